//! The type rules of the ops on images.

use super::rules::Signature;
use crate::{
    Dim, Effects, ImageOperands, ImageType, Literals, Op, StorageClass, Type, TypeData, Value,
};

/// How an op whose rule is `Image` reaches its texels.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Implicit,
    Explicit,
    Gather,
    Texel,
}

fn kind(op: Op) -> Kind {
    match op {
        Op::Gather | Op::GatherCompare | Op::GatherCompareComponent => Kind::Gather,
        Op::Fetch | Op::ImageRead | Op::ImageWrite => Kind::Texel,
        _ if op.effects().contains(Effects::QUAD) => Kind::Implicit,
        _ => Kind::Explicit,
    }
}

fn is_projective(op: Op) -> bool {
    use Op::*;
    matches!(op, SampleProj | SampleProjLod | SampleProjCompare | SampleProjCompareLod)
}

/// The rule of an image op, in words.
pub(super) fn signature(op: Op) -> String {
    let start = match kind(op) {
        Kind::Texel => "an image, an integer coordinate",
        _ => "a sampled image, a float coordinate",
    };
    let third = match op {
        Op::Gather => ", a component's index",
        Op::GatherCompareComponent => ", an `f32` reference, a component's index",
        Op::ImageWrite => ", a texel",
        _ if op.literals() == Literals::ImageMask(3) => ", an `f32` reference",
        _ => "",
    };
    let operands = match kind(op) {
        Kind::Explicit => "`lod` or `grad`, and other operands",
        _ => "and operands",
    };
    let result = match op {
        Op::ImageWrite => "nothing",
        Op::ImageRead => "its texel type, scalar or vector",
        _ if op.gives_one_comparison() => "one of its texel type",
        _ => "four of its texel type",
    };
    format!("{start}{third}, {operands} that suit the image, giving {result}")
}

impl Signature<'_> {
    pub(super) fn image(&self, ty: Type) -> Option<&ImageType> {
        match self.module.type_data(ty) {
            TypeData::Image(image) => Some(image),
            _ => None,
        }
    }

    pub(super) fn sampled_image(&self, ty: Type) -> Option<&ImageType> {
        match *self.module.type_data(ty) {
            TypeData::SampledImage(image) => self.image(image),
            _ => None,
        }
    }

    /// Whether a value is known before the shader runs.
    pub(super) fn is_fixed(&self, value: Value) -> bool {
        self.module.is_constant(value) || self.module.is_declared(value)
    }

    /// Compilers join one texture with both kinds of sampler, so the depth may differ.
    pub(super) fn joins(&self) -> Option<bool> {
        let [image, sampler] = self.types()?;
        let (image, joined) = (self.image(image)?, self.sampled_image(self.result)?);
        Some(
            *self.module.type_data(sampler) == TypeData::Sampler
                && *joined == ImageType { depth: joined.depth, ..*image },
        )
    }

    pub(super) fn points_at_texel(&self) -> Option<bool> {
        let [pointer, coordinate, sample] = self.types()?;
        let image = self.image(self.pointee(pointer)?)?;
        let (class, texel) = self.module.as_pointer(self.result)?;
        Some(
            class == StorageClass::Image
                && self.texels(image, texel).is_some()
                && self.integers(coordinate)? >= texel_coordinates(image)
                && self.integers(sample)? == 1,
        )
    }

    pub(super) fn image_fits(&self) -> Option<bool> {
        let (op, module) = (self.op, self.module);
        let Literals::ImageMask(fixed) = op.literals() else { return None };
        let (fixed, optional) = self.args.split_at_checked(fixed.into())?;
        let (handle, coordinate) = (module.type_of(fixed[0]), module.type_of(fixed[1]));
        let (image, is_reached) = if kind(op) == Kind::Texel {
            let image = self.image(handle)?;
            (image, self.integers(coordinate)? >= texel_coordinates(image))
        } else {
            let image = self.sampled_image(handle).filter(|image| !image.multisampled)?;
            let needed =
                image.dimensions() + u32::from(image.arrayed) + u32::from(is_projective(op));
            (image, self.floats(coordinate)? >= needed)
        };
        let third_fits = match fixed.get(2).map(|&third| module.type_of(third)) {
            None => true,
            Some(component) if op == Op::Gather => self.is_word(component),
            Some(texel) if op == Op::ImageWrite => self.texels(image, texel).is_some(),
            Some(reference) => reference == Type::F32,
        };
        let fourth_fits = fixed.get(3).is_none_or(|&fourth| self.is_word(module.type_of(fourth)));
        let result_fits = match op {
            Op::ImageWrite => self.is_void(),
            Op::ImageRead => self.texels(image, self.result).is_some(),
            _ => self.texels(image, self.result)? == if op.gives_one_comparison() { 1 } else { 4 },
        };
        Some(
            is_reached
                && third_fits
                && fourth_fits
                && result_fits
                && self.operands_fit(image, optional)?,
        )
    }

    /// The component count of a scalar or vector of the image's texel type.
    fn texels(&self, image: &ImageType, ty: Type) -> Option<u32> {
        let (_, count) = self.module.shape(ty)?;
        (self.module.component_type(ty) == image.texel).then_some(count)
    }

    fn operands_fit(&self, image: &ImageType, optional: &[Value]) -> Option<bool> {
        use ImageOperands as Operands;
        let mask = match *self.literals {
            [] => Operands::empty(),
            [mask] => Operands::from_bits(mask)?,
            _ => return None,
        };
        let among = |group: Operands| (mask & group).bits().count_ones();
        let levels = among(Operands::BIAS | Operands::LOD | Operands::GRAD);
        let mut fits = (levels == 1 || levels == 0 && kind(self.op) != Kind::Explicit)
            && among(Operands::CONST_OFFSET | Operands::OFFSET | Operands::CONST_OFFSETS) <= 1
            && mask.contains(Operands::SAMPLE) == image.multisampled;
        let mut rest = optional.iter();
        for operand in mask - Operands::FLAGS {
            for _ in 0..if operand == Operands::GRAD { 2 } else { 1 } {
                fits &= self.operand_fits(image, operand, *rest.next()?)?;
            }
        }
        Some(fits && rest.next().is_none())
    }

    fn operand_fits(&self, image: &ImageType, operand: ImageOperands, arg: Value) -> Option<bool> {
        use ImageOperands as Operands;
        let (ty, dimensions) = (self.module.type_of(arg), image.dimensions());
        let is_offset = || Some(self.integers(ty)? == dimensions && image.dim != Dim::DimCube);
        Some(match (operand, kind(self.op)) {
            (Operands::BIAS, Kind::Implicit | Kind::Gather)
            | (Operands::LOD, Kind::Explicit | Kind::Gather)
            | (Operands::MIN_LOD, Kind::Implicit | Kind::Explicit | Kind::Gather) => {
                self.floats(ty)? == 1
            }
            (Operands::LOD | Operands::SAMPLE, Kind::Texel) => self.integers(ty)? == 1,
            (Operands::GRAD, Kind::Explicit) => self.floats(ty)? == dimensions,
            (Operands::MAKE_TEXEL_AVAILABLE | Operands::MAKE_TEXEL_VISIBLE, Kind::Texel) => {
                self.integers(ty)? == 1
            }
            (Operands::OFFSET, _) => is_offset()?,
            (Operands::CONST_OFFSET, _) => is_offset()? && self.is_fixed(arg),
            (Operands::CONST_OFFSETS, Kind::Gather) => {
                self.is_fixed(arg)
                    && self.module.part_count(ty)? == 4
                    && self.integers(self.module.innermost_element(ty))? == 2
            }
            _ => false,
        })
    }
}

/// How many integers pick a texel. A cube's face and layer share the third.
fn texel_coordinates(image: &ImageType) -> u32 {
    image.dimensions() + u32::from(image.arrayed && image.dim != Dim::DimCube)
}
