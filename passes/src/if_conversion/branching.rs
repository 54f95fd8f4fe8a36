//! The `if` or `switch` that is being decided, with all that its forms and their prices depend on.

use pleach_ir::{Hint, Inst, Module, Op, Type, Value};

use super::summary::{Summaries, Summary};
use crate::analysis::descriptors::Descriptors;
use crate::analysis::speculation::is_total;
use crate::cost::components;
use crate::{Candidate, Estimate, Form, Level, Settings, Work};

/// One `if` or `switch`. Every construct in its arms is already converted and summarised.
pub(crate) struct Branching<'a> {
    pub(crate) inst: Inst,
    pub(super) hint: Hint,
    pub(super) divergence: Divergence,
    /// The descriptors that speculated code may access.
    pub(super) bound: Descriptors,
    /// For each arm, the chance that a wave runs it.
    pub(super) chances: Vec<f32>,
    /// False for a branch that regrouping made, so that regrouping cannot go on for ever.
    pub(super) may_regroup: bool,
    pub(super) settings: &'a Settings,
    pub(super) summaries: &'a Summaries<'a>,
}

/// How the lanes may part at a branch, and how they may have parted before it.
#[derive(Clone, Copy)]
pub(super) struct Divergence {
    /// How uniform the condition is.
    pub(super) level: Level,
    /// True if the target has static flow control, and this branch qualifies.
    pub(super) is_static: bool,
    /// True if this branch, or one around it, may send the lanes of a quad different ways.
    pub(super) splits_quads: bool,
    /// True if only a part of a quad may reach this branch.
    pub(super) in_varying_flow: bool,
    /// True if a loop or an earlier exit has already split the quad, so hoisting a gradient out of
    /// the branches around it cannot repair it.
    pub(super) already_split: bool,
    /// True if a loop is around this branch.
    pub(super) in_loop: bool,
    /// True if an `if` around this branch is marked `[flatten]`, with no loop between.
    pub(super) in_flatten: bool,
    /// True if a gradient has to move out of a branch around this one.
    pub(super) in_repair: bool,
    /// True if a gradient that has to move needs a result which one arm of this branch leaves undefined.
    pub(super) leaves_gap: bool,
    /// A loop whose bound is not known to be small may be speculated if its trip count is at least
    /// this uniform.
    pub(super) trusted_trips: Level,
}

/// What a branch hands on to those that are made in its place.
pub(super) struct Circumstances {
    pub(super) hint: Hint,
    pub(super) divergence: Divergence,
    pub(super) bound: Descriptors,
    pub(super) chances: Vec<f32>,
}

impl Circumstances {
    /// The branch `inst`, which a conversion has made, in these circumstances.
    pub(super) fn branching<'a>(&self, inst: Inst, summaries: &'a Summaries<'a>) -> Branching<'a> {
        self.branching_with(inst, self.chances.clone(), summaries)
    }

    /// [`branching`](Self::branching), where the arms run with other chances.
    pub(super) fn branching_with<'a>(
        &self,
        inst: Inst,
        chances: Vec<f32>,
        summaries: &'a Summaries<'a>,
    ) -> Branching<'a> {
        let Self { hint, divergence, bound, .. } = *self;
        let settings = summaries.settings;
        Branching {
            inst,
            hint,
            divergence,
            bound,
            chances,
            may_regroup: false,
            settings,
            summaries,
        }
    }
}

impl Branching<'_> {
    pub(super) fn circumstances(&self) -> Circumstances {
        let Self { hint, divergence, bound, .. } = *self;
        Circumstances { hint, divergence, bound, chances: self.chances.clone() }
    }

    /// The summary of each arm.
    pub(super) fn arms<'m>(&'m self, module: &'m Module) -> impl Iterator<Item = Summary> + 'm {
        module.regions(self.inst).iter().map(|&arm| self.summaries.region(arm))
    }

    /// The first instruction in the arms that takes a gradient and needs its whole quad.
    pub(super) fn first_gradient(&self, module: &Module) -> Option<Inst> {
        self.arms(module).find_map(|arm| arm.gradient)
    }

    /// True for uniform arithmetic in a loop, under a varying condition. It can be hoisted out of the
    /// loop or folded by unrolling, but not once a select on that condition feeds it.
    pub(super) fn is_better_left_uniform(&self, module: &Module, inst: Inst) -> bool {
        self.divergence.in_loop
            && self.divergence.level > Level::Draw
            && is_total(module.op(inst))
            && self.summaries.uniformity.of(module.result(inst)) <= Level::Draw
    }

    /// What a cost model is shown of this branch.
    pub(super) fn candidate<'c>(&'c self, module: &'c Module) -> Candidate<'c> {
        Candidate {
            module,
            inst: self.inst,
            uniformity: self.divergence.level,
            is_static: self.divergence.is_static,
            chances: &self.chances,
        }
    }

    /// The estimate of the branch as it stands, under the name of `form`. The forms that keep the
    /// branch start from this.
    pub(super) fn estimate(&self, module: &Module, form: Form) -> Estimate {
        Estimate {
            form,
            unconditional: 0.0,
            arms: self.arms(module).map(|arm| arm.cost).collect(),
            branches: self.tests_among(module.regions(self.inst).len()),
            registers: 0,
        }
    }

    /// How many two-way branches it takes to pick among this many arms.
    pub(super) fn tests_among(&self, arms: usize) -> f32 {
        // A wave tests the cases of a switch in turn. If its lanes agree, it finds their case half
        // way on average.
        let tests = (arms - 1) as f32;
        if self.divergence.level.holds_across_wave() {
            tests.min((tests + 1.0) / 2.0)
        } else {
            tests
        }
    }

    /// The cost of one two-way branch on this condition.
    pub(super) fn branch_cost(&self) -> f32 {
        self.settings.cost_model.branch_cost(self.divergence.level)
    }

    /// The cost of a select between values of the type of `value`.
    pub(super) fn select_cost(&self, module: &Module, value: Value) -> f32 {
        let ty = module.type_of(value);
        let cost = self.settings.cost_model.op_cost(Work::new(Op::Select, components(module, ty)));
        // A wave keeps a bool as one mask, so selecting it is cheaper than selecting its operands.
        if ty == Type::BOOL { cost / 2.0 } else { cost }
    }

    pub(super) fn price(&self, module: &Module, estimate: &Estimate) -> f32 {
        self.settings.cost_model.price(&self.candidate(module), estimate)
    }
}
