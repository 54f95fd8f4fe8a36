//! Text IR goes in; listings, tokens, reflection and refusals come out.

mod container;
mod geometry;
mod gradients;
mod interface;
mod listings;
mod memory_model;
mod packing;
mod refusals;
mod rules;
mod uninitialised;

use pleach_backend_sm4::{Conventions, Options, Shader, Sm4Backend};
use pleach_ir::{Backend, Diagnostic, Module, Target};

fn emit(
    profile: &str,
    options: Options,
    text: &str,
) -> (Result<Shader, Diagnostic>, Vec<Diagnostic>) {
    let module: Module = text.parse().unwrap_or_else(|error| panic!("{error}\n{text}"));
    let mut warnings = Vec::new();
    let target = Target::from_name(profile).expect("a profile");
    (Sm4Backend::new(target, options).emit(&module, &mut warnings), warnings)
}

fn compile(profile: &str, options: Options, text: &str) -> Shader {
    emit(profile, options, text).0.unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A module for the stage of a profile, from its declarations and the body of its entry point.
fn shader(profile: &str, declarations: &str, body: &str) -> String {
    let (stage, modes) = match &profile[..2] {
        "vs" => ("Vertex", ""),
        "ps" => ("Fragment", "[OriginUpperLeft]"),
        "gs" => ("Geometry", "[InputPoints, OutputPoints, OutputVertices 1]"),
        _ => ("GLCompute", "[LocalSize 4 1 1]"),
    };
    let varyings = declarations
        .lines()
        .filter(|line| line.contains("ptr<Input") || line.contains("ptr<Output"));
    let interface =
        Vec::from_iter(varyings.filter_map(|line| line.trim().split(':').next())).join(", ");
    format!(
        "pir 1\n{declarations}\nentry {stage} @main ({interface}) {modes}\nfunc @main() {{\n{body}\n}}\n"
    )
}

const OUT: &str = "%out: ptr<Output, f32x4> = variable [Location 0]";
const POSITION: &str = "%at: ptr<Input, f32x4> = variable [BuiltIn FragCoord]";
const NUMBER: &str = "%k: ptr<Input, i32> = variable [Location 1, Flat]";

fn options(conventions: Conventions) -> Options {
    let mut options = Options::default();
    options.conventions = conventions;
    options
}

/// The declarations and the code, each followed by `;`.
fn code(profile: &str, conventions: Conventions, text: &str) -> String {
    let assembly = compile(profile, options(conventions), text).assembly();
    let lines = assembly.lines().filter(|line| !line.starts_with("//"));
    lines.flat_map(|line| [line.trim(), ";"]).collect()
}

fn pixel(declarations: &[&str], body: &str) -> String {
    shader("ps_5_0", &format!("{OUT}\n{}", declarations.join("\n")), body)
}

fn texture(image: &str) -> String {
    format!("%texture: ptr<UniformConstant, sampled<image<{image}>>> = variable [Binding 0]")
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    assert_profile_has("ps_5_0", text, parts);
}

#[track_caller]
fn assert_profile_has(profile: &str, text: &str, parts: &[&str]) {
    let code = code(profile, Conventions::Vulkan, text);
    for part in parts {
        assert!(code.contains(part), "no `{part}` in {code}");
    }
}

#[track_caller]
fn assert_refused(profile: &str, conventions: Conventions, text: &str, why: &str) {
    let error = emit(profile, options(conventions), text).0.expect_err(why);
    assert!(error.message().contains(why), "{error}");
}
