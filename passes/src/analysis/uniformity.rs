//! Uniformity (divergence) analysis: how widely each value, and the flow of control, is the same
//! across lanes.
//!
//! One walk builds a dependence graph. Its nodes are values and points of control, with an edge
//! wherever one can make another vary:
//!
//! - Data dependence: an op's result varies with its arguments.
//! - Sync dependence: a construct's result varies with the conditions that pick its exit.
//! - Temporal divergence: a loop's result varies if lanes leave on different trips, even if the value
//!   is uniform within each trip.
//!
//! Each [`Level`] then spreads along the edges from its sources. A node's level only rises, and there
//! are six levels, so the analysis takes linear time.

use cranelift_entity::{EntitySet, SecondaryMap};
use pleach_ir::{
    BuiltIn, DecorationKind, Decorations, Effects, Features, Inst, Module, Op, Stage, Step,
    StorageClass, Target, Value,
};
use rustc_hash::FxHashMap;

use crate::util::named_enum::parsed_enum;
use crate::util::tables::{inst_table, value_table};

parsed_enum! {
    /// The widest group of lanes that is sure to agree. Later levels vary more.
    #[doc(alias = "divergence", alias = "scope")]
    pub enum Level {
        /// Known when the shader is compiled.
        Constant "constant",
        /// The same throughout a draw or a dispatch.
        Draw "draw",
        /// The same throughout a workgroup.
        Workgroup "workgroup",
        /// The same throughout a subgroup.
        Subgroup "subgroup",
        /// The same throughout a quad.
        Quad "quad",
        /// It may differ between any two lanes.
        Lane "lane",
    }
}

impl Level {
    /// Whether all lanes of a wave agree, so that a branch runs one arm only.
    pub fn holds_across_wave(self) -> bool {
        self <= Self::Subgroup
    }
}

/// The built-in inputs that a group of lanes shares.
const BUILT_INS: &[(BuiltIn, Level)] = &[
    (BuiltIn::NumWorkgroups, Level::Draw),
    (BuiltIn::WorkgroupSize, Level::Draw),
    (BuiltIn::BaseVertex, Level::Draw),
    (BuiltIn::BaseInstance, Level::Draw),
    (BuiltIn::DrawIndex, Level::Draw),
    (BuiltIn::DeviceIndex, Level::Draw),
    (BuiltIn::WorkgroupId, Level::Workgroup),
    (BuiltIn::NumSubgroups, Level::Workgroup),
    (BuiltIn::SubgroupSize, Level::Subgroup),
    (BuiltIn::SubgroupId, Level::Subgroup),
];

/// The built-in inputs of a pixel shader that belong to the primitive, and so to the whole quad.
const PER_PRIMITIVE_BUILT_INS: &[BuiltIn] =
    &[BuiltIn::FrontFacing, BuiltIn::PrimitiveId, BuiltIn::Layer, BuiltIn::ViewportIndex];

/// An index into [`Uniformity::nodes`]. Node 0 stands for everything that is constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct NodeId(u32);

/// A value or a point of control in the dependence graph.
#[derive(Clone, Copy, Debug)]
struct Node {
    level: Level,
    /// The node that gave it its level.
    cause: NodeId,
    /// The instruction that makes this value, or the branch or jump at this point of control.
    inst: Option<Inst>,
}

/// The [`Level`] of every value of a module, and of the flow of control at every instruction.
#[derive(Clone, Debug)]
#[doc(alias = "divergence", alias = "DivergenceAnalysis")]
pub struct Uniformity {
    nodes: Vec<Node>,
    values: SecondaryMap<Value, NodeId>,
    flow: SecondaryMap<Inst, NodeId>,
    trips: FxHashMap<Inst, NodeId>,
    /// Values from this index on were made after the analysis.
    analysed_values: usize,
}

impl Uniformity {
    /// Analyses a module. A parameter of a function counts as varying, so inline first.
    pub fn analyse(module: &Module, target: &Target) -> Self {
        let constant = Node { level: Level::Constant, cause: NodeId::default(), inst: None };
        let mut nodes = Vec::with_capacity(2 * module.inst_count());
        nodes.push(constant);
        let result = Self {
            nodes,
            values: value_table(module),
            flow: inst_table(module),
            trips: FxHashMap::default(),
            analysed_values: module.value_count(),
        };
        let mut graph = Graph {
            module,
            // Direct3D's discard keeps the lane running for its neighbours' sake.
            discard_ends_lane: !target.has(Features::DISCARD_DEMOTES),
            only_pixels: module.entry_points().iter().all(|entry| entry.stage == Stage::Fragment),
            result,
            edges: Vec::with_capacity(3 * module.inst_count()),
            open: Vec::new(),
            frames: FxHashMap::default(),
            here: Flow::default(),
        };
        for inst in module.insts(module.declarations()) {
            graph.plain(inst);
        }
        let mut entries = EntitySet::new();
        entries.extend(module.entry_points().iter().map(|entry| entry.func));
        for func in module.functions() {
            let is_entry = entries.contains(func);
            let start = graph.node(if is_entry { Level::Constant } else { Level::Lane }, None, []);
            graph.here = Flow { around: start, ..Flow::default() };
            for &param in module.params(module.body(func)) {
                graph.result.values[param] = start;
            }
            module.steps(module.body(func)).for_each(|step| graph.step(step));
        }
        graph.spread()
    }

    /// Which of the lanes that compute a value together agree on it.
    pub fn of(&self, value: Value) -> Level {
        match self.values[value] {
            NodeId(0) if value.index() >= self.analysed_values => Level::Lane,
            node => self.node(node).level,
        }
    }

    /// Which lanes are sure to reach an instruction together, if any of them does.
    pub fn flow_at(&self, inst: Inst) -> Level {
        self.node(self.flow[inst]).level
    }

    /// Which lanes are sure to make the same number of trips through a loop.
    pub(crate) fn trips(&self, construct: Inst) -> Level {
        self.node(self.trips.get(&construct).copied().unwrap_or_default()).level
    }

    /// The instructions through which a value gets its level, from its own back to the source.
    pub fn causes(&self, value: Value) -> impl Iterator<Item = Inst> + '_ {
        self.chain(self.values[value])
    }

    /// The instructions through which the flow at an instruction gets its level, nearest first:
    /// jumps and constructs, then those that compute a condition.
    pub(crate) fn flow_causes(&self, inst: Inst) -> impl Iterator<Item = Inst> + '_ {
        self.chain(self.flow[inst])
    }

    fn chain(&self, start: NodeId) -> impl Iterator<Item = Inst> + '_ {
        let ids = std::iter::successors(Some(start), |&id| Some(self.node(id).cause));
        ids.take_while(|&id| id != NodeId(0)).filter_map(|id| self.node(id).inst)
    }

    fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

/// The nodes that decide which lanes are running at some point, split by where their effect ends.
#[derive(Clone, Copy, Default)]
struct Flow {
    /// Whatever lies outside the nearest loop or switch, and the trips of that loop.
    around: NodeId,
    /// The conditions between that construct and here.
    path: NodeId,
    /// The jumps to that construct that some lanes may have taken by now.
    jumped: NodeId,
    /// The returns, discards and further jumps that some lanes may have taken by now.
    gone: NodeId,
}

/// A construct that the walk is in.
struct Open {
    inst: Inst,
    before: Flow,
    inside: Flow,
    /// What the regions so far have added to `jumped` and `gone`.
    after: Flow,
    /// The nearest loop or switch, which may be this construct.
    breakable: Option<Inst>,
}

/// The nodes through which the jumps to a construct make things vary.
#[derive(Clone, Copy, Default)]
struct Frame {
    /// Lanes leave by different exits, or on different trips.
    exits: NodeId,
    /// Lanes start the next trip by different `continue`s.
    continues: NodeId,
    /// Some lanes no longer run the loop's later trips.
    trips: NodeId,
}

/// The dependence graph while the walk builds it.
struct Graph<'m> {
    module: &'m Module,
    discard_ends_lane: bool,
    only_pixels: bool,
    result: Uniformity,
    edges: Vec<(NodeId, NodeId)>,
    open: Vec<Open>,
    /// The frame of each construct that the walk is in.
    frames: FxHashMap<Inst, Frame>,
    /// The flow at the current instruction.
    here: Flow,
}

impl Graph<'_> {
    fn node(
        &mut self,
        level: Level,
        inst: Option<Inst>,
        inputs: impl IntoIterator<Item = NodeId>,
    ) -> NodeId {
        let id = NodeId(self.result.nodes.len() as u32);
        self.result.nodes.push(Node { level, cause: NodeId(0), inst });
        inputs.into_iter().for_each(|input| self.edge(input, id));
        id
    }

    fn edge(&mut self, from: NodeId, to: NodeId) {
        if from != NodeId(0) && to != NodeId(0) {
            self.edges.push((from, to));
        }
    }

    /// A node that varies as much as either of two.
    fn join(&mut self, left: NodeId, right: NodeId) -> NodeId {
        match (left, right) {
            (NodeId(0), only) | (only, NodeId(0)) => only,
            _ if left == right => left,
            _ => self.node(Level::Constant, None, [left, right]),
        }
    }

    fn whole_flow(&mut self) -> NodeId {
        let Flow { around, path, jumped, gone } = self.here;
        [path, jumped, gone].into_iter().fold(around, |all, part| self.join(all, part))
    }

    fn step(&mut self, step: Step) {
        let module = self.module;
        match step {
            Step::Enter(_) => self.here = self.open.last().map_or(self.here, |open| open.inside),
            Step::Inst(inst) => {
                // Only a construct changes the flow, so a run of plain instructions shares a node.
                let plain_previous =
                    module.previous(inst).filter(|&previous| !module.op(previous).is_construct());
                self.result.flow[inst] = match plain_previous {
                    Some(previous) => self.result.flow[previous],
                    None => self.whole_flow(),
                };
                match module.op(inst) {
                    op if op.is_construct() => self.enter(inst),
                    Op::Exit | Op::Continue => self.jump(inst),
                    Op::Return | Op::OpaqueEnd => self.lose_lanes(inst),
                    Op::Discard if self.discard_ends_lane => self.lose_lanes(inst),
                    _ => self.plain(inst),
                }
            }
            Step::Leave(_) => {
                if let Some(mut open) = self.open.pop() {
                    open.after.jumped = self.join(open.after.jumped, self.here.jumped);
                    open.after.gone = self.join(open.after.gone, self.here.gone);
                    self.open.push(open);
                }
            }
            Step::After(inst) => {
                let Open { before, after, breakable, .. } =
                    self.open.pop().expect("the walk is in this construct");
                let frame = self.frames.remove(&inst).unwrap_or_default();
                if after.gone != before.gone {
                    self.edge(after.gone, frame.trips);
                }
                let jumped = if breakable == Some(inst) { before.jumped } else { after.jumped };
                self.here = Flow { jumped, gone: after.gone, ..before };
            }
        }
    }

    fn enter(&mut self, inst: Inst) {
        let (module, before) = (self.module, self.here);
        let op = module.op(inst);
        let condition = match op {
            Op::If | Op::Switch => {
                self.node(Level::Constant, Some(inst), [self.result.values[module.args(inst)[0]]])
            }
            _ => NodeId(0),
        };
        let mut frame = Frame::default();
        // With a single exit, which lanes take it cannot change the results; but a loop's can be
        // taken on different trips.
        if op == Op::Loop || module.exits(inst).nth(1).is_some() {
            frame.exits = self.node(Level::Constant, None, [condition]);
        }
        for &result in module.results(inst) {
            self.result.values[result] = self.node(Level::Draw, Some(inst), [frame.exits]);
        }
        let inside = match op {
            Op::Loop => {
                frame.trips = self.node(Level::Constant, Some(inst), [frame.exits]);
                self.result.trips.insert(inst, frame.trips);
                if module.continues(inst).nth(1).is_some() {
                    frame.continues = self.node(Level::Constant, None, []);
                }
                for (&param, &first) in
                    module.params(module.regions(inst)[0]).iter().zip(module.args(inst))
                {
                    let inputs = [self.result.values[first], frame.continues];
                    self.result.values[param] = self.node(Level::Draw, Some(inst), inputs);
                }
                Flow {
                    around: self.join(self.result.flow[inst], frame.trips),
                    gone: before.gone,
                    ..Flow::default()
                }
            }
            Op::Switch => Flow {
                around: self.result.flow[inst],
                path: condition,
                jumped: NodeId(0),
                gone: before.gone,
            },
            _ => Flow { path: self.join(before.path, condition), ..before },
        };
        self.frames.insert(inst, frame);
        let outer = self.open.last().and_then(|open| open.breakable);
        let breakable = if matches!(op, Op::Loop | Op::Switch) { Some(inst) } else { outer };
        self.open.push(Open { inst, before, inside, after: Flow::default(), breakable });
    }

    /// Connects the arguments of an `exit` or a `continue` to their receivers, and records that
    /// lanes may part there.
    fn jump(&mut self, inst: Inst) {
        let module = self.module;
        let target = module.target(inst).expect("a jump names a construct");
        let frame = self.frames[&target];
        let (receivers, choice) = match module.op(inst) {
            Op::Exit => (module.results(target), frame.exits),
            _ => (module.params(module.regions(target)[0]), frame.continues),
        };
        for (&arg, &receiver) in module.args(inst).iter().zip(receivers) {
            self.edge(self.result.values[arg], self.result.values[receiver]);
        }
        let open = self.open.last().expect("a jump is in a construct");
        if open.breakable == Some(target) {
            let path = self.join(self.here.path, self.here.jumped);
            let taken = self.node(Level::Constant, Some(inst), [path]);
            self.edge(taken, choice);
            self.here.jumped = taken;
        } else if open.inst != target {
            // Not a plain exit: assume the worst of all the flow that leads here.
            self.edge(self.result.flow[inst], choice);
            self.lose_lanes(inst);
        }
    }

    /// Records that the lanes which reach `inst` do not come back to the code after it.
    fn lose_lanes(&mut self, inst: Inst) {
        self.here.gone = self.node(Level::Constant, Some(inst), [self.result.flow[inst]]);
    }

    /// Adds the result of an instruction that is no construct and no jump.
    fn plain(&mut self, inst: Inst) {
        let module = self.module;
        let &[result] = module.results(inst) else { return };
        let scans = module.literals(inst).first().is_some_and(|&operation| operation != 0);
        let (level, follows_args) = match module.op(inst) {
            Op::SpecConstant => (Level::Draw, false),
            Op::Variable => (Level::Constant, false),
            Op::SubgroupElect => (Level::Lane, false),
            op if op.cost_class() == pleach_ir::CostClass::Subgroup && !scans => {
                (Level::Subgroup, false)
            }
            _ if module
                .effects(inst)
                .intersects(Effects::READS | Effects::WRITES | Effects::CONVERGENT) =>
            {
                (Level::Lane, false)
            }
            Op::Load => (self.memory_level(module.args(inst)[0]), true),
            Op::InterpolateAtCentroid | Op::InterpolateAtSample | Op::InterpolateAtOffset => {
                (Level::Lane, false)
            }
            Op::ArrayLength => (Level::Draw, true),
            _ => (Level::Constant, true),
        };
        let node = self.node(level, Some(inst), []);
        for &arg in module.args(inst).iter().filter(|_| follows_args) {
            self.edge(self.result.values[arg], node);
        }
        self.result.values[result] = node;
    }

    /// The level of what read-only memory holds at one address.
    fn memory_level(&self, pointer: Value) -> Level {
        if self.module.storage_class(pointer) != Some(StorageClass::Input) {
            return Level::Draw;
        }
        let decorations = self.module.decorations(self.module.pointer_root(pointer));
        let of_primitive = match decorations.built_in() {
            Some(built_in) => match BUILT_INS.iter().find(|(known, _)| *known == built_in) {
                Some(&(_, level)) => return level,
                None => PER_PRIMITIVE_BUILT_INS.contains(&built_in),
            },
            None => decorations.has(DecorationKind::Flat),
        };
        if of_primitive && self.only_pixels { Level::Quad } else { Level::Lane }
    }

    /// Spreads each level along the edges, highest first, so that a node rises only once.
    fn spread(self) -> Uniformity {
        let Self { mut result, edges, .. } = self;
        // The edges that leave each node, as linked lists.
        let mut latest = vec![None; result.nodes.len()];
        let earlier: Vec<Option<u32>> = (0..)
            .zip(&edges)
            .map(|(index, (from, _))| latest[from.0 as usize].replace(index))
            .collect();
        let seeded = result.nodes.iter().fold(0u32, |seeded, node| seeded | 1 << node.level as u32);
        let mut queue = std::collections::VecDeque::new();
        let is_seeded = |level: &Level| seeded & 1 << *level as u32 != 0;
        for level in [Level::Lane, Level::Quad, Level::Subgroup, Level::Workgroup, Level::Draw]
            .into_iter()
            .filter(is_seeded)
        {
            queue.extend(
                (0..)
                    .zip(&result.nodes)
                    .filter(|(_, node)| node.level == level)
                    .map(|(id, _)| NodeId(id)),
            );
            while let Some(cause) = queue.pop_front() {
                for edge in
                    std::iter::successors(latest[cause.0 as usize], |&edge| earlier[edge as usize])
                {
                    let to = edges[edge as usize].1;
                    let node = &mut result.nodes[to.0 as usize];
                    if node.level < level {
                        (node.level, node.cause) = (level, cause);
                        queue.push_back(to);
                    }
                }
            }
        }
        result
    }
}
