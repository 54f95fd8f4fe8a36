; A gather that moves ahead of work at full precision is no longer relaxed.
;! passes: vectorise
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%w: ptr<Input, f32> = variable [Location 1]
%out: ptr<Output, f32x2> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %a = load %v
  %b = load %w
  %big_a = fmul %a, 1000.0
  %big_b = fmul %b, 1000.0
  %x = fract %big_a
  %y = fract %big_b
  %pair: f32x2 = construct %x, %y [relaxed]
  store %out, %pair
}
;! output
pir 1

%v: ptr<Input, f32> = variable [Location 0]
%w: ptr<Input, f32> = variable [Location 1]
%out: ptr<Output, f32x2> = variable [Location 0]

entry Fragment @main [OriginUpperLeft]

func @main() {
  %a: f32 = load %v
  %b: f32 = load %w
  %0: f32x2 = construct %a, %b
  %1: f32x2 = fmul %0, f32x2(1000.0)
  %2: f32x2 = fract %1
  store %out, %2
  return
}
