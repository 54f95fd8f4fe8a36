//! What a run needs beside its shader, as plain data.

use ash::vk;

use crate::{Filter, Format, ImageViewType, SamplerAddressMode};

/// The resources of a run, and how many invocations it has.
#[derive(Clone, Debug)]
pub struct Workload {
    /// The descriptors of each set, from set 0 on. Neighbours with one binding number are an array.
    pub sets: Vec<Vec<Binding>>,
    /// The words of the push constants.
    pub push_constants: Vec<u32>,
    /// How the invocations start.
    pub launch: Launch,
}

/// How the invocations of a run start.
#[derive(Clone, Debug)]
pub enum Launch {
    /// This many workgroups of a compute shader.
    Dispatch([u32; 3]),
    /// One triangle, for a pixel shader.
    Draw(Draw),
}

/// A draw of three vertices with no attributes, into targets that start as zeros.
#[derive(Clone, Debug)]
pub struct Draw {
    /// A vertex shader with the entry point `main`.
    pub vertex_shader: Vec<u32>,
    /// The width and the height of the targets.
    pub size: [u32; 2],
    /// The colour target at each location. Each format has four channels of 32 bits.
    pub colours: Vec<Format>,
    /// Whether there is a depth target too, of 32-bit floats. Its test always passes.
    pub has_depth: bool,
}

/// A descriptor, with its contents.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// Its binding number.
    pub binding: u32,
    /// What it is.
    pub kind: Kind,
    /// What it holds at the start of each run. An image has its levels in turn, the largest first.
    pub words: Vec<u32>,
}

/// What a descriptor is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A uniform buffer.
    Uniform,
    /// A storage buffer.
    Storage,
    /// A uniform texel buffer.
    UniformTexels(Format),
    /// A storage texel buffer.
    StorageTexels(Format),
    /// A sampled image.
    Texture(Image),
    /// A storage image.
    StorageImage(Image),
    /// A sampler. It has no words.
    Sampler(Sampler),
    /// A sampled image together with its sampler.
    Combined(Image, Sampler),
}

/// The shape and the format of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Image {
    /// How the shader sees it.
    pub view: ImageViewType,
    /// The format of its texels.
    pub format: Format,
    /// The size of a texel in that format.
    pub texel_bytes: u32,
    /// Its width, its height, and its depth or its layers. A cube has six layers.
    pub size: [u32; 3],
    /// How many mip levels it has.
    pub levels: u32,
}

/// The state of a sampler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sampler {
    /// How it blends texels and levels.
    pub filter: Filter,
    /// What it reads beyond the edge.
    pub address: SamplerAddressMode,
    /// Whether it compares depths. A comparison passes where the reference is at most the texel.
    pub compares: bool,
}

impl Launch {
    pub(crate) fn stage(&self) -> vk::ShaderStageFlags {
        match self {
            Self::Dispatch(_) => vk::ShaderStageFlags::COMPUTE,
            Self::Draw(_) => vk::ShaderStageFlags::FRAGMENT,
        }
    }

    /// The colour targets of a draw, and then its depth target.
    pub(crate) fn targets(&self) -> Vec<Image> {
        let Self::Draw(draw) = self else { return Vec::new() };
        let colours = draw.colours.iter().map(|&format| (format, 16));
        let target = |(format, texel_bytes)| Image {
            view: ImageViewType::TYPE_2D,
            format,
            texel_bytes,
            size: [draw.size[0], draw.size[1], 1],
            levels: 1,
        };
        colours.chain(draw.has_depth.then_some((Image::DEPTH_FORMAT, 4))).map(target).collect()
    }
}

impl Kind {
    /// Whether a shader can change its contents.
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Storage | Self::StorageTexels(_) | Self::StorageImage(_))
    }

    pub(crate) fn descriptor_type(self) -> vk::DescriptorType {
        match self {
            Self::Uniform => vk::DescriptorType::UNIFORM_BUFFER,
            Self::Storage => vk::DescriptorType::STORAGE_BUFFER,
            Self::UniformTexels(_) => vk::DescriptorType::UNIFORM_TEXEL_BUFFER,
            Self::StorageTexels(_) => vk::DescriptorType::STORAGE_TEXEL_BUFFER,
            Self::Texture(_) => vk::DescriptorType::SAMPLED_IMAGE,
            Self::StorageImage(_) => vk::DescriptorType::STORAGE_IMAGE,
            Self::Sampler(_) => vk::DescriptorType::SAMPLER,
            Self::Combined(..) => vk::DescriptorType::COMBINED_IMAGE_SAMPLER,
        }
    }

    /// Its image, and what that is used for.
    pub(crate) fn image(self) -> Option<(Image, vk::ImageUsageFlags)> {
        match self {
            Self::Texture(image) | Self::Combined(image, _) => {
                Some((image, vk::ImageUsageFlags::SAMPLED))
            }
            Self::StorageImage(image) => Some((image, vk::ImageUsageFlags::STORAGE)),
            _ => None,
        }
    }

    pub(crate) fn sampler(self) -> Option<Sampler> {
        match self {
            Self::Sampler(sampler) | Self::Combined(_, sampler) => Some(sampler),
            _ => None,
        }
    }
}

impl Image {
    /// The one format of depths.
    pub const DEPTH_FORMAT: Format = Format::D32_SFLOAT;

    pub(crate) fn aspect(&self) -> vk::ImageAspectFlags {
        match self.format {
            Self::DEPTH_FORMAT => vk::ImageAspectFlags::DEPTH,
            _ => vk::ImageAspectFlags::COLOR,
        }
    }

    /// Its usage as the target of a draw.
    pub(crate) fn target_usage(&self) -> vk::ImageUsageFlags {
        match self.format {
            Self::DEPTH_FORMAT => vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT,
            _ => vk::ImageUsageFlags::COLOR_ATTACHMENT,
        }
    }

    pub(crate) fn layers(&self) -> u32 {
        if self.view == ImageViewType::TYPE_3D { 1 } else { self.size[2] }
    }

    fn extent(&self, level: u32) -> vk::Extent3D {
        let [width, height, depth] = self.size.map(|side| (side >> level).max(1));
        let depth = if self.view == ImageViewType::TYPE_3D { depth } else { 1 };
        vk::Extent3D { width, height, depth }
    }

    fn level_bytes(&self, level: u32) -> u64 {
        let vk::Extent3D { width, height, depth } = self.extent(level);
        [width, height, depth, self.layers(), self.texel_bytes].map(u64::from).iter().product()
    }

    /// How many words its levels take together.
    pub(crate) fn words(&self) -> usize {
        (0..self.levels).map(|level| self.level_bytes(level)).sum::<u64>().div_ceil(4) as usize
    }

    /// Where each level lies in a buffer that holds its words from `offset` on.
    pub(crate) fn regions(&self, mut offset: u64) -> Vec<vk::BufferImageCopy> {
        let layers = vk::ImageSubresourceLayers::default().aspect_mask(self.aspect());
        let region = |level| {
            let region = vk::BufferImageCopy::default()
                .buffer_offset(offset)
                .image_subresource(layers.mip_level(level).layer_count(self.layers()))
                .image_extent(self.extent(level));
            offset += self.level_bytes(level);
            region
        };
        (0..self.levels).map(region).collect()
    }

    pub(crate) fn create_info(&self, usage: vk::ImageUsageFlags) -> vk::ImageCreateInfo<'static> {
        use {vk::ImageCreateFlags as Flags, vk::ImageUsageFlags as Usage};
        let (ty, flags) = match self.view {
            ImageViewType::TYPE_1D | ImageViewType::TYPE_1D_ARRAY => {
                (vk::ImageType::TYPE_1D, Flags::empty())
            }
            ImageViewType::TYPE_3D => (vk::ImageType::TYPE_3D, Flags::empty()),
            ImageViewType::CUBE | ImageViewType::CUBE_ARRAY => {
                (vk::ImageType::TYPE_2D, Flags::CUBE_COMPATIBLE)
            }
            _ => (vk::ImageType::TYPE_2D, Flags::empty()),
        };
        vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(ty)
            .format(self.format)
            .extent(self.extent(0))
            .mip_levels(self.levels)
            .array_layers(self.layers())
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage | Usage::TRANSFER_SRC | Usage::TRANSFER_DST)
    }
}
