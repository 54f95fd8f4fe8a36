//! Flattening: replaces a branch by all of its arms, and a select for each result.
//!
//! This carries out a [`Plan`], which has already proved it legal. An instruction that could do harm
//! in a lane that did not take its arm is masked by the arm's predicate:
//!
//! ```text
//! %r = if %c {                     %safe = select %c, %d, 1u
//!     %q = udiv %n, %d             %q = udiv %n, %safe
//!     yield %q                     %r = select %c, %q, 0u
//! } else { yield 0u }
//! ```

use pleach_ir::{Builder, Inst, Module, Op, Position, Selection, Substitution, Type, Value};

use super::plan::{Choices, Item, Plan, Treatment, choices, idle_selector};
use super::predicated_block::{self, PredicatedBlock};
use super::summary::Summaries;
use crate::analysis::addresses::{Index, address_of};
use crate::analysis::definedness::is_never_poison;
use crate::analysis::speculation::Masking;
use crate::util::edit::{Values, args_of, one_armed_if, remove_after, replace_results, types_of};
use crate::util::predicates::Predicates;

/// Replaces a construct by its arms and selects. Returns true if every arm jumped away, so that the
/// code after the construct was removed with it.
pub(super) fn flatten(
    module: &mut Module,
    construct: Inst,
    plan: Plan,
    summaries: &mut Summaries<'_>,
    replaced: &mut Substitution,
) -> bool {
    let comes_back = module.exits(construct).next().is_some();
    let choices: Vec<_> = (0..module.results(construct).len())
        .map(|index| choices(module, construct, index))
        .collect();
    let types = types_of(module, module.results(construct));
    // Whether a long loop may run depends on each condition around it, so none goes into a block.
    let is_wrapped = comes_back
        && !summaries.blocks.contains_key(&construct)
        && predicated_block::is_due(module, construct, plan.items.len())
        && module.regions(construct).iter().all(|&arm| summaries.region(arm).long_loop.is_none());
    let is_harmless =
        || plan.items.iter().all(|item| item.treatment == Treatment::Move(Masking::None));
    let predicates = Predicates::of(module, construct);
    let mut builder = Builder::before(module, construct);
    let block = is_wrapped.then(|| predicated_block::open(&mut builder, is_harmless(), &types));
    let mut flattener = Flattener { builder, predicates, summaries };
    let mut items = plan.items;
    // If every arm jumps, the lanes that are left take the last jump.
    let last_jump = items.pop_if(|_| !comes_back);
    for item in &items {
        if !plan.merged.as_ref().is_some_and(|merged| merged.replaces(item.inst)) {
            flattener.item(item);
        }
    }
    let Flattener { mut builder, mut predicates, .. } = flattener;

    let mut values: Values = match &plan.merged {
        Some(merged) => merged.emit(&mut builder, &mut predicates),
        None => choices
            .into_iter()
            .zip(types)
            .map(|(choices, ty)| select_result(&mut builder, &mut predicates, choices, ty))
            .collect(),
    };
    if let Some(inst) = block {
        values = predicated_block::close(&mut builder, inst, &values);
        let Plan { splits_quads, kept_gradient, .. } = plan;
        summaries.summarise_block(module, PredicatedBlock { inst, splits_quads, kept_gradient });
    }
    replace_results(module, construct, &values, replaced);
    if let Some(jump) = &last_jump {
        remove_after(module, construct);
        module.move_to(jump.inst, Position::Before(construct));
    }
    module.remove(construct);
    last_jump.is_some()
}

/// A chain of selects over the value that each arm gives one result.
fn select_result(
    builder: &mut Builder<'_>,
    predicates: &mut Predicates,
    mut choices: Choices,
    ty: Type,
) -> Value {
    let last = choices.pop().map_or_else(|| builder.module().undef(ty), |(_, value)| value);
    choices.into_iter().rfold(last, |otherwise, (arm, value)| {
        let predicate = predicates.get(builder, arm);
        builder.select(predicate, value, otherwise)
    })
}

/// Masks the items of a plan, and moves them out of their arms.
struct Flattener<'a, 'm, 's> {
    /// Positioned where the flattened code goes.
    builder: Builder<'m>,
    predicates: Predicates,
    summaries: &'a mut Summaries<'s>,
}

impl Flattener<'_, '_, '_> {
    /// Masks one instruction as planned, and moves it out of its arm.
    fn item(&mut self, &Item { inst, arm, treatment }: &Item) {
        match treatment {
            Treatment::Move(Masking::None) => {}
            Treatment::Move(Masking::Operand { arg, bits }) => {
                self.replace_arg(inst, arm, arg, bits)
            }
            Treatment::Move(Masking::Index { .. }) => self.reindex(inst, arm),
            Treatment::Move(Masking::WriteBack { reindex }) => {
                if reindex {
                    self.reindex(inst, arm);
                }
                let (args, asked) = (
                    args_of(self.builder.module(), inst),
                    self.predicates.get(&mut self.builder, arm),
                );
                let old = self.builder.load(args[0]);
                self.builder.module().args_mut(inst)[1] = self.builder.select(asked, args[1], old);
            }
            Treatment::Move(Masking::Guard) => return self.guard(inst, arm),
            Treatment::Narrow { test, idle } => {
                self.narrow(test, arm, idle, test != inst);
                if test != inst {
                    self.summaries.forget_inputs(inst);
                }
            }
        }
        let position = self.builder.position();
        self.builder.module().move_to(inst, position);
    }

    /// `value` in the lanes that asked for the arm, and these bits in the others.
    fn masked(&mut self, arm: usize, value: Value, bits: u64) -> Value {
        let asked = self.predicates.get(&mut self.builder, arm);
        let ty = self.builder.type_of(value);
        let harmless = self.builder.module().const_splat(ty, bits);
        self.builder.select(asked, value, harmless)
    }

    fn replace_arg(&mut self, inst: Inst, arm: usize, arg: usize, bits: u64) {
        let value = self.builder.module().args(inst)[arg];
        self.builder.module().args_mut(inst)[arg] = self.masked(arm, value, bits);
    }

    /// Rebuilds the address of a load or a store so that every index is in range.
    fn reindex(&mut self, inst: Inst, arm: usize) {
        let module = self.builder.module();
        let (variable, indices) =
            address_of(module, module.args(inst)[0]).expect("the plan checked the address");
        let mut safe = |index: &Index| match index.clamp(self.builder.module()) {
            _ if index.is_in_range => index.value,
            Some(last) => {
                let ty = self.builder.type_of(index.value);
                let mask = self.builder.module().shape(ty).map_or(0, |(scalar, _)| scalar.mask());
                let last = self.builder.module().const_splat(ty, u64::from(last).min(mask >> 1));
                self.builder.typed(Op::UMin, ty, &[index.value, last])
            }
            None => self.masked(arm, index.value, 0),
        };
        let indices: Values = indices.iter().map(&mut safe).collect();
        self.builder.module().args_mut(inst)[0] = self.builder.access(variable, &indices);
    }

    /// Changes the condition of `test` so that the lanes which did not take `arm` go to its region
    /// `idle`. It `is_nested` if it is the exit test of a loop.
    fn narrow(&mut self, test: Inst, arm: usize, idle: usize, is_nested: bool) {
        let asked = self.predicates.get(&mut self.builder, arm);
        let outside = self.builder.position();
        if is_nested {
            self.builder.set_position(Position::Before(test));
        }
        let module = self.builder.module();
        let (selector, bits) = (
            module.args(test)[0],
            idle_selector(module, test, idle).expect("the plan found this way"),
        );
        // The selector was speculated, so it may be poison in just the lanes that are to idle.
        let may_use_logic = module.type_of(selector) == Type::BOOL
            && is_never_poison(module, &self.summaries.settings.target, selector);
        let narrowed = match bits {
            _ if !may_use_logic => self.masked(arm, selector, bits),
            0 => self.builder.op(Op::LogicalAnd, &[asked, selector]),
            _ => {
                let unasked = self.builder.op(Op::LogicalNot, &[asked]);
                self.builder.op(Op::LogicalOr, &[unasked, selector])
            }
        };
        let module = self.builder.module();
        module.args_mut(test)[0] = narrowed;
        self.builder.set_position(outside);
    }

    /// Puts a jump or a demote under an `if` of its own, on the arm's predicate.
    fn guard(&mut self, action: Inst, arm: usize) {
        let asked = self.predicates.get(&mut self.builder, arm);
        let guard = one_armed_if(&mut self.builder, asked, Selection::default());
        let module = self.builder.module();
        let then = Position::End(module.regions(guard)[0]);
        module.move_to(action, then);
        if !module.op(action).is_terminator() {
            Builder::new(module, then).exit(guard, &[]);
        }
        self.summaries.summarise_guard(module, guard);
    }
}
