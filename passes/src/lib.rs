//! Analyses, optimisations and if-conversion for the Pleach shader compiler.
//!
//! A [`Pipeline`] runs [`Pass`]es over a module, under [`Settings`] that name the target and the
//! [`CostModel`]. Its [`Report`] holds the diagnostics, and a [`Decision`] for each `if`.

mod backward;
mod budgets;
pub mod codes;
mod combine;
mod convert;
mod cost;
mod dead_code;
mod decision;
mod edit;
mod exits;
mod helpers;
mod inline;
mod lanes;
mod locals;
mod loops;
mod lower;
mod memory;
mod pass;
mod peephole;
mod pipeline;
mod rules;
mod settings;
mod simplify;
mod sink;
#[cfg(test)]
mod testing;
mod tidy;
mod uniformity;
mod unroll;

pub use budgets::Usage;
pub use cost::{Candidate, CostModel, CostTable, Estimate, Work, cost_model, cost_model_names};
pub use decision::{Decision, Form, Merge, Odds, Offer, Reason};
pub use pass::{Context, Pass, Report};
pub use pipeline::{Observer, Pipeline};
pub use rules::{Rule, RuleError, RuleErrorKind};
pub use settings::Settings;
pub use uniformity::{Level, Uniformity};
