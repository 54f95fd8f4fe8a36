; The products of the uniform stay apart, where they can be hoisted. The rest is paired.
;! passes: convert
;! cost-model: always-meld
;! ops: fmul 2, sin 1
pir 1
struct $Settings [Block] {
  gain: f32 [Offset 0]
}
%settings: ptr<PushConstant, $Settings> = variable
%in: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %gain_at = access %settings, 0
  %gain = load %gain_at
  %first = load %in
  %last = loop @l (%i = 0, %x = %first) {
    %done = sge %i, 4
    if %done {
      exit @l %x
    }
    %is_large = flt 0.5, %x
    %y = if %is_large {
      %a = fmul %gain, 2.0
      %b = fadd %a, %x
      %c = sin %b
      yield %c
    } else {
      %d = fmul %gain, 3.0
      %e = fadd %d, %x
      %f = sin %e
      yield %f
    }
    %next = iadd %i, 1
    continue @l %next, %y
  }
  store %out, %last
}
