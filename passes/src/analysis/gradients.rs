//! Which instructions take gradients, and which of those need their whole quad.
//!
//! A gradient (a derivative, or a sample with an implicit level) is the difference of a value between
//! the four lanes of a 2×2 pixel quad. It is undefined if some of those lanes did not compute the value.

use cranelift_entity::EntitySet;
use pleach_ir::{
    BuiltIn, Decorations, Effects, Features, Hint, Inst, Module, Op, Region, Step, StorageClass,
    Target, Value, ValueDef,
};
use smallvec::{SmallVec, smallvec};

use super::addresses::address_of;
use crate::{Level, Settings, Uniformity};

/// Whether an op is known to take a gradient. Something opaque might, but nothing can be said of it.
pub(crate) fn takes_gradient(op: Op) -> bool {
    op.effects().contains(Effects::QUAD) && !op.effects().contains(Effects::WRITES)
}

/// Whether any instruction of a module may take a gradient. It needs no walk.
pub(crate) fn may_take_gradients(module: &Module) -> bool {
    Op::ALL.iter().any(|&op| op.effects().contains(Effects::QUAD) && module.op_count(op) > 0)
}

/// Whether an instruction takes a gradient that is undefined unless its whole quad runs it.
pub(crate) fn needs_whole_quad(module: &Module, inst: Inst, target: &Target) -> bool {
    takes_gradient(module.op(inst))
        && !(target.has(Features::INPUT_GRADIENTS)
            && is_unmodified_input(module, differentiated(module, inst)))
}

/// The only argument of a derivative, or the coordinate of a sample.
fn differentiated(module: &Module, gradient: Inst) -> Value {
    let args = module.args(gradient);
    args[args.len().min(2) - 1]
}

/// The regions, at any depth, of each branch out of which if-conversion has to move a gradient.
///
/// All that the gradient is computed from must move with it. So an earlier pass must not put such
/// code into a construct that may be unable to move.
pub(crate) fn regions_to_repair(
    module: &Module,
    settings: &Settings,
    uniformity: &Uniformity,
) -> EntitySet<Region> {
    let target = &settings.target;
    let repairs_all = settings.hoist_gradients || target.has(Features::STRICT_GRADIENTS);
    let is_repaired = |construct| {
        module.selection(construct).is_some_and(|it| repairs_all || it.hint == Hint::Flatten)
            && (target.has(Features::STATIC_FLOW)
                || uniformity.of(module.args(construct)[0]) > Level::Quad)
    };
    let (mut holders, mut regions) = (EntitySet::new(), EntitySet::new());
    if !may_take_gradients(module) {
        return regions;
    }
    for body in module.bodies() {
        for gradient in module.nested_insts(body).filter(|&it| needs_whole_quad(module, it, target))
        {
            for construct in module.ancestors(gradient) {
                if !holders.insert(construct) {
                    break;
                }
            }
        }
        for step in module.steps(body) {
            if let Step::Enter(region) = step
                && let Some(owner) = module.owner(region)
                && holders.contains(owner)
                && is_repaired(owner)
            {
                regions.insert(region);
            } else if let Step::Inst(inst) = step
                && regions.contains(module.parent(inst))
            {
                regions.extend(module.regions(inst).iter().copied());
            }
        }
    }
    regions
}

/// The branches that give `undef` to some lanes of a quad, for a value that a gradient in one of the
/// regions `to_repair` is computed from. An early exit leaves such a gap. Moving the gradient would
/// not repair it, unless the branch is flattened so that every lane computes the value.
pub(crate) fn branches_with_gaps(
    module: &Module,
    target: &Target,
    uniformity: &Uniformity,
    to_repair: &EntitySet<Region>,
) -> EntitySet<Inst> {
    let code = to_repair.iter().flat_map(|region| module.insts(region));
    let gradients = code.filter(|&inst| needs_whole_quad(module, inst, target));
    let mut pending: Vec<Value> = gradients.map(|inst| differentiated(module, inst)).collect();
    let (mut seen, mut branches) = (EntitySet::new(), EntitySet::new());
    while let Some(value) = pending.pop() {
        let ValueDef::Result(inst, index) = module.def(value) else { continue };
        if !seen.insert(value) {
            continue;
        }
        // The result of a branch depends on its condition too.
        pending.extend(module.args(inst));
        if module.selection(inst).is_none() {
            continue;
        }
        let level = uniformity.of(module.args(inst)[0]).max(uniformity.flow_at(inst));
        for given in module.exits(inst).map(|exit| module.args(exit)[index]) {
            if level > Level::Quad && module.is_undef(given) {
                branches.insert(inst);
            }
            pending.push(given);
        }
    }
    branches
}

/// The built-in inputs that Direct3D has to compute, so that no input register holds them.
const COMPUTED_BUILT_INS: &[BuiltIn] =
    &[BuiltIn::SamplePosition, BuiltIn::SampleMask, BuiltIn::HelperInvocation];
/// The component of `FragCoord` that is computed too: Direct3D gives its reciprocal.
const FRAG_COORD_W: u32 = 3;

/// The indices that lead from a value down to one of its parts.
type Path = SmallVec<[u32; 4]>;

/// True if a value is a constant, or a swizzle of one input register. Every lane of a quad holds
/// those whether or not it is running.
fn is_unmodified_input(module: &Module, value: Value) -> bool {
    let Some((_, count)) = module.shape(module.type_of(value)) else { return false };
    if module.is_constant(value) {
        return true;
    }
    let mut registers = (0..count).map(|component| {
        let path = if count == 1 { Path::new() } else { smallvec![component] };
        input_register(module, value, path)
    });
    let first = registers.next().flatten();
    first.is_some() && registers.all(|register| register == first)
}

/// The input register that holds the scalar at `path` in `value`: as the load that reads it, and
/// the path from that load's result to the register's vector.
fn input_register(module: &Module, mut value: Value, mut path: Path) -> Option<(Inst, Path)> {
    /// How many swizzles deep an input is looked for.
    const MAX_DEPTH: usize = 4;
    let count_of = |value| Some(module.shape(module.type_of(value))?.1);
    for _ in 0..MAX_DEPTH {
        let inst = module.def_inst(value)?;
        let args = module.args(inst);
        let mut component = match module.op(inst) {
            Op::Load => return loaded_register(module, inst, path),
            Op::Extract => {
                path.insert_from_slice(0, module.literals(inst));
                value = args[0];
                continue;
            }
            Op::Shuffle => module.literals(inst)[*path.first()? as usize],
            Op::Construct if count_of(value).is_some() => *path.first()?,
            _ => return None,
        };
        // Both ops number the components across their arguments.
        let mut args = args.iter().copied();
        loop {
            value = args.next()?;
            let Some(later) = component.checked_sub(count_of(value)?) else { break };
            component = later;
        }
        path = if count_of(value)? == 1 { Path::new() } else { smallvec![component] };
    }
    None
}

/// [`input_register`] for the scalar at `path` in the result of a load.
fn loaded_register(module: &Module, load: Inst, mut path: Path) -> Option<(Inst, Path)> {
    let pointer = module.args(load)[0];
    let (variable, indices) = address_of(module, pointer)?;
    // A computed index makes the back end read a copy of the array.
    let fixed: Path = indices.iter().map(|it| module.as_u32(it.value)).collect::<Option<_>>()?;
    let is_computed = match module.decorations(variable).built_in() {
        Some(BuiltIn::FragCoord) => path.last().or(fixed.last()) == Some(&FRAG_COORD_W),
        built_in => built_in.is_some_and(|built_in| COMPUTED_BUILT_INS.contains(&built_in)),
    };
    if is_computed || module.storage_class(pointer) != Some(StorageClass::Input) {
        return None;
    }
    // Each element of an array of scalars has a register of its own.
    if let Some((_, outer)) = path.split_last() {
        let loaded = module.type_of(module.result(load));
        let holder = outer.iter().try_fold(loaded, |ty, &index| module.part_type(ty, index))?;
        if module.shape(holder).is_some() {
            path.pop();
        }
    }
    Some((load, path))
}
