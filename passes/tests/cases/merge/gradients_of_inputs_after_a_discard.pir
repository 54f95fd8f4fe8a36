; Each derivative is of an input, so it needs no neighbour. One of a select would need the discarded one.
;! passes: convert
;! target: ps_5_0
;! cost-model: always-flatten
;! ops: ddx 2
pir 1
%uv: ptr<Input, f32x2> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
%mode: ptr<Input, i32> = variable [Location 1, Flat]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %at = load %uv
  %x: f32 = extract %at, 0
  %y: f32 = extract %at, 1
  %hidden = flt %x, 0.5
  if %hidden {
    discard
  }
  %which = load %mode
  %is_x = ieq %which, 0
  %slope = if %is_x {
    %a = ddx %x
    yield %a
  } else {
    %b = ddx %y
    yield %b
  }
  store %out, %slope
}
