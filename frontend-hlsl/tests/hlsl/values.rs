//! What the language means: each row of `values.txt` runs in the interpreter, before and after the passes.

use pleach_interp::{Inputs, Interpreter, Slot};
use pleach_ir::{Flags, Module, Op, Target};
use pleach_passes::{Pipeline, Settings};

use crate::{module, rows, shader};

/// Values that the checker cannot fold, so that the IR does the work.
const OPAQUE: &str = "static float4 v = { 1.5, -2, 3, 0.25 }; static int4 i = { 7, -3, 2, 0 };
    static uint4 u = { 5, 2, 33, 0 }; static bool4 b = { true, false, true, true };";

fn result(module: &Module, target: &Target) -> Vec<f64> {
    let outcome = Interpreter::new(module).with_target(target).run(&Inputs::default()).unwrap();
    let colour = outcome.output(&Slot::location(0)).unwrap()[0].as_ref().unwrap();
    (0..4).map(|index| colour.components().float(index).unwrap_or(f64::NAN)).collect()
}

#[test]
fn each_row_gives_its_value() {
    let mut faults = Vec::new();
    for (source, expected) in rows(include_str!("values.txt")) {
        let expected: Vec<f64> = expected.split(' ').map(|word| word.parse().unwrap()).collect();
        for name in ["ps_5_0", "spirv"] {
            let target = Target::from_name(name).unwrap();
            let mut module = module(name, &format!("{OPAQUE}\n{}", shader(&source)));
            let before = result(&module, &target);
            let report = Pipeline::standard().run(&mut module, &Settings::new(target.clone()));
            assert!(report.error().is_none(), "{source}");
            for found in [before, result(&module, &target)] {
                let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-5 * b.abs();
                if !found.iter().zip(expected.iter().cycle()).all(is_near) {
                    faults.push(format!("{name}: {source}\n  gave {found:?}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn precise_spreads_back_through_calls_and_no_further() {
    let module = module(
        "vs_5_0",
        "float4 scale, shift;
        void place(float4 p, out float4 placed) { placed = p * scale; }
        struct Out { precise float4 position : SV_Position; float4 colour : C; };
        Out main(float4 p : P) { Out o; place(p + shift, o.position); o.colour = p / scale - shift; return o; }",
    );
    let code = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
    let precise = code.filter(|&inst| module.flags(inst).contains(Flags::PRECISE));
    assert_eq!(Vec::from_iter(precise.map(|inst| module.op(inst))), [Op::FAdd, Op::FMul]);
}

#[test]
fn an_evaluated_attribute_is_traced_to_its_input() {
    let module = module(
        "ps_5_0",
        "struct In { float a : A; float3 b : B; };
        float2 at(In v) { return EvaluateAttributeAtSample(v.b.zx, 1); }
        float2 main(In v) : SV_Target { return at(v); }",
    );
    let mut code = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
    let evaluation = code.find(|&inst| module.op(inst) == Op::InterpolateAtSample).unwrap();
    assert_eq!(module.name(module.args(evaluation)[0]), Some("v.b"));
}

#[test]
fn shader_model_3_takes_a_double_for_a_float() {
    let text = "double scale; float4 main() : COLOR { return scale * 2.0L; }";
    assert!(!module("ps_3_0", text).to_string().contains("f64"));
}
