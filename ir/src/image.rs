//! The arguments of image ops, by name.

use crate::{Inst, Literals, Module, Op, Value};

bitflags::bitflags! {
    /// SPIR-V's mask of the optional operands of an image op. Their arguments follow in bit order.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct ImageOperands: u32 {
        /// An amount added to the implicit level.
        const BIAS = 1;
        /// An explicit level.
        const LOD = 1 << 1;
        /// Explicit gradients: two arguments.
        const GRAD = 1 << 2;
        /// A texel offset that must be a constant.
        const CONST_OFFSET = 1 << 3;
        /// A computed texel offset.
        const OFFSET = 1 << 4;
        /// A constant array of four offsets, for a gather.
        const CONST_OFFSETS = 1 << 5;
        /// Which sample of a multisampled image.
        const SAMPLE = 1 << 6;
        /// The lowest level to read.
        const MIN_LOD = 1 << 7;
        /// The write is made available to a scope, under the Vulkan memory model.
        const MAKE_TEXEL_AVAILABLE = 1 << 8;
        /// The read sees what was made available to a scope.
        const MAKE_TEXEL_VISIBLE = 1 << 9;
        /// Barriers order the access between lanes. No argument.
        const NON_PRIVATE_TEXEL = 1 << 10;
        /// The access may not be removed, repeated or merged. No argument.
        const VOLATILE_TEXEL = 1 << 11;
        /// The texel is a signed integer. No argument.
        const SIGN_EXTEND = 1 << 12;
        /// The texel is an unsigned integer. No argument.
        const ZERO_EXTEND = 1 << 13;
    }
}

impl ImageOperands {
    /// The operands of the Vulkan memory model. An access with any of them must stay where it is.
    pub(crate) const MEMORY_MODEL: Self = Self::MAKE_TEXEL_AVAILABLE
        .union(Self::MAKE_TEXEL_VISIBLE)
        .union(Self::NON_PRIVATE_TEXEL)
        .union(Self::VOLATILE_TEXEL);
    /// The operands that take no argument.
    pub(crate) const FLAGS: Self = Self::NON_PRIVATE_TEXEL
        .union(Self::VOLATILE_TEXEL)
        .union(Self::SIGN_EXTEND)
        .union(Self::ZERO_EXTEND);
}

/// The arguments of an op whose rule is [`TypeRule::Image`](crate::TypeRule::Image).
///
/// An instruction with an operand outside [`ImageOperands`] is opaque instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImageAccess {
    /// The image, or the sampled image.
    pub image: Value,
    /// Where in it. It may have more components than the image needs.
    pub coordinate: Value,
    /// The depth to compare with.
    pub reference: Option<Value>,
    /// Which component a `gather` reads.
    pub component: Option<Value>,
    /// What an `image_write` writes.
    pub texel: Option<Value>,
    /// Which of the optional operands it has.
    pub operands: ImageOperands,
    /// See [`ImageOperands::BIAS`].
    pub bias: Option<Value>,
    /// See [`ImageOperands::LOD`].
    pub lod: Option<Value>,
    /// The gradients along x and y.
    pub gradients: Option<(Value, Value)>,
    /// The texel offset, constant or not.
    pub offset: Option<Value>,
    /// See [`ImageOperands::CONST_OFFSETS`].
    pub offsets: Option<Value>,
    /// See [`ImageOperands::SAMPLE`].
    pub sample: Option<Value>,
    /// See [`ImageOperands::MIN_LOD`].
    pub min_lod: Option<Value>,
}

impl Module {
    /// The arguments of a sample, gather, fetch, image read or image write. `None` for any other
    /// op, and where the arguments do not fit the mask.
    #[inline]
    pub fn image_access(&self, inst: Inst) -> Option<ImageAccess> {
        let Literals::ImageMask(fixed) = self.op(inst).literals() else { return None };
        self.name_image_arguments(inst, fixed)
    }

    /// `fixed` is how many arguments stand ahead of the mask.
    fn name_image_arguments(&self, inst: Inst, fixed: u8) -> Option<ImageAccess> {
        let op = self.op(inst);
        let operands = ImageOperands::from_bits(self.literals(inst).first().copied().unwrap_or(0))?;
        let (fixed, optional) = self.args(inst).split_at_checked(fixed.into())?;
        let third = fixed.get(2).copied();
        let mut rest = optional.iter().copied();
        let mut take =
            |operand| if operands.intersects(operand) { rest.next().map(Some) } else { Some(None) };
        let access = ImageAccess {
            image: fixed[0],
            coordinate: fixed[1],
            reference: third.filter(|_| !matches!(op, Op::Gather | Op::ImageWrite)),
            component: third.filter(|_| op == Op::Gather).or(fixed.get(3).copied()),
            texel: third.filter(|_| op == Op::ImageWrite),
            operands,
            bias: take(ImageOperands::BIAS)?,
            lod: take(ImageOperands::LOD)?,
            gradients: take(ImageOperands::GRAD)?.zip(take(ImageOperands::GRAD)?),
            offset: take(ImageOperands::CONST_OFFSET | ImageOperands::OFFSET)?,
            offsets: take(ImageOperands::CONST_OFFSETS)?,
            sample: take(ImageOperands::SAMPLE)?,
            min_lod: take(ImageOperands::MIN_LOD)?,
        };
        take(ImageOperands::MAKE_TEXEL_AVAILABLE)?;
        take(ImageOperands::MAKE_TEXEL_VISIBLE)?;
        rest.next().is_none().then_some(access)
    }
}
