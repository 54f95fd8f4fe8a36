//! Saying whose doing it is when a module cannot be read.
//!
//! A valid module may use an extension that Pleach does not understand, and must then not be called
//! invalid. A module that is invalid is the fault of the tool that made it. Both get named.

use pleach_ir::{Diagnostic, Immediate, Module, Place, Value};
use rspirv::dr::Operand;
use rspirv::grammar::INSTRUCTION_TABLE;
use spirv::{Capability, Op as Spv};

use crate::binary::{Binary, split_string, string_bytes};
use crate::{Result, codes};

const DESCRIPTOR_HEAP: &str = "SPV_EXT_descriptor_heap";
const UNTYPED_POINTERS: &str = "SPV_KHR_untyped_pointers";

/// The usual tools, by their numbers in Khronos's registry of generators.
const GENERATORS: [(u16, &str); 7] = [
    (7, "spirv-as"),
    (8, "glslang"),
    (13, "shaderc"),
    (14, "dxc"),
    (23, "Tint"),
    (28, "naga"),
    (40, "slangc"),
];

/// Refuses a descriptor heap, and any other untyped variable in the interface of an entry point.
///
/// The IR has no form for either. Other uses of untyped pointers pass through opaque.
pub(crate) fn check_untyped_variables(module: &Module, binary: &Binary<'_>) -> Result<()> {
    let is_untyped = |inst| {
        matches!(module.immediate(inst), Immediate::Opaque(opaque)
            if opaque.set.is_none() && opaque.opcode == Spv::UntypedVariableKHR as u32)
    };
    let is_listed = |&value: &Value| module.def_inst(value).is_some_and(is_untyped);
    let has_heap = module.header().extensions.iter().any(|name| name == DESCRIPTOR_HEAP);
    let extension = if has_heap && module.insts(module.declarations()).any(is_untyped) {
        DESCRIPTOR_HEAP
    } else if module.entry_points().iter().flat_map(|entry| &entry.interface).any(is_listed) {
        UNTYPED_POINTERS
    } else {
        return Ok(());
    };
    let variable = binary.instructions().find(|raw| raw.opcode == Spv::UntypedVariableKHR as u32);
    let message = format!("the module uses {extension}, which Pleach cannot read");
    Err(Diagnostic::error(codes::UNSUPPORTED_SPIRV, message)
        .with_label(variable.map(|raw| Place::Word(raw.offset)), "this variable has no type"))
}

/// Adds to an error the extensions that may have caused it, or else the tool that made the module.
pub(crate) fn attribute(error: Diagnostic, binary: &Binary<'_>) -> Diagnostic {
    let is_invalid = [codes::MALFORMED_SPIRV, pleach_ir::codes::INVALID_IR].contains(&error.code());
    if !is_invalid && error.code() != codes::UNSUPPORTED_SPIRV {
        return error;
    }
    let unknown = unknown_extensions(binary);
    if !unknown.is_empty() {
        let message = format!("the module uses {}, which Pleach cannot read", unknown.join(" or "));
        let mut refusal = Diagnostic::error(codes::UNSUPPORTED_SPIRV, message);
        for label in error.labels() {
            refusal = refusal.with_label(label.place.clone(), &label.message);
        }
        return refusal.with_note(error.message());
    }
    match GENERATORS.iter().find(|(number, _)| *number == binary.generator) {
        Some((_, tool)) if is_invalid => error.with_note(format!("the module was made by {tool}")),
        _ => error,
    }
}

/// The declared extensions that the grammar cannot account for, if the module has an opcode or a
/// capability that the grammar lacks.
fn unknown_extensions(binary: &Binary<'_>) -> Vec<String> {
    /// A message names no more than this.
    const MAX_NAMED: usize = 8;
    let (mut capabilities, mut has_unknown) = (Vec::new(), false);
    for raw in binary.instructions() {
        match (Spv::from_u32(raw.opcode), raw.operands) {
            (Some(Spv::Capability), &[word]) => match Capability::from_u32(word) {
                Some(known) if !capabilities.contains(&known) => capabilities.push(known),
                Some(_) => {}
                None => has_unknown = true,
            },
            (None, _) => has_unknown = true,
            _ => {}
        }
    }
    if !has_unknown {
        return Vec::new();
    }
    let of_capabilities =
        capabilities.into_iter().flat_map(|known| Operand::Capability(known).required_extensions());
    let of_instructions = INSTRUCTION_TABLE.iter().flat_map(|row| row.extensions).copied();
    let known: Vec<&str> = of_capabilities.chain(of_instructions).collect();

    let declarations = binary.instructions().filter(|raw| raw.opcode == Spv::Extension as u32);
    let names = declarations
        .filter_map(|raw| String::from_utf8(string_bytes(split_string(raw.operands)?.0)).ok());
    names.filter(|name| !known.contains(&name.as_str())).take(MAX_NAMED).collect()
}
