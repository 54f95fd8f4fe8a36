//! The IR of sampling, gathering, loading and measuring textures.

use pleach_ir::{Constant, Dim, ImageOperands, Op, Type, Value};
use smallvec::smallvec;

use super::Call;
use crate::build::{Emitter, Values};
use crate::check::{Numeric, Scalar, Ty};
use crate::codes;

/// How a sample finds its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    Implicit,
    /// Implicit, once the coordinate is divided by its last component.
    Projected,
    Biased,
    Explicit,
    Gradients,
}

impl Level {
    /// The op, the operand that gives the level, and how many arguments that has.
    fn parts(self) -> (Op, ImageOperands, usize) {
        match self {
            Self::Implicit => (Op::Sample, ImageOperands::empty(), 0),
            Self::Projected => (Op::SampleProj, ImageOperands::empty(), 0),
            Self::Biased => (Op::Sample, ImageOperands::BIAS, 1),
            Self::Explicit => (Op::SampleLod, ImageOperands::LOD, 1),
            Self::Gradients => (Op::SampleLod, ImageOperands::GRAD, 2),
        }
    }
}

/// The arguments of an image op. Its optional operands are added in the order of their bits.
struct Access {
    arguments: Values,
    mask: ImageOperands,
}

impl Access {
    fn new(arguments: &[Value]) -> Self {
        Self { arguments: arguments.into(), mask: ImageOperands::empty() }
    }

    fn with(mut self, operand: ImageOperands, values: impl IntoIterator<Item = Value>) -> Self {
        for value in values {
            self.arguments.push(value);
            self.mask |= operand;
        }
        self
    }

    fn with_offset(self, e: &mut Emitter<'_>, offset: Option<Value>) -> Self {
        match offset.filter(|&offset| e.module().as_splat(offset) != Some(0)) {
            Some(offset) if !e.module().is_constant(offset) => {
                self.with(ImageOperands::OFFSET, [offset])
            }
            offset => self.with(ImageOperands::CONST_OFFSET, offset),
        }
    }

    fn emit(self, e: &mut Emitter<'_>, op: Op) -> Value {
        let mask = (!self.mask.is_empty()).then_some(self.mask.bits());
        e.op_with(op, &self.arguments, mask.as_slice())
    }
}

/// The method's texture, joined with the sampler that is its first argument.
fn joined(e: &mut Emitter<'_>, call: &Call) -> Value {
    let (sampler, ty) = call.arguments[0].expect("the signature starts with a sampler");
    let sampler = e.handle(sampler, ty, 0);
    let parts = [e.builder.load(call.object().0), e.builder.load(sampler)];
    e.op(Op::SampledImage, &parts)
}

pub(super) fn sample(e: &mut Emitter<'_>, call: &Call, level: Level) -> Values {
    let (op, operand, count) = level.parts();
    let access = Access::new(&[joined(e, call), call.argument(1)])
        .with(operand, (2..2 + count).map(|index| call.argument(index)))
        .with_offset(e, call.get(2 + count))
        .with(ImageOperands::MIN_LOD, call.get(3 + count));
    let texel = access.emit(e, op);
    smallvec![e.texel_as_element(texel, call.object().1)]
}

pub(super) fn compare(e: &mut Emitter<'_>, call: &Call, op: Op) -> Values {
    if !e.texel_scalar(call.object().1).is_float() {
        return smallvec![e.fail(
            codes::HLSL_TYPE,
            "only a texture of floats can be compared",
            call.result
        )];
    }
    let level = (op == Op::SampleCompareLod).then(|| e.builder.f32(0.0));
    let access = Access::new(&[joined(e, call), call.argument(1), call.argument(2)])
        .with(ImageOperands::LOD, level)
        .with_offset(e, call.get(3))
        .with(ImageOperands::MIN_LOD, call.get(4));
    smallvec![access.emit(e, op)]
}

/// `index` is 0 for the level that is clamped to those of the texture, and 1 for that which is not.
pub(super) fn level_of_detail(e: &mut Emitter<'_>, call: &Call, index: u32) -> Values {
    let arguments = [joined(e, call), call.argument(1)];
    let levels = e.op(Op::QueryLod, &arguments);
    smallvec![e.extract(levels, index)]
}

pub(super) fn gather(e: &mut Emitter<'_>, call: &Call, component: u32) -> Values {
    let component = e.builder.u32(component);
    gather_at_offsets(e, call, Op::Gather, &[component], 2)
}

pub(super) fn gather_compare(e: &mut Emitter<'_>, call: &Call) -> Values {
    gather_at_offsets(e, call, Op::GatherCompare, &[call.argument(2)], 3)
}

pub(super) fn gather_compare_component(e: &mut Emitter<'_>, call: &Call, component: u32) -> Values {
    let rest = [call.argument(2), e.builder.u32(component)];
    gather_at_offsets(e, call, Op::GatherCompareComponent, &rest, 3)
}

/// With four offsets, each texel comes from its own corner of a gather of its own, as in FXC.
fn gather_at_offsets(
    e: &mut Emitter<'_>,
    call: &Call,
    op: Op,
    rest: &[Value],
    first_offset: usize,
) -> Values {
    let arguments = [&[joined(e, call), call.argument(1)], rest].concat();
    let offsets: Values =
        (first_offset..first_offset + 4).filter_map(|index| call.get(index)).collect();
    let gather =
        |e: &mut Emitter<'_>, offset| Access::new(&arguments).with_offset(e, offset).emit(e, op);
    let texels = match offsets.len() {
        0 | 1 => gather(e, offsets.first().copied()),
        4 => {
            let corner = |(&offset, index)| {
                let texels = gather(e, Some(offset));
                e.extract(texels, index)
            };
            let corners: Values = offsets.iter().zip(0..).map(corner).collect();
            e.vector(&corners)
        }
        _ => {
            return smallvec![e.fail(
                codes::HLSL_TYPE,
                "a gather takes one offset or four",
                call.result
            )];
        }
    };
    let stored = Numeric::vector(e.texel_scalar(call.object().1), 4);
    smallvec![e.assemble(&[(texels, stored.into())], call.result)]
}

impl Emitter<'_> {
    /// Reads the element at integer coordinates, from a level or a sample.
    pub(crate) fn fetch(
        &mut self,
        (texture, ty): (Value, Ty),
        coordinate: Value,
        level: Option<Value>,
        offset: Option<Value>,
    ) -> Value {
        let kind = self.texture_kind(ty);
        let level = level.unwrap_or_else(|| self.builder.u32(0));
        let coordinate = match offset {
            Some(offset) if !self.module().is_constant(offset) => {
                let layer = kind.is_array.then(|| self.builder.i32(0));
                let offset = self.vector(&Values::from_iter([offset].into_iter().chain(layer)));
                self.op(Op::IAdd, &[coordinate, offset])
            }
            _ => coordinate,
        };
        let offset = offset.filter(|&offset| self.module().is_constant(offset));
        let access = Access::new(&[self.builder.load(texture), coordinate])
            .with(ImageOperands::LOD, kind.has_levels().then_some(level))
            .with_offset(self, offset)
            .with(ImageOperands::SAMPLE, kind.is_multisampled.then_some(level));
        let is_storage = kind.is_writable || kind.dim == Dim::DimSubpassData;
        let texel = access.emit(self, if is_storage { Op::ImageRead } else { Op::Fetch });
        self.texel_as_element(texel, ty)
    }

    fn texel_as_element(&mut self, texel: Value, texture: Ty) -> Value {
        let stored = Numeric::vector(self.texel_scalar(texture), 4);
        self.assemble(&[(texel, stored.into())], self.object(texture).element)
    }
}

pub(super) fn load(e: &mut Emitter<'_>, call: &Call) -> Values {
    let (location, ty) = (call.argument(0), call.numeric(0));
    let kind = e.texture_kind(call.object().1);
    let coordinate = e.convert(location, ty, Numeric::vector(ty.scalar, kind.coordinates()));
    let level = kind.has_levels().then(|| e.component(location, ty, ty.columns - 1));
    smallvec![e.fetch(call.object(), coordinate, level, call.get(1))]
}

pub(super) fn load_sample(e: &mut Emitter<'_>, call: &Call) -> Values {
    smallvec![e.fetch(call.object(), call.argument(0), call.get(1), call.get(2))]
}

pub(super) fn load_subpass(e: &mut Emitter<'_>, call: &Call) -> Values {
    let here = e.splat(Numeric::vector(Scalar::Int, 2), 0.0);
    smallvec![e.fetch(call.object(), here, call.get(0), None)]
}

/// The numbers of the size, and then the count of levels or samples if that is asked for.
pub(super) fn dimensions(e: &mut Emitter<'_>, call: &Call) -> Values {
    let kind = e.texture_kind(call.object().1);
    let image = e.builder.load(call.object().0);
    let size = if kind.has_levels() {
        let level = call.get(0).unwrap_or_else(|| e.builder.u32(0));
        e.op(Op::QuerySizeLod, &[image, level])
    } else {
        e.op(Op::QuerySize, &[image])
    };
    let mut outputs = e.components(size, Numeric::vector(Scalar::Uint, kind.sizes()));
    outputs.extend(call.get(0).map(|_| e.op(Op::QueryLevels, &[image])));
    outputs.extend(kind.is_multisampled.then(|| e.op(Op::QuerySamples, &[image])));
    outputs
}

/// Direct3D's standard patterns for 1, 2, 4, 8 and 16 samples, in sixteenths of a pixel. That for
/// `n` samples starts at index `n`.
#[rustfmt::skip]
const SAMPLE_POSITIONS: [(i8, i8); 32] = [
    (0, 0), (0, 0),
    (4, 4), (-4, -4),
    (-2, -6), (6, -2), (-6, 2), (2, 6),
    (1, -3), (-1, 3), (5, 1), (-3, -5), (-5, 5), (-7, -1), (3, 7), (7, -7),
    (1, 1), (-1, -3), (-3, 2), (4, -1), (-5, -2), (2, 5), (5, 3), (3, -5),
    (-2, 6), (0, -7), (-4, -6), (-6, 4), (-8, 0), (7, -4), (6, 7), (-7, -8),
];

pub(super) fn target_samples(e: &mut Emitter<'_>, _: &Call) -> Values {
    smallvec![e.op(Op::RasterizerSamples, &[])]
}

pub(super) fn target_sample_position(e: &mut Emitter<'_>, call: &Call) -> Values {
    smallvec![e.op(Op::RasterizerSamplePosition, &[call.argument(0)])]
}

/// SPIR-V cannot ask a texture for its pattern, so there this takes it to be the standard one.
pub(super) fn sample_position(e: &mut Emitter<'_>, call: &Call) -> Values {
    let (image, sample) = (e.builder.load(call.object().0), call.argument(0));
    if !e.is_for_vulkan() {
        return smallvec![e.op(Op::QuerySamplePosition, &[image, sample])];
    }
    let count = e.op(Op::QuerySamples, &[image]);
    let (exists, index) = (e.op(Op::ULt, &[sample, count]), e.op(Op::IAdd, &[count, sample]));
    let [zero, last] = [0, SAMPLE_POSITIONS.len() as u32 - 1].map(|number| e.builder.u32(number));
    let index = e.op(Op::UMin, &[index, last]);
    let index = e.op(Op::Select, &[exists, index, zero]);
    let positions =
        SAMPLE_POSITIONS.map(|(x, y)| e.builder.f32s(&[x, y].map(|at| f32::from(at) / 16.0)));
    let pair = e.module().vector_type(Type::F32, 2);
    let ty = e.module().array_type(pair, positions.len() as u32);
    let table = e.module().constant(ty, Constant::Composite(positions.into()));
    let table = e.in_memory(table);
    let position = e.builder.access(table, &[index]);
    smallvec![e.builder.load(position)]
}

/// `tex2D` and its like. With a level or a divisor, that is the fourth component of the coordinate.
pub(crate) fn legacy_sample(
    e: &mut Emitter<'_>,
    call: &Call,
    dim: Dim,
    mut level: Level,
) -> Values {
    let (sampler, sampler_type) = call.arguments[0].expect("the signature starts with a sampler");
    let Some(texture) = e.legacy_texture(sampler, sampler_type, dim) else {
        return smallvec![e.fail(
            codes::HLSL_TYPE,
            "this sampler has another dimension",
            call.result
        )];
    };
    let sampler = e.handle(sampler, sampler_type, 0);
    let parts = [e.builder.load(texture), e.builder.load(sampler)];
    let joined = e.op(Op::SampledImage, &parts);

    let (given, ty) = (call.argument(1), call.numeric(1));
    let own = Numeric::vector(
        Scalar::Float,
        pleach_ir::ImageType::new(Type::F32, dim).dimensions() as u8,
    );
    let mut coordinate = e.convert(given, ty, own);
    let fourth = (ty.columns == 4).then(|| e.extract(given, 3));
    let mut operands: Values = (2..4).filter_map(|index| call.get(index)).chain(fourth).collect();
    let is_widened = e.legacy_image_dim(dim) != dim;
    if let (Level::Projected, Some(divisor)) = (level, fourth) {
        operands.clear();
        if dim == Dim::DimCube || is_widened {
            let divisor = e.convert(divisor, Numeric::scalar(Scalar::Float), own);
            (coordinate, level) = (e.op(Op::FDiv, &[coordinate, divisor]), Level::Implicit);
        } else {
            coordinate = e.vector(&[coordinate, divisor]);
        }
    }
    if is_widened {
        let [zero, middle] = [0.0, 0.5].map(|number| e.builder.f32(number));
        coordinate = e.vector(&[coordinate, middle]);
        for gradient in operands.iter_mut().filter(|_| level == Level::Gradients) {
            *gradient = e.vector(&[*gradient, zero]);
        }
    }
    let (op, operand, _) = level.parts();
    smallvec![Access::new(&[joined, coordinate]).with(operand, operands).emit(e, op)]
}
