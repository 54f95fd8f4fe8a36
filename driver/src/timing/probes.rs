//! The shaders that calibration times, as IR text.
//!
//! Each is a loop over a few independent chains of values. A step of a chain is the work under test,
//! and then some glue that keeps the value in range. Every operand and the trip count come from
//! memory, and the ends of the chains are stored, so a driver has nothing to fold or to hoist.

use pleach_interp::{Data, Flavour, Inputs, Slot};

/// Independent chains, which let a device overlap their latencies.
const CHAINS: usize = 8;
/// The steps in the body of the loop, over all chains.
pub(super) const STEPS: usize = 32;
const WORKGROUP_SIZE: u32 = 64;
/// The length of the table that chains start from and load from.
const TABLE_LENGTH: u32 = 1024;
/// How many `fma`s a step of the unit has, and the arm of a branch.
pub(super) const UNIT_LENGTH: usize = 8;
const ARM_LENGTH: usize = 24;

/// Which push constants are the trip count, and the number that a branch compares with.
pub(super) const TRIPS: usize = 0;
pub(super) const THRESHOLD: usize = 1;
/// The thresholds at which no lane takes a branch, and at which every lane does.
pub(super) const NEVER: u32 = 0;
pub(super) const ALWAYS: u32 = u32::MAX;

/// The type of the values in a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Chain {
    Float,
    Integer,
}

/// What a step does beside its glue. Code goes from `%X` to `%Y`. In it, `%T` starts the name of a
/// temporary, `LINK` is the place of the step in its chain, and `NUMBER` differs for each step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Work {
    /// The code under test, and the *control*: the same code without the op that is priced.
    Op(&'static str, &'static str),
    /// A branch over [`ARM_LENGTH`] instructions, on a condition that depends on this value.
    Branch(&'static str),
    /// [`UNIT_LENGTH`] instructions whose price is 1.
    Unit,
}

/// One figure of a cost table, and how to measure it.
pub(super) struct Probe {
    /// The section of the table, or `""` for its top.
    pub(super) section: &'static str,
    pub(super) key: &'static str,
    pub(super) chain: Chain,
    pub(super) work: Work,
}

const fn class(
    key: &'static str,
    chain: Chain,
    code: &'static str,
    control: &'static str,
) -> Probe {
    Probe { section: "classes", key, chain, work: Work::Op(code, control) }
}

pub(super) const UNIT: Probe =
    Probe { section: "", key: "", chain: Chain::Float, work: Work::Unit };

/// In the order of a table.
pub(super) const PROBES: &[Probe] = {
    use Chain::{Float, Integer};
    &[
        Probe { section: "", key: "uniform_branch", chain: Float, work: Work::Branch("%same_key") },
        Probe {
            section: "",
            key: "divergent_branch",
            chain: Float,
            work: Work::Branch("%own_key"),
        },
        class("select", Float, "%Y = select %is_setLINK, %X, %start0", ""),
        class("convert", Float, "%T: u32 = bitcast %X\n%Y: f32 = utof %T", ""),
        class("int_multiply", Integer, "%Y = imul %X, %word0", ""),
        class("int_divide", Integer, "%T = or %X, 1u\n%Y = udiv %word0, %T", "%Y = or %X, 1u"),
        class("divide", Float, "%Y = fdiv %k, %X", ""),
        class("transcendental", Float, "%Y = exp2 %X", ""),
        class("compound", Float, "%Y = mix %X, %k, %X", ""),
        class("library", Float, "%Y = atan %X", ""),
        class("subgroup", Integer, "%Y = subgroup_iadd 3u, reduce, %X", ""),
        class(
            "sample",
            Float,
            "%T = construct %X, %start0
            %T_texel = sample_lod %sampled, %T, lod 0.0
            %Y = dot %T_texel, %weights",
            "%T = construct %X, %X, %X, %X\n%Y = dot %T, %weights",
        ),
        class(
            "load",
            Integer,
            "%T = and %X, %mask\n%T_at = access %table, 0, %T\n%Y = load %T_at",
            "%Y = and %X, %mask",
        ),
        class(
            "store",
            Integer,
            "%T = iadd %own_place, NUMBERu
            %T_index = and %T, %wide_mask
            %T_at = access %scratch, 0, %T_index
            store %T_at, %X
            %Y = xor %X, %T_index",
            "%T = iadd %own_place, NUMBERu\n%T_index = and %T, %wide_mask\n%Y = xor %X, %T_index",
        ),
        class("atomic", Integer, "%Y: u32 = atomic_add %out, 1u, 0u, %X", ""),
        Probe { section: "ops", ..class("sqrt", Float, "%Y = sqrt %X", "") },
        Probe { section: "ops", ..class("sin", Float, "%Y = sin %X", "") },
    ]
};

const DECLARATIONS: &str = "pir 1
struct $Words [Block] {
  items: array<u32, stride 4> [Offset 0]
}
struct $Push [Block] {
  trips: u32 [Offset 0]
  threshold: u32 [Offset 4]
  b: f32 [Offset 8]
  k: f32 [Offset 12]
  mask: u32 [Offset 16]
  wide_mask: u32 [Offset 20]
}
%table: ptr<StorageBuffer, $Words> = variable [DescriptorSet 0, Binding 0, NonWritable]
%results: ptr<StorageBuffer, $Words> = variable [DescriptorSet 0, Binding 1]
%scratch: ptr<StorageBuffer, $Words> = variable [DescriptorSet 0, Binding 2]
%texture: ptr<UniformConstant, image<f32, Dim2D>> = variable [DescriptorSet 0, Binding 3]
%sampler: ptr<UniformConstant, sampler> = variable [DescriptorSet 0, Binding 4]
%push: ptr<PushConstant, $Push> = variable
%ids: ptr<Input, u32x3> = variable [BuiltIn GlobalInvocationId]
";

/// The inputs of every probe, with one trip and no branch taken. `groups` is a power of two.
pub(super) fn inputs(groups: u32) -> Inputs {
    // Floats from 0.5 to 1, in no order.
    let entry = |index: u32| 0.5_f32.to_bits() | index.wrapping_mul(0x9e37_79b9) >> 9;
    let (b, k, invocations) = (0.25_f32.to_bits(), 0.75_f32.to_bits(), groups * WORKGROUP_SIZE);
    let pushed = [1, NEVER, b, k, TABLE_LENGTH - 1, invocations - 1];
    Inputs::seeded(0, Flavour::Noisy)
        .with_grid([groups, 1, 1])
        .with_array_length(invocations)
        .with_data(Slot::binding(0, 0), Data::words(&Vec::from_iter((0..TABLE_LENGTH).map(entry))))
        .with_data(Slot::PushConstants, Data::words(&pushed))
}

impl Probe {
    /// The shader whose first `worked` steps do the work. The others are the control.
    pub(super) fn shader(&self, worked: usize) -> String {
        let mut lines = vec![format!(
            "{DECLARATIONS}entry GLCompute @main [LocalSize {WORKGROUP_SIZE} 1 1]
            func @main() {{
            %id_at = access %ids, 0\n%id = load %id_at\n%out = access %results, 0, %id
            %first = access %scratch, 0, %id"
        )];
        let pushed = ["trips", "threshold", "b", "k", "mask", "wide_mask"];
        for (index, name) in pushed.into_iter().enumerate() {
            lines.push(format!("%{name}_at = access %push, {index}\n%{name} = load %{name}_at"));
        }
        for n in 0..CHAINS {
            lines.push(format!(
                "%near{n} = iadd %id, {n}u\n%index{n} = and %near{n}, %mask
                %at{n} = access %table, 0, %index{n}\n%word{n} = load %at{n}
                %start{n}: f32 = bitcast %word{n}
                %bit{n} = and %word{n}, 16u\n%is_set{n} = ine %bit{n}, 0u"
            ));
        }
        let start = if self.chain == Chain::Float { "start" } else { "word" };
        let parameters: String = (0..CHAINS).map(|n| format!(", %x{n} = %{start}{n}")).collect();
        lines.push(format!(
            "%weights = construct %b, %k, %b, %k
            loop @trips (%i = 0u{parameters}) [keep] {{
            %done = uge %i, %trips\nif %done {{\n%sum0 = or %i, %id"
        ));
        for n in 0..CHAINS {
            lines.push(match self.chain {
                Chain::Float => format!("%end{n}: u32 = bitcast %x{n}"),
                Chain::Integer => format!("%end{n} = iadd %x{n}, %i"),
            });
            lines.push(format!("%sum{} = xor %sum{n}, %end{n}", n + 1));
        }
        lines.push(format!(
            "store %out, %sum{CHAINS}\nexit @trips\n}}
            %same_key = xor %i, %mask\n%own_key = xor %i, %word0\n%own_place = iadd %id, %i
            %image = load %texture\n%state = load %sampler\n%sampled = sampled_image %image, %state"
        ));
        lines.extend((0..STEPS).map(|number| self.step(number, number < worked)));
        let ends: String = (0..CHAINS).map(|n| format!(", %x{}", STEPS + n)).collect();
        lines.push(format!("%next = iadd %i, 1u\ncontinue @trips %next{ends}\n}}\n}}"));
        lines.join("\n")
    }

    /// The step from `%x{number}` to the next value of its chain.
    fn step(&self, number: usize, does_work: bool) -> String {
        let fmas = |count: usize, last: &str| {
            let name = |n| if n == 0 { "%X".to_owned() } else { format!("%T_{n}") };
            let link = |n| format!("{} = fma {}, %k, %start0\n", name(n + 1), name(n));
            String::from_iter((0..count).map(link)).replace(&format!("{} =", name(count)), last)
        };
        let code = match (self.work, does_work) {
            (Work::Op(code, _), true) | (Work::Op(_, code), false) => code.to_owned(),
            (_, false) => String::new(),
            (Work::Unit, true) => fmas(UNIT_LENGTH, "%Y ="),
            // Each step has a condition of its own, so that no two branches can be joined.
            (Work::Branch(key), true) => format!(
                "%T_key = xor {key}, NUMBERu\n%T = ult %T_key, %threshold
                %Y = if %T [branch] {{\n{}yield %T_end\n}} else {{\nyield %X\n}}",
                fmas(ARM_LENGTH, "%T_end ="),
            ),
        };
        let glue = match self.chain {
            Chain::Float => "%Z = fma %Y, %b, %start1",
            Chain::Integer => "%T_sum = iadd %Y, %word1\n%Z = xor %T_sum, %word0",
        };
        let worked = if code.is_empty() { "x" } else { "y" };
        format!("{code}\n{glue}")
            .replace("%X", &format!("%x{number}"))
            .replace("%Y", &format!("%{worked}{number}"))
            .replace("%Z", &format!("%x{}", number + CHAINS))
            .replace("%T", &format!("%t{number}"))
            .replace("LINK", &(number / CHAINS).to_string())
            .replace("NUMBER", &(number as u32 * WORKGROUP_SIZE).to_string())
    }
}

#[cfg(test)]
mod tests {
    use pleach_interp::Interpreter;
    use pleach_ir::Op;

    use super::*;
    use crate::{Options, Source, optimise};

    /// How often one wave issues ops of a kind, after all that Pleach's own passes can do to a probe.
    fn issues(probe: &Probe, worked: usize, inputs: &Inputs, counts: impl Fn(Op) -> bool) -> usize {
        let text = probe.shader(worked);
        let optimised = optimise(Source::new("probe.pir", &text), &Options::default()).unwrap();
        let module = optimised.module();
        let outcome = Interpreter::new(module).with_wave_width(64).run(inputs).unwrap();
        assert_eq!(outcome.faults(), [], "{}", probe.key);
        outcome.issues().filter(|it| counts(module.op(it.0))).map(|it| it.1 as usize).sum()
    }

    #[test]
    fn an_optimiser_leaves_the_op_in_each_step_and_the_control_has_none() {
        for probe in PROBES.iter().filter(|probe| matches!(probe.work, Work::Op(..))) {
            let is_priced = |op: Op| {
                let class = format!("{:?}", op.cost_class()).to_lowercase();
                op.name() == probe.key || class == probe.key.replace('_', "")
            };
            let [none, half, all] =
                [0, STEPS / 2, STEPS].map(|it| issues(probe, it, &inputs(1), is_priced));
            assert_eq!([half - none, all - none], [STEPS / 2, STEPS], "{}", probe.key);
        }
    }

    #[test]
    fn the_threshold_decides_whether_every_branch_is_taken_or_none() {
        let fmas = |probe, worked, threshold| {
            let pushed = Data::words(&[1, threshold, 0, 0, 0, 0]);
            issues(probe, worked, &inputs(1).with_data(Slot::PushConstants, pushed), |op| {
                op == Op::Fma
            })
        };
        assert_eq!(fmas(&UNIT, STEPS, NEVER) - fmas(&UNIT, 0, NEVER), STEPS * UNIT_LENGTH);
        for probe in PROBES.iter().filter(|probe| matches!(probe.work, Work::Branch(_))) {
            let counts = [NEVER, ALWAYS].map(|threshold| fmas(probe, STEPS, threshold));
            assert_eq!(counts, [STEPS, STEPS * (1 + ARM_LENGTH)]);
        }
    }
}
