//! Pleach for C and C++. `include/pleach.h` declares what this crate exports, and states the
//! contract that makes each function safe to call.
//!
//! Rust programs should use the `pleach` crate instead.

// The items are exported to C by their symbols, and are no Rust API.
#![allow(unreachable_pub)]

mod boundary;
mod include;
mod options;
mod records;
mod result;

use std::ffi::c_char;

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn pleach_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
