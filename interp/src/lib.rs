//! A SIMT interpreter for Pleach IR: it runs a wave of lanes at a time, under an execution mask.
//!
//! It runs any verified module, optimised or not, and tells what came out, what was undefined on
//! the way, and how often each instruction was issued.
//!
//! ```
//! # fn compare(original: &pleach_ir::Module, optimised: &pleach_ir::Module) -> Result<(), pleach_ir::Diagnostic> {
//! use pleach_interp::{Flavour, Inputs, Interpreter};
//!
//! let inputs = Inputs::seeded(7, Flavour::Noisy);
//! let before = Interpreter::new(original).run(&inputs)?;
//! let after = Interpreter::new(optimised).run(&inputs)?;
//! assert_eq!(before.difference(&after), None);
//! println!("{} issues became {}", before.total_issues(), after.total_issues());
//! # Ok(()) }
//! ```

mod access;
mod atomic_order;
mod compare;
mod cross_lane;
mod dispatch;
mod flow;
mod globals;
mod image_ops;
mod inputs;
mod layout;
mod machine;
mod memory;
mod outcome;
mod seed;
mod snapshot;
mod texture;
mod wave;

use std::sync::Arc;

use pleach_ir::{Diagnostic, EntryPoint, Module, Target};

pub use compare::Difference;
pub use inputs::{Address, Data, Filter, Flavour, Inputs, Number, Sampler, Slot};
pub use outcome::{Emission, Fault, FaultKind, Outcome};
#[doc(hidden)]
pub use snapshot::{ImageSnapshot, Snapshot};

/// The diagnostics of this crate.
pub mod codes {
    pleach_ir::codes! {
        CANNOT_RUN "cannot-run" "The shader has an instruction or a stage that the interpreter does not know.";
        BAD_RUN_INPUT "bad-run-input" "The inputs or settings of a run do not fit the shader.";
        RUN_LIMIT "run-limit" "A run took too many steps, as an endless loop does, or too much memory.";
        WRONG_RESULT "wrong-result" "A shader gives other results after the passes than before them.";
        UNDEFINED_BEHAVIOUR "undefined-behaviour" "The shader did something whose behaviour the target leaves undefined.";
    }
}

/// How to run a module.
#[derive(Clone, Debug)]
#[doc(alias = "emulator", alias = "simulator", alias = "SIMT")]
pub struct Interpreter<'m> {
    module: &'m Module,
    entry: Option<String>,
    target: Target,
    is_robust: bool,
    has_strict_push_constants: bool,
    wave_width: u32,
    step_limit: u64,
    atomic_order: Option<Arc<atomic_order::AtomicLog>>,
}

impl<'m> Interpreter<'m> {
    /// How many lanes a wave can have.
    pub const WAVE_WIDTHS: &'static [u32] = &[4, 8, 16, 32, 64];

    /// The lanes in a wave, unless [`with_wave_width`](Self::with_wave_width) says otherwise.
    pub const DEFAULT_WAVE_WIDTH: u32 = 32;

    /// The instructions that one wave may issue, unless
    /// [`with_step_limit`](Self::with_step_limit) says otherwise.
    pub const DEFAULT_STEP_LIMIT: u64 = 1_000_000;

    /// An interpreter for the only entry point of a verified module, under SPIR-V's rules.
    pub fn new(module: &'m Module) -> Self {
        Self {
            module,
            entry: None,
            target: Target::spirv(),
            is_robust: false,
            has_strict_push_constants: false,
            wave_width: Self::DEFAULT_WAVE_WIDTH,
            step_limit: Self::DEFAULT_STEP_LIMIT,
            atomic_order: None,
        }
    }

    /// Runs the entry point with this name.
    #[must_use]
    pub fn with_entry(mut self, name: impl Into<String>) -> Self {
        self.entry = Some(name.into());
        self
    }

    /// Takes from `target` what is defined (reads out of range, division by zero, and gradients of
    /// inputs in varying flow), and how a conversion to half rounds.
    #[must_use]
    pub fn with_target(mut self, target: &Target) -> Self {
        self.target = target.clone();
        self
    }

    /// Sets whether a buffer or an image reads as zero out of range, and ignores writes there.
    ///
    /// Real shaders often count on this at the edge of an image, and seeded indices stray further.
    #[must_use]
    #[doc(alias = "robustBufferAccess")]
    pub fn with_robust_access(mut self, is_robust: bool) -> Self {
        self.is_robust = is_robust;
        self
    }

    /// Makes a read of push constants out of range a fault, whatever robust access and the target
    /// allow. No robustness of Vulkan covers it.
    #[must_use]
    #[doc(hidden)]
    pub fn with_strict_push_constants(mut self) -> Self {
        self.has_strict_push_constants = true;
        self
    }

    /// Sets the lanes in a wave: 4, 8, 16, 32 or 64.
    #[must_use]
    #[doc(alias = "subgroup_size", alias = "warp_size")]
    pub fn with_wave_width(mut self, lanes: u32) -> Self {
        self.wave_width = lanes;
        self
    }

    /// Sets how many instructions one wave may issue before it counts as endless.
    #[must_use]
    pub fn with_step_limit(mut self, steps: u64) -> Self {
        self.step_limit = steps;
        self
    }

    /// Makes the atomics of different invocations happen in the order that they had in `other`: a run
    /// of a transformed module, on the same inputs.
    ///
    /// A pass may change that order, and with it the results, without being wrong. So if two runs
    /// [differ](Outcome::difference), run the original again like this before blaming the pass. The
    /// order is followed only if each invocation makes the same atomics in both runs.
    #[must_use]
    pub fn with_atomic_order_of(mut self, other: &Outcome) -> Self {
        self.atomic_order = Some(other.atomics.clone());
        self
    }

    /// Runs every invocation that `inputs` asks for.
    ///
    /// Undefined behaviour is no error: the run goes on, and [`Outcome::faults`] lists it.
    pub fn run(&self, inputs: &Inputs) -> Result<Outcome, Diagnostic> {
        if !Self::WAVE_WIDTHS.contains(&self.wave_width) {
            let message = format!("a wave has 4, 8, 16, 32 or 64 lanes, not {}", self.wave_width);
            return Err(bad_input(message));
        }
        let outcome = machine::Machine::new(self, self.entry_point()?, inputs)?.run()?;
        if self.atomic_order.as_ref().is_some_and(|it| !outcome.atomics.has_same_requests(it)) {
            return Self { atomic_order: None, ..self.clone() }.run(inputs);
        }
        Ok(outcome)
    }

    /// The entry point that [`run`](Self::run) runs.
    pub fn entry_point(&self) -> Result<&'m EntryPoint, Diagnostic> {
        let entries = self.module.entry_points();
        let found = match (&self.entry, entries) {
            (None, [only]) => Ok(only),
            (None, []) => return Err(bad_input("the module has no entry point")),
            (None, _) => Err("the module has several entry points".to_owned()),
            (Some(name), _) => (entries.iter().find(|entry| entry.name == *name))
                .ok_or_else(|| format!("the module has no entry point `{name}`")),
        };
        found.map_err(|message| {
            let names: Vec<&str> = entries.iter().map(|entry| &*entry.name).collect();
            bad_input(message).with_help(format!("name one of these: {}", names.join(", ")))
        })
    }
}

fn bad_input(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(codes::BAD_RUN_INPUT, message)
}
