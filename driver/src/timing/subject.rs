//! The shader that is timed, its inputs, and the run in the interpreter that must come first.
//!
//! No version of a shader reaches the device before it has ended in the interpreter, on the very
//! inputs that the device gets. It is not enough that the original ends, since flattening may run a
//! loop that the original skips.

use pleach_interp::{Flavour, Inputs, Interpreter, Outcome, Slot};
use pleach_ir::{Diagnostic, Module, Severity, Stage};

use super::{Device, cannot_time};
use crate::run::{InputFile, Job, RunOptions};
use crate::{Options, Parsed, codes};

/// The width and the height of the default grid, in invocations, and of seeded images.
const DEFAULT_SIDE: u32 = 128;
const DEFAULT_INVOCATIONS: u32 = DEFAULT_SIDE * DEFAULT_SIDE;
/// The default grid is smaller where its lanes would run more instructions than this together.
const MAX_DEFAULT_WORK: u64 = 1 << 24;
/// The side of the smallest default grid of pixels.
const TILE: u32 = 8;

/// The choices for timing a shader. Start from the default and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TimingOptions {
    /// Given inputs and resources. The seed fills the rest.
    pub inputs: InputFile,
    /// The seed, in place of the file's. Where neither gives one, it is 0.
    pub seed: Option<u64>,
    /// What kind of values the seed gives, in place of the file's choice.
    pub flavour: Option<Flavour>,
    /// How many pixels or workgroups run, in place of the file's choice. By default there are 16,384
    /// invocations, or fewer if the shader runs long.
    pub grid: Option<[u32; 3]>,
    /// How many instructions a wave may issue in the interpreter before it counts as endless.
    pub step_limit: u64,
    /// The relative error by which the floats of two versions may differ. The default is 0.001.
    pub tolerance: f64,
    /// The most changes that [`tune`](super::tune) tries. The default is 100.
    pub max_trials: usize,
}

impl Default for TimingOptions {
    fn default() -> Self {
        Self {
            inputs: InputFile::default(),
            seed: None,
            flavour: None,
            grid: None,
            step_limit: Interpreter::DEFAULT_STEP_LIMIT,
            tolerance: 1e-3,
            max_trials: 100,
        }
    }
}

/// A shader as it was read, with its options and its inputs.
pub(super) struct Subject {
    pub(super) parsed: Parsed,
    pub(super) options: Options,
    how: RunOptions,
    pub(super) inputs: Inputs,
}

impl Subject {
    /// `module` is the shader as the passes leave it.
    pub(super) fn new(
        (parsed, options): (Parsed, Options),
        module: &Module,
        timing: &TimingOptions,
        device: &Device,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let mut how = RunOptions {
            inputs: timing.inputs.clone(),
            seed: timing.seed,
            flavour: timing.flavour,
            step_limit: timing.step_limit,
            ..RunOptions::default()
        };
        let lanes = device.raw.info().subgroup_size;
        if Interpreter::WAVE_WIDTHS.contains(&lanes) {
            how.wave_width = lanes;
        }
        let (inputs, given) = Job { parsed: &parsed, options: &options, how: &how }.inputs()?;
        if let Some(slot) = given.iter().find(|slot| matches!(slot, Slot::Spec(_))) {
            let message = format!("the inputs set `{slot}`, which the device would not see");
            return Err(Diagnostic::error(codes::USAGE, message)
                .with_help("give the specialisation constant its value as an option"));
        }
        let mut subject =
            Self { parsed, options, how, inputs: inputs.with_image_side(DEFAULT_SIDE) };
        subject.choose_size(module, timing)?;
        let used = subject.interpreter(subject.parsed.module()).snapshot(&subject.inputs)?.samplers;
        warnings.extend(crate::run::unused_inputs(&given, |slot| used.contains_key(slot)));
        Ok(subject)
    }

    pub(super) fn interpreter<'m>(&self, module: &'m Module) -> Interpreter<'m> {
        let job = Job { parsed: &self.parsed, options: &self.options, how: &self.how };
        job.interpreter(module).with_strict_push_constants()
    }

    /// Gives the inputs a grid and arrays that are large enough to time, where the user gave none.
    fn choose_size(&mut self, module: &Module, timing: &TimingOptions) -> Result<(), Diagnostic> {
        let interpreter = self.interpreter(module).with_robust_access(true);
        let stage = interpreter.entry_point()?.stage;
        let smallest = match stage {
            Stage::GLCompute => [1; 3],
            Stage::Fragment => [TILE, TILE, 1],
            _ => {
                let message = format!("only compute and pixel shaders can be timed, not {stage}");
                return Err(cannot_time(message));
            }
        };
        let mut inputs = self.inputs.clone().with_grid(smallest);
        let workgroup = interpreter.snapshot(&inputs)?.workgroup;
        let lanes: u32 = workgroup.iter().product();
        let given = timing.grid.or(timing.inputs.grid());
        if !timing.inputs.has_array_length() {
            let invocations = given.into_iter().flatten().fold(lanes, u32::saturating_mul);
            let longer = inputs.clone().with_array_length(invocations.max(DEFAULT_INVOCATIONS));
            // Arrays of large elements may not fit, and then keep the interpreter's length.
            if self.interpreter(self.parsed.module()).snapshot(&longer).is_ok() {
                inputs = longer;
            }
        }
        let grid = match given {
            Some(grid) => grid,
            None => {
                let sample = interpreter.run(&inputs)?;
                let work = sample.active_lanes().div_ceil(sample.discarded().len() as u64).max(1);
                let invocations = (MAX_DEFAULT_WORK / work).min(DEFAULT_INVOCATIONS.into()) as u32;
                let along = |side: u32| (invocations.isqrt() / side).max(1);
                match workgroup {
                    _ if stage == Stage::Fragment => [along(TILE) * TILE, along(TILE) * TILE, 1],
                    [_, 1, _] => [(invocations / lanes).max(1), 1, 1],
                    [width, height, _] => [along(width), along(height), 1],
                }
            }
        };
        self.inputs = inputs.with_grid(grid);
        Ok(())
    }

    /// Runs the first version of the shader. Seeded indices often stray, so if robust access is all
    /// that it needs, every version gets that, with a warning.
    pub(super) fn interpret_first(
        &mut self,
        module: &Module,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Outcome, Diagnostic> {
        let strict = self.interpreter(module).run(&self.inputs);
        let first_fault = strict.as_ref().ok().map(|outcome| outcome.faults().first().copied());
        if first_fault == Some(None) {
            return strict;
        }
        self.how.robust_access = true;
        let outcome = self.interpret(module)?;
        warnings.extend(first_fault.flatten().map(|fault| {
            (fault.diagnostic(module))
                .with_note("robust access keeps it in bounds, but the times may be untypical")
        }));
        Ok(outcome)
    }

    /// Runs a version of the shader, which must end and have no undefined behaviour.
    pub(super) fn interpret(&self, module: &Module) -> Result<Outcome, Diagnostic> {
        let outcome = self.interpreter(module).run(&self.inputs)?;
        match outcome.faults().first() {
            Some(fault) => Err(unsafe_to_run(fault.diagnostic(module))),
            None => Ok(outcome),
        }
    }
}

fn unsafe_to_run(fault: Diagnostic) -> Diagnostic {
    (fault.with_severity(Severity::Error))
        .with_help("a device could hang on this, so give inputs that avoid it, or another seed")
}
