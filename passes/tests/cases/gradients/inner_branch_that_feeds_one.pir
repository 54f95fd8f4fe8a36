; The inner `if` would stay by its price. But its condition may be undefined in other lanes, so it
; could not then move out with the derivative that needs it.
;! passes: convert
;! target: ps_5_0
;! cost-model: always-branch
;! ops: if 0, select 2
pir 1
%in: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %in
  %positive = flt 0.0, %x
  %slope = if %positive {
    %root = sqrt %x
    %large = flt 2.0, %root
    %y = if %large {
      %bent = sin %x
      yield %bent
    } else {
      yield %x
    }
    %change = ddx %y
    yield %change
  } else {
    yield 0.0
  }
  store %out, %slope
}
