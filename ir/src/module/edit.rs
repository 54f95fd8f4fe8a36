//! Adding, changing, copying and removing instructions.

use cranelift_entity::{EntityList, SecondaryMap, packed_option::PackedOption};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{IN_DETAILS, Module, Origin, Position, RegionData, ValueData};
use crate::{
    Flags, Immediate, Inst, Location, Op, Operand, Region, Selection, Site, Step, Type, TypeData,
    Value, ValueDef, Walk,
};

/// Editing. [`Builder`](crate::Builder) is the pleasant way to add code; these are its parts.
impl Module {
    /// Adds an instruction. A construct gets its regions, empty, and a loop's body gets a parameter
    /// for each argument.
    pub fn insert(
        &mut self,
        position: Position,
        op: Op,
        args: &[Value],
        mut immediate: Immediate,
        results: &[Type],
    ) -> Inst {
        if let (&[ty], Immediate::None | Immediate::Literals(_), false) =
            (results, &immediate, op.is_construct())
        {
            return self.insert_value(position, op, args, immediate, ty);
        }
        let inst = self.insts.push(op, args, IN_DETAILS);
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
        self.place_new(inst, position, immediate);
        for &ty in results {
            self.add_result(inst, ty);
        }
        for _ in 0..region_count {
            let region = self.regions.push(RegionData::default());
            self.insts.details_mut(inst).regions.push(region, &mut self.region_lists);
        }
        self.link_regions(inst);
        if op == Op::Loop {
            for &arg in args {
                self.add_param(self.regions(inst)[0], self.type_of(arg));
            }
        }
        inst
    }

    /// The commonest case of [`insert`](Self::insert): no construct or jump, and one result.
    #[inline]
    fn insert_value(
        &mut self,
        position: Position,
        op: Op,
        args: &[Value],
        immediate: Immediate,
        ty: Type,
    ) -> Inst {
        let inst = self.insts.push(op, args, self.values.next_key());
        self.values.push(ValueData::new(ty, Origin::Inst(inst), 0));
        self.place_new(inst, position, immediate);
        inst
    }

    #[inline(always)]
    fn place_new(&mut self, inst: Inst, position: Position, immediate: Immediate) {
        self.insts.set_immediate(inst, immediate);
        self.link(inst, position);
        self.placed_insts += 1;
        self.placed_ops[self.insts.links[inst].op as usize] += 1;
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
            let mut doomed = SmallVec::<[Region; 16]>::from_slice(self.regions(inst));
            while let Some(region) = doomed.pop() {
                let mut next = self.first(region);
                while let Some(inner) = next {
                    self.mark_removed(inner);
                    doomed.extend_from_slice(self.regions(inner));
                    next = self.next(inner);
                }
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
        self.insts.operands[inst].args = SmallVec::from_slice(args);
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
        keep: impl FnMut(Value) -> bool,
    ) -> EntityList<Value> {
        let kept: SmallVec<[bool; 64]> =
            receivers.as_slice(&self.value_lists).iter().copied().map(keep).collect();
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

    /// Copies an instruction with other arguments. The regions of the copy are empty.
    pub fn copy_inst(&mut self, inst: Inst, position: Position, args: &[Value]) -> Inst {
        self.copy_with(inst, position, args, self.immediate(inst).clone())
    }

    #[inline]
    fn copy_with(
        &mut self,
        inst: Inst,
        position: Position,
        args: &[Value],
        immediate: Immediate,
    ) -> Inst {
        let op = self.op(inst);
        let copy = match *self.results(inst) {
            [only] if !op.is_construct() => {
                self.insert_value(position, op, args, immediate, self.type_of(only))
            }
            ref results => {
                let types: SmallVec<[Type; 8]> =
                    results.iter().map(|&result| self.type_of(result)).collect();
                self.insert(position, op, args, immediate, &types)
            }
        };
        self.insts.links[copy].flags = self.flags(inst);
        self.set_location(copy, self.location(inst));
        if let (Op::Variable | Op::Opaque, &[old]) = (op, self.results(inst)) {
            let new = self.result(copy);
            self.names.extend(self.names.get(&old).map(|&name| (new, name)));
            self.decorations.extend(self.decorations.get(&old).cloned().map(|list| (new, list)));
        }
        copy
    }

    /// Copies all that a region holds to a position outside it, with `args` for its parameters.
    /// Returns the copies of the terminators that leave the region, which still lead where the
    /// originals do: its `return`s, and its jumps to its own construct or further out.
    pub fn copy_region(&mut self, region: Region, position: Position, args: &[Value]) -> Vec<Inst> {
        let first_copy = self.value_count();
        let mut copies = std::mem::take(&mut self.copies);
        copies.resize(first_copy);
        // An entry that is older than this call is left over from another.
        let copy_of = |module: &Self, copies: &SecondaryMap<_, PackedOption<Value>>, value| match (
            copies[value].expand(),
            module.def(value),
        ) {
            (Some(copy), _) if copy.index() >= first_copy => copy,
            (_, ValueDef::Param(of, index)) if of == region => {
                args.get(index).copied().unwrap_or(value)
            }
            _ => value,
        };
        let mut constructs: FxHashMap<Inst, Inst> = FxHashMap::default();
        let mut positions: SmallVec<[Position; 8]> = SmallVec::new();
        let (mut here, mut leaving) = (position, Vec::new());
        let mut new_args: SmallVec<[Value; 8]> = SmallVec::new();
        let mut walk = Walk::new(region);
        while let Some(step) = walk.next(self) {
            match step {
                Step::Enter(old) if old != region => {
                    let owner = self.owner(old).expect("a nested region has an owner");
                    let new = self.regions(constructs[&owner])[self.region_index(old)];
                    for (&old, &new) in self.params(old).iter().zip(self.params(new)) {
                        copies[old] = new.into();
                    }
                    positions.push(std::mem::replace(&mut here, Position::End(new)));
                }
                Step::Leave(_) => here = positions.pop().unwrap_or(position),
                Step::Inst(old) => {
                    new_args.clear();
                    for &arg in self.args(old) {
                        new_args.push(copy_of(self, &copies, arg));
                    }
                    let inner_target = self.target(old).and_then(|target| constructs.get(&target));
                    let leaves = inner_target.is_none()
                        && matches!(self.op(old), Op::Exit | Op::Continue | Op::Return);
                    let immediate = inner_target
                        .map_or_else(|| self.immediate(old).clone(), |&new| Immediate::Target(new));
                    let new = self.copy_with(old, here, &new_args, immediate);
                    for (&old, &new) in self.results(old).iter().zip(self.results(new)) {
                        copies[old] = new.into();
                    }
                    if self.op(old).is_construct() {
                        constructs.insert(old, new);
                    } else if leaves {
                        leaving.push(new);
                    }
                }
                _ => {}
            }
        }
        self.copies = copies;
        leaving
    }
}
