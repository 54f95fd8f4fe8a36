//! Finds the uses of pointers that HLSL leads to, and that SPIR-V's logical addressing forbids.
//!
//! A resource is a pointer, so one in a struct or a variable is a pointer inside another value. An
//! `out` argument or the object of a method may be a pointer to a part of a variable or into a
//! buffer. The required passes remove all of these, but for a local array of resources whose index
//! is computed.

use std::collections::HashSet;

use pleach_backend_spirv::codes::SPIRV_INEXPRESSIBLE;
use pleach_ir::{Diagnostic, Inst, Module, Op, StorageClass, Type, TypeData, Value};

/// The refusal of the first instruction that makes or passes such a pointer.
pub(crate) fn forbidden_pointer(module: &Module) -> Option<Diagnostic> {
    let holders = types_that_hold_pointers(module);
    if holders.is_empty() && module.op_count(Op::Call) == 0 {
        return None;
    }
    let is_holder = |&value: &Value| holders.contains(&module.type_of(value));
    let is_forbidden = |&inst: &Inst| {
        let (args, results) = (module.args(inst), module.results(inst));
        let is_call = module.op(inst) == Op::Call;
        args.iter().chain(results).any(is_holder)
            || is_call && args.iter().any(|&arg| !may_be_passed(module, arg))
            || is_call && results.iter().any(|&it| is_logical_pointer(module, module.type_of(it)))
    };
    let mut code = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
    let inst = code.find(is_forbidden)?;
    let message =
        "SPIR-V cannot keep a resource in a variable, or pass memory to a function like this";
    Some(
        Diagnostic::error(SPIRV_INEXPRESSIBLE, message)
            .with_label(module.place(inst), "here")
            .with_help("run the required passes, and choose a resource by an index only from a global array"),
    )
}

fn is_logical_pointer(module: &Module, ty: Type) -> bool {
    module.as_pointer(ty).is_some_and(|(class, _)| class != StorageClass::PhysicalStorageBuffer)
}

/// The structs and arrays with a logical pointer at any depth, and the pointers to all of those.
fn types_that_hold_pointers(module: &Module) -> HashSet<Type> {
    let mut holders = HashSet::new();
    // A type comes after its parts.
    for ty in module.types() {
        let has_pointer = |part| is_logical_pointer(module, part) || holders.contains(&part);
        let is_holder = match (module.type_data(ty), module.as_struct(ty)) {
            (&TypeData::Array { element, .. }, _) => has_pointer(element),
            (_, Some(contents)) => contents.members.iter().any(|member| has_pointer(member.ty)),
            _ => module.as_pointer(ty).is_some_and(|(_, pointee)| has_pointer(pointee)),
        };
        holders.extend(is_holder.then_some(ty));
    }
    holders
}

fn may_be_passed(module: &Module, argument: Value) -> bool {
    use StorageClass as Class;
    match module.storage_class(argument) {
        None | Some(Class::UniformConstant | Class::PhysicalStorageBuffer) => true,
        Some(Class::Function | Class::Private | Class::Workgroup) => {
            module.def_by(argument, Op::Access).is_none()
        }
        Some(_) => false,
    }
}
