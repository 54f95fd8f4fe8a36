//! Chooses which operations share an instruction.
//!
//! [`packing`] says whether two operations have the same shape. Here they must also be ready at the
//! same time, and their operands must fit in the same registers, given what is live now.
//!
//! A *unit* is one operation of the block's dependence graph. Its *rank* is its place in the priority
//! order, and the *cursor* is the rank that the scheduler has reached.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Scheduler, packing};
use crate::graph::Operation;
use crate::isa::Isa;

/// How many partners are tried for one instruction.
const MAX_PARTNERS: usize = 8;

impl<I: Isa> Scheduler<I> {
    /// The virtual registers of each operand that is made of temporaries.
    fn operand_vregs(&self, operation: &Operation<I>) -> impl Iterator<Item = SmallVec<[u32; 8]>> {
        let temps = operation.args.iter().filter(|arg| self.graph.nodes.is_temp(arg[0].node));
        temps.map(|arg| self.vregs.vregs_of(arg.iter().map(|src| src.node)))
    }

    /// True if each operand's temporaries can share a register without copies.
    fn operands_fit(&self, operation: &Operation<I>) -> bool {
        // Operands that have a virtual register in common all end up in one.
        let mut merged: SmallVec<[SmallVec<[u32; 8]>; 4]> = SmallVec::new();
        for mut vregs in self.operand_vregs(operation) {
            merged.retain(|other| {
                let overlaps = other.iter().any(|vreg| vregs.contains(vreg));
                if overlaps {
                    vregs.extend_from_slice(other);
                }
                !overlaps
            });
            vregs.sort_unstable();
            vregs.dedup();
            merged.push(vregs);
        }
        merged.iter().all(|vregs| vregs.len() == 1 || self.vregs.can_merge(vregs, 0))
    }

    /// Removes from `operation` the components whose operands cannot share registers with the
    /// others', and returns them. A second instruction is no worse than the copy it avoids.
    pub(super) fn split_off_conflicts(&self, operation: &mut Operation<I>) -> Option<Operation<I>> {
        if self.operands_fit(operation) {
            return None;
        }
        let nodes = &self.graph.nodes;
        let mut scalars = packing::unpack(operation);
        let (mut kept, mut rest) = (scalars.next()?, None);
        for scalar in scalars {
            let packed =
                self.packing.packings(nodes, &kept, &scalar).find(|op| self.operands_fit(op));
            match (packed, &rest) {
                (Some(packed), _) => kept = packed,
                (None, Some(others)) => {
                    let packed = self.packing.packings(nodes, others, &scalar).next();
                    rest = Some(packed.expect("the components of one operation can be packed"));
                }
                (None, None) => rest = Some(scalar),
            }
        }
        *operation = kept;
        rest
    }

    /// A ready unit that can be packed with `operation`, and the packed operation.
    pub(super) fn find_partner(
        &self,
        operation: &Operation<I>,
        cursor: usize,
    ) -> Option<(usize, Operation<I>)> {
        if operation.results.len() == 4 {
            return None;
        }
        let nodes = &self.graph.nodes;
        let signature = self.packing.signature(nodes, operation);
        // A result that goes to an output occupies no temporary, so it may be computed early.
        let last_rank =
            if operation.dest.is_some() { usize::MAX } else { cursor + self.tuning.lookahead };
        let ready = self.ready_to_pack.range((signature, 0)..=(signature, last_rank));
        let nearby = ready.take(MAX_PARTNERS).map(|&(_, rank)| rank);
        // The rest of its own group comes first, however far off that is.
        let own_group =
            self.ready_by_group.range((operation.group, 0)..=(operation.group, usize::MAX));
        for rank in own_group.take(MAX_PARTNERS).map(|&(_, rank)| rank).chain(nearby) {
            let partner = self.dag.order[rank];
            if let Some(packed) = self.best_packing(operation, &self.dag.units[partner].operation) {
                return Some((partner, packed));
            }
        }
        None
    }

    /// Packs two operations, in the operand order that ties the fewest virtual registers together.
    pub(super) fn best_packing(&self, a: &Operation<I>, b: &Operation<I>) -> Option<Operation<I>> {
        let ties = |packed: &Operation<I>| -> usize {
            self.operand_vregs(packed).map(|vregs| vregs.len()).sum()
        };
        let packings = self.packing.packings(&self.graph.nodes, a, b);
        packings.filter(|packed| self.operands_fit(packed)).min_by_key(ties)
    }

    /// Makes enough partners ready to fill the spare components of `unit`, where each waits only
    /// for a few operations that do not need `unit` itself.
    pub(super) fn prepare_partners(&mut self, unit: usize, cursor: usize, depth: usize) {
        let Some((signature, _)) = self.packing_key(unit) else { return };
        let nearby = (signature, 0)..=(signature, cursor + self.tuning.lookahead);
        let units_in = |set: &BTreeSet<(u64, usize)>| -> SmallVec<[usize; MAX_PARTNERS]> {
            set.range(nearby.clone())
                .take(MAX_PARTNERS)
                .map(|&(_, rank)| self.dag.order[rank])
                .collect()
        };
        let (ready, waiting) = (units_in(&self.ready_to_pack), units_in(&self.waiting_to_pack));
        let mut filled: usize = ready.iter().map(|&ready| self.dag.units[ready].width()).sum();
        for partner in waiting {
            let width = self.dag.units[partner].width();
            if filled + width > 4
                || self.dag.units[partner].scheduled
                || self.dag.units[unit].scheduled
            {
                continue;
            }
            let ancestors = self.dag.unscheduled_ancestors(partner, self.tuning.preparation);
            let Some(ancestors) = ancestors.filter(|ancestors| !ancestors.contains(&unit)) else {
                continue;
            };
            filled += width;
            for ancestor in ancestors {
                self.prepare_and_schedule(ancestor, cursor, depth);
            }
        }
    }
}
