//! The `sink` pass: code sinking. It moves arithmetic that only one arm of a branch uses into that
//! arm, so that a wave which skips the arm skips the work.
//!
//! ```text
//! %y = sqrt %x                                        %r = if %c {
//! %r = if %c { yield %y } else { yield 0.0 }    =>      %y = sqrt %x
//!                                                       yield %y
//!                                                     } else { yield 0.0 }
//! ```
//!
//! One backward walk tracks, for each value, the innermost region that holds all its uses. Nothing
//! sinks into a loop, where it would run more often. These never move either:
//!
//! - A gradient, since its quad may be split in the arm.
//! - A load or a sample, whose latency is better hidden if it starts early.
//! - Whatever a gradient in divergent flow depends on. Authors compute that ahead of the branch on
//!   purpose, so that the inactive lanes of the quad hold it too.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{Diagnostic, Inst, Module, Op, Region, Step, Target, Value, eval};
use smallvec::SmallVec;

use crate::analysis::gradients::takes_gradient;
use crate::util::backward::Backward;
use crate::util::remark::remark;
use crate::util::tables::{region_table, value_table};
use crate::{Context, Level, Uniformity};

/// The most levels that an instruction sinks.
const MAX_LEVELS: usize = 4;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    if module.op_count(Op::If) + module.op_count(Op::Switch) == 0 {
        return Ok(());
    }
    let mut sinker = Sinker {
        depths: region_table(module),
        common_use_region: value_table(module),
        ..Sinker::default()
    };
    for body in module.bodies() {
        let mut walk = Backward::new(body);
        while let Some(step) = walk.next(module) {
            match step {
                Step::Leave(region) => {
                    sinker.open.push(region);
                    sinker.depths[region] = sinker.open.len();
                }
                Step::Enter(_) => drop(sinker.open.pop()),
                Step::After(_) => {}
                Step::Inst(inst) => sinker.visit(module, inst, &context.settings().target),
            }
        }
    }
    context.count("instructions sunk", sinker.sunk);
    Ok(())
}

/// The state of the backward walk.
#[derive(Default)]
struct Sinker {
    /// The regions that the walk is in, outermost first.
    open: Vec<Region>,
    /// The nesting depth of each region: 1 for a function's body, and 0 for the declarations.
    depths: SecondaryMap<Region, usize>,
    /// For each value, the innermost region that holds all its uses so far, at most [`MAX_LEVELS`]
    /// below its definition.
    common_use_region: SecondaryMap<Value, Option<Region>>,
    /// The values that a gradient in divergent flow depends on.
    feeds_gradient: EntitySet<Value>,
    /// Computed when the first nested gradient is met.
    uniformity: Option<Uniformity>,
    sunk: usize,
}

impl Sinker {
    fn visit(&mut self, module: &mut Module, inst: Inst, target: &Target) {
        let (depth, op) = (self.open.len(), module.op(inst));
        let is_pinned = module.results(inst).iter().any(|&it| self.feeds_gradient.contains(it))
            || (takes_gradient(op) && depth > 1 && self.may_split_quad(module, inst, target));
        if is_pinned {
            self.feeds_gradient.extend(module.args(inst).iter().copied());
        } else if eval::can_evaluate(op)
            && op != Op::Copy
            && let Some(uses) = self.common_use_region[module.result(inst)]
            && self.depths[uses] > depth
        {
            // Goes down towards the uses for as long as each region is an arm of a branch.
            let from_uses = outwards(module, uses);
            let path: SmallVec<[Region; MAX_LEVELS]> =
                from_uses.take_while(|&region| self.depths[region] > depth).collect();
            self.open.extend(path.into_iter().rev().take_while(|&region| is_arm(module, region)));
        }
        if let Some(&destination) = self.open[depth..].last() {
            remark!(module, inst, "sunk by {} level(s)", self.open.len() - depth);
            module.move_to(inst, module.start(destination));
            self.sunk += 1;
        }
        // `open` now leads to where the instruction stands, which is where it uses its arguments.
        for &arg in module.args(inst) {
            self.record_use(module, arg);
        }
        self.open.truncate(depth);
    }

    /// Widens the common region of a value's uses to hold the innermost open region too.
    fn record_use(&mut self, module: &Module, value: Value) {
        let Some(def_depth @ 1..) = module.def_region(value).map(|it| self.depths[it]) else {
            return;
        };
        let deepest = self.open[self.open.len().min(def_depth + MAX_LEVELS) - 1];
        let is_open = |region: &Region| self.open.get(self.depths[*region] - 1) == Some(region);
        self.common_use_region[value] = match self.common_use_region[value] {
            Some(so_far) if so_far != deepest => outwards(module, so_far).find(is_open),
            _ => Some(deepest),
        };
    }

    /// Whether some lanes of a quad may reach an instruction without the others.
    fn may_split_quad(&mut self, module: &Module, inst: Inst, target: &Target) -> bool {
        let uniformity = self.uniformity.get_or_insert_with(|| Uniformity::analyse(module, target));
        uniformity.flow_at(inst) > Level::Quad
    }
}

/// A region and those around it.
fn outwards(module: &Module, first: Region) -> impl Iterator<Item = Region> {
    std::iter::successors(Some(first), |&region| {
        module.owner(region).map(|owner| module.parent(owner))
    })
}

/// Whether a region is an arm of an `if` or a `switch`. A guard does not count: it is a single
/// conditional jump, and more code in it would make it a real branch.
fn is_arm(module: &Module, region: Region) -> bool {
    module
        .owner(region)
        .is_some_and(|owner| module.selection(owner).is_some() && module.guard(owner).is_none())
}
