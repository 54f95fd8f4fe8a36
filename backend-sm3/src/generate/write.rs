//! Writes the allocated program as instructions.
//!
//! This maps each operation's values to registers and hands it to the [legaliser](super::legalise).
//! It also loads `a0` where a constant is addressed relatively.

use pleach_direct3d::allocate::{Allocation, Move, MoveSource, sequence_moves};
use pleach_direct3d::graph::{Def, Item, Node, OperandClass, SourceModifier, Src, UseCounts};
use pleach_direct3d::isa::{Isa, Temp, components_in};
use pleach_ir::Inst;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::legalise::{Operand, Parts, Swizzles, dot_order, mask_of};
use super::literals::{Literal, LiteralPool};
use crate::graph::{Index, Nodes, Operation, Place, has_abs, place_of, port_of, positions};
use crate::interface::Bindings;
use crate::isa::{Declaration, Dest, File, Form, Instruction, Opcode, Program, Register, Relative};
use crate::profile::Profile;
use crate::select::LoopControl;

/// The operands that `sincos` must have in Shader Model 2: `D3DSINCOSCONST1` and `D3DSINCOSCONST2`.
const SINCOS_SERIES: [[f32; 4]; 2] =
    [[-1.5500992e-6, -2.170139e-5, 0.0026041667, 0.00026041668], [-0.020833334, -0.125, 1.0, 0.5]];

/// How many instructions ahead `mova` looks for other indices that it can load too.
const ADDRESS_LOOKAHEAD: usize = 64;

pub(super) struct Writer<'a> {
    pub(super) profile: Profile,
    pub(super) bindings: &'a mut Bindings,
    pub(super) literals: LiteralPool,
    allocation: &'a Allocation<Profile>,
    pub(super) nodes: &'a Nodes,
    uses: &'a UseCounts,
    pub(super) loops: &'a FxHashMap<Inst, LoopControl>,
    /// The `defi`s so far.
    pub(super) loop_constants: Vec<(u32, [i32; 3])>,
    pub(super) code: Vec<Instruction>,
    /// The index of the current item, the instruction that it came from, and the registers that it names.
    now: usize,
    pub(super) origin: Option<Inst>,
    busy: SmallVec<[u32; 8]>,
    /// The index in each component of `a0`.
    pub(super) addresses: SmallVec<[Node; 4]>,
}

/// With `joins_moves`, an input and literals go to one register by [one `mad`](Writer::joined_moves).
pub(super) fn write(
    profile: Profile,
    joins_moves: bool,
    allocation: &Allocation<Profile>,
    uses: &UseCounts,
    origins: &[(u32, Inst)],
    loops: &FxHashMap<Inst, LoopControl>,
    bindings: &mut Bindings,
) -> Program {
    let mut writer = Writer {
        profile,
        bindings,
        literals: LiteralPool::default(),
        allocation,
        nodes: &allocation.schedule.nodes,
        uses,
        loops,
        loop_constants: Vec::new(),
        code: Vec::new(),
        now: 0,
        origin: None,
        busy: SmallVec::new(),
        addresses: SmallVec::new(),
    };
    let mut items = allocation.schedule.items.iter().enumerate().peekable();
    while let Some((index, item)) = items.next() {
        (writer.now, writer.busy) = (index, SmallVec::new());
        match item {
            Item::Code(operation) => {
                // A copy that the scheduler made has no group, and counts with what came before it.
                let earlier =
                    &origins[..origins.partition_point(|&(group, _)| group < operation.group)];
                writer.origin = earlier.last().map(|&(_, inst)| inst).or(writer.origin);
                let is_joined = |(_, next): &(_, &Item<_, Operation>)| matches!(next, Item::Code(next) if joins_moves && writer.joined_moves([operation, next]));
                if items.next_if(is_joined).is_none() {
                    writer.operation(operation);
                }
            }
            Item::Flow(header, operands) => writer.flow(*header, operands),
            Item::ParallelCopy { pairs, .. } => writer.parallel_copy(pairs),
            Item::Define(_) => {}
        }
    }
    let mut declarations: Vec<_> = writer
        .bindings
        .tables
        .iter()
        .map(|&(number, row)| Declaration::Float(number, row))
        .collect();
    declarations.extend(writer.literals.declarations());
    declarations.extend(
        writer.loop_constants.iter().map(|&(number, values)| Declaration::Integer(number, values)),
    );
    Program { profile, declarations, code: writer.code }
}

/// One component that a `mov` reads.
#[derive(Clone, Copy)]
enum Scalar {
    Temp(Temp),
    Other(Node, OperandClass<Place>),
}

impl From<Temp> for Scalar {
    fn from(temp: Temp) -> Self {
        Self::Temp(temp)
    }
}

impl MoveSource for Scalar {
    type Register = (OperandClass<Place>, u32);

    fn register(self) -> Self::Register {
        match self {
            Self::Temp(temp) => (OperandClass::Temp, temp.register),
            Self::Other(_, class) => (class, 0),
        }
    }

    fn temp(self) -> Option<Temp> {
        if let Self::Temp(temp) = self { Some(temp) } else { None }
    }
}

/// Registers and operands.
impl Writer<'_> {
    /// A register that holds nothing during the current item.
    pub(super) fn scratch(&mut self) -> Register {
        let is_free = |number: &u32| {
            !self.busy.contains(number) && self.allocation.free_components(*number, self.now) == 0xf
        };
        let number = (0..).find(is_free).expect("the registers past the allocation are free");
        self.busy.push(number);
        Register::temp(number)
    }

    pub(super) fn mark_busy(&mut self, nodes: impl IntoIterator<Item = Node>) {
        self.busy.extend(nodes.into_iter().map(|node| self.allocation.temp(node).register));
    }

    fn scalar(&self, node: Node) -> Scalar {
        match self.nodes.operand_class(node) {
            OperandClass::Temp => Scalar::Temp(self.allocation.temp(node)),
            class => Scalar::Other(node, class),
        }
    }

    /// An operand from the scalar at each of some positions. They lie in one register.
    fn operand_of(&mut self, scalars: impl IntoIterator<Item = (u8, Scalar)>) -> Operand {
        let mut operand =
            Operand { register: None, ..Operand::new(Register::temp(0), Parts::default()) };
        for (position, scalar) in scalars {
            let (register, part) = match scalar {
                Scalar::Temp(temp) => {
                    (Some((Register::temp(temp.register), None)), temp.component.into())
                }
                Scalar::Other(node, _) => match self.nodes.def(node) {
                    Def::Register(place, component) => (
                        Some((self.bindings.register(place), self.relative(place.index))),
                        component.into(),
                    ),
                    _ => (None, self.nodes.literal(node.into()).expect("it is a literal")),
                },
            };
            (operand.register, operand.parts[usize::from(position)]) = (register, Some(part));
        }
        operand
    }

    pub(super) fn operand(&mut self, sources: impl IntoIterator<Item = (u8, Src)>) -> Operand {
        let sources: SmallVec<[(u8, Src); 4]> = sources.into_iter().collect();
        let scalars: SmallVec<[_; 4]> =
            sources.iter().map(|&(position, src)| (position, self.scalar(src.node))).collect();
        let (_, first) = sources[0];
        let negate = matches!(first.modifier, SourceModifier::Neg | SourceModifier::NegAbs);
        Operand { abs: has_abs(first), negate, ..self.operand_of(scalars) }
    }

    /// Has `a0` hold an index, unless it does already.
    fn relative(&mut self, index: Index) -> Option<Relative> {
        let node = match index {
            Index::None => return None,
            Index::Counter => return Some(Relative::Counter),
            Index::Temp(node) | Index::Register(node) => node,
        };
        if !self.addresses.contains(&node) {
            let indices = self.indices_beside(node);
            if self.addresses.len() + indices.len() > 4 {
                self.addresses.clear();
            }
            let operand = self.operand(
                (self.addresses.len() as u8..).zip(indices.iter().map(|&node| node.into())),
            );
            let dest =
                Dest { register: Register::new(File::Address, 0), mask: mask_of(operand.parts) };
            self.instruction(Opcode::Mova.into(), Some(dest), &[operand]);
            self.addresses.extend(indices);
        }
        self.addresses
            .iter()
            .position(|&held| held == node)
            .map(|component| Relative::Address(component as u8))
    }

    /// `first`, and the other indices that the block needs soon and that are in its register already.
    fn indices_beside(&self, first: Node) -> SmallVec<[Node; 4]> {
        let (mut indices, mut later) = (SmallVec::from_slice(&[first]), FxHashSet::default());
        for item in self.allocation.schedule.items[self.now..].iter().take(ADDRESS_LOOKAHEAD) {
            let Item::Code(operation) = item else { break };
            for arg in &operation.args {
                let Some((Place { index: Index::Temp(node) | Index::Register(node), .. }, _)) =
                    place_of(self.nodes, arg[0].node)
                else {
                    continue;
                };
                let is_new = !indices.contains(&node)
                    && !self.addresses.contains(&node)
                    && !later.contains(&node);
                if is_new
                    && indices.len() < 4
                    && self.scalar(node).register() == self.scalar(first).register()
                {
                    indices.push(node);
                }
            }
            later.extend(operation.defs());
        }
        indices
    }
}

/// Operations.
impl Writer<'_> {
    /// The destination of an operation, and for each component of it the index of the result there.
    fn destination(&self, operation: &Operation) -> (Option<Dest>, Parts) {
        let mut results = Parts::default();
        for result in &operation.results {
            let mask = if operation.dest.is_some() {
                result.dest_mask
            } else {
                1 << self.allocation.temp(result.node).component
            };
            components_in(mask).for_each(|component| {
                results[usize::from(component)] = Some(result.source_index.into())
            });
        }
        let register = match operation.dest {
            Some(place) => Some(self.bindings.register(place)),
            None => operation
                .defs()
                .next()
                .map(|node| Register::temp(self.allocation.temp(node).register)),
        };
        (register.map(|register| Dest { register, mask: mask_of(results) }), results)
    }

    /// Writes a `mov` of an input and a `mov` of literals, to one register, as one `mad` if it can.
    /// Returns whether it did. As in FXC's code, this takes the input to be finite.
    ///
    /// ```text
    /// mov r0.xyz, v0
    /// mov r0.w, 1        =>    mad r0, v0.xyzx, (1, 1, 1, 0), (0, 0, 0, 1)
    /// ```
    fn joined_moves(&mut self, mut moves: [&Operation; 2]) -> bool {
        let is_plain = |mov: &&Operation| {
            mov.header == Opcode::Mov.into() && mov.args[0][0].modifier == SourceModifier::None
        };
        if !moves.iter().all(is_plain) {
            return false;
        }
        moves.sort_by_key(|mov| self.nodes.literal(mov.args[0][0]).is_some());
        let [input, literals] = moves.map(|mov| &mov.args[0]);
        let [(Some(first), from_input), (Some(second), from_literals)] =
            moves.map(|mov| self.destination(mov))
        else {
            return false;
        };
        let terms = from_literals.map(|index| self.nodes.literal(literals[index? as usize]));
        let [zero, one] = [0f32, 1f32].map(f32::to_bits);
        let distinct: FxHashSet<u32> = terms.into_iter().flatten().chain([zero, one]).collect();
        if port_of(self.nodes, input[0]) != Some(File::Input)
            || mask_of(terms) != second.mask
            || first.register != second.register
            || first.mask & second.mask != 0
            || distinct.len() > 4
        {
            return false;
        }
        let mask = first.mask | second.mask;
        let source = |at: u8| (at, input[from_input[usize::from(at)].unwrap_or(0) as usize]);
        let constants = |own: u32, others: Parts| Operand {
            register: None,
            ..Operand::new(
                first.register,
                std::array::from_fn(|at| from_input[at].and(Some(own)).or(others[at])),
            )
        };
        let operands = [
            self.operand(components_in(mask).map(source)),
            constants(one, terms.map(|term| term.and(Some(zero)))),
            constants(zero, terms),
        ];
        self.mark_busy(moves.iter().flat_map(|mov| mov.defs()));
        self.instruction(Opcode::Mad.into(), Some(Dest { mask, ..first }), &operands);
        true
    }

    fn operation(&mut self, operation: &Operation) {
        let (header, opcode) = (operation.header, operation.header.opcode);
        self.mark_busy(self.nodes.reads(operation).into_iter().chain(operation.defs()));
        let (dest, results) = self.destination(operation);
        let is_restricted = self.profile.is_pixel_2() && operation.dest.is_some();
        if let Some(dest) = dest.filter(|_| opcode.form() == Form::Componentwise && !is_restricted)
        {
            let written = || {
                (0..)
                    .zip(results)
                    .filter_map(|(component, index)| Some((component, index? as usize)))
            };
            let operands: SmallVec<[Operand; 3]> = operation
                .args
                .iter()
                .map(|arg| self.operand(written().map(|(at, index)| (at, arg[index]))))
                .collect();
            return self.componentwise(header, dest, &operands);
        }
        let mut operands = self.whole_operands(operation);
        let Some(Dest { register, mask }) = dest else {
            return self.instruction(header, None, &operands);
        };
        if self.profile.has_fixed_results(opcode) {
            return self.with_fixed_results(operation, register, results, operands);
        }
        if opcode.form() == Form::Sample {
            // The swizzle of the sampler routes the texel.
            operands[1].parts = results;
        } else if register == Register::DEPTH && is_restricted && operands[0].negate {
            let scratch = self.scratch();
            self.copy(scratch, operands[0]);
            operands[0] = Operand::new(scratch, [Some(0), None, None, None]);
        }
        self.routed(
            header,
            register,
            mask,
            results.map(|index| index.and(Some(mask.trailing_zeros()))),
            true,
            &operands,
        );
    }

    /// The operands of an instruction that reads them at positions of its own.
    fn whole_operands(&mut self, operation: &Operation) -> SmallVec<[Operand; 4]> {
        let opcode = operation.header.opcode;
        let mut operands = SmallVec::<[Operand; 4]>::new();
        for (index, arg) in operation.args.iter().enumerate() {
            let operand =
                self.operand(positions(operation, index).into_iter().zip(arg.iter().copied()));
            operands.push(Operand {
                is_fixed: self.profile.fixed_positions(operation, index).is_some(),
                ..operand
            });
        }
        match opcode.form() {
            Form::Dot(count) => {
                let order = dot_order(
                    self.profile,
                    &[operands[0].components(), operands[1].components()],
                    count,
                );
                operands[..2].iter_mut().for_each(|it| {
                    it.parts = order.map(|position| it.parts[usize::from(position)])
                });
            }
            // The order of its components does not matter to `texkill`.
            Form::Kill if operands[0].register.is_some() => operands[0].parts.sort_unstable(),
            _ => {}
        }
        operands
            .into_iter()
            .enumerate()
            .map(|(index, operand)| self.readable(opcode, index, operand))
            .collect()
    }

    /// Writes `nrm`, `sincos` or a Shader Model 2 texture read, whose result `n` is in component `n`.
    fn with_fixed_results(
        &mut self,
        operation: &Operation,
        register: Register,
        results: Parts,
        mut operands: SmallVec<[Operand; 4]>,
    ) {
        let is_used = |index: &u32| self.uses[operation.results[*index as usize].node] > 0;
        let wanted = results.map(|index| index.filter(is_used));
        let is_direct = results
            .iter()
            .zip(0..)
            .all(|(index, component)| index.is_none_or(|index| index == component));
        let mut written = (1 << operation.results.len()) - 1;
        if operation.header.opcode == Opcode::SinCos {
            written = wanted.iter().flatten().fold(0, |mask, index| mask | 1 << index);
            // The two series are in different registers, which only this instruction may read together.
            for series in SINCOS_SERIES.into_iter().filter(|_| !self.profile.is_model_3()) {
                let parts = series.map(|value| Some(value.to_bits()));
                let literal =
                    Literal { values: parts, swizzles: Swizzles::Identity, can_negate: false };
                let placed = self
                    .literals
                    .place(&[literal], &mut self.bindings.floats)
                    .expect("one operand fits a register");
                operands.push(Operand::new(placed[0].register, [0, 1, 2, 3].map(Some)));
            }
        }
        self.routed(operation.header, register, written, wanted, is_direct, &operands);
    }

    fn parallel_copy(&mut self, pairs: &[(Node, Src)]) {
        self.mark_busy(
            pairs
                .iter()
                .flat_map(|&(to, from)| self.nodes.temps(from).chain([to]))
                .collect::<Vec<_>>(),
        );
        let moves = pairs
            .iter()
            .map(|&(to, from)| Move {
                to: self.allocation.temp(to),
                from: self.scalar(from.node),
                conditional: false,
            })
            .collect();
        let scratch = Temp { register: self.scratch().number, component: 0 };
        sequence_moves(moves, scratch, |moves| {
            let operand = self.operand_of(moves.iter().map(|mov| (mov.to.component, mov.from)));
            self.copy(Register::temp(moves[0].to.register), operand);
        });
    }
}
