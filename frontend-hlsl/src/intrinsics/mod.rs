//! HLSL's intrinsic functions, and the methods of its resources.
//!
//! Each has a row in one table, with its signature for the checker and its IR for the builder.

mod arithmetic;
mod buffers;
mod table;
mod textures;

use std::ops::Range;
use std::sync::LazyLock;

use pleach_ir::{Dim, Op, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::build::{Emitter, Values};
use crate::check::{BufferAccess, Numeric, ObjectKind, Scalar, TextureKind, Ty};
use table::INTRINSICS;
pub(crate) use textures::{Level, legacy_sample};

#[derive(Debug)]
pub(crate) struct Intrinsic {
    pub(crate) name: &'static str,
    /// The objects of which it is a method; none for a function.
    pub(crate) receivers: Receivers,
    pub(crate) family: Family,
    pub(crate) result: Parameter,
    pub(crate) parameters: &'static [Parameter],
    pub(crate) lowering: Lowering,
    /// One component of the result from those of constant arguments, for array lengths and the like.
    pub(crate) fold: Option<fn(&[f64]) -> f64>,
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Receivers: u16 {
        /// A texture with levels.
        const SAMPLED = 1;
        /// Such a texture of two dimensions, or a cube.
        const GATHERED = 1 << 1;
        /// A texture or a typed buffer that `Load` reads without a sample index.
        const LOADED = 1 << 2;
        const MULTISAMPLED = 1 << 3;
        /// Any texture with one sample, or a typed buffer.
        const SIZED = 1 << 4;
        const SUBPASS = 1 << 5;
        const SUBPASS_MULTISAMPLED = 1 << 6;
        const STRUCTURED = 1 << 7;
        const WRITABLE_STRUCTURED = 1 << 8;
        const APPEND = 1 << 9;
        const CONSUME = 1 << 10;
        const RAW = 1 << 11;
        const WRITABLE_RAW = 1 << 12;
        const STREAM = 1 << 13;
    }
}

impl Receivers {
    pub(crate) fn of(kind: ObjectKind) -> Self {
        match kind {
            ObjectKind::Texture(TextureKind {
                dim: Dim::DimSubpassData, is_multisampled, ..
            }) => {
                if is_multisampled {
                    Self::SUBPASS_MULTISAMPLED
                } else {
                    Self::SUBPASS
                }
            }
            ObjectKind::Texture(texture) if texture.is_multisampled => Self::MULTISAMPLED,
            ObjectKind::Texture(texture) => {
                let mut receivers = Self::SIZED;
                let is_flat = matches!(texture.dim, Dim::Dim2D | Dim::DimCube);
                receivers.set(Self::SAMPLED, texture.has_levels());
                receivers.set(Self::GATHERED, texture.has_levels() && is_flat);
                receivers.set(Self::LOADED, texture.dim != Dim::DimCube);
                receivers
            }
            ObjectKind::Structured(BufferAccess::Read) => Self::STRUCTURED,
            ObjectKind::Structured(BufferAccess::ReadWrite) => {
                Self::STRUCTURED | Self::WRITABLE_STRUCTURED
            }
            ObjectKind::Structured(BufferAccess::Append) => Self::APPEND,
            ObjectKind::Structured(BufferAccess::Consume) => Self::CONSUME,
            ObjectKind::Raw(BufferAccess::Read) => Self::RAW,
            ObjectKind::Raw(_) => Self::RAW | Self::WRITABLE_RAW,
            ObjectKind::Stream(_) => Self::STREAM,
            ObjectKind::Sampler(_) | ObjectKind::ComparisonSampler | ObjectKind::Effect => {
                Self::empty()
            }
        }
    }
}

/// The component types that the generic parameters of a signature may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// Others are converted to `float`.
    Float,
    /// A `bool` is converted to `float`.
    Number,
    /// Others are converted to `uint`.
    Integer,
    /// A float counts as an integer literal, and so takes the type of the destination.
    Atomic,
    /// Any of 32 bits, and no other.
    Word,
    Any,
}

/// The type of a parameter or a result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameter {
    pub(crate) of: Of,
    pub(crate) size: Size,
    pub(crate) role: Role,
    pub(crate) is_optional: bool,
}

/// The components of a numeric parameter, or what else it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Of {
    /// The type that all such arguments have in common.
    Common,
    Fixed(Scalar),
    /// Those of the argument itself.
    Own,
    /// The components of the texture's texel.
    Texel,
    /// The whole type in the object's angle brackets.
    Element,
    Sampler,
    ComparisonSampler,
    Anything,
    Void,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    /// The shape that all such arguments have in common.
    Common,
    /// The same, where it must be a scalar or a vector.
    CommonVector,
    Transposed,
    Exactly(u8),
    /// A place in the texture, with its layer.
    Coordinates,
    /// The same, and a level if the texture has levels.
    Location,
    /// A direction within one layer.
    Dimensions,
    /// The same. A texture that takes no offsets does not have the parameter.
    Offset,
    /// A scalar parameter for each number of the texture's size.
    EachLength,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    In,
    Out,
    /// The place that an atomic changes.
    Changed,
}

/// How a call becomes IR. A function gives the result, unless that is void, and then each output.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lowering {
    /// One op, for each row if it is given matrices.
    Op(Op),
    /// The same, with an op for floats, for signed and for unsigned integers.
    Ops([Op; 3]),
    /// Likewise by rows. The function gets the type of the first argument's row.
    Rows(fn(&mut Emitter<'_>, &[Value], Numeric) -> Values),
    Whole(fn(&mut Emitter<'_>, &Call) -> Values),
    /// A function that also steps the counter of a structured buffer.
    Counting(fn(&mut Emitter<'_>, &Call) -> Values),
    /// The op for signed integers and that for unsigned ones.
    Atomic([Op; 2]),
    LegacySample(Dim, Level),
    /// `mul`, whose types the checker works out as it does an operator's.
    Product,
    /// A function for what Direct3D has and SPIR-V lacks.
    Direct3d(fn(&mut Emitter<'_>, &Call) -> Values),
    /// It takes any arguments, and does nothing.
    Ignored,
    Refused(&'static str),
}

/// The arguments of one call.
pub(crate) struct Call {
    /// The object of a method.
    pub(crate) object: Option<(Value, Ty)>,
    /// One for each parameter of the row, but for those that are left out or are outputs.
    pub(crate) arguments: SmallVec<[Option<(Value, Ty)>; 8]>,
    pub(crate) result: Ty,
}

impl Call {
    fn get(&self, index: usize) -> Option<Value> {
        self.arguments.get(index).copied().flatten().map(|(value, _)| value)
    }

    /// An argument that the signature demands.
    fn argument(&self, index: usize) -> Value {
        self.get(index).expect("the checker has matched the signature")
    }

    fn numeric(&self, index: usize) -> Numeric {
        self.arguments[index]
            .and_then(|(_, ty)| ty.numeric())
            .expect("the signature has a number here")
    }

    fn object(&self) -> (Value, Ty) {
        self.object.expect("a method has an object")
    }
}

impl Intrinsic {
    pub(crate) fn is_legacy_sample(&self) -> bool {
        matches!(self.lowering, Lowering::LegacySample(..))
    }

    pub(crate) fn steps_counter(&self) -> bool {
        matches!(self.lowering, Lowering::Counting(_))
    }
}

/// The rows with this name.
pub(crate) fn named(name: &str) -> std::slice::Iter<'static, Intrinsic> {
    static ROWS: LazyLock<FxHashMap<&str, Range<usize>>> = LazyLock::new(|| {
        let mut rows = FxHashMap::with_capacity_and_hasher(INTRINSICS.len(), Default::default());
        for (index, row) in INTRINSICS.iter().enumerate() {
            rows.entry(row.name).or_insert(index..index).end = index + 1;
        }
        rows
    });
    INTRINSICS[ROWS.get(name).cloned().unwrap_or_default()].iter()
}

pub(crate) fn takes_offsets(texture: TextureKind) -> bool {
    !texture.is_writable && !matches!(texture.dim, Dim::DimCube | Dim::DimBuffer)
}

/// Whether a name is that of an intrinsic of Shader Model 5.1 or 6, or of a hull shader.
pub(crate) fn is_later(name: &str) -> bool {
    const STARTS: [&str; 22] = [
        "Wave",
        "Quad",
        "Process",
        "NonUniformResourceIndex",
        "IsHelperLane",
        "GetAttributeAtVertex",
        "dot4add_",
        "dot2add",
        "pack_",
        "unpack_",
        "asfloat16",
        "asint16",
        "asuint16",
        "AddUint64",
        "ResourceDescriptorHeap",
        "SamplerDescriptorHeap",
        "TraceRay",
        "DispatchRays",
        "DispatchMesh",
        "SetMeshOutputCounts",
        "SampleCmp",
        "Interlocked",
    ];
    const RAY_TRACING: &str = "AcceptHitAndEndSearch CallShader GeometryIndex HitKind IgnoreHit \
        InstanceID InstanceIndex ObjectRayDirection ObjectRayOrigin ObjectToWorld ObjectToWorld3x4 \
        ObjectToWorld4x3 PrimitiveIndex RayFlags RayTCurrent RayTMin ReportHit WorldRayDirection \
        WorldRayOrigin WorldToObject WorldToObject3x4 WorldToObject4x3";
    ["select", "and", "or", "Barrier", "GatherRaw"].contains(&name)
        || RAY_TRACING.split(' ').any(|known| known == name)
        || STARTS.iter().any(|start| name.starts_with(start))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_one_name_stand_together() {
        for row in INTRINSICS {
            assert!(named(row.name).all(|other| other.name == row.name), "{}", row.name);
        }
    }
}
