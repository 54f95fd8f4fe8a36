//! The inputs of a run: the data for each [`Slot`] of a shader's interface, and a seed for the rest.
//!
//! Data is given by slot and as plain numbers, not by variable or type. So the same [`Inputs`] serve
//! a module before and after the passes.

use std::{collections::BTreeMap, fmt, str::FromStr};

use pleach_ir::{
    BuiltIn, Decoration, DecorationKind, Decorations, Diagnostic, Module, Scalar, StorageClass,
    Value, eval,
};

use crate::bad_input;

/// A place in a shader's interface. Two modules with one interface have the same slots.
///
/// It prints and parses as in `location 0`, `location 1.2`, `Position`, `binding 0.3`,
/// `binding 0.3[1]`, `push`, `spec 4` and `name tint`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
#[doc(alias = "binding", alias = "location")]
pub enum Slot {
    /// A location and a component. The second colour of dual-source blending has component 4.
    Location(u32, u32),
    /// A system value.
    BuiltIn(BuiltIn),
    /// A descriptor set, a binding, and an element of the array there.
    Binding(u32, u32, u32),
    /// The push constants.
    PushConstants,
    /// The specialisation constant with this id.
    Spec(u32),
    /// A variable that has nothing but its name.
    Name(String),
}

impl Slot {
    /// A whole location.
    pub fn location(location: u32) -> Self {
        Self::Location(location, 0)
    }

    /// The only or first resource at a binding.
    pub fn binding(set: u32, binding: u32) -> Self {
        Self::Binding(set, binding, 0)
    }

    /// The slot of a global variable or a specialisation constant.
    pub fn of(module: &Module, declared: Value) -> Self {
        if module.storage_class(declared) == Some(StorageClass::PushConstant) {
            return Self::PushConstants;
        }
        Self::from_decorations(module.decorations(declared))
            .unwrap_or_else(|| Self::Name(module.name(declared).unwrap_or_default().to_owned()))
    }

    pub(crate) fn from_decorations(decorations: &[Decoration]) -> Option<Self> {
        use DecorationKind as Kind;
        let number = |kind| decorations.literal(kind).unwrap_or(0);
        let component = number(Kind::Component) | number(Kind::Index).min(1) << 2;
        let set = number(Kind::DescriptorSet);
        (decorations.built_in().map(Self::BuiltIn))
            .or(decorations.literal(Kind::Location).map(|at| Self::Location(at, component)))
            .or(decorations.literal(Kind::Binding).map(|binding| Self::binding(set, binding)))
            .or(decorations.literal(Kind::SpecId).map(Self::Spec))
    }

    /// The slot of one element, where this is the slot of an array of resources.
    pub(crate) fn element(&self, index: u32) -> Self {
        match self {
            Self::Binding(set, binding, _) => Self::Binding(*set, *binding, index),
            Self::Name(name) if index > 0 => Self::Name(format!("{name}[{index}]")),
            other => other.clone(),
        }
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Location(location, 0) => write!(f, "location {location}"),
            Self::Location(location, component) => write!(f, "location {location}.{component}"),
            Self::BuiltIn(built_in) => write!(f, "{built_in}"),
            Self::Binding(set, binding, 0) => write!(f, "binding {set}.{binding}"),
            Self::Binding(set, binding, element) => write!(f, "binding {set}.{binding}[{element}]"),
            Self::PushConstants => write!(f, "push"),
            Self::Spec(id) => write!(f, "spec {id}"),
            Self::Name(name) => write!(f, "name {name}"),
        }
    }
}

impl FromStr for Slot {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let (kind, rest) = text.split_once(' ').unwrap_or((text, ""));
        let numbers = rest.trim_end_matches(']').split_terminator(['.', '[']).map(str::parse);
        let slot = match (kind, numbers.collect::<Result<Vec<u32>, _>>().as_deref()) {
            ("location", Ok(&[location])) => Some(Self::location(location)),
            ("location", Ok(&[location, component])) => Some(Self::Location(location, component)),
            ("binding", Ok(&[set, binding])) => Some(Self::binding(set, binding)),
            ("binding", Ok(&[set, binding, element])) => Some(Self::Binding(set, binding, element)),
            ("push", Ok([])) => Some(Self::PushConstants),
            ("spec", Ok(&[id])) => Some(Self::Spec(id)),
            ("name", _) => Some(Self::Name(rest.to_owned())),
            _ => text.parse().ok().map(Self::BuiltIn),
        };
        slot.ok_or_else(|| {
            bad_input(format!("`{text}` names no slot")).with_help(
                "write `location N`, `binding SET.N`, `push`, `spec N`, `name NAME` \
                 or a SPIR-V built-in such as `FragCoord`",
            )
        })
    }
}

/// A number for a scalar of whatever type the shader has there.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Number {
    /// A whole number. It fits a float, a bool (0 or 1), or an integer that is wide enough.
    Integer(i128),
    /// A float. It fits an integer only if it is whole.
    Float(f64),
    /// The exact bits of the scalar.
    Bits(u64),
}

impl Number {
    pub(crate) fn bits(self, scalar: Scalar, slot: &Slot) -> Result<u64, Diagnostic> {
        let least = if scalar == Scalar::Bool { 0 } else { -(1 << (scalar.bits() - 1)) };
        let whole = |value: i128| {
            (least..=scalar.mask().into()).contains(&value).then_some(value as u64 & scalar.mask())
        };
        let float = |value| Some(eval::float_bits(value, scalar.bits()));
        let bits = match self {
            Self::Bits(bits) => (bits <= scalar.mask()).then_some(bits),
            Self::Integer(value) if scalar.is_float() => float(value as f64),
            Self::Float(value) if scalar.is_float() => float(value),
            Self::Integer(value) => whole(value),
            Self::Float(value) => whole(value as i128).filter(|_| value.fract() == 0.0),
        };
        bits.ok_or_else(|| {
            let kind = if scalar.is_float() { "float" } else { "integer" };
            bad_input(format!("{self} does not fit a {}-bit {kind} of `{slot}`", scalar.bits()))
        })
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => write!(f, "{value}"),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Bits(bits) => write!(f, "{bits:#x}"),
        }
    }
}

/// How a sampler blends texels and levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// It blends the nearest texels of the two nearest levels.
    #[default]
    Linear,
    /// It takes the nearest texel of the nearest level.
    Nearest,
}

/// What a sampler reads beyond the edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "AddressMode", alias = "wrap")]
pub enum Address {
    /// The texture again.
    #[default]
    Repeat,
    /// The texture again, mirrored.
    Mirror,
    /// The texel at the edge.
    Clamp,
}

/// The state of a sampler. A depth comparison passes where the reference is at most the texel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sampler {
    /// How it blends.
    pub filter: Filter,
    /// What it reads beyond the edge.
    pub address: Address,
}

impl Sampler {
    /// A sampler with this state.
    pub fn new(filter: Filter, address: Address) -> Self {
        Self { filter, address }
    }
}

/// The contents of a slot.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Data {
    /// Every scalar in the order of declaration, with no padding and with matrices by columns.
    /// A stage input takes the values of one invocation after another, and then starts again.
    /// A run-time array is as long as the numbers last.
    Numbers(Vec<Number>),
    /// A float input of a pixel shader at the top left, top right, bottom left and bottom right.
    Corners([Vec<f64>; 4]),
    /// The width, height and depth (or layers, six for each cube) of an image, and one to four
    /// numbers for each texel, row by row. Smaller levels are averaged from it.
    Image([u32; 3], Vec<Number>),
}

impl Data {
    /// The bits of one scalar after another.
    pub fn words(words: &[u32]) -> Self {
        Self::Numbers(words.iter().map(|&word| Number::Bits(word.into())).collect())
    }

    /// One float after another.
    pub fn floats(values: &[f32]) -> Self {
        Self::Numbers(values.iter().map(|&value| Number::Float(value.into())).collect())
    }
}

/// What kind of values a seed gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "Flavor", alias = "distribution")]
pub enum Flavour {
    /// Floats from 0 to 1 and small integers, which change slowly between neighbours.
    #[default]
    Coherent,
    /// The same range of values, with neighbours unrelated.
    Noisy,
    /// Noise of either sign, with NaN, infinities, -0 and the extreme integers among it.
    Edges,
}

/// The inputs and resources of a run. A seed fills every slot that is not given.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inputs {
    pub(crate) seed: u64,
    pub(crate) flavour: Flavour,
    pub(crate) grid: Option<[u32; 3]>,
    pub(crate) array_length: Option<u32>,
    pub(crate) image_side: Option<u32>,
    pub(crate) data: BTreeMap<Slot, Data>,
    pub(crate) samplers: BTreeMap<Slot, Sampler>,
}

impl Inputs {
    /// Inputs that follow from the seed and the slot alone.
    pub fn seeded(seed: u64, flavour: Flavour) -> Self {
        Self { seed, flavour, ..Self::default() }
    }

    /// Sets how many pixels, vertices, primitives or workgroups run. Without this they are
    /// 8 by 8 pixels, 64 vertices or primitives, or one workgroup.
    #[must_use]
    pub fn with_grid(mut self, grid: [u32; 3]) -> Self {
        self.grid = Some(grid);
        self
    }

    /// Sets the length of each seeded run-time array. Without this it is 1,024, or less for
    /// elements of more than 64 scalars.
    #[must_use]
    pub fn with_array_length(mut self, elements: u32) -> Self {
        self.array_length = Some(elements);
        self
    }

    /// Sets the width and the height of each seeded 2D image without layers. Without this it is 16.
    #[must_use]
    #[doc(hidden)]
    pub fn with_image_side(mut self, texels: u32) -> Self {
        self.image_side = Some(texels);
        self
    }

    /// Gives a slot its contents.
    #[must_use]
    pub fn with_data(mut self, slot: Slot, data: Data) -> Self {
        self.data.insert(slot, data);
        self
    }

    /// Gives a sampler, or a texture that comes with one, its state.
    #[must_use]
    pub fn with_sampler(mut self, slot: Slot, sampler: Sampler) -> Self {
        self.samplers.insert(slot, sampler);
        self
    }
}
