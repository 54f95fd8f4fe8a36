//! Loads and stores: of rows of registers, which are operands, and of buffers, which take instructions.

use pleach_ir::Inst;
use smallvec::{SmallVec, smallvec};

use super::pointers::{Pointer, Space, Sum};
use super::{Result, Selector};
use crate::graph::{Access, Lanes, Node, Src};
use crate::interface::Shape;
use crate::isa::{File, Index, Opcode, Place};
use crate::profile::{self, Model, unsupported};

/// Scalars of a value that one instruction can move: which they are, and the offset of the first.
struct Run {
    offset: u32,
    scalars: SmallVec<[usize; 4]>,
}

/// Sorts scalars into runs of at most four neighbours that cross no multiple of `boundary`.
fn runs(offsets: &[u32], base: u32, boundary: Option<u32>) -> Vec<Run> {
    let mut order: Vec<usize> = (0..offsets.len()).collect();
    order.sort_by_key(|&scalar| offsets[scalar]);
    let mut runs: Vec<Run> = Vec::new();
    for scalar in order {
        let offset = base.wrapping_add(offsets[scalar]);
        let crosses = boundary.is_some_and(|boundary| offset.is_multiple_of(boundary));
        match runs.last_mut() {
            Some(run)
                if !crosses
                    && run.scalars.len() < 4
                    && run.offset.wrapping_add(4 * run.scalars.len() as u32) == offset =>
            {
                run.scalars.push(scalar);
            }
            _ => runs.push(Run { offset, scalars: smallvec![scalar] }),
        }
    }
    runs
}

impl Selector<'_> {
    pub(super) fn load(&mut self, pointer: &Pointer) -> Result<Lanes> {
        let offsets = self.layouts.scalars(pointer.layout)?;
        self.at_memory(pointer, Access::Reads, &mut |this, memory| {
            let Some(memory) = memory else { return this.load_varying(pointer, &offsets) };
            let in_rows = !memory.file.is_resource();
            if in_rows && !is_row_aligned(&pointer.offset) {
                return Ok(offsets
                    .iter()
                    .map(|&offset| this.load_any_component(memory, &pointer.offset, offset))
                    .collect());
            }
            let mut lanes: Lanes = smallvec![this.graph.literal(0); offsets.len()];
            for run in runs(
                &offsets,
                pointer.offset.constant,
                if in_rows { Some(16) } else { this.stride(pointer) },
            ) {
                let read = if in_rows {
                    this.load_row(memory, &pointer.offset, &run)
                } else {
                    this.load_run(memory, pointer, &run)
                };
                run.scalars.into_iter().zip(read).for_each(|(scalar, src)| lanes[scalar] = src);
            }
            Ok(lanes)
        })
    }

    pub(super) fn store(&mut self, pointer: &Pointer, lanes: &[Src]) -> Result {
        let offsets = self.layouts.scalars(pointer.layout)?;
        let store = |this: &mut Self, memory: Option<Place<Node>>| {
            let Some(memory) = memory else { return this.store_varying(pointer, lanes) };
            let in_rows = memory.file == File::Indexable;
            if in_rows && !is_row_aligned(&pointer.offset) {
                offsets.iter().zip(lanes).for_each(|(&offset, &src)| {
                    this.store_any_component(memory, &pointer.offset, offset, src)
                });
                return Ok(());
            }
            for run in runs(
                &offsets,
                pointer.offset.constant,
                if in_rows { Some(16) } else { this.stride(pointer) },
            ) {
                let values: Lanes = run.scalars.iter().map(|&scalar| lanes[scalar]).collect();
                if in_rows {
                    let row = this.row(memory, &pointer.offset, run.offset / 16);
                    this.graph.write_row(row, (run.offset / 4 % 4) as u8, &values);
                } else {
                    this.store_run(memory, pointer, &run, &values)?;
                }
            }
            Ok(())
        };
        self.at_memory(pointer, Access::Writes, &mut |this, memory| {
            store(this, memory).map(|()| Lanes::new())
        })
        .map(drop)
    }

    /// Runs `body` on the register behind a pointer; on `None` for a varying.
    pub(super) fn at_memory(
        &mut self,
        pointer: &Pointer,
        access: Access,
        body: &mut impl FnMut(&mut Self, Option<Place<Node>>) -> Result<Lanes>,
    ) -> Result<Lanes> {
        match &pointer.space {
            &Space::Rows(file, number) => body(self, Some(Place::numbered(file, number))),
            &Space::Shared(number) => body(self, Some(Place::numbered(File::Shared, number))),
            Space::Varying(_) => body(self, None),
            Space::Resource(pick) => {
                let resource = &self.interface.resources.all[pick.resource];
                let whole_array = pointer.layout.ty != resource.ty
                    && self.module.innermost_element(pointer.layout.ty) == resource.ty;
                if whole_array
                    || !matches!(
                        resource.shape,
                        Shape::Constants | Shape::Raw | Shape::Structured(..)
                    )
                {
                    return Err(unsupported(format!("this access to `{}`", resource.name)));
                }
                self.at_register(pick, false, access, &mut |this, place| body(this, Some(place)))
            }
            Space::Texel(..) => Err(unsupported("a plain access through a texel pointer")),
        }
    }
}

fn is_row_aligned(offset: &Sum) -> bool {
    offset.terms.iter().all(|(_, stride)| stride % 16 == 0)
}

/// Constant buffers and indexable temporaries.
impl Selector<'_> {
    fn row(&mut self, memory: Place<Node>, offset: &Sum, row: u32) -> Place<Node> {
        let relative = (!offset.terms.is_empty()).then(|| self.evaluate(offset, 16, 0));
        self.row_at(memory, row, relative)
    }

    fn row_at(
        &mut self,
        mut memory: Place<Node>,
        offset: u32,
        relative: Option<Src>,
    ) -> Place<Node> {
        let rows = match memory.file {
            File::Indexable => self.storage.indexable[memory.number() as usize],
            File::Immediate => self.storage.immediate.len() as u32 / 4,
            // The validator refuses a buffer that is too long; this catches negative indices.
            _ => profile::BUFFER_ROWS << 12,
        };
        let relative = relative.map(|index| self.graph.temporary(index));
        // What lies past the end is undefined, but the operand must stay valid.
        let offset = if offset < rows { offset } else { 0 };
        memory.indices[memory.file.indices() - 1] = Index { offset, relative };
        memory
    }

    fn read_row(&mut self, row: Place<Node>, first: u8, count: usize) -> Lanes {
        let cells: Lanes =
            (first..).take(count).map(|component| self.graph.cell(row, component)).collect();
        match row.file {
            File::Indexable => self.graph.whole(Opcode::Mov, Access::Reads, &[&cells], count),
            _ => cells,
        }
    }

    fn load_row(&mut self, memory: Place<Node>, offset: &Sum, run: &Run) -> Lanes {
        let row = self.row(memory, offset, run.offset / 16);
        self.read_row(row, (run.offset / 4 % 4) as u8, run.scalars.len())
    }

    /// The row of a scalar whose component is computed too, and a number whose low bits give that.
    fn locate_component(
        &mut self,
        memory: Place<Node>,
        sum: &Sum,
        offset: u32,
    ) -> (Place<Node>, Src) {
        let word = self.evaluate(sum, 4, sum.constant.wrapping_add(offset) / 4);
        let row = self.with(Opcode::UShr, &[word], 2)[0];
        (self.row_at(memory, 0, Some(row)), word)
    }

    fn load_any_component(&mut self, memory: Place<Node>, sum: &Sum, offset: u32) -> Src {
        let (row, word) = self.locate_component(memory, sum, offset);
        let (cells, masks) = (self.read_row(row, 0, 4), self.literals(&[2, 1]));
        let bits = self.graph.map(Opcode::And, &[&[word], &masks]);
        let pair = self.choose(&bits[..1], &cells[2..], &cells[..2]);
        self.choose(&bits[1..], &pair[1..], &pair[..1])[0]
    }

    fn store_any_component(&mut self, memory: Place<Node>, sum: &Sum, offset: u32, value: Src) {
        let (row, word) = self.locate_component(memory, sum, offset);
        let (component, all) = (self.with(Opcode::And, &[word], 3), self.literals(&[0, 1, 2, 3]));
        let (hits, old) =
            (self.graph.map(Opcode::IEq, &[&component, &all]), self.read_row(row, 0, 4));
        let new = self.choose(&hits, &[value; 4], &old);
        self.graph.write_row(row, 0, &new);
    }
}

/// Raw and structured memory.
impl Selector<'_> {
    /// A byte address; for structured memory, an element and an offset in it.
    pub(super) fn address(&mut self, pointer: &Pointer, constant: u32) -> Lanes {
        match (self.stride(pointer), pointer.element) {
            (None, _) => smallvec![self.evaluate(&pointer.offset, 1, constant)],
            (Some(_), Some(element)) => {
                smallvec![element, self.evaluate(&pointer.offset, 1, constant)]
            }
            (Some(stride), None) => self.literals(&[constant / stride, constant % stride]),
        }
    }

    fn load_run(&mut self, memory: Place<Node>, pointer: &Pointer, run: &Run) -> Lanes {
        let (address, source) = (self.address(pointer, run.offset), [self.graph.cell(memory, 0)]);
        let access = if memory.file == File::Texture { Access::None } else { Access::Reads };
        match address.split_at(1) {
            (byte, []) => {
                self.graph.whole(Opcode::LdRaw, access, &[byte, &source], run.scalars.len())
            }
            (element, byte) => self.graph.whole(
                Opcode::LdStructured,
                access,
                &[element, byte, &source],
                run.scalars.len(),
            ),
        }
    }

    fn store_run(
        &mut self,
        memory: Place<Node>,
        pointer: &Pointer,
        run: &Run,
        values: &[Src],
    ) -> Result {
        if !memory.file.is_resource() {
            return Err(unsupported("a write to constant memory"));
        }
        let (mut address, sink) = (self.address(pointer, run.offset), [self.graph.cell(memory, 0)]);
        if memory.file == File::Shared && self.job.profile.model < Model::V5_0 {
            let own = self.graph.cell(Place::only(File::ThreadIndex), 0);
            let along_x = self.job.thread_group()?[1..] == [1, 1];
            if along_x && address[0] == self.graph.cell(Place::only(File::ThreadInGroup), 0) {
                address[0] = own;
            }
            if address[0] != own || !pointer.offset.terms.is_empty() {
                self.job.profile.require(
                    Model::V5_0,
                    "writes to shared memory outside the thread's own element",
                )?;
            }
        }
        match address.split_at(1) {
            (byte, []) => {
                self.graph.whole(Opcode::StoreRaw, Access::Writes, &[&sink, byte, values], 0)
            }
            (element, byte) => self.graph.whole(
                Opcode::StoreStructured,
                Access::Writes,
                &[&sink, element, byte, values],
                0,
            ),
        };
        Ok(())
    }

    pub(super) fn array_length(&mut self, inst: Inst) -> Result<Lanes> {
        self.job.profile.require(Model::V5_0, "the length of a buffer")?;
        let pointer = self.pointer(self.module.args(inst)[0])?;
        let (array, offset) = self.layouts.part(pointer.layout, self.module.literals(inst)[0])?;
        let (_, stride) = self.layouts.elements(array)?;
        let size = self.at_memory(&pointer, Access::None, &mut |this, memory| {
            let buffer = memory
                .filter(|memory| memory.file.is_resource())
                .ok_or_else(|| unsupported("the length of this array"))?;
            let source = this.graph.cell(buffer, 0);
            Ok(this.graph.whole(Opcode::BufInfo, Access::None, &[&[source]], 1))
        })?;
        if self.stride(&pointer).is_some() {
            return Ok(size);
        }
        let bytes = self.with(Opcode::IAdd, &size, offset.wrapping_neg());
        Ok(match stride.is_power_of_two() {
            true => self.with(Opcode::UShr, &bytes, stride.ilog2()),
            false => self.with(Opcode::UDiv, &bytes, stride),
        })
    }
}
