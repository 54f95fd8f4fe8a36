//! Reading sources and includes from the disk.

use std::collections::HashMap;
use std::fs;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use pleach_ir::{Diagnostic, limits};

use super::includes::{IncludeRequest, IncludedFile, Includes};
use super::text::check_size;
use crate::codes;

/// The bytes of a file. One past [the limit](limits::INPUT_BYTES) is refused, and not read whole.
pub fn read_file(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let limit = limits::INPUT_BYTES as u64;
    let mut bytes = Vec::new();
    let read = fs::File::open(path).and_then(|file| {
        bytes.reserve(file.metadata()?.len().min(limit) as usize + 1);
        file.take(limit + 1).read_to_end(&mut bytes)
    });
    let name = path.to_string_lossy();
    read.map_err(|error| Diagnostic::error(codes::IO, format!("cannot read {name}: {error}")))?;
    check_size(&bytes, &name).map(|()| bytes)
}

/// Gives each file one name, for telling whether two paths are the same. A file need not exist yet.
#[doc(hidden)]
#[derive(Default)]
pub struct CanonicalPaths {
    /// Resolving a folder takes a system call for each level, and many files share one.
    folders: HashMap<PathBuf, Option<PathBuf>>,
}

impl CanonicalPaths {
    /// The name of the file at `path`.
    pub fn of(&mut self, path: &Path) -> PathBuf {
        let target = path.is_symlink().then(|| fs::canonicalize(path).ok()).flatten();
        let resolved = target.or_else(|| self.in_resolved_folder(path));
        let resolved = resolved.unwrap_or_else(|| path.to_owned());
        if cfg!(any(windows, target_os = "macos")) {
            // Only the system knows the long name of a file, or how its accents are composed.
            let resolved = fs::canonicalize(&resolved).unwrap_or(resolved);
            resolved.to_string_lossy().to_lowercase().into()
        } else {
            resolved
        }
    }

    fn in_resolved_folder(&mut self, path: &Path) -> Option<PathBuf> {
        let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        let resolved = self.folders.entry(folder.to_owned());
        let resolved = resolved.or_insert_with(|| fs::canonicalize(folder).ok());
        Some(resolved.as_ref()?.join(path.file_name()?))
    }
}

/// Finds includes on the disk, as FXC does.
///
/// It looks beside the including file, then beside each file that included that one, and then in
/// its own folders. A name may have backslashes. If no file has the name exactly, one that differs
/// only in letter case will do, since sources that were written on Windows count on that.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Folders {
    folders: Vec<PathBuf>,
}

impl Folders {
    /// Searches these folders too, in order.
    pub fn new(folders: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { folders: folders.into_iter().map(Into::into).collect() }
    }

    fn find(&self, request: &IncludeRequest<'_>) -> Result<Option<PathBuf>, Diagnostic> {
        let name = PathBuf::from(request.name.replace('\\', "/"));
        let beside = request.includers.iter().filter_map(|includer| includer.parent());
        let folders = beside.chain(self.folders.iter().map(PathBuf::as_path));
        let exact = folders.clone().map(|folder| folder.join(&name)).find(|path| path.is_file());
        if exact.is_some() {
            return Ok(exact);
        }
        for folder in folders {
            match &*files_ignoring_case(folder, &name) {
                [] => {}
                [only] => return Ok(Some(only.clone())),
                [first, second, ..] => {
                    let (first, second) = (first.display(), second.display());
                    let message =
                        format!("the include `{}` could be {first} or {second}", request.name);
                    return Err(Diagnostic::error(codes::IO, message)
                        .with_help("write it in the letter case of the one that is meant"));
                }
            }
        }
        Ok(None)
    }
}

impl Includes for Folders {
    fn open(&self, request: &IncludeRequest<'_>) -> Result<Option<IncludedFile>, Diagnostic> {
        let Some(path) = self.find(request)? else { return Ok(None) };
        read_file(&path).map(|bytes| Some(IncludedFile::new(path, bytes)))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        CanonicalPaths::default().of(path)
    }

    fn folders(&self) -> &[PathBuf] {
        &self.folders
    }
}

/// The files under `folder` whose path is `name` but for letter case, sorted.
fn files_ignoring_case(folder: &Path, name: &Path) -> Vec<PathBuf> {
    /// Links and `..` can reach one folder in many ways, and two matches already make an error.
    const MAX_MATCHES: usize = 16;
    let mut matches = vec![folder.to_owned()];
    for component in name.components() {
        let Component::Normal(wanted) = component else {
            matches.iter_mut().for_each(|path| path.push(component));
            continue;
        };
        let wanted = wanted.to_string_lossy().to_lowercase();
        let mut longer = Vec::new();
        for path in &matches {
            let entries = fs::read_dir(Path::new(".").join(path)).into_iter().flatten().flatten();
            let names = entries.map(|entry| entry.file_name());
            let same = names.filter(|name| name.to_string_lossy().to_lowercase() == wanted);
            longer.extend(same.map(|name| path.join(name)));
        }
        longer.sort();
        longer.truncate(MAX_MATCHES);
        matches = longer;
    }
    matches.retain(|path| path.is_file());
    matches
}
