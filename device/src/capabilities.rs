//! Which SPIR-V capabilities the features of a device allow, after the table in the appendix
//! "Vulkan Environment for SPIR-V". One that is not listed here counts as missing.

use ash::vk;
use spirv::Capability;

/// What a device reports. The links between the structures are stale, and never followed.
#[derive(Default)]
pub(crate) struct Features {
    pub(crate) core: vk::PhysicalDeviceFeatures,
    pub(crate) v1_1: vk::PhysicalDeviceVulkan11Features<'static>,
    pub(crate) v1_2: vk::PhysicalDeviceVulkan12Features<'static>,
    pub(crate) v1_3: vk::PhysicalDeviceVulkan13Features<'static>,
    pub(crate) subgroups: vk::PhysicalDeviceSubgroupProperties<'static>,
    pub(crate) floats: vk::PhysicalDeviceFloatControlsProperties<'static>,
}

impl Features {
    /// The capabilities that a shader of this stage may declare.
    pub(crate) fn capabilities(&self, stage: vk::ShaderStageFlags) -> Vec<Capability> {
        use {Capability::*, vk::SubgroupFeatureFlags as Ops};
        let Self { core, v1_1, v1_2, v1_3, subgroups, floats } = self;
        let has_subgroups = subgroups.supported_stages.contains(stage);
        let ops = |ops| (has_subgroups && subgroups.supported_operations.contains(ops)).into();
        let always = [
            Matrix,
            Shader,
            Sampled1D,
            Image1D,
            SampledBuffer,
            ImageBuffer,
            ImageQuery,
            DerivativeControl,
            StorageImageExtendedFormats,
            StorageImageReadWithoutFormat,
            StorageImageWriteWithoutFormat,
            DeviceGroup,
        ];
        let optional: [(_, vk::Bool32); _] = [
            (Geometry, core.geometry_shader),
            (Float64, core.shader_float64),
            (Int64, core.shader_int64),
            (Int16, core.shader_int16),
            (ImageGatherExtended, core.shader_image_gather_extended),
            (ClipDistance, core.shader_clip_distance),
            (CullDistance, core.shader_cull_distance),
            (SampleRateShading, core.sample_rate_shading),
            (MinLod, core.shader_resource_min_lod),
            (ImageCubeArray, core.image_cube_array),
            (SampledCubeArray, core.image_cube_array),
            (UniformBufferArrayDynamicIndexing, core.shader_uniform_buffer_array_dynamic_indexing),
            (SampledImageArrayDynamicIndexing, core.shader_sampled_image_array_dynamic_indexing),
            (StorageBufferArrayDynamicIndexing, core.shader_storage_buffer_array_dynamic_indexing),
            (StorageImageArrayDynamicIndexing, core.shader_storage_image_array_dynamic_indexing),
            (StorageBuffer16BitAccess, v1_1.storage_buffer16_bit_access),
            (UniformAndStorageBuffer16BitAccess, v1_1.uniform_and_storage_buffer16_bit_access),
            (StoragePushConstant16, v1_1.storage_push_constant16),
            (MultiView, v1_1.multiview),
            (VariablePointers, v1_1.variable_pointers),
            (VariablePointersStorageBuffer, v1_1.variable_pointers_storage_buffer),
            (Float16, v1_2.shader_float16),
            (Int8, v1_2.shader_int8),
            (Int64Atomics, v1_2.shader_buffer_int64_atomics & v1_2.shader_shared_int64_atomics),
            (StorageBuffer8BitAccess, v1_2.storage_buffer8_bit_access),
            (UniformAndStorageBuffer8BitAccess, v1_2.uniform_and_storage_buffer8_bit_access),
            (StoragePushConstant8, v1_2.storage_push_constant8),
            (RuntimeDescriptorArray, v1_2.runtime_descriptor_array),
            (ShaderNonUniform, v1_2.descriptor_indexing),
            (
                SampledImageArrayNonUniformIndexing,
                v1_2.shader_sampled_image_array_non_uniform_indexing,
            ),
            (
                StorageBufferArrayNonUniformIndexing,
                v1_2.shader_storage_buffer_array_non_uniform_indexing,
            ),
            (VulkanMemoryModel, v1_2.vulkan_memory_model),
            (VulkanMemoryModelDeviceScope, v1_2.vulkan_memory_model_device_scope),
            (DemoteToHelperInvocation, v1_3.shader_demote_to_helper_invocation),
            (DenormPreserve, floats.shader_denorm_preserve_float32),
            (DenormFlushToZero, floats.shader_denorm_flush_to_zero_float32),
            (SignedZeroInfNanPreserve, floats.shader_signed_zero_inf_nan_preserve_float32),
            (RoundingModeRTE, floats.shader_rounding_mode_rte_float32),
            (RoundingModeRTZ, floats.shader_rounding_mode_rtz_float32),
            (GroupNonUniform, ops(Ops::BASIC)),
            (GroupNonUniformVote, ops(Ops::VOTE)),
            (GroupNonUniformArithmetic, ops(Ops::ARITHMETIC)),
            (GroupNonUniformBallot, ops(Ops::BALLOT)),
            (GroupNonUniformShuffle, ops(Ops::SHUFFLE)),
            (GroupNonUniformShuffleRelative, ops(Ops::SHUFFLE_RELATIVE)),
            (GroupNonUniformClustered, ops(Ops::CLUSTERED)),
            (GroupNonUniformQuad, ops(Ops::QUAD)),
        ];
        let present = optional.into_iter().filter(|&(_, has)| has != vk::FALSE);
        present.map(|(capability, _)| capability).chain(always).collect()
    }
}
