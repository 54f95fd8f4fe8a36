//! Packing across blocks: fills the spare components of an instruction with operations of later
//! blocks that it dominates.
//!
//! ```text
//! t0 = lt x, 1.0               (t0, t1) = lt (x, x), (1.0, 2.0)
//! if_nz t0                     if_nz t0
//! else                  =>     else
//!   t1 = lt x, 2.0               if_nz t1
//!   if_nz t1
//! ```
//!
//! Only whole vector operations move, so each move saves an instruction. The instruction set says
//! [which](Isa::can_hoist) may.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Scheduler;
use super::packing::Packing;
use crate::graph::{Graph, Item, Operation};
use crate::isa::{Isa, Structure};

/// How many of the candidates after a block may move into it. Their results live that much longer.
const REACH: usize = 32;
/// How many operations of later blocks are tried for one instruction.
const MAX_TRIED: usize = 8;

/// An operation that may move to an earlier block.
struct Candidate {
    /// Its index in [`Graph::operations`].
    index: usize,
    region: usize,
}

/// The operations that may move, numbered in program order. A *region* is the whole program, an
/// arm or the body of a loop.
#[derive(Default)]
pub(super) struct Candidates {
    all: Vec<Candidate>,
    /// The [signature](Packing::signature) and the number of each that has not moved.
    by_signature: BTreeSet<(u64, usize)>,
    /// For each block, last first, its region and the number of the first candidate after it.
    blocks: Vec<(usize, usize)>,
    /// For each region, the number of the first candidate after it.
    region_ends: Vec<usize>,
    /// The region of the current block, and the candidates that may move into that block.
    current: (usize, Range<usize>),
}

impl Candidates {
    pub(super) fn find<I: Isa>(graph: &Graph<I>, packing: Packing<I>) -> Self {
        let mut found = Self { region_ends: vec![usize::MAX], ..Self::default() };
        let (mut region, mut outer) = (0, Vec::new());
        for item in &graph.items {
            match item {
                Item::Code(block) => {
                    if !found.blocks.is_empty() {
                        found.add_block(graph, block.clone(), region, packing);
                    }
                    found.blocks.push((region, found.all.len()));
                }
                Item::Flow(header, _) => {
                    use Structure::*;
                    let structure = I::structure(*header);
                    if matches!(structure, Arm | EndSelection | EndLoop) {
                        found.region_ends[region] = found.all.len();
                        region = outer.pop().unwrap_or(0);
                    }
                    if matches!(structure, Arm | Selection | Loop) {
                        outer.push(std::mem::replace(&mut region, found.region_ends.len()));
                        found.region_ends.push(usize::MAX);
                    }
                }
                _ => {}
            }
        }
        found.blocks.reverse();
        found
    }

    fn add_block<I: Isa>(
        &mut self,
        graph: &Graph<I>,
        block: Range<usize>,
        region: usize,
        packing: Packing<I>,
    ) {
        for (index, operation) in graph.operations_in(block) {
            if operation.is_packable()
                && operation.results.len() < 4
                && operation.dest.is_none()
                && packing.isa.can_hoist(operation.header, false)
            {
                let signature = packing.signature(&graph.nodes, operation);
                self.by_signature.insert((signature, self.all.len()));
                self.all.push(Candidate { index, region });
            }
        }
    }

    /// Moves on to the next block.
    pub(super) fn enter_block(&mut self) {
        let (region, first) = self.blocks.pop().expect("every block was seen");
        let end = self.region_ends[region].min(self.all.len()).min(first + REACH);
        self.current = (region, first..end);
    }
}

impl<I: Isa> Scheduler<I> {
    /// Takes an operation out of a later block, and returns it packed with `operation`.
    pub(super) fn hoist_partner(&mut self, operation: &Operation<I>) -> Option<Operation<I>> {
        let (region, Range { start, end }) = self.later.current;
        if start == end || operation.results.len() == 4 {
            return None;
        }
        let nodes = &self.graph.nodes;
        let signature = self.packing.signature(nodes, operation);
        let alike = self.later.by_signature.range((signature, start)..(signature, end));
        let (number, packed) = alike.take(MAX_TRIED).find_map(|&(_, number)| {
            let candidate = &self.later.all[number];
            let partner = self.graph.operations[candidate.index].as_ref()?;
            let is_ready = nodes.reads(partner).iter().all(|&node| self.vregs.contains(node));
            if !is_ready || !self.packing.isa.can_hoist(partner.header, candidate.region != region)
            {
                return None;
            }
            Some((number, self.best_packing(operation, partner)?))
        })?;
        self.later.by_signature.remove(&(signature, number));
        self.graph.operations[self.later.all[number].index] = None;
        Some(packed)
    }
}
