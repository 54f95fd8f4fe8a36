//! Writes the allocated program as instructions, with write masks and swizzles.
//!
//! The allocator may put a result in any component. Direct3D computes destination component `n`
//! from position `n` of each source's swizzle, so the swizzles follow from the write mask:
//!
//! ```text
//! (t0, t1) = add (v1.x, v1.y), (a, b)      with t0 in r0.w, t1 in r0.y, a in r1.x, b in r1.z
//! add r0.yw, v1.yyyx, r1.zzzx
//! ```

use pleach_direct3d::collections::sort_few;
use tinyvec::ArrayVec;

use super::Writer;
use super::peephole::Peephole;
use crate::graph::{Def, Item, Node, Operation, SourceModifier, Src};
use crate::isa::{
    Header, Instruction, Modifier, Opcode, Operand, RegisterFile, RegisterRef, Role, Selection,
    Temp, Traits, components_in, controls,
};
use crate::profile::ShaderModel;

/// One component of a register, or a scalar literal.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scalar {
    pub(super) reg: RegisterRef,
    /// The component, or the bits if `reg` is the literal file.
    pub(super) component_or_bits: u32,
}

impl From<Temp> for Scalar {
    fn from(temp: Temp) -> Self {
        let reg = RegisterRef::numbered(RegisterFile::Temp, temp.register);
        Self { reg, component_or_bits: temp.component.into() }
    }
}

/// One component of an instruction's write mask.
#[derive(Clone, Copy, Default)]
struct Written {
    dest_component: u8,
    /// The component of the arguments that it is computed from.
    source_index: u8,
}

/// Swizzle positions, each with the component or the literal bits that a source gives there. A
/// part may be repeated, which forces a full swizzle.
pub(super) type Parts = ArrayVec<[(u8, u32); 5]>;

/// A source operand from its register and its [`Parts`].
pub(super) fn source_operand(reg: RegisterRef, parts: &[(u8, u32)]) -> Operand {
    let first = parts[0].1;
    let filled_with = |mut values: [u32; 4]| {
        parts.iter().for_each(|&(position, value)| values[usize::from(position)] = value);
        values
    };
    let selection = match (reg.file, parts.len()) {
        (RegisterFile::Literal, 1) => Selection::Word(first),
        (RegisterFile::Literal, _) => Selection::Words(filled_with([0; 4])),
        (file, _) if file.is_scalar() => Selection::Scalar,
        (_, 1) => Selection::Select(first as u8),
        // Unused positions repeat a used component, so that nothing undefined is named.
        _ => Selection::Swizzle(filled_with([first; 4]).map(|component| component as u8)),
    };
    Operand::new(reg, selection)
}

/// A destination with this write mask. A scalar register, such as `oDepth`, takes no mask.
pub(super) fn dest_operand(reg: RegisterRef, mask: u8) -> Operand {
    Operand::new(reg, if reg.file.is_scalar() { Selection::Scalar } else { Selection::Mask(mask) })
}

impl Writer {
    pub(super) fn write(&self, model: ShaderModel) -> Vec<Instruction> {
        let mut code = Peephole::default();
        code.instructions.reserve(self.allocation.schedule.items.len());
        for (index, item) in self.allocation.schedule.items.iter().enumerate() {
            match item {
                Item::Code(operation) => code.push(self.instruction(operation, model)),
                Item::Flow(header, operands) => {
                    let operand = operands
                        .first()
                        .map(|&src| self.source(*header, header.opcode.roles()[0], &[src], &[]));
                    code.push(Instruction::new(*header, operand));
                }
                Item::ParallelCopy { pairs, .. } => {
                    for copy in self.sequence_copies(index, pairs) {
                        code.push(copy);
                    }
                }
                Item::Define(_) => {}
            }
        }
        // Earlier models cannot encode `precise`. It was needed until now, to limit repacking.
        for instruction in code.instructions.iter_mut().filter(|_| model < ShaderModel::V5_0) {
            instruction.header.controls &= !controls::PRECISE;
        }
        code.instructions
    }

    pub(super) fn temp(&self, node: Node) -> Temp {
        self.allocation.temp(node)
    }

    pub(super) fn scalar(&self, node: Node) -> Scalar {
        match self.allocation.schedule.nodes.def(node) {
            Def::Literal(bits) => {
                Scalar { reg: RegisterRef::only(RegisterFile::Literal), component_or_bits: bits }
            }
            Def::Register(reg, component) => Scalar {
                reg: reg.map(|index| self.temp(index)),
                component_or_bits: component.into(),
            },
            Def::Result(_) | Def::Variable => self.temp(node).into(),
        }
    }

    /// The [`Scalar::component_or_bits`] of a node.
    fn component_or_bits(&self, node: Node) -> u32 {
        match self.allocation.schedule.nodes.def(node) {
            Def::Literal(bits) => bits,
            Def::Register(_, component) => component.into(),
            Def::Result(_) | Def::Variable => self.temp(node).component.into(),
        }
    }

    fn instruction(&self, operation: &Operation, model: ShaderModel) -> Instruction {
        let Operation { mut header, second_dest, dest, ref results, ref args, .. } = *operation;
        let mut written: ArrayVec<[Written; 4]> = ArrayVec::new();
        let mut write_mask = 0;
        for result in results {
            let mask = if dest.is_some() {
                result.dest_mask
            } else {
                1 << self.temp(result.node).component
            };
            write_mask |= mask;
            for dest_component in components_in(mask) {
                written.push(Written { dest_component, source_index: result.source_index });
            }
        }
        sort_few(&mut written, |write| write.dest_component);
        // `precise` has a bit for each written component.
        let precise = u32::from(write_mask);
        header.controls &= !controls::PRECISE | precise << controls::PRECISE.trailing_zeros();

        let mut operands = Vec::with_capacity(header.opcode.roles().len());
        for position in 0..header.opcode.dests() {
            operands.push(match dest {
                _ if position != usize::from(second_dest) => Operand::whole(RegisterFile::Null, 0),
                Some(reg) => dest_operand(reg.map(|index| self.temp(index)), write_mask),
                None => dest_operand(self.scalar(results[0].node).reg, write_mask),
            });
        }
        for (&role, arg) in header.opcode.sources().iter().zip(args) {
            operands.push(match role {
                Role::ShiftCount if model < ShaderModel::V5_0 => {
                    self.source(header, Role::IntScalar, &arg[..1], &[])
                }
                Role::MemoryDest => {
                    // A store's last operand is its data.
                    let stored = args[args.len() - 1].len();
                    dest_operand(self.scalar(arg[0].node).reg, (1 << stored) - 1)
                }
                _ => self.source(header, role, arg, &written),
            });
        }
        Instruction { header, operands, words: Vec::new(), origin: Some(operation.group) }
    }

    fn source(&self, header: Header, role: Role, arg: &[Src], written: &[Written]) -> Operand {
        let opcode = header.opcode;
        let first = self.scalar(arg[0].node);
        let component = |index: u8| match index {
            0 => first.component_or_bits,
            _ => self.component_or_bits(arg[usize::from(index)].node),
        };
        let mut parts = Parts::new();
        match role {
            // A gather names the texel component to read on its sampler.
            Role::Sampler if opcode.name().starts_with("gather") => parts.push((0, component(0))),
            Role::Sampler | Role::Register => return Operand::new(first.reg, Selection::None),
            Role::Resource => {
                for write in written {
                    parts
                        .push((write.dest_component, component(0) + u32::from(write.source_index)));
                }
                // A resource needs a full swizzle. Only these two queries select a single component.
                if parts.len() == 1 && !matches!(opcode, Opcode::Lod | Opcode::SampleInfo) {
                    parts.push(parts[0]);
                }
            }
            _ if role.is_componentwise() => {
                for write in written {
                    parts.push((write.dest_component, component(write.source_index)));
                }
            }
            // An image coordinate needs a full swizzle too, even if it has one component.
            Role::FloatVector | Role::IntVector
                if arg.len() == 1 && (opcode.is(Traits::VIEW) || opcode == Opcode::Lod) =>
            {
                parts.extend([(0, component(0)); 2]);
            }
            _ => parts.extend((0..arg.len() as u8).map(|index| (index, component(index)))),
        }
        let modifier = match arg[0].modifier {
            SourceModifier::None => Modifier::None,
            SourceModifier::Neg | SourceModifier::IntNeg => Modifier::Neg,
            SourceModifier::Abs => Modifier::Abs,
            SourceModifier::NegAbs => Modifier::NegAbs,
            SourceModifier::Not => unreachable!("the graph builder materialises `Not`"),
        };
        Operand { modifier, ..source_operand(first.reg, &parts) }
    }
}
