//! Region summaries: the cost and the hazards of a region as a whole.
//!
//! They are computed bottom-up as the walk leaves each region, so that deciding a branch looks only at
//! the top level of its arms. Whoever changes a summarised region must summarise it again.

use std::cell::RefCell;

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;
use pleach_ir::{Budget, Effects, Features, Inst, Module, Op, Region, Walk};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::egraph::RuleRewrite;
use super::predicated_block::{MIN_BLOCK_SIZE, PredicatedBlock};
use crate::analysis::definedness::is_surely_defined;
use crate::analysis::descriptors::{BoundDescriptors, Descriptors};
use crate::analysis::gradients::needs_whole_quad;
use crate::analysis::loops;
use crate::analysis::ranges::has_small_bounds;
use crate::analysis::speculation::{Hazard, Masking, Obstacle, Speculation, is_total};
use crate::util::edit::Values;
use crate::{Level, Settings, Uniformity, Work};

/// Keeps the cost of deeply nested loops finite.
const MAX_COST: f32 = 1e12;

/// A summary of some code, with all that is nested in it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Summary {
    /// Its expected cost for a wave.
    pub(super) cost: f32,
    /// How many instructions it holds.
    pub(super) size: usize,
    /// The first reason why it cannot be speculated unchanged, apart from `jump`.
    obstacle: Option<Obstacle>,
    /// The first jump out of it to a loop around it. This is kept apart since it stops being an
    /// obstacle once the summary takes in that loop.
    jump: Option<Inst>,
    /// Of the loops that are sure to end but whose bound may be huge, the one whose trips vary most.
    pub(super) long_loop: Option<(Level, Inst)>,
    /// The first instruction whose effect other lanes or the host can see.
    pub(super) side_effect: Option<Inst>,
    /// The first gradient that needs its whole quad.
    pub(super) gradient: Option<Inst>,
    /// Whether some lanes may not come out at its end.
    pub(super) loses_lanes: bool,
    /// Whether a lost lane also stops running for its quad. One that is discarded on a target with
    /// [`Features::DISCARD_DEMOTES`] goes on as a helper lane.
    pub(super) loses_helpers: bool,
    /// The descriptors that must be bound for all of it to run.
    pub(super) descriptors: Descriptors,
    /// The most often that any of it has been melded.
    pub(super) generations: u8,
    /// Which of `READS`, `WRITES`, `QUAD` and `CONVERGENT` its instructions have.
    pub(super) effects: Effects,
}

impl Summary {
    /// The summary of this code followed by `later`.
    fn then(self, later: Self) -> Self {
        Self {
            cost: (self.cost + later.cost).min(MAX_COST),
            size: self.size + later.size,
            obstacle: self.obstacle.or(later.obstacle),
            jump: self.jump.or(later.jump),
            long_loop: self.long_loop.max(later.long_loop),
            side_effect: self.side_effect.or(later.side_effect),
            gradient: self.gradient.or(later.gradient),
            loses_lanes: self.loses_lanes || later.loses_lanes,
            loses_helpers: self.loses_helpers || later.loses_helpers,
            descriptors: self.descriptors | later.descriptors,
            generations: self.generations.max(later.generations),
            effects: self.effects | later.effects,
        }
    }

    /// [`then`](Self::then), for one instruction that has nothing but a cost.
    fn add_plain(&mut self, cost: f32) {
        self.cost = (self.cost + cost).min(MAX_COST);
        self.size += 1;
    }

    /// Why it cannot be speculated unchanged.
    pub(super) fn obstacle(&self) -> Option<Obstacle> {
        self.obstacle.or(self.jump.map(|jump| (jump, Hazard::Conditional)))
    }
}

/// The summaries of the regions and constructs that the walk has finished, and the analyses of the
/// module as it was before the walk.
pub(super) struct Summaries<'a> {
    pub(super) settings: &'a Settings,
    /// The caller's rules, compiled for the e-graph.
    pub(super) custom_rules: Vec<RuleRewrite>,
    pub(super) uniformity: Uniformity,
    pub(super) descriptors: BoundDescriptors,
    regions: SecondaryMap<Region, Summary>,
    /// The summary of each construct, under its first region, which makes a denser key.
    constructs: SecondaryMap<Region, Summary>,
    /// For each region, the most often that any code at its top level has been melded.
    generations: SecondaryMap<Region, u8>,
    /// For large constructs, the values from outside that their regions use.
    captures: RefCell<FxHashMap<Inst, Values>>,
    /// The predicated blocks, inner ones first.
    pub(super) blocks: IndexMap<Inst, PredicatedBlock, FxBuildHasher>,
}

impl<'a> Summaries<'a> {
    pub(super) fn new(module: &Module, settings: &'a Settings) -> Self {
        let (regions, constructs, generations, captures, blocks) = Default::default();
        let descriptors = BoundDescriptors::analyse(module, &settings.target);
        let uniformity = Uniformity::analyse(module, &settings.target);
        let custom_rules = RuleRewrite::custom(&settings.rules);
        Self {
            settings,
            custom_rules,
            uniformity,
            descriptors,
            regions,
            constructs,
            generations,
            captures,
            blocks,
        }
    }

    pub(super) fn region(&self, region: Region) -> Summary {
        self.regions[region]
    }

    #[inline]
    pub(super) fn inst(&self, module: &Module, inst: Inst) -> Summary {
        match module.op(inst) {
            op if is_total(op) => {
                Summary { cost: self.cost(module, inst), size: 1, ..Summary::default() }
            }
            op if op.is_construct() => self.constructs[module.regions(inst)[0]],
            _ => self.summarise_inst(module, inst),
        }
    }

    /// The [`cost`](Summary::cost) of an instruction's summary, without the work of finding the rest.
    pub(super) fn cost(&self, module: &Module, inst: Inst) -> f32 {
        match module.regions(inst).first() {
            Some(&region) => self.constructs[region].cost,
            None => self.settings.cost_model.op_cost(Work::of(module, inst)),
        }
    }

    fn summarise_inst(&self, module: &Module, inst: Inst) -> Summary {
        let (op, effects) = (module.op(inst), module.effects(inst));
        if module.is_yield(inst) {
            return Summary { cost: self.cost(module, inst), size: 1, ..Summary::default() };
        }
        let jump = module.target(inst).map(|_| inst);
        let hazard = match (Speculation { module, target: &self.settings.target }).masking(inst) {
            _ if jump.is_some() => None,
            Ok(masking) => (masking != Masking::None).then_some(Hazard::Conditional),
            Err(hazard) => Some(hazard),
        };
        let loses_lanes = op.is_terminator();
        Summary {
            cost: self.cost(module, inst),
            size: 1,
            obstacle: hazard.map(|hazard| (inst, hazard)),
            jump,
            long_loop: None,
            side_effect: matches!(hazard, Some(Hazard::SideEffect | Hazard::Unknown))
                .then_some(inst),
            gradient: needs_whole_quad(module, inst, &self.settings.target).then_some(inst),
            loses_lanes,
            loses_helpers: loses_lanes
                && !(op == Op::Discard && self.settings.target.has(Features::DISCARD_DEMOTES)),
            descriptors: self.descriptors.needed_by(module, inst),
            generations: 0,
            effects: effects - Effects::PARTIAL - Effects::ENDS,
        }
    }

    /// The values that an instruction of a finished arm uses: its arguments, and for a construct the
    /// values that its regions capture from outside.
    pub(super) fn inputs(&self, module: &Module, inst: Inst) -> Values {
        let mut inputs = Values::from_slice(module.args(inst));
        if module.op(inst).is_construct() {
            let mut captures = self.captures.borrow_mut();
            let captured =
                captures.remove(&inst).unwrap_or_else(|| self.capture(module, inst, &mut captures));
            inputs.extend_from_slice(&captured);
            if self.inst(module, inst).size >= MIN_BLOCK_SIZE {
                captures.insert(inst, captured);
            }
        }
        inputs
    }

    /// The values from outside a construct that its regions use. It takes the lists of nested
    /// constructs out of `known` and does not walk those again.
    fn capture(
        &self,
        module: &Module,
        construct: Inst,
        known: &mut FxHashMap<Inst, Values>,
    ) -> Values {
        let mut used = Values::new();
        for &region in module.regions(construct) {
            let mut walk = Walk::new(region);
            while let Some(inst) = walk.next_inst(module) {
                used.extend_from_slice(module.args(inst));
                if let Some(captured) = known.remove(&inst) {
                    used.extend_from_slice(&captured);
                    walk.resume_past(module, inst);
                }
            }
        }
        // The regions further out are not finished, so they have no size yet.
        let is_outside =
            |region| region == module.parent(construct) || self.regions[region].size == 0;
        used.retain(|value| module.def_region(*value).is_some_and(is_outside));
        used.sort_unstable();
        used.dedup();
        used
    }

    /// Notes that an argument has changed somewhere within a construct.
    pub(super) fn forget_inputs(&mut self, construct: Inst) {
        self.captures.get_mut().remove(&construct);
    }

    pub(super) fn summarise_region(&mut self, module: &Module, region: Region) {
        let mut summary = Summary { generations: self.generations[region], ..Summary::default() };
        for inst in module.insts(region) {
            if is_total(module.op(inst)) {
                summary.add_plain(self.cost(module, inst));
            } else {
                summary = summary.then(self.inst(module, inst));
            }
        }
        self.regions[region] = summary;
    }

    /// Notes that the code of a construct is about to move out into the region around it, and whether
    /// that is by melding.
    pub(super) fn hand_on_generations(&mut self, module: &Module, construct: Inst, melds: bool) {
        let generations = self.within(module, construct).generations.saturating_add(melds.into());
        let outer = &mut self.generations[module.parent(construct)];
        *outer = generations.max(*outer);
    }

    /// Notes that the code of the region `from` moves into `to`.
    pub(super) fn move_generations(&mut self, from: Region, to: Region) {
        self.generations[to] = self.generations[to].max(self.generations[from]);
    }

    /// The cost of a summarised construct without its regions, and how often each of those runs in it.
    pub(super) fn overhead_and_runs(&self, module: &Module, construct: Inst) -> (f32, f32) {
        let (total, inside) = (self.cost(module, construct), self.within(module, construct).cost);
        if module.op(construct) == Op::Loop {
            return (0.0, self.settings.heuristics.assumed_trips);
        }
        if self.blocks.contains_key(&construct) {
            return (0.0, 1.0);
        }
        let level = self.uniformity.of(module.args(construct)[0]);
        let overhead = self.settings.cost_model.branch_cost(level).min(total);
        let runs = if inside > 0.0 { ((total - overhead) / inside).min(1.0) } else { 0.5 };
        (total - runs * inside, runs)
    }

    /// Summarises a construct that stands for two, of which `left` was one.
    pub(super) fn summarise_melded(
        &mut self,
        module: &Module,
        construct: Inst,
        left: Inst,
        overhead: f32,
        runs: f32,
    ) {
        if let Some(&block) = self.blocks.get(&left) {
            return self.summarise_block(module, PredicatedBlock { inst: construct, ..block });
        }
        let price = overhead + runs * self.within(module, construct).cost;
        self.summarise_changed(module, construct, price);
    }

    /// Summarises a construct again, at its old price, after values that it uses were replaced.
    pub(super) fn summarise_again(&mut self, module: &Module, construct: Inst) {
        self.forget_inputs(construct);
        match self.blocks.get(&construct) {
            Some(&block) => self.summarise_block(module, block),
            None => self.summarise_changed(module, construct, self.cost(module, construct)),
        }
    }

    /// The uniformity analysis is older than the operands of such a construct, so a loop's trips
    /// are taken to vary.
    fn summarise_changed(&mut self, module: &Module, construct: Inst, price: f32) {
        match module.op(construct) {
            Op::Loop => self.summarise_loop(module, construct, Level::Lane),
            _ => self.summarise_selection(module, construct, price),
        }
    }

    /// Summarises a guard that flattening has made.
    pub(super) fn summarise_guard(&mut self, module: &Module, guard: Inst) {
        module.regions(guard).iter().for_each(|&region| self.summarise_region(module, region));
        self.summarise_selection(module, guard, self.settings.cost_model.branch_cost(Level::Lane));
    }

    pub(super) fn summarise_block(&mut self, module: &Module, block: PredicatedBlock) {
        module.regions(block.inst).iter().for_each(|&region| self.summarise_region(module, region));
        self.record(module, block.inst, self.within(module, block.inst), None);
        self.blocks.insert(block.inst, block);
    }

    /// Summarises an `if` or a `switch` whose regions are summarised, and which costs `price`.
    pub(super) fn summarise_selection(&mut self, module: &Module, construct: Inst, price: f32) {
        let summary = Summary { cost: price, ..self.within(module, construct) };
        let may_be_undefined =
            summary.obstacle.is_none() && !is_surely_defined(module, module.args(construct)[0]);
        self.record(
            module,
            construct,
            summary,
            may_be_undefined.then_some(Hazard::UndefinedCondition),
        );
    }

    /// Summarises a loop whose body is summarised, and whose lanes agree on their `trips` this widely.
    pub(super) fn summarise_loop(&mut self, module: &Module, construct: Inst, trips: Level) {
        let mut summary = self.within(module, construct);
        (summary.cost, summary.jump) =
            ((summary.cost * self.settings.heuristics.assumed_trips).min(MAX_COST), None);
        summary.loses_lanes &= summary.obstacle.is_some();
        summary.loses_helpers &= summary.loses_lanes;
        let is_capped = self.settings.target.limit(Budget::LoopTrips).is_some();
        let counting = loops::counting(module, construct).filter(|counting| counting.ends);
        if counting.is_some_and(|counting| !is_capped && !has_small_bounds(module, counting)) {
            summary.long_loop = summary.long_loop.max(Some((trips.max(Level::Draw), construct)));
        }
        self.record(module, construct, summary, counting.is_none().then_some(Hazard::Endless));
    }

    /// The summary of all the regions of a construct together.
    fn within(&self, module: &Module, construct: Inst) -> Summary {
        module
            .regions(construct)
            .iter()
            .fold(Summary::default(), |summary, &region| summary.then(self.regions[region]))
    }

    fn record(
        &mut self,
        module: &Module,
        construct: Inst,
        mut summary: Summary,
        hazard: Option<Hazard>,
    ) {
        summary.obstacle = summary.obstacle.or(hazard.map(|hazard| (construct, hazard)));
        summary.size += 1;
        self.constructs[module.regions(construct)[0]] = summary;
    }
}
