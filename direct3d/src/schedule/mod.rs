//! List scheduling for low register pressure, together with vectorisation.
//!
//! Each basic block is scheduled top-down in the priority order of its `Dag`, with two changes.
//! A ready operation that frees more values than it defines goes at once. And an operation with
//! spare components takes in ready operations of its own kind (superword-level parallelism):
//!
//! ```text
//! t0 = mul a, 2.0      =>      (t0, t1) = mul (a, b), (2.0, 3.0)
//! t1 = mul b, 3.0
//! ```
//!
//! That ties `a` and `b` to one register, which is possible only if their live ranges allow it. One
//! forward pass does both jobs because it knows at each point which values are live. If a partner
//! is nearly ready, the few operations that it waits for are scheduled first.
//!
//! # Invariants of the result
//!
//! - The temporaries of each operand, and of each destination, lie in one
//!   virtual register, and each of those fits a real one.
//! - A write keeps its order with the other accesses to its memory, and only arithmetic crosses an
//!   [`Item::Flow`].

mod dag;
mod gather;
mod hoisting;
mod packing;
mod partners;
mod virtual_registers;

use std::collections::BTreeSet;
use std::ops::Range;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use tinyvec::{ArrayVec, array_vec};

use crate::graph::{Graph, Item, Node, Nodes, Operation, Src, UseCounts};
use crate::isa::{Isa, Structure};
use dag::{Dag, Unit, UnitId};
use hoisting::Candidates;
use packing::Packing;
pub use virtual_registers::{ChannelSet, VirtualRegisters};

/// An operation that is scheduled early for a partner may have partners of its own, to this depth.
const MAX_PREPARATION_DEPTH: usize = 2;
/// The readers of a value are examined for its last use only once it has this few reads left,
/// which keeps the scheduler linear.
const MAX_WATCHED_USES: u32 = 16;

/// The choices that trade instructions against registers.
#[derive(Clone, Debug)]
pub struct Tuning {
    /// How far ahead in the priority order a partner for packing may be. Pulling it forward makes
    /// its results live that much longer.
    pub lookahead: usize,
    /// For how many instructions after its last use a copy may be reused. Reuse saves a `mov`, but
    /// keeps a component occupied in between.
    pub copy_age: u32,
    /// How many operations may be scheduled early, so that a partner for packing becomes ready.
    pub preparation: usize,
    /// The component that each value would best be in. Values that come to share a channel are
    /// chosen to agree in this, which saves swizzles and copies.
    pub preferred_components: Option<SecondaryMap<Node, Option<u8>>>,
    /// Where read ports are few: how many instructions a copy of each value may serve.
    pub copy_worth: SecondaryMap<Node, u32>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            lookahead: 64,
            copy_age: 48,
            preparation: 4,
            preferred_components: None,
            copy_worth: SecondaryMap::new(),
        }
    }
}

/// A program in its final order, whose temporaries have only virtual registers.
pub struct Schedule<I: Isa> {
    pub nodes: Nodes<I>,
    /// The program. An index into it is a *time*, the unit of live ranges.
    pub items: Vec<Item<I, Operation<I>>>,
    pub vregs: VirtualRegisters,
}

/// A loop that the scheduler is inside.
struct OpenLoop {
    start: u32,
    /// Values from outside whose last read is in the loop. They stay live until it ends.
    live_through: Vec<Node>,
}

/// The state of the scheduler, which goes through the blocks in order.
struct Scheduler<I: Isa> {
    graph: Graph<I>,
    packing: Packing<I>,
    tuning: Tuning,
    /// The schedule so far.
    items: Vec<Item<I, Operation<I>>>,
    vregs: VirtualRegisters,
    /// How many reads of each temporary are not scheduled yet.
    remaining_uses: UseCounts,
    defined_at: SecondaryMap<Node, u32>,
    loops: Vec<OpenLoop>,
    /// The copy that [`gather`] made of each source in straight-line code, and when it was last used.
    copies: FxHashMap<Src, (Node, u32)>,
    /// The current block.
    dag: Dag,
    /// How many units each [group](Operation::group) has. The count saturates.
    group_sizes: Vec<u8>,
    /// The group and rank of each ready unit that has spare components, if its group
    /// [is split](Self::is_split).
    ready_by_group: BTreeSet<(u32, usize)>,
    /// Units to check with [`lowers_pressure`](Self::lowers_pressure).
    candidates: Vec<UnitId>,
    /// The operations of later blocks that may fill spare components.
    later: Candidates,
}

/// Orders the operations of each block, and packs scalar ones into vector instructions.
pub fn schedule<I: Isa>(
    mut graph: Graph<I>,
    uses: UseCounts,
    isa: I,
    tuning: Tuning,
) -> Schedule<I> {
    let packing = Packing { isa };
    dag::pack_groups(&mut graph, packing);
    let later = Candidates::find(&graph, packing);
    let input = std::mem::take(&mut graph.items);
    let (mut group_sizes, mut operations) = (Vec::<u8>::new(), 0);
    for operation in graph.operations.iter().flatten() {
        operations += 1;
        let group = operation.group as usize;
        if group >= group_sizes.len() {
            group_sizes.resize(2 * group + 1, 0);
        }
        group_sizes[group] = group_sizes[group].saturating_add(1);
    }
    let mut scheduler = Scheduler {
        packing,
        tuning,
        // Gathering operands adds some copies.
        items: Vec::with_capacity(input.len() + operations + operations / 4),
        vregs: VirtualRegisters::with_capacity(graph.nodes.count()),
        remaining_uses: uses,
        defined_at: graph.nodes.map(0),
        loops: Vec::new(),
        copies: FxHashMap::default(),
        dag: Dag::new(graph.nodes.count()),
        group_sizes,
        ready_by_group: BTreeSet::new(),
        candidates: Vec::new(),
        later,
        graph,
    };
    for item in input {
        scheduler.schedule_item(item);
    }
    Schedule { nodes: scheduler.graph.nodes, items: scheduler.items, vregs: scheduler.vregs }
}

/// Appending to the schedule, and tracking which values are live.
impl<I: Isa> Scheduler<I> {
    fn now(&self) -> u32 {
        self.items.len() as u32
    }

    /// Counts the reads of `src` as scheduled.
    fn consume_src(&mut self, src: Src) {
        self.graph.nodes.temps(src).for_each(|node| self.consume(node));
    }

    /// Counts one read of a temporary as scheduled.
    fn consume(&mut self, node: Node) {
        self.remaining_uses[node] -= 1;
        if self.remaining_uses[node] == 0 {
            self.last_use(node);
        }
    }

    fn last_use(&mut self, node: Node) {
        let now = self.now();
        match self.loops.last_mut() {
            // The next iteration reads it again.
            Some(inner) if self.defined_at[node] < inner.start => inner.live_through.push(node),
            _ => self.vregs.end_live_range(node, now),
        }
    }

    /// Appends an operation whose operands are legal.
    fn append(&mut self, operation: &Operation<I>) {
        let now = self.now();
        for &node in &self.graph.nodes.reads(operation) {
            self.consume(node);
        }
        let preferred = self.tuning.preferred_components.as_ref();
        self.vregs
            .add(operation.defs().map(|node| (node, preferred.and_then(|map| map[node]))), now);
        for node in operation.defs() {
            self.defined_at[node] = now;
            if self.remaining_uses[node] == 0 {
                self.vregs.end_live_range(node, now + 1);
            }
        }
        self.items.push(Item::Code(*operation));
    }

    /// Legalises the operands of an operation, and appends it.
    fn emit(&mut self, operation: &mut Operation<I>) {
        let positions = self.preferred_positions(operation);
        for index in 0..operation.args.len() {
            match self.packing.isa.fixed_positions(operation, index) {
                Some(fixed) => self.gather_at(&mut operation.args[index], fixed),
                None if operation.args[index].len() > 1 => {
                    self.gather(&mut operation.args[index], positions)
                }
                None => {}
            }
        }
        while let Some(index) =
            self.packing.isa.operand_to_copy(&self.graph.nodes, operation, &|node| {
                self.recent_copy(node.into()).map_or(self.tuning.copy_worth[node], |_| u32::MAX)
            })
        {
            self.copy_operand(&mut operation.args[index], positions);
        }
        self.append(operation);
    }

    /// The component that each component of an operand would best be in.
    fn preferred_positions(&self, operation: &Operation<I>) -> [Option<u8>; 4] {
        let Some(preferred) = &self.tuning.preferred_components else { return [None; 4] };
        if !operation.is_packable() {
            return [0, 1, 2, 3].map(Some);
        }
        std::array::from_fn(|index| preferred[operation.results.get(index)?.node])
    }

    fn schedule_item(&mut self, item: Item<I, Range<usize>>) {
        let now = self.now();
        let scheduled = match item {
            Item::Code(block) => return self.schedule_block(block),
            Item::Flow(header, operands) => {
                for &src in &operands {
                    self.consume_src(src);
                }
                if I::structure(header) == Structure::Loop {
                    self.loops.push(OpenLoop { start: now, live_through: Vec::new() });
                } else if I::structure(header) == Structure::EndLoop
                    && let Some(ended) = self.loops.pop()
                {
                    for node in ended.live_through {
                        self.last_use(node);
                    }
                }
                Item::Flow(header, operands)
            }
            Item::ParallelCopy { pairs, guarded } => {
                for &(_, src) in &pairs {
                    self.consume_src(src);
                }
                Item::ParallelCopy { pairs, guarded }
            }
            Item::Define(variables) => {
                for &variable in &variables {
                    self.defined_at[variable] = now;
                    if !self.vregs.contains(variable) {
                        let preferred = self.tuning.preferred_components.as_ref();
                        self.vregs.add([(variable, preferred.and_then(|map| map[variable]))], now);
                    }
                }
                Item::Define(variables)
            }
        };
        self.copies.clear();
        self.items.push(scheduled);
    }
}

/// List scheduling.
impl<I: Isa> Scheduler<I> {
    fn schedule_block(&mut self, block: Range<usize>) {
        self.dag.build(&self.graph, block, self.packing);
        self.later.enter_block();
        for unit in self.dag.units.keys() {
            if self.dag.units[unit].pending_predecessors == 0 {
                self.ready_by_group.extend(self.group_key(unit));
            }
        }
        for rank in 0..self.dag.order.len() {
            self.prepare_and_schedule(self.dag.order[rank], rank, MAX_PREPARATION_DEPTH);
            self.dag.pass(self.dag.order[rank]);
            while let Some(unit) = self.candidates.pop() {
                if self.lowers_pressure(unit) {
                    // Preparing partners for it would raise the pressure again.
                    self.schedule_unit(unit, rank);
                }
            }
        }
    }

    /// The operation of a unit, as it was before scheduling.
    fn operation(&self, unit: UnitId) -> &Operation<I> {
        let operation = &self.graph.operations[self.dag.units[unit].operation];
        operation.as_ref().expect("only the operations of later blocks are removed")
    }

    /// True if a group has several units. Most have been packed into one.
    fn is_split(&self, group: u32) -> bool {
        self.group_sizes[group as usize] > 1
    }

    /// The unit's entry for `ready_by_group`, if it takes one.
    fn group_key(&self, unit: UnitId) -> Option<(u32, usize)> {
        let Unit { signature, rank, .. } = self.dag.units[unit];
        let group = self.operation(unit).group;
        (signature.is_some() && self.is_split(group)).then_some((group, rank))
    }

    /// True if a unit is ready, and is the last use of more values than it defines.
    fn lowers_pressure(&self, unit: UnitId) -> bool {
        let Unit { scheduled, pending_predecessors, .. } = self.dag.units[unit];
        if scheduled || pending_predecessors > 0 {
            return false;
        }
        let reads = self.dag.reads(unit);
        // Of several reads of one value, only the first can pass this test.
        let is_last_use = |&(index, &node): &(usize, &Node)| {
            let reads_here = reads[index..].iter().filter(|&&other| other == node).count();
            self.remaining_uses[node] as usize == reads_here
        };
        reads.iter().enumerate().filter(is_last_use).count() > self.operation(unit).defs().count()
    }

    /// Schedules a ready unit, after the work that its partners wait for.
    fn prepare_and_schedule(&mut self, unit: UnitId, cursor: usize, depth: usize) {
        if depth > 0 && !self.dag.units[unit].scheduled {
            self.prepare_partners(unit, cursor, depth - 1);
        }
        self.schedule_unit(unit, cursor);
    }

    /// Schedules a unit, unless that has happened, and fills its spare components with partners.
    /// `cursor` is how far the priority order has been followed.
    fn schedule_unit(&mut self, unit: UnitId, cursor: usize) {
        let Unit { scheduled: false, mut signature, .. } = self.dag.units[unit] else { return };
        self.mark_scheduled(unit);
        let mut taken: ArrayVec<[UnitId; 4]> = array_vec![_ => unit];
        let mut operation = *self.operation(unit);
        if operation.results.len() > 1 && operation.is_packable() {
            while let Some(rest) = self.split_off_conflicts(&mut operation) {
                self.emit(&mut operation);
                operation = rest;
                signature = Some(self.packing.signature(&self.graph.nodes, &operation));
            }
        }
        if let Some(signature) = signature {
            while operation.results.len() < 4
                && let Some(partner) = self.add_partner(&mut operation, signature, cursor)
            {
                self.mark_scheduled(partner);
                taken.push(partner);
            }
            while operation.results.len() < 4 && self.hoist_partner(&mut operation, signature) {}
        }
        self.emit(&mut operation);
        for &unit in &taken {
            self.release_successors(unit);
        }
        // A twin has the same operands, so it is ready. Side by side, the two can be joined.
        for &unit in &taken {
            if let Some(twin) = self.dag.units[unit].twin {
                self.schedule_unit(twin, cursor);
            }
        }
    }

    fn mark_scheduled(&mut self, unit: UnitId) {
        if let Some(key) = self.group_key(unit) {
            self.ready_by_group.remove(&key);
        }
        self.dag.units[unit].scheduled = true;
    }

    /// Finds the units that a scheduled one has made ready, or may have left as a value's last use.
    fn release_successors(&mut self, unit: UnitId) {
        for successor in self.dag.successors.get(unit) {
            self.dag.units[successor].pending_predecessors -= 1;
            if self.dag.units[successor].pending_predecessors == 0 {
                self.ready_by_group.extend(self.group_key(successor));
                self.candidates.push(successor);
            }
        }
        for &node in self.dag.reads(unit) {
            if (1..=MAX_WATCHED_USES).contains(&self.remaining_uses[node]) {
                let readers = self.dag.readers.get(node);
                self.candidates.extend(readers.filter(|&it| !self.dag.units[it].scheduled));
            }
        }
    }
}
