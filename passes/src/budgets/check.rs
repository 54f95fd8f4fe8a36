//! The `check-budgets` pass: measures each budget of the target, and reports those that are exceeded.
//!
//! It changes no code. An exact budget gives an error that points at the instructions which use it,
//! and says why each is still there. An estimated budget gives only a warning.

use indexmap::IndexMap;
use pleach_ir::{
    Budget, Diagnostic, Features, Hint, Immediate, Inst, LoopHint, Module, Op, Target,
};

use super::counters::Count;
use super::measure::{Meter, is_texture_read};
use super::{Usage, slots};
use crate::{Context, Decision, Form, Report, codes};

/// How many of the instructions that use a budget get a label in its diagnostic.
const MAX_LABELS: usize = 6;
/// How many flattened `if`s, and how many source lines, a diagnostic about size points at.
const MAX_COSTLIEST: usize = 3;
/// How many more have their line listed in a note.
const MAX_LISTED: usize = 64;

pub(crate) fn check(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    let meter = Meter::new(module, target);
    let mut diagnostics = Vec::new();
    context.report.budgets.clear();
    for (budget, allowed) in target.limits() {
        let (used, users) = meter.usage(budget);
        let places = users.iter().filter_map(|&inst| meter.module.place(inst)).collect();
        let usage = Usage { budget, used, allowed, places };
        tracing::debug!(used, allowed, "{budget}");
        if usage.is_over() {
            context.count("budgets exceeded", 1);
            let decisions = &context.report.decisions;
            let diagnostic = if budget.is_estimate() {
                context.report.label_costliest_flattened(warning(&meter, &usage))
            } else {
                error(&meter, &usage, &users, decisions)
            };
            diagnostics.push(diagnostic);
        }
        context.report.budgets.push(usage);
    }
    // For bytecode, only a compilation for another profile can tell whether the code fits that.
    let can_tell = !diagnostics.is_empty() && !target.has(Features::COUNTED_LOOPS);
    let lowest = can_tell.then(|| lowest_fitting(module, target)).flatten();
    for diagnostic in diagnostics {
        let note = |name| format!("the lowest profile that it is likely to fit is {name}");
        context.diagnose(lowest.map(note).into_iter().fold(diagnostic, Diagnostic::with_note));
    }
    Ok(())
}

/// The first higher profile within whose budgets, exact or estimated, the module is as it stands.
fn lowest_fitting(module: &mut Module, target: &Target) -> Option<&'static str> {
    Target::names_above(target.name()).iter().copied().find(|name| {
        let higher = Target::from_name(name).expect("it is a profile");
        let meter = Meter::new(module, &higher);
        higher.limits().all(|(budget, allowed)| meter.usage(budget).0 <= allowed)
    })
}

fn warning(meter: &Meter<'_>, &Usage { budget, used, allowed, .. }: &Usage) -> Diagnostic {
    let (profile, resource) = (meter.target.name(), budget.description());
    let message = format!(
        "probably over the budget of {profile} for {resource}: about {used} used, {allowed} allowed"
    );
    let warning = Diagnostic::warning(codes::OVER_ESTIMATE, message)
        .with_note("this is an estimate: the compiler that writes the Direct3D 9 code decides");
    let (module, mut lines) = (meter.module, IndexMap::new());
    for (inst, slots) in
        module.bodies().into_iter().flat_map(|body| slots::estimate_each(meter, body))
    {
        let cost = match budget {
            Budget::ArithmeticSlots => slots.arithmetic,
            Budget::InstructionSlots => slots.total(),
            _ => return warning,
        };
        if let Some(location) = module.location(inst).filter(|_| cost > 0) {
            lines.entry((location.file, location.line)).or_insert((0, inst)).0 += u64::from(cost);
        }
    }
    let costliest = lines.sorted_by(|_, a, _, b| b.0.cmp(&a.0)).take(MAX_COSTLIEST);
    costliest.fold(warning, |warning, (_, (cost, inst))| {
        warning.with_label(module.place(inst), format!("this line takes about {cost}"))
    })
}

impl Report {
    /// Points a diagnostic about a shader's size at the flattened `if`s that cost most.
    #[doc(hidden)]
    pub fn label_costliest_flattened(&self, diagnostic: Diagnostic) -> Diagnostic {
        // The copies that inlining and unrolling have made of one `if` count together.
        let mut prices = IndexMap::<_, f32>::new();
        for decision in self.decisions.iter().filter(|decision| decision.form == Form::Flatten) {
            let Some(place) = &decision.place else { continue };
            *prices.entry(place).or_default() += decision.price(Form::Flatten).unwrap_or(0.0);
        }
        let costliest = prices.sorted_by(|_, a, _, b| b.total_cmp(a)).take(MAX_COSTLIEST);
        costliest.fold(diagnostic, |diagnostic, (place, price)| {
            let message =
                format!("this `if` is flattened, so both its arms run, at a price of {price:.0}");
            diagnostic.with_label(place.clone(), message)
        })
    }
}

fn error(meter: &Meter<'_>, usage: &Usage, users: &[Inst], decisions: &[Decision]) -> Diagnostic {
    let &Usage { budget, used, allowed, .. } = usage;
    let (module, profile, resource) = (meter.module, meter.target.name(), budget.description());
    let message =
        format!("over the budget of {profile} for {resource}: {used} used, {allowed} allowed");
    let mut diagnostic = Diagnostic::error(codes::OVER_BUDGET, message);
    // The last users get the labels, since they are the ones that no longer fit.
    let (listed, labelled) = users.split_at(users.len().saturating_sub(MAX_LABELS));
    let mut labels_given = Vec::new();
    for &inst in labelled.iter().rev() {
        let label = (module.place(inst), describe(meter, inst, decisions));
        if !labels_given.contains(&label) {
            diagnostic = diagnostic.with_label(label.0.clone(), &label.1);
            labels_given.push(label);
        }
    }
    let mut lines: Vec<_> =
        listed.iter().filter_map(|&inst| Some(module.location(inst)?.line.to_string())).collect();
    lines.dedup();
    if !lines.is_empty() {
        let more = if lines.len() > MAX_LISTED { ", …" } else { "" };
        lines.truncate(MAX_LISTED);
        let note = format!("{} more use it, from line {}{more}", listed.len(), lines.join(", "));
        diagnostic = diagnostic.with_note(note);
    }
    diagnostic.with_help(advice(module, budget, users))
}

/// What an instruction is, and why it is still there.
fn describe(meter: &Meter<'_>, inst: Inst, decisions: &[Decision]) -> String {
    let (module, op) = (meter.module, meter.module.op(inst));
    let breaks = |&arm: &_| meter.is_break(module.terminator(arm));
    match module.immediate(inst) {
        Immediate::Selection(selection) if selection.hint == Hint::Branch && !selection.implied => {
            format!("this `{op}` is marked [branch]")
        }
        Immediate::Selection(_) if module.regions(inst).iter().any(breaks) => {
            "this condition ends a loop, which takes a dynamic `break`".into()
        }
        Immediate::Selection(_) => {
            let offers =
                decisions.iter().filter(|made| made.inst == inst).flat_map(|made| &made.offers);
            let mut flattened = offers.filter(|offer| offer.form == Form::Flatten);
            match flattened.find_map(|offer| offer.price.as_ref().err()) {
                Some(obstacle) => format!("this `{op}` cannot be flattened: {obstacle}"),
                None => format!("this `{op}` is a branch"),
            }
        }
        Immediate::Loop(hint) => match meter.counters.count(inst) {
            Some(Count::Constant(_)) if *hint == LoopHint::Keep => {
                "this loop is marked [loop]".into()
            }
            Some(Count::Constant(trips)) => format!("this loop of {trips} trips is not unrolled"),
            _ => "this loop cannot be unrolled, since its trip count is not a constant".into(),
        },
        Immediate::Target(_) => "this `break` is dynamic flow control".into(),
        _ if is_texture_read(op) => "this reads a texture".into(),
        _ if matches!(op, Op::Discard | Op::Demote) => "a discard is a texture instruction".into(),
        _ => "this takes a derivative".into(),
    }
}

/// What the author can do about an exceeded budget, given the instructions that use it.
fn advice(module: &Module, budget: Budget, users: &[Inst]) -> &'static str {
    let has_branch_hint =
        |&inst: &Inst| module.selection(inst).is_some_and(|it| it.hint == Hint::Branch);
    let has_loop_hint = |&inst: &Inst| *module.immediate(inst) == Immediate::Loop(LoopHint::Keep);
    let is_flow = |&inst: &Inst| matches!(module.op(inst), Op::If | Op::Switch | Op::Loop);
    if users.iter().any(has_branch_hint) {
        "remove [branch] from an `if` that may be flattened, or choose a higher profile"
    } else if users.iter().any(has_loop_hint) {
        "remove [loop] from a loop with a constant trip count, or choose a higher profile"
    } else if budget == Budget::DependentReads {
        "compute the coordinates in the vertex shader, or choose a higher profile"
    } else if users.iter().any(is_flow) {
        "give loops a constant bound, move side effects out of branches, or choose a higher profile"
    } else {
        "choose a higher profile"
    }
}
