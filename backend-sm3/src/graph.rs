//! Describes Shader Models 2 and 3 to the shared [graph](pleach_direct3d::graph), scheduler and
//! allocator.

use cranelift_entity::SecondaryMap;
use pleach_direct3d::graph::scalar_args;
use pleach_direct3d::graph::{Def, Fusion, Node, OperandClass, SourceModifier, Src};
use pleach_direct3d::isa::{Isa, Structure};
use pleach_ir::Inst;
use smallvec::SmallVec;

use crate::isa::{Comparison, File, Form, IDENTITY, Opcode, Traits};
use crate::profile::Profile;

pub(crate) type Graph = pleach_direct3d::graph::Graph<Profile>;
pub(crate) type Nodes = pleach_direct3d::graph::Nodes<Profile>;
pub(crate) type Operation = pleach_direct3d::graph::Operation<Profile>;

/// An opcode with its modifiers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Header {
    pub(crate) opcode: Opcode,
    pub(crate) saturate: bool,
    /// True if it must not be fused with its neighbours.
    pub(crate) precise: bool,
    pub(crate) comparison: Option<Comparison>,
    /// For flow control, the construct or the jump in the module.
    pub(crate) construct: Option<Inst>,
}

impl From<Opcode> for Header {
    fn from(opcode: Opcode) -> Self {
        Self { opcode, saturate: false, precise: false, comparison: None, construct: None }
    }
}

/// A register that has no number yet. It gets one once it is known what the final code reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) file: File,
    pub(crate) owner: Owner,
    /// Which of its owner's registers it is. For a `b` or an `i` register, which of the owner's
    /// components is put there.
    pub(crate) offset: u32,
    pub(crate) index: Index,
}

impl Place {
    pub(crate) fn new(file: File, owner: Owner, offset: u32) -> Self {
        Self { file, owner, offset, index: Index::None }
    }
}

/// What a [`Place`] holds, as an index into a list of the [interface](crate::interface).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Owner {
    Varying(usize),
    Uniform(usize),
    Sampler(usize),
    /// A constant array, which is written as `def`s.
    Table(usize),
    /// The half-pixel offset that Direct3D 11 gives to a `level_9` vertex shader.
    PositionOffset,
}

/// What is added to the number of a constant register as the shader runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Index {
    None,
    /// A temporary, which the writer moves to `a0`.
    Temp(Node),
    /// Likewise an input or a constant that is not indexed itself.
    Register(Node),
    /// `aL`.
    Counter,
}

impl Isa for Profile {
    type Header = Header;
    type Register = Place;

    fn relative_indices(place: &Place) -> [Option<Node>; 2] {
        [if let Index::Temp(node) = place.index { Some(node) } else { None }, None]
    }

    fn structure(header: Header) -> Structure {
        match header.opcode {
            Opcode::If | Opcode::IfC => Structure::Selection,
            Opcode::Else => Structure::Arm,
            Opcode::EndIf => Structure::EndSelection,
            Opcode::Rep => Structure::Loop,
            Opcode::EndRep => Structure::EndLoop,
            _ => Structure::None,
        }
    }

    fn is_componentwise(header: Header) -> bool {
        header.opcode.form() == Form::Componentwise
    }

    fn commutes(header: Header) -> bool {
        header.opcode.is(Traits::COMMUTES)
    }

    fn copy(src: Src) -> (Header, Src) {
        (Opcode::Mov.into(), src)
    }

    fn is_move(header: Header) -> bool {
        header.opcode == Opcode::Mov
    }

    fn saturates(header: Header) -> bool {
        header.saturate
    }

    fn can_saturate(header: Header) -> bool {
        header.opcode.is(Traits::SAT)
    }

    fn with_saturation(header: Header, _mov: Header) -> Header {
        Header { saturate: true, ..header }
    }

    fn can_write(self, header: Header, output: &Place) -> bool {
        !self.is_pixel_2() && header.opcode.can_write(output.file)
    }

    fn writes_unused_results(self, header: Header) -> bool {
        self.has_fixed_results(header.opcode)
    }

    fn fixed_positions(self, operation: &Operation, index: usize) -> Option<[u8; 4]> {
        let is_fixed = match operation.header.opcode.form() {
            Form::Kill => true,
            Form::Sample => self.is_pixel_2(),
            _ => {
                self.is_pixel_2() && operation.dest.is_some_and(|dest| dest.file == File::ColourOut)
            }
        };
        is_fixed.then(|| positions(operation, index))
    }

    fn operand_to_copy(
        self,
        nodes: &Nodes,
        operation: &Operation,
        worth: &dyn Fn(Node) -> u32,
    ) -> Option<usize> {
        let args = &operation.args;
        // After the copy that serves most, the one with the fewest components is the cheapest to
        // keep. On a tie the literal goes, since literals can share a register later.
        let preference = |&index: &usize| {
            let mut distinct: SmallVec<[Node; 4]> =
                args[index].iter().map(|src| src.node).collect();
            distinct.dedup();
            (
                std::cmp::Reverse(distinct.iter().map(|&node| worth(node)).min()),
                distinct.len(),
                nodes.literal(args[index][0]).is_none(),
            )
        };
        [File::Constant, File::Input].into_iter().find_map(|port| {
            let readers: SmallVec<[usize; 4]> = (0..args.len())
                .filter(|&index| port_of(nodes, args[index][0]) == Some(port))
                .collect();
            let name =
                |index: usize| (nodes.operand_class(args[index][0].node), has_abs(args[index][0]));
            let sharers =
                |index: usize| readers.iter().filter(|&&other| name(other) == name(index)).count();
            let is_overloaded = port == File::Constant
                && (readers.len() > 2 && !self.is_model_3()
                    || distinct_literals(nodes, operation) > 4);
            let conflicts = sharers(*readers.first()?) < readers.len() || is_overloaded;
            conflicts.then(|| {
                readers.iter().copied().min_by_key(|index| (sharers(*index), preference(index)))
            })?
        })
    }
}

impl Profile {
    /// True if result `n` of the instruction can only be in component `n`.
    pub(crate) fn has_fixed_results(self, opcode: Opcode) -> bool {
        match opcode.form() {
            Form::Macro(_) => true,
            Form::Sample => self.is_pixel_2(),
            _ => false,
        }
    }
}

/// The position at which an instruction that is not componentwise reads each component of an operand.
pub(crate) fn positions(operation: &Operation, index: usize) -> [u8; 4] {
    let mut positions = IDENTITY;
    if index == 0
        && matches!(operation.header.opcode, Opcode::Texldp | Opcode::Texldb | Opcode::Texldl)
    {
        positions[operation.args[0].len() - 1] = 3;
    }
    positions
}

pub(crate) fn has_abs(src: Src) -> bool {
    matches!(src.modifier, SourceModifier::Abs | SourceModifier::NegAbs)
}

/// The read port that a source goes through. Literals are in constant registers.
pub(crate) fn port_of(nodes: &Nodes, src: Src) -> Option<File> {
    match nodes.operand_class(src.node) {
        OperandClass::Literal => Some(File::Constant),
        OperandClass::Register(place) => place.file.port(),
        OperandClass::Temp => None,
    }
}

/// For each component of a register, in how many instructions it competes for a read port.
pub(crate) fn port_conflicts(graph: &Graph) -> SecondaryMap<Node, u32> {
    let (nodes, mut counts) = (&graph.nodes, SecondaryMap::new());
    let mut last_group = SecondaryMap::<Node, u32>::new();
    for operation in graph.operations.iter().flatten() {
        for arg in &operation.args {
            let (port, class) = (port_of(nodes, arg[0]), nodes.operand_class(arg[0].node));
            let competes = |other: &Src| {
                port_of(nodes, *other) == port && nodes.operand_class(other.node) != class
            };
            if port.is_some() && operation.args.iter().any(|other| competes(&other[0])) {
                for src in arg {
                    let last = std::mem::replace(&mut last_group[src.node], operation.group);
                    counts[src.node] += u32::from(last != operation.group);
                }
            }
        }
    }
    counts
}

fn distinct_literals(nodes: &Nodes, operation: &Operation) -> usize {
    let mut literals: SmallVec<[u32; 12]> =
        operation.args.iter().flatten().filter_map(|&src| nodes.literal(src)).collect();
    literals.sort_unstable();
    literals.dedup();
    literals.len()
}

/// The register that a node is a component of, unless it is a temporary or a literal.
pub(crate) fn place_of(nodes: &Nodes, node: Node) -> Option<(Place, u8)> {
    if let Def::Register(place, component) = nodes.def(node) {
        Some((place, component))
    } else {
        None
    }
}

fn is_plain(operation: &Operation, opcode: Opcode) -> bool {
    operation.header == opcode.into()
}

/// Forms `mad` from a product and a sum.
pub(crate) struct MultiplyAdd;

impl Fusion<Profile> for MultiplyAdd {
    fn is_user(&self, header: Header) -> bool {
        header.opcode == Opcode::Add
    }

    fn can_fuse(&self, _: &Nodes, product: &Operation, sum: &Operation, side: usize) -> bool {
        is_plain(product, Opcode::Mul) && is_plain(sum, Opcode::Add) && !has_abs(sum.args[side][0])
    }

    fn fuse(&self, nodes: &mut Nodes, product: &Operation, sum: &mut Operation, side: usize) {
        let [mut a, b] = [product.args[0][0], product.args[1][0]];
        if sum.args[side][0].modifier == SourceModifier::Neg {
            a = nodes.negated(a, SourceModifier::Neg);
        }
        sum.header.opcode = Opcode::Mad;
        sum.args = scalar_args(&[a, b, sum.args[1 - side][0]]);
    }
}

/// Forms `lrp t, b, a` from `mad t, b - a, a`.
pub(crate) struct Interpolate;

impl Interpolate {
    /// Which operand of `difference` is the negation of `start`.
    fn start_side(nodes: &Nodes, difference: &Operation, start: Src) -> Option<usize> {
        difference.args.iter().position(|arg| match (nodes.literal(arg[0]), nodes.literal(start)) {
            (Some(a), Some(b)) => a == b ^ 1 << 31,
            _ => {
                arg[0].node == start.node
                    && SourceModifier::Neg.after(start.modifier) == Some(arg[0].modifier)
            }
        })
    }
}

impl Fusion<Profile> for Interpolate {
    fn is_user(&self, header: Header) -> bool {
        header.opcode == Opcode::Mad
    }

    fn can_fuse(
        &self,
        nodes: &Nodes,
        difference: &Operation,
        mad: &Operation,
        side: usize,
    ) -> bool {
        is_plain(difference, Opcode::Add)
            && is_plain(mad, Opcode::Mad)
            && mad.args[side][0].modifier == SourceModifier::None
            && mad.args[1 - side][0].node != mad.args[side][0].node
            && Self::start_side(nodes, difference, mad.args[2][0]).is_some()
    }

    fn fuse(&self, nodes: &mut Nodes, difference: &Operation, mad: &mut Operation, side: usize) {
        let start = Self::start_side(nodes, difference, mad.args[2][0]).expect("the rule applies");
        mad.header.opcode = Opcode::Lrp;
        mad.args =
            scalar_args(&[mad.args[1 - side][0], difference.args[1 - start][0], mad.args[2][0]]);
    }
}
