//! The caller's choices: the entry point, and how varyings and resources get their registers.

use crate::Register;

/// The rules that assign registers and semantics, where no override does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Conventions {
    /// The module was written for Vulkan. Each class of registers is given out in order of set and
    /// binding, a varying's register follows from its location, and `FragCoord.w` is a reciprocal.
    #[default]
    Vulkan,
    /// The module was translated from HLSL, and the interface is the one that FXC would give it.
    ///
    /// - `Binding` is the register number, whatever the set. A resource with no `Binding` takes the
    ///   lowest free register if it is used, in the order of the module's globals. Longer arrays of
    ///   samplers go ahead of shorter ones.
    /// - Varyings are packed in the order of the entry point's interface, unused ones included.
    ///   One with `Component 0` starts a new register.
    /// - A `ClipDistance` or `CullDistance` with a `Location` keeps the shape of its type. Without
    ///   one, it is an array of scalars that go four to a register.
    /// - System values mean what they mean in Direct3D.
    Hlsl,
}

/// Identifies the resource that an override applies to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ResourceId {
    /// The one whose variable or block has this name.
    Name(String),
    /// The one at this descriptor set and binding.
    Binding(u32, u32),
    /// The block of push constants.
    PushConstants,
}

/// Identifies the input or output of the entry point that an override applies to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VaryingId {
    /// The input or output whose variable or block member has this name.
    Name(String),
    /// The input at this location.
    Input(u32),
    /// The output at this location.
    Output(u32),
}

/// Reads `SET.BINDING`, `push`, or else a name.
impl From<&str> for ResourceId {
    fn from(text: &str) -> Self {
        match text.split_once('.').map(|(set, binding)| (set.parse(), binding.parse())) {
            Some((Ok(set), Ok(binding))) => Self::Binding(set, binding),
            _ if text == "push" => Self::PushConstants,
            _ => Self::Name(text.into()),
        }
    }
}

/// Reads `in.LOCATION`, `out.LOCATION`, or else a name.
impl From<&str> for VaryingId {
    fn from(text: &str) -> Self {
        match text.split_once('.').map(|(side, location)| (side, location.parse())) {
            Some(("in", Ok(location))) => Self::Input(location),
            Some(("out", Ok(location))) => Self::Output(location),
            _ => Self::Name(text.into()),
        }
    }
}

/// The choices for one compilation. An override that matches nothing gives a warning.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The entry point to compile; needed only where several have the profile's stage.
    ///
    /// This is for callers of [`Sm4Backend`](crate::Sm4Backend) itself. `pleach::compile` chooses
    /// by its own `Options::entry_point`, and drops all others before the passes run. There, leave
    /// this `None`: it cannot choose again, and any other name is an error.
    pub entry_point: Option<String>,
    /// The rules that assign registers and semantics.
    pub conventions: Conventions,
    /// Whether the container lacks the chunks of reflection and statistics, as under FXC's
    /// `/Qstrip_reflect`. Direct3D needs neither to run the shader.
    pub strip_reflection: bool,
    /// The first register of a resource. A combined sampler takes one entry for each of its
    /// classes.
    pub registers: Vec<(ResourceId, Register)>,
    /// The semantic of a varying, such as `NORMAL` or `COLOR1`.
    pub semantics: Vec<(VaryingId, String)>,
    /// The number of a varying's first `v` or `o` register.
    pub varying_registers: Vec<(VaryingId, u32)>,
    /// The `b` register of a buffer in which the application passes what Direct3D does not tell a
    /// shader: the count of workgroups as three `uint`s at byte 0, the base vertex at byte 16 and
    /// the base instance at byte 20. With it, vertex and instance indices include their bases.
    pub system_constants: Option<u32>,
}
