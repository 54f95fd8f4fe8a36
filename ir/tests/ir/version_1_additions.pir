pir 1

struct $Fog [Block] {
  range: f32x2 [Offset 0, HlslType 1 3 1 2, HlslDefault 1065353216 1073741824]
}
%fog: ptr<Uniform, $Fog> = variable [DescriptorSet 0, Binding 0, HlslRegister 98 1]
%shadow: ptr<UniformConstant, sampled<image<f32, Dim2D, depth>>> = variable [HlslRegister 116, HlslGroup 3]
%scene: ptr<UniformConstant, image<f32, Dim2D, multisampled>> = variable [HlslRegister 116, HlslGroup 3]
%canvas: ptr<UniformConstant, image<f32, Dim2D, storage>> = variable

func @main(%uv: f32x2, %at: i32x2) {
  %0: sampled<image<f32, Dim2D, depth>> = load %shadow
  %1: f32x4 = gather_compare_component %0, %uv, 0.5, 1u
  %2: image<f32, Dim2D, multisampled> = load %scene
  %3: f32x2 = query_sample_position %2, 1u
  %4: u32 = rasterizer_samples
  %5: f32x2 = rasterizer_sample_position 0
  %6: image<f32, Dim2D, storage> = load %canvas
  %7: f32x4 = image_read %6, %at, make_visible 1u, non_private, volatile_texel
  image_write %6, %at, %7, make_available 1u, non_private
  %8: f32x2 = fadd %3, %5 [FPFastMathMode 3]
  return
}
