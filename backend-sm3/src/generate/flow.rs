//! Writes flow control, with the `defi`s of its loops, and tidies what coalescing has left empty.

use pleach_direct3d::graph::Src;
use smallvec::SmallVec;

use super::legalise::{Operand, Parts};
use super::write::Writer;
use crate::graph::Header;
use crate::isa::{File, Instruction, Opcode, Register};
use crate::select::LoopControl;

impl Writer<'_> {
    pub(super) fn flow(&mut self, mut header: Header, sources: &[Src]) {
        self.origin = header.construct;
        self.mark_busy(sources.iter().flat_map(|&src| self.nodes.temps(src)).collect::<Vec<_>>());
        let mut operands: SmallVec<[Operand; 2]> =
            sources.iter().map(|&src| self.operand([(0, src)])).collect();
        let whole =
            |register| Operand { is_fixed: true, ..Operand::new(register, Parts::default()) };
        if header.comparison.is_none() {
            operands.iter_mut().for_each(|operand| operand.is_fixed = true);
        }
        if let Some(&LoopControl { count, counter }) =
            header.construct.and_then(|construct| self.loops.get(&construct))
        {
            let (first, step) = counter.unwrap_or_default();
            if let Some(count) = count.filter(|_| header.opcode == Opcode::Rep) {
                operands.push(whole(self.loop_constant([count.cast_signed(), first, step])));
            }
            match header.opcode {
                _ if counter.is_none() => {}
                Opcode::Rep => {
                    header.opcode = Opcode::Loop;
                    operands.insert(0, whole(Register::COUNTER));
                }
                _ => header.opcode = Opcode::EndLoop,
            }
        }
        self.instruction(header, None, &operands);
        self.addresses.clear();
    }

    fn loop_constant(&mut self, values: [i32; 3]) -> Register {
        let known = self
            .loop_constants
            .iter()
            .find(|(_, known)| *known == values)
            .map(|&(number, _)| number);
        let number = known.unwrap_or_else(|| {
            self.loop_constants.push((self.bindings.integers.take(1), values));
            self.loop_constants[self.loop_constants.len() - 1].0
        });
        Register::new(File::Integer, number)
    }

    /// Appends an instruction, and simplifies the flow control that it completes:
    ///
    /// | Before | After |
    /// |---|---|
    /// | `if_lt a, b; else; A; endif` | `if_ge a, b; A; endif` |
    /// | `if_lt a, b; A; else; endif` | `if_lt a, b; A; endif` |
    /// | `if_lt a, b; break; endif` | `break_lt a, b` |
    pub(super) fn push(&mut self, instruction: Instruction) {
        use Opcode::*;
        let code = &mut self.code;
        let is_if = |last: &mut Instruction| matches!(last.opcode, If | IfC);
        if instruction.opcode == Else
            && let Some(mut test) = code.pop_if(is_if)
        {
            match &mut test.comparison {
                Some(comparison) => *comparison = comparison.inverse(),
                None => test.sources[0].negate ^= true,
            }
            return code.push(test);
        }
        if instruction.opcode == EndIf {
            code.pop_if(|last| last.opcode == Else);
            if code.pop_if(is_if).is_some() {
                return;
            }
            if let [.., test, jump] = &mut code[..]
                && (test.opcode, jump.opcode) == (IfC, Break)
            {
                test.opcode = BreakC;
                return drop(code.pop());
            }
        }
        code.push(Instruction { origin: self.origin, ..instruction });
    }
}
