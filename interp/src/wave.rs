//! The state of one wave: its lanes, its registers and where it stands.

use cranelift_entity::SecondaryMap;
use pleach_ir::eval::Datum;
use pleach_ir::{Inst, Region, Value};
use smallvec::SmallVec;

/// A set of lanes.
pub(crate) type Mask = u64;

pub(crate) fn lanes(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

#[derive(Clone, Copy, Default)]
enum Home {
    #[default]
    Unset,
    Uniform(u32),
    PerLane(u32),
}

/// The contents of each value in each lane. A value gets its room when it is first set.
#[derive(Clone)]
pub(crate) struct Registers {
    homes: SecondaryMap<Value, Home>,
    data: Vec<Datum>,
    width: usize,
}

impl Registers {
    pub(crate) fn new(width: usize) -> Self {
        Self { homes: SecondaryMap::new(), data: Vec::new(), width }
    }

    pub(crate) fn len(&self) -> usize {
        self.data.len()
    }

    pub(crate) fn has(&self, value: Value) -> bool {
        !matches!(self.homes[value], Home::Unset)
    }

    /// The first component of a constant or a declared scalar.
    pub(crate) fn uniform_bits(&self, value: Value) -> Option<u64> {
        self.has(value).then(|| self.bits(value, 0)).flatten()
    }

    #[inline]
    pub(crate) fn get(&self, value: Value, lane: usize) -> &Datum {
        match self.homes[value] {
            Home::Uniform(start) => &self.data[start as usize],
            Home::PerLane(start) => &self.data[start as usize + lane],
            Home::Unset => panic!("{value} is used before it is defined"),
        }
    }

    /// The bits of a scalar or a handle, if it is defined.
    #[inline]
    pub(crate) fn bits(&self, value: Value, lane: usize) -> Option<u64> {
        self.get(value, lane).components().get(0)
    }

    #[inline]
    pub(crate) fn set(&mut self, value: Value, lane: usize, datum: Datum) {
        if let Home::PerLane(start) = self.homes[value] {
            self.data[start as usize + lane] = datum;
        } else {
            self.homes[value] = Home::PerLane(self.data.len() as u32);
            self.data.resize(self.data.len() + self.width, datum);
        }
    }

    pub(crate) fn set_uniform(&mut self, value: Value, datum: Datum) {
        self.homes[value] = Home::Uniform(self.data.len() as u32);
        self.data.push(datum);
    }

    /// Copies `from` to `to` in each lane, reading all before writing any.
    pub(crate) fn assign(&mut self, to: &[Value], from: &[Value], mask: Mask) {
        let mut staged: SmallVec<[Datum; 4]> = SmallVec::new();
        for lane in lanes(if to.is_empty() { 0 } else { mask }) {
            staged.extend(from.iter().map(|&value| self.get(value, lane).clone()));
            for (&value, datum) in to.iter().zip(staged.drain(..)) {
                self.set(value, lane, datum);
            }
        }
    }
}

/// A construct or a call that the wave is in.
pub(crate) struct Frame {
    pub(crate) inst: Inst,
    /// The regions still to run, the next one last, each with its lanes.
    pub(crate) pending: SmallVec<[(Region, Mask); 2]>,
    /// The lanes that wait for the loop's next trip.
    pub(crate) continued: Mask,
    /// The lanes that wait after it.
    pub(crate) finished: Mask,
}

pub(crate) struct Wave {
    pub(crate) registers: Registers,
    pub(crate) frames: Vec<Frame>,
    /// The instruction that the active lanes run next.
    pub(crate) next: Option<Inst>,
    /// The lanes that hold an invocation.
    pub(crate) launched: Mask,
    pub(crate) active: Mask,
    /// The lanes that write no memory and give no output.
    pub(crate) helpers: Mask,
    /// Which lane of its group is its first.
    pub(crate) first_lane: usize,
    pub(crate) steps: u64,
}
