//! Global value numbering (GVN), or common subexpression elimination (CSE).
//!
//! An instruction is replaced by an earlier one with the same op, type, arguments, literals and
//! flags, if that one dominates it. In structured control flow, it does so exactly when the walk is
//! still inside its region.
//!
//! ```text
//! %a = fmul %x, %y                 %a = fmul %x, %y
//! if %c {                    =>    if %c { store %p, %a }
//!   %b = fmul %x, %y
//!   store %p, %b
//! }
//! ```
//!
//! Only [repeatable](is_repeatable) instructions take part. Loads of memory that can change are left
//! to the `memory` pass.

use std::hash::BuildHasher;

use cranelift_entity::{SecondaryMap, packed_option::PackedOption};
use pleach_ir::{Inst, Module, Op, Region, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::analysis::properties::is_repeatable;
use crate::util::tables::value_table;

/// The table of available expressions. It has two levels, and either may forget an entry, which only
/// loses a match.
pub(super) struct ValueNumbering {
    body: Region,
    /// One slot for each value, for an instruction that has it as its newest argument. Most
    /// instructions fit here, close in memory to their neighbours, and never touch the hash map.
    by_newest_arg: SecondaryMap<Value, PackedOption<Inst>>,
    /// The latest instruction with each hash, for those whose slot above is taken.
    by_hash: FxHashMap<u64, PackedOption<Inst>>,
    /// The last instruction that was moved to the start of the function.
    last_hoisted: Option<Inst>,
}

impl ValueNumbering {
    pub(super) fn new(module: &Module) -> Self {
        let by_newest_arg = value_table(module);
        let by_hash = FxHashMap::with_capacity_and_hasher(module.inst_count() / 4, FxBuildHasher);
        Self { body: module.declarations(), by_newest_arg, by_hash, last_hoisted: None }
    }

    pub(super) fn enter_function(&mut self, body: Region) {
        (self.body, self.last_hoisted) = (body, None);
    }

    /// The result of a dominating instruction that does the same as `inst`. If there is none, `inst`
    /// is entered in the table.
    pub(super) fn find_equivalent(
        &mut self,
        module: &mut Module,
        inst: Inst,
        is_open: impl Fn(Region) -> bool,
    ) -> Option<Value> {
        if !is_repeatable(module, inst) {
            return None;
        }
        let (op, args) = (module.op(inst), module.args(inst));
        let ty = module.type_of(module.result(inst));
        let is_same = |other| {
            module.op(other) == op
                && module.args(other).iter().eq(args)
                && module.type_of(module.result(other)) == ty
                && module.literals(other).iter().eq(module.literals(inst))
                && module.flags(other) == module.flags(inst)
        };
        let newest =
            module.args(inst).iter().copied().filter(|&arg| !module.is_constant(arg)).max();
        let is_slot_usable =
            |&newest: &Value| self.by_newest_arg[newest].expand().is_none_or(is_same);
        let slot = match newest.filter(is_slot_usable) {
            Some(newest) => &mut self.by_newest_arg[newest],
            None => {
                let key = (op, ty, args, module.literals(inst), module.flags(inst));
                self.by_hash.entry(FxBuildHasher.hash_one(key)).or_default()
            }
        };
        if let Some(earlier) = slot.expand().filter(|&earlier| earlier != inst)
            && module.is_placed(earlier)
            && is_open(module.parent(earlier))
            && is_same(earlier)
        {
            return Some(module.result(earlier));
        }
        *slot = inst.into();
        if is_fixed_resource(module, inst) {
            let position = self
                .last_hoisted
                .replace(inst)
                .map_or(module.start(self.body), |last| module.after(last));
            module.move_to(inst, position);
        }
        None
    }
}

/// Whether an instruction only names a fixed resource or address. Such a one is hoisted to the start
/// of the function: it costs nothing there, every arm can share it, and no exit has to carry it.
#[inline]
fn is_fixed_resource(module: &Module, inst: Inst) -> bool {
    let args = module.args(inst);
    match module.op(inst) {
        Op::Access => {
            module.is_declared(args[0]) && args[1..].iter().all(|&index| module.is_constant(index))
        }
        Op::Load => {
            module.is_declared(args[0]) && module.is_handle(module.type_of(module.result(inst)))
        }
        Op::SampledImage => args.iter().all(|&arg| {
            module
                .def_by(arg, Op::Load)
                .is_some_and(|load| is_repeatable(module, load) && is_fixed_resource(module, load))
        }),
        _ => false,
    }
}
