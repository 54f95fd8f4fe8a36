//! The result types that follow from an op and its arguments.

use smallvec::SmallVec;

use crate::{
    Dim, ImageType, Member, Module, Op, Scalar, StorageClass, StructType, Type, TypeData, TypeRule,
    Value,
};

/// Type inference.
impl Module {
    /// The type of the result of `op` on arguments of these types; [`Type::VOID`] if it has none.
    ///
    /// Where SPIR-V leaves a choice, this picks the usual one: integer arithmetic gives the type of
    /// its first argument, conversions give 32 bits, queries give `u32`, and `construct` gives a
    /// vector. For `access`, `literals` holds the indices, with any number for a computed one.
    ///
    /// `None` means that the type must be stated, as for `bitcast`, `variable`, `call` and the
    /// constructs, or that the arguments make no sense. `Some` does not mean that they all fit.
    pub fn infer_type(&mut self, op: Op, args: &[Type], literals: &[u32]) -> Option<Type> {
        let first = args.first().copied();
        match op.type_rule() {
            TypeRule::Float(_)
            | TypeRule::Integer(_)
            | TypeRule::Unsigned(_)
            | TypeRule::Logical(_)
            | TypeRule::Shift => first,
            TypeRule::FloatTest(_) | TypeRule::IntegerTest => self.shaped_like(first?, Type::BOOL),
            TypeRule::FloatReduce(_) => Some(self.component_type(first?)),
            TypeRule::LogicalReduce => Some(Type::BOOL),
            TypeRule::FloatToInteger if op == Op::FToU => self.shaped_like(first?, Type::U32),
            TypeRule::FloatToInteger => self.shaped_like(first?, Type::I32),
            TypeRule::IntegerToFloat => self.shaped_like(first?, Type::F32),
            TypeRule::Resize => None,
            TypeRule::Pack(_) => Some(Type::U32),
            TypeRule::Unpack(count) => Some(self.vector_type(Type::F32, count.into())),
            TypeRule::Image if op == Op::ImageWrite => Some(Type::VOID),
            TypeRule::Image => {
                let texel = self.as_image(first?)?.texel;
                Some(self.vector_type(texel, if op.gives_one_comparison() { 1 } else { 4 }))
            }
            TypeRule::Atomic(_) if op == Op::AtomicStore => Some(Type::VOID),
            TypeRule::Atomic(_) => Some(self.as_pointer(first?)?.1),
            TypeRule::GroupReduce => args.get(1).copied(),
            TypeRule::Own => self.infer_own(op, args, literals),
        }
    }

    /// [`infer_type`](Self::infer_type) for these values.
    pub(crate) fn infer_result(
        &mut self,
        op: Op,
        args: &[Value],
        literals: &[u32],
    ) -> Option<Type> {
        let types: SmallVec<[Type; 8]> = args.iter().map(|&arg| self.type_of(arg)).collect();
        if op != Op::Access {
            return self.infer_type(op, &types, literals);
        }
        let indices: SmallVec<[u32; 8]> =
            args.iter().skip(1).map(|&index| self.as_u32(index).unwrap_or(u32::MAX)).collect();
        self.infer_type(op, &types, &indices)
    }

    /// The scalar or vector of `component` that has as many components as `ty`.
    pub fn shaped_like(&mut self, ty: Type, component: Type) -> Option<Type> {
        Some(self.vector_type(component, self.shape(ty)?.1))
    }

    /// The column type and the column count of a matrix type.
    pub fn as_matrix(&self, ty: Type) -> Option<(Type, u32)> {
        match *self.type_data(ty) {
            TypeData::Matrix { column, count } => Some((column, count)),
            _ => None,
        }
    }

    /// A matrix of `count` columns of the vector type `column`.
    pub fn matrix_type(&mut self, column: Type, count: u32) -> Type {
        self.add_type(TypeData::Matrix { column, count })
    }

    fn infer_own(&mut self, op: Op, args: &[Type], literals: &[u32]) -> Option<Type> {
        use Op::*;
        let (first, second) = (args.first().copied(), args.get(1).copied());
        let part = |ty| literals.iter().try_fold(ty, |ty, &index| self.part_type(ty, index));
        Some(match op {
            Exit | Continue | Return | Unreachable | Discard | Demote | OpaqueEnd | Store
            | ControlBarrier | MemoryBarrier | EmitVertex | EndPrimitive | EmitStreamVertex
            | EndStreamPrimitive => Type::VOID,
            IsHelper | SubgroupElect | SubgroupAll | SubgroupAny | SubgroupAllEqual => Type::BOOL,
            ArrayLength | QueryLevels | QuerySamples | RasterizerSamples => Type::U32,
            SpecConstant | Copy | InsertDynamic | Ldexp | Scale | Refract | MatrixScale
            | Inverse | BitFieldInsert | BitFieldUExtract | BitFieldSExtract => first?,
            Insert | Select | SubgroupFirst => second?,
            Load
            | AtomicCompareExchange
            | InterpolateAtCentroid
            | InterpolateAtSample
            | InterpolateAtOffset => self.as_pointer(first?)?.1,
            Access => {
                let (class, pointee) = self.as_pointer(first?)?;
                let pointee = part(pointee)?;
                self.pointer_type(class, pointee)
            }
            Extract => part(first?)?,
            ExtractDynamic | Determinant => self.component_type(first?),
            Construct => {
                let counts = args.iter().map(|&arg| Some(self.shape(arg)?.1));
                self.short_vector(first?, counts.sum::<Option<u32>>()?)?
            }
            Shuffle => self.short_vector(first?, literals.len().try_into().ok()?)?,
            Modf | IAddCarry | ISubBorrow | UMulExtended | SMulExtended => {
                self.pair(first?, first?)
            }
            Frexp => {
                let exponent = self.shaped_like(first?, Type::I32)?;
                self.pair(first?, exponent)
            }
            VectorTimesMatrix => self.short_vector(first?, self.as_matrix(second?)?.1)?,
            MatrixTimesVector => self.as_matrix(first?)?.0,
            MatrixTimesMatrix => {
                self.matrix_type(self.as_matrix(first?)?.0, self.as_matrix(second?)?.1)
            }
            OuterProduct => self.matrix_type(first?, self.shape(second?)?.1),
            Transpose => {
                let (column, count) = self.as_matrix(first?)?;
                let row = self.short_vector(column, count)?;
                self.matrix_type(row, self.shape(column)?.1)
            }
            SampledImage => self.add_type(TypeData::SampledImage(first?)),
            ImageOf => match *self.type_data(first?) {
                TypeData::SampledImage(image) => image,
                _ => return None,
            },
            TexelPointer => {
                let texel = self.as_image(self.as_pointer(first?)?.1)?.texel;
                self.pointer_type(StorageClass::Image, texel)
            }
            QuerySize | QuerySizeLod => {
                self.vector_type(Type::U32, self.as_image(first?)?.size_components())
            }
            QueryLod | QuerySamplePosition | RasterizerSamplePosition => {
                self.vector_type(Type::F32, 2)
            }
            SubgroupBallot => self.vector_type(Type::U32, 4),
            _ => return None,
        })
    }

    /// A vector of `count` of the components of `ty`, if there is such a type.
    fn short_vector(&mut self, ty: Type, count: u32) -> Option<Type> {
        (2..=4).contains(&count).then(|| self.vector_type(self.component_type(ty), count))
    }

    fn pair(&mut self, first: Type, second: Type) -> Type {
        self.struct_type(StructType::new([first, second].map(Member::new)))
    }

    /// The type of one such component.
    pub fn scalar_type(&mut self, scalar: Scalar) -> Type {
        self.add_type(TypeData::Scalar(scalar))
    }
}

impl ImageType {
    /// How many components its size has: a cube has two sides, and layers add one.
    pub(crate) fn size_components(&self) -> u32 {
        self.dimensions() - u32::from(self.dim == Dim::DimCube) + u32::from(self.arrayed)
    }
}

impl Op {
    /// Whether it samples with a depth comparison, and so gives a scalar.
    pub(crate) fn gives_one_comparison(self) -> bool {
        use Op::*;
        matches!(self, SampleCompare | SampleCompareLod | SampleProjCompare | SampleProjCompareLod)
    }
}
