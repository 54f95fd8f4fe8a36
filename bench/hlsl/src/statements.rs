//! Statements, declarations and the whole program.

use crate::types::Scalar::{self, Bool, Float, Int, Uint};
use crate::types::Type;
use crate::{Function, Generator, Place};

/// How deep the operators of a statement nest.
const EXPRESSION_DEPTH: u32 = 2;
const STATEMENT_DEPTH: u32 = 2;
const STATEMENTS_IN_MAIN: usize = 8;
const FUNCTIONS: usize = 4;

const PRELUDE: &str = "#pragma warning(disable: 3206)
static bool4 bools; static int4 ints; static uint4 uints; static float4 floats;
static uint4 sum;
void add(uint4 x) { sum = sum * 31 + x; }
";

/// The first pixel's `x` is positive, which no compiler can know.
const START_OF_MAIN: &str = "float4 main(float4 position : SV_Position) : SV_Target {
#ifdef OPAQUE
int zero = position.x < 0;
#else
int zero = 0;
#endif
";

impl Generator {
    pub(crate) fn program(&mut self) -> String {
        let mut text = PRELUDE.to_owned() + &self.overloads();
        let members = [self.any_type(), self.any_vector()];
        text += &format!("struct Base {{ {} first; }};\n", members[0]);
        self.places = places_in("", members);
        let method = self.function("method");
        text += &format!("struct Record : Base {{ {} rest[2];\n{method}}};\n", members[1]);
        text += "static Record record;\n";
        self.functions[0].name.insert_str(0, "record.");
        self.places = places_in("record.", members);
        for index in 0..FUNCTIONS {
            text += &self.function(&format!("f{index}"));
        }

        text += START_OF_MAIN;
        for (scalar, least, scale) in
            [(Bool, -1, ""), (Int, -7, ""), (Uint, 0, ""), (Float, -15, " / 4.0")]
        {
            let values = [(); 4].map(|()| self.rng.i32(least..if least < 0 { -least } else { 16 }));
            let [x, y, z, w] = values;
            text += &format!("{}s = (int4({x}, {y}, {z}, {w}) + zero){scale};\n", scalar.name());
        }
        // A derived struct takes no list, so the record is cast from one that holds the same.
        let scalars = [members[0], members[1], members[1]].map(|ty| vec![ty.scalar; ty.count()]);
        let list = self.components(&scalars.concat(), 0);
        let (first, rest) = (members[0], members[1]);
        text += &format!("struct {{ {first} a; {rest} b, c; }} flat = {{ {list} }};\n");
        text += "record = (Record)flat;\n";
        for _ in 0..STATEMENTS_IN_MAIN {
            text += &self.statement(STATEMENT_DEPTH, false);
        }
        text + &self.checksum(0) + "return sum % 65521;\n}\n"
    }

    /// Overloads of `which` that tell which of them was chosen. One takes any arguments.
    fn overloads(&mut self) -> String {
        let mut signatures = vec![[Float.times(1); 2]];
        for _ in 0..self.below(3) {
            let signature = [self.any_vector(), self.any_vector()];
            signatures.extend((!signatures.contains(&signature)).then_some(signature));
        }
        let overload = |(index, [a, b]): (usize, &[Type; 2])| {
            format!("int which({a} a, {b} b) {{ return {index}; }}\n")
        };
        signatures.iter().enumerate().map(overload).collect()
    }

    fn function(&mut self, name: &str) -> String {
        let (result, input, changed) = (self.any_vector(), self.any_type(), self.any_vector());
        let outer = self.places.len();
        let parameters = [("input", input), ("changed", changed), ("last", Int.times(1))];
        self.places.extend(parameters.map(|(name, ty)| Place { text: name.into(), ty }));
        self.result = Some(result);
        let body = self.statement(1, false) + &self.statement(0, false) + &self.checksum(outer);
        let value = self.convertible(result, EXPRESSION_DEPTH);
        self.result = None;
        self.places.truncate(outer);
        self.functions.push(Function { name: name.into(), result, input, changed });
        format!(
            "{result} {name}({input} input, inout {changed} changed, int last = 2) {{\n\
            {body}return {value};\n}}\n"
        )
    }

    /// Adds each place from the one with this index on to the sum.
    fn checksum(&self, first: usize) -> String {
        let mut text = String::new();
        for Place { text: place, ty } in &self.places[first..] {
            let scale = if ty.scalar == Float { " * 16" } else { "" };
            let (ints, spread) =
                (Int.times(ty.columns), ["xxxx", "xyxy", "xyzx", "xyzw"][ty.columns - 1]);
            for row in 0..ty.rows {
                let row = if ty.rows > 1 { format!("[{row}]") } else { String::new() };
                text += &format!("add((({ints})({place}{row}{scale})).{spread}); ");
            }
        }
        text + "\n"
    }

    fn block(&mut self, depth: u32, is_in_loop: bool) -> String {
        let outer = self.places.len();
        let body =
            String::from_iter((0..=self.below(2)).map(|_| self.statement(depth, is_in_loop)));
        let checksum = self.checksum(outer);
        self.places.truncate(outer);
        format!("{{\n{body}{checksum}}}")
    }

    fn scalar_of(&mut self, scalar: Scalar) -> String {
        self.exact(scalar.times(1), EXPRESSION_DEPTH)
    }

    fn statement(&mut self, depth: u32, is_in_loop: bool) -> String {
        self.names += 1;
        let (name, tested) = (format!("v{}", self.names), self.any_scalar());
        let text = match (self.below(14), depth.checked_sub(1)) {
            (0..3, _) => self.declaration(name),
            (3..7, _) | (_, None) => {
                let place = self.written_part();
                self.assignment_to(&place, EXPRESSION_DEPTH) + ";"
            }
            (7 | 8, Some(depth)) => {
                let (hint, condition) =
                    (self.pick(&["", "[flatten] ", "[branch] "]), self.scalar_of(tested));
                let (then, otherwise) =
                    (self.block(depth, is_in_loop), self.block(depth, is_in_loop));
                format!("{hint}if ({condition}) {then} else {otherwise}")
            }
            (9, Some(depth)) => {
                let body = self.block(depth, true);
                format!("[unroll(3)] for (int {name} = 0; {name} < (ints.x & 7); {name}++) {body}")
            }
            (10, Some(depth)) => {
                let body = self.block(depth, true);
                format!("int {name} = 0; [unroll] do {body} while (++{name} < 2);")
            }
            (11, Some(depth)) => {
                let [a, b, c] = [(); 3].map(|()| self.block(depth, false));
                let selector = self.scalar_of(Int);
                format!(
                    "[flatten] switch ({selector} & 3) {{ case 0: {a} break; case 3: default: {b} break; \
                    case 1: {c} break; }}"
                )
            }
            _ => {
                let jump = match self.result {
                    _ if is_in_loop => self.pick(&["break", "continue"]).into(),
                    Some(result) => format!("return {}", self.convertible(result, 1)),
                    None => "add(1)".into(),
                };
                format!("if ({}) {jump};", self.scalar_of(tested))
            }
        };
        text + "\n"
    }

    fn declaration(&mut self, name: String) -> String {
        let ty = self.any_type();
        if !self.one_in(4) {
            let value = self.convertible(ty, EXPRESSION_DEPTH);
            self.places.push(Place { text: name.clone(), ty });
            return format!("{ty} {name} = {value};");
        }
        let list = self.components(&vec![ty.scalar; 2 * ty.count()], 1);
        let indices = ["0", "uints.y & 1"];
        self.places.extend(indices.map(|index| Place { text: format!("{name}[{index}]"), ty }));
        format!("{ty} {name}[] = {{ {list} }};")
    }

    /// A place, a row of one, or some of its components.
    fn written_part(&mut self) -> Place {
        let Place { mut text, mut ty } = self.place_of(|_| true).expect("the record is in scope");
        if ty.rows > 1 && self.one_in(2) {
            text += &format!("[{}]", self.below(ty.rows));
            ty.rows = 1;
        }
        if ty.rows == 1 && ty.columns > 1 && self.one_in(2) {
            let mut letters = Vec::from_iter("xyzw".chars().take(ty.columns));
            ty.columns = 1 + self.below(ty.columns);
            text.push('.');
            text.extend((0..ty.columns).map(|_| letters.swap_remove(self.below(letters.len()))));
        }
        Place { text, ty }
    }
}

/// The members of the struct `Record`.
fn places_in(object: &str, [first, rest]: [Type; 2]) -> Vec<Place> {
    let members = [("first", first), ("rest[0]", rest), ("rest[1]", rest)];
    members.map(|(name, ty)| Place { text: format!("{object}{name}"), ty }).into()
}
