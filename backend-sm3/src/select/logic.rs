//! Comparisons, logic and selects. A `bool` is the float 0 or 1.
//!
//! A pixel shader has one way to decide anything: `cmp d, a, b` gives `a` if `d >= 0`, and else `b`.
//! So a comparison is `cmp d, 1, 0` on a difference, and whatever tests it looks through to `d`. The
//! 0 or 1 is then dead code:
//!
//! ```text
//! %c = flt %a, %b                 add r0.x, a, -b
//! %r = select %c, %x, %y    =>    cmp r, r0.x, y, x
//! ```
//!
//! A vertex shader compares with `slt` and `sge`, and has no select. It computes `c * x + (y - c * y)`,
//! which is exact for finite values. Since zero times infinity is NaN on some devices, a side that
//! comes from a division, a logarithm or a power is first clamped to the finite range.

use pleach_direct3d::graph::{Components, SourceModifier, Src};
use pleach_direct3d::products::Arithmetic;
use smallvec::{SmallVec, smallvec};

use super::alu::Alu;
use crate::isa::{Comparison, Opcode};

/// A `bool` as a pixel shader tests it.
#[derive(Clone, Copy)]
struct SignTest {
    value: Src,
    /// What the `bool` is when `value >= 0`.
    if_non_negative: bool,
}

/// Comparisons. NaN has no defined meaning in Direct3D 9, so each is the exact opposite of another.
impl Alu {
    fn of_sign(&mut self, values: &[Src], if_non_negative: bool) -> Components {
        let [first, second] =
            [if_non_negative, !if_non_negative].map(|truth| self.number(f32::from(truth)));
        self.op(Opcode::Cmp, &[values, &first, &second])
    }

    pub(super) fn compare(&mut self, comparison: Comparison, a: &[Src], b: &[Src]) -> Components {
        let holds_at_zero = matches!(comparison, Comparison::Ge | Comparison::Eq);
        let opcode = if holds_at_zero { Opcode::Sge } else { Opcode::Slt };
        let is_ordering = matches!(comparison, Comparison::Ge | Comparison::Lt);
        if is_ordering && self.profile.is_vertex() {
            return self.op(opcode, &[a, b]);
        }
        // The sign of a zero difference does not matter, even to `precise` code.
        let precise = std::mem::take(&mut self.precise);
        let difference =
            if !is_ordering && self.all_are(a, 0.0) { self.sub(b, a) } else { self.sub(a, b) };
        self.precise = precise;
        if is_ordering {
            return self.of_sign(&difference, holds_at_zero);
        }
        let distance = self.abs(&difference);
        let negated = self.neg(&distance);
        match self.profile.is_vertex() {
            true => self.op(opcode, &[&negated, &distance]),
            false => self.of_sign(&negated, holds_at_zero),
        }
    }

    /// The `cmp` that made a `bool`, if one did.
    fn existing_sign_test(&self, condition: Src) -> Option<SignTest> {
        let operands = self.operands_of(condition, Opcode::Cmp)?;
        let (first, second) = (self.value_of(operands[1])?, self.value_of(operands[2])?);
        (first != second).then_some(SignTest { value: operands[0], if_non_negative: first != 0.0 })
    }

    fn sign_test(&mut self, condition: Src) -> SignTest {
        self.existing_sign_test(condition).unwrap_or_else(|| SignTest {
            value: self.neg(&[condition])[0],
            if_non_negative: false,
        })
    }

    /// The comparison that made a `bool` in a vertex shader, if one did.
    fn existing_ordering(&self, condition: Src) -> Option<(Comparison, Components)> {
        let mut forms = [(Opcode::Slt, Comparison::Lt), (Opcode::Sge, Comparison::Ge)].into_iter();
        forms.find_map(|(opcode, comparison)| {
            Some((comparison, self.operands_of(condition, opcode)?))
        })
    }

    /// A `bool` as the comparison of an `if` or a `break`.
    pub(super) fn flow_test(&mut self, condition: Src) -> (Comparison, [Src; 2]) {
        let (value, is_ge) =
            match (self.existing_ordering(condition), self.existing_sign_test(condition)) {
                (Some((comparison, operands)), _) if self.neg(&operands[1..])[0] != operands[0] => {
                    return (comparison, [operands[0], operands[1]]);
                }
                (Some((comparison, operands)), _) => (operands[0], comparison == Comparison::Ge),
                (_, Some(test)) => (test.value, test.if_non_negative),
                _ => return (Comparison::Ne, [condition, self.neg(&[condition])[0]]),
            };
        let plain = Src::from(value.node);
        let (comparison, difference) = match (value.modifier, self.operands_of(plain, Opcode::Abs))
        {
            (SourceModifier::NegAbs, _) => (Comparison::Eq, plain),
            (SourceModifier::Neg, Some(operands)) => (Comparison::Eq, operands[0]),
            _ => (Comparison::Ge, value),
        };
        // Comparing `x` with `-x` takes no constant.
        let terms = self.operands_of(difference, Opcode::Add).unwrap_or(smallvec![difference; 2]);
        (
            if is_ge { comparison } else { comparison.inverse() },
            [terms[0], self.neg(&terms[1..])[0]],
        )
    }

    /// Up to four values, of which one is negative exactly if `condition` is `when`.
    pub(super) fn kill_operands(&mut self, condition: Src, when: bool) -> Components {
        let mut terms = if when { smallvec![condition] } else { self.not(&[condition]) };
        while terms.len() < 4
            && let Some(index) = terms.iter().position(|term| self.disjunctions.contains_key(term))
        {
            let sides = self.disjunctions[&terms.remove(index)];
            terms.insert_from_slice(index, &sides);
        }
        let (minus_one, zero) = (self.number(-1.0), self.number(0.0));
        let operand = |&term: &Src| match self.sign_test(term) {
            SignTest { value, if_non_negative: false } => value,
            _ => self.select(&[term], &minus_one, &zero)[0],
        };
        terms.iter().map(operand).collect()
    }
}

/// Logic.
impl Alu {
    pub(super) fn not(&mut self, a: &[Src]) -> Components {
        let orderings: Option<SmallVec<[_; 4]>> =
            a.iter().map(|&src| self.existing_ordering(src)).collect();
        match orderings {
            Some(orderings)
                if orderings.iter().all(|(comparison, _)| *comparison == orderings[0].0) =>
            {
                let [left, right] = [0, 1].map(|side| {
                    orderings.iter().map(|(_, operands)| operands[side]).collect::<Components>()
                });
                self.compare(orderings[0].0.inverse(), &left, &right)
            }
            _ if self.profile.is_vertex() => self.affine(a, -1.0, 1.0),
            _ => {
                let (zero, one) = (self.number(0.0), self.number(1.0));
                self.select(a, &zero, &one)
            }
        }
    }

    /// `a && b`, or `a || b`.
    pub(super) fn connect(&mut self, is_and: bool, a: &[Src], b: &[Src]) -> Components {
        let result =
            self.connect_by_sign(is_and, a, b).or_else(|| self.connect_by_sign(is_and, b, a));
        let result = result.unwrap_or_else(|| if is_and { self.mul(a, b) } else { self.max(a, b) });
        if !is_and {
            // A side that equals the result is all that matters of it.
            let sides =
                result.iter().zip(a.iter().zip(b)).map(|(&result, (&a, &b))| (result, [a, b]));
            self.disjunctions.extend(sides.filter(|(result, sides)| !sides.contains(result)));
        }
        result
    }

    /// Selects, by `a`, between the value that `b` tests and one whose sign decides the result.
    fn connect_by_sign(&mut self, is_and: bool, a: &[Src], b: &[Src]) -> Option<Components> {
        let tests: SmallVec<[SignTest; 4]> =
            b.iter().map(|&src| self.existing_sign_test(src)).collect::<Option<_>>()?;
        let if_non_negative = tests[0].if_non_negative;
        if tests.iter().any(|test| test.if_non_negative != if_non_negative) {
            return None;
        }
        let values: Components = tests.iter().map(|test| test.value).collect();
        let decided = self.number(if if_non_negative == is_and { -1.0 } else { 0.0 });
        let joined = if is_and {
            self.select(a, &values, &decided)
        } else {
            self.select(a, &decided, &values)
        };
        Some(self.of_sign(&joined, if_non_negative))
    }

    /// Whether all of a vector is zero, or any of it is not, from the sum of its magnitudes.
    fn reduce_by_sum(&mut self, is_and: bool, a: &[Src]) -> Option<Components> {
        let tested = |&src: &Src| {
            let test = self.existing_sign_test(src).filter(|it| it.if_non_negative == is_and)?;
            Some(test.value)
        };
        let negated: Components = a.iter().map(tested).collect::<Option<_>>()?;
        let magnitudes = self.neg(&negated);
        if a.len() < 3 || !self.is_non_negative(&magnitudes) {
            return None;
        }
        let weights = Components::from_elem(self.float(-1.0), a.len());
        let sum = self.dp(&magnitudes, &weights);
        Some(self.of_sign(&[sum], is_and))
    }

    /// `all` or `any`.
    pub(super) fn reduce(&mut self, is_and: bool, a: &[Src]) -> Components {
        if let Some(result) = self.reduce_by_sum(is_and, a) {
            return result;
        }
        let mut terms = Components::from(a);
        while terms.len() > 1 {
            let half = terms.len() / 2;
            let mut joined = self.connect(is_and, &terms[..half], &terms[half..2 * half]);
            joined.extend_from_slice(&terms[2 * half..]);
            terms = joined;
        }
        terms
    }
}

/// Selects.
impl Alu {
    /// `a` where `conditions` hold, and `b` elsewhere.
    pub(super) fn select(&mut self, conditions: &[Src], a: &[Src], b: &[Src]) -> Components {
        let width = conditions.len().max(a.len()).max(b.len());
        let mut result = Components::new();
        // The components that have something to choose, and their conditions and sides.
        let (mut open, mut args): (SmallVec<[usize; 4]>, [Components; 3]) = Default::default();
        for index in 0..width {
            let operands @ [condition, a, b] = [conditions, a, b].map(|arg| arg[index % arg.len()]);
            let truth = self.value_of(condition).map(|value| value != 0.0);
            let is_condition = (self.value_of(a), self.value_of(b)) == (Some(1.0), Some(0.0));
            result.push(if is_condition {
                condition
            } else if truth == Some(false) {
                b
            } else {
                a
            });
            if truth.is_none() && a != b && !(is_condition && width == 1) {
                open.push(index);
                args.iter_mut().zip(operands).for_each(|(arg, src)| arg.push(src));
            }
        }
        if !open.is_empty() {
            let chosen =
                if self.profile.is_vertex() { self.blend(args) } else { self.choose_by_sign(args) };
            open.into_iter().zip(chosen).for_each(|(index, src)| result[index] = src);
        }
        result
    }

    fn choose_by_sign(&mut self, [mut tested, mut a, mut b]: [Components; 3]) -> Components {
        for index in 0..tested.len() {
            let test = self.sign_test(tested[index]);
            tested[index] = test.value;
            if !test.if_non_negative {
                std::mem::swap(&mut a[index], &mut b[index]);
            }
        }
        self.op(Opcode::Cmp, &[&tested, &a, &b])
    }

    /// `c`, if a condition is `1 - c`.
    fn opposite_of(&mut self, condition: Src) -> Option<Src> {
        let terms = self.operands_of(condition, Opcode::Add)?;
        let one = terms.iter().position(|&term| self.value_of(term) == Some(1.0))?;
        Some(self.neg(&[terms[1 - one]])[0])
    }

    fn blend(&mut self, [mut conditions, mut a, mut b]: [Components; 3]) -> Components {
        if let Some(opposites) = conditions.iter().map(|&it| self.opposite_of(it)).collect() {
            (conditions, a, b) = (opposites, b, a);
        }
        // Each product is by 0 or 1, so fusing it changes nothing.
        let precise = std::mem::take(&mut self.precise);
        let is_exact = |(&a, &b): (&Src, &Src)| {
            self.value_of(a).zip(self.value_of(b)).is_some_and(|(a, b)| (a - b) + b == a)
        };
        let result = if a.iter().zip(&b).all(is_exact) {
            let step = self.sub(&a, &b);
            let scaled = self.mul(&conditions, &step);
            self.add(&scaled, &b)
        } else {
            let (a, b) = (self.finite(&a), self.finite(&b));
            let (taken, removed) = (self.mul(&conditions, &a), self.mul(&conditions, &b));
            let rest = self.sub(&b, &removed);
            self.add(&taken, &rest)
        };
        self.precise = precise;
        result
    }

    /// Clamps values to the finite range, if any of them may lie outside it.
    fn finite(&mut self, a: &[Src]) -> Components {
        if !self.clamps_selects || !a.iter().any(|src| self.unbounded.contains(&src.node)) {
            return a.into();
        }
        let (highest, lowest) = (self.number(f32::MAX), self.number(f32::MIN));
        let lowered = self.op(Opcode::Min, &[a, &highest]);
        let clamped = if self.is_non_negative(a) { lowered } else { self.max(&lowered, &lowest) };
        for src in &clamped {
            self.unbounded.remove(&src.node);
        }
        clamped
    }
}
