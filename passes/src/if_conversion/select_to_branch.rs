//! The `select-to-branch` pass: reverse if-conversion.
//!
//! Where only one side of a select needs some expensive work, that work moves into an arm of a new
//! `if`, so that a wave which does not pick that side skips it. Expensive work that only one arm of
//! an existing `if` needs moves into that arm likewise.
//!
//! ```text
//! %a = sample_lod %t, %uv, lod 0.0        %r = if %enabled {
//! %b = pow %a, %gamma                         %a = sample_lod %t, %uv, lod 0.0
//! %r = select %enabled, %b, %plain            %b = pow %a, %gamma
//!                                             yield %b
//!                                         } else { yield %plain }
//! ```
//!
//! The pass runs just ahead of `convert`, which prices each new branch like any other, reports it,
//! and may flatten it again. So it never sees a select that `[flatten]` made.
//!
//! One backward walk finds each side's *exclusive slice*: the pure instructions and constructs all of
//! whose uses lie in that side. Selects on one condition share a branch where their order allows.
//! Code only ever runs in fewer lanes than before, so nothing is speculated. What needs care is the
//! new branch itself: its condition must be defined, and it must not split the quad of a gradient.

use std::cell::OnceCell;

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{
    Budget, Builder, Diagnostic, Effects, Features, Hint, Inst, Module, Op, Position, Region,
    Selection, Step, Substitution, Type, Value,
};
use rustc_hash::FxHashMap;

use crate::analysis::definedness::is_defined_trusting;
use crate::analysis::gradients::{regions_to_repair, takes_gradient};
use crate::analysis::properties::is_repeatable;
use crate::util::backward::Backward;
use crate::util::edit::{Values, types_of};
use crate::util::remark::remark;
use crate::util::tables::{region_table, value_table};
use crate::{Context, Form, Level, Settings, Uniformity, Work};

/// A new branch must save this many times its own cost. Work that moves into a branch can no longer
/// overlap with the code around it, which the prices do not show.
const MIN_GAIN_IN_BRANCHES: f32 = 4.0;
/// How often the pass goes over the module. Each round can find selects in the arms that the last made.
const MAX_ROUNDS: usize = 3;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let settings = context.settings();
    // Shader Model 2 and 3 have few branches to spend. And after `convert`, any select may be one
    // that the author asked for.
    let has_few_branches = settings.target.has(Features::STATIC_FLOW)
        || settings.target.limit(Budget::DynamicIfDepth).is_some();
    let decisions = &context.report().decisions;
    let follows_hint =
        decisions.iter().any(|it| it.hint == Hint::Flatten && it.form != Form::Branch);
    if has_few_branches || follows_hint {
        return Ok(());
    }
    for _ in 0..MAX_ROUNDS {
        if module.op_count(Op::Select) + module.op_count(Op::If) == 0 {
            break;
        }
        let groups = Slicer::find_groups(module, settings);
        if groups.is_empty() {
            break;
        }
        let mut replaced = Substitution::new();
        for group in groups {
            context.count("selects turned into branches", group.selects.len());
            context
                .count("instructions moved into an arm", group.slices.iter().map(Vec::len).sum());
            group.apply(module, &mut replaced);
        }
        replaced.apply_everywhere(module);
    }
    Ok(())
}

/// Selects on one condition that become one `if`, or an `if` that is there already.
struct Group {
    /// The last of the selects, or the `if`. The branch stands here.
    anchor: Inst,
    /// Latest first. It is empty for an `if`.
    selects: Vec<Inst>,
    /// What only each side needs, latest first.
    slices: [Vec<Inst>; 2],
    costs: [f32; 2],
    /// How many constructs deep the slices nest.
    height: u32,
    /// When the walk met the anchor.
    time: u32,
    /// How many constructs are around it.
    depth: usize,
}

impl Group {
    fn apply(&self, module: &mut Module, replaced: &mut Substitution) {
        let branch =
            if self.selects.is_empty() { self.anchor } else { self.add_branch(module, replaced) };
        for (side, slice) in self.slices.iter().enumerate() {
            for &inst in slice {
                module.move_to(inst, module.start(module.regions(branch)[side]));
            }
        }
    }

    /// Replaces the selects by an `if` whose arms only yield.
    fn add_branch(&self, module: &mut Module, replaced: &mut Substitution) -> Inst {
        let results: Values = self.selects.iter().map(|&select| module.result(select)).collect();
        let (condition, types) = (module.args(self.anchor)[0], types_of(module, &results));
        let mut selection = Selection::default();
        selection.implied = true;
        let mut builder = Builder::before(module, self.anchor);
        let branch = builder.inst(Op::If, &[condition], selection.into(), &types);
        for side in 0..2 {
            let module = builder.module();
            let values: Values = self.selects.iter().map(|&it| module.args(it)[1 + side]).collect();
            let arm = module.regions(branch)[side];
            builder.set_position(Position::End(arm));
            builder.exit(branch, &values);
        }
        for (index, &select) in self.selects.iter().enumerate() {
            replaced.replace(results[index], module.results(branch)[index]);
            module.remove(select);
        }
        branch
    }
}

/// Who uses a value, among the instructions that the backward walk has passed.
#[derive(Clone, Copy, Default, PartialEq)]
enum Users {
    #[default]
    None,
    /// Only this side of the group with this index.
    Side(u32, u8),
    Others,
}

impl Users {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            _ if self == other => self,
            _ => Self::Others,
        }
    }
}

/// What is known of an instruction, with all that is nested in it.
#[derive(Clone, Copy, Default)]
struct Traits {
    cost: f32,
    /// True if it has an effect, reads what may change, or jumps out, so that it cannot move.
    is_fixed: bool,
    takes_gradient: bool,
    /// True if some lanes may end, jump away or become helpers in it.
    loses_lanes: bool,
    /// How many constructs deep it nests.
    height: u32,
}

fn may_lose_lanes(op: Op) -> bool {
    op.is_terminator() || matches!(op, Op::Demote | Op::Call | Op::Opaque)
}

/// A construct that the walk is in.
struct Enclosing {
    /// Who the values that it uses count as being used by.
    users: Users,
    /// The group that it anchors, and the arm that the walk is in.
    own_side: Option<(u32, u8)>,
    is_flattened: bool,
}

/// The state of the backward walk that finds the groups and their slices.
struct Slicer<'a> {
    module: &'a Module,
    settings: &'a Settings,
    /// Most modules have no slice that is worth a look, so both analyses wait until one has.
    uniformity: OnceCell<Uniformity>,
    /// The regions in which a new branch could keep a gradient from being moved out.
    to_repair: OnceCell<EntitySet<Region>>,
    constructs: FxHashMap<Inst, Traits>,
    groups: Vec<Group>,
    /// The latest group of selects on each condition in each region.
    by_condition: FxHashMap<(Region, Value), u32>,
    /// For each value: who uses it, and when the walk met its earliest use.
    uses: SecondaryMap<Value, (Users, u32)>,
    /// How many constructs are around each region.
    depths: SecondaryMap<Region, usize>,
    enclosing: Vec<Enclosing>,
    /// Counts the steps of the walk, so a larger time is earlier in the program.
    time: u32,
    /// When the walk last met an instruction at which lanes may be lost. Nothing moves past one.
    last_loss: u32,
}

impl<'a> Slicer<'a> {
    /// The groups that are worth a branch.
    fn find_groups(module: &'a Module, settings: &'a Settings) -> Vec<Group> {
        let mut slicer = Self {
            module,
            settings,
            uniformity: OnceCell::new(),
            to_repair: OnceCell::new(),
            constructs: FxHashMap::default(),
            groups: Vec::new(),
            by_condition: FxHashMap::default(),
            uses: value_table(module),
            depths: region_table(module),
            enclosing: Vec::new(),
            time: 0,
            last_loss: 0,
        };
        for body in module.bodies() {
            slicer.summarise_constructs(body);
            let mut walk = Backward::new(body);
            while let Some(step) = walk.next(module) {
                slicer.step(step);
            }
        }
        let mut groups = std::mem::take(&mut slicer.groups);
        groups.retain(|group| slicer.is_worthwhile(group));
        groups
    }

    fn uniformity(&self) -> &Uniformity {
        self.uniformity.get_or_init(|| Uniformity::analyse(self.module, &self.settings.target))
    }

    fn must_repair(&self, region: Region) -> bool {
        let find = || regions_to_repair(self.module, self.settings, self.uniformity());
        self.to_repair.get_or_init(find).contains(region)
    }

    /// Finds the traits of each construct, from the inside out.
    fn summarise_constructs(&mut self, body: Region) {
        let module = self.module;
        // For each construct that the walk is in: its traits so far, and the fewest constructs that
        // stay open after a jump from within it.
        let mut open: Vec<(Traits, usize)> = Vec::new();
        for step in module.steps(body) {
            let (traits, reach) = match step {
                Step::Enter(region) => {
                    self.depths[region] = open.len();
                    continue;
                }
                Step::Inst(inst) if module.op(inst).is_construct() => {
                    open.push((Traits::default(), open.len()));
                    continue;
                }
                Step::Inst(_) if open.is_empty() => continue,
                Step::Inst(inst) => match module.target(inst) {
                    Some(target) => (Traits::default(), self.depths[module.parent(target)]),
                    None => (self.traits(inst), open.len()),
                },
                Step::Leave(_) => continue,
                Step::After(construct) => {
                    let (mut traits, reach) = open.pop().expect("the walk is in this construct");
                    traits.cost = self.construct_cost(construct, traits.cost);
                    traits.height += 1;
                    let jumps_out = reach < open.len();
                    let (is_fixed, loses_lanes) =
                        (traits.is_fixed || jumps_out, traits.loses_lanes || jumps_out);
                    self.constructs.insert(construct, Traits { is_fixed, loses_lanes, ..traits });
                    (traits, reach)
                }
            };
            if let Some((outer, outer_reach)) = open.last_mut() {
                outer.cost += traits.cost;
                outer.is_fixed |= traits.is_fixed;
                outer.takes_gradient |= traits.takes_gradient;
                outer.loses_lanes |= traits.loses_lanes;
                outer.height = outer.height.max(traits.height);
                *outer_reach = reach.min(*outer_reach);
            }
        }
    }

    /// A rough cost for a construct that is not decided yet, from the cost of all its regions.
    fn construct_cost(&self, construct: Inst, inside: f32) -> f32 {
        match self.module.op(construct) {
            Op::Loop => (inside * self.settings.heuristics.assumed_trips).min(f32::MAX),
            _ => inside / self.module.regions(construct).len() as f32,
        }
    }

    fn traits(&self, inst: Inst) -> Traits {
        let (module, op) = (self.module, self.module.op(inst));
        if op.is_construct() {
            return self.constructs[&inst];
        }
        Traits {
            cost: self.settings.cost_model.op_cost(Work::of(module, inst)),
            is_fixed: !is_repeatable(module, inst),
            takes_gradient: op.effects().contains(Effects::QUAD),
            loses_lanes: may_lose_lanes(op),
            height: 0,
        }
    }

    fn step(&mut self, step: Step) {
        let module = self.module;
        self.time += 1;
        match step {
            Step::After(construct) => {
                let users = self.place(construct);
                let hint = module.selection(construct).map(|selection| selection.hint);
                let is_flattened = hint == Some(Hint::Flatten) || self.is_flattened();
                // More code in an arm could keep a gradient there from being hoisted, or spoil a guard.
                let traits = self.traits(construct);
                let takes_slices = module.op(construct) == Op::If
                    && users == Users::Others
                    && !(is_flattened || traits.takes_gradient || traits.loses_lanes);
                let own_side = takes_slices.then(|| (self.add_group(construct), 0));
                self.enclosing.push(Enclosing { users, own_side, is_flattened });
            }
            Step::Leave(region) => {
                if let Some(Enclosing { own_side: Some((_, side)), .. }) = self.enclosing.last_mut()
                {
                    *side = module.region_index(region) as u8;
                }
            }
            Step::Enter(_) => {}
            Step::Inst(inst) if module.op(inst).is_construct() => {
                let Enclosing { users, .. } = self.enclosing.pop().expect("the walk is in it");
                module.args(inst).iter().for_each(|&arg| self.add_use(arg, users));
            }
            Step::Inst(inst) => {
                let users = self.place(inst);
                let group = (users == Users::Others).then(|| self.group_of_select(inst)).flatten();
                for (index, &arg) in module.args(inst).iter().enumerate() {
                    let side = group.zip(index.checked_sub(1).map(|side| side as u8));
                    self.add_use(arg, side.map_or(users, |(group, side)| Users::Side(group, side)));
                }
            }
        }
    }

    /// True if the walk is inside a `[flatten]`, whose author wants no branch there.
    fn is_flattened(&self) -> bool {
        self.enclosing.last().is_some_and(|outer| outer.is_flattened)
    }

    /// Adds an instruction to the slice that alone uses it, if there is one and it may go there.
    /// Returns who its arguments then count as being used by.
    fn place(&mut self, inst: Inst) -> Users {
        let (module, op) = (self.module, self.module.op(inst));
        let loses_lanes = match op.is_construct() {
            true => self.constructs[&inst].loses_lanes,
            false => may_lose_lanes(op) && module.target(inst).is_none(),
        };
        if loses_lanes {
            self.last_loss = self.time;
        }
        let results = module.results(inst).iter();
        let users = results.fold(Users::None, |users, &result| users.and(self.uses[result].0));
        let Users::Side(index, side) = users else { return Users::Others };
        let (index, side) = (index as usize, usize::from(side));
        let (traits, Group { anchor, time, .. }) = (self.traits(inst), &self.groups[index]);
        let splits_quads = || {
            let (uniformity, condition) = (self.uniformity(), module.args(*anchor)[0]);
            uniformity.of(condition).max(uniformity.flow_at(*anchor)) > Level::Quad
        };
        if traits.is_fixed || self.last_loss > *time || (traits.takes_gradient && splits_quads()) {
            return Users::Others;
        }
        let group = &mut self.groups[index];
        group.slices[side].push(inst);
        group.costs[side] += traits.cost;
        group.height = group.height.max(traits.height);
        users
    }

    /// Records a use. One that is nested deeper than the definition counts as a use by the construct
    /// that stands beside the definition.
    #[inline]
    fn add_use(&mut self, value: Value, users: Users) {
        let Some(region) = self.module.def_region(value) else { return };
        let users = match self.enclosing.get(self.depths[region]) {
            Some(Enclosing { own_side: Some((group, side)), .. }) => Users::Side(*group, *side),
            Some(outer) => outer.users,
            None => users,
        };
        self.uses[value] = (self.uses[value].0.and(users), self.time);
    }

    fn add_group(&mut self, anchor: Inst) -> u32 {
        let (selects, slices) = Default::default();
        let (time, depth) = (self.time, self.enclosing.len());
        self.groups.push(Group {
            anchor,
            selects,
            slices,
            costs: [0.0; 2],
            height: 0,
            time,
            depth,
        });
        self.groups.len() as u32 - 1
    }

    /// Puts a select into a group, if `inst` is one that could become a branch.
    fn group_of_select(&mut self, inst: Inst) -> Option<u32> {
        let module = self.module;
        if module.op(inst) != Op::Select || self.is_flattened() {
            return None;
        }
        let (condition, result) = (module.args(inst)[0], module.result(inst));
        if module.type_of(condition) != Type::BOOL || module.is_handle(module.type_of(result)) {
            return None;
        }
        // It can join a later select only if nothing up to that one uses its result.
        let key = (module.parent(inst), condition);
        let (_, first_use) = self.uses[result];
        let later = self
            .by_condition
            .get(&key)
            .copied()
            .filter(|&it| first_use < self.groups[it as usize].time);
        let index = later.unwrap_or_else(|| self.add_group(inst));
        self.by_condition.insert(key, index);
        self.groups[index as usize].selects.push(inst);
        Some(index)
    }

    fn is_worthwhile(&self, group: &Group) -> bool {
        let (module, model) = (self.module, &self.settings.cost_model);
        let condition = module.args(group.anchor)[0];
        let skipped =
            |level| (1.0 - model.wave_chance(0.5, level)) * (group.costs[0] + group.costs[1]);
        let pays = |level| skipped(level) > (1.0 + MIN_GAIN_IN_BRANCHES) * model.branch_cost(level);
        let could_pay = group.costs != [0.0; 2] && Level::ALL.iter().copied().any(pays);
        if !could_pay || !pays(self.uniformity().of(condition)) {
            return false;
        }
        let skipped = skipped(self.uniformity().of(condition));
        let nesting = group.depth as u32 + 1 + group.height;
        // A select on an undefined condition gives an undefined value, but a branch on one is
        // undefined behaviour. The instructions here run as the author wrote them, so a read-only
        // load is in range, and a gradient in a whole quad is defined.
        let trusts = |inst| match module.op(inst) {
            Op::Load | Op::Fetch => is_repeatable(module, inst),
            op => takes_gradient(op) && self.uniformity().flow_at(inst) <= Level::Quad,
        };
        if self.settings.target.limit(Budget::Nesting).is_some_and(|limit| nesting > limit) {
            remark!(module, group.anchor, "no branch: it would nest too deeply");
            false
        } else if self.must_repair(module.parent(group.anchor)) {
            remark!(module, group.anchor, "no branch: a gradient has to move out of this arm");
            false
        } else if !group.selects.is_empty() && !is_defined_trusting(module, condition, trusts) {
            remark!(module, group.anchor, "no branch: its condition may be undefined");
            false
        } else {
            remark!(module, group.anchor, "a branch skips work that costs {skipped:.1}");
            true
        }
    }
}
