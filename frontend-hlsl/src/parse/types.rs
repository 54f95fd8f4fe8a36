//! Types, their modifiers, and the definitions of structs.

use smallvec::SmallVec;

use super::{
    Bounds, ItemKind, Modifiers, Parser, Path, Result, Struct, TypeId, TypeName, TypeSyntax,
};
use crate::names::{Symbol, sym};
use crate::preprocess::Kind;

fn modifier(word: Symbol) -> Option<Modifiers> {
    Some(match word {
        sym::STATIC => Modifiers::STATIC,
        sym::CONST => Modifiers::CONST,
        sym::UNIFORM => Modifiers::UNIFORM,
        sym::GROUP_SHARED => Modifiers::GROUP_SHARED,
        sym::IN => Modifiers::IN,
        sym::OUT => Modifiers::OUT,
        sym::INOUT => Modifiers::IN | Modifiers::OUT,
        sym::PRECISE => Modifiers::PRECISE,
        sym::ROW_MAJOR => Modifiers::ROW_MAJOR,
        sym::COLUMN_MAJOR => Modifiers::COLUMN_MAJOR,
        sym::UNORM => Modifiers::UNORM,
        sym::SNORM => Modifiers::SNORM,
        sym::UNSIGNED => Modifiers::UNSIGNED,
        sym::GLOBALLY_COHERENT => Modifiers::GLOBALLY_COHERENT,
        sym::NO_INTERPOLATION => Modifiers::NO_INTERPOLATION,
        sym::NO_PERSPECTIVE => Modifiers::NO_PERSPECTIVE,
        sym::CENTROID => Modifiers::CENTROID,
        sym::SAMPLE => Modifiers::SAMPLE,
        sym::POINT => Modifiers::POINT,
        sym::LINE => Modifiers::LINE,
        sym::TRIANGLE => Modifiers::TRIANGLE,
        sym::LINE_ADJACENCY => Modifiers::LINE_ADJACENCY,
        sym::TRIANGLE_ADJACENCY => Modifiers::TRIANGLE_ADJACENCY,
        sym::LINEAR | sym::INLINE | sym::EXTERN | sym::EXPORT | sym::SHARED | sym::VOLATILE => {
            Modifiers::empty()
        }
        _ => return None,
    })
}

impl Parser<'_> {
    /// The modifier so far ahead. A word such as `sample` is one only if another word follows.
    fn modifier_at(&self, ahead: usize) -> Option<Modifiers> {
        modifier(self.token_at(ahead).symbol)
            .filter(|_| self.token_at(ahead + 1).kind == Kind::Word)
    }

    /// If a type starts so far ahead, how far ahead its name ends.
    pub(super) fn type_name_end(&mut self, mut ahead: usize) -> Option<usize> {
        while self.modifier_at(ahead).is_some() {
            ahead += 1;
        }
        ahead += usize::from(self.token_at(ahead).symbol == sym::STRUCT);
        ahead += usize::from(self.token_at(ahead).symbol == sym::COLON_COLON);
        while self.token_at(ahead + 1).symbol == sym::COLON_COLON {
            ahead += 2;
        }
        let token = self.token_at(ahead);
        (token.kind == Kind::Word && self.names_type(token.symbol)).then_some(ahead + 1)
    }

    /// Whether a declaration starts here, as opposed to an expression.
    pub(super) fn is_at_declaration(&mut self) -> bool {
        self.modifier_at(0).is_some()
            || matches!(self.peek(), sym::STRUCT | sym::CLASS | sym::TYPEDEF | sym::VOID)
            || self.is_name_at(0) && self.is_name_at(1)
            || self.type_name_end(0).is_some_and(|end| self.token_at(end).symbol != sym::LEFT_PAREN)
    }

    pub(super) fn ty(&mut self) -> Result<TypeId> {
        self.nested(Self::type_with_modifiers)
    }

    /// Refuses what would otherwise be an error of syntax, which no outside compiler would get to see.
    fn refuse_later_type_syntax(&mut self) -> Result {
        let is_declared = || {
            self.modifier_at(1).is_none()
                && self.token_at(1).kind == Kind::Word
                && self.token_at(2).kind == Kind::Word
        };
        let feature = match self.text(self.peek()) {
            "vertices" | "indices" | "primitives" | "payload" if is_declared() => "mesh shaders",
            "RayQuery" if self.token_at(1).symbol == sym::LESS => "ray queries",
            _ => return Ok(()),
        };
        Err(self.unsupported(self.span(), feature))
    }

    fn type_with_modifiers(&mut self) -> Result<TypeId> {
        let mut modifiers = Modifiers::empty();
        while let Some(found) = self.modifier_at(0) {
            modifiers |= found;
            self.advance();
        }
        self.refuse_later_keyword()?;
        self.refuse_later_type_syntax()?;
        let span = self.span();
        if modifiers.contains(Modifiers::MATRIX_ORDER) {
            return Err(self.error(span, "a matrix cannot be both `row_major` and `column_major`"));
        }
        let packings = &self.expanded.matrix_packings;
        let matrix_order = match packings[..packings.partition_point(|&(at, _)| at <= self.at)] {
            [] => Modifiers::empty(),
            [.., (_, true)] => Modifiers::ROW_MAJOR,
            [.., (_, false)] => Modifiers::COLUMN_MAJOR,
        };
        let name = match self.peek() {
            sym::STRUCT | sym::CLASS => self.struct_type()?,
            sym::INTERFACE if self.is_name_at(1) => self.struct_type()?,
            sym::VOID => TypeName::Path(Path::plain(self.advance().symbol)),
            sym::COLON_COLON => TypeName::Path(self.path()?),
            _ if self.is_name_at(0) => TypeName::Path(self.path()?),
            _ => return Err(self.expected("a type")),
        };
        let (mut element, mut sizes) = (None, SmallVec::new());
        if self.eat(sym::LESS) {
            element = Some(self.type_with_bounds()?);
            while self.eat(sym::COMMA) {
                sizes.push(self.finished(Self::size_argument)?);
            }
            self.close_angle_bracket()?;
        }
        // `float const x` is the same as `const float x`.
        while let Some(found) = self.modifier_at(0) {
            modifiers |= found;
            self.advance();
        }
        let bounds = Bounds::new();
        let ty = TypeSyntax { span, modifiers, matrix_order, name, element, sizes, bounds };
        self.syntax.types.push(ty);
        Ok(TypeId(self.syntax.types.len() as u32 - 1))
    }

    pub(super) fn type_with_bounds(&mut self) -> Result<TypeId> {
        let ty = self.ty()?;
        self.syntax.types[ty.0 as usize].bounds = self.bounds()?;
        Ok(ty)
    }

    fn close_angle_bracket(&mut self) -> Result {
        if self.peek() != sym::SHIFT_RIGHT {
            return self.expect(sym::GREATER);
        }
        self.at += usize::from(self.is_half_closed);
        self.is_half_closed = !self.is_half_closed;
        Ok(())
    }

    pub(super) fn bounds(&mut self) -> Result<Bounds> {
        let mut bounds = Bounds::new();
        while self.eat(sym::LEFT_BRACKET) {
            bounds.push(self.optional_expression(sym::RIGHT_BRACKET)?);
        }
        Ok(bounds)
    }

    /// `struct S`, with or without a definition. That becomes items ahead of the declaration.
    fn struct_type(&mut self) -> Result<TypeName> {
        let keyword = self.advance();
        let path = if self.is_name_at(0) { Some(self.path()?) } else { None };
        if let Some(path) = path {
            self.is_type[path.name.index()] = Some(true);
            if !matches!(self.peek(), sym::LEFT_BRACE | sym::COLON) {
                return Ok(TypeName::Path(path));
            }
        }
        let mut bases = Vec::new();
        while self.eat(if bases.is_empty() { sym::COLON } else { sym::COMMA }) {
            bases.push(self.path()?);
        }
        let (number, name) = (self.struct_count, path.map(|path| path.name));
        self.struct_count += 1;
        let is_interface = keyword.symbol == sym::INTERFACE;
        let definition = Struct { number, name, bases, is_interface };
        self.push(ItemKind::Struct(Box::new(definition)), keyword.span);
        self.scoped(|parser| parser.braced(Self::member))?;
        self.push(ItemKind::End, keyword.span);
        Ok(TypeName::Defined(number))
    }

    fn member(&mut self) -> Result {
        if self.eat(sym::SEMICOLON) {
            return Ok(());
        }
        let attributes = self.attributes()?;
        self.declaration(attributes, false)
    }
}
