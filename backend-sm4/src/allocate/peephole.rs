//! Peephole clean-up, mostly of control flow, applied as the instructions are written.
//!
//! Coalescing can leave an arm empty, and Direct3D forbids code after an unconditional jump.
//!
//! | Before | After |
//! |---|---|
//! | `if_nz c; else; A; endif` | `if_z c; A; endif` |
//! | `if_nz c; A; else; endif` | `if_nz c; A; endif` |
//! | `if_nz c; break; else; A; endif` | `if_nz c; break; endif; A` |
//! | `continuec_nz c; break; endloop` | `breakc_z c; endloop` |
//! | `continue; endloop` | `endloop` |
//! | `break; A; endif` | `break; endif` |
//! | `mov r0.x, r0.x` | nothing |
//! | `sincos a, null, x; sincos null, b, x` | `sincos a, b, x` |

use super::repack::push_packed;
use crate::isa::{
    Instruction, Modifier, Opcode, Operand, RegisterFile, Selection, components_in, controls,
};

/// The instructions written so far, and the state of the clean-up.
#[derive(Default)]
pub(super) struct Peephole {
    pub(super) instructions: Vec<Instruction>,
    /// For each open `if`, whether its `endif` has been written in place of its `else`.
    ended_early: Vec<bool>,
    /// How many constructs are open in the unreachable code that is being dropped.
    unreachable_depth: usize,
}

impl Peephole {
    pub(super) fn push(&mut self, instruction: Instruction) {
        use Opcode::*;
        let code = &mut self.instructions;
        let last = code.last().map(Instruction::opcode);
        let after_jump = matches!(last, Some(Break | Continue | Ret));
        match instruction.opcode() {
            If | Loop | Switch if after_jump => self.unreachable_depth += 1,
            EndIf | EndLoop | EndSwitch if self.unreachable_depth > 0 => {
                self.unreachable_depth -= 1
            }
            opcode if self.unreachable_depth > 0 || after_jump && !opcode.ends_a_block() => {}
            Mov if copies_to_itself(&instruction) => {}
            If => {
                self.ended_early.push(false);
                code.push(instruction);
            }
            Else if last == Some(If) => invert_last(code, If),
            Else if after_jump => {
                self.ended_early.pop();
                self.ended_early.push(true);
                code.push(Instruction::new(EndIf, []));
            }
            EndIf => {
                let ended_early = self.ended_early.pop() == Some(true);
                if !ended_early && code.pop_if(|last| last.opcode() == If).is_none() {
                    code.pop_if(|last| last.opcode() == Else);
                    code.push(instruction);
                }
            }
            EndLoop => {
                if matches!(&code[..], [.., a, b] if (a.opcode(), b.opcode()) == (ContinueC, Break))
                {
                    code.pop();
                    invert_last(code, BreakC);
                }
                while code.pop_if(|last| matches!(last.opcode(), Continue | ContinueC)).is_some() {}
                code.push(instruction);
            }
            _ => match code
                .last_mut()
                .and_then(|last| Some((join_destinations(last, &instruction)?, last)))
            {
                Some((joined, last)) => *last = joined,
                None => push_packed(code, instruction),
            },
        }
    }
}

/// Replaces the last instruction's opcode with `opcode`, and inverts its test.
fn invert_last(code: &mut [Instruction], opcode: Opcode) {
    if let Some(last) = code.last_mut() {
        last.header = opcode.when(!last.header.has(controls::NONZERO));
    }
}

/// True for a `mov` whose source the allocator happened to put where its destination is.
fn copies_to_itself(mov: &Instruction) -> bool {
    let [dest, source] = mov.operands[..] else { return false };
    let is_in_place = |component: u8| match source.selection {
        Selection::Select(selected) => selected == component,
        Selection::Swizzle(swizzle) => swizzle[usize::from(component)] == component,
        _ => false,
    };
    (dest.reg, Modifier::None) == (source.reg, source.modifier)
        && !mov.header.has(controls::SATURATE)
        && components_in(dest.selection.mask()).all(is_in_place)
}

/// One instruction for two that each write one of an opcode's two destinations, such as the sine
/// and the cosine, or the quotient and the remainder.
fn join_destinations(first: &Instruction, second: &Instruction) -> Option<Instruction> {
    let (&[a, b], &[c, d]) = (first.dests(), second.dests()) else { return None };
    let is_null = |dest: Operand| dest.reg.file == RegisterFile::Null;
    let (dests, first_dest, second_dest) = match [a, b, c, d].map(is_null) {
        [false, true, true, false] => ([a, d], a, d),
        [true, false, false, true] => ([c, b], b, c),
        _ => return None,
    };
    let masks = [first_dest.selection.mask(), second_dest.selection.mask()];
    let plain = |instruction: &Instruction| {
        (instruction.opcode(), instruction.header.controls & !controls::PRECISE)
    };
    // Translation layers take the integer opcodes only with two equal masks.
    if plain(first) != plain(second) || first.opcode() != Opcode::SinCos && masks[0] != masks[1] {
        return None;
    }
    let mut operands = dests.to_vec();
    for (&x, &y) in first.sources().iter().zip(second.sources()) {
        if (x.reg, x.modifier) != (y.reg, y.modifier) || y.overlaps(&first_dest) {
            return None;
        }
        operands
            .push(Operand { selection: join_selections([x.selection, y.selection], masks)?, ..x });
    }
    let header = first.opcode().with(first.header.controls | second.header.controls);
    Some(Instruction::new(header, operands))
}

/// A selection that agrees with each of two at the positions in its mask.
fn join_selections(selections: [Selection; 2], masks: [u8; 2]) -> Option<Selection> {
    if masks[0] == masks[1] && selections[0] == selections[1] {
        return Some(selections[0]);
    }
    let mut swizzle = [None; 4];
    for (selection, mask) in selections.into_iter().zip(masks) {
        for position in components_in(mask).map(usize::from) {
            let component = match selection {
                Selection::Select(component) => component,
                Selection::Swizzle(components) => components[position],
                _ => return None,
            };
            if *swizzle[position].get_or_insert(component) != component {
                return None;
            }
        }
    }
    let filler = swizzle.into_iter().flatten().next()?;
    Some(Selection::Swizzle(swizzle.map(|component| component.unwrap_or(filler))))
}
