; Constant arrays of one length share rows while there is room. A product of constants is folded.
pir 1
%index: ptr<Input, i32> = variable [BuiltIn VertexIndex]
%out: ptr<Output, f32x4> = variable [Location 0]
entry Vertex @main

func @main() {
  %a: ptr<Function, array<f32, 2>> = variable array<f32, 2>(1.0, 2.0)
  %b: ptr<Function, array<f32x2, 2>> = variable array<f32x2, 2>(f32x2(3.0, 4.0), f32x2(5.0, 6.0))
  %c: ptr<Function, array<f32x2, 2>> = variable array<f32x2, 2>(f32x2(7.0, 8.0), f32x2(9.0, 10.0))
  %i = load %index
  %in_a = access %a, %i
  %in_b = access %b, %i
  %in_c = access %c, %i, 1
  %x = load %in_a
  %yz = load %in_b
  %w = load %in_c
  %sum = fma 3.0, 0.5, %w
  %all: f32x4 = construct %x, %yz, %sum
  store %out, %all
}
;> vs_4_0
;> dcl_immediateConstantBuffer { { 1.000000, 3.000000, 4.000000, 0},
;>                               { 2.000000, 5.000000, 6.000000, 0},
;>                               { 7.000000, 8.000000, 0, 0},
;>                               { 9.000000, 10.000000, 0, 0} }
;> dcl_input_sgv v0.x, vertex_id
;> dcl_output o1.xyzw
;> dcl_temps 1
;> mov r0.x, v0.x
;> add o1.w, l(1.500000), icb[r0.x + 2].y
;> mov o1.xyz, icb[r0.x + 0].xyzx
;> ret
