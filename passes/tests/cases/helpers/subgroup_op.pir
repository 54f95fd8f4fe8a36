; As a helper, the discarded lane would count in the sum.
;! passes: helpers
;! target: ps_4_0
;! unchanged
pir 1
%uv: ptr<Input, f32x2> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %at = load %uv
  %x: f32 = extract %at, 0
  %hidden = flt %x, 0.5
  if %hidden {
    discard
  }
  %lanes: f32 = subgroup_fadd 3u, reduce, 1.0
  %sum = loop @l (%i = 0, %total = %lanes) {
    %done = sge %i, 3
    if %done {
      exit @l %total
    }
    %slope = ddx %total
    %next = iadd %i, 1
    continue @l %next, %slope
  }
  store %out, %sum
}
