//! Decisions files, `pleach export`, and what the library adds to a policy.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pleach::ir::{Budget, Module, Target};
use pleach::passes::{Decision, Form};
use serde_json::Value;

use crate::{SQRT, Sandbox, assert_has, gradient_in_branch};

/// A select with expensive work on the side that no seeded input picks.
fn expensive_select() -> String {
    let work: String = (0..60).map(|n| format!("%x{} = sin %x{n}\n", n + 1)).collect();
    let (head, _) = SQRT.split_once("%x = load").unwrap();
    format!(
        "{head}%x0 = load %in\n%c = fgt %x0, 9.0\n{work}%y = select %c, %x60, %x0\nstore %out, %y\n}}"
    )
}

#[test]
fn a_saved_file_replays_and_an_edited_one_overrides() {
    let sandbox = Sandbox::new();
    sandbox.text("explain a.pir --cost-model always-branch --save-decisions a.decisions");
    let branching = sandbox.text("compile a.pir --cost-model always-branch");
    assert_ne!(sandbox.text("compile a.pir"), branching);
    assert_eq!(sandbox.text("compile a.pir --decisions a.decisions --deny-warnings"), branching);

    let saved = String::from_utf8(sandbox.read("a.decisions")).unwrap();
    sandbox.write("b.decisions", saved.replace("s0.0 branch", "s0.0 flatten"));
    let overridden = "compile a.pir --cost-model always-branch --decisions b.decisions";
    assert_eq!(sandbox.text(overridden), sandbox.text("compile a.pir"));
}

#[test]
fn a_file_that_does_not_fit_gets_a_diagnostic() {
    let sandbox = Sandbox::new();
    sandbox.write("d", "pleach-decisions 1\ns0.0 meld\ns4.0 branch");
    let stderr = sandbox.stderr(0, "compile a.pir --decisions d");
    assert_has(&stderr, &["form-not-on-offer", "a.pir:8", "d:2", "stale-decision", "d:3"]);
    assert_has(&sandbox.stderr(2, "compile a.pir --decisions d --passes required"), &["`convert`"]);
    assert_has(
        &sandbox.stderr(2, "explain a.pir --decisions d --save-decisions d"),
        &["overwritten"],
    );

    sandbox.write("d", "pleach-decisions 1\nmodule 1");
    assert_has(&sandbox.stderr(1, "compile a.pir --decisions d"), &["another module"]);
    sandbox.write("d", "pleach-decisions 1\ns0.0 flat");
    assert_has(&sandbox.stderr(1, "compile a.pir --decisions d"), &["bad-decisions", "d:2"]);
}

#[test]
fn a_branch_that_a_pass_makes_has_counts_and_an_id() {
    let sandbox = Sandbox::new();
    sandbox.write("s.pir", expensive_select());
    let decision = |words: &str| {
        let text = sandbox.text(&format!("explain s.pir --json {words}"));
        serde_json::from_str::<Value>(&text).unwrap()["decisions"][0].clone()
    };
    sandbox.text("run s.pir --save-profile p");
    let (guessed, counted) = (decision(""), decision("--profile p"));
    assert_eq!((&guessed["odds"], &counted["odds"]), (&"even".into(), &"profile".into()));
    assert_eq!(counted["chances"], serde_json::json!([0.0, 1.0]));
    assert_eq!(guessed["id"], counted["id"]);

    sandbox.write("d", format!("pleach-decisions 1\n{} flatten", guessed["id"].as_str().unwrap()));
    assert_eq!(
        (&guessed["form"], &decision("--decisions d")["form"]),
        (&"branch".into(), &"flatten".into())
    );
}

#[test]
fn a_folder_is_exported_in_order_and_a_bad_shader_costs_only_its_rows() {
    let sandbox = Sandbox::new();
    sandbox.write("all/z.pir", SQRT);
    sandbox.write("all/deep/a,\"b\".pir", SQRT.replace("if %positive", "if %positive [branch]"));
    sandbox.write("all/notes.txt", "no shader");
    let lines = sandbox.text("export all");
    let rows: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["form"])), ["branch", "flatten"]);
    assert_eq!(rows[1]["features"]["total_cost"], 4.0);
    assert_eq!(rows[1]["offers"][0]["estimate"]["arms"], serde_json::json!([4.0, 0.0]));

    sandbox.write("all/broken.pir", "pir 1\nnonsense");
    assert_has(&sandbox.stderr(1, "export all -o t.csv"), &["broken.pir"]);
    let table = String::from_utf8(sandbox.read("t.csv")).unwrap();
    let [header, quoted, plain] = Vec::from_iter(table.lines())[..] else { panic!("{table}") };
    assert_has(quoted, &["a,\"\"b\"\".pir\","]);
    assert_eq!(header.split(',').count(), plain.split(',').count());
    let cell = |name| header.split(',').zip(plain.split(',')).find(|it| it.0 == name).unwrap().1;
    assert_eq!(
        ["id", "form", "branch_in_arms", "meld_price"].map(cell),
        ["s0.0", "flatten", "4.0", ""]
    );

    sandbox.write("none/notes.txt", "");
    assert_has(&sandbox.stderr(2, "export none"), &["holds no shader"]);
}

#[test]
fn a_policy_is_asked_once_although_a_warning_makes_the_passes_run_again() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let mut options = pleach::Options::default();
    options.format = Some(pleach::Format::Ir);
    options.settings.policy = Some(Arc::new(|_: &Module, proposal: &Decision| {
        CALLS.fetch_add(1, Ordering::Relaxed);
        proposal.form
    }));
    let compiled = pleach::compile(pleach::Source::new("a.pir", &gradient_in_branch()), &options);
    assert_eq!(compiled.unwrap().diagnostics().len(), 1);
    assert_eq!(CALLS.load(Ordering::Relaxed), 1);
}

/// A shader that fits `TIGHT` only if its `if` is flattened, which `always-branch` does not do at first.
const TWO_ARMS: &str = "float4 k;
    float4 main(float4 c : TEXCOORD) : COLOR {
        if (c.x > 0) c = frac(c * c + k) * c; else c = abs(c.wzyx * k) * c + c.y;
        return c;
    }";
const TIGHT: &str = "-T ps_3_0 --cost-model always-branch --limit instruction-slots=9";

#[test]
fn the_decisions_that_make_bytecode_fit_can_be_saved_and_replayed() {
    let sandbox = Sandbox::new();
    sandbox.write("a.hlsl", TWO_ARMS);
    sandbox.stderr(0, &format!("explain a.hlsl {TIGHT} --bytecode --save-decisions d"));
    assert_has(&String::from_utf8(sandbox.read("d")).unwrap(), &["s0.0 flatten"]);
    sandbox.stderr(0, &format!("compile a.hlsl {TIGHT} -o a.cso"));
    assert_eq!(sandbox.stderr(0, &format!("compile a.hlsl {TIGHT} --decisions d -o b.cso")), "");
    assert_eq!(sandbox.read("a.cso"), sandbox.read("b.cso"));
    assert_has(&sandbox.stderr(2, "explain a.hlsl --bytecode"), &["need a Direct3D profile"]);
}

#[test]
fn the_rows_of_bytecode_name_the_model_that_priced_it() {
    let sandbox = Sandbox::new();
    sandbox.write("a.hlsl", TWO_ARMS);
    let model_and_form = |words: &str| {
        sandbox.stderr(0, &format!("export a.hlsl {words} -o rows.jsonl"));
        let row = sandbox.json("rows.jsonl");
        ["cost_model", "form"].map(|key| row[key].as_str().unwrap().to_owned())
    };
    assert_eq!(model_and_form("-T ps_3_0")[0], "generic");
    assert_eq!(model_and_form("-T ps_3_0 --bytecode")[0], "generic-direct3d9");
    assert_eq!(model_and_form(TIGHT), ["always-branch", "branch"]);
    assert_eq!(model_and_form(&format!("{TIGHT} --bytecode")), ["always-flatten", "flatten"]);
    assert_has(&sandbox.stderr(2, "export a.hlsl --bytecode"), &["need a Direct3D profile"]);
}

#[test]
fn a_policy_that_agrees_with_the_model_does_not_keep_bytecode_from_fitting() {
    let target = Target::from_name("ps_3_0").unwrap();
    let mut options = pleach::Options::new(target.with_limit(Budget::InstructionSlots, Some(9)));
    options.format = Some(pleach::Format::Bytecode);
    options.direct3d9.firm_slot_limit = true;
    options.settings.cost_model = pleach::passes::cost_model("always-branch").unwrap();
    options.settings.policy = Some(Arc::new(|_: &Module, proposal: &Decision| proposal.form));
    let compiled = pleach::compile(pleach::Source::new("a.hlsl", TWO_ARMS), &options).unwrap();
    assert_eq!(compiled.decisions()[0].form, Form::Flatten);
}

#[test]
fn unrolled_and_inlined_copies_are_steered_one_by_one_and_keep_their_ids() {
    let sandbox = Sandbox::new();
    let text = "float root(float x) { if (x > 0.5) x = sqrt(x); return x; }
        float4 main(float4 v : TEXCOORD) : SV_Target {
            float y = root(v.w);
            [unroll] for (int i = 0; i < 3; i++) y = root(y * v[i]);
            return y;
        }";
    sandbox.write("a.hlsl", text);
    let rows = |words: &str| {
        let lines = sandbox.text(&format!("export a.hlsl -T ps_5_0 --deny-warnings {words}"));
        let rows = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        Vec::from_iter(
            rows.map(|row| (row["id"].as_str().unwrap().to_owned(), row["form"] == "branch")),
        )
    };
    let unsteered = rows("");
    assert_eq!(unsteered.len(), 4);
    for (id, _) in &unsteered {
        sandbox.write("d", format!("pleach-decisions 1\n{id} branch"));
        let expected = unsteered.iter().map(|(other, _)| (other.clone(), other == id));
        assert_eq!(rows("--decisions d"), Vec::from_iter(expected));
    }
}

#[test]
fn the_manual_has_every_feature() {
    let page = std::fs::read_to_string(crate::repository().join("docs/steering.md")).unwrap();
    for name in Decision::feature_names() {
        assert_has(&page, &[&format!("`{name}`")]);
    }
}

#[test]
fn the_guesses_and_the_limits_of_the_egraph_have_flags() {
    let sandbox = Sandbox::new();
    let twins = "%minus = fneg %x\n%other = sqrt %minus\nyield %other";
    sandbox.write("t.pir", SQRT.replace("yield %x", twins).replace("fgt %x, 0.0", "feq %x, 0.5"));
    let explain = |words: &str| sandbox.text(&format!("explain t.pir {words}"));
    assert_has(&explain("--egraphs graphs"), &["e-graph", "1 × factor", "saturated"]);
    assert!(sandbox.read("graphs/s0.0.dot").starts_with(b"digraph"));
    assert_has(&explain("--egraph-limit nodes=1 --json"), &["\"limits\": [\n          \"nodes\""]);
    assert_has(&explain("--equality-odds 1"), &["then: 100%, else: 0%"]);
    for wrong in
        ["--equality-odds NaN", "--early-exit-odds 2", "--assumed-trips inf", "--egraph-limit x=1"]
    {
        sandbox.stderr(2, &format!("explain t.pir {wrong}"));
    }
}
