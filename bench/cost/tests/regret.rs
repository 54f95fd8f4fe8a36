//! Shaders whose costs can be worked out by hand from the `generic` table.

use pleach_bench_cost::{Effort, Failure, Measurement, measure};

const EFFORT: Effort = Effort { seeds: 4, choices: 2 };

/// Seeded floats lie from 0 to 1, so every lane takes the first `if` and none the second. It is
/// best to flatten the first and to keep the second, which the default model takes to be cheap.
const TWO_IFS: &str = "
    %small = flt %x, 2.0
    %y = if %small {
      %root = sqrt %x
      yield %root
    } else {
      yield %x
    }
    %large = fgt %x, 3.0
    %z = if %large {
      %a = sin %y
      %b = cos %a
      %c = exp2 %b
      yield %c
    } else {
      yield %y
    }
    store %out, %z";

// The parts of its cost.
const ALWAYS: f64 = 0.5 + 1.0 + 1.0 + 0.5;
const TRANSCENDENTAL: f64 = 4.0;
const SELECT: f64 = 1.0;
const BRANCH: f64 = 6.0;

fn measured(body: &str, effort: Effort) -> Result<Measurement, Failure> {
    let text = format!(
        "pir 1
        %in: ptr<Input, f32> = variable [Location 0]
        %out: ptr<Output, f32> = variable [Location 0]
        entry Fragment @main [OriginUpperLeft]
        func @main() {{
          %x = load %in
          {body}
        }}"
    );
    measure(&text.parse().unwrap(), effort)
}

fn cost(result: &Measurement, model: &str, profile: bool) -> f64 {
    let mut costs = result.costs.iter().filter(|cost| cost.inputs == "noisy" && cost.merge);
    costs.find(|cost| cost.model == model && cost.profile == profile).unwrap().cost
}

#[test]
fn the_best_mixes_both_forms_and_a_profile_finds_it() {
    let result = measured(TWO_IFS, EFFORT).unwrap();
    let best = ALWAYS + TRANSCENDENTAL + SELECT + BRANCH;
    assert_eq!(result.choices, 2);
    assert_eq!(result.best.iter().map(|best| best.cost).collect::<Vec<_>>(), [best, best]);
    assert_eq!(cost(&result, "always-branch", false), ALWAYS + TRANSCENDENTAL + 2.0 * BRANCH);
    assert_eq!(
        cost(&result, "always-flatten", false),
        ALWAYS + 4.0 * TRANSCENDENTAL + 2.0 * SELECT
    );
    assert_eq!(cost(&result, "generic", true), best);

    let choices = result.best[0].choices.iter().filter(|choice| !choice.profile);
    let seen: Vec<_> = choices.map(|it| (it.best_form.as_deref(), &it.observed[..])).collect();
    assert_eq!(seen, [(Some("flatten"), &[1.0, 0.0][..]), (Some("branch"), &[0.0, 1.0][..])]);
}

#[test]
fn too_many_choices_are_not_searched() {
    let result = measured(TWO_IFS, Effort { choices: 1, ..EFFORT }).unwrap();
    assert_eq!((result.choices, result.best.len()), (2, 0));
}

#[test]
fn a_shader_that_never_runs_cleanly_is_skipped() {
    let result = measured("unreachable", EFFORT);
    assert_eq!(result, Err(Failure::Skipped("unreachable code is reached".to_owned())));
}
