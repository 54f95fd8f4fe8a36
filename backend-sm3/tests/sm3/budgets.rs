//! Slots, registers and dependent reads are counted exactly.

use pleach_backend_sm3::{Options, codes};
use pleach_ir::{Budget, Target};

use crate::{INPUT, OUTPUT, TEXTURE, compile, emit, emit_for, hlsl, shader};

/// A shader with a chain of this many `mad`s.
fn chain(profile: &str, length: usize) -> String {
    let links = (0..length)
        .map(|at| format!("%p{at} = fmul %v{at}, %v{at}\n%v{} = fadd %p{at}, %v0\n", at + 1));
    shader(
        profile,
        &[INPUT, OUTPUT],
        &format!("%v0 = load %in\n{}store %out, %v{length}", links.collect::<String>()),
    )
}

#[test]
fn the_last_slot_fits_and_the_next_does_not() {
    // The write to `oC0` is one more.
    assert_eq!(
        compile("ps_2_0", Options::default(), &chain("ps_2_0", 63)).usage(Budget::ArithmeticSlots),
        Some(64)
    );
    let error = emit("ps_2_0", Options::default(), &chain("ps_2_0", 64)).0.unwrap_err();
    assert_eq!(
        error.message(),
        "over the budget of ps_2_0 for arithmetic instruction slots: 65 used, 64 allowed"
    );
    assert!(
        error
            .labels()
            .iter()
            .all(|label| label.place.is_some() && label.message.starts_with("this line takes"))
    );
    assert_eq!(error.labels().len(), 5);
}

#[test]
fn shader_model_3_warns_past_512_slots_unless_the_limit_is_firm() {
    let text = chain("ps_3_0", 513);
    let (shader, warnings) = emit("ps_3_0", Options::default(), &text);
    assert_eq!(
        (shader.unwrap().reflection().slots, warnings[0].code()),
        (513, codes::OVER_MINIMUM)
    );
    let mut firm = Options::default();
    firm.firm_slot_limit = true;
    assert_eq!(emit("ps_3_0", firm, &text).0.unwrap_err().code(), codes::OVER_BUDGET);
    let roomy =
        Target::from_name("ps_3_0").unwrap().with_limit(Budget::InstructionSlots, Some(513));
    assert!(
        matches!(emit_for(roomy, Options::default(), &text), (Ok(_), warnings) if warnings.is_empty())
    );
}

#[test]
fn many_texture_reads_are_put_in_phases() {
    let tap = |at: usize| {
        format!(
            "%at{at} = fadd %uv, f32x2({at}.5)\n%t{at} = sample %image, %at{at}\n%s{} = fadd %s{at}, %t{at}\n",
            at + 1
        )
    };
    let taps: String = (0..20).map(tap).collect();
    let body = format!(
        "%s0 = load %in\n%uv: f32x2 = shuffle %s0, %s0, 0, 1\n%image = load %texture\n{taps}store %out, %s20"
    );
    let shader =
        compile("ps_2_0", Options::default(), &shader("ps_2_0", &[INPUT, OUTPUT, TEXTURE], &body));
    assert_eq!(shader.usage(Budget::TextureInstructions), Some(20));
    assert!(
        shader.usage(Budget::DependentReads) <= Some(3)
            && shader.usage(Budget::Temporaries) <= Some(12)
    );
}

#[test]
fn constant_registers_are_counted_with_the_literals() {
    let text = |index: u32| {
        let block = "struct $B [Block] { rows: array<f32x4, 40, stride 16> [Offset 0] }\n%block: ptr<Uniform, $B> = variable [Binding 0]";
        shader(
            "ps_2_0",
            &[block, OUTPUT],
            &format!(
                "%at = access %block, 0, {index}\n%x = load %at\n%y = fmul %x, f32x4(3.0)\nstore %out, %y"
            ),
        )
    };
    assert_eq!(
        compile("ps_2_0", Options::default(), &text(30)).reflection().constants[0].count,
        31
    );
    let error = emit("ps_2_0", Options::default(), &text(31)).0.unwrap_err();
    assert_eq!(
        error.message(),
        "over the budget of ps_2_0 for constant registers: 33 used, 32 allowed"
    );
}

#[test]
fn an_array_bounds_a_loop_only_if_every_trip_needs_its_element() {
    let stays_a_loop = |term: &str| {
        let declarations = [
            "struct $G [Block] { a: array<f32, 4, stride 16> [Offset 0], n: i32 [Offset 64] }",
            "%g: ptr<Uniform, $G> = variable [DescriptorSet 0, Binding 0]",
            "%in: ptr<Input, f32> = variable [Location 0]",
            "%out: ptr<Output, f32> = variable [Location 0]",
        ];
        let body = format!(
            "%x = load %in\n%flag = flt %x, 0.5\n%n_at = access %g, 1\n%n = load %n_at
             %total = loop @l (%i = 0, %sum = 0.0) {{
               %done = sge %i, %n
               if %done {{ exit @l %sum }}
               %at = access %g, 0, %i\n%element = load %at
               {term}
               %more = fadd %sum, %term\n%next = iadd %i, 1
               continue @l %next, %more
             }}
             store %out, %total"
        );
        let text = shader("ps_3_0", &declarations, &body);
        compile("ps_3_0", hlsl(), &text).assembly().contains("endrep")
    };
    assert!(!stays_a_loop("%term = fmul %element, %x"));
    assert!(stays_a_loop("%term = select %flag, %element, %x"));
    assert!(stays_a_loop(
        "%within = slt %i, 4\n%lit = flt 0.0, %element\n%both = land %within, %lit
         %term = if %both {
           %root = sqrt %sum
           yield %root
         } else {
           yield %x
         }"
    ));
}

#[test]
fn nested_loops_that_may_stay_are_not_all_unrolled() {
    let declarations = [
        "struct $G [Block] { a: array<f32, 16, stride 16> [Offset 0], n: i32 [Offset 256] }",
        "%g: ptr<Uniform, $G> = variable [DescriptorSet 0, Binding 0]",
        "%out: ptr<Output, f32> = variable [Location 0]",
    ];
    let body = "%n_at = access %g, 1\n%n = load %n_at
        %total = loop @outer (%i = 0, %x = 1.0) {
          %done = sge %i, %n
          if %done { exit @outer %x }
          %at = access %g, 0, %i\n%factor = load %at\n%scaled = fmul %x, %factor
          %sum = loop @inner (%j = 0, %y = %scaled) {
            %ended = sge %j, %n
            if %ended { exit @inner %y }
            %here = access %g, 0, %j\n%term = load %here\n%more = fadd %y, %term
            %next_j = iadd %j, 1
            continue @inner %next_j, %more
          }
          %next_i = iadd %i, 1
          continue @outer %next_i, %sum
        }
        store %out, %total";
    let listing = compile("ps_3_0", hlsl(), &shader("ps_3_0", &declarations, body)).assembly();
    assert_eq!(listing.matches("endrep").count(), 1, "{listing}");
}
