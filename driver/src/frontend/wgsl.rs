//! Reading WGSL, or a module of naga's.
//!
//! naga parses and validates the text, and writes SPIR-V, which Pleach then reads. A `discard`
//! becomes a `demote`, as WGSL specifies. For a SPIR-V target, [`compile`](crate::compile) makes it
//! a plain `discard` again where no gradient can follow, since that needs no device feature.

use std::{collections::HashSet, error::Error, thread};

use naga::back::{pipeline_constants::process_overrides, spv};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use pleach_ir::{Diagnostic, Header, Module, Place, limits};

use super::{discard, wrappers};
use crate::codes;

/// naga recurses on chains of operators and of `else`, so it gets a stack of its own. Only the part
/// that it touches takes memory.
const STACK_BYTES: usize = 512 << 20;

/// naga counts lines from the start for each instruction, so a longer text gets no source lines.
const MAX_BYTES_WITH_LINES: usize = 512 << 10;

/// The choices for reading WGSL.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The name by which source lines and diagnostics refer to the text.
    pub file_name: String,
    /// The values of `override` declarations, each by its name or by the number of its `@id`.
    pub overrides: Vec<(String, f64)>,
    /// Whether to clamp the indices of arrays, buffers and texels, as a browser must.
    pub bounds_checks: bool,
}

/// The module of a WGSL text, with every entry point and with source lines.
///
/// Positions are not flipped: on Vulkan, give the viewport a negative height.
///
/// ```
/// let text = "@fragment fn main() -> @location(0) vec4f { return vec4f(1); }";
/// let module = pleach::wgsl::read(text, &Default::default())?;
/// assert_eq!(module.entry_points()[0].name, "main");
/// # Ok::<(), pleach::ir::Diagnostic>(())
/// ```
pub fn read(text: &str, options: &Options) -> Result<Module, Diagnostic> {
    if text.len() > limits::INPUT_BYTES {
        let message = format!("the text is past the limit of {} bytes", limits::INPUT_BYTES);
        return Err(Diagnostic::error(codes::WGSL, message));
    }
    if let Some(line) = too_deep(text) {
        let message = format!("operators or `else` are chained more than {} deep", limits::NESTING);
        return Err(Diagnostic::error(codes::WGSL, message).with_label(
            Place::source(&options.file_name, line, 0),
            "the chain reaches this line",
        ));
    }
    read_with_naga(|| translate(parse(text, options)?, Some(text), options))
}

/// The module of one of naga's, which is validated first. It has no source lines.
///
/// Its `Kill` statements mean what WGSL's `discard` does, whatever language naga read.
pub(super) fn read_module(module: &naga::Module, options: &Options) -> Result<Module, Diagnostic> {
    read_with_naga(|| translate(module.clone(), None, options))
}

/// What naga makes of a shader.
struct Translation {
    words: Vec<u32>,
    /// The names of the types that the shader declares.
    type_names: HashSet<String>,
}

/// Runs naga on a large stack, and reads the SPIR-V that it writes.
fn read_with_naga(
    translate: impl Fn() -> Result<Translation, Diagnostic> + Copy + Send,
) -> Result<Module, Diagnostic> {
    let Translation { words, type_names } = thread::scope(|scope| {
        match thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, translate) {
            Ok(thread) => thread.join().unwrap_or_else(|_| {
                Err(Diagnostic::error(codes::WGSL, "naga crashed on this shader"))
            }),
            // There are no threads, as on the web.
            Err(_) => translate(),
        }
    })?;
    let mut module = pleach_frontend_spirv::read_words(&words)?;
    discard::demote_discards(&mut module);
    wrappers::name_members(&mut module);
    wrappers::name_copies(&mut module, &type_names);
    module.header_mut().source_language = Some((Header::WGSL, 0));
    // The caller has the text, and the output should not carry it.
    for file in module.files() {
        module.file_mut(file).text = None;
    }
    Ok(module)
}

/// The line at which a bound on the depth of the syntax tree passes the limit on nesting.
fn too_deep(text: &str) -> Option<u32> {
    /// The inside of one pair of brackets: the item that is being read, and the deepest so far.
    #[derive(Default)]
    struct Level {
        operators: usize,
        elses: usize,
        inner: usize,
        deepest: usize,
    }
    let (mut level, mut outer) = (Level::default(), Vec::<Level>::new());
    let (mut line, mut comments, mut rest) = (1, 0usize, text.as_bytes());
    while let Some((&byte, mut after)) = rest.split_first() {
        match (byte, after) {
            (b'\n', _) => line += 1,
            (b'/', [b'*', tail @ ..]) => (comments, after) = (comments + 1, tail),
            (b'*', [b'/', tail @ ..]) if comments > 0 => (comments, after) = (comments - 1, tail),
            _ if comments > 0 => {}
            (b'/', [b'/', ..]) => {
                after = &after
                    [after.iter().take_while(|&&next| !(b'\n'..=b'\r').contains(&next)).count()..]
            }
            (b'(' | b'[' | b'{', _) => {
                level.operators = if byte == b'{' { 0 } else { level.operators + 1 };
                outer.push(std::mem::take(&mut level));
            }
            (b')' | b']' | b'}', _) => {
                let closed = std::mem::replace(&mut level, outer.pop().unwrap_or_default());
                level.inner = level.inner.max(closed.deepest);
            }
            (b',' | b';', _) => level = Level { deepest: level.deepest, ..Level::default() },
            (b'e', [b'l', b's', b'e', ..]) => level.elses += 1,
            _ => level.operators += usize::from(b"+-*/%&|^!~<>=.".contains(&byte)),
        }
        level.deepest = level.deepest.max(level.operators + level.elses + level.inner);
        if level.deepest.max(outer.len()) > limits::NESTING {
            return Some(line);
        }
        rest = after;
    }
    None
}

/// Adds a label for one of naga's spans. Without the text, it has no place.
fn with_label(
    error: Diagnostic,
    (span, message): (naga::Span, &str),
    text: Option<&str>,
    options: &Options,
) -> Diagnostic {
    let before = span.to_range().and_then(|range| text?.get(..range.start));
    let place = before.map(|before| {
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count();
        let line = before.matches('\n').count();
        Place::source(&options.file_name, line as u32 + 1, column as u32 + 1)
    });
    error.with_label(place, message)
}

fn parse(text: &str, options: &Options) -> Result<naga::Module, Diagnostic> {
    naga::front::wgsl::parse_str(text).map_err(|error| {
        let bare = Diagnostic::error(codes::WGSL, error.message());
        let labelled =
            error.labels().fold(bare, |error, label| with_label(error, label, Some(text), options));
        error.notes().fold(labelled, Diagnostic::with_note)
    })
}

/// Validates a module, gives its overrides their values, and writes it as SPIR-V.
fn translate(
    mut module: naga::Module,
    text: Option<&str>,
    options: &Options,
) -> Result<Translation, Diagnostic> {
    let entries = module.entry_points.iter_mut().map(|entry| &mut entry.function);
    module
        .functions
        .iter_mut()
        .map(|(_, function)| function)
        .chain(entries)
        .for_each(guard_discards);
    let mut validator = Validator::new(ValidationFlags::all(), Capabilities::all());
    let info = validator.validate(&module).map_err(|error| {
        let spans = error.spans().map(|(span, message)| (*span, &**message));
        spans.fold(with_causes(error.as_inner()), |error, label| {
            with_label(error, label, text, options)
        })
    })?;

    // naga knows an override that has an `@id` by that alone.
    let constants = options.overrides.iter().map(|(key, value)| {
        let named = module.overrides.iter().find(|(_, found)| found.name.as_ref() == Some(key));
        let id = named.and_then(|(_, found)| found.id);
        (id.map_or_else(|| key.clone(), |id| id.to_string()), *value)
    });
    let (module, info) = process_overrides(&module, &info, None, &constants.collect())
        .map_err(|error| with_causes(&error))?;

    let policy = if options.bounds_checks {
        BoundsCheckPolicy::Restrict
    } else {
        BoundsCheckPolicy::Unchecked
    };
    let writer = spv::Options {
        lang_version: (1, 3),
        flags: spv::WriterFlags::DEBUG
            | spv::WriterFlags::LABEL_VARYINGS
            | spv::WriterFlags::CLAMP_FRAG_DEPTH,
        bounds_check_policies: BoundsCheckPolicies {
            index: policy,
            buffer: policy,
            image_load: policy,
            ..BoundsCheckPolicies::default()
        },
        // A counter in every loop would hide its trip count from the unroller.
        force_loop_bounding: false,
        debug_info: text.filter(|text| text.len() <= MAX_BYTES_WITH_LINES).map(|text| {
            spv::DebugInfo {
                source_code: text,
                file_name: &options.file_name,
                language: spv::SourceLanguage::Unknown,
            }
        }),
        ..spv::Options::default()
    };
    let words =
        spv::write_vec(&module, &info, &writer, None).map_err(|error| with_causes(&error))?;
    let type_names = module.types.iter().filter_map(|(_, ty)| ty.name.clone()).collect();
    Ok(Translation { words, type_names })
}

/// Puts each `discard` under an `if true`, or naga would drop the code that the lane goes on to.
fn guard_discards(function: &mut naga::Function) {
    use naga::{Block, Expression, Literal, Statement};
    let mut pending = vec![&mut function.body];
    while let Some(block) = pending.pop() {
        for (statement, span) in block.span_iter_mut() {
            match statement {
                Statement::Kill => {
                    let span = span.copied().unwrap_or_default();
                    let always = Expression::Literal(Literal::Bool(true));
                    let mut accept = Block::new();
                    accept.push(Statement::Kill, span);
                    let condition = function.expressions.append(always, span);
                    *statement = Statement::If { condition, accept, reject: Block::new() };
                }
                Statement::Block(inner) => pending.push(inner),
                Statement::If { accept, reject, .. } => pending.extend([accept, reject]),
                Statement::Loop { body, continuing, .. } => pending.extend([body, continuing]),
                Statement::Switch { cases, .. } => {
                    pending.extend(cases.iter_mut().map(|case| &mut case.body));
                }
                _ => {}
            }
        }
    }
}

fn with_causes(error: &dyn Error) -> Diagnostic {
    let causes = std::iter::successors(error.source(), |cause| (*cause).source());
    let error = Diagnostic::error(codes::WGSL, error.to_string());
    causes.fold(error, |error, cause| error.with_note(cause.to_string()))
}
