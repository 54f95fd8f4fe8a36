//! `pleach calibrate` and `pleach tune` on lavapipe. Times vary, so no test rests on one.

use std::process::Command;

use pleach_conformance::Lavapipe;
use pleach_passes::{CostModel, CostTable};

use crate::{Folder, PLEACH};

/// The layer that prints what Vulkan forbids and lavapipe lets pass.
const VALIDATION: &str = "VK_LAYER_KHRONOS_validation";

/// A compute shader with buffers in two sets and push constants, and with this ahead of its `if`.
fn shader(before: &str) -> String {
    format!(
        "#version 450
        #extension GL_EXT_control_flow_attributes : require
        layout(local_size_x = 32) in;
        layout(set = 0, binding = 1) uniform Settings {{ mat3 turn; float limit; }};
        layout(set = 2, binding = 0) buffer Points {{ uint count; vec3 points[]; }};
        layout(push_constant) uniform Push {{ float scale; float steps[2]; }};
        void main() {{
            vec3 point = turn * points[gl_GlobalInvocationID.x];
            {before} if (point.x > limit) point = point * point * scale;
            points[gl_GlobalInvocationID.x] = point;
        }}"
    )
}

/// Runs the command, which must end with `status`. Returns all that it printed.
#[track_caller]
fn pleach(folder: &Folder, status: i32, words: &str) -> String {
    let mut command = Command::new(&*PLEACH);
    let words = words.replace("LAVAPIPE", &format!("--device {}", Lavapipe::NAME));
    command.env("VK_INSTANCE_LAYERS", VALIDATION);
    let output = command.current_dir(folder.0.path()).args(words.split(' ')).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "pleach {words}\n{text}");
    assert!(!text.contains("Validation Error"), "pleach {words}\n{text}");
    text
}

/// Tunes a shader. Every result on the device must be the interpreter's, so both had the same inputs.
#[track_caller]
fn assert_runs_as_interpreted(folder: &Folder, words: &str, least_results: usize) -> String {
    let report = pleach(folder, 0, &format!("tune LAVAPIPE --tolerance 0.02 {words}"));
    let line = report.lines().find(|line| line.ends_with("as in the interpreter")).unwrap();
    let counts = Vec::from_iter(line.split(' ').filter_map(|word| word.parse::<usize>().ok()));
    assert!(counts[0] >= least_results && counts[0] == counts[1], "{report}");
    assert!(report.contains("of the time") && !report.contains("differs"), "{report}");
    report
}

#[test]
fn the_validation_layer_is_loaded() {
    let mut command = Command::new(&*PLEACH);
    command.env("VK_INSTANCE_LAYERS", VALIDATION).env("VK_LOADER_DEBUG", "layer");
    let log =
        String::from_utf8(command.args(["list", "devices"]).output().unwrap().stderr).unwrap();
    let is_loaded = log.lines().any(|line| line.contains("Insert") && line.contains(VALIDATION));
    assert!(is_loaded, "install vulkan-validationlayers\n{log}");
}

#[test]
fn devices_are_listed_and_a_missing_one_is_named() {
    let folder = Folder::new();
    let list = pleach(&folder, 0, "list devices");
    assert!(list.lines().any(|it| it.contains(Lavapipe::NAME) && it.contains("CPU")), "{list}");
    let refusal = pleach(&folder, 1, "calibrate --device abacus");
    assert!(refusal.contains("no-device") && refusal.contains(Lavapipe::NAME), "{refusal}");

    let refusal = pleach(&folder, 1, "calibrate LAVAPIPE -o missing/cpu.toml");
    assert!(refusal.contains("its folder does not exist"), "{refusal}");

    let mut command = Command::new(&*PLEACH);
    let no_driver = folder.0.path().join("none.json");
    command.envs(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, &no_driver)));
    let refusal = String::from_utf8(command.arg("calibrate").output().unwrap().stderr).unwrap();
    assert!(refusal.contains("there is no Vulkan device"), "{refusal}");
}

#[test]
fn calibration_writes_a_table_that_names_the_device() {
    let folder = Folder::new();
    pleach(&folder, 0, "calibrate LAVAPIPE -o cpu.toml");
    let text = std::fs::read_to_string(folder.0.path().join("cpu.toml")).unwrap();
    assert!(text.parse::<CostTable>().unwrap().name().contains(Lavapipe::NAME));
    assert!(text.contains("runs on the CPU") && text.contains("int_divide"), "{text}");
}

#[test]
fn tuning_times_the_other_form_and_writes_a_file_that_replays() {
    let folder = Folder::new();
    folder.write("a.comp", shader(""));
    let report = assert_runs_as_interpreted(&folder, "a.comp --grid 4 -o a.decisions", 4 * 32 * 3);
    assert!(report.contains("s0.0 as ") && report.contains("on the CPU"), "{report}");
    let replay = pleach(&folder, 0, "explain a.comp --decisions a.decisions --deny-warnings");
    assert!(replay.contains("the decisions file asks for it"), "{replay}");

    folder.write("hinted.comp", shader("[[dont_flatten]]"));
    let report = pleach(&folder, 0, "tune hinted.comp LAVAPIPE --grid 4");
    assert!(report.contains("unchanged: there is no other form"), "{report}");
}

#[test]
fn a_pixel_shader_gets_every_kind_of_input_and_leaves_every_kind_of_output() {
    let folder = Folder::new();
    folder.write(
        "a.frag",
        "#version 450
        #extension GL_KHR_shader_subgroup_basic : require
        layout(location = 0) in vec2 uv;
        layout(location = 0, component = 2) in float fade;
        layout(location = 1) flat in ivec2 kind;
        layout(location = 2) in Block { mat2 turn; noperspective float more[2]; };
        layout(location = 0) out vec3 colour;
        layout(location = 2) out uint ids[2];
        layout(binding = 0) uniform Settings { layout(row_major) mat2x3 mixer; float limit; };
        layout(push_constant) uniform Push { vec2 shift; };
        void main() {
            if (fade > 0.9) discard;
            vec2 at = turn * uv + shift;
            if (at.x > limit) at = at * at + more[1];
            colour = mixer * at + gl_FragCoord.xyz * float(gl_FrontFacing);
            ids = uint[](kind.x, kind.y + gl_SubgroupSize);
            gl_FragDepth = more[0];
        }",
    );
    assert_runs_as_interpreted(&folder, "a.frag --grid 15x9 --flavour noisy", 15 * 9 * 6);
}

#[test]
fn textures_of_every_shape_hold_what_the_interpreters_do() {
    let folder = Folder::new();
    folder.write(
        "a.frag",
        "#version 450
        layout(location = 0) in vec3 at;
        layout(location = 0) out vec4 colours[8];
        layout(binding = 0) uniform sampler2D flat_ones[2];
        layout(binding = 1) uniform texture1DArray lines;
        layout(binding = 2) uniform sampler state;
        layout(binding = 3) uniform sampler3D volume;
        layout(binding = 4) uniform samplerCube sky;
        layout(binding = 5) uniform isampler2DArray numbers;
        layout(binding = 6) uniform samplerBuffer list;
        layout(set = 1, binding = 0) uniform sampler2DShadow shadow;
        void main() {
            colours[0] = texture(flat_ones[1], at.xy);
            colours[1] = textureLod(flat_ones[0], at.xy * 2.0, 1.5);
            colours[2] = textureLod(sampler1DArray(lines, state), vec2(at.x, 2.0), 0.0);
            colours[3] = textureLod(volume, at, 1.0);
            colours[4] = textureLod(sky, vec3(at.xy * 0.5, -1.0), 0.0);
            colours[5] = vec4(texelFetch(numbers, ivec3(gl_FragCoord.xy, 3), 0));
            colours[6] = texelFetch(list, int(gl_FragCoord.x));
            colours[7] = vec4(textureLod(shadow, at, 0.0));
            if (at.x > 0.5) colours[7].y = at.y * at.z;
        }",
    );
    let inputs = r#"{"version": 1, "data": {
        "at": {"corners": [[0.1, 0.1, 0.2], [0.9, 0.1, 0.4], [0.1, 0.9, 0.6], [0.9, 0.9, 0.8]]},
        "binding 0.0[1]": {"size": [2, 2], "texels": [0, 1, 2, 3], "filter": "nearest"}}}"#;
    folder.write("inputs.json", inputs);
    assert_runs_as_interpreted(&folder, "a.frag --grid 8x8 --inputs inputs.json", 8 * 8 * 32);
}

#[test]
fn storage_images_and_shared_memory_are_timed_and_a_stray_index_gets_a_warning() {
    let folder = Folder::new();
    folder.write(
        "a.comp",
        "#version 450
        layout(local_size_x = 8, local_size_y = 8) in;
        layout(constant_id = 0) const int LENGTH = 64;
        layout(binding = 0, rgba8) uniform image2D bytes;
        layout(binding = 1, rg16f) uniform image2D halves;
        layout(binding = 2) uniform writeonly uimage2D any;
        layout(binding = 3, r32f) uniform imageBuffer list;
        shared float tile[LENGTH];
        void main() {
            ivec2 at = ivec2(gl_GlobalInvocationID.xy);
            vec4 value = imageLoad(bytes, at) + imageLoad(halves, at).x;
            tile[gl_LocalInvocationIndex] = value.x;
            barrier();
            if (at.x > 3) value = value * 0.5 + 0.125;
            imageStore(bytes, at, (value + tile[7]) * 0.125);
            imageStore(halves, at, value);
            imageStore(any, at - 1, uvec4(at, at));
            imageStore(list, at.y * 16 + at.x, value);
        }",
    );
    let report = assert_runs_as_interpreted(&folder, "a.comp --grid 2x2", 128 * 128 * 10);
    assert!(report.contains("robust access keeps it in bounds"), "{report}");
}

#[test]
fn what_is_unsafe_or_unsupported_does_not_reach_the_device() {
    let folder = Folder::new();
    let endless = shader("while (limit < 2.0) point += scale;");
    let outside = shader("point += steps[count + 2];");
    let outside_if_robust =
        shader("if (points[count + 99999].x == 0.0) point += steps[count + 2];");
    let dividing = shader("point += float(count / (count / 8));");
    let colliding = shader("point += textureLod(image, point.xy, 0.0).xyz;")
        .replace("void main", "layout(binding = 1) uniform sampler2D image; void main");
    let too_wide = shader("").replace("set = 2", "set = 40");
    let vertex = "#version 450\nvoid main() { gl_Position = vec4(1.0); }";
    for (name, text, message) in [
        ("a.comp", &*endless, "run-limit"),
        ("b.comp", &outside, "out of range"),
        ("c.comp", &dividing, "division by zero"),
        ("d.comp", &colliding, "share `binding 0.1`"),
        ("e.comp", &too_wide, "41 descriptor sets"),
        ("f.vert", vertex, "only compute and pixel shaders"),
        ("g.comp", &outside_if_robust, "out of range"),
    ] {
        folder.write(name, text);
        let words = format!("tune {name} LAVAPIPE --grid 1 --max-steps 500 -o out");
        let refusal = pleach(&folder, 1, &words);
        assert!(refusal.contains(message) && !folder.0.path().join("out").exists(), "{refusal}");
    }
}
