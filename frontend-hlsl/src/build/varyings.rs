//! The variables of inputs and outputs, and reading and writing values through them.
//!
//! For Direct3D 11 the back end packs varyings into registers as FXC does, from their order and the
//! decorations that are given here.

use std::ops::Range;

use pleach_ir::{
    BuiltIn, Decoration, DecorationKind as Kind, Hint, Mode, ModeKind, Op, Operand, Stage,
    StorageClass, Type, Value,
};

use super::buffers::without_bools;
use super::semantics::{Leaf, Meaning};
use super::{Api, Emitter, Values};
use crate::check::{AttributeKind, Numeric, Scalar, Ty};
use crate::codes;
use crate::parse::Modifiers;

pub(crate) const INTERPOLATIONS: [(Modifiers, Kind); 4] = [
    (Modifiers::NO_INTERPOLATION, Kind::Flat),
    (Modifiers::NO_PERSPECTIVE, Kind::NoPerspective),
    (Modifiers::SAMPLE, Kind::Sample),
    (Modifiers::CENTROID, Kind::Centroid),
];

/// Where a leaf's value is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Varying {
    pub(super) variable: Value,
    /// The type that the variable has for each element of the leaf.
    stored: Numeric,
    is_transposed: bool,
    /// Where its scalars begin, if the variable is an array of them.
    first_scalar: Option<u32>,
    pub(super) built_in: Option<BuiltIn>,
    is_precise: bool,
}

/// An output stream of a geometry shader.
pub(super) struct Stream {
    pub(super) ty: Ty,
    pub(super) varyings: Vec<Varying>,
}

/// What has been declared so far.
#[derive(Default)]
pub(super) struct Signature {
    pub(super) varyings: Vec<Varying>,
    pub(super) interface: Vec<Value>,
    pub(super) modes: Vec<Mode>,
    /// The next location of an input, and of an output.
    next_location: [u32; 2],
    /// The locations that are taken, each with whether it is an output's and with its `vk::index`.
    taken: Vec<(Range<u32>, (bool, u32))>,
}

impl Emitter<'_> {
    pub(super) fn declare_varyings(&mut self, leaves: &[Leaf<'_>]) -> Signature {
        let meanings: Vec<Meaning> = leaves.iter().map(|leaf| self.meaning(leaf)).collect();
        let mut signature = Signature::default();
        for (index, (leaf, &meaning)) in leaves.iter().zip(&meanings).enumerate() {
            let is_alike = |other: usize| {
                let (name, number) = leaves[other].semantic;
                let is_same = match meaning {
                    Meaning::Plain | Meaning::Target | Meaning::Distance(_) => {
                        name.eq_ignore_ascii_case(leaf.semantic.0) && number == leaf.semantic.1
                    }
                    _ => true,
                };
                is_same && meanings[other] == meaning && leaves[other].port == leaf.port
            };
            let varying = match (0..index).find(|&other| is_alike(other)) {
                // An input may be named twice.
                Some(other)
                    if !leaf.port.is_output && self.can_share(&leaves[other], leaf, meaning) =>
                {
                    let is_transposed = leaf.is_transposed(self.api) && meaning == Meaning::Plain;
                    Varying { is_transposed, ..signature.varyings[other] }
                }
                earlier => {
                    if let Some(other) = earlier {
                        let (name, number) = leaf.semantic;
                        let message = format!(
                            "`{}` and `{}` are both {name}{number}",
                            leaves[other].name, leaf.name
                        );
                        self.report_at(codes::HLSL_INTERFACE, leaf.span, message);
                    }
                    self.declare_varying(leaves, &meanings, index, &mut signature)
                }
            };
            self.check_shape(leaf, meaning);
            signature.varyings.push(Varying {
                is_precise: leaf.modifiers.contains(Modifiers::PRECISE),
                ..varying
            });
        }
        signature
    }

    /// Whether the variable of one input will do for another with the same semantic.
    fn can_share(&self, first: &Leaf<'_>, second: &Leaf<'_>, meaning: Meaning) -> bool {
        let shape = |leaf: &Leaf<'_>| {
            let passed = leaf.passed(self.api);
            leaf.ty.numeric().map(|_| (passed.scalar.computed(), passed.rows, passed.columns))
        };
        matches!(meaning, Meaning::BuiltIn(..))
            || shape(first).is_some() && shape(first) == shape(second)
    }

    fn check_shape(&mut self, leaf: &Leaf<'_>, meaning: Meaning) {
        let count = match meaning {
            Meaning::BuiltIn(_, stored) => stored.count(),
            Meaning::Depth(_) => 1,
            _ => return,
        };
        let given = leaf.ty.numeric().filter(|given| given.rows == 1).map(Numeric::count);
        if !given.is_some_and(|given| given == count || given < count && !leaf.port.is_output) {
            let message = format!(
                "`{}` has {count} components, which `{}` does not suit",
                leaf.semantic.0, leaf.name
            );
            self.report_at(codes::HLSL_INTERFACE, leaf.span, message);
        }
    }

    fn declare_varying(
        &mut self,
        leaves: &[Leaf<'_>],
        meanings: &[Meaning],
        index: usize,
        signature: &mut Signature,
    ) -> Varying {
        let (leaf, types) = (&leaves[index], &self.program.types);
        let plain = without_bools(leaf.passed(self.api));
        let (built_in, mut stored) = match meanings[index] {
            Meaning::Plain | Meaning::Target => (None, plain),
            Meaning::BuiltIn(built_in, stored) => (Some(built_in), stored),
            Meaning::Distance(built_in) => (Some(built_in), plain.of(Scalar::Float)),
            Meaning::Depth(promise) => {
                signature.modes.extend(
                    [ModeKind::DepthReplacing]
                        .into_iter()
                        .chain(promise)
                        .map(|kind| Mode::new(kind, &[])),
                );
                (Some(BuiltIn::FragDepth), Numeric::scalar(Scalar::Float))
            }
        };
        let is_transposed =
            leaf.is_transposed(self.api) && !matches!(meanings[index], Meaning::BuiltIn(..));
        let mut varying = Varying {
            variable: self.builder.u32(0),
            stored,
            is_transposed,
            first_scalar: None,
            built_in,
            is_precise: false,
        };

        // SPIR-V has all clip distances as one array. FXC packs several one by one.
        let joined = || {
            (0..leaves.len()).filter(|&other| {
                meanings[other] == meanings[index] && leaves[other].port == leaf.port
            })
        };
        let is_distance = matches!(meanings[index], Meaning::Distance(_));
        let is_apart = is_distance && self.has_shader_model_4() && {
            let is_one_of_several = |(other, meaning): (&Leaf<'_>, &Meaning)| {
                matches!(meaning, Meaning::Distance(_))
                    && (other.semantic.1 > 0 || other.ty.numeric().is_none())
            };
            leaves.iter().zip(meanings).any(is_one_of_several)
        };
        let mut length = (built_in == Some(BuiltIn::SampleMask)).then_some(1);
        if is_distance && !is_apart {
            let count = |other: usize| types.components(leaves[other].ty);
            let ahead = joined().filter(|&other| leaves[other].semantic.1 < leaf.semantic.1);
            (length, stored) = (Some(joined().map(count).sum()), Numeric::scalar(Scalar::Float));
            varying.first_scalar = Some(ahead.map(count).sum());
            if let Some(first) = joined().next().filter(|&first| first < index) {
                return Varying { variable: signature.varyings[first].variable, stored, ..varying };
            }
        }
        let element = self.numeric_type(stored);
        let mut ty = match length {
            Some(length) => self.module().array_type(element, length),
            None => self.with_bounds_of(leaf.ty, element),
        };
        if let Some(vertices) = leaf.port.vertices {
            ty = self.module().array_type(ty, vertices);
        }

        let mut decorations = self.varying_decorations(leaf, stored, built_in);
        if built_in.is_none() || is_apart {
            let next = &mut signature.next_location[usize::from(leaf.port.is_output)];
            let stated =
                leaf.attributes.number(AttributeKind::Location).filter(|_| self.is_for_vulkan());
            let location = stated.unwrap_or(if meanings[index] == Meaning::Target {
                leaf.semantic.1
            } else {
                *next
            });
            *next = location.saturating_add(self.register_count(leaf));
            let locations = location..*next;
            self.claim_locations(leaf, locations, signature);
            decorations.push(Decoration::new(Kind::Location, &[location]));
        }
        let is_packed =
            self.stage != if leaf.port.is_output { Stage::Fragment } else { Stage::Vertex };
        let is_first =
            !leaves[..index].iter().any(|other| other.port.is_output == leaf.port.is_output);
        // Vulkan allows a built-in no component, so there is none where it would change nothing.
        if self.api == Api::Direct3d11
            && is_packed
            && !is_first
            && leaf.starts_struct
            && stored.columns < 4
        {
            decorations.push(Decoration::new(Kind::Component, &[0]));
        }
        if leaves.iter().any(|other| other.port.stream > 0) && leaf.port.is_output {
            decorations.push(Decoration::new(Kind::Stream, &[leaf.port.stream]));
        }
        let class = if leaf.port.is_output { StorageClass::Output } else { StorageClass::Input };
        let variable = self.global(&leaf.name, class, ty, &decorations, leaf.span);
        signature.interface.push(variable);
        Varying {
            variable,
            stored,
            first_scalar: varying.first_scalar.or(length.map(|_| 0)),
            ..varying
        }
    }

    /// Refuses a varying that `[[vk::location]]` has made overlap another.
    fn claim_locations(&mut self, leaf: &Leaf<'_>, own: Range<u32>, signature: &mut Signature) {
        let side = (leaf.port.is_output, leaf.attributes.number(AttributeKind::Index).unwrap_or(0));
        let overlaps = |(other, its_side): &(Range<u32>, _)| {
            *its_side == side && other.start < own.end && own.start < other.end
        };
        if self.is_for_vulkan() && !self.has_failed && signature.taken.iter().any(overlaps) {
            let message =
                format!("`{}` at location {} overlaps another varying", leaf.name, own.start);
            self.report_at(codes::HLSL_INTERFACE, leaf.span, message);
        }
        signature.taken.push((own, side));
    }

    fn varying_decorations(
        &self,
        leaf: &Leaf<'_>,
        stored: Numeric,
        built_in: Option<BuiltIn>,
    ) -> Vec<Decoration> {
        let mut decorations = Vec::from_iter(
            built_in.map(|built_in| Decoration::new(Kind::BuiltIn, &[built_in.word()])),
        );
        if !self.is_for_vulkan() {
            let semantic = Operand::Text(format!("{}{}", leaf.semantic.0, leaf.semantic.1));
            decorations.push(Decoration::with_operands(Kind::UserSemantic, vec![semantic]));
        }
        let is_pixel_input = self.stage == Stage::Fragment && !leaf.port.is_output;
        let mut modifiers = leaf.modifiers;
        if is_pixel_input
            && stored.scalar.computed() != Scalar::Float
            && stored.scalar != Scalar::Bool
        {
            modifiers = Modifiers::NO_INTERPOLATION;
        }
        if modifiers.contains(Modifiers::SAMPLE) {
            modifiers -= Modifiers::CENTROID;
        }
        // Direct3D packs by interpolation on both sides, and Vulkan asks only the pixel shader.
        let is_linked =
            self.stage != if leaf.port.is_output { Stage::Fragment } else { Stage::Vertex };
        if is_pixel_input || is_linked && self.api == Api::Direct3d11 {
            let asked =
                INTERPOLATIONS.iter().filter(|&&(modifier, _)| modifiers.contains(modifier));
            decorations.extend(asked.map(|&(_, kind)| Decoration::new(kind, &[])));
        }
        let index = leaf.attributes.number(AttributeKind::Index).filter(|_| self.is_for_vulkan());
        decorations.extend(index.map(|index| Decoration::new(Kind::Index, &[index])));
        decorations
    }

    /// `element`, in arrays of the lengths that `ty` has.
    fn with_bounds_of(&mut self, ty: Ty, element: Type) -> Type {
        let Some((inner, length)) = self.program.types.as_array(ty) else { return element };
        let inner = self.with_bounds_of(inner, element);
        self.module().array_type(inner, length)
    }

    /// The value of an input of this type, from its varyings in order. `resources` is a value of
    /// the same type that holds its resources.
    pub(super) fn read_input(
        &mut self,
        ty: Ty,
        varyings: &mut &[Varying],
        vertex: Option<u32>,
        resources: Option<Value>,
    ) -> Value {
        let types = &self.program.types;
        match types.innermost(ty) {
            Ty::Numeric(_) => {}
            Ty::Struct(_) => {
                let part = |(part, index)| {
                    let resources = resources.map(|whole| self.extract(whole, index));
                    self.read_input(part, varyings, vertex, resources)
                };
                let (parts, ty) =
                    (Values::from_iter(types.parts(ty).zip(0..).map(part)), self.ty(ty));
                return self.construct(ty, &parts);
            }
            _ => return resources.unwrap_or_else(|| self.undefined(ty)),
        }
        let &varying = varyings.split_off_first().expect("each leaf has a varying");
        let pointer =
            vertex.map_or(varying.variable, |vertex| self.builder.member(varying.variable, vertex));
        let Some(first) = varying.first_scalar else {
            return self.read_elements(pointer, ty, varying);
        };
        let scalar = |index| {
            let pointer = self.builder.member(pointer, index);
            (self.builder.load(pointer), varying.stored.into())
        };
        let scalars: Vec<_> = (first..first + types.components(ty)).map(scalar).collect();
        self.assemble(&scalars, ty)
    }

    fn read_elements(&mut self, pointer: Value, ty: Ty, varying: Varying) -> Value {
        let Ty::Numeric(numeric) = ty else {
            let types = &self.program.types;
            let element = |(element, index)| {
                let pointer = self.builder.member(pointer, index);
                self.read_elements(pointer, element, varying)
            };
            let (parts, ty) =
                (Values::from_iter(types.parts(ty).zip(0..).map(element)), self.ty(ty));
            return self.construct(ty, &parts);
        };
        let (mut value, mut stored) = (self.builder.load(pointer), varying.stored);
        match varying.built_in {
            // As a float, this is Direct3D 9's `VFACE`. As an integer, true has all bits set.
            Some(BuiltIn::FrontFacing) if numeric.scalar != Scalar::Bool => {
                stored = Numeric::scalar(numeric.scalar);
                let sides = if numeric.scalar.is_float() { [1.0, -1.0] } else { [-1.0, 0.0] };
                let [front, back] = sides.map(|number| self.splat(stored, number));
                value = self.op(Op::Select, &[value, front, back]);
            }
            // Vulkan gives the reciprocal of Direct3D's w.
            Some(BuiltIn::FragCoord) if self.is_for_vulkan() => {
                let sides = [self.builder.f32(1.0), self.extract(value, 3)];
                let w = self.op(Op::FDiv, &sides);
                value = self.with_components(value, stored, &[3], w);
            }
            _ if varying.is_transposed => {
                (value, stored) = (self.transpose(value, stored), stored.transposed())
            }
            _ => {}
        }
        self.convert(value, stored, numeric)
    }

    pub(super) fn write_output(&mut self, value: Value, ty: Ty, varyings: &mut &[Varying]) {
        let types = &self.program.types;
        if let Ty::Struct(_) = types.innermost(ty) {
            for (part, index) in types.parts(ty).zip(0..) {
                let value = self.extract(value, index);
                self.write_output(value, part, varyings);
            }
            return;
        }
        let &varying = varyings.split_off_first().expect("each leaf has a varying");
        self.note_precise(value, ty, varying.is_precise);
        self.write_elements(value, ty, varying.variable, &mut { varying });
    }

    fn write_elements(&mut self, value: Value, ty: Ty, pointer: Value, varying: &mut Varying) {
        let Ty::Numeric(numeric) = ty else {
            for (element, index) in self.program.types.parts(ty).zip(0..) {
                let pointer = if varying.first_scalar.is_some() {
                    pointer
                } else {
                    self.builder.member(pointer, index)
                };
                let value = self.extract(value, index);
                self.write_elements(value, element, pointer, varying);
            }
            return;
        };
        let (value, from) = (self.encode_bools(value, numeric), without_bools(numeric));
        let (mut value, to) = (
            self.convert(value, from, from.of(varying.stored.scalar)),
            from.of(varying.stored.scalar),
        );
        if let Some(first) = &mut varying.first_scalar {
            for scalar in self.components(value, to) {
                let pointer = self.builder.member(pointer, *first);
                self.builder.store(pointer, scalar);
                *first += 1;
            }
            return;
        }
        if varying.is_transposed {
            value = self.transpose(value, to);
        }
        self.builder.store(pointer, value);
    }

    /// Appends a vertex to a stream, or without one ends its strip. The stream's value is its number,
    /// which matters only where several have its type.
    pub(crate) fn write_stream(
        &mut self,
        (stream, ty): (Value, Ty),
        vertex: Option<Value>,
    ) -> Values {
        let numbers: Vec<usize> =
            (0..self.streams.len()).filter(|&number| self.streams[number].ty == ty).collect();
        if numbers.is_empty() {
            self.report(codes::HLSL_TYPE, "the entry point has no stream of this type");
        }
        for &number in &numbers {
            let constant = self.builder.u32(number as u32);
            if numbers.len() > 1 {
                let is_meant = self.op(Op::IEq, &[stream, constant]);
                self.open_construct(
                    Op::If,
                    &[is_meant],
                    pleach_ir::Selection::new(Hint::None).into(),
                );
            }
            if let Some(vertex) = vertex {
                let varyings = self.streams[number].varyings.clone();
                self.write_output(vertex, self.object(ty).element, &mut &varyings[..]);
            }
            match (vertex.is_some(), self.streams.len()) {
                (true, 1) => self.builder.effect(Op::EmitVertex, &[]),
                (false, 1) => self.builder.effect(Op::EndPrimitive, &[]),
                (true, _) => self.builder.effect(Op::EmitStreamVertex, &[constant]),
                (false, _) => self.builder.effect(Op::EndStreamPrimitive, &[constant]),
            };
            if numbers.len() > 1 {
                self.close_construct();
            }
        }
        Values::new()
    }
}
