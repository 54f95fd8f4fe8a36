//! Packs two instructions that write different components of one register into one.
//!
//! The scheduler packs only operations of one opcode, since tying unlike ones together would keep
//! others apart. Once registers are assigned, packing costs nothing, and two more kinds are tried.
//!
//! Sums and products join as a `mad`. That is exact: `x + y` is `x * 1 + y`, and `x * y` is
//! `x * y + -0`.
//!
//! ```text
//! add r0.x, -v1.x, l(1.0)       =>    mad r0.xy, v1.xyxx, l(-1.0, 0.5, 0, 0), l(1.0, -0.0, 0, 0)
//! mul r0.y, v1.y, l(0.5)
//! ```
//!
//! `mov`s from two registers join as a *blend*: a `movc` whose condition is a literal. Like `mov`,
//! it copies bits unchanged.
//!
//! ```text
//! mov o0.xyz, r0.xyzx           =>    movc o0.xyzw, l(-1, -1, -1, 0), r0.xyzx, l(1.0)
//! mov o0.w, l(1.0)
//! ```
//!
//! Either instruction may pass over others to reach its partner, if it is independent of them.

use super::write::{Parts, dest_operand, source_operand};
use crate::isa::{
    Class, Header, Instruction, Modifier, Opcode, Operand, RegisterFile, RegisterRef, Role,
    Selection, Traits, components_in, controls,
};

/// How many instructions back a partner may be.
const WINDOW: usize = 12;

const SIGN_BIT: u32 = 1 << 31;

/// Appends an instruction to `code`, or packs it with an earlier one.
pub(super) fn push_packed(code: &mut Vec<Instruction>, new: Instruction) {
    let window = if has_spare_components(&new) { WINDOW } else { 0 };
    for at in (code.len().saturating_sub(window)..code.len()).rev() {
        let (earlier, between) = (&code[at], &code[at + 1..]);
        if is_barrier(earlier) {
            break;
        }
        let Some(packed) = pack(earlier, &new) else { continue };
        if between.iter().all(|other| are_independent(other, &new)) {
            code[at] = packed;
            return;
        }
        if between.iter().all(|other| are_independent(other, earlier)) {
            code.remove(at);
            code.push(packed);
            return;
        }
    }
    code.push(new);
}

/// True for plain componentwise arithmetic that leaves some of its register unwritten.
fn has_spare_components(instruction: &Instruction) -> bool {
    let (opcode, &[dest]) = (instruction.opcode(), instruction.dests()) else { return false };
    matches!(dest.reg.file, RegisterFile::Temp | RegisterFile::Output)
        && dest.selection.mask() != 0xf
        && opcode.is_componentwise()
        && !opcode.is(Traits::GRADIENT)
        && !opcode.sources().contains(&Role::ShiftCount)
        && !instruction.header.has(controls::PRECISE)
        && instruction.sources().iter().all(|source| source.reg.file != RegisterFile::Indexable)
}

/// True for control flow, `emit` and the like, which nothing may pass.
fn is_barrier(instruction: &Instruction) -> bool {
    instruction.dests().is_empty() && instruction.opcode().class() != Class::Store
}

/// True if two instructions can change places, as far as their registers go.
fn are_independent(a: &Instruction, b: &Instruction) -> bool {
    leaves_alone(a, b) && leaves_alone(b, a)
}

/// True if `writer` writes nothing that `other` reads or writes.
fn leaves_alone(writer: &Instruction, other: &Instruction) -> bool {
    !writer.dests().iter().any(|dest| other.operands.iter().any(|named| named.overlaps(dest)))
}

/// One instruction that does `first` and then `second`, which has spare components.
fn pack(first: &Instruction, second: &Instruction) -> Option<Instruction> {
    let are_alike = first.opcode() == second.opcode();
    let are_mads = is_mad(first) && is_mad(second);
    if !are_alike && !are_mads {
        return None;
    }
    let (dest, other_dest) = (first.dests().first()?, &second.operands[0]);
    if dest.reg != other_dest.reg
        || first.header.controls != second.header.controls
        || !leaves_alone(first, second)
        || !has_spare_components(first)
    {
        return None;
    }
    let masks = [dest.selection.mask(), other_dest.selection.mask()];
    let dest = dest_operand(dest.reg, masks[0] | masks[1]);
    let packed = |opcode, sources: &mut dyn Iterator<Item = Operand>| {
        Some(Instruction::new(Header { opcode, ..first.header }, [dest].into_iter().chain(sources)))
    };
    if are_alike {
        for commute in [false, true] {
            if (!commute || second.opcode().is(Traits::COMMUTES))
                && let Some(mut sources) =
                    join_sources(first.sources(), second.sources(), commute, masks)
            {
                return packed(first.opcode(), &mut sources);
            }
        }
    }
    if are_mads {
        let others = [false, true].map(|commute| as_mad(second, commute));
        for commute in [false, true] {
            let own = as_mad(first, commute);
            if let Some(mut sources) =
                others.iter().find_map(|other| join_sources(&own, other, false, masks))
            {
                return packed(Opcode::Mad, &mut sources);
            }
        }
    }
    packed(Opcode::MovC, &mut blend([first, second], masks)?.into_iter())
}

/// True if a `mad` can do what an instruction does.
fn is_mad(instruction: &Instruction) -> bool {
    matches!(instruction.opcode(), Opcode::Add | Opcode::Mul | Opcode::Mad)
}

/// The sources of a `mad` that gives exactly what an instruction does, perhaps with its first two
/// sources commuted.
fn as_mad(instruction: &Instruction, commute: bool) -> [Operand; 3] {
    let given = instruction.sources();
    let (a, b) = (given[usize::from(commute)], given[usize::from(!commute)]);
    let mut sources = match instruction.opcode() {
        Opcode::Add => [a, literal([1f32.to_bits(); 4]), b],
        Opcode::Mul => [a, b, literal([SIGN_BIT; 4])],
        _ => [a, b, given[2]],
    };
    // A literal factor can have a sign for each component, and a register cannot.
    if sources[0].modifier == Modifier::Neg && sources[1].reg.file == RegisterFile::Literal {
        sources[0].modifier = Modifier::None;
        sources[1] = literal(by_position(sources[1]).map(|bits| bits ^ SIGN_BIT));
    }
    sources
}

/// The sources of the `movc` that does two `mov`s. A modifier would make it read both as floats.
fn blend(moves: [&Instruction; 2], masks: [u8; 2]) -> Option<[Operand; 3]> {
    let is_plain = |mov: &Instruction| {
        mov.header == Opcode::Mov.into() && mov.sources()[0].modifier == Modifier::None
    };
    if !moves.into_iter().all(is_plain) {
        return None;
    }
    let condition = std::array::from_fn(|at| if masks[0] >> at & 1 == 1 { u32::MAX } else { 0 });
    let source = |n: usize| operand_for(&[(moves[n].sources()[0], masks[n])]);
    Some([literal(condition), source(0), source(1)])
}

/// Sources that agree with `a` in the first of `masks`, and with `b`, perhaps commuted, in the
/// second.
fn join_sources(
    a: &[Operand],
    b: &[Operand],
    commute: bool,
    masks: [u8; 2],
) -> Option<impl Iterator<Item = Operand>> {
    let pairs = (0..a.len()).map(move |n| (&a[n], &b[if commute && n < 2 { 1 - n } else { n }]));
    let agree = pairs.clone().all(|(a, b)| a.reg == b.reg && a.modifier == b.modifier);
    agree.then(|| pairs.map(move |(&a, &b)| operand_for(&[(a, masks[0]), (b, masks[1])])))
}

/// One operand that agrees with each of some operands of one register, in the mask beside it.
fn operand_for(operands: &[(Operand, u8)]) -> Operand {
    let mut parts = Parts::new();
    for &(operand, mask) in operands {
        let values = by_position(operand);
        parts.extend(components_in(mask).map(|at| (at, values[usize::from(at)])));
    }
    // The destination has several components, so a source needs a full swizzle. A repeat forces one.
    parts.push(parts[0]);
    let Operand { reg, modifier, .. } = operands[0].0;
    Operand { modifier, ..source_operand(reg, &parts) }
}

/// The component that a source gives at each position, or the bits if it is a literal.
fn by_position(source: Operand) -> [u32; 4] {
    match source.selection {
        Selection::Swizzle(swizzle) => swizzle.map(u32::from),
        Selection::Select(component) => [component.into(); 4],
        Selection::Words(words) => words,
        Selection::Word(word) => [word; 4],
        Selection::Scalar | Selection::Mask(_) | Selection::None => [0; 4],
    }
}

fn literal(words: [u32; 4]) -> Operand {
    Operand::new(RegisterRef::only(RegisterFile::Literal), Selection::Words(words))
}
