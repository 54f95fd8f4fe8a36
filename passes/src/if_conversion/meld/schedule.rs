//! Decides what runs for all lanes and what stays behind the branch, and estimates the result.
//!
//! The alignment pairs all that it can. Two passes then make it pay:
//!
//! 1. A pure pair is parted where its selects cost more than running both instructions.
//! 2. Each step goes either outside the branch (paired or speculated) or under a *guard*: an `if`
//!    on the original condition. Consecutive guarded steps share one guard, and each guard costs a
//!    branch. The best choice for the whole sequence is a shortest path over two states, which the
//!    Viterbi algorithm finds.

use pleach_ir::{Inst, Module, Op, Region, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::align::{Alignment, Ending, Pair, Single, Step};
use super::pairing::{Differences, Gradients};
use crate::analysis::speculation::Masking;
use crate::cost::components;
use crate::if_conversion::branching::Branching;
use crate::if_conversion::plan::{Item, Treatment};
use crate::if_conversion::summary::Summaries;
use crate::{Estimate, Form, Level};

/// Settles an alignment. Returns its estimate and the op of each pair, or `None` if no pair is left
/// or `[flatten]` cannot be honoured.
pub(super) fn schedule(
    module: &Module,
    branching: &Branching<'_>,
    alignment: &mut Alignment,
    gradients: &Gradients,
) -> Option<(Estimate, Vec<Op>)> {
    if !alignment.steps.iter().any(|step| matches!(step, Step::Pair(_))) {
        return None;
    }
    let mut scheduler = Scheduler { module, branching, gradients, selects: Selects::default() };
    scheduler.selects.count(module, branching, alignment, 1.0);
    scheduler.part_poor_pairs(alignment, 1.0);
    if !scheduler.place_guards(alignment, 1.0).is_finite() {
        return None;
    }
    scheduler.selects = Selects::default();
    scheduler.selects.count(module, branching, alignment, 1.0);
    let mut estimate = Estimate {
        form: Form::Meld,
        unconditional: 0.0,
        arms: vec![0.0; 2],
        branches: 0.0,
        registers: 0,
    };
    let mut paired = Vec::new();
    scheduler.add_steps(alignment, 1.0, &mut estimate, &mut paired);
    scheduler.add_selects(&mut estimate);
    (!paired.is_empty()).then_some((estimate, paired))
}

/// The cost of a melded construct without its regions, and how often each of those runs in it.
/// A wave runs the two sides with these `chances`.
pub(super) fn melded_overhead_and_runs(
    module: &Module,
    summaries: &Summaries<'_>,
    chances: &[f32],
    constructs: [Inst; 2],
) -> (f32, f32) {
    let [(left_overhead, left), (right_overhead, right)] =
        constructs.map(|construct| summaries.overhead_and_runs(module, construct));
    let [left_args, right_args] = constructs.map(|construct| module.args(construct));
    if module.selection(constructs[0]).is_none() || left_args == right_args {
        return (left_overhead.max(right_overhead), left.max(right));
    }
    // On a selected condition, a wave runs a region if the lanes of either side need it.
    let overhead = summaries.settings.cost_model.branch_cost(Level::Lane);
    let both_sides = (chances[0] + chances[1] - 1.0).max(0.0);
    let runs = chances[0] * left + chances[1] * right - both_sides * left * right;
    (overhead.max(left_overhead), runs)
}

impl Branching<'_> {
    fn melded_overhead_and_runs(&self, module: &Module, constructs: [Inst; 2]) -> (f32, f32) {
        melded_overhead_and_runs(module, self.summaries, &self.chances, constructs)
    }
}

/// The selects that an alignment needs.
#[derive(Default)]
struct Selects {
    /// For two values that paired instructions take in the same place, how many do so.
    uses: FxHashMap<[Value; 2], u32>,
    /// The two values of each paired result or parameter. They become one, and need no select.
    paired: FxHashSet<[Value; 2]>,
    /// The results of guarded instructions.
    guarded: FxHashSet<Value>,
    /// How often each aligned region runs, for one run of the melded branch.
    frequencies: FxHashMap<Region, f32>,
}

impl Selects {
    fn count(
        &mut self,
        module: &Module,
        branching: &Branching<'_>,
        alignment: &Alignment,
        frequency: f32,
    ) {
        self.frequencies.extend(alignment.regions.map(|region| (region, frequency)));
        for step in &alignment.steps {
            match step {
                Step::Single(Single { inst, is_guarded: true, .. }) => {
                    self.guarded.extend(module.results(*inst))
                }
                Step::Single(_) => {}
                Step::Pair(pair) => self.count_pair(module, branching, pair, frequency),
            }
        }
        if let Ending::Paired(differences) = &alignment.ending {
            self.add_uses(differences);
        }
    }

    fn count_pair(
        &mut self,
        module: &Module,
        branching: &Branching<'_>,
        pair: &Pair,
        frequency: f32,
    ) {
        self.add_uses(&pair.differences);
        let results = pair.insts.map(|inst| module.results(inst));
        let Some(nested) = &pair.nested else {
            return self.paired.extend(results[0].iter().zip(results[1]).map(|(&l, &r)| [l, r]));
        };
        let params = pair.insts.map(|inst| module.params(module.regions(inst)[0]));
        let signature = &nested.signature;
        for (slots, values) in [(&signature.results, results), (&signature.params, params)] {
            let both = slots.iter().filter_map(|&[l, r]| Some([values[0][l?], values[1][r?]]));
            self.paired.extend(both);
        }
        let (_, runs) = branching.melded_overhead_and_runs(module, pair.insts);
        for alignment in &nested.regions {
            self.count(module, branching, alignment, frequency * runs);
        }
    }

    fn add_uses(&mut self, differences: &Differences) {
        for &values in differences {
            *self.uses.entry(values).or_default() += 1;
        }
    }

    fn uses_of(&self, values: [Value; 2]) -> u32 {
        self.uses.get(&values).copied().unwrap_or(0)
    }

    /// How often the select for two values runs: as often as the deeper of their definitions, since
    /// it is placed there. It is 0 if they need no select.
    fn frequency(&self, module: &Module, values: [Value; 2]) -> f32 {
        let frequency = |value| self.frequencies.get(&module.def_region(value)?).copied();
        let is_guarded = values.map(|value| self.guarded.contains(&value));
        // A guard hands out such values as one result.
        let leave_guard_together = is_guarded.contains(&true)
            && (0..2).all(|side| is_guarded[side] || frequency(values[side]).is_none());
        let is_free = values[0] == values[1]
            || self.paired.contains(&values)
            || leave_guard_together
            || values.iter().any(|&value| module.is_undef(value));
        if is_free {
            return 0.0;
        }
        values.into_iter().filter_map(frequency).reduce(f32::max).unwrap_or(1.0)
    }
}

/// Prices the steps of one alignment.
struct Scheduler<'a> {
    module: &'a Module,
    branching: &'a Branching<'a>,
    gradients: &'a Gradients,
    selects: Selects,
}

impl Scheduler<'_> {
    fn cost(&self, inst: Inst) -> f32 {
        self.branching.summaries.cost(self.module, inst)
    }

    fn select_cost(&self, values: [Value; 2]) -> f32 {
        self.selects.frequency(self.module, values)
            * self.branching.select_cost(self.module, values[0])
    }

    /// The cost of the selects for one pair, where each is shared evenly among its users.
    fn share_of_selects(&self, differences: &Differences) -> f32 {
        let share = |&values| self.select_cost(values) / self.selects.uses_of(values).max(1) as f32;
        differences.iter().map(share).sum()
    }

    fn treatment(&self, inst: Inst) -> Option<Treatment> {
        let feeds_gradient = self.gradients.feeders.contains(&inst);
        self.branching.treatment(self.module, inst, feeds_gradient).ok()
    }

    /// Parts each harmless pair that needs more selects than it saves. Producers are looked at
    /// before their users, whose selects they may add to.
    fn part_poor_pairs(&mut self, alignment: &mut Alignment, frequency: f32) {
        let kept = Vec::with_capacity(2 * alignment.steps.len());
        for mut step in std::mem::replace(&mut alignment.steps, kept) {
            match &mut step {
                Step::Pair(Pair { insts, nested: Some(nested), .. }) => {
                    let (_, runs) = self.branching.melded_overhead_and_runs(self.module, *insts);
                    for inner in &mut nested.regions {
                        self.part_poor_pairs(inner, frequency * runs);
                    }
                }
                Step::Pair(pair) if self.is_poor(pair, frequency) => {
                    for values in &pair.differences {
                        self.selects.uses.entry(*values).and_modify(|uses| *uses -= 1);
                    }
                    self.selects.paired.remove(&pair.insts.map(|inst| self.module.result(inst)));
                    alignment.steps.extend(singles(pair, false));
                    continue;
                }
                _ => {}
            }
            alignment.steps.push(step);
        }
    }

    fn is_poor(&self, pair: &Pair, frequency: f32) -> bool {
        let only_here =
            pair.differences.iter().filter(|&&values| self.selects.uses_of(values) == 1);
        let saved: f32 = only_here.map(|&values| self.select_cost(values)).sum();
        let is_harmless = |&inst: &Inst| {
            self.module.results(inst).len() == 1
                && self.treatment(inst) == Some(Treatment::Move(Masking::None))
        };
        if saved == 0.0 || !pair.insts.iter().all(is_harmless) {
            return false;
        }
        let results = pair.insts.map(|inst| self.module.result(inst));
        let second_run = frequency * self.cost(pair.insts[1]);
        // On a tie, the pair stays only if it serves another pair.
        if self.selects.uses_of(results) > 0 {
            second_run + frequency * self.branching.select_cost(self.module, results[0]) < saved
        } else {
            second_run <= saved
        }
    }

    /// What speculating an instruction costs, as instructions and as branches; `None` if it cannot be.
    fn speculation_cost(&self, single: &Single) -> Option<(f32, f32)> {
        if self.gradients.guarded.contains(&single.inst) {
            return None;
        }
        // As for flattening, the hint does not mean that a side effect hides in a nested branch.
        let summary = || self.branching.summaries.inst(self.module, single.inst);
        if self.branching.must_flatten() && summary().side_effect.is_some() {
            return None;
        }
        let item =
            Item { inst: single.inst, arm: single.side, treatment: self.treatment(single.inst)? };
        Some(self.branching.item_cost(self.module, &item))
    }

    /// Chooses the guarded steps, and returns the cost of the alignment with them.
    fn place_guards(&self, alignment: &mut Alignment, frequency: f32) -> f32 {
        const OUTSIDE: usize = 0;
        const GUARDED: usize = 1;
        let branch = frequency * self.branching.branch_cost();
        // The least cost of the steps so far, if the last is in each state.
        let mut best = [0.0, f32::INFINITY];
        // For each step and each of its states, the state of the step before on that cheapest path.
        let mut came_from = Vec::with_capacity(alignment.steps.len());
        for step in &mut alignment.steps {
            let costs = [self.cost_outside(step, frequency), self.cost_guarded(step, frequency)];
            let entries = [[best[OUTSIDE], best[GUARDED]], [best[OUTSIDE] + branch, best[GUARDED]]];
            let from = entries.map(|[outside, guarded]| usize::from(guarded < outside));
            best = [OUTSIDE, GUARDED].map(|state| entries[state][from[state]] + costs[state]);
            came_from.push(from);
        }
        if let Ending::Paired(differences) = &alignment.ending {
            best[OUTSIDE] += self.share_of_selects(differences);
        }
        let mut state = usize::from(best[GUARDED] < best[OUTSIDE]);
        let total = best[state];
        let mut reversed = Vec::with_capacity(2 * alignment.steps.len());
        for (step, from) in std::mem::take(&mut alignment.steps).into_iter().zip(came_from).rev() {
            let is_guarded = state == GUARDED;
            match step {
                Step::Single(single) => {
                    reversed.push(Step::Single(Single { is_guarded, ..single }))
                }
                Step::Pair(pair) if is_guarded => reversed.extend(singles(&pair, true)),
                pair => reversed.push(pair),
            }
            state = from[state];
        }
        reversed.reverse();
        alignment.steps = reversed;
        total
    }

    /// The cost of a step that all lanes run. For two constructs, this settles their regions too.
    fn cost_outside(&self, step: &mut Step, frequency: f32) -> f32 {
        let pair = match step {
            Step::Pair(pair) => pair,
            Step::Single(single) => {
                let price = |(cost, branches)| cost + branches * self.branching.branch_cost();
                return self
                    .speculation_cost(single)
                    .map_or(f32::INFINITY, |it| frequency * price(it));
            }
        };
        let selects = self.share_of_selects(&pair.differences);
        let Some(nested) = &mut pair.nested else {
            return frequency * self.cost(pair.insts[0]) + selects;
        };
        let (overhead, runs) = self.branching.melded_overhead_and_runs(self.module, pair.insts);
        let regions =
            nested.regions.iter_mut().map(|inner| self.place_guards(inner, frequency * runs));
        frequency * overhead + selects + regions.sum::<f32>()
    }

    /// The cost of a step under a guard, without that of the guard itself.
    fn cost_guarded(&self, step: &Step, frequency: f32) -> f32 {
        let cost = |side: usize, inst| frequency * self.branching.chances[side] * self.cost(inst);
        match step {
            _ if self.branching.must_flatten() => f32::INFINITY,
            Step::Single(single) if self.gradients.feeders.contains(&single.inst) => f32::INFINITY,
            Step::Single(single) => cost(single.side, single.inst),
            Step::Pair(pair) => cost(0, pair.insts[0]) + cost(1, pair.insts[1]),
        }
    }

    fn add_steps(
        &self,
        alignment: &Alignment,
        frequency: f32,
        estimate: &mut Estimate,
        paired: &mut Vec<Op>,
    ) {
        let mut is_in_guard = false;
        for step in &alignment.steps {
            let is_guarded = matches!(step, Step::Single(Single { is_guarded: true, .. }));
            if is_guarded && !is_in_guard {
                estimate.branches += frequency;
            }
            is_in_guard = is_guarded;
            match step {
                Step::Single(single) if is_guarded => {
                    estimate.arms[single.side] += frequency * self.cost(single.inst)
                }
                Step::Single(single) => {
                    let (cost, branches) = self.speculation_cost(single).unwrap_or_default();
                    estimate.unconditional += frequency * cost;
                    estimate.branches += frequency * branches;
                }
                Step::Pair(Pair { insts, nested: None, .. }) => {
                    paired.push(self.module.op(insts[0]));
                    estimate.unconditional += frequency * self.cost(insts[0]);
                }
                Step::Pair(Pair { insts, nested: Some(nested), .. }) => {
                    if !self.branching.summaries.blocks.contains_key(&insts[0]) {
                        paired.push(self.module.op(insts[0]));
                    }
                    let (overhead, runs) =
                        self.branching.melded_overhead_and_runs(self.module, *insts);
                    estimate.unconditional += frequency * overhead;
                    for inner in &nested.regions {
                        self.add_steps(inner, frequency * runs, estimate, paired);
                    }
                }
            }
        }
    }

    fn add_selects(&self, estimate: &mut Estimate) {
        // Floats must be added in a fixed order, for the price to be the same on every machine.
        let mut needed: Vec<[Value; 2]> = self.selects.uses.keys().copied().collect();
        needed.sort_unstable();
        for values in needed {
            if self.selects.frequency(self.module, values) > 0.0 {
                estimate.unconditional += self.select_cost(values);
                estimate.registers += components(self.module, self.module.type_of(values[0]));
            }
        }
    }
}

/// The two instructions of a pair, each on its own.
fn singles(pair: &Pair, is_guarded: bool) -> [Step; 2] {
    [0, 1].map(|side| Step::Single(Single { side, inst: pair.insts[side], is_guarded }))
}
