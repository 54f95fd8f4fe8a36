//! Swizzle analysis: traces each component of a vector back to where it is computed.
//!
//! `construct`, `insert`, `shuffle` and `extract` compute nothing; they only *gather* components.
//! [`Component::of`] looks through any chain of them, and [`gather`] finds the shortest way to
//! rebuild a list of components: an existing value, or one instruction.
//!
//! ```text
//! %x = extract %v, 0
//! %z = extract %v, 2          =>    %w = shuffle %v, %v, 2, 0
//! %w = construct %z, %x
//! ```
//!
//! An undefined component matches anything. Tracing never looks through an instruction that is
//! marked `non_uniform`.

use pleach_ir::{Constant, Flags, Inst, Module, Op, Type, Value, ValueDef};
use smallvec::{SmallVec, smallvec};

/// How many gathering instructions one component is traced through.
const MAX_TRACE_DEPTH: usize = 16;

/// Where one component comes from. It is undefined if both fields are `None`.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Component {
    /// A scalar that holds it.
    pub(crate) scalar: Option<Value>,
    /// A computed vector that holds it, and its index there.
    pub(crate) in_vector: Option<(Value, u32)>,
}

pub(crate) type Components = SmallVec<[Component; 4]>;

/// The shortest way to get some components as one value.
pub(crate) enum Gather {
    /// A value that already holds them.
    Existing(Value),
    /// One new instruction: its op, its arguments and its literals.
    Inst(Op, SmallVec<[Value; 4]>, SmallVec<[u32; 4]>),
}

/// How many components a scalar or a vector has; 0 for a value of any other type.
#[inline]
pub(crate) fn count_of(module: &Module, value: Value) -> u32 {
    module.shape(module.type_of(value)).map_or(0, |(_, count)| count)
}

/// The instruction that defines a value, if a rewrite may look through it. One that is marked
/// `non_uniform` must stay between its arguments and its users, or the mark would be lost.
#[inline]
pub(crate) fn producer(module: &Module, value: Value) -> Option<Inst> {
    module.def_inst(value).filter(|&inst| !module.flags(inst).contains(Flags::NON_UNIFORM))
}

impl Component {
    /// Traces a component of a scalar or a vector.
    pub(crate) fn of(module: &mut Module, value: Value, index: u32) -> Self {
        let (value, index, scalar) = origin(module, value, index).unwrap_or((value, index, None));
        match (count_of(module, value), module.is_constant(value)) {
            (count, _) if index >= count => Self::default(),
            (_, true) => {
                let part = module.constant_part(value, index).unwrap_or(value);
                Self { scalar: (!module.is_undef(part)).then_some(part), in_vector: None }
            }
            (1, false) => Self { scalar: Some(value), in_vector: None },
            _ => Self { scalar, in_vector: Some((value, index)) },
        }
    }

    /// Traces each component of the result of `inst`; `None` if `inst` does more than gather.
    pub(crate) fn gathered_by(module: &mut Module, inst: Inst) -> Option<Components> {
        let mut components = Components::new();
        for index in 0..count_of(module, module.result(inst)) {
            let (value, at) = step_back(module, inst, index)?;
            components.push(Self::of(module, value, at));
        }
        (!components.is_empty()).then_some(components)
    }

    /// The value that computes it, and its index there.
    pub(crate) fn source(self) -> Option<(Value, u32)> {
        self.in_vector.or(self.scalar.map(|scalar| (scalar, 0)))
    }

    /// Whether it is component `index` of `vector`, or is undefined and so may as well be.
    fn can_be_taken_from(self, vector: Value, index: usize) -> bool {
        self.source().is_none() || self.in_vector == Some((vector, index as u32))
    }

    fn is_constant_or_undef(self, module: &Module) -> bool {
        self.source().is_none_or(|(value, _)| module.is_constant(value))
    }
}

/// The value that computes a component, its index there, and a scalar `extract` of it that lies on
/// the way. A chain that is too long gives `None`: stopping midway would make `simplify` rewrite
/// the instruction again on each visit, which takes quadratic time.
fn origin(
    module: &Module,
    mut value: Value,
    mut index: u32,
) -> Option<(Value, u32, Option<Value>)> {
    let mut scalar = None;
    for _ in 0..MAX_TRACE_DEPTH {
        let gather = producer(module, value).filter(|&inst| is_gather(module.op(inst)));
        let Some((inst, next)) = gather.and_then(|it| Some((it, step_back(module, it, index)?)))
        else {
            return Some((value, index, scalar));
        };
        if module.op(inst) == Op::Extract {
            scalar = Some(value);
        }
        (value, index) = next;
    }
    None
}

/// The argument, and its component, that `inst` takes a component of its result from. The index
/// `u32::MAX` stands for an undefined component.
#[inline]
fn step_back(module: &Module, inst: Inst, index: u32) -> Option<(Value, u32)> {
    let pick = |parts: &[Value], mut index: u32| {
        for &part in parts {
            match index.checked_sub(count_of(module, part)) {
                Some(rest) => index = rest,
                None => return Some((part, index)),
            }
        }
        Some((parts[0], u32::MAX))
    };
    let op = module.op(inst);
    if index == u32::MAX || !is_gather(op) {
        return None;
    }
    match (op, module.args(inst), module.literals(inst)) {
        (Op::Construct, parts, _) => pick(parts, index),
        (Op::Shuffle, parts, picks) => pick(parts, picks[index as usize]),
        (Op::Insert, &[part, _], &[at]) if at == index => Some((part, 0)),
        (Op::Insert, &[_, whole], _) => Some((whole, index)),
        (Op::Extract, &[whole], &[at]) if count_of(module, whole) > 1 => Some((whole, at)),
        _ => None,
    }
}

/// A quick test for the commonest gathers that are already as short as can be: an `extract`, a
/// swizzle, or a `construct` from scalars, whose arguments are no gathers themselves.
pub(crate) fn is_plain_gather(module: &Module, inst: Inst) -> bool {
    let is_computed = |value| match module.def(value) {
        ValueDef::Result(def, _) => !is_gather(module.op(def)),
        def => def != ValueDef::Constant,
    };
    match (module.op(inst), module.args(inst)) {
        (Op::Extract, &[vector]) => {
            is_computed(vector) && module.literals(inst)[0] < count_of(module, vector)
        }
        (Op::Shuffle, &[vector, second]) if vector == second && is_computed(vector) => {
            let (picks, count) = (module.literals(inst), count_of(module, vector));
            picks.iter().all(|&pick| pick < count) && !picks.iter().copied().eq(0..count)
        }
        (Op::Construct, parts) => {
            let is_scalar = |&part: &Value| {
                count_of(module, part) == 1 && (is_computed(part) || module.is_constant(part))
            };
            parts.iter().all(is_scalar) && parts.iter().any(|&part| is_computed(part))
        }
        _ => false,
    }
}

/// Whether an op computes nothing, and only picks parts of its arguments.
#[inline]
pub(crate) fn is_gather(op: Op) -> bool {
    matches!(op, Op::Construct | Op::Shuffle | Op::Insert | Op::Extract)
}

/// A scalar that every component of `vector` equals.
pub(crate) fn splat_of(module: &mut Module, vector: Value) -> Option<Value> {
    let first = Component::of(module, vector, 0).scalar?;
    let mut rest = 1..count_of(module, vector);
    rest.all(|index| Component::of(module, vector, index).scalar == Some(first)).then_some(first)
}

/// Finds how to get `components` as a value of type `ty`, with at most one new instruction.
pub(crate) fn gather(module: &mut Module, ty: Type, components: &[Component]) -> Option<Gather> {
    if let &[component] = components {
        return Some(match (component.scalar, component.in_vector) {
            (Some(scalar), _) => Gather::Existing(scalar),
            (None, Some((vector, at))) => {
                Gather::Inst(Op::Extract, smallvec![vector], smallvec![at])
            }
            (None, None) => Gather::Existing(module.undef(ty)),
        });
    }
    if components.iter().all(|component| component.is_constant_or_undef(module)) {
        return Some(Gather::Existing(constant_vector(module, ty, components)));
    }
    let whole = leading_vector(module, components).filter(|&vector| module.type_of(vector) == ty);
    let gather = whole.map(Gather::Existing).or_else(|| as_shuffle(module, ty, components));
    gather
        .or_else(|| as_insert(module, ty, components))
        .or_else(|| as_construct(module, ty, components))
}

/// An existing vector that holds a prefix of `components`, in order.
fn leading_vector(module: &Module, components: &[Component]) -> Option<Value> {
    let (vector, _) = components.iter().find_map(|component| component.in_vector)?;
    let run = components.get(..count_of(module, vector) as usize)?;
    run.iter()
        .enumerate()
        .all(|(at, component)| component.can_be_taken_from(vector, at))
        .then_some(vector)
}

/// A constant vector with the constant `components` in place. The other positions repeat one of
/// those, so that it is a splat where possible.
fn constant_vector(module: &mut Module, ty: Type, components: &[Component]) -> Value {
    let constant =
        |component: &Component| component.scalar.filter(|_| component.is_constant_or_undef(module));
    let Some(filler) = components.iter().find_map(constant) else { return module.undef(ty) };
    let parts = components.iter().map(|component| constant(component).unwrap_or(filler)).collect();
    module.constant(ty, Constant::Composite(parts))
}

/// Tries a `shuffle`, which picks from two vectors. All the constants together count as one.
fn as_shuffle(module: &mut Module, ty: Type, components: &[Component]) -> Option<Gather> {
    let mut sources: SmallVec<[Value; 4]> = SmallVec::new();
    for &component in components {
        match component.in_vector {
            Some((vector, _)) if !sources.contains(&vector) => sources.push(vector),
            None if !component.is_constant_or_undef(module) => return None,
            _ => {}
        }
    }
    let has_constants = components
        .iter()
        .any(|component| component.in_vector.is_none() && component.scalar.is_some());
    match (sources.len(), has_constants) {
        (1, false) => sources.push(sources[0]),
        (1, true) => sources.push(constant_vector(module, ty, components)),
        (2, false) => {}
        _ => return None,
    }
    let offset = count_of(module, sources[0]);
    let pick = |(at, component): (usize, &Component)| match (component.in_vector, component.scalar)
    {
        (Some((vector, index)), _) if vector == sources[0] => Some(index),
        (Some((_, index)), _) => Some(offset + index),
        (None, Some(_)) => Some(offset + at as u32),
        (None, None) => None,
    };
    let filler = components.iter().enumerate().find_map(pick)?;
    let mut picks = SmallVec::new();
    for component in components.iter().enumerate() {
        picks.push(pick(component).unwrap_or(filler));
    }
    Some(Gather::Inst(Op::Shuffle, sources, picks))
}

/// Tries an `insert` of one scalar into a vector that has all the other components in place.
fn as_insert(module: &Module, ty: Type, components: &[Component]) -> Option<Gather> {
    components.iter().filter_map(|component| component.in_vector).find_map(|(vector, _)| {
        let mut others = components
            .iter()
            .enumerate()
            .filter(|(at, component)| !component.can_be_taken_from(vector, *at));
        let (at, component) = others.next()?;
        let fits = others.next().is_none() && module.type_of(vector) == ty;
        fits.then_some(Gather::Inst(
            Op::Insert,
            smallvec![component.scalar?, vector],
            smallvec![at as u32],
        ))
    })
}

/// Tries a `construct` from existing scalars and whole vectors.
fn as_construct(module: &mut Module, ty: Type, mut components: &[Component]) -> Option<Gather> {
    let mut parts = SmallVec::new();
    while let Some(&component) = components.first() {
        let part = match leading_vector(module, components).or(component.scalar) {
            None if component.in_vector.is_none() => module.undef(module.component_type(ty)),
            part => part?,
        };
        parts.push(part);
        components = &components[count_of(module, part) as usize..];
    }
    Some(Gather::Inst(Op::Construct, parts, SmallVec::new()))
}
