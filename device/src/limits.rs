//! Checks of a workload and a shader against what a device can do. Vulkan makes none itself: to
//! pass a limit is undefined behaviour.

use ash::vk::{self, DescriptorType as Type, FormatFeatureFlags as Feature};

use crate::{Binding, Device, Error, Format, Image, ImageViewType, Kind, Launch, Workload};

pub(crate) fn check(needed: usize, limit: u32, what: &str) -> Result<(), Error> {
    require(needed <= limit as usize, || format!("room for {needed} {what}: its limit is {limit}"))
}

fn require(is_there: bool, what: impl FnOnce() -> String) -> Result<(), Error> {
    if is_there { Ok(()) } else { Err(Error::Lacks(what())) }
}

impl Device {
    /// Makes sure that it can run workgroups of this size, with this many bytes of shared memory.
    pub fn check_workgroup(&self, size: [u32; 3], shared_bytes: usize) -> Result<(), Error> {
        let limits = &self.limits;
        for (side, limit) in size.into_iter().zip(limits.max_compute_work_group_size) {
            check(side as usize, limit, "invocations along one axis of a workgroup")?;
        }
        let invocations = size.into_iter().fold(1, u32::saturating_mul) as usize;
        check(
            invocations,
            limits.max_compute_work_group_invocations,
            "invocations in a workgroup",
        )?;
        check(shared_bytes, limits.max_compute_shared_memory_size, "bytes of shared memory")
    }

    /// Makes sure that it has each capability that a module declares.
    pub(crate) fn check_capabilities(&self, words: &[u32], launch: &Launch) -> Result<(), Error> {
        const HEADER_WORDS: usize = 5;
        const OP_CAPABILITY: u32 = 2 << 16 | spirv::Op::Capability as u32;
        let known = &self.capabilities[usize::from(matches!(launch, Launch::Draw(_)))];
        let pairs = words.get(HEADER_WORDS..).unwrap_or_default().chunks_exact(2);
        pairs.take_while(|pair| pair[0] == OP_CAPABILITY).try_for_each(|pair| {
            let capability = spirv::Capability::from_u32(pair[1]);
            let name = capability.map_or(pair[1].to_string(), |it| format!("{it:?}"));
            let is_known = capability.is_some_and(|it| known.contains(&it));
            require(is_known, || format!("the capability {name}, as far as Pleach can tell"))
        })
    }

    pub(crate) fn check_workload(&self, workload: &Workload) -> Result<(), Error> {
        let limits = &self.limits;
        check(workload.sets.len(), limits.max_bound_descriptor_sets, "descriptor sets")?;
        let pushed = 4 * workload.push_constants.len();
        check(pushed, limits.max_push_constants_size, "bytes of push constants")?;

        let bindings = || workload.sets.iter().flatten();
        let counted: [(&[Type], _, _); _] = [
            (
                &[Type::UNIFORM_BUFFER],
                limits.max_per_stage_descriptor_uniform_buffers,
                "uniform buffers",
            ),
            (
                &[Type::STORAGE_BUFFER],
                limits.max_per_stage_descriptor_storage_buffers,
                "storage buffers",
            ),
            (
                &[Type::SAMPLER, Type::COMBINED_IMAGE_SAMPLER],
                limits.max_per_stage_descriptor_samplers.min(limits.max_sampler_allocation_count),
                "samplers",
            ),
            (
                &[Type::SAMPLED_IMAGE, Type::COMBINED_IMAGE_SAMPLER, Type::UNIFORM_TEXEL_BUFFER],
                limits.max_per_stage_descriptor_sampled_images,
                "textures",
            ),
            (
                &[Type::STORAGE_IMAGE, Type::STORAGE_TEXEL_BUFFER],
                limits.max_per_stage_descriptor_storage_images,
                "storage images",
            ),
        ];
        for (types, limit, what) in counted {
            let count = bindings().filter(|it| types.contains(&it.kind.descriptor_type())).count();
            check(count, limit, what)?;
        }
        bindings().try_for_each(|binding| self.check_binding(binding))?;

        let mut resources = bindings().filter(|it| !matches!(it.kind, Kind::Sampler(_))).count();
        match &workload.launch {
            Launch::Dispatch(groups) => {
                for (&groups, limit) in groups.iter().zip(limits.max_compute_work_group_count) {
                    check(groups as usize, limit, "workgroups along one axis")?;
                }
            }
            Launch::Draw(draw) => {
                require(self.family.can_draw, || "a queue that draws and has timestamps".into())?;
                check(draw.colours.len(), limits.max_color_attachments, "colour targets")?;
                resources += draw.colours.len();
                check(draw.size[0] as usize, limits.max_framebuffer_width, "pixels in a row")?;
                check(draw.size[1] as usize, limits.max_framebuffer_height, "rows of pixels")?;
                let may_store = self.features.fragment_stores_and_atomics != vk::FALSE;
                let may_be_written = bindings().any(|binding| binding.kind.is_writable());
                require(may_store || !may_be_written, || "stores in pixel shaders".into())?;
            }
        }
        check(resources, limits.max_per_stage_resources, "resources in one shader")?;
        let targets = workload.launch.targets();
        targets.iter().try_for_each(|target| self.check_image(target, target.target_usage()))
    }

    fn check_binding(&self, Binding { kind, words, .. }: &Binding) -> Result<(), Error> {
        let (limits, bytes) = (&self.limits, 4 * words.len());
        let texel_buffer = |format, feature| {
            let has_format = self.format_properties(format).buffer_features.contains(feature);
            require(has_format, || format!("texel buffers of {format:?}"))?;
            // No texel is smaller than a byte.
            check(bytes, limits.max_texel_buffer_elements, "bytes in a texel buffer")
        };
        match *kind {
            Kind::Uniform => check(bytes, limits.max_uniform_buffer_range, "bytes of uniforms"),
            Kind::Storage => check(bytes, limits.max_storage_buffer_range, "bytes in a buffer"),
            Kind::UniformTexels(format) => texel_buffer(format, Feature::UNIFORM_TEXEL_BUFFER),
            Kind::StorageTexels(format) => texel_buffer(format, Feature::STORAGE_TEXEL_BUFFER),
            _ => kind.image().map_or(Ok(()), |(image, usage)| {
                self.check_image(&image, usage)?;
                assert_eq!(words.len(), image.words(), "an image needs every level");
                Ok(())
            }),
        }
    }

    fn check_image(&self, image: &Image, usage: vk::ImageUsageFlags) -> Result<(), Error> {
        let Image { view, format, size: [width, height, depth], levels, .. } = *image;
        let info = image.create_info(usage);
        // SAFETY: `physical` is of this instance, and the call takes any format and usage.
        let most = unsafe {
            self.instance.raw.get_physical_device_image_format_properties(
                self.physical,
                format,
                info.image_type,
                info.tiling,
                info.usage,
                info.flags,
            )
        };
        let is_within_limits = most.is_ok_and(|most| {
            width <= most.max_extent.width
                && height <= most.max_extent.height
                && info.extent.depth <= most.max_extent.depth
                && info.array_layers <= most.max_array_layers
                && (1..=most.max_mip_levels).contains(&levels)
        });
        let suits_view = match view {
            ImageViewType::TYPE_1D | ImageViewType::TYPE_2D => depth == 1,
            ImageViewType::CUBE => width == height && depth == 6,
            ImageViewType::CUBE_ARRAY => {
                width == height && depth % 6 == 0 && self.features.image_cube_array != vk::FALSE
            }
            _ => true,
        };
        require(is_within_limits && suits_view && !image.size.contains(&0), || {
            format!("{view:?} images of {format:?} with the size {width}x{height}x{depth}")
        })?;
        let features = self.format_properties(format).optimal_tiling_features;
        let is_filtered =
            usage == vk::ImageUsageFlags::SAMPLED && format == Format::R32G32B32A32_SFLOAT;
        require(!is_filtered || features.contains(Feature::SAMPLED_IMAGE_FILTER_LINEAR), || {
            "linear filtering of 32-bit floats".into()
        })
    }

    fn format_properties(&self, format: Format) -> vk::FormatProperties {
        // SAFETY: `physical` is of this instance.
        unsafe { self.instance.raw.get_physical_device_format_properties(self.physical, format) }
    }
}
