; Ten steps of 0.1 reach 1 when rounding to nearest, but not when rounding to zero.
;! passes: unroll
;! unchanged
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft, RoundingModeRTZ 32]
func @main() {
  %r = loop @each (%f = 0.0) {
    %done = fge %f, 1.0
    if %done { exit @each %f }
    %next = fadd %f, 0.1
    continue @each %next
  }
  store %out, %r
}
