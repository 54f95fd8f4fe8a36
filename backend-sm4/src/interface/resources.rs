//! Finds the buffers, textures and samplers, and assigns their `b`, `t`, `s` and `u` registers.
//!
//! Each class is assigned separately. Registers that an override or HLSL's `register()` fixes are
//! taken first, and the other resources get the lowest free ones: in order of set and binding under
//! Vulkan's conventions, and of declaration under HLSL's, which put longer arrays of samplers first.
//! Under Vulkan's, an unused resource still takes its turn, so that shaders with the same
//! declarations agree.

use std::cmp::Reverse;

use pleach_ir::{
    DecorationKind, Decorations, Diagnostic, Dim, ImageType, Module, Operand, StorageClass,
    StructType, Type, TypeData, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Job, Usage, unused_override};
use crate::isa::RegisterFile;
use crate::profile::{self, ShaderKind, ShaderModel, unsupported};
use crate::{Register, RegisterClass, ResourceId, codes};

/// The first register that is prescribed for a resource (by index) in a class.
type FixedRegisters = FxHashMap<(usize, RegisterClass), u32>;

/// How Direct3D declares a resource.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ResourceKind {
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

/// A buffer, a texture or a sampler of the module, or an array of them.
#[derive(Debug)]
pub(crate) struct Resource {
    pub(crate) name: String,
    /// The name of its block type, by which an override may also name it.
    block_name: Option<String>,
    /// Its descriptor set and binding.
    pub(super) descriptor: Option<(u32, u32)>,
    /// The number that HLSL's `register()` gives it.
    pub(super) stated_register: Option<u32>,
    /// What it shares with the other resources of one HLSL struct, which follow one another.
    group: Option<u32>,
    is_push_constant: bool,
    used: bool,
    /// From HLSL, the position in the code of its first sample.
    first_sample: Option<u32>,
    /// Its number of elements over all dimensions, if it is an array.
    pub(crate) count: Option<u32>,
    /// Its number of elements before the unused ones were dropped; 1 if it is no array.
    full_count: u32,
    pub(crate) kind: ResourceKind,
    /// The type of one element of the array.
    pub(crate) ty: Type,
    /// Its HLSL type in lower case, such as `rwtexture2d:<unorm float4>`. Empty if that is unknown.
    pub(super) declared: String,
    /// True if it must be globally coherent.
    pub(super) coherent: bool,
    /// Its first register of each class. A combined sampler has two.
    pub(crate) registers: Vec<Register>,
}

/// Every resource, with ways to find one by its variable or its register.
#[derive(Default)]
pub(crate) struct Resources {
    pub(crate) all: Vec<Resource>,
    by_variable: FxHashMap<Value, usize>,
    /// The resource and the array element in each register that the code may use.
    pub(super) by_register: FxHashMap<Register, (usize, u32)>,
}

impl RegisterClass {
    pub(crate) fn file(self) -> RegisterFile {
        match self {
            Self::Sampler => RegisterFile::Sampler,
            Self::Texture => RegisterFile::Texture,
            Self::Uav => RegisterFile::Uav,
            Self::ConstantBuffer => RegisterFile::Constants,
        }
    }
}

impl Resource {
    /// Shortens an array of samplers to its first `reach` elements, and likewise the textures that
    /// Direct3D 9's samplers stand for. FXC gives the others no registers, unless the source does.
    fn drop_unused_elements(&mut self, module: &Module, variable: Value, reach: Option<u32>) {
        let length = module.pointee(variable).and_then(|ty| module.part_count(ty));
        let is_implied = matches!(self.kind, ResourceKind::Image(image) if !image.storage)
            && self.declared.is_empty()
            && module.decorations(variable).has(DecorationKind::HlslRegister);
        if (is_implied || self.kind == ResourceKind::Sampler)
            && let (Some(count), Some(length @ 1..), Some(reach), None, None) =
                (self.count, length, reach, self.stated_register, self.group)
        {
            self.count = Some(count / length * reach.min(length));
        }
    }
}

impl Resources {
    /// `targets` is how many render targets the shader has; `u` registers start after them.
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
                Ok(Some(mut resource)) => {
                    resource.coherent |= usage.is_accessed_coherently(variable);
                    if let Some(found) = usage.of(variable).filter(|_| job.is_hlsl()) {
                        resource.first_sample = found.first_sample;
                        resource.drop_unused_elements(job.module, variable, found.reach());
                    }
                    resources.by_variable.insert(variable, resources.all.len());
                    resources.all.push(resource);
                }
                Err(error) if used => return Err(locate(job.module, variable, error)),
                _ => {}
            }
        }
        resources.find_counters(job.module);
        resources.all.extend(job.options.system_constants.map(system_constants));
        resources.make_names_unique(job);
        let fixed = resources.fixed_registers(job, warnings);
        // Render targets and unordered access views share their slots.
        let first = |class| if class == RegisterClass::Uav { targets } else { 0 };
        for class in RegisterClass::ALL {
            if job.is_hlsl() || resources.assign(job, class, &fixed, first(class), true).is_err() {
                resources.assign(job, class, &fixed, first(class), false)?;
                if !job.is_hlsl() {
                    warnings.push(unused_resources_skipped(class));
                }
            }
        }
        Ok(resources)
    }

    /// The index in `all` of a variable's resource.
    pub(crate) fn of(&self, variable: Value) -> Option<usize> {
        self.by_variable.get(&variable).copied()
    }

    /// Turns the separate buffer that SPIR-V uses for a counter into the hidden counter of its
    /// structured buffer. DXC links the two by a decoration, and glslang by the name `x@count`.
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
                && let Some(kind) = as_structured(module, self.all[buffer].ty)
            {
                self.all[counter].kind = ResourceKind::Counter(buffer);
                self.all[counter].registers.clear();
                self.all[buffer].used |= self.all[counter].used;
                self.all[buffer].kind = kind;
            }
        }
    }

    /// Renames duplicates, since reflection finds a buffer's layout by its name. From HLSL, a
    /// sampler of Direct3D 9 and its texture have one name.
    fn make_names_unique(&mut self, job: Job<'_>) {
        let mut names = FxHashSet::default();
        for (index, resource) in self.all.iter_mut().enumerate() {
            if job.is_hlsl() && (!resource.used || resource.kind == ResourceKind::Sampler) {
                continue;
            }
            while !names.insert(resource.name.clone()) {
                resource.name = format!("{}_{index}", resource.name);
            }
        }
    }

    /// The first registers that the caller or the HLSL source has chosen.
    fn fixed_registers(&self, job: Job<'_>, warnings: &mut Vec<Diagnostic>) -> FixedRegisters {
        let mut fixed = FixedRegisters::default();
        for (index, resource) in self.all.iter().enumerate() {
            for &Register { class, number } in &resource.registers {
                let number = resource
                    .stated_register
                    .or((resource.kind == ResourceKind::System).then_some(number));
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
                    ResourceId::PushConstants => resource.is_push_constant,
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

    /// The indices of the resources of a class, in the order in which they take registers.
    fn order(&self, job: Job<'_>, class: RegisterClass, fixed: &FixedRegisters) -> Vec<usize> {
        let has_class =
            |resource: &Resource| resource.registers.iter().any(|register| register.class == class);
        let mut order: Vec<usize> =
            (0..self.all.len()).filter(|&index| has_class(&self.all[index])).collect();
        let (mut samplers, mut group_sizes) = (FxHashSet::default(), FxHashMap::default());
        for sampler in self.all.iter().filter(|resource| resource.kind == ResourceKind::Sampler) {
            samplers.insert(&*sampler.name);
            if let Some(group) = sampler.group {
                *group_sizes.entry(group).or_insert(0) += u64::from(sampler.full_count);
            }
        }
        order.sort_by_key(|&index| {
            let resource = &self.all[index];
            let rank = if !job.is_hlsl() {
                (resource.is_push_constant, Reverse(0), resource.descriptor)
            } else if class == RegisterClass::Sampler {
                // FXC starts with the variable that declares the most samplers.
                let size = resource.group.and_then(|group| group_sizes.get(&group).copied());
                (false, Reverse(size.unwrap_or(resource.full_count.into())), None)
            } else if class == RegisterClass::Texture && samplers.contains(&*resource.name) {
                // The textures of Direct3D 9's samplers come first: by size, and then by first use.
                let size = resource.count.unwrap_or(1);
                (false, Reverse(size.into()), resource.first_sample.map(|position| (0, position)))
            } else {
                (resource.name != "$Globals", Reverse(0), None)
            };
            (!fixed.contains_key(&(index, class)), rank)
        });
        order
    }

    /// Assigns the registers of one class, from `lowest` on. With `unused_too`, unused resources
    /// also take up registers.
    fn assign(
        &mut self,
        job: Job<'_>,
        class: RegisterClass,
        fixed: &FixedRegisters,
        lowest: u32,
        unused_too: bool,
    ) -> Result<(), Diagnostic> {
        let order = self.order(job, class, fixed);
        self.by_register.retain(|register, _| register.class != class);
        // A bit for each register. No class has more than 128.
        let mut taken = 0u128;
        let span = |first: u32, count: u32| {
            (first..first.saturating_add(count).min(128)).fold(0, |bits, n| bits | 1u128 << n)
        };
        let are_together = |&a: &usize, &b: &usize| {
            let is_free = |index| !fixed.contains_key(&(index, class));
            self.all[a].group.is_some()
                && self.all[a].group == self.all[b].group
                && is_free(a)
                && is_free(b)
        };
        for mut group in Vec::from_iter(order.chunk_by(are_together)) {
            // The samplers of a struct end at the last one in use, as those of an array do.
            let last_used = group.iter().rposition(|&index| self.all[index].used);
            if let (RegisterClass::Sampler, Some(last)) = (class, last_used) {
                group = &group[..=last];
            }
            let counts = group.iter().map(|&index| self.all[index].count.unwrap_or(1));
            let count = counts.fold(0, u32::saturating_add);
            let mut number = match fixed.get(&(group[0], class)) {
                Some(&first) => first,
                None if unused_too || group.iter().any(|&index| self.all[index].used) => {
                    (lowest..128).find(|&first| taken & span(first, count) == 0).unwrap_or(128)
                }
                None => continue,
            };
            taken |= span(number, count);
            for &index in group {
                if self.all[index].used {
                    self.claim_registers(job, index, Register { class, number }, lowest)?;
                }
                number = number.saturating_add(self.all[index].count.unwrap_or(1));
            }
        }
        Ok(())
    }

    /// Gives a resource the registers from `first` on, if they exist and are free.
    fn claim_registers(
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
        for register in &mut self.all[index].registers {
            if register.class == class {
                *register = first;
            }
        }
        Ok(())
    }
}

fn unused_resources_skipped(class: RegisterClass) -> Diagnostic {
    let message = format!(
        "the `{}` registers do not suffice for all that the module declares",
        class.letter()
    );
    Diagnostic::warning(codes::DIFFERENCE, message)
        .with_note("only the resources that this shader uses are counted")
}

fn locate(module: &Module, variable: Value, error: Diagnostic) -> Diagnostic {
    let source = module.def_inst(variable).and_then(|inst| module.place(inst));
    error
        .with_label(source, format!("needed by `{}`", module.name(variable).unwrap_or("(unnamed)")))
}

fn system_constants(number: u32) -> Resource {
    Resource {
        name: "$System".into(),
        block_name: None,
        descriptor: None,
        stated_register: None,
        group: None,
        is_push_constant: false,
        used: true,
        first_sample: None,
        count: None,
        full_count: 1,
        kind: ResourceKind::System,
        ty: Type::VOID,
        declared: String::new(),
        coherent: false,
        registers: vec![Register { class: RegisterClass::ConstantBuffer, number }],
    }
}

/// Classifies a variable, and returns it as a resource without registers. `None` if it is no
/// resource.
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
    let read_only = decorations.has(DecorationKind::NonWritable)
        || members.iter().all(|member| member.decorations.has(DecorationKind::NonWritable));
    let (kind, classes): (_, &[RegisterClass]) = match (module.type_data(ty), module.as_image(ty)) {
        (TypeData::Sampler, _) => (ResourceKind::Sampler, &[Sampler]),
        (TypeData::SampledImage(_), Some(&image)) if image.dim != Dim::DimBuffer => {
            (ResourceKind::Image(image), &[Texture, Sampler])
        }
        (_, Some(&image)) if image.storage && image.dim != Dim::DimSubpassData => {
            (ResourceKind::Image(image), &[Uav])
        }
        (_, Some(&image)) => (ResourceKind::Image(image), &[Texture]),
        (TypeData::Struct(_), _) if module.is_storage_buffer(variable) => {
            (buffer_kind(job, ty, &declared), if read_only { &[Texture] } else { &[Uav] })
        }
        (TypeData::Struct(_), _) if declared == "tbuffer" => (ResourceKind::Constants, &[Texture]),
        (TypeData::Struct(_), _) if class != Class::UniformConstant => {
            (ResourceKind::Constants, &[ConstantBuffer])
        }
        _ => {
            return Err(unsupported(format!(
                "a uniform of type `{}` outside a block",
                module.display_type(ty)
            )));
        }
    };
    if used && classes == [Uav] && job.profile.kind != ShaderKind::Compute {
        job.profile.require(ShaderModel::V5_0, "unordered access views")?;
    }
    let number = |kind| decorations.literal(kind);
    let descriptor = number(DecorationKind::Binding)
        .map(|binding| (number(DecorationKind::DescriptorSet).unwrap_or(0), binding));
    let stated_register = match decorations.literals(DecorationKind::HlslRegister) {
        Some(register) => register.get(1).copied(),
        None => descriptor.map(|(_, binding)| binding),
    };
    let stated_register = stated_register.filter(|_| job.is_hlsl());
    let shared = [DecorationKind::Coherent, DecorationKind::Volatile];
    Ok(Some(Resource {
        name: name(module.name(variable), block, descriptor),
        block_name: block.and_then(|block| block.name.clone()),
        descriptor,
        stated_register,
        group: number(DecorationKind::HlslGroup),
        is_push_constant: class == Class::PushConstant,
        used,
        first_sample: None,
        count,
        full_count: count.unwrap_or(1),
        kind,
        ty,
        declared,
        coherent: shared.into_iter().any(|kind| {
            decorations.has(kind) || members.iter().any(|member| member.decorations.has(kind))
        }),
        registers: classes.iter().map(|&class| Register { class, number: 0 }).collect(),
    }))
}

/// The name for reflection: the variable's, else the block's, else one made from the descriptor.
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

/// A storage buffer is structured only if HLSL declared it so. Otherwise it is raw, since Direct3D
/// lets a raw buffer double as a vertex or index buffer.
fn buffer_kind(job: Job<'_>, block: Type, declared: &str) -> ResourceKind {
    match as_structured(job.module, block) {
        Some(kind) if declared.contains("structuredbuffer") => kind,
        Some(kind @ ResourceKind::Structured(element, _))
            if job.was_hlsl() && declared.is_empty() && element != Type::U32 =>
        {
            kind
        }
        _ => ResourceKind::Raw,
    }
}

/// The block as a structured buffer, if its only member is a run-time array.
fn as_structured(module: &Module, block: Type) -> Option<ResourceKind> {
    let [member] = &module.as_struct(block)?.members[..] else { return None };
    let TypeData::Array { element, length: None, stride: Some(stride) } =
        *module.type_data(member.ty)
    else {
        return None;
    };
    let fits = member.decorations.literal(DecorationKind::Offset) == Some(0)
        && (1..=profile::MAX_STRUCTURE_BYTES).contains(&stride);
    fits.then_some(ResourceKind::Structured(element, stride))
}
