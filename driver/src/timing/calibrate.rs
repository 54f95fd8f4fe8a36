//! Measuring a cost table.
//!
//! A figure is the time that a [probe](super::probes) takes beyond its control, over the time of one
//! `fma` in the same round. A third run, the *check*, shows whether the driver did what was asked:
//!
//! - For an op, it has the op in half the steps. Unless the other half adds time too, the driver has
//!   folded the work away, or some of it.
//! - For a branch that no lane takes, it is the same shader with every lane taking it. Unless that
//!   takes longer, the driver runs the arm either way: it has flattened the branch.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::time::Duration;

use pleach_device::{Job, Shader};
use pleach_interp::Interpreter;
use pleach_ir::{Diagnostic, Stage};

use super::probes::{self, ALWAYS, NEVER, PROBES, Probe, STEPS, THRESHOLD, TRIPS, UNIT, Work};
use super::race::{TARGET_TIME, least_time, seconds};
use super::statistics::Times;
use super::workload::{Plan, Resources};
use super::{
    Device, DeviceInfo, Interval, Meter, Progress, cannot_time, compile_own, failed, words,
};
use crate::codes;

/// The most trips of a probe's loop.
const MAX_TRIPS: u32 = 1 << 16;
/// Enough workgroups to fill a large GPU, and the cores of a CPU.
const GPU_GROUPS: u32 = 8192;
const CPU_GROUPS: u32 = 8;
/// On a CPU a run is kept well within a time slice. Else other programs would hold up the long runs
/// more often than the short ones, and that would count as work.
const CPU_TARGET_TIME: Duration = Duration::from_micros(250);
/// A price is known well enough to use if its interval spans less than this factor, or this many units.
const MAX_SPREAD_FACTOR: f64 = 2.0;
const NEGLIGIBLE: f64 = 0.2;
const GENERIC_WAVE_WIDTH: u32 = 32;
/// The check must differ from the probe by at least this share of the work. Where all is well, that is
/// a half for an op, and for a branch the share of the arm in all that a taken one costs.
const MIN_CHECK_SHARE: f64 = 0.2;

/// The runs of a round, by their index in its times.
const PROBE: usize = 0;
const CONTROL: usize = 1;
const CHECK: usize = 2;
const UNIT_PROBE: usize = 3;
const UNIT_CONTROL: usize = 4;

const NOISY: &str = "the noise is too great to tell";
const FOLDED: &str = "it takes no time, or the driver has folded the work away";
const FLATTENED: &str =
    "the driver has flattened the branch: its arm runs although no lane takes it";

/// The prices that were measured on a device.
#[derive(Clone, Debug)]
pub struct Calibration {
    device: DeviceInfo,
    wave_width: u32,
    figures: Vec<Figure>,
}

/// One price of a cost table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The section of the table: `classes`, `ops`, or empty for its top.
    pub section: &'static str,
    /// Its key there.
    pub key: &'static str,
    /// The price, or why it could not be measured.
    pub price: Result<Interval, String>,
}

impl Calibration {
    /// Each price that calibration tries to measure.
    pub fn figures(&self) -> &[Figure] {
        &self.figures
    }

    /// A warning for each figure that could not be measured.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let warn = |Figure { key, price, .. }: &Figure| {
            let message = format!("`{key}` keeps its generic price: {}", price.as_ref().err()?);
            Some(Diagnostic::warning(codes::NOT_MEASURED, message))
        };
        self.figures.iter().filter_map(warn).collect()
    }

    /// The text of a [`CostTable`](pleach_passes::CostTable). Its comments name the device and the
    /// driver, and give the spread of each figure.
    pub fn to_toml(&self) -> String {
        let mut text = format!(
            "# Timed on {}.\n\
             # Beside each figure is its 99% confidence interval. The unit is one `fma`.\n\
             # What is not listed was not measured, and is as in the generic table.\n\
             version = 1\nname = {}\nwave_width = {}\n",
            self.device,
            // A JSON string is a TOML string too.
            serde_json::Value::from(&*self.device.name),
            self.wave_width.max(1),
        );
        let is_flattened =
            |figure: &Figure| figure.price.as_ref().is_err_and(|why| why == FLATTENED);
        // With the generic figure, a narrow wave would be one group of lanes that never disagree.
        if self.figures.iter().any(is_flattened) {
            text += "coherent_lanes = 1  # the nearest that a table comes to running every arm\n";
        } else if self.wave_width < GENERIC_WAVE_WIDTH {
            let half = (self.wave_width / 2).max(1);
            _ = writeln!(
                text,
                "coherent_lanes = {half}  # a guess: half a wave, as in the generic table"
            );
        }
        let caveat = self.device.caveat();
        for figures in self.figures.chunk_by(|left, right| left.section == right.section) {
            if !figures[0].section.is_empty() {
                _ = writeln!(text, "\n[{}]", figures[0].section);
            }
            for Figure { key, price, .. } in figures {
                _ = match price {
                    Ok(Interval { low, median, high }) => {
                        writeln!(text, "{key} = {median:.2}  # {low:.2} to {high:.2}{caveat}")
                    }
                    Err(why) => writeln!(text, "# {key}: {why}"),
                };
            }
        }
        text
    }
}

/// Times small generated shaders on a device, to find its prices.
pub fn calibrate(
    device: &Device,
    on_progress: &mut dyn FnMut(Progress),
) -> Result<Calibration, Diagnostic> {
    let (mut meter, steps) = (Meter::start(on_progress), PROBES.len() + 1);
    meter.report(0, steps);
    // Ahead of the passes, every probe has all the resources.
    let module = &UNIT.shader(0).parse()?;
    let (groups, target) =
        if device.info.is_cpu { (CPU_GROUPS, CPU_TARGET_TIME) } else { (GPU_GROUPS, TARGET_TIME) };
    let snapshot = Interpreter::new(module).snapshot(&probes::inputs(groups))?;
    let resources = Resources::new(module, &snapshot, &BTreeSet::new())?;
    let plan = Plan::new(module, Stage::GLCompute, &snapshot, &resources)?;
    let mut job = Job::new(&device.raw, plan.workload).map_err(failed)?;
    let unit = prepare(&mut job, &UNIT, target)?;

    let mut figures = Vec::new();
    for probe in PROBES {
        meter.report(1 + figures.len(), steps);
        let price = match prepare(&mut job, probe, target) {
            Err(error) if error.code() == codes::CANNOT_TIME => Err(error.message().to_owned()),
            prepared => {
                let runs = [&prepared?[..], &unit[..CHECK]].concat();
                let run = |index: usize| runs[index].seconds_per_trip(&mut job);
                measure(probe.work, run)?.map_err(str::to_owned)
            }
        };
        figures.push(Figure { section: probe.section, key: probe.key, price });
    }
    meter.report(steps, steps);
    let wave_width = device.raw.info().subgroup_size;
    Ok(Calibration { device: device.info.clone(), wave_width, figures })
}

/// A shader with its push constants.
#[derive(Clone, Copy)]
struct Run {
    shader: Shader,
    trips: u32,
    threshold: u32,
}

impl Run {
    fn push_constants(self, job: &mut Job<'_>) {
        job.push_constants_mut()[TRIPS] = self.trips;
        job.push_constants_mut()[THRESHOLD] = self.threshold;
    }

    fn seconds_per_trip(self, job: &mut Job<'_>) -> Result<f64, Diagnostic> {
        self.push_constants(job);
        Ok(seconds(job, self.shader)? / f64::from(self.trips))
    }
}

/// The runs of a probe, its control and its check. They have the same trip count, so that all but the
/// work cancels out.
fn prepare(job: &mut Job<'_>, probe: &Probe, target: Duration) -> Result<[Run; 3], Diagnostic> {
    let mut add = |worked| {
        let shader = job.add_shader(words(&compile_own(&probe.shader(worked))), "main");
        shader.map(|shader| Run { shader, trips: 0, threshold: NEVER }).map_err(failed)
    };
    let (own, control) = (add(STEPS)?, add(0)?);
    let (check, slowest) = match probe.work {
        Work::Branch(_) => (Run { threshold: ALWAYS, ..own }, Run { threshold: ALWAYS, ..own }),
        _ => (add(STEPS / 2)?, own),
    };
    // Doubling makes sure that no run is much longer than one that has ended.
    for trips in (0..=MAX_TRIPS.ilog2()).map(|power| 1 << power) {
        Run { trips, ..slowest }.push_constants(job);
        if least_time(job, slowest.shader)? >= target {
            return Ok([own, control, check].map(|run| Run { trips, ..run }));
        }
    }
    Err(cannot_time("the device's time does not grow with the work that it is given"))
}

/// Times the five runs of a round until the price is known well, or is known not to exist.
fn measure(
    work: Work,
    run: impl FnMut(usize) -> Result<f64, Diagnostic>,
) -> Result<Result<Interval, &'static str>, Diagnostic> {
    let is_clear = |times: &Times| match price(work, times) {
        Ok(price) => price.is_narrow(),
        Err(why) => why == FLATTENED,
    };
    Ok(price(work, &Times::measure(UNIT_CONTROL + 1, run, is_clear, drop)?))
}

fn price(work: Work, times: &Times) -> Result<Interval, &'static str> {
    let extra = |seconds: &[f64]| seconds[PROBE] - seconds[CONTROL];
    let unit = |seconds: &[f64]| seconds[UNIT_PROBE] - seconds[UNIT_CONTROL];
    if times.interval(unit).low <= 0.0 {
        return Err(NOISY);
    }
    // How far the check's share is above the least that it may be. It is not divided by the whole,
    // which may be nothing.
    let (margin, failure) = match work {
        Work::Branch(_) => {
            let margin =
                |it: &[f64]| (it[CHECK] - it[PROBE]) - MIN_CHECK_SHARE * (it[CHECK] - it[CONTROL]);
            (times.interval(margin), FLATTENED)
        }
        _ => (times.interval(|it| it[PROBE] - it[CHECK] - MIN_CHECK_SHARE * extra(it)), FOLDED),
    };
    // Over the unit, so that noise in a round cannot make it negative.
    let in_units = |it: &[f64]| extra(it) / unit(it).max(f64::MIN_POSITIVE);
    let price = times.interval(in_units).scaled(probes::UNIT_LENGTH as f64);
    let is_usable = price.high < (MAX_SPREAD_FACTOR * price.low).max(price.low + NEGLIGIBLE);
    if margin.high <= 0.0 {
        Err(failure)
    } else if price.low > 0.0 && margin.low > 0.0 && is_usable {
        Ok(price)
    } else if price.low <= 0.0 && price.high < NEGLIGIBLE {
        Err(FOLDED)
    } else {
        Err(NOISY)
    }
}

#[cfg(test)]
mod tests {
    use pleach_passes::{CostModel, CostTable, Level};

    use super::*;
    use crate::timing::statistics::busy_clock;

    const OP: Work = Work::Op("", "");
    const BRANCH: Work = Work::Branch("");

    /// The price on a busy machine, where the probe and its check take this many units more than
    /// the control.
    fn price(
        work: Work,
        [probe, check]: [f64; 2],
        held_up: usize,
    ) -> Result<Interval, &'static str> {
        let seconds = [2.0 + probe, 2.0, 2.0 + check, 3.0 + probes::UNIT_LENGTH as f64, 3.0];
        let mut clock = busy_clock(7, held_up);
        measure(work, |index| Ok(clock(seconds[index]))).unwrap()
    }

    #[test]
    fn a_price_is_in_units_and_within_its_interval() {
        for (work, extra) in [(OP, [5.0, 2.5]), (OP, [0.5, 0.25]), (BRANCH, [10.0, 34.0])] {
            let Interval { low, high, .. } = price(work, extra, 40).unwrap();
            assert!(low < extra[0] && extra[0] < high && high < 1.2 * low, "{low} to {high}");
        }
    }

    #[test]
    fn work_that_is_folded_wholly_or_in_part_gets_no_price() {
        assert_eq!(price(OP, [0.0, 0.0], 40), Err(FOLDED));
        assert_eq!(price(OP, [3.0, 3.0], 40), Err(FOLDED));
    }

    #[test]
    fn a_flattened_branch_gets_no_price() {
        assert_eq!(price(BRANCH, [26.0, 26.0], 40), Err(FLATTENED));
    }

    #[test]
    fn noise_is_not_blamed_on_the_driver() {
        assert_eq!(price(OP, [0.2, 0.1], 100), Err(NOISY));
    }

    #[test]
    fn the_text_is_a_cost_table_with_every_key() {
        let price = |index| match index {
            0 => Err(FLATTENED.to_owned()),
            _ => Ok(Interval { low: 2.5, median: 3.0, high: 3.5 }),
        };
        let figure = |(index, it): (usize, &Probe)| Figure {
            section: it.section,
            key: it.key,
            price: price(index),
        };
        let (name, driver) = ("A \"quoted\" name".to_owned(), "1.0".to_owned());
        let device = DeviceInfo {
            index: 0,
            name,
            driver,
            is_cpu: true,
            is_usable: true,
            is_discrete: false,
        };
        let figures = PROBES.iter().enumerate().map(figure).collect();
        let calibration = Calibration { device, wave_width: 8, figures };
        let text = calibration.to_toml();
        assert!(text.contains("divide = 3.00  # 2.50 to 3.50, on the CPU\n"), "{text}");
        let table: CostTable = text.parse().unwrap();
        assert_eq!(table.name(), calibration.device.name);
        let generic = CostTable::generic().branch_cost(Level::Draw);
        assert_eq!([Level::Draw, Level::Lane].map(|it| table.branch_cost(it)), [generic, 3.0]);
        assert_eq!(calibration.diagnostics().len(), 1);

        // The lanes of a narrow wave may still disagree, and a flattened arm nearly always runs.
        let chance = |it: &Calibration| {
            it.to_toml().parse::<CostTable>().unwrap().wave_chance(0.5, Level::Lane)
        };
        assert!(chance(&calibration) > 0.99);
        assert_eq!(chance(&Calibration { figures: Vec::new(), ..calibration }), 0.75);
    }
}
