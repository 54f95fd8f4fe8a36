//! Text IR goes in; listings, tokens, reflection and refusals come out.

mod container;
mod interface;
mod listings;
mod refusals;
mod rules;

use pleach_backend_sm4::{Options, Shader, Sm4Backend};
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
