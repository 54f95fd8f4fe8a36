//! `pleach calibrate` and `pleach tune`: their arguments, their files and their progress bar.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use pleach::ir::Diagnostic;
use pleach::source::SourceTexts;
use pleach::timing::{self, Device, Progress, TimingOptions};

use crate::args::CompileOptions;
use crate::run::InputArgs;
use crate::session::{Outcome, Session, Status, Style};
use crate::{files, options};

#[derive(Args)]
pub(crate) struct CalibrateArgs {
    /// The cost table, for --cost-model [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    device: DeviceArgs,
}

#[derive(Args)]
pub(crate) struct TuneArgs {
    /// A compute or pixel shader; `-` is standard input
    input: PathBuf,
    /// The best decisions, for --decisions
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    values: InputArgs,
    /// How many pixels or workgroups run [default: up to 16,384 invocations]
    #[arg(long, value_name = "X[xY[xZ]]", value_parser = crate::run::grid)]
    grid: Option<[u32; 3]>,
    /// The relative error by which the floats of two versions may differ
    #[arg(long, value_name = "ERROR", default_value_t = TimingOptions::default().tolerance)]
    tolerance: f64,
    /// The most changes to try
    #[arg(long, value_name = "N", default_value_t = TimingOptions::default().max_trials)]
    max_trials: usize,
    #[command(flatten)]
    options: CompileOptions,
}

#[derive(Args)]
struct DeviceArgs {
    /// A number from `pleach list devices`, or a part of a name [default: the best GPU]
    #[arg(long, value_name = "DEVICE")]
    device: Option<String>,
}

pub(crate) fn calibrate(args: &CalibrateArgs, style: Style) -> Result<Status, Diagnostic> {
    check_folder(args.output.as_deref())?;
    let device = Device::open(args.device.device.as_deref())?;
    let calibration = timing::calibrate(&device, &mut progress_bar())?;
    let output = args.output.as_deref().unwrap_or(Path::new("-"));
    files::write_all(&[(output, calibration.to_toml().as_bytes())])?;
    Ok(Outcome::new(calibration.diagnostics(), SourceTexts::default(), style).print())
}

pub(crate) fn tune(args: &TuneArgs, style: Style) -> Result<Status, Diagnostic> {
    let options = options::from_args(&args.options)?;
    let mut claims = vec![(Path::new("-"), "the report".into())];
    claims.extend(args.output.as_deref().map(|path| (path, "--output".into())));
    let read: Vec<_> = [&args.input].into_iter().chain(&args.values.inputs).cloned().collect();
    options::check_not_read(&args.options, &read, &claims)?;
    check_folder(args.output.as_deref())?;

    let outcome = Session::run(&args.input, &args.options.watching, style, |session| {
        let mut how = TimingOptions::default();
        how.inputs = args.values.file()?;
        how.seed = args.values.seed;
        how.flavour = args.values.flavour.map(Into::into);
        how.step_limit = args.values.max_steps;
        how.grid = args.grid;
        how.tolerance = args.tolerance;
        how.max_trials = args.max_trials;
        let parsed = session.read(args.options.source.language, &options)?;
        let device = Device::open(args.device.device.as_deref())?;
        let tuning = timing::tune(parsed, &options, &how, &device, &mut progress_bar())?;
        session.take_report(tuning.report());

        let (text, decisions) = (tuning.to_text(), tuning.decisions().to_string());
        let mut outputs = vec![(Path::new("-"), text.as_bytes())];
        outputs.extend(args.output.as_deref().map(|path| (path, decisions.as_bytes())));
        Ok(files::write_all(&outputs)?)
    });
    Ok(outcome.print_all(&args.options.watching))
}

/// Refuses an output that cannot be written, before minutes are spent on measuring it.
fn check_folder(output: Option<&Path>) -> Result<(), Diagnostic> {
    let Some(output) = output else { return Ok(()) };
    let folder = output.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    let problem = match (output.is_dir(), folder.is_dir()) {
        (true, _) => "it is a folder",
        (_, false) => "its folder does not exist",
        _ => return Ok(()),
    };
    Err(Diagnostic::error(
        pleach::codes::IO,
        format!("cannot write {}: {problem}", output.display()),
    ))
}

/// Shows progress and the time left: on a terminal as a bar, until it is dropped, and elsewhere as a
/// line now and then.
fn progress_bar() -> impl FnMut(Progress) {
    const BETWEEN_LINES: Duration = Duration::from_secs(15);
    let bar = std::io::stderr().is_terminal().then(|| {
        let style = ProgressStyle::with_template("{wide_bar} {msg}");
        let bar = ProgressBar::new(1).with_style(style.expect("the template is valid"));
        bar.with_finish(ProgressFinish::AndClear)
    });
    let mut last_line = Instant::now();
    move |Progress { done, total, time_left, .. }| {
        let left = time_left.map(|time| format!(", about {} left", HumanDuration(time)));
        let message = format!("{done} of {total} steps{}", left.unwrap_or_default());
        if let Some(bar) = &bar {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
            bar.set_message(message);
        } else if done < total && last_line.elapsed() >= BETWEEN_LINES {
            _ = writeln!(std::io::stderr(), "{message}");
            last_line = Instant::now();
        }
    }
}
