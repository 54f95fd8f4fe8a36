//! The variables of constant buffers, textures, samplers and views.
//!
//! All are listed at the start, so that bindings do not depend on which are used. A variable is
//! made when code first uses it, and in the end the variables are put in the source's order.

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Decoration, DecorationKind as Kind, Dim, Op, Operand, Position, StorageClass, Type, Value,
};
use rustc_hash::FxHashSet;

use super::layout::Packing;
use super::places::{Base, Place};
use super::{Api, Emitter, Values};
use crate::check::{
    AttributeKind, BufferId, Field, Namespace, Object, ObjectKind, Rank, Storage, Ty, Variable,
    VariableId,
};
use crate::parse::Modifiers;
use crate::{codes, limits};

pub(super) struct Resource<'a> {
    name: String,
    /// The declaration that it is, or is a part of.
    pub(super) field: &'a Field,
    /// An object or an array of objects; void for a constant buffer.
    pub(super) ty: Ty,
    buffer: Option<BufferId>,
    pub(super) class: char,
    pub(super) register: Option<u32>,
    /// The struct that it is a member of.
    pub(super) group: Option<VariableId>,
    /// How many registers of its class the earlier members of that struct take.
    offset: u32,
    pub(super) set: u32,
    pub(super) binding: Option<u32>,
    pub(super) counter_binding: Option<u32>,
    /// Its variables, once they are made.
    variables: Values,
}

#[derive(Default)]
pub(super) struct Resources<'a> {
    all: Vec<Resource<'a>>,
    /// The index of the first resource in a variable.
    first_of_variable: SecondaryMap<VariableId, usize>,
    /// The index of a variable among the members of its buffer.
    member_index: SecondaryMap<VariableId, Option<u32>>,
    of_buffer: SecondaryMap<BufferId, usize>,
}

impl<'a> Resource<'a> {
    fn new(name: String, field: &'a Field, ty: Ty, class: char, register: Option<u32>) -> Self {
        let (buffer, group, set, binding, counter_binding, variables) = Default::default();
        Self {
            name,
            field,
            ty,
            buffer,
            class,
            register,
            group,
            offset: 0,
            set,
            binding,
            counter_binding,
            variables,
        }
    }
}

/// What declares resources. A buffer goes ahead of the first variable in it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Declaration {
    Buffer(BufferId),
    Variable(VariableId),
}

impl<'a> Emitter<'a> {
    pub(super) fn list_resources(&mut self) {
        let program = self.program;
        let rank = |namespace, position| match self.api {
            Api::Vulkan => program.rank(Namespace::GLOBAL, position),
            _ => program.rank(namespace, position),
        };
        let mut declared = Vec::new();
        for (id, buffer) in &program.buffers {
            let rank = match (id, self.api) {
                (BufferId::GLOBALS | BufferId::PARAMETERS, Api::Vulkan) => {
                    let first = buffer.members.first().map_or(0, |first| first.as_u32() as usize);
                    rank(buffer.namespace, first)
                }
                // For Direct3D, FXC's own two buffers take the first registers.
                (BufferId::GLOBALS | BufferId::PARAMETERS, _) => Rank::new(),
                _ => rank(buffer.namespace, buffer.position),
            };
            declared.push((rank, Declaration::Buffer(id)));
        }
        for (id, variable) in &program.variables {
            if matches!(variable.storage, Storage::Uniform(_))
                && program.types.measure(variable.field.ty).objects > 0
            {
                let rank = rank(variable.namespace, id.as_u32() as usize);
                declared.push((rank, Declaration::Variable(id)));
            }
        }
        declared.sort_unstable();
        for (_, declaration) in declared {
            match declaration {
                Declaration::Buffer(id) => self.list_buffer(id),
                Declaration::Variable(id) => self.list_variable(id),
            }
        }
        let mut all = std::mem::take(&mut self.resources.all);
        self.assign_bindings(&mut all);
        self.resources.all = all;
    }

    fn list_variable(&mut self, id: VariableId) {
        let Variable { field, namespace, storage, .. } = &self.program.variables[id];
        let mut name = self.program.full_name(*namespace, field.name, &self.session.names);
        if *storage == Storage::Uniform(BufferId::PARAMETERS) && field.has(Modifiers::UNIFORM) {
            name.insert(0, '$');
        }
        self.resources.first_of_variable[id] = self.resources.all.len();
        self.list_objects(id, name, field.ty, &mut [0; 3]);
    }

    fn list_buffer(&mut self, id: BufferId) {
        let buffer = &self.program.buffers[id];
        if buffer.members.is_empty() {
            return;
        }
        buffer
            .members
            .iter()
            .zip(0..)
            .for_each(|(&member, index)| self.resources.member_index[member] = Some(index));
        let name = self.program.full_name(buffer.namespace, buffer.field.name, &self.session.names);
        let class = if buffer.is_texture { 't' } else { 'b' };
        let resource = Resource::new(
            name,
            &buffer.field,
            Ty::Void,
            class,
            self.register(&buffer.field, class),
        );
        self.resources.of_buffer[id] = self.resources.all.len();
        self.resources.all.push(Resource { buffer: Some(id), ..resource });
    }

    /// Lists the objects in a part of a variable. `ahead` counts the registers of each class that
    /// its earlier parts take.
    fn list_objects(&mut self, id: VariableId, name: String, ty: Ty, ahead: &mut [u32; 3]) {
        let (types, field) = (&self.program.types, &self.program.variables[id].field);
        if types.measure(ty).objects == 0 || self.has_failed {
            return;
        }
        let Some(object) = types.as_object(types.innermost(ty)) else {
            for (part, index) in types.parts(ty).zip(0..) {
                let name = match types.members(ty).get(index) {
                    Some(member) => format!("{name}.{}", self.text(member.name)),
                    None => format!("{name}[{index}]"),
                };
                self.list_objects(id, name, part, ahead);
            }
            return;
        };
        let Some(class) = object.kind.register_class() else { return };
        if self.resources.all.len() == limits::RESOURCES {
            return self.report_at(
                codes::HLSL_LIMIT,
                field.span,
                format!("there are more than {} resources", limits::RESOURCES),
            );
        }
        let ahead = &mut ahead["stu".find(class).unwrap_or(0)];
        let offset = *ahead;
        let register = self.register(field, class).map(|first| first.saturating_add(offset));
        *ahead += types.measure(ty).objects;
        let group = (ty != field.ty).then_some(id);
        self.resources.all.push(Resource {
            group,
            offset,
            ..Resource::new(name, field, ty, class, register)
        });
    }

    /// The place of a uniform.
    pub(super) fn uniform(&mut self, id: VariableId, buffer: BufferId) -> Place {
        let field = &self.program.variables[id].field;
        let numbers = self.resources.member_index[id].map(|index| {
            let block = self.resource_variables(self.resources.of_buffer[buffer])[0];
            let pointer = self.builder.member(block, index);
            Base::Buffer(pointer, Packing::new(self.rules_of(buffer), field.modifiers))
        });
        let mut next = self.resources.first_of_variable[id];
        self.uniform_part(numbers, field.ty, &mut next)
    }

    /// A uniform or a part of one, from where its numbers are and the index of its first resource.
    /// A struct that holds resources is put together as a value.
    fn uniform_part(&mut self, numbers: Option<Base>, ty: Ty, next: &mut usize) -> Place {
        let types = &self.program.types;
        let whole = Place::new(numbers.unwrap_or_else(|| Base::Value(self.undefined(ty))), ty);
        match types.as_object(types.innermost(ty)) {
            _ if types.measure(ty).objects == 0 => return whole,
            Some(object) if object.kind.register_class().is_none() => return whole,
            Some(_) => {
                *next += 1;
                return Place::new(Base::Resources(self.resource_variables(*next - 1), None), ty);
            }
            None => {}
        }
        let part = |(part, index): (Ty, u32)| {
            let numbers = types
                .measure(part)
                .has_numbers()
                .then(|| self.part_in_buffer(whole.clone(), index, part).into_base());
            let place = self.uniform_part(numbers, part, next);
            self.load(&place)
        };
        let parts: Values = types.parts(ty).zip(0..).map(part).collect();
        let ir_type = self.ty(ty);
        Place::new(Base::Value(self.construct(ir_type, &parts)), ty)
    }

    /// The element with this index and of this type, in an array of resources.
    pub(super) fn resource_element(
        &mut self,
        pointers: &[Value],
        first: Option<Value>,
        mut index: Value,
        ty: Ty,
    ) -> Base {
        let is_array = matches!(ty, Ty::Array(_));
        if is_array {
            let stride = self.builder.u32(self.program.types.components(ty));
            index = self.typed(Op::IMul, Type::U32, &[index, stride]);
        }
        let index = first.map_or(index, |first| self.typed(Op::IAdd, Type::U32, &[first, index]));
        if is_array {
            return Base::Resources(pointers.into(), Some(index));
        }
        let elements = pointers.iter().map(|&pointer| self.builder.access(pointer, &[index]));
        Base::Resources(elements.collect(), None)
    }

    /// The value of a resource or an array of resources, from the pointers to its variables.
    pub(super) fn resource_value(
        &mut self,
        pointers: &[Value],
        first: Option<Value>,
        ty: Ty,
    ) -> Value {
        let parts = match (self.program.types.as_array(ty), pointers) {
            (None, &[only]) => return only,
            (None, _) => pointers.into(),
            (Some((element, length)), _) => Values::from_iter((0..length).map(|index| {
                let index = self.builder.u32(index);
                let base = self.resource_element(pointers, first, index, element);
                self.load(&Place::new(base, element))
            })),
        };
        let ty = self.ty(ty);
        self.construct(ty, &parts)
    }

    fn resource_variables(&mut self, index: usize) -> Values {
        if self.resources.all[index].variables.is_empty() {
            self.resources.all[index].variables = match self.resources.all[index].buffer {
                Some(buffer) => [self.declare_buffer(index, buffer)][..].into(),
                None => self.declare_object(index),
            };
        }
        self.resources.all[index].variables.clone()
    }

    /// Adds one variable of a resource, whose register is of this class.
    fn declare_resource(
        &mut self,
        index: usize,
        storage: StorageClass,
        ty: Type,
        class: char,
        declared: Option<String>,
    ) -> Value {
        let resource = &self.resources.all[index];
        let (name, field) = (resource.name.clone(), resource.field);
        let mut decorations = Vec::new();
        if let Some(binding) = resource.binding.filter(|_| storage != StorageClass::PushConstant) {
            decorations.push(Decoration::new(Kind::DescriptorSet, &[resource.set]));
            decorations.push(Decoration::new(Kind::Binding, &[binding]));
        }
        if field.has(Modifiers::GLOBALLY_COHERENT) {
            decorations.push(Decoration::new(Kind::Coherent, &[]));
        }
        if !self.is_for_vulkan() {
            // From Shader Model 4 on, the texture of a `sampler2D` does not share its number.
            let number = match self.api {
                Api::Direct3d11 if class != resource.class => {
                    self.register(field, class).map(|first| first.saturating_add(resource.offset))
                }
                _ => resource.register,
            };
            let register = Vec::from_iter([class.into()].into_iter().chain(number));
            decorations.push(Decoration::new(Kind::HlslRegister, &register));
            decorations.extend(
                resource.group.map(|group| Decoration::new(Kind::HlslGroup, &[group.as_u32()])),
            );
            let declared = declared.map(|text| vec![Operand::Text(text.to_ascii_lowercase())]);
            decorations
                .extend(declared.map(|text| Decoration::with_operands(Kind::UserTypeGOOGLE, text)));
            if self.space(field).is_some_and(|space| space > 0) {
                self.report_at(
                    codes::HLSL_INTERFACE,
                    field.span,
                    "register spaces came with Shader Model 5.1",
                );
            }
        }
        self.global(&name, storage, ty, &decorations, field.span)
    }

    fn declare_buffer(&mut self, index: usize, id: BufferId) -> Value {
        let (buffer, resource) = (&self.program.buffers[id], &self.resources.all[index]);
        let (class, name) = (resource.class, resource.name.clone());
        let block = self.constant_block(id, &name);
        let storage = match self.is_for_vulkan() {
            true if buffer.field.attributes.has(AttributeKind::PushConstant) => {
                StorageClass::PushConstant
            }
            true if buffer.is_texture => StorageClass::StorageBuffer,
            _ => StorageClass::Uniform,
        };
        let variable = self.declare_resource(
            index,
            storage,
            block,
            class,
            buffer.is_texture.then(|| "tbuffer".into()),
        );
        if storage == StorageClass::StorageBuffer {
            self.module().decorations_mut(variable).push(Decoration::new(Kind::NonWritable, &[]));
        }
        variable
    }

    /// What `UserTypeGOOGLE` says of a resource, such as `rwtexture2d:<unorm float4>`.
    fn declared_type(&self, ty: Ty, object: Object) -> Option<String> {
        let kind = object.kind.name();
        match object.kind {
            ObjectKind::Texture(_) => {
                let norms = [(Modifiers::UNORM, "unorm "), (Modifiers::SNORM, "snorm ")];
                let norm = norms
                    .into_iter()
                    .find(|&(norm, _)| object.modifiers.contains(norm))
                    .map_or("", |found| found.1);
                let (scalar, count) =
                    (self.texel_scalar(ty).name(), self.program.types.components(object.element));
                let samples =
                    if object.samples > 0 { format!(",{}", object.samples) } else { String::new() };
                Some(format!("{kind}:<{norm}{scalar}{count}{samples}>"))
            }
            ObjectKind::Structured(_) | ObjectKind::Raw(_) => Some(kind.into()),
            _ => None,
        }
    }

    fn declare_object(&mut self, index: usize) -> Values {
        let Resource { ty, field, class, set, counter_binding, .. } = self.resources.all[index];
        let types = &self.program.types;
        let (element, object) = (types.innermost(ty), self.object(types.innermost(ty)));
        let length = (ty != element).then(|| types.components(ty));
        let mut variables = Values::new();
        for (storage, ty) in self.variable_types(element) {
            let ty = length.map_or(ty, |length| self.module().array_type(ty, length));
            variables.push(match (variables.len(), object.kind) {
                (0, _) => self.declare_resource(
                    index,
                    storage,
                    ty,
                    class,
                    self.declared_type(element, object),
                ),
                (_, ObjectKind::Sampler(_)) => self.declare_resource(index, storage, ty, 't', None),
                _ => {
                    let name = format!("{}@count", self.resources.all[index].name);
                    let place =
                        [(Kind::DescriptorSet, set), (Kind::Binding, counter_binding.unwrap_or(0))];
                    self.global(
                        &name,
                        storage,
                        ty,
                        &place.map(|(kind, number)| Decoration::new(kind, &[number])),
                        field.span,
                    )
                }
            });
        }
        if matches!(object.kind, ObjectKind::Texture(texture) if texture.dim == Dim::DimSubpassData)
        {
            let attachment =
                field.attributes.number(AttributeKind::InputAttachmentIndex).unwrap_or(0);
            self.module()
                .decorations_mut(variables[0])
                .push(Decoration::new(Kind::InputAttachmentIndex, &[attachment]));
        }
        variables
    }

    /// Puts the variables in the source's order. For Direct3D, it adds those that are not used and
    /// yet keep others from a register.
    pub(super) fn order_resources(&mut self) {
        let used = self.resources.all.iter().filter(|resource| !resource.variables.is_empty());
        let used_groups: FxHashSet<_> = used.filter_map(|resource| resource.group).collect();
        for index in 0..self.resources.all.len() {
            let resource = &self.resources.all[index];
            let holds_register = resource.register.is_some()
                || resource.group.is_some_and(|group| used_groups.contains(&group));
            if holds_register
                && !self.is_for_vulkan()
                && self.space(resource.field).unwrap_or(0) == 0
            {
                self.resource_variables(index);
            }
            for variable in self.resources.all[index].variables.clone() {
                let module = self.module();
                let declaration =
                    module.def_inst(variable).expect("a variable is an instruction's result");
                module.move_to(declaration, Position::End(module.declarations()));
            }
        }
    }
}
