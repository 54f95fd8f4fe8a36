//! What an instruction holds beside its op, its arguments and its results.

use smallvec::SmallVec;

use crate::{File, Func, Inst, Type, Value};

/// The part of an instruction that is fixed at compile time. Its op decides which variant it has.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Immediate {
    /// Nothing.
    #[default]
    None,
    /// SPIR-V's literal operands: indices, an operand mask or a group operation.
    Literals(Words),
    /// The construct that an `exit` or a `continue` names.
    Target(Inst),
    /// The function that a `call` runs.
    Callee(Func),
    /// The facts of an `if` or a `switch`.
    Selection(Box<Selection>),
    /// The hint of a `loop`.
    Loop(LoopHint),
    /// The SPIR-V instruction behind an opaque op.
    Opaque(Box<Opaque>),
}

impl Immediate {
    /// These literals, or [`Immediate::None`] if there are none.
    pub fn literals(words: &[u32]) -> Self {
        if words.is_empty() {
            Self::None
        } else {
            Self::Literals(Words(SmallVec::from_slice(words)))
        }
    }
}

/// One or more literal words. [`Immediate::literals`] makes them.
#[derive(Debug, PartialEq, Eq)]
pub struct Words(SmallVec<[u32; 4]>);

impl Clone for Words {
    /// A derived one would clone the words one by one.
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl std::ops::Deref for Words {
    type Target = [u32];

    #[inline]
    fn deref(&self) -> &[u32] {
        &self.0
    }
}

impl From<Selection> for Immediate {
    fn from(selection: Selection) -> Self {
        Self::Selection(Box::new(selection))
    }
}

/// What the author asked of an `if` or a `switch`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Hint {
    /// The cost model decides.
    #[default]
    None,
    /// Run one side only: `[branch]`, `DontFlatten`.
    Branch,
    /// Run every side and select: `[flatten]`, `Flatten`.
    Flatten,
}

/// What the author asked of a `loop`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LoopHint {
    /// Unroll it if that is cheap.
    #[default]
    None,
    /// `[unroll]`, `Unroll`.
    Unroll,
    /// `[loop]`, `DontUnroll`.
    Keep,
}

/// Names an `if` or a `switch` of the input, so that a profile can speak of it.
///
/// The copies that inlining and unrolling make keep the site of their original.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Site(u32);

impl Site {
    /// The site with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// Its number.
    pub const fn number(self) -> u32 {
        self.0
    }
}

/// The facts of an `if` or a `switch`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// What the author asked for.
    pub hint: Hint,
    /// Whether a pass made it, as to skip the code after an early exit or the unpicked side of a
    /// select. Its hint, if it has one, is a wish that never causes a diagnostic.
    pub implied: bool,
    /// How often each region runs, relative to the others: one weight a region, or none at all.
    pub weights: Vec<u32>,
    /// For a `switch`, the selector values (extended with zeros) of each region but the last.
    pub cases: Vec<Vec<u64>>,
    /// Its name in profiles. [`Module::insert`](crate::Module::insert) gives the next free site to
    /// a selection that has none.
    pub site: Option<Site>,
}

impl Selection {
    /// A selection with this hint and no cases.
    pub fn new(hint: Hint) -> Self {
        Self { hint, ..Self::default() }
    }
}

/// A SPIR-V instruction or type that Pleach passes through unread.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Opaque {
    /// The extended instruction set; `None` for a core opcode.
    pub set: Option<String>,
    /// The opcode, within that set.
    pub opcode: u32,
    /// The operands after the result type and the result id.
    pub operands: Vec<Operand>,
}

impl Opaque {
    /// A core opcode with its operands.
    pub fn new(opcode: u32, operands: Vec<Operand>) -> Self {
        Self { set: None, opcode, operands }
    }
}

/// An operand of a decoration, an execution mode or something opaque.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operand {
    /// One word.
    Literal(u32),
    /// A literal string.
    Text(String),
    /// The id of an `OpString` with this text.
    StringId(String),
    /// The next argument of an opaque instruction. Its values go there so that passes see them.
    Arg,
    /// A constant or a declared value. Not for instructions, which use [`Operand::Arg`].
    Value(Value),
    /// A type.
    Type(Type),
    /// A function.
    Func(Func),
}

bitflags::bitflags! {
    /// The decorations that any instruction may carry.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Flags: u16 {
        /// Never fused or rearranged: `precise`, `NoContraction`.
        const PRECISE = 1;
        /// May be computed with 16 bits: `RelaxedPrecision`.
        const RELAXED = 1 << 1;
        /// Picks a resource that may differ between lanes: `NonUniform`.
        const NON_UNIFORM = 1 << 2;
    }
}

/// A place in a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Location {
    /// The file.
    pub file: File,
    /// The line, from 1.
    pub line: u32,
    /// The column, from 1; 0 if it is not known.
    pub column: u32,
}

impl Location {
    /// The given line and column of `file`.
    pub fn new(file: File, line: u32, column: u32) -> Self {
        Self { file, line, column }
    }
}
