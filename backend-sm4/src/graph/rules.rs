//! Describes Shader Models 4 and 5 to the shared combiner, scheduler and allocator.

use pleach_direct3d::graph::Fusion;
use pleach_direct3d::isa::{Isa, Structure};

use super::{Def, KnownBits, Node, Nodes, Operation, SourceModifier, Src, scalar_args};
use crate::isa::{Class, Header, Opcode, RegisterFile, RegisterRef, Role, Traits, controls};
use crate::profile::ShaderModel;

/// The instruction set of one shader model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Sm4(pub(crate) ShaderModel);

impl Isa for Sm4 {
    type Header = Header;
    type Register = RegisterRef<Node>;

    fn relative_indices(register: &RegisterRef<Node>) -> [Option<Node>; 2] {
        [register.indices[0].relative, register.indices[1].relative]
    }

    fn structure(header: Header) -> Structure {
        match header.opcode {
            Opcode::If | Opcode::Switch => Structure::Selection,
            Opcode::Else | Opcode::Case | Opcode::Default => Structure::Arm,
            Opcode::EndIf | Opcode::EndSwitch => Structure::EndSelection,
            Opcode::Loop => Structure::Loop,
            Opcode::EndLoop => Structure::EndLoop,
            _ => Structure::None,
        }
    }

    fn is_componentwise(header: Header) -> bool {
        header.opcode.is_componentwise()
    }

    fn commutes(header: Header) -> bool {
        header.opcode.is(Traits::COMMUTES)
    }

    fn copy(src: Src) -> (Header, Src) {
        // The modifiers of a `mov` are for floats, so these two need an opcode of their own.
        match src.modifier {
            SourceModifier::IntNeg => (Opcode::INeg.into(), src.node.into()),
            SourceModifier::Not => (Opcode::Not.into(), src.node.into()),
            _ => (Opcode::Mov.into(), src),
        }
    }

    fn is_move(header: Header) -> bool {
        header.opcode == Opcode::Mov
    }

    fn saturates(header: Header) -> bool {
        header.has(controls::SATURATE)
    }

    fn can_saturate(header: Header) -> bool {
        header.opcode.is(Traits::SAT)
    }

    fn with_saturation(header: Header, mov: Header) -> Header {
        Header { controls: header.controls | mov.controls, ..header }
    }

    fn can_write(self, header: Header, _output: &RegisterRef<Node>) -> bool {
        // FXC always sends queries such as `resinfo` through a temporary, so drivers expect that.
        header.opcode.class() != Class::Other
    }

    fn can_hoist(self, header: Header, is_speculative: bool) -> bool {
        use Opcode::*;
        // A GPU pays for each component. So only tests are speculated: they are cheap, and a chain
        // of `else if`s has many alike.
        let is_test =
            matches!(header.opcode, Eq | Ne | Lt | Ge | IEq | INe | ILt | IGe | ULt | UGe | And);
        !header.opcode.is(Traits::GRADIENT) && (is_test || !is_speculative)
    }

    fn without_result(header: Header) -> Option<Header> {
        Some(Header { opcode: without_result(header.opcode)?, ..header })
    }

    fn is_scalar_operand(self, header: Header, index: usize) -> bool {
        self.0 < ShaderModel::V5_0 && header.opcode.sources()[index] == Role::ShiftCount
    }

    fn memory_region(nodes: &Nodes, operation: &Operation) -> Option<u32> {
        let memory = memory_operand(nodes, operation)?;
        match memory.file {
            // Two views may show the same memory.
            RegisterFile::Uav => Some(0),
            RegisterFile::Shared => Some(2 * memory.number() + 1),
            RegisterFile::Indexable => Some(2 * memory.number() + 2),
            _ => None,
        }
    }
}

/// The `t`, `u`, `g` or `x` register that an operation accesses.
pub(super) fn memory_operand(nodes: &Nodes, operation: &Operation) -> Option<RegisterRef<Node>> {
    use RegisterFile::*;
    let sources = operation.args.iter().filter_map(|arg| match nodes.def(arg[0].node) {
        Def::Register(reg, _) => Some(reg),
        _ => None,
    });
    let mut registers = operation.dest.into_iter().chain(sources);
    registers.find(|reg| matches!(reg.file, Texture | Uav | Shared | Indexable))
}

/// The form of an atomic that returns nothing.
fn without_result(opcode: Opcode) -> Option<Opcode> {
    use Opcode::*;
    Some(match opcode {
        ImmIAdd => AtomicIAdd,
        ImmAnd => AtomicAnd,
        ImmOr => AtomicOr,
        ImmXor => AtomicXor,
        ImmCmpExch => AtomicCmpStore,
        ImmIMax => AtomicIMax,
        ImmIMin => AtomicIMin,
        ImmUMax => AtomicUMax,
        ImmUMin => AtomicUMin,
        _ => return None,
    })
}

/// Forms `mad` and `imad` from a product and a sum.
pub(super) struct MultiplyAdd<'a>(pub(super) &'a KnownBits);

impl Fusion<Sm4> for MultiplyAdd<'_> {
    fn is_user(&self, header: Header) -> bool {
        matches!(header.opcode, Opcode::Add | Opcode::IAdd | Opcode::Or)
    }

    fn can_fuse(&self, nodes: &Nodes, product: &Operation, sum: &Operation, side: usize) -> bool {
        let modifier = sum.args[side][0].modifier;
        let may_be_set = |n: usize| self.0.may_be_set(nodes, sum.args[n][0]);
        let sum_opcode = match sum.header.opcode {
            // The union of values with no bit in common is their sum.
            Opcode::Or if may_be_set(0) & may_be_set(1) == 0 => Opcode::IAdd,
            opcode => opcode,
        };
        let opcodes_match = match (product.header.opcode, sum_opcode) {
            (Opcode::Mul, Opcode::Add) => {
                matches!(modifier, SourceModifier::None | SourceModifier::Neg)
            }
            (Opcode::IMul, Opcode::IAdd) => product.second_dest,
            (Opcode::IShl, Opcode::IAdd) => nodes.literal(product.args[1][0]).is_some(),
            _ => false,
        };
        // A control bit here means `precise` or `_sat`.
        opcodes_match && product.header.controls == 0 && sum.header.controls == 0
    }

    fn fuse(&self, nodes: &mut Nodes, product: &Operation, sum: &mut Operation, side: usize) {
        let mut factors = [product.args[0][0], product.args[1][0]];
        let second_literal = nodes.literal(factors[1]);
        if let (Opcode::IShl, Some(count)) = (product.header.opcode, second_literal) {
            factors[1] = nodes.add(Def::Literal(1u32.wrapping_shl(count))).into();
        }
        // A negated product negates one factor: the second if that is a literal.
        let negation = sum.args[side][0].modifier;
        if negation != SourceModifier::None {
            let factor = &mut factors[usize::from(second_literal.is_some())];
            *factor = nodes.negated(*factor, negation);
        }
        sum.header.opcode =
            if sum.header.opcode == Opcode::Add { Opcode::Mad } else { Opcode::IMad };
        sum.args = scalar_args(&[factors[0], factors[1], sum.args[1 - side][0]]);
    }
}
