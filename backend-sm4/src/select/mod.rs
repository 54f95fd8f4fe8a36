//! Instruction selection: translates the IR into the scalar [`Graph`].
//!
//! One walk in program order expands each IR instruction into Direct3D operations (macro
//! expansion). Every IR value becomes a flat list of scalar components, so constructing, extracting
//! and shuffling only rearrange those lists. Pointers and resource handles are evaluated
//! symbolically, and produce code only where something loads, stores or samples through them.
//!
//! ```text
//! %v = load %input                          t0 = mul v1.z, v1.z
//! %s = shuffle %v, %v, 2, 0        =>       t1 = mul v1.x, v1.x
//! %p = fmul %s, %s
//! ```
//!
//! The module must have been through the required passes: one function, no specialisation
//! constants, and no jump out of more than one loop or switch. A `bool` is all zeros or all ones.

mod arithmetic;
mod atomics;
mod control;
mod geometry;
mod image;
mod memory;
mod pointers;
mod storage;
mod varyings;

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Constant, CostClass, Diagnostic, Effects, Flags, Inst, Module, Op, Step, StorageClass, Type,
    TypeRule, Value, Walk,
};
use rustc_hash::FxHashMap;

use crate::codes;
use crate::graph::{Components, Graph, GraphBuilder, Src, UseCounts};
use crate::interface::{Interface, Job, Layout, LayoutRule, Layouts, Storage};
use crate::profile::{not_lowered, unsupported};
use control::Frame;
use geometry::PendingVertex;
use pointers::{Handle, Pointer};

/// The most components that a shader's values may have in all. It bounds the compiler's memory.
const MAX_COMPONENTS: usize = 1 << 22;

type Result<T = ()> = std::result::Result<T, Diagnostic>;

/// The state of instruction selection. The other modules of this folder add a method for each kind
/// of op.
struct Selector<'a> {
    job: Job<'a>,
    module: &'a Module,
    interface: &'a Interface,
    layouts: Layouts<'a>,
    graph: GraphBuilder,
    /// The components of each value, as a range of `pool`.
    values: SecondaryMap<Value, Option<Range<u32>>>,
    pool: Vec<Src>,
    pointers: FxHashMap<Value, Pointer>,
    handles: FxHashMap<Value, Handle>,
    /// The open constructs, outermost first.
    frames: Vec<Frame>,
    /// How many loops surround or follow the current instruction.
    loops_ahead: usize,
    /// True if a `discard` has also returned, so that the next gradient needs a warning.
    lost_helpers: bool,
    /// The outputs that live in an indexable temporary, and are copied out at `ret` or `emit`.
    shadowed: Vec<Value>,
    pending: PendingVertex,
    storage: Storage,
    /// For each height of table in the immediate constant buffer, the word just after the first row
    /// of the latest one. Another table of that height may fit beside it.
    table_ends: FxHashMap<u32, usize>,
    warnings: &'a mut Vec<Diagnostic>,
}

/// The result of instruction selection.
pub(crate) struct Selected {
    pub(crate) graph: Graph,
    pub(crate) uses: UseCounts,
    pub(crate) storage: Storage,
    /// Each IR instruction that takes a gradient, with the range of its operations' groups.
    pub(crate) gradients: Vec<(Range<u32>, Inst)>,
}

/// Translates the job's entry point.
pub(crate) fn select(
    job: Job<'_>,
    interface: &Interface,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Selected> {
    let module = job.module;
    let mut values = SecondaryMap::new();
    values.resize(module.value_count());
    let mut selector = Selector {
        job,
        module,
        interface,
        layouts: Layouts::new(module, crate::profile::LAYOUT_ERRORS),
        graph: GraphBuilder::with_capacity(job.module.inst_count()),
        values,
        pool: Vec::with_capacity(2 * module.inst_count()),
        pointers: FxHashMap::default(),
        handles: FxHashMap::default(),
        frames: Vec::new(),
        loops_ahead: interface.usage.loops,
        lost_helpers: false,
        shadowed: Vec::new(),
        pending: PendingVertex::default(),
        storage: Storage::default(),
        table_ends: FxHashMap::default(),
        warnings,
    };
    selector.globals()?;
    let mut gradients = Vec::new();
    let mut walk = Walk::new(module.body(job.entry.func));
    while let Some(step) = walk.next(module) {
        match step {
            Step::Inst(inst) => {
                let first_group = selector.graph.new_group();
                selector.step(inst, &mut walk).map_err(|error| locate(module, inst, error))?;
                if module.op(inst).effects().contains(Effects::QUAD) {
                    gradients.push((first_group..selector.graph.new_group(), inst));
                }
            }
            Step::Enter(region) => selector.enter(region),
            Step::Leave(_) => selector.graph.leave_scope(),
            Step::After(construct) => selector.close(construct)?,
        }
    }
    selector.graph.flow(crate::isa::Opcode::Ret, None);
    let (graph, uses) = selector.graph.finish(job.profile);
    Ok(Selected { graph, uses, storage: selector.storage, gradients })
}

/// Points an error at `inst`, unless it has a location already.
fn locate(module: &Module, inst: Inst, error: Diagnostic) -> Diagnostic {
    match error.labels() {
        [] => error.with_label(module.place(inst), format!("needed by this `{}`", module.op(inst))),
        _ => error,
    }
}

impl Selector<'_> {
    fn check_size(&self) -> Result {
        if self.pool.len() + self.graph.operation_count() > MAX_COMPONENTS {
            return Err(Diagnostic::error(
                codes::LIMIT,
                format!("the shader computes more than {MAX_COMPONENTS} components"),
            ));
        }
        Ok(())
    }

    /// Warns that Direct3D behaves differently, once however often the shader meets the difference.
    fn warn_once(&mut self, difference: &str) {
        let warning = Diagnostic::warning(codes::DIFFERENCE, difference);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Selects one IR instruction.
    fn step(&mut self, inst: Inst, walk: &mut Walk) -> Result {
        self.check_size()?;
        let module = self.module;
        self.graph.precise =
            self.interface.varyings.invariant || module.flags(inst).contains(Flags::PRECISE);
        self.storage.precise |= self.graph.precise;
        if let Some(guard) = module.guard(inst) {
            walk.resume_past(module, inst);
            return self.guard(guard);
        }
        let (op, args) = (module.op(inst), module.args(inst));
        if self.lost_helpers && op.effects().contains(Effects::QUAD) {
            self.warn_of_lost_helpers(inst);
        }
        let components = match op {
            Op::Opaque | Op::OpaqueEnd => return Err(opaque(module, inst)),
            Op::Call | Op::Block | Op::SpecConstant => return Err(not_lowered(format!("`{op}`"))),
            _ if op.is_construct() => return self.open(inst),
            _ if op.is_terminator() || op == Op::Demote => return self.jump(inst, None),
            Op::Variable => return self.variable(module.result(inst)),
            Op::Access | Op::TexelPointer | Op::SampledImage | Op::ImageOf => {
                return self.derive_pointer(inst);
            }
            Op::Copy | Op::Load if module.is_handle(self.result_type(inst)) => {
                return self.derive_pointer(inst);
            }
            Op::Load if module.storage_class(args[0]) == Some(StorageClass::Input) => {
                self.load_input(args[0])?
            }
            Op::Load => self.load(&self.pointer(args[0])?)?,
            Op::Store => return self.store_value(args[0], args[1]),
            Op::Copy | Op::Bitcast | Op::Extract => return self.alias(inst),
            Op::Construct | Op::Insert | Op::Shuffle => self.rearrange(inst)?,
            Op::ArrayLength => self.array_length(inst)?,
            Op::RasterizerSamples | Op::RasterizerSamplePosition => self.query_rasterizer(inst)?,
            Op::IsHelper => self.is_helper()?,
            Op::InterpolateAtCentroid | Op::InterpolateAtSample | Op::InterpolateAtOffset => {
                self.interpolate(inst)?
            }
            Op::ControlBarrier | Op::MemoryBarrier => return self.barrier(inst),
            Op::EmitVertex | Op::EndPrimitive | Op::EmitStreamVertex | Op::EndStreamPrimitive => {
                return self.stream(inst);
            }
            _ => match op.cost_class() {
                CostClass::Atomic => self.atomic(inst)?,
                CostClass::Sample | CostClass::Fetch => self.image(inst)?,
                CostClass::Subgroup => {
                    return Err(unsupported("subgroup operations")
                        .with_note("they came with Shader Model 6"));
                }
                _ if op.type_rule() == TypeRule::Image => self.image(inst)?,
                _ => self.arithmetic(inst)?,
            },
        };
        match module.results(inst).first() {
            Some(&result) => self.bind(result, &components),
            None => Ok(()),
        }
    }

    fn result_type(&self, inst: Inst) -> Type {
        self.module.type_of(self.module.result(inst))
    }

    /// Records the components of a value. They are repeated or cut to the width of its type.
    fn bind(&mut self, value: Value, components: &[Src]) -> Result {
        let width = self.layouts.width(self.module.type_of(value))?;
        let start = self.pool.len() as u32;
        match components.get(..width) {
            Some(components) => self.pool.extend_from_slice(components),
            None => self.pool.extend(components.iter().cycle().take(width)),
        }
        self.values[value] = Some(start..self.pool.len() as u32);
        Ok(())
    }

    /// Where a value's components are in `pool`. A constant is added on its first use.
    #[inline]
    fn pool_range(&mut self, value: Value) -> Result<Range<u32>> {
        match self.values[value].clone() {
            Some(range) => Ok(range),
            None => self.add_constant(value),
        }
    }

    fn add_constant(&mut self, value: Value) -> Result<Range<u32>> {
        let ty = self.module.type_of(value);
        self.layouts.width(ty)?;
        let components = match self.module.as_constant(value) {
            Some(&Constant::Scalar(bits)) if ty == Type::BOOL => {
                self.literals(&[(bits as u32).wrapping_neg()])
            }
            Some(&Constant::Scalar(bits)) => self.literals(&[bits as u32]),
            Some(Constant::Composite(parts)) => self.concatenate(parts)?,
            Some(_) => self.literals(&[0]),
            None => return Err(not_lowered("a specialisation constant")),
        };
        self.bind(value, &components)?;
        self.pool_range(value)
    }

    /// The components of a value, where they lie in `pool`.
    fn pooled(&mut self, value: Value) -> Result<&[Src]> {
        let Range { start, end } = self.pool_range(value)?;
        Ok(&self.pool[start as usize..end as usize])
    }

    /// The components of a value.
    fn components(&mut self, value: Value) -> Result<Components> {
        Ok(Components::from_slice(self.pooled(value)?))
    }

    fn scalar(&mut self, value: Value) -> Result<Src> {
        Ok(self.pooled(value)?[0])
    }

    fn literals(&mut self, words: &[u32]) -> Components {
        let mut literals = Components::new();
        words.iter().for_each(|&word| literals.push(self.graph.literal(word)));
        literals
    }

    /// The components of several values, one after another.
    fn concatenate(&mut self, values: &[Value]) -> Result<Components> {
        let mut components = Components::new();
        for &value in values {
            self.pooled(value)?.iter().for_each(|&src| components.push(src));
        }
        Ok(components)
    }

    /// The index of the first component of the part of `composite` at `indices`.
    fn component_offset(&mut self, composite: Value, indices: &[u32]) -> Result<u32> {
        let (mut layout, mut bytes) =
            (Layout::new(self.module.type_of(composite), LayoutRule::Tight), 0);
        for &index in indices {
            let (part, offset) = self.layouts.part(layout, index)?;
            (layout, bytes) = (part, bytes + offset);
        }
        Ok(bytes / 4)
    }

    /// Selects `copy`, `bitcast` or `extract`, whose result is a subrange of its argument.
    fn alias(&mut self, inst: Inst) -> Result {
        let whole = self.module.args(inst)[0];
        let start = self.pool_range(whole)?.start
            + self.component_offset(whole, self.module.literals(inst))?;
        let width = self.layouts.width(self.result_type(inst))?;
        self.values[self.module.result(inst)] = Some(start..start + width as u32);
        Ok(())
    }

    /// Selects `construct`, `insert` or `shuffle`.
    fn rearrange(&mut self, inst: Inst) -> Result<Components> {
        let (args, indices) = (self.module.args(inst), self.module.literals(inst));
        self.layouts.width(self.result_type(inst))?;
        if self.module.op(inst) == Op::Insert {
            let (part, mut whole) = (self.components(args[0])?, self.components(args[1])?);
            whole[self.component_offset(args[1], indices)? as usize..][..part.len()]
                .copy_from_slice(&part);
            return Ok(whole);
        }
        let components = self.concatenate(args)?;
        if self.module.op(inst) != Op::Shuffle {
            return Ok(components);
        }
        // An index out of range stands for an undefined component, so any will do.
        let pick = |&index: &u32| *components.get(index as usize).unwrap_or(&components[0]);
        Ok(indices.iter().map(pick).collect())
    }
}

/// The error for an instruction that the IR only carries through.
fn opaque(module: &Module, inst: Inst) -> Diagnostic {
    unsupported("an instruction outside Pleach's op table")
        .with_label(module.place(inst), module.display_inst(inst).to_string())
}
