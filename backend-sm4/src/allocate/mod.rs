//! Turns a graph into instructions, through the shared scheduler and register allocator.
//!
//! | Step | Module |
//! |---|---|
//! | Schedule and allocate | [`pleach_direct3d`] |
//! | Write the instructions, with parallel copies as `mov`s | [`mod@write`], [`copies`] |
//! | Remove the control flow that has become empty | [`peephole`] |
//! | Pack unlike instructions that write one register | [`repack`] |

mod copies;
mod peephole;
mod repack;
mod write;

use pleach_direct3d::allocate::{self, Allocation, Constraints};
use pleach_direct3d::schedule::{Tuning, schedule};
use pleach_ir::Diagnostic;

use crate::graph::{Graph, Sm4, UseCounts, preferred_components};
use crate::isa::Instruction;
use crate::profile::{MAX_TEMPORARIES, ShaderProfile};

/// The scheduler's [lookahead](Tuning::lookahead). Registers are plentiful here.
const LOOKAHEAD: usize = 128;

/// Writes instructions for the registers that the allocator chose.
struct Writer {
    allocation: Allocation<Sm4>,
}

/// Schedules the graph, allocates its registers, and writes the instructions.
pub(crate) fn generate(
    graph: Graph,
    uses: UseCounts,
    profile: ShaderProfile,
) -> Result<Vec<Instruction>, Diagnostic> {
    let isa = Sm4(profile.model);
    let preferred_components = preferred_components(&graph);
    let tuning = Tuning { lookahead: LOOKAHEAD, preferred_components, ..Tuning::default() };
    let schedule = schedule(graph, uses, isa, tuning);
    let allocation = allocate::allocate(schedule, MAX_TEMPORARIES, |_| Constraints::default());
    let needed = allocation.as_ref().map_or(MAX_TEMPORARIES + 1, Allocation::register_count);
    profile.check_limit("temporary registers", needed, |_| MAX_TEMPORARIES)?;
    let allocation = allocation.expect("the allocator gives up only past the limit");
    Ok(Writer { allocation }.write(profile.model))
}
