//! Works out whether an `if` or a `switch` can be flattened, how, and at what cost.
//!
//! Flattening *speculates*: it runs an arm in lanes that did not take it. So each instruction of each
//! arm needs a [`Treatment`] that makes it harmless there, and one that has none is the [`Obstacle`].
//! Planning changes no code. `flatten` carries the plan out.

use pleach_ir::{Constant, Effects, Features, Hint, Inst, Module, Op, Region, StorageClass, Value};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::branching::Branching;
use super::egraph::{self, Merged};
use super::hoist::Shared;
use super::summary::Summary;
use crate::analysis::speculation::{Hazard, Masking, Obstacle, Speculation, is_total};
use crate::cost::components;
use crate::{EGraphReport, Estimate, Form, Level, Work};

/// How many items a plan has room for at first.
const TYPICAL_ITEMS: usize = 16;

/// What flattening does with one instruction of an arm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Treatment {
    /// It moves out of the arm, masked in this way. A construct that needs no mask runs in every lane.
    Move(Masking),
    /// It is a construct. Lanes that did not ask for it take the harmless region `idle` of `test`,
    /// which is the construct itself or the test with which a loop begins.
    Narrow { test: Inst, idle: usize },
}

/// An instruction at the top level of an arm.
pub(super) struct Item {
    pub(super) inst: Inst,
    pub(super) arm: usize,
    pub(super) treatment: Treatment,
}

/// How to flatten one construct.
pub(super) struct Plan {
    /// Every instruction of every arm but the yields, in the order in which they will run.
    pub(super) items: Vec<Item>,
    /// A cheaper program that the e-graph found for the pure items.
    pub(super) merged: Option<Merged>,
    pub(super) egraph: Option<EGraphReport>,
    pub(super) estimate: Estimate,
    /// A gradient that would still be taken under the condition.
    pub(super) kept_gradient: Option<Inst>,
    /// See [`Divergence::splits_quads`](super::branching::Divergence::splits_quads).
    pub(super) splits_quads: bool,
}

impl Branching<'_> {
    /// Plans flattening, with no merging of the arms yet, or says why it is not legal.
    pub(super) fn plan(&self, module: &Module, shared: &Shared) -> Result<Plan, Obstacle> {
        let arms = module.regions(self.inst);
        let types = || module.results(self.inst).iter().map(|&result| module.type_of(result));
        if types().any(|ty| module.is_handle(ty)) {
            return Err((self.inst, Hazard::Handle));
        }
        // An arm that loses lanes goes last, where it cannot split a quad for the others. Else one
        // with a construct goes first, so that the values of the others need not outlive that.
        let is_plain = |arm| module.insts(arm).all(|inst| !module.op(inst).is_construct());
        let mut order: SmallVec<[usize; 2]> = (0..arms.len()).collect();
        order.sort_by_key(|&arm| {
            (self.summaries.region(arms[arm]).loses_lanes, is_plain(arms[arm]))
        });
        let estimate = Estimate {
            form: Form::Flatten,
            unconditional: 0.0,
            arms: Vec::new(),
            branches: 0.0,
            registers: 0,
        };
        let mut plan = Plan {
            items: Vec::with_capacity(TYPICAL_ITEMS),
            merged: None,
            egraph: None,
            estimate,
            kept_gradient: None,
            splits_quads: self.divergence.splits_quads,
        };
        let mut lost_lanes = false;
        for arm in order {
            let summary = self.summaries.region(arms[arm]);
            if let Some(gradient) = summary.gradient.filter(|_| lost_lanes) {
                return Err((gradient, Hazard::Gradient));
            }
            lost_lanes |= summary.loses_helpers && self.divergence.splits_quads;
            let feeders = self.gradient_feeders(module, arms[arm]);
            for inst in module.insts(arms[arm]).filter(|&inst| !module.is_yield(inst)) {
                let item = Item {
                    inst,
                    arm,
                    treatment: self.treatment(module, inst, feeders.contains(&inst))?,
                };
                let (cost, branches) = self.item_cost(module, &item);
                plan.estimate.unconditional += cost;
                plan.estimate.branches += branches;
                plan.kept_gradient = plan.kept_gradient.or(self.kept_gradient(module, &item));
                plan.items.push(item);
            }
        }
        plan.estimate.unconditional +=
            self.select_costs(module, &mut plan.estimate.registers) - shared.cost;
        Ok(plan)
    }

    /// Lets the e-graph merge the arms of a plan.
    pub(super) fn merge(&self, module: &Module, plan: &mut Plan, shared: &Shared) {
        let search = egraph::merge(module, self, &plan.items, shared);
        plan.estimate.unconditional -= search.merged.as_ref().map_or(0.0, |merged| merged.gain);
        (plan.merged, plan.egraph) = (search.merged, search.report);
    }

    /// The backward slice of an arm's gradients, where quads may be split. A gradient compares values
    /// between lanes that took the arm and lanes that did not, so masking must not change these.
    fn gradient_feeders(&self, module: &Module, arm: Region) -> FxHashSet<Inst> {
        let (mut feeders, mut needed) = (FxHashSet::default(), FxHashSet::<Value>::default());
        if !self.divergence.splits_quads || self.summaries.region(arm).gradient.is_none() {
            return feeders;
        }
        let mut reads_memory = false;
        for inst in std::iter::successors(module.last(arm), |&inst| module.previous(inst)) {
            let summary = self.summaries.inst(module, inst);
            // Under the hint a conditional store is what was asked for, whatever reads it.
            let is_read =
                reads_memory && module.op(inst) == Op::Store && self.hint != Hint::Flatten;
            let is_needed =
                is_read || module.results(inst).iter().any(|result| needed.contains(result));
            if is_needed {
                feeders.insert(inst);
            }
            if is_needed || summary.gradient.is_some() {
                needed.extend(self.summaries.inputs(module, inst));
                reads_memory |= summary.effects.contains(Effects::READS);
            }
        }
        feeders
    }

    /// Why `inst`, or the region of it that has this summary, cannot be speculated unchanged.
    pub(super) fn obstacle(&self, inst: Inst, summary: &Summary) -> Option<Obstacle> {
        let long_loop =
            summary.long_loop.filter(|&(trips, _)| trips > self.divergence.trusted_trips);
        let long_loop = long_loop.map(|(_, construct)| (construct, Hazard::LongLoop));
        summary.obstacle().or(long_loop).or(self.unbound_descriptor(inst, summary))
    }

    fn unbound_descriptor(&self, inst: Inst, summary: &Summary) -> Option<Obstacle> {
        (!self.bound.contains(summary.descriptors)).then_some((inst, Hazard::Unbound))
    }

    /// How one instruction can be made harmless in the lanes that did not take its arm.
    pub(super) fn treatment(
        &self,
        module: &Module,
        inst: Inst,
        feeds_gradient: bool,
    ) -> Result<Treatment, Obstacle> {
        if is_total(module.op(inst)) {
            return Ok(Treatment::Move(Masking::None));
        }
        let summary = self.summaries.inst(module, inst);
        let treatment = if module.op(inst).is_construct() {
            // A predicated block is narrowed only for now. In the end its code is speculated.
            if self.summaries.blocks.contains_key(&inst) {
                self.unbound_descriptor(inst, &summary).map_or(Ok(()), Err)?;
            }
            // A gradient needs every lane, and narrowing would make static flow dynamic. Other work
            // is better skipped.
            let runs_in_every_lane = feeds_gradient
                || summary.gradient.is_some()
                || self.settings.target.has(Features::STATIC_FLOW);
            match (self.obstacle(inst, &summary), self.narrowing(module, inst)) {
                (None, Some(narrowing)) if !runs_in_every_lane => narrowing,
                (None, _) => Treatment::Move(Masking::None),
                (Some(obstacle), narrowing) => narrowing.ok_or(obstacle)?,
            }
        } else {
            let masking = Speculation { module, target: &self.settings.target }.masking(inst);
            let masking = masking.map_err(|hazard| (inst, hazard))?;
            self.unbound_descriptor(inst, &summary).map_or(Ok(()), Err)?;
            Treatment::Move(masking)
        };
        let keeps_values =
            matches!(treatment, Treatment::Move(Masking::None | Masking::Index { clamps: true }));
        if feeds_gradient && !keeps_values {
            Err((inst, Hazard::FeedsGradient))
        } else {
            Ok(treatment)
        }
    }

    /// A way for lanes to pass through a nested construct and do no harm: the cheapest harmless arm
    /// of a branch, or the exit test with which a loop begins.
    fn narrowing(&self, module: &Module, construct: Inst) -> Option<Treatment> {
        if module.op(construct) == Op::Block {
            return None;
        }
        if module.op(construct) != Op::Loop {
            let arms =
                module.regions(construct).iter().map(|&arm| self.summaries.region(arm)).enumerate();
            let harmless = arms.filter(|(_, summary)| {
                self.obstacle(construct, summary).is_none() && summary.gradient.is_none()
            });
            let (idle, _) =
                harmless.min_by(|(_, left), (_, right)| left.cost.total_cmp(&right.cost))?;
            return idle_selector(module, construct, idle)
                .map(|_| Treatment::Narrow { test: construct, idle });
        }
        let is_harmless = |inst| {
            let summary = self.summaries.inst(module, inst);
            !module.op(inst).is_construct()
                && self.obstacle(inst, &summary).is_none()
                && summary.gradient.is_none()
        };
        let test = module.insts(module.regions(construct)[0]).find(|&inst| !is_harmless(inst))?;
        let guard = module.guard(test).filter(|guard| {
            module.op(guard.action) == Op::Exit && module.target(guard.action) == Some(construct)
        })?;
        Some(Treatment::Narrow { test, idle: usize::from(!guard.when) })
    }

    /// A gradient in an item that flattening leaves under a condition.
    fn kept_gradient(&self, module: &Module, item: &Item) -> Option<Inst> {
        let Treatment::Narrow { .. } = item.treatment else { return None };
        match self.summaries.blocks.get(&item.inst) {
            Some(block) => block.kept_gradient,
            None => self.summaries.inst(module, item.inst).gradient,
        }
    }

    /// The cost of speculating one item with its masking, and how many branches that adds.
    pub(super) fn item_cost(&self, module: &Module, item: &Item) -> (f32, f32) {
        let model = &self.settings.cost_model;
        let logic = || model.op_cost(Work::new(Op::LogicalAnd, 1));
        let (cost, args) = (self.summaries.cost(module, item.inst), module.args(item.inst));
        match item.treatment {
            Treatment::Move(Masking::None) => (cost, 0.0),
            Treatment::Move(Masking::Operand { arg, .. }) => {
                (cost + self.select_cost(module, args[arg]), 0.0)
            }
            Treatment::Move(Masking::Index { .. }) => (cost + logic(), 0.0),
            Treatment::Move(Masking::WriteBack { .. }) => {
                // Not every target can read an output back without a copy of it.
                let is_output = module.storage_class(args[0]) == Some(StorageClass::Output);
                let copies = if is_output { 3.0 } else { 1.0 };
                (copies * (2.0 * cost + self.select_cost(module, args[1])), 0.0)
            }
            Treatment::Move(Masking::Guard) => (0.0, 1.0),
            Treatment::Narrow { .. } if self.summaries.blocks.contains_key(&item.inst) => {
                (cost + logic(), 0.0)
            }
            Treatment::Narrow { idle, test } => {
                let chance = self.chances[item.arm].min(1.0);
                let idling = self.summaries.region(module.regions(test)[idle]).cost;
                // A loop tests the condition on each trip, and its lanes may then leave at different times.
                let parting = self.branch_cost() - model.branch_cost(Level::Draw);
                let each_trip = if test == item.inst {
                    0.0
                } else {
                    self.settings.heuristics.assumed_trips * (logic() + parting)
                };
                (chance * (cost + each_trip) + (1.0 - chance) * idling + logic(), 1.0 - chance)
            }
        }
    }

    /// The cost of the selects for the results. Adds what they keep alive to `registers`.
    fn select_costs(&self, module: &Module, registers: &mut u32) -> f32 {
        let model = &self.settings.cost_model;
        let tests = module
            .selection(self.inst)
            .map_or(0, |summary| summary.cases.iter().map(Vec::len).sum());
        let mut cost = tests as f32 * model.op_cost(Work::new(Op::IEq, 1));
        for index in 0..module.results(self.inst).len() {
            let choices = choices(module, self.inst, index);
            let Some(((_, default), others)) = choices.split_last() else { continue };
            let sizes = others.iter().map(|&(_, it)| differing_components(module, it, *default));
            let select = |size| model.op_cost(Work::new(Op::Select, size));
            cost += sizes.clone().map(select).sum::<f32>();
            *registers += sizes.max().unwrap_or(0);
        }
        cost
    }
}

/// How many components a select between two values has to pick. A driver works on scalars, and drops
/// the select of a component that two constants share.
fn differing_components(module: &Module, one: Value, other: Value) -> u32 {
    let ty = module.type_of(one);
    match (module.as_constant(one), module.as_constant(other), module.shape(ty)) {
        (Some(Constant::Composite(left)), Some(Constant::Composite(right)), Some(_)) => {
            left.iter().zip(right).filter(|(left, right)| left != right).count() as u32
        }
        _ => components(module, ty),
    }
}

/// Arms, each with the value that it gives a result.
pub(super) type Choices = SmallVec<[(usize, Value); 2]>;

/// The arms that give the result with this index a value, each with that value. The last is the
/// default of the chain of selects, so arms that give the same value are left out.
pub(super) fn choices(module: &Module, construct: Inst, result: usize) -> Choices {
    let ends = module.regions(construct).iter().map(|&arm| module.terminator(arm)).enumerate();
    let values = ends
        .filter(|&(_, end)| module.is_yield(end))
        .map(|(arm, end)| (arm, module.args(end)[result]));
    let mut choices: Choices = values.filter(|&(_, value)| !module.is_undef(value)).collect();
    if let Some(last) = choices.pop() {
        choices.retain(|&mut (_, value)| value != last.1);
        choices.push(last);
    }
    choices
}

/// The bits of a condition or a selector that lead into the given region.
pub(super) fn idle_selector(module: &Module, construct: Inst, region: usize) -> Option<u64> {
    let cases = &module.selection(construct)?.cases;
    match (module.op(construct), cases.get(region)) {
        (Op::If, _) => Some((region == 0).into()),
        (_, Some(values)) => values.first().copied(),
        (_, None) => {
            let taken: FxHashSet<u64> = cases.iter().flatten().copied().collect();
            let (scalar, _) = module.shape(module.type_of(module.args(construct)[0]))?;
            (0..=scalar.mask()).find(|value| !taken.contains(value))
        }
    }
}
