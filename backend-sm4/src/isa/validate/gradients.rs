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

use cranelift_entity::{SecondaryMap, entity_impl};
use pleach_direct3d::collections::MultiMap;
use pleach_ir::Diagnostic;
use tinyvec::ArrayVec;

use super::special::interpolation;
use crate::codes;
use crate::isa::controls::Interpolation;
use crate::isa::{
    Class, Declarations, Instruction, Opcode, Operand, Program, RegisterFile, Role, Selection,
    Traits, components_in,
};

/// A node of the dependence graph: a value, or the condition under which some code runs.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Node(u32);
entity_impl!(Node);

/// Depends on nothing.
const UNIFORM: Node = Node(0);
/// The source of all that differs between the lanes of a quad.
const VARYING: Node = Node(1);
/// The source of all that a UAV gives.
const FROM_UAV: Node = Node(2);

/// A component of an `r` register, or a whole `x` register.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Location(u32);
entity_impl!(Location);

impl Location {
    // Each register number has five locations: the components of its `r`, and then its `x`.
    fn temp(register: u32, component: u8) -> Self {
        Self(5 * register + u32::from(component))
    }

    fn indexable(register: u32) -> Self {
        Self(5 * register + 4)
    }
}

/// The two phis of a location that a construct writes.
struct Phis {
    location: Location,
    /// Its value at the start of an arm or an iteration.
    on_entry: Node,
    /// Its value after the construct.
    on_exit: Node,
}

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
    phis: Vec<Phis>,
}

/// An instruction that takes a gradient.
struct Gradient<'p> {
    instruction: &'p Instruction,
    operand: Node,
    /// The condition under which it runs, if its operand is not allowed in varying flow control.
    flow: Node,
}

/// The dependence graph of the values and the control flow.
struct Graph {
    /// For each node, the nodes that are computed from it, and those that it only controls.
    data_users: MultiMap<Node, Node>,
    control_users: MultiMap<Node, Node>,
    node_count: u32,
    /// The value that each location has at the current instruction.
    values: SecondaryMap<Location, Node>,
}

/// The state of the pass that builds the graph.
struct Analysis<'p> {
    declared: Declarations<'p>,
    graph: Graph,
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
        if !self.may_break_gradient_rules() {
            return Vec::new();
        }
        let mut analysis = Analysis {
            declared: self.declared(),
            graph: Graph {
                data_users: MultiMap::with_capacity(4 * self.code.len()),
                control_users: MultiMap::default(),
                node_count: FROM_UAV.0 + 1,
                values: SecondaryMap::with_default(UNIFORM),
            },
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
        let varying = analysis.graph.tainted_by(VARYING, true);
        if let Some(gradient) = analysis.gradients.iter().find(|found| varying[found.flow]) {
            warnings.push(warning(
                codes::VARYING_GRADIENT,
                gradient,
                "a gradient of a computed value is undefined in varying flow control",
                "take the gradient before the branch or the loop, or sample at an explicit level",
            ));
        }
        let from_uav = analysis.graph.tainted_by(FROM_UAV, false);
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

    /// False if there is nothing to analyse: no gradient lies in a construct or after an early
    /// `ret`, and none can depend on a UAV.
    fn may_break_gradient_rules(&self) -> bool {
        use Opcode::*;
        let is_uav = |operand: &Operand| operand.reg.file == RegisterFile::Uav;
        let has_uavs = self.declarations.iter().any(|found| found.operands.iter().any(is_uav));
        let (mut depth, mut after_ret) = (0, false);
        for instruction in &self.code {
            match instruction.opcode() {
                If | Switch | Loop => depth += 1,
                EndIf | EndSwitch | EndLoop => depth -= 1,
                Ret | RetC => after_ret = true,
                opcode if opcode.is(Traits::GRADIENT) && (depth > 0 || after_ret || has_uavs) => {
                    return true;
                }
                _ => {}
            }
        }
        false
    }
}

impl Graph {
    fn node(&mut self) -> Node {
        self.node_count += 1;
        Node(self.node_count - 1)
    }

    /// A node that is tainted if any of `conditions` is.
    fn flow_node(&mut self, conditions: &[Node]) -> Node {
        let node = self.node();
        for &condition in conditions {
            self.control_users.push(condition, node);
        }
        node
    }

    /// Makes `user` depend on the value that a location has now.
    fn read(&mut self, location: Location, user: Node) {
        self.data_users.push(self.values[location], user);
    }

    /// Makes one of each pair of phis depend on the value that its location has now.
    fn feed(&mut self, phis: &[Phis], which: fn(&Phis) -> Node) {
        for phis in phis {
            self.read(phis.location, which(phis));
        }
    }

    /// Marks the nodes that depend on `source`: by data, and perhaps by control too.
    fn tainted_by(&self, source: Node, through_control: bool) -> SecondaryMap<Node, bool> {
        let mut tainted = SecondaryMap::new();
        tainted.resize(self.node_count as usize);
        let mut worklist = vec![source];
        while let Some(node) = worklist.pop() {
            if !std::mem::replace(&mut tainted[node], true) {
                worklist.extend(self.data_users.get(node));
                if through_control {
                    worklist.extend(self.control_users.get(node));
                }
            }
        }
        tainted
    }
}

impl<'p> Analysis<'p> {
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
        let node = self.graph.node();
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
        let (reg, graph) = (&operand.reg, &mut self.graph);
        for index in reg.relatives() {
            graph.read(Location::temp(index.register, index.component), user);
        }
        let mask = match operand.selection {
            Selection::Swizzle(swizzle) if role.is_componentwise() => {
                1 << swizzle[usize::from(position)]
            }
            selection => selection.mask(),
        };
        match reg.file {
            // A write to one row of an `x` register keeps the others, so it also reads them.
            RegisterFile::Indexable => graph.read(Location::indexable(reg.number()), user),
            _ if role == Role::Dest => {}
            RegisterFile::Temp => {
                for component in components_in(mask) {
                    graph.read(Location::temp(reg.number(), component), user);
                }
            }
            RegisterFile::Input => {
                let mode = self.declared.get(&reg.key()).and_then(|input| interpolation(input));
                if mode != Some(Interpolation::Constant) {
                    graph.data_users.push(VARYING, user);
                }
            }
            RegisterFile::CoverageIn => graph.data_users.push(VARYING, user),
            _ => {}
        }
    }

    fn compute(&mut self, instruction: &'p Instruction) {
        let opcode = instruction.opcode();
        if opcode.is(Traits::GRADIENT) {
            let source = &instruction.sources()[0];
            let operand = self.graph.node();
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
        let mut results = ArrayVec::<[_; 8]>::new();
        for dest in instruction.dests() {
            for (position, location) in locations(dest) {
                let node = self.read_sources(instruction, position);
                if reads_uav {
                    self.graph.data_users.push(FROM_UAV, node);
                }
                if opcode.class() == Class::Atomic {
                    self.graph.data_users.push(VARYING, node);
                }
                self.graph.control_users.push(self.flow, node);
                results.push((location, node));
            }
        }
        // The components of one `x` register are one location, so their results are joined.
        let mut previous = None;
        for (location, node) in results {
            if let Some((same, earlier)) = previous.replace((location, node))
                && same == location
            {
                self.graph.data_users.push(earlier, node);
            }
            self.graph.values[location] = node;
        }
    }

    fn open(&mut self, instruction: &Instruction, written: &[Location]) {
        let condition = self.read_sources(instruction, 0);
        let graph = &mut self.graph;
        let flow = graph.flow_node(&[self.flow, condition]);
        let mut phis = Vec::with_capacity(written.len());
        for &location in written {
            // Within a loop a location starts as a phi, which each iteration feeds.
            let (on_entry, on_exit) = (graph.node(), graph.node());
            graph.read(location, on_entry);
            graph.values[location] = on_entry;
            phis.push(Phis { location, on_entry, on_exit });
        }
        let (opcode, outer_flow, escapes) = (instruction.opcode(), self.flow, graph.node());
        self.open.push(Construct { opcode, outer_flow, flow, escapes, has_else: false, phis });
        self.flow = flow;
    }

    fn next_arm(&mut self, opcode: Opcode) {
        let Some(inner) = self.open.last_mut() else { return };
        if opcode == Opcode::Else {
            inner.has_else = true;
            if !self.after_jump {
                self.graph.feed(&inner.phis, |phis| phis.on_exit);
            }
        }
        for phis in &inner.phis {
            self.graph.values[phis.location] = phis.on_entry;
        }
        (self.flow, self.after_jump) = (inner.flow, false);
    }

    fn close(&mut self) {
        let Some(inner) = self.open.pop() else { return };
        match (self.after_jump, inner.opcode) {
            (true, _) => {}
            (false, Opcode::Loop) => self.graph.feed(&inner.phis, |phis| phis.on_entry),
            (false, _) => self.graph.feed(&inner.phis, |phis| phis.on_exit),
        }
        for &Phis { location, on_entry, on_exit } in &inner.phis {
            if inner.opcode == Opcode::If && !inner.has_else {
                self.graph.data_users.push(on_entry, on_exit);
            }
            self.graph.values[location] = on_exit;
        }
        self.flow = self.graph.flow_node(&[inner.outer_flow, inner.escapes]);
        self.after_jump = false;
    }

    /// A jump that only some lanes take splits the quad until its target, and in all of each loop
    /// on the way (§16.8.1).
    fn jump(&mut self, instruction: &Instruction) {
        use Opcode::*;
        let opcode = instruction.opcode();
        let condition = self.read_sources(instruction, 0);
        self.flow = self.graph.flow_node(&[self.flow, condition]);
        self.after_jump = matches!(opcode, Break | Continue | Ret);
        for construct in self.open.iter().rev() {
            if construct.opcode == Loop {
                self.graph.control_users.push(self.flow, construct.flow);
            }
            match (opcode, construct.opcode) {
                (Break | BreakC, Loop | Switch) => {
                    return self.graph.feed(&construct.phis, |phis| phis.on_exit);
                }
                (Continue | ContinueC, Loop) => {
                    return self.graph.feed(&construct.phis, |phis| phis.on_entry);
                }
                _ => self.graph.control_users.push(self.flow, construct.escapes),
            }
        }
    }
}

/// Each component of a destination, with the location that it writes.
fn locations(dest: &Operand) -> impl Iterator<Item = (u8, Location)> {
    let (file, number) = dest.reg.key();
    let is_tracked = matches!(file, RegisterFile::Temp | RegisterFile::Indexable);
    let mask = if is_tracked { dest.selection.mask() } else { 0 };
    components_in(mask).map(move |n| match file {
        RegisterFile::Temp => (n, Location::temp(number, n)),
        _ => (n, Location::indexable(number)),
    })
}

/// The locations that each construct writes, in the order in which the constructs begin.
fn locations_written_in_constructs(code: &[Instruction]) -> Vec<Vec<Location>> {
    let (mut written, mut open) = (Vec::new(), Vec::new());
    // How many constructs had begun at the last write. Those that are still open have the location.
    let mut begun_at_write: SecondaryMap<Location, usize> = SecondaryMap::new();
    for instruction in code {
        match instruction.opcode() {
            Opcode::If | Opcode::Switch | Opcode::Loop => {
                open.push(written.len());
                written.push(Vec::new());
            }
            Opcode::EndIf | Opcode::EndSwitch | Opcode::EndLoop => drop(open.pop()),
            _ => {}
        }
        for dest in instruction.dests() {
            for (_, location) in locations(dest) {
                let begun = std::mem::replace(&mut begun_at_write[location], written.len());
                for &construct in open.iter().rev().take_while(|&&construct| construct >= begun) {
                    written[construct].push(location);
                }
            }
        }
    }
    written
}
