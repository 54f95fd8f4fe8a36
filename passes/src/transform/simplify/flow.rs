//! The part of `simplify` that cleans up control flow (CFG simplification).
//!
//! - A construct with only one live region, such as an `if` on a constant, is replaced by that region.
//! - Code after a construct that never falls through is removed.
//! - A result or a loop parameter that has the same value on every path (a trivial phi) is replaced.
//! - Where one arm of an `if` jumps away, the other arm's code moves after the `if`:
//!
//! ```text
//! if %done { exit @l } else {        if %done { exit @l }
//!   store %p, %x               =>    store %p, %x
//! }
//! ```

use pleach_ir::{Builder, Features, Hint, Inst, Module, Op, Region, Step, Type, Value};

use super::Simplifier;
use crate::util::edit::{args_of, move_tail, only_yields, remove_after, replace_results, splice};
use crate::util::remark::remark;

impl Simplifier<'_> {
    /// Simplifies a construct before the walk goes into its regions.
    pub(super) fn enter_construct(&mut self, construct: Inst) {
        if self.module.op(construct) == Op::Loop {
            self.drop_invariant_params(construct);
        }
        let live_region = only_live_region(self.module, construct);
        if let Some(region) = live_region.filter(|&region| can_splice(self.module, region)) {
            remark!(self.module, construct, "removed: only one of its regions can run");
            self.counts.spliced += 1;
            let first = splice(self.module, region, self.replaced);
            self.walk.resume_at(Step::Inst(first));
        } else if self.module.op(construct) == Op::If {
            self.hoist_fall_through_arm(construct);
        }
    }

    /// Simplifies a construct once its regions are simplified.
    pub(super) fn leave_construct(&mut self, construct: Inst) {
        let module = &mut *self.module;
        if module.exits(construct).next().is_none() {
            if module.next(construct).is_some_and(|next| module.op(next) != Op::Unreachable) {
                remove_after(module, construct);
                let end = module.after(construct);
                Builder::new(module, end).effect(Op::Unreachable, &[]);
                self.walk.resume_past(module, construct);
            }
            module.retain_results(construct, |_| false);
        }
        self.drop_trivial_results(construct);
        // After a guard, its condition is known in the lanes that go on. That is not so after a
        // Direct3D discard: that lane goes on as a helper, and gradients see its values.
        let lane_ends = |op: Op| {
            op.is_terminator()
                && !(op == Op::Discard && self.settings.target.has(Features::DISCARD_DEMOTES))
        };
        if let Some(guard) =
            self.module.guard(construct).filter(|guard| lane_ends(self.module.op(guard.action)))
        {
            self.assume(guard.condition, !guard.when, self.module.parent(construct));
        }
        if self.module.op(construct) == Op::Loop {
            self.walk_again |= self.drop_invariant_params(construct);
        }
        let live_region = only_live_region(self.module, construct);
        self.walk_again |= live_region.is_some_and(|region| can_splice(self.module, region));
    }

    /// Replaces each loop parameter that no `continue` changes by its first value. Returns whether
    /// there was any.
    fn drop_invariant_params(&mut self, construct: Inst) -> bool {
        let module = &mut *self.module;
        let params = module.params(module.regions(construct)[0]);
        let count = params.len();
        for (index, (&param, &first)) in params.iter().zip(module.args(construct)).enumerate() {
            let mut next = module
                .continues(construct)
                .map(|jump| self.replaced.resolve(module.args(jump)[index]));
            if next.all(|next| next == param || next == first) {
                self.replaced.replace(param, first);
            }
        }
        module.retain_params(construct, |param| self.replaced.resolve(param) == param);
        module.args(construct).len() != count
    }

    /// Replaces each result of a construct for which an existing value will do.
    fn drop_trivial_results(&mut self, construct: Inst) {
        let mut found_any = false;
        for index in 0..self.module.results(construct).len() {
            if let Some(value) = self.trivial_result(construct, index) {
                self.replaced.replace(self.module.results(construct)[index], value);
                found_any = true;
            }
        }
        if found_any {
            self.module.retain_results(construct, |result| self.replaced.resolve(result) == result);
        }
    }

    /// The value that every exit passes for a result, or the condition that the result repeats.
    fn trivial_result(&mut self, construct: Inst, index: usize) -> Option<Value> {
        let module = &*self.module;
        let ty = module.type_of(module.results(construct)[index]);
        let mut common = None;
        for exit in module.exits(construct) {
            let value = self.replaced.resolve(module.args(exit)[index]);
            // `undef` may be taken to equal anything.
            if !module.is_undef(value) && *common.get_or_insert(value) != value {
                let is_condition = ty == Type::BOOL && repeats_condition(module, construct, index);
                return is_condition.then(|| module.args(construct)[0]);
            }
        }
        match common {
            Some(value) => self.is_visible(value).then_some(value),
            None => Some(self.module.undef(ty)),
        }
    }

    /// Where one arm of an `if` jumps away, moves the other arm's code after the `if`. That leaves a
    /// guard, or at least less nesting. An `if` with a hint keeps the shape that its author gave it.
    fn hoist_fall_through_arm(&mut self, construct: Inst) {
        let module = &mut *self.module;
        let (&[then, otherwise], Some(selection)) =
            (module.regions(construct), module.selection(construct))
        else {
            return;
        };
        if selection.hint != Hint::None {
            return;
        }
        let moved_arm = match (exit_rank(module, then), exit_rank(module, otherwise)) {
            (None, None) => return,
            (first, second) if first >= second => otherwise,
            _ => then,
        };
        let end = module.terminator(moved_arm);
        let yields = module.is_yield(end);
        let has_only_that_exit = module.exits(construct).count() == usize::from(yields);
        if !has_only_that_exit
            || (only_yields(module, moved_arm) && module.results(construct).is_empty())
        {
            return;
        }
        if yields {
            replace_results(module, construct, &args_of(module, end), self.replaced);
            module.remove(end);
        } else {
            remove_after(module, construct);
        }
        module.retain_results(construct, |_| false);
        move_tail(module, module.first(moved_arm), module.after(construct));
        let position = module.start(moved_arm);
        let mut builder = Builder::before(module, construct);
        builder.set_position(position);
        builder.exit(construct, &[]);
    }
}

/// Whether a bool result of an `if` is `true` from the `then` arm and `false` from the `else`.
fn repeats_condition(module: &Module, construct: Inst, index: usize) -> bool {
    let yielded = |arm: usize| {
        let end = module.terminator(module.regions(construct)[arm]);
        module.is_yield(end).then(|| module.as_bits(module.args(end)[index])).flatten()
    };
    module.op(construct) == Op::If
        && (yielded(0), yielded(1)) == (Some(1), Some(0))
        && module.exits(construct).count() == 2
}

/// How far an arm's terminator jumps: to the next trip, out of the loop, or out of the shader.
/// `None` if it falls through, or is a jump that not every target has. Where both arms jump, the
/// one that goes further stays in the `if`.
fn exit_rank(module: &Module, arm: Region) -> Option<u8> {
    let end = module.terminator(arm);
    match (module.op(end), module.target(end).map(|target| module.op(target))) {
        (Op::Continue, _) => Some(0),
        (Op::Exit, Some(Op::Loop)) => Some(1),
        (Op::Discard | Op::OpaqueEnd | Op::Unreachable, _) => Some(2),
        _ => None,
    }
}

/// The region that runs exactly once whenever a construct does: the arm that a constant selects,
/// the only arm that is not `unreachable`, or the body of a block or of a loop that never repeats.
fn only_live_region(module: &Module, construct: Inst) -> Option<Region> {
    let regions = module.regions(construct);
    let Some(selection) = module.selection(construct) else {
        return (module.args(construct).is_empty() && module.continues(construct).next().is_none())
            .then(|| regions[0]);
    };
    let selector = module.args(construct)[0];
    if let Some(bits) = module.as_bits(selector) {
        let case = match module.op(construct) {
            Op::If => (bits != 0).then_some(0),
            _ => selection.cases.iter().position(|values| values.contains(&bits)),
        };
        return Some(regions[case.unwrap_or(regions.len() - 1)]);
    }
    let is_live = |region: &&Region| {
        module.first(**region).is_some_and(|first| module.op(first) != Op::Unreachable)
    };
    let mut live = regions.iter().filter(is_live);
    match (live.next(), live.next()) {
        (only, None) => Some(*only.unwrap_or(&regions[0])),
        _ => None,
    }
}

/// Whether a region can replace its construct: every exit from the construct must be a plain yield.
fn can_splice(module: &Module, region: Region) -> bool {
    module
        .owner(region)
        .is_some_and(|construct| module.exits(construct).all(|exit| module.is_yield(exit)))
}
