//! The passes that combine several instructions into one, where use counts show that the others die.
//!
//! [`vectorise`] packs scalar code into vectors, and [`fuse`] folds an instruction into its only
//! user. The IR has no use lists, so both work through an [`Editor`] that counts uses.

mod contract;
pub(crate) mod fuse;
pub(crate) mod vectorise;

use cranelift_entity::SecondaryMap;
use pleach_ir::{Effects, Immediate, Inst, Module, Op, Substitution, Value, Walk};
use smallvec::SmallVec;

use crate::util::components;
use crate::util::tables::value_table;

/// A module with the number of uses of each value. Edits through it keep the counts right, and remove
/// each pure instruction whose count falls to zero.
struct Editor<'a> {
    module: &'a mut Module,
    uses: SecondaryMap<Value, u32>,
    substitution: Substitution,
}

impl<'a> Editor<'a> {
    fn new(module: &'a mut Module) -> Self {
        let mut uses = value_table::<u32>(module);
        for body in module.bodies() {
            for inst in module.nested_insts(body) {
                module.args(inst).iter().for_each(|&arg| uses[arg] += 1);
            }
        }
        Self { module, uses, substitution: Substitution::new() }
    }

    /// Visits each instruction that has a result and is no construct, in program order. `visit` may
    /// change that instruction and any earlier one.
    fn for_each(&mut self, mut visit: impl FnMut(&mut Self, Inst)) {
        for body in self.module.bodies() {
            let mut walk = Walk::new(body);
            while let Some(inst) = walk.next_inst(self.module) {
                self.substitution.apply(self.module, inst);
                if !self.module.op(inst).is_construct() && !self.module.results(inst).is_empty() {
                    visit(self, inst);
                }
            }
        }
    }

    /// The instruction that defines `value`, if it may be looked through and is in the same region as
    /// `user`. Work that moves from there into `user` then runs no more often than it did.
    fn def_in_same_region(&self, value: Value, user: Inst) -> Option<Inst> {
        let inst = components::producer(self.module, value)?;
        (self.module.parent(inst) == self.module.parent(user)).then_some(inst)
    }

    /// Like [`def_in_same_region`](Self::def_in_same_region), if it has this op and only `user` uses it.
    fn single_use_def(&self, value: Value, op: Op, user: Inst) -> Option<Inst> {
        self.def_in_same_region(value, user)
            .filter(|&inst| self.module.op(inst) == op && self.uses[value] == 1)
    }

    /// The instruction that defines `value`, if it can be removed once nothing uses it.
    fn removable_def(&self, value: Value) -> Option<Inst> {
        let inst = self.module.def_inst(value).filter(|_| !self.module.is_declared(value))?;
        let stays = self.module.op(inst).is_construct()
            || self.module.effects(inst).intersects(Effects::WRITES | Effects::CONVERGENT);
        (!stays).then_some(inst)
    }

    /// Counts the arguments of the new instruction that defines `value`, and returns `value`.
    fn count_uses_in(&mut self, value: Value) -> Value {
        for &arg in self.module.def_inst(value).map_or(&[][..], |inst| self.module.args(inst)) {
            self.uses[arg] += 1;
        }
        value
    }

    fn rewrite(&mut self, inst: Inst, op: Op, args: &[Value], literals: &[u32]) {
        let old = self.module.args(inst).into();
        self.module.rewrite(inst, op, args, Immediate::literals(literals));
        self.count_uses_in(self.module.result(inst));
        self.release(old);
    }

    /// Removes the instruction being visited, and lets `value` stand for its result.
    fn replace(&mut self, inst: Inst, value: Value) {
        let result = self.module.result(inst);
        self.uses[value] += self.uses[result];
        self.substitution.replace(result, value);
        self.module.remove(inst);
        self.release(self.module.args(inst).into());
    }

    /// Takes one use from each value, and removes the instructions that become dead.
    fn release(&mut self, mut values: SmallVec<[Value; 8]>) {
        while let Some(value) = values.pop() {
            self.uses[value] -= 1;
            if let Some(inst) = self.removable_def(value).filter(|_| self.uses[value] == 0) {
                values.extend_from_slice(self.module.args(inst));
                self.module.remove(inst);
            }
        }
    }
}
