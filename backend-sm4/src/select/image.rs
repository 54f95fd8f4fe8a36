//! Selects samples, gathers, loads, stores and queries of images.
//!
//! Each op is reduced to an [`ImageInstruction`], which is then emitted on the registers of its
//! texture and sampler. Forms that Shader Model 5 lacks are refused by name.

use pleach_ir::{BuiltIn, Dim, ImageAccess, ImageType, Inst, Op, Scalar, Value};
use smallvec::smallvec;

use super::pointers::Handle;
use super::{Result, Selector};
use crate::graph::{Components, MemoryEffect, Src};
use crate::isa::{Header, Opcode, RegisterFile, RegisterRef, Role, Traits, controls};
use crate::profile::{BIAS_RANGE, ShaderModel, not_lowered, unsupported};

/// An instruction on an image, before the registers of the image and the sampler are filled in.
struct ImageInstruction<'h> {
    header: Header,
    handle: &'h Handle,
    /// Its sources, without the image and the sampler.
    args: Vec<Components>,
    /// The component that a gather reads.
    channel: u8,
    results: usize,
}

impl<'h> ImageInstruction<'h> {
    fn new(
        header: impl Into<Header>,
        handle: &'h Handle,
        args: Vec<Components>,
        results: usize,
    ) -> Self {
        Self { header: header.into(), handle, args, channel: 0, results }
    }
}

/// How many coordinates address a texel, the array layer included. A storage cube map is declared
/// as an array of faces, so its layer and face are one coordinate.
fn coordinates(image: ImageType) -> usize {
    image.dimensions() as usize
        + usize::from(image.arrayed && !(image.storage && image.dim == Dim::DimCube))
}

impl Selector<'_> {
    pub(super) fn image(&mut self, inst: Inst) -> Result<Components> {
        let module = self.module;
        let (op, args) = (module.op(inst), module.args(inst));
        let handle = self.handle(args[0])?;
        let image = *module
            .as_image(module.type_of(args[0]))
            .ok_or_else(|| not_lowered(format!("`{op}`")))?;
        let Some(access) = module.image_access(inst) else {
            return self.query(op, image, &handle, args);
        };
        if access.min_lod.is_some() {
            return Err(unsupported("a sample with a lowest level"));
        }
        let mut coordinate = self.components(access.coordinate)?;
        coordinate.truncate(coordinates(image));
        match op {
            Op::Sample | Op::SampleLod | Op::SampleCompare | Op::SampleCompareLod => {
                self.check_sample(&access, image)?;
                self.sample(&access, &handle, coordinate)
            }
            Op::Gather | Op::GatherCompare | Op::GatherCompareComponent => {
                self.gather(&access, &handle, coordinate)
            }
            Op::Fetch => self.fetch(&access, image, &handle, coordinate),
            Op::ImageRead if image.dim == Dim::DimSubpassData => {
                let pixel =
                    [self.built_in(BuiltIn::FragCoord, 0)?, self.built_in(BuiltIn::FragCoord, 1)?];
                let pixel = self.graph.alu(Opcode::FToI, &[&pixel]);
                self.fetch(&access, image, &handle, pixel)
            }
            Op::ImageRead => self.emit_image(Opcode::LdTyped, &handle, vec![coordinate], 4),
            Op::ImageWrite => {
                let texel = self.concatenate(access.texel.as_slice())?;
                let texel = texel.iter().copied().cycle().take(4).collect();
                self.emit_image(Opcode::StoreTyped, &handle, vec![coordinate, texel], 0)
            }
            _ => Err(not_lowered(format!("`{op}`"))),
        }
    }

    /// Emits any instruction on an image but a gather.
    fn emit_image(
        &mut self,
        header: impl Into<Header>,
        handle: &Handle,
        args: Vec<Components>,
        results: usize,
    ) -> Result<Components> {
        self.image_instruction(ImageInstruction::new(header, handle, args, results))
    }

    /// Checks that the profile has an instruction, and emits it.
    fn image_instruction(&mut self, instruction: ImageInstruction<'_>) -> Result<Components> {
        let ImageInstruction { header, handle, args, channel, results } = instruction;
        let opcode = header.opcode;
        self.job
            .profile
            .require(opcode.model(), format_args!("the instruction `{}`", opcode.name()))?;
        if opcode.is(Traits::PIXEL) {
            self.require_pixel_shader("a sample at an implicit level")?;
        }
        let effect = match opcode {
            Opcode::LdTyped => MemoryEffect::Reads,
            Opcode::StoreTyped => MemoryEffect::Writes,
            _ => MemoryEffect::None,
        };
        let add = |this: &mut Self, image: Src, sampler: Src| {
            let (image, sampler, mut rest) = ([image], [sampler], args.iter());
            let arg = |role: &Role| match role {
                Role::Sampler => &sampler[..],
                _ if role.names_a_resource() => &image[..],
                _ => rest.next().expect("there is an argument for each source"),
            };
            let args: Vec<&[Src]> = opcode.sources().iter().map(arg).collect();
            Ok(this.graph.instruction(header, effect, &args, results))
        };
        self.with_register(&handle.image, false, effect, &mut |this, image| {
            let (sampler, image) =
                (this.sampler_for(handle, image), this.graph.register_component(image, 0));
            if !opcode.sources().contains(&Role::Sampler) {
                return add(this, image, image);
            }
            this.with_register(&sampler, true, effect, &mut |this, sampler| {
                let sampler = this.graph.register_component(sampler, channel);
                add(this, image, sampler)
            })
        })
    }

    /// A texel offset as an `_aoffimmi` immediate, if it is constant and from -8 to 7.
    fn immediate_offset(&self, offset: &[Src]) -> Option<[i8; 3]> {
        let mut immediate = [0; 3];
        for (axis, &src) in immediate.iter_mut().zip(offset) {
            let texels = self.graph.literal_bits(src)?.cast_signed();
            if !(-8..8).contains(&texels) {
                return None;
            }
            *axis = texels as i8;
        }
        Some(immediate)
    }

    fn are_zero(&self, components: &[Src]) -> bool {
        components.iter().all(|&src| {
            self.graph.literal_bits(src).is_some_and(|bits| f32::from_bits(bits) == 0.0)
        })
    }

    fn check_sample(&self, access: &ImageAccess, image: ImageType) -> Result {
        if !matches!(self.module.shape(image.texel), Some((Scalar::Float(_), _))) {
            return Err(unsupported("a sample of an integer texture")
                .with_help("read a texel with `texelFetch` or `Load`, or gather four"));
        }
        if access.reference.is_some() && image.arrayed {
            self.job
                .profile
                .require(ShaderModel::V4_1, "depth comparisons with an array texture")?;
        }
        Ok(())
    }

    fn sample(
        &mut self,
        access: &ImageAccess,
        handle: &Handle,
        coordinate: Components,
    ) -> Result<Components> {
        let offset = self.concatenate(access.offset.as_slice())?;
        let offset = self
            .immediate_offset(&offset)
            .ok_or_else(|| unsupported("a sample whose offset is not a constant from -8 to 7"))?;
        let (opcode, level) = match (access.lod, access.bias, access.gradients) {
            (Some(lod), ..) => (Opcode::SampleLevel, vec![lod]),
            (_, Some(bias), _) => (Opcode::SampleBias, vec![bias]),
            (.., Some((x, y))) => (Opcode::SampleGrad, vec![x, y]),
            _ => (Opcode::Sample, Vec::new()),
        };
        let mut args = vec![coordinate];
        for value in level {
            args.push(self.components(value)?);
        }
        if opcode == Opcode::SampleBias
            && let Some(bias) = self.graph.literal_bits(args[1][0]).map(f32::from_bits)
        {
            args[1][0] = self.graph.float(bias.max(*BIAS_RANGE.start()).min(*BIAS_RANGE.end()));
        }
        let Some(reference) = access.reference else {
            return self.emit_image(Header { offset, ..opcode.into() }, handle, args, 4);
        };
        // A comparison exists only at the implicit level and at level 0.
        if !args.split_off(1).iter().all(|level| self.are_zero(level)) {
            return Err(unsupported(
                "a depth comparison with a bias, with gradients or at a level other than 0",
            )
            .with_note("those came with Shader Model 6"));
        }
        if opcode == Opcode::SampleGrad {
            self.warn_once(
                "a depth comparison with zero gradients is made at level 0, \
                 which a sampler's positive bias moves",
            );
        }
        let opcode = if opcode.is(Traits::PIXEL) {
            Opcode::SampleCompare
        } else {
            Opcode::SampleCompareZero
        };
        args.push(self.components(reference)?);
        self.emit_image(Header { offset, ..opcode.into() }, handle, args, 1)
    }

    fn gather(
        &mut self,
        access: &ImageAccess,
        handle: &Handle,
        coordinate: Components,
    ) -> Result<Components> {
        if access.lod.or(access.bias).is_some() {
            return Err(unsupported("a gather from a chosen level"));
        }
        let channel = access
            .component
            .map_or(Some(0), |component| self.module.as_u32(component))
            .filter(|&channel| channel < 4);
        let channel = channel.ok_or_else(|| unsupported("a gather of a computed component"))? as u8;
        if channel > 0 {
            self.job.profile.require(ShaderModel::V5_0, "gathers of green, blue or alpha")?;
        }
        let reference = access.reference.map(|reference| self.components(reference)).transpose()?;
        let gather = |this: &mut Self, offset: &[Src]| {
            let immediate = this.immediate_offset(offset);
            let opcode = match (immediate.is_some(), reference.is_some()) {
                (true, false) => Opcode::Gather,
                (true, true) => Opcode::GatherCompare,
                (false, false) => Opcode::GatherAt,
                (false, true) => Opcode::GatherAtCompare,
            };
            let mut args = vec![coordinate.clone()];
            if immediate.is_none() {
                args.push(offset.into());
            }
            args.extend(reference.clone());
            let header = Header { offset: immediate.unwrap_or_default(), ..opcode.into() };
            this.image_instruction(ImageInstruction {
                channel,
                ..ImageInstruction::new(header, handle, args, 4)
            })
        };
        match access.offsets {
            // Four separate offsets take four gathers. The texel at the offset itself is in w.
            Some(offsets) => {
                let mut texels = Components::new();
                for offset in self.components(offsets)?.chunks(2) {
                    texels.push(gather(self, offset)?[3]);
                }
                Ok(texels)
            }
            None => {
                let offset = self.concatenate(access.offset.as_slice())?;
                gather(self, &offset)
            }
        }
    }

    fn fetch(
        &mut self,
        access: &ImageAccess,
        image: ImageType,
        handle: &Handle,
        mut coordinate: Components,
    ) -> Result<Components> {
        let offset = self.concatenate(access.offset.as_slice())?;
        let immediate = self.immediate_offset(&offset);
        if immediate.is_none() {
            let moved = self.graph.alu(Opcode::IAdd, &[&coordinate[..offset.len()], &offset]);
            coordinate[..moved.len()].copy_from_slice(&moved);
        }
        let header =
            |opcode: Opcode| Header { offset: immediate.unwrap_or_default(), ..opcode.into() };
        let level = match access.sample.or(access.lod) {
            Some(level) => self.scalar(level)?,
            None => self.graph.literal(0),
        };
        if image.multisampled {
            return self.emit_image(
                header(Opcode::LdMs),
                handle,
                vec![coordinate, smallvec![level]],
                4,
            );
        }
        if image.dim != Dim::DimBuffer {
            // `ld` takes the mip level in w.
            coordinate.resize(4, level);
        }
        self.emit_image(header(Opcode::Ld), handle, vec![coordinate], 4)
    }

    /// The sample count of the render target, or the position of one of its samples.
    pub(super) fn query_rasterizer(&mut self, inst: Inst) -> Result<Components> {
        let what = "a query of the render target's samples";
        self.require_pixel_shader(what)?;
        self.job.profile.require(ShaderModel::V4_1, what)?;
        let target =
            [self.graph.register_component(RegisterRef::only(RegisterFile::Rasterizer), 0)];
        let sample = self.concatenate(self.module.args(inst))?;
        Ok(if self.module.op(inst) == Op::RasterizerSamples {
            let header = Opcode::SampleInfo.with(controls::SAMPLEINFO_UINT);
            self.graph.instruction(header, MemoryEffect::None, &[&target], 1)
        } else {
            self.graph.instruction(Opcode::SamplePos, MemoryEffect::None, &[&target, &sample], 2)
        })
    }

    fn query(
        &mut self,
        op: Op,
        image: ImageType,
        handle: &Handle,
        args: &[Value],
    ) -> Result<Components> {
        let given = self.concatenate(&args[1..])?;
        let level = if op == Op::QuerySizeLod { given.clone() } else { self.literals(&[0]) };
        let info = ImageInstruction::new(
            Opcode::ResInfo.with(controls::RESINFO_UINT),
            handle,
            vec![level],
            4,
        );
        match op {
            Op::QueryLod => self.emit_image(Opcode::Lod, handle, vec![given], 2),
            Op::QuerySamples => self.emit_image(
                Opcode::SampleInfo.with(controls::SAMPLEINFO_UINT),
                handle,
                Vec::new(),
                1,
            ),
            Op::QuerySamplePosition => self.emit_image(Opcode::SamplePos, handle, vec![given], 2),
            Op::QueryLevels => Ok(self.image_instruction(info)?[3..].into()),
            Op::QuerySize if image.dim == Dim::DimBuffer => {
                self.emit_image(Opcode::BufInfo, handle, Vec::new(), 1)
            }
            Op::QuerySize | Op::QuerySizeLod => {
                let mut size = self.image_instruction(info)?;
                if image.dim == Dim::DimCube && image.arrayed && image.storage {
                    size[2] = self.alu_imm(Opcode::UDiv, &size[2..3], 6)[0];
                }
                Ok(size)
            }
            _ => Err(not_lowered(format!("`{op}`"))),
        }
    }
}
