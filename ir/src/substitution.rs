//! Replacing values without use lists.

use cranelift_entity::{SecondaryMap, packed_option::PackedOption};

use crate::{Inst, Module, Value, Walk};

const SPARE_ENTRIES: usize = 256;

/// Values that are to be replaced by others.
///
/// A [`Walk`] meets each definition before its uses. So a pass records a replacement at the
/// definition and calls [`apply`](Self::apply) on each instruction as it reaches it.
#[derive(Clone, Debug, Default)]
pub struct Substitution {
    replacements: SecondaryMap<Value, PackedOption<Value>>,
}

impl Substitution {
    /// One that replaces nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Records that `new` stands for `old`.
    pub fn replace(&mut self, old: Value, new: Value) {
        let new = self.resolve(new);
        if old != new {
            // Left to itself, the table would grow by one entry at a time.
            if self.replacements.get(old).is_none() {
                self.replacements.resize(2 * old.index() + SPARE_ENTRIES);
            }
            self.replacements[old] = new.into();
        }
    }

    /// What stands for `value` now.
    #[inline]
    pub fn resolve(&self, mut value: Value) -> Value {
        while let Some(next) = self.replacements[value].expand() {
            value = next;
        }
        value
    }

    /// Updates the arguments of one instruction.
    #[inline]
    pub fn apply(&self, module: &mut Module, inst: Inst) {
        let is_replaced = |&arg: &Value| self.replacements[arg].is_some();
        if !self.replacements.is_empty() && module.args(inst).iter().any(is_replaced) {
            for arg in module.args_mut(inst) {
                *arg = self.resolve(*arg);
            }
        }
    }

    /// Updates the arguments of every instruction in every function.
    pub fn apply_everywhere(&self, module: &mut Module) {
        if self.replacements.is_empty() {
            return;
        }
        for body in module.bodies() {
            let mut walk = Walk::new(body);
            while let Some(inst) = walk.next_inst(module) {
                self.apply(module, inst);
            }
        }
    }
}
