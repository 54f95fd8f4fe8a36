//! Telling ids from literals, by the SPIR-V grammar.

use std::sync::LazyLock;

use pleach_ir::Operand;
use rspirv::dr::Operand as Enumerant;
use rspirv::grammar::{
    ExtInstOp, INSTRUCTION_TABLE, InstructionTable, LogicalOperand, OperandKind as Kind,
    OperandQuantifier, ext_inst_table,
};
use rustc_hash::FxHashMap;
use spirv::Op as Spv;

use crate::Result;
use crate::reader::{Definition, Reader};

/// The form of a core instruction.
#[derive(Clone, Copy)]
pub(crate) struct Form {
    pub(crate) op: Spv,
    pub(crate) has_type: bool,
    pub(crate) has_id: bool,
    /// Whether it may stand among the instructions of a block.
    pub(crate) is_statement: bool,
    /// The operands after the type and the id.
    pub(crate) operands: &'static [LogicalOperand],
}

impl Form {
    #[inline]
    pub(crate) fn of(op: Spv) -> &'static Self {
        Self::of_opcode(op as u32).expect("the grammar has every op")
    }

    #[inline(always)]
    pub(crate) fn of_opcode(opcode: u32) -> Option<&'static Self> {
        /// The opcodes that need no extension are lower, and so get an array.
        const COMMON: usize = 512;
        static LOW: LazyLock<Vec<Option<Form>>> = LazyLock::new(|| {
            let mut forms = vec![None; COMMON];
            for row in INSTRUCTION_TABLE.iter().filter(|row| (row.opcode as usize) < COMMON) {
                forms[row.opcode as usize] = Some(Form::new(row.opcode, row.operands));
            }
            forms
        });
        static ALL: LazyLock<FxHashMap<u32, Form>> = LazyLock::new(|| {
            let forms = INSTRUCTION_TABLE.iter().map(|row| Form::new(row.opcode, row.operands));
            forms.map(|form| (form.op as u32, form)).collect()
        });
        LOW.get(opcode as usize).map_or_else(|| ALL.get(&opcode), Option::as_ref)
    }

    fn new(op: Spv, all: &'static [LogicalOperand]) -> Self {
        let has = |kind| all.iter().take(2).any(|operand| operand.kind == kind);
        let (has_type, has_id) = (has(Kind::IdResultType), has(Kind::IdResult));
        let is_statement = has_id == has_type
            && !(op.is_constant() || op.is_annotation() || op.is_debug())
            && !matches!(op, Spv::Function | Spv::FunctionParameter | Spv::Phi);
        let operands = &all[usize::from(has_type) + usize::from(has_id)..];
        Self { op, has_type, has_id, is_statement, operands }
    }
}

/// An imported set of extended instructions.
#[derive(Clone, Copy)]
pub(crate) enum ExtendedSet {
    Glsl,
    /// `NonSemantic.Shader.DebugInfo`, of which lines and sources are read. Its versions after 100
    /// only add instructions and operands.
    ShaderDebugInfo,
    /// `DebugInfo` or `OpenCL.DebugInfo.100`, of which only the language is read.
    OlderDebugInfo,
    /// A set without effect on the running shader.
    Dropped,
    /// A set that passes through, with the index of its name among the strings.
    Opaque(usize),
}

pub(crate) const GLSL: &str = "GLSL.std.450";

impl ExtendedSet {
    pub(crate) fn named(name: &str, string: usize) -> Self {
        match name {
            GLSL => Self::Glsl,
            _ if name.starts_with("NonSemantic.Shader.DebugInfo.") => Self::ShaderDebugInfo,
            "NonSemantic.DebugPrintf" | "NonSemantic.DebugBreak" => Self::Opaque(string),
            "DebugInfo" | "OpenCL.DebugInfo.100" => Self::OlderDebugInfo,
            _ if name.starts_with("NonSemantic.") => Self::Dropped,
            _ => Self::Opaque(string),
        }
    }
}

/// The operands of an extended instruction.
pub(crate) fn extended_operands(set: &str, opcode: u32) -> Option<&'static [LogicalOperand]> {
    let table: &InstructionTable<ExtInstOp> = ext_inst_table(set)?;
    Some(table.lookup_opcode(opcode)?.operands)
}

/// The operands that follow an enumerant, or one bit of a mask; `None` if it is unknown.
pub(crate) fn parameters(kind: Kind, word: u32) -> Option<Vec<LogicalOperand>> {
    let enumerant = match kind {
        Kind::Decoration => Enumerant::Decoration(spirv::Decoration::from_u32(word)?),
        Kind::ExecutionMode => Enumerant::ExecutionMode(spirv::ExecutionMode::from_u32(word)?),
        Kind::ImageOperands => Enumerant::ImageOperands(spirv::ImageOperands::from_bits(word)?),
        Kind::MemoryAccess => Enumerant::MemoryAccess(spirv::MemoryAccess::from_bits(word)?),
        Kind::TensorOperands => Enumerant::TensorOperands(spirv::TensorOperands::from_bits(word)?),
        Kind::TensorAddressingOperands => {
            Enumerant::TensorAddressingOperands(spirv::TensorAddressingOperands::from_bits(word)?)
        }
        _ => return None,
    };
    Some(enumerant.additional_operands())
}

/// Any number of operands of one kind.
pub(crate) fn any_number_of(kind: Kind) -> Vec<LogicalOperand> {
    vec![LogicalOperand { kind, quantifier: OperandQuantifier::ZeroOrMore }]
}

impl Reader<'_> {
    /// Reads all of `words` as `expected` says. Every value comes back as [`Operand::Value`].
    pub(crate) fn operands(
        &mut self,
        expected: &[LogicalOperand],
        mut words: &[u32],
    ) -> Result<Vec<Operand>> {
        let mut operands = Vec::new();
        self.take_operands(expected, &mut words, &mut operands)?;
        if !words.is_empty() {
            return Err(self.malformed("an instruction has too many operands"));
        }
        Ok(operands)
    }

    fn take_operands(
        &mut self,
        expected: &[LogicalOperand],
        words: &mut &[u32],
        operands: &mut Vec<Operand>,
    ) -> Result<()> {
        for &LogicalOperand { kind, quantifier } in expected {
            if quantifier == OperandQuantifier::One || !words.is_empty() {
                self.take_operand(kind, words, operands)?;
            }
            while quantifier == OperandQuantifier::ZeroOrMore && !words.is_empty() {
                self.take_operand(kind, words, operands)?;
            }
        }
        Ok(())
    }

    fn take_operand(
        &mut self,
        kind: Kind,
        words: &mut &[u32],
        operands: &mut Vec<Operand>,
    ) -> Result<()> {
        let mut pair = |first, second| {
            self.take_operand(first, words, operands)?;
            self.take_operand(second, words, operands)
        };
        match kind {
            Kind::PairIdRefIdRef => return pair(Kind::IdRef, Kind::IdRef),
            Kind::PairIdRefLiteralInteger => return pair(Kind::IdRef, Kind::LiteralInteger),
            Kind::PairLiteralIntegerIdRef => return pair(Kind::LiteralInteger, Kind::IdRef),
            Kind::LiteralString => {
                let (text, rest) = self.string(words)?;
                *words = rest;
                operands.push(Operand::Text(text));
                return Ok(());
            }
            _ => {}
        }
        let ([word], rest) = self.split(words)?;
        *words = rest;
        operands.push(match kind {
            Kind::IdRef | Kind::IdScope | Kind::IdMemorySemantics => self.id_operand(word)?,
            _ => Operand::Literal(word),
        });
        if let Kind::ImageOperands
        | Kind::MemoryAccess
        | Kind::TensorOperands
        | Kind::TensorAddressingOperands = kind
        {
            for bit in (0..u32::BITS).map(|index| 1 << index).filter(|bit| word & bit != 0) {
                let expected = parameters(kind, bit).ok_or_else(|| {
                    self.unsupported(format!("bit {bit:#x} of {kind:?} is unknown"))
                })?;
                self.take_operands(&expected, words, operands)?;
            }
        }
        Ok(())
    }

    fn id_operand(&mut self, id: u32) -> Result<Operand> {
        Ok(match self.lookup(id) {
            Some(Definition::Type(ty)) => Operand::Type(ty),
            Some(Definition::Func(func)) => Operand::Func(func),
            Some(Definition::String(index)) => Operand::StringId(self.copy_string(index)?),
            _ => Operand::Value(self.value(id)?),
        })
    }
}
