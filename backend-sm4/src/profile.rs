//! What each profile has, and how much.

use std::fmt;
use std::ops::RangeInclusive;

use pleach_ir::{Diagnostic, Stage, Target};

use crate::{RegisterClass, codes};

/// Flow control constructs nested in one another.
pub(crate) const NESTING: usize = 64;
/// `r` and `x` registers together.
pub(crate) const TEMPORARIES: u32 = 4096;
/// Registers of one constant buffer, the immediate one included.
pub(crate) const BUFFER_ROWS: u32 = 4096;
/// Bytes of one element of a structured buffer.
pub(crate) const STRUCTURE_BYTES: u32 = 2048;
/// Render targets.
pub(crate) const TARGETS: u32 = 8;
/// `u` registers ahead of Direct3D 11.1.
pub(crate) const BASIC_UAVS: u32 = 8;

/// The biases that an instruction can hold as a literal.
pub(crate) const BIASES: RangeInclusive<f32> = -16.0..=15.99;

/// The bytes of shared memory that each of so many threads may have ahead of Shader Model 5.
pub(crate) fn shared_element_bytes(threads: u32) -> u32 {
    (16 << 10) / threads.max(64) / 16 * 16
}

/// A shader model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Model {
    V4_0,
    V4_1,
    V5_0,
}

impl Model {
    const ALL: [Self; 3] = [Self::V4_0, Self::V4_1, Self::V5_0];

    pub(crate) fn version(self) -> (u8, u8) {
        [(4, 0), (4, 1), (5, 0)][self as usize]
    }
}

/// The stages that have a profile, with their numbers in the version token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Pixel = 0,
    Vertex = 1,
    Geometry = 2,
    Compute = 5,
}

impl Kind {
    pub(crate) fn of(stage: Stage) -> Option<Self> {
        match stage {
            Stage::Fragment => Some(Self::Pixel),
            Stage::Vertex => Some(Self::Vertex),
            Stage::Geometry => Some(Self::Geometry),
            Stage::GLCompute => Some(Self::Compute),
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pixel => "pixel",
            Self::Vertex => "vertex",
            Self::Geometry => "geometry",
            Self::Compute => "compute",
        }
    }
}

/// A stage at a shader model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Profile {
    pub(crate) kind: Kind,
    pub(crate) model: Model,
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (major, minor) = self.model.version();
        write!(f, "{}s_{major}_{minor}", &self.kind.name()[..1])
    }
}

impl Profile {
    pub(crate) fn of(target: &Target) -> Result<Self, Diagnostic> {
        let model = Model::ALL.into_iter().find(|m| Some(m.version()) == target.shader_model());
        match (target.stage().and_then(Kind::of), model) {
            (Some(kind), Some(model)) if !target.name().contains("level_9") => {
                Ok(Self { kind, model })
            }
            _ => Err(Diagnostic::error(
                codes::UNSUPPORTED,
                format!("Pleach writes no Direct3D bytecode for `{}`", target.name()),
            )
            .with_help("choose a vs, ps, gs or cs profile at 4_0, 4_1 or 5_0")),
        }
    }

    /// Refuses `what` unless this profile is at least `model`.
    pub(crate) fn require(self, model: Model, what: impl fmt::Display) -> Result<(), Diagnostic> {
        if self.model >= model {
            return Ok(());
        }
        let lowest = Self { model, ..self };
        Err(Diagnostic::error(codes::NEEDS_PROFILE, format!("{self} does not have {what}"))
            .with_help(format!("the lowest profile that does is {lowest}")))
    }

    /// Refuses `used` of `what` if that is over the limit, naming the lowest profile where it fits.
    pub(crate) fn check_limit(
        self,
        what: &str,
        used: impl Into<u64>,
        limit: impl Fn(Self) -> u32,
    ) -> Result<(), Diagnostic> {
        let used = used.into();
        let fits = |profile: &Self| used <= limit(*profile).into();
        if fits(&self) {
            return Ok(());
        }
        let message = format!("{self} allows {} {what}, and the shader needs {used}", limit(self));
        let error = Diagnostic::error(codes::LIMIT, message);
        Err(match Model::ALL.into_iter().map(|model| Self { model, ..self }).find(fits) {
            Some(lowest) => error.with_help(format!("the lowest profile that fits is {lowest}")),
            None => error,
        })
    }

    /// `old` ahead of `model`, and `new` from then on.
    pub(crate) fn since(self, model: Model, old: u32, new: u32) -> u32 {
        if self.model >= model { new } else { old }
    }

    pub(crate) fn inputs(self) -> u32 {
        if self.kind == Kind::Pixel { 32 } else { self.since(Model::V4_1, 16, 32) }
    }

    pub(crate) fn outputs(self) -> u32 {
        match self.kind {
            Kind::Pixel => TARGETS,
            Kind::Geometry => 32,
            _ => self.since(Model::V4_1, 16, 32),
        }
    }

    pub(crate) fn registers(self, class: RegisterClass) -> u32 {
        match class {
            RegisterClass::Sampler => 16,
            RegisterClass::Texture => 128,
            RegisterClass::ConstantBuffer => 14,
            RegisterClass::Uav => self.since(Model::V5_0, (self.kind == Kind::Compute).into(), 64),
        }
    }

    pub(crate) fn shared_bytes(self) -> u32 {
        self.since(Model::V5_0, 16 << 10, 32 << 10)
    }
}

/// The refusal of something that no profile here has.
pub(crate) fn unsupported(what: impl fmt::Display) -> Diagnostic {
    Diagnostic::error(codes::UNSUPPORTED, format!("cannot compile {what} for Shader Model 4 or 5"))
}

/// The refusal of something that the required passes remove.
pub(crate) fn not_lowered(what: impl fmt::Display) -> Diagnostic {
    Diagnostic::error(codes::NOT_LOWERED, format!("the Direct3D back end cannot take {what}"))
        .with_help("run the required passes for this target first")
}
