//! Cutting a function into basic blocks.

use pleach_ir::{Hint, LoopHint};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spirv::{LoopControl, Op as Spv, SelectionControl};

use super::ends_block;
use crate::binary::{Instruction, Listed, Listing};
use crate::grammar::Form;
use crate::reader::Reader;
use crate::{Result, codes};

/// The index of a block in its function.
pub(super) type BlockId = usize;

/// What a block declares itself to be the header of.
#[derive(Clone, Copy)]
pub(super) enum Header {
    None,
    Selection { merge: BlockId, hint: Hint },
    Loop { merge: BlockId, continuing: BlockId, hint: LoopHint },
}

pub(super) struct Block<'f, 'w> {
    pub(super) label: u32,
    phis: &'f [Listed],
    pub(super) body: &'f [Listed],
    pub(super) end: Instruction<'w>,
    pub(super) header: Header,
    /// Each once. For a conditional branch: true, false. For a switch: the cases, then the default.
    pub(super) targets: SmallVec<[BlockId; 2]>,
    /// The selector values of each target but the last.
    pub(super) cases: Vec<Vec<u64>>,
}

pub(super) struct Blocks<'f, 'w> {
    pub(super) listing: &'f Listing<'w>,
    pub(super) list: Vec<Block<'f, 'w>>,
    /// The id that a phi takes, by the phi's id and the label of the predecessor.
    pub(super) incoming: FxHashMap<(u32, u32), u32>,
}

impl<'w> Blocks<'_, 'w> {
    pub(super) fn phis(&self, block: BlockId) -> impl Iterator<Item = Instruction<'w>> {
        self.list[block].phis.iter().map(|&phi| self.listing.get(phi))
    }
}

struct Cutter<'f, 'w> {
    listing: &'f Listing<'w>,
    by_label: FxHashMap<u32, BlockId>,
    /// The type id of each result, gathered at the first switch.
    result_types: Option<FxHashMap<u32, u32>>,
}

impl<'w> Reader<'w> {
    pub(super) fn cut_blocks<'f>(
        &mut self,
        listing: &'f Listing<'w>,
        instructions: &'f [Listed],
    ) -> Result<Blocks<'f, 'w>> {
        let pieces = || instructions.chunk_by(|_, next| next.op != Spv::Label);
        let mut cutter = Cutter { listing, by_label: FxHashMap::default(), result_types: None };
        for (index, piece) in pieces().enumerate() {
            let first = listing.get(piece[0]);
            self.origin = first.origin;
            let (Spv::Label, &[label]) = (first.op, first.operands) else {
                return Err(self.malformed("a block does not begin with a label"));
            };
            if cutter.by_label.insert(label, index).is_some() {
                return Err(self.malformed(format!("%{label} is defined twice")));
            }
        }
        let mut list = Vec::with_capacity(cutter.by_label.len());
        for piece in pieces() {
            list.push(cutter.block(self, piece)?);
        }
        let mut incoming = FxHashMap::default();
        for phi in list.iter().flat_map(|block| block.phis).map(|&phi| listing.get(phi)) {
            self.origin = phi.origin;
            let ([_, id], pairs) = self.split(phi.operands)?;
            incoming.extend(pairs.as_chunks().0.iter().map(|&[value, from]| ((id, from), value)));
        }
        Ok(Blocks { listing, list, incoming })
    }
}

impl<'f, 'w> Cutter<'f, 'w> {
    fn block(&mut self, reader: &mut Reader, piece: &'f [Listed]) -> Result<Block<'f, 'w>> {
        let mut end = self.listing.get(piece[piece.len() - 1]);
        reader.origin = end.origin;
        if !ends_block(end.op) {
            return Err(reader.malformed("a block does not end with a terminator"));
        }
        let mut body = &piece[1..piece.len() - 1];
        let mut header = Header::None;
        if let [rest @ .., merge] = body
            && matches!(merge.op, Spv::SelectionMerge | Spv::LoopMerge)
        {
            let merge = self.listing.get(*merge);
            end.origin.location = merge.origin.location.or(end.origin.location);
            reader.origin = end.origin;
            (header, body) = (self.header(reader, &merge)?, rest);
        }
        let is_control = |op| ends_block(op) || matches!(op, Spv::SelectionMerge | Spv::LoopMerge);
        if let Some(stray) = body.iter().find(|found| is_control(found.op)) {
            reader.origin = self.listing.get(*stray).origin;
            return Err(reader.malformed(format!("Op{:?} stands within a block", stray.op)));
        }
        let (phis, body) =
            body.split_at(body.iter().take_while(|found| found.op == Spv::Phi).count());
        let (label, targets, cases) =
            (self.listing.get(piece[0]).operands[0], SmallVec::new(), Vec::new());
        let mut block = Block { label, phis, body, end, header, targets, cases };
        match end.op {
            Spv::Branch => {
                block.targets.push(self.target(reader, reader.split::<1>(end.operands)?.0[0])?)
            }
            Spv::BranchConditional => {
                let ([_, then, otherwise], _) = reader.split(end.operands)?;
                block.targets.extend([self.target(reader, then)?, self.target(reader, otherwise)?]);
                block.targets.dedup();
            }
            Spv::Switch => self.switch(reader, &mut block)?,
            _ => {}
        }
        Ok(block)
    }

    fn target(&self, reader: &Reader, label: u32) -> Result<BlockId> {
        match self.by_label.get(&label) {
            Some(0) => Err(reader.malformed("a branch leads to the first block of its function")),
            Some(&block) => Ok(block),
            None => Err(reader.malformed(format!("%{label} is no block of this function"))),
        }
    }

    fn header(&self, reader: &Reader, instruction: &Instruction) -> Result<Header> {
        let conflict = |message: &str| {
            reader.error(codes::CONFLICTING_HINTS, message).with_help("remove one of the two")
        };
        if instruction.op == Spv::SelectionMerge {
            let ([merge, control], _) = reader.split(instruction.operands)?;
            let has = |bit: SelectionControl| control & bit.bits() != 0;
            let hint = match (has(SelectionControl::DONT_FLATTEN), has(SelectionControl::FLATTEN)) {
                (true, true) => return Err(conflict("this has both `[branch]` and `[flatten]`")),
                (true, false) => Hint::Branch,
                (false, true) => Hint::Flatten,
                (false, false) => Hint::None,
            };
            return Ok(Header::Selection { merge: self.target(reader, merge)?, hint });
        }
        let ([merge, continuing, control], _) = reader.split(instruction.operands)?;
        let has = |bit: LoopControl| control & bit.bits() != 0;
        let hint = match (has(LoopControl::UNROLL), has(LoopControl::DONT_UNROLL)) {
            (true, true) => return Err(conflict("this loop has both `[unroll]` and `[loop]`")),
            (true, false) => LoopHint::Unroll,
            (false, true) => LoopHint::Keep,
            (false, false) => LoopHint::None,
        };
        let (merge, continuing) = (self.target(reader, merge)?, self.target(reader, continuing)?);
        Ok(Header::Loop { merge, continuing, hint })
    }

    fn switch(&mut self, reader: &Reader, block: &mut Block) -> Result<()> {
        let ([selector, default], rest) = reader.split(block.end.operands)?;
        let default = self.target(reader, default)?;
        let bits = self.width_of(reader, selector)?;
        let cases = rest.chunks_exact(if bits == 64 { 3 } else { 2 });
        if !cases.remainder().is_empty() {
            return Err(reader.too_short());
        }
        let mut regions = FxHashMap::default();
        for case in cases {
            let (literal, label) = case.split_at(case.len() - 1);
            let value = literal.iter().rev().fold(0, |high, &word| high << 32 | u64::from(word));
            let target = self.target(reader, label[0])?;
            if target != default {
                let region = *regions.entry(target).or_insert_with(|| {
                    block.targets.push(target);
                    block.cases.push(Vec::new());
                    block.cases.len() - 1
                });
                block.cases[region].push(value & (u64::MAX >> (64 - bits)));
            }
        }
        block.targets.push(default);
        Ok(())
    }

    /// The width of a selector, which decides the size of each case, before the selector is read.
    fn width_of(&mut self, reader: &Reader, selector: u32) -> Result<u32> {
        let result_types = self.result_types.get_or_insert_with(|| {
            let typed = self.listing.list.iter().filter(|found| Form::of(found.op).has_type);
            typed
                .filter_map(|&found| self.listing.get(found).operands.first_chunk())
                .map(|&[ty, id]| (id, ty))
                .collect()
        });
        let ty = match (result_types.get(&selector), reader.lookup(selector)) {
            (Some(&ty), _) => reader.ty(ty)?,
            (_, Some(crate::reader::Definition::Value(value))) => reader.module.type_of(value),
            _ => return Err(reader.wrong_id(selector, "a value")),
        };
        match reader.module.shape(ty) {
            Some((scalar, 1)) if scalar.is_integer() => Ok(scalar.bits()),
            _ => Err(reader.malformed("the selector of a switch is no integer")),
        }
    }
}
