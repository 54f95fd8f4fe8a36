//! The table of passes, and sequences of them.

use std::{fmt, str::FromStr, sync::Arc};

use pleach_ir::{Diagnostic, Module};

use crate::{
    Context, Pass, Report, Settings, codes, convert, dead_code, exits, inline, locals, simplify,
    tidy, unroll,
};

#[derive(Clone, Copy)]
struct BuiltIn {
    name: &'static str,
    run: fn(&mut Module, &mut Context<'_>) -> Result<(), Diagnostic>,
    description: &'static str,
}

macro_rules! passes {
    ($($name:literal $run:path, $description:literal;)*) => {
        const PASSES: &[BuiltIn] = &[$(BuiltIn { name: $name, run: $run, description: $description }),*];
    };
}

passes! {
    "inline" inline::run, "Replaces every call by the body of its function.";
    "localise" locals::localise::run, "Gives entry points local copies of their private variables and outputs.";
    "split" locals::split::run, "Splits local structs and arrays, and struct results, into their parts.";
    "ssa" locals::ssa::run, "Keeps locals in values instead of variables.";
    "tables" locals::tables::run, "Reads look-up tables where they lie instead of copying them to locals.";
    "simplify" simplify::run, "Folds constants, applies rewrite rules, numbers values and cleans up control flow.";
    "dead-code" dead_code::run, "Removes what no effect depends on.";
    "exits" exits::run, "Reduces blocks, early returns and far jumps to plain exits.";
    "unroll" unroll::run, "Unrolls the loops that ask for it, and those for which it pays.";
    "convert" convert::run, "Decides, for each `if` and `switch`, whether to branch or to flatten, and converts it.";
    "sink" crate::sink::run, "Moves arithmetic that only one arm of a branch uses into that arm.";
    "tidy" tidy::run, "Makes last touches to the branches that stay.";
    "specialise" crate::lower::specialise::run, "Gives specialisation constants their values.";
    "lower" crate::lower::run, "Expresses the ops that the target lacks by others.";
    "memory" crate::memory::run, "Removes loads of what is known, and stores that are overwritten or change nothing.";
    "vectorise" crate::combine::vectorise::run, "Packs scalar code into vectors, and narrows vectors to the components used.";
    "helpers" crate::helpers::run, "Keeps discarded lanes running through bounded loops in Direct3D, for later gradients.";
    "fuse" crate::combine::fuse::run, "Forms `fma` for Direct3D, and narrows loads of which one part is used. It runs last.";
    "fit-loops" crate::budgets::fit_loops, "Unrolls the loops that would not fit the target's budgets.";
    "fit-chains" crate::budgets::fit_chains, "Cuts a chain of `else if`s that nests too deeply for the target into several in a row.";
    "fit-branches" crate::budgets::fit_branches, "Flattens the branches that lose least, until the rest fit the target's budgets.";
    "check-budgets" crate::budgets::check, "Measures the target's budgets, and reports those that are not met.";
}

/// The pipelines that have a name, which stands for them in a list of passes.
const PIPELINES: &[(&str, &str)] = &[
    (
        "standard",
        "specialise, inline, localise, split, ssa, simplify, split, ssa, exits, simplify, dead-code, \
         unroll, fit-loops, tables, lower, memory, simplify, dead-code, fit-chains, convert, \
         fit-branches, simplify, dead-code, vectorise, simplify, tidy, dead-code, sink, helpers, \
         fuse, check-budgets",
    ),
    (
        "required",
        "specialise, inline, split, ssa, simplify, split, ssa, exits, lower, dead-code, \
         fit-loops, fit-chains, fit-branches, helpers, check-budgets",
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

/// Watches a pipeline run, to time its passes or to print the module between them.
pub trait Observer {
    /// Called ahead of each pass.
    fn before(&mut self, _pass: &dyn Pass, _module: &Module) {}

    /// Called after each pass that did not fail.
    fn after(&mut self, _pass: &dyn Pass, _module: &Module) {}
}

impl Observer for () {}

/// A sequence of passes.
///
/// It prints and parses as their names with commas between. In such a list, `standard` and
/// `required` stand for those pipelines.
#[derive(Clone, Default)]
pub struct Pipeline {
    passes: Vec<Arc<dyn Pass>>,
}

impl Pipeline {
    /// A pipeline with no passes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Every optimisation, ending in what back ends take.
    pub fn standard() -> Self {
        "standard".parse().expect("the standard pipeline names known passes")
    }

    /// Only what it takes to make any module fit for a back end.
    pub fn required() -> Self {
        "required".parse().expect("the required pipeline names known passes")
    }

    /// Every pass that a pipeline can name.
    pub fn known_passes() -> impl Iterator<Item = &'static dyn Pass> {
        PASSES.iter().map(|pass| pass as &dyn Pass)
    }

    /// Its passes, in order.
    pub fn passes(&self) -> impl Iterator<Item = &dyn Pass> {
        self.passes.iter().map(|pass| &**pass)
    }

    /// Appends a pass.
    #[must_use]
    pub fn with(mut self, pass: impl Pass + 'static) -> Self {
        self.passes.push(Arc::new(pass));
        self
    }

    /// Appends the passes of another pipeline.
    #[must_use]
    pub fn then(mut self, other: Self) -> Self {
        self.passes.extend(other.passes);
        self
    }

    /// Puts a pass ahead of the first one with this name.
    pub fn with_before(
        mut self,
        name: &str,
        pass: impl Pass + 'static,
    ) -> Result<Self, Diagnostic> {
        let index = self.passes().position(|pass| pass.name() == name);
        let index = index.ok_or_else(|| unknown_pass(name, self.passes()))?;
        self.passes.insert(index, Arc::new(pass));
        Ok(self)
    }

    /// Runs its passes on a verified module, until one gives an error.
    pub fn run(&self, module: &mut Module, settings: &Settings) -> Report {
        self.run_observed(module, settings, &mut ())
    }

    /// Like [`run`](Self::run), with an observer.
    pub fn run_observed(
        &self,
        module: &mut Module,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> Report {
        let mut context = Context::new(settings);
        for pass in self.passes() {
            let _span = tracing::debug_span!("pass", name = pass.name()).entered();
            observer.before(pass, module);
            if let Err(error) = pass.run(module, &mut context) {
                context.diagnose(error);
            }
            if settings.verify_each
                && context.report.error().is_none()
                && let Err(fault) = pleach_ir::verify(module)
            {
                let message = format!("the pass `{}` left broken IR", pass.name());
                context.diagnose(
                    Diagnostic::error(codes::BROKEN_PASS, message).with_note(fault.to_string()),
                );
            }
            if context.report.error().is_some() {
                break;
            }
            tracing::debug!(instructions = module.inst_count());
            observer.after(pass, module);
        }
        context.report
    }
}

fn unknown_pass<'p>(name: &str, known: impl Iterator<Item = &'p dyn Pass>) -> Diagnostic {
    let names: Vec<_> = known.map(Pass::name).collect();
    Diagnostic::error(codes::UNKNOWN_PASS, format!("there is no pass `{name}`"))
        .with_help(format!("choose from {}", names.join(", ")))
}

impl FromStr for Pipeline {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let mut names = text.split(',').map(str::trim).filter(|name| !name.is_empty());
        names.try_fold(Self::new(), |pipeline, name| {
            if let Some((_, list)) = PIPELINES.iter().find(|(known, _)| *known == name) {
                return Ok(pipeline.then(list.parse()?));
            }
            let pass = PASSES.iter().find(|pass| pass.name == name);
            Ok(pipeline.with(
                *pass.ok_or_else(|| {
                    unknown_pass(name, Self::known_passes().map(|pass| pass as _))
                })?,
            ))
        })
    }
}

impl fmt::Display for Pipeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.passes().map(Pass::name).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Debug for Pipeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pipeline({self})")
    }
}
