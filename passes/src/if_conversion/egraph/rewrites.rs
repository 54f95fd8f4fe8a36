//! The e-graph's rewrites, as egg's [`Rewrite`]s: factoring, and one for each [`Rule`].
//!
//! A rule's left side becomes egg [`Pattern`]s, one for each order of its commutative ops. What a
//! pattern cannot say is checked on each match, from the e-class analysis: that a variable is a
//! constant, or a literal's value. The right side has an [`Applier`] of its own, because each term
//! that it adds needs a type.

use std::sync::{Arc, LazyLock, OnceLock};

use egg::{
    Applier, ENodeOrVar, Id, Pattern, PatternAst, SearchMatches, Searcher, Subst, Symbol, Var,
};
use pleach_ir::{Effects, Features, Flags, Op, Target};
use smallvec::SmallVec;

use super::graph::{self, Facts, Graph, Head, Term, Ty};
use crate::Rule;
use crate::rules::{Node, Sort, Sorts};

pub(super) type Rewrite = egg::Rewrite<Term, Facts>;

/// The most matches of one pattern in one class that are looked at, and that are kept.
const MAX_CANDIDATES: usize = 64;
const MAX_MATCHES: usize = 4;
/// The most commutative ops of a rule whose operands are tried in both orders.
const MAX_COMMUTED: usize = 6;

/// A rule as a rewrite.
pub(in crate::if_conversion) struct RuleRewrite {
    pub(super) rule: Arc<Rule>,
    pub(super) rewrite: Rewrite,
}

/// The standard rules that start from a select. They apply only to the selects between the arms,
/// since `simplify` has seen the others.
pub(super) static STANDARD: LazyLock<Vec<RuleRewrite>> = LazyLock::new(|| {
    let on_selects = Rule::rooted_at(Op::Select).iter();
    on_selects.map(|rule| RuleRewrite::new(rule, rule.name().into(), true)).collect()
});

/// Sinks a select through what both its sides do: `c ? f(a, k) : f(b, k)` is `f(c ? a : b, k)`.
pub(super) static FACTOR: LazyLock<Rewrite> = LazyLock::new(|| {
    let mut ast = PatternAst::default();
    let children = (0..3).map(|index| ast.add(ENodeOrVar::Var(Var::from_u32(index)))).collect();
    ast.add(ENodeOrVar::ENode(Term { head: Head::Op(Op::Select, 0), children }));
    Rewrite::new("factor", Pattern::new(ast), Factor).expect("the applier names no variable")
});

impl RuleRewrite {
    /// The rewrites for the caller's own rules.
    pub(in crate::if_conversion) fn custom(rules: &[Rule]) -> Vec<Self> {
        // egg wants the names to differ, which the caller's need not.
        let named = |(index, rule)| Self::new(rule, format!("custom-{index}").into(), false);
        rules.iter().enumerate().map(named).collect()
    }

    fn new(rule: &Rule, name: Symbol, only_between_arms: bool) -> Self {
        let rule = Arc::new(rule.clone());
        let searcher =
            LeftSide { patterns: OnceLock::new(), rule: rule.clone(), only_between_arms };
        let rewrite = Rewrite::new(name, searcher, RightSide(rule.clone()));
        Self { rule, rewrite: rewrite.expect("the applier names no variable") }
    }

    /// True if it may apply for this target, in a graph that does or does not allow fast math.
    pub(super) fn is_allowed(&self, target: &Target, fast_math: bool) -> bool {
        let rule = &self.rule;
        let is_harmless = |op: Op| !target.lacks(op) && !op.effects().contains(Effects::PARTIAL);
        (rule.is_exact() || fast_math)
            && rule.right().ops().all(is_harmless)
            && (rule.exposed_variables().is_empty() || target.has(Features::NO_POISON))
    }
}

/// The patterns for the left side of a rule.
///
/// Each leaf is a variable of its own, numbered by its place in the rule, even where the rule names
/// one variable twice. egg looks a subterm up by hash once all its variables are bound, and that
/// would miss the typed terms of the graph.
fn patterns(rule: &Rule) -> Vec<Pattern<Term>> {
    let nodes = rule.left().nodes();
    let commutative = rule.left().ops().filter(|op| op.is_commutative()).count();
    let pattern = |mut swaps: usize| {
        let mut ast = PatternAst::default();
        for (index, node) in (0..).zip(nodes) {
            let Node::Op(op, args) = node else {
                ast.add(ENodeOrVar::Var(Var::from_u32(index)));
                continue;
            };
            let mut children: graph::Children = args.iter().map(|&arg| Id::from(arg)).collect();
            if op.is_commutative() {
                children.swap(0, swaps & 1);
                swaps >>= 1;
            }
            ast.add(ENodeOrVar::ENode(Term { head: Head::Op(*op, 0), children }));
        }
        Pattern::new(ast)
    };
    (0..1 << commutative.min(MAX_COMMUTED)).map(pattern).collect()
}

/// The class of each of a rule's variables in a match of its [`patterns`]. `None` if the match gives
/// one variable two classes, or lacks a constant or a literal that the rule asks for.
fn bindings(graph: &Graph, rule: &Rule, subst: &Subst) -> Option<SmallVec<[Id; 4]>> {
    let mut bound: SmallVec<[Option<Id>; 4]> = smallvec::smallvec![None; rule.variable_count()];
    for (index, node) in (0..).zip(rule.left().nodes()) {
        let Some(&id) = subst.get(Var::from_u32(index)) else { continue };
        let (id, class) = (graph.find(id), graph[id].data);
        let fits = match *node {
            Node::Constant(_) if !class.is_constant => false,
            Node::Variable(variable) | Node::Constant(variable) => {
                *bound[variable].get_or_insert(id) == id
            }
            Node::Literal(literal) => Some(class.splat?) == literal.bits(class.ty.sort.shape()?.0),
            Node::Op(..) => true,
        };
        fits.then_some(())?;
    }
    bound.into_iter().collect()
}

/// The searcher of a rule.
struct LeftSide {
    rule: Arc<Rule>,
    /// They are compiled when a class first looks as if it might match, which most rules never see.
    patterns: OnceLock<Vec<Pattern<Term>>>,
    only_between_arms: bool,
}

impl LeftSide {
    /// A quick test of the root of a match and of its children, ahead of egg's matcher.
    fn may_match(&self, graph: &Graph, root: &Term) -> bool {
        let nodes = self.rule.left().nodes();
        let Node::Op(op, args) = &nodes[self.rule.left().root()] else { return false };
        let fits = |(at, &arg): (usize, &usize)| {
            let Some(&child) = root.children.get(at) else { return false };
            let is_same_class = |(&earlier, &other): (&usize, &Id)| {
                nodes[earlier] != nodes[arg] || graph.find(other) == graph.find(child)
            };
            match nodes[arg] {
                Node::Op(op, _) => graph[child].iter().any(|term| term.op() == Some(op)),
                Node::Constant(_) => graph[child].data.is_constant,
                Node::Literal(_) => graph[child].data.splat.is_some(),
                Node::Variable(_) => args[..at].iter().zip(&root.children).all(is_same_class),
            }
        };
        root.op() == Some(*op) && (op.is_commutative() || args.iter().enumerate().all(fits))
    }
}

impl Searcher<Term, Facts> for LeftSide {
    fn search_with_limit(&self, graph: &Graph, _: usize) -> Vec<SearchMatches<'_, Term>> {
        if self.rule.left().ops().any(|op| graph.classes_for_op(&Some(op)).is_none()) {
            return Vec::new();
        }
        let classes = graph.classes_for_op(&Some(self.rule.root_op())).into_iter().flatten();
        let mut found =
            Vec::from_iter(classes.filter_map(|class| self.search_eclass(graph, class)));
        found.sort_unstable_by_key(|matches| matches.eclass);
        found
    }

    fn search_eclass_with_limit(
        &self,
        graph: &Graph,
        eclass: Id,
        _: usize,
    ) -> Option<SearchMatches<'_, Term>> {
        let terms = &graph[eclass].nodes;
        if !terms.iter().any(|term| self.may_match(graph, term))
            || self.only_between_arms && !terms.iter().any(|term| graph::selects_arm(graph, term))
        {
            return None;
        }
        let candidates =
            self.patterns.get_or_init(|| patterns(&self.rule)).iter().flat_map(|pattern| {
                let found = pattern.search_eclass_with_limit(graph, eclass, MAX_CANDIDATES);
                found.into_iter().flat_map(|found| found.substs)
            });
        let matches = candidates.filter(|subst| bindings(graph, &self.rule, subst).is_some());
        let substs: Vec<Subst> = matches.take(MAX_MATCHES).collect();
        (!substs.is_empty()).then_some(SearchMatches { eclass, substs, ast: None })
    }

    fn vars(&self) -> Vec<Var> {
        let nodes = (0..).zip(self.rule.left().nodes());
        let leaves = nodes.filter(|(_, node)| !matches!(node, Node::Op(..)));
        leaves.map(|(index, _)| Var::from_u32(index)).collect()
    }
}

/// The applier of a rule.
struct RightSide(Arc<Rule>);

impl RightSide {
    /// Adds the right side, if it can have the type of `class`.
    fn instantiate(&self, graph: &mut Graph, class: Id, subst: &Subst) -> Option<Id> {
        let rule = &self.0;
        let bound = bindings(graph, rule, subst)?;
        let sorts: Sorts = bound.iter().map(|&id| graph[id].data.ty.sort).collect();
        let sorts = rule.right_sorts(graph[class].data.ty.sort, &sorts)?;
        let is_precise = graph.analysis.shapes().any(|it| it.flags.contains(Flags::PRECISE));
        let flags = if is_precise { Flags::PRECISE } else { Flags::empty() };
        let mut made: SmallVec<[Id; 8]> = SmallVec::new();
        for (node, sort) in rule.right().nodes().iter().zip(sorts) {
            let id = match (node, sort) {
                (Node::Variable(index) | Node::Constant(index), _) => bound[*index],
                (Node::Literal(literal), _) => {
                    let (scalar, count) = sort.shape()?;
                    graph::add_splat(graph, Ty::numeric(scalar, count), literal.bits(scalar)?)
                }
                (Node::Op(op, args), _) => {
                    let children: graph::Children = args.iter().map(|&arg| made[arg]).collect();
                    let ty = match sort {
                        Sort::Numeric(scalar, count) => Ty::numeric(scalar, count),
                        // Only a select gives any other type, which is that of its sides.
                        Sort::Other(_) => graph[*children.last()?].data.ty,
                    };
                    graph::add_op(graph, *op, ty, flags, children)
                }
            };
            made.push(id);
        }
        made.pop()
    }
}

impl Applier<Term, Facts> for RightSide {
    fn apply_one(
        &self,
        graph: &mut Graph,
        class: Id,
        subst: &Subst,
        _: Option<&PatternAst<Term>>,
        _: Symbol,
    ) -> Vec<Id> {
        let rewritten =
            if graph::is_full(graph) { None } else { self.instantiate(graph, class, subst) };
        Vec::from_iter(rewritten.filter(|&rewritten| graph.union(class, rewritten)))
    }
}

/// The applier of [`FACTOR`].
///
/// It stands for one pattern for each op and shape. It also goes on with the selects that it adds,
/// so that one iteration takes a select all the way down a chain of any length.
struct Factor;

impl Applier<Term, Facts> for Factor {
    fn apply_one(
        &self,
        graph: &mut Graph,
        class: Id,
        subst: &Subst,
        _: Option<&PatternAst<Term>>,
        _: Symbol,
    ) -> Vec<Id> {
        let operands = [0, 1, 2].map(|index| subst[Var::from_u32(index)]);
        let (mut pending, mut changed) = (vec![(class, operands)], Vec::new());
        while let Some((select, [condition, then, otherwise])) = pending.pop() {
            if graph::is_full(graph) || !graph[condition].data.is_predicate {
                continue;
            }
            let twins = graph[then].iter().find_map(|left| {
                let aligned =
                    graph[otherwise].iter().find_map(|it| graph::align(graph, left, it))?;
                Some((left.clone(), aligned))
            });
            let Some((left, aligned)) = twins else { continue };
            let first_new = graph.nodes().len();
            let factored = graph::add_fused(graph, condition, then, &left, &aligned);
            for (id, term) in graph.nodes().iter().enumerate().skip(first_new) {
                if let (Some(Op::Select), &[condition, then, otherwise]) =
                    (term.op(), &*term.children)
                {
                    pending.push((id.into(), [condition, then, otherwise]));
                }
            }
            if graph.union(select, factored) {
                changed.push(select);
            }
        }
        changed
    }
}
