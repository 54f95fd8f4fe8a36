//! Selects structured control flow and `discard`.
//!
//! The results of a construct and the parameters of a loop become variables (phis), and each jump
//! becomes a parallel copy into them, followed by the jump instruction if one is needed:
//!
//! ```text
//! %r = if %c {                    if_nz c
//!   exit %a                         r = a
//! } else {               =>       else
//!   exit %b                         r = b
//! }                               endif
//! ```
//!
//! An `if` that only jumps (a *guard*) becomes `breakc`, `continuec`, `retc` or `discard`.

use pleach_ir::{Diagnostic, Guard, Inst, Op, Region, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Result, Selector};
use crate::codes;
use crate::graph::{Components, Node, Src};
use crate::isa::Opcode;
use crate::profile::{self, ShaderKind, not_lowered, unsupported};

/// What the exits of a construct have passed to one result component so far.
#[derive(Clone, Copy)]
enum ExitValue {
    /// No exit yet, or only undefined values.
    Nothing,
    /// The same value from every exit.
    Always(Src),
    Several,
}

/// An open construct.
pub(super) struct Frame {
    construct: Inst,
    /// A variable for each component of its results, and then for each of `carried`.
    results: Vec<Node>,
    /// One entry for each of `results`.
    given: Vec<ExitValue>,
    /// For each of `results`, the first that every exit so far has given the same value.
    first_alike: Vec<usize>,
    /// For a loop, a variable for each component of its parameters, and then for each of `carried`.
    params: Vec<Node>,
    /// The indices of the [pending outputs](super::geometry) that it may change. Every jump passes
    /// them after its own arguments.
    carried: Vec<usize>,
    /// The pending outputs at the start of each of its regions.
    pending_on_entry: Vec<Option<Src>>,
    /// The `yield` of an empty arm, with the sources that were [loaded](Selector::preload) for it.
    preloaded: Option<(Inst, Vec<Option<Src>>)>,
}

impl Selector<'_> {
    /// Makes a variable for each component of `values`, and `extra` more.
    fn variables(&mut self, values: &[Value], extra: usize) -> Result<Vec<Node>> {
        let mut variables = Vec::new();
        for &value in values {
            let width = self.layouts.width(self.module.type_of(value))?;
            variables.extend((0..width).map(|_| self.graph.variable()));
        }
        variables.extend((0..extra).map(|_| self.graph.variable()));
        Ok(variables)
    }

    /// Deals `components` out to `values`, in order.
    fn bind_all(&mut self, values: &[Value], mut components: &[Src]) -> Result {
        for &value in values {
            let own;
            (own, components) =
                components.split_at(self.layouts.width(self.module.type_of(value))?);
            self.bind(value, own)?;
        }
        Ok(())
    }

    /// The components of a jump's arguments. An undefined one is `None`, and needs no copy.
    fn sources_of(&mut self, args: &[Value]) -> Result<Vec<Option<Src>>> {
        let mut sources = Vec::new();
        for &arg in args {
            let defined = !self.module.is_undef(arg);
            sources.extend(self.pooled(arg)?.iter().map(|&src| defined.then_some(src)));
        }
        Ok(sources)
    }

    fn copy(&mut self, variables: &[Node], sources: &[Option<Src>], guarded: bool) {
        let pairs =
            variables.iter().zip(sources).filter_map(|(&variable, &src)| Some((variable, src?)));
        let (variables, sources): (Vec<Node>, Components) = pairs.unzip();
        self.graph.parallel_copy(&variables, &sources, guarded);
    }

    /// Begins an `if`, a `switch` or a `loop`.
    pub(super) fn open(&mut self, construct: Inst) -> Result {
        let module = self.module;
        let (op, args) = (module.op(construct), module.args(construct));
        let carried = self.pending_values_stored_in(construct);
        let (mut params, mut preloaded) = (Vec::new(), None);
        if op == Op::Loop {
            params = self.open_loop(construct, &carried)?;
        } else if op == Op::If {
            let condition = self.scalar(args[0])?;
            let (tested, nonzero) = self.graph.condition(condition);
            preloaded = self.preload(construct)?;
            self.graph.flow(Opcode::If.when(nonzero), Some(tested));
        } else {
            let selector = self.scalar(args[0])?;
            let selector = self.graph.materialise(&[selector])[0];
            self.graph.flow(Opcode::Switch, Some(selector));
        }
        let results = self.variables(module.results(construct), carried.len())?;
        let given = vec![ExitValue::Nothing; results.len()];
        let first_alike = vec![0; results.len()];
        let pending_on_entry = self.pending.values.clone();
        self.frames.push(Frame {
            construct,
            results,
            given,
            first_alike,
            params,
            carried,
            pending_on_entry,
            preloaded,
        });
        // Peepholes can remove levels, so the validator checks the exact limit. This early check
        // only stops absurd nesting, which would make liveness analysis slow.
        let depth = self.frames.len() as u64;
        if depth > 16 * profile::MAX_NESTING as u64 {
            let limit = |_| profile::MAX_NESTING as u32;
            self.job.profile.check_limit("levels of flow control", depth, limit)?;
        }
        Ok(())
    }

    /// If an arm of an `if` only yields, copies its constants and inputs to temporaries ahead of the
    /// `if`. The other arm then overwrites them, and no `else` is needed.
    fn preload(&mut self, branch: Inst) -> Result<Option<(Inst, Vec<Option<Src>>)>> {
        let module = self.module;
        let &[then, otherwise] = module.regions(branch) else { return Ok(None) };
        let is_empty = |&arm: &Region| module.first(arm) == Some(module.terminator(arm));
        let yields = |arm: Region| module.is_yield(module.terminator(arm));
        let empty = [otherwise, then].into_iter().find(is_empty);
        let Some(empty) = empty.filter(|_| yields(then) && yields(otherwise)) else {
            return Ok(None);
        };
        let exit = module.terminator(empty);
        let mut sources = self.sources_of(module.args(exit))?;
        self.graph.load_temporaries(sources.iter_mut().flatten());
        Ok(Some((exit, sources)))
    }

    /// Begins a loop, and returns the variables for its parameters and for the `carried` outputs.
    fn open_loop(&mut self, construct: Inst, carried: &[usize]) -> Result<Vec<Node>> {
        let params = self.module.params(self.module.regions(construct)[0]);
        let variables = self.variables(params, carried.len())?;
        let mut sources = self.sources_of(self.module.args(construct))?;
        sources.extend(carried.iter().map(|&index| self.pending.values[index]));
        // The first iteration may read a parameter that starts undefined, as a search for the
        // closest so far does. Direct3D forbids that, so it starts at zero, as with FXC.
        let zero = self.graph.literal(0);
        let sources: Components = sources.into_iter().map(|src| src.unwrap_or(zero)).collect();
        self.graph.parallel_copy(&variables, &sources, false);
        self.graph.flow(Opcode::Loop, None);
        self.graph.define(variables.clone());
        let components: Components = variables.iter().map(|&variable| variable.into()).collect();
        let (own, outputs) = components.split_at(components.len() - carried.len());
        self.bind_all(params, own)?;
        for (&index, &src) in carried.iter().zip(outputs) {
            self.pending.values[index] = Some(src);
        }
        Ok(variables)
    }

    /// Begins one region of a construct, with its `else`, `case` or `default`.
    pub(super) fn enter(&mut self, region: Region) {
        self.graph.enter_scope();
        let module = self.module;
        let Some(construct) = module.owner(region) else { return };
        if let Some(frame) = self.frames.last() {
            self.pending.values.clone_from(&frame.pending_on_entry);
        }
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

    /// Ends a construct, and binds its results.
    pub(super) fn close(&mut self, construct: Inst) -> Result {
        let Frame { results, given, first_alike, params, carried, pending_on_entry, .. } =
            self.frames.pop().expect("a construct was opened");
        let end = match self.module.op(construct) {
            Op::If => Opcode::EndIf,
            Op::Switch => Opcode::EndSwitch,
            _ => Opcode::EndLoop,
        };
        self.loops_ahead -= usize::from(end == Opcode::EndLoop);
        self.graph.flow(end, None);
        // If every exit passes the same value from outside the construct, the phi is trivial. Nodes
        // are numbered in order, so those outside precede the construct's first variable.
        let is_outside = |src: Src| {
            self.graph.nodes().temps(src).all(|node| node < *params.first().unwrap_or(&results[0]))
        };
        let mut components = Components::new();
        for (&given, &first) in given.iter().zip(&first_alike) {
            components.push(match given {
                ExitValue::Always(src) if is_outside(src) => src,
                _ => results[first].into(),
            });
        }
        self.pending.values = pending_on_entry;
        for (&index, result) in carried.iter().zip(results.len() - carried.len()..) {
            let is_stored = !matches!(given[result], ExitValue::Nothing);
            self.pending.values[index] = is_stored.then_some(components[result]);
        }
        self.graph.define(results);
        self.bind_all(self.module.results(construct), &components)
    }

    /// Selects an `if` that only jumps as one conditional instruction.
    pub(super) fn guard(&mut self, guard: Guard) -> Result {
        let condition = self.scalar(guard.condition)?;
        let (tested, nonzero) = self.graph.condition(condition);
        self.jump(guard.action, Some((tested, nonzero == guard.when)))
    }

    /// Selects a terminator or a `demote`. `test` makes it conditional: it is a value, and whether
    /// the jump is taken when that is nonzero.
    pub(super) fn jump(&mut self, inst: Inst, test: Option<(Src, bool)>) -> Result {
        let module = self.module;
        let (always, conditional) = match module.op(inst) {
            Op::Exit | Op::Continue => {
                self.copy_jump_args(inst, test.is_some())?;
                match module.target(inst).map(|target| module.op(target)) {
                    Some(Op::If) => return Ok(()),
                    _ if module.op(inst) == Op::Exit => (Opcode::Break, Opcode::BreakC),
                    _ => (Opcode::Continue, Opcode::ContinueC),
                }
            }
            Op::Return if self.job.profile.kind == ShaderKind::Geometry => {
                (Opcode::Ret, Opcode::RetC)
            }
            Op::Return => {
                self.flush_shadows(0)?;
                (Opcode::Ret, Opcode::RetC)
            }
            op @ (Op::Discard | Op::Demote) => {
                self.require_pixel_shader("`discard`")?;
                let (tested, nonzero) =
                    test.unwrap_or_else(|| (self.graph.literal(u32::MAX), true));
                self.graph.flow(Opcode::Discard.when(nonzero), Some(tested));
                if op == Op::Demote || !self.must_return() {
                    if op == Op::Discard && test.is_none() {
                        self.end_dead_region(inst);
                    }
                    return Ok(());
                }
                self.lost_helpers = true;
                (Opcode::Ret, Opcode::RetC)
            }
            Op::Unreachable => {
                if test.is_none() {
                    self.end_dead_region(inst);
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

    /// True if a `discard` here must be followed by `ret`. In Direct3D a discarded lane keeps
    /// running as a helper, and could hang in a loop that the source never lets it reach.
    fn must_return(&self) -> bool {
        if !self.job.discard_keeps_helpers() {
            return self.loops_ahead > 0;
        }
        self.frames
            .iter()
            .any(|frame| self.interface.usage.infinite_loops.contains(&frame.construct))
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

    /// Ends a region whose terminator, `discard` or `unreachable`, has no successor. A helper lane
    /// can still get here, and then continues after the construct.
    fn end_dead_region(&mut self, terminator: Inst) {
        let module = self.module;
        let Some(owner) = module.owner(module.parent(terminator)) else { return };
        let has_helpers = self.interface.usage.discards && self.job.discard_keeps_helpers();
        if has_helpers && self.loops_ahead > 0 {
            // Give it defined results: garbage could keep a later loop running for ever.
            let results = self.frames.last().map(|frame| frame.results.clone()).unwrap_or_default();
            let zeros = vec![Some(self.graph.literal(0)); results.len()];
            self.copy(&results, &zeros, false);
        }
        if module.op(owner) == Op::Switch || module.op(owner) == Op::Loop && has_helpers {
            self.graph.flow(Opcode::Break, None);
        }
    }

    /// Copies the arguments of an `exit` or a `continue` into the variables of its target.
    fn copy_jump_args(&mut self, jump: Inst, guarded: bool) -> Result {
        let module = self.module;
        let mut sources = self.sources_of(module.args(jump))?;
        let yields = module.is_yield(jump);
        let frame = self
            .frames
            .iter_mut()
            .rev()
            .find(|frame| yields || module.op(frame.construct) != Op::If);
        let frame = frame.filter(|frame| Some(frame.construct) == module.target(jump));
        let frame = frame.ok_or_else(|| not_lowered("a jump out of several constructs"))?;
        sources.extend(frame.carried.iter().map(|&index| self.pending.values[index]));
        let variables = if module.op(jump) == Op::Continue {
            frame.params.clone()
        } else {
            for (given, &src) in frame.given.iter_mut().zip(&sources) {
                *given = match (*given, src) {
                    (ExitValue::Nothing, Some(src)) => ExitValue::Always(src),
                    (ExitValue::Always(old), Some(src)) if old != src => ExitValue::Several,
                    (given, _) => given,
                };
            }
            let mut firsts = FxHashMap::with_capacity_and_hasher(sources.len(), FxBuildHasher);
            for (index, (first, &src)) in frame.first_alike.iter_mut().zip(&sources).enumerate() {
                *first = *firsts.entry((*first, src)).or_insert(index);
            }
            if let Some((_, loaded)) = frame.preloaded.take_if(|&mut (own, _)| own == jump) {
                sources[..loaded.len()].copy_from_slice(&loaded);
            }
            frame.results.clone()
        };
        self.copy(&variables, &sources, guarded);
        Ok(())
    }

    pub(super) fn require_pixel_shader(&self, what: &str) -> Result {
        match self.job.profile.kind {
            ShaderKind::Pixel => Ok(()),
            kind => Err(unsupported(format!("{what} in a {} shader", kind.name()))),
        }
    }

    /// Emits an `if` that runs `body` when `tested` is nonzero (or zero, if not `nonzero`). Returns
    /// the body's result, or `otherwise` where it did not run.
    pub(super) fn emit_if(
        &mut self,
        tested: Src,
        nonzero: bool,
        body: impl FnOnce(&mut Self) -> Result<Components>,
        otherwise: &[Src],
    ) -> Result<Components> {
        self.graph.flow(Opcode::If.when(nonzero), Some(tested));
        self.graph.enter_scope();
        let components = body(self)?;
        let variables: Vec<Node> = components.iter().map(|_| self.graph.variable()).collect();
        self.graph.parallel_copy(&variables, &components, false);
        self.graph.leave_scope();
        self.graph.flow(Opcode::Else, None);
        self.graph.parallel_copy(&variables, otherwise, false);
        self.graph.flow(Opcode::EndIf, None);
        self.graph.define(variables.clone());
        Ok(variables.into_iter().map(Src::from).collect())
    }

    /// Emits a loop that runs `body` with each index in `0..count`.
    pub(super) fn emit_counted_loop(
        &mut self,
        count: u32,
        body: impl FnOnce(&mut Self, Src) -> Result,
    ) -> Result {
        let (counter, numbers) = (self.graph.variable(), self.literals(&[0, 1, count]));
        self.graph.parallel_copy(&[counter], &numbers[..1], false);
        self.graph.flow(Opcode::Loop, None);
        self.graph.define(vec![counter]);
        self.graph.enter_scope();
        let done = self.graph.scalar_alu(Opcode::UGe, &[counter.into(), numbers[2]]);
        self.graph.flow(Opcode::BreakC.when(true), Some(done));
        body(self, counter.into())?;
        let next = self.graph.scalar_alu(Opcode::IAdd, &[counter.into(), numbers[1]]);
        self.graph.parallel_copy(&[counter], &[next], false);
        self.graph.leave_scope();
        self.graph.flow(Opcode::EndLoop, None);
        Ok(())
    }
}
