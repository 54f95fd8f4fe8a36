//! Filtering, levels, offsets and the order of a gather.

use pleach_conformance::{Binding, Kind};
use pleach_device::{Filter, Format, Image, ImageViewType, SamplerAddressMode};
use pleach_interp::{Data, Inputs, Interpreter, Number, Sampler, Slot};
use pleach_ir::Module;

use crate::{agrees, run_on_lavapipe, scalars};

const SIDE: usize = 8;

/// Reads a texture by `read` at 64 points from -0.7 to 1.7, and levels from -0.5 to 3.5.
fn shader(read: &str) -> Module {
    let text = format!(
        "pir 1
        struct $Results [Block] {{
          texels: array<f32x4, stride 16> [Offset 0]
        }}
        %results: ptr<StorageBuffer, $Results> = variable [DescriptorSet 0, Binding 0]
        %texture: ptr<UniformConstant, image<f32, Dim2D>> = variable [DescriptorSet 0, Binding 1]
        %sampler: ptr<UniformConstant, sampler> = variable [DescriptorSet 0, Binding 2]
        %thread: ptr<Input, u32> = variable [BuiltIn LocalInvocationIndex]
        entry GLCompute @main [LocalSize 64 1 1]
        func @main() {{
          %lane = load %thread
          %step = utof %lane
          %steps = construct %step, %step
          %at = fma %steps, f32x2(0.0371, -0.0293), f32x2(-0.7, 1.7)
          %level = fma %step, 0.0625, -0.5
          %image = load %texture
          %state = load %sampler
          %joined = sampled_image %image, %state
          %texel = {read}
          %place = access %results, 0, %lane
          store %place, %texel
        }}"
    );
    text.parse().unwrap_or_else(|error| panic!("{error}"))
}

/// Every level of a texture, each texel the mean of the four above it.
fn with_levels(texels: &[f32], side: usize) -> Vec<f32> {
    if side == 1 {
        return texels.to_vec();
    }
    let mean = |index: usize| {
        let (x, y) = (index / 4 % (side / 2), index / 4 / (side / 2));
        let corner = |step: usize| texels[4 * (2 * y * side + 2 * x + step) + index % 4];
        [0, 1, side, side + 1].map(corner).iter().sum::<f32>() / 4.0
    };
    let smaller: Vec<f32> = (0..texels.len() / 4).map(mean).collect();
    [texels, &with_levels(&smaller, side / 2)].concat()
}

#[test]
fn textures_read_as_in_the_interpreter() {
    let mut rng = fastrand::Rng::with_seed(0);
    let texels: Vec<f32> = (0..4 * SIDE * SIDE).map(|_| rng.f32()).collect();
    let numbers = texels.iter().map(|&texel| Number::Float(texel.into())).collect();
    let inputs = Inputs::default()
        .with_array_length(64)
        .with_data(Slot::binding(0, 1), Data::Image([SIDE as u32, SIDE as u32, 1], numbers))
        .with_sampler(Slot::binding(0, 2), Sampler::default());
    let image = Image {
        view: ImageViewType::TYPE_2D,
        format: Format::R32G32B32A32_SFLOAT,
        texel_bytes: 16,
        size: [SIDE as u32, SIDE as u32, 1],
        levels: SIDE.ilog2() + 1,
    };
    let (filter, address) = (Filter::LINEAR, SamplerAddressMode::REPEAT);
    let sampler = pleach_device::Sampler { filter, address, compares: false };
    for read in [
        "sample_lod %joined, %at, lod %level",
        "sample_lod %joined, %at, lod 1.0, const_offset i32x2(1, -2)",
        "sample_lod %joined, %at, grad f32x2(0.25, 0.0), f32x2(0.0, 0.5)",
        "gather %joined, %at, 2",
        "fetch %image, i32x2(3, 1), lod 1",
    ] {
        let module = shader(read);
        let levels = with_levels(&texels, SIDE).into_iter().map(f32::to_bits).collect();
        let mut bindings = [
            Binding { binding: 0, kind: Kind::Storage, words: vec![0; 4 * 64] },
            Binding { binding: 1, kind: Kind::Texture(image), words: levels },
            Binding { binding: 2, kind: Kind::Sampler(sampler), words: Vec::new() },
        ];
        run_on_lavapipe(&module, &mut bindings);
        let outcome = Interpreter::new(&module).run(&inputs).expect("the shader runs");
        let expected = scalars(outcome.resource(&Slot::binding(0, 0)).expect("it is a buffer"));
        assert_eq!(expected.len(), bindings[0].words.len());
        for (index, (expected, &found)) in expected.iter().zip(&bindings[0].words).enumerate() {
            let shown = f32::from_bits(found);
            assert!(
                agrees(expected, found.into(), 0.01),
                "{read}, word {index}: {expected:?}, not {shown}"
            );
        }
    }
}
