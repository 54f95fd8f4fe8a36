//! Watching the passes for `--print-after`, `--time-passes` and `--stats`.

use std::fmt::Write as _;
use std::io::Write as _;
use std::time::{Duration, Instant};

use pleach::ir::Module;
use pleach::passes::{Observer, Pass, Statistic};
use pleach::source::printable;

use crate::args::WatchOptions;

/// Times the steps of one input, and keeps the IR after the passes that were asked for.
pub(crate) struct Watcher<'a> {
    input_name: String,
    print_after: &'a [String],
    /// When the current step began, if `--time-passes` is on.
    start: Option<Instant>,
    /// What `--print-after` has to print.
    pub(crate) log: String,
    pub(crate) times: Times,
}

impl<'a> Watcher<'a> {
    pub(crate) fn new(input_name: &str, options: &'a WatchOptions) -> Self {
        Self {
            input_name: printable(input_name),
            print_after: &options.print_after,
            start: options.time_passes.then(Instant::now),
            log: String::new(),
            times: Times::default(),
        }
    }

    pub(crate) fn begin_step(&mut self) {
        self.start = self.start.map(|_| Instant::now());
    }

    /// Counts the time since the step began, or since the last pass within it, under this name.
    pub(crate) fn end_step(&mut self, name: &str) {
        if let Some(start) = self.start {
            self.times.add(name, start.elapsed());
        }
    }
}

impl Observer for Watcher<'_> {
    fn before(&mut self, _: &dyn Pass, _: &Module) {
        self.begin_step();
    }

    fn after(&mut self, pass: &dyn Pass, module: &Module) {
        self.end_step(pass.name());
        if self.print_after.iter().any(|wanted| wanted == "all" || wanted == pass.name()) {
            _ = writeln!(self.log, "; {} after {}\n{module}", self.input_name, pass.name());
        }
        self.begin_step();
    }
}

/// The time of each step, in the order in which they first ran.
#[derive(Default)]
pub(crate) struct Times(Vec<(String, Duration)>);

impl Times {
    fn add(&mut self, step: &str, time: Duration) {
        match self.0.iter_mut().find(|(known, _)| known == step) {
            Some((_, sum)) => *sum += time,
            None => self.0.push((step.into(), time)),
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(step, time)| self.add(step, *time));
    }

    pub(crate) fn print(&self) {
        let total: Duration = self.0.iter().map(|(_, time)| *time).sum();
        let rows = self.0.iter().map(|(step, time)| (&**step, *time)).chain([("total", total)]);
        for (step, time) in rows {
            let share = 100.0 * time.div_duration_f64(total.max(Duration::from_nanos(1)));
            let milliseconds = time.as_secs_f64() * 1e3;
            _ = writeln!(std::io::stderr(), "{milliseconds:>10.3} ms {share:>5.1}%  {step}");
        }
    }
}

/// The counts of the passes, in the order in which they first arose.
#[derive(Default)]
pub(crate) struct Statistics(Vec<Statistic>);

impl Statistics {
    pub(crate) fn add(&mut self, statistics: &[Statistic]) {
        for new in statistics {
            match self.0.iter_mut().find(|old| old.pass == new.pass && old.what == new.what) {
                Some(old) => old.count += new.count,
                None => self.0.push(new.clone()),
            }
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.add(&other.0);
    }

    pub(crate) fn print(&self) {
        let width = self.0.iter().map(|row| row.pass.len()).max().unwrap_or(0);
        for Statistic { pass, what, count, .. } in &self.0 {
            _ = writeln!(std::io::stderr(), "{count:>10}  {pass:width$}  {what}");
        }
    }
}
