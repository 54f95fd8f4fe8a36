//! Compute and graphics pipelines.

use std::ffi::CStr;

use ash::vk;

use crate::objects::{Objects, own};
use crate::{Draw, Error, Format, Image, Launch, Workload};

impl Draw {
    pub(crate) fn area(&self) -> vk::Rect2D {
        vk::Extent2D { width: self.size[0], height: self.size[1] }.into()
    }
}

impl Objects<'_> {
    /// The layout for a workload that has passed the device's checks.
    pub(crate) fn pipeline_layout(
        &mut self,
        sets: &[vk::DescriptorSetLayout],
        workload: &Workload,
    ) -> Result<vk::PipelineLayout, Error> {
        let bytes = 4 * workload.push_constants.len() as u32;
        let range = vk::PushConstantRange::default().stage_flags(workload.launch.stage());
        let ranges = Vec::from_iter((bytes > 0).then(|| range.size(bytes)));
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(sets);
        let info = info.push_constant_ranges(&ranges);
        // SAFETY: the checks have covered the numbers of sets, descriptors and push constants.
        Ok(unsafe { own!(self, create_pipeline_layout, destroy_pipeline_layout, info) })
    }

    /// Compiles a shader.
    ///
    /// # Safety
    ///
    /// It must be valid, and fit `launch` and `layout`. So must the vertex shader of a draw.
    pub(crate) unsafe fn pipeline(
        &mut self,
        words: &[u32],
        entry_point: &CStr,
        launch: &Launch,
        layout: vk::PipelineLayout,
    ) -> Result<vk::Pipeline, Error> {
        let device = &self.device.raw;
        let mut stage = |words, stage, name| {
            let info = vk::ShaderModuleCreateInfo::default().code(words);
            // SAFETY: the caller vouches for the words.
            let module = unsafe { own!(self, create_shader_module, destroy_shader_module, info) };
            let info = vk::PipelineShaderStageCreateInfo::default().stage(stage);
            Ok::<_, Error>(info.module(module).name(name))
        };
        let own = stage(words, launch.stage(), entry_point)?;
        let created = match launch {
            Launch::Dispatch(_) => {
                let info = vk::ComputePipelineCreateInfo::default().stage(own).layout(layout);
                // SAFETY: the caller vouches for the shader.
                unsafe { device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) }
            }
            Launch::Draw(draw) => {
                let vertex = stage(&draw.vertex_shader, vk::ShaderStageFlags::VERTEX, c"main")?;
                // SAFETY: the caller vouches for both shaders.
                unsafe { graphics_pipeline(device, &[vertex, own], draw, layout) }
            }
        };
        let pipeline = created.map_err(|(_, error)| error)?[0];
        // SAFETY: this runs once, when no run uses the pipeline any more.
        self.clean_up.push(Box::new(move || unsafe { device.destroy_pipeline(pipeline, None) }));
        Ok(pipeline)
    }
}

/// A pipeline that fills the targets of `draw`, with no culling and no blending.
///
/// # Safety
///
/// The stages must be valid, and fit `layout` and each other.
unsafe fn graphics_pipeline(
    device: &ash::Device,
    stages: &[vk::PipelineShaderStageCreateInfo<'_>],
    draw: &Draw,
    layout: vk::PipelineLayout,
) -> Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)> {
    let vertices = vk::PipelineVertexInputStateCreateInfo::default();
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
        .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
    let [width, height] = draw.size.map(|side| side as f32);
    let viewports = [vk::Viewport::default().width(width).height(height).max_depth(1.0)];
    let scissors = [draw.area()];
    let viewport =
        vk::PipelineViewportStateCreateInfo::default().viewports(&viewports).scissors(&scissors);
    let rasteriser = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
    let samples = vk::PipelineMultisampleStateCreateInfo::default()
        .rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let depth = vk::PipelineDepthStencilStateCreateInfo::default()
        .depth_test_enable(draw.has_depth)
        .depth_write_enable(draw.has_depth)
        .depth_compare_op(vk::CompareOp::ALWAYS);
    let write_all = vk::PipelineColorBlendAttachmentState::default()
        .color_write_mask(vk::ColorComponentFlags::RGBA);
    let writes = vec![write_all; draw.colours.len()];
    let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
    let mut targets = vk::PipelineRenderingCreateInfo::default()
        .color_attachment_formats(&draw.colours)
        .depth_attachment_format(if draw.has_depth {
            Image::DEPTH_FORMAT
        } else {
            Format::UNDEFINED
        });
    let info = vk::GraphicsPipelineCreateInfo::default()
        .stages(stages)
        .vertex_input_state(&vertices)
        .input_assembly_state(&assembly)
        .viewport_state(&viewport)
        .rasterization_state(&rasteriser)
        .multisample_state(&samples)
        .depth_stencil_state(&depth)
        .color_blend_state(&blend)
        .layout(layout)
        .push_next(&mut targets);
    // SAFETY: the caller vouches for the stages. The state needs only dynamic rendering, which every
    // device of Vulkan 1.3 has, and it outlives the call.
    unsafe { device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) }
}
