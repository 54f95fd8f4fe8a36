//! The passes `fit-loops` and `fit-branches`, which unroll and flatten until a shader fits the
//! flow-control budgets of its target.
//!
//! Each round measures the budgets, takes the first that is exceeded, and gives up the constructs that
//! lose least by it. Loops go first, ahead of if-conversion, so that the branches in their copies get
//! decided too. A shader that still does not fit is left for `check-budgets` to report.

use pleach_ir::{Budget, Diagnostic, Features, Hint, Immediate, Inst, LoopHint, Module, Op};
use rustc_hash::{FxHashMap, FxHashSet};

use super::choose::cheapest;
use super::counters::loops;
use super::force;
use super::measure::Meter;
use super::predicate::Predication;
use crate::analysis::gradients::takes_gradient;
use crate::transform::locals;
use crate::transform::simplify;
use crate::transform::unroll;
use crate::{Context, Decision, Form, Settings, codes};

/// The budgets that unrolling can help to meet.
const LOOP_BUDGETS: &[Budget] = &[
    Budget::LoopTrips,
    Budget::LoopDepth,
    Budget::IntegerRegisters,
    Budget::StaticFlowCount,
    Budget::Nesting,
];
/// The budgets that flattening can help to meet.
const BRANCH_BUDGETS: &[Budget] = &[
    Budget::StaticIfDepth,
    Budget::BoolRegisters,
    Budget::StaticFlowCount,
    Budget::DynamicIfDepth,
    Budget::Nesting,
];

/// Meeting one budget changes what the others hold, and unrolling makes inner counts constant, so
/// fitting takes rounds. A shader that is still over after this many gets its error.
const MAX_ROUNDS: usize = 16;

pub(crate) fn fit_loops(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let settings = context.settings();
    // The loops that unrolling was tried on, in vain.
    let mut stuck = FxHashSet::default();
    for _ in 0..MAX_ROUNDS {
        if module.op_count(Op::Loop) == 0 {
            break;
        }
        remove_breaks(module, settings);
        let meter = Meter::new(module, &settings.target);
        let mut chosen = impossible_loops(&meter, &stuck);
        if chosen.is_empty() {
            chosen = constructs_to_give_up(
                &meter,
                LOOP_BUDGETS,
                |budget, inst| match meter.module.op(inst) {
                    Op::Loop if stuck.contains(&inst) || has_loop_hint(meter.module, inst) => None,
                    Op::Loop => unrolling_loss(&meter, budget, inst),
                    // Flattening comes later and loses less, so loops go only if it would not do.
                    _ => may_flatten(meter.module, budget, inst).then_some(0.0),
                },
                Op::Loop,
            );
        }
        if chosen.is_empty() {
            break;
        }
        let overruled = chosen.iter().filter(|&&construct| has_loop_hint(module, construct));
        let overruled: Vec<_> =
            overruled.map(|&construct| (construct, module.place(construct))).collect();
        let chosen: FxHashSet<_> = chosen.into_iter().collect();
        stuck.extend(unroll::unroll(module, settings, &|_, construct| chosen.contains(&construct)));
        let unrolled = chosen.iter().filter(|construct| !stuck.contains(construct)).count();
        context.count("loops unrolled to fit a budget", unrolled);
        for (_, place) in overruled.into_iter().filter(|(construct, _)| !stuck.contains(construct))
        {
            let message =
                format!("{} cannot run this loop, so it is unrolled", settings.target.name());
            let warning = Diagnostic::warning(codes::FORCED_UNROLL, message);
            context.diagnose(warning.with_label(place, "the loop is marked [loop]"));
        }
    }
    Ok(())
}

pub(crate) fn fit_branches(
    module: &mut Module,
    context: &mut Context<'_>,
) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    // Each construct counts for one level at most, so few enough of them cannot nest too deeply.
    let constructs = module.constructs().count();
    if target
        .limits()
        .all(|(budget, limit)| budget == Budget::Nesting && constructs <= limit as usize)
    {
        return Ok(());
    }
    let losses: FxHashMap<Inst, Option<f32>> =
        context.report.decisions.iter().map(|made| (made.inst, flattening_loss(made))).collect();
    let mut refused = FxHashSet::default();
    for _ in 0..MAX_ROUNDS {
        let meter = Meter::new(module, target);
        let loss = |budget, inst| {
            // What was illegal may be legal once the branches around it are gone as well.
            let last_resort = (target.limit(budget) == Some(0)).then_some(0.0);
            let loss = losses.get(&inst).copied().unwrap_or(Some(0.0)).or(last_resort);
            loss.filter(|_| may_flatten(meter.module, budget, inst) && !refused.contains(&inst))
        };
        let chosen: FxHashSet<_> =
            constructs_to_give_up(&meter, BRANCH_BUDGETS, loss, Op::If).into_iter().collect();
        if chosen.is_empty() {
            break;
        }
        refused.extend(force::flatten(module, context, &chosen));
    }
    Ok(())
}

/// Where the target has loops but no dynamic flow, removes the `break`s that can go.
fn remove_breaks(module: &mut Module, settings: &Settings) {
    let lacks = |budget| settings.target.limit(budget) == Some(0);
    if !lacks(Budget::DynamicIfDepth) || lacks(Budget::LoopDepth) {
        return;
    }
    let meter = Meter::new(module, &settings.target);
    let plans: Vec<_> =
        loops(meter.module).filter_map(|it| Predication::plan(&meter, it)).collect();
    if !plans.is_empty() {
        plans.iter().for_each(|plan| plan.apply(module));
        locals::mem2reg::promote(module);
        simplify::simplify(module, settings);
    }
}

/// The constructs to unroll or flatten for the first of `budgets` that is exceeded and can be helped:
/// loops if `kind` is [`Op::Loop`], else selections. `loss` is `None` for a construct that must stay.
fn constructs_to_give_up(
    meter: &Meter<'_>,
    budgets: &[Budget],
    loss: impl Fn(Budget, Inst) -> Option<f32>,
    kind: Op,
) -> Vec<Inst> {
    let choice = |&budget: &Budget| {
        let limit = meter.target.limit(budget)?;
        let tallies = meter.module.bodies().into_iter().map(|body| meter.tally(budget, body));
        let chosen = tallies.flat_map(|tally| cheapest(&tally, limit, |inst| loss(budget, inst)));
        let is_of_kind = |&inst: &Inst| (meter.module.op(inst) == Op::Loop) == (kind == Op::Loop);
        Some(chosen.filter(is_of_kind).collect::<Vec<_>>()).filter(|chosen| !chosen.is_empty())
    };
    budgets.iter().find_map(choice).unwrap_or_default()
}

/// The loops of constant count that the target cannot run at all, whatever their hint: any loop
/// where it has none, and one with a `break` where it has no dynamic flow. Nor may bytecode take a
/// gradient in a loop with a `break`, though there `[loop]` holds, as it does for FXC.
fn impossible_loops(meter: &Meter<'_>, stuck: &FxHashSet<Inst>) -> Vec<Inst> {
    let (module, lacks) = (meter.module, |budget| meter.target.limit(budget) == Some(0));
    let is_bytecode = meter.target.has(Features::COUNTED_LOOPS);
    if !lacks(Budget::LoopDepth) && !lacks(Budget::DynamicIfDepth) && !is_bytecode {
        return Vec::new();
    }
    let cannot_break = |construct| {
        let mut body = module.nested_insts(module.regions(construct)[0]);
        lacks(Budget::DynamicIfDepth)
            || !has_loop_hint(module, construct) && body.any(|inst| takes_gradient(module.op(inst)))
    };
    let is_impossible = |&inst: &Inst| {
        meter.counters.trips(inst).is_some()
            && !stuck.contains(&inst)
            && (lacks(Budget::LoopDepth)
                || module.exits(inst).any(|exit| meter.is_break(exit)) && cannot_break(inst))
    };
    loops(module).filter(is_impossible).collect()
}

/// True if the author marked the loop `[loop]`.
fn has_loop_hint(module: &Module, construct: Inst) -> bool {
    *module.immediate(construct) == Immediate::Loop(LoopHint::Keep)
}

/// How many instructions unrolling adds.
fn unrolling_loss(meter: &Meter<'_>, budget: Budget, construct: Inst) -> Option<f32> {
    /// Larger bodies lose too much to be told apart, and counting them all would be quadratic.
    const LARGE: usize = 1024;
    let module = meter.module;
    let body = || module.nested_insts(module.regions(construct)[0]).take(LARGE);
    // Copying the loops in a body would only raise a count of loops.
    if budget == Budget::StaticFlowCount && body().any(|inst| module.op(inst) == Op::Loop) {
        return None;
    }
    Some(meter.counters.trips(construct)? as f32 * body().count() as f32)
}

/// Whether the author leaves it open to flatten a selection, and doing so would free some of
/// `budget`. A jump stays conditional, so it needs a dynamic level all the same.
fn may_flatten(module: &Module, budget: Budget, inst: Inst) -> bool {
    let Some(selection) = module.selection(inst) else { return false };
    let jumps = |&arm: &_| {
        let end = module.terminator(arm);
        matches!(module.op(end), Op::Exit | Op::Continue | Op::Return) && !module.is_yield(end)
    };
    (selection.hint != Hint::Branch || selection.implied)
        && module.guard(inst).is_none()
        && !(budget == Budget::DynamicIfDepth && module.regions(inst).iter().any(jumps))
}

/// How much more the flattened form costs than the one that won, if it is legal.
fn flattening_loss(decision: &Decision) -> Option<f32> {
    Some(decision.price(Form::Flatten)? - decision.price(decision.form)?)
}
