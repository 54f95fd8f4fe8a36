//! Selects texture reads. A level, a bias or a divisor rides in the w of the coordinate, and the
//! depth of a comparison in its z.

use pleach_direct3d::graph::{Components, Src};
use pleach_ir::{Dim, Inst, Op, Value};

use super::{Result, Selector};
use crate::interface::Handle;
use crate::isa::Opcode;
use crate::profile::unsupported;

impl Selector<'_, '_> {
    fn handles_of(&self, value: Value) -> Result<[Handle; 2]> {
        let is_variable =
            self.module.is_declared(value) && self.module.def_by(value, Op::Variable).is_some();
        let whole = is_variable.then_some([Handle { variable: value, element: 0 }; 2]);
        self.handles.get(&value).copied().or(whole).ok_or_else(|| {
            unsupported("a texture or a sampler that is chosen while the shader runs")
        })
    }

    /// Follows a texture or a sampler through an `access`, a `load` or a join.
    pub(super) fn handle(&mut self, inst: Inst) -> Result {
        let (module, args) = (self.module, self.module.args(inst));
        let mut handles = self.handles_of(args[0])?;
        match module.op(inst) {
            Op::SampledImage => handles[1] = self.handles_of(args[1])?[1],
            Op::Access => {
                let mut ty = module.pointee(args[0]);
                for &index in &args[1..] {
                    let count = ty.and_then(|ty| module.part_count(ty)).unwrap_or(1);
                    let index = module
                        .as_u32(index)
                        .ok_or_else(|| unsupported("a computed index into an array of samplers"))?;
                    let element = handles[0]
                        .element
                        .saturating_mul(count)
                        .saturating_add(index.min(count.saturating_sub(1)));
                    handles = [Handle { element: element.min(u16::MAX.into()), ..handles[0] }; 2];
                    ty = ty.and_then(|ty| module.part_type(ty, 0));
                }
            }
            _ => {}
        }
        self.handles.insert(module.result(inst), handles);
        Ok(())
    }

    pub(super) fn sample(&mut self, inst: Inst) -> Result<Components> {
        let (module, op) = (self.module, self.module.op(inst));
        let is_projective = matches!(op, Op::SampleProj | Op::SampleProjLod);
        let compares = matches!(op, Op::SampleCompare | Op::SampleCompareLod)
            && self.job.profile.is_level_9_pixel();
        let access = module
            .image_access(inst)
            .filter(|_| is_projective || compares || matches!(op, Op::Sample | Op::SampleLod));
        let access = access.ok_or_else(|| {
            unsupported(format!("`{op}`"))
                .with_note("a texture can only be sampled there, and only at feature level 9 with a comparison")
        })?;
        let image = *module.as_image(module.type_of(access.image)).expect("a sample has an image");
        let is_offset = access.offset.is_some_and(|offset| module.as_splat(offset) != Some(0));
        let missing = [
            (image.arrayed, "an array texture"),
            (self.is_integer(image.texel), "a texture of integers"),
            (is_offset, "a texel offset"),
            (compares && image.dim != Dim::Dim2D, "a comparison in other than a 2D texture"),
            (access.min_lod.is_some(), "a sample with a lowest level"),
        ];
        if let Some((_, what)) = missing.into_iter().find(|(is_used, _)| *is_used) {
            return Err(unsupported(what));
        }
        // Feature level 9 allows comparisons only in textures that have one level.
        let lod = access.lod.filter(|&lod| !compares || module.as_splat(lod) != Some(0));
        let (opcode, what) = match (lod, access.gradients, access.bias) {
            (Some(_), ..) => (Opcode::Texldl, "a sample at a given level"),
            (_, Some(_), _) => (Opcode::Texldd, "a sample with given gradients"),
            (.., Some(_)) => (Opcode::Texldb, "a sample with a bias"),
            _ if is_projective => (Opcode::Texldp, "a sample without a level"),
            _ => (Opcode::Texld, "a sample without a level"),
        };
        self.job.profile.require(what, |profile| opcode.exists_in(profile))?;

        let (given, dimensions) =
            (self.components(access.coordinate)?, image.dimensions() as usize);
        let mut coordinate = Components::from(&given[..dimensions]);
        let mut w = lod.or(access.bias).map(|value| self.scalar(value)).transpose()?;
        if opcode == Opcode::Texldp {
            w = Some(given[dimensions]);
        } else if is_projective {
            let inverse = self.alu.reciprocal(&given[dimensions..=dimensions]);
            coordinate = self.alu.mul(&coordinate, &inverse);
        }
        let mut args = vec![widened(&coordinate)];
        args[0].extend(access.reference.map(|depth| self.scalar(depth)).transpose()?);
        args[0].extend(w);
        let [texture, sampler] = self.handles_of(access.image)?;
        let place =
            self.interface.samplers.place(self.job, texture, sampler, image.dim, compares)?;
        args.push([self.alu.register_component(place, 0)][..].into());
        for gradient in access.gradients.into_iter().flat_map(|(x, y)| [x, y]) {
            args.push(widened(&self.components(gradient)?));
        }
        let args: Vec<Components> =
            args.iter().map(|arg| self.alu.without_modifiers(arg)).collect();
        let args: Vec<&[Src]> = args.iter().map(Components::as_slice).collect();
        Ok(self.alu.instruction(opcode, &args, 4))
    }
}

/// A 1D texture is a 2D one with a single row, so any y will do.
fn widened(vector: &[Src]) -> Components {
    vector.iter().copied().cycle().take(vector.len().max(2)).collect()
}
