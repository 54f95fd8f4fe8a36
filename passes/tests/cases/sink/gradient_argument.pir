; The idle lanes of the quad hold the square only if it is computed ahead of the branch.
;! passes: sink
;! unchanged
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %v
  %square = fmul %x, %x
  %c = flt 0.0, %x
  if %c {
    %slope = ddx %square
    store %out, %slope
  }
}
