//! The `dead-code` pass: aggressive dead code elimination (DCE, ADCE), by mark and sweep.
//!
//! Everything is dead until a side effect or a `return` needs it. So the pass removes not only
//! unused instructions, but also results of constructs, loop parameters that feed only themselves,
//! whole constructs, stores to locals that nothing reads, and unused private variables.
//!
//! ```text
//! %r = loop @l (%i = 0, %unused = 1.0) {        %r = loop @l (%i = 0) {
//!   %done = sge %i, %n                            %done = sge %i, %n
//!   if %done { exit @l %i }                       if %done { exit @l %i }
//!   %twice = fadd %unused, %unused        =>      %next = iadd %i, 1
//!   %next = iadd %i, 1                            continue @l %next
//!   continue @l %next, %twice                   }
//! }
//! ```
//!
//! A loop without side effects is assumed to end, so it goes if its results are unused. It stays if
//! it has no exit at all, or if it reads coherent memory and so may be waiting for another lane.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{
    DecorationKind, Diagnostic, Effects, Inst, Module, Op, Region, Step, StorageClass, Value,
    ValueDef, eval,
};
use rustc_hash::FxHashMap;

use crate::Context;
use crate::util::backward::Backward;
use crate::util::remark::remark;
use crate::util::settled::Settled;
use crate::util::tables::{inst_table, value_table};

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let size = module.inst_count();
    remove_dead_code_again(module, &mut context.settled);
    context.count("instructions removed", size - module.inst_count());
    Ok(())
}

/// [`remove_dead_code`], unless nothing has changed since the last time.
pub(crate) fn remove_dead_code_again(module: &mut Module, settled: &mut Settled) {
    let revision = Some(module.revision());
    if settled.swept == revision {
        tracing::debug!("skipped: nothing has changed since it last ran");
        return;
    }
    remove_dead_code(module);
    settled.swept = Some(module.revision());
    // Removing dead code gives `simplify` nothing new to do, so it may still be skipped.
    if settled.simplified == revision {
        settled.simplified = settled.swept;
    }
}

/// The pass itself, for other passes to call.
pub(crate) fn remove_dead_code(module: &mut Module) {
    let Liveness { live_insts, live_values, candidates, .. } = Liveness::of(module);
    for inst in candidates {
        if !live_insts[inst] {
            module.remove(inst);
        } else if module.op(inst).is_construct() {
            module.retain_results(inst, |result| live_values[result]);
            if module.op(inst) == Op::Loop {
                module.retain_params(inst, |param| live_values[param]);
            }
        }
    }
    remove_unused_private_variables(module, &live_values);
}

fn remove_unused_private_variables(module: &mut Module, live_values: &SecondaryMap<Value, bool>) {
    let mut unused = EntitySet::new();
    for global in module.globals() {
        if module.storage_class(global) == Some(StorageClass::Private) && !live_values[global] {
            unused.insert(global);
        }
    }
    for entry in module.entry_points_mut() {
        entry.interface.retain(|&global| !unused.contains(global));
    }
    for global in unused.iter() {
        module.remove(module.def_inst(global).expect("a global is declared"));
    }
}

/// The mark phase.
///
/// One backward walk meets uses before definitions, which settles most code at once. A loop
/// parameter or a variable can make code live that the walk has already passed; the two worklists
/// take care of that.
struct Liveness<'m> {
    module: &'m Module,
    live_insts: SecondaryMap<Inst, bool>,
    live_values: SecondaryMap<Value, bool>,
    /// The values whose definitions the walk has passed.
    visited: SecondaryMap<Value, bool>,
    /// What the sweep must look at, inner instructions first: each instruction that was not yet
    /// live when the walk passed it, and each construct that may have a dead result or parameter.
    candidates: Vec<Inst>,
    /// The stores to each local or private variable. They become live when the variable does.
    pending_stores: FxHashMap<Value, Vec<Inst>>,
    inst_worklist: Vec<Inst>,
    value_worklist: Vec<Value>,
    /// Most live instructions are in the same region as the one before.
    latest_live_region: Region,
}

impl<'m> Liveness<'m> {
    fn of(module: &'m Module) -> Self {
        let mut liveness = Self {
            module,
            live_insts: inst_table(module),
            live_values: value_table(module),
            visited: value_table(module),
            candidates: Vec::new(),
            pending_stores: FxHashMap::default(),
            inst_worklist: Vec::new(),
            value_worklist: Vec::new(),
            latest_live_region: module.declarations(),
        };
        for region in module.bodies().into_iter().chain([module.declarations()]) {
            let mut walk = Backward::new(region);
            while let Some(step) = walk.next(module) {
                liveness.step(step, region != module.declarations());
            }
        }
        liveness
    }

    fn step(&mut self, step: Step, is_in_function: bool) {
        let module = self.module;
        match step {
            Step::Leave(region) => self.visit_definitions(module.params(region)),
            Step::After(construct) => self.visit_definitions(module.results(construct)),
            Step::Enter(_) => {}
            Step::Inst(inst) if self.is_used_arithmetic(inst) => {
                self.visited[module.result(inst)] = true;
                self.live_insts[inst] = true;
                self.mark_region(module.parent(inst));
                module.args(inst).iter().for_each(|&arg| self.mark_value(arg));
                self.drain_worklists();
            }
            Step::Inst(inst) => {
                let op = module.op(inst);
                self.mark_if_root(inst);
                self.visit_definitions(if op.is_construct() { &[] } else { module.results(inst) });
                if is_in_function && !op.is_terminator() && !self.is_wholly_live(inst) {
                    self.candidates.push(inst);
                }
            }
        }
    }

    /// Whether an instruction is of the commonest kind, which needs no worklist: one whose result is
    /// live, and depends on nothing but its arguments.
    #[inline]
    fn is_used_arithmetic(&self, inst: Inst) -> bool {
        let op = self.module.op(inst);
        (eval::can_evaluate(op) || op == Op::Access) && self.live_values[self.module.result(inst)]
    }

    /// Whether the sweep is sure to leave an instruction as it is. A loop's parameters are not
    /// looked at, so a loop never is.
    fn is_wholly_live(&self, inst: Inst) -> bool {
        let op = self.module.op(inst);
        let is_live = |&result: &Value| self.live_values[result];
        self.live_insts[inst]
            && op != Op::Loop
            && (!op.is_construct() || self.module.results(inst).iter().all(is_live))
    }

    /// Passes the definitions of some values, and then empties the worklists.
    #[inline]
    fn visit_definitions(&mut self, values: &[Value]) {
        for &value in values {
            self.visited[value] = true;
            if self.live_values[value] {
                self.propagate_from_value(value);
            }
        }
        self.drain_worklists();
    }

    #[inline]
    fn drain_worklists(&mut self) {
        if !(self.value_worklist.is_empty() && self.inst_worklist.is_empty()) {
            self.propagate_from_worklists();
        }
    }

    fn propagate_from_worklists(&mut self) {
        loop {
            if let Some(value) = self.value_worklist.pop() {
                self.propagate_from_value(value);
            } else if let Some(inst) = self.inst_worklist.pop() {
                self.propagate_from_inst(inst);
            } else {
                return;
            }
        }
    }

    /// Marks an instruction that is live whether or not anything uses its result.
    fn mark_if_root(&mut self, inst: Inst) {
        let module = self.module;
        if matches!(module.op(inst), Op::Load | Op::ImageRead) && module.op_count(Op::Loop) > 0 {
            self.keep_spin_loop(inst);
        }
        let is_root = match module.op(inst) {
            Op::Store => {
                let variable = module.pointer_root(module.args(inst)[0]);
                let is_private = matches!(
                    module.storage_class(variable),
                    Some(StorageClass::Function | StorageClass::Private)
                );
                let is_pending = is_private && module.def_by(variable, Op::Variable).is_some();
                if is_pending {
                    self.pending_stores.entry(variable).or_default().push(inst);
                }
                !is_pending
            }
            Op::Return => true,
            // Only `unreachable` follows an endless loop, so removing the loop would run into that.
            Op::Loop => module.exits(inst).next().is_none(),
            // It stays in any case, so there is no need to find out whether it is volatile.
            Op::Load if self.live_values[module.result(inst)] => true,
            _ => module.effects(inst).contains(Effects::WRITES),
        };
        if is_root {
            self.mark_inst(inst);
        }
    }

    /// Marks the loop around a read of coherent memory: it may be waiting for another lane's write.
    fn keep_spin_loop(&mut self, read: Inst) {
        let module = self.module;
        if module.is_memory_decorated(module.args(read)[0], DecorationKind::Coherent)
            && let Some(construct) =
                module.ancestors(read).find(|&outer| module.op(outer) == Op::Loop)
        {
            remark!(module, construct, "kept, since it reads coherent memory");
            self.mark_inst(construct);
        }
    }

    fn mark_inst(&mut self, inst: Inst) {
        if !std::mem::replace(&mut self.live_insts[inst], true) {
            self.inst_worklist.push(inst);
        }
    }

    /// Marks the construct around some live code.
    #[inline]
    fn mark_region(&mut self, region: Region) {
        if std::mem::replace(&mut self.latest_live_region, region) != region
            && let Some(owner) = self.module.owner(region)
        {
            self.mark_inst(owner);
        }
    }

    /// A value whose definition is still ahead of the walk needs no worklist entry.
    #[inline]
    fn mark_value(&mut self, value: Value) {
        if !std::mem::replace(&mut self.live_values[value], true) && self.visited[value] {
            self.value_worklist.push(value);
        }
    }

    /// A live instruction needs the construct around it, its arguments, and all jumps that name it.
    #[inline]
    fn propagate_from_inst(&mut self, inst: Inst) {
        let module = self.module;
        self.mark_region(module.parent(inst));
        let op = module.op(inst);
        // An argument of a jump or a loop is live only if the result or parameter that gets it is.
        if !matches!(op, Op::Exit | Op::Continue | Op::Loop) {
            for &arg in module.args(inst) {
                self.mark_value(arg);
            }
        }
        if op.is_construct() {
            for jump in module.exits(inst).chain(module.continues(inst)) {
                self.mark_inst(jump);
            }
        }
    }

    /// A live value needs its definition, and whatever is stored to it or passed to it.
    fn propagate_from_value(&mut self, value: Value) {
        let module = self.module;
        match module.def(value) {
            ValueDef::Result(inst, index) => {
                self.mark_inst(inst);
                if module.op(inst) == Op::Variable {
                    for store in self.pending_stores.remove(&value).unwrap_or_default() {
                        self.mark_inst(store);
                    }
                } else if module.op(inst).is_construct() {
                    for exit in module.exits(inst) {
                        self.mark_value(module.args(exit)[index]);
                    }
                }
            }
            ValueDef::Param(region, index) => {
                // A function's body has no owner, and its parameters come from outside.
                let Some(construct) = module.owner(region) else { return };
                for sender in module.continues(construct).chain([construct]) {
                    self.mark_value(module.args(sender)[index]);
                }
            }
            _ => {}
        }
    }
}
