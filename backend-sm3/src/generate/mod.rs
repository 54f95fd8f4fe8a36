//! Code generation: from a module to a program that is within its budgets.
//!
//! | Step | Module |
//! |---|---|
//! | Select instructions; form `mad`, `lrp` and `_sat` | [`select`](crate::select), [`graph`](crate::graph) |
//! | Number the constants, samplers and varyings in use | [`interface`](crate::interface) |
//! | Where dependent reads are limited, sort the code into phases | [`phases`] |
//! | Schedule, and allocate registers | [`pleach_direct3d`], guided by [`components`] |
//! | Write legal instructions, and the `def`s of their literals | [`mod@write`], [`flow`], [`legalise`], [`literals`] |
//! | Declare what they use | [`declare`] |
//!
//! A program that is over a budget is generated again with each other [`Strategy`] that might help.

mod components;
mod declare;
mod flow;
mod legalise;
mod literals;
mod phases;
mod write;

use pleach_direct3d::allocate::allocate;
use pleach_direct3d::graph::Fusion;
use pleach_direct3d::schedule::{Tuning, schedule};
use pleach_ir::{Budget, Diagnostic, Target};

use crate::budgets::{self, Excess};
use crate::codes;
use crate::graph::{Interpolate, MultiplyAdd, port_conflicts};
use crate::interface::Job;
use crate::isa::{Opcode, Program};
use crate::level9::Mappings;
use crate::profile::Profile;
use crate::reflection::Reflection;
use crate::select::{Selection, select};

/// Registers are counted up to here, so that an error can say how many the shader needs.
const MAX_COUNTED_REGISTERS: u32 = 2048;

/// The choices that trade one budget against another.
#[derive(Clone, Copy, Default)]
pub(crate) struct Strategy {
    /// Use a polynomial for a scalar sine too. It takes two slots fewer, but is slower.
    pub(crate) avoids_sincos: bool,
    /// Spend no constant register on saving an instruction. At feature level 9, map no more of a
    /// constant buffer than the code is meant to read.
    pub(crate) saves_constants: bool,
    /// As FXC does, let an infinity on the side not taken spoil a select in a vertex shader.
    pub(crate) skips_clamps: bool,
    packing: Packing,
    /// Gather the texture reads into phases of at most this many.
    reads_per_phase: Option<usize>,
}

/// How far the scheduler goes to save instructions.
#[derive(Clone, Copy, Default)]
enum Packing {
    #[default]
    Eager,
    /// Keep nothing alive for the sake of saving an instruction.
    SavesRegisters,
    /// Keep every copy, but join no two vectors. Where swizzles are few, that takes more `mov`s than
    /// it saves instructions.
    Apart,
}

pub(crate) struct Generated {
    pub(crate) program: Program,
    pub(crate) reflection: Reflection,
    pub(crate) mappings: Mappings,
    warnings: Vec<Diagnostic>,
    excesses: Vec<Excess>,
}

impl Generated {
    fn is_over(&self, wanted: &[Budget]) -> bool {
        self.excesses.iter().any(|excess| wanted.contains(&excess.budget))
    }

    /// How far it is from fitting, as the sum of the shares by which it is over.
    fn badness(&self) -> f64 {
        self.excesses
            .iter()
            .map(|it| f64::from(it.used - it.allowed) / f64::from(it.allowed.max(1)))
            .sum()
    }
}

/// Generates the first program that fits the limits of `target`.
pub(crate) fn generate(
    job: Job<'_>,
    target: &Target,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Generated, Diagnostic> {
    const SLOTS: &[Budget] = &[Budget::ArithmeticSlots, Budget::InstructionSlots];
    let (profile, attempt) = (job.profile, |strategy| attempt(job, target, strategy));
    let mut strategy = Strategy::default();
    let mut best = attempt(strategy).or_else(|error| {
        strategy.saves_constants = !profile.is_pixel_2() && error.code() == codes::OVER_BUDGET;
        if strategy.saves_constants { attempt(strategy) } else { Err(error) }
    })?;
    // No strategy halves a program, and a huge one should not be generated many times over.
    let is_hopeless =
        best.excesses.iter().any(|it| SLOTS.contains(&it.budget) && it.used / 2 > it.allowed);
    if !is_hopeless
        && best.is_over(SLOTS)
        && best.program.slots(|opcode| opcode == Opcode::SinCos) > 0
    {
        strategy.avoids_sincos = true;
        best = attempt(strategy)?;
    }
    let has_phases = target.limit(Budget::DependentReads).is_some()
        && profile.is_pixel_2()
        && best.is_over(&[Budget::DependentReads, Budget::Temporaries]);
    let phase_sizes = if has_phases {
        &[None, Some(32), Some(10), Some(8), Some(6), Some(4)][..]
    } else {
        &[None]
    };
    let packings = [Packing::Eager, Packing::SavesRegisters, Packing::Apart];
    let others = phase_sizes.iter().flat_map(|&size| packings.map(|packing| (size, packing)));
    for (reads_per_phase, packing) in others.skip(1) {
        if best.excesses.is_empty() || is_hopeless {
            break;
        }
        let next = attempt(Strategy { reads_per_phase, packing, ..strategy })?;
        if next.badness() < best.badness() {
            best = next;
        }
    }
    // This gives up safety, so it comes last, and only for shaders that were written for FXC.
    if !is_hopeless && best.is_over(SLOTS) && profile.is_vertex() && job.is_hlsl() {
        let unclamped = attempt(Strategy { skips_clamps: true, ..strategy })?;
        if unclamped.excesses.is_empty() {
            best = unclamped;
            let message = format!(
                "to fit {}, selects do not guard against an infinity on the side not taken",
                profile.name
            );
            let warning = Diagnostic::warning(codes::DIFFERENCE, message);
            best.warnings.push(warning.with_note("FXC's never do"));
        }
    }
    warnings.append(&mut best.warnings);
    budgets::report(job, target, &best.program, &best.excesses, warnings)?;
    check(job, &best.program)?;
    Ok(best)
}

fn attempt(job: Job<'_>, target: &Target, strategy: Strategy) -> Result<Generated, Diagnostic> {
    let (profile, mut warnings) = (job.profile, Vec::new());
    let Selection { mut interface, mut graph, origins, loops } =
        select(job, strategy, &mut warnings)?;
    let fusions: &[&dyn Fusion<Profile>] = if Opcode::Lrp.exists_in(profile) {
        &[&MultiplyAdd, &Interpolate]
    } else {
        &[&MultiplyAdd]
    };
    let uses = graph.remove_dead_code(profile);
    let mut uses = graph.combine(profile, uses, fusions);
    let mut bindings = interface.bind(job, strategy, &graph, &mut warnings)?;

    components::repeat_results(profile, &mut graph, &mut uses);
    let mut tuning = Tuning {
        preferred_components: Some(components::preferences(profile, &graph)),
        copy_worth: port_conflicts(&graph),
        ..Tuning::default()
    };
    (tuning.lookahead, tuning.copy_age, tuning.preparation) = match strategy.packing {
        Packing::Eager => (tuning.lookahead, tuning.copy_age, tuning.preparation),
        Packing::SavesRegisters => (2, 2, 0),
        Packing::Apart => (0, u32::MAX, 0),
    };
    if let Some(size) = strategy.reads_per_phase {
        phases::sort(&mut graph, size);
    }
    let schedule = schedule(graph, uses.clone(), profile, tuning);
    let allocation = allocate(schedule, MAX_COUNTED_REGISTERS, |schedule| {
        components::constraints(profile, schedule, &uses, strategy.reads_per_phase.is_some())
    });
    let allocation = allocation.ok_or_else(|| {
        let allowed = target.limit(Budget::Temporaries).unwrap_or(MAX_COUNTED_REGISTERS);
        profile
            .over_budget(Budget::Temporaries.description(), MAX_COUNTED_REGISTERS + 1, allowed)
            .with_note("counting stopped there")
    })?;

    let joins_moves = job.is_hlsl() && !profile.is_pixel_2() && !strategy.saves_constants;
    let mut program =
        write::write(profile, joins_moves, &allocation, &uses, &origins, &loops, &mut bindings);
    let mut reflection = declare::declare(&interface, &bindings, &mut program)?;
    profile.check_limit("constant registers", bindings.floats.used, profile.constants)?;
    profile.check_limit(
        "integer registers",
        bindings.integers.used,
        crate::profile::FLOW_REGISTERS,
    )?;
    reflection.constants = bindings.constants;
    let excesses = budgets::excesses(job, target, &program);
    Ok(Generated { program, reflection, mappings: bindings.mappings, warnings, excesses })
}

/// Refuses a program that Direct3D 9 would not load.
fn check(job: Job<'_>, program: &Program) -> Result<(), Diagnostic> {
    if let Some(origin) = program.gradient_in_dynamic_flow() {
        let message = format!(
            "{} cannot take the gradient of a computed value in dynamic flow control",
            job.profile.name
        );
        return Err(Diagnostic::error(codes::GRADIENT, message)
            .with_label(
                origin.and_then(|inst| job.module.place(inst)),
                "the operand of this is in a temporary register",
            )
            .with_help(
                "move it out of the branch or the loop, or give the level or the gradients",
            ));
    }
    program.validate().map_err(|fault| {
        Diagnostic::error(codes::INVALID_CODE, format!("the generated code is invalid: {fault}"))
            .with_note("this is a bug in Pleach")
    })
}
