//! Extraction: picks one node for each class so that the whole program is cheap.
//!
//! egg's own extractor prices a tree, and one root at a time. Arms share work within and between
//! results, so this prices the whole DAG with each node counted once. That problem is NP-hard, so it
//! is a local search: it starts from the two extremes, nothing rewritten and everything factored, and
//! improves each by changing one class at a time.

use egg::Id;
use pleach_ir::Op;
use smallvec::SmallVec;

use super::graph::{Graph, Term};

/// What each instruction weighs beside its cost, so that of two equal programs the shorter wins.
const INSTRUCTION_WEIGHT: f32 = 0.75;
/// How many nodes the search may visit in all, from one start.
const MAX_VISITS: usize = 20_000;

/// Terms in an order in which they can be computed.
pub(super) struct Program {
    /// Each class with its term, whose children are classes.
    pub(super) steps: Vec<(Id, Term)>,
    pub(super) roots: Vec<Id>,
    pub(super) cost: f32,
    /// Its cost, and [`INSTRUCTION_WEIGHT`] for each instruction. The search minimises this.
    pub(super) weight: f32,
}

impl Program {
    pub(super) fn ops(&self) -> impl Iterator<Item = Op> + '_ {
        self.steps.iter().filter_map(|(_, term)| term.op())
    }
}

/// The state of a class in a depth-first search.
#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Not,
    Begun,
    Done,
}

type Members = SmallVec<[usize; 2]>;

/// The state of the local search.
pub(super) struct Extractor<'g> {
    graph: &'g Graph,
    /// The class of each node.
    classes: Vec<usize>,
    /// The nodes of each class, oldest first.
    members: Vec<Members>,
    /// The node that is chosen for each class.
    chosen: Vec<usize>,
    /// The classes that the last pricing reached, each after those that it needs.
    order: Vec<usize>,
    visits: Vec<Visit>,
    /// Each class to visit, and whether its children are done.
    stack: Vec<(usize, bool)>,
    /// True once a search has stopped at [`MAX_VISITS`].
    pub(super) gave_up: bool,
}

impl<'g> Extractor<'g> {
    pub(super) fn new(graph: &'g Graph) -> Self {
        let count = graph.nodes().len();
        let classes: Vec<usize> = (0..count).map(|node| graph.find(node.into()).into()).collect();
        let mut members = vec![Members::new(); count];
        classes.iter().enumerate().for_each(|(node, &class)| members[class].push(node));
        Self {
            graph,
            classes,
            members,
            chosen: Vec::new(),
            order: Vec::with_capacity(count),
            visits: vec![Visit::Not; count],
            stack: Vec::with_capacity(count),
            gave_up: false,
        }
    }

    /// The program as it was before any rewrite.
    pub(super) fn oldest(&mut self, roots: &[Id]) -> Option<Program> {
        self.start(|_| false);
        self.program(roots)
    }

    /// The best program from each start.
    pub(super) fn cheapest(&mut self, roots: &[Id]) -> Vec<Program> {
        let graph = self.graph;
        let is_factored = |node: usize| graph.nodes()[node].op() != Some(Op::Select);
        [false, true]
            .into_iter()
            .filter_map(|factored| {
                self.start(|node| factored && is_factored(node));
                self.improve(roots)?;
                self.program(roots)
            })
            .collect()
    }

    /// Chooses the oldest preferred node of each class, or else its oldest.
    fn start(&mut self, is_preferred: impl Fn(usize) -> bool) {
        let choose = |members: &Members| {
            members
                .iter()
                .find(|&&node| is_preferred(node))
                .or(members.first())
                .copied()
                .unwrap_or(0)
        };
        self.chosen = self.members.iter().map(choose).collect();
    }

    /// Tries each other node of each class that the program uses, until none is an improvement.
    fn improve(&mut self, roots: &[Id]) -> Option<()> {
        let (_, mut best) = self.price(roots)?;
        let mut visited = 0;
        loop {
            let before = best;
            for class in self.order.clone() {
                for index in 0..self.members[class].len() {
                    let (node, old) = (self.members[class][index], self.chosen[class]);
                    if node == old || visited > MAX_VISITS {
                        continue;
                    }
                    self.chosen[class] = node;
                    match self.price(roots) {
                        Some((_, weight)) if weight < best => best = weight,
                        _ => self.chosen[class] = old,
                    }
                    visited += self.order.len();
                }
            }
            self.price(roots)?;
            self.gave_up |= visited > MAX_VISITS;
            // A cost model may give NaN, which must end the search too.
            let has_improved = best < before;
            if !has_improved {
                return Some(());
            }
        }
    }

    /// The cost and the weight of the chosen program; `None` if it has a cycle.
    fn price(&mut self, roots: &[Id]) -> Option<(f32, f32)> {
        self.visits.fill(Visit::Not);
        self.order.clear();
        self.stack.clear();
        self.stack.extend(roots.iter().rev().map(|&root| (self.classes[usize::from(root)], false)));
        let (mut cost, mut instructions) = (0.0, 0.0);
        while let Some((class, children_done)) = self.stack.pop() {
            let node = &self.graph.nodes()[self.chosen[class]];
            match (children_done, self.visits[class]) {
                (true, _) => {
                    self.visits[class] = Visit::Done;
                    self.order.push(class);
                    cost += self.graph.analysis.cost(node);
                    instructions += f32::from(node.op().is_some());
                }
                (false, Visit::Not) => {
                    self.visits[class] = Visit::Begun;
                    self.stack.push((class, true));
                    self.stack.extend(
                        node.children
                            .iter()
                            .rev()
                            .map(|&child| (self.classes[usize::from(child)], false)),
                    );
                }
                (false, Visit::Begun) => return None,
                (false, Visit::Done) => {}
            }
        }
        Some((cost, cost + instructions * INSTRUCTION_WEIGHT))
    }

    fn program(&mut self, roots: &[Id]) -> Option<Program> {
        let (cost, weight) = self.price(roots)?;
        let class_of = |&id: &Id| Id::from(self.classes[usize::from(id)]);
        let step = |&class: &usize| {
            let Term { head, children } = &self.graph.nodes()[self.chosen[class]];
            (
                Id::from(class),
                Term { head: *head, children: children.iter().map(class_of).collect() },
            )
        };
        Some(Program {
            steps: self.order.iter().map(step).collect(),
            roots: roots.iter().map(class_of).collect(),
            cost,
            weight,
        })
    }
}
