//! Edits of structured control flow that several passes share: moving the tail of a region,
//! redirecting a jump, and splicing a region into its parent.
//!
//! The IR has no use lists. So an edit that replaces a value only records that in a
//! [`Substitution`], which the caller applies to the instructions that follow.

use pleach_ir::{
    Builder, Immediate, Inst, Module, Op, Position, Region, Selection, Substitution, Type, Value,
};
use smallvec::SmallVec;

/// A short list of values, copied out of the module so that the module can be edited meanwhile.
pub(crate) type Values = SmallVec<[Value; 8]>;

/// A copy of an instruction's arguments, which stays valid while the module changes.
pub(crate) fn args_of(module: &Module, inst: Inst) -> Values {
    short_list(module.args(inst))
}

/// `SmallVec::from_slice` for a list that is nearly always short. That calls `memcpy`, which takes
/// longer than copying a few values.
#[inline(always)]
pub(crate) fn short_list<const N: usize>(values: &[Value]) -> SmallVec<[Value; N]>
where
    [Value; N]: smallvec::Array<Item = Value>,
{
    match *values {
        [only] => SmallVec::from_buf_and_len([only; N], 1),
        [first, second] => SmallVec::from_buf_and_len(
            std::array::from_fn(|at| if at == 0 { first } else { second }),
            2,
        ),
        _ => SmallVec::from_slice(values),
    }
}

pub(crate) fn types_of(module: &Module, values: &[Value]) -> SmallVec<[Type; 8]> {
    values.iter().map(|&value| module.type_of(value)).collect()
}

/// An `undef` of each type.
pub(crate) fn undefs(module: &mut Module, types: &[Type]) -> Values {
    types.iter().map(|&ty| module.undef(ty)).collect()
}

/// The position just before an instruction. It stays valid when that instruction is removed, so a
/// pass can replace the instruction and then resume its walk at the replacement.
pub(crate) struct Gap {
    region: Region,
    previous: Option<Inst>,
}

impl Gap {
    pub(crate) fn before(module: &Module, inst: Inst) -> Self {
        Self { region: module.parent(inst), previous: module.previous(inst) }
    }

    /// The instruction that now follows this position.
    pub(crate) fn first(&self, module: &Module) -> Inst {
        let first = self.previous.map_or(module.first(self.region), |inst| module.next(inst));
        first.expect("a terminator follows")
    }
}

/// Records that `values` replace the results of `construct`, one for one.
pub(crate) fn replace_results(
    module: &Module,
    construct: Inst,
    values: &[Value],
    replaced: &mut Substitution,
) {
    for (&result, &value) in module.results(construct).iter().zip(values) {
        replaced.replace(result, value);
    }
}

/// Moves `first`, and all that follows it in its region, to `position`.
pub(crate) fn move_tail(module: &mut Module, first: Option<Inst>, position: Position) {
    let mut next = first;
    while let Some(inst) = next {
        next = module.next(inst);
        module.move_to(inst, position);
    }
}

/// Removes all that follows `inst` in its region.
pub(crate) fn remove_after(module: &mut Module, inst: Inst) {
    while let Some(dead) = module.next(inst) {
        module.remove(dead);
    }
}

/// Replaces a terminator by an `exit` from `construct`.
pub(crate) fn redirect(
    module: &mut Module,
    terminator: Inst,
    construct: Inst,
    args: &[Value],
) -> Inst {
    let exit = Builder::before(module, terminator).exit(construct, args);
    module.remove(terminator);
    exit
}

/// Replaces a construct by the contents of one of its regions, and returns the first instruction
/// that then stands in its place.
///
/// The region may leave the construct only by its own terminator: an `exit` nested deeper would be
/// left without a target.
pub(crate) fn splice(module: &mut Module, region: Region, replaced: &mut Substitution) -> Inst {
    let construct = module.owner(region).expect("the region belongs to a construct");
    let (end, gap) = (module.terminator(region), Gap::before(module, construct));
    if module.is_yield(end) {
        replace_results(module, construct, module.args(end), replaced);
        module.remove(end);
    } else {
        remove_after(module, construct);
    }
    move_tail(module, module.first(region), Position::Before(construct));
    module.remove(construct);
    gap.first(module)
}

/// Like [`one_armed_if`], just after `construct` and with its source location.
pub(crate) fn one_armed_if_after(
    module: &mut Module,
    construct: Inst,
    condition: Value,
    selection: Selection,
) -> Inst {
    let position = module.after(construct);
    let mut builder = Builder::before(module, construct);
    builder.set_position(position);
    one_armed_if(&mut builder, condition, selection)
}

/// Adds an `if` whose `else` does nothing. The caller must fill and terminate its `then` arm.
pub(crate) fn one_armed_if(
    builder: &mut Builder<'_>,
    condition: Value,
    selection: Selection,
) -> Inst {
    let guard = builder.inst(Op::If, &[condition], Immediate::from(selection), &[]);
    let (position, otherwise) = (builder.position(), builder.module().regions(guard)[1]);
    builder.set_position(Position::End(otherwise));
    builder.exit(guard, &[]);
    builder.set_position(position);
    guard
}

/// Whether a region is an empty arm: it holds nothing but an `exit` from its own construct.
pub(crate) fn only_yields(module: &Module, region: Region) -> bool {
    module.first(region).is_some_and(|first| module.is_yield(first))
}
