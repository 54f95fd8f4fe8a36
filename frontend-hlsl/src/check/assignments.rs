//! Assignments, `++` and `--`.
//!
//! Besides places, FXC lets some values be written: the result of an assignment, a constructor of
//! places, and a cast that cuts a matrix down or keeps the shape. Such an operand lists its targets, which are the
//! places that take its components in order.

use smallvec::SmallVec;

use super::expressions::Root;
use super::{Checker, Form, Numeric, Op, Operand, Ref, Result, Scalar, Ty};
use crate::codes;
use crate::parse::Binary;
use crate::source::Span;

impl Checker<'_> {
    /// Lets a write to `value` go to these operands, if all of them are places.
    pub(super) fn with_targets(&mut self, mut value: Operand, targets: &[Operand]) -> Operand {
        if targets.iter().all(|target| matches!(target.form, Form::Place { .. })) {
            let start = self.targets.len() as u32;
            self.targets.extend(targets);
            value.targets = (start, self.targets.len() as u32);
        }
        value
    }

    /// Writes the components of a value to the targets of an operand of its type.
    fn store_to_targets(&mut self, whole: Operand, value: Operand, span: Span) -> Result {
        let mut first = 0;
        for index in whole.targets.0..whole.targets.1 {
            let target = self.targets[index as usize];
            let part = match (whole.ty, target.ty) {
                _ if whole.targets.1 - whole.targets.0 == 1 => value,
                (Ty::Numeric(whole), Ty::Numeric(part))
                    if whole.scalar == part.scalar && part.count() <= 4 =>
                {
                    let components = SmallVec::<[u8; 4]>::from_iter(first..first + part.count());
                    first += part.count();
                    self.swizzle(value, part.scalar, &components, span)?
                }
                _ => {
                    let message = "this cannot be written, since it is a conversion";
                    return Err(self.type_error(target.span, message));
                }
            };
            self.store(target, part, span)?;
        }
        Ok(())
    }

    /// The place that an operand is, once it is clear that it may be written.
    pub(super) fn writable(&mut self, operand: Operand) -> Result<Ref> {
        let why_not = match operand.form {
            Form::Place { at, root: Root::View, .. } => return Ok(at),
            Form::Place { at, root: Root::Variable(variable, _), .. } => {
                self.program.variables[variable].first_write.get_or_insert(operand.span);
                return Ok(at);
            }
            Form::Place { root: Root::Fixed(why), .. } => why,
            Form::Constant(_) => "it is a constant",
            _ => "it is not a variable",
        };
        Err(self.type_error(operand.span, format!("this cannot be written, since {why_not}")))
    }

    /// Converts a value and writes it. Gives what was written.
    pub(super) fn store(&mut self, place: Operand, value: Operand, span: Span) -> Result<Operand> {
        if place.has_targets() {
            let value = self.convert(value, place.ty)?;
            let value = self.read(value);
            self.store_to_targets(place, value, span)?;
            return Ok(Operand { targets: place.targets, ..value });
        }
        let at = self.writable(place)?;
        let value = self.converted_value(value, place.ty)?;
        self.before_side_effect();
        self.emit(Op::Store(at, value), Ty::Void, span);
        Ok(self.with_targets(Operand::new(Form::Value(value), place.ty, span), &[place]))
    }

    /// Whether an index on the way to a place writes anything.
    fn index_has_side_effect(&self, at: Ref) -> bool {
        let whole = |&part: &Ref| match self.body.code[part].op {
            Op::Member(whole, _)
            | Op::Index(whole, _)
            | Op::Swizzle(whole, _)
            | Op::Regroup(whole)
            | Op::Load(whole) => Some(whole),
            _ => None,
        };
        std::iter::successors(Some(at), whole)
            .any(|part| self.writing_indices.contains(&(self.function, part)))
    }

    /// What a place holds now, after the side effects of all operands.
    fn current(&mut self, mut place: Operand) -> Operand {
        if let Form::Place { at, early_load, .. } = &mut place.form {
            *early_load = None;
            if self.index_has_side_effect(*at) {
                let message = "FXC would evaluate this index twice, and Pleach does so once";
                self.warn(codes::HLSL_TYPE, place.span, message);
            }
        }
        self.read(place)
    }

    pub(super) fn assign(
        &mut self,
        op: Option<Binary>,
        place: Operand,
        mut value: Operand,
        span: Span,
    ) -> Result<Operand> {
        if let Some(op) = op {
            let old = self.current(place);
            value = self.binary(op, old, value, span)?;
        }
        self.store(place, value, span)
    }

    pub(super) fn step(
        &mut self,
        op: Binary,
        place: Operand,
        is_postfix: bool,
        span: Span,
    ) -> Result<Operand> {
        if matches!(place.ty, Ty::Numeric(Numeric { scalar: Scalar::Bool, .. })) {
            return Err(self.type_error(span, "a `bool` cannot be stepped"));
        }
        let (old, one) =
            (self.current(place), self.constant([1.0], Scalar::LiteralInt.into(), span)?);
        let new = self.binary(op, old, one, span)?;
        let new = self.store(place, new, span)?;
        Ok(if is_postfix { old } else { new })
    }
}
