//! The `unroll` pass: full loop unrolling.
//!
//! A loop whose trip count follows from constants is replaced by copies of its body: always under
//! `[unroll]`, never under `[loop]`, and otherwise where the code hardly grows.
//!
//! ```text
//! %r = loop @l (%i = 0, %x = %a) {
//!   %done = sge %i, 2
//!   if %done { exit @l %x }              %y = fmul %a, %a
//!   %y = fmul %x, %x               =>    %r = fmul %y, %y
//!   %next = iadd %i, 1
//!   continue @l %next, %y
//! }
//! ```
//!
//! Each copy keeps its exit tests, so the result is right even if a `break` ends the loop early.
//! The pass then runs the clean-up passes itself, which fold the tests and promote the arrays whose
//! indices have become constants. The module has plain exits afterwards if anything was unrolled.

use pleach_ir::{
    Builder, CostClass, Diagnostic, Features, Immediate, Inst, LoopHint, Module, Op, Position,
    Stage, StorageClass, Substitution, Target, Value, Walk, eval, limits,
};
use rustc_hash::FxHashSet;

use crate::analysis::loops::{self, loops_inner_first};
use crate::transform::{dead_code, exits, locals, simplify};
use crate::util::edit::{args_of, redirect, replace_results, types_of};
use crate::util::remark::remark;
use crate::util::settled::Settled;
use crate::{Context, Settings, codes};

/// The most trips of a loop that must be unrolled.
const MAX_FORCED_TRIPS: u32 = 4096;
/// The most trips of a loop that is unrolled only if that pays.
const MAX_TRIPS: u32 = 32;

/// How many instructions the code may grow by: about what a loop itself takes.
const MAX_GROWTH: usize = 10;
/// The same limit where unrolling may let a local array live in registers.
const MAX_GROWTH_TO_PROMOTE_ARRAY: usize = 96;
/// The same limit where it may spare a chain of selects on every trip.
const MAX_GROWTH_TO_SPARE_SELECTS: usize = 256;
/// A body of this many instructions never pays, so the estimate need not walk any further.
const LARGE_BODY: usize = 4 * MAX_GROWTH_TO_PROMOTE_ARRAY;
/// What a nested branch or loop counts for, in instructions.
const CONSTRUCT_SIZE: usize = 3;

/// An inner loop's count may come from an outer loop's counter, so unrolling repeats, this often.
const MAX_ROUNDS: usize = 8;

/// Says whether a loop must be unrolled, whatever that costs.
type IsForced<'a> = &'a dyn Fn(&Module, Inst) -> bool;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let is_hinted = |module: &Module, construct| {
        *module.immediate(construct) == Immediate::Loop(LoopHint::Unroll)
    };
    let unrolled = unroll_all(module, context.settings, &is_hinted, &mut context.settled);
    context.count("loops unrolled", unrolled);
    context.count("loops kept", module.op_count(Op::Loop));
    for kept in forced_loops(module, &is_hinted) {
        let reason = format!(
            "its trip count is not a constant of at most {MAX_FORCED_TRIPS}, \
             or the code would grow too large"
        );
        context.diagnose(
            Diagnostic::warning(codes::CANNOT_UNROLL, "cannot unroll this loop")
                .with_label(module.place(kept), "the loop is marked [unroll]")
                .with_note(reason)
                .with_help("give it a constant bound, or remove the attribute"),
        );
    }
    Ok(())
}

/// Unrolls the forced loops and those for which it pays. Returns the forced ones that remain.
pub(crate) fn unroll(
    module: &mut Module,
    settings: &Settings,
    is_forced: IsForced<'_>,
) -> Vec<Inst> {
    unroll_all(module, settings, is_forced, &mut Settled::default());
    forced_loops(module, is_forced)
}

fn forced_loops(module: &Module, is_forced: IsForced<'_>) -> Vec<Inst> {
    let mut loops = loops_inner_first(module);
    loops.retain(|&construct| is_forced(module, construct));
    loops
}

/// Unrolls and cleans up, in rounds. Returns how many loops it unrolled.
fn unroll_all(
    module: &mut Module,
    settings: &Settings,
    is_forced: IsForced<'_>,
    settled: &mut Settled,
) -> usize {
    let mut unrolled = 0;
    for _ in 0..MAX_ROUNDS {
        let mut replaced = Substitution::new();
        let before = unrolled;
        for construct in loops_inner_first(module) {
            match trips_to_unroll(module, &settings.target, construct, is_forced(module, construct))
            {
                Ok(trips) => {
                    remark!(module, construct, "unrolled for {trips} trips");
                    replace_by_copies(module, construct, trips, &mut replaced);
                    unrolled += 1;
                }
                Err(reason) => remark!(module, construct, "not unrolled: {reason}"),
            }
        }
        if unrolled == before {
            break;
        }
        replaced.apply_everywhere(module);
        simplify::simplify_again(module, settings, settled);
        locals::sroa::split(module);
        if locals::mem2reg::promote(module) {
            simplify::simplify_again(module, settings, settled);
        }
        exits::make_plain(module, &settings.target);
        dead_code::remove_dead_code_again(module, settled);
    }
    unrolled
}

/// The trip count of a loop that is to be unrolled, or the reason why it is not.
fn trips_to_unroll(
    module: &mut Module,
    target: &Target,
    construct: Inst,
    is_forced: bool,
) -> Result<u32, &'static str> {
    if !is_forced && *module.immediate(construct) == Immediate::Loop(LoopHint::Keep) {
        return Err("it is marked [loop]");
    }
    let has_counted_loops = target.has(Features::COUNTED_LOOPS);
    let mut size = BodySize::of(module, construct, LARGE_BODY);
    let max_growth = if size.indexes_local { MAX_GROWTH_TO_PROMOTE_ARRAY } else { MAX_GROWTH };
    // Counting trips is slow, so it stops where more could not pay.
    let max_trips = match max_growth.checked_div(size.after_folding) {
        _ if is_forced => MAX_FORCED_TRIPS,
        Some(copies) if !has_counted_loops => MAX_TRIPS.min(1 + copies as u32),
        _ => MAX_TRIPS,
    };
    let trips = loops::trip_count(module, construct, max_trips).ok_or(match is_forced {
        true => "its trip count is no constant, or is past the limit",
        false => "its trip count is no constant, or is too high to pay",
    })?;
    let max_size = if is_forced || trips <= 1 { usize::MAX } else { LARGE_BODY };
    if size.insts == LARGE_BODY && max_size > LARGE_BODY {
        size = BodySize::of(module, construct, max_size);
    }

    let growth = size.after_folding * trips.saturating_sub(1) as usize;
    let pays_in_direct3d9 = || {
        is_constant(module, construct)
            || growth <= MAX_GROWTH_TO_SPARE_SELECTS
                && selects_by_counter(module, target, construct)
    };
    let pays =
        size.insts < max_size && (growth <= max_growth || has_counted_loops && pays_in_direct3d9());
    if !is_forced && !pays {
        return Err("the code would grow too much");
    }
    if module.inst_count() + size.insts * (trips as usize + 1) > limits::INSTRUCTIONS / 2 {
        return Err("the module would come too near the limit on instructions");
    }
    Ok(trips)
}

/// Whether a loop computes with constants alone, so that its copies fold away, branches and all.
fn is_constant(module: &Module, construct: Inst) -> bool {
    let body = module.regions(construct)[0];
    let mut inner: FxHashSet<Value> = module.params(body).iter().copied().collect();
    inner.extend(module.nested_insts(body).flat_map(|inst| module.results(inst)));
    module.nested_insts(body).chain([construct]).all(|inst| {
        let op = module.op(inst);
        let folds = eval::can_evaluate(op) || matches!(op, Op::If | Op::Exit | Op::Continue);
        let is_known = |arg: &Value| module.is_constant(*arg) || inner.contains(arg);
        (folds || inst == construct) && module.args(inst).iter().all(is_known)
    })
}

/// Whether a loop's counter indexes what Direct3D 9 can only pick from by selects: a vector, a local
/// array, or any array of a pixel shader.
fn selects_by_counter(module: &Module, target: &Target, construct: Inst) -> bool {
    let (body, folding) = (module.regions(construct)[0], loops::folding_insts(module, construct));
    let is_counter = |index: &Value| {
        module.params(body).contains(index)
            || module.def_inst(*index).is_some_and(|inst| folding.contains(&inst))
    };
    module.nested_insts(body).any(|inst| {
        let args = module.args(inst);
        match module.op(inst) {
            Op::ExtractDynamic | Op::InsertDynamic => args.last().is_some_and(is_counter),
            Op::Access => {
                let is_local = module.storage_class(args[0]) == Some(StorageClass::Function);
                (is_local || target.stage() == Some(Stage::Fragment))
                    && args[1..].iter().any(is_counter)
            }
            _ => false,
        }
    })
}

/// The size of a loop's body.
#[derive(Default)]
struct BodySize {
    insts: usize,
    /// An estimate of what is left of one copy, once all that follows from the counter is folded.
    after_folding: usize,
    /// Whether it has a computed index into a local array, which unrolling may make constant.
    indexes_local: bool,
}

impl BodySize {
    /// Looks at no more than `max_insts` instructions.
    fn of(module: &Module, construct: Inst, max_insts: usize) -> Self {
        let folding = loops::folding_insts(module, construct);
        let mut size = Self::default();
        for inst in module.nested_insts(module.regions(construct)[0]).take(max_insts) {
            let (op, args) = (module.op(inst), module.args(inst));
            size.insts += 1;
            if folding.contains(&inst) {
                continue;
            }
            if op.cost_class() != CostClass::Control {
                size.after_folding += 1;
            }
            if op.is_construct() && module.guard(inst).is_none() {
                size.after_folding += CONSTRUCT_SIZE;
            }
            size.indexes_local |= op == Op::Access
                && module.storage_class(args[0]) == Some(StorageClass::Function)
                && args[1..].iter().any(|&index| !module.is_constant(index));
        }
        size
    }
}

/// Replaces a loop by a block with `trips` copies of its body, and one more that is sure to exit.
fn replace_by_copies(
    module: &mut Module,
    construct: Inst,
    trips: u32,
    replaced: &mut Substitution,
) {
    let (body, types) = (module.regions(construct)[0], types_of(module, module.results(construct)));
    // The copies must not use the results of inner loops that have just been unrolled.
    let mut walk = Walk::new(body);
    while let Some(inst) = walk.next_inst(module) {
        replaced.apply(module, inst);
    }
    let block = Builder::before(module, construct).inst(Op::Block, &[], Immediate::None, &types);
    let end = Position::End(module.regions(block)[0]);
    let mut params = args_of(module, construct);
    for _ in 0..=trips {
        for jump in module.copy_region(body, end, &params) {
            if module.target(jump) != Some(construct) {
                continue;
            }
            let args = args_of(module, jump);
            if module.op(jump) == Op::Exit {
                redirect(module, jump, block, &args);
            } else {
                // A loop with a trip count has one `continue`, at the end, so the next copy follows.
                params = args;
                module.remove(jump);
            }
        }
    }
    Builder::new(module, end).effect(Op::Unreachable, &[]);
    replace_results(module, construct, module.results(block), replaced);
    module.remove(construct);
}
