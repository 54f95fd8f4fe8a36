//! Timing shaders on a Vulkan device. [`calibrate`] measures a cost table, [`tune`] finds the fastest
//! decisions of one shader, and a [`Race`] times any versions of one shader against each other.
//!
//! ```no_run
//! use pleach::timing::{Device, TimingOptions, calibrate, tune};
//!
//! let device = Device::open(None)?;
//! let table = calibrate(&device, &mut |_progress| {})?.to_toml();
//!
//! let (spirv, mut options) = (std::fs::read("blur.spv")?, pleach::Options::default());
//! let tuning = tune(&spirv, &options, &TimingOptions::default(), &device, &mut |_progress| {})?;
//! options.settings.decisions = Some(tuning.decisions().clone());
//! let fastest = pleach::compile(&spirv, &options)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adapt;
mod calibrate;
mod layout;
mod probes;
mod race;
mod results;
mod search;
mod statistics;
mod subject;
mod tune;
mod workload;

use std::fmt;
use std::time::{Duration, Instant};

use pleach_ir::Diagnostic;
use pleach_passes::Pipeline;

use crate::{Compiled, Options, Output, Source, codes, compile};
pub use calibrate::{Calibration, Figure, calibrate};
pub use race::Race;
pub use search::{Scope, Trial};
pub use statistics::{Interval, Times, Verdict};
pub use subject::TimingOptions;
pub use tune::{Tuning, tune};

/// A Vulkan device of this machine. It prints as its name and its driver.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// Its position among the [`devices`].
    pub index: usize,
    /// Its name.
    pub name: String,
    /// The name and the version of its driver.
    pub driver: String,
    /// Whether it is a program that runs on the CPU. Its times then say nothing about a GPU.
    pub is_cpu: bool,
    /// Whether it has what timing takes: Vulkan 1.3, and a compute queue with timestamps.
    pub is_usable: bool,
    is_discrete: bool,
}

impl fmt::Display for DeviceInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let remark = match (self.is_usable, self.is_cpu) {
            (false, _) => "unusable, since it lacks Vulkan 1.3 or timestamps".to_owned(),
            (true, true) => format!("driver {} (it runs on the CPU, and is no GPU)", self.driver),
            (true, false) => format!("driver {}", self.driver),
        };
        write!(f, "{}, {remark}", self.name)
    }
}

impl DeviceInfo {
    /// What goes after each figure.
    fn caveat(&self) -> &'static str {
        if self.is_cpu { ", on the CPU" } else { "" }
    }
}

/// Every Vulkan device. It is an error if there is none.
pub fn devices() -> Result<Vec<DeviceInfo>, Diagnostic> {
    let none = || {
        Diagnostic::error(codes::NO_DEVICE, "there is no Vulkan device")
            .with_help("install the Vulkan driver of your GPU, or lavapipe to try it on the CPU")
    };
    let found = pleach_device::devices().map_err(|error| none().with_note(error.to_string()))?;
    let describe = |(index, info): (usize, pleach_device::DeviceInfo)| DeviceInfo {
        index,
        name: info.name.replace(char::is_control, " "),
        driver: info.driver.replace(char::is_control, " "),
        is_cpu: info.is_cpu,
        is_usable: info.is_usable,
        is_discrete: info.is_discrete,
    };
    let found: Vec<_> = found.into_iter().enumerate().map(describe).collect();
    if found.is_empty() { Err(none()) } else { Ok(found) }
}

/// An open device, with robust access turned on.
pub struct Device {
    raw: pleach_device::Device,
    info: DeviceInfo,
}

impl Device {
    /// Opens the device that `choice` names, by its index or by a part of its name. By default it is
    /// a discrete GPU, or else any GPU, or else a device that runs on the CPU.
    pub fn open(choice: Option<&str>) -> Result<Self, Diagnostic> {
        let all = devices()?;
        let is_chosen = |info: &&DeviceInfo| match choice.map(|text| (text, text.parse::<usize>()))
        {
            // A longer number is a part of a name, such as 4090.
            Some((digits, Ok(index))) if digits.len() <= 2 => info.index == index,
            Some((part, _)) => info.name.to_lowercase().contains(&part.to_lowercase()),
            None => true,
        };
        let usable = all.iter().filter(is_chosen).filter(|info| info.is_usable);
        let Some(info) = usable.min_by_key(|info| (info.is_cpu, !info.is_discrete)) else {
            let which = choice.map_or(String::new(), |choice| format!(" `{choice}`"));
            let message = format!("there is no usable Vulkan device{which}");
            let notes = all.iter().map(|info| format!("device {} is {info}", info.index));
            return Err(
                notes.fold(Diagnostic::error(codes::NO_DEVICE, message), Diagnostic::with_note)
            );
        };
        Ok(Self {
            raw: pleach_device::Device::open(info.index).map_err(failed)?,
            info: info.clone(),
        })
    }

    /// Which device it is.
    pub fn info(&self) -> &DeviceInfo {
        &self.info
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Device").field(&self.info).finish()
    }
}

/// How far a measurement has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The steps that are done.
    pub done: usize,
    /// The steps in all, as far as is known now.
    pub total: usize,
    /// The time left, if the remaining steps take as long as the earlier ones.
    pub time_left: Option<Duration>,
}

/// Reports progress, with the time since its start.
struct Meter<'a> {
    start: Instant,
    on_progress: &'a mut dyn FnMut(Progress),
}

impl<'a> Meter<'a> {
    fn start(on_progress: &'a mut dyn FnMut(Progress)) -> Self {
        Self { start: Instant::now(), on_progress }
    }

    fn report(&mut self, done: usize, total: usize) {
        let steps_left = total.saturating_sub(done) as f64;
        let time_left = (done > 0).then(|| self.start.elapsed().mul_f64(steps_left / done as f64));
        (self.on_progress)(Progress { done, total, time_left });
    }
}

/// What the device lacks concerns one shader. Any other error ends all timing.
fn failed(error: pleach_device::Error) -> Diagnostic {
    match error {
        pleach_device::Error::Lacks(_) => cannot_time(error.to_string()),
        _ => Diagnostic::error(codes::DEVICE, error.to_string()),
    }
}

fn cannot_time(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(codes::CANNOT_TIME, message)
}

/// Compiles a shader of this module's own, with no pass that could change what it does.
fn compile_own(text: &str) -> Compiled {
    let options = Options { pipeline: Pipeline::required(), ..Options::default() };
    compile(Source::new("timing.pir", text), &options).expect("the text is a valid shader")
}

/// The words of a shader that was compiled to SPIR-V.
fn words(compiled: &Compiled) -> &[u32] {
    match compiled.output() {
        Output::Spirv(words) => words,
        _ => unreachable!("only SPIR-V is timed"),
    }
}
