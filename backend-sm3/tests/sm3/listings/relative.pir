pir 1
; An index that counts a loop goes through `aL`, and any other through `a0`.
struct $Bones [Block] { bones: array<f32x4x2, 8, stride 32> [Offset 0, MatrixStride 16, ColMajor] }
%block: ptr<Uniform, $Bones> = variable [Binding 0]
%steps: ptr<Private, array<f32, 3>> = variable array<f32, 3>(0.25, 2.0, -8.0)
%which: ptr<Input, i32x2> = variable [Location 0]
%position: ptr<Output, f32x4> = variable [BuiltIn Position]
entry Vertex @main
func @main() {
  %indices = load %which
  %first: i32 = extract %indices, 0
  %second: i32 = extract %indices, 1
  %bone_at = access %block, 0, %first, 1
  %bone = load %bone_at
  %step_at = access %steps, %second
  %step = load %step_at
  %start = scale %bone, %step
  %total = loop @each (%i = 1, %sum = %start) [keep] {
    %done = sge %i, 7
    if %done { exit @each %sum }
    %row_at = access %block, 0, %i, 0
    %row = load %row_at
    %more = fadd %sum, %row
    %next = iadd %i, 1
    continue @each %next, %more
  }
  store %position, %total
}
;> vs_2_0
;> // Parameters:
;> //   row_major float2x4 bones[8];
;> // Registers:
;> //   Name         Reg   Size
;> //   ------------ ----- ----
;> //   bones        c0      16
;>     vs_2_0
;>     def c16, 0.25, 0, 0, 0
;>     def c17, 2, 0, 0, 0
;>     def c18, -8, 0, 0, 0
;>     def c19, 2, 0, 0, 0
;>     defi i0, 6, 2, 2, 0
;>     dcl_texcoord v0
;>     mul r0.x, v0.x, c19.x
;>     mova a0.x, v0.y
;>     mov r0.y, c16[a0.x].x
;>     mova a0.y, r0.x
;>     mul r0, r0.y, c1[a0.y]
;>     loop aL, i0
;>       add r0, r0, c0[aL]
;>     endloop
;>     mov oPos, r0
;> // approximately 12 instruction slots used
