//! What a shader shares with the application: varyings, uniforms and samplers.
//!
//! Instruction selection names their registers as [`Place`]s. Once dead code is gone,
//! [`Interface::bind`] numbers those that are still used. So what the code does not use takes no
//! register, and is not refused either.

mod constants;
mod samplers;
mod uniforms;
mod varyings;

use std::collections::BTreeSet;

use pleach_backend_sm4::{Conventions, Reflection as Sm4Reflection};
use pleach_direct3d::graph::{Item, Src};
use pleach_ir::{DecorationKind, Decorations, Diagnostic, EntryPoint, Module, Value};
use rustc_hash::FxHashMap;

use crate::generate::Strategy;
use crate::graph::{Graph, Index, Owner, Place, place_of};
use crate::isa::{File, Register};
use crate::level9::Mappings;
use crate::profile::Profile;
use crate::reflection::Constant;
use crate::{Options, codes};
pub(crate) use constants::RegisterPool;
pub(crate) use samplers::{Handle, Samplers};
pub(crate) use uniforms::{Kind, Uniform, Uniforms};
pub(crate) use varyings::{Seat, Spelling, Varyings};

/// What is being compiled, and for what.
#[derive(Clone, Copy)]
pub(crate) struct Job<'m> {
    pub(crate) module: &'m Module,
    pub(crate) entry: &'m EntryPoint,
    pub(crate) profile: Profile,
    pub(crate) options: &'m Options,
    /// For a `level_9` profile, the interface of the Shader Model 4 code, which this must follow.
    pub(crate) model_4: Option<&'m Sm4Reflection>,
}

impl<'m> Job<'m> {
    pub(crate) fn new(
        module: &'m Module,
        profile: Profile,
        options: &'m Options,
        model_4: Option<&'m Sm4Reflection>,
    ) -> Result<Self, Diagnostic> {
        let entries: Vec<_> =
            module.entry_points().iter().filter(|entry| entry.stage == profile.stage()).collect();
        match entries[..] {
            [entry] => Ok(Self { module, entry, profile, options, model_4 }),
            _ => Err(clash(format!(
                "{} takes one {} entry point, and the module has {}",
                profile.name,
                profile.stage(),
                entries.len()
            ))),
        }
    }

    pub(crate) fn is_hlsl(self) -> bool {
        self.options.conventions == Conventions::Hlsl
    }

    /// The descriptor set and binding of a resource.
    pub(crate) fn descriptor(self, variable: Value) -> Option<(u32, u32)> {
        let number = |kind| self.module.decorations(variable).literal(kind);
        Some((number(DecorationKind::DescriptorSet).unwrap_or(0), number(DecorationKind::Binding)?))
    }
}

pub(crate) struct Interface<'m> {
    pub(crate) varyings: Varyings,
    pub(crate) uniforms: Uniforms<'m>,
    pub(crate) samplers: Samplers,
    /// The registers of each constant array that is indexed as the shader runs.
    pub(crate) tables: Vec<Vec<[u32; 4]>>,
}

/// The places that live code names, without their indices. The flag says that one is indexed.
pub(crate) type UsedPlaces = BTreeSet<(Place, bool)>;

/// The number of each place, and what the application must be told of them.
pub(crate) struct Bindings {
    numbers: FxHashMap<Place, u32>,
    /// The `c` and `i` registers, of which literals take those that are left.
    pub(crate) floats: RegisterPool,
    pub(crate) integers: RegisterPool,
    /// The `def`s of the constant arrays.
    pub(crate) tables: Vec<(u32, [u32; 4])>,
    pub(crate) constants: Vec<Constant>,
    pub(crate) mappings: Mappings,
}

impl Bindings {
    pub(crate) fn register(&self, place: Place) -> Register {
        Register::new(place.file, self.numbers[&Place { index: Index::None, ..place }])
    }

    pub(crate) fn set(&mut self, place: Place, number: u32) {
        self.numbers.insert(place, number);
    }

    /// Each place with its register, in order of register.
    pub(crate) fn registers(&self) -> Vec<(Register, Owner)> {
        let mut registers: Vec<_> =
            self.numbers.keys().map(|&place| (self.register(place), place.owner)).collect();
        registers.sort_unstable();
        registers
    }
}

impl<'m> Interface<'m> {
    pub(crate) fn new(job: Job<'m>, warnings: &mut Vec<Diagnostic>) -> Result<Self, Diagnostic> {
        Ok(Self {
            varyings: Varyings::new(job, warnings)?,
            uniforms: Uniforms::new(job)?,
            samplers: Samplers::default(),
            tables: Vec::new(),
        })
    }

    /// Numbers the registers that `graph` uses.
    pub(crate) fn bind(
        &mut self,
        job: Job<'m>,
        strategy: Strategy,
        graph: &Graph,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Bindings, Diagnostic> {
        let mut used = used_places(graph);
        self.varyings.complete_arrays(&mut used);
        let mut bindings = Bindings {
            numbers: FxHashMap::default(),
            floats: RegisterPool::default(),
            integers: RegisterPool::default(),
            tables: Vec::new(),
            constants: Vec::new(),
            mappings: Mappings::default(),
        };
        self.varyings.bind(job, &used, &mut bindings)?;
        match job.model_4 {
            Some(model_4) => {
                crate::level9::bind(job, strategy, model_4, self, &used, &mut bindings)?
            }
            None => constants::bind(job, self, &used, &mut bindings, warnings)?,
        }
        for (index, rows) in self.tables.iter().enumerate() {
            let owner = Owner::Table(index);
            if used.iter().any(|(place, _)| place.owner == owner) {
                let first = bindings.floats.take(rows.len() as u32);
                for (&row, offset) in rows.iter().zip(0..) {
                    bindings.set(Place::new(File::Constant, owner, offset), first + offset);
                    bindings.tables.push((first + offset, row));
                }
            }
        }
        Ok(bindings)
    }
}

fn used_places(graph: &Graph) -> UsedPlaces {
    let (mut sources, mut places) = (Vec::<&Src>::new(), Vec::new());
    for operation in graph.operations.iter().flatten() {
        sources.extend(operation.args.iter().flatten());
        places.extend(operation.dest);
    }
    for item in &graph.items {
        match item {
            Item::Flow(_, operands) => sources.extend(operands),
            Item::ParallelCopy { pairs, .. } => sources.extend(pairs.iter().map(|(_, src)| src)),
            _ => {}
        }
    }
    places.extend(sources.into_iter().filter_map(|src| Some(place_of(&graph.nodes, src.node)?.0)));
    let mut used = UsedPlaces::new();
    while let Some(place) = places.pop() {
        used.insert((Place { index: Index::None, ..place }, place.index != Index::None));
        if let Index::Register(node) = place.index {
            places.extend(place_of(&graph.nodes, node).map(|(place, _)| place));
        }
    }
    used
}

/// The error for an interface that cannot be.
pub(crate) fn clash(message: String) -> Diagnostic {
    Diagnostic::error(codes::INTERFACE, message)
}

fn unused_override(what: impl std::fmt::Display) -> Diagnostic {
    let message = format!("the shader has no {what}, so its override is ignored");
    Diagnostic::warning(codes::UNUSED_OVERRIDE, message)
}
