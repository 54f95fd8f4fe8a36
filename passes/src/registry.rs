//! The table of built-in passes and pipelines, and the registry that looks them up by name.

use std::fmt;

use pleach_ir::{Diagnostic, Module};

use crate::transform::{
    combine, constant_operands, dead_code, exits, helper_lanes, inline, join_branches, locals,
    loop_motion, lower, memory, simplify, sink, tidy, unroll,
};
use crate::{Context, Pass, Pipeline, budgets, codes, if_conversion};

/// A row of the table of passes.
#[derive(Clone, Copy)]
pub(crate) struct BuiltIn {
    name: &'static str,
    run: fn(&mut Module, &mut Context<'_>) -> Result<(), Diagnostic>,
    description: &'static str,
}

macro_rules! passes {
    ($($name:literal $run:path, $description:literal;)*) => {
        pub(crate) const PASSES: &[BuiltIn] = &[$(BuiltIn { name: $name, run: $run, description: $description }),*];
    };
}

passes! {
    "inline" inline::run, "Replaces every call by the body of its function.";
    "localise" locals::localise::run, "Gives entry points local copies of their private variables and outputs.";
    "split" locals::sroa::run, "Splits local structs and arrays, and struct results, into their parts (SROA).";
    "ssa" locals::mem2reg::run, "Keeps locals in SSA values instead of variables (mem2reg).";
    "tables" locals::tables::run, "Reads look-up tables where they lie instead of copying them to locals.";
    "simplify" simplify::run, "Folds constants, applies rewrite rules, numbers values (GVN) and cleans up control flow.";
    "dead-code" dead_code::run, "Removes what no effect depends on (DCE).";
    "exits" exits::run, "Reduces blocks, early returns and far jumps to plain exits.";
    "unroll" unroll::run, "Unrolls the loops that ask for it, and those for which it pays.";
    "licm" loop_motion::licm::run, "Computes ahead of a loop what is the same on every trip (loop-invariant code motion).";
    "unswitch" loop_motion::unswitch::run, "Moves a uniform branch that a loop does not change outside it, where that pays.";
    "join-branches" join_branches::run, "Makes one `if` of two in a row that test the same condition.";
    "select-to-branch" if_conversion::select_to_branch::run, "Moves expensive work that only one side of a select needs behind a branch.";
    "convert" if_conversion::run, "Decides, for each `if` and `switch`, whether to branch or to flatten, and converts it.";
    "sink" sink::run, "Moves arithmetic that only one arm of a branch uses into that arm.";
    "tidy" tidy::run, "Makes last touches to the branches that stay.";
    "specialise" lower::specialise::run, "Gives specialisation constants their values.";
    "float-modes" lower::float_modes::run, "Expresses SPIR-V's float controls by `precise`, for a target that has no others.";
    "lower" lower::run, "Expresses the ops that the target lacks by others.";
    "memory" memory::run, "Removes loads of what is known, and stores that are overwritten or change nothing.";
    "vectorise" combine::vectorise::run, "Packs scalar code into vectors, and narrows vectors to the components used.";
    "helpers" helper_lanes::run, "Keeps discarded lanes running through bounded loops, for later gradients.";
    "fuse" combine::fuse::run, "Forms `fma` where the target asks for it, and narrows loads of which one part is used. It runs last.";
    "fit-operands" constant_operands::run, "Unrolls the loops whose counters decide an operand that the target needs as a constant.";
    "bound-loops" budgets::bound_loops, "Finds the most trips of a loop that Direct3D 9 bytecode must unroll, from its tests and its arrays.";
    "fit-loops" budgets::fit_loops, "Unrolls the loops that would not fit the target's budgets.";
    "fit-chains" budgets::fit_chains, "Cuts a chain of `else if`s that nests too deeply for the target into several in a row.";
    "fit-branches" budgets::fit_branches, "Flattens the branches that lose least, until the rest fit the target's budgets.";
    "count-loops" budgets::count_loops, "Gives each loop a count of whole trips, as Direct3D 9 bytecode needs.";
    "check-budgets" budgets::check, "Measures the target's budgets, and reports those that are not met.";
}

/// The pipelines that have a name, which stands for them in a list of passes.
const PIPELINES: &[(&str, &str)] = &[
    (
        "standard",
        "specialise, inline, float-modes, localise, split, ssa, simplify, split, ssa, exits, \
         simplify, dead-code, bound-loops, unroll, fit-operands, fit-loops, tables, lower, memory, \
         simplify, dead-code, unswitch, join-branches, select-to-branch, fit-chains, convert, \
         fit-branches, simplify, dead-code, vectorise, simplify, licm, simplify, tidy, dead-code, \
         sink, helpers, fuse, count-loops, check-budgets",
    ),
    (
        "required",
        "specialise, inline, float-modes, split, ssa, simplify, split, ssa, exits, lower, \
         dead-code, bound-loops, fit-operands, fit-loops, fit-chains, fit-branches, helpers, \
         count-loops, check-budgets",
    ),
];

impl Pass for BuiltIn {
    fn name(&self) -> &str {
        self.name
    }

    fn description(&self) -> &str {
        self.description
    }

    fn run(&self, module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
        (self.run)(module, context)
    }
}

/// The passes and pipelines that a list of names may refer to.
///
/// ```
/// use pleach_ir::{Diagnostic, Module};
/// use pleach_passes::{Context, Pass, Registry};
///
/// struct Mine;
///
/// impl Pass for Mine {
///     fn name(&self) -> &str {
///         "mine"
///     }
///
///     fn run(&self, _: &mut Module, _: &mut Context<'_>) -> Result<(), Diagnostic> {
///         Ok(())
///     }
/// }
///
/// let pipeline = Registry::new().with(Mine).parse("inline, mine, dead-code")?;
/// assert_eq!(pipeline.to_string(), "inline,mine,dead-code");
/// # Ok::<(), Diagnostic>(())
/// ```
#[derive(Clone, Default)]
#[doc(alias = "PassRegistry")]
pub struct Registry {
    /// The caller's own names, oldest first. A single pass is a pipeline of one.
    added: Vec<(String, Pipeline)>,
}

impl Registry {
    /// A registry of the built-in passes, and of the pipelines `standard` and `required`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a pass under its [name](Pass::name). It hides an earlier or built-in one of that name,
    /// also where `standard` and `required` name it.
    #[must_use]
    pub fn with(self, pass: impl Pass + 'static) -> Self {
        let name = pass.name().to_owned();
        self.with_pipeline(name, Pipeline::new().with(pass))
    }

    /// Adds a name that stands for a whole pipeline.
    #[must_use]
    pub fn with_pipeline(mut self, name: impl Into<String>, pipeline: Pipeline) -> Self {
        self.added.push((name.into(), pipeline));
        self
    }

    /// Builds a pipeline from names with commas between them.
    ///
    /// # Errors
    ///
    /// If a name is unknown.
    pub fn parse(&self, names: &str) -> Result<Pipeline, Diagnostic> {
        let mut names = names.split(',').map(str::trim).filter(|name| !name.is_empty());
        names.try_fold(Pipeline::new(), |pipeline, name| self.append(pipeline, name))
    }

    fn append(&self, pipeline: Pipeline, name: &str) -> Result<Pipeline, Diagnostic> {
        if let Some((_, added)) = self.added.iter().rfind(|(known, _)| known == name) {
            return Ok(pipeline.then(added.clone()));
        }
        if let Some((_, list)) = PIPELINES.iter().find(|(known, _)| *known == name) {
            return Ok(pipeline.then(self.parse(list)?));
        }
        match PASSES.iter().find(|pass| pass.name == name) {
            Some(&pass) => Ok(pipeline.with(pass)),
            None => Err(unknown_pass(name, self.names())),
        }
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        let added = self.added.iter().map(|(name, _)| name.as_str());
        PASSES.iter().map(Pass::name).chain(added)
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}

/// The error for a name that is not among the `known` ones.
pub(crate) fn unknown_pass<'n>(name: &str, known: impl Iterator<Item = &'n str>) -> Diagnostic {
    let names: Vec<_> = known.collect();
    Diagnostic::error(codes::UNKNOWN_PASS, format!("there is no pass `{name}`"))
        .with_help(format!("choose from {}", names.join(", ")))
}
