//! The types that buffers hold, and copying between those and the types of values.
//!
//! A type in a buffer has offsets and strides, holds a `bool` as a `u32`, and leaves out the members
//! that hold no numbers.

use pleach_ir::{
    Decoration, DecorationKind as Kind, Member, Op, StructType, Type, TypeData, Value,
};

use super::layout::{Packing, ROW, Rules};
use super::places::{Base, Place};
use super::types::named;
use super::{Api, Emitter, Values};
use crate::check::{
    AttributeKind, BufferAccess, BufferId, Class, Field, Initial, Numeric, Object, ObjectKind,
    Scalar, Ty, VariableId,
};
use crate::codes;

/// `D3D_SVC_STRUCT`.
const STRUCT_CLASS: u32 = 5;

/// A numeric type with the components that memory and varyings have for it.
pub(super) fn without_bools(numeric: Numeric) -> Numeric {
    if numeric.scalar == Scalar::Bool { numeric.of(Scalar::Uint) } else { numeric }
}

impl Packing {
    /// The numeric type whose IR type a buffer holds for this one.
    fn in_buffer(self, numeric: Numeric) -> Numeric {
        without_bools(if self.transposes(numeric) { numeric.transposed() } else { numeric })
    }
}

impl Emitter<'_> {
    pub(super) fn element_packing(&self, object: Object) -> Packing {
        Packing::new(
            if self.is_for_vulkan() { Rules::Std430 } else { Rules::Structured },
            object.modifiers,
        )
    }

    pub(crate) fn element_stride(&mut self, object: Object) -> u32 {
        self.layouts.stride(object.element, self.element_packing(object))
    }

    fn strided_array(&mut self, element: Type, length: Option<u32>, stride: u32) -> Type {
        let length = length.map(|length| self.builder.u32(length));
        self.module().add_type(TypeData::Array { element, length, stride: Some(stride) })
    }

    fn buffer_type(&mut self, ty: Ty, mut packing: Packing) -> Type {
        let types = &self.program.types;
        packing.is_row_major &= types.innermost(ty).numeric().is_some_and(Numeric::is_matrix);
        if let Some(&known) = self.buffer_types.get(&(ty, packing)) {
            return known;
        }
        let layout = self.layouts.of(ty, packing);
        let made =
            match (ty.numeric().map(|numeric| packing.in_buffer(numeric)), types.as_array(ty)) {
                (Some(stored), _) if stored.rows == 1 || stored.is_ir_matrix() => {
                    self.numeric_type(stored)
                }
                (Some(stored), _) => {
                    let row = self.numeric_type(stored.row());
                    self.strided_array(row, Some(stored.rows.into()), layout.stride)
                }
                (_, Some((element, length))) => {
                    let element = self.buffer_type(element, packing);
                    self.strided_array(element, Some(length), layout.stride)
                }
                _ => {
                    let members = self.layouts.stored_members(ty).zip(layout.offsets.iter());
                    let mut contents = StructType::new(members.map(|(field, &offset)| {
                        let stored = self.buffer_type(field.ty, packing.of(field));
                        self.laid_member(
                            named(self.text(field.name), stored),
                            field.ty,
                            packing.of(field),
                            offset,
                        )
                    }));
                    contents.name = Some(types.spell(ty, &self.session.names));
                    self.module().struct_type(contents)
                }
            };
        self.buffer_types.insert((ty, packing), made);
        made
    }

    /// Adds to a member its offset, and what its matrices and Direct3D's reflection need.
    fn laid_member(&mut self, mut member: Member, ty: Ty, packing: Packing, offset: u32) -> Member {
        member.decorations.push(Decoration::new(Kind::Offset, &[offset]));
        let element = self.program.types.innermost(ty);
        let Ty::Numeric(numeric) = element else {
            // FXC counts the resources in a struct among its columns.
            let measure = self.program.types.measure(element);
            if measure.objects > 0 && !self.is_for_vulkan() {
                member.decorations.push(Decoration::new(
                    Kind::HlslType,
                    &[STRUCT_CLASS, 0, 1, measure.components],
                ));
            }
            return member;
        };
        if numeric.is_ir_matrix() {
            // The IR's columns are HLSL's rows.
            let order = if packing.is_row_major { Kind::ColMajor } else { Kind::RowMajor };
            let stride = self.layouts.of(numeric.into(), packing).stride;
            member.decorations.extend([
                Decoration::new(order, &[]),
                Decoration::new(Kind::MatrixStride, &[stride]),
            ]);
        }
        if !self.is_for_vulkan() {
            // These are the numbers of `D3D_SHADER_VARIABLE_CLASS`.
            let class = match numeric.class {
                Class::Scalar => 0,
                Class::Vector => 1,
                Class::Matrix => 3 - u32::from(packing.is_row_major),
            };
            let shape = [
                class,
                numeric.scalar.reflection_number(),
                numeric.rows.into(),
                numeric.columns.into(),
            ];
            member.decorations.push(Decoration::new(Kind::HlslType, &shape));
        }
        member
    }

    fn block(&mut self, name: String, members: Vec<Member>) -> Type {
        let mut contents = StructType::new(members);
        contents.name = Some(name);
        contents.decorations.push(Decoration::new(Kind::Block, &[]));
        self.module().struct_type(contents)
    }

    /// The block of a structured or a raw buffer: a run-time array.
    pub(super) fn storage_block(&mut self, ty: Ty, mut object: Object) -> Type {
        let packing = self.element_packing(object);
        if let Some(&known) = self.buffer_types.get(&(ty, packing)) {
            return known;
        }
        if let ObjectKind::Raw(_) = object.kind {
            object.element = Scalar::Uint.into();
        }
        let (element, stride) =
            (self.buffer_type(object.element, packing), self.element_stride(object));
        let elements = named("elements", self.strided_array(element, None, stride));
        let mut member = self.laid_member(elements, object.element, packing, 0);
        if let ObjectKind::Structured(BufferAccess::Read) | ObjectKind::Raw(BufferAccess::Read) =
            object.kind
        {
            member.decorations.push(Decoration::new(Kind::NonWritable, &[]));
        }
        let block = self.block(self.program.types.spell(ty, &self.session.names), vec![member]);
        self.buffer_types.insert((ty, packing), block);
        block
    }

    pub(super) fn counter_block(&mut self) -> Type {
        let key = (Ty::Void, Packing { rules: Rules::Std430, is_row_major: false });
        if let Some(&known) = self.buffer_types.get(&key) {
            return known;
        }
        let mut count = named("count", Type::U32);
        count.decorations.push(Decoration::new(Kind::Offset, &[0]));
        let block = self.block("Counter".into(), vec![count]);
        self.buffer_types.insert(key, block);
        block
    }

    pub(super) fn rules_of(&self, buffer: BufferId) -> Rules {
        let buffer = &self.program.buffers[buffer];
        match self.api {
            Api::Direct3d11 => Rules::Constants,
            _ if buffer.is_texture || buffer.field.attributes.has(AttributeKind::PushConstant) => {
                Rules::Std430
            }
            _ => Rules::Std140,
        }
    }

    /// The offset that the source gives a member of a constant buffer.
    fn given_offset(&self, buffer: BufferId, field: &Field) -> Option<u32> {
        let is_loose = buffer == BufferId::GLOBALS;
        let register =
            self.register(field, 'c').filter(|_| is_loose).map(|row| row.saturating_mul(ROW));
        match self.api {
            Api::Vulkan => field
                .attributes
                .number(AttributeKind::Offset)
                .or(field.placement.offset)
                .or(register),
            Api::Direct3d9 => None,
            Api::Direct3d11 => field.placement.offset.or(register),
        }
    }

    /// Two kinds of member follow those that are placed so far: one with a capital `C`, whose number
    /// FXC ignores, and a struct whose `register()` is for its resources.
    fn place_in_order(
        &mut self,
        buffer: BufferId,
        fields: &mut [(&Field, Option<u32>)],
        rules: Rules,
    ) {
        let mut last: Option<(&Field, Option<u32>)> = None;
        for (field, offset) in fields {
            let register =
                self.register_of_class(field, 'c').filter(|_| buffer == BufferId::GLOBALS);
            let places_resources = offset.is_none()
                && self.program.types.measure(field.ty).objects > 0
                && "stu".chars().any(|class| self.register(field, class).is_some());
            if places_resources
                || field.placement.has_capital_c
                || register.is_some_and(|it| it.has_capital_c)
            {
                let pair = Vec::from_iter(last.into_iter().chain([(*field, None)]));
                let layout = self.layouts.of_members(&pair, rules).unwrap_or_default();
                *offset = layout.offsets.last().copied();
            }
            if offset.is_some() && last.is_none_or(|(_, highest)| highest <= *offset) {
                last = Some((field, *offset));
            }
        }
    }

    /// The block of a `cbuffer` or a `tbuffer`.
    pub(super) fn constant_block(&mut self, id: BufferId, name: &str) -> Type {
        let (program, rules) = (self.program, self.rules_of(id));
        let variables = &program.buffers[id].members;
        let fields = variables.iter().map(|&variable| &program.variables[variable].field);
        let mut fields: Vec<_> =
            fields.map(|field| (field, self.given_offset(id, field))).collect();
        if self.api == Api::Direct3d11 {
            self.place_in_order(id, &mut fields, rules);
        }
        let layout = self.layouts.of_members(&fields, rules).unwrap_or_else(|index| {
            let (field, offset) = (fields[index].0, fields[index].1.unwrap_or(0));
            let message =
                format!("`{name}` cannot hold `{}` at byte {offset}", self.text(field.name));
            self.report_at(codes::HLSL_INTERFACE, field.span, message);
            fields.iter_mut().for_each(|(_, given)| *given = None);
            self.layouts.of_members(&fields, rules).unwrap_or_default()
        });
        let member = |(&variable, &offset): (&VariableId, &u32)| {
            self.constant_member(variable, rules, offset)
        };
        let members = variables.iter().zip(layout.offsets.iter()).map(member).collect();
        self.block(name.into(), members)
    }

    fn constant_member(&mut self, id: VariableId, rules: Rules, offset: u32) -> Member {
        let variable = &self.program.variables[id];
        let (field, packing) = (&variable.field, Packing::new(rules, variable.field.modifiers));
        let name = self.program.full_name(variable.namespace, field.name, &self.session.names);
        let member = named(&name, self.buffer_type(field.ty, packing));
        let mut member = self.laid_member(member, field.ty, packing, offset);
        if self.is_for_vulkan() {
            return member;
        }
        for class in ['b', 'c', 'i'] {
            let number = self.register(field, class);
            member.decorations.extend(
                number.map(|number| Decoration::new(Kind::HlslRegister, &[class.into(), number])),
            );
        }
        let default =
            variable.initial.and_then(|initial| self.default_words(field, initial, packing));
        member.decorations.extend(default.map(|words| Decoration::new(Kind::HlslDefault, &words)));
        member
    }

    /// The bytes that reflection gives as the default value of a uniform.
    fn default_words(
        &mut self,
        field: &Field,
        initial: Initial,
        packing: Packing,
    ) -> Option<Vec<u32>> {
        let value = match initial {
            Initial::Constant(constant) => Some(self.constant(constant, field.ty)),
            Initial::Computed(function) => self.evaluate(function),
        };
        let (mut bits, mut scalars) = (Vec::new(), Vec::new());
        if value.and_then(|value| self.add_constant_bits(value, &mut bits)).is_none() {
            let message = format!(
                "the default of `{}` is no constant, so reflection leaves it out",
                self.text(field.name)
            );
            self.diagnostics.push(self.session.sources.warning(
                codes::HLSL_INTERFACE,
                field.span,
                message,
            ));
            return None;
        }
        let by_columns = self.api != Api::Direct3d9;
        self.layouts.add_scalars(field.ty, packing, 0, by_columns, &mut scalars);
        let mut words = vec![0; self.layouts.of(field.ty, packing).size as usize / 4];
        for ((offset, scalar), bits) in scalars.into_iter().zip(bits) {
            let at = offset as usize / 4;
            words[at] =
                if scalar == Scalar::Bool { (bits as u32).wrapping_neg() } else { bits as u32 };
            if scalar == Scalar::Double {
                words[at + 1] = (bits >> 32) as u32;
            }
        }
        Some(words)
    }

    /// An element of an array or a member of a struct.
    pub(super) fn part_in_buffer(&mut self, whole: Place, index: u32, part: Ty) -> Place {
        if let Ty::Struct(_) = whole.ty {
            return self.member(whole, index);
        }
        let index = self.builder.u32(index);
        self.index(whole, index, part)
    }

    fn parts_in_buffer(&mut self, pointer: Value, packing: Packing, ty: Ty) -> Vec<Place> {
        let (whole, types) = (Place::new(Base::Buffer(pointer, packing), ty), &self.program.types);
        types
            .parts(ty)
            .zip(0..)
            .map(|(part, index)| self.part_in_buffer(whole.clone(), index, part))
            .collect()
    }

    pub(super) fn load_from_buffer(&mut self, pointer: Value, packing: Packing, ty: Ty) -> Value {
        let Ty::Numeric(numeric) = ty else {
            let parts = self.parts_in_buffer(pointer, packing, ty);
            let (parts, ty) =
                (Values::from_iter(parts.iter().map(|part| self.load(part))), self.ty(ty));
            return self.construct(ty, &parts);
        };
        let (stored, mut value) = (packing.in_buffer(numeric), self.builder.load(pointer));
        if stored.rows > 1 && !stored.is_ir_matrix() {
            // The array in the buffer has a stride, and so is of another type.
            let rows = self.rows(value, stored);
            value = self.join_rows(&rows, stored);
        }
        if packing.transposes(numeric) {
            value = self.transpose(value, stored);
        }
        self.convert(value, without_bools(numeric), numeric)
    }

    /// A value with `bool`s as the `u32`s that memory and varyings hold. FXC's true has all bits set.
    pub(super) fn encode_bools(&mut self, value: Value, numeric: Numeric) -> Value {
        let encoded = self.convert(value, numeric, without_bools(numeric));
        if numeric.scalar != Scalar::Bool || self.api != Api::Direct3d11 {
            return encoded;
        }
        self.op_by_rows(Op::INeg, &[(encoded, without_bools(numeric))])
    }

    pub(super) fn store_to_buffer(
        &mut self,
        pointer: Value,
        packing: Packing,
        ty: Ty,
        value: Value,
    ) {
        let Ty::Numeric(numeric) = ty else {
            for (place, index) in self.parts_in_buffer(pointer, packing, ty).iter().zip(0..) {
                if self.program.types.measure(place.ty).has_numbers() {
                    let part = self.extract(value, index);
                    self.store(place, part);
                }
            }
            return;
        };
        let (stored, mut value) = (packing.in_buffer(numeric), self.encode_bools(value, numeric));
        if packing.transposes(numeric) {
            value = self.transpose(value, without_bools(numeric));
        }
        if stored.rows > 1 && !stored.is_ir_matrix() {
            let (rows, ty) = (self.rows(value, stored), self.buffer_type(ty, packing));
            value = self.construct(ty, &rows);
        }
        self.builder.store(pointer, value);
    }
}
