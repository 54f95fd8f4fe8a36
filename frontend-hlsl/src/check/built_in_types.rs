//! The names of the types that HLSL has of itself.

use pleach_ir::{Dim, ModeKind};

use super::types::SCALARS;
use super::{BufferAccess, Class, Numeric, ObjectKind, Scalar, TextureKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BuiltInType {
    Numeric(Numeric),
    /// `vector` or `matrix`, which may take arguments.
    Generic(Class),
    Object(ObjectKind),
    /// `InputPatch<T, N>` or `OutputPatch<T, N>`. Only a function that is never used has one.
    Patch,
    /// `ConstantBuffer<T>`, or with `true` `TextureBuffer<T>`.
    Buffer(bool),
    /// A type of Shader Model 5.1 or 6 that only an outside compiler reads.
    Later,
}

const fn texture(dim: Dim, is_array: bool, is_multisampled: bool, is_writable: bool) -> ObjectKind {
    ObjectKind::Texture(TextureKind { dim, is_array, is_multisampled, is_writable })
}

const OBJECTS: &[(&str, ObjectKind)] = &[
    ("SamplerState", ObjectKind::Sampler(None)),
    ("SamplerComparisonState", ObjectKind::ComparisonSampler),
    ("sampler", ObjectKind::Sampler(None)),
    ("sampler1D", ObjectKind::Sampler(Some(Dim::Dim1D))),
    ("sampler2D", ObjectKind::Sampler(Some(Dim::Dim2D))),
    ("sampler3D", ObjectKind::Sampler(Some(Dim::Dim3D))),
    ("samplerCUBE", ObjectKind::Sampler(Some(Dim::DimCube))),
    ("Buffer", texture(Dim::DimBuffer, false, false, false)),
    ("Texture1D", texture(Dim::Dim1D, false, false, false)),
    ("Texture1DArray", texture(Dim::Dim1D, true, false, false)),
    ("Texture2D", texture(Dim::Dim2D, false, false, false)),
    ("Texture2DArray", texture(Dim::Dim2D, true, false, false)),
    ("Texture2DMS", texture(Dim::Dim2D, false, true, false)),
    ("Texture2DMSArray", texture(Dim::Dim2D, true, true, false)),
    ("Texture3D", texture(Dim::Dim3D, false, false, false)),
    ("TextureCube", texture(Dim::DimCube, false, false, false)),
    ("TextureCubeArray", texture(Dim::DimCube, true, false, false)),
    ("texture1D", texture(Dim::Dim1D, false, false, false)),
    ("texture2D", texture(Dim::Dim2D, false, false, false)),
    ("texture3D", texture(Dim::Dim3D, false, false, false)),
    ("textureCUBE", texture(Dim::DimCube, false, false, false)),
    ("SubpassInput", texture(Dim::DimSubpassData, false, false, false)),
    ("SubpassInputMS", texture(Dim::DimSubpassData, false, true, false)),
    ("RWBuffer", texture(Dim::DimBuffer, false, false, true)),
    ("RWTexture1D", texture(Dim::Dim1D, false, false, true)),
    ("RWTexture1DArray", texture(Dim::Dim1D, true, false, true)),
    ("RWTexture2D", texture(Dim::Dim2D, false, false, true)),
    ("RWTexture2DArray", texture(Dim::Dim2D, true, false, true)),
    ("RWTexture3D", texture(Dim::Dim3D, false, false, true)),
    ("StructuredBuffer", ObjectKind::Structured(BufferAccess::Read)),
    ("RWStructuredBuffer", ObjectKind::Structured(BufferAccess::ReadWrite)),
    ("AppendStructuredBuffer", ObjectKind::Structured(BufferAccess::Append)),
    ("ConsumeStructuredBuffer", ObjectKind::Structured(BufferAccess::Consume)),
    ("ByteAddressBuffer", ObjectKind::Raw(BufferAccess::Read)),
    ("RWByteAddressBuffer", ObjectKind::Raw(BufferAccess::ReadWrite)),
    ("PointStream", ObjectKind::Stream(ModeKind::OutputPoints)),
    ("LineStream", ObjectKind::Stream(ModeKind::OutputLineStrip)),
    ("TriangleStream", ObjectKind::Stream(ModeKind::OutputTriangleStrip)),
    ("stateblock", ObjectKind::Effect),
    ("BlendState", ObjectKind::Effect),
    ("DepthStencilState", ObjectKind::Effect),
    ("DepthStencilView", ObjectKind::Effect),
    ("RasterizerState", ObjectKind::Effect),
    ("RenderTargetView", ObjectKind::Effect),
    ("ComputeShader", ObjectKind::Effect),
    ("DomainShader", ObjectKind::Effect),
    ("GeometryShader", ObjectKind::Effect),
    ("HullShader", ObjectKind::Effect),
];

/// The types whose names FXC takes in any letter case.
const CASELESS: [(&str, BuiltInType); 10] = [
    ("vector", BuiltInType::Generic(Class::Vector)),
    ("matrix", BuiltInType::Generic(Class::Matrix)),
    ("float", BuiltInType::Numeric(Numeric::scalar(Scalar::Float))),
    ("dword", BuiltInType::Numeric(Numeric::scalar(Scalar::Uint))),
    ("string", BuiltInType::Object(ObjectKind::Effect)),
    ("texture", BuiltInType::Object(ObjectKind::Effect)),
    ("pixelshader", BuiltInType::Object(ObjectKind::Effect)),
    ("vertexshader", BuiltInType::Object(ObjectKind::Effect)),
    ("pixelfragment", BuiltInType::Object(ObjectKind::Effect)),
    ("vertexfragment", BuiltInType::Object(ObjectKind::Effect)),
];

/// Other names of scalar types. Those with a width came with Shader Model 6, and mean the same.
const SYNONYMS: [(&str, Scalar); 5] = [
    ("dword", Scalar::Uint),
    ("int32_t", Scalar::Int),
    ("uint32_t", Scalar::Uint),
    ("float32_t", Scalar::Float),
    ("float64_t", Scalar::Double),
];

/// How the names of later types begin.
const LATER: [&str; 15] = [
    "int16_t",
    "uint16_t",
    "float16_t",
    "int64_t",
    "uint64_t",
    "int8_t4_packed",
    "uint8_t4_packed",
    "RasterizerOrdered",
    "RWTexture2DMS",
    "FeedbackTexture2D",
    "RaytracingAccelerationStructure",
    "RayQuery",
    "RayDesc",
    "BuiltInTriangleIntersectionAttributes",
    "ParameterBlock",
];

impl BuiltInType {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let scalars = SCALARS.into_iter().map(|(scalar, name, _)| (name, scalar));
        let may_match = |(prefix, _): &(&str, _)| prefix.bytes().next() == name.bytes().next();
        let numeric = scalars.chain(SYNONYMS).filter(may_match).find_map(|(prefix, scalar)| {
            Some(match *name.strip_prefix(prefix)?.as_bytes() {
                [] => Numeric::scalar(scalar),
                [count @ b'1'..=b'4'] => {
                    Numeric { class: Class::Vector, ..Numeric::vector(scalar, count - b'0') }
                }
                [rows @ b'1'..=b'4', b'x', columns @ b'1'..=b'4'] => {
                    Numeric::matrix(scalar, rows - b'0', columns - b'0')
                }
                _ => return None,
            })
        });
        let object = || OBJECTS.iter().find(|row| row.0 == name).map(|row| Self::Object(row.1));
        let caseless =
            || CASELESS.iter().find(|row| row.0.eq_ignore_ascii_case(name)).map(|row| row.1);
        numeric.map(Self::Numeric).or_else(object).or_else(caseless).or_else(|| match name {
            "InputPatch" | "OutputPatch" => Some(Self::Patch),
            "ConstantBuffer" | "TextureBuffer" => Some(Self::Buffer(name == "TextureBuffer")),
            _ => LATER.iter().any(|start| name.starts_with(start)).then_some(Self::Later),
        })
    }
}

impl ObjectKind {
    pub(crate) fn name(self) -> &'static str {
        let named = OBJECTS.iter().find(|row| row.1 == self && self != Self::Effect);
        named.map_or("effect state", |row| row.0)
    }
}
