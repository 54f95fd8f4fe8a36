; The two may be one buffer at two offsets, so even unlike members may overlap.
;! passes: memory
;! unchanged
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
struct $Data [Block] {
  a: f32 [Offset 0]
  b: f32 [Offset 256]
}
%data: ptr<StorageBuffer, array<$Data, 2>> = variable [DescriptorSet 0, Binding 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %a_at = access %data, 0, 0
  %b_at = access %data, 1, 1
  %before = load %a_at
  store %b_at, 1.0
  %after = load %a_at
  %sum = fadd %before, %after
  store %out, %sum
}
