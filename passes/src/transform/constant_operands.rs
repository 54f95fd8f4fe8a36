//! The `fit-operands` pass: unrolls each loop whose counter decides an operand that the target needs
//! as a constant, such as a texel offset. [`ConstantOperands`] lists those.
//!
//! ```text
//! loop @l (%i = 0, %sum = %zero) {               %a = sample %t, %uv, offset i32x2(0, 0)
//!   ...                                          %b = sample %t, %uv, offset i32x2(1, 0)
//!   %step = construct %i, 0               =>     ...
//!   %texel = sample %t, %uv, offset %step
//!   ...
//! }
//! ```
//!
//! It takes the backward slice of each such operand, through arithmetic, results and local arrays. If
//! the slice holds only constants and loop parameters, those loops are unrolled, even against
//! `[loop]`. If it reaches an input or a buffer, unrolling cannot help, and the back end refuses.

use std::collections::BTreeSet;

use pleach_ir::{
    ConstantOperands, CostClass, Diagnostic, Immediate, Inst, LoopHint, Module, Op, StorageClass,
    Value, ValueDef, eval,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::transform::unroll;
use crate::util::edit::Values;
use crate::util::remark::remark;
use crate::{Context, codes};

/// The most values in one slice. A longer one counts as not constant, which keeps the pass linear.
const MAX_SLICE: usize = 512;

/// The copies of an inner loop are new loops, so unrolling repeats, this often.
const MAX_ROUNDS: usize = 8;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let settings = context.settings();
    for _ in 0..MAX_ROUNDS {
        if module.op_count(Op::Loop) == 0 {
            break;
        }
        let needed = loops_to_unroll(module, settings.target.constant_operands());
        if needed.is_empty() {
            break;
        }
        let is_kept = |&&it: &&Inst| *module.immediate(it) == Immediate::Loop(LoopHint::Keep);
        let overruled: Vec<Inst> = needed.iter().filter(is_kept).copied().collect();
        let remaining =
            BTreeSet::from_iter(unroll::unroll(module, settings, &|_, it| needed.contains(&it)));
        context.count("loops unrolled for a constant operand", needed.len() - remaining.len());
        for construct in overruled.into_iter().filter(|it| !remaining.contains(it)) {
            let message = format!(
                "{} needs a constant that follows from this loop's counter, so it is unrolled",
                settings.target.name()
            );
            let warning = Diagnostic::warning(codes::FORCED_UNROLL, message);
            context
                .diagnose(warning.with_label(module.place(construct), "the loop is marked [loop]"));
        }
        if remaining.len() == needed.len() {
            break;
        }
    }
    Ok(())
}

fn loops_to_unroll(module: &Module, wanted: ConstantOperands) -> BTreeSet<Inst> {
    let mut needed = BTreeSet::new();
    for body in module.bodies() {
        let mut operands = Vec::new();
        for inst in module.nested_insts(body).filter(|&inst| !eval::can_evaluate(module.op(inst))) {
            for operand in operands_to_fix(module, inst, wanted) {
                if !module.is_constant(operand) {
                    operands.push((inst, operand));
                }
            }
        }
        if operands.is_empty() {
            continue;
        }
        let mut slicer = Slicer { module, stores: FxHashMap::default() };
        for store in module.nested_insts(body).filter(|&inst| module.op(inst) == Op::Store) {
            let variable = module.pointer_root(module.args(store)[0]);
            slicer.stores.entry(variable).or_default().push(store);
        }
        let mut worklist = Vec::new();
        for (inst, operand) in operands {
            match slicer.loops_behind(operand) {
                Some(loops) => worklist.extend(loops),
                None => remark!(module, inst, "needs a constant that unrolling cannot give"),
            }
        }
        // A loop's trip count may follow from the counter of another, which must then go too.
        while let Some(construct) = worklist.pop() {
            if !needed.insert(construct) {
                continue;
            }
            for exit in module.exits(construct) {
                let test = module.owner(module.parent(exit)).filter(|&it| module.op(it) == Op::If);
                let loops = test.and_then(|test| slicer.loops_behind(module.args(test)[0]));
                worklist.extend(loops.unwrap_or_default());
            }
        }
    }
    needed
}

/// The arguments of an instruction that must be constants.
fn operands_to_fix(module: &Module, inst: Inst, wanted: ConstantOperands) -> Values {
    use ConstantOperands as Wanted;
    let (op, args) = (module.op(inst), module.args(inst));
    let mut operands = Values::new();
    match op {
        Op::EmitStreamVertex | Op::EndStreamPrimitive => operands.extend_from_slice(args),
        Op::ControlBarrier | Op::MemoryBarrier => operands.extend_from_slice(args),
        Op::AtomicCompareExchange => operands.extend_from_slice(&args[1..4]),
        _ if op.cost_class() == CostClass::Atomic => operands.extend_from_slice(&args[1..3]),
        Op::InterpolateAtCentroid | Op::InterpolateAtSample | Op::InterpolateAtOffset => {
            if wanted.contains(Wanted::INTERPOLANT_INDEX) {
                push_indices(module, args[0], &mut operands);
            }
        }
        Op::Load if is_resource(module, module.result(inst)) => {
            let is_bound = module.storage_class(args[0]) == Some(StorageClass::UniformConstant);
            if !is_bound || wanted.contains(Wanted::RESOURCE_INDEX) {
                push_indices(module, args[0], &mut operands);
            }
        }
        _ => {
            let Some(access) = module.image_access(inst) else { return operands };
            let offset = match op {
                Op::Gather | Op::GatherCompare | Op::GatherCompareComponent => {
                    Wanted::GATHER_OFFSET
                }
                Op::Fetch | Op::ImageRead | Op::ImageWrite => Wanted::FETCH_OFFSET,
                _ => Wanted::SAMPLE_OFFSET,
            };
            operands.extend(access.component);
            operands.extend(access.offset.filter(|_| wanted.contains(offset)));
            operands.extend(access.sample.filter(|_| wanted.contains(Wanted::SAMPLE_INDEX)));
        }
    }
    operands
}

/// Whether a value is a handle. The address of a buffer does not count, since it is ordinary data.
fn is_resource(module: &Module, value: Value) -> bool {
    module.is_handle(module.type_of(value))
        && module.storage_class(value) != Some(StorageClass::PhysicalStorageBuffer)
}

/// Appends every index on the way from a variable to `pointer`.
fn push_indices(module: &Module, mut pointer: Value, indices: &mut Values) {
    while let Some(access) = module.def_by(pointer, Op::Access) {
        indices.extend_from_slice(&module.args(access)[1..]);
        pointer = module.args(access)[0];
    }
}

/// Follows an operand backwards to what it is computed from.
struct Slicer<'m> {
    module: &'m Module,
    /// The stores to each variable.
    stores: FxHashMap<Value, Vec<Inst>>,
}

impl Slicer<'_> {
    /// The loops that a value depends on, if it depends on nothing else but constants.
    fn loops_behind(&self, value: Value) -> Option<Vec<Inst>> {
        let module = self.module;
        let (mut worklist, mut seen, mut loops) = (vec![value], FxHashSet::default(), Vec::new());
        while let Some(value) = worklist.pop() {
            if module.is_constant(value) || !seen.insert(value) {
                continue;
            }
            match module.def(value) {
                ValueDef::Param(region, index) => {
                    let construct = module.owner(region)?;
                    loops.push(construct);
                    let senders = module.continues(construct).chain([construct]);
                    worklist.extend(senders.take(MAX_SLICE).map(|it| module.args(it)[index]));
                }
                ValueDef::Result(construct, index) if module.op(construct).is_construct() => {
                    if module.op(construct) == Op::Loop {
                        loops.push(construct);
                    } else {
                        worklist.extend(module.args(construct));
                    }
                    let exits = module.exits(construct).take(MAX_SLICE);
                    worklist.extend(exits.map(|exit| module.args(exit)[index]));
                }
                ValueDef::Result(inst, _) => {
                    match (module.op(inst), module.storage_class(value)) {
                        (Op::Variable, Some(StorageClass::Function | StorageClass::Private)) => {
                            let stores = self.stores.get(&value).into_iter().flatten();
                            for &store in stores.take(MAX_SLICE) {
                                worklist.extend(module.args(store));
                            }
                        }
                        // A specialisation constant is a constant to the driver.
                        (Op::Load | Op::Access | Op::SpecConstant, _) => {}
                        (op, _) if eval::can_evaluate(op) => {}
                        _ => return None,
                    }
                    worklist.extend(module.args(inst));
                }
                _ => return None,
            }
            if seen.len() + worklist.len() > MAX_SLICE {
                return None;
            }
        }
        Some(loops)
    }
}
