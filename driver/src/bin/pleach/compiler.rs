//! From the command's options to the library's, and from an input to a compiled shader.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use pleach::backend_sm4::Conventions;
use pleach::ir::{Diagnostic, Module, Profile, Scalar, Severity, Stage};
use pleach::passes::{CostModel, CostTable, Observer, Pass, Pipeline};
use pleach::{Compiled, Error, ErrorKind, Input, Options, reflect::Interface};

use crate::args::CompileOptions;
use crate::codes;
use crate::input::{self, Kind, Loaded};
use crate::session::Session;
use crate::text::{self, Legacy};

/// The options that all inputs share, checked and with their files read.
pub(crate) struct Compiler<'a> {
    pub(crate) args: &'a CompileOptions,
    options: Options,
}

/// One input, read, with the options that are its own.
pub(crate) struct Job {
    pub(crate) module: Module,
    pub(crate) kind: Kind,
    /// Whether its locations are lines of the input itself, which the command had put there.
    pub(crate) has_own_lines: bool,
    pub(crate) options: Options,
}

pub(crate) fn usage(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(codes::USAGE, message)
}

impl<'a> Compiler<'a> {
    pub(crate) fn new(args: &'a CompileOptions) -> Result<Self, Diagnostic> {
        let limits = args.direct3d.limits.iter();
        let target = limits.fold(args.target.clone(), |target, &(budget, allowed)| {
            target.with_limit(budget, allowed)
        });
        let mut options = Options::new(target);
        options.entry_point.clone_from(&args.entry);
        options.stage = args.stage.map(Stage::from);
        if let Some((own, given)) = args.target.stage().zip(options.stage).filter(|(a, b)| a != b) {
            return Err(usage(format!(
                "{} is for the {own} stage, not {given}",
                args.target.name()
            )));
        }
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
        if let Some(model) = &given.cost_model {
            settings.cost_model = cost_model(model)?;
        }
        if let Some(path) = &given.profile {
            settings.profile = Some(parse_file::<Profile>(path)?);
        }

        let (direct3d, given) = (&mut options.direct3d, &args.direct3d);
        direct3d.registers.clone_from(&given.registers);
        direct3d.semantics.clone_from(&given.semantics);
        direct3d.varying_registers.clone_from(&given.varying_registers);
        direct3d.system_constants = given.system_constants;
        if *direct3d != Default::default() && !pleach::emits_dxbc(&args.target) {
            return Err(usage("registers and semantics are for Shader Model 4 and 5 profiles")
                .with_help("give one with -T, such as -T ps_5_0"));
        }
        Ok(Self { args, options })
    }

    /// Reads an input. With `locate`, IR that names no source file gets its own lines as locations.
    pub(crate) fn load(
        &self,
        path: &Path,
        locate: bool,
        session: &mut Session,
    ) -> Result<Job, Vec<Diagnostic>> {
        let Loaded { module, kind, has_own_lines } =
            session.timed("(read)", |session| input::load(path, self.args, locate, session))?;
        let mut options = self.options.clone();
        if kind == Kind::Hlsl {
            options.direct3d.conventions = Conventions::Hlsl;
        }
        if kind != Kind::Wgsl {
            self.specialise(&module, &mut options, session).map_err(|error| vec![error])?;
        }
        if options.deny_warnings && !session.diagnostics.is_empty() {
            let warnings = session.diagnostics.drain(..);
            return Err(warnings.map(|warning| warning.with_severity(Severity::Error)).collect());
        }
        Ok(Job { module, kind, has_own_lines, options })
    }

    fn specialise(
        &self,
        module: &Module,
        options: &mut Options,
        session: &mut Session,
    ) -> Result<(), Diagnostic> {
        if self.args.spec_values.is_empty() {
            return Ok(());
        }
        let constants = Interface::of(module).spec_constants;
        for (key, value) in &self.args.spec_values {
            let mut constants = constants.iter();
            let Some(constant) =
                constants.find(|c| c.name.as_ref() == Some(key) || key.parse() == Ok(c.id))
            else {
                let message = format!("there is no specialisation constant `{key}`");
                session.diagnostics.push(Diagnostic::warning(codes::UNKNOWN_CONSTANT, message));
                continue;
            };
            let bits = scalar_bits(value, constant.ty).ok_or_else(|| {
                usage(format!("the constant `{key}` cannot hold `{value}`"))
                    .with_note(format!("its type is {}", crate::reflect::scalar_name(constant.ty)))
            })?;
            options.settings.spec_values.insert(constant.id, bits);
        }
        Ok(())
    }

    /// Runs the passes.
    pub(crate) fn optimise(
        &self,
        module: Module,
        options: &Options,
        session: &mut Session,
    ) -> Result<Compiled<()>, Error> {
        let (input, watching) = (Input::verified(module), &self.args.watching);
        if watching.time_passes || !watching.print_after.is_empty() {
            let mut watcher =
                Watcher { print_after: &watching.print_after, session, start: Instant::now() };
            pleach::optimise_observed(input, options, &mut watcher)
        } else {
            pleach::optimise(input, options)
        }
    }

    /// Runs the passes and a back end. Where `--passes` leaves what the back end cannot take, the
    /// required passes follow.
    pub(crate) fn compile<T>(
        &self,
        job: Job,
        session: &mut Session,
        emit: impl Fn(Compiled<()>, &Options) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Job { module, mut options, .. } = job;
        let spare = self.args.optimisation.passes.is_some().then(|| module.clone());
        let mut attempt = |module, options: &Options| {
            session.log.clear();
            let optimised = self.optimise(module, options, session)?;
            session.timed("(emit)", |_| emit(optimised, options))
        };
        match (attempt(module, &options), spare) {
            (Err(error), Some(module)) if error.kind() == ErrorKind::Backend => {
                options.pipeline = options.pipeline.then(Pipeline::required());
                attempt(module, &options)
            }
            (result, _) => result,
        }
    }
}

struct Watcher<'a> {
    print_after: &'a [String],
    session: &'a mut Session,
    start: Instant,
}

impl Observer for Watcher<'_> {
    fn before(&mut self, _: &dyn Pass, _: &Module) {
        self.start = Instant::now();
    }

    fn after(&mut self, pass: &dyn Pass, module: &Module) {
        let Session { name, log, times, .. } = &mut *self.session;
        times.add(pass.name(), self.start.elapsed());
        if self.print_after.iter().any(|wanted| wanted == "all" || wanted == pass.name()) {
            _ = writeln!(log, "; {} after {}\n{module}", text::printable(name), pass.name());
        }
    }
}

fn cost_model(given: &Path) -> Result<Arc<dyn CostModel>, Diagnostic> {
    if let Some(model) = given.to_str().and_then(pleach::passes::cost_model) {
        return Ok(model);
    }
    if given.extension().is_none() && !given.exists() {
        let names: Vec<_> = pleach::passes::cost_model_names().collect();
        return Err(usage(format!("there is no cost model `{}`", given.display()))
            .with_help(format!("give a TOML file, or choose from {}", names.join(", "))));
    }
    Ok(Arc::new(parse_file::<CostTable>(given)?))
}

/// Reads a file of settings, in which `#` starts a comment.
fn parse_file<T: std::str::FromStr<Err = Diagnostic>>(path: &Path) -> Result<T, Diagnostic> {
    let text = text::read(path, Legacy::InComments("#"))?;
    text.parse()
        .map_err(|error: Diagnostic| crate::render::in_file(&error, &path.to_string_lossy()))
}

/// The bits of `text` as a value of this type, if it is one.
fn scalar_bits(text: &str, ty: Scalar) -> Option<u64> {
    if let Some(digits) = text.strip_prefix("0x") {
        return u64::from_str_radix(digits, 16).ok().filter(|&bits| bits <= ty.mask());
    }
    match ty {
        Scalar::Bool if text == "true" || text == "false" => Some((text == "true").into()),
        Scalar::Float(32) => Some(text.parse::<f32>().ok()?.to_bits().into()),
        Scalar::Float(64) => Some(text.parse::<f64>().ok()?.to_bits()),
        Scalar::Float(_) => None,
        Scalar::Int(_) => {
            let value: i64 = text.parse().ok()?;
            Some(value.cast_unsigned() & ty.mask()).filter(|&bits| ty.sign_extend(bits) == value)
        }
        _ => text.parse().ok().filter(|&bits| bits <= ty.mask()),
    }
}
