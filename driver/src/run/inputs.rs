//! The JSON file of inputs and resources.

use std::collections::BTreeMap;

use pleach_interp::{Address, Data, Filter, Flavour, Inputs, Number, Sampler, Slot, codes};
use pleach_ir::{Diagnostic, Module, Place};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::source::decode_text;

const VERSION: u32 = 1;

/// The inputs and resources of a run, as a JSON file gives them. The manual has the format.
#[derive(Clone, Debug, Default)]
pub struct InputFile(pub(super) Fields);

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Fields {
    #[serde(rename = "version")]
    _version: u32,
    pub(super) seed: Option<u64>,
    pub(super) flavour: Option<FlavourName>,
    pub(super) grid: Option<Vec<u32>>,
    array_length: Option<u32>,
    /// By the slot or the name of a variable.
    #[serde(default)]
    data: BTreeMap<String, Json>,
}

/// The name of a [`Flavour`], in the file and on the command line.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum FlavourName {
    /// From 0 to 1, and small integers, changing slowly between neighbours
    Coherent,
    /// The same range, with neighbours unrelated
    Noisy,
    /// Noise with NaN, infinities, -0 and extreme integers
    Edges,
}

impl From<FlavourName> for Flavour {
    fn from(name: FlavourName) -> Self {
        match name {
            FlavourName::Coherent => Self::Coherent,
            FlavourName::Noisy => Self::Noisy,
            FlavourName::Edges => Self::Edges,
        }
    }
}

/// One to three positive sides, padded with ones.
#[doc(hidden)]
pub fn padded(sides: &[u32]) -> Option<[u32; 3]> {
    let is_size = (1..=3).contains(&sides.len()) && !sides.contains(&0);
    is_size.then(|| [0, 1, 2].map(|axis| sides.get(axis).copied().unwrap_or(1)))
}

#[cfg(feature = "timing")]
impl InputFile {
    pub(crate) fn grid(&self) -> Option<[u32; 3]> {
        padded(self.0.grid.as_ref()?)
    }

    pub(crate) fn has_array_length(&self) -> bool {
        self.0.array_length.is_some()
    }
}

/// What every version has.
#[derive(Deserialize)]
#[serde(expecting = "an object with a `version`")]
struct Header {
    version: u32,
}

/// The contents of a slot that are more than numbers.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Detailed {
    corners: Option<[Vec<f64>; 4]>,
    size: Option<Vec<u32>>,
    texels: Option<Json>,
    filter: Option<String>,
    address: Option<String>,
}

fn error(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(codes::BAD_RUN_INPUT, message)
}

impl InputFile {
    /// Reads the contents of a file. `name` is what messages call it.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let text = decode_text(name, bytes)?;
        let located = |cause: serde_json::Error| {
            let place = Place::source(name, cause.line() as u32, cause.column() as u32);
            let message = cause.to_string();
            error("the inputs cannot be read").with_label(
                place,
                message.rsplit_once(" at line").map_or(&*message, |split| split.0),
            )
        };
        let Header { version } = serde_json::from_str(&text).map_err(located)?;
        if version != VERSION {
            return Err(error(format!(
                "the inputs have version {version}, and Pleach reads {VERSION}"
            )));
        }
        serde_json::from_str(&text).map(Self).map_err(located)
    }
}

impl Fields {
    /// Adds what the file gives, and lists its slots.
    pub(super) fn fill(
        &self,
        mut inputs: Inputs,
        module: &Module,
    ) -> Result<(Inputs, Vec<Slot>), Diagnostic> {
        if let Some(grid) = &self.grid {
            inputs = inputs.with_grid(
                padded(grid).ok_or_else(|| error("`grid` takes one to three positive numbers"))?,
            );
        }
        if let Some(length) = self.array_length {
            inputs = inputs.with_array_length(length);
        }
        let mut slots = Vec::new();
        for (key, contents) in &self.data {
            let slot = slot(key, module)?;
            if slots.contains(&slot) {
                return Err(error(format!("the inputs give `{slot}` twice")));
            }
            inputs = give(inputs, &slot, contents)
                .map_err(|cause| error(format!("in the input `{key}`: {cause}")))?;
            slots.push(slot);
        }
        Ok((inputs, slots))
    }
}

/// Each named declaration, with its slot.
pub(super) fn named_slots(module: &Module) -> impl Iterator<Item = (&str, Slot, pleach_ir::Value)> {
    let declared = module.insts(module.declarations()).flat_map(|inst| module.results(inst));
    declared.filter_map(|&value| Some((module.name(value)?, Slot::of(module, value), value)))
}

fn slot(key: &str, module: &Module) -> Result<Slot, Diagnostic> {
    match named_slots(module).find(|(name, ..)| *name == key) {
        Some((_, slot, _)) => Ok(slot),
        None => key
            .parse()
            .map_err(|error: Diagnostic| error.with_note("nor is it the name of a variable")),
    }
}

fn give(mut inputs: Inputs, slot: &Slot, contents: &Json) -> Result<Inputs, String> {
    if !contents.is_object() {
        return Ok(inputs.with_data(slot.clone(), Data::Numbers(numbers(contents)?)));
    }
    let Detailed { corners, size, texels, filter, address } =
        Detailed::deserialize(contents).map_err(|error| error.to_string())?;
    if filter.is_some() || address.is_some() {
        let filter = match filter.as_deref() {
            None | Some("linear") => Filter::Linear,
            Some("nearest") => Filter::Nearest,
            Some(_) => return Err("`filter` is \"linear\" or \"nearest\"".into()),
        };
        let address = match address.as_deref() {
            None | Some("repeat") => Address::Repeat,
            Some("mirror") => Address::Mirror,
            Some("clamp") => Address::Clamp,
            Some(_) => return Err("`address` is \"repeat\", \"mirror\" or \"clamp\"".into()),
        };
        inputs = inputs.with_sampler(slot.clone(), Sampler::new(filter, address));
    }
    let data = match (corners, size, texels) {
        (None, None, None) => return Ok(inputs),
        (Some(corners), None, None) => Data::Corners(corners),
        (None, Some(size), Some(texels)) => Data::Image(
            padded(&size).ok_or("`size` takes one to three positive numbers")?,
            numbers(&texels)?,
        ),
        _ => return Err("give either `corners`, or `size` and `texels`".into()),
    };
    Ok(inputs.with_data(slot.clone(), data))
}

/// Every number, however the lists nest. The JSON parser bounds their depth.
fn numbers(json: &Json) -> Result<Vec<Number>, String> {
    let number = match json {
        Json::Array(items) => {
            return items
                .iter()
                .map(numbers)
                .collect::<Result<Vec<_>, _>>()
                .map(|lists| lists.concat());
        }
        Json::Bool(truth) => Some(Number::Integer((*truth).into())),
        Json::Number(number) => {
            number.as_i128().map(Number::Integer).or(number.as_f64().map(Number::Float))
        }
        Json::String(text) => match text.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok().map(Number::Bits),
            None => text.parse().ok().map(Number::Float),
        },
        Json::Null | Json::Object(_) => None,
    };
    number.map(|number| vec![number]).ok_or_else(|| format!("{json} is no number"))
}
