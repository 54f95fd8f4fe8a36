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

use smallvec::{SmallVec, smallvec};

use super::write::{Scalar, dest_operand, source_operand};
use crate::isa::{
    Class, Header, Instruction, Modifier, Opcode, Operand, RegisterFile, RegisterRef, Role,
    Selection, Traits, components_in, controls,
};

/// How many instructions back a partner may be.
const WINDOW: usize = 12;

const SIGN_BIT: u32 = 1 << 31;

type Sources = SmallVec<[Operand; 4]>;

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
    !writer.dests().iter().any(|&dest| other.operands.iter().any(|named| named.overlaps(dest)))
}

/// One instruction that does `first` and then `second`, which has spare components.
fn pack(first: &Instruction, second: &Instruction) -> Option<Instruction> {
    let (dest, other_dest) = (*first.dests().first()?, second.operands[0]);
    if dest.reg != other_dest.reg
        || first.header.controls != second.header.controls
        || !leaves_alone(first, second)
        || !has_spare_components(first)
    {
        return None;
    }
    let masks = [dest.selection.mask(), other_dest.selection.mask()];
    let join = |opcode, a: &[Sources], b: &[Sources]| {
        let mut pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
        Some((opcode, pairs.find_map(|(a, b)| join_sources(a, b, masks))?))
    };
    let alike = || join(first.opcode(), &[first.sources().into()], &orders(second));
    let (opcode, sources) = (first.opcode() == second.opcode())
        .then(alike)
        .flatten()
        .or_else(|| join(Opcode::Mad, &as_mad(first), &as_mad(second)))
        .or_else(|| Some((Opcode::MovC, blend([first, second], masks)?)))?;
    let dest = dest_operand(dest.reg, masks[0] | masks[1]);
    Some(Instruction::new(Header { opcode, ..first.header }, [dest].into_iter().chain(sources)))
}

/// The sources of an instruction, in each order that they may have.
fn orders(instruction: &Instruction) -> SmallVec<[Sources; 2]> {
    let mut orders: SmallVec<[Sources; 2]> = smallvec![instruction.sources().into()];
    if instruction.opcode().is(Traits::COMMUTES) {
        orders.push(orders[0].clone());
        orders[1].swap(0, 1);
    }
    orders
}

/// The sources of the `mad`s that give exactly what an instruction does.
fn as_mad(instruction: &Instruction) -> SmallVec<[Sources; 2]> {
    if !matches!(instruction.opcode(), Opcode::Add | Opcode::Mul | Opcode::Mad) {
        return SmallVec::new();
    }
    let mut forms = orders(instruction);
    for sources in &mut forms {
        match instruction.opcode() {
            Opcode::Add => sources.insert(1, literal([1f32.to_bits(); 4])),
            Opcode::Mul => sources.push(literal([SIGN_BIT; 4])),
            _ => {}
        }
        // A literal factor can have a sign for each component, and a register cannot.
        if sources[0].modifier == Modifier::Neg && sources[1].reg.file == RegisterFile::Literal {
            sources[0].modifier = Modifier::None;
            sources[1] = literal(by_position(sources[1]).map(|bits| bits ^ SIGN_BIT));
        }
    }
    forms
}

/// The sources of the `movc` that does two `mov`s. A modifier would make it read both as floats.
fn blend(moves: [&Instruction; 2], masks: [u8; 2]) -> Option<Sources> {
    let is_plain = |mov: &Instruction| {
        mov.header == Opcode::Mov.into() && mov.sources()[0].modifier == Modifier::None
    };
    if !moves.into_iter().all(is_plain) {
        return None;
    }
    let condition = std::array::from_fn(|at| if masks[0] >> at & 1 == 1 { u32::MAX } else { 0 });
    let source = |n: usize| operand_for(&[(moves[n].sources()[0], masks[n])]);
    Some(smallvec![literal(condition), source(0), source(1)])
}

/// Sources that agree with `a` in the first of `masks`, and with `b` in the second.
fn join_sources(a: &[Operand], b: &[Operand], masks: [u8; 2]) -> Option<Sources> {
    let pairs = || a.iter().zip(b);
    pairs()
        .all(|(a, b)| (a.reg, a.modifier) == (b.reg, b.modifier))
        .then(|| pairs().map(|(&a, &b)| operand_for(&[(a, masks[0]), (b, masks[1])])).collect())
}

/// One operand that agrees with each of some operands of one register, in the mask beside it.
fn operand_for(operands: &[(Operand, u8)]) -> Operand {
    let mut parts: SmallVec<[(u8, Scalar); 5]> = SmallVec::new();
    for &(operand, mask) in operands {
        let values = by_position(operand);
        parts.extend(components_in(mask).map(|at| {
            (at, Scalar { reg: operand.reg, component_or_bits: values[usize::from(at)] })
        }));
    }
    // The destination has several components, so a source needs a full swizzle. A repeat forces one.
    parts.push(parts[0]);
    Operand { modifier: operands[0].0.modifier, ..source_operand(&parts) }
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
