//! The one measure that the code of every model is held against: the `generic` table.

use pleach_interp::Outcome;
use pleach_ir::{Inst, Module, Target};
use pleach_passes::{CostModel, CostTable, Uniformity, Work};

/// The sum of the prices of all that the waves of these runs issued, over the number of waves.
pub(crate) fn cost_per_wave<E>(
    module: &Module,
    runs: impl Iterator<Item = Result<Outcome, E>>,
) -> Result<f64, E> {
    let (table, uniformity) = (CostTable::generic(), Uniformity::analyse(module, &Target::spirv()));
    let (mut total, mut waves) = (0.0, 0);
    for outcome in runs {
        let outcome = outcome?;
        total += total_price(module, &outcome, &table, &uniformity);
        waves += outcome.waves();
    }
    Ok(total / waves.max(1) as f64)
}

/// The sum of a table's prices of all that the waves of one run issued, over the number of waves.
pub fn cost_of_run(module: &Module, outcome: &Outcome, table: &CostTable) -> f64 {
    let uniformity = Uniformity::analyse(module, &Target::spirv());
    total_price(module, outcome, table, &uniformity) / outcome.waves().max(1) as f64
}

fn total_price(
    module: &Module,
    outcome: &Outcome,
    table: &CostTable,
    uniformity: &Uniformity,
) -> f64 {
    let issued = outcome.issues();
    issued
        .map(|(inst, count)| f64::from(price(module, inst, table, uniformity)) * count as f64)
        .sum()
}

fn price(module: &Module, inst: Inst, table: &CostTable, uniformity: &Uniformity) -> f32 {
    let work = table.op_cost(Work::of(module, inst));
    if module.selection(inst).is_none() {
        return work;
    }
    // A wave tests the cases of a switch in turn; if its lanes agree, it stops half way on average.
    let level = uniformity.of(module.args(inst)[0]);
    let tests = (module.regions(inst).len() - 1) as f32;
    let branches = if level.holds_across_wave() { (tests + 1.0) / 2.0 } else { tests };
    work + branches * table.branch_cost(level)
}
