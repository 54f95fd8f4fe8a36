//! The parser: recursive descent, with operator precedence for expressions.
//!
//! It keeps track of which names are types, since a cast cannot be told from a bracket otherwise.
//! After an error it skips to the end of the statement or declaration, and goes on.

mod declarations;
mod expressions;
mod operators;
mod statements;
mod syntax;
mod types;

use crate::check::BuiltInType;
use crate::names::{Scoped, Symbol, sym};
use crate::preprocess::{Expanded, Kind, Token};
use crate::source::Span;
use crate::{Reported, Session, codes, limits};
pub(crate) use operators::{Binary, Literal, Unary};
pub(crate) use syntax::*;

type Result<T = ()> = std::result::Result<T, Reported>;

/// The words that start something which only later versions of HLSL have.
const LATER_KEYWORDS: [&str; 6] = ["template", "operator", "enum", "using", "sizeof", "auto"];

struct Parser<'a> {
    session: &'a mut Session,
    expanded: &'a Expanded,
    tokens: &'a [Token],
    /// The last token, which stands for all that lies past it.
    end: Token,
    /// Whether bodies and initialisers are skipped.
    is_outline: bool,
    at: usize,
    /// Whether the first half of the current token, a `>>`, has closed an angle bracket.
    is_half_closed: bool,
    depth: usize,
    /// Whether a limit or an unsupported feature has ended the parsing.
    has_stopped: bool,
    /// Whether a variable hides the type of the same name.
    hidden_types: Scoped<()>,
    /// By symbol: whether it names a type, once that has been asked or declared.
    is_type: Vec<Option<bool>>,
    struct_count: u32,
    /// The nodes of the expressions that are not finished.
    nodes: Vec<Node>,
    /// The items so far. A function's body moves out when it ends.
    items: Vec<Item>,
    syntax: Syntax,
}

pub(crate) fn run(session: &mut Session, expanded: &Expanded) -> Syntax {
    parse(session, expanded, false)
}

/// Parses only declarations, and goes on past any error.
#[cfg(feature = "_foreign")]
pub(crate) fn outline(session: &mut Session, expanded: &Expanded) -> Syntax {
    parse(session, expanded, true)
}

fn parse(session: &mut Session, expanded: &Expanded, is_outline: bool) -> Syntax {
    let mut parser = Parser {
        is_outline,
        hidden_types: Scoped::new(&session.names),
        is_type: vec![None; session.names.count()],
        session,
        expanded,
        tokens: &expanded.tokens,
        end: *expanded.tokens.last().expect("the tokens have an end"),
        at: 0,
        is_half_closed: false,
        depth: 0,
        has_stopped: false,
        struct_count: 0,
        nodes: Vec::new(),
        items: Vec::new(),
        syntax: Syntax { allows_truncation: expanded.allows_truncation, ..Syntax::default() },
    };
    parser.syntax.nodes.reserve(expanded.tokens.len() / 2);
    while !parser.is_at_end() {
        if parser.peek() == sym::RIGHT_BRACE && parser.session.errors > 0 {
            parser.advance();
        } else {
            parser.recovering(Parser::global);
        }
    }
    Syntax { items: parser.items, ..parser.syntax }
}

impl Parser<'_> {
    fn token_at(&self, ahead: usize) -> Token {
        *self.tokens.get(self.at + ahead).unwrap_or(&self.end)
    }

    fn peek(&self) -> Symbol {
        self.token_at(0).symbol
    }

    fn span(&self) -> Span {
        self.token_at(0).span
    }

    fn is_at_end(&self) -> bool {
        self.has_stopped || self.token_at(0).kind == Kind::End
    }

    /// Whether the token so far ahead can be the name of something.
    fn is_name_at(&self, ahead: usize) -> bool {
        let token = self.token_at(ahead);
        token.kind == Kind::Word && !token.symbol.is_reserved()
    }

    fn text(&self, symbol: Symbol) -> &str {
        &self.session.names[symbol]
    }

    fn advance(&mut self) -> Token {
        let token = self.token_at(0);
        self.at += 1;
        token
    }

    fn eat(&mut self, symbol: Symbol) -> bool {
        // Optimised builds of Rust 1.95 lose a comparison with a constant that is both added to
        // `at` and branched on (rust-lang/rust#158206), so this one is only branched on.
        if self.peek() != symbol {
            return false;
        }
        self.at += 1;
        true
    }

    fn expect(&mut self, symbol: Symbol) -> Result {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected_symbol(symbol)) }
    }

    fn name(&mut self) -> Result<Symbol> {
        if self.is_name_at(0) { Ok(self.advance().symbol) } else { Err(self.expected("a name")) }
    }

    fn push(&mut self, kind: ItemKind, span: Span) {
        self.items.push(Item { kind, span });
    }

    fn error(&mut self, span: Span, message: impl Into<String>) -> Reported {
        if !self.has_stopped {
            self.session.report(self.session.sources.error(codes::HLSL_SYNTAX, span, message));
        }
        self.has_stopped |= self.session.has_given_up() && !self.is_outline || self.is_at_end();
        Reported
    }

    fn expected_symbol(&mut self, symbol: Symbol) -> Reported {
        self.expected(&format!("`{}`", self.text(symbol)))
    }

    fn expected(&mut self, what: &str) -> Reported {
        let token = self.token_at(0);
        let found = match self.text(token.symbol) {
            "" => "the end of the file".into(),
            text if text.starts_with("/*") => "a comment that has no end".into(),
            text => format!("`{}`", &text[..text.floor_char_boundary(40)]),
        };
        self.error(token.span, format!("expected {what}, and found {found}"))
    }

    fn unsupported(&mut self, span: Span, feature: &str) -> Reported {
        if !self.is_outline && !std::mem::replace(&mut self.has_stopped, true) {
            self.session.report(self.session.sources.unsupported(span, feature));
        }
        Reported
    }

    /// Refuses the current token if it is a keyword of a later HLSL, and is not used as a name.
    fn refuse_later_keyword(&mut self) -> Result {
        let (word, next) = (self.text(self.peek()), self.token_at(1));
        let is_keyword = next.kind == Kind::Word
            || matches!(next.symbol, sym::LEFT_PAREN | sym::LESS | sym::LEFT_BRACE)
            || word == "operator";
        if is_keyword && LATER_KEYWORDS.contains(&word) {
            let feature = format!("`{word}`, which came after Shader Model 5");
            return Err(self.unsupported(self.span(), &feature));
        }
        Ok(())
    }

    /// Parses something that may hold more of its own kind.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= limits::NESTING {
            return Err(self.too_deep());
        }
        self.depth += 1;
        let result = parse(self);
        self.depth -= 1;
        result
    }

    fn too_deep(&mut self) -> Reported {
        let message = format!("the source nests more than {} deep", limits::NESTING);
        self.has_stopped = true;
        self.session.report(self.session.sources.error(codes::HLSL_LIMIT, self.span(), message))
    }

    /// Parses a statement or a declaration. After an error, skips to where the next may begin.
    fn recovering(&mut self, parse: fn(&mut Self) -> Result) {
        let start = self.at;
        if parse(self).is_ok() {
            return;
        }
        self.is_half_closed = false;
        // The statement's own braces count from its start, wherever the error was.
        let failed_at = std::mem::replace(&mut self.at, start);
        let mut depth = 0usize;
        while !self.is_at_end()
            && (depth > 0 || self.peek() != sym::RIGHT_BRACE || self.at == start)
        {
            let symbol = self.advance().symbol;
            depth += usize::from(symbol == sym::LEFT_BRACE);
            depth = depth.saturating_sub(usize::from(symbol == sym::RIGHT_BRACE));
            let may_end = matches!(symbol, sym::SEMICOLON | sym::RIGHT_BRACE) && depth == 0;
            if may_end && self.at > failed_at && self.peek() != sym::ELSE {
                break;
            }
        }
    }

    /// Parses what stands in braces, each part by `parse`.
    fn braced(&mut self, parse: fn(&mut Self) -> Result) -> Result {
        self.expect(sym::LEFT_BRACE)?;
        while self.peek() != sym::RIGHT_BRACE && !self.is_at_end() {
            self.recovering(parse);
        }
        self.expect(sym::RIGHT_BRACE)
    }

    /// Skips a pair of brackets and all between them.
    fn skip_brackets(&mut self, opener: Symbol, closer: Symbol) -> Result {
        let span = self.span();
        self.expect(opener)?;
        let mut depth = 1usize;
        while depth > 0 {
            if self.is_at_end() {
                return Err(self.error(span, "this bracket is never closed"));
            }
            let symbol = self.advance().symbol;
            depth = depth + usize::from(symbol == opener) - usize::from(symbol == closer);
        }
        Ok(())
    }

    fn names_type(&mut self, name: Symbol) -> bool {
        let text = &self.session.names[name];
        *self.is_type[name.index()].get_or_insert_with(|| BuiltInType::named(text).is_some())
            && self.hidden_types.get(name).is_none()
    }

    fn path(&mut self) -> Result<Path> {
        let start = self.syntax.qualifiers.len() as u32;
        let mut name = if self.peek() == sym::COLON_COLON { sym::EMPTY } else { self.name()? };
        while self.eat(sym::COLON_COLON) {
            self.syntax.qualifiers.push(name);
            name = self.name()?;
        }
        Ok(Path { name, qualifiers: (start, self.syntax.qualifiers.len() as u32) })
    }
}
