//! Rewrite rules as data. The `simplify` pass and the e-graph both match them.
//!
//! | Module | Holds |
//! |---|---|
//! | [`table`] | The standard rules |
//! | [`pattern`] | The two sides of a rule, and their parser |
//! | [`sort`] | Type inference for patterns, which are written without types |
//! | [`check`] | A test of a rule's soundness on edge values |

mod check;
mod pattern;
mod sort;
mod table;
#[cfg(test)]
mod tests;

use std::{
    fmt,
    sync::{LazyLock, OnceLock},
};

use pleach_ir::Op;

pub(crate) use pattern::{Literal, Node, Pattern};
pub(crate) use sort::{Sort, Sorts};

/// A rewrite of one expression into another.
///
/// Each side is an s-expression over the [names](Op::name) of pure ops. `?a` stands for any value
/// and `#k` for a constant. A number, `true` or `false` stands for that value in every component of
/// whichever type is there. The first two arguments of a commutative op match in either order.
/// A rule applies only where its right side can have exactly the type of its left.
///
/// ```
/// use pleach_passes::Rule;
///
/// let rule = Rule::new("double", "(iadd ?a ?a)", "(shl ?a 1)")?;
/// rule.check()?;
///
/// let wrong = Rule::new("add-zero", "(fadd ?a 0.0)", "?a")?;
/// assert!(wrong.check().unwrap_err().to_string().contains("?a = -0.0"));
/// # Ok::<(), pleach_passes::RuleError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[doc(alias = "Rewrite", alias = "Pattern", alias = "peephole")]
pub struct Rule {
    name: String,
    left: Pattern,
    right: Pattern,
    /// The names of the variables of both sides, by their index.
    variables: Vec<String>,
    /// See [`Rule::exposed_variables`].
    exposed: Vec<usize>,
    exact: bool,
}

impl Rule {
    /// A rule that never changes a result.
    ///
    /// # Errors
    ///
    /// If a side is malformed, the left is no op, or the right has a variable that the left lacks.
    pub fn new(name: &str, left: &str, right: &str) -> Result<Self, RuleError> {
        let error = |message| RuleError::new(name, RuleErrorKind::Syntax, message);
        let mut variables = Vec::new();
        let left = Pattern::parse(left, &mut variables).map_err(error)?;
        let bound = variables.len();
        let right = Pattern::parse(right, &mut variables).map_err(error)?;
        if let Some(unbound) = variables.get(bound) {
            return Err(error(format!("`{unbound}` is not on the left side")));
        }
        if left.ops().next().is_none() {
            return Err(error("the left side must be an op".to_owned()));
        }
        // A rule that gives a bare variable has found which side a select picks.
        let is_op = right.ops().next().is_some();
        let strict = left.strict_variables();
        let exposed = right.strict_variables().into_iter();
        let exposed = exposed.filter(|variable| is_op && !strict.contains(variable)).collect();
        Ok(Self { name: name.to_owned(), left, right, variables, exposed, exact: true })
    }

    /// Lets it round differently and disregard NaN, infinities and the sign of zero. It then
    /// applies only under fast math, and never to a `precise` instruction.
    #[must_use]
    #[doc(alias = "inexact", alias = "unsafe_math")]
    pub fn only_under_fast_math(mut self) -> Self {
        self.exact = false;
        self
    }

    /// The rules that Pleach ships.
    pub fn standard() -> &'static [Self] {
        static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| Rule::from_table(|_| true));
        &RULES
    }

    /// The standard rules whose left side has this op at its root. They are parsed when first asked
    /// for, since parsing the whole table takes longer than compiling a small shader.
    pub(crate) fn rooted_at(op: Op) -> &'static [Self] {
        static RULES: [OnceLock<Vec<Rule>>; Op::ALL.len()] =
            [const { OnceLock::new() }; Op::ALL.len()];
        let (name, end) = (op.name(), 1 + op.name().len());
        let is_rooted_here =
            |left: &str| left.as_bytes().get(end) == Some(&b' ') && left[1..end] == *name;
        RULES[op as usize].get_or_init(|| Self::from_table(is_rooted_here))
    }

    /// The rows of the table whose left side is wanted, in order.
    fn from_table(is_wanted: impl Fn(&str) -> bool) -> Vec<Self> {
        let mut rules = Vec::new();
        for (rows, exact) in [(table::EXACT, true), (table::FAST_MATH, false)] {
            for (name, left, right) in rows.iter().filter(|(_, left, _)| is_wanted(left)) {
                let rule = Self::new(name, left, right).expect("the table is well formed");
                rules.push(Self { exact, ..rule });
            }
        }
        rules
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it never changes a result, and so applies without fast math.
    pub fn is_exact(&self) -> bool {
        self.exact
    }

    pub(crate) fn left(&self) -> &Pattern {
        &self.left
    }

    pub(crate) fn right(&self) -> &Pattern {
        &self.right
    }

    /// The op at the root of the left side.
    pub(crate) fn root_op(&self) -> Op {
        self.left.ops().last().expect("the left side is an op")
    }

    pub(crate) fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// The variables that only a select's sides hold on the left, but that the right side computes
    /// with, as `?a` in `(select ?c ?a false)` to `(land ?c ?a)`. The rule applies only where none of
    /// them can be poison.
    pub(crate) fn exposed_variables(&self) -> &[usize] {
        &self.exposed
    }

    /// The sort of each node of the right side, for a match that gives `result` and whose variables
    /// have these sorts. `None` if the rule does not apply at those types.
    pub(crate) fn right_sorts(&self, result: Sort, variables: &[Sort]) -> Option<Sorts> {
        sort::solve(&self.right, result, variables)
    }
}

/// The comparison that is true exactly where `op` is false, for the same operands in the same order.
/// It is read from the rules of the form `(lnot (op ?a ?b))` to `(inverse ?a ?b)`.
pub(crate) fn inverse_comparison(op: Op) -> Option<Op> {
    use Node::{Op as Apply, Variable};
    Rule::rooted_at(Op::LogicalNot).iter().filter(|rule| rule.exact).find_map(|rule| {
        match (rule.left.nodes(), rule.right.nodes()) {
            (
                [Variable(0), Variable(1), Apply(negated, _), Apply(Op::LogicalNot, _)],
                [Variable(0), Variable(1), Apply(inverse, _)],
            ) if *negated == op => Some(*inverse),
            _ => None,
        }
    })
}

/// Why a [`Rule`] was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleError {
    rule: String,
    kind: RuleErrorKind,
    message: String,
}

/// The kinds of [`RuleError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RuleErrorKind {
    /// A side is malformed.
    Syntax,
    /// There are no types at which it applies, or no values on which its left side is defined.
    NeverApplies,
    /// Its sides differ on some input.
    Counterexample,
}

impl RuleError {
    fn new(rule: &str, kind: RuleErrorKind, message: String) -> Self {
        Self { rule: rule.to_owned(), kind, message }
    }

    /// What is wrong with the rule.
    pub fn kind(&self) -> RuleErrorKind {
        self.kind
    }
}

impl fmt::Display for RuleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rule `{}`: {}", self.rule, self.message)
    }
}

impl std::error::Error for RuleError {}
