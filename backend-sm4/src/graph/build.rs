//! Adding to a [`Graph`], with equal components computed once and tweaks folded into their users.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Access, Def, Graph, Item, Lanes, Node, Operation, Slot, Src, Tweak};
use crate::isa::{Head, Opcode, Place, Role, Traits, controls};

const SIGN: u32 = 1 << 31;
const ONE: u32 = 1f32.to_bits();

/// A lanewise computation: its head, which destination it writes, and its sources.
type Key = (Head, bool, [Option<Src>; 4]);

#[derive(Default)]
pub(crate) struct GraphBuilder {
    graph: Graph,
    leaves: FxHashMap<Def, Node>,
    known: FxHashMap<Key, Node>,
    /// The keys of `known`, oldest first, and how many there were as each open region began.
    learnt: Vec<Key>,
    scopes: Vec<usize>,
    /// The operation that last wrote each output component in this block.
    written: FxHashMap<(Place<Node>, u8), usize>,
    block_start: usize,
    groups: u32,
    /// Whether arithmetic is `precise` just now.
    pub(crate) precise: bool,
}

impl GraphBuilder {
    /// A builder with room for about this many operations.
    pub(crate) fn with_capacity(count: usize) -> Self {
        let mut builder = Self::default();
        builder.graph.operations.reserve(2 * count);
        builder.known.reserve(count);
        builder
    }
}

/// Values that take no instruction.
impl GraphBuilder {
    fn leaf(&mut self, def: Def) -> Src {
        Src::from(*self.leaves.entry(def).or_insert_with(|| self.graph.nodes.add(def)))
    }

    pub(crate) fn literal(&mut self, bits: u32) -> Src {
        self.leaf(Def::Literal(bits))
    }

    pub(crate) fn float(&mut self, value: f32) -> Src {
        self.literal(value.to_bits())
    }

    pub(crate) fn cell(&mut self, place: Place<Node>, component: u8) -> Src {
        self.leaf(Def::Cell(place, component))
    }

    pub(crate) fn variable(&mut self) -> Node {
        self.graph.nodes.add(Def::Variable)
    }

    pub(crate) fn bits(&self, src: Src) -> Option<u32> {
        self.graph.nodes.literal(src)
    }

    pub(crate) fn nodes(&self) -> &super::Nodes {
        &self.graph.nodes
    }

    /// The two sources of `src`, if it is the plain result of this lanewise opcode.
    pub(crate) fn made_by(&self, src: Src, opcode: Opcode) -> Option<[Src; 2]> {
        let operation = self.producer(src.node).filter(|_| src.tweak == Tweak::None)?;
        (operation.head.opcode == opcode).then(|| [operation.args[0][0], operation.args[1][0]])
    }

    /// The source vector that computed `src`, whose lanes are likely to share a register.
    pub(crate) fn group_of(&self, src: Src) -> Option<u32> {
        self.producer(src.node).map(|operation| operation.group)
    }

    fn producer(&self, node: Node) -> Option<&Operation> {
        let Def::Result(index) = self.graph.nodes.def(node) else { return None };
        self.graph.operations[index].as_ref()
    }

    /// `lanes` after `Neg`, `Abs`, `IntNeg` or `Not`.
    pub(crate) fn tweaked(&mut self, lanes: &[Src], tweak: Tweak) -> Lanes {
        use Tweak::*;
        let combined = |old| match (old, tweak) {
            (None, _) | (Neg | Abs | NegAbs, Abs) => Some(tweak),
            (Abs, Neg) => Some(NegAbs),
            (NegAbs, Neg) => Some(Abs),
            _ => (old == tweak).then_some(None),
        };
        let lanes = self.settle_unless(lanes, |old| combined(old).is_some());
        let apply = |src: Src| match self.bits(src) {
            Some(bits) => self.literal(match tweak {
                Neg => bits ^ SIGN,
                Abs => bits & !SIGN,
                IntNeg => bits.wrapping_neg(),
                _ => !bits,
            }),
            Option::None => Src { tweak: combined(src.tweak).unwrap_or(tweak), ..src },
        };
        lanes.into_iter().map(apply).collect()
    }

    /// What to test in place of a `bool`, and whether the `bool` holds when that is nonzero.
    pub(crate) fn condition(&mut self, src: Src) -> (Src, bool) {
        let (src, holds) = match src.tweak {
            Tweak::Not => (src.node.into(), false),
            _ => (self.settle(&[src])[0], true),
        };
        for (opcode, nonzero) in [(Opcode::INe, holds), (Opcode::IEq, !holds)] {
            match self.made_by(src, opcode) {
                Some([a, b]) if self.bits(b) == Some(0) => return (a, nonzero),
                Some([a, b]) if self.bits(a) == Some(0) => return (b, nonzero),
                _ => {}
            }
        }
        (src, holds)
    }
}

/// Computations.
impl GraphBuilder {
    /// `lanes` without tweaks.
    pub(crate) fn settle(&mut self, lanes: &[Src]) -> Lanes {
        self.settle_unless(lanes, |_| false)
    }

    fn settle_unless(&mut self, lanes: &[Src], keep: impl Fn(Tweak) -> bool) -> Lanes {
        let group = self.group();
        let settle = |&src: &Src| {
            let plain = Src::from(src.node);
            match src.tweak {
                tweak if tweak == Tweak::None || keep(tweak) => src,
                Tweak::IntNeg => self.lane(Opcode::INeg.into(), false, &[plain], group),
                Tweak::Not => match self.opposite(src.node) {
                    Some((head, args)) => self.lane(head, false, &args, group),
                    None => self.lane(Opcode::Not.into(), false, &[plain], group),
                },
                _ => self.lane(Opcode::Mov.into(), false, &[src], group),
            }
        };
        lanes.iter().map(settle).collect()
    }

    /// The comparison that holds exactly when `node` does not. `lt` has none, because of NaN.
    fn opposite(&self, node: Node) -> Option<(Head, [Src; 2])> {
        use Opcode::*;
        let Operation { head, args, .. } = self.producer(node)?;
        let pairs = [(Eq, Ne), (IEq, INe), (ILt, IGe), (ULt, UGe)];
        let mut pairs = pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
        let (_, opcode) = pairs.find(|(given, _)| *given == head.opcode)?;
        Some((Head { opcode, ..*head }, [args[0][0], args[1][0]]))
    }

    fn fit(&mut self, lanes: &[Src], role: Role) -> Lanes {
        self.settle_unless(lanes, |tweak| match tweak {
            Tweak::IntNeg => role == Role::Int,
            Tweak::Not => false,
            _ => role.takes_float_modifiers(),
        })
    }

    /// `src` in a temporary.
    pub(crate) fn temporary(&mut self, src: Src) -> Node {
        let (src, group) = (self.settle(&[src])[0], self.group());
        match self.graph.nodes.is_temp(src.node) {
            true => src.node,
            false => self.compute(Opcode::Mov.into(), false, &[src], group),
        }
    }

    fn group(&mut self) -> u32 {
        self.groups += 1;
        self.groups
    }

    fn with_precision(&self, mut head: Head) -> Head {
        if self.precise && head.opcode.is(Traits::SAT) {
            head.controls |= controls::PRECISE;
        }
        head
    }

    /// A lanewise opcode on scalars.
    pub(crate) fn scalar(&mut self, opcode: Opcode, args: &[Src]) -> Src {
        let args: SmallVec<[_; 4]> = args.iter().map(std::slice::from_ref).collect();
        self.map(opcode, &args)[0]
    }

    /// A lanewise opcode. An argument with one lane serves them all.
    pub(crate) fn map(&mut self, head: impl Into<Head>, args: &[&[Src]]) -> Lanes {
        let head = head.into();
        // The second destination of a product is the low half, which is the usual one.
        self.map_to(head, head.opcode == Opcode::IMul, args)
    }

    /// Likewise, choosing between the opcode's two destinations.
    pub(crate) fn map_to(&mut self, head: Head, second: bool, args: &[&[Src]]) -> Lanes {
        if let Some(unchanged) = self.identity(head.opcode, second, args) {
            return unchanged;
        }
        let head = self.with_precision(head);
        let is_literal = |arg: &&[Src]| arg.iter().all(|&src| self.bits(src).is_some());
        if head == Opcode::Mad.into() && args[..2].iter().all(is_literal) {
            let product = self.map(Opcode::Mul, &args[..2]);
            return self.map(Opcode::Add, &[&product, args[2]]);
        }
        let args: SmallVec<[Lanes; 4]> = args
            .iter()
            .zip(head.opcode.sources())
            .map(|(arg, &role)| self.fit(arg, role))
            .collect();
        let (width, group) = (args.iter().map(Lanes::len).max().unwrap_or(0), self.group());
        let lane = |lane: usize| {
            let sources: Lanes = args.iter().map(|arg| arg[lane % arg.len()]).collect();
            self.lane(head, second, &sources, group)
        };
        (0..width).map(lane).collect()
    }

    /// The argument that an operation leaves unchanged. Leaving out only some lanes would scatter
    /// the result over registers, and save nothing.
    fn identity(&self, opcode: Opcode, second: bool, args: &[&[Src]]) -> Option<Lanes> {
        let neutral = match opcode {
            Opcode::Mul | Opcode::Div => ONE,
            Opcode::IMul if second => 1,
            Opcode::IAdd | Opcode::Or | Opcode::IShl | Opcode::UShr => 0,
            _ => return None,
        };
        let leaves = |kept: &[Src], other: &[Src]| {
            let is_neutral = other.iter().all(|&src| self.bits(src) == Some(neutral));
            (is_neutral && kept.len() >= other.len()).then(|| kept.into())
        };
        leaves(args[0], args[1])
            .or_else(|| leaves(args[1], args[0]).filter(|_| opcode.is(Traits::COMMUTES)))
    }

    fn lane(&mut self, head: Head, second: bool, args: &[Src], group: u32) -> Src {
        let bits: Option<SmallVec<[u32; 4]>> = args.iter().map(|&arg| self.bits(arg)).collect();
        if let Some(bits) = bits.and_then(|bits| fold(head, second, &bits)) {
            return self.literal(bits);
        }
        let mut args = Lanes::from(args);
        if head.opcode == Opcode::Mul {
            // With the sign in the literal, more products can share an operand.
            for (a, b) in [(0, 1), (1, 0)] {
                if let (Tweak::Neg, Some(bits)) = (args[a].tweak, self.bits(args[b])) {
                    (args[a], args[b]) = (args[a].node.into(), self.literal(bits ^ SIGN));
                }
            }
        }
        self.compute(head, second, &args, group).into()
    }

    fn compute(&mut self, head: Head, second: bool, args: &[Src], group: u32) -> Node {
        let mut key = (head, second, std::array::from_fn(|n| args.get(n).copied()));
        if head.opcode.is(Traits::COMMUTES) {
            key.2[..2].sort_unstable();
        }
        if let Some(&node) = self.known.get(&key) {
            return node;
        }
        let args = args.iter().map(|&arg| smallvec![arg]).collect();
        let operation = self.add(head, Access::None, args, 1, group);
        operation.second = second;
        let node = operation.slots[0].node;
        self.known.insert(key, node);
        // What is outside every construct is never forgotten.
        self.learnt.extend((self.scopes.len() > 1).then_some(key));
        node
    }

    fn add(
        &mut self,
        head: Head,
        access: Access,
        args: SmallVec<[Lanes; 3]>,
        results: usize,
        group: u32,
    ) -> &mut Operation {
        let Graph { nodes, operations, .. } = &mut self.graph;
        let index = operations.len();
        let slot = |lane| Slot { node: nodes.add(Def::Result(index)), lane, mask: 0 };
        let slots = (0..results as u8).map(slot).collect();
        operations.push(None);
        operations[index].insert(Operation {
            head,
            second: false,
            access,
            dest: None,
            slots,
            args,
            group,
        })
    }

    fn add_whole(
        &mut self,
        head: Head,
        access: Access,
        args: &[&[Src]],
        results: usize,
    ) -> &mut Operation {
        let roles = head.opcode.sources();
        let args = args.iter().zip(roles).map(|(arg, &role)| self.fit(arg, role)).collect();
        let (head, group) = (self.with_precision(head), self.group());
        self.add(head, access, args, results, group)
    }

    /// An instruction that stays in one piece. Result `n` is component `n` of what it reads.
    pub(crate) fn whole(
        &mut self,
        head: impl Into<Head>,
        access: Access,
        args: &[&[Src]],
        results: usize,
    ) -> Lanes {
        self.add_whole(head.into(), access, args, results).results().map(Src::from).collect()
    }

    /// Writes successive components of an indexable temporary.
    pub(crate) fn write_row(&mut self, place: Place<Node>, first: u8, lanes: &[Src]) {
        let operation = self.add_whole(Opcode::Mov.into(), Access::Writes, &[lanes], lanes.len());
        operation.dest = Some(place);
        for slot in &mut operation.slots {
            slot.mask = 1 << (first + slot.lane);
        }
    }

    /// Writes components of outputs.
    pub(crate) fn write_outputs(&mut self, cells: &[(Place<Node>, u8)], lanes: &[Src]) {
        let (lanes, group) = (self.fit(lanes, Role::Data), self.group());
        for (&(place, component), src) in cells.iter().zip(lanes) {
            let index = self.graph.operations.len();
            if let Some(overwritten) = self.written.insert((place, component), index) {
                self.graph.operations[overwritten] = None;
            }
            let operation =
                self.add(Opcode::Mov.into(), Access::None, smallvec![smallvec![src]], 1, group);
            operation.dest = Some(place);
            operation.slots[0].mask = 1 << component;
        }
    }
}

/// Control flow.
impl GraphBuilder {
    fn end_block(&mut self) {
        let block = self.block_start..self.graph.operations.len();
        self.block_start = block.end;
        self.written.clear();
        self.graph.items.extend((!block.is_empty()).then_some(Item::Work(block)));
    }

    fn item(&mut self, item: Item<std::ops::Range<usize>>) {
        self.end_block();
        self.graph.items.push(item);
    }

    /// Adds a [`Item::Flow`], whose operand has no tweak.
    pub(crate) fn flow(&mut self, head: impl Into<Head>, operand: Option<Src>) {
        self.item(Item::Flow(head.into(), operand));
    }

    pub(crate) fn copies(&mut self, variables: &[Node], sources: &[Src], guarded: bool) {
        let mut pairs: Vec<_> = variables.iter().copied().zip(self.settle(sources)).collect();
        for (_, src) in &mut pairs {
            // One of the copies could overwrite the index of another's source.
            if self.graph.nodes.temps(*src).next().is_some() {
                *src = self.temporary(*src).into();
            }
        }
        if !pairs.is_empty() {
            self.item(Item::Copies { pairs, guarded });
        }
    }

    pub(crate) fn define(&mut self, variables: Vec<Node>) {
        if !variables.is_empty() {
            self.item(Item::Define(variables));
        }
    }

    /// Begins a region, whose values are forgotten at [`leave`](Self::leave).
    pub(crate) fn enter(&mut self) {
        self.scopes.push(self.learnt.len());
    }

    pub(crate) fn leave(&mut self) {
        for key in self.learnt.drain(self.scopes.pop().unwrap_or(0)..) {
            self.known.remove(&key);
        }
    }

    /// How many operations there are so far.
    pub(crate) fn len(&self) -> usize {
        self.graph.operations.len()
    }

    pub(crate) fn finish(mut self) -> Graph {
        self.end_block();
        self.graph
    }
}

/// The value of the operations that addresses and part-constant vectors bring about.
fn fold(head: Head, second: bool, bits: &[u32]) -> Option<u32> {
    let float = |n: usize| f32::from_bits(bits[n]);
    Some(match head.opcode {
        _ if head.has(controls::SATURATE) => {
            if float(0) > 0.0 {
                float(0).min(1.0).to_bits()
            } else {
                0
            }
        }
        Opcode::Add => (float(0) + float(1)).to_bits(),
        Opcode::Mul => (float(0) * float(1)).to_bits(),
        Opcode::Div => (float(0) / float(1)).to_bits(),
        Opcode::Min => float(0).min(float(1)).to_bits(),
        Opcode::Max => float(0).max(float(1)).to_bits(),
        Opcode::IToF => (bits[0].cast_signed() as f32).to_bits(),
        Opcode::UToF => (bits[0] as f32).to_bits(),
        Opcode::FToI => (float(0) as i32).cast_unsigned(),
        Opcode::FToU => float(0) as u32,
        Opcode::IAdd => bits[0].wrapping_add(bits[1]),
        Opcode::IMul if second => bits[0].wrapping_mul(bits[1]),
        Opcode::And => bits[0] & bits[1],
        Opcode::IShl => bits[0].wrapping_shl(bits[1]),
        Opcode::UShr => bits[0].wrapping_shr(bits[1]),
        _ => return None,
    })
}
