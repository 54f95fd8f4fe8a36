//! Definedness: whether a value is sure to be neither undefined nor poison, like LLVM's
//! `isGuaranteedNotToBeUndefOrPoison`.
//!
//! Speculation needs this for the values that steer something: a branch on an undefined condition, or
//! an access at an undefined index, is undefined behaviour. The check is a bounded search backwards
//! through the value's operands, and through the exits and `continue`s that feed a construct.

use pleach_ir::{Features, Inst, Module, Op, Target, Value, ValueDef};
use smallvec::SmallVec;

use crate::util::edit::Values;

/// The ops that give a defined value for all defined arguments. A shift by a small constant does too.
#[rustfmt::skip]
const TOTAL_OPS: &[Op] = {
    use Op::*;
    &[
        Variable, Access, SpecConstant, Copy, Construct, Extract, Insert, Select, Bitcast,
        SampledImage, ImageOf,
        FNeg, FAdd, FSub, FMul, Fma, FAbs, Scale, Dot, Floor, Ceil, Trunc, Fract, NMin, NMax, UToF, SToF,
        INeg, IAdd, ISub, IMul, SAbs, UMin, UMax, SMin, SMax, Not, And, Or, Xor,
        FDiv, FMin, FMax, FSign, Step, Mix, Round, RoundEven, Radians, Degrees, Sin, Cos, Exp, Exp2,
        Length, Distance, Cross, Reflect, FaceForward, FConvert, UConvert, SConvert, BitCount,
        MatrixScale, VectorTimesMatrix, MatrixTimesVector, MatrixTimesMatrix, Transpose, SampleLod, Gather,
        LogicalNot, LogicalAnd, LogicalOr, LogicalEq, LogicalNe, Any, All,
    ]
};

/// True if `value` may be an operand of `land` or `lor` in a lane where the other operand decides
/// the result. Those ops pass poison on, whereas a select ignores the side that it does not pick.
pub(crate) fn is_never_poison(module: &Module, target: &Target, value: Value) -> bool {
    target.has(Features::NO_POISON) || is_surely_defined(module, value)
}

/// Whether a value is defined in every lane that computes it, whether or not a guard holds there.
/// It looks at a bounded number of values, and says no if that is not enough.
pub(crate) fn is_surely_defined(module: &Module, value: Value) -> bool {
    is_defined_trusting(module, value, |_| false)
}

/// [`is_surely_defined`], where the caller knows that more instructions give a defined value for
/// defined arguments.
pub(crate) fn is_defined_trusting(
    module: &Module,
    value: Value,
    trusts: impl Fn(Inst) -> bool,
) -> bool {
    const MAX_VALUES: usize = 64;
    let mut seen: SmallVec<[Value; 16]> = smallvec::smallvec![value];
    let mut next = 0;
    while let Some(&value) = seen.get(next) {
        next += 1;
        let sources: Values = match (module.def(value), module.as_constant(value)) {
            (_, Some(pleach_ir::Constant::Undef)) => return false,
            (_, Some(pleach_ir::Constant::Composite(parts))) if parts.len() > MAX_VALUES => {
                return false;
            }
            (_, Some(pleach_ir::Constant::Composite(parts))) => Values::from_slice(parts),
            (_, Some(_)) => continue,
            _ if is_dropped(module, value) => return false,
            (ValueDef::Param(region, index), _) => {
                let Some(owner) = module.owner(region) else { return false };
                module
                    .continues(owner)
                    .chain([owner])
                    .map(|sender| module.args(sender)[index])
                    .collect()
            }
            (ValueDef::Result(inst, index), _)
                if module.op(inst).is_construct() && module.is_placed(inst) =>
            {
                if module.exits(inst).nth(MAX_VALUES).is_some() {
                    return false;
                }
                module.exits(inst).map(|exit| module.args(exit)[index]).collect()
            }
            (ValueDef::Result(inst, _), _) if gives_defined_value(module, inst) || trusts(inst) => {
                Values::from_slice(module.args(inst))
            }
            _ => return false,
        };
        for source in sources {
            if !seen.contains(&source) {
                seen.push(source);
            }
            if seen.len() > MAX_VALUES {
                return false;
            }
        }
    }
    true
}

/// True for a parameter or a result that its construct no longer has. While a pass is under way, a
/// `continue` that it has not reached yet may still name one.
fn is_dropped(module: &Module, value: Value) -> bool {
    match module.def(value) {
        ValueDef::Param(region, index) => module.params(region).get(index) != Some(&value),
        ValueDef::Result(inst, index) => module.results(inst).get(index) != Some(&value),
        _ => false,
    }
}

/// True if an instruction's result is defined whenever its arguments are.
fn gives_defined_value(module: &Module, inst: Inst) -> bool {
    use pleach_ir::TypeRule;
    let (op, args) = (module.op(inst), module.args(inst));
    match (op, op.type_rule()) {
        (Op::Load, _) => {
            let is_fixed = |access| {
                module.is_declared(module.args(access)[0])
                    && module.args(access)[1..].iter().all(|&index| module.as_bits(index).is_some())
            };
            let has_fixed_address = module.is_declared(args[0])
                || module.def_by(args[0], Op::Access).is_some_and(is_fixed);
            has_fixed_address && module.is_read_only(args[0])
        }
        (Op::FClamp | Op::NClamp, _) => {
            // Floats that are not negative are in the order of their bits.
            let sign = module.shape(module.type_of(args[0])).map_or(0, |(it, _)| it.mask() / 2 + 1);
            let bounds = module.as_splat(args[1]).zip(module.as_splat(args[2]));
            bounds.is_some_and(|(low, high)| low <= high && high < sign)
        }
        (Op::Shuffle, _) => !module.literals(inst).contains(&u32::MAX),
        (_, TypeRule::Shift) => module
            .as_splat(args[1])
            .zip(module.shape(module.type_of(args[0])))
            .is_some_and(|(amount, (scalar, _))| amount < scalar.bits().into()),
        (_, TypeRule::IntegerTest | TypeRule::FloatTest(_)) => true,
        _ => TOTAL_OPS.contains(&op),
    }
}
