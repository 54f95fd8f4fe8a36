//! The built-in HLSL front end makes SPIR-V that is valid for Vulkan.

use std::fs;

use pleach::passes::Pipeline;
use pleach::{Options, Source};
use pleach_conformance::tool;

/// Generated programs are large, and differ little in what Vulkan asks of them.
const PROGRAMS: u64 = 12;

/// Validates a source after the standard passes, and after only the required ones.
fn assert_valid(name: &str, text: &str) {
    for passes in ["standard", "required"] {
        let mut options = Options::default();
        options.pipeline = passes.parse::<Pipeline>().unwrap();
        options.source.defines.push("OPAQUE".into());
        options.deny_warnings = true;
        let compiled = pleach::compile(Source::new(name, text), &options);
        let spirv = compiled.unwrap_or_else(|error| panic!("{name}: {error}")).bytes();
        let verdict = tool("spirv-val", "spirv-tools", &["--target-env", "vulkan1.1", "-"], &spirv);
        verdict.unwrap_or_else(|fault| panic!("{name}, after the {passes} passes: {fault}"));
    }
}

#[test]
fn each_stage_and_kind_of_resource_is_valid() {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/hlsl/shaders")).unwrap();
    let paths = Vec::from_iter(folder.map(|entry| entry.unwrap().path()));
    assert!(!paths.is_empty());
    for path in paths {
        assert_valid(&path.to_string_lossy(), &fs::read_to_string(&path).unwrap());
    }
}

#[test]
fn generated_programs_are_valid() {
    for seed in 0..PROGRAMS {
        assert_valid(&format!("seed-{seed}.hlsl"), &pleach_bench_hlsl::program(seed));
    }
}
