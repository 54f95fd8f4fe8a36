//! Calls of intrinsics and of the methods of resources, by the signatures in their table.

use smallvec::SmallVec;

use super::constants::{self, Components};
use super::operators::common_shape;
use super::{
    Checker, Form, Numeric, Object, ObjectKind, Op, Operand, Ref, Result, Scalar, TextureKind, Ty,
};
use crate::intrinsics::{self, Family, Intrinsic, Lowering, Of, Parameter, Receivers, Role, Size};
use crate::names::Symbol;
use crate::source::Span;
use crate::{Reported, codes};

/// An argument, with its parameter and the index of that in the table's row.
type Matched = SmallVec<[(usize, Parameter, Operand); 6]>;

/// What the generic types of a signature stand for in one call.
#[derive(Clone, Copy)]
struct Instance {
    common: Numeric,
    object: Option<Object>,
}

fn texture_of(object: Option<Object>) -> Option<TextureKind> {
    match object?.kind {
        ObjectKind::Texture(texture) => Some(texture),
        _ => None,
    }
}

/// Gives each argument its parameter, if their number suits the row.
fn match_arguments(
    row: &Intrinsic,
    object: Option<Object>,
    arguments: &[Operand],
) -> Option<Matched> {
    let texture = texture_of(object);
    let (mut matched, mut rest) = (Matched::new(), arguments.iter());
    for (index, &parameter) in row.parameters.iter().enumerate() {
        let count = match parameter.size {
            Size::Offset => texture.is_some_and(intrinsics::takes_offsets).into(),
            Size::EachLength => texture?.sizes(),
            _ => 1,
        };
        for _ in 0..count {
            match rest.next() {
                Some(&argument) => matched.push((index, parameter, argument)),
                None if parameter.is_optional => {}
                None => return None,
            }
        }
    }
    (rest.next().is_none() || matches!(row.lowering, Lowering::Ignored)).then_some(matched)
}

impl Checker<'_> {
    pub(super) fn intrinsic(
        &mut self,
        name: Symbol,
        receiver: Option<Operand>,
        arguments: &[Operand],
        span: Span,
    ) -> Result<Operand> {
        let object = receiver.and_then(|receiver| self.types().as_object(receiver.ty));
        let kind = object.map_or(Receivers::empty(), |object| Receivers::of(object.kind));
        let is_candidate = |row: &&Intrinsic| match receiver {
            Some(_) => row.receivers.intersects(kind),
            None => row.receivers.is_empty(),
        };
        let rows = intrinsics::named(self.text(name)).filter(is_candidate);
        let find = |arguments| {
            rows.clone().find_map(|row| Some((row, match_arguments(row, object, arguments)?)))
        };
        if let Some((row, matched)) = find(arguments) {
            return match row.lowering {
                Lowering::Product => self.product(arguments[0], arguments[1], span),
                Lowering::Ignored => Ok(self.computed(Op::Nothing, Ty::Void, span)),
                Lowering::Refused(feature) => Err(self.unsupported(span, feature)),
                Lowering::Direct3d(_) if self.options.target.shader_model().is_none() => {
                    Err(self
                        .unsupported(span, format!("`{}` for Vulkan, which lacks it", row.name)))
                }
                _ => self.call_row(row, receiver, &matched, span),
            };
        }
        let text = self.text(name);
        let has_status = object.is_some()
            && !arguments.is_empty()
            && find(&arguments[..arguments.len() - 1]).is_some()
            && arguments.last().is_some_and(|last| {
                matches!(last.form, Form::Place { .. }) && last.ty == Scalar::Uint.into()
            });
        Err(match receiver.filter(|_| rows.clone().next().is_none()) {
            _ if has_status => self.unsupported(span, "the status of a tiled resource"),
            Some(_) if object.is_some() && intrinsics::is_later(text) => {
                self.unsupported(span, format!("`{text}`, which came with Shader Model 6"))
            }
            Some(receiver) => {
                let message = format!("a `{}` has no method `{text}`", self.spell(receiver.ty));
                self.error(codes::HLSL_NAME, span, message)
            }
            None => {
                self.type_error(span, format!("`{text}` cannot take {} arguments", arguments.len()))
            }
        })
    }

    fn cannot_take(&mut self, row: &Intrinsic, matched: &Matched, span: Span) -> Reported {
        let given = self.spell_all(matched.iter().map(|(.., argument)| argument.ty));
        self.type_error(span, format!("`{}` cannot take ({given})", row.name))
    }

    /// The type that the arguments of generic parameters have in common.
    fn common_type(row: &Intrinsic, matched: &Matched) -> Option<Numeric> {
        let (mut scalar, mut shape) = (Scalar::Bool, Numeric::scalar(Scalar::Bool));
        for &(_, parameter, argument) in matched.iter().filter(|found| found.1.role != Role::Out) {
            if parameter.of == Of::Common {
                let own = argument.ty.numeric()?.scalar;
                let yields =
                    row.family == Family::Atomic && (own.is_float() || own == Scalar::Bool);
                scalar = scalar.common(if yields { Scalar::LiteralInt } else { own });
            }
            if matches!(parameter.size, Size::Common | Size::CommonVector) {
                shape = common_shape(shape, argument.ty.numeric()?);
            }
        }
        if matched.iter().any(|found| found.1.size == Size::CommonVector) {
            shape = Numeric::vector(scalar, Some(shape.count()).filter(|&count| count <= 4)?);
        }
        Some(shape.of(match row.family {
            Family::Float if !scalar.is_float() => Scalar::Float,
            Family::Number if scalar == Scalar::Bool => Scalar::Float,
            Family::Integer if scalar.is_float() || scalar == Scalar::Bool => Scalar::Uint,
            Family::Word if matches!(scalar, Scalar::Bool | Scalar::Double) => return None,
            _ => scalar,
        }))
    }

    /// The type of a parameter. `given` is that of its argument.
    fn type_of(
        &self,
        parameter: Parameter,
        Instance { common, object }: Instance,
        given: Ty,
    ) -> Option<Ty> {
        let given_kind = self.types().as_object(given).map(|found| found.kind);
        let scalar = match parameter.of {
            Of::Void => return Some(Ty::Void),
            Of::Anything => return Some(given),
            Of::Element => return Some(object?.element),
            Of::Sampler => return matches!(given_kind?, ObjectKind::Sampler(_)).then_some(given),
            Of::ComparisonSampler => {
                return (given_kind? == ObjectKind::ComparisonSampler).then_some(given);
            }
            Of::Common => common.scalar,
            Of::Fixed(scalar) => scalar,
            Of::Own => match given.numeric()?.scalar {
                Scalar::Bool => Scalar::Uint,
                Scalar::Double => return None,
                scalar => scalar,
            },
            Of::Texel => self.types().first_scalar(object?.element)?,
        };
        let count = match parameter.size {
            Size::Common | Size::CommonVector => return Some(common.of(scalar).into()),
            Size::Transposed if common.is_matrix() => return Some(common.transposed().into()),
            Size::Transposed => return (common.count() == 1).then_some(common.into()),
            Size::Exactly(count) => count,
            Size::EachLength => 1,
            Size::Coordinates => texture_of(object)?.coordinates(),
            Size::Dimensions | Size::Offset => texture_of(object)?.dimensions(),
            Size::Location => texture_of(object)
                .map(|found| found.coordinates() + u8::from(found.has_levels()))?,
        };
        Some(Numeric::vector(scalar, count).into())
    }

    fn call_row(
        &mut self,
        row: &'static Intrinsic,
        receiver: Option<Operand>,
        matched: &Matched,
        span: Span,
    ) -> Result<Operand> {
        let object = receiver.and_then(|receiver| self.types().as_object(receiver.ty));
        let common =
            Self::common_type(row, matched).ok_or_else(|| self.cannot_take(row, matched, span))?;
        let instance = Instance { common, object };
        let mut inputs: SmallVec<[(usize, Role, Operand); 6]> = SmallVec::new();
        let mut outputs: SmallVec<[(Operand, Ty); 2]> = SmallVec::new();
        for &(index, parameter, argument) in matched {
            let ty = self.type_of(parameter, instance, argument.ty);
            let is_fit = |&ty: &Ty| {
                parameter.role == Role::Out || self.conversion_cost(argument.ty, ty).is_some()
            };
            let ty = ty.filter(is_fit).ok_or_else(|| self.cannot_take(row, matched, span))?;
            match parameter.role {
                Role::Out => outputs.push((argument, ty)),
                Role::In => inputs.push((index, Role::In, self.convert(argument, ty)?)),
                role => inputs.push((index, role, argument)),
            }
        }
        let ty = self
            .type_of(row.result, instance, Ty::Void)
            .ok_or_else(|| self.cannot_take(row, matched, span))?;
        if let Some(values) = self.fold(row, &inputs, ty) {
            return self.constant(values, ty, span);
        }
        let mut passed: SmallVec<[Option<Ref>; 8]> =
            smallvec::smallvec![None; 1 + row.parameters.len()];
        passed[0] = receiver.map(|receiver| self.value(receiver));
        for (index, role, argument) in inputs {
            passed[1 + index] = Some(match role {
                Role::Changed => self.writable(argument)?,
                _ => self.value(argument),
            });
        }
        if let Lowering::LegacySample(dim, _) = row.lowering
            && !self.program.legacy_dimensions.contains(&dim)
        {
            self.program.legacy_dimensions.push(dim);
        }
        let counted = receiver.map(|receiver| receiver.ty).filter(|_| row.steps_counter());
        self.program
            .counted_buffers
            .extend(counted.filter(|ty| !self.program.counted_buffers.contains(ty)));
        if row.result.of == Of::Void || row.steps_counter() {
            self.before_side_effect();
        }
        let op = Op::Intrinsic(row, self.arguments(passed));
        let call = self.emit(op, ty, span);
        for ((place, ty), number) in outputs.into_iter().zip(0..) {
            let value = self.computed(Op::Output(call, number), ty, place.span);
            self.store(place, value, span)?;
        }
        Ok(Operand::new(Form::Value(call), ty, span))
    }

    /// The result of a call whose arguments are constants, if the table says how to compute it.
    fn fold(
        &self,
        row: &Intrinsic,
        inputs: &[(usize, Role, Operand)],
        ty: Ty,
    ) -> Option<Components> {
        let (fold, result) = (row.fold?, ty.numeric()?);
        let inputs = inputs.iter().map(|&(.., input)| self.small_constant(input));
        let inputs = inputs.collect::<Option<SmallVec<[Components; 3]>>>()?;
        let component = |at: usize| {
            let arguments: Components = inputs.iter().map(|input| input[at]).collect();
            let value = fold(&arguments);
            constants::convert(value, result.scalar, result.scalar)
        };
        Some((0..usize::from(result.count())).map(component).collect())
    }
}
