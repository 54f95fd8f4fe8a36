//! Adding code to a module.

mod control;
mod interface;
mod values;

use crate::{Flags, Func, Immediate, Inst, Location, Module, Op, Position, Type, Value};

/// Adds instructions at a position, each with the current source location and flags.
///
/// It checks little: run [`verify`](crate::verify) on the finished module.
///
/// ```
/// use pleach_ir::{Builder, Hint, Module, Op, Stage, Type};
///
/// let mut module = Module::new();
/// let input = module.add_input("x", Type::F32, 0);
/// let output = module.add_output("root", Type::F32, 0);
/// let main = module.add_entry_point("main", Stage::Fragment);
///
/// let mut b = Builder::in_function(&mut module, main);
/// let (x, zero) = (b.load(input), b.f32(0.0));
/// let positive = b.op(Op::FGt, &[x, zero]);
/// let root = b.if_else(positive, Hint::None, |b| [b.op(Op::Sqrt, &[x])], |_| [zero]);
/// b.store(output, root[0]);
/// b.ret(None);
/// pleach_ir::verify(&module)?;
/// # Ok::<(), pleach_ir::Diagnostic>(())
/// ```
#[derive(Debug)]
pub struct Builder<'m> {
    module: &'m mut Module,
    position: Position,
    location: Option<Location>,
    flags: Flags,
}

impl<'m> Builder<'m> {
    /// A builder that adds at `position`.
    pub fn new(module: &'m mut Module, position: Position) -> Self {
        Self { module, position, location: None, flags: Flags::empty() }
    }

    /// A builder that adds at the end of a function's body.
    pub fn in_function(module: &'m mut Module, func: Func) -> Self {
        let position = Position::End(module.body(func));
        Self::new(module, position)
    }

    /// A builder that adds ahead of `inst`, with its location and flags: for replacing it.
    ///
    /// It leaves out [`Flags::RELAXED`], since the steps towards a result may need more bits.
    pub fn before(module: &'m mut Module, inst: Inst) -> Self {
        let (location, flags) = (module.location(inst), module.flags(inst) - Flags::RELAXED);
        Self { module, position: Position::Before(inst), location, flags }
    }

    /// The module, for types, constants and questions.
    pub fn module(&mut self) -> &mut Module {
        self.module
    }

    /// Where the next instruction goes.
    pub fn position(&self) -> Position {
        self.position
    }

    /// Adds what follows at `position`.
    pub fn set_position(&mut self, position: Position) {
        self.position = position;
    }

    /// Gives what follows this source location.
    pub fn set_location(&mut self, location: Option<Location>) {
        self.location = location;
    }

    /// Gives what follows these flags.
    pub fn set_flags(&mut self, flags: Flags) {
        self.flags = flags;
    }

    /// Adds any instruction.
    pub fn inst(&mut self, op: Op, args: &[Value], immediate: Immediate, results: &[Type]) -> Inst {
        let inst = self.module.insert(self.position, op, args, immediate, results);
        self.module.set_location(inst, self.location);
        if !results.is_empty() && !op.is_construct() {
            self.module.set_flags(inst, self.flags);
        }
        inst
    }

    /// Adds an op with one result, whose type is [inferred](Module::infer_type).
    ///
    /// # Panics
    ///
    /// If the op has no result, or its type cannot be inferred: use [`effect`](Self::effect) or
    /// [`typed`](Self::typed) for those.
    #[track_caller]
    pub fn op(&mut self, op: Op, args: &[Value]) -> Value {
        self.op_with(op, args, &[])
    }

    /// [`op`](Self::op) for an op with literals.
    #[track_caller]
    pub fn op_with(&mut self, op: Op, args: &[Value], literals: &[u32]) -> Value {
        match self.module.infer_result(op, args, literals) {
            Some(ty) if ty != Type::VOID => self.typed_with(op, ty, args, literals),
            _ => panic!("`{op}` has no result type that follows from these arguments"),
        }
    }

    /// Adds an op with one result of the given type.
    pub fn typed(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.typed_with(op, ty, args, &[])
    }

    /// Adds an op with literals and one result of the given type.
    pub fn typed_with(&mut self, op: Op, ty: Type, args: &[Value], literals: &[u32]) -> Value {
        let inst = self.inst(op, args, Immediate::literals(literals), &[ty]);
        self.module.result(inst)
    }

    /// Adds an op with no result.
    pub fn effect(&mut self, op: Op, args: &[Value]) -> Inst {
        self.inst(op, args, Immediate::None, &[])
    }

    /// Leaves `construct`, giving it `results`.
    pub fn exit(&mut self, construct: Inst, results: &[Value]) -> Inst {
        self.inst(Op::Exit, results, Immediate::Target(construct), &[])
    }

    /// Starts the next trip of the loop `construct`, with `params` for its body.
    pub fn continue_loop(&mut self, construct: Inst, params: &[Value]) -> Inst {
        self.inst(Op::Continue, params, Immediate::Target(construct), &[])
    }
}
