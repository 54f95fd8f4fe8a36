//! Questions about one instruction or type that several passes must answer alike.

use pleach_ir::{
    Capability, CostClass, Effects, ImageOperands, Inst, Literals, ModeKind, Module, Op, Scalar,
    Type, TypeRule, Value, eval,
};

/// True if an instruction has no side effect, and gives the same result again for the same
/// arguments. A later copy can then use the result of an earlier one, as value numbering does.
///
/// The earlier copy may run in more lanes than the later. That only helps a gradient, so it
/// qualifies. It changes the result of a subgroup op, which does not.
#[inline]
pub(crate) fn is_repeatable(module: &Module, inst: Inst) -> bool {
    let op = module.op(inst);
    let has_identity = op == Op::Variable || op.is_construct();
    !has_identity
        && module.results(inst).len() == 1
        && (Effects::QUAD | Effects::PARTIAL).contains(module.effects(inst))
}

/// Constant folding: the result of an op on constants. `None` also if the module's float modes
/// might give another value, or its capabilities allow no constant of that type.
pub(crate) fn fold(
    module: &mut Module,
    op: Op,
    literals: &[u32],
    args: &[Value],
    ty: Type,
) -> Option<Value> {
    let rounds = op.cost_class() != CostClass::Free;
    let is_float =
        module.shape(module.component_type(ty)).is_some_and(|(scalar, _)| scalar.is_float());
    if (rounds && is_float && has_float_controls(module))
        || (op.type_rule() == TypeRule::Resize && is_only_stored(module, ty))
    {
        return None;
    }
    // How a half is rounded depends on the target, so only `simplify` folds those ops.
    if eval::narrows_to_half(op) { None } else { eval::fold(module, op, literals, args, ty) }
}

/// True if the module asks to flush denormals or to round towards zero. The evaluator does neither.
pub(crate) fn has_float_controls(module: &Module) -> bool {
    let mut modes = module.entry_points().iter().flat_map(|entry| &entry.modes);
    modes.any(|mode| matches!(mode.kind, ModeKind::DenormFlushToZero | ModeKind::RoundingModeRTZ))
}

/// Whether `ty` has narrow components that the module may only load, store and convert. A constant
/// or an `extract` of such a type would ask more of the device than the input does.
#[inline]
pub(crate) fn is_only_stored(module: &Module, ty: Type) -> bool {
    module.shape(ty).is_none_or(|(scalar, _)| matches!(scalar.bits(), 8 | 16))
        && lacks_arithmetic(module, ty)
}

fn lacks_arithmetic(module: &Module, ty: Type) -> bool {
    if let Some(contents) = module.as_struct(ty) {
        // A nested struct is not looked into, since that could take exponential time.
        let is_flat = |ty| module.as_struct(module.innermost_element(ty)).is_none();
        return contents
            .members
            .iter()
            .any(|member| is_flat(member.ty) && is_only_stored(module, member.ty));
    }
    let needed = match module.shape(module.component_type(module.innermost_element(ty))) {
        Some((Scalar::Float(16), _)) => Capability::Float16,
        Some((scalar, _)) if scalar.bits() == 16 => Capability::Int16,
        Some((scalar, _)) if scalar.bits() == 8 => Capability::Int8,
        _ => return false,
    };
    !module.header().capabilities.contains(&needed)
}

/// True if argument `index` of an op with these literals has to be a constant on some target, so
/// that it must not become a select.
pub(crate) fn needs_constant_operand(op: Op, literals: &[u32], index: usize) -> bool {
    match (op, op.literals()) {
        (Op::Gather, _) if index == 2 => true,
        (Op::GatherCompareComponent, _) if index == 3 => true,
        (_, Literals::ImageMask(fixed)) => {
            let operands = ImageOperands::from_bits_retain(literals.first().copied().unwrap_or(0));
            let offsets =
                ImageOperands::CONST_OFFSET | ImageOperands::OFFSET | ImageOperands::CONST_OFFSETS;
            // Shader Model 4.0 needs a constant sample index, and every model a literal level of 0
            // for a comparison.
            let is_comparison = fixed == 3 && !matches!(op, Op::Gather | Op::ImageWrite);
            index >= fixed.into()
                && (is_comparison || operands.intersects(offsets | ImageOperands::SAMPLE))
        }
        // The scope and the memory semantics follow the pointer.
        (Op::AtomicCompareExchange, _) => (1..=3).contains(&index),
        _ if op.cost_class() == CostClass::Atomic => (1..=2).contains(&index),
        (Op::EmitStreamVertex | Op::EndStreamPrimitive, _) => true,
        _ => false,
    }
}
