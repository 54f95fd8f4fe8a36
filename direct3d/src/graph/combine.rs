//! Dead-code elimination (mark and sweep), and peephole combining of an operation with its users.
//!
//! ```text
//! t0 = mul a, b
//! t1 = add t0, c        =>        o0.x = mad_sat a, b, c
//! t2 = mov_sat t1
//! o0.x = mov t2
//! ```
//!
//! A vector instruction is saved only if all its components go away. So each rewrite applies to a
//! whole [group](Operation::group) or not at all.

use std::ops::Range;

use cranelift_entity::packed_option::ReservedValue;

use super::{Def, Graph, Item, MemoryEffect, Node, Nodes, Operation, SourceModifier, UseCounts};
use crate::collections::MultiMap;
use crate::isa::Isa;

/// A rule that merges an operation into those that read it, as a product and a sum form `mad`.
pub trait Fusion<I: Isa> {
    /// True if such an instruction might take in one of its first two operands.
    fn is_user(&self, header: I::Header) -> bool;

    /// True if `user` can take in `inner`, which is its operand number `side`.
    fn can_fuse(
        &self,
        nodes: &Nodes<I>,
        inner: &Operation<I>,
        user: &Operation<I>,
        side: usize,
    ) -> bool;

    /// Rewrites `user` so that it no longer reads `inner`.
    fn fuse(
        &self,
        nodes: &mut Nodes<I>,
        inner: &Operation<I>,
        user: &mut Operation<I>,
        side: usize,
    );
}

impl<I: Isa> Graph<I> {
    /// Simplifies a graph that has no [dead code](Self::remove_dead_code), with the `fusions` in
    /// order, and returns the use counts of what is left.
    pub fn combine(
        &mut self,
        isa: I,
        mut uses: UseCounts,
        fusions: &[&dyn Fusion<I>],
    ) -> UseCounts {
        let groups = self.groups();
        for &fusion in fusions {
            if self.fuse(fusion, &groups, &uses) {
                uses = self.remove_dead_code(isa);
            }
        }
        // These two do not change the use count of any value that remains.
        self.fold_saturation(&groups, &uses);
        self.write_outputs_directly(isa, &groups, &uses);
        uses
    }
}

/// The operations that share an [`Operation::group`].
struct Group {
    members: Range<usize>,
    /// The basic block that holds them.
    block: Range<usize>,
    /// The first result of the first member. Looking it up rejects most groups cheaply.
    first_result: Node,
}

/// For each value, the indices of some `mov`s that read it.
type MovesByValue = MultiMap<Node, usize>;

/// Dead-code elimination.
impl<I: Isa> Graph<I> {
    /// Counts the reads by live code. Control flow, stores and outputs are the roots.
    fn count_live_uses(&self) -> UseCounts {
        let mut uses = self.nodes.map(0);
        // The live values whose definitions are yet to be visited.
        let mut worklist = Vec::with_capacity(self.nodes.count());
        let mut read = |node: Node, worklist: &mut Vec<Node>| {
            uses[node] += 1;
            if uses[node] == 1 {
                worklist.push(node);
            }
        };
        let mut copied_from = MultiMap::default();
        for item in &self.items {
            match item {
                Item::Flow(_, operands) => {
                    for &src in operands {
                        self.nodes.temps(src).for_each(|node| read(node, &mut worklist));
                    }
                }
                Item::ParallelCopy { pairs, .. } => {
                    pairs.iter().for_each(|&(variable, src)| copied_from.push(variable, src));
                }
                _ => {}
            }
        }
        let mut is_live = vec![false; self.operations.len()];
        for (index, operation) in self.operations_in(0..self.operations.len()) {
            if operation.effect == MemoryEffect::Writes || operation.dest.is_some() {
                is_live[index] = true;
                self.nodes.for_each_read(operation, |node| read(node, &mut worklist));
            }
        }
        while let Some(node) = worklist.pop() {
            match self.nodes.def(node) {
                Def::Result(index) if !is_live[index] => {
                    is_live[index] = true;
                    if let Some(operation) = &self.operations[index] {
                        self.nodes.for_each_read(operation, |node| read(node, &mut worklist));
                    }
                }
                Def::Variable => {
                    for src in copied_from.get(node) {
                        self.nodes.temps(src).for_each(|node| read(node, &mut worklist));
                    }
                }
                _ => {}
            }
        }
        uses
    }

    /// Removes the results, operations and variables that no live code reads.
    pub fn remove_dead_code(&mut self, isa: I) -> UseCounts {
        let uses = self.count_live_uses();
        for entry in &mut self.operations {
            let Some(operation @ Operation { dest: None, .. }) = entry else { continue };
            if operation.effect != MemoryEffect::Writes {
                if operation.defs().all(|node| uses[node] == 0) {
                    *entry = None;
                } else if operation.results.len() > 1
                    && !isa.writes_unused_results(operation.header)
                {
                    operation.results.retain(|result| uses[result.node] > 0);
                }
            } else if let Some(header) = I::without_result(operation.header)
                && uses[operation.results[0].node] == 0
            {
                operation.header = header;
                operation.results.clear();
            }
        }
        for item in &mut self.items {
            match item {
                Item::ParallelCopy { pairs, .. } => pairs.retain(|&(to, _)| uses[to] > 0),
                Item::Define(variables) => variables.retain(|&variable| uses[variable] > 0),
                _ => {}
            }
        }
        uses
    }

    fn groups(&self) -> Vec<Group> {
        let mut groups: Vec<Group> = Vec::with_capacity(self.operations.len());
        for item in &self.items {
            let Item::Code(block) = item else { continue };
            let mut current = None;
            for (index, operation) in self.operations_in(block.clone()) {
                if current == Some(operation.group)
                    && let Some(last) = groups.last_mut()
                {
                    last.members.end = index + 1;
                    continue;
                }
                current = Some(operation.group);
                let first_result =
                    operation.results.first().map_or(Node::reserved_value(), |result| result.node);
                groups.push(Group {
                    members: index..index + 1,
                    block: block.clone(),
                    first_result,
                });
            }
        }
        groups
    }
}

/// Fusion.
impl<I: Isa> Graph<I> {
    /// Applies a rule wherever all users of a group can take it in, so that the group dies. Returns
    /// whether it applied anywhere.
    fn fuse(&mut self, fusion: &dyn Fusion<I>, groups: &[Group], uses: &UseCounts) -> bool {
        // For each value, the candidates that read it and on which side.
        let mut users = MultiMap::with_capacity(self.nodes.count());
        for (index, user) in self.operations_in(0..self.operations.len()) {
            if fusion.is_user(user.header) {
                for side in 0..2 {
                    users.push(user.args[side][0].node, (index, side));
                }
            }
        }
        let (mut changed, mut planned) = (false, Vec::new());
        // Later groups go first, so that in `a*b + c*d` the running total is the addend.
        'groups: for group in groups.iter().rev() {
            if !users.contains_key(group.first_result) {
                continue;
            }
            planned.clear();
            for (_, inner) in self.operations_in(group.members.clone()) {
                let Some(node) = inner.defs().next() else { continue 'groups };
                let can_fuse = |(user, side): (usize, usize)| {
                    let user = self.operations[user].as_ref();
                    user.is_some_and(|user| fusion.can_fuse(&self.nodes, inner, user, side))
                };
                if users.get(node).count() != uses[node] as usize || !users.get(node).all(can_fuse)
                {
                    continue 'groups;
                }
                planned.extend(users.get(node).map(|(user, side)| (*inner, user, side)));
            }
            for &(ref inner, user, side) in &planned {
                // A sum of two products of this group can take only the first of them.
                if let Some(user) = &mut self.operations[user]
                    && fusion.can_fuse(&self.nodes, inner, user, side)
                {
                    fusion.fuse(&mut self.nodes, inner, user, side);
                    changed = true;
                }
            }
        }
        changed
    }
}

/// Folding `mov`s into the operations that feed them.
impl<I: Isa> Graph<I> {
    /// The `mov`s without a source modifier that `wanted` accepts.
    fn moves(&self, wanted: impl Fn(&Operation<I>) -> bool) -> MovesByValue {
        let mut moves = MovesByValue::default();
        for (index, mov) in self.operations_in(0..self.operations.len()) {
            let is_move = I::is_move(mov.header) && mov.is_packable();
            if is_move && mov.args[0][0].modifier == SourceModifier::None && wanted(mov) {
                moves.push(mov.args[0][0].node, index);
            }
        }
        moves
    }

    /// True if the group is pure, and its results are read only by `moves` in its own block.
    fn feeds_only_moves(&self, group: &Group, uses: &UseCounts, moves: &MovesByValue) -> bool {
        let only_moved = |node| {
            moves.contains_key(node)
                && moves.get(node).count() == uses[node] as usize
                && moves.get(node).all(|mov| group.block.contains(&mov))
        };
        self.operations_in(group.members.clone()).all(|(_, operation)| {
            operation.effect == MemoryEffect::None
                && operation.dest.is_none()
                && operation.defs().all(only_moved)
        })
    }

    /// Merges an operation and the `mov_sat` that alone reads it into one `_sat` operation.
    fn fold_saturation(&mut self, groups: &[Group], uses: &UseCounts) {
        let moves = self.moves(|mov| I::saturates(mov.header));
        for group in groups.iter().filter(|group| moves.contains_key(group.first_result)) {
            let can_saturate = |(_, operation): (usize, &Operation<I>)| {
                I::can_saturate(operation.header) && operation.defs().all(|node| uses[node] == 1)
            };
            if !self.feeds_only_moves(group, uses, &moves)
                || !self.operations_in(group.members.clone()).all(can_saturate)
            {
                continue;
            }
            for index in group.members.clone() {
                let Some(mut operation) = self.operations[index].take() else { continue };
                let mov_index = moves.last(operation.results[0].node).expect("one `mov` reads it");
                let Some(mov) = &mut self.operations[mov_index] else { continue };
                operation.header = I::with_saturation(operation.header, mov.header);
                *mov = Operation { results: mov.results, group: mov.group, ..operation };
            }
        }
    }

    /// Makes an operation write an output register itself, if its results are only copied there.
    fn write_outputs_directly(&mut self, isa: I, groups: &[Group], uses: &UseCounts) {
        let moves = self.moves(|mov| mov.dest.is_some());
        for group in groups.iter().filter(|group| moves.contains_key(group.first_result)) {
            if !self.feeds_only_moves(group, uses, &moves) {
                continue;
            }
            for index in group.members.clone() {
                let Some(operation) = &self.operations[index] else { continue };
                let Some(output) = self.sole_output(operation, &moves) else { continue };
                if !isa.can_write(operation.header, &output) {
                    continue;
                }
                let mut results = operation.results;
                for result in &mut results {
                    for mov in moves.get(result.node) {
                        if let Some(mov) = self.operations[mov].take() {
                            result.dest_mask |= mov.results[0].dest_mask;
                        }
                    }
                }
                if let Some(operation) = &mut self.operations[index] {
                    (operation.dest, operation.results) = (Some(output), results);
                }
            }
        }
    }

    /// The output register that all of an operation's results are copied to, if there is just one.
    fn sole_output(&self, operation: &Operation<I>, moves: &MovesByValue) -> Option<I::Register> {
        let mut output = None;
        for mov in operation.defs().flat_map(|node| moves.get(node)) {
            let dest = self.operations[mov].as_ref()?.dest?;
            if *output.get_or_insert(dest) != dest {
                return None;
            }
        }
        output
    }
}
