//! Types. All but structs are interned, so equal shapes share a handle.

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Decoration, Dim, ImageFormat, Module, Opaque, StorageClass, Type, Value};

/// A type with one component. Numbers give their width in bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scalar {
    /// True or false.
    Bool,
    /// A signed integer. As in SPIR-V, it is the op that decides how the bits are read.
    Int(u8),
    /// An unsigned integer.
    Uint(u8),
    /// An IEEE 754 binary float.
    Float(u8),
}

impl Scalar {
    /// Its width; 1 for `Bool`.
    pub fn bits(self) -> u32 {
        match self {
            Self::Bool => 1,
            Self::Int(bits) | Self::Uint(bits) | Self::Float(bits) => bits.into(),
        }
    }

    /// A word whose low [`bits`](Self::bits) are set.
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits().clamp(1, 64))
    }

    /// `word`, a value of this width, read as a signed integer.
    pub fn sign_extend(self, word: u64) -> i64 {
        let spare = 64 - self.bits().clamp(1, 64);
        (word << spare).cast_signed() >> spare
    }

    /// Whether it is an integer, signed or not.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Int(_) | Self::Uint(_))
    }

    /// Whether it is a float.
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float(_))
    }
}

/// What a [`Type`] is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TypeData {
    /// The result of a function that returns nothing.
    Void,
    /// One component.
    Scalar(Scalar),
    /// Two to four components of a scalar type.
    Vector {
        /// A scalar type.
        element: Type,
        /// How many components.
        count: u32,
    },
    /// Two to four columns of a float vector type.
    Matrix {
        /// A vector type.
        column: Type,
        /// How many columns.
        count: u32,
    },
    /// An array.
    Array {
        /// The type of each element.
        element: Type,
        /// A constant or a specialisation constant; `None` if it is known only at run time.
        length: Option<Value>,
        /// The bytes from one element to the next, in a buffer.
        stride: Option<u32>,
    },
    /// A struct. Each is a type of its own, whatever its members.
    Struct(Box<StructType>),
    /// A pointer.
    Pointer {
        /// The memory that it points into.
        class: StorageClass,
        /// What it points at.
        pointee: Type,
        /// The step of pointer arithmetic, in bytes.
        stride: Option<u32>,
    },
    /// A texture, a storage image or a texel buffer.
    Image(ImageType),
    /// A sampler.
    Sampler,
    /// An image of the given type, joined with a sampler.
    SampledImage(Type),
    /// A SPIR-V type that Pleach passes through unread.
    Opaque(Box<Opaque>),
}

/// The operands of SPIR-V's `OpTypeImage`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ImageType {
    /// The scalar type of a texel's components.
    pub texel: Type,
    /// Its shape.
    pub dim: Dim,
    /// Whether it holds depth, if that is known.
    pub depth: Option<bool>,
    /// Whether it has layers.
    pub arrayed: bool,
    /// Whether each texel has several samples.
    pub multisampled: bool,
    /// Whether it is a storage image, as opposed to a texture.
    pub storage: bool,
    /// The format of a storage image.
    pub format: ImageFormat,
}

impl ImageType {
    /// A plain texture.
    pub fn new(texel: Type, dim: Dim) -> Self {
        let format = ImageFormat::Unknown;
        Self {
            texel,
            dim,
            depth: Some(false),
            arrayed: false,
            multisampled: false,
            storage: false,
            format,
        }
    }

    /// How many coordinates pick a place within one layer. A cube takes a direction, so three.
    pub fn dimensions(&self) -> u32 {
        match self.dim {
            Dim::Dim1D | Dim::DimBuffer => 1,
            Dim::Dim3D | Dim::DimCube => 3,
            _ => 2,
        }
    }
}

/// The contents of a struct type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct StructType {
    /// Its name in the source.
    pub name: Option<String>,
    /// Such as `Block`.
    pub decorations: Vec<Decoration>,
    /// Its members, in order.
    pub members: Vec<Member>,
}

impl StructType {
    /// A struct with no name and no decorations.
    pub fn new(members: impl IntoIterator<Item = Member>) -> Self {
        Self { members: members.into_iter().collect(), ..Self::default() }
    }
}

/// A member of a struct.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Member {
    /// Its type.
    pub ty: Type,
    /// Its name in the source.
    pub name: Option<String>,
    /// Such as `Offset` and `RowMajor`.
    pub decorations: Vec<Decoration>,
}

impl Member {
    /// A member with no name and no decorations.
    pub fn new(ty: Type) -> Self {
        Self { ty, name: None, decorations: Vec::new() }
    }
}

macro_rules! common_types {
    ($($index:literal $name:ident $doc:literal $data:expr;)*) => {
        impl Type {
            $(#[doc = $doc] pub const $name: Self = Self($index);)*
        }

        impl Default for Types {
            fn default() -> Self {
                let mut types = Self {
                    data: PrimaryMap::with_capacity(TYPICAL_TYPES),
                    shapes: PrimaryMap::with_capacity(TYPICAL_TYPES),
                    interned: FxHashMap::with_capacity_and_hasher(TYPICAL_TYPES, FxBuildHasher),
                };
                $(assert_eq!(types.add($data), Type::$name);)*
                types
            }
        }
    };
}

common_types! {
    0 VOID "No value, in every module." TypeData::Void;
    1 BOOL "`bool`, in every module." TypeData::Scalar(Scalar::Bool);
    2 I32 "`i32`, in every module." TypeData::Scalar(Scalar::Int(32));
    3 U32 "`u32`, in every module." TypeData::Scalar(Scalar::Uint(32));
    4 F32 "`f32`, in every module." TypeData::Scalar(Scalar::Float(32));
}

#[derive(Clone, Debug)]
pub(crate) struct Types {
    pub(crate) data: PrimaryMap<Type, TypeData>,
    /// The [`Module::shape`] of each, which passes ask for more than anything else.
    shapes: PrimaryMap<Type, Option<(Scalar, u32)>>,
    interned: FxHashMap<TypeData, Type>,
}

/// How many types a module has room for at first: those of a typical shader.
const TYPICAL_TYPES: usize = 56;

impl Types {
    fn add(&mut self, data: TypeData) -> Type {
        if !matches!(data, TypeData::Struct(_)) {
            match self.interned.get(&data) {
                Some(&known) => return known,
                None => self.interned.insert(data.clone(), self.data.next_key()),
            };
        }
        self.shapes.push(match data {
            TypeData::Scalar(scalar) => Some((scalar, 1)),
            TypeData::Vector { element, count } => match self.data.get(element) {
                Some(&TypeData::Scalar(scalar)) => Some((scalar, count)),
                _ => None,
            },
            _ => None,
        });
        self.data.push(data)
    }
}

/// Types.
impl Module {
    /// The type with this shape. A struct is always a new type.
    pub fn add_type(&mut self, data: TypeData) -> Type {
        self.types.add(data)
    }

    /// Every type so far, used or not.
    pub fn types(&self) -> impl ExactSizeIterator<Item = Type> + use<> {
        self.types.data.keys()
    }

    /// What `ty` is.
    #[inline]
    pub fn type_data(&self, ty: Type) -> &TypeData {
        &self.types.data[ty]
    }

    /// A vector of `count` components of `element`, or `element` itself where `count` is 1.
    pub fn vector_type(&mut self, element: Type, count: u32) -> Type {
        if count == 1 { element } else { self.add_type(TypeData::Vector { element, count }) }
    }

    /// An array of `length` elements, with no stride.
    pub fn array_type(&mut self, element: Type, length: u32) -> Type {
        let length = Some(self.const_u32(length));
        self.add_type(TypeData::Array { element, length, stride: None })
    }

    /// A new struct type.
    pub fn struct_type(&mut self, contents: StructType) -> Type {
        self.add_type(TypeData::Struct(Box::new(contents)))
    }

    /// A pointer to `pointee` in `class`.
    pub fn pointer_type(&mut self, class: StorageClass, pointee: Type) -> Type {
        self.add_type(TypeData::Pointer { class, pointee, stride: None })
    }

    /// The contents of a struct type.
    #[inline]
    pub fn as_struct(&self, ty: Type) -> Option<&StructType> {
        match self.type_data(ty) {
            TypeData::Struct(contents) => Some(contents),
            _ => None,
        }
    }

    /// The contents of a struct type, to change. This is how a struct comes to point at itself.
    #[doc(hidden)]
    pub fn as_struct_mut(&mut self, ty: Type) -> Option<&mut StructType> {
        match &mut self.types.data[ty] {
            TypeData::Struct(contents) => Some(contents),
            _ => None,
        }
    }

    /// The storage class and the pointee of a pointer type.
    #[inline]
    pub fn as_pointer(&self, ty: Type) -> Option<(StorageClass, Type)> {
        match *self.type_data(ty) {
            TypeData::Pointer { class, pointee, .. } => Some((class, pointee)),
            _ => None,
        }
    }

    /// The image of an image type or a sampled image type.
    pub fn as_image(&self, ty: Type) -> Option<&ImageType> {
        match self.type_data(ty) {
            TypeData::Image(image) => Some(image),
            TypeData::SampledImage(image) => self.as_image(*image),
            _ => None,
        }
    }

    /// The component and the component count of a scalar or vector type.
    #[inline]
    pub fn shape(&self, ty: Type) -> Option<(Scalar, u32)> {
        self.types.shapes[ty]
    }

    /// The component type of a vector or a matrix; any other type itself.
    pub fn component_type(&self, ty: Type) -> Type {
        match *self.type_data(ty) {
            TypeData::Vector { element, .. } => element,
            TypeData::Matrix { column, .. } => self.component_type(column),
            _ => ty,
        }
    }

    /// How many components, columns, elements or members a composite type has, if that is fixed.
    pub fn part_count(&self, ty: Type) -> Option<u32> {
        match self.type_data(ty) {
            TypeData::Vector { count, .. } | TypeData::Matrix { count, .. } => Some(*count),
            TypeData::Array { length, .. } => self.as_u32((*length)?),
            TypeData::Struct(contents) => contents.members.len().try_into().ok(),
            _ => None,
        }
    }

    /// The type of part `index` of a composite type. Only a struct checks the index.
    pub fn part_type(&self, ty: Type, index: u32) -> Option<Type> {
        match self.type_data(ty) {
            TypeData::Vector { element, .. } | TypeData::Array { element, .. } => Some(*element),
            TypeData::Matrix { column, .. } => Some(*column),
            TypeData::Struct(contents) => Some(contents.members.get(index as usize)?.ty),
            _ => None,
        }
    }

    /// Whether `ty` is a pointer, an image, a sampler or an opaque type. No target can keep such a
    /// value in a register, so back ends refuse one that is selected or carried by an exit.
    #[inline]
    pub fn is_handle(&self, ty: Type) -> bool {
        use TypeData::*;
        matches!(
            self.type_data(ty),
            Pointer { .. } | Image(_) | Sampler | SampledImage(_) | Opaque(_)
        )
    }
}
