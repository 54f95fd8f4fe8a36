//! Copying instructions and regions.

use cranelift_entity::{SecondaryMap, packed_option::PackedOption};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::storage::{Args, to_args};
use super::{Module, Position};
use crate::{Immediate, Inst, Op, Region, Step, Type, Value, ValueDef, Walk};

/// The latest copy of each value.
pub(super) type Copies = SecondaryMap<Value, PackedOption<Value>>;

/// Copying.
impl Module {
    /// Copies an instruction with other arguments. The regions of the copy are empty.
    pub fn copy_inst(&mut self, inst: Inst, position: Position, args: &[Value]) -> Inst {
        self.copy_with(inst, position, args, self.immediate(inst).clone())
    }

    fn copy_with(
        &mut self,
        inst: Inst,
        position: Position,
        args: &[Value],
        immediate: Immediate,
    ) -> Inst {
        let types: SmallVec<[Type; 8]> =
            self.results(inst).iter().map(|&result| self.type_of(result)).collect();
        let copy = self.insert(position, self.op(inst), args, immediate, &types);
        self.copy_attributes(inst, copy);
        copy
    }

    /// [`copy_inst`](Self::copy_inst) for the commonest kind: no construct and no terminator.
    #[inline(always)]
    fn copy_plain(&mut self, inst: Inst, position: Position, args: Args) -> Inst {
        let ty = self.results(inst).first().map(|&result| self.type_of(result));
        let immediate = match self.immediate(inst) {
            Immediate::None => Immediate::None,
            other => other.clone(),
        };
        let copy = self.insert_plain(position, self.op(inst), args, immediate, ty);
        self.copy_attributes(inst, copy);
        copy
    }

    /// Copies the flags and the location, and the name and decorations of a result that has any.
    #[inline(always)]
    fn copy_attributes(&mut self, from: Inst, to: Inst) {
        self.insts.links[to].flags = self.flags(from);
        if let Some(location) = self.location(from) {
            self.locations[to] = Some(location);
        }
        if let (Op::Variable | Op::Opaque, &[old]) = (self.op(from), self.results(from)) {
            self.copy_annotations(old, self.result(to));
        }
    }

    fn copy_annotations(&mut self, from: Value, to: Value) {
        if let Some(&name) = self.names.get(&from) {
            self.names.insert(to, name);
        }
        if let Some(decorations) = self.decorations.get(&from) {
            self.decorations.insert(to, decorations.clone());
        }
    }

    /// Copies all that a region holds to a position outside it, with `args` for its parameters.
    /// Returns the copies of the terminators that leave the region, which still lead where the
    /// originals do: its `return`s, and its jumps to its own construct or further out.
    pub fn copy_region(&mut self, region: Region, position: Position, args: &[Value]) -> Vec<Inst> {
        let first_copy = self.value_count();
        let mut copies = std::mem::take(&mut self.copies);
        copies.resize(first_copy);
        // An entry that is older than this call is left over from another.
        let copy_of = |module: &Self, copies: &Copies, value| match copies[value].expand() {
            Some(copy) if copy.index() >= first_copy => copy,
            _ => match module.def(value) {
                ValueDef::Param(of, index) if of == region => *args.get(index).unwrap_or(&value),
                _ => value,
            },
        };
        let mut constructs: FxHashMap<Inst, Inst> = FxHashMap::default();
        let mut positions: SmallVec<[Position; 8]> = SmallVec::new();
        let (mut here, mut leaving) = (position, Vec::new());
        let mut walk = Walk::new(region);
        while let Some(step) = walk.next(self) {
            match step {
                Step::Enter(old) if old != region => {
                    let owner = self.owner(old).expect("a nested region has an owner");
                    let new = self.regions(constructs[&owner])[self.region_index(old)];
                    record(&mut copies, self.params(old), self.params(new));
                    positions.push(std::mem::replace(&mut here, Position::End(new)));
                }
                Step::Leave(_) => here = positions.pop().unwrap_or(position),
                Step::Inst(old) => {
                    let (op, mut args) = (self.op(old), to_args(self.args(old)));
                    args.iter_mut().for_each(|arg| *arg = copy_of(self, &copies, *arg));
                    if !op.is_construct() && !op.is_terminator() {
                        if let &[result] = self.results(old) {
                            copies[result] = self.values.next_key().into();
                        }
                        self.copy_plain(old, here, args);
                        continue;
                    }
                    let inner_target = self.target(old).and_then(|target| constructs.get(&target));
                    let leaves = inner_target.is_none()
                        && matches!(op, Op::Exit | Op::Continue | Op::Return);
                    let immediate = inner_target
                        .map_or_else(|| self.immediate(old).clone(), |&new| Immediate::Target(new));
                    let new = self.copy_with(old, here, &args, immediate);
                    record(&mut copies, self.results(old), self.results(new));
                    if op.is_construct() {
                        constructs.insert(old, new);
                    } else if leaves {
                        leaving.push(new);
                    }
                }
                _ => {}
            }
        }
        self.copies = copies;
        leaving
    }
}

fn record(copies: &mut Copies, originals: &[Value], new: &[Value]) {
    for (&original, &new) in originals.iter().zip(new) {
        copies[original] = new.into();
    }
}
