// Varyings of every shape, and the system values of a vertex shader.
struct Extra { int2x2 cells; bool chosen; half3 tints[2]; };
struct Out {
    precise float4 position : SV_Position;
    Extra extra : EXTRA;
    nointerpolation float3x2 frame : FRAME;
    float2 near : SV_ClipDistance0;
    float far : SV_ClipDistance1;
    float cull : SV_CullDistance;
    [[vk::builtin("PointSize")]] float size : PSIZE;
};

Out main(float3 position : POSITION, float4x4 world : WORLD, uint vertex : SV_VertexID,
         int instance : SV_InstanceID, uniform float scale) {
    Out result = (Out)1;
    result.position = mul(float4(position * scale, 1), world);
    result.extra.cells = vertex + instance;
    result.frame = (float3x2)world;
    return result;
}
