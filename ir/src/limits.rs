//! The sizes past which Pleach refuses an input. All lie well above what real shaders need.
//! A later release may raise one, but never lowers it.

/// Bytes of one input, binary or text.
pub const INPUT_BYTES: usize = 64 << 20;

/// The id bound of a SPIR-V module. This is SPIR-V's own universal limit.
pub const ID_BOUND: u32 = 4_194_303;

/// Constructs nested in one another. SPIR-V allows 1,023, and reading may add a block to each.
pub const NESTING: usize = 4096;

/// Types nested in one another, and so constants too. Code may recurse this deep.
pub const TYPE_NESTING: usize = 255;

/// Instructions in a module, after inlining and unrolling too.
pub const INSTRUCTIONS: usize = 1 << 21;
