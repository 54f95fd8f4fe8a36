//! Turns the allocated program into instructions.

use smallvec::SmallVec;

use super::Allocation;
use crate::graph::{Def, Item, Node, Operation, Src, Tweak};
use crate::isa::{
    Components, File, Head, Instruction, Modifier, Opcode, Operand, Place, Role, Temp, Traits,
    components, controls,
};
use crate::profile::Model;

/// One component of an operand.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scalar {
    pub(super) place: Place,
    /// Its component, or the bits of a literal.
    pub(super) part: u32,
}

impl From<Temp> for Scalar {
    fn from(temp: Temp) -> Self {
        Self { place: Place::numbered(File::Temp, temp.register), part: temp.component.into() }
    }
}

/// An operand from what it holds at some of its four positions, all in one register.
pub(super) fn vector(parts: &[(u8, Scalar)]) -> Operand {
    let first = parts[0].1;
    let at = |position: usize| {
        parts.iter().find(|part| usize::from(part.0) == position).map(|part| part.1.part)
    };
    let components = match (first.place.file, parts.len()) {
        (File::Literal, 1) => Components::Word(first.part),
        (File::Literal, _) => Components::Words(std::array::from_fn(|n| at(n).unwrap_or(0))),
        (file, _) if file.is_scalar() => Components::Scalar,
        (_, 1) => Components::Select(first.part as u8),
        _ => Components::Swizzle(std::array::from_fn(|n| at(n).unwrap_or(first.part) as u8)),
    };
    Operand::new(first.place, components)
}

pub(super) fn destination(place: Place, mask: u8) -> Operand {
    Operand::new(
        place,
        if place.file.is_scalar() { Components::Scalar } else { Components::Mask(mask) },
    )
}

impl Allocation {
    pub(super) fn write(&self, model: Model) -> Vec<Instruction> {
        let mut code = Listing::default();
        code.instructions.reserve(self.schedule.lines.len());
        for (index, line) in self.schedule.lines.iter().enumerate() {
            match line {
                Item::Work(operation) => code.push(self.instruction(operation, model)),
                Item::Flow(head, operand) => {
                    let operand =
                        operand.map(|src| self.source(*head, head.opcode.roles()[0], &[src], &[]));
                    code.push(Instruction::new(*head, operand));
                }
                Item::Copies { pairs, .. } => {
                    self.copies(index, pairs).into_iter().for_each(|copy| code.push(copy));
                }
                Item::Define(_) => {}
            }
        }
        code.instructions
    }

    pub(super) fn temp(&self, node: Node) -> Temp {
        self.temps[self.schedule.bundles.column(node) as usize]
    }

    pub(super) fn scalar(&self, node: Node) -> Scalar {
        match self.schedule.nodes.def(node) {
            Def::Literal(part) => Scalar { place: Place::only(File::Literal), part },
            Def::Cell(place, component) => {
                Scalar { place: place.map(|index| self.temp(index)), part: component.into() }
            }
            Def::Result(_) | Def::Variable => self.temp(node).into(),
        }
    }

    fn instruction(&self, operation: &Operation, model: Model) -> Instruction {
        let Operation { mut head, second, dest, ref slots, ref args, .. } = *operation;
        // The lane that each written component takes.
        let mut routes: SmallVec<[(u8, u8); 4]> = SmallVec::new();
        for slot in slots {
            let mask = if dest.is_some() { slot.mask } else { 1 << self.temp(slot.node).component };
            routes.extend(components(mask).map(|component| (component, slot.lane)));
        }
        routes.sort_unstable();
        let mask = routes.iter().fold(0, |mask, (component, _)| mask | 1 << component);
        let precise = if model < Model::V5_0 { 0 } else { u32::from(mask) };
        head.controls &= !controls::PRECISE | precise << controls::PRECISE.trailing_zeros();

        let dests = (0..head.opcode.dests()).map(|position| match dest {
            _ if position != usize::from(second) => Operand::whole(File::Null, 0),
            Some(place) => destination(place.map(|index| self.temp(index)), mask),
            None => destination(self.scalar(slots[0].node).place, mask),
        });
        let sources = head.opcode.sources().iter().zip(args).map(|(&role, arg)| match role {
            Role::Count if model < Model::V5_0 => self.source(head, Role::OneWord, &arg[..1], &[]),
            Role::Sink => {
                let written = args[args.len() - 1].len();
                destination(self.scalar(arg[0].node).place, (1 << written) - 1)
            }
            _ => self.source(head, role, arg, &routes),
        });
        Instruction::new(head, dests.chain(sources))
    }

    fn source(&self, head: Head, role: Role, lanes: &[Src], routes: &[(u8, u8)]) -> Operand {
        let first = self.scalar(lanes[0].node);
        let lane = |position: u8, lane: u8| (position, self.scalar(lanes[usize::from(lane)].node));
        let selects = matches!(head.opcode, Opcode::Lod | Opcode::SampleInfo) && routes.len() == 1;
        let parts: SmallVec<[(u8, Scalar); 4]> = match role {
            Role::Sampler if head.opcode.name().starts_with("gather") => [(0, first)][..].into(),
            Role::Sampler | Role::Whole => return Operand::new(first.place, Components::None),
            Role::Source => {
                let read = |&(position, lane): &(u8, u8)| {
                    (position, Scalar { part: first.part + u32::from(lane), ..first })
                };
                // Only a query takes a resource with one component selected.
                routes.iter().chain(routes.first().filter(|_| !selects)).map(read).collect()
            }
            _ if role.is_lanewise() => {
                routes.iter().map(|&(position, from)| lane(position, from)).collect()
            }
            // The coordinate of an image is a vector even where it has one component.
            Role::Floats | Role::Words
                if lanes.len() == 1
                    && (head.opcode.is(Traits::VIEW) || head.opcode == Opcode::Lod) =>
            {
                [(0, first); 2][..].into()
            }
            _ => (0..lanes.len() as u8).map(|position| lane(position, position)).collect(),
        };
        let modifier = match lanes[0].tweak {
            Tweak::None => Modifier::None,
            Tweak::Neg | Tweak::IntNeg => Modifier::Neg,
            Tweak::Abs => Modifier::Abs,
            Tweak::NegAbs => Modifier::NegAbs,
            Tweak::Not => unreachable!("no operand takes the opposite of a bool"),
        };
        Operand { modifier, ..vector(&parts) }
    }
}

/// Instructions, without the flow control that coalescing has left with nothing to do.
#[derive(Default)]
struct Listing {
    instructions: Vec<Instruction>,
    /// For each open `if`, whether its `endif` is written already.
    closed: Vec<bool>,
    /// How many constructs are open in the unreachable code that is being left out.
    skipped: usize,
}

impl Listing {
    fn push(&mut self, instruction: Instruction) {
        use Opcode::*;
        let code = &mut self.instructions;
        let last = code.last().map(Instruction::opcode);
        let after_jump = matches!(last, Some(Break | Continue | Ret));
        let closed = self.closed.last() == Some(&true);
        match instruction.opcode() {
            // Direct3D allows nothing between a jump and the end of its arm.
            If | Loop | Switch if after_jump => return self.skipped += 1,
            EndIf | EndLoop | EndSwitch if self.skipped > 0 => return self.skipped -= 1,
            opcode if self.skipped > 0 || after_jump && !opcode.ends_an_arm() => return,
            If => self.closed.push(false),
            Else if last == Some(If) => return invert_last(code, If),
            Else if after_jump => {
                // What follows is reached only the other way, so it needs no arm.
                self.closed.pop();
                self.closed.push(true);
                return code.push(Instruction::new(EndIf, []));
            }
            EndIf => {
                self.closed.pop();
                if closed || code.pop_if(|last| last.opcode() == If).is_some() {
                    return;
                }
                code.pop_if(|last| last.opcode() == Else);
            }
            EndLoop => match &code[..] {
                [.., a, b] if (a.opcode(), b.opcode()) == (ContinueC, Break) => {
                    code.pop();
                    invert_last(code, BreakC);
                }
                _ => {
                    while code
                        .pop_if(|last| matches!(last.opcode(), Continue | ContinueC))
                        .is_some()
                    {}
                }
            },
            _ => {}
        }
        code.push(instruction);
    }
}

/// Makes the last instruction `opcode`, on the opposite test.
fn invert_last(code: &mut [Instruction], opcode: Opcode) {
    if let Some(last) = code.last_mut() {
        last.head = opcode.when(!last.head.has(controls::NONZERO));
    }
}
