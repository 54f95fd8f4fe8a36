//! The type rules of the op table.

use super::own::own_rule;
use crate::{Module, Op, Scalar, Type, TypeRule, Value};

impl Module {
    /// Whether `op` can take these arguments and literals, and give `result` ([`Type::VOID`] for
    /// none). What a construct, a jump or a call must match elsewhere is left to
    /// [`verify`](crate::verify).
    #[doc(hidden)]
    pub fn fits_type_rule(&self, op: Op, args: &[Value], literals: &[u32], result: Type) -> bool {
        Signature { module: self, op, args, literals, result }.fits() == Some(true)
    }
}

impl Op {
    /// The types that it takes and gives, in words that follow "it takes".
    #[doc(hidden)]
    pub fn signature(self) -> String {
        let some = |count: u8, noun: &str| match count {
            1 => format!("one {noun}"),
            _ => format!("{count} {noun}s"),
        };
        match self.type_rule() {
            TypeRule::Float(n) => format!("{} of the result's type", some(n, "float")),
            TypeRule::Integer(n) => format!("{} matching the result", some(n, "integer")),
            TypeRule::Unsigned(n) => format!("{n} unsigned integers of the result's type"),
            TypeRule::Logical(n) => format!("{} of the result's type", some(n, "bool")),
            TypeRule::FloatTest(1) => "a float, giving a bool for each component".into(),
            TypeRule::FloatTest(n) => {
                format!("{n} floats of one type, giving a bool for each component")
            }
            TypeRule::IntegerTest => "2 matching integers, giving a bool for each component".into(),
            TypeRule::Shift => {
                "an integer matching the result, and one with as many components".into()
            }
            TypeRule::FloatReduce(1) => "a float, giving a scalar".into(),
            TypeRule::FloatReduce(n) => format!("{n} floats of one type, giving a scalar"),
            TypeRule::LogicalReduce => "a bool vector, giving a scalar".into(),
            TypeRule::FloatToInteger => "a float, giving an integer with as many components".into(),
            TypeRule::IntegerToFloat => "an integer, giving a float with as many components".into(),
            TypeRule::Resize => "a number, giving the same kind at another width".into(),
            TypeRule::Pack(n) => format!("an `f32x{n}`, giving a 32-bit integer"),
            TypeRule::Unpack(n) => format!("a 32-bit integer, giving an `f32x{n}`"),
            TypeRule::Image => super::image::signature(self),
            TypeRule::Atomic(0) => "a pointer to a scalar, a scope and semantics".into(),
            TypeRule::Atomic(_) => "a pointer to a scalar, a scope, semantics and a scalar".into(),
            TypeRule::GroupReduce => {
                "a scope, a group operation, a value of the result's type and any cluster size"
                    .into()
            }
            TypeRule::Own => own_rule(self).0.into(),
        }
    }
}

/// One use of an op. Its checks give `None` or `Some(false)`, as is shorter, for a misfit.
pub(super) struct Signature<'m> {
    pub(super) module: &'m Module,
    pub(super) op: Op,
    pub(super) args: &'m [Value],
    pub(super) literals: &'m [u32],
    pub(super) result: Type,
}

impl Signature<'_> {
    fn fits(&self) -> Option<bool> {
        let (op, result) = (self.op, self.result);
        let count = |n: u8| self.args.len() == usize::from(n);
        Some(match op.type_rule() {
            TypeRule::Float(n) => {
                let components = self.floats(result)?;
                count(n) && self.all_are(result) && (op != Op::Cross || components == 3)
            }
            TypeRule::Integer(_) if op == Op::BitCount => {
                self.integers(self.types::<1>()?[0])? == self.integers(result)?
            }
            TypeRule::Integer(n) => {
                count(n)
                    && self.arg_types().all(|ty| self.integers_match(ty, result))
                    && (op != Op::BitReverse || self.all_are(result))
            }
            TypeRule::Unsigned(n) => count(n) && self.is_unsigned(result) && self.all_are(result),
            TypeRule::Logical(n) => {
                self.bools(result).is_some() && count(n) && self.all_are(result)
            }
            TypeRule::FloatTest(n) => {
                let first = self.arg_types().next()?;
                count(n) && self.all_are(first) && self.floats(first)? == self.bools(result)?
            }
            TypeRule::IntegerTest => {
                let [a, b] = self.types()?;
                self.integers_match(a, b) && self.integers(a)? == self.bools(result)?
            }
            TypeRule::Shift => {
                let [a, b] = self.types()?;
                self.integers_match(a, result) && self.integers(a)? == self.integers(b)?
            }
            TypeRule::FloatReduce(n) => {
                let first = self.arg_types().next()?;
                (self.floats(first)? > 1 || op != Op::Dot)
                    && count(n)
                    && self.all_are(first)
                    && result == self.module.component_type(first)
            }
            TypeRule::LogicalReduce => {
                self.bools(self.types::<1>()?[0])? > 1 && result == Type::BOOL
            }
            TypeRule::FloatToInteger => {
                self.floats(self.types::<1>()?[0])? == self.integers(result)?
                    && (op != Op::FToU || self.is_unsigned(result))
            }
            TypeRule::IntegerToFloat => {
                self.integers(self.types::<1>()?[0])? == self.floats(result)?
            }
            TypeRule::Resize => self.resizes()?,
            TypeRule::Pack(n) => {
                self.is_word(result) && self.is_f32s(self.types::<1>()?[0], n.into())
            }
            TypeRule::Unpack(n) => {
                self.is_word(self.types::<1>()?[0]) && self.is_f32s(result, n.into())
            }
            TypeRule::Image => self.image_fits()?,
            TypeRule::Atomic(values) => self.atomic(2, values.into())?,
            TypeRule::GroupReduce => self.reduces()?,
            TypeRule::Own => own_rule(op).1(self)?,
        })
    }

    fn resizes(&self) -> Option<bool> {
        let (from, from_count) = self.module.shape(self.types::<1>()?[0])?;
        let (to, to_count) = self.module.shape(self.result)?;
        let kinds_fit = match self.op {
            Op::FConvert => from.is_float() && to.is_float(),
            Op::UConvert => from.is_integer() && matches!(to, Scalar::Uint(_)),
            _ => from.is_integer() && to.is_integer(),
        };
        Some(kinds_fit && from_count == to_count && from.bits() != to.bits())
    }

    /// A pointer, then `words` scopes and semantics, then `values` of the pointee's type.
    pub(super) fn atomic(&self, words: usize, values: usize) -> Option<bool> {
        let held = self.module.as_pointer(self.arg_types().next()?)?.1;
        let only_moves = matches!(self.op, Op::AtomicLoad | Op::AtomicStore | Op::AtomicExchange);
        Some(
            self.args.len() == 1 + words + values
                && (self.integers(held) == Some(1) || only_moves && self.floats(held) == Some(1))
                && self.arg_types().skip(1).take(words).all(|ty| self.is_word(ty))
                && self.arg_types().skip(1 + words).all(|ty| ty == held)
                && self.result == if self.op == Op::AtomicStore { Type::VOID } else { held },
        )
    }

    fn reduces(&self) -> Option<bool> {
        let &[operation] = self.literals else { return None };
        let (scope, value) = if operation < spirv::GroupOperation::ClusteredReduce as u32 {
            self.types().map(|[scope, value]| (scope, value))?
        } else {
            let [scope, value, cluster] = self.types()?;
            self.integers(cluster).map(|_| (scope, value))?
        };
        let kind = self.module.shape(value)?.0;
        let kind_fits =
            if self.op == Op::SubgroupFAdd { kind.is_float() } else { kind.is_integer() };
        Some(kind_fits && self.is_word(scope) && value == self.result)
    }

    pub(super) fn arg_types(&self) -> impl Iterator<Item = Type> {
        self.args.iter().map(|&arg| self.module.type_of(arg))
    }

    /// The types of the arguments, if there are exactly `N`.
    pub(super) fn types<const N: usize>(&self) -> Option<[Type; N]> {
        Some(<[Value; N]>::try_from(self.args).ok()?.map(|arg| self.module.type_of(arg)))
    }

    pub(super) fn all_are(&self, expected: Type) -> bool {
        self.arg_types().all(|ty| ty == expected)
    }

    /// The component count of a float scalar or vector.
    pub(super) fn floats(&self, ty: Type) -> Option<u32> {
        self.module.shape(ty).and_then(|(kind, count)| kind.is_float().then_some(count))
    }

    /// The component count of an integer scalar or vector.
    pub(super) fn integers(&self, ty: Type) -> Option<u32> {
        self.module.shape(ty).and_then(|(kind, count)| kind.is_integer().then_some(count))
    }

    /// The component count of a bool scalar or vector.
    pub(super) fn bools(&self, ty: Type) -> Option<u32> {
        self.module.shape(ty).and_then(|(kind, count)| (kind == Scalar::Bool).then_some(count))
    }

    pub(super) fn is_unsigned(&self, ty: Type) -> bool {
        matches!(self.module.shape(ty), Some((Scalar::Uint(_), _)))
    }

    /// Whether `ty` is a 32-bit integer scalar.
    pub(super) fn is_word(&self, ty: Type) -> bool {
        ty == Type::U32 || ty == Type::I32
    }

    pub(super) fn is_f32s(&self, ty: Type, count: u32) -> bool {
        self.module.shape(ty) == Some((Scalar::Float(32), count))
    }

    fn integers_match(&self, a: Type, b: Type) -> bool {
        let size = |ty| {
            let (kind, count) = self.module.shape(ty)?;
            kind.is_integer().then_some((kind.bits(), count))
        };
        size(a).is_some() && size(a) == size(b)
    }
}
