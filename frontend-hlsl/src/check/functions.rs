//! Declaring functions, checking their bodies, and choosing the entry point.

use pleach_ir::Diagnostic;

use super::attributes::Subject;
use super::{
    AttributeKind, BufferId, Checker, Field, Function, FunctionId, Namespace, Numeric, ObjectKind,
    Op, Result, Scalar, Storage, Ty, Unchecked, VariableId,
};
use crate::names::sym;
use crate::parse::{self, Modifiers};
use crate::{codes, limits};

impl Checker<'_> {
    pub(super) fn function_head(&mut self, written: &parse::Function) -> Result {
        let (name, span) = (written.head.path.name, written.head.span);
        let namespace = self.namespace_of(written.head.path);
        let namespace = namespace.ok_or_else(|| self.undeclared(span, "namespace for", name))?;
        for (what, count, limit) in [
            ("parameters", written.parameters.len(), limits::PARAMETERS),
            ("overloads", self.entry(namespace, name).functions.len(), limits::OVERLOADS),
        ] {
            if count > limit {
                let message = format!("a function has at most {limit} {what}");
                return Err(self.error(codes::HLSL_LIMIT, span, message));
            }
        }
        let head = Field::plain(name, span, Ty::Void);
        let function =
            Function { head, parameters: Vec::new(), is_method: false, body: None, fault: None };
        let new = self.program.functions.push(function);
        let outer = (self.function.replace(new), std::mem::replace(&mut self.namespace, namespace));
        let mut head = self.field(&written.head, Subject::Function);
        let mut parameters: Vec<_> =
            written.parameters.iter().map(|found| self.parameter(found, new)).collect();
        (self.function, self.namespace) = outer;

        let overloads = self.entry(namespace, name).functions.clone();
        let earlier = overloads.into_iter().find(|&other| self.takes_the_same(other, &parameters));
        let id = earlier.unwrap_or(new);
        let is_method = match earlier {
            Some(earlier) => {
                let first = &self.program.functions[earlier];
                let first_span = Some(first.head.span);
                if written.body.is_none() {
                    return Ok(());
                }
                if first.body.is_some() || first.head.ty != head.ty {
                    return Err(self.redeclared(span, name, first_span));
                }
                head.attributes.inherit(&first.head.attributes);
                self.inherit_defaults(earlier, &parameters);
                self.program.functions[earlier].is_method
            }
            None => {
                self.entry(namespace, name).functions.push(new);
                self.open_struct().is_some() && !head.has(Modifiers::STATIC)
            }
        };
        if is_method {
            let owner = self.types().structs.iter().rposition(|found| found.namespace == namespace);
            let mut this = Field::plain(
                sym::THIS,
                span,
                owner.map_or(Ty::Error, |index| Ty::Struct(index as u32)),
            );
            this.modifiers = Modifiers::IN | Modifiers::OUT;
            parameters.insert(0, self.add_variable(this, Storage::Local(id)));
        }
        for &parameter in &parameters {
            self.program.variables[parameter].storage = Storage::Local(id);
        }
        let fault = self.program.functions[new].fault.take();
        self.program.functions[id] = Function { head, parameters, is_method, body: None, fault };
        let statements = written.body.clone();
        self.unchecked.extend(statements.map(|statements| Unchecked {
            function: id,
            namespace,
            statements,
        }));
        Ok(())
    }

    fn parameter(&mut self, written: &parse::Variable, function: FunctionId) -> VariableId {
        let mut field = self.parameter_field(written);
        // A stream is a handle. The callee appends to it, and does not replace it.
        if self.is_stream(field.ty) {
            field.modifiers -= Modifiers::OUT;
        }
        let variable = self.add_variable(field, Storage::Local(function));
        _ = self.set_initial(variable, written);
        variable
    }

    /// The parameters of a function, without the object of a method.
    pub(super) fn stated_parameters(&self, function: FunctionId) -> &[VariableId] {
        let function = &self.program.functions[function];
        &function.parameters[usize::from(function.is_method)..]
    }

    fn takes_the_same(&self, function: FunctionId, parameters: &[VariableId]) -> bool {
        let signature = |&parameter: &VariableId| {
            let field = &self.program.variables[parameter].field;
            (field.ty, field.is_input(), field.has(Modifiers::OUT))
        };
        self.stated_parameters(function).iter().map(signature).eq(parameters.iter().map(signature))
            && parameters.iter().all(|parameter| signature(parameter).0 != Ty::Error)
    }

    fn inherit_defaults(&mut self, prototype: FunctionId, parameters: &[VariableId]) {
        for (index, &parameter) in parameters.iter().enumerate() {
            let default = self.program.variables[self.stated_parameters(prototype)[index]].initial;
            let initial = &mut self.program.variables[parameter].initial;
            *initial = initial.or(default);
        }
    }

    /// Checks the bodies that are waiting, unless a struct is still open.
    pub(super) fn check_bodies(&mut self) {
        while !self.unchecked.is_empty() && self.open_struct().is_none() {
            for unchecked in std::mem::take(&mut self.unchecked) {
                self.check_body(unchecked);
            }
        }
    }

    fn check_body(&mut self, Unchecked { function, namespace, statements }: Unchecked) {
        let outer = std::mem::replace(&mut self.namespace, namespace);
        (self.function, self.is_reachable) = (Some(function), true);
        self.body = Default::default();
        self.body.code.reserve(6 * statements.len());
        self.open_scope();
        for parameter in self.program.functions[function].parameters.clone() {
            let Field { name, span, .. } = self.program.variables[parameter].field;
            if name != sym::EMPTY && self.local_variables.get_innermost(name).is_some() {
                self.redeclared(span, name, None);
            }
            self.local_variables.bind(name, parameter);
        }
        self.open_scope();
        let errors = self.session.errors;
        self.syntax.statements[statements].iter().for_each(|item| self.item(item));
        self.close_scope();
        self.close_scope();

        let Field { name, span, ty, .. } = self.program.functions[function].head;
        if self.is_reachable && ty != Ty::Void && self.session.errors == errors {
            let message = format!("`{}` can end without returning a value", self.text(name));
            let fault = self.session.sources.error(codes::HLSL_FLOW, span, message);
            self.fail_if_used(fault);
        }
        self.emit(Op::Return(None), Ty::Void, span);
        self.program.functions[function].body = Some(std::mem::take(&mut self.body));
        (self.function, self.namespace) = (None, outer);
    }

    /// Of several functions with the entry point's name, FXC takes the last.
    pub(super) fn choose_entry_point(&mut self) {
        let wanted = &self.options.entry_point;
        let entry =
            |namespace, name| self.globals.get(&(namespace, self.session.names.find(name)?));
        let (qualifiers, name) = wanted.rsplit_once("::").unwrap_or(("", wanted));
        let mut names = qualifiers.split_terminator("::");
        let namespace =
            names.try_fold(Namespace::GLOBAL, |outer, name| entry(outer, name)?.namespace);
        let overloads = namespace.and_then(|namespace| entry(namespace, name));
        let mut overloads = overloads.into_iter().flat_map(|entry| entry.functions.iter().copied());
        let is_fit = |found: &Function| found.body.is_some() && !found.is_method;
        let Some(function) = overloads.rfind(|&found| is_fit(&self.program.functions[found]))
        else {
            if self.session.errors == 0 {
                let message = format!("there is no function `{wanted}`");
                self.session.report(
                    Diagnostic::error(codes::HLSL_ENTRY_POINT, message)
                        .with_help("name the entry point"),
                );
            }
            return;
        };
        self.program.entry_point = Some(function);
        self.check_clip_planes(function, namespace.unwrap_or(Namespace::GLOBAL));
        self.program.buffers[BufferId::PARAMETERS].position = self.program.variables.len();
        for parameter in self.program.functions[function].parameters.clone() {
            let variable = &self.program.variables[parameter];
            let (field, initial) = (variable.field.clone(), variable.initial);
            let is_uniform = field.has(Modifiers::UNIFORM);
            if is_uniform || self.types().measure(field.ty).objects > 0 && !self.is_stream(field.ty)
            {
                let uniform = self.add_variable(field, Storage::Uniform(BufferId::PARAMETERS));
                self.program.uniform_parameters.push((parameter, uniform));
                if is_uniform {
                    self.program.variables[uniform].initial = initial;
                    self.add_to_buffer(BufferId::PARAMETERS, uniform);
                }
            }
        }
    }

    /// Checks each argument of `[clipplanes]` as a function of its own.
    fn check_clip_planes(&mut self, entry_point: FunctionId, namespace: Namespace) {
        let attributes = &self.program.functions[entry_point].head.attributes;
        let Some(planes) = attributes.get(AttributeKind::ClipPlanes).cloned() else { return };
        self.namespace = namespace;
        let ty = Numeric::vector(Scalar::Float, 4).into();
        for plane in planes.expressions {
            let (_, initial) =
                self.as_function(Field::plain(sym::EMPTY, planes.span, ty), |checker| {
                    let plane = checker.expression(plane)?;
                    // FXC ignores the whole attribute if it has any other type.
                    let suits = |found: Numeric| found.count() == 4 && found.scalar.is_float();
                    if !plane.ty.numeric().is_some_and(suits) {
                        let message = "a clip plane must be a `float4`";
                        return Err(checker.type_error(plane.span, message));
                    }
                    checker.convert(plane, ty)
                });
            self.program.clip_planes.extend(initial);
        }
    }

    fn is_stream(&self, ty: Ty) -> bool {
        self.types().as_object(ty).is_some_and(|found| matches!(found.kind, ObjectKind::Stream(_)))
    }
}
