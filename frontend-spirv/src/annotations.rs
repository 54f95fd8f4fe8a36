//! Names and decorations, which stand ahead of what they speak of.

use pleach_ir::{Decoration, DecorationKind, Flags, Func, Value};
use rspirv::grammar::OperandKind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;
use spirv::{Decoration as Kind, Op as Spv};

use crate::Result;
use crate::binary::{Binary, Instruction, Origin, string_text};
use crate::grammar::{any_number_of, parameters};
use crate::reader::{Definition, Reader};

/// An id, or a member of the struct with that id.
pub(crate) type Subject = (u32, Option<u32>);

/// The decorations of an instruction that become flags.
const FLAGS: [(Kind, Flags); 3] = [
    (Kind::NoContraction, Flags::PRECISE),
    (Kind::RelaxedPrecision, Flags::RELAXED),
    (Kind::NonUniform, Flags::NON_UNIFORM),
];

/// The decorations of an instruction that only promise or describe, so that it is right without them.
const DISPENSABLE: [Kind; 8] = [
    Kind::NoSignedWrap,
    Kind::NoUnsignedWrap,
    Kind::Uniform,
    Kind::UniformId,
    Kind::Restrict,
    Kind::RestrictPointer,
    Kind::UserSemantic,
    Kind::UserTypeGOOGLE,
];

#[derive(Clone, Copy)]
struct RawDecoration<'w> {
    kind: u32,
    operands: &'w [u32],
    /// What the operands are, where the grammar does not know the decoration.
    fallback: OperandKind,
    origin: Origin,
}

#[derive(Clone, Copy)]
pub(crate) enum Annotated {
    Value(Value),
    Func(Func),
}

pub(crate) struct Annotations<'w> {
    /// The words of each name.
    names: FxHashMap<Subject, &'w [u32]>,
    decorations: FxHashMap<Subject, SmallVec<[RawDecoration<'w>; 1]>>,
    /// Whether each low id may have a decoration. Most have none, which this tells sooner than the map.
    is_decorated: Vec<bool>,
    /// What gets its decorations at the end, when the ids in them are all defined.
    pending: Vec<(u32, Annotated)>,
}

impl<'w> Annotations<'w> {
    pub(crate) fn new(binary: &Binary<'w>) -> Self {
        // A front end that names its variables names about one instruction in six.
        let names = FxHashMap::with_capacity_and_hasher(binary.count / 6, FxBuildHasher);
        let is_decorated = vec![false; binary.low_ids()];
        Self { names, decorations: FxHashMap::default(), is_decorated, pending: Vec::new() }
    }

    #[inline]
    fn of(&self, subject: Subject) -> &[RawDecoration<'w>] {
        match self.is_decorated.get(subject.0 as usize) {
            Some(false) => &[],
            _ => self.decorations.get(&subject).map_or(&[], |list| list),
        }
    }

    fn decorate(&mut self, subject: Subject, added: impl IntoIterator<Item = RawDecoration<'w>>) {
        if let Some(is_decorated) = self.is_decorated.get_mut(subject.0 as usize) {
            *is_decorated = true;
        }
        self.decorations.entry(subject).or_default().extend(added);
    }

    pub(crate) fn take_name(&mut self, subject: Subject) -> Option<String> {
        self.names.remove(&subject).map(string_text)
    }

    /// The first operand of a decoration such as `ArrayStride`.
    pub(crate) fn literal(&self, id: u32, kind: Kind) -> Option<u32> {
        let found = self.of((id, None)).iter().find(|found| found.kind == kind as u32)?;
        found.operands.first().copied()
    }

    /// The flags of an instruction, and whether it has a decoration that only an opaque one keeps.
    #[inline]
    pub(crate) fn flags(&self, id: u32) -> (Flags, bool) {
        let (mut flags, mut meaningful) = (Flags::empty(), false);
        for found in self.of((id, None)) {
            match flag_for(found.kind) {
                Some(flag) => flags |= flag,
                None => meaningful |= !DISPENSABLE.iter().any(|&kind| kind as u32 == found.kind),
            }
        }
        (flags, meaningful)
    }
}

fn flag_for(word: u32) -> Option<Flags> {
    FLAGS.iter().find(|(kind, _)| *kind as u32 == word).map(|&(_, flag)| flag)
}

impl<'w> Reader<'w> {
    /// Takes a name or a decoration. False for any other instruction.
    pub(crate) fn read_annotation(&mut self, instruction: Instruction<'w>) -> Result<bool> {
        let Instruction { op, operands, origin } = instruction;
        if !op.is_annotation() && !matches!(op, Spv::Name | Spv::MemberName) {
            return Ok(false);
        }
        let ([id], mut rest) = self.split(operands)?;
        let mut subject = (id, None);
        if let Spv::MemberName
        | Spv::MemberDecorate
        | Spv::MemberDecorateString
        | Spv::MemberDecorateIdEXT = op
        {
            let ([member], after) = self.split(rest)?;
            (subject.1, rest) = (Some(member), after);
        }
        match op {
            Spv::Name | Spv::MemberName => {
                let name = self.string_words(rest)?.0;
                self.annotations.names.insert(subject, name);
            }
            Spv::DecorationGroup => self.define(id, Definition::Dropped)?,
            Spv::GroupDecorate => {
                rest.iter().try_for_each(|&target| self.apply_group(id, (target, None)))?;
            }
            Spv::GroupMemberDecorate => {
                for &[target, member] in rest.as_chunks().0 {
                    self.apply_group(id, (target, Some(member)))?;
                }
            }
            _ => {
                let ([kind], operands) = self.split(rest)?;
                let fallback = match op {
                    Spv::DecorateId | Spv::MemberDecorateIdEXT => OperandKind::IdRef,
                    Spv::DecorateString | Spv::MemberDecorateString => OperandKind::LiteralString,
                    _ => OperandKind::LiteralInteger,
                };
                let decoration = RawDecoration { kind, operands, fallback, origin };
                self.annotations.decorate(subject, [decoration]);
            }
        }
        Ok(true)
    }

    fn apply_group(&mut self, group: u32, subject: Subject) -> Result<()> {
        let shared = self.annotations.of((group, None)).to_vec();
        self.grow(shared.iter().map(|found| 16 + 8 * found.operands.len()).sum())?;
        self.annotations.decorate(subject, shared);
        Ok(())
    }

    pub(crate) fn take_decorations(&mut self, subject: Subject) -> Result<Vec<Decoration>> {
        let mut list = self.annotations.decorations.remove(&subject).unwrap_or_default();
        if list.len() > 1 {
            // Some front ends repeat a decoration, which newer validators refuse.
            let mut seen = FxHashSet::default();
            list.retain(|raw| seen.insert((raw.kind, raw.operands)));
        }
        let origin = self.origin;
        let mut decorations = Vec::with_capacity(list.len());
        for raw in list {
            self.origin = raw.origin;
            let expected = parameters(OperandKind::Decoration, raw.kind)
                .unwrap_or_else(|| any_number_of(raw.fallback));
            let operands = self.operands(&expected, raw.operands)?;
            decorations
                .push(Decoration::with_operands(DecorationKind::from_word(raw.kind), operands));
        }
        self.origin = origin;
        Ok(decorations)
    }

    /// Gives a variable, a parameter, a declared value or a function its name and decorations.
    pub(crate) fn annotate(&mut self, id: u32, annotated: Annotated) {
        match (self.annotations.take_name((id, None)), annotated) {
            (Some(name), Annotated::Value(value)) => self.module.set_name(value, name),
            (name, Annotated::Func(func)) => self.module.function_mut(func).name = name,
            _ => {}
        }
        if !self.annotations.of((id, None)).is_empty() {
            self.annotations.pending.push((id, annotated));
        }
    }

    /// Gives an opaque result the decorations that its flags do not say.
    pub(crate) fn annotate_opaque(&mut self, id: u32, value: Value) {
        if let Some(list) = self.annotations.decorations.get_mut(&(id, None)) {
            list.retain(|found| flag_for(found.kind).is_none());
        }
        self.annotate(id, Annotated::Value(value));
    }

    pub(crate) fn finish_annotations(&mut self) -> Result<()> {
        for (id, annotated) in std::mem::take(&mut self.annotations.pending) {
            let decorations = self.take_decorations((id, None))?;
            match annotated {
                Annotated::Value(value) => *self.module.decorations_mut(value) = decorations,
                Annotated::Func(func) => self.module.function_mut(func).decorations = decorations,
            }
        }
        Ok(())
    }
}
