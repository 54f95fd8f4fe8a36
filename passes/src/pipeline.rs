//! Sequences of passes, and running them.

use std::{fmt, str::FromStr, sync::Arc};

use pleach_ir::{Diagnostic, Module};

use crate::registry::{PASSES, unknown_pass};
use crate::{Context, Pass, Registry, Report, Settings, codes};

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
/// `required` stand for those pipelines. To name passes of your own, use a [`Registry`].
#[derive(Clone, Default)]
#[doc(alias = "PassManager")]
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

    /// Every built-in pass.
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
    ///
    /// # Errors
    ///
    /// If the pipeline has no such pass.
    pub fn with_before(
        mut self,
        name: &str,
        pass: impl Pass + 'static,
    ) -> Result<Self, Diagnostic> {
        self.passes.insert(self.position(name)?, Arc::new(pass));
        Ok(self)
    }

    /// Puts a pass just after the first one with this name.
    ///
    /// # Errors
    ///
    /// If the pipeline has no such pass.
    pub fn with_after(mut self, name: &str, pass: impl Pass + 'static) -> Result<Self, Diagnostic> {
        self.passes.insert(self.position(name)? + 1, Arc::new(pass));
        Ok(self)
    }

    /// Removes every pass with this name.
    ///
    /// # Errors
    ///
    /// If the pipeline has no such pass, so that a misspelt name cannot spoil an experiment.
    pub fn without(mut self, name: &str) -> Result<Self, Diagnostic> {
        self.position(name)?;
        self.passes.retain(|pass| pass.name() != name);
        Ok(self)
    }

    /// Cuts it in two, so that the second part begins with the first pass of this name.
    ///
    /// ```
    /// use pleach_passes::Pipeline;
    ///
    /// let (preparation, decisions) = Pipeline::standard().split_at("convert")?;
    /// assert!(decisions.to_string().starts_with("convert,"));
    /// assert_eq!(preparation.then(decisions).to_string(), Pipeline::standard().to_string());
    /// # Ok::<(), pleach_ir::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the pipeline has no such pass.
    pub fn split_at(mut self, name: &str) -> Result<(Self, Self), Diagnostic> {
        let passes = self.passes.split_off(self.position(name)?);
        Ok((self, Self { passes }))
    }

    fn position(&self, name: &str) -> Result<usize, Diagnostic> {
        let index = self.passes().position(|pass| pass.name() == name);
        index.ok_or_else(|| unknown_pass(name, self.passes().map(Pass::name)))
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
            let before = module.inst_count();
            context.statistics.begin_pass(pass.name());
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
            tracing::debug!(before, after = module.inst_count(), "instructions");
            observer.after(pass, module);
        }
        let has_decided = context.report.error().is_none() && self.position("convert").is_ok();
        if let Some(file) = settings.decisions.as_ref().filter(|_| has_decided) {
            let stale = file.stale_entries(&context.report.decisions);
            context.report.diagnostics.extend(stale);
        }
        context.report.statistics = context.statistics.finish();
        context.report.cost_model = Some(settings.cost_model.name().to_owned());
        context.report
    }
}

impl FromStr for Pipeline {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        Registry::new().parse(text)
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
