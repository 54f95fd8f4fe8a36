//! The sizes past which HLSL is refused. A later release may raise one, but never lowers it.
//!
//! The text of all included files together counts against [`pleach_ir::limits::INPUT_BYTES`].

/// Files that include one another.
pub const INCLUDE_DEPTH: usize = 64;

/// `#include` directives that are carried out.
pub const INCLUDES: usize = 1 << 14;

/// Tokens that the preprocessor gives or substitutes in all.
pub const TOKENS: usize = 1 << 22;

/// Brackets, blocks, prefix operators and macro arguments nested in one another. The arms of an
/// `else if` chain, a chain of `?:` and a chain of binary operators do not nest.
pub const NESTING: usize = 256;

/// The parameters of one macro or function.
pub const PARAMETERS: usize = 1 << 10;

/// The functions of one name in one namespace.
pub const OVERLOADS: usize = 1 << 10;

/// Structs and arrays nested in one another.
pub const TYPE_NESTING: u32 = 64;

/// The elements of one array, as in FXC.
pub const ARRAY_LENGTH: u32 = 1 << 16;

/// The scalars of one value.
pub const COMPONENTS: u32 = 1 << 20;

/// The scalars of all constants together.
pub const CONSTANT_COMPONENTS: usize = 1 << 23;

/// The errors that are reported, and likewise the warnings.
pub const DIAGNOSTICS: usize = 50;

/// Resources and constant buffers. Each object in a struct counts, and an array counts once.
pub const RESOURCES: usize = 1 << 12;

/// The inputs and outputs of an entry point, with its structs taken apart.
pub const VARYINGS: usize = 1 << 9;
