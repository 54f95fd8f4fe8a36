//! Outside tools for the tests in `tests/`. A tool that is missing fails the test that needs it.

mod lavapipe;
mod tool;

pub use lavapipe::Lavapipe;
pub use pleach_device::{Binding, Format, Kind};
pub use tool::{spirv_bytes, tool, validate_spirv};
