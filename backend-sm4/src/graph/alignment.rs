//! Keeps the values that flow into one variable in one component of their registers.
//!
//! The scheduler reuses a component once its value is dead. If it put the new `v.x` where the old
//! `v.z` was, a variable that takes the old value from one arm and the new from the other could be
//! coalesced with only one of them, and the other arm would need `mov`s. So each variable prefers a
//! component, and hands that preference back to its sources and to what they are computed from.

use cranelift_entity::SecondaryMap;

use super::{Graph, Item, Node};

/// The component that each value would best be in. `None` if the shader has no variables.
pub(crate) fn preferred_components(graph: &Graph) -> Option<SecondaryMap<Node, Option<u8>>> {
    graph.items.iter().find(|item| matches!(item, Item::Define(_)))?;
    let mut preferred = graph.nodes.map(None);
    for item in graph.items.iter().rev() {
        match item {
            Item::ParallelCopy { pairs, .. } => {
                for (position, &(variable, src)) in pairs.iter().enumerate() {
                    let component = *preferred[variable].get_or_insert(position as u8 % 4);
                    preferred[src.node].get_or_insert(component);
                }
            }
            Item::Code(block) => {
                for operation in graph.operations[block.clone()].iter().rev().flatten() {
                    let result = operation.defs().next().filter(|_| operation.is_packable());
                    let Some(component) = result.and_then(|node| preferred[node]) else { continue };
                    for arg in &operation.args {
                        preferred[arg[0].node].get_or_insert(component);
                    }
                }
            }
            _ => {}
        }
    }
    Some(preferred)
}
