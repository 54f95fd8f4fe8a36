//! Definite-assignment analysis, and the zeroing of temporaries that may be read before a write.
//!
//! Such a read comes from a variable that the source leaves uninitialised. Its value does not
//! matter, but Microsoft's validator refuses the shader. The rules here, for each component:
//!
//! - An `r` register must be written on every path to a read.
//! - An `x` register must have been written earlier in the code: in the same row, unless one of the
//!   two accesses is indexed relatively. Paths are ignored, or an array that a loop fills would
//!   have to be cleared first.
//!
//! Control flow is structured and a write is never undone, so one forward pass is enough.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Index, Instruction, Opcode, Operand, RegisterFile, RegisterRef, Selection, Temp};

/// The most rows of an `x` register that are zeroed without a loop.
const MAX_UNROLLED_ROWS: u32 = 8;

/// For each `r` register, the mask of the components that are written on every path to some point.
/// It is 0 for the registers past the end, and `None` if no path leads there.
#[derive(Clone)]
struct Written(Option<Vec<u8>>);

impl Written {
    const UNREACHABLE: Self = Self(None);

    /// Adds the paths of `other`.
    fn join(&mut self, other: &Self) {
        match (&mut self.0, &other.0) {
            (Some(own), Some(other)) => {
                own.truncate(other.len());
                own.iter_mut().zip(other).for_each(|(a, b)| *a &= b);
            }
            (None, Some(_)) => *self = other.clone(),
            (_, None) => {}
        }
    }
}

/// An `if`, a `switch` or a loop that the analysis is inside.
struct Construct {
    opcode: Opcode,
    on_entry: Written,
    /// The paths that have left it so far.
    on_exit: Written,
    /// True until an `else` or a `default` shows that some arm always runs.
    may_be_skipped: bool,
}

/// The components that some code may read before it writes them.
#[derive(Default)]
pub(super) struct Uninitialised {
    /// A mask for each `r` register.
    temps: BTreeMap<u32, u8>,
    /// A mask for each `x` register and row. The row `None` stands for all rows.
    indexable: BTreeMap<(u32, Option<u32>), u8>,
    /// The index of the first instruction that reads one of them.
    pub(super) first_reader: Option<usize>,
}

impl Uninitialised {
    /// Analyses code whose constructs nest properly.
    pub(super) fn find(code: &[Instruction]) -> Self {
        let mut written = Written(Some(Vec::new()));
        let mut written_rows = WrittenRows::default();
        let mut open = Vec::new();
        let mut found = Self::default();
        for (index, instruction) in code.iter().enumerate() {
            if let Some(masks) = &mut written.0 {
                if found.note_reads(instruction, masks, &written_rows) {
                    found.first_reader.get_or_insert(index);
                }
                for Operand { reg, selection, .. } in instruction.dests() {
                    match reg.file {
                        RegisterFile::Temp => {
                            let number = reg.number() as usize;
                            masks.resize(masks.len().max(number + 1), 0);
                            masks[number] |= selection.mask();
                        }
                        RegisterFile::Indexable => written_rows.add(reg, selection.mask()),
                        _ => {}
                    }
                }
            }
            follow_flow(instruction.opcode(), &mut written, &mut open);
        }
        found
    }

    /// Records what an instruction reads that is not written yet. Returns whether there was any.
    fn note_reads(&mut self, instruction: &Instruction, temps: &[u8], rows: &WrittenRows) -> bool {
        let mut any = false;
        let mut read_temp = |register: u32, mask: u8| {
            let missing = mask & !temps.get(register as usize).unwrap_or(&0);
            if missing != 0 {
                *self.temps.entry(register).or_default() |= missing;
                any = true;
            }
        };
        for Operand { reg, .. } in &instruction.operands {
            reg.relatives().for_each(|index| read_temp(index.register, 1 << index.component));
        }
        for Operand { reg, selection, .. } in instruction.sources() {
            if reg.file == RegisterFile::Temp {
                read_temp(reg.number(), selection.mask());
            }
        }
        for Operand { reg, selection, .. } in instruction.sources() {
            if reg.file == RegisterFile::Indexable {
                let missing = selection.mask() & !rows.visible_to(reg);
                if missing != 0 {
                    *self.indexable.entry((reg.number(), constant_row(reg))).or_default() |=
                        missing;
                    any = true;
                }
            }
        }
        any
    }
}

/// Updates `written` across one instruction's control flow.
fn follow_flow(opcode: Opcode, written: &mut Written, open: &mut Vec<Construct>) {
    use Opcode::*;
    match (opcode, open.last_mut()) {
        (If | Switch | Loop, _) => open.push(Construct {
            opcode,
            on_entry: written.clone(),
            on_exit: Written::UNREACHABLE,
            may_be_skipped: opcode != Loop,
        }),
        (Else | Case | Default, Some(inner)) => {
            if opcode == Else {
                inner.on_exit.join(written);
            }
            inner.may_be_skipped &= opcode == Case;
            *written = inner.on_entry.clone();
        }
        (EndIf | EndSwitch | EndLoop, Some(inner)) => {
            if opcode == EndIf {
                inner.on_exit.join(written);
            }
            if inner.may_be_skipped {
                inner.on_exit.join(&inner.on_entry);
            }
            *written = open.pop().map_or(Written::UNREACHABLE, |inner| inner.on_exit);
        }
        (Break | BreakC, _) => {
            if let Some(target) = open.iter_mut().rfind(|construct| construct.opcode != If) {
                target.on_exit.join(written);
            }
        }
        _ => {}
    }
    if matches!(opcode, Break | Continue | Ret) {
        *written = Written::UNREACHABLE;
    }
}

/// The row of an `x` register that an operand names, unless it is indexed relatively.
fn constant_row(reg: &RegisterRef) -> Option<u32> {
    let Index { offset, relative } = reg.indices[1];
    relative.is_none().then_some(offset)
}

/// The components of `x` registers that the code so far has written, as masks.
#[derive(Default)]
struct WrittenRows {
    /// By register and row. The row `None` has the relatively indexed writes.
    by_row: FxHashMap<(u32, Option<u32>), u8>,
    in_any_row: FxHashMap<u32, u8>,
}

impl WrittenRows {
    fn add(&mut self, reg: &RegisterRef, mask: u8) {
        *self.by_row.entry((reg.number(), constant_row(reg))).or_default() |= mask;
        *self.in_any_row.entry(reg.number()).or_default() |= mask;
    }

    /// The components that some write may have given to a read of `reg`.
    fn visible_to(&self, reg: &RegisterRef) -> u8 {
        let in_row = |row| self.by_row.get(&(reg.number(), row)).copied().unwrap_or(0);
        match constant_row(reg) {
            Some(row) => in_row(Some(row)) | in_row(None),
            None => self.in_any_row.get(&reg.number()).copied().unwrap_or(0),
        }
    }
}

/// Begins `code` with writes of zero to all that it may read uninitialised. `indexable_rows` has
/// the length of each `x` register.
pub(crate) fn zero_uninitialised(code: &mut Vec<Instruction>, indexable_rows: &[u32]) {
    let Uninitialised { temps, indexable, first_reader: Some(_) } = Uninitialised::find(code)
    else {
        return;
    };
    let mut prologue = Vec::new();

    for ((number, row), mask) in indexable {
        let rows = indexable_rows[number as usize];
        let zero_row = |row| zero(RegisterRef::new(RegisterFile::Indexable, [number, row]), mask);
        match row {
            Some(row) => prologue.push(zero_row(row)),
            None if rows <= MAX_UNROLLED_ROWS => prologue.extend((0..rows).map(zero_row)),
            None => prologue.extend(zeroing_loop(number, rows, mask)),
        }
    }
    for (register, mask) in temps {
        prologue.push(zero(RegisterRef::numbered(RegisterFile::Temp, register), mask));
    }
    code.splice(..0, prologue);
}

fn zero(reg: RegisterRef, mask: u8) -> Instruction {
    let value = if mask.count_ones() == 1 { Selection::Word(0) } else { Selection::Words([0; 4]) };
    let value = Operand::new(RegisterRef::only(RegisterFile::Literal), value);
    Instruction::new(Opcode::Mov, [Operand::new(reg, Selection::Mask(mask)), value])
}

/// A loop that zeroes `mask` in every row of an `x` register. It counts down in `r0.x`, which is
/// free at the start of the shader.
fn zeroing_loop(number: u32, rows: u32, mask: u8) -> [Instruction; 6] {
    let counter = |selection| Operand::new(RegisterRef::numbered(RegisterFile::Temp, 0), selection);
    let (dest, source) = (counter(Selection::Mask(1)), counter(Selection::Select(0)));
    let literal =
        |word| Operand::new(RegisterRef::only(RegisterFile::Literal), Selection::Word(word));
    let mut row = RegisterRef::numbered(RegisterFile::Indexable, number);
    row.indices[1].relative = Some(Temp { register: 0, component: 0 });
    [
        Instruction::new(Opcode::Mov, [dest, literal(rows)]),
        Instruction::new(Opcode::Loop, []),
        Instruction::new(Opcode::IAdd, [dest, source, literal(u32::MAX)]),
        zero(row, mask),
        Instruction::new(Opcode::BreakC.when(false), [source]),
        Instruction::new(Opcode::EndLoop, []),
    ]
}
