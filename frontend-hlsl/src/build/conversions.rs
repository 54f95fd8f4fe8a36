//! Conversions between numeric types, and pouring the components of values into another type.

use pleach_ir::{Op, Value};
use smallvec::SmallVec;

use super::{Emitter, Values};
use crate::check::{Numeric, Scalar, Ty};

/// The values whose components are still to be taken, the next one last.
type Supply = SmallVec<[(Value, Ty); 8]>;

impl Emitter<'_> {
    /// Converts the components of a scalar or a vector.
    fn convert_row(&mut self, value: Value, from: Numeric, scalar: Scalar) -> Value {
        use Scalar::*;
        let to = from.of(scalar);
        let op = match (from.scalar.computed(), scalar.computed()) {
            (from, to) if from == to => return value,
            (Bool, _) => {
                let [one, zero] = [1.0, 0.0].map(|number| self.splat(to, number));
                return self.op(Op::Select, &[value, one, zero]);
            }
            (_, Bool) => {
                let zero = self.splat(from, 0.0);
                return self.op(
                    if from.scalar.is_float() { Op::FUnordNe } else { Op::INe },
                    &[value, zero],
                );
            }
            (Int | Uint, Int | Uint) => Op::Bitcast,
            (Int, _) => Op::SToF,
            (Uint, _) => Op::UToF,
            (_, Int) => Op::FToS,
            (_, Uint) => Op::FToU,
            _ => Op::FConvert,
        };
        let ty = self.numeric_type(to);
        self.typed(op, ty, &[value])
    }

    /// Spreads a scalar, or drops and regroups components, and converts them.
    pub(crate) fn convert(&mut self, value: Value, from: Numeric, to: Numeric) -> Value {
        if (from.rows, from.columns, from.scalar.computed())
            == (to.rows, to.columns, to.scalar.computed())
        {
            return value;
        }
        if from.count() == 1 {
            let scalar = self.convert_row(value, from, to.scalar);
            let row = self.vector(&[scalar; 4][..to.columns.into()]);
            return self.join_rows(&[row; 4][..to.rows.into()], to);
        }
        let row = |row: u8| {
            let indices: SmallVec<[u8; 4]> = (0..to.columns)
                .map(|column| from.source_of(row * to.columns + column, to))
                .collect();
            let picked = self.swizzle(value, from, &indices);
            self.convert_row(picked, to.row().of(from.scalar), to.scalar)
        };
        let rows: Values = (0..to.rows).map(row).collect();
        self.join_rows(&rows, to)
    }

    /// A value of any type with a scalar in each of its components. Its objects are undefined.
    pub(super) fn fill(&mut self, scalar: Value, from: Numeric, to: Ty) -> Value {
        let types = &self.program.types;
        let ty = self.ty(to);
        let parts: Values = match (to, types.as_array(to)) {
            (Ty::Numeric(to), _) => return self.convert(scalar, from, to),
            (Ty::Object(_), _) => return self.undefined(to),
            _ if self.module().as_bits(scalar) == Some(0) && types.measure(to).objects == 0 => {
                return self.module().zero(ty);
            }
            (_, Some((element, length))) => {
                smallvec::smallvec![self.fill(scalar, from, element); length as usize]
            }
            _ => types.parts(to).map(|part| self.fill(scalar, from, part)).collect(),
        };
        self.construct(ty, &parts)
    }

    /// A value made of the components of others, in order. Any surplus is dropped.
    pub(crate) fn assemble(&mut self, sources: &[(Value, Ty)], to: Ty) -> Value {
        self.take(&mut sources.iter().rev().copied().collect(), to)
    }

    /// `whole`, with those of `first` in place of its first components.
    pub(super) fn with_first_components(
        &mut self,
        whole: (Value, Ty),
        first: (Value, Ty),
    ) -> Value {
        let mut supply = smallvec::smallvec![whole];
        self.take(&mut supply, first.1);
        supply.push(first);
        self.take(&mut supply, whole.1)
    }

    fn take(&mut self, supply: &mut Supply, to: Ty) -> Value {
        let types = &self.program.types;
        if types.components(to) == 0 {
            return self.undefined(to);
        }
        // A part that has the wanted type, or comes to have it when opened, is taken whole.
        while let Some(&(value, from)) = supply.last() {
            let is_object = |ty| matches!(ty, Ty::Object(_));
            if from == to || is_object(from) && is_object(to) {
                supply.pop();
                return value;
            }
            if is_object(from)
                || from.numeric().is_some()
                || types.measure(from).depth < types.measure(to).depth
            {
                break;
            }
            self.open(supply);
        }
        let parts: Values = match to {
            Ty::Numeric(to @ Numeric { rows: 1, .. }) => return self.take_row(supply, to),
            Ty::Numeric(to) => (0..to.rows).map(|_| self.take_row(supply, to.row())).collect(),
            _ => types.parts(to).map(|part| self.take(supply, part)).collect(),
        };
        let ty = self.ty(to);
        self.construct(ty, &parts)
    }

    fn take_row(&mut self, supply: &mut Supply, to: Numeric) -> Value {
        let (mut parts, mut missing) = (Values::new(), to.columns);
        while missing > 0 {
            let &(value, ty) = supply.last().expect("the checker has counted the components");
            let Ty::Numeric(from @ Numeric { rows: 1, .. }) = ty else {
                self.open(supply);
                continue;
            };
            supply.pop();
            let count = from.columns.min(missing);
            let (taken, rest) = [0, 1, 2, 3][..from.columns.into()].split_at(count.into());
            if !rest.is_empty() {
                let rest_type = Numeric::vector(from.scalar, from.columns - count);
                supply.push((self.swizzle(value, from, rest), rest_type.into()));
            }
            let taken = self.swizzle(value, from, taken);
            parts.push(self.convert_row(taken, Numeric::vector(from.scalar, count), to.scalar));
            missing -= count;
        }
        self.vector(&parts)
    }

    /// Replaces the next value, a matrix, an array or a struct, by its parts.
    fn open(&mut self, supply: &mut Supply) {
        let Some((value, ty)) = supply.pop() else { return };
        let parts: SmallVec<[Ty; 8]> = match ty {
            Ty::Numeric(matrix) => (0..matrix.rows).map(|_| matrix.row().into()).collect(),
            _ => self.program.types.parts(ty).collect(),
        };
        let first = supply.len();
        supply.extend(
            parts.into_iter().zip(0..).map(|(part, index)| (self.extract(value, index), part)),
        );
        supply[first..].reverse();
    }
}
