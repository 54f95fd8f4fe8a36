; A texture in a private variable can change, so what is made of it stays below its load.
;! passes: simplify
;! ops: sampled_image 1, store 2
pir 1
%T: ptr<UniformConstant, image<f32, Dim2D>> = variable [DescriptorSet 0, Binding 0]
%S: ptr<UniformConstant, sampler> = variable [DescriptorSet 0, Binding 1]
%t: ptr<Private, image<f32, Dim2D>> = variable
%uv: ptr<Input, f32x2> = variable [Location 0]
%o: ptr<Output, f32x4> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %a = load %T
  store %t, %a
  %b = load %t
  %s = load %S
  %j: sampled<image<f32, Dim2D>> = sampled_image %b, %s
  %c = load %uv
  %r = sample %j, %c
  store %o, %r
}
