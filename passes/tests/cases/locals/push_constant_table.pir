; The copy may take an index that varies, and the push constants may not.
;! passes: tables
;! unchanged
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
  %copy: ptr<Function, array<f32, 4, stride 4>> = variable
  %items_at = access %push, 0
  %items = load %items_at
  store %copy, %items
  %i = load %n
  %at = access %copy, %i
  %item = load %at
  store %out, %item
}
