//! Encodes a program in Direct3D's tokenized format (`d3d11TokenizedProgramFormat.hpp`).
//!
//! A program is a version token, a length token and the instructions. An instruction is an opcode
//! token, any extended opcode tokens, and its operands.
//!
//! | Token | Bits |
//! |---|---|
//! | Opcode | 0-10 opcode, 11-23 controls, 24-30 length in tokens |
//! | Operand | 0-1 component count, 2-3 selection mode, 4-11 selection, 12-19 register file, 20-21 number of indices, 22-30 representation of each index |

use super::{
    Declarations, Instruction, Modifier, Opcode, Operand, Program, RegisterFile, RegisterRef,
    Selection,
};

/// Set in a token if an extended token follows it.
const EXTENDED: u32 = 1 << 31;

impl Program {
    /// The contents of the `SHDR` or `SHEX` chunk.
    pub(crate) fn tokens(&self) -> Vec<u32> {
        let (major, minor) = self.profile.model.version();
        let version = (self.profile.kind as u32) << 16 | u32::from(major << 4 | minor);
        // An instruction takes about eight tokens.
        let mut tokens = Vec::with_capacity(8 * (self.declarations.len() + self.code.len()));
        tokens.extend([version, 0]);
        let declared = self.declared();
        for instruction in self.declarations.iter().chain(&self.code) {
            self.encode(&mut tokens, &declared, instruction);
        }
        tokens[1] = tokens.len() as u32;
        tokens
    }

    fn encode(
        &self,
        tokens: &mut Vec<u32>,
        declared: &Declarations<'_>,
        instruction: &Instruction,
    ) {
        let Instruction { header, operands, words, .. } = instruction;
        let start = tokens.len();
        tokens.push(header.opcode.number() | header.controls);
        if header.opcode == Opcode::DclImmediate {
            // Custom data is too long for the opcode token's length field.
            tokens.push(words.len() as u32 + 2);
            tokens.extend(words);
            return;
        }
        // The low bits of an extended opcode token give its kind: 1 is a texel offset, 2 a
        // resource's dimension, and 3 its return type.
        if header.offset != [0; 3] {
            let [u, v, w] = header.offset.map(|offset| u32::from(offset.cast_unsigned() & 0xf));
            extend(tokens, 1 | u << 9 | v << 13 | w << 17);
        }
        if let Some(view) = self.view(declared, instruction) {
            extend(tokens, 2 | view.dimension << 6 | view.stride << 11);
            extend(tokens, 3 | view.returns << 6);
        }
        for operand in operands {
            encode_operand(tokens, operand);
        }
        tokens.extend(words);
        if header.opcode == Opcode::SamplePos {
            // FXC appends a zero word to this instruction, and drivers are tested only with that.
            tokens.push(0);
        }
        tokens[start] |= ((tokens.len() - start) as u32) << 24;
    }
}

/// Appends an extended token to the last token.
fn extend(tokens: &mut Vec<u32>, token: u32) {
    let last = tokens.len() - 1;
    tokens[last] |= EXTENDED;
    tokens.push(token);
}

fn encode_operand(tokens: &mut Vec<u32>, operand: &Operand) {
    let Operand { reg, selection, modifier } = *operand;
    let four = |mode: u32, bits: u8| 2 | mode << 2 | u32::from(bits) << 4;
    let selection_bits = match selection {
        Selection::None => 0,
        Selection::Scalar | Selection::Word(_) => 1,
        Selection::Words(_) => four(0, 0),
        Selection::Mask(mask) => four(0, mask),
        Selection::Swizzle([x, y, z, w]) => four(1, x | y << 2 | z << 4 | w << 6),
        Selection::Select(component) => four(2, component),
    };
    let indices = &reg.indices[..reg.file.indices()];
    let start = tokens.len();
    tokens.push(selection_bits | reg.file.number() << 12 | (indices.len() as u32) << 20);
    if modifier != Modifier::None {
        extend(tokens, 1 | (modifier as u32) << 6);
    }
    for (position, index) in indices.iter().enumerate() {
        // 0 is an immediate, 2 a relative index, and 3 their sum.
        let representation = match (index.offset, index.relative) {
            (_, None) => 0,
            (0, Some(_)) => 2,
            (_, Some(_)) => 3,
        };
        tokens[start] |= representation << (22 + 3 * position);
        if representation != 2 {
            tokens.push(index.offset);
        }
        if let Some(temp) = index.relative {
            let reg = RegisterRef::numbered(RegisterFile::Temp, temp.register);
            encode_operand(tokens, &Operand::new(reg, Selection::Select(temp.component)));
        }
    }
    match selection {
        Selection::Word(word) => tokens.push(word),
        Selection::Words(words) => tokens.extend(words),
        _ => {}
    }
}
