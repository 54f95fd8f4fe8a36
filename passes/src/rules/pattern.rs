//! Patterns, the two sides of a rule: their nodes, and a parser for their s-expressions.
//!
//! A pattern is a tree in post-order, in one vector. So a forward loop over its nodes goes bottom-up,
//! a backward loop goes top-down, and neither needs recursion.

use pleach_ir::{Op, Scalar, eval::float_bits};
use smallvec::SmallVec;

use super::sort;

/// The most nodes in one pattern. It bounds every recursion over patterns.
const MAX_NODES: usize = 64;

/// A tree of nodes. Children come before their parent, so the root is last.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pattern {
    nodes: Vec<Node>,
}

/// One node of a pattern.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    /// `?name`: any value. The two sides of a rule number their variables together, from 0.
    Variable(usize),
    /// `#name`: a variable that stands only for a constant.
    Constant(usize),
    /// This value in every component, of whichever type stands there.
    Literal(Literal),
    /// An op, with the index of the node for each argument.
    Op(Op, SmallVec<[usize; 3]>),
}

/// A number or a bool in a pattern. It has no type until the pattern is matched.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Literal {
    Bool(bool),
    /// Written without a point. It stands for an integer or a float.
    Integer(i64),
    Float(f64),
}

impl Literal {
    /// Its bits as a `scalar`, if that type can hold it. A negative number wraps.
    pub(crate) fn bits(self, scalar: Scalar) -> Option<u64> {
        match (self, scalar) {
            (Self::Bool(value), Scalar::Bool) => Some(value.into()),
            (Self::Integer(number), Scalar::Int(_) | Scalar::Uint(_)) => {
                let bits = number.cast_unsigned() & scalar.mask();
                (bits == number.cast_unsigned() || scalar.sign_extend(bits) == number)
                    .then_some(bits)
            }
            (Self::Integer(number), Scalar::Float(_)) => Self::Float(number as f64).bits(scalar),
            (Self::Float(number), Scalar::Float(_)) => Some(float_bits(number, scalar.bits())),
            _ => None,
        }
    }

    fn parse(word: &str) -> Option<Self> {
        let integer = match word.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok().map(u64::cast_signed),
            None => word.parse().ok().filter(|_| word != "-0"),
        };
        let float = || word.parse().ok().filter(|number: &f64| !number.is_nan()).map(Self::Float);
        word.parse().ok().map(Self::Bool).or(integer.map(Self::Integer)).or_else(float)
    }
}

impl Pattern {
    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The index of the root.
    pub(crate) fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    /// The ops in it, innermost first.
    pub(crate) fn ops(&self) -> impl Iterator<Item = Op> + '_ {
        self.nodes.iter().filter_map(|node| match node {
            Node::Op(op, _) => Some(*op),
            _ => None,
        })
    }

    /// The variables whose poison reaches the result: those that stand anywhere but on the two
    /// sides of a select.
    pub(super) fn strict_variables(&self) -> SmallVec<[usize; 4]> {
        let mut variables = SmallVec::new();
        let mut stack = SmallVec::<[usize; 8]>::from_slice(&[self.root()]);
        while let Some(at) = stack.pop() {
            match &self.nodes[at] {
                Node::Variable(index) => variables.push(*index),
                Node::Op(Op::Select, args) => stack.push(args[0]),
                Node::Op(_, args) => stack.extend_from_slice(args),
                Node::Constant(_) | Node::Literal(_) => {}
            }
        }
        variables
    }

    /// Reads an s-expression, adding the variables that are new to `variables`.
    pub(super) fn parse(text: &str, variables: &mut Vec<String>) -> Result<Self, String> {
        let mut nodes = Vec::with_capacity(8);
        // The ops whose `)` is still to come, each with its arguments so far.
        let mut open: SmallVec<[(Op, SmallVec<[usize; 3]>); 4]> = SmallVec::new();
        let mut words = words(text);
        while let Some(word) = words.next() {
            if open.is_empty() && !nodes.is_empty() {
                return Err(format!("`{word}` comes after the end of the pattern"));
            }
            if nodes.len() + open.len() > MAX_NODES {
                return Err(format!("a pattern may have at most {MAX_NODES} parts"));
            }
            let node = match word {
                "(" => {
                    open.push((parse_op(words.next().unwrap_or(""))?, SmallVec::new()));
                    continue;
                }
                ")" => close(open.pop().ok_or("`)` closes nothing")?)?,
                _ => parse_leaf(word, variables)?,
            };
            if let Some((_, args)) = open.last_mut() {
                args.push(nodes.len());
            }
            nodes.push(node);
        }
        match open.last() {
            Some((op, _)) => Err(format!("`({op}` is never closed")),
            None if nodes.is_empty() => Err("the pattern is empty".to_owned()),
            None => Ok(Self { nodes }),
        }
    }
}

/// The parentheses of an s-expression, and the words between them.
fn words(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start();
        let end = text.find(|c: char| matches!(c, '(' | ')') || c.is_whitespace());
        let word;
        (word, text) = text.split_at(end.map_or(text.len(), |end| end.max(1)));
        (!word.is_empty()).then_some(word)
    })
}

fn parse_op(name: &str) -> Result<Op, String> {
    let op = Op::from_name(name).ok_or_else(|| format!("there is no op `{name}`"))?;
    match sort::arity(op) {
        Some(_) => Ok(op),
        None => Err(format!("`{op}` is not a pure op on scalars and vectors")),
    }
}

/// Makes the node for an op whose `)` has been read, if it has the right number of arguments.
fn close((op, args): (Op, SmallVec<[usize; 3]>)) -> Result<Node, String> {
    match sort::arity(op) {
        Some(arity) if arity != args.len() => {
            Err(format!("`{op}` takes {arity} argument(s), not {}", args.len()))
        }
        _ => Ok(Node::Op(op, args)),
    }
}

fn parse_leaf(word: &str, variables: &mut Vec<String>) -> Result<Node, String> {
    let node = match word.as_bytes() {
        [b'?', _, ..] => Node::Variable,
        [b'#', _, ..] => Node::Constant,
        _ => {
            let literal = Literal::parse(word).map(Node::Literal);
            return literal
                .ok_or_else(|| format!("`{word}` is no `?value`, `#constant` or number"));
        }
    };
    let known = variables.iter().position(|name| name == word);
    Ok(node(known.unwrap_or_else(|| {
        variables.push(word.to_owned());
        variables.len() - 1
    })))
}
