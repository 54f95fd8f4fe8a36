//! Reducing a program while it keeps failing.

use cranelift_entity::EntitySet;
use pleach_ir::{Hint, Immediate, Inst, Module, Op, Position, Substitution, Value, verify};

/// One way to simplify an instruction.
#[derive(Clone, Copy)]
enum Edit {
    /// Removes it, with this number in place of each result.
    Constant(u64),
    /// Removes it, with this argument in place of its result.
    Argument(usize),
    /// Replaces a construct by this one of its regions.
    Region(usize),
    /// Replaces a long jump by an exit from the construct that holds it.
    Yield,
    Unhint,
    DropUnusedResults,
}

#[rustfmt::skip]
const EDITS: &[Edit] = {
    use Edit::*;
    &[Constant(0), Region(0), Region(1), Argument(0), Argument(1), Argument(2), Constant(1), Yield, Unhint, DropUnusedResults]
};

/// A verified program, no larger than `module`, for which `fails` still holds.
pub fn shrink(module: &Module, mut fails: impl FnMut(&Module) -> bool) -> Module {
    let mut best = module.clone();
    let mut accept = |best: &mut Module, candidate: Module| {
        let is_better = verify(&candidate).is_ok() && fails(&candidate);
        if is_better {
            *best = candidate;
        }
        is_better
    };
    loop {
        let mut has_shrunk = false;
        let insts: Vec<Inst> =
            best.bodies().into_iter().flat_map(|body| best.nested_insts(body)).collect();
        for inst in insts.into_iter().rev() {
            for &edit in EDITS {
                if !best.is_placed(inst) {
                    break;
                }
                let mut candidate = best.clone();
                has_shrunk |=
                    apply(&mut candidate, inst, edit).is_some() && accept(&mut best, candidate);
            }
        }
        let mut tidy = best.clone();
        has_shrunk |= remove_unused(&mut tidy) && accept(&mut best, tidy);
        if !has_shrunk {
            return best;
        }
    }
}

/// The constant that is 0 or 1 throughout.
fn number(module: &mut Module, like: Value, number: u64) -> Option<Value> {
    let ty = module.type_of(like);
    match module.shape(ty) {
        _ if module.is_handle(ty) => None,
        _ if number == 0 => Some(module.zero(ty)),
        Some((scalar, _)) if scalar.is_float() => {
            Some(module.const_splat(ty, pleach_ir::eval::float_bits(1.0, scalar.bits())))
        }
        shape => shape.map(|_| module.const_splat(ty, 1)),
    }
}

fn apply(module: &mut Module, inst: Inst, edit: Edit) -> Option<()> {
    let results = module.results(inst).to_vec();
    let is_terminator = module.op(inst).is_terminator();
    let replacements = match edit {
        Edit::Constant(1) if results.is_empty() => return None,
        Edit::Constant(bits) if !is_terminator => {
            let used = used_values(module);
            let replace = |&result: &Value| {
                if used.contains(result) { number(module, result, bits) } else { Some(result) }
            };
            results.iter().map(replace).collect::<Option<_>>()?
        }
        Edit::Argument(index) if results.len() == 1 => {
            let arg = *module.args(inst).get(index)?;
            (module.type_of(arg) == module.type_of(results[0])).then(|| vec![arg])?
        }
        Edit::Region(index) if module.op(inst) != Op::Loop => {
            let region = *module.regions(inst).get(index)?;
            let end = Some(module.terminator(region)).filter(|&end| module.is_yield(end))?;
            for inner in module.insts(region).filter(|&inner| inner != end).collect::<Vec<_>>() {
                module.move_to(inner, Position::Before(inst));
            }
            module.args(end).to_vec()
        }
        Edit::Yield if is_terminator && !module.is_yield(inst) => {
            let owner = module.owner(module.parent(inst))?;
            let wanted = module.results(owner).to_vec();
            let args: Vec<Value> =
                wanted.iter().map(|&result| number(module, result, 0)).collect::<Option<_>>()?;
            module.insert(Position::Before(inst), Op::Exit, &args, Immediate::Target(owner), &[]);
            Vec::new()
        }
        Edit::Unhint => {
            let selection = module.selection_mut(inst)?;
            let is_hinted = selection.hint != Hint::None || !selection.weights.is_empty();
            (selection.hint, selection.weights) = (Hint::None, Vec::new());
            return is_hinted.then_some(());
        }
        Edit::DropUnusedResults if module.op(inst).is_construct() => {
            let used = used_values(module);
            module.retain_results(inst, |result| used.contains(result));
            return (module.results(inst).len() < results.len()).then_some(());
        }
        _ => return None,
    };
    module.remove(inst);
    let mut substitution = Substitution::default();
    for (old, new) in results.into_iter().zip(replacements) {
        substitution.replace(old, new);
    }
    substitution.apply_everywhere(module);
    Some(())
}

fn all_insts(module: &Module) -> Vec<Inst> {
    let regions = module.bodies().into_iter().chain([module.declarations()]);
    regions.flat_map(|region| module.nested_insts(region)).collect()
}

fn used_values(module: &Module) -> EntitySet<Value> {
    let mut used = EntitySet::new();
    for inst in all_insts(module) {
        module.args(inst).iter().for_each(|&arg| _ = used.insert(arg));
    }
    used
}

/// Drops unused declarations and functions. True if there were any.
fn remove_unused(module: &mut Module) -> bool {
    let (used, insts) = (used_values(module), all_insts(module));
    let mut has_changed = false;
    for inst in module.insts(module.declarations()).collect::<Vec<_>>() {
        if !module.results(inst).iter().any(|&result| used.contains(result)) {
            module.remove(inst);
            has_changed = true;
        }
    }
    for func in module.functions().collect::<Vec<_>>() {
        let is_called =
            insts.iter().any(|&inst| *module.immediate(inst) == Immediate::Callee(func));
        if !is_called && module.entry_points().iter().all(|entry| entry.func != func) {
            module.remove_function(func);
            has_changed = true;
        }
    }
    has_changed
}
