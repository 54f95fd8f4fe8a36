pir 1
; As from HLSL: types, `register()`, defaults, and a uniform that is read from two sets.
struct $Lamp { at: f32x3 [Offset 0, HlslType 1 3 1 3], on: u32 [Offset 12, HlslType 0 1 1 1] }
struct $"$Globals" [Block] {
  unused: f32x4 [Offset 0, HlslType 1 3 1 4, HlslRegister 99 1]
  turn: f32x2x3 [Offset 16, MatrixStride 16, RowMajor, HlslType 3 3 3 2, HlslDefault 1065353216 1077936128 1084227584 0 1073741824 1082130432 1086324736]
  lamps: array<$Lamp, 4, stride 16> [Offset 48]
  tint: f32x4 [Offset 112, HlslType 1 3 1 4, HlslRegister 99 7]
  count: i32 [Offset 128, HlslType 0 2 1 1, HlslDefault 3]
  flag: u32 [Offset 132, HlslType 0 1 1 1, HlslDefault 4294967295]
}
%globals: ptr<Uniform, $"$Globals"> = variable [Binding 0]
%picture: ptr<UniformConstant, image<f32, Dim2D>> = variable [Binding 1]
%linear: ptr<UniformConstant, sampler> = variable [Binding 2, HlslRegister 115 3]
%normal: ptr<Input, f32x3> = variable [Location 0, UserSemantic "normal1_centroid"]
%colour: ptr<Output, f32x4> = variable [Location 0, UserSemantic "SV_Target"]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %n = load %normal
  %turn_at = access %globals, 1
  %turn = load %turn_at
  %uv = matrix_times_vector %turn, %n
  %image = load %picture
  %sampler = load %linear
  %both = sampled_image %image, %sampler
  %texel = sample %both, %uv
  %count_at = access %globals, 4
  %count = load %count_at
  %tint_at = access %globals, 3
  %tint = load %tint_at
  %tinted = loop @each (%i = 0, %c = %texel) {
    %done = sge %i, %count
    if %done { exit @each %c }
    %darker = fmul %c, %tint
    %next = iadd %i, 1
    continue @each %next, %darker
  }
  %flag_at = access %globals, 5
  %flag = load %flag_at
  %is_off = ieq %flag, 0u
  %result = if %is_off [branch] {
    %lamp_at = access %globals, 2, 1, 0, 2
    %height = load %lamp_at
    %times = stof %count
    %factor = fmul %height, %times
    %scaled = scale %tinted, %factor
    yield %scaled
  } else {
    yield %tinted
  }
  store %colour, %result
}
;> ps_3_0
;> // Parameters:
;> //   int count;
;> //   bool flag;
;> //   struct
;> //   {
;> //       float3 at;
;> //       bool on;
;> //   } lamps[4];
;> //   Texture2D linear+picture;
;> //   float4 tint;
;> //   float3x2 turn;
;> // Registers:
;> //   Name           Reg   Size
;> //   -------------- ----- ----
;> //   flag           b0       1
;> //   count          i0       1
;> //   count          c0       1
;> //   lamps          c2       3
;> //   turn           c5       2
;> //   tint           c7       1
;> //   linear+picture s3       1
;> // Default values:
;> //   flag
;> //     b0   = { TRUE };
;> //   count
;> //     i0   = { 3, 0, 1, 0 };
;> //   count
;> //     c0   = { 3, 0, 0, 0 };
;> //   turn
;> //     c5   = { 1, 3, 5, 0 };
;> //     c6   = { 2, 4, 6, 0 };
;>     ps_3_0
;>     dcl_normal1_centroid v0.xyz
;>     dcl_2d s3
;>     dp3 r0.x, c5, v0
;>     dp3 r0.y, c6, v0
;>     texld r0, r0, s3
;>     rep i0
;>       mul r0, r0, c7
;>     endrep
;>     if !b0
;>       mov r1.x, c4.z
;>       mul r1.x, r1.x, c0.x
;>       mul r0, r0, r1.x
;>     endif
;>     mov oC0, r0
;> // approximately 17 instruction slots used (1 texture, 16 arithmetic)
