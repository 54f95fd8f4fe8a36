//! The DXBC container, and the buffers of records that its chunks and the constant table are.
//!
//! A container is the tag `DXBC`, a checksum, a version, its size, a table of chunk offsets and the
//! chunks. Each chunk is a four-letter tag, a size and little-endian words.

mod checksum;

use rustc_hash::FxHashMap;

/// The compiler's name, as the container and the listing record it.
pub const CREATOR: &str = concat!("Pleach ", env!("CARGO_PKG_VERSION"));

/// A buffer of words in which records refer to one another by byte offset.
#[derive(Default)]
pub struct Chunk<'r> {
    pub words: Vec<u32>,
    /// The offset of each string that has been written.
    strings: FxHashMap<&'r str, u32>,
}

impl<'r> Chunk<'r> {
    /// Appends words, and returns their offset.
    pub fn append(&mut self, words: impl IntoIterator<Item = u32>) -> u32 {
        let offset = 4 * self.words.len() as u32;
        self.words.extend(words);
        offset
    }

    /// Appends zeros for records that [`fill`](Self::fill) writes later, and returns their offset.
    pub fn reserve(&mut self, words: usize) -> u32 {
        self.append(std::iter::repeat_n(0, words))
    }

    pub fn fill(&mut self, offset: u32, words: &[u32]) {
        self.words[offset as usize / 4..][..words.len()].copy_from_slice(words);
    }

    /// Returns the offset of `text`, and appends it, zero-terminated and padded, if it is new.
    pub fn string(&mut self, text: &'r str) -> u32 {
        if let Some(&offset) = self.strings.get(text) {
            return offset;
        }
        let (whole, rest) = text.as_bytes().as_chunks();
        let last = rest.iter().rfold(0, |word, &byte| word << 8 | u32::from(byte));
        let offset = self.append(whole.iter().copied().map(u32::from_le_bytes).chain([last]));
        self.strings.insert(text, offset);
        offset
    }
}

/// The tag and the words of one chunk.
pub type TaggedChunk = ([u8; 4], Vec<u32>);

/// The bytes of a container with these chunks.
pub fn assemble(chunks: Vec<TaggedChunk>) -> Vec<u8> {
    let mut file = Chunk::default();
    file.words.reserve(8 + chunks.iter().map(|(_, words)| 3 + words.len()).sum::<usize>());
    file.append([u32::from_le_bytes(*b"DXBC")]);
    let sum = file.reserve(4);
    let header = file.reserve(3);
    let table = file.reserve(chunks.len());
    let mut offsets = Vec::new();
    for (tag, words) in chunks {
        offsets.push(file.append([u32::from_le_bytes(tag), 4 * words.len() as u32]));
        file.append(words);
    }
    file.fill(table, &offsets);
    file.fill(header, &[1, 4 * file.words.len() as u32, offsets.len() as u32]);
    // The checksum covers everything after itself.
    file.fill(sum, &checksum::checksum(&file.words[header as usize / 4..]));
    file.words.into_iter().flat_map(u32::to_le_bytes).collect()
}

/// The chunks of a container that [`assemble`] wrote.
pub fn chunks(container: &[u8]) -> Vec<TaggedChunk> {
    const COUNT: usize = 7;
    let words: Vec<u32> = container.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
    let chunk = |&offset: &u32| {
        let chunk = &words[offset as usize / 4..];
        (chunk[0].to_le_bytes(), chunk[2..][..chunk[1] as usize / 4].to_vec())
    };
    words[COUNT + 1..][..words[COUNT] as usize].iter().map(chunk).collect()
}
