//! Members, swizzles and indices.

use pleach_ir::Dim;

use super::expressions::Root;
use super::{
    BufferAccess, Checker, Class, Constant, Form, Numeric, Object, ObjectKind, Op, Operand,
    Operands, Ref, Result, Scalar, Swizzle, Ty,
};
use crate::codes;
use crate::names::{Symbol, sym};
use crate::source::Span;

const READ_ONLY: Root = Root::Fixed("the resource is read-only");

impl Checker<'_> {
    /// A part of an operand. It is a place if the operand is.
    pub(super) fn part(
        &mut self,
        base: Operand,
        op: impl FnOnce(Ref) -> Op,
        ty: Ty,
        span: Span,
    ) -> Operand {
        let Form::Place { at, root, .. } = base.form else {
            let whole = self.value(base);
            return self.computed(op(whole), ty, span);
        };
        let op = op(at);
        let root = match root {
            Root::Variable(variable, _) if !matches!(op, Op::Member(..)) => {
                Root::Variable(variable, false)
            }
            root => root,
        };
        Operand::place(self.emit(op, ty, span), root, ty, span)
    }

    /// How many bases up a struct has a member, and its index there.
    pub(super) fn find_member(&self, ty: Ty, name: Symbol) -> Option<(usize, u32)> {
        self.lineage(ty).enumerate().find_map(|(level, ty)| {
            Some((level, self.globals.get(&(self.types().as_struct(ty)?.namespace, name))?.member?))
        })
    }

    /// The base of a struct, so many levels up.
    pub(super) fn base_of(&mut self, object: Operand, levels: usize) -> Operand {
        (0..levels).fold(object, |object, _| self.numbered_member(object, 0, object.span))
    }

    fn numbered_member(&mut self, base: Operand, index: u32, span: Span) -> Operand {
        let members = self.types().members(base.ty);
        let ty = members[index as usize].ty;
        let Form::Constant(Constant(start)) = base.form else {
            return self.part(base, |whole| Op::Member(whole, index), ty, span);
        };
        let ahead =
            members[..index as usize].iter().map(|member| self.types().components(member.ty));
        Operand::new(Form::Constant(Constant(start + ahead.sum::<u32>())), ty, span)
    }

    pub(super) fn member_of(&mut self, base: Operand, name: Symbol, span: Span) -> Result<Operand> {
        if let Some((levels, index)) = self.find_member(base.ty, name) {
            let base = self.base_of(base, levels);
            return Ok(self.numbered_member(base, index, span));
        }
        let text = self.text(name);
        if let Ty::Numeric(numeric) = base.ty
            && let Some(components) = parse_swizzle(text, numeric)
        {
            return self.swizzle(base, numeric.scalar, &components, span);
        }
        if name == sym::LENGTH {
            if let Some((_, length)) = self.elements(base.ty) {
                return self.constant([length.into()], Scalar::Uint.into(), span);
            }
            if let Some(object) = self.types().as_object(base.ty)
                && (object.takes_index() || matches!(base.form, Form::Levels(..)))
            {
                return self.length_of_resource(base, object, span);
            }
        }
        if let Some(Object { kind: ObjectKind::Texture(texture), .. }) =
            self.types().as_object(base.ty)
            && (text == "mips" && texture.has_levels()
                || text == "sample" && texture.is_multisampled)
        {
            return Ok(Operand::new(Form::Levels(self.value(base), None), base.ty, span));
        }
        let owner = self.types().as_struct(base.ty).map(|contents| contents.namespace);
        if let Some(variable) = owner.and_then(|owner| self.globals.get(&(owner, name))?.variable) {
            return self.variable_operand(variable, span);
        }
        let message = format!("a `{}` has no member `{text}`", self.spell(base.ty));
        Err(self.error(codes::HLSL_NAME, span, message))
    }

    /// The `Length` of a resource, which is the bound of its next index, by way of `GetDimensions`.
    fn length_of_resource(&mut self, base: Operand, object: Object, span: Span) -> Result<Operand> {
        let uint = Ty::from(Scalar::Uint);
        let mut arguments = Operands::new();
        // The last output is the count of levels or samples, or a stride.
        let (sizes, has_last) = match object.kind {
            ObjectKind::Texture(kind) => {
                if kind.has_levels() {
                    arguments.push(match base.form {
                        Form::Levels(_, Some(level)) => {
                            Operand::new(Form::Value(level), self.body.code[level].ty, span)
                        }
                        _ => self.constant([0.0], uint, span)?,
                    });
                }
                (kind.sizes(), kind.has_levels() || kind.is_multisampled)
            }
            _ => (1, true),
        };
        let first = arguments.len();
        for _ in 0..sizes + u8::from(has_last) {
            arguments.push(self.temporary(uint, None, span)?);
        }
        self.intrinsic(sym::GET_DIMENSIONS, Some(base), &arguments, span)?;
        let (lengths, last) = arguments[first..].split_at(sizes.into());
        let wanted = if matches!(base.form, Form::Levels(_, None)) { last } else { lengths };
        self.assemble(wanted, Numeric::vector(Scalar::Uint, wanted.len() as u8).into(), span)
    }

    pub(super) fn swizzle(
        &mut self,
        base: Operand,
        scalar: Scalar,
        components: &[u8],
        span: Span,
    ) -> Result<Operand> {
        let ty = Numeric::vector(scalar, components.len() as u8).into();
        if let Some(values) = self.small_constant(base) {
            return self.constant(
                components.iter().map(|&index| values[usize::from(index)]),
                ty,
                span,
            );
        }
        let mut padded = [0; 4];
        padded[..components.len()].copy_from_slice(components);
        let mut part = self.part(base, |whole| Op::Swizzle(whole, padded), ty, span);
        let repeats = (1..components.len()).any(|at| components[..at].contains(&components[at]));
        if let (true, Form::Place { root, .. }) = (repeats, &mut part.form) {
            *root = Root::Fixed("the swizzle repeats a component");
        }
        Ok(part)
    }

    /// A scalar as an `int` or a `uint`.
    pub(super) fn integer_value(&mut self, operand: Operand) -> Result<Ref> {
        let is_signed =
            operand.ty.numeric().is_some_and(|found| found.scalar.computed() == Scalar::Int);
        self.converted_value(operand, if is_signed { Scalar::Int } else { Scalar::Uint }.into())
    }

    /// The type and the count of an array's elements, a matrix's rows or a vector's components.
    fn elements(&self, ty: Ty) -> Option<(Ty, u32)> {
        match ty {
            Ty::Numeric(matrix @ Numeric { class: Class::Matrix, .. }) => Some((
                Numeric { class: Class::Vector, rows: 1, ..matrix }.into(),
                matrix.rows.into(),
            )),
            Ty::Numeric(vector @ Numeric { class: Class::Vector, .. }) => {
                Some((vector.scalar.into(), vector.columns.into()))
            }
            _ => self.types().as_array(ty),
        }
    }

    pub(super) fn index(&mut self, base: Operand, index: Operand, span: Span) -> Result<Operand> {
        if let Some(object) = self.types().as_object(base.ty) {
            return self.index_object(base, object, index, span);
        }
        let Some((ty, length)) = self.elements(base.ty) else {
            let message = format!("a `{}` has no elements", self.spell(base.ty));
            return Err(self.type_error(span, message));
        };
        match (self.as_number(index).map(f64::trunc), base.form) {
            (Some(known), _) if !(0.0..length.into()).contains(&known) => {
                // FXC lets this pass in code that never runs, such as the dead arm of a macro's `if`.
                if self.is_reachable {
                    let message = format!("a `{}` has no element {known}", self.spell(base.ty));
                    let fault = self.session.sources.error(codes::HLSL_TYPE, index.span, message);
                    self.fail_if_used(fault);
                }
                let first = self.constant([0.0], Scalar::Uint.into(), span)?;
                self.index(base, first, span)
            }
            (Some(known), Form::Constant(Constant(start))) => {
                let start = start + known as u32 * self.types().components(ty);
                Ok(Operand::new(Form::Constant(Constant(start)), ty, span))
            }
            _ => {
                let index = self.integer_value(index)?;
                Ok(self.part(base, |whole| Op::Index(whole, index), ty, span))
            }
        }
    }

    fn index_object(
        &mut self,
        base: Operand,
        object: Object,
        index: Operand,
        span: Span,
    ) -> Result<Operand> {
        let (op, root) = match (object.kind, base.form) {
            (_, Form::Levels(texture, None)) => {
                let level = self.integer_value(index)?;
                return Ok(Operand::new(Form::Levels(texture, Some(level)), base.ty, span));
            }
            (ObjectKind::Texture(kind), form) if object.takes_index() => {
                let level = if let Form::Levels(_, level) = form { level } else { None };
                let texture = self.value(base);
                let is_signed =
                    index.ty.numeric().is_some_and(|found| found.scalar.computed() == Scalar::Int);
                let scalar = if is_signed { Scalar::Int } else { Scalar::Uint };
                let coordinate = self
                    .converted_value(index, Numeric::vector(scalar, kind.coordinates()).into())?;
                (
                    Op::Texel { texture, coordinate, level },
                    if kind.is_writable { Root::View } else { READ_ONLY },
                )
            }
            (ObjectKind::Structured(access), _) if object.takes_index() => {
                let op = Op::Index(self.value(base), self.integer_value(index)?);
                (op, if access == BufferAccess::Read { READ_ONLY } else { Root::View })
            }
            _ => {
                return Err(
                    self.type_error(span, format!("a `{}` takes no index", self.spell(base.ty)))
                );
            }
        };
        Ok(Operand::place(self.emit(op, object.element, span), root, object.element, span))
    }
}

impl Object {
    fn takes_index(self) -> bool {
        match self.kind {
            ObjectKind::Texture(kind) => !matches!(kind.dim, Dim::DimCube | Dim::DimSubpassData),
            ObjectKind::Structured(BufferAccess::Read | BufferAccess::ReadWrite) => true,
            _ => false,
        }
    }
}

/// The components that `xy`, `rg`, `_m01_m11` or `_12_22` picks, if the type has them.
fn parse_swizzle(text: &str, of: Numeric) -> Option<Swizzle> {
    let components: Swizzle = if of.is_matrix() {
        let first_digit = if text.starts_with("_m") { b'0' } else { b'1' };
        let separator = if first_digit == b'0' { "_m" } else { "_" };
        let component = |pair: &str| {
            let &[row, column] = pair.as_bytes() else { return None };
            let (row, column) = (row.checked_sub(first_digit)?, column.checked_sub(first_digit)?);
            (row < of.rows && column < of.columns).then(|| row * of.columns + column)
        };
        text.strip_prefix(separator)?.split(separator).map(component).collect::<Option<_>>()?
    } else {
        let letters = if text.starts_with(['x', 'y', 'z', 'w']) { b"xyzw" } else { b"rgba" };
        let mut components = Swizzle::new();
        for letter in text.bytes() {
            components.push((0..of.columns).find(|&at| letters[usize::from(at)] == letter)?);
        }
        components
    };
    (components.len() <= 4).then_some(components)
}
