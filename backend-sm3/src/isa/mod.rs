//! The instruction list, and what is made of it: tokens, a listing, counts and a verdict.

mod encode;
mod measure;
mod opcode;
mod print;
mod validate;

use pleach_direct3d::isa::components_in;
use pleach_ir::Inst;
use smallvec::SmallVec;

use crate::profile::Profile;
use crate::reflection::{Semantic, TextureKind};
pub(crate) use opcode::{Form, Opcode, Traits};
pub(crate) use print::Float;

macro_rules! files {
    ($($(#[$doc:meta])* $file:ident $prefix:literal $number:literal;)*) => {
        /// A family of registers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum File { $($(#[$doc])* $file,)* }

        impl File {
            fn prefix(self) -> &'static str {
                match self { $(Self::$file => $prefix,)* }
            }

            /// Its `D3DSHADER_PARAM_REGISTER_TYPE`.
            fn number(self) -> u32 {
                match self { $(Self::$file => $number,)* }
            }
        }
    };
}

files! {
    Temp "r" 0;
    Input "v" 1;
    Constant "c" 2;
    Address "a" 3;
    /// The texture coordinates that a Shader Model 2 pixel shader reads.
    Texture "t" 3;
    /// `oPos`, `oFog` and `oPts`.
    RasterOut "oRast" 4;
    /// The colours that a Shader Model 2 vertex shader writes.
    AttributeOut "oD" 5;
    TextureOut "oT" 6;
    Output "o" 6;
    Integer "i" 7;
    ColourOut "oC" 8;
    DepthOut "oDepth" 9;
    Sampler "s" 10;
    Bool "b" 14;
    LoopCounter "aL" 15;
    /// `vPos` and `vFace`.
    Misc "vMisc" 17;
}

impl File {
    pub(crate) fn is_output(self) -> bool {
        use File::*;
        matches!(self, RasterOut | AttributeOut | TextureOut | Output | ColourOut | DepthOut)
    }

    /// The read port that it goes through. An instruction reads one register through each.
    pub(crate) fn port(self) -> Option<Self> {
        match self {
            Self::Input | Self::Texture => Some(Self::Input),
            Self::Constant => Some(Self::Constant),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Register {
    pub(crate) file: File,
    pub(crate) number: u32,
}

impl Register {
    pub(crate) const POSITION: Self = Self::new(File::RasterOut, 0);
    pub(crate) const FOG: Self = Self::new(File::RasterOut, 1);
    pub(crate) const POINT_SIZE: Self = Self::new(File::RasterOut, 2);
    pub(crate) const DEPTH: Self = Self::new(File::DepthOut, 0);
    pub(crate) const PIXEL: Self = Self::new(File::Misc, 0);
    pub(crate) const FACE: Self = Self::new(File::Misc, 1);
    pub(crate) const COUNTER: Self = Self::new(File::LoopCounter, 0);

    pub(crate) const fn new(file: File, number: u32) -> Self {
        Self { file, number }
    }

    pub(crate) const fn temp(number: u32) -> Self {
        Self::new(File::Temp, number)
    }

    /// True if it has one component, which takes no mask and no swizzle.
    pub(crate) fn is_scalar(self) -> bool {
        matches!(self, Self::FOG | Self::POINT_SIZE | Self::DEPTH | Self::FACE)
    }
}

/// The component that each of the four positions of a source reads.
pub(crate) type Swizzle = [u8; 4];

pub(crate) const IDENTITY: Swizzle = [0, 1, 2, 3];

/// All the swizzles that `ps_2_0` has.
pub(crate) const FEW_SWIZZLES: [Swizzle; 8] =
    [IDENTITY, [0; 4], [1; 4], [2; 4], [3; 4], [1, 2, 0, 3], [2, 0, 1, 3], [3, 2, 1, 0]];

/// What is added to the number of a constant or an input register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Relative {
    /// This component of `a0`.
    Address(u8),
    /// `aL`.
    Counter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    pub(crate) register: Register,
    pub(crate) relative: Option<Relative>,
    pub(crate) swizzle: Swizzle,
    pub(crate) abs: bool,
    /// Applied after `abs`. For a `b` register it is logical negation.
    pub(crate) negate: bool,
}

impl From<Register> for Source {
    fn from(register: Register) -> Self {
        Self { register, relative: None, swizzle: IDENTITY, abs: false, negate: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dest {
    pub(crate) register: Register,
    /// The components to write, with x as bit 0. A scalar register has all four bits.
    pub(crate) mask: u8,
}

/// The test of `if_comp` and `break_comp`, numbered as in the token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Eq = 2,
    Ge = 3,
    Lt = 4,
    Ne = 5,
}

impl Comparison {
    pub(crate) fn inverse(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Ge => Self::Lt,
            Self::Lt => Self::Ge,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Instruction {
    pub(crate) opcode: Opcode,
    pub(crate) saturate: bool,
    pub(crate) comparison: Option<Comparison>,
    pub(crate) dest: Option<Dest>,
    pub(crate) sources: SmallVec<[Source; 4]>,
    /// The instruction of the module that it comes from.
    pub(crate) origin: Option<Inst>,
}

impl Instruction {
    pub(crate) fn new(
        opcode: Opcode,
        dest: Option<Dest>,
        sources: impl IntoIterator<Item = Source>,
    ) -> Self {
        let sources = sources.into_iter().collect();
        Self { opcode, saturate: false, comparison: None, dest, sources, origin: None }
    }

    /// Each register that it reads, with a mask of the components. `kind_of` gives the kind of a
    /// sampler, on which the length of a coordinate depends.
    pub(crate) fn reads(
        &self,
        kind_of: impl Fn(Register) -> Option<TextureKind>,
    ) -> SmallVec<[(Register, u8); 4]> {
        let positions = |index: usize| match self.opcode.form() {
            Form::Componentwise => self.dest.map_or(0, |dest| dest.mask),
            Form::Scalar | Form::Flow => 1,
            Form::Dot(_) if index == 2 => 1,
            Form::Kill => 0xf,
            Form::Dot(count) | Form::Macro(count) => (1 << count) - 1,
            Form::Sample => {
                let is_flat = kind_of(self.sources[1].register) == Some(TextureKind::Texture2D);
                let reads_w = index == 0 && !matches!(self.opcode, Opcode::Texld | Opcode::Texldd);
                u8::from(reads_w) << 3 | if is_flat { 0b11 } else { 0b111 }
            }
        };
        let mut reads = SmallVec::new();
        for (index, source) in self.sources.iter().enumerate() {
            let components =
                components_in(positions(index)).map(|at| source.swizzle[usize::from(at)]);
            reads.push((
                source.register,
                components.fold(0, |mask, component| mask | 1 << component),
            ));
        }
        reads
    }
}

/// What stands ahead of the instructions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Declaration {
    /// `def`, with the bits of four floats.
    Float(u32, [u32; 4]),
    /// `defi`, with a loop's count, first value and step.
    Integer(u32, [i32; 3]),
    /// `dcl` of an input or an output. A Shader Model 2 pixel shader names no semantics.
    Varying {
        dest: Dest,
        semantic: Option<Semantic>,
        centroid: bool,
    },
    Sampler(u32, TextureKind),
}

/// A whole shader.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) profile: Profile,
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) code: Vec<Instruction>,
}

impl Program {
    /// The declared kind of a sampler.
    pub(crate) fn texture_kind(&self, sampler: Register) -> Option<TextureKind> {
        // Samplers are declared last.
        self.declarations.iter().rev().find_map(|declaration| match *declaration {
            Declaration::Sampler(number, kind) if number == sampler.number => Some(kind),
            _ => None,
        })
    }
}
