//! What a pass is, and what it reports.

use std::sync::Arc;

use pleach_ir::{Diagnostic, Module, Severity};

use crate::statistics::Counters;
use crate::util::settled::Settled;
use crate::{Decision, Settings, Statistic, Usage};

/// A step of a [`Pipeline`](crate::Pipeline).
pub trait Pass: Send + Sync {
    /// Its name in pipelines and traces.
    fn name(&self) -> &str;

    /// What it does, in a line.
    fn description(&self) -> &str {
        ""
    }

    /// Changes a verified module into another with the same meaning.
    ///
    /// An error ends the pipeline. To give several, use [`Context::diagnose`].
    fn run(&self, module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic>;
}

/// Lets a pointer to a pass stand for it, so that one chosen at run time, or one that the caller
/// keeps a share of, can go into a pipeline.
macro_rules! forward_pass {
    ($(impl$(<$generic:ident>)? for $pointer:ty;)*) => {$(
        impl$(<$generic: Pass + ?Sized>)? Pass for $pointer {
            fn name(&self) -> &str {
                (**self).name()
            }

            fn description(&self) -> &str {
                (**self).description()
            }

            fn run(&self, module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
                (**self).run(module, context)
            }
        }
    )*};
}

forward_pass! {
    impl for Box<dyn Pass>;
    impl for &dyn Pass;
    impl<P> for Arc<P>;
}

/// What a pass reads and writes beside the module.
#[derive(Debug)]
pub struct Context<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) report: Report,
    pub(crate) statistics: Counters,
    /// What `simplify` and `dead-code` need not look at again.
    pub(crate) settled: Settled,
}

impl<'a> Context<'a> {
    pub(crate) fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            report: Report::default(),
            statistics: Counters::default(),
            settled: Settled::default(),
        }
    }

    /// The caller's choices.
    pub fn settings(&self) -> &'a Settings {
        self.settings
    }

    /// What the passes have reported so far.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Counts things that the running pass did or declined to do, such as `"loops unrolled"`, for
    /// [`Report::statistics`] and the log.
    pub fn count(&mut self, what: &'static str, amount: usize) {
        self.statistics.add(what, amount);
    }

    /// Reports a warning, or an error that ends the pipeline after this pass. A repeat of a recent
    /// one, as from the copies of an unrolled loop, is dropped.
    pub fn diagnose(&mut self, diagnostic: Diagnostic) {
        const REMEMBERED: usize = 64;
        if !self.report.diagnostics.iter().rev().take(REMEMBERED).any(|seen| *seen == diagnostic) {
            self.report.diagnostics.push(diagnostic);
        }
    }
}

/// What a run of a pipeline has to say.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use = "it may hold errors"]
pub struct Report {
    /// Warnings and errors, in the order in which they arose.
    pub diagnostics: Vec<Diagnostic>,
    /// What became of each `if` and `switch`, innermost first.
    pub decisions: Vec<Decision>,
    /// How much the shader uses of each budget that the target has.
    pub budgets: Vec<Usage>,
    /// What each pass did, and what it declined to do, in the order in which each first happened.
    pub statistics: Vec<Statistic>,
    /// The name of the cost model that priced the decisions, or `None` if no pipeline has run.
    pub cost_model: Option<String>,
}

impl Report {
    /// The first error. If there is one, the pipeline stopped and the module is not fit to emit.
    pub fn error(&self) -> Option<&Diagnostic> {
        self.diagnostics.iter().find(|diagnostic| diagnostic.severity() == Severity::Error)
    }

    /// The report itself, or its first error.
    pub fn into_result(self) -> Result<Self, Diagnostic> {
        self.error().cloned().map_or(Ok(self), Err)
    }
}
