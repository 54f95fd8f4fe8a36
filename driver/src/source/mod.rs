//! Shaders as people save them: their language, their encoding and their includes.
//!
//! Text may be UTF-8, UTF-16 or UTF-32, with any line endings, and with bytes of a legacy code page
//! in comments. Nothing here opens a file, but for what the `fs` feature adds.

#[cfg(feature = "fs")]
mod files;
mod includes;
mod language;
mod options;
mod text;
mod texts;

use std::path::{Path, PathBuf};

#[cfg(feature = "fs")]
pub use files::{CanonicalPaths, Folders, read_file};
pub use includes::{IncludeRequest, IncludedFile, Includes};
pub(crate) use language::identify;
pub use language::{Language, stage_of_extension};
#[cfg(feature = "external")]
pub use options::ExternalCompilers;
pub use options::SourceOptions;
pub(crate) use text::name_file;
pub use text::{decode_text, parse_settings, printable};
pub use texts::SourceTexts;

/// The contents of a shader's file, in any [`Language`].
///
/// ```
/// let text = "pir 1\n entry Vertex @main\n func @main() {\n }";
/// let parsed = pleach::read(pleach::Source::new("empty.pir", text), &Default::default())?;
/// assert_eq!(parsed.language(), pleach::source::Language::Ir);
/// # Ok::<(), pleach::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) bytes: &'a [u8],
    pub(crate) language: Option<Language>,
}

impl<'a> Source<'a> {
    /// The source with these contents. No file need exist at `path`: it names the source in
    /// messages, tells its language and perhaps its stage, and is where includes start from.
    pub fn new(
        path: &'a (impl AsRef<Path> + ?Sized),
        contents: &'a (impl AsRef<[u8]> + ?Sized),
    ) -> Self {
        let path = path.as_ref();
        Self { path, bytes: contents.as_ref(), language: Language::from_path(path) }
    }

    /// Says what language it is in, whatever its extension.
    #[must_use]
    pub fn with_language(mut self, language: Language) -> Self {
        self.language = Some(language);
        self
    }
}

/// What is kept of an input beside its module.
#[derive(Clone, Debug)]
pub(crate) struct Provenance {
    pub(crate) language: Language,
    /// Whether the module's locations are lines of the input itself, and not ones that it carried.
    pub(crate) has_own_lines: bool,
    pub(crate) texts: SourceTexts,
    pub(crate) included: Vec<PathBuf>,
}
