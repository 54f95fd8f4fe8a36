//! Checks the gradients of a pixel shader against Direct3D's two rules for them.
//!
//! - In varying flow control, a gradient may be taken only of an input register or of a statically
//!   indexed constant (functional specification, §16.8.2).
//! - No gradient may depend on what a UAV gave, since a helper lane gets no defined value (§16.13).
//!
//! The passes keep the first rule wherever they can. Checking the final code shows when they could
//! not, and when they and the back end disagree on what a plain input is. FXC only warns of either
//! rule, and a shader that breaks one loads, so these are warnings too.
//!
//! This is a taint analysis on a dependence graph. One pass puts the registers in SSA form, with
//! phis where control flow joins, and adds an edge for each data and control dependence. Each taint
//! then spreads along the edges from its sources.

use std::collections::BTreeSet;

use pleach_ir::Diagnostic;
use rustc_hash::FxHashMap;

use super::special::interpolation;
use crate::codes;
use crate::isa::controls::Interpolation;
use crate::isa::{
    Class, Declarations, Instruction, Opcode, Operand, Program, RegisterFile, Role, Selection,
    Traits, components_in,
};

/// A node of the dependence graph: a value, or the condition under which some code runs.
type Node = usize;

/// Depends on nothing.
const UNIFORM: Node = 0;
/// The source of all that differs between the lanes of a quad.
const VARYING: Node = 1;
/// The source of all that a UAV gives.
const FROM_UAV: Node = 2;

/// A component of an `r` register, or a whole `x` register.
type Location = (RegisterFile, u32, u8);

/// The node of the value in each location that has been written.
type Values = FxHashMap<Location, Node>;

/// An `if`, a `switch` or a loop that the analysis is inside.
struct Construct {
    opcode: Opcode,
    /// The flow node from before it.
    outer_flow: Node,
    /// Tainted if only some lanes run an arm of it, or an iteration.
    flow: Node,
    /// Tainted if only some lanes jump from inside it to beyond its end.
    escapes: Node,
    has_else: bool,
    /// For each location that it writes, the value at the start of an arm or an iteration.
    on_entry: Values,
    /// For the same locations, the phis after it.
    on_exit: Values,
}

/// An instruction that takes a gradient.
struct Gradient<'p> {
    instruction: &'p Instruction,
    operand: Node,
    /// The condition under which it runs, if its operand is not allowed in varying flow control.
    flow: Node,
}

/// The dependence graph of the values and the control flow, while it is being built.
struct Analysis<'p> {
    declared: Declarations<'p>,
    /// For each node, the nodes that are computed from it, and those that it only controls.
    data_users: Vec<Vec<Node>>,
    control_users: Vec<Vec<Node>>,
    values: Values,
    open: Vec<Construct>,
    /// Tainted if only some lanes run the current instruction.
    flow: Node,
    /// True between an unconditional jump and the end of its arm.
    after_jump: bool,
    gradients: Vec<Gradient<'p>>,
}

impl Program {
    /// A warning for the first gradient that breaks each rule. The program must be valid.
    /// `locate` adds the source line of an instruction to its warning.
    pub(crate) fn check_gradients(
        &self,
        locate: impl Fn(Diagnostic, &Instruction) -> Diagnostic,
    ) -> Vec<Diagnostic> {
        if !self.code.iter().any(|instruction| instruction.opcode().is(Traits::GRADIENT)) {
            return Vec::new();
        }
        let mut analysis = Analysis {
            declared: self.declared(),
            data_users: vec![Vec::new(); FROM_UAV + 1],
            control_users: vec![Vec::new(); FROM_UAV + 1],
            values: Values::default(),
            open: Vec::new(),
            flow: UNIFORM,
            after_jump: false,
            gradients: Vec::new(),
        };
        analysis.walk(&self.code);
        let warning = |code, gradient: &Gradient<'_>, message: &str, help: &str| {
            locate(Diagnostic::warning(code, message), gradient.instruction)
                .with_note(format!("in `{}`", gradient.instruction))
                .with_help(help)
        };
        let mut warnings = Vec::new();
        let varying = analysis.tainted_by(VARYING, true);
        if let Some(gradient) = analysis.gradients.iter().find(|found| varying[found.flow]) {
            warnings.push(warning(
                codes::VARYING_GRADIENT,
                gradient,
                "a gradient of a computed value is undefined in varying flow control",
                "take the gradient before the branch or the loop, or sample at an explicit level",
            ));
        }
        let from_uav = analysis.tainted_by(FROM_UAV, false);
        if let Some(gradient) = analysis.gradients.iter().find(|found| from_uav[found.operand]) {
            warnings.push(warning(
                codes::UAV_GRADIENT,
                gradient,
                "a gradient of what an unordered access view gave is undefined",
                "make that buffer or image read-only, or sample at an explicit level",
            ));
        }
        warnings
    }
}

impl<'p> Analysis<'p> {
    fn node(&mut self) -> Node {
        self.data_users.push(Vec::new());
        self.control_users.push(Vec::new());
        self.data_users.len() - 1
    }

    /// A node that is tainted if any of `conditions` is.
    fn flow_node(&mut self, conditions: &[Node]) -> Node {
        let node = self.node();
        for &condition in conditions {
            self.control_users[condition].push(node);
        }
        node
    }

    /// Marks the nodes that depend on `source`: by data, and perhaps by control too.
    fn tainted_by(&self, source: Node, through_control: bool) -> Vec<bool> {
        let mut tainted = vec![false; self.data_users.len()];
        let mut worklist = vec![source];
        while let Some(node) = worklist.pop() {
            if !std::mem::replace(&mut tainted[node], true) {
                worklist.extend(&self.data_users[node]);
                if through_control {
                    worklist.extend(&self.control_users[node]);
                }
            }
        }
        tainted
    }

    fn walk(&mut self, code: &'p [Instruction]) {
        let mut written = locations_written_in_constructs(code).into_iter();
        for (index, instruction) in code.iter().enumerate() {
            use Opcode::*;
            match instruction.opcode() {
                If | Switch | Loop => self.open(instruction, &written.next().unwrap_or_default()),
                Else | Case | Default => self.next_arm(instruction.opcode()),
                EndIf | EndSwitch | EndLoop => self.close(),
                // The selector has warned of a `ret` that follows a `discard`, with the source
                // line.
                Ret | RetC if index > 0 && code[index - 1].opcode() == Discard => {
                    self.after_jump = instruction.opcode() == Ret;
                }
                Break | BreakC | Continue | ContinueC | Ret | RetC => self.jump(instruction),
                _ => self.compute(instruction),
            }
        }
    }

    /// A node for what an instruction's sources give to one component of its result.
    fn read_sources(&mut self, instruction: &Instruction, position: u8) -> Node {
        let node = self.node();
        // A `movc` with a literal condition reads only one of its other operands.
        let unread = match (instruction.opcode(), instruction.sources().first()) {
            (Opcode::MovC, Some(Operand { selection: Selection::Words(condition), .. })) => {
                Some(if condition[usize::from(position)] == 0 { 2 } else { 3 })
            }
            _ => None,
        };
        for (index, (role, operand)) in instruction.roles().enumerate() {
            if unread != Some(index) {
                self.read(operand, role, position, node);
            }
        }
        node
    }

    /// Makes `user` depend on what an operand gives to the result component at `position`.
    fn read(&mut self, operand: &Operand, role: Role, position: u8, user: Node) {
        let reg = operand.reg;
        let mut sources: Vec<Node> = Vec::new();
        let value_in = |location| self.values.get(&location).copied();
        for index in reg.relatives() {
            sources.extend(value_in((RegisterFile::Temp, index.register, index.component)));
        }
        let mask = match operand.selection {
            Selection::Swizzle(swizzle) if role.is_componentwise() => {
                1 << swizzle[usize::from(position)]
            }
            selection => selection.mask(),
        };
        match reg.file {
            // A write to one row of an `x` register keeps the others, so it also reads them.
            RegisterFile::Indexable => sources.extend(value_in((reg.file, reg.number(), 0))),
            _ if role == Role::Dest => {}
            RegisterFile::Temp => {
                sources.extend(
                    components_in(mask).filter_map(|c| value_in((reg.file, reg.number(), c))),
                );
            }
            RegisterFile::Input => {
                let mode = self.declared.get(&reg.key()).and_then(|input| interpolation(input));
                sources.extend((mode != Some(Interpolation::Constant)).then_some(VARYING));
            }
            RegisterFile::CoverageIn => sources.push(VARYING),
            _ => {}
        }
        for source in sources {
            self.data_users[source].push(user);
        }
    }

    fn compute(&mut self, instruction: &'p Instruction) {
        let opcode = instruction.opcode();
        if opcode.is(Traits::GRADIENT) {
            let source = &instruction.sources()[0];
            let operand = self.node();
            self.read(source, Role::FloatVector, 0, operand);
            let is_computed =
                matches!(source.reg.file, RegisterFile::Temp | RegisterFile::Indexable)
                    || source.reg.relatives().next().is_some();
            let flow = if is_computed { self.flow } else { UNIFORM };
            self.gradients.push(Gradient { instruction, operand, flow });
        }
        // A query such as `bufinfo` does not access the memory.
        let reads_uav = matches!(opcode.class(), Class::Load | Class::Atomic)
            && instruction.sources().iter().any(|source| source.reg.file == RegisterFile::Uav);
        let mut results = Vec::new();
        for dest in instruction.dests() {
            for (position, location) in locations(dest) {
                let node = self.read_sources(instruction, position);
                if reads_uav {
                    self.data_users[FROM_UAV].push(node);
                }
                if opcode.class() == Class::Atomic {
                    self.data_users[VARYING].push(node);
                }
                self.control_users[self.flow].push(node);
                results.push((location, node));
            }
        }
        // The components of one `x` register are one location, so their results are joined.
        let mut previous = None;
        for (location, node) in results {
            if let Some((same, earlier)) = previous.replace((location, node))
                && same == location
            {
                self.data_users[earlier].push(node);
            }
            self.values.insert(location, node);
        }
    }

    fn open(&mut self, instruction: &Instruction, written: &BTreeSet<Location>) {
        let condition = self.read_sources(instruction, 0);
        let flow = self.flow_node(&[self.flow, condition]);
        let (mut on_entry, mut on_exit) = (Values::default(), Values::default());
        for &location in written {
            let before = self.values.get(&location).copied().unwrap_or(UNIFORM);
            // Within a loop a location starts as a phi, which each iteration feeds.
            let inside = self.node();
            self.data_users[before].push(inside);
            self.values.insert(location, inside);
            on_entry.insert(location, inside);
            on_exit.insert(location, self.node());
        }
        let (opcode, outer_flow, escapes) = (instruction.opcode(), self.flow, self.node());
        self.open.push(Construct {
            opcode,
            outer_flow,
            flow,
            escapes,
            has_else: false,
            on_entry,
            on_exit,
        });
        self.flow = flow;
    }

    fn next_arm(&mut self, opcode: Opcode) {
        let Some(inner) = self.open.last_mut() else { return };
        if opcode == Opcode::Else {
            inner.has_else = true;
            if !self.after_jump {
                feed_phis(&mut self.data_users, &self.values, &inner.on_exit);
            }
        }
        self.values.extend(&inner.on_entry);
        (self.flow, self.after_jump) = (inner.flow, false);
    }

    fn close(&mut self) {
        let Some(inner) = self.open.pop() else { return };
        if !self.after_jump {
            let phis = if inner.opcode == Opcode::Loop { &inner.on_entry } else { &inner.on_exit };
            feed_phis(&mut self.data_users, &self.values, phis);
        }
        if inner.opcode == Opcode::If && !inner.has_else {
            feed_phis(&mut self.data_users, &inner.on_entry, &inner.on_exit);
        }
        self.values.extend(inner.on_exit);
        self.flow = self.flow_node(&[inner.outer_flow, inner.escapes]);
        self.after_jump = false;
    }

    /// A jump that only some lanes take splits the quad until its target, and in all of each loop
    /// on the way (§16.8.1).
    fn jump(&mut self, instruction: &Instruction) {
        use Opcode::*;
        let opcode = instruction.opcode();
        let condition = self.read_sources(instruction, 0);
        self.flow = self.flow_node(&[self.flow, condition]);
        self.after_jump = matches!(opcode, Break | Continue | Ret);
        for construct in self.open.iter().rev() {
            if construct.opcode == Loop {
                self.control_users[self.flow].push(construct.flow);
            }
            match (opcode, construct.opcode) {
                (Break | BreakC, Loop | Switch) => {
                    return feed_phis(&mut self.data_users, &self.values, &construct.on_exit);
                }
                (Continue | ContinueC, Loop) => {
                    return feed_phis(&mut self.data_users, &self.values, &construct.on_entry);
                }
                _ => self.control_users[self.flow].push(construct.escapes),
            }
        }
    }
}

/// Makes each phi depend on the value that its location has in `values`.
fn feed_phis(data_users: &mut [Vec<Node>], values: &Values, phis: &Values) {
    for (location, &phi) in phis {
        data_users[values[location]].push(phi);
    }
}

/// Each component of a destination, with the location that it writes.
fn locations(dest: &Operand) -> impl Iterator<Item = (u8, Location)> {
    let (file, number) = dest.reg.key();
    let is_tracked = matches!(file, RegisterFile::Temp | RegisterFile::Indexable);
    let mask = if is_tracked { dest.selection.mask() } else { 0 };
    components_in(mask)
        .map(move |n| (n, (file, number, if file == RegisterFile::Temp { n } else { 0 })))
}

/// The locations that each construct writes, in the order in which the constructs begin.
fn locations_written_in_constructs(code: &[Instruction]) -> Vec<BTreeSet<Location>> {
    let (mut written, mut open) = (Vec::new(), Vec::new());
    for instruction in code {
        match instruction.opcode() {
            Opcode::If | Opcode::Switch | Opcode::Loop => {
                open.push(written.len());
                written.push(BTreeSet::new());
            }
            Opcode::EndIf | Opcode::EndSwitch | Opcode::EndLoop => drop(open.pop()),
            _ => {}
        }
        for (_, location) in instruction.dests().iter().flat_map(locations) {
            for &construct in &open {
                written[construct].insert(location);
            }
        }
    }
    written
}
