//! Telling what kind of file an input is, and reading it as a module.

use std::path::Path;

use clap::ValueEnum;
use pleach::ir::{Diagnostic, Module, Stage};

use crate::args::{CompileOptions, StageName};
use crate::frontend::{self, Request};
use crate::text::{self, Legacy};
use crate::{codes, session::Session};

/// A language that Pleach reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Kind {
    #[value(alias = "spv")]
    Spirv,
    #[value(alias = "pir")]
    Ir,
    Wgsl,
    #[value(alias = "hlsli", alias = "fx", alias = "fxh")]
    Hlsl,
    Glsl,
}

impl Kind {
    /// The kind that an extension tells. GLSL may have the name of its stage as its extension.
    pub(crate) fn from_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?;
        Self::from_str(extension, true).ok().or(stage_of_extension(path).map(|_| Self::Glsl))
    }

    /// Whether people write shaders in it.
    pub(crate) fn is_source(self) -> bool {
        matches!(self, Self::Wgsl | Self::Hlsl | Self::Glsl)
    }
}

/// The stage that an extension such as `.frag` names.
pub(crate) fn stage_of_extension(path: &Path) -> Option<Stage> {
    StageName::from_str(path.extension()?.to_str()?, true).ok().map(Stage::from)
}

/// An input, as read.
pub(crate) struct Loaded {
    pub(crate) module: Module,
    pub(crate) kind: Kind,
    pub(crate) has_own_lines: bool,
}

/// Reads an input of any kind. Its texts and its front end's warnings go to `session`.
pub(crate) fn load(
    path: &Path,
    options: &CompileOptions,
    locate: bool,
    session: &mut Session,
) -> Result<Loaded, Vec<Diagnostic>> {
    let bytes = text::read_bytes(path).map_err(|error| vec![error])?;
    let told = options.source.language.or(Kind::from_path(path));
    let (kind, text) = identify(&bytes, told, &session.name).map_err(|error| vec![error])?;
    let names_sources = || text.lines().any(|line| line.starts_with("file "));
    let has_own_lines = kind.is_source() || kind == Kind::Ir && locate && !names_sources();
    let module = match kind {
        Kind::Spirv => pleach::frontend_spirv::read_bytes(&bytes),
        Kind::Ir if has_own_lines => Module::parse_located(&session.name, &text),
        Kind::Ir => text.parse(),
        Kind::Wgsl => read_wgsl(&text, &session.name, options),
        Kind::Hlsl | Kind::Glsl => {
            let from_name =
                stage_of_extension(path).or(stage_of_extension(&path.with_extension("")));
            let request = Request {
                path: Path::new(if path == "-" { "<stdin>".as_ref() } else { path.as_os_str() }),
                kind,
                stage: options.target.stage().or(options.stage.map(Stage::from)).or(from_name),
                entry: options.entry.as_deref(),
                target: &options.target,
                options: &options.source,
            };
            let module = frontend::translate(&request, text, session)?;
            return Ok(Loaded { module, kind, has_own_lines });
        }
    };
    if kind != Kind::Spirv {
        session.sources.add(&session.name, text);
    }
    let module = module.map_err(|error| vec![error])?;
    session.sources.add_embedded(&module);
    Ok(Loaded { module, kind, has_own_lines })
}

/// The kind of an input and, unless it is SPIR-V, its text. Contents count for more than names.
fn identify(bytes: &[u8], told: Option<Kind>, name: &str) -> Result<(Kind, String), Diagnostic> {
    let wrong = |what: &str, help: &str| {
        Err(Diagnostic::error(codes::WRONG_KIND, format!("{name} is {what}")).with_help(help))
    };
    let recompile = "give its HLSL source, or SPIR-V from `dxc -spirv`";
    match bytes {
        [0x03, 0x02, 0x23, 0x07, ..] | [0x07, 0x23, 0x02, 0x03, ..] => {
            return Ok((Kind::Spirv, String::new()));
        }
        [b'D', b'X', b'B', b'C', ..] if has_chunk(bytes, b"DXIL") => {
            return wrong("DXIL, which Pleach does not read", recompile);
        }
        [b'B', b'C', 0xC0, 0xDE, ..] => return wrong("LLVM bitcode or bare DXIL", recompile),
        [b'D', b'X', b'B', b'C', ..] => {
            return wrong("a DXBC container, which Pleach writes but does not read", recompile);
        }
        [_, 1..=3, 0xFE | 0xFF, 0xFF, ..] => return wrong("Direct3D 9 bytecode", recompile),
        _ => {}
    }
    let text = match text::decode(bytes, name, Legacy::Anywhere) {
        Err(_) if told == Some(Kind::Spirv) => return Ok((Kind::Spirv, String::new())),
        decoded => decoded?,
    };
    let is_comment = |line: &&str| line.is_empty() || line.starts_with([';', '/']);
    let first = text.lines().map(str::trim).find(|line| !is_comment(line)).unwrap_or_default();
    let kind = match told {
        _ if text.trim().is_empty() => return wrong("empty", "check the step that made it"),
        _ if first.starts_with("OpCapability ") => {
            return wrong("SPIR-V assembly, not a binary", "assemble it with `spirv-as`");
        }
        _ if pleach::ir::Target::from_name(first).is_some_and(|found| found.stage().is_some()) => {
            return wrong("Direct3D assembly, which Pleach writes but does not read", recompile);
        }
        _ if first.starts_with("version https://git-lfs") => {
            return wrong("a Git LFS pointer", "fetch the file with `git lfs pull`");
        }
        Some(kind) if kind != Kind::Spirv => kind,
        _ if first.starts_with(IR_MARK) => Kind::Ir,
        Some(_) => return wrong("text, not a SPIR-V binary", "give its language with -x"),
        None if first.starts_with("#version") => Kind::Glsl,
        None if ["@fragment", "@vertex", "@compute"].iter().any(|at| text.contains(at)) => {
            Kind::Wgsl
        }
        None => {
            return wrong(
                "text in a language that its name does not tell",
                "name it .pir, .wgsl, .hlsl or .glsl, or give its language with -x",
            );
        }
    };
    if kind == Kind::Ir {
        // Names are strings there, and a guess at their code page would reach the output.
        text::decode(bytes, name, Legacy::InComments(IR_COMMENT))?;
    }
    Ok((kind, text))
}

/// The word that the text form of the IR starts with, and what starts a comment there.
const IR_MARK: &str = "pir ";
const IR_COMMENT: &str = ";";

/// Whether a DXBC container has a chunk with this tag.
fn has_chunk(container: &[u8], tag: &[u8]) -> bool {
    const CHUNK_COUNT: usize = 7;
    let words = container.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word) as usize);
    let mut words = words.skip(CHUNK_COUNT);
    let count = words.next().unwrap_or(0);
    words.take(count).any(|at| container.get(at..).is_some_and(|chunk| chunk.starts_with(tag)))
}

#[cfg(feature = "wgsl")]
fn read_wgsl(text: &str, name: &str, options: &CompileOptions) -> Result<Module, Diagnostic> {
    let mut wgsl = pleach::wgsl::Options::default();
    wgsl.file_name = name.into();
    wgsl.bounds_checks = options.source.bounds_checks;
    for (key, value) in &options.spec_values {
        let number = value.parse().ok().or(value.parse::<bool>().ok().map(f64::from));
        let error = || Diagnostic::error(codes::USAGE, format!("`{value}` is no number or bool"));
        wgsl.overrides.push((key.clone(), number.ok_or_else(error)?));
    }
    let mut module = pleach::wgsl::read(text, &wgsl)?;
    if pleach::emits_dxbc(&options.target) {
        frontend::demote_discards(&mut module);
    }
    Ok(module)
}

#[cfg(not(feature = "wgsl"))]
fn read_wgsl(_: &str, name: &str, _: &CompileOptions) -> Result<Module, Diagnostic> {
    Err(Diagnostic::error(codes::WRONG_KIND, format!("{name} is WGSL"))
        .with_help("build pleach with its `wgsl` feature"))
}
