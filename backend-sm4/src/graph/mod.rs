//! The shared [scalar SSA graph](pleach_direct3d::graph), for this instruction set.
//!
//! | While it is built | When it is finished |
//! |---|---|
//! | [`build`] legalises modifiers | [`accesses`] merges adjacent loads and stores |
//! | [`fold`] folds constants | [`bit_fields`] forms `ubfe` and `bfi` |
//! | [`integer`] simplifies addresses, with [`known_bits`] | [`rules`] forms `mad` and `imad` |
//! | | [`reductions`] regroups chains into trees |
//! | | [`outputs`] moves the writes of outputs into arms |
//! | | [`alignment`] suggests a component for each value |

mod accesses;
mod alignment;
mod bit_fields;
mod build;
mod fold;
mod integer;
mod known_bits;
mod outputs;
mod reductions;
mod rules;

pub(crate) use alignment::preferred_components;
pub(crate) use build::GraphBuilder;
use known_bits::KnownBits;
pub(crate) use pleach_direct3d::graph::{
    Components, Def, Item, MemoryEffect, Node, SourceModifier, Src, UseCounts, scalar_args,
};
pub(crate) use rules::Sm4;

pub(crate) type Graph = pleach_direct3d::graph::Graph<Sm4>;
pub(crate) type Nodes = pleach_direct3d::graph::Nodes<Sm4>;
pub(crate) type Operation = pleach_direct3d::graph::Operation<Sm4>;
