//! Finds the buffers, textures and samplers, and gives each its registers.

use pleach_ir::{
    DecorationKind, Decorations, Diagnostic, Dim, ImageType, Module, Operand, StorageClass,
    StructType, Type, TypeData, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Job, Usage, unused_override};
use crate::isa::File;
use crate::profile::{self, Kind, Model, unsupported};
use crate::{Register, RegisterClass, ResourceId, codes};

/// The first register of each class that is chosen for a resource already.
type Fixed = FxHashMap<(usize, RegisterClass), u32>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Constants,
    Raw,
    /// Elements of this type and stride.
    Structured(Type, u32),
    Image(ImageType),
    Sampler,
    /// The hidden counter of the structured buffer with this index.
    Counter(usize),
    /// The buffer of [`Options::system_constants`](crate::Options::system_constants).
    System,
}

#[derive(Debug)]
pub(crate) struct Resource {
    pub(crate) name: String,
    block_name: Option<String>,
    pub(super) descriptor: Option<(u32, u32)>,
    pushed: bool,
    used: bool,
    /// The length of its array, over all dimensions.
    pub(crate) count: Option<u32>,
    pub(crate) shape: Shape,
    /// The type of one element of the array.
    pub(crate) ty: Type,
    /// What HLSL declared it as, in lower case, where the front end says.
    pub(super) declared: String,
    pub(super) coherent: bool,
    /// Its first register of each class. A combined sampler has two.
    pub(crate) registers: Vec<Register>,
}

#[derive(Default)]
pub(crate) struct Resources {
    pub(crate) all: Vec<Resource>,
    by_variable: FxHashMap<Value, usize>,
    /// The resource and the array element in each register that the code may use.
    pub(super) by_register: FxHashMap<Register, (usize, u32)>,
}

impl RegisterClass {
    pub(crate) fn file(self) -> File {
        match self {
            Self::Sampler => File::Sampler,
            Self::Texture => File::Texture,
            Self::Uav => File::Uav,
            Self::ConstantBuffer => File::Constants,
        }
    }
}

impl Resources {
    pub(super) fn new(
        job: Job<'_>,
        usage: &Usage,
        targets: u32,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let mut resources = Self::default();
        for variable in job.module.globals() {
            let used = usage.of(variable).is_some();
            match describe(job, variable, used) {
                Ok(Some(resource)) => {
                    resources.by_variable.insert(variable, resources.all.len());
                    resources.all.push(resource);
                }
                Err(error) if used => return Err(locate(job.module, variable, error)),
                _ => {}
            }
        }
        resources.find_counters(job.module);
        resources.all.extend(job.options.system_constants.map(system_constants));
        resources.make_names_unique();
        let fixed = resources.fixed_registers(job, warnings);
        // Render targets and unordered access views share their slots.
        let first = |class| if class == RegisterClass::Uav { targets } else { 0 };
        for class in RegisterClass::ALL {
            if job.is_hlsl() || resources.assign(job, class, &fixed, first(class), true).is_err() {
                resources.assign(job, class, &fixed, first(class), false)?;
                warnings.extend((!job.is_hlsl()).then(|| squeezed(class)));
            }
        }
        Ok(resources)
    }

    pub(crate) fn of(&self, variable: Value) -> Option<usize> {
        self.by_variable.get(&variable).copied()
    }

    fn find_counters(&mut self, module: &Module) {
        let named: FxHashMap<String, usize> =
            self.all.iter().zip(0..).map(|(found, n)| (found.name.clone(), n)).collect();
        for variable in module.globals() {
            let Some(buffer) = self.of(variable) else { continue };
            let counter = match module.decorations(variable).operands(DecorationKind::CounterBuffer)
            {
                Some([Operand::Value(counter)]) => self.of(*counter),
                _ => named.get(&format!("{}@count", self.all[buffer].name)).copied(),
            };
            if let Some(counter) = counter.filter(|&counter| counter != buffer)
                && let Some(shape) = structure(module, self.all[buffer].ty)
            {
                self.all[counter].shape = Shape::Counter(buffer);
                self.all[counter].registers.clear();
                self.all[buffer].used |= self.all[counter].used;
                self.all[buffer].shape = shape;
            }
        }
    }

    /// Reflection finds a buffer's layout by its name.
    fn make_names_unique(&mut self) {
        let mut names = FxHashSet::default();
        for (index, resource) in self.all.iter_mut().enumerate() {
            while !names.insert(resource.name.clone()) {
                resource.name = format!("{}_{index}", resource.name);
            }
        }
    }

    /// The first registers that the caller or the HLSL source has chosen.
    fn fixed_registers(&self, job: Job<'_>, warnings: &mut Vec<Diagnostic>) -> Fixed {
        let mut fixed = Fixed::default();
        for (index, resource) in self.all.iter().enumerate() {
            for &Register { class, number } in &resource.registers {
                let bound =
                    resource.descriptor.filter(|_| job.is_hlsl()).map(|(_, binding)| binding);
                let number = bound.or((resource.shape == Shape::System).then_some(number));
                fixed.extend(number.map(|number| ((index, class), number)));
            }
        }
        for (id, Register { class, number }) in &job.options.registers {
            let picked = |&index: &usize| {
                let resource = &self.all[index];
                let named = match id {
                    ResourceId::Name(name) => {
                        resource.name == *name || resource.block_name.as_ref() == Some(name)
                    }
                    ResourceId::Binding(set, binding) => {
                        resource.descriptor == Some((*set, *binding))
                    }
                    ResourceId::PushConstants => resource.pushed,
                };
                named && resource.registers.iter().any(|register| register.class == *class)
            };
            if let Some(index) = (0..self.all.len()).find(picked) {
                fixed.insert((index, *class), *number);
                continue;
            }
            let what = match id {
                ResourceId::Name(name) => format!("resource `{name}`"),
                ResourceId::Binding(set, binding) => {
                    format!("resource at set {set}, binding {binding}")
                }
                ResourceId::PushConstants => "block of push constants".into(),
            };
            warnings.push(unused_override(format!(
                "{what} that takes a `{}` register",
                class.letter()
            )));
        }
        fixed
    }

    /// Gives out the registers of one class: the fixed ones, and then the lowest that are free.
    fn assign(
        &mut self,
        job: Job<'_>,
        class: RegisterClass,
        fixed: &Fixed,
        lowest: u32,
        unused_too: bool,
    ) -> Result<(), Diagnostic> {
        let has_class =
            |resource: &Resource| resource.registers.iter().any(|register| register.class == class);
        let mut order: Vec<usize> =
            (0..self.all.len()).filter(|&index| has_class(&self.all[index])).collect();
        order.sort_by_key(|&index| {
            let resource = &self.all[index];
            let place = if job.is_hlsl() {
                (resource.name != "$Globals", None)
            } else {
                (resource.pushed, resource.descriptor)
            };
            (!fixed.contains_key(&(index, class)), place)
        });
        self.by_register.retain(|register, _| register.class != class);
        // No profile has more registers of a class than this has bits.
        let mut taken = 0u128;
        let span = |first: u32, count: u32| {
            (first..first.saturating_add(count).min(128)).fold(0, |bits, n| bits | 1u128 << n)
        };
        for index in order {
            let (count, used) = (self.all[index].count.unwrap_or(1), self.all[index].used);
            let first = match fixed.get(&(index, class)) {
                Some(&first) => first,
                None if used || unused_too => {
                    (lowest..128).find(|&first| taken & span(first, count) == 0).unwrap_or(128)
                }
                None => continue,
            };
            taken |= span(first, count);
            if used {
                self.seat(job, index, Register { class, number: first }, lowest)?;
            }
        }
        Ok(())
    }

    fn seat(
        &mut self,
        job: Job<'_>,
        index: usize,
        first: Register,
        lowest: u32,
    ) -> Result<(), Diagnostic> {
        let (class, count) = (first.class, self.all[index].count.unwrap_or(1).max(1));
        let name = self.all[index].name.clone();
        let (what, needed) =
            (format!("`{}` registers", class.letter()), u64::from(first.number) + u64::from(count));
        let fits = job.profile.check_limit(&what, needed, |profile| profile.registers(class));
        fits.map_err(|error| error.with_note(format!("`{name}` would be at {first}")))?;
        if first.number < lowest {
            return Err(Diagnostic::error(
                codes::INTERFACE,
                format!("`{name}` is at {first}, the slot of a render target"),
            )
            .with_help(format!("put it at u{lowest} or later")));
        }
        for element in 0..count {
            let register = Register { class, number: first.number + element };
            if let Some((other, _)) = self.by_register.insert(register, (index, element)) {
                let message = format!(
                    "`{}` and `{name}` both have the register {register}",
                    self.all[other].name
                );
                return Err(Diagnostic::error(codes::INTERFACE, message));
            }
        }
        self.all[index]
            .registers
            .iter_mut()
            .filter(|register| register.class == class)
            .for_each(|register| *register = first);
        Ok(())
    }
}

fn squeezed(class: RegisterClass) -> Diagnostic {
    let message = format!(
        "the `{}` registers do not suffice for all that the module declares",
        class.letter()
    );
    Diagnostic::warning(codes::DIFFERENCE, message)
        .with_note("only the resources that this shader uses are counted")
}

fn locate(module: &Module, variable: Value, error: Diagnostic) -> Diagnostic {
    let place = module.def_inst(variable).and_then(|inst| module.place(inst));
    error.with_label(place, format!("needed by `{}`", module.name(variable).unwrap_or("(unnamed)")))
}

fn system_constants(number: u32) -> Resource {
    Resource {
        name: "$System".into(),
        block_name: None,
        descriptor: None,
        pushed: false,
        used: true,
        count: None,
        shape: Shape::System,
        ty: Type::VOID,
        declared: String::new(),
        coherent: false,
        registers: vec![Register { class: RegisterClass::ConstantBuffer, number }],
    }
}

/// A variable as a resource with no registers yet, if it is one.
fn describe(job: Job<'_>, variable: Value, used: bool) -> Result<Option<Resource>, Diagnostic> {
    use {RegisterClass::*, StorageClass as Class};
    let module = job.module;
    let Some((
        class @ (Class::UniformConstant
        | Class::Uniform
        | Class::StorageBuffer
        | Class::PushConstant),
        mut ty,
    )) = module.as_pointer(module.type_of(variable))
    else {
        return Ok(None);
    };
    let mut count = None;
    while let TypeData::Array { element, .. } = *module.type_data(ty) {
        let length = module
            .part_count(ty)
            .ok_or_else(|| unsupported("an array of resources with no fixed length"))?;
        (count, ty) = (Some(length.saturating_mul(count.unwrap_or(1))), element);
    }
    let (decorations, block) = (module.decorations(variable), module.as_struct(ty));
    let declared =
        decorations.text(DecorationKind::UserTypeGOOGLE).unwrap_or_default().to_ascii_lowercase();
    let members = block.map_or(&[][..], |block| &block.members);
    let frozen = decorations.has(DecorationKind::NonWritable)
        || members.iter().all(|member| member.decorations.has(DecorationKind::NonWritable));
    let (shape, classes): (_, &[RegisterClass]) = match (module.type_data(ty), module.as_image(ty))
    {
        (TypeData::Sampler, _) => (Shape::Sampler, &[Sampler]),
        (TypeData::SampledImage(_), Some(&image)) if image.dim != Dim::DimBuffer => {
            (Shape::Image(image), &[Texture, Sampler])
        }
        (_, Some(&image)) if image.storage && image.dim != Dim::DimSubpassData => {
            (Shape::Image(image), &[Uav])
        }
        (_, Some(&image)) => (Shape::Image(image), &[Texture]),
        (TypeData::Struct(_), _) if module.is_storage_buffer(variable) => {
            (buffer_shape(job, ty, &declared), if frozen { &[Texture] } else { &[Uav] })
        }
        (TypeData::Struct(_), _) if class != Class::UniformConstant => {
            (Shape::Constants, &[ConstantBuffer])
        }
        _ => {
            return Err(unsupported(format!(
                "a uniform of type `{}` outside a block",
                module.display_type(ty)
            )));
        }
    };
    if used && classes == [Uav] && job.profile.kind != Kind::Compute {
        job.profile.require(Model::V5_0, "unordered access views")?;
    }
    let number = |kind| decorations.literal(kind);
    let descriptor = number(DecorationKind::Binding)
        .map(|binding| (number(DecorationKind::DescriptorSet).unwrap_or(0), binding));
    let shared = [DecorationKind::Coherent, DecorationKind::Volatile];
    Ok(Some(Resource {
        name: name(module.name(variable), block, descriptor),
        block_name: block.and_then(|block| block.name.clone()),
        descriptor,
        pushed: class == Class::PushConstant,
        used,
        count,
        shape,
        ty,
        declared,
        coherent: shared.into_iter().any(|kind| {
            decorations.has(kind) || members.iter().any(|member| member.decorations.has(kind))
        }),
        registers: classes.iter().map(|&class| Register { class, number: 0 }).collect(),
    }))
}

fn name(
    variable: Option<&str>,
    block: Option<&StructType>,
    descriptor: Option<(u32, u32)>,
) -> String {
    let block =
        block.and_then(|block| block.name.as_deref()).map(|name| name.trim_start_matches("type."));
    match (variable.into_iter().chain(block).find(|name| !name.is_empty()), descriptor) {
        (Some("$Global"), _) => "$Globals".into(),
        (Some(name), _) => name.replace('\0', "_"),
        (None, Some((set, binding))) => format!("_{set}_{binding}"),
        (None, None) => "_unnamed".into(),
    }
}

/// A buffer is raw, which Direct3D lets serve other uses too, unless HLSL declared it structured.
fn buffer_shape(job: Job<'_>, block: Type, declared: &str) -> Shape {
    match structure(job.module, block) {
        Some(shape) if declared.contains("structuredbuffer") => shape,
        Some(shape @ Shape::Structured(element, _))
            if job.was_hlsl() && declared.is_empty() && element != Type::U32 =>
        {
            shape
        }
        _ => Shape::Raw,
    }
}

/// A block as a structured buffer, if it is nothing but a run-time array.
fn structure(module: &Module, block: Type) -> Option<Shape> {
    let [member] = &module.as_struct(block)?.members[..] else { return None };
    let TypeData::Array { element, length: None, stride: Some(stride) } =
        *module.type_data(member.ty)
    else {
        return None;
    };
    let fits = member.decorations.literal(DecorationKind::Offset) == Some(0)
        && (1..=profile::STRUCTURE_BYTES).contains(&stride);
    fits.then_some(Shape::Structured(element, stride))
}
