//! Where the interpreter's scalars lie in a device's memory, and in what form.
//!
//! The interpreter holds a resource as a list of scalars. For a buffer, the `Offset`, stride and
//! matrix decorations say where each of them goes. For an image, its format does.

use pleach_device::Format;
use pleach_interp::Snapshot;
use pleach_ir::{
    Decoration, DecorationKind, Decorations, ImageFormat, Module, Scalar, StorageClass, Type,
    TypeData, eval,
};

/// The largest buffer that is worth asking a device for.
const MAX_BYTES: usize = 1 << 30;

/// How a device stores a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Encoding {
    Plain(Scalar),
    /// A fraction from 0 to 1, in this many bits.
    Unorm(u8),
    /// A fraction from -1 to 1, in this many bits.
    Snorm(u8),
    /// A 32-bit float from 0 to 1.
    Depth,
}

impl Encoding {
    fn scalar(self) -> Scalar {
        match self {
            Self::Plain(scalar) => scalar,
            Self::Unorm(bits) => Scalar::Uint(bits),
            Self::Snorm(bits) => Scalar::Int(bits),
            Self::Depth => Scalar::Float(32),
        }
    }

    fn bytes(self) -> usize {
        self.scalar().bits().div_ceil(8) as usize
    }
}

/// One of the interpreter's scalars on a device.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    /// In bytes.
    pub(super) offset: usize,
    /// Its type in the interpreter.
    pub(super) scalar: Scalar,
    pub(super) encoding: Encoding,
}

impl Field {
    /// What the device stores for the interpreter's bits.
    pub(super) fn encode(&self, bits: u64) -> u64 {
        let stored = self.encoding.scalar();
        let value = || eval::float_value(bits, self.scalar.bits());
        let steps =
            |least: f64, most: u64| (value().clamp(least, 1.0) * most as f64).round() as i64;
        stored.mask()
            & match self.encoding {
                Encoding::Plain(_) if stored == self.scalar || !stored.is_float() => bits,
                Encoding::Plain(_) => eval::float_bits(value(), stored.bits()),
                Encoding::Unorm(_) => steps(0.0, stored.mask()) as u64,
                Encoding::Snorm(_) => steps(-1.0, stored.mask() >> 1) as u64,
                Encoding::Depth if value().is_nan() => 0,
                Encoding::Depth => eval::float_bits(value().clamp(0.0, 1.0), 32),
            }
    }

    pub(super) fn read(&self, words: &[u32]) -> u64 {
        let byte = |at: usize| u64::from(words[at / 4] >> (8 * (at % 4)) & 0xff);
        let bytes = (self.offset..self.offset + self.encoding.bytes()).rev().map(byte);
        bytes.fold(0, |bits, byte| bits << 8 | byte)
    }

    /// Whether two stored numbers agree. Floats may differ by `tolerance`, relative to the larger of
    /// them or to 1. Coarse encodings may differ by one step, since they can round either way.
    pub(super) fn agree(&self, left: u64, right: u64, tolerance: f64) -> bool {
        /// A step of a 16-bit float, relative to its value.
        const HALF_STEP: f64 = 1.0 / 1024.0;
        let stored = self.encoding.scalar();
        match self.encoding {
            _ if left == right => true,
            Encoding::Unorm(_) => left.abs_diff(right) <= 1,
            Encoding::Snorm(_) => stored.sign_extend(left).abs_diff(stored.sign_extend(right)) <= 1,
            _ if !stored.is_float() => false,
            _ => {
                let [a, b] = [left, right].map(|bits| eval::float_value(bits, stored.bits()));
                let tolerance = tolerance.max(if stored.bits() == 16 { HALF_STEP } else { 0.0 });
                (a - b).abs() / a.abs().max(b.abs()).max(1.0) <= tolerance
                    || (a.is_nan() && b.is_nan())
            }
        }
    }
}

/// The format of an image.
#[derive(Clone, Copy)]
pub(super) struct Texel {
    pub(super) format: Format,
    channels: usize,
    encoding: Encoding,
}

/// Each encoding of a channel, with SPIR-V's suffix for it, and Vulkan's formats of 1, 2 and 4 channels.
const FORMATS: &[(Encoding, &str, [Format; 3])] = {
    use Encoding::{Plain, Snorm, Unorm};
    use {Format as F, Scalar::*};
    &[
        (Plain(Float(32)), "32f", [F::R32_SFLOAT, F::R32G32_SFLOAT, F::R32G32B32A32_SFLOAT]),
        (Plain(Float(16)), "16f", [F::R16_SFLOAT, F::R16G16_SFLOAT, F::R16G16B16A16_SFLOAT]),
        (Plain(Int(32)), "32i", [F::R32_SINT, F::R32G32_SINT, F::R32G32B32A32_SINT]),
        (Plain(Int(16)), "16i", [F::R16_SINT, F::R16G16_SINT, F::R16G16B16A16_SINT]),
        (Plain(Int(8)), "8i", [F::R8_SINT, F::R8G8_SINT, F::R8G8B8A8_SINT]),
        (Plain(Uint(32)), "32ui", [F::R32_UINT, F::R32G32_UINT, F::R32G32B32A32_UINT]),
        (Plain(Uint(16)), "16ui", [F::R16_UINT, F::R16G16_UINT, F::R16G16B16A16_UINT]),
        (Plain(Uint(8)), "8ui", [F::R8_UINT, F::R8G8_UINT, F::R8G8B8A8_UINT]),
        (Unorm(16), "16", [F::R16_UNORM, F::R16G16_UNORM, F::R16G16B16A16_UNORM]),
        (Unorm(8), "8", [F::R8_UNORM, F::R8G8_UNORM, F::R8G8B8A8_UNORM]),
        (Snorm(16), "16Snorm", [F::R16_SNORM, F::R16G16_SNORM, F::R16G16B16A16_SNORM]),
        (Snorm(8), "8Snorm", [F::R8_SNORM, F::R8G8_SNORM, F::R8G8B8A8_SNORM]),
    ]
};

impl Texel {
    pub(super) const DEPTH: Self =
        Self { format: pleach_device::Image::DEPTH_FORMAT, channels: 1, encoding: Encoding::Depth };

    /// The format that an image declares. One that declares none gets four channels of `scalar`.
    pub(super) fn of(declared: ImageFormat, scalar: Scalar) -> Option<Self> {
        let name = declared.to_string();
        FORMATS.iter().find_map(|&(encoding, suffix, formats)| {
            let (format, channels) = match name.strip_suffix(suffix) {
                Some("R") => (formats[0], 1),
                Some("Rg") => (formats[1], 2),
                Some("Rgba") => (formats[2], 4),
                _ if declared == ImageFormat::Unknown && encoding == Encoding::Plain(scalar) => {
                    (formats[2], 4)
                }
                _ => return None,
            };
            Some(Self { format, channels, encoding })
        })
    }

    pub(super) fn bytes(self) -> usize {
        self.channels * self.encoding.bytes()
    }
}

/// Where each scalar of one resource lies. A channel that a format lacks has no field.
#[derive(Default)]
pub(super) struct Layout {
    pub(super) fields: Vec<Option<Field>>,
    bytes: usize,
}

impl Layout {
    /// The layout of an image that has `count` scalars, four for each texel.
    pub(super) fn of_image(texel: Texel, scalar: Scalar, count: usize) -> Self {
        let Texel { channels, encoding, .. } = texel;
        let field = |index: usize| {
            let offset = index / 4 * texel.bytes() + index % 4 * encoding.bytes();
            (index % 4 < channels).then_some(Field { offset, scalar, encoding })
        };
        Self { fields: (0..count).map(field).collect(), bytes: count / 4 * texel.bytes() }
    }

    /// The layout of a block that has `count` scalars, which tells the length of a run-time array.
    /// `None` if it lacks a decoration, or is too large.
    pub(super) fn of_block(
        module: &Module,
        snapshot: &Snapshot,
        ty: Type,
        count: usize,
    ) -> Option<Self> {
        let mut block = Block { module, snapshot, count, layout: Self::default() };
        block.add(ty, 0, &[])?;
        Some(block.layout).filter(|it| it.fields.len() == count && it.bytes <= MAX_BYTES)
    }

    pub(super) fn pack(&self, scalars: &[u64]) -> Vec<u32> {
        let mut words = vec![0; self.bytes.div_ceil(4)];
        for (field, &bits) in self.fields.iter().zip(scalars) {
            let Some(field) = field else { continue };
            let bytes = field.encode(bits).to_le_bytes();
            for (at, &byte) in (field.offset..).zip(&bytes[..field.encoding.bytes()]) {
                words[at / 4] |= u32::from(byte) << (8 * (at % 4));
            }
        }
        words
    }
}

/// A block that is being laid out.
struct Block<'a> {
    module: &'a Module,
    snapshot: &'a Snapshot,
    count: usize,
    layout: Layout,
}

impl Block<'_> {
    /// Adds a value at `offset`, with the decorations of the member that holds it. The verifier
    /// bounds the depth of a type, and so that of this recursion.
    fn add(&mut self, ty: Type, offset: usize, decorations: &[Decoration]) -> Option<()> {
        let module = self.module;
        match *module.type_data(ty) {
            TypeData::Struct(ref contents) => {
                for member in &contents.members {
                    let own = member.decorations.literal(DecorationKind::Offset)? as usize;
                    self.add(member.ty, offset + own, &member.decorations)?;
                }
            }
            TypeData::Array { element, stride, .. } => {
                let stride = stride? as usize;
                for index in 0..self.snapshot.array_lengths.get(&ty).copied().unwrap_or(self.count)
                {
                    let start = offset + index * stride;
                    if self.layout.fields.len() >= self.count || start > MAX_BYTES {
                        break;
                    }
                    self.add(element, start, decorations)?;
                    self.layout.bytes = self.layout.bytes.max(start + stride);
                }
            }
            TypeData::Matrix { column, count: columns, .. } => {
                let (scalar, rows) = module.shape(column)?;
                let stride = decorations.literal(DecorationKind::MatrixStride)? as usize;
                let (mut across, mut down) = (stride, Encoding::Plain(scalar).bytes());
                if decorations.has(DecorationKind::RowMajor) {
                    (across, down) = (down, across);
                }
                for column in 0..columns as usize {
                    self.add_scalars(scalar, offset + column * across, rows, down);
                }
            }
            _ => {
                let (scalar, components) = module.shape(ty)?;
                self.add_scalars(scalar, offset, components, Encoding::Plain(scalar).bytes());
            }
        }
        Some(())
    }

    fn add_scalars(&mut self, scalar: Scalar, start: usize, count: u32, step: usize) {
        let encoding = Encoding::Plain(scalar);
        for offset in (0..count as usize).map(|index| start + index * step) {
            self.layout.fields.push(Some(Field { offset, scalar, encoding }));
            self.layout.bytes = self.layout.bytes.max(offset + encoding.bytes());
        }
    }
}

/// The most shared memory that a driver may use for an entry point. Vulkan lets it lay the variables
/// out in any order, with the padding of a storage buffer (`std430`).
pub(super) fn shared_bytes(module: &Module, snapshot: &Snapshot) -> usize {
    let pointers =
        snapshot.variables.iter().filter_map(|&it| module.as_pointer(module.type_of(it)));
    let shared = pointers.filter(|&(class, _)| class == StorageClass::Workgroup);
    let extents = Vec::from_iter(shared.map(|(_, ty)| Extent::std430(module, snapshot, ty)));
    let alignment = extents.iter().map(|it| it.alignment).max().unwrap_or(1);
    extents.iter().map(|it| it.size.next_multiple_of(alignment)).sum()
}

/// The size and the alignment of a type, in bytes.
#[derive(Clone, Copy)]
struct Extent {
    size: usize,
    alignment: usize,
}

impl Extent {
    const EMPTY: Self = Self { size: 0, alignment: 1 };

    fn std430(module: &Module, snapshot: &Snapshot, ty: Type) -> Self {
        let of = |ty| Self::std430(module, snapshot, ty);
        match *module.type_data(ty) {
            TypeData::Struct(ref contents) => {
                let members = contents.members.iter().map(|member| of(member.ty));
                members.fold(Self::EMPTY, Self::followed_by).repeated(1)
            }
            TypeData::Array { element, .. } => {
                of(element).repeated(snapshot.array_lengths.get(&ty).copied().unwrap_or(0))
            }
            TypeData::Matrix { column, count, .. } => of(column).repeated(count as usize),
            _ => module.shape(ty).map_or(Self::EMPTY, |(scalar, components)| {
                let bytes =
                    if scalar == Scalar::Bool { 4 } else { Encoding::Plain(scalar).bytes() };
                let components = components as usize;
                Self { size: bytes * components, alignment: bytes * components.next_power_of_two() }
            }),
        }
    }

    fn followed_by(self, next: Self) -> Self {
        let size = self.size.next_multiple_of(next.alignment) + next.size;
        Self { size, alignment: self.alignment.max(next.alignment) }
    }

    /// An array of it, with each element padded to its alignment.
    fn repeated(self, count: usize) -> Self {
        Self { size: self.size.next_multiple_of(self.alignment) * count, ..self }
    }
}

#[cfg(test)]
mod tests {
    use pleach_interp::{Inputs, Interpreter};

    use super::*;

    const F32: Scalar = Scalar::Float(32);

    #[test]
    fn the_scalars_of_a_block_go_where_the_decorations_say() {
        let text = "pir 1
            struct $Data [Block] {
              first: u32 [Offset 4]
              turn: f32x2x2 [Offset 16, RowMajor, MatrixStride 16]
              items: array<f32x3, stride 16> [Offset 48]
            }
            %data: ptr<StorageBuffer, $Data> = variable [DescriptorSet 0, Binding 0]
            entry GLCompute @main [LocalSize 1 1 1]
            func @main() {
            }";
        let module: Module = text.parse().unwrap();
        let snapshot = Interpreter::new(&module).snapshot(&Inputs::default()).unwrap();
        let ty = module.pointee(module.globals().next().unwrap()).unwrap();
        let layout = Layout::of_block(&module, &snapshot, ty, 11).unwrap();
        let words = layout.pack(&Vec::from_iter(1..=11));
        assert_eq!(words, [0, 1, 0, 0, 2, 4, 0, 0, 3, 5, 0, 0, 6, 7, 8, 0, 9, 10, 11, 0]);
    }

    #[test]
    fn shared_memory_counts_its_padding() {
        let bytes = |types: &[&str]| {
            let (mut variables, mut uses) = (String::new(), String::new());
            for (index, ty) in types.iter().enumerate() {
                variables += &format!("%v{index}: ptr<Workgroup, {ty}> = variable\n");
                uses += &format!("store %v{index}, zero({ty})\n");
            }
            let text = format!(
                "pir 1\n struct $Light {{ f32, f32x3, bool, f32 }}\n {variables}
                entry GLCompute @main [LocalSize 1 1 1]\n func @main() {{\n {uses} }}"
            );
            let module: Module = text.parse().unwrap();
            shared_bytes(&module, &Interpreter::new(&module).snapshot(&Inputs::default()).unwrap())
        };
        assert_eq!(bytes(&[]), 0);
        assert_eq!(bytes(&["array<f32, 10>", "bool"]), 44);
        assert_eq!(bytes(&["array<f32x3, 10>"]), 160);
        assert_eq!(bytes(&["f32x3x3"]), 48);
        assert_eq!(bytes(&["array<$Light, 2>"]), 96);
        assert_eq!(bytes(&["f32", "f32x4"]), 32);
    }

    #[test]
    fn a_texel_takes_the_format_of_its_image() {
        let scalars = [1.0_f32, -1.0, 0.5, 2.0].map(|value| value.to_bits().into());
        let pack = |name: &str| {
            let texel = Texel::of(name.parse().unwrap(), F32)?;
            Some(Layout::of_image(texel, F32, 4).pack(&scalars))
        };
        assert_eq!(pack("Rgba8"), Some(vec![0xff80_00ff]));
        assert_eq!(pack("Rg8Snorm"), Some(vec![0x817f]));
        assert_eq!(pack("Rg16f"), Some(vec![0xbc00_3c00]));
        assert_eq!(pack("Unknown"), Some(scalars.map(|bits| bits as u32).to_vec()));
        assert_eq!(pack("R11fG11fB10f"), None);
    }

    #[test]
    fn only_inexact_numbers_may_differ_and_only_a_little() {
        let agree = |encoding, left, right| {
            Field { offset: 0, scalar: F32, encoding }.agree(left, right, 1e-3)
        };
        let near_100 = |value: f32| {
            agree(Encoding::Plain(F32), 100_f32.to_bits().into(), value.to_bits().into())
        };
        assert!(near_100(100.01));
        assert_eq!([101.0, f32::NAN, f32::INFINITY].map(near_100), [false; 3]);
        assert!(!agree(Encoding::Plain(Scalar::Uint(32)), 7000, 7001));
        assert_eq!([8, 9].map(|right| agree(Encoding::Unorm(8), 7, right)), [true, false]);
    }
}
