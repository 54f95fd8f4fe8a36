//! The command and the one-call API, with Rust alone. `conformance/tests/cli` has real front ends.

mod batch;
mod build_scripts;
mod direct3d9;
mod discard;
mod explain;
mod files;
#[cfg(unix)]
mod front_ends;
mod fxc;
mod fxc_hlsl;
mod library;
mod manual;
mod messages;
mod options;
mod parity;
mod run;
mod steering;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{fs, str};

/// `if (x > 0) x = sqrt(x)`, with no hint.
const SQRT: &str = "pir 1
%in: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %in
  %positive = fgt %x, 0.0
  %y = if %positive {
    %root = sqrt %x
    yield %root
  } else {
    yield %x
  }
  store %out, %y
}
";

/// A derivative under a branch that varies: a warning for SPIR-V, and an error for Direct3D.
fn gradient_in_branch() -> String {
    SQRT.replace("if %positive", "if %positive [branch]")
        .replace("%root = sqrt %x", "%square = fmul %x, %x\n    %root = ddx %square")
}

/// A folder in which the command runs, with nothing on `PATH` but that folder.
struct Sandbox(tempfile::TempDir);

impl Sandbox {
    /// One that holds `a.pir`.
    fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("a.pir", SQRT);
        sandbox
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command with these words, in which `%20` stands for a space.
    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pleach"));
        command.args(words.split_whitespace().map(|word| word.replace("%20", " ")));
        command.current_dir(self.0.path()).env("PATH", self.0.path()).env_remove("RUST_LOG");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn pipe(&self, words: &str, input: &[u8]) -> Output {
        let mut child = self.command(words).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        child.wait_with_output().unwrap()
    }

    /// Runs the command, which must end with `status`. Returns its standard error.
    #[track_caller]
    fn stderr(&self, status: i32, words: &str) -> String {
        let output = self.pipe(words, b"");
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "pleach {words}\n{stderr}");
        stderr
    }

    /// Runs the command, which must succeed. Returns its standard output.
    #[track_caller]
    fn bytes(&self, words: &str) -> Vec<u8> {
        let output = self.pipe(words, b"");
        assert!(
            output.status.success(),
            "pleach {words}\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    #[track_caller]
    fn text(&self, words: &str) -> String {
        String::from_utf8(self.bytes(words)).unwrap()
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

#[test]
fn the_manual_lists_every_diagnostic() {
    const HEADING: &str = "## Codes\n\n";
    let path = repository().join("docs/diagnostics.md");
    let page = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let tables = Sandbox::new().text("list diagnostics");
    let current = format!("{}{HEADING}{tables}", page.split_once(HEADING).unwrap().0);
    if std::env::var_os("PLEACH_BLESS").is_some() {
        fs::write(&path, &current).unwrap();
    } else {
        assert!(page == current, "docs/diagnostics.md is stale: run this test with PLEACH_BLESS=1");
    }
}

#[test]
fn no_two_diagnostics_share_a_code() {
    let tables = Sandbox::new().text("list diagnostics");
    let mut seen = std::collections::HashSet::new();
    for code in tables.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()) {
        assert!(seen.insert(code), "{code} has two meanings");
    }
    assert!(seen.contains("gradient-in-branch"));
}

#[test]
fn the_manual_has_every_option() {
    let page = fs::read_to_string(repository().join("docs/command-line.md")).unwrap();
    let sandbox = Sandbox::new();
    let help = ["compile", "explain", "export"].map(|it| sandbox.text(&format!("{it} --help")));
    let help = help.concat();
    for option in help.split_whitespace().filter(|word| word.starts_with("--") && *word != "--help")
    {
        assert!(page.contains(option), "docs/command-line.md lacks {option}");
    }
}
