; The index is in range only as its own arm computes it. On the other arm's operand, which is poison
; from lane 4 on, the product would put it out of range. So the two products stay apart.
;! passes: convert
;! cost-model: always-flatten
;! ops: imul 2
pir 1
struct $Buffer [Block] {
  items: array<f32, stride 4> [Offset 0]
}
%result: ptr<StorageBuffer, $Buffer> = variable [DescriptorSet 0, Binding 0]
%lane_in: ptr<Input, u32> = variable [BuiltIn LocalInvocationIndex]
entry GLCompute @main [LocalSize 8 1 1]
func @main() {
  %lane = load %lane_in
  %is_early = ult %lane, 2u
  %value = if %is_early {
    %hash = imul %lane, 77u
    %index = and %hash, 3u
    %picked: f32 = extract_dynamic f32x4(1, 2, 3, 4), %index
    yield %picked
  } else {
    %amount = shl %lane, 3u
    %bit = shl 1u, %amount
    %is_defined = ult %lane, 4u
    %product = imul %bit, 77u
    %number = select %is_defined, %product, 0u
    %converted: f32 = utof %number
    yield %converted
  }
  %own = access %result, 0, %lane
  store %own, %value
}
