//! A software texture unit: mip chains, texel addressing, cube faces, level of detail and filtering.
//!
//! It follows the formulas of the Vulkan specification, in `f64`. A cube is not filtered across its
//! edges, and there is no anisotropy.

use pleach_ir::{Diagnostic, Dim, ImageType, Module, Scalar, eval};

use crate::layout::Cell;
use crate::memory::{Kind, Memory, check_size};
use crate::seed::Seed;
use crate::{Address, Data, Filter, Flavour, Inputs, Sampler, Slot, bad_input};

/// The width and the height of a seeded image.
const SEEDED_SIDE: u32 = 16;

/// The depth, or the number of layers, of a seeded image.
const SEEDED_DEPTH: u32 = 4;

/// The length of a seeded texel buffer.
const SEEDED_TEXEL_BUFFER: u32 = 1024;

/// The samples of each texel of a multisampled image.
const SAMPLES: u32 = 4;

/// The level of detail is rounded to 8 fraction bits, as in hardware.
const LEVEL_STEPS: f64 = 256.0;

/// One mip level.
pub(crate) struct Level {
    /// Width, height, and depth or layers.
    pub(crate) size: [u32; 3],
    first_cell: usize,
}

/// An image. Each sample of each texel takes four cells of its object, whatever the format.
pub(crate) struct Texture {
    pub(crate) slot: Slot,
    pub(crate) ty: ImageType,
    pub(crate) scalar: Scalar,
    pub(crate) object: usize,
    pub(crate) levels: Vec<Level>,
    pub(crate) samples: u32,
}

/// Where a sampler reads: coordinates from 0 to 1 on each axis that is filtered, and a layer.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub(crate) at: [f64; 3],
    pub(crate) layer: i64,
    pub(crate) offset: [i64; 3],
}

fn seeded_size(ty: &ImageType, inputs: &Inputs) -> [u32; 3] {
    let (side, depth) = (SEEDED_SIDE, SEEDED_DEPTH);
    let layers = if ty.arrayed { depth } else { 1 };
    match ty.dim {
        Dim::DimBuffer => [SEEDED_TEXEL_BUFFER, 1, 1],
        Dim::Dim1D => [side, 1, layers],
        Dim::Dim3D => [side, side, depth],
        Dim::DimCube => [side, side, 6 * layers],
        _ if ty.arrayed => [side, side, layers],
        _ => inputs.image_side.map_or([side, side, 1], |side| [side, side, 1]),
    }
}

impl Texture {
    pub(crate) fn new(
        module: &Module,
        ty: ImageType,
        slot: &Slot,
        inputs: &Inputs,
        memory: &mut Memory,
    ) -> Result<Self, Diagnostic> {
        let (size, given) = match inputs.data.get(slot) {
            None => (seeded_size(&ty, inputs), None),
            Some(Data::Image(size, numbers)) => (*size, Some(numbers)),
            Some(_) => return Err(bad_input(format!("`{slot}` is an image, and needs a size"))),
        };
        let texels =
            size.iter().fold(1_usize, |texels, &side| texels.saturating_mul(side as usize));
        check_size(texels)?;
        if texels == 0 || (ty.dim == Dim::DimCube && !size[2].is_multiple_of(6)) {
            return Err(bad_input(format!("`{slot}` cannot have the size {size:?}")));
        }
        let channels = given.map_or(4, |numbers| numbers.len() / texels);
        if !(1..=4).contains(&channels) || given.is_some_and(|all| all.len() != channels * texels) {
            return Err(bad_input(format!(
                "`{slot}` takes 1 to 4 numbers for each of {texels} texels"
            )));
        }
        let scalar = module.shape(ty.texel).map_or(Scalar::Float(32), |(scalar, _)| scalar);
        let samples = if ty.multisampled { SAMPLES } else { 1 };
        let (levels, cells) = Self::levels(&ty, size, samples);
        let object = memory.add(Kind::Resource, cells)?;
        let texture = Self { slot: slot.clone(), ty, scalar, object, levels, samples };
        let cells = &mut memory.objects[object].cells;
        let seed = Seed::new(inputs, slot);
        let one = if scalar.is_float() { eval::float_bits(1.0, scalar.bits()) } else { 1 };
        // A small image stands for a large one, so a coherent one has to change faster.
        let stretch = if inputs.flavour == Flavour::Coherent { 8 } else { 1 };
        for (index, cell) in cells.iter_mut().enumerate().take(4 * texels * samples as usize) {
            let (texel, channel) = (index / 4 / samples as usize, index % 4);
            let position = [texel as u32 % size[0], texel as u32 / size[0]].map(|at| at * stretch);
            *cell = Some(match given {
                None => seed.bits(scalar, index % (4 * samples as usize), position),
                Some(all) if channel < channels => {
                    all[texel * channels + channel].bits(scalar, slot)?
                }
                Some(_) => [0, 0, 0, one][channel],
            });
        }
        texture.average_levels(cells);
        Ok(texture)
    }

    /// The mip chain for an image of this size, and the number of cells that it takes.
    fn levels(ty: &ImageType, mut size: [u32; 3], samples: u32) -> (Vec<Level>, usize) {
        let has_levels = !ty.storage
            && !ty.multisampled
            && matches!(ty.dim, Dim::Dim1D | Dim::Dim2D | Dim::Dim3D | Dim::DimCube);
        let (mut levels, mut first_cell) = (Vec::new(), 0);
        loop {
            levels.push(Level { size, first_cell });
            first_cell +=
                size.iter().chain([&samples, &4]).map(|&side| side as usize).product::<usize>();
            let mut smaller = size.map(|side| (side / 2).max(1));
            smaller[2] = if ty.dim == Dim::Dim3D { smaller[2] } else { size[2] };
            if !has_levels || smaller == size {
                return (levels, first_cell);
            }
            size = smaller;
        }
    }

    /// Fills each smaller level from the one before, with a box filter. Integer texels are copied.
    fn average_levels(&self, cells: &mut [Cell]) {
        for level in 1..self.levels.len() {
            let [larger, size] = [level - 1, level].map(|at| self.levels[at].size.map(i64::from));
            let shrinks = [0, 1, 2].map(|axis| i64::from(larger[axis] > size[axis]));
            for index in 0..size.iter().product() {
                let at = [index % size[0], index / size[0] % size[1], index / size[0] / size[1]];
                let source = |corner: usize| {
                    let at = [0, 1, 2].map(|axis| {
                        (at[axis] << shrinks[axis]) + (corner as i64 >> axis & shrinks[axis])
                    });
                    self.cell(level - 1, at, 0).unwrap_or(0)
                };
                let corners = 4 << shrinks[2];
                let sources: [usize; 8] = std::array::from_fn(|corner| source(corner % corners));
                let target = self.levels[level].first_cell + 4 * index as usize;
                for channel in 0..4 {
                    let value = |cell: &usize| self.number(cells[cell + channel]).unwrap_or(0.0);
                    let mean = sources[..corners].iter().map(value).sum::<f64>() / corners as f64;
                    cells[target + channel] = match self.scalar {
                        Scalar::Float(width) => Some(eval::float_bits(mean, width.into())),
                        _ => cells[sources[0] + channel],
                    };
                }
            }
        }
    }

    pub(crate) fn number(&self, cell: Cell) -> Option<f64> {
        cell.map(|bits| eval::float_value(bits, self.scalar.bits()))
    }

    /// The first cell of a texel, if there is one there.
    pub(crate) fn cell(&self, level: usize, at: [i64; 3], sample: u64) -> Option<usize> {
        let Level { size, first_cell } = self.levels.get(level)?;
        let size = size.map(i64::from);
        let inside = (0..3).all(|axis| (0..size[axis]).contains(&at[axis]));
        (inside && sample < self.samples.into()).then(|| {
            let texel = ((at[2] * size[1] + at[1]) * size[0] + at[0]) as usize;
            first_cell + 4 * (texel * self.samples as usize + sample as usize)
        })
    }

    /// How many axes a sampler filters along. The face of a cube has two.
    pub(crate) fn axes(&self) -> usize {
        if self.ty.dim == Dim::DimCube { 2 } else { self.ty.dimensions() as usize }
    }

    /// The point that a coordinate names. For a cube that is a position on one face, so this also
    /// gives the factor by which gradients must be scaled.
    pub(crate) fn point(&self, coordinate: [f64; 4]) -> (Point, f64) {
        let [x, y, z, _] = coordinate;
        let faces = if self.ty.dim == Dim::DimCube { 6 } else { 1 };
        let last = i64::from(self.levels[0].size[2]) / faces - 1;
        let layer = coordinate[self.ty.dimensions() as usize].round_ties_even() as i64;
        let layer = if self.ty.arrayed { layer.clamp(0, last) } else { 0 };
        if faces == 1 {
            return (Point { at: [x, y, z], layer, offset: [0; 3] }, 1.0);
        }
        let (face, major, across, down) = if z.abs() >= x.abs() && z.abs() >= y.abs() {
            (4, z, x * z.signum(), -y)
        } else if y.abs() >= x.abs() {
            (2, y, x, z * y.signum())
        } else {
            (0, x, -z * x.signum(), -y)
        };
        let scale = 0.5 / major.abs();
        let at = [across * scale + 0.5, down * scale + 0.5, 0.0];
        (Point { at, layer: 6 * layer + face + i64::from(major < 0.0), offset: [0; 3] }, scale)
    }

    /// The unclamped level of detail for these gradients along x and y.
    pub(crate) fn level_of_detail(&self, gradients: [[f64; 4]; 2], scale: f64) -> f64 {
        let size = self.levels[0].size;
        let [x, y] = gradients.map(|gradient| {
            let axes = 0..self.ty.dimensions() as usize;
            let side = |axis: usize| size[if self.ty.dim == Dim::DimCube { 0 } else { axis }];
            axes.map(|axis| gradient[axis] * scale * f64::from(side(axis)))
                .map(|texels| texels * texels)
                .sum::<f64>()
        });
        libm::log2(x.max(y)) / 2.0
    }

    pub(crate) fn clamp_level(&self, level: f64) -> f64 {
        let level = if level.is_nan() { 0.0 } else { level };
        (level.clamp(0.0, (self.levels.len() - 1) as f64) * LEVEL_STEPS).round() / LEVEL_STEPS
    }

    /// The texels of one level that a filter reads around a point, with x changing fastest. Each is
    /// its first cell and its weight.
    pub(crate) fn footprint(
        &self,
        level: usize,
        point: Point,
        sampler: Sampler,
    ) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (size, axes) = (self.levels[level].size, self.axes());
        let is_linear = sampler.filter == Filter::Linear;
        let address = if self.ty.dim == Dim::DimCube { Address::Clamp } else { sampler.address };
        (0..if is_linear { 1 << axes } else { 1 }).map(move |corner: i64| {
            let (mut at, mut weight) = ([0, 0, point.layer], 1.0);
            for axis in 0..axes {
                let side = i64::from(size[axis]);
                let scale = if self.ty.dim == Dim::DimRect { 1.0 } else { side as f64 };
                let exact = point.at[axis] * scale - if is_linear { 0.5 } else { 0.0 };
                let exact = if exact.is_nan() { 0.0 } else { exact.clamp(-1e9, 1e9) };
                let (whole, step) = (exact.floor(), corner >> axis & 1);
                if is_linear {
                    weight *= if step == 1 { exact - whole } else { 1.0 - (exact - whole) };
                }
                let index = (whole as i64 + step).saturating_add(point.offset[axis]);
                at[axis] = match (address, index.rem_euclid(2 * side)) {
                    (Address::Clamp, _) => index.clamp(0, side - 1),
                    (Address::Mirror, folded) if folded >= side => 2 * side - 1 - folded,
                    (_, folded) => folded % side,
                };
            }
            (self.cell(level, at, 0).unwrap_or(0), weight)
        })
    }

    /// Filters one channel, trilinearly or by the nearest texel. `level` is already clamped, and
    /// `read` gives that channel's value from a texel's first cell.
    pub(crate) fn filter(
        &self,
        point: Point,
        level: f64,
        sampler: Sampler,
        read: impl Fn(usize) -> Option<f64>,
    ) -> Option<f64> {
        let level = if sampler.filter == Filter::Nearest { level.round() } else { level };
        let shares = [(level.floor(), 1.0 - level.fract()), (level.ceil(), level.fract())];
        let texels =
            shares.into_iter().filter(|&(_, share)| share > 0.0).flat_map(|(level, share)| {
                self.footprint(level as usize, point, sampler)
                    .map(move |(cell, weight)| (cell, weight * share))
            });
        texels
            .filter(|&(_, weight)| weight > 0.0)
            .map(|(cell, weight)| Some(read(cell)? * weight))
            .sum()
    }
}
