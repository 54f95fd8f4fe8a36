//! How instructions, values and regions lie in memory.
//!
//! Passes go over a module dozens of times, and a large one does not fit the processor's cache. So
//! an instruction is split by how often its parts are read: a walk touches only its [`Links`].

use cranelift_entity::{EntityList, PrimaryMap, entity_impl, packed_option::PackedOption};
use smallvec::SmallVec;

use crate::{Flags, Immediate, Inst, Op, Region, Type, Value};

#[derive(Clone, Debug)]
pub(super) struct Links {
    pub(super) op: Op,
    pub(super) flags: Flags,
    /// `None` once it is removed.
    pub(super) parent: PackedOption<Region>,
    pub(super) previous: PackedOption<Inst>,
    pub(super) next: PackedOption<Inst>,
}

pub(super) type Args = SmallVec<[Value; 4]>;

/// Copies a list of arguments. A copy of a length that is not known calls `memcpy`, which takes
/// longer than all the rest of adding an instruction, so the common lengths are spelled out.
#[inline(always)]
pub(super) fn to_args(values: &[Value]) -> Args {
    match *values {
        [] => Args::new(),
        [a] => Args::from_buf_and_len([a; 4], 1),
        [a, b] => Args::from_buf_and_len([a, b, a, a], 2),
        [a, b, c] => Args::from_buf_and_len([a, b, c, a], 3),
        _ => Args::from_slice(values),
    }
}

#[derive(Clone, Debug)]
pub(super) struct Operands {
    pub(super) args: Args,
    /// The only result of a plain instruction, or [`IN_DETAILS`].
    pub(super) result: Value,
    details: DetailsId,
}

/// Stands for the results of a construct, and for those of an instruction that has not just one.
pub(super) const IN_DETAILS: Value = Value(u32::MAX);

/// What most instructions do not have.
#[derive(Clone, Debug, Default)]
pub(super) struct Details {
    pub(super) immediate: Immediate,
    pub(super) results: EntityList<Value>,
    pub(super) regions: EntityList<Region>,
    /// Every `exit` that has named this construct, removed ones too; and every `continue`.
    pub(super) exits: EntityList<Inst>,
    pub(super) continues: EntityList<Inst>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct DetailsId(u32);
entity_impl!(DetailsId, "details");

/// The details that all instructions without any share.
const NO_DETAILS: DetailsId = DetailsId(0);

#[derive(Clone, Debug)]
pub(super) struct Insts {
    pub(super) links: PrimaryMap<Inst, Links>,
    pub(super) operands: PrimaryMap<Inst, Operands>,
    details: PrimaryMap<DetailsId, Details>,
}

impl Default for Insts {
    fn default() -> Self {
        let details = PrimaryMap::from_iter([Details::default()]);
        Self { links: PrimaryMap::new(), operands: PrimaryMap::new(), details }
    }
}

impl Insts {
    pub(super) fn reserve(&mut self, count: usize) {
        self.links.reserve(count);
        self.operands.reserve(count);
        self.details.reserve(count / 2);
    }

    /// Adds an instruction. Its neighbours do not know of it yet.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        links: Links,
        args: Args,
        result: Value,
        immediate: Immediate,
    ) -> Inst {
        let details = match immediate {
            Immediate::None => NO_DETAILS,
            immediate => self.details.push(Details { immediate, ..Details::default() }),
        };
        self.operands.push(Operands { args, result, details });
        self.links.push(links)
    }

    #[inline]
    pub(super) fn details(&self, inst: Inst) -> &Details {
        &self.details[self.operands[inst].details]
    }

    pub(super) fn details_mut(&mut self, inst: Inst) -> &mut Details {
        let id = &mut self.operands[inst].details;
        if *id == NO_DETAILS {
            *id = self.details.push(Details::default());
        }
        &mut self.details[*id]
    }

    pub(super) fn set_immediate(&mut self, inst: Inst, immediate: Immediate) {
        if !matches!(immediate, Immediate::None) || self.operands[inst].details != NO_DETAILS {
            self.details_mut(inst).immediate = immediate;
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    Constants,
    Inst(Inst),
    Region(Region),
}

#[derive(Clone, Debug)]
pub(crate) struct ValueData {
    pub(super) ty: Type,
    pub(super) origin: Origin,
    pub(super) index: u32,
}

impl ValueData {
    pub(super) fn new(ty: Type, origin: Origin, index: usize) -> Self {
        Self { ty, origin, index: index as u32 }
    }

    pub(crate) fn constant(ty: Type, index: usize) -> Self {
        Self::new(ty, Origin::Constants, index)
    }

    #[inline]
    pub(crate) fn constant_index(&self) -> Option<usize> {
        matches!(self.origin, Origin::Constants).then_some(self.index as usize)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct RegionData {
    /// The construct that owns it, and its index there.
    pub(super) owner: Option<(Inst, u32)>,
    /// The next region of that construct.
    pub(super) next: PackedOption<Region>,
    pub(super) params: EntityList<Value>,
    pub(super) first: PackedOption<Inst>,
    pub(super) last: PackedOption<Inst>,
}
