//! Implicit conversions, casts, constructors and initialiser lists.

use smallvec::SmallVec;

use super::costs::{self, Cost};
use super::expressions::Root;
use super::{
    Checker, Class, Form, Object, ObjectKind, Op, Operand, Operands, Ref, Result, Scalar, Storage,
    Swizzle, Ty, constants,
};
use crate::source::Span;
use crate::{Reported, codes};

/// The most components for which a cast of a constant scalar is spelled out.
const FOLDED_FILL: u32 = 256;

impl Checker<'_> {
    /// `None` if there is no implicit conversion.
    pub(super) fn conversion_cost(&self, from: Ty, to: Ty) -> Option<Cost> {
        let types = self.types();
        match (from, to) {
            (Ty::Void, _) | (_, Ty::Void) => None,
            _ if from == to => Some(0),
            (Ty::Numeric(from), Ty::Numeric(to)) => costs::of_numeric(from, to),
            (Ty::Object(_), Ty::Object(_)) => self
                .are_alike(types.as_object(from)?, types.as_object(to)?)
                .then_some(costs::RESPELLING),
            (Ty::Struct(_), Ty::Struct(_)) if self.lineage(from).any(|base| base == to) => {
                Some(costs::PROMOTION)
            }
            (Ty::Struct(_) | Ty::Array(_), Ty::Struct(_) | Ty::Array(_)) => {
                let is_float = |leaf: &Ty| leaf.numeric().map(|found| found.scalar.is_float());
                let both_arrays = matches!((from, to), (Ty::Array(_), Ty::Array(_)));
                let agree = |(from, to): (&Ty, &Ty)| {
                    from == to || both_arrays && is_float(from).is_some() && is_float(to).is_some()
                };
                let fits = types.components(from) == types.components(to)
                    && types.leaves(from).iter().zip(&types.leaves(to)).all(agree);
                fits.then_some(costs::WIDENING)
            }
            _ => None,
        }
    }

    /// Whether one object can stand for another, having the same type in the IR.
    fn are_alike(&self, from: Object, to: Object) -> bool {
        let computed = |ty: Ty| ty.numeric().map(|numeric| numeric.of(numeric.scalar.computed()));
        match (from.kind, to.kind) {
            (ObjectKind::Sampler(from), ObjectKind::Sampler(to)) => from.is_none() || to.is_none(),
            (ObjectKind::Texture(_), ObjectKind::Texture(_)) => {
                let same_texel =
                    computed(from.element).is_some_and(|texel| Some(texel) == computed(to.element));
                let same_format = from.format == to.format && from.modifiers == to.modifiers;
                let is_writable = from.kind.register_class() == Some('u');
                from.kind == to.kind && same_texel && (same_format || !is_writable)
            }
            _ => false,
        }
    }

    fn cannot_convert(&mut self, operand: Operand, to: Ty) -> Reported {
        let message =
            format!("cannot convert a `{}` to a `{}`", self.spell(operand.ty), self.spell(to));
        if to == Ty::Error { Reported } else { self.type_error(operand.span, message) }
    }

    /// An implicit conversion.
    pub(super) fn convert(&mut self, operand: Operand, to: Ty) -> Result<Operand> {
        if operand.ty == to && to != Ty::Void {
            return Ok(operand);
        }
        let cost =
            self.conversion_cost(operand.ty, to).ok_or_else(|| self.cannot_convert(operand, to))?;
        if cost >= costs::TRUNCATION && !self.syntax.allows_truncation {
            let message =
                format!("a `{}` is cut down to a `{}`", self.spell(operand.ty), self.spell(to));
            self.warn(codes::HLSL_TRUNCATION, operand.span, message);
        }
        self.reshape(operand, to)
    }

    pub(super) fn converted_value(&mut self, operand: Operand, to: Ty) -> Result<Ref> {
        self.convert(operand, to).map(|converted| self.value(converted))
    }

    /// Carries out a conversion that is known to be allowed.
    pub(super) fn reshape(&mut self, operand: Operand, to: Ty) -> Result<Operand> {
        let span = operand.span;
        match (operand.ty, to) {
            (from, _) if from == to => Ok(operand),
            (Ty::Object(_), Ty::Object(_)) => {
                Ok(Operand::new(Form::Value(self.value(operand)), to, span))
            }
            (Ty::Numeric(from), Ty::Numeric(into)) => {
                let Some(values) = self.small_constant(operand) else {
                    let value = self.value(operand);
                    return Ok(self.computed(Op::Convert(value), to, span));
                };
                let source = |index| values[usize::from(from.source_of(index, into))];
                let converted = |index| constants::convert(source(index), from.scalar, into.scalar);
                self.constant((0..into.count()).map(converted), to, span)
            }
            _ => self.pour(&[operand], to, span),
        }
    }

    pub(super) fn cast(&mut self, mut operand: Operand, to: Ty, span: Span) -> Result<Operand> {
        operand.span = span;
        let (given, wanted) = (self.types().components(operand.ty), self.types().components(to));
        if to != Ty::Void {
            self.require_complete(to, span)?;
        }
        // The base of a struct is a part of it, which can be written.
        let levels = self.lineage(operand.ty).position(|base| base == to);
        if let Some(levels @ 1..) = levels {
            return Ok(self.base_of(operand, levels));
        }
        match (operand.ty, to) {
            (_, Ty::Void) => Ok(self.computed(Op::Nothing, to, span)),
            // A vector or a matrix that is only cut short can still be written.
            (Ty::Numeric(from), Ty::Numeric(into))
                if from.scalar == into.scalar
                    && !from.is_matrix()
                    && !into.is_matrix()
                    && (wanted > 1 || into.class == Class::Scalar)
                    && wanted < given =>
            {
                self.swizzle(operand, from.scalar, &[0, 1, 2][..wanted as usize], span)
            }
            (Ty::Numeric(from), Ty::Numeric(into))
                if from.scalar == into.scalar
                    && from.is_matrix()
                    && into.is_matrix()
                    && wanted < given
                    && costs::of_numeric(from, into).is_some() =>
            {
                let row = |row: u8| {
                    let first = row * from.columns;
                    let components = Swizzle::from_iter(first..first + into.columns);
                    self.swizzle(operand, from.scalar, &components, span)
                };
                let rows = (0..into.rows).map(row).collect::<Result<Operands>>()?;
                let value = self.reshape(operand, to)?;
                Ok(self.with_targets(value, &rows))
            }
            (Ty::Numeric(from), Ty::Numeric(into))
                if from != into && from.of(into.scalar) == into =>
            {
                let value = self.reshape(operand, to)?;
                Ok(self.with_targets(value, &[operand]))
            }
            _ if self.only_regroups(operand, to) => Ok(self.part(operand, Op::Regroup, to, span)),
            _ if self.conversion_cost(operand.ty, to).is_some() => self.reshape(operand, to),
            (Ty::Numeric(from), Ty::Array(_) | Ty::Struct(_)) if given == 1 => {
                self.fill(operand, from.scalar, to)
            }
            (Ty::Numeric(_), Ty::Numeric(_)) | (Ty::Void, _) => {
                Err(self.cannot_convert(operand, to))
            }
            _ if given >= wanted => self.pour(&[operand], to, span),
            _ => Err(self.cannot_convert(operand, to)),
        }
    }

    /// Whether a cast to or from a struct or an array converts nothing, and so can be written.
    ///
    /// A write goes back to the whole operand, so no other lane may see that.
    fn only_regroups(&self, operand: Operand, to: Ty) -> bool {
        let Form::Place { root: Root::Variable(variable, _), .. } = operand.form else {
            return false;
        };
        let (types, from) = (self.types(), operand.ty);
        let is_aggregate = |ty| matches!(ty, Ty::Struct(_) | Ty::Array(_));
        matches!(self.program.variables[variable].storage, Storage::Local(_) | Storage::Static)
            && from != to
            && (is_aggregate(from) || is_aggregate(to))
            && types.measure(from).objects == 0
            && types.components(to) > 0
            && types.starts_like(from, to)
    }

    fn fill(&mut self, operand: Operand, from: Scalar, to: Ty) -> Result<Operand> {
        let measure = self.types().measure(to);
        let is_small = measure.objects == 0 && measure.components <= FOLDED_FILL;
        let Some(value) = self.as_number(operand).filter(|_| is_small) else {
            let value = self.value(operand);
            return Ok(self.computed(Op::Fill(value), to, operand.span));
        };
        let leaves = self.types().leaves(to).into_iter().filter_map(Ty::numeric);
        self.constant(
            leaves.map(|leaf| constants::convert(value, from, leaf.scalar)),
            to,
            operand.span,
        )
    }

    pub(super) fn count_components(&self, operands: &[Operand]) -> u64 {
        operands.iter().map(|operand| u64::from(self.types().components(operand.ty))).sum()
    }

    /// A constructor or an initialiser list, which gives exactly the components of its type.
    pub(super) fn assemble(&mut self, operands: &[Operand], to: Ty, span: Span) -> Result<Operand> {
        if let Some(&nothing) = operands.iter().find(|operand| operand.ty == Ty::Void) {
            return Err(self.cannot_convert(nothing, to));
        }
        let (given, wanted) = (self.count_components(operands), self.types().components(to));
        if given != wanted.into() {
            let message =
                format!("a `{}` has {wanted} components, and this gives {given}", self.spell(to));
            return Err(self.type_error(span, message));
        }
        self.pour(operands, to, span)
    }

    /// Fills a type with the components of some operands, in order. Any surplus is dropped.
    fn pour(&mut self, operands: &[Operand], to: Ty, span: Span) -> Result<Operand> {
        let types = self.types();
        let is_constant = operands.iter().all(|operand| matches!(operand.form, Form::Constant(_)));
        let has_objects = |ty| types.measure(ty).objects > 0;
        if is_constant || has_objects(to) || operands.iter().any(|operand| has_objects(operand.ty))
        {
            let mut given = Vec::new();
            operands.iter().for_each(|operand| types.add_leaves(operand.ty, &mut given));
            let pairs = given.into_iter().zip(types.leaves(to));
            if let Some((from, to)) =
                pairs.clone().find(|&(from, to)| self.conversion_cost(from, to).is_none())
            {
                return Err(self.cannot_convert(Operand::new(operands[0].form, from, span), to));
            }
            if is_constant {
                let values = operands.iter().flat_map(|operand| match operand.form {
                    Form::Constant(constant) => self.program.components(constant, operand.ty),
                    _ => &[],
                });
                let converted = values.zip(pairs).filter_map(|(&value, (from, to))| {
                    Some(constants::convert(value, from.numeric()?.scalar, to.numeric()?.scalar))
                });
                return self.constant(Vec::from_iter(converted), to, span);
            }
        }
        let values: SmallVec<[_; 4]> =
            operands.iter().map(|&operand| Some(self.value(operand))).collect();
        let arguments = self.arguments(values);
        Ok(self.computed(Op::Assemble(arguments), to, span))
    }
}
