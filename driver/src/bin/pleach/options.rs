//! From the command's arguments to the library's options.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use pleach::Options;
use pleach::ir::{Diagnostic, Features, Stage, Target};
use pleach::passes::{CostModel, CostTable, DecisionsFile, EGraphLimit};
use pleach::source::{ExternalCompilers, Folders, SourceOptions, parse_settings};

use crate::args::{CompileOptions, Direct3dOptions, SourceArgs};
use crate::files;

pub(crate) fn usage(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(pleach::codes::USAGE, message)
}

/// The options that all inputs share, checked and with their files read.
pub(crate) fn from_args(args: &CompileOptions) -> Result<Options, Diagnostic> {
    let mut options = Options::new(target(args));
    options.entry_point.clone_from(&args.entry);
    options.stage = args.stage.map(Stage::from);
    if let Some((own, given)) = args.target.stage().zip(options.stage).filter(|(a, b)| a != b) {
        return Err(usage(format!("{} is for the {own} stage, not {given}", args.target.name())));
    }
    options.constants.clone_from(&args.spec_values);
    options.source = source_options(&args.source);
    options.complete_pipeline = args.optimisation.passes.is_some();
    options.deny_warnings = args.watching.deny_warnings;
    if let Some(list) = &args.optimisation.passes {
        options.pipeline = list.parse().map_err(|error: Diagnostic| {
            usage(error.message()).with_help("`pleach list passes` describes them")
        })?;
    }
    let runs = |name: &String| options.pipeline.passes().any(|pass| pass.name() == name);
    if let Some(name) = args.watching.print_after.iter().find(|n| *n != "all" && !runs(n)) {
        return Err(usage(format!("the pipeline has no pass `{name}` to print after"))
            .with_note(format!("it is {}", options.pipeline)));
    }

    let (settings, given) = (&mut options.settings, &args.optimisation);
    settings.fast_math = given.fast_math;
    settings.hoist_gradients = given.hoist_gradients;
    settings.merge_arms = !given.no_merge;
    settings.verify_each = args.watching.verify_each;
    let guesses = &mut settings.heuristics;
    guesses.assumed_trips = given.assumed_trips.unwrap_or(guesses.assumed_trips);
    guesses.equality = given.equality_odds.unwrap_or(guesses.equality);
    guesses.early_exit = given.early_exit_odds.unwrap_or(guesses.early_exit);
    for &(limit, allowed) in &given.egraph_limits {
        let field = match limit {
            EGraphLimit::Instructions => &mut settings.egraph.max_insts,
            EGraphLimit::Reach => &mut settings.egraph.reach,
            EGraphLimit::Nodes => &mut settings.egraph.max_nodes,
            EGraphLimit::Iterations => &mut settings.egraph.max_iterations,
            _ => unreachable!("the flag takes no other limit"),
        };
        *field = allowed as usize;
    }
    if let Some(model) = &given.cost_model {
        settings.cost_model = cost_model(model)?;
    }
    if let Some(path) = &given.profile {
        settings.profile = Some(parse_file(path)?);
    }
    if let Some(path) = &given.decisions {
        let file: DecisionsFile = parse_file(path)?;
        settings.decisions = Some(file.with_name(path.to_string_lossy()));
    }

    set_overrides(&mut options, &args.direct3d)?;
    Ok(options)
}

fn set_overrides(options: &mut Options, given: &Direct3dOptions) -> Result<(), Diagnostic> {
    for (varying, number) in &given.varying_registers {
        options.set_varying_register(varying.clone(), *number)?;
    }
    if let Some(number) = given.system_constants {
        options.set_system_constants(number)?;
    }
    for (resource, register) in &given.registers {
        options.set_register(resource.clone(), register)?;
    }
    for (varying, semantic) in &given.semantics {
        options.set_semantic(varying.clone(), semantic)?;
    }
    for &(budget, allowed) in &given.limits {
        options.set_limit(budget, allowed);
    }
    options.direct3d.strip_reflection = given.strip_reflection;
    Ok(())
}

/// The named target, with the features of the user's own device.
fn target(args: &CompileOptions) -> Target {
    let mut features = args.target.features();
    if args.optimisation.all_descriptors_bound {
        features |= Features::ALL_DESCRIPTORS_BOUND;
    }
    if args.optimisation.strict_conversions {
        features |= Features::STRICT_CONVERSIONS;
    }
    args.target.clone().with_features(features)
}

/// The files of settings that the arguments name.
pub(crate) fn settings_files(args: &CompileOptions) -> impl Iterator<Item = &Path> {
    let given = &args.optimisation;
    let table = given.cost_model.as_deref().filter(|path| built_in_model(path).is_none());
    table.into_iter().chain(given.profile.as_deref()).chain(given.decisions.as_deref())
}

/// Refuses outputs that would replace one another, one of `inputs` or a file of settings.
pub(crate) fn check_not_read(
    args: &CompileOptions,
    inputs: &[PathBuf],
    outputs: &[(&Path, Cow<'_, str>)],
) -> Result<(), Diagnostic> {
    let read = inputs.iter().map(PathBuf::as_path).chain(settings_files(args));
    files::check_distinct(&Vec::from_iter(read), outputs)
}

fn source_options(args: &SourceArgs) -> SourceOptions {
    let mut external = ExternalCompilers::default();
    external.program.clone_from(&args.frontend);
    external.arguments.clone_from(&args.frontend_args);

    let mut options = SourceOptions::default();
    options.defines.clone_from(&args.defines);
    options.includes = Some(Arc::new(Folders::new(&args.include_folders)));
    options.binding_shifts.clone_from(&args.binding_shifts);
    options.bounds_checks = args.bounds_checks;
    options.external = Some(external);
    options
}

fn built_in_model(name: &Path) -> Option<Arc<dyn CostModel>> {
    pleach::passes::cost_model(name.to_str()?)
}

fn cost_model(given: &Path) -> Result<Arc<dyn CostModel>, Diagnostic> {
    if let Some(model) = built_in_model(given) {
        return Ok(model);
    }
    if given.extension().is_none() && !given.exists() {
        let names: Vec<_> = pleach::passes::cost_model_names().collect();
        return Err(usage(format!("there is no cost model `{}`", given.display()))
            .with_help(format!("give a TOML file, or choose from {}", names.join(", "))));
    }
    Ok(Arc::new(parse_file::<CostTable>(given)?))
}

fn parse_file<T: FromStr<Err = Diagnostic>>(path: &Path) -> Result<T, Diagnostic> {
    parse_settings(&path.to_string_lossy(), &files::read(path)?)
}
