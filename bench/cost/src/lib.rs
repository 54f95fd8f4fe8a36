//! What a shader costs to execute under each cost model, and the least that any choices reach.
//!
//! The cost is modelled: the interpreter counts what a wave issues, and one table prices it.

mod record;
mod search;
mod variants;
mod workload;
mod yardstick;

use std::collections::BTreeSet;

use pleach_ir::Module;
use pleach_passes::{Settings, cost_model, cost_model_names};

pub use record::{Best, Choice, Cost, Failure, Measurement};
use variants::{Variant, Variants};
use workload::Workload;
pub use yardstick::cost_of_run;

/// How much work to spend on one shader.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The most seeds to measure on, for each kind of input. As many others train the profile.
    pub seeds: u32,
    /// The most free choices whose combinations are all tried. With 0 there is no search.
    pub choices: usize,
}

/// One way to compile a shader, and what came of it.
struct Trial {
    model: &'static str,
    merge: bool,
    /// Whether it had a profile.
    profile: bool,
    variant: Variant,
}

impl Trial {
    fn is_default_model(&self) -> bool {
        self.merge && cost_model_names().next() == Some(self.model)
    }
}

/// Measures the first entry point of a module that no pass has touched.
pub fn measure(module: &Module, effort: Effort) -> Result<Measurement, Failure> {
    let workloads = Workload::all(module, effort.seeds)?;
    let mut variants = Variants::new(module)?;
    let unprofiled = try_models(&mut variants, None)?;
    let profiled: Vec<Vec<Trial>> = (workloads.iter())
        .map(|workload| try_models(&mut variants, Some(workload)))
        .collect::<Result<_, _>>()?;

    let all = unprofiled.iter().chain(profiled.iter().flatten());
    let mut sites: BTreeSet<_> = all.flat_map(|trial| trial.variant.free_sites()).collect();
    let combinations = search::combinations(&mut variants, &mut sites, effort.choices)?;

    let mut result = Measurement { choices: sites.len(), costs: Vec::new(), best: Vec::new() };
    for (workload, profiled) in workloads.iter().zip(&profiled) {
        let trials = || unprofiled.iter().chain(profiled);
        for trial in trials() {
            result.costs.push(Cost {
                inputs: workload.name,
                seeds: workload.seed_count(),
                model: trial.model,
                merge: trial.merge,
                profile: trial.profile,
                cost: variants.cost(&trial.variant, workload)?,
            });
        }
        let Some(combinations) = &combinations else { continue };
        // A model can beat every combination, since it decides each copy of a site by itself.
        let rivals = trials().map(|trial| &trial.variant).chain(combinations);
        let (cost, best) = search::cheapest(&mut variants, rivals, workload)?;
        let choices = (trials().filter(|trial| trial.is_default_model()))
            .flat_map(|trial| record::choices(&trial.variant, trial.profile, best, workload));
        result.best.push(Best { inputs: workload.name, cost, choices: choices.collect() });
    }
    Ok(result)
}

/// Compiles under every model, with merging and without. The default model comes first.
fn try_models(variants: &mut Variants, training: Option<&Workload>) -> Result<Vec<Trial>, Failure> {
    let mut settings = Settings::default();
    settings.profile = training.map(|workload| workload.trained.clone());
    let mut trials = Vec::new();
    for model in cost_model_names() {
        settings.cost_model = cost_model(model).expect("a listed model exists");
        for merge in [true, false] {
            settings.merge_arms = merge;
            let variant = variants.compile(&settings)?;
            trials.push(Trial { model, merge, profile: training.is_some(), variant });
        }
    }
    Ok(trials)
}
