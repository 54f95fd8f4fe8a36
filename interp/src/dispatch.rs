//! Maps invocations to lanes, and computes the built-in inputs (system values) that follow from that.
//!
//! Invocations run in *groups*: a workgroup for a compute shader, and a single wave for any other
//! stage. Pixels are laid out so that each four consecutive lanes are a quad. A quad that the grid
//! covers only in part is filled up with helper lanes.

use pleach_ir::{
    BuiltIn, Decorations, Diagnostic, EntryPoint, ModeKind, Module, Op, Operand, Stage,
};

use crate::memory::check_size;
use crate::wave::Registers;
use crate::{Inputs, bad_input, codes};

/// The largest workgroup of Direct3D and of most Vulkan drivers.
const MAX_GROUP_LANES: usize = 1024;

/// SPIR-V's numbers for the five subgroup masks: equal, at least, greater, at most and less.
const SUBGROUP_MASKS: std::ops::RangeInclusive<u32> = 4416..=4420;

#[derive(Clone, Copy)]
pub(crate) struct Invocation {
    /// Its index among the outputs; `None` for a helper pixel outside the grid.
    pub(crate) index: Option<usize>,
    /// A pixel's x and y. For other stages, the number of the vertex, primitive or thread, and 0.
    pub(crate) position: [u32; 2],
}

/// The shape of a run: how many invocations it has, and how they are grouped.
pub(crate) struct Dispatch {
    pub(crate) stage: Stage,
    pub(crate) grid: [u32; 3],
    /// The size of a workgroup, or the instances of a geometry shader.
    pub(crate) local: [u32; 3],
    /// The number of invocations, without helpers.
    pub(crate) count: usize,
    pub(crate) group_lanes: usize,
    wave_width: usize,
}

fn volume(size: [u32; 3]) -> usize {
    size.iter().fold(1, |volume, &side| volume.saturating_mul(side as usize))
}

/// The x, y and z of the element with this index in a box, where x changes fastest.
fn coordinates(index: usize, size: [u32; 3]) -> [u32; 3] {
    let index = index as u32;
    [index % size[0], index / size[0] % size[1], index / size[0] / size[1]]
}

impl Dispatch {
    pub(crate) fn new(
        module: &Module,
        entry: &EntryPoint,
        inputs: &Inputs,
        declared: &Registers,
        wave_width: usize,
    ) -> Result<Self, Diagnostic> {
        let stage = entry.stage;
        let (grid, local) = match stage {
            Stage::Fragment => ([8, 8, 1], [1; 3]),
            Stage::Vertex => ([64, 1, 1], [1; 3]),
            Stage::Geometry => ([64, 1, 1], mode_size(entry, ModeKind::Invocations, declared)),
            Stage::GLCompute => ([1; 3], workgroup_size(module, entry, declared)),
            _ => {
                let message = format!("the interpreter cannot run a {stage} shader");
                return Err(Diagnostic::error(codes::CANNOT_RUN, message)
                    .with_note("it runs vertex, pixel, geometry and compute shaders"));
            }
        };
        let grid = inputs.grid.unwrap_or(grid);
        if volume(grid) == 0 || (stage == Stage::Fragment && grid[2] != 1) {
            return Err(bad_input(format!("a {stage} shader cannot run on a grid of {grid:?}")));
        }
        if !(1..=MAX_GROUP_LANES).contains(&volume(local)) {
            let message = format!("a group has 1 to {MAX_GROUP_LANES} lanes, not {local:?}");
            return Err(Diagnostic::error(codes::CANNOT_RUN, message));
        }
        let count = volume(grid).saturating_mul(volume(local));
        check_size(count)?;
        let group_lanes = if stage == Stage::GLCompute { volume(local) } else { wave_width };
        Ok(Self { stage, grid, local, count, group_lanes, wave_width })
    }

    /// The invocation of each lane, group after group.
    pub(crate) fn invocations(&self) -> Vec<Invocation> {
        let [width, height, _] = self.grid;
        if self.stage != Stage::Fragment {
            let instances = if self.stage == Stage::Geometry { self.local[0] } else { 1 };
            let at =
                |index| Invocation { index: Some(index), position: [index as u32 / instances, 0] };
            return (0..self.count).map(at).collect();
        }
        let tiles = [width.div_ceil(8), height.div_ceil(8), 1];
        // Tiles of 8 by 8 pixels in Morton (Z) order make each wave a compact block of whole quads.
        let pixels = (0..volume(tiles)).flat_map(|tile| {
            let [x, y, _] = coordinates(tile, tiles);
            let even_bits = |bits: u32| bits & 1 | bits >> 1 & 2 | bits >> 2 & 4;
            (0..64).map(move |order| [8 * x + even_bits(order), 8 * y + even_bits(order >> 1)])
        });
        let at = |[x, y]: [u32; 2]| Invocation {
            index: (x < width && y < height).then(|| (y * width + x) as usize),
            position: [x, y],
        };
        // A quad runs if its top left pixel is in the grid.
        pixels.filter(|&[x, y]| x & !1 < width && y & !1 < height).map(at).collect()
    }

    /// One component of a built-in input, for a lane of a group. `None` for one that is seeded.
    pub(crate) fn built_in(
        &self,
        built_in: BuiltIn,
        invocation: Invocation,
        lane: usize,
        component: usize,
    ) -> Option<f64> {
        let index = invocation.index.unwrap_or(0);
        let axis = component.min(2);
        let group = || coordinates(index / volume(self.local), self.grid)[axis];
        let thread = || coordinates(index % volume(self.local), self.local)[axis];
        let in_wave = lane % self.wave_width;
        Some(f64::from(match built_in {
            BuiltIn::FragCoord if component < 2 => {
                return Some(f64::from(invocation.position[component]) + 0.5);
            }
            BuiltIn::FragCoord if component == 3 => 1,
            BuiltIn::SamplePosition => return Some(0.5),
            BuiltIn::FrontFacing | BuiltIn::SampleMask => 1,
            BuiltIn::HelperInvocation => invocation.index.is_none().into(),
            BuiltIn::VertexIndex | BuiltIn::VertexId => invocation.position[0],
            BuiltIn::PrimitiveId if self.stage == Stage::Geometry => invocation.position[0],
            BuiltIn::InvocationId | BuiltIn::LocalInvocationId => thread(),
            BuiltIn::LocalInvocationIndex => lane as u32,
            BuiltIn::GlobalInvocationId => group() * self.local[axis] + thread(),
            BuiltIn::WorkgroupId => group(),
            BuiltIn::WorkgroupSize => self.local[axis],
            BuiltIn::NumWorkgroups => self.grid[axis],
            BuiltIn::SubgroupSize => self.wave_width as u32,
            BuiltIn::SubgroupLocalInvocationId => in_wave as u32,
            BuiltIn::SubgroupId => (lane / self.wave_width) as u32,
            BuiltIn::NumSubgroups => self.group_lanes.div_ceil(self.wave_width) as u32,
            BuiltIn::InstanceIndex | BuiltIn::InstanceId | BuiltIn::BaseInstance => 0,
            BuiltIn::BaseVertex | BuiltIn::DrawIndex | BuiltIn::DeviceIndex => 0,
            BuiltIn::PrimitiveId | BuiltIn::SampleId | BuiltIn::ViewIndex => 0,
            BuiltIn::Layer | BuiltIn::ViewportIndex => 0,
            _ if SUBGROUP_MASKS.contains(&built_in.word()) => {
                let (own, all) = (1_u128 << in_wave, (1_u128 << self.wave_width) - 1);
                let masks = [own, !(own - 1), !(2 * own - 1), 2 * own - 1, own - 1];
                let mask = masks[(built_in.word() - SUBGROUP_MASKS.start()) as usize] & all;
                (mask >> (32 * component.min(3))) as u32
            }
            _ => return None,
        }))
    }
}

/// The three sizes that an execution mode gives; 1 for each that it lacks.
fn mode_size(entry: &EntryPoint, kind: ModeKind, declared: &Registers) -> [u32; 3] {
    [0, 1, 2].map(|axis| match entry.mode(kind).and_then(|operands| operands.get(axis)) {
        Some(&Operand::Literal(side)) => side,
        Some(&Operand::Value(side)) => declared.uniform_bits(side).unwrap_or(0) as u32,
        _ => 1,
    })
}

/// The size of a workgroup. A declared value with the `WorkgroupSize` built-in overrides the mode.
fn workgroup_size(module: &Module, entry: &EntryPoint, declared: &Registers) -> [u32; 3] {
    let values =
        module.insts(module.declarations()).filter(|&inst| module.op(inst) != Op::Variable);
    let size = values.flat_map(|inst| module.results(inst)).find(|&&value| {
        declared.has(value) && module.decorations(value).built_in() == Some(BuiltIn::WorkgroupSize)
    });
    match (size.map(|&size| declared.get(size, 0)), entry.mode(ModeKind::LocalSizeId)) {
        (Some(pleach_ir::eval::Datum::Components(size)), _) => {
            [0, 1, 2].map(|axis| size.get(axis).unwrap_or(0) as u32)
        }
        (_, Some(_)) => mode_size(entry, ModeKind::LocalSizeId, declared),
        _ => mode_size(entry, ModeKind::LocalSize, declared),
    }
}
