//! The dependence graph of one basic block, and the priority order for list scheduling.
//!
//! A node of the graph, a [`Unit`], is a vector operation of the source, put together again from
//! its scalars. Edges run from a definition to its uses, and between two accesses to a memory
//! region if either writes. The order is a depth-first post-order that visits the deepest operand
//! first, as Sethi-Ullman numbering does for trees. Each value is then computed just before its
//! first use.

use std::cmp::Reverse;
use std::ops::Range;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::packing::Packing;
use crate::collections::{MultiMap, sort_few};
use crate::graph::{Graph, Item, MemoryEffect, Node, Nodes, Operation};
use crate::isa::Isa;

/// A unit of the current block. They are numbered in program order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct UnitId(u32);
entity_impl!(UnitId);

/// A scheduling unit.
#[derive(Default)]
pub(super) struct Unit {
    /// Its index in [`Graph::operations`].
    pub(super) operation: usize,
    /// How many components it computes.
    pub(super) width: usize,
    writes_memory: bool,
    /// Its part of [`Dag::reads`].
    reads: Range<usize>,
    /// Its part of [`Dag::predecessors`].
    predecessors: Range<usize>,
    /// The length of the longest path that leads to it.
    depth: u32,
    /// How many predecessors are not scheduled yet. The unit is *ready* when none is left.
    pub(super) pending_predecessors: usize,
    is_ordered: bool,
    /// Its position in [`Dag::order`].
    pub(super) rank: usize,
    pub(super) scheduled: bool,
    /// Its [signature](Packing::signature), if it has spare components.
    pub(super) signature: Option<u64>,
    /// The next unit in priority order that has the same signature.
    next_alike: Option<UnitId>,
    /// The unit that gives the other result of the same instruction, as a cosine does for a sine.
    pub(super) twin: Option<UnitId>,
}

/// The operations of one block, and which must come before which. It is reused for each block.
#[derive(Default)]
pub(super) struct Dag {
    pub(super) units: PrimaryMap<UnitId, Unit>,
    /// The units in priority order, which is topological.
    pub(super) order: Vec<UnitId>,
    /// The temporaries that each unit reads, with one entry for each read.
    reads: Vec<Node>,
    /// The predecessors of each unit, deepest first.
    predecessors: Vec<UnitId>,
    pub(super) successors: MultiMap<UnitId, UnitId>,
    /// The units that read each temporary.
    pub(super) readers: MultiMap<Node, UnitId>,
    /// The unit that defines each temporary.
    producers: MultiMap<Node, UnitId>,
    /// For each signature, the first unit in priority order that has not been [passed](Self::pass).
    first_alike: FxHashMap<u64, Option<UnitId>>,
}

/// Packs the scalars of each vector operation together again, in the place of the first.
pub(super) fn pack_groups<I: Isa>(graph: &mut Graph<I>, packing: Packing<I>) {
    let Graph { nodes, operations, items } = graph;
    // The latest operations, as far as they are of one group.
    let mut members: Vec<usize> = Vec::new();
    for item in items {
        let Item::Code(block) = item else { continue };
        let mut group = None;
        'operations: for index in block.clone() {
            let (earlier, [Some(operation), ..]) = operations.split_at_mut(index) else { continue };
            if group.replace(operation.group) != Some(operation.group) {
                members.clear();
            }
            for &member in members.iter().rev().take(4) {
                let Some(other) = &mut earlier[member] else { continue };
                // Groups can be estimates, so their members are not certain to be independent.
                if !operation.is_packable() || depends_on(nodes, operation, other) {
                    break;
                }
                if packing.try_pack(nodes, other, operation) {
                    operations[index] = None;
                    continue 'operations;
                }
            }
            members.push(index);
        }
    }
}

fn depends_on<I: Isa>(nodes: &Nodes<I>, reader: &Operation<I>, writer: &Operation<I>) -> bool {
    let mut depends = false;
    nodes.for_each_read(reader, |read| depends |= writer.defs().any(|node| node == read));
    depends
}

impl Dag {
    /// An empty graph for a program with this many nodes.
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            readers: MultiMap::with_capacity(nodes),
            producers: MultiMap::with_capacity(nodes),
            ..Self::default()
        }
    }

    /// Becomes the dependence graph of `block`.
    pub(super) fn build<I: Isa>(
        &mut self,
        graph: &Graph<I>,
        block: Range<usize>,
        packing: Packing<I>,
    ) {
        self.units.clear();
        self.order.clear();
        self.reads.clear();
        self.predecessors.clear();
        self.successors.clear();
        self.readers.clear();
        self.producers.clear();
        self.add_units(graph, block, packing);
        self.find_twins(graph);
        self.choose_order();
        for &id in self.order.iter().rev() {
            let unit = &mut self.units[id];
            if let Some(signature) = unit.signature {
                unit.next_alike = self.first_alike.insert(signature, Some(id)).flatten();
            }
        }
    }

    fn add_units<I: Isa>(&mut self, graph: &Graph<I>, block: Range<usize>, packing: Packing<I>) {
        let nodes = &graph.nodes;
        let mut memory = MemoryOrder::default();
        let mut predecessors = Vec::new();
        for (index, operation) in graph.operations_in(block) {
            let (id, first_read) = (self.units.next_key(), self.reads.len());
            nodes.for_each_read(operation, |node| self.reads.push(node));
            for &node in &self.reads[first_read..] {
                if self.readers.last(node) != Some(id) {
                    self.readers.push(node, id);
                    if let Some(producer) = self.producers.last(node) {
                        predecessors.push(producer);
                    }
                }
            }
            if operation.effect != MemoryEffect::None {
                let region = I::memory_region(nodes, operation);
                memory.add(id, region, operation.effect, &mut predecessors);
            }
            predecessors.sort_unstable_by_key(|&it| (Reverse(self.units[it].depth), it));
            predecessors.dedup();
            let depth = predecessors.first().map_or(0, |&deepest| self.units[deepest].depth + 1);
            let (start, count) = (self.predecessors.len(), predecessors.len());
            for predecessor in predecessors.drain(..) {
                self.successors.push(predecessor, id);
                self.predecessors.push(predecessor);
            }
            operation.defs().for_each(|node| self.producers.push(node, id));
            self.units.push(Unit {
                operation: index,
                width: operation.results.len(),
                writes_memory: operation.effect == MemoryEffect::Writes,
                reads: first_read..self.reads.len(),
                predecessors: start..start + count,
                depth,
                pending_predecessors: count,
                signature: operation
                    .has_spare_components()
                    .then(|| packing.signature(nodes, operation)),
                ..Unit::default()
            });
        }
    }

    fn find_twins<I: Isa>(&mut self, graph: &Graph<I>) {
        let key = |unit: &Unit, second_dest: bool| {
            let operation = graph.operations[unit.operation].as_ref()?;
            (operation.second_dest == second_dest).then_some((operation.header, &operation.args))
        };
        let mut second_dests = FxHashMap::default();
        for (id, unit) in &self.units {
            if let Some(key) = key(unit, true) {
                second_dests.insert(key, id);
            }
        }
        if second_dests.is_empty() {
            return;
        }
        for id in self.units.keys() {
            if let Some(&twin) = key(&self.units[id], false).and_then(|key| second_dests.get(&key))
            {
                (self.units[id].twin, self.units[twin].twin) = (Some(twin), Some(id));
            }
        }
    }

    /// The temporaries that a unit reads, with one entry for each read.
    pub(super) fn reads(&self, unit: UnitId) -> &[Node] {
        &self.reads[self.units[unit].reads.clone()]
    }

    fn predecessors(&self, unit: UnitId) -> &[UnitId] {
        &self.predecessors[self.units[unit].predecessors.clone()]
    }

    /// Notes that the priority order has been followed up to and including `unit`.
    pub(super) fn pass(&mut self, unit: UnitId) {
        if let Unit { signature: Some(signature), next_alike, .. } = self.units[unit] {
            self.first_alike.insert(signature, next_alike);
        }
    }

    /// The unscheduled units with this signature, in priority order as far as `last_rank`.
    pub(super) fn alike(
        &self,
        signature: u64,
        last_rank: usize,
    ) -> impl Iterator<Item = (UnitId, &Unit)> {
        let first = self.first_alike.get(&signature).copied().flatten();
        std::iter::successors(first, |&id| self.units[id].next_alike)
            .map(|id| (id, &self.units[id]))
            .take_while(move |(_, unit)| unit.rank <= last_rank)
            .filter(|(_, unit)| !unit.scheduled)
    }

    /// The unscheduled units that `unit` depends on, in priority order. `None` if there are more
    /// than `limit`, or if one writes to memory.
    pub(super) fn unscheduled_ancestors(
        &self,
        unit: UnitId,
        limit: usize,
    ) -> Option<SmallVec<[UnitId; 8]>> {
        let mut ancestors: SmallVec<[UnitId; 8]> = SmallVec::new();
        let (mut current, mut visited) = (unit, 0);
        loop {
            for &predecessor in self.predecessors(current) {
                let found = &self.units[predecessor];
                if found.scheduled || ancestors.contains(&predecessor) {
                    continue;
                }
                if ancestors.len() == limit || found.writes_memory {
                    return None;
                }
                ancestors.push(predecessor);
            }
            let Some(&next) = ancestors.get(visited) else { break };
            (current, visited) = (next, visited + 1);
        }
        sort_few(&mut ancestors, |ancestor| self.units[ancestor].rank);
        Some(ancestors)
    }

    fn choose_order(&mut self) {
        // Each entry is a unit, and how many of its predecessors have been looked at.
        let mut stack = Vec::new();
        for root in self.units.keys() {
            if !self.successors.contains_key(root) {
                stack.push((root, 0));
            }
            while let Some((unit, next)) = stack.pop() {
                if let Some(&predecessor) = self.predecessors(unit).get(next) {
                    stack.push((unit, next + 1));
                    if !std::mem::replace(&mut self.units[predecessor].is_ordered, true) {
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
    last_fence: Option<UnitId>,
    /// For each region, its last write and the reads since then, as far as they follow the fence.
    regions: FxHashMap<u32, (Option<UnitId>, Vec<UnitId>)>,
}

impl MemoryOrder {
    /// Records the access `unit`, and adds those that it must follow to `predecessors`, in any order.
    fn add(
        &mut self,
        unit: UnitId,
        region: Option<u32>,
        effect: MemoryEffect,
        predecessors: &mut Vec<UnitId>,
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
            predecessors.append(reads);
            *last_write = Some(unit);
        } else {
            reads.push(unit);
        }
    }
}
