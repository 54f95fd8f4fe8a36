//! Expressions of a given type. `depth` is how many more operators may nest.

use crate::types::Scalar::{self, Bool, Float, Int, Uint};
use crate::types::Type;
use crate::{Generator, Place};

impl Generator {
    /// An expression of exactly this type.
    pub(crate) fn exact(&mut self, ty: Type, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(ty) };
        let special = match self.below(16) {
            0 => Some(format!("(({ty}){})", self.convertible(ty, depth))),
            1 => Some(self.conditional(ty, depth)),
            2 => Some(format!("{ty}({})", self.components(&vec![ty.scalar; ty.count()], depth))),
            3 => self.part(ty, depth),
            4 | 5 => self.assignment(ty, depth),
            6 | 7 => self.call(ty, depth),
            8 if ty == Int.times(1) => Some(self.overloaded_call(depth)),
            _ => None,
        };
        special.unwrap_or_else(|| match ty.scalar {
            Bool => self.truth(ty, depth),
            _ if self.one_in(2) => self.arithmetic(ty, depth),
            Float => self.float_intrinsic(ty, depth),
            Int | Uint => self.integer_operation(ty, depth),
        })
    }

    /// An expression that converts to this type implicitly, perhaps by a splat or a truncation.
    pub(crate) fn convertible(&mut self, ty: Type, depth: u32) -> String {
        let shape = match self.below(6) {
            0 => ty.scalar.times(1),
            1 => Type { columns: ty.columns + self.below(5 - ty.columns), ..ty },
            _ => ty,
        };
        let from = if self.one_in(3) { self.any_scalar() } else { ty.scalar };
        self.converted(shape.of(from), ty.scalar, depth)
    }

    /// An expression of the type `from`, whose conversion to `to` is exact and defined.
    fn converted(&mut self, from: Type, to: Scalar, depth: u32) -> String {
        let value = self.exact(from, depth);
        match (from.scalar, to) {
            (Int | Uint, Float) => format!("({value} % 61)"),
            (Float, Uint) => format!("abs({value})"),
            _ => value,
        }
    }

    /// A list of expressions whose components convert to these scalars, in order.
    pub(crate) fn components(&mut self, mut wanted: &[Scalar], depth: u32) -> String {
        let mut parts = Vec::new();
        while let Some(&to) = wanted.first() {
            let run = wanted.iter().take(4).take_while(|&&next| next == to).count();
            let from = if self.one_in(3) { self.any_scalar() } else { to };
            let from = match 1 + self.below(run) {
                4 if self.one_in(2) => Type { scalar: from, rows: 2, columns: 2 },
                count => from.times(count),
            };
            parts.push(self.converted(from, to, depth));
            wanted = &wanted[from.count()..];
        }
        parts.join(", ")
    }

    pub(crate) fn place_of(&mut self, suits: impl Fn(Type) -> bool) -> Option<Place> {
        let places = Vec::from_iter(self.places.iter().filter(|place| suits(place.ty)).cloned());
        (!places.is_empty()).then(|| self.pick(&places))
    }

    fn swizzle(&mut self, count: usize, of: usize) -> String {
        let letters = self.pick(&[['x', 'y', 'z', 'w'], ['r', 'g', 'b', 'a']]);
        (0..count).map(|_| self.pick(&letters[..of])).collect()
    }

    fn leaf(&mut self, ty: Type) -> String {
        match self.place_of(|found| found == ty) {
            Some(place) if !self.one_in(3) => place.text,
            _ if ty.rows == 1 => format!("{}s.{}", ty.scalar.name(), self.swizzle(ty.columns, 4)),
            _ => {
                let rows = (0..ty.rows).map(|_| self.leaf(ty.scalar.times(ty.columns)));
                format!("{ty}({})", Vec::from_iter(rows).join(", "))
            }
        }
    }

    pub(crate) fn literal(&mut self, scalar: Scalar) -> String {
        let choices: &[&str] = match scalar {
            Bool => &["true", "false"],
            Int => &["0", "1", "2", "5", "(-1)", "(-7)", "9L"],
            Uint => &["0u", "1", "3u", "7U", "0x10", "011"],
            Float => &["0.5", "2.0", "(-1.5)", "3.f", ".25h", "4", "1e1"],
        };
        self.pick(choices).into()
    }

    /// The other operand of an operator whose common type is to be `ty`.
    fn operand(&mut self, ty: Type, depth: u32) -> String {
        let shape = if self.one_in(3) { ty.scalar.times(1) } else { ty };
        match self.below(5) {
            0 => self.literal(ty.scalar),
            1 => {
                let lower = self.any_scalar().min(ty.scalar);
                self.converted(shape.of(lower), ty.scalar, depth)
            }
            _ => self.exact(shape, depth),
        }
    }

    /// Two operands in either order, whose common type is `ty`.
    fn pair(&mut self, ty: Type, depth: u32) -> (String, String) {
        let (first, second) = (self.exact(ty, depth), self.operand(ty, depth));
        if self.one_in(2) { (first, second) } else { (second, first) }
    }

    /// A multiple of 1/4 from -4 to 4, so that a product of two is exact.
    fn factor(&mut self, ty: Type, depth: u32) -> String {
        let value = self.exact(ty, depth);
        if ty.scalar == Float { format!("(floor(clamp({value}, -4, 4) * 4) / 4)") } else { value }
    }

    fn conditional(&mut self, ty: Type, depth: u32) -> String {
        let shape = if self.one_in(2) { ty } else { Bool.times(1) }.of(self.any_scalar());
        let (condition, (then, otherwise)) = (self.exact(shape, depth), self.pair(ty, depth));
        format!("({condition} ? {then} : {otherwise})")
    }

    /// A swizzle or an element of a vector or a matrix.
    fn part(&mut self, ty: Type, depth: u32) -> Option<String> {
        let matrix = self.any_matrix(ty.scalar);
        Some(match self.below(4) {
            _ if ty.rows > 1 => return None,
            0 => {
                let (prefix, first) = self.pick(&[("_m", 0), ("_", 1)]);
                let whole = self.exact(matrix, depth);
                let element = |_| {
                    let (row, column) = (self.below(matrix.rows), self.below(matrix.columns));
                    format!("{prefix}{}{}", first + row, first + column)
                };
                format!("({whole}).{}", String::from_iter((0..ty.columns).map(element)))
            }
            1 => {
                let whole =
                    if ty.columns == 1 { ty.scalar.times(2) } else { Type { rows: 2, ..ty } };
                // FXC may read the whole ahead of its index or after it, so this has no side effect.
                format!("({})[{} & 1]", self.exact(whole, depth), self.leaf(Int.times(1)))
            }
            _ => {
                let whole = ty.scalar.times(1 + self.below(4));
                format!(
                    "({}).{}",
                    self.exact(whole, depth),
                    self.swizzle(ty.columns, whole.columns)
                )
            }
        })
    }

    fn assignment(&mut self, ty: Type, depth: u32) -> Option<String> {
        let place = self.place_of(|found| found == ty)?;
        Some(format!("({})", self.assignment_to(&place, depth)))
    }

    pub(crate) fn assignment_to(&mut self, Place { text, ty }: &Place, depth: u32) -> String {
        match (self.below(6), ty.scalar) {
            (0..2, _) | (_, Bool) => format!("{text} = {}", self.convertible(*ty, depth)),
            (2, _) => format!("{text}{}", self.pick(&["++", "--"])),
            (3, _) => format!("{}{text}", self.pick(&["++", "--"])),
            (_, Float) => {
                format!("{text} {} {}", self.pick(&["+=", "-="]), self.operand(*ty, depth))
            }
            _ => {
                let operator = self.pick(&["+=", "-=", "*=", "&=", "|=", "^="]);
                format!("{text} {operator} {}", self.operand(*ty, depth))
            }
        }
    }

    fn call(&mut self, ty: Type, depth: u32) -> Option<String> {
        let function = self.functions.iter().rfind(|function| function.result == ty)?.clone();
        // An argument that is copied back is converted both ways.
        let converts = |found: Type| match function.changed.scalar {
            Float => found == function.changed,
            _ => found.scalar != Float && found.of(Int) == function.changed.of(Int),
        };
        let changed = self.place_of(converts)?.text;
        let (input, last) = (self.convertible(function.input, depth), self.pick(&["", ", 5"]));
        Some(format!("{}({input}, {changed}{last})", function.name))
    }

    fn overloaded_call(&mut self, depth: u32) -> String {
        let [first, second] = [(); 2].map(|()| match self.any_vector() {
            ty if self.one_in(4) => self.literal(ty.scalar),
            ty => self.exact(ty, depth),
        });
        format!("which({first}, {second})")
    }

    fn truth(&mut self, ty: Type, depth: u32) -> String {
        let other = ty.of(self.any_scalar());
        match self.below(6) {
            0 => format!("(!{})", self.exact(other, depth)),
            1 if ty.count() == 1 => {
                let all = self.any_type();
                format!("{}({})", self.pick(&["any", "all"]), self.exact(all, depth))
            }
            choice => {
                let (left, right) = self.pair(other, depth);
                let operators: &[&str] =
                    if choice == 2 { &["&&", "||"] } else { &["<", ">", "<=", ">=", "==", "!="] };
                format!("({left} {} {right})", self.pick(operators))
            }
        }
    }

    /// What floats and integers have in common.
    fn arithmetic(&mut self, ty: Type, depth: u32) -> String {
        let inner = 2 + self.below(2);
        let shaped = |rows, columns| Type { rows, columns, ..ty };
        let (name, left, right) = match self.below(8) {
            0..3 => {
                let (left, right) = self.pair(ty, depth);
                return format!("({left} {} {right})", self.pick(&["+", "-"]));
            }
            3 => {
                let (left, right) = self.pair(ty, depth);
                return format!("{}({left}, {right})", self.pick(&["min", "max"]));
            }
            4 => return format!("({} * {})", self.factor(ty, depth), self.factor(ty, depth)),
            5 if ty.rows > 1 && ty.columns > 1 => {
                return format!("transpose({})", self.exact(shaped(ty.columns, ty.rows), depth));
            }
            _ if ty.count() == 1 => {
                (self.pick(&["dot", "mul"]), shaped(1, inner), shaped(1, inner))
            }
            6 if ty.rows == 1 => ("mul", shaped(ty.columns, inner), shaped(1, inner)),
            _ => ("mul", shaped(ty.rows, inner), shaped(inner, ty.columns)),
        };
        format!("{name}({}, {})", self.factor(left, depth), self.factor(right, depth))
    }

    fn float_intrinsic(&mut self, ty: Type, depth: u32) -> String {
        match self.below(8) {
            0 => format!("lerp({}, {}, 0.25)", self.factor(ty, depth), self.factor(ty, depth)),
            1 => format!("step({}, {})", self.operand(ty, depth), self.exact(ty, depth)),
            2 => format!("pow({}, 2)", self.factor(ty, depth)),
            3 => format!("fmod({}, {})", self.exact(ty, depth), self.pick(&["2", "-4", "0.5"])),
            4 => format!("({} % {})", self.exact(ty, depth), self.pick(&["2", "-4", "0.5"])),
            _ => {
                let names = ["abs", "floor", "ceil", "round", "trunc", "frac", "saturate", "-"];
                format!("({}({}))", self.pick(&names), self.exact(ty, depth))
            }
        }
    }

    fn integer_operation(&mut self, ty: Type, depth: u32) -> String {
        match (self.below(7), ty.scalar) {
            (0, Int) => format!("sign({})", self.exact(ty.of(Float), depth)),
            (0, _) => {
                let name = self.pick(&["countbits", "reversebits", "firstbitlow", "firstbithigh"]);
                format!("{name}({})", self.exact(ty, depth))
            }
            (1, _) => format!("({}({}))", self.pick(&["~", "-", "abs"]), self.exact(ty, depth)),
            (2, _) => {
                let count = self.pick(&[Int, Uint]).times(1);
                let (value, count) = (self.exact(ty, depth), self.exact(count, depth));
                format!("({value} {} {count})", self.pick(&["<<", ">>"]))
            }
            (3, _) => {
                let (value, divisor) = (self.exact(ty, depth), self.operand(ty, depth));
                format!("({value} {} (({divisor} & 7) + 1))", self.pick(&["/", "%"]))
            }
            _ => {
                let (left, right) = self.pair(ty, depth);
                format!("({left} {} {right})", self.pick(&["&", "|", "^"]))
            }
        }
    }
}
