//! The `lower` pass: legalisation. It expands each op that the target lacks into others.
//!
//! ```text
//! %r = fmod %a, %b       =>    %q = fdiv %a, %b
//!                              %whole = floor %q
//!                              %part = fmul %b, %whole
//!                              %r = fsub %a, %part
//! ```
//!
//! The walk resumes at the start of each expansion, so any lacking op in that is expanded in turn.
//! Expansions must therefore only ever lead towards simpler ops. They leave constant folding and
//! common subexpressions to `simplify`. An op with no expansion is an error.
//!
//! The expansions are formulas over [`Term`]s, in [`float`], [`geometry`], [`integer`] and [`bits`].
//! A test compares each with the evaluator.

mod bits;
mod float;
pub(crate) mod float_modes;
mod geometry;
mod integer;
pub(crate) mod specialise;
mod term;
#[cfg(test)]
mod tests;

use std::cell::RefCell;

use pleach_ir::{
    Builder, Diagnostic, Features, Flags, Inst, Module, Op, Step, Substitution, Target, Type,
    Value, Walk, limits,
};
use smallvec::SmallVec;

use crate::util::edit::Gap;
use crate::util::remark::remark;
use crate::{Context, codes};
use term::{Term, Terms};

/// The instruction to be expanded.
struct Operation<'a> {
    op: Op,
    args: Terms<'a>,
    result: Type,
    precise: bool,
    /// Whether a conversion to half rounds towards zero, instead of to nearest.
    truncates_halves: bool,
    /// Whether the bits of a float can be read.
    has_bits: bool,
}

impl<'a> Operation<'a> {
    /// The first three arguments. The last stands in for any that the op does not have.
    fn operands(&self) -> [Term<'a>; 3] {
        [0, 1, 2].map(|at: usize| self.args[at.min(self.args.len() - 1)])
    }
}

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    if !Op::ALL.iter().any(|&op| module.op_count(op) > 0 && target.lacks(op)) {
        return Ok(());
    }
    let mut substitution = Substitution::new();
    let mut expanded = 0;
    for body in module.bodies() {
        let mut walk = Walk::new(body);
        while let Some(inst) = walk.next_inst(module) {
            substitution.apply(module, inst);
            let op = module.op(inst);
            if !target.lacks(op) {
                continue;
            }
            let gap = Gap::before(module, inst);
            let Some(value) = expand(module, inst, target) else {
                let message =
                    format!("{} has no `{op}`, and no other ops express it", target.name());
                return Err(refusal(module, inst, message));
            };
            if module.inst_count() > limits::INSTRUCTIONS {
                let message =
                    format!("expanding `{op}` takes the module past the limit on instructions");
                return Err(refusal(module, inst, message));
            }
            remark!(module, inst, "expanded, since {} lacks it", target.name());
            expanded += 1;
            substitution.replace(module.result(inst), value);
            module.remove(inst);
            walk.resume_at(Step::Inst(gap.first(module)));
        }
    }
    context.count("instructions expanded", expanded);
    Ok(())
}

fn refusal(module: &Module, inst: Inst, message: String) -> Diagnostic {
    Diagnostic::error(codes::CANNOT_LOWER, message).with_label(module.place(inst), "used here")
}

/// Adds the expansion of `inst` just before it, and returns its result. `None` if it has none.
fn expand(module: &mut Module, inst: Inst, target: &Target) -> Option<Value> {
    let (op, flags) = (module.op(inst), module.flags(inst));
    let result = module.type_of(*module.results(inst).first()?);
    let mut args: SmallVec<[Value; 8]> = module.args(inst).into();
    let mask: SmallVec<[u32; 1]> = module.literals(inst).into();
    let dimensions =
        module.as_image(module.type_of(*args.first()?)).map(|image| image.dimensions());
    let builder = RefCell::new(Builder::before(module, inst));
    let terms = args.iter().map(|&arg| Term::new(&builder, arg)).collect();
    let operation = Operation {
        op,
        args: terms,
        result,
        precise: flags.contains(Flags::PRECISE),
        truncates_halves: target.has(Features::TRUNCATES_HALVES),
        has_bits: !target.has(Features::FLOAT_INTEGERS),
    };
    if let Some((plain, has_reference)) = without_projection(op) {
        let coordinate = operation.args[1];
        let divisor = coordinate.part(dimensions?);
        args[1] = (coordinate.swizzle(&[0, 1, 2][..dimensions? as usize]) / divisor).value;
        if has_reference {
            args[2] = (operation.args[2]
                / divisor.resize(Op::FConvert, operation.args[2].scalar()))
            .value;
        }
        return Some(builder.borrow_mut().typed_with(plain, result, &args, &mask));
    }
    let families = [float::expand, geometry::expand, integer::expand, bits::expand];
    let term = families.into_iter().find_map(|expand| expand(&operation))?;
    // An integer expansion may come out with the other sign, which a `bitcast` corrects.
    let is_exact = term.ty() == result;
    let value = term.value;
    Some(if is_exact { value } else { builder.borrow_mut().typed(Op::Bitcast, result, &[value]) })
}

/// For a projective sample: the plain sample that takes the divided coordinate, and whether it has a
/// depth reference that must be divided too.
fn without_projection(op: Op) -> Option<(Op, bool)> {
    match op {
        Op::SampleProj => Some((Op::Sample, false)),
        Op::SampleProjLod => Some((Op::SampleLod, false)),
        Op::SampleProjCompare => Some((Op::SampleCompare, true)),
        Op::SampleProjCompareLod => Some((Op::SampleCompareLod, true)),
        _ => None,
    }
}
