//! The forms that keep a branch but hoist a part of its arms ahead of it.
//!
//! [`Form::HoistShared`] is code hoisting: what both arms compute from the same values runs once.
//! Every lane asked for it, so nothing is speculated.
//!
//! ```text
//! %r = if %c {                     %a = sqrt %x
//!     %a = sqrt %x                 %r = if %c {
//!     %b = sin %a                      %b = sin %a
//!     yield %b                         yield %b
//! } else {                         } else { yield %a }
//!     %d = sqrt %x
//!     yield %d
//! }
//! ```
//!
//! The other two forms repair gradients, which are undefined where only a part of a quad runs them.
//! [`Form::HoistSamples`] speculates each such instruction with all that it depends on.
//! [`Form::HoistDerivatives`] speculates only a sample's coordinate and its `ddx` and `ddy`, and the
//! sample stays in the arm with explicit gradients.

use pleach_ir::{
    Builder, CostClass, Effects, ImageOperands, Immediate, Inst, Module, Op, Position, Region,
    Substitution, Value, Walk,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::branching::Branching;
use super::predicated_block::{self, PredicatedBlock};
use super::summary::Summaries;
use crate::analysis::addresses::needs_uniform_index;
use crate::analysis::properties::is_repeatable;
use crate::analysis::speculation::{Hazard, Obstacle};
use crate::cost::components;
use crate::util::edit::{Values, args_of};
use crate::{Estimate, Form, Work};

/// The instructions that both arms of an `if` have.
#[derive(Default)]
pub(super) struct Shared {
    /// Each instruction of the first arm with its twin in the second, in program order.
    pub(super) pairs: Vec<(Inst, Inst)>,
    /// The cost of running each pair once.
    pub(super) cost: f32,
}

/// A way to take the gradients out of the arms.
pub(super) struct GradientHoist {
    /// What moves ahead of the construct, in order.
    moved: Vec<Inst>,
    /// The samples that stay, and get their gradients from ahead of it.
    explicit: Vec<Inst>,
    pub(super) estimate: Estimate,
}

impl Branching<'_> {
    /// Finds the instructions that both arms of an `if` compute, by value numbering.
    pub(super) fn shared(&self, module: &Module) -> Shared {
        let mut shared = Shared::default();
        let (Op::If, &[then, otherwise]) = (module.op(self.inst), module.regions(self.inst)) else {
            return shared;
        };
        if [then, otherwise].iter().any(|&arm| self.summaries.region(arm).size == 1) {
            return shared;
        }
        let key = |inst, args: Values| {
            (
                module.op(inst),
                module.type_of(module.result(inst)),
                module.literals(inst),
                module.flags(inst),
                args,
            )
        };
        let mut firsts: FxHashMap<_, Inst> = self
            .movable(module, then)
            .map(|inst| (key(inst, args_of(module, inst)), inst))
            .collect();
        let mut twins: FxHashMap<Value, Value> = FxHashMap::default();
        for second in self.movable(module, otherwise) {
            let args =
                module.args(second).iter().map(|arg| *twins.get(arg).unwrap_or(arg)).collect();
            if let Some(first) = firsts.remove(&key(second, args)) {
                twins.insert(module.result(second), module.result(first));
                shared.pairs.push((first, second));
                shared.cost += self.summaries.cost(module, first);
            }
        }
        shared
    }

    /// The instructions of an arm that could as well run at its start, given their arguments.
    fn movable<'m>(&'m self, module: &'m Module, arm: Region) -> impl Iterator<Item = Inst> + 'm {
        let every_lane_gets_there = move |&inst: &Inst| {
            !module.op(inst).is_construct() || !self.summaries.inst(module, inst).loses_lanes
        };
        module
            .insts(arm)
            .take_while(every_lane_gets_there)
            .filter(move |&inst| is_repeatable(module, inst) && !needs_uniform_index(module, inst))
    }

    pub(super) fn estimate_shared(&self, module: &Module, shared: &Shared) -> Estimate {
        let mut estimate = self.estimate(module, Form::HoistShared);
        estimate.unconditional = shared.cost;
        estimate.arms.iter_mut().for_each(|arm| *arm -= shared.cost);
        estimate.unconditional += self.added_stall(module, shared);
        estimate
    }

    /// The cost of waiting for memory once more. The fetches of one block are issued together and
    /// overlap, so hoisting some of them away from others makes a wave wait twice.
    fn added_stall(&self, module: &Module, shared: &Shared) -> f32 {
        let is_fetch = |&inst: &Inst| {
            matches!(
                Work::of(module, inst).class,
                CostClass::Sample | CostClass::Fetch | CostClass::Load
            )
        };
        let hoisted: Vec<Inst> =
            shared.pairs.iter().map(|&(first, _)| first).filter(is_fetch).collect();
        let Some(&first) = hoisted.first() else { return 0.0 };
        let keeps_some = |&arm: &Region| module.insts(arm).filter(is_fetch).count() > hoisted.len();
        if module.regions(self.inst).iter().any(keeps_some) {
            self.summaries.cost(module, first)
        } else {
            0.0
        }
    }

    /// Plans [`Form::HoistSamples`] or [`Form::HoistDerivatives`], by a backward slice of each arm
    /// from its gradients.
    pub(super) fn plan_gradients(
        &self,
        module: &Module,
        form: Form,
    ) -> Result<GradientHoist, Obstacle> {
        let mut hoist = GradientHoist {
            moved: Vec::new(),
            explicit: Vec::new(),
            estimate: self.estimate(module, form),
        };
        let model = &self.settings.cost_model;
        for (index, &arm) in module.regions(self.inst).iter().enumerate() {
            let (start, mut needed) = (hoist.moved.len(), FxHashSet::default());
            // The earliest load in the slice so far. It cannot move ahead of a write.
            let mut first_reader = None;
            for inst in std::iter::successors(module.last(arm), |&inst| module.previous(inst)) {
                let summary = self.summaries.inst(module, inst);
                if let Some(reader) =
                    first_reader.filter(|_| summary.effects.contains(Effects::WRITES))
                {
                    return Err((reader, Hazard::Order));
                }
                let is_needed = module.results(inst).iter().any(|result| needed.contains(result));
                if !is_needed && summary.gradient.is_none() {
                    continue;
                }
                if !is_needed
                    && form == Form::HoistDerivatives
                    && let Some(dimensions) = explicit_dimensions(module, inst)
                {
                    needed.insert(module.args(inst)[1]);
                    hoist.explicit.push(inst);
                    hoist.estimate.unconditional +=
                        2.0 * model.op_cost(Work::new(Op::Ddx, dimensions));
                    // A sample with gradients of its own has three times the address to send.
                    hoist.estimate.arms[index] += summary.cost;
                    hoist.estimate.registers += 3 * dimensions;
                    continue;
                }
                self.obstacle(inst, &summary).map_or(Ok(()), Err)?;
                needed.extend(self.summaries.inputs(module, inst));
                first_reader =
                    summary.effects.contains(Effects::READS).then_some(inst).or(first_reader);
                hoist.moved.push(inst);
                hoist.estimate.unconditional += summary.cost;
                hoist.estimate.arms[index] -= summary.cost;
                let held = module.results(inst).iter().filter(|_| !is_needed);
                hoist.estimate.registers +=
                    held.map(|&result| components(module, module.type_of(result))).sum::<u32>();
            }
            hoist.moved[start..].reverse();
        }
        Ok(hoist)
    }
}

/// How many components the gradients of a sample have, if it can take them as arguments instead.
/// Direct3D has no such form of a comparison or of a biased sample.
fn explicit_dimensions(module: &Module, inst: Inst) -> Option<u32> {
    let access = module
        .image_access(inst)
        .filter(|access| module.op(inst) == Op::Sample && access.bias.is_none())?;
    let is_single = module.shape(module.type_of(access.coordinate))?.0.bits() == 32;
    Some(module.as_image(module.type_of(access.image))?.dimensions()).filter(|_| is_single)
}

impl Shared {
    /// Moves one twin of each pair ahead of the construct, and removes the other. The larger arm's
    /// twins are the ones kept, so that only the smaller arm has uses to rewrite.
    pub(super) fn hoist(
        &self,
        module: &mut Module,
        construct: Inst,
        summaries: &mut Summaries<'_>,
        replaced: &mut Substitution,
    ) {
        let size = |arm| summaries.region(module.regions(construct)[arm]).size;
        let smaller = usize::from(size(1) <= size(0).max(predicated_block::MIN_BLOCK_SIZE));
        for &(first, second) in &self.pairs {
            let (kept, dropped) = if smaller == 1 { (first, second) } else { (second, first) };
            module.move_to(kept, Position::Before(construct));
            replaced.replace(module.result(dropped), module.result(kept));
            module.remove(dropped);
        }
        let mut walk = Walk::new(module.regions(construct)[smaller]);
        while let Some(inst) = walk.next_inst(module) {
            replaced.apply(module, inst);
            summaries.forget_inputs(inst);
        }
    }
}

impl GradientHoist {
    pub(super) fn makes_any_explicit(&self) -> bool {
        !self.explicit.is_empty()
    }

    pub(super) fn hoist(
        &self,
        module: &mut Module,
        construct: Inst,
        summaries: &mut Summaries<'_>,
    ) {
        // This block has no results, yet later code uses its values, which breaks SSA scoping until
        // it is dissolved. That is harmless: it holds a gradient, so any later decision that hoists
        // those users hoists the block too.
        let is_wrapped = self.explicit.is_empty()
            && predicated_block::is_due(module, construct, self.moved.len());
        let mut builder = Builder::before(module, construct);
        let block = is_wrapped.then(|| predicated_block::open(&mut builder, true, &[]));
        let position = builder.position();
        self.moved.iter().for_each(|&inst| builder.module().move_to(inst, position));
        if let Some(inst) = block {
            predicated_block::close(&mut builder, inst, &[]);
            summaries.summarise_block(
                module,
                PredicatedBlock { inst, splits_quads: true, kept_gradient: None },
            );
        }
        for &sample in self.explicit.iter().rev() {
            let dimensions =
                explicit_dimensions(module, sample).expect("the plan checked the sample");
            let (mut args, mask) =
                (args_of(module, sample), module.literals(sample).first().copied().unwrap_or(0));
            let is_longer =
                module.shape(module.type_of(args[1])).is_some_and(|(_, count)| count > dimensions);
            let mut builder = Builder::before(module, sample);
            builder.set_position(Position::Before(construct));
            let coordinate = if is_longer {
                builder.swizzle(args[1], &[0, 1, 2][..dimensions as usize])
            } else {
                args[1]
            };
            // With no bias, the gradients are the first of the optional operands.
            args.insert_many(2, [Op::Ddx, Op::Ddy].map(|op| builder.op(op, &[coordinate])));
            module.rewrite(
                sample,
                Op::SampleLod,
                &args,
                Immediate::literals(&[mask | ImageOperands::GRAD.bits()]),
            );
        }
    }
}
