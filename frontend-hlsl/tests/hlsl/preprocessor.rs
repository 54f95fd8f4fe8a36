//! Macros, conditionals and includes.

use std::collections::BTreeMap;

use pleach_frontend_hlsl::{preprocess, translate};

use crate::{errors, options, rows};

const EXPANSIONS: &str = r#"
#define F(a) a + G\n#define G(a) a * 2\nF(1)(4) => 1+4*2
#define A B\n#define B A\nA B => AB
#define F(x) F(x) x\nF(F(1)) => F(F(1)1)F(1)1
#define JOIN(a, b) a ## b\n#define X 1\nJOIN(X, 2) JOIN(, y) JOIN(+, +) => 12y++
#define TEXT(x) #x\nTEXT("a") => "\"a\""
#define CODE(x) #@x\n#if CODE(a) == 97\nCODE(b)\n#endif => 'b'
#define ALL(first, ...) first(__VA_ARGS__)\nALL(f, 1, (2, 3)) ALL(g) => f(1,(2,3))g()
#define E\n#if defined E && !defined(Q) && (1 ? 2 : 1 / 0) == 2\nyes\n#else\nno\n#endif => yes
#if 0\n#if 1\n' unclosed\n#endif\n#elif -1 > 0\nunsigned\n#endif => unsigned
#define N 1\n#undef N\n#ifndef N\nN // comment \\n continued\n#endif => N
#if true\nyes\n#else\nno\n#endif => no
#define FIRST(a, b) a\nFIRST(k[0, 1], 2) => k[0,1]
#line 7\n__LINE__ __FILE__ => 7"a.hlsl"
"#;

fn expand(text: &str, files: &mut BTreeMap<String, String>) -> String {
    let expanded = preprocess("a.hlsl", text, &options("spirv"), files).into_output().unwrap();
    expanded.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace).collect()
}

#[test]
fn each_row_expands_as_under_fxc() {
    for (source, expected) in rows(EXPANSIONS) {
        for text in [source.clone(), source.replace('\n', "\r\n")] {
            assert_eq!(expand(&text, &mut BTreeMap::new()), expected, "{text}");
        }
    }
}

#[test]
fn includes_come_through_the_trait() {
    let mut files = BTreeMap::from([
        ("lib/a.h".into(), "#pragma once\nfirst".into()),
        ("b.h".into(), "second".into()),
    ]);
    let text =
        "#include \"lib\\a.h\"\n#include <lib/a.h>\n#define NAME \"b.h\"\n#include NAME\nlast";
    assert_eq!(expand(text, &mut files), "firstsecondlast");
    assert!(errors("spirv", "\n#include \"gone.h\"").contains("a.hlsl:2:1"));
}

#[test]
fn an_error_points_into_the_include_or_at_the_use_of_the_macro() {
    let mut files = BTreeMap::from([(
        "a.h".into(),
        "#define USE(x) (x + lost)\nfloat f() { return gone; }".into(),
    )]);
    let text = "#include \"a.h\"\nfloat g() { return USE(1); }\nfloat h() { return USE(away); }";
    let translation = translate("a.hlsl", text, &options("spirv"), &mut files);
    let places = translation
        .diagnostics()
        .iter()
        .map(|error| error.labels()[0].place.clone().unwrap().to_string());
    assert_eq!(Vec::from_iter(places), ["a.h:2:20", "a.hlsl:2:20", "a.hlsl:3:24"]);
}

#[test]
fn the_options_define_macros() {
    let mut options = options("spirv");
    options.defines = vec![("N".into(), "3".into()), ("TWICE(x)".into(), "x x".into())];
    let expanded = preprocess("a.hlsl", "TWICE(N)", &options, &mut ()).into_output().unwrap();
    assert!(expanded.ends_with("3 3\n"), "{expanded}");
}
