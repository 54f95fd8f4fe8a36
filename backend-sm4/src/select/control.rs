//! Constructs and jumps. Their results and parameters are variables, which jumps copy into.

use pleach_ir::{Diagnostic, Guard, Inst, Op, Region, Value};

use super::{Result, Selector};
use crate::codes;
use crate::graph::{Lanes, Node, Src};
use crate::isa::Opcode;
use crate::profile::{self, Kind, not_lowered, unsupported};

/// What the exits of a construct have given one of its variables so far.
#[derive(Clone, Copy)]
enum Given {
    Nothing,
    Always(Src),
    Several,
}

/// An open construct.
pub(super) struct Frame {
    construct: Inst,
    results: Vec<Node>,
    given: Vec<Given>,
    params: Vec<Node>,
}

impl Selector<'_> {
    fn variables(&mut self, values: &[Value]) -> Result<Vec<Node>> {
        let mut variables = Vec::new();
        for &value in values {
            let width = self.layouts.width(self.module.type_of(value))?;
            variables.extend((0..width).map(|_| self.graph.variable()));
        }
        Ok(variables)
    }

    fn bind_all(&mut self, values: &[Value], mut lanes: &[Src]) -> Result {
        for &value in values {
            let own;
            (own, lanes) = lanes.split_at(self.layouts.width(self.module.type_of(value))?);
            self.bind(value, own)?;
        }
        Ok(())
    }

    /// The component of `args` for each variable that they go to; `None` where it is undefined.
    fn carried(&mut self, args: &[Value]) -> Result<Vec<Option<Src>>> {
        let mut carried = Vec::new();
        for &arg in args {
            let defined = !self.module.is_undef(arg);
            carried.extend(self.lanes(arg)?.into_iter().map(|src| defined.then_some(src)));
        }
        Ok(carried)
    }

    fn copy(&mut self, variables: &[Node], carried: &[Option<Src>], guarded: bool) {
        let pairs =
            variables.iter().zip(carried).filter_map(|(&variable, &src)| Some((variable, src?)));
        let (variables, sources): (Vec<Node>, Lanes) = pairs.unzip();
        self.graph.copies(&variables, &sources, guarded);
    }

    pub(super) fn open(&mut self, construct: Inst) -> Result {
        let module = self.module;
        let (op, args) = (module.op(construct), module.args(construct));
        let params = module.params(module.regions(construct)[0]);
        let variables = self.variables(params)?;
        if op == Op::Loop {
            let carried = self.carried(args)?;
            self.copy(&variables, &carried, false);
            self.graph.flow(Opcode::Loop, None);
            self.graph.define(variables.clone());
            self.bind_all(
                params,
                &variables.iter().map(|&variable| variable.into()).collect::<Lanes>(),
            )?;
        } else if op == Op::If {
            let condition = self.scalar(args[0])?;
            let (tested, nonzero) = self.graph.condition(condition);
            self.graph.flow(Opcode::If.when(nonzero), Some(tested));
        } else {
            let selector = self.scalar(args[0])?;
            let selector = self.graph.settle(&[selector])[0];
            self.graph.flow(Opcode::Switch, Some(selector));
        }
        let results = self.variables(module.results(construct))?;
        let given = vec![Given::Nothing; results.len()];
        self.frames.push(Frame { construct, results, given, params: variables });
        // The listing may lose some levels, so the validator has the last word on the exact limit.
        let depth = self.frames.len() as u64;
        let hopeless = if depth > 16 * profile::NESTING as u64 { depth } else { 0 };
        self.job
            .profile
            .check_limit("levels of flow control", hopeless, |_| profile::NESTING as u32)
    }

    pub(super) fn enter(&mut self, region: Region) {
        self.graph.enter();
        let module = self.module;
        let Some(construct) = module.owner(region) else { return };
        let index = module.region_index(region);
        match (
            module.op(construct),
            module.selection(construct).and_then(|selection| selection.cases.get(index)),
        ) {
            (Op::If, _) if index == 1 => self.graph.flow(Opcode::Else, None),
            (Op::Switch, Some(values)) => {
                for &value in values {
                    let label = self.graph.literal(value as u32);
                    self.graph.flow(Opcode::Case, Some(label));
                }
            }
            (Op::Switch, None) => self.graph.flow(Opcode::Default, None),
            _ => {}
        }
    }

    pub(super) fn close(&mut self, construct: Inst) -> Result {
        let Frame { results, given, params, .. } =
            self.frames.pop().expect("a construct was opened");
        let end = match self.module.op(construct) {
            Op::If => Opcode::EndIf,
            Op::Switch => Opcode::EndSwitch,
            _ => Opcode::EndLoop,
        };
        self.loops_ahead -= usize::from(end == Opcode::EndLoop);
        self.graph.flow(end, None);
        // A component that every exit takes unchanged from outside needs no variable.
        let is_outside = |src: Src| {
            self.graph.nodes().temps(src).all(|node| node < *params.first().unwrap_or(&results[0]))
        };
        let lanes: Lanes = (results.iter().zip(given))
            .map(|(&variable, given)| match given {
                Given::Always(src) if is_outside(src) => src,
                _ => variable.into(),
            })
            .collect();
        self.graph.define(results);
        self.bind_all(self.module.results(construct), &lanes)
    }

    pub(super) fn guard(&mut self, guard: Guard) -> Result {
        let condition = self.scalar(guard.condition)?;
        let (tested, nonzero) = self.graph.condition(condition);
        self.jump(guard.action, Some((tested, nonzero == guard.when)))
    }

    /// A terminator or a `demote`; with a test, only if that is nonzero, or only if it is zero.
    pub(super) fn jump(&mut self, inst: Inst, test: Option<(Src, bool)>) -> Result {
        let module = self.module;
        let (always, conditional) = match module.op(inst) {
            Op::Exit | Op::Continue => {
                self.carry(inst, test.is_some())?;
                match module.target(inst).map(|target| module.op(target)) {
                    Some(Op::If) => return Ok(()),
                    _ if module.op(inst) == Op::Exit => (Opcode::Break, Opcode::BreakC),
                    _ => (Opcode::Continue, Opcode::ContinueC),
                }
            }
            Op::Return if self.job.profile.kind == Kind::Geometry => (Opcode::Ret, Opcode::RetC),
            Op::Return => {
                self.flush_outputs()?;
                (Opcode::Ret, Opcode::RetC)
            }
            op @ (Op::Discard | Op::Demote) => {
                self.require_pixels("`discard`")?;
                let (tested, nonzero) =
                    test.unwrap_or_else(|| (self.graph.literal(u32::MAX), true));
                self.graph.flow(Opcode::Discard.when(nonzero), Some(tested));
                if op == Op::Demote || !self.must_return() {
                    if op == Op::Discard && test.is_none() {
                        self.run_off(inst);
                    }
                    return Ok(());
                }
                self.lost_helpers = true;
                (Opcode::Ret, Opcode::RetC)
            }
            Op::Unreachable => {
                if test.is_none() {
                    self.run_off(inst);
                }
                return Ok(());
            }
            _ => return Err(super::opaque(module, inst)),
        };
        match test {
            Some((tested, nonzero)) => self.graph.flow(conditional.when(nonzero), Some(tested)),
            None => self.graph.flow(always, None),
        }
        Ok(())
    }

    /// Whether a lane that is discarded here must also return. In Direct3D it goes on as a helper,
    /// which is harmless unless it meets a loop that it was never meant for.
    fn must_return(&self) -> bool {
        if !self.job.discard_keeps_helpers() {
            return self.loops_ahead > 0;
        }
        self.frames.iter().any(|frame| self.interface.usage.endless.contains(&frame.construct))
    }

    pub(super) fn warn_of_lost_helpers(&mut self, gradient: Inst) {
        self.lost_helpers = false;
        let op = self.module.op(gradient);
        let message = format!("`{op}` takes a gradient after discarded lanes have returned");
        self.warnings.push(
            Diagnostic::warning(codes::DIFFERENCE, message)
                .with_label(self.module.place(gradient), "this needs the whole quad")
                .with_note("they return because a loop might never end for them")
                .with_help("give the loop a constant or uniform bound, or demote instead"),
        );
    }

    /// Ends a region whose terminator leads nowhere. A helper may come this way all the same, and
    /// then leaves the construct.
    fn run_off(&mut self, terminator: Inst) {
        let module = self.module;
        let Some(owner) = module.owner(module.parent(terminator)) else { return };
        let has_helpers = self.interface.usage.discards && self.job.discard_keeps_helpers();
        if has_helpers && self.loops_ahead > 0 {
            // Whatever the registers held could keep a later loop running.
            let results = self.frames.last().map(|frame| frame.results.clone()).unwrap_or_default();
            let zeros = vec![Some(self.graph.literal(0)); results.len()];
            self.copy(&results, &zeros, false);
        }
        if module.op(owner) == Op::Switch || module.op(owner) == Op::Loop && has_helpers {
            self.graph.flow(Opcode::Break, None);
        }
    }

    /// Copies the arguments of an `exit` or a `continue` to the construct that it names.
    fn carry(&mut self, jump: Inst, guarded: bool) -> Result {
        let module = self.module;
        let carried = self.carried(module.args(jump))?;
        let yields = module.is_yield(jump);
        let frame = self
            .frames
            .iter_mut()
            .rev()
            .find(|frame| yields || module.op(frame.construct) != Op::If);
        let frame = frame.filter(|frame| Some(frame.construct) == module.target(jump));
        let frame = frame.ok_or_else(|| not_lowered("a jump out of several constructs"))?;
        let variables = if module.op(jump) == Op::Continue {
            frame.params.clone()
        } else {
            for (given, &src) in frame.given.iter_mut().zip(&carried) {
                *given = match (*given, src) {
                    (Given::Nothing, Some(src)) => Given::Always(src),
                    (Given::Always(old), Some(src)) if old != src => Given::Several,
                    (given, _) => given,
                };
            }
            frame.results.clone()
        };
        self.copy(&variables, &carried, guarded);
        Ok(())
    }

    pub(super) fn require_pixels(&self, what: &str) -> Result {
        match self.job.profile.kind {
            Kind::Pixel => Ok(()),
            kind => Err(unsupported(format!("{what} in a {} shader", kind.name()))),
        }
    }

    /// Runs `body` only where `tested` is nonzero, or only where it is zero.
    pub(super) fn only_if(
        &mut self,
        tested: Src,
        nonzero: bool,
        body: impl FnOnce(&mut Self) -> Result<Lanes>,
        otherwise: &[Src],
    ) -> Result<Lanes> {
        self.graph.flow(Opcode::If.when(nonzero), Some(tested));
        self.graph.enter();
        let lanes = body(self)?;
        let variables: Vec<Node> = lanes.iter().map(|_| self.graph.variable()).collect();
        self.graph.copies(&variables, &lanes, false);
        self.graph.leave();
        self.graph.flow(Opcode::Else, None);
        self.graph.copies(&variables, otherwise, false);
        self.graph.flow(Opcode::EndIf, None);
        self.graph.define(variables.clone());
        Ok(variables.into_iter().map(Src::from).collect())
    }

    /// Runs `body` on each number below `count`.
    pub(super) fn repeat(
        &mut self,
        count: u32,
        body: impl FnOnce(&mut Self, Src) -> Result,
    ) -> Result {
        let (counter, numbers) = (self.graph.variable(), self.literals(&[0, 1, count]));
        self.graph.copies(&[counter], &numbers[..1], false);
        self.graph.flow(Opcode::Loop, None);
        self.graph.define(vec![counter]);
        self.graph.enter();
        let done = self.graph.scalar(Opcode::UGe, &[counter.into(), numbers[2]]);
        self.graph.flow(Opcode::BreakC.when(true), Some(done));
        body(self, counter.into())?;
        let next = self.graph.scalar(Opcode::IAdd, &[counter.into(), numbers[1]]);
        self.graph.copies(&[counter], &[next], false);
        self.graph.leave();
        self.graph.flow(Opcode::EndLoop, None);
        Ok(())
    }
}
