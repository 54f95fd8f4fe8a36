//! Reading inputs, and writing results so that a failure leaves no file and keeps an earlier one.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{fs, process};

use pleach::codes;
use pleach::ir::{Diagnostic, Place, limits};
use pleach::source::{CanonicalPaths, Language, SourceTexts, decode_text, read_file};

/// The bytes of a file, or of standard input for `-`.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    if path != "-" {
        return read_file(path);
    }
    // One byte more is enough for the library to refuse an input that is past the limit.
    let mut bytes = Vec::new();
    match io::stdin().take(limits::INPUT_BYTES as u64 + 1).read_to_end(&mut bytes) {
        Ok(_) => Ok(bytes),
        Err(error) => Err(Diagnostic::error(codes::IO, format!("cannot read -: {error}"))),
    }
}

/// Adds the texts of the files that `places` name and `texts` lacks, as a SPIR-V input often does.
///
/// Only shader source is read, so that a stranger's module cannot have any other file quoted.
pub(crate) fn load_named_sources<'a>(
    places: impl Iterator<Item = &'a Place>,
    texts: &mut SourceTexts,
) {
    let names = places.filter_map(|place| match place {
        Place::Source { file, .. } => Some(file),
        _ => None,
    });
    for name in names.collect::<BTreeSet<_>>() {
        let path = Path::new(name);
        if texts.get(name).is_none()
            && Language::from_path(path).is_some_and(Language::is_high_level)
            && path.is_file()
            && let Ok(text) = read_file(path).and_then(|bytes| decode_text(name, &bytes))
        {
            texts.insert(name, &text);
        }
    }
}

/// Writes each of `files`; `-` is standard output. None is replaced until all are on the disk.
pub(crate) fn write_all(files: &[(&Path, &[u8])]) -> Result<(), Diagnostic> {
    let failed = |path: &Path, error: io::Error| {
        Diagnostic::error(codes::IO, format!("cannot write {}: {error}", path.display()))
    };
    let mut drafts = Vec::with_capacity(files.len());
    for &(path, bytes) in files {
        drafts.push((path, Draft::new(path, bytes).map_err(|error| failed(path, error))?));
    }
    drafts.into_iter().try_for_each(|(path, draft)| draft.publish().map_err(|e| failed(path, e)))
}

/// Writes the outputs of one shader, and a depfile if one is asked for. `inputs` are all the files
/// that were read, the shader first. The depfile names the first output.
pub(crate) fn write_with_depfile(
    outputs: &[(&Path, Vec<u8>)],
    inputs: &[&Path],
    depfile: Option<&Path>,
) -> Result<(), Diagnostic> {
    // What a shader includes is known only now.
    if inputs.len() > 1 {
        let paths = outputs.iter().map(|(path, _)| *path).chain(depfile);
        check_distinct(inputs, &Vec::from_iter(paths.map(|path| (path, "an output".into()))))?;
    }
    let on_disk = inputs.iter().filter(|path| **path != "-");
    let rule = depfile.map(|_| pleach::build::depfile(outputs[0].0, on_disk)).transpose()?;
    let mut files: Vec<_> = outputs.iter().map(|(path, bytes)| (*path, &bytes[..])).collect();
    files.extend(depfile.zip(rule.as_deref()));
    write_all(&files)
}

/// Makes a folder, with any that it lacks above it.
pub(crate) fn make_folder(folder: &Path) -> Result<(), Diagnostic> {
    fs::create_dir_all(folder).map_err(|error| {
        Diagnostic::error(codes::IO, format!("cannot make {}: {error}", folder.display()))
    })
}

/// Writes to standard output.
pub(crate) fn print(text: &str) -> Result<(), Diagnostic> {
    write_all(&[(Path::new("-"), text.as_bytes())])
}

/// Refuses a plan in which an output, each given with who writes it, would replace an input or
/// another output.
pub(crate) fn check_distinct(
    inputs: &[impl AsRef<Path>],
    outputs: &[(&Path, Cow<'_, str>)],
) -> Result<(), Diagnostic> {
    let usage = |message| Err(Diagnostic::error(codes::USAGE, message));
    let mut names = CanonicalPaths::default();
    let read: HashSet<_> = inputs.iter().map(|path| names.of(path.as_ref())).collect();
    let mut writers = HashMap::new();
    for (path, writer) in outputs {
        let (name, key) = (path.display(), names.of(path));
        if *path != "-" && read.contains(&key) {
            return usage(format!("{name} is an input, and would be overwritten"));
        }
        if let Some(other) = writers.insert(key, writer) {
            return usage(format!("{other} and {writer} would both write {name}"));
        }
    }
    Ok(())
}

/// An output that nobody can see yet.
enum Draft<'a> {
    StandardOutput(&'a [u8]),
    /// A device or a pipe, which must be written and never replaced.
    Stream(&'a Path, &'a [u8]),
    File {
        temporary: Temporary,
        destination: PathBuf,
    },
}

impl<'a> Draft<'a> {
    fn new(path: &'a Path, bytes: &'a [u8]) -> io::Result<Self> {
        if path == "-" {
            return Ok(Self::StandardOutput(bytes));
        }
        let (destination, permissions) = match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(found) if !found.is_file() => return Ok(Self::Stream(path, bytes)),
            Ok(found) if path.is_symlink() => (fs::canonicalize(path)?, Some(found.permissions())),
            Ok(found) => (path.to_owned(), Some(found.permissions())),
            Err(_) => (path.to_owned(), None),
        };
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        let name = destination.with_file_name(format!(".pleach-{}-{count}.tmp", process::id()));
        let mut file = fs::File::create_new(&name)?;
        let temporary = Temporary(Some(name));
        file.write_all(bytes)?;
        permissions.map_or(Ok(()), |permissions| file.set_permissions(permissions))?;
        Ok(Self::File { temporary, destination })
    }

    fn publish(self) -> io::Result<()> {
        let written = match self {
            Self::StandardOutput(bytes) => {
                let mut stdout = io::stdout().lock();
                stdout.write_all(bytes).and_then(|()| stdout.flush())
            }
            Self::Stream(path, bytes) => fs::write(path, bytes),
            Self::File { temporary, destination } => temporary.rename(&destination),
        };
        // A reader such as `head` may stop early, and that is no failure of ours.
        written.or_else(|e| if e.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(e) })
    }
}

/// A file that is removed unless it is renamed.
struct Temporary(Option<PathBuf>);

impl Temporary {
    fn rename(mut self, destination: &Path) -> io::Result<()> {
        self.0.iter().try_for_each(|path| fs::rename(path, destination))?;
        self.0 = None;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            _ = fs::remove_file(path);
        }
    }
}
