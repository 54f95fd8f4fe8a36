//! `pleach run`: its arguments and its files.

use std::path::{Path, PathBuf};

use clap::Args;
use pleach::interp::{Flavour, Interpreter};
use pleach::ir::Diagnostic;
use pleach::run::{FlavourName, InputFile, RunOptions, padded, run_observed};

use crate::args::CompileOptions;
use crate::session::{Session, Status, Style};
use crate::{files, options};

#[derive(Args)]
pub(crate) struct RunArgs {
    /// A .spv, .pir, .wgsl, .hlsl or GLSL file; `-` is standard input
    input: PathBuf,
    #[command(flatten)]
    values: InputArgs,
    /// How many pixels, vertices, primitives or workgroups run [default: 8x8, 64, 64 or 1]
    #[arg(long, value_name = "X[xY[xZ]]", value_parser = grid)]
    grid: Option<[u32; 3]>,
    /// The lanes of a wave: 4, 8, 16, 32 or 64
    #[arg(long, value_name = "LANES", default_value_t = Interpreter::DEFAULT_WAVE_WIDTH, value_parser = wave_width)]
    wave: u32,
    /// Read zero past the end of a buffer or an image, and drop writes there
    #[arg(long)]
    robust: bool,
    /// Run the passes first; any optimisation option implies this
    #[arg(short = 'O', long)]
    optimise: bool,
    /// Run the shader before and after the passes, and fail if the results differ
    #[arg(long)]
    compare: bool,
    /// The relative error that --compare allows in floats
    #[arg(long, value_name = "ERROR", default_value_t = 0.0, requires = "compare")]
    tolerance: f64,
    /// How many invocations, and elements of each resource, the text shows
    #[arg(long, value_name = "N", default_value_t = 8)]
    show: usize,
    /// Print everything as JSON
    #[arg(long, conflicts_with = "show")]
    json: bool,
    /// Write a pixel shader's first colour as a picture [default grid: 128x128]
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
    /// Write what each branch did, for --profile
    #[arg(long, value_name = "FILE")]
    save_profile: Option<PathBuf>,
    #[command(flatten)]
    options: CompileOptions,
}

/// The arguments that give a shader its inputs.
#[derive(Args)]
pub(crate) struct InputArgs {
    /// Take inputs and resources from this JSON file; the seed fills the rest
    #[arg(long, value_name = "FILE")]
    pub(crate) inputs: Option<PathBuf>,
    /// The seed of all that is not given [default: 0]
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// What kind of values the seed gives [default: coherent]
    #[arg(long)]
    pub(crate) flavour: Option<FlavourName>,
    /// How many instructions a wave may issue before it counts as endless
    #[arg(long, value_name = "N", default_value_t = Interpreter::DEFAULT_STEP_LIMIT)]
    pub(crate) max_steps: u64,
}

impl InputArgs {
    pub(crate) fn file(&self) -> Result<InputFile, Diagnostic> {
        let Some(path) = &self.inputs else { return Ok(InputFile::default()) };
        InputFile::parse(&path.to_string_lossy(), &files::read(path)?)
    }
}

pub(crate) fn grid(text: &str) -> Result<[u32; 3], &'static str> {
    let sides: Option<Vec<u32>> = text.split('x').map(|side| side.parse().ok()).collect();
    sides.as_deref().and_then(padded).ok_or("write one to three positive numbers, as in 16x8")
}

fn wave_width(text: &str) -> Result<u32, &'static str> {
    let width = text.parse().ok().filter(|width| Interpreter::WAVE_WIDTHS.contains(width));
    width.ok_or("choose from 4, 8, 16, 32 and 64")
}

fn run_options(args: &RunArgs) -> Result<RunOptions, Diagnostic> {
    let mut how = RunOptions::default();
    how.inputs = args.values.file()?;
    how.seed = args.values.seed;
    how.flavour = args.values.flavour.map(Flavour::from);
    how.grid = args.grid;
    how.wave_width = args.wave;
    how.step_limit = args.values.max_steps;
    how.robust_access = args.robust;
    how.optimise = args.optimise || args.options.optimisation != Default::default();
    how.compare = args.compare.then_some(args.tolerance);
    how.picture = args.png.is_some();
    how.profile = args.save_profile.is_some();
    Ok(how)
}

pub(crate) fn run(args: &RunArgs, style: Style) -> Result<Status, Diagnostic> {
    let options = options::from_args(&args.options)?;
    let mut claims = vec![(Path::new("-"), "the report".into())];
    claims.extend(args.png.as_deref().map(|path| (path, "--png".into())));
    claims.extend(args.save_profile.as_deref().map(|path| (path, "--save-profile".into())));
    let read: Vec<PathBuf> =
        [&args.input].into_iter().chain(&args.values.inputs).cloned().collect();
    files::check_distinct(&read, &claims)?;

    let outcome = Session::run(&args.input, &args.options.watching, style, |session| {
        let how = run_options(args)?;
        let parsed = session.read(args.options.source.language, &options)?;
        let run =
            session.observed("(run)", |watcher| run_observed(parsed, &options, &how, watcher))?;
        session.take_report(run.report());

        let text = if args.json { run.to_json() } else { run.to_text(args.show) };
        let profile = run.profile().map(ToString::to_string);
        let mut outputs = vec![(Path::new("-"), text.as_bytes())];
        outputs.extend(args.png.as_deref().zip(run.png()));
        outputs.extend(args.save_profile.as_deref().zip(profile.as_deref().map(str::as_bytes)));
        Ok(files::write_all(&outputs)?)
    });
    Ok(outcome.print_all(&args.options.watching))
}
