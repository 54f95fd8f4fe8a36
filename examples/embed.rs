//! Compiles HLSL from memory, as an engine would: `cargo run --example embed`.

use std::error::Error;
use std::sync::Arc;

use pleach::ir::{Diagnostic, Target};
use pleach::reflect::Reflection;
use pleach::render::{Style, render};
use pleach::source::{IncludeRequest, IncludedFile, Includes};
use pleach::{Compiled, Options, Source};

const SHADER: &str = r#"#include "fog.h"
Texture2D albedo : register(t2);
float4 main(float4 at : SV_Position) : SV_Target {
    float4 colour = albedo[at.xy];
    if (at.z > FOG_START) colour *= 0.5;
    return colour;
}"#;

/// The engine's own headers.
struct Headers;

impl Includes for Headers {
    fn open(&self, request: &IncludeRequest<'_>) -> Result<Option<IncludedFile>, Diagnostic> {
        Ok((request.name == "fog.h").then(|| IncludedFile::new("fog.h", "#define FOG_START 0.9")))
    }
}

fn compile(text: &str) -> Result<Compiled, String> {
    let mut options = Options::new(Target::from_name("ps_5_0").expect("a known profile"));
    options.source.includes = Some(Arc::new(Headers));
    pleach::compile(Source::new("fog.hlsl", text), &options)
        .map_err(|error| render(error.diagnostics(), error.texts(), Style::Plain))
}

fn describe(compiled: &Compiled) -> Vec<String> {
    let mut lines = Vec::new();
    if let Reflection::Direct3d(reflection) = compiled.reflection() {
        for binding in &reflection.bindings {
            lines.push(format!("bind {} to {}", binding.name, binding.register));
        }
    }
    for decision in compiled.decisions() {
        lines.push(format!("{}: {}, because {}", decision.id, decision.form, decision.reason));
    }
    lines
}

fn main() -> Result<(), Box<dyn Error>> {
    let compiled = compile(SHADER)?;
    println!("{} bytes of DXBC\n{}", compiled.bytes().len(), describe(&compiled).join("\n"));
    Ok(())
}

#[test]
fn it_compiles_and_reports() {
    let lines = describe(&compile(SHADER).unwrap());
    assert_eq!(lines[0], "bind albedo to t2");
    assert!(lines[1].starts_with("s0.0: "), "{lines:?}");
    let message = compile(&SHADER.replace("return colour", "return color")).unwrap_err();
    assert!(message.contains("fog.hlsl:6:12"), "{message}");
}
