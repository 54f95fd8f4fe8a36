//! Which two instructions can become one, and which of their operands then need a select.
//!
//! Two instructions pair if they differ only in operands that a select can pick between. A *handle*
//! (a pointer, an image or a sampler) cannot be selected. So the instructions that derive handles are
//! left out of the alignment and rematerialised at each use, and two handles pair if they are derived
//! in the same way from the same variable, or from [`Twins`].

use std::collections::VecDeque;
use std::hash::BuildHasher;

use pleach_ir::{
    CostClass, DecorationKind, Effects, Features, Flags, Inst, Literals, Module, Op, Region,
    StorageClass, TypeData, Value,
};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::analysis::addresses::needs_uniform_index;
use crate::analysis::properties::{is_only_stored, needs_constant_operand};
use crate::if_conversion::branching::Branching;
use crate::util::edit::{Values, types_of};

/// The most steps from a variable to a handle. It bounds every recursion over handles.
const MAX_HANDLE_DEPTH: usize = 8;

/// The operands in which two paired instructions differ, as the left and the right value of each.
pub(super) type Differences = SmallVec<[[Value; 2]; 4]>;

/// Pairs of locals that become one, as the left and the right variable of each. A lane runs one side
/// only, so the two sides can share the memory.
pub(super) type Twins = FxHashSet<[Value; 2]>;

/// Pairs, in order, the locals of two regions that have the same type and first value.
pub(super) fn twins(module: &Module, regions: [Region; 2]) -> Vec<[Value; 2]> {
    let locals = |region| module.insts(region).filter(|&inst| module.op(inst) == Op::Variable);
    let kind = |it| (module.type_of(module.result(it)), module.flags(it), module.args(it));
    let mut unpaired: FxHashMap<_, VecDeque<Inst>> = FxHashMap::default();
    for right in locals(regions[1]) {
        unpaired.entry(kind(right)).or_default().push_back(right);
    }
    if unpaired.is_empty() {
        return Vec::new();
    }
    let pair = |left| Some([left, unpaired.get_mut(&kind(left))?.pop_front()?]);
    locals(regions[0]).filter_map(pair).map(|pair| pair.map(|it| module.result(it))).collect()
}

/// What melding does with an instruction at the top level of a region.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It takes part in the alignment.
    Item,
    /// It derives a handle, and is copied to each use.
    Rematerialised,
    /// It declares a local, and moves to the start of the melded code.
    Variable,
}

/// `None` for an instruction whose result could not be carried out of a guard, so that its region
/// cannot be melded.
pub(super) fn role(module: &Module, inst: Inst) -> Option<Role> {
    if module.results(inst).iter().all(|&result| can_select(module, result)) {
        return Some(Role::Item);
    }
    if module.op(inst) == Op::Variable {
        let has_plain_start = module.args(inst).iter().all(|&first| module.is_constant(first));
        return has_plain_start.then_some(Role::Variable);
    }
    let is_shallow = || derivation(module, module.result(inst)).is_some();
    (derives_handle(module, inst) && is_shallow()).then_some(Role::Rematerialised)
}

/// True if a select or a construct's result may have the type of `value`.
pub(super) fn can_select(module: &Module, value: Value) -> bool {
    let ty = module.type_of(value);
    !module.is_handle(ty) && !is_only_stored(module, ty)
}

fn is_handle(module: &Module, value: Value) -> bool {
    module.is_handle(module.type_of(value))
}

/// True if an instruction only computes a handle from its arguments.
fn derives_handle(module: &Module, inst: Inst) -> bool {
    let is_pure = match module.op(inst) {
        Op::Access | Op::SampledImage | Op::ImageOf | Op::TexelPointer | Op::Copy => true,
        Op::Load => {
            module.storage_class(module.args(inst)[0]) == Some(StorageClass::UniformConstant)
                && !module.is_volatile(inst)
        }
        _ => false,
    };
    is_pure && is_handle(module, module.result(inst))
}

/// The instructions that derive a handle, and the variables that they start from. `None` if there
/// are too many.
fn derivation(module: &Module, handle: Value) -> Option<(SmallVec<[Inst; 8]>, Values)> {
    let (mut steps, mut roots) = (SmallVec::new(), Values::new());
    let mut queue: Values = smallvec::smallvec![handle];
    while let Some(value) = queue.pop() {
        match module.def_inst(value).filter(|&inst| derives_handle(module, inst)) {
            Some(_) if steps.len() == MAX_HANDLE_DEPTH => return None,
            Some(inst) => {
                steps.push(inst);
                queue.extend(module.args(inst).iter().copied().filter(|&it| is_handle(module, it)));
            }
            None => roots.push(value),
        }
    }
    Some((steps, roots))
}

/// A hash that is equal for any two instructions that can pair; `None` for one that never pairs.
/// Not for constructs and terminators.
pub(super) fn key(module: &Module, branching: &Branching<'_>, inst: Inst) -> Option<u64> {
    let (op, args) = (module.op(inst), module.args(inst));
    let mut variables: SmallVec<[_; 4]> = SmallVec::new();
    for &handle in args.iter().filter(|&&arg| is_handle(module, arg)) {
        let (steps, roots) = derivation(module, handle)?;
        // The lanes of both arms together might not agree on such an index.
        let picks_resource = |&step: &Inst| {
            needs_uniform_index(module, step) || module.flags(step).contains(Flags::NON_UNIFORM)
        };
        let is_ordered = [DecorationKind::Coherent, DecorationKind::Volatile]
            .into_iter()
            .any(|kind| module.is_memory_decorated(handle, kind));
        if is_ordered || steps.iter().any(picks_resource) {
            return None;
        }
        // A local may pair with its twin, so it counts only by its type.
        let is_local = |root| module.storage_class(root) == Some(StorageClass::Function);
        let identity = |root| (module.type_of(root), (!is_local(root)).then_some(root));
        variables.extend(roots.into_iter().map(identity));
    }
    let keeps_its_guard = match op {
        Op::Load => module.effects(inst).contains(Effects::WRITES),
        Op::Store => module.is_volatile(inst),
        // An operand that is not understood may ask for availability or visibility.
        _ if matches!(op.literals(), Literals::ImageMask(_)) => module.image_access(inst).is_none(),
        _ => op.effects().contains(Effects::CONVERGENT) || op.cost_class() == CostClass::Barrier,
    };
    if keeps_its_guard
        || needs_uniform_index(module, inst)
        || branching.is_better_left_uniform(module, inst)
    {
        return None;
    }
    // Under a uniform condition, pairing a uniform value with a varying one would make it look
    // varying to later analyses, and to a driver.
    let levels = module.results(inst).iter().map(|&it| branching.summaries.uniformity.of(it));
    let level = levels.fold(branching.divergence.level, Ord::max);
    let types = types_of(module, module.results(inst));
    let shape = (op, module.flags(inst), module.literals(inst), args.len(), types);
    Some(FxBuildHasher.hash_one((shape, variables, level)))
}

/// The differing operands of two instructions, if they can pair. With `swapped`, the first two
/// operands of the right one change places.
pub(super) fn differences(
    module: &Module,
    twins: &Twins,
    pair: [Inst; 2],
    swapped: bool,
) -> Option<Differences> {
    let mut differences = Differences::new();
    add_differences(module, twins, pair, swapped, &mut differences)?;
    Some(differences)
}

/// The operands of two instructions, side by side.
pub(super) fn operands(
    module: &Module,
    insts: [Inst; 2],
    swapped: bool,
) -> impl Iterator<Item = [Value; 2]> + '_ {
    let [lefts, rights] = insts.map(|inst| module.args(inst));
    let facing = move |index: usize| if swapped && index < 2 { 1 - index } else { index };
    (0..lefts.len().min(rights.len())).map(move |index| [lefts[index], rights[facing(index)]])
}

fn add_differences(
    module: &Module,
    twins: &Twins,
    [left, right]: [Inst; 2],
    swapped: bool,
    differences: &mut Differences,
) -> Option<()> {
    let shape = |inst| (module.op(inst), module.flags(inst), module.args(inst).len());
    let types = |inst| module.results(inst).iter().map(|&result| module.type_of(result));
    let literals = |inst| module.literals(inst).iter();
    if shape(left) != shape(right)
        || !literals(left).eq(literals(right))
        || !types(left).eq(types(right))
    {
        return None;
    }
    for (index, values) in operands(module, [left, right], swapped).enumerate() {
        let is_index = module.op(left) == Op::Access && index > 0;
        let [one, other] = values;
        if one == other || twins.contains(&values) || (is_index && is_same_number(module, values)) {
            continue;
        }
        if is_handle(module, one) {
            let def = |value| module.def_inst(value).filter(|&it| derives_handle(module, it));
            add_differences(module, twins, [def(one)?, def(other)?], false, differences)?;
            continue;
        }
        let may_differ = if is_index {
            may_select_index(module, left, index, values)
        } else {
            module.type_of(one) == module.type_of(other)
                && can_select(module, one)
                && may_select_operand(module, left, index, values)
        };
        may_differ.then(|| differences.push(values))?;
    }
    Some(())
}

/// True for two constant indices that differ only in their type.
pub(super) fn is_same_number(module: &Module, [one, other]: [Value; 2]) -> bool {
    module.as_u32(one).is_some_and(|number| module.as_u32(other) == Some(number))
}

fn may_select_operand(module: &Module, inst: Inst, index: usize, values: [Value; 2]) -> bool {
    let op = module.op(inst);
    // A division by a constant becomes a multiplication, which a selected divisor would lose.
    let is_divisor =
        matches!(op.cost_class(), CostClass::IntDivide | CostClass::Divide) && index == 1;
    let is_constant_divisor = is_divisor && values.iter().any(|&value| module.is_constant(value));
    !is_constant_divisor && !needs_constant_operand(op, module.literals(inst), index)
}

/// True if the index that is argument `index` of `access` may become a select.
fn may_select_index(module: &Module, access: Inst, index: usize, values: [Value; 2]) -> bool {
    let args = module.args(access);
    let step = |ty, &index: &Value| module.part_type(ty, module.as_u32(index).unwrap_or(0));
    let indexed = module.pointee(args[0]).and_then(|ty| args[1..index].iter().try_fold(ty, step));
    let Some(indexed) = indexed else { return false };
    let [width, other_width] =
        values.map(|value| module.shape(module.type_of(value)).map(|(scalar, _)| scalar.bits()));
    if width != other_width || module.as_struct(indexed).is_some() {
        return false;
    }
    let is_array = matches!(module.type_data(indexed), TypeData::Array { .. });
    let class = module.storage_class(args[0]);
    let is_resource = matches!(
        class,
        Some(StorageClass::UniformConstant | StorageClass::Uniform | StorageClass::StorageBuffer)
    );
    // An index into an array of resources picks a descriptor, which all lanes must agree on.
    let element_of = |ty| module.innermost_element(ty);
    let root = module.pointee(module.pointer_root(args[0]));
    if is_resource && is_array && root.map(element_of) == Some(element_of(indexed)) {
        return false;
    }
    // Elsewhere a constant index names a register, which a computed one would turn into memory.
    let is_memory = module.is_storage_buffer(args[0]) || class == Some(StorageClass::Workgroup);
    (is_memory && is_array) || values.iter().all(|&value| !module.is_constant(value))
}

/// What the gradients at the top level of the two regions ask of melding.
///
/// A gradient compares a value across its quad. If the lanes of a quad may be in different arms, a
/// selected operand would compare the left arm's value with the right's, so gradients do not pair.
#[derive(Default)]
pub(super) struct Gradients {
    /// The gradients that must not pair.
    unpaired: FxHashSet<Inst>,
    /// The gradients that must stay under the condition.
    pub(super) guarded: FxHashSet<Inst>,
    /// What those that are valid in a split quad are computed from. It must run unchanged in every lane.
    pub(super) feeders: FxHashSet<Inst>,
}

impl Gradients {
    /// `None` if a gradient depends on memory that melded code could write.
    pub(super) fn of(
        module: &Module,
        branching: &Branching<'_>,
        regions: [Region; 2],
    ) -> Option<Self> {
        let mut gradients = Self::default();
        let may_split = branching.divergence.splits_quads || branching.divergence.in_varying_flow;
        // Direct3D allows the gradient of an input anywhere, as long as it stays a plain input.
        let keeps_inputs = branching.settings.target.has(Features::INPUT_GRADIENTS);
        let summaries = regions.map(|region| branching.summaries.region(region));
        if !(may_split || keeps_inputs)
            || summaries.iter().all(|it| !it.effects.contains(Effects::QUAD))
        {
            return Some(gradients);
        }
        let speculates = branching.must_flatten();
        if speculates && summaries.iter().any(|summary| summary.loses_helpers) {
            return None;
        }
        let mut needed = FxHashSet::default();
        for region in regions {
            for inst in std::iter::successors(module.last(region), |&inst| module.previous(inst)) {
                let summary = branching.summaries.inst(module, inst);
                let is_gradient = summary.effects.contains(Effects::QUAD);
                let is_feeder = module.results(inst).iter().any(|result| needed.contains(result));
                if is_feeder && summary.effects.contains(Effects::READS) {
                    return None;
                }
                if is_feeder {
                    gradients.feeders.insert(inst);
                }
                if is_gradient {
                    gradients.unpaired.insert(inst);
                }
                if summary.gradient.is_some() && may_split && !speculates {
                    gradients.guarded.insert(inst);
                }
                if is_feeder || (is_gradient && (speculates || keeps_inputs)) {
                    needed.extend(branching.summaries.inputs(module, inst));
                }
            }
        }
        Some(gradients)
    }

    pub(super) fn allows_pairing(&self, inst: Inst) -> bool {
        !self.unpaired.contains(&inst) && !self.feeders.contains(&inst)
    }
}
