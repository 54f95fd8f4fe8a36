//! The scalar SSA form that lies between instruction selection and register allocation.
//!
//! Every value is one 32-bit component, a [`Node`]. Building, splitting and swizzling vectors
//! therefore takes no instruction, and a component that nothing needs is never computed. The
//! scheduler later packs the components into vector instructions again.
//!
//! # Invariants
//!
//! - A [`Graph`] is a flat list of [`Item`]s: basic blocks, with structured control flow between.
//! - The operations of a block are in program order, and each node is defined before its uses.
//! - Only a [`Def::Variable`] is written more than once. It stands for a phi.

mod build;
mod combine;

use std::ops::Range;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use smallvec::SmallVec;
use tinyvec::ArrayVec;

use crate::isa::Isa;
pub use build::Builder;
pub use combine::Fusion;

/// A 32-bit scalar value. It is unaligned so that a [`Src`] takes five bytes, which keeps an
/// [`Operation`] small.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(Rust, packed)]
pub struct Node(u32);
entity_impl!(Node);

/// How many times each temporary is read.
pub type UseCounts = SecondaryMap<Node, u32>;

/// The definition of a [`Node`]. The last two kinds are *temporaries*, which get `r` registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Def<I: Isa> {
    /// A constant with these bits.
    Literal(u32),
    /// A component of a register that is not a temporary, such as `v1.x` or `cb0[2].w`.
    Register(I::Register, u8),
    /// A result of the operation with this index in [`Graph::operations`].
    Result(usize),
    /// A value that copies write: the result of a construct, a loop parameter, or a copy that the
    /// scheduler makes to assemble an operand.
    Variable,
}

/// A source modifier: a unary operation that the reading instruction can usually apply for free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SourceModifier {
    #[default]
    None,
    Neg,
    Abs,
    NegAbs,
    /// Two's complement negation.
    IntNeg,
    /// The negation of a `bool` (all zeros or all ones). No operand can encode it, but a branch or
    /// a `movc` absorbs it by testing the other way.
    Not,
}

impl SourceModifier {
    /// The one modifier that equals this applied after `inner`, if there is one.
    pub fn after(self, inner: Self) -> Option<Self> {
        match (self, inner) {
            (_, Self::None) | (Self::Abs, Self::Neg | Self::Abs | Self::NegAbs) => Some(self),
            (Self::Neg, Self::Abs) => Some(Self::NegAbs),
            (Self::Neg, Self::NegAbs) => Some(Self::Abs),
            // The three negations are their own inverses.
            _ => (inner == self).then_some(Self::None),
        }
    }
}

/// One component of a source operand. A literal never has a modifier: it is folded into the bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Src {
    pub node: Node,
    pub modifier: SourceModifier,
}

impl From<Node> for Src {
    fn from(node: Node) -> Self {
        Self { node, modifier: SourceModifier::None }
    }
}

/// The components of an IR value, of which there may be any number.
pub type Components = SmallVec<[Src; 4]>;

/// The components of a source operand.
pub type Arg = ArrayVec<[Src; 4]>;

/// The most sources that an opcode has: those of a sample with gradients.
pub const MAX_ARGS: usize = 5;

/// The source operands of an operation.
pub type Args = ArrayVec<[Arg; MAX_ARGS]>;

/// Operands with these components.
pub fn vector_args(args: &[&[Src]]) -> Args {
    args.iter().map(|arg| arg.iter().copied().collect()).collect()
}

/// Operands of one component each.
#[inline]
pub fn scalar_args(sources: &[Src]) -> Args {
    let mut args = Args::from_array_len(Default::default(), sources.len());
    for (arg, &src) in args.iter_mut().zip(sources) {
        arg.push(src);
    }
    args
}

/// Where a value is read from. All components of one operand must agree in this and in their
/// modifier, since an operand names one register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum OperandClass<R> {
    Literal,
    /// Some `r` register, which the allocator has yet to choose.
    Temp,
    Register(R),
}

/// One component that an [`Operation`] produces.
#[derive(Clone, Copy, Debug, Default)]
pub struct ResultComponent {
    pub node: Node,
    /// Which component of the arguments it is computed from, or which component of a resource it
    /// reads.
    pub source_index: u8,
    /// The components of [`Operation::dest`] that receive it. Unused if there is no `dest`.
    pub dest_mask: u8,
}

/// What an operation does to mutable memory. Reads and writes keep their order within a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryEffect {
    None,
    /// The operation is removed if its results are unused.
    Reads,
    /// The operation is never removed.
    Writes,
}

/// An instruction whose temporaries have no registers yet.
#[derive(Clone, Copy, Debug)]
pub struct Operation<I: Isa> {
    pub header: I::Header,
    /// For an opcode with two destinations, such as `udiv`: true if the results go to the second.
    /// The other destination is `null`.
    pub second_dest: bool,
    pub effect: MemoryEffect,
    /// The output or `x` register that it writes. `None` if its results are temporaries.
    pub dest: Option<I::Register>,
    pub results: ArrayVec<[ResultComponent; 4]>,
    /// One operand for each of the opcode's sources.
    pub args: Args,
    /// The scalar operations that should become one instruction share a group. Usually they came
    /// from one vector operation, and are adjacent in [`Graph::operations`].
    pub group: u32,
}

impl<I: Isa> Operation<I> {
    /// True if its components are independent, so that it can be split, or packed with others.
    pub fn is_packable(&self) -> bool {
        self.effect == MemoryEffect::None && I::is_componentwise(self.header)
    }

    /// True if it is packable, and has room for more components.
    pub fn has_spare_components(&self) -> bool {
        self.results.len() < 4 && self.is_packable()
    }

    /// The temporaries that it defines.
    pub fn defs(&self) -> impl Iterator<Item = Node> {
        let results = if self.dest.is_none() { &self.results[..] } else { &[] };
        results.iter().map(|result| result.node)
    }
}

/// One step of the program. `C` is its straight-line code: a whole basic block before scheduling,
/// and one operation after.
#[derive(Debug)]
pub enum Item<I: Isa, C> {
    Code(C),
    /// A control-flow instruction, `discard` or `emit`, with its scalar operands. Only pure
    /// arithmetic is moved across it.
    Flow(I::Header, Components),
    /// Writes all of `pairs` (variable, source) at once, on an edge into the variables' definition.
    ParallelCopy {
        pairs: Vec<(Node, Src)>,
        /// True if a conditional jump follows, and the copy belongs to its taken edge only.
        guarded: bool,
    },
    /// The point where these variables are defined, as by phis: after a construct, or at the top
    /// of a loop. A loop's parameter may be defined again after the loop, and is then its result,
    /// for a loop that the hardware ends without a jump.
    Define(Vec<Node>),
}

/// The definition of every node.
#[derive(Debug)]
pub struct Nodes<I: Isa>(PrimaryMap<Node, Def<I>>);

impl<I: Isa> Nodes<I> {
    pub fn add(&mut self, def: Def<I>) -> Node {
        self.0.push(def)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// A map that has `default` for every node, and need not grow for those that exist now.
    pub fn map<V: Clone>(&self, default: V) -> SecondaryMap<Node, V> {
        let mut map = SecondaryMap::with_default(default);
        map.resize(self.count());
        map
    }

    /// Changes where a node comes from, when its operation has been merged into another.
    pub fn redefine(&mut self, node: Node, def: Def<I>) {
        self.0[node] = def;
    }

    pub fn def(&self, node: Node) -> Def<I> {
        self.0[node]
    }

    pub fn operand_class(&self, node: Node) -> OperandClass<I::Register> {
        match self.0[node] {
            Def::Literal(_) => OperandClass::Literal,
            Def::Register(reg, _) => OperandClass::Register(reg),
            Def::Result(_) | Def::Variable => OperandClass::Temp,
        }
    }

    /// True if two nodes have the same [`OperandClass`].
    pub fn same_class(&self, a: Node, b: Node) -> bool {
        match (&self.0[a], &self.0[b]) {
            (Def::Register(a, _), Def::Register(b, _)) => a == b,
            (Def::Literal(_), Def::Literal(_)) => true,
            (Def::Result(_) | Def::Variable, Def::Result(_) | Def::Variable) => true,
            _ => false,
        }
    }

    pub fn is_temp(&self, node: Node) -> bool {
        matches!(self.0[node], Def::Result(_) | Def::Variable)
    }

    /// The bits of `src`, if it is a literal.
    pub fn literal(&self, src: Src) -> Option<u32> {
        if let Def::Literal(bits) = self.0[src.node] { Some(bits) } else { None }
    }

    /// Applies `Neg` or `IntNeg` to a source that has no modifier, or one of the same kind.
    pub fn negated(&mut self, src: Src, negation: SourceModifier) -> Src {
        use SourceModifier as M;
        let modifier = match (self.literal(src), src.modifier) {
            (Some(bits), _) => {
                let bits = if negation == M::Neg { bits ^ 1 << 31 } else { bits.wrapping_neg() };
                return self.add(Def::Literal(bits)).into();
            }
            (None, M::None) => negation,
            (None, M::Abs) => M::NegAbs,
            (None, M::NegAbs) => M::Abs,
            (None, _) => M::None,
        };
        Src { modifier, ..src }
    }

    /// The temporaries that reading `src` uses: itself, or the relative indices of its register.
    pub fn temps(&self, src: Src) -> impl Iterator<Item = Node> + use<I> {
        let [first, second] = match &self.0[src.node] {
            Def::Literal(_) => [None, None],
            Def::Register(reg, _) => I::relative_indices(reg),
            Def::Result(_) | Def::Variable => [Some(src.node), None],
        };
        first.into_iter().chain(second)
    }

    /// Visits the temporaries that an operation reads, once for each read.
    pub fn for_each_read(&self, operation: &Operation<I>, mut visit: impl FnMut(Node)) {
        for arg in &operation.args {
            for &src in arg {
                self.temps(src).for_each(&mut visit);
            }
        }
        if let Some(dest) = &operation.dest {
            I::relative_indices(dest).into_iter().flatten().for_each(visit);
        }
    }

    /// The temporaries that an operation reads, with one entry for each read.
    pub fn reads(&self, operation: &Operation<I>) -> SmallVec<[Node; 12]> {
        let mut reads = SmallVec::new();
        self.for_each_read(operation, |node| reads.push(node));
        reads
    }
}

/// A program whose blocks are not yet scheduled.
#[derive(Debug)]
pub struct Graph<I: Isa> {
    pub nodes: Nodes<I>,
    /// Every operation. A removed one leaves `None`, so indices stay valid.
    pub operations: Vec<Option<Operation<I>>>,
    /// The program. A basic block is a range of `operations`.
    pub items: Vec<Item<I, Range<usize>>>,
}

impl<I: Isa> Graph<I> {
    /// The operations in `range` that have not been removed, with their indices.
    pub fn operations_in(
        &self,
        range: Range<usize>,
    ) -> impl Iterator<Item = (usize, &Operation<I>)> {
        range.filter_map(|index| Some((index, self.operations[index].as_ref()?)))
    }

    /// The operation at `index`, and the other components of its vector operation.
    pub fn group_around(&self, index: usize) -> impl Iterator<Item = &Operation<I>> {
        let group = self.operations[index].as_ref().map(|operation| operation.group);
        let nearby =
            &self.operations[index.saturating_sub(3)..self.operations.len().min(index + 4)];
        nearby.iter().flatten().filter(move |operation| Some(operation.group) == group)
    }
}
