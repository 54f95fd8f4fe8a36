//! Merges the work of flattened arms, by equality saturation with [egg].
//!
//! ```text
//! %a = sqrt %x                     %v = select %c, %x, %y
//! %b = sqrt %y                     %r = sqrt %v
//! %r = select %c, %a, %b
//! ```
//!
//! The graph holds the pure instructions that only the results need, and a select for each result.
//! Three kinds of directed rewrite add to it:
//!
//! - *Factoring* sinks a select through what both its sides do, as above.
//! - *Pairing* runs an expensive op of one arm and a like op of the other as one, wherever they stand.
//! - The [`Rule`](crate::Rule)s on selects join nested conditions and simplify what is left.
//!
//! egg's `Runner` applies them, and `extract` then looks for the cheapest program with each shared
//! node counted once. The search changes nothing in the module.

mod extract;
mod graph;
mod pairs;
mod report;
mod rewrites;

use std::sync::LazyLock;

use egg::{Id, Runner, SimpleScheduler, StopReason};
use pleach_ir::{Builder, Effects, Flags, Immediate, Inst, Module, Op, Value};
use quanta::Clock;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::branching::Branching;
use super::hoist::Shared;
use super::plan::{Item, Treatment, choices};
use crate::analysis::float_controls::allows_fast_math;
use crate::analysis::gradients::needs_whole_quad;
use crate::analysis::properties::{has_float_controls, is_repeatable};
use crate::analysis::speculation::Masking;
use crate::util::edit::Values;
use crate::util::predicates::Predicates;
use extract::{Extractor, Program};
use graph::{Facts, Graph, Head, Leaf, Terms};
pub use report::{EGraphLimit, EGraphReport, EGraphSettings};
pub(super) use rewrites::RuleRewrite;

/// A cheaper way to compute the results than plain flattening.
pub(super) struct Merged {
    /// The instructions of the arms that it stands for.
    replaced: FxHashSet<Inst>,
    graph: Graph,
    program: Program,
    /// How much less it costs.
    pub(super) gain: f32,
    /// An entry for each op that no longer runs.
    pub(super) saved: Vec<Op>,
}

/// What a search found.
#[derive(Default)]
pub(super) struct Search {
    pub(super) merged: Option<Merged>,
    /// `None` if the arms had nothing to merge.
    pub(super) report: Option<EGraphReport>,
    /// True if one of the caller's own rules changed the graph.
    used_custom_rule: bool,
}

/// Looks for a cheaper way to compute the results of a flattened branch.
pub(super) fn merge(
    module: &Module,
    branching: &Branching<'_>,
    items: &[Item],
    shared: &Shared,
) -> Search {
    let limits = &branching.settings.egraph;
    let merger = Merger { module, branching, items, shared };
    if module.results(branching.inst).is_empty() {
        return Search::default();
    }
    // The caller's rules may gain where the standard rewrites cannot, as in an arm with no partner.
    // So they get a wider search, which counts only if one of them fires.
    if !branching.settings.rules.is_empty() {
        let search = merger.search(merger.free_items(limits.max_insts), Vec::new());
        if search.used_custom_rule {
            return search;
        }
    }
    let mut sizes: SmallVec<[usize; 2]> = branching.arms(module).map(|arm| arm.size).collect();
    sizes.sort_unstable();
    let [.., second_largest @ (2..), largest] = sizes[..] else { return Search::default() };
    let reach = limits.reach.saturating_mul(second_largest);
    let free = merger.free_items(reach);
    if !could_merge(module, &free) {
        return Search::default();
    }
    merger.search(free, Vec::from_iter((largest - 1 > reach).then_some(EGraphLimit::Reach)))
}

/// The flattened branch whose arms are being merged.
struct Merger<'a> {
    module: &'a Module,
    branching: &'a Branching<'a>,
    items: &'a [Item],
    shared: &'a Shared,
}

impl<'a> Merger<'a> {
    /// The items that go into the graph, from among the last `reach` of each arm.
    fn free_items(&self, reach: usize) -> Vec<&'a Item> {
        let (module, branching) = (self.module, self.branching);
        // A select upstream of a gradient changes it unless the whole quad is there and agrees. What
        // is merged also runs last, after any arm has lost lanes.
        let is_whole_quad =
            !branching.divergence.splits_quads && !branching.divergence.in_varying_flow;
        let gradients_may_move =
            is_whole_quad && !branching.arms(module).any(|arm| arm.loses_lanes);
        let arms = self.items.chunk_by(|left, right| left.arm == right.arm);
        let ends = arms.map(|arm| &arm[arm.len().saturating_sub(reach)..]);
        ends.flat_map(|end| free_items(module, branching, end, gradients_may_move)).collect()
    }

    fn search(&self, free: Vec<&Item>, limits: Vec<EGraphLimit>) -> Search {
        let (module, settings) = (self.module, self.branching.settings);
        let mut report = EGraphReport { limits, ..EGraphReport::default() };
        if free.len() > settings.egraph.max_insts {
            report.limits.push(EGraphLimit::Instructions);
            return Search { report: Some(report), ..Search::default() };
        }
        let mut graph =
            Graph::new(Facts::new(settings.cost_model.clone(), settings.egraph.max_nodes));
        let replaced: FxHashSet<Inst> = free.iter().map(|item| item.inst).collect();
        let pinned = pinned_twins(module, &mut graph, self.items, &replaced, self.shared);
        let mut terms = pinned.clone();
        for item in &free {
            graph::add_inst(&mut graph, module, item.inst, &mut terms);
        }
        let Some(plain_roots) = self.select_results(&mut graph, &terms) else {
            return Search::default();
        };
        let paired = pairs::add_paired(module, &mut graph, &free, &terms, pinned);
        report.count_firings("pair", paired.as_ref().map_or(0, |&(_, count)| count));
        let paired_roots = paired.and_then(|(terms, _)| self.select_results(&mut graph, &terms));

        let (graph, used_custom_rule) = self.saturate(graph, &mut report);
        (report.nodes, report.classes) = (graph.total_number_of_nodes(), graph.number_of_classes());
        report.dot = settings.egraph.keep_dot.then(|| report::dot(&graph, module));

        if paired_roots.is_none() && graph.nodes().len() == report.classes {
            // Each class has one term, so there is only the plain program.
            return Search { merged: None, report: Some(report), used_custom_rule };
        }
        let mut extractor = Extractor::new(&graph);
        let plain = extractor.oldest(&plain_roots);
        let all_roots = [Some(plain_roots), paired_roots].into_iter().flatten();
        let programs: Vec<Program> =
            all_roots.flat_map(|roots| extractor.cheapest(&roots)).collect();
        report.limits.extend(extractor.gave_up.then_some(EGraphLimit::Extraction));
        let merged = plain.and_then(|plain| Merged::best(graph, replaced, &plain, programs));
        Search { merged, report: Some(report), used_custom_rule }
    }

    /// The class of each result: a chain of selects over what the arms give. `None` if no arm gives
    /// one of them a value.
    fn select_results(&self, graph: &mut Graph, terms: &Terms) -> Option<Vec<Id>> {
        let (module, construct) = (self.module, self.branching.inst);
        let mut roots = Vec::new();
        for index in 0..module.results(construct).len() {
            let mut choices = choices(module, construct, index);
            let mut root = graph::add_value(graph, module, choices.pop()?.1, terms);
            for (arm, value) in choices.into_iter().rev() {
                let predicate = graph::add_predicate(graph, arm);
                let value = graph::add_value(graph, module, value, terms);
                root = graph::add_select(graph, predicate, value, root);
            }
            roots.push(root);
        }
        Some(roots)
    }

    /// Runs the rewrites. Also says whether one of the caller's rules fired.
    fn saturate(&self, graph: Graph, report: &mut EGraphReport) -> (Graph, bool) {
        // egg times each step, and the real clock first spins for up to 200 ms to calibrate. A clock
        // that stands still also keeps the runner's time limit from ever deciding anything.
        static STOPPED: LazyLock<Clock> = LazyLock::new(|| Clock::mock().0);
        let (settings, custom) = (self.branching.settings, &self.branching.summaries.custom_rules);
        let is_precise = graph.analysis.shapes().any(|shape| shape.flags.contains(Flags::PRECISE));
        let fast_math = settings.fast_math
            && !is_precise
            && [16, 32, 64].into_iter().all(|width| allows_fast_math(self.module, width));
        let may_use_rules = !has_float_controls(self.module);
        let rules = rewrites::STANDARD.iter().chain(custom);
        let rules: Vec<_> = rules
            .filter(|it| may_use_rules && it.is_allowed(&settings.target, fast_math))
            .collect();
        let rewrites = rules.iter().map(|rule| &rule.rewrite).chain([&*rewrites::FACTOR]);
        let runner = quanta::with_clock(&STOPPED, || {
            Runner::<_, _, ()>::new(Facts::new(settings.cost_model.clone(), 0))
                .with_egraph(graph)
                .with_scheduler(SimpleScheduler)
                .with_iter_limit(settings.egraph.max_iterations)
                .with_node_limit(usize::MAX)
                .run(rewrites)
        });
        let mut used_custom_rule = false;
        for (name, &count) in runner.iterations.iter().flat_map(|iteration| &iteration.applied) {
            let own = custom.iter().find(|rule| rule.rewrite.name == *name);
            used_custom_rule |= own.is_some();
            report.count_firings(own.map_or(name.as_str(), |own| own.rule.name()), count);
        }
        if graph::is_full(&runner.egraph) {
            report.limits.push(EGraphLimit::Nodes);
        } else if !matches!(runner.stop_reason, Some(StopReason::Saturated)) {
            report.limits.push(EGraphLimit::Iterations);
        }
        (runner.egraph, used_custom_rule)
    }
}

/// The items that nothing needs but the results and each other, and that may run anywhere.
fn free_items<'i>(
    module: &Module,
    branching: &Branching<'_>,
    items: &'i [Item],
    gradients_may_move: bool,
) -> Vec<&'i Item> {
    let mut pinned = FxHashSet::<Value>::default();
    let mut free = Vec::new();
    // Direct3D's gradient of an input holds even if a discarded neighbour has ended. That of a select
    // would not.
    let may_merge_gradient = |inst| {
        let target = &branching.settings.target;
        gradients_may_move
            && (module.op_count(Op::Discard) == 0 || needs_whole_quad(module, inst, target))
    };
    for item @ &Item { inst, treatment, .. } in items.iter().rev() {
        let is_free = treatment == Treatment::Move(Masking::None)
            && is_repeatable(module, inst)
            && (!module.effects(inst).contains(Effects::QUAD) || may_merge_gradient(inst))
            && !module.flags(inst).contains(Flags::NON_UNIFORM)
            && !pinned.contains(&module.result(inst))
            && !branching.is_better_left_uniform(module, inst)
            && !module.is_handle(module.type_of(module.result(inst)));
        if is_free {
            free.push(item);
            // Such an index was proved in range as its own arm computes it. Pairing would compute it
            // from the other arm's operands in the other arm's lanes.
            if matches!(module.op(inst), Op::ExtractDynamic | Op::InsertDynamic) {
                pinned.extend(module.args(inst).last());
            }
        } else {
            pinned.extend(branching.summaries.inputs(module, inst));
        }
    }
    free.reverse();
    free
}

/// One leaf for each pair of identical instructions that stay outside the graph, so that it sees
/// their results as equal.
fn pinned_twins(
    module: &Module,
    graph: &mut Graph,
    items: &[Item],
    free: &FxHashSet<Inst>,
    shared: &Shared,
) -> Terms {
    // Masking depends on the arm, so twins that are masked come to differ, and so may later twins.
    let altered = items.iter().filter(|item| item.treatment != Treatment::Move(Masking::None));
    let altered: FxHashSet<Inst> = altered.map(|item| item.inst).collect();
    let pinned = shared
        .pairs
        .iter()
        .filter(|(first, second)| !free.contains(first) && !free.contains(second));
    let unaltered = shared.pairs.iter().all(|&(first, _)| !altered.contains(&first));
    pinned
        .filter(|_| unaltered)
        .map(|&(first, second)| {
            (
                module.result(second),
                graph::add_value(graph, module, module.result(first), &Terms::default()),
            )
        })
        .collect()
}

/// Whether two arms have an op in common.
fn could_merge(module: &Module, free: &[&Item]) -> bool {
    let mut arm_of = FxHashMap::default();
    free.iter().any(|item| {
        let op = module.op(item.inst);
        op != Op::Load && *arm_of.entry(op).or_insert(item.arm) != item.arm
    })
}

impl Merged {
    /// The best of `programs`, if it is better than the `plain` one.
    fn best(
        graph: Graph,
        replaced: FxHashSet<Inst>,
        plain: &Program,
        programs: Vec<Program>,
    ) -> Option<Self> {
        let no_worse = programs.into_iter().filter(|program| program.cost <= plain.cost);
        let program = no_worse.min_by(|left, right| left.weight.total_cmp(&right.weight))?;
        if program.weight >= plain.weight {
            return None;
        }
        let mut saved: Vec<Op> = plain.ops().filter(|&op| op != Op::Select).collect();
        for op in program.ops() {
            if let Some(index) = saved.iter().position(|&other| other == op) {
                saved.swap_remove(index);
            }
        }
        Some(Self { replaced, gain: plain.cost - program.cost, graph, program, saved })
    }

    pub(super) fn replaces(&self, inst: Inst) -> bool {
        self.replaced.contains(&inst)
    }

    /// Adds the program, and returns the value of each result.
    pub(super) fn emit(&self, builder: &mut Builder<'_>, predicates: &mut Predicates) -> Values {
        let mut values = FxHashMap::default();
        for (class, term) in &self.program.steps {
            let value = match term.head {
                Head::Leaf(index) => match self.graph.analysis.leaf(index) {
                    Leaf::Value(value) => value,
                    Leaf::Predicate(arm) => predicates.get(builder, arm),
                    Leaf::Splat(sort, bits) => {
                        let ty = sort.to_type(builder.module());
                        builder.module().const_splat(ty, bits)
                    }
                },
                Head::Op(op, index) => {
                    let shape = self.graph.analysis.shape(index);
                    let ty = shape.ty.sort.to_type(builder.module());
                    let args: Values = term.children.iter().map(|child| values[child]).collect();
                    let inst = builder.inst(op, &args, Immediate::literals(&shape.literals), &[ty]);
                    let module = builder.module();
                    module.set_flags(inst, shape.flags);
                    let origin = self.graph[*class].data.origin.filter(|_| op != Op::Select);
                    if let Some(location) = origin.and_then(|origin| module.location(origin)) {
                        module.set_location(inst, Some(location));
                    }
                    module.result(inst)
                }
            };
            values.insert(*class, value);
        }
        self.program.roots.iter().map(|root| values[root]).collect()
    }
}
