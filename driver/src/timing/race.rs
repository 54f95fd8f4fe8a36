//! Timing versions of one shader against each other, once each is known to be safe and right.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use pleach_device::{Job, Launch, Shader};
use pleach_interp::{Outcome, Slot, codes::WRONG_RESULT};
use pleach_ir::{CostClass, Diagnostic, Module};

use super::adapt::adapt;
use super::layout::shared_bytes;
use super::results::{Agreement, Comparison, Results};
use super::statistics::{MAX_ROUNDS, Times};
use super::subject::Subject;
use super::workload::{InputTexture, Plan, Resources, depth_slots};
use super::{Device, Interval, Meter, Progress, TimingOptions, cannot_time, failed, words};
use crate::{Compiled, Error, ErrorKind, Format, Input, Options, codes, compile, read};

/// How long a run should take, so that the overhead of its launch hardly counts.
pub(super) const TARGET_TIME: Duration = Duration::from_millis(1);
/// A run that is shorter is mostly that overhead.
const MIN_USEFUL_TIME: Duration = Duration::from_micros(20);
/// The most copies of the workload in one run, and the most bytes and resources of them together.
const MAX_COPIES: usize = 128;
const MAX_BYTES: usize = 256 << 20;
const MAX_RESOURCES: usize = 2048;

/// Versions of one shader on a device, with the same inputs.
///
/// Entrant 0 is the shader as Pleach compiles it with the options. Others are [entered](Self::enter)
/// as SPIR-V, from any compiler.
///
/// ```no_run
/// # fn example(original: &[u32], rival: &[u32]) -> Result<(), Box<dyn std::error::Error>> {
/// use pleach::timing::{Device, Race};
///
/// let device = Device::open(None)?;
/// let mut race = Race::new(original, &Default::default(), &Default::default(), &device)?;
/// let rival = race.enter(rival)?;
/// let ratio = race.time(&mut |_progress| {})?.ratio(rival, 0);
/// println!("{:?}: {:.2} of Pleach's time", ratio.verdict(), ratio.median);
/// # Ok(()) }
/// ```
pub struct Race<'d> {
    device: &'d Device,
    pub(super) subject: Subject,
    /// Entrant 0.
    pub(super) baseline: Compiled,
    job: Job<'d>,
    resources: Resources,
    depth_slots: BTreeSet<Slot>,
    input_texture: InputTexture,
    comparison: Comparison,
    /// What entrant 0 leaves on the device.
    expected: Vec<u32>,
    /// Whether that depends on the order in which the invocations run.
    depends_on_order: bool,
    entrants: Vec<Entrant>,
    pub(super) warnings: Vec<Diagnostic>,
}

struct Entrant {
    words: Vec<u32>,
    module: Module,
    outcome: Outcome,
    shader: Shader,
}

impl<'d> Race<'d> {
    /// Compiles a compute or pixel shader, runs it in the interpreter, and puts it on the device.
    pub fn new<'a>(
        input: impl Into<Input<'a>>,
        options: &Options,
        how: &TimingOptions,
        device: &'d Device,
    ) -> Result<Self, Error> {
        let parsed = read(input, options)?;
        let misuse = if options.settings.target.shader_model().is_some() {
            Some("only SPIR-V can be timed, through Vulkan")
        } else {
            (!(0.0..f64::INFINITY).contains(&how.tolerance))
                .then_some("the tolerance must be a finite number, and not negative")
        };
        if let Some(message) = misuse {
            let errors = vec![Diagnostic::error(codes::USAGE, message)];
            return Err(Error::ahead_of_passes(ErrorKind::Input, errors, parsed.texts().clone()));
        }
        let options = Options { format: Some(Format::Spirv), ..options.clone() };
        let baseline = compile(parsed.clone(), &options)?;
        let mut warnings = Vec::new();
        Subject::new((parsed, options), baseline.module(), how, device, &mut warnings)
            .and_then(|subject| Self::start(device, subject, baseline.clone(), how, warnings))
            .map_err(|error| baseline.refused(ErrorKind::Run, error))
    }

    fn start(
        device: &'d Device,
        mut subject: Subject,
        baseline: Compiled,
        how: &TimingOptions,
        mut warnings: Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        // The original has every resource that any version of it can use.
        let (original, module) = (subject.parsed.module(), baseline.module());
        let interpreter = subject.interpreter(original);
        let (snapshot, depth_slots) = (interpreter.snapshot(&subject.inputs)?, depth_slots(module));
        let resources = Resources::new(original, &snapshot, &depth_slots)?;
        let plan = Plan::new(original, interpreter.entry_point()?.stage, &snapshot, &resources)?;
        let job = Job::new(&device.raw, plan.workload).map_err(failed)?;
        let outcome = subject.interpret_first(module, &mut warnings)?;
        if outcome.written().next().is_none()
            && outcome.outputs().all(|(_, pixels)| pixels.iter().all(Option::is_none))
        {
            let message = "on these inputs the shader writes nothing, so its times say little";
            let warning = Diagnostic::warning(codes::NOT_MEASURED, message);
            warnings.push(warning.with_help("give inputs like the real ones"));
        }
        let has_atomics =
            outcome.issues().any(|(inst, _)| module.op(inst).cost_class() == CostClass::Atomic);
        let (own_words, own_module) = (words(&baseline).to_vec(), module.clone());
        let mut race = Self {
            device,
            subject,
            baseline,
            job,
            resources,
            depth_slots,
            input_texture: plan.input_texture,
            comparison: Comparison { fields: plan.results, tolerance: how.tolerance },
            expected: Vec::new(),
            depends_on_order: has_atomics,
            entrants: Vec::new(),
            warnings,
        };
        let shader = race.add_shader(&own_words, &own_module)?;
        race.expected = race.run(shader)?;
        race.entrants.push(Entrant { words: own_words, module: own_module, outcome, shader });
        race.lengthen_runs(shader)?;
        Ok(race)
    }

    /// Adds another version of the shader, and returns its index. Words that were entered before keep
    /// the index that they have.
    ///
    /// They must be valid SPIR-V, as `spirv-val` judges: a driver may crash on any other. They are
    /// refused unless they end in the interpreter, and leave the same results as entrant 0.
    pub fn enter(&mut self, spirv: &[u32]) -> Result<usize, Diagnostic> {
        self.enter_module(spirv, &pleach_frontend_spirv::read_words(spirv)?)
    }

    /// Like [`enter`](Self::enter), for words whose module is at hand.
    pub(super) fn enter_module(
        &mut self,
        words: &[u32],
        module: &Module,
    ) -> Result<usize, Diagnostic> {
        if let Some(index) = self.entrants.iter().position(|entrant| entrant.words == words) {
            return Ok(index);
        }
        let outcome = self.subject.interpret(module)?;
        let shader = self.add_shader(words, module)?;
        let entrant = Entrant { words: words.to_vec(), module: module.clone(), outcome, shader };
        self.check_results(&entrant)?;
        self.entrants.push(entrant);
        Ok(self.entrants.len() - 1)
    }

    /// Times all entrants in turns, until it is well known how each compares with entrant 0, or the
    /// rounds run out.
    pub fn time(&mut self, on_progress: &mut dyn FnMut(Progress)) -> Result<Times, Diagnostic> {
        let mut meter = Meter::start(on_progress);
        let all = Vec::from_iter(0..self.entrants.len());
        self.time_some(&all, is_well_known, |rounds| meter.report(rounds, MAX_ROUNDS))
    }

    /// Times some entrants, until the ratio of each to the first `is_clear`. The result knows them by
    /// their place in the list.
    pub(super) fn time_some(
        &mut self,
        entrants: &[usize],
        is_clear: fn(&Interval) -> bool,
        on_round: impl FnMut(usize),
    ) -> Result<Times, Diagnostic> {
        let run = |place: usize| seconds(&mut self.job, self.entrants[entrants[place]].shader);
        let are_clear = |times: &Times| (1..entrants.len()).all(|it| is_clear(&times.ratio(it, 0)));
        Times::measure(entrants.len(), run, are_clear, on_round)
    }

    /// An entrant's module, and what it did in the interpreter, with waves as wide as the device's.
    pub fn interpreted(&self, entrant: usize) -> (&Module, &Outcome) {
        (&self.entrants[entrant].module, &self.entrants[entrant].outcome)
    }

    /// How many invocations one timed run has.
    pub fn invocations(&self) -> usize {
        self.entrants[0].outcome.discarded().len() * self.job.copies()
    }

    /// The warnings about the inputs and the timing so far.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub(super) fn agreement(&self) -> Agreement {
        self.comparison.agreement(&self.expected())
    }

    fn expected(&self) -> Results<'_> {
        Results { outcome: &self.entrants[0].outcome, words: &self.expected }
    }

    /// Compiles a module that has ended in the interpreter, if it fits the device and the workload.
    fn add_shader(&mut self, words: &[u32], module: &Module) -> Result<Shader, Diagnostic> {
        let interpreter = self.subject.interpreter(module);
        let (entry, snapshot) =
            (interpreter.entry_point()?, interpreter.snapshot(&self.subject.inputs)?);
        let needed = Resources::new(module, &snapshot, &self.depth_slots)?;
        if let Some(slot) = self.resources.lacking(&needed) {
            return Err(cannot_time(format!("its `{slot}` is not that of the original shader")));
        }
        if entry.stage != self.subject.interpreter(self.baseline.module()).entry_point()?.stage {
            return Err(cannot_time("its stage is not that of the original shader"));
        }
        self.device
            .raw
            .check_workgroup(snapshot.workgroup, shared_bytes(module, &snapshot))
            .map_err(failed)?;
        let adapted = adapt(words, module, entry, &self.input_texture)?;
        self.job.add_shader(&adapted, &entry.name).map_err(failed)
    }

    /// Runs a shader, and returns all that it leaves.
    fn run(&mut self, shader: Shader) -> Result<Vec<u32>, Diagnostic> {
        self.job.run(shader).map_err(failed)?;
        Ok(self.job.read_back().map_err(failed)?.concat())
    }

    fn difference(
        &mut self,
        shader: Shader,
        outcome: &Outcome,
    ) -> Result<Option<String>, Diagnostic> {
        let words = self.run(shader)?;
        Ok(self.comparison.difference(&self.expected(), &Results { outcome, words: &words }))
    }

    /// Makes sure that an entrant leaves the results of entrant 0.
    fn check_results(&mut self, entrant: &Entrant) -> Result<(), Diagnostic> {
        /// How often entrant 0 must repeat its results for them to count as fixed.
        const REPEATS: usize = 8;
        let wrong = |message| {
            Diagnostic::error(WRONG_RESULT, message)
                .with_help("if the difference is one of rounding, allow for it with a tolerance")
        };
        let Some(difference) = self.difference(entrant.shader, &entrant.outcome)? else {
            return Ok(());
        };
        let (shader, outcome) = (self.entrants[0].shader, self.entrants[0].outcome.clone());
        for _ in 0..REPEATS {
            self.depends_on_order =
                self.depends_on_order || self.difference(shader, &outcome)?.is_some();
        }
        if !self.depends_on_order {
            return Err(wrong(format!("on the device, {difference}")));
        }
        // Only the interpreter can make two runs agree on that order.
        let interpreter = self.subject.interpreter(&self.entrants[0].module);
        let reordered =
            interpreter.with_atomic_order_of(&entrant.outcome).run(&self.subject.inputs)?;
        if let Some(it) = reordered.difference_within(&entrant.outcome, self.comparison.tolerance) {
            return Err(wrong(format!("in the interpreter, {it}")));
        }
        let message = "results are compared only in the interpreter, \
            since on the device they depend on the order of the invocations";
        if self.warnings.iter().all(|warning| warning.message() != message) {
            self.warnings.push(Diagnostic::warning(codes::NOT_MEASURED, message));
        }
        Ok(())
    }

    /// Doubles the copies of the workload until a run is long enough. So no run of this shader is
    /// much longer than one that has ended.
    fn lengthen_runs(&mut self, shader: Shader) -> Result<(), Diagnostic> {
        let workload = self.job.workload();
        let writable = workload.sets.iter().flatten().filter(|binding| binding.kind.is_writable());
        let mut sizes = Vec::from_iter(writable.map(|binding| 4 * binding.words.len()));
        if let Launch::Draw(draw) = &workload.launch {
            let target_bytes = 16 * draw.size[0] as usize * draw.size[1] as usize;
            sizes.extend(vec![target_bytes; draw.colours.len() + usize::from(draw.has_depth)]);
        }
        let room = (MAX_BYTES / sizes.iter().sum::<usize>().max(1))
            .min(MAX_RESOURCES / sizes.len().max(1));
        // A CPU runs the copies in turn, so they would only add the overhead of their launches.
        let most = if self.device.info.is_cpu { 1 } else { room.min(MAX_COPIES) };
        let mut time = least_time(&mut self.job, shader)?;
        while time < TARGET_TIME && 2 * self.job.copies() <= most {
            (0..self.job.copies()).try_for_each(|_| self.job.add_copy()).map_err(failed)?;
            time = least_time(&mut self.job, shader)?;
        }
        if time < MIN_USEFUL_TIME {
            let message = "a run is so short that it is mostly overhead";
            let warning = Diagnostic::warning(codes::NOT_MEASURED, message);
            self.warnings.push(warning.with_help("give a larger grid"));
        }
        Ok(())
    }
}

impl fmt::Debug for Race<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entrants = self.entrants.len();
        f.debug_struct("Race").field("device", self.device).field("entrants", &entrants).finish()
    }
}

/// Whether a ratio is fit to report: its verdict is settled, and its interval is narrow.
pub(super) fn is_well_known(ratio: &Interval) -> bool {
    ratio.is_settled() && ratio.is_narrow()
}

pub(super) fn seconds(job: &mut Job<'_>, shader: Shader) -> Result<f64, Diagnostic> {
    job.run(shader).map(|time| time.as_secs_f64()).map_err(failed)
}

/// The least time of a few runs, since any one of them may be held up.
pub(super) fn least_time(job: &mut Job<'_>, shader: Shader) -> Result<Duration, Diagnostic> {
    const RUNS: usize = 8;
    (0..RUNS).try_fold(Duration::MAX, |least, _| Ok(job.run(shader).map_err(failed)?.min(least)))
}
