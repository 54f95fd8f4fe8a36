//! The parser's output: flat lists, so that nothing later needs to recurse.
//!
//! A construct is an opening [`ItemKind`], its contents, and an `End`. An expression is a run of
//! nodes in postfix order.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Binary, Literal, Unary};
use crate::names::Symbol;
use crate::source::Span;

#[derive(Default)]
pub(crate) struct Syntax {
    /// The items outside all functions.
    pub(crate) items: Vec<Item>,
    /// The items of the functions' bodies.
    pub(crate) statements: Vec<Item>,
    pub(crate) nodes: Vec<Node>,
    pub(crate) types: Vec<TypeSyntax>,
    /// The namespaces ahead of qualified names.
    pub(crate) qualifiers: Vec<Symbol>,
    pub(crate) allows_truncation: bool,
}

/// Indices into [`Syntax::nodes`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expr {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

/// An index into [`Syntax::types`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct TypeId(pub(crate) u32);

/// A name, and the namespaces ahead of it as indices into [`Syntax::qualifiers`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Path {
    pub(crate) name: Symbol,
    pub(super) qualifiers: (u32, u32),
}

impl Path {
    pub(crate) fn plain(name: Symbol) -> Self {
        Self { name, qualifiers: (0, 0) }
    }

    pub(crate) fn is_qualified(self) -> bool {
        self.qualifiers.0 < self.qualifiers.1
    }
}

impl Syntax {
    pub(crate) fn nodes(&self, expr: Expr) -> &[Node] {
        &self.nodes[expr.start as usize..expr.end as usize]
    }

    /// An empty symbol comes first if the path starts with `::`.
    pub(crate) fn qualifiers(&self, path: Path) -> &[Symbol] {
        &self.qualifiers[path.qualifiers.0 as usize..path.qualifiers.1 as usize]
    }

    pub(crate) fn ty(&self, id: TypeId) -> &TypeSyntax {
        &self.types[id.0 as usize]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) kind: NodeKind,
    pub(crate) span: Span,
}

/// A step of a stack machine. A `u32` counts arguments.
#[derive(Clone, Copy, Debug)]
pub(crate) enum NodeKind {
    Literal(Literal),
    String(Symbol),
    Name(Path),
    Unary(Unary),
    Binary(Binary),
    /// `=`, or a compound assignment.
    Assign(Option<Binary>),
    /// `++` or `--`.
    Step {
        op: Binary,
        is_postfix: bool,
    },
    Conditional,
    Comma,
    Member(Symbol),
    Index,
    /// An [`Index`](Self::Index) whose operands come in the other order.
    IndexFirst {
        /// Whether the index holds an assignment or a step.
        writes: bool,
    },
    Call(Path, u32),
    /// The object comes ahead of the arguments.
    Method(Symbol, u32),
    Cast(TypeId),
    Construct(TypeId, u32),
}

bitflags::bitflags! {
    /// The words ahead of a type.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub(crate) struct Modifiers: u32 {
        const STATIC = 1;
        const CONST = 1 << 1;
        const UNIFORM = 1 << 2;
        const GROUP_SHARED = 1 << 3;
        const IN = 1 << 4;
        const OUT = 1 << 5;
        const PRECISE = 1 << 6;
        const ROW_MAJOR = 1 << 7;
        const COLUMN_MAJOR = 1 << 8;
        const UNORM = 1 << 9;
        const SNORM = 1 << 10;
        const UNSIGNED = 1 << 11;
        const GLOBALLY_COHERENT = 1 << 12;
        const NO_INTERPOLATION = 1 << 13;
        const NO_PERSPECTIVE = 1 << 14;
        const CENTROID = 1 << 15;
        const SAMPLE = 1 << 16;
        const POINT = 1 << 17;
        const LINE = 1 << 18;
        const TRIANGLE = 1 << 19;
        const LINE_ADJACENCY = 1 << 20;
        const TRIANGLE_ADJACENCY = 1 << 21;
    }
}

impl Modifiers {
    pub(crate) const MATRIX_ORDER: Self = Self::ROW_MAJOR.union(Self::COLUMN_MAJOR);
}

#[derive(Debug)]
pub(crate) struct TypeSyntax {
    pub(crate) span: Span,
    pub(crate) modifiers: Modifiers,
    /// The order that `#pragma pack_matrix` has set here, if any.
    pub(crate) matrix_order: Modifiers,
    pub(crate) name: TypeName,
    /// What stands in angle brackets: a type, and then numbers.
    pub(crate) element: Option<TypeId>,
    pub(crate) sizes: SmallVec<[Expr; 2]>,
    /// The array bounds of a cast.
    pub(crate) bounds: Bounds,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum TypeName {
    Path(Path),
    /// The struct that is defined in its place, by its [`Struct::number`].
    Defined(u32),
}

/// The lengths of an array, outermost first; `None` for `[]`.
pub(crate) type Bounds = SmallVec<[Option<Expr>; 1]>;

#[derive(Debug)]
pub(crate) struct Attribute {
    pub(crate) span: Span,
    /// Whether it is in the namespace `vk`.
    pub(crate) is_vulkan: bool,
    pub(crate) name: Symbol,
    pub(crate) arguments: Vec<Expr>,
}

/// A `register()`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Register {
    /// The profile or the stage that it is for, if it is not for all.
    pub(crate) profile: Option<Symbol>,
    /// Its class in lower case, and its number. `register(space1)` has neither.
    pub(crate) slot: Option<(char, u32)>,
    pub(crate) space: Option<u32>,
    /// True for `register(C2)`, whose number FXC ignores from Shader Model 4 on.
    pub(crate) has_capital_c: bool,
}

/// What follows the colons of a declaration.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placement {
    /// True for `packoffset(C2)`, whose number FXC ignores.
    pub(crate) has_capital_c: bool,
    pub(crate) semantic: Option<Symbol>,
    pub(crate) registers: Vec<Register>,
    /// The bytes that `packoffset()` gives.
    pub(crate) offset: Option<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Initialiser {
    Value(Expr),
    /// An expression that leaves a value for each entry of a list in braces, whatever their nesting.
    List(Expr),
}

/// A variable, a parameter, a member or a `typedef`.
#[derive(Debug)]
pub(crate) struct Variable {
    pub(crate) span: Span,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) ty: TypeId,
    pub(crate) path: Path,
    pub(crate) bounds: Bounds,
    pub(crate) placement: Placement,
    pub(crate) initialiser: Option<Initialiser>,
}

#[derive(Debug)]
pub(crate) struct Function {
    /// Its name, result type, attributes and semantic.
    pub(crate) head: Variable,
    pub(crate) parameters: Vec<Variable>,
    /// Indices into [`Syntax::statements`].
    pub(crate) body: Option<Range<usize>>,
}

#[derive(Debug)]
pub(crate) struct Struct {
    /// How many definitions of structs began ahead of it.
    pub(crate) number: u32,
    pub(crate) name: Option<Symbol>,
    pub(crate) bases: Vec<Path>,
    pub(crate) is_interface: bool,
}

/// A `cbuffer` or a `tbuffer`.
#[derive(Debug)]
pub(crate) struct Buffer {
    pub(crate) name: Symbol,
    pub(crate) is_texture: bool,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) placement: Placement,
}

#[derive(Debug)]
pub(crate) struct Item {
    pub(crate) kind: ItemKind,
    pub(crate) span: Span,
}

#[derive(Debug)]
pub(crate) enum ItemKind {
    Variable(Box<Variable>),
    Typedef(Box<Variable>),
    Function(Box<Function>),
    Expression(Expr),
    Return(Option<Expr>),
    Break,
    Continue,
    Discard,
    /// Between the arms of an `If`.
    Else,
    /// A label in a `Switch`; `None` for `default`.
    Case(Option<Expr>),
    /// Ends the innermost of the constructs below.
    End,
    Namespace(Symbol),
    Buffer(Box<Buffer>),
    Struct(Box<Struct>),
    Block,
    If(Expr, Vec<Attribute>),
    Switch(Expr, Vec<Attribute>),
    /// A loop with the condition that precedes each trip.
    Loop(Option<Expr>, Vec<Attribute>),
    /// Ends a `Loop`, with what a `continue` leads to.
    EndLoop {
        step: Option<Expr>,
        condition: Option<Expr>,
    },
    /// Ahead of the first clause of a `for`, and after it. Its variables may hide others.
    ForClause(bool),
}
