//! Visiting nested regions without recursion, so that depth costs no stack.

use crate::{Inst, Module, Region};

/// One event of a [`Walk`].
///
/// An `if` gives `Inst`, then `Enter` … `Leave` for each of its regions, then `After`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// A region begins.
    Enter(Region),
    /// An instruction; for a construct, ahead of its regions.
    Inst(Inst),
    /// A region has ended.
    Leave(Region),
    /// All the regions of a construct have ended.
    After(Inst),
}

/// A cursor that goes through a region, and those nested in it, in program order.
///
/// It borrows nothing and looks one step ahead. So the caller may insert ahead of the current
/// instruction, and may move or remove it: a plain one at [`Step::Inst`], a construct at
/// [`Step::After`]. After a change further ahead, [`Walk::resume_at`] says where to go on.
#[derive(Clone, Debug)]
pub struct Walk {
    root: Region,
    upcoming: Option<Step>,
}

impl Walk {
    /// A walk that begins with `Enter(root)` and ends with `Leave(root)`.
    pub fn new(root: Region) -> Self {
        Self { root, upcoming: Some(Step::Enter(root)) }
    }

    /// Takes one step.
    #[inline(always)]
    pub fn next(&mut self, module: &Module) -> Option<Step> {
        let step = self.upcoming?;
        // Most steps are plain instructions, so only what follows one is inlined.
        self.upcoming = match step {
            Step::Inst(inst) if !module.op(inst).is_construct() => Some(Self::past(module, inst)),
            _ => self.following_out_of_line(module, step),
        };
        Some(step)
    }

    #[inline(never)]
    fn following_out_of_line(&self, module: &Module, step: Step) -> Option<Step> {
        self.following(module, step)
    }

    #[inline(always)]
    fn following(&self, module: &Module, step: Step) -> Option<Step> {
        match step {
            Step::Enter(region) => {
                Some(module.first(region).map_or(Step::Leave(region), Step::Inst))
            }
            Step::Inst(inst) => Some(match module.regions(inst).first() {
                Some(&region) => Step::Enter(region),
                None => Self::past(module, inst),
            }),
            Step::Leave(region) if region == self.root => None,
            Step::Leave(region) => match module.next_region(region) {
                Some(sibling) => Some(Step::Enter(sibling)),
                None => module.owner(region).map(Step::After),
            },
            Step::After(construct) => Some(Self::past(module, construct)),
        }
    }

    /// Goes on to the next [`Step::Inst`].
    #[inline(always)]
    pub fn next_inst(&mut self, module: &Module) -> Option<Inst> {
        let inst = match self.upcoming? {
            Step::Inst(inst) => inst,
            _ => self.skip_to_inst(module)?,
        };
        self.upcoming = Some(match module.regions(inst).first() {
            Some(&region) => Step::Enter(region),
            None => Self::past(module, inst),
        });
        Some(inst)
    }

    #[inline(never)]
    fn skip_to_inst(&mut self, module: &Module) -> Option<Inst> {
        loop {
            match self.upcoming? {
                Step::Inst(inst) => return Some(inst),
                step => self.upcoming = self.following(module, step),
            }
        }
    }

    /// Makes `step` the next one.
    pub fn resume_at(&mut self, step: Step) {
        self.upcoming = Some(step);
    }

    /// Goes on with whatever now follows `inst`, skipping its regions and its `After`.
    pub fn resume_past(&mut self, module: &Module, inst: Inst) {
        self.resume_at(Self::past(module, inst));
    }

    #[inline]
    fn past(module: &Module, inst: Inst) -> Step {
        module.next(inst).map_or_else(|| Step::Leave(module.parent(inst)), Step::Inst)
    }
}
