//! Telling what language a file is in, from its name and its contents.

use std::path::Path;

use pleach_ir::{Diagnostic, Stage};

use super::text::{self, Legacy};
use crate::codes;

/// A language that Pleach reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Language {
    /// A SPIR-V binary.
    Spirv,
    /// The text form of Pleach's IR.
    Ir,
    /// WebGPU's language.
    Wgsl,
    /// Direct3D's language.
    Hlsl,
    /// OpenGL's and Vulkan's language.
    Glsl,
}

/// The names of each language, which are also its extensions. The usual one is first.
const LANGUAGES: [(Language, &[&str]); 5] = [
    (Language::Spirv, &["spirv", "spv"]),
    (Language::Ir, &["ir", "pir"]),
    (Language::Wgsl, &["wgsl"]),
    (Language::Hlsl, &["hlsl", "hlsli", "fx", "fxh"]),
    (Language::Glsl, &["glsl"]),
];

/// The names of each stage, which are also extensions of GLSL.
const STAGES: [(Stage, &[&str]); 6] = [
    (Stage::Vertex, &["vertex", "vert"]),
    (Stage::Fragment, &["fragment", "frag", "pixel"]),
    (Stage::Geometry, &["geometry", "geom"]),
    (Stage::GLCompute, &["compute", "comp"]),
    (Stage::TessellationControl, &["hull", "tesc"]),
    (Stage::TessellationEvaluation, &["domain", "tese"]),
];

fn look_up<T: Copy>(table: &[(T, &[&str])], name: &str) -> Option<T> {
    let has_name = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    table.iter().find(|(_, names)| has_name(names)).map(|&(item, _)| item)
}

impl Language {
    /// The language with this name or extension, in any letter case: `hlsl`, `fx`, `spv`.
    pub fn from_name(name: &str) -> Option<Self> {
        look_up(&LANGUAGES, name)
    }

    /// The language that an extension tells. GLSL may have the name of its stage as its extension.
    pub fn from_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?;
        Self::from_name(extension).or(stage_of_extension(path).map(|_| Self::Glsl))
    }

    /// Whether people write shaders in it, as they do not in SPIR-V or IR.
    #[doc(hidden)]
    pub fn is_high_level(self) -> bool {
        !matches!(self, Self::Spirv | Self::Ir)
    }
}

/// The stage that an extension such as `.frag` names.
#[doc(hidden)]
pub fn stage_of_extension(path: &Path) -> Option<Stage> {
    look_up(&STAGES, path.extension()?.to_str()?)
}

/// The language of an input and, unless it is SPIR-V, its text. Contents count for more than names.
pub(crate) fn identify(
    bytes: &[u8],
    told: Option<Language>,
    name: &str,
) -> Result<(Language, String), Diagnostic> {
    text::check_size(bytes, name)?;
    let wrong = |what: &str, help: &str| {
        Err(Diagnostic::error(codes::WRONG_KIND, format!("{name} is {what}")).with_help(help))
    };
    let recompile = "give its HLSL source, or SPIR-V from `dxc -spirv`";
    match bytes {
        [0x03, 0x02, 0x23, 0x07, ..] | [0x07, 0x23, 0x02, 0x03, ..] => {
            return Ok((Language::Spirv, String::new()));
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
        Err(_) if told == Some(Language::Spirv) => return Ok((Language::Spirv, String::new())),
        decoded => decoded?,
    };
    let is_comment = |line: &&str| line.is_empty() || line.starts_with([';', '/']);
    let first = text.lines().map(str::trim).find(|line| !is_comment(line)).unwrap_or_default();
    let language = match told {
        _ if text.trim().is_empty() => return wrong("empty", "check the step that made it"),
        _ if first.starts_with("OpCapability ") => {
            return wrong("SPIR-V assembly, not a binary", "assemble it with `spirv-as`");
        }
        _ if pleach_ir::Target::from_name(first).is_some_and(|found| found.stage().is_some()) => {
            return wrong("Direct3D assembly, which Pleach writes but does not read", recompile);
        }
        _ if first.starts_with("version https://git-lfs") => {
            return wrong("a Git LFS pointer", "fetch the file with `git lfs pull`");
        }
        Some(language) if language != Language::Spirv => language,
        _ if first.starts_with(IR_MARK) => Language::Ir,
        Some(_) => return wrong("text, not a SPIR-V binary", "say what language it is in"),
        None if first.starts_with("#version") => Language::Glsl,
        None if ["@fragment", "@vertex", "@compute"].iter().any(|at| text.contains(at)) => {
            Language::Wgsl
        }
        None => {
            return wrong(
                "text in a language that its name does not tell",
                "name it .pir, .wgsl, .hlsl or .glsl, or say what language it is in",
            );
        }
    };
    if language == Language::Ir {
        // Names are strings there, and a guess at their code page would reach the output.
        text::decode(bytes, name, Legacy::InComments(IR_COMMENT))?;
    }
    Ok((language, text))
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
