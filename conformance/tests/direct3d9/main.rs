//! Our Shader Model 2 and 3 bytecode, run on Wine's Direct3D 9 and compared with the interpreter.
//!
//! `PLEACH_SEEDS=100..400` runs other programs than the usual ones.

mod case;
mod generate;
mod wine;

use pleach::backend_sm3::codes;
use pleach::ir::Target;
use pleach::passes::Pipeline;

use case::{Case, module_text};
use generate::{Abilities, program};
use wine::Draw;

fn profiles() -> impl Iterator<Item = &'static str> {
    Target::names().filter(|name| {
        Target::from_name(name).unwrap().shader_model().is_some_and(|(major, _)| major < 4)
    })
}

fn check(cases: &[(Case, f32)]) {
    let results = wine::run(&cases.iter().map(|(case, _)| &case.draw).collect::<Vec<_>>());
    let differences = cases
        .iter()
        .zip(results)
        .filter_map(|((case, tolerance), pixels)| case.difference(pixels.as_deref(), *tolerance));
    let differences: Vec<String> = differences.collect();
    if let Some(shortest) = differences.iter().min_by_key(|difference| difference.len()) {
        let headlines: Vec<&str> = differences.iter().filter_map(|it| it.lines().next()).collect();
        panic!("of {} cases, these differ:\n{}\n\n{shortest}", cases.len(), headlines.join("\n"));
    }
}

#[test]
fn generated_programs_run_as_in_the_interpreter() {
    let seeds = std::env::var("PLEACH_SEEDS").unwrap_or("0..24".into());
    let (first, end) = seeds.split_once("..").expect("PLEACH_SEEDS is a range");
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    let mut cases = Vec::new();
    for (profile, offset) in profiles().zip((0..).step_by(1 << 20)) {
        let before = cases.len();
        for seed in seeds.clone().map(|seed| seed + offset) {
            let text = program(seed, Abilities::of(profile));
            let pipeline = if seed % 3 == 0 { Pipeline::required() } else { Pipeline::standard() };
            match Case::new(&format!("seed {seed}"), &text, profile, &pipeline, seed) {
                Ok(case) => cases.push((case, 0.0)),
                Err(error) => {
                    let is_too_large = [codes::OVER_BUDGET, pleach::passes::codes::OVER_BUDGET]
                        .contains(&error.diagnostic().code());
                    assert!(is_too_large, "seed {seed} for {profile}: {error}\n{text}");
                }
            }
        }
        let compiled = cases.len() - before;
        assert!(
            3 * compiled >= 2 * seeds.clone().count(),
            "only {compiled} programs fit {profile}"
        );
    }
    check(&cases);
}

/// Each computes `%r` from the vectors `%a` and `%b`, the positive `%p`, and `%u` within ±1.
const FUNCTIONS: &[&str] = &[
    "%r = fdiv %a, %p",
    "%r = fmod %a, f32x4(0.7)",
    "%r = frem %a, f32x4(0.7)",
    "%r = sqrt %p",
    "%m = fabs %a\n%r = sqrt %m",
    "%r = rsqrt %p",
    "%r = exp %a",
    "%r = log %p",
    "%r = pow %p, %b",
    "%r = pow %p, f32x4(5.0)",
    "%w = fmul %a, f32x4(5.0)\n%r = sin %w",
    "%w = fmul %a, f32x4(5.0)\n%r = cos %w",
    "%x = extract %a, 0\n%y = extract %p, 1\n%s = sin %x\n%c = cos %x\n%t = tan %y\n%w = pow %y, %x\n%r: f32x4 = construct %c, %w, %s, %t",
    "%r = asin %u",
    "%r = acos %u",
    "%r = atan %a",
    "%y = fadd %a, f32x4(0.125)\n%r = atan2 %y, %b",
    "%r = tanh %a",
    "%r = smoothstep f32x4(-1.0), %p, %a",
    "%r = normalize %p",
    "%v: f32x3 = shuffle %p, %p, 3, 0, 1\n%n = normalize %v\n%l = length %a\n%r: f32x4 = construct %l, %n",
    "%v: f32x3 = shuffle %a, %a, 0, 1, 2\n%w: f32x3 = shuffle %b, %b, 1, 3, 0\n%c = cross %v, %w\n%r: f32x4 = shuffle %c, %c, 2, 2, 0, 1",
    "%r = reflect %a, %b",
    "%w = fmul %a, f32x4(2.5)\n%t = trunc %w\n%i: i32x4 = ftos %t\n%r: f32x4 = stof %i",
    "%w = fmul %a, f32x4(1.1)\n%s: $Split = frexp %w\n%m = extract %s, 0\n%e = extract %s, 1\n%f: f32x4 = stof %e\n%r = fadd %m, %f",
    "%e: i32x4 = ftos %b\n%r = ldexp %a, %e",
    "%r = pow f32x4(0.75), %a",
    "%v: f32x2 = shuffle %a, %a, 3, 1\n%d = dot %v, f32x2(1.5, -3.0)\n%r = scale %b, %d",
    "%f = floor %u\n%c = fune %f, f32x4(0.0)\n%any = any %c\n%v: f32x3 = shuffle %f, %f, 0, 1, 3\n%z = feq %v, f32x3(0.0)\n%all = all %z\n%s = select %any, %a, %b\n%r = select %all, %p, %s",
    "%i: i32x4 = ftos %a\n%n: u32x4 = bitcast %i\n%c = ult %n, u32x4(2147483648, 1, 4294967295, 4026531840)\n%r = select %c, %p, %b",
    // The side that is not taken is infinite.
    "%c = fune %a, f32x4(0.0)\n%q = fdiv f32x4(1.0), %a\n%r = select %c, %q, %b",
    "%w = fmul %a, f32x4(1000.0)\n%i: i32x4 = ftos %w\n%v = fmul %p, f32x4(8.0)\n%j: i32x4 = ftos %v\n%q = sdiv %i, %j\n%r: f32x4 = stof %q",
    "%w = fmul %p, f32x4(8000.0)\n%i: u32x4 = ftou %w\n%q = umod %i, u32x4(3, 7, 25, 1000)\n%r: f32x4 = utof %q",
];

/// Each needs a pixel shader.
const SAMPLES: &[&str] = &[
    "%t = load %texture\n%o = fadd %a, f32x4(0.01)\n%w: f32x3 = shuffle %o, %p, 0, 1, 6\n%r = sample_proj %t, %w",
    "%t = load %texture\n%o = fadd %a, f32x4(0.1)\n%w: f32x2 = shuffle %o, %o, 3, 2\n%x = extract %b, 0\n%r = sample %t, %w, bias %x",
];

/// The declarations, the test and the body of a loop over `%i` from 0 that carries `%sum`. The body
/// makes `%next`. No profile has a count for these, and some can only unroll them.
const BOUNDED_LOOPS: &[[&str; 3]] = &[
    // The array ends it.
    [
        "",
        "%more = slt %i, %count",
        "%here = access %uniforms, 1, %i\n%row = load %here\n%next = fsub %row, %sum",
    ],
    // So does a vector.
    [
        "",
        "%bound = isub %count, 1\n%more = slt %i, %bound",
        "%x = extract_dynamic %b, %i\n%next = scale %sum, %x",
    ],
    // The range of its bound does.
    [
        "%x = extract %a, 0\n%wide = fmul %x, 3.0\n%limit = fclamp %wide, 0.0, 3.0",
        "%here: f32 = stof %i\n%more = flt %here, %limit",
        "%next = fsub %b, %sum",
    ],
    // The counter picks among inputs, which Shader Model 3 does with `aL`.
    [
        "%c = load %in2\n%all: array<f32x4, 3> = construct %a, %b, %c\n%inputs: ptr<Function, array<f32x4, 3>> = variable\nstore %inputs, %all",
        "%bound = smin %count, 3\n%more = slt %i, %bound",
        "%here = access %inputs, %i\n%x = load %here\n%next = fsub %x, %sum",
    ],
];

#[test]
fn loops_with_only_a_bound_run_as_in_the_interpreter() {
    let mut cases = Vec::new();
    for profile in profiles() {
        for [declarations, test, step] in BOUNDED_LOOPS {
            let body = format!(
                "%a = load %in0\n%b = load %in1\n%count_at = access %uniforms, 5\n%count = load %count_at
                {declarations}
                %r = loop @l (%i = 0, %sum = %a) {{
                  {test}
                  if %more {{ yield }} else {{ exit @l %sum }}
                  {step}
                  %j = iadd %i, 1
                  continue @l %j, %next
                }}
                store %out0, %r\nstore %out1, %b\n"
            );
            let text = module_text(profile.starts_with("vs"), "", &body);
            // The seeds give different counts.
            for seed in 0..4 {
                let case = Case::new("a loop", &text, profile, &Pipeline::standard(), seed);
                cases
                    .push((case.unwrap_or_else(|error| panic!("{profile}: {error}\n{text}")), 0.0));
            }
        }
    }
    check(&cases);
}

/// The comparison must be able to fail.
#[test]
fn a_planted_fault_is_found_in_every_profile() {
    let body =
        "%a = load %in0\n%b = load %in1\n%r = fmax %a, %b\nstore %out0, %r\nstore %out1, %b\n";
    let spoiled = |profile: &str| {
        let text = module_text(profile.starts_with("vs"), "", body);
        let mut case = Case::new("max", &text, profile, &Pipeline::standard(), 0).unwrap();
        let Draw { vertex_shader, pixel_shader, tests_vertex_shader, .. } = &mut case.draw;
        let code = if *tests_vertex_shader { vertex_shader } else { pixel_shader };
        let [max, min] = [0x0300_000b_u32, 0x0300_000a].map(u32::to_le_bytes);
        *code.as_chunks_mut().0.iter_mut().rfind(|token| **token == max).unwrap() = min;
        case
    };
    let cases: Vec<Case> = profiles().map(spoiled).collect();
    assert_eq!(cases.len(), 11);
    let results = wine::run(&cases.iter().map(|case| &case.draw).collect::<Vec<_>>());
    for (case, pixels) in cases.iter().zip(results) {
        let difference = case.difference(pixels.as_deref(), 0.0).expect("the fault is found");
        assert!(difference.starts_with("output 0"), "{difference}");
    }
}

#[test]
fn library_functions_agree_with_the_interpreter() {
    let mut cases = Vec::new();
    for profile in ["ps_2_0", "ps_3_0", "vs_2_0", "vs_3_0"] {
        let is_vertex = profile.starts_with("vs");
        for (code, seed) in FUNCTIONS.iter().chain(SAMPLES.iter().filter(|_| !is_vertex)).zip(0..) {
            let body = format!(
                "%a = load %in0\n%b = load %in1\n%size = fabs %b\n%p = fadd %size, f32x4(0.25)\n%u = fmul %a, f32x4(0.5)\n\
                 {code}\nstore %out0, %r\nstore %out1, %b\n"
            );
            let case = Case::new(
                "a function",
                &module_text(
                    is_vertex,
                    "struct $Split { significand: f32x4, exponent: i32x4 }",
                    &body,
                ),
                profile,
                &Pipeline::standard(),
                seed,
            );
            let case = case.unwrap_or_else(|error| panic!("{code} for {profile}: {error}"));
            assert_eq!(
                case.compared(),
                2 * 4 * wine::POINTS,
                "the interpreter leaves {code} undefined"
            );
            cases.push((case, 1e-4));
        }
    }
    check(&cases);
}
