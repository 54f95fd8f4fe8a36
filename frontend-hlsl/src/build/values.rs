//! Constants, and taking vectors and matrices apart and putting them together.

use pleach_ir::{Constant, Effects, Op, Type, TypeData, Value, eval};
use smallvec::SmallVec;

use super::{Emitter, Values};
use crate::check::{self, Numeric, Scalar, Ty};

impl Emitter<'_> {
    /// An op, or the constant that it gives.
    pub(crate) fn op(&mut self, op: Op, args: &[Value]) -> Value {
        self.op_with(op, args, &[])
    }

    pub(crate) fn op_with(&mut self, op: Op, args: &[Value], literals: &[u32]) -> Value {
        if op.effects().contains(Effects::QUAD) {
            self.require_pixel_shader("a gradient, or a sample at an implicit level");
        }
        let types: SmallVec<[Type; 4]> =
            args.iter().map(|&arg| self.builder.type_of(arg)).collect();
        let ty = self
            .module()
            .infer_type(op, &types, literals)
            .expect("the checker has given it fit operands");
        self.typed_with(op, ty, args, literals)
    }

    pub(crate) fn typed(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.typed_with(op, ty, args, &[])
    }

    fn typed_with(&mut self, op: Op, ty: Type, args: &[Value], literals: &[u32]) -> Value {
        let module = self.module();
        let is_constant = eval::can_evaluate(op) && args.iter().all(|&arg| module.is_constant(arg));
        let folded = is_constant.then(|| eval::fold(module, op, literals, args, ty)).flatten();
        folded.unwrap_or_else(|| self.builder.typed_with(op, ty, args, literals))
    }

    pub(crate) fn bitcast(&mut self, value: Value, ty: Type) -> Value {
        if self.builder.type_of(value) == ty {
            value
        } else {
            self.typed(Op::Bitcast, ty, &[value])
        }
    }

    pub(crate) fn extract(&mut self, composite: Value, index: u32) -> Value {
        let module = self.module();
        let parts = module.def_by(composite, Op::Construct).map(|inst| module.args(inst));
        match parts.filter(|parts| {
            module.part_count(module.type_of(composite)) == Some(parts.len() as u32)
        }) {
            Some(parts) => parts[index as usize],
            None => self.op_with(Op::Extract, &[composite], &[index]),
        }
    }

    pub(super) fn construct(&mut self, ty: Type, parts: &[Value]) -> Value {
        if parts.is_empty() {
            self.module().undef(ty)
        } else {
            self.typed(Op::Construct, ty, parts)
        }
    }

    /// The vector of these scalars and smaller vectors; a single part is its own result.
    pub(crate) fn vector(&mut self, parts: &[Value]) -> Value {
        if let &[only] = parts { only } else { self.op(Op::Construct, parts) }
    }

    /// A scalar or vector constant with this number in each component.
    pub(crate) fn splat(&mut self, ty: Numeric, number: f64) -> Value {
        let row = self.numeric_type(ty.row());
        self.module().const_splat(row, bits(ty.scalar, number))
    }

    pub(super) fn constant(&mut self, constant: check::Constant, ty: Ty) -> Value {
        let mut components = self.program.components(constant, ty);
        if let Ty::Numeric(_) = ty {
            return self.take_constant(&mut components, ty);
        }
        if let Some(&known) = self.constants.get(&(constant, ty)) {
            return known;
        }
        let value = self.take_constant(&mut components, ty);
        self.constants.insert((constant, ty), value);
        value
    }

    /// The constant of the first of these components.
    fn take_constant(&mut self, components: &mut &[f64], ty: Ty) -> Value {
        let parts: Values = match ty {
            Ty::Numeric(numeric) if numeric.count() == 1 => {
                let &number =
                    components.split_off_first().expect("a constant has all its components");
                return self.splat(numeric, number);
            }
            Ty::Numeric(numeric @ Numeric { rows: 1, columns, .. }) => (0..columns)
                .map(|_| self.take_constant(components, numeric.scalar.into()))
                .collect(),
            Ty::Numeric(numeric) => (0..numeric.rows)
                .map(|_| self.take_constant(components, numeric.row().into()))
                .collect(),
            _ => self
                .program
                .types
                .parts(ty)
                .map(|part| self.take_constant(components, part))
                .collect(),
        };
        let ty = self.ty(ty);
        if parts.is_empty() {
            self.module().undef(ty)
        } else {
            self.module().constant(ty, Constant::Composite(parts[..].into()))
        }
    }

    /// Adds the bits of each scalar of an IR constant. `None` if it is none.
    pub(super) fn add_constant_bits(&mut self, value: Value, all: &mut Vec<u64>) -> Option<()> {
        let module = self.module();
        let ty = module.type_of(value);
        if let TypeData::Scalar(_) = module.type_data(ty) {
            all.push(module.as_bits(value)?);
            return Some(());
        }
        (0..module.part_count(ty).unwrap_or(0)).try_for_each(|index| {
            let part = self.module().constant_part(value, index)?;
            self.add_constant_bits(part, all)
        })
    }

    pub(crate) fn rows(&mut self, value: Value, ty: Numeric) -> Values {
        if ty.rows == 1 {
            [value][..].into()
        } else {
            (0..ty.rows).map(|row| self.extract(value, row.into())).collect()
        }
    }

    pub(super) fn join_rows(&mut self, rows: &[Value], ty: Numeric) -> Value {
        if let &[only] = rows {
            return only;
        }
        let ty = self.numeric_type(ty);
        self.construct(ty, rows)
    }

    /// The component with this index in reading order.
    pub(crate) fn component(&mut self, value: Value, ty: Numeric, index: u8) -> Value {
        let row =
            if ty.rows == 1 { value } else { self.extract(value, (index / ty.columns).into()) };
        if ty.columns == 1 { row } else { self.extract(row, (index % ty.columns).into()) }
    }

    pub(crate) fn components(&mut self, value: Value, ty: Numeric) -> Values {
        (0..ty.count()).map(|index| self.component(value, ty, index)).collect()
    }

    /// The vector of the components with these indices.
    pub(crate) fn swizzle(&mut self, value: Value, ty: Numeric, indices: &[u8]) -> Value {
        let row = indices[0] / ty.columns;
        if indices.len() == 1
            || ty.columns == 1
            || indices.iter().any(|index| index / ty.columns != row)
        {
            let parts: Values =
                indices.iter().map(|&index| self.component(value, ty, index)).collect();
            return self.vector(&parts);
        }
        let vector = if ty.rows == 1 { value } else { self.extract(value, row.into()) };
        let columns: SmallVec<[u32; 4]> =
            indices.iter().map(|index| (index % ty.columns).into()).collect();
        if columns.iter().copied().eq(0..ty.columns.into()) {
            return vector;
        }
        self.op_with(Op::Shuffle, &[vector, vector], &columns)
    }

    /// `whole`, with the components of `part` at these indices.
    pub(super) fn with_components(
        &mut self,
        whole: Value,
        ty: Numeric,
        indices: &[u8],
        part: Value,
    ) -> Value {
        if ty.rows == 1 && indices.len() > 1 {
            let source = |column| {
                indices
                    .iter()
                    .position(|&index| index == column)
                    .map_or(column, |at| ty.columns + at as u8)
            };
            let columns: SmallVec<[u32; 4]> =
                (0..ty.columns).map(|column| source(column).into()).collect();
            return self.op_with(Op::Shuffle, &[whole, part], &columns);
        }
        let scalars = self.components(part, Numeric::vector(ty.scalar, indices.len() as u8));
        indices.iter().zip(scalars).fold(whole, |whole, (&index, scalar)| {
            match &ty.path_to(index)[..] {
                [] => scalar,
                path => self.op_with(Op::Insert, &[scalar, whole], path),
            }
        })
    }

    pub(crate) fn transpose(&mut self, value: Value, ty: Numeric) -> Value {
        if ty.is_ir_matrix() {
            return self.op(Op::Transpose, &[value]);
        }
        let column = |column| {
            let indices: SmallVec<[u8; 4]> =
                (0..ty.rows).map(|row| row * ty.columns + column).collect();
            self.swizzle(value, ty, &indices)
        };
        let columns: Values = (0..ty.columns).map(column).collect();
        self.join_rows(&columns, ty.transposed())
    }
}

impl Numeric {
    /// The indices that lead to a component in the IR's type for it.
    pub(super) fn path_to(self, index: u8) -> SmallVec<[u32; 2]> {
        let row = (self.rows > 1).then_some(index / self.columns);
        row.into_iter()
            .chain((self.columns > 1).then_some(index % self.columns))
            .map(u32::from)
            .collect()
    }
}

fn bits(scalar: Scalar, number: f64) -> u64 {
    match scalar.computed() {
        Scalar::Double => number.to_bits(),
        // The sign of a NaN that folding has computed depends on the machine.
        Scalar::Float if number.is_nan() => f32::NAN.to_bits().into(),
        Scalar::Float => (number as f32).to_bits().into(),
        _ => (number as i64 as u32).into(),
    }
}
