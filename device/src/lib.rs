//! Runs and times compute and pixel shaders on a Vulkan device. The Vulkan loader is found at run
//! time.
//!
//! Everything here is hidden, and may change in any release. Use `pleach::timing`.
//!
//! A `Workload` is checked against the limits of the `Device` before Vulkan sees it. Shaders are
//! another matter: Vulkan trusts them, and so does this crate. See `Job::add_shader`.

mod capabilities;
mod device;
mod job;
mod limits;
mod objects;
mod pipeline;
mod resource;
mod workload;

use std::fmt;

use ash::vk;

#[doc(hidden)]
pub use device::{Device, DeviceInfo, devices};
#[doc(hidden)]
pub use job::{Job, Shader};
#[doc(hidden)]
pub use vk::{Filter, Format, ImageViewType, SamplerAddressMode};
#[doc(hidden)]
pub use workload::{Binding, Draw, Image, Kind, Launch, Sampler, Workload};

/// Why a device cannot do what was asked.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Error {
    /// There is no Vulkan loader or no driver.
    NoVulkan(String),
    /// The device lacks this.
    Lacks(String),
    /// A run did not end in time. The device cannot be used any more.
    Timeout,
    /// A call failed.
    Vulkan(vk::Result),
}

impl From<vk::Result> for Error {
    fn from(result: vk::Result) -> Self {
        Self::Vulkan(result)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoVulkan(why) => write!(f, "Vulkan is not available: {why}"),
            Self::Lacks(what) => write!(f, "the device lacks {what}"),
            Self::Timeout => write!(f, "a run on the device did not end in time"),
            Self::Vulkan(vk::Result::ERROR_DEVICE_LOST) => {
                write!(f, "the device was lost, as when the system ends a run that takes too long")
            }
            Self::Vulkan(result) => write!(f, "a Vulkan call failed with {result:?}"),
        }
    }
}

impl std::error::Error for Error {}
