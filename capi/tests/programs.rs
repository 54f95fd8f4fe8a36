//! Installs the libraries, then builds and runs C and C++ programs as a user would.
//!
//! These tests need gcc, g++, CMake, pkg-config and valgrind.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const WARNINGS: &str = "-Wall -Wextra -Wpedantic -Werror";

/// A new prefix, which holds the libraries that Cargo built beside this test.
fn install() -> TempDir {
    let prefix = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let built: PathBuf = std::env::current_exe().unwrap().parent().unwrap().into();
    let mut command = Command::new(Path::new(ROOT).join("install"));
    assert!(command.arg(prefix.path()).arg(built).status().unwrap().success());
    prefix
}

/// Runs a script in the prefix, where `$ROOT` is this crate's folder. Returns what it printed.
fn shell(prefix: &TempDir, script: &str) -> String {
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(prefix)
        .env("ROOT", ROOT)
        .env("PKG_CONFIG_PATH", prefix.path().join("lib/pkgconfig"))
        .env("LD_LIBRARY_PATH", prefix.path().join("lib"))
        .output()
        .unwrap();
    let [printed, errors] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success(), "{script}\n{printed}\n{errors}");
    printed.into_owned()
}

#[test]
fn a_c_program_uses_every_function_and_leaks_nothing() {
    let script = format!(
        r#"gcc -std=c99 {WARNINGS} "$ROOT/tests/api.c" $(pkg-config --cflags --libs pleach) -o api
        strip lib/libpleach_capi.so
        mkdir headers && echo '#define ON_DISK 0.75' >headers/disk.h
        valgrind -q --error-exitcode=9 --leak-check=full --show-leak-kinds=definite,indirect \
            --errors-for-leak-kinds=definite,indirect ./api "$(pkg-config --modversion pleach)""#
    );
    assert_eq!(shell(&install(), &script), "all checks hold\n");

    let (header, program) = (include_str!("../include/pleach.h"), include_str!("api.c"));
    let words = header.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for function in words.filter(|word| word.starts_with("pleach_")) {
        assert!(program.contains(&format!("{function}(")), "api.c never calls {function}");
    }
}

#[test]
fn a_cpp_program_links_statically_and_compiles_on_many_threads() {
    let script = format!(
        r#"rm lib/libpleach_capi.so
        g++ -std=c++17 {WARNINGS} "$ROOT/tests/threads.cpp" -Wl,--strip-debug \
            $(pkg-config --static --cflags --libs pleach) -o threads
        ./threads"#
    );
    assert_eq!(shell(&install(), &script), "all threads agree\n");
}

#[test]
fn the_cmake_example_builds_and_prints_a_listing() {
    let script = r#"unset PKG_CONFIG_PATH LD_LIBRARY_PATH
        cmake -S "$ROOT/example" -B build -DCMAKE_PREFIX_PATH="$PWD" >&2
        cmake --build build >&2
        build/example"#;
    let listing = shell(&install(), script);
    assert!(listing.contains("ps_4_0") && listing.contains("movc"), "{listing}");
}
