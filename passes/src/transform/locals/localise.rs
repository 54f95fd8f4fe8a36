//! The `localise` pass: turns private globals and outputs into locals of the entry point.
//!
//! `ssa` can then promote them. An output is stored just once, where the shader returns, so an arm
//! that sets it has no side effect and can be flattened.
//!
//! ```text
//!                                      %colour#1: ptr<Function, f32x4> = variable
//! if %c { store %colour, %a }    =>    if %c { store %colour#1, %a }
//! return                               %last = load %colour#1
//!                                      store %colour, %last
//!                                      return
//! ```
//!
//! Only the parts of an output that the shader writes are copied back, so the interface stays the
//! same. The pass declines for an entry point that still has calls, since a callee could use the
//! globals too.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntitySet;
use pleach_ir::{
    Builder, Diagnostic, Func, Inst, Module, Op, Stage, StorageClass, Substitution, Type, Value,
    Walk,
};
use rustc_hash::FxHashMap;

use super::{address, escaping_args, follow_base_class, may_touch_pointers};
use crate::Context;
use crate::analysis::properties::is_only_stored;
use crate::transform::exits;
use crate::util::edit::{Values, args_of};
use crate::util::remark::remark;

/// What one function does with a global variable.
#[derive(Default)]
struct GlobalUsage {
    escapes: bool,
    /// For an output: the index paths of the vectors, scalars and whole aggregates that are stored to.
    written: BTreeSet<Values>,
    /// False for an output whose parts are each stored once, whole and unconditionally. A local
    /// would gain nothing there.
    needs_local: bool,
}

/// Where in a global variable a pointer leads.
#[derive(Clone)]
struct Pointer {
    variable: Value,
    /// The constant indices, as far as a vector; `None` after a computed index.
    path: Option<Values>,
    /// Whether it leads on to one component of that vector.
    is_component: bool,
}

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let mut entry_funcs = BTreeMap::new();
    for entry in module.entry_points() {
        // In other stages, outputs are shared between lanes or are read when a vertex is emitted.
        *entry_funcs.entry(entry.func).or_insert(true) &=
            matches!(entry.stage, Stage::Vertex | Stage::TessellationEvaluation | Stage::Fragment);
    }
    for (func, outputs_are_private) in entry_funcs {
        let Some((usages, mut returns)) = find_candidates(module, func, outputs_are_private) else {
            continue;
        };
        if returns.len() > 1 {
            exits::gather_early_returns(module, func);
            returns = module
                .nested_insts(module.body(func))
                .filter(|&inst| module.op(inst) == Op::Return)
                .collect();
        }
        context.count("globals localised", usages.len());
        localise(module, func, usages, &returns);
    }
    Ok(())
}

/// The globals that are worth localising, and the function's `return`s. `None` if there are none, or
/// if another function could use the globals too.
fn find_candidates(
    module: &Module,
    func: Func,
    outputs_are_private: bool,
) -> Option<(BTreeMap<Value, GlobalUsage>, Vec<Inst>)> {
    let is_candidate = |&variable: &Value| match module.storage_class(variable) {
        Some(StorageClass::Private) => true,
        class => {
            class == Some(StorageClass::Output)
                && outputs_are_private
                && !is_only_stored(module, pointee(module, variable))
        }
    };
    let whole =
        |variable| (variable, Pointer { variable, path: Some(Values::new()), is_component: false });
    let mut pointers: FxHashMap<Value, Pointer> =
        module.globals().filter(is_candidate).map(whole).collect();
    if pointers.is_empty() {
        return None;
    }
    // Nearly every argument is none of them, which a set tells sooner than the map.
    let mut is_pointer = EntitySet::with_capacity(module.value_count());
    is_pointer.extend(pointers.keys().copied());
    let (mut usages, mut returns) = (BTreeMap::<Value, GlobalUsage>::new(), Vec::new());
    let body = module.body(func);
    for inst in module.nested_insts(body).filter(|&inst| may_touch_pointers(module.op(inst))) {
        match module.op(inst) {
            Op::Call => {
                remark!(module, inst, "may use the globals, so none is localised");
                return None;
            }
            Op::Opaque if module.functions().nth(module.entry_points().len()).is_some() => {
                remark!(module, inst, "may call a function, so no global is localised");
                return None;
            }
            Op::Return => returns.push(inst),
            _ => {}
        }
        if !module.args(inst).iter().any(|&arg| is_pointer.contains(arg)) {
            continue;
        }
        for pointer in escaping_args(module, inst).iter().filter_map(|arg| pointers.get(arg)) {
            usages.entry(pointer.variable).or_default().escapes = true;
        }
        let Some(pointer) = address(module, inst).and_then(|base| pointers.get(&base)) else {
            continue;
        };
        let usage = usages.entry(pointer.variable).or_default();
        let is_output = module.storage_class(pointer.variable) == Some(StorageClass::Output);
        match (module.op(inst), &pointer.path) {
            (Op::Access, _) => {
                is_pointer.insert(module.result(inst));
                pointers.insert(module.result(inst), extend_path(module, pointer.clone(), inst));
            }
            _ if !is_output => usage.needs_local = true,
            (Op::Store, Some(path)) => {
                let is_repeat = !usage.written.insert(path.clone());
                usage.needs_local |=
                    is_repeat || pointer.is_component || module.parent(inst) != body;
            }
            (Op::Store, None) => usage.escapes = true,
            _ => usage.needs_local = true,
        }
    }
    usages.retain(|_, usage| usage.needs_local && !usage.escapes);
    (!usages.is_empty()).then_some((usages, returns))
}

/// Where the result of `access` leads, given where its base does.
fn extend_path(module: &Module, mut pointer: Pointer, access: Inst) -> Pointer {
    let mut ty = module.pointee(module.args(access)[0]);
    for &index in &module.args(access)[1..] {
        let Some(outer) = ty else { break };
        let known = module.as_u32(index).filter(|&index| Some(index) < module.part_count(outer));
        match (module.shape(outer), known, &mut pointer.path) {
            (Some(_), ..) => pointer.is_component = true,
            (None, Some(_), Some(path)) => path.push(index),
            _ => pointer.path = None,
        }
        ty = module.part_type(outer, known.unwrap_or(0));
    }
    pointer
}

/// Replaces each global by a new local, and copies the outputs back ahead of each `return`.
fn localise(
    module: &mut Module,
    func: Func,
    usages: BTreeMap<Value, GlobalUsage>,
    returns: &[Inst],
) {
    let body = module.body(func);
    let first = module.first(body).expect("a body has a terminator");
    let mut replaced = Substitution::new();
    for &global in usages.keys() {
        let declaration = module.def_inst(global).expect("a global is declared");
        let ty = module.pointer_type(StorageClass::Function, pointee(module, global));
        let initial = args_of(module, declaration);
        let local = Builder::before(module, first).typed(Op::Variable, ty, &initial);
        if let Some(name) = module.name(global).map(str::to_owned) {
            module.set_name(local, name);
        }
        replaced.replace(global, local);
    }
    let mut walk = Walk::new(body);
    while let Some(inst) = walk.next_inst(module) {
        if may_touch_pointers(module.op(inst)) {
            replaced.apply(module, inst);
            follow_base_class(module, inst);
        }
    }
    for &end in returns {
        let mut builder = Builder::before(module, end);
        for (&output, usage) in &usages {
            for path in &usage.written {
                let source = access_part(&mut builder, replaced.resolve(output), path);
                let value = builder.load(source);
                let destination = access_part(&mut builder, output, path);
                builder.store(destination, value);
            }
        }
    }
}

fn pointee(module: &Module, pointer: Value) -> Type {
    module.pointee(pointer).expect("a variable is a pointer")
}

fn access_part(builder: &mut Builder<'_>, base: Value, path: &[Value]) -> Value {
    if path.is_empty() { base } else { builder.access(base, path) }
}
