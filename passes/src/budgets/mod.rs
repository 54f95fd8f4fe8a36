//! The budgets of a target: measuring them, fitting a shader into them, and saying why it does not.

mod bound_loops;
mod chains;
mod check;
mod choose;
mod count_loops;
mod counters;
mod dependent_reads;
mod fit;
mod force;
mod measure;
mod predicate;
mod ranges;
mod slots;
#[cfg(test)]
mod tests;
mod vector_counters;

use pleach_ir::{Budget, Place};

pub(crate) use bound_loops::bound_loops;
pub(crate) use chains::fit_chains;
pub(crate) use check::check;
pub(crate) use count_loops::count_loops;
pub(crate) use fit::{fit_branches, fit_loops};

/// How much of one budget a shader uses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "limit", alias = "resource usage")]
pub struct Usage {
    /// The budget. [`Budget::is_estimate`] says whether `used` is exact.
    pub budget: Budget,
    /// How much the shader uses.
    pub used: u32,
    /// How much the target allows.
    pub allowed: u32,
    /// Where the branches, loops or reads that use it are, as far as the input says.
    pub places: Vec<Place>,
}

impl Usage {
    /// A count that a back end has made, with no places.
    #[doc(hidden)]
    pub fn new(budget: Budget, used: u32, allowed: u32) -> Self {
        Self { budget, used, allowed, places: Vec::new() }
    }

    /// Whether the shader uses more than is allowed.
    pub fn is_over(&self) -> bool {
        self.used > self.allowed
    }
}
