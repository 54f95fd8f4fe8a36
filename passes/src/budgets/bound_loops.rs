//! The `bound-loops` pass: finds the most trips that a loop can make, so that it can be unrolled
//! although its count is not a constant. Direct3D 9 shaders rely on this, since FXC does it.
//!
//! The loop is run on [ranges](super::ranges) of values. The bound is the first trip on which a
//! test is sure to end it, as in `i < min(n, 4)`, or on which it would index past an array. That
//! bound joins the last test before the place where it was found:
//!
//! ```text
//! loop @l (%i = 0) {                        loop @l (%i = 0, %trip = 0) [unroll] {
//!   %more = slt %i, %n                        %more = slt %i, %n
//!                                             %within = slt %trip, 4
//!                                     =>      %both = land %more, %within
//!   if %more { } else { exit @l }             if %both { } else { exit @l }
//!   %at = access %four_lights, %i             %at = access %four_lights, %i
//!   ...                                       ...
//! ```
//!
//! It touches only the loops that ask to be unrolled, that the target cannot run, or whose array
//! would otherwise be read through a chain of selects on every trip. First it brings out any
//! [counter that is a component of a vector](super::vector_counters).

use pleach_ir::{
    Budget, Builder, Diagnostic, Features, Immediate, Inst, LoopHint, Module, Op, Stage,
    StorageClass, Target, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::count_loops::{MAX_TRIPS, Test, add_trip_counter, is_pure};
use super::counters::Count;
use super::measure::Meter;
use super::ranges::Ranges;
use super::vector_counters;
use crate::Context;
use crate::analysis::gradients::takes_gradient;
use crate::analysis::loops::loops_inner_first;
use crate::transform::{dead_code, simplify};
use crate::util::remark::remark;

/// The most trips of a loop that is unrolled only to spare selects, times those of the bounded loops in it.
const MAX_OPTIONAL_TRIPS: u32 = 32;

pub(crate) fn bound_loops(
    module: &mut Module,
    context: &mut Context<'_>,
) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    if !target.has(Features::COUNTED_LOOPS) || module.op_count(Op::Loop) == 0 {
        return Ok(());
    }
    if vector_counters::split(module) {
        dead_code::remove_dead_code(module);
        simplify::simplify(module, context.settings());
        dead_code::remove_dead_code(module);
    }
    let loops = loops_inner_first(module);
    let meter = Meter::new(module, target);
    let open = loops.into_iter().filter(|&construct| meter.counters.trips(construct).is_none());
    // The most copies of anything in each construct that the bounds so far will make.
    let mut copies: FxHashMap<Inst, u32> = FxHashMap::default();
    let bounds: Vec<_> = open
        .filter_map(|construct| {
            let inner = copies.get(&construct).copied().unwrap_or(1);
            let limits = limits_in(meter.module, target, construct);
            let (trips, limit) = if must_unroll(&meter, construct) {
                first_reached(meter.module, construct, &limits, MAX_TRIPS)?
            } else if hint_of(meter.module, construct) == LoopHint::None
                && limits.iter().any(|limit| limit.takes_selects)
            {
                first_reached(meter.module, construct, &limits, MAX_OPTIONAL_TRIPS / inner)?
            } else {
                return None;
            };
            for outer in meter.module.ancestors(construct) {
                let most = copies.entry(outer).or_insert(1);
                *most = inner.saturating_mul(trips).max(*most);
            }
            Some((construct, limit.test, trips))
        })
        .collect();
    context.count("loops bounded", bounds.len());
    for (construct, test, trips) in bounds {
        remark!(module, construct, "it makes at most {trips} trips");
        end_after(module, construct, test, trips);
        if hint_of(module, construct) == LoopHint::None {
            module.set_immediate(construct, Immediate::Loop(LoopHint::Unroll));
        }
    }
    Ok(())
}

fn hint_of(module: &Module, construct: Inst) -> LoopHint {
    if let Immediate::Loop(hint) = *module.immediate(construct) { hint } else { LoopHint::None }
}

/// Whether a loop asks to be unrolled, or cannot stay a loop.
fn must_unroll(meter: &Meter<'_>, construct: Inst) -> bool {
    let (module, lacks) = (meter.module, |budget| meter.target.limit(budget) == Some(0));
    let hint = hint_of(module, construct);
    let breaks = meter.counters.count(construct) == Some(&Count::Open)
        || module.exits(construct).any(|exit| meter.is_break(exit));
    let has_gradient = || {
        let mut body = module.nested_insts(module.regions(construct)[0]);
        body.any(|inst| takes_gradient(module.op(inst)))
    };
    hint == LoopHint::Unroll
        || lacks(Budget::LoopDepth)
        || breaks && (lacks(Budget::DynamicIfDepth) || hint != LoopHint::Keep && has_gradient())
}

/// Something that every trip passes, and that may show a trip to be the last.
#[derive(Clone, Copy)]
struct Limit {
    /// The last way out of the loop up to there.
    test: Test,
    /// An index and the length of its array. `None` stands for the test itself.
    index: Option<(Value, u32)>,
    /// Whether Direct3D 9 can follow that index only by selects.
    takes_selects: bool,
}

fn limits_in(module: &Module, target: &Target, construct: Inst) -> Vec<Limit> {
    let body = module.regions(construct)[0];
    if !module.continues(construct).eq([module.terminator(body)]) {
        return Vec::new();
    }
    let (ways_out, needed) = (ways_out(module, construct), always_needed(module, construct));
    let (mut limits, mut last) = (Vec::new(), None);
    for outer in module.insts(body) {
        let test = Test::new(module, construct, outer).filter(|_| module.op(outer) == Op::If);
        limits.extend(test.map(|test| Limit { test, index: None, takes_selects: false }));
        last = test.or(last);
        let staying = test.into_iter().flat_map(|test| module.insts(test.staying));
        for inst in staying.chain(test.is_none().then_some(outer)) {
            last = last.filter(|_| !ways_out.contains(&inst));
            let Some(test) = last.filter(|_| needed.contains(&inst)) else { continue };
            let class = module.args(inst).first().and_then(|&it| module.storage_class(it));
            let takes_selects = target.stage() == Some(Stage::Fragment)
                || matches!(class, None | Some(StorageClass::Function));
            let limit = |index| Limit { test, index: Some(index), takes_selects };
            limits.extend(indices_of(module, inst).into_iter().map(limit));
        }
    }
    if may_guard_an_index(module, construct, &limits) {
        limits.retain(|limit| limit.index.is_none());
    }
    limits
}

/// The instructions in a loop that may leave it or end the lane, and the constructs around them.
fn ways_out(module: &Module, construct: Inst) -> FxHashSet<Inst> {
    let around: FxHashSet<Inst> = module.ancestors(construct).chain([construct]).collect();
    let may_leave = |&inst: &Inst| {
        matches!(module.op(inst), Op::Discard | Op::Demote | Op::Return | Op::OpaqueEnd | Op::Call)
            || module.target(inst).is_some_and(|target| around.contains(&target))
    };
    let jumps = module.nested_insts(module.regions(construct)[0]).filter(may_leave);
    let with_owners =
        |jump| module.ancestors(jump).take_while(|&outer| outer != construct).chain([jump]);
    jumps.flat_map(with_owners).collect()
}

/// The instructions in a loop that matter whichever way its `?:`, `&&` and `||` go. HLSL evaluates all
/// their operands, so a loop with `use_table ? a[i] : b` may well be meant to go on past its array.
fn always_needed(module: &Module, construct: Inst) -> FxHashSet<Inst> {
    let insts: Vec<Inst> = module.nested_insts(module.regions(construct)[0]).collect();
    let mut needed = FxHashSet::default();
    for &inst in insts.iter().rev() {
        if is_pure(module, inst) && !needed.contains(&inst) {
            continue;
        }
        needed.insert(inst);
        let args = match module.op(inst) {
            Op::Select => &module.args(inst)[..1],
            Op::LogicalAnd | Op::LogicalOr => &[],
            _ => module.args(inst),
        };
        needed.extend(args.iter().filter_map(|&arg| module.def_inst(arg)));
    }
    needed
}

/// The computed indices by which an instruction reads or writes, each with the length of its array.
fn indices_of(module: &Module, inst: Inst) -> Vec<(Value, u32)> {
    let (args, mut indices) = (module.args(inst), Vec::new());
    match module.op(inst) {
        Op::ExtractDynamic | Op::InsertDynamic => {
            indices.extend(args.last().copied().zip(module.part_count(module.type_of(args[0]))))
        }
        Op::Load | Op::Store => {
            let base = |&access: &Inst| module.def_by(module.args(access)[0], Op::Access);
            for access in std::iter::successors(module.def_by(args[0], Op::Access), base) {
                let mut ty = module.pointee(module.args(access)[0]);
                for &index in &module.args(access)[1..] {
                    indices.extend(Some(index).zip(ty.and_then(|ty| module.part_count(ty))));
                    ty = ty.and_then(|ty| module.part_type(ty, module.as_u32(index).unwrap_or(0)));
                }
            }
        }
        _ => {}
    }
    indices.retain(|&(index, _)| !module.is_constant(index));
    indices
}

/// Whether a select depends on a counter or an index. It may then cancel what is read past the array,
/// as in `(i < 4) * a[i]`.
fn may_guard_an_index(module: &Module, construct: Inst, limits: &[Limit]) -> bool {
    let body = module.regions(construct)[0];
    let params = module.params(body).iter().copied();
    let mut counters: FxHashSet<Value> = params
        .filter(|&param| module.shape(module.type_of(param)).is_some_and(|it| it.0.is_integer()))
        .collect();
    for (index, _) in limits.iter().filter_map(|limit| limit.index) {
        let conversion = module.def_by(index, Op::FToS).or(module.def_by(index, Op::FToU));
        counters.extend(conversion.map(|it| module.args(it)[0]).into_iter().chain([index]));
    }
    let (mut follows_counter, mut is_guarded) = (counters, false);
    for inst in module.nested_insts(body).filter(|&it| pleach_ir::eval::can_evaluate(module.op(it)))
    {
        let (op, args) = (module.op(inst), module.args(inst));
        is_guarded |= op == Op::Select && follows_counter.contains(&args[0]);
        if args.iter().any(|arg| follows_counter.contains(arg)) {
            follows_counter.insert(module.result(inst));
        }
    }
    is_guarded
}

/// The first trip, counted from 0, on which one of `limits` is sure to be reached.
fn first_reached(
    module: &Module,
    construct: Inst,
    limits: &[Limit],
    max_trips: u32,
) -> Option<(u32, Limit)> {
    let body = module.regions(construct)[0];
    let mut ranges = Ranges::new(module, []);
    let mut state: Vec<_> = module.args(construct).iter().map(|&first| ranges.of(first)).collect();
    for trips in 0..=max_trips {
        ranges = Ranges::new(module, module.params(body).iter().copied().zip(state.clone()));
        let is_reached = |limit: &&Limit| match limit.index {
            Some((index, length)) => {
                let range = ranges.of(index);
                range.low >= length as f32 || range.high < 0.0
            }
            None => {
                let truth = ranges.of(module.args(limit.test.inst)[0]).truth();
                truth == Some(limit.test.leaves_if_true(module))
            }
        };
        if let Some(&limit) = limits.iter().find(is_reached) {
            return Some((trips, limit));
        }
        let back_edge = module.args(module.terminator(body));
        let next: Vec<_> = back_edge.iter().map(|&next| ranges.of(next)).collect();
        if next == std::mem::replace(&mut state, next.clone()) {
            break;
        }
    }
    None
}

/// Makes `test` leave the loop after `trips` trips, if it has not done so by then.
fn end_after(module: &mut Module, construct: Inst, test: Test, trips: u32) {
    let (trip, count) =
        (add_trip_counter(module, construct), module.const_i32(trips.cast_signed()));
    let (comparison, connective) = match test.leaves_if_true(module) {
        true => (Op::SGe, Op::LogicalOr),
        false => (Op::SLt, Op::LogicalAnd),
    };
    let condition = module.args(test.inst)[0];
    let mut builder = Builder::before(module, test.inst);
    let bound = builder.op(comparison, &[trip, count]);
    let joined = builder.op(connective, &[condition, bound]);
    module.set_args(test.inst, &[joined]);
}
