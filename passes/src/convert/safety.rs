//! Whether an instruction may run in lanes that did not ask for it.

use pleach_ir::{
    CostClass, Effects, Features, Inst, Module, Op, Stage, StorageClass, Target, TypeData, Value,
    ValueDef,
};
use smallvec::SmallVec;

use crate::decision::worded;
use crate::edit::Values;
use crate::loops::Counting;
use crate::peephole::is_only_stored;

worded! {
    /// Why an instruction must not run unasked. It reads on from the name of the op.
    pub(crate) enum Hazard {
        /// It writes to a buffer, an image, shared memory or a stream, or is a barrier.
        SideEffect "is a side effect",
        /// It is a subgroup op.
        Convergent "depends on which lanes run it",
        /// It is opaque, or a call.
        Unknown "may have any side effect",
        /// No index is known to be valid.
        OutOfRange "may be out of range when the condition is false",
        /// It uses an element of an array of resources.
        Descriptor "uses a descriptor that may be invalid when the condition is false",
        /// It reads push constants at a computed index.
        VaryingIndex "needs an index that all lanes agree on, which they may not when the condition is false",
        /// It is a store of a narrow type that the module may only load, store and convert.
        OnlyStored "would need a select, which the module's capabilities do not allow for its type",
        /// It reads a writable buffer or shared memory.
        Race "may race with a write by another lane",
        /// It is a loop.
        Endless "may never end when the condition is false",
        /// It is a loop that counts to a bound, which the condition may be there to check.
        LongLoop "may have a huge bound when the condition is false",
        /// It is a nested construct.
        UndefinedCondition "may branch on an undefined value when the condition is false",
        /// It needs the condition, and stands in a nested construct that would run as it is.
        Conditional "must stay conditional",
        /// It reads memory.
        Order "cannot move ahead of an earlier write",
        /// It takes a gradient.
        Gradient "would take a gradient where a quad may be split",
        /// A remedy would change its value in the lanes that did not ask.
        FeedsGradient "must stay conditional, yet a gradient needs its value in every lane",
        /// It is the construct itself.
        Handle "picks between textures or pointers",
    }
}

/// An instruction, and why it stands in the way.
pub(crate) type Obstacle = (Inst, Hazard);

/// What makes a plain instruction harmless in a lane that did not ask for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Remedy {
    /// It is harmless as it is.
    None,
    /// Such a lane gets this constant for this argument: a divisor of 1, an index of 0.
    Replace { arg: usize, bits: u64 },
    /// Each doubtful index of the address is clamped, or where that cannot be, is 0 in such a lane.
    Reindex {
        /// Whether all are clamped, so that an index which was in range stays as it was.
        clamps: bool,
    },
    /// Such a lane stores what was there, after a `Reindex` if need be.
    WriteBack { reindex: bool },
    /// It goes under a guard.
    Guard,
}

pub(super) struct Safety<'a> {
    pub(super) module: &'a Module,
    pub(super) target: &'a Target,
}

impl Safety<'_> {
    /// How to make an instruction that is no construct harmless, if anything can.
    pub(super) fn remedy(&self, inst: Inst) -> Result<Remedy, Hazard> {
        let module = self.module;
        let (op, args, effects) = (module.op(inst), module.args(inst), module.effects(inst));
        match op {
            Op::Call | Op::Opaque | Op::OpaqueEnd => Err(Hazard::Unknown),
            _ if op == Op::Demote || op.is_terminator() => Ok(Remedy::Guard),
            Op::Store if self.is_own_memory(args[0]) && !module.is_volatile(inst) => {
                if is_only_stored(module, module.type_of(args[1])) {
                    return Err(Hazard::OnlyStored);
                }
                Ok(Remedy::WriteBack { reindex: self.reindexing(args[0])? != Remedy::None })
            }
            _ if effects.contains(Effects::WRITES) => Err(Hazard::SideEffect),
            _ if effects.contains(Effects::CONVERGENT) => Err(Hazard::Convergent),
            Op::Load => self.load(inst),
            Op::ExtractDynamic | Op::InsertDynamic => {
                let (arg, count) = (args.len() - 1, module.part_count(module.type_of(args[0])));
                Ok(if is_below(module, args[arg], count) {
                    Remedy::None
                } else {
                    Remedy::Replace { arg, bits: 0 }
                })
            }
            _ if op.cost_class() == CostClass::IntDivide => {
                let is_safe = self.target.has(Features::TOTAL_DIVISION)
                    || is_safe_divisor(module, args[1], op);
                Ok(if is_safe { Remedy::None } else { Remedy::Replace { arg: 1, bits: 1 } })
            }
            _ if matches!(op.cost_class(), CostClass::Sample | CostClass::Fetch) => {
                self.check_descriptors(args[0])?;
                let is_safe =
                    !effects.contains(Effects::PARTIAL) || self.target.has(Features::ROBUST_READS);
                if is_safe { Ok(Remedy::None) } else { Err(Hazard::OutOfRange) }
            }
            _ if effects.contains(Effects::PARTIAL) => Err(Hazard::OutOfRange),
            _ => Ok(Remedy::None),
        }
    }

    /// Whether no other lane can see what a pointer points at.
    fn is_own_memory(&self, pointer: Value) -> bool {
        match self.module.storage_class(pointer) {
            Some(StorageClass::Function | StorageClass::Private) => true,
            Some(StorageClass::Output) => self.module.entry_points().iter().all(|entry| {
                matches!(
                    entry.stage,
                    Stage::Vertex
                        | Stage::TessellationEvaluation
                        | Stage::Geometry
                        | Stage::Fragment
                )
            }),
            _ => false,
        }
    }

    fn load(&self, inst: Inst) -> Result<Remedy, Hazard> {
        let pointer = self.module.args(inst)[0];
        let is_robust = self.target.has(Features::ROBUST_READS);
        if self.module.effects(inst).contains(Effects::READS)
            && !self.is_own_memory(pointer)
            && !is_robust
        {
            return Err(Hazard::Race);
        }
        self.check_descriptors(pointer)?;
        let is_buffer = matches!(
            self.module.storage_class(pointer),
            Some(StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::PushConstant)
        );
        match self.reindexing(pointer) {
            _ if is_buffer && is_robust => Ok(Remedy::None),
            Ok(_) if needs_uniform_index(self.module, inst) => Err(Hazard::VaryingIndex),
            remedy => remedy,
        }
    }

    fn reindexing(&self, pointer: Value) -> Result<Remedy, Hazard> {
        let (_, indices) = address_of(self.module, pointer).ok_or(Hazard::OutOfRange)?;
        let doubtful = || indices.iter().filter(|index| !index.is_in_range);
        let clamps = doubtful().all(|index| index.clamp.is_some());
        // Even element 0 of a run-time array may lie outside the buffer.
        if doubtful().any(|index| index.is_unbounded) {
            return Err(Hazard::OutOfRange);
        }
        Ok(doubtful().next().map_or(Remedy::None, |_| Remedy::Reindex { clamps }))
    }

    /// Refuses a resource, or a pointer into one, that was picked from an array of them.
    fn check_descriptors(&self, resource: Value) -> Result<(), Hazard> {
        let module = self.module;
        let mut queue: Values = smallvec::smallvec![resource];
        while let Some(value) = queue.pop() {
            match module.def_inst(value).map(|inst| (module.op(inst), module.args(inst))) {
                Some((Op::SampledImage | Op::ImageOf | Op::Copy, args)) => {
                    queue.extend_from_slice(args)
                }
                Some((Op::Load, args))
                    if module.storage_class(args[0]) == Some(StorageClass::UniformConstant) =>
                {
                    queue.push(args[0])
                }
                Some((Op::Variable | Op::Access, _)) => {
                    let (root, indices) = address_of(module, value).ok_or(Hazard::Descriptor)?;
                    let is_resource = matches!(
                        module.storage_class(root),
                        Some(
                            StorageClass::UniformConstant
                                | StorageClass::Uniform
                                | StorageClass::StorageBuffer
                        )
                    );
                    let is_array = module
                        .pointee(root)
                        .is_some_and(|ty| matches!(module.type_data(ty), TypeData::Array { .. }));
                    // A robust target reads zeros from a slot that nothing is bound to.
                    let is_slot = |index: &Index| {
                        index.is_in_range && self.target.has(Features::ROBUST_READS)
                    };
                    if is_resource && is_array && !indices.first().is_some_and(is_slot) {
                        return Err(Hazard::Descriptor);
                    }
                }
                _ => return Err(Hazard::Descriptor),
            }
        }
        Ok(())
    }
}

/// One index of an address.
pub(super) struct Index {
    pub(super) value: Value,
    pub(super) is_in_range: bool,
    /// The last valid index, if clamping to it is sure to give a valid one.
    pub(super) clamp: Option<u32>,
    is_unbounded: bool,
}

/// The variable that a pointer leads into, and all the indices on the way.
pub(super) fn address_of(
    module: &Module,
    mut pointer: Value,
) -> Option<(Value, SmallVec<[Index; 4]>)> {
    let mut reversed = Values::new();
    while let Some(access) = module.def_by(pointer, Op::Access) {
        reversed.extend(module.args(access)[1..].iter().rev().copied());
        pointer = module.args(access)[0];
    }
    module.def_by(pointer, Op::Variable)?;
    let mut ty = module.pointee(pointer)?;
    let indices = reversed.into_iter().rev().map(|value| {
        let is_unbounded = matches!(module.type_data(ty), TypeData::Array { length: None, .. });
        let is_in_range =
            module.as_bits(value) == Some(0) || is_below(module, value, module.part_count(ty));
        let can_clamp = |_: &u32| !is_in_range && is_surely_defined(module, value);
        let clamp = module.part_count(ty).and_then(|count| count.checked_sub(1)).filter(can_clamp);
        ty = module.part_type(ty, module.as_u32(value).unwrap_or(0))?;
        Some(Index { value, is_in_range: is_in_range && !is_unbounded, clamp, is_unbounded })
    });
    Some((pointer, indices.collect::<Option<_>>()?))
}

/// Whether an instruction goes through a computed index into push constants or into an array of
/// resources. Vulkan wants the lanes that run it to agree on that, so no others may join them.
pub(super) fn needs_uniform_index(module: &Module, inst: Inst) -> bool {
    use StorageClass as Class;
    let Some(&pointer) = module.args(inst).first().filter(|_| module.op(inst) != Op::Access) else {
        return false;
    };
    let class = module.storage_class(pointer);
    if module.def_by(pointer, Op::Access).is_none()
        || !matches!(
            class,
            Some(
                Class::PushConstant
                    | Class::UniformConstant
                    | Class::Uniform
                    | Class::StorageBuffer
            )
        )
    {
        return false;
    }
    let Some((root, indices)) = address_of(module, pointer) else { return true };
    let is_array = module.pointee(root).is_some_and(|ty| module.innermost_element(ty) != ty);
    let bound = if class == Some(Class::PushConstant) { indices.len() } else { is_array.into() };
    indices.iter().take(bound).any(|index| !module.is_constant(index.value))
}

/// Whether a counting loop makes a bearable number of trips, whatever its inputs.
pub(super) fn has_small_bounds(module: &Module, counting: Counting) -> bool {
    const LARGEST: u64 = 1 << 16;
    let Counting { range, is_signed, .. } = counting;
    range.into_iter().all(|side| {
        let constant =
            module.shape(module.type_of(side)).zip(module.as_bits(side)).filter(|_| is_signed);
        let size = constant.map(|((scalar, _), bits)| scalar.sign_extend(bits).unsigned_abs());
        size.or_else(|| most(module, side, BOUND_DEPTH)).is_some_and(|size| size <= LARGEST)
    })
}

/// How many ops deep a bound is looked for.
const BOUND_DEPTH: u32 = 4;

fn is_below(module: &Module, index: Value, count: Option<u32>) -> bool {
    count.zip(most(module, index, BOUND_DEPTH)).is_some_and(|(count, most)| most < count.into())
        && is_surely_defined(module, index)
}

/// An upper bound of a scalar integer that is sure not to be negative.
fn most(module: &Module, value: Value, depth: u32) -> Option<u64> {
    let (scalar, _) = module.shape(module.type_of(value))?;
    if let Some(bits) = module.as_bits(value) {
        return (scalar.sign_extend(bits) >= 0).then_some(bits);
    }
    let (inst, depth) = (module.def_inst(value)?, depth.checked_sub(1)?);
    let args = module.args(inst);
    let of = |index: usize| most(module, args[index], depth);
    match module.op(inst) {
        Op::And | Op::UMin => of(0).into_iter().chain(of(1)).min(),
        Op::UMod => module.as_bits(args[1]).and(of(1))?.checked_sub(1),
        Op::SClamp | Op::UClamp => module
            .as_bits(args[1])
            .and(of(1))
            .zip(module.as_bits(args[2]).and(of(2)))
            .filter(|(low, high)| low <= high)
            .map(|(_, high)| high),
        Op::Select => Some(of(1)?.max(of(2)?)),
        Op::Bitcast if module.shape(module.type_of(args[0]))?.0.bits() == scalar.bits() => of(0),
        _ => None,
    }
}

fn is_safe_divisor(module: &Module, divisor: Value, op: Op) -> bool {
    let minus_one = module.shape(module.type_of(divisor)).map(|(scalar, _)| scalar.mask());
    let is_safe = |component| {
        module.as_bits(component).is_some_and(|bits| {
            bits != 0 && (matches!(op, Op::UDiv | Op::UMod) || Some(bits) != minus_one)
        })
    };
    match module.as_constant(divisor) {
        Some(pleach_ir::Constant::Composite(components)) => components.iter().copied().all(is_safe),
        _ => is_safe(divisor),
    }
}

/// The ops that give a defined value for all defined arguments. A shift by a small constant does too.
#[rustfmt::skip]
const TOTAL_OPS: &[Op] = {
    use Op::*;
    &[
        Access, SpecConstant, Copy, Construct, Extract, Insert, Select, Bitcast, SampledImage,
        FNeg, FAdd, FSub, FMul, Fma, FAbs, Scale, Dot, Floor, Ceil, Trunc, Fract, NMin, NMax, UToF, SToF,
        INeg, IAdd, ISub, IMul, SAbs, UMin, UMax, SMin, SMax, Not, And, Or, Xor,
        LogicalNot, LogicalAnd, LogicalOr, LogicalEq, LogicalNe, Any, All,
    ]
};

/// Whether a value is defined in every lane that computes it, whether or not a guard holds there.
/// It looks at a bounded number of values, and says no if that is not enough.
pub(super) fn is_surely_defined(module: &Module, value: Value) -> bool {
    const MOST_VALUES: usize = 64;
    let mut seen: SmallVec<[Value; 16]> = smallvec::smallvec![value];
    let mut next = 0;
    while let Some(&value) = seen.get(next) {
        next += 1;
        let sources: Values = match (module.def(value), module.as_constant(value)) {
            (_, Some(pleach_ir::Constant::Undef)) => return false,
            (_, Some(pleach_ir::Constant::Composite(parts))) => {
                parts.iter().take(MOST_VALUES + 1).copied().collect()
            }
            (_, Some(_)) => continue,
            (ValueDef::Param(region, index), _) => {
                let Some(owner) = module.owner(region) else { return false };
                module
                    .continues(owner)
                    .chain([owner])
                    .map(|sender| module.args(sender)[index])
                    .collect()
            }
            (ValueDef::Result(inst, index), _)
                if module.op(inst).is_construct() && module.is_placed(inst) =>
            {
                if module.exits(inst).nth(MOST_VALUES).is_some() {
                    return false;
                }
                module.exits(inst).map(|exit| module.args(exit)[index]).collect()
            }
            (ValueDef::Result(inst, _), _) if gives_defined_value(module, inst) => {
                match module.op(inst) {
                    Op::Load => continue,
                    _ => Values::from_slice(module.args(inst)),
                }
            }
            _ => return false,
        };
        for source in sources {
            if !seen.contains(&source) {
                seen.push(source);
            }
            if seen.len() > MOST_VALUES {
                return false;
            }
        }
    }
    true
}

fn gives_defined_value(module: &Module, inst: Inst) -> bool {
    use pleach_ir::TypeRule;
    let (op, args) = (module.op(inst), module.args(inst));
    match (op, op.type_rule()) {
        (Op::Load, _) => {
            let is_fixed = |access| {
                module.is_declared(module.args(access)[0])
                    && module.args(access)[1..].iter().all(|&index| module.as_bits(index).is_some())
            };
            let has_fixed_address = module.is_declared(args[0])
                || module.def_by(args[0], Op::Access).is_some_and(is_fixed);
            has_fixed_address && module.is_read_only(args[0])
        }
        (Op::Shuffle, _) => !module.literals(inst).contains(&u32::MAX),
        (_, TypeRule::Shift) => module
            .as_splat(args[1])
            .zip(module.shape(module.type_of(args[0])))
            .is_some_and(|(amount, (scalar, _))| amount < scalar.bits().into()),
        (_, TypeRule::IntegerTest | TypeRule::FloatTest(_)) => true,
        _ => TOTAL_OPS.contains(&op),
    }
}
