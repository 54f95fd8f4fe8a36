//! Checking types, constants and operands, each once and only if it is used.
//!
//! These functions recurse, but never deeper than [`limits::TYPE_NESTING`].

use super::{Checked, Problem, Verifier, invalid, require, within_limit};
use crate::{Constant, Decoration, Operand, Scalar, StorageClass, Type, TypeData, Value, limits};

/// What a checked type contains.
#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    /// How many levels of types.
    height: usize,
    /// The position of the last declaration that it mentions; 0 for none.
    pub(super) latest: usize,
    /// Whether it holds a run-time array.
    pub(super) is_unsized: bool,
}

impl Facts {
    fn join(self, other: Self) -> Self {
        Self {
            height: self.height.max(other.height),
            latest: self.latest.max(other.latest),
            is_unsized: self.is_unsized || other.is_unsized,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) enum State {
    #[default]
    Unseen,
    Checking,
    Checked(Facts),
}

pub(super) enum Unsettled {
    Pointee(Type),
    Decorations(Type),
}

impl Verifier<'_> {
    /// Runs the checks that were put off.
    #[inline]
    pub(super) fn settle(&mut self) -> Checked {
        if self.unsettled.is_empty() { Ok(()) } else { self.check_unsettled() }
    }

    fn check_unsettled(&mut self) -> Checked {
        while let Some(unsettled) = self.unsettled.pop() {
            match unsettled {
                Unsettled::Pointee(ty) => drop(self.ty(ty, 0)?),
                Unsettled::Decorations(ty) => {
                    let Some(contents) = self.module.as_struct(ty) else { continue };
                    self.decorations(&contents.decorations)?;
                    let mut members = contents.members.iter();
                    members.try_for_each(|member| self.decorations(&member.decorations))?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn ty(&mut self, ty: Type, depth: usize) -> Checked<Facts> {
        match self.types[ty] {
            State::Checked(facts) => Ok(facts),
            State::Checking => Err(invalid("a type contains itself")),
            State::Unseen => self.unseen_type(ty, depth),
        }
    }

    fn unseen_type(&mut self, ty: Type, depth: usize) -> Checked<Facts> {
        require(self.module.has_type(ty), "a type is not in the module")?;
        within_limit(depth, limits::TYPE_NESTING, "levels of nested types")?;
        self.types[ty] = State::Checking;
        let facts = self.contents(ty, depth + 1)?;
        within_limit(facts.height, limits::TYPE_NESTING, "levels of nested types")?;
        let facts = Facts { height: facts.height + 1, ..facts };
        self.types[ty] = State::Checked(facts);
        Ok(facts)
    }

    fn part(&mut self, ty: Type, depth: usize) -> Checked<Facts> {
        require(ty != Type::VOID, "a type cannot contain `void`")?;
        self.ty(ty, depth)
    }

    fn contents(&mut self, ty: Type, depth: usize) -> Checked<Facts> {
        let module = self.module;
        let facts = match module.type_data(ty) {
            TypeData::Void | TypeData::Scalar(_) | TypeData::Sampler => Facts::default(),
            &(TypeData::Vector { element: part, .. }
            | TypeData::Matrix { column: part, .. }
            | TypeData::SampledImage(part)) => self.part(part, depth)?,
            TypeData::Image(image) => self.part(image.texel, depth)?,
            &TypeData::Array { element, length: None, .. } => {
                Facts { is_unsized: true, ..self.part(element, depth)? }
            }
            &TypeData::Array { element, length: Some(length), .. } => {
                self.part(element, depth)?.join(self.global_value(length, depth)?)
            }
            TypeData::Struct(contents) => {
                self.unsettled.push(Unsettled::Decorations(ty));
                let join = |facts: Facts, ty| self.part(ty, depth).map(|part| facts.join(part));
                contents.members.iter().map(|member| member.ty).try_fold(Facts::default(), join)?
            }
            &TypeData::Pointer { class: StorageClass::PhysicalStorageBuffer, pointee, .. }
                if self.is_struct_or_array_of_one(pointee) =>
            {
                self.unsettled.push(Unsettled::Pointee(pointee));
                Facts::default()
            }
            &TypeData::Pointer { pointee, .. } => {
                Facts { is_unsized: false, ..self.part(pointee, depth)? }
            }
            TypeData::Opaque(opaque) => {
                let fits = opaque.set.is_none() && u16::try_from(opaque.opcode).is_ok();
                require(fits, "an opaque type needs a core opcode")?;
                Facts { is_unsized: false, ..self.operands(&opaque.operands, depth)? }
            }
        };
        self.shape(ty)?;
        Ok(facts)
    }

    fn is_struct_or_array_of_one(&self, ty: Type) -> bool {
        let data = |ty| self.module.has_type(ty).then(|| self.module.type_data(ty));
        let layers = std::iter::successors(data(ty), |outer| match **outer {
            TypeData::Array { element, .. } => data(element),
            _ => None,
        });
        layers.take(limits::TYPE_NESTING).any(|layer| matches!(layer, TypeData::Struct(_)))
    }

    /// Checks a type whose parts have been checked.
    fn shape(&self, ty: Type) -> Checked {
        let module = self.module;
        match *module.type_data(ty) {
            TypeData::Scalar(Scalar::Int(bits) | Scalar::Uint(bits)) => {
                require(matches!(bits, 8 | 16 | 32 | 64), "an integer has 8, 16, 32 or 64 bits")
            }
            TypeData::Scalar(Scalar::Float(bits)) => {
                require(matches!(bits, 16 | 32 | 64), "a float has 16, 32 or 64 bits")
            }
            TypeData::Vector { element, count } => require(
                matches!((module.shape(element), count), (Some((_, 1)), 2..=4)),
                "a vector has two to four scalars",
            ),
            TypeData::Matrix { column, count } => require(
                matches!((module.shape(column), count), (Some((Scalar::Float(_), 2..)), 2..=4)),
                "a matrix has two to four float vectors",
            ),
            TypeData::Array { length: Some(length), .. } => {
                let shape = module.shape(module.type_of(length));
                let Some((kind @ (Scalar::Int(_) | Scalar::Uint(_)), 1)) = shape else {
                    return Err(invalid("the length of an array is an integer"));
                };
                let most = kind.mask() >> u32::from(matches!(kind, Scalar::Int(_)));
                let in_range = |bits| (1..=most.min(u32::MAX.into())).contains(&bits);
                require(
                    !module.is_constant(length) || module.as_bits(length).is_some_and(in_range),
                    "the length of an array is positive, and fits 32 bits",
                )
            }
            TypeData::Image(image) => require(
                module.shape(image.texel).is_some_and(|(kind, n)| kind != Scalar::Bool && n == 1),
                "the texel type of an image is a number",
            ),
            TypeData::SampledImage(image) => require(
                matches!(module.type_data(image), TypeData::Image(_)),
                "a sampled image holds an image",
            ),
            _ => Ok(()),
        }
    }

    /// Checks a value that must be a constant, since it is not in scope.
    pub(super) fn constant(&mut self, value: Value, depth: usize) -> Checked<Facts> {
        let module = self.module;
        require(module.has_value(value), "a value is not in the module")?;
        let contents = module.as_constant(value).ok_or(Problem::Scope(value))?;
        let ty = module.type_of(value);
        let facts = self.part(ty, depth)?;
        if self.visible[value.index()] {
            return Ok(facts);
        }
        let is_undecorated = module.decorations(value).is_empty();
        require(is_undecorated, "a constant has no decorations: declare a `copy` of it")?;
        match contents {
            Constant::Scalar(_) => {
                let is_scalar = matches!(module.type_data(ty), TypeData::Scalar(_));
                require(is_scalar, "a scalar constant needs a scalar type")?;
            }
            Constant::Composite(parts) => {
                let is_whole = module.part_count(ty).is_some_and(|n| n as usize == parts.len());
                require(is_whole, "a composite constant needs one constant for each part")?;
                for (&part, index) in parts.iter().zip(0..) {
                    let fits = module.has_value(part)
                        && module.is_constant(part)
                        && module.part_type(ty, index) == Some(module.type_of(part));
                    require(fits, "a part of a constant is not a constant of that part's type")?;
                    self.constant(part, depth + 1)?;
                }
            }
            Constant::Zero | Constant::Undef => {}
        }
        self.visible[value.index()] = true;
        Ok(facts)
    }

    /// Checks a value that must be a constant or a declaration.
    fn global_value(&mut self, value: Value, depth: usize) -> Checked<Facts> {
        match self.declared_at.get(&value) {
            Some(&latest) => {
                let facts = self.ty(self.module.type_of(value), depth)?;
                Ok(facts.join(Facts { latest, ..Facts::default() }))
            }
            None => self.constant(value, depth),
        }
    }

    pub(super) fn decorations(&mut self, decorations: &[Decoration]) -> Checked {
        decorations.iter().try_for_each(|found| self.operands(&found.operands, 0).map(drop))
    }

    pub(super) fn operands(&mut self, operands: &[Operand], depth: usize) -> Checked<Facts> {
        let join = |facts: Facts, operand| Ok(facts.join(self.operand(operand, depth)?));
        operands.iter().try_fold(Facts::default(), join)
    }

    pub(super) fn operand(&mut self, operand: &Operand, depth: usize) -> Checked<Facts> {
        match operand {
            Operand::Literal(_) => {}
            Operand::Text(text) | Operand::StringId(text) => {
                require(!text.contains('\0'), "an operand's text cannot hold a zero byte")?;
            }
            Operand::Arg => return Err(invalid("only an instruction has arguments")),
            &Operand::Value(value) => return self.global_value(value, depth),
            &Operand::Type(ty) => return self.ty(ty, depth),
            &Operand::Func(func) => self.func_handle(func)?,
        }
        Ok(Facts::default())
    }
}
