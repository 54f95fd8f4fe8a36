//! The physical layout: byte order, the header, and words split into instructions.

use std::borrow::Cow;

use pleach_ir::{Code, Diagnostic, Location, Place, limits};
use spirv::MAGIC_NUMBER;

use crate::{Result, codes};

const HEADER_WORDS: usize = 5;

fn error_at(code: Code, offset: usize, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(code, message).with_label(Place::Word(offset), "here")
}

fn check_start(first: Option<u32>, bytes: usize) -> Result<()> {
    if !first.is_some_and(|word| word == MAGIC_NUMBER || word.swap_bytes() == MAGIC_NUMBER) {
        let reason = if bytes == 0 { "is empty" } else { "lacks SPIR-V's magic number" };
        return Err(error_at(codes::NOT_SPIRV, 0, format!("the input {reason}")));
    }
    if bytes > limits::INPUT_BYTES {
        let message = format!("the input has {bytes} bytes; the limit is {}", limits::INPUT_BYTES);
        return Err(Diagnostic::error(codes::SPIRV_TOO_LARGE, message));
    }
    Ok(())
}

pub(crate) fn words_of(bytes: &[u8]) -> Result<Vec<u32>> {
    let (words, spare) = bytes.as_chunks();
    let words = words.iter().map(|&word| u32::from_le_bytes(word));
    check_start(words.clone().next(), bytes.len())?;
    if !spare.is_empty() {
        return Err(error_at(codes::MALFORMED_SPIRV, words.len(), "the input ends within a word"));
    }
    Ok(words.collect())
}

pub(crate) fn in_native_order(words: &[u32]) -> Result<Cow<'_, [u32]>> {
    check_start(words.first().copied(), size_of_val(words))?;
    Ok(if words[0] == MAGIC_NUMBER {
        words.into()
    } else {
        words.iter().map(|word| word.swap_bytes()).collect()
    })
}

/// The words of the literal string at the start of `words`, and the words after it.
pub(crate) fn split_string(words: &[u32]) -> Option<(&[u32], &[u32])> {
    let last = words.iter().position(|word| word.to_le_bytes().contains(&0))?;
    Some(words.split_at(last + 1))
}

/// The bytes of a literal string that [`split_string`] gave, without its end.
pub(crate) fn string_bytes(words: &[u32]) -> Vec<u8> {
    let chunks: Vec<[u8; 4]> = words.iter().map(|word| word.to_le_bytes()).collect();
    let in_last = chunks.last().and_then(|last| last.iter().position(|&byte| byte == 0));
    let mut bytes = chunks.into_flattened();
    bytes.truncate(bytes.len() - in_last.map_or(0, |used| 4 - used));
    bytes
}

/// [`string_bytes`] as text.
pub(crate) fn string_text(words: &[u32]) -> String {
    String::from_utf8(string_bytes(words))
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

/// A module whose header is sound and whose instructions end where it ends.
pub(crate) struct Binary<'w> {
    words: &'w [u32],
    pub(crate) version: (u8, u8),
    /// The number of the tool that made it.
    pub(crate) generator: u16,
    pub(crate) bound: u32,
    /// How many instructions it has.
    pub(crate) count: usize,
}

/// An instruction whose opcode may be unknown.
#[derive(Clone, Copy)]
pub(crate) struct Raw<'w> {
    pub(crate) opcode: u32,
    pub(crate) operands: &'w [u32],
    pub(crate) offset: usize,
}

/// An instruction that the grammar knows.
#[derive(Clone, Copy)]
pub(crate) struct Instruction<'w> {
    pub(crate) op: spirv::Op,
    pub(crate) operands: &'w [u32],
    pub(crate) origin: Origin,
}

/// An [`Instruction`] in a quarter of the room, for the list of a whole function.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub(crate) op: spirv::Op,
    offset: u32,
    /// An index into [`Listing::locations`].
    location: u32,
}

/// The instructions of one function.
pub(crate) struct Listing<'w> {
    words: &'w [u32],
    pub(crate) list: Vec<Listed>,
    locations: Vec<Option<Location>>,
}

impl<'w> Listing<'w> {
    pub(crate) fn new(binary: &Binary<'w>) -> Self {
        Self { words: binary.words, list: Vec::with_capacity(binary.count), locations: Vec::new() }
    }

    pub(crate) fn push(&mut self, Instruction { op, origin, .. }: Instruction) {
        if self.locations.last() != Some(&origin.location) {
            self.locations.push(origin.location);
        }
        let location = self.locations.len() as u32 - 1;
        self.list.push(Listed { op, offset: origin.offset as u32, location });
    }

    pub(crate) fn get(&self, Listed { op, offset, location }: Listed) -> Instruction<'w> {
        let (offset, location) = (offset as usize, self.locations[location as usize]);
        let end = offset + (self.words[offset] >> 16) as usize;
        Instruction {
            op,
            operands: &self.words[offset + 1..end],
            origin: Origin { offset, location },
        }
    }
}

/// Where an instruction stands, in the binary and in the source.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin {
    pub(crate) offset: usize,
    pub(crate) location: Option<Location>,
}

impl<'w> Binary<'w> {
    pub(crate) fn new(words: &'w [u32]) -> Result<Self> {
        let Some(&[_, version, generator, bound, _]) = words.first_chunk::<HEADER_WORDS>() else {
            return Err(error_at(codes::MALFORMED_SPIRV, words.len(), "the header is cut short"));
        };
        let [_, major, minor, _] = version.to_be_bytes();
        if major != 1 || minor > 6 {
            let message = format!("this is SPIR-V {major}.{minor}; Pleach reads 1.0 to 1.6");
            return Err(error_at(codes::UNSUPPORTED_SPIRV, 1, message));
        }
        if bound > limits::ID_BOUND {
            let message = format!("the id bound is {bound}; the limit is {}", limits::ID_BOUND);
            return Err(error_at(codes::SPIRV_TOO_LARGE, 3, message));
        }
        let (mut offset, mut instructions) = (HEADER_WORDS, 0);
        while let Some(first) = words.get(offset) {
            let count = (first >> 16) as usize;
            if count == 0 || count > words.len() - offset {
                let fault = if count == 0 { "has no words" } else { "is cut short" };
                let message = format!("an instruction {fault}");
                return Err(error_at(codes::MALFORMED_SPIRV, offset, message));
            }
            offset += count;
            instructions += 1;
        }
        let generator = (generator >> 16) as u16;
        Ok(Self { words, version: (major, minor), generator, bound, count: instructions })
    }

    /// How many ids a table may have room for. A short module may use high ids, so it is no more
    /// than the number of words.
    pub(crate) fn low_ids(&self) -> usize {
        self.words.len().min(self.bound as usize)
    }

    pub(crate) fn instructions(&self) -> impl Iterator<Item = Raw<'w>> + use<'w> {
        let (words, mut next) = (self.words, HEADER_WORDS);
        std::iter::from_fn(move || {
            let (offset, first) = (next, *words.get(next)?);
            next += (first >> 16) as usize;
            Some(Raw { opcode: first & 0xffff, operands: &words[offset + 1..next], offset })
        })
    }
}
