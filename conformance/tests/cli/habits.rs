//! Sources keep their meaning where a front end would change it.

use crate::Folder;

/// The declarations and the code, each followed by `;`.
fn code(name: &str, profile: &str, source: &str) -> String {
    let listing = Folder::new().write(name, source).compile(name, &format!("-T {profile}")).text();
    let lines = listing.lines().filter(|line| !line.starts_with("//"));
    lines.flat_map(|line| [line.trim(), ";"]).collect()
}

#[test]
fn a_discarded_lane_goes_on_as_the_source_says() {
    let hlsl = "float4 main(float4 v : V) : SV_Target {
        for (;;) { if (v.x > 3) { discard; break; } v += 1; }
        return ddx(v);
    }";
    let wgsl = "@fragment fn main(@location(0) start: vec4f) -> @location(0) vec4f {
        var v = start;
        loop { if v.x > 3 { discard; break; } v += 1; }
        return dpdx(v);
    }";
    for code in [code("a.hlsl", "ps_4_0", hlsl), code("a.wgsl", "ps_4_0", wgsl)] {
        assert!(code.contains("discard_nz l(-1);break;") && code.contains("deriv_rtx"), "{code}");
        assert_eq!(code.matches("ret").count(), 1, "{code}");
    }
}

#[test]
fn a_discarded_lane_keeps_its_variables() {
    let hlsl = "float main(float2 v : V) : SV_Target {
        float x = 7;
        [branch] if (v.x < 0) discard; else x = v.y;
        return ddx(x);
    }";
    let code = code("a.hlsl", "ps_4_0", hlsl);
    assert!(code.contains("l(7.000000)"), "{code}");
}

#[test]
fn coverage_is_read_as_a_parameter() {
    let code =
        code("a.hlsl", "ps_5_0", "uint main(uint c : SV_Coverage) : SV_Target { return c; }");
    assert!(code.contains("mov o0.x, vCoverage.x"), "{code}");
}

#[test]
fn an_integer_constant_becomes_a_matrix_of_floats_or_is_refused() {
    let hlsl = |value: &str| {
        format!(
            "typedef float2x3 Alias; static const int A = 1, N = 7; float3x3 big[2];
            void f(const int i, float3x3 big[2]) {{}}
            #define SEVEN 7
            float main() : SV_Target {{ float2x3 m = {value}; return m[1][2]; }}"
        )
    };
    for (value, expected) in [
        ("(float2x3)7", "l(7.000000)"),
        ("(half2x3)-7", "l(-7.000000)"),
        ("(Alias)(3 + 0x4u)", "l(7.000000)"),
        ("(matrix<float, 2, 3>)true", "l(1.000000)"),
        ("(float2x3)7.5", "l(7.500000)"),
        ("(float2x3)(float)N", "l(7.000000)"),
        ("(float2x3)big[A]", "cb0[5].y"),
    ] {
        let code = code("a.hlsl", "ps_4_0", &hlsl(value));
        assert!(code.contains(expected), "{value}: {code}");
    }
    for value in ["(float2x3)N", "(float2x3)SEVEN", "float2x3(7)"] {
        let ran = Folder::new().write("a.hlsl", hlsl(value)).compile("a.hlsl", "");
        ran.assert_refused(&["a.hlsl:4", "glslang miscompiles"]);
    }
}

#[test]
fn texels_stay_normalised() {
    let hlsl = "Texture2D<unorm float4> t; RWTexture2D<snorm float> u;
        [numthreads(1, 1, 1)] void main(uint2 i : SV_DispatchThreadID) { u[i] = t[i].x; }";
    let code = code("a.hlsl", "cs_5_0", hlsl);
    assert!(code.contains("unorm) t0") && code.contains("snorm) u0"), "{code}");
}

#[test]
fn a_counter_goes_one_way() {
    let hlsl = "RWStructuredBuffer<uint> b;
        [numthreads(1, 1, 1)] void main() { b[b.IncrementCounter()] = b.DecrementCounter(); }";
    let ran = Folder::new().write("a.hlsl", hlsl).compile("a.hlsl", "-T cs_5_0");
    ran.assert_refused(&["both up and down"]);
}
