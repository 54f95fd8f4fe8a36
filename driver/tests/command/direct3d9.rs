//! Shader Model 2 and 3 from HLSL: the outputs, and what is tried before a shader is refused.

use crate::{Sandbox, assert_has};

/// A sandbox with `a.hlsl`, a pixel shader that has `body` from its third line on.
fn shader(body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let head = "sampler2D s; float4 k;\nfloat4 main(float4 c : TEXCOORD) : COLOR {";
    sandbox.write("a.hlsl", format!("{head}\n{body}\nreturn c; }}"));
    sandbox
}

#[test]
fn bytecode_is_written_when_it_is_asked_for() {
    let sandbox = shader("c = tex2D(s, c.xy) * k;");
    sandbox.stderr(0, "compile a.hlsl -T ps_2_0 -o a.cso --register k=c7 --reflect a.json");
    let bytecode = sandbox.read("a.cso");
    assert_eq!(bytecode[..4], 0xffff_0200_u32.to_le_bytes());
    assert_eq!(bytecode[8..12], *b"CTAB");
    let reflection = sandbox.json("a.json");
    assert_eq!(reflection["format"], "direct3d9");
    assert_eq!(reflection["constants"][0]["register"], "c7");

    assert_has(&sandbox.text("fxc /T ps_2_0 a.hlsl"), &["texld r0, t0, s0"]);
    assert_has(
        &sandbox.text("compile a.hlsl -T ps_2_0 --emit header"),
        &["unsigned char", "ps_2_0"],
    );
    sandbox.stderr(0, "fxc /T ps_4_0_level_9_1 /Gec /Fo b.cso a.hlsl");
    assert_eq!(sandbox.read("b.cso")[..4], *b"DXBC");
}

#[test]
fn a_shader_that_is_too_large_gets_its_costliest_line_and_a_profile_that_fits() {
    let sandbox = shader("c *= k;\nfor (int i = 0; i < 40; i++) c = frac(c * c + k);");
    let error = sandbox.stderr(1, "compile a.hlsl -T ps_2_0 -o a.cso");
    assert_has(&error, &["82 used, 64 allowed", "a.hlsl:4", "fits is ps_2_b"]);
    let warning = sandbox.stderr(0, "compile a.hlsl -T ps_2_0 -o a.spv");
    assert_has(&warning, &["a.hlsl:4", "this line takes about", "likely to fit is ps_2_b"]);
}

#[test]
fn other_choices_are_tried_before_a_shader_is_refused() {
    let sandbox =
        shader("if (c.x > 0) c = frac(c * c + k) * c; else c = abs(c.wzyx * k) * c + c.y;");
    let words = "compile a.hlsl -T ps_3_0 --cost-model always-branch -o a.cso";
    assert_eq!(sandbox.stderr(0, words), "");
    let note = sandbox.stderr(0, &format!("{words} --limit instruction-slots=9"));
    assert_has(&note, &["to fit ps_3_0, Pleach flattened every `if`"]);
}

#[test]
fn a_loop_over_constants_folds_away() {
    let sum = "int n = 0; for (int i = 0; i < 9; i++) { if (i > 5) continue; n += i; } c *= n;";
    let listing = shader(sum).text("compile a.hlsl -T ps_3_0 --emit asm");
    assert_has(&listing, &["def c0, 15,", "approximately 1 instruction slot"]);
}

#[test]
fn a_test_of_more_than_the_counter_stays_as_a_break() {
    let sandbox = shader("[loop] for (int i = 0; i < 255 && c.w < 2; i++) c = c * k + 1;");
    assert_has(&sandbox.text("compile a.hlsl -T ps_3_0 --emit asm"), &["defi i0, 255,", "break"]);
}

#[test]
fn a_loop_whose_counter_would_need_selects_is_unrolled() {
    let sandbox = shader("for (int i = 0; i < 4; i++) c = frac(c * c + k[i]) * c + c.wzyx * k;");
    let listing = sandbox.text("compile a.hlsl -T ps_3_0 --emit asm");
    assert!(!listing.contains("rep") && !listing.contains("cmp"), "{listing}");
}

#[test]
fn a_point_size_is_written_whole() {
    let sandbox = Sandbox::new();
    let source =
        "float4 main(float4 p : POSITION, out float s : PSIZE) : POSITION { s = p.y; return p; }";
    sandbox.write("a.hlsl", source);
    assert_has(&sandbox.text("compile a.hlsl -T vs_3_0 --emit asm"), &["mov o1, v0.y\n"]);
}

#[test]
fn a_level_9_vertex_shader_has_fxcs_tables_for_its_bools_and_counts() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.hlsl",
        "cbuffer A : register(b3) { float4 k; float z; bool on; int n; }
         float4 main(float4 v : TEXCOORD) : SV_Position {
             [branch] if (on) v = v * v + k;
             for (int i = 0; i < n; i++) v *= v;
             return v;
         }",
    );
    assert_has(
        &sandbox.text("compile a.hlsl -T vs_4_0_level_9_1 --emit asm"),
        &[
            "b0         cb3              1         1",
            "i0         cb3              1         2",
            "if b0",
        ],
    );
}

#[test]
fn a_loop_with_a_break_and_a_gradient_is_unrolled_unless_it_is_marked() {
    let search = "for (int i = 0; i < 12; i++) { if (tex2D(s, c.xy).r > c.z) break; c += k; }";
    let listing = shader(search).text("compile a.hlsl -T ps_3_0 --emit asm");
    assert_eq!(listing.matches("texld").count(), 12);
    let error = shader(&format!("[loop] {search}")).stderr(1, "compile a.hlsl -T ps_3_0 -o a.cso");
    assert_has(&error, &["direct3d9-gradient", "a.hlsl:3"]);
}

/// The listing of a whole source.
fn listing(profile: &str, source: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("a.hlsl", source);
    sandbox.text(&format!("compile a.hlsl -T {profile} --emit asm"))
}

#[test]
fn the_warning_of_size_names_the_flattened_if() {
    let sandbox = shader("if (c.x > 0)\nfor (int i = 0; i < 40; i++) c = frac(c * c + k);");
    let warning = sandbox.stderr(0, "compile a.hlsl -T ps_2_0 -o a.spv");
    assert_has(&warning, &["this `if` is flattened", "this line takes about", "fit is ps_2_b"]);
}

#[test]
fn a_budget_of_flow_control_also_gets_a_profile_that_fits() {
    let sandbox = shader("while (c.x < 1) c += k;");
    assert_has(&sandbox.stderr(1, "compile a.hlsl -T ps_2_0 -o a.cso"), &["fits is ps_3_0"]);
    assert_has(&sandbox.stderr(1, "compile a.hlsl -T ps_2_0 -o a.spv"), &["fit is ps_3_0"]);
}

#[test]
fn samplers_take_their_registers_in_the_order_of_their_declarations() {
    let source = "sampler2D sprite, unused, mask;
        float4 main(float2 uv : TEXCOORD) : COLOR { return tex2D(sprite, tex2D(mask, uv).xy); }";
    assert_has(&listing("ps_2_0", source), &["sprite       s0", "mask         s1"]);
}

#[test]
fn the_default_of_a_matrix_is_in_the_order_of_its_registers() {
    let source =
        "float2x3 columns = { 1, 2, 3, 4, 5, 6 }; row_major float2x3 rows = { 1, 2, 3, 4, 5, 6 };
        float4 main(float2 v : TEXCOORD) : COLOR { return (mul(v, columns) + mul(v, rows)).xyzz; }";
    assert_has(
        &listing("ps_3_0", source),
        &["c0   = { 1, 4, 0, 0 }", "c2   = { 3, 6, 0, 0 }", "c3   = { 1, 2, 3, 0 }"],
    );
}

#[test]
fn literals_take_the_registers_of_placed_uniforms_that_are_not_read() {
    let source = "float4 others[255] : register(c0); float4 k : register(c255);
        float4 main(float4 p : POSITION) : POSITION { return p * k * p + 3; }";
    assert_has(&listing("vs_2_0", source), &["def c0, 3,"]);
}

#[test]
fn a_loop_is_unrolled_to_the_end_of_its_array_unless_the_index_may_be_guarded() {
    let source = |term: &str| {
        format!(
            "int n; float2 taps[3]; sampler2D s;
            float4 main(float2 uv : TEXCOORD) : COLOR {{
                float4 sum = 0;
                for (int i = 0; i < n; i++) sum += tex2D(s, uv + ({term}));
                return sum;
            }}"
        )
    };
    assert_eq!(listing("ps_2_0", &source("taps[i]")).matches("texld").count(), 3);
    assert_has(&listing("ps_3_0", &source("i < 3 ? taps[i] : 0")), &["rep i0"]);
}

#[test]
fn an_array_does_not_bound_a_loop_that_may_discard_first() {
    let source = "int n; float4 a[3];
        float4 main(float4 c : COLOR) : COLOR {
            for (int i = 0; i < n; i++) { if (i > 2) discard; c *= a[i]; }
            return c;
        }";
    assert_has(&listing("ps_3_0", source), &["rep i0", "texkill"]);
}

#[test]
fn a_component_of_a_vector_can_count_a_loop() {
    let sandbox = shader(
        "float2 at; for (at.x = -2; at.x <= 2; at.x++) for (at.y = -3; at.y <= 3; at.y++)
            c += sqrt(tex2D(s, c.xy + at * k.xy));",
    );
    let listing = sandbox.text("compile a.hlsl -T ps_3_0 --emit asm");
    assert_has(&listing, &["defi i0, 5,", "defi i1, 7,"]);
    assert!(!listing.contains("break"), "{listing}");
}

#[test]
fn shader_model_3_picks_among_inputs_with_the_loop_counter() {
    let source = "float4 main(float4 r : COLOR, float2 taps[4] : TEXCOORD) : COLOR {
        [loop] for (int i = 0; i < 3; i++) r = r * r + abs(taps[i + 1].y);
        return r;
    }";
    assert_has(&listing("ps_3_0", source), &["abs r", "v2[aL].y", "dcl_texcoord3 v4.xy"]);
}

#[test]
fn each_kill_is_a_dependent_read_of_its_register() {
    let sandbox = shader("clip(c + 1); clip(c * k); clip(c - k); clip(c * c - 2);");
    let listing = sandbox.text("compile a.hlsl -T ps_2_0 --emit asm");
    assert_eq!(listing.matches("texkill").count(), 4);
    assert!(listing.matches("texkill r0").count() < 4, "{listing}");
}

#[test]
fn as_many_taps_fit_as_ps_2_0_has_slots_for() {
    let taps = "float2 uv = c.xy; for (int i = 1; i <= 31; i++) c += tex2D(s, uv + i * k.xy);";
    assert_has(&shader(taps).text("compile a.hlsl -T ps_2_0 --emit asm"), &["31 texture"]);
}

#[test]
fn a_macro_is_expanded_where_that_is_shorter() {
    let source = "float e; float4 main(float4 p : POSITION, out float3 n : TEXCOORD) : POSITION {
        n = normalize(p.xyz);
        return p * pow(p.zwx, e).x;
    }";
    let listing = listing("vs_2_0", source);
    assert_has(&listing, &["mul oT0.xyz", "pow "]);
    assert!(!listing.contains("nrm"), "{listing}");
}

#[test]
fn level_9_compares_depths_in_the_z_of_the_coordinate() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.hlsl",
        "Texture2D t; SamplerComparisonState s;
         float4 main(float3 at : TEXCOORD) : SV_Target { return t.SampleCmpLevelZero(s, at.xy, at.z); }",
    );
    let words = "compile a.hlsl -T ps_4_0_level_9_1";
    assert_has(&sandbox.text(&format!("{words} --emit asm")), &["dcl t0.xyz", "texld r0, t0, s0"]);
    sandbox.stderr(0, &format!("{words} -o a.cso"));
    assert!(sandbox.read("a.cso").ends_with(b"SFI0\x08\0\0\0\x80\0\0\0\0\0\0\0"));
}

#[test]
fn level_9_maps_an_indexed_buffer_from_its_start_if_there_is_room() {
    let source = |unused: u32| {
        format!(
            "float4 unused[{unused}], bones[8];
            float4 main(int i : BLENDINDICES) : SV_Position {{ return bones[i]; }}"
        )
    };
    let mapping = |unused| listing("vs_4_0_level_9_1", &source(unused));
    assert_has(&mapping(2), &["c0         cb0             0        10"]);
    assert_has(&mapping(300), &["c0         cb0           300         8"]);
}

#[test]
fn fog_must_be_a_scalar_in_shader_model_2() {
    let sandbox = Sandbox::new();
    let source =
        "float4 main(float4 p : POSITION, out float4 f : FOG) : POSITION { return f = p; }";
    sandbox.write("a.hlsl", source);
    assert_has(&sandbox.stderr(1, "compile a.hlsl -T vs_2_0 -o a.cso"), &["FOG must be a scalar"]);
}

#[test]
fn a_select_in_a_vertex_shader_loses_its_clamp_only_to_fit() {
    let sandbox = Sandbox::new();
    let source = "float4 main(float4 p : POSITION) : POSITION { return p.w > 0 ? p / p.w : p; }";
    sandbox.write("a.hlsl", source);
    assert_has(&sandbox.text("compile a.hlsl -T vs_2_0 --emit asm"), &["min ", "max "]);
    let warning =
        sandbox.stderr(0, "compile a.hlsl -T vs_2_0 -o a.cso --limit instruction-slots=5");
    assert_has(&warning, &["do not guard against an infinity"]);
}

#[test]
fn a_branch_is_priced_by_its_slots_unless_a_cost_model_is_chosen() {
    let sandbox = shader("if (k.x > 0) c = frac(c * c + k) * c + c.wzyx;");
    let words = "compile a.hlsl -T ps_3_0 --emit asm";
    assert!(!sandbox.text(words).contains("endif"));
    assert_has(&sandbox.text(&format!("{words} --cost-model generic")), &["endif"]);
}
