//! Parallel-copy sequentialisation: turns copies that happen at once into a sequence of `mov`s.
//!
//! A copy is emitted once no pending copy reads its destination. When only cycles are left, one
//! value is saved in a scratch register. Copies between the same two registers are one `mov`.
//!
//! ```text
//!                                 mov r2.x, r0.x
//! (r0.x, r1.x) = (r1.x, r0.x) =>  mov r0.x, r1.x
//!                                 mov r1.x, r2.x
//! ```

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::isa::Temp;

/// One component that a `mov` can read.
pub trait MoveSource: Copy + From<Temp> {
    /// What the components of one operand have in common.
    type Register: Ord;

    fn register(self) -> Self::Register;

    /// The source as a temporary, if it is one.
    fn temp(self) -> Option<Temp>;
}

/// One component of a parallel copy.
#[derive(Clone, Copy)]
pub struct Move<S> {
    pub to: Temp,
    pub from: S,
    /// True if it must take effect only when the following jump is taken.
    pub conditional: bool,
}

impl<S: MoveSource> Move<S> {
    /// Moves with the same key can be one instruction.
    fn packing_key(&self) -> (u32, S::Register, bool) {
        (self.to.register, self.from.register(), self.conditional)
    }

    fn source_temp(&self) -> Option<Temp> {
        self.from.temp()
    }
}

/// Calls `emit` with the moves of each instruction, in a safe order.
pub fn sequence_moves<S: MoveSource>(
    mut pending: Vec<Move<S>>,
    scratch: Temp,
    emit: impl FnMut(&[Move<S>]),
) {
    pending.retain(|mov| mov.source_temp() != Some(mov.to));
    if pending.is_empty() {
        return;
    }
    pending.sort_by_key(Move::packing_key);
    let mut readers = FxHashMap::default();
    for source in pending.iter().filter_map(Move::source_temp) {
        *readers.entry(source).or_default() += 1;
    }
    Sequencer { pending, readers, emit }.emit_all(scratch);
}

/// Orders the moves so that none overwrites a temporary that another has yet to read.
struct Sequencer<S, E> {
    /// The moves not yet emitted, sorted by their packing key.
    pending: Vec<Move<S>>,
    /// How many pending moves read each temporary.
    readers: FxHashMap<Temp, usize>,
    emit: E,
}

impl<S: MoveSource, E: FnMut(&[Move<S>])> Sequencer<S, E> {
    fn emit_all(&mut self, scratch: Temp) {
        while let Some(&first) = self.pending.first() {
            if self.emit_unblocked(false) || self.emit_unblocked(true) {
                continue;
            }
            // Only cycles are left. Saving one destination breaks its cycle.
            (self.emit)(&[Move { to: scratch, from: first.to.into(), conditional: false }]);
            self.readers.remove(&first.to);
            for mov in self.pending.iter_mut().filter(|mov| mov.source_temp() == Some(first.to)) {
                mov.from = scratch.into();
            }
            self.pending.sort_by_key(Move::packing_key);
        }
    }

    /// Emits the moves whose destinations no other pending move reads, and returns whether there
    /// were any. Unless `may_split`, moves that could be one instruction wait for one another.
    fn emit_unblocked(&mut self, may_split: bool) -> bool {
        let pending = std::mem::take(&mut self.pending);
        for group in pending.chunk_by(|a, b| a.packing_key() == b.packing_key()) {
            let readers = |mov: &Move<S>| self.readers.get(&mov.to).copied().unwrap_or(0);
            // An instruction reads all its sources before it writes, so it cannot block itself.
            let readers_in_group = |mov: &Move<S>| {
                group.iter().filter(|other| other.source_temp() == Some(mov.to)).count()
            };
            let all_unblocked = group.iter().all(|mov| readers(mov) == readers_in_group(mov));
            let mut unblocked: SmallVec<[Move<S>; 4]> = SmallVec::new();
            for mov in group {
                if all_unblocked || may_split && readers(mov) == 0 {
                    unblocked.push(*mov);
                } else {
                    self.pending.push(*mov);
                }
            }
            if !unblocked.is_empty() {
                (self.emit)(&unblocked);
            }
            for source in unblocked.iter().filter_map(Move::source_temp) {
                self.readers.entry(source).and_modify(|count| *count -= 1);
            }
        }
        self.pending.len() < pending.len()
    }
}
