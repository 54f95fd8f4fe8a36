//! Expansions of the float ops that work on each component alone: rounding, interpolation,
//! exponentials, trigonometry and comparisons.
//!
//! Most are the formulas from which Vulkan derives each op's precision. The inverse trigonometric
//! functions are minimax polynomials.

use std::f64::consts::{FRAC_PI_2, LN_2, LOG2_E, PI};

use pleach_ir::Op;
use pleach_ir::eval::{float_bits, float_value};

use super::Operation;
use super::term::{Operand, Term};

// Minimax fits for relative error, lowest power first. Each is within 6e-6; Vulkan allows 2.4e-4.

/// `atan(x) / x` in `x * x`, up to 1.
const ATAN: &[f64] = &[0.99999563, -0.33299458, 0.19563573, -0.1212384, 0.057476406, -0.013480053];
/// `asin(x) / x` in `sqrt(1 - |x|)`. Unlike `π/2 - acos(x)`, it stays accurate near 0.
const ASIN: &[f64] =
    &[1.5707978, -1.4138405, 1.5608772, -1.4455812, 1.2042258, -0.67027545, 0.19379242];
/// `acos(x) / sqrt(1 - x)` in `x`, from 0.
const ACOS: &[f64] = &[1.5707874, -0.21411035, 0.084594756, -0.035640827, 0.0085905643];

/// The expansion of an operation; `None` if this module has none for it.
pub(super) fn expand<'a>(operation: &Operation<'a>) -> Option<Term<'a>> {
    use Op::*;
    let [a, b, c] = operation.operands();
    let is_negative = |x: Term<'a>| x.binary(FLt, 0.0);
    Some(match operation.op {
        Fma => a * b + c,
        FRem => a - b * (a / b).unary(Trunc),
        FMod => a - b * (a / b).unary(Floor),
        Fract => a - a.unary(Floor),
        Ceil => -(-a).unary(Floor),
        Round => a.unary(RoundEven),
        FSign => 1.0
            .to_term(a)
            .when(0.0.to_term(a).binary(FLt, a), (-1.0).to_term(a).when(is_negative(a), 0.0)),
        FClamp => a.binary(FMax, b).binary(FMin, c),
        NClamp => a.binary(NMax, b).binary(NMin, c),
        Mix if operation.precise => a * (1.0 - c) + b * c,
        Mix => c * (b - a) + a,
        Step => 0.0.to_term(a).when(b.binary(FLt, a), 1.0),
        SmoothStep => {
            let t = ((c - a) / (b - a)).clamp(0.0, 1.0);
            t * t * (t * -2.0 + 3.0)
        }
        Modf => {
            let whole = a.unary(Trunc);
            Term::construct(operation.result, [a - whole, whole])
        }
        InverseSqrt => 1.0 / a.unary(Sqrt),
        Exp => (a * LOG2_E).unary(Exp2),
        Log => a.unary(Log2) * LN_2,
        Pow => power(a, b),
        Radians => a * (PI / 180.0),
        Degrees => a * (180.0 / PI),
        Tan => a.unary(Sin) / a.unary(Cos),
        Asin => a * polynomial(ASIN, (1.0 - a.unary(FAbs)).unary(Sqrt)),
        Acos => {
            let x = a.unary(FAbs);
            let angle = polynomial(ACOS, x) * (1.0 - x).unary(Sqrt);
            angle.unless(is_negative(a), PI - angle)
        }
        Atan => {
            let is_steep = 1.0.to_term(a).binary(FLt, a.unary(FAbs));
            let angle = small_atan(a.unless(is_steep, 1.0 / a));
            angle.unless(is_steep, FRAC_PI_2.to_term(a).unless(is_negative(a), -FRAC_PI_2) - angle)
        }
        Atan2 => atan2(a, b, operation.has_bits),
        // `e^x / 2` is computed as `2^(x log2(e) - 1)`, since `e^x` alone would overflow too soon.
        Sinh | Cosh => {
            let [up, down] = [LOG2_E, -LOG2_E].map(|factor| (a * factor - 1.0).unary(Exp2));
            if operation.op == Sinh { up - down } else { up + down }
        }
        Tanh => 1.0 - 2.0 / ((a * (2.0 * LOG2_E)).unary(Exp2) + 1.0),
        Asinh => {
            let magnitude = (a.unary(FAbs) + (a * a + 1.0).unary(Sqrt)).unary(Log);
            magnitude.unless(is_negative(a), -magnitude)
        }
        Acosh => (a + (a * a - 1.0).unary(Sqrt)).unary(Log),
        Atanh => ((1.0 + a) / (1.0 - a)).unary(Log2) * (LN_2 / 2.0),
        IsNan => a.binary(FUnordNe, a),
        IsInf => a.unary(FAbs).binary(FEq, f64::INFINITY),
        FNe => a.binary(FLt, b).binary(LogicalOr, b.binary(FLt, a)),
        FUnordEq => !a.binary(FNe, b),
        FUnordLt => !a.binary(FGe, b),
        FUnordGe => !a.binary(FLt, b),
        FUnordGt => b.binary(FUnordLt, a),
        FUnordLe => b.binary(FUnordGe, a),
        FGt => b.binary(FLt, a),
        FLe => b.binary(FGe, a),
        Fwidth => a.unary(Ddx).unary(FAbs) + a.unary(Ddy).unary(FAbs),
        FwidthFine => a.unary(DdxFine).unary(FAbs) + a.unary(DdyFine).unary(FAbs),
        FwidthCoarse => a.unary(DdxCoarse).unary(FAbs) + a.unary(DdyCoarse).unary(FAbs),
        _ => return None,
    })
}

/// Evaluates a polynomial by Horner's rule. The coefficients come lowest power first.
fn polynomial<'a>(coefficients: &[f64], x: Term<'a>) -> Term<'a> {
    let (last, rest) = coefficients.split_last().expect("a polynomial has terms");
    rest.iter().rfold(last.to_term(x), |sum, &coefficient| sum * x + coefficient)
}

/// `atan(x)` for `|x| <= 1`.
fn small_atan(x: Term<'_>) -> Term<'_> {
    x * polynomial(ATAN, x * x)
}

/// Finds the angle within the first octant, and then mirrors it into the right one.
fn atan2<'a>(y: Term<'a>, x: Term<'a>, has_bits: bool) -> Term<'a> {
    let (abs_y, abs_x) = (y.unary(Op::FAbs), x.unary(Op::FAbs));
    // The angle of the origin is undefined. Shaders ask for it anyway, and expect 0 rather than NaN.
    let min_normal =
        if x.width() == 16 { float_value(0x400, 16) } else { f32::MIN_POSITIVE.into() };
    let longer = abs_y.binary(Op::FMax, abs_x).binary(Op::FMax, min_normal);
    let angle = small_atan(abs_y.binary(Op::FMin, abs_x) / longer);
    let angle = angle.unless(abs_x.binary(Op::FLt, abs_y), FRAC_PI_2 - angle);
    let angle = angle.unless(x.binary(Op::FLt, 0.0), PI - angle);
    if !has_bits {
        return angle.unless(y.binary(Op::FLt, 0.0), -angle);
    }
    let sign = y.bits() & float_bits(-0.0, y.width()).cast_signed();
    (angle.bits() | sign).cast(y.scalar())
}

/// `pow`. As in FXC, a whole exponent is multiplied out where that takes no more scalar
/// instructions than `exp2(y * log2(x))` does. HLSL counts on that for a negative base.
fn power<'a>(base: Term<'a>, exponent: Term<'a>) -> Term<'a> {
    let is_cheap = |exponent: f64| {
        let count = exponent.abs() as u32;
        exponent.fract() == 0.0
            && count.ilog2() + count.count_ones() + u32::from(exponent < 0.0)
                <= 2 * base.count() + 2
    };
    match exponent.as_splat().map(|bits| float_value(bits, base.width())) {
        Some(-0.5) => base.unary(Op::InverseSqrt),
        Some(0.0) => 1.0.to_term(base),
        Some(0.5) => base.unary(Op::Sqrt),
        Some(whole) if is_cheap(whole) => {
            let count = whole.abs() as u32;
            let product = (0..count.ilog2()).rev().fold(base, |product, bit| {
                let square = product * product;
                if count >> bit & 1 == 1 { square * base } else { square }
            });
            if whole < 0.0 { 1.0 / product } else { product }
        }
        _ => (base.unary(Op::Log2) * exponent).unary(Op::Exp2),
    }
}
