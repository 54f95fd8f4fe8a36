use pleach_ir::{Module, Op, Step, Target};
use pleach_passes::{Pipeline, Settings};

fn compile(body: &str) -> Module {
    compile_for(Target::spirv(), body)
}

fn compile_for(target: Target, body: &str) -> Module {
    let mut module: Module =
        format!("pir 1\nfunc @f(%i: i32, %x0: f32) -> f32 {{\n{body}\nreturn %r0\n}}")
            .parse()
            .unwrap();
    let mut settings = Settings::new(target);
    settings.verify_each = true;
    let _ = Pipeline::standard().run(&mut module, &settings).into_result().unwrap();
    assert!(module.has_plain_exits());
    module
}

fn count(module: &Module, op: Op) -> usize {
    module.nested_insts(module.bodies()[0]).filter(|&inst| module.op(inst) == op).count()
}

#[test]
fn a_long_flattened_chain_keeps_every_arm() {
    let open = |n| {
        format!(
            "%c{n} = ieq %i, {n}\n%r{n} = if %c{n} [flatten] {{\n%s{n} = fdiv {n}.5, %x0\nyield %s{n}\n}} else {{\n"
        )
    };
    let close =
        |n| if n == 99 { "yield %x0\n}\n".to_owned() } else { format!("yield %r{}\n}}\n", n + 1) };
    let module = compile(&(0..100).map(open).chain((0..100).rev().map(close)).collect::<String>());
    assert_eq!((count(&module, Op::If), count(&module, Op::IEq)), (0, 100));
}

#[test]
fn many_breaks_in_one_case_do_not_nest() {
    let step = |n| {
        format!(
            "%c{n} = flt %x{n}, 0.5\nif %c{n} [branch] {{ exit @cases %x{n} }}\n%x{} = sin %x{n}\n",
            n + 1
        )
    };
    let steps: String = (0..100).map(step).collect();
    let module = compile(&format!(
        "%r0 = switch @cases %i {{\ncase 0 {{\n{steps}yield %x100\n}}\ndefault {{ yield 0.0 }}\n}}"
    ));
    let depths = module.steps(module.bodies()[0]).scan(0, |depth, step| {
        *depth +=
            i32::from(matches!(step, Step::Enter(_))) - i32::from(matches!(step, Step::Leave(_)));
        Some(*depth)
    });
    assert_eq!((depths.max(), count(&module, Op::Sin)), (Some(4), 100));
}

/// A chain of `else if`s on `%i`, in which `arm` yields from level `n`.
fn chain(levels: usize, hint: &str, arm: impl Fn(usize) -> String) -> String {
    let open =
        |n| format!("%c{n} = ieq %i, {n}\n%r{n} = if %c{n} {hint} {{\n{}\n}} else {{\n", arm(n));
    let close = |n| {
        if n + 1 == levels {
            "yield %x0\n}\n".to_owned()
        } else {
            format!("yield %r{}\n}}\n", n + 1)
        }
    };
    (0..levels).map(open).chain((0..levels).rev().map(close)).collect()
}

#[test]
fn masking_a_deep_chain_gives_code_of_linear_size() {
    let size = |levels| {
        let arm = |n| format!("%k{n} = flt %x0, {n}.5\nif %k{n} {{ discard }}\nyield {n}.0");
        let module = compile(&chain(levels, "[flatten]", arm));
        assert_eq!((count(&module, Op::If), count(&module, Op::Discard)), (levels, levels));
        module.inst_count()
    };
    assert!(size(400) < 5 * size(100));
}

#[test]
fn a_chain_too_deep_for_direct3d_keeps_its_branches() {
    let arm = |n| {
        format!(
            "%a{n} = fadd %x0, {n}.5\n%b{n} = fdiv %a{n}, %x0\ncontrol_barrier 2u, 2u, 0u\nyield %b{n}"
        )
    };
    let module = compile_for(Target::from_name("cs_5_0").unwrap(), &chain(200, "", arm));
    assert_eq!((count(&module, Op::ControlBarrier), count(&module, Op::Select)), (200, 0));
}

/// Below the split, only the yield of link 40 uses `%root`, after the deepest arm has ended.
#[test]
fn a_split_chain_carries_a_value_that_only_a_yield_uses() {
    let open = |n| {
        let root = if n == 3 { "%root = sqrt %x0\n" } else { "" };
        format!("%c{n} = ieq %i, {n}\n%r{n} = if %c{n} {{ yield {n}.5 }} else {{\n{root}")
    };
    let close = |n| match n {
        69 => "yield %x0\n}\n".to_owned(),
        40 => "yield %root\n}\n".to_owned(),
        _ => format!("yield %r{}\n}}\n", n + 1),
    };
    let body: String = (0..70).map(open).chain((0..70).rev().map(close)).collect();
    let text = format!("pir 1\nfunc @f(%i: i32, %x0: f32) -> f32 {{\n{body}return %r0\n}}");
    let mut module: Module = text.parse().unwrap();
    let mut settings = Settings::new(Target::from_name("ps_5_0").unwrap());
    settings.verify_each = true;
    let pipeline: Pipeline = "fit-chains".parse().unwrap();
    let _ = pipeline.run(&mut module, &settings).into_result().unwrap();
    assert_eq!(count(&module, Op::If), 72);
}
