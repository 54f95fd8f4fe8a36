//! Liveness analysis: the live range of each channel of each virtual register.
//!
//! With structured control flow, one forward pass is enough. Each use extends its value's range
//! back to the definition, over the whole of any loop that the definition is outside, and around
//! the other arms of any `if` or `switch`. So a range can have holes.

use smallvec::SmallVec;

use crate::graph::{Item, Node};
use crate::isa::{Isa, Structure};
use crate::schedule::Schedule;

/// Half-open intervals of indices into the schedule: sorted, disjoint and not empty.
///
/// An interval ends *at* the last use, so that instruction's result can take the same component.
#[derive(Debug, Default)]
pub(super) struct LiveRange(SmallVec<[(u32, u32); 2]>);

impl LiveRange {
    pub(super) fn intervals(&self) -> &[(u32, u32)] {
        &self.0
    }

    pub(super) fn start(&self) -> u32 {
        self.0[0].0
    }

    pub(super) fn end(&self) -> u32 {
        self.0[self.0.len() - 1].1
    }

    /// Adds `start..end`, merging it with the intervals that it touches.
    pub(super) fn add(&mut self, mut start: u32, mut end: u32) {
        // Most uses only extend the last interval.
        if let Some(last) = self.0.last_mut()
            && (last.0..=last.1).contains(&start)
        {
            last.1 = last.1.max(end);
            return;
        }
        let first = self.0.partition_point(|interval| interval.1 < start);
        let past = self.0.partition_point(|interval| interval.0 <= end);
        if first < past {
            (start, end) = (start.min(self.0[first].0), end.max(self.0[past - 1].1));
            self.0.drain(first + 1..past);
            self.0[first] = (start, end);
        } else if start < end {
            self.0.insert(first, (start, end));
        }
    }

    pub(super) fn union(&mut self, mut other: Self) {
        if self.0.len() < other.0.len() {
            std::mem::swap(self, &mut other);
        }
        for (start, end) in other.0 {
            self.add(start, end);
        }
    }

    pub(super) fn intersects(&self, start: u32, end: u32) -> bool {
        let next = self.0.partition_point(|interval| interval.1 <= start);
        self.0.get(next).is_some_and(|interval| interval.0 < end)
    }

    pub(super) fn interferes_with(&self, other: &Self) -> bool {
        let (short, long) =
            if self.0.len() < other.0.len() { (self, other) } else { (other, self) };
        short.0.iter().any(|&(start, end)| long.intersects(start, end))
    }
}

/// An `if`, `switch` or `loop` around the current item.
struct Construct {
    start: u32,
    /// Where its current arm began.
    arm_start: u32,
    /// Where it ends, if it is a loop.
    loop_end: Option<u32>,
}

/// The live range of each channel, by its number.
pub(super) fn live_ranges<I: Isa>(schedule: &Schedule<I>) -> Vec<LiveRange> {
    let Schedule { nodes, items, vregs } = schedule;
    let mut ranges = Vec::new();
    ranges.resize_with(vregs.channel_count(), LiveRange::default);
    let mut defined_at = nodes.map(0);
    let mut loop_ends = loop_ends(schedule).into_iter();
    let mut open: Vec<Construct> = Vec::new();
    for (item, now) in items.iter().zip(0..) {
        let mut read = |node: Node| {
            extend_to_use(&mut ranges[vregs.channel(node) as usize], &open, defined_at[node], now);
        };
        match item {
            Item::Code(operation) => nodes.for_each_read(operation, read),
            Item::Flow(_, operands) => {
                operands.iter().for_each(|&src| nodes.temps(src).for_each(&mut read))
            }
            Item::ParallelCopy { pairs, .. } => {
                pairs.iter().for_each(|&(_, src)| nodes.temps(src).for_each(&mut read))
            }
            Item::Define(_) => {}
        }
        let define = |node: Node| {
            defined_at[node] = now;
            ranges[vregs.channel(node) as usize].add(now, now + 1);
        };
        match item {
            Item::Code(operation) => operation.defs().for_each(define),
            Item::Define(variables) => variables.iter().copied().for_each(define),
            _ => {}
        }
        let Item::Flow(header, _) = item else { continue };
        let construct = |loop_end| Construct { start: now, arm_start: now, loop_end };
        match (I::structure(*header), open.last_mut()) {
            (Structure::Selection, _) => open.push(construct(None)),
            (Structure::Loop, _) => open.push(construct(loop_ends.next())),
            (Structure::Arm, Some(inner)) => inner.arm_start = now,
            (Structure::EndSelection | Structure::EndLoop, _) => drop(open.pop()),
            _ => {}
        }
    }
    ranges
}

/// Adds every path from a definition to a use at `end`, which lies inside the `open` constructs.
fn extend_to_use(range: &mut LiveRange, open: &[Construct], defined_at: u32, mut end: u32) {
    for construct in open.iter().rev().take_while(|construct| construct.start > defined_at) {
        if let Some(loop_end) = construct.loop_end {
            end = loop_end;
        } else if construct.arm_start != construct.start {
            // Skip the earlier arms: no path to this use goes through them.
            range.add(construct.arm_start, end);
            end = construct.start;
        }
    }
    range.add(defined_at, end);
}

/// Where each loop ends, in the order in which the loops begin.
fn loop_ends<I: Isa>(schedule: &Schedule<I>) -> Vec<u32> {
    let (mut ends, mut open) = (Vec::new(), Vec::new());
    for (item, now) in schedule.items.iter().zip(0..) {
        let Item::Flow(header, _) = item else { continue };
        if I::structure(*header) == Structure::Loop {
            open.push(ends.len());
            ends.push(now);
        } else if I::structure(*header) == Structure::EndLoop
            && let Some(index) = open.pop()
        {
            ends[index] = now;
        }
    }
    ends
}
