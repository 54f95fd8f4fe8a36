//! A scan of the entry point that finds how each variable is used, and a few facts about its
//! control flow.
//!
//! Access chains are followed back to their variables. The result decides which varyings need a
//! shadow copy, which arrays can be constant tables, and which resources get registers.

use pleach_ir::{Dim, Inst, Module, Op, StorageClass, TypeData, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Job;
use super::memory_model::{Ordering, Sharing};
use crate::profile::ShaderKind;

/// How the entry point uses one variable.
#[derive(Clone, Copy, Default)]
pub(crate) struct VariableUse {
    pub(crate) loaded: bool,
    pub(crate) stored: bool,
    /// True if it has a dynamic index, other than the vertex of a geometry shader's input.
    pub(crate) indexed: bool,
    /// The widest sharing that any load or store asks for.
    sharing: Sharing,
    /// A bit for each member of a struct that is used. Bit 63 stands for all later members too.
    members: u64,
    /// For a texture, the position in the code of its first sample.
    pub(super) first_sample: Option<u32>,
}

impl VariableUse {
    /// How many elements of an array lie up to the last that the code may use, if that is known.
    pub(super) fn reach(self) -> Option<u32> {
        Some(u64::BITS - self.members.leading_zeros()).filter(|&reach| reach < u64::BITS)
    }

    /// True if the code may use this member of a struct.
    pub(crate) fn touches(self, member: usize) -> bool {
        self.members >> member.min(63) & 1 == 1
    }
}

/// What is known of a pointer: its variable, and the `depth` indices applied to that so far.
#[derive(Clone, Copy)]
struct AccessPath {
    root: Value,
    depth: usize,
    indexed: bool,
    members: u64,
}

/// The result of the scan.
#[derive(Default)]
pub(crate) struct Usage {
    variables: FxHashMap<Value, VariableUse>,
    pub(crate) reads_subpass: bool,
    pub(crate) demotes: bool,
    pub(crate) discards: bool,
    /// True if a barrier or an atomic makes non-private accesses visible between groups.
    publishes_across_groups: bool,
    /// How many loops the shader has.
    pub(crate) loops: usize,
    /// The loops that no `exit` or `return` leaves.
    pub(crate) infinite_loops: FxHashSet<Inst>,
}

impl Usage {
    pub(super) fn new(job: Job<'_>) -> Self {
        let module = job.module;
        let mut usage = Self::default();
        let mut paths: FxHashMap<Value, AccessPath> = FxHashMap::default();
        for (inst, position) in module.nested_insts(module.body(job.entry.func)).zip(0..) {
            let (op, args) = (module.op(inst), module.args(inst));
            usage.demotes |= op == Op::Demote;
            usage.discards |= op == Op::Discard;
            usage.loops += usize::from(op == Op::Loop);
            match op {
                Op::Loop if module.exits(inst).next().is_none() => {
                    usage.infinite_loops.insert(inst);
                }
                Op::Return if !usage.infinite_loops.is_empty() => {
                    for outer in module.ancestors(inst) {
                        usage.infinite_loops.remove(&outer);
                    }
                }
                _ => {}
            }
            usage.publishes_across_groups |=
                Ordering::of(module, inst).is_some_and(Ordering::publishes_across_groups);
            let Some(&first) = args.first() else { continue };
            let image = module.as_image(module.type_of(first));
            usage.reads_subpass |= image.is_some_and(|image| image.dim == Dim::DimSubpassData);
            if let Some(joined) = module.def_by(first, Op::SampledImage) {
                let texture = image_variable(module, module.args(joined)[0]);
                usage.variables.entry(texture).and_modify(|found| {
                    found.first_sample.get_or_insert(position);
                });
            }
            if module.pointee(first).is_none() {
                if image.is_some()
                    && let Some(found) = usage.variables.get_mut(&image_variable(module, first))
                {
                    found.sharing = found.sharing.max(Sharing::of(module, inst));
                }
                continue;
            }
            let whole = AccessPath { root: first, depth: 0, indexed: false, members: u64::MAX };
            let path = paths.get(&first).copied().unwrap_or(whole);
            if matches!(op, Op::Access | Op::Copy) {
                paths.insert(module.result(inst), extend(job, path, &args[1..]));
                continue;
            }
            let found = usage.variables.entry(path.root).or_default();
            found.loaded |= op != Op::Store;
            found.stored |= op != Op::Load;
            found.indexed |= path.indexed;
            found.members |= path.members;
            found.sharing = found.sharing.max(Sharing::of(module, inst));
        }
        usage
    }

    /// `None` if the code never touches the variable.
    pub(crate) fn of(&self, variable: Value) -> Option<VariableUse> {
        self.variables.get(&variable).copied()
    }

    /// True if the accesses to a resource, rather than its decorations, make it globally coherent.
    pub(super) fn is_accessed_coherently(&self, variable: Value) -> bool {
        match self.of(variable).unwrap_or_default().sharing {
            Sharing::Private => false,
            Sharing::NonPrivate => self.publishes_across_groups,
            Sharing::Coherent => true,
        }
    }
}

/// Applies more indices to a path.
fn extend(job: Job<'_>, mut path: AccessPath, indices: &[Value]) -> AccessPath {
    let outer = usize::from(job.is_per_vertex(path.root));
    for &index in indices {
        match job.module.as_u32(index) {
            Some(member) if path.depth == outer => path.members = 1 << member.min(63),
            None if path.depth >= outer => path.indexed = true,
            _ => {}
        }
        path.depth += 1;
    }
    path
}

/// The variable that an image was loaded from.
fn image_variable(module: &Module, mut image: Value) -> Value {
    while let Some(inst) = module.def_by(image, Op::Copy).or(module.def_by(image, Op::Load)) {
        image = module.args(inst)[0];
    }
    module.pointer_root(image)
}

impl Job<'_> {
    /// Whether a variable is an array with an element for each vertex of a geometry shader's input.
    pub(crate) fn is_per_vertex(self, variable: Value) -> bool {
        let module = self.module;
        let Some((StorageClass::Input, ty)) = module.as_pointer(module.type_of(variable)) else {
            return false;
        };
        self.profile.kind == ShaderKind::Geometry
            && matches!(module.type_data(ty), TypeData::Array { .. })
    }
}
