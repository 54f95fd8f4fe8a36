//! Visits every `if` and `switch` innermost first, and converts each as a [`Decider`] says.
//!
//! The walk summarises each region as it leaves it, so a decision looks only one level down and the
//! whole pass takes linear time. Uniformity is analysed once, beforehand. It stays valid, because
//! no conversion changes the value that a lane gets from a construct.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{Features, Hint, Inst, Module, Op, Region, Step, Substitution, Type, Value, Walk};

use super::apply::Conversion;
use super::branching::{Branching, Divergence};
use super::summary::Summaries;
use super::{diagnose, odds, predicated_block};
use crate::analysis::descriptors::Descriptors;
use crate::analysis::gradients::{branches_with_gaps, regions_to_repair};
use crate::analysis::speculation::Obstacle;
use crate::analysis::static_flow::is_static_condition;
use crate::steering::Ids;
use crate::transform::exits;
use crate::{Decision, DecisionId, Level, Odds, Settings};

/// Says what becomes of each `if` and `switch`.
pub(crate) trait Decider {
    /// It may add constants and types to the module, but must change no code.
    fn decide(&mut self, module: &mut Module, visit: &Visit<'_>) -> Conversion;

    /// The decisions whose ids are taken.
    fn earlier_decisions(&self) -> &[Decision] {
        &[]
    }

    /// Called if melding left a branch after all, where `[flatten]` asked for none.
    fn could_not_flatten(&mut self, _module: &Module, _construct: Inst, _obstacle: Obstacle) {}
}

/// A branch to decide, with what a report needs to know of its surroundings.
pub(crate) struct Visit<'a> {
    pub(crate) branching: Branching<'a>,
    pub(super) id: DecisionId,
    pub(super) odds: Odds,
    /// The nearest `if` or `switch` around it, and the arm of that which holds it.
    pub(super) parent: Option<(Inst, usize)>,
    pub(super) loop_depth: u32,
    /// The condition as the uniformity analysis knows it. An earlier conversion may have replaced it since.
    pub(super) condition: Value,
    /// True if this branch's own condition may split a quad, whatever those around it do.
    pub(super) condition_splits_quads: bool,
}

/// Converts every `if` and `switch`. Returns true if a gradient or a barrier stood in varying flow
/// beforehand, so that the caller knows whether to look for any that still do.
pub(crate) fn convert_each(
    module: &mut Module,
    settings: &Settings,
    decider: &mut dyn Decider,
) -> bool {
    if module.constructs().next().is_none() {
        return false;
    }
    if needs_plain_exits(module) {
        exits::make_plain(module, &settings.target);
    }
    let summaries = Summaries::new(module, settings);
    let repairs = settings.hoist_gradients || settings.target.has(Features::STRICT_GRADIENTS);
    let to_repair = repairs.then(|| regions_to_repair(module, settings, &summaries.uniformity));
    let to_repair = to_repair.unwrap_or_default();
    let mut walker = Walker {
        with_gaps: branches_with_gaps(module, &settings.target, &summaries.uniformity, &to_repair),
        ids: Ids::new(
            module,
            settings,
            decider.earlier_decisions().iter().map(|decision| decision.id),
        ),
        summaries,
        to_repair,
        module,
        settings,
        decider,
        replaced: Substitution::new(),
        enclosing: Vec::new(),
        active: SecondaryMap::with_default(1.0),
        saw_varying_flow: false,
    };
    for body in walker.module.bodies() {
        let mut walk = Walk::new(body);
        while let Some(step) = walk.next(walker.module) {
            walker.step(step, &mut walk);
        }
    }
    predicated_block::dissolve_all(walker.module, &mut walker.summaries);
    walker.saw_varying_flow
}

/// True if the module has a jump that flattening cannot handle: one that leaves an `if` or a
/// `switch` before the end of an arm, or one that skips the nearest loop.
fn needs_plain_exits(module: &Module) -> bool {
    let is_left_early = |construct| {
        module.op(construct) != Op::Loop && !module.exits(construct).all(|it| module.is_yield(it))
    };
    let may_jump_far = module.op_count(Op::Loop) + module.op_count(Op::Block) > 0;
    module.constructs().any(is_left_early) || (may_jump_far && !module.has_plain_exits())
}

fn is_marked_flatten(module: &Module, construct: Inst) -> bool {
    module.selection(construct).is_some_and(|it| it.hint == Hint::Flatten && !it.implied)
}

/// What the walk knows about a construct that it is inside.
#[derive(Clone, Copy, Default)]
struct Enclosing {
    /// The nearest `if` or `switch`, which may be this construct, and the arm that the walk is in.
    selection: Option<(Inst, usize)>,
    /// See [`Visit::condition`]. It is `None` for a loop.
    condition: Option<Value>,
    loop_depth: u32,
    /// True if it is marked `[flatten]`, or is within such an `if` with no loop between.
    is_flattened: bool,
    /// See [`Divergence::splits_quads`].
    splits_quads: bool,
    /// See [`Divergence::already_split`].
    already_split: bool,
}

/// The state of the walk.
struct Walker<'a> {
    module: &'a mut Module,
    settings: &'a Settings,
    decider: &'a mut dyn Decider,
    ids: Ids,
    summaries: Summaries<'a>,
    /// The regions out of which a gradient has to move.
    to_repair: EntitySet<Region>,
    /// See [`Divergence::leaves_gap`].
    with_gaps: EntitySet<Inst>,
    /// The results of converted constructs, and the values that now stand for them.
    replaced: Substitution,
    /// Outermost first.
    enclosing: Vec<Enclosing>,
    /// For each region, the probability that a lane gets past the divergent branches around it.
    active: SecondaryMap<Region, f32>,
    saw_varying_flow: bool,
}

impl Walker<'_> {
    fn step(&mut self, step: Step, walk: &mut Walk) {
        match step {
            Step::Inst(inst) => self.enter(inst),
            Step::Enter(region) => self.enter_region(region),
            Step::Leave(region) => {
                // No decision needs the summary of a function's body.
                if !self.enclosing.is_empty() {
                    self.summaries.summarise_region(self.module, region);
                }
            }
            Step::After(construct) => {
                let (left, region) =
                    (self.enclosing.pop().unwrap_or_default(), self.module.parent(construct));
                let Some(condition) = left.condition else {
                    let trips = self.summaries.uniformity.trips(construct);
                    return self.summaries.summarise_loop(self.module, construct, trips);
                };
                let removed_the_rest = self.convert(construct, condition, left);
                if removed_the_rest {
                    walk.resume_at(Step::Leave(region));
                }
            }
        }
    }

    fn enter(&mut self, inst: Inst) {
        if self.module.op(inst).is_construct() {
            return self.enter_construct(inst);
        }
        self.replaced.apply(self.module, inst);
        let (uniformity, target) = (&self.summaries.uniformity, &self.settings.target);
        self.saw_varying_flow |= diagnose::may_lack_lanes(self.module, uniformity, inst, target);
    }

    fn enter_construct(&mut self, inst: Inst) {
        let mut outer = self.enclosing.last().copied().unwrap_or_default();
        let is_varying_loop = self.summaries.uniformity.trips(inst) > Level::Quad;
        let follows_varying_exit =
            !outer.splits_quads && self.summaries.uniformity.flow_at(inst) > Level::Quad;
        outer.already_split |= is_varying_loop || follows_varying_exit;
        let condition = self.module.selection(inst).map(|_| self.module.args(inst)[0]);
        self.share_out_lanes(inst, condition);
        self.replaced.apply(self.module, inst);
        self.enclosing.push(match condition {
            Some(condition) => Enclosing {
                selection: Some((inst, 0)),
                condition: Some(condition),
                splits_quads: outer.splits_quads || self.splits_quads(inst, condition),
                is_flattened: outer.is_flattened || is_marked_flatten(self.module, inst),
                ..outer
            },
            None => {
                let loop_depth = outer.loop_depth + 1;
                Enclosing { condition: None, loop_depth, is_flattened: false, ..outer }
            }
        });
    }

    /// Finds how likely a lane is to be active in each region of a construct.
    fn share_out_lanes(&mut self, construct: Inst, condition: Option<Value>) {
        /// Below this, an inner arm's chance is its probability for one lane all the same.
        const MIN_ACTIVE: f32 = 1e-3;
        let module = &*self.module;
        let level = condition.map(|condition| self.summaries.uniformity.of(condition));
        let shares = match level.filter(|level| !level.holds_across_wave()) {
            Some(level) => odds::lane_probabilities(module, construct, level, self.settings).0,
            None => Vec::new(),
        };
        let outside = self.active[module.parent(construct)];
        for (index, &region) in module.regions(construct).iter().enumerate() {
            self.active[region] = (outside * shares.get(index).unwrap_or(&1.0)).max(MIN_ACTIVE);
        }
    }

    fn enter_region(&mut self, region: Region) {
        if let Some(Enclosing { selection: Some((inst, arm)), .. }) = self.enclosing.last_mut()
            && self.module.owner(region) == Some(*inst)
        {
            *arm = self.module.region_index(region);
        }
    }

    /// Decides one construct and rewrites it. Returns true if the code after it was removed too.
    fn convert(&mut self, inst: Inst, condition: Value, enclosing: Enclosing) -> bool {
        let hint = self.module.selection(inst).expect("the construct is a selection").hint;
        let level = self.summaries.uniformity.of(condition);
        let (id, made_site) = self.ids.name(self.module, inst);
        let active = self.active[self.module.parent(inst)];
        let (chances, odds) =
            odds::chances(self.module, inst, made_site, level, active, self.settings);
        let divergence = Divergence {
            level,
            is_static: self.is_static(inst),
            splits_quads: enclosing.splits_quads,
            in_varying_flow: self.summaries.uniformity.flow_at(inst) > Level::Quad,
            already_split: enclosing.already_split,
            in_loop: enclosing.loop_depth > 0,
            in_repair: self.to_repair.contains(self.module.parent(inst)),
            leaves_gap: self.with_gaps.contains(inst),
            in_flatten: self.enclosing.last().is_some_and(|outer| outer.is_flattened),
            trusted_trips: match hint {
                Hint::Flatten => Level::Lane,
                _ if self.may_check_loop_bound(inst, condition) => Level::Constant,
                _ => Level::Draw,
            },
        };
        let (settings, summaries) = (self.settings, &self.summaries);
        // Under the hint, running both sides is what the author asked for.
        let bound = match hint {
            Hint::Flatten => Descriptors::ALL,
            _ => summaries.descriptors.bound_at(self.module, inst),
        };
        let visit = Visit {
            branching: Branching {
                inst,
                hint,
                divergence,
                bound,
                chances,
                may_regroup: true,
                settings,
                summaries,
            },
            id,
            odds,
            parent: self.enclosing.last().and_then(|outer| outer.selection),
            loop_depth: enclosing.loop_depth,
            condition,
            condition_splits_quads: self.splits_quads(inst, condition),
        };
        let conversion = self.decider.decide(self.module, &visit);
        let applied = conversion.apply(self.module, inst, &mut self.summaries, &mut self.replaced);
        if let (Hint::Flatten, Some(obstacle)) = (hint, applied.obstacle) {
            self.decider.could_not_flatten(self.module, inst, obstacle);
        }
        applied.removed_the_rest
    }

    fn is_static(&self, construct: Inst) -> bool {
        self.settings.target.has(Features::STATIC_FLOW)
            && is_static_condition(self.module, self.module.args(construct)[0])
    }

    fn splits_quads(&self, construct: Inst, condition: Value) -> bool {
        if self.settings.target.has(Features::STATIC_FLOW) {
            !self.is_static(construct)
        } else {
            self.summaries.uniformity.of(condition) > Level::Quad
        }
    }

    /// True if the construct holds a loop with an open bound, and a part of its condition is uniform.
    /// That part may be what keeps a uniform bound small, as `n != 0` does for a bound of `n - 1`.
    fn may_check_loop_bound(&self, construct: Inst, condition: Value) -> bool {
        /// A condition with more parts is assumed to have a uniform one.
        const MAX_PARTS: usize = 16;
        let module = &*self.module;
        let has_long_loop = |&arm| self.summaries.region(arm).long_loop.is_some();
        if !module.regions(construct).iter().any(has_long_loop) {
            return false;
        }
        let (mut parts, mut next) = (vec![module.args(construct)[0], condition], 0);
        while let Some(&part) = parts.get(next) {
            next += 1;
            if module.is_constant(part) {
                continue;
            }
            if self.summaries.uniformity.of(part) <= Level::Draw || next > MAX_PARTS {
                return true;
            }
            let Some(def) = module.def_inst(part) else { continue };
            for user in module.exits(def).chain([def]) {
                let args = module.args(user).iter();
                parts.extend(args.filter(|&&arg| module.type_of(arg) == Type::BOOL));
            }
        }
        false
    }
}
