//! Statements and control flow.

use pleach_ir::{
    Hint, Immediate, Inst, LoopHint, Op, Position, Region, Selection, Stage, Type, Value,
};

use super::{Dialect, Generator, Open};

pub(super) const MAX_DEPTH: usize = 4;

/// How a loop counts: the test for going on, the first value, the bound and the step.
const COUNTINGS: &[(Op, i32, i32, i32)] = &[
    (Op::SLt, 0, 3, 1),
    (Op::SLt, 0, 2, 1),
    (Op::SLt, 0, 0, 1),
    (Op::ULt, 0, 4, 2),
    (Op::SLe, -1, 1, 1),
    (Op::INe, -1, 3, 1),
    (Op::SGt, 3, 0, -1),
    (Op::SGe, 2, 0, -2),
    (Op::SGt, i32::MAX - 1, 0, 1),
];

impl Generator<'_> {
    pub(super) fn hint(&mut self) -> Hint {
        self.pick(&[Hint::None, Hint::None, Hint::None, Hint::Flatten, Hint::Flatten, Hint::Branch])
    }

    pub(super) fn statements(&mut self, limit: usize) {
        for _ in 0..self.below(limit + 1) {
            if self.fuel > 0 {
                self.statement();
            }
        }
    }

    pub(super) fn statement(&mut self) {
        self.fuel -= 1;
        let may_nest = self.open.len() < MAX_DEPTH + self.chain_levels;
        let is_converged = self.has_barriers && self.open.is_empty() && self.returns.is_none();
        match (self.below(28), self.interface.shared) {
            (0..6, _) if may_nest => self.if_else(),
            (6, _) if may_nest => self.switch(),
            (7 | 8, _) if may_nest => self.counted_loop(),
            (9, _) if may_nest => self.block(),
            (10 | 11, _) if !self.open.is_empty() || self.one_in(3) => self.conditional_jump(),
            (12, _) => self.guarded(),
            (13 | 14, _) if !self.callees.is_empty() => self.call(),
            (15 | 16, _) => self.side_effect(),
            (17..20, _) => self.assign(),
            (20, _) => {
                let ty = if self.one_in(2) {
                    self.pick(&{ self.interface.aggregates })
                } else {
                    self.any_type()
                };
                self.declare_local(ty);
            }
            (27, _) if may_nest && self.twin_depth == 0 => self.twin_branch(),
            (22, _) => self.look_up(),
            (23, _) => self.half_defined(),
            (24..27, _) if self.stage == Stage::Fragment => self.gradient(),
            (24, Some(_)) if let Some([_, integers]) = self.interface.results => {
                self.atomic_between_reads(integers)
            }
            (21, Some(shared)) if is_converged && self.one_in(2) => self.clear_and_fill(shared),
            (21 | 25, Some(shared)) if is_converged => self.exchange(shared),
            _ => {
                let ty = self.any_type();
                let value = self.value(ty, 3);
                self.scope.push(value);
            }
        }
    }

    pub(super) fn result_types(&mut self) -> Vec<Type> {
        (0..self.pick(&[0, 1, 1, 1, 2])).map(|_| self.any_type()).collect()
    }

    /// Adds a construct and has `contents` fill each of its regions.
    pub(super) fn construct(
        &mut self,
        op: Op,
        args: &[Value],
        immediate: Immediate,
        results: Vec<Type>,
        mut contents: impl FnMut(&mut Self, Inst, Region),
    ) {
        let construct = self.builder.inst(op, args, immediate, &results);
        let (outside, visible) = (self.builder.position(), self.scope.len());
        self.open.push(Open { construct, results, next_count: None });
        for region in self.module().regions(construct).to_vec() {
            self.builder.set_position(Position::End(region));
            contents(self, construct, region);
            self.scope.truncate(visible);
        }
        self.open.pop();
        self.builder.set_position(outside);
        self.scope.extend(self.builder.module().results(construct));
    }

    /// Statements, and an exit from the innermost construct or now and then a longer jump.
    fn arm(&mut self) {
        self.statements(2);
        if !(self.one_in(10) && self.jump()) {
            self.exit(self.open.len() - 1, 2);
        }
    }

    fn pure_arm(&mut self) {
        let ty = self.pick(&[Type::F32, Type::I32, Type::U32]);
        let shared = self.value(ty, 2);
        self.scope.push(shared);
        self.exit(self.open.len() - 1, 2);
    }

    pub(super) fn exit(&mut self, level: usize, depth: u32) {
        let Open { construct, results, .. } = self.open[level].clone();
        let values = self.values(&results, depth);
        self.builder.exit(construct, &values);
    }

    /// Fills the regions of a selection; half of the time with twins, which the e-graph can merge.
    fn arms(&mut self, op: Op, selector: Value, mut selection: Selection) {
        let (mut results, are_twins) = (self.result_types(), self.one_in(2));
        if self.one_in(8) {
            let regions = if op == Op::If { 2 } else { selection.cases.len() + 1 };
            selection.weights = (0..regions).map(|_| self.pick(&[0, 1, 100])).collect();
        }
        // Arms of nothing but arithmetic are those that most often get merged.
        let is_pure = are_twins && self.one_in(2);
        if is_pure {
            results.push(self.pick(&[Type::F32, Type::I32, Type::U32]));
        }
        let start = (self.rng.clone(), self.fuel);
        self.construct(op, &[selector], selection.into(), results, |this, _, region| {
            let is_twin = are_twins && this.module().region_index(region) > 0;
            if is_twin {
                (this.rng, this.fuel) = start.clone();
            }
            this.twin_depth += u32::from(is_twin);
            if is_pure {
                this.pure_arm();
            } else {
                this.arm();
            }
            this.twin_depth -= u32::from(is_twin);
        });
    }

    pub(super) fn if_else(&mut self) {
        let (mut condition, hint) = (self.condition(), self.hint());
        if self.dialect != Dialect::Portable && self.one_in(10) {
            condition = self.voted(condition);
        }
        if self.one_in(3) {
            self.scope.push(condition);
        }
        self.arms(Op::If, condition, Selection::new(hint));
    }

    /// A chain of `else if`s, all with one hint: deep enough to go into predicated blocks, or cut to fit a budget.
    pub(super) fn chain(&mut self) {
        let (levels, hint) =
            (self.pick(&[6, 12, 24]), self.pick(&[Hint::None, Hint::None, Hint::Flatten]));
        let results = self.result_types();
        self.link(levels, hint, &results);
    }

    fn link(&mut self, levels: usize, hint: Hint, results: &[Type]) {
        // Most lanes must get past a level, for the last ones to be run at all.
        let mut condition = self.condition();
        for _ in 0..2 {
            let further = self.condition();
            condition = self.builder.op(Op::LogicalAnd, &[condition, further]);
        }
        self.chain_levels += 1;
        let selection = Selection::new(hint).into();
        self.construct(
            Op::If,
            &[condition],
            selection,
            results.to_vec(),
            |this, construct, region| {
                let is_else = this.module().region_index(region) == 1;
                this.fuel = u32::from(!is_else || this.one_in(4));
                this.statements(2);
                if is_else && levels > 1 {
                    this.link(levels - 1, hint, results);
                    let inner = this.scope[this.scope.len() - results.len()..].to_vec();
                    this.builder.exit(construct, &inner);
                } else {
                    this.exit(this.open.len() - 1, 1);
                }
            },
        );
        self.chain_levels -= 1;
    }

    pub(super) fn switch(&mut self) {
        let cases: &[&[&[u64]]] =
            &[&[], &[&[1]], &[&[0], &[1]], &[&[0, 2], &[1]], &[&[3], &[0xffff_ffff, 1], &[0]]];
        let mut selection = Selection::new(self.hint());
        selection.cases = self.pick(cases).iter().map(|values| values.to_vec()).collect();
        let ty = self.pick(&[Type::I32, Type::U32]);
        let selector = if self.one_in(2) { self.input(ty) } else { self.value(ty, 1) };
        self.arms(Op::Switch, selector, selection);
    }

    fn block(&mut self) {
        let results = self.result_types();
        self.construct(Op::Block, &[], Immediate::None, results, |this, _, _| {
            this.statements(1);
            this.conditional_jump();
            this.arm();
        });
    }

    /// A loop that carries a counter and its results, and tests at its top or at its bottom.
    pub(super) fn counted_loop(&mut self) {
        let (test, first, bound, step) = self.pick_varied(COUNTINGS);
        let bound = if first != i32::MAX - 1 && self.one_in(3) {
            let input = self.input(Type::I32);
            self.with_number(Op::And, input, 3)
        } else {
            self.builder.i32(bound)
        };
        let results = self.result_types();
        let mut args = vec![self.builder.i32(first)];
        args.extend(self.values(&results, 0));
        let hint = self.pick(&[LoopHint::None, LoopHint::None, LoopHint::Unroll, LoopHint::Keep]);
        let tests_first = !self.one_in(4);
        self.construct(Op::Loop, &args, Immediate::Loop(hint), results, |this, construct, body| {
            let params = this.module().params(body).to_vec();
            this.scope.extend(&params);
            let next = this.with_number(Op::IAdd, params[0], step.cast_unsigned());
            let level = this.open.len() - 1;
            let leave_unless_counting = |this: &mut Self, count, results: &[Value]| {
                let goes_on = this.builder.op(test, &[count, bound]);
                let hint = if this.one_in(4) { this.hint() } else { Hint::None };
                let leave = |builder: &mut pleach_ir::Builder| {
                    builder.exit(construct, results);
                    []
                };
                this.builder.if_else(goes_on, hint, |_| [], leave);
            };
            if this.dialect == Dialect::Portable {
                this.add_idle_exit(level);
            }
            if tests_first {
                leave_unless_counting(this, params[0], &params[1..]);
                this.open[level].next_count = Some(next);
            }
            this.statements(3);
            let carried = this.values(&this.open[level].results.clone(), 2);
            if !tests_first {
                leave_unless_counting(this, next, &carried);
            }
            this.builder.continue_loop(construct, &[&[next], &carried[..]].concat());
        });
    }

    /// An exit that is never taken. In a loop with one exit, lavapipe 22.3 lets later trips
    /// overwrite the results of a lane that has left.
    fn add_idle_exit(&mut self, level: usize) {
        let Open { construct, results, .. } = self.open[level].clone();
        let input = self.input(Type::F32);
        let never = self.with_number(Op::FGt, input, 100_f32.to_bits());
        let zeros: Vec<Value> = results.iter().map(|&ty| self.module().zero(ty)).collect();
        self.builder.exit_if(never, construct, &zeros);
    }

    pub(super) fn conditional_jump(&mut self) {
        let (condition, hint) = (self.condition(), self.hint());
        let jumping = self.pick_varied(&[0, 1]);
        self.construct(
            Op::If,
            &[condition],
            Selection::new(hint).into(),
            Vec::new(),
            |this, construct, region| {
                let jumps = this.module().region_index(region) == jumping;
                if jumps && this.one_in(3) {
                    this.statements(1);
                }
                if !(jumps && this.jump()) {
                    this.builder.exit(construct, &[]);
                }
            },
        );
    }

    /// Ends the region with a jump past the innermost construct, if it finds one that is allowed.
    pub(super) fn jump(&mut self) -> bool {
        let outer = self.open.len() - 1;
        if outer > 0 && !self.one_in(5) {
            let level = self.below(outer);
            let Open { construct, results, next_count } = self.open[level].clone();
            match next_count.filter(|_| self.one_in(2)) {
                Some(next) => {
                    let params = [vec![next], self.values(&results, 1)].concat();
                    self.builder.continue_loop(construct, &params);
                }
                None => self.exit(level, 1),
            }
        } else if self.stage == Stage::Fragment && self.one_in(3) {
            self.builder.effect(Op::Discard, &[]);
        } else if self.returns.is_some() || !self.has_barriers {
            self.return_now();
        } else {
            return false;
        }
        true
    }

    pub(super) fn return_now(&mut self) {
        let result = self.returns.filter(|&ty| ty != Type::VOID).map(|ty| self.value(ty, 2));
        self.builder.ret(result);
    }

    fn call(&mut self) {
        let callee = self.pick(&self.callees.clone());
        let body = self.module().body(callee);
        let mut args = Vec::new();
        for param in self.module().params(body).to_vec() {
            let ty = self.builder.type_of(param);
            args.push(match self.module().pointee(param) {
                Some(pointee) => self.declare_local(pointee),
                None => self.value(ty, 1),
            });
        }
        let result = self.builder.call(callee, &args);
        self.scope.extend(result);
    }
}
