//! The stack machine that checks expressions, and what it does with names.

use super::{Checker, Constant, Initial, Op, Operands, Ref, Result, Storage, Ty, VariableId};
use crate::names::sym;
use crate::parse::{Expr, Literal, Modifiers, Node, NodeKind, Path};
use crate::source::Span;
use crate::{Reported, codes, intrinsics};

/// What a place lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Root {
    /// A variable, and whether the place is the whole of it or of a member, with no index.
    Variable(VariableId, bool),
    /// An unordered access view.
    View,
    /// Something that cannot be written, and why not.
    Fixed(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Form {
    Constant(Constant),
    Value(Ref),
    Place {
        at: Ref,
        root: Root,
        /// An instruction that can become a load, ahead of a later operand's side effect.
        early_load: Option<Ref>,
    },
    /// `texture.mips` or `texture.sample`, and then its first index.
    Levels(Ref, Option<Ref>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Operand {
    pub(super) form: Form,
    pub(super) ty: Ty,
    pub(super) span: Span,
    /// Whether [`Checker::before_side_effect`] has seen it.
    pub(super) is_guarded: bool,
    /// For a value that can be written, indices into [`Checker::targets`].
    pub(super) targets: (u32, u32),
}

impl Operand {
    pub(super) fn new(form: Form, ty: Ty, span: Span) -> Self {
        Self { form, ty, span, is_guarded: false, targets: (0, 0) }
    }

    pub(super) fn has_targets(&self) -> bool {
        self.targets.0 < self.targets.1
    }

    pub(super) fn place(at: Ref, root: Root, ty: Ty, span: Span) -> Self {
        Self::new(Form::Place { at, root, early_load: None }, ty, span)
    }
}

impl Checker<'_> {
    pub(super) fn expression(&mut self, expression: Expr) -> Result<Operand> {
        self.operands(expression)?.pop().ok_or(Reported)
    }

    /// All that the nodes of an expression leave on the stack.
    pub(super) fn operands(&mut self, expression: Expr) -> Result<Operands> {
        let base = self.stack.len();
        let result = self.syntax.nodes(expression).iter().try_for_each(|&node| {
            let operand = self.node(node)?;
            self.stack.push(operand);
            if operand.ty == Ty::Error { Err(Reported) } else { Ok(()) }
        });
        let operands = self.pop_several((self.stack.len() - base) as u32);
        // An operand of an unknown type ends its expression quietly, since its declaration has an
        // error. Where that error is not yet certain to count, the expression needs its own.
        if result.is_err() && self.session.errors == 0 {
            let span = self.syntax.nodes(expression)[0].span;
            let message = "this uses something whose type is not known here";
            self.fail_if_used(self.session.sources.error(codes::HLSL_TYPE, span, message));
        }
        result.map(|()| operands)
    }

    fn pop(&mut self) -> Operand {
        self.stack.pop().expect("the parser gives each node its operands")
    }

    fn pop_several(&mut self, count: u32) -> Operands {
        let base = self.stack.len() - count as usize;
        let operands = Operands::from_slice(&self.stack[base..]);
        self.stack.truncate(base);
        operands
    }

    fn node(&mut self, Node { kind, span }: Node) -> Result<Operand> {
        match kind {
            NodeKind::Literal(Literal { scalar, value }) => {
                self.constant([value], self.available(scalar).into(), span)
            }
            NodeKind::String(_) => Ok(self.computed(Op::Nothing, Ty::Void, span)),
            NodeKind::Name(path) => self.name(path, span),
            NodeKind::Unary(op) => {
                let operand = self.pop();
                self.unary(op, operand, span)
            }
            NodeKind::Step { op, is_postfix } => {
                let place = self.pop();
                self.step(op, place, is_postfix, span)
            }
            NodeKind::Member(name) => {
                let base = self.pop();
                self.member_of(base, name, span)
            }
            NodeKind::Cast(ty) => {
                let (operand, ty) = (self.pop(), self.declared(ty)?.ty);
                self.cast(operand, ty, span)
            }
            NodeKind::Conditional => {
                let (otherwise, then, condition) = (self.pop(), self.pop(), self.pop());
                self.conditional(condition, then, otherwise, span)
            }
            NodeKind::Call(_, count)
            | NodeKind::Method(_, count)
            | NodeKind::Construct(_, count) => {
                let arguments = self.pop_several(count);
                self.apply(kind, &arguments, span)
            }
            _ => {
                let (right, left) = (self.pop(), self.pop());
                match kind {
                    NodeKind::Binary(op) => self.binary(op, left, right, span),
                    NodeKind::Assign(op) => self.assign(op, left, right, span),
                    NodeKind::Index => self.index(left, right, span),
                    NodeKind::IndexFirst { writes } => {
                        let element = self.index(right, left, span)?;
                        if writes && let Form::Place { at, .. } = element.form {
                            self.writing_indices.insert((self.function, at));
                        }
                        Ok(element)
                    }
                    _ => Ok(self.read(right)),
                }
            }
        }
    }

    fn apply(&mut self, callee: NodeKind, arguments: &[Operand], span: Span) -> Result<Operand> {
        match callee {
            NodeKind::Call(path, _) => self.call(path, arguments, span),
            NodeKind::Method(name, _) => {
                let object = self.pop();
                self.method(object, name, arguments, span)
            }
            NodeKind::Construct(ty, _) => match self.declared(ty)?.ty {
                ty @ Ty::Numeric(_) => {
                    let value = self.assemble(arguments, ty, span)?;
                    Ok(self.with_targets(value, arguments))
                }
                ty => {
                    Err(self.type_error(span, format!("a `{}` has no constructor", self.spell(ty))))
                }
            },
            _ => unreachable!("only these nodes have arguments"),
        }
    }

    fn name(&mut self, path: Path, span: Span) -> Result<Operand> {
        if !path.is_qualified() {
            if let Some(variable) = self.local_variables.get(path.name) {
                return self.variable_operand(variable, span);
            }
            if let Some(this) = self.local_variables.get(sym::THIS)
                && self.find_member(self.program.variables[this].field.ty, path.name).is_some()
            {
                let this = self.variable_operand(this, span)?;
                return self.member_of(this, path.name, span);
            }
        }
        let found = self.entries(path).find_map(|entry| entry.variable);
        match found {
            Some(variable) => self.variable_operand(variable, span),
            None if intrinsics::is_later(self.text(path.name)) => Err(self.unsupported(
                span,
                format!("`{}`, which came after Shader Model 5.0", self.text(path.name)),
            )),
            None => Err(self.undeclared(span, "variable", path.name)),
        }
    }

    pub(super) fn variable_operand(&mut self, id: VariableId, span: Span) -> Result<Operand> {
        let variable = &self.program.variables[id];
        let (ty, is_const) = (variable.field.ty, variable.field.has(Modifiers::CONST));
        let is_parameter = |function| self.program.functions[function].parameters.contains(&id);
        let root = match (variable.storage, variable.initial) {
            (Storage::Static, Some(Initial::Constant(constant))) if is_const => {
                return Ok(Operand::new(Form::Constant(constant), ty, span));
            }
            (Storage::Local(function), Some(Initial::Constant(constant)))
                if !is_parameter(function) =>
            {
                return Ok(Operand::new(Form::Constant(constant), ty, span));
            }
            (Storage::Local(function), _) if Some(function) != self.function => {
                return Err(
                    self.type_error(span, "a static's initialiser cannot use a local variable")
                );
            }
            (Storage::Specialised(_), _) => Root::Fixed("it is a specialisation constant"),
            _ if is_const => Root::Fixed("it is `const`"),
            _ => Root::Variable(id, true),
        };
        Ok(Operand::place(self.emit(Op::Variable(id), ty, span), root, ty, span))
    }

    /// The instruction that gives the value of an operand.
    pub(super) fn value(&mut self, Operand { form, ty, span, .. }: Operand) -> Ref {
        match form {
            Form::Constant(constant) => self.emit(Op::Constant(constant), ty, span),
            Form::Value(value) | Form::Levels(value, _) => value,
            Form::Place { at, early_load: None, .. } => self.emit(Op::Load(at), ty, span),
            Form::Place { at, early_load: Some(load), .. } => {
                self.body.code[load].op = Op::Load(at);
                load
            }
        }
    }

    /// An operand that is no place.
    pub(super) fn read(&mut self, operand: Operand) -> Operand {
        match operand.form {
            Form::Place { .. } => {
                Operand::new(Form::Value(self.value(operand)), operand.ty, operand.span)
            }
            _ => Operand { targets: (0, 0), ..operand },
        }
    }

    /// Operands are read from left to right. Whether one that waits on the stack is to be read is
    /// not known yet, so each gets a slot for a load ahead of the side effect.
    pub(super) fn before_side_effect(&mut self) {
        for operand in self.stack.iter_mut().rev().take_while(|operand| !operand.is_guarded) {
            operand.is_guarded = true;
            if let Form::Place { early_load, .. } = &mut operand.form {
                let slot = super::Inst { op: Op::Nothing, ty: operand.ty, span: operand.span };
                *early_load = Some(self.body.code.push(slot));
            }
        }
    }
}
