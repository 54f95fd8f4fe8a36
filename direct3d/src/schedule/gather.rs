//! Operand legalisation: gathers the components of a vector operand into one register.
//!
//! If they are all temporaries, merging their virtual registers is usually enough, and costs
//! nothing. Otherwise the components that do not fit are copied:
//!
//! ```text
//!                                       mov t1, v1.z
//! dp3 t3, (t0, v1.z, 1.0), ...    =>    mov t2, l(1.0)
//!                                       dp3 t3, (t0, t1, t2), ...
//! ```

use std::cmp::Reverse;

use smallvec::SmallVec;
use tinyvec::{ArrayVec, array_vec};

use super::Scheduler;
use crate::collections::sort_few;
use crate::graph::{
    Arg, Def, MemoryEffect, Node, Operation, ResultComponent, SourceModifier, Src, scalar_args,
};
use crate::isa::Isa;

/// One distinct component of the operand.
#[derive(Default)]
struct Part {
    src: Src,
    /// The temporary that will supply it: itself or a copy. `None` while it needs a new copy.
    temp: Option<Node>,
    /// The component that a new copy would best be in.
    position: Option<u8>,
    /// If `temp` is an earlier copy that was revived, when its live range had ended.
    previous_end: Option<u32>,
}

impl<I: Isa> Scheduler<I> {
    /// Rewrites `operand` so that it lies in one register, with as few copies as possible.
    pub(super) fn gather(&mut self, operand: &mut Arg, positions: [Option<u8>; 4]) {
        if !self.merge_without_copies(operand) {
            self.gather_in_temporary(operand, positions);
        }
    }

    /// Like [`gather`](Self::gather), for an operand that takes no swizzle. Each position gets a
    /// temporary of its own, which is a copy unless the value prefers that component.
    pub(super) fn gather_at(&mut self, operand: &mut Arg, positions: [u8; 4]) {
        if !self.graph.nodes.is_temp(operand[0].node) && self.merge_without_copies(operand) {
            return;
        }
        let mut parts: ArrayVec<[Part; 4]> = ArrayVec::new();
        for (&src, position) in operand.iter().zip(positions.map(Some)) {
            let holder =
                if self.is_plain_temp(src) { Some(src.node) } else { self.recent_copy(src) };
            let preferred = holder
                .zip(self.tuning.preferred_components.as_ref())
                .and_then(|(node, map)| map[node]);
            parts.push(if preferred == position {
                self.existing_temp(src, position)
            } else {
                Part { src, position, temp: None, previous_end: None }
            });
        }
        self.supply_parts(operand, &mut parts);
    }

    fn is_plain_temp(&self, src: Src) -> bool {
        src.modifier == SourceModifier::None && self.graph.nodes.is_temp(src.node)
    }

    /// Moves an operand that lies in one other register to a temporary. It keeps its modifier.
    pub(super) fn copy_operand(&mut self, operand: &mut Arg, positions: [Option<u8>; 4]) {
        let modifier = operand[0].modifier;
        operand.iter_mut().for_each(|src| src.modifier = SourceModifier::None);
        self.gather_in_temporary(operand, positions);
        operand.iter_mut().for_each(|src| src.modifier = modifier);
    }

    fn gather_in_temporary(&mut self, operand: &mut Arg, positions: [Option<u8>; 4]) {
        let mut parts: ArrayVec<[Part; 4]> = ArrayVec::new();
        for (index, &src) in operand.iter().enumerate() {
            if parts.iter().all(|part| part.src != src) {
                parts.push(self.existing_temp(src, positions.get(index).copied().flatten()));
            }
        }
        self.supply_parts(operand, &mut parts);
    }

    /// Rewrites `operand` to read the temporaries of `parts`, copying those that have none or do not
    /// fit. There is a part for each distinct component, or else for each position.
    fn supply_parts(&mut self, operand: &mut Arg, parts: &mut [Part]) {
        self.drop_temps_that_do_not_fit(parts);
        // Count the new reads before releasing the old ones, so that no range ends too soon.
        for part in parts.iter().filter(|part| part.temp.is_none()) {
            for node in self.graph.nodes.temps(part.src) {
                self.remaining_uses[node] += 1;
            }
        }
        let moves = self.make_copies(parts);
        let originals = *operand;
        for (index, src) in operand.iter_mut().enumerate() {
            let part = parts.get(index).into_iter().chain(&*parts).find(|part| part.src == *src);
            let temp = part.and_then(|part| part.temp);
            *src = temp.expect("every part has a temporary by now").into();
            self.remaining_uses[src.node] += 1;
        }
        for src in originals {
            self.consume_src(src);
        }
        for mov in &moves {
            self.append(mov);
        }
        let vregs = self.vregs.vregs_of(operand.iter().map(|src| src.node));
        let merged = self.vregs.try_merge(&vregs);
        assert!(merged, "room was left for the copies");
    }

    /// True if the operand is legal as it stands, once its virtual registers are merged.
    fn merge_without_copies(&mut self, operand: &[Src]) -> bool {
        let nodes = &self.graph.nodes;
        let first = operand[0];
        let is_alike =
            |src: &Src| src.modifier == first.modifier && nodes.same_class(src.node, first.node);
        if !operand[1..].iter().all(is_alike) {
            return false;
        }
        !nodes.is_temp(first.node) || {
            let vregs = self.vregs.vregs_of(operand.iter().map(|src| src.node));
            self.vregs.try_merge(&vregs)
        }
    }

    /// Looks for a temporary that holds `src` already: `src` itself, or a recent copy.
    fn existing_temp(&mut self, src: Src, position: Option<u8>) -> Part {
        if self.is_plain_temp(src) {
            return Part { src, position, temp: Some(src.node), previous_end: None };
        }
        if let Some(copy) = self.recent_copy(src)
            && let Some(end) = self.vregs.revive(copy)
        {
            return Part { src, position, temp: Some(copy), previous_end: Some(end) };
        }
        Part { src, position, temp: None, previous_end: None }
    }

    /// A copy of `src` that is young enough to reuse.
    pub(super) fn recent_copy(&self, src: Src) -> Option<Node> {
        let &(copy, last_used) = self.copies.get(&src)?;
        (self.now() - last_used <= self.tuning.copy_age).then_some(copy)
    }

    /// Chooses greedily, most useful first, the virtual registers that can be merged with one
    /// another and with the new copies. Parts in any other register will be copied.
    fn drop_temps_that_do_not_fit(&mut self, parts: &mut [Part]) {
        let vreg_of = |part: &Part| part.temp.map(|temp| self.vregs.vreg(temp));
        let parts_in = |vreg| parts.iter().filter(|part| vreg_of(part) == Some(vreg)).count();
        let mut candidates = self.vregs.vregs_of(parts.iter().filter_map(|part| part.temp));
        sort_few(&mut candidates, |vreg| Reverse(parts_in(vreg)));
        let mut kept: ArrayVec<[u32; 4]> = ArrayVec::new();
        let mut to_copy = parts.len();
        for vreg in candidates {
            kept.push(vreg);
            if self.vregs.can_merge(&kept, to_copy - parts_in(vreg)) {
                to_copy -= parts_in(vreg);
            } else {
                kept.pop();
            }
        }
        for part in parts {
            let Some(temp) = part.temp else { continue };
            if !kept.contains(&self.vregs.vreg(temp)) {
                part.temp = None;
                if let Some(end) = part.previous_end {
                    self.vregs.end_live_range(temp, end);
                }
            } else if part.previous_end.is_some() {
                self.copies.insert(part.src, (temp, self.now()));
            }
        }
    }

    /// Gives a new temporary to each part that has none, and returns the `mov`s that fill them.
    fn make_copies(&mut self, parts: &mut [Part]) -> SmallVec<[Operation<I>; 2]> {
        let mut moves: SmallVec<[Operation<I>; 2]> = SmallVec::new();
        'parts: for part in parts.iter_mut().filter(|part| part.temp.is_none()) {
            let node = self.graph.nodes.add(Def::Variable);
            part.temp = Some(node);
            if let Some(preferred) = &mut self.tuning.preferred_components {
                preferred[node] = part.position;
            }
            self.copies.insert(part.src, (node, self.now()));
            let mov = copy_operation(node, part.src);
            // Copies from one register are one instruction.
            for other in &mut moves {
                if self.source_vreg(other) == self.source_vreg(&mov)
                    && self.packing.try_pack(&self.graph.nodes, other, &mov)
                {
                    continue 'parts;
                }
            }
            moves.push(mov);
        }
        moves
    }

    /// The virtual register that a copy reads, if it reads a temporary.
    fn source_vreg(&self, mov: &Operation<I>) -> Option<u32> {
        let node = mov.args[0][0].node;
        self.graph.nodes.is_temp(node).then(|| self.vregs.vreg(node))
    }
}

/// The operation that copies `src` to `node`.
fn copy_operation<I: Isa>(node: Node, src: Src) -> Operation<I> {
    let (header, src) = I::copy(src);
    Operation {
        header,
        second_dest: false,
        effect: MemoryEffect::None,
        dest: None,
        results: array_vec![_ => ResultComponent { node, source_index: 0, dest_mask: 0 }],
        args: scalar_args(&[src]),
        group: 0,
    }
}
