//! The preprocessor: includes, conditionals, pragmas and macros.
//!
//! It is C's, with some habits of FXC's: `#if` computes in unsigned 32-bit arithmetic, a comma in
//! brackets of any kind does not end a macro's argument, and an argument is expanded even where it
//! is pasted.

mod condition;
mod lex;
mod macros;
mod print;

use std::rc::Rc;

use pleach_ir::limits::INPUT_BYTES;
use pleach_ir::{Code, Diagnostic};
use rustc_hash::FxHashSet;

use crate::names::sym;
use crate::source::Span;
use crate::{Include, Includes, Options, Reported, Session, Source, codes, limits};
pub(crate) use lex::{Kind, Lexer, NON_FINITE, Token};
use macros::Macro;
pub(crate) use print::print;

/// FXC's number for the warning of an implicit truncation.
const TRUNCATION_WARNING: &str = "3206";

/// A source with nothing left to expand.
#[derive(Default)]
pub(crate) struct Expanded {
    /// They end in one token of the kind `End`.
    pub(crate) tokens: Vec<Token>,
    /// For each `#pragma pack_matrix`, the index of the next token and whether it says `row_major`.
    pub(crate) matrix_packings: Vec<(usize, bool)>,
    /// Whether a `#pragma warning` turns off the warning of an implicit truncation.
    pub(crate) allows_truncation: bool,
}

struct OpenFile {
    name: String,
    lexer: Lexer,
    conditionals: Vec<Conditional>,
}

/// An `#if` whose `#endif` has not come yet.
struct Conditional {
    span: Span,
    /// Whether one of its groups has been taken, or the whole of it is being skipped.
    is_settled: bool,
    is_skipping: bool,
    has_else: bool,
}

struct Preprocessor<'a> {
    session: &'a mut Session,
    includes: &'a mut dyn Includes,
    /// The main file stays here to the end.
    files: Vec<OpenFile>,
    included_once: FxHashSet<String>,
    include_count: usize,
    /// By symbol.
    macros: Vec<Option<Rc<Macro>>>,
    /// The tokens to read ahead of the file's, the next one last.
    pending: Vec<Token>,
    /// How many lists of tokens are being expanded within one another.
    depth: usize,
    /// How many tokens have been substituted.
    substituted: usize,
    is_in_condition: bool,
    /// Whether an error has ended the reading.
    has_stopped: bool,
    output: Expanded,
}

pub(crate) fn run(
    session: &mut Session,
    source: Source,
    options: &Options,
    includes: &mut dyn Includes,
) -> Expanded {
    let mut preprocessor = Preprocessor {
        session,
        includes,
        files: Vec::new(),
        included_once: FxHashSet::default(),
        include_count: 0,
        macros: Vec::new(),
        pending: Vec::new(),
        depth: 0,
        substituted: 0,
        is_in_condition: false,
        has_stopped: false,
        output: Expanded::default(),
    };
    preprocessor.output.tokens.reserve((source.text.len() / 4).min(limits::TOKENS));
    preprocessor.open(source);
    if !options.defines.is_empty() {
        let line = |(name, text): &(String, String)| {
            format!("#define {name} {} \n", text.replace(['\n', '\r'], " "))
        };
        preprocessor
            .open(Source::new("<defines>", String::from_iter(options.defines.iter().map(line))));
    }
    loop {
        let token = preprocessor.next_expanded();
        preprocessor.output.tokens.push(token);
        if token.kind == Kind::End {
            return preprocessor.output;
        }
        preprocessor.check_token_count(token.span);
    }
}

impl Preprocessor<'_> {
    fn error(&mut self, span: Span, message: impl Into<String>) -> Reported {
        let error = self.session.sources.error(codes::HLSL_PREPROCESSOR, span, message);
        self.has_stopped |= self.session.has_given_up();
        self.session.report(error)
    }

    /// Reports an error after which reading makes no sense.
    fn stop(&mut self, code: Code, span: Span, message: impl Into<String>) -> Reported {
        if !std::mem::replace(&mut self.has_stopped, true) {
            self.session.report(self.session.sources.error(code, span, message));
        }
        Reported
    }

    fn check_token_count(&mut self, span: Span) {
        if self.output.tokens.len().max(self.substituted) > limits::TOKENS {
            let message = format!("the source expands to more than {} tokens", limits::TOKENS);
            self.stop(codes::HLSL_LIMIT, span, message);
        }
    }

    fn open(&mut self, Source { name, mut text }: Source) {
        if self.session.sources.length() + text.len() > INPUT_BYTES {
            let message = format!("with `{name}`, the source has more than {INPUT_BYTES} bytes");
            self.session.report(Diagnostic::error(codes::HLSL_LIMIT, message));
            self.has_stopped = true;
            text.clear();
        }
        let base = self.session.sources.add(&name, &text);
        self.files.push(OpenFile { name, lexer: Lexer::new(text, base), conditionals: Vec::new() });
    }

    fn file(&mut self) -> &mut OpenFile {
        self.files.last_mut().expect("the main file is never closed")
    }

    fn lex(&mut self) -> Token {
        let file = self.files.last_mut().expect("the main file is never closed");
        file.lexer.next(&mut self.session.names)
    }

    /// The next token of the files that is not skipped, and not part of a directive.
    fn next_from_files(&mut self) -> Token {
        while !self.has_stopped {
            if self.is_skipping() {
                self.file().lexer.skip_to_directive();
            }
            let token = self.lex();
            if token.symbol == sym::HASH && token.starts_line {
                _ = self.directive(token.span);
                _ = self.rest_of_line();
            } else if token.kind != Kind::End {
                return token;
            } else if let Some(open) = self.file().conditionals.pop() {
                self.error(open.span, "this `#if` has no `#endif`");
            } else if self.files.len() == 1 {
                return token;
            } else {
                self.files.pop();
            }
        }
        Token::new(Kind::End, sym::EMPTY, self.files[0].lexer.span())
    }

    fn is_skipping(&mut self) -> bool {
        self.file().conditionals.last().is_some_and(|open| open.is_skipping)
    }

    fn next_on_line(&mut self) -> Option<Token> {
        self.file().lexer.line_goes_on().then(|| self.lex())
    }

    fn rest_of_line(&mut self) -> Vec<Token> {
        // A file that has just been opened has no line to finish.
        if self.file().lexer.is_at_line_start() {
            return Vec::new();
        }
        std::iter::from_fn(|| self.next_on_line()).collect()
    }

    fn macro_name(&mut self, directive: Span) -> Result<Token, Reported> {
        let name = self.next_on_line().filter(|name| name.kind == Kind::Word);
        name.ok_or_else(|| self.error(directive, "this directive needs the name of a macro"))
    }

    fn directive(&mut self, span: Span) -> Result<(), Reported> {
        let Some(name) = self.next_on_line() else { return Ok(()) };
        let is_skipping = self.is_skipping();
        match &self.session.names[name.symbol] {
            word @ ("if" | "ifdef" | "ifndef") => {
                let wanted = (word != "if").then_some(word == "ifdef");
                let holds = !is_skipping && self.holds(wanted, span).unwrap_or(false);
                let (is_settled, is_skipping) = (holds || is_skipping, !holds);
                let open = Conditional { span, is_settled, is_skipping, has_else: false };
                self.file().conditionals.push(open);
            }
            word @ ("elif" | "else") => self.next_group(word == "else", span)?,
            "endif" => {
                let open = self.file().conditionals.pop();
                open.ok_or_else(|| self.error(span, "this `#endif` has no `#if`"))?;
            }
            _ if is_skipping => {}
            "define" => self.define(span)?,
            "undef" => {
                let name = self.macro_name(span)?;
                self.macros.get_mut(name.symbol.index()).map(Option::take);
            }
            "include" => self.include(span)?,
            "pragma" => self.pragma(span),
            "line" => {
                let tokens = self.rest_of_line();
                self.renumber(&tokens, span)?;
            }
            _ if name.kind == Kind::Number => {
                let tokens = [vec![name], self.rest_of_line()].concat();
                self.renumber(&tokens, span)?;
            }
            "error" => {
                let message = format!("#error {}", self.file().lexer.take_line());
                self.stop(codes::HLSL_PREPROCESSOR, span, message);
            }
            "warning" => {
                let message = format!("#warning {}", self.file().lexer.take_line());
                let warning = self.session.sources.warning(codes::HLSL_PREPROCESSOR, span, message);
                self.session.report(warning);
            }
            word => {
                let message = format!("there is no directive `#{word}`");
                self.error(span, message);
            }
        }
        Ok(())
    }

    /// Whether the rest of the line holds: as a condition, or as a name that is to be defined or not.
    fn holds(&mut self, defined: Option<bool>, span: Span) -> Result<bool, Reported> {
        if let Some(defined) = defined {
            let name = self.macro_name(span)?;
            return Ok(self.is_defined(name.symbol) == defined);
        }
        let tokens = self.rest_of_line();
        self.is_in_condition = true;
        let tokens = self.expand_list(&tokens, span);
        self.is_in_condition = false;
        condition::evaluate(&tokens, &self.session.names)
            .map_err(|(at, message)| self.error(at.unwrap_or(span), message))
    }

    fn next_group(&mut self, is_else: bool, span: Span) -> Result<(), Reported> {
        let Some(mut open) = self.file().conditionals.pop_if(|open| !open.has_else) else {
            return Err(self.error(span, "no `#if` is open here, or it has had its `#else`"));
        };
        let holds = !open.is_settled && (is_else || self.holds(None, span).unwrap_or(false));
        (open.is_skipping, open.has_else) = (!holds, is_else);
        open.is_settled |= holds;
        self.file().conditionals.push(open);
        Ok(())
    }

    fn include(&mut self, span: Span) -> Result<(), Reported> {
        let written = self.file().lexer.take_path();
        let tokens = self.rest_of_line();
        let path = written.or_else(|| {
            let tokens = self.expand_list(&tokens, span);
            let text = tokens.iter().map(|token| &self.session.names[token.symbol]).collect();
            Lexer::new(text, span).take_path()
        });
        let (path, is_system) = path.ok_or_else(|| {
            self.error(span, "`#include` needs a path in quotes or in angle brackets")
        })?;
        self.include_count += 1;
        if self.files.len() > limits::INCLUDE_DEPTH {
            let message = format!("includes nest more than {} deep", limits::INCLUDE_DEPTH);
            return Err(self.stop(codes::HLSL_LIMIT, span, message));
        }
        if self.include_count > limits::INCLUDES {
            let message = format!("the source has more than {} includes", limits::INCLUDES);
            return Err(self.stop(codes::HLSL_LIMIT, span, message));
        }
        let path = path.replace("\\\\", "/").replace('\\', "/");
        let includers: Vec<&str> = self.files.iter().rev().map(|file| &*file.name).collect();
        match self.includes.read(&Include { path: &path, is_system, includers: &includers }) {
            Ok(source) if self.included_once.contains(&source.name) => {}
            Ok(source) => self.open(source),
            Err(why) => {
                self.stop(codes::HLSL_INCLUDE, span, format!("cannot include `{path}`: {why}"));
            }
        }
        Ok(())
    }

    fn pragma(&mut self, span: Span) {
        let tokens = self.rest_of_line();
        let words: Vec<&str> =
            tokens.iter().map(|token| &self.session.names[token.symbol]).collect();
        match words[..] {
            ["once"] => {
                let name = self.file().name.clone();
                self.included_once.insert(name);
            }
            ["pack_matrix", "(", order @ ("row_major" | "column_major"), ")", ..] => {
                self.output.matrix_packings.push((self.output.tokens.len(), order == "row_major"));
            }
            ["pack_matrix", ..] => {
                let message =
                    "`pack_matrix` takes `(row_major)` or `(column_major)`, and is ignored";
                let warning = self.session.sources.warning(codes::HLSL_PREPROCESSOR, span, message);
                self.session.report(warning);
            }
            ["warning", "(", "disable", ..] => {
                self.output.allows_truncation |= words.contains(&TRUNCATION_WARNING);
            }
            _ => {}
        }
    }

    fn renumber(&mut self, tokens: &[Token], span: Span) -> Result<(), Reported> {
        let tokens = self.expand_list(tokens, span);
        let end = self.file().lexer.span();
        let Session { names, sources, .. } = &mut *self.session;
        let Some(line) = tokens.first().and_then(|line| names[line.symbol].parse().ok()) else {
            return Err(self.error(span, "`#line` needs a number"));
        };
        let name = tokens.get(1).filter(|name| name.kind == Kind::String);
        let name = name.map(|name| names[name.symbol].trim_matches('"').replace("\\\\", "\\"));
        sources.renumber(end, line, name.as_deref());
        Ok(())
    }
}
