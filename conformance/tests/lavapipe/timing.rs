//! The library's side of timing. Times vary, so no test rests on one.

use pleach::timing::{Device, Race, TimingOptions};
use pleach::{Options, Output, Source};
use pleach_conformance::{Binding, Kind, Lavapipe};
use pleach_device::{Job, Launch, Workload};

/// A shader whose invocations compute `%y` from their own word `%x` of a buffer, in place.
fn shader(body: &str) -> Vec<u32> {
    let text = format!(
        "pir 1
        struct $Words [Block] {{
          items: array<u32, stride 4> [Offset 0]
        }}
        %words: ptr<StorageBuffer, $Words> = variable [DescriptorSet 0, Binding 0]
        %other: ptr<StorageBuffer, $Words> = variable [DescriptorSet 0, Binding 1]
        %ids: ptr<Input, u32x3> = variable [BuiltIn GlobalInvocationId]
        entry GLCompute @main [LocalSize 16 1 1]
        func @main() {{
          %id_at = access %ids, 0
          %id = load %id_at
          %at = access %words, 0, %id
          %x = load %at
          {body}
          store %at, %y
        }}"
    );
    match pleach::compile(Source::new("a.pir", &text), &Options::default()).unwrap().into_output() {
        Output::Spirv(words) => words,
        _ => unreachable!("the default format is SPIR-V"),
    }
}

fn race<'d>(device: &'d Device, body: &str) -> Race<'d> {
    let mut how = TimingOptions::default();
    (how.grid, how.step_limit) = (Some([4, 1, 1]), 1000);
    Race::new(&shader(body), &Options::default(), &how, device).unwrap()
}

#[test]
fn only_a_rival_that_ends_with_the_same_results_on_the_same_resources_may_race() {
    let device = Device::open(Some(Lavapipe::NAME)).unwrap();
    let mut race = race(&device, "%y = iadd %x, %id");
    let same =
        shader("%inverse = xor %id, 4294967295u\n%less = isub %x, %inverse\n%y = isub %less, 1u");
    assert_eq!([race.enter(&same), race.enter(&same)], [Ok(1), Ok(1)]);

    let endless = "%y = loop @again (%i = %x) {
        %done = ieq %i, 9u
        if %done { exit @again %i }
        %next = and %i, %id
        store %at, %next
        continue @again %next
    }";
    for (body, code) in [
        ("%y = or %x, %id", "wrong-result"),
        (endless, "run-limit"),
        ("%y = udiv %x, %id", "undefined-behaviour"),
        ("%far = access %other, 0, %id\n%y = load %far", "cannot-time"),
    ] {
        assert_eq!(race.enter(&shader(body)).unwrap_err().code().name(), code, "{body}");
    }

    let mut steps = Vec::new();
    let times = race.time(&mut |progress| steps.push(progress)).unwrap();
    assert!(times.seconds(1).low > 0.0 && times.ratio(1, 1).median == 1.0);
    assert!(steps.iter().all(|step| step.done <= step.total && step.time_left.is_some()));
}

#[test]
fn a_wrong_rival_is_refused_where_the_order_of_atomics_matters_too() {
    let device = Device::open(Some(Lavapipe::NAME)).unwrap();
    let draw =
        |step| format!("%top = access %other, 0, 0u\n%y: u32 = atomic_add %top, 1u, 0u, {step}u");
    let refusal = race(&device, &draw(1)).enter(&shader(&draw(2))).unwrap_err();
    assert!(refusal.message().starts_with("in the interpreter"), "{refusal}");
}

#[test]
fn each_copy_of_a_workload_and_each_run_starts_from_the_same_contents() {
    let binding = |binding, words| Binding { binding, kind: Kind::Storage, words };
    let sets = vec![vec![binding(0, Vec::from_iter(0..16))]];
    let workload = Workload { sets, push_constants: Vec::new(), launch: Launch::Dispatch([1; 3]) };
    let mut job = Job::new(Lavapipe::get().device(), workload).unwrap();
    let doubling = job.add_shader(&shader("%y = iadd %x, %x"), "main").unwrap();
    for _ in 0..3 {
        job.run(doubling).unwrap();
        job.run(doubling).unwrap();
        assert_eq!(job.read_back().unwrap(), [Vec::from_iter((0..16).map(|it| 2 * it))]);
        job.add_copy().unwrap();
    }
}
