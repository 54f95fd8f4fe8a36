//! Global variables: fills them from the inputs before a run, and collects the results afterwards.
//!
//! Buffers and images are created once and last for the whole run. Inputs, outputs, private and shared
//! variables are reset for each group. Whatever the caller does not give is seeded by its [`Slot`],
//! so two modules with the same interface get the same inputs.

use std::collections::BTreeMap;

use pleach_ir::eval::{self, Components, Datum};
use pleach_ir::{
    BuiltIn, DecorationKind, Decorations, Diagnostic, Inst, Scalar, Stage, StorageClass, Type,
    TypeData, Value,
};

use crate::layout::{self, Cell, Shape};
use crate::machine::Machine;
use crate::memory::{Kind, Pointer, check_size};
use crate::outcome::Resource;
use crate::seed::Seed;
use crate::texture::Texture;
use crate::{Data, Emission, Sampler, Slot, bad_input};

/// The length of a run-time array of resources.
const OPEN_DESCRIPTOR_COUNT: usize = 8;

/// The length of a seeded run-time array.
const SEEDED_ARRAY_LENGTH: usize = 1024;

/// The most cells that such an array may take. One with large elements is made shorter.
const MAX_SEEDED_ARRAY_CELLS: usize = 1 << 16;

/// A stage input or output with one slot: a whole variable, or one member of a block.
#[derive(Clone)]
pub(crate) struct InterfaceVariable {
    pub(crate) slot: Slot,
    pub(crate) object: usize,
    pub(crate) offset: usize,
    pub(crate) ty: Type,
    is_flat: bool,
}

#[derive(Default)]
pub(crate) struct Globals {
    pub(crate) inputs: Vec<InterfaceVariable>,
    outputs: Vec<InterfaceVariable>,
    /// The objects that are reset for each group, with their initialisers.
    reset_per_group: Vec<(usize, Option<Value>)>,
    /// The object at each binding, which all variables there share. A storage buffer has its type
    /// too, so that its contents can be read back.
    pub(crate) buffers: BTreeMap<Slot, (usize, Option<Type>)>,
    /// Indexed by the low half of a handle.
    pub(crate) textures: Vec<Texture>,
    /// Indexed by the high half of a handle.
    pub(crate) samplers: Vec<Sampler>,
}

impl Machine<'_> {
    /// Makes the memory of a global variable, and gives the pointer to it.
    pub(crate) fn add_global(&mut self, inst: Inst) -> Result<Datum, Diagnostic> {
        use StorageClass as Class;
        let module = self.module;
        let variable = module.result(inst);
        let (class, ty) =
            module.as_pointer(module.type_of(variable)).ok_or_else(|| self.cannot_run(inst))?;
        let slot = Slot::of(module, variable);
        let object = match class {
            Class::Uniform | Class::StorageBuffer => {
                self.add_buffers(&slot, ty, module.is_storage_buffer(variable))?
            }
            Class::UniformConstant if module.is_handle(module.innermost_element(ty)) => {
                self.add_handles(&slot, ty)?
            }
            Class::PushConstant if self.has_strict_push_constants => {
                let object = self.add_buffer(slot, ty, false)?;
                // Robustness covers only resources.
                self.memory.objects[object].kind = Kind::Shared;
                object
            }
            Class::UniformConstant | Class::PushConstant => self.add_buffer(slot, ty, false)?,
            Class::Input | Class::Output | Class::Private | Class::Workgroup => {
                let kind = if class == Class::Workgroup { Kind::Shared } else { Kind::PerLane };
                let object = self.memory.add(kind, self.layouts.size(ty))?;
                self.globals.reset_per_group.push((object, module.args(inst).first().copied()));
                let is_flat = module.decorations(variable).has(DecorationKind::Flat);
                let whole = InterfaceVariable { slot, object, offset: 0, ty, is_flat };
                let interface_variables = self.interface_variables(whole);
                if class == Class::Input {
                    self.outcome
                        .slots
                        .extend(interface_variables.iter().map(|variable| variable.slot.clone()));
                    self.globals.inputs.extend(interface_variables);
                } else if class == Class::Output {
                    self.globals.outputs.extend(interface_variables);
                }
                object
            }
            _ => return Err(self.cannot_run(inst)),
        };
        Ok(Pointer::to(object).into())
    }

    /// Splits a block such as `gl_PerVertex`, which has a slot for each member and none of its own.
    fn interface_variables(&self, mut whole: InterfaceVariable) -> Vec<InterfaceVariable> {
        let module = self.module;
        if !matches!(whole.slot, Slot::Name(_)) {
            return vec![whole];
        }
        let (Some(block), Shape::Members(layout)) =
            (module.as_struct(whole.ty), self.layouts.shape(whole.ty))
        else {
            // An array of blocks, such as `gl_in`, stays whole and takes the slot of its first member.
            let block = module.as_struct(module.innermost_element(whole.ty));
            let first_member = block.and_then(|block| block.members.first());
            if let Some(slot) = first_member.and_then(|it| Slot::from_decorations(&it.decorations))
            {
                whole.slot = slot;
            }
            return vec![whole];
        };
        let mut members = Vec::new();
        for (member, &(ty, offset)) in block.members.iter().zip(layout) {
            let Some(slot) = Slot::from_decorations(&member.decorations) else {
                return vec![whole];
            };
            let is_flat = whole.is_flat || member.decorations.has(DecorationKind::Flat);
            members.push(InterfaceVariable { slot, object: whole.object, offset, ty, is_flat });
        }
        members
    }

    /// Creates a buffer, or an array of buffers, and gives its object.
    fn add_buffers(&mut self, slot: &Slot, ty: Type, writable: bool) -> Result<usize, Diagnostic> {
        let &Shape::Repeat(element, length) = self.layouts.shape(ty) else {
            return match self.globals.buffers.get(slot) {
                Some(&(object, _)) => Ok(object),
                None => self.add_buffer(slot.clone(), ty, writable),
            };
        };
        let count = length.unwrap_or(OPEN_DESCRIPTOR_COUNT);
        check_size(count)?;
        let object = self.memory.add(Kind::Descriptors(count as u32), 0)?;
        for index in 0..count as u32 {
            self.add_buffer(slot.element(index), element, writable)?;
        }
        Ok(object)
    }

    /// Creates one buffer, with the given numbers or seeded ones.
    fn add_buffer(&mut self, slot: Slot, ty: Type, writable: bool) -> Result<usize, Diagnostic> {
        let element = self.layouts.open_element(ty);
        let fixed = self.layouts.size(ty);
        let stride = element.map_or(0, |element| self.layouts.size(element));
        check_size(fixed.saturating_add(stride))?;
        let given = match self.inputs.data.get(&slot) {
            None => None,
            Some(Data::Numbers(numbers)) => Some(numbers),
            Some(_) => return Err(bad_input(format!("`{slot}` is a buffer, and takes numbers"))),
        };
        let usual_length = (MAX_SEEDED_ARRAY_CELLS / stride.max(1)).clamp(1, SEEDED_ARRAY_LENGTH);
        let length = self.inputs.array_length.map_or(usual_length, |length| length as usize);
        let size = given.map_or(stride.saturating_mul(length).saturating_add(fixed), Vec::len);
        if size.checked_sub(fixed).is_none_or(|rest| !rest.is_multiple_of(stride)) {
            let more =
                if stride > 0 { format!(" and {stride} for each element") } else { "".into() };
            return Err(bad_input(format!("`{slot}` takes {fixed} numbers{more}, not {size}")));
        }
        let object = self.memory.add(Kind::Resource, size)?;
        let mut scalars = self.layouts.scalars(ty);
        scalars.extend(element.into_iter().flat_map(|element| self.layouts.scalars(element)));
        let seed = Seed::new(self.inputs, &slot);
        for (index, cell) in self.memory.objects[object].cells.iter_mut().enumerate() {
            let (field, position) = match index.checked_sub(fixed) {
                Some(rest) => (fixed + rest % stride, (rest / stride) as u32),
                None => (index, 0),
            };
            *cell = Some(match given {
                Some(numbers) => numbers[index].bits(scalars[field], &slot)?,
                None => seed.bits(scalars[field], field, [position, 0]),
            });
        }
        self.outcome.slots.insert(slot.clone());
        self.globals.buffers.insert(slot, (object, writable.then_some(ty)));
        Ok(object)
    }

    /// Creates an image or a sampler, or an array of those, and gives the object that holds the handles.
    fn add_handles(&mut self, slot: &Slot, ty: Type) -> Result<usize, Diagnostic> {
        let is_open = self.layouts.open_element(ty).is_some();
        let count = if is_open { OPEN_DESCRIPTOR_COUNT } else { self.layouts.size(ty) };
        let object = self.memory.add(Kind::Shared, count)?;
        for index in 0..count {
            let handle =
                self.add_handle(slot.element(index as u32), self.module.innermost_element(ty))?;
            self.memory.objects[object].cells[index] = handle;
        }
        Ok(object)
    }

    fn add_handle(&mut self, slot: Slot, ty: Type) -> Result<Cell, Diagnostic> {
        let mut handle = None;
        if let Some(image) = self.module.as_image(ty) {
            let textures = &mut self.globals.textures;
            let same = textures.iter().position(|old| old.slot == slot && old.ty == *image);
            handle = Some(same.unwrap_or(textures.len()) as u64);
            if same.is_none() {
                let texture =
                    Texture::new(self.module, *image, &slot, self.inputs, &mut self.memory);
                textures.push(texture?);
            }
        }
        if matches!(self.module.type_data(ty), TypeData::Sampler | TypeData::SampledImage(_)) {
            handle = Some(handle.unwrap_or(0) | (self.globals.samplers.len() as u64) << 32);
            self.globals.samplers.push(self.sampler(&slot));
        }
        self.outcome.slots.insert(slot);
        Ok(handle)
    }

    /// Resets the variables of the next group, and fills in its stage inputs.
    pub(crate) fn start_group(&mut self) -> Result<(), Diagnostic> {
        for &(object, first) in &self.globals.reset_per_group {
            let object = &mut self.memory.objects[object];
            object.cells.fill(None);
            if let Some(first) = first {
                for copy in object.cells.chunks_mut(object.size.max(1)) {
                    layout::write(self.declared.get(first, 0), copy);
                }
            }
        }
        for variable in &self.globals.inputs {
            let scalars = self.layouts.scalars(variable.ty);
            let seed = Seed::new(self.inputs, &variable.slot);
            for lane in 0..self.group.len() {
                for field in 0..scalars.len() {
                    let bits = self.input(variable, seed, &scalars, lane, field)?;
                    self.memory.objects[variable.object].cells_of_lane(lane)
                        [variable.offset + field] = Some(bits);
                }
            }
        }
        Ok(())
    }

    /// One scalar of a stage input.
    fn input(
        &self,
        InterfaceVariable { slot, is_flat, .. }: &InterfaceVariable,
        seed: Seed,
        scalars: &[Scalar],
        lane: usize,
        field: usize,
    ) -> Result<u64, Diagnostic> {
        let (invocation, scalar, size) = (self.group[lane], scalars[field], scalars.len());
        let [x, y] = invocation.position;
        let [width, height, _] = self.dispatch.grid;
        let is_pixel = self.dispatch.stage == Stage::Fragment;
        match self.inputs.data.get(slot) {
            Some(Data::Numbers(numbers))
                if !numbers.is_empty() && numbers.len().is_multiple_of(size) =>
            {
                let row = if is_pixel { y.min(height - 1) * width + x.min(width - 1) } else { x };
                numbers[(row as usize * size + field) % numbers.len()].bits(scalar, slot)
            }
            Some(Data::Corners(corners))
                if is_pixel && scalar.is_float() && corners.iter().all(|at| at.len() == size) =>
            {
                let blend = |a: f64, b: f64, at, side| {
                    a + (b - a) * (f64::from(at) + 0.5) / f64::from(side)
                };
                let [a, b, c, d] = corners.each_ref().map(|corner| corner[field]);
                let value = blend(blend(a, b, x, width), blend(c, d, x, width), y, height);
                Ok(eval::float_bits(value, scalar.bits()))
            }
            Some(_) => Err(bad_input(format!("`{slot}` takes {size} numbers for each invocation"))
                .with_note("only the float inputs of a pixel shader can be given by corners")),
            None => {
                let system = match *slot {
                    Slot::BuiltIn(built_in) => {
                        self.dispatch.built_in(built_in, invocation, lane, field)
                    }
                    _ => None,
                };
                Ok(match system {
                    Some(value) if scalar.is_float() => eval::float_bits(value, scalar.bits()),
                    Some(value) => value as u64,
                    // A quad lies in one primitive, so it shares what is not interpolated.
                    None if is_pixel && (*is_flat || !scalar.is_float()) => {
                        seed.bits(scalar, field, [x & !1, y & !1])
                    }
                    None => seed.bits(scalar, field, invocation.position),
                })
            }
        }
    }

    /// Makes the `HelperInvocation` input of a lane of the group true.
    pub(crate) fn mark_helper(&mut self, lane: usize) {
        let flag = Slot::BuiltIn(BuiltIn::HelperInvocation);
        for variable in self.globals.inputs.iter().filter(|variable| variable.slot == flag) {
            layout::write(
                &Components::new(Scalar::Bool, &[1]).into(),
                &mut self.memory.objects[variable.object].cells_of_lane(lane)[variable.offset..],
            );
        }
    }

    fn read_outputs(&mut self, lane: usize) -> Result<BTreeMap<Slot, Datum>, Diagnostic> {
        let read = |variable: &InterfaceVariable| {
            let cells =
                &self.memory.objects[variable.object].cells_of_lane(lane)[variable.offset..];
            self.recorded += self.layouts.size(variable.ty).div_ceil(4);
            (variable.slot.clone(), self.layouts.read(variable.ty, cells))
        };
        let outputs = self.globals.outputs.iter().map(read).collect();
        check_size(self.recorded).map(|()| outputs)
    }

    /// Records the outputs of a lane that has ended. `is_kept` is false if it was discarded.
    pub(crate) fn gather_outputs(&mut self, lane: usize, is_kept: bool) -> Result<(), Diagnostic> {
        let Some(index) = self.group[lane].index else { return Ok(()) };
        self.outcome.discarded[index] = !is_kept;
        if self.dispatch.stage != Stage::Geometry {
            for (slot, datum) in self.read_outputs(lane)? {
                let values = self.outcome.outputs.entry(slot);
                values.or_insert_with(|| vec![None; self.dispatch.count])[index] =
                    is_kept.then_some(datum);
            }
        }
        Ok(())
    }

    /// Appends a vertex, or the end of a strip, to the stream of a lane of the group.
    pub(crate) fn emit(
        &mut self,
        lane: usize,
        stream: u32,
        is_vertex: bool,
    ) -> Result<(), Diagnostic> {
        self.recorded += 1;
        check_size(self.recorded)?;
        let vertex = is_vertex.then(|| self.read_outputs(lane)).transpose()?;
        if is_vertex {
            for variable in &self.globals.outputs {
                self.memory.objects[variable.object].cells_of_lane(lane).fill(None);
            }
        }
        let emissions = self.group[lane].index.and_then(|at| self.outcome.emissions.get_mut(at));
        if let Some(emissions) = emissions {
            emissions.push(Emission { stream, vertex });
        }
        Ok(())
    }

    /// Records the final contents of each storage buffer and storage image.
    pub(crate) fn gather_resources(&mut self) {
        let mut add = |slot: &Slot, object: usize, read: &dyn Fn(&[Cell]) -> Datum| {
            let object = &self.memory.objects[object];
            let resource = Resource {
                contents: read(&object.cells),
                is_written: object.before_writes.is_some(),
                is_changed: object
                    .before_writes
                    .as_ref()
                    .is_some_and(|before| *before != object.cells),
            };
            self.outcome.resources.insert(slot.clone(), resource);
        };
        for (slot, &(object, ty)) in &self.globals.buffers {
            if let Some(ty) = ty {
                add(slot, object, &|cells| self.layouts.read(ty, cells));
            }
        }
        for texture in self.globals.textures.iter().filter(|texture| texture.ty.storage) {
            let texel =
                |cells: &[Cell]| Components::from_fn(texture.scalar, 4, |at| cells[at]).into();
            add(&texture.slot, texture.object, &|cells| {
                Datum::Parts(cells.chunks(4).map(texel).collect())
            });
        }
    }
}
