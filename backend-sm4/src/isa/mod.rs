//! The Shader Model 4 and 5 instruction set, and a finished [`Program`] in it.
//!
//! The types here mirror Direct3D's tokenized program format closely, so that [`encode`] and
//! [`mod@print`] are direct translations and [`validate`] checks what a driver will see. All three
//! read the one table in [`opcode`].

pub(crate) mod controls;
mod encode;
pub(crate) mod initialise;
mod opcode;
mod print;
mod validate;

use rustc_hash::FxHashMap;

use crate::profile::{ShaderModel, ShaderProfile};
pub(crate) use opcode::{Class, Opcode, Role, Traits};
pub(crate) use pleach_direct3d::isa::{Temp, components_in};

macro_rules! files {
    ($($file:ident $name:literal $number:literal $indices:literal;)*) => {
        /// A register file, which the token format calls an operand type.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum RegisterFile { $($file,)* }

        impl RegisterFile {
            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$file => $name,)* }
            }

            pub(crate) fn number(self) -> u32 {
                match self { $(Self::$file => $number,)* }
            }

            /// How many indices pick one of its registers.
            pub(crate) fn indices(self) -> usize {
                match self { $(Self::$file => $indices,)* }
            }
        }
    };
}

// Variant, name in a listing, number in an operand token, number of indices.
files! {
    Temp "r" 0 1;
    Input "v" 1 1;
    VertexInput "v" 1 2;
    Output "o" 2 1;
    Indexable "x" 3 2;
    Literal "l" 4 0;
    Sampler "s" 6 1;
    Texture "t" 7 1;
    Constants "cb" 8 2;
    Immediate "icb" 9 1;
    PrimitiveId "vPrim" 11 0;
    Depth "oDepth" 12 0;
    Null "null" 13 0;
    Rasterizer "rasterizer" 14 0;
    CoverageOut "oMask" 15 0;
    Stream "m" 16 1;
    Uav "u" 30 1;
    Shared "g" 31 1;
    ThreadId "vThreadID" 32 0;
    GroupId "vThreadGroupID" 33 0;
    ThreadInGroup "vThreadIDInGroup" 34 0;
    CoverageIn "vCoverage" 35 0;
    ThreadIndex "vThreadIDInGroupFlattened" 36 0;
    Instance "vGSInstanceID" 37 0;
    DepthGreater "oDepthGE" 38 0;
    DepthLess "oDepthLE" 39 0;
}

impl RegisterFile {
    /// True if the file is a single scalar, such as `oDepth`, so operands name no component.
    pub(crate) fn is_scalar(self) -> bool {
        self == Self::PrimitiveId || self.is_output() && self != Self::Output
    }

    pub(crate) fn is_output(self) -> bool {
        use RegisterFile::*;
        matches!(self, Output | Depth | DepthGreater | DepthLess | CoverageOut)
    }

    pub(crate) fn is_resource(self) -> bool {
        matches!(self, Self::Sampler | Self::Texture | Self::Uav | Self::Shared | Self::Stream)
    }
}

/// One index of a register: a constant `offset`, plus a temporary if it is relatively addressed.
/// `T` is a graph node before register allocation, and a [`Temp`] after.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Index<T> {
    pub(crate) offset: u32,
    pub(crate) relative: Option<T>,
}

/// A register as an operand names it, such as `r3` or `cb0[r1.x + 2]`. The file says
/// [how many](RegisterFile::indices) of the indices are used; the rest are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct RegisterRef<T = Temp> {
    pub(crate) file: RegisterFile,
    pub(crate) indices: [Index<T>; 2],
}

impl<T: Copy> RegisterRef<T> {
    pub(crate) fn new(file: RegisterFile, offsets: [u32; 2]) -> Self {
        Self { file, indices: offsets.map(|offset| Index { offset, relative: None }) }
    }

    /// The register with this first index.
    pub(crate) fn numbered(file: RegisterFile, number: u32) -> Self {
        Self::new(file, [number, 0])
    }

    /// The register of a file that has no indices.
    pub(crate) fn only(file: RegisterFile) -> Self {
        Self::new(file, [0, 0])
    }

    /// The number under which it is declared: the 0 of `cb0[5]`, or the 1 of `v[2][1]`.
    pub(crate) fn number(&self) -> u32 {
        match self.file {
            RegisterFile::Immediate => 0,
            RegisterFile::VertexInput => self.indices[1].offset,
            _ => self.indices[0].offset,
        }
    }

    /// Identifies the declaration that covers it.
    pub(crate) fn key(&self) -> (RegisterFile, u32) {
        (self.file, self.number())
    }

    /// The temporaries in its indices.
    pub(crate) fn relatives(&self) -> impl Iterator<Item = T> + use<T> {
        self.indices[0].relative.into_iter().chain(self.indices[1].relative)
    }

    /// Translates the temporaries in its indices.
    pub(crate) fn map<U>(self, mut map: impl FnMut(T) -> U) -> RegisterRef<U> {
        let mut index = |Index { offset, relative }: Index<T>| Index {
            offset,
            relative: relative.map(&mut map),
        };
        RegisterRef { file: self.file, indices: [index(self.indices[0]), index(self.indices[1])] }
    }
}

impl RegisterRef {
    /// One more than the highest `r` register that this is, or is indexed by; 0 if there is none.
    pub(crate) fn temporaries_needed(&self) -> u32 {
        let own = if self.file == RegisterFile::Temp { self.number() + 1 } else { 0 };
        self.relatives().map(|temp| temp.register + 1).fold(own, u32::max)
    }
}

/// The component selection of an operand: a write mask, a swizzle or a single component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Selection {
    /// The register as a whole.
    None,
    /// The one component of a scalar register.
    Scalar,
    /// A write mask, with x as bit 0.
    Mask(u8),
    Swizzle([u8; 4]),
    Select(u8),
    /// The value of a scalar literal.
    Word(u32),
    /// The values of a vector literal.
    Words([u32; 4]),
}

impl Selection {
    /// All the components that it names.
    pub(crate) fn mask(self) -> u8 {
        match self {
            Self::Scalar => 1,
            Self::Mask(mask) => mask,
            Self::Swizzle(swizzle) => swizzle.iter().fold(0, |mask, picked| mask | 1 << picked),
            Self::Select(picked) => 1 << picked,
            Self::None | Self::Word(_) | Self::Words(_) => 0,
        }
    }
}

/// A source modifier, numbered as in the operand token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Modifier {
    #[default]
    None,
    Neg,
    Abs,
    NegAbs,
}

/// A register, the components of it that an instruction uses, and a source modifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operand {
    pub(crate) reg: RegisterRef,
    pub(crate) selection: Selection,
    pub(crate) modifier: Modifier,
}

impl Operand {
    pub(crate) fn new(reg: RegisterRef, selection: Selection) -> Self {
        Self { reg, selection, modifier: Modifier::None }
    }

    /// An operand that names a register and no components, such as a sampler.
    pub(crate) fn whole(file: RegisterFile, number: u32) -> Self {
        Self::new(RegisterRef::numbered(file, number), Selection::None)
    }

    /// True if it, or an index of it, names a component that `dest` writes.
    pub(crate) fn overlaps(&self, dest: &Self) -> bool {
        let is_written = |mask: u8| mask & dest.selection.mask() != 0;
        self.reg == dest.reg && is_written(self.selection.mask())
            || self.reg.relatives().any(|Temp { register, component }| {
                dest.reg.key() == (RegisterFile::Temp, register) && is_written(1 << component)
            })
    }
}

/// All of an instruction but its operands: what the opcode token and its extensions hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Header {
    pub(crate) opcode: Opcode,
    /// Bits 11 to 23 of the opcode token, in place. See [`controls`].
    pub(crate) controls: u32,
    /// The immediate texel offset.
    pub(crate) offset: [i8; 3],
}

impl From<Opcode> for Header {
    fn from(opcode: Opcode) -> Self {
        Self { opcode, controls: 0, offset: [0; 3] }
    }
}

impl Opcode {
    /// This opcode with some [`controls`] set.
    pub(crate) fn with(self, controls: u32) -> Header {
        Header { controls, ..self.into() }
    }

    /// True if it closes an arm or a construct. Only such an opcode may follow a jump.
    pub(crate) fn ends_a_block(self) -> bool {
        use Opcode::*;
        matches!(self, Else | EndIf | EndLoop | EndSwitch | Case | Default)
    }

    /// The `_nz` form of a conditional opcode if `nonzero`, and otherwise the `_z` form.
    pub(crate) fn when(self, nonzero: bool) -> Header {
        self.with(if nonzero { controls::NONZERO } else { 0 })
    }
}

impl Header {
    /// True if any of these control bits is set.
    pub(crate) fn has(self, controls: u32) -> bool {
        self.controls & controls != 0
    }
}

/// An instruction or a declaration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Instruction {
    pub(crate) header: Header,
    pub(crate) operands: Vec<Operand>,
    /// The numbers after the operands of a declaration.
    pub(crate) words: Vec<u32>,
    /// The group of the graph operation that it was written for, by which a warning finds its
    /// source.
    pub(crate) origin: Option<u32>,
}

impl Instruction {
    pub(crate) fn new(
        header: impl Into<Header>,
        operands: impl IntoIterator<Item = Operand>,
    ) -> Self {
        Self {
            header: header.into(),
            operands: operands.into_iter().collect(),
            words: Vec::new(),
            origin: None,
        }
    }

    pub(crate) fn declaration(
        header: impl Into<Header>,
        operand: impl Into<Option<Operand>>,
        words: &[u32],
    ) -> Self {
        Self { words: words.to_vec(), ..Self::new(header, operand.into()) }
    }

    pub(crate) fn opcode(&self) -> Opcode {
        self.header.opcode
    }

    /// Each operand with its role.
    pub(crate) fn roles(&self) -> impl Iterator<Item = (Role, &Operand)> {
        self.opcode().roles().iter().copied().zip(&self.operands)
    }

    /// The operands that it writes: registers, not memory.
    pub(crate) fn dests(&self) -> &[Operand] {
        &self.operands[..self.opcode().dests()]
    }

    /// The operands that it reads, and the resources that it names.
    pub(crate) fn sources(&self) -> &[Operand] {
        &self.operands[self.opcode().dests()..]
    }
}

/// The dimension and return type of a `t` or `u` register. From Shader Model 5 on, an instruction
/// that reads the register repeats them in extended opcode tokens.
#[derive(Clone, Copy, Debug)]
struct ResourceView {
    dimension: u32,
    stride: u32,
    returns: u32,
}

/// The declaration of each register that has one, by [`RegisterRef::key`].
type Declarations<'p> = FxHashMap<(RegisterFile, u32), &'p Instruction>;

/// A whole shader.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) profile: ShaderProfile,
    pub(crate) declarations: Vec<Instruction>,
    pub(crate) code: Vec<Instruction>,
}

impl Program {
    /// The first declaration with this opcode.
    pub(crate) fn declaration(&self, opcode: Opcode) -> Option<&Instruction> {
        self.declarations.iter().find(|declaration| declaration.opcode() == opcode)
    }

    pub(crate) fn temporaries(&self) -> u32 {
        self.declaration(Opcode::DclTemps).map_or(0, |declaration| declaration.words[0])
    }

    fn declared(&self) -> Declarations<'_> {
        let declarations = self.declarations.iter();
        declarations.filter_map(|found| Some((found.operands.first()?.reg.key(), found))).collect()
    }

    /// The [`ResourceView`] that an instruction must carry, if any.
    fn view(&self, declared: &Declarations<'_>, instruction: &Instruction) -> Option<ResourceView> {
        if self.profile.model < ShaderModel::V5_0 || !instruction.opcode().is(Traits::VIEW) {
            return None;
        }
        let (_, source) = instruction.roles().find(|(role, _)| *role == Role::Resource)?;
        let Instruction { header, words, .. } = declared.get(&source.reg.key())?;
        let untyped =
            |dimension, stride| ResourceView { dimension, stride, returns: controls::MIXED };
        match header.opcode {
            Opcode::DclResource | Opcode::DclUavTyped => {
                Some(ResourceView { dimension: header.field(5), stride: 0, returns: words[0] })
            }
            Opcode::DclResourceRaw | Opcode::DclUavRaw => Some(untyped(controls::RAW_BUFFER, 0)),
            Opcode::DclResourceStructured | Opcode::DclUavStructured => {
                Some(untyped(controls::STRUCTURED_BUFFER, words[0]))
            }
            _ => None,
        }
    }
}
