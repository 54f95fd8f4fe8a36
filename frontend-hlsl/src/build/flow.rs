//! Opening, closing and leaving constructs.
//!
//! A loop that has a `continue` holds a `block` for it to leave, with its step after that.

use pleach_ir::{Hint, Immediate, Inst, LoopHint, Op, Position, Selection, Value};

use super::{Emitter, Values};
use crate::check;

pub(super) struct Construct {
    inst: Inst,
    /// For a switch, the region of each arm that is still to come, the next one last.
    arms: Vec<usize>,
}

impl Emitter<'_> {
    /// Whether no code can go here: the region has ended, or a switch has had no label yet.
    pub(super) fn is_past_jump(&mut self) -> bool {
        let Position::End(region) = self.builder.position() else { return true };
        let module = self.module();
        module.last(region).is_some_and(|last| module.op(last).is_terminator())
    }

    pub(super) fn open_construct(&mut self, op: Op, args: &[Value], immediate: Immediate) {
        let inst = self.builder.inst(op, args, immediate, &[]);
        self.constructs.push(Construct { inst, arms: Vec::new() });
        let first = self.module().regions(inst)[0];
        self.builder.set_position(Position::End(first));
    }

    pub(super) fn enter_region(&mut self, index: usize) {
        let inst = self.constructs.last().expect("a construct is open").inst;
        let region = self.module().regions(inst)[index];
        self.builder.set_position(Position::End(region));
    }

    /// Ends each region that no jump has ended.
    pub(super) fn close_construct(&mut self) {
        let inst = self.constructs.pop().expect("a construct is open").inst;
        for index in 0..self.module().regions(inst).len() {
            let region = self.module().regions(inst)[index];
            self.builder.set_position(Position::End(region));
            if self.is_past_jump() {
                continue;
            }
            if self.module().op(inst) != Op::Loop {
                self.builder.exit(inst, &[]);
                continue;
            }
            let one = self.builder.u32(1);
            let counts = Values::from_slice(self.module().params(region));
            let counts: Values =
                counts.into_iter().map(|count| self.op(Op::IAdd, &[count, one])).collect();
            self.builder.continue_loop(inst, &counts);
        }
        let outer = self.module().parent(inst);
        self.builder.set_position(Position::End(outer));
    }

    fn innermost(&mut self, ops: &[Op]) -> Inst {
        let module = self.builder.module();
        let found =
            self.constructs.iter().rfind(|construct| ops.contains(&module.op(construct.inst)));
        found.expect("the checker has found the target of each jump").inst
    }

    pub(super) fn leave(&mut self, ops: &[Op]) {
        let construct = self.innermost(ops);
        self.builder.exit(construct, &[]);
    }

    pub(super) fn leave_loop_unless(&mut self, condition: Value) {
        let construct = self.innermost(&[Op::Loop]);
        self.builder.if_else(
            condition,
            Hint::None,
            |_| [],
            |builder| {
                builder.exit(construct, &[]);
                []
            },
        );
    }

    /// `[unroll(n)]` silently stops after `n` trips, so such a loop counts them.
    pub(super) fn begin_loop(&mut self, hint: LoopHint, most_trips: Option<Value>) {
        let first = most_trips.map(|_| self.builder.u32(0));
        self.open_construct(Op::Loop, first.as_slice(), Immediate::Loop(hint));
        if let (Some(most), Position::End(body)) = (most_trips, self.builder.position()) {
            // A limit of 0 is none, and wraps round here.
            let (count, one) = (self.module().params(body)[0], self.builder.u32(1));
            let last = self.op(Op::ISub, &[most, one]);
            let goes_on = self.op(Op::ULe, &[count, last]);
            self.leave_loop_unless(goes_on);
        }
    }

    /// The IR has the default last. Labels that share its arm say nothing more.
    pub(super) fn begin_switch(&mut self, selector: Value, hint: Hint, switch: &check::Switch) {
        switch.variables.iter().for_each(|&variable| self.bind(variable, None, true));
        let mut selection = Selection::new(hint);
        let last = switch.arms.len() - usize::from(switch.default_arm.is_some());
        let region = |(index, labels): (usize, &Vec<u32>)| {
            if Some(index) == switch.default_arm {
                return last;
            }
            selection.cases.push(labels.iter().map(|&label| label.into()).collect());
            selection.cases.len() - 1
        };
        let mut arms: Vec<usize> = switch.arms.iter().enumerate().map(region).collect();
        arms.reverse();
        let inst = self.builder.inst(Op::Switch, &[selector], selection.into(), &[]);
        self.constructs.push(Construct { inst, arms });
        self.builder.set_position(Position::Before(inst));
    }

    pub(super) fn begin_case(&mut self) {
        let region = self.constructs.last_mut().and_then(|switch| switch.arms.pop());
        self.enter_region(region.expect("the checker has counted the arms"));
    }
}
