//! Builds a [`Graph`], with value numbering.
//!
//! Scalar operations are looked up in a scoped hash table, so an equal computation in an enclosing
//! scope is reused. Folding and the legality of modifiers are left to each back end.

use std::collections::hash_map::Entry;
use std::hash::BuildHasher;
use std::ops::Range;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::{
    Args, Def, Graph, Item, MemoryEffect, Node, Nodes, Operation, ResultComponent, Src, scalar_args,
};
use crate::isa::Isa;

/// The value-numbering key of a scalar operation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Expression<I: Isa> {
    header: I::Header,
    second_dest: bool,
    /// The opcode says how many are used.
    args: [Src; 4],
}

impl<I: Isa> Graph<I> {
    #[inline]
    fn push(
        &mut self,
        header: I::Header,
        effect: MemoryEffect,
        args: Args,
        result_count: usize,
        group: u32,
    ) -> &mut Operation<I> {
        let (index, results) = (self.operations.len(), Default::default());
        self.operations.push(None);
        let operation = self.operations[index].insert(Operation {
            header,
            second_dest: false,
            effect,
            dest: None,
            results,
            args,
            group,
        });
        for source_index in 0..result_count as u8 {
            let node = self.nodes.add(Def::Result(index));
            operation.results.push(ResultComponent { node, source_index, dest_mask: 0 });
        }
        operation
    }
}

/// Appends operations and control flow to a graph, in program order.
pub struct Builder<I: Isa> {
    graph: Graph<I>,
    /// The one node of each literal and register component.
    leaves: FxHashMap<Def<I>, Node>,
    /// The expressions that are available at this point.
    available: FxHashMap<Expression<I>, Node>,
    /// The keys of `available` that a scope's end will remove, oldest first.
    scoped: Vec<Expression<I>>,
    /// The length of `scoped` when each open scope began.
    scopes: Vec<usize>,
    /// The operation that last wrote each output component in the current block.
    output_writes: FxHashMap<(I::Register, u8), usize>,
    /// The index of the current block's first operation.
    block_start: usize,
    last_group: u32,
    /// For a result of a [scattered](Self::note_scattered) operation, its estimated register.
    scattered: FxHashMap<Node, u64>,
}

impl<I: Isa> Builder<I> {
    /// A builder with room for about `count` IR instructions.
    pub fn with_capacity(count: usize) -> Self {
        let nodes = Nodes(PrimaryMap::with_capacity(2 * count));
        let operations = Vec::with_capacity(2 * count);
        Self {
            graph: Graph { nodes, operations, items: Vec::new() },
            leaves: FxHashMap::with_capacity_and_hasher(count / 4, Default::default()),
            available: FxHashMap::with_capacity_and_hasher(count, Default::default()),
            scoped: Vec::new(),
            scopes: Vec::new(),
            output_writes: FxHashMap::default(),
            block_start: 0,
            last_group: 0,
            scattered: FxHashMap::default(),
        }
    }

    pub fn operation_count(&self) -> usize {
        self.graph.operations.len()
    }

    pub fn finish(mut self) -> Graph<I> {
        self.end_block();
        self.regroup_scattered();
        self.graph
    }

    /// Gives one group to the [scattered](Self::note_scattered) operations that work on the same
    /// registers, if they came from different vector operations. That turns columns into rows.
    fn regroup_scattered(&mut self) {
        if self.scattered.is_empty() {
            return;
        }
        // The operations on each register, in the order in which the registers appear.
        let mut by_register: Vec<SmallVec<[usize; 4]>> = Vec::new();
        let mut positions = FxHashMap::default();
        for (index, operation) in self.graph.operations_in(0..self.graph.operations.len()) {
            if let Some(&register) =
                operation.defs().next().and_then(|node| self.scattered.get(&node))
            {
                let position = *positions.entry(register).or_insert(by_register.len());
                by_register.resize_with(positions.len(), SmallVec::new);
                by_register[position].push(index);
            }
        }
        for members in by_register {
            let group_of =
                |&index: &usize| self.graph.operations[index].as_ref().map(|found| found.group);
            if members.iter().all(|member| group_of(member) == group_of(&members[0])) {
                continue;
            }
            let group = self.new_group();
            for index in members {
                if let Some(operation) = &mut self.graph.operations[index] {
                    operation.group = group;
                }
            }
        }
    }
}

/// Values that take no instruction, and questions about values.
impl<I: Isa> Builder<I> {
    fn leaf(&mut self, def: Def<I>) -> Src {
        Src::from(*self.leaves.entry(def).or_insert_with(|| self.graph.nodes.add(def)))
    }

    pub fn literal(&mut self, bits: u32) -> Src {
        self.leaf(Def::Literal(bits))
    }

    pub fn float(&mut self, value: f32) -> Src {
        self.literal(value.to_bits())
    }

    pub fn register_component(&mut self, reg: I::Register, component: u8) -> Src {
        self.leaf(Def::Register(reg, component))
    }

    /// A value that copies assign, such as a result of a construct or a parameter of a loop.
    pub fn variable(&mut self) -> Node {
        self.graph.nodes.add(Def::Variable)
    }

    pub fn literal_bits(&self, src: Src) -> Option<u32> {
        self.graph.nodes.literal(src)
    }

    pub fn nodes(&self) -> &Nodes<I> {
        &self.graph.nodes
    }

    /// An estimate of the register that `src` will lie in: a number that is equal for values that
    /// are likely to share one. Usually that is the results of one vector operation.
    pub fn likely_register(&self, src: Src) -> u64 {
        match (self.scattered.get(&src.node), self.producer(src.node)) {
            (Some(&register), _) => register,
            (None, Some(operation)) => operation.group.into(),
            (None, None) => FxBuildHasher.hash_one(self.graph.nodes.operand_class(src.node)),
        }
    }

    /// True if `src` is a temporary that an operation of one component computed. The scheduler can
    /// put it beside any other.
    fn is_lone_scalar(&self, src: Src) -> bool {
        let Def::Result(index) = self.graph.nodes.def(src.node) else { return false };
        let operation = |index: usize| self.graph.operations.get(index)?.as_ref();
        let Some(own) = operation(index) else { return false };
        let is_sibling = |index| operation(index).is_some_and(|other| other.group == own.group);
        own.results.len() == 1
            && !is_sibling(index.wrapping_sub(1))
            && !is_sibling(index + 1)
            && !self.scattered.contains_key(&src.node)
    }

    /// Notes the `results` of a componentwise operation as *scattered* if an operand lies across
    /// registers, like a column of a matrix whose rows are in registers. Each result is then
    /// expected to be packed with other operations on its own registers, and not with its siblings.
    pub fn note_scattered(&mut self, header: I::Header, args: &[&[Src]], results: &[Src]) {
        let is_scattered = |arg: &&[Src]| {
            let mut wide = arg.iter().filter(|&&src| !self.is_lone_scalar(src));
            let first = wide.next().map(|&src| self.likely_register(src));
            wide.any(|&src| Some(self.likely_register(src)) != first)
        };
        if !args.iter().filter(|arg| arg.len() > 1).any(is_scattered) {
            return;
        }
        for (index, result) in results.iter().enumerate() {
            let registers: SmallVec<[u64; 4]> =
                args.iter().map(|arg| self.likely_register(arg[index % arg.len()])).collect();
            if self
                .producer(result.node)
                .is_some_and(|operation| operation.group == self.last_group)
            {
                self.scattered.insert(result.node, FxBuildHasher.hash_one((header, registers)));
            }
        }
    }

    /// The operation that computes a node, if one does.
    pub fn producer(&self, node: Node) -> Option<&Operation<I>> {
        let Def::Result(index) = self.graph.nodes.def(node) else { return None };
        self.graph.operations[index].as_ref()
    }
}

/// Operations.
impl<I: Isa> Builder<I> {
    /// A fresh number for [`Operation::group`], which marks the scalar operations that should
    /// become one instruction.
    pub fn new_group(&mut self) -> u32 {
        self.last_group += 1;
        self.last_group
    }

    /// One scalar operation, reused if an equal one is available.
    pub fn find_or_add(
        &mut self,
        header: I::Header,
        second_dest: bool,
        args: &[Src],
        group: u32,
    ) -> Node {
        let mut key = Expression { header, second_dest, args: Default::default() };
        key.args.iter_mut().zip(args).for_each(|(slot, &arg)| *slot = arg);
        if I::commutes(header) && key.args[0] > key.args[1] {
            key.args.swap(0, 1);
        }
        let entry = match self.available.entry(key) {
            Entry::Occupied(entry) => return *entry.get(),
            Entry::Vacant(entry) => entry,
        };
        let operation = self.graph.push(header, MemoryEffect::None, scalar_args(args), 1, group);
        operation.second_dest = second_dest;
        let node = *entry.insert(operation.results[0].node);
        // The outermost scope is the whole function, so its expressions never need removing.
        if self.scopes.len() > 1 {
            self.scoped.push(key);
        }
        node
    }

    /// Appends an operation with `result_count` new results. Unlike
    /// [`find_or_add`](Self::find_or_add), it never reuses one.
    pub fn push(
        &mut self,
        header: I::Header,
        effect: MemoryEffect,
        args: Args,
        result_count: usize,
        group: u32,
    ) -> &mut Operation<I> {
        self.graph.push(header, effect, args, result_count, group)
    }

    /// Puts `src`, which has no modifier, in a temporary.
    pub fn as_temporary(&mut self, src: Src) -> Node {
        let group = self.new_group();
        if self.graph.nodes.is_temp(src.node) {
            return src.node;
        }
        let (header, src) = I::copy(src);
        self.find_or_add(header, false, &[src], group)
    }

    /// Copies each source that is not a temporary to a new one, which no other copy shares.
    pub fn load_temporaries<'s>(&mut self, sources: impl Iterator<Item = &'s mut Src>) {
        let group = self.new_group();
        for src in sources {
            if !self.graph.nodes.is_temp(src.node) {
                let (header, operand) = I::copy(*src);
                let args = scalar_args(&[operand]);
                *src = self.push(header, MemoryEffect::None, args, 1, group).results[0].node.into();
            }
        }
    }

    /// Writes each value to a component of an output register. An earlier write to that component
    /// in the same block is dead, and is removed, so the remaining writes need no order.
    pub fn move_to_outputs(
        &mut self,
        mov: I::Header,
        outputs: &[(I::Register, u8)],
        values: &[Src],
    ) {
        let group = self.new_group();
        for (&(reg, component), &src) in outputs.iter().zip(values) {
            let index = self.graph.operations.len();
            if let Some(overwritten) = self.output_writes.insert((reg, component), index) {
                self.graph.operations[overwritten] = None;
            }
            let args = scalar_args(&[src]);
            let operation = self.push(mov, MemoryEffect::None, args, 1, group);
            operation.dest = Some(reg);
            operation.results[0].dest_mask = 1 << component;
        }
    }
}

/// Control flow.
impl<I: Isa> Builder<I> {
    fn end_block(&mut self) {
        let block = self.block_start..self.graph.operations.len();
        self.block_start = block.end;
        self.output_writes.clear();
        if !block.is_empty() {
            self.graph.items.push(Item::Code(block));
        }
    }

    /// Ends the current block, and appends an item of control flow.
    pub fn push_item(&mut self, item: Item<I, Range<usize>>) {
        self.end_block();
        self.graph.items.push(item);
    }

    /// Adds an [`Item::ParallelCopy`]. The sources have no modifiers.
    pub fn copy_to_variables(&mut self, variables: &[Node], sources: &[Src], guarded: bool) {
        let mut pairs: Vec<_> = variables.iter().copied().zip(sources.iter().copied()).collect();
        for (_, src) in &mut pairs {
            // A relatively indexed source is read first, since a copy could overwrite its index.
            if self.graph.nodes.temps(*src).next().is_some() {
                *src = self.as_temporary(*src).into();
            }
        }
        if !pairs.is_empty() {
            self.push_item(Item::ParallelCopy { pairs, guarded });
        }
    }

    /// Adds an [`Item::Define`].
    pub fn define(&mut self, variables: Vec<Node>) {
        if !variables.is_empty() {
            self.push_item(Item::Define(variables));
        }
    }

    /// Opens a value-numbering scope. Call it at the start of each region.
    pub fn enter_scope(&mut self) {
        self.scopes.push(self.scoped.len());
    }

    /// Closes a scope, so that what it computed is no longer reused.
    pub fn leave_scope(&mut self) {
        for key in self.scoped.drain(self.scopes.pop().unwrap_or(0)..) {
            self.available.remove(&key);
        }
    }
}
