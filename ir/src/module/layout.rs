//! The order of instructions: a doubly linked list in each region.

use super::Module;
use super::storage::{Args, Links};
use crate::{Flags, Immediate, Inst, Op, Region, Step, Value, Walk};

/// A gap between instructions, where one can go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// Just ahead of an instruction.
    Before(Inst),
    /// After all that a region holds.
    End(Region),
}

/// Order and nesting.
impl Module {
    /// Whether an instruction is still in the module.
    #[inline]
    pub fn is_placed(&self, inst: Inst) -> bool {
        self.insts.links[inst].parent.is_some()
    }

    /// The region that holds an instruction.
    #[inline]
    pub fn parent(&self, inst: Inst) -> Region {
        self.insts.links[inst].parent.expect("the instruction was removed")
    }

    /// The construct that owns a region; `None` for a function's body and the declarations.
    #[inline]
    pub fn owner(&self, region: Region) -> Option<Inst> {
        self.regions[region].owner.map(|(construct, _)| construct)
    }

    /// Which of its construct's regions this is.
    #[inline]
    pub fn region_index(&self, region: Region) -> usize {
        self.regions[region].owner.map_or(0, |(_, index)| index as usize)
    }

    /// The region that follows this one in its construct.
    #[inline]
    pub(crate) fn next_region(&self, region: Region) -> Option<Region> {
        self.regions[region].next.expand()
    }

    /// The constructs around an instruction, innermost first.
    pub fn ancestors(&self, inst: Inst) -> impl Iterator<Item = Inst> + '_ {
        let outer = |inst: &Inst| self.owner(self.parent(*inst));
        std::iter::successors(outer(&inst), outer)
    }

    /// The first instruction of a region.
    #[inline]
    pub fn first(&self, region: Region) -> Option<Inst> {
        self.regions[region].first.expand()
    }

    /// The last instruction of a region.
    #[inline]
    pub fn last(&self, region: Region) -> Option<Inst> {
        self.regions[region].last.expand()
    }

    /// The terminator of a finished region.
    #[inline]
    pub fn terminator(&self, region: Region) -> Inst {
        self.last(region).expect("a finished region ends in a terminator")
    }

    /// The instruction after this one in its region.
    #[inline]
    pub fn next(&self, inst: Inst) -> Option<Inst> {
        self.insts.links[inst].next.expand()
    }

    /// The instruction before this one in its region.
    #[inline]
    pub fn previous(&self, inst: Inst) -> Option<Inst> {
        self.insts.links[inst].previous.expand()
    }

    /// The position ahead of all that a region now holds.
    pub fn start(&self, region: Region) -> Position {
        self.first(region).map_or(Position::End(region), Position::Before)
    }

    /// The position just after an instruction.
    pub fn after(&self, inst: Inst) -> Position {
        self.next(inst).map_or_else(|| Position::End(self.parent(inst)), Position::Before)
    }

    /// The instructions of a region, without those of nested regions.
    pub fn insts(&self, region: Region) -> impl Iterator<Item = Inst> + '_ {
        std::iter::successors(self.first(region), |&inst| self.next(inst))
    }

    /// Every step of a [`Walk`] through a region.
    pub fn steps(&self, region: Region) -> impl Iterator<Item = Step> + '_ {
        let mut walk = Walk::new(region);
        std::iter::from_fn(move || walk.next(self))
    }

    /// The instructions of a region and of all regions nested in it, in program order.
    pub fn nested_insts(&self, region: Region) -> impl Iterator<Item = Inst> + '_ {
        let mut walk = Walk::new(region);
        std::iter::from_fn(move || walk.next_inst(self))
    }

    /// Every construct of the module, oldest first. It is much quicker than a walk.
    #[doc(hidden)]
    pub fn constructs(&self) -> impl Iterator<Item = Inst> + '_ {
        let owners = self.regions.values().filter_map(|region| region.owner);
        owners.filter(|&(owner, index)| index == 0 && self.is_placed(owner)).map(|(owner, _)| owner)
    }

    /// Moves an instruction, with its regions.
    pub fn move_to(&mut self, inst: Inst, position: Position) {
        if position != Position::Before(inst) {
            self.unlink(inst);
            let (region, previous, next) = self.neighbours(position);
            self.insts.links[inst].parent = region.into();
            self.join(region, previous, Some(inst));
            self.join(region, Some(inst), next);
        }
    }

    /// The region of a position, and the instructions on either side of it.
    #[inline(always)]
    fn neighbours(&self, position: Position) -> (Region, Option<Inst>, Option<Inst>) {
        match position {
            Position::Before(next) => (self.parent(next), self.previous(next), Some(next)),
            Position::End(region) => (region, self.last(region), None),
        }
    }

    /// Stores a new instruction, and links it in at a position.
    #[inline(always)]
    pub(super) fn place_new(
        &mut self,
        position: Position,
        op: Op,
        args: Args,
        immediate: Immediate,
        result: Value,
    ) -> Inst {
        let (region, left, right) = self.neighbours(position);
        let (parent, previous, next) = (region.into(), left.into(), right.into());
        let links = Links { op, flags: Flags::empty(), parent, previous, next };
        let inst = self.insts.push(links, args, result, immediate);
        self.set_next(region, left, Some(inst));
        self.set_previous(region, right, Some(inst));
        self.revision += 1;
        self.placed_insts += 1;
        self.placed_ops[op as usize] += 1;
        inst
    }

    #[inline]
    pub(super) fn unlink(&mut self, inst: Inst) {
        self.join(self.parent(inst), self.previous(inst), self.next(inst));
    }

    /// Makes two instructions neighbours. `None` stands for an end of the region.
    #[inline]
    fn join(&mut self, region: Region, left: Option<Inst>, right: Option<Inst>) {
        self.revision += 1;
        self.set_next(region, left, right);
        self.set_previous(region, right, left);
    }

    #[inline(always)]
    fn set_next(&mut self, region: Region, inst: Option<Inst>, next: Option<Inst>) {
        match inst {
            Some(inst) => self.insts.links[inst].next = next.into(),
            None => self.regions[region].first = next.into(),
        }
    }

    #[inline(always)]
    fn set_previous(&mut self, region: Region, inst: Option<Inst>, previous: Option<Inst>) {
        match inst {
            Some(inst) => self.insts.links[inst].previous = previous.into(),
            None => self.regions[region].last = previous.into(),
        }
    }
}
