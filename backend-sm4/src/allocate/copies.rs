//! Writes a parallel copy as `mov`s, and as `movc`s where it belongs to a conditional jump.

use pleach_direct3d::allocate::{self, MoveSource, sequence_moves};
use pleach_direct3d::collections::sort_few;
use smallvec::SmallVec;

use super::Writer;
use super::write::{Parts, Scalar, dest_operand, source_operand};
use crate::graph::{Item, Node, Src};
use crate::isa::{Instruction, Opcode, RegisterFile, RegisterRef, Temp, controls};

type Move = allocate::Move<Scalar>;

impl MoveSource for Scalar {
    type Register = RegisterRef;

    fn register(self) -> RegisterRef {
        self.reg
    }

    fn temp(self) -> Option<Temp> {
        let Self { reg, component_or_bits } = self;
        (reg.file == RegisterFile::Temp)
            .then_some(Temp { register: reg.number(), component: component_or_bits as u8 })
    }
}

impl Writer {
    /// The instructions for the parallel copy at `index` in the schedule.
    pub(super) fn sequence_copies(&self, index: usize, pairs: &[(Node, Src)]) -> Vec<Instruction> {
        let mut moves = Vec::new();
        for &(variable, src) in pairs {
            let (to, from) = (self.temp(variable), self.scalar(src.node));
            if from.temp() != Some(to) {
                let conditional = self.allocation.conditional_copies.contains(&(index, variable));
                moves.push(Move { to, from, conditional });
            }
        }
        let scratch = |component| Temp { register: self.allocation.register_count(), component };

        let (mut code, mut guard, mut early_jump) = (Vec::new(), None, None);
        let schedule = &self.allocation.schedule;
        if let Some(Item::Flow(jump, operands)) = schedule.items.get(index + 1)
            && let [tested] = operands[..]
            && moves.iter().any(|mov| mov.conditional)
        {
            let mut test = self.scalar(tested.node);
            let test_temps: SmallVec<[Temp; 2]> =
                schedule.nodes.temps(tested).map(|node| self.temp(node)).collect();
            if moves.iter().any(|mov| test_temps.contains(&mov.to)) {
                // The moves may overwrite the condition. Save it, and jump on the saved copy. The
                // original jump is then reached only if the condition is intact and false.
                code.push(instruction(
                    &[Move { to: scratch(1), from: test, conditional: false }],
                    None,
                ));
                test = scratch(1).into();
                early_jump = Some(Instruction::new(
                    *jump,
                    [source_operand(test.reg, &[(0, test.component_or_bits)])],
                ));
            }
            guard = Some((test, jump.has(controls::NONZERO)));
        }
        sequence_moves(moves, scratch(0), |moves| code.push(instruction(moves, guard)));
        code.extend(early_jump);
        code
    }
}

/// Moves between two registers as one `mov`, or as a `movc` if they are conditional. `guard` is
/// what the jump tests, and whether it is taken when that is nonzero.
fn instruction(moves: &[Move], guard: Option<(Scalar, bool)>) -> Instruction {
    let operand = |read: &dyn Fn(&Move) -> Scalar| {
        let mut parts: Parts =
            moves.iter().map(|mov| (mov.to.component, read(mov).component_or_bits)).collect();
        sort_few(&mut parts, |(position, _)| position);
        source_operand(read(&moves[0]).reg, &parts)
    };
    let mask = moves.iter().fold(0, |mask, mov| mask | 1 << mov.to.component);
    let dest = dest_operand(Scalar::from(moves[0].to).reg, mask);
    let new = operand(&|mov| mov.from);
    match guard {
        Some((test, nonzero)) if moves[0].conditional => {
            let old = operand(&|mov| mov.to.into());
            let (if_nonzero, if_zero) = if nonzero { (new, old) } else { (old, new) };
            Instruction::new(Opcode::MovC, [dest, operand(&|_| test), if_nonzero, if_zero])
        }
        _ => Instruction::new(Opcode::Mov, [dest, new]),
    }
}
