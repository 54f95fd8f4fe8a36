//! The state in which a run starts, so that a real device can be given the very same inputs.

use std::collections::{BTreeMap, HashMap};

use pleach_ir::{Diagnostic, ImageType, Stage, Type, Value};

use crate::layout::Shape;
use crate::machine::Machine;
use crate::memory::check_size;
use crate::seed::Seed;
use crate::{Inputs, Interpreter, Sampler, Slot};

/// All that an entry point finds at its start. Contents are the bits of one scalar after another.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// How many pixels or workgroups run.
    pub grid: [u32; 3],
    /// The size of a workgroup.
    pub workgroup: [u32; 3],
    /// The global variables of the entry point.
    pub variables: Vec<Value>,
    /// The length of each array type that has one, with specialisation constants applied.
    pub array_lengths: HashMap<Type, usize>,
    /// Each buffer, and the push constants.
    pub buffers: BTreeMap<Slot, Vec<u64>>,
    /// Each image. Two of different types may have one slot.
    pub images: Vec<ImageSnapshot>,
    /// For every slot that is used, the state that a sampler there has.
    pub samplers: BTreeMap<Slot, Sampler>,
    /// Each input of a pixel shader, as one plane for each scalar. A plane holds the pixels row by
    /// row, with the sides of the grid rounded up to whole quads.
    pub pixel_inputs: BTreeMap<Slot, Vec<Vec<u64>>>,
}

/// An image of a [`Snapshot`].
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct ImageSnapshot {
    /// Where it is bound.
    pub slot: Slot,
    /// Its type.
    pub ty: ImageType,
    /// Its width, its height, and its depth or its layers.
    pub size: [u32; 3],
    /// How many mip levels it has.
    pub levels: u32,
    /// Four scalars for each texel, level after level.
    pub texels: Vec<u64>,
}

impl Interpreter<'_> {
    /// The state in which a [`run`](Self::run) on these inputs starts.
    #[doc(hidden)]
    pub fn snapshot(&self, inputs: &Inputs) -> Result<Snapshot, Diagnostic> {
        Machine::new(self, self.entry_point()?, inputs)?.snapshot()
    }
}

impl Machine<'_> {
    fn snapshot(mut self) -> Result<Snapshot, Diagnostic> {
        let (module, pixel_inputs) = (self.module, self.pixel_inputs()?);
        let variables = Vec::from_iter(module.globals().filter(|&it| self.declared.has(it)));
        let length = |ty| match self.layouts.shape(ty) {
            &Shape::Repeat(_, length) => Some((ty, length?)),
            _ => None,
        };
        // Ahead of the run, every cell of a resource is defined.
        let cells = |object: usize| {
            self.memory.objects[object].cells.iter().map(|cell| cell.unwrap_or(0)).collect()
        };
        let buffers = self.globals.buffers.iter();
        let images = self.globals.textures.iter().map(|texture| ImageSnapshot {
            slot: texture.slot.clone(),
            ty: texture.ty,
            size: texture.levels[0].size,
            levels: texture.levels.len() as u32,
            texels: cells(texture.object),
        });
        Ok(Snapshot {
            grid: self.dispatch.grid,
            workgroup: self.dispatch.local,
            array_lengths: module.types().filter_map(length).collect(),
            buffers: buffers.map(|(slot, &(object, _))| (slot.clone(), cells(object))).collect(),
            images: images.collect(),
            samplers: self.outcome.slots.iter().map(|it| (it.clone(), self.sampler(it))).collect(),
            variables,
            pixel_inputs,
        })
    }

    /// The state of the sampler in a slot.
    pub(crate) fn sampler(&self, slot: &Slot) -> Sampler {
        let given = self.inputs.samplers.get(slot).copied();
        given.unwrap_or(Seed::new(self.inputs, slot).sampler())
    }

    fn pixel_inputs(&mut self) -> Result<BTreeMap<Slot, Vec<Vec<u64>>>, Diagnostic> {
        let mut inputs = BTreeMap::new();
        if self.dispatch.stage != Stage::Fragment {
            return Ok(inputs);
        }
        let [width, height, _] = self.dispatch.grid.map(|side| side.next_multiple_of(2) as usize);
        let sizes = self.globals.inputs.iter().map(|input| self.layouts.size(input.ty));
        check_size(sizes.sum::<usize>().saturating_mul(width * height))?;
        for group in self.dispatch.invocations().chunks(self.dispatch.group_lanes) {
            self.group = group.to_vec();
            self.start_group()?;
            for input in &self.globals.inputs {
                let blank = || vec![vec![0; width * height]; self.layouts.size(input.ty)];
                let planes = inputs.entry(input.slot.clone()).or_insert_with(blank);
                for (lane, invocation) in group.iter().enumerate() {
                    let [x, y] = invocation.position.map(|at| at as usize);
                    let cells = self.memory.objects[input.object].cells_of_lane(lane);
                    for (plane, cell) in planes.iter_mut().zip(&cells[input.offset..]) {
                        plane[y * width + x] = cell.unwrap_or(0);
                    }
                }
            }
        }
        Ok(inputs)
    }
}
