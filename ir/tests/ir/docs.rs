//! The manual's examples parse, and its tables of ops and of limits are current.

use std::{env, fmt::Write, fs, path::PathBuf};

use pleach_ir::{Budget, Effects, Encoding, Op, Target};

use crate::parse;

fn page(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "..", "docs", name].iter().collect()
}

const INTRODUCTION: &str = "# Ops

Every op of [the IR](ir.md). An op means what the SPIR-V specification says of its opcode; `a`, `b` and `c` are its
arguments. A float, an integer or a bool is a scalar or a vector. Integers *match* if they differ at most in sign.
The cost class is the op's row in a cost table.

| Effect | Meaning |
|---|---|
| reads | Its result depends on state that can change while the shader runs. |
| writes | It changes memory, a stream, or whether the lane is alive. |
| quad | It takes a gradient, so the other lanes of its quad must be running it too. |
| convergent | What it does depends on which lanes run it. |
| partial | Its behaviour is undefined for some inputs, so it may not be speculated. |
| ends | It ends its region. |

This page is generated from `ir/src/op/table.rs` by `PLEACH_BLESS=1 cargo test -p pleach-ir`.

| Op | Meaning | Takes | Effects | Cost class | SPIR-V |
|---|---|---|---|---|---|
";

fn ops_page() -> String {
    for (name, _) in Effects::all().iter_names() {
        assert!(INTRODUCTION.contains(&format!("| {} |", name.to_lowercase())), "{name}");
    }
    let mut page = INTRODUCTION.to_owned();
    for &op in Op::ALL {
        let effects: Vec<_> =
            op.effects().iter_names().map(|(name, _)| name.to_lowercase()).collect();
        let spirv = match op.encoding() {
            Encoding::Core(opcode) => format!("`Op{:?}`", spirv::Op::from_u32(opcode).unwrap()),
            Encoding::Glsl(number) => {
                format!("GLSL `{:?}`", spirv::GlslStd450Op::from_u32(number).unwrap())
            }
            _ => String::new(),
        };
        let (meaning, takes, effects) = (op.description(), op.signature(), effects.join(", "));
        let class = op.cost_class();
        writeln!(page, "| `{op}` | {meaning} | {takes} | {effects} | {class:?} | {spirv} |")
            .unwrap();
    }
    page
}

#[test]
fn the_table_of_ops_is_current() {
    if env::var_os("PLEACH_BLESS").is_some_and(|value| value == "1") {
        fs::write(page("ops.md"), ops_page()).unwrap();
    }
    let written = fs::read_to_string(page("ops.md")).unwrap();
    assert!(written.lines().eq(ops_page().lines()), "run the tests with PLEACH_BLESS=1");
}

#[test]
fn the_examples_parse() {
    let text = fs::read_to_string(page("ir.md")).unwrap();
    let examples: Vec<_> =
        text.split("```").filter_map(|block| block.strip_prefix("pir")).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let printed = parse(example).to_string();
        assert_eq!(parse(&printed).to_string(), printed);
    }
}

#[test]
fn the_manual_has_the_limits() {
    let manual = fs::read_to_string(page("targets-and-budgets.md")).unwrap();
    let profiles: Vec<_> = Target::names()
        .filter_map(Target::from_name)
        .filter(|it| it.limit(Budget::Temporaries).is_some())
        .collect();
    for &budget in Budget::ALL {
        assert!(manual.contains(&format!("| `{budget}` | {} |", budget.meaning())), "{budget}");
        let cell = |profile: &Target| profile.limit(budget).map_or("-".into(), |it| it.to_string());
        let cells: Vec<_> = profiles.iter().map(cell).collect();
        let row = format!("| `{budget}` | {} |", cells.join(" | "));
        assert!(budget == Budget::Nesting || manual.contains(&row), "{row}");
    }
}
