//! Reads HLSL into Pleach IR, with the meaning that FXC gives it.
//!
//! ```
//! use pleach_frontend_hlsl::{Options, translate};
//!
//! let text = "float main(float x : X) : SV_Target { [branch] if (x) { x = sqrt(x); } return x; }";
//! let translation = translate("root.hlsl", text, &Options::default(), &mut ());
//! let module = translation.into_output().expect("the shader has no errors");
//! assert!(module.to_string().contains("[branch"));
//! ```
//!
//! # Phases
//!
//! | Folder | Takes | Gives |
//! |---|---|---|
//! | `preprocess` | text | tokens, with includes and macros expanded |
//! | `parse` | tokens | a flat list of items, with expressions in postfix order |
//! | `check` | items | typed code for each function, with every conversion spelled out |
//! | `build` | typed code | IR for one entry point and all that it reaches |
//!
//! HLSL has no short circuit, so an expression is straight-line code. The checker and the builder
//! are therefore loops over flat lists. Only the preprocessor and the parser recurse on the source's
//! nesting, and no deeper than the [`limits`].

mod build;
mod check;
pub mod codes;
#[cfg(feature = "_foreign")]
#[doc(hidden)]
pub mod foreign;
mod intrinsics;
pub mod limits;
mod names;
mod options;
mod parse;
mod preprocess;
mod source;

use pleach_ir::{Diagnostic, Module, Severity};

use names::Names;
pub use options::Options;
use source::Sources;
pub use source::{Include, Includes, Source};

/// What became of a source.
#[derive(Clone, Debug)]
pub struct Translation<T = Module> {
    output: Option<T>,
    diagnostics: Vec<Diagnostic>,
}

impl<T> Translation<T> {
    /// The errors and warnings, in the order in which they were found.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The result to keep, or else all diagnostics.
    pub fn into_output(self) -> Result<T, Vec<Diagnostic>> {
        self.output.ok_or(self.diagnostics)
    }
}

/// Translates the entry point of `options`. `name` is how diagnostics call the file that holds `text`.
pub fn translate(
    name: &str,
    text: &str,
    options: &Options,
    includes: &mut dyn Includes,
) -> Translation {
    Session::run(|session| {
        let expanded = preprocess::run(session, Source::new(name, text), options, includes);
        session.check_no_errors()?;
        let syntax = parse::run(session, &expanded);
        // Each form of the source is freed once the next is made, so that later phases reuse its memory.
        drop(expanded);
        session.check_no_errors()?;
        let program = check::run(session, &syntax, options);
        drop(syntax);
        session.check_no_errors()?;
        build::run(session, &program, options)
    })
}

/// Expands the includes and macros of a source. The result has `#line` directives.
pub fn preprocess(
    name: &str,
    text: &str,
    options: &Options,
    includes: &mut dyn Includes,
) -> Translation<String> {
    Session::run(|session| {
        let expanded = preprocess::run(session, Source::new(name, text), options, includes);
        Ok(preprocess::print(session, &expanded))
    })
}

/// The sign that a step has failed, and that its error is recorded.
#[derive(Clone, Copy, Debug)]
struct Reported;

/// What all phases share.
#[derive(Default)]
struct Session {
    names: Names,
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
    errors: usize,
}

impl Session {
    fn run<T>(phases: impl FnOnce(&mut Self) -> Result<T, Reported>) -> Translation<T> {
        let mut session = Self::default();
        let output = phases(&mut session).ok().filter(|_| session.errors == 0);
        Translation { output, diagnostics: session.diagnostics }
    }

    fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        let is_error = diagnostic.severity() == Severity::Error;
        let warnings = self.diagnostics.len().saturating_sub(self.errors);
        if if is_error { self.errors } else { warnings } < limits::DIAGNOSTICS {
            self.diagnostics.push(diagnostic);
            self.errors += usize::from(is_error);
        }
        Reported
    }

    /// Whether further errors would be dropped, so that a phase may as well stop.
    fn has_given_up(&self) -> bool {
        self.errors >= limits::DIAGNOSTICS
    }

    fn check_no_errors(&self) -> Result<(), Reported> {
        if self.errors == 0 { Ok(()) } else { Err(Reported) }
    }
}
