//! Remembers which instructions are in normal form, so that a later walk need not try every rewrite
//! on them again.
//!
//! A peephole looks only at an instruction and at those that compute its arguments. So each result
//! gets a *fingerprint*: a hash of its instruction and of its arguments' fingerprints, as in a Merkle
//! tree. If that is as it was when no peephole applied, none applies now. A collision of hashes can
//! only lose a rewrite. Two instructions that do the same have the same fingerprint, so value
//! numbering uses it too.

use std::hash::Hasher;

use cranelift_entity::SecondaryMap;
use pleach_ir::{Inst, Literals, Module, Value};
use rustc_hash::FxHasher;

/// The fingerprint of each result, as of the last time that it was found in normal form.
///
/// It is valid for one module under one set of settings.
#[derive(Debug, Default)]
pub(crate) struct Settled {
    fingerprints: SecondaryMap<Value, u32>,
    /// The module's revision when `simplify` last ended. If it is still current, the pass is skipped.
    pub(crate) simplified: Option<u64>,
    /// The same for `dead-code`.
    pub(crate) swept: Option<u64>,
}

impl Settled {
    /// Makes room for every value that the module has now.
    pub(crate) fn reserve(&mut self, module: &Module) {
        self.fingerprints.resize(module.value_count());
    }

    /// The fingerprint of an instruction with this result, if nothing has changed there since
    /// [`record`](Self::record). The walk must have passed its arguments.
    #[inline(always)]
    pub(crate) fn unchanged(&self, module: &Module, inst: Inst, result: Value) -> Option<u32> {
        let known = self.fingerprints[result];
        (known != 0 && known == self.fingerprint(module, inst, result)).then_some(known)
    }

    /// Notes that an instruction is in normal form, and returns its fingerprint.
    #[inline(always)]
    pub(crate) fn record(&mut self, module: &Module, inst: Inst, result: Value) -> u32 {
        let fingerprint = self.fingerprint(module, inst, result);
        self.fingerprints[result] = fingerprint;
        fingerprint
    }

    /// It is never 0, which marks a value that has none.
    #[inline(always)]
    fn fingerprint(&self, module: &Module, inst: Inst, result: Value) -> u32 {
        let (op, mut hasher) = (module.op(inst), FxHasher::default());
        hasher.write_u32((op as u32) << 16 | u32::from(module.flags(inst).bits()));
        hasher.write_usize(module.type_of(result).index());
        if op.literals() != Literals::None {
            module.literals(inst).iter().for_each(|&word| hasher.write_u32(word));
        }
        for &arg in module.args(inst) {
            hasher.write_usize(arg.index());
            hasher.write_u32(self.fingerprints[arg]);
        }
        (hasher.finish() as u32).max(1)
    }
}
