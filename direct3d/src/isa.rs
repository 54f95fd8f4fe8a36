//! What the shared passes must know of an instruction set.

use std::fmt::Debug;
use std::hash::Hash;

use crate::graph::{Node, Nodes, Operation, Src};

/// One component of an `r` register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Temp {
    pub register: u32,
    pub component: u8,
}

/// The components in a mask, lowest first.
pub fn components_in(mask: u8) -> impl Iterator<Item = u8> {
    (0..4).filter(move |component| mask >> component & 1 == 1)
}

/// The part that a control-flow instruction plays in the structure of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// Opens an `if` or a `switch`.
    Selection,
    /// Starts the next arm of one.
    Arm,
    EndSelection,
    Loop,
    EndLoop,
    /// A jump, or another instruction that neither opens nor closes anything.
    None,
}

/// An instruction set. A value of the type is one profile of it.
pub trait Isa: Copy + Debug + Eq + Hash + Ord {
    /// An opcode, with its modifiers.
    type Header: Copy + Debug + Eq + Hash;
    /// A register that is not a temporary.
    type Register: Copy + Debug + Eq + Hash + Ord;

    /// The temporaries by which a register is relatively addressed.
    fn relative_indices(register: &Self::Register) -> [Option<Node>; 2];

    fn structure(header: Self::Header) -> Structure;

    /// True if each component of the result comes from the same component of each operand.
    fn is_componentwise(header: Self::Header) -> bool;

    /// True if the first two operands can change places.
    fn commutes(header: Self::Header) -> bool;

    /// The instruction that copies `src` to a temporary, and its operand.
    fn copy(src: Src) -> (Self::Header, Src);

    /// True for `mov`, with or without `_sat`.
    fn is_move(header: Self::Header) -> bool;

    /// True if the instruction has `_sat`.
    fn saturates(header: Self::Header) -> bool;

    /// True if the instruction can take `_sat`.
    fn can_saturate(header: Self::Header) -> bool;

    /// The instruction that does `header` and then the saturating `mov`.
    fn with_saturation(header: Self::Header, mov: Self::Header) -> Self::Header;

    /// True if the instruction may have this output register as its destination.
    fn can_write(self, header: Self::Header, output: &Self::Register) -> bool;

    /// True if a componentwise operation may move to spare components in an earlier block. The move
    /// is *speculative* if it leaves an arm or a loop, so that the result may not be needed.
    /// Hoisting assumes that each variable has only one [`Define`](crate::graph::Item::Define).
    fn can_hoist(self, _header: Self::Header, _is_speculative: bool) -> bool {
        false
    }

    /// For an instruction with a side effect, the form that returns nothing.
    fn without_result(_header: Self::Header) -> Option<Self::Header> {
        None
    }

    /// True if the instruction overwrites a component for each of its results, used or not.
    fn writes_unused_results(self, _header: Self::Header) -> bool {
        false
    }

    /// True if this operand of a componentwise instruction is one scalar for all components.
    fn is_scalar_operand(self, _header: Self::Header, _index: usize) -> bool {
        false
    }

    /// A number for the memory that an operation reads or writes. Accesses to different regions may
    /// be reordered. `None` is a fence, which keeps its order with every access.
    fn memory_region(_nodes: &Nodes<Self>, _operation: &Operation<Self>) -> Option<u32> {
        None
    }

    /// For an operand that takes no swizzle, the component that each of its scalars must be in. The
    /// scheduler then gives it temporaries that prefer those components.
    fn fixed_positions(self, _operation: &Operation<Self>, _index: usize) -> Option<[u8; 4]> {
        None
    }

    /// An operand that the operation cannot read where it lies, such as a second constant register
    /// where there is one read port. It must not be a temporary. The scheduler copies it to one,
    /// and asks again. `worth` says how many instructions a copy of a value may serve, and is
    /// `u32::MAX` for one that is in a temporary already.
    fn operand_to_copy(
        self,
        _nodes: &Nodes<Self>,
        _operation: &Operation<Self>,
        _worth: &dyn Fn(Node) -> u32,
    ) -> Option<usize> {
        None
    }
}
