//! The opcode table, which selection, the writer, the printer, the encoder and the validator read.
//!
//! It has only the instructions that Pleach generates. The macros that cost as many slots as their
//! expansions (`crs`, `lit`, `m4x4`, `sgn`) are left out.

use super::File;
use crate::profile::{Caps, Profile};

/// How an instruction's destination depends on its sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// Each component comes from the same position of each source.
    Componentwise,
    /// Each source is one scalar, and the one result goes to every written component.
    Scalar,
    /// The first positions of two sources give one result, for every written component. A third
    /// source is a scalar.
    Dot(u8),
    /// Result `n` goes to component `n`. The first source is read at this many positions.
    Macro(u8),
    /// A texture read: the coordinate, the sampler, and any gradients.
    Sample,
    /// `texkill`, whose operand is encoded as a destination.
    Kill,
    /// Flow control. Each source is one scalar, or a `b`, `i` or `aL` register.
    Flow,
}

bitflags::bitflags! {
    /// Further facts about an opcode.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Traits: u8 {
        /// It takes `_sat`, where the profile has that.
        const SAT = 1;
        /// Its first two sources can change places.
        const COMMUTES = 1 << 1;
        /// It reads the neighbours in the quad, so no temporary may feed it in dynamic flow control.
        const QUAD = 1 << 2;
        /// Its destination must be a temporary.
        const TO_TEMP = 1 << 3;
        /// It can give an infinity or NaN for finite sources.
        const PARTIAL = 1 << 4;
    }
}

/// The profiles that have an instruction.
#[derive(Clone, Copy)]
enum Where {
    All,
    Vertex,
    Pixel,
    Gradients,
    Model3,
    /// All but `ps_2_0`. The budgets of the target say how much of it a device has.
    Static,
    /// All but `ps_2_0` and `vs_2_0`.
    Dynamic,
    /// Vertex shaders, and `ps_3_0`.
    Counter,
}

struct Row {
    name: &'static str,
    /// The low 24 bits of the instruction token.
    token: u32,
    form: Form,
    slots: u32,
    profiles: Where,
    /// The sources whose register must differ from the destination's, with the first as bit 0.
    apart: u8,
    traits: Traits,
}

macro_rules! opcodes {
    ($($opcode:ident $name:literal $token:literal $form:ident $(($count:literal))? $slots:literal $profiles:ident $apart:literal [$($flag:ident)*];)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Opcode { $($opcode,)* }

        static ROWS: &[Row] = &[$(Row {
            name: $name,
            token: $token,
            form: Form::$form $(($count))?,
            slots: $slots,
            profiles: Where::$profiles,
            apart: $apart,
            traits: Traits::empty()$(.union(Traits::$flag))*,
        }),*];
    };
}

// Slots are those that Microsoft's assembler counts.
opcodes! {
    Mov     "mov"     0x01    Componentwise 1 All       0b000 [SAT];
    Add     "add"     0x02    Componentwise 1 All       0b000 [SAT COMMUTES];
    Mad     "mad"     0x04    Componentwise 1 All       0b000 [SAT COMMUTES];
    Mul     "mul"     0x05    Componentwise 1 All       0b000 [SAT COMMUTES];
    Min     "min"     0x0a    Componentwise 1 All       0b000 [SAT COMMUTES];
    Max     "max"     0x0b    Componentwise 1 All       0b000 [SAT COMMUTES];
    Slt     "slt"     0x0c    Componentwise 1 Vertex    0b000 [];
    Sge     "sge"     0x0d    Componentwise 1 Vertex    0b000 [];
    Lrp     "lrp"     0x12    Componentwise 1 Pixel     0b101 [SAT];
    Frc     "frc"     0x13    Componentwise 1 All       0b000 [];
    Abs     "abs"     0x23    Componentwise 1 All       0b000 [SAT];
    Mova    "mova"    0x2e    Componentwise 1 Vertex    0b000 [];
    Cmp     "cmp"     0x58    Componentwise 1 Pixel     0b000 [SAT];
    Dsx     "dsx"     0x5b    Componentwise 2 Gradients 0b000 [SAT QUAD];
    Dsy     "dsy"     0x5c    Componentwise 2 Gradients 0b000 [SAT QUAD];
    Rcp     "rcp"     0x06    Scalar        1 All       0b000 [SAT PARTIAL];
    Rsq     "rsq"     0x07    Scalar        1 All       0b000 [SAT PARTIAL];
    Exp     "exp"     0x0e    Scalar        1 All       0b000 [SAT PARTIAL];
    Log     "log"     0x0f    Scalar        1 All       0b000 [SAT PARTIAL];
    Pow     "pow"     0x20    Scalar        3 All       0b010 [SAT PARTIAL TO_TEMP];
    Dp2Add  "dp2add"  0x5a    Dot(2)        2 Pixel     0b000 [SAT];
    Dp3     "dp3"     0x08    Dot(3)        1 All       0b000 [SAT];
    Dp4     "dp4"     0x09    Dot(4)        1 All       0b000 [SAT];
    Nrm     "nrm"     0x24    Macro(3)      3 All       0b001 [PARTIAL TO_TEMP];
    SinCos  "sincos"  0x25    Macro(1)      8 All       0b001 [TO_TEMP];
    Texld   "texld"   0x42    Sample        1 Pixel     0b000 [QUAD];
    Texldp  "texldp"  0x10042 Sample        1 Pixel     0b000 [QUAD];
    Texldb  "texldb"  0x20042 Sample        1 Pixel     0b000 [QUAD];
    Texldd  "texldd"  0x5d    Sample        3 Gradients 0b000 [];
    Texldl  "texldl"  0x5f    Sample        2 Model3    0b000 [];
    Texkill "texkill" 0x41    Kill          1 Pixel     0b000 [];
    If      "if"      0x28    Flow          3 Static    0b000 [];
    IfC     "if"      0x29    Flow          3 Dynamic   0b000 [];
    Else    "else"    0x2a    Flow          1 Static    0b000 [];
    EndIf   "endif"   0x2b    Flow          1 Static    0b000 [];
    Rep     "rep"     0x26    Flow          3 Static    0b000 [];
    EndRep  "endrep"  0x27    Flow          2 Static    0b000 [];
    Loop    "loop"    0x1b    Flow          3 Counter   0b000 [];
    EndLoop "endloop" 0x1d    Flow          2 Counter   0b000 [];
    Break   "break"   0x2c    Flow          1 Dynamic   0b000 [];
    BreakC  "break"   0x2d    Flow          3 Dynamic   0b000 [];
}

impl Opcode {
    fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    pub(crate) fn name(self) -> &'static str {
        self.row().name
    }

    pub(crate) fn token(self) -> u32 {
        self.row().token
    }

    pub(crate) fn form(self) -> Form {
        self.row().form
    }

    pub(crate) fn slots(self) -> u32 {
        self.row().slots
    }

    pub(crate) fn is(self, traits: Traits) -> bool {
        self.row().traits.contains(traits)
    }

    /// True if it counts as a texture instruction.
    pub(crate) fn is_texture(self) -> bool {
        matches!(self.form(), Form::Sample | Form::Kill)
    }

    /// True if its destination may be in this file.
    pub(crate) fn can_write(self, file: File) -> bool {
        match file {
            File::Temp => true,
            File::DepthOut if self.is_texture() => false,
            _ => !self.is(Traits::TO_TEMP),
        }
    }

    /// True if this source must not be in the destination's register.
    pub(crate) fn must_differ_from_dest(self, source: usize) -> bool {
        self.row().apart >> source & 1 == 1
    }

    pub(crate) fn exists_in(self, profile: Profile) -> bool {
        match self.row().profiles {
            Where::All => true,
            Where::Vertex => profile.is_vertex(),
            Where::Pixel => !profile.is_vertex(),
            Where::Gradients => profile.has(Caps::GRADIENTS),
            Where::Model3 => profile.is_model_3(),
            Where::Static => profile.is_vertex() || profile.version > (2, 0),
            Where::Dynamic => profile.version > (2, 0),
            Where::Counter => profile.is_vertex() || profile.is_model_3(),
        }
    }
}
