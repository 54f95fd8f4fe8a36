// Each kind of texture, and each method.
Texture1D line1; Texture1DArray lines; Texture2D flat; Texture2DArray<float2> layers; Texture3D volume;
TextureCube cube; TextureCubeArray cubes; Texture2D<uint3> counts; Buffer<int2> pairs;
Texture2DMS<float4, 4> samples; Texture2DMSArray<float> layeredSamples;
Texture2D<float> shadow; Texture2D several[3];
SamplerState smooth; SamplerComparisonState nearer;

float4 shifted(Texture2D from, float2 at, int2 by) { return from.Sample(smooth, at, by); }

float4 main(float4 at : AT, nointerpolation int3 texel : TEXEL) : SV_Target {
    float4 sum = line1.Sample(smooth, at.x, 1) + lines.SampleBias(smooth, at.xy, 1);
    sum += volume.SampleGrad(smooth, at.xyz, at.yzw, at.zwx, int3(1, 2, 3));
    sum += cube.SampleLevel(smooth, at.xyz, at.w) + cubes.Sample(smooth, at);
    sum += layers.Sample(smooth, at.xyz).xyxy + layers.GatherGreen(smooth, at.xyz, texel.xy);
    sum += flat.GatherRed(smooth, at.xy, 0, 1, texel.xy, -1) + counts.Gather(smooth, at.xy);
    sum += shadow.SampleCmp(nearer, at.xy, at.z) + shadow.SampleCmpLevelZero(nearer, at.xy, at.z, 1);
    sum += shadow.GatherCmp(nearer, at.xy, at.z) + flat.CalculateLevelOfDetail(smooth, at.xy);
    sum += flat.Load(texel, int2(1, 0)) + flat.mips[1][texel.xy] + counts[texel.xy].x + pairs[texel.x].y;
    sum += samples.Load(texel.xy, 2) + layeredSamples.sample[1][texel] + samples.GetSamplePosition(1).x;

    // Offsets and indices that are constants only after inlining and unrolling.
    for (int i = 0; i < 3; i++)
        sum += shifted(several[i], at.xy, int2(i, -i));

    uint width, height, levels, count;
    cubes.GetDimensions(1, width, height, count, levels);
    sum += width + height + count + levels;
    samples.GetDimensions(width, height, count);
    pairs.GetDimensions(levels);
    return sum + width + count + levels;
}
