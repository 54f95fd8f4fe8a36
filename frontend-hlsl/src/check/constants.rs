//! Constants, and arithmetic on their components.
//!
//! As in FXC, floats keep double precision until they become IR, and unsigned integers wrap at 32
//! bits. A signed sum, difference or product that overflows is the least `int`.

use smallvec::SmallVec;

use super::{Checker, Constant, Form, Operand, Result, Scalar, Ty};
use crate::parse::{Binary, Unary};
use crate::source::Span;
use crate::{codes, limits};

/// The components of a scalar, a vector or a matrix.
pub(super) type Components = SmallVec<[f64; 4]>;

impl Checker<'_> {
    pub(super) fn constant(
        &mut self,
        components: impl IntoIterator<Item = f64>,
        ty: Ty,
        span: Span,
    ) -> Result<Operand> {
        let start = self.program.constants.len();
        if start > limits::CONSTANT_COMPONENTS {
            let message =
                format!("the constants have more than {} components", limits::CONSTANT_COMPONENTS);
            return Err(self.error(codes::HLSL_LIMIT, span, message));
        }
        self.program.constants.extend(components);
        Ok(Operand::new(Form::Constant(Constant(start as u32)), ty, span))
    }

    /// The components of an operand that is a constant of a numeric type.
    pub(super) fn small_constant(&self, operand: Operand) -> Option<Components> {
        let (Form::Constant(constant), Ty::Numeric(_)) = (operand.form, operand.ty) else {
            return None;
        };
        Some(Components::from_slice(self.program.components(constant, operand.ty)))
    }

    pub(super) fn as_number(&self, operand: Operand) -> Option<f64> {
        self.small_constant(operand).filter(|all| all.len() == 1).map(|all| all[0])
    }
}

/// A float that is out of an integer's range becomes the nearest value in it, as in Direct3D.
pub(super) fn convert(value: f64, from: Scalar, to: Scalar) -> f64 {
    match to.computed() {
        Scalar::Bool => f64::from(value != 0.0),
        Scalar::Int if from.is_float() => (value as i32).into(),
        Scalar::Uint if from.is_float() => (value as u32).into(),
        Scalar::Int | Scalar::Uint => to.integer_value(value as i64 as u32),
        _ => value,
    }
}

pub(super) fn unary(op: Unary, scalar: Scalar, value: f64) -> f64 {
    match op {
        Unary::Negate if scalar.is_float() => -value,
        _ => scalar.integer_value(op.on_integer(value as i64 as u32)),
    }
}

/// Whether a signed sum, difference or product is out of range.
pub(super) fn overflows(op: Binary, scalar: Scalar, a: f64, b: f64) -> bool {
    scalar.computed() == Scalar::Int
        && matches!(op, Binary::Add | Binary::Subtract | Binary::Multiply)
        && binary(op, Scalar::Double, a, b).is_some_and(|exact| exact != f64::from(exact as i32))
}

/// `None` for an integer division by zero.
pub(super) fn binary(op: Binary, scalar: Scalar, a: f64, b: f64) -> Option<f64> {
    if overflows(op, scalar, a, b) {
        return Some(i32::MIN.into());
    }
    if !scalar.is_float() {
        return op.on_integers(a as i64, b as i64).map(|bits| scalar.integer_value(bits));
    }
    Some(match op {
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Remainder => a % b,
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        _ => op.compare(a, b)?.into(),
    })
}
