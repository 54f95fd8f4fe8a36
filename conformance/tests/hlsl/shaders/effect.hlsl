// An effect file for Direct3D 9.
texture Scene < string Name = "scene"; >;
sampler2D scene : register(s1) = sampler_state { Texture = <Scene>; MinFilter = Linear; };
sampler sky;
sampler1D ramp;
float4 tint : register(c3) = 1;

float4 main(float4 at : TEXCOORD0, float2 pixel : VPOS, float face : VFACE) : COLOR {
    tint.a *= face;
    return tint * tex2Dproj(scene, at) + texCUBEbias(sky, at) + tex1D(ramp, pixel.x) + tex2Dlod(scene, at);
}

technique Only { pass P { PixelShader = compile ps_3_0 main(); } }
