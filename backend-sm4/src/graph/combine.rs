//! Removes what nothing needs, and merges operations with their only users.
//!
//! An instruction is saved only if all the lanes of a vector go, so merges take whole groups.

use std::ops::Range;

use cranelift_entity::{SecondaryMap, packed_option::ReservedValue};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Access, Def, Graph, Item, Node, Operation, Src, Tweak};
use crate::isa::{Class, Opcode, Place, Traits, controls};

/// How often each temporary is read.
pub(crate) type Uses = SecondaryMap<Node, u32>;

pub(crate) fn combine(graph: &mut Graph) -> Uses {
    let mut uses = graph.sweep();
    let groups = graph.groups();
    if graph.fuse_products(&groups, &uses) {
        uses = graph.sweep();
    }
    // These leave the reads of what stays as they were.
    graph.fold_saturation(&groups, &uses);
    graph.write_outputs_directly(&groups, &uses);
    uses
}

/// The operations of one group, and those of the block around it.
struct Group {
    members: Range<usize>,
    block: Range<usize>,
    /// The first result of its first operation, which rules out most groups without a look at them.
    first: Node,
}

/// The form of an atomic that gives no result.
fn without_result(opcode: Opcode) -> Option<Opcode> {
    use Opcode::*;
    Some(match opcode {
        ImmIAdd => AtomicIAdd,
        ImmAnd => AtomicAnd,
        ImmOr => AtomicOr,
        ImmXor => AtomicXor,
        ImmCmpExch => AtomicCmpStore,
        ImmIMax => AtomicIMax,
        ImmIMin => AtomicIMin,
        ImmUMax => AtomicUMax,
        ImmUMin => AtomicUMin,
        _ => return None,
    })
}

impl Graph {
    fn count_uses(&self) -> Uses {
        let mut sources: FxHashMap<Node, SmallVec<[Src; 2]>> = FxHashMap::default();
        let mut pending = Vec::new();
        for item in &self.items {
            match item {
                Item::Flow(_, Some(src)) => pending.extend(self.nodes.temps(*src)),
                Item::Copies { pairs, .. } => {
                    pairs.iter().for_each(|&(to, src)| sources.entry(to).or_default().push(src));
                }
                _ => {}
            }
        }
        let mut needed = vec![false; self.operations.len()];
        for (index, operation) in self.live(0..self.operations.len()) {
            if operation.access == Access::Writes || operation.dest.is_some() {
                needed[index] = true;
                pending.extend(self.nodes.reads(operation));
            }
        }
        let mut uses = Uses::with_capacity(self.nodes.0.len());
        while let Some(node) = pending.pop() {
            uses[node] += 1;
            match self.nodes.def(node) {
                Def::Result(index) if !std::mem::replace(&mut needed[index], true) => {
                    pending
                        .extend(self.operations[index].iter().flat_map(|op| self.nodes.reads(op)));
                }
                Def::Variable if uses[node] == 1 => {
                    let sources = sources.get(&node).into_iter().flatten();
                    pending.extend(sources.flat_map(|&src| self.nodes.temps(src)));
                }
                _ => {}
            }
        }
        uses
    }

    /// Removes the results, operations and variables that nothing needs.
    fn sweep(&mut self) -> Uses {
        let uses = self.count_uses();
        for entry in &mut self.operations {
            let Some(operation) = entry.as_mut().filter(|found| found.dest.is_none()) else {
                continue;
            };
            if operation.access != Access::Writes {
                operation.slots.retain(|slot| uses[slot.node] > 0);
                entry.take_if(|operation| operation.slots.is_empty());
            } else if let Some(opcode) = without_result(operation.head.opcode)
                && uses[operation.slots[0].node] == 0
            {
                operation.head.opcode = opcode;
                operation.slots.clear();
            }
        }
        for item in &mut self.items {
            match item {
                Item::Copies { pairs, .. } => pairs.retain(|&(to, _)| uses[to] > 0),
                Item::Define(variables) => variables.retain(|&variable| uses[variable] > 0),
                _ => {}
            }
        }
        uses
    }

    /// The operations in a range that are not removed.
    pub(crate) fn live(&self, range: Range<usize>) -> impl Iterator<Item = (usize, &Operation)> {
        range.filter_map(|index| Some((index, self.operations[index].as_ref()?)))
    }

    fn groups(&self) -> Vec<Group> {
        let mut groups: Vec<Group> = Vec::new();
        for item in &self.items {
            let Item::Work(block) = item else { continue };
            let mut current = None;
            for (index, operation) in self.live(block.clone()) {
                match (current.replace(operation.group), groups.last_mut()) {
                    (Some(group), Some(last)) if group == operation.group => {
                        last.members.end = index + 1
                    }
                    _ => {
                        let first = operation
                            .slots
                            .first()
                            .map_or(Node::reserved_value(), |slot| slot.node);
                        groups.push(Group {
                            members: index..index + 1,
                            block: block.clone(),
                            first,
                        });
                    }
                }
            }
        }
        groups
    }

    /// Makes a `mad` or an `imad` of each sum with a product, where the product then goes.
    /// Returns whether it made any.
    fn fuse_products(&mut self, groups: &[Group], uses: &Uses) -> bool {
        let mut sums: FxHashMap<Node, SmallVec<[(usize, usize); 2]>> = FxHashMap::default();
        for (index, sum) in self.live(0..self.operations.len()) {
            if matches!(sum.head.opcode, Opcode::Add | Opcode::IAdd) {
                (0..2).for_each(|side| {
                    sums.entry(sum.args[side][0].node).or_default().push((index, side))
                });
            }
        }
        let (mut fused, mut changed) = (Vec::new(), false);
        // The later product goes first, so that a running total is the addend of each `mad`.
        for group in groups.iter().rev().filter(|group| sums.contains_key(&group.first)) {
            fused.clear();
            for (_, product) in self.live(group.members.clone()) {
                let node = product.results().next();
                let sums = node.and_then(|node| sums.get(&node)).map_or(&[][..], |sums| sums);
                let all_sums = node.is_some_and(|node| sums.len() == uses[node] as usize);
                fused.extend(sums.iter().map(|&(sum, side)| (product.clone(), sum, side)));
                if !all_sums || !sums.iter().all(|&(sum, side)| self.can_fuse(product, sum, side)) {
                    fused.clear();
                    break;
                }
            }
            for (product, sum, side) in &fused {
                if self.can_fuse(product, *sum, *side) {
                    self.fuse(product, *sum, *side);
                    changed = true;
                }
            }
        }
        changed
    }

    fn can_fuse(&self, product: &Operation, sum: usize, side: usize) -> bool {
        let Some(sum) = &self.operations[sum] else { return false };
        let tweak = sum.args[side][0].tweak;
        let fits = match (product.head.opcode, sum.head.opcode) {
            (Opcode::Mul, Opcode::Add) => matches!(tweak, Tweak::None | Tweak::Neg),
            (Opcode::IMul, Opcode::IAdd) => product.second,
            (Opcode::IShl, Opcode::IAdd) => self.nodes.literal(product.args[1][0]).is_some(),
            _ => false,
        };
        fits && product.head.controls == 0 && sum.head.controls == 0
    }

    fn fuse(&mut self, product: &Operation, sum: usize, side: usize) {
        let Some(sum) = &mut self.operations[sum] else { return };
        let mut factors = [product.args[0][0], product.args[1][0]];
        if let (Opcode::IShl, Some(count)) = (product.head.opcode, self.nodes.literal(factors[1])) {
            factors[1] = self.nodes.add(Def::Literal(1u32.wrapping_shl(count))).into();
        }
        let sign = sum.args[side][0].tweak;
        if sign != Tweak::None {
            let factor =
                &mut factors[usize::from(self.nodes.literal(product.args[1][0]).is_some())];
            match (self.nodes.literal(*factor), factor.tweak) {
                (Some(bits), _) => {
                    let bits =
                        if sign == Tweak::Neg { bits ^ 1 << 31 } else { bits.wrapping_neg() };
                    factor.node = self.nodes.add(Def::Literal(bits));
                }
                (None, Tweak::None) => factor.tweak = sign,
                (None, Tweak::Abs) => factor.tweak = Tweak::NegAbs,
                (None, Tweak::NegAbs) => factor.tweak = Tweak::Abs,
                (None, _) => factor.tweak = Tweak::None,
            }
        }
        sum.head.opcode = if sum.head.opcode == Opcode::Add { Opcode::Mad } else { Opcode::IMad };
        sum.args =
            smallvec![smallvec![factors[0]], smallvec![factors[1]], sum.args[1 - side].clone()];
    }

    /// The `mov`s that `wanted` picks, by the plain value that they read.
    fn moves(&self, wanted: impl Fn(&Operation) -> bool) -> FxHashMap<Node, SmallVec<[usize; 4]>> {
        let mut moves: FxHashMap<Node, SmallVec<[usize; 4]>> = FxHashMap::default();
        for (index, mov) in self.live(0..self.operations.len()) {
            let is_move = mov.head.opcode == Opcode::Mov && mov.is_packable();
            if is_move && mov.args[0][0].tweak == Tweak::None && wanted(mov) {
                moves.entry(mov.args[0][0].node).or_default().push(index);
            }
        }
        moves
    }

    /// Whether a group is free to move in its block, and only `moves` there read its results.
    fn is_only_moved(
        &self,
        group: &Group,
        uses: &Uses,
        moves: &FxHashMap<Node, SmallVec<[usize; 4]>>,
    ) -> bool {
        let only_moved = |node| {
            moves.get(&node).is_some_and(|moves| {
                moves.len() == uses[node] as usize
                    && moves.iter().all(|mov| group.block.contains(mov))
            })
        };
        self.live(group.members.clone()).all(|(_, operation)| {
            operation.access == Access::None
                && operation.dest.is_none()
                && operation.results().all(only_moved)
        })
    }

    /// Puts each operation in the place of the `mov_sat` that alone reads it.
    fn fold_saturation(&mut self, groups: &[Group], uses: &Uses) {
        let moves = self.moves(|mov| mov.head.has(controls::SATURATE));
        for group in groups.iter().filter(|group| moves.contains_key(&group.first)) {
            let can_saturate = |(_, operation): (usize, &Operation)| {
                operation.head.opcode.is(Traits::SAT)
                    && operation.results().all(|node| uses[node] == 1)
            };
            if !self.is_only_moved(group, uses, &moves)
                || !self.live(group.members.clone()).all(can_saturate)
            {
                continue;
            }
            for index in group.members.clone() {
                let Some(mut operation) = self.operations[index].take() else { continue };
                let Some(mov) = &mut self.operations[moves[&operation.slots[0].node][0]] else {
                    continue;
                };
                operation.head.controls |= mov.head.controls;
                *mov = Operation { slots: mov.slots.clone(), group: mov.group, ..operation };
            }
        }
    }

    /// Lets an operation write the output that its results are only copied to.
    fn write_outputs_directly(&mut self, groups: &[Group], uses: &Uses) {
        let moves = self.moves(|mov| mov.dest.is_some());
        for group in groups.iter().filter(|group| moves.contains_key(&group.first)) {
            if !self.is_only_moved(group, uses, &moves) {
                continue;
            }
            for index in group.members.clone() {
                let Some(operation) = &self.operations[index] else { continue };
                let Some(place) = self.only_output(operation, &moves) else { continue };
                let mut slots = operation.slots.clone();
                for slot in &mut slots {
                    let movs =
                        moves[&slot.node].iter().filter_map(|&mov| self.operations[mov].take());
                    slot.mask = movs.fold(0, |mask, mov| mask | mov.slots[0].mask);
                }
                if let Some(operation) = &mut self.operations[index] {
                    (operation.dest, operation.slots) = (Some(place), slots);
                }
            }
        }
    }

    fn only_output(
        &self,
        operation: &Operation,
        moves: &FxHashMap<Node, SmallVec<[usize; 4]>>,
    ) -> Option<Place<Node>> {
        let movs = operation.results().flat_map(|node| &moves[&node]);
        let mut places = movs.map(|&mov| self.operations[mov].as_ref()?.dest);
        let place = places.next()??;
        // Queries keep to the plain forms that FXC gives them.
        let is_query = operation.head.opcode.class() == Class::Other;
        (!is_query && places.all(|other| other == Some(place))).then_some(place)
    }
}
