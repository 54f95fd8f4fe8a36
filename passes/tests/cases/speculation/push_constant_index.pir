; The lanes that take the arm agree on the index, as Vulkan wants. The others need not.
;! passes: convert
;! cost-model: always-flatten
;! decisions: branch
pir 1
%v: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
struct $Push [Block] {
  items: array<f32, 4, stride 4> [Offset 0]
}
%push: ptr<PushConstant, $Push> = variable
%n: ptr<Input, u32> = variable [Location 1, Flat]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %i = load %n
  %low = and %i, 3u
  %c = ieq %low, 2u
  %r = if %c {
    %at = access %push, 0, %low
    %item = load %at
    yield %item
  } else {
    yield 0.0
  }
  store %out, %r
}
