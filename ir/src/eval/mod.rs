//! The evaluator of pure ops. Constant folding and the interpreter share it, so they cannot disagree.
//!
//! Results are the same on every machine: functions come from `libm`, and arithmetic gives only one
//! NaN. Where SPIR-V allows several results, this module picks one:
//!
//! - `fma` rounds twice, so forming it changes nothing here.
//! - Compound ops such as `mix`, `fmod` and `dot` follow their defining formula from left to right,
//!   rounding each step.
//! - `fmin` and `fmax` pass over a NaN, and take -0 to be less than 0. `round` is `round_even`.
//! - A conversion to half rounds to nearest. [`evaluate_for`] and [`fold_for`] follow the target.
//! - A function outside its domain gives what IEEE 754 says, but `pow` of a negative gives NaN.
//!
//! [`fold`] declines wherever one of these choices, or the treatment of subnormals, would decide
//! the result.
//!
//! An undefined *value* is tracked for each component, and spreads to whatever is computed from it,
//! except through the side that a `select` drops, `false && x`, `true || x`, `0 & x` and `!0 | x`.
//! Undefined *behaviour* is an [`Error`].
//!
//! ```
//! use pleach_ir::{Module, Op, Type, eval};
//!
//! let mut module = Module::new();
//! let [zero, two, six] = [0, 2, 6].map(|number| module.const_u32(number));
//! let three = eval::fold(&mut module, Op::UDiv, &[], &[six, two], Type::U32);
//! assert_eq!(three, Some(module.const_u32(3)));
//! assert_eq!(eval::fold(&mut module, Op::UDiv, &[], &[six, zero], Type::U32), None);
//! ```

mod composite;
mod convert;
mod datum;
mod float;
mod fold;
mod geometry;
mod half;
mod integer;
mod real;
#[cfg(test)]
mod tests;

use std::fmt;

pub use datum::{Components, Datum};
pub use fold::{fold, fold_for};
#[doc(hidden)]
pub use half::narrows_to_half;
pub use real::{float_bits, float_value};

use crate::{CostClass, Effects, Module, Op, Scalar, Target, Type, TypeRule};

/// Why an op has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Error {
    /// The op is not one that [`can_evaluate`] accepts.
    NotPure,
    /// Undefined behaviour: an integer divisor is zero or undefined.
    DivisionByZero,
    /// Undefined behaviour: the least signed integer is divided by -1.
    DivisionOverflow,
    /// Undefined behaviour: an index is out of range or undefined.
    IndexOutOfRange,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotPure => "the result does not follow from the arguments alone",
            Self::DivisionByZero => "integer division by zero",
            Self::DivisionOverflow => "the least integer is divided by -1",
            Self::IndexOutOfRange => "an index is out of range",
        })
    }
}

impl std::error::Error for Error {}

/// Whether the result of `op` follows from its arguments alone, with no memory, image or other lane.
#[doc(alias = "is_pure")]
#[inline]
pub fn can_evaluate(op: Op) -> bool {
    // Passes ask this of nearly every instruction.
    static ANSWERS: [bool; Op::ALL.len()] = {
        let (mut answers, mut index) = ([false; _], 0);
        while index < Op::ALL.len() {
            answers[index] = follows_from_arguments(Op::ALL[index]);
            index += 1;
        }
        answers
    };
    ANSWERS[op as usize]
}

const fn follows_from_arguments(op: Op) -> bool {
    use Op::*;
    op.effects().difference(Effects::PARTIAL).is_empty()
        && !matches!(op.cost_class(), CostClass::Control | CostClass::Sample | CostClass::Fetch)
        && !matches!(op, Variable | SpecConstant | Access | TexelPointer | SampledImage | ImageOf)
        && !matches!(op, InterpolateAtCentroid | InterpolateAtSample | InterpolateAtOffset)
        && !matches!(op, RasterizerSamples | RasterizerSamplePosition)
}

/// Computes `op`, whose result has the type `result` of `module`.
///
/// # Panics
///
/// May panic on arguments that the verifier would refuse.
#[doc(alias = "interpret")]
pub fn evaluate(
    module: &Module,
    op: Op,
    literals: &[u32],
    args: &[&Datum],
    result: Type,
) -> Result<Datum, Error> {
    use Op::*;
    if !can_evaluate(op) {
        return Err(Error::NotPure);
    }
    let shape = module.shape(result);
    let scalar = shape.map_or(Scalar::Bool, |(scalar, _)| scalar);
    let member = |index| module.part_type(result, index).and_then(|ty| module.shape(ty));
    let member_scalar = |index| member(index).map_or(scalar, |(scalar, _)| scalar);
    let components = match op {
        Copy | Construct | Extract | Insert | Shuffle | ExtractDynamic | InsertDynamic | Select
        | Transpose => return composite::evaluate(op, literals, args, shape.is_some()),
        Dot | Length | Distance | Cross | Normalize | FaceForward | Reflect | Refract | Scale
        | MatrixScale | VectorTimesMatrix | MatrixTimesVector | MatrixTimesMatrix
        | OuterProduct | Determinant | Inverse => return Ok(geometry::evaluate(op, args)),
        Modf | Frexp => return Ok(float::split(op, args[0].components(), member_scalar(1))),
        IAddCarry | ISubBorrow | UMulExtended | SMulExtended => {
            return Ok(integer::extended(op, args, member_scalar(0)));
        }
        Ldexp => float::ldexp(args[0].components(), args[1].components()),
        Bitcast => convert::bitcast(args[0].components(), shape.ok_or(Error::NotPure)?),
        BitFieldInsert | BitFieldUExtract | BitFieldSExtract => integer::field(op, args, scalar),
        UDiv | UMod | SDiv | SRem | SMod => integer::divide(op, args, scalar)?,
        _ => match op.type_rule() {
            TypeRule::Float(_) => float::arithmetic(op, args),
            TypeRule::FloatTest(_) => float::test(op, args),
            TypeRule::Integer(_)
            | TypeRule::IntegerTest
            | TypeRule::Shift
            | TypeRule::Logical(_) => integer::arithmetic(op, args, scalar),
            TypeRule::LogicalReduce => integer::reduce(op, args[0].components()),
            TypeRule::FloatToInteger | TypeRule::IntegerToFloat | TypeRule::Resize => {
                convert::number(op, args[0].components(), scalar)
            }
            TypeRule::Pack(_) => convert::pack(op, args[0].components(), scalar),
            TypeRule::Unpack(count) => convert::unpack(op, args[0].components(), count.into()),
            _ => return Err(Error::NotPure),
        },
    };
    Ok(components.into())
}

/// Like [`evaluate`], but as `target` computes it where that is known to differ: see
/// [`Features::TRUNCATES_HALVES`](crate::Features::TRUNCATES_HALVES).
///
/// # Panics
///
/// May panic on arguments that the verifier would refuse.
#[inline]
pub fn evaluate_for(
    target: &Target,
    module: &Module,
    op: Op,
    literals: &[u32],
    args: &[&Datum],
    result: Type,
) -> Result<Datum, Error> {
    match half::truncated_argument(target, op, args) {
        Some(truncated) => evaluate(module, op, literals, &[&truncated], result),
        None => evaluate(module, op, literals, args, result),
    }
}

/// The first three arguments. The last stands in for any that the op does not have.
fn operands<'a>(args: &[&'a Datum]) -> [&'a Components; 3] {
    [0, 1, 2].map(|index: usize| args[index.min(args.len() - 1)].components())
}
