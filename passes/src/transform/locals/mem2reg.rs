//! The `ssa` pass: SSA construction (mem2reg). It promotes local variables to values.
//!
//! ```text
//! %v: ptr<Function, f32> = variable 0.0
//! if %c { store %v, %x }                    =>    %y = if %c { yield %x } else { yield 0.0 }
//! %y = load %v
//! ```
//!
//! Structured control flow needs no dominance frontiers. What would be a phi is a result of a
//! construct, or a parameter of a loop, and there are three steps:
//!
//! 1. [`Survey::of`] finds the locals, and the regions that store to each.
//! 2. [`Survey::carried`] makes a construct *carry* a local if it stores to it and something may read
//!    it later (semi-pruned SSA).
//! 3. [`Rewriter`] renames in one walk, with the current value of each local and an undo log.
//!
//! A local stays in memory if its address escapes, or if an array or a matrix in it has a computed
//! index. A load ahead of any store gives `undef`.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{
    Builder, Diagnostic, Inst, Module, Op, Region, Step, Substitution, Type, TypeData, Value, Walk,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{MAX_PARTS, declared_local, has_locals, may_touch_pointers};
use crate::Context;
use crate::util::remark::remark;
use crate::util::tables::value_table;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let variables = module.op_count(Op::Variable);
    promote(module);
    context.count("locals promoted", variables - module.op_count(Op::Variable));
    Ok(())
}

/// Promotes every local that can be. Returns whether there was any.
pub(crate) fn promote(module: &mut Module) -> bool {
    let mut changed = false;
    while has_locals(module) {
        let survey = Survey::of(module);
        let mut promoted = survey.locals.iter().filter(|local| !local.stays_in_memory).peekable();
        if promoted.peek().is_none() {
            break;
        }
        // A pointer that was stored in a promoted local no longer escapes, so another round may
        // promote the variable that it points to.
        let frees_pointers = promoted.any(|local| module.as_pointer(local.ty).is_some());
        let carried = survey.carried(module);
        let current = survey.locals.iter().map(|local| local.variable).collect();
        let (undo, undefs, replaced) = Default::default();
        let mut rewriter = Rewriter { survey, carried, current, undo, undefs, replaced };
        for body in module.bodies() {
            rewriter.rewrite(module, body);
        }
        changed = true;
        if !frees_pointers {
            break;
        }
    }
    changed
}

/// The locals that each construct carries, as indices into [`Survey::locals`]. The key is the
/// construct's first region.
type Carried = SecondaryMap<Region, SmallVec<[u32; 4]>>;

/// A local variable, and what decides whether and how it is promoted.
struct Local {
    variable: Value,
    ty: Type,
    stays_in_memory: bool,
    /// The region outside which its value is dead, so that no construct further out carries it.
    scope: Region,
    /// The region of its first use, if that is a store to the whole variable.
    first_store: Option<Region>,
    /// The regions that store to it.
    stores: SmallVec<[Region; 4]>,
    /// The step of the walk that last reads or writes it; 0 if none does.
    last_use: u32,
}

/// Where in a local a pointer leads.
#[derive(Clone, Default)]
struct Path {
    indices: SmallVec<[u32; 4]>,
    /// A computed index into the vector that `indices` lead to.
    component: Option<Value>,
}

/// What a first walk finds out about the locals and the pointers into them.
#[derive(Default)]
struct Survey {
    locals: Vec<Local>,
    /// The index of the local that each pointer leads into.
    pointers: SecondaryMap<Value, Option<u32>>,
    /// The path of each `access` into a local.
    paths: FxHashMap<Value, Path>,
    /// The step at which the walk leaves each region.
    ends: SecondaryMap<Region, u32>,
    /// The constructs that are loops, or lie in one.
    in_loop: EntitySet<Inst>,
}

impl Survey {
    fn of(module: &Module) -> Self {
        let locals = Vec::with_capacity(module.op_count(Op::Variable));
        let mut survey = Self { locals, pointers: value_table(module), ..Self::default() };
        let mut times = 1..;
        for body in module.bodies() {
            for (step, time) in module.steps(body).zip(&mut times) {
                match step {
                    Step::Inst(inst) if may_touch_pointers(module.op(inst)) => {
                        survey.inst(module, inst, time)
                    }
                    Step::Leave(region) => survey.ends[region] = time,
                    _ => {}
                }
            }
        }
        for local in &mut survey.locals {
            // Front ends declare all locals at the top. One that is overwritten first and used in
            // that region alone really belongs there, and an enclosing loop need not carry it.
            if let Some(region) = local.first_store
                && local.last_use < survey.ends[region]
            {
                local.scope = region;
            }
        }
        survey
    }

    #[inline]
    fn inst(&mut self, module: &Module, inst: Inst, time: u32) {
        let (op, args) = (module.op(inst), module.args(inst));
        let escaping = match (op, args) {
            (Op::Load | Op::Store | Op::Access, [pointer, rest @ ..]) => {
                if let Some(local) = self.pointers[*pointer] {
                    self.access(module, inst, *pointer, local, time);
                }
                rest
            }
            _ => args,
        };
        for &arg in escaping {
            if let Some(local) = self.pointers[arg] {
                remark!(module, inst, "lets the address of a local escape, so it stays in memory");
                self.locals[local as usize].stays_in_memory = true;
            }
        }
        if let Some(variable) = declared_local(module, inst) {
            self.pointers[variable] = Some(self.locals.len() as u32);
            self.locals.push(Local {
                variable,
                ty: module.pointee(variable).expect("a variable is a pointer"),
                stays_in_memory: false,
                scope: module.parent(inst),
                first_store: None,
                stores: SmallVec::new(),
                last_use: 0,
            });
        } else if op.is_construct() {
            let outer = module.owner(module.parent(inst));
            if op == Op::Loop || outer.is_some_and(|outer| self.in_loop.contains(outer)) {
                self.in_loop.insert(inst);
            }
        }
    }

    /// Notes a `load`, a `store` or an `access` through a pointer into the local with this index.
    #[inline]
    fn access(&mut self, module: &Module, inst: Inst, pointer: Value, index: u32, time: u32) {
        let local = &mut self.locals[index as usize];
        match module.op(inst) {
            Op::Access => {
                self.pointers[module.result(inst)] = Some(index);
                let base = (pointer != local.variable).then(|| self.paths.get(&pointer)).flatten();
                match extend_path(module, base.cloned().unwrap_or_default(), inst) {
                    Some(path) => drop(self.paths.insert(module.result(inst), path)),
                    None => {
                        remark!(module, inst, "has a computed index, so its local stays in memory");
                        local.stays_in_memory = true;
                    }
                }
                return;
            }
            Op::Store => {
                let region = module.parent(inst);
                if local.stores.last() != Some(&region) {
                    local.stores.push(region);
                }
                if local.last_use == 0 && pointer == local.variable {
                    local.first_store = Some(region);
                }
            }
            _ => {}
        }
        local.last_use = time;
    }

    /// Goes outwards from each store, and adds the local to each construct that it must leave.
    fn carried(&self, module: &Module) -> Carried {
        let mut carried = Carried::new();
        for (local, index) in self.locals.iter().zip(0..) {
            if local.stays_in_memory {
                continue;
            }
            for &store in &local.stores {
                let mut region = store;
                while region != local.scope
                    && let Some(construct) = module.owner(region)
                {
                    let end = module.regions(construct).last().map_or(0, |&last| self.ends[last]);
                    let is_read_later = local.last_use > end || self.in_loop.contains(construct);
                    let list = &mut carried[module.regions(construct)[0]];
                    // Locals are taken one at a time, so if this one is listed, it is the last.
                    let is_listed = list.last() == Some(&index);
                    if !is_read_later || is_listed {
                        break;
                    }
                    list.push(index);
                    region = module.parent(construct);
                }
            }
        }
        carried
    }
}

/// Appends the indices of an `access` to the path of its base. `None` if `extract` and `insert`
/// cannot express them.
fn extend_path(module: &Module, mut path: Path, access: Inst) -> Option<Path> {
    let mut ty = module.pointee(module.args(access)[0])?;
    for &index in &module.args(access)[1..] {
        let count = module.part_count(ty).filter(|&count| count <= MAX_PARTS)?;
        let known = module.as_u32(index).filter(|&index| index < count);
        match (known, module.type_data(ty)) {
            (Some(index), _) => path.indices.push(index),
            (None, TypeData::Vector { .. }) => path.component = Some(index),
            _ => return None,
        }
        ty = module.part_type(ty, known.unwrap_or(0))?;
    }
    Some(path)
}

/// The renaming walk.
struct Rewriter {
    survey: Survey,
    carried: Carried,
    /// The value of each local at this point of the walk.
    current: Vec<Value>,
    /// The earlier values of the locals, to restore when the walk leaves a region.
    undo: Vec<(u32, Value)>,
    /// The `undef` of each type, which is quicker to find here than among the constants.
    undefs: SecondaryMap<Type, Option<Value>>,
    replaced: Substitution,
}

impl Rewriter {
    fn type_of(&self, local: u32) -> Type {
        self.survey.locals[local as usize].ty
    }

    fn set(&mut self, local: u32, value: Value) {
        self.undo.push((local, std::mem::replace(&mut self.current[local as usize], value)));
    }

    fn rewrite(&mut self, module: &mut Module, body: Region) {
        let mut undo_marks = Vec::new();
        let mut walk = Walk::new(body);
        while let Some(step) = walk.next(module) {
            match step {
                Step::Enter(region) => {
                    undo_marks.push(self.undo.len());
                    let Some(construct) =
                        module.owner(region).filter(|&owner| module.op(owner) == Op::Loop)
                    else {
                        continue;
                    };
                    for local in self.carried[region].clone() {
                        module.add_arg(construct, self.current[local as usize]);
                        let param = module.add_param(region, self.type_of(local));
                        self.set(local, param);
                    }
                }
                Step::Inst(inst) => self.inst(module, inst),
                Step::Leave(_) => {
                    for (local, value) in self.undo.drain(undo_marks.pop().unwrap_or(0)..).rev() {
                        self.current[local as usize] = value;
                    }
                }
                Step::After(construct) => {
                    for local in std::mem::take(&mut self.carried[module.regions(construct)[0]]) {
                        let result = module.add_result(construct, self.type_of(local));
                        self.set(local, result);
                    }
                }
            }
        }
    }

    #[inline]
    fn inst(&mut self, module: &mut Module, inst: Inst) {
        self.replaced.apply(module, inst);
        match module.op(inst) {
            Op::Load | Op::Store | Op::Access => self.access(module, inst),
            Op::Variable => {
                let Some(local) = self.promoted(module.result(inst)) else { return };
                let initial = module.args(inst).first().copied();
                let ty = self.type_of(local);
                let undef = || *self.undefs[ty].get_or_insert_with(|| module.undef(ty));
                let initial = initial.unwrap_or_else(undef);
                self.set(local, initial);
                module.remove(inst);
            }
            Op::Exit | Op::Continue => {
                // A jump passes the current value of each local that its target carries.
                let target = module.target(inst).expect("a jump names a construct");
                for &local in &self.carried[module.regions(target)[0]] {
                    module.add_arg(inst, self.current[local as usize]);
                }
            }
            _ => {}
        }
    }

    /// The local that a pointer leads into, if it is promoted.
    #[inline]
    fn promoted(&self, pointer: Value) -> Option<u32> {
        self.survey.pointers[pointer].filter(|&it| !self.survey.locals[it as usize].stays_in_memory)
    }

    /// Replaces a `load`, a `store` or an `access` of a promoted local.
    #[inline]
    fn access(&mut self, module: &mut Module, inst: Inst) {
        let pointer = module.args(inst)[0];
        let Some(local) = self.promoted(pointer) else { return };
        let whole = self.current[local as usize];
        let is_whole = pointer == self.survey.locals[local as usize].variable;
        match module.op(inst) {
            Op::Load if is_whole => self.replaced.replace(module.result(inst), whole),
            Op::Store if is_whole => self.set(local, module.args(inst)[1]),
            Op::Load => {
                let part = self.path(pointer).read(&mut Builder::before(module, inst), whole);
                self.replaced.replace(module.result(inst), part);
            }
            Op::Store => {
                let (path, part) = (self.path(pointer), module.args(inst)[1]);
                self.set(local, path.write(&mut Builder::before(module, inst), whole, part));
            }
            _ => {}
        }
        module.remove(inst);
    }

    fn path(&self, pointer: Value) -> Path {
        let Path { indices, component } = &self.survey.paths[&pointer];
        let component = component.map(|index| self.replaced.resolve(index));
        Path { indices: SmallVec::from_slice(indices), component }
    }
}

impl Path {
    fn part(&self, builder: &mut Builder<'_>, whole: Value) -> Value {
        if self.indices.is_empty() { whole } else { builder.extract(whole, &self.indices) }
    }

    /// The value that a load through this path gives, where the local holds `whole`.
    fn read(&self, builder: &mut Builder<'_>, whole: Value) -> Value {
        let part = self.part(builder, whole);
        self.component.map_or(part, |index| builder.op(Op::ExtractDynamic, &[part, index]))
    }

    /// What the local holds after a store of `value` through this path, where it held `whole`.
    fn write(&self, builder: &mut Builder<'_>, whole: Value, mut value: Value) -> Value {
        if let Some(index) = self.component {
            let vector = self.part(builder, whole);
            value = builder.op(Op::InsertDynamic, &[vector, value, index]);
        }
        let ty = builder.module().type_of(whole);
        if self.indices.is_empty() {
            value
        } else {
            builder.typed_with(Op::Insert, ty, &[value, whole], &self.indices)
        }
    }
}
