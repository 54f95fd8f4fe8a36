//! The `licm` pass: loop-invariant code motion. It computes once, ahead of a loop, what is the same
//! on every trip.
//!
//! ```text
//! loop @l (%i = 0, %sum = 0.0) {             %root = sqrt %x
//!   ...                                      loop @l (%i = 0, %sum = 0.0) {
//!   %root = sqrt %x                    =>      ...
//!   %more = fmul %sum, %root                   %more = fmul %sum, %root
//!   ...                                        ...
//! }                                          }
//! ```
//!
//! [`invariants`](super::invariants) finds what may move, and this module chooses what should. Each
//! hoisted value that the loop uses holds a register through all its trips. So those values are taken
//! by the work that they save for each component, until an allowance of components is spent.
//!
//! Loops go from the inside out, so code can leave a whole nest. `sink` never moves it back, since
//! nothing sinks into a loop.

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Budget, CostClass, Diagnostic, Inst, Module, Op, Position, Region, Substitution, Target, Value,
};

use super::invariants::{Analyses, Invariants};
use crate::analysis::descriptors::BoundDescriptors;
use crate::analysis::loops::loops_in;
use crate::cost::{components, register_pressure};
use crate::util::remark::remark;
use crate::util::tables::value_table;
use crate::{Context, CostModel, Work};

/// The most components that hoisting may keep live through one loop.
const MAX_LIVE_COMPONENTS: u32 = 16;

/// The least cost that a hoisted value must save on each trip, for each of its components.
const MIN_SAVING: f32 = 2.0;

/// The least cost on each trip that is worth a copy of the entry test: about one memory access.
const MIN_SAVING_FOR_ENTRY_TEST: f32 = 16.0;

/// The share of trips that is taken to run an arm of a branch.
const ARM_CHANCE: f32 = 0.5;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    if module.op_count(Op::Loop) == 0 {
        return Ok(());
    }
    let settings = context.settings();
    let descriptors = BoundDescriptors::analyse(module, &settings.target);
    let mut replaced = Substitution::new();
    let mut uses = value_table::<u32>(module);
    for body in module.bodies() {
        for &arg in module.nested_insts(body).flat_map(|inst| module.args(inst)) {
            uses[arg] += 1;
        }
        let mut analyses = Analyses::of(module, body, &settings.target, &descriptors);
        let mut spare = spare_components(module, body, &settings.target);
        for construct in loops_in(module, body).collect::<Vec<_>>() {
            if module.continues(construct).next().is_none() {
                continue;
            }
            let invariants = Invariants::find(module, construct, &analyses, &replaced);
            let chooser = Chooser::new(module, &invariants, &uses, &*settings.cost_model);
            let (chosen, live) = chooser.choose(spare.min(MAX_LIVE_COMPONENTS));
            spare -= live;
            let count = chosen.iter().filter(|&&is_chosen| is_chosen).count();
            context.count("instructions hoisted", count);
            context.count("invariants not worth a register", chosen.len() - count);
            if count > 0 {
                remark!(
                    module,
                    construct,
                    "{count} instruction(s) hoisted, {live} component(s) kept live"
                );
            }
            if let Some(branch) = hoist(module, construct, &invariants, &chosen, &mut replaced) {
                analyses.note_wrapped(construct, branch);
                context.count("loops put under their entry test", 1);
            }
        }
    }
    replaced.apply_everywhere(module);
    Ok(())
}

/// How many more components a function can keep live, on a target that limits its temporaries.
fn spare_components(module: &Module, body: Region, target: &Target) -> u32 {
    /// Only three of a register's four components are counted on, since values do not pack perfectly.
    const USABLE_COMPONENTS: u32 = 3;
    target.limit(Budget::Temporaries).map_or(u32::MAX, |registers| {
        let usable = registers.saturating_mul(USABLE_COMPONENTS);
        usable.saturating_sub(register_pressure::peak_components(module, body))
    })
}

/// Moves the chosen invariants ahead of the loop. Returns the `if` of the entry test, if they need it.
fn hoist(
    module: &mut Module,
    construct: Inst,
    invariants: &Invariants,
    chosen: &[bool],
    replaced: &mut Substitution,
) -> Option<Inst> {
    let chosen = invariants.list.iter().zip(chosen).filter(|&(_, &is_chosen)| is_chosen);
    let (guarded, free): (Vec<_>, Vec<_>) =
        chosen.map(|(it, _)| it).partition(|it| it.needs_entry_test);
    for invariant in free {
        module.move_to(invariant.inst, Position::Before(construct));
    }
    if guarded.is_empty() {
        return None;
    }
    let test = invariants.entry_test.as_ref().expect("an invariant needs it only if there is one");
    test.guard_loop(module, replaced);
    for invariant in guarded {
        module.move_to(invariant.inst, Position::Before(construct));
    }
    module.owner(module.parent(construct))
}

/// Chooses among the invariants of one loop. Each of its vectors has an entry for each invariant.
struct Chooser<'a> {
    module: &'a Module,
    invariants: &'a Invariants,
    uses: &'a SecondaryMap<Value, u32>,
    /// The cost that hoisting it saves on each trip, with its share of what it depends on.
    savings: Vec<f32>,
    /// Whether it costs nothing where it is, and so moves only for the sake of another.
    is_incidental: Vec<bool>,
}

impl<'a> Chooser<'a> {
    fn new(
        module: &'a Module,
        invariants: &'a Invariants,
        uses: &'a SecondaryMap<Value, u32>,
        cost_model: &dyn CostModel,
    ) -> Self {
        let mut chooser =
            Self { module, invariants, uses, savings: Vec::new(), is_incidental: Vec::new() };
        for (index, invariant) in invariants.list.iter().enumerate() {
            let (work, result) = (Work::of(module, invariant.inst), module.result(invariant.inst));
            // A product that only a sum uses becomes part of a multiply-add.
            let is_incidental = matches!(work.class, CostClass::Free | CostClass::Register)
                || (uses[result] == 1 && invariants.summed_products.contains(&result));
            let own = if is_incidental { 0.0 } else { cost_model.op_cost(work) };
            let share = |dependency: usize| {
                chooser.savings[dependency] / uses[chooser.result(dependency)].max(1) as f32
            };
            let inherited: f32 = chooser.dependencies(index).map(share).sum();
            chooser
                .savings
                .push(own * ARM_CHANCE.powi(invariant.arm_depth.cast_signed()) + inherited);
            chooser.is_incidental.push(is_incidental);
        }
        chooser
    }

    fn result(&self, index: usize) -> Value {
        self.module.result(self.invariants.list[index].inst)
    }

    /// The invariants among the arguments of one.
    fn dependencies(&self, index: usize) -> impl Iterator<Item = usize> + '_ {
        let args = self.module.args(self.invariants.list[index].inst);
        args.iter().filter_map(|arg| self.invariants.index_of.get(arg).copied())
    }

    /// The components that an invariant takes if it is live through the loop. An input, a uniform or
    /// a handle takes none, since it is read where it lies.
    fn size(&self, index: usize) -> u32 {
        let (inst, ty) =
            (self.invariants.list[index].inst, self.module.type_of(self.result(index)));
        let is_in_place =
            self.module.is_handle(ty) || Work::of(self.module, inst).class == CostClass::Register;
        if is_in_place { 0 } else { components(self.module, ty) }
    }

    /// Adds to a set of invariants all that they depend on.
    fn close(&self, mut set: Vec<bool>) -> Vec<bool> {
        for index in (0..set.len()).rev() {
            if set[index] {
                for dependency in self.dependencies(index) {
                    set[dependency] = true;
                }
            }
        }
        set
    }

    /// The members of a closed set that the loop would still use once the set is hoisted.
    fn used_in_loop(&self, set: &[bool]) -> Vec<usize> {
        let members = || (0..set.len()).filter(|&index| set[index]);
        let mut uses_within_set = vec![0; set.len()];
        for dependency in members().flat_map(|index| self.dependencies(index)) {
            uses_within_set[dependency] += 1;
        }
        members().filter(|&index| self.uses[self.result(index)] > uses_within_set[index]).collect()
    }

    /// Which invariants to hoist, and how many components that keeps live: at most `allowance`.
    fn choose(&self, allowance: u32) -> (Vec<bool>, u32) {
        let count = self.savings.len();
        let mut roots =
            self.used_in_loop(&self.close(self.is_incidental.iter().map(|&it| !it).collect()));
        let rate = |index: usize| self.savings[index] / self.size(index).max(1) as f32;
        roots.retain(|&index| {
            let is_guarded = self.invariants.list[index].needs_entry_test;
            !self.is_incidental[index]
                && rate(index) >= MIN_SAVING
                && (!is_guarded || self.savings[index] >= MIN_SAVING_FOR_ENTRY_TEST)
        });
        roots.sort_by(|&a, &b| rate(b).total_cmp(&rate(a)));
        // Each takes at least one component, so trying any more could only take quadratic time.
        roots.truncate(MAX_LIVE_COMPONENTS as usize);

        let (mut chosen, mut live) = (vec![false; count], 0);
        for root in roots {
            let mut attempt = chosen.clone();
            attempt[root] = true;
            let attempt = self.close(attempt);
            let needed: u32 = self.used_in_loop(&attempt).into_iter().map(|it| self.size(it)).sum();
            if needed <= allowance {
                (chosen, live) = (attempt, needed);
            }
        }
        (chosen, live)
    }
}
