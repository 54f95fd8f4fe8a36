//! Instructions as words.

use smallvec::SmallVec;
use spirv::Op as Spv;

/// A result id. 0 stands for none yet.
pub(crate) type Id = u32;

/// The operands of one instruction.
pub(crate) type Words = SmallVec<[u32; 16]>;

/// The most words that one instruction can have.
pub(crate) const MAX_WORDS: usize = 0xffff;

/// A section grows by at least this many words at once.
const SPARE_WORDS: usize = 64;

/// A run of instructions.
#[derive(Default)]
pub(crate) struct Section {
    pub(crate) words: Vec<u32>,
    /// The opcode of an instruction that was too long to write.
    pub(crate) overflow: Option<u32>,
}

impl Section {
    pub(crate) fn push(&mut self, op: Spv, operands: &[u32]) {
        self.push_parts(op as u32, &[], operands);
    }

    #[inline]
    pub(crate) fn push_parts(&mut self, opcode: u32, head: &[u32], tail: &[u32]) {
        let count = 1 + head.len() + tail.len();
        if count > MAX_WORDS {
            self.overflow = Some(opcode);
            return;
        }
        self.words.reserve(count.max(SPARE_WORDS));
        self.words.push((count as u32) << 16 | opcode & 0xffff);
        self.words.extend_from_slice(head);
        self.words.extend_from_slice(tail);
    }

    /// Adds an instruction whose last operand is a string.
    pub(crate) fn push_text(&mut self, op: Spv, head: &[u32], text: &str) {
        self.push_parts(op as u32, head, &string(text));
    }

    /// Moves the instructions of `other` here.
    pub(crate) fn append(&mut self, other: &mut Self) {
        self.words.append(&mut other.words);
        self.overflow = self.overflow.or(other.overflow);
    }
}

/// A literal string. SPIR-V's strings end at their first zero byte.
pub(crate) fn string(text: &str) -> Words {
    let text = text.split('\0').next().unwrap_or_default();
    let (whole, rest) = text.as_bytes().as_chunks();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    whole.iter().copied().chain([last]).map(u32::from_le_bytes).collect()
}
