//! Constants. They are interned values that belong to no region.

use crate::{Module, Type, TypeData, Value, ValueDef};

/// The contents of a constant value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Constant {
    /// The bits of a scalar, extended with zeros. True is 1.
    Scalar(u64),
    /// A constant for each part of a vector, matrix, array or struct.
    Composite(Box<[Value]>),
    /// All zeros. [`Module::constant`] spells out scalars, vectors and matrices instead.
    Zero,
    /// Any value, and not always the same one.
    Undef,
}

/// Constants.
impl Module {
    /// The constant of this type with these contents.
    pub fn constant(&mut self, ty: Type, contents: Constant) -> Value {
        let contents = match (contents, self.type_data(ty)) {
            (Constant::Scalar(bits), TypeData::Scalar(scalar)) => {
                Constant::Scalar(bits & scalar.mask())
            }
            (Constant::Zero, TypeData::Scalar(_)) => Constant::Scalar(0),
            (
                Constant::Zero,
                &(TypeData::Vector { element: part, count }
                | TypeData::Matrix { column: part, count }),
            ) => Constant::Composite(vec![self.zero(part); count as usize].into()),
            (contents, _) => contents,
        };
        let entry = self.constants.entry((ty, contents));
        let index = entry.index();
        *entry.or_insert_with(|| self.values.push(crate::module::ValueData::constant(ty, index)))
    }

    /// A `bool` constant.
    pub fn const_bool(&mut self, value: bool) -> Value {
        self.constant(Type::BOOL, Constant::Scalar(value.into()))
    }

    /// A `u32` constant.
    pub fn const_u32(&mut self, value: u32) -> Value {
        self.constant(Type::U32, Constant::Scalar(value.into()))
    }

    /// An `i32` constant.
    pub fn const_i32(&mut self, value: i32) -> Value {
        self.constant(Type::I32, Constant::Scalar(value.cast_unsigned().into()))
    }

    /// An `f32` constant.
    pub fn const_f32(&mut self, value: f32) -> Value {
        self.constant(Type::F32, Constant::Scalar(value.to_bits().into()))
    }

    /// The scalar or vector constant with these bits in every component.
    pub fn const_splat(&mut self, ty: Type, bits: u64) -> Value {
        match *self.type_data(ty) {
            TypeData::Vector { element, count } => {
                let component = self.constant(element, Constant::Scalar(bits));
                self.constant(ty, Constant::Composite(vec![component; count as usize].into()))
            }
            _ => self.constant(ty, Constant::Scalar(bits)),
        }
    }

    /// The constant of all zeros.
    pub fn zero(&mut self, ty: Type) -> Value {
        self.constant(ty, Constant::Zero)
    }

    /// The undefined value.
    pub fn undef(&mut self, ty: Type) -> Value {
        self.constant(ty, Constant::Undef)
    }

    /// The contents of `value`, if it is a constant.
    #[inline]
    pub fn as_constant(&self, value: Value) -> Option<&Constant> {
        let index = self.values[value].constant_index()?;
        self.constants.get_index(index).map(|((_, contents), _)| contents)
    }

    /// Whether `value` is a constant, the undefined one included.
    #[inline]
    pub fn is_constant(&self, value: Value) -> bool {
        self.def(value) == ValueDef::Constant
    }

    /// Whether `value` is the undefined value.
    #[inline]
    pub fn is_undef(&self, value: Value) -> bool {
        matches!(self.as_constant(value), Some(Constant::Undef))
    }

    /// The bits of a scalar constant.
    #[inline]
    pub fn as_bits(&self, value: Value) -> Option<u64> {
        match self.as_constant(value)? {
            Constant::Scalar(bits) => Some(*bits),
            _ => None,
        }
    }

    /// The bits of a scalar constant, if they fit a `u32`.
    pub fn as_u32(&self, value: Value) -> Option<u32> {
        self.as_bits(value)?.try_into().ok()
    }

    /// The bits of a scalar constant, or of a vector constant whose components are all equal.
    pub fn as_splat(&self, value: Value) -> Option<u64> {
        match self.as_constant(value)? {
            Constant::Scalar(bits) => Some(*bits),
            // Constants are interned, so equal components are one value.
            Constant::Composite(parts) if self.shape(self.type_of(value)).is_some() => {
                self.as_bits(*parts.first().filter(|&first| parts.iter().all(|it| it == first))?)
            }
            _ => None,
        }
    }

    /// Part `index` of a composite constant.
    pub fn constant_part(&mut self, value: Value, index: u32) -> Option<Value> {
        match self.as_constant(value)? {
            Constant::Composite(parts) => parts.get(index as usize).copied(),
            Constant::Scalar(_) => None,
            uniform => {
                let contents = uniform.clone();
                Some(self.constant(self.part_type(self.type_of(value), index)?, contents))
            }
        }
    }
}
