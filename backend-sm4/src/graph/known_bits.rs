//! Known-bits analysis: which bits of each integer value may be set.
//!
//! It is computed as the graph is built, from literals, thread ids and bit operations. It lets a
//! redundant mask go, and shows when an `or` is an addition or a bit-field insert.

use cranelift_entity::SecondaryMap;

use super::{Node, Nodes, SourceModifier, Src};
use crate::isa::Opcode;

/// For each node, a mask of the bits that may be 1.
pub(super) struct KnownBits(SecondaryMap<Node, u32>);

/// The mask of the bits that a number up to `max` may have.
fn up_to(max: u64) -> u32 {
    u32::try_from(max)
        .map_or(u32::MAX, |max| u32::MAX.checked_shr(max.leading_zeros()).unwrap_or(0))
}

/// The mask without its lowest `count` bits.
fn without_low(mask: u32, count: u32) -> u32 {
    mask & u32::MAX.checked_shl(count).unwrap_or(0)
}

impl KnownBits {
    pub(super) fn new() -> Self {
        Self(SecondaryMap::with_default(u32::MAX))
    }

    /// A mask of the bits of `src` that may be 1.
    pub(super) fn may_be_set(&self, nodes: &Nodes, src: Src) -> u32 {
        match nodes.literal(src) {
            Some(bits) => bits,
            None if src.modifier == SourceModifier::None => self.0[src.node],
            None => u32::MAX,
        }
    }

    /// Records that `node` is at most `max`, as an unsigned number.
    pub(super) fn set_maximum(&mut self, node: Node, max: u32) {
        self.0[node] = up_to(max.into());
    }

    /// Records what is known of `result`, which a scalar operation computes from `args`.
    pub(super) fn record(
        &mut self,
        nodes: &Nodes,
        result: Node,
        opcode: Opcode,
        second_dest: bool,
        args: &[Src],
    ) {
        let bits = |n: usize| self.may_be_set(nodes, args[n]);
        let wide = |n: usize| u64::from(bits(n));
        let is_shift = matches!(opcode, Opcode::IShl | Opcode::UShr);
        let count = if is_shift { nodes.literal(args[1]) } else { None };
        self.0[result] = match (opcode, count) {
            (Opcode::And, _) => bits(0) & bits(1),
            (Opcode::Or | Opcode::Xor, _) => bits(0) | bits(1),
            (Opcode::MovC, _) => bits(1) | bits(2),
            (Opcode::IShl, Some(count)) => bits(0).wrapping_shl(count),
            (Opcode::UShr, Some(count)) => bits(0).wrapping_shr(count),
            (Opcode::UShr, None) => up_to(wide(0)),
            (Opcode::UMin, _) => up_to(wide(0).min(wide(1))),
            (Opcode::IAdd, _) if bits(0) & bits(1) == 0 => bits(0) | bits(1),
            (Opcode::IAdd, _) => {
                without_low(up_to(wide(0) + wide(1)), (bits(0) | bits(1)).trailing_zeros())
            }
            (Opcode::IMul, _) if second_dest => {
                let low_zeros = bits(0).trailing_zeros() + bits(1).trailing_zeros();
                without_low(up_to(wide(0) * wide(1)), low_zeros)
            }
            (Opcode::F32ToF16, _) => 0xffff,
            _ => return,
        };
    }
}
