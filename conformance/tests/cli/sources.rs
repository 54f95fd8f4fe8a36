//! Source files, their includes and their stages.

use std::fs;

use crate::{Folder, assert_valid, here};

const MAIN: &str = "#include \"lib\\shade.hlsli\"\n#include <scale.h>\nfloat main(float x : X) : SV_Target {\n  return shade(x) * BIAS;\n}\n";
const SHADE: &str =
    "#pragma once\n#include \"scale.h\"\nfloat shade(float x) {\n  return x * scale;\n}\n";
const SCALE: &str = "#pragma once\nstatic const float scale = 3;\n";

#[test]
fn every_way_of_saving_a_source_and_its_includes_gives_the_same_bytes() {
    let savings: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| format!("\u{FEFF}{}", text.replace('\n', "\r\n")).into(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| [b"// caf\xE9 \x95\\\n", text.trim_end().as_bytes()].concat(),
    ];
    let glsl = "#version 450\nout float y;\nvoid main() { y = gl_FragCoord.x; }\n";
    let outputs = savings.iter().zip(0..).map(|(save, index)| {
        let (folder, name) = (Folder::new(), format!("my shaders/-é {index}"));
        folder
            .write(&format!("{name}.HLSL"), save(MAIN))
            .write(&format!("{name}.FRAG"), save(glsl));
        folder.write("my shaders/lib/shade.hlsli", save(SHADE)).write("more/scale.h", save(SCALE));
        [("HLSL", "--emit spirv"), ("HLSL", "-T ps_4_0 --emit dxbc"), ("FRAG", "--emit spirv")].map(
            |(extension, options)| {
                folder
                    .compile(format!("{name}.{extension}"), &format!("-I more -D BIAS=2 {options}"))
                    .bytes()
            },
        )
    });
    let outputs: Vec<_> = outputs.collect();
    assert_valid(&outputs[0][0]);
    assert!(outputs.iter().all(|output| *output == outputs[0]));
}

#[test]
fn an_error_points_into_the_file_that_has_it() {
    let folder = Folder::new();
    folder.write("a.hlsl", MAIN).write("lib/shade.hlsli", SHADE.replace("* scale", "* nothing"));
    folder.compile("a.hlsl", "").assert_refused(&["scale.h"]);
    folder.write("scale.h", SCALE);
    folder.compile("a.hlsl", "").assert_refused(&["lib/shade.hlsli:4", "return x * nothing;"]);
    folder.write("lib/shade.hlsli", SHADE);
    folder.compile("a.hlsl", "-T ps_4_0").assert_refused(&["a.hlsl:4", "BIAS"]);
    for options in ["", "-T ps_4_0", "--stage fragment"] {
        folder
            .compile("a.hlsl", &format!("-DBIAS=1 -E other {options}"))
            .assert_refused(&["no function `other`"]);
    }
}

#[test]
fn the_stage_follows_from_the_name_or_the_entry_point() {
    let folder = Folder::new();
    for (name, text, stage) in [
        (
            "a.hlsl",
            "struct V { float4 p : SV_Position; }; void main(out V v) { v.p = 1; }",
            "Vertex",
        ),
        ("a.hlsl", "float4 main(float4 p : SV_Position) : SV_Target1 { return p; }", "Fragment"),
        ("a.hlsl", "[numthreads(1, 1, 1)] void main() {}", "GLCompute"),
        ("a.frag.hlsl", "void main() {}", "Fragment"),
        ("a.vert.glsl", "#version 450\nvoid main() {}", "Vertex"),
    ] {
        let ir = folder.write(name, text).compile(name, "").text();
        assert!(ir.contains(&format!("entry {stage} ")), "{ir}");
    }
}

#[test]
fn remainders_have_the_sign_of_the_dividend() {
    let hlsl = "static float f = -7; static int i = -7;
        float2 main() : SV_Target { return float2(fmod(f, 4), i % 4); }";
    let ir = Folder::new().write("a.hlsl", hlsl).compile("a.hlsl", "").text();
    assert!(ir.contains("f32x2(-3.0)"), "{ir}");
}

#[test]
fn registers_that_share_a_vulkan_binding_get_a_warning_until_they_are_shifted() {
    let hlsl = "Texture2D t : register(t0); SamplerState s : register(s0); cbuffer C : register(b0) { float2 uv; };
        float4 main() : SV_Target { return t.Sample(s, uv); }";
    let folder = Folder::new();
    folder
        .write("a.hlsl", hlsl)
        .compile("a.hlsl", "--deny-warnings")
        .assert_refused(&["share binding 0"]);
    let ir = folder.compile("a.hlsl", "--deny-warnings --binding-shift b=8").text();
    assert!(ir.contains("Binding 8"), "{ir}");
}

#[test]
fn a_discard_of_wgsl_ahead_of_a_gradient_is_a_valid_demote() {
    let wgsl = "@fragment fn main(@location(0) x: f32) -> @location(0) f32 {
        if x < 0.5 { discard; }
        return dpdx(x * x);
    }";
    let folder = Folder::new();
    let spirv =
        folder.write("a.wgsl", wgsl).compile("a.wgsl", "--emit spirv --deny-warnings").bytes();
    assert_valid(&spirv);
    assert!(folder.write("a.spv", spirv).compile("a.spv", "").text().contains("demote"));
}

#[test]
fn the_example_shaders_compile() {
    let entries = fs::read_dir(here().join("../../../examples/shaders")).unwrap();
    let paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    for path in paths {
        assert_valid(&Folder::new().compile(&path, "--emit spirv").bytes());
        let is_compute = fs::read_to_string(&path).unwrap().contains("numthreads");
        let profile = if is_compute { "cs_5_0" } else { "ps_4_0" };
        let flags = format!("-T {profile} --hoist-gradients --deny-warnings");
        Folder::new().compile(&path, &flags).bytes();
    }
}
