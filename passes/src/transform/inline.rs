//! The `inline` pass: exhaustive inlining. No target has a stack, so every call goes.
//!
//! ```text
//! func @half(%x: f32) -> f32 {
//!   %y = fmul %x, 0.5
//!   return %y
//! }
//! %h = call @half(%a)            =>    %h = fmul %a, 0.5
//! ```
//!
//! A callee with an early `return` is wrapped in a `block`, and its returns become exits from that.
//! The `exits` pass removes the block later. Only entry points and exported functions remain.
//!
//! The inlined size is computed first, bottom-up over the call graph, which the verifier has shown
//! to be acyclic. So a module that would grow exponentially is refused before anything is copied.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{
    Builder, DecorationKind, Decorations, Diagnostic, Func, Immediate, Inst, Module, Op, Operand,
    Position, Step, Substitution, Walk, limits,
};

use crate::util::edit::{Gap, args_of, move_tail, redirect, replace_results, types_of};
use crate::util::remark::remark;
use crate::{Context, codes};

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let roots = roots(module);
    if module.op_count(Op::Call) > 0 {
        context.count("calls inlined", inline_all(module, &roots)?);
    }
    let unneeded: Vec<Func> = module.functions().filter(|&func| !roots.contains(func)).collect();
    context.count("functions removed", unneeded.len());
    for func in unneeded {
        module.remove_function(func);
    }
    Ok(())
}

/// Inlines top-down: the walk resumes in each inlined body, and so finds the calls there. Returns
/// how many calls it inlined.
fn inline_all(module: &mut Module, roots: &EntitySet<Func>) -> Result<usize, Diagnostic> {
    let mut summaries = summarise(module, roots)?;
    let size: usize = roots.iter().map(|func| summaries[func].insts).sum();
    module.reserve(size.saturating_sub(module.inst_count()));
    let mut replaced = Substitution::new();
    let mut inlined = 0;
    for func in roots.iter() {
        let mut walk = Walk::new(module.body(func));
        while let Some(inst) = walk.next_inst(module) {
            replaced.apply(module, inst);
            if let Some(callee) = callee(module, inst) {
                let name = || module.function(callee).name.as_deref().unwrap_or("?");
                remark!(module, inst, "inlined `{}`", name());
                let summary = &mut summaries[callee];
                summary.copies_needed -= 1;
                let first = inline_call(module, inst, callee, summary, &mut replaced);
                walk.resume_at(Step::Inst(first));
                inlined += 1;
            }
        }
    }
    Ok(inlined)
}

/// The functions that must stay: entry points, exports, and those that an opaque instruction names.
/// In a module without entry points, that is every function.
fn roots(module: &Module) -> EntitySet<Func> {
    let mut roots = EntitySet::new();
    roots.extend(module.entry_points().iter().map(|entry| entry.func));
    let is_library = module.entry_points().is_empty();
    roots.extend(module.functions().filter(|&func| {
        is_library || module.function(func).decorations.has(DecorationKind::LinkageAttributes)
    }));
    if module.op_count(Op::Opaque) + module.op_count(Op::OpaqueEnd) == 0 {
        return roots;
    }
    for region in module.bodies().into_iter().chain([module.declarations()]) {
        for inst in module.nested_insts(region) {
            if let Immediate::Opaque(opaque) = module.immediate(inst) {
                roots.extend(opaque.operands.iter().filter_map(|operand| match operand {
                    Operand::Func(func) => Some(*func),
                    _ => None,
                }));
            }
        }
    }
    roots
}

/// What the inliner knows of a function.
#[derive(Clone, Default)]
struct Summary {
    /// Its size once all its calls are inlined.
    insts: usize,
    /// Its nesting depth once all its calls are inlined.
    depth: usize,
    /// Its own `return`s.
    returns: Vec<Inst>,
    /// Its own calls.
    calls: Vec<Call>,
    /// How many more times its body is needed. The last time, it is moved instead of copied.
    copies_needed: usize,
}

/// A call, with the number of constructs around it.
#[derive(Clone, Copy)]
struct Call {
    inst: Inst,
    callee: Func,
    depth: usize,
}

impl Summary {
    /// The summary of a function's own code, which leaves out what its calls add.
    fn of_body(module: &Module, func: Func) -> Self {
        let (mut summary, mut depth) = (Self::default(), 0);
        for step in module.steps(module.body(func)) {
            match step {
                Step::Inst(inst) => {
                    summary.insts += 1;
                    match module.op(inst) {
                        Op::Return => summary.returns.push(inst),
                        op if op.is_construct() => depth += 1,
                        _ => summary.calls.extend(callee(module, inst).map(|callee| Call {
                            inst,
                            callee,
                            depth,
                        })),
                    }
                }
                Step::After(_) => {
                    summary.depth = summary.depth.max(depth);
                    depth -= 1;
                }
                _ => {}
            }
        }
        summary
    }
}

fn callee(module: &Module, inst: Inst) -> Option<Func> {
    match (module.op(inst) == Op::Call).then(|| module.immediate(inst))? {
        &Immediate::Callee(func) => Some(func),
        _ => None,
    }
}

/// Summarises each function that the roots reach, callees first, by a depth-first search. Refuses a
/// module that would pass the size limits.
fn summarise(
    module: &Module,
    roots: &EntitySet<Func>,
) -> Result<SecondaryMap<Func, Summary>, Diagnostic> {
    let mut summaries = SecondaryMap::<Func, Summary>::new();
    let mut seen = EntitySet::new();
    let mut stack: Vec<(Func, bool)> = roots.iter().map(|func| (func, false)).collect();
    let (mut total, mut callees_first) = (0, Vec::new());
    while let Some((func, callees_done)) = stack.pop() {
        if !callees_done {
            if seen.insert(func) {
                summaries[func] = Summary::of_body(module, func);
                stack.push((func, true));
                stack.extend(summaries[func].calls.iter().map(|call| (call.callee, false)));
            }
            continue;
        }
        let mut summary = std::mem::take(&mut summaries[func]);
        for call in &summary.calls {
            let inner = &summaries[call.callee];
            summary.insts += inner.insts;
            let block = usize::from(inner.returns.len() > 1);
            summary.depth = summary.depth.max(call.depth + block + inner.depth);
            if total + summary.insts > limits::INSTRUCTIONS || summary.depth > limits::NESTING {
                return Err(too_large(module, call.inst));
            }
        }
        total += if roots.contains(func) { summary.insts } else { 0 };
        if total > limits::INSTRUCTIONS {
            return Err(too_large(module, module.terminator(module.body(func))));
        }
        summary.copies_needed = roots.contains(func).into();
        summaries[func] = summary;
        callees_first.push(func);
    }
    // Callers first now: each copy of a caller needs a copy of the callee for each call.
    for func in callees_first.into_iter().rev() {
        for call in std::mem::take(&mut summaries[func].calls) {
            summaries[call.callee].copies_needed += summaries[func].copies_needed;
        }
    }
    Ok(summaries)
}

fn too_large(module: &Module, inst: Inst) -> Diagnostic {
    Diagnostic::error(codes::TOO_LARGE, "the shader is too large once its calls are inlined")
        .with_label(module.place(inst), "the limit is passed here")
        .with_note(format!(
            "the limits are {} instructions and {} levels of nesting",
            limits::INSTRUCTIONS,
            limits::NESTING
        ))
}

/// Inlines one call, and returns the first instruction that then stands in its place.
fn inline_call(
    module: &mut Module,
    call: Inst,
    callee: Func,
    summary: &Summary,
    replaced: &mut Substitution,
) -> Inst {
    let (body, args) = (module.body(callee), args_of(module, call));
    let gap = Gap::before(module, call);
    // A callee whose only `return` ends its body needs no block.
    let block = (summary.returns != [module.terminator(body)]).then(|| {
        let types = types_of(module, module.results(call));
        Builder::before(module, call).inst(Op::Block, &[], Immediate::None, &types)
    });
    let position =
        block.map_or(Position::Before(call), |block| Position::End(module.regions(block)[0]));
    let returns = if summary.copies_needed > 0 {
        module.copy_region(body, position, &args)
    } else {
        module.params(body).iter().zip(args).for_each(|(&param, arg)| replaced.replace(param, arg));
        move_tail(module, module.first(body), position);
        summary.returns.clone()
    };
    if let Some(block) = block {
        for end in returns {
            redirect(module, end, block, &args_of(module, end));
        }
        replace_results(module, call, module.results(block), replaced);
    } else {
        replace_results(module, call, module.args(returns[0]), replaced);
        module.remove(returns[0]);
    }
    module.remove(call);
    gap.first(module)
}
