//! The quick mode of the property tests, and tests of the net itself.

use std::collections::BTreeSet;

use pleach_ir::{Diagnostic, Inst, Module, Op, Position, verify};
use pleach_passes::{Context, Pass, Pipeline};
use pleach_testing::{Check, Dialect, Failure, RoundTrip, Subject, Tally, generate};

/// Gives each check programs of its own, from `first_seed` on.
fn run(checks: &[Check], first_seed: u64, programs: usize) -> Result<Tally, Box<Failure>> {
    let mut subjects = (first_seed..).map(Subject::new);
    let mut tally = Tally::default();
    for check in checks {
        for subject in subjects.by_ref().filter(|subject| subject.suits(check)).take(programs) {
            tally += subject.check(check)?;
        }
    }
    Ok(tally)
}

#[track_caller]
fn assert_holds(checks: &[Check], first_seed: u64, programs: usize) {
    let tally = run(checks, first_seed, programs).unwrap_or_else(|failure| panic!("\n{failure}"));
    assert!(
        tally.compared > 5 * (tally.undefined + tally.refused),
        "too little was compared: {tally:?}"
    );
}

#[test]
fn each_pass_alone_keeps_results() {
    assert_holds(&Check::each_pass(), 1_000_000, 8);
}

#[test]
fn the_pipeline_keeps_results_under_each_cost_model() {
    assert_holds(&Check::each_cost_model(), 2_000_000, 20);
}

#[test]
fn melding_keeps_results() {
    let check = Check { cost_model: "always-meld", ..Check::new(Pipeline::standard()) };
    let checks = [Check { direct3d: true, ..check.clone() }, check];
    let tally = run(&checks, 5_000_000, 100).unwrap_or_else(|failure| panic!("\n{failure}"));
    assert!(tally.melded > 50, "too little was melded: {tally:?}");
}

/// The file tests of the passes that reshape branches also run, so that a blessed output is right.
#[test]
fn the_cases_of_reshaped_branches_keep_their_results() {
    let cases = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../passes/tests/cases");
    for folder in ["meld", "join_branches", "select_to_branch"] {
        for entry in std::fs::read_dir(cases.join(folder)).unwrap() {
            let path = entry.unwrap().path();
            let text = std::fs::read_to_string(&path).unwrap();
            let module: Module = text.split(";! output").next().unwrap().parse().unwrap();
            let mut tally = Tally::default();
            for (seed, cost_model) in [(2, "generic"), (4, "always-meld")] {
                let passes = "join-branches, select-to-branch, convert".parse().unwrap();
                let check = Check { cost_model, ..Check::new(passes) };
                let checked = Subject::with_module(seed, module.clone()).check(&check);
                tally += checked.unwrap_or_else(|failure| panic!("{}\n{failure}", path.display()));
            }
            assert!(tally.compared > 0, "{} has undefined behaviour", path.display());
        }
    }
}

#[test]
fn the_text_round_trip_keeps_results() {
    assert_holds(&Check::round_trips(RoundTrip::Text), 3_000_000, 25);
}

#[test]
fn the_spirv_round_trip_keeps_results() {
    assert_holds(&Check::round_trips(RoundTrip::Spirv), 4_000_000, 40);
}

#[test]
fn programs_verify_and_use_what_the_passes_must_handle() {
    let mut used = BTreeSet::new();
    for seed in 0..200 {
        let module = generate(seed, Dialect::Full);
        verify(&module).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let insts = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
        used.extend(insts.map(|inst| module.op(inst)));
    }
    use Op::*;
    let wanted = [
        Switch,
        Loop,
        Block,
        Call,
        Discard,
        Demote,
        Sample,
        Fetch,
        SDiv,
        AtomicAdd,
        ControlBarrier,
        EmitVertex,
        SubgroupFirst,
    ];
    assert_eq!(Vec::from_iter(wanted.iter().filter(|op| !used.contains(op))), [] as [&Op; 0]);
    assert_eq!(generate(7, Dialect::Full).to_string(), generate(7, Dialect::Full).to_string());
}

/// A pass that does something wrong to each instruction with one op.
struct Fault(Op, fn(&mut Module, Inst));

impl Pass for Fault {
    fn name(&self) -> &str {
        "fault"
    }

    fn run(&self, module: &mut Module, _: &mut Context<'_>) -> Result<(), Diagnostic> {
        let insts = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
        let victims: Vec<Inst> = insts.filter(|&inst| module.op(inst) == self.0).collect();
        victims.into_iter().for_each(|inst| self.1(module, inst));
        Ok(())
    }
}

#[track_caller]
fn assert_caught(fault: Fault, symptom: &str) {
    let check = Check::new(Pipeline::new().with(fault));
    let failure = run(&[check], 0, 200).expect_err("the fault went unnoticed");
    assert_eq!(failure.culprit, "fault");
    assert!(failure.problem.contains(symptom), "{failure}");
    assert!(failure.program.inst_count() <= 40, "it is not small:\n{failure}");
    assert!(failure.to_string().parse::<Module>().is_ok(), "it is no `.pir` file:\n{failure}");
}

#[test]
fn swapped_select_arms_are_caught_and_shrunk() {
    assert_caught(Fault(Op::Select, |module, inst| module.args_mut(inst).swap(1, 2)), "expected");
}

#[test]
fn a_speculated_division_is_caught_though_the_numbers_agree() {
    let speculate = |module: &mut Module, inst| {
        let region = module.parent(inst);
        let is_free = module.args(inst).iter().all(|&arg| module.def_region(arg) != Some(region));
        if let (Some(construct), true) = (module.owner(region), is_free) {
            module.move_to(inst, Position::Before(construct));
        }
    };
    assert_caught(Fault(Op::UDiv, speculate), "new undefined behaviour");
}

#[test]
fn a_demotion_that_ends_the_lane_is_caught() {
    let end_lane = |module: &mut Module, inst| {
        while let Some(next) = module.next(inst) {
            module.remove(next);
        }
        module.rewrite(inst, Op::Discard, &[], pleach_ir::Immediate::None);
    };
    assert_caught(Fault(Op::Demote, end_lane), "undefined");
}
