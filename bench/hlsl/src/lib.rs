//! Generated HLSL programs, for comparing Pleach's results with FXC's.
//!
//! A program is a pixel shader whose inputs are constants, and whose colour is a checksum of its
//! variables. FXC folds it to one `mov`, so its result is read from the listing, with no device.
//! Pleach gets the program with `OPAQUE` defined, which hides the inputs from the passes, and runs
//! it in the interpreter.
//!
//! FXC folds floats in double precision. So that both compilers are exact, every float is a small
//! multiple of 1/16, and nothing is computed whose result HLSL leaves undefined.

mod expressions;
mod statements;
mod types;

use fastrand::Rng;
use pleach_frontend_hlsl::{Options, translate};
use pleach_interp::{Inputs, Interpreter, Slot};
use pleach_ir::{Module, Target};
use pleach_passes::{Pipeline, Settings};

use types::Type;

/// What a program returns: four whole numbers.
pub type Colour = [f64; 4];

/// Something that can be read and written: a variable, or a part of one.
#[derive(Clone)]
struct Place {
    text: String,
    ty: Type,
}

/// A function or a method with the parameters `(input, inout changed, int = 2)`.
#[derive(Clone)]
struct Function {
    name: String,
    result: Type,
    input: Type,
    changed: Type,
}

struct Generator {
    rng: Rng,
    /// Those in scope.
    places: Vec<Place>,
    functions: Vec<Function>,
    /// The type that the current function returns, unless it is `main`.
    result: Option<Type>,
    names: u32,
}

/// The source of the program with this seed.
pub fn program(seed: u64) -> String {
    let (places, functions, result, names) = Default::default();
    Generator { rng: Rng::with_seed(seed), places, functions, result, names }.program()
}

/// Checks that Pleach computes `expected`, for SPIR-V and for Direct3D, before and after the passes.
///
/// # Errors
///
/// What it computes instead, or why it computes nothing.
pub fn check(text: &str, expected: Colour) -> Result<(), String> {
    for name in ["spirv", "ps_5_0"] {
        let target = Target::from_name(name).expect("the target is known");
        let mut options = Options::new(target.clone());
        options.defines.push(("OPAQUE".into(), "1".into()));
        let translation = translate("program.hlsl", text, &options, &mut ());
        let mut module = translation
            .into_output()
            .map_err(|errors| errors.last().map(ToString::to_string).unwrap_or_default())?;
        let compare = |module: &Module, when: &str| match run(module, &target)? {
            found if found == expected => Ok(()),
            found => Err(format!("for {name}, {when} the passes: {found:?}, not {expected:?}")),
        };
        compare(&module, "before")?;
        let report = Pipeline::standard().run(&mut module, &Settings::new(target.clone()));
        if let Some(error) = report.error() {
            return Err(error.to_string());
        }
        compare(&module, "after")?;
    }
    Ok(())
}

fn run(module: &Module, target: &Target) -> Result<Colour, String> {
    let outcome = Interpreter::new(module).with_target(target).run(&Inputs::default());
    let outcome = outcome.map_err(|error| error.to_string())?;
    let colour = outcome.output(&Slot::location(0)).and_then(|pixels| pixels[0].as_ref());
    let colour = colour.ok_or("there is no colour")?.components();
    Ok([0, 1, 2, 3].map(|index| colour.float(index).unwrap_or(f64::NAN)))
}
