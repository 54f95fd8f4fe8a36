//! The cost model that a TOML file describes.

use std::{
    ops::Range,
    str::FromStr,
    sync::{Arc, LazyLock},
};

use pleach_ir::{CostClass, Diagnostic, Op, Place};
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::{CostModel, Work};
use crate::{Level, codes};

/// The version of the format.
const VERSION: f32 = 1.0;

/// The name and the text of each built-in table, the default first.
pub(super) const SHIPPED: &[(&str, &str)] = &[
    ("generic", include_str!("../../costs/generic.toml")),
    ("amd-gcn", include_str!("../../costs/amd-gcn.toml")),
    ("amd-rdna", include_str!("../../costs/amd-rdna.toml")),
    ("nvidia-ampere", include_str!("../../costs/nvidia-ampere.toml")),
    ("arm-valhall", include_str!("../../costs/arm-valhall.toml")),
];

/// Each class that a table prices: its key, and whether its price is for each component.
const CLASSES: &[(&str, CostClass, bool)] = &[
    ("alu", CostClass::Alu, true),
    ("select", CostClass::Select, true),
    ("convert", CostClass::Convert, true),
    ("int_multiply", CostClass::IntMultiply, true),
    ("int_divide", CostClass::IntDivide, true),
    ("divide", CostClass::Divide, true),
    ("transcendental", CostClass::Transcendental, true),
    ("compound", CostClass::Compound, true),
    ("library", CostClass::Library, true),
    ("matrix", CostClass::Matrix, true),
    ("derivative", CostClass::Derivative, true),
    ("register", CostClass::Register, true),
    ("subgroup", CostClass::Subgroup, true),
    ("sample", CostClass::Sample, false),
    ("fetch", CostClass::Fetch, false),
    ("load", CostClass::Load, false),
    ("store", CostClass::Store, false),
    ("atomic", CostClass::Atomic, false),
    ("barrier", CostClass::Barrier, false),
    ("opaque", CostClass::Opaque, false),
];

/// The row of [`CLASSES`] for each class, by its number.
const ROW_OF_CLASS: [Option<u8>; 32] = {
    let (mut rows, mut row) = ([None; 32], 0);
    while row < CLASSES.len() {
        rows[CLASSES[row].1 as usize] = Some(row as u8);
        row += 1;
    }
    rows
};

static GENERIC: LazyLock<Arc<CostTable>> = LazyLock::new(|| {
    let table = CostTable::default().overridden_by(SHIPPED[0].1);
    Arc::new(table.expect("the generic table is well-formed"))
});

/// A [`CostModel`] that is a table of prices.
///
/// It parses from TOML. What the text leaves out is as in the `generic` table.
///
/// ```
/// use pleach_ir::Op;
/// use pleach_passes::{CostModel, CostTable, Work};
///
/// let table: CostTable = "version = 1\nname = 'mine'\n[ops]\nsin = 9".parse()?;
/// assert_eq!(table.op_cost(Work::new(Op::Sin, 2)), 18.0);
/// # Ok::<(), pleach_ir::Diagnostic>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CostTable {
    name: String,
    wave_width: f32,
    coherent_lanes: f32,
    uniform_branch: f32,
    divergent_branch: f32,
    register_pressure: f32,
    classes: [f32; CLASSES.len()],
    /// The ops that have a price of their own, by their number.
    ops: Box<[Option<f32>; Op::ALL.len()]>,
}

impl CostTable {
    fn default() -> Self {
        Self {
            name: String::new(),
            wave_width: 1.0,
            coherent_lanes: 1.0,
            uniform_branch: 0.0,
            divergent_branch: 0.0,
            register_pressure: 0.0,
            classes: [0.0; CLASSES.len()],
            ops: Box::new([None; _]),
        }
    }

    /// The default model.
    pub fn generic() -> Arc<Self> {
        GENERIC.clone()
    }

    pub(super) fn generic_ref() -> &'static Self {
        &GENERIC
    }

    pub(super) fn shipped(name: &str) -> Option<Self> {
        let (_, text) = SHIPPED.iter().find(|(known, _)| *known == name)?;
        Some(text.parse().expect("the shipped tables are well-formed"))
    }

    /// This table, with each key that the TOML `text` gives replaced.
    fn overridden_by(mut self, text: &str) -> Result<Self, Diagnostic> {
        let reader = Reader { text };
        let root = DeTable::parse(text)
            .map_err(|error| reader.error(error.span().unwrap_or_default(), error.message()))?;
        let version = root
            .get_ref()
            .get("version")
            .ok_or_else(|| reader.error(0..0, "it must begin with `version = 1`"))?;
        if reader.number(version, 0.0)? != VERSION {
            return Err(reader.error(version.span(), "this release reads only version 1"));
        }
        self.name = "custom".to_owned();
        for (key, value) in root.get_ref() {
            match &**key.get_ref() {
                "version" => {}
                "name" => {
                    let name = value.get_ref().as_str();
                    name.ok_or_else(|| reader.error(value.span(), "expected a string"))?
                        .clone_into(&mut self.name);
                }
                "wave_width" => self.wave_width = reader.number(value, 1.0)?,
                "coherent_lanes" => self.coherent_lanes = reader.number(value, 1.0)?,
                "uniform_branch" => self.uniform_branch = reader.number(value, 0.0)?,
                "divergent_branch" => self.divergent_branch = reader.number(value, 0.0)?,
                "register_pressure" => self.register_pressure = reader.number(value, 0.0)?,
                "classes" => {
                    let find = |name: &str| CLASSES.iter().position(|(known, ..)| *known == name);
                    for (index, price) in reader.prices(value, "class", find)? {
                        self.classes[index] = price;
                    }
                }
                "ops" => {
                    for (op, price) in reader.prices(value, "op", Op::from_name)? {
                        self.ops[op as usize] = Some(price);
                    }
                }
                other => {
                    return Err(reader.error(key.span(), &format!("there is no key `{other}`")));
                }
            }
        }
        Ok(self)
    }
}

/// Reads values of a table, with errors that point into its text.
struct Reader<'t> {
    text: &'t str,
}

impl Reader<'_> {
    fn error(&self, span: Range<usize>, problem: &str) -> Diagnostic {
        let before = self.text.get(..span.start).unwrap_or(self.text);
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&character| character != '\n').count() + 1;
        Diagnostic::error(codes::BAD_COST_TABLE, format!("cannot read the cost table: {problem}"))
            .with_label(Place::source("", line as u32, column as u32), problem)
    }

    fn number(&self, value: &Spanned<DeValue<'_>>, least: f32) -> Result<f32, Diagnostic> {
        const MAX_NUMBER: f32 = 1e9;
        let number = match value.get_ref() {
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|whole| whole as f32),
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => None,
        };
        number.filter(|number| (least..=MAX_NUMBER).contains(number)).ok_or_else(|| {
            self.error(value.span(), &format!("expected a number from {least} to {MAX_NUMBER}"))
        })
    }

    fn prices<K>(
        &self,
        section: &Spanned<DeValue<'_>>,
        what: &str,
        find: impl Fn(&str) -> Option<K>,
    ) -> Result<Vec<(K, f32)>, Diagnostic> {
        let entries = section
            .get_ref()
            .as_table()
            .ok_or_else(|| self.error(section.span(), "expected a table"))?;
        entries
            .iter()
            .map(|(name, price)| {
                let unknown =
                    || self.error(name.span(), &format!("there is no {what} `{}`", name.get_ref()));
                Ok((find(name.get_ref()).ok_or_else(unknown)?, self.number(price, 0.0)?))
            })
            .collect()
    }
}

impl FromStr for CostTable {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        Self::generic_ref().clone().overridden_by(text.trim_start_matches('\u{feff}'))
    }
}

impl CostModel for CostTable {
    fn name(&self) -> &str {
        &self.name
    }

    fn op_cost(&self, work: Work) -> f32 {
        let class = ROW_OF_CLASS.get(work.class as usize).copied().flatten().map(usize::from);
        let price =
            self.ops[work.op as usize].or(class.map(|index| self.classes[index])).unwrap_or(0.0);
        if class.is_some_and(|index| CLASSES[index].2) {
            price * work.components as f32
        } else {
            price
        }
    }

    fn branch_cost(&self, uniformity: Level) -> f32 {
        if uniformity.holds_across_wave() { self.uniform_branch } else { self.divergent_branch }
    }

    fn register_cost(&self) -> f32 {
        self.register_pressure
    }

    fn wave_chance(&self, probability: f32, uniformity: Level) -> f32 {
        if uniformity.holds_across_wave() {
            return probability;
        }
        // Neighbours tend to agree, so a wave is a few independent groups of lanes.
        let groups = (self.wave_width / self.coherent_lanes).round().max(1.0);
        1.0 - (0..groups.min(128.0) as u32).fold(1.0, |missed, _| missed * (1.0 - probability))
    }
}
