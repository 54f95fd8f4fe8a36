//! The state of one run, and its scheduler.
//!
//! Groups run one after another. Within a group, each wave runs in turn until it ends or reaches a
//! workgroup barrier; when all have, the waiting ones go on. So a run is deterministic, and a data
//! race shows as one fixed order rather than as a fault.

use cranelift_entity::EntitySet;
use pleach_ir::eval::{self, Components, Datum};
use pleach_ir::{
    DecorationKind, Decorations, Diagnostic, EntryPoint, Inst, Module, Op, Operand, Profile,
    Region, Stage, Target, Value,
};
use rustc_hash::FxHashMap;

use crate::atomic_order::AtomicOrder;
use crate::dispatch::{Dispatch, Invocation};
use crate::globals::Globals;
use crate::layout::Layouts;
use crate::memory::{Memory, check_size};
use crate::wave::{Mask, Registers, Wave, lanes};
use crate::{Data, Fault, FaultKind, Inputs, Interpreter, Outcome, Slot, bad_input, codes};

/// Everything that a run needs. The other modules add the methods that execute each kind of op.
pub(crate) struct Machine<'a> {
    pub(crate) module: &'a Module,
    pub(crate) inputs: &'a Inputs,
    pub(crate) target: Target,
    pub(crate) is_robust: bool,
    pub(crate) has_strict_push_constants: bool,
    pub(crate) step_limit: u64,
    wave_width: usize,
    body: Region,
    pub(crate) dispatch: Dispatch,
    pub(crate) layouts: Layouts,
    pub(crate) memory: Memory,
    /// The constants and declared values, which every wave starts with.
    pub(crate) declared: Registers,
    pub(crate) globals: Globals,
    /// The object of each local variable. No function is recursive, so one is enough.
    pub(crate) locals: FxHashMap<Inst, usize>,
    /// The invocation of each lane of the group that is running.
    pub(crate) group: Vec<Invocation>,
    /// How many values the outputs and streams hold so far, to limit the memory of a run.
    pub(crate) recorded: usize,
    /// The instructions that have had a fault. Only the first of each is recorded.
    faulted: EntitySet<Inst>,
    pub(crate) atomic_order: AtomicOrder,
    pub(crate) outcome: Outcome,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(
        settings: &Interpreter<'a>,
        entry: &EntryPoint,
        inputs: &'a Inputs,
    ) -> Result<Self, Diagnostic> {
        let (module, wave_width) = (settings.module, settings.wave_width as usize);
        let mut outcome = Outcome { profile: Profile::new(module), ..Outcome::default() };
        let mut declared = Registers::new(wave_width);
        specialise(module, &settings.target, inputs, &mut declared, &mut outcome)?;
        for operand in entry.modes.iter().flat_map(|mode| &mode.operands) {
            if let &Operand::Value(value) = operand {
                add_simple_constant(module, value, &mut declared);
            }
        }
        let dispatch = Dispatch::new(module, entry, inputs, &declared, wave_width)?;
        let length_of = |value| module.as_bits(value).or_else(|| declared.uniform_bits(value));
        outcome.grid = dispatch.grid;
        outcome.discarded = vec![false; dispatch.count];
        if dispatch.stage == Stage::Geometry {
            outcome.emissions = vec![Vec::new(); dispatch.count];
        }
        let mut machine = Self {
            module,
            inputs,
            target: settings.target.clone(),
            is_robust: settings.is_robust,
            has_strict_push_constants: settings.has_strict_push_constants,
            step_limit: settings.step_limit,
            wave_width,
            body: module.body(entry.func),
            layouts: Layouts::new(module, &length_of),
            memory: Memory::new(dispatch.group_lanes),
            dispatch,
            declared,
            globals: Globals::default(),
            locals: FxHashMap::default(),
            group: Vec::new(),
            recorded: 0,
            faulted: EntitySet::new(),
            atomic_order: AtomicOrder::following(settings.atomic_order.clone()),
            outcome,
        };
        machine.prepare(entry)?;
        Ok(machine)
    }

    /// Gives contents to every constant and global that the entry point can use.
    fn prepare(&mut self, entry: &EntryPoint) -> Result<(), Diagnostic> {
        let module = self.module;
        let mut funcs = vec![entry.func];
        let mut seen = EntitySet::new();
        let mut wanted = entry.interface.clone();
        while let Some(func) = funcs.pop() {
            for inst in module.nested_insts(module.body(func)) {
                let is_outer = |&&arg: &&Value| module.is_constant(arg) || module.is_declared(arg);
                wanted.extend(module.args(inst).iter().filter(is_outer));
                if let &pleach_ir::Immediate::Callee(callee) = module.immediate(inst)
                    && seen.insert(callee)
                {
                    funcs.push(callee);
                }
                for &result in module.results(inst) {
                    check_size(self.layouts.size(module.type_of(result)))?;
                }
            }
        }
        let mut constant_cells = 0_usize;
        while let Some(value) = wanted.pop() {
            if self.declared.has(value) {
                continue;
            }
            let datum = match module.def_inst(value) {
                None => {
                    constant_cells =
                        constant_cells.saturating_add(self.layouts.size(module.type_of(value)));
                    check_size(constant_cells)?;
                    self.layouts.constant(module, value)
                }
                Some(inst) if module.op(inst) == Op::Variable => {
                    wanted.extend(module.args(inst));
                    self.add_global(inst)?
                }
                Some(inst) => return Err(self.cannot_run(inst)),
            };
            self.declared.set_uniform(value, datum);
        }
        Ok(())
    }

    pub(crate) fn run(mut self) -> Result<Outcome, Diagnostic> {
        let mut spare_registers = Vec::new();
        for group in self.dispatch.invocations().chunks(self.dispatch.group_lanes) {
            self.group = group.to_vec();
            self.start_group()?;
            self.run_group(&mut spare_registers)?;
        }
        self.gather_resources();
        self.outcome.atomics = self.atomic_order.log.into();
        Ok(self.outcome)
    }

    /// Runs each wave up to its next barrier, in turn, until all have ended.
    fn run_group(&mut self, spare_registers: &mut Vec<Registers>) -> Result<(), Diagnostic> {
        let first_lanes = (0..self.group.len()).step_by(self.wave_width);
        let wave_count = first_lanes.len();
        let mut waiting: Vec<(Wave, Inst)> = Vec::new();
        for first_lane in first_lanes {
            let registers = spare_registers.pop().unwrap_or_else(|| self.declared.clone());
            let wave = self.launch(first_lane, registers);
            self.advance(wave, &mut waiting, spare_registers)?;
        }
        while let Some((first, barrier)) = waiting.first() {
            // Every lane of the group must have reached the same barrier, by the same calls.
            let is_there = |(wave, at): &(Wave, Inst)| {
                let callers =
                    |wave: &Wave| Vec::from_iter(wave.frames.iter().map(|frame| frame.inst));
                at == barrier && wave.active == wave.launched && callers(wave) == callers(first)
            };
            if waiting.len() < wave_count || !waiting.iter().all(is_there) {
                let lane = first.active.trailing_zeros() as usize;
                self.fault(FaultKind::DivergentBarrier, *barrier, first, lane);
            }
            check_size(waiting.iter().map(|(wave, _)| wave.registers.len()).sum())?;
            self.atomic_order.barriers += 1;
            for (wave, _) in std::mem::take(&mut waiting) {
                self.advance(wave, &mut waiting, spare_registers)?;
            }
        }
        Ok(())
    }

    /// Starts the wave that begins at this lane of the group.
    fn launch(&mut self, first_lane: usize, registers: Registers) -> Wave {
        let invocations = self.group[first_lane..].iter().take(self.wave_width);
        let (mut launched, mut helpers): (Mask, Mask) = (0, 0);
        for (lane, invocation) in invocations.enumerate() {
            launched |= 1 << lane;
            helpers |= Mask::from(invocation.index.is_none()) << lane;
        }
        self.outcome.waves += 1;
        let (frames, next) = (Vec::new(), self.module.first(self.body));
        Wave { registers, frames, next, launched, active: launched, helpers, first_lane, steps: 0 }
    }

    /// Runs a wave until it ends, or adds it to `waiting` if it reaches a barrier.
    fn advance(
        &mut self,
        mut wave: Wave,
        waiting: &mut Vec<(Wave, Inst)>,
        spare_registers: &mut Vec<Registers>,
    ) -> Result<(), Diagnostic> {
        if let Some(barrier) = self.run_wave(&mut wave)? {
            waiting.push((wave, barrier));
            return Ok(());
        }
        for lane in lanes(wave.launched) {
            let is_kept = wave.helpers >> lane & 1 == 0;
            self.gather_outputs(wave.first_lane + lane, is_kept)?;
        }
        spare_registers.push(wave.registers);
        Ok(())
    }

    /// Records undefined behaviour in a lane. The run goes on.
    pub(crate) fn fault(&mut self, kind: FaultKind, inst: Inst, wave: &Wave, lane: usize) {
        if self.faulted.insert(inst) {
            let invocation = self.group[wave.first_lane + lane].index;
            self.outcome.faults.push(Fault { kind, inst, invocation });
        }
    }

    pub(crate) fn cannot_run(&self, inst: Inst) -> Diagnostic {
        let what = match self.module.immediate(inst) {
            pleach_ir::Immediate::Opaque(opaque) => {
                let set = opaque.set.as_deref().unwrap_or("SPIR-V");
                format!(
                    "instruction {} of {set}, which Pleach passes through unread",
                    opaque.opcode
                )
            }
            _ => format!("this `{}`", self.module.op(inst)),
        };
        Diagnostic::error(codes::CANNOT_RUN, format!("the interpreter cannot run {what}"))
            .with_label(self.module.place(inst), "the shader needs it here")
    }
}

fn add_simple_constant(module: &Module, value: Value, declared: &mut Registers) {
    if !declared.has(value)
        && let Some(datum) = Datum::from_constant(module, value)
    {
        declared.set_uniform(value, datum);
    }
}

/// Computes the specialisation constants and the expressions over them, as far as it can.
fn specialise(
    module: &Module,
    target: &Target,
    inputs: &Inputs,
    declared: &mut Registers,
    outcome: &mut Outcome,
) -> Result<(), Diagnostic> {
    for inst in module.insts(module.declarations()) {
        let (op, args) = (module.op(inst), module.args(inst));
        if op != Op::SpecConstant && !eval::can_evaluate(op) {
            continue;
        }
        args.iter().for_each(|&arg| add_simple_constant(module, arg, declared));
        if !args.iter().all(|&arg| declared.has(arg)) {
            continue;
        }
        let result = module.result(inst);
        let args: Vec<&Datum> = args.iter().map(|&arg| declared.get(arg, 0)).collect();
        let datum = if op == Op::SpecConstant {
            let slot = module.decorations(result).literal(DecorationKind::SpecId).map(Slot::Spec);
            outcome.slots.extend(slot.clone());
            let scalar = args[0].components().scalar();
            match slot.as_ref().and_then(|slot| inputs.data.get_key_value(slot)) {
                None => Some(args[0].clone()),
                Some((slot, Data::Numbers(numbers))) if numbers.len() == 1 => {
                    Some(Components::new(scalar, &[numbers[0].bits(scalar, slot)?]).into())
                }
                Some((slot, _)) => return Err(bad_input(format!("`{slot}` takes one number"))),
            }
        } else {
            let ty = module.type_of(result);
            let datum = eval::evaluate_for(target, module, op, module.literals(inst), &args, ty);
            datum.ok().or_else(|| Datum::undefined(module, ty))
        };
        if let Some(datum) = datum {
            declared.set_uniform(result, datum);
        }
    }
    Ok(())
}
