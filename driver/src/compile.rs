//! Reading, running the passes and emitting, in one call.

use pleach_ir::{Backend, Diagnostic, EntryPoint, Module, Severity, Target};
use pleach_passes::{Decision, Observer, Report, Settings};

use crate::reflect::Reflection;
use crate::{Error, ErrorKind, Input, Options, codes};

/// Compiles a shader for the target of `options`.
///
/// The output is DXBC where the target [asks for it](emits_dxbc), and otherwise SPIR-V.
pub fn compile<'a>(input: impl Into<Input<'a>>, options: &Options) -> Result<Compiled, Error> {
    optimise(input, options)?.emit(options)
}

/// Compiles a shader with any back end, whose target replaces that of `options`.
pub fn compile_with<'a, B: Backend>(
    backend: &B,
    input: impl Into<Input<'a>>,
    options: &Options,
) -> Result<Compiled<B::Output>, Error> {
    let mut settings = options.settings.clone();
    settings.target = backend.target();
    run_passes(input.into(), options, &settings, &mut ())?.emit_with(backend)
}

/// Runs the passes, and no back end.
///
/// ```
/// let text = "pir 1\n entry Vertex @main\n func @main() {\n %sum = iadd 1, 2\n }";
/// let module: pleach::ir::Module = text.parse()?;
/// let optimised = pleach::optimise(module, &pleach::Options::default())?;
/// assert!(!optimised.module().to_string().contains("iadd"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn optimise<'a>(input: impl Into<Input<'a>>, options: &Options) -> Result<Compiled<()>, Error> {
    optimise_observed(input, options, &mut ())
}

/// Like [`optimise`], with an observer that sees the module around each pass.
pub fn optimise_observed<'a>(
    input: impl Into<Input<'a>>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Compiled<()>, Error> {
    run_passes(input.into(), options, &options.settings, observer)
}

/// Whether Pleach writes Direct3D's own code for a target. Shader Model 2 and 3 profiles, and the
/// `level_9` ones, only shape and check a program.
pub fn emits_dxbc(target: &Target) -> bool {
    target.shader_model().is_some_and(|(major, _)| major >= 4)
}

fn run_passes(
    input: Input<'_>,
    options: &Options,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Compiled<()>, Error> {
    let mut module = input.read().map_err(Error::input)?;
    if settings.profile.as_ref().is_some_and(|profile| !profile.fits(&module)) {
        let message = "the profile was recorded from another module";
        return Err(Error::input(
            Diagnostic::error(codes::WRONG_PROFILE, message).with_help("record it again"),
        ));
    }
    select_entry_points(&mut module, options, &settings.target).map_err(Error::input)?;
    let report = options.pipeline.run_observed(&mut module, settings, observer);
    Compiled { output: (), module, report, deny_warnings: options.deny_warnings }
        .checked(ErrorKind::Passes)
}

/// Drops the entry points that were not asked for, so that their faults cannot stop the rest.
fn select_entry_points(
    module: &mut Module,
    options: &Options,
    target: &Target,
) -> Result<(), Diagnostic> {
    let (name, stages) = (options.entry_point.as_deref(), [target.stage(), options.stage]);
    let wanted = |entry: &EntryPoint| {
        name.is_none_or(|name| name == entry.name)
            && stages.iter().flatten().all(|&stage| stage == entry.stage)
    };
    let count = module.entry_points().iter().filter(|entry| wanted(entry)).count();
    let stage = stages.into_iter().flatten().next();
    let message = if count == 0 && (name.is_some() || stage.is_some()) {
        let stage = stage.map_or(String::new(), |stage| format!("{stage} "));
        let name = name.map_or(String::new(), |name| format!(" named `{name}`"));
        format!("the module has no {stage}entry point{name}")
    } else if count > 1 && target.stage().is_some() {
        format!("{} takes one entry point, and {count} fit it: name one", target.name())
    } else {
        module.entry_points_mut().retain(wanted);
        return Ok(());
    };
    let entries = module.entry_points().iter();
    let notes =
        entries.map(|entry| format!("it has the {} entry point `{}`", entry.stage, entry.name));
    Err(notes.fold(Diagnostic::error(codes::ENTRY_POINT, message), Diagnostic::with_note))
}

/// The code that [`compile`] makes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Output {
    /// The words of a SPIR-V module.
    Spirv(Vec<u32>),
    /// A Shader Model 4 or 5 shader, which also gives its assembly.
    #[cfg(feature = "sm4")]
    Direct3d(Box<pleach_backend_sm4::Shader>),
}

/// A compiled shader. `T` is what the back end made, or `()` where none has run yet.
#[derive(Clone, Debug)]
pub struct Compiled<T = Output> {
    output: T,
    module: Module,
    report: Report,
    deny_warnings: bool,
}

impl<T> Compiled<T> {
    /// What the back end made.
    pub fn output(&self) -> &T {
        &self.output
    }

    /// What the back end made, to keep.
    pub fn into_output(self) -> T {
        self.output
    }

    /// The module as the passes left it.
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// The module as the passes left it, to keep.
    pub fn into_module(self) -> Module {
        self.module
    }

    /// What became of each `if` and `switch`, innermost first.
    pub fn decisions(&self) -> &[Decision] {
        &self.report.decisions
    }

    /// The warnings of the passes and the back end.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.report.diagnostics
    }

    /// All that the passes reported.
    pub fn report(&self) -> &Report {
        &self.report
    }

    fn map<U>(self, convert: impl FnOnce(T) -> U) -> Compiled<U> {
        let Self { output, module, report, deny_warnings } = self;
        Compiled { output: convert(output), module, report, deny_warnings }
    }

    /// Itself, unless the step of this kind has reported an error, or a warning that is denied.
    fn checked(mut self, mut kind: ErrorKind) -> Result<Self, Error> {
        if self.report.error().is_none() {
            if !self.deny_warnings || self.report.diagnostics.is_empty() {
                return Ok(self);
            }
            kind = ErrorKind::DeniedWarnings;
            for warning in &mut self.report.diagnostics {
                *warning = warning.clone().with_severity(Severity::Error);
            }
        }
        Err(Error::new(kind, self.report, Some(self.module)))
    }
}

impl Compiled<()> {
    /// Runs the back end for the target of `options`, as [`compile`] does.
    pub fn emit(self, options: &Options) -> Result<Compiled, Error> {
        let target = &options.settings.target;
        let feature = if emits_dxbc(target) { "sm4" } else { "spirv" };
        match feature {
            #[cfg(feature = "sm4")]
            "sm4" => {
                let backend =
                    pleach_backend_sm4::Sm4Backend::new(target.clone(), options.direct3d.clone());
                Ok(self.emit_with(&backend)?.map(|shader| Output::Direct3d(Box::new(shader))))
            }
            #[cfg(feature = "spirv")]
            "spirv" => {
                Ok(self.emit_with(&pleach_backend_spirv::SpirvBackend::new())?.map(Output::Spirv))
            }
            _ => {
                let message = format!("{} needs the `{feature}` feature of pleach", target.name());
                Err(self.refused(Diagnostic::error(codes::NO_BACK_END, message)))
            }
        }
    }

    /// Runs any back end. It refuses a module that was not shaped for its target.
    pub fn emit_with<B: Backend>(mut self, backend: &B) -> Result<Compiled<B::Output>, Error> {
        match backend.emit(&self.module, &mut self.report.diagnostics) {
            Ok(output) => self.map(|()| output).checked(ErrorKind::Backend),
            Err(error) => Err(self.refused(error)),
        }
    }

    fn refused(mut self, error: Diagnostic) -> Error {
        self.report.diagnostics.push(error.with_severity(Severity::Error));
        Error::new(ErrorKind::Backend, self.report, Some(self.module))
    }
}

impl Compiled {
    /// The contents of a `.spv` or a `.dxbc` file.
    pub fn bytes(&self) -> Vec<u8> {
        match &self.output {
            Output::Spirv(words) => words.iter().flat_map(|word| word.to_le_bytes()).collect(),
            #[cfg(feature = "sm4")]
            Output::Direct3d(shader) => shader.dxbc(),
        }
    }

    /// What an application must know to run it.
    pub fn reflection(&self) -> Reflection {
        match &self.output {
            Output::Spirv(_) => Reflection::Spirv(crate::reflect::Interface::of(&self.module)),
            #[cfg(feature = "sm4")]
            Output::Direct3d(shader) => Reflection::Direct3d(shader.reflection().clone()),
        }
    }
}
