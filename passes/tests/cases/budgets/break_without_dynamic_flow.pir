; vs_2_0 has counted loops but no `break`: the loop runs on, and the first break's result wins.
;! passes: fit-loops, convert, fit-branches, simplify, dead-code, check-budgets
;! target: vs_2_0
pir 1
struct $Globals [Block] { count: i32 [Offset 0] }
%globals: ptr<Uniform, $Globals> = variable [DescriptorSet 0, Binding 0]
%input: ptr<Input, f32> = variable [Location 0]
%output: ptr<Output, f32> = variable [Location 0]
entry Vertex @main
func @main() {
  %count_at = access %globals, 0
  %count = load %count_at
  %start = load %input
  %result = loop @each (%i = 0, %x = %start) [keep] {
    %done = sge %i, %count
    if %done { exit @each %x }
    %square = fmul %x, %x
    %large = fgt %square, 100.0
    if %large { exit @each %square }
    %next = iadd %i, 1
    continue @each %next, %square
  }
  store %output, %result
}
;! output
pir 1

struct $Globals [Block] {
  count: i32 [Offset 0]
}
%globals: ptr<Uniform, $Globals> = variable [DescriptorSet 0, Binding 0]
%input: ptr<Input, f32> = variable [Location 0]
%output: ptr<Output, f32> = variable [Location 0]

entry Vertex @main

func @main() {
  %count_at: ptr<Uniform, i32> = access %globals, 0
  %count: i32 = load %count_at
  %start: f32 = load %input
  %result: f32 = loop @loop0 (%i: i32 = 0, %x: f32 = %start, %0: bool = false, %1: f32 = 0.0) [keep] {
    %done: bool = sge %i, %count
    %2: f32 = select %0, %1, %x
    if %done [site 2] {
      exit @loop0 %2
    }
    %square: f32 = fmul %x, %x
    %large: bool = flt 100.0, %square
    %3: f32 = select %0, %1, %square
    %4: bool = lor %large, %0
    %5: f32 = select %large, %3, %1
    %next: i32 = iadd %i, 1
    continue @loop0 %next, %square, %4, %5
  }
  store %output, %result
  return
}
