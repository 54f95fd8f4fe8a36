//! An estimate of the temporary registers that Direct3D 9 code for a function would take: the most
//! components that are alive at once in program order, packed four to a register.

use cranelift_entity::SecondaryMap;
use pleach_ir::{Inst, Module, Op, Region, Step, Value};

use super::measure::Meter;
use super::slots::origin;
use crate::cost::components;

const COMPONENTS: u32 = 4;

pub(super) fn estimate(meter: &Meter<'_>, body: Region) -> u32 {
    let module = meter.module;
    let mut lives = Lives::default();
    // The loops around the current instruction, each with the time at which it began.
    let mut loops: Vec<(Inst, usize)> = Vec::new();
    let mut outlasting = SecondaryMap::<Inst, Vec<Value>>::new();
    for (now, step) in module.steps(body).enumerate() {
        match step {
            Step::Inst(inst) => {
                for value in
                    module.args(inst).iter().map(|&arg| module.pointer_root(origin(module, arg)))
                {
                    let Some(born) = lives.extend(value, now) else { continue };
                    // What a loop uses from outside must last through all its trips.
                    let outermost = loops.get(loops.partition_point(|&(_, began)| began < born));
                    outermost
                        .into_iter()
                        .for_each(|&(construct, _)| outlasting[construct].push(value));
                }
                loops.extend((module.op(inst) == Op::Loop).then_some((inst, now)));
                if !module.op(inst).is_construct() && !is_read_in_place(module, inst) {
                    lives.begin(module.results(inst), now);
                }
            }
            Step::Enter(region) => lives.begin(module.params(region), now),
            Step::After(construct) => {
                loops.pop_if(|&mut (innermost, _)| innermost == construct);
                for value in std::mem::take(&mut outlasting[construct]) {
                    lives.extend(value, now);
                }
                lives.begin(module.results(construct), now);
            }
            Step::Leave(_) => {}
        }
    }
    lives.most_components(module).div_ceil(COMPONENTS)
}

/// Whether a result stays in an input, a constant or a sampler register.
fn is_read_in_place(module: &Module, inst: Inst) -> bool {
    match module.op(inst) {
        Op::Variable => false,
        Op::Load => true,
        _ => module.results(inst).iter().any(|&result| module.is_handle(module.type_of(result))),
    }
}

/// From when to when each value needs its register.
#[derive(Default)]
struct Lives {
    spans: SecondaryMap<Value, Option<(usize, usize)>>,
    values: Vec<Value>,
}

impl Lives {
    fn begin(&mut self, values: &[Value], now: usize) {
        for &value in values {
            self.spans[value] = Some((now, now));
            self.values.push(value);
        }
    }

    /// Keeps a value alive until `now`, and says when it was born.
    fn extend(&mut self, value: Value, now: usize) -> Option<usize> {
        let (born, last_used) = self.spans[value].as_mut()?;
        *last_used = now;
        Some(*born)
    }

    fn most_components(&self, module: &Module) -> u32 {
        let mut changes = Vec::new();
        for &value in &self.values {
            let Some((born, last_used)) = self.spans[value] else { continue };
            let size = i64::from(components(
                module,
                module.pointee(value).unwrap_or(module.type_of(value)),
            ));
            changes.extend([(born, size), (last_used, -size)]);
        }
        // An instruction may write over what it reads last, so deaths sort ahead of births.
        changes.sort_unstable();
        let alive = changes.iter().scan(0, |alive, &(_, change)| {
            *alive += change;
            Some(*alive)
        });
        alive.max().unwrap_or(0).try_into().unwrap_or(u32::MAX)
    }
}
