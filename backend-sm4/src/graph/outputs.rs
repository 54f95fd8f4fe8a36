//! Forwards outputs: writes each where its value is computed, also inside the arms of an `if`.
//!
//! ```text
//! if_nz c                      if_nz c
//!   t0 = add a, b                o0.x = add a, b
//!   v = t0                     else
//! else                   =>      o0.x = mul a, b
//!   t1 = mul a, b              endif
//!   v = t1
//! endif
//! o0.x = mov v
//! ```
//!
//! This applies to a component that only one `mov` writes, outside all constructs. Nothing reads it
//! until the shader ends, so it may be written earlier, and more than once. The invariant is that
//! [`Planner::deliver`] makes it hold a value at some point of a region, by writes in that region
//! ahead of that point. A value that an empty arm passes on is delivered ahead of the `if`, and the
//! other arm overwrites it.

use pleach_direct3d::collections::sort_few;
use pleach_direct3d::isa::{Isa, Structure};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{
    Def, Graph, Item, MemoryEffect, Node, Operation, Sm4, SourceModifier, Src, UseCounts,
    scalar_args,
};
use crate::isa::{Opcode, RegisterFile, RegisterRef, components_in};

/// Through how many `if`s a value is followed back. It bounds the recursion.
const MAX_DEPTH: usize = 64;

/// A value that some components of one output register must receive.
#[derive(Clone, Copy)]
struct Delivery {
    src: Src,
    mask: u8,
    /// How many reads of the value serve only this delivery.
    reads: u32,
}

type Deliveries = SmallVec<[Delivery; 4]>;

fn add_delivery(deliveries: &mut Deliveries, src: Src, mask: u8) {
    match deliveries.iter_mut().find(|delivery| delivery.src == src) {
        Some(same) => (same.mask, same.reads) = (same.mask | mask, same.reads + 1),
        None => deliveries.push(Delivery { src, mask, reads: 1 }),
    }
}

/// The writes that deliver some values.
#[derive(Default)]
struct Plan {
    /// The values whose operations write the output themselves.
    direct: Vec<Delivery>,
    /// The values that take a `mov`, each with the item that it goes ahead of.
    moves: Vec<(usize, Delivery)>,
    /// How many instructions that takes, less those of the copies that it makes needless.
    cost: isize,
}

impl Plan {
    fn extend(&mut self, other: Self) {
        self.direct.extend(other.direct);
        self.moves.extend(other.moves);
        self.cost += other.cost;
    }
}

/// An `if`, by the indices of its items.
struct Branch {
    start: usize,
    /// The `else` and the `endif`.
    arm_ends: [usize; 2],
}

/// Finds the cheapest way to deliver values. A *region* is known by the item that opens it.
struct Planner<'g> {
    graph: &'g Graph,
    uses: &'g UseCounts,
    isa: Sm4,
    /// The region of each item; `None` outside all constructs.
    regions: Vec<Option<usize>>,
    /// The first operation and the item of each block.
    blocks: Vec<(usize, usize)>,
    branches: Vec<Branch>,
    /// For each result of an `if`, its index in `branches`.
    branch_of: FxHashMap<Node, usize>,
}

/// Forwards the outputs of a shader that emits no vertices. Returns whether it changed anything;
/// dead copies are then left behind.
pub(super) fn forward_outputs(graph: &mut Graph, uses: &UseCounts, isa: Sm4) -> bool {
    let planner = Planner::new(graph, uses, isa);
    let mut plans = Vec::new();
    for moves in planner.sole_moves().chunk_by(|a, b| (a.item, a.output) == (b.item, b.output)) {
        let Move { item, output, .. } = moves[0];
        let mut deliveries = Deliveries::new();
        for &Move { src, mask, .. } in moves {
            add_delivery(&mut deliveries, src, mask);
        }
        let mut plan = planner.deliver(&deliveries, item, MAX_DEPTH);
        // The `mov`s that are still needed stay where they are.
        let kept = plan.moves.extract_if(.., |&mut (at, _)| at == item);
        let kept = kept.fold(0, |mask, (_, delivery)| mask | delivery.mask);
        let needless = moves.iter().filter(|mov| mov.mask & kept == 0);
        let needless = Vec::from_iter(needless.map(|mov| mov.index));
        if !needless.is_empty() {
            plans.push((output, plan, needless));
        }
    }
    let changed = !plans.is_empty();
    let mut moves: FxHashMap<usize, Vec<Operation>> = FxHashMap::default();
    for (output, plan, needless) in plans {
        let mut mov = None;
        for index in needless {
            mov = graph.operations[index].take();
        }
        let mut mov = mov.expect("a plan replaces some `mov`");
        for delivery in plan.direct {
            write_directly(graph, output, delivery);
        }
        for (at, Delivery { src, mask, .. }) in plan.moves {
            for component in components_in(mask) {
                (mov.results[0].dest_mask, mov.args) = (1 << component, scalar_args(&[src]));
                moves.entry(at).or_default().push(mov);
            }
        }
    }
    if !moves.is_empty() {
        insert_blocks(graph, moves);
    }
    changed
}

fn write_directly(graph: &mut Graph, output: RegisterRef<Node>, delivery: Delivery) {
    let Def::Result(index) = graph.nodes.def(delivery.src.node) else { return };
    let Some(operation) = &mut graph.operations[index] else { return };
    operation.dest = Some(output);
    for result in operation.results.iter_mut().filter(|result| result.node == delivery.src.node) {
        result.dest_mask = delivery.mask;
    }
}

/// Puts each list of operations, as a block of its own, ahead of the item with that index.
fn insert_blocks(graph: &mut Graph, mut blocks: FxHashMap<usize, Vec<Operation>>) {
    for (index, item) in std::mem::take(&mut graph.items).into_iter().enumerate() {
        if let Some(operations) = blocks.remove(&index) {
            let start = graph.operations.len();
            graph.operations.extend(operations.into_iter().map(Some));
            graph.items.push(Item::Code(start..graph.operations.len()));
        }
        graph.items.push(item);
    }
}

/// A `mov` to an output.
#[derive(Clone, Copy)]
struct Move {
    item: usize,
    output: RegisterRef<Node>,
    /// Its index in [`Graph::operations`].
    index: usize,
    src: Src,
    mask: u8,
}

impl<'g> Planner<'g> {
    fn new(graph: &'g Graph, uses: &'g UseCounts, isa: Sm4) -> Self {
        let (mut regions, mut blocks, mut branches) = (Vec::new(), Vec::new(), Vec::new());
        let mut branch_of = FxHashMap::default();
        // For each open construct, where it and its current arm began.
        let mut open: Vec<(usize, usize)> = Vec::new();
        for (index, item) in graph.items.iter().enumerate() {
            regions.push(open.last().map(|&(_, arm)| arm));
            match item {
                Item::Code(block) => blocks.push((block.start, index)),
                Item::Flow(header, _) => match Sm4::structure(*header) {
                    Structure::Selection | Structure::Loop => open.push((index, index)),
                    Structure::Arm => open.last_mut().into_iter().for_each(|open| open.1 = index),
                    Structure::EndSelection | Structure::EndLoop => {
                        if let (Some((start, arm)), Opcode::EndIf, Some(Item::Define(results))) =
                            (open.pop(), header.opcode, graph.items.get(index + 1))
                        {
                            branch_of.extend(results.iter().map(|&node| (node, branches.len())));
                            branches.push(Branch { start, arm_ends: [arm, index] });
                        }
                    }
                    Structure::None => {}
                },
                _ => {}
            }
        }
        Self { graph, uses, isa, regions, blocks, branches, branch_of }
    }

    fn item_of(&self, operation: usize) -> usize {
        self.blocks[self.blocks.partition_point(|&(start, _)| start <= operation) - 1].1
    }

    /// The plain `mov`s outside all constructs that alone write their component, sorted by their
    /// item and their output register.
    fn sole_moves(&self) -> Vec<Move> {
        let mut found = Vec::new();
        // For each register, the components that are written, and those that are written again.
        let mut written: FxHashMap<_, (u8, u8)> = FxHashMap::default();
        for (index, operation) in self.graph.operations_in(0..self.graph.operations.len()) {
            let Some(output) = operation.dest.filter(|dest| dest.file.is_output()) else {
                continue;
            };
            let mask = operation.results.iter().fold(0, |mask, result| mask | result.dest_mask);
            let (once, again) = written.entry(output).or_default();
            (*once, *again) = (*once | mask, *again | *once & mask);
            let (item, src) = (self.item_of(index), operation.args[0][0]);
            if operation.header == Opcode::Mov.into() && self.regions[item].is_none() {
                found.push(Move { item, output, index, src, mask });
            }
        }
        found.retain(|mov| mov.mask & written[&mov.output].1 == 0);
        found.sort_unstable_by_key(|mov| (mov.item, mov.output, mov.index));
        found
    }

    /// Plans that the output holds these values when the item `at` is reached.
    fn deliver(&self, deliveries: &[Delivery], at: usize, depth: usize) -> Plan {
        let [mut direct, mut rest, mut moved] = [(); 3].map(|()| Deliveries::new());
        let mut by_branch: SmallVec<[(usize, Delivery); 4]> = SmallVec::new();
        for &delivery in deliveries {
            if self.can_write_directly(delivery.src.node, deliveries, at) {
                direct.push(delivery);
                continue;
            }
            rest.push(delivery);
            match self.branch_of.get(&delivery.src.node) {
                Some(&branch) if depth > 0 && self.can_forward(delivery, branch, at) => {
                    by_branch.push((branch, delivery));
                }
                _ => moved.push(delivery),
            }
        }
        sort_few(&mut by_branch, |(branch, _)| branch);
        let mut forwarded = Plan::default();
        for same in by_branch.chunk_by(|a, b| a.0 == b.0) {
            let results: Deliveries = same.iter().map(|&(_, delivery)| delivery).collect();
            forwarded.extend(self.deliver_in_arms(&self.branches[same[0].0], &results, depth - 1));
        }
        forwarded.extend(self.by_moves(&moved, at));
        let plain = self.by_moves(&rest, at);
        let mut plan = if forwarded.cost <= plain.cost { forwarded } else { plain };
        plan.direct.extend(direct);
        plan
    }

    /// Plans that each arm writes the output, in place of these results of its `if`.
    fn deliver_in_arms(&self, branch: &Branch, results: &[Delivery], depth: usize) -> Plan {
        let mut plan = Plan::default();
        let [middle, end] = branch.arm_ends;
        // An arm that holds only its copy. Two such arms cannot both write ahead of the `if`.
        let empty_arm = [(middle, end), (branch.start, middle)]
            .into_iter()
            .find_map(|(start, end)| (end == start + 2).then_some(end));
        for end in branch.arm_ends {
            let mut sources = Deliveries::new();
            for result in results {
                let src = self.source_in_arm(result.src.node, end);
                add_delivery(&mut sources, src.expect("each arm has a source"), result.mask);
            }
            let at = if empty_arm == Some(end) { branch.start } else { end - 1 };
            plan.extend(self.deliver(&sources, at, depth));
            plan.cost -= self.cost_of_copy(&sources);
        }
        plan
    }

    fn by_moves(&self, deliveries: &[Delivery], at: usize) -> Plan {
        Plan {
            direct: Vec::new(),
            moves: deliveries.iter().map(|&delivery| (at, delivery)).collect(),
            cost: self.cost_of_moves(deliveries.iter()),
        }
    }

    /// Estimates the instructions that copy these values. One can read two registers.
    fn cost_of_moves<'d>(&self, deliveries: impl Iterator<Item = &'d Delivery>) -> isize {
        let mut classes: SmallVec<[_; 4]> =
            deliveries.map(|delivery| self.graph.nodes.operand_class(delivery.src.node)).collect();
        sort_few(&mut classes, |class| class);
        classes.dedup();
        classes.len().div_ceil(2) as isize
    }

    /// Estimates the instructions that the copy at the end of an arm takes now. Coalescing removes
    /// the copy of a temporary, unless that goes to several variables.
    fn cost_of_copy(&self, sources: &[Delivery]) -> isize {
        let stays = |it: &&Delivery| it.reads > 1 || !self.graph.nodes.is_temp(it.src.node);
        self.cost_of_moves(sources.iter().filter(stays))
    }

    /// What the arm that ends at the item `end` copies to `variable`.
    fn source_in_arm(&self, variable: Node, end: usize) -> Option<Src> {
        let Item::ParallelCopy { pairs, .. } = &self.graph.items[end - 1] else { return None };
        pairs.iter().find(|&&(to, _)| to == variable).map(|&(_, src)| src)
    }

    /// True if nothing else needs the delivered value.
    fn is_only_delivered(&self, delivery: Delivery) -> bool {
        delivery.src.modifier == SourceModifier::None
            && self.uses[delivery.src.node] == delivery.reads
    }

    /// True if the arms of the `if` that gives this value can deliver it instead.
    fn can_forward(&self, delivery: Delivery, branch: usize, at: usize) -> bool {
        let Branch { start, arm_ends } = self.branches[branch];
        self.regions[start] == self.regions[at]
            && self.is_only_delivered(delivery)
            && arm_ends.iter().all(|&end| self.source_in_arm(delivery.src.node, end).is_some())
    }

    /// True if the instruction that computes `node` is in the region of `at`, and gives nothing but
    /// `deliveries`.
    fn can_write_directly(&self, node: Node, deliveries: &[Delivery], at: usize) -> bool {
        let Def::Result(index) = self.graph.nodes.def(node) else { return false };
        let Some(own) = &self.graph.operations[index] else { return false };
        let is_delivered =
            |node| deliveries.iter().any(|&it| it.src.node == node && self.is_only_delivered(it));
        own.effect == MemoryEffect::None
            && self.isa.can_write(own.header, &RegisterRef::only(RegisterFile::Output))
            && self.regions[self.item_of(index)] == self.regions[at]
            && self.graph.group_around(index).all(|member| member.defs().all(is_delivered))
    }
}
