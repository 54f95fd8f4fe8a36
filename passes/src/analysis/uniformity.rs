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
//! A [`Level`] spreads along each edge as that is added. A node's level only rises, and there are six
//! levels, so the analysis takes linear time. Outside loops a value has its final level by the time
//! that it is used, so the edges from there need not be kept.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use pleach_ir::{
    BuiltIn, DecorationKind, Decorations, Effects, Features, Inst, Module, Op, Stage, Step,
    StorageClass, Target, Value, eval,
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
    /// How many causes lie between it and the source of its level.
    distance: u16,
    /// The instruction that makes this value, or the branch or jump at this point of control.
    inst: PackedOption<Inst>,
    /// The latest of the edges that leave it.
    last_edge: PackedOption<EdgeId>,
}

impl Node {
    fn new(level: Level, inst: Option<Inst>) -> Self {
        Self { level, cause: NodeId(0), distance: 0, inst: inst.into(), last_edge: None.into() }
    }

    /// Makes it vary at least as much as `input`, and says whether its level rose. Of two causes of
    /// one level it keeps the nearer to its source, which explains more in fewer steps.
    #[inline]
    fn follow(&mut self, id: NodeId, input: Node) -> bool {
        let (rises, distance) = (input.level > self.level, input.distance.saturating_add(1));
        if rises || (input.level == self.level && distance < self.distance) {
            (self.level, self.cause, self.distance) = (input.level, id, distance);
        }
        rises
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct EdgeId(u32);
entity_impl!(EdgeId);

/// An edge of the dependence graph, in a linked list of those that leave one node.
#[derive(Clone, Copy)]
struct Edge {
    to: NodeId,
    earlier: PackedOption<EdgeId>,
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
        let mut nodes = Vec::with_capacity(2 * module.inst_count());
        nodes.push(Node::new(Level::Constant, None));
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
            edges: PrimaryMap::new(),
            risen: Vec::new(),
            loop_depth: 0,
            whole_flow: None,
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
        graph.result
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
        ids.take_while(|&id| id != NodeId(0)).filter_map(|id| self.node(id).inst.expand())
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
    edges: PrimaryMap<EdgeId, Edge>,
    /// The nodes whose new level has yet to spread.
    risen: Vec<NodeId>,
    /// How many loops the walk is in.
    loop_depth: usize,
    open: Vec<Open>,
    /// The frame of each construct that the walk is in.
    frames: FxHashMap<Inst, Frame>,
    /// The flow at the current instruction.
    here: Flow,
    /// One node for all of `here`. Only a construct changes the flow, so a run of plain instructions
    /// shares it.
    whole_flow: Option<NodeId>,
}

impl Graph<'_> {
    fn node(
        &mut self,
        level: Level,
        inst: Option<Inst>,
        inputs: impl IntoIterator<Item = NodeId>,
    ) -> NodeId {
        let id = NodeId(self.result.nodes.len() as u32);
        self.result.nodes.push(Node::new(level, inst));
        inputs.into_iter().for_each(|input| self.edge(input, id));
        id
    }

    /// Makes `to` vary at least as much as `from`, now and whenever that rises.
    fn edge(&mut self, from: NodeId, to: NodeId) {
        if from == NodeId(0) || to == NodeId(0) {
            return;
        }
        self.keep_edge(from, to);
        self.raise(from, to);
        while let Some(from) = self.risen.pop() {
            let mut next = self.result.node(from).last_edge;
            while let Some(Edge { to, earlier }) = next.map(|edge| self.edges[edge]) {
                self.raise(from, to);
                next = earlier;
            }
        }
    }

    /// Stores an edge, unless its start is too high ever to rise.
    #[inline]
    fn keep_edge(&mut self, from: NodeId, to: NodeId) {
        let node = &mut self.result.nodes[from.0 as usize];
        if from != NodeId(0) && node.level < Level::Lane {
            node.last_edge = self.edges.push(Edge { to, earlier: node.last_edge }).into();
        }
    }

    fn raise(&mut self, cause: NodeId, id: NodeId) {
        let input = *self.result.node(cause);
        let node = &mut self.result.nodes[id.0 as usize];
        if node.follow(cause, input) {
            self.risen.extend(node.last_edge.map(|_| id));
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

    #[inline]
    fn whole_flow(&mut self) -> NodeId {
        self.whole_flow.unwrap_or_else(|| {
            let Flow { around, path, jumped, gone } = self.here;
            let all = [path, jumped, gone].into_iter().fold(around, |all, it| self.join(all, it));
            *self.whole_flow.insert(all)
        })
    }

    fn step(&mut self, step: Step) {
        let module = self.module;
        match step {
            Step::Enter(_) => {
                self.here = self.open.last().map_or(self.here, |open| open.inside);
                self.whole_flow = None;
            }
            Step::Inst(inst) => {
                self.result.flow[inst] = self.whole_flow();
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
                self.whole_flow = None;
                self.loop_depth -= usize::from(module.op(inst) == Op::Loop);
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
                self.loop_depth += 1;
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
        let scans = || module.literals(inst).first().is_some_and(|&operation| operation != 0);
        let (level, follows_args) = match module.op(inst) {
            op if eval::can_evaluate(op) => (Level::Constant, true),
            Op::SpecConstant => (Level::Draw, false),
            Op::Variable => (Level::Constant, false),
            Op::SubgroupElect => (Level::Lane, false),
            op if op.cost_class() == pleach_ir::CostClass::Subgroup && !scans() => {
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
        let args = if follows_args { module.args(inst) } else { &[] };
        let (id, mut node) = (NodeId(self.result.nodes.len() as u32), Node::new(level, Some(inst)));
        for &arg in args {
            let input = self.result.values[arg];
            node.follow(input, *self.result.node(input));
        }
        self.result.nodes.push(node);
        if self.loop_depth > 0 && node.level < Level::Lane {
            args.iter().for_each(|&arg| self.keep_edge(self.result.values[arg], id));
        }
        self.result.values[result] = id;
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
}
