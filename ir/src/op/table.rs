//! The op table. A new op is one row here, its evaluation and its Shader Model 4 lowering.
//!
//! A row gives: the variant, the name in text, the type rule, `[effects]`, the cost class, the
//! SPIR-V encoding, `{where literals stand}`, `commutes`, and the description, in which `a`, `b`
//! and `c` are the arguments.

use super::{CostClass, Effects, Encoding, Literals, Row, TypeRule};

macro_rules! column {
    (encoding Core($name:ident)) => { Encoding::Core(spirv::Op::$name as u32) };
    (encoding Glsl($name:ident)) => { Encoding::Glsl(spirv::GlslStd450Op::$name as u32) };
    (encoding Special) => { Encoding::Special };
    (literals) => { Literals::None };
    (literals $($place:tt)+) => { Literals::$($place)+ };
    (commutative) => { false };
    (commutative commutes) => { true };
}

macro_rules! ops {
    ($(
        $op:ident $name:literal $rule:ident $(($count:literal))? [$($effect:ident)*] $cost:ident
        $encoding:ident $(($opcode:ident))? $({$($literals:tt)+})? $($commutes:ident)? $description:literal;
    )*) => {
        /// What an instruction does. `a`, `b` and `c` are its arguments, in order.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Op {
            $(#[doc = $description] $op,)*
        }

        impl Op {
            /// Every op, in the order of the table.
            pub const ALL: &[Self] = &[$(Self::$op),*];
        }

        pub(super) static ROWS: [Row; Op::ALL.len()] = [$(Row {
            name: $name,
            rule: TypeRule::$rule $(($count))?,
            effects: Effects::empty()$(.union(Effects::$effect))*,
            cost: CostClass::$cost,
            encoding: column!(encoding $encoding $(($opcode))?),
            literals: column!(literals $($($literals)+)?),
            commutative: column!(commutative $($commutes)?),
            description: $description,
        }),*];
    };
}

ops! {
    // Control flow
    If "if" Own [] Control Special "Runs the first region if the condition holds, else the second.";
    Switch "switch" Own [] Control Special "Runs the region whose case equals the selector, else the last.";
    Loop "loop" Own [] Control Special "Runs its body on its arguments, and again on those of each `continue`.";
    Block "block" Own [] Control Special "Runs its body once; an `exit` skips the rest of it.";
    Exit "exit" Own [ENDS] Control Special "Leaves a construct, giving it its results.";
    Continue "continue" Own [ENDS] Control Special "Starts the next trip of a loop.";
    Return "return" Own [ENDS] Control Special "Leaves the function, with its result if it has one.";
    Unreachable "unreachable" Own [PARTIAL ENDS] Free Core(Unreachable) "Is never reached.";
    Discard "discard" Own [WRITES ENDS] Control Core(Kill) "Ends the lane and drops its fragment.";
    Demote "demote" Own [WRITES] Control Core(DemoteToHelperInvocation) "Drops the fragment; the lane goes on as a helper.";
    IsHelper "is_helper" Own [READS] Alu Core(IsHelperInvocationEXT) "Whether the lane is a helper now.";
    Call "call" Own [READS WRITES QUAD CONVERGENT PARTIAL] Control Special "Runs a function on its arguments.";
    Opaque "opaque" Own [READS WRITES QUAD CONVERGENT PARTIAL] Opaque Special "A SPIR-V instruction outside this table.";
    OpaqueEnd "opaque_end" Own [READS WRITES QUAD CONVERGENT PARTIAL ENDS] Opaque Special "A SPIR-V terminator outside this table.";

    // Memory
    Variable "variable" Own [] Free Special "A pointer to new memory, with an optional first value. A local is new each time it is reached.";
    SpecConstant "spec_constant" Own [] Free Special "A scalar that the application may set, with its default.";
    Access "access" Own [] Free Core(AccessChain) "A pointer to a part of a pointee: a base, then indices. Only using it can be out of range.";
    Load "load" Own [READS PARTIAL] Load Core(Load) {MemoryMask(1)} "Reads through a pointer.";
    Store "store" Own [WRITES PARTIAL] Store Core(Store) {MemoryMask(2)} "Writes its second argument through its first.";
    ArrayLength "array_length" Own [] Fetch Core(ArrayLength) {Indices(1)} "The length of the run-time array that is this member of a buffer.";

    // Composites
    Copy "copy" Own [] Free Core(CopyObject) "Its argument, with flags of its own.";
    Construct "construct" Own [] Free Core(CompositeConstruct) "A composite from its parts; a vector may take smaller vectors.";
    Extract "extract" Own [] Free Core(CompositeExtract) {Indices(1)} "The part of a composite at these indices.";
    Insert "insert" Own [] Free Core(CompositeInsert) {Indices(2)} "Its second argument, with its first put at these indices.";
    Shuffle "shuffle" Own [] Free Core(VectorShuffle) {Indices(2)} "Components of two vectors, counted across both; index 0xffffffff is undefined.";
    ExtractDynamic "extract_dynamic" Own [PARTIAL] Compound Core(VectorExtractDynamic) "The component of a vector at a computed index.";
    InsertDynamic "insert_dynamic" Own [PARTIAL] Compound Core(VectorInsertDynamic) "A vector, with a component put at a computed index.";
    Select "select" Own [] Select Core(Select) "`a` if the condition holds, else `b`. A scalar condition picks any type whole; a vector picks by component.";

    // Float arithmetic
    FNeg "fneg" Float(1) [] Free Core(FNegate) "`-a`.";
    FAdd "fadd" Float(2) [] Alu Core(FAdd) commutes "`a + b`.";
    FSub "fsub" Float(2) [] Alu Core(FSub) "`a - b`.";
    FMul "fmul" Float(2) [] Alu Core(FMul) commutes "`a * b`.";
    FDiv "fdiv" Float(2) [] Divide Core(FDiv) "`a / b`.";
    FRem "frem" Float(2) [] Library Core(FRem) "The remainder of `a / b`, with the sign of `a`.";
    FMod "fmod" Float(2) [] Library Core(FMod) "The remainder of `a / b`, with the sign of `b`.";
    Fma "fma" Float(3) [] Alu Glsl(Fma) commutes "`a * b + c`, rounded once or twice.";
    FAbs "fabs" Float(1) [] Free Glsl(FAbs) "The magnitude of `a`.";
    FSign "fsign" Float(1) [] Compound Glsl(FSign) "-1, 0 or 1.";
    FMin "fmin" Float(2) [] Alu Glsl(FMin) "The lesser; either argument if one is NaN.";
    FMax "fmax" Float(2) [] Alu Glsl(FMax) "The greater; either argument if one is NaN.";
    FClamp "fclamp" Float(3) [] Alu Glsl(FClamp) "`fmin(fmax(a, b), c)`.";
    NMin "nmin" Float(2) [] Alu Glsl(NMin) "The lesser; the other argument if one is NaN.";
    NMax "nmax" Float(2) [] Alu Glsl(NMax) "The greater; the other argument if one is NaN.";
    NClamp "nclamp" Float(3) [] Alu Glsl(NClamp) "`nmin(nmax(a, b), c)`.";
    Mix "mix" Float(3) [] Compound Glsl(FMix) "`a * (1 - c) + b * c`.";
    Step "step" Float(2) [] Compound Glsl(Step) "0 if `b < a`, else 1.";
    SmoothStep "smoothstep" Float(3) [] Library Glsl(SmoothStep) "The Hermite curve of `c` between the edges `a` and `b`.";
    Round "round" Float(1) [] Alu Glsl(Round) "The nearest whole number; a half goes either way.";
    RoundEven "round_even" Float(1) [] Alu Glsl(RoundEven) "The nearest whole number; a half goes to the even one.";
    Trunc "trunc" Float(1) [] Alu Glsl(Trunc) "Rounds towards zero.";
    Floor "floor" Float(1) [] Alu Glsl(Floor) "Rounds down.";
    Ceil "ceil" Float(1) [] Alu Glsl(Ceil) "Rounds up.";
    Fract "fract" Float(1) [] Alu Glsl(Fract) "`a - floor(a)`.";
    Modf "modf" Own [] Compound Glsl(ModfStruct) "A struct of the fraction and the whole part of a float.";
    Frexp "frexp" Own [] Compound Glsl(FrexpStruct) "A struct of the significand and the integer exponent of a float.";
    Ldexp "ldexp" Own [] Compound Glsl(Ldexp) "A float times two to the power of an integer.";
    QuantizeToF16 "quantize_f16" Float(1) [] Compound Core(QuantizeToF16) "The nearest value that 16 bits can hold.";

    // Float functions
    Sqrt "sqrt" Float(1) [] Transcendental Glsl(Sqrt) "The square root.";
    InverseSqrt "rsqrt" Float(1) [] Transcendental Glsl(InverseSqrt) "One over the square root.";
    Exp "exp" Float(1) [] Transcendental Glsl(Exp) "e to the power of `a`.";
    Exp2 "exp2" Float(1) [] Transcendental Glsl(Exp2) "2 to the power of `a`.";
    Log "log" Float(1) [] Transcendental Glsl(Log) "The natural logarithm.";
    Log2 "log2" Float(1) [] Transcendental Glsl(Log2) "The binary logarithm.";
    Pow "pow" Float(2) [] Library Glsl(Pow) "`a` to the power of `b`.";
    Radians "radians" Float(1) [] Alu Glsl(Radians) "Degrees to radians.";
    Degrees "degrees" Float(1) [] Alu Glsl(Degrees) "Radians to degrees.";
    Sin "sin" Float(1) [] Transcendental Glsl(Sin) "The sine.";
    Cos "cos" Float(1) [] Transcendental Glsl(Cos) "The cosine.";
    Tan "tan" Float(1) [] Library Glsl(Tan) "The tangent.";
    Asin "asin" Float(1) [] Library Glsl(Asin) "The arc sine.";
    Acos "acos" Float(1) [] Library Glsl(Acos) "The arc cosine.";
    Atan "atan" Float(1) [] Library Glsl(Atan) "The arc tangent.";
    Atan2 "atan2" Float(2) [] Library Glsl(Atan2) "The angle of the point (`b`, `a`).";
    Sinh "sinh" Float(1) [] Library Glsl(Sinh) "The hyperbolic sine.";
    Cosh "cosh" Float(1) [] Library Glsl(Cosh) "The hyperbolic cosine.";
    Tanh "tanh" Float(1) [] Library Glsl(Tanh) "The hyperbolic tangent.";
    Asinh "asinh" Float(1) [] Library Glsl(Asinh) "The inverse of `sinh`.";
    Acosh "acosh" Float(1) [] Library Glsl(Acosh) "The inverse of `cosh`.";
    Atanh "atanh" Float(1) [] Library Glsl(Atanh) "The inverse of `tanh`.";

    // Vectors and matrices
    Scale "scale" Own [] Alu Core(VectorTimesScalar) "A float vector times a scalar.";
    Dot "dot" FloatReduce(2) [] Alu Core(Dot) commutes "The dot product of two vectors.";
    Length "length" FloatReduce(1) [] Compound Glsl(Length) "The length.";
    Distance "distance" FloatReduce(2) [] Compound Glsl(Distance) "The length of `a - b`.";
    Cross "cross" Float(2) [] Compound Glsl(Cross) "The cross product of two vectors of three.";
    Normalize "normalize" Float(1) [] Compound Glsl(Normalize) "`a` over its length.";
    FaceForward "face_forward" Float(3) [] Compound Glsl(FaceForward) "`a` if `dot(c, b) < 0`, else `-a`.";
    Reflect "reflect" Float(2) [] Compound Glsl(Reflect) "`a` mirrored at the normal `b`.";
    Refract "refract" Own [] Library Glsl(Refract) "`a` bent at the normal `b`, by the scalar ratio `c`.";
    MatrixScale "matrix_scale" Own [] Alu Core(MatrixTimesScalar) "A matrix times a scalar.";
    VectorTimesMatrix "vector_times_matrix" Own [] Matrix Core(VectorTimesMatrix) "A row vector times a matrix.";
    MatrixTimesVector "matrix_times_vector" Own [] Matrix Core(MatrixTimesVector) "A matrix times a column vector.";
    MatrixTimesMatrix "matrix_times_matrix" Own [] Matrix Core(MatrixTimesMatrix) "A matrix times a matrix.";
    OuterProduct "outer_product" Own [] Alu Core(OuterProduct) "A column vector times a row vector.";
    Transpose "transpose" Own [] Free Core(Transpose) "A matrix with its rows as columns.";
    Determinant "determinant" Own [] Library Glsl(Determinant) "The determinant of a square matrix.";
    Inverse "inverse" Own [] Library Glsl(MatrixInverse) "The inverse of a square matrix.";

    // Integer arithmetic, which wraps
    INeg "ineg" Integer(1) [] Alu Core(SNegate) "`-a`.";
    IAdd "iadd" Integer(2) [] Alu Core(IAdd) commutes "`a + b`.";
    ISub "isub" Integer(2) [] Alu Core(ISub) "`a - b`.";
    IMul "imul" Integer(2) [] IntMultiply Core(IMul) commutes "`a * b`.";
    UDiv "udiv" Unsigned(2) [PARTIAL] IntDivide Core(UDiv) "Unsigned `a / b`; `b` must not be 0.";
    UMod "umod" Unsigned(2) [PARTIAL] IntDivide Core(UMod) "The remainder of `udiv`.";
    SDiv "sdiv" Integer(2) [PARTIAL] IntDivide Core(SDiv) "Signed `a / b`; `b` must not be 0, nor -1 with the least `a`.";
    SRem "srem" Integer(2) [PARTIAL] IntDivide Core(SRem) "The remainder of `sdiv`, with the sign of `a`.";
    SMod "smod" Integer(2) [PARTIAL] IntDivide Core(SMod) "The remainder of `sdiv`, with the sign of `b`.";
    SAbs "sabs" Integer(1) [] Alu Glsl(SAbs) "The magnitude of signed `a`.";
    SSign "ssign" Integer(1) [] Compound Glsl(SSign) "-1, 0 or 1.";
    UMin "umin" Integer(2) [] Alu Glsl(UMin) commutes "The lesser, unsigned.";
    UMax "umax" Integer(2) [] Alu Glsl(UMax) commutes "The greater, unsigned.";
    UClamp "uclamp" Integer(3) [] Alu Glsl(UClamp) "`umin(umax(a, b), c)`.";
    SMin "smin" Integer(2) [] Alu Glsl(SMin) commutes "The lesser, signed.";
    SMax "smax" Integer(2) [] Alu Glsl(SMax) commutes "The greater, signed.";
    SClamp "sclamp" Integer(3) [] Alu Glsl(SClamp) "`smin(smax(a, b), c)`.";
    IAddCarry "iadd_carry" Own [] Compound Core(IAddCarry) commutes "A struct of the unsigned sum and its carry.";
    ISubBorrow "isub_borrow" Own [] Compound Core(ISubBorrow) "A struct of the unsigned difference and its borrow.";
    UMulExtended "umul_extended" Own [] IntMultiply Core(UMulExtended) commutes "A struct of the low and high halves of the unsigned product.";
    SMulExtended "smul_extended" Own [] IntMultiply Core(SMulExtended) commutes "A struct of the low and high halves of the signed product.";

    // Bits
    Not "not" Integer(1) [] Alu Core(Not) "Flips every bit.";
    And "and" Integer(2) [] Alu Core(BitwiseAnd) commutes "Bitwise and.";
    Or "or" Integer(2) [] Alu Core(BitwiseOr) commutes "Bitwise or.";
    Xor "xor" Integer(2) [] Alu Core(BitwiseXor) commutes "Bitwise exclusive or.";
    Shl "shl" Shift [] Alu Core(ShiftLeftLogical) "Shifts left; the value is undefined from the width on.";
    UShr "ushr" Shift [] Alu Core(ShiftRightLogical) "Shifts right, filling with zeros.";
    SShr "sshr" Shift [] Alu Core(ShiftRightArithmetic) "Shifts right, filling with the sign.";
    BitFieldInsert "bit_insert" Own [] Compound Core(BitFieldInsert) "`a`, with the low bits of `b` at a scalar offset and count.";
    BitFieldUExtract "bit_uextract" Own [] Alu Core(BitFieldUExtract) "The bits at a scalar offset and count, extended with zeros.";
    BitFieldSExtract "bit_sextract" Own [] Alu Core(BitFieldSExtract) "The bits at a scalar offset and count, extended with their sign.";
    BitReverse "bit_reverse" Integer(1) [] Alu Core(BitReverse) "Reverses the bits.";
    BitCount "bit_count" Integer(1) [] Alu Core(BitCount) "Counts the set bits.";
    FindLsb "find_lsb" Integer(1) [] Alu Glsl(FindILsb) "The lowest set bit, or -1.";
    FindUMsb "find_umsb" Integer(1) [] Compound Glsl(FindUMsb) "The highest set bit, or -1.";
    FindSMsb "find_smsb" Integer(1) [] Compound Glsl(FindSMsb) "The highest bit that differs from the sign, or -1.";

    // Logic
    LogicalNot "lnot" Logical(1) [] Alu Core(LogicalNot) "Not `a`.";
    LogicalAnd "land" Logical(2) [] Alu Core(LogicalAnd) commutes "`a` and `b`.";
    LogicalOr "lor" Logical(2) [] Alu Core(LogicalOr) commutes "`a` or `b`.";
    LogicalEq "leq" Logical(2) [] Alu Core(LogicalEqual) commutes "Whether `a` and `b` agree.";
    LogicalNe "lne" Logical(2) [] Alu Core(LogicalNotEqual) commutes "Whether `a` and `b` differ.";
    Any "any" LogicalReduce [] Alu Core(Any) "Whether any component holds.";
    All "all" LogicalReduce [] Alu Core(All) "Whether every component holds.";

    // Comparison
    IEq "ieq" IntegerTest [] Alu Core(IEqual) commutes "`a == b`.";
    INe "ine" IntegerTest [] Alu Core(INotEqual) commutes "`a != b`.";
    ULt "ult" IntegerTest [] Alu Core(ULessThan) "Unsigned `a < b`.";
    ULe "ule" IntegerTest [] Alu Core(ULessThanEqual) "Unsigned `a <= b`.";
    UGt "ugt" IntegerTest [] Alu Core(UGreaterThan) "Unsigned `a > b`.";
    UGe "uge" IntegerTest [] Alu Core(UGreaterThanEqual) "Unsigned `a >= b`.";
    SLt "slt" IntegerTest [] Alu Core(SLessThan) "Signed `a < b`.";
    SLe "sle" IntegerTest [] Alu Core(SLessThanEqual) "Signed `a <= b`.";
    SGt "sgt" IntegerTest [] Alu Core(SGreaterThan) "Signed `a > b`.";
    SGe "sge" IntegerTest [] Alu Core(SGreaterThanEqual) "Signed `a >= b`.";
    FEq "feq" FloatTest(2) [] Alu Core(FOrdEqual) commutes "`a == b`; false if either is NaN.";
    FNe "fne" FloatTest(2) [] Alu Core(FOrdNotEqual) commutes "`a != b`; false if either is NaN.";
    FLt "flt" FloatTest(2) [] Alu Core(FOrdLessThan) "`a < b`; false if either is NaN.";
    FLe "fle" FloatTest(2) [] Alu Core(FOrdLessThanEqual) "`a <= b`; false if either is NaN.";
    FGt "fgt" FloatTest(2) [] Alu Core(FOrdGreaterThan) "`a > b`; false if either is NaN.";
    FGe "fge" FloatTest(2) [] Alu Core(FOrdGreaterThanEqual) "`a >= b`; false if either is NaN.";
    FUnordEq "fueq" FloatTest(2) [] Alu Core(FUnordEqual) commutes "`a == b`; true if either is NaN.";
    FUnordNe "fune" FloatTest(2) [] Alu Core(FUnordNotEqual) commutes "`a != b`; true if either is NaN.";
    FUnordLt "fult" FloatTest(2) [] Alu Core(FUnordLessThan) "`a < b`; true if either is NaN.";
    FUnordLe "fule" FloatTest(2) [] Alu Core(FUnordLessThanEqual) "`a <= b`; true if either is NaN.";
    FUnordGt "fugt" FloatTest(2) [] Alu Core(FUnordGreaterThan) "`a > b`; true if either is NaN.";
    FUnordGe "fuge" FloatTest(2) [] Alu Core(FUnordGreaterThanEqual) "`a >= b`; true if either is NaN.";
    IsNan "is_nan" FloatTest(1) [] Alu Core(IsNan) "Whether `a` is NaN.";
    IsInf "is_inf" FloatTest(1) [] Alu Core(IsInf) "Whether `a` is infinite.";

    // Conversion
    FToU "ftou" FloatToInteger [] Convert Core(ConvertFToU) "Float to unsigned, towards zero; the value is undefined out of range.";
    FToS "ftos" FloatToInteger [] Convert Core(ConvertFToS) "Float to signed, towards zero; the value is undefined out of range.";
    UToF "utof" IntegerToFloat [] Convert Core(ConvertUToF) "Unsigned to float.";
    SToF "stof" IntegerToFloat [] Convert Core(ConvertSToF) "Signed to float.";
    UConvert "uconvert" Resize [] Convert Core(UConvert) "Truncates an integer, or extends it with zeros.";
    SConvert "sconvert" Resize [] Convert Core(SConvert) "Truncates an integer, or extends it with its sign.";
    FConvert "fconvert" Resize [] Convert Core(FConvert) "A float at another width.";
    Bitcast "bitcast" Own [] Free Core(Bitcast) "The same bits as another numeric type.";
    PackSnorm4x8 "pack_snorm4x8" Pack(4) [] Compound Glsl(PackSnorm4x8) "Packs 4 floats as signed 8-bit fractions.";
    UnpackSnorm4x8 "unpack_snorm4x8" Unpack(4) [] Compound Glsl(UnpackSnorm4x8) "Unpacks 4 signed 8-bit fractions.";
    PackUnorm4x8 "pack_unorm4x8" Pack(4) [] Compound Glsl(PackUnorm4x8) "Packs 4 floats as unsigned 8-bit fractions.";
    UnpackUnorm4x8 "unpack_unorm4x8" Unpack(4) [] Compound Glsl(UnpackUnorm4x8) "Unpacks 4 unsigned 8-bit fractions.";
    PackSnorm2x16 "pack_snorm2x16" Pack(2) [] Compound Glsl(PackSnorm2x16) "Packs 2 floats as signed 16-bit fractions.";
    UnpackSnorm2x16 "unpack_snorm2x16" Unpack(2) [] Compound Glsl(UnpackSnorm2x16) "Unpacks 2 signed 16-bit fractions.";
    PackUnorm2x16 "pack_unorm2x16" Pack(2) [] Compound Glsl(PackUnorm2x16) "Packs 2 floats as unsigned 16-bit fractions.";
    UnpackUnorm2x16 "unpack_unorm2x16" Unpack(2) [] Compound Glsl(UnpackUnorm2x16) "Unpacks 2 unsigned 16-bit fractions.";
    PackHalf2x16 "pack_half2x16" Pack(2) [] Compound Glsl(PackHalf2x16) "Packs 2 floats as 16-bit floats.";
    UnpackHalf2x16 "unpack_half2x16" Unpack(2) [] Compound Glsl(UnpackHalf2x16) "Unpacks 2 16-bit floats.";

    // Derivatives and interpolation
    Ddx "ddx" Float(1) [QUAD] Derivative Core(DPdx) "The change from left to right.";
    DdxFine "ddx_fine" Float(1) [QUAD] Derivative Core(DPdxFine) "The change from left to right, for each pixel.";
    DdxCoarse "ddx_coarse" Float(1) [QUAD] Derivative Core(DPdxCoarse) "The change from left to right, once for the quad.";
    Ddy "ddy" Float(1) [QUAD] Derivative Core(DPdy) "The change from top to bottom.";
    DdyFine "ddy_fine" Float(1) [QUAD] Derivative Core(DPdyFine) "The change from top to bottom, for each pixel.";
    DdyCoarse "ddy_coarse" Float(1) [QUAD] Derivative Core(DPdyCoarse) "The change from top to bottom, once for the quad.";
    Fwidth "fwidth" Float(1) [QUAD] Derivative Core(Fwidth) "The sum of the magnitudes of `ddx` and `ddy`.";
    FwidthFine "fwidth_fine" Float(1) [QUAD] Derivative Core(FwidthFine) "The sum of the magnitudes of `ddx` and `ddy`, for each pixel.";
    FwidthCoarse "fwidth_coarse" Float(1) [QUAD] Derivative Core(FwidthCoarse) "The sum of the magnitudes of `ddx` and `ddy`, once for the quad.";
    InterpolateAtCentroid "interpolate_at_centroid" Own [PARTIAL] Compound Glsl(InterpolateAtCentroid) "The input behind a pointer, at the centroid.";
    InterpolateAtSample "interpolate_at_sample" Own [PARTIAL] Compound Glsl(InterpolateAtSample) "The input behind a pointer, at a sample.";
    InterpolateAtOffset "interpolate_at_offset" Own [PARTIAL] Compound Glsl(InterpolateAtOffset) "The input behind a pointer, at an offset from the centre.";

    // Images
    SampledImage "sampled_image" Own [] Free Core(SampledImage) "Joins an image and a sampler.";
    ImageOf "image_of" Own [] Free Core(Image) "The image of a sampled image.";
    Sample "sample" Image [QUAD] Sample Core(ImageSampleImplicitLod) {ImageMask(2)} "Samples at the level that the coordinate's gradient gives.";
    SampleLod "sample_lod" Image [] Sample Core(ImageSampleExplicitLod) {ImageMask(2)} "Samples at a given level or gradient.";
    SampleCompare "sample_compare" Image [QUAD] Sample Core(ImageSampleDrefImplicitLod) {ImageMask(3)} "`sample`, comparing depth with a reference.";
    SampleCompareLod "sample_compare_lod" Image [] Sample Core(ImageSampleDrefExplicitLod) {ImageMask(3)} "`sample_lod`, comparing depth with a reference.";
    SampleProj "sample_proj" Image [QUAD] Sample Core(ImageSampleProjImplicitLod) {ImageMask(2)} "`sample` at a projective coordinate.";
    SampleProjLod "sample_proj_lod" Image [] Sample Core(ImageSampleProjExplicitLod) {ImageMask(2)} "`sample_lod` at a projective coordinate.";
    SampleProjCompare "sample_proj_compare" Image [QUAD] Sample Core(ImageSampleProjDrefImplicitLod) {ImageMask(3)} "`sample_compare` at a projective coordinate.";
    SampleProjCompareLod "sample_proj_compare_lod" Image [] Sample Core(ImageSampleProjDrefExplicitLod) {ImageMask(3)} "`sample_compare_lod` at a projective coordinate.";
    Gather "gather" Image [] Sample Core(ImageGather) {ImageMask(3)} "One component of the four texels around a coordinate.";
    GatherCompare "gather_compare" Image [] Sample Core(ImageDrefGather) {ImageMask(3)} "Compares the four texels around a coordinate with a reference.";
    Fetch "fetch" Image [PARTIAL] Fetch Core(ImageFetch) {ImageMask(2)} "Reads one texel of a texture.";
    ImageRead "image_read" Image [READS PARTIAL] Fetch Core(ImageRead) {ImageMask(2)} "Reads one texel of a storage image.";
    ImageWrite "image_write" Image [WRITES PARTIAL] Store Core(ImageWrite) {ImageMask(3)} "Writes one texel of a storage image.";
    TexelPointer "texel_pointer" Own [] Free Core(ImageTexelPointer) "A pointer for atomics, from a pointer to an image, a coordinate and a sample.";
    QuerySize "query_size" Own [] Fetch Core(ImageQuerySize) "The size of an image without levels.";
    QuerySizeLod "query_size_lod" Own [] Fetch Core(ImageQuerySizeLod) "The size of one level of an image; the value is undefined past the last.";
    QueryLevels "query_levels" Own [] Fetch Core(ImageQueryLevels) "How many levels an image has.";
    QuerySamples "query_samples" Own [] Fetch Core(ImageQuerySamples) "How many samples each texel has.";
    QueryLod "query_lod" Own [QUAD] Sample Core(ImageQueryLod) "The level that `sample` would read at a coordinate, clamped and unclamped.";

    // Atomics, barriers and streams
    AtomicLoad "atomic_load" Atomic(0) [READS WRITES PARTIAL] Atomic Core(AtomicLoad) "Reads atomically.";
    AtomicStore "atomic_store" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicStore) "Writes atomically, with no result.";
    AtomicExchange "atomic_exchange" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicExchange) "Writes, giving the old value as every atomic below does.";
    AtomicCompareExchange "atomic_compare_exchange" Own [READS WRITES PARTIAL] Atomic Core(AtomicCompareExchange) "Pointer, scope, two semantics, value, comparand: writes if the old value equals the comparand.";
    AtomicIncrement "atomic_increment" Atomic(0) [READS WRITES PARTIAL] Atomic Core(AtomicIIncrement) "Adds 1.";
    AtomicDecrement "atomic_decrement" Atomic(0) [READS WRITES PARTIAL] Atomic Core(AtomicIDecrement) "Subtracts 1.";
    AtomicAdd "atomic_add" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicIAdd) "Adds.";
    AtomicSub "atomic_sub" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicISub) "Subtracts.";
    AtomicSMin "atomic_smin" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicSMin) "Keeps the lesser, signed.";
    AtomicUMin "atomic_umin" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicUMin) "Keeps the lesser, unsigned.";
    AtomicSMax "atomic_smax" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicSMax) "Keeps the greater, signed.";
    AtomicUMax "atomic_umax" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicUMax) "Keeps the greater, unsigned.";
    AtomicAnd "atomic_and" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicAnd) "Bitwise and.";
    AtomicOr "atomic_or" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicOr) "Bitwise or.";
    AtomicXor "atomic_xor" Atomic(1) [READS WRITES PARTIAL] Atomic Core(AtomicXor) "Bitwise exclusive or.";
    ControlBarrier "control_barrier" Own [READS WRITES CONVERGENT] Barrier Core(ControlBarrier) "Execution scope, memory scope, semantics: waits for the other lanes.";
    MemoryBarrier "memory_barrier" Own [READS WRITES] Barrier Core(MemoryBarrier) "Scope, semantics: orders memory accesses.";
    EmitVertex "emit_vertex" Own [READS WRITES] Store Core(EmitVertex) "Appends the outputs to the stream, and leaves them undefined.";
    EndPrimitive "end_primitive" Own [WRITES] Store Core(EndPrimitive) "Ends the strip.";
    EmitStreamVertex "emit_stream_vertex" Own [READS WRITES] Store Core(EmitStreamVertex) "`emit_vertex` on a numbered stream.";
    EndStreamPrimitive "end_stream_primitive" Own [WRITES] Store Core(EndStreamPrimitive) "`end_primitive` on a numbered stream.";

    // Subgroups; the first argument is the scope
    SubgroupElect "subgroup_elect" Own [CONVERGENT] Subgroup Core(GroupNonUniformElect) "Whether this is the first active lane.";
    SubgroupAll "subgroup_all" Own [CONVERGENT] Subgroup Core(GroupNonUniformAll) "Whether a bool holds in every active lane.";
    SubgroupAny "subgroup_any" Own [CONVERGENT] Subgroup Core(GroupNonUniformAny) "Whether a bool holds in any active lane.";
    SubgroupAllEqual "subgroup_all_equal" Own [CONVERGENT] Subgroup Core(GroupNonUniformAllEqual) "Whether a value is the same in every active lane.";
    SubgroupBallot "subgroup_ballot" Own [CONVERGENT] Subgroup Core(GroupNonUniformBallot) "Four `u32`s, with a bit for each active lane in which a bool holds.";
    SubgroupFirst "subgroup_first" Own [CONVERGENT] Subgroup Core(GroupNonUniformBroadcastFirst) "A value from the first active lane.";
    SubgroupIAdd "subgroup_iadd" GroupReduce [CONVERGENT] Subgroup Core(GroupNonUniformIAdd) {GroupOperation} "The integer sum over the active lanes, or a scan of it.";
    SubgroupFAdd "subgroup_fadd" GroupReduce [CONVERGENT] Subgroup Core(GroupNonUniformFAdd) {GroupOperation} "The float sum over the active lanes, or a scan of it.";
    SubgroupSMin "subgroup_smin" GroupReduce [CONVERGENT] Subgroup Core(GroupNonUniformSMin) {GroupOperation} "The signed minimum over the active lanes, or a scan of it.";
    SubgroupUMin "subgroup_umin" GroupReduce [CONVERGENT] Subgroup Core(GroupNonUniformUMin) {GroupOperation} "The unsigned minimum over the active lanes, or a scan of it.";
    SubgroupSMax "subgroup_smax" GroupReduce [CONVERGENT] Subgroup Core(GroupNonUniformSMax) {GroupOperation} "The signed maximum over the active lanes, or a scan of it.";
    SubgroupUMax "subgroup_umax" GroupReduce [CONVERGENT] Subgroup Core(GroupNonUniformUMax) {GroupOperation} "The unsigned maximum over the active lanes, or a scan of it.";

    // What Direct3D has and SPIR-V lacks
    GatherCompareComponent "gather_compare_component" Image [] Sample Special {ImageMask(4)} "`gather_compare` of a chosen component.";
    QuerySamplePosition "query_sample_position" Own [] Fetch Special "Where a sample of an image lies, from the centre of its texel.";
    RasterizerSamples "rasterizer_samples" Own [] Compound Special "How many samples each pixel of the render target has.";
    RasterizerSamplePosition "rasterizer_sample_position" Own [] Compound Special "Where a sample of the render target lies, from the centre of its pixel.";
}
