//! HLSL keeps FXC's interface. The expected figures are what FXC 6.3.9600 reports for these sources.

use serde_json::Value;

use crate::Folder;

fn reflect(profile: &str, hlsl: &str) -> Value {
    let options = format!("-T {profile} -o a.dxbc --reflect -");
    serde_json::from_slice(&Folder::new().write("a.hlsl", hlsl).compile("a.hlsl", &options).bytes())
        .unwrap()
}

/// Some fields of each row, with `:` between the fields and a space between the rows.
fn table(rows: &Value, keys: &[&str]) -> String {
    let cell = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned);
    let row = |row: &Value| keys.iter().map(|key| cell(&row[key])).collect::<Vec<_>>().join(":");
    rows.as_array().unwrap().iter().map(row).collect::<Vec<_>>().join(" ")
}

fn offsets(reflection: &Value, buffer: &str) -> String {
    let mut buffers = reflection["buffers"].as_array().unwrap().iter();
    table(&buffers.find(|found| found["name"] == buffer).unwrap()["variables"], &["name", "offset"])
}

const SIGNATURE: &[&str] = &["semantic", "index", "register", "mask"];

#[test]
fn buffers_are_packed_as_fxc_packs_them() {
    let reflection = reflect(
        "ps_5_0",
        "struct Item { float3 n; float k; float2 q; };
        struct Short { float a[2]; float b; };
        float g0; float3 g1; float2 g2[2]; float g3; float3x3 g4; float g5; row_major float2x3 g6;
        float g7; Item g8; float g9; static float hidden = 1;
        cbuffer Arrays { float a0[4]; float a1; float2 a2; Short a3[2]; float a4; };
        cbuffer Placed { float p0 : packoffset(c2.y); float2 p1 : packoffset(c0.z); };
        StructuredBuffer<Item> items; StructuredBuffer<float3> points; StructuredBuffer<uint> words;
        ByteAddressBuffer bytes;
        float4 main(uint i : I) : SV_Target {
            return g9 + a3[i].b + p0 + items[i].k + points[i].y + words[i] + bytes.Load(0);
        }",
    );
    assert_eq!(
        offsets(&reflection, "$Globals"),
        "g0:0 g1:4 g2:16 g3:40 g4:48 g5:92 g6:96 g7:124 g8:128 g9:152"
    );
    assert_eq!(offsets(&reflection, "Arrays"), "a0:0 a1:52 a2:56 a3:64 a4:120");
    assert_eq!(offsets(&reflection, "Placed"), "p0:36 p1:8");
    let bindings = table(&reflection["bindings"], &["name", "kind", "stride"]);
    assert!(
        bindings
            .starts_with("items:structured:24 points:structured:12 words:structured:4 bytes:raw"),
        "{bindings}"
    );
}

#[test]
fn loose_uniforms_follow_those_with_a_register() {
    let hlsl = "float a; float4 b : register(c2); float c; float2 d : register(c5);
        float4 main() : SV_Target { return a + b + c + d.x; }";
    assert_eq!(offsets(&reflect("ps_4_0", hlsl), "$Globals"), "a:88 b:32 c:92 d:80");
}

#[test]
fn registers_are_given_out_as_fxc_gives_them() {
    let reflection = reflect(
        "ps_5_0",
        "#define AT(where) : register(where)
        cbuffer Spare AT(b1) { float spare; };
        cbuffer First { float first; };
        cbuffer Fixed AT(b3) { float fixed; };
        float loose;
        Texture2D ignored, reserved AT(t0);
        Texture2D<float> late, early, pinned : register(ps_4_0, t9) AT(t2);
        SamplerState floating; SamplerState anchored AT(s0);
        float4 main(float2 uv : UV) : SV_Target {
            return early.Sample(anchored, uv) + late.Sample(floating, uv) + pinned.Load(0) + fixed + first + loose;
        }",
    );
    assert_eq!(
        table(&reflection["bindings"], &["name", "register"]),
        "anchored:s0 floating:s1 late:t1 pinned:t2 early:t3 $Globals:b0 First:b2 Fixed:b3"
    );
}

#[test]
fn signatures_have_the_semantics_and_the_order_of_the_source() {
    let reflection = reflect(
        "ps_4_0",
        "struct Pair { float4 a; float4 b; };
        struct In { float4 p : SV_Position; float2 uv : TexCoord3; float3 unused : Normal;
                    nointerpolation uint id : ID1; float4 rows[2] : Row2; };
        float4 main(In v, Pair pair : Pair4, out float4 second : SV_Target1) : SV_Target {
            second = v.rows[1] + pair.b.x;
            return v.uv.x + v.id;
        }",
    );
    assert_eq!(
        table(&reflection["inputs"], SIGNATURE),
        "SV_Position:0:0:xyzw TexCoord:3:1:xy Normal:0:2:xyz ID:1:3:x Row:2:4:xyzw Row:3:5:xyzw Pair:4:6:xyzw Pair:5:7:xyzw"
    );
    assert_eq!(table(&reflection["outputs"], SIGNATURE), "SV_Target:0:0:xyzw SV_Target:1:1:xyzw");
}

/// Each case has the globals, the parameters and the input signature of a pixel shader.
#[track_caller]
fn assert_pixel_inputs(cases: &[(&str, &str, &str)]) {
    for (globals, parameters, expected) in cases {
        let hlsl = format!("{globals} float4 main({parameters}) : SV_Target {{ return 0; }}");
        assert_eq!(table(&reflect("ps_5_0", &hlsl)["inputs"], SIGNATURE), *expected, "{hlsl}");
    }
}

#[test]
fn structs_and_arrays_start_a_register() {
    assert_pixel_inputs(&[
        (
            "struct S { float b : B; float c : C; };",
            "float2 a : A, S s",
            "A:0:0:xy B:0:1:x C:0:1:y",
        ),
        (
            "struct S { float2 b : B; float3 c : C; float d : D; };",
            "float a : A, S s",
            "A:0:0:x C:0:0:yzw B:0:1:xy D:0:1:z",
        ),
        (
            "struct S { float b : B; }; struct T { float a : A; S s; float c : C; };",
            "T t",
            "A:0:0:x C:0:0:y B:0:1:x",
        ),
        ("struct S { uint c : SV_Coverage; };", "float a : A, S s, float b : B", "A:0:0:x B:0:1:x"),
        (
            "struct S { uint p : SV_PrimitiveID; };",
            "uint a : A, S s",
            "A:0:0:x SV_PrimitiveID:0:1:x",
        ),
        ("", "float a : A, float b[1] : B, float c : C", "A:0:0:x C:0:0:y B:0:1:x"),
    ]);
}

#[test]
fn a_matrix_fits_beside_others_and_may_leave_a_gap() {
    assert_pixel_inputs(&[(
        "",
        "float a : A, row_major float2x2 b : B, row_major float3x2 c : C, float d : D",
        "A:0:0:x D:0:0:y C:0:0:zw B:0:1:xy C:1:1:zw B:1:2:xy C:2:2:zw",
    )]);
}

#[test]
fn positions_of_direct3d_9_become_system_values() {
    let hlsl = |parameter: &str| {
        format!(
            "sampler2D s; float4 main(float2 a : A, {parameter}) : COLOR {{ return tex2D(s, a); }}"
        )
    };
    for parameter in ["float4 p : POSITION", "float4 p : VPOS"] {
        let inputs = &reflect("ps_4_0", &hlsl(parameter))["inputs"];
        assert_eq!(table(inputs, SIGNATURE), "A:0:0:xy SV_Position:0:1:xyzw");
    }
    for parameter in ["float2 p : VPOS", "float f : VFACE"] {
        let ran = Folder::new().write("a.hlsl", hlsl(parameter)).compile("a.hlsl", "-T ps_4_0");
        ran.assert_refused(&["hlsl-interface", "cannot become a system value"]);
    }
}

#[test]
fn each_distance_is_packed_by_itself() {
    assert_pixel_inputs(&[
        (
            "",
            "float a : SV_ClipDistance1, float b : SV_ClipDistance0",
            "SV_ClipDistance:1:0:x SV_ClipDistance:0:0:y",
        ),
        (
            "",
            "float2 a : SV_ClipDistance, float b : B, float3 c : SV_ClipDistance1, float d : SV_CullDistance",
            "SV_ClipDistance:0:0:xy SV_CullDistance:0:0:z B:0:1:x SV_ClipDistance:1:2:xyz",
        ),
        (
            "",
            "float4 a : SV_CullDistance0, float b : B, float c : SV_CullDistance1",
            "SV_CullDistance:0:0:xyzw B:0:1:x SV_CullDistance:1:2:x",
        ),
        ("", "float a[2] : SV_ClipDistance", "SV_ClipDistance:0:0:x SV_ClipDistance:1:1:x"),
        (
            "struct S { float b : SV_CullDistance; };",
            "float a : SV_ClipDistance, S s",
            "SV_ClipDistance:0:0:x SV_CullDistance:0:1:x",
        ),
    ]);
}

#[test]
fn outputs_are_packed_as_inputs_are_and_keep_their_values() {
    let hlsl = "struct S { float b : B; centroid float c : C; float2 far : SV_ClipDistance1; };
        float main(out S s, out float near : SV_ClipDistance0, out uint i : SV_InstanceID,
                   out uint j : J) : A {
            s.b = 1; s.c = 2; s.far = float2(3, 4); near = 5; i = 6; j = 7;
            return 8;
        }";
    assert_eq!(
        table(&reflect("vs_4_0", hlsl)["outputs"], SIGNATURE),
        "A:0:0:x B:0:1:x C:0:2:x SV_ClipDistance:1:3:xy SV_ClipDistance:0:3:z SV_InstanceID:0:4:x J:0:5:x"
    );
    let listing = Folder::new().write("a.hlsl", hlsl).compile("a.hlsl", "-T vs_4_0").text();
    assert!(listing.contains("mov o3.xyz, l(3.000000,4.000000,5.000000,0)"), "{listing}");
}

#[test]
fn a_geometry_shader_has_its_own_exceptions() {
    let reflection = reflect(
        "gs_4_0",
        "struct Inner { float c : C; };
        struct In { float b : B; Inner inner; };
        struct Out { uint2 n : N; uint id : SV_PrimitiveID; uint view : SV_ViewportArrayIndex; };
        [maxvertexcount(1)]
        void main(point float a[1] : A, point In v[1], inout PointStream<Out> stream) {
            Out o; o.n = v[0].b; o.id = 1; o.view = 2;
            stream.Append(o);
        }",
    );
    assert_eq!(table(&reflection["inputs"], SIGNATURE), "A:0:0:x B:0:0:y C:0:1:x");
    assert_eq!(
        table(&reflection["outputs"], SIGNATURE),
        "N:0:0:xy SV_PrimitiveID:0:1:x SV_ViewportArrayIndex:0:1:y"
    );
}

#[test]
fn a_geometry_shader_that_cannot_equal_fxc_is_refused() {
    for (members, streams, why) in [
        ("float a : A;", ", inout PointStream<V> second", "second output stream"),
        ("bool f : SV_IsFrontFace;", "", "SV_IsFrontFace its meaning"),
    ] {
        let hlsl = format!(
            "struct V {{ {members} }}; [maxvertexcount(1)]
            void main(point float p[1] : P, inout PointStream<V> first{streams}) {{ first.Append((V)0); }}"
        );
        let ran = Folder::new().write("a.hlsl", hlsl).compile("a.hlsl", "-T gs_5_0");
        ran.assert_refused(&["hlsl-interface", "a.hlsl:", why]);
    }
}

#[test]
fn each_column_of_an_input_matrix_has_a_register() {
    let hlsl = "float4 main(float4x3 world : WORLD) : SV_Position { return world[3][1]; }";
    let inputs = &reflect("vs_4_0", hlsl)["inputs"];
    assert_eq!(table(inputs, &["index", "mask", "used"]), "0:xyzw: 1:xyzw:w 2:xyzw:");
}

#[test]
fn what_cannot_equal_fxc_is_refused() {
    for (globals, parameters, why) in [
        ("", "uniform float u", "$Params"),
        ("Texture2D t : register(t0, space1);", "", "register spaces"),
        ("tbuffer T { float t; };", "", "tbuffer"),
        ("struct S { int2x2 m; }; S s;", "", "int2x2"),
        ("cbuffer C { matrix<float, 1, 4> m; };", "", "float1x4"),
        ("cbuffer C { float a : packoffset(c1); float b; };", "", "some not"),
        (
            "cbuffer C { float2 a : packoffset(c0); float b : packoffset(c0.y); };",
            "",
            "`b` at byte 4",
        ),
        ("cbuffer C { float2 a : packoffset(c0.w); };", "", "`a` at byte 12"),
        ("const float k = 2; float after;", "", "static const"),
        ("const float k = 2;", "", "static const"),
        ("struct S { float a; float b; };", "out S s : SV_ClipDistance", "a struct or a matrix"),
        ("struct S { float a[1 + 1]; float b; };", "out S s : A", "no plain number"),
        ("struct S { float a; float2 b; };", "out S s : A", "FXC would merge"),
        ("", "out centroid sample float a : A", "both `centroid` and `sample`"),
        ("", "out row_major float2x1 m : M", "one row or column"),
        ("", "out float2x2 m : M", "row_major"),
    ] {
        let hlsl = format!("{globals}\nfloat4 main({parameters}) : SV_Position {{ return 0; }}");
        Folder::new()
            .write("a.hlsl", hlsl)
            .compile("a.hlsl", "-T vs_5_0")
            .assert_refused(&["hlsl-interface", why]);
    }
}
