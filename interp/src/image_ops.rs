//! Runs the ops on images, one lane at a time: samples, gathers, fetches, reads, writes and queries.
//!
//! This module decodes an op's operands, and [`Texture`] does the addressing and the filtering. A
//! handle is a 64-bit number with the index of a texture in its low half, and that of a sampler in its
//! high half. An implicit gradient in a split quad gives an undefined result.

use pleach_ir::eval::{self, Components, Datum};
use pleach_ir::{Dim, Effects, ImageAccess, Inst, Op, Scalar, Value};

use crate::cross_lane::derivative;
use crate::layout::{self, Cell, handle};
use crate::machine::Machine;
use crate::memory::Pointer;
use crate::texture::Texture;
use crate::wave::Wave;
use crate::{FaultKind, Filter, Sampler};

/// The bits of a handle that hold the index of its texture.
const IMAGE_HALF: u64 = u32::MAX as u64;

/// The first `count` components, then zeros; `None` if one of them is undefined.
fn floats(vector: &Components, count: usize) -> Option<[f64; 4]> {
    let mut all = [0.0; 4];
    for (index, value) in all.iter_mut().enumerate().take(count.min(vector.count())) {
        *value = vector.float(index)?;
    }
    Some(all)
}

/// The first `count` components as signed integers, then zeros; `None` if one of them is undefined.
fn integers(vector: &Components, count: usize) -> Option<[i64; 3]> {
    let at = |index| if index < count.min(vector.count()) { vector.signed(index) } else { Some(0) };
    Some([at(0)?, at(1)?, at(2)?])
}

/// The texel that an integer coordinate names. The layers of a 1D image come second in it.
fn texel_position(texture: &Texture, coordinate: &Components) -> Option<[i64; 3]> {
    let ty = &texture.ty;
    let [x, y, z] = integers(coordinate, (ty.dimensions() + u32::from(ty.arrayed)) as usize)?;
    Some(if ty.dim == Dim::Dim1D { [x, 0, y] } else { [x, y, z] })
}

impl Machine<'_> {
    /// Runs `inst` if it is an op on an image, and returns whether it is.
    pub(crate) fn image_op(&mut self, wave: &mut Wave, inst: Inst) -> bool {
        use Op::*;
        let (op, args) = (self.module.op(inst), self.module.args(inst));
        let takes_gradient = op.effects() == Effects::QUAD;
        let with_gradient = if takes_gradient { self.gradient_lanes(wave, args[1]) } else { !0 };
        let access = self.module.image_access(inst);
        let is_query =
            matches!(op, QuerySize | QuerySizeLod | QueryLevels | QuerySamples | QueryLod);
        if access.is_none() && !is_query && !matches!(op, SampledImage | ImageOf | TexelPointer) {
            return false;
        }
        self.each_lane(wave, inst, |this, wave, lane| {
            let bits = |index: usize| wave.registers.bits(args[index], lane);
            let datum = match (op, &access) {
                (SampledImage, _) => {
                    Some(handle(bits(0).zip(bits(1)).map(|(a, b)| a & IMAGE_HALF | b)))
                }
                (ImageOf, _) => Some(handle(bits(0).map(|bits| bits & IMAGE_HALF))),
                (TexelPointer, _) => this.texel_pointer(wave, args, lane),
                (Fetch | ImageRead | ImageWrite, Some(access)) => {
                    this.access_texel(wave, inst, access, lane)?
                }
                _ => {
                    let resource = this.resource(bits(0))?;
                    match &access {
                        _ if with_gradient >> lane & 1 == 0 => None,
                        Some(access) => this.sample(wave, inst, access, resource, lane),
                        None => this.query(wave, inst, resource.0, lane),
                    }
                }
            };
            Ok(datum.unwrap_or_else(|| this.undefined(inst)))
        });
        true
    }

    /// The texture and the sampler that a handle names.
    fn resource(&self, handle: Cell) -> Result<(&Texture, Sampler), FaultKind> {
        let bits = handle.ok_or(FaultKind::UndefinedHandle)?;
        let texture = self.globals.textures.get((bits & IMAGE_HALF) as usize);
        let sampler = self.globals.samplers.get((bits >> 32) as usize).copied();
        Ok((texture.ok_or(FaultKind::UndefinedHandle)?, sampler.unwrap_or_default()))
    }

    /// A value of the result type of `inst`, where `at` gives each component.
    fn result_of(&self, inst: Inst, at: impl Fn(Scalar, usize) -> Cell) -> Option<Datum> {
        let (scalar, count) = self.module.shape(self.module.type_of(self.module.result(inst)))?;
        Some(Components::from_fn(scalar, count as usize, |index| at(scalar, index)).into())
    }

    fn texel_pointer(&mut self, wave: &Wave, args: &[Value], lane: usize) -> Option<Datum> {
        let image = self.load(wave, args[0], lane, lane).ok()?;
        let (texture, _) = self.resource(image.components().get(0)).ok()?;
        let position = texel_position(texture, wave.registers.get(args[1], lane).components());
        let sample = wave.registers.bits(args[2], lane);
        let offset =
            position.zip(sample).and_then(|(position, sample)| texture.cell(0, position, sample));
        Some(Pointer { object: texture.object, offset }.into())
    }

    /// Reads or writes one texel.
    fn access_texel(
        &mut self,
        wave: &Wave,
        inst: Inst,
        access: &ImageAccess,
        lane: usize,
    ) -> Result<Option<Datum>, FaultKind> {
        let (texture, _) = self.resource(wave.registers.bits(access.image, lane))?;
        let get = |value| wave.registers.get(value, lane).components();
        let number = |value: Option<Value>| value.map_or(Some(0), |value| get(value).get(0));
        let find = || {
            let mut position = texel_position(texture, get(access.coordinate))?;
            let mut offset =
                access.offset.map_or(Some([0; 3]), |offset| integers(get(offset), 3))?;
            if texture.ty.dim == Dim::DimSubpassData {
                let (pixel, size) =
                    (self.group[wave.first_lane + lane].position, texture.levels[0].size);
                offset = [(pixel[0] % size[0]).into(), (pixel[1] % size[1]).into(), 0];
            }
            position
                .iter_mut()
                .zip(offset)
                .for_each(|(at, offset)| *at = at.saturating_add(offset));
            texture.cell(number(access.lod)?.try_into().ok()?, position, number(access.sample)?)
        };
        let pointer = Pointer { object: texture.object, offset: find() };
        if let Some(texel) = access.texel {
            if let Some(cells) = self.cells_to_write(wave, pointer, lane, 4)? {
                layout::write(wave.registers.get(texel, lane), cells);
            }
            return Ok(None);
        }
        let cells = &self.memory.objects[pointer.object].cells;
        match pointer.offset {
            Some(first) => Ok(self.result_of(inst, |_, channel| cells[first + channel])),
            None => self
                .read_out_of_range(pointer, self.module.type_of(self.module.result(inst)))
                .map(Some),
        }
    }

    /// A sample or a gather. `None` if what it depends on is undefined.
    fn sample(
        &self,
        wave: &Wave,
        inst: Inst,
        access: &ImageAccess,
        (texture, mut sampler): (&Texture, Sampler),
        lane: usize,
    ) -> Option<Datum> {
        use Op::*;
        let op = self.module.op(inst);
        let get = |value| wave.registers.get(value, lane).components();
        let float =
            |value: Option<Value>, absent| value.map_or(Some(absent), |value| get(value).float(0));
        let dimensions = texture.ty.dimensions() as usize;
        let projects =
            matches!(op, SampleProj | SampleProjLod | SampleProjCompare | SampleProjCompareLod);
        let project = |vector: &Components, lane| {
            let divisor =
                wave.registers.get(access.coordinate, lane).components().float(dimensions);
            let at = |index| {
                Some(eval::float_bits(vector.float(index)? / divisor?, vector.scalar().bits()))
            };
            if projects {
                Components::from_fn(vector.scalar(), vector.count(), at)
            } else {
                *vector
            }
        };
        let coordinate =
            |lane| project(wave.registers.get(access.coordinate, lane).components(), lane);
        let used = dimensions + usize::from(texture.ty.arrayed);
        let (mut point, scale) = texture.point(floats(&coordinate(lane), used)?);
        point.offset = access.offset.map_or(Some([0; 3]), |offset| integers(get(offset), 3))?;
        let reference = match access.reference {
            Some(reference) => Some(project(get(reference), lane).float(0)?),
            None => None,
        };
        let cells = &self.memory.objects[texture.object].cells;
        let read = |cell: usize| {
            let value = texture.number(cells[cell])?;
            Some(reference.map_or(value, |reference| f64::from(reference <= value)))
        };
        let texel = |scalar: Scalar, cell: usize| match scalar {
            Scalar::Float(width) => Some(eval::float_bits(read(cell)?, width.into())),
            _ => cells[cell],
        };
        if matches!(op, Gather | GatherCompare | GatherCompareComponent) {
            let channel = access.component.map_or(Some(0), |component| get(component).get(0))?;
            sampler.filter = Filter::Linear;
            return self.result_of(inst, |scalar, index| {
                let (mut point, mut corner) = (point, [2, 3, 1, 0][index]);
                if let Some(offsets) = access.offsets {
                    let offset = wave.registers.get(offsets, lane).parts().get(index)?;
                    (point.offset, corner) = (integers(offset.components(), 2)?, 0);
                }
                let (cell, _) = texture.footprint(0, point, sampler).nth(corner)?;
                texel(scalar, cell + usize::try_from(channel).ok().filter(|&channel| channel < 4)?)
            });
        }
        let level = if access.lod.is_some() {
            float(access.lod, 0.0)?
        } else {
            let [x, y] = match access.gradients {
                Some((x, y)) => [*get(x), *get(y)],
                None => [0, 1].map(|axis| derivative(coordinate, lane, axis, false)),
            };
            texture.level_of_detail([floats(&x, dimensions)?, floats(&y, dimensions)?], scale)
        };
        let level = texture
            .clamp_level((level + float(access.bias, 0.0)?).max(float(access.min_lod, 0.0)?));
        self.result_of(inst, |scalar, channel| {
            if scalar.is_float() {
                let value = texture.filter(point, level, sampler, |cell| read(cell + channel))?;
                return Some(eval::float_bits(value, scalar.bits()));
            }
            let nearest = Sampler { filter: Filter::Nearest, ..sampler };
            texel(
                scalar,
                texture.footprint(level.round() as usize, point, nearest).next()?.0 + channel,
            )
        })
    }

    fn query(&self, wave: &Wave, inst: Inst, texture: &Texture, lane: usize) -> Option<Datum> {
        let args = self.module.args(inst);
        let level = match self.module.op(inst) {
            Op::QueryLevels => {
                return self.result_of(inst, |_, _| Some(texture.levels.len() as u64));
            }
            Op::QuerySamples => return self.result_of(inst, |_, _| Some(texture.samples.into())),
            Op::QueryLod => {
                let coordinate = |lane| *wave.registers.get(args[1], lane).components();
                let floats = |vector| floats(&vector, texture.ty.dimensions() as usize);
                let [x, y] = [0, 1].map(|axis| floats(derivative(coordinate, lane, axis, false)));
                let level =
                    texture.level_of_detail([x?, y?], texture.point(floats(coordinate(lane))?).1);
                let both = [texture.clamp_level(level), level];
                return self.result_of(inst, |scalar, index| {
                    Some(eval::float_bits(*both.get(index)?, scalar.bits()))
                });
            }
            Op::QuerySizeLod => wave.registers.bits(args[1], lane)?,
            _ => 0,
        };
        let size = texture.levels.get(usize::try_from(level).ok()?)?.size;
        let layers = size[2] / if texture.ty.dim == Dim::DimCube { 6 } else { 1 };
        self.result_of(inst, |_, axis| {
            Some(if axis < texture.axes() { size[axis] } else { layers }.into())
        })
    }
}
