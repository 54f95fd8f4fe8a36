//! Remembers which instructions are in normal form, so that a later walk need not try every rewrite
//! on them again.
//!
//! A peephole looks only at an instruction and at those that compute its arguments. So each result
//! gets a *fingerprint*: a hash of its instruction and of its arguments' fingerprints, as in a Merkle
//! tree. If that is as it was when no peephole applied, none applies now. A collision of hashes can
//! only lose a rewrite.

use std::hash::Hasher;

use cranelift_entity::SecondaryMap;
use pleach_ir::{Inst, Module, Value};
use rustc_hash::FxHasher;

/// The fingerprint of each result, as of the last time that it was found in normal form.
///
/// It is valid for one module under one set of settings.
#[derive(Debug, Default)]
pub(crate) struct Settled(SecondaryMap<Value, u32>);

impl Settled {
    /// Makes room for every value that the module has now.
    pub(crate) fn reserve(&mut self, module: &Module) {
        self.0.resize(module.value_count());
    }

    /// True if nothing has changed at an instruction since [`record`](Self::record). The walk must
    /// have passed its arguments.
    pub(crate) fn holds(&self, module: &Module, inst: Inst) -> bool {
        let known = self.0[module.result(inst)];
        known != 0 && known == self.fingerprint(module, inst)
    }

    pub(crate) fn record(&mut self, module: &Module, inst: Inst) {
        self.0[module.result(inst)] = self.fingerprint(module, inst);
    }

    /// It is never 0, which marks a value that has none.
    fn fingerprint(&self, module: &Module, inst: Inst) -> u32 {
        let mut hasher = FxHasher::default();
        hasher.write_u32(module.op(inst) as u32);
        hasher.write_u32(module.flags(inst).bits().into());
        module.literals(inst).iter().for_each(|&word| hasher.write_u32(word));
        for &arg in module.args(inst) {
            hasher.write_usize(arg.index());
            hasher.write_u32(self.0[arg]);
        }
        (hasher.finish() as u32).max(1)
    }
}
