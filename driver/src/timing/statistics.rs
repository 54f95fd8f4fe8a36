//! Telling a difference from noise.
//!
//! Shaders are timed in rounds, and compared within each round, so that a change of clock speed or of
//! load touches all alike. A round runs each shader a few times in a shuffled order and keeps its
//! least time, since an interruption can only add to a time. What noise is left has long tails, so
//! a figure is the median over the rounds, with the distribution-free interval of the sign test.
//!
//! The test is sequential: rounds are added until the answer is clear. It looks at the figures only
//! a fixed number of times, and divides the risk of a wrong answer among those looks (Bonferroni).

use pleach_ir::Diagnostic;

/// After how many rounds the figures are looked at.
const LOOKS: [usize; 4] = [12, 24, 48, 96];
pub(super) const MAX_ROUNDS: usize = LOOKS[LOOKS.len() - 1];
/// The chance that the true median lies outside the interval at any of the looks.
const RISK: f64 = 0.01;
/// How often each shader runs in a round.
const RUNS_IN_ROUND: usize = 3;
/// Two shaders tie unless their times surely differ by more than this share. Two pipelines of the
/// same speed can differ steadily by a little, as with where their code lies in memory.
const MARGIN: f64 = 0.03;
/// An interval is narrow if its width is less than this share of the figure.
const GOOD_SPREAD: f64 = 0.1;
/// A time below the resolution of the timestamps counts as this, so that no ratio is infinite.
const MIN_SECONDS: f64 = 1e-9;

/// A measured figure. Its true median lies between `low` and `high` with 99% confidence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The least that it may be.
    pub low: f64,
    /// The median of the samples.
    pub median: f64,
    /// The most that it may be.
    pub high: f64,
}

/// How the time of one shader compares with that of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is surely more than 3% less.
    Faster,
    /// Any difference is within 3%, or within the noise.
    Tie,
    /// It is surely more than 3% more.
    Slower,
}

impl Interval {
    /// What it says as a [ratio of times](Times::ratio).
    pub fn verdict(&self) -> Verdict {
        if self.high < 1.0 - MARGIN {
            Verdict::Faster
        } else if self.low > 1.0 + MARGIN {
            Verdict::Slower
        } else {
            Verdict::Tie
        }
    }

    /// Whether more rounds would leave the verdict of this ratio as it is.
    pub(super) fn is_settled(&self) -> bool {
        self.verdict() != Verdict::Tie || (self.low >= 1.0 - MARGIN && self.high <= 1.0 + MARGIN)
    }

    /// Whether the figure is known well enough to report.
    pub(super) fn is_narrow(&self) -> bool {
        self.high - self.low < GOOD_SPREAD * self.median
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { low: self.low * factor, median: self.median * factor, high: self.high * factor }
    }
}

/// The times of some shaders, round by round.
#[derive(Clone, Debug)]
pub struct Times {
    rounds: Vec<Vec<f64>>,
}

impl Times {
    /// Times `count` shaders until `is_clear` holds at a look, or the rounds run out.
    ///
    /// `run` runs the shader with an index, and returns its seconds. `on_round` gets the number of
    /// rounds that are done.
    pub(super) fn measure(
        count: usize,
        mut run: impl FnMut(usize) -> Result<f64, Diagnostic>,
        is_clear: impl Fn(&Self) -> bool,
        mut on_round: impl FnMut(usize),
    ) -> Result<Self, Diagnostic> {
        let (mut order, mut state) = (Vec::from_iter(0..count), 0);
        let mut round = || {
            let mut least = vec![f64::INFINITY; count];
            for _ in 0..RUNS_IN_ROUND {
                shuffle(&mut order, &mut state);
                for &index in &order {
                    least[index] = run(index)?.clamp(MIN_SECONDS, least[index]);
                }
            }
            Ok::<_, Diagnostic>(least)
        };
        // The first round is a warm-up, in which caches fill and the clock speeds up.
        round()?;
        let mut times = Self { rounds: Vec::new() };
        for done in 1..=MAX_ROUNDS {
            times.rounds.push(round()?);
            on_round(done);
            if LOOKS.contains(&done) && is_clear(&times) {
                break;
            }
        }
        Ok(times)
    }

    /// The seconds that the shader with this index takes.
    pub fn seconds(&self, shader: usize) -> Interval {
        self.interval(|seconds| seconds[shader])
    }

    /// The time of `shader` over that of `other`.
    pub fn ratio(&self, shader: usize, other: usize) -> Interval {
        self.interval(|seconds| seconds[shader] / seconds[other])
    }

    /// The interval of a figure that follows from the seconds of each shader in one round.
    pub(super) fn interval(&self, figure: impl Fn(&[f64]) -> f64) -> Interval {
        let mut sorted = Vec::from_iter(self.rounds.iter().map(|round| figure(round)));
        sorted.sort_by(f64::total_cmp);
        let (last, tail) = (sorted.len() - 1, tail(sorted.len()));
        let median = f64::midpoint(sorted[last / 2], sorted[last.div_ceil(2)]);
        Interval { low: sorted[tail], median, high: sorted[last - tail] }
    }
}

/// How many of `count` samples may lie beyond each end of the interval: the greatest `k` for which
/// `k` or fewer heads in `count` tosses of a coin are no likelier than one end's share of the risk.
fn tail(count: usize) -> usize {
    let allowed = RISK / (2 * LOOKS.len()) as f64;
    let mut exactly = 0.5_f64.powi(count as i32);
    let mut at_most = exactly;
    let is_too_likely = |&heads: &usize| {
        exactly *= (count - heads) as f64 / (heads + 1) as f64;
        at_most += exactly;
        at_most > allowed
    };
    (0..count).find(is_too_likely).unwrap_or(0)
}

/// The next number below `bound` from a linear congruential generator, with Knuth's constants.
fn random(state: &mut u64, bound: usize) -> usize {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (*state >> 33) as usize % bound
}

/// A Fisher-Yates shuffle. A fixed order could fall in step with something else on the machine.
fn shuffle(items: &mut [usize], state: &mut u64) {
    for last in (1..items.len()).rev() {
        items.swap(last, random(state, last + 1));
    }
}

/// A clock for tests, as on a busy machine. Its speed drifts, every time is off by up to 2%, and this
/// percentage of the runs is held up by as much as five times a whole run.
#[cfg(test)]
pub(super) fn busy_clock(mut state: u64, percent_held_up: usize) -> impl FnMut(f64) -> f64 {
    let mut runs = 0.0_f64;
    move |seconds| {
        runs += 1.0;
        let drift = 1.0 + 0.3 * (runs / 500.0).sin();
        let jitter = 1.0 + random(&mut state, 200) as f64 / 10_000.0;
        let is_held_up = random(&mut state, 100) < percent_held_up;
        let wait = if is_held_up { random(&mut state, 5000) as f64 / 1000.0 } else { 0.0 };
        seconds * drift * (jitter + wait)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn race(seconds: [f64; 2], mut clock: impl FnMut(f64) -> f64) -> Times {
        let is_clear = |times: &Times| times.ratio(1, 0).is_settled();
        Times::measure(2, |index| Ok(clock(seconds[index])), is_clear, drop).unwrap()
    }

    #[test]
    fn the_tails_are_those_of_the_binomial_distribution() {
        assert_eq!(LOOKS.map(tail), [0, 4, 13, 32]);
    }

    #[test]
    fn noise_alone_is_never_a_gain() {
        for (seed, held_up) in (0..300).zip([0, 50, 90].into_iter().cycle()) {
            let ratio = race([1.0, 1.0], busy_clock(seed, held_up)).ratio(1, 0);
            assert_eq!(ratio.verdict(), Verdict::Tie, "seed {seed}: {ratio:?}");
        }
    }

    #[test]
    fn a_real_difference_shows_through_the_noise() {
        for seed in 0..100 {
            let times = race([1.0, 0.9], busy_clock(seed, 50));
            let verdicts = [times.ratio(1, 0), times.ratio(0, 1)].map(|ratio| ratio.verdict());
            assert_eq!(verdicts, [Verdict::Faster, Verdict::Slower], "seed {seed}");
        }
    }

    #[test]
    fn a_steady_difference_within_the_margin_is_a_tie_and_a_quiet_clock_ends_early() {
        let times = race([1.0, 0.98], |seconds| seconds);
        assert_eq!((times.ratio(1, 0).verdict(), times.rounds.len()), (Verdict::Tie, LOOKS[0]));
    }

    #[test]
    fn a_clock_that_favours_every_second_run_or_stands_still_shows_no_gain() {
        let mut is_favoured = false;
        let uneven = |seconds| {
            is_favoured = !is_favoured;
            if is_favoured { seconds / 2.0 } else { seconds }
        };
        for times in [race([1.0, 1.0], uneven), race([1.0, 2.0], |_| 0.0)] {
            assert_eq!(times.ratio(1, 0).verdict(), Verdict::Tie);
        }
    }
}
