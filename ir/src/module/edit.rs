//! Adding, changing and removing instructions.

use cranelift_entity::EntityList;
use smallvec::SmallVec;

use super::storage::{Args, to_args};
use super::{IN_DETAILS, Module, Origin, Position, RegionData, ValueData};
use crate::{
    Flags, Immediate, Inst, Location, Op, Operand, Region, Selection, Site, Type, TypeData, Value,
};

/// Editing. [`Builder`](crate::Builder) is the pleasant way to add code; these are its parts.
impl Module {
    /// Adds an instruction. A construct gets its regions, empty, and a loop's body gets a parameter
    /// for each argument.
    #[inline]
    pub fn insert(
        &mut self,
        position: Position,
        op: Op,
        args: &[Value],
        immediate: Immediate,
        results: &[Type],
    ) -> Inst {
        let is_control = matches!(immediate, Immediate::Target(_) | Immediate::Selection(_));
        if is_control || op.is_construct() || results.len() > 1 {
            self.insert_control(position, op, args, immediate, results)
        } else {
            self.insert_plain(position, op, to_args(args), immediate, results.first().copied())
        }
    }

    /// [`insert`](Self::insert) for what is no construct or jump, and has at most one result.
    #[inline(always)]
    pub(super) fn insert_plain(
        &mut self,
        position: Position,
        op: Op,
        args: Args,
        immediate: Immediate,
        ty: Option<Type>,
    ) -> Inst {
        let origin = Origin::Inst(self.insts.links.next_key());
        let result = ty.map_or(IN_DETAILS, |ty| self.values.push(ValueData::new(ty, origin, 0)));
        self.place_new(position, op, args, immediate, result)
    }

    fn insert_control(
        &mut self,
        position: Position,
        op: Op,
        args: &[Value],
        mut immediate: Immediate,
        results: &[Type],
    ) -> Inst {
        let inst = self.insts.links.next_key();
        let mut region_count = match op {
            Op::If => 2,
            Op::Switch | Op::Loop | Op::Block => 1,
            _ => 0,
        };
        match &mut immediate {
            Immediate::Target(construct) => {
                let target = self.insts.details_mut(*construct);
                let jumps =
                    if op == Op::Continue { &mut target.continues } else { &mut target.exits };
                jumps.push(inst, &mut self.inst_lists);
            }
            Immediate::Selection(selection) => {
                let site = selection.site.get_or_insert(Site::new(self.next_site));
                self.next_site = self.next_site.max(site.number().saturating_add(1));
                region_count += selection.cases.len();
            }
            _ => {}
        }
        self.place_new(position, op, to_args(args), immediate, IN_DETAILS);
        for &ty in results {
            self.add_result(inst, ty);
        }
        for _ in 0..region_count {
            let region = self.regions.push(RegionData::default());
            self.insts.details_mut(inst).regions.push(region, &mut self.region_lists);
        }
        if region_count > 0 {
            self.link_regions(inst);
        }
        if op == Op::Loop {
            for &arg in args {
                self.add_param(self.regions(inst)[0], self.type_of(arg));
            }
        }
        inst
    }

    /// Tells each region of a construct its place there.
    fn link_regions(&mut self, construct: Inst) {
        let regions = self.insts.details(construct).regions.as_slice(&self.region_lists);
        for (index, &region) in regions.iter().enumerate() {
            self.regions[region].owner = Some((construct, index as u32));
            self.regions[region].next = regions.get(index + 1).copied().into();
        }
    }

    /// Removes an instruction and all that is nested in it. Its op, arguments and results stay
    /// readable; uses of its results are the caller's to mend.
    pub fn remove(&mut self, inst: Inst) {
        self.unlink(inst);
        self.mark_removed(inst);
        if self.op(inst).is_construct() {
            self.remove_nested(inst);
        }
    }

    #[inline(never)]
    fn remove_nested(&mut self, construct: Inst) {
        let mut doomed = SmallVec::<[Region; 16]>::from_slice(self.regions(construct));
        while let Some(region) = doomed.pop() {
            let mut next = self.first(region);
            while let Some(inner) = next {
                self.mark_removed(inner);
                if self.op(inner).is_construct() {
                    doomed.extend_from_slice(self.regions(inner));
                }
                next = self.next(inner);
            }
        }
    }

    #[inline]
    fn mark_removed(&mut self, inst: Inst) {
        let links = &mut self.insts.links[inst];
        links.parent = None.into();
        self.placed_insts -= 1;
        self.placed_ops[links.op as usize] -= 1;
    }

    /// Turns an instruction into another with the same results. Neither may be a construct or name one.
    pub fn rewrite(&mut self, inst: Inst, op: Op, args: &[Value], immediate: Immediate) {
        assert!(self.regions(inst).is_empty() && !op.is_construct(), "cannot rewrite a construct");
        let old = std::mem::replace(&mut self.insts.links[inst].op, op);
        if self.is_placed(inst) {
            self.placed_ops[old as usize] -= 1;
            self.placed_ops[op as usize] += 1;
        }
        self.set_args(inst, args);
        self.set_immediate(inst, immediate);
    }

    /// The arguments of an instruction, to change.
    #[inline]
    pub fn args_mut(&mut self, inst: Inst) -> &mut [Value] {
        self.revision += 1;
        &mut self.insts.operands[inst].args
    }

    /// Replaces the arguments of an instruction.
    pub fn set_args(&mut self, inst: Inst, args: &[Value]) {
        self.revision += 1;
        self.insts.operands[inst].args = to_args(args);
    }

    /// Appends an argument to an instruction.
    pub fn add_arg(&mut self, inst: Inst, arg: Value) {
        self.revision += 1;
        self.insts.operands[inst].args.push(arg);
    }

    /// Appends a result to a construct. Each of its exits then needs one more argument.
    pub fn add_result(&mut self, inst: Inst, ty: Type) -> Value {
        self.revision += 1;
        let index = self.results(inst).len();
        let value = self.values.push(ValueData::new(ty, Origin::Inst(inst), index));
        if index == 0 && !self.op(inst).is_construct() {
            self.insts.operands[inst].result = value;
        } else {
            let first = std::mem::replace(&mut self.insts.operands[inst].result, IN_DETAILS);
            let added = [first, value].into_iter().filter(|&value| value != IN_DETAILS);
            self.insts.details_mut(inst).results.extend(added, &mut self.value_lists);
        }
        value
    }

    /// Appends a parameter to a region. A loop and each of its `continue`s then need one more argument.
    pub fn add_param(&mut self, region: Region, ty: Type) -> Value {
        self.revision += 1;
        let value =
            self.values.push(ValueData::new(ty, Origin::Region(region), self.params(region).len()));
        self.regions[region].params.push(value, &mut self.value_lists);
        value
    }

    /// Drops the results of a construct that `keep` refuses, and the matching arguments of its exits.
    pub fn retain_results(&mut self, construct: Inst, keep: impl FnMut(Value) -> bool) {
        let senders = |module: &Self| module.exits(construct).collect();
        let kept = self.retain(self.insts.details(construct).results, senders, keep);
        self.insts.details_mut(construct).results = kept;
    }

    /// Drops the parameters of a loop that `keep` refuses, and the matching arguments of the loop
    /// and of its `continue`s.
    pub fn retain_params(&mut self, construct: Inst, keep: impl FnMut(Value) -> bool) {
        let body = self.regions(construct)[0];
        let senders = |module: &Self| module.continues(construct).chain([construct]).collect();
        self.regions[body].params = self.retain(self.regions[body].params, senders, keep);
    }

    fn retain(
        &mut self,
        mut receivers: EntityList<Value>,
        senders: impl FnOnce(&Self) -> SmallVec<[Inst; 8]>,
        mut keep: impl FnMut(Value) -> bool,
    ) -> EntityList<Value> {
        let mut kept: SmallVec<[bool; 64]> = SmallVec::new();
        for &receiver in receivers.as_slice(&self.value_lists) {
            kept.push(keep(receiver));
        }
        if !kept.contains(&false) {
            return receivers;
        }
        self.revision += 1;
        for sender in senders(self) {
            let mut kept = kept.iter();
            self.insts.operands[sender].args.retain(|_| kept.next() == Some(&true));
        }
        let pairs = receivers.as_slice(&self.value_lists).iter().zip(&kept);
        let remaining: SmallVec<[Value; 16]> =
            pairs.filter_map(|(&value, &kept)| kept.then_some(value)).collect();
        for (index, &value) in remaining.iter().enumerate() {
            self.values[value].index = index as u32;
        }
        receivers.clear(&mut self.value_lists);
        EntityList::from_slice(&remaining, &mut self.value_lists)
    }

    /// Replaces the immediate of an instruction. A jump cannot be redirected: insert a new one.
    pub fn set_immediate(&mut self, inst: Inst, immediate: Immediate) {
        self.revision += 1;
        let is_jump = self.target(inst).is_some() || matches!(immediate, Immediate::Target(_));
        assert!(!is_jump, "cannot redirect a jump");
        self.insts.set_immediate(inst, immediate);
    }

    /// The facts of an `if` or a `switch`, to change. The number of cases must stay.
    pub fn selection_mut(&mut self, inst: Inst) -> Option<&mut Selection> {
        self.selection(inst)?;
        self.revision += 1;
        match &mut self.insts.details_mut(inst).immediate {
            Immediate::Selection(selection) => Some(selection),
            _ => None,
        }
    }

    /// Exchanges the two regions of an `if`, and their weights. The condition is the caller's to negate.
    pub fn swap_arms(&mut self, inst: Inst) {
        self.revision += 1;
        self.insts.details_mut(inst).regions.as_mut_slice(&mut self.region_lists).swap(0, 1);
        self.link_regions(inst);
        if let Some(selection) = self.selection_mut(inst) {
            selection.weights.reverse();
        }
    }

    /// Sets the flags of an instruction.
    #[inline]
    pub fn set_flags(&mut self, inst: Inst, flags: Flags) {
        self.revision += 1;
        self.insts.links[inst].flags = flags;
    }

    /// Sets where an instruction came from.
    #[inline]
    pub fn set_location(&mut self, inst: Inst, location: Option<Location>) {
        // A module without locations keeps no table of them.
        if self.locations[inst] != location {
            self.locations[inst] = location;
        }
    }

    /// Changes the type of a value that is not a constant.
    pub fn set_type(&mut self, value: Value, ty: Type) {
        self.revision += 1;
        self.values[value].ty = ty;
    }

    /// Maps the values that types, decorations and execution modes refer to.
    ///
    /// A type keeps its handle, so an array whose length becomes a constant stays distinct from an
    /// array that always had that length.
    #[doc(hidden)]
    pub fn map_operand_values(&mut self, mut map: impl FnMut(Value) -> Value) {
        let decorations = self.decorations.values_mut().flatten().map(|found| &mut found.operands);
        let modes = self.entry_points.iter_mut().flat_map(|entry| &mut entry.modes);
        let mut lists: Vec<_> = decorations.chain(modes.map(|mode| &mut mode.operands)).collect();
        for data in self.types.data.values_mut() {
            match data {
                TypeData::Array { length: Some(length), .. } => *length = map(*length),
                TypeData::Opaque(opaque) => lists.push(&mut opaque.operands),
                _ => {}
            }
        }
        for operand in lists.into_iter().flatten() {
            if let Operand::Value(value) = operand {
                *value = map(*value);
            }
        }
    }
}
