; Bringing the alike arms together would move the lone store out of its arm, so they stay apart.
;! passes: convert
;! ops: pow 2, store 3
pir 1
struct $Buffer [Block] {
  items: array<f32, stride 4> [Offset 0]
}
%source: ptr<StorageBuffer, $Buffer> = variable [DescriptorSet 0, Binding 0, NonWritable]
%result: ptr<StorageBuffer, $Buffer> = variable [DescriptorSet 0, Binding 1]
%log: ptr<StorageBuffer, $Buffer> = variable [DescriptorSet 0, Binding 2]
%lane_in: ptr<Input, u32> = variable [BuiltIn LocalInvocationIndex]
entry GLCompute @main [LocalSize 8 1 1]
func @main() {
  %lane = load %lane_in
  %own = access %result, 0, %lane
  %x_at = access %source, 0, %lane
  %x = load %x_at
  %c = flt %x, 0.5
  %first = ieq %lane, 0u
  if %first {
    %a = pow %x, 1.5
    %a2 = sin %a
    store %own, %a2
  } else {
    %other = access %log, 0, %lane
    store %other, %x
    if %c {
      %b = pow %x, 2.5
      %b2 = sin %b
      store %own, %b2
    }
  }
}
