// The attributes and types that only Vulkan has.
struct Pushed { float3 tint; [[vk::offset(32)]] float2x2 turn; };
struct Material { float4 colour; float roughness[2]; };
struct Maps { Texture2D albedo; SamplerState state; float scale; };

[[vk::push_constant]] Pushed pushed;
[[vk::constant_id(3)]] const int steps = 4;
[[vk::constant_id(4)]] const bool lit_too = true;
ConstantBuffer<Material> material : register(b1, space2);
[[vk::binding(5, 1)]] [[vk::counter_binding(6)]] AppendStructuredBuffer<uint> hits;
[[vk::input_attachment_index(1)]] SubpassInput earlier;
[[vk::image_format("rgba8")]] RWTexture2D<float4> picture;
Maps maps;
Texture2D grid[2][2];

void main([[vk::location(3)]] float2 at : AT, [[vk::builtin("HelperInvocation")]] bool helps : HELPS,
          [[vk::location(0)]] out float4 colour : SV_Target0,
          [[vk::location(0), vk::index(1)]] out float4 weight : SV_Target1) {
    colour = earlier.SubpassLoad() + maps.albedo.Sample(maps.state, mul(at, pushed.turn) * maps.scale);
    for (int i = 0; i < steps; i++) colour += material.colour * material.roughness[i & 1];
    if (lit_too && !helps) hits.Append(1);
    picture[at] = colour + grid[1][0].Load(0);
    weight = pushed.tint.xyzz * (float)(at.x * 0.1L);
}
