//! Writes the `dcl_*` instruction and the reflected [`Binding`] of each resource register in use.
//!
//! Some of a declaration follows from the final code rather than from the module: how much of a
//! constant buffer is read, whether a sampler compares, and whether a buffer's counter is used.
//! The optional device features that a resource needs are recorded here too.

use pleach_ir::{Diagnostic, Dim, ImageFormat, ImageType, Scalar};

use super::declare::RegisterUse;
use super::resources::{Resource, ResourceKind};
use super::variables::{TypeDescriber, extent, numeric};
use super::{Job, Layout, LayoutRule};
use crate::isa::{Instruction, Opcode, Operand, RegisterRef, Selection, controls};
use crate::profile::{MAX_UAVS_IN_D3D11_0, ShaderKind, ShaderModel, unsupported};
use crate::{
    BaseType, Binding, BindingKind, Buffer, BufferKind, ComponentType, Dimension, Reflection,
    Register, RegisterClass, Requirement, Variable, VariableClass, codes,
};

/// The name, offset and component count of each system constant.
pub(crate) const SYSTEM_CONSTANTS: [(&str, u32, u32); 3] =
    [("workgroups", 0, 3), ("base_vertex", 16, 1), ("base_instance", 20, 1)];

/// The most samples that a declaration can state.
const MAX_SAMPLES: u32 = 127;

/// Declares resources, and adds each to the reflection.
pub(super) struct Binder<'a, 'm> {
    pub(super) job: Job<'m>,
    pub(super) describer: TypeDescriber<'m>,
    pub(super) reflection: &'a mut Reflection,
}

impl Binder<'_, '_> {
    /// Adds the binding of one register to the reflection, and returns its declaration.
    pub(super) fn bind(
        &mut self,
        resource: &Resource,
        element: u32,
        register: Register,
        usage: &RegisterUse,
    ) -> Result<Instruction, Diagnostic> {
        let combined =
            register.class == RegisterClass::Sampler && resource.kind != ResourceKind::Sampler;
        let subscript = resource.count.map(|_| format!("[{element}]")).unwrap_or_default();
        let mut binding = Binding {
            name: format!("{}{}{subscript}", resource.name, if combined { "_sampler" } else { "" }),
            kind: BindingKind::Sampler,
            register,
            count: 1,
            dimension: None,
            texel: None,
            stride: None,
            comparison: false,
            descriptor: resource.descriptor,
            user_packed: resource.stated_register.is_some(),
            samples: 0,
        };
        let mut declaration = match (register.class, resource.kind) {
            (RegisterClass::Sampler, _) => sampler(&mut binding, usage)?,
            (_, ResourceKind::Constants | ResourceKind::System) => {
                self.constants(resource, &mut binding, usage)?
            }
            (_, ResourceKind::Image(image)) => self.image(resource, image, &mut binding, usage)?,
            _ => self.buffer(resource, &mut binding, usage)?,
        };
        if register.class == RegisterClass::Uav {
            declaration.header.controls |= if resource.coherent { controls::COHERENT } else { 0 };
            self.require(Requirement::ManyUavs, register.number >= MAX_UAVS_IN_D3D11_0);
            self.require(
                Requirement::UavsAtEveryStage,
                matches!(self.job.profile.kind, ShaderKind::Vertex | ShaderKind::Geometry),
            );
        }
        let is_plain = matches!(binding.kind, BindingKind::Sampler | BindingKind::Texture);
        let is_old = self.job.is_hlsl() && self.job.profile.model < ShaderModel::V5_0;
        if is_old && is_plain && resource.count.is_some() {
            binding.name.truncate(binding.name.len() - subscript.len());
            self.list_array(binding, element);
        } else {
            self.reflection.bindings.push(binding);
        }
        Ok(declaration)
    }

    /// Before Shader Model 5, FXC lists an array once, up to the last element that is used. The
    /// elements come here in order.
    fn list_array(&mut self, mut binding: Binding, element: u32) {
        (binding.register.number, binding.count) = (binding.register.number - element, element + 1);
        self.reflection.bindings.pop_if(|last| last.register == binding.register);
        self.reflection.bindings.push(binding);
    }

    /// Records that the device needs an optional feature, if `needed`. The list stays sorted.
    pub(super) fn require(&mut self, requirement: Requirement, needed: bool) {
        let requirements = &mut self.reflection.requirements;
        if let (true, Err(position)) = (needed, requirements.binary_search(&requirement)) {
            requirements.insert(position, requirement);
        }
    }

    fn constants(
        &mut self,
        resource: &Resource,
        binding: &mut Binding,
        usage: &RegisterUse,
    ) -> Result<Instruction, Diagnostic> {
        let mut variables = match resource.kind {
            ResourceKind::System => SYSTEM_CONSTANTS.into_iter().map(system_constant).collect(),
            _ => self.describer.members(Layout::new(resource.ty, LayoutRule::Explicit))?,
        };
        let is_texture = binding.register.class == RegisterClass::Texture;
        for variable in variables.iter_mut().filter(|_| !is_texture) {
            let bytes = variable.offset..variable.offset.saturating_add(variable.size);
            variable.used = usage.bytes.range(bytes).next().is_some();
        }
        let size = extent(&variables).div_ceil(16);
        // Declare only the rows that are read, as FXC does. A dynamic index may read any row.
        let rows = usage.bytes.last().map_or(0, |byte| byte / 16 + 1);
        let rows = if usage.indexed { size.max(rows) } else { rows };
        let (name, kind) = (
            binding.name.clone(),
            if is_texture { BufferKind::Texture } else { BufferKind::Constants },
        );
        self.reflection.buffers.push(Buffer {
            name,
            kind,
            size: size.saturating_mul(16),
            variables,
        });
        if is_texture {
            binding.kind = BindingKind::TextureBuffer;
            let header =
                Opcode::DclResource.with(controls::field(controls::dimension(Dimension::Buffer)));
            return Ok(Instruction::declaration(header, operand(binding), &[controls::MIXED]));
        }
        binding.kind = BindingKind::ConstantBuffer;
        let reg = RegisterRef::new(binding.register.class.file(), [binding.register.number, rows]);
        let header = Opcode::DclConstantBuffer.with(if usage.indexed {
            controls::DYNAMIC_INDEXED
        } else {
            0
        });
        Ok(Instruction::declaration(
            header,
            Operand::new(reg, Selection::Swizzle([0, 1, 2, 3])),
            &[],
        ))
    }

    fn image(
        &mut self,
        resource: &Resource,
        image: ImageType,
        binding: &mut Binding,
        usage: &RegisterUse,
    ) -> Result<Instruction, Diagnostic> {
        let profile = self.job.profile;
        let writable = binding.register.class == RegisterClass::Uav;
        let dimension = dimension(image, writable)?;
        let (stated_components, samples) = stated_shape(&resource.declared);
        binding.samples =
            samples.filter(|&count| image.multisampled && count <= MAX_SAMPLES).unwrap_or(0);
        match dimension {
            _ if writable => profile.require(ShaderModel::V5_0, "storage images")?,
            Dimension::TextureCubeArray if usage.sizes & 0b100 != 0 => {
                profile.require(ShaderModel::V5_0, "the length of an array of cube maps")?;
            }
            Dimension::TextureCubeArray => {
                profile.require(ShaderModel::V4_1, "arrays of cube maps")?
            }
            Dimension::Texture2DMs | Dimension::Texture2DMsArray if binding.samples == 0 => {
                profile.require(
                    ShaderModel::V4_1,
                    "multisampled textures with an open sample count",
                )?;
            }
            _ => {}
        }
        let (texel, components) = self.texel(image, &resource.declared)?;
        let components = stated_components.unwrap_or(components);
        // Every device can load one 32-bit component; other formats are an optional feature.
        let plain = match image.format {
            _ if matches!(texel, ComponentType::Unorm | ComponentType::Snorm) => false,
            ImageFormat::Unknown => usage.mask <= 1,
            format => [ImageFormat::R32f, ImageFormat::R32i, ImageFormat::R32ui].contains(&format),
        };
        self.require(
            Requirement::TypedUavLoads,
            usage.opcodes.contains(&Opcode::LdTyped) && !plain,
        );
        binding.kind = if writable { BindingKind::TypedUav } else { BindingKind::Texture };
        (binding.dimension, binding.texel) = (Some(dimension), Some((texel, components)));
        let opcode = if writable { Opcode::DclUavTyped } else { Opcode::DclResource };
        let header = opcode.with(
            controls::field(controls::dimension(dimension))
                | controls::sample_count(binding.samples),
        );
        Ok(Instruction::declaration(
            header,
            operand(binding),
            &[controls::return_type(texel) * 0x1111],
        ))
    }

    /// The type and the number of a texel's components, from the name of the format: `Rg16Snorm`
    /// has two of type snorm. Front ends guess the format of an HLSL texture, so its `declared`
    /// type overrides that.
    fn texel(&self, image: ImageType, declared: &str) -> Result<(ComponentType, u32), Diagnostic> {
        let format = image.format.to_string();
        let known = image.format != ImageFormat::Unknown;
        let channels = format
            .trim_end_matches("Snorm")
            .chars()
            .filter(|c| "rgba".contains(c.to_ascii_lowercase()));
        let ty = match self.job.module.shape(image.texel) {
            Some((Scalar::Int(32), _)) => ComponentType::Int,
            Some((Scalar::Uint(32), _)) => ComponentType::Uint,
            Some((Scalar::Float(32), _)) if declared.contains("<unorm ") => ComponentType::Unorm,
            Some((Scalar::Float(32), _)) if declared.contains("<snorm ") => ComponentType::Snorm,
            Some((Scalar::Float(32), _)) if format.ends_with("Snorm") => ComponentType::Snorm,
            Some((Scalar::Float(32), _)) if known && !format.ends_with('f') => ComponentType::Unorm,
            Some((Scalar::Float(32), _)) => ComponentType::Float,
            _ => return Err(unsupported("an image whose texels are not 32 bits wide")),
        };
        Ok((ty, if known { (channels.count() as u32).clamp(1, 4) } else { 4 }))
    }

    /// Declares a raw or structured buffer.
    fn buffer(
        &mut self,
        resource: &Resource,
        binding: &mut Binding,
        usage: &RegisterUse,
    ) -> Result<Instruction, Diagnostic> {
        let profile = self.job.profile;
        self.require(
            Requirement::RawAndStructuredBuffers,
            profile.model < ShaderModel::V5_0 && profile.kind != ShaderKind::Compute,
        );
        let writable = binding.register.class == RegisterClass::Uav;
        binding.dimension = Some(Dimension::Buffer);
        let ResourceKind::Structured(_, stride) = resource.kind else {
            let (kind, opcode) = if writable {
                (BindingKind::RawUav, Opcode::DclUavRaw)
            } else {
                (BindingKind::Raw, Opcode::DclResourceRaw)
            };
            binding.kind = kind;
            return Ok(Instruction::declaration(opcode, operand(binding), &[]));
        };
        let [up, down] =
            [Opcode::ImmAlloc, Opcode::ImmConsume].map(|op| usage.opcodes.contains(&op));
        if up && down {
            let what =
                format!("a shader that steps the counter of `{}` both up and down", binding.name);
            return Err(unsupported(what).with_help("use a shader for each direction"));
        }
        let header;
        (binding.kind, header) = match &*resource.declared {
            _ if !writable => (BindingKind::Structured, Opcode::DclResourceStructured.into()),
            declared if declared.starts_with("append") => {
                (BindingKind::AppendUav, Opcode::DclUavStructured.into())
            }
            declared if declared.starts_with("consume") => {
                (BindingKind::ConsumeUav, Opcode::DclUavStructured.into())
            }
            _ if up || down => {
                (BindingKind::CountedUav, Opcode::DclUavStructured.with(controls::COUNTER))
            }
            _ => (BindingKind::StructuredUav, Opcode::DclUavStructured.into()),
        };
        binding.stride = Some(stride);
        let mut variables =
            self.describer.members(Layout::new(resource.ty, LayoutRule::Explicit))?;
        for variable in &mut variables {
            variable.name = "$Element".into();
        }
        self.reflection.buffers.push(Buffer {
            name: binding.name.clone(),
            kind: BufferKind::Element,
            size: stride,
            variables,
        });
        Ok(Instruction::declaration(header, operand(binding), &[stride]))
    }
}

/// The components of a texel and the sample count in a type such as `texture2dms:<float2,4>`.
fn stated_shape(declared: &str) -> (Option<u32>, Option<u32>) {
    let Some((_, arguments)) = declared.trim_end_matches('>').split_once('<') else {
        return (None, None);
    };
    let (texel, samples) = arguments.split_once(',').unwrap_or((arguments, ""));
    let components = texel.chars().last().and_then(|last| last.to_digit(10)).unwrap_or(1);
    (Some(components.clamp(1, 4)), samples.trim().parse().ok())
}

fn operand(binding: &Binding) -> Operand {
    Operand::whole(binding.register.class.file(), binding.register.number)
}

fn sampler(binding: &mut Binding, usage: &RegisterUse) -> Result<Instruction, Diagnostic> {
    let compares = |opcode: &Opcode| opcode.class() == crate::isa::Class::Compare;
    binding.comparison = usage.opcodes.iter().any(compares);
    if binding.comparison && !usage.opcodes.iter().all(compares) {
        let message = format!(
            "the sampler `{}` is used both with and without a depth comparison",
            binding.name
        );
        return Err(Diagnostic::error(codes::UNSUPPORTED, message)
            .with_help("Direct3D needs a sampler for each use, and a plain one to query a level"));
    }
    let header = Opcode::DclSampler.with(if binding.comparison { controls::COMPARISON } else { 0 });
    Ok(Instruction::declaration(header, operand(binding), &[]))
}

fn dimension(image: ImageType, writable: bool) -> Result<Dimension, Diagnostic> {
    Ok(match (image.dim, image.arrayed, image.multisampled) {
        (_, _, true) if writable => return Err(unsupported("a multisampled storage image")),
        (Dim::DimCube, ..) if writable => Dimension::Texture2DArray,
        (Dim::DimBuffer, false, false) => Dimension::Buffer,
        (Dim::Dim1D, false, false) => Dimension::Texture1D,
        (Dim::Dim1D, true, false) => Dimension::Texture1DArray,
        (Dim::Dim2D | Dim::DimSubpassData, false, false) => Dimension::Texture2D,
        (Dim::Dim2D, true, false) => Dimension::Texture2DArray,
        (Dim::Dim2D | Dim::DimSubpassData, false, true) => Dimension::Texture2DMs,
        (Dim::Dim2D, true, true) => Dimension::Texture2DMsArray,
        (Dim::Dim3D, false, false) => Dimension::Texture3D,
        (Dim::DimCube, false, false) => Dimension::TextureCube,
        (Dim::DimCube, true, false) => Dimension::TextureCubeArray,
        (dim, ..) => return Err(unsupported(format!("this kind of `{dim}` image"))),
    })
}

/// Describes one entry of [`SYSTEM_CONSTANTS`].
fn system_constant((name, offset, columns): (&str, u32, u32)) -> Variable {
    let class = if columns == 1 { VariableClass::Scalar } else { VariableClass::Vector };
    Variable {
        name: name.into(),
        offset,
        size: 4 * columns,
        used: true,
        default: None,
        ty: numeric(class, BaseType::Uint, 1, columns),
    }
}
