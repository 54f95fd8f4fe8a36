//! Defining and expanding macros.
//!
//! An expansion is pushed back onto the input, followed by a mark. Until that mark is read, the
//! macro's name stands for itself. The tokens of a macro's body take the span of the macro's use,
//! so that errors point at the line that the author was writing.

use std::cell::Cell;
use std::rc::Rc;

use super::{Kind, Lexer, Preprocessor, Token};
use crate::names::{Symbol, sym};
use crate::source::Span;
use crate::{Reported, codes, limits};

pub(super) struct Macro {
    /// `None` if it is used without brackets.
    parameters: Option<Vec<Symbol>>,
    body: Vec<Token>,
    is_expanding: Cell<bool>,
}

impl Macro {
    fn parameter(&self, token: &Token) -> Option<usize> {
        self.parameters.as_ref()?.iter().position(|&name| name == token.symbol)
    }
}

impl Preprocessor<'_> {
    fn find(&self, name: Symbol) -> Option<&Rc<Macro>> {
        self.macros.get(name.index())?.as_ref()
    }

    pub(super) fn is_defined(&self, name: Symbol) -> bool {
        self.find(name).is_some() || matches!(name, sym::FILE_MACRO | sym::LINE_MACRO)
    }

    pub(super) fn define(&mut self, directive: Span) -> Result<(), Reported> {
        let name = self.macro_name(directive)?;
        let mut body = self.rest_of_line();
        let mut parameters = None;
        if body.first().is_some_and(|first| first.symbol == sym::LEFT_PAREN && !first.follows_space)
        {
            let end = body.iter().position(|token| token.symbol == sym::RIGHT_PAREN);
            let names = end.and_then(|end| parameter_names(&body[1..end]));
            let (Some(end), Some(names)) = (end, names) else {
                return Err(
                    self.error(name.span, "this macro's parameters are not a list of names")
                );
            };
            if names.len() > limits::PARAMETERS {
                let message = format!("a macro has at most {} parameters", limits::PARAMETERS);
                return Err(self.stop(codes::HLSL_LIMIT, name.span, message));
            }
            parameters = Some(names);
            body.drain(..=end);
        }
        let index = name.symbol.index();
        self.macros.resize(self.macros.len().max(index + 1), None);
        self.macros[index] = Some(Rc::new(Macro { parameters, body, is_expanding: false.into() }));
        Ok(())
    }

    /// The next token, without expanding it.
    fn next_raw(&mut self) -> Token {
        while let Some(mut token) = self.pending.pop() {
            match self.find(token.symbol) {
                Some(found) if token.kind == Kind::EndOfMacro => found.is_expanding.set(false),
                None if token.kind == Kind::EndOfMacro => {}
                found => {
                    token.is_inert |= found.is_some_and(|found| found.is_expanding.get());
                    return token;
                }
            }
        }
        self.next_from_files()
    }

    pub(super) fn next_expanded(&mut self) -> Token {
        loop {
            let token = self.next_raw();
            if token.kind != Kind::Word || token.is_inert {
                return token;
            }
            let Some(found) = self.find(token.symbol).filter(|_| !self.has_stopped).cloned() else {
                return self.built_in(token);
            };
            let mut arguments = Vec::new();
            if let Some(parameters) = &found.parameters {
                let next = self.next_raw();
                if next.symbol != sym::LEFT_PAREN {
                    self.pending.push(next);
                    return token;
                }
                let Ok(given) = self.arguments(token, parameters) else { continue };
                arguments = given;
            }
            let expansion = self.substitute(&found, token, &arguments);
            found.is_expanding.set(true);
            self.pending.push(Token::new(Kind::EndOfMacro, token.symbol, token.span));
            self.pending.extend(expansion.into_iter().rev());
        }
    }

    /// What a word that is no macro of the source's stands for.
    fn built_in(&mut self, token: Token) -> Token {
        let position = || self.session.sources.position(token.span);
        let (kind, text) = match token.symbol {
            sym::LINE_MACRO => (Kind::Number, position().line.to_string()),
            sym::FILE_MACRO => (Kind::String, format!("{:?}", position().file)),
            sym::DEFINED if self.is_in_condition => {
                let mut name = self.next_raw();
                if name.symbol == sym::LEFT_PAREN {
                    name = self.next_raw();
                    let closer = if name.kind == Kind::End { name } else { self.next_raw() };
                    name = if closer.symbol == sym::RIGHT_PAREN { name } else { closer };
                }
                if name.kind != Kind::Word {
                    self.error(token.span, "`defined` takes the name of a macro");
                    self.pending.extend((name.kind == Kind::End).then_some(name));
                }
                (Kind::Number, u8::from(self.is_defined(name.symbol)).to_string())
            }
            _ => return token,
        };
        Token { kind, symbol: self.session.names.intern(&text), ..token }
    }

    /// Expands tokens apart from what follows them.
    pub(super) fn expand_list(&mut self, tokens: &[Token], span: Span) -> Vec<Token> {
        if self.depth >= limits::NESTING {
            let message = format!("uses of macros nest more than {} deep", limits::NESTING);
            self.stop(codes::HLSL_LIMIT, span, message);
            return Vec::new();
        }
        self.depth += 1;
        self.substituted += tokens.len();
        self.check_token_count(span);
        self.pending.push(Token::new(Kind::End, sym::EMPTY, span));
        self.pending.extend(tokens.iter().rev());
        let next = || Some(self.next_expanded()).filter(|token| token.kind != Kind::End);
        let expanded = std::iter::from_fn(next).collect();
        self.depth -= 1;
        expanded
    }

    /// The arguments of a macro whose opening bracket has been read.
    fn arguments(
        &mut self,
        name: Token,
        parameters: &[Symbol],
    ) -> Result<Vec<Vec<Token>>, Reported> {
        let is_variadic = parameters.last() == Some(&sym::VARIADIC);
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0usize);
        loop {
            let token = self.next_raw();
            let takes_rest = is_variadic && arguments.len() + 1 == parameters.len();
            match token.symbol {
                _ if token.kind == Kind::End => {
                    self.pending.push(token);
                    return Err(self.error(name.span, "the arguments of this macro have no `)`"));
                }
                sym::RIGHT_PAREN if depth == 0 => break,
                sym::COMMA if depth == 0 && !takes_rest => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                sym::LEFT_PAREN | sym::LEFT_BRACE | sym::LEFT_BRACKET => depth += 1,
                sym::RIGHT_PAREN | sym::RIGHT_BRACE | sym::RIGHT_BRACKET => {
                    depth = depth.saturating_sub(1)
                }
                _ => {}
            }
            current.push(token);
        }
        if !(parameters.is_empty() && arguments.is_empty() && current.is_empty()) {
            arguments.push(current);
        }
        if is_variadic && arguments.len() + 1 == parameters.len() {
            arguments.push(Vec::new());
        }
        if arguments.len() != parameters.len() {
            let (text, given) = (&self.session.names[name.symbol], arguments.len());
            let message = format!("`{text}` takes {} arguments, not {given}", parameters.len());
            return Err(self.error(name.span, message));
        }
        Ok(arguments)
    }

    /// The body of a macro, with its arguments in place and `#`, `#@` and `##` carried out.
    fn substitute(&mut self, found: &Macro, name: Token, arguments: &[Vec<Token>]) -> Vec<Token> {
        let mut expanded: Vec<Option<Vec<Token>>> = vec![None; arguments.len()];
        let mut output: Vec<Token> = Vec::with_capacity(found.body.len());
        // Where the last operand begins in `output`, and whether `##` followed it.
        let (mut operand_start, mut is_pasting) = (0, false);
        let mut body = found.body.iter().peekable();
        while let Some(token) = body.next().filter(|_| !self.has_stopped) {
            if token.symbol == sym::HASH_HASH {
                is_pasting = true;
                continue;
            }
            let start = output.len();
            let is_hash = token.symbol == sym::HASH;
            let is_character = is_hash && body.next_if(|next| next.symbol == sym::AT).is_some();
            if let Some(index) = body.peek().filter(|_| is_hash).and_then(|it| found.parameter(it))
            {
                body.next();
                output.push(self.stringify(&arguments[index], is_character, name.span));
            } else if let Some(index) = found.parameter(token) {
                let argument = &mut expanded[index];
                output.extend_from_slice(
                    argument.get_or_insert_with(|| self.expand_list(&arguments[index], name.span)),
                );
            } else {
                output.push(Token { span: name.span, ..*token });
            }
            self.substituted += output.len() - start + 1;
            self.check_token_count(name.span);
            if let Some(first) = output.get_mut(start) {
                first.follows_space = token.follows_space;
            }
            if !std::mem::take(&mut is_pasting) {
                operand_start = start;
            } else if operand_start < start && start < output.len() {
                let joined = self.paste(output[start - 1], output[start]);
                output.splice(start - 1..=start, joined);
            }
        }
        output
    }

    /// The string of `#x`, or the character of `#@x`.
    fn stringify(&mut self, tokens: &[Token], is_character: bool, span: Span) -> Token {
        let mut text = String::new();
        for token in tokens {
            text.extend((token.follows_space && !text.is_empty()).then_some(' '));
            text += &self.session.names[token.symbol];
        }
        self.substituted += text.len();
        if is_character {
            return Token::new(
                Kind::Character,
                self.session.names.intern(&format!("'{text}'")),
                span,
            );
        }
        let text = format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
        Token::new(Kind::String, self.session.names.intern(&text), span)
    }

    /// The tokens of two texts that are joined.
    fn paste(&mut self, left: Token, right: Token) -> Vec<Token> {
        let names = &mut self.session.names;
        let text = [&names[left.symbol], &names[right.symbol]].concat();
        self.substituted += text.len();
        let mut lexer = Lexer::new(text, left.span);
        let next = || Some(lexer.next(names)).filter(|token| token.kind != Kind::End);
        let placed = |token: Token| Token { span: left.span, starts_line: false, ..token };
        std::iter::from_fn(next).map(placed).collect()
    }
}

fn parameter_names(tokens: &[Token]) -> Option<Vec<Symbol>> {
    let name = |tokens: &[Token]| match tokens {
        [token] if token.kind == Kind::Word => Some(token.symbol),
        [token] if token.symbol == sym::ELLIPSIS => Some(sym::VARIADIC),
        _ => None,
    };
    match tokens {
        [] => Some(Vec::new()),
        _ => tokens.split(|token| token.symbol == sym::COMMA).map(name).collect(),
    }
}
