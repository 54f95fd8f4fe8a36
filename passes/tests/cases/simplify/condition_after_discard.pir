; In Direct3D the discarded lanes go on as helpers, and the derivative sees their side of the select.
;! passes: simplify
;! target: ps_5_0
;! ops: select 1
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %v
  %c = flt %x, 0.0
  if %c { discard }
  %y = select %c, 0.0, %x
  %slope = ddx %y
  store %out, %slope
}
