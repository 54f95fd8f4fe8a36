//! The outside compilers, and how each is asked for unoptimised SPIR-V with source lines.

use std::path::{Path, PathBuf};
use std::{env, ffi::OsString, fs, process::Command};

pub(super) use pleach_frontend_hlsl::foreign::Compiler as Family;
use pleach_ir::{Diagnostic, Severity, Stage};

use super::{messages, request::Request, staging::Staged};
use crate::codes;
use crate::source::{ExternalCompilers, Language};

/// The programs that are looked for, best first.
const PROGRAMS: [(&str, Family); 4] = [
    ("dxc", Family::Dxc),
    ("slangc", Family::Slang),
    ("glslangValidator", Family::Glslang),
    ("glslang", Family::Glslang),
];

/// Each stage as dxc, slangc and glslang name it.
const STAGES: [(Stage, [&str; 3]); 6] = [
    (Stage::Vertex, ["vs", "vertex", "vert"]),
    (Stage::TessellationControl, ["hs", "hull", "tesc"]),
    (Stage::TessellationEvaluation, ["ds", "domain", "tese"]),
    (Stage::Geometry, ["gs", "geometry", "geom"]),
    (Stage::Fragment, ["ps", "fragment", "frag"]),
    (Stage::GLCompute, ["cs", "compute", "comp"]),
];

const OUTPUT: &str = "output";

/// A front end on this machine.
#[derive(Clone, Debug)]
pub(crate) struct Tool {
    pub(crate) family: Family,
    program: PathBuf,
}

impl ExternalCompilers {
    /// Whether the name of a program tells which compiler it is, as [`program`](Self::program) must.
    #[doc(hidden)]
    pub fn recognises(program: &Path) -> bool {
        Tool::family_of(program).is_some()
    }
}

impl Tool {
    /// The front ends on `PATH`, best first.
    pub(super) fn installed() -> impl Iterator<Item = Self> {
        PROGRAMS
            .into_iter()
            .filter_map(|(name, family)| Some(Self { family, program: find(name)? }))
    }

    /// The family of a program, by its name.
    pub(super) fn family_of(program: &Path) -> Option<Family> {
        let name = program.file_name()?.to_string_lossy().to_lowercase();
        let marks = [("glslang", Family::Glslang), ("slang", Family::Slang), ("dxc", Family::Dxc)];
        marks.into_iter().find(|(mark, _)| name.contains(mark)).map(|(_, family)| family)
    }

    /// The front end that the options give, by name or by path.
    pub(super) fn chosen(program: &Path) -> Option<Self> {
        let family = Self::family_of(program)?;
        if program.components().count() > 1 {
            let program = std::path::absolute(program).ok().filter(|path| path.is_file())?;
            return Some(Self { family, program });
        }
        let named = find(program.to_str()?).map(|program| Self { family, program });
        named.or_else(|| Self::installed().find(|tool| tool.family == family))
    }

    /// Its name, for messages.
    pub(crate) fn name(&self) -> String {
        self.program.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The source with its includes and macros expanded. glslang wants a stage even for this.
    pub(super) fn preprocess(
        &self,
        request: &Request<'_>,
        staged: &Staged,
        stage: Option<Stage>,
    ) -> Result<String, Vec<Diagnostic>> {
        let mut args = self.language_args(request, stage.unwrap_or(Stage::Fragment));
        args.extend(match self.family {
            Family::Dxc => words(&format!("-P -Fi {OUTPUT}")),
            Family::Slang | Family::Glslang => words("-E"),
        });
        let (printed, _) = self.run(args, request, staged)?;
        let bytes = if self.family == Family::Dxc { self.output(staged)? } else { printed };
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The SPIR-V of the source, and the front end's warnings.
    pub(super) fn compile(
        &self,
        request: &Request<'_>,
        staged: &Staged,
        stage: Stage,
        legacy_syntax: bool,
    ) -> Result<(Vec<u8>, Vec<Diagnostic>), Vec<Diagnostic>> {
        let mut args = self.language_args(request, stage);
        let (entry, direct3d) = (request.entry.unwrap_or("main"), request.keeps_hlsl_interface());
        let mut add = |condition: bool, text: &str| {
            args.extend(words(text).into_iter().filter(|_| condition))
        };
        match self.family {
            Family::Dxc => {
                // -fcgl stops ahead of spirv-opt, and then declares every extension that is allowed.
                add(true, &format!("-spirv -fcgl -Vd -fspv-debug=line -Fo {OUTPUT}"));
                add(
                    true,
                    "-fspv-target-env=vulkan1.1 -fspv-extension=SPV_GOOGLE_hlsl_functionality1",
                );
                add(
                    direct3d,
                    "-fspv-extension=SPV_GOOGLE_user_type -fspv-reflect -fvk-use-dx-layout",
                );
                add(direct3d, "-fspv-extension=SPV_EXT_demote_to_helper_invocation");
                add(true, "-E");
            }
            Family::Slang => {
                add(true, &format!("-target spirv -profile spirv_1_3 -O0 -g1 -o {OUTPUT}"));
                add(true, "-fvk-use-entrypoint-name -matrix-layout-column-major");
                // These warn that plain HLSL is not written for Vulkan.
                add(true, "-warnings-disable 39001,39013,39019,39029");
                add(direct3d, "-fspv-reflect -fvk-use-dx-layout");
                add(true, "-entry");
            }
            Family::Glslang => {
                add(true, &format!("-V --target-env vulkan1.1 -Od -g -o {OUTPUT}"));
                add(true, "--auto-map-bindings --auto-map-locations");
                add(request.language == Language::Glsl, "-R --source-entrypoint main");
                add(direct3d, "-fhlsl_functionality1");
                add(legacy_syntax, "--hlsl-dx9-compatible");
                add(true, "-e");
            }
        }
        args.push(entry.into());
        if !direct3d {
            args.extend(self.shift_args(request));
        }
        args.extend(request.compilers.arguments.iter().cloned());
        let (_, warnings) = self.run(args, request, staged)?;
        Ok((self.output(staged)?, warnings))
    }

    fn language_args(&self, request: &Request<'_>, stage: Stage) -> Vec<OsString> {
        let names = STAGES.iter().find(|(known, _)| *known == stage).map(|(_, names)| names);
        let stage = names.map_or("", |names| names[self.family as usize]);
        words(&match self.family {
            // HLSL 2018 is the last with FXC's rules for `?:`, `&&` and `||`.
            Family::Dxc => format!("-HV 2018 -T {stage}_6_1"),
            Family::Slang => format!("-stage {stage}"),
            Family::Glslang if request.language == Language::Hlsl => format!("-D -S {stage}"),
            Family::Glslang => format!("-S {stage}"),
        })
    }

    fn shift_args(&self, request: &Request<'_>) -> Vec<OsString> {
        let shifts = &request.options.binding_shifts;
        // slangc takes all four shifts or none.
        let classes = [('b', "--sub"), ('t', "--stb"), ('s', "--ssb"), ('u', "--suavb")];
        let args = classes.into_iter().filter(|_| !shifts.is_empty()).flat_map(|(class, flag)| {
            let shift =
                shifts.iter().rfind(|(given, _)| *given == class).map_or(0, |found| found.1);
            words(&match self.family {
                Family::Glslang => format!("--hlsl-iomap {flag} {shift}"),
                Family::Dxc | Family::Slang => format!("-fvk-{class}-shift {shift} all"),
            })
        });
        args.collect()
    }

    /// Runs it on the staged input. Returns its standard output and its warnings.
    fn run(
        &self,
        args: Vec<OsString>,
        request: &Request<'_>,
        staged: &Staged,
    ) -> Result<(Vec<u8>, Vec<Diagnostic>), Vec<Diagnostic>> {
        _ = fs::remove_file(staged.folder().join(OUTPUT));
        let mut command = Command::new(&self.program);
        command.current_dir(staged.folder()).args(args);
        command.args(request.options.defines.iter().map(|define| format!("-D{define}")));
        // Staging cannot follow an include whose name comes from a macro.
        let beside = request.path.parent().map(|folder| Path::new(".").join(folder));
        for folder in beside.iter().chain(request.include_folders()) {
            let mut arg = OsString::from("-I");
            arg.push(std::path::absolute(folder).as_ref().unwrap_or(folder));
            command.arg(arg);
        }
        // Older validators and drivers do not know Slang as a source language.
        command.env("SLANG_USE_SPV_SOURCE_LANGUAGE_UNKNOWN", "1").arg(staged.name(0));
        let done =
            command.output().map_err(|error| self.failure(&format!("did not start: {error}")))?;

        let printed = String::from_utf8_lossy(&[&*done.stderr, &done.stdout].concat()).into_owned();
        let mut diagnostics = messages::parse(&printed, staged);
        if done.status.success() {
            diagnostics.retain(|diagnostic| diagnostic.severity() == Severity::Warning);
            return Ok((done.stdout, diagnostics));
        }
        if !diagnostics.iter().any(|diagnostic| diagnostic.severity() == Severity::Error) {
            let failure = self.failure(&format!("failed ({})", done.status)).remove(0);
            let printed = printed.replace(&staged.name(0), &request.path.to_string_lossy());
            diagnostics.push(failure.with_note(format!("it printed:\n{}", printed.trim())));
        }
        let last = diagnostics.pop().map(|last| last.with_note(format!("from {}", self.name())));
        Err(diagnostics.into_iter().chain(last).collect())
    }

    fn output(&self, staged: &Staged) -> Result<Vec<u8>, Vec<Diagnostic>> {
        fs::read(staged.folder().join(OUTPUT)).map_err(|_| self.failure("wrote no output"))
    }

    fn failure(&self, what: &str) -> Vec<Diagnostic> {
        vec![Diagnostic::error(codes::FRONT_END, format!("{} {what}", self.program.display()))]
    }
}

fn words(text: &str) -> Vec<OsString> {
    text.split(' ').map(OsString::from).collect()
}

fn find(name: &str) -> Option<PathBuf> {
    let file = format!("{name}{}", env::consts::EXE_SUFFIX);
    let path = env::var_os("PATH")?;
    let found =
        env::split_paths(&path).map(|folder| folder.join(&file)).find(|path| path.is_file());
    std::path::absolute(found?).ok()
}
