//! The IR of the intrinsics that compute on numbers, where no single op has FXC's meaning.

use std::f64::consts::LOG10_2;

use pleach_ir::{Hint, Op, Type, Value, eval};
use smallvec::smallvec;

use super::Call;
use crate::build::{Emitter, Values};
use crate::check::{Numeric, Scalar};
use crate::parse::Binary;

pub(super) fn mad(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    if ty.scalar.is_float() {
        return smallvec![e.op(Op::Fma, x)];
    }
    let product = e.op(Op::IMul, &x[..2]);
    smallvec![e.op(Op::IAdd, &[product, x[2]])]
}

pub(super) fn sign(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let (zero, ints) = (e.splat(ty, 0.0), ty.of(Scalar::Int));
    let [above, below] = [Binary::Greater, Binary::Less].map(|op| {
        let holds = e.binary(op, ty, x[0], zero);
        e.convert(holds, ty.of(Scalar::Bool), ints)
    });
    smallvec![e.op(Op::ISub, &[above, below])]
}

pub(super) fn saturate(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let [zero, one] = [0.0, 1.0].map(|bound| e.splat(ty, bound));
    smallvec![e.op(Op::NClamp, &[x[0], zero, one])]
}

pub(super) fn modf(e: &mut Emitter<'_>, x: &[Value], _: Numeric) -> Values {
    let whole = e.op(Op::Trunc, x);
    smallvec![e.op(Op::FSub, &[x[0], whole]), whole]
}

/// FXC's exponent is a float, and from Shader Model 4 on its significand has no sign.
pub(super) fn frexp(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let drops_sign = e.has_shader_model_4() || e.is_for_vulkan();
    let number = if drops_sign { e.op(Op::FAbs, x) } else { x[0] };
    let parts = e.op(Op::Frexp, &[number]);
    let (significand, exponent) = (e.extract(parts, 0), e.extract(parts, 1));
    smallvec![significand, e.convert(exponent, ty.of(Scalar::Int), ty)]
}

/// The exponent is a float, and need not be whole.
pub(super) fn ldexp(e: &mut Emitter<'_>, x: &[Value], _: Numeric) -> Values {
    let factor = e.op(Op::Exp2, &x[1..]);
    smallvec![e.op(Op::FMul, &[x[0], factor])]
}

/// From Shader Model 4 on, this has FXC's steps. A `precise` `mix` would take others.
pub(super) fn lerp(e: &mut Emitter<'_>, x: &[Value], _: Numeric) -> Values {
    if !e.has_shader_model_4() {
        return smallvec![e.op(Op::Mix, x)];
    }
    let span = e.op(Op::FSub, &[x[1], x[0]]);
    let part = e.op(Op::FMul, &[x[2], span]);
    smallvec![e.op(Op::FAdd, &[part, x[0]])]
}

/// It is 0 for a NaN, where the op `step` gives 1.
pub(super) fn step(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let is_past = e.op(Op::FGe, &[x[1], x[0]]);
    smallvec![e.convert(is_past, ty.of(Scalar::Bool), ty)]
}

/// Unlike the op `smoothstep`, it is defined where the first edge is the higher.
pub(super) fn smoothstep(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let [way, span] = [x[2], x[1]].map(|end| e.op(Op::FSub, &[end, x[0]]));
    let share = e.op(Op::FDiv, &[way, span]);
    let t = saturate(e, &[share], ty)[0];
    let [slope, three] = [-2.0, 3.0].map(|number| e.splat(ty, number));
    let (square, fall) = (e.op(Op::FMul, &[t, t]), e.op(Op::FMul, &[t, slope]));
    let rest = e.op(Op::FAdd, &[fall, three]);
    smallvec![e.op(Op::FMul, &[square, rest])]
}

pub(super) fn reciprocal(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let one = e.splat(ty, 1.0);
    smallvec![e.op(Op::FDiv, &[one, x[0]])]
}

/// FXC multiplies out a whole exponent where that takes no more scalar instructions than a
/// logarithm and its inverse do. The base may then be negative.
pub(super) fn power(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let width = if ty.scalar == Scalar::Double { 64 } else { 32 };
    let exponent = e.module().as_splat(x[1]).map(|bits| eval::float_value(bits, width));
    let is_cheap = |exponent: &f64| {
        let count = exponent.abs() as u32;
        exponent.fract() == 0.0
            && count > 0
            && count.ilog2() + count.count_ones() + u32::from(*exponent < 0.0)
                <= 2 * u32::from(ty.columns) + 2
    };
    let Some(exponent) = exponent.filter(is_cheap) else { return smallvec![e.op(Op::Pow, x)] };
    let (count, mut product) = (exponent.abs() as u32, x[0]);
    for bit in (0..count.ilog2()).rev() {
        product = e.op(Op::FMul, &[product, product]);
        if count >> bit & 1 == 1 {
            product = e.op(Op::FMul, &[product, x[0]]);
        }
    }
    if exponent < 0.0 { reciprocal(e, &[product], ty) } else { smallvec![product] }
}

pub(super) fn log10(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let factors = [e.op(Op::Log2, x), e.splat(ty, LOG10_2)];
    smallvec![e.op(Op::FMul, &factors)]
}

pub(super) fn sincos(e: &mut Emitter<'_>, x: &[Value], _: Numeric) -> Values {
    smallvec![e.op(Op::Sin, x), e.op(Op::Cos, x)]
}

pub(super) fn is_finite(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let sides = [e.op(Op::FAbs, x), e.splat(ty, f64::INFINITY)];
    smallvec![e.op(Op::FLt, &sides)]
}

/// `all` or `any` of the rows of a matrix, or of a vector or a scalar.
fn reduce_rows(e: &mut Emitter<'_>, rows: &[Value], columns: u8, op: Op) -> Value {
    let join = if op == Op::All { Op::LogicalAnd } else { Op::LogicalOr };
    let joined = rows[1..].iter().fold(rows[0], |joined, &row| e.op(join, &[joined, row]));
    if columns == 1 { joined } else { e.op(op, &[joined]) }
}

pub(super) fn reduce(e: &mut Emitter<'_>, call: &Call, op: Op) -> Values {
    let rows = e.rows(call.argument(0), call.numeric(0));
    smallvec![reduce_rows(e, &rows, call.numeric(0).columns, op)]
}

pub(super) fn clip(e: &mut Emitter<'_>, call: &Call) -> Values {
    let ty = call.numeric(0);
    let zero = e.splat(ty.row(), 0.0);
    let below: Values =
        e.rows(call.argument(0), ty).iter().map(|&row| e.op(Op::FLt, &[row, zero])).collect();
    let is_clipped = reduce_rows(e, &below, ty.columns, Op::Any);
    e.require_pixel_shader("`clip`");
    e.builder.if_then(is_clipped, Hint::None, |builder| _ = builder.effect(Op::Demote, &[]));
    Values::new()
}

pub(super) fn dot(e: &mut Emitter<'_>, call: &Call) -> Values {
    smallvec![e.dot(call.argument(0), call.argument(1), call.numeric(0))]
}

pub(super) fn distance_vector(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let scalar = Numeric::scalar(ty.scalar);
    let (first, second) = (e.extract(x[0], 1), e.extract(x[1], 1));
    let product = e.binary(Binary::Multiply, scalar, first, second);
    let parts = [e.splat(scalar, 1.0), product, e.extract(x[0], 2), e.extract(x[1], 3)];
    smallvec![e.vector(&parts)]
}

/// The ambient, diffuse and specular factors, and 1.
pub(super) fn lighting(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let [zero, one] = [0.0, 1.0].map(|number| e.splat(ty, number));
    // Direct3D 9 gives no highlight at a cosine of exactly zero.
    let comparison = if e.has_shader_model_4() || e.is_for_vulkan() { Op::FGe } else { Op::FGt };
    let faces = [x[0], x[1]].map(|cosine| e.op(comparison, &[cosine, zero]));
    let (is_lit, highlight) = (e.op(Op::LogicalAnd, &faces), power(e, &x[1..], ty)[0]);
    let parts =
        [one, e.op(Op::NMax, &[x[0], zero]), e.op(Op::Select, &[is_lit, highlight, zero]), one];
    smallvec![e.vector(&parts)]
}

pub(super) fn transpose(e: &mut Emitter<'_>, call: &Call) -> Values {
    smallvec![e.transpose(call.argument(0), call.numeric(0))]
}

/// FXC cuts a matrix down to a square.
pub(super) fn determinant(e: &mut Emitter<'_>, call: &Call) -> Values {
    let (ty, side) = (call.numeric(0), call.numeric(0).rows.min(call.numeric(0).columns));
    let square = e.convert(call.argument(0), ty, Numeric::matrix(ty.scalar, side, side));
    smallvec![if side == 1 { square } else { e.op(Op::Determinant, &[square]) }]
}

pub(super) fn bits_as(e: &mut Emitter<'_>, x: &[Value], to: Numeric) -> Values {
    let ty = e.numeric_type(to);
    smallvec![e.bitcast(x[0], ty)]
}

/// Applies `each` to the components of the arguments in turn.
fn by_component(
    e: &mut Emitter<'_>,
    x: &[Value],
    ty: Numeric,
    each: impl Fn(&mut Emitter<'_>, &[Value]) -> Value,
) -> Value {
    let parts: Values = (0..ty.columns)
        .map(|index| {
            let scalars: Values = x.iter().map(|&vector| e.component(vector, ty, index)).collect();
            each(e, &scalars)
        })
        .collect();
    e.vector(&parts)
}

pub(super) fn split_doubles(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let pair = e.numeric_type(Numeric::vector(Scalar::Uint, 2));
    let half = |index| {
        by_component(e, x, ty, |e, x| {
            let halves = e.bitcast(x[0], pair);
            e.extract(halves, index)
        })
    };
    (0..2).map(half).collect()
}

pub(super) fn join_doubles(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let double = e.numeric_type(Numeric::scalar(Scalar::Double));
    smallvec![by_component(e, x, ty, |e, x| {
        let halves = e.vector(x);
        e.bitcast(halves, double)
    })]
}

pub(super) fn from_halves(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    smallvec![by_component(e, x, ty, |e, x| {
        let pair = e.op(Op::UnpackHalf2x16, x);
        e.extract(pair, 0)
    })]
}

pub(super) fn to_halves(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    smallvec![by_component(e, x, ty, |e, x| {
        let zero = e.builder.f32(0.0);
        let pair = e.vector(&[x[0], zero]);
        // How this rounds depends on the target, so the passes fold it.
        e.builder.op(Op::PackHalf2x16, &[pair])
    })]
}

pub(super) fn colour_to_bytes(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    /// A little more than 255, so that truncation does not fall short of a whole number.
    const SCALE: f64 = 255.0 + 1.0 / 512.0;
    let factors = [e.swizzle(x[0], ty, &[2, 1, 0, 3]), e.splat(ty, SCALE)];
    let scaled = e.op(Op::FMul, &factors);
    smallvec![e.op(Op::FToS, &[scaled])]
}

pub(super) fn highest_bit(e: &mut Emitter<'_>, x: &[Value], ty: Numeric) -> Values {
    let found = e.op(if ty.scalar.is_unsigned() { Op::FindUMsb } else { Op::FindSMsb }, x);
    smallvec![e.convert(found, ty, ty.of(Scalar::Uint))]
}

/// `msad4`: the sums of the differences between the non-zero bytes of a reference and those of a
/// source, at four offsets into the source.
pub(super) fn masked_differences(e: &mut Emitter<'_>, x: &[Value], _: Numeric) -> Values {
    let four = Numeric::vector(Scalar::Uint, 4);
    let byte = |e: &mut Emitter<'_>, word: Value, index: u32| {
        let (offset, count) = (e.builder.u32(8 * index), e.builder.u32(8));
        e.op(Op::BitFieldUExtract, &[word, offset, count])
    };
    let source: Values = (0..7)
        .map(|index| {
            let word = e.extract(x[1], index / 4);
            byte(e, word, index % 4)
        })
        .collect();
    let zero = e.splat(four, 0.0);
    let add = |sums, index: u32| {
        let reference = byte(e, x[0], index);
        let pair = [e.vector(&[reference; 4]), e.vector(&source[index as usize..][..4])];
        let ends = [Op::UMax, Op::UMin].map(|op| e.op(op, &pair));
        let (difference, counts) = (e.op(Op::ISub, &ends), e.op(Op::INe, &[pair[0], zero]));
        let counted = e.op(Op::Select, &[counts, difference, zero]);
        e.op(Op::IAdd, &[sums, counted])
    };
    smallvec![(0..4).fold(x[2], add)]
}

/// The offset is in sixteenths of a pixel, and only its low four bits count.
pub(super) fn interpolate_snapped(e: &mut Emitter<'_>, x: &[Value], _: Numeric) -> Values {
    let (first, count) = (e.builder.u32(0), e.builder.u32(4));
    let steps = e.op(Op::BitFieldSExtract, &[x[1], first, count]);
    let pair = e.module().vector_type(Type::F32, 2);
    let factors =
        [e.typed(Op::SToF, pair, &[steps]), e.splat(Numeric::vector(Scalar::Float, 2), 1.0 / 16.0)];
    let offset = e.op(Op::FMul, &factors);
    e.interpolate(Op::InterpolateAtOffset, &[x[0], offset])
}
