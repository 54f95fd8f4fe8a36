//! Errors and warnings, as data. Rendering them beside the source is the caller's job.

use std::fmt;

/// The stable name of a kind of diagnostic. Each crate lists its own with [`codes!`](macro@crate::codes).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    name: &'static str,
    meaning: &'static str,
}

impl Code {
    /// A code with its name, in lower case with hyphens, and a sentence on what it means.
    pub const fn new(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning }
    }

    /// Its name, such as `gradient-in-branch`.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// What it means, for the manual.
    pub const fn meaning(self) -> &'static str {
        self.meaning
    }
}

/// Declares a constant for each [`Code`], and `ALL` to list them.
///
/// ```
/// mod codes {
///     pleach_ir::codes! {
///         TOO_SHINY "too-shiny" "The shader reflects more light than it receives.";
///     }
/// }
/// assert_eq!(codes::ALL, [codes::TOO_SHINY]);
/// ```
#[macro_export]
macro_rules! codes {
    ($($constant:ident $name:literal $meaning:literal;)*) => {
        $(#[doc = $meaning] pub const $constant: $crate::Code = $crate::Code::new($name, $meaning);)*
        /// Every code above.
        pub const ALL: &[$crate::Code] = &[$($constant),*];
    };
}

/// How bad a diagnostic is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// The output is produced, but may not be what the author meant.
    Warning,
    /// There is no output.
    Error,
    /// Something to know that asks for no change. It ranks below a warning, and is never denied.
    Note = -1,
}

impl Severity {
    /// `error`, `warning` or `note`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Error => "error",
            Self::Note => "note",
        }
    }
}

/// Where in an input something is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Place {
    /// A line of text.
    #[non_exhaustive]
    Source {
        /// The name of the file; empty for the text that was being parsed.
        file: String,
        /// The line, from 1.
        line: u32,
        /// The column in characters, from 1; 0 if it is not known.
        column: u32,
    },
    /// An offset into a binary, in 32-bit words.
    Word(usize),
}

impl Place {
    /// The given line and column of `file`.
    pub fn source(file: impl Into<String>, line: u32, column: u32) -> Self {
        Self::Source { file: file.into(), line, column }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Source { file, line, column } => {
                let prefix = if file.is_empty() { "line " } else { ":" };
                write!(f, "{file}{prefix}{line}")?;
                if *column > 0 { write!(f, ":{column}") } else { Ok(()) }
            }
            Self::Word(offset) => write!(f, "word {offset}"),
        }
    }
}

/// A remark about one thing in the input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Label {
    /// Where the thing is, if the input says.
    pub place: Option<Place>,
    /// The remark, which makes sense without the place too.
    pub message: String,
}

/// An error, a warning or a note.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic(Box<Contents>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Contents {
    severity: Severity,
    code: Code,
    message: String,
    labels: Vec<Label>,
    notes: Vec<String>,
    help: Option<String>,
}

impl Diagnostic {
    /// An error. The message starts in lower case and has no full stop.
    pub fn error(code: Code, message: impl Into<String>) -> Self {
        let (severity, message) = (Severity::Error, message.into());
        Self(Box::new(Contents {
            severity,
            code,
            message,
            labels: Vec::new(),
            notes: Vec::new(),
            help: None,
        }))
    }

    /// A warning.
    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self::error(code, message).with_severity(Severity::Warning)
    }

    /// A [note](Severity::Note).
    pub fn note(code: Code, message: impl Into<String>) -> Self {
        Self::error(code, message).with_severity(Severity::Note)
    }

    /// Replaces its message.
    #[must_use]
    pub fn with_message(mut self, message: impl Into<String>) -> Self {
        self.0.message = message.into();
        self
    }

    /// Renames the file of each label, as for a text that was parsed without its name.
    #[doc(hidden)]
    #[must_use]
    pub fn with_file_names(mut self, mut rename: impl FnMut(&str) -> String) -> Self {
        for label in &mut self.0.labels {
            if let Some(Place::Source { file, .. }) = &mut label.place {
                *file = rename(file);
            }
        }
        self
    }

    /// Changes how bad it is.
    #[must_use]
    pub fn with_severity(mut self, severity: Severity) -> Self {
        self.0.severity = severity;
        self
    }

    /// Points at something. The first label is the main one.
    #[must_use]
    pub fn with_label(
        mut self,
        place: impl Into<Option<Place>>,
        message: impl Into<String>,
    ) -> Self {
        self.0.labels.push(Label { place: place.into(), message: message.into() });
        self
    }

    /// Adds a fact that has no place.
    #[must_use]
    pub fn with_note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    /// Says what to do.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// How bad it is.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// Its kind.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What it points at, the main thing first.
    pub fn labels(&self) -> &[Label] {
        &self.0.labels
    }

    /// Further facts.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// What to do.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}[{}]: {}", self.severity().name(), self.code().name(), self.message())?;
        for Label { place, message } in self.labels() {
            match place {
                Some(place) => write!(f, "\n  {place}: {message}")?,
                None => write!(f, "\n  {message}")?,
            }
        }
        self.notes().iter().try_for_each(|note| write!(f, "\n  note: {note}"))?;
        self.help().map_or(Ok(()), |help| write!(f, "\n  help: {help}"))
    }
}

impl std::error::Error for Diagnostic {}
