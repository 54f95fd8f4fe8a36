//! Reading, running the passes and emitting, in one call.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use pleach_ir::{Backend, Diagnostic, EntryPoint, Module, Target};
use pleach_passes::{Decision, DecisionId, Form, Observer, Pass, Pipeline, Policy};

use crate::compiled::Compiled;
use crate::error::{Error, ErrorKind};
use crate::input::{Input, Parsed, read};
use crate::{codes, options::Options};

/// Compiles a shader for the target of `options`.
///
/// Unless [`Options::format`] says otherwise, the output is DXBC where the target
/// [asks for it](crate::emits_dxbc), and otherwise SPIR-V.
pub fn compile<'a>(input: impl Into<Input<'a>>, options: &Options) -> Result<Compiled, Error> {
    compile_observed(input, options, &mut ())
}

/// Like [`compile`], with an observer that sees the module around each pass.
pub fn compile_observed<'a>(
    input: impl Into<Input<'a>>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Compiled, Error> {
    let parsed = read(input, options)?;
    let remembering = options.settings.policy.clone().map(|policy| {
        let mut options = options.clone();
        options.settings.policy = Some(Arc::new(AskOnce { policy, answers: Mutex::default() }));
        options
    });
    let options = remembering.as_ref().unwrap_or(options);
    let located_twin = parsed.lacks_own_lines().then(|| parsed.clone());
    #[cfg(feature = "sm3")]
    let original = options.emits_direct3d9().then(|| parsed.clone());
    let mut result = optimise_and_emit(parsed, options, observer);
    #[cfg(feature = "sm3")]
    if let Some(original) = original {
        let compile = |parsed, options: &Options| optimise_and_emit(parsed, options, &mut ());
        result = result.or_else(|error| crate::direct3d9::fit(error, &original, options, compile));
    }

    // IR that is printed again was read without locations, so that it gains none. Its diagnostics
    // need them, so a second run finds those.
    let report = match &mut result {
        Ok(compiled) => &mut compiled.report,
        Err(error) => error.report_mut(),
    };
    if !report.diagnostics.is_empty()
        && let Some(located) = located_twin.and_then(Parsed::with_own_lines)
    {
        let second = run_passes(located, options, &options.pipeline, &mut ());
        report.diagnostics =
            second.as_ref().map_or_else(Error::diagnostics, Compiled::diagnostics).to_vec();
    }
    result
}

fn optimise_and_emit(
    parsed: Parsed,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Compiled, Error> {
    let spare = options.complete_pipeline.then(|| parsed.clone());
    let result = run_passes(parsed, options, &options.pipeline, observer)?.emit(options);
    match (result, spare) {
        (Err(error), Some(parsed)) if error.kind() == ErrorKind::Backend => {
            let pipeline = options.pipeline.clone().then(Pipeline::required());
            let mut observer = SkipPasses { count: options.pipeline.passes().count(), observer };
            run_passes(parsed, options, &pipeline, &mut observer)?.emit(options)
        }
        (result, _) => result,
    }
}

/// Hides a second run of the passes from a policy, by repeating its answers of the first.
struct AskOnce {
    policy: Arc<dyn Policy>,
    /// `None` where it left the decision to the cost model. A later run may have another, to fit a budget.
    answers: Mutex<HashMap<DecisionId, Option<Form>>>,
}

impl Policy for AskOnce {
    fn choose(&self, module: &Module, proposal: &Decision) -> Form {
        let mut answers = self.answers.lock().expect("a panic ends the compilation");
        let ask = || Some(self.policy.choose(module, proposal)).filter(|&it| it != proposal.form);
        answers.entry(proposal.id).or_insert_with(ask).unwrap_or(proposal.form)
    }
}

/// Hides the first passes of a second run from an observer, which saw them in the first.
struct SkipPasses<'a> {
    count: usize,
    observer: &'a mut dyn Observer,
}

impl Observer for SkipPasses<'_> {
    fn before(&mut self, pass: &dyn Pass, module: &Module) {
        if self.count == 0 {
            self.observer.before(pass, module);
        }
    }

    fn after(&mut self, pass: &dyn Pass, module: &Module) {
        match self.count {
            0 => self.observer.after(pass, module),
            _ => self.count -= 1,
        }
    }
}

/// Compiles a shader with any back end, whose target replaces that of `options`.
pub fn compile_with<'a, B: Backend>(
    backend: &B,
    input: impl Into<Input<'a>>,
    options: &Options,
) -> Result<Compiled<B::Output>, Error> {
    let mut options = options.clone();
    options.settings.target = backend.target();
    optimise(input, &options)?.emit_with(backend)
}

/// Runs the passes, and no back end.
///
/// ```
/// let text = "pir 1\n entry Vertex @main\n func @main() {\n %sum = iadd 1, 2\n }";
/// let module: pleach::ir::Module = text.parse()?;
/// let optimised = pleach::optimise(module, &pleach::Options::default())?;
/// assert!(!optimised.module().to_string().contains("iadd"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn optimise<'a>(input: impl Into<Input<'a>>, options: &Options) -> Result<Compiled<()>, Error> {
    optimise_observed(input, options, &mut ())
}

/// Like [`optimise`], with an observer that sees the module around each pass.
pub fn optimise_observed<'a>(
    input: impl Into<Input<'a>>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Compiled<()>, Error> {
    run_passes(read(input, options)?, options, &options.pipeline, observer)
}

fn run_passes(
    parsed: Parsed,
    options: &Options,
    pipeline: &Pipeline,
    observer: &mut dyn Observer,
) -> Result<Compiled<()>, Error> {
    let Parsed { mut module, mut diagnostics, spec_values, provenance } = parsed;
    let mut settings = std::borrow::Cow::Borrowed(&options.settings);
    if !spec_values.is_empty() {
        settings.to_mut().spec_values.extend(spec_values);
    }
    #[cfg(feature = "sm3")]
    if options.emits_direct3d9() {
        crate::direct3d9::adapt(settings.to_mut());
    }
    let checked = check_profile(&module, options)
        .and_then(|()| check_decisions(&module, options))
        .and_then(|()| select_entry_points(&mut module, options, &settings.target));
    if let Err(error) = checked {
        diagnostics.push(error);
        return Err(Error::ahead_of_passes(ErrorKind::Input, diagnostics, provenance.texts));
    }
    let mut report = pipeline.run_observed(&mut module, &settings, observer);
    report.diagnostics.splice(..0, diagnostics);
    Compiled { output: (), module, report, provenance, deny_warnings: options.deny_warnings }
        .checked(ErrorKind::Passes)
}

fn check_profile(module: &Module, options: &Options) -> Result<(), Diagnostic> {
    if options.settings.profile.as_ref().is_none_or(|profile| profile.fits(module)) {
        return Ok(());
    }
    let message = "the profile was recorded from another module";
    Err(Diagnostic::error(codes::WRONG_PROFILE, message).with_help("record it again"))
}

fn check_decisions(module: &Module, options: &Options) -> Result<(), Diagnostic> {
    match &options.settings.decisions {
        Some(_) if options.pipeline.passes().all(|pass| pass.name() != "convert") => {
            let message = "a decisions file needs a pipeline with the pass `convert`";
            Err(Diagnostic::error(codes::USAGE, message))
        }
        Some(file) if !file.fits(module) => {
            let message = "the decisions file was written for another module";
            Err(Diagnostic::error(pleach_passes::codes::BAD_DECISIONS, message)
                .with_help("write it again, or remove its `module` line to apply it all the same"))
        }
        _ => Ok(()),
    }
}

/// Drops the entry points that were not asked for, so that their faults cannot stop the rest.
fn select_entry_points(
    module: &mut Module,
    options: &Options,
    target: &Target,
) -> Result<(), Diagnostic> {
    let (name, stages) = (options.entry_point.as_deref(), [target.stage(), options.stage]);
    let wanted = |entry: &EntryPoint| {
        name.is_none_or(|name| name == entry.name)
            && stages.iter().flatten().all(|&stage| stage == entry.stage)
    };
    let count = module.entry_points().iter().filter(|entry| wanted(entry)).count();
    let stage = stages.into_iter().flatten().next();
    let message = if count == 0 && (name.is_some() || stage.is_some()) {
        let stage = stage.map_or(String::new(), |stage| format!("{stage} "));
        let name = name.map_or(String::new(), |name| format!(" named `{name}`"));
        format!("the module has no {stage}entry point{name}")
    } else if count > 1 && target.stage().is_some() {
        format!("{} takes one entry point, and {count} fit it: name one", target.name())
    } else {
        module.entry_points_mut().retain(wanted);
        return Ok(());
    };
    let entries = module.entry_points().iter();
    let notes =
        entries.map(|entry| format!("it has the {} entry point `{}`", entry.stage, entry.name));
    Err(notes.fold(Diagnostic::error(codes::ENTRY_POINT, message), Diagnostic::with_note))
}
