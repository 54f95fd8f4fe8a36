//! Policies, decision ids and decisions files.

use std::sync::{Arc, Mutex};

use pleach_ir::{Code, Module, Target};
use pleach_passes::{
    Candidate, CostModel, CostTable, Decision, DecisionId, DecisionsFile, Estimate, Form, Level,
    Pipeline, Reason, Report, Settings, codes,
};

/// A cheap `if` in a function that is called three times, the last two under another `if`.
const CALLS: &str = "pir 1
%in: ptr<Input, f32> = variable [Location 0]
%out: ptr<Output, f32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @root(%x: f32) -> f32 {
  %positive = fgt %x, 0.5
  %y = if %positive {
    %root = sqrt %x
    yield %root
  } else {
    yield %x
  }
  return %y
}
func @main() {
  %x = load %in
  %a = call @root(%x)
  %small = flt %a, 0.7
  %r = if %small {
    %b = call @root(%a)
    %c = call @root(%b)
    yield %c
  } else {
    yield %a
  }
  store %out, %r
}";

fn run(text: &str, settings: &Settings) -> (Report, String) {
    let mut module: Module = text.parse().unwrap();
    let report = Pipeline::standard().run(&mut module, settings).into_result().unwrap();
    pleach_ir::verify(&module).unwrap();
    (report, module.to_string())
}

fn with_file(entries: &str) -> Settings {
    let mut settings = Settings::default();
    settings.decisions = Some(format!("pleach-decisions 1\n{entries}").parse().unwrap());
    settings
}

fn with_policy(policy: impl Fn(&Decision) -> Form + Send + Sync + 'static) -> Settings {
    let mut settings = Settings::default();
    settings.policy = Some(Arc::new(move |_: &Module, proposal: &Decision| policy(proposal)));
    settings
}

fn outcomes(report: &Report) -> Vec<String> {
    let outcome = |it: &Decision| format!("{} {} {}", it.id, it.form, it.reason.name());
    report.decisions.iter().map(outcome).collect()
}

fn warnings(report: &Report) -> Vec<Code> {
    report.diagnostics.iter().map(|diagnostic| diagnostic.code()).collect()
}

#[test]
fn a_policy_sees_each_decision_once_with_its_estimates() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let settings = with_policy(move |proposal| {
        log.lock().unwrap().push(proposal.clone());
        Form::Branch
    });
    let (report, text) = run(CALLS, &settings);
    let seen = seen.lock().unwrap();
    let offers = |all: &[Decision]| Vec::from_iter(all.iter().map(|it| (it.id, it.offers.clone())));
    assert_eq!(offers(&seen), offers(&report.decisions));
    assert_eq!((seen[0].form, report.decisions[0].reason), (Form::Flatten, Reason::Policy));
    assert_eq!(text.matches(" if ").count(), 4);

    let branch = seen[0].choices().next().unwrap().estimate.as_ref().unwrap();
    assert_eq!(
        (branch.form, &branch.arms[..], branch.branches),
        (Form::Branch, &[4.0, 0.0][..], 1.0)
    );
    let features = ["total_cost", "varies_in_wave", "has_gradient"].map(|it| seen[0].feature(it));
    assert_eq!(features, [Some(4.0), Some(1.0), Some(0.0)]);
}

#[test]
fn a_form_that_is_not_on_offer_gets_a_warning() {
    let (report, text) = run(CALLS, &with_policy(|_| Form::HoistSamples));
    assert_eq!(warnings(&report), [codes::FORM_NOT_ON_OFFER; 4]);
    assert_eq!(text, run(CALLS, &Settings::default()).1);
}

#[test]
fn nothing_overrules_a_hint() {
    let hinted = CALLS.replace("if %small", "if %small [branch]");
    for settings in [with_policy(|_| Form::Flatten), with_file("s1.0 flatten")] {
        let (report, _) = run(&hinted, &settings);
        assert_eq!(outcomes(&report)[3], "s1.0 branch hint");
        assert_eq!(warnings(&report), [codes::FORM_NOT_ON_OFFER]);
    }
}

#[test]
fn a_stored_file_steers_each_copy_by_itself() {
    let mut settings = Settings::default();
    settings.decisions = Some(include_str!("decisions_file_1.txt").parse().unwrap());
    let (report, _) = run(CALLS, &settings);
    assert_eq!(
        outcomes(&report),
        ["s0.0 branch file", "s0.1 flatten cheapest", "s0.2 branch file", "s1.0 flatten file"]
    );
    assert_eq!(warnings(&report), []);
}

#[test]
fn a_stored_file_keeps_its_fingerprint_its_ids_and_its_forms() {
    let file: DecisionsFile = include_str!("decisions_file_1_all_forms.txt").parse().unwrap();
    assert!(file.fits(&CALLS.parse().unwrap()));
    assert!(!file.fits(&CALLS.replace("flt", "feq").parse().unwrap()));
    let entries = file.entries().map(|(id, form)| (id.site().number(), id.copy(), form));
    let expected = [
        (0, 0, Form::Branch),
        (0, 1, Form::Flatten),
        (0, 12, Form::Meld),
        (1, 0, Form::HoistShared),
        (10, 0, Form::HoistSamples),
        (0xde21_c04b, 0, Form::HoistDerivatives),
    ];
    assert_eq!(Vec::from_iter(entries), expected);
}

#[test]
fn a_file_replays_what_a_policy_did() {
    let alternate = with_policy(|it| [Form::Branch, Form::Flatten][it.id.copy() as usize % 2]);
    let (report, steered) = run(CALLS, &alternate);
    let module: Module = CALLS.parse().unwrap();
    let text = DecisionsFile::new(&module).with_decisions(&report.decisions).to_string();
    let file: DecisionsFile = text.parse().unwrap();
    assert!(file.fits(&module) && !file.fits(&CALLS.replace("flt", "feq").parse().unwrap()));

    let mut settings = Settings::default();
    assert_ne!(run(CALLS, &settings).1, steered);
    settings.decisions = Some(file);
    assert_eq!(run(CALLS, &settings).1, steered);
}

#[test]
fn a_stale_entry_gets_a_warning() {
    let (report, _) = run(CALLS, &with_file("s0.3 branch\nm0000002a.0 flatten\ns0.1 branch"));
    assert_eq!(warnings(&report), [codes::STALE_DECISION; 2]);
    assert_eq!(report.diagnostics[0].notes(), ["the entry is on line 2"]);
}

#[test]
fn a_second_convert_gives_new_ids() {
    let mut module: Module = CALLS.parse().unwrap();
    let pipeline: Pipeline = "inline, simplify, convert, convert".parse().unwrap();
    let report = pipeline.run(&mut module, &with_policy(|_| Form::Branch));
    let ids: Vec<_> = report.decisions.iter().map(|it| it.id.to_string()).collect();
    assert_eq!(ids, ["s0.0", "s0.1", "s0.2", "s1.0", "s0.3", "s0.4", "s0.5", "s1.1"]);
}

#[test]
fn a_budget_that_overrules_steering_says_so() {
    let mut settings = with_file("s0.1 branch\ns1.0 branch");
    let target = Target::from_name("ps_3_0").unwrap();
    settings.target = target.with_limit(pleach_ir::Budget::DynamicIfDepth, Some(1));
    let (report, _) = run(CALLS, &settings);
    assert_eq!(warnings(&report), [codes::FORM_NOT_ON_OFFER]);
    assert_eq!(report.decisions.iter().filter(|it| it.reason == Reason::Budget).count(), 1);
}

#[test]
fn a_malformed_file_is_refused_at_its_line() {
    for (text, line, problem) in [
        ("", 1, "expected `pleach-decisions 1`"),
        ("pleach-decisions 2", 1, "version 2"),
        ("pleach-decisions 1\n\ns0.0 flaten", 3, "`flaten` is none of branch, flatten"),
        ("pleach-decisions 1\n0 flatten", 2, "no id"),
        ("pleach-decisions 1\ns0.0", 2, "an id and a form"),
        ("pleach-decisions 1\nmodule xyz", 2, "FINGERPRINT"),
        ("pleach-decisions 1\r\ns0.0 meld\r\ns0.0 meld", 3, "listed twice"),
    ] {
        let error = text.parse::<DecisionsFile>().unwrap_err();
        let label = &error.labels()[0];
        assert_eq!(label.place, Some(pleach_ir::Place::source("", line, 0)), "{text}");
        assert!(label.message.contains(problem), "{text}: {}", label.message);
    }
}

#[test]
fn names_parse() {
    assert!(Form::ALL.iter().all(|form| form.name().parse() == Ok(*form)));
    assert!(Level::ALL.iter().all(|level| level.name().parse() == Ok(*level)));
    for id in ["s0.0", "s12.7", "m0000002a.1"] {
        assert_eq!(id.parse::<DecisionId>().unwrap().to_string(), id);
    }
    for id in ["", "s1", ".0", "é1.0", "s2147483648.0", "s1.-1"] {
        assert_eq!(id.parse::<DecisionId>().unwrap_err().code(), codes::UNKNOWN_NAME);
    }
}

/// A model whose arithmetic went wrong for one form.
struct Broken(Form);

impl CostModel for Broken {
    fn name(&self) -> &str {
        "broken"
    }

    fn price(&self, candidate: &Candidate<'_>, estimate: &Estimate) -> f32 {
        let price = CostTable::generic().price(candidate, estimate);
        if estimate.form == self.0 { f32::NAN } else { price }
    }
}

#[test]
fn a_price_of_nan_loses_and_gets_a_warning() {
    for (broken, winner) in [(Form::Branch, Form::Flatten), (Form::Flatten, Form::Branch)] {
        let mut settings = Settings::default();
        settings.cost_model = Arc::new(Broken(broken));
        let (report, _) = run(CALLS, &settings);
        assert!(report.decisions.iter().all(|decision| decision.form == winner));
        assert_eq!(report.diagnostics[0].code(), codes::BAD_PRICE);
    }
}

#[test]
fn a_model_can_be_tested_on_an_estimate_of_ones_own() {
    let module: Module = CALLS.parse().unwrap();
    let mut insts = module.nested_insts(module.bodies()[0]);
    let branch = insts.find(|&inst| module.selection(inst).is_some()).unwrap();
    let mut estimate = Estimate::new(Form::Branch);
    (estimate.unconditional, estimate.arms) = (1.0, vec![8.0, 4.0]);
    let candidate = Candidate::new(&module, branch, Level::Lane, &[0.5, 0.25]);
    assert_eq!(CostTable::generic().price(&candidate, &estimate), 6.0);
}
