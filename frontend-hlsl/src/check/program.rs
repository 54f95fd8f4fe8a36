//! The checker's output: declarations, and typed code for each function.
//!
//! Code is a flat list. An instruction refers to earlier ones by index, and a construct is an
//! opening instruction, its contents, and an [`Op::End`]. Every conversion is an instruction, so the
//! operands of an operator or a call have exactly the types that it takes.

use cranelift_entity::{EntitySet, PrimaryMap, entity_impl};
use pleach_ir::{Diagnostic, Dim, Hint, LoopHint};
use smallvec::SmallVec;

use super::{Attributes, Ty, Types};
use crate::intrinsics::Intrinsic;
use crate::names::{Names, Symbol};
use crate::parse::{Binary, Modifiers, Placement, Unary};
use crate::source::Span;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct VariableId(u32);
entity_impl!(VariableId, "variable");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FunctionId(u32);
entity_impl!(FunctionId, "function");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct BufferId(u32);
entity_impl!(BufferId, "buffer");

/// A namespace, a struct or the global scope.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Namespace(u32);
entity_impl!(Namespace, "namespace");

/// An instruction of the same function.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Ref(u32);
entity_impl!(Ref, "ref");

impl Namespace {
    pub(crate) const GLOBAL: Self = Self(0);
}

impl BufferId {
    /// `$Globals`, which holds the uniforms outside all buffers.
    pub(crate) const GLOBALS: Self = Self(0);
    /// `$Params`, which holds the entry point's `uniform` parameters.
    pub(crate) const PARAMETERS: Self = Self(1);
}

/// Where the components of a constant begin in [`Program::constants`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Constant(pub(super) u32);

#[derive(Default)]
pub(crate) struct Program {
    pub(crate) types: Types,
    pub(crate) variables: PrimaryMap<VariableId, Variable>,
    pub(crate) functions: PrimaryMap<FunctionId, Function>,
    pub(crate) buffers: PrimaryMap<BufferId, Buffer>,
    pub(super) namespaces: PrimaryMap<Namespace, Opening>,
    /// FXC folds constants in double precision, which also holds every 32-bit integer.
    pub(super) constants: Vec<f64>,
    pub(crate) entry_point: Option<FunctionId>,
    /// Each parameter of the entry point that is `uniform` or holds resources, with the global that
    /// stands for it.
    pub(crate) uniform_parameters: Vec<(VariableId, VariableId)>,
    /// The arguments of the entry point's `[clipplanes]`.
    pub(crate) clip_planes: Vec<Initial>,
    /// The dimensions of which some function calls `tex2D` or its like.
    pub(crate) legacy_dimensions: Vec<Dim>,
    /// The types of the structured buffers whose counters some function steps.
    pub(crate) counted_buffers: Vec<Ty>,
}

impl Program {
    pub(crate) fn components(&self, constant: Constant, ty: Ty) -> &[f64] {
        &self.constants[constant.0 as usize..][..self.types.components(ty) as usize]
    }

    /// Whether a function calls `tex2D` or its like, directly or not.
    pub(crate) fn reaches_legacy_sample(&self, function: FunctionId) -> bool {
        if self.legacy_dimensions.is_empty() {
            return false;
        }
        let (mut pending, mut seen) = (vec![function], EntitySet::new());
        while let Some(function) = pending.pop() {
            for inst in self.functions[function].body.iter().flat_map(|body| body.code.values()) {
                match inst.op {
                    Op::Intrinsic(row, _) if row.is_legacy_sample() => return true,
                    Op::Call(callee, _) if seen.insert(callee) => pending.push(callee),
                    _ => {}
                }
            }
        }
        false
    }

    /// A name with its namespaces ahead of it.
    pub(crate) fn full_name(
        &self,
        mut namespace: Namespace,
        name: Symbol,
        names: &Names,
    ) -> String {
        let mut text = names[name].to_owned();
        while let Opening { name, parent: Some(parent), .. } = self.namespaces[namespace] {
            (text, namespace) = (format!("{}::{text}", &names[name]), parent);
        }
        text
    }

    /// Where FXC lists a declaration that has `position` variables ahead of it in the source. It
    /// gathers all that a namespace holds where the namespace is first opened.
    pub(crate) fn rank(&self, mut namespace: Namespace, position: usize) -> Rank {
        let mut rank = Rank::from_elem((position, u32::MAX), 1);
        while let Opening { parent: Some(parent), position, .. } = self.namespaces[namespace] {
            rank.insert(0, (position, namespace.as_u32()));
            namespace = parent;
        }
        rank
    }
}

/// A key that sorts declarations: the position and the number of each namespace around one, from
/// the outside in, and then its own position.
pub(crate) type Rank = SmallVec<[(usize, u32); 2]>;

/// The first opening of a namespace.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opening {
    pub(super) name: Symbol,
    pub(super) parent: Option<Namespace>,
    /// How many variables were declared ahead of it.
    pub(super) position: usize,
}

/// What the source says of a variable, a member or a function's result.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) name: Symbol,
    pub(crate) span: Span,
    pub(crate) ty: Ty,
    /// They include `ROW_MAJOR` wherever that is the order of matrices.
    pub(crate) modifiers: Modifiers,
    pub(crate) placement: Placement,
    pub(crate) attributes: Attributes,
    /// Whether a struct or an array without numbers lies between it and the last member that has
    /// some. That takes no room in a constant buffer, and yet starts a row.
    pub(crate) follows_empty_aggregate: bool,
}

impl Field {
    /// What [`follows_empty_aggregate`](Self::follows_empty_aggregate) is for the next member.
    pub(super) fn leaves_empty_aggregate(&self, types: &Types) -> bool {
        let is_aggregate = matches!(self.ty, Ty::Struct(_) | Ty::Array(_));
        !types.measure(self.ty).has_numbers() && (is_aggregate || self.follows_empty_aggregate)
    }

    pub(crate) fn has(&self, modifier: Modifiers) -> bool {
        self.modifiers.contains(modifier)
    }

    /// Whether a parameter takes a value from its caller.
    pub(crate) fn is_input(&self) -> bool {
        self.has(Modifiers::IN) || !self.has(Modifiers::OUT)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    /// A local variable or a parameter of this function.
    Local(FunctionId),
    Static,
    GroupShared,
    /// Set by the application. Its numbers lie in this buffer, and its objects are resources.
    Uniform(BufferId),
    /// A specialisation constant with this id.
    Specialised(u32),
}

/// The first value of a global, or the default of a parameter.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Initial {
    Constant(Constant),
    /// What a function without parameters returns.
    Computed(FunctionId),
}

#[derive(Debug)]
pub(crate) struct Variable {
    pub(crate) field: Field,
    pub(crate) namespace: Namespace,
    pub(crate) storage: Storage,
    pub(crate) initial: Option<Initial>,
    /// Where it is first written, other than by its declaration.
    pub(crate) first_write: Option<Span>,
    /// Whether the first clause of a `for` declares it.
    pub(super) is_loop_counter: bool,
}

/// A `cbuffer`, a `tbuffer`, or one of the two that FXC makes itself.
#[derive(Debug)]
pub(crate) struct Buffer {
    /// It has no type.
    pub(crate) field: Field,
    pub(crate) namespace: Namespace,
    pub(crate) is_texture: bool,
    /// The variables in it that hold numbers.
    pub(crate) members: Vec<VariableId>,
    pub(super) ends_in_empty_aggregate: bool,
    /// How many variables were declared ahead of it.
    pub(crate) position: usize,
}

#[derive(Debug)]
pub(crate) struct Function {
    /// Its name, result and attributes.
    pub(crate) head: Field,
    /// The object of a method comes first. It is passed by reference.
    pub(crate) parameters: Vec<VariableId>,
    pub(crate) is_method: bool,
    /// `None` until its body has been checked.
    pub(crate) body: Option<Body>,
    /// An error that counts only if the entry point uses the function.
    pub(crate) fault: Option<Diagnostic>,
}

#[derive(Debug, Default)]
pub(crate) struct Body {
    pub(crate) code: PrimaryMap<Ref, Inst>,
    pub(super) arguments: Vec<Option<Ref>>,
    pub(crate) switches: Vec<Switch>,
}

impl Body {
    pub(crate) fn arguments(&self, Arguments(start, end): Arguments) -> &[Option<Ref>] {
        &self.arguments[start as usize..end as usize]
    }
}

/// A run of a body's arguments. Only an intrinsic leaves some out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arguments(pub(super) u32, pub(super) u32);

#[derive(Debug, Default)]
pub(crate) struct Switch {
    /// The labels of each arm.
    pub(crate) arms: Vec<Vec<u32>>,
    pub(crate) default_arm: Option<usize>,
    /// The variables that one arm declares and a later one may use.
    pub(crate) variables: Vec<VariableId>,
}

/// Components of a vector or a matrix, each by its index in reading order.
pub(crate) type Swizzle = SmallVec<[u8; 4]>;

#[derive(Debug)]
pub(crate) struct Inst {
    pub(crate) op: Op,
    pub(crate) ty: Ty,
    pub(crate) span: Span,
}

#[derive(Debug)]
pub(crate) enum Op {
    Nothing,
    Constant(Constant),

    // Places, and likewise the parts of values.
    Variable(VariableId),
    Member(Ref, u32),
    /// An element of an array or a structured buffer, a row of a matrix or a component of a vector.
    Index(Ref, Ref),
    Swizzle(Ref, [u8; 4]),
    /// The first components of a place, as another type whose components have the same types.
    Regroup(Ref),
    /// A texel, with its level or sample.
    Texel {
        texture: Ref,
        coordinate: Ref,
        level: Option<Ref>,
    },

    Declare(VariableId, Option<Ref>),
    Load(Ref),
    /// A place and a value.
    Store(Ref, Ref),

    /// From one numeric type to another.
    Convert(Ref),
    /// The components of the arguments in order, as many as the type has, each converted.
    Assemble(Arguments),
    /// A struct or an array with a scalar in every component.
    Fill(Ref),
    Unary(Unary, Ref),
    Binary(Binary, Ref, Ref),
    /// A condition and two values.
    Select(Ref, Ref, Ref),
    /// `mul` of two matrices or vectors whose inner sizes agree.
    Product(Ref, Ref),
    /// The argument of an `out` parameter is a place in a local variable. The object of a method
    /// may be any place.
    Call(FunctionId, Arguments),
    /// The object of a method is the first argument. The others follow the intrinsic's parameters.
    Intrinsic(&'static Intrinsic, Arguments),
    /// What an intrinsic gives to its `out` parameter with this number.
    Output(Ref, u8),

    If(Ref, Hint),
    Else,
    /// A loop, and the most trips that it may make unless that is 0.
    Loop(LoopHint, Option<Ref>),
    /// Leaves the loop unless the condition holds.
    While(Ref),
    /// The part of a loop that `continue` leaves.
    Trip,
    /// With an index into [`Body::switches`].
    Switch(Ref, Hint, u32),
    /// Starts the next arm of a switch.
    Case,
    End,
    Break,
    Continue,
    Return(Option<Ref>),
    Discard,
}
