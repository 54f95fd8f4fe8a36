//! Melding for a `switch` and for a chain of `else if`s.
//!
//! Melding works on the two arms of one `if`. Where alike code stands in other arms, the branch is
//! first regrouped so that those arms face each other, and that inner `if` is then melded:
//!
//! ```text
//! if %a { A } else { if %b { B } else { C } }       a *rotation*
//! if (%a or %b) { if %a { A } else { B } } else { C }
//!
//! switch %s { case 0 { A }  case 1 { B }  default { C } }       a *group* of cases
//! switch %s { case 0, 1 { if (%s == 0) { A } else { B } }  default { C } }
//! ```
//!
//! Regrouping alone changes no lane's path. The estimate comes from aligning the arms where they
//! stand, and each inner `if` is decided afresh once it exists.

use pleach_ir::{
    Builder, Effects, Hint, Inst, Module, Op, Position, Region, Selection, Substitution, Value,
};

use super::{CROSS_LANE, Melding, PairPlan, Rewriter, Shape};
use crate::analysis::speculation::Masking;
use crate::if_conversion::apply::Applied;
use crate::if_conversion::branching::Branching;
use crate::if_conversion::odds::either_chance;
use crate::if_conversion::plan::Treatment;
use crate::util::edit::{Values, args_of, move_tail, redirect, replace_results, splice, types_of};
use crate::util::predicates::Predicates;
use crate::{Estimate, Form, Level, Work};

/// The most instructions that may be speculated to compute the next condition of a chain.
const MAX_CONDITION_SIZE: usize = 32;
/// The most cases in one group, which bounds how deeply their guards can nest.
const MAX_GROUP_SIZE: usize = 16;
/// How many of the latest groups a case is tried with.
const MAX_GROUPS_TRIED: usize = 4;

/// How to bring one arm of an inner `if` next to the other arm of the `if` around it.
pub(super) struct Rotation {
    /// The arm of the outer `if` that holds the inner one.
    holder: usize,
    inner: Inst,
    /// The arm of the inner `if` that is melded.
    alike: usize,
    /// How uniform the two conditions are together.
    level: Level,
    /// The chances of the arms of the new outer `if`, and of the new inner one.
    chances: [[f32; 2]; 2],
}

/// Regions of a `switch` that become one.
pub(super) struct Group {
    /// The index of each. The default, if it is among them, is the first.
    members: Vec<usize>,
    /// The chance that a wave runs any of them.
    chance: f32,
    /// The cost of the melded code.
    cost: f32,
}

impl Branching<'_> {
    /// Plans melding two regions that a wave runs with these chances, once they stand under a branch
    /// of their own. Also gives the chance that a wave reaches that branch, and then each arm.
    fn plan_regrouped(
        &self,
        module: &Module,
        regions: [Region; 2],
        chances: [f32; 2],
    ) -> Option<(PairPlan, f32, [f32; 2])> {
        let (either, conditional) = conditional_chances(self, chances);
        let plan = self.regrouped(conditional).plan_pair(module, regions)?;
        Some((plan, either, conditional))
    }

    /// Stands for the `if` that regrouping would make, whose arms run with these chances.
    fn regrouped(&self, chances: [f32; 2]) -> Self {
        Self { chances: chances.into(), may_regroup: false, ..*self }
    }

    /// The ways to meld an arm of this `if` with an arm of an `if` in its other arm.
    pub(super) fn plan_chain(&self, module: &Module) -> Vec<Melding> {
        let crosses_lanes = self.arms(module).any(|arm| arm.effects.intersects(CROSS_LANE));
        if !self.may_regroup || self.must_flatten() || crosses_lanes {
            return Vec::new();
        }
        let mut plans = Vec::new();
        for holder in 0..2 {
            let Some((inner, ahead)) = self.next_link(module, module.regions(self.inst)[holder])
            else {
                continue;
            };
            plans.extend(
                (0..2).filter_map(|alike| self.plan_rotation(module, holder, inner, alike, ahead)),
            );
        }
        plans
    }

    /// The `if` with which an arm ends, if all that comes before it can be speculated as it is; and
    /// the cost of that.
    fn next_link(&self, module: &Module, arm: Region) -> Option<(Inst, f32)> {
        let end = module.terminator(arm);
        let inner = module.previous(end).filter(|&inner| module.op(inner) == Op::If)?;
        if !module.is_yield(end) || self.summaries.blocks.contains_key(&inner) {
            return None;
        }
        let mut cost = 0.0;
        for (index, inst) in module.insts(arm).take_while(|&inst| inst != inner).enumerate() {
            let is_harmless = !module.op(inst).is_construct()
                && self.treatment(module, inst, false) == Ok(Treatment::Move(Masking::None))
                && !module.effects(inst).contains(Effects::WRITES);
            if index == MAX_CONDITION_SIZE || !is_harmless {
                return None;
            }
            cost += self.summaries.cost(module, inst);
        }
        (module.selection(inner)?.hint != Hint::Branch).then_some((inner, cost))
    }

    fn plan_rotation(
        &self,
        module: &Module,
        holder: usize,
        inner: Inst,
        alike: usize,
        cost_ahead: f32,
    ) -> Option<Melding> {
        let (_, runs) = self.summaries.overhead_and_runs(module, inner);
        let (mut regions, mut chances) =
            ([module.regions(self.inst)[1 - holder]; 2], [self.chances[1 - holder]; 2]);
        (regions[holder], chances[holder]) =
            (module.regions(inner)[alike], self.chances[holder] * runs);
        let (plan, either, conditional) = self.plan_regrouped(module, regions, chances)?;

        let model = &self.settings.cost_model;
        let other = self.summaries.region(module.regions(inner)[1 - alike]).cost;
        let mut estimate = plan.estimate;
        estimate.unconditional =
            cost_ahead + model.op_cost(Work::new(Op::Select, 1)) + either * estimate.unconditional;
        estimate.arms[holder] = runs * (estimate.arms[holder] + other);
        estimate.branches = 1.0 + either * estimate.branches;
        let level = self.summaries.uniformity.of(module.args(inner)[0]).max(self.divergence.level);
        let mut outer_chances = [chances[holder]; 2];
        outer_chances[alike] = either;
        let rotation =
            Rotation { holder, inner, alike, level, chances: [outer_chances, conditional] };
        Some(self.melding(Shape::Chain(rotation), estimate, plan.paired))
    }

    /// Groups the regions of this `switch` greedily: each joins the first group that it gains by.
    pub(super) fn plan_cases(&self, module: &Module) -> Option<Melding> {
        if !self.may_regroup || !module.exits(self.inst).all(|exit| module.is_yield(exit)) {
            return None;
        }
        let regions = module.regions(self.inst);
        let (mut groups, mut paired): (Vec<Group>, _) = (Vec::new(), Vec::new());
        for index in (0..regions.len()).rev() {
            let mut latest = groups.iter_mut().rev().take(MAX_GROUPS_TRIED);
            match latest.find_map(|group| self.join_group(module, group, index)) {
                Some(ops) => paired.extend(ops),
                None => {
                    let cost = self.summaries.region(regions[index]).cost;
                    groups.push(Group { members: vec![index], chance: self.chances[index], cost });
                }
            }
        }
        if paired.is_empty() || (self.must_flatten() && groups.len() > 1) {
            return None;
        }
        groups.reverse();
        let branches = self.tests_among(groups.len());
        let arms = vec![0.0; regions.len()];
        let mut estimate =
            Estimate { form: Form::Meld, unconditional: 0.0, arms, branches, registers: 0 };
        for group in &groups {
            match group.members[..] {
                [only] => estimate.arms[only] = group.cost,
                _ => estimate.unconditional += group.chance * group.cost,
            }
        }
        Some(self.melding(Shape::Cases(groups), estimate, paired))
    }

    /// Adds a region to a group if that pays, and returns the ops that it pairs. It is aligned with
    /// the group's first member, which stands for the melded code.
    fn join_group(&self, module: &Module, group: &mut Group, index: usize) -> Option<Vec<Op>> {
        if group.members.len() == MAX_GROUP_SIZE {
            return None;
        }
        let regions = [index, group.members[0]].map(|it| module.regions(self.inst)[it]);
        let chances = [self.chances[index], group.chance];
        let (plan, either, conditional) = self.plan_regrouped(module, regions, chances)?;
        let melded = self.regrouped(conditional).price(module, &plan.estimate);
        let [own, first] = regions.map(|region| self.summaries.region(region).cost);
        let test = self.settings.cost_model.op_cost(Work::new(Op::IEq, 1));
        let cost = melded + test + (group.cost - first).max(0.0);
        let apart = chances[0] * own + chances[1] * group.cost + self.branch_cost();
        if either * cost >= apart && !self.must_flatten() {
            return None;
        }
        group.members.push(index);
        (group.chance, group.cost) = (either, cost);
        Some(plan.paired)
    }
}

/// The chance that a wave runs either of two arms, and the chance of each given that.
fn conditional_chances(branching: &Branching<'_>, chances: [f32; 2]) -> (f32, [f32; 2]) {
    let either = either_chance(chances, branching.divergence.level, branching.settings);
    (either, chances.map(|chance| if either > 0.0 { (chance / either).min(1.0) } else { 0.5 }))
}

impl Rewriter<'_, '_> {
    pub(super) fn rotate_chain(&mut self, outer: Inst, rotation: &Rotation) -> Applied {
        let &Rotation { holder, inner, alike, level, chances } = rotation;
        let module = &mut *self.module;
        let (held, condition) = (module.regions(outer)[holder], module.args(outer)[0]);
        while let Some(first) = module.first(held).filter(|&first| first != inner) {
            module.move_to(first, Position::Before(outer));
        }
        // Each arm of the inner `if` now gives the outer results itself.
        let passed_on = args_of(module, module.terminator(held));
        for end in Vec::from_iter(module.exits(inner)) {
            let mut inner_results = Substitution::new();
            replace_results(module, inner, module.args(end), &mut inner_results);
            let values: Values = passed_on.iter().map(|&it| inner_results.resolve(it)).collect();
            module.set_args(end, &values);
        }
        // The inner condition was speculated and may be poison, so only a select may join the two.
        let mut builder = Builder::before(module, outer);
        let mut sides = [builder.bool(alike == 0); 2];
        sides[holder] = builder.module().args(inner)[0];
        let joined = builder.select(condition, sides[0], sides[1]);

        let rotated = add_if(module, Position::Before(outer), joined, outer);
        let shared_arm = module.regions(rotated)[alike];
        let facing = add_if(module, Position::End(shared_arm), condition, outer);
        for (from, to) in [
            (module.regions(outer)[1 - holder], module.regions(facing)[1 - holder]),
            (module.regions(inner)[alike], module.regions(facing)[holder]),
            (module.regions(inner)[1 - alike], module.regions(rotated)[1 - alike]),
        ] {
            move_arm(module, from, to);
            self.summaries.move_generations(from, to);
        }
        yield_results(module, facing);
        self.replace_construct(outer, rotated);

        // Both new branches take over from the inner one, whose condition may check a loop's bound.
        self.circumstances.divergence.trusted_trips = Level::Constant;
        self.convert_inner(facing, chances[1].into());
        self.circumstances.divergence.level = level;
        self.convert(rotated, chances[0].into())
    }

    pub(super) fn group_cases(&mut self, switch: Inst, groups: &[Group]) -> Applied {
        let module = &mut *self.module;
        let mut selection = module.selection(switch).expect("a switch is a selection").clone();
        let cases_of = |group: &Group| {
            group.members.iter().flat_map(|&it| &selection.cases[it]).copied().collect()
        };
        let (_, named) = groups.split_last().expect("the last group holds the default");
        selection.cases = named.iter().map(cases_of).collect();
        selection.weights.clear();
        let (selector, types) = (module.args(switch)[0], types_of(module, module.results(switch)));
        let grouped =
            Builder::before(module, switch).inst(Op::Switch, &[selector], selection.into(), &types);

        let (mut predicates, mut obstacle) = (Predicates::of(module, switch), None);
        let old_chances = self.circumstances.chances.clone();
        for (index, group) in groups.iter().enumerate() {
            let region = self.module.regions(grouped)[index];
            move_arm(self.module, self.module.regions(switch)[group.members[0]], region);
            let mut chance = old_chances[group.members[0]];
            for &member in &group.members[1..] {
                let module = &mut *self.module;
                let is_member = predicates.get(&mut Builder::before(module, grouped), member);
                let rest = module.first(region).expect("a region has a terminator");
                let facing = add_if(module, Position::Before(rest), is_member, switch);
                move_arm(module, module.regions(switch)[member], module.regions(facing)[0]);
                move_tail_as_arm(module, rest, module.regions(facing)[1]);
                yield_results(module, facing);
                let branching =
                    self.circumstances.branching_with(facing, Vec::new(), self.summaries);
                let conditional;
                (chance, conditional) =
                    conditional_chances(&branching, [old_chances[member], chance]);
                obstacle = obstacle.or(self.convert_inner(facing, conditional.into()).obstacle);
            }
        }
        self.replace_construct(switch, grouped);
        if let &[only] = self.module.regions(grouped) {
            let removed_the_rest = !self.module.is_yield(self.module.terminator(only));
            splice(self.module, only, self.replaced);
            return Applied { removed_the_rest, obstacle };
        }
        self.convert(grouped, groups.iter().map(|group| group.chance).collect())
    }

    fn replace_construct(&mut self, old: Inst, new: Inst) {
        replace_results(self.module, old, self.module.results(new), self.replaced);
        self.module.remove(old);
    }

    /// Decides a branch that regrouping made, by its price alone, and converts it.
    fn convert(&mut self, construct: Inst, chances: Vec<f32>) -> Applied {
        for &region in self.module.regions(construct) {
            self.summaries.summarise_region(self.module, region);
        }
        let branching = self.circumstances.branching_with(construct, chances, self.summaries);
        let choice = branching.choose_by_price(self.module);
        let applied =
            choice.conversion.apply(self.module, construct, self.summaries, self.replaced);
        Applied { obstacle: applied.obstacle.or(choice.obstacle), ..applied }
    }

    /// [`convert`](Self::convert) for an `if` whose results only its region's yield uses.
    fn convert_inner(&mut self, construct: Inst, chances: Vec<f32>) -> Applied {
        let region = self.module.parent(construct);
        let applied = self.convert(construct, chances);
        self.replaced.apply(self.module, self.module.terminator(region));
        applied
    }
}

/// Adds an `if` with empty arms, and with the result types, site and location of `original`.
fn add_if(module: &mut Module, position: Position, condition: Value, original: Inst) -> Inst {
    let mut selection = Selection::default();
    selection.implied = true;
    selection.site = module.selection(original).and_then(|original| original.site);
    let types = types_of(module, module.results(original));
    let mut builder = Builder::before(module, original);
    builder.set_position(position);
    builder.inst(Op::If, &[condition], selection.into(), &types)
}

/// Ends the region that holds `construct` with a yield of its results.
fn yield_results(module: &mut Module, construct: Inst) {
    let (region, results) =
        (module.parent(construct), Values::from_slice(module.results(construct)));
    let owner = module.owner(region).expect("the region belongs to a construct");
    Builder::new(module, Position::End(region)).exit(owner, &results);
}

/// Moves all that an arm holds into the empty arm `to` of another construct.
fn move_arm(module: &mut Module, from: Region, to: Region) {
    move_tail_as_arm(module, module.first(from).expect("a region has a terminator"), to);
}

/// Moves `first` and what follows it into the empty arm `to`. A yield stays a yield.
fn move_tail_as_arm(module: &mut Module, first: Inst, to: Region) {
    let end = module.terminator(module.parent(first));
    let yields = module.is_yield(end);
    move_tail(module, Some(first), Position::End(to));
    if yields {
        let owner = module.owner(to).expect("an arm belongs to a construct");
        redirect(module, end, owner, &args_of(module, end));
    }
}
