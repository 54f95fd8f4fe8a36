use pleach_ir::{Module, Op};
use pleach_passes::{
    Decision, EGraphLimit, Form, Merge, Odds, Pipeline, Reason, Rule, Settings, cost_model,
};

fn decide(body: &str, settings: &Settings) -> (Decision, String) {
    let mut module: Module =
        format!("pir 1\nfunc @f(%c: bool, %x0: f32, %k: f32) -> f32 {{\n{body}\nreturn %r\n}}")
            .parse()
            .unwrap();
    let mut report =
        "convert".parse::<Pipeline>().unwrap().run(&mut module, settings).into_result().unwrap();
    pleach_ir::verify(&module).unwrap();
    (report.decisions.pop().unwrap(), module.to_string())
}

/// An `if` whose first arm is this many multiplications.
fn products(count: usize) -> String {
    let arm: String =
        (0..count).map(|index| format!("%x{} = fmul %x{index}, %k\n", index + 1)).collect();
    format!("%r = if %c {{\n{arm}yield %x{count}\n}} else {{ yield %x0 }}")
}

fn under(model: &str) -> Settings {
    let mut settings = Settings::default();
    settings.cost_model = cost_model(model).unwrap();
    settings
}

#[test]
fn baselines_turn_at_their_limits() {
    for (model, count, form) in [
        ("fxc", 48, Form::Flatten),
        ("fxc", 49, Form::Branch),
        ("nir", 8, Form::Flatten),
        ("nir", 9, Form::Branch),
        ("always-branch", 1, Form::Branch),
        ("always-flatten", 500, Form::Flatten),
    ] {
        let (decision, _) = decide(&products(count), &under(model));
        assert_eq!(
            (decision.form, decision.reason),
            (form, Reason::Preferred),
            "{model} on {count}"
        );
    }
}

#[test]
fn prices_follow_the_table() {
    let table = "version = 1\nwave_width = 32\ncoherent_lanes = 16\ndivergent_branch = 3\nregister_pressure = 0.5";
    let mut settings = Settings::default();
    settings.cost_model = std::sync::Arc::new(table.parse::<pleach_passes::CostTable>().unwrap());
    let (decision, _) = decide(&products(20), &settings);
    assert_eq!((decision.odds, &decision.chances[..]), (Odds::Even, &[0.75, 0.75][..]));
    assert_eq!(decision.price(Form::Branch), Some(3.0 + 0.75 * 20.0));
    assert_eq!(decision.price(Form::Flatten), Some(20.0 + 1.0 + 0.5));
    assert_eq!((decision.form, decision.reason), (Form::Branch, Reason::Cheapest));
}

#[test]
fn a_decision_lists_what_was_merged() {
    let body = "%r = if %c {\n%a = sin %x0\n%b = sqrt %a\nyield %b\n} else {\n%d = sin %k\n%e = sqrt %d\nyield %e\n}";
    let (decision, _) = decide(body, &Settings::default());
    let merged: Vec<_> =
        decision.merged.iter().map(|&Merge { op, saved, .. }| (op, saved)).collect();
    assert_eq!(merged, [(Op::Sqrt, 1), (Op::Sin, 1)]);
}

#[test]
fn a_rule_of_ones_own_lets_unlike_arms_merge() {
    let body = "%r = if %c {\n%a = fadd %x0, %x0\n%b = fadd %a, %a\nyield %b\n} else {\n%d = fmul %x0, %k\nyield %d\n}";
    let mut settings = Settings::default();
    assert!(decide(body, &settings).1.contains("fadd"));
    settings
        .rules
        .push(Rule::new("quadruple", "(fadd (fadd ?a ?a) (fadd ?a ?a))", "(fmul ?a 4.0)").unwrap());
    let (_, output) = decide(body, &settings);
    assert!(!output.contains("fadd") && output.matches("fmul").count() == 1, "{output}");
}

const UNLIKE_ARMS: &str = "%r = if %c {
    %a = fadd %x0, %k
    %b = fneg %a
    %d = select %c, %b, %k
    yield %d
} else { yield %x0 }";

#[test]
fn a_rule_that_never_matches_changes_nothing() {
    let mut settings = Settings::default();
    let before = decide(UNLIKE_ARMS, &settings);
    settings.rules.push(Rule::new("never", "(fadd ?a 12345.0)", "(fsub ?a -12345.0)").unwrap());
    assert_eq!(decide(UNLIKE_ARMS, &settings), before);
}

#[test]
fn a_decision_shows_its_e_graph() {
    let body = "%r = if %c {\n%a = sin %x0\n%b = sqrt %a\nyield %b\n} else {\n%d = sin %k\n%e = sqrt %d\nyield %e\n}";
    let mut settings = Settings::default();
    settings.egraph.keep_dot = true;
    let report = decide(body, &settings).0.egraph.unwrap();
    assert!(report.fired.contains(&("factor".to_owned(), 2)), "{report:?}");
    assert_eq!(report.limits, []);
    let dot = report.dot.unwrap();
    assert!(
        ["digraph", "sqrt", "%x0", "arm 0 is taken"].iter().all(|it| dot.contains(it)),
        "{dot}"
    );

    settings.egraph.max_nodes = 4;
    assert_eq!(decide(body, &settings).0.egraph.unwrap().limits, [EGraphLimit::Nodes]);
}

#[test]
fn simplify_applies_ones_own_rules_on_request_and_still_ends() {
    let simplified = |on_request: bool| {
        let text = "pir 1\nfunc @f(%a: i32, %b: i32) -> i32 {\n%r = imul %a, 3\n%s = and %r, %b\nreturn %s\n}";
        let (mut module, mut settings): (Module, _) = (text.parse().unwrap(), Settings::default());
        settings.simplify_with_rules = on_request;
        settings.rules = vec![
            Rule::new("triple", "(imul ?a 3)", "(iadd (shl ?a 1) ?a)").unwrap(),
            Rule::new("endless", "(and ?a ?b)", "(and ?b ?a)").unwrap(),
        ];
        let _ = "simplify".parse::<Pipeline>().unwrap().run(&mut module, &settings);
        pleach_ir::verify(&module).unwrap();
        [Op::IMul, Op::Shl, Op::And].map(|op| module.op_count(op))
    };
    assert_eq!((simplified(false), simplified(true)), ([1, 0, 1], [0, 1, 1]));
}

#[test]
fn the_guesses_are_settings() {
    let body = "%equal = feq %x0, %k\n%r = if %equal { yield %k } else { yield 1.0 }";
    let mut settings = Settings::default();
    settings.heuristics.equality = 0.0;
    assert_eq!(decide(body, &settings).0.chances, [0.0, 1.0]);
}

#[test]
fn a_test_of_bits_has_even_odds() {
    let body = "%bits: u32 = bitcast %x0\n%low = and %bits, 1u\n%is_even = ieq %low, 0u
        %r = if %is_even { yield %k } else { yield 1.0 }";
    assert_eq!(decide(body, &Settings::default()).0.odds, Odds::Even);
}

/// A wave is two groups of lanes. Given that one of them is in the outer arm, with a chance of
/// 1 - (1/2)², one is in the inner arm with a chance of (1 - (3/4)²) / (1 - (1/2)²).
#[test]
fn an_inner_arm_is_run_by_fewer_of_the_waves_that_reach_it() {
    let text = "pir 1\nfunc @f(%a: bool, %b: bool, %x: f32) -> f32 {
        %r = if %a {
            %inner = if %b { yield %x } else { yield 1.0 }
            yield %inner
        } else { yield 2.0 }
        return %r\n}";
    let mut module: Module = text.parse().unwrap();
    let report = "convert".parse::<Pipeline>().unwrap().run(&mut module, &Settings::default());
    let chances: Vec<&[f32]> = report.decisions.iter().map(|it| &it.chances[..]).collect();
    assert_eq!(chances, [[7.0 / 12.0; 2], [0.75; 2]]);
}

#[test]
fn a_select_between_constants_is_priced_by_the_components_that_differ() {
    let price = |other: &str| {
        let body = format!(
            "%v = if %c {{ yield f32x4(1.0, 0.0, 0.0, 1.0) }} else {{ yield f32x4({other}) }}
            %r = extract %v, 0"
        );
        decide(&body, &Settings::default()).0.price(Form::Flatten)
    };
    assert_eq!([price("0.0, 0.0, 0.0, 1.0"), price("0.5")], [Some(1.125), Some(4.5)]);
}
