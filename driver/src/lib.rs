//! An optimising shader compiler that decides when to branch and when to flatten.
//!
//! [`compile`] takes SPIR-V, a [`Source`] or a [`Module`](ir::Module), and returns the bytes with
//! their reflection, the decisions and the warnings.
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
//! A [`Source`] is the contents of a file in any language that Pleach reads. With the same
//! [`Options`], it gives the bytes that the `pleach` command gives.
//!
//! ```
//! # #[cfg(all(feature = "wgsl", feature = "render"))] {
//! use pleach::render::{Style, render};
//!
//! let source = pleach::Source::new("sky.wgsl", "@fragment fn main() { let x = y; }");
//! let error = pleach::compile(source, &pleach::Options::default()).unwrap_err();
//! let message = render(error.diagnostics(), error.texts(), Style::Plain);
//! assert!(message.contains("sky.wgsl:1:31") && message.contains("let x = y;"));
//! # }
//! ```
//!
//! [`compile_with`] takes a [`Backend`](ir::Backend) of your own, [`optimise`] stops ahead of the
//! back end, and [`read`] ahead of the passes. The crates below this one are re-exported, so one
//! dependency is enough: build modules with [`ir`], and write passes and cost models with [`passes`].
//!
//! # Features
//!
//! All are on by default. With none, the crate reads SPIR-V and IR, and runs passes. It never
//! prints. It touches files and starts programs only through the features `fs` and `external`, and
//! then only where the options ask for it.
//!
//! | Feature | Adds |
//! |---|---|
//! | `spirv` | The SPIR-V back end |
//! | `sm3` | The Shader Model 2 and 3 back end, and `sm4` |
//! | `sm4` | The Shader Model 4 and 5 back end |
//! | `hlsl` | Reading HLSL |
//! | `wgsl` | Reading WGSL or a `naga::Module`, through naga |
//! | `render` | Diagnostics with snippets of their source |
//! | `json` | Reflection as JSON |
//! | `explain` | The decisions as text, JSON and HTML |
//! | `interp` | The interpreter |
//! | `run` | One call that optimises, interprets and compares, with JSON inputs and reports |
//! | `timing` | Measuring cost tables and tuning shaders on a Vulkan device |
//! | `fs` | Reading files, and includes from folders |
//! | `external` | Reading GLSL, and the HLSL that Pleach does not read, through dxc, slangc or glslang |
//! | `cli` | The `pleach` command, and all of the above but `wgsl` |

pub mod build;
pub mod codes;
mod compile;
mod compiled;
#[cfg(feature = "sm3")]
mod direct3d9;
mod emit;
mod error;
#[cfg(feature = "explain")]
pub mod explain;
mod format;
mod frontend;
mod input;
#[cfg(any(feature = "explain", feature = "run"))]
mod json;
#[cfg(feature = "spirv")]
mod legality;
mod options;
#[cfg(feature = "sm3")]
mod overrides;
mod preprocess;
pub mod reflect;
#[cfg(feature = "render")]
pub mod render;
#[cfg(feature = "run")]
pub mod run;
pub mod source;
mod specialise;
#[cfg(feature = "timing")]
pub mod timing;

#[cfg(feature = "wgsl")]
pub use naga;
#[cfg(feature = "sm3")]
pub use pleach_backend_sm3 as backend_sm3;
#[cfg(feature = "sm4")]
pub use pleach_backend_sm4 as backend_sm4;
#[cfg(feature = "spirv")]
pub use pleach_backend_spirv as backend_spirv;
#[cfg(feature = "hlsl")]
pub use pleach_frontend_hlsl as frontend_hlsl;
pub use pleach_frontend_spirv as frontend_spirv;
#[cfg(feature = "interp")]
pub use pleach_interp as interp;
pub use pleach_ir as ir;
pub use pleach_passes as passes;

pub use compile::{compile, compile_observed, compile_with, optimise, optimise_observed};
pub use compiled::{Compiled, Output};
pub use error::{Error, ErrorKind};
pub use format::{Format, emits_dxbc};
#[cfg(feature = "wgsl")]
pub use frontend::wgsl;
pub use input::{Input, Parsed, read};
pub use options::Options;
pub use preprocess::{Preprocessed, preprocess};
pub use source::Source;
