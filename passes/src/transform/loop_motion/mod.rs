//! The passes that move what a loop does not change out of it: [`licm`] moves instructions, and
//! [`unswitch`] moves a branch.
//!
//! Both run code ahead of a loop that the loop might have skipped, and both may put the loop under a
//! new `if`. What they share for that is here.

mod entry_test;
mod invariants;
pub(crate) mod licm;
pub(crate) mod unswitch;

use pleach_ir::{
    Budget, Builder, Features, Inst, Module, Op, Position, Region, Selection, Step, Substitution,
    Target, Value,
};

use crate::analysis::descriptors::BoundDescriptors;
use crate::analysis::speculation::{Masking, Speculation};
use crate::util::edit::{Values, args_of, replace_results, types_of};

/// Whether an instruction may run just before a loop even if the loop would never reach it.
fn is_harmless_before(
    module: &Module,
    target: &Target,
    descriptors: &BoundDescriptors,
    inst: Inst,
    construct: Inst,
) -> bool {
    let speculation = Speculation { module, target };
    speculation.masking(inst) == Ok(Masking::None)
        && descriptors.bound_at(module, construct).contains(descriptors.needed_by(module, inst))
}

/// Whether the target has room to put every loop of a function under one more `if`.
fn has_room_for_branches(module: &Module, body: Region, target: &Target) -> bool {
    // On Direct3D 9 each branch and each loop counts against several small budgets.
    if target.has(Features::STATIC_FLOW) || target.limit(Budget::DynamicIfDepth).is_some() {
        return false;
    }
    // SPIR-V's own limit, for a target that names none.
    const SPIRV_NESTING: u32 = 1023;
    let limit = target.limit(Budget::Nesting).unwrap_or(SPIRV_NESTING);
    let selections = module.op_count(Op::If) + module.op_count(Op::Switch);
    if selections + module.op_count(Op::Block) + 2 * module.op_count(Op::Loop) <= limit as usize {
        return true;
    }
    let levels = |construct| if module.op(construct) == Op::Loop { 2 } else { 1 };
    let mut depth = 0;
    for step in module.steps(body) {
        match step {
            Step::Inst(inst) if module.op(inst).is_construct() => depth += levels(inst),
            Step::After(construct) => depth -= levels(construct),
            _ => {}
        }
        if depth > limit {
            return false;
        }
    }
    true
}

/// Whether an `if` could yield the results of a loop. No target can choose between handles.
fn can_wrap(module: &Module, construct: Inst) -> bool {
    module.results(construct).iter().all(|&result| !module.is_handle(module.type_of(result)))
}

/// Moves a loop into the `then` arm of a new `if`, whose results replace the loop's. The caller must
/// fill and terminate the `else` arm.
fn wrap_in_if(
    module: &mut Module,
    construct: Inst,
    condition: Value,
    selection: Selection,
    replaced: &mut Substitution,
) -> Inst {
    let old = Values::from_slice(module.results(construct));
    let types = types_of(module, &old);
    let branch =
        Builder::before(module, construct).inst(Op::If, &[condition], selection.into(), &types);
    replace_results(module, construct, module.results(branch), replaced);

    // The loop gets fresh results, so that the substitution does not touch the yield below.
    for exit in module.exits(construct).collect::<Vec<_>>() {
        for arg in args_of(module, exit) {
            module.add_arg(exit, arg);
        }
    }
    let fresh: Values = types.iter().map(|&ty| module.add_result(construct, ty)).collect();
    module.retain_results(construct, |result| fresh.contains(&result));

    let then = Position::End(module.regions(branch)[0]);
    module.move_to(construct, then);
    let mut builder = Builder::before(module, construct);
    builder.set_position(then);
    builder.exit(branch, &fresh);
    branch
}
