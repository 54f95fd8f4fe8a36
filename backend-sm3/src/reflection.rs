//! What a compiled shader tells an application, as plain data. The constant table and the listing's
//! header are written from it.

use std::fmt;
use std::str::FromStr;

pleach_direct3d::numbered! {
    /// A family of constant registers: `D3DXREGISTER_SET`. Its name is its letter.
    RegisterSet { Bool 0 "b" Integer 1 "i" Float 2 "c" Sampler 3 "s" }
    /// How a constant is shaped: `D3DXPARAMETER_CLASS`.
    ParameterClass {
        Scalar 0 "scalar"
        Vector 1 "vector"
        RowMajor 2 "row_major"
        ColumnMajor 3 "column_major"
        Object 4 "object"
        Struct 5 "struct"
    }
    /// What a constant is made of: `D3DXPARAMETER_TYPE`. A texture is one that is sampled through a
    /// sampler of another name.
    ParameterType {
        Void 0 "void"
        Bool 1 "bool"
        Int 2 "int"
        Float 3 "float"
        Texture1D 6 "Texture1D"
        Texture2D 7 "Texture2D"
        Texture3D 8 "Texture3D"
        TextureCube 9 "TextureCube"
        Sampler1D 11 "sampler1D"
        Sampler2D 12 "sampler2D"
        Sampler3D 13 "sampler3D"
        SamplerCube 14 "samplerCUBE"
    }
    /// What a varying is for: `D3DDECLUSAGE`.
    Usage {
        Position 0 "position"
        BlendWeight 1 "blendweight"
        BlendIndices 2 "blendindices"
        Normal 3 "normal"
        PointSize 4 "psize"
        TexCoord 5 "texcoord"
        Tangent 6 "tangent"
        Binormal 7 "binormal"
        TessFactor 8 "tessfactor"
        PositionT 9 "positiont"
        Color 10 "color"
        Fog 11 "fog"
        Depth 12 "depth"
        Sample 13 "sample"
    }
}

/// What a sampler is declared to read: `D3DSAMPLER_TEXTURE_TYPE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextureKind {
    Texture2D,
    /// A 2D texture that is read with a comparison, and so at three coordinates.
    Shadow,
    Cube,
    Volume,
}

impl TextureKind {
    pub(crate) fn number(self) -> u32 {
        match self {
            Self::Texture2D | Self::Shadow => 2,
            Self::Cube => 3,
            Self::Volume => 4,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        ["2d", "cube", "volume"][self.number() as usize - 2]
    }
}

/// A usage and its index. It prints as in HLSL: `TEXCOORD1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Semantic {
    /// What the varying is for.
    pub usage: Usage,
    /// Which of the varyings with that usage it is.
    pub index: u32,
}

impl fmt::Display for Semantic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.usage.name().to_ascii_uppercase(), self.index)
    }
}

/// A constant or sampler register. It prints and parses as in HLSL: `c4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Register {
    /// Its family.
    pub set: RegisterSet,
    /// Its number there.
    pub number: u32,
}

impl Register {
    /// The register of a set with this number.
    pub const fn new(set: RegisterSet, number: u32) -> Self {
        Self { set, number }
    }
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.set.name(), self.number)
    }
}

/// Text that names no [`Register`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseRegisterError(String);

impl fmt::Display for ParseRegisterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "`{}` is no Direct3D 9 register: write c, i, b or s and a number, as in c4",
            self.0
        )
    }
}

impl std::error::Error for ParseRegisterError {}

impl FromStr for Register {
    type Err = ParseRegisterError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_at_checked(1).and_then(|(letter, number)| {
            let set =
                RegisterSet::ALL.iter().find(|set| set.name().eq_ignore_ascii_case(letter))?;
            Some(Self::new(*set, number.parse().ok()?))
        });
        parsed.ok_or_else(|| ParseRegisterError(text.into()))
    }
}

/// The interface of a compiled shader.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reflection {
    /// The profile, such as `ps_3_0`.
    pub profile: String,
    /// The inputs that the code reads.
    pub inputs: Vec<Varying>,
    /// The outputs that the code writes.
    pub outputs: Vec<Varying>,
    /// The constant table, in order of name. A uniform has an entry for each set that it is read from.
    pub constants: Vec<Constant>,
    /// How many instruction slots the code takes.
    pub slots: u32,
    /// How many `r` registers it uses.
    pub temporaries: u32,
}

/// One input or output register.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Varying {
    /// The name of the variable or member that it holds.
    pub name: String,
    /// What it is linked by. `vPos` and `vFace` have none.
    pub semantic: Option<Semantic>,
    /// The register, as the listing spells it: `v0`, `oPos`.
    pub register: String,
    /// The components that the code reads or writes, with x as bit 0.
    pub mask: u8,
    /// Its location in the module, if it had one.
    pub location: Option<u32>,
}

/// A uniform or a sampler, and the registers that the application must put it in.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constant {
    /// Its name.
    pub name: String,
    /// Its first register.
    pub register: Register,
    /// How many registers it takes. Those past the last that the code reads are left out.
    pub count: u32,
    /// Whether the source or an override chose the register.
    pub is_placed: bool,
    /// Its type.
    pub ty: ConstantType,
    /// The words to put in its registers by default, if the source gives a value: four floats for
    /// each `c` register, four integers for each `i` register, and one for each `b` register.
    pub default: Option<Vec<u32>>,
    /// The descriptor set and binding of its block or its texture in the module.
    pub descriptor: Option<(u32, u32)>,
    /// The bytes from the start of that block to the uniform.
    pub offset: Option<u32>,
}

/// The type of a [`Constant`], in HLSL's terms.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ConstantType {
    /// How it is shaped.
    pub class: ParameterClass,
    /// What it is made of.
    pub base: ParameterType,
    /// The rows of a matrix; otherwise 1.
    pub rows: u32,
    /// The columns of a matrix, or the components of anything else.
    pub columns: u32,
    /// The elements of an array, over all its dimensions; 1 if it is none.
    pub elements: u32,
    /// The name and the type of each member of a struct.
    pub members: Vec<(String, ConstantType)>,
}
