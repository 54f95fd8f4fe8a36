//! Registers, semantics and layouts.

use pleach_backend_sm4::{Conventions, Element, Options, Reflection, ResourceId, VaryingId, codes};

use crate::{compile, emit, shader};

fn reflect(profile: &str, options: Options, declarations: &str, body: &str) -> Reflection {
    compile(profile, options, &shader(profile, declarations, body)).reflection().clone()
}

/// Each element as in `TEXCOORD1@2.xy`.
fn seats(elements: &[Element]) -> Vec<String> {
    let seat = |Element { semantic, index, register, mask, .. }: &Element| {
        let letters = "xyzw".chars().zip(0..).filter(|(_, n)| mask >> n & 1 == 1);
        format!(
            "{semantic}{index}@{}.{}",
            register.unwrap(),
            String::from_iter(letters.map(|(c, _)| c))
        )
    };
    elements.iter().map(seat).collect()
}

fn registers(reflection: &Reflection) -> Vec<String> {
    reflection
        .bindings
        .iter()
        .map(|binding| format!("{}={}", binding.name, binding.register))
        .collect()
}

fn hlsl() -> Options {
    let mut options = Options::default();
    options.conventions = Conventions::Hlsl;
    options
}

#[test]
fn stages_link_by_register_although_one_ignores_a_varying() {
    let vertex = "%a: ptr<Output, f32x2> = variable [Location 0]
        %b: ptr<Output, f32> = variable [Location 1]
        %c: ptr<Output, f32x2> = variable [Location 2]
        %position: ptr<Output, f32x4> = variable [BuiltIn Position]
        %clip: ptr<Output, array<f32, 1>> = variable [BuiltIn ClipDistance]";
    let writes = "store %position, f32x4(1)\n store %clip, zero(array<f32, 1>)";
    let pixel = "%clip: ptr<Input, array<f32, 1>> = variable [BuiltIn ClipDistance]
        %c: ptr<Input, f32x2> = variable [Location 2]
        %at: ptr<Input, f32x4> = variable [BuiltIn FragCoord]";
    let written = seats(&reflect("vs_4_0", Options::default(), vertex, writes).outputs);
    let read = seats(
        &reflect("ps_4_0", Options::default(), pixel, "%x = load %at\n %y = load %clip").inputs,
    );
    assert_eq!(read, ["SV_Position0@0.xyzw", "TEXCOORD2@3.xy", "SV_ClipDistance0@14.x"]);
    assert!(read.iter().all(|seat| written.contains(seat)), "{written:?}");
}

#[test]
fn varyings_from_hlsl_are_packed_as_fxc_packs_them() {
    let fields = [
        ("A", "f32x2"),
        ("B", "f32x3"),
        ("C", "f32"),
        ("D", "array<f32, 2>"),
        ("E", "f32"),
        ("F", "i32"),
        ("G", "f32x3"),
    ];
    let declare =
        |(name, ty)| format!("%{name}: ptr<Input, {ty}> = variable [UserSemantic \"{name}\"]");
    let inputs = reflect("ps_4_0", hlsl(), &fields.map(declare).join("\n"), "").inputs;
    let expected =
        ["A0@0.xy", "C0@0.z", "B0@1.xyz", "D0@2.x", "E0@2.y", "D1@3.x", "G0@3.yzw", "F0@4.x"];
    assert_eq!(seats(&inputs), expected);
}

#[test]
fn component_0_starts_a_register_in_hlsl() {
    let declarations = r#"%a: ptr<Input, f32> = variable [UserSemantic "A"]
        %b: ptr<Input, f32x2> = variable [UserSemantic "B", Component 0]
        %c: ptr<Input, f32> = variable [UserSemantic "C"]
        %mask: ptr<Input, array<u32, 1>> = variable [BuiltIn SampleMask, Component 0]
        %d: ptr<Input, f32> = variable [UserSemantic "D"]"#;
    let inputs = reflect("ps_5_0", hlsl(), declarations, "").inputs;
    assert_eq!(seats(&inputs), ["A0@0.x", "C0@0.y", "B0@1.xy", "D0@2.x"]);
}

#[test]
fn distances_from_hlsl_are_joined_unless_they_have_locations() {
    let inputs = |location: &str| {
        let clip =
            format!("%c: ptr<Input, array<f32, 2>> = variable [BuiltIn ClipDistance{location}]");
        seats(&reflect("ps_4_0", hlsl(), &clip, "").inputs)
    };
    assert_eq!(inputs(""), ["SV_ClipDistance0@0.xy"]);
    assert_eq!(inputs(", Location 0"), ["SV_ClipDistance0@0.x", "SV_ClipDistance1@1.x"]);
}

const RESOURCES: &str = "struct $Block [Block] { x: f32x2 [Offset 16] }
    %pushed: ptr<PushConstant, $Block> = variable
    %late: ptr<Uniform, $Block> = variable [DescriptorSet 1, Binding 0]
    %idle: ptr<UniformConstant, image<f32, Dim2D>> = variable [DescriptorSet 0, Binding 1]
    %both: ptr<UniformConstant, sampled<image<f32, Dim2D>>> = variable [DescriptorSet 0, Binding 5]
    %early: ptr<Uniform, $Block> = variable [DescriptorSet 0, Binding 7]
    %colour: ptr<Output, f32x4> = variable [Location 0]";
const USES: &str = "%a = load %pushed
    %b = load %late
    %c = load %early
    %ax: f32x2 = extract %a, 0
    %bx: f32x2 = extract %b, 0
    %cx: f32x2 = extract %c, 0
    %at = fma %ax, %bx, %cx
    %image = load %both
    %texel = sample %image, %at
    store %colour, %texel";

#[test]
fn registers_follow_set_and_binding() {
    let reflection = reflect("ps_4_0", Options::default(), RESOURCES, USES);
    assert_eq!(
        registers(&reflection),
        ["both_sampler=s0", "both=t1", "early=b0", "late=b1", "pushed=b2"]
    );
}

#[test]
fn registers_from_hlsl_are_their_bindings() {
    let reflection = reflect("ps_4_0", hlsl(), RESOURCES, USES);
    assert_eq!(
        registers(&reflection),
        ["both_sampler=s5", "both=t5", "late=b0", "pushed=b1", "early=b7"]
    );
}

#[test]
fn options_override_registers_and_semantics() {
    let mut options = Options::default();
    options.registers = vec![
        (ResourceId::PushConstants, "b0".parse().unwrap()),
        (ResourceId::Binding(0, 5), "s3".parse().unwrap()),
        (ResourceId::Name("both".into()), "t9".parse().unwrap()),
        (ResourceId::Name("absent".into()), "t1".parse().unwrap()),
    ];
    options.semantics = vec![(VaryingId::Input(4), "NORMAL1".into())];
    options.varying_registers = vec![(VaryingId::Name("n".into()), 2)];
    let declarations = format!("{RESOURCES}\n%n: ptr<Input, f32x3> = variable [Location 4]");
    let text = shader("ps_4_0", &declarations, USES);
    let (compiled, warnings) = emit("ps_4_0", options.clone(), &text);
    let reflection = compiled.unwrap().reflection().clone();
    assert_eq!(
        registers(&reflection),
        ["both_sampler=s3", "both=t9", "pushed=b0", "early=b1", "late=b2"]
    );
    assert_eq!(seats(&reflection.inputs), ["NORMAL1@2.xyz"]);
    assert_eq!(
        Vec::from_iter(warnings.iter().map(|warning| warning.code())),
        [codes::UNUSED_OVERRIDE]
    );

    options.registers.push((ResourceId::Name("late".into()), "b0".parse().unwrap()));
    let clash = emit("ps_4_0", options, &text).0.unwrap_err();
    assert!(clash.message().contains("both have the register b0"), "{clash}");
}

#[test]
fn buffers_keep_their_offsets() {
    let declarations = "struct $Block [Block] {
          m: f32x3x2 [Offset 0, RowMajor, MatrixStride 16]
          list: array<f32, 3, stride 16> [Offset 48]
          last: f32 [Offset 84]
        }
        %block: ptr<Uniform, $Block> = variable [Binding 0]
        %out: ptr<Output, f32> = variable [Location 0]";
    let body = "%at = access %block, 2\n %x = load %at\n store %out, %x";
    let buffer = &reflect("vs_4_0", Options::default(), declarations, body).buffers[0];
    let found =
        buffer.variables.iter().map(|v| (&*v.ty.name, v.ty.class.name(), v.offset, v.size, v.used));
    let expected = [
        ("float2x3", "column_major", 0, 40, false),
        ("float", "scalar", 48, 36, false),
        ("float", "scalar", 84, 4, true),
    ];
    assert_eq!((buffer.size, Vec::from_iter(found)), (96, expected.to_vec()));
}

#[test]
fn system_values_keep_the_meaning_of_their_source() {
    let position = "%at: ptr<Input, f32x4> = variable [BuiltIn FragCoord]
        %out: ptr<Output, f32> = variable [Location 0]";
    let text =
        shader("ps_4_0", position, "%p = load %at\n %w: f32 = extract %p, 3\n store %out, %w");
    assert!(
        compile("ps_4_0", Options::default(), &text)
            .assembly()
            .contains("div o0.x, l(1.000000), v0.w")
    );
    assert!(compile("ps_4_0", hlsl(), &text).assembly().contains("mov o0.x, v0.w"));

    let index = "%id: ptr<Input, i32> = variable [BuiltIn InstanceIndex]
        %out: ptr<Output, i32> = variable [Location 0]";
    let mut options = Options::default();
    options.system_constants = Some(3);
    let text = shader("vs_4_0", index, "%i = load %id\n store %out, %i");
    assert!(compile("vs_4_0", options, &text).assembly().contains("iadd o1.x, v0.x, cb3[1].y"));
}
