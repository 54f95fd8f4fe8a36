//! What the command has to say about one input, held back so that inputs never interleave.

use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use pleach::ir::{Diagnostic, Severity};
use pleach::passes::Report;
pub(crate) use pleach::render::Style;
use pleach::source::{Language, SourceTexts};
use pleach::{Options, Parsed, Source, render::render};

use crate::args::WatchOptions;
use crate::watch::{Statistics, Times, Watcher};
use crate::{codes, files, flag_hints};

/// How the command ends. The worst of its inputs counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    #[default]
    Success = 0,
    Refused = 1,
    Usage = 2,
}

/// Why the work on an input stopped.
pub(crate) enum Failure {
    /// The library refused it. The error holds every diagnostic so far.
    Library(pleach::Error),
    /// A file could not be read or written.
    Other(Diagnostic),
}

impl From<pleach::Error> for Failure {
    fn from(error: pleach::Error) -> Self {
        Self::Library(error)
    }
}

impl From<Diagnostic> for Failure {
    fn from(error: Diagnostic) -> Self {
        Self::Other(error)
    }
}

/// The state of the work on one input.
pub(crate) struct Session<'a> {
    path: &'a Path,
    diagnostics: Vec<Diagnostic>,
    /// `None` unless `--stats` is on.
    statistics: Option<Statistics>,
    pub(crate) texts: SourceTexts,
    pub(crate) watcher: Watcher<'a>,
}

/// All that is left of a session.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) status: Status,
    pub(crate) messages: String,
    times: Times,
    statistics: Statistics,
}

/// What messages call an input.
pub(crate) fn display_path(path: &Path) -> &Path {
    if path == "-" { Path::new("<stdin>") } else { path }
}

impl<'a> Session<'a> {
    /// Does some work on an input. Whatever happens, the other inputs can go on.
    pub(crate) fn run(
        path: &'a Path,
        watching: &'a WatchOptions,
        style: Style,
        work: impl FnOnce(&mut Self) -> Result<(), Failure>,
    ) -> Outcome {
        let name = display_path(path).to_string_lossy();
        let watcher = Watcher::new(&name, watching);
        let texts = SourceTexts::new(name);
        let mut session = Self {
            path,
            diagnostics: Vec::new(),
            statistics: watching.stats.then(Statistics::default),
            texts,
            watcher,
        };
        match panic::catch_unwind(AssertUnwindSafe(|| work(&mut session))) {
            Ok(Ok(())) => {}
            Ok(Err(Failure::Library(error))) => {
                session.texts = error.texts().clone();
                session.take_report(error.report());
            }
            Ok(Err(Failure::Other(error))) => session.diagnostics.push(error),
            Err(_) => session.diagnostics.push(
                Diagnostic::error(codes::INTERNAL, "Pleach has a bug that this input shows")
                    .with_help("please report it, with the input and the command line"),
            ),
        }
        let outcome = Outcome::new(session.diagnostics, session.texts, style);
        let Watcher { log, times, .. } = session.watcher;
        Outcome {
            messages: log + &outcome.messages,
            times,
            statistics: session.statistics.unwrap_or_default(),
            ..outcome
        }
    }

    /// Reads the input as a module. `language` overrules its extension.
    pub(crate) fn read(
        &mut self,
        language: Option<Language>,
        options: &Options,
    ) -> Result<Parsed, Failure> {
        let path = self.path;
        let parsed = self.observed("(read)", |_| -> Result<_, Failure> {
            let bytes = files::read(path)?;
            let source = Source::new(display_path(path), &bytes);
            Ok(pleach::read(language.into_iter().fold(source, Source::with_language), options)?)
        })?;
        self.texts = parsed.texts().clone();
        Ok(parsed)
    }

    /// Does one step. The time that no pass within it takes is counted under `step`.
    pub(crate) fn observed<T>(
        &mut self,
        step: &str,
        work: impl FnOnce(&mut Watcher<'a>) -> T,
    ) -> T {
        self.watcher.begin_step();
        let result = work(&mut self.watcher);
        self.watcher.end_step(step);
        result
    }

    /// Keeps what a report has to say, for printing at the end.
    pub(crate) fn take_report(&mut self, report: &Report) {
        self.take_diagnostics(&report.diagnostics);
        if let Some(statistics) = &mut self.statistics {
            statistics.add(&report.statistics);
        }
    }

    pub(crate) fn take_diagnostics(&mut self, diagnostics: &[Diagnostic]) {
        self.diagnostics.extend_from_slice(diagnostics);
    }
}

impl Outcome {
    /// The outcome of these diagnostics. For what concerns no one input, `texts` has no name.
    pub(crate) fn new(diagnostics: Vec<Diagnostic>, mut texts: SourceTexts, style: Style) -> Self {
        let errors = diagnostics.iter().filter(|found| found.severity() == Severity::Error);
        let status = errors.map(|error| match error.code() {
            code if code == pleach::codes::USAGE => Status::Usage,
            _ => Status::Refused,
        });
        let status = status.max().unwrap_or_default();
        let labels = diagnostics.iter().flat_map(Diagnostic::labels);
        files::load_named_sources(labels.filter_map(|label| label.place.as_ref()), &mut texts);
        let diagnostics: Vec<_> = diagnostics.into_iter().map(flag_hints::with_flags).collect();
        Self { status, messages: render(&diagnostics, &texts, style), ..Self::default() }
    }

    /// Prints its messages. If standard error is closed, there is nobody left to tell.
    pub(crate) fn print(&self) -> Status {
        _ = std::io::stderr().write_all(self.messages.as_bytes());
        self.status
    }

    /// Prints its messages, and then the tables that were asked for.
    pub(crate) fn print_all(&self, watching: &WatchOptions) -> Status {
        self.print();
        if watching.stats {
            self.statistics.print();
        }
        if watching.time_passes {
            self.times.print();
        }
        self.status
    }

    /// Adds the status and the figures of another input, whose messages have been printed.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.status = self.status.max(other.status);
        self.times.merge(&other.times);
        self.statistics.merge(&other.statistics);
    }
}
