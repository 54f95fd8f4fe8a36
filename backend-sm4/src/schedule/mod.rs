//! Orders the work of each block, and packs it into instructions of up to four lanes.
//!
//! One forward pass does both, since it then knows which values are alive: two operations are packed
//! only if each pair of their operands can still be given one register.

mod bundles;
mod gather;
mod units;

use std::collections::BTreeSet;
use std::ops::Range;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::{Graph, Item, Node, Nodes, Operation, Src};
use crate::isa::Opcode;
use crate::profile::Model;
pub(crate) use bundles::Bundles;
use units::{Packing, Unit, Units};

/// How far ahead in the preferred order a partner may stand. Its results live that much longer.
const REACH: usize = 64;
/// How many partners are tried for an instruction.
const PARTNERS: usize = 8;
/// A value with more readers than this is not watched for its last one.
const WATCHED_READS: u32 = 16;

/// A program in its final order, whose temporaries have no registers yet.
pub(crate) struct Schedule {
    pub(crate) nodes: Nodes,
    pub(crate) lines: Vec<Item<Box<Operation>>>,
    pub(crate) bundles: Bundles,
}

struct Scheduler {
    graph: Graph,
    packing: Packing,
    lines: Vec<Item<Box<Operation>>>,
    bundles: Bundles,
    /// How many reads of each temporary are still to come.
    remaining: SecondaryMap<Node, u32>,
    born: SecondaryMap<Node, u32>,
    /// When each open loop began, and the older values that are read in it for the last time.
    loops: Vec<(u32, Vec<Node>)>,
    /// The copies that operands in this block have needed, and when they last did.
    copies: FxHashMap<Src, (Node, u32)>,
    units: Units,
    /// The signature and rank of each unit that could run now and has lanes to spare.
    ready: BTreeSet<(u64, usize)>,
    /// Units that may have come to end more lives than they begin.
    watched: Vec<usize>,
}

pub(crate) fn schedule(mut graph: Graph, uses: SecondaryMap<Node, u32>, model: Model) -> Schedule {
    let items = std::mem::take(&mut graph.items);
    let lines = Vec::with_capacity(items.len() + graph.operations.len());
    let mut scheduler = Scheduler {
        graph,
        packing: Packing { model },
        lines,
        bundles: Bundles::default(),
        remaining: uses,
        born: SecondaryMap::new(),
        loops: Vec::new(),
        copies: FxHashMap::default(),
        units: Units::default(),
        ready: BTreeSet::new(),
        watched: Vec::new(),
    };
    items.into_iter().for_each(|item| scheduler.item(item));
    Schedule { nodes: scheduler.graph.nodes, lines: scheduler.lines, bundles: scheduler.bundles }
}

/// Lives.
impl Scheduler {
    fn now(&self) -> u32 {
        self.lines.len() as u32
    }

    fn release(&mut self, node: Node) {
        self.remaining[node] -= 1;
        if self.remaining[node] == 0 {
            self.retire(node);
        }
    }

    fn release_src(&mut self, src: Src) {
        self.graph.nodes.temps(src).for_each(|node| self.release(node));
    }

    fn retire(&mut self, node: Node) {
        let now = self.now();
        match self.loops.last_mut() {
            // The next trip needs it again.
            Some((start, outliving)) if self.born[node] < *start => outliving.push(node),
            _ => self.bundles.close(node, now),
        }
    }

    /// Adds an operation whose operands each lie in one register.
    fn append(&mut self, operation: Operation) {
        let now = self.now();
        self.graph.nodes.reads(&operation).into_iter().for_each(|node| self.release(node));
        self.bundles.add(operation.results(), now);
        for node in operation.results() {
            self.born[node] = now;
            if self.remaining[node] == 0 {
                self.bundles.close(node, now + 1);
            }
        }
        self.lines.push(Item::Work(Box::new(operation)));
    }

    fn item(&mut self, item: Item<Range<usize>>) {
        let now = self.now();
        let line = match item {
            Item::Work(block) => return self.block(block),
            Item::Flow(head, operand) => {
                operand.into_iter().for_each(|src| self.release_src(src));
                if head.opcode == Opcode::Loop {
                    self.loops.push((now, Vec::new()));
                } else if let Some((_, outliving)) =
                    self.loops.pop_if(|_| head.opcode == Opcode::EndLoop)
                {
                    outliving.into_iter().for_each(|node| self.retire(node));
                }
                Item::Flow(head, operand)
            }
            Item::Copies { pairs, guarded } => {
                pairs.iter().for_each(|&(_, src)| self.release_src(src));
                Item::Copies { pairs, guarded }
            }
            Item::Define(variables) => {
                for &variable in &variables {
                    self.born[variable] = now;
                    self.bundles.add([variable], now);
                }
                Item::Define(variables)
            }
        };
        self.lines.push(line);
    }
}

/// Choosing what comes next.
impl Scheduler {
    fn block(&mut self, block: Range<usize>) {
        self.units = Units::take(&mut self.graph, block, self.packing);
        self.copies.clear();
        for unit in 0..self.units.all.len() {
            if self.units.all[unit].waiting == 0 {
                self.ready.extend(self.ready_key(unit));
            }
        }
        for rank in 0..self.units.order.len() {
            self.run(self.units.order[rank], rank);
            while let Some(unit) = self.watched.pop() {
                if self.relieves(&self.units.all[unit]) {
                    self.run(unit, rank);
                }
            }
        }
    }

    fn ready_key(&self, unit: usize) -> Option<(u64, usize)> {
        let Unit { operation, rank, .. } = &self.units.all[unit];
        (operation.is_packable() && operation.slots.len() < 4)
            .then(|| (self.packing.signature(&self.graph.nodes, operation), *rank))
    }

    /// Whether a unit can run now, and would leave fewer values alive.
    fn relieves(&self, unit: &Unit) -> bool {
        if unit.done || unit.waiting > 0 {
            return false;
        }
        let mut reads = unit.reads.clone();
        reads.sort_unstable();
        let last_reads =
            reads.chunk_by(Node::eq).filter(|run| self.remaining[run[0]] as usize == run.len());
        last_reads.count() > unit.operation.results().count()
    }

    /// Adds a unit unless it is done, with such others as fit its spare lanes.
    fn run(&mut self, unit: usize, cursor: usize) {
        if self.units.all[unit].done {
            return;
        }
        let mut finished: SmallVec<[usize; 4]> = SmallVec::new();
        self.claim(unit, &mut finished);
        let mut operation = self.units.all[unit].operation.clone();
        if operation.is_packable() {
            while let Some(rest) = self.split(&mut operation) {
                self.emit(std::mem::replace(&mut operation, rest));
            }
            while let Some((partner, packed)) = self.partner(&operation, cursor) {
                self.claim(partner, &mut finished);
                operation = packed;
            }
        }
        self.emit(operation);
        finished.into_iter().for_each(|unit| self.wake_after(unit));
    }

    fn claim(&mut self, unit: usize, finished: &mut SmallVec<[usize; 4]>) {
        if let Some(key) = self.ready_key(unit) {
            self.ready.remove(&key);
        }
        self.units.all[unit].done = true;
        finished.push(unit);
    }

    fn wake_after(&mut self, unit: usize) {
        for follower in std::mem::take(&mut self.units.all[unit].followers) {
            self.units.all[follower].waiting -= 1;
            if self.units.all[follower].waiting == 0 {
                self.ready.extend(self.ready_key(follower));
                self.watched.push(follower);
            }
        }
        for node in &self.units.all[unit].reads {
            if (1..=WATCHED_READS).contains(&self.remaining[*node]) {
                self.watched.extend_from_slice(&self.units.readers[node]);
            }
        }
    }

    fn emit(&mut self, mut operation: Operation) {
        operation.args.iter_mut().filter(|arg| arg.len() > 1).for_each(|arg| self.gather(arg));
        self.append(operation);
    }

    /// Whether the temporaries of each operand can share a register.
    fn is_feasible(&self, operation: &Operation) -> bool {
        let mut sets: SmallVec<[SmallVec<[u32; 8]>; 4]> = SmallVec::new();
        for arg in operation.args.iter().filter(|arg| self.graph.nodes.is_temp(arg[0].node)) {
            let mut set = self.bundles.of(arg.iter().map(|src| src.node));
            sets.retain(|other| {
                let apart = other.iter().all(|bundle| !set.contains(bundle));
                set.extend(other.iter().copied().filter(|_| !apart));
                apart
            });
            set.sort_unstable();
            set.dedup();
            sets.push(set);
        }
        sets.iter().all(|set| set.len() == 1 || self.bundles.fit(set, 0))
    }

    /// Takes out of an operation the lanes whose operands cannot join the others'.
    fn split(&self, operation: &mut Operation) -> Option<Operation> {
        if self.is_feasible(operation) {
            return None;
        }
        let nodes = &self.graph.nodes;
        let mut lanes = units::lanes(operation);
        let (mut kept, mut rest) = (lanes.next()?, None);
        for lane in lanes {
            let packed = self.packing.packings(nodes, &kept, &lane).find(|op| self.is_feasible(op));
            match (packed, &rest) {
                (Some(packed), _) => kept = packed,
                (None, Some(others)) => {
                    let packed = self.packing.packings(nodes, others, &lane).next();
                    rest = Some(packed.expect("the lanes of one operation are alike"));
                }
                (None, None) => rest = Some(lane),
            }
        }
        *operation = kept;
        rest
    }

    fn partner(&self, operation: &Operation, cursor: usize) -> Option<(usize, Operation)> {
        if operation.slots.len() == 4 {
            return None;
        }
        let nodes = &self.graph.nodes;
        let signature = self.packing.signature(nodes, operation);
        // What goes to an output occupies no temporary.
        let reach = if operation.dest.is_some() { usize::MAX } else { cursor + REACH };
        self.ready.range((signature, 0)..=(signature, reach)).take(PARTNERS).find_map(
            |&(_, rank)| {
                let partner = self.units.order[rank];
                let packings =
                    self.packing.packings(nodes, operation, &self.units.all[partner].operation);
                let feasible = packings.filter(|packed| self.is_feasible(packed));
                Some((partner, feasible.min_by_key(|packed| self.ties(packed))?))
            },
        )
    }

    /// How many bundles the operands of an operation tie together.
    fn ties(&self, operation: &Operation) -> usize {
        let temps = operation.args.iter().filter(|arg| self.graph.nodes.is_temp(arg[0].node));
        temps.map(|arg| self.bundles.of(arg.iter().map(|src| src.node)).len()).sum()
    }
}
