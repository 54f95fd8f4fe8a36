//! Interval analysis: the least and the greatest value that a number can have.
//!
//! It follows Direct3D 9, where integers are floats and do not wrap. A `bool` is 0 or 1, and the
//! range of a vector covers all its components. What is not understood may be anything.

use pleach_ir::eval::float_value;
use pleach_ir::{Inst, Module, Op, Scalar, Value, ValueDef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// How many instructions deep a value is followed, which also bounds the recursion.
const MAX_DEPTH: u32 = 16;

/// A closed interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Range {
    pub(super) low: f32,
    pub(super) high: f32,
}

impl Range {
    const ANY: Self = Self { low: f32::NEG_INFINITY, high: f32::INFINITY };

    /// The smallest range that holds some numbers.
    fn around(values: impl IntoIterator<Item = f32>) -> Self {
        let empty = Self { low: f32::INFINITY, high: f32::NEG_INFINITY };
        let widen = |range: Self, value: f32| {
            (!value.is_nan())
                .then(|| Self { low: range.low.min(value), high: range.high.max(value) })
        };
        values.into_iter().try_fold(empty, widen).unwrap_or(Self::ANY)
    }

    /// The range of a `bool`.
    fn of_truth(is_certain: bool, is_possible: bool) -> Self {
        Self { low: is_certain.into(), high: is_possible.into() }
    }

    /// The result of a monotonic function.
    fn map(self, function: impl Fn(f32) -> f32) -> Self {
        Self::around([self.low, self.high].map(function))
    }

    /// The result of a function that is monotonic in each argument.
    fn combine(self, other: Self, function: impl Fn(f32, f32) -> f32) -> Self {
        let row = |a| [function(a, other.low), function(a, other.high)];
        Self::around([self.low, self.high].into_iter().flat_map(row))
    }

    fn is_below(self, other: Self) -> Self {
        Self::of_truth(self.high < other.low, self.low < other.high)
    }

    fn not(self) -> Self {
        self.map(|truth| 1.0 - truth)
    }

    /// The value of a `bool`, if it can have only one.
    pub(super) fn truth(self) -> Option<bool> {
        (self.low == self.high).then_some(self.low != 0.0)
    }
}

/// The ranges of a module's values, found on demand.
pub(super) struct Ranges<'m> {
    module: &'m Module,
    known: FxHashMap<Value, Range>,
}

impl<'m> Ranges<'m> {
    /// An analysis in which some values, such as a loop's parameters, have given ranges.
    pub(super) fn new(module: &'m Module, given: impl IntoIterator<Item = (Value, Range)>) -> Self {
        Self { module, known: given.into_iter().collect() }
    }

    pub(super) fn of(&mut self, value: Value) -> Range {
        self.within(value, MAX_DEPTH)
    }

    fn within(&mut self, value: Value, depth: u32) -> Range {
        let module = self.module;
        let Some((scalar, _)) = module.shape(module.type_of(value)) else { return Range::ANY };
        if let Some(&range) = self.known.get(&value) {
            return range;
        }
        let found = match (module.as_splat(value), module.def(value), scalar) {
            (Some(bits), _, Scalar::Float(_)) => {
                Some(Range::around([float_value(bits, scalar.bits()) as f32]))
            }
            (Some(bits), _, Scalar::Bool) => Some(Range::of_truth(bits != 0, bits != 0)),
            (Some(bits), ..) => Some(Range::around([scalar.sign_extend(bits) as f32])),
            (_, ValueDef::Result(inst, _), _) if depth > 0 => self.result_of(inst, depth - 1),
            _ => None,
        };
        let range = match found.filter(|&range| range != Range::ANY) {
            None if scalar == Scalar::Bool => Range::of_truth(false, true),
            found => found.unwrap_or(Range::ANY),
        };
        self.known.insert(value, range);
        range
    }

    fn result_of(&mut self, inst: Inst, depth: u32) -> Option<Range> {
        use Op::*;
        let (module, op) = (self.module, self.module.op(inst));
        if !pleach_ir::eval::can_evaluate(op) {
            return None;
        }
        let args: SmallVec<[Range; 4]> =
            module.args(inst).iter().map(|&arg| self.within(arg, depth)).collect();
        let [a, b, c] = [0, 1, 2].map(|index| args.get(index).copied().unwrap_or(Range::ANY));
        let is_integer =
            |value| module.shape(module.type_of(value)).is_some_and(|it| it.0.is_integer());
        let zero = Range::around([0.0]);
        let is_unsigned_safe = a.low >= 0.0 && b.low >= 0.0;
        Some(match op {
            Bitcast if is_integer(module.args(inst)[0]) && is_integer(module.result(inst)) => a,
            Copy | Extract | SToF => a,
            UToF if a.low >= 0.0 => a,
            FToS | Trunc => a.map(f32::trunc),
            FToU => a.combine(zero, f32::max).map(f32::trunc),
            Floor => a.map(f32::floor),
            Ceil => a.map(f32::ceil),
            // Halves may go either way.
            Round | RoundEven => Range { low: (a.low - 0.5).ceil(), high: (a.high + 0.5).floor() },
            Fract => Range::around([0.0, 1.0]),
            INeg | FNeg => a.map(|x| -x),
            SAbs | FAbs => Range { low: 0.0, high: a.map(f32::abs).high },
            IAdd | FAdd => a.combine(b, |a, b| a + b),
            ISub | FSub => a.combine(b, |a, b| a - b),
            IMul | FMul | Scale => a.combine(b, |a, b| a * b),
            Mix => b.combine(a, |b, a| b - a).combine(c, |d, t| d * t).combine(a, |d, a| d + a),
            SMin | FMin | NMin => a.combine(b, f32::min),
            SMax | FMax | NMax => a.combine(b, f32::max),
            SClamp | FClamp | NClamp => a.combine(b, f32::max).combine(c, f32::min),
            UMin => {
                let limits = [a, b].into_iter().filter(|it| it.low >= 0.0).map(|it| it.high);
                Range { low: 0.0, high: limits.reduce(f32::min).filter(|it| it.is_finite())? }
            }
            UClamp if b.low >= 0.0 && c.low >= 0.0 => Range { low: 0.0, high: c.high },
            Select => Range::around([b.low, b.high, c.low, c.high]),
            ULt | UGt | UGe | ULe if !is_unsigned_safe => return None,
            SLt | ULt | FLt | FUnordLt => a.is_below(b),
            SGt | UGt | FGt | FUnordGt => b.is_below(a),
            SGe | UGe | FGe | FUnordGe => a.is_below(b).not(),
            SLe | ULe | FLe | FUnordLe => b.is_below(a).not(),
            LogicalNot => a.not(),
            LogicalAnd => a.combine(b, f32::min),
            LogicalOr => a.combine(b, f32::max),
            _ => return None,
        })
    }
}
