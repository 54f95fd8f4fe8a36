//! Types.

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Dim, ImageFormat, ImageType, Member, Opaque, Operand, Scalar, StorageClass, StructType, Type,
    TypeData, limits,
};
use rustc_hash::FxHashMap;
use spirv::{Decoration, Op as Spv};

use crate::Result;
use crate::binary::{Binary, Instruction};
use crate::grammar::Form;
use crate::reader::{Definition, Reader};

#[derive(Default)]
pub(crate) struct TypeState<'w> {
    /// How many levels of types lie below each.
    depths: SecondaryMap<Type, usize>,
    /// The operands of each `OpTypePointer`, gathered at the first forward pointer.
    pointers: Option<FxHashMap<u32, &'w [u32]>>,
    /// Pointers and structs that a forward pointer made ahead of their declarations.
    early: FxHashMap<u32, Type>,
    /// Whether any type so far is opaque.
    pub(crate) has_opaque: bool,
}

impl<'w> Reader<'w> {
    pub(crate) fn read_type(&mut self, instruction: Instruction) -> Result<()> {
        let ([id], operands) = self.split(instruction.operands)?;
        let early = self.types.early.remove(&id);
        match instruction.op {
            // A function says its own parameters and result.
            Spv::TypeFunction => return self.define(id, Definition::Dropped),
            Spv::TypePointer if early.is_some() && self.lookup(id).is_some() => return Ok(()),
            _ => {}
        }
        let data = match self.known_type(instruction.op, id, operands)? {
            Some(data) => data,
            None => self.opaque_type(instruction.op, id, operands)?,
        };
        let depth = self.depth_of(&data);
        if depth > limits::TYPE_NESTING {
            return Err(self.too_large("levels of nested types", limits::TYPE_NESTING));
        }
        let ty = match (early, data) {
            (None, data) => self.module.add_type(data),
            (Some(ty), TypeData::Struct(contents)) if self.lookup(id).is_none() => {
                if let Some(placeholder) = self.module.as_struct_mut(ty) {
                    *placeholder = *contents;
                }
                ty
            }
            _ => return Err(self.unsupported("a forward pointer points at no struct")),
        };
        self.types.depths[ty] = depth;
        self.define(id, Definition::Type(ty))
    }

    fn depth_of(&self, data: &TypeData) -> usize {
        let above = |ty: Type| self.types.depths[ty] + 1;
        match *data {
            TypeData::Vector { element: part, .. }
            | TypeData::Matrix { column: part, .. }
            | TypeData::Array { element: part, .. }
            | TypeData::Pointer { pointee: part, .. }
            | TypeData::SampledImage(part) => above(part),
            TypeData::Struct(ref contents) => {
                contents.members.iter().map(|member| above(member.ty)).max().unwrap_or(0)
            }
            TypeData::Opaque(ref opaque) => {
                let depths = opaque.operands.iter().map(|operand| match *operand {
                    Operand::Type(part) => above(part),
                    _ => 0,
                });
                depths.max().unwrap_or(0)
            }
            _ => 0,
        }
    }

    /// The type, if the IR has a form for it.
    fn known_type(&mut self, op: Spv, id: u32, operands: &[u32]) -> Result<Option<TypeData>> {
        let stride = self.annotations.literal(id, Decoration::ArrayStride);
        Ok(Some(match (op, operands) {
            (Spv::TypeVoid, []) => TypeData::Void,
            (Spv::TypeBool, []) => TypeData::Scalar(Scalar::Bool),
            (Spv::TypeInt, &[bits @ (8 | 16 | 32 | 64), signed]) => {
                TypeData::Scalar(match signed {
                    0 => Scalar::Uint(bits as u8),
                    _ => Scalar::Int(bits as u8),
                })
            }
            (Spv::TypeFloat, &[bits @ (16 | 32 | 64)]) => {
                TypeData::Scalar(Scalar::Float(bits as u8))
            }
            (Spv::TypeVector, &[element, count @ 2..=4]) => {
                let element = self.ty(element)?;
                if !matches!(self.module.type_data(element), TypeData::Scalar(_)) {
                    return Ok(None);
                }
                TypeData::Vector { element, count }
            }
            (Spv::TypeMatrix, &[column, count @ 2..=4]) => {
                let column = self.ty(column)?;
                if !matches!(self.module.type_data(column), TypeData::Vector { .. }) {
                    return Ok(None);
                }
                TypeData::Matrix { column, count }
            }
            (Spv::TypeArray, &[element, length]) => TypeData::Array {
                element: self.ty(element)?,
                length: Some(self.value(length)?),
                stride,
            },
            (Spv::TypeRuntimeArray, &[element]) => {
                TypeData::Array { element: self.ty(element)?, length: None, stride }
            }
            (Spv::TypeStruct, members) => {
                TypeData::Struct(Box::new(self.struct_type(id, members)?))
            }
            (Spv::TypePointer, &[class, pointee]) => {
                let class = StorageClass::from_word(class);
                TypeData::Pointer { class, pointee: self.ty(pointee)?, stride }
            }
            (
                Spv::TypeImage,
                &[texel, dim, depth, arrayed, multisampled, sampled @ 1..=2, format],
            ) => {
                let mut image = ImageType::new(self.ty(texel)?, Dim::from_word(dim));
                image.depth = (depth < 2).then_some(depth == 1);
                (image.arrayed, image.multisampled) = (arrayed != 0, multisampled != 0);
                (image.storage, image.format) = (sampled == 2, ImageFormat::from_word(format));
                TypeData::Image(image)
            }
            (Spv::TypeSampler, []) => TypeData::Sampler,
            (Spv::TypeSampledImage, &[image]) => {
                let image = self.ty(image)?;
                if !matches!(self.module.type_data(image), TypeData::Image(_)) {
                    return Ok(None);
                }
                TypeData::SampledImage(image)
            }
            _ => return Ok(None),
        }))
    }

    fn struct_type(&mut self, id: u32, members: &[u32]) -> Result<StructType> {
        let mut contents = StructType::default();
        contents.name = self.annotations.take_name((id, None));
        contents.decorations = self.take_decorations((id, None))?;
        for (index, &ty) in (0..).zip(members) {
            let mut member = Member::new(self.ty(ty)?);
            member.name = self.annotations.take_name((id, Some(index)));
            member.decorations = self.take_decorations((id, Some(index)))?;
            contents.members.push(member);
        }
        Ok(contents)
    }

    fn opaque_type(&mut self, op: Spv, id: u32, operands: &[u32]) -> Result<TypeData> {
        let form = Form::of(op);
        if !form.has_id {
            return Err(self.unsupported(format!("Op{op:?} is not supported")));
        }
        if self.annotations.flags(id).1 {
            return Err(self.unsupported(format!("a decorated Op{op:?} is not supported")));
        }
        let operands = self.operands(form.operands, operands)?;
        self.types.has_opaque = true;
        Ok(TypeData::Opaque(Box::new(Opaque::new(op as u32, operands))))
    }

    /// Makes the pointer now, from its later declaration, pointing at a struct that is still empty.
    pub(crate) fn forward_pointer(
        &mut self,
        instruction: Instruction,
        binary: &Binary<'w>,
    ) -> Result<()> {
        let ([id, _], _) = self.split(instruction.operands)?;
        let pointers = self.types.pointers.get_or_insert_with(|| {
            let pointers =
                binary.instructions().filter(|raw| raw.opcode == Spv::TypePointer as u32);
            pointers
                .filter_map(|raw| raw.operands.split_first())
                .map(|(&id, rest)| (id, rest))
                .collect()
        });
        let Some(&&[class, pointee]) = pointers.get(&id) else {
            return Err(self.malformed(format!("the forward pointer %{id} is never declared")));
        };
        if self.lookup(id).is_some() {
            return Ok(());
        }
        let pointee = match self.lookup(pointee) {
            Some(_) => self.ty(pointee)?,
            None => {
                let entry = self.types.early.entry(pointee);
                *entry.or_insert_with(|| self.module.struct_type(StructType::default()))
            }
        };
        let stride = self.annotations.literal(id, Decoration::ArrayStride);
        let class = StorageClass::from_word(class);
        let ty = self.module.add_type(TypeData::Pointer { class, pointee, stride });
        self.types.early.insert(id, ty);
        self.define(id, Definition::Type(ty))
    }
}
