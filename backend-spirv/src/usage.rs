//! Which functions and declarations are used, and by which entry point.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{
    DecorationKind, Decorations, Func, Immediate, Inst, Module, Op, Operand, StorageClass,
    TypeData, Value,
};
use rustc_hash::FxHashSet;

#[derive(Clone, Default)]
struct Uses {
    declared: Vec<Value>,
    callees: Vec<Func>,
}

pub(crate) struct Usage {
    uses: SecondaryMap<Func, Uses>,
    functions: Vec<Func>,
    live: EntitySet<Value>,
}

impl Usage {
    pub(crate) fn of(module: &Module) -> Self {
        let mut usage =
            Self { uses: SecondaryMap::new(), functions: Vec::new(), live: EntitySet::new() };
        for func in module.functions() {
            usage.uses[func] = Uses::of(module, func);
        }
        let mut roots: Vec<Func> = module.entry_points().iter().map(|entry| entry.func).collect();
        let linkage = DecorationKind::from_word(spirv::Decoration::LinkageAttributes as u32);
        roots.extend(module.functions().filter(|&func| {
            module.entry_points().is_empty() || module.function(func).decorations.has(linkage)
        }));
        for operand in operands_outside_functions(module) {
            match *operand {
                Operand::Value(value) => drop(usage.live.insert(value)),
                Operand::Func(func) => roots.push(func),
                _ => {}
            }
        }
        usage.functions = usage.reached_from(roots);
        usage.functions.sort_unstable();
        for &func in &usage.functions {
            usage.live.extend(usage.uses[func].declared.iter().copied());
        }
        for ty in module.types() {
            if let TypeData::Array { length: Some(length), .. } = *module.type_data(ty) {
                usage.live.insert(length);
            }
        }
        let last = module.last(module.declarations());
        for inst in std::iter::successors(last, |&inst| module.previous(inst)) {
            let is_exported =
                module.results(inst).iter().any(|&value| module.decorations(value).has(linkage));
            if is_exported || is_interface(module, inst) || usage.is_live(module, inst) {
                usage.live.extend(module.results(inst).iter().chain(module.args(inst)).copied());
            }
        }
        usage
    }

    fn reached_from(&self, mut pending: Vec<Func>) -> Vec<Func> {
        let (mut seen, mut reached) = (FxHashSet::default(), Vec::new());
        while let Some(func) = pending.pop() {
            if seen.insert(func) {
                reached.push(func);
                pending.extend(&self.uses[func].callees);
            }
        }
        reached
    }

    /// The functions to write.
    pub(crate) fn functions(&self) -> &[Func] {
        &self.functions
    }

    /// Whether a declaration is to be written.
    pub(crate) fn is_live(&self, module: &Module, inst: Inst) -> bool {
        module.results(inst).iter().all(|&value| self.live.contains(value))
    }

    /// The declared values that a function and its callees use, with repeats.
    pub(crate) fn declared_under(&self, func: Func) -> impl Iterator<Item = Value> {
        self.reached_from(vec![func])
            .into_iter()
            .flat_map(|func| self.uses[func].declared.iter().copied())
    }
}

impl Uses {
    fn of(module: &Module, func: Func) -> Self {
        let mut uses = Self::default();
        for inst in module.nested_insts(module.body(func)) {
            uses.declared.extend(module.args(inst).iter().filter(|&&arg| module.is_declared(arg)));
            if let Immediate::Callee(callee) = *module.immediate(inst) {
                uses.callees.push(callee);
            }
            let results = module.results(inst).iter();
            let decorations = results.flat_map(|&value| module.decorations(value));
            for operand in opaque_operands(module, inst)
                .iter()
                .chain(decorations.flat_map(|found| &found.operands))
            {
                match *operand {
                    Operand::Func(callee) => uses.callees.push(callee),
                    Operand::Value(value) if module.is_declared(value) => uses.declared.push(value),
                    _ => {}
                }
            }
        }
        uses.declared.sort_unstable();
        uses.declared.dedup();
        uses
    }
}

/// Whether the application can see a declaration, so that it stays even if nothing uses it.
fn is_interface(module: &Module, inst: Inst) -> bool {
    match module.op(inst) {
        Op::Variable => !matches!(
            module.storage_class(module.result(inst)),
            Some(StorageClass::Private | StorageClass::Workgroup)
        ),
        op => matches!(op, Op::SpecConstant | Op::Opaque),
    }
}

fn opaque_operands(module: &Module, inst: Inst) -> &[Operand] {
    match module.immediate(inst) {
        Immediate::Opaque(opaque) => &opaque.operands,
        _ => &[],
    }
}

/// The operands of modes, types and declarations, and of the decorations of those.
fn operands_outside_functions(module: &Module) -> impl Iterator<Item = &Operand> {
    let modes = module.entry_points().iter().flat_map(|entry| &entry.modes);
    let structs = module.types().filter_map(|ty| module.as_struct(ty));
    let of_structs = structs.flat_map(|contents| {
        contents.members.iter().flat_map(|member| &member.decorations).chain(&contents.decorations)
    });
    let declarations = || module.insts(module.declarations());
    let of_values = declarations()
        .flat_map(|inst| module.results(inst))
        .flat_map(|&value| module.decorations(value));
    let of_opaque_types = module.types().flat_map(|ty| match module.type_data(ty) {
        TypeData::Opaque(opaque) => &opaque.operands[..],
        _ => &[],
    });
    (modes.flat_map(|mode| &mode.operands))
        .chain(of_structs.chain(of_values).flat_map(|found| &found.operands))
        .chain(of_opaque_types)
        .chain(declarations().flat_map(|inst| opaque_operands(module, inst)))
}
