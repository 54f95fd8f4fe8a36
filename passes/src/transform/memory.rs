//! The `memory` pass: redundant load elimination, store-to-load forwarding and dead store
//! elimination (DSE).
//!
//! It serves the memory that cannot become SSA values: buffers, shared memory, outputs and arrays
//! with computed indices.
//!
//! ```text
//! store %p, %x
//! %y = load %p           =>    %z = fadd %x, %x
//! %z = fadd %y, %y             store %p, %z
//! store %p, %z
//! ```
//!
//! One walk keeps a short list of the values that pointers are known to hold. A construct inherits
//! the list, less what a loop's body may write. Dead stores are found only in straight-line code,
//! but for those that a whole workgroup overwrites ([`shared_stores`]).
//!
//! Another lane's write becomes visible only at a barrier or an atomic, so between those a lane may
//! reason as if it were alone. `Coherent`, `Volatile` and `Aliased` memory is left alone.

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    DecorationKind, Decorations, Diagnostic, Effects, Flags, Inst, Module, Op, Region, Stage, Step,
    StorageClass, Substitution, Value, Walk,
};

use super::shared_stores;
use crate::Context;
use crate::util::remark::remark;

/// The most known values, and the most pending stores, kept at a time. The oldest is dropped first.
const MAX_TRACKED: usize = 32;

/// A set of variables as a Bloom filter with one bit each. Accesses whose sets are disjoint cannot
/// alias. Different variables may share a bit, which [`cannot_alias`] then tells apart.
type AliasSet = u64;
const EVERYTHING: AliasSet = u64::MAX;
/// All buffers and storage images share one bit, since an application may bind one resource twice.
const RESOURCES: AliasSet = 1;

/// The value that a load through `pointer` would give.
#[derive(Clone, Copy)]
struct KnownValue {
    pointer: Value,
    alias_set: AliasSet,
    value: Value,
}

/// A store in the current straight-line code that nothing has read yet. Another store to the same
/// pointer makes it dead.
struct PendingStore {
    store: Inst,
    pointer: Value,
    alias_set: AliasSet,
}

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let [loads, stores] = [Op::Load, Op::Store].map(|op| module.op_count(op));
    shared_stores::remove_overwritten(module, &context.settings().target);
    let mut forwarder = Forwarder::default();
    for body in module.bodies() {
        // It takes two accesses for one to be redundant.
        let accesses = module.nested_insts(body).filter(|&inst| is_mutable_access(module, inst));
        if accesses.take(2).count() == 2 {
            forwarder.run(module, body);
        }
    }
    context.count("redundant loads removed", loads - module.op_count(Op::Load));
    context.count("dead stores removed", stores - module.op_count(Op::Store));
    Ok(())
}

fn is_mutable_access(module: &Module, inst: Inst) -> bool {
    matches!(module.op(inst), Op::Load | Op::Store) && !module.is_read_only(module.args(inst)[0])
}

/// What is known of memory at the current point of the walk.
#[derive(Default)]
struct Forwarder {
    known_values: Vec<KnownValue>,
    pending_stores: Vec<PendingStore>,
    /// What may be written within each construct, by its first region.
    written: SecondaryMap<Region, AliasSet>,
    substitution: Substitution,
}

impl Forwarder {
    fn run(&mut self, module: &mut Module, body: Region) {
        summarise_writes(module, body, &mut self.written);
        // What was known on entry to each construct that the walk is in.
        let mut outer: Vec<Vec<KnownValue>> = Vec::new();
        let mut walk = Walk::new(body);
        while let Some(step) = walk.next(module) {
            match step {
                Step::Inst(inst) => {
                    self.substitution.apply(module, inst);
                    if !module.op(inst).is_construct() {
                        self.visit(module, inst);
                        continue;
                    }
                    // The body also runs after its own writes, on the next trip.
                    if module.op(inst) == Op::Loop {
                        self.forget(self.written[module.regions(inst)[0]]);
                    }
                    outer.push(std::mem::take(&mut self.known_values));
                }
                Step::Enter(_) => {
                    self.pending_stores.clear();
                    self.known_values = outer.last().cloned().unwrap_or_default();
                }
                Step::Leave(_) => self.pending_stores.clear(),
                Step::After(construct) => {
                    self.known_values = outer.pop().unwrap_or_default();
                    self.forget(self.written[module.regions(construct)[0]]);
                }
            }
        }
    }

    fn forget(&mut self, alias_set: AliasSet) {
        self.known_values.retain(|known| known.alias_set & alias_set == 0);
    }

    fn visit(&mut self, module: &mut Module, inst: Inst) {
        let op = module.op(inst);
        if !op.effects().intersects(Effects::READS | Effects::WRITES) {
            return;
        }
        let effects = module.effects(inst);
        match (op, alias_set_of(module, inst)) {
            (Op::Load, _) if !effects.contains(Effects::READS) => {}
            (Op::Load, Some(alias_set)) => self.load(module, inst, alias_set),
            (Op::Store, Some(alias_set)) => self.store(module, inst, alias_set),
            _ => {
                self.pending_stores.clear();
                self.forget(clobbers(module, inst));
            }
        }
    }

    fn value_at(&self, pointer: Value) -> Option<Value> {
        self.known_values.iter().find(|known| known.pointer == pointer).map(|known| known.value)
    }

    fn learn(&mut self, known: KnownValue) {
        if self.known_values.len() == MAX_TRACKED {
            self.known_values.remove(0);
        }
        self.known_values.push(known);
    }

    fn load(&mut self, module: &mut Module, inst: Inst, alias_set: AliasSet) {
        let (pointer, value) = (module.args(inst)[0], module.result(inst));
        let is_marked = module.flags(inst).contains(Flags::NON_UNIFORM);
        if let Some(known) = self.value_at(pointer).filter(|_| !is_marked) {
            remark!(module, inst, "removed: its value is known");
            self.substitution.replace(value, known);
            return module.remove(inst);
        }
        self.pending_stores.retain(|store| {
            store.alias_set != alias_set || cannot_alias(module, store.pointer, pointer)
        });
        self.learn(KnownValue { pointer, alias_set, value });
    }

    fn store(&mut self, module: &mut Module, inst: Inst, alias_set: AliasSet) {
        let (pointer, value) = (module.args(inst)[0], module.args(inst)[1]);
        if self.value_at(pointer) == Some(value) {
            remark!(module, inst, "removed: it stores what is already there");
            return module.remove(inst);
        }
        if let Some(at) = self.pending_stores.iter().position(|store| store.pointer == pointer) {
            let dead = self.pending_stores.remove(at).store;
            remark!(module, dead, "removed: it is overwritten before anything reads it");
            module.remove(dead);
        } else if self.pending_stores.len() == MAX_TRACKED {
            self.pending_stores.remove(0);
        }
        self.pending_stores.push(PendingStore { store: inst, pointer, alias_set });
        self.known_values.retain(|known| {
            known.alias_set != alias_set || cannot_alias(module, known.pointer, pointer)
        });
        // A store to a buffer is never forwarded: a helper lane drops it, and so does a robust
        // device if it is out of range.
        if alias_set != RESOURCES {
            self.learn(KnownValue { pointer, alias_set, value });
        }
    }
}

/// Fills in what each construct may write, from the inside out.
fn summarise_writes(module: &Module, body: Region, written: &mut SecondaryMap<Region, AliasSet>) {
    for step in module.steps(body) {
        let (inst, alias_set) = match step {
            Step::Inst(inst)
                if module.op(inst).effects().intersects(Effects::READS | Effects::WRITES) =>
            {
                (inst, clobbers(module, inst))
            }
            Step::After(construct) => (construct, written[module.regions(construct)[0]]),
            _ => continue,
        };
        if let Some(owner) = module.owner(module.parent(inst)) {
            written[module.regions(owner)[0]] |= alias_set;
        }
    }
}

/// The memory that may have changed after an instruction: what it writes itself, or for a barrier
/// or an atomic, whatever other lanes have written.
fn clobbers(module: &Module, inst: Inst) -> AliasSet {
    match module.op(inst) {
        Op::Store => alias_set_of(module, inst).unwrap_or(EVERYTHING),
        Op::ImageWrite => RESOURCES,
        Op::Discard | Op::Demote => 0,
        _ if module.effects(inst).contains(Effects::WRITES) => EVERYTHING,
        _ => 0,
    }
}

/// The alias set of a load or a store. `None` unless it is an ordinary access to a known variable.
fn alias_set_of(module: &Module, inst: Inst) -> Option<AliasSet> {
    use DecorationKind as Kind;
    if !matches!(module.op(inst), Op::Load | Op::Store) || module.is_volatile(inst) {
        return None;
    }
    let root = module.pointer_root(module.args(inst)[0]);
    module.def_by(root, Op::Variable)?;
    let block = module.as_struct(module.innermost_element(module.pointee(root)?));
    let members = block.iter().flat_map(|block| &block.members).map(|member| &*member.decorations);
    let mut decorations = members.chain([module.decorations(root)]).flatten();
    if decorations.any(|it| [Kind::Aliased, Kind::Coherent, Kind::Volatile].contains(&it.kind)) {
        return None;
    }
    let own_bit = 2 << (root.index() % 63);
    let has_private_outputs =
        |stage| [Stage::Vertex, Stage::Geometry, Stage::Fragment].contains(&stage);
    match module.storage_class(root)? {
        StorageClass::Function | StorageClass::Private => Some(own_bit),
        StorageClass::Workgroup => {
            // Shared variables with an explicit layout all overlap one another.
            let has_layout = block.is_some_and(|block| block.decorations.has(Kind::Block));
            (!has_layout).then_some(own_bit)
        }
        StorageClass::Output => module
            .entry_points()
            .iter()
            .all(|entry| has_private_outputs(entry.stage))
            .then_some(own_bit),
        StorageClass::StorageBuffer | StorageClass::Uniform => Some(RESOURCES),
        _ => None,
    }
}

/// Whether two pointers with the same alias set are sure not to overlap: they lead into different
/// variables, or their indices differ by a constant at some level.
fn cannot_alias(module: &Module, a: Value, b: Value) -> bool {
    let [(a, a_path), (b, b_path)] =
        [a, b].map(|pointer| match module.def_by(pointer, Op::Access) {
            Some(access) => (module.args(access)[0], &module.args(access)[1..]),
            None => (pointer, &[][..]),
        });
    let is_resource = module.is_storage_buffer(a);
    if a != b {
        return !is_resource && module.pointer_root(a) != module.pointer_root(b);
    }
    // Two elements of an array of buffers may be one buffer, at any offsets.
    let picks_buffer =
        is_resource && module.pointee(a).is_some_and(|ty| module.as_struct(ty).is_none());
    if picks_buffer && a_path.first() != b_path.first() {
        return false;
    }
    a_path.iter().zip(b_path).any(|(&a, &b)| {
        let [(a, a_offset), (b, b_offset)] = [a, b].map(|index| base_and_offset(module, index));
        a == b && a_offset != b_offset
    })
}

/// Splits an index into an optional value plus a constant. Only the low 8 bits of the constant are
/// kept: if those differ, the indices differ at any integer width.
fn base_and_offset(module: &Module, index: Value) -> (Option<Value>, u8) {
    let sum = module.def_by(index, Op::IAdd).map(|inst| module.args(inst));
    match (module.as_bits(index), sum) {
        (Some(bits), _) => (None, bits as u8),
        (_, Some(&[base, offset])) if let Some(bits) = module.as_bits(offset) => {
            (Some(base), bits as u8)
        }
        _ => (Some(index), 0),
    }
}
