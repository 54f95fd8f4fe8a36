//! Tuning one shader: the search, the race that confirms it, and the account of what was found.

use std::fmt::Write;
use std::sync::Arc;

use pleach_interp::codes::WRONG_RESULT;
use pleach_ir::{Diagnostic, Severity};
use pleach_passes::{DecisionsFile, Policy, Report, Settings};

use super::race::is_well_known;
use super::results::Agreement;
use super::search::{Search, Trials};
use super::{
    Device, DeviceInfo, Interval, Meter, Progress, Race, TimingOptions, Trial, Verdict,
    cannot_time, words,
};
use crate::source::SourceTexts;
use crate::{Compiled, Error, ErrorKind, Input, Options, compile};

/// What tuning found.
#[derive(Clone, Debug)]
pub struct Tuning(Compiled<Findings>);

#[derive(Clone, Debug)]
struct Findings {
    device: DeviceInfo,
    invocations: usize,
    agreement: Agreement,
    decisions: DecisionsFile,
    trials: Vec<Trial>,
    untried: usize,
    baseline_seconds: Interval,
    gain: Option<Interval>,
}

impl Tuning {
    /// The best decisions. Without a [`gain`](Self::gain), they are those that the options gave anyway.
    pub fn decisions(&self) -> &DecisionsFile {
        &self.0.output.decisions
    }

    /// The time with the best decisions over that without tuning, from a race of its own after the
    /// search. `None` if nothing was faster beyond the noise.
    pub fn gain(&self) -> Option<Interval> {
        self.0.output.gain
    }

    /// Each change that was tried, in order.
    pub fn trials(&self) -> &[Trial] {
        &self.0.output.trials
    }

    /// What the passes reported without tuning. Its diagnostics also hold those of the timing.
    pub fn report(&self) -> &Report {
        self.0.report()
    }

    /// The source texts that its diagnostics point into.
    pub fn texts(&self) -> &SourceTexts {
        self.0.texts()
    }

    /// An account for a terminal. Its last line is the result.
    pub fn to_text(&self) -> String {
        self.0.output.to_text()
    }
}

impl Findings {
    fn to_text(&self) -> String {
        let Self { device, invocations, agreement: Agreement { defined, same }, .. } = self;
        let show = |Interval { low, median, high }: Interval, unit| {
            format!("{median:.3} {unit} ({low:.3} to {high:.3}{})", device.caveat())
        };
        let mut text = format!(
            "timed on {device}\n\
             of {defined} results, {same} are as in the interpreter\n\
             without tuning: {} for {invocations} invocations\n",
            show(self.baseline_seconds.scaled(1e3), "ms"),
        );
        for Trial { scope, form, ratio } in &self.trials {
            let outcome = match ratio {
                Ok(ratio) => {
                    let verdict = match ratio.verdict() {
                        Verdict::Faster => "faster",
                        Verdict::Slower => "slower",
                        Verdict::Tie if ratio.is_settled() => "a tie",
                        Verdict::Tie => "a tie within the noise",
                    };
                    format!("{verdict}, {}", show(*ratio, "of the time"))
                }
                Err(why) => format!("not timed: {}", why.message()),
            };
            _ = writeln!(text, "  {scope} as {form}: {outcome}");
        }
        if self.untried > 0 {
            _ = writeln!(text, "  {} more were not tried, since the trials ran out", self.untried);
        }
        let timed = self.trials.iter().filter_map(|trial| trial.ratio.as_ref().ok());
        let verdicts = Vec::from_iter(timed.map(Interval::verdict));
        let result = match self.gain {
            Some(ratio) => &format!("tuned: {}", show(ratio, "of the time")),
            None if self.trials.len() + self.untried == 0 => "unchanged: there is no other form",
            None if verdicts.is_empty() => "unchanged: no other form was timed",
            None if verdicts.iter().all(|&verdict| verdict == Verdict::Slower) => {
                "unchanged: every other form that was timed is slower"
            }
            None => "tie: nothing is faster beyond the noise",
        };
        text + result + "\n"
    }
}

/// Times other forms of the decisions of a compute or pixel shader on a device, and finds the fastest.
pub fn tune<'a>(
    input: impl Into<Input<'a>>,
    options: &Options,
    how: &TimingOptions,
    device: &Device,
    on_progress: &mut dyn FnMut(Progress),
) -> Result<Tuning, Error> {
    let mut meter = Meter::start(on_progress);
    meter.report(0, 1);
    let mut race = Race::new(input, options, how, device)?;
    let found = search(&mut race, how.max_trials, device, &mut meter);
    let Race { mut baseline, mut warnings, .. } = race;
    baseline.report.diagnostics.append(&mut warnings);
    match found {
        Ok(findings) => baseline.map(|_| findings).checked(ErrorKind::Run).map(Tuning),
        Err(error) => Err(baseline.refused(ErrorKind::Run, error)),
    }
}

fn search(
    race: &mut Race<'_>,
    max_trials: usize,
    device: &Device,
    meter: &mut Meter<'_>,
) -> Result<Findings, Diagnostic> {
    let mut search = Search::new(race.baseline.clone());
    // Beside the trials, the start is a step and so is the last race.
    search.run(max_trials, race, |done, total| meter.report(done + 1, total + 2))?;
    let steps = search.trials.len() + 2;
    meter.report(steps - 1, steps);
    let mut refusals = search.trials.iter().filter_map(|it| Some((it, it.ratio.as_ref().err()?)));
    if let Some((trial, why)) = refusals.find(|(_, why)| why.code() == WRONG_RESULT) {
        let note = format!("that is with {} as {}, which was not timed", trial.scope, trial.form);
        race.warnings.push(why.clone().with_severity(Severity::Warning).with_note(note));
    }

    // The search keeps whatever was lucky, so only a new race can say how much it gained. It times
    // the code that the file gives.
    let blank = DecisionsFile::new(race.subject.parsed.module());
    let file = |version: &Compiled| blank.clone().with_decisions(version.decisions());
    let best = race.compile_with(|settings| settings.decisions = Some(file(&search.best)))?;
    let is_changed = words(&search.best) != words(&race.baseline);
    let mut entrants = vec![0];
    entrants
        .extend(is_changed.then(|| race.enter_module(words(&best), best.module())).transpose()?);
    let times = race.time_some(&entrants, is_well_known, drop)?;
    let gain = is_changed.then(|| times.ratio(1, 0)).filter(|it| it.verdict() == Verdict::Faster);
    meter.report(steps, steps);
    Ok(Findings {
        device: device.info.clone(),
        invocations: race.invocations(),
        agreement: race.agreement(),
        decisions: file(if gain.is_some() { &best } else { &race.baseline }),
        untried: search.pending().len(),
        trials: search.trials,
        baseline_seconds: times.seconds(0),
        gain,
    })
}

impl Race<'_> {
    /// Compiles the shader with other steering than that of the options.
    fn compile_with(&self, steer: impl FnOnce(&mut Settings)) -> Result<Compiled, Diagnostic> {
        let mut options = self.subject.options.clone();
        (options.settings.policy, options.settings.decisions) = (None, None);
        steer(&mut options.settings);
        compile(self.subject.parsed.clone(), &options).map_err(|error| error.diagnostic().clone())
    }
}

impl Trials for Race<'_> {
    fn compile(&mut self, policy: Arc<dyn Policy>) -> Result<Compiled, Diagnostic> {
        self.compile_with(|settings| settings.policy = Some(policy))
    }

    fn race(&mut self, holder: &Compiled, challenger: &Compiled) -> Result<Interval, Diagnostic> {
        if words(holder) == words(challenger) {
            return Err(cannot_time("it gives the same code"));
        }
        let mut enter = |version: &Compiled| self.enter_module(words(version), version.module());
        let entrants = [enter(holder)?, enter(challenger)?];
        Ok(self.time_some(&entrants, Interval::is_settled, drop)?.ratio(1, 0))
    }
}
