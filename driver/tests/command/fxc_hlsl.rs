//! The options of `pleach fxc` that bear on HLSL, with Pleach's own front end.

use std::path::PathBuf;
use std::sync::Arc;

use pleach::ir::Diagnostic;
use pleach::source::{IncludeRequest, IncludedFile, Includes};
use pleach::{Source, compile};

use crate::{Sandbox, assert_has, library::options};

const INCLUDING: &str = "
    #define HEADER \"gain.h\"
    #include HEADER
    #if 0
    #include \"unused.h\"
    #endif
    float main(float x : X) : SV_Target { return x * GAIN; }
";
const GAIN: &str = "#define GAIN (BASE + 1)\n";

#[test]
fn each_option_changes_the_shader_as_it_does_under_fxc() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.hlsl",
        "float4x4 m; float main(float3 v : V) : SV_Target { return m._12 * v.x + v.y; }",
    );
    let listing = |words: &str| sandbox.text(&format!("fxc /T ps_5_0 m.hlsl {words}"));
    assert_has(&listing(""), &["cb0[1].x"]);
    assert_eq!(listing("/Zpc"), listing(""));
    assert_has(&listing("/Zpr"), &["row_major float4x4 m", "cb0[0].y"]);
    assert!(!listing("").contains("precise"));
    assert_has(&listing("/Gis"), &["[precise"]);

    sandbox.write(
        "old.hlsl",
        "sampler2D s; float4 main(float2 uv : TEXCOORD) : COLOR { return tex2D(s, uv); }",
    );
    assert_has(&sandbox.text("fxc /T ps_4_0 /Gec old.hlsl"), &["SV_Target", "sample "]);

    sandbox
        .write("cut.hlsl", "float2 main(float4 v : V) : SV_Target { float2 xy = v; return xy; }");
    assert_has(&sandbox.stderr(0, "fxc /T ps_4_0 cut.hlsl"), &["warning["]);
    sandbox.stderr(1, "fxc /T ps_4_0 /WX /Fo cut.cso cut.hlsl");
    assert!(!sandbox.path("cut.cso").exists());
}

#[test]
fn pointers_that_spirv_forbids_are_removed_under_any_pipeline() {
    let sandbox = Sandbox::new();
    let has_call = |object: &str| {
        let source = format!(
            "struct S {{ float x; void step() {{ x++; }} }}; static S one, all[2];
            float main(uint i : I) : SV_Target {{ {object}.step(); return one.x + all[0].x; }}"
        );
        sandbox.write("m.hlsl", source);
        sandbox.bytes("compile m.hlsl --passes dead-code -o m.spv");
        sandbox.text("compile m.spv --passes dead-code --emit ir -o -").contains("call ")
    };
    assert!(has_call("one"));
    assert!(!has_call("all[i]"));

    let source = "sampler2D s; float4 main(float2 uv : UV) : SV_Target { return tex2D(s, uv); }";
    sandbox.write("old.hlsl", source);
    sandbox.bytes("compile old.hlsl --passes inline -o old.spv");
    assert!(!sandbox.text("compile old.spv --passes inline --emit ir -o -").contains("struct"));
}

#[test]
fn a_texture_that_is_picked_from_a_local_array_is_refused_for_vulkan() {
    let sandbox = Sandbox::new();
    let source = "Texture2D a, b;
        float4 main(uint i : I) : SV_Target { Texture2D both[2] = { a, b }; return both[i].Load(0); }";
    sandbox.write("t.hlsl", source);
    assert_has(&sandbox.stderr(1, "compile t.hlsl -o t.spv"), &["spirv-inexpressible", "t.hlsl:2"]);
}

#[test]
fn a_depfile_lists_just_the_includes_that_were_read() {
    let sandbox = Sandbox::new();
    sandbox.write("a.hlsl", INCLUDING);
    sandbox.write("lib/gain.h", GAIN);
    sandbox.write("lib/unused.h", "");
    sandbox.bytes("fxc /T ps_4_0 /I lib /D BASE=4 /Fo a.cso --depfile a.d a.hlsl");
    assert_eq!(sandbox.read("a.d"), b"a.cso: a.hlsl lib/gain.h\nlib/gain.h:\n");
}

#[test]
fn includes_from_memory_give_the_bytes_of_those_on_disk() {
    struct Memory;
    impl Includes for Memory {
        fn open(&self, request: &IncludeRequest<'_>) -> Result<Option<IncludedFile>, Diagnostic> {
            Ok((request.name == "gain.h").then(|| IncludedFile::new("gain.h", GAIN)))
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("a.hlsl", INCLUDING);
    sandbox.write("gain.h", GAIN);
    for (target, form) in [("spirv", "spirv"), ("ps_4_0", "dxbc")] {
        let mut options = options(target);
        options.source.includes = Some(Arc::new(Memory));
        options.source.defines.push("BASE=4".into());
        let compiled = compile(Source::new("a.hlsl", INCLUDING), &options).unwrap();
        let words = format!("compile a.hlsl -T {target} --emit {form} -D BASE=4");
        assert!(compiled.bytes() == sandbox.bytes(&words), "{target}");
        assert_eq!(compiled.included_files(), [PathBuf::from("gain.h")]);
    }
}

#[test]
fn direct3d_9_and_level_9_get_the_headers_and_the_stripping_of_fxc() {
    let sandbox = Sandbox::new();
    sandbox.write("a.hlsl", "float4 tint; float4 Sky() : SV_Target { return tint; }");
    for (target, name) in
        [("ps_2_0", "g_ps20_Sky"), ("ps_3_0", "g_ps30_Sky"), ("ps_4_0_level_9_1", "g_Sky")]
    {
        let header = sandbox.text(&format!("fxc /T {target} /E Sky /Od /Fh - a.hlsl"));
        assert_has(&header, &[&format!("const unsigned char {name}[]"), "mov "]);
    }
    let has_chunk = |words: &str, tag: &[u8]| {
        let container =
            sandbox.bytes(&format!("fxc /T ps_4_0_level_9_1 /E Sky /Fo - a.hlsl {words}"));
        container.windows(4).any(|bytes| bytes == tag)
    };
    assert!(has_chunk("", b"RDEF") && has_chunk("/Qstrip_reflect", b"Aon9"));
    assert!(!has_chunk("/Qstrip_reflect", b"RDEF"));
}
