//! The evaluator and the interpreter, checked against a real Vulkan driver.

mod ops;
mod programs;
mod textures;
mod timing;

use pleach_backend_spirv::SpirvBackend;
use pleach_conformance::{Binding, Lavapipe, validate_spirv};
use pleach_ir::eval::Datum;
use pleach_ir::{Backend, Module};

/// Runs one workgroup of a module that is fit for a back end.
fn run_on_lavapipe(module: &Module, bindings: &mut [Binding]) {
    let words = SpirvBackend::new().emit(module, &mut Vec::new());
    let words = words.unwrap_or_else(|error| panic!("{error}\n{module}"));
    validate_spirv(&words).unwrap_or_else(|error| panic!("{error}\n{module}"));
    Lavapipe::get().dispatch(&words, bindings, [1; 3]).expect("lavapipe runs valid modules");
}

/// Each scalar of a datum, in order.
fn scalars(datum: &Datum) -> Vec<Datum> {
    match datum {
        Datum::Components(all) => (0..all.count()).filter_map(|index| datum.part(index)).collect(),
        Datum::Parts(parts) => parts.iter().flat_map(scalars).collect(),
    }
}

/// Whether the driver's bits are the expected scalar. Zeros of either sign are alike, as in Vulkan.
fn agrees(expected: &Datum, found: u64, tolerance: f64) -> bool {
    let expected = expected.components();
    let scalar = expected.scalar();
    let value = pleach_ir::eval::float_value(found, scalar.bits());
    let is_near =
        |wanted: f64| wanted == value || (wanted - value).abs() < tolerance * wanted.abs().max(1.0);
    expected.get(0) == Some(found) || (scalar.is_float() && expected.float(0).is_some_and(is_near))
}
