//! What the passes know of a target: data, and nothing else.

mod budget;
mod direct3d9;
mod operands;

use std::collections::BTreeMap;

pub use budget::Budget;
pub use operands::ConstantOperands;

use crate::{Op, Stage};

bitflags::bitflags! {
    /// What a target has, or defines. Ask [`Target::has`], which knows the features that others imply.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Features: u64 {
        /// Specialisation constants stay open. Without this they take their values early.
        const SPEC_CONSTANTS = 1;
        /// Reading a buffer or a texture out of range gives some value, and does no harm. This is more
        /// than Vulkan's `robustBufferAccess`, which does not cover an index past a fixed-size array.
        const ROBUST_READS = 1 << 1;
        /// Integer division by zero gives some value, and does no harm.
        const TOTAL_DIVISION = 1 << 2;
        /// Direct3D's rules of control flow, all together. It implies [`STRICT_HINTS`](Self::STRICT_HINTS),
        /// [`STRICT_GRADIENTS`](Self::STRICT_GRADIENTS) and [`DISCARD_DEMOTES`](Self::DISCARD_DEMOTES).
        /// Without [`STATIC_FLOW`](Self::STATIC_FLOW), it also implies
        /// [`CONDITIONAL_RETURN`](Self::CONDITIONAL_RETURN) and [`HELPERS_SKIP_LOOPS`](Self::HELPERS_SKIP_LOOPS).
        /// To have only some of these, remove it and set them.
        const STRICT_FLOW = 1 << 3;
        /// The gradient of an unmodified input is defined in varying flow too.
        const INPUT_GRADIENTS = 1 << 4;
        /// It has `switch`. Without this, one becomes a chain of `if`s.
        const SWITCH = 1 << 5;
        /// Only a branch on a uniform bool, and a loop with a constant or uniform count, is static.
        /// All other flow counts as varying for gradients, even on a uniform condition.
        const STATIC_FLOW = 1 << 6;
        /// Most swizzles take instructions of their own, as on `ps_2_0`.
        const FEW_SWIZZLES = 1 << 7;
        /// A `[flatten]` that cannot be honoured is an error instead of a warning.
        const STRICT_HINTS = 1 << 8;
        /// Gradients must be moved out of varying flow, and one under a varying `[branch]` is an error.
        const STRICT_GRADIENTS = 1 << 9;
        /// A lane that runs `discard` goes on as a helper lane, so its quad can still take gradients.
        const DISCARD_DEMOTES = 1 << 10;
        /// A conditional `return` is one instruction (`retc`) and no branch.
        const CONDITIONAL_RETURN = 1 << 11;
        /// The back end makes a discarded lane return ahead of a loop, unless it was demoted instead.
        const HELPERS_SKIP_LOOPS = 1 << 12;
        /// The passes should contract a multiplication and an addition into `fma`, since nothing later
        /// will. Every Direct3D profile implies it.
        const CONTRACT_FMA = 1 << 13;
        /// Arithmetic is that of Shader Model 2, which has fewer modifiers than later models and so
        /// takes more instruction slots. Every such profile implies it.
        const SHADER_MODEL_2_ALU = 1 << 14;
        /// A loop runs a count of whole trips, as Direct3D 9's `rep` does, and there is no `continue`
        /// and no early `return`. The `count-loops` pass puts each loop in the form that says so.
        const COUNTED_LOOPS = 1 << 32;
        /// Integers are held in floats, so an expansion must not use the bits of a number.
        const FLOAT_INTEGERS = 1 << 33;
        /// A conversion to half precision rounds towards zero instead of to nearest, and
        /// `pack_half2x16` turns no finite number into an infinity. Every Direct3D profile implies it.
        const TRUNCATES_HALVES = 1 << 20;
        /// Float arithmetic has Direct3D's modes alone, and `precise` as its only control. The passes
        /// express SPIR-V's float controls by that, or refuse them. Every Direct3D profile implies it.
        const FIXED_FLOAT_MODES = 1 << 21;
        /// Every descriptor that the shader names is safe to access, even on a path that no invocation
        /// takes. Without this, one may be left unbound, as Vulkan's `PARTIALLY_BOUND` allows. Every
        /// Direct3D profile implies it.
        const ALL_DESCRIPTORS_BOUND = 1 << 15;
        /// An undefined value is some fixed bits and not poison, so `false && undefined` is false.
        /// Every Direct3D profile implies it.
        const NO_POISON = 1 << 16;
        /// Converting a float to an integer that cannot hold it is undefined behaviour, as SPIR-V's
        /// text says, so such a conversion is masked when it is speculated. Without this it is taken
        /// to give an undefined value.
        const STRICT_CONVERSIONS = 1 << 17;
        /// A thread may write only its own element of shared memory, at a fixed offset, and the back
        /// end must see that from the address. Shader Model 4 implies it.
        const OWN_SHARED_WRITES = 1 << 18;
    }
}

/// The ops that Direct3D has no instruction for, and that other ops can express.
#[rustfmt::skip]
const DIRECT3D_LACKS: &[Op] = {
    use Op::*;
    &[
        FRem, FMod, FSign, Mix, Step, SmoothStep, Modf, Frexp, Ldexp, Exp, Log, Pow, Radians, Degrees,
        Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh,
        Length, Distance, Cross, Normalize, FaceForward, Reflect, Refract,
        Determinant, Inverse, ExtractDynamic, InsertDynamic,
        SDiv, SRem, SMod, SAbs, SSign, UClamp, SClamp, IsNan, IsInf,
        PackSnorm4x8, PackUnorm4x8, PackSnorm2x16, PackUnorm2x16,
        UnpackSnorm4x8, UnpackUnorm4x8, UnpackSnorm2x16, UnpackUnorm2x16,
        Fwidth, FwidthFine, FwidthCoarse,
        SampleProj, SampleProjLod, SampleProjCompare, SampleProjCompareLod,
    ]
};

/// The further ops that came only with Shader Model 5.
#[rustfmt::skip]
const SHADER_MODEL_4_LACKS: &[Op] = {
    use Op::*;
    &[
        BitFieldInsert, BitFieldUExtract, BitFieldSExtract, BitReverse, BitCount,
        FindLsb, FindUMsb, FindSMsb, IAddCarry, ISubBorrow, PackHalf2x16, UnpackHalf2x16, QuantizeToF16,
    ]
};

/// What every Direct3D profile has.
const DIRECT3D_FEATURES: Features = Features::ROBUST_READS
    .union(Features::TOTAL_DIVISION)
    .union(Features::STRICT_FLOW)
    .union(Features::INPUT_GRADIENTS);

/// What every Direct3D profile has even after [`Target::with_features`]. These are newer than the
/// first release, so a caller who lists a profile's features cannot be expected to name them.
const IMPLIED_BY_SHADER_MODEL: Features = Features::CONTRACT_FMA
    .union(Features::TRUNCATES_HALVES)
    .union(Features::FIXED_FLOAT_MODES)
    .union(Features::ALL_DESCRIPTORS_BOUND)
    .union(Features::NO_POISON);

/// The levels of flow control in Shader Models 4 and 5.
const SHADER_MODEL_4_NESTING: u32 = 64;

/// The profiles of Shader Models 4 and 5: name, stage and shader model.
const PROFILES: &[(&str, Stage, (u8, u8))] = &[
    ("vs_4_0", Stage::Vertex, (4, 0)),
    ("vs_4_1", Stage::Vertex, (4, 1)),
    ("vs_5_0", Stage::Vertex, (5, 0)),
    ("ps_4_0", Stage::Fragment, (4, 0)),
    ("ps_4_1", Stage::Fragment, (4, 1)),
    ("ps_5_0", Stage::Fragment, (5, 0)),
    ("gs_4_0", Stage::Geometry, (4, 0)),
    ("gs_4_1", Stage::Geometry, (4, 1)),
    ("gs_5_0", Stage::Geometry, (5, 0)),
    ("cs_4_0", Stage::GLCompute, (4, 0)),
    ("cs_4_1", Stage::GLCompute, (4, 1)),
    ("cs_5_0", Stage::GLCompute, (5, 0)),
];

/// What a module is compiled for.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    name: String,
    stage: Option<Stage>,
    shader_model: Option<(u8, u8)>,
    features: Features,
    /// A bit for each op, by its number.
    lacking: [u64; Op::ALL.len().div_ceil(64)],
    constant_operands: ConstantOperands,
    limits: BTreeMap<Budget, u32>,
}

impl Target {
    /// A target of one's own, with every op and these features.
    pub fn new(name: impl Into<String>, features: Features) -> Self {
        Self {
            name: name.into(),
            stage: None,
            shader_model: None,
            features,
            lacking: Default::default(),
            constant_operands: ConstantOperands::empty(),
            limits: BTreeMap::new(),
        }
    }

    /// SPIR-V for Vulkan, with no robustness assumed.
    pub fn spirv() -> Self {
        Self::new("spirv", Features::SPEC_CONSTANTS | Features::SWITCH)
            .with_constant_operands(ConstantOperands::VULKAN)
    }

    /// `spirv`, or a Direct3D profile such as `ps_4_0`.
    pub fn from_name(name: &str) -> Option<Self> {
        if name == "spirv" {
            return Some(Self::spirv());
        }
        Self::direct3d(name).or_else(|| Self::direct3d9(name))
    }

    fn profile(&(name, stage, model): &(&str, Stage, (u8, u8)), features: Features) -> Self {
        let target = Self::new(name, DIRECT3D_FEATURES | features)
            .with_constant_operands(ConstantOperands::of_shader_model(model));
        Self { stage: Some(stage), shader_model: Some(model), ..target }
    }

    fn direct3d(name: &str) -> Option<Self> {
        let profile @ (_, _, (major, _)) = PROFILES.iter().find(|(known, ..)| *known == name)?;
        let target = Self::profile(profile, Features::SWITCH)
            .without_ops(DIRECT3D_LACKS)
            .without_ops(if *major < 5 { SHADER_MODEL_4_LACKS } else { &[] });
        Some(target.with_limit(Budget::Nesting, Some(SHADER_MODEL_4_NESTING)))
    }

    /// These profiles can be written as SPIR-V, so they lack no op until their back end says so.
    fn direct3d9(name: &str) -> Option<Self> {
        let column = direct3d9::PROFILES.iter().position(|(known, ..)| *known == name)?;
        let limits = direct3d9::LIMITS.iter().map(|(budget, row)| (*budget, row[column]));
        let mut features = Features::STATIC_FLOW;
        features.set(Features::FEW_SWIZZLES, direct3d9::WITH_FEW_SWIZZLES.contains(&name));
        Some(Self {
            limits: limits.filter(|&(_, limit)| limit != direct3d9::ANY).collect(),
            ..Self::profile(&direct3d9::PROFILES[column], features)
        })
    }

    /// Every name that [`from_name`](Self::from_name) knows.
    pub fn names() -> impl Iterator<Item = &'static str> {
        let profiles = PROFILES.iter().chain(&direct3d9::PROFILES);
        std::iter::once("spirv").chain(profiles.map(|(name, ..)| *name))
    }

    /// The Direct3D 9 profiles that a shader may fit if it does not fit this one, lowest first.
    #[doc(hidden)]
    pub fn names_above(name: &str) -> &'static [&'static str] {
        let above =
            |names: &'static [_]| Some(&names[names.iter().position(|&it| it == name)? + 1..]);
        direct3d9::ASCENDING.into_iter().find_map(above).unwrap_or_default()
    }

    /// Asks the passes to express these ops by others.
    #[must_use]
    pub fn without_ops(mut self, ops: &[Op]) -> Self {
        for &op in ops {
            self.lacking[op as usize / 64] |= 1 << (op as usize % 64);
        }
        self
    }

    /// Replaces the set of operands that it needs as constants.
    #[must_use]
    pub fn with_constant_operands(mut self, operands: ConstantOperands) -> Self {
        self.constant_operands = operands;
        self
    }

    /// Replaces its features, as for a device that is known to be robust.
    #[must_use]
    pub fn with_features(mut self, features: Features) -> Self {
        self.features = features;
        self
    }

    /// Sets or lifts the limit of one budget, as for a device whose caps are known.
    #[must_use]
    pub fn with_limit(mut self, budget: Budget, limit: Option<u32>) -> Self {
        match limit {
            Some(limit) => self.limits.insert(budget, limit),
            None => self.limits.remove(&budget),
        };
        self
    }

    /// The most of a budget that a shader may use; `None` if there is no limit.
    pub fn limit(&self, budget: Budget) -> Option<u32> {
        self.limits.get(&budget).copied()
    }

    /// Each budget that has a limit, with that limit.
    pub fn limits(&self) -> impl Iterator<Item = (Budget, u32)> + '_ {
        self.limits.iter().map(|(&budget, &limit)| (budget, limit))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The one stage that it takes, if it is a profile.
    pub fn stage(&self) -> Option<Stage> {
        self.stage
    }

    /// Its Direct3D shader model, as major and minor. `ps_2_a` and its like give 2.1, and a
    /// `level_9` profile gives the model of the Direct3D 9 code that it must fit.
    pub fn shader_model(&self) -> Option<(u8, u8)> {
        self.shader_model
    }

    /// The features that it was given, without those that they imply.
    pub fn features(&self) -> Features {
        self.features
    }

    /// Whether it has all of `features`, given or implied.
    pub fn has(&self, features: Features) -> bool {
        let mut all = self.features;
        if all.contains(Features::STRICT_FLOW) {
            all |= Features::STRICT_HINTS | Features::STRICT_GRADIENTS | Features::DISCARD_DEMOTES;
            if !all.contains(Features::STATIC_FLOW) {
                all |= Features::CONDITIONAL_RETURN | Features::HELPERS_SKIP_LOOPS;
            }
        }
        if let Some((major, _)) = self.shader_model {
            all |= IMPLIED_BY_SHADER_MODEL;
            if major < 3 {
                all |= Features::SHADER_MODEL_2_ALU;
            }
            if major == 4 {
                all |= Features::OWN_SHARED_WRITES;
            }
        }
        all.contains(features)
    }

    /// Whether the passes must express `op` by others.
    #[inline]
    pub fn lacks(&self, op: Op) -> bool {
        self.lacking[op as usize / 64] & 1 << (op as usize % 64) != 0
    }

    /// The operands that it needs as constants.
    pub fn constant_operands(&self) -> ConstantOperands {
        self.constant_operands
    }
}
