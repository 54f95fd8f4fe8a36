//! Register allocation: coalesces copies, gives each bundle a register, and writes instructions.

mod assign;
mod copies;
mod lives;
mod write;

use pleach_ir::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::graph::{Home, Item, Node, Src};
use crate::isa::{Instruction, Opcode, Temp};
use crate::profile::Profile;
use crate::schedule::{Bundles, Schedule};
use lives::Life;

/// Where each temporary lives.
struct Allocation {
    schedule: Schedule,
    /// The component of each column.
    temps: Vec<Temp>,
    registers: u32,
    /// The guarded copies, by line and variable, whose destination holds something else unless the
    /// jump is taken.
    contested: FxHashSet<(usize, Node)>,
}

pub(crate) fn allocate(
    mut schedule: Schedule,
    profile: Profile,
) -> Result<Vec<Instruction>, Diagnostic> {
    let mut lives = lives::lives(&schedule);
    coalesce(&mut schedule, &mut lives);
    let contested = reserve_guarded(&schedule, &mut lives);
    let (temps, registers) = assign::assign(&schedule.bundles, &lives, profile)?;
    Ok(Allocation { schedule, temps, registers, contested }.write(profile.model))
}

/// Puts each variable where its sources are, so that the copies vanish; failing that, puts
/// variables side by side, so that their copies are one instruction.
fn coalesce(Schedule { nodes, lines, bundles }: &mut Schedule, lives: &mut [Life]) {
    let copies = |entering: bool| {
        lines.windows(2).filter_map(move |window| match window {
            [Item::Copies { pairs, .. }, next] => {
                let enters = matches!(next, Item::Flow(head, _) if head.opcode == Opcode::Loop);
                (enters == entering).then_some(pairs)
            }
            _ => None,
        })
    };
    // The copies that repeat a loop matter more than those that enter it.
    let copies = || copies(false).chain(copies(true));
    for pairs in copies() {
        let mut sets: FxHashMap<_, usize> = FxHashMap::default();
        let mut lists: Vec<SmallVec<[(Node, Node); 4]>> = Vec::new();
        for &(to, Src { node, .. }) in pairs.iter().filter(|(_, src)| nodes.is_temp(src.node)) {
            let set =
                *sets.entry((bundles.bundle(to), bundles.bundle(node))).or_insert(lists.len());
            lists.resize_with(lists.len().max(set + 1), SmallVec::new);
            lists[set].push((to, node));
        }
        for list in lists {
            unite(bundles, lives, list[0], &list);
        }
    }
    for pairs in copies() {
        for pair in pairs.windows(2) {
            let [(a, from_a), (b, from_b)] = [pair[0], pair[1]];
            let home = nodes.home(from_a.node);
            let together = home == nodes.home(from_b.node)
                && (home != Home::Temp
                    || bundles.bundle(from_a.node) == bundles.bundle(from_b.node));
            if together {
                unite(bundles, lives, (a, b), &[]);
            }
        }
    }
}

/// Joins the bundles of two values if a register can hold both, with as many of `wishes` in one
/// column as their lives allow.
fn unite(bundles: &mut Bundles, lives: &mut [Life], (a, b): (Node, Node), wishes: &[(Node, Node)]) {
    let mut joined: SmallVec<[u32; 2]> = smallvec![bundles.bundle(a), bundles.bundle(b)];
    joined.dedup();
    let columns = joined.iter().flat_map(|&bundle| bundles.members(bundle));
    let mut tracks: SmallVec<[SmallVec<[u32; 4]>; 8]> =
        columns.map(|&column| smallvec![column]).collect();
    let merge = |tracks: &mut SmallVec<[SmallVec<[u32; 4]>; 8]>, into: usize, from: usize| {
        let overlap =
            |x: &u32| tracks[from].iter().any(|&y| lives[*x as usize].overlaps(&lives[y as usize]));
        let apart = into != from && !tracks[into].iter().any(overlap);
        if apart {
            let moved = tracks.remove(into.max(from));
            tracks[into.min(from)].extend(moved);
        }
        apart
    };
    let mut granted = wishes.is_empty();
    for &(to, from) in wishes {
        let track = |node| tracks.iter().position(|track| track.contains(&bundles.column(node)));
        if let (Some(to), Some(from)) = (track(to), track(from)) {
            granted |= merge(&mut tracks, to, from);
        }
    }
    while granted && tracks.len() > 4 {
        let count = tracks.len();
        let mut pairs =
            (1..count).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        granted = pairs.any(|(earlier, later)| merge(&mut tracks, earlier, later));
    }
    if granted {
        for track in &mut tracks {
            // The oldest column takes in the others, which keeps the chains of columns short.
            track.sort_by_key(|&column| lives[column as usize].spans()[0].0);
            for &column in &track[1..] {
                let life = std::mem::take(&mut lives[column as usize]);
                lives[track[0] as usize].absorb(life);
            }
        }
        bundles.regroup(&joined, &tracks);
    }
}

/// Keeps the destinations of guarded copies free at their jumps, and returns those that are not.
fn reserve_guarded(schedule: &Schedule, lives: &mut [Life]) -> FxHashSet<(usize, Node)> {
    let mut contested = FxHashSet::default();
    for (index, line) in schedule.lines.iter().enumerate() {
        let Item::Copies { pairs, guarded: true } = line else { continue };
        let now = index as u32;
        for &(to, _) in pairs {
            let life = &mut lives[schedule.bundles.column(to) as usize];
            contested.extend(life.meets(now, now + 1).then_some((index, to)));
            life.add(now, now + 1);
        }
    }
    contested
}
