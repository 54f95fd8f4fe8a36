//! The `join-branches` pass: makes one `if` of two in a row that test one condition, or its negation.
//!
//! ```text
//! %a = if %c { yield %p } else { yield %q }       %a, %b = if %c {
//! %b = if %c {                                        %s = sqrt %p
//!     %s = sqrt %a                                    yield %p, %s
//!     yield %s                                    } else { yield %q, %r }
//! } else { yield %r }
//! ```
//!
//! This is jump threading for structured code. It saves a branch, and lets the fetches of both arms
//! overlap. It runs ahead of if-conversion, which then prices the arms as a whole.
//!
//! Only branches with no hint and no jump are joined. Each instruction between them must be pure,
//! and either independent of the first, so that it moves up, or unused by the second, so that it
//! moves down. Each lane keeps its own order of effects.

use cranelift_entity::EntitySet;
use pleach_ir::{
    Diagnostic, Effects, Features, Hint, Inst, Module, Op, Position, Region, Substitution, Value,
    ValueDef, Walk,
};
use rustc_hash::FxHashSet;

use crate::analysis::gradients::{may_take_gradients, regions_to_repair};
use crate::analysis::properties::is_repeatable;
use crate::rules::inverse_comparison;
use crate::util::edit::{Values, args_of, move_tail, replace_results};
use crate::util::remark::remark;
use crate::{Context, Level, Settings, Uniformity};

/// The most instructions between two branches that are joined.
const MAX_BETWEEN: usize = 64;
/// The most instructions in one of them. Larger ones gain little, and a nest of them would take
/// quadratic time.
const MAX_SIZE: usize = 512;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    if module.op_count(Op::If) < 2 {
        return Ok(());
    }
    let settings = context.settings();
    let mut joiner = Joiner { module, settings, analyses: None, replaced: Substitution::new() };
    let (mut joined, mut declined) = (0, 0);
    for body in joiner.module.bodies() {
        let mut walk = Walk::new(body);
        while let Some(first) = walk.next_inst(joiner.module) {
            joiner.replaced.apply(joiner.module, first);
            while let Some((second, is_negated)) = joiner.next_on_same_condition(first) {
                match joiner.join(first, second, is_negated) {
                    Ok(()) => joined += 1,
                    Err(reason) => {
                        remark!(joiner.module, second, "not joined with the one before: {reason}");
                        declined += 1;
                        break;
                    }
                }
            }
        }
    }
    context.count("branches joined", joined);
    context.count("branches on one condition left apart", declined);
    Ok(())
}

/// The state of the pass.
struct Joiner<'a> {
    module: &'a mut Module,
    settings: &'a Settings,
    /// Uniformity and [`regions_to_repair`], once they have been needed.
    analyses: Option<(Uniformity, EntitySet<Region>)>,
    replaced: Substitution,
}

impl Joiner<'_> {
    /// The next construct after the `if` `first`, if it is an `if` on the same condition; and whether
    /// it tests the negation.
    fn next_on_same_condition(&mut self, first: Inst) -> Option<(Inst, bool)> {
        let module = &mut *self.module;
        let is_plain_if = |module: &Module, inst| {
            module.op(inst) == Op::If
                && module.selection(inst).is_some_and(|it| it.hint == Hint::None)
        };
        if !is_plain_if(module, first) {
            return None;
        }
        let mut second = first;
        for _ in 0..=MAX_BETWEEN {
            second = module.next(second)?;
            self.replaced.apply(module, second);
            if module.op(second).is_construct() {
                break;
            }
        }
        if !is_plain_if(module, second) {
            return None;
        }
        let (one, other) = (module.args(first)[0], module.args(second)[0]);
        let is_negated = negates(module, one, other) || negates(module, other, one);
        (one == other || is_negated).then_some((second, is_negated))
    }

    /// Appends the arms of `second` to those of `first`, or says why that cannot be.
    fn join(&mut self, first: Inst, second: Inst, is_negated: bool) -> Result<(), &'static str> {
        let effects = effects_within(self.module, first)? | effects_within(self.module, second)?;
        if effects.contains(Effects::CONVERGENT) {
            return Err("one holds a barrier or a subgroup op");
        }
        self.check_gradients(first, effects)?;
        let module = &mut *self.module;
        for inst in Vec::from_iter(nested_insts(module, second)) {
            self.replaced.apply(module, inst);
        }
        for inst in movable_up(module, first, second)? {
            module.move_to(inst, Position::Before(first));
        }
        for side in 0..2 {
            let appended = module.regions(second)[side ^ usize::from(is_negated)];
            append_arm(module, module.regions(first)[side], appended);
        }
        let old_results = Values::from_slice(module.results(second));
        let new_results: Values =
            old_results.iter().map(|&old| module.add_result(first, module.type_of(old))).collect();
        replace_results(module, second, &new_results, &mut self.replaced);
        module.remove(second);
        Ok(())
    }

    /// If-conversion may have to move a gradient out of a branch, with all that it is computed from.
    /// More code in the same construct can prevent that. `effects` are those of both branches.
    fn check_gradients(&mut self, first: Inst, effects: Effects) -> Result<(), &'static str> {
        let (module, settings) = (&*self.module, self.settings);
        if !may_take_gradients(module) {
            return Ok(());
        }
        let (uniformity, to_repair) = self.analyses.get_or_insert_with(|| {
            let uniformity = Uniformity::analyse(module, &settings.target);
            let to_repair = regions_to_repair(module, settings, &uniformity);
            (uniformity, to_repair)
        });
        let may_split_quads = settings.target.has(Features::STATIC_FLOW)
            || uniformity.of(module.args(first)[0]).max(uniformity.flow_at(first)) > Level::Quad;
        if effects.contains(Effects::QUAD) && may_split_quads {
            Err("one takes a gradient where a quad may be split")
        } else if to_repair.contains(module.parent(first)) {
            Err("a gradient has to move out of the branch around them")
        } else {
            Ok(())
        }
    }
}

/// True if `value` is computed as the negation of `other`.
fn negates(module: &Module, value: Value, other: Value) -> bool {
    let Some(def) = module.def_inst(value) else { return false };
    if module.op(def) == Op::LogicalNot {
        return module.args(def)[0] == other;
    }
    let inverse = inverse_comparison(module.op(def)).and_then(|op| module.def_by(other, op));
    inverse.is_some_and(|inverse| module.args(inverse) == module.args(def))
}

fn nested_insts(module: &Module, construct: Inst) -> impl Iterator<Item = Inst> + '_ {
    module.regions(construct).iter().flat_map(|&region| module.nested_insts(region))
}

/// The effects of all that is nested in an `if`, provided that every lane comes out at its end.
fn effects_within(module: &Module, construct: Inst) -> Result<Effects, &'static str> {
    let (mut effects, mut inner) = (Effects::empty(), FxHashSet::default());
    for (index, inst) in nested_insts(module, construct).enumerate() {
        if index == MAX_SIZE {
            return Err("one is too large");
        }
        if module.op(inst).is_construct() {
            inner.insert(inst);
        }
        let stays_inside =
            module.is_yield(inst) || module.target(inst).is_some_and(|it| inner.contains(&it));
        if module.op(inst).is_terminator() && !stays_inside {
            return Err("one holds a jump");
        }
        effects |= module.op(inst).effects();
    }
    Ok(effects)
}

/// The instructions between two branches that have to move ahead of the first, in order. The others
/// stay, and so come after the joined branch.
fn movable_up(module: &Module, first: Inst, second: Inst) -> Result<Vec<Inst>, &'static str> {
    let used = nested_insts(module, second).flat_map(|inst| module.args(inst));
    let mut needed: FxHashSet<Value> = used.copied().collect();
    let mut moved = Vec::new();
    let backwards = std::iter::successors(module.previous(second), |&inst| module.previous(inst));
    for inst in backwards.take_while(|&inst| inst != first) {
        if !is_repeatable(module, inst) {
            return Err("an instruction between them touches memory or other lanes");
        }
        if needed.contains(&module.result(inst)) {
            if module.args(inst).iter().any(|&arg| module.def_inst(arg) == Some(first)) {
                return Err("it needs what is computed from the result of the other");
            }
            needed.extend(module.args(inst));
            moved.push(inst);
        }
    }
    moved.reverse();
    Ok(moved)
}

/// Moves the code of `appended` to the end of `arm`, which then yields the values of both. Where that
/// code used a result of the arm's construct, it now uses what the arm yields for it.
fn append_arm(module: &mut Module, arm: Region, appended: Region) {
    let (end, appended_end) = (module.terminator(arm), module.terminator(appended));
    let yielded = args_of(module, end);
    for inst in Vec::from_iter(module.nested_insts(appended)) {
        for index in 0..module.args(inst).len() {
            let arg = module.args(inst)[index];
            if let ValueDef::Result(def, result) = module.def(arg)
                && Some(def) == module.owner(arm)
            {
                module.args_mut(inst)[index] = yielded[result];
            }
        }
    }
    for value in args_of(module, appended_end) {
        module.add_arg(end, value);
    }
    module.remove(appended_end);
    move_tail(module, module.first(appended), Position::Before(end));
}
