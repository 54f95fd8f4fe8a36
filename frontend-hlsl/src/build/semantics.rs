//! Taking the entry point's parameters apart into varyings, and the table of system values.

use pleach_ir::{BuiltIn, ModeKind, Stage};

use super::{Api, Emitter};
use crate::check::{AttributeKind, Attributes, Field, Numeric, Scalar, Ty};
use crate::parse::Modifiers;
use crate::source::Span;
use crate::{codes, limits};

/// The inputs and the outputs of each stage, as bits.
type Ports = u8;
const VERTEX_IN: Ports = 1;
const VERTEX_OUT: Ports = 1 << 1;
/// The inputs that a geometry shader has for each vertex, and those for the whole primitive.
const GEOMETRY_IN: Ports = 1 << 2;
const PRIMITIVE_IN: Ports = 1 << 3;
const GEOMETRY_OUT: Ports = 1 << 4;
const PIXEL_IN: Ports = 1 << 5;
const PIXEL_OUT: Ports = 1 << 6;
const COMPUTE_IN: Ports = 1 << 7;
const AHEAD_OF_PIXELS: Ports = VERTEX_OUT | GEOMETRY_IN | GEOMETRY_OUT;
const LINKED: Ports = AHEAD_OF_PIXELS | PIXEL_IN;

/// What a semantic means at some ports.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Meaning {
    /// Data that the shaders pass on.
    Plain,
    /// A render target, by the semantic's index.
    Target,
    /// A built-in, with the type that the IR gives it.
    BuiltIn(BuiltIn, Numeric),
    /// A built-in that the IR has as an array of scalars, or for Direct3D in the declared shape.
    Distance(BuiltIn),
    /// The depth, with any promise of how it differs from the interpolated one.
    Depth(Option<ModeKind>),
}

const fn uints(built_in: BuiltIn, count: u8) -> Meaning {
    Meaning::BuiltIn(built_in, Numeric::vector(Scalar::Uint, count))
}

const fn floats(built_in: BuiltIn, count: u8) -> Meaning {
    Meaning::BuiltIn(built_in, Numeric::vector(Scalar::Float, count))
}

const FRONT_FACING: Meaning = Meaning::BuiltIn(BuiltIn::FrontFacing, Numeric::scalar(Scalar::Bool));

const SYSTEM_VALUES: &[(&str, Ports, Meaning)] = &[
    ("SV_Position", AHEAD_OF_PIXELS, floats(BuiltIn::Position, 4)),
    ("SV_Position", PIXEL_IN, floats(BuiltIn::FragCoord, 4)),
    ("SV_Position", VERTEX_IN, Meaning::Plain),
    ("SV_ClipDistance", LINKED, Meaning::Distance(BuiltIn::ClipDistance)),
    ("SV_ClipDistance", VERTEX_IN, Meaning::Plain),
    ("SV_CullDistance", LINKED, Meaning::Distance(BuiltIn::CullDistance)),
    ("SV_CullDistance", VERTEX_IN, Meaning::Plain),
    ("SV_VertexID", VERTEX_IN, uints(BuiltIn::VertexIndex, 1)),
    ("SV_InstanceID", VERTEX_IN, uints(BuiltIn::InstanceIndex, 1)),
    ("SV_InstanceID", LINKED, Meaning::Plain),
    ("SV_PrimitiveID", PRIMITIVE_IN | GEOMETRY_OUT | PIXEL_IN, uints(BuiltIn::PrimitiveId, 1)),
    ("SV_GSInstanceID", PRIMITIVE_IN, uints(BuiltIn::InvocationId, 1)),
    ("SV_RenderTargetArrayIndex", LINKED & !GEOMETRY_IN, uints(BuiltIn::Layer, 1)),
    ("SV_RenderTargetArrayIndex", VERTEX_IN | GEOMETRY_IN, Meaning::Plain),
    ("SV_ViewportArrayIndex", LINKED & !GEOMETRY_IN, uints(BuiltIn::ViewportIndex, 1)),
    ("SV_ViewportArrayIndex", VERTEX_IN | GEOMETRY_IN, Meaning::Plain),
    ("SV_IsFrontFace", PIXEL_IN, FRONT_FACING),
    ("SV_SampleIndex", PIXEL_IN, uints(BuiltIn::SampleId, 1)),
    ("SV_Coverage", PIXEL_IN | PIXEL_OUT, uints(BuiltIn::SampleMask, 1)),
    ("SV_Target", PIXEL_OUT, Meaning::Target),
    ("SV_Depth", PIXEL_OUT, Meaning::Depth(None)),
    ("SV_DepthGreaterEqual", PIXEL_OUT, Meaning::Depth(Some(ModeKind::DepthGreater))),
    ("SV_DepthLessEqual", PIXEL_OUT, Meaning::Depth(Some(ModeKind::DepthLess))),
    ("SV_StencilRef", PIXEL_OUT, uints(BuiltIn::FragStencilRefEXT, 1)),
    ("SV_DispatchThreadID", COMPUTE_IN, uints(BuiltIn::GlobalInvocationId, 3)),
    ("SV_GroupID", COMPUTE_IN, uints(BuiltIn::WorkgroupId, 3)),
    ("SV_GroupThreadID", COMPUTE_IN, uints(BuiltIn::LocalInvocationId, 3)),
    ("SV_GroupIndex", COMPUTE_IN, uints(BuiltIn::LocalInvocationIndex, 1)),
];

/// Direct3D 9's. But for `COLOR`, they have these meanings only with the index 0.
const LEGACY_VALUES: &[(&str, Ports, Meaning)] = &[
    ("POSITION", AHEAD_OF_PIXELS, floats(BuiltIn::Position, 4)),
    ("POSITION", PIXEL_IN, floats(BuiltIn::FragCoord, 4)),
    ("VPOS", PIXEL_IN, floats(BuiltIn::FragCoord, 4)),
    ("VFACE", PIXEL_IN, FRONT_FACING),
    ("PSIZE", VERTEX_OUT, floats(BuiltIn::PointSize, 1)),
    ("COLOR", PIXEL_OUT, Meaning::Target),
    ("DEPTH", PIXEL_OUT, Meaning::Depth(None)),
];

/// What `[[vk::builtin]]` may name.
const VULKAN_VALUES: [Meaning; 6] = [
    floats(BuiltIn::PointSize, 1),
    Meaning::BuiltIn(BuiltIn::HelperInvocation, Numeric::scalar(Scalar::Bool)),
    uints(BuiltIn::BaseVertex, 1),
    uints(BuiltIn::BaseInstance, 1),
    uints(BuiltIn::DrawIndex, 1),
    uints(BuiltIn::DeviceIndex, 1),
];

const LATER_VALUES: [&str; 7] = [
    "SV_Barycentrics",
    "SV_ViewID",
    "SV_ShadingRate",
    "SV_InnerCoverage",
    "SV_CullPrimitive",
    "SV_StartVertexLocation",
    "SV_StartInstanceLocation",
];

/// A parameter, a result or a member of one that is a number or an array of numbers.
#[derive(Clone, Debug)]
pub(super) struct Leaf<'a> {
    /// Its path from the parameter.
    pub(super) name: String,
    pub(super) span: Span,
    pub(super) ty: Ty,
    /// The type of its innermost element.
    pub(super) element: Numeric,
    /// Its own, and those of all that holds it.
    pub(super) modifiers: Modifiers,
    pub(super) attributes: &'a Attributes,
    /// Its semantic without the index, and the index.
    pub(super) semantic: (&'a str, u32),
    pub(super) port: Port,
    /// Whether it is the first since a struct began. FXC starts a new register for that.
    pub(super) starts_struct: bool,
}

/// Where some varyings go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Port {
    pub(super) is_output: bool,
    /// The vertices of a geometry shader's input.
    pub(super) vertices: Option<u32>,
    pub(super) stream: u32,
}

/// The state of taking one parameter apart.
struct Flattening<'a, 'l> {
    leaves: &'l mut Vec<Leaf<'a>>,
    port: Port,
    /// The semantic for the next leaf, if a struct around it has one.
    running: Option<(&'a str, u32)>,
    struct_began: bool,
}

impl Leaf<'_> {
    /// The vectors in which one element is passed, each in a register or location of its own. For
    /// Vulkan those are always the rows of a matrix, as other compilers have it.
    pub(super) fn is_transposed(&self, api: Api) -> bool {
        self.element.is_matrix()
            && !self.modifiers.contains(Modifiers::ROW_MAJOR)
            && api != Api::Vulkan
    }

    pub(super) fn passed(&self, api: Api) -> Numeric {
        if self.is_transposed(api) { self.element.transposed() } else { self.element }
    }
}

/// `TEXCOORD3` as `TEXCOORD` and 3.
pub(crate) fn split_index(semantic: &str) -> (&str, u32) {
    let name = semantic.trim_end_matches(|c: char| c.is_ascii_digit());
    (name, semantic[name.len()..].parse().unwrap_or(0))
}

impl<'a> Emitter<'a> {
    /// Adds the varyings in a parameter or a result, whose type is `ty` for one vertex.
    pub(super) fn add_leaves(
        &mut self,
        field: &'a Field,
        ty: Ty,
        port: Port,
        leaves: &mut Vec<Leaf<'a>>,
    ) {
        let mut state = Flattening { leaves, port, running: None, struct_began: false };
        self.flatten(field, ty, self.text(field.name).into(), Modifiers::empty(), 0, &mut state);
    }

    /// How many registers or locations a varying takes.
    pub(super) fn register_count(&self, leaf: &Leaf<'_>) -> u32 {
        self.program.types.components(leaf.ty) / u32::from(leaf.passed(self.api).columns)
    }

    fn flatten(
        &mut self,
        field: &'a Field,
        ty: Ty,
        name: String,
        outer: Modifiers,
        depth: u32,
        state: &mut Flattening<'a, '_>,
    ) {
        let types = &self.program.types;
        let mut modifiers = (outer - Modifiers::MATRIX_ORDER) | field.modifiers;
        // A struct's own semantic overrides those of its members, and counts on through them.
        let inherits = state.running.is_some();
        if let Some(semantic) =
            field.placement.semantic.filter(|_| !inherits).map(|found| self.text(found))
        {
            let stem = semantic
                .len()
                .checked_sub("_centroid".len())
                .filter(|&at| semantic[at..].eq_ignore_ascii_case("_centroid"));
            modifiers.set(
                Modifiers::CENTROID,
                stem.is_some() || modifiers.contains(Modifiers::CENTROID),
            );
            state.running = Some(split_index(&semantic[..stem.unwrap_or(semantic.len())]));
        }
        if state.leaves.len() + types.measure(ty).parts as usize / 64 > limits::VARYINGS {
            return self.report_at(
                codes::HLSL_LIMIT,
                field.span,
                format!("there are more than {} varyings", limits::VARYINGS),
            );
        }
        match types.innermost(ty) {
            Ty::Numeric(element) => {
                let semantic = state
                    .running
                    .or(field.attributes.has(AttributeKind::BuiltIn).then_some(("", 0)));
                if semantic.is_none() {
                    self.report_at(
                        codes::HLSL_INTERFACE,
                        field.span,
                        format!("`{name}` needs a semantic"),
                    );
                }
                let (span, attributes, port) = (field.span, &field.attributes, state.port);
                let (semantic, starts_struct) =
                    (semantic.unwrap_or_default(), std::mem::take(&mut state.struct_began));
                let leaf = Leaf {
                    name,
                    span,
                    ty,
                    element,
                    modifiers,
                    attributes,
                    semantic,
                    port,
                    starts_struct,
                };
                state.running =
                    Some((semantic.0, semantic.1.saturating_add(self.register_count(&leaf))));
                state.leaves.push(leaf);
            }
            Ty::Struct(_) => self.flatten_structs(ty, &name, modifiers, depth, state),
            // A resource among the inputs is a uniform.
            Ty::Object(_)
                if state.port == Port::default()
                    && self.object(types.innermost(ty)).kind.register_class().is_some() => {}
            _ => self.report_at(
                codes::HLSL_INTERFACE,
                field.span,
                format!("`{name}` is no number, and cannot be a varying"),
            ),
        }
        if !inherits {
            state.running = None;
        }
    }

    fn flatten_structs(
        &mut self,
        ty: Ty,
        name: &str,
        modifiers: Modifiers,
        depth: u32,
        state: &mut Flattening<'a, '_>,
    ) {
        let types = &self.program.types;
        if let Some((element, length)) = types.as_array(ty) {
            let each = |index| {
                self.flatten_structs(element, &format!("{name}[{index}]"), modifiers, depth, state)
            };
            return (0..length).for_each(each);
        }
        // FXC makes an exception of the struct that is a geometry shader's input vertex.
        state.struct_began |= depth > 0 || state.port.vertices.is_none();
        for member in types.members(ty) {
            let name = format!("{name}.{}", self.text(member.name));
            self.flatten(member, member.ty, name, modifiers, depth + 1, state);
        }
    }

    /// The stage whose outputs these are, if they show it.
    pub(super) fn stage_of_outputs(outputs: &[Leaf<'_>]) -> Option<Stage> {
        let writes = |names: &[&str]| {
            outputs
                .iter()
                .any(|leaf| names.iter().any(|name| name.eq_ignore_ascii_case(leaf.semantic.0)))
        };
        let pixel_outputs = SYSTEM_VALUES.iter().filter(|row| row.1 == PIXEL_OUT).map(|row| row.0);
        match () {
            () if writes(&Vec::from_iter(pixel_outputs)) => Some(Stage::Fragment),
            () if writes(&["SV_Position", "POSITION"]) => Some(Stage::Vertex),
            () => writes(&["COLOR", "DEPTH"]).then_some(Stage::Fragment),
        }
    }

    /// Whether the outputs are Direct3D 9's, as a pixel shader's `COLOR` is. `POSITION` counts
    /// if the source has Direct3D 9's samplers and the shader no `SV_Position`.
    pub(super) fn has_legacy_output(&self, leaves: &[Leaf<'_>]) -> bool {
        let writes =
            |name: &str| leaves.iter().any(|leaf| leaf.semantic.0.eq_ignore_ascii_case(name));
        let has_legacy_samplers = !self.program.legacy_dimensions.is_empty();
        if has_legacy_samplers && writes("POSITION") {
            return !writes("SV_Position");
        }
        let is_legacy = |leaf: &Leaf<'_>| {
            LEGACY_VALUES
                .iter()
                .any(|row| row.1 == PIXEL_OUT && row.0.eq_ignore_ascii_case(leaf.semantic.0))
        };
        leaves.iter().any(|leaf| self.ports(leaf.port) == PIXEL_OUT && is_legacy(leaf))
    }

    fn ports(&self, port: Port) -> Ports {
        match (self.stage, port.is_output) {
            (Stage::Vertex, false) => VERTEX_IN,
            (Stage::Vertex, true) => VERTEX_OUT,
            (Stage::Geometry, false) if port.vertices.is_some() => GEOMETRY_IN,
            (Stage::Geometry, false) => PRIMITIVE_IN,
            (Stage::Geometry, true) => GEOMETRY_OUT,
            (Stage::Fragment, false) => PIXEL_IN,
            (Stage::Fragment, true) => PIXEL_OUT,
            (_, false) => COMPUTE_IN,
            (_, true) => 0,
        }
    }

    pub(super) fn meaning(&mut self, leaf: &Leaf<'_>) -> Meaning {
        let ((name, index), ports) = (leaf.semantic, self.ports(leaf.port));
        if let Some(text) = leaf.attributes.get(AttributeKind::BuiltIn).and_then(|found| found.text)
        {
            let wanted = self.text(text).trim_matches('"');
            let is_wanted = |meaning: &Meaning| matches!(meaning, Meaning::BuiltIn(found, _) if found.to_string() == wanted);
            return VULKAN_VALUES.into_iter().find(is_wanted).unwrap_or_else(|| {
                self.refuse(leaf.span, format!("the built-in `{wanted}`"));
                Meaning::Plain
            });
        }
        let is_named = |row: &&(&str, Ports, Meaning)| row.0.eq_ignore_ascii_case(name);
        let is_kept = |&&(legacy, _, meaning): &&(&str, Ports, Meaning)| {
            // To Shader Model 4, `PSIZE` is a semantic like any other.
            self.is_legacy
                && (index == 0 || meaning == Meaning::Target)
                && (legacy != "PSIZE" || self.api != Api::Direct3d11)
        };
        let mut rows =
            SYSTEM_VALUES.iter().chain(LEGACY_VALUES.iter().filter(is_kept)).filter(is_named);
        if let Some(&(.., meaning)) = rows.find(|row| row.1 & ports != 0) {
            return meaning;
        }
        if LATER_VALUES.iter().any(|later| later.eq_ignore_ascii_case(name)) {
            self.refuse(leaf.span, format!("`{name}`, which came after Shader Model 5.0"));
        } else if ports & (LINKED | VERTEX_IN) == 0
            || ports != VERTEX_IN && SYSTEM_VALUES.iter().any(|row| is_named(&row))
        {
            let side = if leaf.port.is_output { "output" } else { "input" };
            self.report_at(
                codes::HLSL_INTERFACE,
                leaf.span,
                format!("`{name}` is no {side} of this stage"),
            );
        }
        Meaning::Plain
    }
}
