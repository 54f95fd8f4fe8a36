//! Building constructs from blocks, down the dominator tree.
//!
//! The code of a join follows a construct that holds every branch to it, so each of those is an
//! `exit`. A block's own `if`, `switch` or `loop` serves its nearest join, and a `block` is put
//! around it for each further one. A block with only one way in is read in place. This is the scheme
//! of Ramsey's "Beyond Relooper" (2022), with a list of tasks in place of recursion.

use pleach_ir::{
    Hint, Immediate, Inst, LoopHint, Op, Position, Region, Selection, Type, Value, limits,
};
use smallvec::SmallVec;
use spirv::Op as Spv;

use super::blocks::{Block, BlockId, Blocks, Header};
use super::graph::{Edge, Graph};
use crate::Result;
use crate::instructions::Values;
use crate::reader::Reader;

enum Task {
    /// Reads a block, with these values for its phis.
    Block(BlockId, Values),
    /// Fills a region of an `if` or a `switch`, by following one branch.
    Arm { region: Region, from: BlockId, to: BlockId },
    /// Goes on after a finished construct: with a join, if any branch leads there.
    After { construct: Inst, join: Option<BlockId>, is_continuing: bool },
}

/// The constructs that branches to one block name.
#[derive(Clone, Copy, Default)]
struct Labels {
    exit: Option<Inst>,
    repeat: Option<Inst>,
}

struct Structurer<'a, 'w> {
    reader: &'a mut Reader<'w>,
    blocks: &'a Blocks<'a, 'w>,
    graph: &'a Graph,
    labels: Vec<Labels>,
    tasks: Vec<Task>,
    depth: usize,
}

pub(super) fn build<'w>(
    reader: &mut Reader<'w>,
    blocks: &Blocks<'_, 'w>,
    graph: &Graph,
) -> Result<()> {
    let labels = vec![Labels::default(); blocks.list.len()];
    let tasks = vec![Task::Block(0, Values::new())];
    let mut this = Structurer { reader, blocks, graph, labels, tasks, depth: 0 };
    while let Some(task) = this.tasks.pop() {
        match task {
            Task::Block(block, args) => this.block(block, args)?,
            Task::Arm { region, from, to } => {
                this.reader.region = region;
                this.follow(from, to)?;
            }
            Task::After { construct, join, is_continuing } => {
                this.after(construct, join, is_continuing)?;
            }
        }
    }
    Ok(())
}

impl Structurer<'_, '_> {
    fn block(&mut self, id: BlockId, mut args: Values) -> Result<()> {
        let block = &self.blocks.list[id];
        let mut joins = self.graph.joins(id);
        if self.graph.is_loop(id) {
            self.reader.origin = block.end.origin;
            let (mut outside, mut hint): (&[BlockId], _) = (&[], LoopHint::None);
            if let Header::Loop { merge, hint: declared, .. } = block.header {
                ((joins, outside), hint) = (self.graph.split_joins(id, merge), declared);
            }
            let construct = self.open_for(id, outside, Op::Loop, &args, Immediate::Loop(hint))?;
            self.labels[id].repeat = Some(construct);
            self.reader.region = self.reader.module.regions(construct)[0];
            args = self.reader.module.params(self.reader.region).into();
        }
        for (phi, value) in self.blocks.phis(id).zip(args) {
            self.reader.origin = phi.origin;
            self.reader.define_alias(phi.operands[1], value)?;
        }
        for &instruction in block.body {
            self.reader.read_instruction(self.blocks.listing.get(instruction))?;
        }
        self.reader.origin = block.end.origin;
        self.terminator(id, joins)
    }

    fn terminator(&mut self, id: BlockId, joins: &[BlockId]) -> Result<()> {
        let block = &self.blocks.list[id];
        let is_selection = matches!(block.header, Header::Selection { .. });
        match block.targets[..] {
            [] => self.open_blocks(id, joins).and_then(|()| self.reader.read_final(block.end)),
            [only] => self.open_blocks(id, joins).and_then(|()| self.follow(id, only)),
            [then, otherwise]
                if block.end.op == Spv::BranchConditional
                    && !is_selection
                    && [then, otherwise]
                        .iter()
                        .any(|&to| self.graph.edge(id, to) != Edge::Only) =>
            {
                self.open_blocks(id, joins)?;
                self.guard(id, [then, otherwise])
            }
            _ => {
                let (op, selector, facts) = self.selection(block)?;
                let construct = self.open_for(id, joins, op, &[selector], facts)?;
                let arms = self.reader.module.regions(construct).iter().zip(&block.targets).rev();
                self.tasks.extend(arms.map(|(&region, &to)| Task::Arm { region, from: id, to }));
                Ok(())
            }
        }
    }

    fn selection(&mut self, block: &Block) -> Result<(Op, Value, Immediate)> {
        let selector = self.reader.value(block.end.operands[0])?;
        let mut facts = Selection::new(match block.header {
            Header::Selection { hint, .. } => hint,
            _ => Hint::None,
        });
        if block.end.op == Spv::Switch {
            facts.cases.clone_from(&block.cases);
            return Ok((Op::Switch, selector, facts.into()));
        }
        if let [_, _, _, then, otherwise] = *block.end.operands
            && (then, otherwise) != (0, 0)
        {
            facts.weights = vec![then, otherwise];
        }
        Ok((Op::If, selector, facts.into()))
    }

    /// A conditional branch with no merge: an `if` takes the jump that leads further, and the other
    /// branch goes on after it.
    fn guard(&mut self, id: BlockId, targets: [BlockId; 2]) -> Result<()> {
        let taken = usize::from(self.graph.edge(id, targets[1]) > self.graph.edge(id, targets[0]));
        let (op, condition, facts) = self.selection(&self.blocks.list[id])?;
        let construct = self.reader.emit(op, &[condition], facts, &[])?;
        let outer = self.reader.region;
        self.reader.region = self.reader.module.regions(construct)[taken];
        self.follow(id, targets[taken])?;
        self.reader.region = self.reader.module.regions(construct)[1 - taken];
        self.reader.emit(Op::Exit, &[], Immediate::Target(construct), &[])?;
        self.reader.scopes.finish(construct);
        self.reader.region = outer;
        self.follow(id, targets[1 - taken])
    }

    /// Opens a construct for the nearest of `joins`, within a `block` for each of the others.
    fn open_for(
        &mut self,
        id: BlockId,
        joins: &[BlockId],
        op: Op,
        args: &[Value],
        immediate: Immediate,
    ) -> Result<Inst> {
        self.open_blocks(id, joins.get(1..).unwrap_or_default())?;
        self.open(id, joins.first().copied(), op, args, immediate)
    }

    fn open_blocks(&mut self, id: BlockId, joins: &[BlockId]) -> Result<()> {
        for &join in joins.iter().rev() {
            let construct = self.open(id, Some(join), Op::Block, &[], Immediate::None)?;
            self.reader.region = self.reader.module.regions(construct)[0];
        }
        Ok(())
    }

    fn open(
        &mut self,
        id: BlockId,
        join: Option<BlockId>,
        op: Op,
        args: &[Value],
        immediate: Immediate,
    ) -> Result<Inst> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(self.reader.too_large("levels of nested control flow", limits::NESTING));
        }
        let phis = join.into_iter().flat_map(|join| self.blocks.phis(join));
        let results: SmallVec<[Type; 8]> =
            phis.map(|phi| self.reader.ty(phi.operands[0])).collect::<Result<_>>()?;
        let construct = self.reader.emit(op, args, immediate, &results)?;
        if let Some(join) = join {
            self.labels[join].exit = Some(construct);
        }
        let is_continuing = op == Op::Block
            && matches!(self.blocks.list[id].header, Header::Loop { continuing, .. } if join == Some(continuing));
        self.tasks.push(Task::After { construct, join, is_continuing });
        Ok(construct)
    }

    fn follow(&mut self, from: BlockId, to: BlockId) -> Result<()> {
        let source = &self.blocks.list[from];
        self.reader.origin = source.end.origin;
        let mut args = Values::new();
        for phi in self.blocks.phis(to) {
            let (ty, id) = (self.reader.ty(phi.operands[0])?, phi.operands[1]);
            let Some(&incoming) = self.blocks.incoming.get(&(id, source.label)) else {
                return Err(self
                    .reader
                    .malformed(format!("the phi %{id} lacks a value for this branch")));
            };
            let value = self.reader.value(incoming)?;
            if self.reader.module.type_of(value) != ty {
                return Err(self
                    .reader
                    .malformed(format!("%{incoming} lacks the type of the phi %{id}")));
            }
            args.push(value);
        }
        let (op, label) = match self.graph.edge(from, to) {
            Edge::Only => {
                self.tasks.push(Task::Block(to, args));
                return Ok(());
            }
            Edge::Back => (Op::Continue, self.labels[to].repeat),
            Edge::Join(_) => (Op::Exit, self.labels[to].exit),
        };
        let Some(construct) = label.filter(|&label| !self.reader.scopes.is_finished(label)) else {
            return Err(self
                .reader
                .malformed("a branch leads back into a construct that has ended"));
        };
        self.reader.emit(op, &args, Immediate::Target(construct), &[]).map(drop)
    }

    fn after(&mut self, construct: Inst, join: Option<BlockId>, is_continuing: bool) -> Result<()> {
        self.depth -= 1;
        self.reader.scopes.finish(construct);
        self.reader.region = self.reader.module.parent(construct);
        let Some(join) = join else {
            return self.reader.emit(Op::Unreachable, &[], Immediate::None, &[]).map(drop);
        };
        let dissolved = if is_continuing { self.dissolve(construct) } else { None };
        let args = dissolved.unwrap_or_else(|| self.reader.module.results(construct).into());
        self.tasks.push(Task::Block(join, args));
        Ok(())
    }

    /// Replaces a `block` that nothing leaves early by its contents, and gives its results.
    fn dissolve(&mut self, construct: Inst) -> Option<Values> {
        let module = &mut self.reader.module;
        let body = module.regions(construct)[0];
        let end = module.terminator(body);
        if !module.exits(construct).eq([end]) {
            return None;
        }
        while let Some(inst) = module.first(body).filter(|&inst| inst != end) {
            module.move_to(inst, Position::Before(construct));
        }
        module.remove(construct);
        Some(module.args(end).into())
    }
}
