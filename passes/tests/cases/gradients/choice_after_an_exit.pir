; The lanes that leave have no `%bent`. The derivative needs it only to choose its operand.
;! passes: convert
;! target: ps_5_0
;! cost-model: always-branch
;! ops: if 2, select 1, ddx 1
pir 1
%in: ptr<Input, f32> = variable [Location 0]
%flat: ptr<Input, f32> = variable [Location 1, Flat]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %in
  %mode = load %flat
  %bends = flt 0.0, %mode
  %y, %has_left = if %bends {
    %leaves = flt %x, 0.5
    %bent = if %leaves {
      yield undef(f32)
    } else {
      %sine = sin %x
      yield %sine
    }
    yield %bent, %leaves
  } else {
    yield %x, false
  }
  %slope = if %has_left {
    yield 0.0
  } else {
    %is_high = flt 0.7, %y
    %chosen = if %is_high {
      %square = fmul %x, %x
      yield %square
    } else {
      yield %x
    }
    %change = ddx %chosen
    yield %change
  }
  store %out, %slope
}
