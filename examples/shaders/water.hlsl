// Three `if`s with no hint, for `pleach explain`.
Texture2D ripples, sky;
SamplerState wrap;
cbuffer Water { float3 deep; float time; bool has_foam; };

float4 main(float2 uv : TEXCOORD, float depth : DEPTH) : SV_Target {
    float2 slope = ripples.Sample(wrap, uv + time).xy;
    float3 colour = deep;
    if (depth < 1) colour *= depth;

    if (slope.x > 0)
        colour += sky.SampleLevel(wrap, slope, 0).rgb;
    else
        colour += sky.SampleLevel(wrap, -slope.yx, 2).rgb;

    if (has_foam) {
        float3 foam = ripples.SampleLevel(wrap, uv * 8, 0).rgb;
        colour += pow(abs(foam), 2.2) * exp(-depth);
    }
    return float4(colour, 1);
}
