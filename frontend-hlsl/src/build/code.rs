//! Functions: one loop over their instructions, with a stack of the constructs that are open.

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Func, Immediate, Op as Ir, Position, Selection, StorageClass, Type, Value, limits,
};
use smallvec::SmallVec;

use super::layout::Packing;
use super::places::{Base, Place};
use super::{Emitter, Values};
use crate::check::{self, Arguments, Body, FunctionId, Numeric, Op, Ref, Scalar, Ty, VariableId};
use crate::codes;
use crate::intrinsics::{Call, Intrinsic, Lowering, Of, legacy_sample};
use crate::parse::Modifiers;

/// What an instruction has given.
#[derive(Clone, Default)]
enum Slot {
    #[default]
    Nothing,
    Value(Value),
    Place(Place),
    /// The result of an intrinsic, and its outputs.
    Several(Option<Value>, Values),
}

/// A function of the source, as one of the IR.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Instance {
    id: FunctionId,
    /// A method works on its object in place, so it is built for each type of pointer to one, with
    /// the packing of any buffer that this leads into.
    object: Option<(Type, Option<Packing>)>,
}

/// The function that is being built.
struct Frame<'a> {
    function: &'a check::Function,
    body: &'a Body,
    slots: SecondaryMap<Ref, Slot>,
}

impl Frame<'_> {
    fn ty(&self, at: Ref) -> Ty {
        self.body.code[at].ty
    }

    fn numeric(&self, at: Ref) -> Numeric {
        self.ty(at).numeric().expect("the checker has found a number here")
    }
}

impl<'a> Emitter<'a> {
    /// The IR function for one of the source's. Its body is built later.
    pub(super) fn function(&mut self, id: FunctionId) -> Func {
        self.instance(Instance { id, object: None })
    }

    fn instance(&mut self, instance: Instance) -> Func {
        if let Some(&func) = self.functions.get(&instance) {
            return func;
        }
        let func = self.declare_function(instance);
        self.functions.insert(instance, func);
        self.unbuilt.push(instance);
        func
    }

    fn declare_function(&mut self, Instance { id, object }: Instance) -> Func {
        let function = &self.program.functions[id];
        let parameter_type = |&parameter: &VariableId| {
            let field = &self.program.variables[parameter].field;
            let ty = self.ty(field.ty);
            if field.has(Modifiers::OUT) {
                self.module().pointer_type(StorageClass::Function, ty)
            } else {
                ty
            }
        };
        let mut parameters: SmallVec<[Type; 8]> =
            function.parameters.iter().map(parameter_type).collect();
        if let Some((pointer, _)) = object {
            parameters[0] = pointer;
        }
        let (name, result) = (self.text(function.head.name), self.ty(function.head.ty));
        self.module().add_function(Some(name), &parameters, result)
    }

    pub(super) fn build_functions(&mut self) {
        while let Some(instance) = self.unbuilt.pop() {
            self.build_function(instance, self.functions[&instance]);
        }
    }

    /// The constant that an initialiser gives, if its code folds to one.
    pub(super) fn evaluate(&mut self, id: FunctionId) -> Option<Value> {
        let function = &self.program.functions[id];
        let is_pure = |inst: &check::Inst| !matches!(inst.op, Op::Variable(_) | Op::Call(..));
        function
            .body
            .as_ref()
            .filter(|body| function.fault.is_none() && body.code.values().all(is_pure))?;
        let instance = Instance { id, object: None };
        let (func, span, constructs) =
            (self.declare_function(instance), self.span, std::mem::take(&mut self.constructs));
        self.at(self.builder.position(), |e| e.build_function(instance, func));
        self.constructs = constructs;
        self.locate(span);
        let module = self.module();
        let result =
            module.last(module.body(func)).and_then(|last| module.args(last).first().copied());
        let result = result.filter(|&result| module.is_constant(result));
        module.remove_function(func);
        result
    }

    fn build_function(&mut self, Instance { id, object }: Instance, func: Func) {
        let function = &self.program.functions[id];
        if let Some(fault) = &function.fault {
            return self.add_error(fault.clone());
        }
        let Some(body) = &function.body else {
            let message = format!("`{}` is called, and has no body", self.text(function.head.name));
            return self.report_at(codes::HLSL_NAME, function.head.span, message);
        };
        // A method may have been built for an object in other memory.
        for inst in body.code.values().filter(|_| function.is_method) {
            if let Op::Declare(local, _) = inst.op {
                self.variables[local] = None;
            }
        }
        let region = self.module().body(func);
        self.module().reserve(body.code.len());
        self.builder.set_position(Position::End(region));
        self.locate(function.head.span);
        for (index, &parameter) in function.parameters.iter().enumerate() {
            let (value, field) =
                (self.module().params(region)[index], &self.program.variables[parameter].field);
            if field.has(Modifiers::OUT) {
                let base = match object {
                    Some((_, Some(packing))) if index == 0 => Base::Buffer(value, packing),
                    _ => Base::Memory(value),
                };
                let place = Place::new(base, field.ty);
                self.variables[parameter] = Some(place.precise_if(field.has(Modifiers::PRECISE)));
            } else {
                self.bind(parameter, Some(value), false);
            }
        }
        let mut frame =
            Frame { function, body, slots: SecondaryMap::with_capacity(body.code.len()) };
        // How many constructs are open within code that cannot be reached.
        let mut skipped = 0usize;
        for (at, inst) in &body.code {
            let ends_region = skipped == 0 && matches!(inst.op, Op::Else | Op::Case | Op::End);
            if !ends_region && self.is_past_jump() {
                skipped += usize::from(matches!(
                    inst.op,
                    Op::If(..) | Op::Loop(..) | Op::Trip | Op::Switch(..)
                ));
                skipped -= usize::from(matches!(inst.op, Op::End));
                continue;
            }
            if self.module().inst_count() > limits::INSTRUCTIONS {
                self.constructs.clear();
                return self.report(
                    codes::HLSL_LIMIT,
                    format!("the shader has more than {} instructions", limits::INSTRUCTIONS),
                );
            }
            if !matches!(
                inst.op,
                Op::Nothing | Op::Constant(_) | Op::Swizzle(..) | Op::Else | Op::Case | Op::End
            ) && inst.span != self.span
            {
                self.locate(inst.span);
            }
            frame.slots[at] = self.instruction(&frame, inst);
        }
    }

    fn value(&mut self, frame: &Frame<'_>, at: Ref) -> Value {
        match &frame.slots[at] {
            &Slot::Value(value) | &Slot::Several(Some(value), _) => value,
            Slot::Place(place) => self.load(place),
            _ => self.undefined(frame.ty(at)),
        }
    }

    fn number(&mut self, frame: &Frame<'_>, at: Ref) -> (Value, Numeric) {
        (self.value(frame, at), frame.numeric(at))
    }

    fn place(&mut self, frame: &Frame<'_>, at: Ref) -> Place {
        match &frame.slots[at] {
            Slot::Place(place) => place.clone(),
            _ => Place::new(Base::Value(self.value(frame, at)), frame.ty(at)),
        }
    }

    fn instruction(&mut self, frame: &Frame<'_>, inst: &check::Inst) -> Slot {
        let ty = inst.ty;
        let numeric = || ty.numeric().expect("the checker has found a number here");
        Slot::Value(match inst.op {
            Op::Constant(constant) => self.constant(constant, ty),
            Op::Load(place) => self.value(frame, place),
            Op::Convert(from) => {
                let (value, from) = self.number(frame, from);
                self.convert(value, from, numeric())
            }
            Op::Assemble(arguments) => {
                let given = frame.body.arguments(arguments).iter().flatten();
                let sources: SmallVec<[_; 4]> =
                    given.map(|&at| (self.value(frame, at), frame.ty(at))).collect();
                self.assemble(&sources, ty)
            }
            Op::Fill(scalar) => {
                let (value, from) = self.number(frame, scalar);
                self.fill(value, from, ty)
            }
            Op::Unary(op, operand) => {
                let value = self.value(frame, operand);
                self.unary(op, numeric(), value)
            }
            Op::Binary(op, left, right) => {
                let ((left, operands), right) =
                    (self.number(frame, left), self.value(frame, right));
                self.binary(op, operands, left, right)
            }
            Op::Select(condition, then, otherwise) => {
                let (condition, then, otherwise) = (
                    self.number(frame, condition),
                    self.value(frame, then),
                    self.value(frame, otherwise),
                );
                self.select(condition, then, otherwise, ty)
            }
            Op::Product(left, right) => {
                let (left, right) = (self.number(frame, left), self.number(frame, right));
                self.product(left, right, numeric())
            }
            Op::Output(call, index) => match &frame.slots[call] {
                Slot::Several(_, outputs) if usize::from(index) < outputs.len() => {
                    // An atomic gives the old value in the type of its destination.
                    let ty = self.ty(ty);
                    self.bitcast(outputs[usize::from(index)], ty)
                }
                _ => self.undefined(ty),
            },
            Op::Call(function, arguments) => return self.call(frame, function, arguments),
            Op::Intrinsic(row, arguments) => {
                let mut results = self.intrinsic(frame, row, arguments, ty);
                let result = (row.result.of != Of::Void).then(|| results.remove(0));
                return Slot::Several(result, results);
            }
            Op::Variable(_)
            | Op::Member(..)
            | Op::Index(..)
            | Op::Swizzle(..)
            | Op::Regroup(_)
            | Op::Texel { .. } => {
                return Slot::Place(self.part(frame, &inst.op, ty));
            }
            _ => {
                self.statement(frame, &inst.op);
                return Slot::Nothing;
            }
        })
    }

    fn part(&mut self, frame: &Frame<'_>, op: &Op, ty: Ty) -> Place {
        match *op {
            Op::Variable(variable) => self.variable(variable),
            Op::Member(whole, index) => {
                let whole = self.place(frame, whole);
                self.member(whole, index)
            }
            Op::Index(buffer, index) if matches!(frame.ty(buffer), Ty::Object(_)) => {
                let (buffer, index) =
                    ((self.value(frame, buffer), frame.ty(buffer)), self.value(frame, index));
                self.element(buffer, index)
            }
            Op::Index(whole, index) => {
                let (whole, index) = (self.place(frame, whole), self.value(frame, index));
                self.index(whole, index, ty)
            }
            Op::Swizzle(whole, indices) => {
                let count = self.program.types.components(ty) as usize;
                self.place(frame, whole).swizzle(&indices[..count], ty)
            }
            Op::Regroup(whole) => self.place(frame, whole).regroup(ty),
            Op::Texel { texture, coordinate, level } => {
                let (texture, coordinate) = (
                    (self.value(frame, texture), frame.ty(texture)),
                    self.value(frame, coordinate),
                );
                Place::new(
                    Base::Texel {
                        texture,
                        coordinate,
                        level: level.map(|level| self.value(frame, level)),
                    },
                    ty,
                )
            }
            _ => unreachable!("no other instruction gives a place"),
        }
    }

    fn call(&mut self, frame: &Frame<'_>, id: FunctionId, arguments: Arguments) -> Slot {
        let (program, function) = (self.program, &self.program.functions[id]);
        let (mut values, mut object, mut copied) = (Values::new(), None, None);
        let given = frame.body.arguments(arguments).iter().flatten();
        for (&at, &parameter) in given.zip(&function.parameters) {
            let parameter = &program.variables[parameter];
            if !parameter.field.has(Modifiers::OUT) {
                values.push(self.value(frame, at));
                continue;
            }
            let place = self.place(frame, at);
            // No pointer leads to an object that is a texel or a cast.
            let (pointer, packing) = place.pointer().unwrap_or_else(|| {
                let (ty, value) = (self.ty(place.ty), self.load(&place));
                let copy = self.local(ty, Some(value));
                let is_changed = parameter.first_write.is_some()
                    && program.types.measure(place.ty).has_numbers();
                copied = is_changed.then_some((place.clone(), copy));
                (copy, None)
            });
            if function.is_method && values.is_empty() {
                object = Some((self.builder.type_of(pointer), packing));
            }
            values.push(pointer);
        }
        let func = self.instance(Instance { id, object });
        let result = self.builder.call(func, &values);
        if let Some((place, copy)) = copied {
            let value = self.builder.load(copy);
            self.store(&place, value);
        }
        result.map_or(Slot::Nothing, Slot::Value)
    }

    fn intrinsic(
        &mut self,
        frame: &Frame<'_>,
        row: &Intrinsic,
        arguments: Arguments,
        result: Ty,
    ) -> Values {
        let given = frame.body.arguments(arguments);
        if let Lowering::Atomic(ops) = row.lowering {
            return self.interlocked(frame, given, ops);
        }
        let mut values = given.iter().map(|at| at.map(|at| (self.value(frame, at), frame.ty(at))));
        let call = Call { object: values.next().flatten(), arguments: values.collect(), result };
        let numbers = || -> SmallVec<[_; 4]> {
            call.arguments
                .iter()
                .flatten()
                .filter_map(|&(value, ty)| Some((value, ty.numeric()?)))
                .collect()
        };
        match row.lowering {
            Lowering::Op(op) => [self.op_by_rows(op, &numbers())][..].into(),
            Lowering::Ops(ops) => {
                [self.op_by_rows(numbers()[0].1.scalar.choose(ops), &numbers())][..].into()
            }
            Lowering::Rows(lower) => {
                let numbers = numbers();
                self.by_rows(&numbers, |e, rows| lower(e, rows, numbers[0].1.row()))
            }
            Lowering::Whole(lower) | Lowering::Counting(lower) | Lowering::Direct3d(lower) => {
                lower(self, &call)
            }
            Lowering::LegacySample(dim, level) => legacy_sample(self, &call, dim, level),
            _ => unreachable!("the checker makes no call of any other"),
        }
    }

    /// An atomic on a place, or on a word of a raw buffer. Gives the old value.
    fn interlocked(
        &mut self,
        frame: &Frame<'_>,
        given: &[Option<Ref>],
        [signed, unsigned]: [Ir; 2],
    ) -> Values {
        let (&[object, Some(destination), Some(first)], rest) = given.split_at(3) else {
            unreachable!("an atomic has a destination and a value")
        };
        let target = match object {
            Some(buffer) => {
                let (buffer, address) = (self.value(frame, buffer), self.value(frame, destination));
                Some((self.word_pointer(buffer, address, 0), Scalar::Uint))
            }
            None => {
                let place = self.place(frame, destination);
                self.atomic_pointer(&place)
            }
        };
        let common = frame.numeric(first);
        let Some((pointer, stored)) =
            target.filter(|found| !found.1.is_float() || signed == Ir::AtomicExchange)
        else {
            let message =
                "an atomic needs an integer in `groupshared` memory or in an unordered access view";
            self.report(codes::HLSL_TYPE, message);
            return Values::new();
        };
        let convert = |&at: &Ref| {
            let value = self.value(frame, at);
            let ty = self.numeric_type(common.of(stored));
            self.bitcast(value, ty)
        };
        let values: Values = [first].iter().chain(rest.iter().flatten()).map(convert).collect();
        let old = self.atomic(
            if common.scalar.is_unsigned() { unsigned } else { signed },
            pointer,
            &values,
        );
        [old][..].into()
    }

    fn statement(&mut self, frame: &Frame<'_>, op: &Op) {
        match *op {
            Op::Declare(variable, value) => {
                let value = value.map(|value| self.value(frame, value));
                match (self.variables[variable].clone(), value) {
                    (None, _) => self.bind(variable, value, false),
                    (Some(place), Some(value)) => self.store(&place, value),
                    (Some(_), None) => {}
                }
            }
            Op::Store(place, value) => {
                let (place, value) = (self.place(frame, place), self.value(frame, value));
                self.store(&place, value);
            }
            Op::If(condition, hint) => {
                let condition = self.value(frame, condition);
                self.open_construct(Ir::If, &[condition], Selection::new(hint).into());
            }
            Op::Else => self.enter_region(1),
            Op::Loop(hint, most_trips) => {
                let most_trips = most_trips.map(|most| self.value(frame, most));
                self.begin_loop(hint, most_trips);
            }
            Op::While(condition) => {
                let condition = self.value(frame, condition);
                self.leave_loop_unless(condition);
            }
            Op::Trip => self.open_construct(Ir::Block, &[], Immediate::None),
            Op::Switch(selector, hint, index) => {
                let selector = self.value(frame, selector);
                self.begin_switch(selector, hint, &frame.body.switches[index as usize]);
            }
            Op::Case => self.begin_case(),
            Op::End => self.close_construct(),
            Op::Break => self.leave(&[Ir::Loop, Ir::Switch]),
            Op::Continue => self.leave(&[Ir::Block]),
            Op::Return(value) => {
                let head = &frame.function.head;
                let value = match value {
                    Some(value) => self.value(frame, value),
                    None if head.ty == Ty::Void => {
                        self.builder.ret(None);
                        return;
                    }
                    // The checker has seen that no way leads here.
                    None => self.undefined(head.ty),
                };
                self.note_precise(value, head.ty, head.has(Modifiers::PRECISE));
                self.builder.ret(Some(value));
            }
            Op::Discard => {
                self.require_pixel_shader("`discard`");
                self.builder.effect(Ir::Demote, &[]);
            }
            _ => {}
        }
    }
}
