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

use pleach_ir::{Inst, Module, Op, Region, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::analysis::properties::is_repeatable;

/// The table of available expressions.
pub(super) struct ValueNumbering {
    body: Region,
    /// The latest instruction with each [fingerprint](crate::util::settled). A collision forgets the
    /// earlier one, which only loses a match.
    latest: FxHashMap<u32, Inst>,
    /// The last instruction that was moved to the start of the function.
    last_hoisted: Option<Inst>,
}

impl ValueNumbering {
    pub(super) fn new(module: &Module) -> Self {
        let latest = FxHashMap::with_capacity_and_hasher(module.inst_count(), FxBuildHasher);
        Self { body: module.declarations(), latest, last_hoisted: None }
    }

    pub(super) fn enter_function(&mut self, body: Region) {
        (self.body, self.last_hoisted) = (body, None);
    }

    /// The result of a dominating instruction that does the same as `inst`. If there is none, `inst`
    /// is entered in the table.
    #[inline]
    pub(super) fn find_equivalent(
        &mut self,
        module: &mut Module,
        inst: Inst,
        fingerprint: u32,
        is_open: impl Fn(Region) -> bool,
    ) -> Option<Value> {
        let latest = self.latest.entry(fingerprint).or_insert(inst);
        let earlier = *latest;
        if earlier != inst
            && module.is_placed(earlier)
            && is_open(module.parent(earlier))
            && is_repeatable(module, inst)
            && are_equal(module, earlier, inst)
        {
            return Some(module.result(earlier));
        }
        *latest = inst;
        if matches!(module.op(inst), Op::Access | Op::Load | Op::SampledImage) {
            self.hoist_if_fixed(module, inst);
        }
        None
    }

    fn hoist_if_fixed(&mut self, module: &mut Module, inst: Inst) {
        if is_fixed_resource(module, inst) && is_repeatable(module, inst) {
            let last = self.last_hoisted.replace(inst);
            module.move_to(inst, last.map_or(module.start(self.body), |last| module.after(last)));
        }
    }
}

fn are_equal(module: &Module, one: Inst, other: Inst) -> bool {
    module.op(one) == module.op(other)
        && module.args(one).iter().eq(module.args(other))
        && module.type_of(module.result(one)) == module.type_of(module.result(other))
        && module.literals(one).iter().eq(module.literals(other))
        && module.flags(one) == module.flags(other)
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
