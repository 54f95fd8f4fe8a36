//! The rules for packing scalar operations into one vector instruction.
//!
//! Two operations can be packed if they have the same opcode, controls and destination, at most
//! four components together, and operands that agree pairwise in register and modifier. Here all
//! temporaries count as one register; the scheduler checks that they can really share one.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use tinyvec::array_vec;

use crate::graph::{
    Arg, Nodes, OperandClass, Operation, ResultComponent, SourceModifier, Src, scalar_args,
};
use crate::isa::Isa;

/// What all components of one operand must have in common.
#[derive(Hash)]
struct OperandShape<I: Isa> {
    class: OperandClass<I::Register>,
    modifier: SourceModifier,
    /// The value itself, where the operand must be one scalar for all components.
    scalar: Option<Src>,
}

/// The packing rules of one profile.
#[derive(Clone, Copy)]
pub(super) struct Packing<I: Isa> {
    pub(super) isa: I,
}

impl<I: Isa> Packing<I> {
    /// A hash that is equal for operations that can be packed. It adds up the operands' hashes,
    /// so that commuted operands give the same.
    pub(super) fn signature(self, nodes: &Nodes<I>, operation: &Operation<I>) -> u64 {
        let Operation { header, second_dest, dest, args, .. } = operation;
        let mut signature = FxBuildHasher.hash_one((header, second_dest, dest));
        for (index, arg) in args.iter().enumerate() {
            let shape = OperandShape::<I> {
                class: nodes.operand_class(arg[0].node),
                modifier: arg[0].modifier,
                scalar: self.isa.is_scalar_operand(*header, index).then_some(arg[0]),
            };
            signature = signature.wrapping_add(FxBuildHasher.hash_one(shape));
        }
        signature
    }

    /// True if two packable operations can be one, perhaps with the operands of `b` commuted.
    pub(super) fn can_pack(
        self,
        nodes: &Nodes<I>,
        a: &Operation<I>,
        b: &Operation<I>,
        commute: bool,
    ) -> bool {
        let same_shape = |(n, arg): (usize, &Arg)| {
            let (x, y) = (arg[0], b.args[commuted(n, commute)][0]);
            x == y
                || x.modifier == y.modifier
                    && nodes.same_class(x.node, y.node)
                    && !self.isa.is_scalar_operand(a.header, n)
        };
        a.results.len() + b.results.len() <= 4
            && a.header == b.header
            && a.second_dest == b.second_dest
            && a.dest == b.dest
            && (!commute || I::commutes(a.header))
            && a.args.iter().enumerate().all(same_shape)
    }

    /// Packs `b` into `a`, commuted only if it must be. Returns whether it could.
    pub(super) fn try_pack(self, nodes: &Nodes<I>, a: &mut Operation<I>, b: &Operation<I>) -> bool {
        for commute in [false, true] {
            if self.can_pack(nodes, a, b, commute) {
                pack(a, b, commute);
                return true;
            }
        }
        false
    }
}

/// The place of operand `n`, if the first two may have changed places.
fn commuted(n: usize, commute: bool) -> usize {
    if commute && n < 2 { 1 - n } else { n }
}

/// Appends the components of `b` to `a`. [`Packing::can_pack`] must allow it.
pub(super) fn pack<I: Isa>(a: &mut Operation<I>, b: &Operation<I>, commute: bool) {
    let width = a.results.len() as u8;
    for &result in &b.results {
        a.results.push(ResultComponent { source_index: width + result.source_index, ..result });
    }
    for (n, arg) in a.args.iter_mut().enumerate() {
        b.args[commuted(n, commute)].iter().for_each(|&src| arg.push(src));
    }
}

/// Splits a packable operation into one scalar operation for each component.
pub(super) fn unpack<I: Isa>(operation: &Operation<I>) -> impl Iterator<Item = Operation<I>> {
    operation.results.iter().map(|&result| {
        let index = usize::from(result.source_index);
        let sources: Arg = operation.args.iter().map(|arg| arg[index]).collect();
        Operation {
            results: array_vec![_ => ResultComponent { source_index: 0, ..result }],
            args: scalar_args(&sources),
            ..*operation
        }
    })
}
