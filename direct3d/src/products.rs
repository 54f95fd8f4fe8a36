//! Selects dot products and matrix products.
//!
//! A matrix times a vector is either one `dp` for each row, or a `mul` and `mad`s over the columns.
//! An operand names one register, so the cheaper form depends on whether rows or columns lie in
//! registers. Both are priced in instructions, counting the `mov`s that would gather an operand.
//!
//! ```text
//! rows in registers                 columns in registers
//! dp2 r0.x, cb0[0].xy, v0.xy        mul r0.xy, cb0[0].xy, v0.xx
//! dp2 r0.y, cb0[1].xy, v0.xy        mad r0.xy, cb0[1].xy, v0.yy, r0.xy
//! ```

use std::marker::PhantomData;

use pleach_ir::{Inst, Module, Op, TypeData};
use smallvec::SmallVec;

use crate::graph::{Builder, Components, SourceModifier, Src};
use crate::isa::Isa;

/// The instructions that products are made of. An argument with one component is broadcast.
pub trait Arithmetic<I: Isa> {
    fn builder(&self) -> &Builder<I>;

    fn multiply(&mut self, a: &[Src], b: &[Src]) -> Components;

    fn add(&mut self, a: &[Src], b: &[Src]) -> Components;

    /// The dot product of two to four components.
    fn dp(&mut self, a: &[Src], b: &[Src]) -> Src;
}

/// Selects `inst` if it is a product of vectors or matrices, or a transposition.
pub fn select_product<I: Isa>(
    graph: &mut impl Arithmetic<I>,
    module: &Module,
    inst: Inst,
    args: &[&[Src]],
) -> Option<Components> {
    Products { graph, isa: PhantomData }.product(module, inst, args)
}

/// Adds products to a back end's graph.
struct Products<'g, I, A> {
    graph: &'g mut A,
    isa: PhantomData<I>,
}

/// The columns of a matrix.
type Columns = SmallVec<[Components; 4]>;

fn transposed(columns: &Columns) -> Columns {
    (0..columns[0].len()).map(|row| columns.iter().map(|column| column[row]).collect()).collect()
}

impl<I: Isa, A: Arithmetic<I>> Products<'_, I, A> {
    fn product(&mut self, module: &Module, inst: Inst, args: &[&[Src]]) -> Option<Components> {
        let columns = |arg: usize| -> Columns {
            let count = match *module.type_data(module.type_of(module.args(inst)[arg])) {
                TypeData::Matrix { count, .. } => count as usize,
                _ => 1,
            };
            args[arg].chunks(args[arg].len() / count).map(Components::from_slice).collect()
        };
        let result = match module.op(inst) {
            Op::Dot => return Some(Components::from_slice(&[self.dot(args[0], args[1])])),
            Op::Transpose => transposed(&columns(0)),
            Op::MatrixScale => self.scale(&columns(0), args[1]),
            Op::OuterProduct => self.multiply(&columns(0), &transposed(&columns(1))),
            Op::VectorTimesMatrix => self.multiply(&transposed(&columns(1)), &columns(0)),
            Op::MatrixTimesVector | Op::MatrixTimesMatrix => {
                let (a, b) = (columns(0), columns(1));
                let (a_rows, b_rows) = (transposed(&a), transposed(&b));
                // A·B is the transpose of Bᵀ·Aᵀ, which may suit the registers better.
                if b.len() > 1 && self.cost(&b_rows, &a_rows) < self.cost(&a, &b) {
                    transposed(&self.multiply(&b_rows, &a_rows))
                } else {
                    self.multiply(&a, &b)
                }
            }
            _ => return None,
        };
        Some(result.into_iter().flatten().collect())
    }

    /// Multiplies a matrix by a scalar, by rows or by columns, whichever takes fewer instructions.
    fn scale(&mut self, matrix: &Columns, factor: &[Src]) -> Columns {
        let rows = transposed(matrix);
        let by_rows = self.componentwise_cost(&rows) < self.componentwise_cost(matrix);
        let lines = if by_rows { &rows } else { matrix };
        let scaled = lines.iter().map(|line| self.graph.multiply(line, factor)).collect();
        if by_rows { transposed(&scaled) } else { scaled }
    }

    /// Estimates how many registers `components` lie in, and how many of those are unmodified
    /// temporaries, which the scheduler can often merge for free.
    fn count_registers(&self, components: &[Src]) -> (usize, usize) {
        let builder = self.graph.builder();
        let nodes = builder.nodes();
        let share_register = |a: Src, b: Src| {
            a.modifier == b.modifier
                && nodes.same_class(a.node, b.node)
                && builder.likely_register(a) == builder.likely_register(b)
        };
        let (mut all, mut plain) = (0, 0);
        for (index, &src) in components.iter().enumerate() {
            if !components[..index].iter().any(|&earlier| share_register(earlier, src)) {
                all += 1;
                plain +=
                    usize::from(src.modifier == SourceModifier::None && nodes.is_temp(src.node));
            }
        }
        (all, plain)
    }

    /// How many instructions one componentwise operation on each of `lines` takes.
    fn componentwise_cost(&self, lines: &Columns) -> usize {
        lines.iter().map(|line| self.count_registers(line).0).sum()
    }

    /// How many `mov`s it takes to bring `components` into one register.
    fn gather_cost(&self, components: &[Src]) -> usize {
        match self.count_registers(components) {
            (1, _) => 0,
            (all, temporaries) => all - temporaries.min(1),
        }
    }

    /// The cost of `matrix * vector` as `mad`s, and as `dp`s.
    fn costs(&self, matrix: &Columns, vector: &[Src]) -> (usize, usize) {
        let dots: usize = transposed(matrix).iter().map(|row| 1 + self.gather_cost(row)).sum();
        (self.componentwise_cost(matrix), dots + self.gather_cost(vector))
    }

    /// The cost of `a * b`, with the cheaper form for each column.
    fn cost(&self, a: &Columns, b: &Columns) -> usize {
        b.iter().map(|column| self.costs(a, column)).map(|(mads, dots)| mads.min(dots)).sum()
    }

    fn multiply(&mut self, a: &Columns, b: &Columns) -> Columns {
        let column = |weights: &Components| match self.costs(a, weights) {
            (mads, dots) if dots < mads && weights.len() > 1 => {
                let (rows, mut dots) = (transposed(a), Components::new());
                for (index, row) in rows.iter().enumerate() {
                    let equal_row = rows[..index].iter().position(|earlier| earlier == row);
                    dots.push(equal_row.map_or_else(|| self.graph.dp(row, weights), |at| dots[at]));
                }
                dots
            }
            _ => self.weighted_sum(a.iter().map(Components::as_slice), weights),
        };
        b.iter().map(column).collect()
    }

    /// The sum of `vectors[n] * weights[n]`. Multiply-add fusion later turns it into `mad`s.
    fn weighted_sum<'v>(
        &mut self,
        vectors: impl Iterator<Item = &'v [Src]>,
        weights: &[Src],
    ) -> Components {
        let mut sum = Components::new();
        for (vector, &weight) in vectors.zip(weights) {
            let term = self.graph.multiply(vector, &[weight]);
            sum = if sum.is_empty() { term } else { self.graph.add(&sum, &term) };
        }
        sum
    }

    fn dot(&mut self, a: &[Src], b: &[Src]) -> Src {
        // Only components that are not temporaries are likely to need a `mov`.
        let moves = |components| match self.count_registers(components) {
            (1, _) => 0,
            (all, temporaries) => all - temporaries,
        };
        let moves = moves(a) + if a == b { 0 } else { moves(b) };
        if moves + 1 >= a.len() {
            self.weighted_sum(a.chunks(1), b)[0]
        } else {
            self.graph.dp(a, b)
        }
    }
}
