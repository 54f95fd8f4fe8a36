//! Instruction selection: from the IR to a [`Graph`] of components.

mod arithmetic;
mod atomics;
mod control;
mod image;
mod memory;
mod pointers;
mod products;
mod varyings;

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Constant, CostClass, Diagnostic, Effects, Flags, Inst, Module, Op, Step, Type, TypeRule, Value,
    Walk,
};
use rustc_hash::FxHashMap;

use crate::codes;
use crate::graph::{Graph, GraphBuilder, Lanes, Src};
use crate::interface::{Interface, Job, Layout, Layouts, Scheme, Storage};
use crate::profile::{not_lowered, unsupported};
use control::Frame;
use pointers::{Handle, Pointer};

/// The most components that a shader's values may have in all, which bounds our memory.
const COMPONENTS: usize = 1 << 22;

type Result<T = ()> = std::result::Result<T, Diagnostic>;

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
    frames: Vec<Frame>,
    /// How many loops have not ended yet, begun or not.
    loops_ahead: usize,
    /// Whether discarded lanes have returned, and no gradient has been warned of since.
    lost_helpers: bool,
    /// The outputs that are kept in an indexable temporary until they are needed.
    shadowed: Vec<Value>,
    storage: Storage,
    /// For each number of rows, the word after the first row of the latest such table.
    table_ends: FxHashMap<u32, usize>,
    warnings: &'a mut Vec<Diagnostic>,
}

pub(crate) fn select(
    job: Job<'_>,
    interface: &Interface,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Graph, Storage)> {
    let module = job.module;
    let mut selector = Selector {
        job,
        module,
        interface,
        layouts: Layouts::new(module),
        graph: GraphBuilder::with_capacity(job.module.inst_count()),
        values: SecondaryMap::new(),
        pool: Vec::new(),
        pointers: FxHashMap::default(),
        handles: FxHashMap::default(),
        frames: Vec::new(),
        loops_ahead: interface.usage.loops,
        lost_helpers: false,
        shadowed: Vec::new(),
        storage: Storage::default(),
        table_ends: FxHashMap::default(),
        warnings,
    };
    selector.globals()?;
    let mut walk = Walk::new(module.body(job.entry.func));
    while let Some(step) = walk.next(module) {
        match step {
            Step::Inst(inst) => {
                selector.step(inst, &mut walk).map_err(|error| locate(module, inst, error))?
            }
            Step::Enter(region) => selector.enter(region),
            Step::Leave(_) => selector.graph.leave(),
            Step::After(construct) => selector.close(construct)?,
        }
    }
    selector.graph.flow(crate::isa::Opcode::Ret, None);
    Ok((selector.graph.finish(), selector.storage))
}

fn locate(module: &Module, inst: Inst, error: Diagnostic) -> Diagnostic {
    match error.labels() {
        [] => error.with_label(module.place(inst), format!("needed by this `{}`", module.op(inst))),
        _ => error,
    }
}

impl Selector<'_> {
    fn check_size(&self) -> Result {
        if self.pool.len() + self.graph.len() > COMPONENTS {
            return Err(Diagnostic::error(
                codes::LIMIT,
                format!("the shader computes more than {COMPONENTS} components"),
            ));
        }
        Ok(())
    }

    /// Tells of a difference in Direct3D that holds wherever the shader meets it.
    fn warn_once(&mut self, difference: &str) {
        let warning = Diagnostic::warning(codes::DIFFERENCE, difference);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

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
        let lanes = match op {
            Op::Opaque | Op::OpaqueEnd => return Err(opaque(module, inst)),
            Op::Call | Op::Block | Op::SpecConstant => return Err(not_lowered(format!("`{op}`"))),
            _ if op.is_construct() => return self.open(inst),
            _ if op.is_terminator() || op == Op::Demote => return self.jump(inst, None),
            Op::Variable => return self.variable(module.result(inst)),
            Op::Access | Op::TexelPointer | Op::SampledImage | Op::ImageOf => {
                return self.derive(inst);
            }
            Op::Copy | Op::Load if module.is_handle(self.result_type(inst)) => {
                return self.derive(inst);
            }
            Op::Load => self.load(&self.pointer(args[0])?)?,
            Op::Store => return self.store_value(args[0], args[1]),
            Op::Copy | Op::Bitcast | Op::Extract => return self.alias(inst),
            Op::Construct | Op::Insert | Op::Shuffle => self.rearrange(inst)?,
            Op::ArrayLength => self.array_length(inst)?,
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
        module.results(inst).first().map_or(Ok(()), |&result| self.bind(result, &lanes))
    }

    fn result_type(&self, inst: Inst) -> Type {
        self.module.type_of(self.module.result(inst))
    }

    /// Gives a value as many of `lanes` as its type has.
    fn bind(&mut self, value: Value, lanes: &[Src]) -> Result {
        let width = self.layouts.width(self.module.type_of(value))?;
        let start = self.pool.len() as u32;
        self.pool.extend(lanes.iter().cycle().take(width));
        self.values[value] = Some(start..self.pool.len() as u32);
        Ok(())
    }

    fn range(&mut self, value: Value) -> Result<Range<u32>> {
        if let Some(range) = self.values[value].clone() {
            return Ok(range);
        }
        let ty = self.module.type_of(value);
        self.layouts.width(ty)?;
        let lanes = match self.module.as_constant(value) {
            Some(&Constant::Scalar(bits)) if ty == Type::BOOL => {
                self.literals(&[(bits as u32).wrapping_neg()])
            }
            Some(&Constant::Scalar(bits)) => self.literals(&[bits as u32]),
            Some(Constant::Composite(parts)) => self.concatenate(parts)?,
            Some(_) => self.literals(&[0]),
            None => return Err(not_lowered("a specialisation constant")),
        };
        self.bind(value, &lanes)?;
        self.range(value)
    }

    /// The components of a value.
    fn lanes(&mut self, value: Value) -> Result<Lanes> {
        let Range { start, end } = self.range(value)?;
        Ok(Lanes::from_slice(&self.pool[start as usize..end as usize]))
    }

    fn scalar(&mut self, value: Value) -> Result<Src> {
        Ok(self.lanes(value)?[0])
    }

    fn literals(&mut self, words: &[u32]) -> Lanes {
        words.iter().map(|&word| self.graph.literal(word)).collect()
    }

    fn concatenate(&mut self, values: &[Value]) -> Result<Lanes> {
        let mut lanes = Lanes::new();
        for &value in values {
            lanes.extend(self.lanes(value)?);
        }
        Ok(lanes)
    }

    /// How many components come ahead of the part of a composite at these indices.
    fn position(&mut self, composite: Value, indices: &[u32]) -> Result<u32> {
        let (mut layout, mut bytes) =
            (Layout::new(self.module.type_of(composite), Scheme::Tight), 0);
        for &index in indices {
            let (part, offset) = self.layouts.part(layout, index)?;
            (layout, bytes) = (part, bytes + offset);
        }
        Ok(bytes / 4)
    }

    /// Makes a result another name for components that exist already.
    fn alias(&mut self, inst: Inst) -> Result {
        let whole = self.module.args(inst)[0];
        let start = self.range(whole)?.start + self.position(whole, self.module.literals(inst))?;
        let width = self.layouts.width(self.result_type(inst))?;
        self.values[self.module.result(inst)] = Some(start..start + width as u32);
        Ok(())
    }

    fn rearrange(&mut self, inst: Inst) -> Result<Lanes> {
        let (args, indices) = (self.module.args(inst), self.module.literals(inst));
        self.layouts.width(self.result_type(inst))?;
        if self.module.op(inst) == Op::Insert {
            let (part, mut whole) = (self.lanes(args[0])?, self.lanes(args[1])?);
            whole[self.position(args[1], indices)? as usize..][..part.len()].copy_from_slice(&part);
            return Ok(whole);
        }
        let lanes = self.concatenate(args)?;
        Ok(match self.module.op(inst) {
            Op::Shuffle => indices
                .iter()
                .map(|&index| *lanes.get(index as usize).unwrap_or(&lanes[0]))
                .collect(),
            _ => lanes,
        })
    }
}

fn opaque(module: &Module, inst: Inst) -> Diagnostic {
    unsupported("an instruction outside Pleach's op table")
        .with_label(module.place(inst), module.display_inst(inst).to_string())
}
