//! Statements, and which of them can be reached.

use pleach_ir::{Hint, LoopHint, limits};
use rustc_hash::FxHashSet;

use super::attributes::Subject;
use super::{
    AttributeKind, Attributes, Checker, Form, Op, Ref, Result, Scalar, Switch, Ty, VariableId,
};
use crate::parse::{self, Expr, ItemKind};
use crate::source::Span;
use crate::{Reported, codes};

/// A statement whose end has not come yet.
pub(super) struct Construct {
    kind: Kind,
    /// Whether it can be reached.
    is_entered: bool,
    /// Whether a way past it has been seen.
    is_left: bool,
}

enum Kind {
    Block,
    /// With whether its `else` arm, written or not, is still to come and can be taken.
    If(bool),
    /// With the instruction that becomes an [`Op::Trip`] if there is a `continue`.
    Loop {
        trip: Ref,
        is_continued: bool,
    },
    Switch {
        index: usize,
        labels: FxHashSet<u32>,
    },
}

fn hint(attributes: &Attributes) -> Hint {
    use AttributeKind::*;
    match [Branch, ForceCase, Call].into_iter().any(|kind| attributes.has(kind)) {
        true => Hint::Branch,
        false if attributes.has(Flatten) => Hint::Flatten,
        false => Hint::None,
    }
}

impl Checker<'_> {
    pub(super) fn statement(&mut self, statement: &ItemKind, span: Span) -> Result {
        match statement {
            ItemKind::Expression(expression) => return self.expression(*expression).map(drop),
            ItemKind::Return(value) => return self.return_statement(*value, span),
            ItemKind::Break | ItemKind::Continue => {
                return self.jump(matches!(statement, ItemKind::Break), span);
            }
            ItemKind::Case(label) => return self.case(*label, span),
            ItemKind::Discard => self.control(Op::Discard, span),
            ItemKind::ForClause(begins) => self.is_in_for_clause = *begins,
            ItemKind::Block => self.open(Kind::Block, span),
            ItemKind::If(condition, attributes) => self.begin_if(*condition, attributes, span),
            ItemKind::Else => self.begin_else(span),
            ItemKind::Switch(selector, attributes) => {
                self.begin_switch(*selector, attributes, span)
            }
            ItemKind::Loop(condition, attributes) => self.begin_loop(*condition, attributes, span),
            ItemKind::EndLoop { step, condition } => self.end_loop(*step, *condition, span),
            _ => self.end(span),
        }
        Ok(())
    }

    fn control(&mut self, op: Op, span: Span) {
        self.emit(op, Ty::Void, span);
    }

    fn open(&mut self, kind: Kind, span: Span) {
        if self.constructs.len() == limits::NESTING / 2 {
            let message = format!("statements nest more than {} deep", limits::NESTING / 2);
            self.error(codes::HLSL_LIMIT, span, message);
        }
        self.constructs.push(Construct { kind, is_entered: self.is_reachable, is_left: false });
        self.open_scope();
    }

    /// A condition, and its value if that is constant. After an error it is some other instruction.
    fn condition(&mut self, expression: Expr, span: Span) -> (Ref, Option<bool>) {
        let condition = self.expression(expression).and_then(|operand| {
            if operand.ty.numeric().is_none_or(|numeric| numeric.count() > 1) {
                let message =
                    format!("a condition is a scalar, and this is a `{}`", self.spell(operand.ty));
                return Err(self.type_error(operand.span, message));
            }
            self.convert(operand, Scalar::Bool.into())
        });
        match condition {
            Ok(operand) => (self.value(operand), self.as_number(operand).map(|truth| truth != 0.0)),
            Err(Reported) => (self.emit(Op::Nothing, Ty::Error, span), None),
        }
    }

    fn begin_if(&mut self, condition: Expr, attributes: &[parse::Attribute], span: Span) {
        let hint = hint(&self.attributes(attributes, Subject::If));
        let (condition, known) = self.condition(condition, span);
        self.control(Op::If(condition, hint), span);
        self.open(Kind::If(known != Some(true)), span);
        self.is_reachable &= known != Some(false);
    }

    fn begin_else(&mut self, span: Span) {
        self.close_scope();
        self.open_scope();
        self.control(Op::Else, span);
        if let Some(Construct { kind: Kind::If(can_be_taken), is_entered, is_left }) =
            self.constructs.last_mut()
        {
            *is_left = self.is_reachable;
            self.is_reachable = *is_entered && std::mem::take(can_be_taken);
        }
    }

    fn end(&mut self, span: Span) {
        self.close_scope();
        let Some(Construct { kind, is_entered, is_left }) = self.constructs.pop() else { return };
        let can_be_skipped = match kind {
            Kind::If(can_be_skipped) => can_be_skipped,
            Kind::Switch { index, .. } => self.body.switches[index].default_arm.is_none(),
            Kind::Block | Kind::Loop { .. } => return,
        };
        self.is_reachable |= is_left || is_entered && can_be_skipped;
        self.control(Op::End, span);
    }

    /// Leaves the innermost loop unless a condition holds. Returns whether that can happen.
    fn test(&mut self, condition: Option<Expr>, span: Span) -> bool {
        match condition.map(|condition| self.condition(condition, span)) {
            None | Some((_, Some(true))) => false,
            Some((condition, _)) => {
                self.control(Op::While(condition), span);
                self.is_reachable
            }
        }
    }

    fn begin_loop(&mut self, condition: Option<Expr>, attributes: &[parse::Attribute], span: Span) {
        let attributes = self.attributes(attributes, Subject::Loop);
        let hint = match attributes.has(AttributeKind::Unroll) {
            true => LoopHint::Unroll,
            false if attributes.has(AttributeKind::Loop) => LoopHint::Keep,
            false => LoopHint::None,
        };
        // The count may be a parameter, whose value is known only once its function is inlined.
        let count =
            attributes.get(AttributeKind::Unroll).and_then(|found| found.expressions.first());
        let count = count.and_then(|&count| self.expression(count).ok());
        let most_trips = count.filter(|&count| self.as_number(count) != Some(0.0));
        let most_trips =
            most_trips.and_then(|count| self.converted_value(count, Scalar::Uint.into()).ok());
        self.control(Op::Loop(hint, most_trips), span);
        let is_left = self.test(condition, span) || most_trips.is_some() && self.is_reachable;
        let trip = self.emit(Op::Nothing, Ty::Void, span);
        self.open(Kind::Loop { trip, is_continued: false }, span);
        self.constructs.last_mut().expect("the loop is open").is_left = is_left;
    }

    fn end_loop(&mut self, step: Option<Expr>, condition: Option<Expr>, span: Span) {
        self.close_scope();
        let Some(Construct { kind, is_entered, is_left }) = self.constructs.pop() else { return };
        if let Kind::Loop { trip, is_continued: true } = kind {
            self.body.code[trip].op = Op::Trip;
            self.control(Op::End, span);
            self.is_reachable = is_entered;
        }
        _ = step.map(|step| self.expression(step));
        self.is_reachable = self.test(condition, span) || is_left;
        self.control(Op::End, span);
    }

    fn jump(&mut self, is_break: bool, span: Span) -> Result {
        let is_target = |construct: &&mut Construct| match construct.kind {
            Kind::Loop { .. } => true,
            Kind::Switch { .. } => is_break,
            Kind::Block | Kind::If(_) => false,
        };
        let Some(target) = self.constructs.iter_mut().rfind(is_target) else {
            let message = if is_break {
                "this `break` is in no loop or `switch`"
            } else {
                "this `continue` is in no loop"
            };
            return Err(self.error(codes::HLSL_FLOW, span, message));
        };
        match &mut target.kind {
            Kind::Loop { is_continued, .. } if !is_break => *is_continued = true,
            _ => target.is_left |= self.is_reachable,
        }
        self.control(if is_break { Op::Break } else { Op::Continue }, span);
        self.is_reachable = false;
        Ok(())
    }

    fn return_statement(&mut self, value: Option<Expr>, span: Span) -> Result {
        let value = value.map(|value| self.expression(value)).transpose();
        self.is_reachable = false;
        let ty = self.program.functions[self.function.ok_or(Reported)?].head.ty;
        let result = match (value?, ty) {
            (_, Ty::Error) => return Err(Reported),
            (None, Ty::Void) => None,
            (Some(value), Ty::Void) if value.ty == Ty::Void => None,
            (Some(_), Ty::Void) => {
                return Err(self.type_error(span, "this function returns no value"));
            }
            (None, _) => {
                return Err(
                    self.type_error(span, format!("this function returns a `{}`", self.spell(ty)))
                );
            }
            (Some(value), _) => Some(self.converted_value(value, ty)?),
        };
        self.control(Op::Return(result), span);
        Ok(())
    }

    fn begin_switch(&mut self, selector: Expr, attributes: &[parse::Attribute], span: Span) {
        let hint = hint(&self.attributes(attributes, Subject::Switch));
        let selector = self.expression(selector).and_then(|operand| self.integer_value(operand));
        let selector = selector.unwrap_or_else(|Reported| self.emit(Op::Nothing, Ty::Error, span));
        let index = self.body.switches.len();
        self.body.switches.push(Switch::default());
        self.control(Op::Switch(selector, hint, index as u32), span);
        self.open(Kind::Switch { index, labels: FxHashSet::default() }, span);
        self.is_reachable = false;
    }

    fn case(&mut self, label: Option<Expr>, span: Span) -> Result {
        let follows_label =
            matches!(self.body.code.last(), Some((_, last)) if matches!(last.op, Op::Case));
        let label = label.map(|label| self.constant_integer(label)).transpose()?;
        let is_switch = |construct: &&mut Construct| !matches!(construct.kind, Kind::Block);
        let Some(Construct { kind: Kind::Switch { index, labels }, is_entered, .. }) =
            self.constructs.iter_mut().rfind(is_switch)
        else {
            return Err(self.error(
                codes::HLSL_FLOW,
                span,
                "this label is not directly in a `switch`",
            ));
        };
        let falls_through =
            std::mem::replace(&mut self.is_reachable, *is_entered) && !follows_label;
        let switch = &mut self.body.switches[*index];
        if !follows_label {
            switch.arms.push(Vec::new());
        }
        let arm = switch.arms.len() - 1;
        let is_new = match label {
            Some(label) => {
                switch.arms[arm].push(label as u32);
                labels.insert(label as u32)
            }
            None => switch.default_arm.replace(arm).is_none(),
        };
        if !follows_label {
            self.control(Op::Case, span);
        }
        if falls_through {
            return Err(
                self.unsupported(span, "a `case` that falls through to the next, as FXC does not")
            );
        }
        if !is_new {
            return Err(self.error(
                codes::HLSL_FLOW,
                span,
                "this `switch` has the same label twice",
            ));
        }
        Ok(())
    }

    /// Brings a local variable into being.
    pub(super) fn declare(&mut self, variable: VariableId, value: Option<Ref>, span: Span) {
        if let Some(&Construct { kind: Kind::Switch { index, .. }, .. }) = self.constructs.last() {
            self.body.switches[index].variables.push(variable);
        }
        self.control(Op::Declare(variable, value), span);
    }

    /// The value of an expression that must be a constant scalar.
    pub(super) fn constant_integer(&mut self, expression: Expr) -> Result<i64> {
        let operand = self.expression(expression)?;
        match (self.as_number(operand), operand.form) {
            (Some(number), _) => Ok(number as i64),
            (None, Form::Constant(_)) => {
                Err(self.type_error(operand.span, "this must be a scalar"))
            }
            (None, _) => {
                let error = self.session.sources.error(
                    codes::HLSL_TYPE,
                    operand.span,
                    "this must be a constant",
                );
                Err(self
                    .session
                    .report(error.with_help("a global is a constant only if it is `static const`")))
            }
        }
    }
}
