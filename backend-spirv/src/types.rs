//! Types, each written when it is first used.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{Scalar, StorageClass, StructType, Type, TypeData};
use rustc_hash::FxHashMap;
use smallvec::smallvec;
use spirv::{Decoration, Op as Spv};

use crate::Result;
use crate::section::{Id, Words};
use crate::writer::{Writer, inexpressible};

bitflags::bitflags! {
    /// What lies within a type, not looking through pointers.
    #[derive(Clone, Copy, Default)]
    pub(crate) struct Contents: u8 {
        const BITS_8 = 1;
        const INT_16 = 1 << 1;
        const FLOAT_16 = 1 << 2;
        /// An image or a sampler.
        const RESOURCE = 1 << 3;
        /// A pointer that is not an address.
        const LOGICAL_POINTER = 1 << 4;
    }
}

impl Contents {
    pub(crate) fn of_scalar(scalar: Scalar) -> Self {
        match scalar {
            Scalar::Int(8) | Scalar::Uint(8) => Self::BITS_8,
            Scalar::Int(16) | Scalar::Uint(16) => Self::INT_16,
            Scalar::Float(16) => Self::FLOAT_16,
            _ => Self::empty(),
        }
    }
}

#[derive(Default)]
pub(crate) struct TypeIds {
    ids: SecondaryMap<Type, Id>,
    contents: SecondaryMap<Type, Contents>,
    /// The types that SPIR-V forbids to declare twice, by opcode and operands.
    unique: FxHashMap<(u32, Words), Id>,
    begun: EntitySet<Type>,
    open_structs: usize,
    /// Pointers that have had a forward declaration only.
    forward: Vec<Type>,
    is_completing: bool,
}

impl TypeIds {
    /// What lies within a type that has been written.
    pub(crate) fn contents(&self, ty: Type) -> Contents {
        self.contents[ty]
    }
}

impl<'m> Writer<'m> {
    #[inline]
    pub(crate) fn type_id(&mut self, ty: Type) -> Result<Id> {
        match self.types.ids[ty] {
            0 => self.write_type(ty),
            id => Ok(id),
        }
    }

    /// A type that the module may have no handle for.
    pub(crate) fn unique_type(&mut self, opcode: u32, operands: Words) -> Id {
        let key = (opcode, operands);
        if let Some(&id) = self.types.unique.get(&key) {
            return id;
        }
        let id = self.fresh();
        self.out.declarations.push_parts(opcode, &[id], &key.1);
        self.types.unique.insert(key, id);
        id
    }

    fn write_type(&mut self, ty: Type) -> Result<Id> {
        let module = self.module;
        self.needs.of_type(module, ty);
        let id = match *module.type_data(ty) {
            TypeData::Struct(ref contents) => self.write_struct(ty, contents)?,
            TypeData::Array { element, length, stride } => {
                let mut operands: Words = smallvec![self.type_id(element)?];
                operands.extend(length.map(|length| self.value_id(length)).transpose()?);
                let op = if length.is_some() { Spv::TypeArray } else { Spv::TypeRuntimeArray };
                self.types.contents[ty] = self.types.contents[element];
                self.write_strided(op, ty, &operands, stride)
            }
            TypeData::Pointer { class: StorageClass::PhysicalStorageBuffer, pointee, .. }
                if self.types.open_structs > 0
                    && self.types.ids[pointee] == 0
                    && module.as_struct(pointee).is_some() =>
            {
                let id = self.fresh();
                let class = StorageClass::PhysicalStorageBuffer.word();
                self.out.declarations.push(Spv::TypeForwardPointer, &[id, class]);
                self.types.forward.push(ty);
                id
            }
            TypeData::Pointer { pointee, .. } => {
                self.type_id(pointee)?;
                // A struct that points at itself has by now declared this very pointer.
                if self.types.ids[ty] == 0 { self.write_pointer(ty)? } else { self.types.ids[ty] }
            }
            ref data => {
                let (opcode, operands, contents) = self.simple_type(data)?;
                self.types.contents[ty] = contents;
                self.unique_type(opcode, operands)
            }
        };
        self.types.ids[ty] = id;
        if self.types.open_structs == 0 && !self.types.is_completing {
            self.types.is_completing = true;
            while let Some(pointer) = self.types.forward.pop() {
                self.write_pointer(pointer)?;
            }
            self.types.is_completing = false;
        }
        Ok(id)
    }

    fn write_pointer(&mut self, ty: Type) -> Result<Id> {
        let TypeData::Pointer { class, pointee, stride } = *self.module.type_data(ty) else {
            unreachable!("only pointers come here");
        };
        if class != StorageClass::PhysicalStorageBuffer {
            self.types.contents[ty] = Contents::LOGICAL_POINTER;
        }
        let operands = [class.word(), self.type_id(pointee)?];
        self.needs.of_memory(class, self.types.contents[pointee]);
        Ok(self.write_strided(Spv::TypePointer, ty, &operands, stride))
    }

    /// Writes an array or a pointer, under the id that a forward declaration gave it, if any.
    fn write_strided(&mut self, op: Spv, ty: Type, operands: &[u32], stride: Option<u32>) -> Id {
        let id = if op == Spv::TypePointer && self.types.ids[ty] != 0 {
            self.types.ids[ty]
        } else {
            self.fresh()
        };
        self.out.declarations.push_parts(op as u32, &[id], operands);
        if let Some(stride) = stride {
            self.out.decorations.push(Spv::Decorate, &[id, Decoration::ArrayStride as u32, stride]);
        }
        id
    }

    fn write_struct(&mut self, ty: Type, contents: &'m StructType) -> Result<Id> {
        if !self.types.begun.insert(ty) {
            return Err(inexpressible("a struct holds itself, other than by a buffer address"));
        }
        self.types.open_structs += 1;
        let mut members = Words::new();
        for member in &contents.members {
            members.push(self.type_id(member.ty)?);
            self.types.contents[ty] = self.types.contents[ty] | self.types.contents[member.ty];
        }
        self.types.open_structs -= 1;
        let id = self.fresh();
        self.out.declarations.push_parts(Spv::TypeStruct as u32, &[id], &members);
        self.types.ids[ty] = id;
        self.annotate(&[id], contents.name.as_deref(), &contents.decorations)?;
        for (index, member) in (0..).zip(&contents.members) {
            self.annotate(&[id, index], member.name.as_deref(), &member.decorations)?;
        }
        Ok(id)
    }

    fn simple_type(&mut self, data: &'m TypeData) -> Result<(u32, Words, Contents)> {
        let mut contents = match data {
            TypeData::Scalar(scalar) => Contents::of_scalar(*scalar),
            TypeData::Image(_) | TypeData::Sampler | TypeData::SampledImage(_) => {
                Contents::RESOURCE
            }
            _ => Contents::empty(),
        };
        let (op, operands) = match *data {
            TypeData::Void => (Spv::TypeVoid, smallvec![]),
            TypeData::Scalar(Scalar::Bool) => (Spv::TypeBool, smallvec![]),
            TypeData::Scalar(Scalar::Int(bits)) => (Spv::TypeInt, smallvec![bits.into(), 1]),
            TypeData::Scalar(Scalar::Uint(bits)) => (Spv::TypeInt, smallvec![bits.into(), 0]),
            TypeData::Scalar(Scalar::Float(bits)) => (Spv::TypeFloat, smallvec![bits.into()]),
            TypeData::Vector { element: part, count }
            | TypeData::Matrix { column: part, count } => {
                let op = if matches!(data, TypeData::Vector { .. }) {
                    Spv::TypeVector
                } else {
                    Spv::TypeMatrix
                };
                let operands = smallvec![self.type_id(part)?, count];
                contents = self.types.contents[part];
                (op, operands)
            }
            TypeData::Image(image) => {
                let operands = smallvec![
                    self.type_id(image.texel)?,
                    image.dim.word(),
                    image.depth.map_or(2, u32::from),
                    image.arrayed.into(),
                    image.multisampled.into(),
                    if image.storage { 2 } else { 1 },
                    image.format.word(),
                ];
                (Spv::TypeImage, operands)
            }
            TypeData::Sampler => (Spv::TypeSampler, smallvec![]),
            TypeData::SampledImage(image) => {
                (Spv::TypeSampledImage, smallvec![self.type_id(image)?])
            }
            TypeData::Opaque(ref opaque) => {
                return Ok((opaque.opcode, self.operands(&opaque.operands, &[])?, contents));
            }
            _ => return Err(inexpressible(format!("SPIR-V has no type like {data:?}"))),
        };
        Ok((op as u32, operands, contents))
    }
}
