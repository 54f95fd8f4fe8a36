//! HLSL's types. Equal types have equal [`Ty`]s.

use indexmap::IndexSet;
use pleach_ir::{Dim, ImageFormat, ModeKind};
use rustc_hash::FxBuildHasher;

use super::{Field, Namespace};
use crate::names::{Names, Symbol};
use crate::parse::Modifiers;

/// The type of one component. Where two meet, the later one usually wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Scalar {
    Bool,
    /// An integer without a suffix, which takes the type of what it meets.
    LiteralInt,
    Min12Int,
    Min16Int,
    Min16Uint,
    Int,
    Uint,
    /// A float without a suffix.
    LiteralFloat,
    Min10Float,
    Min16Float,
    Half,
    Float,
    Double,
}

/// The name of each scalar type, and its number in `D3D_SHADER_VARIABLE_TYPE`.
pub(super) const SCALARS: [(Scalar, &str, u32); 13] = [
    (Scalar::Float, "float", 3),
    (Scalar::Int, "int", 2),
    (Scalar::Uint, "uint", 19),
    (Scalar::Bool, "bool", 1),
    (Scalar::Half, "half", 3),
    (Scalar::Double, "double", 39),
    (Scalar::Min16Float, "min16float", 54),
    (Scalar::Min10Float, "min10float", 53),
    (Scalar::Min16Int, "min16int", 56),
    (Scalar::Min12Int, "min12int", 55),
    (Scalar::Min16Uint, "min16uint", 57),
    (Scalar::LiteralInt, "int", 2),
    (Scalar::LiteralFloat, "float", 3),
];

impl Scalar {
    fn row(self) -> (Self, &'static str, u32) {
        SCALARS.into_iter().find(|row| row.0 == self).expect("the table has every scalar")
    }

    pub(crate) fn name(self) -> &'static str {
        self.row().1
    }

    pub(crate) fn reflection_number(self) -> u32 {
        self.row().2
    }

    pub(crate) fn is_float(self) -> bool {
        self >= Self::LiteralFloat
    }

    pub(crate) fn is_unsigned(self) -> bool {
        matches!(self, Self::Uint | Self::Min16Uint)
    }

    /// The bits that a type of minimum precision promises.
    pub(crate) fn minimum_precision(self) -> Option<u8> {
        match self {
            Self::Min10Float => Some(10),
            Self::Min12Int => Some(12),
            Self::Min16Int | Self::Min16Uint | Self::Min16Float => Some(16),
            _ => None,
        }
    }

    /// The type in which it is computed.
    pub(crate) fn computed(self) -> Self {
        match self {
            Self::Bool | Self::Double => self,
            _ if self.is_float() => Self::Float,
            _ if self.is_unsigned() => Self::Uint,
            _ => Self::Int,
        }
    }

    /// The type to which an operator brings operands of these two.
    pub(crate) fn common(self, other: Self) -> Self {
        match (self.min(other), self.max(other)) {
            (Self::Min16Uint, Self::Int) => Self::Uint,
            (Self::Int | Self::Uint, Self::Half) => Self::Float,
            (_, higher) => higher,
        }
    }

    /// The number that these bits are to an integer of this type.
    pub(crate) fn integer_value(self, bits: u32) -> f64 {
        if self.is_unsigned() { bits.into() } else { bits.cast_signed().into() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Class {
    Scalar,
    Vector,
    Matrix,
}

/// A scalar, a vector or a matrix. Only a matrix has more than one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Numeric {
    pub(crate) scalar: Scalar,
    pub(crate) class: Class,
    pub(crate) rows: u8,
    pub(crate) columns: u8,
}

impl Numeric {
    pub(crate) const fn scalar(scalar: Scalar) -> Self {
        Self { scalar, class: Class::Scalar, rows: 1, columns: 1 }
    }

    /// A vector, or a scalar where the count is 1.
    pub(crate) const fn vector(scalar: Scalar, count: u8) -> Self {
        let class = if count == 1 { Class::Scalar } else { Class::Vector };
        Self { scalar, class, rows: 1, columns: count }
    }

    pub(crate) const fn matrix(scalar: Scalar, rows: u8, columns: u8) -> Self {
        Self { scalar, class: Class::Matrix, rows, columns }
    }

    /// The same shape of other components.
    pub(crate) fn of(self, scalar: Scalar) -> Self {
        Self { scalar, ..self }
    }

    pub(crate) fn count(self) -> u8 {
        self.rows * self.columns
    }

    pub(crate) fn row(self) -> Self {
        Self::vector(self.scalar, self.columns)
    }

    pub(crate) fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, ..self }
    }

    pub(crate) fn is_matrix(self) -> bool {
        self.class == Class::Matrix
    }

    /// Which component of `self` becomes the one with this index when it is converted to `to`.
    pub(crate) fn source_of(self, index: u8, to: Self) -> u8 {
        match self.count() {
            1 => 0,
            _ if self.is_matrix() && to.is_matrix() => {
                index / to.columns * self.columns + index % to.columns
            }
            _ => index,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TextureKind {
    pub(crate) dim: Dim,
    pub(crate) is_array: bool,
    pub(crate) is_multisampled: bool,
    pub(crate) is_writable: bool,
}

impl TextureKind {
    /// The coordinates within one layer.
    pub(crate) fn dimensions(self) -> u8 {
        pleach_ir::ImageType::new(pleach_ir::Type::F32, self.dim).dimensions() as u8
    }

    pub(crate) fn coordinates(self) -> u8 {
        self.dimensions() + u8::from(self.is_array)
    }

    /// How many numbers give its size.
    pub(crate) fn sizes(self) -> u8 {
        self.coordinates() - u8::from(self.dim == Dim::DimCube)
    }

    pub(crate) fn has_levels(self) -> bool {
        let is_single = matches!(self.dim, Dim::DimBuffer | Dim::DimSubpassData);
        !(is_single || self.is_multisampled || self.is_writable)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum BufferAccess {
    Read,
    ReadWrite,
    Append,
    Consume,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ObjectKind {
    /// With the dimension that a type such as `sampler2D` gives it.
    Sampler(Option<Dim>),
    ComparisonSampler,
    Texture(TextureKind),
    Structured(BufferAccess),
    Raw(BufferAccess),
    /// A geometry shader's output, by its topology.
    Stream(ModeKind),
    /// A string, a state block or anything else that only the effect framework reads.
    Effect,
}

impl ObjectKind {
    /// The letter of its class of registers.
    pub(crate) fn register_class(self) -> Option<char> {
        Some(match self {
            Self::Sampler(_) | Self::ComparisonSampler => 's',
            Self::Texture(TextureKind { is_writable: false, .. })
            | Self::Structured(BufferAccess::Read)
            | Self::Raw(BufferAccess::Read) => 't',
            Self::Texture(_) | Self::Structured(_) | Self::Raw(_) => 'u',
            Self::Stream(_) | Self::Effect => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Object {
    pub(crate) kind: ObjectKind,
    /// The type in its angle brackets, with the order of its matrices and `unorm` or `snorm`.
    pub(crate) element: Ty,
    pub(crate) modifiers: Modifiers,
    /// The stated sample count of a multisampled texture, or 0.
    pub(crate) samples: u32,
    /// What `[[vk::image_format]]` says.
    pub(crate) format: Option<ImageFormat>,
}

#[derive(Debug)]
pub(crate) struct Struct {
    pub(crate) name: Option<Symbol>,
    pub(crate) namespace: Namespace,
    /// If it has a base, that is the first member.
    pub(crate) members: Vec<Field>,
    pub(crate) has_base: bool,
    pub(crate) is_interface: bool,
    /// `None` until its definition ends.
    pub(super) measure: Option<Measure>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ty {
    Void,
    /// The type of something whose declaration has an error. Its uses report nothing more.
    Error,
    Numeric(Numeric),
    Array(u32),
    Struct(u32),
    Object(u32),
}

impl From<Numeric> for Ty {
    fn from(numeric: Numeric) -> Self {
        Self::Numeric(numeric)
    }
}

impl From<Scalar> for Ty {
    fn from(scalar: Scalar) -> Self {
        Self::Numeric(Numeric::scalar(scalar))
    }
}

impl Ty {
    pub(crate) fn numeric(self) -> Option<Numeric> {
        match self {
            Self::Numeric(numeric) => Some(numeric),
            _ => None,
        }
    }
}

/// What a type holds in all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Measure {
    /// Its scalars and objects.
    pub(crate) components: u32,
    pub(crate) objects: u32,
    /// Its parts at all depths, which bounds a walk over it even if some structs are empty.
    pub(crate) parts: u32,
    pub(crate) depth: u32,
    pub(crate) has_arrays: bool,
    /// Whether some member is `precise`.
    pub(crate) has_precise: bool,
}

impl Measure {
    /// Adds `count` parts.
    pub(super) fn add(&mut self, part: Self, count: u32) {
        let sum = |all: u32, each: u32| all.saturating_add(each.saturating_mul(count));
        self.components = sum(self.components, part.components);
        self.objects = sum(self.objects, part.objects);
        self.parts = sum(self.parts, part.parts.saturating_add(1));
        self.depth = self.depth.max(part.depth + 1);
        self.has_arrays |= part.has_arrays;
        self.has_precise |= part.has_precise;
    }

    pub(crate) fn has_numbers(self) -> bool {
        self.components > self.objects
    }
}

#[derive(Default)]
pub(crate) struct Types {
    arrays: IndexSet<(Ty, u32, Measure), FxBuildHasher>,
    objects: IndexSet<Object, FxBuildHasher>,
    pub(super) structs: Vec<Struct>,
}

impl Types {
    pub(super) fn array(&mut self, element: Ty, length: u32) -> Ty {
        let mut measure = Measure { has_arrays: true, ..Measure::default() };
        measure.add(self.measure(element), length);
        Ty::Array(self.arrays.insert_full((element, length, measure)).0 as u32)
    }

    pub(super) fn object(&mut self, object: Object) -> Ty {
        Ty::Object(self.objects.insert_full(object).0 as u32)
    }

    /// The element and the length of an array.
    pub(crate) fn as_array(&self, ty: Ty) -> Option<(Ty, u32)> {
        let Ty::Array(index) = ty else { return None };
        self.arrays.get_index(index as usize).map(|&(element, length, _)| (element, length))
    }

    pub(crate) fn as_struct(&self, ty: Ty) -> Option<&Struct> {
        let Ty::Struct(index) = ty else { return None };
        self.structs.get(index as usize)
    }

    pub(crate) fn as_object(&self, ty: Ty) -> Option<Object> {
        let Ty::Object(index) = ty else { return None };
        self.objects.get_index(index as usize).copied()
    }

    /// The members of a struct; none for any other type.
    pub(crate) fn members(&self, ty: Ty) -> &[Field] {
        self.as_struct(ty).map_or(&[], |contents| &contents.members)
    }

    /// The type of an array's elements under all its dimensions; any other type itself.
    pub(crate) fn innermost(&self, mut ty: Ty) -> Ty {
        while let Some((element, _)) = self.as_array(ty) {
            ty = element;
        }
        ty
    }

    /// The types of the elements of an array or the members of a struct.
    pub(crate) fn parts(&self, ty: Ty) -> impl DoubleEndedIterator<Item = Ty> + '_ {
        let (element, length) = self.as_array(ty).unwrap_or((Ty::Void, 0));
        (0..length).map(move |_| element).chain(self.members(ty).iter().map(|member| member.ty))
    }

    pub(crate) fn measure(&self, ty: Ty) -> Measure {
        match ty {
            Ty::Void | Ty::Error => Measure::default(),
            Ty::Numeric(numeric) => {
                Measure { components: numeric.count().into(), ..Measure::default() }
            }
            Ty::Array(index) => self.arrays[index as usize].2,
            Ty::Struct(index) => self.structs[index as usize].measure.unwrap_or_default(),
            Ty::Object(_) => Measure { components: 1, objects: 1, ..Measure::default() },
        }
    }

    pub(crate) fn components(&self, ty: Ty) -> u32 {
        self.measure(ty).components
    }

    /// Adds the type of each scalar and each object, in order.
    pub(crate) fn add_leaves(&self, ty: Ty, leaves: &mut Vec<Ty>) {
        match ty {
            Ty::Numeric(numeric) => {
                leaves.extend((0..numeric.count()).map(|_| Ty::from(numeric.scalar)));
            }
            Ty::Object(_) => leaves.push(ty),
            _ => self.parts(ty).for_each(|part| self.add_leaves(part, leaves)),
        }
    }

    pub(crate) fn leaves(&self, ty: Ty) -> Vec<Ty> {
        let mut leaves = Vec::new();
        self.add_leaves(ty, &mut leaves);
        leaves
    }

    /// Whether the first components of `whole` have the types of those of `start`. It looks no further.
    pub(crate) fn starts_like(&self, whole: Ty, start: Ty) -> bool {
        let (wanted, mut found, mut rest) = (self.leaves(start), Vec::new(), whole);
        // Only the part in which `start` ends has to be opened.
        while found.len() < wanted.len() && self.parts(rest).next().is_some() {
            let too_long = self.parts(rest).find(|&part| {
                let fits = found.len() + self.components(part) as usize <= wanted.len();
                if fits {
                    self.add_leaves(part, &mut found);
                }
                !fits
            });
            let Some(part) = too_long else { return found == wanted };
            rest = part;
        }
        if found.len() < wanted.len() {
            self.add_leaves(rest, &mut found);
        }
        found.starts_with(&wanted)
    }

    /// The type of the first component, if that is a number.
    pub(crate) fn first_scalar(&self, ty: Ty) -> Option<Scalar> {
        let within = || self.parts(ty).find_map(|part| self.first_scalar(part));
        ty.numeric().map(|numeric| numeric.scalar).or_else(within)
    }

    /// A type as the source would spell it.
    pub(crate) fn spell(&self, ty: Ty, names: &Names) -> String {
        match ty {
            Ty::Void | Ty::Error => "void".into(),
            Ty::Numeric(Numeric { scalar, class, rows, columns }) => match class {
                Class::Scalar => scalar.name().into(),
                Class::Vector => format!("{}{columns}", scalar.name()),
                Class::Matrix => format!("{}{rows}x{columns}", scalar.name()),
            },
            Ty::Array(_) => {
                let levels =
                    std::iter::successors(self.as_array(ty), |&(inner, _)| self.as_array(inner));
                let name = self.spell(self.innermost(ty), names);
                levels.fold(name, |name, (_, length)| format!("{name}[{length}]"))
            }
            Ty::Struct(index) => {
                self.structs[index as usize].name.map_or("<unnamed>", |name| &names[name]).into()
            }
            Ty::Object(index) => match self.objects[index as usize] {
                Object { kind, element: Ty::Void, .. } => kind.name().into(),
                Object { kind, element, .. } => {
                    format!("{}<{}>", kind.name(), self.spell(element, names))
                }
            },
        }
    }
}
