//! The passes that turn variables into SSA values, in the order in which they run:
//!
//! | Pass | Module | What it does |
//! |---|---|---|
//! | `localise` | [`localise`] | Turns private globals and outputs into locals |
//! | `split` | [`sroa`] | Scalar replacement of aggregates (SROA): splits structs and arrays |
//! | `ssa` | [`mem2reg`] | Promotes locals to SSA values (mem2reg) |
//! | `tables` | [`copies`], [`tables`] | Removes the arrays left in memory that are only copies or constants |
//!
//! A pointer *escapes* when it is used other than as the address of a `load`, a `store` or an
//! `access`. A variable whose pointer escapes is left alone by all of them.

pub(crate) mod copies;
pub(crate) mod localise;
pub(crate) mod mem2reg;
pub(crate) mod sroa;
pub(crate) mod tables;

use pleach_ir::{Inst, Module, Op, StorageClass, TypeRule, Value};

/// The most elements or members that an aggregate may have and still be split or promoted.
const MAX_PARTS: u32 = 256;

/// Gives the result of an `access` the storage class of its base, after the base has changed.
pub(crate) fn follow_base_class(module: &mut Module, inst: Inst) {
    if let (Op::Access | Op::Copy, &[base, ..]) = (module.op(inst), module.args(inst))
        && let Some(class) = module.storage_class(base)
        && let result = module.result(inst)
        && let Some((old_class, pointee)) = module.as_pointer(module.type_of(result))
        && class != old_class
    {
        let ty = module.pointer_type(class, pointee);
        module.set_type(result, ty);
    }
}

/// The pointer that an instruction reads, writes or indexes. Any other use lets a pointer escape.
#[inline]
pub(crate) fn address(module: &Module, inst: Inst) -> Option<Value> {
    matches!(module.op(inst), Op::Load | Op::Store | Op::Access).then(|| module.args(inst)[0])
}

/// The arguments of an instruction other than its [`address`]. A pointer among them escapes.
#[inline]
pub(crate) fn escaping_args(module: &Module, inst: Inst) -> &[Value] {
    &module.args(inst)[usize::from(address(module, inst).is_some())..]
}

/// Whether an op may take or give a pointer, as constructs, jumps, calls and `opaque` may too. Most
/// ops are arithmetic, which these passes can skip.
#[inline]
fn may_touch_pointers(op: Op) -> bool {
    matches!(op.type_rule(), TypeRule::Own | TypeRule::Atomic(_))
}

/// Whether any function has a local variable.
fn has_locals(module: &Module) -> bool {
    module.op_count(Op::Variable) > module.globals().count()
}

/// The variable that an instruction declares, if it is a local.
#[inline(always)]
fn declared_local(module: &Module, inst: Inst) -> Option<Value> {
    let variable = (module.op(inst) == Op::Variable).then(|| module.result(inst))?;
    (module.storage_class(variable) == Some(StorageClass::Function)).then_some(variable)
}
