//! What Direct3D reflects of a source, and where Vulkan finds its resources.

use pleach_backend_sm4::{Conventions, Options, Reflection, Shader, Sm4Backend};
use pleach_ir::{Backend, DecorationKind, Decorations, Target};
use pleach_passes::{Pipeline, Settings};

use crate::{errors, module};

fn compile(profile: &str, text: &str) -> Shader {
    let (mut module, target) = (module(profile, text), Target::from_name(profile).unwrap());
    assert!(
        Pipeline::standard().run(&mut module, &Settings::new(target.clone())).error().is_none()
    );
    let mut options = Options::default();
    options.conventions = Conventions::Hlsl;
    Sm4Backend::new(target, options).emit(&module, &mut Vec::new()).unwrap()
}

#[track_caller]
fn assert_listed(profile: &str, text: &str, parts: &[&str]) {
    let listing = compile(profile, text).assembly();
    parts.iter().for_each(|part| assert!(listing.contains(part), "no `{part}` in:\n{listing}"));
}

fn joined(words: impl Iterator<Item = String>) -> String {
    Vec::from_iter(words).join(" ")
}

fn variables(reflection: &Reflection, buffer: &str) -> String {
    let buffer = reflection.buffers.iter().find(|found| found.name == buffer).unwrap();
    joined(
        buffer
            .variables
            .iter()
            .map(|found| format!("{}:{}+{}", found.ty.name, found.offset, found.size)),
    )
}

fn bindings(reflection: &Reflection) -> String {
    let mark = |is_stated| if is_stated { "!" } else { "" };
    joined(
        reflection
            .bindings
            .iter()
            .map(|found| format!("{}:{}{}", found.name, found.register, mark(found.user_packed))),
    )
}

#[test]
fn buffers_have_fxcs_types_and_offsets() {
    let shader = compile(
        "ps_5_0",
        "cbuffer C { float3x1 a; float1x3 b; row_major float3x1 c; int2x2 d; bool e; min16float f; min16int g; min10float h; };
        tbuffer T { float4 x; float y[2]; bool z; };
        float4 main(int n : N) : SV_Target { return d[1].x + y[n]; }",
    );
    assert_eq!(
        variables(shader.reflection(), "C"),
        "float3x1:0+12 float1x3:16+36 float3x1:64+36 int2x2:112+24 bool:136+4 min16float:144+4 min16int:148+4 min10float:160+4"
    );
    assert_eq!(variables(shader.reflection(), "T"), "float4:0+16 float:16+20 bool:36+4");
    // Row 1 of a column-major matrix starts at the second component of its first register.
    assert!(shader.assembly().contains("cb0[7].y"), "{}", shader.assembly());
}

#[test]
fn defaults_are_poured_by_columns() {
    let text =
        "row_major float2x2 m = { 1, 2, 3, 4 }; bool t = true; float2 n = normalize(float2(0, 2));
        float4 main() : SV_Target { return t; }";
    let shader = compile("ps_5_0", text);
    let defaults =
        shader.reflection().buffers[0].variables.iter().map(|found| found.default.clone().unwrap());
    let floats = |values: &[f32]| Vec::from_iter(values.iter().map(|value| value.to_bits()));
    assert_eq!(
        Vec::from_iter(defaults),
        [floats(&[1.0, 3.0, 0.0, 0.0, 2.0, 4.0]), vec![u32::MAX], floats(&[0.0, 1.0])]
    );
}

#[test]
fn resources_in_structs_and_parameters_get_fxcs_registers() {
    let shader = compile(
        "ps_5_0",
        "struct L { Texture2D m; float4 c; SamplerState s; Texture2D<float2> n[2]; }; L g; L h[2];
        cbuffer C : register(b0) { float q; };
        float4 main(float2 uv : T, uniform Texture2D p, uniform float k) : SV_Target {
            return g.m.Sample(g.s, uv) * g.c + h[1].n[1].Load(0).x + p.Load(0) * k + q;
        }",
    );
    assert_eq!(
        bindings(shader.reflection()),
        "g.s:s0 g.m:t0 h[1].n[1]:t8 $p:t9 C:b0! $Globals:b1 $Params:b2"
    );
    assert_eq!(shader.reflection().bindings[2].texel.unwrap().1, 2);
}

#[test]
fn an_effect_file_compiles_with_its_old_samplers_and_semantics() {
    let shader = compile(
        "ps_4_0",
        "texture Scene < string Name = \"scene\"; >;
        sampler2D first : register(s2) = sampler_state { Texture = <Scene>; };
        sampler second; Texture2D none = NULL; BlendState Off { BlendEnable[0] = FALSE; };
        float4 look(samplerCUBE s, float3 at) { return texCUBE(s, at); }
        float4 main(float4 p : POSITION, float f : VFACE) : COLOR1 { return tex2D(first, p.xy) * look(second, f); }
        technique T { pass P { PixelShader = compile ps_2_0 main(); } }",
    );
    assert_eq!(bindings(shader.reflection()), "second:s0 first:s2! first:t0 second:t1");
    let elements = shader.reflection().inputs.iter().chain(&shader.reflection().outputs);
    assert_eq!(
        joined(elements.map(|found| format!("{}{}", found.semantic, found.index))),
        "SV_Position0 SV_IsFrontFace0 SV_Target1"
    );
}

#[test]
fn the_attributes_of_a_prototype_overrule_those_of_the_definition() {
    let text = "[numthreads(2, 1, 1)] void main(); [numthreads(1, 2, 1)] void main() {}";
    assert_eq!(compile("cs_5_0", text).reflection().thread_group, Some([2, 1, 1]));
}

#[test]
fn a_narrow_texel_is_filled_with_its_first_component() {
    let text = "RWTexture1D<uint3> t; [numthreads(1, 1, 1)] void main() { t[0] = uint3(1, 2, 3); }";
    assert_listed("cs_5_0", text, &["l(1,2,3,1)"]);
}

#[test]
fn a_matrix_varying_takes_a_register_for_each_column() {
    let shader =
        compile("vs_5_0", "void main(float3x2 m : M, out int2x3 n : N) { n = transpose(m); }");
    let elements = shader.reflection().inputs.iter().chain(&shader.reflection().outputs);
    assert_eq!(
        joined(elements.map(|found| format!("{}{}:{}", found.semantic, found.index, found.mask))),
        "M0:7 M1:7 N0:3 N1:3 N2:3"
    );
}

#[test]
fn vulkan_bindings_follow_attributes_then_registers_then_order() {
    let module = module(
        "spirv",
        "Texture2D free; Texture2D spaced : register(t3, space1); [[vk::binding(0)]] SamplerState s;
        struct P { float4 tint; }; [[vk::push_constant]] P pushed; ConstantBuffer<P> block;
        float4 main([[vk::location(4)]] float2 uv : UV) : SV_Target {
            return free.Sample(s, uv) + spaced.Load(0) * pushed.tint * block.tint;
        }",
    );
    let places = module.globals().map(|global| {
        let kinds =
            [DecorationKind::DescriptorSet, DecorationKind::Binding, DecorationKind::Location];
        let numbers = kinds.into_iter().filter_map(|kind| module.decorations(global).literal(kind));
        numbers.fold(module.name(global).unwrap().to_owned(), |text, number| {
            format!("{text}:{number}")
        })
    });
    assert_eq!(joined(places), "main:0 uv:4 free:0:1 spaced:1:3 s:0:0 pushed block:0:2");
}

#[test]
fn old_samplers_that_the_entry_point_does_not_use_change_nothing() {
    let shader = compile(
        "ps_4_0",
        "sampler2D old : register(s1); float4 unused() { return tex2D(old, 0); }
        SamplerState s : register(s0); Texture2D t;
        float4 main(float2 at : POSITION) : SV_Target { return t.Sample(s, at); }",
    );
    assert_eq!(bindings(shader.reflection()), "s:s0! t:t0");
    assert_eq!(shader.reflection().inputs[0].semantic, "POSITION");
}

#[test]
fn an_array_of_samplers_ends_at_its_last_element_in_use() {
    let text = "SamplerState some[4], next; Texture2D all[4], last;
        float4 main() : SV_Target { return all[0].Sample(some[1], 0) + last.Sample(next, 0); }";
    assert_eq!(
        bindings(compile("ps_5_0", text).reflection()),
        "some[1]:s1 next:s2 all[0]:t0 last:t4"
    );
    let older = compile("ps_4_0", text);
    assert_eq!(bindings(older.reflection()), "some:s0 next:s2 all:t0 last:t4");
    assert_eq!(older.reflection().bindings[0].count, 2);
}

#[test]
fn longer_arrays_of_samplers_take_their_registers_first() {
    let text = "SamplerState one, two[2], three[3]; Texture2D t;
        float4 main() : SV_Target {
            return t.Sample(one, 0) + t.Sample(two[1], 0) + t.Sample(three[0], 0);
        }";
    assert_eq!(bindings(compile("ps_4_0", text).reflection()), "three:s0 two:s1 one:s3 t:t0");
    let text = "struct G { SamplerState a, b, c; }; SamplerState two[2]; G g; Texture2D t;
        float4 main() : SV_Target { return t.Sample(two[1], 0) + t.Sample(g.a, 0); }";
    assert_eq!(bindings(compile("ps_5_0", text).reflection()), "g.a:s0 two[1]:s2 t:t0");
    // For the textures of Direct3D 9's samplers, only the elements up to the last in use count.
    let text = "sampler2D one, two[2], three[3];
        float4 main(float2 at : AT) : COLOR {
            return tex2D(one, at) + tex2D(three[0], at) + tex2D(two[1], at);
        }";
    assert_eq!(
        bindings(compile("ps_4_0", text).reflection()),
        "three:s0 two:s1 one:s3 two:t0 one:t2 three:t3"
    );
}

#[test]
fn the_textures_of_the_old_samplers_in_a_struct_stay_together() {
    let text = "struct M { sampler2D a; SamplerState b; sampler2D c, d; }; sampler2D x; M m PLACE;
        float4 main(float2 at : AT) : COLOR { return tex2D(x, at) + tex2D(m.c, at) + tex2D(m.a, at); }";
    let placed = |place| bindings(compile("ps_5_0", &text.replace("PLACE", place)).reflection());
    assert_eq!(placed(""), "m.a:s0 m.c:s2 x:s3 m.a:t0 m.c:t2 x:t3");
    assert_eq!(
        placed(": register(s4) : register(t5)"),
        "x:s0 m.a:s4! m.c:s6! x:t0 m.a:t5! m.c:t7!"
    );
}

#[test]
fn the_length_of_a_resource_is_the_bound_of_its_next_index() {
    for (declaration, length, parts) in [
        ("Texture2DArray t", "t.Length", ["resinfo", ".xyz, l(0), t0.xyz"]),
        ("Texture3D t", "t.mips[2].Length", ["resinfo", ".xyz, l(2), t0.xyz"]),
        ("Texture1D t", "t.mips.Length", ["resinfo", "l(0), t0.w"]),
        ("Texture2DMS<float> t", "t.sample.Length", ["sampleinfo", "t0"]),
        ("StructuredBuffer<float2> t", "t.Length", ["bufinfo", "t0"]),
    ] {
        let text = format!("{declaration}; uint3 main() : SV_Target {{ return {length}; }}");
        assert_listed("ps_5_0", &text, &parts);
    }
}

#[test]
fn a_capital_c_places_nothing() {
    let text = "cbuffer C { float a : packoffset(C2); }; float b : register(ps, C1);
        float main() : SV_Target { return a + b; }";
    let shader = compile("ps_5_0", text);
    assert_eq!(["C", "$Globals"].map(|it| variables(shader.reflection(), it)), ["float:0+4"; 2]);
}

#[test]
fn a_member_with_a_capital_c_follows_those_placed_before_it() {
    let text = "float a; float b : register(C7); float c : register(c2); float2 d : register(C0);
        float main() : SV_Target { return a + b + c + d.x; }";
    let found = variables(compile("ps_5_0", text).reflection(), "$Globals");
    assert_eq!(found, "float:0+4 float:32+4 float2:36+8 float:44+4");
}

#[test]
fn loose_uniforms_with_a_register_are_listed_first() {
    let text = "float a; float2 b : register(c20); int c; uint d : register(c3);
        float main() : SV_Target { return a + b.x + c + d; }";
    let found = variables(compile("ps_4_0", text).reflection(), "$Globals");
    assert_eq!(found, "float2:320+8 uint:48+4 float:328+4 int:332+4");
}

#[test]
fn a_namespace_is_gathered_where_it_is_first_opened() {
    let text = "namespace N {} float a; Texture2D s; cbuffer A { float x; }
        namespace N { int b; Texture2D t; cbuffer B { float y; } }
        float4 main(uint2 at : AT) : SV_Target { return a + N::b + s[at] + N::t[at] + x + N::y; }";
    let shader = compile("ps_5_0", text);
    assert_eq!(variables(shader.reflection(), "$Globals"), "int:0+4 float:4+4");
    assert_eq!(bindings(shader.reflection()), "N::t:t0 s:t1 $Globals:b0 N::B:b1 A:b2");
}

#[test]
fn tex1d_and_tex2d_share_the_texture_of_a_sampler() {
    let text = "sampler s[2];
        float4 main(float2 at : AT) : COLOR { return tex2D(s[0], at) + tex1D(s[1], at.x); }";
    assert_eq!(bindings(compile("ps_4_0", text).reflection()), "s:s0 s:t0");
}

#[test]
fn a_register_does_not_place_a_uniform_parameter() {
    let text = "float main(uniform float a : register(c1)) : SV_Target { return a; }";
    assert_eq!(variables(compile("ps_5_0", text).reflection(), "$Params"), "float:0+4");
}

#[test]
fn an_array_of_resources_starts_a_row() {
    let text =
        "float a; Texture2D one, placed[2] : register(t4); float b; Texture2D many[2]; float c;
        float main() : SV_Target { return a + b + c; }";
    let found = variables(compile("ps_5_0", text).reflection(), "$Globals");
    assert_eq!(found, "float:0+4 float:4+4 float:16+4");
}

#[test]
fn a_pragma_does_not_reach_into_an_array_of_an_earlier_typedef() {
    let text = "typedef float1x2 Early[1];\n#pragma pack_matrix(row_major)
        typedef float1x2 Late[1]; Early a; Late b; float main() : SV_Target { return a[0]._m00; }";
    let found = variables(compile("ps_5_0", text).reflection(), "$Globals");
    assert_eq!(found, "float1x2:0+20 float1x2:32+8");
}

#[test]
fn a_struct_whose_resources_are_placed_comes_first() {
    let text = "float a; struct S { Texture2D t; float x; } s : register(t2);
        float main() : SV_Target { return a + s.x; }";
    assert_eq!(variables(compile("ps_5_0", text).reflection(), "$Globals"), "S:0+4 float:4+4");
}

#[test]
fn constant_buffers_may_share_a_name() {
    let text = "cbuffer C { float a; }; cbuffer C { float b; };
        float main() : SV_Target { return a + b; }";
    assert_eq!(bindings(compile("ps_5_0", text).reflection()), "C:b0 C:b1");
}

#[test]
fn an_empty_struct_starts_a_row() {
    let text = "struct E {}; struct S { float a; E e; float b; };
        cbuffer C { float x; E e; float y; S s; }; float main() : SV_Target { return s.b; }";
    assert_eq!(
        variables(compile("ps_5_0", text).reflection(), "C"),
        "float:0+4 float:16+4 S:32+20"
    );
}

#[test]
fn the_default_order_of_matrices_does_not_reach_into_angle_brackets() {
    let text = "#pragma pack_matrix(row_major)\nStructuredBuffer<float2x2> all;
        float main() : SV_Target { return all[0]._12; }";
    assert_listed("ps_5_0", text, &["l(0), l(8), t0"]);
}

#[test]
fn a_method_writes_only_its_own_part_of_shared_memory() {
    let text =
        "struct S { uint n, m; void count() { InterlockedAdd(n, 1); } void set() { m = 7; } };
        RWStructuredBuffer<S> all;
        [numthreads(1, 1, 1)] void main() { all[0].count(); all[1].set(); }";
    assert_listed("cs_5_0", text, &["atomic_iadd u0", "store_structured u0.x, l(1), l(4), l(7)"]);
}

#[test]
fn an_exchange_writes_the_bits_of_a_float_and_other_atomics_convert_it() {
    let text = "RWBuffer<uint> a; RWBuffer<int> b;
        [numthreads(1, 1, 1)] void main() { uint old; InterlockedExchange(a[0], 1.0, old); InterlockedMin(b[0], -2.5); }";
    assert_listed("cs_5_0", text, &["l(0x3f800000)", "atomic_imin u1, l(0), l(-2)"]);
}

#[test]
fn clip_planes_become_distances() {
    let text =
        "float4 planes[5]; [clipplanes(planes[0], planes[1], planes[2], planes[3], planes[4])]
        float4 main(float4 p : P) : SV_Position { return p; }";
    let parts = ["o1.xyzw, clip_distance", "o2.x, clip_distance", "dp4 o2.x", "cb0[4]"];
    assert_listed("vs_4_0", text, &parts);
    let scalar = text.replace("planes[1]", "0");
    assert!(crate::errors("vs_4_0", &scalar).contains("a clip plane must be a `float4`"));
}

#[test]
fn a_whole_power_is_multiplied_out_through_a_call() {
    let text = "float3 raise(float3 x, float n) { return pow(x, n); }
        float3 main(float3 x : X) : SV_Target { return raise(x, 16) + raise(x, -2); }";
    assert!(!compile("ps_5_0", text).assembly().contains("log"));
}

#[test]
fn what_only_direct3d_has_is_built_for_it_and_refused_for_vulkan() {
    let text = "Texture2D t; Texture2DMS<float> many; SamplerComparisonState s;
        float4 main(float3 p : P) : SV_Target {
            float2 places = GetRenderTargetSamplePosition(1) + many.GetSamplePosition(2);
            return t.GatherCmpBlue(s, p.xy + places, p.z) * GetRenderTargetSampleCount();
        }";
    assert_listed("ps_5_0", text, &["s0.z", "sampleinfo_uint", "rasterizer.xy", "t1.xxxy"]);
    assert!(errors("spirv", text).contains("`GetRenderTargetSamplePosition` for Vulkan"));
}
