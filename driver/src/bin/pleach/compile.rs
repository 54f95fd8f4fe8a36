//! `pleach compile`: deciding where each output goes, and compiling many inputs at once.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{ffi::OsStr, fs};

use indicatif::{ProgressBar, ProgressStyle};
use pleach::backend_spirv::SpirvBackend;
use pleach::ir::{Diagnostic, Module, Target};
use pleach::reflect::{Interface, Reflection};
use pleach::{Compiled, Error, Options, Output};
use rayon::prelude::*;

use crate::args::{CompileArgs, Emit};
use crate::compiler::{Compiler, usage};
use crate::input::Kind;
use crate::session::{Outcome, Session, Status, Times};
use crate::{codes, input, output, reflect};

/// The extensions that pick each form. `--out-dir` gives the first.
const EXTENSIONS: [(&str, Emit); 7] = [
    ("spv", Emit::Spirv),
    ("dxbc", Emit::Dxbc),
    ("asm", Emit::Asm),
    ("pir", Emit::Ir),
    ("dot", Emit::Dot),
    ("cso", Emit::Dxbc),
    ("fxo", Emit::Dxbc),
];

/// As large as the main thread's usually is, so that `-j` cannot change what compiles.
const STACK_BYTES: usize = 8 << 20;

pub(crate) fn run(args: &CompileArgs, color: bool) -> Result<Status, Diagnostic> {
    let form = choose_form(args)?;
    let compiler = Compiler::new(&args.options)?;
    let outputs = choose_outputs(args, form)?;
    if let Some(folder) = &args.out_dir {
        fs::create_dir_all(folder).map_err(|error| {
            Diagnostic::error(codes::IO, format!("cannot make {}: {error}", folder.display()))
        })?;
    }

    let printer = Mutex::new(Printer::new(args.inputs.len()));
    let compile = |index: usize| {
        let (input, output) = (&args.inputs[index], &outputs[index]);
        let outcome = Session::run(input, color, |session| {
            compile_one(&compiler, args, form, input, output, session)
        });
        printer.lock().expect("printing does not panic").take(index, outcome);
    };
    let count = args.inputs.len();
    let threads = args.options.jobs.map_or(0, |jobs| jobs.get().min(count));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    match (count > 1 && threads != 1).then(|| pool.build().ok()).flatten() {
        // The bridge hands the inputs out in order, so that messages need not wait long.
        Some(pool) => pool.install(|| (0..count).par_bridge().for_each(compile)),
        None => (0..count).for_each(compile),
    }

    let printer = printer.into_inner().expect("printing does not panic");
    printer.bar.inspect(ProgressBar::finish_and_clear);
    if args.options.watching.time_passes {
        printer.times.print();
    }
    Ok(printer.status)
}

/// What a compilation leaves to write.
struct Product {
    bytes: Vec<u8>,
    reflection: Option<Reflection>,
    warnings: Vec<Diagnostic>,
}

fn compile_one(
    compiler: &Compiler<'_>,
    args: &CompileArgs,
    form: Emit,
    input: &Path,
    output: &Path,
    session: &mut Session,
) -> Result<(), Vec<Diagnostic>> {
    // IR that is printed again should not gain a location on every line.
    let job = compiler.load(input, form != Emit::Ir || args.source_lines, session)?;
    let unlocated =
        (job.kind == Kind::Ir && job.module.files().len() == 0).then(|| job.options.clone());
    // Otherwise the bytes would depend on the file's name.
    let keep_lines = args.source_lines || !job.has_own_lines;
    let product = compiler.compile(job, session, |optimised, options| {
        emit(optimised, options, form, keep_lines, args.reflect.is_some())
    });
    let mut said =
        product.as_ref().map_or_else(Error::diagnostics, |product| &product.warnings).to_vec();
    if let Some(options) = unlocated.filter(|_| !said.is_empty()) {
        said = located_diagnostics(&options, session).unwrap_or(said);
    }
    let Ok(product) = product else { return Err(said) };
    session.diagnostics.extend(said);

    let json = product.reflection.as_ref().map(reflect::json);
    let mut files = vec![(output, &*product.bytes)];
    files.extend(args.reflect.as_deref().zip(json.as_deref().map(str::as_bytes)));
    session.timed("(write)", |_| output::write_all(&files)).map_err(|error| vec![error])
}

/// What the passes say of an input in IR when it has its own lines as locations.
fn located_diagnostics(options: &Options, session: &mut Session) -> Option<Vec<Diagnostic>> {
    let module = Module::parse_located(&session.name, session.sources.text(&session.name)?).ok()?;
    let result = pleach::optimise(module, options);
    Some(result.as_ref().map_or_else(Error::diagnostics, Compiled::diagnostics).to_vec())
}

fn emit(
    optimised: Compiled<()>,
    options: &Options,
    form: Emit,
    keep_lines: bool,
    reflect: bool,
) -> Result<Product, Error> {
    fn of_module<T>(compiled: &Compiled<T>, bytes: Vec<u8>, reflect: bool) -> Product {
        let reflection = reflect.then(|| Reflection::Spirv(Interface::of(compiled.module())));
        Product { bytes, reflection, warnings: compiled.diagnostics().to_vec() }
    }
    Ok(match form {
        Emit::Ir => of_module(&optimised, optimised.module().to_string().into(), reflect),
        Emit::Dot => {
            of_module(&optimised, optimised.module().display_dot().to_string().into(), reflect)
        }
        Emit::Spirv => {
            let backend = SpirvBackend::new();
            let compiled = optimised.emit_with(&if keep_lines {
                backend
            } else {
                backend.without_sources()
            })?;
            let bytes = compiled.output().iter().flat_map(|word| word.to_le_bytes()).collect();
            of_module(&compiled, bytes, reflect)
        }
        Emit::Asm | Emit::Dxbc => {
            let compiled = optimised.emit(options)?;
            Product {
                bytes: match compiled.output() {
                    Output::Direct3d(shader) if form == Emit::Asm => shader.assembly().into(),
                    _ => compiled.bytes(),
                },
                reflection: reflect.then(|| compiled.reflection()),
                warnings: compiled.diagnostics().to_vec(),
            }
        }
    })
}

fn choose_form(args: &CompileArgs) -> Result<Emit, Diagnostic> {
    let target = &args.options.target;
    let native = pleach::emits_dxbc(target);
    let file = args.output.as_deref().filter(|path| *path != "-");
    let extension = file.and_then(Path::extension).unwrap_or_default();
    let named = EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known));
    let form = match (args.emit, named, file) {
        (Some(form), Some((extension, named)), _) if form != *named => {
            return Err(usage(format!("--emit asks for another form than .{extension} does")));
        }
        (Some(form), ..) | (None, Some(&(_, form)), _) => form,
        (None, None, Some(file)) if !file.starts_with("/dev") => {
            return Err(usage(format!("the name {} does not tell what to write", file.display()))
                .with_help("end it in .spv, .dxbc, .asm, .pir or .dot, or give --emit"));
        }
        _ if args.out_dir.is_some() => [Emit::Spirv, Emit::Dxbc][usize::from(native)],
        _ => [Emit::Ir, Emit::Asm][usize::from(native)],
    };
    if matches!(form, Emit::Asm | Emit::Dxbc) && !native {
        return Err(no_bytecode(target));
    }
    let to_terminal = file.is_none() && args.out_dir.is_none() && std::io::stdout().is_terminal();
    if matches!(form, Emit::Spirv | Emit::Dxbc) && to_terminal {
        return Err(
            usage("a binary would garble the terminal").with_help("give -o FILE, or a pipe")
        );
    }
    Ok(form)
}

fn no_bytecode(target: &Target) -> Diagnostic {
    let name = target.name();
    if target.shader_model().is_none() {
        return usage(format!("DXBC and its assembly need a Direct3D profile, not {name}"))
            .with_help("give one with -T, such as -T ps_5_0");
    }
    let what = if name.contains("level_9") { "level_9 containers" } else { "Direct3D 9 bytecode" };
    usage(format!("Pleach does not write {what} or assembly for {name}"))
        .with_note("this profile shapes the program, and checks it against the budgets")
        .with_help("write .pir or .spv, or choose a Shader Model 4 or 5 profile")
}

/// The output of each input. No two are the same file, and none is an input.
fn choose_outputs(args: &CompileArgs, form: Emit) -> Result<Vec<PathBuf>, Diagnostic> {
    if args.inputs.len() > 1 && args.out_dir.is_none() {
        return Err(usage("several inputs need --out-dir, to get an output each"));
    }
    if args.inputs.len() > 1 && args.reflect.is_some() {
        return Err(usage("--reflect takes one input at a time"));
    }
    let outputs = match &args.out_dir {
        Some(folder) => {
            args.inputs.iter().map(|input| folder.join(output_name(input, form))).collect()
        }
        None => vec![args.output.clone().unwrap_or("-".into())],
    };
    let writers = args.inputs.iter().map(|input| input.to_string_lossy());
    let mut claims: Vec<_> = outputs.iter().map(PathBuf::as_path).zip(writers).collect();
    claims.extend(args.reflect.as_deref().map(|path| (path, "--reflect".into())));
    output::check_distinct(&args.inputs, &claims)?;
    Ok(outputs)
}

/// `sky.hlsl` gives `sky.spv`. `sky.vert` gives `sky.vert.spv`, since there is usually a `sky.frag`.
fn output_name(input: &Path, form: Emit) -> PathBuf {
    let keeps_extension = input::stage_of_extension(input).is_some();
    let stem = if keeps_extension { input.file_name() } else { input.file_stem() };
    let stem = stem.filter(|stem| *stem != "-").unwrap_or(OsStr::new("stdin"));
    let extension = EXTENSIONS.iter().find(|(_, known)| *known == form).map_or("", |found| found.0);
    Path::new(stem).with_added_extension(extension)
}

/// Prints outcomes in the order of the inputs, whatever order they finish in.
struct Printer {
    next: usize,
    waiting: BTreeMap<usize, Outcome>,
    bar: Option<ProgressBar>,
    status: Status,
    times: Times,
}

impl Printer {
    fn new(count: usize) -> Self {
        let bar = (count > 1 && std::io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} shaders");
            ProgressBar::new(count as u64).with_style(style.expect("the template is valid"))
        });
        Self {
            next: 0,
            waiting: BTreeMap::new(),
            bar,
            status: Status::Success,
            times: Times::default(),
        }
    }

    fn take(&mut self, index: usize, outcome: Outcome) {
        self.bar.iter().for_each(|bar| bar.inc(1));
        self.waiting.insert(index, outcome);
        while let Some(outcome) = self.waiting.remove(&self.next) {
            self.next += 1;
            self.times.merge(&outcome.times);
            self.status = self.status.max(match &self.bar {
                Some(bar) if !outcome.messages.is_empty() => bar.suspend(|| outcome.print()),
                _ => outcome.print(),
            });
        }
    }
}
