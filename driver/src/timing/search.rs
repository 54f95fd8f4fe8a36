//! The search for the fastest decisions: hill climbing, from coarse changes to fine ones.
//!
//! The combinations are too many to try, but most decisions hardly affect one another. So each trial
//! makes one change to the best version so far, and the change stays if it is clearly faster. Many
//! small gains would each drown in the noise, so the first changes give one form to all decisions,
//! then to all copies of one site, and only the last to a single decision. Among equals, those with
//! the most work in them go first. After a gain, the changes that lost are tried again.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use pleach_ir::{Diagnostic, Module, Site};
use pleach_passes::{Decision, DecisionId, Form, Policy, Reason};

use super::{Interval, Verdict};
use crate::{Compiled, codes};

/// How much more a decision matters for each loop around it.
const LOOP_WEIGHT: f32 = 8.0;

/// Which decisions a [`Trial`] changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Scope {
    /// Every decision that has the form.
    All,
    /// The inlined and unrolled copies of one site. It prints as `s3.*`.
    Copies(Site),
    /// One decision.
    One(DecisionId),
}

impl Scope {
    fn holds(self, id: DecisionId) -> bool {
        match self {
            Self::All => true,
            Self::Copies(site) => site == id.site(),
            Self::One(own) => own == id,
        }
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::All => f.write_str("all"),
            Self::Copies(site) => {
                f.write_str(&DecisionId::new(site, 0).to_string().replace(".0", ".*"))
            }
            Self::One(id) => id.fmt(f),
        }
    }
}

/// One change that was tried.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The decisions that were changed.
    pub scope: Scope,
    /// The form that they were given.
    pub form: Form,
    /// The time with the change over that of the best version until then, or why it was not timed.
    /// The change stayed if this is [faster](Verdict::Faster).
    pub ratio: Result<Interval, Diagnostic>,
}

/// What a search needs: a compiler and a clock.
pub(super) trait Trials {
    /// Compiles the shader under a policy.
    fn compile(&mut self, policy: Arc<dyn Policy>) -> Result<Compiled, Diagnostic>;

    /// The time of `challenger` over that of `holder`.
    fn race(&mut self, holder: &Compiled, challenger: &Compiled) -> Result<Interval, Diagnostic>;
}

/// The state of a search.
pub(super) struct Search {
    pub(super) best: Compiled,
    pub(super) trials: Vec<Trial>,
    /// How many changes have stayed.
    gains: usize,
    /// For each change that was tried, `gains` at that time.
    tried: HashMap<(Scope, Form), usize>,
}

impl Search {
    pub(super) fn new(baseline: Compiled) -> Self {
        Self { best: baseline, trials: Vec::new(), gains: 0, tried: HashMap::new() }
    }

    /// Tries changes until none is left, or until there have been `max_trials`. `on_trial` gets the
    /// number that are done, and of all that are foreseen.
    pub(super) fn run(
        &mut self,
        max_trials: usize,
        trials: &mut impl Trials,
        mut on_trial: impl FnMut(usize, usize),
    ) -> Result<(), Diagnostic> {
        for done in 0..max_trials {
            let pending = self.pending();
            let Some(&(scope, form)) = pending.first() else { break };
            on_trial(done, (done + pending.len()).min(max_trials));
            self.tried.insert((scope, form), self.gains);
            let ratio = trials.compile(self.policy(scope, form)).and_then(|challenger| {
                let ratio = trials.race(&self.best, &challenger)?;
                if ratio.verdict() == Verdict::Faster {
                    self.keep(scope, challenger);
                }
                Ok(ratio)
            });
            match ratio {
                Err(error) if error.code() == codes::DEVICE => return Err(error),
                ratio => self.trials.push(Trial { scope, form, ratio }),
            }
        }
        Ok(())
    }

    /// Makes a change wherever that is legal, and keeps the other forms of the best version.
    fn policy(&self, scope: Scope, form: Form) -> Arc<dyn Policy> {
        let kept: HashMap<_, _> = self.best.decisions().iter().map(|it| (it.id, it.form)).collect();
        Arc::new(move |_: &Module, proposal: &Decision| {
            let wishes =
                [scope.holds(proposal.id).then_some(form), kept.get(&proposal.id).copied()];
            wishes.into_iter().flatten().find(|&it| proposal.allows(it)).unwrap_or(proposal.form)
        })
    }

    fn keep(&mut self, scope: Scope, winner: Compiled) {
        self.gains += 1;
        let loser = std::mem::replace(&mut self.best, winner);
        // The way back has just been timed, if one change takes it.
        let mut forms = loser.decisions().iter().filter(|it| scope.holds(it.id)).map(|it| it.form);
        if let Some(form) = forms.next().filter(|&first| forms.all(|form| form == first)) {
            self.tried.insert((scope, form), self.gains);
        }
    }

    /// The changes that have not been tried on the best version, the most promising first.
    pub(super) fn pending(&self) -> Vec<(Scope, Form)> {
        // The decisions that each change would alter.
        let mut changes: BTreeMap<_, Vec<&Decision>> = BTreeMap::new();
        let decisions = self.best.decisions().iter();
        for decision in decisions.filter(|it| !matches!(it.reason, Reason::Hint | Reason::Budget)) {
            let legal = decision.offers.iter().filter(|offer| offer.price.is_ok());
            for form in legal.map(|offer| offer.form).filter(|&form| form != decision.form) {
                for scope in
                    [Scope::All, Scope::Copies(decision.id.site()), Scope::One(decision.id)]
                {
                    changes.entry((scope, form)).or_default().push(decision);
                }
            }
        }
        let mut pending = Vec::new();
        for (change @ (scope, _), altered) in changes {
            // A coarse change that a finer one equals is left to that.
            let (rank, is_distinct) = match scope {
                Scope::All => (0, altered.iter().any(|it| it.id.site() != altered[0].id.site())),
                Scope::Copies(_) => (1, altered.len() > 1),
                Scope::One(id) => (1 + usize::from(self.has_copies(id)), true),
            };
            let tried = self.tried.get(&change);
            if is_distinct && tried != Some(&self.gains) {
                let work: f32 = altered.into_iter().map(weight).sum();
                pending.push(((tried.is_some(), rank), work, change));
            }
        }
        pending.sort_by(|left, right| left.0.cmp(&right.0).then(right.1.total_cmp(&left.1)));
        pending.into_iter().map(|(.., change)| change).collect()
    }

    fn has_copies(&self, id: DecisionId) -> bool {
        id.copy() > 0
            || self.best.decisions().iter().any(|it| it.id == DecisionId::new(id.site(), 1))
    }
}

/// How much work a decision holds.
fn weight(decision: &Decision) -> f32 {
    let cost: f32 = decision.arms.iter().map(|arm| arm.cost).sum();
    cost * LOOP_WEIGHT.powi(decision.loop_depth as i32)
}

#[cfg(test)]
mod tests {
    use Form::{Branch, Flatten};

    use super::*;
    use crate::timing::statistics::{Times, busy_clock};
    use crate::{Options, Source};

    /// `copies` copies of the site `s0`, and then `s1`. The cost model flattens them all.
    fn shader(copies: usize) -> String {
        let calls: String =
            (0..copies).map(|n| format!("%x{} = call @step(%x{n})\n", n + 1)).collect();
        format!(
            "pir 1
            %in: ptr<Input, f32> = variable [Location 0]
            %out: ptr<Output, f32> = variable [Location 0]
            entry Fragment @main [OriginUpperLeft]
            func @step(%x: f32) -> f32 {{
              %small = flt %x, 2.0
              %y = if %small {{
                %square = fmul %x, %x
                yield %square
              }} else {{ yield %x }}
              return %y
            }}
            func @main() {{
              %x0 = load %in
              {calls}%large = fgt %x{copies}, 3.0
              %z = if %large {{
                %sine = sin %x{copies}
                yield %sine
              }} else {{ yield %x{copies} }}
              store %out, %z
            }}"
        )
    }

    fn forms(compiled: &Compiled) -> Vec<Form> {
        compiled.decisions().iter().map(|decision| decision.form).collect()
    }

    /// A busy machine, on which each list of forms takes the time that `seconds` gives.
    struct Fake<C> {
        text: String,
        seconds: fn(&[Form]) -> Result<f64, Diagnostic>,
        clock: C,
    }

    impl<C: FnMut(f64) -> f64> Trials for Fake<C> {
        fn compile(&mut self, policy: Arc<dyn Policy>) -> Result<Compiled, Diagnostic> {
            let mut options = Options { deny_warnings: true, ..Options::default() };
            options.settings.policy = Some(policy);
            Ok(crate::compile(Source::new("a.pir", &self.text), &options).unwrap())
        }

        fn race(
            &mut self,
            holder: &Compiled,
            challenger: &Compiled,
        ) -> Result<Interval, Diagnostic> {
            let seconds = [(self.seconds)(&forms(holder))?, (self.seconds)(&forms(challenger))?];
            let run = |index: usize| Ok((self.clock)(seconds[index]));
            Ok(Times::measure(2, run, |times| times.ratio(1, 0).is_settled(), drop)?.ratio(1, 0))
        }
    }

    /// The best forms, and the changes that were tried.
    fn search(
        copies: usize,
        max_trials: usize,
        seconds: fn(&[Form]) -> Result<f64, Diagnostic>,
    ) -> Result<(Vec<Form>, Vec<String>), Diagnostic> {
        let mut fake = Fake { text: shader(copies), seconds, clock: busy_clock(1, 30) };
        let mut search = Search::new(fake.compile(Arc::new(|_: &Module, it: &Decision| it.form))?);
        search.run(max_trials, &mut fake, |done, total| assert!(done < total))?;
        let changes = search.trials.iter().map(|it| format!("{} {}", it.scope, it.form));
        Ok((forms(&search.best), changes.collect()))
    }

    #[test]
    fn only_the_change_that_gains_stays_and_those_that_lost_are_tried_again() {
        let seconds = |forms: &[Form]| match forms {
            [Branch, Flatten] => Ok(0.8),
            [_, Branch] => Ok(1.2),
            _ => Ok(1.0),
        };
        let (best, changes) = search(1, 100, seconds).unwrap();
        assert_eq!(best, [Branch, Flatten]);
        assert_eq!(changes, ["all branch", "s1.0 branch", "s0.0 branch", "s1.0 branch"]);
    }

    #[test]
    fn a_gain_that_takes_two_changes_is_found() {
        let seconds = |forms: &[Form]| Ok(if forms == [Branch; 2] { 0.5 } else { 1.0 });
        assert_eq!(search(1, 100, seconds).unwrap().0, [Branch; 2]);
    }

    #[test]
    fn copies_that_each_gain_too_little_to_see_change_together() {
        let seconds = |forms: &[Form]| {
            let (last, copies) = forms.split_last().unwrap();
            let branches = copies.iter().filter(|&&form| form == Branch).count();
            Ok(1.0 - 0.01 * branches as f64 + if *last == Branch { 0.5 } else { 0.0 })
        };
        let (best, changes) = search(20, 3, seconds).unwrap();
        assert_eq!(best, [vec![Branch; 20], vec![Flatten]].concat());
        assert_eq!(changes, ["all branch", "s0.* branch", "s1.0 branch"]);
    }

    #[test]
    fn noise_changes_nothing() {
        let (best, changes) = search(10, 100, |_| Ok(1.0)).unwrap();
        assert_eq!((best, changes.len()), (vec![Flatten; 11], 13));
    }

    #[test]
    fn a_version_that_is_refused_is_passed_over_but_a_failed_device_ends_the_search() {
        let refusing = |forms: &[Form]| match forms {
            [_, Branch] => Err(Diagnostic::error(codes::CANNOT_TIME, "refused")),
            [first, _] => Ok(if *first == Branch { 0.5 } else { 1.0 }),
            _ => unreachable!(),
        };
        assert_eq!(search(1, 100, refusing).unwrap().0, [Branch, Flatten]);
        let failing = |_: &[Form]| Err(Diagnostic::error(codes::DEVICE, "lost"));
        assert_eq!(search(1, 100, failing).unwrap_err().code(), codes::DEVICE);
    }
}
