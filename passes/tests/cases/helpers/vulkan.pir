; In Vulkan a `discard` ends its lane.
;! passes: helpers
;! target: spirv
;! unchanged
pir 1
struct $Block [Block] {
  count: i32 [Offset 0]
}
%block: ptr<Uniform, $Block> = variable [DescriptorSet 0, Binding 0]
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %v
  %gone = flt %x, 0.0
  if %gone { discard }
  %y = loop @l (%i = 0, %sum = %x) {
    %done = sge %i, 9
    if %done { exit @l %sum }
    %next = iadd %i, 1
    %more = fadd %sum, %x
    continue @l %next, %more
  }
  %slope = ddx %y
  store %out, %slope
}
