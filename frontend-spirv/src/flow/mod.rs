//! From a function's control-flow graph to nested regions.
//!
//! [`blocks`] cuts the function up, [`graph`] orders the blocks and finds where each belongs,
//! [`structure`] builds the constructs, and [`scope`] carries values out of them.

mod blocks;
mod graph;
mod scope;
mod structure;

use pleach_ir::Op;
use spirv::Op as Spv;

pub(crate) use scope::Scopes;

use crate::binary::{Instruction, Listing};
use crate::reader::Reader;
use crate::{Result, codes};

pub(crate) fn ends_block(op: Spv) -> bool {
    rspirv::grammar::reflect::is_block_terminator(op)
}

impl<'w> Reader<'w> {
    /// Reads the instructions from an `OpFunction` up to its `OpFunctionEnd`.
    pub(crate) fn read_function(&mut self, listing: &Listing<'w>) -> Result<()> {
        let (instructions, head) = (&listing.list, listing.get(listing.list[0]));
        self.origin = head.origin;
        let ([_, id], _) = self.split(head.operands)?;
        self.region = self.module.body(self.func(id)?);
        let params =
            instructions[1..].iter().take_while(|found| found.op == Spv::FunctionParameter);
        let body = &instructions[1 + params.count()..];
        if body.is_empty() {
            return Err(self
                .unsupported("a function has no body")
                .with_help("link the module first, as with spirv-link"));
        }
        self.scopes.begin_function(self.region);
        let blocks = self.cut_blocks(listing, body)?;
        let graph = graph::Graph::new(&blocks.list).map_err(|source| {
            self.origin = blocks.list[source].end.origin;
            self.error(codes::IRREDUCIBLE_FLOW, "this branch closes a loop that has a second entry")
        })?;
        structure::build(self, &blocks, &graph)
    }

    /// Reads a terminator that leaves the function, or is never reached.
    fn read_final(&mut self, Instruction { op, operands, .. }: Instruction) -> Result<()> {
        let op = match op {
            Spv::Return | Spv::ReturnValue => Op::Return,
            Spv::Kill | Spv::TerminateInvocation => Op::Discard,
            Spv::Unreachable => Op::Unreachable,
            _ => return self.read_opaque(op, None, operands),
        };
        let args = self.values(operands)?;
        self.emit(op, &args, pleach_ir::Immediate::None, &[]).map(drop)
    }
}
