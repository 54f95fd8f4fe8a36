//! The `helpers` pass: keeps discarded lanes running as helper lanes, for their quad's gradients.
//!
//! In Direct3D a discarded lane goes on running, so a later loop might never end for it. The back
//! end therefore makes such a lane return ahead of a loop ([`Features::HELPERS_SKIP_LOOPS`]). That
//! splits its quad, and spoils any later gradient. So where every later loop is sure to end, this
//! pass turns the `discard` into a `demote`, which the back end leaves running.
//!
//! ```text
//! if %hidden { discard }                  if %hidden { demote }
//! %n = loop @l (%i = 0) { ... }     =>    %n = loop @l (%i = 0) { ... }
//! %colour = sample %image, %uv            %colour = sample %image, %uv
//! ```

use pleach_ir::{
    Builder, BuiltIn, CostClass, Decorations, Diagnostic, Features, Inst, Module, Op, Region, Step,
    Target,
};

use crate::analysis::gradients::takes_gradient;
use crate::analysis::loops;
use crate::util::remark::remark;
use crate::{Context, Level, Uniformity};

/// A loop that constants end within this many trips is harmless in any lane.
const MAX_TRIPS: u32 = 4096;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    let has_both = module.op_count(Op::Discard) > 0 && module.op_count(Op::Loop) > 0;
    if !target.has(Features::HELPERS_SKIP_LOOPS) || !has_both {
        return Ok(());
    }
    if tests_for_helpers(module) {
        tracing::debug!("declined: the shader asks whether a lane is a helper");
        return Ok(());
    }
    if Op::ALL.iter().any(|&op| op.cost_class() == CostClass::Subgroup && module.op_count(op) > 0) {
        tracing::debug!("declined: a helper lane would take part in subgroup ops");
        return Ok(());
    }
    let mut uniformity = None;
    for body in module.bodies() {
        let Survey { discards, loops, last_gradient } = Survey::of(module, body);
        // Going backwards, each loop is checked once: those from this index on are bounded.
        let mut first_bounded = loops.len();
        for (discard, continuation) in discards.into_iter().rev() {
            let Continuation { time, first_loop } = continuation;
            let reaches_loop_and_gradient = first_loop < loops.len() && last_gradient > time;
            if !reaches_loop_and_gradient {
                continue;
            }
            let mut unchecked = loops[first_loop..first_bounded].iter();
            if !unchecked.all(|&it| is_bounded(module, it, target, &mut uniformity)) {
                remark!(module, discard, "stays: a later loop might never end in a helper lane");
                context.count("discards kept ahead of an unbounded loop", 1);
                break;
            }
            first_bounded = first_loop;
            context.count("discards turned into demotes", demote(module, discard).into());
        }
    }
    Ok(())
}

/// Whether the shader asks if a lane is a helper. Direct3D cannot answer that after a demote.
fn tests_for_helpers(module: &Module) -> bool {
    let is_test = |global| module.decorations(global).built_in() == Some(BuiltIn::HelperInvocation);
    module.op_count(Op::IsHelper) > 0 || module.globals().any(is_test)
}

/// Where the code that can run after a `discard` begins. Inside a loop, that is the start of the
/// outermost loop, since the next trip runs its earlier code too.
#[derive(Clone, Copy)]
struct Continuation {
    /// The number of the step, in a walk over the function.
    time: usize,
    /// The index in [`Survey::loops`] of the first loop from there on.
    first_loop: usize,
}

/// The discards, loops and gradients of one function, in program order.
#[derive(Default)]
struct Survey {
    discards: Vec<(Inst, Continuation)>,
    loops: Vec<Inst>,
    /// The step at which the last gradient is taken; 0 if there is none.
    last_gradient: usize,
}

impl Survey {
    fn of(module: &Module, body: Region) -> Self {
        let (mut survey, mut outermost) = (Self::default(), None);
        for (time, step) in module.steps(body).enumerate() {
            let here = Continuation { time, first_loop: survey.loops.len() };
            match step {
                Step::Inst(inst) if module.op(inst) == Op::Loop => {
                    outermost.get_or_insert((inst, here));
                    survey.loops.push(inst);
                }
                Step::Inst(inst) if module.op(inst) == Op::Discard => survey
                    .discards
                    .push((inst, outermost.map_or(here, |(_, continuation)| continuation))),
                Step::Inst(inst) if takes_gradient(module.op(inst)) => survey.last_gradient = time,
                Step::After(construct) => _ = outermost.take_if(|(open, _)| *open == construct),
                _ => {}
            }
        }
        survey
    }
}

/// Whether a loop is sure to end in a helper lane too, whose values may be garbage: its bounds are
/// constants, or are the same for the whole draw.
fn is_bounded(
    module: &mut Module,
    construct: Inst,
    target: &Target,
    uniformity: &mut Option<Uniformity>,
) -> bool {
    let counts_uniformly = loops::counting(module, construct).is_some_and(|counting| {
        let uniformity = uniformity.get_or_insert_with(|| Uniformity::analyse(module, target));
        counting.range.iter().all(|&end| uniformity.of(end) <= Level::Draw)
    });
    counts_uniformly || loops::trip_count(module, construct, MAX_TRIPS).is_some()
}

/// Turns a `discard` into a `demote` that falls through, and returns whether it could. It must end
/// an arm of an `if` that has no results, since the lane would have no values for them.
fn demote(module: &mut Module, discard: Inst) -> bool {
    let Some(owner) = module.owner(module.parent(discard)) else { return false };
    let can_fall_through = module.op(owner) == Op::If
        && module.results(owner).is_empty()
        && module.exits(owner).next().is_some();
    if !can_fall_through {
        remark!(module, discard, "stays: its lanes cannot rejoin the others");
        return false;
    }
    let mut builder = Builder::before(module, discard);
    builder.effect(Op::Demote, &[]);
    builder.exit(owner, &[]);
    module.remove(discard);
    true
}
