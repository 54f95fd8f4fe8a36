//! Expressions, into postfix order. Chains of operators use a stack of their own, not the machine's.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Binary, Expr, Literal, Node, NodeKind, Parser, Result, Unary};
use crate::check::Scalar;
use crate::names::{Symbol, sym};
use crate::preprocess::Kind;
use crate::source::Span;

fn is_write(node: &Node) -> bool {
    matches!(node.kind, NodeKind::Assign(_) | NodeKind::Step { .. })
}

impl Parser<'_> {
    fn node(&mut self, kind: NodeKind, span: Span) {
        self.nodes.push(Node { kind, span });
    }

    /// Makes one expression of the nodes that `parse` adds.
    pub(super) fn finished(&mut self, parse: fn(&mut Self) -> Result) -> Result<Expr> {
        let first = self.nodes.len();
        parse(self)?;
        let start = self.syntax.nodes.len() as u32;
        self.syntax.nodes.extend(self.nodes.drain(first..));
        Ok(Expr { start, end: self.syntax.nodes.len() as u32 })
    }

    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.finished(Self::sequence)
    }

    /// An expression or nothing, and then `end`.
    pub(super) fn optional_expression(&mut self, end: Symbol) -> Result<Option<Expr>> {
        let expression = if self.peek() == end { None } else { Some(self.expression()?) };
        self.expect(end).map(|()| expression)
    }

    /// A list in braces. Inner braces mean nothing, since HLSL takes all entries apart.
    pub(super) fn list(&mut self) -> Result {
        let mut depth = 0usize;
        loop {
            if self.eat(sym::LEFT_BRACE) {
                depth += 1;
                continue;
            }
            if self.peek() != sym::RIGHT_BRACE {
                self.assignment()?;
            }
            while self.eat(sym::RIGHT_BRACE) {
                depth -= 1;
                if depth == 0 {
                    return Ok(());
                }
            }
            if !self.eat(sym::COMMA) {
                return Err(self.expected("`,` or `}`"));
            }
        }
    }

    /// A number in angle brackets, which ends ahead of a `>`.
    pub(super) fn size_argument(&mut self) -> Result {
        self.binary(Binary::Add.precedence())
    }

    fn sequence(&mut self) -> Result {
        self.assignment()?;
        while self.peek() == sym::COMMA {
            let span = self.advance().span;
            self.assignment()?;
            self.node(NodeKind::Comma, span);
        }
        Ok(())
    }

    /// Assignments and `?:`, which group to the right.
    pub(super) fn assignment(&mut self) -> Result {
        let mut waiting: SmallVec<[Node; 2]> = SmallVec::new();
        loop {
            self.binary(0)?;
            let (symbol, span) = (self.peek(), self.span());
            let kind = match Binary::of_assignment(symbol) {
                None if symbol == sym::QUESTION => NodeKind::Conditional,
                None if symbol != sym::EQUAL => break,
                op => NodeKind::Assign(op),
            };
            self.advance();
            if symbol == sym::QUESTION {
                self.nested(Self::sequence)?;
                self.expect(sym::COLON)?;
            }
            waiting.push(Node { kind, span });
        }
        self.nodes.extend(waiting.into_iter().rev());
        Ok(())
    }

    /// Binary operators of at least this precedence, by the shunting-yard algorithm.
    fn binary(&mut self, least: u8) -> Result {
        let mut waiting: SmallVec<[(Binary, Span); 4]> = SmallVec::new();
        loop {
            self.nested(Self::unary)?;
            let next = Binary::of(self.peek()).filter(|op| op.precedence() >= least);
            while let Some(&(op, span)) = waiting.last()
                && next.is_none_or(|next| next.precedence() <= op.precedence())
            {
                waiting.pop();
                self.node(NodeKind::Binary(op), span);
            }
            let Some(op) = next else { return Ok(()) };
            waiting.push((op, self.advance().span));
        }
    }

    fn step_operator(&self) -> Option<Binary> {
        match self.peek() {
            sym::PLUS_PLUS => Some(Binary::Add),
            sym::MINUS_MINUS => Some(Binary::Subtract),
            _ => None,
        }
    }

    fn unary(&mut self) -> Result {
        let span = self.span();
        let Some(kind) = self.prefix()? else {
            let start = self.nodes.len();
            self.primary()?;
            return self.suffixes(start);
        };
        self.nested(Self::unary)?;
        self.node(kind, span);
        Ok(())
    }

    /// A prefix operator or a cast, if one is next.
    fn prefix(&mut self) -> Result<Option<NodeKind>> {
        let step = self.step_operator().map(|op| NodeKind::Step { op, is_postfix: false });
        if let Some(kind) = step.or(Unary::of(self.peek()).map(NodeKind::Unary)) {
            self.advance();
            return Ok(Some(kind));
        }
        if self.peek() != sym::LEFT_PAREN || !self.is_cast() {
            return Ok(None);
        }
        self.advance();
        let ty = self.type_with_bounds()?;
        self.expect(sym::RIGHT_PAREN).map(|()| Some(NodeKind::Cast(ty)))
    }

    /// Whether the bracket here holds a type, and not an expression such as `float2(a, b) * c`.
    fn is_cast(&mut self) -> bool {
        let Some(mut end) = self.type_name_end(1) else {
            return self.token_at(1).symbol == sym::VOID;
        };
        if self.token_at(end).symbol == sym::LESS {
            let is_past = |symbol| matches!(symbol, sym::GREATER | sym::SEMICOLON | sym::EMPTY);
            end = (end..).find(|&ahead| is_past(self.token_at(ahead).symbol)).unwrap_or(end) + 1;
        }
        matches!(self.token_at(end).symbol, sym::RIGHT_PAREN | sym::LEFT_BRACKET)
    }

    fn primary(&mut self) -> Result {
        let span = self.span();
        let kind = if self.eat(sym::LEFT_PAREN) {
            self.sequence()?;
            return self.expect(sym::RIGHT_PAREN);
        } else if self.is_at_constructor() {
            NodeKind::Construct(self.ty()?, self.arguments()?)
        } else {
            match self.atom()? {
                NodeKind::Name(path) if self.peek() == sym::LEFT_PAREN => {
                    NodeKind::Call(path, self.arguments()?)
                }
                kind => kind,
            }
        };
        self.node(kind, span);
        Ok(())
    }

    fn is_at_constructor(&mut self) -> bool {
        let end = self.type_name_end(0);
        end.is_some_and(|end| matches!(self.token_at(end).symbol, sym::LEFT_PAREN | sym::LESS))
    }

    /// A literal or a name.
    fn atom(&mut self) -> Result<NodeKind> {
        let token = self.token_at(0);
        let kind = match token.kind {
            Kind::Number | Kind::Character => NodeKind::Literal(self.literal()?),
            Kind::String => {
                while self.token_at(1).kind == Kind::String {
                    self.advance();
                }
                NodeKind::String(token.symbol)
            }
            _ if matches!(token.symbol, sym::TRUE | sym::FALSE) => {
                let value = f64::from(token.symbol == sym::TRUE);
                NodeKind::Literal(Literal { scalar: Scalar::Bool, value })
            }
            _ if self.is_name_at(0) || token.symbol == sym::COLON_COLON => {
                if self.token_at(1).symbol == sym::LEFT_PAREN {
                    self.refuse_later_keyword()?;
                }
                let path = self.path()?;
                if self.syntax.qualifiers(path) == [sym::VK] {
                    return Err(self.unsupported(token.span, "the functions of the namespace `vk`"));
                }
                return Ok(NodeKind::Name(path));
            }
            _ => return Err(self.expected("an expression")),
        };
        self.advance();
        Ok(kind)
    }

    fn literal(&mut self) -> Result<Literal> {
        let (text, span) = (self.text(self.peek()), self.span());
        match Literal::parse(text) {
            _ if text.ends_with("ll") || text.ends_with("LL") => {
                Err(self.unsupported(span, "64-bit integers, which came with Shader Model 6"))
            }
            Some(literal) => Ok(literal),
            None => Err(self.error(span, format!("`{text}` is no number, or is too large"))),
        }
    }

    /// The suffixes of the operand whose nodes begin at `start`.
    fn suffixes(&mut self, start: usize) -> Result {
        let mut indices: SmallVec<[Range<usize>; 2]> = SmallVec::new();
        loop {
            let mut span = self.span();
            let kind = if self.eat(sym::LEFT_BRACKET) {
                let first = self.nodes.len() - start;
                self.sequence()?;
                self.expect(sym::RIGHT_BRACKET)?;
                indices.push(first..self.nodes.len() - start);
                NodeKind::Index
            } else if self.eat(sym::DOT) {
                span = self.span();
                self.member_or_method()?
            } else if let Some(op) = self.step_operator() {
                self.advance();
                NodeKind::Step { op, is_postfix: true }
            } else {
                break;
            };
            self.node(kind, span);
        }
        let may_write = |node: &Node| {
            is_write(node) || matches!(node.kind, NodeKind::Call(..) | NodeKind::Method(..))
        };
        if !indices.is_empty() && self.nodes[start..].iter().any(may_write) {
            self.put_indices_first(start, &indices);
        }
        Ok(())
    }

    /// FXC evaluates an index ahead of what it indexes, so `a[i][j]` is in the order `j`, `i`, `a`.
    /// The ranges count from `start`, and an `Index` node follows each.
    fn put_indices_first(&mut self, start: usize, indices: &[Range<usize>]) {
        let chain = self.nodes.split_off(start);
        self.nodes.extend(indices.iter().rev().flat_map(|index| &chain[index.clone()]));
        let mut next = 0;
        for index in indices {
            self.nodes.extend(&chain[next..index.start]);
            let writes = chain[index.clone()].iter().any(is_write);
            self.node(NodeKind::IndexFirst { writes }, chain[index.end].span);
            next = index.end + 1;
        }
        self.nodes.extend(&chain[next..]);
    }

    fn member_or_method(&mut self) -> Result<NodeKind> {
        let name = self.name()?;
        if self.peek() == sym::LESS && self.is_type_argument() {
            return Err(self.unsupported(self.span(), "a method with a type argument"));
        }
        Ok(match self.peek() {
            sym::LEFT_PAREN => NodeKind::Method(name, self.arguments()?),
            _ => NodeKind::Member(name),
        })
    }

    fn is_type_argument(&mut self) -> bool {
        self.type_name_end(1).is_some_and(|end| self.token_at(end).symbol == sym::GREATER)
    }

    /// Arguments in brackets. Returns how many there are.
    fn arguments(&mut self) -> Result<u32> {
        self.expect(sym::LEFT_PAREN)?;
        let mut count = 0;
        while !self.eat(sym::RIGHT_PAREN) {
            if count > 0 && !self.eat(sym::COMMA) {
                return Err(self.expected("`,` or `)`"));
            }
            self.assignment()?;
            count += 1;
        }
        Ok(count)
    }
}
