//! Finds the invariant instructions of one loop that may legally run ahead of it.
//!
//! An instruction is *invariant* if its arguments are, and it is pure or loads memory that the loop
//! does not write. One walk over the body finds them in order. It skips inner loops, whose own
//! invariants have already moved out into this one.
//!
//! Whether one may move depends on its [`Reach`]. If the first trip is sure to run it, it moves as it
//! is. Otherwise it must be harmless to speculate, or else go under the loop's [`EntryTest`].

use pleach_ir::{
    CostClass, Effects, Inst, Module, Op, Region, Step, StorageClass, Substitution, Target, Value,
    Walk, eval,
};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::entry_test::EntryTest;
use super::{has_room_for_branches, is_harmless_before};
use crate::Work;
use crate::analysis::descriptors::{BoundDescriptors, constructs_with_escapes};
use crate::analysis::memory_writes::MemoryWrites;
use crate::analysis::properties::{fold, is_repeatable};
use crate::util::edit::Values;
use crate::util::remark::remark;

/// What is known of a function before any of its code moves.
pub(super) struct Analyses<'a> {
    target: &'a Target,
    descriptors: &'a BoundDescriptors,
    writes: MemoryWrites,
    /// The constructs that hold a jump out of themselves, or the end of a lane.
    escapable: FxHashSet<Inst>,
    may_add_branches: bool,
}

impl<'a> Analyses<'a> {
    pub(super) fn of(
        module: &Module,
        body: Region,
        target: &'a Target,
        descriptors: &'a BoundDescriptors,
    ) -> Self {
        Self {
            target,
            descriptors,
            writes: MemoryWrites::of(module, body),
            escapable: constructs_with_escapes(module, module.steps(body)),
            may_add_branches: has_room_for_branches(module, body, target),
        }
    }

    /// Notes that a new `if` has taken the place of a loop.
    pub(super) fn note_wrapped(&mut self, construct: Inst, branch: Inst) {
        if self.escapable.contains(&construct) {
            self.escapable.insert(branch);
        }
    }
}

/// Which of the lanes that enter a loop run a point at the top level of its body on their first trip.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    All,
    /// Those that pass the entry test.
    PastEntryTest,
    /// Perhaps none.
    Unknown,
}

/// An instruction that may move ahead of the loop.
pub(super) struct Invariant {
    pub(super) inst: Inst,
    /// How many `if`s and `switch`es within the loop it stands in.
    pub(super) arm_depth: u32,
    /// Whether it, or something that it depends on, may run only under the entry test.
    pub(super) needs_entry_test: bool,
}

/// The invariant instructions of one loop.
#[derive(Default)]
pub(super) struct Invariants {
    /// In program order, so each comes after those that it depends on.
    pub(super) list: Vec<Invariant>,
    /// The index in `list` of each of their results.
    pub(super) index_of: FxHashMap<Value, usize>,
    /// The invariant products that a sum in the loop takes as an argument.
    pub(super) summed_products: FxHashSet<Value>,
    pub(super) entry_test: Option<EntryTest>,
}

impl Invariants {
    /// Also applies `replaced` to the instructions that it visits.
    pub(super) fn find(
        module: &mut Module,
        construct: Inst,
        analyses: &Analyses<'_>,
        replaced: &Substitution,
    ) -> Self {
        replaced.apply(module, construct);
        let body = module.regions(construct)[0];
        let params = module.params(body).iter().copied();
        let first_values = params.clone().zip(module.args(construct).iter().copied());
        let mut finder = Finder {
            construct,
            analyses,
            found: Self::default(),
            varying: params.collect(),
            on_first_trip: first_values.filter(|&(_, first)| module.is_constant(first)).collect(),
            reach: Reach::All,
        };
        let (mut walk, mut arm_depth) = (Walk::new(body), 0);
        while let Some(step) = walk.next(module) {
            match step {
                Step::Inst(inst) => {
                    replaced.apply(module, inst);
                    if !module.op(inst).is_construct() {
                        finder.visit(module, inst, arm_depth);
                    } else if finder.is_worth_entering(module, inst) {
                        arm_depth += 1;
                    } else {
                        walk.resume_past(module, inst);
                        finder.pass_construct(module, inst, arm_depth);
                    }
                }
                Step::After(inner) => {
                    arm_depth -= 1;
                    finder.pass_construct(module, inner, arm_depth);
                }
                Step::Enter(_) | Step::Leave(_) => {}
            }
        }
        finder.found
    }
}

/// The state of the walk through one loop's body.
struct Finder<'a> {
    construct: Inst,
    analyses: &'a Analyses<'a>,
    found: Invariants,
    /// The values of the loop that stay in it.
    varying: FxHashSet<Value>,
    /// The constants that values have on the first trip.
    on_first_trip: FxHashMap<Value, Value>,
    reach: Reach,
}

impl Finder<'_> {
    /// Whether to look for invariants in the arms of a construct. An arm under an invariant condition
    /// runs on every trip or on none, so its work is often not wanted at all. A guard holds no work,
    /// but its jump may be the entry test, whose arguments must be current.
    fn is_worth_entering(&self, module: &Module, inner: Inst) -> bool {
        module.guard(inner).is_some()
            || (module.selection(inner).is_some() && self.varying.contains(&module.args(inner)[0]))
    }

    /// Updates the reach of the code after a nested construct.
    fn pass_construct(&mut self, module: &Module, inner: Inst, arm_depth: u32) {
        self.varying.extend(module.results(inner));
        if arm_depth > 0 || !self.analyses.escapable.contains(&inner) {
            return;
        }
        let passes_first_trip = module.guard(inner).is_some_and(|guard| {
            let condition = self.on_first_trip.get(&guard.condition);
            condition.and_then(|&it| module.as_bits(it)) == Some(u64::from(!guard.when))
        });
        if passes_first_trip {
            return;
        }
        let may_guard = self.reach == Reach::All && self.analyses.may_add_branches;
        self.reach = match may_guard.then(|| EntryTest::of(module, self.construct, inner)).flatten()
        {
            Some(test) => {
                self.found.entry_test = Some(test);
                Reach::PastEntryTest
            }
            None => Reach::Unknown,
        };
    }

    fn visit(&mut self, module: &mut Module, inst: Inst, arm_depth: u32) {
        let op = module.op(inst);
        if matches!(op, Op::Call | Op::Opaque) {
            // It may end the lane.
            self.reach = Reach::Unknown;
        }
        if self.reach != Reach::Unknown && arm_depth == 0 {
            self.evaluate_first_trip(module, inst);
        }
        if let Some(invariant) = self.as_invariant(module, inst, arm_depth) {
            self.found.index_of.insert(module.result(inst), self.found.list.len());
            self.found.list.push(invariant);
            return;
        }
        self.varying.extend(module.results(inst));
        if matches!(op, Op::FAdd | Op::FSub) {
            let is_product = |&&arg: &&Value| {
                module.def_inst(arg).is_some_and(|it| matches!(module.op(it), Op::FMul | Op::Scale))
            };
            self.found.summed_products.extend(module.args(inst).iter().filter(is_product));
        }
    }

    fn evaluate_first_trip(&mut self, module: &mut Module, inst: Inst) {
        let op = module.op(inst);
        let constant = |&arg: &Value| {
            if module.is_constant(arg) { Some(arg) } else { self.on_first_trip.get(&arg).copied() }
        };
        if eval::can_evaluate(op)
            && let Some(args) = module.args(inst).iter().map(constant).collect::<Option<Values>>()
        {
            let (result, literals) =
                (module.result(inst), SmallVec::<[u32; 4]>::from(module.literals(inst)));
            let folded = fold(module, op, &literals, &args, module.type_of(result));
            self.on_first_trip.extend(folded.map(|constant| (result, constant)));
        }
    }

    fn as_invariant(&self, module: &Module, inst: Inst, arm_depth: u32) -> Option<Invariant> {
        let args = module.args(inst);
        if args.iter().any(|arg| self.varying.contains(arg))
            || !self.gives_same_result(module, inst)
        {
            return None;
        }
        let is_slow = matches!(
            Work::of(module, inst).class,
            CostClass::Sample | CostClass::Fetch | CostClass::Load
        );
        if is_slow && arm_depth > 0 {
            remark!(module, inst, "invariant, but a branch in the loop may never ask for it");
            return None;
        }
        let Analyses { target, descriptors, .. } = *self.analyses;
        let reach = if arm_depth == 0 { self.reach } else { Reach::Unknown };
        let is_free = reach == Reach::All
            || is_harmless_before(module, target, descriptors, inst, self.construct);
        if !is_free && reach == Reach::Unknown {
            remark!(module, inst, "invariant, but unsafe where the loop would skip it");
            return None;
        }
        let mut dependencies = args.iter().filter_map(|arg| self.found.index_of.get(arg));
        let needs_entry_test =
            !is_free || dependencies.any(|&index| self.found.list[index].needs_entry_test);
        Some(Invariant { inst, arm_depth, needs_entry_test })
    }

    /// Whether an instruction has no effect, and the same result on each trip for the same arguments.
    fn gives_same_result(&self, module: &Module, inst: Inst) -> bool {
        if module.op(inst) != Op::Load || is_repeatable(module, inst) {
            return is_repeatable(module, inst);
        }
        let pointer = module.args(inst)[0];
        let (start, end) = self.analyses.writes.span(self.construct);
        // Shared memory is coherent without saying so, and a loop may be waiting for it to change.
        module.storage_class(pointer) != Some(StorageClass::Workgroup)
            && !module.effects(inst).contains(Effects::WRITES)
            && self.analyses.writes.is_unchanged(module, pointer, start, end)
    }
}
