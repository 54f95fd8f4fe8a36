//! The `unswitch` pass: loop unswitching. An `if` on a condition that its loop does not change moves
//! outside, with a copy of the loop in each arm.
//!
//! ```text
//! loop @l (%i = 0) {                     if %flip {
//!   ...                                    loop @l (%i = 0) { ... A ... }
//!   if %flip { A } else { B }      =>    } else {
//!   ...                                    loop @l (%i = 0) { ... B ... }
//! }                                      }
//! ```
//!
//! That saves a branch on each trip, and duplicates the rest of the loop. So it takes only an
//! innermost loop whose rest is small and cheap beside the branch, and at most one condition of each.
//!
//! All lanes of a wave must agree on the condition, or the wave would run both loops. If the loop has
//! a barrier, a subgroup op or a gradient, the whole draw must agree, so that the same lanes still run
//! those together. The condition is now tested even if the loop would not have reached it, so it must
//! be harmless to compute and sure to be defined. An `if` marked `[flatten]` stays.

use pleach_ir::{
    CostClass, Diagnostic, Effects, Hint, Inst, Module, Op, Position, Substitution, Value,
};
use rustc_hash::FxHashSet;

use super::{can_wrap, has_room_for_branches, is_harmless_before, wrap_in_if};
use crate::analysis::definedness::is_surely_defined;
use crate::analysis::descriptors::BoundDescriptors;
use crate::analysis::loops::{loops_in, trip_count};
use crate::analysis::properties::is_repeatable;
use crate::transform::{dead_code, exits, simplify};
use crate::util::remark::remark;
use crate::{Context, Level, Settings, Uniformity, Work};

/// The most instructions in a loop that is looked at, the arms included.
const MAX_LOOP_SIZE: usize = 256;

/// The most instructions that may be duplicated.
const MAX_DUPLICATED: usize = 24;

/// The saving on each trip must be at least this share of what the duplicated code costs.
const MIN_SAVING: f32 = 0.25;

/// A loop with fewer trips saves too little.
const MIN_TRIPS: u32 = 4;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    if module.op_count(Op::Loop) == 0 {
        return Ok(());
    }
    let settings = context.settings();
    let mut planner = Planner { settings, analyses: None };
    let mut plans = Vec::new();
    for body in module.bodies() {
        if !has_room_for_branches(module, body, &settings.target) {
            tracing::debug!("declined: the target has no room for more flow control");
            continue;
        }
        for construct in loops_in(module, body).collect::<Vec<_>>() {
            plans.extend(planner.plan(module, construct));
        }
    }
    if plans.is_empty() {
        return Ok(());
    }
    context.count("loops unswitched", plans.len());
    let mut replaced = Substitution::new();
    for plan in plans {
        plan.apply(module, &mut replaced);
    }
    replaced.apply_everywhere(module);
    simplify::simplify(module, settings);
    // An arm that always breaks leaves a loop that runs once.
    exits::make_plain(module, &settings.target);
    dead_code::remove_dead_code(module);
    Ok(())
}

/// How to unswitch one loop.
struct Plan {
    construct: Inst,
    /// The `if`s of the loop that test the condition. There is at least one.
    branches: Vec<Inst>,
    /// The instructions of the loop that compute the condition, in order.
    condition_insts: Vec<Inst>,
}

impl Plan {
    /// Leaves the `if`s in both copies on constants, for `simplify` to remove.
    fn apply(&self, module: &mut Module, replaced: &mut Substitution) {
        for &inst in &self.condition_insts {
            module.move_to(inst, Position::Before(self.construct));
        }
        let first = self.branches[0];
        let selection = module.selection(first).expect("an `if` is a selection").clone();
        let (condition, location) = (module.args(first)[0], module.location(first));
        let outer = wrap_in_if(module, self.construct, condition, selection, replaced);
        module.set_location(outer, location);
        let [then, otherwise] = [0, 1].map(|arm| module.regions(outer)[arm]);
        self.set_condition(module, false);
        module.copy_region(then, Position::End(otherwise), &[]);
        self.set_condition(module, true);
    }

    fn set_condition(&self, module: &mut Module, value: bool) {
        for &branch in &self.branches {
            module.args_mut(branch)[0] = module.const_bool(value);
        }
    }
}

/// Decides which `if` of a loop to unswitch, if any.
struct Planner<'a> {
    settings: &'a Settings,
    /// Computed when the first invariant condition is found.
    analyses: Option<(Uniformity, BoundDescriptors)>,
}

impl Planner<'_> {
    /// A plan for the first `if` of a loop on which unswitching is legal and pays.
    fn plan(&mut self, module: &mut Module, construct: Inst) -> Option<Plan> {
        let body = module.regions(construct)[0];
        let insts: Vec<Inst> = module.nested_insts(body).take(MAX_LOOP_SIZE + 1).collect();
        let is_small_and_innermost =
            insts.len() <= MAX_LOOP_SIZE && insts.iter().all(|&inst| module.op(inst) != Op::Loop);
        let repeats = module.continues(construct).next().is_some();
        if !is_small_and_innermost || !repeats || !can_wrap(module, construct) {
            return None;
        }
        // A guard is as cheap as a branch gets, and holds no work to leave out.
        let is_branch = |&inst: &Inst| module.op(inst) == Op::If && module.guard(inst).is_none();
        let all_branches: Vec<Inst> = insts.iter().copied().filter(is_branch).collect();
        let mut tried = FxHashSet::default();
        for &branch in &all_branches {
            let condition = module.args(branch)[0];
            if !tried.insert(condition) {
                continue;
            }
            let Some(condition_insts) = invariant_slice(module, construct, &insts, condition)
            else {
                continue;
            };
            let mut branches = all_branches.clone();
            branches.retain(|&other| module.args(other)[0] == condition);
            let plan = Plan { construct, branches, condition_insts };
            match self.check(module, &plan, &insts) {
                Ok(()) => {
                    remark!(module, branch, "moved outside its loop");
                    return Some(plan);
                }
                Err(reason) => {
                    remark!(module, branch, "invariant, but stays in its loop: {reason}")
                }
            }
        }
        None
    }

    /// Why a plan must not or should not be applied. `insts` are all those in its loop.
    fn check(
        &mut self,
        module: &mut Module,
        plan: &Plan,
        insts: &[Inst],
    ) -> Result<(), &'static str> {
        let Settings { target, cost_model, .. } = self.settings;
        let condition = module.args(plan.branches[0])[0];
        let is_flattened =
            |&it: &Inst| module.selection(it).is_some_and(|it| it.hint == Hint::Flatten);
        if plan.branches.iter().any(is_flattened) {
            return Err("it is marked [flatten]");
        }
        if follows_from_spec_constants(module, condition) {
            return Err("the driver will know its condition");
        }
        let (mut duplicated, mut duplicated_cost, mut arms_cost) = (0, 0.0, 0.0);
        for &inst in insts.iter().filter(|inst| !plan.condition_insts.contains(inst)) {
            let work = Work::of(module, inst);
            let cost =
                if work.class == CostClass::Control { 0.0 } else { cost_model.op_cost(work) };
            let mut in_loop = module.ancestors(inst).take_while(|&outer| outer != plan.construct);
            if in_loop.any(|outer| plan.branches.contains(&outer)) {
                arms_cost += cost;
            } else {
                duplicated += 1;
                duplicated_cost += cost;
            }
        }
        if duplicated > MAX_DUPLICATED {
            return Err("the code would grow too much");
        }

        let (uniformity, descriptors) = self.analyses.get_or_insert_with(|| {
            (Uniformity::analyse(module, target), BoundDescriptors::analyse(module, target))
        });
        let level = uniformity.of(condition);
        let involves_other_lanes = |&inst: &Inst| {
            module.op(inst).effects().intersects(Effects::QUAD | Effects::CONVERGENT)
                || matches!(module.op(inst), Op::Call | Op::Opaque)
        };
        if !level.holds_across_wave() {
            return Err("lanes may disagree on its condition, and would run both loops");
        }
        if level > Level::Draw && insts.iter().any(involves_other_lanes) {
            return Err(
                "the lanes that run a barrier, a subgroup op or a gradient must stay together",
            );
        }
        let is_harmless =
            |&inst: &Inst| is_harmless_before(module, target, descriptors, inst, plan.construct);
        if !plan.condition_insts.iter().all(is_harmless) || !is_surely_defined(module, condition) {
            return Err("its condition is not safe to test ahead of the loop");
        }

        // If-conversion would flatten arms that are cheaper than the branch.
        let saving = arms_cost.min(cost_model.branch_cost(level) * plan.branches.len() as f32);
        if saving <= MIN_SAVING * duplicated_cost
            || trip_count(module, plan.construct, MIN_TRIPS - 1).is_some()
        {
            return Err("it would save too little");
        }
        Ok(())
    }
}

/// The instructions of a loop that `condition` depends on, in order, if they are all pure and use
/// nothing that changes from trip to trip.
fn invariant_slice(
    module: &Module,
    construct: Inst,
    insts: &[Inst],
    condition: Value,
) -> Option<Vec<Inst>> {
    let mut needed = FxHashSet::from_iter([condition]);
    let mut slice = Vec::new();
    for &inst in insts.iter().rev() {
        if module.results(inst).iter().any(|result| needed.contains(result)) {
            if !is_repeatable(module, inst) || module.op(inst).effects().contains(Effects::QUAD) {
                return None;
            }
            needed.extend(module.args(inst));
            slice.push(inst);
        }
    }
    slice.reverse();
    let mut params = module.params(module.regions(construct)[0]).iter();
    (!params.any(|param| needed.contains(param))).then_some(slice)
}

/// Whether a condition is a specialisation constant, or one op on those and on constants.
fn follows_from_spec_constants(module: &Module, condition: Value) -> bool {
    let is_fixed = |&value: &Value| {
        module.is_constant(value) || (module.is_declared(value) && module.pointee(value).is_none())
    };
    is_fixed(&condition)
        || module.def_inst(condition).is_some_and(|it| module.args(it).iter().all(is_fixed))
}
