//! Interned text. Every token has a symbol, so comparing two tokens compares two numbers.

use std::borrow::Cow;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// The text of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Symbol(u32);

impl Symbol {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether it is a word that can name nothing.
    pub(crate) fn is_reserved(self) -> bool {
        (sym::BREAK..=sym::WHILE).contains(&self)
    }
}

macro_rules! symbols {
    ($($name:ident $text:literal)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "it numbers constants")]
        enum Known { $($name,)* }

        /// The symbols that the compiler itself looks for.
        pub(crate) mod sym {
            use super::{Known, Symbol};
            $(pub(crate) const $name: Symbol = Symbol(Known::$name as u32);)*
        }

        const KNOWN: &[&str] = &[$($text),*];
    };
}

symbols! {
    EMPTY ""

    LEFT_PAREN "(" RIGHT_PAREN ")" LEFT_BRACKET "[" RIGHT_BRACKET "]" LEFT_BRACE "{" RIGHT_BRACE "}"
    COMMA "," SEMICOLON ";" COLON ":" COLON_COLON "::" DOT "." ELLIPSIS "..." QUESTION "?"
    HASH "#" HASH_HASH "##" PLUS "+" MINUS "-" STAR "*" SLASH "/" PERCENT "%" AMPERSAND "&" BAR "|"
    CARET "^" TILDE "~" BANG "!" PLUS_PLUS "++" MINUS_MINUS "--" SHIFT_LEFT "<<" SHIFT_RIGHT ">>"
    AND_AND "&&" BAR_BAR "||" LESS "<" GREATER ">" LESS_EQUAL "<=" GREATER_EQUAL ">="
    EQUAL_EQUAL "==" BANG_EQUAL "!=" EQUAL "=" PLUS_EQUAL "+=" MINUS_EQUAL "-=" STAR_EQUAL "*="
    SLASH_EQUAL "/=" PERCENT_EQUAL "%=" AMPERSAND_EQUAL "&=" BAR_EQUAL "|=" CARET_EQUAL "^="
    SHIFT_LEFT_EQUAL "<<=" SHIFT_RIGHT_EQUAL ">>="

    // The reserved words, from `break` to `while`.
    BREAK "break" CASE "case" CBUFFER "cbuffer" CLASS "class" CONST "const" CONTINUE "continue"
    DEFAULT "default" DISCARD "discard" DO "do" ELSE "else" FALSE "false" FOR "for" IF "if" IN "in"
    INOUT "inout" NAMESPACE "namespace" OUT "out" RETURN "return" STATIC "static" STRUCT "struct"
    SWITCH "switch" TBUFFER "tbuffer" TRUE "true" TYPEDEF "typedef" UNIFORM "uniform" VOID "void"
    WHILE "while"

    CENTROID "centroid" COLUMN_MAJOR "column_major" EXPORT "export" EXTERN "extern"
    GLOBALLY_COHERENT "globallycoherent" GROUP_SHARED "groupshared" INLINE "inline" LINE "line"
    LINE_ADJACENCY "lineadj" LINEAR "linear" NO_INTERPOLATION "nointerpolation"
    NO_PERSPECTIVE "noperspective" POINT "point" PRECISE "precise" ROW_MAJOR "row_major"
    SAMPLE "sample" SHARED "shared" SNORM "snorm" TRIANGLE "triangle"
    TRIANGLE_ADJACENCY "triangleadj" UNORM "unorm" UNSIGNED "unsigned" VOLATILE "volatile"

    INTERFACE "interface" PACK_OFFSET "packoffset" REGISTER "register"
    SAMPLER_STATE "sampler_state" THIS "this" VK "vk" LENGTH "Length" BASE "$super"
    GET_DIMENSIONS "GetDimensions" AT "@"

    DEFINED "defined" FILE_MACRO "__FILE__" LINE_MACRO "__LINE__" VARIADIC "__VA_ARGS__"
}

/// The text of each symbol.
pub(crate) struct Names(IndexSet<Cow<'static, str>, FxBuildHasher>);

impl Default for Names {
    fn default() -> Self {
        let mut names = IndexSet::with_capacity_and_hasher(4 * KNOWN.len(), FxBuildHasher);
        names.extend(KNOWN.iter().copied().map(Cow::Borrowed));
        Self(names)
    }
}

impl Names {
    pub(crate) fn intern(&mut self, text: &str) -> Symbol {
        self.find(text)
            .unwrap_or_else(|| Symbol(self.0.insert_full(text.to_owned().into()).0 as u32))
    }

    pub(crate) fn find(&self, text: &str) -> Option<Symbol> {
        self.0.get_index_of(text).map(|index| Symbol(index as u32))
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }
}

impl std::ops::Index<Symbol> for Names {
    type Output = str;

    fn index(&self, symbol: Symbol) -> &str {
        &self.0[symbol.index()]
    }
}

/// A table by symbol whose entries are bound in nested scopes.
pub(crate) struct Scoped<T> {
    /// Each symbol's entry, with the depth of the scope that made it.
    entries: Vec<Option<(T, usize)>>,
    /// The entries that later ones hide.
    hidden: Vec<(Symbol, Option<(T, usize)>)>,
    /// The length of `hidden` as each open scope began.
    marks: Vec<usize>,
}

impl<T: Copy> Scoped<T> {
    pub(crate) fn new(names: &Names) -> Self {
        Self { entries: vec![None; names.count()], hidden: Vec::new(), marks: Vec::new() }
    }

    pub(crate) fn get(&self, name: Symbol) -> Option<T> {
        self.entries[name.index()].map(|(entry, _)| entry)
    }

    /// The entry of `name`, if the innermost scope made it.
    pub(crate) fn get_innermost(&self, name: Symbol) -> Option<T> {
        let found = self.entries[name.index()].filter(|&(_, depth)| depth == self.marks.len());
        found.map(|(entry, _)| entry)
    }

    pub(crate) fn bind(&mut self, name: Symbol, entry: T) {
        self.hidden.push((name, self.entries[name.index()].replace((entry, self.marks.len()))));
    }

    pub(crate) fn open(&mut self) {
        self.marks.push(self.hidden.len());
    }

    pub(crate) fn close(&mut self) {
        let mark = self.marks.pop().unwrap_or(self.hidden.len());
        for (name, entry) in self.hidden.drain(mark..).rev() {
            self.entries[name.index()] = entry;
        }
    }
}
