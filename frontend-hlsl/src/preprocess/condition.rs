//! The expressions of `#if`, by precedence climbing. As in FXC, every value is a `u32`.

use super::{Kind, Token};
use crate::limits;
use crate::names::{Names, Symbol, sym};
use crate::parse::{Binary, Literal, Unary};
use crate::source::Span;

/// What is wrong, and where if not at the end of the line.
type Fault = (Option<Span>, &'static str);

/// `None` stands for a division by zero, which matters only if the result depends on it.
type Number = Option<u32>;

struct Condition<'a> {
    tokens: &'a [Token],
    names: &'a Names,
    depth: usize,
}

pub(super) fn evaluate(tokens: &[Token], names: &Names) -> Result<bool, Fault> {
    let mut condition = Condition { tokens, names, depth: 0 };
    let value = condition.conditional()?;
    if !condition.tokens.is_empty() {
        return Err(condition.fault("expected the end of the condition"));
    }
    Ok(value.ok_or((None, "this condition divides by zero"))? != 0)
}

impl Condition<'_> {
    fn fault(&self, message: &'static str) -> Fault {
        (self.tokens.first().map(|token| token.span), message)
    }

    fn eat(&mut self, symbol: Symbol) -> bool {
        let is_next = self.tokens.first().is_some_and(|token| token.symbol == symbol);
        self.tokens = &self.tokens[usize::from(is_next)..];
        is_next
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Result<Number, Fault>) -> Result<Number, Fault> {
        if self.depth >= limits::NESTING {
            return Err(self.fault("this condition nests too deeply"));
        }
        self.depth += 1;
        let value = parse(self);
        self.depth -= 1;
        value
    }

    fn conditional(&mut self) -> Result<Number, Fault> {
        let condition = self.binary(0)?;
        if !self.eat(sym::QUESTION) {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        if !self.eat(sym::COLON) {
            return Err(self.fault("expected `:`"));
        }
        let otherwise = self.nested(Self::conditional)?;
        Ok(condition.and_then(|condition| if condition != 0 { then } else { otherwise }))
    }

    fn binary(&mut self, least_precedence: u8) -> Result<Number, Fault> {
        let mut left = self.unary()?;
        while let Some(op) = self.tokens.first().and_then(|token| Binary::of(token.symbol))
            && op.precedence() >= least_precedence
        {
            self.tokens = &self.tokens[1..];
            self.depth += 1;
            let right = self.binary(op.precedence() + 1)?;
            self.depth -= 1;
            left = match (op, left) {
                (Binary::LogicalAnd, Some(0)) => Some(0),
                (Binary::LogicalOr, Some(1..)) => Some(1),
                _ => left.zip(right).and_then(|(a, b)| op.on_integers(a.into(), b.into())),
            };
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Number, Fault> {
        let fault = self.fault("expected an integer, a name or `(`");
        let token = self.tokens.split_off_first().ok_or(fault)?;
        if let Some(op) = Unary::of(token.symbol) {
            return Ok(self.nested(Self::unary)?.map(|value| op.on_integer(value)));
        }
        if token.symbol == sym::LEFT_PAREN {
            let value = self.nested(Self::conditional)?;
            return if self.eat(sym::RIGHT_PAREN) {
                Ok(value)
            } else {
                Err(self.fault("expected `)`"))
            };
        }
        match Literal::parse(&self.names[token.symbol]) {
            // To FXC even `true` is a name like any other.
            _ if token.kind == Kind::Word => Ok(Some(0)),
            Some(Literal { scalar, value }) if !scalar.is_float() => Ok(Some(value as i64 as u32)),
            _ => Err(fault),
        }
    }
}
