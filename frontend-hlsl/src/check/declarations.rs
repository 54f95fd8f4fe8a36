//! Variables, members, `typedef`s and buffers.

use pleach_ir::ImageFormat;

use super::attributes::Subject;
use super::{
    AttributeKind, Body, Buffer, BufferId, BuiltInType, Checker, Declared, Definition, Field, Form,
    Function, FunctionId, Initial, Object, Op, Operand, Program, Result, Storage, Ty, Variable,
    VariableId,
};
use crate::options::Api;
use crate::parse::{self, Initialiser, Modifiers};
use crate::source::Span;
use crate::{Reported, codes};

/// How many formats of 32-bit texels SPIR-V numbers, from 0.
const IMAGE_FORMATS: u32 = 40;

impl Checker<'_> {
    pub(super) fn typedef(&mut self, written: &parse::Variable) -> Result {
        let declared = self.declared(written.ty).and_then(|declared| {
            let ty = self.with_bounds(declared.ty, &written.bounds, written.span)?;
            Ok(Declared { ty, ..declared })
        });
        self.bind_type(written.path.name, declared.unwrap_or(Ty::Error.into()), written.span)
    }

    /// What a declaration says. After an error the type is [`Ty::Error`]. An array whose length
    /// follows from its initialiser has the type of one element so far.
    pub(super) fn field(&mut self, written: &parse::Variable, subject: Subject) -> Field {
        let declared = self.type_of_field(written);
        self.field_of_type(written, declared, subject)
    }

    /// A method's parameter may have the type of a struct that is still open, since the body is
    /// checked later. A default value is not.
    pub(super) fn parameter_field(&mut self, written: &parse::Variable) -> Field {
        let declared = self.type_of_field(written);
        if matches!(declared, Ok(Declared { ty: Ty::Struct(_), .. }))
            && written.initialiser.is_none()
        {
            return self.field_of_any_type(written, declared, Subject::Variable);
        }
        self.field_of_type(written, declared, Subject::Variable)
    }

    fn type_of_field(&mut self, written: &parse::Variable) -> Result<Declared> {
        let bounds = &written.bounds[usize::from(takes_length_from_initialiser(written))..];
        let declared = self.settled(written.ty)?;
        Ok(Declared { ty: self.with_bounds(declared.ty, bounds, written.span)?, ..declared })
    }

    fn field_of_type(
        &mut self,
        written: &parse::Variable,
        declared: Result<Declared>,
        subject: Subject,
    ) -> Field {
        let declared = declared.and_then(|declared| match subject {
            Subject::Function => Ok(declared),
            _ => self.require_complete(declared.ty, written.span).map(|()| declared),
        });
        self.field_of_any_type(written, declared, subject)
    }

    fn field_of_any_type(
        &mut self,
        written: &parse::Variable,
        declared: Result<Declared>,
        subject: Subject,
    ) -> Field {
        let Declared { ty, modifiers } = declared.unwrap_or(Ty::Error.into());
        Field {
            name: written.path.name,
            span: written.span,
            ty,
            modifiers,
            placement: written.placement.clone(),
            attributes: self.attributes(&written.attributes, subject),
            follows_empty_aggregate: false,
        }
    }

    pub(super) fn add_variable(&mut self, field: Field, storage: Storage) -> VariableId {
        self.program.variables.push(Variable {
            field,
            namespace: self.namespace,
            storage,
            initial: None,
            first_write: None,
            is_loop_counter: self.is_in_for_clause,
        })
    }

    pub(super) fn variable(&mut self, written: &parse::Variable) -> Result {
        let syntax = self.syntax.ty(written.ty);
        let is_static = syntax.modifiers.contains(Modifiers::STATIC);
        match (self.open_struct(), self.function, self.built_in_type(written.ty)) {
            (Some(index), ..) if !is_static => self.member(index, written),
            (None, Some(function), _) => self
                .local(written, if is_static { Storage::Static } else { Storage::Local(function) }),
            (None, None, Some(BuiltInType::Buffer(is_texture))) if written.bounds.is_empty() => {
                let element = syntax.element.ok_or_else(|| {
                    self.type_error(written.span, "this buffer needs a type in angle brackets")
                });
                let declared = element.and_then(|element| self.settled(element));
                let field = self.field_of_type(written, declared, Subject::Variable);
                let buffer = self.add_buffer(Field { ty: Ty::Void, ..field.clone() }, is_texture);
                self.global(written, field, Storage::Uniform(buffer))
            }
            _ => {
                let mut field = self.field(written, Subject::Variable);
                self.apply_image_format(&mut field);
                let storage = self.storage_of_global(&field);
                self.global(written, field, storage)
            }
        }
    }

    fn member(&mut self, index: u32, written: &parse::Variable) -> Result {
        let mut field = self.field(written, Subject::Variable);
        let last = self.types().members(Ty::Struct(index)).last();
        field.follows_empty_aggregate =
            last.is_some_and(|last| last.leaves_empty_aggregate(self.types()));
        let (name, span, namespace) = (field.name, field.span, self.namespace);
        let members = &mut self.program.types.structs[index as usize].members;
        let number = members.len() as u32;
        members.push(field);
        if let Some(first) = self.entry(namespace, name).member.replace(number) {
            let first = self.types().structs[index as usize].members[first as usize].span;
            return Err(self.redeclared(span, name, Some(first)));
        }
        match written.initialiser {
            Some(_) => Err(self.type_error(span, "a member cannot have an initialiser")),
            None => Ok(()),
        }
    }

    /// Makes the format of `[[vk::image_format("rgba8")]]` part of a texture's type.
    fn apply_image_format(&mut self, field: &mut Field) {
        let Some(text) =
            field.attributes.get(AttributeKind::ImageFormat).and_then(|found| found.text)
        else {
            return;
        };
        let name = self.text(text).trim_matches('"');
        let is_named = |format: &ImageFormat| format.to_string().eq_ignore_ascii_case(name);
        let format = (0..IMAGE_FORMATS).map(ImageFormat::from_word).find(is_named);
        match self.types().as_object(field.ty).filter(|_| format.is_some()) {
            Some(object) => field.ty = self.program.types.object(Object { format, ..object }),
            None => _ = self.unsupported(field.span, "this `vk::image_format`"),
        }
    }

    fn storage_of_global(&mut self, field: &Field) -> Storage {
        let open_buffer =
            self.definitions.iter().rev().find_map(|&(definition, _)| match definition {
                Definition::Buffer(buffer) => Some(buffer),
                _ => None,
            });
        match field.attributes.number(AttributeKind::ConstantId) {
            Some(id) => Storage::Specialised(id),
            None if field.has(Modifiers::GROUP_SHARED) => Storage::GroupShared,
            None if field.has(Modifiers::STATIC) => Storage::Static,
            None if field.attributes.has(AttributeKind::PushConstant) => {
                Storage::Uniform(self.add_buffer(Field { ty: Ty::Void, ..field.clone() }, false))
            }
            None => Storage::Uniform(open_buffer.unwrap_or(BufferId::GLOBALS)),
        }
    }

    fn global(&mut self, written: &parse::Variable, field: Field, storage: Storage) -> Result {
        let (name, span) = (field.name, field.span);
        let namespace = self.namespace_of(written.path);
        let namespace = namespace.ok_or_else(|| self.undeclared(span, "namespace for", name))?;
        let variable = match self.entry(namespace, name).variable {
            // This defines a static member that its struct has declared.
            Some(declared) if written.path.is_qualified() => declared,
            Some(first) => {
                return Err(self.redeclared(
                    span,
                    name,
                    Some(self.program.variables[first].field.span),
                ));
            }
            None => self.add_variable(field, storage),
        };
        self.entry(namespace, name).variable = Some(variable);
        let initialised = self.set_initial(variable, written);
        let Variable { field, storage, initial, .. } = &self.program.variables[variable];
        match *storage {
            Storage::Uniform(buffer) => self.add_to_buffer(buffer, variable),
            Storage::Specialised(_) => {
                let is_scalar = field.ty.numeric().is_some_and(|numeric| numeric.count() == 1);
                if !is_scalar || !matches!(initial, Some(Initial::Constant(_))) {
                    let message =
                        "a specialisation constant is a scalar with a constant initialiser";
                    return Err(self.type_error(span, message));
                }
            }
            _ => {}
        }
        initialised
    }

    /// Whether a declaration has a `register()` for the Direct3D profile that is compiled.
    fn has_register(&self, field: &Field) -> bool {
        let target = self.options.target.name();
        let is_for_target = |profile| target.starts_with(&self.text(profile).to_ascii_lowercase());
        field.placement.registers.iter().any(|register| register.profile.is_none_or(is_for_target))
    }

    pub(super) fn add_to_buffer(&mut self, buffer: BufferId, variable: VariableId) {
        let is_placed = self.has_register(&self.program.variables[variable].field);
        let Program { types, variables, buffers, .. } = &mut self.program;
        let (field, buffer) = (&mut variables[variable].field, &mut buffers[buffer]);
        field.follows_empty_aggregate = buffer.ends_in_empty_aggregate;
        // FXC lays out what has a `register()` apart from the rest.
        if !is_placed || types.measure(field.ty).objects == 0 {
            buffer.ends_in_empty_aggregate = field.leaves_empty_aggregate(types);
        }
        if types.measure(field.ty).has_numbers() {
            buffer.members.push(variable);
        }
    }

    /// For Direct3D, puts the members of `$Globals` in FXC's order: by [rank](Program::rank), and
    /// from Shader Model 4 on with those that have a `register()` first.
    pub(super) fn order_loose_uniforms(&mut self) {
        let api = Api::of(&self.options.target);
        if api == Api::Vulkan {
            return;
        }
        let mut members = std::mem::take(&mut self.program.buffers[BufferId::GLOBALS].members);
        members.sort_by_cached_key(|&member| {
            let Variable { field, namespace, .. } = &self.program.variables[member];
            let goes_first = api == Api::Direct3d11 && self.has_register(field);
            (!goes_first, self.program.rank(*namespace, member.as_u32() as usize))
        });
        self.program.buffers[BufferId::GLOBALS].members = members;
    }

    /// Checks the initialiser of a global or a parameter, as a function of its own.
    pub(super) fn set_initial(
        &mut self,
        variable: VariableId,
        written: &parse::Variable,
    ) -> Result {
        if written.initialiser.is_none() {
            return Ok(());
        }
        let head = Field::plain(written.path.name, written.span, Ty::Void);
        let (function, initial) =
            self.as_function(head, |checker| checker.first_value(variable, written));
        let made = &mut self.program.functions[function];
        made.head.ty = self.program.variables[variable].field.ty;
        // An unsupported initialiser counts only once the variable is used.
        let refused = made.fault.is_some().then_some(Initial::Computed(function));
        self.program.variables[variable].initial = initial.ok().or(refused);
        initial.map(drop)
    }

    /// Makes a function without parameters of the code that `check` adds, which gives its result.
    pub(super) fn as_function(
        &mut self,
        head: Field,
        check: impl FnOnce(&mut Self) -> Result<Operand>,
    ) -> (FunctionId, Result<Initial>) {
        let (span, parameters) = (head.span, Vec::new());
        let function = Function { head, parameters, is_method: false, body: None, fault: None };
        let function = self.program.functions.push(function);
        let outer = (self.function.replace(function), std::mem::take(&mut self.body));
        let initial = check(self).map(|value| match value.form {
            Form::Constant(constant) => Initial::Constant(constant),
            _ => {
                let result = self.value(value);
                self.emit(Op::Return(Some(result)), Ty::Void, span);
                Initial::Computed(function)
            }
        });
        let body: Body = std::mem::replace(&mut self.body, outer.1);
        self.function = outer.0;
        self.program.functions[function].body = Some(body);
        (function, initial)
    }

    /// The value of a variable's initialiser, which also settles the length of `a[]`.
    fn first_value(&mut self, variable: VariableId, written: &parse::Variable) -> Result<Operand> {
        let (mut ty, span) = (self.program.variables[variable].field.ty, written.span);
        let initialiser = written.initialiser.filter(|_| ty != Ty::Error).ok_or(Reported)?;
        let (Initialiser::Value(expression) | Initialiser::List(expression)) = initialiser;
        if takes_length_from_initialiser(written) {
            self.program.variables[variable].field.ty = Ty::Error;
        }
        let entries = self.operands(expression)?;
        if takes_length_from_initialiser(written) {
            let each = u64::from(self.types().components(ty).max(1));
            ty = self.array(ty, self.count_components(&entries).div_ceil(each) as i64, span)?;
            self.program.variables[variable].field.ty = ty;
        }
        match initialiser {
            Initialiser::Value(_) => self.convert(entries[0], ty),
            Initialiser::List(_) => self.assemble(&entries, ty, span),
        }
    }

    fn local(&mut self, written: &parse::Variable, storage: Storage) -> Result {
        let field = self.field(written, Subject::Variable);
        let (name, span) = (field.name, field.span);
        if field.modifiers.intersects(Modifiers::GROUP_SHARED | Modifiers::UNIFORM | Modifiers::OUT)
        {
            self.type_error(span, "a local variable cannot be `groupshared`, `uniform` or `out`");
        }
        let is_const = field.has(Modifiers::CONST);
        if let Some(earlier) = self.local_variables.get_innermost(name) {
            let earlier = &self.program.variables[earlier];
            match (earlier.is_loop_counter, self.is_in_for_clause) {
                (true, _) => {}
                (false, true) => {
                    let message = format!(
                        "`{}` means this loop's variable after the loop too",
                        self.text(name)
                    );
                    self.warn(codes::HLSL_NAME, span, message);
                }
                (false, false) => _ = self.redeclared(span, name, Some(earlier.field.span)),
            }
        }
        let variable = self.add_variable(field, storage);
        self.local_variables.bind(name, variable);
        if storage == Storage::Static {
            return self.set_initial(variable, written);
        }
        let value = written.initialiser.map(|_| self.first_value(variable, written)).transpose()?;
        if let (true, Some(Form::Constant(constant))) = (is_const, value.map(|value| value.form)) {
            self.program.variables[variable].initial = Some(Initial::Constant(constant));
            return Ok(());
        }
        let value = value.map(|value| self.value(value));
        self.declare(variable, value, span);
        Ok(())
    }

    pub(super) fn add_buffer(&mut self, field: Field, is_texture: bool) -> BufferId {
        let (namespace, position) = (self.namespace, self.program.variables.len());
        self.program.buffers.push(Buffer {
            field,
            namespace,
            is_texture,
            members: Vec::new(),
            ends_in_empty_aggregate: false,
            position,
        })
    }

    pub(super) fn begin_buffer(&mut self, written: &parse::Buffer, span: Span) {
        let field = Field {
            placement: written.placement.clone(),
            attributes: self.attributes(&written.attributes, Subject::Variable),
            ..Field::plain(written.name, span, Ty::Void)
        };
        let buffer = self.add_buffer(field, written.is_texture);
        self.begin(Definition::Buffer(buffer), self.namespace);
    }
}

fn takes_length_from_initialiser(written: &parse::Variable) -> bool {
    matches!(written.bounds.first(), Some(None)) && written.initialiser.is_some()
}
