use std::collections::BTreeSet;

use super::{Node, Rule, RuleErrorKind};

#[test]
fn every_standard_rule_holds_on_edge_values() {
    let faults: Vec<_> = Rule::standard().iter().filter_map(|rule| rule.check().err()).collect();
    assert_eq!(faults, []);
}

#[test]
fn names_are_distinct() {
    let mut names = BTreeSet::new();
    for rule in Rule::standard() {
        assert!(names.insert(rule.name()), "two rules are named `{}`", rule.name());
    }
}

#[test]
fn no_standard_rule_adds_an_instruction() {
    for rule in Rule::standard() {
        let mut folds = Vec::new();
        for node in rule.right().nodes() {
            folds.push(match node {
                Node::Variable(_) => false,
                Node::Constant(_) | Node::Literal(_) => true,
                Node::Op(_, args) => args.iter().all(|&arg| folds[arg]),
            });
        }
        let nodes = rule.right().nodes().iter().zip(folds);
        let ops = nodes.filter(|(node, folds)| matches!(node, Node::Op(..)) && !folds);
        assert!(ops.count() <= 1, "`{}` has too large a right side", rule.name());
    }
}

#[test]
fn the_check_refuses_faults_that_compilers_have_shipped() {
    for (left, right) in [
        ("(lnot (flt ?a ?b))", "(fge ?a ?b)"),
        ("(select (flt ?a ?b) ?a ?b)", "(fmin ?a ?b)"),
        ("(select (flt ?b ?a) ?b ?a)", "(fmin ?a ?b)"),
        ("(select (flt ?a ?b) ?a ?b)", "(nmin ?a ?b)"),
        ("(nmin ?a ?b)", "(fmin ?a ?b)"),
        ("(select ?c ?a 0.0)", "(fmul ?a (select ?c 1.0 0.0))"),
        ("(fadd ?a 0.0)", "?a"),
        ("(fmul ?a 0.0)", "0.0"),
        ("(fsub ?a ?a)", "0.0"),
        ("(fneg (fsub ?a ?b))", "(fsub ?b ?a)"),
        ("(fadd (fadd ?a ?b) ?c)", "(fadd ?a (fadd ?b ?c))"),
        ("(sdiv ?a 2)", "(sshr ?a 1)"),
        ("(slt (isub ?a ?b) 0)", "(slt ?a ?b)"),
        ("(ineg ?a)", "(sdiv ?a -1)"),
        ("(ult ?a 100)", "(ule ?a 100)"),
        ("(and ?a 255)", "?a"),
        ("(smin (smax ?a ?b) ?c)", "(sclamp ?a ?b ?c)"),
    ] {
        let verdict = Rule::new("fault", left, right).unwrap().check();
        let kind = verdict.map_err(|error| error.kind());
        assert_eq!(kind, Err(RuleErrorKind::Counterexample), "{left} => {right}");
    }
}

#[test]
fn fast_math_forgives_edges_but_not_wrong_algebra() {
    let check = |left, right| Rule::new("r", left, right).unwrap().only_under_fast_math().check();
    assert_eq!(check("(fadd ?a 0.0)", "?a"), Ok(()));
    assert!(check("(fsub ?a ?b)", "(fsub ?b ?a)").is_err());
}

#[test]
fn a_rule_that_fits_no_type_is_refused() {
    for (left, right) in [("(fadd ?a (iadd ?a 1))", "?a"), ("(flt ?a ?b)", "?a")] {
        let error = Rule::new("r", left, right).unwrap().check().unwrap_err();
        assert_eq!(error.kind(), RuleErrorKind::NeverApplies);
    }
}

#[test]
fn malformed_rules_say_what_is_wrong() {
    let deep = "(fneg ".repeat(100);
    for (left, right, message) in [
        ("(fadd ?a", "?a", "`(fadd` is never closed"),
        (")", "?a", "`)` closes nothing"),
        ("(fneg ?a) ?b", "?a", "`?b` comes after the end"),
        ("(plus ?a ?b)", "?a", "there is no op `plus`"),
        ("(ddx ?a)", "?a", "`ddx` is not a pure op"),
        ("(fadd ?a)", "?a", "`fadd` takes 2 argument(s), not 1"),
        ("(fneg a)", "a", "`a` is no `?value`"),
        ("(fneg ?a)", "?b", "`?b` is not on the left side"),
        ("?a", "?a", "the left side must be an op"),
        ("(fneg ?a)", "", "the pattern is empty"),
        (&deep, "?a", "at most 64 parts"),
    ] {
        let error = Rule::new("r", left, right).unwrap_err();
        assert_eq!(error.kind(), RuleErrorKind::Syntax);
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn each_rule_is_found_under_the_op_at_its_root() {
    for &op in pleach_ir::Op::ALL {
        let rooted_here = Rule::standard().iter().filter(|rule| rule.root_op() == op);
        assert!(rooted_here.eq(Rule::rooted_at(op)), "{op}");
    }
}
