//! The questions about HLSL or GLSL that need no more than its tokens.

use std::rc::Rc;

use pleach_ir::Place;

use crate::check::{BuiltInType, ObjectKind};
use crate::intrinsics::{self, Intrinsic};
use crate::names::{Names, sym};
use crate::preprocess::{Kind, Lexer};
use crate::source::Span;

/// A token with its text in place, so that a source can be edited around it.
#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub(super) text: &'a str,
    kind: Kind,
    file: Rc<str>,
    line: u32,
}

impl Token<'_> {
    pub(super) fn place(&self) -> Place {
        Place::source(&*self.file, self.line, 0)
    }

    pub(super) fn is_word(&self) -> bool {
        self.kind == Kind::Word
    }

    pub(super) fn is_number(&self) -> bool {
        self.kind == Kind::Number
    }
}

/// The tokens of the text of `file`, with no macro expanded. Directives are left out, but for the
/// effect of `#line`. `rename` maps the names of files.
pub fn tokenize<'a>(text: &'a str, file: &str, rename: impl Fn(&str) -> String) -> Vec<Token<'a>> {
    let (mut lexer, mut names) = (Lexer::new(text.into(), Span(0)), Names::default());
    let (mut file, mut line, mut counted) = (Rc::<str>::from(rename(file)), 1u32, 0);
    let mut tokens = Vec::new();
    loop {
        let token = lexer.next(&mut names);
        let start = token.span.0 as usize;
        line = line.saturating_add(text[counted..start].matches('\n').count() as u32);
        counted = start;
        if token.kind == Kind::End {
            return tokens;
        }
        if token.symbol != sym::HASH {
            let text = &text[start..lexer.span().0 as usize];
            tokens.push(Token { text, kind: token.kind, file: file.clone(), line });
            continue;
        }
        let directive = lexer.take_line().trim_start_matches("line");
        if let Some(number) =
            directive.split_whitespace().next().and_then(|word| word.parse::<u32>().ok())
        {
            line = number.saturating_sub(1);
            file = directive.split('"').nth(1).map_or(file, |name| rename(name).into());
        }
    }
}

/// Where a run of attributes asks both to branch and to flatten.
pub fn conflicting_attributes(tokens: &[Token<'_>]) -> Option<Place> {
    let (mut depth, mut branch, mut flatten) = (0u32, false, false);
    for token in tokens {
        let is = |word: &str| token.text.eq_ignore_ascii_case(word);
        match token.text {
            "[" => depth += 1,
            "]" => depth = depth.saturating_sub(1),
            "if" | "switch" if branch && flatten => return Some(token.place()),
            _ if depth == 0 => (branch, flatten) = (false, false),
            _ => {
                (branch, flatten) =
                    (branch || is("branch") || is("dont_flatten"), flatten || is("flatten"))
            }
        }
    }
    None
}

/// Whether expanded HLSL has the combined samplers of Direct3D 9.
pub fn uses_legacy_samplers(text: &str) -> bool {
    let is_sampler = |word: &str| {
        matches!(BuiltInType::named(word), Some(BuiltInType::Object(ObjectKind::Sampler(Some(_)))))
    };
    let is_lookup = |word: &str| intrinsics::named(word).any(Intrinsic::is_legacy_sample);
    tokenize(text, "", str::to_owned).windows(2).any(|pair| {
        is_sampler(pair[0].text) && pair[1].is_word()
            || is_lookup(pair[0].text) && pair[1].text == "("
    })
}
