//! Unary and binary operators, and `?:`. All work by component, and none has a short circuit.

use super::constants::{self, Components};
use super::{Checker, Class, Numeric, Op, Operand, Result, Scalar, Ty};
use crate::codes;
use crate::parse::{Binary, Unary};
use crate::source::Span;

/// The shape in which two operands meet: a scalar spreads, and the larger is otherwise cut down.
pub(super) fn common_shape(a: Numeric, b: Numeric) -> Numeric {
    match (a.count(), b.count()) {
        (1, 1) if a.class == Class::Scalar => b,
        (_, 1) => a,
        (1, _) => b,
        _ if a.class == b.class => {
            Numeric { rows: a.rows.min(b.rows), columns: a.columns.min(b.columns), ..a }
        }
        (first, second) if first <= second => a,
        _ => b,
    }
}

/// Arithmetic takes a `bool` for an `int`.
fn promoted(scalar: Scalar) -> Scalar {
    if scalar == Scalar::Bool { Scalar::Int } else { scalar }
}

impl Checker<'_> {
    pub(super) fn unary(&mut self, op: Unary, operand: Operand, span: Span) -> Result<Operand> {
        let takes = |numeric: &Numeric| op != Unary::Complement || !numeric.scalar.is_float();
        let Some(numeric) = operand.ty.numeric().filter(takes) else {
            return Err(self.type_error(
                span,
                format!("this operator cannot take a `{}`", self.spell(operand.ty)),
            ));
        };
        let scalar = if op == Unary::LogicalNot { Scalar::Bool } else { promoted(numeric.scalar) };
        let operand = self.reshape(operand, numeric.of(scalar).into())?;
        if op == Unary::Plus {
            return Ok(self.read(operand));
        }
        let Some(values) = self.small_constant(operand) else {
            let value = self.value(operand);
            return Ok(self.computed(Op::Unary(op, value), operand.ty, span));
        };
        self.constant(
            values.iter().map(|&value| constants::unary(op, scalar, value)),
            operand.ty,
            span,
        )
    }

    /// The component types to which an operator brings its left and right operands.
    fn operand_scalars(op: Binary, left: Scalar, right: Scalar) -> Option<(Scalar, Scalar)> {
        let common = promoted(left.common(right));
        match op {
            Binary::LogicalAnd | Binary::LogicalOr => Some((Scalar::Bool, Scalar::Bool)),
            Binary::Equal | Binary::NotEqual => Some((left.common(right), left.common(right))),
            Binary::And | Binary::Or | Binary::Xor => {
                (!common.is_float()).then_some((common, common))
            }
            _ if op.is_shift() => (!common.is_float()).then_some((promoted(left), promoted(right))),
            _ => Some((common, common)),
        }
    }

    pub(super) fn binary(
        &mut self,
        op: Binary,
        left: Operand,
        right: Operand,
        span: Span,
    ) -> Result<Operand> {
        let types = left.ty.numeric().zip(right.ty.numeric()).and_then(|(a, b)| {
            let (shape, (first, second)) =
                (common_shape(a, b), Self::operand_scalars(op, a.scalar, b.scalar)?);
            Some((shape.of(first), shape.of(second)))
        });
        let Some((first, second)) = types else {
            let (left, right) = (self.spell(left.ty), self.spell(right.ty));
            let message =
                format!("`{}` cannot take a `{left}` and a `{right}`", self.text(op.symbol()));
            return Err(self.type_error(span, message));
        };
        let ty = if op.is_comparison() { first.of(Scalar::Bool) } else { first };
        let (left, right) =
            (self.convert(left, first.into())?, self.convert(right, second.into())?);
        if let (Some(a), Some(b)) = (self.small_constant(left), self.small_constant(right)) {
            if a.iter().zip(&b).any(|(&a, &b)| constants::overflows(op, first.scalar, a, b)) {
                let message = "this overflows an `int`, and so is -2147483648, as in FXC";
                self.warn(codes::HLSL_TYPE, span, message);
            }
            let fold = |(&a, &b)| constants::binary(op, first.scalar, a, b);
            match a.iter().zip(&b).map(fold).collect::<Option<Components>>() {
                Some(values) => return self.constant(values, ty.into(), span),
                None if self.is_reachable => {
                    self.warn(codes::HLSL_TYPE, span, "this divides an integer by zero")
                }
                None => {}
            }
        }
        let op = Op::Binary(op, self.value(left), self.value(right));
        Ok(self.computed(op, ty, span))
    }

    pub(super) fn conditional(
        &mut self,
        condition: Operand,
        then: Operand,
        otherwise: Operand,
        span: Span,
    ) -> Result<Operand> {
        let Some(test) = condition.ty.numeric() else {
            return Err(
                self.type_error(span, format!("a `{}` is no condition", self.spell(condition.ty)))
            );
        };
        let (ty, mut test) = match (then.ty, otherwise.ty) {
            (Ty::Numeric(a), Ty::Numeric(b)) => {
                let shape = common_shape(common_shape(a, b), test);
                (
                    shape.of(a.scalar.common(b.scalar)).into(),
                    if test.count() == 1 { test } else { shape },
                )
            }
            (a, b) if a == b && a != Ty::Void && test.count() == 1 => (a, test),
            (a, b) => {
                let message = format!(
                    "`?:` cannot choose between a `{}` and a `{}`",
                    self.spell(a),
                    self.spell(b)
                );
                return Err(self.type_error(span, message));
            }
        };
        if test.count() == 1 {
            test = Numeric::scalar(Scalar::Bool);
        }
        let condition = self.convert(condition, test.of(Scalar::Bool).into())?;
        let (then, otherwise) = (self.convert(then, ty)?, self.convert(otherwise, ty)?);
        if let Some(truth) = self.as_number(condition) {
            return Ok(self.read(if truth != 0.0 { then } else { otherwise }));
        }
        if let [Some(truths), Some(a), Some(b)] =
            [condition, then, otherwise].map(|each| self.small_constant(each))
        {
            let chosen = (0..truths.len()).map(|at| if truths[at] != 0.0 { a[at] } else { b[at] });
            return self.constant(chosen, ty, span);
        }
        let op = Op::Select(self.value(condition), self.value(then), self.value(otherwise));
        Ok(self.computed(op, ty, span))
    }

    /// `mul`. A vector is a row on the left and a column on the right, and the longer of the inner
    /// sizes is cut down, even to the one of a `float1`.
    pub(super) fn product(&mut self, left: Operand, right: Operand, span: Span) -> Result<Operand> {
        let is_scalar = |numeric: Numeric| numeric.class == Class::Scalar;
        let shapes = left.ty.numeric().zip(right.ty.numeric());
        let Some((a, b)) = shapes.filter(|&(a, b)| !is_scalar(a) && !is_scalar(b)) else {
            return self.binary(Binary::Multiply, left, right, span);
        };
        let common = a.scalar.common(b.scalar);
        let scalar = if common == Scalar::Bool { Scalar::Float } else { common };
        let (a, b) = (a.of(scalar), b.of(scalar));
        let inner = a.columns.min(if b.is_matrix() { b.rows } else { b.columns });
        let first = Numeric { columns: inner, ..a };
        let second = if b.is_matrix() {
            Numeric { rows: inner, ..b }
        } else {
            Numeric { columns: inner, ..b }
        };
        let ty = match (a.is_matrix(), b.is_matrix()) {
            (true, true) => Numeric::matrix(scalar, a.rows, b.columns),
            (true, false) => Numeric::vector(scalar, a.rows),
            (false, true) => Numeric::vector(scalar, b.columns),
            (false, false) => Numeric::scalar(scalar),
        };
        let op = Op::Product(
            self.converted_value(left, first.into())?,
            self.converted_value(right, second.into())?,
        );
        Ok(self.computed(op, ty, span))
    }
}
