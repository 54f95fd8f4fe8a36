use pleach_ir::{Op, Place};
use pleach_passes::{CostModel, CostTable, Level, Work, cost_model, cost_model_names};

#[test]
fn version_1_is_read_whole() {
    let table: CostTable = include_str!("cost_table_1.toml").parse().unwrap();
    assert_eq!((table.name(), table.register_cost()), ("stored", 0.25));
    assert_eq!([Level::Subgroup, Level::Quad].map(|level| table.branch_cost(level)), [2.0, 5.5]);
    assert_eq!(
        [Level::Draw, Level::Lane].map(|level| table.wave_chance(0.5, level)),
        [0.5, 0.9375]
    );
    let ops = [Op::FAdd, Op::Sqrt, Op::Sin, Op::Sample, Op::Shuffle];
    assert_eq!(ops.map(|op| table.op_cost(Work::new(op, 4))), [4.0, 28.0, 2.0, 14.0, 0.0]);
}

#[test]
fn every_listed_model_exists_under_its_name() {
    for name in cost_model_names() {
        assert_eq!(cost_model(name).unwrap().name(), name);
    }
    assert!(cost_model("fastest").is_none());
}

#[test]
fn a_bad_table_is_refused_at_its_line() {
    for (text, line, problem) in [
        ("name = 'x'", 1, "version = 1"),
        ("version = 2", 1, "only version 1"),
        ("version = 1\nwave_widht = 8", 2, "no key `wave_widht`"),
        ("version = 1\nwave_width = 0", 2, "from 1"),
        ("version = 1\n[classes]\nalu = nan", 3, "expected a number"),
        ("version = 1\n[classes]\nalu = -1", 3, "expected a number"),
        ("version = 1\n[ops]\n\nsine = 1", 4, "no op `sine`"),
        ("version = 1\nops = 3", 2, "expected a table"),
        ("version = 1\n[ops", 2, "cannot read"),
    ] {
        let error = text.parse::<CostTable>().unwrap_err();
        assert!(error.message().contains(problem), "{text}: {error}");
        let place = &error.labels()[0].place;
        assert!(
            matches!(place, Some(Place::Source { line: found, .. }) if *found == line),
            "{text}: {error}"
        );
    }
}
