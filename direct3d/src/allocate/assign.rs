//! Register assignment: maps each virtual register to an `r` register, and its channels to
//! components.
//!
//! This is first-fit bin packing over live ranges with holes. Virtual registers are taken widest
//! first and then in program order, so scalars fill the gaps that vectors leave. Nothing is
//! spilled: a shader that needs too many registers is refused.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::liveness::LiveRange;
use crate::isa::{Temp, components_in};
use crate::schedule::VirtualRegisters;

/// The lowest registers are tried for every virtual register. A higher one that was found full is
/// skipped until one of its values dies, which keeps the search linear.
const ALWAYS_TRIED: usize = 16;

/// What an instruction set demands of an assignment, beyond live ranges.
#[derive(Default)]
pub struct Constraints {
    /// The component of each channel that cannot have just any. Within a virtual register, they
    /// differ.
    pub pinned: FxHashMap<u32, u8>,
    /// For a virtual register, the others that must get a different register. It is symmetric.
    pub apart: FxHashMap<u32, SmallVec<[u32; 2]>>,
}

/// The intervals in which one component of a register is occupied. They are split at a moment that
/// follows the assignment through the program, so that the work is at the ends of the two lists.
#[derive(Default)]
pub(super) struct Occupancy {
    /// The intervals that have ended, earliest first.
    past: Vec<(u32, u32)>,
    /// The others, latest first.
    ahead: Vec<(u32, u32)>,
}

impl Occupancy {
    /// Moves the split forward to `now`. Returns the first interval that has not ended by then.
    fn advance(&mut self, now: u32) -> Option<(u32, u32)> {
        while let Some(ended) = self.ahead.pop_if(|&mut (_, end)| end <= now) {
            self.past.push(ended);
        }
        self.ahead.last().copied()
    }

    /// Moves the split back to the top of the program.
    fn rewind(&mut self) {
        self.ahead.extend(self.past.drain(..).rev());
    }

    /// True if an interval, which must not start before the split, is unoccupied.
    pub(super) fn is_free(&self, start: u32, end: u32) -> bool {
        let later = self.ahead.partition_point(|interval| interval.0 >= end);
        self.ahead.get(later).is_none_or(|previous| previous.1 <= start)
    }

    fn has_room_for(&self, range: &LiveRange) -> bool {
        // The next interval usually decides.
        let (first_start, first_end) = range.intervals()[0];
        match self.ahead.last() {
            Some(&(start, end)) if start < first_end && first_start < end => false,
            Some(&(start, _)) if start < range.end() => {
                range.intervals().iter().all(|&(start, end)| self.is_free(start, end))
            }
            _ => true,
        }
    }

    fn occupy(&mut self, range: &LiveRange) {
        let end = range.end();
        let later =
            self.ahead.iter().rposition(|interval| interval.0 >= end).map_or(0, |at| at + 1);
        self.ahead.extend(range.intervals().iter().rev());
        self.ahead[later..].sort_unstable_by_key(|&(start, _)| Reverse(start));
    }
}

/// Returns the register component of each channel, and the occupancy of each register. `None` if
/// that takes more than `limit` registers.
pub(super) fn assign(
    vregs: &VirtualRegisters,
    ranges: &[LiveRange],
    constraints: &Constraints,
    limit: u32,
) -> Option<(Vec<Temp>, Vec<[Occupancy; 4]>)> {
    let range_of = |channel: u32| &ranges[channel as usize];
    let mut order = Vec::with_capacity(vregs.vreg_count() as usize);
    for vreg in 0..vregs.vreg_count() {
        let channels = vregs.channels_of(vreg);
        if let Some(start) = channels.iter().map(|&channel| range_of(channel).start()).min() {
            order.push((Reverse(channels.len() as u32), start, vreg));
        }
    }
    order.sort_unstable();

    let mut registers: Vec<[Occupancy; 4]> = Vec::new();
    let mut temps = vec![Temp::default(); ranges.len()];
    // The registers to try, in order, and the skipped ones with the time from which to try them
    // again.
    let mut to_try: Vec<usize> = Vec::new();
    let mut skipped = BinaryHeap::<(Reverse<u32>, usize)>::new();
    let mut register_of = vec![None; vregs.vreg_count() as usize];
    let mut wanted = Vec::new();
    let mut width = 0;
    for (_, now, vreg) in order {
        let channels = vregs.channels_of(vreg);
        // Each width starts again from the top of the program.
        let is_new_width = width != channels.len();
        width = channels.len();
        if is_new_width {
            registers.iter_mut().flatten().for_each(Occupancy::rewind);
        }
        while let Some(&(Reverse(time), number)) = skipped.peek()
            && (is_new_width || time <= now)
        {
            skipped.pop();
            to_try.insert(to_try.partition_point(|&lower| lower < number), number);
        }
        let allowed = |channel| constraints.pinned.get(&channel).map_or(0xf, |&pin| 1 << pin);
        wanted.clear();
        wanted.extend(channels.iter().map(|&channel| (range_of(channel), allowed(channel))));
        let apart = constraints.apart.get(&vreg).map_or(&[][..], |others| others);
        let found = to_try
            .iter()
            .filter(|&&number| {
                apart.iter().all(|&other| register_of[other as usize] != Some(number))
            })
            .find_map(|&number| {
                Some((number, match_components(&mut registers[number], &wanted, now)?))
            });
        let (number, components) = found.unwrap_or_else(|| {
            let components = match_components(&mut Default::default(), &wanted, now);
            (registers.len(), components.expect("an empty register has room"))
        });
        register_of[vreg as usize] = Some(number);
        if number > ALWAYS_TRIED {
            let tried = to_try.partition_point(|&lower| lower < number);
            for full in to_try.drain(ALWAYS_TRIED..tried) {
                let ends = registers[full].iter_mut().filter_map(|used| Some(used.advance(now)?.1));
                skipped.push((Reverse(ends.min().unwrap_or(now)), full));
            }
        }
        if number == registers.len() {
            if number as u32 == limit {
                return None;
            }
            registers.push(Default::default());
            to_try.push(number);
        }
        for (&channel, component) in channels.iter().zip(components) {
            registers[number][usize::from(component)].occupy(range_of(channel));
            temps[channel as usize] = Temp { register: number as u32, component };
        }
    }
    registers.iter_mut().flatten().for_each(Occupancy::rewind);
    Some((temps, registers))
}

/// Finds a different free component of `register` for each of at most four live ranges, each with a
/// mask of the components that it may have. None of them starts before `now`.
fn match_components(
    register: &mut [Occupancy; 4],
    ranges: &[(&LiveRange, u8)],
    now: u32,
) -> Option<[u8; 4]> {
    /// Bipartite matching by backtracking. `free` has a mask of the candidates for each range.
    fn search(free: &[u8], taken: u8, chosen: &mut [u8]) -> bool {
        let Some((first, rest)) = free.split_first() else { return true };
        for component in components_in(first & !taken) {
            chosen[0] = component;
            if search(rest, taken | 1 << component, &mut chosen[1..]) {
                return true;
            }
        }
        false
    }
    for occupancy in &mut *register {
        occupancy.advance(now);
    }
    let (mut free, mut any_free) = ([0; 4], 0u8);
    for (&(range, allowed), mask) in ranges.iter().zip(&mut free) {
        for (component, occupancy) in register.iter().enumerate() {
            *mask |= u8::from(occupancy.has_room_for(range)) << component;
        }
        *mask &= allowed;
        if *mask == 0 {
            return None;
        }
        any_free |= *mask;
    }
    let mut chosen = [0; 4];
    let has_enough = any_free.count_ones() as usize >= ranges.len();
    (has_enough && search(&free[..ranges.len()], 0, &mut chosen)).then_some(chosen)
}
