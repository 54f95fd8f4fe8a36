//! Reading HLSL: with Pleach's own front end, or else with an outside compiler.
//!
//! An outside compiler gets the source if the options choose one, if the source uses a feature that
//! Pleach does not read, or if a profile fits that compiler's module and not Pleach's.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use pleach_frontend_hlsl::{self as hlsl, Include, Source, Translation};
use pleach_ir::{DecorationKind, Decorations, Diagnostic, Module, Severity, TypeData};

use super::context::Context;
use super::{Result, discard, external};
use crate::codes;
use crate::format::emits_dxbc;

/// The module of an HLSL source.
pub(super) fn read(context: &mut Context<'_>, text: String) -> Result {
    let module = if external::is_chosen(context) {
        external::translate(context, text)?
    } else {
        read_or_hand_over(context, text)?
    };
    if context.target().shader_model().is_none() {
        context.diagnostics.extend(shared_binding(&module));
    }
    Ok(module)
}

/// An HLSL source with its includes and macros expanded.
pub(super) fn preprocess(context: &mut Context<'_>, text: String) -> Result<String> {
    if external::is_chosen(context) {
        return external::preprocess(context, text);
    }
    let (expanded, warnings) = run(context, &text, hlsl::preprocess)?;
    context.diagnostics.extend(warnings);
    Ok(expanded)
}

fn read_or_hand_over(context: &mut Context<'_>, text: String) -> Result {
    let (mut module, warnings) = match run(context, &text, hlsl::translate) {
        Ok(translated) => translated,
        Err(errors) => return hand_over(context, text, errors),
    };
    if !emits_dxbc(context.target()) && !context.options.emits_direct3d9() {
        discard::terminate_where_unobserved(&mut module);
    }
    // A profile names the branches of one module, and release 0.1 made that with an outside compiler.
    if let Some(profile) = context.options.settings.profile.as_ref()
        && !profile.fits(&module)
    {
        let reported = context.diagnostics.len();
        if let Some(other) =
            external::translate(context, text).ok().filter(|other| profile.fits(other))
        {
            let message = "an outside compiler read the source, since the profile was recorded from its module";
            context.diagnostics.push(note(message).with_help("record the profile again"));
            return Ok(other);
        }
        context.diagnostics.truncate(reported);
    }
    context.diagnostics.extend(warnings);
    Ok(module)
}

/// Tries an outside compiler, if Pleach has refused a feature and not just found a mistake.
fn hand_over(context: &mut Context<'_>, text: String, mut errors: Vec<Diagnostic>) -> Result {
    let Some(refusal) =
        errors.iter_mut().find(|error| error.code() == hlsl::codes::HLSL_UNSUPPORTED)
    else {
        return Err(errors);
    };
    let message = format!("an outside compiler read the source, since {}", refusal.message());
    let place = refusal.labels().first().and_then(|label| label.place.clone());
    let handed_over = note(&message).with_label(place, "here");
    match external::translate(context, text) {
        Ok(module) => {
            context.diagnostics.push(handed_over);
            Ok(module)
        }
        Err(others) if others.iter().all(|other| other.code() == codes::NO_FRONT_END) => {
            let help =
                others.iter().find_map(Diagnostic::help).unwrap_or("use an outside compiler");
            *refusal = refusal.clone().with_help(help);
            Err(errors)
        }
        Err(others) => Err([handed_over].into_iter().chain(others).collect()),
    }
}

fn note(message: &str) -> Diagnostic {
    Diagnostic::error(codes::FRONT_END, message).with_severity(Severity::Note)
}

/// Runs a function of the front end. Gives its output and its warnings.
fn run<T>(
    context: &mut Context<'_>,
    text: &str,
    function: fn(&str, &str, &hlsl::Options, &mut dyn hlsl::Includes) -> Translation<T>,
) -> Result<(T, Vec<Diagnostic>)> {
    let (options, name) = (options(context), context.name().to_owned());
    let translation =
        function(&name, text, &options, &mut Files { context, names: HashMap::new() });
    let warnings = translation.diagnostics().to_vec();
    let output = translation
        .into_output()
        .map_err(|errors| Vec::from_iter(errors.into_iter().map(recode)))?;
    Ok((output, warnings))
}

/// A missing stage or entry point has the code that it has in every other language.
fn recode(error: Diagnostic) -> Diagnostic {
    let code = match error.code() {
        hlsl::codes::HLSL_STAGE => codes::USAGE,
        hlsl::codes::HLSL_ENTRY_POINT => codes::ENTRY_POINT,
        _ => return error,
    };
    Diagnostic::error(code, error.message()).with_help(error.help().unwrap_or_default())
}

pub(super) fn options(context: &Context<'_>) -> hlsl::Options {
    let (source, mut options) =
        (&context.options.source, hlsl::Options::new(context.target().clone()));
    let define = |define: &String| {
        let (name, text) = define.split_once('=').unwrap_or((define, "1"));
        (name.to_owned(), text.to_owned())
    };
    options.stage = context.stage();
    options.entry_point = context.options.entry_point.clone().unwrap_or(options.entry_point);
    options.defines = source.defines.iter().map(define).collect();
    options.row_major = source.row_major;
    options.backwards_compatible = source.backwards_compatible;
    options.ieee_strict = source.ieee_strict;
    options.binding_shifts.clone_from(&source.binding_shifts);
    options
}

/// The includes of the options, for the front end.
struct Files<'c, 'a> {
    context: &'c mut Context<'a>,
    /// The first name under which each file was opened. `#pragma once` goes by that.
    names: HashMap<PathBuf, String>,
}

impl hlsl::Includes for Files<'_, '_> {
    fn read(&mut self, include: &Include<'_>) -> std::result::Result<Source, String> {
        if self.names.is_empty() {
            self.names.insert(self.context.identity(self.context.path), self.context.name().into());
        }
        let includers: Vec<&Path> = include.includers.iter().map(Path::new).collect();
        let opened = self.context.include(include.path, include.is_system, &includers);
        let file =
            opened.map_err(|error| error.message().to_owned())?.ok_or("there is no such file")?;
        let name =
            self.names.entry(file.identity).or_insert_with(|| file.path.to_string_lossy().into());
        Ok(Source::new(name.as_str(), file.text))
    }
}

/// Vulkan has one range of bindings where HLSL has four. Only a texture and a sampler can share.
fn shared_binding(module: &Module) -> Option<Diagnostic> {
    let used: BTreeSet<_> = module
        .bodies()
        .into_iter()
        .flat_map(|body| module.nested_insts(body))
        .flat_map(|inst| module.args(inst))
        .collect();
    let mut owners = BTreeMap::new();
    module.globals().filter(|global| used.contains(global)).find_map(|global| {
        let decorations = module.decorations(global);
        let set = decorations.literal(DecorationKind::DescriptorSet)?;
        let binding = decorations.literal(DecorationKind::Binding)?;
        let ty = module.innermost_element(module.pointee(global)?);
        let block_name = module.as_struct(ty).and_then(|block| block.name.as_deref());
        let name =
            module.name(global).filter(|name| !name.is_empty()).or(block_name).unwrap_or("?");
        let kind = match module.type_data(ty) {
            TypeData::Sampler => 's',
            TypeData::Image(image) if !image.storage => 't',
            _ => 'b',
        };
        let sharers: &mut Vec<(&str, char)> = owners.entry((set, binding)).or_default();
        // A sampler of Direct3D 9 has a texture of its name for each dimension in the source.
        let clash = sharers.iter().find(|&&(other, its_kind)| {
            other != name && !matches!((kind, its_kind), ('s', 't') | ('t', 's'))
        });
        let message = clash.map(|(other, _)| {
            format!("`{other}` and `{name}` share binding {binding} of set {set}")
        });
        sharers.push((name, kind));
        Some(
            Diagnostic::warning(codes::SHARED_BINDING, message?)
                .with_help("write [[vk::binding(N)]], or shift the bindings of the classes apart"),
        )
    })
}
