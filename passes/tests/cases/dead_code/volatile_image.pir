; A read of a volatile image is an effect.
;! passes: dead-code
;! unchanged
pir 1
%picture: ptr<UniformConstant, image<u32, Dim2D, storage, R32ui>> = variable [DescriptorSet 0, Binding 0, Volatile]
entry GLCompute @main [LocalSize 1 1 1]
func @main() {
  %image = load %picture
  %texel: u32x4 = image_read %image, i32x2(0)
}
