//! Listing the devices, and opening one.

use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use ash::vk;

use crate::Error;
use crate::capabilities::Features;

/// What a device says of itself.
#[derive(Clone, Debug)]
pub struct DeviceInfo {
    /// Its name.
    pub name: String,
    /// The name and the version of its driver.
    pub driver: String,
    /// Whether it is a program that runs on the CPU.
    pub is_cpu: bool,
    /// Whether it is a GPU with memory of its own.
    pub is_discrete: bool,
    /// The lanes of a subgroup. It is 0 if the device is not usable.
    pub subgroup_size: u32,
    /// Whether it has Vulkan 1.3, and a compute queue with timestamps.
    pub is_usable: bool,
}

/// Every Vulkan device, in the loader's order.
pub fn devices() -> Result<Vec<DeviceInfo>, Error> {
    let instance = Instance::new()?;
    Ok(instance.physical_devices()?.into_iter().map(|it| instance.describe(it)).collect())
}

pub(crate) struct Instance {
    pub(crate) raw: ash::Instance,
    /// Keeps the loader in memory.
    _entry: ash::Entry,
}

impl Instance {
    fn new() -> Result<Self, Error> {
        // SAFETY: the system's loader is trusted, and each structure outlives the call that reads it.
        unsafe {
            let entry = ash::Entry::load().map_err(|error| Error::NoVulkan(error.to_string()))?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
            let info = vk::InstanceCreateInfo::default().application_info(&application);
            let raw = entry.create_instance(&info, None);
            let raw = raw.map_err(|error| match error {
                vk::Result::ERROR_INCOMPATIBLE_DRIVER => Error::NoVulkan("it has no driver".into()),
                _ => Error::NoVulkan(error.to_string()),
            })?;
            Ok(Self { raw, _entry: entry })
        }
    }

    fn physical_devices(&self) -> Result<Vec<vk::PhysicalDevice>, Error> {
        // SAFETY: the instance is alive.
        let found = unsafe { self.raw.enumerate_physical_devices() };
        found.map_err(|error| Error::NoVulkan(error.to_string()))
    }

    /// A family of queues that can compute and has timestamps. One that can draw too comes first.
    fn queue_family(&self, physical: vk::PhysicalDevice) -> Option<QueueFamily> {
        // SAFETY: `physical` is of this instance.
        let families = unsafe { self.raw.get_physical_device_queue_family_properties(physical) };
        let usable = (0..).zip(families).filter(|(_, family)| {
            family.queue_flags.contains(vk::QueueFlags::COMPUTE) && family.timestamp_valid_bits > 0
        });
        let usable = usable.map(|(index, family)| QueueFamily {
            index,
            timestamp_bits: family.timestamp_valid_bits,
            can_draw: family.queue_flags.contains(vk::QueueFlags::GRAPHICS),
        });
        usable.min_by_key(|family| !family.can_draw)
    }

    fn describe(&self, physical: vk::PhysicalDevice) -> DeviceInfo {
        // SAFETY: `physical` is of this instance.
        let basics = unsafe { self.raw.get_physical_device_properties(physical) };
        let mut subgroups = vk::PhysicalDeviceSubgroupProperties::default();
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let is_recent = basics.api_version >= vk::API_VERSION_1_3;
        if is_recent {
            let all = vk::PhysicalDeviceProperties2::default();
            let mut all = all.push_next(&mut subgroups).push_next(&mut driver);
            // SAFETY: Vulkan 1.3 has both structures.
            unsafe { self.raw.get_physical_device_properties2(physical, &mut all) };
        }
        let text = |text: Result<&CStr, _>| text.unwrap_or_default().to_string_lossy().into_owned();
        let mut driver = [driver.driver_name_as_c_str(), driver.driver_info_as_c_str()].map(text);
        if driver[1].is_empty() {
            let parts = [vk::api_version_major, vk::api_version_minor, vk::api_version_patch];
            driver[1] = parts.map(|part| part(basics.driver_version).to_string()).join(".");
        }
        DeviceInfo {
            name: text(basics.device_name_as_c_str()),
            driver: driver.join(" ").trim().to_owned(),
            is_cpu: basics.device_type == vk::PhysicalDeviceType::CPU,
            is_discrete: basics.device_type == vk::PhysicalDeviceType::DISCRETE_GPU,
            subgroup_size: subgroups.subgroup_size,
            is_usable: is_recent && self.queue_family(physical).is_some(),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct QueueFamily {
    pub(crate) index: u32,
    pub(crate) timestamp_bits: u32,
    pub(crate) can_draw: bool,
}

/// An open device, with robust access and every other core feature that it has turned on.
pub struct Device {
    pub(crate) raw: ash::Device,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) queue: Mutex<vk::Queue>,
    pub(crate) family: QueueFamily,
    pub(crate) limits: vk::PhysicalDeviceLimits,
    pub(crate) features: vk::PhysicalDeviceFeatures,
    pub(crate) memory: vk::PhysicalDeviceMemoryProperties,
    /// How many allocations of memory its jobs hold.
    pub(crate) allocations: AtomicUsize,
    /// Set once a run may not have ended. What that run uses must never be destroyed.
    pub(crate) is_hung: AtomicBool,
    info: DeviceInfo,
    /// Those of a compute shader, and those of a pixel shader.
    pub(crate) capabilities: [Vec<spirv::Capability>; 2],
    /// Shared, so that a device that hangs can leak it.
    pub(crate) instance: Arc<Instance>,
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: a `Device` destroys its own handle first, or never drops its instance.
        unsafe { self.raw.destroy_instance(None) };
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        if self.is_hung.load(Ordering::Relaxed) {
            std::mem::forget(self.instance.clone());
        } else {
            // SAFETY: every job borrows the device, so they and their objects are gone.
            unsafe { self.raw.destroy_device(None) };
        }
    }
}

impl Device {
    /// Opens the device with this index among [`devices`].
    pub fn open(index: usize) -> Result<Self, Error> {
        let instance = Instance::new()?;
        let physical = instance.physical_devices()?.get(index).copied();
        let physical =
            physical.ok_or_else(|| Error::NoVulkan(format!("device {index} is gone")))?;
        let info = instance.describe(physical);
        let family = (instance.queue_family(physical))
            .filter(|_| info.is_usable)
            .ok_or_else(|| Error::Lacks("Vulkan 1.3, or a compute queue with timestamps".into()))?;
        let (raw, features, limits) = instance.create_device(physical, family)?;
        // SAFETY: the device was made from `physical`, with one queue of this family.
        let (queue, memory) = unsafe {
            let memory = instance.raw.get_physical_device_memory_properties(physical);
            (raw.get_device_queue(family.index, 0), memory)
        };
        let stages = [vk::ShaderStageFlags::COMPUTE, vk::ShaderStageFlags::FRAGMENT];
        Ok(Self {
            raw,
            physical,
            queue: Mutex::new(queue),
            family,
            limits,
            features: features.core,
            memory,
            allocations: AtomicUsize::new(0),
            is_hung: AtomicBool::new(false),
            info,
            capabilities: stages.map(|stage| features.capabilities(stage)),
            instance: Arc::new(instance),
        })
    }

    /// What it says of itself.
    pub fn info(&self) -> &DeviceInfo {
        &self.info
    }
}

impl Instance {
    /// Makes a device of Vulkan 1.3, with all its core features on.
    fn create_device(
        &self,
        physical: vk::PhysicalDevice,
        family: QueueFamily,
    ) -> Result<(ash::Device, Features, vk::PhysicalDeviceLimits), Error> {
        // With this extension a read out of range gives zero, as in the interpreter.
        let robustness_name = ash::ext::robustness2::NAME;
        // SAFETY: `physical` is of this instance.
        let extensions = unsafe { self.raw.enumerate_device_extension_properties(physical) }?;
        let has_robustness =
            extensions.iter().any(|it| it.extension_name_as_c_str() == Ok(robustness_name));
        let extensions = Vec::from_iter(has_robustness.then_some(robustness_name.as_ptr()));

        let mut found = Features::default();
        let mut robustness = vk::PhysicalDeviceRobustness2FeaturesEXT::default();
        let mut properties = vk::PhysicalDeviceProperties2::default()
            .push_next(&mut found.subgroups)
            .push_next(&mut found.floats);
        let mut features = vk::PhysicalDeviceFeatures2::default()
            .push_next(&mut found.v1_1)
            .push_next(&mut found.v1_2)
            .push_next(&mut found.v1_3);
        if has_robustness {
            features = features.push_next(&mut robustness);
        }
        // SAFETY: the device knows each structure of the two chains, and they outlive the calls.
        unsafe {
            self.raw.get_physical_device_properties2(physical, &mut properties);
            self.raw.get_physical_device_features2(physical, &mut features);
        }
        // Vulkan 1.3 demands robust access to images, but a portability layer may lack this.
        if features.features.robust_buffer_access == vk::FALSE {
            return Err(Error::Lacks("robust buffer access".into()));
        }
        let (core, limits) = (features.features, properties.properties.limits);
        let queue = vk::DeviceQueueCreateInfo::default().queue_family_index(family.index);
        let queues = [queue.queue_priorities(&[1.0])];
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .push_next(&mut features);
        // SAFETY: it asks only for the queue, the extension and the features that the device reported.
        let device = unsafe { self.raw.create_device(physical, &info, None) }?;
        Ok((device, Features { core, ..found }, limits))
    }
}
