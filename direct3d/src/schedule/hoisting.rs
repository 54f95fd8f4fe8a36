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
    /// Its [signature](Packing::signature), until it has moved.
    signature: Option<u64>,
}

/// The operations that may move, numbered in program order. A *region* is the whole program, an
/// arm or the body of a loop.
#[derive(Default)]
pub(super) struct Candidates {
    all: Vec<Candidate>,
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
            if operation.has_spare_components()
                && operation.dest.is_none()
                && packing.isa.can_hoist(operation.header, false)
            {
                let signature = Some(packing.signature(&graph.nodes, operation));
                self.all.push(Candidate { index, region, signature });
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
    /// Moves an operation of a later block into `operation`, which has this signature. Returns
    /// whether it found one.
    pub(super) fn hoist_partner(&mut self, operation: &mut Operation<I>, signature: u64) -> bool {
        let (region, Range { start, end }) = self.later.current;
        let within_reach = self.later.all[start..end].iter().zip(start..);
        let alike = within_reach.filter(|(candidate, _)| candidate.signature == Some(signature));
        for (candidate, number) in alike.take(MAX_TRIED) {
            let Some(partner) = &self.graph.operations[candidate.index] else { continue };
            if !self.packing.isa.can_hoist(partner.header, candidate.region != region) {
                continue;
            }
            let mut is_ready = true;
            self.graph.nodes.for_each_read(partner, |node| is_ready &= self.vregs.contains(node));
            if is_ready && self.pack_if_fits(operation, partner) {
                self.graph.operations[candidate.index] = None;
                self.later.all[number].signature = None;
                return true;
            }
        }
        false
    }
}
