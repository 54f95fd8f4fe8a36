//! Calls of the source's own functions: overloads, default arguments, and copying in and out.

use smallvec::SmallVec;

use super::costs::Cost;
use super::expressions::Root;
use super::scopes::Overloads;
use super::{
    Checker, Field, Form, FunctionId, Initial, Op, Operand, Ref, Result, Storage, Ty, Variable,
    VariableId,
};
use crate::names::{Symbol, sym};
use crate::parse::{Modifiers, Path};
use crate::source::Span;
use crate::{Reported, codes, intrinsics};

/// The most overloads that an error lists.
const LISTED_OVERLOADS: usize = 6;

impl Checker<'_> {
    pub(super) fn call(
        &mut self,
        path: Path,
        arguments: &[Operand],
        span: Span,
    ) -> Result<Operand> {
        let this = self.local_variables.get(sym::THIS);
        if let Some(this) = this.filter(|_| !path.is_qualified())
            && self.find_methods(self.program.variables[this].field.ty, path.name).is_some()
        {
            let this = self.variable_operand(this, span)?;
            return self.method(this, path.name, arguments, span);
        }
        // The nearest namespace that has a function for these arguments hides the others.
        let declared =
            || self.entries(path).map(|entry| &entry.functions).filter(|all| !all.is_empty());
        let suits =
            |all: &&Overloads| all.iter().any(|&each| self.call_cost(each, arguments).is_some());
        let overloads = match declared().nth(1) {
            Some(_) => declared().find(suits).or(declared().next()),
            None => declared().next(),
        };
        let overloads = overloads.cloned().unwrap_or_default();
        // A function of the source hides an intrinsic only for the arguments that it can take.
        let intrinsics =
            intrinsics::named(self.text(path.name)).filter(|row| row.receivers.is_empty());
        let is_intrinsic = intrinsics.clone().next().is_some();
        match self.choose(&overloads, arguments, span)? {
            Some(function) if self.program.functions[function].is_method => {
                let this =
                    this.ok_or_else(|| self.type_error(span, "this method needs an object"))?;
                let this = self.variable_operand(this, span)?;
                let wanted =
                    self.program.variables[self.program.functions[function].parameters[0]].field.ty;
                let levels = self.lineage(this.ty).position(|base| base == wanted);
                let levels =
                    levels.ok_or_else(|| self.type_error(span, "this method needs an object"))?;
                let object = self.base_of(this, levels);
                self.invoke(function, Some(object), arguments, span)
            }
            Some(function) => self.invoke(function, None, arguments, span),
            None if is_intrinsic => self.intrinsic(path.name, None, arguments, span),
            None if !overloads.is_empty() => {
                Err(self.no_overload(path.name, &overloads, arguments, span))
            }
            None if intrinsics::is_later(self.text(path.name)) => {
                let feature = format!(
                    "`{}`, which is for a later model or another stage",
                    self.text(path.name)
                );
                Err(self.unsupported(span, feature))
            }
            None => Err(self.undeclared(span, "function", path.name)),
        }
    }

    /// How many bases up a struct has methods of this name, and which.
    fn find_methods(&self, ty: Ty, name: Symbol) -> Option<(usize, Overloads)> {
        self.lineage(ty).enumerate().find_map(|(level, ty)| {
            let found =
                &self.globals.get(&(self.types().as_struct(ty)?.namespace, name))?.functions;
            (!found.is_empty()).then(|| (level, found.clone()))
        })
    }

    pub(super) fn method(
        &mut self,
        object: Operand,
        name: Symbol,
        arguments: &[Operand],
        span: Span,
    ) -> Result<Operand> {
        let Some((levels, overloads)) = self.find_methods(object.ty, name) else {
            return self.intrinsic(name, Some(object), arguments, span);
        };
        let function = self.choose(&overloads, arguments, span)?;
        let function =
            function.ok_or_else(|| self.no_overload(name, &overloads, arguments, span))?;
        // On the result of an assignment, a method works on what was assigned to.
        let assigned = object.has_targets().then(|| self.targets[object.targets.0 as usize]);
        let object = assigned.filter(|&place| self.can_change(place)).unwrap_or(object);
        let object =
            self.program.functions[function].is_method.then(|| self.base_of(object, levels));
        self.invoke(function, object, arguments, span)
    }

    /// The sum of what the conversions of a call cost; `None` if one is impossible.
    fn call_cost(&self, function: FunctionId, arguments: &[Operand]) -> Option<Cost> {
        let variable = |&parameter: &VariableId| &self.program.variables[parameter];
        let (given, rest) = self.stated_parameters(function).split_at_checked(arguments.len())?;
        let cost = |(parameter, argument): (&VariableId, &Operand)| {
            let field = &variable(parameter).field;
            let cost_if = |is_needed, from, to| {
                if is_needed { self.conversion_cost(from, to) } else { Some(0) }
            };
            if field.ty == Ty::Error {
                return Some(0);
            }
            let inwards = cost_if(field.is_input(), argument.ty, field.ty)?;
            Some(inwards.max(cost_if(field.has(Modifiers::OUT), field.ty, argument.ty)?))
        };
        let has_defaults = rest.iter().all(|parameter| variable(parameter).initial.is_some());
        given.iter().zip(arguments).map(cost).sum::<Option<Cost>>().filter(|_| has_defaults)
    }

    /// The overload that costs least.
    fn choose(
        &mut self,
        overloads: &[FunctionId],
        arguments: &[Operand],
        span: Span,
    ) -> Result<Option<FunctionId>> {
        if overloads.is_empty() {
            return Ok(None);
        }
        let costs: SmallVec<[(Cost, FunctionId); 4]> = overloads
            .iter()
            .filter_map(|&function| Some((self.call_cost(function, arguments)?, function)))
            .collect();
        let Some(&(least, best)) = costs.iter().min_by_key(|(cost, _)| cost) else {
            return Ok(None);
        };
        let rivals = costs.iter().filter(|&&(cost, _)| cost == least);
        let rivals: Overloads = rivals.map(|&(_, function)| function).collect();
        if rivals.len() == 1 {
            return Ok(Some(best));
        }
        let name = self.text(self.program.functions[best].head.name);
        let given = self.spell_all(arguments.iter().map(|argument| argument.ty));
        Err(self.list_overloads(
            format!("several functions `{name}` suit ({given}) equally"),
            &rivals,
            span,
        ))
    }

    fn no_overload(
        &mut self,
        name: Symbol,
        overloads: &[FunctionId],
        arguments: &[Operand],
        span: Span,
    ) -> Reported {
        let given = self.spell_all(arguments.iter().map(|argument| argument.ty));
        self.list_overloads(format!("`{}` cannot take ({given})", self.text(name)), overloads, span)
    }

    fn list_overloads(
        &mut self,
        message: String,
        overloads: &[FunctionId],
        span: Span,
    ) -> Reported {
        let sources = &self.session.sources;
        let mut error = sources.error(codes::HLSL_TYPE, span, message);
        for &function in overloads.iter().take(LISTED_OVERLOADS) {
            let types = self
                .stated_parameters(function)
                .iter()
                .map(|&each| self.program.variables[each].field.ty);
            let place = sources.place(self.program.functions[function].head.span);
            error = error.with_label(place, format!("this takes ({})", self.spell_all(types)));
        }
        self.session.report(error)
    }

    fn invoke(
        &mut self,
        function: FunctionId,
        object: Option<Operand>,
        arguments: &[Operand],
        span: Span,
    ) -> Result<Operand> {
        // A callee whose signature is refused cannot be called, and its caller shares the fault.
        let callee = &self.program.functions[function];
        let types = callee.parameters.iter().map(|&each| self.program.variables[each].field.ty);
        if types.chain([callee.head.ty]).any(|ty| ty == Ty::Error) {
            return Err(callee.fault.clone().map_or(Reported, |fault| self.fail_if_used(fault)));
        }
        let given: SmallVec<[Operand; 6]> =
            object.into_iter().chain(arguments.iter().copied()).collect();
        let mut passed: SmallVec<[Option<Ref>; 6]> = SmallVec::new();
        // The places that are written after the call, each with the temporary that holds its value.
        let mut copies: SmallVec<[(Operand, Operand); 2]> = SmallVec::new();
        for index in 0..self.program.functions[function].parameters.len() {
            let parameter =
                &self.program.variables[self.program.functions[function].parameters[index]];
            let (ty, is_input) = (parameter.field.ty, parameter.field.is_input());
            let is_output = parameter.field.has(Modifiers::OUT);
            let is_object = index == 0 && object.is_some();
            let argument = match (given.get(index), parameter.initial) {
                (Some(&argument), _) => argument,
                (None, Some(Initial::Constant(constant))) => {
                    Operand::new(Form::Constant(constant), ty, span)
                }
                (None, Some(Initial::Computed(default))) => {
                    self.invoke(default, None, &[], span)?
                }
                (None, None) => return Err(Reported),
            };
            let is_written =
                is_output && index < given.len() && (!is_object || self.can_change(argument));
            passed.push(Some(if !is_output {
                self.converted_value(argument, ty)?
            } else if is_written
                && argument.ty == ty
                && (is_object || self.is_unaliased_local(&given, index))
            {
                self.writable(argument)?
            } else {
                let first_value =
                    is_input.then(|| self.converted_value(argument, ty)).transpose()?;
                let temporary = self.temporary(ty, first_value, argument.span)?;
                copies.extend(is_written.then_some((argument, temporary)));
                self.writable(temporary)?
            }));
        }
        self.before_side_effect();
        let op = Op::Call(function, self.arguments(passed));
        let result = self.computed(op, self.program.functions[function].head.ty, span);
        copies
            .into_iter()
            .try_for_each(|(place, temporary)| self.store(place, temporary, span).map(drop))?;
        Ok(result)
    }

    /// Whether a method works on this object itself, and not on a copy.
    fn can_change(&self, object: Operand) -> bool {
        match object.form {
            Form::Place { root: Root::Variable(variable, _), .. } => {
                !matches!(self.program.variables[variable].storage, Storage::Uniform(_))
            }
            Form::Place { root, .. } => root == Root::View,
            _ => false,
        }
    }

    /// Whether the callee can work on an argument in place, with no way to tell that from a copy.
    fn is_unaliased_local(&self, arguments: &[Operand], index: usize) -> bool {
        let Form::Place { root: Root::Variable(variable, true), early_load: None, .. } =
            arguments[index].form
        else {
            return false;
        };
        let may_share = |other: &&Operand| match other.form {
            Form::Place { root: Root::Variable(root, _), .. } => root == variable,
            _ => other.has_targets(),
        };
        // The object of a method may lie anywhere.
        let Variable { field, storage, .. } = &self.program.variables[variable];
        matches!(storage, Storage::Local(_))
            && field.name != sym::THIS
            && arguments.iter().filter(may_share).count() == 1
    }

    pub(super) fn temporary(
        &mut self,
        ty: Ty,
        first_value: Option<Ref>,
        span: Span,
    ) -> Result<Operand> {
        let function =
            self.function.ok_or_else(|| self.type_error(span, "this must be a constant"))?;
        let variable =
            self.add_variable(Field::plain(sym::EMPTY, span, ty), Storage::Local(function));
        self.emit(Op::Declare(variable, first_value), Ty::Void, span);
        self.variable_operand(variable, span)
    }
}
