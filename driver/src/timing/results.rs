//! Comparing what runs on a device left in their buffers, images and targets.
//!
//! Only the scalars that are defined in the interpreter are compared. Two right versions of a shader
//! may well differ in an output that is never written, or in a gradient under a branch.

use pleach_interp::{Outcome, Slot};
use pleach_ir::eval::Datum;

use super::layout::Field;

/// The results of one version of a shader, in the interpreter and on the device.
pub(super) struct Results<'a> {
    pub(super) outcome: &'a Outcome,
    /// All that the device read back.
    pub(super) words: &'a [u32],
}

/// How the results on the device stand to those in the interpreter.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Agreement {
    /// How many scalars are defined.
    pub(super) defined: usize,
    /// How many of those are the same on the device.
    pub(super) same: usize,
}

pub(super) struct Comparison {
    /// See [`Plan::results`](super::workload::Plan::results).
    pub(super) fields: Vec<(Slot, Vec<Option<Field>>)>,
    pub(super) tolerance: f64,
}

impl Comparison {
    /// Describes the first scalar in which two runs on the device differ.
    pub(super) fn difference(&self, expected: &Results<'_>, found: &Results<'_>) -> Option<String> {
        self.fields.iter().find_map(|(slot, fields)| {
            let interpreted = [expected, found].map(|it| scalars(it.outcome, slot, fields.len()));
            let is_defined = |index: usize| {
                let is_undefined = |scalars: &Vec<_>| scalars.get(index) == Some(&None);
                !interpreted[0].is_empty() && !interpreted.iter().any(is_undefined)
            };
            let differs = |field: &Field| {
                !field.agree(field.read(expected.words), field.read(found.words), self.tolerance)
            };
            let index = (0..fields.len())
                .find(|&index| fields[index].as_ref().is_some_and(differs) && is_defined(index))?;
            Some(format!("scalar {index} of `{slot}` differs"))
        })
    }

    pub(super) fn agreement(&self, results: &Results<'_>) -> Agreement {
        let mut agreement = Agreement::default();
        for (slot, fields) in &self.fields {
            let pairs = fields.iter().zip(scalars(results.outcome, slot, fields.len()));
            for (field, bits) in pairs.filter_map(|(field, bits)| field.zip(bits)) {
                let is_same =
                    field.agree(field.encode(bits), field.read(results.words), self.tolerance);
                agreement.defined += 1;
                agreement.same += usize::from(is_same);
            }
        }
        agreement
    }
}

/// The `count` scalars of a resource or an output, with `None` for each that is undefined. It is empty
/// if the shader lacks the slot.
fn scalars(outcome: &Outcome, slot: &Slot, count: usize) -> Vec<Option<u64>> {
    let mut scalars = Vec::new();
    outcome.resource(slot).into_iter().for_each(|datum| flatten(datum, &mut scalars));
    let pixels = outcome.output(slot).unwrap_or_default();
    for pixel in pixels {
        match pixel {
            Some(datum) => flatten(datum, &mut scalars),
            // A pixel that is discarded leaves its targets zero.
            None => scalars.resize(scalars.len() + count / pixels.len(), Some(0)),
        }
    }
    scalars
}

fn flatten(datum: &Datum, scalars: &mut Vec<Option<u64>>) {
    match datum {
        Datum::Components(components) => scalars.extend(components.iter()),
        Datum::Parts(parts) => parts.iter().for_each(|part| flatten(part, scalars)),
    }
}
