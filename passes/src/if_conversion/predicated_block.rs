//! Predicated blocks, which keep the time for a deep nest of branches linear.
//!
//! Flattening and hoisting move code out into the arm around it. The next decision would look at all
//! of that code again, and mask it again, which is quadratic in the depth. So a long run of such code
//! is wrapped in a *predicated block*: a temporary construct that later decisions handle as one
//! instruction. Flattening an outer branch only narrows the block's condition. At the end of the pass
//! each block is dissolved, and its code is masked once, by all the conditions together.
//!
//! ```text
//! if %a { if %b { LONG } }    then    if %a { if true { LONG, masked by %b } }
//!                             then    if %a { LONG, masked by %b }
//!                             last    LONG, masked by %b and %a
//! ```

use pleach_ir::{
    Builder, Hint, Immediate, Inst, Module, Op, Position, Selection, Substitution, Type, Value,
};

use super::branching::{Circumstances, Divergence};
use super::flatten::flatten;
use super::hoist::Shared;
use super::summary::Summaries;
use crate::Level;
use crate::analysis::descriptors::Descriptors;
use crate::util::edit::{Values, splice, undefs};

/// Code of this many instructions, inside another construct, is wrapped in a block.
pub(super) const MIN_BLOCK_SIZE: usize = 64;

/// A predicated block. It is an IR `block` if its code is harmless in any lane, and otherwise an `if`
/// whose condition starts as true and takes in each condition around it.
#[derive(Clone, Copy)]
pub(super) struct PredicatedBlock {
    pub(super) inst: Inst,
    /// Whether a condition around it may send the lanes of a quad different ways.
    pub(super) splits_quads: bool,
    /// A gradient in it that is under a branch which stays.
    pub(super) kept_gradient: Option<Inst>,
}

/// True if `count` instructions that come out of `construct` are to be wrapped in a block.
pub(super) fn is_due(module: &Module, construct: Inst, count: usize) -> bool {
    count >= MIN_BLOCK_SIZE && module.ancestors(construct).next().is_some()
}

/// Adds a block with these results, and leaves the builder in it.
pub(super) fn open(builder: &mut Builder<'_>, is_harmless: bool, results: &[Type]) -> Inst {
    let block = if is_harmless {
        builder.inst(Op::Block, &[], Immediate::None, results)
    } else {
        let always = builder.bool(true);
        let block = builder.inst(Op::If, &[always], Selection::default().into(), results);
        let (idle, nothing) =
            (builder.module().regions(block)[1], undefs(builder.module(), results));
        builder.set_position(Position::End(idle));
        builder.exit(block, &nothing);
        block
    };
    let body = builder.module().regions(block)[0];
    builder.set_position(Position::End(body));
    block
}

/// Ends a block with these values, and returns its results.
pub(super) fn close(builder: &mut Builder<'_>, block: Inst, values: &[Value]) -> Values {
    builder.exit(block, values);
    builder.module().results(block).into()
}

/// Dissolves every block. Outer ones go first, and hand their conditions on to those within.
pub(super) fn dissolve_all(module: &mut Module, summaries: &mut Summaries<'_>) {
    let mut replaced = Substitution::new();
    for index in (0..summaries.blocks.len()).rev() {
        let PredicatedBlock { inst, splits_quads, .. } = summaries.blocks[index];
        if !module.is_placed(inst) {
            continue;
        }
        if module.args(inst).iter().all(|&condition| module.as_bits(condition) == Some(1)) {
            splice(module, module.regions(inst)[0], &mut replaced);
            continue;
        }
        let divergence = Divergence {
            in_loop: false,
            in_repair: false,
            leaves_gap: false,
            in_flatten: false,
            level: Level::Lane,
            is_static: false,
            splits_quads,
            in_varying_flow: splits_quads,
            already_split: false,
            trusted_trips: Level::Constant,
        };
        // Each branch that was flattened into it has checked the descriptors.
        let (hint, bound, chances) = (Hint::Flatten, Descriptors::ALL, vec![1.0; 2]);
        let branching =
            Circumstances { hint, divergence, bound, chances }.branching(inst, summaries);
        // The code was flattened once, so this almost never fails. If it does, a branch is correct too.
        if let Ok(plan) = branching.plan(module, &Shared::default()) {
            flatten(module, inst, plan, summaries, &mut replaced);
        }
    }
    replaced.apply_everywhere(module);
}
