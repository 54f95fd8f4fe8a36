//! Deep and explosive sources are taken or refused on a test thread's 2 MB of stack.

use std::collections::BTreeMap;

use pleach_frontend_hlsl::{limits::NESTING, translate};

use crate::{errors, module, options, shader};

/// Bodies that nest one construct `depth` deep.
fn nests(depth: usize) -> Vec<String> {
    let around = |open: &str, middle: &str, close: &str| {
        [&open.repeat(depth), middle, &close.repeat(depth)].concat()
    };
    let expressions = [
        ("(", ")"),
        ("- ", ""),
        ("abs(", ")"),
        ("float(", ")"),
        ("a[", "]"),
        ("g ? ", " : 1"),
        ("SAME(", ")"),
        ("((int[1 + ", "])1).Length"),
    ];
    let statements = [
        ("{", "}"),
        ("if (g) {", "}"),
        ("while (g) ", ""),
        ("switch (1) { default: ", "}"),
        ("struct { int x; void f() {", "} } s;"),
    ];
    let expressions =
        expressions.map(|(open, close)| format!("return {};", around(open, "0", close)));
    let statements =
        statements.map(|(open, close)| format!("{} return 0;", around(open, ";", close)));
    let globals = "#define SAME(x) x\nfloat g; int a[2];";
    expressions
        .iter()
        .chain(&statements)
        .map(|body| shader(&format!("{globals} @ {body}")))
        .collect()
}

#[test]
fn nesting_is_taken_to_a_useful_depth_and_refused_past_the_limit() {
    nests(NESTING / 4).iter().for_each(|text| drop(module("ps_5_0", text)));
    for depth in [NESTING / 3, NESTING / 2, NESTING - 4] {
        for text in nests(depth) {
            let translation = translate("a.hlsl", &text, &options("ps_5_0"), &mut ());
            if let Err(errors) = translation.into_output() {
                assert_eq!(errors[0].code().name(), "hlsl-limit", "{text}");
            }
        }
    }
    for text in nests(20 * NESTING) {
        assert!(errors("ps_5_0", &text).starts_with("error[hlsl-limit]"), "{text:.200}");
    }
}

#[test]
fn chains_do_not_nest() {
    for (link, end) in
        [("g + ", "1;"), ("g ? 1 : ", "1;"), ("x = ", "1;"), ("if (g) x++; else ", ";")]
    {
        module(
            "ps_5_0",
            &shader(&format!("float g; @ float x = 0; {}{end} return x;", link.repeat(2000))),
        );
    }
    let calls =
        String::from_iter((1..3000).map(|n| format!("float f{n}() {{ return f{}(); }}", n - 1)));
    module("ps_5_0", &shader(&format!("float f0() {{ return 1; }} {calls} @ return f2999();")));
}

#[test]
fn what_multiplies_is_refused() {
    let macros = String::from_iter((1..40).map(|n| format!("#define M{n} M{0} M{0}\n", n - 1)));
    let structs =
        String::from_iter((1..40).map(|n| format!("struct S{n} {{ S{} a, b; }};", n - 1)));
    for text in [
        format!("{macros}M39"),
        format!("struct S0 {{}}; {structs}"),
        String::from_iter((1..2000).map(|n| format!("void f(float a[{n}]);"))),
        format!("void f({}int);", "int, ".repeat(2000)),
        format!("#define M({}a)", "a, ".repeat(2000)),
        "float a[65537];".into(),
        "float a[4096][4096];".into(),
    ] {
        assert!(errors("ps_5_0", &text).starts_with("error[hlsl-limit]"), "{text:.200}");
    }
    let text = "#include \"self.h\"";
    let translation = translate(
        "a.hlsl",
        text,
        &options("ps_5_0"),
        &mut BTreeMap::from([("self.h".into(), text.into())]),
    );
    assert!(translation.diagnostics()[0].message().contains("includes nest"));
}
