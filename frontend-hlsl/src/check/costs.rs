//! What an implicit conversion costs an overload. A call takes the one with the least sum.
//!
//! Microsoft documents no such ranking, so this one was measured on FXC. Each kind of cost outweighs
//! any number of those ahead of it.

use super::{Numeric, Scalar};

pub(super) type Cost = u128;

const fn rank(number: u32) -> Cost {
    (2 * crate::limits::PARAMETERS as Cost + 1).pow(number)
}

/// An object stands for one of a like type.
pub(super) const RESPELLING: Cost = rank(0);
const SPLAT: Cost = rank(1);
/// To a wider type of the same kind, or from a struct to its base.
pub(super) const PROMOTION: Cost = rank(2);
const TO_SIGNED: Cost = rank(3);
const TO_UNSIGNED: Cost = rank(4);
/// To a type that loses to the argument's where the two meet in an operator.
const NARROWING: Cost = rank(5);
/// To a type of another kind that wins there, or between aggregates.
pub(super) const WIDENING: Cost = rank(6);
pub(super) const TRUNCATION: Cost = rank(7);

fn of_scalar(from: Scalar, to: Scalar) -> Cost {
    use Scalar::*;
    match (from, to) {
        _ if from == to => 0,
        (LiteralInt, Int | Uint) | (LiteralFloat, Half | Float | Double) => 0,
        (LiteralInt | LiteralFloat, _) if from < to => WIDENING,
        (Double, _) => NARROWING,
        // Other types reach `half`, and leave it, by way of `float`.
        (_, Half) => of_scalar(from, Float) + NARROWING,
        (Half, _) => PROMOTION + if to < Half { NARROWING } else { 0 },
        (Uint, Int) => TO_SIGNED,
        (Min16Uint, Int) => TO_SIGNED + PROMOTION,
        (Int, Uint) => TO_UNSIGNED,
        (Int, Min16Uint) => TO_UNSIGNED + NARROWING,
        _ if to < from => NARROWING,
        (Bool, _) => WIDENING,
        _ if (from.is_float(), from.is_unsigned()) == (to.is_float(), to.is_unsigned()) => {
            PROMOTION
        }
        _ => WIDENING,
    }
}

/// `None` if the shapes do not convert.
pub(super) fn of_numeric(from: Numeric, to: Numeric) -> Option<Cost> {
    let is_line = |numeric: Numeric| numeric.rows == 1 || numeric.columns == 1;
    let fits = match (from.is_matrix(), to.is_matrix()) {
        _ if from.count() == 1 || to.count() == 1 => true,
        (true, true) => from.rows >= to.rows && from.columns >= to.columns,
        _ if is_line(from) && is_line(to) => from.count() >= to.count(),
        _ => from.count() == to.count(),
    };
    let of_shape = match from.count().cmp(&to.count()) {
        std::cmp::Ordering::Less => SPLAT,
        std::cmp::Ordering::Equal => 0,
        std::cmp::Ordering::Greater => TRUNCATION,
    };
    fits.then(|| of_shape + of_scalar(from.scalar, to.scalar))
}
