//! The state of one reading, and the pass over the module's instructions.

use pleach_ir::{Code, Diagnostic, Func, Module, Place, Region, Type, Value, limits};
use rustc_hash::FxHashMap;
use spirv::Op as Spv;

use crate::annotations::Annotations;
use crate::binary::{
    Binary, Instruction, Listing, Origin, Raw, split_string, string_bytes, string_text,
};
use crate::debug::Sources;
use crate::flow::Scopes;
use crate::grammar::{ExtendedSet, Form};
use crate::types::TypeState;
use crate::{Result, codes};

/// Words of IR that a module may grow by, beyond what its own words pay for. Decoration groups,
/// shared strings and values that leave deep nests can each ask for a square of the input's size.
const GROWTH: usize = 4 * limits::INSTRUCTIONS;

/// What an id stands for.
#[derive(Clone, Copy)]
pub(crate) enum Definition {
    Type(Type),
    Value(Value),
    Func(Func),
    /// An index into [`Sources::strings`].
    String(usize),
    Set(ExtendedSet),
    /// Something that leaves no trace in the IR.
    Dropped,
}

pub(crate) struct Reader<'w> {
    pub(crate) module: Module,
    /// The instruction being read.
    pub(crate) origin: Origin,
    /// Where new instructions go.
    pub(crate) region: Region,
    pub(crate) annotations: Annotations<'w>,
    pub(crate) sources: Sources,
    pub(crate) types: TypeState<'w>,
    pub(crate) scopes: Scopes,
    /// Entry points and modes, which name what is declared after them.
    pub(crate) interface: Vec<Instruction<'w>>,
    /// The constant that is decorated as the `WorkgroupSize` built-in.
    pub(crate) workgroup_size: Option<Value>,
    /// By id. Those past the [low ids](Binary::low_ids) go into the map.
    definitions: Vec<Option<Definition>>,
    high_definitions: FxHashMap<u32, Definition>,
    bound: u32,
    growth: usize,
}

impl<'w> Reader<'w> {
    /// The module, not yet verified, and any note on its debug information.
    pub(crate) fn read(binary: &Binary<'w>) -> Result<(Module, Option<Diagnostic>)> {
        let mut module = Module::new();
        module.header_mut().version = binary.version;
        // Inlining and the later passes add about as many again.
        module.reserve((2 * binary.count).min(limits::INSTRUCTIONS));
        let mut reader = Self {
            region: module.declarations(),
            module,
            origin: Origin::default(),
            annotations: Annotations::new(binary),
            sources: Sources::default(),
            types: TypeState::default(),
            scopes: Scopes::default(),
            interface: Vec::new(),
            workgroup_size: None,
            definitions: vec![None; binary.low_ids()],
            high_definitions: FxHashMap::default(),
            bound: binary.bound,
            growth: 0,
        };

        reader.read_all(binary)?;
        reader.finish_annotations()?;
        reader.finish_interface()?;
        reader.specialise_storage_classes()?;
        reader.finish_sources();
        Ok((reader.module, reader.sources.dropped_variables_note()))
    }

    fn read_all(&mut self, binary: &Binary<'w>) -> Result<()> {
        let mut function = Listing::new(binary);
        let mut seen_function = false;
        for raw in binary.instructions() {
            let instruction = self.decode(raw)?;
            if self.read_debug(instruction)? {
                continue;
            }
            match (instruction.op, function.list.is_empty()) {
                (Spv::Function, true) => {
                    if !std::mem::replace(&mut seen_function, true) {
                        self.declare_functions(binary)?;
                    }
                    function.push(instruction);
                }
                (Spv::FunctionEnd, false) => {
                    self.read_function(&function)?;
                    function.list.clear();
                    self.origin.location = None;
                    self.region = self.module.declarations();
                }
                (_, false) if function.list.len() < 2 * limits::INSTRUCTIONS => {
                    function.push(instruction);
                }
                (_, false) => return Err(self.too_large("instructions", limits::INSTRUCTIONS)),
                (Spv::TypeForwardPointer, true) => self.forward_pointer(instruction, binary)?,
                (_, true) => self.read_global(instruction)?,
            }
        }
        if function.list.is_empty() { Ok(()) } else { Err(self.malformed("a function has no end")) }
    }

    fn decode(&mut self, Raw { opcode, operands, offset }: Raw<'w>) -> Result<Instruction<'w>> {
        self.origin.offset = offset;
        let &Form { op, .. } = Form::of_opcode(opcode)
            .ok_or_else(|| self.unsupported(format!("opcode {opcode} is unknown")))?;
        Ok(Instruction { op, operands, origin: self.origin })
    }

    fn read_global(&mut self, instruction: Instruction<'w>) -> Result<()> {
        if self.read_header(instruction)? || self.read_annotation(instruction)? {
            Ok(())
        } else if instruction.op.is_type() {
            self.read_type(instruction)
        } else {
            self.read_declaration(instruction)
        }
    }
}

/// Ids and operands.
impl Reader<'_> {
    #[inline]
    pub(crate) fn define(&mut self, id: u32, definition: Definition) -> Result<()> {
        if id == 0 || id >= self.bound {
            return Err(self.malformed(format!("%{id} lies outside the id bound")));
        }
        let earlier = match self.definitions.get_mut(id as usize) {
            Some(slot) => slot.replace(definition),
            None => self.high_definitions.insert(id, definition),
        };
        match earlier {
            Some(_) => Err(self.malformed(format!("%{id} is defined twice"))),
            None => Ok(()),
        }
    }

    pub(crate) fn lookup(&self, id: u32) -> Option<Definition> {
        self.definitions
            .get(id as usize)
            .copied()
            .unwrap_or_else(|| self.high_definitions.get(&id).copied())
    }

    #[cold]
    pub(crate) fn wrong_id(&self, id: u32, expected: &str) -> Diagnostic {
        match self.lookup(id) {
            Some(_) => self.malformed(format!("%{id} is not {expected}")),
            None => self.malformed(format!("%{id} is used where it is not defined")),
        }
    }

    pub(crate) fn ty(&self, id: u32) -> Result<Type> {
        match self.lookup(id) {
            Some(Definition::Type(ty)) => Ok(ty),
            _ => Err(self.wrong_id(id, "a type")),
        }
    }

    pub(crate) fn func(&self, id: u32) -> Result<Func> {
        match self.lookup(id) {
            Some(Definition::Func(func)) => Ok(func),
            _ => Err(self.wrong_id(id, "a function")),
        }
    }

    /// The value of an id, in a form that is in scope where new instructions go.
    #[inline]
    pub(crate) fn value(&mut self, id: u32) -> Result<Value> {
        match self.lookup(id) {
            Some(Definition::Value(value)) => self.bring_into_scope(value),
            _ => Err(self.wrong_id(id, "a value")),
        }
    }

    /// The first `N` operands, and the rest.
    pub(crate) fn split<'a, const N: usize>(
        &self,
        operands: &'a [u32],
    ) -> Result<([u32; N], &'a [u32])> {
        let (first, rest) = operands.split_first_chunk().ok_or_else(|| self.too_short())?;
        Ok((*first, rest))
    }

    /// The words of the literal string with which `operands` begin, and the rest.
    pub(crate) fn string_words<'a>(&self, operands: &'a [u32]) -> Result<(&'a [u32], &'a [u32])> {
        split_string(operands).ok_or_else(|| self.malformed("a string has no end"))
    }

    pub(crate) fn string_bytes<'a>(&self, operands: &'a [u32]) -> Result<(Vec<u8>, &'a [u32])> {
        self.string_words(operands).map(|(words, rest)| (string_bytes(words), rest))
    }

    pub(crate) fn string<'a>(&self, operands: &'a [u32]) -> Result<(String, &'a [u32])> {
        self.string_words(operands).map(|(words, rest)| (string_text(words), rest))
    }
}

/// Errors, each at the instruction being read.
impl Reader<'_> {
    #[cold]
    pub(crate) fn error(&self, code: Code, message: impl Into<String>) -> Diagnostic {
        let mut error = Diagnostic::error(code, message);
        if let Some(at) = self.origin.location {
            let file = &self.module.file(at.file).name;
            error = error.with_label(Place::source(file, at.line, at.column), "here");
        }
        error.with_label(Place::Word(self.origin.offset), "in this instruction")
    }

    pub(crate) fn malformed(&self, message: impl Into<String>) -> Diagnostic {
        self.error(codes::MALFORMED_SPIRV, message)
    }

    pub(crate) fn unsupported(&self, message: impl Into<String>) -> Diagnostic {
        self.error(codes::UNSUPPORTED_SPIRV, message)
    }

    pub(crate) fn too_short(&self) -> Diagnostic {
        self.malformed("an instruction has too few operands")
    }

    pub(crate) fn too_large(&self, what: &str, limit: usize) -> Diagnostic {
        self.error(codes::SPIRV_TOO_LARGE, format!("the module has more than {limit} {what}"))
    }

    /// Accounts for `words` of IR that no word of the input pays for.
    pub(crate) fn grow(&mut self, words: usize) -> Result<()> {
        self.growth += words;
        if self.growth > GROWTH {
            return Err(self.too_large("words of implied operands", GROWTH));
        }
        Ok(())
    }
}
