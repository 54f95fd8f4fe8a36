//! Melding: runs the matching instructions of two arms once, on selected operands.
//!
//! ```text
//! if %c {                          %i = select %c, %left, %right
//!     %p = access %buffer, %left   %v = select %c, %x, %y
//!     %a = sqrt %x                 %a = sqrt %v
//!     store %p, %a                 %p = access %buffer, %i
//! } else {                         store %p, %a
//!     %q = access %buffer, %right
//!     %b = sqrt %y
//!     store %q, %b
//! }
//! ```
//!
//! This is control-flow melding, after DARM (Saumya et al., CGO 2022) and branch fusion (Coutinho
//! et al., PACT 2011). Each lane still runs exactly its own operation, through a shared instruction.
//! So a pair speculates nothing, and stores, atomics, guarded loads and whole loops can pair.
//!
//! | Step | Module | |
//! |---|---|---|
//! | 1 | `pairing` | Which two instructions can become one, and which operands then need a select |
//! | 2 | `align` | The best pairs that keep the order of both arms, inner constructs included |
//! | 3 | `schedule` | Which pairs pay, whether the rest is speculated or guarded, and the estimate |
//! | 4 | `emit` | The new code |
//! | | `multiway` | Regroups a `switch` or an `else if` chain, so that two alike arms face each other |
//!
//! The invariant is that each lane runs its own side effects, in their order, on the same values.
//! The order *between* lanes of different arms changes, which no correct shader can rely on.

mod align;
mod emit;
mod multiway;
mod pairing;
mod schedule;

use pleach_ir::{Effects, Features, Hint, Inst, Module, Op, Region, StorageClass, Substitution};

use super::apply::Applied;
use super::branching::{Branching, Circumstances};
use super::summary::Summaries;
use crate::{Estimate, Form};
use align::Alignment;

/// Melding rewrites both arms whole. To keep a deep nest from taking quadratic time, code that has
/// been melded this often is melded again only with an arm that is not much smaller.
const MAX_GENERATIONS: u8 = 8;
/// How many times smaller that arm may be.
const MAX_SIZE_RATIO: usize = 64;

/// A way to meld the arms of one `if` or `switch`.
pub(super) struct Melding {
    shape: Shape,
    circumstances: Circumstances,
    pub(super) estimate: Estimate,
    /// The op of each pair.
    pub(super) paired: Vec<Op>,
}

/// Which regions are melded.
enum Shape {
    /// The two arms of an `if`.
    Arms(Alignment),
    /// One arm of an `if`, and an arm of the `if` that its other arm holds.
    Chain(multiway::Rotation),
    /// Groups of the regions of a `switch`.
    Cases(Vec<multiway::Group>),
}

/// The plan for two regions.
struct PairPlan {
    alignment: Alignment,
    /// Its `arms` are the guarded code of the two regions.
    estimate: Estimate,
    paired: Vec<Op>,
}

impl Branching<'_> {
    /// The cheapest way to meld this branch. `None` if no instructions are worth pairing, or if it
    /// is marked `[flatten]` and some code would have to stay behind a branch.
    pub(super) fn plan_melding(&self, module: &Module) -> Option<Melding> {
        let results = module.results(self.inst);
        // Melding would turn static flow control into dynamic, of which such a target has little.
        if self.settings.target.has(Features::STATIC_FLOW)
            || results.iter().any(|&result| !pairing::can_select(module, result))
            || self.may_write_own_element(module)
        {
            return None;
        }
        let (Op::If, &[then, otherwise]) = (module.op(self.inst), module.regions(self.inst)) else {
            return self.plan_cases(module);
        };
        let direct = self.plan_pair(module, [then, otherwise]);
        let direct =
            direct.map(|it| self.melding(Shape::Arms(it.alignment), it.estimate, it.paired));
        let price = |melding: &Melding| self.price(module, &melding.estimate);
        let plans = direct.into_iter().chain(self.plan_chain(module));
        plans.min_by(|left, right| price(left).total_cmp(&price(right)))
    }

    /// True if an arm may write shared memory on a target that must see from the address whose
    /// element that is. A select would hide it.
    fn may_write_own_element(&self, module: &Module) -> bool {
        let is_shared = |global| module.storage_class(global) == Some(StorageClass::Workgroup);
        self.settings.target.has(Features::OWN_SHARED_WRITES)
            && self.arms(module).any(|arm| arm.side_effect.is_some())
            && module.globals().any(is_shared)
    }

    fn melding(&self, shape: Shape, estimate: Estimate, paired: Vec<Op>) -> Melding {
        Melding { shape, circumstances: self.circumstances(), estimate, paired }
    }

    /// Plans melding two regions that run with the first two of this branch's chances.
    fn plan_pair(&self, module: &Module, regions: [Region; 2]) -> Option<PairPlan> {
        let [left, right] = regions.map(|region| self.summaries.region(region));
        let (smaller, larger) = (left.size.min(right.size), left.size.max(right.size));
        let was_melded_often = left.generations.max(right.generations) >= MAX_GENERATIONS;
        // A region of size 1 holds only its terminator.
        if smaller == 1 || (was_melded_often && larger > smaller * MAX_SIZE_RATIO) {
            return None;
        }
        if self.is_hopeless(module, [left.cost, right.cost]) {
            return None;
        }
        // A select ahead of a nested condition would change how the lanes look to be grouped at a
        // gradient, a barrier or a subgroup op under that condition.
        let nests_cross_lane_op = |inst: Inst| {
            module.op(inst).is_construct()
                && self.summaries.inst(module, inst).effects.intersects(CROSS_LANE)
        };
        if regions.iter().any(|&region| module.insts(region).any(nests_cross_lane_op)) {
            return None;
        }
        let gradients = pairing::Gradients::of(module, self, regions)?;
        let mut alignment = align::align(module, self, regions, &gradients)?;
        let (estimate, paired) = schedule::schedule(module, self, &mut alignment, &gradients)?;
        Some(PairPlan { alignment, estimate, paired })
    }

    /// True if a wave runs one of two arms only, and one costs so much more than the other that
    /// running it always would outweigh the branch that melding could save.
    fn is_hopeless(&self, module: &Module, costs: [f32; 2]) -> bool {
        let expected = self.chances[0] * costs[0] + self.chances[1] * costs[1];
        self.divergence.level.holds_across_wave()
            && costs[0].max(costs[1]) > expected + self.branch_cost()
            && !self.must_flatten()
            && self.settings.cost_model.prefer(&self.candidate(module)) != Some(Form::Meld)
    }

    fn must_flatten(&self) -> bool {
        self.hint == Hint::Flatten
    }
}

/// The effects of the ops that work across lanes.
const CROSS_LANE: Effects = Effects::QUAD.union(Effects::CONVERGENT);

impl Melding {
    /// Replaces `construct` by its melded form.
    pub(super) fn apply(
        self,
        module: &mut Module,
        construct: Inst,
        summaries: &mut Summaries<'_>,
        replaced: &mut Substitution,
    ) -> Applied {
        let mut rewriter =
            Rewriter { module, summaries, replaced, circumstances: self.circumstances };
        match self.shape {
            Shape::Arms(alignment) => rewriter.meld_arms(construct, &alignment),
            Shape::Chain(rotation) => rewriter.rotate_chain(construct, &rotation),
            Shape::Cases(groups) => rewriter.group_cases(construct, &groups),
        }
    }
}

/// What carrying out a [`Melding`] works on.
struct Rewriter<'a, 's> {
    module: &'a mut Module,
    summaries: &'a mut Summaries<'s>,
    replaced: &'a mut Substitution,
    /// Those of the melded branch. The branches that melding makes inherit them.
    circumstances: Circumstances,
}
