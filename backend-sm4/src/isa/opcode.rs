//! The opcode table, which the selector, the printer, the encoder and the validator all read.
//!
//! A row gives: the variant, the name, the number, the operands' [`Role`]s, the [`Class`], the
//! first shader model, and `[flags]`.

use crate::profile::ShaderModel;

/// How an instruction uses an operand, which decides the forms and modifiers that it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A destination with a write mask.
    Dest,
    /// A float for each component of the destination.
    Float,
    /// An integer for each component of the destination; it may be negated.
    Int,
    /// Bits for each component of the destination; no modifier applies.
    Bits,
    /// Data for each component of the destination; a modifier reads it as a float.
    Data,
    /// Like `Bits`, but one scalar for all components before Shader Model 5.
    ShiftCount,
    /// Floats whose positions do not follow the destination's: coordinates, factors of `dp`.
    FloatVector,
    /// Integers or bits whose positions do not follow the destination's: addresses, stored data.
    IntVector,
    /// One float.
    FloatScalar,
    /// One integer, address or condition.
    IntScalar,
    /// The texture, buffer or input that is read. Its swizzle maps the result to the destination.
    Resource,
    /// A sampler.
    Sampler,
    /// Memory that is written, with a mask.
    MemoryDest,
    /// A whole register: memory under an atomic, a stream, or what is being declared.
    Register,
}

impl Role {
    /// Whether each component of the destination has its own component of this operand.
    pub(crate) fn is_componentwise(self) -> bool {
        matches!(self, Self::Float | Self::Int | Self::Bits | Self::Data | Self::ShiftCount)
    }

    pub(crate) fn takes_float_modifiers(self) -> bool {
        matches!(self, Self::Float | Self::Data | Self::FloatVector | Self::FloatScalar)
    }

    pub(crate) fn names_a_resource(self) -> bool {
        matches!(self, Self::Resource | Self::Sampler | Self::MemoryDest | Self::Register)
    }
}

/// The category under which the `STAT` chunk counts an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Float,
    Int,
    Uint,
    Move,
    Select,
    Convert,
    StaticFlow,
    DynamicFlow,
    Sample,
    Compare,
    Bias,
    Gradient,
    Load,
    Store,
    Atomic,
    Barrier,
    Emit,
    Cut,
    Declaration,
    Other,
}

bitflags::bitflags! {
    /// Further facts about an opcode.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Traits: u8 {
        /// It takes `_sat`.
        const SAT = 1;
        /// It is commutative in its first two sources.
        const COMMUTES = 1 << 1;
        /// It takes `_z` or `_nz`.
        const TEST = 1 << 2;
        /// It takes the gradient of its first source.
        const GRADIENT = 1 << 5;
        /// Only pixel shaders have it.
        const PIXEL = 1 << 3;
        /// From Shader Model 5 on, it repeats its resource's shape and type.
        const VIEW = 1 << 4;
    }
}

/// What the table says of one opcode.
struct Row {
    name: &'static str,
    number: u32,
    roles: &'static [Role],
    /// How many of the roles are `Dest`s.
    dests: u8,
    class: Class,
    model: ShaderModel,
    traits: Traits,
}

macro_rules! opcodes {
    ($($opcode:ident $name:literal $number:literal ($($role:ident)*) $class:ident $model:ident [$($flag:ident)*];)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum Opcode { $($opcode,)* }

        static ROWS: &[Row] = &[$(Row {
            name: $name,
            number: $number,
            roles: &[$(Role::$role),*],
            dests: 0 $(+ matches!(Role::$role, Role::Dest) as u8)*,
            class: Class::$class,
            model: ShaderModel::$model,
            traits: Traits::empty()$(.union(Traits::$flag))*,
        }),*];
    };
}

impl Opcode {
    fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    pub(crate) fn name(self) -> &'static str {
        self.row().name
    }

    pub(crate) fn number(self) -> u32 {
        self.row().number
    }

    pub(crate) fn roles(self) -> &'static [Role] {
        self.row().roles
    }

    /// How many of its operands are `Dest`s. They come first.
    pub(crate) fn dests(self) -> usize {
        self.row().dests.into()
    }

    /// The roles of the operands after the `Dest`s.
    pub(crate) fn sources(self) -> &'static [Role] {
        &self.roles()[self.dests()..]
    }

    /// True if each component of the destination depends only on that component of the sources.
    pub(crate) fn is_componentwise(self) -> bool {
        self.sources().first().is_some_and(|role| role.is_componentwise())
    }

    pub(crate) fn class(self) -> Class {
        self.row().class
    }

    pub(crate) fn model(self) -> ShaderModel {
        self.row().model
    }

    pub(crate) fn is(self, traits: Traits) -> bool {
        self.row().traits.contains(traits)
    }
}

opcodes! {
    // Floats
    Add "add" 0 (Dest Float Float) Float V4_0 [SAT COMMUTES];
    Mul "mul" 56 (Dest Float Float) Float V4_0 [SAT COMMUTES];
    Mad "mad" 50 (Dest Float Float Float) Float V4_0 [SAT COMMUTES];
    Div "div" 14 (Dest Float Float) Float V4_0 [SAT];
    Min "min" 51 (Dest Float Float) Float V4_0 [SAT COMMUTES];
    Max "max" 52 (Dest Float Float) Float V4_0 [SAT COMMUTES];
    Dp2 "dp2" 15 (Dest FloatVector FloatVector) Float V4_0 [SAT COMMUTES];
    Dp3 "dp3" 16 (Dest FloatVector FloatVector) Float V4_0 [SAT COMMUTES];
    Dp4 "dp4" 17 (Dest FloatVector FloatVector) Float V4_0 [SAT COMMUTES];
    Exp "exp" 25 (Dest Float) Float V4_0 [SAT];
    Log "log" 47 (Dest Float) Float V4_0 [SAT];
    Sqrt "sqrt" 75 (Dest Float) Float V4_0 [SAT];
    Rsq "rsq" 68 (Dest Float) Float V4_0 [SAT];
    SinCos "sincos" 77 (Dest Dest Float) Float V4_0 [SAT];
    Frc "frc" 26 (Dest Float) Float V4_0 [SAT];
    RoundNe "round_ne" 64 (Dest Float) Float V4_0 [SAT];
    RoundNi "round_ni" 65 (Dest Float) Float V4_0 [SAT];
    RoundPi "round_pi" 66 (Dest Float) Float V4_0 [SAT];
    RoundZ "round_z" 67 (Dest Float) Float V4_0 [SAT];
    Eq "eq" 24 (Dest Float Float) Float V4_0 [COMMUTES];
    Ne "ne" 57 (Dest Float Float) Float V4_0 [COMMUTES];
    Lt "lt" 49 (Dest Float Float) Float V4_0 [];
    Ge "ge" 29 (Dest Float Float) Float V4_0 [];
    DerivX "deriv_rtx" 11 (Dest Float) Float V4_0 [SAT PIXEL GRADIENT];
    DerivY "deriv_rty" 12 (Dest Float) Float V4_0 [SAT PIXEL GRADIENT];
    DerivXCoarse "deriv_rtx_coarse" 122 (Dest Float) Float V5_0 [SAT PIXEL GRADIENT];
    DerivXFine "deriv_rtx_fine" 123 (Dest Float) Float V5_0 [SAT PIXEL GRADIENT];
    DerivYCoarse "deriv_rty_coarse" 124 (Dest Float) Float V5_0 [SAT PIXEL GRADIENT];
    DerivYFine "deriv_rty_fine" 125 (Dest Float) Float V5_0 [SAT PIXEL GRADIENT];

    // Integers
    IAdd "iadd" 30 (Dest Int Int) Int V4_0 [COMMUTES];
    IMul "imul" 38 (Dest Dest Int Int) Int V4_0 [COMMUTES];
    IMad "imad" 35 (Dest Int Int Int) Int V4_0 [COMMUTES];
    INeg "ineg" 40 (Dest Bits) Int V4_0 [];
    IMin "imin" 37 (Dest Int Int) Int V4_0 [COMMUTES];
    IMax "imax" 36 (Dest Int Int) Int V4_0 [COMMUTES];
    IEq "ieq" 32 (Dest Bits Bits) Int V4_0 [COMMUTES];
    INe "ine" 39 (Dest Bits Bits) Int V4_0 [COMMUTES];
    ILt "ilt" 34 (Dest Bits Bits) Int V4_0 [];
    IGe "ige" 33 (Dest Bits Bits) Int V4_0 [];
    IShl "ishl" 41 (Dest Bits ShiftCount) Int V4_0 [];
    IShr "ishr" 42 (Dest Bits ShiftCount) Int V4_0 [];
    IBfe "ibfe" 139 (Dest Bits Bits Bits) Int V5_0 [];
    FirstBitSignedHigh "firstbit_shi" 137 (Dest Bits) Int V5_0 [];
    UMul "umul" 81 (Dest Dest Bits Bits) Uint V4_0 [COMMUTES];
    UDiv "udiv" 78 (Dest Dest Bits Bits) Uint V4_0 [];
    UMin "umin" 84 (Dest Bits Bits) Uint V4_0 [COMMUTES];
    UMax "umax" 83 (Dest Bits Bits) Uint V4_0 [COMMUTES];
    ULt "ult" 79 (Dest Bits Bits) Uint V4_0 [];
    UGe "uge" 80 (Dest Bits Bits) Uint V4_0 [];
    UShr "ushr" 85 (Dest Bits ShiftCount) Uint V4_0 [];
    And "and" 1 (Dest Bits Bits) Uint V4_0 [COMMUTES];
    Or "or" 60 (Dest Bits Bits) Uint V4_0 [COMMUTES];
    Xor "xor" 87 (Dest Bits Bits) Uint V4_0 [COMMUTES];
    Not "not" 59 (Dest Bits) Uint V4_0 [];
    UBfe "ubfe" 138 (Dest Bits Bits Bits) Uint V5_0 [];
    Bfi "bfi" 140 (Dest Bits Bits Bits Bits) Uint V5_0 [];
    BfRev "bfrev" 141 (Dest Bits) Uint V5_0 [];
    CountBits "countbits" 134 (Dest Bits) Uint V5_0 [];
    FirstBitHigh "firstbit_hi" 135 (Dest Bits) Uint V5_0 [];
    FirstBitLow "firstbit_lo" 136 (Dest Bits) Uint V5_0 [];

    // Moves and conversions
    Mov "mov" 54 (Dest Data) Move V4_0 [SAT];
    MovC "movc" 55 (Dest Bits Data Data) Select V4_0 [SAT];
    FToI "ftoi" 27 (Dest Float) Convert V4_0 [];
    FToU "ftou" 28 (Dest Float) Convert V4_0 [];
    IToF "itof" 43 (Dest Bits) Convert V4_0 [];
    UToF "utof" 86 (Dest Bits) Convert V4_0 [];
    F32ToF16 "f32tof16" 130 (Dest Float) Convert V5_0 [];
    F16ToF32 "f16tof32" 131 (Dest Bits) Convert V5_0 [];

    // Flow control
    If "if" 31 (IntScalar) DynamicFlow V4_0 [TEST];
    Else "else" 18 () StaticFlow V4_0 [];
    EndIf "endif" 21 () Other V4_0 [];
    Loop "loop" 48 () DynamicFlow V4_0 [];
    EndLoop "endloop" 22 () Other V4_0 [];
    Switch "switch" 76 (IntScalar) DynamicFlow V4_0 [];
    Case "case" 6 (IntScalar) StaticFlow V4_0 [];
    Default "default" 10 () StaticFlow V4_0 [];
    EndSwitch "endswitch" 23 () Other V4_0 [];
    Break "break" 2 () Other V4_0 [];
    BreakC "breakc" 3 (IntScalar) Other V4_0 [TEST];
    Continue "continue" 7 () Other V4_0 [];
    ContinueC "continuec" 8 (IntScalar) Other V4_0 [TEST];
    Ret "ret" 62 () StaticFlow V4_0 [];
    RetC "retc" 63 (IntScalar) DynamicFlow V4_0 [TEST];
    Discard "discard" 13 (IntScalar) Other V4_0 [TEST PIXEL];

    // Textures and inputs
    Sample "sample" 69 (Dest FloatVector Resource Sampler) Sample V4_0 [PIXEL VIEW GRADIENT];
    SampleBias "sample_b" 74 (Dest FloatVector Resource Sampler FloatScalar) Bias V4_0 [PIXEL VIEW GRADIENT];
    SampleLevel "sample_l" 72 (Dest FloatVector Resource Sampler FloatScalar) Sample V4_0 [VIEW];
    SampleGrad "sample_d" 73 (Dest FloatVector Resource Sampler FloatVector FloatVector) Gradient V4_0 [VIEW];
    SampleCompare "sample_c" 70 (Dest FloatVector Resource Sampler FloatScalar) Compare V4_0 [PIXEL VIEW GRADIENT];
    SampleCompareZero "sample_c_lz" 71 (Dest FloatVector Resource Sampler FloatScalar) Compare V4_0 [VIEW];
    Gather "gather4" 109 (Dest FloatVector Resource Sampler) Sample V4_1 [VIEW];
    GatherCompare "gather4_c" 126 (Dest FloatVector Resource Sampler FloatScalar) Compare V5_0 [VIEW];
    GatherAt "gather4_po" 127 (Dest FloatVector IntVector Resource Sampler) Sample V5_0 [VIEW];
    GatherAtCompare "gather4_po_c" 128 (Dest FloatVector IntVector Resource Sampler FloatScalar) Compare V5_0 [VIEW];
    Lod "lod" 108 (Dest FloatVector Resource Sampler) Other V4_1 [PIXEL GRADIENT];
    Ld "ld" 45 (Dest IntVector Resource) Load V4_0 [VIEW];
    LdMs "ldms" 46 (Dest IntVector Resource IntScalar) Load V4_0 [VIEW];
    ResInfo "resinfo" 61 (Dest IntScalar Resource) Other V4_0 [VIEW];
    BufInfo "bufinfo" 121 (Dest Resource) Other V5_0 [VIEW];
    SampleInfo "sampleinfo" 111 (Dest Resource) Other V4_1 [];
    SamplePos "samplepos" 110 (Dest Resource IntScalar) Other V4_1 [];
    EvalCentroid "eval_centroid" 205 (Dest Resource) Other V5_0 [PIXEL];
    EvalSample "eval_sample_index" 204 (Dest Resource IntScalar) Other V5_0 [PIXEL];
    EvalSnapped "eval_snapped" 203 (Dest Resource IntVector) Other V5_0 [PIXEL];

    // Memory
    LdTyped "ld_uav_typed" 163 (Dest IntVector Resource) Load V5_0 [VIEW];
    LdRaw "ld_raw" 165 (Dest IntScalar Resource) Load V4_0 [VIEW];
    LdStructured "ld_structured" 167 (Dest IntScalar IntScalar Resource) Load V4_0 [VIEW];
    StoreTyped "store_uav_typed" 164 (MemoryDest IntVector IntVector) Store V5_0 [];
    StoreRaw "store_raw" 166 (MemoryDest IntScalar IntVector) Store V4_0 [];
    StoreStructured "store_structured" 168 (MemoryDest IntScalar IntScalar IntVector) Store V4_0 [];
    AtomicAnd "atomic_and" 169 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicOr "atomic_or" 170 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicXor "atomic_xor" 171 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicCmpStore "atomic_cmp_store" 172 (Register IntVector IntScalar IntScalar) Atomic V5_0 [];
    AtomicIAdd "atomic_iadd" 173 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicIMax "atomic_imax" 174 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicIMin "atomic_imin" 175 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicUMax "atomic_umax" 176 (Register IntVector IntScalar) Atomic V5_0 [];
    AtomicUMin "atomic_umin" 177 (Register IntVector IntScalar) Atomic V5_0 [];
    ImmAlloc "imm_atomic_alloc" 178 (Dest Register) Atomic V5_0 [];
    ImmConsume "imm_atomic_consume" 179 (Dest Register) Atomic V5_0 [];
    ImmIAdd "imm_atomic_iadd" 180 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmAnd "imm_atomic_and" 181 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmOr "imm_atomic_or" 182 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmXor "imm_atomic_xor" 183 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmExch "imm_atomic_exch" 184 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmCmpExch "imm_atomic_cmp_exch" 185 (Dest Register IntVector IntScalar IntScalar) Atomic V5_0 [];
    ImmIMax "imm_atomic_imax" 186 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmIMin "imm_atomic_imin" 187 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmUMax "imm_atomic_umax" 188 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    ImmUMin "imm_atomic_umin" 189 (Dest Register IntVector IntScalar) Atomic V5_0 [];
    Sync "sync" 190 () Barrier V4_0 [];

    // Streams
    Emit "emit" 19 () Emit V4_0 [];
    Cut "cut" 9 () Cut V4_0 [];
    EmitStream "emit_stream" 117 (Register) Emit V5_0 [];
    CutStream "cut_stream" 118 (Register) Cut V5_0 [];

    // Declarations
    DclGlobalFlags "dcl_globalFlags" 106 () Declaration V4_0 [];
    DclImmediate "dcl_immediateConstantBuffer" 53 () Declaration V4_0 [];
    DclConstantBuffer "dcl_constantbuffer" 89 (Register) Declaration V4_0 [];
    DclSampler "dcl_sampler" 90 (Register) Declaration V4_0 [];
    DclResource "dcl_resource" 88 (Register) Declaration V4_0 [];
    DclResourceRaw "dcl_resource_raw" 161 (Register) Declaration V4_0 [];
    DclResourceStructured "dcl_resource_structured" 162 (Register) Declaration V4_0 [];
    DclUavTyped "dcl_uav_typed" 156 (Register) Declaration V5_0 [];
    DclUavRaw "dcl_uav_raw" 157 (Register) Declaration V4_0 [];
    DclUavStructured "dcl_uav_structured" 158 (Register) Declaration V4_0 [];
    DclSharedRaw "dcl_tgsm_raw" 159 (Register) Declaration V5_0 [];
    DclSharedStructured "dcl_tgsm_structured" 160 (Register) Declaration V4_0 [];
    DclInput "dcl_input" 95 (Register) Declaration V4_0 [];
    DclInputSgv "dcl_input_sgv" 96 (Register) Declaration V4_0 [];
    DclInputSiv "dcl_input_siv" 97 (Register) Declaration V4_0 [];
    DclInputPs "dcl_input_ps" 98 (Register) Declaration V4_0 [PIXEL];
    DclInputPsSgv "dcl_input_ps_sgv" 99 (Register) Declaration V4_0 [PIXEL];
    DclInputPsSiv "dcl_input_ps_siv" 100 (Register) Declaration V4_0 [PIXEL];
    DclOutput "dcl_output" 101 (Register) Declaration V4_0 [];
    DclOutputSgv "dcl_output_sgv" 102 (Register) Declaration V4_0 [];
    DclOutputSiv "dcl_output_siv" 103 (Register) Declaration V4_0 [];
    DclTemps "dcl_temps" 104 () Declaration V4_0 [];
    DclIndexable "dcl_indexableTemp" 105 () Declaration V4_0 [];
    DclThreadGroup "dcl_thread_group" 155 () Declaration V4_0 [];
    DclInputPrimitive "dcl_inputprimitive" 93 () Declaration V4_0 [];
    DclOutputTopology "dcl_outputtopology" 92 () Declaration V4_0 [];
    DclMaxOut "dcl_maxout" 94 () Declaration V4_0 [];
    DclInstances "dcl_gsinstances" 206 () Declaration V5_0 [];
    DclStream "dcl_stream" 143 (Register) Declaration V5_0 [];
}
