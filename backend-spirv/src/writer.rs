//! The state of one writing: ids, and the sections of the module.

use cranelift_entity::SecondaryMap;
use pleach_ir::{Code, Diagnostic, File, Func, Inst, Module, Operand, Substitution, Value, limits};
use rustc_hash::FxHashMap;
use spirv::Op as Spv;

use crate::capabilities::Needs;
use crate::section::{Id, MAX_WORDS, Section, Words, string};
use crate::types::TypeIds;
use crate::usage::Usage;
use crate::{Result, codes, function};

/// The sections that are filled side by side, in the order in which SPIR-V wants them.
#[derive(Default)]
pub(crate) struct Sections {
    pub(crate) imports: Section,
    pub(crate) entry_points: Section,
    pub(crate) modes: Section,
    pub(crate) strings: Section,
    pub(crate) sources: Section,
    pub(crate) names: Section,
    pub(crate) decorations: Section,
    pub(crate) declarations: Section,
    pub(crate) functions: Section,
}

pub(crate) struct Writer<'m> {
    pub(crate) module: &'m Module,
    pub(crate) warnings: &'m mut Vec<Diagnostic>,
    pub(crate) with_sources: bool,
    pub(crate) out: Sections,
    pub(crate) needs: Needs,
    pub(crate) types: TypeIds,
    pub(crate) ids: SecondaryMap<Value, Id>,
    /// Results and parameters that need no phi, since only one value reaches them.
    pub(crate) aliases: Substitution,
    funcs: SecondaryMap<Func, Id>,
    files: SecondaryMap<File, Id>,
    strings: FxHashMap<&'m str, Id>,
    imports: FxHashMap<&'m str, Id>,
    bound: Id,
}

impl<'m> Writer<'m> {
    pub(crate) fn new(
        module: &'m Module,
        with_sources: bool,
        warnings: &'m mut Vec<Diagnostic>,
    ) -> Self {
        let mut ids = SecondaryMap::new();
        ids.resize(module.value_count());
        Self {
            module,
            warnings,
            with_sources,
            out: Sections::default(),
            needs: Needs::new(module.header()),
            types: TypeIds::default(),
            ids,
            aliases: Substitution::new(),
            funcs: SecondaryMap::new(),
            files: SecondaryMap::new(),
            strings: FxHashMap::default(),
            imports: FxHashMap::default(),
            bound: 1,
        }
    }

    pub(crate) fn write(mut self, names_wgsl: bool) -> Result<Vec<u32>> {
        let usage = Usage::of(self.module);
        self.write_declarations(&usage)?;
        function::write_all(&mut self, usage.functions())?;
        self.write_entry_points(&usage)?;
        self.write_sources(names_wgsl);
        self.assemble()
    }

    fn assemble(mut self) -> Result<Vec<u32>> {
        let header = self.module.header();
        let version = u32::from_be_bytes([0, header.version.0, header.version.1, 0]);
        let mut all =
            Section { words: vec![spirv::MAGIC_NUMBER, version, 0, self.bound, 0], overflow: None };
        self.needs.write(&mut all);
        let out = &mut self.out;
        all.append(&mut out.imports);
        let addressing = self.needs.addressing_model(header.addressing_model);
        all.push(Spv::MemoryModel, &[addressing, header.memory_model]);
        for section in [
            &mut out.entry_points,
            &mut out.modes,
            &mut out.strings,
            &mut out.sources,
            &mut out.names,
            &mut out.decorations,
            &mut out.declarations,
            &mut out.functions,
        ] {
            all.append(section);
        }
        if let Some(opcode) = all.overflow {
            let name =
                Spv::from_u32(opcode).map_or(format!("opcode {opcode}"), |op| format!("Op{op:?}"));
            return Err(inexpressible(format!("an {name} would have more than {MAX_WORDS} words")));
        }
        if self.bound > limits::ID_BOUND {
            return Err(inexpressible(format!(
                "the module needs more than {} ids",
                limits::ID_BOUND
            )));
        }
        Ok(all.words)
    }

    pub(crate) fn is_at_least(&self, minor: u8) -> bool {
        self.module.header().version >= (1, minor)
    }

    pub(crate) fn fresh(&mut self) -> Id {
        self.bound += 1;
        self.bound - 1
    }

    /// Gives a value its id.
    pub(crate) fn define(&mut self, value: Value) -> Id {
        self.ids[value] = self.fresh();
        self.ids[value]
    }

    pub(crate) fn func_id(&mut self, func: Func) -> Id {
        if self.funcs[func] == 0 {
            self.funcs[func] = self.fresh();
        }
        self.funcs[func]
    }

    pub(crate) fn file_id(&mut self, file: File) -> Id {
        if self.files[file] == 0 {
            self.files[file] = self.string_id(&self.module.file(file).name);
        }
        self.files[file]
    }

    fn string_id(&mut self, text: &'m str) -> Id {
        if let Some(&id) = self.strings.get(text) {
            return id;
        }
        let id = self.fresh();
        self.strings.insert(text, id);
        self.out.strings.push_text(Spv::String, &[id], text);
        id
    }

    pub(crate) fn import_id(&mut self, set: &'m str) -> Id {
        if let Some(&id) = self.imports.get(set) {
            return id;
        }
        let id = self.fresh();
        self.imports.insert(set, id);
        self.needs.extended_set(set);
        self.out.imports.push_text(Spv::ExtInstImport, &[id], set);
        id
    }

    /// Encodes operands, with the ids `args` for the arguments among them.
    pub(crate) fn operands(&mut self, operands: &'m [Operand], args: &[Id]) -> Result<Words> {
        let (mut words, mut args) = (Words::new(), args.iter());
        for operand in operands {
            match operand {
                Operand::Literal(word) => words.push(*word),
                Operand::Text(text) => words.extend(string(text)),
                Operand::StringId(text) => words.push(self.string_id(text)),
                Operand::Arg => words.extend(args.next().copied()),
                Operand::Value(value) => words.push(self.value_id(*value)?),
                Operand::Type(ty) => words.push(self.type_id(*ty)?),
                Operand::Func(func) => words.push(self.func_id(*func)),
                _ => return Err(inexpressible(format!("SPIR-V has no operand like {operand:?}"))),
            }
        }
        Ok(words)
    }

    /// An error that points at an instruction.
    pub(crate) fn error_at(
        &self,
        code: Code,
        inst: Inst,
        message: impl Into<String>,
    ) -> Diagnostic {
        let label = format!("in this `{}`", self.module.op(inst));
        Diagnostic::error(code, message).with_label(self.module.place(inst), label)
    }
}

pub(crate) fn inexpressible(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(codes::SPIRV_INEXPRESSIBLE, message)
}
