//! Peephole optimisation of one instruction (instruction combining), for the `simplify` pass.
//!
//! [`simplify`] tries these in order, and stops at the first that changes anything:
//!
//! 1. Constant folding.
//! 2. The shortening of swizzles, composites and addresses: [`aggregate`] and [`components`].
//! 3. The table of rewrite rules: [`matcher`].
//! 4. The algebraic rewrites that a rule cannot state: [`algebra`].
//!
//! ```text
//! %n = lnot %c                   =>    %r = select %c, %b, %a
//! %r = select %n, %a, %b
//! ```
//!
//! Nothing here knows how often a value is used. So a rewrite must pay even if every instruction
//! that it looks through stays alive; what needs use counts is in [`combine`](super::combine). No
//! rewrite forms an op that the target lacks, or drops a `non_uniform` mark.

mod aggregate;
mod algebra;
mod matcher;
#[cfg(test)]
mod tests;

use pleach_ir::{Builder, Flags, Immediate, Inst, Module, Op, Type, Value, eval};
use smallvec::SmallVec;

use crate::Settings;
use crate::analysis::properties::{fold, has_float_controls};
use crate::util::components::{self, Component, Gather};
use crate::util::edit::short_list;

/// What became of an instruction. Unless it is `Unchanged`, new instructions may stand just before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// It is in normal form. The arguments of a commutative op may have changed places.
    Unchanged,
    /// It was rewritten in place, and is worth another visit.
    Changed,
    /// This value replaces its result. The caller removes the instruction.
    Replaced(Value),
}

type Args = SmallVec<[Value; 4]>;

/// Takes one step on an instruction with one result, whose arguments are already simplified.
pub(crate) fn simplify(module: &mut Module, inst: Inst, settings: &Settings) -> Outcome {
    let (op, ty) = (module.op(inst), module.type_of(module.result(inst)));
    let has_rewrites =
        matches!(op, Op::Access | Op::Load | Op::ImageOf | Op::Fetch | Op::ImageRead);
    if !has_rewrites && !eval::can_evaluate(op) {
        return Outcome::Unchanged;
    }
    let args = short_list(module.args(inst));
    let mut this = Peephole { module, settings, inst, op, ty, args };
    if let Some(constant) = this.folded() {
        return Outcome::Replaced(constant);
    }
    // Few ops may compute a specialisation constant, so a declaration is only ever folded.
    if this.module.parent(inst) == this.module.declarations() {
        return Outcome::Unchanged;
    }
    this.order_operands();
    this.simplify_structure()
        .or_else(|| this.apply_rules())
        .or_else(|| this.algebra())
        .unwrap_or(Outcome::Unchanged)
}

/// Applies one of the caller's rules to an instruction that is otherwise in normal form.
pub(crate) fn apply_custom_rule(module: &mut Module, inst: Inst, settings: &Settings) -> Outcome {
    let (op, ty) = (module.op(inst), module.type_of(module.result(inst)));
    let args = Args::from_slice(module.args(inst));
    let mut this = Peephole { module, settings, inst, op, ty, args };
    this.apply_custom_rules().unwrap_or(Outcome::Unchanged)
}

/// Whether each component of the result depends only on the same component of each argument.
pub(crate) fn is_componentwise(op: Op) -> bool {
    use pleach_ir::TypeRule::*;
    let by_rule = matches!(
        op.type_rule(),
        Float(_) | Integer(_) | Unsigned(_) | Logical(_) | FloatTest(_) | IntegerTest | Shift
    ) || matches!(op.type_rule(), FloatToInteger | IntegerToFloat | Resize);
    by_rule && !matches!(op, Op::Cross | Op::Normalize | Op::FaceForward | Op::Reflect)
}

/// The flags of one instruction that does the work of two. It is `relaxed` only if both were.
pub(crate) fn merged_flags(a: Flags, b: Flags) -> Flags {
    ((a | b) - Flags::RELAXED) | (a & b)
}

/// The instruction under the peephole. Each rewrite gives `None` where it does not apply.
struct Peephole<'a> {
    module: &'a mut Module,
    settings: &'a Settings,
    inst: Inst,
    op: Op,
    ty: Type,
    args: Args,
}

impl Peephole<'_> {
    fn folded(&mut self) -> Option<Value> {
        if !self.args.iter().all(|&arg| self.module.is_constant(arg)) {
            return None;
        }
        let literals = SmallVec::<[u32; 4]>::from_slice(self.module.literals(self.inst));
        let args = Args::from_slice(&self.args);
        self.fold(self.op, &literals, &args, self.ty)
    }

    fn fold(&mut self, op: Op, literals: &[u32], args: &[Value], ty: Type) -> Option<Value> {
        if eval::narrows_to_half(op) && !has_float_controls(self.module) {
            return eval::fold_for(&self.settings.target, self.module, op, literals, args, ty);
        }
        fold(self.module, op, literals, args, ty)
    }

    /// Puts the arguments of a commutative op in canonical order, older values first and constants
    /// last, so that value numbering sees `a + b` and `b + a` as equal.
    fn order_operands(&mut self) {
        let rank = |value| (self.module.is_constant(value), value);
        if self.op.is_commutative() && rank(self.args[0]) > rank(self.args[1]) {
            self.args.swap(0, 1);
            self.module.args_mut(self.inst).swap(0, 1);
        }
    }

    fn simplify_structure(&mut self) -> Option<Outcome> {
        let gives_vector = || self.component_count(self.ty) > 1;
        match self.op {
            Op::Copy => self.copy(),
            Op::Access => self.access(),
            Op::Load => self.widen_load(),
            Op::ImageOf => self.image_of(),
            Op::Extract if self.count_of(self.args[0]) > 1 => self.gather(),
            Op::Extract => self.extract(),
            Op::ExtractDynamic | Op::InsertDynamic => self.constant_index(),
            Op::Construct | Op::Insert | Op::Shuffle if gives_vector() => self.gather(),
            Op::Construct => self.construct_aggregate(),
            Op::Insert => self.insert_into_aggregate(),
            Op::Select => self.select(),
            _ => None,
        }
    }

    /// Replaces a chain of `construct`, `insert`, `shuffle` and `extract` on vectors by one instruction.
    fn gather(&mut self) -> Option<Outcome> {
        if components::is_plain_gather(self.module, self.inst) {
            return None;
        }
        let components = Component::gathered_by(self.module, self.inst)?;
        match components::gather(self.module, self.ty, &components)? {
            Gather::Existing(value) => self.replace(value),
            Gather::Inst(op, args, _) if op == self.op && args.len() > self.args.len() => None,
            Gather::Inst(op, args, literals) => self.rewrite(op, &args, &literals),
        }
    }

    /// The instruction that defines `value`, if it has this op and may be looked through.
    fn defined_by(&self, value: Value, op: Op) -> Option<Inst> {
        components::producer(self.module, value).filter(|&inst| self.module.op(inst) == op)
    }

    /// How many components a scalar or a vector type has; 0 for any other type.
    fn component_count(&self, ty: Type) -> u32 {
        self.module.shape(ty).map_or(0, |(_, component_count)| component_count)
    }

    fn count_of(&self, value: Value) -> u32 {
        components::count_of(self.module, value)
    }

    fn lacks(&self, op: Op) -> bool {
        op != self.op && self.settings.target.lacks(op)
    }

    fn builder(&mut self) -> Builder<'_> {
        Builder::before(self.module, self.inst)
    }

    /// Rewrites the instruction in place, unless that would change nothing or the target lacks the op.
    fn rewrite(&mut self, op: Op, args: &[Value], literals: &[u32]) -> Option<Outcome> {
        let same = op == self.op && *args == *self.args;
        if self.lacks(op) || (same && literals == self.module.literals(self.inst)) {
            return None;
        }
        // A `relaxed` instruction may cut its arguments to 16 bits. It must not do that to the
        // arguments of a full-precision instruction that it now bypasses.
        let bypassed = self.args.iter().filter(|arg| !args.contains(arg));
        let mut bypassed_insts = bypassed.filter_map(|&arg| self.module.def_inst(arg));
        let flags = self.module.flags(self.inst);
        if flags.contains(Flags::RELAXED)
            && bypassed_insts.any(|maker| !self.module.flags(maker).contains(Flags::RELAXED))
        {
            self.module.set_flags(self.inst, flags - Flags::RELAXED);
        }
        self.module.rewrite(self.inst, op, args, Immediate::literals(literals));
        Some(Outcome::Changed)
    }

    /// Replaces the result by `value`. If that would lose a `non_uniform` mark, a `copy` keeps it.
    fn replace(&mut self, value: Value) -> Option<Outcome> {
        if self.module.type_of(value) != self.ty {
            return None;
        }
        let is_marked = |inst| self.module.flags(inst).contains(Flags::NON_UNIFORM);
        let keeps_mark =
            self.module.is_constant(value) || self.module.def_inst(value).is_some_and(is_marked);
        if is_marked(self.inst) && !keeps_mark {
            return self.rewrite(Op::Copy, &[value], &[]);
        }
        Some(Outcome::Replaced(value))
    }

    /// Merges in the flags of an instruction whose work this one now does too.
    fn absorb_flags(&mut self, inner: Flags) {
        let flags = merged_flags(self.module.flags(self.inst), inner);
        self.module.set_flags(self.inst, flags);
    }
}
