//! From a type as it is written to a [`Ty`], and the definitions of structs.

use super::types::Measure;
use super::{
    BuiltInType, Checker, Class, Declared, Definition, Field, Numeric, Object, ObjectKind, Result,
    Scalar, Struct, Ty,
};
use crate::names::sym;
use crate::parse::{self, Expr, Modifiers, Path, TypeId, TypeName, TypeSyntax};
use crate::source::Span;
use crate::{Reported, codes, limits};

/// The modifiers that make one object's type differ from another's.
const OF_ELEMENTS: Modifiers = Modifiers::ROW_MAJOR.union(Modifiers::UNORM).union(Modifiers::SNORM);

impl Checker<'_> {
    /// What a type's name means to HLSL itself, unless the source has given it another meaning.
    pub(super) fn built_in_type(&mut self, id: TypeId) -> Option<BuiltInType> {
        let TypeName::Path(path) = self.syntax.ty(id).name else { return None };
        let text = &self.session.names[path.name];
        let found = *self.built_ins.entry(path.name).or_insert_with(|| BuiltInType::named(text));
        found.filter(|_| !path.is_qualified() && self.find_type(path).is_none())
    }

    /// A type and its modifiers, among them the order of matrices if the source has set one.
    pub(super) fn declared(&mut self, id: TypeId) -> Result<Declared> {
        let mut declared = self.as_written(id)?;
        // The pragma does not reach into an array that a `typedef` has already made.
        if !declared.modifiers.intersects(Modifiers::MATRIX_ORDER)
            && !matches!(declared.ty, Ty::Array(_))
        {
            declared.modifiers |= self.syntax.ty(id).matrix_order;
        }
        Ok(declared)
    }

    /// A type and its modifiers, whatever `#pragma pack_matrix` says.
    fn as_written(&mut self, id: TypeId) -> Result<Declared> {
        let written = self.syntax.ty(id);
        let named = match (self.built_in_type(id), written.name) {
            (Some(built_in), _) => self.instantiate(built_in, written)?.into(),
            (None, TypeName::Defined(number)) => self.defined_structs[&number].into(),
            (None, TypeName::Path(path)) => self.named_type(path, written)?,
        };
        let orders = [written.modifiers, named.modifiers];
        let order = orders
            .into_iter()
            .map(|found| found & Modifiers::MATRIX_ORDER)
            .find(|found| !found.is_empty());
        let modifiers = (written.modifiers | named.modifiers) - Modifiers::MATRIX_ORDER;
        let ty = match named.ty {
            Ty::Error => return Err(Reported),
            Ty::Numeric(numeric @ Numeric { scalar: Scalar::Int, .. })
                if modifiers.contains(Modifiers::UNSIGNED) =>
            {
                numeric.of(Scalar::Uint).into()
            }
            Ty::Numeric(numeric) => numeric.of(self.available(numeric.scalar)).into(),
            ty => ty,
        };
        let ty = self.with_bounds(ty, &written.bounds, written.span)?;
        Ok(Declared { ty, modifiers: modifiers | order.unwrap_or_default() })
    }

    /// [`declared`](Self::declared), with the default order of matrices filled in.
    pub(super) fn settled(&mut self, id: TypeId) -> Result<Declared> {
        let mut declared = self.declared(id)?;
        if self.options.row_major && !declared.modifiers.intersects(Modifiers::MATRIX_ORDER) {
            declared.modifiers |= Modifiers::ROW_MAJOR;
        }
        Ok(declared)
    }

    /// Shader Models 2 and 3 take a `double` for a `float`.
    pub(super) fn available(&self, scalar: Scalar) -> Scalar {
        let lacks_doubles = || matches!(self.options.target.shader_model(), Some((..4, _)));
        if scalar == Scalar::Double && lacks_doubles() { Scalar::Float } else { scalar }
    }

    fn named_type(&mut self, path: Path, written: &TypeSyntax) -> Result<Declared> {
        match self.find_type(path) {
            None if path.name == sym::VOID => Ok(Ty::Void.into()),
            None if self.syntax.qualifiers(path) == [sym::VK] => {
                Err(self.unsupported(written.span, "the types of the namespace `vk`"))
            }
            None => Err(self.undeclared(written.span, "type", path.name)),
            Some(_) if written.element.is_some() => {
                Err(self.wrong_arguments(written, "no arguments"))
            }
            Some(found)
                if self.types().as_struct(found.ty).is_some_and(|found| found.is_interface) =>
            {
                Err(self.unsupported(written.span, "interfaces"))
            }
            Some(found) => Ok(found),
        }
    }

    fn wrong_arguments(&mut self, written: &TypeSyntax, wanted: &str) -> Reported {
        self.type_error(written.span, format!("this type takes {wanted} in angle brackets"))
    }

    fn instantiate(&mut self, built_in: BuiltInType, written: &TypeSyntax) -> Result<Ty> {
        if built_in == BuiltInType::Later {
            let TypeName::Path(path) = written.name else { return Err(Reported) };
            let feature = format!("`{}`, which came after Shader Model 5.0", self.text(path.name));
            return Err(self.unsupported(written.span, feature));
        }
        if let (BuiltInType::Numeric(numeric), None) = (built_in, written.element) {
            return Ok(numeric.into());
        }
        // FXC gives a matrix in angle brackets neither the pragma's order nor the options'.
        let element = written.element.map(|element| self.as_written(element)).transpose()?;
        let sizes = written.sizes.iter().map(|&size| self.constant_integer(size));
        let sizes = sizes.collect::<Result<Vec<i64>>>()?;
        let scalar =
            element.and_then(|found| found.ty.numeric()).filter(|found| found.count() == 1);
        let scalar =
            if element.is_none() { Some(Scalar::Float) } else { scalar.map(|found| found.scalar) };
        let vector =
            |scalar, count| Numeric { class: Class::Vector, ..Numeric::vector(scalar, count) };
        Ok(match (built_in, scalar, &sizes[..]) {
            (BuiltInType::Generic(Class::Vector), Some(scalar), []) => vector(scalar, 4).into(),
            (BuiltInType::Generic(Class::Vector), Some(scalar), &[count @ 1..=4]) => {
                vector(scalar, count as u8).into()
            }
            (BuiltInType::Generic(Class::Matrix), Some(scalar), []) => {
                Numeric::matrix(scalar, 4, 4).into()
            }
            (
                BuiltInType::Generic(Class::Matrix),
                Some(scalar),
                &[rows @ 1..=4, columns @ 1..=4],
            ) => Numeric::matrix(scalar, rows as u8, columns as u8).into(),
            (BuiltInType::Generic(_), ..) => {
                return Err(self.wrong_arguments(written, "a scalar type and sizes from 1 to 4"));
            }
            (BuiltInType::Object(kind), _, [] | [_]) => {
                self.object(kind, element, sizes.first().map_or(0, |&count| count as u32), written)?
            }
            (BuiltInType::Patch, _, &[length]) => {
                self.array(element.map_or(Ty::Void, |found| found.ty), length, written.span)?
            }
            (BuiltInType::Buffer(_), ..) => {
                let feature =
                    "a `ConstantBuffer` or `TextureBuffer` that is not a global by itself";
                return Err(self.unsupported(written.span, feature));
            }
            _ => return Err(self.wrong_arguments(written, "other arguments")),
        })
    }

    fn object(
        &mut self,
        kind: ObjectKind,
        element: Option<Declared>,
        samples: u32,
        written: &TypeSyntax,
    ) -> Result<Ty> {
        let texel = || Declared::from(Ty::from(Numeric::vector(Scalar::Float, 4)));
        let element = match (kind, element) {
            (ObjectKind::Texture(_), _) => element.unwrap_or_else(texel),
            (ObjectKind::Structured(_) | ObjectKind::Stream(_), Some(element)) => element,
            (ObjectKind::Structured(_) | ObjectKind::Stream(_), None) => {
                return Err(self.wrong_arguments(written, "the type of an element"));
            }
            (_, Some(_)) => return Err(self.wrong_arguments(written, "no arguments")),
            (_, None) => Ty::Void.into(),
        };
        let Measure { components, objects, .. } = self.types().measure(element.ty);
        let fits = match kind {
            ObjectKind::Texture(_) => (1..=4).contains(&components),
            ObjectKind::Structured(_) => components > 0,
            _ => true,
        };
        if !fits || objects > 0 {
            let message = format!("a `{}` cannot hold a `{}`", kind.name(), self.spell(element.ty));
            return Err(self.type_error(written.span, message));
        }
        let mut modifiers = element.modifiers & OF_ELEMENTS;
        if !self.types().innermost(element.ty).numeric().is_some_and(Numeric::is_matrix) {
            modifiers -= Modifiers::ROW_MAJOR;
        }
        Ok(self.program.types.object(Object {
            kind,
            element: element.ty,
            modifiers,
            samples,
            format: None,
        }))
    }

    pub(super) fn with_bounds(
        &mut self,
        element: Ty,
        bounds: &[Option<Expr>],
        span: Span,
    ) -> Result<Ty> {
        bounds.iter().rev().try_fold(element, |element, bound| {
            let Some(bound) = *bound else {
                if matches!(element, Ty::Object(_)) {
                    return Err(
                        self.unsupported(span, "an array of resources with no fixed length")
                    );
                }
                return Err(self.type_error(span, "this array needs a length"));
            };
            let length = self.constant_integer(bound)?;
            self.array(element, length, span)
        })
    }

    pub(super) fn array(&mut self, element: Ty, length: i64, span: Span) -> Result<Ty> {
        if !(1..=limits::ARRAY_LENGTH.into()).contains(&length) {
            let message =
                format!("an array has 1 to {} elements, not {length}", limits::ARRAY_LENGTH);
            return Err(self.error(
                if length < 1 { codes::HLSL_TYPE } else { codes::HLSL_LIMIT },
                span,
                message,
            ));
        }
        self.require_complete(element, span)?;
        let ty = self.program.types.array(element, length as u32);
        self.require_small(self.types().measure(ty), span).map(|()| ty)
    }

    /// Refuses a type of which there can be no value.
    pub(super) fn require_complete(&mut self, ty: Ty, span: Span) -> Result {
        let is_open = self.types().as_struct(ty).is_some_and(|found| found.measure.is_none());
        if is_open || ty == Ty::Void {
            return Err(self
                .type_error(span, format!("nothing can have the type `{}` here", self.spell(ty))));
        }
        Ok(())
    }

    fn require_small(&mut self, measure: Measure, span: Span) -> Result {
        let message = if measure.depth > limits::TYPE_NESTING {
            format!("types nest more than {} deep", limits::TYPE_NESTING)
        } else if measure.components.max(measure.parts / 2) > limits::COMPONENTS {
            format!("this type has more than {} components", limits::COMPONENTS)
        } else {
            return Ok(());
        };
        Err(self.error(codes::HLSL_LIMIT, span, message))
    }

    pub(super) fn begin_struct(&mut self, written: &parse::Struct, span: Span) -> Result {
        let (outer, index) = (self.namespace, self.types().structs.len() as u32);
        let namespace = self.add_namespace(written.name.unwrap_or(sym::EMPTY), Some(outer));
        let (name, is_interface, ty) = (written.name, written.is_interface, Ty::Struct(index));
        let members = Vec::new();
        let contents =
            Struct { name, namespace, members, has_base: false, is_interface, measure: None };
        self.program.types.structs.push(contents);
        self.defined_structs.insert(written.number, ty);
        let named = name.map_or(Ok(()), |name| {
            self.entry(outer, name).namespace = Some(namespace);
            self.bind_type(name, ty.into(), span)
        });
        let inherited = written.bases.iter().try_for_each(|&base| self.inherit(index, base, span));
        self.begin(Definition::Struct(index), namespace);
        named.and(inherited)
    }

    fn inherit(&mut self, index: u32, path: Path, span: Span) -> Result {
        let base = self.find_type(path).ok_or_else(|| self.undeclared(span, "type", path.name))?.ty;
        match self.types().as_struct(base) {
            Some(contents) if contents.is_interface => return Ok(()),
            Some(_) if !self.types().structs[index as usize].has_base => {
                self.require_complete(base, span)?
            }
            _ => return Err(self.type_error(span, "a struct may have one base, which is a struct")),
        }
        let contents = &mut self.program.types.structs[index as usize];
        contents.members.push(Field::plain(sym::BASE, span, base));
        contents.has_base = true;
        Ok(())
    }

    pub(super) fn end_definition(&mut self, span: Span) -> Result {
        let Some((definition, outer)) = self.definitions.pop() else { return Ok(()) };
        self.namespace = outer;
        let Definition::Struct(index) = definition else { return Ok(()) };
        let mut measure = Measure::default();
        for member in self.types().members(Ty::Struct(index)) {
            measure.add(self.types().measure(member.ty), 1);
            measure.has_precise |= member.has(Modifiers::PRECISE);
        }
        let result = self.require_small(measure, span);
        let contents = &mut self.program.types.structs[index as usize];
        if result.is_err() {
            // Nothing may walk it.
            (contents.members, contents.has_base, measure) = Default::default();
        }
        contents.measure = Some(measure);
        result
    }
}
