struct In { float4 position : SV_Position; float2x2 frame : FRAME; float clipped : SV_ClipDistance; };
struct Out { In vertex; uint layer : SV_RenderTargetArrayIndex; uint view : SV_ViewportArrayIndex; };

[maxvertexcount(3)] [instance(2)]
void main(triangle In corners[3], uint primitive : SV_PrimitiveID, uint instance : SV_GSInstanceID,
          inout TriangleStream<Out> stream) {
    [loop] for (uint i = 0; i < 3; i++) {
        Out next = { corners[i], instance, primitive };
        stream.Append(next);
    }
    stream.RestartStrip();
}
