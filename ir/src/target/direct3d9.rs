//! The profiles of Shader Models 2 and 3, and those of feature level 9, which must fit them.
//!
//! `docs/targets-and-budgets.md` gives the source of each figure.

use super::Budget::{self, *};
use crate::Stage;

/// No limit.
pub(super) const ANY: u32 = u32::MAX;

const COUNT: usize = 11;

/// Name, stage and shader model. Each has a column of [`LIMITS`].
pub(super) const PROFILES: [(&str, Stage, (u8, u8)); COUNT] = [
    ("ps_2_0", Stage::Fragment, (2, 0)),
    ("ps_2_a", Stage::Fragment, (2, 1)),
    ("ps_2_b", Stage::Fragment, (2, 1)),
    ("ps_3_0", Stage::Fragment, (3, 0)),
    ("ps_4_0_level_9_1", Stage::Fragment, (2, 0)),
    ("ps_4_0_level_9_3", Stage::Fragment, (2, 1)),
    ("vs_2_0", Stage::Vertex, (2, 0)),
    ("vs_2_a", Stage::Vertex, (2, 1)),
    ("vs_3_0", Stage::Vertex, (3, 0)),
    ("vs_4_0_level_9_1", Stage::Vertex, (2, 0)),
    ("vs_4_0_level_9_3", Stage::Vertex, (2, 1)),
];

/// The profiles that can stand in for one another, each list from the lowest.
pub(super) const ASCENDING: [&[&str]; 4] = [
    &["ps_2_0", "ps_2_b", "ps_2_a", "ps_3_0"],
    &["vs_2_0", "vs_2_a", "vs_3_0"],
    &["ps_4_0_level_9_1", "ps_4_0_level_9_3"],
    &["vs_4_0_level_9_1", "vs_4_0_level_9_3"],
];

pub(super) const WITH_FEW_SWIZZLES: [&str; 3] = ["ps_2_0", "ps_2_b", "ps_4_0_level_9_1"];

#[rustfmt::skip]
pub(super) const LIMITS: &[(Budget, [u32; COUNT])] = &[
    //                   ps 2_0  2_a  2_b  3_0  9_1  9_3 vs 2_0  2_a  3_0  9_1  9_3
    (DynamicIfDepth,       [  0,   0,   0,  24,   0,  24,     0,  24,  24,   0,  24]),
    (StaticIfDepth,        [  0,   0,   0,  24,   0,   4,   ANY, ANY,  24,   1,   4]),
    (StaticFlowCount,      [ANY, ANY, ANY, ANY, ANY, ANY,    16,  16, ANY,  16,  16]),
    (LoopDepth,            [  0,   0,   0,   4,   0,   4,     1,   1,   4,   1,   4]),
    (LoopTrips,            [255, 255, 255, 255, 255, 255,   255, 255, 255, 255, 255]),
    (BoolRegisters,        [ 16,  16,  16,  16,  16,  16,    16,  16,  16,  16,  16]),
    (IntegerRegisters,     [ 16,  16,  16,  16,  16,  16,    16,  16,  16,  16,  16]),
    (TextureInstructions,  [ 32, ANY, ANY, ANY,  32, ANY,     0,   0, ANY,   0,   0]),
    (DependentReads,       [  3, ANY,   3, ANY,   3, ANY,   ANY, ANY, ANY, ANY, ANY]),
    (GradientInstructions, [  0, ANY,   0, ANY,   0, ANY,     0,   0,   0,   0,   0]),
    (LevelReads,           [  0,   0,   0, ANY,   0,   0,   ANY, ANY, ANY, ANY, ANY]),
    (ArithmeticSlots,      [ 64, ANY, ANY, ANY,  64, ANY,   ANY, ANY, ANY, ANY, ANY]),
    (InstructionSlots,     [ 96, 512, 512, 512,  96, 512,   256, 256, 512, 256, 256]),
    (Temporaries,          [ 12,  22,  32,  32,  12,  32,    12,  13,  32,  12,  32]),
];
