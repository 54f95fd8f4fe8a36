//! Times the code of each cost model on a Vulkan device, and prints the figures as JSON for `bench/run`.
//!
//! It takes one shader, so that a driver that crashes on it costs no other figures.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::{fs, io};

use clap::Parser;
use pleach::run::{FlavourName, InputFile};
use pleach::source::parse_settings;
use pleach::timing::{Device, Interval, Race, TimingOptions};
use pleach::{Options, Output};
use pleach_bench_cost::cost_of_run;
use pleach_passes::{CostModel, CostTable, cost_model, cost_model_names};
use serde::Serialize;

/// The version of the JSON.
const VERSION: u32 = 1;
/// What the table of `--cost-table` is called, as a model and as a prediction.
const OWN_TABLE: &str = "calibrated";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Prints, as JSON, the predicted and the measured cost of a shader under each cost model.
#[derive(Parser)]
#[command(name = "pleach-time")]
struct Arguments {
    /// A .spv file; without one, only the device is named
    shader: Option<PathBuf>,
    /// What spirv-opt made of it
    #[arg(long)]
    spirv_opt: Option<PathBuf>,
    /// A number from `pleach list devices`, or a part of a name
    #[arg(long)]
    device: Option<String>,
    /// One more cost model, whose prices also give a second prediction
    #[arg(long)]
    cost_table: Option<PathBuf>,
    /// Inputs as for `pleach run`
    #[arg(long)]
    inputs: Option<PathBuf>,
    /// What kind of values the seed gives
    #[arg(long)]
    flavour: Option<FlavourName>,
}

#[derive(Default, Serialize)]
struct Results {
    version: u32,
    device: String,
    is_cpu: bool,
    warnings: Vec<String>,
    /// Each compiler that was timed, the default model first, with the index of its code.
    compilers: Vec<(&'static str, usize)>,
    /// Why each of the others was not.
    refused: BTreeMap<&'static str, String>,
    codes: Vec<Code>,
}

/// The figures of one distinct output. An interval is its low end, its median and its high end.
#[derive(Serialize)]
struct Code {
    /// The cost for each wave, by the table that prices it.
    predicted: BTreeMap<&'static str, f64>,
    /// For each invocation.
    nanoseconds: [f64; 3],
    over_default: Ratio,
    over_best: Ratio,
}

#[derive(Serialize)]
struct Ratio {
    interval: [f64; 3],
    verdict: String,
}

impl From<Interval> for Ratio {
    fn from(ratio: Interval) -> Self {
        let verdict = format!("{:?}", ratio.verdict()).to_lowercase();
        Self { interval: [ratio.low, ratio.median, ratio.high], verdict }
    }
}

fn main() -> ExitCode {
    let results = measure(&Arguments::parse());
    match results.and_then(|it| Ok(serde_json::to_writer(io::stdout().lock(), &it)?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    Ok(fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?)
}

fn measure(arguments: &Arguments) -> Result<Results> {
    let mut tables = vec![("generic", CostTable::generic())];
    if let Some(path) = &arguments.cost_table {
        tables.push((OWN_TABLE, Arc::new(parse_settings(&path.to_string_lossy(), &read(path)?)?)));
    }
    let device = Device::open(arguments.device.as_deref())?;
    let (name, is_cpu) = (device.info().to_string(), device.info().is_cpu);
    let mut results = Results { version: VERSION, device: name, is_cpu, ..Results::default() };
    let Some(shader) = arguments.shader.as_deref().map(read).transpose()? else {
        return Ok(results);
    };
    let mut how = TimingOptions::default();
    how.flavour = arguments.flavour.map(Into::into);
    if let Some(path) = &arguments.inputs {
        how.inputs = InputFile::parse(&path.to_string_lossy(), &read(path)?)?;
    }
    let mut race = Race::new(&shader, &Options::default(), &how, &device)?;

    let shipped = cost_model_names().filter_map(|name| Some((name, cost_model(name)?)));
    let own = tables[1..].iter().map(|(name, table)| (*name, table.clone() as Arc<dyn CostModel>));
    let mut outputs =
        Vec::from_iter(shipped.chain(own).map(|(name, it)| (name, compile(&shader, it))));
    if let Some(path) = &arguments.spirv_opt {
        let words = read(path)?.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it)).collect();
        outputs.push(("spirv-opt", Ok(words)));
    }
    for (name, words) in outputs {
        match words.and_then(|words| Ok(race.enter(&words)?)) {
            Ok(code) => results.compilers.push((name, code)),
            Err(error) => _ = results.refused.insert(name, error.to_string()),
        }
    }
    let count = results.compilers.iter().map(|&(_, code)| code + 1).max().unwrap_or(1);
    results.codes = time(&mut race, count, &tables)?;
    results.warnings = race.diagnostics().iter().map(|it| it.message().to_owned()).collect();
    Ok(results)
}

fn compile(shader: &[u8], model: Arc<dyn CostModel>) -> Result<Vec<u32>> {
    let mut options = Options::default();
    options.settings.cost_model = model;
    match pleach::compile(shader, &options)?.into_output() {
        Output::Spirv(words) => Ok(words),
        _ => unreachable!("the default format is SPIR-V"),
    }
}

fn time(
    race: &mut Race<'_>,
    count: usize,
    tables: &[(&'static str, Arc<CostTable>)],
) -> Result<Vec<Code>> {
    // The winner of a race was partly lucky. So one race picks the best, and another gives the figures.
    let heat = race.time(&mut drop)?;
    let by_time =
        |&a: &usize, &b: &usize| heat.ratio(a, 0).median.total_cmp(&heat.ratio(b, 0).median);
    let best = (0..count).min_by(by_time).unwrap_or(0);
    let times = race.time(&mut drop)?;
    let code = |code| {
        let ((module, outcome), seconds) = (race.interpreted(code), times.seconds(code));
        let predicted =
            tables.iter().map(|(name, table)| (*name, cost_of_run(module, outcome, table)));
        let each = 1e9 / race.invocations() as f64;
        Code {
            predicted: predicted.collect(),
            nanoseconds: [seconds.low, seconds.median, seconds.high].map(|seconds| seconds * each),
            over_default: times.ratio(code, 0).into(),
            over_best: times.ratio(code, best).into(),
        }
    };
    Ok((0..count).map(code).collect())
}
