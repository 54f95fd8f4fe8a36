//! The `fit-chains` pass: splits a chain of `else if`s that nests too deeply into several in a row.
//!
//! Each `if` of a chain is a *link*, and stands last in the `else` of the one before. At a split, the
//! first part yields a flag where the rest of the chain stood, and the rest follows under an `if` on
//! that flag:
//!
//! ```text
//! if %a { store %p, 1 } else {        %rest = if %a {
//!   if %b { store %p, 2 }       =>      store %p, 1
//! }                                     yield false
//!                                     } else { yield true }
//!                                     if %rest [implied] {
//!                                       if %b { store %p, 2 }
//!                                     }
//! ```
//!
//! Unlike flattening, this still runs only one arm, so the arms may have side effects.

use pleach_ir::{
    Budget, Builder, Diagnostic, Hint, Inst, Module, Op, Position, Region, Selection, Step,
    Substitution, Value, ValueDef, Walk,
};
use rustc_hash::FxHashMap;

use crate::Context;
use crate::analysis::gradients::takes_gradient;
use crate::analysis::properties::is_only_stored;
use crate::util::edit::{Values, args_of, move_tail, types_of, undefs};
use crate::util::remark::remark;

pub(crate) fn fit_chains(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let Some(limit) = context.settings().target.limit(Budget::Nesting) else { return Ok(()) };
    let limit = limit as usize;
    if module.op_count(Op::If) <= limit / 2 {
        return Ok(());
    }
    // Half of the levels are left for what stands around a chain, and in its arms.
    let length = (limit / 2).max(2);
    let mut replaced = Substitution::new();
    for body in module.bodies() {
        for chain in deep_chains(module, body, limit) {
            context.count("splits in chains", split_chain(module, &chain, length, &mut replaced));
        }
    }
    replaced.apply_everywhere(module);
    Ok(())
}

/// The `else` arms of each chain whose last one lies deeper than `limit`, outermost first.
fn deep_chains(module: &Module, body: Region, limit: usize) -> Vec<Vec<Region>> {
    let (mut chains, mut depth) = (Vec::new(), 0);
    for step in module.steps(body) {
        match step {
            Step::Inst(inst) if module.op(inst).is_construct() => {
                let outer = module.owner(module.parent(inst));
                if is_link(module, inst)
                    && outer.and_then(|outer| next_link(module, outer)) != Some(inst)
                {
                    let links = std::iter::successors(Some(inst), |&link| next_link(module, link));
                    let arms: Vec<Region> = links.map(|link| module.regions(link)[1]).collect();
                    chains.extend((depth + arms.len() > limit).then_some(arms));
                }
                depth += 1;
            }
            Step::After(_) => depth -= 1,
            _ => {}
        }
    }
    chains
}

/// Whether an instruction can be a link: an `if` without a hint or an early exit, whose `else` falls
/// through.
fn is_link(module: &Module, inst: Inst) -> bool {
    module.op(inst) == Op::If
        && module.selection(inst).is_some_and(|selection| selection.hint == Hint::None)
        && module.is_yield(module.terminator(module.regions(inst)[1]))
        && module.exits(inst).all(|exit| module.is_yield(exit))
}

/// The link that ends the `else` of a link.
fn next_link(module: &Module, link: Inst) -> Option<Inst> {
    let arm = is_link(module, link).then(|| module.regions(link)[1])?;
    module.previous(module.terminator(arm)).filter(|&last| is_link(module, last))
}

/// Splits a chain, given as its `else` arms, after every `length` links. Returns how often it did.
fn split_chain(
    module: &mut Module,
    arms: &[Region],
    length: usize,
    replaced: &mut Substitution,
) -> usize {
    let last_uses = last_uses(module, arms);
    let mut splits = 0;
    // The arms from the head of the current part down to the next split.
    let mut path = Vec::new();
    for (level, &arm) in arms[..arms.len() - 1].iter().enumerate() {
        path.push(arm);
        if path.len() % length != 0 {
            continue;
        }
        let link = module.owner(arm).expect("an arm belongs to a link");
        let is_used_below = |value| last_uses.get(&value).is_some_and(|&last| last >= level);
        if let Some(rest) = split_at_arm(module, &path, is_used_below, replaced) {
            remark!(module, link, "its chain is split here");
            path = vec![rest];
            splits += 1;
        } else {
            remark!(module, link, "its chain is not split here: the rest needs a value from above");
        }
    }
    splits
}

/// For each value that a chain uses, the index of the deepest of its arms that does.
fn last_uses(module: &Module, arms: &[Region]) -> FxHashMap<Value, usize> {
    let (mut last_uses, mut level) = (FxHashMap::default(), 0);
    for step in module.steps(arms[0]) {
        match step {
            Step::Enter(region) if arms.get(level + 1) == Some(&region) => level += 1,
            // The yield of each outer arm is still to come.
            Step::Leave(region) if region == arms[level] => level = level.saturating_sub(1),
            Step::Inst(inst) => {
                for &arg in module.args(inst) {
                    let deepest = last_uses.entry(arg).or_insert(level);
                    *deepest = level.max(*deepest);
                }
            }
            _ => {}
        }
    }
    last_uses
}

/// Moves the contents of the innermost arm of `path` to a new `if` after the head of the chain, and
/// returns the arm that then holds them. `None` if a value that they need cannot be carried there.
fn split_at_arm(
    module: &mut Module,
    path: &[Region],
    is_used_below: impl Fn(Value) -> bool,
    replaced: &mut Substitution,
) -> Option<Region> {
    let (head, last) = (module.owner(path[0])?, path[path.len() - 1]);
    let results = results_along(module, path);
    let carried =
        carried_values(module, path, |value| is_used_below(value) || results.contains(&value))?;

    // Each link yields the flag, and the values defined along the path that the rest needs.
    let mut passed: Values = smallvec::smallvec![module.const_bool(true)];
    passed.extend_from_slice(&carried);
    let types = types_of(module, &passed);
    let mut not_reached = undefs(module, &types);
    not_reached[0] = module.const_bool(false);
    for &arm in path.iter().rev() {
        let link = module.owner(arm)?;
        for exit in module.exits(link).collect::<Vec<_>>() {
            let values = if module.parent(exit) == arm { &passed } else { &not_reached };
            values.iter().for_each(|&value| module.add_arg(exit, value));
        }
        passed = types.iter().map(|&ty| module.add_result(link, ty)).collect();
    }

    // The code after the head uses its old results, which the new `if` now gives. The head gets
    // fresh results in their place, so that the substitution does not touch the new `if`'s own uses.
    let old = Values::from_slice(&module.results(head)[..results.len()]);
    let own_types = types_of(module, &old);
    for exit in module.exits(head).collect::<Vec<_>>() {
        args_of(module, exit)[..old.len()].iter().for_each(|&value| module.add_arg(exit, value));
    }
    let fresh: Values = own_types.iter().map(|&ty| module.add_result(head, ty)).collect();
    let mut selection = Selection::default();
    selection.implied = true;
    let position = module.after(head);
    let mut builder = Builder::before(module, head);
    builder.set_position(position);
    let rest = builder.inst(Op::If, &[passed[0]], selection.into(), &own_types);
    let [then, otherwise] = [0, 1].map(|arm| builder.module().regions(rest)[arm]);
    builder.set_position(Position::End(otherwise));
    builder.exit(rest, &fresh);
    for (&old, &new) in old.iter().zip(module.results(rest)) {
        replaced.replace(old, new);
    }
    module.retain_results(head, |result| !old.contains(&result));

    // The innermost arm keeps only its yield, whose own results no lane will use.
    let end = module.terminator(last);
    move_tail(module, module.first(last), Position::End(then));
    module.move_to(end, Position::End(last));
    let own = module.args(end).len() - types.len();
    for index in 0..own {
        module.args_mut(end)[index] = module.undef(module.type_of(module.args(end)[index]));
    }
    Builder::new(module, Position::End(then)).exit(rest, &results);
    let carried_to_result: FxHashMap<Value, Value> =
        carried.into_iter().zip(passed[1..].iter().copied()).collect();
    let mut walk = Walk::new(then);
    while !carried_to_result.is_empty()
        && let Some(inst) = walk.next_inst(module)
    {
        module
            .args_mut(inst)
            .iter_mut()
            .for_each(|arg| *arg = *carried_to_result.get(arg).unwrap_or(arg));
    }
    Some(then)
}

/// The values that the head of a chain gives in the lanes that reach the end of `path`.
fn results_along(module: &Module, path: &[Region]) -> Values {
    let mut results = args_of(module, module.terminator(path[0]));
    for &arm in &path[1..] {
        for result in &mut results {
            if let ValueDef::Result(link, index) = module.def(*result)
                && Some(link) == module.owner(arm)
            {
                *result = module.args(module.terminator(arm))[index];
            }
        }
    }
    results
}

/// The values defined in the outer arms of `path` that the rest of the chain needs. `None` if they
/// cannot become results: one is a handle or a storage-only type, or a gradient in the rest might
/// need one in a lane that never computed it.
fn carried_values(
    module: &Module,
    path: &[Region],
    is_needed: impl Fn(Value) -> bool,
) -> Option<Values> {
    let (&last, earlier) = path.split_last()?;
    let defined =
        earlier.iter().flat_map(|&arm| module.insts(arm)).flat_map(|inst| module.results(inst));
    let carried: Values = defined.copied().filter(|&value| is_needed(value)).collect();
    let can_carry = |&value: &Value| {
        !module.is_handle(module.type_of(value)) && !is_only_stored(module, module.type_of(value))
    };
    let has_gradient = || module.nested_insts(last).any(|inst| takes_gradient(module.op(inst)));
    (carried.iter().all(can_carry) && (carried.is_empty() || !has_gradient())).then_some(carried)
}
