//! Lists the forms of one `if` or `switch`, prices the legal ones and picks the winner.
//!
//! The order of authority is: legality, the author's hint, a target that has no branches, the
//! caller's [steering](crate::steering), the cost model's rule ([`prefer`](crate::CostModel::prefer)),
//! and last the lowest price.

use pleach_ir::{Budget, Features, Hint, Inst, Module, Op};

use super::apply::{Action, Conversion};
use super::branching::Branching;
use super::diagnose;
use super::hoist::Shared;
use super::plan::Plan;
use crate::analysis::definedness::is_surely_defined;
use crate::analysis::speculation::{Hazard, Obstacle};
use crate::cost::expected_cost;
use crate::{EGraphReport, Estimate, Form, Merge, Offer, Reason};

/// Prices that differ by less are equal, and then the form that is listed first wins.
const PRICE_TOLERANCE: f32 = 1e-3;

/// The forms of one branch.
pub(super) struct Forms {
    /// In order of preference among equal prices.
    alternatives: Vec<Alternative>,
    /// One for each alternative.
    pub(super) offers: Vec<Offer>,
    /// The forms that the cost model priced as NaN. Their offers have an infinite price.
    pub(super) unpriced: Vec<Form>,
    pub(super) merged: Vec<Merge>,
    pub(super) egraph: Option<EGraphReport>,
    pub(super) melded: Vec<Merge>,
    /// Why flattening is not legal.
    obstacle: Option<Obstacle>,
}

/// The outcome of a decision.
pub(super) struct Choice {
    pub(super) conversion: Conversion,
    /// Why a branch is left, if flattening is not legal and melding did not take its place.
    pub(super) obstacle: Option<Obstacle>,
}

/// A form, and either how to get it and what it would run, or why it is not legal.
struct Alternative {
    form: Form,
    legal: Result<(Estimate, Action), Obstacle>,
}

impl Branching<'_> {
    /// Decides a branch that melding made. It is a part of the melded form, so rules and steering
    /// have had their say.
    pub(super) fn choose_by_price(&self, module: &mut Module) -> Choice {
        let forms = self.forms(module, false);
        let (form, _) = self.hinted(&forms.offers).unwrap_or_else(|| cheapest(&forms.offers));
        self.take(module, forms, form)
    }

    /// Plans and prices each form. If `may_be_steered`, flattening may win whatever its price.
    pub(super) fn forms(&self, module: &mut Module, may_be_steered: bool) -> Forms {
        let to_repair = self.gradient_to_repair(module);
        let shared = if self.may_merge() { self.shared(module) } else { Shared::default() };
        let mut flattened = self.flattened(module, &shared, to_repair.is_some(), may_be_steered);
        let egraph = flattened.as_mut().ok().and_then(|plan| plan.egraph.take());
        let merged = flattened.as_ref().map_or(Vec::new(), |plan| merges(module, plan, &shared));
        let obstacle = flattened.as_ref().err().copied();

        let mut alternatives = match to_repair {
            Some(gradient) => self.repairing_forms(module, gradient, flattened.as_ref().ok()),
            None => self.branching_forms(module, shared),
        };
        let leaves_no_branch = flattened.as_ref().is_ok_and(|plan| plan.estimate.branches == 0.0);
        let spoils_repair = leaves_no_branch.then(|| self.hazard_to_repair(module)).flatten();
        if let Some(hazard) = spoils_repair {
            for alternative in &mut alternatives {
                alternative.legal = Err((self.inst, hazard));
            }
        }
        alternatives.push(Alternative {
            form: Form::Flatten,
            legal: flattened.map(|plan| (plan.estimate.clone(), Action::Flatten(Box::new(plan)))),
        });

        // Melding repairs no gradient, unless the hint has it speculate all that does not pair.
        let may_meld = spoils_repair.is_none()
            && self.may_merge()
            && (to_repair.is_none() || self.hint == Hint::Flatten);
        let melding = may_meld.then(|| self.plan_melding(module)).flatten();
        let melded = melding.as_ref().map_or(Vec::new(), |it| count_ops(it.paired.clone()));
        if let Some(melding) = melding {
            let legal = Ok((melding.estimate.clone(), Action::Meld(Box::new(melding))));
            alternatives.push(Alternative { form: Form::Meld, legal });
        }

        let (mut offers, mut unpriced) = (Vec::new(), Vec::new());
        for Alternative { form, legal } in &alternatives {
            let mut price = match legal {
                Ok((estimate, _)) => Ok(self.price(module, estimate)),
                Err(obstacle) => Err(diagnose::describe(module, *obstacle)),
            };
            if price.as_ref().is_ok_and(|price| price.is_nan()) {
                unpriced.push(*form);
                price = Ok(f32::INFINITY);
            }
            let estimate = legal.as_ref().ok().map(|(estimate, _)| estimate.clone());
            offers.push(Offer { form: *form, price, estimate });
        }
        Forms { alternatives, offers, unpriced, merged, egraph, melded, obstacle }
    }

    /// Settles on one of the legal forms.
    pub(super) fn take(&self, module: &Module, mut forms: Forms, form: Form) -> Choice {
        let index = forms.offers.iter().position(|offer| offer.form == form);
        let index = index.expect("the winner is on offer");
        let (mut estimate, action) =
            forms.alternatives.swap_remove(index).legal.expect("the winner is legal");
        let remaining_price = match forms.offers[index].price {
            Ok(price) if form == Form::Branch && price.is_finite() => price,
            // What is left of another form is no form itself, so the model is not asked to price it.
            _ => {
                estimate.unconditional = 0.0;
                expected_cost(&*self.settings.cost_model, &self.candidate(module), &estimate)
            }
        };
        let obstacle = forms.obstacle.filter(|_| form != Form::Meld);
        Choice { conversion: Conversion { action, remaining_price }, obstacle }
    }

    /// True if the arms may share their common work.
    fn may_merge(&self) -> bool {
        self.settings.merge_arms && self.hint != Hint::Branch
    }

    /// A gradient that this branch makes undefined, if such gradients are to be moved out of their
    /// branches and doing so would help.
    fn gradient_to_repair(&self, module: &Module) -> Option<Inst> {
        let wants_repair =
            self.settings.hoist_gradients || self.settings.target.has(Features::STRICT_GRADIENTS);
        let repair_helps = self.divergence.splits_quads && !self.divergence.already_split;
        if wants_repair && repair_helps { self.first_gradient(module) } else { None }
    }

    /// Why keeping this branch would spoil the repair of a gradient further on that needs its results.
    fn hazard_to_repair(&self, module: &Module) -> Option<Hazard> {
        if self.hint != Hint::None || module.results(self.inst).is_empty() {
            return None;
        }
        // The gradient takes this branch along, out of the one around both. A branch on a condition
        // that may be undefined could not go.
        if self.divergence.in_repair && !is_surely_defined(module, module.args(self.inst)[0]) {
            return Some(Hazard::BlocksRepair);
        }
        self.divergence.leaves_gap.then_some(Hazard::LeavesGap)
    }

    /// The forms that keep the branch, where no gradient needs repair.
    fn branching_forms(&self, module: &Module, shared: Shared) -> Vec<Alternative> {
        let mut forms = Vec::new();
        if !shared.pairs.is_empty() {
            let legal = Ok((self.estimate_shared(module, &shared), Action::HoistShared(shared)));
            forms.push(Alternative { form: Form::HoistShared, legal });
        }
        let legal = Ok((self.estimate(module, Form::Branch), Action::Keep));
        forms.push(Alternative { form: Form::Branch, legal });
        forms
    }

    /// The forms that keep the branch, where `gradient` needs repair. The plain branch is legal only
    /// if nothing can repair it, and the gradient then gets a warning.
    fn repairing_forms(
        &self,
        module: &Module,
        gradient: Inst,
        flattened: Option<&Plan>,
    ) -> Vec<Alternative> {
        let mut forms = Vec::new();
        for form in [Form::HoistSamples, Form::HoistDerivatives] {
            let hoist = self.plan_gradients(module, form);
            // With no sample to make explicit, the second form is the same as the first.
            let is_distinct = hoist.as_ref().is_ok_and(|hoist| hoist.makes_any_explicit());
            if form == Form::HoistSamples || is_distinct {
                let legal = hoist.map(|it| (it.estimate.clone(), Action::HoistGradients(it)));
                forms.push(Alternative { form, legal });
            }
        }
        let flattening_repairs =
            self.hint != Hint::Branch && flattened.is_some_and(|plan| plan.kept_gradient.is_none());
        let legal = if flattening_repairs || forms.iter().any(|hoist| hoist.legal.is_ok()) {
            Err((gradient, Hazard::Gradient))
        } else {
            Ok((self.estimate(module, Form::Branch), Action::Keep))
        };
        forms.insert(0, Alternative { form: Form::Branch, legal });
        forms
    }

    /// The flattened form, if it is legal, with its arms merged where that could matter.
    fn flattened(
        &self,
        module: &mut Module,
        shared: &Shared,
        must_repair: bool,
        may_be_steered: bool,
    ) -> Result<Plan, Obstacle> {
        // A side effect could stay behind in a nested branch, but that is not what the hint means.
        if self.hint == Hint::Flatten
            && let Some(effect) = self.arms(module).find_map(|arm| arm.side_effect)
        {
            let obstacle = self.summaries.inst(module, effect).obstacle();
            return Err(obstacle.unwrap_or((effect, Hazard::SideEffect)));
        }
        let mut plan = self.plan(module, shared)?;
        let undefined_gradient = if must_repair {
            plan.kept_gradient
        } else if self.divergence.in_varying_flow {
            self.first_gradient(module)
        } else {
            None
        };
        if let Some(gradient) = undefined_gradient
            && self.hint != Hint::Flatten
        {
            return Err((gradient, Hazard::Gradient));
        }
        if self.may_merge()
            && (must_repair || may_be_steered || self.flattening_could_win(module, &plan))
        {
            self.merge(module, &mut plan, shared);
        }
        Ok(plan)
    }

    /// True if flattening would win with the best merging possible, which hides all but the most
    /// expensive arm. If not, the e-graph need not be built.
    fn flattening_could_win(&self, module: &Module, plan: &Plan) -> bool {
        let branch = self.estimate(module, Form::Branch);
        let largest_arm = branch.arms.iter().copied().fold(0.0, f32::max);
        let greatest_saving = (plan.estimate.unconditional - largest_arm).max(0.0);
        self.hint == Hint::Flatten
            || self.price(module, &plan.estimate) - greatest_saving < self.price(module, &branch)
            || self.settings.cost_model.prefer(&self.candidate(module)) == Some(Form::Flatten)
    }

    /// The form that the author's hint asks for, if there is one and it is legal.
    fn hinted(&self, offers: &[Offer]) -> Option<(Form, Reason)> {
        let forms: &[Form] = match self.hint {
            // Under this hint, melding is on offer only if it leaves no branch.
            Hint::Flatten => &[Form::Flatten, Form::Meld],
            // The less that is hoisted, the nearer the form is to what was asked.
            Hint::Branch => &[Form::Branch, Form::HoistDerivatives, Form::HoistSamples],
            _ => &[],
        };
        Some((*forms.iter().find(|&&form| is_legal(offers, form))?, Reason::Hint))
    }

    /// The form that wins unless the caller steers, and why it wins.
    pub(super) fn propose(&self, module: &Module, offers: &[Offer]) -> (Form, Reason) {
        if let Some(hinted) = self.hinted(offers) {
            return hinted;
        }
        // Lanes that did not ask for the outer arm would have no harmless arm to take here.
        let blocks_outer_hint = self.divergence.in_flatten
            && self.arms(module).all(|arm| arm.obstacle().is_some() && arm.side_effect.is_none());
        if blocks_outer_hint && self.hint == Hint::None && is_legal(offers, Form::Flatten) {
            return (Form::Flatten, Reason::Hint);
        }
        let depth =
            if self.divergence.is_static { Budget::StaticIfDepth } else { Budget::DynamicIfDepth };
        if self.settings.target.limit(depth) == Some(0) && is_legal(offers, Form::Flatten) {
            return (Form::Flatten, Reason::Budget);
        }
        match self.settings.cost_model.prefer(&self.candidate(module)) {
            Some(form) if is_legal(offers, form) => (form, Reason::Preferred),
            _ => cheapest(offers),
        }
    }
}

fn is_legal(offers: &[Offer], form: Form) -> bool {
    offers.iter().any(|offer| offer.form == form && offer.price.is_ok())
}

/// The legal form with the lowest price.
fn cheapest(offers: &[Offer]) -> (Form, Reason) {
    let (mut best, mut legal_count): (Option<(Form, f32)>, _) = (None, 0);
    for offer in offers {
        let Ok(price) = offer.price else { continue };
        legal_count += 1;
        if best.is_none_or(|(_, lowest)| price < lowest - PRICE_TOLERANCE) {
            best = Some((offer.form, price));
        }
    }
    let (form, _) = best.expect("the branch is legal unless a form that repairs it is");
    (form, if legal_count == 1 { Reason::OnlyLegal } else { Reason::Cheapest })
}

/// The work that the arms share in the flattened form, by op.
fn merges(module: &Module, plan: &Plan, shared: &Shared) -> Vec<Merge> {
    let identical = shared.pairs.iter().map(|&(first, _)| module.op(first));
    let merged = plan.merged.iter().flat_map(|merged| merged.saved.iter().copied());
    count_ops(identical.chain(merged).collect())
}

fn count_ops(mut ops: Vec<Op>) -> Vec<Merge> {
    ops.sort();
    ops.chunk_by(|left, right| left == right)
        .map(|run| Merge { op: run[0], saved: run.len() as u32 })
        .collect()
}
