//! Chooses between a macro instruction and its expansion, which take the same slots.
//!
//! Which is better depends on what reads the result, and that is known only once dead code is gone.
//! So selection first uses every macro. If some are better expanded, it runs a second time.
//!
//! | Macro | Expansion | Expanded if |
//! |---|---|---|
//! | `pow` | `log`, `mul`, `exp` | Several components are used, and so can share the `mul` |
//! | `nrm` | `dp3`, `rsq`, `mul` | It only goes to an output, which `nrm` cannot write, or the `dp3` is needed anyway |
//! | `dp2add` | `mul`, `mad` | It is added to something, which the `mul` can take in |

use cranelift_entity::SecondaryMap;
use pleach_direct3d::graph::{Components, Def, Node};
use pleach_ir::Inst;
use rustc_hash::FxHashSet;

use crate::graph::Graph;
use crate::isa::Opcode;
use crate::profile::Profile;

/// An instruction of the module for which a macro was selected.
pub(super) struct Macro {
    pub(super) inst: Inst,
    pub(super) opcode: Opcode,
    pub(super) results: Components,
}

/// Removes dead code from `graph`, and returns the instructions whose macros are better expanded.
pub(super) fn worth_expanding(
    profile: Profile,
    graph: &mut Graph,
    macros: &[Macro],
) -> FxHashSet<Inst> {
    if macros.is_empty() {
        return FxHashSet::default();
    }
    let uses = graph.remove_dead_code(profile);
    let mut output_uses: SecondaryMap<Node, u32> = SecondaryMap::new();
    let mut is_added: SecondaryMap<Node, bool> = SecondaryMap::new();
    let mut squared = FxHashSet::default();
    for operation in graph.operations.iter().flatten() {
        if operation.header.opcode == Opcode::Dp3 && operation.args[0] == operation.args[1] {
            squared.insert(&operation.args[0]);
        }
        for node in graph.nodes.reads(operation) {
            output_uses[node] += u32::from(operation.dest.is_some());
            is_added[node] |= operation.header.opcode == Opcode::Add;
        }
    }
    let is_worth_it = |Macro { opcode, results, .. }: &&Macro| {
        let mut used = results.iter().map(|src| src.node).filter(|&node| uses[node] > 0);
        let Some(first) = used.next() else { return false };
        match opcode {
            Opcode::Pow => used.any(|other| other != first),
            Opcode::Nrm => {
                let Def::Result(index) = graph.nodes.def(first) else { return false };
                graph.operations[index].as_ref().is_some_and(|it| squared.contains(&it.args[0]))
                    || used.chain([first]).all(|node| output_uses[node] == uses[node])
            }
            _ => is_added[first],
        }
    };
    macros.iter().filter(is_worth_it).map(|chosen| chosen.inst).collect()
}
