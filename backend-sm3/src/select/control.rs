//! Selects `if`s, loops and jumps. Results and loop parameters are variables, which jumps copy into.
//!
//! A loop must be in the *counted form* that the `count-loops` pass gives it. Its last parameter
//! counts the trips, and its first two instructions are the test that `rep` makes for free:
//!
//! ```text
//! %r = loop @l (%sum = 0.0, %trip = 0) {        mov r0.x, c0.x
//!   %done = sge %trip, 8                        rep i0
//!   if %done { exit @l %sum }             =>      add r0.x, r0.x, v0.x
//!   ...                                         endrep
//!   continue @l %next_sum, %next_trip
//! }
//! ```
//!
//! No copy can run when the count ends the loop. So each result of that exit is a parameter or a
//! value from outside, and is kept in a loop-carried variable, which a `break` writes as well.

use pleach_direct3d::graph::{Components, Item, Node, Src};
use pleach_ir::{Inst, Module, Op, Region, Value};

use super::{Result, Selector};
use crate::graph::{Header, has_abs, port_of};
use crate::isa::{Comparison, Opcode};
use crate::profile::{MAX_TRIPS, not_lowered, unsupported};
use crate::reflection::RegisterSet;

/// No profile nests nearly this deep. The bound keeps the allocator's time linear.
const MAX_DEPTH: u32 = 256;

/// What a loop's `i` register must hold.
#[derive(Clone, Copy, Default)]
pub(crate) struct LoopControl {
    /// The trip count, unless it is a uniform.
    pub(crate) count: Option<u32>,
    /// The first value and the step of `aL`, if the body uses it.
    pub(crate) counter: Option<(i32, i32)>,
}

/// What the exits of an `if` have given one of its variables so far.
#[derive(Clone, Copy)]
enum Given {
    Nothing,
    Always(Src),
    Several,
}

/// An open construct.
pub(super) struct Frame {
    construct: Inst,
    /// The variables that an exit writes: the results, and then the contents of `stored`.
    results: Vec<Node>,
    /// The variables in memory that the construct may change, with their contents on entry.
    stored: Vec<(Value, Vec<Src>)>,
    kind: FrameKind,
}

enum FrameKind {
    If(Vec<Given>),
    Loop {
        /// The variables that `continue` writes: the parameters, the contents of `stored`, and then
        /// one for each of `mirrored`.
        carried: Vec<Node>,
        /// For each further variable, the index in `carried` of the one whose value it takes.
        mirrored: Vec<usize>,
        /// The `if` that the `i` register stands for.
        count_test: Option<Inst>,
        /// The parameters that step evenly, with their first values and steps. Empty if `aL` cannot be used.
        inductions: Vec<(Node, i32, i32)>,
    },
}

/// The count of a loop in counted form, its test, and the exit there.
fn counted_form(module: &Module, construct: Inst) -> Option<(Value, Inst, Inst)> {
    let body = module.regions(construct)[0];
    let comparison = module.first(body).filter(|&first| module.op(first) == Op::SGe)?;
    let test = module.next(comparison)?;
    let guard = module
        .guard(test)
        .filter(|guard| guard.when && guard.condition == module.result(comparison))?;
    let &[trip, count] = module.args(comparison) else { return None };
    let is_exit =
        module.op(guard.action) == Op::Exit && module.target(guard.action) == Some(construct);
    let is_counted = module.params(body).split_last().is_some_and(|(&last, others)| {
        let runs_once =
            module.op(module.terminator(body)) != Op::Continue && module.as_u32(count) == Some(1);
        last == trip && (runs_once || induction(module, construct, others.len()) == Some((0, 1)))
    });
    let is_early = |value| module.def_inst(value) != Some(comparison) && value != trip;
    (is_exit
        && is_counted
        && is_early(count)
        && module.args(guard.action).iter().all(|&arg| arg == trip || is_early(arg)))
    .then_some((count, test, guard.action))
}

/// The first value and the step of a loop's parameter, if both are integer constants.
fn induction(module: &Module, construct: Inst, index: usize) -> Option<(i32, i32)> {
    let body = module.regions(construct)[0];
    let end = module.terminator(body);
    let next = *module.args(end).get(index).filter(|_| module.op(end) == Op::Continue)?;
    let &[counter, step] = module.args(module.def_by(next, Op::IAdd)?) else { return None };
    let first = module
        .as_u32(module.args(construct)[index])
        .filter(|_| counter == module.params(body)[index])?;
    Some((first.cast_signed(), module.as_u32(step)?.cast_signed()))
}

/// What `if`s and loops have in common.
impl Selector<'_, '_> {
    fn flow(
        &mut self,
        opcode: Opcode,
        construct: Inst,
        comparison: Option<Comparison>,
        operands: &[Src],
    ) {
        let header = Header { comparison, construct: Some(construct), ..opcode.into() };
        self.alu.push_item(Item::Flow(header, operands.into()));
    }

    fn variables(&mut self, count: usize) -> Vec<Node> {
        (0..count).map(|_| self.alu.variable()).collect()
    }

    fn total_width(&mut self, values: &[Value]) -> Result<usize> {
        values.iter().map(|&value| self.width(self.module.type_of(value))).sum()
    }

    /// The variables in memory that exist now and that a construct may change.
    fn stored_in(&self, construct: Inst) -> Vec<(Value, Vec<Src>)> {
        let stored = self
            .memory
            .stored_in
            .get(&construct)
            .into_iter()
            .flatten()
            .filter(|&&it| !self.is_written_at_once(it));
        stored
            .filter_map(|&variable| Some((variable, self.memory.contents.get(&variable)?.clone())))
            .collect()
    }

    /// What a jump carries: its arguments, which may be undefined, and the innermost frame's memory.
    fn carried(&mut self, args: &[Value], frame: usize) -> Result<Vec<Option<Src>>> {
        let mut carried = Vec::new();
        for &arg in args {
            let is_defined = !self.module.is_undef(arg);
            carried.extend(self.components(arg)?.into_iter().map(|src| is_defined.then_some(src)));
        }
        for (variable, _) in &self.frames[frame].stored {
            carried.extend(self.memory.contents[variable].iter().copied().map(Some));
        }
        Ok(carried)
    }

    fn copy(&mut self, variables: &[Node], sources: &[Option<Src>]) {
        let pairs =
            variables.iter().zip(sources).filter_map(|(&variable, &src)| Some((variable, src?)));
        let (variables, sources): (Vec<Node>, Components) = pairs.unzip();
        self.pool.extend_from_slice(&sources);
        for (&variable, src) in variables.iter().zip(&sources) {
            if self.alu.unbounded.contains(&src.node) {
                self.alu.unbounded.insert(variable);
            }
        }
        let sources = self.alu.without_modifiers(&sources);
        self.alu.copy_to_variables(&variables, &sources, false);
    }

    /// Hands out components to values, and then to the contents of variables.
    fn distribute(
        &mut self,
        values: &[Value],
        stored: &[(Value, Vec<Src>)],
        mut components: &[Src],
    ) -> Result {
        for &value in values {
            let width = self.width(self.module.type_of(value))?;
            self.bind(
                value,
                components.split_off(..width).expect("there is a component for each scalar"),
            )?;
        }
        for (variable, contents) in stored {
            let contents = components
                .split_off(..contents.len())
                .expect("there is a component for each scalar");
            self.memory.contents.insert(*variable, contents.to_vec());
        }
        Ok(())
    }

    fn push_frame(&mut self, frame: Frame) -> Result {
        self.frames.push(frame);
        self.job.profile.check_limit("levels of flow control", self.frames.len() as u32, MAX_DEPTH)
    }

    pub(super) fn enter(&mut self, region: Region) {
        let Some(construct) = self.module.owner(region) else { return };
        self.alu.enter_scope();
        if self.module.region_index(region) == 1 {
            self.flow(Opcode::Else, construct, None, &[]);
            self.memory
                .contents
                .extend(self.frames.last().into_iter().flat_map(|frame| frame.stored.clone()));
        }
    }

    pub(super) fn leave(&mut self, region: Region) {
        if self.module.owner(region).is_some() {
            self.alu.leave_region();
        }
    }

    pub(super) fn close(&mut self, construct: Inst) -> Result {
        let Frame { results, stored, kind, .. } = self.frames.pop().expect("a construct is open");
        let mut components: Vec<Src> = results.iter().map(|&variable| variable.into()).collect();
        match kind {
            FrameKind::Loop { .. } => self.flow(Opcode::EndRep, construct, None, &[]),
            FrameKind::If(given) => {
                self.flow(Opcode::EndIf, construct, None, &[]);
                for (component, given) in components.iter_mut().zip(given) {
                    match given {
                        Given::Nothing => *component = self.alu.float(0.0),
                        // What every exit takes unchanged from outside needs no variable.
                        Given::Always(src)
                            if self.alu.nodes().temps(src).all(|node| node < results[0]) =>
                        {
                            *component = src
                        }
                        _ => {}
                    }
                }
            }
        }
        self.alu.define(results);
        self.distribute(self.module.results(construct), &stored, &components)
    }

    pub(super) fn jump(&mut self, inst: Inst) -> Result {
        let module = self.module;
        match module.op(inst) {
            Op::Exit | Op::Continue => self.jump_to_construct(inst),
            Op::Return if self.frames.is_empty() => Ok(()),
            Op::Return => Err(not_lowered("an early `return`")),
            // The lane goes on with whatever the registers hold. Every loop ends, so that is harmless.
            Op::Discard | Op::Demote => {
                let negative = self.alu.number(-1.0);
                self.kill(&negative)
            }
            _ => Ok(()),
        }
    }

    fn jump_to_construct(&mut self, jump: Inst) -> Result {
        let module = self.module;
        let is_yield = module.is_yield(jump);
        let index = self
            .frames
            .iter()
            .rposition(|frame| is_yield || matches!(frame.kind, FrameKind::Loop { .. }));
        let index =
            index.filter(|&index| Some(self.frames[index].construct) == module.target(jump));
        let index = index.ok_or_else(|| not_lowered("a jump out of several constructs"))?;
        let mut sources = self.carried(module.args(jump), index)?;
        let is_at_end = index + 1 == self.frames.len();
        let Frame { results, kind, .. } = &mut self.frames[index];
        let (variables, is_break) = match (kind, module.op(jump)) {
            (FrameKind::If(given), _) => {
                for (given, &src) in given.iter_mut().zip(&sources) {
                    *given = match (*given, src) {
                        (Given::Nothing, Some(src)) => Given::Always(src),
                        (Given::Always(old), Some(src)) if old != src => Given::Several,
                        (given, _) => given,
                    };
                }
                (results.clone(), false)
            }
            (FrameKind::Loop { .. }, Op::Exit) => (results.clone(), true),
            (FrameKind::Loop { carried, mirrored, .. }, _) if is_at_end => {
                for &index in mirrored.iter() {
                    sources
                        .push(sources.get(index).copied().unwrap_or(Some(carried[index].into())));
                }
                (carried.clone(), false)
            }
            _ => return Err(not_lowered("a `continue` in the middle of a loop")),
        };
        self.copy(&variables, &sources);
        if is_break {
            self.require_dynamic_flow("`break`")?;
            self.flow(Opcode::Break, jump, None, &[]);
        }
        Ok(())
    }

    fn require_dynamic_flow(&self, what: &str) -> Result {
        self.job.profile.require(what, |profile| Opcode::IfC.exists_in(profile))
    }
}

/// `if`s and kills.
impl Selector<'_, '_> {
    pub(super) fn open_if(&mut self, construct: Inst) -> Result {
        let condition = self.scalar(self.module.args(construct)[0])?;
        if let Some((place, is_negated)) =
            self.static_test(condition).filter(|_| Opcode::If.exists_in(self.job.profile))
        {
            let register = self.alu.register_component(place, 0);
            let operand = if is_negated { self.alu.neg(&[register])[0] } else { register };
            self.flow(Opcode::If, construct, None, &[operand]);
        } else {
            self.require_dynamic_flow("a dynamic `if`")?;
            let (comparison, mut operands) = self.alu.flow_test(condition);
            let [first, second] = operands.map(|src| {
                (port_of(self.alu.nodes(), src), self.alu.nodes().operand_class(src.node))
            });
            let differ_in_abs = has_abs(operands[0]) != has_abs(operands[1]);
            if first.0.is_some() && first.0 == second.0 && (first.1 != second.1 || differ_in_abs) {
                operands[1] = self.alu.op(Opcode::Mov, &[&operands[1..]])[0];
            }
            self.flow(Opcode::IfC, construct, Some(comparison), &operands);
        }
        let stored = self.stored_in(construct);
        let width = self.total_width(self.module.results(construct))?
            + stored.iter().map(|(_, it)| it.len()).sum::<usize>();
        let results = self.variables(width);
        self.push_frame(Frame {
            construct,
            results,
            stored,
            kind: FrameKind::If(vec![Given::Nothing; width]),
        })
    }

    /// Selects an `if` that only discards as one `texkill`. Returns whether it is one.
    pub(super) fn conditional_kill(&mut self, inst: Inst) -> Result<bool> {
        let guard = self
            .module
            .guard(inst)
            .filter(|guard| matches!(self.module.op(guard.action), Op::Discard | Op::Demote));
        let Some(guard) = guard else { return Ok(false) };
        let condition = self.scalar(guard.condition)?;
        let operands = self.alu.kill_operands(condition, guard.when);
        self.kill(&operands).map(|()| true)
    }

    /// Discards the pixel if any of up to four values is negative.
    fn kill(&mut self, values: &[Src]) -> Result {
        if self.job.profile.is_vertex() {
            return Err(unsupported("`discard` in a vertex shader"));
        }
        let padded: Components = (0..4).map(|index| values[index.min(values.len() - 1)]).collect();
        self.alu.instruction(Opcode::Texkill, &[&padded], 0);
        Ok(())
    }
}

/// Loops.
impl Selector<'_, '_> {
    pub(super) fn open_loop(&mut self, construct: Inst) -> Result {
        let module = self.module;
        self.job.profile.require("loops", |profile| Opcode::Rep.exists_in(profile))?;
        let (count, test, exit) = counted_form(module, construct)
            .ok_or_else(|| not_lowered("a loop that is not in counted form"))?;
        let (body, stored) = (module.regions(construct)[0], self.stored_in(construct));
        let params = module.params(body);

        let mut initial = self.concatenate(module.args(construct))?.to_vec();
        let memory_start = initial.len();
        initial.extend(stored.iter().flat_map(|(_, contents)| contents));
        let mut carried = self.variables(initial.len());
        let inside: Vec<Src> = carried.iter().map(|&variable| variable.into()).collect();
        self.distribute(params, &stored, &inside)?;

        // Find the variable of each result: the parameter that it is, or else a further one.
        let (mut results, mut mirrored) = (Vec::new(), Vec::new());
        let mut is_claimed = vec![false; memory_start];
        for src in self.concatenate(module.args(exit))? {
            let param = inside[..memory_start].binary_search(&src).ok();
            if let Some(index) =
                param.filter(|&index| !std::mem::replace(&mut is_claimed[index], true))
            {
                results.push(carried[index]);
                continue;
            }
            mirrored.push(param.unwrap_or(carried.len()));
            initial.push(param.map_or(src, |index| initial[index]));
            carried.push(self.alu.variable());
            results.push(carried[carried.len() - 1]);
        }
        results.extend_from_slice(&carried[memory_start..inside.len()]);
        self.copy(&carried, &initial.into_iter().map(Some).collect::<Vec<_>>());

        // A count that no `i` register can hold is left to the test, which then is a `break`.
        let count = self.scalar(count)?;
        let register = self
            .flow_register(count, RegisterSet::Integer)
            .map(|place| self.alu.register_component(place, 0));
        let constant = self.alu.value_of(count).map(|count| count as u32);
        self.job.profile.check_limit("loop trip count", constant.unwrap_or(0), MAX_TRIPS)?;
        let count_test = (register.is_some() || constant.is_some()).then_some(test);
        self.loops.insert(
            construct,
            LoopControl {
                count: register.is_none().then_some(constant.unwrap_or(MAX_TRIPS)),
                counter: None,
            },
        );
        self.flow(Opcode::Rep, construct, None, register.as_slice());
        self.alu.define(carried.clone());

        let mut inductions = Vec::new();
        for (index, &param) in params.iter().enumerate() {
            let Some((first, step)) = induction(module, construct, index) else { continue };
            let counter = self.scalar(param)?;
            inductions.push((counter.node, first, step));
            if first >= 0 && step >= 0 && !results.contains(&counter.node) {
                self.alu.assume_non_negative(&[counter]);
            }
        }
        // An inner `loop` would have an `aL` of its own.
        if module.nested_insts(body).any(|inst| module.op(inst) == Op::Loop) {
            inductions.clear();
        }
        self.push_frame(Frame {
            construct,
            results,
            stored,
            kind: FrameKind::Loop { carried, mirrored, count_test, inductions },
        })
    }

    pub(super) fn is_count_test(&self, inst: Inst) -> bool {
        self.frames.last().is_some_and(|frame| matches!(frame.kind, FrameKind::Loop { count_test, .. } if count_test == Some(inst)))
    }

    /// Makes `aL` equal to `index * rows` in the innermost loop, if it can be. Returns whether it is.
    pub(super) fn claim_counter(&mut self, index: Src, rows: u32) -> bool {
        let found = self.frames.iter().rev().find_map(|frame| match &frame.kind {
            FrameKind::Loop { inductions, .. } => {
                Some((frame.construct, inductions.iter().find(|it| index == it.0.into())))
            }
            FrameKind::If(_) => None,
        });
        let Some((construct, Some(&(_, first, step)))) = found else { return false };
        let control = self.loops.get_mut(&construct).expect("the loop is open");
        let wanted =
            (first.saturating_mul(rows.cast_signed()), step.saturating_mul(rows.cast_signed()));
        let is_possible = match control.count {
            Some(_) => (0..=255).contains(&wanted.0) && (-128..=127).contains(&wanted.1),
            // The application is expected to give a first value of 0 and a step of 1. The runtime of
            // feature level 9 makes no such promise.
            None => wanted == (0, 1) && self.job.model_4.is_none(),
        };
        is_possible && *control.counter.get_or_insert(wanted) == wanted
    }
}
