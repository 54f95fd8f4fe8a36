//! A walk over nested regions in reverse program order, for backward analyses such as liveness.
//!
//! It meets every use of a value before the value's definition. The one exception is a value that
//! a `continue` carries round a loop, whose use on the next trip comes earlier in the text.

use pleach_ir::{Inst, Module, Region, Step};

/// A cursor that gives the steps of a [`Walk`](pleach_ir::Walk) in the opposite order. So a region
/// begins with `Leave` and ends with `Enter`, and a construct's `Inst` comes after its regions.
///
/// Like `Walk`, it looks one step ahead, so the caller may move or remove the current instruction.
pub(crate) struct Backward {
    root: Region,
    upcoming: Option<Step>,
}

impl Backward {
    pub(crate) fn new(root: Region) -> Self {
        Self { root, upcoming: Some(Step::Leave(root)) }
    }

    #[inline(always)]
    pub(crate) fn next(&mut self, module: &Module) -> Option<Step> {
        let step = self.upcoming?;
        // As in `Walk`, only the commonest step is inlined.
        if let Step::Inst(inst) = step
            && let Some(previous) = module.previous(inst)
            && !module.op(previous).is_construct()
        {
            self.upcoming = Some(Step::Inst(previous));
        } else {
            self.upcoming = self.following(module, step);
        }
        Some(step)
    }

    fn following(&self, module: &Module, step: Step) -> Option<Step> {
        let last_step_of = |inst: Inst| {
            if module.op(inst).is_construct() { Step::After(inst) } else { Step::Inst(inst) }
        };
        match step {
            Step::Leave(region) => {
                Some(module.last(region).map_or(Step::Enter(region), last_step_of))
            }
            Step::After(construct) => module.regions(construct).last().copied().map(Step::Leave),
            Step::Inst(inst) => Some(
                module
                    .previous(inst)
                    .map_or_else(|| Step::Enter(module.parent(inst)), last_step_of),
            ),
            Step::Enter(region) if region == self.root => None,
            Step::Enter(region) => module.owner(region).map(|construct| {
                let earlier = module.region_index(region).checked_sub(1);
                earlier.map_or(Step::Inst(construct), |index| {
                    Step::Leave(module.regions(construct)[index])
                })
            }),
        }
    }
}
