//! The rewrites that save instructions without changing a result, and where each must not apply.

use pleach_backend_sm4::{Conventions, Options};

use crate::{NUMBER, assert_has, code, emit, pixel, texture};

const INPUT: &str = "%in: ptr<Input, f32x4> = variable [Location 0]";

/// A pixel shader whose body can use `%v`, which is `v1`, its components, and `%n`, which is `v2.x`.
fn with_inputs(body: &str) -> String {
    let inputs = "%v = load %in
        %x = extract %v, 0
        %y = extract %v, 1
        %z = extract %v, 2
        %w = extract %v, 3
        %n = load %k";
    pixel(&[INPUT, NUMBER, &texture("f32, Dim2D")], &format!("{inputs}\n{body}"))
}

/// Checks all the instructions of such a shader but the last `ret`. Floats lose their last zeros.
#[track_caller]
fn assert_gives(body: &str, expected: &[&str]) {
    let code = code("ps_5_0", Conventions::Vulkan, &with_inputs(body)).replace("00000", "");
    let is_instruction = |line: &&str| !line.starts_with("dcl_") && !line.starts_with("ps_");
    let found = Vec::from_iter(code.split_terminator(';').filter(is_instruction));
    assert_eq!(found[..found.len() - 1], *expected);
}

#[test]
fn moves_from_two_registers_are_one_blend() {
    assert_gives(
        "%r: f32x4 = construct %z, 1.0, %x, 0.5
        store %out, %r",
        &["movc o0.xyzw, l(-1,0,-1,0), v1.zzxz, l(0,1.0,0,0.5)"],
    );
}

#[test]
fn a_move_with_a_modifier_is_not_blended() {
    assert_gives(
        "%minus = fneg %x
        %r: f32x4 = construct %minus, 1.0, 1.0, 1.0
        store %out, %r",
        &["mov o0.x, -v1.x", "mov o0.yzw, l(0,1.0,1.0,1.0)"],
    );
}

#[test]
fn a_blend_does_not_make_a_loop_counter_vary() {
    let text = with_inputs(
        "%sum = loop @l (%i = 0, %at = %x) {
          %done = sge %i, 4
          if %done { exit @l %at }
          %slope = ddx %at
          %next = iadd %i, 1
          continue @l %next, %slope
        }
        %r = scale %v, %sum
        store %out, %r",
    );
    assert_has(&text, &["movc r0.xy, l("]);
    assert_eq!(emit("ps_5_0", Options::default(), &text).1, []);
}

const SUMS_AND_PRODUCTS: &str = "%difference = fsub 3.0, %x FLAGS
    %half = fmul %y, 0.5 FLAGS
    %sum = fadd %z, 2.0 FLAGS
    %r: f32x4 = construct %difference, %half, %sum, %sum
    store %out, %r";

#[test]
fn sums_and_products_share_a_mad() {
    assert_gives(
        &SUMS_AND_PRODUCTS.replace("FLAGS", ""),
        &["mad o0.xyzw, v1.xyzz, l(-1.0, 0.5, 1.0, 1.0), l(3.0, -0.0, 2.0, 2.0)"],
    );
}

#[test]
fn precise_sums_and_products_stay_apart() {
    let text = with_inputs(&SUMS_AND_PRODUCTS.replace("FLAGS", "[precise]"));
    for profile in ["ps_4_0", "ps_5_0"] {
        assert!(!code(profile, Conventions::Vulkan, &text).contains("mad"));
    }
}

#[test]
fn only_minus_zero_is_neutral_in_a_sum() {
    let add = |zero| format!("%r = fadd %v, f32x4({zero})\n store %out, %r");
    assert_gives(&add("-0.0"), &["mov o0.xyzw, v1.xyzw"]);
    assert_gives(&add("0.0"), &["add o0.xyzw, v1.xyzw, l(0.0, 0.0, 0.0, 0.0)"]);
}

#[test]
fn saturation_needs_no_max_with_zero() {
    assert_gives(
        "%square = fmul %v, %v
        %raised = nmax %square, f32x4(0.0)
        %r = nclamp %raised, f32x4(0.0), f32x4(1.0)
        store %out, %r",
        &["mul_sat o0.xyzw, v1.xyzw, v1.xyzw"],
    );
}

/// An `if` whose result is `%r`.
const FLOOR_OR_CEILING: &str = "%c = ine %n, 0
    %r = if %c [branch] {
      %low = floor %v
      yield %low
    } else {
      %high = ceil %v
      yield %high
    }";

#[test]
fn each_arm_writes_the_output() {
    assert_gives(
        &format!("{FLOOR_OR_CEILING}\n store %out, %r"),
        &["if_nz v2.x", "round_ni o0.xyzw, v1.xyzw", "else", "round_pi o0.xyzw, v1.xyzw", "endif"],
    );
}

#[test]
fn an_output_that_is_written_twice_is_not_forwarded() {
    let body = format!(
        "{FLOOR_OR_CEILING}
        %other = ieq %n, 2
        if %other [branch] {{ store %out, %v }}
        store %out, %r"
    );
    assert_has(&with_inputs(&body), &["endif;mov o0.xyzw, r0.xyzw;ret"]);
}

#[test]
fn an_empty_arm_is_done_ahead_of_its_if() {
    let branch = "%c = ine %n, 0
        %r = if %c [branch] {
          %low = floor %v
          yield %low
        } else { yield f32x4(1.0) }";
    assert_gives(
        &format!("{branch}\n store %out, %r"),
        &["mov o0.xyzw, l(1.0,1.0,1.0,1.0)", "if_nz v2.x", "round_ni o0.xyzw, v1.xyzw", "endif"],
    );
    assert_gives(
        &format!("{branch}\n %root = sqrt %r\n store %out, %root"),
        &[
            "mov r0.xyzw, l(1.0,1.0,1.0,1.0)",
            "if_nz v2.x",
            "round_ni r0.xyzw, v1.xyzw",
            "endif",
            "sqrt o0.xyzw, r0.xyzw",
        ],
    );
}

#[test]
fn a_negated_input_is_copied_ahead_by_the_opcode_for_its_type() {
    let text = pixel(
        &[INPUT, NUMBER, "%facing: ptr<Input, bool> = variable [BuiltIn FrontFacing]"],
        "%v = load %in
        %n = load %k
        %front = load %facing
        %back = lnot %front
        %minus = ineg %n
        %c = ine %n, 0
        %hidden, %number = if %c [branch] {
          %square = imul %n, %n
          %small = slt %square, 9
          yield %small, %square
        } else { yield %back, %minus }
        if %hidden { demote }
        %factor: f32 = bitcast %number
        %r = scale %v, %factor
        store %out, %r",
    );
    assert_has(&text, &["not r0.x, v31.x;ineg r0.y, v2.x;if_nz v2.x"]);
}

#[test]
fn of_two_empty_arms_only_one_is_done_ahead() {
    assert_gives(
        "%c = ine %n, 0
        %low = floor %v
        %high = ceil %v
        %r = if %c [branch] { yield %low } else { yield %high }
        store %out, %r",
        &[
            "round_ni r0.xyzw, v1.xyzw",
            "round_pi o0.xyzw, v1.xyzw",
            "if_nz v2.x",
            "mov o0.xyzw, r0.xyzw",
            "endif",
        ],
    );
}

#[test]
fn results_that_are_always_equal_share_a_variable() {
    assert_gives(
        "%c = ine %n, 0
        %r = if %c [branch] {
          %low = floor %x
          %lows: f32x4 = construct %low, %low, %low, %low
          yield %lows
        } else {
          %high = ceil %x
          %highs: f32x4 = construct %high, %high, %high, %high
          yield %highs
        }
        %product = fmul %r, %v
        store %out, %product",
        &[
            "if_nz v2.x",
            "round_ni r0.x, v1.x",
            "else",
            "round_pi r0.x, v1.x",
            "endif",
            "mul o0.xyzw, r0.xxxx, v1.xyzw",
        ],
    );
}

#[test]
fn tests_move_up_to_spare_components_and_other_work_does_not() {
    assert_gives(
        "%root = sqrt %x
        %small = flt %root, 1.0
        if %small [branch] {
          %tiny = flt %root, 0.5
          if %tiny [branch] {
            %other = sqrt %y
            %r: f32x4 = construct %other, %other, %other, %other
            store %out, %r
          }
        }",
        &[
            "sqrt r0.x, v1.x",
            "lt r0.xy, r0.xxxx, l(1.0, 0.5, 0.0, 0.0)",
            "if_nz r0.x",
            "if_nz r0.y",
            "sqrt o0.xyzw, v1.yyyy",
            "endif",
            "endif",
        ],
    );
}

#[test]
fn nothing_moves_from_one_arm_to_the_other() {
    let text = with_inputs(
        "%c = ine %n, 0
        if %c [branch] {
          %low = flt %x, 1.0
          if %low { demote }
        } else {
          %lower = flt %y, 0.5
          if %lower { demote }
        }",
    );
    assert_has(&text, &["lt r0.x, v1.x, l(1.000000)", "else;lt r0.x, v1.y, l(0.500000)"]);
}

#[test]
fn a_chain_becomes_a_tree_unless_it_rounds() {
    let chain = |op| {
        format!(
            "%two = {op} %x, %y
            %three = {op} %two, %z
            %four = {op} %three, %w
            %r: f32x4 = construct %four, %four, %four, %four
            store %out, %r"
        )
    };
    assert_gives(&chain("nmax"), &["max r0.xy, v1.xzxx, v1.ywyy", "max o0.xyzw, r0.xxxx, r0.yyyy"]);
    assert_gives(
        &chain("fadd"),
        &["add r0.x, v1.x, v1.y", "add r0.x, r0.x, v1.z", "add o0.xyzw, r0.xxxx, v1.wwww"],
    );
}

#[test]
fn a_value_keeps_its_components_through_an_arm() {
    let text = with_inputs(
        "%colour = sqrt %v
        %c = ine %n, 0
        %r = if %c [branch] {
          %turned = shuffle %colour, %colour, 2, 1, 0
          %light = exp2 %turned
          %back = shuffle %light, %colour, 2, 1, 0, 6
          %rgb = shuffle %back, %back, 0, 1, 2
          %dark = log2 %rgb
          %whole = shuffle %dark, %colour, 0, 1, 2, 6
          yield %whole
        } else { yield %colour }
        %square = fmul %r, %r
        store %out, %square",
    );
    let code = code("ps_5_0", Conventions::Vulkan, &text);
    assert!(!code.contains("mov"), "{code}");
}

#[test]
fn equal_rows_of_a_matrix_share_a_dot_product() {
    assert_gives(
        "%rows: f32x4x4 = construct %v, f32x4(2.0), f32x4(2.0), f32x4(2.0)
        %r = vector_times_matrix %v, %rows
        store %out, %r",
        &["dp4 o0.x, v1.xyzw, v1.xyzw", "dp4 o0.yzw, l(2.0, 2.0, 2.0, 2.0), v1.xyzw"],
    );
}
