//! The Vulkan objects of one job: making them, and destroying them together.

use std::sync::atomic::Ordering;

use ash::vk;

use crate::limits::check;
use crate::{Binding, Device, Error};

/// Owns objects, and destroys them in reverse order. No run may be using them by then.
pub(crate) struct Objects<'d> {
    pub(crate) device: &'d Device,
    pub(crate) clean_up: Vec<Box<dyn FnOnce() + 'd>>,
}

impl Drop for Objects<'_> {
    fn drop(&mut self) {
        if !self.device.is_hung.load(Ordering::Relaxed) {
            self.clean_up.drain(..).rev().for_each(|destroy| destroy());
        }
    }
}

/// Creates an object that lives as long as the [`Objects`]. It is unsafe: `$info` must be valid.
macro_rules! own {
    ($objects:ident, $create:ident, $destroy:ident, $info:expr) => {{
        let device = &$objects.device.raw;
        let object = device.$create(&$info, None)?;
        $objects.clean_up.push(Box::new(move || device.$destroy(object, None)));
        object
    }};
}
pub(crate) use own;

impl<'d> Objects<'d> {
    pub(crate) fn new(device: &'d Device) -> Self {
        Self { device, clean_up: Vec::new() }
    }

    /// A command buffer that can be recorded again and again.
    pub(crate) fn command_buffer(&mut self) -> Result<vk::CommandBuffer, Error> {
        let info = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
            .queue_family_index(self.device.family.index);
        // SAFETY: the family is that of the device's queue, and the pool is new.
        unsafe {
            let pool = own!(self, create_command_pool, destroy_command_pool, info);
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool);
            Ok(self.device.raw.allocate_command_buffers(&info.command_buffer_count(1))?[0])
        }
    }

    pub(crate) fn fence(&mut self) -> Result<vk::Fence, Error> {
        // SAFETY: the default is a valid fence.
        Ok(unsafe { own!(self, create_fence, destroy_fence, Default::default()) })
    }

    /// A pool of two timestamps.
    pub(crate) fn timestamps(&mut self) -> Result<vk::QueryPool, Error> {
        let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP);
        // SAFETY: every device has pools of timestamps.
        Ok(unsafe { own!(self, create_query_pool, destroy_query_pool, info.query_count(2)) })
    }

    pub(crate) fn set_layout(
        &mut self,
        bindings: &[Binding],
        stage: vk::ShaderStageFlags,
    ) -> Result<vk::DescriptorSetLayout, Error> {
        let entry = |array: &[Binding]| {
            let ty = array[0].kind.descriptor_type();
            assert!(
                array.iter().all(|it| it.kind.descriptor_type() == ty),
                "an array has one type"
            );
            vk::DescriptorSetLayoutBinding::default()
                .binding(array[0].binding)
                .descriptor_type(ty)
                .descriptor_count(array.len() as u32)
                .stage_flags(stage)
        };
        let mut entries = Vec::from_iter(arrays(bindings).map(entry));
        entries.sort_by_key(|entry| entry.binding);
        assert!(entries.is_sorted_by(|a, b| a.binding < b.binding), "a binding occurs once");
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&entries);
        // SAFETY: the binding numbers differ, and `entries` outlives the call.
        Ok(unsafe { own!(self, create_descriptor_set_layout, destroy_descriptor_set_layout, info) })
    }

    /// A set that is not filled yet. `layout` is the [`set_layout`](Self::set_layout) of `bindings`.
    pub(crate) fn descriptor_set(
        &mut self,
        bindings: &[Binding],
        layout: vk::DescriptorSetLayout,
    ) -> Result<vk::DescriptorSet, Error> {
        let size = |array: &[Binding]| vk::DescriptorPoolSize {
            ty: array[0].kind.descriptor_type(),
            descriptor_count: array.len() as u32,
        };
        let (sizes, layouts) = (Vec::from_iter(arrays(bindings).map(size)), [layout]);
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        // SAFETY: the pool is new, and has room for exactly this set.
        unsafe {
            let pool = own!(self, create_descriptor_pool, destroy_descriptor_pool, info);
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool);
            Ok(self.device.raw.allocate_descriptor_sets(&info.set_layouts(&layouts))?[0])
        }
    }

    pub(crate) fn memory(
        &mut self,
        needs: vk::MemoryRequirements,
        properties: vk::MemoryPropertyFlags,
    ) -> Result<vk::DeviceMemory, Error> {
        let mut types = (0..).zip(self.device.memory.memory_types_as_slice());
        let fitting = types.find(|(index, ty)| {
            needs.memory_type_bits >> index & 1 == 1 && ty.property_flags.contains(properties)
        });
        let (index, _) = fitting.ok_or_else(|| Error::Lacks("a fitting type of memory".into()))?;
        let Device { allocations, limits, .. } = self.device;
        let count = allocations.fetch_add(1, Ordering::Relaxed) + 1;
        self.clean_up.push(Box::new(move || _ = allocations.fetch_sub(1, Ordering::Relaxed)));
        check(count, limits.max_memory_allocation_count, "allocations of memory")?;
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size);
        // SAFETY: the type of memory is one of the device's, and it has room for an allocation.
        Ok(unsafe { own!(self, allocate_memory, free_memory, info.memory_type_index(index)) })
    }
}

/// The elements at each binding number of a set.
pub(crate) fn arrays(bindings: &[Binding]) -> impl Iterator<Item = &[Binding]> {
    bindings.chunk_by(|left, right| left.binding == right.binding)
}
