; Discarded lanes make no more trips than the others.
;! passes: helpers
;! target: ps_5_0
;! ops: demote 1, discard 0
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
  %at = access %block, 0
  %n = load %at
  %y = loop @l (%i = 0, %sum = %x) {
    %done = sgt %i, %n
    if %done { exit @l %sum }
    %next = iadd %i, 1
    %more = fadd %sum, %x
    continue @l %next, %more
  }
  %slope = ddx %y
  store %out, %slope
}
