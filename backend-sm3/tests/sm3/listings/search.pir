pir 1
; A `continue` and a `return` in a loop, which Direct3D 9 does not have.
%in: ptr<Input, f32x4> = variable [Location 0]
%out: ptr<Output, f32x4> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %start = load %in
  %last = loop @each (%i = 0, %v = %start) [keep] {
    %done = sge %i, 20
    if %done { exit @each %v }
    %next = iadd %i, 1
    %x: f32 = extract %v, 0
    %is_large = fgt %x, 8.0
    if %is_large {
      store %out, %v
      return
    }
    %square = fmul %v, %v
    %is_small = flt %x, 0.5
    if %is_small { continue @each %next, %square }
    %sum = fadd %square, %start
    continue @each %next, %sum
  }
  %negated = fneg %last
  store %out, %negated
}
;> ps_3_0
;>     ps_3_0
;>     def c0, 0, 8, 1, -0.5
;>     defi i0, 20, 0, 0, 0
;>     dcl_texcoord v0
;>     mov r0, v0
;>     mov r3.x, c0.x
;>     rep i0
;>       if_lt c0.y, r0.x
;>         mov oC0, r0
;>         mov r3.x, c0.z
;>         break
;>       endif
;>       mul r1, r0, r0
;>       add r2, r1, v0
;>       add r0.x, r0.x, c0.w
;>       cmp r0, r0.x, r2, r1
;>     endrep
;>     if_eq r3.x, -r3.x
;>       mov oC0, -r0
;>     endif
;> // approximately 23 instruction slots used
