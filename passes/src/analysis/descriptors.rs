//! Which descriptors are sure to be bound at each construct.
//!
//! Vulkan lets an application leave a descriptor unbound if no invocation accesses it
//! (`PARTIALLY_BOUND`), and a module does not show whether it did. So an access may be speculated
//! only where the shader would access the same descriptor anyway:
//!
//! ```text
//! %a = load %tint              ; every lane that gets here accesses %tint,
//! if %c { %b = load %tint }    ; so this load may be speculated,
//! if %c { %d = load %fog }     ; but this one may not
//! ```
//!
//! A backward pass finds the *anticipated* accesses: those that every path from a point goes on to
//! make. A forward pass then hands each such set on to the code that the point dominates.

use std::ops::{BitAnd, BitOr, BitOrAssign};

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    CostClass, Features, Inst, Module, Op, Region, Step, StorageClass, Target, TypeData, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::util::edit::Values;

/// A set of descriptors, as a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Descriptors(u128);

impl Descriptors {
    pub(crate) const ALL: Self = Self(u128::MAX);
    /// Stands for each descriptor that has no bit of its own, and is never known to be bound: an
    /// element of an array, one of unknown origin, or one beyond the first 127.
    const UNTRACKED: Self = Self(1);

    pub(crate) fn contains(self, other: Self) -> bool {
        self & other == other
    }
}

impl BitOr for Descriptors {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Descriptors {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Descriptors {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// The result of the analysis, for the constructs that the module had then.
#[derive(Default)]
pub(crate) struct BoundDescriptors {
    /// The bit of each resource variable.
    bits: FxHashMap<Value, Descriptors>,
    /// What is bound just ahead of each construct, under the construct's first region.
    bound: SecondaryMap<Region, Descriptors>,
    /// True if the target promises that all are bound, so that nothing is tracked.
    all_bound: bool,
}

impl BoundDescriptors {
    pub(crate) fn analyse(module: &Module, target: &Target) -> Self {
        if target.has(Features::ALL_DESCRIPTORS_BOUND) {
            return Self { all_bound: true, ..Self::default() };
        }
        let is_array = |ty| matches!(module.type_data(ty), TypeData::Array { .. });
        let singles = module.globals().filter(|&global| {
            is_descriptor(module, global) && !module.pointee(global).is_some_and(is_array)
        });
        let bits = singles.zip((1..u128::BITS).map(|bit| Descriptors(1 << bit))).collect();
        let mut analysis = Self { bits, ..Self::default() };
        if !analysis.bits.is_empty() {
            for body in module.bodies() {
                let outline = analysis.outline(module, body);
                analysis.find_anticipated(module, &outline);
                analysis.propagate_forwards(module, &outline);
            }
        }
        analysis
    }

    /// The descriptors that are bound if any lane reaches `construct`.
    pub(crate) fn bound_at(&self, module: &Module, construct: Inst) -> Descriptors {
        self.bound[module.regions(construct)[0]]
    }

    /// The descriptors that must be bound for an instruction to run. For a construct, this leaves
    /// out what is nested in it.
    #[inline]
    pub(crate) fn needed_by(&self, module: &Module, inst: Inst) -> Descriptors {
        if self.all_bound || !is_access(module, inst) {
            return Descriptors::default();
        }
        self.accessed_by(module, inst)
    }

    fn accessed_by(&self, module: &Module, inst: Inst) -> Descriptors {
        let mut needed = Descriptors::default();
        let mut queue = Values::from_slice(&module.args(inst)[..1]);
        while let Some(resource) = queue.pop() {
            let root = module.pointer_root(resource);
            match module.def_inst(root).map(|def| (module.op(def), module.args(def))) {
                Some((Op::Variable, _)) if !is_descriptor(module, root) => {}
                Some((Op::Variable, _)) => {
                    needed |= self.bits.get(&root).copied().unwrap_or(Descriptors::UNTRACKED)
                }
                Some((Op::SampledImage | Op::ImageOf, args)) => queue.extend_from_slice(args),
                Some((Op::Load, args)) if is_descriptor(module, args[0]) => queue.push(args[0]),
                _ => needed |= Descriptors::UNTRACKED,
            }
        }
        needed
    }

    /// The descriptors that are known to be bound once an [access](is_access) has run.
    fn proved_by(&self, module: &Module, inst: Inst) -> Descriptors {
        use Op::*;
        // A query reads only the descriptor, which Vulkan may not count as using it.
        let is_query = matches!(
            module.op(inst),
            ArrayLength
                | QuerySize
                | QuerySizeLod
                | QueryLevels
                | QuerySamples
                | QueryLod
                | QuerySamplePosition
        );
        let needed = if is_query { Descriptors::default() } else { self.accessed_by(module, inst) };
        Descriptors(needed.0 & !Descriptors::UNTRACKED.0)
    }

    /// The steps of a function that steer control or prove something, each with what it proves.
    fn outline(&self, module: &Module, body: Region) -> Vec<(Step, Descriptors)> {
        let mut outline = Vec::new();
        for step in module.steps(body) {
            match step {
                Step::Inst(inst) if is_access(module, inst) => {
                    let proved = self.proved_by(module, inst);
                    outline.extend((proved != Descriptors::default()).then_some((step, proved)));
                }
                Step::Inst(inst) if !may_steer(module.op(inst)) => {}
                _ => outline.push((step, Descriptors::default())),
            }
        }
        outline
    }

    /// Records, for each construct, the descriptors that every path from its start accesses.
    fn find_anticipated(&mut self, module: &Module, outline: &[(Step, Descriptors)]) {
        let escapable = match module.op_count(Op::Loop) {
            0 => FxHashSet::default(),
            _ => constructs_with_escapes(module, outline.iter().map(|&(step, _)| step)),
        };
        // For each construct that the pass is in: what is anticipated just after it.
        let mut after: FxHashMap<Inst, Descriptors> = FxHashMap::default();
        let mut anticipated = Descriptors::default();
        for &(step, proved) in outline.iter().rev() {
            match step {
                Step::After(construct) => {
                    after.insert(construct, anticipated);
                    self.bound[module.regions(construct)[0]] = Descriptors::ALL;
                }
                Step::Leave(_) => {}
                Step::Enter(region) => {
                    if let Some(construct) = module.owner(region) {
                        let in_all_regions = &mut self.bound[module.regions(construct)[0]];
                        *in_all_regions = *in_all_regions & anticipated;
                    }
                }
                Step::Inst(inst) if module.op(inst).is_construct() => {
                    after.remove(&inst);
                    anticipated = self.bound_at(module, inst);
                }
                Step::Inst(inst) => {
                    anticipated = match (module.op(inst), module.target(inst)) {
                        (Op::Continue, Some(target)) if escapable.contains(&target) => {
                            Descriptors::default()
                        }
                        // Loops are assumed to end, so a `continue` leads to the loop's exit too.
                        (_, Some(target)) => after[&target],
                        (op, None) if may_end_lane(op) => Descriptors::default(),
                        _ => anticipated | proved,
                    }
                }
            }
        }
    }

    /// Adds, for each construct, the descriptors that the code which dominates it has proved bound.
    fn propagate_forwards(&mut self, module: &Module, outline: &[(Step, Descriptors)]) {
        let mut bound = Descriptors::default();
        for &(step, proved) in outline {
            match step {
                Step::Inst(inst) if module.op(inst).is_construct() => {
                    self.bound[module.regions(inst)[0]] |= bound
                }
                Step::Inst(_) => bound |= proved,
                Step::Enter(region) => {
                    bound = module.owner(region).map_or(bound, |it| self.bound_at(module, it))
                }
                Step::After(construct) => bound = self.bound_at(module, construct),
                Step::Leave(_) => {}
            }
        }
    }
}

/// The constructs that a lane may leave by some other way than the construct's own exit, among the
/// steps of one function.
pub(crate) fn constructs_with_escapes(
    module: &Module,
    steps: impl Iterator<Item = Step>,
) -> FxHashSet<Inst> {
    let mut escapable = FxHashSet::default();
    let mut depths: FxHashMap<Inst, usize> = FxHashMap::default();
    // For the body and each construct that the walk is in: the depth of the outermost
    // construct that a jump from within leads to. The end of the lane is depth 0.
    let mut furthest = vec![0];
    for step in steps {
        let reached = match step {
            Step::Inst(inst) if module.op(inst).is_construct() => {
                depths.insert(inst, furthest.len());
                furthest.push(furthest.len());
                continue;
            }
            Step::Inst(inst) => match module.target(inst) {
                Some(target) => depths[&target],
                None if may_end_lane(module.op(inst)) => 0,
                None => continue,
            },
            Step::After(construct) => {
                let reached = furthest.pop().expect("the walk is in this construct");
                if depths.remove(&construct).is_some_and(|depth| reached < depth) {
                    escapable.insert(construct);
                }
                reached
            }
            Step::Enter(_) | Step::Leave(_) => continue,
        };
        let innermost = furthest.last_mut().expect("the body is always there");
        *innermost = reached.min(*innermost);
    }
    escapable
}

/// True if an op has a say in which code runs next.
fn may_steer(op: Op) -> bool {
    op.is_construct() || may_end_lane(op)
}

/// True if the code after this op may not run. A jump is not counted.
fn may_end_lane(op: Op) -> bool {
    op.is_terminator() || matches!(op, Op::Call | Op::Opaque)
}

/// True if a pointer leads into a resource that is bound through a descriptor.
fn is_descriptor(module: &Module, pointer: Value) -> bool {
    use StorageClass as Class;
    matches!(
        module.storage_class(pointer),
        Some(Class::UniformConstant | Class::Uniform | Class::StorageBuffer)
    )
}

/// True if an instruction accesses what its first argument names. Loading a texture's handle is no
/// access; sampling the texture is one.
#[inline]
fn is_access(module: &Module, inst: Inst) -> bool {
    use CostClass as Class;
    match module.op(inst).cost_class() {
        Class::Load => {
            module.storage_class(module.args(inst)[0]) != Some(StorageClass::UniformConstant)
        }
        Class::Store | Class::Atomic | Class::Sample | Class::Fetch => {
            module.args(inst).first().is_some_and(|&it| module.is_handle(module.type_of(it)))
        }
        _ => false,
    }
}
