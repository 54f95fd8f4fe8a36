//! Builds the melded code from a settled alignment.
//!
//! The first phase is right by construction: each pair becomes one instruction, and each run of
//! singles goes into a *gap*, an `if` on the original condition. The second phase flattens the gaps
//! that were to be speculated, by ordinary flattening. That checks them again, which matters: a
//! single may now take a melded operand, so an index that was known to be in range may not be any more.
//!
//! Meanwhile the code stands in a temporary `block`, which the second phase walks.

use pleach_ir::{
    Builder, Immediate, Inst, Module, Op, Position, Region, Selection, Step as WalkStep, Type,
    Value, Walk,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Rewriter;
use super::align::{Alignment, Ending, Nested, Pair, Signature, Single, Slot, Step};
use super::pairing::{self, Role};
use super::schedule::melded_overhead_and_runs;
use crate::analysis::speculation::Obstacle;
use crate::if_conversion::apply::{Applied, Conversion};
use crate::if_conversion::summary::Summaries;
use crate::util::edit::{Values, args_of, replace_results, splice, types_of};

impl Rewriter<'_, '_> {
    /// Replaces an `if` by its melded arms.
    pub(super) fn meld_arms(&mut self, construct: Inst, alignment: &Alignment) -> Applied {
        let module = &mut *self.module;
        let types = types_of(module, module.results(construct));
        let block =
            Builder::before(module, construct).inst(Op::Block, &[], Immediate::None, &types);
        let body = module.regions(block)[0];
        let target = (block, Signature::identity(module, construct));
        let mut emitter = Emitter {
            module,
            summaries: self.summaries,
            chances: &self.circumstances.chances,
            original: construct,
            scopes: Vec::new(),
            homes: FxHashMap::default(),
            rematerialised: FxHashSet::default(),
            selects: FxHashMap::default(),
            targets: FxHashMap::from_iter([(construct, target)]),
            made: FxHashMap::default(),
        };
        emitter.region(alignment, body);
        let made = emitter.made;

        let results = Values::from_slice(self.module.results(block));
        replace_results(self.module, construct, &results, self.replaced);
        self.module.remove(construct);
        let obstacle = self.settle(body, &made);
        let removed_the_rest = !self.module.is_yield(self.module.terminator(body));
        splice(self.module, body, self.replaced);
        Applied { removed_the_rest, obstacle }
    }

    /// Summarises the new code, and flattens the gaps that were to be speculated. Returns the
    /// obstacle of one that turned out not to allow it.
    fn settle(&mut self, body: Region, made: &FxHashMap<Inst, Made>) -> Option<Obstacle> {
        let mut obstacle = None;
        let mut walk = Walk::new(body);
        while let Some(step) = walk.next(self.module) {
            let construct = match step {
                WalkStep::Enter(_) => continue,
                WalkStep::Inst(inst) => {
                    self.replaced.apply(self.module, inst);
                    continue;
                }
                WalkStep::Leave(region) => {
                    self.summaries.summarise_region(self.module, region);
                    continue;
                }
                WalkStep::After(construct) => construct,
            };
            match made.get(&construct) {
                Some(&Made::Gap { is_guarded }) => {
                    let branching = self.circumstances.branching(construct, self.summaries);
                    let flattened =
                        (!is_guarded).then(|| Conversion::flatten(self.module, &branching));
                    obstacle =
                        obstacle.or(flattened.as_ref().and_then(|it| it.as_ref().err().copied()));
                    let conversion = match flattened {
                        Some(Ok(conversion)) => conversion,
                        _ => Conversion::keep(self.module, &branching),
                    };
                    // One arm of a gap always yields, so this never removes the code after it.
                    conversion.apply(self.module, construct, self.summaries, self.replaced);
                }
                Some(&Made::Pair { overhead, runs, left }) => {
                    self.summaries.summarise_melded(self.module, construct, left, overhead, runs)
                }
                None => self.summaries.summarise_again(self.module, construct),
            }
        }
        obstacle
    }
}

/// A construct that melding made.
enum Made {
    Gap {
        is_guarded: bool,
    },
    Pair {
        /// The left original.
        left: Inst,
        /// See [`melded_overhead_and_runs`].
        overhead: f32,
        runs: f32,
    },
}

/// Where the lanes of one side find a value of their old arm.
#[derive(Clone, Copy)]
struct Home {
    value: Value,
    /// The index of its scope.
    depth: usize,
    /// The gap that it is still inside, and the arm of that.
    gap: Option<(Inst, usize)>,
}

/// The state of the first phase.
struct Emitter<'a, 's> {
    module: &'a mut Module,
    summaries: &'a Summaries<'s>,
    /// The chance that a wave runs each side.
    chances: &'a [f32],
    /// The `if` that is being melded.
    original: Inst,
    /// The new regions that are being filled, outermost first.
    scopes: Vec<Region>,
    /// For the values that the top level of each aligned region defines.
    homes: FxHashMap<Value, Home>,
    /// The handles that those regions derive.
    rematerialised: FxHashSet<Value>,
    /// The value that stands for each left and right value together.
    selects: FxHashMap<[Value; 2], Value>,
    /// The melded construct that stands for each original.
    targets: FxHashMap<Inst, (Inst, Signature)>,
    made: FxHashMap<Inst, Made>,
}

impl Emitter<'_, '_> {
    /// Fills `region` with two aligned regions.
    fn region(&mut self, alignment: &Alignment, region: Region) {
        self.scopes.push(region);
        for &[left, right] in &alignment.twins {
            self.set_home(right, left, None);
        }
        for old in alignment.regions {
            for inst in Vec::from_iter(self.module.insts(old)) {
                match pairing::role(self.module, inst) {
                    Some(Role::Variable) if !self.homes.contains_key(&self.module.result(inst)) => {
                        self.module.move_to(inst, self.end())
                    }
                    Some(Role::Rematerialised) => {
                        self.rematerialised.insert(self.module.result(inst));
                    }
                    _ => {}
                }
            }
        }
        let ends = alignment.regions.map(|old| self.module.terminator(old));
        let in_one_gap = |one: &Step, other: &Step| match (one, other) {
            (Step::Single(one), Step::Single(other)) => one.is_guarded == other.is_guarded,
            _ => false,
        };
        for run in alignment.steps.chunk_by(in_one_gap) {
            match &run[0] {
                Step::Single(first) => self.gap(run, first.is_guarded),
                Step::Pair(pair) => match &pair.nested {
                    Some(nested) => self.construct_pair(pair, nested),
                    None => self.plain_pair(pair),
                },
            }
        }
        match alignment.ending {
            Ending::Paired(_) => self.paired_terminator(ends),
            Ending::Side(side) => {
                self.module.move_to(ends[side], self.end());
                self.rewrite_single(ends[side], side, None);
            }
        }
        self.scopes.pop();
    }

    /// The end of the region that is being filled.
    fn end(&self) -> Position {
        self.end_of_scope(self.scopes.len() - 1)
    }

    /// The last place in a scope that is ahead of the code being emitted.
    fn end_of_scope(&self, depth: usize) -> Position {
        let inner = self.scopes.get(depth + 1).and_then(|&inner| self.module.owner(inner));
        inner.map_or(Position::End(self.scopes[depth]), Position::Before)
    }

    fn builder(&mut self, position: Position) -> Builder<'_> {
        let location = self.module.location(self.original);
        let mut builder = Builder::new(self.module, position);
        builder.set_location(location);
        builder
    }

    fn condition(&self) -> Value {
        self.module.args(self.original)[0]
    }

    fn set_home(&mut self, old: Value, value: Value, gap: Option<(Inst, usize)>) {
        self.homes.insert(old, Home { value, depth: self.scopes.len() - 1, gap });
    }

    /// Moves a run of singles into the arms of a new `if`.
    fn gap(&mut self, run: &[Step], is_guarded: bool) {
        let mut selection = Selection::default();
        selection.implied = true;
        selection.site = self.module.selection(self.original).and_then(|original| original.site);
        let (condition, position) = (self.condition(), self.end());
        let gap = self.builder(position).inst(Op::If, &[condition], selection.into(), &[]);
        for step in run {
            let &Step::Single(Single { side, inst, .. }) = step else { continue };
            self.module.move_to(inst, Position::End(self.module.regions(gap)[side]));
            for result in Values::from_slice(self.module.results(inst)) {
                self.set_home(result, result, Some((gap, side)));
            }
            self.rewrite_single(inst, side, Some(gap));
        }
        for side in 0..2 {
            let arm = self.module.regions(gap)[side];
            if !self.module.last(arm).is_some_and(|last| self.module.op(last).is_terminator()) {
                self.builder(Position::End(arm)).exit(gap, &[]);
            }
        }
        self.made.insert(gap, Made::Gap { is_guarded });
    }

    /// Gives a single that has moved, and all that is nested in it, their new operands and targets.
    fn rewrite_single(&mut self, single: Inst, side: usize, open_gap: Option<Inst>) {
        let regions = self.module.regions(single).iter();
        let nested = regions.flat_map(|&region| self.module.nested_insts(region));
        for inst in Vec::from_iter(nested.chain([single])) {
            let position = Position::Before(inst);
            let old_args = args_of(self.module, inst).into_iter();
            let args: Values = old_args.map(|arg| self.value(arg, position, open_gap)).collect();
            let Some((target, slots)) = self.melded_target(inst) else {
                self.module.set_args(inst, &args);
                continue;
            };
            // The slots that only the other side uses get no value from this one.
            let types = self.received_types(target, inst);
            let arg = |(slot, ty): (&Slot, Type)| match slot[side] {
                Some(index) => args[index],
                None => self.module.undef(ty),
            };
            let args: Values = slots.iter().zip(types).map(arg).collect();
            let op = self.module.op(inst);
            Builder::before(self.module, inst).inst(op, &args, Immediate::Target(target), &[]);
            self.module.remove(inst);
        }
    }

    /// For a jump to a construct that was melded: the new construct, and the slots that it fills.
    fn melded_target(&self, jump: Inst) -> Option<(Inst, Vec<Slot>)> {
        let (target, signature) = self.targets.get(&self.module.target(jump)?)?;
        Some((*target, signature.received(self.module.op(jump)).to_vec()))
    }

    fn received_types(&self, target: Inst, jump: Inst) -> impl Iterator<Item = Type> + use<> {
        let receivers = match self.module.op(jump) {
            Op::Continue => self.module.params(self.module.regions(target)[0]),
            _ => self.module.results(target),
        };
        types_of(self.module, receivers).into_iter()
    }

    /// What stands for `old` in the lanes of its own side, for a user at `position`, which is inside
    /// `open_gap` if there is one.
    fn value(&mut self, old: Value, position: Position, open_gap: Option<Inst>) -> Value {
        if self.rematerialised.contains(&old) {
            let def = self.module.def_inst(old).expect("an instruction derives the handle");
            let old_args = args_of(self.module, def).into_iter();
            let args: Values = old_args.map(|arg| self.value(arg, position, open_gap)).collect();
            let copy = self.module.copy_inst(def, position, &args);
            return self.module.result(copy);
        }
        match self.homes.get(&old).copied() {
            Some(home @ Home { gap: Some((gap, side)), .. }) if Some(gap) != open_gap => {
                let mut values = [self.module.undef(self.module.type_of(old)); 2];
                values[side] = home.value;
                let value = self.gap_result(gap, values);
                self.homes.insert(old, Home { value, gap: None, ..home });
                value
            }
            Some(home) => home.value,
            None => old,
        }
    }

    /// Adds a result to a finished gap, with the value that each arm gives it.
    fn gap_result(&mut self, gap: Inst, values: [Value; 2]) -> Value {
        for exit in Vec::from_iter(self.module.exits(gap)) {
            let side = self.module.region_index(self.module.parent(exit));
            self.module.add_arg(exit, values[side]);
        }
        self.module.add_result(gap, self.module.type_of(values[0]))
    }

    /// One value that is `olds[0]` in the lanes of the left side and `olds[1]` in those of the right.
    fn paired_value(&mut self, olds: [Value; 2]) -> Value {
        let ty = self.module.type_of(olds[0]);
        if olds[0] == olds[1] || self.module.is_undef(olds[1]) {
            return self.value(olds[0], self.end(), None);
        }
        if self.module.is_undef(olds[0]) && self.module.type_of(olds[1]) == ty {
            return self.value(olds[1], self.end(), None);
        }
        if self.module.is_handle(ty) {
            let defs = olds.map(|old| self.module.def_inst(old).expect("the handles pair"));
            // Two variables pair only as twins, and the left one stands for both.
            if self.module.op(defs[0]) == Op::Variable {
                return olds[0];
            }
            let copy = self.paired_inst(defs, false);
            return self.module.result(copy);
        }
        if let Some(&known) = self.selects.get(&olds) {
            return known;
        }
        let value = self.result_of_common_gap(olds).unwrap_or_else(|| self.select(olds));
        self.selects.insert(olds, value);
        value
    }

    /// Both values as one result of a gap, if each is inside it or comes from outside the branch.
    fn result_of_common_gap(&mut self, olds: [Value; 2]) -> Option<Value> {
        let gap_of = |home: Option<&Home>| home.map(|home| home.gap.map(|(gap, _)| gap));
        let gap = match olds.map(|old| gap_of(self.homes.get(&old))) {
            [Some(Some(one)), Some(Some(other))] if one == other => one,
            [Some(Some(gap)), None] | [None, Some(Some(gap))] => gap,
            _ => return None,
        };
        let is_one_type = self.module.type_of(olds[0]) == self.module.type_of(olds[1]);
        is_one_type.then(|| self.gap_result(gap, olds))
    }

    /// A select between two values, as far out as their definitions allow. So one that does not
    /// change in a melded loop is made ahead of it.
    fn select(&mut self, olds: [Value; 2]) -> Value {
        let [left, mut right] = olds.map(|old| self.value(old, self.end(), None));
        if left == right {
            return left;
        }
        let depths = olds.iter().filter_map(|old| self.homes.get(old)).map(|home| home.depth);
        let (position, condition) =
            (self.end_of_scope(depths.max().unwrap_or(0)), self.condition());
        let mut builder = self.builder(position);
        // Two indices may differ in their sign.
        let ty = builder.type_of(left);
        if builder.type_of(right) != ty {
            right = builder.typed(Op::Bitcast, ty, &[right]);
        }
        builder.select(condition, left, right)
    }

    /// One instruction that does the work of both.
    fn paired_inst(&mut self, insts: [Inst; 2], swapped: bool) -> Inst {
        let mut args = Values::new();
        for olds in pairing::Differences::from_iter(pairing::operands(self.module, insts, swapped))
        {
            let is_same_index = self.module.op(insts[0]) == Op::Access
                && pairing::is_same_number(self.module, olds);
            args.push(if is_same_index { olds[0] } else { self.paired_value(olds) });
        }
        self.module.copy_inst(insts[0], self.end(), &args)
    }

    fn plain_pair(&mut self, pair: &Pair) {
        let melded = self.paired_inst(pair.insts, pair.swapped);
        for inst in pair.insts {
            for index in 0..self.module.results(inst).len() {
                self.set_home(
                    self.module.results(inst)[index],
                    self.module.results(melded)[index],
                    None,
                );
            }
        }
    }

    /// The value for each slot, from the lists of the two sides.
    fn slot_values(&mut self, slots: &[Slot], lists: &[Values; 2]) -> Values {
        let value = |slot: &Slot| {
            let [left, right] = [0, 1].map(|side| slot[side].map(|index| lists[side][index]));
            let either = left.or(right).expect("one side fills every slot");
            self.paired_value([left.unwrap_or(either), right.unwrap_or(either)])
        };
        slots.iter().map(value).collect()
    }

    /// Records that `melded` holds the values of both sides' `lists`, by slot.
    fn set_slot_homes(&mut self, slots: &[Slot], lists: &[Values; 2], melded: &[Value]) {
        for (slot, &value) in slots.iter().zip(melded) {
            for side in 0..2 {
                if let Some(index) = slot[side] {
                    self.set_home(lists[side][index], value, None);
                }
            }
        }
    }

    fn construct_pair(&mut self, pair: &Pair, nested: &Nested) {
        let (left, signature) = (pair.insts[0], &nested.signature);
        let old_args = pair.insts.map(|inst| args_of(self.module, inst));
        let old_results = pair.insts.map(|inst| Values::from_slice(self.module.results(inst)));
        let old_params = pair.insts.map(|it| self.module.params(self.module.regions(it)[0]).into());
        let args = match self.module.op(left) {
            Op::Loop => self.slot_values(&signature.params, &old_args),
            Op::If if pair.swapped => smallvec::smallvec![self.swapped_condition(&old_args)],
            _ => old_args[0]
                .iter()
                .zip(&old_args[1])
                .map(|(&l, &r)| self.paired_value([l, r]))
                .collect(),
        };
        let result_type = |slot: &Slot| {
            let side = usize::from(slot[0].is_none());
            self.module.type_of(old_results[side][slot[side].expect("one side fills every slot")])
        };
        let types: Vec<Type> = signature.results.iter().map(result_type).collect();
        let mut immediate = self.module.immediate(left).clone();
        if let Immediate::Selection(selection) = &mut immediate {
            selection.weights.clear();
        }
        let melded = self.module.insert(self.end(), self.module.op(left), &args, immediate, &types);
        self.module.set_location(melded, self.module.location(left));
        let (overhead, runs) =
            melded_overhead_and_runs(self.module, self.summaries, self.chances, pair.insts);
        self.made.insert(melded, Made::Pair { left, overhead, runs });
        self.targets.extend(pair.insts.map(|old| (old, (melded, signature.clone()))));

        let body = self.module.regions(melded)[0];
        self.scopes.push(body);
        self.set_slot_homes(
            &signature.params,
            &old_params,
            &Values::from_slice(self.module.params(body)),
        );
        self.scopes.pop();
        for (index, alignment) in nested.regions.iter().enumerate() {
            self.region(alignment, self.module.regions(melded)[index]);
        }
        self.set_slot_homes(
            &signature.results,
            &old_results,
            &Values::from_slice(self.module.results(melded)),
        );
    }

    /// The condition for two `if`s, of which the right one has its arms the other way round.
    fn swapped_condition(&mut self, conditions: &[Values; 2]) -> Value {
        let (position, condition) = (self.end(), self.condition());
        let [left, right] = [0, 1].map(|side| self.value(conditions[side][0], position, None));
        let mut builder = self.builder(position);
        let negated = builder.op(Op::LogicalNot, &[right]);
        builder.select(condition, left, negated)
    }

    fn paired_terminator(&mut self, ends: [Inst; 2]) {
        let Some((target, slots)) = self.melded_target(ends[0]) else {
            self.paired_inst(ends, false);
            return;
        };
        let args = self.slot_values(&slots, &ends.map(|end| args_of(self.module, end)));
        let (op, position) = (self.module.op(ends[0]), self.end());
        self.builder(position).inst(op, &args, Immediate::Target(target), &[]);
    }
}
