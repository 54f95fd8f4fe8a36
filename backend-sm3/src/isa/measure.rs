//! Counts what a program uses of each budget.

use pleach_ir::Budget;
use rustc_hash::FxHashMap;

use super::{File, Instruction, Opcode, Program};

impl Program {
    /// The slots of the instructions whose opcode is `wanted`.
    pub(crate) fn slots(&self, wanted: impl Fn(Opcode) -> bool) -> u32 {
        let opcodes = self.code.iter().map(|instruction| instruction.opcode);
        opcodes.filter(|&opcode| wanted(opcode)).map(Opcode::slots).sum()
    }

    /// How much of a budget the code uses. `None` for one that is settled before code is generated.
    pub(crate) fn usage(&self, budget: Budget) -> Option<u32> {
        use Opcode::*;
        let count = |wanted: &dyn Fn(Opcode) -> bool| {
            self.code.iter().filter(|instruction| wanted(instruction.opcode)).count() as u32
        };
        Some(match budget {
            Budget::InstructionSlots => self.slots(|_| true),
            Budget::ArithmeticSlots => self.slots(|opcode| !opcode.is_texture()),
            Budget::TextureInstructions => count(&Opcode::is_texture),
            Budget::Temporaries => {
                let dests = self.code.iter().filter_map(|instruction| instruction.dest);
                let temps = dests.filter(|dest| dest.register.file == File::Temp);
                temps.map(|dest| dest.register.number + 1).max().unwrap_or(0)
            }
            Budget::DependentReads => self.dependent_read_order(),
            Budget::DynamicIfDepth => self.depth(|opcode| matches!(opcode, IfC | BreakC)),
            Budget::StaticIfDepth => self.depth(|opcode| opcode == If),
            Budget::LoopDepth => self.depth(|opcode| matches!(opcode, Rep | Loop)),
            Budget::StaticFlowCount => {
                let is_static =
                    |(instruction, around): (&Instruction, &[Opcode])| match instruction.opcode {
                        Else => around.last() == Some(&If),
                        opcode => matches!(opcode, If | Rep | Loop),
                    };
                let mut total = 0;
                self.visit_nested(|instruction, around| {
                    total += u32::from(is_static((instruction, around)))
                });
                total
            }
            _ => return None,
        })
    }

    /// Calls `visit` with each instruction, and the opcodes of the constructs that are open there.
    fn visit_nested(&self, mut visit: impl FnMut(&Instruction, &[Opcode])) {
        use Opcode::*;
        let mut open = Vec::new();
        for instruction in &self.code {
            visit(instruction, &open);
            match instruction.opcode {
                If | IfC | Rep | Loop => open.push(instruction.opcode),
                EndIf | EndRep | EndLoop => drop(open.pop()),
                _ => {}
            }
        }
    }

    /// The most instructions of one kind that stand within one another.
    fn depth(&self, counts: impl Fn(Opcode) -> bool) -> u32 {
        let mut deepest = 0;
        self.visit_nested(|instruction, around| {
            if counts(instruction.opcode) {
                deepest = deepest.max(1 + around.iter().filter(|&&outer| counts(outer)).count());
            }
        });
        deepest as u32
    }

    /// The highest order of a texture instruction, as Microsoft's validator finds it.
    ///
    /// It keeps one order for each whole register, which overwriting never lowers. A texture
    /// instruction is of order 0 if it reads a `t` register into a temporary that was never written.
    /// Any other is one above the temporaries that it reads or writes. `texkill` counts as
    /// writing its operand.
    fn dependent_read_order(&self) -> u32 {
        let mut orders = FxHashMap::default();
        let mut highest = 0;
        for instruction in &self.code {
            let dest = match instruction.opcode {
                Opcode::Texkill => Some(instruction.sources[0].register),
                _ => instruction.dest.map(|dest| dest.register),
            };
            let dest = dest.filter(|dest| dest.file == File::Temp);
            let touched = instruction.sources.iter().map(|source| source.register).chain(dest);
            let before = touched.filter_map(|register| orders.get(&register).copied()).max();
            let order = match before {
                Some(before) if instruction.opcode.is_texture() => before + 1,
                _ => before.unwrap_or(0),
            };
            highest = highest.max(order);
            orders.extend(dest.map(|dest| (dest, order)));
        }
        highest
    }
}
