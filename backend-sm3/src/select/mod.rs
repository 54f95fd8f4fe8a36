//! Instruction selection: from the IR to a [`Graph`] of scalar float operations.
//!
//! One walk in program order gives each value its components. Building, splitting and swizzling
//! composites only rearranges those. Integers and `bool`s are floats too: see [`integers`] and
//! [`logic`]. There is no writable memory, so variables become values here: see [`memory`].

mod alu;
mod arithmetic;
mod control;
mod integers;
mod logic;
mod macros;
mod memory;
mod outputs;
mod static_flow;
mod texture;

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use pleach_direct3d::graph::{Components, Src};
use pleach_direct3d::layout::{Layout, LayoutRule, Layouts};
use pleach_ir::{
    Constant, CostClass, Diagnostic, Flags, Inst, Module, Op, Scalar, Step, Type, TypeRule, Value,
    Walk,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::generate::Strategy;
use crate::graph::{Graph, Place};
use crate::interface::{Handle, Interface, Job};
use crate::profile::{not_lowered, unsupported};
use alu::Alu;
use control::Frame;
pub(crate) use control::LoopControl;
use macros::Macro;
use memory::{Memory, Pointer};

/// The most components that a shader's values may have in all, which bounds our memory.
const MAX_COMPONENTS: u32 = 1 << 21;

type Result<T = ()> = std::result::Result<T, Diagnostic>;

/// The selected program.
pub(crate) struct Selection<'m> {
    pub(crate) interface: Interface<'m>,
    pub(crate) graph: Graph,
    /// The instruction that each group of operations came from, as a list of first groups.
    pub(crate) origins: Vec<(u32, Inst)>,
    pub(crate) loops: FxHashMap<Inst, LoopControl>,
}

struct Selector<'a, 'm> {
    job: Job<'m>,
    module: &'m Module,
    strategy: Strategy,
    interface: Interface<'m>,
    alu: Alu,
    /// The components of each value, as a range of `pool`.
    values: SecondaryMap<Value, Option<Range<u32>>>,
    pool: Vec<Src>,
    pointers: FxHashMap<Value, Pointer>,
    memory: Memory,
    /// The texture and the sampler behind each handle. Both are the same unless they were joined.
    handles: FxHashMap<Value, [Handle; 2]>,
    /// The conditions that test a uniform alone: its `b` register, and whether they negate it.
    static_tests: FxHashMap<Src, (Place, bool)>,
    /// The macros that were selected, and the instructions that must have none.
    macros: Vec<Macro>,
    expanded: &'a FxHashSet<Inst>,
    frames: Vec<Frame>,
    loops: FxHashMap<Inst, LoopControl>,
    warnings: &'a mut Vec<Diagnostic>,
}

pub(crate) fn select<'m>(
    job: Job<'m>,
    strategy: Strategy,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Selection<'m>> {
    let (mut selection, macros) = walk(job, strategy, &FxHashSet::default(), warnings)?;
    let expanded = macros::worth_expanding(job.profile, &mut selection.graph, &macros);
    if expanded.is_empty() {
        return Ok(selection);
    }
    // The second walk would only repeat the warnings.
    Ok(walk(job, strategy, &expanded, &mut Vec::new())?.0)
}

fn walk<'m>(
    job: Job<'m>,
    strategy: Strategy,
    expanded: &FxHashSet<Inst>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Selection<'m>, Vec<Macro>)> {
    let module = job.module;
    let mut selector = Selector {
        job,
        module,
        strategy,
        interface: Interface::new(job, warnings)?,
        alu: Alu::new(job, strategy),
        values: SecondaryMap::new(),
        pool: Vec::new(),
        pointers: FxHashMap::default(),
        memory: Memory::survey(job),
        handles: FxHashMap::default(),
        static_tests: FxHashMap::default(),
        macros: Vec::new(),
        expanded,
        frames: Vec::new(),
        loops: FxHashMap::default(),
        warnings,
    };
    selector.alu.enter_scope();
    selector.initialise_globals()?;
    let mut origins = Vec::new();
    let mut walk = Walk::new(module.body(job.entry.func));
    while let Some(step) = walk.next(module) {
        match step {
            Step::Inst(inst) => {
                origins.push((selector.alu.new_group(), inst));
                selector.step(inst, &mut walk).map_err(|error| locate(module, inst, error))?
            }
            Step::Enter(region) => selector.enter(region),
            Step::Leave(region) => selector.leave(region),
            Step::After(construct) => selector.close(construct)?,
        }
    }
    selector.write_final_outputs()?;
    let Selector { interface, alu, loops, macros, .. } = selector;
    Ok((Selection { interface, graph: alu.finish(), origins, loops }, macros))
}

fn locate(module: &Module, inst: Inst, error: Diagnostic) -> Diagnostic {
    match error.labels() {
        [] => error.with_label(module.place(inst), format!("needed by this `{}`", module.op(inst))),
        _ => error,
    }
}

impl<'m> Selector<'_, 'm> {
    fn check_size(&self) -> Result {
        let size = self.pool.len() + self.alu.operation_count();
        self.job.profile.check_limit("computed components", size as u32, MAX_COMPONENTS)
    }

    fn step(&mut self, inst: Inst, walk: &mut Walk) -> Result {
        self.check_size()?;
        let module = self.module;
        self.alu.precise = module.flags(inst).contains(Flags::PRECISE);
        let (op, args) = (module.op(inst), module.args(inst));
        let components = match op {
            Op::If if self.is_count_test(inst) || self.conditional_kill(inst)? => {
                walk.resume_past(module, inst);
                return Ok(());
            }
            Op::If => return self.open_if(inst),
            Op::Loop => return self.open_loop(inst),
            Op::Opaque | Op::OpaqueEnd => {
                return Err(unsupported(format!("`{}`", module.display_inst(inst))));
            }
            Op::Call | Op::Block | Op::Switch | Op::SpecConstant => {
                return Err(not_lowered(format!("`{op}`")));
            }
            _ if op.is_terminator() || op == Op::Demote => return self.jump(inst),
            Op::Variable => return self.initialise(module.result(inst)),
            Op::Access => return self.access(inst),
            Op::Copy if module.pointee(args[0]).is_some() => return self.access(inst),
            Op::Load | Op::Copy | Op::SampledImage | Op::ImageOf
                if module.is_handle(self.result_type(inst)) =>
            {
                return self.handle(inst);
            }
            Op::Load => self.load(args[0])?,
            Op::Store => return self.store(args[0], args[1]),
            Op::Bitcast
                if [module.type_of(args[0]), self.result_type(inst)]
                    .iter()
                    .any(|&ty| !self.is_integer(ty)) =>
            {
                return Err(unsupported("the bits of a float")
                    .with_note("Direct3D 9 has no integer instructions"));
            }
            Op::Copy | Op::Bitcast | Op::Extract => return self.alias(inst),
            Op::Construct | Op::Insert | Op::Shuffle => self.rearrange(inst)?,
            _ if op.type_rule() == TypeRule::Image => self.sample(inst)?,
            _ if is_computation(op) => self.arithmetic(inst)?,
            _ => return Err(unsupported(format!("`{op}`"))),
        };
        self.bind(module.result(inst), &components)
    }

    fn result_type(&self, inst: Inst) -> Type {
        self.module.type_of(self.module.result(inst))
    }

    fn is_integer(&self, ty: Type) -> bool {
        self.module
            .shape(ty)
            .is_some_and(|(scalar, _)| matches!(scalar, Scalar::Int(32) | Scalar::Uint(32)))
    }

    fn layouts(&mut self) -> &mut Layouts<'m> {
        &mut self.interface.uniforms.layouts
    }

    /// How many scalars a value of this type has.
    fn width(&mut self, ty: Type) -> Result<usize> {
        self.layouts().width(ty)
    }

    /// Gives a value as many of `components` as its type has, repeating them if there are too few.
    fn bind(&mut self, value: Value, components: &[Src]) -> Result {
        let (start, width) = (self.pool.len() as u32, self.width(self.module.type_of(value))?);
        self.pool.extend(components.iter().cycle().take(width));
        self.values[value] = Some(start..self.pool.len() as u32);
        Ok(())
    }

    fn components(&mut self, value: Value) -> Result<Components> {
        if let Some(Range { start, end }) = self.values[value] {
            return Ok(self.pool[start as usize..end as usize].into());
        }
        // A constant that is not finite takes instructions, so constants are made anew in each place.
        let ty = self.module.type_of(value);
        let width = self.width(ty)?;
        Ok(match (self.module.as_constant(value), self.module.shape(ty)) {
            (Some(&Constant::Scalar(bits)), Some((Scalar::Float(_), _))) => {
                self.alu.number(f32::from_bits(bits as u32))
            }
            (Some(&Constant::Scalar(bits)), _) => self.alu.number(bits as i32 as f32),
            (Some(Constant::Composite(parts)), _) => self.concatenate(parts)?,
            (Some(_), _) => Components::from_elem(self.alu.float(0.0), width),
            (None, _) => return Err(not_lowered("a specialisation constant")),
        })
    }

    fn scalar(&mut self, value: Value) -> Result<Src> {
        Ok(self.components(value)?[0])
    }

    fn concatenate(&mut self, values: &[Value]) -> Result<Components> {
        let mut components = Components::new();
        for &value in values {
            components.extend(self.components(value)?);
        }
        Ok(components)
    }

    /// How many scalars come ahead of the part of a composite at these indices.
    fn position(&mut self, composite: Value, indices: &[u32]) -> Result<usize> {
        let whole = Layout::new(self.module.type_of(composite), LayoutRule::Tight);
        Ok(self.layouts().nested_part(whole, indices)?.1 as usize / 4)
    }

    /// Makes a result another name for components that exist already.
    fn alias(&mut self, inst: Inst) -> Result {
        let (whole, result) = (self.module.args(inst)[0], self.module.result(inst));
        let (first, width) = (
            self.position(whole, self.module.literals(inst))?,
            self.width(self.result_type(inst))?,
        );
        let Some(Range { start, .. }) = self.values[whole] else {
            let components = self.components(whole)?;
            return self.bind(result, &components[first..]);
        };
        self.values[result] = Some(start + first as u32..start + (first + width) as u32);
        Ok(())
    }

    fn rearrange(&mut self, inst: Inst) -> Result<Components> {
        let (args, indices) = (self.module.args(inst), self.module.literals(inst));
        self.width(self.result_type(inst))?;
        if self.module.op(inst) == Op::Insert {
            let (part, mut whole) = (self.components(args[0])?, self.components(args[1])?);
            whole[self.position(args[1], indices)?..][..part.len()].copy_from_slice(&part);
            return Ok(whole);
        }
        let all = self.concatenate(args)?;
        let picked = indices.iter().map(|&index| *all.get(index as usize).unwrap_or(&all[0]));
        Ok(if self.module.op(inst) == Op::Shuffle { picked.collect() } else { all })
    }
}

/// True for an op whose result is a function of numbers alone.
fn is_computation(op: Op) -> bool {
    pleach_ir::eval::can_evaluate(op) || op.cost_class() == CostClass::Derivative
}
