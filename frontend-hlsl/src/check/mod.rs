//! The type checker: resolves names and overloads, folds constants and spells out conversions.
//!
//! It makes one pass over the items, and runs each expression on a stack of operands. An error ends
//! the expression or declaration that has it, and checking goes on with the next.

mod assignments;
mod attributes;
mod built_in_types;
mod calls;
mod constants;
mod conversions;
mod costs;
mod declarations;
mod expressions;
mod functions;
mod intrinsic_calls;
mod operators;
mod parts;
mod program;
mod scopes;
mod statements;
mod type_names;
mod types;

use std::ops::Range;

use pleach_ir::{Code, Diagnostic};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::names::{Scoped, Symbol, sym};
use crate::parse::{Item, ItemKind, Modifiers, Syntax};
use crate::source::Span;
use crate::{Options, Reported, Session, codes};
pub(crate) use attributes::{AttributeKind, Attributes};
pub(crate) use built_in_types::BuiltInType;
use expressions::{Form, Operand};
pub(crate) use program::*;
use scopes::Declared;
use statements::Construct;
pub(crate) use types::{
    BufferAccess, Class, Numeric, Object, ObjectKind, Scalar, Struct, TextureKind, Ty, Types,
};

type Result<T = ()> = std::result::Result<T, Reported>;

/// A definition whose `End` has not come yet.
#[derive(Clone, Copy)]
enum Definition {
    Namespace,
    Buffer(BufferId),
    Struct(u32),
}

/// A function's body that is still to be checked.
struct Unchecked {
    function: FunctionId,
    namespace: Namespace,
    statements: Range<usize>,
}

struct Checker<'a> {
    session: &'a mut Session,
    syntax: &'a Syntax,
    options: &'a Options,
    program: Program,

    /// The names outside functions. A variable, a type and functions may share one.
    globals: FxHashMap<(Namespace, Symbol), scopes::Entry>,
    local_variables: Scoped<VariableId>,
    local_types: Scoped<Declared>,
    /// What a name means that the source has not declared.
    built_ins: FxHashMap<Symbol, Option<BuiltInType>>,
    /// By [`parse::Struct::number`](crate::parse::Struct::number).
    defined_structs: FxHashMap<u32, Ty>,
    namespace: Namespace,
    definitions: Vec<(Definition, Namespace)>,
    /// A method's body waits for the end of its struct, so that it sees all members.
    unchecked: Vec<Unchecked>,

    /// The function whose code is being made. Outside all, the code is thrown away.
    function: Option<FunctionId>,
    body: Body,
    constructs: Vec<Construct>,
    is_reachable: bool,
    is_in_for_clause: bool,
    stack: Vec<Operand>,
    /// The elements whose index holds an assignment or a step.
    writing_indices: rustc_hash::FxHashSet<(Option<FunctionId>, Ref)>,
    /// The places that the operands of the current statement pass a write on to.
    targets: Vec<Operand>,
}

pub(crate) fn run(session: &mut Session, syntax: &Syntax, options: &Options) -> Program {
    let mut checker = Checker {
        local_variables: Scoped::new(&session.names),
        local_types: Scoped::new(&session.names),
        session,
        syntax,
        options,
        program: Program::default(),
        globals: FxHashMap::default(),
        built_ins: FxHashMap::default(),
        defined_structs: FxHashMap::default(),
        namespace: Namespace::GLOBAL,
        definitions: Vec::new(),
        unchecked: Vec::new(),
        function: None,
        body: Body::default(),
        constructs: Vec::new(),
        is_reachable: true,
        is_in_for_clause: false,
        stack: Vec::new(),
        writing_indices: Default::default(),
        targets: Vec::new(),
    };
    checker.add_namespace(sym::EMPTY, None);
    for name in ["$Globals", "$Params"] {
        let name = checker.session.names.intern(name);
        checker.add_buffer(Field::plain(name, Span::default(), Ty::Void), false);
    }
    for item in &syntax.items {
        checker.item(item);
        checker.check_bodies();
        if checker.session.has_given_up() {
            break;
        }
    }
    checker.choose_entry_point();
    checker.order_loose_uniforms();
    checker.program
}

impl Field {
    fn plain(name: Symbol, span: Span, ty: Ty) -> Self {
        let (placement, attributes) = Default::default();
        Self {
            name,
            span,
            ty,
            modifiers: Modifiers::empty(),
            placement,
            attributes,
            follows_empty_aggregate: false,
        }
    }
}

impl Checker<'_> {
    fn item(&mut self, item: &Item) {
        let span = item.span;
        _ = match &item.kind {
            ItemKind::Variable(variable) => self.variable(variable),
            ItemKind::Typedef(name) => self.typedef(name),
            ItemKind::Function(function) => self.function_head(function),
            ItemKind::Namespace(name) => return self.begin_namespace(*name),
            ItemKind::Buffer(buffer) => return self.begin_buffer(buffer, span),
            ItemKind::Struct(definition) => self.begin_struct(definition, span),
            ItemKind::End if self.function.is_none() || self.open_struct().is_some() => {
                self.end_definition(span)
            }
            statement => self.statement(statement, span),
        };
        self.stack.clear();
        self.targets.clear();
    }

    fn error(&mut self, code: Code, span: Span, message: impl Into<String>) -> Reported {
        self.session.report(self.session.sources.error(code, span, message))
    }

    fn type_error(&mut self, span: Span, message: impl Into<String>) -> Reported {
        self.error(codes::HLSL_TYPE, span, message)
    }

    fn warn(&mut self, code: Code, span: Span, message: impl Into<String>) {
        self.session.report(self.session.sources.warning(code, span, message));
    }

    /// Records an error. In a function, it counts only if the entry point uses the function.
    fn fail_if_used(&mut self, error: Diagnostic) -> Reported {
        match self.function {
            Some(function) => _ = self.program.functions[function].fault.get_or_insert(error),
            None => _ = self.session.report(error),
        }
        Reported
    }

    fn unsupported(&mut self, span: Span, feature: impl std::fmt::Display) -> Reported {
        self.fail_if_used(self.session.sources.unsupported(span, feature))
    }

    fn text(&self, symbol: Symbol) -> &str {
        &self.session.names[symbol]
    }

    fn types(&self) -> &Types {
        &self.program.types
    }

    fn spell(&self, ty: Ty) -> String {
        self.types().spell(ty, &self.session.names)
    }

    /// The types of arguments, for a message.
    fn spell_all(&self, types: impl IntoIterator<Item = Ty>) -> String {
        Vec::from_iter(types.into_iter().map(|ty| self.spell(ty))).join(", ")
    }

    fn emit(&mut self, op: Op, ty: Ty, span: Span) -> Ref {
        self.body.code.push(Inst { op, ty, span })
    }

    /// Adds an instruction, and gives its result as an operand.
    fn computed(&mut self, op: Op, ty: impl Into<Ty>, span: Span) -> Operand {
        let ty = ty.into();
        Operand::new(Form::Value(self.emit(op, ty, span)), ty, span)
    }

    fn arguments(&mut self, arguments: impl IntoIterator<Item = Option<Ref>>) -> Arguments {
        let start = self.body.arguments.len() as u32;
        self.body.arguments.extend(arguments);
        Arguments(start, self.body.arguments.len() as u32)
    }
}

/// The operands of one call.
type Operands = SmallVec<[Operand; 4]>;
