// Layouts, views, counters and atomics.
struct Particle {
    float3 position; bool alive; int2x3 cells; row_major float3x2 frame; float weights[3]; uint hits;
    void hit() { InterlockedAdd(hits, 1); }
};
cbuffer Frame { float3 wind; float time; float4x3 bones[2]; bool3 flags; Particle first; float1x3 row; };
cbuffer Placed { float2 late : packoffset(c2.z); float early : packoffset(c0.y); };
tbuffer Table { float4 entries[4]; float last; };
float loose = 2;
StructuredBuffer<float4x4> matrices; RWStructuredBuffer<Particle> particles;
AppendStructuredBuffer<float3> born; ConsumeStructuredBuffer<uint> unused;
ByteAddressBuffer bytes; RWByteAddressBuffer written;
RWBuffer<uint> totals; RWTexture2D<float3> colours; RWTexture3D<unorm float4> fog; RWTexture1DArray<int> marks;
groupshared Particle nearest; groupshared bool seen[8];

[numthreads(8, 1, 1)]
void main(uint3 id : SV_DispatchThreadID, uint index : SV_GroupIndex, int2 group : SV_GroupID) {
    if (index == 0) nearest = first;
    seen[index] = flags[index % 3];
    GroupMemoryBarrierWithGroupSync();
    nearest.hit();
    particles[id.x].hit();

    Particle own = particles[unused.Consume()];
    own.position += mul(float4(wind, time), bones[index & 1]) + row[0] + matrices[id.y][1].xyz;
    own.cells[index & 1] = late.x + early + entries[index & 3].x + last + loose;
    own.alive = seen[7 - index];
    particles[particles.IncrementCounter()] = own;
    particles[id.x].frame._12_31 = nearest.weights[group.x];
    born.Append(own.position);

    uint old, count, stride;
    written.Store3(4 * id.x, bytes.Load3(16));
    written.InterlockedCompareExchange(0, 1, 2, old);
    InterlockedMax(totals[old], index);
    InterlockedMin(marks[group], -1);
    matrices.GetDimensions(count, stride);
    colours[id.xy] += count + stride;
    fog[id] = fog[id + 1] * 0.5;
    DeviceMemoryBarrier();
}
