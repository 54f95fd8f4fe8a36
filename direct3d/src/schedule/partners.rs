//! Chooses which operations share an instruction.
//!
//! [`packing`] says whether two operations have the same shape. Here they must also be ready at the
//! same time, and their operands must fit in the same registers, given what is live now.
//!
//! A *unit* is one operation of the block's dependence graph. Its *rank* is its place in the priority
//! order, and the *cursor* is the rank that the scheduler has reached.

use smallvec::SmallVec;
use tinyvec::ArrayVec;

use super::Scheduler;
use super::dag::UnitId;
use super::packing::{pack, unpack};
use crate::graph::Operation;
use crate::isa::Isa;

/// How many partners are tried for one instruction.
const MAX_PARTNERS: usize = 8;

/// Distinct virtual registers, of a componentwise operation's four operands at most.
type Tied = ArrayVec<[u32; 16]>;

impl<I: Isa> Scheduler<I> {
    /// How many more virtual registers than one the operands have, in all. `None` unless each
    /// operand's temporaries can share a register without copies.
    fn ties(&self, operation: &Operation<I>) -> Option<usize> {
        let mut ties = 0;
        // Operands that have a virtual register in common all end up in one.
        let mut merged: SmallVec<[Tied; 4]> = SmallVec::new();
        for arg in &operation.args {
            if arg.len() == 1 || !self.graph.nodes.is_temp(arg[0].node) {
                continue;
            }
            let own = self.vregs.vregs_of(arg.iter().map(|src| src.node));
            if own.len() == 1 {
                continue;
            }
            ties += own.len() - 1;
            let mut vregs = Tied::from_iter(own);
            merged.retain(|other| {
                let overlaps = other.iter().any(|vreg| own.contains(vreg));
                if overlaps {
                    vregs.extend(other.iter().copied().filter(|vreg| !own.contains(vreg)));
                }
                !overlaps
            });
            merged.push(vregs);
        }
        merged.iter().all(|vregs| self.vregs.can_merge(vregs, 0)).then_some(ties)
    }

    /// `a` and `b` as one operation, with its [`ties`](Self::ties), if its operands fit.
    #[inline]
    fn packed(
        &self,
        a: &Operation<I>,
        b: &Operation<I>,
        commute: bool,
    ) -> Option<(Operation<I>, usize)> {
        if !self.packing.can_pack(&self.graph.nodes, a, b, commute) {
            return None;
        }
        let mut packed = *a;
        pack(&mut packed, b, commute);
        self.ties(&packed).map(|ties| (packed, ties))
    }

    /// Packs `b` into `a`, in the operand order that ties the fewest virtual registers together.
    /// Returns whether either order fits.
    pub(super) fn pack_if_fits(&self, a: &mut Operation<I>, b: &Operation<I>) -> bool {
        let straight = self.packed(a, b, false);
        let is_best = matches!(straight, Some((_, 0)));
        let commuted = if is_best { None } else { self.packed(a, b, true) };
        *a = match (&straight, &commuted) {
            (Some((_, ties)), Some((packed, fewer))) if fewer < ties => *packed,
            (Some((packed, _)), _) | (None, Some((packed, _))) => *packed,
            (None, None) => return false,
        };
        true
    }

    /// Removes from `operation` the components whose operands cannot share registers with the
    /// others', and returns them. A second instruction is no worse than the copy it avoids.
    pub(super) fn split_off_conflicts(&self, operation: &mut Operation<I>) -> Option<Operation<I>> {
        if self.ties(operation).is_some() {
            return None;
        }
        let whole = *operation;
        let mut scalars = unpack(&whole);
        *operation = scalars.next()?;
        let mut rest = None;
        for scalar in scalars {
            let in_order = |commute| self.packed(operation, &scalar, commute);
            match (in_order(false).or_else(|| in_order(true)), &mut rest) {
                (Some((packed, _)), _) => *operation = packed,
                (None, Some(others)) => {
                    let is_packed = self.packing.try_pack(&self.graph.nodes, others, &scalar);
                    assert!(is_packed, "the components of one operation can be packed");
                }
                (None, None) => rest = Some(scalar),
            }
        }
        rest
    }

    /// Packs a ready unit into `operation`, which has this signature, and returns that unit.
    pub(super) fn add_partner(
        &self,
        operation: &mut Operation<I>,
        signature: u64,
        cursor: usize,
    ) -> Option<UnitId> {
        // A result that goes to an output occupies no temporary, so it may be computed early. Only
        // a few operations write any one output.
        let last_rank =
            if operation.dest.is_some() { usize::MAX } else { cursor + self.tuning.lookahead };
        let group = operation.group;
        let mut try_to_add =
            |&partner: &UnitId| self.pack_if_fits(operation, self.operation(partner));
        // The rest of its own group comes first, however far off that is.
        if self.is_split(group) {
            let own_group = self.ready_by_group.range((group, 0)..=(group, usize::MAX));
            let mut own_group = own_group.take(MAX_PARTNERS).map(|&(_, rank)| self.dag.order[rank]);
            if let Some(partner) = own_group.find(&mut try_to_add) {
                return Some(partner);
            }
        }
        let alike = self.dag.alike(signature, last_rank);
        let ready = alike.filter(|(_, unit)| unit.pending_predecessors == 0);
        ready.take(MAX_PARTNERS).map(|(id, _)| id).find(try_to_add)
    }

    /// Makes enough partners ready to fill the spare components of `unit`, where each waits only
    /// for a few operations that do not need `unit` itself.
    pub(super) fn prepare_partners(&mut self, unit: UnitId, cursor: usize, depth: usize) {
        let Some(signature) = self.dag.units[unit].signature else { return };
        // How many components the ready units have, `unit` among them.
        let mut filled = 0;
        let mut waiting = ArrayVec::<[UnitId; MAX_PARTNERS]>::new();
        for (id, other) in self.dag.alike(signature, cursor + self.tuning.lookahead) {
            if other.pending_predecessors == 0 {
                filled += other.width;
            } else if waiting.len() < MAX_PARTNERS {
                waiting.push(id);
            }
            if filled >= 4 {
                return;
            }
        }
        for partner in waiting {
            let width = self.dag.units[partner].width;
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
            for &ancestor in &ancestors {
                self.prepare_and_schedule(ancestor, cursor, depth);
            }
        }
    }
}
