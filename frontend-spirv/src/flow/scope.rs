//! Values that are used outside the construct that defines them.
//!
//! SPIR-V asks only that a definition dominates its uses; in the IR its region must enclose them.
//! So such a value becomes one more result of each construct in between, undefined on the exits that
//! it does not reach. A pointer or a handle is made again instead, since no target can carry one.
//!
//! Instructions are made in program order, so comparing their handles tells which comes first.

use cranelift_entity::EntitySet;
use pleach_ir::{Inst, Op, Position, Region, StorageClass, Value};
use rustc_hash::FxHashMap;

use crate::Result;
use crate::instructions::Values;
use crate::reader::Reader;

#[derive(Default)]
pub(crate) struct Scopes {
    /// The body of the function being read.
    body: Option<Region>,
    finished: EntitySet<Inst>,
    /// For a value: itself, then the result that stands for it at each level further out.
    carried: FxHashMap<Value, Vec<Value>>,
    /// The latest copy of a handle.
    remade: FxHashMap<Value, Value>,
}

impl Scopes {
    pub(super) fn begin_function(&mut self, body: Region) {
        self.body = Some(body);
    }

    pub(super) fn finish(&mut self, construct: Inst) {
        self.finished.insert(construct);
    }

    pub(super) fn is_finished(&self, construct: Inst) -> bool {
        self.finished.contains(construct)
    }
}

impl Reader<'_> {
    /// `value`, or what stands for it in the current region.
    #[inline]
    pub(crate) fn bring_into_scope(&mut self, value: Value) -> Result<Value> {
        if self.is_in_scope(value) { Ok(value) } else { self.fetch(value) }
    }

    /// The regions that have no terminator yet are those around the current one.
    fn is_in_scope(&self, value: Value) -> bool {
        let module = &self.module;
        module.def_region(value).is_none_or(|region| {
            region == self.region
                || region == module.declarations()
                || (module.last(region).is_some_and(|last| !module.op(last).is_terminator())
                    && (module.owner(region).is_some() || Some(region) == self.scopes.body))
        })
    }

    fn stand_in(&self, value: Value) -> Option<Value> {
        let copy = self.scopes.remade.get(&value);
        let result = self.scopes.carried.get(&value).and_then(|levels| levels.last());
        [Some(&value), copy, result]
            .into_iter()
            .flatten()
            .copied()
            .find(|&found| self.is_in_scope(found))
    }

    #[cold]
    fn fetch(&mut self, wanted: Value) -> Result<Value> {
        if self.region == self.module.declarations() {
            return Err(self.malformed("a value of a function is used outside it"));
        }
        let (mut pending, mut latest) = (vec![wanted], wanted);
        while let Some(value) = pending.pop() {
            if let Some(found) = self.stand_in(value) {
                latest = found;
            } else if let Some(inst) =
                self.module.def_inst(value).filter(|&inst| self.can_remake(inst))
            {
                let args = self.module.args(inst);
                match args.iter().map(|&arg| self.stand_in(arg)).collect::<Option<Values>>() {
                    Some(args) => {
                        self.grow(16 + args.len())?;
                        let copy = self.module.copy_inst(inst, Position::End(self.region), &args);
                        latest = self.module.result(copy);
                        self.scopes.remade.insert(value, latest);
                    }
                    None => {
                        pending.push(value);
                        pending.extend(args);
                    }
                }
            } else {
                latest = self.carry_out(value)?;
            }
        }
        Ok(latest)
    }

    fn can_remake(&self, inst: Inst) -> bool {
        match (self.module.op(inst), self.module.args(inst)) {
            (Op::Access | Op::TexelPointer | Op::SampledImage | Op::ImageOf, _) => true,
            (Op::Copy, &[source]) => self.module.is_handle(self.module.type_of(source)),
            (Op::Load, &[pointer]) => {
                self.module.storage_class(pointer) == Some(StorageClass::UniformConstant)
            }
            _ => false,
        }
    }

    fn carry_out(&mut self, value: Value) -> Result<Value> {
        let mut levels = self.scopes.carried.remove(&value).unwrap_or_else(|| vec![value]);
        let mut outermost = levels[levels.len() - 1];
        let ty = self.module.type_of(value);
        let undef = self.module.undef(ty);
        while !self.is_in_scope(outermost) {
            let construct =
                self.module.def_region(outermost).and_then(|region| self.module.owner(region));
            let Some(construct) = construct.filter(|&construct| self.scopes.is_finished(construct))
            else {
                return Err(
                    self.malformed("a value is used where its definition does not dominate")
                );
            };
            let exits: Vec<Inst> = self.module.exits(construct).collect();
            self.grow(4 + exits.len())?;
            for exit in exits {
                self.module.add_arg(exit, self.seen_at(exit, &levels).unwrap_or(undef));
            }
            outermost = self.module.add_result(construct, ty);
            levels.push(outermost);
        }
        self.scopes.carried.insert(value, levels);
        Ok(outermost)
    }

    /// The one of `levels` that is in scope at `exit`. Their regions are finished, and nest.
    fn seen_at(&self, exit: Inst, levels: &[Value]) -> Option<Value> {
        let module = &self.module;
        let encloses = |value: Value| {
            let span =
                module.def_region(value).map(|region| module.first(region)..=module.last(region));
            span.is_some_and(|span| span.contains(&Some(exit)))
        };
        let value = *levels.get(levels.partition_point(|&value| !encloses(value)))?;
        let is_defined = module.def_inst(value).is_none_or(|def| module.next(def) <= Some(exit));
        is_defined.then_some(value)
    }
}
