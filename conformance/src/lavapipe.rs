//! Running compute shaders on lavapipe, Mesa's Vulkan driver for the CPU.

use std::sync::LazyLock;

use pleach_device::{Binding, Device, Error, Job, Launch, Workload, devices};

/// The device, with every feature that it has turned on.
pub struct Lavapipe(Device);

impl Lavapipe {
    /// A part of the name of the device, which no other has.
    pub const NAME: &str = "llvmpipe";

    /// The one device of this process.
    ///
    /// # Panics
    ///
    /// If lavapipe is not installed.
    pub fn get() -> &'static Self {
        static DEVICE: LazyLock<Result<Lavapipe, Error>> = LazyLock::new(|| {
            let index = devices()?.iter().position(|device| device.name.contains(Lavapipe::NAME));
            let index = index.ok_or_else(|| Error::NoVulkan("it has no such device".into()))?;
            Device::open(index).map(Lavapipe)
        });
        DEVICE.as_ref().unwrap_or_else(|error| {
            panic!("cannot open lavapipe ({error}): install mesa-vulkan-drivers and libvulkan1")
        })
    }

    /// The device itself.
    pub fn device(&self) -> &Device {
        &self.0
    }

    /// Runs `groups` workgroups of the entry point `main` on set 0, and reads the buffers back.
    ///
    /// The module must be valid and fit `bindings`: the driver checks neither, and may crash.
    pub fn dispatch(
        &self,
        spirv: &[u32],
        bindings: &mut [Binding],
        groups: [u32; 3],
    ) -> Result<(), Error> {
        let (sets, launch) = (vec![bindings.to_vec()], Launch::Dispatch(groups));
        let mut job = Job::new(&self.0, Workload { sets, push_constants: Vec::new(), launch })?;
        let shader = job.add_shader(spirv, "main")?;
        job.run(shader)?;
        bindings
            .iter_mut()
            .zip(job.read_back()?)
            .for_each(|(binding, words)| binding.words = words);
        Ok(())
    }
}
