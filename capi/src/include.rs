//! Includes: the caller's callback, and then its folders.

use std::ffi::{CString, c_char, c_void};
use std::path::{Path, PathBuf};

use pleach::ir::Diagnostic;
use pleach::source::{Folders, IncludeRequest, IncludedFile, Includes};

use crate::boundary::{PleachStatus, PleachString, bytes, c_string, guarded, required};

/// One `#include` directive. It is valid only during the callback.
#[repr(C)]
pub struct PleachIncludeRequest {
    /// The name, as it is written.
    pub name: *const c_char,
    /// The path of the file that holds the directive.
    pub includer: *const c_char,
    /// Whether the name stands in angle brackets, and not in quotes.
    pub is_system: bool,
}

/// Takes the answer to an `#include`. It is valid only during the callback.
pub struct PleachIncludeAnswer(Result<Option<IncludedFile>, Diagnostic>);

/// Finds the file of an `#include`, and gives it to `pleach_include_provide`. If it gives no answer,
/// the include folders are searched.
///
/// It runs on the thread that compiles, so on several at once if they share the options. It must
/// not throw an exception or call `longjmp`, nor change or free the options or the source that is
/// being compiled.
pub type PleachIncludeCallback = Option<
    unsafe extern "C" fn(
        user_data: *mut c_void,
        request: *const PleachIncludeRequest,
        answer: *mut PleachIncludeAnswer,
    ),
>;

/// Answers an `#include` with the contents of a file, which are copied. `path` names the file in
/// diagnostics, for `#pragma once`, and as the includer of other files.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_include_provide(
    answer: Option<&mut PleachIncludeAnswer>,
    path: PleachString,
    data: *const c_void,
    size: usize,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the header's contract.
        let contents = unsafe { bytes(data.cast(), size) }?;
        let file = IncludedFile::new(path.required("path")?, contents);
        required(answer, "answer")?.0 = Ok(Some(file));
        Ok(())
    })
}

/// Answers an `#include` with an error, which ends the compilation.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_include_fail(
    answer: Option<&mut PleachIncludeAnswer>,
    message: PleachString,
) -> PleachStatus {
    guarded(|| {
        let error = Diagnostic::error(pleach::codes::IO, message.required("message")?);
        required(answer, "answer")?.0 = Err(error);
        Ok(())
    })
}

/// Where the files of `#include`s come from.
#[derive(Clone)]
pub(crate) struct IncludeSources {
    pub(crate) callback: PleachIncludeCallback,
    pub(crate) user_data: *mut c_void,
    /// With none, no file is opened.
    pub(crate) folders: Vec<PathBuf>,
}

// SAFETY: Pleach never reads through `user_data`, and the header tells the caller which threads
// pass it to the callback.
unsafe impl Send for IncludeSources {}
// SAFETY: as for `Send`.
unsafe impl Sync for IncludeSources {}

impl IncludeSources {
    pub(crate) fn none() -> Self {
        Self { callback: None, user_data: std::ptr::null_mut(), folders: Vec::new() }
    }

    fn on_disk(&self) -> Option<Folders> {
        (!self.folders.is_empty()).then(|| Folders::new(&self.folders))
    }

    fn ask_callback(&self, request: &IncludeRequest<'_>) -> PleachIncludeAnswer {
        let mut answer = PleachIncludeAnswer(Ok(None));
        let Some(callback) = self.callback else { return answer };
        let name = c_string(request.name);
        let includer = request.includers.first().map(|path| c_string(&path.to_string_lossy()));
        let includer: CString = includer.unwrap_or_default();
        let request = PleachIncludeRequest {
            name: name.as_ptr(),
            includer: includer.as_ptr(),
            is_system: request.is_system,
        };
        // SAFETY: the caller gave this function with its data, and both pointers outlive the call.
        unsafe { callback(self.user_data, &request, &mut answer) };
        answer
    }
}

impl Includes for IncludeSources {
    fn open(&self, request: &IncludeRequest<'_>) -> Result<Option<IncludedFile>, Diagnostic> {
        match (self.ask_callback(request).0?, self.on_disk()) {
            (None, Some(folders)) => folders.open(request),
            (file, _) => Ok(file),
        }
    }

    fn identity(&self, path: &Path) -> PathBuf {
        self.on_disk().map_or_else(|| path.to_owned(), |folders| folders.identity(path))
    }
}
