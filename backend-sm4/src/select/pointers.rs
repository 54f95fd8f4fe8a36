//! Variables, pointers and resource handles. They take no instruction until something uses them.

use pleach_ir::{
    Constant, DecorationKind, Decorations, Inst, Op, StorageClass, Type, TypeData, Value,
};
use smallvec::SmallVec;

use super::{Result, Selector};
use crate::RegisterClass;
use crate::graph::{Access, Lanes, Node, Src};
use crate::interface::{Layout, Scheme, Shape};
use crate::isa::{File, Opcode, Place, controls};
use crate::profile::{self, Kind, Model, Profile, unsupported};

/// The most scalars that are cleared without a loop. The largest matrix has as many.
const CLEARED_AT_ONCE: u32 = 16;

/// A constant, plus some values each times a constant.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Sum {
    pub(super) constant: u32,
    pub(super) terms: SmallVec<[(Src, u32); 2]>,
}

/// An element of an array of resources, or a resource that is in none.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pick {
    pub(super) resource: usize,
    element: Sum,
}

/// An image and a sampler. Until two handles are joined, both are the same resource.
#[derive(Clone, Debug)]
pub(super) struct Handle {
    pub(super) image: Pick,
    pub(super) sampler: Pick,
}

#[derive(Clone, Debug)]
pub(super) enum Space {
    /// An indexable temporary or the immediate constant buffer.
    Rows(File, u32),
    Shared(u32),
    Resource(Pick),
    /// The texel of a storage image at these coordinates.
    Texel(Pick, Lanes),
    Varying(Value),
}

#[derive(Clone, Debug)]
pub(super) struct Pointer {
    pub(super) space: Space,
    pub(super) layout: Layout,
    /// Bytes into the space, or into `element`.
    pub(super) offset: Sum,
    /// The element of a structured buffer, or the vertex of a geometry shader's input.
    pub(super) element: Option<Src>,
}

impl Pointer {
    pub(super) fn new(space: Space, ty: Type, scheme: Scheme) -> Self {
        Self { space, layout: Layout::new(ty, scheme), offset: Sum::default(), element: None }
    }
}

/// Variables.
impl Selector<'_> {
    pub(super) fn globals(&mut self) -> Result {
        let module = self.module;
        let mut cleared = Vec::new();
        for variable in module.globals() {
            let initial = self.initial_value(variable);
            let class = module.storage_class(variable);
            let is_written = initial.is_some()
                && class == Some(StorageClass::Output)
                && self.job.entry.interface.contains(&variable);
            if is_written || self.interface.usage.of(variable).is_some() {
                let inst =
                    module.def_inst(variable).expect("a global is the result of its declaration");
                self.variable(variable).map_err(|error| super::locate(module, inst, error))?;
                cleared.extend(
                    initial
                        .filter(|_| class == Some(StorageClass::Workgroup))
                        .map(|initial| (variable, initial)),
                );
            }
        }
        if !cleared.is_empty() {
            let thread = self.graph.cell(Place::only(File::ThreadIndex), 0);
            let clear = |this: &mut Self| {
                cleared
                    .iter()
                    .try_for_each(|&(variable, initial)| this.store_value(variable, initial))
                    .map(|()| Lanes::new())
            };
            self.only_if(thread, false, clear, &[])?;
            self.graph.whole(
                Opcode::Sync.with(controls::SYNC_SHARED | controls::SYNC_THREADS),
                Access::Writes,
                &[],
                0,
            );
        }
        Ok(())
    }

    fn initial_value(&self, variable: Value) -> Option<Value> {
        self.module.args(self.module.def_inst(variable)?).first().copied()
    }

    pub(super) fn variable(&mut self, variable: Value) -> Result {
        let module = self.module;
        let (class, ty) =
            module.as_pointer(module.type_of(variable)).expect("a variable is a pointer");
        let (initial, usage) =
            (self.initial_value(variable), self.interface.usage.of(variable).unwrap_or_default());
        let table = initial.filter(|&initial| module.is_constant(initial) && !usage.stored);
        let pointer = match (class, self.interface.resources.of(variable), table) {
            (_, Some(resource), _) => Pointer::new(
                Space::Resource(Pick { resource, element: Sum::default() }),
                ty,
                Scheme::Explicit,
            ),
            (StorageClass::Function | StorageClass::Private, _, Some(table)) => {
                self.table(table)?
            }
            (StorageClass::Function | StorageClass::Private, ..) => self.indexable(ty)?,
            (StorageClass::Workgroup, ..) => self.shared(ty)?,
            (StorageClass::Input | StorageClass::Output, ..) => self.varying(variable, ty)?,
            _ => return Err(unsupported(format!("a variable in `{class}` memory"))),
        };
        let is_filled = matches!(
            pointer.space,
            Space::Rows(File::Immediate, _) | Space::Shared(_) | Space::Resource(_)
        );
        self.pointers.insert(variable, pointer);
        initial.filter(|_| !is_filled).map_or(Ok(()), |initial| self.store_value(variable, initial))
    }

    pub(super) fn indexable(&mut self, ty: Type) -> Result<Pointer> {
        let rows = self.layouts.size(ty, Scheme::Rows)? / 16;
        self.job.profile.check_limit("temporary registers", rows, |_| profile::TEMPORARIES)?;
        self.storage.indexable.push(rows);
        Ok(Pointer::new(
            Space::Rows(File::Indexable, self.storage.indexable.len() as u32 - 1),
            ty,
            Scheme::Rows,
        ))
    }

    /// Puts a constant in the immediate constant buffer, once however many variables start with it.
    fn table(&mut self, constant: Value) -> Result<Pointer> {
        if let Some(pointer) = self.pointers.get(&constant) {
            return Ok(pointer.clone());
        }
        let ty = self.module.type_of(constant);
        let mut pointer = Pointer::new(Space::Rows(File::Immediate, 0), ty, Scheme::Rows);
        let rows = self.layouts.size(ty, Scheme::Rows)? / 16;
        let offsets = self.layouts.scalars(pointer.layout)?;
        let columns = offsets.iter().map(|offset| offset / 4 % 4 + 1).max().unwrap_or(0);
        let start = self.room_for_table(rows, columns as usize)?;
        for (offset, src) in offsets.into_iter().zip(self.lanes(constant)?) {
            self.storage.immediate[start + offset as usize / 4] = self.graph.bits(src).unwrap_or(0);
        }
        pointer.offset.constant = 4 * start as u32;
        self.pointers.insert(constant, pointer.clone());
        Ok(pointer)
    }

    /// The first word of a new table. Tables of one length share rows, as they do with FXC.
    fn room_for_table(&mut self, rows: u32, columns: usize) -> Result<usize> {
        let beside =
            self.table_ends.get(&rows).filter(|&&end| end % 4 > 0 && end % 4 + columns <= 4);
        let start = beside.copied().unwrap_or(self.storage.immediate.len());
        if beside.is_none() {
            let all = start as u64 / 4 + u64::from(rows);
            self.job
                .profile
                .check_limit("rows of constant arrays", all, |_| profile::BUFFER_ROWS)?;
            self.storage.immediate.resize(4 * all as usize, 0);
        }
        self.table_ends.insert(rows, start + columns);
        Ok(start)
    }

    fn shared(&mut self, ty: Type) -> Result<Pointer> {
        let (module, profile) = (self.module, self.job.profile);
        if profile.kind != Kind::Compute
            || module
                .as_struct(ty)
                .is_some_and(|block| block.decorations.has(DecorationKind::Block))
        {
            return Err(unsupported(
                "shared memory outside a compute shader, or with an explicit layout",
            ));
        }
        let bytes = self.layouts.size(ty, Scheme::Tight)?;
        profile.check_limit("bytes of shared memory", bytes, Profile::shared_bytes)?;
        let length = module.part_count(ty).filter(|_| self.is_array(ty));
        let threads = self.job.thread_group()?.into_iter().fold(1, u32::saturating_mul);
        if length != Some(threads)
            || !self.storage.shared.is_empty()
            || bytes / threads > profile::shared_element_bytes(threads)
        {
            profile.require(
                Model::V5_0,
                "shared memory other than one array with a small element for each thread",
            )?;
        }
        let stride = length.and_then(|length| bytes.checked_div(length));
        self.storage
            .shared
            .push((bytes, stride.filter(|stride| (1..=profile::STRUCTURE_BYTES).contains(stride))));
        Ok(Pointer::new(Space::Shared(self.storage.shared.len() as u32 - 1), ty, Scheme::Tight))
    }

    pub(super) fn store_value(&mut self, pointer: Value, value: Value) -> Result {
        let pointer = self.pointer(pointer)?;
        match self.module.as_constant(value) {
            Some(Constant::Undef) => Ok(()),
            Some(Constant::Zero) if !matches!(pointer.space, Space::Varying(_)) => {
                self.clear(&pointer)
            }
            _ => {
                let lanes = self.lanes(value)?;
                self.store(&pointer, &lanes)
            }
        }
    }

    /// Stores zeros, with a loop for each large array.
    fn clear(&mut self, pointer: &Pointer) -> Result {
        let ty = pointer.layout.ty;
        let scalars = self.layouts.size(ty, Scheme::Tight)? / 4;
        if scalars <= CLEARED_AT_ONCE {
            let zeros = vec![self.graph.literal(0); scalars as usize];
            return self.store(pointer, &zeros);
        }
        let clear_part = |this: &mut Self, index| {
            let mut part = pointer.clone();
            this.index(&mut part, index)?;
            this.check_size()?;
            this.clear(&part)
        };
        let parts = self.module.part_count(ty).unwrap_or(0);
        if self.is_array(ty) {
            return self.repeat(parts, clear_part);
        }
        (0..parts).try_for_each(|member| {
            let member = self.graph.literal(member);
            clear_part(self, member)
        })
    }
}

/// Pointers and handles.
impl Selector<'_> {
    pub(super) fn pointer(&self, value: Value) -> Result<Pointer> {
        let found = self.pointers.get(&value).cloned();
        found.ok_or_else(|| unsupported("a pointer that does not lead to one known variable"))
    }

    pub(super) fn handle(&self, value: Value) -> Result<Handle> {
        let found = self.handles.get(&value).cloned();
        found.ok_or_else(|| unsupported("a texture or a sampler that is not one known resource"))
    }

    fn is_array(&self, ty: Type) -> bool {
        matches!(self.module.type_data(ty), TypeData::Array { .. })
    }

    /// An instruction that makes a pointer or a handle from another.
    pub(super) fn derive(&mut self, inst: Inst) -> Result {
        let module = self.module;
        let (op, args, result) = (module.op(inst), module.args(inst), module.result(inst));
        if module.pointee(args[0]).is_none() {
            let mut handle = self.handle(args[0])?;
            if op == Op::SampledImage {
                handle.sampler = self.handle(args[1])?.sampler;
            }
            self.handles.insert(result, handle);
            return Ok(());
        }
        // A variable that nothing reads or writes has no place, and needs none.
        let Some(mut pointer) = self.pointers.get(&args[0]).cloned() else { return Ok(()) };
        match (op, pointer.space.clone()) {
            (Op::Access | Op::Copy, _) => {
                for &index in &args[1..] {
                    let index = self.scalar(index)?;
                    self.index(&mut pointer, index)?;
                }
            }
            (Op::TexelPointer, Space::Resource(pick)) => {
                pointer.space = Space::Texel(pick, self.lanes(args[1])?)
            }
            (Op::Load, Space::Resource(pick)) if module.pointee(result).is_none() => {
                self.handles.insert(result, Handle { image: pick.clone(), sampler: pick });
                return Ok(());
            }
            _ => {
                return Err(unsupported(
                    "a pointer, a texture or a sampler that is kept in memory",
                ));
            }
        }
        self.pointers.insert(result, pointer);
        Ok(())
    }

    /// The stride of the space that a pointer leads into, if that is structured.
    pub(super) fn stride(&self, pointer: &Pointer) -> Option<u32> {
        match pointer.space {
            Space::Shared(number) => self.storage.shared[number as usize].1,
            Space::Resource(ref pick) => match self.interface.resources.all[pick.resource].shape {
                Shape::Structured(_, stride) => Some(stride),
                _ => None,
            },
            _ => None,
        }
    }

    /// Moves a pointer to one part of what it points at.
    pub(super) fn index(&mut self, pointer: &mut Pointer, index: Src) -> Result {
        let (module, ty) = (self.module, pointer.layout.ty);
        let length = module.part_count(ty).unwrap_or(u32::MAX);
        if let Space::Resource(pick) = &mut pointer.space
            && self.is_array(ty)
            && module.innermost_element(ty) == self.interface.resources.all[pick.resource].ty
        {
            let element = module.part_type(ty, 0).unwrap_or(ty);
            let arrays = std::iter::successors(Some(element), |&ty| module.part_type(ty, 0))
                .take_while(|&ty| self.is_array(ty));
            let stride = arrays.filter_map(|ty| module.part_count(ty)).fold(1, u32::saturating_mul);
            self.add_term(&mut pick.element, index, stride, length);
            pointer.layout.ty = element;
            return Ok(());
        }
        if module.as_struct(ty).is_some() {
            let (member, offset) =
                self.layouts.part(pointer.layout, self.graph.bits(index).unwrap_or(0))?;
            (pointer.layout, pointer.offset.constant) =
                (member, pointer.offset.constant.wrapping_add(offset));
            return Ok(());
        }
        let has_elements = match pointer.space {
            Space::Varying(variable) => self.job.is_per_vertex(variable),
            _ => self.stride(pointer).is_some(),
        };
        let stride;
        (pointer.layout, stride) = self.layouts.elements(pointer.layout)?;
        match pointer.element {
            None if has_elements => pointer.element = Some(index),
            _ => self.add_term(&mut pointer.offset, index, stride, length),
        }
        Ok(())
    }

    /// Adds an index into `length` elements.
    pub(super) fn add_term(&self, sum: &mut Sum, index: Src, stride: u32, length: u32) {
        // A small constant in the index costs nothing as part of the operand, where Direct3D wants
        // it to be in range by itself.
        let small = |[a, b]: [Src; 2]| {
            self.graph.bits(b).filter(|&bits| bits < length.min(256)).map(|bits| (Some(a), bits))
        };
        let (variable, constant) = match self.graph.bits(index) {
            Some(constant) => (None, constant),
            None => {
                self.graph.made_by(index, Opcode::IAdd).and_then(small).unwrap_or((Some(index), 0))
            }
        };
        sum.constant = sum.constant.wrapping_add(constant.wrapping_mul(stride));
        sum.terms.extend(variable.map(|variable| (variable, stride)));
    }

    /// `constant` plus the terms of a sum, whose factors are all multiples of `unit`, over `unit`.
    pub(super) fn evaluate(&mut self, sum: &Sum, unit: u32, constant: u32) -> Src {
        let mut total = self.graph.literal(constant);
        for &(index, stride) in &sum.terms {
            let term = match stride / unit {
                factor if factor.is_power_of_two() => {
                    self.with(Opcode::IShl, &[index], factor.ilog2())
                }
                factor => self.with(Opcode::IMul, &[index], factor),
            };
            total = self.graph.scalar(Opcode::IAdd, &[term[0], total]);
        }
        total
    }

    /// The sampler that goes with a handle's image in this register. Of an array of combined samplers,
    /// that is the same element.
    pub(super) fn sampler_for(&self, handle: &Handle, image: Place<Node>) -> Pick {
        let Handle { image: chosen, sampler } = handle;
        if chosen != sampler {
            return sampler.clone();
        }
        let first = self.interface.resources.all[chosen.resource].registers[0].number;
        Pick { element: Sum { constant: image.number() - first, ..Sum::default() }, ..*sampler }
    }

    /// Runs `body` on the register of a resource, which is its sampler only if `sampler` says so.
    ///
    /// Direct3D 11 cannot compute a register number, so a computed element tries each in turn.
    pub(super) fn at_register(
        &mut self,
        pick: &Pick,
        sampler: bool,
        access: Access,
        body: &mut dyn FnMut(&mut Self, Place<Node>) -> Result<Lanes>,
    ) -> Result<Lanes> {
        let resources = &self.interface.resources.all;
        let resource = match resources[pick.resource].shape {
            Shape::Counter(buffer) => &resources[buffer],
            _ => &resources[pick.resource],
        };
        let first = resource
            .registers
            .iter()
            .find(|register| (register.class == RegisterClass::Sampler) == sampler);
        let first = *first.ok_or_else(|| unsupported("this use of a resource"))?;
        if access == Access::Writes && first.class != RegisterClass::Uav {
            return Err(unsupported(format!("a write to the read-only `{}`", resource.name)));
        }
        let last = resource.count.unwrap_or(1).saturating_sub(1);
        let place = |element: u32| Place::numbered(first.class.file(), first.number + element);
        if pick.element.terms.is_empty() {
            return body(self, place(pick.element.constant.min(last)));
        }
        let index = self.evaluate(&pick.element, 1, pick.element.constant);
        let mut result = Lanes::new();
        for element in 0..=last {
            let chosen = self.with(Opcode::IEq, &[index], element);
            result = if access == Access::Writes {
                self.only_if(chosen[0], true, |this| body(this, place(element)), &result)?
            } else {
                let lanes = body(self, place(element))?;
                if element == 0 { lanes } else { self.choose(&chosen, &lanes, &result) }
            };
        }
        Ok(result)
    }
}
