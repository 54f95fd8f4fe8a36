//! The boundary with C: checking what comes in, and turning every failure into a status.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use pleach::ir::Diagnostic;

/// How a call ended.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PleachStatus {
    /// It succeeded.
    Ok = 0,
    /// The shader was refused. There is a result all the same, which holds the diagnostics.
    Refused = 1,
    /// An argument was null, out of range or malformed. Nothing was changed.
    InvalidArgument = 2,
    /// The result does not have what was asked for, as SPIR-V has no assembly.
    Unavailable = 3,
    /// Pleach has a bug. Every handle is still valid.
    InternalError = 4,
}

/// A status other than `Ok`, and the message for `pleach_last_error`.
pub(crate) struct Failure(pub(crate) PleachStatus, pub(crate) String);

pub(crate) fn invalid(message: impl Into<String>) -> Failure {
    Failure(PleachStatus::InvalidArgument, message.into())
}

impl From<Diagnostic> for Failure {
    fn from(error: Diagnostic) -> Self {
        invalid(error.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The message of the last call that failed on this thread, or "" if none has. It is valid until
/// the next one fails.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_last_error() -> *const c_char {
    // A destructor of a thread's own data may call this after ours is gone.
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of an exported function. No panic gets past it.
pub(crate) fn guarded(body: impl FnOnce() -> Result<(), Failure>) -> PleachStatus {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Failure(PleachStatus::InternalError, format!("internal error: {text}")))
    });
    let Err(Failure(status, message)) = outcome else { return PleachStatus::Ok };
    _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

/// A C string. A zero byte, which a name in a shader may hold, becomes U+FFFD.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).expect("no zero byte is left")
}

/// The argument called `name`, which must not be null.
pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Result<T, Failure> {
    argument.ok_or_else(|| invalid(format!("`{name}` is null")))
}

/// The meaning of the number that was given for the enum argument called `name`.
pub(crate) fn decode<T: Copy>(table: &[(u32, T)], number: u32, name: &str) -> Result<T, Failure> {
    let row = table.iter().find(|&&(known, _)| known == number);
    row.map(|&(_, meaning)| meaning)
        .ok_or_else(|| invalid(format!("{number} is no valid `{name}`")))
}

/// A string argument that may be null. Otherwise it must end in a zero byte, and outlive the call.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct PleachString(*const c_char);

impl PleachString {
    pub(crate) fn optional(&self, name: &str) -> Result<Option<&str>, Failure> {
        if self.0.is_null() {
            return Ok(None);
        }
        // SAFETY: only a C caller can make one of these, and the header's contract binds it.
        let text = unsafe { CStr::from_ptr(self.0) };
        text.to_str().map(Some).map_err(|_| invalid(format!("`{name}` is not UTF-8")))
    }

    pub(crate) fn required(&self, name: &str) -> Result<&str, Failure> {
        required(self.optional(name)?, name)
    }
}

/// The `size` bytes at `data`, which may be null if there are none.
///
/// # Safety
///
/// Unless it is null, `data` must point at that many bytes, which outlive `'a`.
pub(crate) unsafe fn bytes<'a>(data: *const u8, size: usize) -> Result<&'a [u8], Failure> {
    match size {
        0 => Ok(&[]),
        _ if data.is_null() => Err(invalid("`data` is null")),
        _ if isize::try_from(size).is_err() => Err(invalid("`size` is out of range")),
        // SAFETY: the caller vouches for the bytes, and a slice can be this long.
        _ => Ok(unsafe { std::slice::from_raw_parts(data, size) }),
    }
}

/// Where a function puts a value for its caller. The place need not be initialised.
pub(crate) struct Output<T>(*mut T);

impl<T> Output<T> {
    /// Checks the argument called `name`, and gives it the value that it keeps if the call fails.
    ///
    /// # Safety
    ///
    /// Unless it is null, `place` must be writable for as long as the result lives.
    pub(crate) unsafe fn new(place: *mut T, name: &str, initial: T) -> Result<Self, Failure> {
        let output = required((!place.is_null()).then_some(Self(place)), name)?;
        output.set(initial);
        Ok(output)
    }

    pub(crate) fn set(&self, value: T) {
        // SAFETY: `new` was promised that the place is writable.
        unsafe { self.0.write(value) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(guarded(|| panic!("index {} is out of range", 3)), PleachStatus::InternalError);
        let message = LAST_ERROR.with_borrow(CString::clone);
        assert_eq!(message.as_c_str(), c"internal error: index 3 is out of range");
    }
}
