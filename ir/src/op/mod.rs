//! The columns of the op table. Its rows are in `table.rs`.

mod table;

use std::{fmt, sync::LazyLock};

use rustc_hash::FxHashMap;

pub use table::Op;

bitflags::bitflags! {
    /// What an op does beside computing its result from its arguments.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Effects: u32 {
        /// Its result depends on state that can change while the shader runs.
        const READS = 1;
        /// It changes state: memory, a stream, or whether the lane is alive.
        const WRITES = 1 << 1;
        /// It takes a gradient, so it needs the other lanes of its quad to be running it too.
        const QUAD = 1 << 2;
        /// What it does depends on which lanes run it, so it never moves or merges.
        const CONVERGENT = 1 << 3;
        /// Its *behaviour* is undefined for some inputs, so it may not run where it was not asked
        /// for. An op that merely gives an undefined *value*, such as a long shift, is not partial.
        const PARTIAL = 1 << 4;
        /// It ends its region.
        const ENDS = 1 << 5;
    }
}

/// The group of ops that a cost table gives one price.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum CostClass {
    /// Naming, swizzles, addresses and source modifiers, which take no instruction.
    Free,
    /// Full-rate arithmetic, logic and comparison.
    Alu,
    /// A choice between two values.
    Select,
    /// A conversion between kinds of number.
    Convert,
    /// An integer multiplication.
    IntMultiply,
    /// An integer division or remainder.
    IntDivide,
    /// A float division.
    Divide,
    /// A function that the hardware has, at a lower rate: `sqrt`, `exp2`, `sin`.
    Transcendental,
    /// A function made of a few full-rate instructions: `smoothstep`, `cross`.
    Compound,
    /// A function made of many instructions: `atan`, `pow`, `inverse`.
    Library,
    /// A matrix product.
    Matrix,
    /// A derivative.
    Derivative,
    /// A filtered texture read.
    Sample,
    /// An unfiltered texture read or a query.
    Fetch,
    /// An access to a constant buffer, an input, an output or a fixed part of a local. No op is in
    /// this class of itself: a load or a store is, by the memory that it touches.
    Register,
    /// A read of memory.
    Load,
    /// A write to memory or to a stream.
    Store,
    /// An atomic access.
    Atomic,
    /// A barrier.
    Barrier,
    /// An exchange between lanes.
    Subgroup,
    /// A construct, a jump or a call.
    Control,
    /// Something outside the table.
    Opaque,
}

/// How an op is written in SPIR-V.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Encoding {
    /// As the core instruction with this opcode.
    Core(u32),
    /// As the `GLSL.std.450` instruction with this number.
    Glsl(u32),
    /// As no single, fixed instruction.
    Special,
}

impl Encoding {
    /// Its instruction set as an index, and its opcode there.
    const fn place(self) -> Option<(usize, usize)> {
        match self {
            Self::Core(opcode) => Some((0, opcode as usize)),
            Self::Glsl(opcode) => Some((1, opcode as usize)),
            Self::Special => None,
        }
    }
}

/// Where an op's [literals](crate::Module::literals) stand among its SPIR-V operands.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Literals {
    /// It has none.
    None,
    /// Indices, after this many arguments.
    Indices(u8),
    /// An optional [`ImageOperands`](crate::ImageOperands) mask after this many arguments, and then
    /// the arguments that the mask announces.
    ImageMask(u8),
    /// An optional memory access mask after this many arguments, its alignment if it has one, and
    /// then the scopes that the mask announces.
    MemoryMask(u8),
    /// A group operation after the first argument.
    GroupOperation,
}

/// The types that an op takes and gives. "Float", "integer" and "bool" mean a scalar or a vector.
///
/// As in SPIR-V, integers that must "match" have one width and component count, but may differ in sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(hidden)]
pub enum TypeRule {
    /// This many floats of the result's type.
    Float(u8),
    /// This many integers that match the result.
    Integer(u8),
    /// This many integers of the result's type, which is unsigned.
    Unsigned(u8),
    /// This many bools of the result's type.
    Logical(u8),
    /// This many floats of one type, giving a bool for each component.
    FloatTest(u8),
    /// Two matching integers, giving a bool for each component.
    IntegerTest,
    /// An integer that matches the result, and one with as many components.
    Shift,
    /// This many floats of one type, giving one component of that type.
    FloatReduce(u8),
    /// A bool vector, giving one bool.
    LogicalReduce,
    /// A float, giving an integer with as many components.
    FloatToInteger,
    /// An integer, giving a float with as many components.
    IntegerToFloat,
    /// A float or an integer, giving the same kind at another width.
    Resize,
    /// A float vector with this many components, giving a 32-bit integer.
    Pack(u8),
    /// A 32-bit integer, giving a float vector with this many components.
    Unpack(u8),
    /// An access to an image, whose arguments [`Module::image_access`](crate::Module::image_access) names.
    Image,
    /// A pointer to a scalar, a scope, semantics, and this many values of the scalar's type.
    Atomic(u8),
    /// A scope, a group operation and a value of the result's type.
    GroupReduce,
    /// A rule of its own, which the op's description gives.
    Own,
}

struct Row {
    name: &'static str,
    rule: TypeRule,
    effects: Effects,
    cost: CostClass,
    encoding: Encoding,
    literals: Literals,
    commutative: bool,
    description: &'static str,
}

impl Op {
    #[inline]
    const fn row(self) -> &'static Row {
        &table::ROWS[self as usize]
    }

    /// Its name in the text form.
    pub fn name(self) -> &'static str {
        self.row().name
    }

    /// What it takes and gives.
    #[inline]
    #[doc(hidden)]
    pub fn type_rule(self) -> TypeRule {
        self.row().rule
    }

    /// The most that it can do. [`Module::effects`](crate::Module::effects) knows more of one instruction.
    #[inline]
    pub const fn effects(self) -> Effects {
        self.row().effects
    }

    /// Its group in cost tables.
    #[inline]
    pub const fn cost_class(self) -> CostClass {
        self.row().cost
    }

    /// How SPIR-V writes it.
    #[inline]
    #[doc(hidden)]
    pub fn encoding(self) -> Encoding {
        self.row().encoding
    }

    /// Where its literals stand.
    #[doc(hidden)]
    #[inline]
    pub fn literals(self) -> Literals {
        self.row().literals
    }

    /// Whether its first two arguments can change places.
    #[inline]
    pub fn is_commutative(self) -> bool {
        self.row().commutative
    }

    /// What it computes, in a line.
    pub fn description(self) -> &'static str {
        self.row().description
    }

    /// Whether it ends a region.
    #[inline]
    pub fn is_terminator(self) -> bool {
        self.effects().contains(Effects::ENDS)
    }

    /// Whether it owns regions.
    #[inline]
    pub fn is_construct(self) -> bool {
        matches!(self, Self::If | Self::Switch | Self::Loop | Self::Block)
    }

    /// The op with this name in the text form.
    pub fn from_name(name: &str) -> Option<Self> {
        static BY_NAME: LazyLock<FxHashMap<&str, Op>> =
            LazyLock::new(|| Op::ALL.iter().map(|&op| (op.name(), op)).collect());
        BY_NAME.get(name).copied()
    }

    /// The op that a SPIR-V instruction stands for.
    #[doc(hidden)]
    #[inline]
    pub fn from_encoding(encoding: Encoding) -> Option<Self> {
        /// Nearly all opcodes in the table are lower.
        const INDEXED: usize = 512;
        static BY_OPCODE: [[Option<Op>; INDEXED]; 2] = {
            let (mut ops, mut index) = ([[None; INDEXED]; 2], 0);
            while index < Op::ALL.len() {
                if let Some((set, opcode)) = table::ROWS[index].encoding.place()
                    && opcode < INDEXED
                {
                    ops[set][opcode] = Some(Op::ALL[index]);
                }
                index += 1;
            }
            ops
        };
        let (set, opcode) = encoding.place()?;
        match BY_OPCODE[set].get(opcode) {
            Some(&op) => op,
            None => Self::ALL.iter().copied().rfind(|op| op.encoding() == encoding),
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
