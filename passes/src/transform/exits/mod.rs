//! The `exits` pass: structurises jumps, so that only [plain exits](Module::has_plain_exits) remain.
//!
//! The IR can leave any enclosing construct in one jump. SPIR-V and Direct3D have only `break` and
//! `continue` of the nearest loop or `switch`, so the pass works in three steps:
//!
//! 1. Early `return`s outside loops become exits from one `block` around the body (merge-return).
//! 2. [`lift`] replaces each multi-level `break` or `continue` by a flag and a chain of plain ones.
//! 3. [`nest`] removes the early exits from each `block`, `if` and `switch`, by nesting the code
//!    that they skip under an `if`. No `block` is left.
//!
//! ```text
//! if %c { return 0.0 }          %r = if %c { yield 0.0 } else {
//! %y = sqrt %x            =>      %y = sqrt %x
//! return %y                       yield %y
//!                               }
//!                               return %r
//! ```
//!
//! Both targets could keep an early `return`, or a `break` in the middle of a `switch` case. They go
//! all the same, so that if-conversion sees values where the source had jumps.

mod lift;
mod nest;
mod switches;

use pleach_ir::{
    Builder, Diagnostic, Features, Func, Immediate, Inst, LoopHint, Module, Op, Position, Region,
    Step, Substitution, Target, Type, Value,
};

use crate::Context;
use crate::util::edit::{Values, args_of, move_tail, redirect, replace_results, types_of, undefs};
use crate::util::remark::remark;

/// Each early exit in a row nests the code after it one level deeper. Past this many levels, a loop
/// that runs once replaces the block and the exits stay `break`s, since Direct3D allows only 64.
const MAX_ADDED_LEVELS: usize = 40;

/// The same limit for a target without `switch` (Direct3D 9), which has too few loops to spare one.
const MAX_ADDED_LEVELS_WITHOUT_SWITCH: usize = 256;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let counts = make_plain(module, &context.settings().target);
    context.count("early returns merged", counts.returns_merged);
    context.count("multi-level jumps lifted", counts.jumps_lifted);
    context.count("switches turned into chains of ifs", counts.switches_chained);
    context.count("blocks kept as one-trip loops", counts.one_trip_loops);
    Ok(())
}

/// What [`make_plain`] did.
#[derive(Default)]
pub(crate) struct Counts {
    returns_merged: usize,
    jumps_lifted: usize,
    switches_chained: usize,
    one_trip_loops: usize,
}

/// The pass itself, for other passes to call.
pub(crate) fn make_plain(module: &mut Module, target: &Target) -> Counts {
    let mut counts = Counts::default();
    if is_all_plain_ifs(module) {
        return counts;
    }
    let has_switch = target.has(Features::SWITCH);
    let max_levels = if has_switch { MAX_ADDED_LEVELS } else { MAX_ADDED_LEVELS_WITHOUT_SWITCH };
    let mut replaced = Substitution::new();
    for func in module.functions().collect::<Vec<_>>() {
        if target.has(Features::COUNTED_LOOPS) {
            remove_continues_and_returns(module, func);
        }
        let (mut constructs, early_returns) = find_constructs_and_returns(module, func);
        if !early_returns.is_empty() {
            counts.returns_merged += early_returns.len();
            constructs.push(gather_returns(module, func, early_returns));
        }
        if wrap_deep_selections(module, &constructs, max_levels) {
            (constructs, _) = find_constructs_and_returns(module, func);
        }

        // A construct that runs once is a block, unless nesting its exits would go too deep.
        for construct in &mut constructs {
            let op = module.op(*construct);
            let runs_once = op == Op::Block
                || (op == Op::Loop && module.continues(*construct).next().is_none());
            if !runs_once {
                continue;
            }
            let is_too_deep = nest::added_levels(module, *construct) > max_levels;
            if is_too_deep && op == Op::Block {
                remark!(
                    module,
                    *construct,
                    "becomes a one-trip loop: too many early exits to nest"
                );
                counts.one_trip_loops += 1;
                *construct = change_op(module, *construct, Op::Loop, &mut replaced);
            } else if !is_too_deep && op == Op::Loop {
                *construct = change_op(module, *construct, Op::Block, &mut replaced);
            }
        }

        let may_be_jumped_to = |&construct: &Inst| {
            module.op(construct) == Op::Loop
                || module.exits(construct).any(|exit| !module.is_yield(exit))
        };
        if constructs.iter().any(may_be_jumped_to) {
            counts.jumps_lifted += lift::lift_jumps(module, module.body(func));
        }

        for construct in constructs {
            if module.is_placed(construct) && module.op(construct) != Op::Loop {
                nest::remove_early_exits(module, construct, &mut replaced);
                if module.op(construct) == Op::Switch && !has_switch {
                    switches::chain(module, construct, &mut replaced);
                    counts.switches_chained += 1;
                }
            }
        }
    }
    replaced.apply_everywhere(module);
    counts
}

/// Turns each `continue` in the middle of a loop, and each early `return`, into an exit from a block.
/// Direct3D 9 has neither.
fn remove_continues_and_returns(module: &mut Module, func: Func) {
    let body = module.body(func);
    for construct in
        module.nested_insts(body).filter(|&inst| module.op(inst) == Op::Loop).collect::<Vec<_>>()
    {
        let (trip, continues) =
            (module.regions(construct)[0], module.continues(construct).collect::<Vec<_>>());
        if continues.iter().all(|&jump| jump == module.terminator(trip)) {
            continue;
        }
        let block = wrap(module, trip, &types_of(module, module.params(trip)));
        let results = Values::from_slice(module.results(block));
        Builder::new(module, Position::End(trip)).continue_loop(construct, &results);
        for jump in continues {
            redirect(module, jump, block, &args_of(module, jump));
        }
    }
    let is_early_return =
        |&inst: &Inst| module.op(inst) == Op::Return && module.parent(inst) != body;
    let returns: Vec<Inst> = module.nested_insts(body).filter(is_early_return).collect();
    if !returns.is_empty() {
        gather_returns(module, func, returns);
    }
}

/// Wraps the arms of each `if` and `switch` with too many early exits in blocks, which can then
/// become one-trip loops. Returns whether there was any.
fn wrap_deep_selections(module: &mut Module, constructs: &[Inst], max_levels: usize) -> bool {
    let is_too_deep = |&construct: &Inst| {
        module.selection(construct).is_some() && nest::added_levels(module, construct) > max_levels
    };
    let too_deep: Vec<Inst> = constructs.iter().copied().filter(is_too_deep).collect();
    for &selection in &too_deep {
        wrap_arms(module, selection);
    }
    !too_deep.is_empty()
}

/// Whether the pass has nothing to do: the only constructs are `if`s, and they have no early exit.
fn is_all_plain_ifs(module: &Module) -> bool {
    let is_plain_if = |construct| {
        let returns = |&arm: &Region| module.op(module.terminator(arm)) == Op::Return;
        module.op(construct) == Op::If
            && module.exits(construct).all(|exit| module.is_yield(exit))
            && !module.regions(construct).iter().any(returns)
    };
    module.constructs().all(is_plain_if)
}

/// Turns the early `return`s of a function, other than those in loops, into exits from a block.
pub(crate) fn gather_early_returns(module: &mut Module, func: Func) {
    let (_, early_returns) = find_constructs_and_returns(module, func);
    if !early_returns.is_empty() {
        gather_returns(module, func, early_returns);
    }
}

/// The constructs of a function, inner ones first, and its early `return`s outside loops.
fn find_constructs_and_returns(module: &Module, func: Func) -> (Vec<Inst>, Vec<Inst>) {
    let body = module.body(func);
    let (mut constructs, mut returns, mut loop_depth) = (Vec::new(), Vec::new(), 0);
    for step in module.steps(body) {
        match step {
            Step::Inst(inst) if module.op(inst) == Op::Loop => loop_depth += 1,
            Step::Inst(inst)
                if module.op(inst) == Op::Return
                    && loop_depth == 0
                    && module.parent(inst) != body =>
            {
                returns.push(inst)
            }
            Step::After(construct) => {
                loop_depth -= usize::from(module.op(construct) == Op::Loop);
                constructs.push(construct);
            }
            _ => {}
        }
    }
    (constructs, returns)
}

/// Wraps a function's body in a block, and turns `returns` into exits from it. Returns the block.
fn gather_returns(module: &mut Module, func: Func, mut returns: Vec<Inst>) -> Inst {
    let body = module.body(func);
    let end = module.terminator(body);
    let types = types_of(module, module.args(returns[0]));
    returns.extend((module.op(end) == Op::Return).then_some(end));
    let block = wrap(module, body, &types);
    let (results, location) = (Values::from_slice(module.results(block)), module.location(end));
    let mut builder = Builder::new(module, Position::End(body));
    builder.set_location(location);
    builder.effect(Op::Return, &results);
    for early in returns {
        redirect(module, early, block, &args_of(module, early));
    }
    block
}

/// Wraps each arm of an `if` or a `switch` in a block, which its exits then leave.
fn wrap_arms(module: &mut Module, selection: Inst) {
    let types = types_of(module, module.results(selection));
    let arm_of = |exit| {
        let outermost = module.ancestors(exit).take_while(|&outer| outer != selection).last();
        module.region_index(module.parent(outermost.unwrap_or(exit)))
    };
    let exits: Vec<(Inst, usize)> =
        module.exits(selection).map(|exit| (exit, arm_of(exit))).collect();
    let arms = module.regions(selection).to_vec();
    let wrap_arm = |arm| {
        let block = wrap(module, arm, &types);
        let results = Values::from_slice(module.results(block));
        Builder::new(module, Position::End(arm)).exit(selection, &results);
        block
    };

    let blocks: Vec<Inst> = arms.into_iter().map(wrap_arm).collect();
    for (exit, arm) in exits {
        redirect(module, exit, blocks[arm], &args_of(module, exit));
    }
}

/// Moves all that a region holds into a new block there, which gives results of these types.
fn wrap(module: &mut Module, region: Region, types: &[Type]) -> Inst {
    let block = module.insert(module.start(region), Op::Block, &[], Immediate::None, types);
    move_tail(module, module.next(block), Position::End(module.regions(block)[0]));
    block
}

/// Turns a block into a loop that runs once, or the reverse.
fn change_op(module: &mut Module, old: Inst, op: Op, replaced: &mut Substitution) -> Inst {
    let immediate = if op == Op::Loop { Immediate::Loop(LoopHint::Keep) } else { Immediate::None };
    let (types, old_body) = (types_of(module, module.results(old)), module.regions(old)[0]);
    let new = Builder::before(module, old).inst(op, &[], immediate, &types);
    for (&param, &first) in module.params(old_body).iter().zip(module.args(old)) {
        replaced.replace(param, first);
    }
    move_tail(module, module.first(old_body), Position::End(module.regions(new)[0]));
    for exit in module.exits(old).collect::<Vec<_>>() {
        redirect(module, exit, new, &args_of(module, exit));
    }
    replace_results(module, old, module.results(new), replaced);
    module.remove(old);
    new
}

/// A jump that has been turned into data, so that it can be made after the construct that held it.
///
/// The first value is a flag that says whether the jump was taken. The rest are its arguments.
#[derive(Clone)]
struct DeferredJump(Values);

impl DeferredJump {
    /// The values for a path that takes `jump`.
    fn taken(module: &mut Module, jump: Inst) -> Self {
        Self([module.const_bool(true)].into_iter().chain(args_of(module, jump)).collect())
    }

    /// The values for any other path: `false`, and undefined arguments of these types.
    fn not_taken(module: &mut Module, types: &[Type]) -> Self {
        Self([module.const_bool(false)].into_iter().chain(undefs(module, types)).collect())
    }

    /// Gives a construct the further results that carry a jump with arguments of these types.
    fn add_to(module: &mut Module, construct: Inst, types: &[Type]) -> Self {
        Self([Type::BOOL].iter().chain(types).map(|&ty| module.add_result(construct, ty)).collect())
    }

    /// Passes these values as further arguments of an exit.
    fn append_to(&self, module: &mut Module, exit: Inst) {
        self.0.iter().for_each(|&value| module.add_arg(exit, value));
    }

    fn flag(&self) -> Value {
        self.0[0]
    }

    fn args(&self) -> &[Value] {
        &self.0[1..]
    }
}

/// Replaces `jump` by an exit from `construct` that passes it on as a [`DeferredJump`]. The
/// construct's other results, which have these types, are undefined on this path.
fn defer(module: &mut Module, jump: Inst, construct: Inst, other_results: &[Type]) {
    let (taken, others) = (DeferredJump::taken(module, jump), undefs(module, other_results));
    let exit = redirect(module, jump, construct, &others);
    taken.append_to(module, exit);
}
