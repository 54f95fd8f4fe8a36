//! The ops with a type rule of their own: each rule in words, beside its check.

use super::rules::Signature;
use crate::{Op, Scalar, StorageClass, Type, TypeData};

type Check = fn(&Signature<'_>) -> Option<bool>;

/// The rule of an op whose [`TypeRule`](crate::TypeRule) is `Own`.
pub(super) fn own_rule(op: Op) -> (&'static str, Check) {
    use Op::*;
    match op {
        If => ("a scalar bool", |s| Some(s.types()? == [Type::BOOL])),
        Switch => ("a scalar integer", |s| Some(s.integers(s.types::<1>()?[0])? == 1)),
        Loop => ("the first values of its parameters", |_| Some(true)),
        Block => ("nothing", |s| Some(s.args.is_empty())),
        Exit => ("the results of its construct", |s| Some(s.is_void())),
        Continue => ("the parameters of its loop", |s| Some(s.is_void())),
        Return => ("the function's result, if any", |s| Some(s.args.len() <= 1 && s.is_void())),
        Call => ("the callee's parameters, giving its result", |_| Some(true)),
        Opaque => ("anything", |_| Some(true)),
        OpaqueEnd => ("anything, giving nothing", |s| Some(s.is_void())),
        Unreachable | Discard | Demote | EmitVertex | EndPrimitive => {
            ("nothing", |s| Some(s.args.is_empty() && s.is_void()))
        }
        IsHelper => ("nothing, giving a bool", |s| Some(s.args.is_empty() && s.is_bool())),

        Variable => ("nothing or a value of the pointee's type, giving a pointer", |s| {
            Some(s.args.len() <= 1 && s.all_are(s.pointee(s.result)?))
        }),
        SpecConstant => ("a scalar constant of the result's type", |s| {
            Some(s.types()? == [s.result] && s.module.as_bits(s.args[0]).is_some())
        }),
        Access => ("a pointer and scalar integers, constant for a struct, giving a pointer", |s| {
            s.accesses()
        }),
        Load => ("a pointer to the result's type", |s| {
            Some(s.has_memory_operands(1)? && s.pointee(s.arg_types().next()?)? == s.result)
        }),
        Store => ("a pointer to writable memory and a value of the pointee's type", |s| s.stores()),
        ArrayLength => {
            ("a pointer to a struct and the index of its last member, giving a `u32`", |s| {
                let block = s.module.as_struct(s.pointee(s.types::<1>()?[0])?)?;
                let last = s.module.type_data(block.members.last()?.ty);
                Some(
                    matches!(last, TypeData::Array { length: None, .. })
                        && s.literals == [u32::try_from(block.members.len() - 1).ok()?]
                        && s.result == Type::U32,
                )
            })
        }

        Copy => ("a value of the result's type", |s| Some(s.types()? == [s.result])),
        Construct => {
            ("each part of the result; for a vector, two or more scalars or vectors", |s| {
                s.constructs()
            })
        }
        Extract => ("a composite and indices in range, giving that part", |s| {
            Some(s.indexed(s.types::<1>()?[0])? == s.result)
        }),
        Insert => ("a part, a composite of the result's type and indices in range", |s| {
            Some(s.types()? == [s.indexed(s.result)?, s.result])
        }),
        Shuffle => {
            ("two vectors of the result's components, and an index for each of those", |s| {
                let [a, b] = s.types()?;
                let (kind, count) = s.vector(s.result)?;
                let ((a_kind, a_count), (b_kind, b_count)) = (s.vector(a)?, s.vector(b)?);
                Some(
                    [a_kind, b_kind] == [kind; 2]
                        && s.literals.len() == count as usize
                        && s.literals.iter().all(|&at| at < a_count + b_count || at == u32::MAX),
                )
            })
        }
        ExtractDynamic => ("a vector and a scalar integer, giving a component", |s| {
            let [vector, index] = s.types()?;
            Some(s.vector(vector)?.0 == s.result && s.integers(index)? == 1)
        }),
        InsertDynamic => ("a vector of the result's type, a component and a scalar integer", |s| {
            let [vector, part, index] = s.types()?;
            Some(vector == s.result && s.vector(vector)?.0 == part && s.integers(index)? == 1)
        }),
        Select => {
            ("a bool, scalar or with the result's count, and two of the result's type", |s| {
                let [condition, a, b] = s.types()?;
                let count = s.bools(condition)?;
                Some([a, b] == [s.result; 2] && (count == 1 || count == s.vector(a)?.1))
            })
        }

        Modf => ("a float, giving a struct of two of its type", |s| {
            let [a] = s.types()?;
            Some(s.floats(a).is_some() && s.result_pair()? == [a, a])
        }),
        Frexp => ("a float, giving a struct of its type and as many integers", |s| {
            let [significand, exponent] = s.result_pair()?;
            Some(s.types()? == [significand] && s.floats(significand)? == s.integers(exponent)?)
        }),
        Ldexp => ("a float of the result's type and as many integers", |s| {
            let [a, b] = s.types()?;
            Some(a == s.result && s.floats(a)? == s.integers(b)?)
        }),
        Scale => ("a float vector of the result's type and a component", |s| {
            Some(s.floats(s.result)? > 1 && s.types()? == [s.result, s.vector(s.result)?.0])
        }),
        Refract => ("two floats of the result's type and a scalar float", |s| {
            let [a, b, ratio] = s.types()?;
            Some([a, b] == [s.result; 2] && s.floats(a).is_some() && s.floats(ratio)? == 1)
        }),
        MatrixScale => ("a matrix of the result's type and a component", |s| {
            Some(s.types()? == [s.result, s.matrix(s.result)?.0])
        }),
        VectorTimesMatrix => ("a vector and a matrix of such columns, giving one for each", |s| {
            let [vector, matrix] = s.types()?;
            let (kind, rows, columns) = s.matrix(matrix)?;
            Some(s.vector(vector)? == (kind, rows) && s.vector(s.result)? == (kind, columns))
        }),
        MatrixTimesVector => ("a matrix and a component for each column, giving a column", |s| {
            let [matrix, vector] = s.types()?;
            let (kind, rows, columns) = s.matrix(matrix)?;
            Some(s.vector(vector)? == (kind, columns) && s.vector(s.result)? == (kind, rows))
        }),
        MatrixTimesMatrix => {
            ("two matrices, the first with a column for each row of the second", |s| {
                let [a, b] = s.types()?;
                let ((kind, rows, inner), columns) = (s.matrix(a)?, s.matrix(b)?.2);
                Some(
                    s.matrix(b)? == (kind, inner, columns)
                        && s.matrix(s.result)? == (kind, rows, columns),
                )
            })
        }
        OuterProduct => ("a column of the result, and a vector with a component for each", |s| {
            let ([a, b], (kind, rows, columns)) = (s.types()?, s.matrix(s.result)?);
            Some(s.vector(a)? == (kind, rows) && s.vector(b)? == (kind, columns))
        }),
        Transpose => ("a matrix with a row for each column of the result", |s| {
            let (kind, rows, columns) = s.matrix(s.types::<1>()?[0])?;
            Some(s.matrix(s.result)? == (kind, columns, rows))
        }),
        Determinant => ("a square matrix, giving a scalar", |s| {
            let (kind, rows, columns) = s.matrix(s.types::<1>()?[0])?;
            Some(rows == columns && s.result == kind)
        }),
        Inverse => ("a square matrix of the result's type", |s| {
            let (_, rows, columns) = s.matrix(s.result)?;
            Some(rows == columns && s.types()? == [s.result])
        }),

        IAddCarry | ISubBorrow | UMulExtended => {
            ("two unsigned integers of one type, giving a struct of two more", |s| {
                let [a, b] = s.types()?;
                Some(s.is_unsigned(a) && a == b && s.result_pair()? == [a, a])
            })
        }
        SMulExtended => ("two integers of one type, giving a struct of two more", |s| {
            let [a, b] = s.types()?;
            Some(s.integers(a).is_some() && a == b && s.result_pair()? == [a, a])
        }),
        BitFieldInsert => ("two integers of the result's type and two scalar integers", |s| {
            let [a, b, offset, count] = s.types()?;
            Some(a == b && s.is_bit_field(a, offset, count)?)
        }),
        BitFieldUExtract | BitFieldSExtract => {
            ("an integer of the result's type and two scalar integers", |s| {
                let [a, offset, count] = s.types()?;
                s.is_bit_field(a, offset, count)
            })
        }
        Bitcast => ("a number or a pointer with as many bits as the result", |s| s.casts()),

        InterpolateAtCentroid => {
            ("a pointer to a float of the result's type", |s| s.interpolates(s.types::<1>()?[0]))
        }
        InterpolateAtSample => ("a pointer to a float of the result's type, and an integer", |s| {
            let [pointer, sample] = s.types()?;
            Some(s.interpolates(pointer)? && s.is_word(sample))
        }),
        InterpolateAtOffset => ("a pointer to a float of the result's type, and two floats", |s| {
            let [pointer, offset] = s.types()?;
            Some(s.interpolates(pointer)? && s.floats(offset)? == 2)
        }),

        SampledImage => ("an image and a sampler, giving a sampled image", |s| s.joins()),
        ImageOf => ("a sampled image, giving its image", |s| {
            Some(*s.module.type_data(s.types::<1>()?[0]) == TypeData::SampledImage(s.result))
        }),
        TexelPointer => {
            ("a pointer to an image, an integer coordinate and an integer", |s| s.points_at_texel())
        }
        QuerySize => ("an image, giving an integer for each dimension and for layers", |s| {
            Some(s.image(s.types::<1>()?[0])?.size_components() == s.integers(s.result)?)
        }),
        QuerySizeLod => ("an image and an integer, giving what `query_size` does", |s| {
            let [image, level] = s.types()?;
            let size = s.image(image).filter(|image| !image.multisampled)?.size_components();
            Some(size == s.integers(s.result)? && s.integers(level)? == 1)
        }),
        QueryLevels => ("an image, giving a scalar integer", |s| {
            Some(s.image(s.types::<1>()?[0]).is_some() && s.integers(s.result)? == 1)
        }),
        QuerySamples => ("a multisampled image, giving a scalar integer", |s| {
            Some(s.image(s.types::<1>()?[0])?.multisampled && s.integers(s.result)? == 1)
        }),
        QuerySamplePosition => ("a multisampled image and an integer, giving two floats", |s| {
            let [image, sample] = s.types()?;
            Some(s.image(image)?.multisampled && s.is_word(sample) && s.floats(s.result)? == 2)
        }),
        RasterizerSamples => {
            ("nothing, giving a 32-bit integer", |s| Some(s.args.is_empty() && s.is_word(s.result)))
        }
        RasterizerSamplePosition => ("a 32-bit integer, giving two floats", |s| {
            Some(s.takes_words(1) && s.floats(s.result)? == 2)
        }),
        QueryLod => ("a sampled image and a float coordinate, giving two floats", |s| {
            let [image, coordinate] = s.types()?;
            let needed = s.sampled_image(image)?.dimensions();
            Some(s.floats(coordinate)? >= needed && s.floats(s.result)? == 2)
        }),

        AtomicCompareExchange => {
            ("a pointer to an integer, a scope, two semantics and two integers", |s| s.atomic(3, 2))
        }
        ControlBarrier => ("three 32-bit integers", |s| Some(s.takes_words(3) && s.is_void())),
        MemoryBarrier => ("two 32-bit integers", |s| Some(s.takes_words(2) && s.is_void())),
        EmitStreamVertex | EndStreamPrimitive => ("a constant integer", |s| {
            Some(s.integers(s.types::<1>()?[0])? == 1 && s.is_fixed(s.args[0]) && s.is_void())
        }),

        SubgroupElect => ("a scope, giving a bool", |s| Some(s.takes_words(1) && s.is_bool())),
        SubgroupAll | SubgroupAny => ("a scope and a scalar bool, giving a bool", |s| {
            Some(s.after_scope()? == Type::BOOL && s.is_bool())
        }),
        SubgroupAllEqual => ("a scope and a scalar or vector, giving a bool", |s| {
            Some(s.module.shape(s.after_scope()?).is_some() && s.is_bool())
        }),
        SubgroupBallot => ("a scope and a scalar bool, giving a `u32x4`", |s| {
            Some(s.after_scope()? == Type::BOOL && s.vector(s.result)? == (Type::U32, 4))
        }),
        SubgroupFirst => ("a scope and a scalar or vector of the result's type", |s| {
            Some(s.after_scope()? == s.result && s.module.shape(s.result).is_some())
        }),
        _ => ("", |_| None),
    }
}

impl Signature<'_> {
    pub(super) fn is_void(&self) -> bool {
        self.result == Type::VOID
    }

    fn is_bool(&self) -> bool {
        self.result == Type::BOOL
    }

    fn takes_words(&self, count: usize) -> bool {
        self.args.len() == count && self.arg_types().all(|ty| self.is_word(ty))
    }

    /// The type of the one argument that follows a scope.
    fn after_scope(&self) -> Option<Type> {
        let [scope, value] = self.types()?;
        self.is_word(scope).then_some(value)
    }

    pub(super) fn pointee(&self, ty: Type) -> Option<Type> {
        self.module.as_pointer(ty).map(|(_, pointee)| pointee)
    }

    /// The component type and the count of a vector.
    fn vector(&self, ty: Type) -> Option<(Type, u32)> {
        match *self.module.type_data(ty) {
            TypeData::Vector { element, count } => Some((element, count)),
            _ => None,
        }
    }

    /// The component type, the rows and the columns of a matrix.
    fn matrix(&self, ty: Type) -> Option<(Type, u32, u32)> {
        let (column, columns) = self.module.as_matrix(ty)?;
        self.vector(column).map(|(kind, rows)| (kind, rows, columns))
    }

    fn result_pair(&self) -> Option<[Type; 2]> {
        let [first, second] = &*self.module.as_struct(self.result)?.members else { return None };
        Some([first.ty, second.ty])
    }

    /// The part of `ty` that the literals pick.
    fn indexed(&self, ty: Type) -> Option<Type> {
        self.literals.first()?;
        self.literals.iter().try_fold(ty, |ty, &index| {
            let in_range = self.module.part_count(ty).is_none_or(|count| index < count);
            self.module.part_type(ty, index).filter(|_| in_range)
        })
    }

    fn accesses(&self) -> Option<bool> {
        let module = self.module;
        let (&base, indices) = self.args.split_first()?;
        let (class, mut ty) = module.as_pointer(module.type_of(base))?;
        for &index in indices {
            self.integers(module.type_of(index)).filter(|&count| count == 1)?;
            ty = module.part_type(ty, module.as_u32(index).unwrap_or(u32::MAX))?;
        }
        Some(module.as_pointer(self.result)? == (class, ty))
    }

    fn stores(&self) -> Option<bool> {
        use StorageClass as Class;
        let (class, pointee) = self.module.as_pointer(self.arg_types().next()?)?;
        Some(
            self.has_memory_operands(2)?
                && !matches!(class, Class::Input | Class::UniformConstant | Class::PushConstant)
                && self.arg_types().nth(1)? == pointee
                && self.is_void(),
        )
    }

    /// Whether the literals, and the arguments after the first `fixed`, are what the mask announces.
    fn has_memory_operands(&self, fixed: usize) -> Option<bool> {
        use spirv::MemoryAccess as Mask;
        let Some((&mask, alignment)) = self.literals.split_first() else {
            return Some(self.args.len() == fixed);
        };
        let scoped = Mask::MAKE_POINTER_AVAILABLE | Mask::MAKE_POINTER_VISIBLE;
        let plain = Mask::VOLATILE | Mask::ALIGNED | Mask::NONTEMPORAL | Mask::NON_PRIVATE_POINTER;
        let mask = Mask::from_bits(mask).filter(|&mask| (plain | scoped).contains(mask))?;
        Some(
            alignment.len() == usize::from(mask.contains(Mask::ALIGNED))
                && self.args.len() == fixed + (mask & scoped).bits().count_ones() as usize
                && self.arg_types().skip(fixed).all(|ty| self.is_word(ty)),
        )
    }

    fn constructs(&self) -> Option<bool> {
        let (module, result) = (self.module, self.result);
        if let Some((component, count)) = self.vector(result) {
            let size = |ty| module.shape(ty).filter(|_| module.component_type(ty) == component);
            let total: Option<u64> = self.arg_types().map(|ty| Some(u64::from(size(ty)?.1))).sum();
            return Some(self.args.len() > 1 && total? == u64::from(count));
        }
        let is_whole = match module.part_count(result) {
            Some(count) => count as usize == self.args.len(),
            None => matches!(module.type_data(result), TypeData::Array { length: Some(_), .. }),
        };
        let mut parts = self.arg_types().zip(0..);
        Some(is_whole && parts.all(|(ty, index)| module.part_type(result, index) == Some(ty)))
    }

    fn is_bit_field(&self, base: Type, offset: Type, count: Type) -> Option<bool> {
        self.integers(base)?;
        Some(base == self.result && self.integers(offset)? == 1 && self.integers(count)? == 1)
    }

    fn casts(&self) -> Option<bool> {
        let ([from], to) = (self.types()?, self.result);
        let bits = |ty| {
            let (kind, count) = self.module.shape(ty).filter(|&(kind, _)| kind != Scalar::Bool)?;
            Some(kind.bits() * count)
        };
        Some(match (self.pointee(from), self.pointee(to)) {
            (Some(_), Some(_)) => true,
            (Some(_), None) => self.integers(to).is_some(),
            (None, Some(_)) => self.integers(from).is_some(),
            (None, None) => bits(from)? == bits(to)?,
        })
    }

    fn interpolates(&self, pointer: Type) -> Option<bool> {
        Some(self.pointee(pointer)? == self.result && self.floats(self.result).is_some())
    }
}
