//! What a caller can choose.

use pleach_ir::{Stage, Target};

/// The choices for one translation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// What the module is for. A Direct3D profile gives the interface that FXC would, and any other
    /// target one for Vulkan.
    pub target: Target,
    /// The stage, where the target has none. Without either, it follows from the entry point's
    /// attributes and outputs.
    pub stage: Option<Stage>,
    /// The function to translate; `main` by default.
    pub entry_point: String,
    /// The name and the text of each macro to define first. A name may have parameters: `F(x)`.
    pub defines: Vec<(String, String)>,
    /// Whether matrices are `row_major` unless the source says otherwise: FXC's `/Zpr`.
    pub row_major: bool,
    /// Whether Direct3D 9's semantics keep their meaning, and globals may be written: FXC's `/Gec`.
    /// A shader that calls `tex2D` or its like, or writes `COLOR`, gets this unasked.
    pub backwards_compatible: bool,
    /// Whether all arithmetic is `precise`: FXC's `/Gis`.
    pub ieee_strict: bool,
    /// For Vulkan, what is added to the numbers of a class of registers (`b`, `t`, `s` or `u`) to
    /// give bindings. The last entry for a class holds.
    pub binding_shifts: Vec<(char, u32)>,
}

impl Default for Options {
    fn default() -> Self {
        Self::new(Target::spirv())
    }
}

impl Options {
    /// The defaults, for a target.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            stage: None,
            entry_point: "main".into(),
            defines: Vec::new(),
            row_major: false,
            backwards_compatible: false,
            ieee_strict: false,
            binding_shifts: Vec::new(),
        }
    }
}

/// Whose rules the interface follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Api {
    Vulkan,
    Direct3d9,
    /// Direct3D 10 and 11, with their `level_9` profiles.
    Direct3d11,
}

impl Api {
    pub(crate) fn of(target: &Target) -> Self {
        match target.shader_model() {
            None => Self::Vulkan,
            Some((..4, _)) if !target.name().contains("level_9") => Self::Direct3d9,
            Some(_) => Self::Direct3d11,
        }
    }
}
