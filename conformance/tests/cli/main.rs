//! The `pleach` command on HLSL and GLSL, with glslang as its front end.

mod attributes;
mod build_scripts;
mod habits;
mod interface;
mod profiles;
mod sources;
mod timing;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, sync::LazyLock};

use pleach_conformance::tool;
use serde_json::Value;

/// Cargo gives a test only the binaries of its own package, so this one asks for the command.
static PLEACH: LazyLock<PathBuf> = LazyLock::new(|| {
    tool("glslangValidator", "glslang-tools", &["--version"], b"").unwrap();
    let args = ["build", "--package", "pleach", "--bin", "pleach", "--message-format=json"];
    let messages = tool(env!("CARGO"), "cargo", &args, b"").unwrap();
    let mut messages = serde_json::Deserializer::from_slice(&messages).into_iter::<Value>();
    let executable =
        messages.find_map(|message| Some(message.ok()?["executable"].as_str()?.into()));
    executable.expect("cargo names what it built")
});

/// A folder in which the command runs.
struct Folder(tempfile::TempDir);

/// What the command wrote to standard output if it succeeded, and what it said.
struct Ran {
    output: Option<Vec<u8>>,
    messages: String,
}

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    fn compile(&self, input: impl AsRef<Path>, options: &str) -> Ran {
        let mut command = Command::new(&*PLEACH);
        command.current_dir(self.0.path()).args(["compile", "--frontend", "glslangValidator"]);
        let done = command.arg(input.as_ref()).args(options.split_whitespace()).output().unwrap();
        let messages = String::from_utf8(done.stderr).unwrap();
        assert!(matches!(done.status.code(), Some(0 | 1)), "{messages}");
        Ran { output: done.status.success().then_some(done.stdout), messages }
    }
}

impl Ran {
    #[track_caller]
    fn bytes(self) -> Vec<u8> {
        self.output.unwrap_or_else(|| panic!("it was refused:\n{}", self.messages))
    }

    #[track_caller]
    fn text(self) -> String {
        String::from_utf8(self.bytes()).unwrap()
    }

    #[track_caller]
    fn assert_refused(self, parts: &[&str]) {
        assert!(self.output.is_none(), "it was not refused for {parts:?}");
        for part in parts {
            assert!(self.messages.contains(part), "no `{part}` in:\n{}", self.messages);
        }
    }
}

fn assert_valid(spirv: &[u8]) {
    tool("spirv-val", "spirv-tools", &["--target-env", "vulkan1.1", "-"], spirv).unwrap();
}

fn here() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli"))
}
