//! Finds the buffers, textures and samplers, to which [`assign`] gives registers.

mod assign;

use pleach_ir::{
    DecorationKind, Decorations, Diagnostic, Dim, ImageType, Module, Operand, StorageClass,
    StructType, Type, TypeData, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Job, Usage};
use crate::isa::RegisterFile;
use crate::profile::{self, ShaderKind, ShaderModel, unsupported};
use crate::{Register, RegisterClass};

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
    /// Its first register, counted from that of its group.
    offset: u32,
    /// True for the texture that a sampler of Direct3D 9 stands for.
    is_implied: bool,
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
    /// Whether an array or a struct of its kind takes registers only up to the last one in use.
    fn ends_at_last_use(&self) -> bool {
        self.is_implied || self.kind == ResourceKind::Sampler
    }

    /// Shortens such an array to its first `reach` elements, unless the source gives its registers.
    fn drop_unused_elements(&mut self, module: &Module, variable: Value, reach: Option<u32>) {
        let length = module.pointee(variable).and_then(|ty| module.part_count(ty));
        if self.ends_at_last_use()
            && let (Some(count), Some(length @ 1..), Some(reach), None) =
                (self.count, length, reach, self.stated_register)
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
        resources.find_offsets();
        resources.all.extend(job.options.system_constants.map(system_constants));
        resources.make_names_unique(job);
        resources.assign_registers(job, targets, warnings)?;
        Ok(resources)
    }

    /// The index in `all` of a variable's resource.
    pub(crate) fn of(&self, variable: Value) -> Option<usize> {
        self.by_variable.get(&variable).copied()
    }

    /// Turns the separate buffer that SPIR-V uses for a counter into the hidden counter of its
    /// structured buffer. DXC links the two by a decoration, and glslang by the name `x@count`.
    fn find_counters(&mut self, module: &Module) {
        // The counters that only their name marks, by the name of their buffer.
        let named: FxHashMap<String, usize> = (self.all.iter().zip(0..))
            .filter_map(|(found, n)| Some((found.name.strip_suffix("@count")?.into(), n)))
            .collect();
        for variable in module.globals() {
            let Some(buffer) = self.of(variable) else { continue };
            let counter = match module.decorations(variable).operands(DecorationKind::CounterBuffer)
            {
                Some([Operand::Value(counter)]) => self.of(*counter),
                _ => named.get(&self.all[buffer].name).copied(),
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

    /// Lays out the resources of each HLSL struct, class by class. An implied texture has the
    /// offset of its sampler, which comes just ahead of it.
    fn find_offsets(&mut self) {
        let (mut ends, mut last_offset) = (FxHashMap::default(), 0);
        for resource in &mut self.all {
            let (Some(group), Some(first)) = (resource.group, resource.registers.first()) else {
                continue;
            };
            if !resource.is_implied {
                let end: &mut u32 = ends.entry((group, first.class)).or_default();
                last_offset = std::mem::replace(end, end.saturating_add(resource.full_count));
            }
            resource.offset = last_offset;
        }
    }

    /// Renames duplicates, since reflection finds a buffer's layout by its name. From HLSL, a
    /// sampler of Direct3D 9 and its texture have one name, and FXC lets constant buffers share one.
    fn make_names_unique(&mut self, job: Job<'_>) {
        let mut names = FxHashSet::default();
        for (index, resource) in self.all.iter_mut().enumerate() {
            let may_share =
                matches!(resource.kind, ResourceKind::Sampler | ResourceKind::Constants);
            if job.is_hlsl() && (!resource.used || may_share) {
                continue;
            }
            while !names.insert(resource.name.clone()) {
                resource.name = format!("{}_{index}", resource.name);
            }
        }
    }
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
        offset: 0,
        is_implied: false,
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
        offset: 0,
        is_implied: matches!(kind, ResourceKind::Image(image) if !image.storage)
            && declared.is_empty()
            && decorations.has(DecorationKind::HlslRegister),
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
