//! The instructions within a block: by the op table where it has a row, else opaque.

use pleach_ir::{
    Encoding, Flags, ImageOperands, Immediate, Inst, Literals, Op, Opaque, Operand, Position, Type,
    TypeData, Value, limits,
};
use smallvec::SmallVec;
use spirv::{GroupOperation, MemoryAccess, Op as Spv};

use crate::Result;
use crate::binary::Instruction;
use crate::grammar::{ExtendedSet, Form, GLSL, extended_operands};
use crate::reader::{Definition, Reader};

pub(crate) type Values = SmallVec<[Value; 8]>;

/// The result type and the result id of an instruction.
#[derive(Clone, Copy)]
pub(crate) struct Output {
    pub(crate) ty: Type,
    pub(crate) id: u32,
}

/// The bits of a memory access mask that `load` and `store` take.
pub(crate) const KNOWN_MEMORY_ACCESS: MemoryAccess = MemoryAccess::VOLATILE
    .union(MemoryAccess::ALIGNED)
    .union(MemoryAccess::NONTEMPORAL)
    .union(MemoryAccess::MAKE_POINTER_AVAILABLE)
    .union(MemoryAccess::MAKE_POINTER_VISIBLE)
    .union(MemoryAccess::NON_PRIVATE_POINTER);

/// Operands as ids, literals and more ids. `None` where they say more than the table's op can.
fn split_literals(place: Literals, operands: &[u32]) -> Option<(&[u32], &[u32], &[u32])> {
    let (ahead, count) = match place {
        Literals::None => return Some((operands, &[], &[])),
        Literals::Indices(ahead) => (ahead, operands.len()),
        Literals::ImageMask(ahead) => {
            ImageOperands::from_bits(operands.get(usize::from(ahead)).copied().unwrap_or(0))?;
            (ahead, 1)
        }
        Literals::MemoryMask(ahead) => {
            let mask =
                MemoryAccess::from_bits(operands.get(usize::from(ahead)).copied().unwrap_or(0));
            let mask = mask.filter(|&mask| KNOWN_MEMORY_ACCESS.contains(mask))?;
            (ahead, 1 + usize::from(mask.contains(MemoryAccess::ALIGNED)))
        }
        Literals::GroupOperation if *operands.get(1)? <= GroupOperation::ExclusiveScan as u32 => {
            (1, 1)
        }
        _ => return None,
    };
    let (first, rest) = operands.split_at_checked(ahead.into())?;
    let (literals, last) = rest.split_at(count.min(rest.len()));
    let is_empty_mask =
        matches!((place, literals), (Literals::ImageMask(_) | Literals::MemoryMask(_), [0]));
    Some((first, if is_empty_mask { &[] } else { literals }, last))
}

impl Reader<'_> {
    /// Adds an instruction to the current region, at the current line.
    #[inline]
    pub(crate) fn emit(
        &mut self,
        op: Op,
        args: &[Value],
        immediate: Immediate,
        results: &[Type],
    ) -> Result<Inst> {
        if self.module.inst_count() >= limits::INSTRUCTIONS {
            return Err(self.too_large("instructions", limits::INSTRUCTIONS));
        }
        let inst = self.module.insert(Position::End(self.region), op, args, immediate, results);
        self.module.set_location(inst, self.origin.location);
        Ok(inst)
    }

    pub(crate) fn emit_value(
        &mut self,
        op: Op,
        args: &[Value],
        literals: &[u32],
        ty: Type,
    ) -> Result<Value> {
        let inst = self.emit(op, args, Immediate::literals(literals), &[ty])?;
        Ok(self.module.result(inst))
    }

    pub(crate) fn values(&mut self, ids: &[u32]) -> Result<Values> {
        let mut values = Values::new();
        for &id in ids {
            values.push(self.value(id)?);
        }
        Ok(values)
    }

    /// Reads an instruction that neither begins nor ends a block.
    pub(crate) fn read_instruction(&mut self, instruction: Instruction) -> Result<()> {
        let Instruction { op, mut operands, origin } = instruction;
        self.origin = origin;
        let form = Form::of(op);
        let mut output = None;
        if form.has_type && form.has_id {
            let ([ty, id], rest) = self.split(operands)?;
            (output, operands) = (Some(Output { ty: self.ty(ty)?, id }), rest);
        }
        let is_decorated = output.is_some_and(|output| self.annotations.flags(output.id).1);
        match (op, output) {
            _ if !form.is_statement => Err(self.malformed(format!("Op{op:?} is out of place"))),
            (Spv::Variable, Some(output)) => self.read_variable(output, operands),
            (Spv::Undef, Some(Output { ty, id })) => {
                let undef = self.module.undef(ty);
                self.define(id, Definition::Value(undef))
            }
            (Spv::FunctionCall, Some(output)) => self.read_call(output, operands),
            (Spv::ExtInst, Some(output)) => self.read_extended(output, operands, is_decorated),
            _ if is_decorated => self.read_opaque(op, output, operands),
            _ if self.try_normalise(op, output, operands)? => Ok(()),
            _ => match self.try_core(op as u32, output.map(|output| output.ty), operands)? {
                Some(inst) => self.define_result(inst, output),
                None => self.read_opaque(op, output, operands),
            },
        }
    }

    pub(crate) fn define_result(&mut self, inst: Inst, output: Option<Output>) -> Result<()> {
        let Some(Output { id, .. }) = output else { return Ok(()) };
        let Some(&value) = self.module.results(inst).first() else {
            return self.define(id, Definition::Dropped);
        };
        self.module.set_flags(inst, self.annotations.flags(id).0);
        self.define(id, Definition::Value(value))
    }

    /// Makes `id` another name of `value`, or of a copy where it is `NonUniform`.
    pub(crate) fn define_alias(&mut self, id: u32, value: Value) -> Result<()> {
        if !self.annotations.flags(id).0.contains(Flags::NON_UNIFORM) {
            return self.define(id, Definition::Value(value));
        }
        let ty = self.module.type_of(value);
        let copy = self.emit(Op::Copy, &[value], Immediate::None, &[ty])?;
        self.define_result(copy, Some(Output { ty, id }))
    }

    fn read_call(&mut self, output: Output, operands: &[u32]) -> Result<()> {
        let ([callee], args) = self.split(operands)?;
        let (callee, args) = (self.func(callee)?, self.values(args)?);
        let result = (output.ty != Type::VOID).then_some(output.ty);
        let inst = self.emit(Op::Call, &args, Immediate::Callee(callee), result.as_slice())?;
        self.define_result(inst, Some(output))
    }

    fn read_extended(
        &mut self,
        output: Output,
        operands: &[u32],
        is_decorated: bool,
    ) -> Result<()> {
        let ([set, opcode], operands) = self.split(operands)?;
        let name = match self.lookup(set) {
            Some(Definition::Set(ExtendedSet::Glsl)) => {
                if !is_decorated {
                    if let Some(op) = Op::from_encoding(Encoding::Glsl(opcode))
                        && let Some(inst) = self.try_op(op, Some(output.ty), operands)?
                    {
                        return self.define_result(inst, Some(output));
                    }
                    if self.try_normalise_glsl(opcode, output, operands)? {
                        return Ok(());
                    }
                }
                GLSL.to_owned()
            }
            Some(Definition::Set(ExtendedSet::Opaque(name))) => self.copy_string(name)?,
            _ => return Err(self.wrong_id(set, "a set of extended instructions")),
        };
        let expected = extended_operands(&name, opcode).ok_or_else(|| {
            self.unsupported(format!("instruction {opcode} of {name:?} is unknown"))
        })?;
        let mut opaque = Opaque::new(opcode, self.operands(expected, operands)?);
        opaque.set = Some(name);
        self.emit_opaque(Op::Opaque, opaque, Some(output))
    }

    /// Adds a core instruction as an op of the table, if it is one.
    pub(crate) fn try_core(
        &mut self,
        opcode: u32,
        ty: Option<Type>,
        operands: &[u32],
    ) -> Result<Option<Inst>> {
        let op = match Op::from_encoding(Encoding::Core(opcode)) {
            None if opcode == Spv::InBoundsAccessChain as u32 => Op::Access,
            Some(op) if !op.is_terminator() => op,
            _ => return Ok(None),
        };
        self.try_op(op, ty, operands)
    }

    fn try_op(&mut self, op: Op, ty: Option<Type>, operands: &[u32]) -> Result<Option<Inst>> {
        let Some((first, literals, last)) = split_literals(op.literals(), operands) else {
            return Ok(None);
        };
        let mut args = Values::new();
        for &id in first.iter().chain(last) {
            args.push(self.value(id)?);
        }
        if !self.fits_table(op, ty, &args, literals) {
            return Ok(None);
        }
        let inst = self.emit(op, &args, Immediate::literals(literals), ty.as_slice())?;
        self.relax_offset(inst);
        Ok(Some(inst))
    }

    /// Unlegalised HLSL calls an offset constant that only folding makes so.
    fn relax_offset(&mut self, inst: Inst) {
        let module = &mut self.module;
        if let Some(access) = module.image_access(inst)
            && let Some(offset) = access.offset
            && !module.is_constant(offset)
            && !module.is_declared(offset)
        {
            let mask = (access.operands - ImageOperands::CONST_OFFSET) | ImageOperands::OFFSET;
            module.set_immediate(inst, Immediate::literals(&[mask.bits()]));
        }
    }

    /// False where SPIR-V allows types that the op's rule does not, such as cooperative matrices.
    fn fits_table(&self, op: Op, ty: Option<Type>, args: &[Value], literals: &[u32]) -> bool {
        let module = &self.module;
        if !self.types.has_opaque && !matches!(op, Op::Bitcast | Op::BitCount) {
            return true;
        }
        let is_opaque = |ty| matches!(module.type_data(ty), TypeData::Opaque(_));
        let mut types = args.iter().map(|&arg| module.type_of(arg)).chain(ty);
        let enters_opaque = |whole: Type, path: &mut dyn Iterator<Item = u32>| {
            let mut part = Some(whole);
            for index in path {
                match part {
                    Some(ty) if is_opaque(ty) => return true,
                    _ => part = part.and_then(|ty| module.part_type(ty, index)),
                }
            }
            false
        };
        match (op, args) {
            (Op::Load | Op::Store, &[pointer, ..]) => !is_opaque(module.type_of(pointer)),
            (Op::Access, &[base, ref indices @ ..]) => {
                let mut path = indices.iter().map(|&index| module.as_u32(index).unwrap_or(0));
                let whole = module.pointee(base).unwrap_or(module.type_of(base));
                !types.any(is_opaque) && !enters_opaque(whole, &mut path)
            }
            (Op::Extract, &[whole]) | (Op::Insert, &[_, whole]) => {
                !enters_opaque(module.type_of(whole), &mut literals.iter().copied())
            }
            (Op::Construct, _) => !ty.is_some_and(is_opaque),
            (Op::Bitcast, _) => !types.any(|ty| module.is_handle(ty)),
            (Op::BitCount, &[arg]) => {
                let width = |ty| module.shape(ty).map(|(scalar, _)| scalar.bits());
                ty.and_then(width) == width(module.type_of(arg))
            }
            _ => !types.any(is_opaque),
        }
    }

    pub(crate) fn read_opaque(
        &mut self,
        op: Spv,
        output: Option<Output>,
        words: &[u32],
    ) -> Result<()> {
        let operands = match op {
            Spv::SpecConstantOp => {
                let ([opcode], rest) = self.split(words)?;
                let inner = Form::of_opcode(opcode)
                    .ok_or_else(|| self.unsupported(format!("opcode {opcode} is unknown")))?;
                let mut operands = self.operands(inner.operands, rest)?;
                operands.insert(0, Operand::Literal(opcode));
                operands
            }
            Spv::Constant | Spv::SpecConstant => {
                words.iter().copied().map(Operand::Literal).collect()
            }
            _ => self.operands(Form::of(op).operands, words)?,
        };
        let kind = if crate::flow::ends_block(op) { Op::OpaqueEnd } else { Op::Opaque };
        self.emit_opaque(kind, Opaque::new(op as u32, operands), output)
    }

    fn emit_opaque(&mut self, op: Op, mut opaque: Opaque, output: Option<Output>) -> Result<()> {
        let mut args = Values::new();
        for operand in &mut opaque.operands {
            if let Operand::Value(value) = *operand {
                args.push(value);
                *operand = Operand::Arg;
            }
        }
        let result = output.map(|output| output.ty).filter(|&ty| ty != Type::VOID);
        let inst = self.emit(op, &args, Immediate::Opaque(Box::new(opaque)), result.as_slice())?;
        self.define_result(inst, output)?;
        if let (Some(output), Some(_)) = (output, result) {
            self.annotate_opaque(output.id, self.module.result(inst));
        }
        Ok(())
    }
}
