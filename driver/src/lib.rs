//! An optimising shader compiler that decides when to branch and when to flatten.
//!
//! [`compile`] takes SPIR-V or a [`Module`](ir::Module), and returns the bytes with their
//! reflection, the decisions and the warnings.
//!
//! ```
//! use pleach::ir::{Module, Target};
//!
//! let module: Module = "
//!     pir 1
//!     %in: ptr<Input, f32> = variable [Location 0]
//!     %out: ptr<Output, f32> = variable [Location 0]
//!     entry Fragment @main [OriginUpperLeft]
//!     func @main() {
//!       %x = load %in
//!       %positive = fgt %x, 0.0
//!       %y = if %positive {
//!         %root = sqrt %x
//!         yield %root
//!       } else {
//!         yield %x
//!       }
//!       store %out, %y
//!     }
//! ".parse()?;
//! let options = pleach::Options::new(Target::from_name("ps_4_0").unwrap());
//! let compiled = pleach::compile(module, &options)?;
//!
//! assert!(compiled.bytes().starts_with(b"DXBC"));
//! for decision in compiled.decisions() {
//!     println!("{}, because {}", decision.form, decision.reason);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`compile_with`] takes a [`Backend`](ir::Backend) of your own, and [`optimise`] stops ahead of
//! the back end. The crates below this one are re-exported, so one dependency is enough: build
//! modules with [`ir`], and write passes and cost models with [`passes`].
//!
//! # Features
//!
//! All are on by default. With none, the crate reads SPIR-V and runs passes.
//!
//! | Feature | Adds |
//! |---|---|
//! | `spirv` | The SPIR-V back end |
//! | `sm4` | The Shader Model 4 and 5 back end |
//! | `wgsl` | Reading WGSL, through naga |
//! | `cli` | The `pleach` command, and both back ends |

mod compile;
mod error;
mod options;
pub mod reflect;
#[cfg(feature = "wgsl")]
pub mod wgsl;

#[cfg(feature = "sm4")]
pub use pleach_backend_sm4 as backend_sm4;
#[cfg(feature = "spirv")]
pub use pleach_backend_spirv as backend_spirv;
pub use pleach_frontend_spirv as frontend_spirv;
pub use pleach_ir as ir;
pub use pleach_passes as passes;

pub use compile::{
    Compiled, Output, compile, compile_with, emits_dxbc, optimise, optimise_observed,
};
pub use error::{Error, ErrorKind};
pub use options::{Input, Options};

/// The codes of this crate's diagnostics.
pub mod codes {
    pleach_ir::codes! {
        ENTRY_POINT "entry-point" "The module has no entry point with this name and stage, or has several where the target takes one.";
        WRONG_PROFILE "wrong-profile" "The profile was recorded from another module.";
        NO_BACK_END "no-back-end" "Pleach was built without the feature that holds the target's back end.";
        WGSL "wgsl" "The WGSL does not parse or is not valid, or an `override` has no value.";
    }
}
