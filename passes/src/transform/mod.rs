//! The general transforms: all that changes code without deciding between branching and flattening.

pub(crate) mod combine;
pub(crate) mod constant_operands;
pub(crate) mod dead_code;
pub(crate) mod exits;
pub(crate) mod helper_lanes;
pub(crate) mod inline;
pub(crate) mod join_branches;
pub(crate) mod locals;
pub(crate) mod loop_motion;
pub(crate) mod lower;
pub(crate) mod memory;
pub(crate) mod peephole;
mod shared_stores;
pub(crate) mod simplify;
pub(crate) mod sink;
pub(crate) mod tidy;
pub(crate) mod unroll;
