//! Load and store vectorisation: merges accesses to adjacent words of memory.
//!
//! ```text
//! t0 = ld_raw a, u0.x
//! t1 = iadd a, 4            =>        (t0, t2) = ld_raw a, u0.xy
//! t2 = ld_raw t1, u0.x
//! ```
//!
//! One forward pass over each block keeps the latest accesses that could still be merged. A load
//! moves up into an earlier one, so no write to that memory region may lie between them. A store
//! moves down into a later one, so no other access may.
//!
//! Accesses are adjacent only if their pointers have the same indices, apart from a constant. Byte
//! offsets that merely differ by 4 do not count: HLSL defines `Load(-4)` as 0 and `Load(0)` as the
//! first word, and one load at -4 need not wrap around to give both.

use pleach_direct3d::collections::sort_few;
use pleach_direct3d::graph::ResultComponent;
use pleach_direct3d::isa::Isa;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::rules::memory_operand;
use super::{Def, Graph, Item, MemoryEffect, Node, Nodes, Operation, Sm4, Src};
use crate::isa::{Opcode, RegisterFile, RegisterRef};

/// How many earlier accesses are remembered, which keeps the pass linear.
const MAX_CANDIDATES: usize = 32;
/// The dynamic part of a byte offset: each index, with its stride.
pub(crate) type Terms = SmallVec<[(Src, u32); 2]>;

/// The dynamic and the constant part of each access's byte offset, by the index of its operation.
pub(super) type Offsets = FxHashMap<usize, (Terms, u32)>;

/// The part of an address that two accesses must share in order to be adjacent.
#[derive(PartialEq)]
struct Base {
    memory: RegisterRef<Node>,
    /// The element of structured memory.
    element: Option<Src>,
    terms: Terms,
}

/// A load or a store of raw or structured memory, or of a row of an `x` register.
struct Access {
    /// Its index in [`Graph::operations`].
    index: usize,
    is_store: bool,
    region: Option<u32>,
    base: Base,
    /// The constant part of its byte offset.
    offset: u32,
}

/// Merges the accesses of each block. Dead loads must have been removed. Returns whether it merged
/// any; dead addresses are then left behind.
pub(super) fn merge_accesses(graph: &mut Graph, offsets: &Offsets) -> bool {
    let count = |graph: &Graph| graph.operations.iter().flatten().count();
    let before = count(graph);
    let mut candidates: Vec<Access> = Vec::new();
    for item in 0..graph.items.len() {
        let Item::Code(block) = &graph.items[item] else { continue };
        candidates.clear();
        for index in block.clone() {
            let Some(operation) = &graph.operations[index] else { continue };
            let effect = operation.effect;
            let mut access = describe(graph, offsets, index, operation);
            if effect == MemoryEffect::None && access.is_none() {
                continue;
            }
            let region = Sm4::memory_region(&graph.nodes, operation);
            if let Some(later) = &mut access
                && !merge_with_any(graph, &mut candidates, later)
            {
                access = None;
            }
            // Nothing can be merged across an access that it may depend on.
            candidates.retain(|earlier| {
                let may_alias = earlier.base.memory.file != RegisterFile::Texture
                    && (region.is_none() || region == earlier.region);
                let conflicts = effect == MemoryEffect::Writes
                    || effect == MemoryEffect::Reads && earlier.is_store;
                !(may_alias && conflicts)
            });
            if candidates.len() == MAX_CANDIDATES {
                candidates.remove(0);
            }
            candidates.extend(access);
        }
    }
    count(graph) < before
}

/// Merges `later` with the first candidate that suits it. Returns whether `later` still exists.
fn merge_with_any(graph: &mut Graph, candidates: &mut [Access], later: &mut Access) -> bool {
    for earlier in candidates.iter_mut().rev() {
        if earlier.is_store != later.is_store || earlier.base != later.base {
            continue;
        }
        if later.is_store {
            merge_stores(graph, earlier, later);
            break;
        }
        if merge_loads(graph, earlier, later) {
            return false;
        }
    }
    true
}

/// The position of the byte offset among the operands of a load or a store.
fn offset_position(opcode: Opcode) -> Option<usize> {
    match opcode {
        Opcode::LdRaw => Some(0),
        Opcode::LdStructured | Opcode::StoreRaw => Some(1),
        Opcode::StoreStructured => Some(2),
        _ => None,
    }
}

fn describe(
    graph: &Graph,
    offsets: &Offsets,
    index: usize,
    operation: &Operation,
) -> Option<Access> {
    let opcode = operation.header.opcode;
    let is_row_store = opcode == Opcode::Mov && operation.effect == MemoryEffect::Writes;
    if !is_row_store && offset_position(opcode).is_none() {
        return None;
    }
    let memory = memory_operand(&graph.nodes, operation)?;
    let (mut base, mut offset) = (Base { memory, element: None, terms: SmallVec::new() }, 0);
    if let Some(position) = offset_position(opcode) {
        if matches!(opcode, Opcode::LdStructured | Opcode::StoreStructured) {
            base.element = Some(operation.args[position - 1][0]);
        }
        match graph.nodes.literal(operation.args[position][0]) {
            Some(constant) => offset = constant,
            None => (base.terms, offset) = offsets.get(&index)?.clone(),
        }
    }
    let is_store = operation.effect == MemoryEffect::Writes;
    let region = Sm4::memory_region(&graph.nodes, operation);
    Some(Access { index, is_store, region, base, offset })
}

fn literal(nodes: &mut Nodes, bits: u32) -> Src {
    nodes.add(Def::Literal(bits)).into()
}

/// Gives the results of `later` to `earlier`, if all lie within four words. Returns whether it did.
fn merge_loads(graph: &mut Graph, earlier: &mut Access, later: &Access) -> bool {
    // Each result, with its distance in bytes from the earlier address.
    let mut words: SmallVec<[(i64, Node); 8]> = SmallVec::new();
    for access in [&*earlier, later] {
        let distance = i64::from(access.offset) - i64::from(earlier.offset);
        for result in graph.operations[access.index].iter().flat_map(|load| &load.results) {
            words.push((distance + 4 * i64::from(result.source_index), result.node));
        }
    }
    sort_few(&mut words, |word| word);
    // Only a constant address can be changed without an instruction.
    let is_constant = earlier.base.terms.is_empty();
    let start = if is_constant { words[0].0 } else { 0 };
    let fits = |&(distance, _): &(i64, Node)| matches!(distance - start, 0 | 4 | 8 | 12);
    // A word that is read twice may be volatile, since the passes would have merged those reads.
    if !words.iter().all(fits) || words.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        return false;
    }
    graph.operations[later.index] = None;
    let Some(load) = &mut graph.operations[earlier.index] else { return false };
    load.results.clear();
    for (distance, node) in words {
        let source_index = ((distance - start) / 4) as u8;
        load.results.push(ResultComponent { node, source_index, dest_mask: 0 });
        graph.nodes.redefine(node, Def::Result(earlier.index));
    }
    if let (true, Some(position)) = (is_constant, offset_position(load.header.opcode)) {
        earlier.offset = earlier.offset.wrapping_add(start as u32);
        load.args[position][0] = literal(&mut graph.nodes, earlier.offset);
    }
    true
}

/// Gives the data of `earlier` to `later`, if together they are at most four adjacent words, or
/// different components of one row.
fn merge_stores(graph: &mut Graph, earlier: &Access, later: &mut Access) {
    let Ok([first, Some(second)]) = graph.operations.get_disjoint_mut([earlier.index, later.index])
    else {
        return;
    };
    let Some(store) = first else { return };
    let data = store.args.len() - 1;
    let (first_words, second_words) = (store.args[data].len(), second.args[data].len());
    let follows = |a: &Access, words: usize, b: &Access| {
        a.offset.checked_add(4 * words as u32) == Some(b.offset)
    };
    if first_words + second_words > 4 {
        return;
    }
    match offset_position(store.header.opcode) {
        Some(position) if follows(earlier, first_words, later) => {
            second.args[data] = store.args[data].into_iter().chain(second.args[data]).collect();
            second.args[position] = store.args[position];
            later.offset = earlier.offset;
        }
        Some(_) if follows(later, second_words, earlier) => {
            second.args[data].extend_from_slice(&store.args[data]);
        }
        None if written_mask(store) & written_mask(second) == 0
            && graph.nodes.operand_class(store.args[0][0].node)
                == graph.nodes.operand_class(second.args[0][0].node) =>
        {
            second.args[data].extend_from_slice(&store.args[data]);
            for &result in &store.results {
                let source_index = second_words as u8 + result.source_index;
                second.results.push(ResultComponent { source_index, ..result });
            }
        }
        _ => return,
    }
    *first = None;
}

fn written_mask(store: &Operation) -> u8 {
    store.results.iter().fold(0, |mask, result| mask | result.dest_mask)
}
