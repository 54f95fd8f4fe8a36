//! Copy coalescing: removes the `mov`s that leaving SSA would need.
//!
//! ```text
//! if_nz c                        if_nz c
//!   t0 = add a, b                  add r0.x, a, b
//!   v = t0                       else
//! else                     =>      mul r0.x, a, b
//!   t1 = mul a, b                endif
//!   v = t1
//! endif
//! ```
//!
//! A variable and a source share a channel if their live ranges do not interfere, and if their two
//! virtual registers then fit in four channels. Coalescing is aggressive, since nothing is spilled.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::liveness::LiveRange;
use crate::collections::sort_few;
use crate::graph::{Item, Node, OperandClass, Src};
use crate::isa::{Isa, Structure};
use crate::schedule::{ChannelSet, Schedule, VirtualRegisters};

/// Gives the two ends of each copy one register, where their live ranges allow.
pub(super) fn coalesce<I: Isa>(schedule: &mut Schedule<I>, ranges: &mut [LiveRange]) {
    let Schedule { nodes, items, vregs } = schedule;
    // The copies that enter a loop run once, so they get the last choice.
    let (mut copies, mut loop_entries) = (Vec::new(), Vec::new());
    for window in items.windows(2) {
        let [Item::ParallelCopy { pairs, .. }, next] = window else { continue };
        match next {
            Item::Flow(header, _) if I::structure(*header) == Structure::Loop => {
                loop_entries.push(pairs)
            }
            _ => copies.push(pairs),
        }
    }
    copies.append(&mut loop_entries);

    // Put each variable where its source is. Copies between the same two virtual registers are
    // decided together.
    let mut batches: Vec<SmallVec<[(Node, Node); 4]>> = Vec::new();
    for pairs in &copies {
        let mut batch_of: FxHashMap<(u32, u32), usize> = FxHashMap::default();
        for &(to, Src { node: from, .. }) in pairs.iter().filter(|(_, src)| nodes.is_temp(src.node))
        {
            let batch = *batch_of.entry((vregs.vreg(to), vregs.vreg(from))).or_insert_with(|| {
                batches.push(SmallVec::new());
                batches.len() - 1
            });
            batches[batch].push((to, from));
        }
        for batch in batches.drain(..) {
            try_merge(vregs, ranges, batch[0], &batch);
        }
    }

    // Put variables that are copied from one register in one register, so that one `mov` does.
    for pairs in &copies {
        for neighbours in pairs.windows(2) {
            let [(a, from_a), (b, from_b)] = [neighbours[0], neighbours[1]];
            let class = nodes.operand_class(from_a.node);
            let same_source = class == nodes.operand_class(from_b.node)
                && (class != OperandClass::Temp
                    || vregs.vreg(from_a.node) == vregs.vreg(from_b.node));
            if same_source {
                try_merge(vregs, ranges, (a, b), &[]);
            }
        }
    }
}

/// Merges the virtual registers of `a` and `b` if the result fits in four channels. Each pair in
/// `copies` shares a channel if it can; if there are some and none can, nothing is merged.
fn try_merge(
    vregs: &mut VirtualRegisters,
    ranges: &mut [LiveRange],
    (a, b): (Node, Node),
    copies: &[(Node, Node)],
) {
    let mut merged: SmallVec<[u32; 2]> = smallvec![vregs.vreg(a), vregs.vreg(b)];
    merged.dedup();
    let mut sets: SmallVec<[ChannelSet; 8]> = SmallVec::new();
    for &vreg in &merged {
        vregs.channels_of(vreg).iter().for_each(|&channel| sets.push(smallvec![channel]));
    }

    let mut is_useful = copies.is_empty();
    for &(to, from) in copies {
        let set_of = |channel| sets.iter().position(|set| set.contains(&channel));
        if let (Some(to), Some(from)) = (set_of(vregs.channel(to)), set_of(vregs.channel(from))) {
            is_useful |= try_union(&mut sets, ranges, to, from);
        }
    }
    if !is_useful {
        return;
    }
    while sets.len() > 4 {
        if !union_any_two(&mut sets, ranges) {
            return;
        }
    }
    for set in &mut sets {
        // The oldest channel becomes the representative, which keeps union-find paths short.
        sort_few(set, |channel| ranges[channel as usize].start());
        for &channel in &set[1..] {
            let range = std::mem::take(&mut ranges[channel as usize]);
            ranges[set[0] as usize].union(range);
        }
    }
    vregs.merge(&merged, &sets);
}

/// Unites the first two sets that do not interfere. Returns whether there were two.
fn union_any_two(sets: &mut SmallVec<[ChannelSet; 8]>, ranges: &[LiveRange]) -> bool {
    for later in 1..sets.len() {
        for earlier in 0..later {
            if try_union(sets, ranges, earlier, later) {
                return true;
            }
        }
    }
    false
}

/// Unites `sets[a]` and `sets[b]` unless they are the same or interfere. Returns whether it did.
fn try_union(
    sets: &mut SmallVec<[ChannelSet; 8]>,
    ranges: &[LiveRange],
    a: usize,
    b: usize,
) -> bool {
    let interferes =
        |&x: &u32| sets[b].iter().any(|&y| ranges[x as usize].interferes_with(&ranges[y as usize]));
    if a == b || sets[a].iter().any(interferes) {
        return false;
    }
    let removed = sets.remove(a.max(b));
    sets[a.min(b)].extend_from_slice(&removed);
    true
}
