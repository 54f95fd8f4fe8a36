//! Why a compilation failed.

use std::fmt;

use pleach_ir::{Diagnostic, Module, Severity};
use pleach_passes::Report;

use crate::source::SourceTexts;

/// The step that refused a shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is malformed, past a limit, or not what the options ask for.
    Input,
    /// A pass refused it: a hint cannot be honoured, or a budget is exceeded.
    Passes,
    /// The back end cannot express it.
    Backend,
    /// There were only warnings, and [`Options::deny_warnings`](crate::Options) is set.
    DeniedWarnings,
    /// The interpreter or a device could not run it, or gave other results after the passes than before.
    Run,
}

/// A failed compilation, with all that was found out before it failed.
///
/// ```
/// let error = pleach::compile(&b"not SPIR-V"[..], &pleach::Options::default()).unwrap_err();
/// assert_eq!(error.kind(), pleach::ErrorKind::Input);
/// println!("{}", error.diagnostic().code().name());
/// ```
pub struct Error(Box<Contents>);

struct Contents {
    kind: ErrorKind,
    report: Report,
    module: Option<Module>,
    texts: SourceTexts,
}

impl Error {
    /// `report` must hold an error.
    pub(crate) fn new(
        kind: ErrorKind,
        report: Report,
        module: Option<Module>,
        texts: SourceTexts,
    ) -> Self {
        Self(Box::new(Contents { kind, report, module, texts }))
    }

    /// A failure with no report of the passes. `diagnostics` must hold an error.
    pub(crate) fn ahead_of_passes(
        kind: ErrorKind,
        diagnostics: Vec<Diagnostic>,
        texts: SourceTexts,
    ) -> Self {
        let mut report = Report::default();
        report.diagnostics = diagnostics;
        Self::new(kind, report, None, texts)
    }

    pub(crate) fn report_mut(&mut self) -> &mut Report {
        &mut self.0.report
    }

    /// Which step failed.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The first error.
    pub fn diagnostic(&self) -> &Diagnostic {
        self.0.report.error().expect("a failure has an error")
    }

    /// Every error and warning, in the order in which they arose.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0.report.diagnostics
    }

    /// What the passes reported, with the decisions made so far.
    pub fn report(&self) -> &Report {
        &self.0.report
    }

    /// The module as it then stood, if it was read. It may not verify.
    pub fn module(&self) -> Option<&Module> {
        self.0.module.as_ref()
    }

    /// The source texts that its diagnostics point into.
    pub fn texts(&self) -> &SourceTexts {
        &self.0.texts
    }
}

/// Makes an error of each warning, and leaves notes as they are. Returns whether there was any.
pub(crate) fn deny_warnings(diagnostics: &mut [Diagnostic]) -> bool {
    let mut found = false;
    for diagnostic in diagnostics {
        if diagnostic.severity() == Severity::Warning {
            *diagnostic = diagnostic.clone().with_severity(Severity::Error);
            found = true;
        }
    }
    found
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic().fmt(f)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {}
