use cranelift_entity::EntityRef;
use pleach_ir::{
    Builder, Immediate, Literals, Module, Op, Position, Stage, Type, TypeRule, Value, verify,
};

use crate::{parse, refusal};

const PRELUDE: &str = "pir 1
struct $Buffer { u32, array<u32> }
struct $Floats { f32, f32 }
struct $Words { u32, u32 }
type $Texture = image<f32, Dim2D>
%buffer: ptr<StorageBuffer, $Buffer> = variable
%input: ptr<Input, f32> = variable
%atomic: ptr<Workgroup, u32> = variable
%target: ptr<UniformConstant, image<u32, Dim2D, storage, R32ui>> = variable
func @f(%v: f32x2, %m: f32x2x3, %square: f32x2x2, %i: i32, %t: $Texture, %st: sampled<$Texture>,
  %s: sampler, %ms: image<f32, Dim2D, multisampled>, %rw: image<u32, Dim2D, storage, R32ui>) {
";

/// A right use of an op, and a wrong one that differs in little.
const RULES: &[(&str, &str)] = &[
    ("%r = fadd %v, %v", "%r = fadd %v, 1.0"),
    ("%r = cross f32x3(1), f32x3(1)", "%r = cross %v, %v"),
    ("%r: u32 = iadd 1, 1u", "%r: u64 = iadd 1, 1u"),
    ("%r = udiv 1u, 1u", "%r = udiv 1, 1"),
    ("%r = land true, true", "%r = land true"),
    ("%r = flt %v, %v", "%r: bool = flt %v, %v"),
    ("%r = ult 1, 1u", "%r = ult 1, u16(1)"),
    ("%r = shl 1, u8(1)", "%r = shl i32x2(1), 1"),
    ("%r = dot %v, %v", "%r = dot 1.0, 1.0"),
    ("%r = any boolx2(true)", "%r = any true"),
    ("%r = ftou %v", "%r: i32x2 = ftou %v"),
    ("%r = stof 1", "%r = stof 1.0"),
    ("%r: f64 = fconvert 1.0", "%r: f32 = fconvert 1.0"),
    ("%r: u64 = uconvert 1", "%r: i64 = uconvert 1"),
    ("%r = pack_half2x16 %v", "%r = pack_unorm4x8 %v"),
    ("%r = unpack_half2x16 1u", "%r = unpack_half2x16 1.0"),
    ("%r = is_helper", "%r: u32 = is_helper"),
    ("%r: ptr<Function, f32> = variable 1.0", "%r: ptr<Function, f32> = variable 1"),
    ("%r = access %buffer, 1, %i", "%r: ptr<StorageBuffer, u32> = access %buffer, %i"),
    ("%r = access %buffer, 0", "%r: ptr<Uniform, u32> = access %buffer, 0"),
    ("%r = load %input, literals 2 4", "%r = load %input, literals 2"),
    ("store %atomic, 1u", "store %atomic, 1"),
    ("store %atomic, 1u, 2u, literals 8", "store %input, 1.0"),
    ("%r = array_length %buffer, 1", "%r = array_length %buffer, 0"),
    ("%r = copy %t", "%r: u32 = copy 1"),
    ("%r = construct %v, 1.0", "%r: f32x4 = construct %v, 1.0"),
    ("%r: $Floats = construct 1.0, 1.0", "%r: $Floats = construct 1.0"),
    ("%r = extract %m, 2, 1", "%r = extract %m, 1, 2"),
    ("%r = insert %v, %m, 0", "%r = insert 1.0, %m, 0"),
    ("%r = shuffle %v, %v, 3, 0", "%r = shuffle %v, %v, 4, 0"),
    ("%r = extract_dynamic %v, %i", "%r = extract_dynamic %m, %i"),
    ("%r = insert_dynamic %v, 1.0, %i", "%r = insert_dynamic %v, %i, 1.0"),
    ("%r = select true, %t, %t", "%r = select boolx3(true), %v, %v"),
    ("%r = modf %v", "%r: $Floats = modf %v"),
    ("%r = frexp 1.0", "%r: $Floats = frexp 1.0"),
    ("%r = ldexp 1.0, 1", "%r = ldexp %v, 1"),
    ("%r = scale %v, 1.0", "%r = scale %v, %v"),
    ("%r = refract %v, %v, 1.0", "%r = refract %v, %v, %v"),
    ("%r = matrix_scale %m, 1.0", "%r = matrix_scale %v, 1.0"),
    ("%r = vector_times_matrix %v, %m", "%r = vector_times_matrix f32x3(1), %m"),
    ("%r = matrix_times_vector %m, f32x3(1)", "%r = matrix_times_vector %m, %v"),
    ("%r = matrix_times_matrix %square, %m", "%r = matrix_times_matrix %m, %square"),
    ("%r: f32x2x3 = outer_product %v, f32x3(1)", "%r: f32x3x2 = outer_product %v, f32x3(1)"),
    ("%r = transpose %m", "%r: f32x2x3 = transpose %m"),
    ("%r = determinant %square", "%r = determinant %m"),
    ("%r = inverse %square", "%r = inverse %m"),
    ("%r: $Words = iadd_carry 1u, 1u", "%r = iadd_carry 1, 1"),
    ("%r = smul_extended 1, 1", "%r: $Words = smul_extended 1, 1"),
    ("%r = bit_insert 1, 1, 0u, 1u", "%r = bit_insert 1, 1u, 0u, 1u"),
    ("%r = bit_uextract u32x2(1), 0, 1", "%r = bit_uextract u32x2(1), u32x2(0), 1"),
    ("%r: u64 = bitcast %v", "%r: u32 = bitcast %v"),
    ("%r = interpolate_at_centroid %input", "%r = interpolate_at_centroid %atomic"),
    ("%r = interpolate_at_sample %input, 0", "%r = interpolate_at_sample %input, 0.0"),
    ("%r = interpolate_at_offset %input, %v", "%r = interpolate_at_offset %input, 0.0"),
    ("%r: sampled<image<f32, Dim2D, depth>> = sampled_image %t, %s", "%r = sampled_image %t, %t"),
    ("%r = image_of %st", "%r: $Texture = image_of %t"),
    ("%r = sample %st, %v", "%r = sample %t, %v"),
    ("%r = sample %st, f32x3(0)", "%r = sample_proj %st, %v"),
    ("%r = sample %st, %v, bias 1.0", "%r = sample %st, %v, lod 1.0"),
    ("%r = sample_lod %st, %v, grad %v, %v", "%r = sample_lod %st, %v"),
    ("%r = sample_lod %st, %v, lod 0.0", "%r = sample_lod %st, %v, lod 0.0, 1.0"),
    ("%r = sample_compare %st, %v, 0.5", "%r: f32x4 = sample_compare %st, %v, 0.5"),
    (
        "%o = ftos %v\n%r = gather %st, %v, 0, offset %o",
        "%o = ftos %v\n%r = gather %st, %v, 0, const_offset %o",
    ),
    ("%r = fetch %ms, i32x2(0), sample 0", "%r = fetch %ms, i32x2(0)"),
    ("image_write %rw, i32x2(0), 1u", "image_write %rw, i32x2(0), 1.0"),
    ("%r = texel_pointer %target, i32x2(0), 0", "%r = texel_pointer %target, 0, 0"),
    ("%r = query_size %rw", "%r: u32 = query_size %rw"),
    ("%r = query_size_lod %t, 0", "%r = query_size_lod %ms, 0"),
    ("%r = query_levels %t", "%r = query_levels %st"),
    ("%r = query_samples %ms", "%r = query_samples %t"),
    ("%r = query_lod %st, %v", "%r = query_lod %st, 0.0"),
    ("%r = atomic_add %atomic, 1u, 0u, 1u", "%r = atomic_add %atomic, 1u, 0u, 1"),
    ("atomic_store %atomic, 1u, 0u, 1u", "%r: u32 = atomic_store %atomic, 1u, 0u, 1u"),
    (
        "%r = atomic_compare_exchange %atomic, 1u, 0u, 0u, 1u, 2u",
        "%r = atomic_compare_exchange %atomic, 1u, 0u, 1u, 2u",
    ),
    ("control_barrier 2u, 2u, 264u", "memory_barrier 2u, 2u, 264u"),
    ("emit_stream_vertex 0", "emit_stream_vertex %i"),
    ("%r = subgroup_elect 3u", "%r = subgroup_elect"),
    ("%r = subgroup_all 3u, true", "%r = subgroup_all 3u, 1"),
    ("%r = subgroup_all_equal 3u, %v", "%r = subgroup_all_equal 3u, %m"),
    ("%r = subgroup_ballot 3u, true", "%r: u32 = subgroup_ballot 3u, true"),
    ("%r = subgroup_first 3u, %v", "%r = subgroup_first 3.0, %v"),
    ("%r = subgroup_fadd 3u, reduce, %v", "%r = subgroup_iadd 3u, reduce, %v"),
    ("if true {}", "if 1 {}"),
    ("switch u8(1) { default {} }", "switch true { default {} }"),
    ("%r = block { yield 1 }", "%r: f32 = block { yield 1 }"),
    ("loop @l (%x = 0) { continue @l 1 }", "loop @l (%x = 0) { continue @l }"),
    ("loop (%x: i32 = 0) { return }", "loop (%x: u32 = 0) { return }"),
    ("return", "return 1"),
];

#[test]
fn each_type_rule_tells_right_from_wrong() {
    for (right, wrong) in RULES {
        parse(&format!("{PRELUDE}{right}\n}}"));
        let error = refusal(&format!("{PRELUDE}{wrong}\n}}"));
        assert!(error.message().contains("cannot take"), "{wrong}: {error}");
    }
}

#[test]
fn every_op_has_a_rule() {
    for &op in Op::ALL {
        assert!(!op.signature().is_empty(), "{op}");
        let has_mask = matches!(op.literals(), Literals::ImageMask(_));
        assert_eq!(has_mask, op.type_rule() == TypeRule::Image, "{op}");
    }
}

#[test]
fn each_invariant_is_enforced() {
    for (text, message) in [
        ("func @f() { if true { %x = fneg 1.0 }\n%y = fneg %x }", "`%x` is used where it is not"),
        ("func @f() { discard\ndemote }", "must be the last"),
        ("func @f() { block @b { continue @b } }", "must name a loop"),
        ("func @f() { if true [weights 1] {} }", "needs a weight"),
        ("func @f() { switch 0 { case 1 {} case 2, 1 {} default {} } }", "the same value"),
        ("func @f() { call @g() }\nfunc @g() { call @f() }", "recursive"),
        ("func @f() { call @f() }", "recursive"),
        ("func @f() { call @g(1) }\nfunc @g(%x: f32) {}", "`call` cannot take (i32)"),
        ("func @f() { %x: i32 = call @g() }\nfunc @g() {}", "`call` cannot take () and give (i32)"),
        ("func @f() { %x: ptr<Private, f32> = variable }", "class `Function`"),
        ("%x: ptr<Function, f32> = variable", "class `Function`"),
        ("%x: ptr<Private, array<f32>> = variable", "run-time array"),
        ("func @f() { %x = spec_constant 1 }", "must be a declaration"),
        ("%x: ptr<Private, f32> = variable\n%y = load %x", "cannot be a declaration"),
        ("%x: ptr<Private, f32x2> = variable\n%y = access %x, 0", "cannot compute with pointers"),
        (
            "%x: ptr<Private, $S> = variable\n%n = spec_constant 1\nstruct $S { array<f32, %n> }",
            "later",
        ),
        ("struct $S { array<$S, 1> }\nfunc @f(%x: $S) {}", "contains itself"),
        ("struct $S { ptr<Function, $S> }\nfunc @f(%x: $S) {}", "contains itself"),
        ("func @f(%x: array<f32, 0>) {}", "positive"),
        ("func @f(%x: array<f32, i32(-1)>) {}", "positive"),
        ("func @f(%x: i32x2x2) {}", "float vectors"),
        ("func @f(%x: void) {}", "`void`"),
        ("func @f(%x: sampled<f32>) {}", "holds an image"),
        ("func @f() { %x = copy f32x3(1, 2) }", "one constant for each part"),
        ("func @f() { %x = copy f32x2(1u, 2u) }", "that part's type"),
        ("func @f(%x: f32) {}\nentry Vertex @f", "no parameters"),
        ("func @f() {}\nentry Vertex @f\nentry Vertex @f", "the same name"),
        ("%n = spec_constant 1\nfunc @f() {}\nentry Vertex @f (%n)", "only global variables"),
    ] {
        let error = refusal(&format!("pir 1\n{text}"));
        assert!(error.message().contains(message), "{text}: {error}");
    }
}

#[test]
fn unlegalised_code_is_accepted() {
    parse(
        "pir 1
        struct $Material { image<f32, Dim2D>, sampler, ptr<Uniform, f32> }
        func @pick(%material: ptr<Function, $Material>, %c: bool) -> sampler {
          %copy: ptr<Function, sampler> = variable
          %at = access %material, 1
          %pointer = if %c { yield %at } else { yield %copy }
          %sampler = load %pointer
          store %copy, %sampler
          return %sampler
        }",
    );
}

/// Breaks a small module in a way that text cannot, and gives the error. It must still print.
fn broken(damage: impl FnOnce(&mut Builder<'_>, Value)) -> String {
    let mut module = Module::new();
    let main = module.add_entry_point("main", Stage::Vertex);
    let file = module.add_file("a.hlsl", None);
    let mut builder = Builder::in_function(&mut module, main);
    builder.set_location(Some(pleach_ir::Location::new(file, 4, 2)));
    let one = builder.f32(1.0);
    let value = builder.op(Op::FNeg, &[one]);
    let end = builder.ret(None);
    builder.set_position(Position::Before(end));
    damage(&mut builder, value);
    assert!(module.to_string().contains("func @main"));
    verify(&module).expect_err("the module is broken").to_string()
}

#[test]
fn an_error_names_the_instruction_and_its_place() {
    let error = broken(|builder, value| {
        builder.typed(Op::IAdd, Type::I32, &[value, value]);
    });
    assert_eq!(
        error,
        "error[invalid-ir]: `iadd` cannot take (f32, f32) and give (i32)\n  \
         a.hlsl:4:2: in `%1: i32 = iadd %0, %0`\n  \
         note: `iadd` takes 2 integers matching the result"
    );
}

#[test]
fn what_only_an_edit_can_break_is_found() {
    type Damage = fn(&mut Builder<'_>, Value);
    let cases: &[(Damage, &str)] = &[
        (|b, _| _ = b.typed(Op::FNeg, Type::F32, &[Value::new(999)]), "value is not in the module"),
        (|b, value| _ = b.typed(Op::Copy, Type::new(999), &[value]), "type is not in the module"),
        (|b, _| _ = b.inst(Op::Block, &[], Immediate::None, &[]), "must end in a terminator"),
        (|b, _| _ = b.inst(Op::Demote, &[], Immediate::literals(&[1]), &[]), "the immediate"),
        (|b, value| _ = b.inst(Op::FNeg, &[value], Immediate::None, &[Type::F32; 2]), "several"),
        (
            |b, value| {
                b.op(Op::FNeg, &[value]);
                let definition = b.module().def_inst(value).unwrap();
                b.module().remove(definition);
            },
            "not visible",
        ),
        (
            |b, _| {
                let mut first = None;
                b.block(|_, block| first.replace(block).map_or([], |_| []));
                b.block(|b, _| (b.exit(first.unwrap(), &[]), []).1);
            },
            "a construct around it",
        ),
    ];
    for (damage, message) in cases {
        let error = broken(damage);
        assert!(error.contains(message), "{error}");
    }
}
