//! Selects integer arithmetic. Direct3D 9 has none, so an integer is a float with a whole value.
//!
//! The float is the integer read as signed. Sums, differences, products and comparisons are exact
//! while all values are within ±2^24, quotients and remainders within ±2^21, and nothing wraps. An
//! unsigned comparison in which one side has its top bit set is exact within ±2^23.
//! Bit operations are refused, except for those that are a multiplication, a division or a remainder
//! by a constant power of two.

use pleach_direct3d::graph::{Components, Src};
use pleach_ir::{CostClass, Op};

use super::{Result, Selector};
use crate::isa::Comparison;
use crate::profile::{not_lowered, unsupported};

/// Floats hold every integer up to this.
const MAX_EXACT: f32 = (1 << 24) as f32;

fn power_of_two(exponent: u32) -> f32 {
    (1u64 << exponent) as f32
}

impl Selector<'_, '_> {
    pub(super) fn integer_op(&mut self, op: Op, args: &[&[Src]]) -> Result<Components> {
        let [a, b] = [0, 1].map(|index| args.get(index).copied().unwrap_or_default());
        if matches!(op, Op::IAdd | Op::ISub | Op::IMul) && self.has_large_literal(a, b) {
            return Err(unsupported(format!("`{op}` with a constant beyond 2^24")).with_note(
                "integers are held in floats there, so it would neither be exact nor wrap",
            ));
        }
        let alu = &mut self.alu;
        Ok(match op {
            Op::INeg => alu.neg(a),
            Op::SAbs => alu.abs(a),
            Op::IAdd => alu.add(a, b),
            Op::ISub => alu.sub(a, b),
            Op::IMul => alu.mul(a, b),
            Op::SMin => alu.min(a, b),
            Op::SMax => alu.max(a, b),
            Op::UMin if alu.is_non_negative(a) && alu.is_non_negative(b) => alu.min(a, b),
            Op::UMax if alu.is_non_negative(a) && alu.is_non_negative(b) => alu.max(a, b),
            Op::UMin | Op::UMax => {
                let is_less = self.compare_unsigned(Comparison::Lt, a, b);
                if op == Op::UMin {
                    self.alu.select(&is_less, a, b)
                } else {
                    self.alu.select(&is_less, b, a)
                }
            }
            Op::UDiv | Op::UMod => {
                let (a, b) = (self.unsigned(a), self.unsigned(b));
                self.divide(&a, &b, op == Op::UMod)
            }
            Op::SDiv | Op::SRem => {
                let (dividend, divisor) = (alu.abs(a), alu.abs(b));
                let sign =
                    if op == Op::SRem || alu.is_non_negative(b) { a.into() } else { alu.mul(a, b) };
                let magnitude = self.divide(&dividend, &divisor, op == Op::SRem);
                self.with_sign_of(&magnitude, &sign)
            }
            Op::SMod => self.divide(a, b, true),
            Op::SToF | Op::UConvert | Op::SConvert => a.into(),
            Op::UToF => self.unsigned(a),
            Op::FToS => self.truncate(a),
            Op::FToU => {
                // A value of -1 or less has no defined result, and any other negative one gives 0.
                let magnitude = alu.abs(a);
                alu.floor(&magnitude)
            }
            Op::Not => alu.affine(a, -1.0, -1.0),
            Op::Shl | Op::SShr | Op::UShr if let Some(counts) = self.literal_integers(b) => {
                self.shift(op, a, &counts)
            }
            Op::And if let Some(result) = self.mask(a, b).or_else(|| self.mask(b, a)) => result,
            Op::Shl | Op::SShr | Op::UShr | Op::And | Op::Or | Op::Xor => return Err(no_bits(op)),
            _ if crate::LACKING.contains(&op) => return Err(not_lowered(format!("`{op}`"))),
            _ if matches!(op.cost_class(), CostClass::Alu | CostClass::Compound) => {
                return Err(no_bits(op));
            }
            _ => return Err(unsupported(format!("`{op}`"))),
        })
    }

    fn has_large_literal(&self, a: &[Src], b: &[Src]) -> bool {
        let mut values = a.iter().chain(b).filter_map(|&src| self.alu.value_of(src));
        values.any(|value| value.abs() > MAX_EXACT)
    }

    fn literal_integers(&self, components: &[Src]) -> Option<Vec<u32>> {
        let exact = |&src: &Src| self.alu.value_of(src).filter(|value| value.abs() <= MAX_EXACT);
        components.iter().map(|src| Some((exact(src)? as i32).cast_unsigned())).collect()
    }

    fn literal_floats(&mut self, values: impl IntoIterator<Item = f32>) -> Components {
        values.into_iter().map(|value| self.alu.float(value)).collect()
    }

    /// `a + wrap` where `a` is negative, and otherwise `a`.
    fn wrapped(&mut self, a: &[Src], wrap: &[Src]) -> Components {
        if self.alu.is_non_negative(a) {
            return a.into();
        }
        let zero = self.alu.number(0.0);
        let is_negative = self.alu.compare(Comparison::Lt, a, &zero);
        let correction = self.alu.select(&is_negative, wrap, &zero);
        let result = self.alu.add(a, &correction);
        self.alu.assume_non_negative(&result);
        result
    }

    /// The value of `a` as an unsigned integer, rounded to a float.
    fn unsigned(&mut self, a: &[Src]) -> Components {
        let wrap = self.alu.number(power_of_two(32));
        self.wrapped(a, &wrap)
    }

    pub(super) fn compare_unsigned(
        &mut self,
        comparison: Comparison,
        a: &[Src],
        b: &[Src],
    ) -> Components {
        // Either puts negative values above the others. The smaller keeps them exact and in their
        // order, but only the larger leaves room between the two for a constant such as 2^31.
        let wrap = |(a, b)| if self.has_large_literal(a, b) { power_of_two(32) } else { MAX_EXACT };
        let wraps: Vec<f32> = a.chunks(1).zip(b.chunks(1)).map(wrap).collect();
        let wraps = self.literal_floats(wraps);
        let (a, b) = (self.wrapped(a, &wraps), self.wrapped(b, &wraps));
        self.alu.compare(comparison, &a, &b)
    }

    /// `==` or `!=`, which may be the test of a uniform `bool`.
    pub(super) fn compare_integers(
        &mut self,
        comparison: Comparison,
        a: &[Src],
        b: &[Src],
    ) -> Components {
        let (a, b) = if self.alu.all_are(a, 0.0) { (b, a) } else { (a, b) };
        if !self.alu.all_are(b, 0.0) {
            return self.alu.compare(comparison, a, b);
        }
        let result = match comparison {
            _ if !a.iter().all(|&src| self.is_uniform_bool(src)) => {
                self.alu.compare(comparison, a, b)
            }
            Comparison::Ne => a.into(),
            _ => self.alu.not(a),
        };
        self.note_static_tests(a, &result, comparison == Comparison::Eq);
        result
    }

    /// `floor(a / b)` or the remainder of it.
    fn divide(&mut self, a: &[Src], b: &[Src], wants_remainder: bool) -> Components {
        let is_exact = self
            .literal_integers(b)
            .is_some_and(|divisors| divisors.iter().all(|it| it.is_power_of_two()));
        let inverse = self.alu.reciprocal(b);
        let mut ratio = self.alu.mul(a, &inverse);
        if !is_exact {
            // Half a step keeps an exact quotient from rounding down to the one below it.
            let step = self.alu.abs(&inverse);
            let half = self.alu.affine(&step, 0.5, 0.0);
            ratio = self.alu.add(&ratio, &half);
        }
        if !wants_remainder {
            return self.alu.floor(&ratio);
        }
        let remainder = if is_exact {
            let fraction = self.alu.fraction(&ratio);
            self.alu.mul(&fraction, b)
        } else {
            let quotient = self.alu.floor(&ratio);
            let multiple = self.alu.mul(&quotient, b);
            self.alu.sub(a, &multiple)
        };
        if self.alu.is_non_negative(b) {
            self.alu.assume_non_negative(&remainder);
        }
        remainder
    }

    fn shift(&mut self, op: Op, a: &[Src], counts: &[u32]) -> Components {
        let factors = counts.iter().map(|count| power_of_two(count % 32));
        if op == Op::Shl {
            let factors = self.literal_floats(factors);
            return self.alu.mul(a, &factors);
        }
        let a = if op == Op::UShr { self.unsigned(a) } else { a.into() };
        let inverses = self.literal_floats(factors.map(f32::recip));
        let ratio = self.alu.mul(&a, &inverses);
        self.alu.floor(&ratio)
    }

    /// `a & masks`, if each mask is a constant with one run of ones. That is the difference of two
    /// remainders.
    fn mask(&mut self, a: &[Src], masks: &[Src]) -> Option<Components> {
        let masks = self.literal_integers(masks)?;
        let is_run = |&mask: &u32| {
            mask != 0 && mask.count_ones() + mask.trailing_zeros() + mask.leading_zeros() == 32
        };
        let is_negative = masks[0].leading_zeros() == 0;
        if !masks.iter().all(|mask| is_run(mask) && (mask.leading_zeros() == 0) == is_negative) {
            return None;
        }
        let mut low_bits = |count: fn(u32) -> u32| {
            let divisors = self.literal_floats(masks.iter().map(|&mask| power_of_two(count(mask))));
            if self.alu.all_are(&divisors, 1.0) {
                self.alu.number(0.0)
            } else {
                self.divide(a, &divisors, true)
            }
        };
        let above = if is_negative { a.into() } else { low_bits(|mask| 32 - mask.leading_zeros()) };
        let below = low_bits(u32::trailing_zeros);
        Some(self.alu.sub(&above, &below))
    }
}

fn no_bits(op: Op) -> pleach_ir::Diagnostic {
    unsupported(format!("the bit operation `{op}`"))
        .with_note("integers are held in floats there: only a shift by a constant, and `and` with one run of ones, can be computed")
}
