//! Adds float arithmetic to the graph, and simplifies it on the way.
//!
//! Operations are split into scalars, folded and value-numbered. Negation is a source modifier, and
//! so is the absolute value in Shader Model 3. An argument with one component is broadcast.
//!
//! Unless it is `precise`, arithmetic follows Direct3D 9's hardware: zero times anything is zero, and
//! zero has no sign.

use std::ops::{Deref, DerefMut};

use pleach_direct3d::graph::vector_args;
use pleach_direct3d::graph::{Builder, Components, MemoryEffect, Node, SourceModifier, Src};
use pleach_direct3d::products::Arithmetic;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::generate::Strategy;
use crate::graph::{Graph, Header, Index, place_of};
use crate::interface::Job;
use crate::isa::{Opcode, Traits};
use crate::profile::Profile;

/// How many operations deep a sign is looked for.
const SIGN_DEPTH: u32 = 5;

pub(super) struct Alu {
    base: Builder<Profile>,
    pub(super) profile: Profile,
    /// Whether the arithmetic that is added now is `precise`.
    pub(super) precise: bool,
    /// Whether constant factors and terms may be joined, as HLSL allows.
    reassociates: bool,
    /// Whether a select in a vertex shader first clamps a side that may be infinite.
    pub(super) clamps_selects: bool,
    /// Values that are known not to be negative, although their operations do not show it.
    non_negative: FxHashSet<Node>,
    /// Values that are known to be whole numbers.
    whole: FxHashSet<Node>,
    /// Values that an operation may have made infinite or NaN.
    pub(super) unbounded: FxHashSet<Node>,
    /// The two sides of each `or`.
    pub(super) disjunctions: FxHashMap<Src, [Src; 2]>,
    /// The results of the unsplit arithmetic since a region last ended, by its opcode and operands.
    computed: FxHashMap<(Opcode, Vec<Src>), Components>,
}

impl Deref for Alu {
    type Target = Builder<Profile>;

    fn deref(&self) -> &Self::Target {
        &self.base
    }
}

impl DerefMut for Alu {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.base
    }
}

/// Values, and questions about them.
impl Alu {
    pub(super) fn new(job: Job<'_>, strategy: Strategy) -> Self {
        Self {
            base: Builder::with_capacity(job.module.inst_count()),
            profile: job.profile,
            precise: false,
            reassociates: job.is_hlsl(),
            clamps_selects: !strategy.skips_clamps,
            non_negative: FxHashSet::default(),
            whole: FxHashSet::default(),
            unbounded: FxHashSet::default(),
            disjunctions: FxHashMap::default(),
            computed: FxHashMap::default(),
        }
    }

    pub(super) fn finish(self) -> Graph {
        self.base.finish()
    }

    /// Ends a region, so that what it computed is no longer reused.
    pub(super) fn leave_region(&mut self) {
        self.leave_scope();
        self.computed = FxHashMap::default();
    }

    /// A constant. A `def` can spell only finite numbers, so the others are computed.
    pub(super) fn number(&mut self, value: f32) -> Components {
        if value.is_finite() {
            return smallvec![self.float(value)];
        }
        let zero = self.number(0.0);
        let infinity = self.op(Opcode::Rcp, &[&zero]);
        match value {
            f32::INFINITY => infinity,
            f32::NEG_INFINITY => self.neg(&infinity),
            _ => self.sub(&infinity, &infinity),
        }
    }

    /// The value of `src`, if it is a literal.
    pub(super) fn value_of(&self, src: Src) -> Option<f32> {
        self.literal_bits(src).map(f32::from_bits)
    }

    pub(super) fn all_are(&self, components: &[Src], value: f32) -> bool {
        components.iter().all(|&src| self.value_of(src) == Some(value))
    }

    /// The operands of `src`, if it is the unmodified result of `opcode`.
    pub(super) fn operands_of(&self, src: Src, opcode: Opcode) -> Option<Components> {
        let operation = self.producer(src.node).filter(|_| src.modifier == SourceModifier::None)?;
        (operation.header.opcode == opcode && !operation.header.saturate)
            .then(|| operation.args.iter().map(|arg| arg[0]).collect())
    }

    pub(super) fn assume_non_negative(&mut self, components: &[Src]) {
        let plain = components.iter().filter(|src| src.modifier == SourceModifier::None);
        self.non_negative.extend(plain.map(|src| src.node));
    }

    pub(super) fn assume_whole(&mut self, components: &[Src]) {
        self.whole.extend(components.iter().map(|src| src.node));
    }

    pub(super) fn is_whole(&self, components: &[Src]) -> bool {
        let holds = |&src: &Src| match self.value_of(src) {
            Some(value) => value.fract() == 0.0,
            None => self.whole.contains(&src.node),
        };
        components.iter().all(holds)
    }

    pub(super) fn is_non_negative(&self, components: &[Src]) -> bool {
        components.iter().all(|&src| self.is_non_negative_within(src, SIGN_DEPTH))
    }

    fn is_non_negative_within(&self, src: Src, depth: u32) -> bool {
        use Opcode::*;
        if src.modifier != SourceModifier::None || self.non_negative.contains(&src.node) {
            return matches!(src.modifier, SourceModifier::None | SourceModifier::Abs);
        }
        let Some(operation) = self.producer(src.node).filter(|_| depth > 0) else {
            return self.value_of(src).is_some_and(|value| value >= 0.0);
        };
        let args = &operation.args;
        let holds = |index: usize| {
            args[index].iter().all(|&src| self.is_non_negative_within(src, depth - 1))
        };
        operation.header.saturate
            || match operation.header.opcode {
                Abs | Frc | Slt | Sge | Exp | Rsq | Pow => true,
                Mul | Dp3 | Dp4 => args[0] == args[1] || holds(0) && holds(1),
                Add | Min => holds(0) && holds(1),
                Max => holds(0) || holds(1),
                Cmp => holds(1) && holds(2),
                Mov | Rcp => holds(0),
                _ => false,
            }
    }
}

/// Operations.
impl Alu {
    /// Adds a componentwise or a scalar instruction for each component.
    pub(super) fn op(&mut self, header: impl Into<Header>, args: &[&[Src]]) -> Components {
        let mut header = header.into();
        header.precise = self.precise && matches!(header.opcode, Opcode::Add | Opcode::Mul);
        let width = args.iter().map(|arg| arg.len()).max().unwrap_or(0);
        let group = self.new_group();
        let mut result = Components::new();
        for index in 0..width {
            let mut sources: Components = args.iter().map(|arg| arg[index % arg.len()]).collect();
            // These take the absolute value themselves.
            if matches!(header.opcode, Opcode::Rsq | Opcode::Log | Opcode::Pow) {
                sources[0] =
                    self.operands_of(sources[0], Opcode::Abs).map_or(sources[0], |it| it[0]);
            }
            let values: Option<SmallVec<[f32; 3]>> =
                sources.iter().map(|&src| self.value_of(src)).collect();
            result.push(match values.and_then(|values| fold(header, &values)) {
                Some(value) => self.float(value),
                None => {
                    let node = self.find_or_add(header, false, &sources, group);
                    self.note_bounds(header, &sources, &[node]);
                    let keeps_whole = matches!(
                        header.opcode,
                        Opcode::Add | Opcode::Mul | Opcode::Min | Opcode::Max | Opcode::Abs
                    );
                    if keeps_whole && self.is_whole(&sources) {
                        self.whole.insert(node);
                    }
                    node.into()
                }
            });
        }
        self.note_scattered(header, args, &result);
        result
    }

    fn note_bounds(&mut self, header: Header, sources: &[Src], results: &[Node]) {
        let is_finite = |src: &Src| !self.unbounded.contains(&src.node);
        let has_finite_operand = |src: Src, opcode: Opcode| {
            self.operands_of(src, opcode).is_some_and(|operands| operands.iter().any(is_finite))
        };
        let is_bounded = match (header.opcode, sources) {
            (Opcode::Slt | Opcode::Sge, _) => true,
            // A square root.
            (Opcode::Rcp, &[a]) => has_finite_operand(a, Opcode::Rsq),
            // The second half of a clamp.
            (Opcode::Min | Opcode::Max, &[a, b]) if is_finite(&a) != is_finite(&b) => {
                let first = if header.opcode == Opcode::Min { Opcode::Max } else { Opcode::Min };
                has_finite_operand(if is_finite(&a) { b } else { a }, first)
            }
            (opcode, _) => !opcode.is(Traits::PARTIAL) && sources.iter().all(is_finite),
        };
        if !is_bounded && !header.saturate {
            self.unbounded.extend(results);
        }
    }

    /// Adds an instruction that is not split into scalars.
    pub(super) fn instruction(
        &mut self,
        opcode: Opcode,
        args: &[&[Src]],
        results: usize,
    ) -> Components {
        let key = (opcode, args.concat());
        if let Some(known) = self.computed.get(&key) {
            return known.clone();
        }
        let effect =
            if opcode == Opcode::Texkill { MemoryEffect::Writes } else { MemoryEffect::None };
        let (operands, group) = (vector_args(args), self.new_group());
        let nodes: SmallVec<[Node; 4]> =
            self.push(opcode.into(), effect, operands, results, group).defs().collect();
        self.note_bounds(opcode.into(), &key.1, &nodes);
        let results: Components = nodes.into_iter().map(Src::from).collect();
        if !opcode.is_texture() {
            self.computed.insert(key, results.clone());
        }
        results
    }

    fn with_modifier(
        &mut self,
        components: &[Src],
        modifier: SourceModifier,
        apply: fn(f32) -> f32,
    ) -> Components {
        let modified = |&src: &Src| match self.value_of(src) {
            Some(value) => self.float(apply(value)),
            None => Src {
                modifier: modifier.after(src.modifier).expect("float modifiers compose"),
                ..src
            },
        };
        components.iter().map(modified).collect()
    }

    pub(super) fn neg(&mut self, a: &[Src]) -> Components {
        self.with_modifier(a, SourceModifier::Neg, |value| 0.0 - value)
    }

    pub(super) fn abs(&mut self, a: &[Src]) -> Components {
        if self.is_non_negative(a) {
            return a.into();
        }
        let plain: Components = a.iter().map(|src| src.node.into()).collect();
        // Microsoft's assembler has no way to spell `_abs` on a relatively addressed register.
        let is_relative = |src: &Src| {
            place_of(self.nodes(), src.node).is_some_and(|(place, _)| place.index != Index::None)
        };
        match self.profile.is_model_3() && !a.iter().any(is_relative) {
            true => self.with_modifier(&plain, SourceModifier::Abs, f32::abs),
            false => self.op(Opcode::Abs, &[&plain]),
        }
    }

    /// Replaces every modifier with a `mov`.
    pub(super) fn without_modifiers(&mut self, components: &[Src]) -> Components {
        let modified: Components =
            components.iter().copied().filter(|src| src.modifier != SourceModifier::None).collect();
        let mut copies = self.op(Opcode::Mov, &[&modified]).into_iter();
        let plain = |&src: &Src| {
            if src.modifier == SourceModifier::None { Some(src) } else { copies.next() }
        };
        components.iter().filter_map(plain).collect()
    }

    /// `a` with as many components as `other`, if that has more.
    fn broadcast(a: &[Src], other: &[Src]) -> Components {
        a.iter().copied().cycle().take(a.len().max(other.len())).collect()
    }

    /// For `(x OP c) OP d` with literals `c` and `d` in every component: `x`, and `c OP d`.
    fn join_literals(
        &mut self,
        opcode: Opcode,
        inner: &[Src],
        outer: &[Src],
    ) -> Option<[Components; 2]> {
        if self.precise
            || !self.reassociates
            || outer.iter().any(|&src| self.value_of(src).is_none())
        {
            return None;
        }
        let (mut variables, mut literals) = (Components::new(), Components::new());
        for &src in inner {
            let operands = self
                .operands_of(src, opcode)
                .filter(|_| self.producer(src.node).is_some_and(|it| !it.header.precise))?;
            let side = operands.iter().position(|&src| self.value_of(src).is_some())?;
            variables.push(operands[1 - side]);
            literals.push(operands[side]);
        }
        // One shared scalar is cheaper than a vector.
        (inner.len() >= outer.len()).then(|| [variables, self.op(opcode, &[&literals, outer])])
    }

    pub(super) fn add(&mut self, a: &[Src], b: &[Src]) -> Components {
        for (kept, other) in [(a, b), (b, a)] {
            if self.all_are(other, 0.0) && !self.precise {
                return Self::broadcast(kept, other);
            } else if let Some([start, end, weight]) = self.interpolation(kept, other) {
                let difference = self.sub(&end, &start);
                let step = self.mul(&weight, &difference);
                return self.op(Opcode::Add, &[&step, &start]);
            }
        }
        self.op(Opcode::Add, &[a, b])
    }

    /// For `x * (1 - t)` and `y * t`: `x`, `y` and `t`, of which one `lrp` can make the sum.
    fn interpolation(&self, a: &[Src], b: &[Src]) -> Option<[Components; 3]> {
        if self.precise || !self.reassociates || !Opcode::Lrp.exists_in(self.profile) {
            return None;
        }
        let orders = |src: Src, opcode: Opcode| {
            let operands = self.operands_of(src, opcode);
            let fusible =
                operands.filter(|_| self.producer(src.node).is_some_and(|it| !it.header.precise));
            fusible.into_iter().flat_map(|it| [(it[0], it[1]), (it[1], it[0])])
        };
        let is_complement = |rest: Src, t: Src| {
            orders(rest, Opcode::Add).any(|(one, term)| {
                self.value_of(one) == Some(1.0)
                    && term.node == t.node
                    && SourceModifier::Neg.after(t.modifier) == Some(term.modifier)
            })
        };
        let mut parts: [Components; 3] = Default::default();
        for (&a, &b) in a.iter().zip(b) {
            let found = orders(a, Opcode::Mul).find_map(|(x, rest)| {
                let (y, t) = orders(b, Opcode::Mul).find(|&(_, t)| is_complement(rest, t))?;
                Some([x, y, t])
            })?;
            parts.iter_mut().zip(found).for_each(|(part, src)| part.push(src));
        }
        (a.len() == b.len()).then_some(parts)
    }

    pub(super) fn sub(&mut self, a: &[Src], b: &[Src]) -> Components {
        let negated = self.neg(b);
        self.add(a, &negated)
    }

    pub(super) fn mul(&mut self, a: &[Src], b: &[Src]) -> Components {
        for (kept, other) in [(a, b), (b, a)] {
            if self.all_are(other, 1.0) {
                return Self::broadcast(kept, other);
            } else if self.all_are(other, -1.0) {
                return self.neg(&Self::broadcast(kept, other));
            } else if self.all_are(other, 0.0) && !self.precise {
                return Self::broadcast(other, kept);
            } else if let Some([variables, factors]) = self.join_literals(Opcode::Mul, kept, other)
            {
                return self.op(Opcode::Mul, &[&variables, &factors]);
            }
        }
        self.op(Opcode::Mul, &[a, b])
    }

    /// `a * factor + term`, which becomes one `mad`.
    pub(super) fn affine(&mut self, a: &[Src], factor: f32, term: f32) -> Components {
        let (factor, term) = (self.number(factor), self.number(term));
        let product = self.mul(a, &factor);
        self.add(&product, &term)
    }

    /// Evaluates a polynomial by Horner's rule. The coefficients come lowest power first.
    pub(super) fn polynomial(&mut self, coefficients: &[f32], x: &[Src]) -> Components {
        let (&last, others) = coefficients.split_last().expect("a polynomial has terms");
        others.iter().rfold(self.number(last), |sum, &coefficient| {
            let (product, term) = (self.mul(&sum, x), self.number(coefficient));
            self.add(&product, &term)
        })
    }

    pub(super) fn reciprocal(&mut self, a: &[Src]) -> Components {
        let inverses: Option<Components> =
            a.iter().map(|&src| Some(self.operands_of(src, Opcode::Rcp)?[0])).collect();
        inverses.filter(|_| !self.precise).unwrap_or_else(|| self.op(Opcode::Rcp, &[a]))
    }

    pub(super) fn saturate(&mut self, a: &[Src]) -> Components {
        if self.profile.has_saturate() {
            return self.op(Header { saturate: true, ..Opcode::Mov.into() }, &[a]);
        }
        let (zero, one) = (self.number(0.0), self.number(1.0));
        let raised = self.max(a, &zero);
        self.op(Opcode::Min, &[&raised, &one])
    }

    /// The other operand of each `opcode` that has `limit` as one operand.
    fn limited_by(&self, a: &[Src], opcode: Opcode, limit: f32) -> Option<Components> {
        let unlimited = |&src: &Src| {
            let operands = self.operands_of(src, opcode)?;
            Some(operands[1 - operands.iter().position(|&src| self.value_of(src) == Some(limit))?])
        };
        a.iter().map(unlimited).collect()
    }

    pub(super) fn min(&mut self, a: &[Src], b: &[Src]) -> Components {
        for (value, limit) in [(a, b), (b, a)] {
            if self.all_are(limit, 1.0) && self.profile.has_saturate() && value.len() >= limit.len()
            {
                let unclamped = self.limited_by(value, Opcode::Max, 0.0);
                if let Some(unclamped) = unclamped {
                    return self.saturate(&unclamped);
                }
            }
        }
        self.op(Opcode::Min, &[a, b])
    }

    pub(super) fn max(&mut self, a: &[Src], b: &[Src]) -> Components {
        self.op(Opcode::Max, &[a, b])
    }

    pub(super) fn fraction(&mut self, a: &[Src]) -> Components {
        self.op(Opcode::Frc, &[a])
    }

    pub(super) fn floor(&mut self, a: &[Src]) -> Components {
        if self.is_whole(a) {
            return a.into();
        }
        let fraction = self.fraction(a);
        let whole = self.sub(a, &fraction);
        self.assume_whole(&whole);
        if self.is_non_negative(a) {
            self.assume_non_negative(&whole);
        }
        whole
    }
}

impl Arithmetic<Profile> for Alu {
    fn builder(&self) -> &Builder<Profile> {
        self
    }

    fn multiply(&mut self, a: &[Src], b: &[Src]) -> Components {
        self.mul(a, b)
    }

    fn add(&mut self, a: &[Src], b: &[Src]) -> Components {
        Alu::add(self, a, b)
    }

    fn dp(&mut self, a: &[Src], b: &[Src]) -> Src {
        if a.len() == 2 {
            let (first, second) = (self.mul(&a[..1], &b[..1]), self.mul(&a[1..], &b[1..]));
            return Alu::add(self, &first, &second)[0];
        }
        let opcode = if a.len() == 3 { Opcode::Dp3 } else { Opcode::Dp4 };
        self.instruction(opcode, &[a, b], 1)[0]
    }
}

/// The result of an operation on literals, if it is folded and finite.
fn fold(header: Header, values: &[f32]) -> Option<f32> {
    let result = match (header.opcode, values) {
        (Opcode::Mov, &[a]) if header.saturate => a.clamp(0.0, 1.0),
        (Opcode::Add, &[a, b]) => a + b,
        (Opcode::Mul, &[a, b]) => a * b,
        (Opcode::Min, &[a, b]) => a.min(b),
        (Opcode::Max, &[a, b]) => a.max(b),
        (Opcode::Slt, &[a, b]) => f32::from(a < b),
        (Opcode::Sge, &[a, b]) => f32::from(a >= b),
        (Opcode::Cmp, &[a, b, c]) => {
            if a >= 0.0 {
                b
            } else {
                c
            }
        }
        (Opcode::Frc, &[a]) => a - a.floor(),
        (Opcode::Abs, &[a]) => a.abs(),
        (Opcode::Rcp, &[a]) => 1.0 / a,
        (Opcode::Log, &[a]) => libm::log2f(a.abs()),
        _ => return None,
    };
    result.is_finite().then_some(result)
}
