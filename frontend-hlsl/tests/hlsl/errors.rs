//! Each mistake gets an error that says what and where.

use pleach_frontend_hlsl::translate;

use crate::{errors, module, options, rows, shader};

const MISTAKES: &str = r"
return missing; => there is no variable `missing`
Missing x; return 0; => there is no type `Missing`
return float2(1, 2, 3).x; => a `float2` has 2 components, and this gives 3
float2 a = 0; return a; => cannot convert a `float2` to a `float4`
float2 a = 0; return a.z; => a `float2` has no member `z`
float4 a = 0; a.xx = 1; return a; => the swizzle repeats a component
int2 a; float2 c; float4(a, c) = 1; return 0; => since it is a conversion
float a = 0; +(a = 1) = 2; return a; => it is not a variable
const float c = 1; c = 2; return c; => it is a constant
float g; @ g = 1; return g; => `g` is a uniform, and cannot be written
float4 a = 1; if (a) return 1; return 0; => a condition is a scalar
float a[2] = { 1, 2 }; return a[2]; => a `float[2]` has no element 2
int n; @ float a[n]; return 0; => this must be a constant
float a[] = { 1, a }; return 0; => whose type is not known here
struct S { float x; void f(S s = (S)0) {} }; @ return 0; => nothing can have the type `S` here
float a; float a; return 0; => `a` is declared twice
float g; @ if (g) return 1; => `main` can end without returning a value
break; => this `break` is in no loop
int n; @ switch (n) { case 1: return 1; case 1: return 2; } return 0; => the same label twice
float f(float x) { return f(x); } @ return f(1); => a function calls itself
float f(); @ return f(); => `f` is called, and has no body
float f(float2 x) { return 1; } float f(float3 x) { return 2; } @ return f(1); => suit (int) equally
Texture2D t; @ return t.Sample(1, 2); => `Sample` cannot take (int, int)
uint n = 0; InterlockedAdd(n, 1); return n; => an atomic needs an integer in `groupshared` memory
float g; @ [branch] [flatten] if (g) return 1; return 0; => both [branch] and [flatten]
cbuffer C { float2 a : packoffset(c0.w); }; @ return a.x; => cannot hold `a` at byte 12
Texture2D t : register(t0, space1); @ return t[0..xx]; => register spaces
return 1 +; => expected an expression, and found `;`
";

/// What only an outside compiler reads has a code of its own, which sends it there.
const LATER: &str = r"
template <typename T> T same(T x) { return x; } @ return 0; => `template`
RayQuery<1 | 2> query; return 0; => ray queries
void mesh(out indices uint3 all[1]) {} @ return 0; => mesh shaders
return WorldRayDirection().x; => `WorldRayDirection`
enum E { A }; @ return 0; => `enum`
return WaveActiveSum(1); => `WaveActiveSum`
void f(uint64_t n) {} @ f(1); return 0; => `uint64_t`
uint64_t f() { return 1; } float g() { return f(); } @ return g(); => `uint64_t`
uint64_t n = 0; return n; => `uint64_t`
interface I { float f(); }; I chosen; @ return chosen.f(); => interfaces
Texture2D all[]; @ return 0; => no fixed length
int n; @ float r = 0; switch (n) { case 0: r = 1; case 1: r += 1; } return r; => falls through
";

#[test]
fn each_mistake_is_named_and_located() {
    for (source, expected) in rows(MISTAKES) {
        let errors = errors("ps_5_0", &shader(&source));
        assert!(errors.contains(expected) && errors.contains("a.hlsl:"), "{source}\n{errors}");
    }
}

#[test]
fn later_features_are_refused_by_name() {
    for (source, expected) in rows(LATER) {
        let errors = errors("ps_5_0", &shader(&source));
        assert!(errors.contains("hlsl-unsupported") && errors.contains(expected), "{errors}");
    }
}

#[test]
fn a_later_feature_in_an_unused_function_does_no_harm() {
    let hull =
        "[domain(\"tri\")] float hull(InputPatch<float, 3> p) { return WaveActiveSum(p[0]); }";
    module("ps_5_0", &shader(&format!("{hull} @ return 0;")));
}

#[test]
fn several_errors_are_reported_at_once() {
    let syntax = errors("ps_5_0", "float f() {\n  int a = ;\n  if (1 { }\n  return 1 1;\n}");
    let types =
        errors("ps_5_0", "float f() {\n  int a = é1;\n}".replace('é', "/* é */ x").as_str());
    assert!(
        ["a.hlsl:2:11", "a.hlsl:3:9", "a.hlsl:4:12"].iter().all(|at| syntax.contains(at)),
        "{syntax}"
    );
    assert!(types.contains("a.hlsl:2:19"), "{types}");
    let names = errors("ps_5_0", &shader("first = 1; Second s; s.x = 1; return third;"));
    assert_eq!(names.matches("error[").count(), 3, "{names}");
}

#[test]
fn varyings_may_not_share_a_location() {
    let text =
        "float main(float2x2 m : M, [[vk::location(1)]] float x : X) : SV_Target { return x; }";
    assert!(errors("spirv", text).contains("`x` at location 1 overlaps"));
}

#[test]
fn what_fxc_gives_a_surprising_meaning_gets_a_warning() {
    for (source, expected) in rows(
        "return 65536 * 65536; => overflows an `int`
        float a[2] = { 1, 2 }; int k = 0; a[k++] += 1; return a[0]; => evaluate this index twice",
    ) {
        let translation = translate("a.hlsl", &shader(&source), &options("ps_5_0"), &mut ());
        assert!(translation.diagnostics()[0].message().contains(expected), "{source}");
        assert!(translation.into_output().is_ok());
    }
}
