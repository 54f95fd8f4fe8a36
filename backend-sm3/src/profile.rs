//! What each Direct3D 9 profile has.
//!
//! The limits that the passes also need, such as slots and nesting, belong to the
//! [`Target`]. The rest are here, from the register and instruction pages of Microsoft's *Asm Shader
//! Reference*.

use std::fmt;

use pleach_direct3d::layout;
use pleach_ir::{Diagnostic, Stage, Target};

use crate::codes;

bitflags::bitflags! {
    /// The abilities in which profiles differ.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub(crate) struct Caps: u8 {
        const VERTEX = 1;
        /// Any swizzle is allowed. Without this, only those of `isa::FEW_SWIZZLES` are.
        const SWIZZLES = 1 << 1;
        /// `dsx`, `dsy` and `texldd`.
        const GRADIENTS = 1 << 2;
        /// The code goes into the `Aon9` chunk of a Direct3D 11 container.
        const LEVEL_9 = 1 << 3;
    }
}

/// One row of the table of profiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Profile {
    pub(crate) name: &'static str,
    /// The numbers in the version token. The `2_a` and `2_b` profiles are 2.1, written `2_x`.
    pub(crate) version: (u8, u8),
    caps: Caps,
    /// How many `c` and `s` registers there are.
    pub(crate) constants: u32,
    pub(crate) samplers: u32,
}

macro_rules! profiles {
    ($($name:literal $major:literal $minor:literal $constants:literal $samplers:literal [$($cap:ident)*];)*) => {
        /// Every profile.
        const PROFILES: &[Profile] = &[$(Profile {
            name: $name,
            version: ($major, $minor),
            caps: Caps::empty()$(.union(Caps::$cap))*,
            constants: $constants,
            samplers: $samplers,
        }),*];
    };
}

profiles! {
    "ps_2_0"           2 0  32 16 [];
    "ps_2_b"           2 1  32 16 [];
    "ps_2_a"           2 1  32 16 [SWIZZLES GRADIENTS];
    "ps_3_0"           3 0 224 16 [SWIZZLES GRADIENTS];
    "ps_4_0_level_9_1" 2 0  32 16 [LEVEL_9];
    "ps_4_0_level_9_3" 2 1  32 16 [LEVEL_9 SWIZZLES GRADIENTS];
    "vs_2_0"           2 0 256  0 [VERTEX SWIZZLES];
    "vs_2_a"           2 1 256  0 [VERTEX SWIZZLES];
    "vs_3_0"           3 0 256  4 [VERTEX SWIZZLES];
    "vs_4_0_level_9_1" 2 0 256  0 [VERTEX SWIZZLES LEVEL_9];
    "vs_4_0_level_9_3" 2 1 256  0 [VERTEX SWIZZLES LEVEL_9];
}

/// How many `b` registers there are, and how many `i` registers.
pub(crate) const FLOW_REGISTERS: u32 = 16;
/// The largest trip count that an `i` register can hold.
pub(crate) const MAX_TRIPS: u32 = 255;
/// The slots that every Shader Model 3 device has, and the most that any may have.
pub(crate) const MODEL_3_SLOTS: (u32, u32) = (512, 32768);

impl Profile {
    fn named(name: &str) -> Option<Self> {
        PROFILES.iter().copied().find(|profile| profile.name == name)
    }

    pub(crate) fn of(target: &Target) -> Result<Self, Diagnostic> {
        Self::named(target.name()).ok_or_else(|| {
            let message = format!("`{}` is no Direct3D 9 profile", target.name());
            Diagnostic::error(codes::UNSUPPORTED, message)
                .with_help("choose a vs or ps profile at 2_0, 2_a, 2_b, 3_0 or 4_0_level_9")
        })
    }

    /// The later profiles of the same stage and kind, lowest first.
    fn higher(self) -> impl Iterator<Item = Self> {
        Target::names_above(self.name).iter().filter_map(|name| Self::named(name))
    }

    pub(crate) fn has(self, caps: Caps) -> bool {
        self.caps.contains(caps)
    }

    pub(crate) fn is_vertex(self) -> bool {
        self.has(Caps::VERTEX)
    }

    pub(crate) fn stage(self) -> Stage {
        if self.is_vertex() { Stage::Vertex } else { Stage::Fragment }
    }

    pub(crate) fn is_model_3(self) -> bool {
        self.version.0 == 3
    }

    /// True for the pixel shaders of Shader Model 2. Their texture instructions and their writes to
    /// outputs take no swizzle, mask or modifier.
    pub(crate) fn is_pixel_2(self) -> bool {
        !self.is_vertex() && !self.is_model_3()
    }

    pub(crate) fn is_level_9_pixel(self) -> bool {
        self.has(Caps::LEVEL_9) && !self.is_vertex()
    }

    /// True if instructions can take `_sat`.
    pub(crate) fn has_saturate(self) -> bool {
        !self.is_vertex() || self.is_model_3()
    }

    /// The first token of the bytecode.
    pub(crate) fn version_token(self) -> u32 {
        let kind = if self.is_vertex() { 0xfffe } else { 0xffff };
        kind << 16 | u32::from(self.version.0) << 8 | u32::from(self.version.1)
    }

    /// Refuses `what` unless the profile passes `test`, and names the lowest that does.
    pub(crate) fn require(
        self,
        what: impl fmt::Display,
        test: impl Fn(Self) -> bool,
    ) -> Result<(), Diagnostic> {
        if test(self) {
            return Ok(());
        }
        let message = format!("{} does not have {what}", self.name);
        Err(match self.higher().find(|&other| test(other)) {
            Some(lowest) => Diagnostic::error(codes::NEEDS_PROFILE, message)
                .with_help(format!("the lowest profile that does is {}", lowest.name)),
            None => Diagnostic::error(codes::UNSUPPORTED, message),
        })
    }

    /// The error for needing more of something than there is.
    pub(crate) fn over_budget(self, what: &str, used: u32, allowed: u32) -> Diagnostic {
        let message =
            format!("over the budget of {} for {what}: {used} used, {allowed} allowed", self.name);
        Diagnostic::error(codes::OVER_BUDGET, message)
    }

    /// Refuses more than `allowed` of something.
    pub(crate) fn check_limit(self, what: &str, used: u32, allowed: u32) -> Result<(), Diagnostic> {
        if used <= allowed { Ok(()) } else { Err(self.over_budget(what, used, allowed)) }
    }
}

pub(crate) const LAYOUT_ERRORS: layout::Errors =
    layout::Errors { unsupported, not_lowered, limit: codes::UNSUPPORTED };

/// The error for a feature that no Direct3D 9 profile has.
pub(crate) fn unsupported(what: impl fmt::Display) -> Diagnostic {
    Diagnostic::error(codes::UNSUPPORTED, format!("cannot compile {what} for Shader Model 2 or 3"))
}

/// The error for IR that the required passes should have removed.
pub(crate) fn not_lowered(what: impl fmt::Display) -> Diagnostic {
    Diagnostic::error(codes::NOT_LOWERED, format!("the Direct3D 9 back end cannot take {what}"))
        .with_help("run the required passes for the target that the back end gives")
}
