//! Peepholes on aggregates (structs, arrays and matrices) and on pointers into them.
//!
//! An `extract` looks through the `construct`s and `insert`s that built its aggregate, a chain of
//! `insert`s becomes a `construct`, and an `access` of an `access` becomes one.
//!
//! ```text
//! %s: $Pair = construct %a, %b
//! %t = insert %c, %s, 0            =>    %r is %b
//! %r = extract %t, 1
//! ```
//!
//! Vectors are the business of [`components`].

use pleach_ir::{Effects, Op, Value};
use smallvec::SmallVec;

use super::{Args, Outcome, Peephole};
use crate::analysis::properties::is_only_stored;
use crate::util::components;

/// How many instructions an `extract` looks through, and the most parts of a `construct` that is
/// made from an `insert`.
const MAX_PARTS: u32 = 64;

/// The most indices that merging gives an `access` or an `extract`: SPIR-V's limit.
const MAX_INDICES: usize = 255;

type Path = SmallVec<[u32; 4]>;

impl Peephole<'_> {
    pub(super) fn copy(&mut self) -> Option<Outcome> {
        self.replace(self.args[0])
    }

    /// The image of a `sampled_image` is its first argument.
    pub(super) fn image_of(&mut self) -> Option<Outcome> {
        let joined = self.defined_by(self.args[0], Op::SampledImage)?;
        self.replace(self.module.args(joined)[0])
    }

    /// Merges an `access` of an `access`, and drops the casts that only change an index's sign.
    pub(super) fn access(&mut self) -> Option<Outcome> {
        if let [base] = *self.args {
            return self.replace(base);
        }
        let inner = self.module.def_by(self.args[0], Op::Access);
        if inner.is_none() && self.args[1..].iter().all(|&index| self.module.is_constant(index)) {
            return None;
        }
        let mut args =
            Args::from_slice(inner.map_or(&self.args[..1], |inst| self.module.args(inst)));
        args.extend(self.args[1..].iter().map(|&index| self.without_sign_cast(index)));
        if args.len() > MAX_INDICES {
            return None;
        }
        if let Some(inner) = inner {
            self.absorb_flags(self.module.flags(inner));
        }
        self.rewrite(Op::Access, &args, &[])
    }

    /// Turns a load of one component of a read-only vector into an `extract` from a load of the whole
    /// vector, so that all its components share one load. `fuse` narrows it again if only one is used.
    pub(super) fn widen_load(&mut self) -> Option<Outcome> {
        let [pointer] = *self.args else { return None };
        let access =
            self.defined_by(pointer, Op::Access).filter(|_| self.component_count(self.ty) == 1)?;
        let args = Args::from_slice(self.module.args(access));
        let [base, ref outer @ .., last] = *args else { return None };
        let (class, whole) = self.module.as_pointer(self.module.type_of(base))?;
        let part = |ty, &index| self.module.part_type(ty, self.module.as_u32(index).unwrap_or(0));
        let (vector, index) = (outer.iter().try_fold(whole, part)?, self.module.as_u32(last)?);
        let is_plain =
            self.module.literals(self.inst).is_empty() && !is_only_stored(self.module, vector);
        if index >= self.component_count(vector)
            || !is_plain
            || self.module.effects(self.inst) != Effects::PARTIAL
        {
            return None;
        }
        let pointer_type = self.module.pointer_type(class, vector);
        let mut builder = self.builder();
        let pointer = match outer {
            [] => base,
            _ => builder.typed(Op::Access, pointer_type, &args[..args.len() - 1]),
        };
        let loaded = builder.typed(Op::Load, vector, &[pointer]);
        self.rewrite(Op::Extract, &[loaded], &[index])
    }

    /// Turns `extract_dynamic` and `insert_dynamic` at a constant index in range into the static op.
    pub(super) fn constant_index(&mut self) -> Option<Outcome> {
        let index = self.module.as_u32(*self.args.last()?)?;
        match *self.args {
            [vector, ..] if index >= self.count_of(vector) => None,
            [vector, _] => self.rewrite(Op::Extract, &[vector], &[index]),
            [vector, part, _] => self.rewrite(Op::Insert, &[part, vector], &[index]),
            _ => None,
        }
    }

    /// Takes a part from where it was put into the aggregate.
    pub(super) fn extract(&mut self) -> Option<Outcome> {
        let (whole, path) = self.trace(self.args[0], self.module.literals(self.inst).into());
        let Some((&last, outer)) = path.split_last() else { return self.replace(whole) };
        // A component is extracted in two steps, by way of its vector, so that neighbouring
        // components can become one shuffle.
        let ty = self.module.type_of(whole);
        let container = outer.iter().try_fold(ty, |ty, &index| self.module.part_type(ty, index))?;
        if self.component_count(container) > 1 && !outer.is_empty() {
            let vector = self.builder().typed_with(Op::Extract, container, &[whole], outer);
            return self.rewrite(Op::Extract, &[vector], &[last]);
        }
        self.rewrite(Op::Extract, &[whole], &path)
    }

    /// Follows the part of `whole` at `path` back through the instructions that built it, and returns
    /// the earliest value that holds it with the path there. It stops at a vector.
    fn trace(&self, mut whole: Value, mut path: Path) -> (Value, Path) {
        let mut last_progress = (whole, path.clone());
        for _ in 0..MAX_PARTS {
            let inst =
                components::producer(self.module, whole).filter(|_| self.count_of(whole) == 0);
            let Some(inst) = inst.filter(|_| !path.is_empty()) else { return (whole, path) };
            let (args, at) = (self.module.args(inst), self.module.literals(inst));
            match self.module.op(inst) {
                Op::Construct => whole = args[path.remove(0) as usize],
                Op::Extract if at.len() + path.len() <= MAX_INDICES => {
                    path.insert_from_slice(0, at);
                    whole = args[0];
                }
                Op::Insert if path.starts_with(at) => {
                    path.drain(..at.len());
                    whole = args[0];
                }
                Op::Insert if !at.starts_with(&path) => {
                    whole = args[1];
                    continue;
                }
                _ => return (whole, path),
            }
            last_progress = (whole, path.clone());
        }
        // The `insert`s skipped since then are given up. Keeping that progress would make each
        // `extract` walk a long chain to its end over many visits, which takes quadratic time.
        last_progress
    }

    /// Replaces a `construct` from all the parts of another aggregate, in order, by that aggregate.
    pub(super) fn construct_aggregate(&mut self) -> Option<Outcome> {
        let origin = |at: usize| {
            let inst = self.defined_by(self.args[at], Op::Extract)?;
            let (&last, outer) = self.module.literals(inst).split_last()?;
            (last as usize == at).then_some((self.module.args(inst)[0], outer))
        };
        let first = self.args.first().and_then(|_| origin(0))?;
        if !(1..self.args.len()).all(|at| origin(at) == Some(first)) {
            return None;
        }
        let (whole, path) = (first.0, Path::from_slice(first.1));
        let ty = self.module.type_of(whole);
        match path.iter().try_fold(ty, |ty, &index| self.module.part_type(ty, index)) {
            part if part != Some(self.ty) => None,
            _ if path.is_empty() => self.replace(whole),
            _ => self.rewrite(Op::Extract, &[whole], &path),
        }
    }

    /// Drops an `insert` that changes nothing, skips an earlier one that this overwrites, or turns an
    /// `insert` into a `construct` or a constant into a new `construct`.
    pub(super) fn insert_into_aggregate(&mut self) -> Option<Outcome> {
        let (part, whole) = (self.args[0], self.args[1]);
        let path = Path::from_slice(self.module.literals(self.inst));
        let is_unchanged = self.defined_by(part, Op::Extract).is_some_and(|inst| {
            self.module.args(inst) == [whole] && self.module.literals(inst) == &*path
        });
        if is_unchanged || self.module.is_undef(part) {
            return self.replace(whole);
        }
        if let Some(inner) = self.defined_by(whole, Op::Insert)
            && self.module.literals(inner).starts_with(&path)
        {
            return self.rewrite(Op::Insert, &[part, self.module.args(inner)[1]], &path);
        }
        let (&first, rest) = path.split_first()?;
        let mut parts = self.known_parts(whole)?;
        let slot = parts.get_mut(first as usize)?;
        *slot = match rest {
            [] => part,
            _ => {
                let ty = self.module.type_of(*slot);
                self.builder().typed_with(Op::Insert, ty, &[part, *slot], rest)
            }
        };
        self.rewrite(Op::Construct, &parts, &[])
    }

    /// The parts of a small aggregate that is a constant or a `construct`.
    fn known_parts(&mut self, whole: Value) -> Option<Args> {
        let count = self.module.part_count(self.ty).filter(|&count| count <= MAX_PARTS)?;
        match self.defined_by(whole, Op::Construct) {
            Some(inst) => Some(self.module.args(inst).into()),
            None => (0..count).map(|index| self.module.constant_part(whole, index)).collect(),
        }
    }
}
