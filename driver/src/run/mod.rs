//! Running a shader in the interpreter, before or after the passes or both.
//!
//! ```
//! use pleach::run::{RunOptions, run};
//!
//! let text = "pir 1
//!     %out: ptr<Output, f32> = variable [Location 0]
//!     entry Fragment @main [OriginUpperLeft]
//!     func @main() {
//!       %sum = fadd 1.0, 2.0
//!       store %out, %sum
//!     }";
//! let mut how = RunOptions::default();
//! how.compare = Some(0.0);
//! let run = run(pleach::Source::new("three.pir", text), &Default::default(), &how)?;
//! assert!(run.to_text(1).contains("0: 3.0"));
//! # Ok::<(), pleach::Error>(())
//! ```

mod inputs;
mod picture;
mod report;

use std::collections::HashSet;

use pleach_interp::{Data, Flavour, Inputs, Interpreter, Number, Outcome, Slot, codes};
use pleach_ir::{Diagnostic, Module, Profile, Severity};
use pleach_passes::{Observer, Report, made_site};

use crate::compile::{optimise, optimise_observed};
use crate::compiled::Compiled;
use crate::error::{Error, ErrorKind};
use crate::input::{Input, Parsed, read};
use crate::{options::Options, source::SourceTexts};
pub use inputs::InputFile;
#[doc(hidden)]
pub use inputs::{FlavourName, padded};

/// The pixels of a picture, where no grid is given.
const PICTURE_GRID: [u32; 3] = [128, 128, 1];

/// The choices for a run. Start from the default and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// Given inputs and resources. The seed fills the rest.
    pub inputs: InputFile,
    /// The seed, in place of the file's. Where neither gives one, it is 0.
    pub seed: Option<u64>,
    /// What kind of values the seed gives, in place of the file's choice.
    pub flavour: Option<Flavour>,
    /// How many pixels, vertices, primitives or workgroups run, in place of the file's choice.
    pub grid: Option<[u32; 3]>,
    /// The lanes of a wave: one of [`Interpreter::WAVE_WIDTHS`].
    pub wave_width: u32,
    /// How many instructions a wave may issue before it counts as endless.
    pub step_limit: u64,
    /// Whether to read zero past the end of a buffer or an image, and to drop writes there.
    pub robust_access: bool,
    /// Whether to run the passes first.
    pub optimise: bool,
    /// Run the shader before and after the passes, and fail if a result differs. The number is the
    /// relative error that floats may have.
    pub compare: Option<f64>,
    /// Whether to make a [picture](Run::png) of a pixel shader's first colour. The default grid is
    /// then 128 by 128.
    pub picture: bool,
    /// Whether to record a [profile](Run::profile), for which the shader also runs unoptimised.
    pub profile: bool,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            inputs: InputFile::default(),
            seed: None,
            flavour: None,
            grid: None,
            wave_width: Interpreter::DEFAULT_WAVE_WIDTH,
            step_limit: Interpreter::DEFAULT_STEP_LIMIT,
            robust_access: false,
            optimise: false,
            compare: None,
            picture: false,
            profile: false,
        }
    }
}

/// What a run gave.
#[derive(Clone, Debug)]
pub struct Run(Compiled<Results>);

#[derive(Clone, Debug)]
struct Results {
    outcome: Outcome,
    png: Option<Vec<u8>>,
    profile: Option<Profile>,
}

impl Run {
    /// The outputs, faults and counts.
    pub fn outcome(&self) -> &Outcome {
        &self.0.output.outcome
    }

    /// The module that ran.
    pub fn module(&self) -> &Module {
        self.0.module()
    }

    /// What the passes reported. Its diagnostics also hold those of reading and of the run.
    pub fn report(&self) -> &Report {
        self.0.report()
    }

    /// The source texts that its diagnostics point into.
    pub fn texts(&self) -> &SourceTexts {
        self.0.texts()
    }

    /// The contents of a PNG file, if [`RunOptions::picture`] was set.
    pub fn png(&self) -> Option<&[u8]> {
        self.0.output.png.as_deref()
    }

    /// What each branch of the shader did, and each that the passes make of it, if [`RunOptions::profile`] was set.
    pub fn profile(&self) -> Option<&Profile> {
        self.0.output.profile.as_ref()
    }

    /// The counts, and the first `shown` invocations and elements of each result, for a terminal.
    pub fn to_text(&self, shown: usize) -> String {
        report::text(self.module(), self.outcome(), shown)
    }

    /// All the results and counts, in the layout that the manual describes.
    pub fn to_json(&self) -> String {
        report::json(self.module(), self.outcome())
    }
}

/// Reads a shader and runs it. Undefined behaviour gets a warning.
pub fn run<'a>(
    input: impl Into<Input<'a>>,
    options: &Options,
    how: &RunOptions,
) -> Result<Run, Error> {
    run_observed(input, options, how, &mut ())
}

/// Like [`run`], with an observer that sees the module around each pass.
pub fn run_observed<'a>(
    input: impl Into<Input<'a>>,
    options: &Options,
    how: &RunOptions,
    observer: &mut dyn Observer,
) -> Result<Run, Error> {
    let parsed = read(input, options)?;
    let job = Job { parsed: &parsed, options, how };
    let mut subject = if job.optimises() {
        optimise_observed(parsed.clone(), options, observer)?
    } else {
        let Parsed { module, diagnostics, provenance, .. } = parsed.clone();
        let mut report = Report::default();
        report.diagnostics = diagnostics;
        Compiled { output: (), module, report, provenance, deny_warnings: options.deny_warnings }
    };
    match job.interpret(&subject.module, &mut subject.report.diagnostics) {
        Ok(results) => subject.map(|()| results).checked(ErrorKind::Run).map(Run),
        Err(error) => Err(subject.refused(ErrorKind::Run, error)),
    }
}

/// A shader as it was read, with the choices for running it.
pub(crate) struct Job<'a> {
    pub(crate) parsed: &'a Parsed,
    pub(crate) options: &'a Options,
    pub(crate) how: &'a RunOptions,
}

impl Job<'_> {
    fn optimises(&self) -> bool {
        self.how.optimise || self.how.compare.is_some()
    }

    /// Runs `module`, which is the shader as read or as the passes left it.
    fn interpret(
        &self,
        module: &Module,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Results, Diagnostic> {
        let how = self.how;
        let (inputs, given) = self.inputs()?;
        if how.picture {
            picture::check_stage(self.interpreter(module).entry_point()?.stage)?;
        }
        let outcome = self.interpreter(module).run(&inputs)?;
        let needs_original = self.optimises() && (how.compare.is_some() || how.profile);
        let original = needs_original
            .then(|| self.interpreter(&self.parsed.module).run(&inputs))
            .transpose()?;
        let original = original.as_ref().unwrap_or(&outcome);
        if let Some(tolerance) = how.compare {
            // The passes may have changed the order of the lanes' atomics, which is no fault.
            let module = &self.parsed.module;
            compare(original, &outcome, module, tolerance).or_else(|_| {
                let reordered = self.interpreter(module).with_atomic_order_of(&outcome);
                compare(&reordered.run(&inputs)?, &outcome, module, tolerance)
            })?;
        }

        warnings.extend(unused_inputs(&given, |slot| original.input_slots().any(|it| it == slot)));
        warnings.extend(outcome.faults().iter().map(|fault| fault.diagnostic(module)));
        let mut profile = how.profile.then(|| original.profile().clone());
        if let Some(profile) = &mut profile
            && let Some(made) = self.run_with_made_branches(&inputs)
        {
            made.profile().branches().for_each(|(site, counts)| profile.add(site, counts));
        }
        let png = how.picture.then(|| picture::png(&outcome)).transpose()?;
        Ok(Results { outcome, png, profile })
    }

    /// Runs the shader as `convert` will find it, counting only the branches that passes have made.
    /// `None` if there are none, or if the shader does not get that far.
    fn run_with_made_branches(&self, inputs: &Inputs) -> Option<Outcome> {
        let mut options = self.options.clone();
        (options.pipeline, _) = options.pipeline.split_at("convert").ok()?;
        (options.settings.decisions, options.deny_warnings) = (None, false);
        let mut module = optimise(self.parsed.clone(), &options).ok()?.into_module();

        let sites = |module: &Module| -> Vec<_> {
            let insts = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
            insts.filter_map(|inst| Some((inst, module.selection(inst)?.site?))).collect()
        };
        let own: HashSet<_> = sites(&self.parsed.module).into_iter().map(|(_, it)| it).collect();
        let mut has_made_branch = false;
        for (inst, site) in sites(&module) {
            let made = (!own.contains(&site)).then(|| made_site(&module, inst));
            has_made_branch |= made.is_some();
            module.selection_mut(inst)?.site = made;
        }
        has_made_branch.then(|| self.interpreter(&module).run(inputs).ok())?
    }

    /// The inputs, and the slots that the file gives.
    pub(crate) fn inputs(&self) -> Result<(Inputs, Vec<Slot>), Diagnostic> {
        let (how, file) = (self.how, &self.how.inputs.0);
        let seed = how.seed.or(file.seed).unwrap_or(0);
        let flavour = how.flavour.or(file.flavour.map(Flavour::from)).unwrap_or_default();
        let (mut inputs, given) = file.fill(Inputs::seeded(seed, flavour), &self.parsed.module)?;
        let picture_grid = (how.picture && file.grid.is_none()).then_some(PICTURE_GRID);
        if let Some(grid) = how.grid.or(picture_grid) {
            inputs = inputs.with_grid(grid);
        }
        let mut spec_values = self.options.settings.spec_values.clone();
        spec_values.extend(&self.parsed.spec_values);
        for (id, bits) in spec_values {
            inputs = inputs.with_data(Slot::Spec(id), Data::Numbers(vec![Number::Bits(bits)]));
        }
        Ok((inputs, given))
    }

    pub(crate) fn interpreter<'m>(&self, module: &'m Module) -> Interpreter<'m> {
        let interpreter = Interpreter::new(module)
            .with_target(&self.options.settings.target)
            .with_wave_width(self.how.wave_width)
            .with_step_limit(self.how.step_limit)
            .with_robust_access(self.how.robust_access);
        self.entry_name().into_iter().fold(interpreter, Interpreter::with_entry)
    }

    /// The entry point that the options name, or the only one of their stage.
    fn entry_name(&self) -> Option<String> {
        let stage = self.options.stage.or(self.options.settings.target.stage());
        let entries = self.parsed.module.entry_points().iter();
        let mut entries = entries.filter(|entry| Some(entry.stage) == stage);
        let only = entries.next().filter(|_| entries.next().is_none());
        self.options.entry_point.clone().or(only.map(|entry| entry.name.clone()))
    }
}

/// A warning for each slot that is given and not used.
pub(crate) fn unused_inputs(given: &[Slot], is_used: impl Fn(&Slot) -> bool) -> Vec<Diagnostic> {
    let warn = |slot| {
        Diagnostic::warning(codes::BAD_RUN_INPUT, format!("the shader takes nothing from `{slot}`"))
    };
    given.iter().filter(|slot| !is_used(slot)).map(warn).collect()
}

fn compare(
    original: &Outcome,
    optimised: &Outcome,
    module: &Module,
    tolerance: f64,
) -> Result<(), Diagnostic> {
    if let Some(fault) = original.faults().first() {
        return Err(fault
            .diagnostic(module)
            .with_severity(Severity::Error)
            .with_note("any result is right on these inputs, so there is nothing to compare"));
    }
    original.difference_within(optimised, tolerance).map_or(Ok(()), |difference| {
        Err(Diagnostic::error(
            codes::WRONG_RESULT,
            format!("the passes changed a result: {difference}"),
        )
        .with_help(
            "fast math and Direct3D's formulas change rounding: allow for that with a tolerance",
        ))
    })
}
