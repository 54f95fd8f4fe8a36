//! Buffers, images and samplers in the device's own memory, and the copies to and from them.
//!
//! Every image stays in the `GENERAL` layout.

use ash::vk::{self, BufferUsageFlags as Usage, MemoryPropertyFlags as Memory};

use crate::objects::{Objects, own};
use crate::{Error, Filter, Image, Kind, Sampler};

pub(crate) const LAYOUT: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// Memory that the host sees. Its first half holds the contents of a resource at the start of a run,
/// and its second half is room to read them back into.
#[derive(Clone, Copy)]
pub(crate) struct Staging {
    buffer: vk::Buffer,
    /// The size of each half.
    bytes: u64,
    second_half: *const u32,
    words: usize,
}

/// What one descriptor or one target refers to. The handles that it does not need are null.
#[derive(Clone, Copy)]
pub(crate) struct Resource {
    pub(crate) staging: Staging,
    pub(crate) is_writable: bool,
    buffer: vk::Buffer,
    texel_view: vk::BufferView,
    image: Option<(vk::Image, Image)>,
    pub(crate) view: vk::ImageView,
    sampler: vk::Sampler,
}

impl Objects<'_> {
    fn buffer(
        &mut self,
        bytes: u64,
        usage: Usage,
        properties: Memory,
    ) -> Result<(vk::Buffer, vk::DeviceMemory), Error> {
        let usage = usage | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let info = vk::BufferCreateInfo::default().size(bytes.max(4)).usage(usage);
        // SAFETY: the buffer is not empty, and gets new memory of the kind that it asks for.
        unsafe {
            let buffer = own!(self, create_buffer, destroy_buffer, info);
            let needs = self.device.raw.get_buffer_memory_requirements(buffer);
            let memory = self.memory(needs, properties)?;
            self.device.raw.bind_buffer_memory(buffer, memory, 0)?;
            Ok((buffer, memory))
        }
    }

    pub(crate) fn staging(&mut self, words: &[u32]) -> Result<Staging, Error> {
        /// The offset of a copy from an image must be a multiple of its texel, and this is the largest.
        const ALIGNMENT: usize = 16;
        let bytes = size_of_val(words).max(1).next_multiple_of(ALIGNMENT);
        let visible = Memory::HOST_VISIBLE | Memory::HOST_COHERENT;
        let (buffer, memory) = self.buffer(2 * bytes as u64, Usage::empty(), visible)?;
        // SAFETY: the memory is visible, new, aligned to 64 bytes, and at least `2 * bytes` long.
        let second_half = unsafe {
            let start =
                self.device.raw.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())?;
            start.cast::<u8>().write_bytes(0, 2 * bytes);
            start.cast::<u32>().copy_from_nonoverlapping(words.as_ptr(), words.len());
            start.byte_add(bytes).cast()
        };
        Ok(Staging { buffer, bytes: bytes as u64, second_half, words: words.len() })
    }

    /// The resource of a descriptor that has passed the device's checks.
    pub(crate) fn resource(&mut self, kind: Kind, staging: Staging) -> Result<Resource, Error> {
        let mut resource = match kind.image() {
            Some((image, usage)) => self.image(image, usage, staging)?,
            None => Resource::empty(staging),
        };
        resource.is_writable = kind.is_writable();
        if let Some(sampler) = kind.sampler() {
            resource.sampler = self.sampler(sampler)?;
        }
        let (usage, format) = match kind {
            Kind::Uniform => (Usage::UNIFORM_BUFFER, None),
            Kind::Storage => (Usage::STORAGE_BUFFER, None),
            Kind::UniformTexels(format) => (Usage::UNIFORM_TEXEL_BUFFER, Some(format)),
            Kind::StorageTexels(format) => (Usage::STORAGE_TEXEL_BUFFER, Some(format)),
            _ => return Ok(resource),
        };
        (resource.buffer, _) = self.buffer(staging.used_bytes(), usage, Memory::DEVICE_LOCAL)?;
        if let Some(format) = format {
            let info = vk::BufferViewCreateInfo::default().buffer(resource.buffer).format(format);
            let info = info.range(vk::WHOLE_SIZE);
            // SAFETY: the checks have covered the format and the size, and the buffer has the usage.
            resource.texel_view =
                unsafe { own!(self, create_buffer_view, destroy_buffer_view, info) };
        }
        Ok(resource)
    }

    /// An image that has passed the device's checks for this usage.
    pub(crate) fn image(
        &mut self,
        image: Image,
        usage: vk::ImageUsageFlags,
        staging: Staging,
    ) -> Result<Resource, Error> {
        // SAFETY: the checks have covered the format, the size and the view. The memory is new.
        let (raw, view) = unsafe {
            let raw = own!(self, create_image, destroy_image, image.create_info(usage));
            let needs = self.device.raw.get_image_memory_requirements(raw);
            let memory = self.memory(needs, Memory::DEVICE_LOCAL)?;
            self.device.raw.bind_image_memory(raw, memory, 0)?;
            let info = vk::ImageViewCreateInfo::default().image(raw).view_type(image.view);
            let info = info.format(image.format).subresource_range(whole(&image));
            (raw, own!(self, create_image_view, destroy_image_view, info))
        };
        Ok(Resource { image: Some((raw, image)), view, ..Resource::empty(staging) })
    }

    fn sampler(&mut self, sampler: Sampler) -> Result<vk::Sampler, Error> {
        let between_levels = match sampler.filter {
            Filter::LINEAR => vk::SamplerMipmapMode::LINEAR,
            _ => vk::SamplerMipmapMode::NEAREST,
        };
        let info = vk::SamplerCreateInfo::default()
            .mag_filter(sampler.filter)
            .min_filter(sampler.filter)
            .mipmap_mode(between_levels)
            .address_mode_u(sampler.address)
            .address_mode_v(sampler.address)
            .address_mode_w(sampler.address)
            .compare_enable(sampler.compares)
            .compare_op(vk::CompareOp::LESS_OR_EQUAL)
            .max_lod(vk::LOD_CLAMP_NONE);
        // SAFETY: none of this state needs a feature.
        Ok(unsafe { own!(self, create_sampler, destroy_sampler, info) })
    }
}

fn whole(image: &Image) -> vk::ImageSubresourceRange {
    let range = vk::ImageSubresourceRange::default().aspect_mask(image.aspect());
    range.level_count(image.levels).layer_count(image.layers())
}

impl Staging {
    /// The size of the buffer that it fills. Vulkan has no empty buffers.
    fn used_bytes(&self) -> u64 {
        4 * self.words.max(1) as u64
    }

    /// The words that were last read back.
    ///
    /// # Safety
    ///
    /// Its objects must be alive, and no copy into it may be running.
    pub(crate) unsafe fn read_back(&self) -> Vec<u32> {
        // SAFETY: the second half is mapped, initialised, and has room for the words.
        unsafe { std::slice::from_raw_parts(self.second_half, self.words) }.to_vec()
    }
}

impl Resource {
    fn empty(staging: Staging) -> Self {
        Self {
            staging,
            is_writable: true,
            buffer: vk::Buffer::null(),
            texel_view: vk::BufferView::null(),
            image: None,
            view: vk::ImageView::null(),
            sampler: vk::Sampler::null(),
        }
    }

    /// The barrier that gives a new image its layout.
    pub(crate) fn first_transition(&self) -> Option<vk::ImageMemoryBarrier<'static>> {
        let (raw, image) = self.image?;
        let barrier = vk::ImageMemoryBarrier::default().image(raw).new_layout(LAYOUT);
        Some(
            barrier.dst_access_mask(vk::AccessFlags::MEMORY_WRITE).subresource_range(whole(&image)),
        )
    }

    /// Points a descriptor at it.
    ///
    /// # Safety
    ///
    /// `write` must name a descriptor of its kind, in a set that no run is using.
    pub(crate) unsafe fn bind(&self, device: &ash::Device, write: vk::WriteDescriptorSet<'_>) {
        let buffers =
            [vk::DescriptorBufferInfo::default().buffer(self.buffer).range(vk::WHOLE_SIZE)];
        let image = vk::DescriptorImageInfo::default().image_view(self.view).image_layout(LAYOUT);
        let (images, views) = ([image.sampler(self.sampler)], [self.texel_view]);
        let write = write.buffer_info(&buffers).texel_buffer_view(&views).image_info(&images);
        // SAFETY: Vulkan reads only the one of the three lists that fits the descriptor's type.
        unsafe { device.update_descriptor_sets(&[write], &[]) };
    }

    /// Records the copy that gives it its first contents.
    ///
    /// # Safety
    ///
    /// `commands` must be recording, outside a render pass.
    pub(crate) unsafe fn upload(&self, device: &ash::Device, commands: vk::CommandBuffer) {
        let source = self.staging.buffer;
        // SAFETY: the staging buffer holds as many words as the image or the buffer.
        unsafe {
            if let Some((raw, image)) = self.image {
                device.cmd_copy_buffer_to_image(commands, source, raw, LAYOUT, &image.regions(0));
            } else if self.buffer != vk::Buffer::null() {
                let copy = vk::BufferCopy::default().size(self.staging.used_bytes());
                device.cmd_copy_buffer(commands, source, self.buffer, &[copy]);
            }
        }
    }

    /// Records the copy of its contents into the second half of its staging buffer.
    ///
    /// # Safety
    ///
    /// As for [`upload`](Self::upload).
    pub(crate) unsafe fn download(&self, device: &ash::Device, commands: vk::CommandBuffer) {
        let Staging { buffer: target, bytes: offset, .. } = self.staging;
        // SAFETY: the second half is as large as the first.
        unsafe {
            if let Some((raw, image)) = self.image {
                let regions = image.regions(offset);
                device.cmd_copy_image_to_buffer(commands, raw, LAYOUT, target, &regions);
            } else if self.buffer != vk::Buffer::null() {
                let copy = vk::BufferCopy::default().size(self.staging.used_bytes());
                device.cmd_copy_buffer(commands, self.buffer, target, &[copy.dst_offset(offset)]);
            }
        }
    }
}
