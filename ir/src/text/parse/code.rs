//! Parsing instructions and bodies. Open regions are on a stack, so nesting needs no recursion.

use std::collections::HashMap;

use smallvec::SmallVec;

use super::{Body, Owner, Parsed, Parser};
use crate::text::lex::{Kind, Token};
use crate::text::{number, words};
use crate::verify::Subject;
use crate::{
    File, Flags, Immediate, Inst, Literals, Location, LoopHint, Op, Operand, Position, Region,
    Scalar, Selection, Site, Type, Value, codes, limits,
};

/// A value that is being defined.
struct Binding<'t> {
    name: Token<'t>,
    ty: Option<Type>,
    /// The offset of its decorations.
    decorations: Option<usize>,
}

/// An instruction that has been read up to its regions.
struct Draft<'t> {
    start: usize,
    op: Op,
    results: Vec<Binding<'t>>,
    label: Option<Token<'t>>,
    params: Vec<Binding<'t>>,
    args: SmallVec<[Value; 4]>,
    immediate: Immediate,
    flags: Flags,
}

/// A construct whose regions are being read.
struct Open<'t> {
    inst: Inst,
    region: Region,
    label: Option<Token<'t>>,
    results: Vec<Binding<'t>>,
}

impl<'t> Parser<'t> {
    pub(super) fn declaration(&mut self) -> Parsed {
        let mut draft = self.draft(None)?;
        if draft.op.is_construct() {
            return Err(self.error(draft.start, format!("`{}` must be in a function", draft.op)));
        }
        let inst = self.insert(&mut draft, self.module.declarations())?;
        self.define_results(inst, &draft.results)
    }

    pub(super) fn body(&mut self, body: &Body<'t>) -> Parsed {
        let root = self.module.body(body.func);
        self.locals = HashMap::new();
        self.seek(body.offset);
        self.open_region(root)?;
        for (index, &name) in body.params.iter().enumerate() {
            let binding = Binding { name, ty: None, decorations: None };
            self.define(&binding, self.module.params(root)[index])?;
        }
        let mut stack: Vec<Open<'t>> = Vec::new();
        loop {
            self.skip_newlines();
            let (region, brace) = (stack.last().map_or(root, |open| open.region), self.token.start);
            if self.eat("}") {
                self.close_region(region, brace)?;
                let Some(open) = stack.pop() else { return Ok(()) };
                stack.extend(self.next_region(open, brace)?);
                continue;
            }
            let mut draft = self.draft(self.module.owner(region))?;
            let inst = self.insert(&mut draft, region)?;
            if !draft.op.is_construct() {
                self.define_results(inst, &draft.results)?;
                self.expect_line_end()?;
            } else if stack.len() < limits::NESTING {
                stack.push(self.open_construct(inst, draft)?);
            } else {
                let message = format!("more than {} constructs nest here", limits::NESTING);
                return Err(self.coded(codes::IR_LIMIT, draft.start, message));
            }
        }
    }

    fn open_construct(&mut self, inst: Inst, draft: Draft<'t>) -> Parsed<Open<'t>> {
        if let Some(label) = draft.label
            && self.labels.insert(label.text, inst).is_some()
        {
            return Err(self.complain(label, "already names a construct around this one"));
        }
        if draft.op == Op::Switch {
            self.expect("{")?;
        }
        let region = self.module.regions(inst)[0];
        self.open_region(region)?;
        for (index, binding) in draft.params.iter().enumerate() {
            let param = self.module.params(region)[index];
            binding.ty.into_iter().for_each(|ty| self.module.set_type(param, ty));
            self.define(binding, param)?;
        }
        Ok(Open { inst, region, label: draft.label, results: draft.results })
    }

    fn open_region(&mut self, region: Region) -> Parsed {
        if self.module.owner(region).is_some_and(|owner| self.module.op(owner) == Op::Switch) {
            // `cases` has read this heading already.
            while !self.is_at("{") && self.token.kind != Kind::End {
                self.take();
            }
        }
        self.open_regions[region] = true;
        self.expect("{")
    }

    /// Supplies the terminator that may be left out.
    fn close_region(&mut self, region: Region, brace: usize) -> Parsed {
        self.open_regions[region] = false;
        if self.module.last(region).is_some_and(|last| self.module.op(last).is_terminator()) {
            return Ok(());
        }
        let (op, immediate) = match self.module.owner(region) {
            Some(owner) if self.module.op(owner) == Op::Loop => {
                return Err(
                    self.error(brace, "a loop's body must end in `continue` or another jump")
                );
            }
            Some(owner) => (Op::Exit, Immediate::Target(owner)),
            None => (Op::Return, Immediate::None),
        };
        let inst = self.module.insert(Position::End(region), op, &[], immediate, &[]);
        self.starts.push((Subject::Inst(inst), brace));
        Ok(())
    }

    /// Opens the region after the one that has just closed, or else finishes the construct.
    fn next_region(&mut self, open: Open<'t>, brace: usize) -> Parsed<Option<Open<'t>>> {
        let op = self.module.op(open.inst);
        let next = self.module.region_index(open.region) + 1;
        if let Some(&region) = self.module.regions(open.inst).get(next) {
            if op == Op::Switch || self.eat("else") {
                self.open_region(region)?;
                return Ok(Some(Open { region, ..open }));
            }
            self.close_region(region, brace)?;
        }
        if op == Op::Switch {
            self.skip_newlines();
            self.expect("}")?;
        }
        if let Some(label) = open.label {
            self.labels.remove(label.text);
        }
        let first_exit = self.module.exits(open.inst).next();
        for (index, binding) in open.results.iter().enumerate() {
            let sent = first_exit.and_then(|exit| self.module.args(exit).get(index));
            let ty = binding.ty.or(sent.map(|&value| self.module.type_of(value)));
            self.module.add_result(open.inst, ty.ok_or_else(|| self.needs_type(binding))?);
        }
        self.define_results(open.inst, &open.results)?;
        self.expect_line_end().map(|()| None)
    }

    fn needs_type(&self, binding: &Binding<'t>) -> crate::Diagnostic {
        let error = self.complain(binding.name, "has no type that follows from the arguments");
        error.with_help("check the arguments, or state the type, as in `%x: f32 = ...`")
    }

    fn define_results(&mut self, inst: Inst, bindings: &[Binding<'t>]) -> Parsed {
        let mut bindings = bindings.iter().enumerate();
        bindings
            .try_for_each(|(index, binding)| self.define(binding, self.module.results(inst)[index]))
    }

    /// Names a value. A name is free again once the region that defined it has closed.
    fn define(&mut self, binding: &Binding<'t>, value: Value) -> Parsed {
        if let Some(name) = self.name_in(binding.name)? {
            self.module.set_name(value, name);
        }
        self.decorated.extend(binding.decorations.map(|offset| (Owner::Value(value), offset)));
        if self.module.is_declared(value) {
            return self.bind_global(binding.name, value);
        }
        let earlier = self.locals.insert(binding.name.text, value);
        let earlier_region = earlier.and_then(|earlier| self.module.def_region(earlier));
        if earlier_region.is_some_and(|region| self.open_regions[region]) {
            return Err(self.complain(binding.name, "is defined twice"));
        }
        Ok(())
    }

    fn binding(&mut self) -> Parsed<Binding<'t>> {
        let name = self.expect_kind(Kind::Value, "a name such as `%x`")?;
        let ty = if self.eat(":") { Some(self.ty()?) } else { None };
        Ok(Binding { name, ty, decorations: self.skip_decorations()? })
    }

    /// Reads an instruction up to its location. `innermost` is the construct that holds it.
    fn draft(&mut self, innermost: Option<Inst>) -> Parsed<Draft<'t>> {
        let start = self.token.start;
        let mut results = Vec::new();
        if self.token.kind == Kind::Value {
            while results.is_empty() || self.eat(",") {
                results.push(self.binding()?);
            }
            self.expect("=")?;
        }
        let keyword = self.token;
        let is_yield = self.eat("yield");
        let op = if is_yield { Op::Exit } else { self.read("an op", Op::from_name)? };
        let label = if op.is_construct() { self.eat_kind(Kind::Label) } else { None };
        let immediate = match op {
            Op::If | Op::Switch => Selection::default().into(),
            Op::Loop => Immediate::Loop(LoopHint::None),
            Op::Exit if is_yield => {
                let construct = innermost.filter(|&inst| self.module.op(inst) != Op::Loop);
                let complaint = "can only end a region of an `if`, a `switch` or a `block`";
                Immediate::Target(construct.ok_or_else(|| self.complain(keyword, complaint))?)
            }
            Op::Exit | Op::Continue => Immediate::Target(self.target()?),
            Op::Call => Immediate::Callee(self.func()?),
            _ => Immediate::None,
        };
        let (params, args, flags) = (Vec::new(), SmallVec::new(), Flags::empty());
        let mut draft = Draft { start, op, results, label, params, args, immediate, flags };
        self.operands(&mut draft)?;
        self.attributes(&mut draft)?;
        Ok(draft)
    }

    fn target(&mut self) -> Parsed<Inst> {
        let label = self.expect_kind(Kind::Label, "a label such as `@outer`")?;
        let construct = self.labels.get(label.text).copied();
        construct.ok_or_else(|| self.complain(label, "names no construct around this point"))
    }

    fn operands(&mut self, draft: &mut Draft<'t>) -> Parsed {
        match draft.op {
            Op::Call => {
                self.expect("(")?;
                draft.args = self.list(")", Self::value)?.into();
            }
            Op::Loop if self.eat("(") => {
                draft.params = self.list(")", |parser| {
                    let binding = parser.binding()?;
                    parser.expect("=")?;
                    draft.args.push(parser.value()?);
                    Ok(binding)
                })?;
            }
            Op::Opaque | Op::OpaqueEnd => {
                let mut opaque = self.opaque()?;
                for operand in &mut opaque.operands {
                    if let Operand::Value(value) = *operand {
                        draft.args.push(value);
                        *operand = Operand::Arg;
                    }
                }
                draft.immediate = Immediate::Opaque(Box::new(opaque));
            }
            Op::Loop | Op::Block => {}
            _ if self.is_at_line_end() || self.is_at("[") || self.is_at("at") => {}
            _ => {
                let mut literals = Vec::new();
                self.argument(draft, &mut literals)?;
                while self.eat(",") {
                    self.skip_newlines();
                    self.argument(draft, &mut literals)?;
                }
                if !literals.is_empty() {
                    draft.immediate = Immediate::literals(&literals);
                }
            }
        }
        Ok(())
    }

    /// One item between commas: an argument, or something that stands for literals.
    fn argument(&mut self, draft: &mut Draft<'t>, literals: &mut Vec<u32>) -> Parsed {
        let token = self.token;
        match draft.op.literals() {
            Literals::None => draft.args.push(self.value()?),
            _ if self.eat("literals") => literals.extend(self.words()?),
            Literals::Indices(fixed) if draft.args.len() == usize::from(fixed) => {
                literals.push(self.word()?);
            }
            Literals::GroupOperation
                if let Some(operation) = words::meaning(words::GROUP_OPERATIONS, token.text) =>
            {
                self.take();
                literals.push(operation);
            }
            Literals::ImageMask(_)
                if let Some((operand, count)) =
                    words::meaning(words::IMAGE_OPERANDS, token.text) =>
            {
                let mask = literals.pop().unwrap_or(0);
                if mask >= operand.bits() {
                    let order: Vec<_> =
                        words::IMAGE_OPERANDS.iter().map(|&(word, _)| word).collect();
                    let error = self.complain(token, "is out of order");
                    return Err(error.with_note(format!("the order is {}", order.join(", "))));
                }
                self.take();
                literals.push(mask | operand.bits());
                if count > 0 {
                    draft.args.push(self.value()?);
                }
            }
            _ => draft.args.push(self.value()?),
        }
        Ok(())
    }

    /// Attributes, in lower case, and then the decorations of the result.
    fn attributes(&mut self, draft: &mut Draft<'t>) -> Parsed {
        if !self.eat("[") {
            return Ok(());
        }
        self.skip_newlines();
        while self.token.text.starts_with(|first: char| first.is_ascii_lowercase()) {
            self.attribute(draft)?;
            self.eat(",");
            self.skip_newlines();
        }
        match &mut *draft.results {
            [Binding { decorations: offset @ None, .. }] if !self.is_at("]") => {
                *offset = Some(self.skip_rest_of_decorations()?);
                Ok(())
            }
            _ => self.expect("]"),
        }
    }

    fn attribute(&mut self, draft: &mut Draft<'t>) -> Parsed {
        let token = self.take();
        match (token.text, &mut draft.immediate) {
            (word, _) if let Some(flag) = words::meaning(words::FLAGS, word) => draft.flags |= flag,
            (word, Immediate::Loop(hint))
                if let Some(new) = words::meaning(words::LOOP_HINTS, word) =>
            {
                *hint = new;
            }
            (word, Immediate::Selection(selection))
                if let Some(hint) = words::meaning(words::HINTS, word) =>
            {
                selection.hint = hint;
            }
            ("implied", Immediate::Selection(selection)) => selection.implied = true,
            ("weights", Immediate::Selection(selection)) => selection.weights = self.words()?,
            ("site", Immediate::Selection(selection)) => {
                selection.site = Some(Site::new(self.word()?))
            }
            _ => return Err(self.complain(token, &format!("is no attribute of `{}`", draft.op))),
        }
        Ok(())
    }

    /// The location that follows, or else the one that an instruction at `start` has by default.
    fn location(&mut self, start: usize) -> Parsed<Option<Location>> {
        let keyword = self.token;
        if !self.eat("at") {
            let Some(name) = self.file_name else { return Ok(None) };
            let file = *self.own_file.get_or_insert_with(|| self.module.add_file(name, None));
            let (line, column) = self.line_and_column(start);
            return Ok(Some(Location::new(file, line, column)));
        }
        let line = self.word()?;
        let column = if self.eat(":") { self.word()? } else { 0 };
        let index = if self.eat("in") { self.word()? as usize } else { 0 };
        if index >= self.own_file.map_or(self.module.files().len(), File::index) {
            return Err(self.complain(keyword, &format!("needs a `file` line for file {index}")));
        }
        Ok(Some(Location::new(File(index as u32), line, column)))
    }

    /// Looks ahead for the cases of a `switch`, which it needs before its regions exist.
    fn cases(&mut self, selector: Option<Value>) -> Parsed<Vec<Vec<u64>>> {
        let shape = selector.and_then(|value| self.module.shape(self.module.type_of(value)));
        let kind = shape.map(|(kind, _)| kind).filter(|kind| kind.is_integer());
        let (start, kind) = (self.token.start, kind.unwrap_or(Scalar::Int(64)));
        let mut cases = Vec::new();
        self.expect("{")?;
        self.skip_newlines();
        while self.eat("case") {
            let mut values = Vec::new();
            while values.is_empty() || self.eat(",") {
                values
                    .push(self.read("a value of the selector", |text| number::parse(kind, text))?);
            }
            cases.push(values);
            self.skip_braces()?;
            self.skip_newlines();
        }
        if !self.eat("default") {
            return Err(self.expected("`case` or `default`"));
        }
        self.skip_braces()?;
        self.seek(start);
        Ok(cases)
    }

    /// Reads the rest of an instruction's line and adds it. A construct gets its results later.
    fn insert(&mut self, draft: &mut Draft<'t>, region: Region) -> Parsed<Inst> {
        let location = self.location(draft.start)?;
        if let (Op::Switch, Immediate::Selection(selection)) = (draft.op, &mut draft.immediate) {
            selection.cases = self.cases(draft.args.first().copied())?;
        }
        let result = if draft.op.is_construct() { None } else { self.result_type(draft)? };
        let immediate = std::mem::take(&mut draft.immediate);
        let end = Position::End(region);
        let inst = self.module.insert(end, draft.op, &draft.args, immediate, result.as_slice());
        self.module.set_flags(inst, draft.flags);
        self.module.set_location(inst, location);
        self.starts.push((Subject::Inst(inst), draft.start));
        Ok(inst)
    }

    fn result_type(&mut self, draft: &Draft<'t>) -> Parsed<Option<Type>> {
        let binding = match &*draft.results {
            [] => return Ok(None),
            [Binding { ty: Some(ty), .. }] => return Ok(Some(*ty)),
            [binding] => binding,
            [_, second, ..] => return Err(self.complain(second.name, "is one result too many")),
        };
        let inferred = match &draft.immediate {
            &Immediate::Callee(callee) => Some(self.module.function(callee).result),
            Immediate::Literals(literals) => {
                self.module.infer_result(draft.op, &draft.args, literals)
            }
            _ => self.module.infer_result(draft.op, &draft.args, &[]),
        };
        match inferred {
            Some(Type::VOID) => {
                Err(self.complain(binding.name, "names a result that is not there"))
            }
            Some(ty) => Ok(Some(ty)),
            None => Err(self.needs_type(binding)),
        }
    }
}
