//! Parsing a module's items.
//!
//! A survey first finds the functions, the structs and the matching braces, so that items may
//! mention later ones and a body can be skipped. Declarations and signatures come next, then bodies
//! and entry points, and last the decorations that mention a later declaration.

mod code;
mod data;
mod tokens;

use std::{cell::Cell, collections::HashMap};

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::VERSION;
use super::lex::{Kind, Token};
use crate::verify::{Subject, find_fault};
use crate::{
    Decoration, Diagnostic, EntryPoint, File, Func, Inst, Member, Mode, Module, Region, StructType,
    Type, Value, codes, limits,
};

type Parsed<T = ()> = Result<T, Diagnostic>;

/// Parses and verifies. With a file name, instructions are located in that file by default.
pub(super) fn parse(source: &str, file_name: Option<&str>) -> Parsed<Module> {
    if source.len() > limits::INPUT_BYTES {
        let message = format!("the text has more than {} bytes", limits::INPUT_BYTES);
        return Err(Diagnostic::error(codes::IR_LIMIT, message));
    }
    let source = source.strip_prefix('\u{feff}').unwrap_or(source);
    let mut parser = Parser::new(source, file_name);
    parser.whole_text()?;
    match find_fault(&parser.module) {
        Ok(()) => Ok(parser.module),
        Err(fault) => {
            let start = parser.starts.iter().find(|&&(subject, _)| subject == fault.subject);
            Err(fault.diagnostic(&parser.module, start.map(|&(_, offset)| parser.place(offset))))
        }
    }
}

/// What a list of decorations belongs to.
#[derive(Clone, Copy)]
enum Owner {
    Value(Value),
    Func(Func),
    Struct(Type),
    Member(Type, usize),
}

struct Parser<'t> {
    source: &'t str,
    file_name: Option<&'t str>,
    token: Token<'t>,
    /// The offset, line and column that were last asked for.
    last_place: Cell<(usize, u32, u32)>,
    module: Module,
    /// The file that stands for the text itself, once an instruction needs it.
    own_file: Option<File>,
    /// For the offset of each `{`, the offset just past its `}`.
    brace_ends: FxHashMap<usize, usize>,
    funcs: HashMap<&'t str, Func>,
    types: HashMap<&'t str, Type>,
    globals: HashMap<&'t str, Value>,
    locals: HashMap<&'t str, Value>,
    labels: HashMap<&'t str, Inst>,
    open_regions: SecondaryMap<Region, bool>,
    /// The lists of decorations that are still to be read, by their offsets.
    decorated: Vec<(Owner, usize)>,
    /// Where each thing that the verifier may blame begins.
    starts: Vec<(Subject, usize)>,
    /// How many types and constants are open.
    depth: usize,
}

/// A function whose body is still to be read.
struct Body<'t> {
    func: Func,
    params: Vec<Token<'t>>,
    offset: usize,
}

impl<'t> Parser<'t> {
    fn new(source: &'t str, file_name: Option<&'t str>) -> Self {
        Self {
            source,
            file_name,
            token: Token::at(source, 0),
            last_place: Cell::new((0, 1, 1)),
            module: Module::new(),
            own_file: None,
            brace_ends: FxHashMap::default(),
            funcs: HashMap::new(),
            types: HashMap::new(),
            globals: HashMap::new(),
            locals: HashMap::new(),
            labels: HashMap::new(),
            open_regions: SecondaryMap::new(),
            decorated: Vec::new(),
            starts: Vec::new(),
            depth: 0,
        }
    }

    fn whole_text(&mut self) -> Parsed {
        self.version()?;
        let start = self.token.start;
        self.survey()?;
        self.seek(start);
        let (mut bodies, mut entries) = (Vec::new(), Vec::new());
        while self.token.kind != Kind::End {
            if self.is_at("func") {
                bodies.push(self.signature()?);
            } else if self.is_at("entry") {
                entries.push(self.token.start);
                self.skip_line();
            } else if self.token.kind != Kind::Newline {
                self.item()?;
            }
            if self.token.kind != Kind::End {
                self.expect_kind(Kind::Newline, "the end of the line")?;
            }
        }
        bodies.into_iter().try_for_each(|body| self.body(&body))?;
        self.locals = HashMap::new();
        entries.into_iter().try_for_each(|offset| self.entry_point(offset))?;
        let decorated = std::mem::take(&mut self.decorated);
        decorated.into_iter().try_for_each(|(owner, offset)| self.decorate(owner, offset))
    }

    fn version(&mut self) -> Parsed {
        self.skip_newlines();
        let start = self.token.start;
        if !self.eat("pir") {
            let error = self.coded(codes::PIR_VERSION, start, "the text has no version line");
            return Err(error.with_help(format!("begin with `pir {VERSION}`")));
        }
        match self.word()? {
            1..=VERSION => self.expect_line_end(),
            other => {
                let message =
                    format!("the text is of version {other}, but the latest is {VERSION}");
                Err(self.coded(codes::PIR_VERSION, start, message))
            }
        }
    }

    fn survey(&mut self) -> Parsed {
        let mut open = Vec::new();
        let mut starts_item = true;
        while self.token.kind != Kind::End {
            let token = self.take();
            match (token.text, self.token.kind) {
                _ if token.kind == Kind::Unclosed => {
                    return Err(self.error(token.start, "the quote is not closed on its line"));
                }
                ("{", _) => open.push(token),
                ("}", _) => {
                    let opening =
                        open.pop().ok_or_else(|| self.complain(token, "closes nothing"))?;
                    self.brace_ends.insert(opening.start, token.end());
                }
                ("func", Kind::Label) | ("struct", Kind::TypeName) if starts_item => {
                    self.announce(self.token)?;
                }
                _ => {}
            }
            starts_item = token.kind == Kind::Newline && open.is_empty();
        }
        open.pop().map_or(Ok(()), |brace| Err(self.complain(brace, "is never closed")))
    }

    /// Adds an empty function or struct.
    fn announce(&mut self, token: Token<'t>) -> Parsed {
        let name = self.name_in(token)?;
        let is_new = if token.kind == Kind::Label {
            let func = self.module.add_function(name.as_deref(), &[], Type::VOID);
            self.funcs.insert(token.text, func).is_none()
        } else {
            let ty = self.module.struct_type(StructType { name, ..StructType::default() });
            self.types.insert(token.text, ty).is_none()
        };
        if is_new { Ok(()) } else { Err(self.complain(token, "is defined twice")) }
    }

    /// Skips to the end of the line, or of a later one where a list is still open.
    fn skip_line(&mut self) {
        let mut open = 0usize;
        while self.token.kind != Kind::End && (open > 0 || self.token.kind != Kind::Newline) {
            match self.take().text {
                "(" | "[" => open += 1,
                ")" | "]" => open = open.saturating_sub(1),
                _ => {}
            }
        }
    }

    /// Skips from a `{` to just past its `}`.
    fn skip_braces(&mut self) -> Parsed {
        let end = *self.brace_ends.get(&self.token.start).ok_or_else(|| self.expected("`{`"))?;
        self.seek(end);
        Ok(())
    }

    fn item(&mut self) -> Parsed {
        let keyword = self.take();
        match keyword.text {
            "spirv" => {
                self.module.header_mut().version =
                    self.read("a version such as `1.3`", |text| {
                        let (major, minor) = text.split_once('.')?;
                        major.parse().ok().zip(minor.parse().ok())
                    })?;
            }
            "capability" => {
                let capability = self.enumerant("a capability")?;
                self.module.header_mut().capabilities.push(capability);
            }
            "extension" => {
                let extension = self.text()?;
                self.module.header_mut().extensions.push(extension);
            }
            "addressing_model" => self.module.header_mut().addressing_model = self.word()?,
            "memory_model" => self.module.header_mut().memory_model = self.word()?,
            "source_language" => {
                self.module.header_mut().source_language = Some((self.word()?, self.word()?));
            }
            "file" => self.file(keyword)?,
            "struct" => self.struct_definition()?,
            "type" => self.type_definition()?,
            "const" => {
                let name = self.expect_kind(Kind::Value, "a name such as `%table`")?;
                self.expect("=")?;
                let value = self.constant(None)?;
                self.bind_global(name, value)?;
            }
            _ => {
                self.seek(keyword.start);
                self.declaration()?;
            }
        }
        Ok(())
    }

    fn file(&mut self, keyword: Token<'t>) -> Parsed {
        if self.own_file.is_some() {
            return Err(self.complain(keyword, "must come before the declarations"));
        }
        let name = self.text()?;
        let text = if self.eat("(") { Some(self.list(")", Self::text)?.concat()) } else { None };
        self.module.add_file(name, text);
        Ok(())
    }

    fn type_definition(&mut self) -> Parsed {
        let name = self.expect_kind(Kind::TypeName, "a name such as `$Texture`")?;
        self.expect("=")?;
        let ty = self.ty()?;
        match self.types.insert(name.text, ty) {
            None => Ok(()),
            Some(_) => Err(self.complain(name, "is defined twice")),
        }
    }

    fn struct_definition(&mut self) -> Parsed {
        let ty = self.named_type()?;
        self.put_off_decorations(Owner::Struct(ty))?;
        self.expect("{")?;
        let mut indices = 0..;
        let members = self.list("}", |parser| {
            let name = match (parser.token.kind, parser.peek().text) {
                (Kind::Text, _) => Some(parser.text()?),
                (Kind::Word, ":") => Some(parser.take().text.to_owned()),
                _ => None,
            };
            if name.is_some() {
                parser.expect(":")?;
            }
            let member = Member { name, ..Member::new(parser.ty()?) };
            parser.put_off_decorations(Owner::Member(ty, indices.next().unwrap_or(0)))?;
            Ok(member)
        })?;
        if let Some(contents) = self.module.as_struct_mut(ty) {
            contents.members = members;
        }
        Ok(())
    }

    fn signature(&mut self) -> Parsed<Body<'t>> {
        let start = self.take().start;
        let func = self.func()?;
        self.starts.push((Subject::Func(func), start));
        self.expect("(")?;
        let params = self.list(")", |parser| {
            let name = parser.expect_kind(Kind::Value, "a parameter such as `%x: f32`")?;
            parser.expect(":")?;
            let ty = parser.ty()?;
            let param = parser.module.add_param(parser.module.body(func), ty);
            parser.put_off_decorations(Owner::Value(param))?;
            Ok(name)
        })?;
        if self.eat("->") {
            self.module.function_mut(func).result = self.ty()?;
        }
        self.put_off_decorations(Owner::Func(func))?;
        let offset = self.token.start;
        self.skip_braces()?;
        Ok(Body { func, params, offset })
    }

    fn func(&mut self) -> Parsed<Func> {
        let name = self.expect_kind(Kind::Label, "a function such as `@main`")?;
        self.funcs.get(name.text).copied().ok_or_else(|| self.complain(name, "is not a function"))
    }

    fn entry_point(&mut self, offset: usize) -> Parsed {
        self.seek(offset);
        self.take();
        let stage = self.enumerant("a stage such as `Fragment`")?;
        let func = self.func()?;
        let name = match (self.token.kind, &self.module.function(func).name) {
            (Kind::Text, _) | (_, None) => self.text()?,
            (_, Some(name)) => name.clone(),
        };
        let mut entry = EntryPoint::new(name, stage, func);
        if self.eat("(") {
            entry.interface = self.list(")", Self::value)?;
        }
        if self.eat("[") {
            entry.modes = self.list("]", |parser| {
                let kind = parser.enumerant("an execution mode")?;
                Ok(Mode::with_operands(kind, parser.spaced_operands()?))
            })?;
        }
        self.starts.push((Subject::Entry(self.module.entry_points().len()), offset));
        self.module.entry_points_mut().push(entry);
        self.expect_line_end()
    }

    /// Skips any list of decorations, and gives the offset of its first.
    fn skip_decorations(&mut self) -> Parsed<Option<usize>> {
        if self.eat("[") { self.skip_rest_of_decorations().map(Some) } else { Ok(None) }
    }

    fn skip_rest_of_decorations(&mut self) -> Parsed<usize> {
        let offset = self.token.start;
        while !self.eat("]") {
            if self.token.kind == Kind::End || ["[", "{", "}", "="].contains(&self.token.text) {
                return Err(self.expected("`]`"));
            }
            self.take();
        }
        Ok(offset)
    }

    fn put_off_decorations(&mut self, owner: Owner) -> Parsed {
        let offset = self.skip_decorations()?;
        self.decorated.extend(offset.map(|offset| (owner, offset)));
        Ok(())
    }

    fn decorate(&mut self, owner: Owner, offset: usize) -> Parsed {
        self.seek(offset);
        let decorations = self.list("]", Self::decoration)?;
        let list: Option<&mut Vec<Decoration>> = match owner {
            Owner::Value(value) => Some(self.module.decorations_mut(value)),
            Owner::Func(func) => Some(&mut self.module.function_mut(func).decorations),
            Owner::Struct(ty) => self.module.as_struct_mut(ty).map(|found| &mut found.decorations),
            Owner::Member(ty, index) => {
                self.module.as_struct_mut(ty).map(|found| &mut found.members[index].decorations)
            }
        };
        if let Some(list) = list {
            list.extend(decorations);
        }
        Ok(())
    }

    fn bind_global(&mut self, name: Token<'t>, value: Value) -> Parsed {
        match self.globals.insert(name.text, value) {
            None => Ok(()),
            Some(_) => Err(self.complain(name, "is defined twice")),
        }
    }
}
