//! Compiling to Direct3D 9 bytecode: the target for the passes, `level_9`'s second half, and what is
//! tried before a shader is refused for its size.

use std::sync::Arc;

use pleach_backend_sm3::{Conventions, Sm3Backend, codes};
use pleach_backend_sm4::Sm4Backend;
use pleach_ir::{Backend, Diagnostic, Immediate, LoopHint, Module, Op, Severity, Target};
use pleach_passes::{CostTable, Pipeline, Settings, Usage};

use crate::compiled::{Compiled, Output};
use crate::error::{Error, ErrorKind};
use crate::input::Parsed;
use crate::options::Options;
use crate::source::Language;

/// The `generic` table with Direct3D 9's branches. An `if` takes four slots, or five with an `else`,
/// and a slot can hold four components.
const BRANCH_PRICES: &str =
    "version = 1\nname = 'generic-direct3d9'\nuniform_branch = 16\ndivergent_branch = 20";

/// Has the passes shape a module for bytecode. Unless the caller chose a cost model, a branch is then
/// priced by the slots that it takes.
pub(crate) fn adapt(settings: &mut Settings) {
    settings.target = Sm3Backend::new(settings.target.clone(), Default::default()).target();
    if std::ptr::addr_eq(Arc::as_ptr(&settings.cost_model), Arc::as_ptr(&CostTable::generic())) {
        settings.cost_model =
            Arc::new(BRANCH_PRICES.parse::<CostTable>().expect("it is well-formed"));
    }
}

impl Compiled<()> {
    pub(crate) fn emit_direct3d9(mut self, options: &Options) -> Result<Compiled, Error> {
        let (target, mut own) = (&options.settings.target, options.direct3d9.clone());
        if self.provenance.language == Language::Hlsl {
            own.conventions = Conventions::Hlsl;
        }
        let mut backend = Sm3Backend::new(target.clone(), own.clone());
        if let Some(model_4) = backend.model_4_target() {
            // The interface of a `level_9` shader is that of its Shader Model 4 half.
            let mut direct3d = options.direct3d.clone();
            if own.conventions == Conventions::Hlsl {
                direct3d.conventions = Conventions::Hlsl;
            }
            (own.conventions, own.semantics) = (direct3d.conventions, direct3d.semantics.clone());
            match compile_model_4(
                self.module.clone(),
                Sm4Backend::new(model_4, direct3d),
                &mut self.report.diagnostics,
            ) {
                Ok(shader) => backend = Sm3Backend::new(target.clone(), own).with_model_4(shader),
                Err(error) => return Err(self.refused(ErrorKind::Backend, error)),
            }
        }
        let mut compiled = self.emit_with(&backend)?;
        let budgets = &mut compiled.report.budgets;
        for (budget, allowed) in target.limits() {
            let Some(used) = compiled.output.usage(budget) else { continue };
            match budgets.iter_mut().find(|usage| usage.budget == budget) {
                Some(usage) => usage.used = used,
                None => budgets.push(Usage::new(budget, used, allowed)),
            }
        }
        Ok(compiled.map(|shader| Output::Direct3d9(Box::new(shader))))
    }
}

fn compile_model_4(
    mut module: Module,
    backend: Sm4Backend,
    warnings: &mut Vec<Diagnostic>,
) -> Result<pleach_backend_sm4::Shader, Diagnostic> {
    // Optimising further could drop an input or a resource that the Direct3D 9 half still reads.
    let report = "fit-operands, lower, helpers"
        .parse::<Pipeline>()?
        .run(&mut module, &Settings::new(backend.target()));
    report.error().cloned().map_or_else(|| backend.emit(&module, warnings), Err)
}

/// A choice for the `if`s and the loops that have no hint.
struct Choice {
    cost_model: Option<&'static str>,
    loops: LoopHint,
    description: &'static str,
}

/// A branch saves selects and keeps fewer values alive, but takes five slots of its own. Likewise a
/// loop saves the copies of its body, but takes five slots and a counter.
const CHOICES: [Choice; 5] = [
    Choice {
        cost_model: Some("always-flatten"),
        loops: LoopHint::None,
        description: "flattened every `if` that it could",
    },
    Choice {
        cost_model: Some("always-branch"),
        loops: LoopHint::None,
        description: "kept every `if` that it could as a branch",
    },
    Choice {
        cost_model: None,
        loops: LoopHint::Keep,
        description: "unrolled no loop that it could keep",
    },
    Choice {
        cost_model: Some("always-branch"),
        loops: LoopHint::Keep,
        description: "kept every `if` and every loop that it could",
    },
    Choice {
        cost_model: Some("always-flatten"),
        loops: LoopHint::Unroll,
        description: "flattened and unrolled all that it could",
    },
];

/// Takes the failure of `compile`, and tries other choices if they could mend it. If none fits, an
/// exceeded budget gains the lowest profile that does fit, and one of size the costliest flattened `if`s.
pub(crate) fn fit(
    mut error: Error,
    parsed: &Parsed,
    options: &Options,
    compile: impl Fn(Parsed, &Options) -> Result<Compiled, Error>,
) -> Result<Compiled, Error> {
    let code = error.diagnostic().code();
    let has_flow = options.settings.target.limit(pleach_ir::Budget::LoopDepth) != Some(0);
    // The passes have tried the other choices already, for the budgets that they measure.
    let may_help = has_flow && [codes::OVER_BUDGET, codes::GRADIENT].contains(&code);
    for choice in CHOICES.iter().filter(|_| may_help) {
        let (mut parsed, mut options) = (parsed.clone(), options.clone());
        if let Some(model) = choice.cost_model.and_then(pleach_passes::cost_model) {
            options.settings.cost_model = model;
        }
        if hint_loops(&mut parsed.module, choice.loops) == 0 && choice.loops != LoopHint::None {
            continue;
        }
        let deny_warnings = std::mem::take(&mut options.deny_warnings);
        if let Ok(mut compiled) = compile(parsed, &options) {
            // The hints that these warnings speak of may be ours, and not the author's.
            let diagnostics = &mut compiled.report.diagnostics;
            diagnostics.retain(|it| {
                choice.loops == LoopHint::None
                    || !is_about_loop_hint(it)
                    || error.diagnostics().contains(it)
            });
            let message =
                format!("to fit {}, Pleach {}", options.settings.target.name(), choice.description);
            diagnostics.push(Diagnostic::warning(code, message).with_severity(Severity::Note));
            return Compiled { deny_warnings, ..compiled }.checked(ErrorKind::Backend);
        }
    }
    if ![codes::OVER_BUDGET, pleach_passes::codes::OVER_BUDGET].contains(&code) {
        return Err(error);
    }

    let fits = |name: &&&str| {
        let mut options = Options { deny_warnings: false, ..options.clone() };
        options.settings.target = Target::from_name(name).expect("it is a profile");
        compile(parsed.clone(), &options).is_ok()
    };
    let note = match Target::names_above(options.settings.target.name()).iter().find(fits) {
        Some(lowest) => format!("the lowest profile that it fits is {lowest}"),
        None => "no higher Direct3D 9 profile fits it".to_owned(),
    };
    let report = error.report_mut();
    let index =
        report.diagnostics.iter().position(|it| it.code() == code).expect("it is the error");
    let noted = report.diagnostics[index].clone().with_note(note);
    report.diagnostics[index] =
        if code == codes::OVER_BUDGET { report.label_costliest_flattened(noted) } else { noted };
    Err(error)
}

fn is_about_loop_hint(diagnostic: &Diagnostic) -> bool {
    [pleach_passes::codes::FORCED_UNROLL, pleach_passes::codes::CANNOT_UNROLL]
        .contains(&diagnostic.code())
}

/// Gives a hint to each loop that has none, and returns how many there are.
fn hint_loops(module: &mut Module, hint: LoopHint) -> usize {
    let insts = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
    let is_unhinted = |&inst: &_| {
        module.op(inst) == Op::Loop && *module.immediate(inst) == Immediate::Loop(LoopHint::None)
    };
    let loops: Vec<_> = insts.filter(is_unhinted).collect();
    loops.iter().for_each(|&inst| module.set_immediate(inst, Immediate::Loop(hint)));
    loops.len()
}
