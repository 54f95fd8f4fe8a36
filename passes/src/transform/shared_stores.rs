//! Dead store elimination across a workgroup, for the `memory` pass.
//!
//! WGSL clears shared memory at the start of a kernel, and most kernels then fill it, each lane
//! its own element. No single lane overwrites the whole array, so ordinary dead store elimination
//! keeps the clearing.
//!
//! ```text
//! if %is_first { store %tile, zero }
//! control_barrier 2u, 2u, 264u             control_barrier 2u, 2u, 264u
//! %own = access %tile, %lane         =>    %own = access %tile, %lane
//! store %own, %x                           store %own, %x
//! control_barrier 2u, 2u, 264u             control_barrier 2u, 2u, 264u
//! ```
//!
//! A *fill* is a store that every lane makes to the element with its own index, in an array that is
//! as long as the workgroup. The stores ahead of it are dead if a barrier stands between the fill and
//! every read. So even a kernel with a data race sees no memory that it has not written.

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;
use pleach_ir::{
    BuiltIn, CostClass, DecorationKind, Decorations, EntryPoint, Inst, ModeKind, Module, Op,
    Operand, Region, Stage, Step, StorageClass, Target, TypeData, Value,
};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::transform::locals::{address, escaping_args};
use crate::util::remark::remark;
use crate::{Level, Uniformity};

/// SPIR-V's scope of a workgroup, and its semantics for acquiring and releasing shared memory.
const WORKGROUP_SCOPE: u32 = 2;
const SHARED_MEMORY_SEMANTICS: u32 = 0x108;

/// What the walk has seen of one shared array.
#[derive(Default)]
struct History {
    /// The stores ahead of the fill.
    early_stores: Vec<Inst>,
    /// The step of the walk at which it is first filled.
    filled_at: Option<usize>,
    /// True if a read might see one of the early stores.
    is_exposed: bool,
}

pub(crate) fn remove_overwritten(module: &mut Module, target: &Target) {
    for store in overwritten(module, target).unwrap_or_default() {
        remark!(module, store, "dead, since the workgroup fills the array before any read");
        module.remove(store);
    }
}

fn overwritten(module: &Module, target: &Target) -> Option<Vec<Inst>> {
    // Another function, or an opaque instruction, could read an array or end a lane unseen.
    let [entry] = module.entry_points() else { return None };
    let is_all_in_view = module.functions().count() == 1
        && module.op_count(Op::Opaque) + module.op_count(Op::OpaqueEnd) == 0;
    let size = workgroup_size(module, entry).filter(|_| is_all_in_view)?;
    let mut arrays: IndexMap<Value, History, FxBuildHasher> = module
        .globals()
        .filter(|&global| is_plain_shared_array(module, global))
        .map(|global| (global, History::default()))
        .collect();
    if arrays.is_empty() {
        return None;
    }

    for &initial in module.insts(module.declarations()).flat_map(|inst| module.args(inst)) {
        arrays.entry(initial).and_modify(|history| history.is_exposed = true);
    }

    let (body, uniformity) = (module.body(entry.func), Uniformity::analyse(module, target));
    // The array that each pointer leads into.
    let mut roots: FxHashMap<Value, Value> = arrays.keys().map(|&array| (array, array)).collect();
    // For each region, the step of the latest barrier that dominates this point of the walk.
    let mut barrier_at = SecondaryMap::<Region, Option<usize>>::new();
    let mut may_have_lost_lanes = false;
    for (time, step) in module.steps(body).enumerate() {
        let inst = match step {
            Step::Inst(inst) => inst,
            Step::Enter(region) => {
                barrier_at[region] =
                    module.owner(region).and_then(|it| barrier_at[module.parent(it)]);
                continue;
            }
            _ => continue,
        };
        let (op, region) = (module.op(inst), module.parent(inst));
        may_have_lost_lanes |= op.is_terminator() && module.target(inst).is_none();
        if orders_shared_memory(module, inst) && uniformity.flow_at(inst) <= Level::Workgroup {
            barrier_at[region] = Some(time);
        }
        // An atomic counts as a read. Any other use of a pointer may lead to reads that are not seen.
        for root in escaping_args(module, inst).iter().filter_map(|arg| roots.get(arg)) {
            let (history, is_atomic) = (&mut arrays[root], op.cost_class() == CostClass::Atomic);
            history.is_exposed |= !is_atomic || !history.is_filled_before(barrier_at[region]);
        }
        let Some(pointer) = address(module, inst) else { continue };
        let Some(&root) = roots.get(&pointer) else { continue };
        let history = &mut arrays[&root];
        if op == Op::Access {
            roots.insert(module.result(inst), root);
        } else if op == Op::Load || module.is_volatile(inst) {
            history.is_exposed |= !history.is_filled_before(barrier_at[region]);
        } else if history.filled_at.is_none() {
            if region == body && !may_have_lost_lanes && is_own_element(module, pointer, size) {
                history.filled_at = Some(time);
            } else {
                history.early_stores.push(inst);
            }
        }
    }
    let filled = arrays.into_values().filter(|it| it.filled_at.is_some() && !it.is_exposed);
    Some(filled.flat_map(|history| history.early_stores).collect())
}

impl History {
    fn is_filled_before(&self, barrier: Option<usize>) -> bool {
        self.filled_at.zip(barrier).is_some_and(|(fill, barrier)| fill < barrier)
    }
}

/// The size of a compute shader's workgroup, unless specialisation may change it.
fn workgroup_size(module: &Module, entry: &EntryPoint) -> Option<[u32; 3]> {
    let overrides_mode = |inst| {
        let decorations = |&value| module.decorations(value);
        module
            .results(inst)
            .iter()
            .any(|it| decorations(it).built_in() == Some(BuiltIn::WorkgroupSize))
    };
    match entry.mode(ModeKind::LocalSize)? {
        _ if entry.stage != Stage::GLCompute => None,
        _ if module.insts(module.declarations()).any(overrides_mode) => None,
        &[Operand::Literal(x), Operand::Literal(y), Operand::Literal(z)] => Some([x, y, z]),
        _ => None,
    }
}

fn is_plain_shared_array(module: &Module, global: Value) -> bool {
    let kinds = [DecorationKind::Aliased, DecorationKind::Volatile];
    let is_array = |ty| matches!(module.type_data(ty), TypeData::Array { .. });
    module.storage_class(global) == Some(StorageClass::Workgroup)
        && module.pointee(global).is_some_and(is_array)
        && !kinds.into_iter().any(|kind| module.decorations(global).has(kind))
}

/// True for a barrier after which each lane sees what the whole workgroup wrote to shared memory.
fn orders_shared_memory(module: &Module, inst: Inst) -> bool {
    let (Op::ControlBarrier, &[execution, memory, semantics]) =
        (module.op(inst), module.args(inst))
    else {
        return false;
    };
    // A smaller number is a wider scope.
    module.as_u32(execution) == Some(WORKGROUP_SCOPE)
        && module.as_u32(memory).is_some_and(|scope| scope <= WORKGROUP_SCOPE)
        && module.as_u32(semantics).is_some_and(|it| !it & SHARED_MEMORY_SEMANTICS == 0)
}

/// True if `pointer` is `array[lane]`, and the lanes' indices cover the array.
fn is_own_element(module: &Module, pointer: Value, size: [u32; 3]) -> bool {
    let Some(&[array, index]) = module.def_by(pointer, Op::Access).map(|it| module.args(it)) else {
        return false;
    };
    let length = module.pointee(array).and_then(|ty| module.part_count(ty));
    module.is_declared(array) && length.is_some() && length == index_count(module, index, size)
}

/// How many values `index` takes across a workgroup, if it is a lane's own index or coordinate.
fn index_count(module: &Module, index: Value, size: [u32; 3]) -> Option<u32> {
    let built_in = |value| {
        let load = module.def_by(value, Op::Load)?;
        module.decorations(module.args(load)[0]).built_in()
    };
    match module.def_by(index, Op::Extract).map(|it| (module.args(it)[0], module.literals(it))) {
        Some((id, &[axis])) if built_in(id) == Some(BuiltIn::LocalInvocationId) => {
            size.get(axis as usize).copied()
        }
        None if built_in(index) == Some(BuiltIn::LocalInvocationIndex) => {
            size.into_iter().try_fold(1, u32::checked_mul)
        }
        _ => None,
    }
}
