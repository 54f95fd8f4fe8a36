//! Turns the state in which the interpreter starts into a workload for a device.
//!
//! Textures get four 32-bit channels, so that they hold exactly what the interpreter's do. The inputs
//! of a pixel shader go into one more texture, from which [`adapt`](super::adapt) makes it read them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use pleach_device::{self as device, Binding, Draw, Format, Image, Kind, Launch, Workload};
use pleach_interp::{Address, Filter, ImageSnapshot, Slot, Snapshot};
use pleach_ir::{
    BuiltIn, Diagnostic, Dim, ImageFormat, Module, Op, Scalar, Stage, StorageClass, Type, TypeData,
    Value,
};

use super::layout::{Encoding, Field, Layout, Texel};
use super::{cannot_time, compile_own, words};

/// More descriptor sets than any device has.
const MAX_SETS: u32 = 64;

/// Draws one triangle that covers the targets.
static VERTEX_SHADER: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let text = "pir 1
        %index: ptr<Input, i32> = variable [BuiltIn VertexIndex]
        %position: ptr<Output, f32x4> = variable [BuiltIn Position]
        entry Vertex @main
        func @main() {
          %corner = load %index
          %is_right = ieq %corner, 1
          %is_below = ieq %corner, 2
          %x = select %is_right, 3.0, -1.0
          %y = select %is_below, 3.0, -1.0
          %place = construct %x, %y, 0.0, 1.0
          store %position, %place
        }";
    words(&compile_own(text)).to_vec()
});

/// A workload, with where its inputs and its results lie.
pub(super) struct Plan {
    pub(super) workload: Workload,
    pub(super) input_texture: InputTexture,
    /// The fields of each resource that a shader can write, and of each output for pixel after
    /// pixel. Offsets count through all that the device reads back.
    pub(super) results: Vec<(Slot, Vec<Option<Field>>)>,
}

/// The array texture in set 0 that holds the inputs of a pixel shader, four scalars in each layer.
#[derive(Clone, Default)]
pub(super) struct InputTexture {
    pub(super) binding: u32,
    pub(super) first_layers: BTreeMap<Slot, u32>,
}

/// The descriptors of a module, and its push constants, by slot.
pub(super) struct Resources(BTreeMap<Slot, Resource>);

struct Resource {
    kind: Kind,
    words: Vec<u32>,
    layout: Layout,
}

/// The textures and samplers that a module compares depths with, which take another format and state.
/// It must have no calls.
pub(super) fn depth_slots(module: &Module) -> BTreeSet<Slot> {
    let insts = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
    let accesses = insts.filter_map(|inst| module.image_access(inst));
    let mut handles =
        Vec::from_iter(accesses.filter(|it| it.reference.is_some()).map(|it| it.image));
    let mut slots = BTreeSet::new();
    while let Some(handle) = handles.pop() {
        match module.def_inst(handle).map(|inst| (module.op(inst), module.args(inst))) {
            Some((Op::SampledImage, parts)) => handles.extend(parts),
            Some((Op::Load, args)) => {
                slots.insert(Slot::of(module, module.pointer_root(args[0])));
            }
            _ => {}
        }
    }
    slots
}

impl Resources {
    pub(super) fn new(
        module: &Module,
        snapshot: &Snapshot,
        depth_slots: &BTreeSet<Slot>,
    ) -> Result<Self, Diagnostic> {
        use StorageClass as Class;
        let mut resources = Self(BTreeMap::new());
        for &variable in &snapshot.variables {
            let Some(
                Class::Uniform
                | Class::StorageBuffer
                | Class::UniformConstant
                | Class::PushConstant,
            ) = module.storage_class(variable)
            else {
                continue;
            };
            let first = Slot::of(module, variable);
            let last = match first {
                Slot::Binding(set @ ..MAX_SETS, binding, _) => {
                    Slot::Binding(set, binding, u32::MAX)
                }
                Slot::PushConstants => Slot::PushConstants,
                _ => {
                    return Err(cannot_time(format!("`{first}` has no binding that Vulkan takes")));
                }
            };
            let is_depth = depth_slots.contains(&first);
            for (slot, _) in snapshot.samplers.range(first..=last) {
                resources.add(slot, Resource::new(module, snapshot, variable, slot, is_depth)?)?;
            }
        }
        Ok(resources)
    }

    /// Variables may share a slot if they agree on it, or if one is a texture and one its sampler.
    fn add(&mut self, slot: &Slot, new: Resource) -> Result<(), Diagnostic> {
        let shared = match self.0.remove(slot) {
            None => new,
            Some(old) if old.covers(&new) => old,
            Some(old) if new.covers(&old) => new,
            Some(old) => match (old.kind, new.kind) {
                (Kind::Texture(image), Kind::Sampler(sampler)) => {
                    Resource { kind: Kind::Combined(image, sampler), ..old }
                }
                (Kind::Sampler(sampler), Kind::Texture(image)) => {
                    Resource { kind: Kind::Combined(image, sampler), ..new }
                }
                _ => return Err(collision(slot)),
            },
        };
        self.0.insert(slot.clone(), shared);
        Ok(())
    }

    /// A slot in which `other` needs something that is not here.
    pub(super) fn lacking<'a>(&self, other: &'a Self) -> Option<&'a Slot> {
        let is_lacking = |(slot, needed): &(&Slot, &Resource)| {
            self.0.get(*slot).is_none_or(|own| !own.covers(needed))
        };
        other.0.iter().find(is_lacking).map(|(slot, _)| slot)
    }
}

fn collision(slot: &Slot) -> Diagnostic {
    cannot_time(format!("different resources share `{slot}`, and Vulkan can bind only one"))
        .with_help("give each a binding of its own, or shift the classes of HLSL registers apart")
}

impl Resource {
    fn new(
        module: &Module,
        snapshot: &Snapshot,
        variable: Value,
        slot: &Slot,
        is_depth: bool,
    ) -> Result<Self, Diagnostic> {
        let pointee = module.pointee(variable).expect("a variable is a pointer");
        let ty = module.innermost_element(pointee);
        let sampler = sampler(snapshot.samplers[slot], is_depth);
        if let Some(image) = module.as_image(ty) {
            let mut images = snapshot.images.iter();
            let image = images.find(|it| it.slot == *slot && it.ty == *image);
            let mut resource =
                Self::image(module, image.ok_or_else(|| collision(slot))?, is_depth)?;
            if let (TypeData::SampledImage(_), Kind::Texture(image)) =
                (module.type_data(ty), resource.kind)
            {
                // Integers cannot be blended.
                let blends =
                    matches!(image.format, Format::R32G32B32A32_SFLOAT | Image::DEPTH_FORMAT);
                let filter = if blends { sampler.filter } else { device::Filter::NEAREST };
                resource.kind = Kind::Combined(image, device::Sampler { filter, ..sampler });
            }
            return Ok(resource);
        }
        if module.is_handle(ty) {
            let (kind, layout) = (Kind::Sampler(sampler), Layout::default());
            return Ok(Self { kind, words: Vec::new(), layout });
        }
        let scalars = snapshot.buffers.get(slot).ok_or_else(|| collision(slot))?;
        let layout = (module.as_struct(ty))
            .and_then(|_| Layout::of_block(module, snapshot, ty, scalars.len()))
            .ok_or_else(|| cannot_time(format!("`{slot}` is too large, or has no one layout")))?;
        let kind = if module.is_storage_buffer(variable) { Kind::Storage } else { Kind::Uniform };
        Ok(Self { kind, words: layout.pack(scalars), layout })
    }

    fn image(module: &Module, image: &ImageSnapshot, is_depth: bool) -> Result<Self, Diagnostic> {
        use device::ImageViewType as View;
        let &ImageSnapshot { ref slot, ty, size, levels, ref texels } = image;
        let unsupported =
            |what: &str| cannot_time(format!("`{slot}` is {what}, which timing lacks"));
        let scalar = module.shape(ty.texel).map_or(Scalar::Float(32), |(scalar, _)| scalar);
        let declared = if ty.storage { ty.format } else { ImageFormat::Unknown };
        let texel = if is_depth { Some(Texel::DEPTH) } else { Texel::of(declared, scalar) };
        let texel = texel.ok_or_else(|| unsupported(&format!("an image of {}", ty.format)))?;
        let (format, texel_bytes) = (texel.format, texel.bytes() as u32);
        let kind = |view| {
            let image = Image { view, format, texel_bytes, size, levels };
            if ty.storage { Kind::StorageImage(image) } else { Kind::Texture(image) }
        };
        let kind = match (ty.dim, ty.arrayed) {
            _ if ty.multisampled => return Err(unsupported("a multisampled image")),
            (Dim::DimBuffer, _) if ty.storage => Kind::StorageTexels(format),
            (Dim::DimBuffer, _) => Kind::UniformTexels(format),
            (Dim::Dim1D, false) => kind(View::TYPE_1D),
            (Dim::Dim1D, true) => kind(View::TYPE_1D_ARRAY),
            (Dim::Dim2D, false) => kind(View::TYPE_2D),
            (Dim::Dim2D, true) => kind(View::TYPE_2D_ARRAY),
            (Dim::Dim3D, _) => kind(View::TYPE_3D),
            (Dim::DimCube, false) => kind(View::CUBE),
            (Dim::DimCube, true) => kind(View::CUBE_ARRAY),
            (dim, _) => return Err(unsupported(&format!("an image of the shape {dim}"))),
        };
        let layout = Layout::of_image(texel, scalar, texels.len());
        Ok(Self { kind, words: layout.pack(texels), layout })
    }

    /// Whether a shader that needs `other` can be given this instead.
    fn covers(&self, other: &Self) -> bool {
        match (self.kind, other.kind) {
            (Kind::Combined(_, own), Kind::Sampler(needed)) => own == needed,
            (Kind::Combined(own, _), Kind::Texture(needed)) => {
                own == needed && self.words == other.words
            }
            (own, needed) => own == needed && self.words == other.words,
        }
    }
}

fn sampler(state: pleach_interp::Sampler, compares: bool) -> device::Sampler {
    let filter = match state.filter {
        Filter::Nearest => device::Filter::NEAREST,
        _ => device::Filter::LINEAR,
    };
    let address = match state.address {
        Address::Mirror => device::SamplerAddressMode::MIRRORED_REPEAT,
        Address::Clamp => device::SamplerAddressMode::CLAMP_TO_EDGE,
        _ => device::SamplerAddressMode::REPEAT,
    };
    device::Sampler { filter, address, compares }
}

impl Plan {
    pub(super) fn new(
        module: &Module,
        stage: Stage,
        snapshot: &Snapshot,
        resources: &Resources,
    ) -> Result<Self, Diagnostic> {
        let launch = Launch::Dispatch(snapshot.grid);
        let workload = Workload { sets: vec![Vec::new()], push_constants: Vec::new(), launch };
        let mut plan =
            Self { workload, input_texture: InputTexture::default(), results: Vec::new() };
        let mut bytes = 0;
        if stage == Stage::Fragment && !snapshot.pixel_inputs.is_empty() {
            let is_free = |&it: &u32| !resources.0.contains_key(&Slot::binding(0, it));
            bytes += plan.add_input_texture((0..).find(is_free).unwrap_or(0), snapshot);
        }
        for (slot, Resource { kind, words, layout }) in &resources.0 {
            let (mut words, sets) = (words.clone(), &mut plan.workload.sets);
            let &Slot::Binding(set, binding, element) = slot else {
                plan.workload.push_constants = words;
                continue;
            };
            let first = resources.0.get(&Slot::binding(set, binding)).filter(|_| element > 0);
            if first
                .is_some_and(|it| std::mem::discriminant(&it.kind) != std::mem::discriminant(kind))
            {
                return Err(collision(slot));
            }
            if kind.is_writable() {
                let moved = |field: Field| Field { offset: bytes + field.offset, ..field };
                let fields = layout.fields.iter().map(|field| field.map(moved));
                plan.results.push((slot.clone(), fields.collect()));
            }
            if *kind == Kind::Uniform {
                // A driver may read a whole row of four words, and robust access would give it zeros.
                words.resize(words.len().next_multiple_of(4), 0);
            }
            bytes += 4 * words.len();
            sets.resize(set as usize + 1, Vec::new());
            sets[set as usize].push(Binding { binding, kind: *kind, words });
        }
        if stage == Stage::Fragment {
            plan.add_targets(module, snapshot, bytes)?;
        }
        Ok(plan)
    }

    /// Returns its size in bytes.
    fn add_input_texture(&mut self, binding: u32, snapshot: &Snapshot) -> usize {
        let [width, height, _] = snapshot.grid.map(|side| side.next_multiple_of(2));
        let (mut words, mut layers) = (Vec::new(), 0);
        for (slot, planes) in &snapshot.pixel_inputs {
            self.input_texture.first_layers.insert(slot.clone(), layers);
            for layer in planes.chunks(4) {
                let texel = |pixel: usize| {
                    [0, 1, 2, 3].map(|channel| layer.get(channel).map_or(0, |it| it[pixel] as u32))
                };
                words.extend((0..(width * height) as usize).flat_map(texel));
                layers += 1;
            }
        }
        let image = Image {
            view: device::ImageViewType::TYPE_2D_ARRAY,
            format: Format::R32G32B32A32_UINT,
            texel_bytes: 16,
            size: [width, height, layers],
            levels: 1,
        };
        let bytes = 4 * words.len();
        self.input_texture.binding = binding;
        self.workload.sets[0].push(Binding { binding, kind: Kind::Texture(image), words });
        bytes
    }

    /// Makes the launch a draw, whose targets are read back from `offset` on.
    fn add_targets(
        &mut self,
        module: &Module,
        snapshot: &Snapshot,
        offset: usize,
    ) -> Result<(), Diagnostic> {
        /// More colour targets than any device has.
        const MAX_TARGETS: usize = 32;
        const TEXEL_BYTES: usize = 16;
        let [width, height, _] = snapshot.grid;
        let pixels = (width * height) as usize;
        let (mut colours, mut has_depth) = (Vec::new(), false);
        for &variable in &snapshot.variables {
            let Some((StorageClass::Output, ty)) = module.as_pointer(module.type_of(variable))
            else {
                continue;
            };
            let slot = Slot::of(module, variable);
            has_depth |= slot == Slot::BuiltIn(BuiltIn::FragDepth);
            // The second colour of dual-source blending has no target.
            let Slot::Location(location, component @ ..4) = slot else { continue };
            let (first, component) = (location as usize, component as usize);
            let (scalar, components, format, targets) = output_shape(module, snapshot, ty)
                .map(|(scalar, components, format, count)| {
                    (scalar, components, format, first..first + count)
                })
                .filter(|(_, components, _, it)| {
                    it.end <= MAX_TARGETS && component + components <= 4
                })
                .ok_or_else(|| cannot_time(format!("no target fits the output `{slot}`")))?;
            colours.resize(colours.len().max(targets.end), format);
            colours[targets.clone()].fill(format);
            let texels =
                (0..pixels).flat_map(|pixel| targets.clone().map(move |it| it * pixels + pixel));
            let fields = texels.flat_map(|texel| {
                (component..component + components).map(move |channel| {
                    let offset = offset + texel * TEXEL_BYTES + 4 * channel;
                    Some(Field { offset, scalar, encoding: Encoding::Plain(scalar) })
                })
            });
            self.results.push((slot, fields.collect()));
        }
        if has_depth {
            let (start, scalar) =
                (offset + colours.len() * pixels * TEXEL_BYTES, Scalar::Float(32));
            let field = |pixel| {
                Some(Field { offset: start + 4 * pixel, scalar, encoding: Encoding::Depth })
            };
            self.results
                .push((Slot::BuiltIn(BuiltIn::FragDepth), (0..pixels).map(field).collect()));
        }
        let (vertex_shader, size) = (VERTEX_SHADER.clone(), [width, height]);
        self.workload.launch = Launch::Draw(Draw { vertex_shader, size, colours, has_depth });
        Ok(())
    }
}

/// The scalar and the components of an output, the format of its targets, and how many it takes.
fn output_shape(
    module: &Module,
    snapshot: &Snapshot,
    ty: Type,
) -> Option<(Scalar, usize, Format, usize)> {
    let (element, count) = match *module.type_data(ty) {
        TypeData::Array { element, .. } => (element, *snapshot.array_lengths.get(&ty)?),
        _ => (ty, 1),
    };
    let (scalar, components) = module.shape(element).filter(|(scalar, _)| scalar.bits() == 32)?;
    Some((scalar, components as usize, Texel::of(ImageFormat::Unknown, scalar)?.format, count))
}
