//! The IR types of values.

use pleach_ir::{
    Dim, ImageFormat, ImageType, Member, StorageClass, StructType, Type, TypeData, Value,
};
use smallvec::SmallVec;

use super::{Api, Emitter};
use crate::check::{Numeric, Object, ObjectKind, Scalar, TextureKind, Ty};
use crate::parse::Modifiers;

impl Numeric {
    /// Whether the IR has a matrix type for it.
    pub(super) fn is_ir_matrix(self) -> bool {
        self.scalar.is_float() && self.rows > 1 && self.columns > 1
    }
}

impl Emitter<'_> {
    pub(crate) fn numeric_type(&mut self, numeric: Numeric) -> Type {
        let module = self.module();
        let scalar = match numeric.scalar.computed() {
            Scalar::Bool => Type::BOOL,
            Scalar::Int => Type::I32,
            Scalar::Uint => Type::U32,
            Scalar::Double => module.scalar_type(pleach_ir::Scalar::Float(64)),
            _ => Type::F32,
        };
        let row = module.vector_type(scalar, numeric.columns.into());
        match numeric.rows.into() {
            1 => row,
            rows if numeric.is_ir_matrix() => module.matrix_type(row, rows),
            rows => module.array_type(row, rows),
        }
    }

    pub(super) fn ty(&mut self, ty: Ty) -> Type {
        match (ty, self.types.get(&ty)) {
            (Ty::Void | Ty::Error, _) => Type::VOID,
            (_, Some(&known)) => known,
            (_, None) => {
                // One kind of sampler may be passed for another, so all have one type.
                let kind = self.program.types.as_object(ty).map(|object| object.kind);
                let is_sampler = matches!(kind, Some(ObjectKind::Sampler(_)));
                let made =
                    self.sampler_type.filter(|_| is_sampler).unwrap_or_else(|| self.make_type(ty));
                if is_sampler {
                    self.sampler_type = Some(made);
                }
                self.types.insert(ty, made);
                made
            }
        }
    }

    fn make_type(&mut self, ty: Ty) -> Type {
        let types = &self.program.types;
        if let Some(numeric) = ty.numeric() {
            return self.numeric_type(numeric);
        }
        if let Some((element, length)) = types.as_array(ty) {
            let element = self.ty(element);
            return self.module().array_type(element, length);
        }
        let members: Vec<Member> = match types.as_struct(ty) {
            Some(contents) => contents
                .members
                .iter()
                .map(|field| named(self.text(field.name), self.ty(field.ty)))
                .collect(),
            None => {
                let mut pointers = self.variable_types(ty);
                for (class, ty) in &mut pointers {
                    *ty = self.module().pointer_type(*class, *ty);
                }
                match pointers[..] {
                    [] => return Type::U32,
                    [(_, only)] => return only,
                    _ => pointers.iter().map(|&(_, pointer)| Member::new(pointer)).collect(),
                }
            }
        };
        let mut contents = StructType::new(members);
        contents.name = Some(types.spell(ty, &self.session.names));
        self.module().struct_type(contents)
    }

    pub(super) fn undefined(&mut self, ty: Ty) -> Value {
        let ty = self.ty(ty);
        self.module().undef(ty)
    }

    pub(crate) fn object(&self, ty: Ty) -> Object {
        self.program.types.as_object(ty).expect("the checker has found an object here")
    }

    pub(crate) fn texture_kind(&self, ty: Ty) -> TextureKind {
        match self.object(ty).kind {
            ObjectKind::Texture(kind) => kind,
            _ => unreachable!("the checker has found a texture here"),
        }
    }

    /// The type in which a texture gives the components of its texels.
    pub(crate) fn texel_scalar(&self, texture: Ty) -> Scalar {
        match self.program.types.first_scalar(self.object(texture).element).map(Scalar::computed) {
            Some(Scalar::Bool | Scalar::Uint) => Scalar::Uint,
            Some(Scalar::Int) => Scalar::Int,
            _ => Scalar::Float,
        }
    }

    /// The storage class and the type of each variable that one resource takes.
    ///
    /// A structured buffer may have a counter as well. In a source that calls `tex2D` or its like, a
    /// sampler also stands for a texture of each dimension that such a call has.
    pub(super) fn variable_types(&mut self, ty: Ty) -> SmallVec<[(StorageClass, Type); 2]> {
        let object = self.object(ty);
        let mut types = SmallVec::new();
        match object.kind {
            ObjectKind::Sampler(_) | ObjectKind::ComparisonSampler => {
                types.push((
                    StorageClass::UniformConstant,
                    self.module().add_type(TypeData::Sampler),
                ));
                for &dim in self.legacy_dimensions(object) {
                    let image = ImageType::new(Type::F32, self.legacy_image_dim(dim));
                    types.push((
                        StorageClass::UniformConstant,
                        self.module().add_type(TypeData::Image(image)),
                    ));
                }
            }
            ObjectKind::Texture(kind) => {
                let image = self.image_type(ty, kind);
                types.push((
                    StorageClass::UniformConstant,
                    self.module().add_type(TypeData::Image(image)),
                ));
            }
            ObjectKind::Structured(_) | ObjectKind::Raw(_) => {
                types.push((StorageClass::StorageBuffer, self.storage_block(ty, object)));
                if self.program.counted_buffers.contains(&ty) {
                    types.push((StorageClass::StorageBuffer, self.counter_block()));
                }
            }
            ObjectKind::Stream(_) | ObjectKind::Effect => {}
        }
        types
    }

    /// A pointer to one of the variables that a resource takes.
    pub(crate) fn handle(&mut self, resource: Value, ty: Ty, index: u32) -> Value {
        let ty = self.ty(ty);
        if self.module().as_struct(ty).is_some() { self.extract(resource, index) } else { resource }
    }

    /// The texture that a sampler stands for, unless its type has another dimension.
    pub(crate) fn legacy_texture(&mut self, sampler: Value, ty: Ty, dim: Dim) -> Option<Value> {
        let object = self.object(ty);
        let shares_image =
            |&other: &Dim| self.legacy_image_dim(other) == self.legacy_image_dim(dim);
        let index = self.legacy_dimensions(object).iter().position(shares_image)?;
        object.suits(dim).then(|| self.handle(sampler, ty, 1 + index as u32))
    }

    /// FXC gives `tex1D` a texture of two dimensions from Shader Model 4 on.
    pub(crate) fn legacy_image_dim(&self, dim: Dim) -> Dim {
        if dim == Dim::Dim1D && self.api == Api::Direct3d11 { Dim::Dim2D } else { dim }
    }

    fn image_type(&mut self, ty: Ty, kind: TextureKind) -> ImageType {
        let (object, scalar) = (self.object(ty), self.texel_scalar(ty));
        let mut image = ImageType::new(self.numeric_type(Numeric::scalar(scalar)), kind.dim);
        (image.arrayed, image.multisampled) = (kind.is_array, kind.is_multisampled);
        image.storage = kind.is_writable || kind.dim == Dim::DimSubpassData;
        // Vulkan wants a format, and the source states none. Other compilers guess the same.
        if kind.is_writable && !object.modifiers.intersects(Modifiers::UNORM | Modifiers::SNORM) {
            let channels =
                ["R", "Rg"].get(self.program.types.components(object.element) as usize - 1);
            let suffix = match scalar {
                Scalar::Int => "i",
                Scalar::Uint => "ui",
                _ => "f",
            };
            let name = format!("{}32{suffix}", channels.unwrap_or(&"Rgba"));
            image.format = name.parse().unwrap_or(ImageFormat::Unknown);
        }
        image.format = object.format.unwrap_or(image.format);
        image
    }
}

impl<'a> Emitter<'a> {
    /// The dimensions of the textures that a sampler's value holds. All types of sampler hold the
    /// same, so that one can be passed for another.
    pub(super) fn legacy_dimensions(&self, object: Object) -> &'a [Dim] {
        if matches!(object.kind, ObjectKind::Sampler(_)) {
            &self.program.legacy_dimensions
        } else {
            &[]
        }
    }
}

impl Object {
    /// Whether a sampler of this type can be sampled in this dimension.
    pub(super) fn suits(self, dim: Dim) -> bool {
        !matches!(self.kind, ObjectKind::Sampler(Some(own)) if own != dim)
    }
}

pub(super) fn named(name: &str, ty: Type) -> Member {
    let mut member = Member::new(ty);
    member.name = Some(name.into());
    member
}
