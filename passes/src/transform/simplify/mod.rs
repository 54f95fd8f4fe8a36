//! The `simplify` pass: constant folding, instruction combining, global value numbering (GVN) and
//! the clean-up of control flow.
//!
//! All four happen in one walk, so that each feeds the others. [`peephole`] folds and rewrites each
//! instruction, [`gvn`] replaces it if it repeats an earlier one, and [`flow`] removes constant
//! branches and redundant results. Inside an arm, the condition of its `if` is a known constant.
//!
//! ```text
//! %a = iadd %x, 0
//! %b = imul %a, %y
//! %c = imul %y, %x                                   =>    %b = imul %x, %y
//! %r = if true { yield %c } else { yield 0 }               %sum = iadd %b, %b
//! %sum = iadd %b, %r
//! ```
//!
//! It keeps plain exits plain, and leaves unused instructions to `dead-code`.

mod flow;
mod gvn;

use cranelift_entity::SecondaryMap;
use pleach_ir::{Diagnostic, Hint, Inst, Module, Op, Region, Step, Substitution, Value, Walk};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::transform::peephole::{self, Outcome};
use crate::util::edit::Gap;
use crate::util::settled::Settled;
use crate::util::tables::region_table;
use crate::{Context, Settings};
use gvn::ValueNumbering;

/// What the walk learns at the end of a loop can simplify its start, so it may repeat, this often.
const MAX_WALKS: usize = 4;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let counts = simplify_again(module, context.settings, &mut context.settled);
    context.count("instructions folded away", counts.folded);
    context.count("instructions rewritten", counts.rewritten);
    context.count("common subexpressions removed (GVN)", counts.numbered);
    context.count("constructs with one live region removed", counts.spliced);
    Ok(())
}

/// What [`simplify`] did.
#[derive(Default)]
pub(crate) struct Counts {
    folded: usize,
    rewritten: usize,
    numbered: usize,
    spliced: usize,
}

/// The pass itself, for other passes to call.
pub(crate) fn simplify(module: &mut Module, settings: &Settings) -> Counts {
    simplify_again(module, settings, &mut Settled::default())
}

/// [`simplify`], which skips the instructions that earlier runs have `settled`.
pub(crate) fn simplify_again(
    module: &mut Module,
    settings: &Settings,
    settled: &mut Settled,
) -> Counts {
    let mut counts = Counts::default();
    if settled.simplified == Some(module.revision()) {
        tracing::debug!("skipped: nothing has changed since it last ran");
        return counts;
    }
    let (mut replaced, mut bodies) = (Substitution::new(), module.bodies());
    let first_new_value = module.value_count();
    for _ in 0..MAX_WALKS {
        let Some(&first) = bodies.first() else { break };
        settled.reserve(module);
        // One simplifier serves all functions, since its tables are as large as the module.
        let mut simplifier = Simplifier {
            numbering: ValueNumbering::new(module),
            open: region_table(module),
            known_conditions: FxHashMap::with_capacity_and_hasher(
                module.op_count(Op::If),
                FxBuildHasher,
            ),
            module,
            settings,
            settled,
            walk: Walk::new(first),
            replaced: &mut replaced,
            first_new_value,
            walk_again: false,
            counts: &mut counts,
        };
        bodies.retain(|&body| simplifier.function(body));
    }
    // A function that wanted yet another walk may still use a value that the last one replaced.
    if !bodies.is_empty() {
        replaced.apply_everywhere(module);
    }
    settled.simplified = Some(module.revision());
    counts
}

/// The state of one walk.
struct Simplifier<'a> {
    module: &'a mut Module,
    settings: &'a Settings,
    settled: &'a mut Settled,
    walk: Walk,
    replaced: &'a mut Substitution,
    numbering: ValueNumbering,
    /// Whether the walk is in each region. Not an `EntitySet`, whose `remove` can take linear time.
    open: SecondaryMap<Region, bool>,
    /// The value that a condition is known to have, and the region to whose end that holds.
    known_conditions: FxHashMap<Value, (Region, bool)>,
    /// The index of the first value that this run has made.
    first_new_value: usize,
    /// Whether something was simplified that the walk had already passed uses of.
    walk_again: bool,
    counts: &'a mut Counts,
}

impl Simplifier<'_> {
    /// Walks one function. Returns whether another walk could find more.
    fn function(&mut self, body: Region) -> bool {
        self.walk = Walk::new(body);
        self.numbering.enter_function(body);
        while let Some(step) = self.walk.next(self.module) {
            self.step(step);
        }
        std::mem::take(&mut self.walk_again)
    }

    fn step(&mut self, step: Step) {
        match step {
            Step::Enter(region) => {
                self.open[region] = true;
                if let Some(owner) =
                    self.module.owner(region).filter(|&owner| self.module.op(owner) == Op::If)
                {
                    let is_then = self.module.region_index(region) == 0;
                    self.assume(self.module.args(owner)[0], is_then, region);
                }
            }
            Step::Inst(inst) => {
                self.replaced.apply(self.module, inst);
                let op = self.module.op(inst);
                self.use_known_conditions(inst, op);
                if op.is_construct() {
                    self.enter_construct(inst);
                } else if let &[result] = self.module.results(inst) {
                    self.simplify_value(inst, result);
                }
            }
            Step::Leave(region) => self.open[region] = false,
            Step::After(construct) => self.leave_construct(construct),
        }
    }

    /// Whether a value that the walk has passed can be used here.
    fn is_visible(&self, value: Value) -> bool {
        let in_scope = |region| self.open[region] || region == self.module.declarations();
        self.module.is_constant(value) || self.module.def_region(value).is_some_and(in_scope)
    }

    /// The value that a condition is known to have at this point of the walk.
    fn known_value(&self, condition: Value) -> Option<bool> {
        let &(region, value) = self.known_conditions.get(&condition)?;
        self.open[region].then_some(value)
    }

    /// Records that `condition` has this value for the rest of `region`. If it is a negation, its
    /// argument has the opposite value.
    fn assume(&mut self, condition: Value, value: bool, region: Region) {
        let negation = self.module.def_by(condition, Op::LogicalNot);
        if let Some(not) = negation {
            self.note_condition(self.module.args(not)[0], !value, region);
        }
        self.note_condition(condition, value, region);
    }

    fn note_condition(&mut self, condition: Value, value: bool, region: Region) {
        let known = self.known_conditions.entry(condition).or_insert((region, value));
        if !self.open[known.0] {
            *known = (region, value);
        }
    }

    /// Replaces each condition among the arguments of `inst` whose value is known by a constant.
    #[inline]
    fn use_known_conditions(&mut self, inst: Inst, op: Op) {
        let is_kept = || self.module.selection(inst).is_some_and(|it| it.hint == Hint::Branch);
        let conditions = match op {
            Op::If if is_kept() => 0,
            Op::If | Op::Select | Op::LogicalNot => 1,
            Op::LogicalAnd | Op::LogicalOr => 2,
            _ => 0,
        };
        for index in 0..conditions {
            if let Some(value) = self.known_value(self.module.args(inst)[index]) {
                self.module.args_mut(inst)[index] = self.module.const_bool(value);
            }
        }
    }

    /// Takes one peephole step on an instruction, or numbers it if it is already in normal form.
    #[inline]
    fn simplify_value(&mut self, inst: Inst, result: Value) {
        let is_trusted = !self.settings.simplify_with_rules;
        let settled = is_trusted.then(|| self.settled.unchanged(self.module, inst, result));
        if let Some(fingerprint) = settled.flatten().or_else(|| self.rewrite(inst, result)) {
            self.number(inst, fingerprint);
        }
    }

    /// Takes one peephole step. If there is none to take, returns the instruction's fingerprint.
    #[inline(never)]
    fn rewrite(&mut self, inst: Inst, result: Value) -> Option<u32> {
        let gap = Gap::before(self.module, inst);
        let mut outcome = peephole::simplify(self.module, inst, self.settings);
        // The caller's rules need not end, so they never rewrite what this run has added.
        if outcome == Outcome::Unchanged
            && self.settings.simplify_with_rules
            && result.index() < self.first_new_value
        {
            outcome = peephole::apply_custom_rule(self.module, inst, self.settings);
        }
        if outcome == Outcome::Unchanged {
            return Some(self.settled.record(self.module, inst, result));
        }
        // The peephole may have added instructions ahead of `inst`, which need a visit too.
        let first = gap.first(self.module);
        if let Outcome::Replaced(value) = outcome {
            self.counts.folded += 1;
            self.replace(inst, value);
        } else {
            self.counts.rewritten += 1;
        }
        if first != inst || outcome == Outcome::Changed {
            self.walk.resume_at(Step::Inst(first));
        }
        None
    }

    /// Replaces an instruction in normal form by an earlier one that does the same, if there is one.
    #[inline]
    fn number(&mut self, inst: Inst, fingerprint: u32) {
        let is_open = |region| self.open[region];
        if let Some(value) = self.numbering.find_equivalent(self.module, inst, fingerprint, is_open)
        {
            self.counts.numbered += 1;
            self.replace(inst, value);
        }
    }

    fn replace(&mut self, inst: Inst, value: Value) {
        self.replaced.replace(self.module.result(inst), value);
        self.module.remove(inst);
    }
}
