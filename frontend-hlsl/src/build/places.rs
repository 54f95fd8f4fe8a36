//! Places: what an expression such as `a[i].b.xy` names, and reading and writing them.

use pleach_ir::{Op, Position, StorageClass, Value};
use smallvec::SmallVec;

use super::layout::Packing;
use super::{Emitter, Values};
use crate::check::{Numeric, Scalar, Swizzle, Ty};
use crate::codes;
use crate::parse::Modifiers;

#[derive(Clone, Debug)]
pub(super) enum Base {
    Value(Value),
    /// A pointer to the type that values have.
    Memory(Value),
    /// A pointer to a type with a layout.
    Buffer(Value, Packing),
    /// A pointer to each variable that a resource takes, or to arrays of them. Vulkan has no arrays
    /// of such arrays, so those are flat, and a part of one has the index of its first element.
    Resources(Values, Option<Value>),
    Texel {
        texture: (Value, Ty),
        coordinate: Value,
        level: Option<Value>,
    },
}

/// A step to a part that no pointer leads to.
#[derive(Clone, Debug)]
enum Step {
    Member(u32),
    Index(Value),
    Swizzle(Swizzle),
    /// The first components, as this type.
    Regroup(Ty),
}

#[derive(Clone, Debug)]
pub(crate) struct Place {
    base: Base,
    /// Each step, with the type that it starts from.
    steps: SmallVec<[(Step, Ty); 1]>,
    pub(super) ty: Ty,
    /// Whether it lies in something that is `precise`.
    is_precise: bool,
}

impl Place {
    pub(super) fn new(base: Base, ty: Ty) -> Self {
        Self { base, steps: SmallVec::new(), ty, is_precise: false }
    }

    pub(super) fn precise_if(mut self, is_precise: bool) -> Self {
        self.is_precise |= is_precise;
        self
    }

    /// The base of a place that has no steps.
    pub(super) fn into_base(self) -> Base {
        self.base
    }

    fn base_type(&self) -> Ty {
        self.steps.first().map_or(self.ty, |&(_, ty)| ty)
    }

    /// The pointer that leads to a place, if one does, and the packing of any buffer that holds it.
    pub(super) fn pointer(&self) -> Option<(Value, Option<Packing>)> {
        match self.base {
            _ if !self.steps.is_empty() => None,
            Base::Memory(pointer) => Some((pointer, None)),
            Base::Buffer(pointer, packing) => Some((pointer, Some(packing))),
            _ => None,
        }
    }

    fn step(mut self, step: Step, ty: Ty) -> Self {
        self.steps.push((step, std::mem::replace(&mut self.ty, ty)));
        self
    }

    pub(super) fn regroup(self, ty: Ty) -> Self {
        self.step(Step::Regroup(ty), ty)
    }

    pub(super) fn swizzle(mut self, indices: &[u8], ty: Ty) -> Self {
        let Some((Step::Swizzle(earlier), _)) = self.steps.last_mut() else {
            return self.step(Step::Swizzle(indices.into()), ty);
        };
        *earlier = indices.iter().map(|&index| earlier[usize::from(index)]).collect();
        Self { ty, ..self }
    }
}

impl Emitter<'_> {
    pub(super) fn member(&mut self, mut place: Place, index: u32) -> Place {
        let types = &self.program.types;
        let members = types.members(place.ty);
        let (member, has_numbers) =
            (&members[index as usize], |ty| types.measure(ty).has_numbers());
        place.is_precise |= member.has(Modifiers::PRECISE);
        let base = match place.base {
            _ if !place.steps.is_empty() => return place.step(Step::Member(index), member.ty),
            Base::Value(value) => Base::Value(self.extract(value, index)),
            Base::Memory(pointer) => Base::Memory(self.builder.member(pointer, index)),
            Base::Buffer(pointer, packing) if has_numbers(member.ty) => {
                let ahead = members[..index as usize].iter().filter(|other| has_numbers(other.ty));
                Base::Buffer(self.builder.member(pointer, ahead.count() as u32), packing.of(member))
            }
            Base::Buffer(..) => Base::Value(self.undefined(member.ty)),
            _ => return place.step(Step::Member(index), member.ty),
        };
        Place { base, ty: member.ty, ..place }
    }

    /// Whether other lanes may see the memory, so that a store must touch nothing but its own part.
    fn is_shared(&mut self, pointer: Value) -> bool {
        !matches!(
            self.module().storage_class(pointer),
            Some(StorageClass::Function | StorageClass::Private)
        )
    }

    /// An element of an array, a row of a matrix or a component of a vector.
    pub(super) fn index(&mut self, place: Place, index: Value, ty: Ty) -> Place {
        let known = self.module().as_u32(index);
        if let Ty::Numeric(numeric) = place.ty {
            let (length, width) = if numeric.is_matrix() {
                (numeric.rows, numeric.columns)
            } else {
                (numeric.columns, 1)
            };
            let has_pointer = match place.base {
                _ if !place.steps.is_empty() || length == 1 => false,
                Base::Memory(pointer) => {
                    numeric.is_matrix() || known.is_none() && self.is_shared(pointer)
                }
                Base::Buffer(_, packing) => {
                    (numeric.is_matrix() || known.is_none()) && !packing.transposes(numeric)
                }
                _ => false,
            };
            match known.or((length == 1).then_some(0)) {
                _ if has_pointer => {}
                Some(known) => {
                    let first = known.min(u32::from(length) - 1) as u8 * width;
                    return place.swizzle(&Swizzle::from_iter(first..first + width), ty);
                }
                None => return place.step(Step::Index(index), ty),
            }
        }
        let base = match &place.base {
            _ if !place.steps.is_empty() => return place.step(Step::Index(index), ty),
            &Base::Value(value) => match known.filter(|&known| self.part_exists(value, known)) {
                Some(known) => Base::Value(self.extract(value, known)),
                None => {
                    let pointer = self.in_memory(value);
                    Base::Memory(self.builder.access(pointer, &[index]))
                }
            },
            &Base::Memory(pointer) => Base::Memory(self.builder.access(pointer, &[index])),
            &Base::Buffer(pointer, packing) => {
                Base::Buffer(self.builder.access(pointer, &[index]), packing)
            }
            Base::Resources(pointers, first) => self.resource_element(pointers, *first, index, ty),
            Base::Texel { .. } => return place.step(Step::Index(index), ty),
        };
        Place { base, ty, ..place }
    }

    fn part_exists(&mut self, value: Value, index: u32) -> bool {
        let module = self.module();
        module.part_count(module.type_of(value)).is_some_and(|count| index < count)
    }

    /// A pointer to a copy of a value. A constant becomes one table for the whole module.
    pub(crate) fn in_memory(&mut self, value: Value) -> Value {
        if !self.module().is_constant(value) || self.module().is_undef(value) {
            return self.local(self.builder.type_of(value), Some(value));
        }
        if let Some(&table) = self.tables.get(&value) {
            return table;
        }
        let (ty, end) = (self.builder.type_of(value), Position::End(self.module().declarations()));
        let pointer = self.module().pointer_type(StorageClass::Private, ty);
        let table = self.at(end, |e| e.builder.typed(Op::Variable, pointer, &[value]));
        self.tables.insert(value, table);
        table
    }

    pub(super) fn local(&mut self, ty: pleach_ir::Type, first_value: Option<Value>) -> Value {
        let pointer = self.builder.local(ty, None);
        first_value.map(|value| self.builder.store(pointer, value));
        pointer
    }

    /// An element of a structured buffer.
    pub(crate) fn element(&mut self, (buffer, ty): (Value, Ty), index: Value) -> Place {
        let (object, block, member) =
            (self.object(ty), self.handle(buffer, ty, 0), self.builder.u32(0));
        let pointer = self.builder.access(block, &[member, index]);
        Place::new(Base::Buffer(pointer, self.element_packing(object)), object.element)
    }

    pub(crate) fn load(&mut self, place: &Place) -> Value {
        let mut value = self.load_base(&place.base, place.base_type());
        for (number, (step, from)) in place.steps.iter().enumerate() {
            let to = place.steps.get(number + 1).map_or(place.ty, |&(_, ty)| ty);
            value = self.part_of(value, step, *from, to);
        }
        value
    }

    fn load_base(&mut self, base: &Base, ty: Ty) -> Value {
        match base {
            &Base::Value(value) => value,
            &Base::Memory(pointer) => self.builder.load(pointer),
            &Base::Buffer(pointer, packing) => self.load_from_buffer(pointer, packing, ty),
            Base::Resources(pointers, first) => self.resource_value(pointers, *first, ty),
            &Base::Texel { texture, coordinate, level } => {
                self.fetch(texture, coordinate, level, None)
            }
        }
    }

    fn part_of(&mut self, value: Value, step: &Step, from: Ty, to: Ty) -> Value {
        match (step, from) {
            (&Step::Member(index), _) => self.extract(value, index),
            (Step::Swizzle(indices), Ty::Numeric(from)) => self.swizzle(value, from, indices),
            (&Step::Index(index), Ty::Numeric(Numeric { rows: 1, .. })) => {
                self.op(Op::ExtractDynamic, &[value, index])
            }
            (&Step::Index(index), _) => {
                let pointer = self.in_memory(value);
                let part = self.builder.access(pointer, &[index]);
                self.builder.load(part)
            }
            (Step::Regroup(_), _) => self.assemble(&[(value, from)], to),
            (Step::Swizzle(_), _) => self.undefined(to),
        }
    }

    fn with_part(&mut self, whole: Value, step: &Step, ty: Ty, part: Value) -> Value {
        match (step, ty) {
            (&Step::Member(index), _) => self.op_with(Op::Insert, &[part, whole], &[index]),
            (Step::Swizzle(indices), Ty::Numeric(ty)) => {
                self.with_components(whole, ty, indices, part)
            }
            (&Step::Index(index), Ty::Numeric(Numeric { rows: 1, .. })) => {
                self.op(Op::InsertDynamic, &[whole, part, index])
            }
            (&Step::Index(index), _) => {
                let copy = self.local(self.builder.type_of(whole), Some(whole));
                let pointer = self.builder.access(copy, &[index]);
                self.builder.store(pointer, part);
                self.builder.load(copy)
            }
            (&Step::Regroup(first), _) => self.with_first_components((whole, ty), (part, first)),
            (Step::Swizzle(_), _) => whole,
        }
    }

    pub(crate) fn store(&mut self, place: &Place, mut value: Value) {
        self.note_precise(value, place.ty, place.is_precise);
        let ty = place.base_type();
        if let ([(Step::Swizzle(indices), _)], Ty::Numeric(numeric)) = (&place.steps[..], ty) {
            // All components in any order need no read.
            if indices.len() == usize::from(numeric.count()) {
                let whole = self.undefined(ty);
                let whole = self.with_components(whole, numeric, indices, value);
                return self.store_base(&place.base, ty, whole);
            }
            if let Base::Memory(pointer) | Base::Buffer(pointer, _) = place.base
                && self.is_shared(pointer)
            {
                let scalars =
                    self.components(value, Numeric::vector(numeric.scalar, indices.len() as u8));
                for (&index, scalar) in indices.iter().zip(scalars) {
                    let component = self.component_base(&place.base, numeric, index);
                    self.store_base(&component, numeric.scalar.into(), scalar);
                }
                return;
            }
        }
        let mut wholes = Values::new();
        for (number, (_, from)) in place.steps.iter().enumerate() {
            wholes.push(match number.checked_sub(1) {
                None => self.load_base(&place.base, ty),
                Some(last) => {
                    self.part_of(wholes[last], &place.steps[last].0, place.steps[last].1, *from)
                }
            });
        }
        for ((step, ty), &whole) in place.steps.iter().zip(&wholes).rev() {
            value = self.with_part(whole, step, *ty, value);
        }
        self.store_base(&place.base, ty, value);
    }

    /// One component of a vector or a matrix in memory.
    fn component_base(&mut self, base: &Base, ty: Numeric, index: u8) -> Base {
        let path = match base {
            Base::Buffer(_, packing) if packing.transposes(ty) => {
                ty.transposed().path_to(index % ty.columns * ty.rows + index / ty.columns)
            }
            _ => ty.path_to(index),
        };
        let mut access = |pointer| {
            path.iter().fold(pointer, |pointer, &index| self.builder.member(pointer, index))
        };
        match *base {
            Base::Memory(pointer) => Base::Memory(access(pointer)),
            Base::Buffer(pointer, packing) => Base::Buffer(access(pointer), packing),
            _ => base.clone(),
        }
    }

    fn store_base(&mut self, base: &Base, ty: Ty, value: Value) {
        match *base {
            Base::Memory(pointer) => _ = self.builder.store(pointer, value),
            Base::Buffer(pointer, packing) => self.store_to_buffer(pointer, packing, ty, value),
            Base::Texel { texture: (texture, texture_type), coordinate, .. } => {
                let count = self.program.types.components(ty) as u8;
                let stored = Numeric::vector(self.texel_scalar(texture_type), count);
                let mut texel = self.assemble(&[(value, ty)], stored.into());
                // The format may have more components. FXC nearly always repeats the first for those.
                if matches!(count, 2 | 3) {
                    texel = self.swizzle(texel, stored, &[0, 1, 2 % count, 0]);
                }
                let image = self.builder.load(texture);
                self.builder.effect(Op::ImageWrite, &[image, coordinate, texel]);
            }
            Base::Value(_) | Base::Resources(..) => {
                self.report(codes::HLSL_TYPE, "this cannot be written")
            }
        }
    }

    /// The pointer for an atomic on a place, and the type of what it points at.
    pub(super) fn atomic_pointer(&mut self, place: &Place) -> Option<(Value, Scalar)> {
        let (whole, scalar) =
            (place.base_type().numeric()?, place.ty.numeric().filter(|ty| ty.count() == 1)?.scalar);
        let base = match &place.steps[..] {
            [] => place.base.clone(),
            [(Step::Swizzle(indices), _)] => self.component_base(&place.base, whole, indices[0]),
            _ => return None,
        };
        let pointer = match base {
            Base::Memory(pointer) | Base::Buffer(pointer, _) => {
                Some(pointer).filter(|&pointer| {
                    let class = self.module().storage_class(pointer);
                    matches!(class, Some(StorageClass::Workgroup | StorageClass::StorageBuffer))
                })?
            }
            Base::Texel { texture: (texture, _), coordinate, .. } if whole.count() == 1 => {
                let sample = self.builder.u32(0);
                self.op(Op::TexelPointer, &[texture, coordinate, sample])
            }
            _ => return None,
        };
        (!matches!(scalar, Scalar::Bool | Scalar::Double)).then_some((pointer, scalar))
    }
}
