; Guards leave no `if`. The copies of a jump that may not be taken spare what is still alive.
pir 1
%in: ptr<Input, f32x4> = variable [Location 0]
%out: ptr<Output, f32x4> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]

func @main() {
  %v = load %in
  %x: f32 = extract %v, 0
  %r = loop @each (%a = %x, %b = 1.0) {
    %small = flt %a, 0.5
    if %small [flatten] { exit @each %a }
    %large = fge %b, 9.0
    if %large [flatten] { continue @each %a, 2.0 }
    %sum = fadd %a, %b
    continue @each %b, %sum
  }
  %gone = fuge %r, 0.25
  if %gone { discard }
  %all = scale %v, %r
  store %out, %all
}
;> ps_4_0
;> dcl_input_ps linear v1.xyzw
;> dcl_output o0.xyzw
;> dcl_temps 1
;> movc r0.xy, l(0,-1,0,0), v1.xxxx, l(1.000000,0,0,0)
;> loop
;>   lt r0.z, r0.y, l(0.500000)
;>   breakc_nz r0.z
;>   ge r0.z, r0.x, l(9.000000)
;>   movc r0.x, r0.z, l(2.000000), r0.x
;>   continuec_nz r0.z
;>   add r0.y, r0.y, r0.x
;>   mov r0.xy, r0.yxyy
;> endloop
;> lt r0.x, r0.y, l(0.250000)
;> discard_z r0.x
;> mul o0.xyzw, v1.xyzw, r0.yyyy
;> ret
