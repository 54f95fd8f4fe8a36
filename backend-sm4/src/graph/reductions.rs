//! Tree-height reduction: regroups a chain of one associative operation on scalars, so that its
//! parts can share an instruction.
//!
//! ```text
//! t0 = and a, b            t0 = and a, b
//! t1 = and t0, c     =>    t1 = and c, d       ; packed with t0
//! t2 = and t1, d           t2 = and t0, t1
//! ```
//!
//! Only operations that round nothing are regrouped. No use count changes.

use super::{Def, Graph, Item, SourceModifier, Src, UseCounts};
use crate::isa::Opcode;

/// Over how many operations the middle of a chain may be moved down to its end.
const MAX_DISTANCE: usize = 32;

fn is_associative(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(opcode, And | Or | Xor | IAdd | IMin | IMax | UMin | UMax | Min | Max)
}

pub(super) fn balance_chains(graph: &mut Graph, uses: &UseCounts) {
    for item in 0..graph.items.len() {
        let Item::Code(block) = &graph.items[item] else { continue };
        let start = block.start;
        for end in block.clone() {
            regroup(graph, uses, start.max(end.saturating_sub(MAX_DISTANCE)), end);
        }
    }
}

/// Regroups the chain that ends at the operation `end`, if its middle is at `earliest` or later.
fn regroup(graph: &mut Graph, uses: &UseCounts, earliest: usize, end: usize) -> Option<()> {
    let opcode = graph.operations[end].as_ref()?.header.opcode;
    if !is_associative(opcode) || graph.group_around(end).count() > 1 {
        return None;
    }
    let link = |src: Src| {
        let Def::Result(index) = graph.nodes.def(src.node) else { return None };
        let is_plain = src.modifier == SourceModifier::None
            && graph.operations[index].as_ref()?.header == opcode.into();
        (is_plain && graph.group_around(index).count() == 1).then_some(index)
    };
    // The operand that continues the chain, its operation, and the operand that does not.
    let split = |index: usize| {
        let args = &graph.operations[index].as_ref()?.args;
        match [args[0][0], args[1][0]].map(|src| (src, link(src))) {
            [(chain, Some(at)), (leaf, None)] | [(leaf, None), (chain, Some(at))] => {
                Some((chain, at, leaf))
            }
            _ => None,
        }
    };
    let (middle_result, middle, last_leaf) = split(end)?;
    let (head, _, leaf) = split(middle)?;
    if middle < earliest || uses[middle_result.node] > 1 {
        return None;
    }
    for (index, operands) in [(middle, [leaf, last_leaf]), (end, [head, middle_result])] {
        for (arg, src) in graph.operations[index].as_mut()?.args.iter_mut().zip(operands) {
            arg[0] = src;
        }
    }
    // The middle now reads the last leaf, so it must follow that.
    graph.operations[middle..end].rotate_left(1);
    for index in middle..end {
        for node in graph.operations[index].iter().flat_map(|operation| operation.defs()) {
            graph.nodes.redefine(node, Def::Result(index));
        }
    }
    Some(())
}
