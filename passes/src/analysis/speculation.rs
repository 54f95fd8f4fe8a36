//! Speculation safety: whether an instruction may run in a lane whose control flow would have skipped
//! it, and how it must be masked to do no harm there.
//!
//! The answer starts from a list of what is allowed, and refuses the rest with a [`Hazard`]. An
//! undefined *value* is no hazard, since a select discards it. Undefined *behaviour* is one.
//! Whether a descriptor is bound depends on the code around the access, so [`descriptors`](super::descriptors)
//! answers that.

use pleach_ir::{
    CostClass, Effects, Features, Inst, Module, Op, Stage, StorageClass, Target, TypeData, Value,
    eval,
};

use super::addresses::{Index, address_of, needs_uniform_index};
use super::ranges::is_below;
use crate::analysis::properties::is_only_stored;
use crate::util::edit::Values;
use crate::util::named_enum::named_enum;

named_enum! {
    /// Why an instruction cannot be speculated. Its words continue a sentence that starts with the op.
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
        /// It accesses a resource that nothing else on this path does.
        Unbound "uses a descriptor that may be unbound when the condition is false",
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
        /// Masking would change its value in the lanes that did not ask.
        FeedsGradient "must stay conditional, yet a gradient needs its value in every lane",
        /// It is the construct itself, and its condition may be undefined in other lanes.
        BlocksRepair "could not move out along with a gradient that may need its result",
        /// It is the construct itself, and one of its arms yields `undef`.
        LeavesGap "would leave a value undefined in lanes where a later gradient needs it",
        /// It is the construct itself.
        Handle "picks between textures or pointers",
    }
}

/// An instruction that cannot be speculated, and why.
pub(crate) type Obstacle = (Inst, Hazard);

/// What makes an instruction harmless in an *idle* lane: one that runs it only by speculation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Masking {
    /// It is harmless as it is.
    None,
    /// An idle lane gets this constant for this argument: a divisor of 1, an index of 0.
    Operand { arg: usize, bits: u64 },
    /// Each index of the address that may be out of range is clamped. One that may be undefined
    /// cannot be clamped, and is 0 in an idle lane instead.
    Index {
        /// True if clamping does for all of them. An index that was in range then stays as it was,
        /// in idle lanes too.
        clamps: bool,
    },
    /// An idle lane stores the old value again. With `reindex`, its address is masked as for `Index`.
    WriteBack { reindex: bool },
    /// It stays conditional, under an `if` that holds nothing else.
    Guard,
}

/// True for arithmetic that needs no masking, whatever its operands and the target.
#[inline]
pub(crate) fn is_total(op: Op) -> bool {
    op.effects().is_empty() && eval::can_evaluate(op) && !matches!(op, Op::FToS | Op::FToU)
}

/// Answers the question for one module and target.
pub(crate) struct Speculation<'a> {
    pub(crate) module: &'a Module,
    pub(crate) target: &'a Target,
}

impl Speculation<'_> {
    /// How an instruction must be masked to be speculated, or why it cannot be. Not for constructs.
    pub(crate) fn masking(&self, inst: Inst) -> Result<Masking, Hazard> {
        let module = self.module;
        if is_total(module.op(inst)) {
            return Ok(Masking::None);
        }
        let (op, args, effects) = (module.op(inst), module.args(inst), module.effects(inst));
        match op {
            Op::Call | Op::Opaque | Op::OpaqueEnd => Err(Hazard::Unknown),
            _ if op == Op::Demote || op.is_terminator() => Ok(Masking::Guard),
            Op::Store if self.is_own_memory(args[0]) && !module.is_volatile(inst) => {
                if is_only_stored(module, module.type_of(args[1])) {
                    return Err(Hazard::OnlyStored);
                }
                Ok(Masking::WriteBack { reindex: self.reindexing(args[0])? != Masking::None })
            }
            _ if effects.contains(Effects::WRITES) => Err(Hazard::SideEffect),
            _ if effects.contains(Effects::CONVERGENT) => Err(Hazard::Convergent),
            Op::Load => self.load(inst),
            Op::ExtractDynamic | Op::InsertDynamic => {
                let (arg, count) = (args.len() - 1, module.part_count(module.type_of(args[0])));
                Ok(if is_below(module, args[arg], count) {
                    Masking::None
                } else {
                    Masking::Operand { arg, bits: 0 }
                })
            }
            Op::FToS | Op::FToU if self.target.has(Features::STRICT_CONVERSIONS) => {
                Ok(Masking::Operand { arg: 0, bits: 0 })
            }
            _ if op.cost_class() == CostClass::IntDivide => {
                let is_safe = self.target.has(Features::TOTAL_DIVISION)
                    || is_safe_divisor(module, args[1], op);
                Ok(if is_safe { Masking::None } else { Masking::Operand { arg: 1, bits: 1 } })
            }
            _ if matches!(op.cost_class(), CostClass::Sample | CostClass::Fetch) => {
                self.check_descriptors(args[0])?;
                let is_safe =
                    !effects.contains(Effects::PARTIAL) || self.target.has(Features::ROBUST_READS);
                if is_safe { Ok(Masking::None) } else { Err(Hazard::OutOfRange) }
            }
            _ if effects.contains(Effects::PARTIAL) => Err(Hazard::OutOfRange),
            _ => Ok(Masking::None),
        }
    }

    /// True if no other lane can see what a pointer points at.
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

    fn load(&self, inst: Inst) -> Result<Masking, Hazard> {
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
        if is_buffer && is_robust {
            return Ok(Masking::None);
        }
        match self.reindexing(pointer) {
            Ok(_) if needs_uniform_index(self.module, inst) => Err(Hazard::VaryingIndex),
            masking => masking,
        }
    }

    /// The masking that keeps the indices of an address in range.
    fn reindexing(&self, pointer: Value) -> Result<Masking, Hazard> {
        let (_, indices) = address_of(self.module, pointer).ok_or(Hazard::OutOfRange)?;
        let unchecked = || indices.iter().filter(|index| !index.is_in_range);
        // Even element 0 of a run-time array may lie outside the buffer.
        if unchecked().any(|index| index.is_unbounded) {
            return Err(Hazard::OutOfRange);
        }
        let clamps = unchecked().all(|index| index.clamp(self.module).is_some());
        Ok(unchecked().next().map_or(Masking::None, |_| Masking::Index { clamps }))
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

/// True for a constant with no component of 0, nor of -1 if the division is signed.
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
