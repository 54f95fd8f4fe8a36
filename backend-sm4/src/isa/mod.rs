//! The instruction list, and the three things made of it: tokens, a listing and a verdict.

pub(crate) mod controls;
mod encode;
mod opcode;
mod print;
mod validate;

use rustc_hash::FxHashMap;

use crate::profile::{Model, Profile};
pub(crate) use opcode::{Class, Opcode, Role, Traits};

macro_rules! files {
    ($($file:ident $name:literal $number:literal $indices:literal;)*) => {
        /// A family of registers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum File { $($file,)* }

        impl File {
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

impl File {
    /// Whether its one register has one component, which operands do not name.
    pub(crate) fn is_scalar(self) -> bool {
        self == Self::PrimitiveId || self.is_output() && self != Self::Output
    }

    pub(crate) fn is_output(self) -> bool {
        use File::*;
        matches!(self, Output | Depth | DepthGreater | DepthLess | CoverageOut)
    }

    pub(crate) fn is_resource(self) -> bool {
        matches!(self, Self::Sampler | Self::Texture | Self::Uav | Self::Shared | Self::Stream)
    }
}

/// One component of an `r` register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Temp {
    pub(crate) register: u32,
    pub(crate) component: u8,
}

/// One index of a register: a constant, plus perhaps what a `T` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Index<T> {
    pub(crate) offset: u32,
    pub(crate) relative: Option<T>,
}

/// A register. Only the first [`File::indices`] of its indices count, and the rest are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Place<T = Temp> {
    pub(crate) file: File,
    pub(crate) indices: [Index<T>; 2],
}

impl<T: Copy> Place<T> {
    pub(crate) fn new(file: File, offsets: [u32; 2]) -> Self {
        Self { file, indices: offsets.map(|offset| Index { offset, relative: None }) }
    }

    pub(crate) fn numbered(file: File, number: u32) -> Self {
        Self::new(file, [number, 0])
    }

    pub(crate) fn only(file: File) -> Self {
        Self::new(file, [0, 0])
    }

    /// The number under which it is declared.
    pub(crate) fn number(&self) -> u32 {
        match self.file {
            File::Immediate => 0,
            File::VertexInput => self.indices[1].offset,
            _ => self.indices[0].offset,
        }
    }

    /// Its file and number.
    pub(crate) fn key(&self) -> (File, u32) {
        (self.file, self.number())
    }

    pub(crate) fn relatives(&self) -> impl Iterator<Item = T> + use<T> {
        self.indices.into_iter().filter_map(|index| index.relative)
    }

    pub(crate) fn map<U>(self, mut map: impl FnMut(T) -> U) -> Place<U> {
        let index = |Index { offset, relative }: Index<T>| Index {
            offset,
            relative: relative.map(&mut map),
        };
        Place { file: self.file, indices: self.indices.map(index) }
    }
}

/// Which components of its register an operand means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Components {
    /// The register as a whole.
    None,
    /// The only one that it has.
    Scalar,
    /// Those to write, with x as bit 0.
    Mask(u8),
    Swizzle([u8; 4]),
    Select(u8),
    /// The value of a scalar literal.
    Word(u32),
    /// The values of a vector literal.
    Words([u32; 4]),
}

impl Components {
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

/// The components in a mask.
pub(crate) fn components(mask: u8) -> impl Iterator<Item = u8> {
    (0..4).filter(move |component| mask >> component & 1 == 1)
}

/// What is done to a source as it is read, numbered as in the operand token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Modifier {
    #[default]
    None,
    Neg,
    Abs,
    NegAbs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operand {
    pub(crate) place: Place,
    pub(crate) components: Components,
    pub(crate) modifier: Modifier,
}

impl Operand {
    pub(crate) fn new(place: Place, components: Components) -> Self {
        Self { place, components, modifier: Modifier::None }
    }

    pub(crate) fn whole(file: File, number: u32) -> Self {
        Self::new(Place::numbered(file, number), Components::None)
    }
}

/// An opcode, with what its tokens say beside the operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Head {
    pub(crate) opcode: Opcode,
    /// Bits 11 to 23 of the opcode token, in place. See [`controls`].
    pub(crate) controls: u32,
    /// The immediate texel offset.
    pub(crate) offset: [i8; 3],
}

impl From<Opcode> for Head {
    fn from(opcode: Opcode) -> Self {
        Self { opcode, controls: 0, offset: [0; 3] }
    }
}

impl Opcode {
    pub(crate) fn with(self, controls: u32) -> Head {
        Head { controls, ..self.into() }
    }

    /// Whether the code ahead of it ends there, as that after a jump must.
    pub(crate) fn ends_an_arm(self) -> bool {
        use Opcode::*;
        matches!(self, Else | EndIf | EndLoop | EndSwitch | Case | Default)
    }

    /// The form of a conditional that acts when its operand is, or is not, nonzero.
    pub(crate) fn when(self, nonzero: bool) -> Head {
        self.with(if nonzero { controls::NONZERO } else { 0 })
    }
}

impl Head {
    pub(crate) fn has(self, controls: u32) -> bool {
        self.controls & controls != 0
    }
}

/// An instruction or a declaration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Instruction {
    pub(crate) head: Head,
    pub(crate) operands: Vec<Operand>,
    /// The numbers after the operands of a declaration.
    pub(crate) words: Vec<u32>,
}

impl Instruction {
    pub(crate) fn new(head: impl Into<Head>, operands: impl IntoIterator<Item = Operand>) -> Self {
        Self { head: head.into(), operands: operands.into_iter().collect(), words: Vec::new() }
    }

    pub(crate) fn declaration(
        head: impl Into<Head>,
        operand: impl Into<Option<Operand>>,
        words: &[u32],
    ) -> Self {
        Self { words: words.to_vec(), ..Self::new(head, operand.into()) }
    }

    pub(crate) fn opcode(&self) -> Opcode {
        self.head.opcode
    }

    pub(crate) fn roles(&self) -> impl Iterator<Item = (Role, &Operand)> {
        self.opcode().roles().iter().copied().zip(&self.operands)
    }
}

/// The shape and type of a `t` or `u` register, as an instruction that reads it repeats them.
#[derive(Clone, Copy, Debug)]
struct View {
    dimension: u32,
    stride: u32,
    returns: u32,
}

/// The declaration of each register that has one, by [`Place::key`].
type Declared<'p> = FxHashMap<(File, u32), &'p Instruction>;

/// A whole shader.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) profile: Profile,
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

    fn declared(&self) -> Declared<'_> {
        let declarations = self.declarations.iter();
        declarations
            .filter_map(|found| Some((found.operands.first()?.place.key(), found)))
            .collect()
    }

    fn view(&self, declared: &Declared<'_>, instruction: &Instruction) -> Option<View> {
        if self.profile.model < Model::V5_0 || !instruction.opcode().is(Traits::VIEW) {
            return None;
        }
        let (_, source) = instruction.roles().find(|(role, _)| *role == Role::Source)?;
        let Instruction { head, words, .. } = declared.get(&source.place.key())?;
        let untyped = |dimension, stride| View { dimension, stride, returns: controls::MIXED };
        match head.opcode {
            Opcode::DclResource | Opcode::DclUavTyped => {
                Some(View { dimension: head.field(5), stride: 0, returns: words[0] })
            }
            Opcode::DclResourceRaw | Opcode::DclUavRaw => Some(untyped(controls::RAW_BUFFER, 0)),
            Opcode::DclResourceStructured | Opcode::DclUavStructured => {
                Some(untyped(controls::STRUCTURED_BUFFER, words[0]))
            }
            _ => None,
        }
    }
}
