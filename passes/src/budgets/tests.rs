//! Each limit, at it and one past it, and what fitting gives up.

use pleach_ir::{Budget, Module, Op, Severity, Target, verify};

use crate::{Form, Pipeline, Reason, Report, Settings, codes};

const PRELUDE: &str = "pir 1
file \"a.hlsl\"
struct $Globals [Block] { array<u32, 32, stride 16> [Offset 0], f32 [Offset 512] }
%globals: ptr<Uniform, $Globals> = variable [DescriptorSet 0, Binding 0]
%texture: ptr<UniformConstant, sampled<image<f32, Dim2D>>> = variable
%input: ptr<Input, f32x4> = variable [Location 0]
%output: ptr<Output, f32x4> = variable [Location 0]
entry Fragment @main
func @main() {
%v = load %input
%t = load %texture
";

const WORK: &str = "store %output, %v\n";

fn each(count: u32, part: impl Fn(u32) -> String) -> String {
    (0..count).map(part).collect()
}

/// `if` number `i` on a varying condition, with its brace open.
fn dynamic_if(i: u32, hint: &str) -> String {
    format!("%x{i} = extract %v, 0\n%c{i} = flt %x{i}, {i}.5\nif %c{i} [{hint}] at {} {{\n", i + 1)
}

/// Loads uniform number `uniform` as `%u{i}`.
fn load_uniform(i: u32, uniform: u32) -> String {
    format!("%p{i} = access %globals, 0, {uniform}\n%u{i} = load %p{i}\n")
}

fn static_if(i: u32, uniform: u32, hint: &str) -> String {
    load_uniform(i, uniform) + &format!("%b{i} = ine %u{i}, 0u\nif %b{i} [{hint}] {{\n")
}

fn counted_loop(i: u32, bound: &str, hint: &str, body: &str) -> String {
    format!(
        "loop @l{i} (%i{i} = 0u) [{hint}] {{\n%end{i} = uge %i{i}, {bound}\nif %end{i} {{ exit @l{i} }}\n\
         {body}%next{i} = iadd %i{i}, 1u\ncontinue @l{i} %next{i}\n}}\n"
    )
}

fn nest(depth: u32, heading: impl Fn(u32) -> String, innermost: &str) -> String {
    each(depth, |i| heading(i) + WORK) + innermost + &"}\n".repeat(depth as usize)
}

fn nested_loops(depth: u32, hint: &str) -> String {
    (0..depth).fold(WORK.to_owned(), |body, i| counted_loop(i, "3u", hint, &body))
}

/// Code that uses exactly `n` of a budget.
fn using(budget: Budget, n: u32) -> String {
    let chain = |step: &dyn Fn(u32) -> String| {
        let steps = each(n, |i| format!("%r{} = {}\n", i + 1, step(i)));
        format!("%r0 = copy %v\n{steps}")
    };
    match budget {
        Budget::Nesting | Budget::DynamicIfDepth => nest(n, |i| dynamic_if(i, "branch"), ""),
        Budget::StaticIfDepth => nest(n, |i| static_if(i, 0, "branch"), ""),
        Budget::StaticFlowCount => each(n, |i| static_if(i, 0, "branch") + WORK + "}\n"),
        Budget::BoolRegisters => each(n, |i| static_if(i, i, "branch") + WORK + "}\n"),
        Budget::LoopDepth => nested_loops(n, "keep"),
        Budget::LoopTrips => counted_loop(0, &format!("{n}u"), "keep", WORK),
        Budget::IntegerRegisters => each(n, |i| match i % 2 {
            0 => counted_loop(i, &format!("{}u", i + 2), "keep", WORK),
            _ => load_uniform(i, i) + &counted_loop(i, &format!("%u{i}"), "keep", WORK),
        }),
        Budget::TextureInstructions => chain(&|_| "sample %t, %v".into()),
        Budget::DependentReads => chain(&|i| format!("sample %t, %r{i}")),
        Budget::GradientInstructions => chain(&|i| format!("ddx %r{i}")),
        Budget::LevelReads => chain(&|_| "sample_lod %t, %v, lod 0.0".into()),
        Budget::ArithmeticSlots | Budget::InstructionSlots => chain(&|i| format!("fract %r{i}")),
        Budget::Temporaries => {
            chain(&|_| "fract %v".into()) + &each(n, |i| format!("store %output, %r{}\n", i + 1))
        }
        _ => panic!("no test uses `{budget}`"),
    }
}

fn target(name: &str) -> Target {
    Target::from_name(name).unwrap()
}

fn run(passes: &str, target: Target, body: &str) -> (Module, Report) {
    let text = format!("{PRELUDE}{body}}}");
    let mut module: Module = text.parse().unwrap_or_else(|error| panic!("{error}\n{text}"));
    let report = passes.parse::<Pipeline>().unwrap().run(&mut module, &Settings::new(target));
    verify(&module).unwrap_or_else(|error| panic!("{error}"));
    (module, report)
}

fn used(report: &Report, budget: Budget) -> u32 {
    report.budgets.iter().find(|usage| usage.budget == budget).unwrap().used
}

fn measure(profile: &str, budget: Budget, body: &str) -> u32 {
    used(&run("check-budgets", target(profile), body).1, budget)
}

fn count(module: &Module, op: Op) -> usize {
    module.nested_insts(module.bodies()[0]).filter(|&inst| module.op(inst) == op).count()
}

#[test]
fn every_limit_of_every_profile_is_met_at_it_and_missed_past_it() {
    for profile in Target::names().map(target) {
        for (budget, limit) in profile.limits() {
            for amount in [limit, limit + 1] {
                let (_, report) = run("check-budgets", profile.clone(), &using(budget, amount));
                assert_eq!(used(&report, budget), amount, "{} {budget}", profile.name());
                let about = format!("of {} for {}:", profile.name(), budget.description());
                let found = report.diagnostics.iter().find(|it| it.message().contains(&about));
                let severity =
                    if budget.is_estimate() { Severity::Warning } else { Severity::Error };
                assert_eq!(found.map(|it| it.severity()), (amount > limit).then_some(severity));
            }
        }
    }
}

#[test]
fn an_error_gives_the_profile_the_resource_the_figures_and_the_users() {
    let device = target("ps_2_a").with_limit(Budget::DynamicIfDepth, Some(1));
    let (_, report) = run("required", device, &using(Budget::DynamicIfDepth, 2));
    assert_eq!(
        report.error().unwrap().to_string(),
        "error[over-budget]: over the budget of ps_2_a for dynamic `if` depth: 2 used, 1 allowed\n  \
         a.hlsl:2: this `if` is marked [branch]\n  a.hlsl:1: this `if` is marked [branch]\n  \
         note: the lowest profile that it is likely to fit is ps_3_0\n  \
         help: remove [branch] from an `if` that may be flattened, or choose a higher profile"
    );
}

#[test]
fn only_a_uniform_bool_is_static() {
    let uniforms = load_uniform(0, 0) + "%p = access %globals, 1\n%f = load %p\n";
    for (condition, is_static) in [
        ("%c = ieq 0u, %u0", true),
        ("%b = ine %u0, 0u\n%c = lnot %b", true),
        ("%c = ine %u0, 1u", false),
        ("%c = fune %f, 0.0", false),
        ("%b = ine %u0, 0u\n%c = land %b, %b", false),
        ("%q = access %globals, 0, %u0\n%w = load %q\n%c = ine %w, 0u", false),
    ] {
        let body = format!("{uniforms}{condition}\nif %c {{ {WORK} }}\n");
        assert_eq!(measure("ps_3_0", Budget::StaticIfDepth, &body), u32::from(is_static));
        assert_eq!(measure("ps_3_0", Budget::DynamicIfDepth, &body), u32::from(!is_static));
    }
}

#[test]
fn an_else_and_a_loop_count_as_static_flow() {
    let heading = static_if(0, 0, "branch");
    let flow = |body: &str| measure("vs_2_0", Budget::StaticFlowCount, body);
    assert_eq!(flow(&format!("{heading}{WORK}}} else {{ {WORK} }}\n")), 2);
    assert_eq!(flow(&format!("{heading}}} else {{ {WORK} }}\n")), 2);
    assert_eq!(flow(&counted_loop(1, "3u", "", WORK)), 1);
}

#[test]
fn a_break_takes_a_dynamic_level_and_a_count_or_a_discard_none() {
    let depth = |inner: &str| {
        let body = nest(23, |i| dynamic_if(i, "branch"), &counted_loop(30, "5u", "keep", inner));
        measure("ps_3_0", Budget::DynamicIfDepth, &body)
    };
    assert_eq!(depth(WORK), 23);
    assert_eq!(depth(&(dynamic_if(31, "") + "discard }\n")), 23);
    assert_eq!(depth(&(dynamic_if(31, "") + "exit @l30 }\n")), 24);
    assert_eq!(depth(&(static_if(31, 0, "") + "exit @l30 }\n")), 24);
    assert_eq!(
        depth(&nest(1, |_| dynamic_if(31, ""), &(dynamic_if(32, "") + "exit @l30 }\n"))),
        25
    );
}

#[test]
fn a_read_at_a_plain_input_is_not_dependent() {
    let order = |first: &str| {
        let body = format!("%at = {first}\n%a = sample %t, %at\n%b = sample %t, %a\n");
        measure("ps_2_0", Budget::DependentReads, &body)
    };
    assert_eq!(order("shuffle %v, %v, 0, 1"), 1);
    assert_eq!(order("shuffle %v, %v, 2, 3"), 2);
    assert_eq!(order("fract %v"), 2);
}

/// Work that is expensive enough to be worth a branch.
fn expensive(i: u32, reads: u32) -> String {
    let read = |n| format!("%d{i}.{} = sample_lod %t, %d{i}.{n}, lod {i}.0\n", n + 1);
    format!("%d{i}.0 = load %output\n{}store %output, %d{i}.{reads}\n", each(reads, read))
}

fn flattened_lines(report: &Report) -> Vec<String> {
    let forced = report.decisions.iter().filter(|made| made.reason == Reason::Budget);
    forced
        .inspect(|made| assert_eq!(made.form, Form::Flatten))
        .map(|made| made.place.as_ref().unwrap().to_string())
        .collect()
}

#[test]
fn unhinted_levels_are_flattened_until_the_shader_fits() {
    for (profile, budget, limit) in
        [("ps_3_0", Budget::DynamicIfDepth, 24), ("ps_4_0", Budget::Nesting, 64)]
    {
        for depth in [limit, limit + 3] {
            let body = each(depth, |i| dynamic_if(i, "") + &expensive(i, 8))
                + &"}\n".repeat(depth as usize);
            let (_, report) = run("standard", target(profile), &body);
            assert_eq!((report.error(), used(&report, budget)), (None, limit));
            assert_eq!(flattened_lines(&report).len() as u32, depth - limit);
        }
    }
}

#[test]
fn the_branches_that_lose_least_go() {
    let fitted = |outer_reads, inner_count| {
        let inner = each(inner_count, |i| dynamic_if(i + 1, "") + &expensive(i + 1, 12) + "}\n");
        let body = dynamic_if(0, "weights 1 99") + &expensive(0, outer_reads) + &inner + "}\n";
        let inner_odds = body.replace("[]", "[weights 1 99]");
        let device = target("ps_3_0").with_limit(Budget::DynamicIfDepth, Some(1));
        flattened_lines(&run("standard", device, &inner_odds).1)
    };
    assert_eq!(fitted(60, 2), ["a.hlsl:2", "a.hlsl:3"]);
    assert_eq!(fitted(1, 4), ["a.hlsl:1"]);
}

#[test]
fn a_count_is_met_by_flattening_only_what_has_no_hint() {
    let ifs = |free: u32| {
        each(18, |i| {
            static_if(i, i, if i < free { "" } else { "branch" }) + &expensive(i, 8) + "}\n"
        })
    };
    let (_, report) = run("standard", target("ps_3_0"), &ifs(5));
    assert_eq!((report.error(), used(&report, Budget::BoolRegisters)), (None, 16));
    let (_, report) = run("standard", target("ps_3_0"), &ifs(1));
    assert_eq!(used(&report, Budget::BoolRegisters), 17);
}

#[test]
fn without_flow_control_everything_is_flattened_and_unrolled() {
    let work = "%old = load %output\n%new = sin %old\nstore %output, %new\n";
    let inner = dynamic_if(2, "") + "exit @l1 }\n" + &static_if(3, 0, "") + work + "}\n";
    let body = dynamic_if(0, "") + "return }\n" + &counted_loop(1, "40u", "keep", &inner);
    let (module, report) = run("standard", target("ps_2_b"), &body);
    assert_eq!(report.diagnostics[0].code(), codes::FORCED_UNROLL);
    assert_eq!((report.error(), count(&module, Op::Sin)), (None, 40));
    assert_eq!([Op::If, Op::Loop].map(|op| count(&module, op)), [0, 0]);
}

#[test]
fn loops_are_unrolled_only_as_far_as_needed() {
    let work =
        each(6, |i| format!("%o{i} = load %output\n%s{i} = sin %o{i}\nstore %output, %s{i}\n"));
    let loops = (0..5).fold(work.clone(), |body, i| counted_loop(i, "9u", "", &body));
    let (module, report) = run("standard", target("vs_3_0"), &loops);
    assert_eq!((report.error(), count(&module, Op::Loop), count(&module, Op::Sin)), (None, 4, 54));
    let (module, report) = run("standard", target("vs_3_0"), &counted_loop(0, "256u", "", &work));
    assert_eq!((report.error(), count(&module, Op::Loop)), (None, 0));
}

#[test]
fn what_cannot_be_flattened_or_unrolled_is_named() {
    let label = |body: &str| {
        let (_, report) = run("standard", target("ps_2_0"), body);
        report.diagnostics.last().unwrap().labels()[0].message.clone()
    };
    let barrier = dynamic_if(0, "") + "memory_barrier 1u, 72u }\n";
    assert_eq!(label(&barrier), "this `if` cannot be flattened: `memory_barrier` is a side effect");
    let unbounded = load_uniform(0, 0) + &counted_loop(0, "%u0", "", WORK);
    assert_eq!(
        label(&unbounded),
        "this loop cannot be unrolled, since its trip count is not a constant"
    );
}
