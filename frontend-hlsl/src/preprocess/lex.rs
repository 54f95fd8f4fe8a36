//! The tokeniser. It never fails: a character that starts no token is a token of its own.

use crate::names::{Names, Symbol, sym};
use crate::source::Span;

/// The infinity and the NaNs, as Microsoft's C library prints them.
pub(crate) const NON_FINITE: [(&str, f64); 4] =
    [("1.#INF", f64::INFINITY), ("1.#IND", f64::NAN), ("1.#QNAN", f64::NAN), ("1.#SNAN", f64::NAN)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Word,
    /// Anything that starts like a number. The parser reads its value.
    Number,
    /// Text in double quotes, the quotes included.
    String,
    /// Text in single quotes, the quotes included.
    Character,
    Punctuation,
    /// A stray character, or a comment with no end.
    Other,
    /// The end of a file, of a macro's argument or of a directive.
    End,
    /// Follows the expansion of the macro with this symbol, which may then be expanded again.
    EndOfMacro,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub(crate) kind: Kind,
    pub(crate) symbol: Symbol,
    pub(crate) span: Span,
    pub(super) starts_line: bool,
    pub(super) follows_space: bool,
    /// Whether it names a macro inside that macro's own expansion, and so is never expanded.
    pub(super) is_inert: bool,
}

impl Token {
    pub(crate) fn new(kind: Kind, symbol: Symbol, span: Span) -> Self {
        Self { kind, symbol, span, starts_line: false, follows_space: true, is_inert: false }
    }
}

pub(crate) struct Lexer {
    text: String,
    base: Span,
    at: usize,
    starts_line: bool,
    follows_space: bool,
}

impl Lexer {
    pub(crate) fn new(text: String, base: Span) -> Self {
        let at = if text.starts_with('\u{feff}') { '\u{feff}'.len_utf8() } else { 0 };
        Self { text, base, at, starts_line: true, follows_space: true }
    }

    pub(crate) fn span(&self) -> Span {
        Span(self.base.0 + self.at as u32)
    }

    /// Whether no token of the current line has been read.
    pub(super) fn is_at_line_start(&self) -> bool {
        self.starts_line
    }

    fn rest(&self) -> &[u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// Skips spaces and comments. Returns whether a token follows on the same line.
    pub(super) fn line_goes_on(&mut self) -> bool {
        loop {
            let length = match self.rest() {
                [] | [b'\n', ..] => return false,
                rest @ [b' ', ..] => rest.iter().take_while(|&&byte| byte == b' ').count(),
                [b'\t' | b'\r' | 0 | 0x0b | 0x0c | 0x1a, ..] => 1,
                [b'\\', b'\n', ..] => 2,
                [b'\\', b'\r', b'\n', ..] => 3,
                [b'/', b'/', ..] => self.line_length(),
                [b'/', b'*', ..] => match self.text[self.at + 2..].find("*/") {
                    Some(length) => length + 4,
                    None => return true,
                },
                _ => return true,
            };
            self.at += length;
            self.follows_space = true;
        }
    }

    /// The bytes ahead of the next line break that no backslash escapes.
    fn line_length(&self) -> usize {
        let rest = &self.text[self.at..];
        let mut breaks = rest.match_indices('\n').map(|(at, _)| at);
        breaks.find(|&at| !rest[..at].trim_end_matches('\r').ends_with('\\')).unwrap_or(rest.len())
    }

    /// The rest of the line as it is written.
    pub(crate) fn take_line(&mut self) -> &str {
        let start = self.at;
        self.at += self.line_length();
        self.text[start..self.at].trim()
    }

    /// The path of an `#include`, if one follows, and whether it is in angle brackets.
    pub(super) fn take_path(&mut self) -> Option<(String, bool)> {
        self.line_goes_on();
        let closer = match self.rest().first()? {
            b'"' => '"',
            b'<' => '>',
            _ => return None,
        };
        let path = &self.text[self.at + 1..];
        let length = path.find([closer, '\n']).filter(|&at| path[at..].starts_with(closer))?;
        let path = path[..length].to_owned();
        self.at += length + 2;
        Some((path, closer == '>'))
    }

    #[inline]
    fn skip_blank_lines(&mut self) {
        while !self.line_goes_on() && !self.rest().is_empty() {
            self.at += 1;
            (self.starts_line, self.follows_space) = (true, true);
        }
    }

    /// Skips to the next directive, or to the end.
    pub(super) fn skip_to_directive(&mut self) {
        loop {
            self.skip_blank_lines();
            if self.rest().is_empty() || self.starts_line && self.rest()[0] == b'#' {
                return;
            }
            self.at += self.scan().1;
            self.starts_line = false;
        }
    }

    pub(crate) fn next(&mut self, names: &mut Names) -> Token {
        self.skip_blank_lines();
        let (kind, length, known) = self.scan();
        let token = Token {
            kind,
            symbol: known.unwrap_or_else(|| names.intern(&self.text[self.at..self.at + length])),
            span: self.span(),
            starts_line: std::mem::take(&mut self.starts_line),
            follows_space: std::mem::take(&mut self.follows_space),
            is_inert: false,
        };
        self.at += length;
        token
    }

    /// The kind and length of the token that starts here, and its symbol if that is fixed.
    #[inline(always)]
    fn scan(&self) -> (Kind, usize, Option<Symbol>) {
        let rest = self.rest();
        let (kind, length) = match rest {
            [] => return (Kind::End, 0, Some(sym::EMPTY)),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (Kind::Word, word_length(rest)),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Kind::Number, number_length(rest)),
            [b'/', b'*', ..] => (Kind::Other, rest.len()),
            [quote @ (b'"' | b'\''), ..] => match quoted_length(rest) {
                Some(length) if *quote == b'"' => (Kind::String, length),
                Some(length) => (Kind::Character, length),
                None => (Kind::Other, 1),
            },
            // An escaped quote opens nothing, so an unclosed one is scanned only once.
            [b'\\', b'"' | b'\'', ..] => (Kind::Other, 2),
            _ => match punctuation(rest) {
                Some((symbol, length)) => return (Kind::Punctuation, length, Some(symbol)),
                None => (Kind::Other, self.text.ceil_char_boundary(self.at + 1) - self.at),
            },
        };
        (kind, length, None)
    }
}

fn word_length(text: &[u8]) -> usize {
    const IS_IN_WORD: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 0u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    text.iter().position(|&byte| !IS_IN_WORD[usize::from(byte)]).unwrap_or(text.len())
}

fn number_length(text: &[u8]) -> usize {
    let digits =
        |from: usize| from + text[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mut length = digits(0);
    // In `1.xx` the dot starts a swizzle.
    if text.get(length) == Some(&b'.') && !matches!(text.get(length + 1), Some(b'x' | b'r')) {
        length = digits(length + 1);
        let is_non_finite = || NON_FINITE.iter().any(|row| text.starts_with(row.0.as_bytes()));
        length += usize::from(text.get(length) == Some(&b'#') && is_non_finite());
    }
    if let [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = text[length..] {
        length += 2;
    }
    length + word_length(&text[length..])
}

/// `None` if the quote is not closed on its line.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += match &text[at..] {
            [] | [b'\n', ..] => return None,
            [b'\\', b'\r', b'\n', ..] => 3,
            [b'\\', _, ..] => 2,
            [byte, ..] if *byte == text[0] => return Some(at + 1),
            _ => 1,
        };
    }
}

fn punctuation(text: &[u8]) -> Option<(Symbol, usize)> {
    use sym::*;
    // A character stands alone, is followed by `=`, or is doubled.
    let (alone, with_equal, doubled) = match text {
        [b'<', b'<', b'=', ..] => return Some((SHIFT_LEFT_EQUAL, 3)),
        [b'>', b'>', b'=', ..] => return Some((SHIFT_RIGHT_EQUAL, 3)),
        [b'.', b'.', b'.', ..] => return Some((ELLIPSIS, 3)),
        [b'(', ..] => (LEFT_PAREN, None, None),
        [b')', ..] => (RIGHT_PAREN, None, None),
        [b'[', ..] => (LEFT_BRACKET, None, None),
        [b']', ..] => (RIGHT_BRACKET, None, None),
        [b'{', ..] => (LEFT_BRACE, None, None),
        [b'}', ..] => (RIGHT_BRACE, None, None),
        [b',', ..] => (COMMA, None, None),
        [b';', ..] => (SEMICOLON, None, None),
        [b'.', ..] => (DOT, None, None),
        [b'?', ..] => (QUESTION, None, None),
        [b'~', ..] => (TILDE, None, None),
        [b':', ..] => (COLON, None, Some(COLON_COLON)),
        [b'#', ..] => (HASH, None, Some(HASH_HASH)),
        [b'+', ..] => (PLUS, Some(PLUS_EQUAL), Some(PLUS_PLUS)),
        [b'-', ..] => (MINUS, Some(MINUS_EQUAL), Some(MINUS_MINUS)),
        [b'*', ..] => (STAR, Some(STAR_EQUAL), None),
        [b'/', ..] => (SLASH, Some(SLASH_EQUAL), None),
        [b'%', ..] => (PERCENT, Some(PERCENT_EQUAL), None),
        [b'&', ..] => (AMPERSAND, Some(AMPERSAND_EQUAL), Some(AND_AND)),
        [b'|', ..] => (BAR, Some(BAR_EQUAL), Some(BAR_BAR)),
        [b'^', ..] => (CARET, Some(CARET_EQUAL), None),
        [b'!', ..] => (BANG, Some(BANG_EQUAL), None),
        [b'=', ..] => (EQUAL, Some(EQUAL_EQUAL), None),
        [b'<', ..] => (LESS, Some(LESS_EQUAL), Some(SHIFT_LEFT)),
        [b'>', ..] => (GREATER, Some(GREATER_EQUAL), Some(SHIFT_RIGHT)),
        _ => return None,
    };
    let pair = match text.get(1) {
        Some(b'=') => with_equal,
        Some(second) if *second == text[0] => doubled,
        _ => None,
    };
    Some(pair.map_or((alone, 1), |pair| (pair, 2)))
}
