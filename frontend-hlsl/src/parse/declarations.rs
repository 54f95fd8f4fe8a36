//! Declarations. What only the effect framework reads is parsed and dropped.

use super::{
    Attribute, Buffer, Function, Initialiser, ItemKind, Literal, Parser, Path, Placement, Register,
    Result, TypeId, TypeName, Variable,
};
use crate::check::{BuiltInType, ObjectKind};
use crate::names::{Symbol, sym};
use crate::preprocess::Kind;

/// The words, in any letter case, that start a block for the effect framework.
const EFFECT_BLOCKS: [&str; 4] = ["technique", "technique10", "technique11", "fxgroup"];

impl Parser<'_> {
    /// Anything outside functions and structs.
    pub(super) fn global(&mut self) -> Result {
        if self.eat(sym::SEMICOLON) {
            return Ok(());
        }
        let attributes = self.attributes()?;
        let (word, span) = (self.peek(), self.span());
        match word {
            sym::NAMESPACE => {
                self.advance();
                let name = self.name()?;
                self.push(ItemKind::Namespace(name), span);
            }
            sym::CBUFFER | sym::TBUFFER => self.buffer_head(attributes)?,
            // A word such as `shared` ahead of a buffer is for the effect framework.
            _ if matches!(self.token_at(1).symbol, sym::CBUFFER | sym::TBUFFER) => {
                self.advance();
                self.buffer_head(attributes)?;
            }
            _ if EFFECT_BLOCKS.iter().any(|block| block.eq_ignore_ascii_case(self.text(word)))
                && !self.names_type(word) =>
            {
                self.at += 1 + usize::from(self.is_name_at(1));
                self.skip_annotations()?;
                return self.skip_brackets(sym::LEFT_BRACE, sym::RIGHT_BRACE);
            }
            _ => return self.declaration(attributes, false),
        }
        self.nested(|parser| parser.braced(Self::global))?;
        self.push(ItemKind::End, span);
        Ok(())
    }

    fn buffer_head(&mut self, attributes: Vec<Attribute>) -> Result {
        let is_texture = self.advance().symbol == sym::TBUFFER;
        let span = self.span();
        let name = if self.is_name_at(0) { self.advance().symbol } else { sym::EMPTY };
        let placement = self.placement()?;
        self.push(
            ItemKind::Buffer(Box::new(Buffer { name, is_texture, attributes, placement })),
            span,
        );
        Ok(())
    }

    pub(super) fn attributes(&mut self) -> Result<Vec<Attribute>> {
        let mut attributes = Vec::new();
        while self.eat(sym::LEFT_BRACKET) {
            let is_doubled = self.eat(sym::LEFT_BRACKET);
            loop {
                attributes.push(self.attribute()?);
                if !self.eat(sym::COMMA) {
                    break;
                }
            }
            (0..=usize::from(is_doubled)).try_for_each(|_| self.expect(sym::RIGHT_BRACKET))?;
        }
        Ok(attributes)
    }

    fn attribute(&mut self) -> Result<Attribute> {
        let (span, path) = (self.span(), self.path()?);
        let mut arguments = Vec::new();
        if self.eat(sym::LEFT_PAREN) {
            while !self.eat(sym::RIGHT_PAREN) {
                if !arguments.is_empty() {
                    self.expect(sym::COMMA)?;
                }
                arguments.push(self.finished(Self::assignment)?);
            }
        }
        let is_vulkan = self.syntax.qualifiers(path) == [sym::VK];
        Ok(Attribute { span, is_vulkan, name: path.name, arguments })
    }

    /// Variables, types or a function.
    pub(super) fn declaration(&mut self, mut attributes: Vec<Attribute>, is_local: bool) -> Result {
        let is_typedef = self.eat(sym::TYPEDEF);
        let ty = self.ty()?;
        if self.eat(sym::SEMICOLON) {
            return Ok(());
        }
        loop {
            self.refuse_later_keyword()?;
            let mut variable = self.declarator(ty, std::mem::take(&mut attributes), true)?;
            let (name, span) = (variable.path.name, variable.span);
            if self.peek() == sym::LEFT_PAREN && !is_local && !is_typedef {
                return self.function(variable);
            }
            variable.placement = self.placement()?;
            if is_typedef {
                self.is_type[name.index()] = Some(true);
                self.push(ItemKind::Typedef(Box::new(variable)), span);
            } else {
                variable.initialiser = self.initialiser(ty)?;
                self.hide_type(name);
                self.push(ItemKind::Variable(Box::new(variable)), span);
            }
            if !self.eat(sym::COMMA) {
                return self.expect(sym::SEMICOLON);
            }
        }
    }

    fn hide_type(&mut self, name: Symbol) {
        if self.names_type(name) {
            self.hidden_types.bind(name, ());
        }
    }

    fn declarator(
        &mut self,
        ty: TypeId,
        attributes: Vec<Attribute>,
        needs_name: bool,
    ) -> Result<Variable> {
        let span = self.span();
        let path =
            if needs_name || self.is_name_at(0) { self.path()? } else { Path::plain(sym::EMPTY) };
        let (bounds, placement) = (self.bounds()?, Placement::default());
        Ok(Variable { span, attributes, ty, path, bounds, placement, initialiser: None })
    }

    fn initialiser(&mut self, ty: TypeId) -> Result<Option<Initialiser>> {
        if self.peek() == sym::LEFT_BRACE {
            self.skip_brackets(sym::LEFT_BRACE, sym::RIGHT_BRACE)?;
        }
        if !self.eat(sym::EQUAL) && !self.eat(sym::GREATER_EQUAL) {
            return Ok(None);
        }
        if self.is_outline || self.is_at_effect_state(ty) {
            while !matches!(self.peek(), sym::COMMA | sym::SEMICOLON) && !self.is_at_end() {
                match self.peek() {
                    sym::LEFT_BRACE => self.skip_brackets(sym::LEFT_BRACE, sym::RIGHT_BRACE)?,
                    sym::LEFT_PAREN => self.skip_brackets(sym::LEFT_PAREN, sym::RIGHT_PAREN)?,
                    _ => self.at += 1,
                }
            }
            return Ok(None);
        }
        Ok(Some(match self.peek() {
            sym::LEFT_BRACE => Initialiser::List(self.finished(Self::list)?),
            _ => Initialiser::Value(self.finished(Self::assignment)?),
        }))
    }

    /// Whether the initialiser of a variable of this type is the effect framework's.
    fn is_at_effect_state(&self, ty: TypeId) -> bool {
        let first =
            (0..).map(|ahead| self.token_at(ahead)).find(|token| token.symbol != sym::LEFT_BRACE);
        let is_effect_type = |path: Path| match BuiltInType::named(self.text(path.name)) {
            Some(BuiltInType::Object(kind)) => {
                kind == ObjectKind::Effect || self.text(self.peek()) == "NULL"
            }
            _ => false,
        };
        first.is_some_and(|first| first.symbol == sym::SAMPLER_STATE)
            || matches!(self.syntax.ty(ty).name, TypeName::Path(path) if is_effect_type(path))
    }

    fn function(&mut self, mut head: Variable) -> Result {
        self.hidden_types.open();
        let parsed = self.parameters().and_then(|parameters| {
            head.placement = self.placement()?;
            if self.eat(sym::SEMICOLON) {
                return Ok((parameters, None));
            }
            let first_item = self.items.len();
            match self.is_outline {
                true => self.skip_brackets(sym::LEFT_BRACE, sym::RIGHT_BRACE)?,
                false => self.braced(Self::statement)?,
            }
            let start = self.syntax.statements.len();
            self.syntax.statements.extend(self.items.drain(first_item..));
            Ok((parameters, Some(start..self.syntax.statements.len())))
        });
        self.hidden_types.close();
        let ((parameters, body), span) = (parsed?, head.span);
        self.push(ItemKind::Function(Box::new(Function { head, parameters, body })), span);
        Ok(())
    }

    fn parameters(&mut self) -> Result<Vec<Variable>> {
        self.expect(sym::LEFT_PAREN)?;
        self.at +=
            usize::from(self.peek() == sym::VOID && self.token_at(1).symbol == sym::RIGHT_PAREN);
        let mut parameters: Vec<Variable> = Vec::new();
        while !self.eat(sym::RIGHT_PAREN) {
            if !parameters.is_empty() && !self.eat(sym::COMMA) {
                return Err(self.expected("`,` or `)`"));
            }
            let (attributes, ty) = (self.attributes()?, self.ty()?);
            let mut parameter = self.declarator(ty, attributes, false)?;
            parameter.placement = self.placement()?;
            parameter.initialiser = self.initialiser(ty)?;
            parameters.push(parameter);
        }
        parameters.iter().for_each(|parameter| self.hide_type(parameter.path.name));
        Ok(parameters)
    }

    /// Semantics, registers, offsets and annotations.
    fn placement(&mut self) -> Result<Placement> {
        let mut placement = Placement::default();
        while self.eat(sym::COLON) {
            let token = self.token_at(0);
            match token.kind {
                Kind::Word => self.at += 1,
                Kind::Number => {
                    return Err(
                        self.unsupported(token.span, "bit fields, which came with HLSL 2021")
                    );
                }
                _ => return Err(self.expected("a semantic")),
            }
            match token.symbol {
                sym::REGISTER => placement.registers.push(self.register()?),
                sym::PACK_OFFSET => {
                    placement.has_capital_c = self.text(self.token_at(1).symbol).starts_with('C');
                    placement.offset = Some(self.pack_offset()?);
                }
                semantic => placement.semantic = Some(semantic),
            }
        }
        self.skip_annotations()?;
        Ok(placement)
    }

    /// A register such as `t3` or `c[3]`: its class in lower case and its number.
    fn slot(&mut self) -> Result<(char, u32)> {
        let text = self.text(self.peek());
        let (class, digits) = text.split_at_checked(1).unwrap_or_default();
        let class = class.chars().find(char::is_ascii_alphabetic);
        let number = if digits.is_empty() { Some(0) } else { digits.parse::<u32>().ok() };
        let Some((class, mut number)) = class.zip(number) else {
            return Err(self.expected("a register, such as `t0`"));
        };
        self.advance();
        if self.eat(sym::LEFT_BRACKET) {
            let Some(offset) = Literal::parse(self.text(self.peek())) else {
                return Err(self.expected("a number"));
            };
            self.advance();
            number = number.saturating_add(offset.value as u32);
            self.expect(sym::RIGHT_BRACKET)?;
        }
        Ok((class.to_ascii_lowercase(), number))
    }

    fn register(&mut self) -> Result<Register> {
        self.expect(sym::LEFT_PAREN)?;
        let mut register = Register::default();
        loop {
            let text = self.text(self.peek());
            if let Some(space) = text.strip_prefix("space").and_then(|space| space.parse().ok()) {
                register.space = Some(space);
                self.advance();
            } else if text.as_bytes().get(1).is_some_and(u8::is_ascii_alphabetic) {
                register.profile = Some(self.advance().symbol);
            } else {
                register.has_capital_c = text.starts_with('C');
                register.slot = Some(self.slot()?);
            }
            if !self.eat(sym::COMMA) {
                return self.expect(sym::RIGHT_PAREN).map(|()| register);
            }
        }
    }

    fn pack_offset(&mut self) -> Result<u32> {
        self.expect(sym::LEFT_PAREN)?;
        let (_, row) = self.slot()?;
        let mut component = 0;
        if self.eat(sym::DOT) {
            let first = self.text(self.peek()).chars().next().unwrap_or(' ');
            let Some(found) = "xyzw".find(first).or("rgba".find(first)) else {
                return Err(self.expected("`x`, `y`, `z` or `w`"));
            };
            component = found as u32;
            self.advance();
        }
        self.expect(sym::RIGHT_PAREN)?;
        Ok(row.saturating_mul(16).saturating_add(4 * component))
    }

    /// Skips `< string Name = "x"; >`. Each annotation ends in a semicolon.
    fn skip_annotations(&mut self) -> Result {
        let span = self.span();
        if !self.eat(sym::LESS) {
            return Ok(());
        }
        while !self.eat(sym::GREATER) {
            // In `>= 1`, the bracket has run together with the initialiser's sign.
            if self.peek() == sym::GREATER_EQUAL {
                return Ok(());
            }
            while !self.eat(sym::SEMICOLON) {
                if self.is_at_end() {
                    return Err(self.error(span, "these annotations have no `;` and `>`"));
                }
                self.advance();
            }
        }
        Ok(())
    }
}
