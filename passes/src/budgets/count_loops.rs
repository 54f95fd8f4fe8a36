//! The `count-loops` pass: puts every loop in the *counted form* that Direct3D 9's `rep` runs.
//!
//! Such a loop runs a number of whole trips that is known when it starts. In counted form, its last
//! parameter counts the trips, and its first two instructions test that. The exit there passes only
//! parameters and values from outside, since no code can run when the count ends the loop:
//!
//! ```text
//! %r = loop @l (%i = 10, %x = 0.0) {        %r = loop @l (%i = 10, %x = 0.0, %trip = 0) {
//!   %more = sgt %i, 4                         %done = sge %trip, 3
//!   if %more { } else { exit @l %x }    =>    if %done { exit @l %x }
//!   ...                                       ...
//!   %j = iadd %i, -2                          %j = iadd %i, -2
//!   continue @l %j, %y                        %next = iadd %trip, 1
//! }                                           continue @l %j, %y, %next
//!                                           }
//! ```
//!
//! A loop that is tested elsewhere than at its top is rotated first. A loop with no count is given
//! the most trips that the target allows, and keeps its own exits as `break`s.

use pleach_ir::{
    Budget, Builder, Diagnostic, Effects, Features, Inst, Module, Op, Position, Region, Selection,
    Step, Substitution, Type, Value,
};

use super::counters::exiting_ifs;
use crate::analysis::loops::{Counting, Ending, counting, ending_test};
use crate::analysis::static_flow::trip_uniform;
use crate::transform::exits;
use crate::util::edit::{Values, args_of, move_tail, one_armed_if, splice, types_of, undefs};
use crate::{Context, codes};

/// The trips that an integer register holds, where the target sets no limit.
pub(super) const MAX_TRIPS: u32 = 255;

pub(crate) fn count_loops(
    module: &mut Module,
    context: &mut Context<'_>,
) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    if !target.has(Features::COUNTED_LOOPS) || module.op_count(Op::Loop) == 0 {
        return Ok(());
    }
    exits::make_plain(module, target);
    let max_trips = target.limit(Budget::LoopTrips).unwrap_or(MAX_TRIPS);
    let steps = module.bodies().into_iter().flat_map(|body| module.steps(body));
    let inner_first: Vec<Inst> = steps
        .filter_map(|step| if let Step::After(inst) = step { Some(inst) } else { None })
        .collect();
    let mut replaced = Substitution::new();
    for construct in inner_first {
        if !module.is_placed(construct) || module.op(construct) != Op::Loop {
            continue;
        }
        for inst in
            module.nested_insts(module.regions(construct)[0]).chain([construct]).collect::<Vec<_>>()
        {
            replaced.apply(module, inst);
        }
        if !count_loop(module, construct, max_trips, &mut replaced)
            && target.limit(Budget::DynamicIfDepth) != Some(0)
        {
            let message = format!(
                "{} ends a loop after {max_trips} trips, and this one has no known count",
                target.name()
            );
            let warning = Diagnostic::warning(codes::UNCOUNTED_LOOP, message)
                .with_label(module.place(construct), "it may need more");
            context.diagnose(
                warning.with_help("make it count from 0 to a constant or to a uniform integer"),
            );
        }
    }
    replaced.apply_everywhere(module);
    Ok(())
}

/// An `if` at the top level of a loop, of which one arm leaves the loop and the other goes on.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub(super) inst: Inst,
    leaving: Region,
    pub(super) staying: Region,
    /// Whether it tests nothing but the count, so that `rep` can take its place.
    is_exact: bool,
}

impl Test {
    pub(super) fn new(module: &Module, construct: Inst, inst: Inst) -> Option<Self> {
        let &[first, second] = module.regions(inst) else { return None };
        let leaves = |arm| {
            module.op(module.terminator(arm)) == Op::Exit
                && module.target(module.terminator(arm)) == Some(construct)
        };
        let (leaving, staying) = if leaves(first) { (first, second) } else { (second, first) };
        (leaves(leaving) && module.is_yield(module.terminator(staying))).then_some(Self {
            inst,
            leaving,
            staying,
            is_exact: true,
        })
    }

    pub(super) fn leaves_if_true(self, module: &Module) -> bool {
        module.region_index(self.leaving) == 0
    }

    /// The arguments of its exit, if the leaving arm holds nothing else.
    fn results(self, module: &Module) -> Option<Values> {
        let exit = module.terminator(self.leaving);
        (module.first(self.leaving) == Some(exit)).then(|| args_of(module, exit))
    }

    /// The results of the loop, if the test can as well come first in the trip.
    fn results_at_top(self, module: &Module) -> Option<Values> {
        let body = module.parent(self.inst);
        let is_early = |&value: &Value| {
            module.def_inst(value).is_none() || module.def_region(value) != Some(body)
        };
        let mut before = module.insts(body).take_while(|&inst| inst != self.inst);
        self.results(module).filter(|results| {
            results.iter().all(is_early) && before.all(|inst| is_pure(module, inst))
        })
    }

    /// The results of the loop, if the test can as well come last in the trip.
    fn results_at_bottom(self, module: &Module) -> Option<Values> {
        let mut after = module
            .insts(self.staying)
            .chain(std::iter::successors(module.next(self.inst), |&inst| module.next(inst)));
        self.results(module)
            .filter(|_| after.all(|inst| module.op(inst).is_terminator() || is_pure(module, inst)))
    }
}

/// True if running an instruction once more or once less changes nothing.
pub(super) fn is_pure(module: &Module, inst: Inst) -> bool {
    !module.op(inst).is_construct()
        && !module.effects(inst).intersects(Effects::WRITES | Effects::ENDS)
}

/// How many trips pass the test that ends a loop, and the `if` of that test.
fn find_count(
    module: &mut Module,
    construct: Inst,
    max_trips: u32,
) -> Option<(Value, Option<Test>)> {
    let tests = |module: &Module, condition: Value| {
        let is_it = |value| {
            value == condition
                || module
                    .def_by(value, Op::LogicalNot)
                    .is_some_and(|not| module.args(not)[0] == condition)
        };
        // A second `if` on the same condition could be the one that ends the loop.
        match exiting_ifs(module, construct)
            .filter(|&inst| is_it(module.args(inst)[0]))
            .collect::<Vec<_>>()[..]
        {
            [only] => Test::new(module, construct, only),
            _ => None,
        }
    };
    // A longer loop is left for `check-budgets` to refuse.
    if let Some(Ending { trips, condition, is_exact }) =
        ending_test(module, construct, max_trips.saturating_mul(16))
    {
        let test = tests(module, condition).map(|test| Test { is_exact, ..test });
        return Some((module.const_i32(trips.cast_signed()), test));
    }
    let Counting { test, range: [low, high], .. } =
        counting(module, construct).filter(|counting| !counting.includes_bound)?;
    if module.as_bits(low) != Some(0) || trip_uniform(module, high).is_none() {
        return None;
    }
    // The uniform may be loaded, and cast, in the body.
    let body = module.regions(construct)[0];
    let load = module.def_by(high, Op::Bitcast).map(|cast| module.args(cast)[0]);
    for inst in [load, Some(high)]
        .into_iter()
        .flatten()
        .filter_map(|value| module.def_inst(value))
        .collect::<Vec<_>>()
    {
        if module.parent(inst) == body {
            module.move_to(inst, Position::Before(construct));
        }
    }
    Some((high, tests(module, module.result(test))))
}

/// Puts a loop in counted form. Returns false if it has no count, and so may be cut short.
fn count_loop(
    module: &mut Module,
    construct: Inst,
    max_trips: u32,
    replaced: &mut Substitution,
) -> bool {
    let body = module.regions(construct)[0];
    let runs_once = module.op(module.terminator(body)) != Op::Continue;
    let found = if runs_once {
        Some((module.const_i32(0), None))
    } else {
        find_count(module, construct, max_trips)
    };
    let one_more = |module: &mut Module, count| {
        module.as_u32(count).map(|count| module.const_i32(count.cast_signed() + 1))
    };
    if let Some((count, Some(test))) = found {
        let rotated = if let Some(results) = test.results_at_top(module) {
            Some((count, results))
        } else if let Some(results) = test.results_at_bottom(module)
            && let Some(count) = one_more(module, count)
        {
            Some((count, results.iter().map(|&result| carry(module, construct, result)).collect()))
        } else if test.is_exact && module.exits(construct).count() == 1 {
            Some((count, peel_last_trip(module, construct, test, replaced)))
        } else {
            None
        };
        if let Some((count, results)) = rotated {
            if test.is_exact {
                splice(module, test.staying, replaced);
            }
            add_count(module, construct, count, &results);
            return true;
        }
    }
    // The loop keeps all its exits. If the trips run out first, it gives what a test at its top would.
    let first_test = exiting_ifs(module, construct)
        .collect::<Vec<_>>()
        .into_iter()
        .filter_map(|inst| Test::new(module, construct, inst));
    let results = first_test.filter_map(|test| test.results_at_top(module)).next();
    let results =
        results.unwrap_or_else(|| undefs(module, &types_of(module, module.results(construct))));
    let count = found.and_then(|(count, _)| one_more(module, count));
    let trips = count.unwrap_or_else(|| module.const_i32(max_trips.cast_signed()));
    add_count(module, construct, trips, &results);
    found.is_some()
}

/// The parameter that holds, after a trip, what `value` was in that trip. It is added if there is none.
fn carry(module: &mut Module, construct: Inst, value: Value) -> Value {
    let body = module.regions(construct)[0];
    let back_edge = module.terminator(body);
    if module.def_region(value) != Some(body) {
        return value;
    }
    if let Some(index) = module.args(back_edge).iter().position(|&next| next == value) {
        return module.params(body)[index];
    }
    let ty = module.type_of(value);
    let first = module.undef(ty);
    module.add_arg(construct, first);
    module.add_arg(back_edge, value);
    module.add_param(body, ty)
}

/// Copies the part of the body up to the exit to after the loop, whose results become its parameters.
/// The test must be the only exit. Returns those parameters.
fn peel_last_trip(
    module: &mut Module,
    construct: Inst,
    test: Test,
    replaced: &mut Substitution,
) -> Values {
    let body = module.regions(construct)[0];
    let (params, old_results) =
        (Values::from_slice(module.params(body)), Values::from_slice(module.results(construct)));
    let finals: Values =
        types_of(module, &params).into_iter().map(|ty| module.add_result(construct, ty)).collect();
    let exit = module.terminator(test.leaving);
    params.iter().for_each(|&param| module.add_arg(exit, param));

    let after = module.next(construct).expect("a terminator follows");
    module.copy_region(body, Position::Before(after), &finals);
    let copies: Vec<Inst> =
        std::iter::successors(module.next(construct), |&inst| module.next(inst))
            .take_while(|&inst| inst != after)
            .collect();
    let position =
        module.insts(body).position(|inst| inst == test.inst).expect("the test is in the body");
    let arm = module.regions(copies[position])[module.region_index(test.leaving)];
    let copied_exit = module.terminator(arm);
    old_results
        .iter()
        .zip(module.args(copied_exit))
        .for_each(|(&result, &value)| replaced.replace(result, value));
    module.remove(copied_exit);
    move_tail(module, module.first(arm), Position::Before(copies[position]));
    copies[position..].iter().rev().for_each(|&inst| module.remove(inst));
    module.retain_results(construct, |result| !old_results.contains(&result));
    params
}

/// Adds a last parameter that counts the trips from 0, and returns it.
pub(super) fn add_trip_counter(module: &mut Module, construct: Inst) -> Value {
    let body = module.regions(construct)[0];
    let (zero, one) = (module.const_i32(0), module.const_i32(1));
    module.add_arg(construct, zero);
    let trip = module.add_param(body, Type::I32);
    let back_edge = module.terminator(body);
    if module.op(back_edge) == Op::Continue {
        let next = Builder::before(module, back_edge).op(Op::IAdd, &[trip, one]);
        module.add_arg(back_edge, next);
    }
    trip
}

/// Adds the trip counter, and the test that leaves with `results` after `count` trips.
fn add_count(module: &mut Module, construct: Inst, count: Value, results: &[Value]) {
    let (trip, body) = (add_trip_counter(module, construct), module.regions(construct)[0]);
    let (start, location) = (module.start(body), module.location(construct));
    let mut builder = Builder::new(module, start);
    builder.set_location(location);
    let is_done = builder.op(Op::SGe, &[trip, count]);
    let test = one_armed_if(&mut builder, is_done, Selection::default());
    Builder::new(module, Position::End(module.regions(test)[0])).exit(construct, results);
}
