//! The dependence graph of one basic block, and the priority order for list scheduling.
//!
//! A node of the graph, a [`Unit`], is a vector operation of the source, put together again from
//! its scalars. Edges run from a definition to its uses, and between two accesses to a memory
//! region if either writes. The order is a depth-first post-order that visits the deepest operand
//! first, as Sethi-Ullman numbering does for trees. Each value is then computed just before its
//! first use.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::packing::Packing;
use crate::graph::{Graph, Item, MemoryEffect, Node, Nodes, Operation};
use crate::isa::Isa;

/// A scheduling unit.
pub(super) struct Unit<I: Isa> {
    pub(super) operation: Operation<I>,
    /// The temporaries that it reads, with one entry for each read.
    pub(super) reads: SmallVec<[Node; 12]>,
    predecessors: SmallVec<[usize; 4]>,
    pub(super) successors: SmallVec<[usize; 4]>,
    /// How many predecessors are not scheduled yet. The unit is *ready* when none is left.
    pub(super) pending_predecessors: usize,
    /// Its position in [`Dag::order`].
    pub(super) rank: usize,
    pub(super) scheduled: bool,
    /// Its [signature](Packing::signature), if it has spare components.
    pub(super) signature: Option<u64>,
    /// The unit that gives the other result of the same instruction, as a cosine does for a sine.
    pub(super) twin: Option<usize>,
}

impl<I: Isa> Unit<I> {
    /// How many components it computes.
    pub(super) fn width(&self) -> usize {
        self.operation.results.len()
    }
}

/// The operations of one block, and which must come before which.
pub(super) struct Dag<I: Isa> {
    /// The units in program order.
    pub(super) units: Vec<Unit<I>>,
    /// The indices of the units in priority order, which is topological.
    pub(super) order: Vec<usize>,
    /// The units that read each temporary.
    pub(super) readers: FxHashMap<Node, SmallVec<[usize; 4]>>,
}

/// Packs the scalars of each vector operation together again, in the place of the first.
pub(super) fn pack_groups<I: Isa>(graph: &mut Graph<I>, packing: Packing<I>) {
    let Graph { nodes, operations, items } = graph;
    for item in items {
        let Item::Code(block) = item else { continue };
        // The latest operations, as far as they are of one group.
        let (mut group, mut members) = (None, SmallVec::<[usize; 8]>::new());
        for index in block.clone() {
            let (earlier, [Some(operation), ..]) = operations.split_at_mut(index) else { continue };
            if group.replace(operation.group) != Some(operation.group) {
                members.clear();
            }
            let mut nearest = members.iter().rev().take(4).filter(|_| operation.is_packable());
            let joined = nearest.try_for_each(|&member| {
                let Some(other) = &mut earlier[member] else { return Continue(()) };
                // Groups can be estimates, so their members are not certain to be independent.
                let reads = nodes.reads(operation);
                if other.defs().any(|node| reads.contains(&node)) {
                    return Break(false);
                }
                let Some(packed) = packing.packings(nodes, other, operation).next() else {
                    return Continue(());
                };
                *other = packed;
                Break(true)
            });
            match joined {
                Break(true) => operations[index] = None,
                _ => members.push(index),
            }
        }
    }
}

impl<I: Isa> Dag<I> {
    pub(super) fn new() -> Self {
        Self { units: Vec::new(), order: Vec::new(), readers: FxHashMap::default() }
    }

    /// Moves the operations of `block` out of the graph, and builds their dependence graph.
    pub(super) fn take(graph: &mut Graph<I>, block: Range<usize>) -> Self {
        let mut dag = Self::new();
        let operations = &mut graph.operations[block];
        dag.units.reserve(operations.iter().flatten().count());
        dag.add_units(&graph.nodes, operations.iter_mut().filter_map(Option::take));
        dag.find_twins();
        dag.choose_order();
        dag
    }

    fn add_units(&mut self, nodes: &Nodes<I>, operations: impl Iterator<Item = Operation<I>>) {
        let mut producers = FxHashMap::default();
        let mut memory = MemoryOrder::default();
        for (index, operation) in operations.enumerate() {
            let reads = nodes.reads(&operation);
            let mut predecessors: SmallVec<[usize; 4]> = SmallVec::new();
            for &node in &reads {
                let readers = self.readers.entry(node).or_default();
                if readers.last() != Some(&index) {
                    readers.push(index);
                    predecessors.extend(producers.get(&node).copied());
                }
            }
            if operation.effect != MemoryEffect::None {
                let region = I::memory_region(nodes, &operation);
                memory.add(index, region, operation.effect, &mut predecessors);
            }
            predecessors.sort_unstable();
            predecessors.dedup();
            for &predecessor in &predecessors {
                self.units[predecessor].successors.push(index);
            }
            producers.extend(operation.defs().map(|node| (node, index)));
            self.units.push(Unit {
                operation,
                reads,
                pending_predecessors: predecessors.len(),
                predecessors,
                successors: SmallVec::new(),
                rank: 0,
                scheduled: false,
                signature: None,
                twin: None,
            });
        }
    }

    fn find_twins(&mut self) {
        let key = |unit: &Unit<I>| (unit.operation.header, unit.operation.args.clone());
        let mut second_dests = FxHashMap::default();
        for (index, unit) in self.units.iter().enumerate() {
            if unit.operation.second_dest {
                second_dests.insert(key(unit), index);
            }
        }
        if second_dests.is_empty() {
            return;
        }
        for index in 0..self.units.len() {
            if !self.units[index].operation.second_dest
                && let Some(&twin) = second_dests.get(&key(&self.units[index]))
            {
                (self.units[index].twin, self.units[twin].twin) = (Some(twin), Some(index));
            }
        }
    }

    /// The unscheduled units that `unit` depends on, in priority order. `None` if there are more
    /// than `limit`, or if one writes to memory.
    pub(super) fn unscheduled_ancestors(
        &self,
        unit: usize,
        limit: usize,
    ) -> Option<SmallVec<[usize; 8]>> {
        let mut ancestors: SmallVec<[usize; 8]> = SmallVec::new();
        let (mut current, mut visited) = (unit, 0);
        loop {
            for &predecessor in &self.units[current].predecessors {
                let found = &self.units[predecessor];
                if found.scheduled || ancestors.contains(&predecessor) {
                    continue;
                }
                if ancestors.len() == limit || found.operation.effect == MemoryEffect::Writes {
                    return None;
                }
                ancestors.push(predecessor);
            }
            let Some(&next) = ancestors.get(visited) else { break };
            (current, visited) = (next, visited + 1);
        }
        ancestors.sort_unstable_by_key(|&ancestor| self.units[ancestor].rank);
        Some(ancestors)
    }

    fn choose_order(&mut self) {
        // The depth of a unit is the length of the longest path that leads to it.
        let mut depths = Vec::with_capacity(self.units.len());
        for unit in &mut self.units {
            unit.predecessors.sort_by_key(|&predecessor| Reverse(depths[predecessor]));
            depths.push(unit.predecessors.first().map_or(0, |&deepest| depths[deepest] + 1));
        }
        let mut visited = vec![false; self.units.len()];
        // Each entry is a unit, and how many of its predecessors have been looked at.
        let mut stack = Vec::new();
        for root in 0..self.units.len() {
            if self.units[root].successors.is_empty() {
                stack.push((root, 0));
            }
            while let Some((unit, next)) = stack.pop() {
                if let Some(&predecessor) = self.units[unit].predecessors.get(next) {
                    stack.push((unit, next + 1));
                    if !visited[predecessor] {
                        visited[predecessor] = true;
                        stack.push((predecessor, 0));
                    }
                } else {
                    self.units[unit].rank = self.order.len();
                    self.order.push(unit);
                }
            }
        }
    }
}

/// The memory accesses of a block that a later one may have to follow.
#[derive(Default)]
struct MemoryOrder {
    last_fence: Option<usize>,
    /// For each region, its last write and the reads since then, as far as they follow the fence.
    regions: BTreeMap<u32, (Option<usize>, Vec<usize>)>,
}

impl MemoryOrder {
    /// Records the access `unit`, and adds those that it must follow to `predecessors`.
    fn add(
        &mut self,
        unit: usize,
        region: Option<u32>,
        effect: MemoryEffect,
        predecessors: &mut SmallVec<[usize; 4]>,
    ) {
        predecessors.extend(self.last_fence);
        let Some(region) = region else {
            for (last_write, reads) in std::mem::take(&mut self.regions).into_values() {
                predecessors.extend(last_write.into_iter().chain(reads));
            }
            self.last_fence = Some(unit);
            return;
        };
        let (last_write, reads) = self.regions.entry(region).or_default();
        predecessors.extend(*last_write);
        if effect == MemoryEffect::Writes {
            predecessors.extend(reads.drain(..));
            *last_write = Some(unit);
        } else {
            reads.push(unit);
        }
    }
}
