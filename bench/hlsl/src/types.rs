//! HLSL's numeric types, and random choices of them.

use std::fmt;

use crate::Generator;

/// In the order of their rank: where two meet in an operator, the later one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scalar {
    Bool,
    Int,
    Uint,
    Float,
}

impl Scalar {
    pub(crate) const ALL: [Self; 4] = [Self::Bool, Self::Int, Self::Uint, Self::Float];

    pub(crate) fn name(self) -> &'static str {
        ["bool", "int", "uint", "float"][self as usize]
    }

    /// A scalar or a vector.
    pub(crate) fn times(self, columns: usize) -> Type {
        Type { scalar: self, rows: 1, columns }
    }
}

/// With one row it is a scalar or a vector, and otherwise a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Type {
    pub(crate) scalar: Scalar,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

impl Type {
    pub(crate) fn of(self, scalar: Scalar) -> Self {
        Self { scalar, ..self }
    }

    pub(crate) fn count(self) -> usize {
        self.rows * self.columns
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.scalar.name())?;
        match (self.rows, self.columns) {
            (1, 1) => Ok(()),
            (1, columns) => write!(f, "{columns}"),
            (rows, columns) => write!(f, "{rows}x{columns}"),
        }
    }
}

impl Generator {
    /// A number below `end`. It is the same on machines of any word size.
    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.rng.u32(..end as u32) as usize
    }

    pub(crate) fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub(crate) fn any_scalar(&mut self) -> Scalar {
        self.pick(&Scalar::ALL)
    }

    pub(crate) fn any_vector(&mut self) -> Type {
        self.any_scalar().times(self.pick(&[1, 1, 2, 3, 4]))
    }

    pub(crate) fn any_matrix(&mut self, scalar: Scalar) -> Type {
        let (rows, columns) = self.pick(&[(2, 2), (2, 3), (3, 2), (4, 2)]);
        Type { scalar, rows, columns }
    }

    pub(crate) fn any_type(&mut self) -> Type {
        let vector = self.any_vector();
        if self.one_in(4) { self.any_matrix(vector.scalar) } else { vector }
    }
}
