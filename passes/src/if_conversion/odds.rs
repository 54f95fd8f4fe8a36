//! Branch probabilities: how likely a wave is to run each arm.
//!
//! A profile gives them directly. Otherwise they come from branch weights or from static branch
//! prediction (after Ball and Larus), which give the probability for one lane. The cost model then
//! turns that into the chance that any lane of the wave takes the arm.
//!
//! Inside a divergent branch only a part of the wave is active, so an inner arm is skipped more often
//! than the same arm at the top level. Its chance is therefore conditional on the wave reaching it.

use pleach_ir::{Inst, Module, Op, Site};

use crate::{Heuristics, Level, Odds, Settings};

/// For each arm, the chance that a wave runs it; and where those chances came from.
///
/// `active` is the probability that a lane gets past the divergent branches around the construct.
pub(super) fn chances(
    module: &Module,
    construct: Inst,
    made_site: Option<Site>,
    uniformity: Level,
    active: f32,
    settings: &Settings,
) -> (Vec<f32>, Odds) {
    let selection = module.selection(construct).expect("the construct is a selection");
    let arms = module.regions(construct).len();
    let counts =
        settings.profile.as_ref().zip(selection.site).and_then(|(profile, site)| {
            profile.branch(site).or_else(|| profile.branch(made_site?))
        });
    if let Some(counts) = counts.filter(|counts| counts.reached > 0 && counts.waves.len() == arms) {
        return (
            counts.waves.iter().map(|&waves| waves as f32 / counts.reached as f32).collect(),
            Odds::Profile,
        );
    }
    let (probabilities, odds) = lane_probabilities(module, construct, uniformity, settings);
    let wave_chance = |probability| settings.cost_model.wave_chance(probability, uniformity);
    let reached = wave_chance(active);
    let is_nested = active < 1.0 && reached > 0.0 && !uniformity.holds_across_wave();
    let chance = |probability| match is_nested {
        true => (wave_chance(active * probability) / reached).min(1.0),
        false => wave_chance(probability),
    };
    (probabilities.into_iter().map(chance).collect(), odds)
}

/// For each arm, the probability that one lane takes it, where no profile tells.
pub(super) fn lane_probabilities(
    module: &Module,
    construct: Inst,
    uniformity: Level,
    settings: &Settings,
) -> (Vec<f32>, Odds) {
    let weights = &module.selection(construct).expect("the construct is a selection").weights;
    let total: f32 = weights.iter().map(|&weight| weight as f32).sum();
    if total > 0.0 {
        return (weights.iter().map(|&weight| weight as f32 / total).collect(), Odds::Weights);
    }
    let arms = module.regions(construct).len();
    match heuristic(module, construct, uniformity, &settings.heuristics) {
        Some((first, odds)) => (vec![first, 1.0 - first], odds),
        None => (vec![1.0 / arms as f32; arms], Odds::Even),
    }
}

/// The probability that a lane takes the first arm of an `if`, where its shape gives a clue.
fn heuristic(
    module: &Module,
    construct: Inst,
    uniformity: Level,
    guesses: &Heuristics,
) -> Option<(f32, Odds)> {
    let (Op::If, &[then, otherwise]) = (module.op(construct), module.regions(construct)) else {
        return None;
    };
    let leaves = |arm| !module.is_yield(module.terminator(arm));
    // `(x & bit) == 0` tests a bit, which is as likely to be set as not.
    let tests_bits =
        |test| module.args(test).iter().any(|&it| module.def_by(it, Op::And).is_some());
    let test = module.def_inst(module.args(construct)[0]);
    let test = test.filter(|&test| !uniformity.holds_across_wave() && !tests_bits(test));
    match (leaves(then), leaves(otherwise), test.map(|test| module.op(test))) {
        (true, false, _) => Some((guesses.early_exit, Odds::EarlyExit)),
        (false, true, _) => Some((1.0 - guesses.early_exit, Odds::EarlyExit)),
        (.., Some(Op::IEq | Op::FEq | Op::FUnordEq)) => Some((guesses.equality, Odds::Equality)),
        (.., Some(Op::INe | Op::FNe | Op::FUnordNe)) => {
            Some((1.0 - guesses.equality, Odds::Equality))
        }
        _ => None,
    }
}

/// The chance that a wave runs either of two arms of one branch, given the chance of each.
pub(super) fn either_chance(chances: [f32; 2], uniformity: Level, settings: &Settings) -> f32 {
    const BISECTIONS: usize = 16;
    let wave_chance = |probability| settings.cost_model.wave_chance(probability, uniformity);
    // A lane takes one arm only, so it is the probabilities for one lane that add up. The model
    // gives no inverse, but its chance rises with the probability.
    let probability = |chance| {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            *(if wave_chance(middle) < chance { &mut low } else { &mut high }) = middle;
        }
        high
    };
    let either: f32 = chances.into_iter().map(probability).sum();
    wave_chance(either.min(1.0))
}
