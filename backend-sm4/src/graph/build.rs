//! Builds a [`Graph`], and simplifies it on the way.
//!
//! Componentwise operations are split into scalars, constant-folded and value-numbered with a
//! scoped hash table, so an equal computation in an enclosing scope is reused. Negation and
//! absolute value become [`SourceModifier`]s. A modifier is *materialised*, as an instruction of
//! its own, only when it reaches an operand that cannot encode it.

use std::ops::{Deref, DerefMut};
use std::slice;

use pleach_direct3d::graph::{Arg, Args, Builder, Fusion};
use pleach_direct3d::products::Arithmetic;
use tinyvec::ArrayVec;

use super::accesses::{Offsets, Terms, merge_accesses};
use super::bit_fields::{Insert, ShiftAndMask};
use super::fold::fold;
use super::outputs::forward_outputs;
use super::reductions::balance_chains;
use super::rules::MultiplyAdd;
use super::{
    Components, Graph, Item, KnownBits, MemoryEffect, Node, Operation, Sm4, SourceModifier, Src,
    UseCounts,
};
use crate::isa::{Header, Opcode, RegisterRef, Role, Traits, controls};
use crate::profile::{ShaderKind, ShaderModel, ShaderProfile};

const SIGN_BIT: u32 = 1 << 31;

/// The shared builder, with the rules of this instruction set on top.
pub(crate) struct GraphBuilder {
    base: Builder<Sm4>,
    known_bits: KnownBits,
    offsets: Offsets,
    /// Whether the arithmetic that is added now is `precise`.
    pub(crate) precise: bool,
}

impl Deref for GraphBuilder {
    type Target = Builder<Sm4>;

    fn deref(&self) -> &Self::Target {
        &self.base
    }
}

impl DerefMut for GraphBuilder {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.base
    }
}

impl GraphBuilder {
    /// A builder with room for about `count` IR instructions.
    pub(crate) fn with_capacity(count: usize) -> Self {
        Self {
            base: Builder::with_capacity(count),
            known_bits: KnownBits::new(),
            offsets: Offsets::default(),
            precise: false,
        }
    }

    /// Removes dead code, merges memory accesses, fuses operations and forwards outputs.
    pub(crate) fn finish(self, profile: ShaderProfile) -> (Graph, UseCounts) {
        let isa = Sm4(profile.model);
        let mut graph = self.base.finish();
        let mut uses = graph.remove_dead_code(isa);
        if merge_accesses(&mut graph, &self.offsets) {
            uses = graph.remove_dead_code(isa);
        }
        let (insert, multiply_add) = (Insert(&self.known_bits), MultiplyAdd(&self.known_bits));
        let fusions: &[&dyn Fusion<Sm4>] = match isa.0 {
            ShaderModel::V5_0 => &[&ShiftAndMask, &insert, &multiply_add],
            _ => &[&multiply_add],
        };
        uses = graph.combine(isa, uses, fusions);
        balance_chains(&mut graph, &uses);
        if profile.kind != ShaderKind::Geometry && forward_outputs(&mut graph, &uses, isa) {
            uses = graph.remove_dead_code(isa);
        }
        (graph, uses)
    }

    /// Records the byte offset of the load or store that was just added.
    pub(crate) fn note_offset(&mut self, terms: &Terms, constant: u32) {
        self.offsets.insert(self.base.operation_count() - 1, (terms.clone(), constant));
    }

    /// Records that an input is at most `max`, as an unsigned number.
    pub(crate) fn set_maximum(&mut self, input: Src, max: u32) {
        self.known_bits.set_maximum(input.node, max);
    }

    /// A mask of the bits of `src` that may be 1.
    pub(super) fn may_be_set(&self, src: Src) -> u32 {
        self.known_bits.may_be_set(self.nodes(), src)
    }
}

/// Questions about values.
impl GraphBuilder {
    /// The two operands of `src`, if it is the unmodified result of the binary `opcode`.
    pub(crate) fn operands_of(&self, src: Src, opcode: Opcode) -> Option<[Src; 2]> {
        let operation = self.producer(src.node)?;
        let matches = src.modifier == SourceModifier::None && operation.header.opcode == opcode;
        matches.then(|| [operation.args[0][0], operation.args[1][0]])
    }

    /// What `src` is where `tested` is known to be nonzero, or zero. That looks through a `movc` on
    /// the same condition, which nested flattened `if`s leave.
    pub(crate) fn skip_select(&self, src: Src, tested: Src, nonzero: bool) -> Src {
        match self.producer(src.node) {
            Some(inner)
                if src.modifier == SourceModifier::None
                    && inner.header.opcode == Opcode::MovC
                    && inner.args[0][0] == tested =>
            {
                inner.args[if nonzero { 1 } else { 2 }][0]
            }
            _ => src,
        }
    }

    /// Turns a `bool` into what a branch or a `movc` tests: a value, and whether the `bool` is true
    /// when that value is nonzero. This absorbs a negation, and a comparison with zero.
    pub(crate) fn condition(&mut self, src: Src) -> (Src, bool) {
        let (src, when_nonzero) = match src.modifier {
            SourceModifier::Not => (src.node.into(), false),
            _ => (self.materialise(&[src])[0], true),
        };
        for (opcode, nonzero) in [(Opcode::INe, when_nonzero), (Opcode::IEq, !when_nonzero)] {
            match self.operands_of(src, opcode) {
                Some([a, b]) if self.literal_bits(b) == Some(0) => return (a, nonzero),
                Some([a, b]) if self.literal_bits(a) == Some(0) => return (b, nonzero),
                _ => {}
            }
        }
        (src, when_nonzero)
    }
}

/// True if an operand in this role can have the modifier.
fn can_encode(role: Role, modifier: SourceModifier) -> bool {
    match modifier {
        SourceModifier::None => true,
        SourceModifier::IntNeg => role == Role::Int,
        SourceModifier::Not => false,
        _ => role.takes_float_modifiers(),
    }
}

/// One component of each of `args`. An argument with one component is broadcast.
fn component_of(args: &[&[Src]], index: usize) -> Arg {
    args.iter().map(|arg| arg[index % arg.len()]).collect()
}

/// Source modifiers.
impl GraphBuilder {
    /// Applies `Neg`, `Abs`, `IntNeg` or `Not` to each component.
    pub(crate) fn with_modifier(
        &mut self,
        components: &[Src],
        modifier: SourceModifier,
    ) -> Components {
        let mut components =
            self.materialise_unless(components, |inner| modifier.after(inner).is_some());
        for src in &mut components {
            match self.literal_bits(*src) {
                Some(bits) => {
                    *src = self.literal(match modifier {
                        SourceModifier::Neg => bits ^ SIGN_BIT,
                        SourceModifier::Abs => bits & !SIGN_BIT,
                        SourceModifier::IntNeg => bits.wrapping_neg(),
                        _ => !bits,
                    });
                }
                None => src.modifier = modifier.after(src.modifier).unwrap_or(modifier),
            }
        }
        components
    }

    /// Replaces every modifier with an instruction.
    pub(crate) fn materialise(&mut self, components: &[Src]) -> Components {
        self.materialise_unless(components, |_| false)
    }

    /// Replaces the modifiers that an operand in this role cannot encode.
    fn legalise_operand(&mut self, components: &[Src], role: Role) -> Components {
        self.materialise_unless(components, |modifier| can_encode(role, modifier))
    }

    fn materialise_unless(
        &mut self,
        components: &[Src],
        keep: impl Fn(SourceModifier) -> bool,
    ) -> Components {
        let group = self.new_group();
        let mut result = Components::from_slice(components);
        for src in &mut result {
            if src.modifier != SourceModifier::None && !keep(src.modifier) {
                *src = self.apply_modifier(*src, group);
            }
        }
        result
    }

    /// Adds the instruction that does what the modifier of `src` says.
    fn apply_modifier(&mut self, src: Src, group: u32) -> Src {
        let plain = Src::from(src.node);
        match src.modifier {
            SourceModifier::IntNeg => self.fold_or_add(Opcode::INeg.into(), false, &[plain], group),
            SourceModifier::Not => match self.inverse_comparison(src.node) {
                Some((header, args)) => self.fold_or_add(header, false, &args, group),
                None => self.fold_or_add(Opcode::Not.into(), false, &[plain], group),
            },
            _ => self.fold_or_add(Opcode::Mov.into(), false, &[src], group),
        }
    }

    /// The comparison that is true exactly when `node` is false. `lt` and `ge` have none, since
    /// both are false for NaN.
    fn inverse_comparison(&self, node: Node) -> Option<(Header, [Src; 2])> {
        use Opcode::*;
        let Operation { header, args, .. } = self.producer(node)?;
        let opcode = match header.opcode {
            Eq => Ne,
            Ne => Eq,
            IEq => INe,
            INe => IEq,
            ILt => IGe,
            IGe => ILt,
            ULt => UGe,
            UGe => ULt,
            _ => return None,
        };
        Some((Header { opcode, ..*header }, [args[0][0], args[1][0]]))
    }
}

/// Operations.
impl GraphBuilder {
    /// Puts `src` in a temporary, which a relative index must be.
    pub(crate) fn in_temporary(&mut self, src: Src) -> Node {
        let src = self.materialise(&[src])[0];
        self.as_temporary(src)
    }

    fn with_precision(&self, mut header: Header) -> Header {
        // The opcodes that can saturate are the ones that compute floats.
        if self.precise && header.opcode.is(Traits::SAT) {
            header.controls |= controls::PRECISE;
        }
        header
    }

    /// Adds a componentwise operation on scalars.
    pub(crate) fn scalar_alu(&mut self, opcode: Opcode, args: &[Src]) -> Src {
        let args: ArrayVec<[_; 4]> = args.iter().map(slice::from_ref).collect();
        self.alu(opcode, &args)[0]
    }

    /// Adds a componentwise operation. An argument with one component is broadcast.
    pub(crate) fn alu(&mut self, header: impl Into<Header>, args: &[&[Src]]) -> Components {
        let header = header.into();
        // `imul` gives the low half of the product, the usual result, in its second destination.
        self.alu_to(header, header.opcode == Opcode::IMul, args)
    }

    /// Like [`alu`](Self::alu), for a chosen one of the opcode's two destinations.
    pub(crate) fn alu_to(
        &mut self,
        header: Header,
        second_dest: bool,
        args: &[&[Src]],
    ) -> Components {
        if let Some(unchanged) = self.identity_result(header.opcode, second_dest, args) {
            return Components::from_slice(unchanged);
        }
        if second_dest == (header.opcode == Opcode::IMul)
            && let Some(simpler) = self.simplify_integer(header.opcode, args)
        {
            return simpler;
        }
        let header = self.with_precision(header);
        let is_literal = |arg: &&[Src]| arg.iter().all(|&src| self.literal_bits(src).is_some());
        if header == Opcode::Mad.into() && args[..2].iter().all(is_literal) {
            let product = self.alu(Opcode::Mul, &args[..2]);
            return self.alu(Opcode::Add, &[&product, args[2]]);
        }
        let roles = || args.iter().zip(header.opcode.sources());
        if roles().all(|(arg, &role)| arg.iter().all(|src| can_encode(role, src.modifier))) {
            return self.add_scalars(header, second_dest, args);
        }
        let mut legal: [Components; 4] = Default::default();
        for ((arg, &role), legal) in roles().zip(&mut legal) {
            *legal = self.legalise_operand(arg, role);
        }
        self.add_scalars(header, second_dest, &legal.each_ref().map(|arg| &arg[..])[..args.len()])
    }

    /// Adds a scalar operation for each component of `args`, whose modifiers are legal.
    fn add_scalars(&mut self, header: Header, second_dest: bool, args: &[&[Src]]) -> Components {
        let width = args.iter().map(|arg| arg.len()).max().unwrap_or(0);
        let group = self.new_group();
        let mut result = Components::new();
        for index in 0..width {
            let sources = component_of(args, index);
            let all = (0..width).map(|index| component_of(args, index));
            let unchanged = self.lone_identity(header.opcode, second_dest, &sources, all);
            result.push(
                unchanged.unwrap_or_else(|| self.fold_or_add(header, second_dest, &sources, group)),
            );
        }
        self.note_scattered(header, args, &result);
        result
    }

    /// The result of `x * 1`, `x + 0` and the like. Every component must be an identity: dropping
    /// only some would scatter the result over two registers, and save no instruction.
    #[inline]
    fn identity_result<'a>(
        &self,
        opcode: Opcode,
        second_dest: bool,
        args: &[&'a [Src]],
    ) -> Option<&'a [Src]> {
        let identity = match opcode {
            // A `precise` product with 1, or sum with -0, is there to flush a subnormal.
            Opcode::Mul | Opcode::Div if !self.precise => 1f32.to_bits(),
            Opcode::Add if !self.precise => SIGN_BIT,
            Opcode::IMul if second_dest => 1,
            Opcode::IAdd | Opcode::Or | Opcode::IShl | Opcode::UShr => 0,
            _ => return None,
        };
        let is_unchanged = |kept: &[Src], other: &[Src]| {
            kept.len() >= other.len()
                && other.iter().all(|&src| self.literal_bits(src) == Some(identity))
        };
        if is_unchanged(args[0], args[1]) {
            Some(args[0])
        } else if opcode.is(Traits::COMMUTES) && is_unchanged(args[1], args[0]) {
            Some(args[1])
        } else {
            None
        }
    }

    /// The result of one component of an operation, if it is an identity that would take an
    /// instruction of its own: no other of `all` the components reads the same registers.
    fn lone_identity(
        &self,
        opcode: Opcode,
        second_dest: bool,
        sources: &[Src],
        all: impl Iterator<Item = Arg>,
    ) -> Option<Src> {
        let [a, b] = sources else { return None };
        let unchanged =
            self.identity_result(opcode, second_dest, &[slice::from_ref(a), slice::from_ref(b)])?;
        let nodes = self.nodes();
        let is_alike = |other: &Arg| {
            nodes.same_class(other[0].node, a.node) && nodes.same_class(other[1].node, b.node)
        };
        (all.filter(is_alike).count() == 1).then_some(unchanged[0])
    }

    /// One scalar operation, folded if all its arguments are literals.
    fn fold_or_add(&mut self, header: Header, second_dest: bool, args: &[Src], group: u32) -> Src {
        let literals: ArrayVec<[u32; 4]> =
            args.iter().map_while(|&arg| self.literal_bits(arg)).collect();
        if literals.len() == args.len()
            && let Some(bits) = fold(header, second_dest, &literals)
        {
            return self.literal(bits);
        }
        let mut args: Arg = args.iter().copied().collect();
        if header.opcode == Opcode::Mul {
            // `-x * 2` becomes `x * -2`, which can be packed with other products of `x`.
            for (a, b) in [(0, 1), (1, 0)] {
                if args[a].modifier == SourceModifier::Neg
                    && let Some(bits) = self.literal_bits(args[b])
                {
                    (args[a], args[b]) = (args[a].node.into(), self.literal(bits ^ SIGN_BIT));
                }
            }
        }
        let node = self.find_or_add(header, second_dest, &args, group);
        self.known_bits.record(self.base.nodes(), node, header.opcode, second_dest, &args);
        node.into()
    }

    fn push_instruction(
        &mut self,
        header: Header,
        effect: MemoryEffect,
        args: &[&[Src]],
        result_count: usize,
    ) -> &mut Operation {
        let mut operands = Args::new();
        for (arg, &role) in args.iter().zip(header.opcode.sources()) {
            operands.push(self.legalise_operand(arg, role).iter().copied().collect());
        }
        let (header, group) = (self.with_precision(header), self.new_group());
        self.push(header, effect, operands, result_count, group)
    }

    /// Adds an instruction that is not split into scalars, such as a sample or a dot product.
    /// Result `n` is component `n` of what it reads.
    pub(crate) fn instruction(
        &mut self,
        header: impl Into<Header>,
        effect: MemoryEffect,
        args: &[&[Src]],
        result_count: usize,
    ) -> Components {
        let operation = self.push_instruction(header.into(), effect, args, result_count);
        operation.defs().map(Src::from).collect()
    }

    /// Writes `values` to one row of an indexable temporary, from component `first` on.
    pub(crate) fn write_row(&mut self, row: RegisterRef<Node>, first: u8, values: &[Src]) {
        let operation = self.push_instruction(
            Opcode::Mov.into(),
            MemoryEffect::Writes,
            &[values],
            values.len(),
        );
        operation.dest = Some(row);
        for result in &mut operation.results {
            result.dest_mask = 1 << (first + result.source_index);
        }
    }

    /// Writes each value to a component of an output register.
    pub(crate) fn write_outputs(&mut self, outputs: &[(RegisterRef<Node>, u8)], values: &[Src]) {
        let values = self.legalise_operand(values, Role::Data);
        self.move_to_outputs(Opcode::Mov.into(), outputs, &values);
    }
}

/// Control flow.
impl GraphBuilder {
    /// Adds an [`Item::Flow`]. The operand must have no modifier.
    pub(crate) fn flow(&mut self, header: impl Into<Header>, operand: Option<Src>) {
        self.push_item(Item::Flow(header.into(), operand.into_iter().collect()));
    }

    /// Adds an [`Item::ParallelCopy`].
    pub(crate) fn parallel_copy(&mut self, variables: &[Node], sources: &[Src], guarded: bool) {
        let sources = self.materialise(sources);
        self.copy_to_variables(variables, &sources, guarded);
    }
}

impl Arithmetic<Sm4> for GraphBuilder {
    fn builder(&self) -> &Builder<Sm4> {
        self
    }

    fn multiply(&mut self, a: &[Src], b: &[Src]) -> Components {
        self.alu(Opcode::Mul, &[a, b])
    }

    fn add(&mut self, a: &[Src], b: &[Src]) -> Components {
        self.alu(Opcode::Add, &[a, b])
    }

    fn dp(&mut self, a: &[Src], b: &[Src]) -> Src {
        let opcode = [Opcode::Dp2, Opcode::Dp3, Opcode::Dp4][a.len() - 2];
        self.instruction(opcode, MemoryEffect::None, &[a, b], 1)[0]
    }
}
