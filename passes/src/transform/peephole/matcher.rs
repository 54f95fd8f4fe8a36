//! Applies the [standard rules](Rule::standard), and on request the caller's, to one instruction.
//!
//! Rules are indexed by the op at their root, and a bit mask rejects most of those at once. The rest
//! are matched by backtracking, which tries both orders of each commutative op. The first rule that
//! matches, and whose right side has a type, rewrites the instruction.
//!
//! ```text
//! (iadd (iadd ?a #j) #k) => (iadd ?a (iadd #j #k))
//!
//! %b = iadd %a, 1      =>    %c = iadd %a, 3
//! %c = iadd %b, 2
//! ```

use std::sync::OnceLock;

use pleach_ir::{Builder, Effects, Flags, Inst, Module, Op, Scalar, Value};
use smallvec::SmallVec;

use super::{Args, Outcome, Peephole, merged_flags};
use crate::analysis::definedness::is_never_poison;
use crate::analysis::float_controls::allows_fast_math;
use crate::analysis::properties::has_float_controls;
use crate::rules::{Literal, Node, Rule, Sort, Sorts};

/// The rules for a root op, each with what it needs of the root's arguments.
fn rules_for(op: Op) -> &'static [(&'static Rule, ArgFilter)] {
    static RULES: [OnceLock<Vec<(&Rule, ArgFilter)>>; Op::ALL.len()] =
        [const { OnceLock::new() }; Op::ALL.len()];
    let with_filter = |rule| (rule, ArgFilter::needed_by(rule));
    RULES[op as usize].get_or_init(|| Rule::rooted_at(op).iter().map(with_filter).collect())
}

/// A Bloom filter over the arguments of an instruction: which ops define them, whether one is a
/// constant, which small whole numbers are among them, and whether one occurs twice. A rule can match only if all its bits are present.
#[derive(Clone, Copy, Default)]
struct ArgFilter(u64);

impl ArgFilter {
    const CONSTANT: u64 = 1;
    const REPEATED: u64 = 2;

    /// The bits for the numbers from -2 to 2.
    const NUMBERS: u64 = 0b11111 << 2;

    fn bit(op: Op) -> u64 {
        128 << (op as usize % 57)
    }

    /// The bit of a number, if it has one.
    fn number(number: f64) -> u64 {
        let whole = number as i64;
        if (-2..=2).contains(&whole) && whole as f64 == number { 4 << (whole + 2) } else { 0 }
    }

    fn of_constant(module: &Module, value: Value) -> u64 {
        let splat = module.shape(module.type_of(value)).zip(module.as_splat(value));
        Self::CONSTANT
            | match splat {
                None => 0,
                Some(((Scalar::Float(32), _), bits)) => {
                    Self::number(f32::from_bits(bits as u32).into())
                }
                Some(((scalar @ (Scalar::Int(_) | Scalar::Uint(_)), _), bits)) => {
                    Self::number(scalar.sign_extend(bits) as f64)
                }
                Some(_) => Self::NUMBERS,
            }
    }

    fn needed_by(rule: &Rule) -> Self {
        let nodes = rule.left().nodes();
        let Node::Op(_, args) = &nodes[rule.left().root()] else { return Self::default() };
        let mut bits = 0;
        for (at, &arg) in args.iter().enumerate() {
            bits |= match &nodes[arg] {
                Node::Op(op, _) => Self::bit(*op),
                &Node::Literal(Literal::Integer(it)) => Self::CONSTANT | Self::number(it as f64),
                &Node::Literal(Literal::Float(it)) => Self::CONSTANT | Self::number(it),
                Node::Constant(_) | Node::Literal(_) => Self::CONSTANT,
                node if args[..at].iter().any(|&earlier| nodes[earlier] == *node) => Self::REPEATED,
                Node::Variable(_) => 0,
            };
        }
        Self(bits)
    }
}

/// A match in progress.
struct Match {
    /// The value of each variable of the rule that is bound so far.
    bindings: SmallVec<[Option<Value>; 4]>,
    /// The merged flags of the instructions that are matched so far.
    flags: Flags,
}

impl Clone for Match {
    /// A derived one would clone the bindings one by one.
    fn clone(&self) -> Self {
        Self { bindings: SmallVec::from_slice(&self.bindings), flags: self.flags }
    }
}

/// What is left to match, as a linked list on the stack: one pattern node against one value, and
/// then the rest.
struct Goal<'a> {
    node: usize,
    value: Value,
    rest: Option<&'a Goal<'a>>,
}

impl Peephole<'_> {
    pub(super) fn apply_rules(&mut self) -> Option<Outcome> {
        let rules = rules_for(self.op);
        if rules.is_empty() {
            return None;
        }
        let present = self.arg_filter();
        for &(rule, needed) in rules {
            if needed.0 & !present.0 == 0
                && let Some(found) = self.find(rule)
                && let Some(outcome) = self.instantiate(rule, &found)
            {
                tracing::trace!(rule = rule.name(), inst = %self.inst, "applied");
                return Some(outcome);
            }
        }
        None
    }

    /// Applies the first of the caller's rules that matches. Unlike a standard rule it may add
    /// instructions, so its whole right side is built anew.
    pub(super) fn apply_custom_rules(&mut self) -> Option<Outcome> {
        let settings = self.settings;
        // An op that is undefined for some inputs could meet those where the left side did not.
        let is_allowed =
            |op: Op| !settings.target.lacks(op) && !op.effects().contains(Effects::PARTIAL);
        for rule in &settings.rules {
            if rule.root_op() == self.op
                && rule.right().ops().all(is_allowed)
                && !has_float_controls(self.module)
                && let Some(found) = self.find(rule)
                && let Some(value) = self.build(rule, &found)
            {
                tracing::debug!(rule = rule.name(), inst = %self.inst, "applied");
                return self.replace(value);
            }
        }
        None
    }

    /// Adds the right side of a rule ahead of the instruction, and gives its value.
    fn build(&mut self, rule: &Rule, found: &Match) -> Option<Value> {
        let bound: Args = found.bindings.iter().flatten().copied().collect();
        let sort = |&value: &Value| Sort::of(self.module, self.module.type_of(value));
        let result = Sort::of(self.module, self.ty);
        let sorts = rule.right_sorts(result, &bound.iter().map(sort).collect::<Sorts>())?;
        let mut builder = Builder::before(self.module, self.inst);
        builder.set_flags(found.flags & Flags::PRECISE);
        let mut values: SmallVec<[Value; 8]> = SmallVec::new();
        for (node, sort) in rule.right().nodes().iter().zip(sorts) {
            let ty = sort.to_type(builder.module());
            values.push(match node {
                Node::Variable(index) | Node::Constant(index) => bound[*index],
                Node::Literal(it) => builder.module().const_splat(ty, it.bits(sort.shape()?.0)?),
                Node::Op(op, args) => {
                    builder.typed(*op, ty, &args.iter().map(|&arg| values[arg]).collect::<Args>())
                }
            });
        }
        values.pop()
    }

    /// A match of a rule's left side at the instruction, if the rule may apply there.
    fn find(&self, rule: &Rule) -> Option<Match> {
        if !(rule.is_exact() || self.settings.fast_math) {
            return None;
        }
        let bindings = smallvec::smallvec![None; rule.variable_count()];
        let start = Match { bindings, flags: self.module.flags(self.inst) };
        let found = self.match_inst(rule, rule.left().root(), self.inst, None, start)?;
        let keeps_precision = rule.is_exact()
            || (!found.flags.contains(Flags::PRECISE) && self.modes_allow_fast_math(&found));
        (keeps_precision && !self.would_spread_poison(rule, &found)).then_some(found)
    }

    fn arg_filter(&self) -> ArgFilter {
        let mut bits = 0;
        for (at, &arg) in self.args.iter().enumerate() {
            if self.args[..at].contains(&arg) {
                bits |= ArgFilter::REPEATED;
            }
            match self.module.def_inst(arg) {
                Some(inst) => bits |= ArgFilter::bit(self.module.op(inst)),
                None if self.module.is_constant(arg) => {
                    bits |= ArgFilter::of_constant(self.module, arg)
                }
                None => {}
            }
        }
        ArgFilter(bits)
    }

    /// Matches the arguments of `inst` against the children of a pattern node, and then the `rest`.
    fn match_inst(
        &self,
        rule: &Rule,
        node: usize,
        inst: Inst,
        rest: Option<&Goal<'_>>,
        mut state: Match,
    ) -> Option<Match> {
        let Node::Op(op, nodes) = &rule.left().nodes()[node] else { return None };
        state.flags = merged_flags(state.flags, self.module.flags(inst));
        let args = self.module.args(inst);
        let attempt = |order: [usize; 3]| {
            let goal = |at: usize, rest| Goal { node: nodes[at], value: args[order[at]], rest };
            let third = (nodes.len() > 2).then(|| goal(2, rest));
            let second = (nodes.len() > 1).then(|| goal(1, third.as_ref().or(rest)));
            self.match_goals(rule, Some(&goal(0, second.as_ref().or(rest))), state.clone())
        };
        attempt([0, 1, 2]).or_else(|| op.is_commutative().then(|| attempt([1, 0, 2]))?)
    }

    /// Matches a list of goals. The recursion is bounded by the size of the pattern.
    fn match_goals(&self, rule: &Rule, goal: Option<&Goal<'_>>, mut state: Match) -> Option<Match> {
        let Some(&Goal { node, value, rest }) = goal else { return Some(state) };
        let fits = match &rule.left().nodes()[node] {
            Node::Op(op, _) => {
                return self.match_inst(rule, node, self.defined_by(value, *op)?, rest, state);
            }
            Node::Constant(_) if !self.module.is_constant(value) => false,
            Node::Variable(index) | Node::Constant(index) => {
                *state.bindings[*index].get_or_insert(value) == value
            }
            Node::Literal(literal) => {
                let (scalar, _) = self.module.shape(self.module.type_of(value))?;
                Some(self.module.as_splat(value)?) == literal.bits(scalar)
            }
        };
        fits.then(|| self.match_goals(rule, rest, state))?
    }

    /// Whether the float modes allow fast math at every width in a match.
    fn modes_allow_fast_math(&self, found: &Match) -> bool {
        let module = &*self.module;
        let types = found.bindings.iter().flatten().map(|&value| module.type_of(value));
        let mut scalars = types.chain([self.ty]).filter_map(|ty| Some(module.shape(ty)?.0));
        scalars.all(|scalar| !scalar.is_float() || allows_fast_math(module, scalar.bits()))
    }

    fn would_spread_poison(&self, rule: &Rule, found: &Match) -> bool {
        let mut exposed = rule.exposed_variables().iter().filter_map(|&it| found.bindings[it]);
        exposed.any(|value| !is_never_poison(self.module, &self.settings.target, value))
    }

    /// Builds the right side of a rule. Every op but its root must fold to a constant, so that no
    /// rule adds an instruction.
    fn instantiate(&mut self, rule: &Rule, found: &Match) -> Option<Outcome> {
        let bound: Args = found.bindings.iter().flatten().copied().collect();
        let sort = |&value: &Value| Sort::of(self.module, self.module.type_of(value));
        let result = Sort::of(self.module, self.ty);
        if let [Node::Variable(index)] = *rule.right().nodes()
            && self.differ_only_in_sign(self.module.type_of(bound[index]), self.ty)
        {
            return self.rewrite(Op::Bitcast, &[bound[index]], &[]);
        }
        let sorts = rule.right_sorts(result, &bound.iter().map(sort).collect::<Sorts>())?;
        // Even `x * 1` does something where subnormals must be flushed.
        let is_float = result.shape().is_some_and(|(scalar, _)| scalar.is_float());
        if is_float && self.op != Op::Select && has_float_controls(self.module) {
            return None;
        }
        let mut values: SmallVec<[Value; 8]> = SmallVec::new();
        for (at, (node, sort)) in rule.right().nodes().iter().zip(sorts).enumerate() {
            let value = match node {
                Node::Variable(index) | Node::Constant(index) => bound[*index],
                Node::Literal(literal) => {
                    let ty = sort.to_type(self.module);
                    self.module.const_splat(ty, literal.bits(sort.shape()?.0)?)
                }
                Node::Op(op, args) => {
                    let args: Args = args.iter().map(|&arg| values[arg]).collect();
                    if at == rule.right().root() {
                        let outcome = self.rewrite(*op, &args, &[])?;
                        self.absorb_flags(found.flags);
                        return Some(outcome);
                    }
                    let ty = sort.to_type(self.module);
                    self.fold(*op, &[], &args, ty)?
                }
            };
            values.push(value);
        }
        self.replace(*values.last()?)
    }
}
