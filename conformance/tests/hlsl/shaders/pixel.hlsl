// The system values of a pixel shader, interpolation, and a gradient after a discard.
struct In {
    float4 position : SV_Position;
    centroid float2 a : A; sample float b : B; noperspective float c : C; uint d : D; bool e : E;
    float clipped : SV_ClipDistance;
    uint layer : SV_RenderTargetArrayIndex, primitive : SV_PrimitiveID;
};

void main(In v, bool front : SV_IsFrontFace, uint index : SV_SampleIndex, inout uint mask : SV_Coverage,
          out float4 colours[2] : SV_Target, out int2 id : SV_Target3, out float depth : SV_DepthLessEqual) {
    clip(v.a);
    colours[0] = float4(ddx_fine(v.a), fwidth(v.b), v.position.w + v.clipped);
    colours[1] = EvaluateAttributeSnapped(v.c, int2(1, -2)) + EvaluateAttributeAtSample(v.a, index).xyxy;
    if (v.e) discard;
    id = int2(v.d + v.layer, front + v.primitive);
    mask &= 5;
    depth = v.c;
}
