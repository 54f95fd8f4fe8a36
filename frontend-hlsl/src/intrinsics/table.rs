//! The table of intrinsics and methods. Of rows with one name, the first that fits the number of
//! arguments is taken.

use pleach_ir::Dim;
use pleach_ir::Op::*;

use super::Lowering::{
    Atomic, Counting, Direct3d, Ignored, LegacySample, Op, Ops, Product, Refused, Rows, Whole,
};
use super::{
    Family, Intrinsic, Level, Of, Parameter, Receivers, Role, Size, arithmetic, buffers, textures,
};
use crate::check::Scalar;

const fn of(of: Of, size: Size) -> Parameter {
    Parameter { of, size, role: Role::In, is_optional: false }
}

const fn fixed(scalar: Scalar, size: Size) -> Parameter {
    of(Of::Fixed(scalar), size)
}

const fn float(count: u8) -> Parameter {
    fixed(Scalar::Float, Size::Exactly(count))
}

const fn int(count: u8) -> Parameter {
    fixed(Scalar::Int, Size::Exactly(count))
}

const fn uint(count: u8) -> Parameter {
    fixed(Scalar::Uint, Size::Exactly(count))
}

const fn out(parameter: Parameter) -> Parameter {
    Parameter { role: Role::Out, ..parameter }
}

const fn optional(parameter: Parameter) -> Parameter {
    Parameter { is_optional: true, ..parameter }
}

/// The common type of the arguments; the same as a vector; its scalar; and its vectors of 3 and 4.
const T: Parameter = of(Of::Common, Size::Common);
const VECTOR: Parameter = of(Of::Common, Size::CommonVector);
const SCALAR: Parameter = of(Of::Common, Size::Exactly(1));
const T3: Parameter = of(Of::Common, Size::Exactly(3));
const T4: Parameter = of(Of::Common, Size::Exactly(4));
/// Other components in the common shape.
const BOOLS: Parameter = fixed(Scalar::Bool, Size::Common);
const INTS: Parameter = fixed(Scalar::Int, Size::Common);
const UINTS: Parameter = fixed(Scalar::Uint, Size::Common);
const FLOATS: Parameter = fixed(Scalar::Float, Size::Common);
const DOUBLES: Parameter = fixed(Scalar::Double, Size::Common);
const BOOL: Parameter = fixed(Scalar::Bool, Size::Exactly(1));
const VOID: Parameter = of(Of::Void, Size::Exactly(1));
const ANYTHING: Parameter = of(Of::Anything, Size::Exactly(1));
const DESTINATION: Parameter = Parameter { role: Role::Changed, ..SCALAR };
/// What an exchange writes or reads without a conversion.
const BITS: Parameter = of(Of::Own, Size::Exactly(1));
const ORIGINAL: Parameter = optional(out(SCALAR));

const SAMPLER: Parameter = of(Of::Sampler, Size::Exactly(1));
const COMPARER: Parameter = of(Of::ComparisonSampler, Size::Exactly(1));
const ELEMENT: Parameter = of(Of::Element, Size::Exactly(1));
const TEXELS: Parameter = of(Of::Texel, Size::Exactly(4));
const AT: Parameter = fixed(Scalar::Float, Size::Coordinates);
const DIRECTION: Parameter = fixed(Scalar::Float, Size::Dimensions);
const LOCATION: Parameter = fixed(Scalar::Int, Size::Location);
const OFFSET: Parameter = optional(fixed(Scalar::Int, Size::Offset));
const LEAST_LEVEL: Parameter = optional(float(1));
const SIZES: Parameter = out(fixed(Scalar::Uint, Size::EachLength));

macro_rules! table {
    ($(
        $([$($receiver:ident)*])? $name:literal $($family:ident)? ($($parameter:expr),*) -> $result:expr => $lowering:expr
        $(, $fold:expr)?;
    )*) => {
        &[$(Intrinsic {
            name: $name,
            receivers: Receivers::empty()$($(.union(Receivers::$receiver))*)?,
            family: [$(Family::$family,)? Family::Any][0],
            result: $result,
            parameters: &[$($parameter),*],
            lowering: $lowering,
            fold: table!(@fold $($fold)?),
        }),*]
    };
    (@fold) => { None };
    (@fold $fold:expr) => { Some($fold) };
}

pub(super) static INTRINSICS: &[Intrinsic] = table! {
    "abs" Number (T) -> T => Ops([FAbs, SAbs, Copy]), |x| x[0].abs();
    "min" Number (T, T) -> T => Ops([NMin, SMin, UMin]), |x| x[0].min(x[1]);
    "max" Number (T, T) -> T => Ops([NMax, SMax, UMax]), |x| x[0].max(x[1]);
    "clamp" Number (T, T, T) -> T => Ops([NClamp, SClamp, UClamp]), |x| x[0].max(x[1]).min(x[2]);
    "mad" Number (T, T, T) -> T => Rows(arithmetic::mad), |x| x[0] * x[1] + x[2];
    "fma" Float (T, T, T) -> T => Op(Fma);
    "sign" Number (T) -> INTS => Rows(arithmetic::sign), |x| f64::from(x[0] > 0.0) - f64::from(x[0] < 0.0);
    "saturate" Float (T) -> T => Rows(arithmetic::saturate), |x| if x[0] > 0.0 { x[0].min(1.0) } else { 0.0 };
    "ceil" Float (T) -> T => Op(Ceil), |x| x[0].ceil();
    "floor" Float (T) -> T => Op(Floor), |x| x[0].floor();
    "round" Float (T) -> T => Op(RoundEven), |x| x[0].round_ties_even();
    "trunc" Float (T) -> T => Op(Trunc), |x| x[0].trunc();
    "frac" Float (T) -> T => Op(Fract), |x| x[0] - x[0].floor();
    "fmod" Float (T, T) -> T => Op(FRem), |x| x[0] % x[1];
    "modf" Float (T, out(T)) -> T => Rows(arithmetic::modf);
    "frexp" Float (FLOATS, out(FLOATS)) -> FLOATS => Rows(arithmetic::frexp);
    "ldexp" Float (T, T) -> T => Rows(arithmetic::ldexp), |x| x[0] * libm::exp2(x[1]);
    "lerp" Float (T, T, T) -> T => Rows(arithmetic::lerp), |x| x[0] + x[2] * (x[1] - x[0]);
    "step" Float (T, T) -> T => Rows(arithmetic::step), |x| f64::from(x[1] >= x[0]);
    "smoothstep" Float (T, T, T) -> T => Rows(arithmetic::smoothstep);
    "rcp" Float (T) -> T => Rows(arithmetic::reciprocal), |x| 1.0 / x[0];
    "sqrt" Float (T) -> T => Op(Sqrt), |x| x[0].sqrt();
    "rsqrt" Float (T) -> T => Op(InverseSqrt), |x| 1.0 / x[0].sqrt();
    "pow" Float (T, T) -> T => Rows(arithmetic::power), |x| libm::pow(x[0], x[1]);
    "exp" Float (T) -> T => Op(Exp), |x| libm::exp(x[0]);
    "exp2" Float (T) -> T => Op(Exp2), |x| libm::exp2(x[0]);
    "log" Float (T) -> T => Op(Log), |x| libm::log(x[0]);
    "log2" Float (T) -> T => Op(Log2), |x| libm::log2(x[0]);
    "log10" Float (T) -> T => Rows(arithmetic::log10), |x| libm::log10(x[0]);
    "radians" Float (T) -> T => Op(Radians), |x| x[0].to_radians();
    "degrees" Float (T) -> T => Op(Degrees), |x| x[0].to_degrees();
    "sin" Float (T) -> T => Op(Sin), |x| libm::sin(x[0]);
    "cos" Float (T) -> T => Op(Cos), |x| libm::cos(x[0]);
    "tan" Float (T) -> T => Op(Tan), |x| libm::tan(x[0]);
    "sincos" Float (T, out(T), out(T)) -> VOID => Rows(arithmetic::sincos);
    "asin" Float (T) -> T => Op(Asin), |x| libm::asin(x[0]);
    "acos" Float (T) -> T => Op(Acos), |x| libm::acos(x[0]);
    "atan" Float (T) -> T => Op(Atan), |x| libm::atan(x[0]);
    "atan2" Float (T, T) -> T => Op(Atan2), |x| libm::atan2(x[0], x[1]);
    "sinh" Float (T) -> T => Op(Sinh), |x| libm::sinh(x[0]);
    "cosh" Float (T) -> T => Op(Cosh), |x| libm::cosh(x[0]);
    "tanh" Float (T) -> T => Op(Tanh), |x| libm::tanh(x[0]);
    "isnan" Float (T) -> BOOLS => Op(IsNan);
    "isinf" Float (T) -> BOOLS => Op(IsInf);
    "isfinite" Float (T) -> BOOLS => Rows(arithmetic::is_finite);
    "all" (BOOLS) -> BOOL => Whole(|e, call| arithmetic::reduce(e, call, All));
    "any" (BOOLS) -> BOOL => Whole(|e, call| arithmetic::reduce(e, call, Any));

    "dot" Number (VECTOR, VECTOR) -> SCALAR => Whole(arithmetic::dot);
    "cross" Float (T3, T3) -> T3 => Op(Cross);
    "length" Float (VECTOR) -> SCALAR => Op(Length);
    "distance" Float (VECTOR, VECTOR) -> SCALAR => Op(Distance);
    "normalize" Float (VECTOR) -> VECTOR => Op(Normalize);
    "reflect" Float (VECTOR, VECTOR) -> VECTOR => Op(Reflect);
    "refract" Float (VECTOR, VECTOR, SCALAR) -> VECTOR => Op(Refract);
    "faceforward" Float (VECTOR, VECTOR, VECTOR) -> VECTOR => Op(FaceForward);
    "dst" Number (T4, T4) -> T4 => Rows(arithmetic::distance_vector);
    "lit" Float (SCALAR, SCALAR, SCALAR) -> T4 => Rows(arithmetic::lighting);
    "mul" (ANYTHING, ANYTHING) -> ANYTHING => Product;
    "transpose" (T) -> of(Of::Common, Size::Transposed) => Whole(arithmetic::transpose);
    "determinant" Float (T) -> SCALAR => Whole(arithmetic::determinant);

    "asfloat" Word (T) -> FLOATS => Rows(|e, x, ty| arithmetic::bits_as(e, x, ty.of(Scalar::Float)));
    "asint" Word (T) -> INTS => Rows(|e, x, ty| arithmetic::bits_as(e, x, ty.of(Scalar::Int)));
    "asuint" Word (T) -> UINTS => Rows(|e, x, ty| arithmetic::bits_as(e, x, ty.of(Scalar::Uint)));
    "asuint" (DOUBLES, out(UINTS), out(UINTS)) -> VOID => Rows(arithmetic::split_doubles);
    "asdouble" (UINTS, UINTS) -> DOUBLES => Rows(arithmetic::join_doubles);
    "f16tof32" (UINTS) -> FLOATS => Rows(arithmetic::from_halves);
    "f32tof16" (FLOATS) -> UINTS => Rows(arithmetic::to_halves);
    "D3DCOLORtoUBYTE4" (float(4)) -> int(4) => Rows(arithmetic::colour_to_bytes);
    "countbits" (UINTS) -> UINTS => Op(BitCount);
    "reversebits" (UINTS) -> UINTS => Op(BitReverse);
    "firstbitlow" (UINTS) -> UINTS => Op(FindLsb);
    "firstbithigh" Integer (T) -> UINTS => Rows(arithmetic::highest_bit);
    "msad4" (uint(1), uint(2), uint(4)) -> uint(4) => Rows(arithmetic::masked_differences);

    "ddx" Float (T) -> T => Op(Ddx);
    "ddy" Float (T) -> T => Op(Ddy);
    "ddx_coarse" Float (T) -> T => Op(DdxCoarse);
    "ddy_coarse" Float (T) -> T => Op(DdyCoarse);
    "ddx_fine" Float (T) -> T => Op(DdxFine);
    "ddy_fine" Float (T) -> T => Op(DdyFine);
    "fwidth" Float (T) -> T => Op(Fwidth);
    "clip" Float (T) -> VOID => Whole(arithmetic::clip);
    "EvaluateAttributeCentroid" (T) -> T => Rows(|e, x, _| e.interpolate(InterpolateAtCentroid, x));
    "EvaluateAttributeAtSample" (T, uint(1)) -> T => Rows(|e, x, _| e.interpolate(InterpolateAtSample, x));
    "EvaluateAttributeSnapped" (T, int(2)) -> T => Rows(arithmetic::interpolate_snapped);
    "GetRenderTargetSampleCount" () -> uint(1) => Direct3d(textures::target_samples);
    "GetRenderTargetSamplePosition" (int(1)) -> float(2) => Direct3d(textures::target_sample_position);
    "CheckAccessFullyMapped" (uint(1)) -> BOOL => Refused("the status of a tiled resource");
    "noise" Float (VECTOR) -> SCALAR => Refused("`noise`, which no shader profile has");
    "abort" () -> VOID => Refused("`abort`, which only the reference rasteriser has");
    "printf" (ANYTHING) -> VOID => Ignored;
    "errorf" (ANYTHING) -> VOID => Ignored;

    "GroupMemoryBarrier" () -> VOID => Whole(|e, _| buffers::barrier(e, buffers::GROUP, false));
    "DeviceMemoryBarrier" () -> VOID => Whole(|e, _| buffers::barrier(e, buffers::DEVICE, false));
    "AllMemoryBarrier" () -> VOID => Whole(|e, _| buffers::barrier(e, buffers::ALL, false));
    "GroupMemoryBarrierWithGroupSync" () -> VOID => Whole(|e, _| buffers::barrier(e, buffers::GROUP, true));
    "DeviceMemoryBarrierWithGroupSync" () -> VOID => Whole(|e, _| buffers::barrier(e, buffers::DEVICE, true));
    "AllMemoryBarrierWithGroupSync" () -> VOID => Whole(|e, _| buffers::barrier(e, buffers::ALL, true));

    "InterlockedAdd" Atomic (DESTINATION, SCALAR, ORIGINAL) -> VOID => Atomic([AtomicAdd; 2]);
    [WRITABLE_RAW] "InterlockedAdd" Atomic (uint(1), SCALAR, ORIGINAL) -> VOID => Atomic([AtomicAdd; 2]);
    "InterlockedAnd" Atomic (DESTINATION, SCALAR, ORIGINAL) -> VOID => Atomic([AtomicAnd; 2]);
    [WRITABLE_RAW] "InterlockedAnd" Atomic (uint(1), SCALAR, ORIGINAL) -> VOID => Atomic([AtomicAnd; 2]);
    "InterlockedOr" Atomic (DESTINATION, SCALAR, ORIGINAL) -> VOID => Atomic([AtomicOr; 2]);
    [WRITABLE_RAW] "InterlockedOr" Atomic (uint(1), SCALAR, ORIGINAL) -> VOID => Atomic([AtomicOr; 2]);
    "InterlockedXor" Atomic (DESTINATION, SCALAR, ORIGINAL) -> VOID => Atomic([AtomicXor; 2]);
    [WRITABLE_RAW] "InterlockedXor" Atomic (uint(1), SCALAR, ORIGINAL) -> VOID => Atomic([AtomicXor; 2]);
    "InterlockedMin" Atomic (DESTINATION, SCALAR, ORIGINAL) -> VOID => Atomic([AtomicSMin, AtomicUMin]);
    [WRITABLE_RAW] "InterlockedMin" Atomic (uint(1), SCALAR, ORIGINAL) -> VOID => Atomic([AtomicSMin, AtomicUMin]);
    "InterlockedMax" Atomic (DESTINATION, SCALAR, ORIGINAL) -> VOID => Atomic([AtomicSMax, AtomicUMax]);
    [WRITABLE_RAW] "InterlockedMax" Atomic (uint(1), SCALAR, ORIGINAL) -> VOID => Atomic([AtomicSMax, AtomicUMax]);
    "InterlockedExchange" (DESTINATION, BITS, optional(out(BITS))) -> VOID => Atomic([AtomicExchange; 2]);
    [WRITABLE_RAW] "InterlockedExchange" (uint(1), BITS, optional(out(BITS))) -> VOID => Atomic([AtomicExchange; 2]);
    "InterlockedCompareExchange" Atomic (DESTINATION, SCALAR, SCALAR, out(SCALAR)) -> VOID => Atomic([AtomicCompareExchange; 2]);
    [WRITABLE_RAW] "InterlockedCompareExchange" Atomic (uint(1), SCALAR, SCALAR, out(SCALAR)) -> VOID => Atomic([AtomicCompareExchange; 2]);
    "InterlockedCompareStore" Atomic (DESTINATION, SCALAR, SCALAR) -> VOID => Atomic([AtomicCompareExchange; 2]);
    [WRITABLE_RAW] "InterlockedCompareStore" Atomic (uint(1), SCALAR, SCALAR) -> VOID => Atomic([AtomicCompareExchange; 2]);

    "tex1D" (SAMPLER, float(1)) -> float(4) => LegacySample(Dim::Dim1D, Level::Implicit);
    "tex1D" (SAMPLER, float(1), float(1), float(1)) -> float(4) => LegacySample(Dim::Dim1D, Level::Gradients);
    "tex1Dgrad" (SAMPLER, float(1), float(1), float(1)) -> float(4) => LegacySample(Dim::Dim1D, Level::Gradients);
    "tex1Dbias" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim1D, Level::Biased);
    "tex1Dlod" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim1D, Level::Explicit);
    "tex1Dproj" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim1D, Level::Projected);
    "tex2D" (SAMPLER, float(2)) -> float(4) => LegacySample(Dim::Dim2D, Level::Implicit);
    "tex2D" (SAMPLER, float(2), float(2), float(2)) -> float(4) => LegacySample(Dim::Dim2D, Level::Gradients);
    "tex2Dgrad" (SAMPLER, float(2), float(2), float(2)) -> float(4) => LegacySample(Dim::Dim2D, Level::Gradients);
    "tex2Dbias" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim2D, Level::Biased);
    "tex2Dlod" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim2D, Level::Explicit);
    "tex2Dproj" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim2D, Level::Projected);
    "tex3D" (SAMPLER, float(3)) -> float(4) => LegacySample(Dim::Dim3D, Level::Implicit);
    "tex3D" (SAMPLER, float(3), float(3), float(3)) -> float(4) => LegacySample(Dim::Dim3D, Level::Gradients);
    "tex3Dgrad" (SAMPLER, float(3), float(3), float(3)) -> float(4) => LegacySample(Dim::Dim3D, Level::Gradients);
    "tex3Dbias" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim3D, Level::Biased);
    "tex3Dlod" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim3D, Level::Explicit);
    "tex3Dproj" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::Dim3D, Level::Projected);
    "texCUBE" (SAMPLER, float(3)) -> float(4) => LegacySample(Dim::DimCube, Level::Implicit);
    "texCUBE" (SAMPLER, float(3), float(3), float(3)) -> float(4) => LegacySample(Dim::DimCube, Level::Gradients);
    "texCUBEgrad" (SAMPLER, float(3), float(3), float(3)) -> float(4) => LegacySample(Dim::DimCube, Level::Gradients);
    "texCUBEbias" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::DimCube, Level::Biased);
    "texCUBElod" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::DimCube, Level::Explicit);
    "texCUBEproj" (SAMPLER, float(4)) -> float(4) => LegacySample(Dim::DimCube, Level::Projected);

    [SAMPLED] "Sample" (SAMPLER, AT, OFFSET, LEAST_LEVEL) -> ELEMENT => Whole(|e, call| textures::sample(e, call, Level::Implicit));
    [SAMPLED] "SampleBias" (SAMPLER, AT, float(1), OFFSET, LEAST_LEVEL) -> ELEMENT => Whole(|e, call| textures::sample(e, call, Level::Biased));
    [SAMPLED] "SampleLevel" (SAMPLER, AT, float(1), OFFSET) -> ELEMENT => Whole(|e, call| textures::sample(e, call, Level::Explicit));
    [SAMPLED] "SampleGrad" (SAMPLER, AT, DIRECTION, DIRECTION, OFFSET, LEAST_LEVEL) -> ELEMENT => Whole(|e, call| textures::sample(e, call, Level::Gradients));
    [SAMPLED] "SampleCmp" (COMPARER, AT, float(1), OFFSET, LEAST_LEVEL) -> float(1) => Whole(|e, call| textures::compare(e, call, SampleCompare));
    [SAMPLED] "SampleCmpLevelZero" (COMPARER, AT, float(1), OFFSET) -> float(1) => Whole(|e, call| textures::compare(e, call, SampleCompareLod));
    [SAMPLED] "CalculateLevelOfDetail" (SAMPLER, DIRECTION) -> float(1) => Whole(|e, call| textures::level_of_detail(e, call, 0));
    [SAMPLED] "CalculateLevelOfDetailUnclamped" (SAMPLER, DIRECTION) -> float(1) => Whole(|e, call| textures::level_of_detail(e, call, 1));
    [GATHERED] "Gather" (SAMPLER, AT, OFFSET) -> TEXELS => Whole(|e, call| textures::gather(e, call, 0));
    [GATHERED] "GatherRed" (SAMPLER, AT, OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Whole(|e, call| textures::gather(e, call, 0));
    [GATHERED] "GatherGreen" (SAMPLER, AT, OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Whole(|e, call| textures::gather(e, call, 1));
    [GATHERED] "GatherBlue" (SAMPLER, AT, OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Whole(|e, call| textures::gather(e, call, 2));
    [GATHERED] "GatherAlpha" (SAMPLER, AT, OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Whole(|e, call| textures::gather(e, call, 3));
    [GATHERED] "GatherCmp" (COMPARER, AT, float(1), OFFSET) -> TEXELS => Whole(textures::gather_compare);
    [GATHERED] "GatherCmpRed" (COMPARER, AT, float(1), OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Whole(textures::gather_compare);
    [GATHERED] "GatherCmpGreen" (COMPARER, AT, float(1), OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Direct3d(|e, call| textures::gather_compare_component(e, call, 1));
    [GATHERED] "GatherCmpBlue" (COMPARER, AT, float(1), OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Direct3d(|e, call| textures::gather_compare_component(e, call, 2));
    [GATHERED] "GatherCmpAlpha" (COMPARER, AT, float(1), OFFSET, OFFSET, OFFSET, OFFSET) -> TEXELS => Direct3d(|e, call| textures::gather_compare_component(e, call, 3));
    [MULTISAMPLED] "GetSamplePosition" (uint(1)) -> float(2) => Whole(textures::sample_position);
    [SUBPASS] "SubpassLoad" () -> ELEMENT => Whole(textures::load_subpass);
    [SUBPASS_MULTISAMPLED] "SubpassLoad" (int(1)) -> ELEMENT => Whole(textures::load_subpass);

    [LOADED] "Load" (LOCATION, OFFSET) -> ELEMENT => Whole(textures::load);
    [MULTISAMPLED] "Load" (LOCATION, int(1), OFFSET) -> ELEMENT => Whole(textures::load_sample);
    [STRUCTURED] "Load" (int(1)) -> ELEMENT => Whole(buffers::load_element);
    [RAW] "Load" (uint(1)) -> uint(1) => Whole(buffers::load_words);
    [RAW] "Load2" (uint(1)) -> uint(2) => Whole(buffers::load_words);
    [RAW] "Load3" (uint(1)) -> uint(3) => Whole(buffers::load_words);
    [RAW] "Load4" (uint(1)) -> uint(4) => Whole(buffers::load_words);
    [WRITABLE_RAW] "Store" (uint(1), uint(1)) -> VOID => Whole(buffers::store_words);
    [WRITABLE_RAW] "Store2" (uint(1), uint(2)) -> VOID => Whole(buffers::store_words);
    [WRITABLE_RAW] "Store3" (uint(1), uint(3)) -> VOID => Whole(buffers::store_words);
    [WRITABLE_RAW] "Store4" (uint(1), uint(4)) -> VOID => Whole(buffers::store_words);
    [SIZED] "GetDimensions" (SIZES) -> VOID => Whole(textures::dimensions);
    [SAMPLED] "GetDimensions" (uint(1), SIZES, out(uint(1))) -> VOID => Whole(textures::dimensions);
    [MULTISAMPLED] "GetDimensions" (SIZES, out(uint(1))) -> VOID => Whole(textures::dimensions);
    [STRUCTURED APPEND CONSUME] "GetDimensions" (out(uint(1)), out(uint(1))) -> VOID => Whole(buffers::count_and_stride);
    [RAW] "GetDimensions" (out(uint(1))) -> VOID => Whole(buffers::size_in_bytes);
    [WRITABLE_STRUCTURED] "IncrementCounter" () -> uint(1) => Counting(buffers::increment);
    [WRITABLE_STRUCTURED] "DecrementCounter" () -> uint(1) => Counting(buffers::decrement);
    [CONSUME] "Consume" () -> ELEMENT => Counting(buffers::consume);
    [APPEND] "Append" (ELEMENT) -> VOID => Counting(buffers::append);
    [STREAM] "Append" (ELEMENT) -> VOID => Whole(|e, call| e.write_stream(call.object(), call.get(0)));
    [STREAM] "RestartStrip" () -> VOID => Whole(|e, call| e.write_stream(call.object(), None));
};
