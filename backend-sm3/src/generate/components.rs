//! Chooses the component of each value, where the instruction set makes that matter.
//!
//! Shader Model 4 can swizzle any operand at will. Here `nrm` and `sincos` write fixed components,
//! Shader Model 2 pixel shaders take no swizzle on a texture coordinate or a colour output, and
//! `ps_2_0` has only eight swizzles in all. The [legaliser](super::legalise) can mend any choice with
//! more instructions. This module keeps those few, in three steps:
//!
//! 1. [`repeat_results`] lets one instruction write a value to each component where it is needed.
//! 2. [`preferences`] spreads the fixed components along the data flow, to guide the scheduler.
//! 3. [`constraints`] improves the components of each virtual register by local search, and pins
//!    those for which it matters.

use cranelift_entity::SecondaryMap;
use pleach_direct3d::allocate::Constraints;
use pleach_direct3d::graph::{
    Def, Item, MemoryEffect, Node, ResultComponent, SourceModifier, Src, UseCounts,
};
use pleach_direct3d::isa::Isa;
use pleach_direct3d::schedule::Schedule;
use smallvec::SmallVec;

use super::legalise::{Parts, Swizzles, dot_order, split_by_swizzle};
use crate::graph::{Graph, Nodes, Operation, place_of, positions};
use crate::isa::{Form, Opcode};
use crate::profile::{Caps, Profile};

/// How many times the search visits each virtual register.
const SWEEPS: usize = 3;

/// Where an operand needs one value in several components, has the instruction that computes the
/// value write them all. That saves a `mov`.
pub(super) fn repeat_results(profile: Profile, graph: &mut Graph, uses: &mut UseCounts) {
    for user in 0..graph.operations.len() {
        let fixed = graph.operations[user]
            .as_ref()
            .filter(|operation| profile.fixed_positions(operation, 0).is_some());
        let Some(mut operand) = fixed.map(|operation| operation.args[0]) else { continue };
        for index in 1..operand.len() {
            let src = operand[index];
            let Def::Result(producer) = graph.nodes.def(src.node) else { continue };
            let is_repeated =
                src.modifier == SourceModifier::None && operand[..index].contains(&src);
            let Some(operation) = graph.operations[producer]
                .as_mut()
                .filter(|it| is_repeated && it.results.len() < 4)
            else {
                continue;
            };
            let source_index = match operation.header.opcode.form() {
                Form::Scalar | Form::Dot(_) => 0,
                Form::Componentwise => {
                    for arg in &mut operation.args {
                        arg.push(arg[0]);
                        graph.nodes.temps(arg[0]).for_each(|node| uses[node] += 1);
                    }
                    operation.results.len() as u8
                }
                _ => continue,
            };
            let node = graph.nodes.add(Def::Result(producer));
            operation.results.push(ResultComponent { node, source_index, dest_mask: 0 });
            (uses[src.node], uses[node]) = (uses[src.node] - 1, 1);
            operand[index] = node.into();
        }
        if let Some(operation) = &mut graph.operations[user] {
            operation.args[0] = operand;
        }
    }
}

/// The component that each value would best be in.
pub(super) fn preferences(profile: Profile, graph: &Graph) -> SecondaryMap<Node, Option<u8>> {
    let mut preferred: SecondaryMap<Node, Option<u8>> = SecondaryMap::new();
    let operations: Vec<&Operation> = graph.operations.iter().flatten().collect();
    for operation in
        operations.iter().filter(|operation| profile.has_fixed_results(operation.header.opcode))
    {
        operation
            .results
            .iter()
            .for_each(|result| preferred[result.node] = Some(result.source_index));
    }
    for operation in operations.iter().rev() {
        for (index, arg) in operation.args.iter().enumerate() {
            for (src, position) in
                arg.iter().zip(profile.fixed_positions(operation, index).into_iter().flatten())
            {
                preferred[src.node].get_or_insert(position);
            }
        }
    }
    if profile.has(Caps::SWIZZLES) {
        return preferred;
    }

    // Each vector of the source, and its operands that are not one scalar for all components.
    let is_vector = |group: &&[&Operation]| group.len() > 1 && group[0].is_packable();
    let vectors: Vec<&[&Operation]> =
        operations.chunk_by(|a, b| a.group == b.group).filter(is_vector).collect();
    let varying_args = |vector: &[&Operation], operation: &Operation| -> SmallVec<[Node; 3]> {
        let nodes = operation.args.iter().enumerate().map(|(index, arg)| (index, arg[0].node));
        let varies = |&(index, node): &(usize, Node)| {
            vector.iter().any(|other| other.args.get(index).is_some_and(|arg| arg[0].node != node))
        };
        nodes.filter(varies).map(|(_, node)| node).collect()
    };
    for vector in vectors.iter().rev() {
        for operation in *vector {
            let Some(component) = preferred[operation.results[0].node] else { continue };
            varying_args(vector, operation)
                .into_iter()
                .for_each(|node| _ = preferred[node].get_or_insert(component));
        }
    }
    for vector in vectors {
        for (operation, index) in vector.iter().zip(0..) {
            let component_of = |node| {
                place_of(&graph.nodes, node)
                    .map(|(_, component)| component)
                    .or(preferred[node].filter(|_| graph.nodes.is_temp(node)))
            };
            let component = varying_args(vector, operation).into_iter().find_map(component_of);
            preferred[operation.results[0].node].get_or_insert(component.unwrap_or(index % 4));
        }
    }
    preferred
}

/// The components to pin, and the registers to keep apart.
pub(super) fn constraints(
    profile: Profile,
    schedule: &Schedule<Profile>,
    uses: &UseCounts,
    has_phases: bool,
) -> Constraints {
    let Schedule { nodes, items, vregs } = schedule;
    let operations: Vec<&Operation> = items
        .iter()
        .filter_map(|item| if let Item::Code(operation) = item { Some(operation) } else { None })
        .collect();
    let mut search = Search { profile, schedule, uses, components: vec![0; vregs.channel_count()] };
    let mut touching = vec![Vec::new(); vregs.vreg_count() as usize];
    for &operation in operations.iter().filter(|operation| search.may_need_mending(operation)) {
        let mut touched: SmallVec<[u32; 8]> = nodes
            .reads(operation)
            .into_iter()
            .chain(operation.defs())
            .map(|node| vregs.vreg(node))
            .collect();
        touched.sort_unstable();
        touched.dedup();
        touched.into_iter().for_each(|vreg| touching[vreg as usize].push(operation));
    }
    let mut constraints = Constraints::default();
    (0..vregs.vreg_count()).for_each(|vreg| search.start_at_preferences(vreg));
    for sweep in 1..=SWEEPS {
        for (operations, vreg) in
            touching.iter().zip(0..).filter(|(operations, _)| !operations.is_empty())
        {
            if search.improve(vreg, operations) && sweep == SWEEPS {
                let channels = vregs.channels_of(vreg).iter();
                constraints.pinned.extend(
                    channels.map(|&channel| (channel, search.components[channel as usize])),
                );
            }
        }
    }

    let mut keep_apart = |a: Node, b: Src| {
        let (a, b) = (vregs.vreg(a), nodes.is_temp(b.node).then(|| vregs.vreg(b.node)));
        for (a, b) in b.filter(|&b| b != a).into_iter().flat_map(|b| [(a, b), (b, a)]) {
            constraints.apart.entry(a).or_default().push(b);
        }
    };
    // The texels and the kills of the current phase. A coordinate that shared their registers would depend on them.
    let mut texels = Vec::new();
    for operation in operations {
        let (opcode, result) = (operation.header.opcode, operation.defs().next());
        for (index, arg) in operation.args.iter().enumerate() {
            result
                .filter(|_| opcode.must_differ_from_dest(index))
                .inspect(|&result| keep_apart(result, arg[0]));
        }
        if has_phases && opcode.is_texture() {
            texels.iter().rev().take(32).for_each(|&texel| keep_apart(texel, operation.args[0][0]));
            let killed = operation.args[0][0].node;
            texels.extend(result.or(Some(killed).filter(|&node| nodes.is_temp(node))));
        } else if opcode != Opcode::Mov {
            texels.clear();
        }
    }
    constraints
}

/// An assignment of components to channels, and its cost in instructions.
struct Search<'a> {
    profile: Profile,
    schedule: &'a Schedule<Profile>,
    uses: &'a UseCounts,
    components: Vec<u8>,
}

impl Search<'_> {
    fn nodes(&self) -> &Nodes {
        &self.schedule.nodes
    }

    fn may_need_mending(&self, operation: &Operation) -> bool {
        self.profile.has_fixed_results(operation.header.opcode)
            || self.profile.fixed_positions(operation, 0).is_some()
            || !self.profile.has(Caps::SWIZZLES) && operation.args.iter().any(|arg| arg.len() > 1)
    }

    fn start_at_preferences(&mut self, vreg: u32) {
        let vregs = &self.schedule.vregs;
        let mut channels: SmallVec<[u32; 4]> = vregs.channels_of(vreg).into();
        channels.sort_by_key(|&channel| vregs.preferred_component(channel).is_none());
        let mut taken = 0u8;
        for channel in channels {
            let preferred =
                vregs.preferred_component(channel).filter(|component| taken >> component & 1 == 0);
            let component = preferred.unwrap_or(taken.trailing_ones() as u8);
            taken |= 1 << component;
            self.components[channel as usize] = component;
        }
    }

    /// Gives a virtual register its cheapest components, and returns whether any others cost more.
    fn improve(&mut self, vreg: u32, operations: &[&Operation]) -> bool {
        let channels = self.schedule.vregs.channels_of(vreg);
        let current: SmallVec<[u8; 4]> =
            channels.iter().map(|&channel| self.components[channel as usize]).collect();
        let mut cost_with = |components: &[u8]| {
            channels
                .iter()
                .zip(components)
                .for_each(|(&channel, &component)| self.components[channel as usize] = component);
            operations.iter().map(|operation| self.cost(operation)).sum::<usize>()
        };
        let (mut best, mut least, mut most) = (current.clone(), cost_with(&current), 0);
        for order in
            super::legalise::PERMUTATIONS.iter().filter(|order| order[channels.len()..].is_sorted())
        {
            // An operation takes at least one instruction.
            if least == operations.len() && most > least {
                break;
            }
            let cost = cost_with(order);
            most = most.max(cost);
            if cost < least {
                (best, least) = (order[..].into(), cost);
            }
        }
        cost_with(&best);
        most > least
    }

    /// The component that a source is in. A literal can be put anywhere.
    fn component(&self, node: Node) -> Option<u32> {
        match self.nodes().def(node) {
            Def::Literal(_) => None,
            Def::Register(_, component) => Some(component.into()),
            _ => Some(self.components[self.schedule.vregs.channel(node) as usize].into()),
        }
    }

    fn parts(&self, arg: &[Src], positions: [u8; 4]) -> Parts {
        let mut parts = Parts::default();
        arg.iter()
            .zip(positions)
            .for_each(|(src, position)| parts[usize::from(position)] = self.component(src.node));
        parts
    }

    /// How many `mov`s put these components at their positions.
    fn copy_cost(&self, parts: Parts) -> usize {
        split_by_swizzle(self.profile, &[parts], super::legalise::mask_of(parts)).len()
    }

    /// How many instructions the legaliser would make of an operation.
    fn cost(&self, operation: &Operation) -> usize {
        let (profile, opcode) = (self.profile, operation.header.opcode);
        let result_positions = || {
            std::array::from_fn(|index| {
                operation.results.get(index).and_then(|it| self.component(it.node)).unwrap_or(0)
                    as u8
            })
        };
        if opcode.form() == Form::Componentwise && operation.effect == MemoryEffect::None {
            let positions: [u8; 4] = result_positions();
            let mask = positions[..operation.results.len()]
                .iter()
                .fold(0, |mask, position| mask | 1 << position);
            let parts: SmallVec<[Parts; 3]> =
                operation.args.iter().map(|arg| self.parts(arg, positions)).collect();
            return split_by_swizzle(profile, &parts, mask).len();
        }
        let mut parts: SmallVec<[Parts; 4]> = operation
            .args
            .iter()
            .enumerate()
            .map(|(index, arg)| self.parts(arg, positions(operation, index)))
            .collect();
        if let Form::Dot(count) = opcode.form() {
            let order = dot_order(profile, &parts[..2], count);
            parts[..2]
                .iter_mut()
                .for_each(|parts| *parts = order.map(|position| parts[usize::from(position)]));
        }
        let mut cost = 1;
        for (index, parts) in parts.into_iter().enumerate() {
            let swizzles = if profile.fixed_positions(operation, index).is_some() {
                Swizzles::Identity
            } else {
                Swizzles::of(profile)
            };
            cost += if swizzles.find(parts).is_none() { self.copy_cost(parts) } else { 0 };
        }
        if profile.has_fixed_results(opcode) {
            let (mut moved, positions) = (Parts::default(), result_positions());
            for (result, position) in operation
                .results
                .iter()
                .zip(positions)
                .filter(|(result, _)| self.uses[result.node] > 0)
            {
                moved[usize::from(position)] = Some(result.source_index.into());
            }
            let is_in_place = positions
                .iter()
                .take(operation.results.len())
                .copied()
                .eq(0..operation.results.len() as u8);
            cost += if is_in_place { 0 } else { self.copy_cost(moved) };
        }
        cost
    }
}
