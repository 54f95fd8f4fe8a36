; Without the Float16 capability, halves cannot be selected ahead of their conversion.
;! passes: convert
;! cost-model: always-flatten
;! ops: fconvert 2, select 1
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
struct $Params [Block] {
  a: f16 [Offset 0]
  b: f16 [Offset 2]
}
%params: ptr<Uniform, $Params> = variable [DescriptorSet 0, Binding 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %v
  %a_at = access %params, 0
  %b_at = access %params, 1
  %a = load %a_at
  %b = load %b_at
  %c = flt 0.0, %x
  %r = if %c {
    %wide_a: f32 = fconvert %a
    yield %wide_a
  } else {
    %wide_b: f32 = fconvert %b
    yield %wide_b
  }
  store %out, %r
}
