//! Local, static and shared variables, and computing the first values of globals.

use pleach_ir::{Decoration, DecorationKind, Op, Position, StorageClass, Type, Value};

use super::Emitter;
use super::places::{Base, Place};
use crate::check::{self, Initial, Storage, Ty, VariableId};
use crate::codes;
use crate::names::sym;
use crate::parse::Modifiers;
use crate::source::Span;

impl Emitter<'_> {
    fn declare(&mut self, op: Op, name: &str, ty: Type, args: &[Value], span: Span) -> Value {
        let (outer, end) = (self.span, Position::End(self.module().declarations()));
        self.locate(span);
        let value = self.at(end, |e| e.builder.typed(op, ty, args));
        self.locate(outer);
        self.module().set_name(value, name);
        value
    }

    pub(super) fn global(
        &mut self,
        name: &str,
        class: StorageClass,
        ty: Type,
        decorations: &[Decoration],
        span: Span,
    ) -> Value {
        let pointer = self.module().pointer_type(class, ty);
        let variable = self.declare(Op::Variable, name, pointer, &[], span);
        if !decorations.is_empty() {
            self.module().decorations_mut(variable).extend_from_slice(decorations);
        }
        variable
    }

    /// Gives a local or a parameter its place. It needs memory if it is written or indexed.
    pub(super) fn bind(&mut self, id: VariableId, value: Option<Value>, needs_memory: bool) {
        let variable = &self.program.variables[id];
        let (field, ty) = (&variable.field, self.ty(variable.field.ty));
        let is_precise = field.has(Modifiers::PRECISE);
        if let Some(value) = value {
            self.note_precise(value, field.ty, is_precise);
        }
        let is_table = value.is_some_and(|value| self.module().is_constant(value));
        let is_indexed = self.program.types.measure(field.ty).has_arrays && !is_table;
        let base = if needs_memory || is_indexed || variable.first_write.is_some() {
            let pointer = self.local(ty, value);
            if field.name != sym::EMPTY {
                let name = self.text(field.name);
                self.module().set_name(pointer, name);
            }
            Base::Memory(pointer)
        } else {
            Base::Value(value.unwrap_or_else(|| self.module().undef(ty)))
        };
        self.variables[id] = Some(Place::new(base, field.ty).precise_if(is_precise));
    }

    pub(super) fn variable(&mut self, id: VariableId) -> Place {
        if let Some(place) = &self.variables[id] {
            return place.clone();
        }
        let variable = &self.program.variables[id];
        let (field, ty) = (&variable.field, variable.field.ty);
        let name = || self.program.full_name(variable.namespace, field.name, &self.session.names);
        let base = match (variable.storage, variable.first_write, variable.initial) {
            (Storage::Uniform(buffer), None, _) => return self.uniform(id, buffer),
            // Its declaration cannot be reached, or its own initialiser reads it.
            (Storage::Local(_), ..) => {
                let ir_type = self.ty(ty);
                return Place::new(Base::Memory(self.local(ir_type, None)), ty);
            }
            (Storage::GroupShared, ..) => {
                let (name, ir_type) = (name(), self.ty(ty));
                Base::Memory(self.global(&name, StorageClass::Workgroup, ir_type, &[], field.span))
            }
            (Storage::Specialised(number), _, Some(Initial::Constant(constant))) => {
                let (name, default) = (name(), self.constant(constant, ty));
                let value = self.declare(
                    Op::SpecConstant,
                    &name,
                    self.builder.type_of(default),
                    &[default],
                    field.span,
                );
                self.module()
                    .decorations_mut(value)
                    .push(Decoration::new(DecorationKind::SpecId, &[number]));
                Base::Value(value)
            }
            _ => self.private(id, &name()),
        };
        let place = Place::new(base, ty).precise_if(field.has(Modifiers::PRECISE));
        self.variables[id] = Some(place.clone());
        place
    }

    /// A static, or the copy of a uniform that the shader writes. A static starts as zero.
    fn private(&mut self, id: VariableId, name: &str) -> Base {
        let variable = &self.program.variables[id];
        let (ty, ir_type) = (variable.field.ty, self.ty(variable.field.ty));
        let has_objects = self.program.types.measure(ty).objects > 0;
        let first_value = match (variable.storage, variable.first_write, variable.initial) {
            (Storage::Uniform(_), Some(write), _) => {
                if !self.is_legacy || has_objects {
                    let message = format!("`{name}` is a uniform, and cannot be written");
                    let error = self.session.sources.error(codes::HLSL_TYPE, write, message);
                    self.add_error(
                        error.with_help("make it `static`, or ask for backwards compatibility"),
                    );
                }
                None
            }
            (.., Some(Initial::Constant(constant))) => Some(self.constant(constant, ty)),
            (.., Some(Initial::Computed(function))) => {
                self.function(function);
                None
            }
            _ if has_objects => Some(self.module().undef(ir_type)),
            _ => Some(self.module().zero(ir_type)),
        };
        if let (Some(value), None) = (first_value, variable.first_write) {
            return Base::Value(value);
        }
        let pointer = self.module().pointer_type(StorageClass::Private, ir_type);
        let initial = first_value.filter(|_| !has_objects);
        let pointer =
            self.declare(Op::Variable, name, pointer, initial.as_slice(), variable.field.span);
        self.initialised.extend(first_value.is_none().then_some((id, pointer)));
        Base::Memory(pointer)
    }

    /// Makes sure of the statics whose initialisers have side effects, which run used or not.
    pub(super) fn keep_statics_with_effects(&mut self) {
        let program = self.program;
        let has_effect =
            |inst: &check::Inst| matches!(inst.op, check::Op::Store(..) | check::Op::Call(..));
        for (id, variable) in &program.variables {
            if let (Storage::Static, Some(Initial::Computed(function))) =
                (variable.storage, variable.initial)
                && let check::Function { body: Some(body), fault: None, .. } =
                    &program.functions[function]
                && body.code.values().any(has_effect)
            {
                self.variable(id);
            }
        }
    }

    pub(super) fn initial_value(&mut self, initial: Initial, ty: Ty) -> Value {
        match initial {
            Initial::Constant(constant) => self.constant(constant, ty),
            Initial::Computed(function) => {
                let func = self.function(function);
                self.builder.call(func, &[]).unwrap_or_else(|| self.undefined(ty))
            }
        }
    }

    /// Computes the first values of the private variables, in the order of their declarations.
    pub(super) fn initialise_globals(&mut self) {
        self.initialised.sort();
        for (id, pointer) in std::mem::take(&mut self.initialised) {
            let variable = &self.program.variables[id];
            self.locate(variable.field.span);
            let value = match (variable.storage, variable.initial) {
                (Storage::Uniform(buffer), _) => {
                    let place = self.uniform(id, buffer);
                    Some(self.load(&place))
                }
                (_, initial) => {
                    initial.map(|initial| self.initial_value(initial, variable.field.ty))
                }
            };
            let place = Place::new(Base::Memory(pointer), variable.field.ty);
            if let Some(value) = value.filter(|_| place.ty != Ty::Error) {
                self.store(&place.precise_if(variable.field.has(Modifiers::PRECISE)), value);
            }
        }
    }
}
