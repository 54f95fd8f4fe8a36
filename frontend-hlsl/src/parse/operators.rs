//! Operators and literals, which `#if` and the language share.

use crate::check::Scalar;
use crate::names::{Symbol, sym};
use crate::preprocess::NON_FINITE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Plus,
    Negate,
    LogicalNot,
    Complement,
}

impl Unary {
    pub(crate) fn of(symbol: Symbol) -> Option<Self> {
        Some(match symbol {
            sym::PLUS => Self::Plus,
            sym::MINUS => Self::Negate,
            sym::BANG => Self::LogicalNot,
            sym::TILDE => Self::Complement,
            _ => return None,
        })
    }

    pub(crate) fn on_integer(self, bits: u32) -> u32 {
        match self {
            Self::Plus => bits,
            Self::Negate => bits.wrapping_neg(),
            Self::LogicalNot => (bits == 0).into(),
            Self::Complement => !bits,
        }
    }
}

macro_rules! binary_operators {
    ($($name:ident $precedence:literal $symbol:ident $($assigning:ident)?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Binary { $($name,)* }

        impl Binary {
            pub(crate) fn of(symbol: Symbol) -> Option<Self> {
                match symbol { $(sym::$symbol => Some(Self::$name),)* _ => None }
            }

            /// The operator of a compound assignment.
            pub(super) fn of_assignment(symbol: Symbol) -> Option<Self> {
                match symbol { $($(sym::$assigning => Some(Self::$name),)?)* _ => None }
            }

            pub(crate) fn symbol(self) -> Symbol {
                match self { $(Self::$name => sym::$symbol,)* }
            }

            /// A higher one binds more tightly.
            pub(crate) fn precedence(self) -> u8 {
                match self { $(Self::$name => $precedence,)* }
            }
        }
    };
}

binary_operators! {
    Multiply 10 STAR STAR_EQUAL;
    Divide 10 SLASH SLASH_EQUAL;
    Remainder 10 PERCENT PERCENT_EQUAL;
    Add 9 PLUS PLUS_EQUAL;
    Subtract 9 MINUS MINUS_EQUAL;
    ShiftLeft 8 SHIFT_LEFT SHIFT_LEFT_EQUAL;
    ShiftRight 8 SHIFT_RIGHT SHIFT_RIGHT_EQUAL;
    Less 7 LESS;
    Greater 7 GREATER;
    LessEqual 7 LESS_EQUAL;
    GreaterEqual 7 GREATER_EQUAL;
    Equal 6 EQUAL_EQUAL;
    NotEqual 6 BANG_EQUAL;
    And 5 AMPERSAND AMPERSAND_EQUAL;
    Xor 4 CARET CARET_EQUAL;
    Or 3 BAR BAR_EQUAL;
    LogicalAnd 2 AND_AND;
    LogicalOr 1 BAR_BAR;
}

impl Binary {
    pub(crate) fn is_comparison(self) -> bool {
        (Self::Equal.precedence()..=Self::Less.precedence()).contains(&self.precedence())
    }

    pub(crate) fn is_shift(self) -> bool {
        matches!(self, Self::ShiftLeft | Self::ShiftRight)
    }

    /// The result of a comparison; `None` for any other operator.
    pub(crate) fn compare<T: PartialOrd>(self, a: T, b: T) -> Option<bool> {
        Some(match self {
            Self::Less => a < b,
            Self::Greater => a > b,
            Self::LessEqual => a <= b,
            Self::GreaterEqual => a >= b,
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            _ => return None,
        })
    }

    /// The bits of the result for two 32-bit integers, signed or not. `None` if it divides by zero.
    pub(crate) fn on_integers(self, a: i64, b: i64) -> Option<u32> {
        let result = match self {
            Self::Multiply => a.wrapping_mul(b),
            Self::Divide => a.checked_div(b)?,
            Self::Remainder => a.checked_rem(b)?,
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::ShiftLeft => a << (b & 31),
            Self::ShiftRight => a >> (b & 31),
            Self::And => a & b,
            Self::Xor => a ^ b,
            Self::Or => a | b,
            Self::LogicalAnd => (a != 0 && b != 0).into(),
            Self::LogicalOr => (a != 0 || b != 0).into(),
            _ => self.compare(a, b)?.into(),
        };
        Some(result as u32)
    }
}

/// A number or a truth value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Literal {
    pub(crate) scalar: Scalar,
    pub(crate) value: f64,
}

impl Literal {
    /// The literal that a number or a character is, if it is well-formed.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if let Some(character) = text.strip_prefix('\'') {
            return Self::character(character.strip_suffix('\'')?);
        }
        let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
        if hexadecimal.is_none() && text.contains(['.', 'e', 'E', 'f', 'F', 'h', 'H']) {
            return Self::float(text);
        }
        let digits = hexadecimal.unwrap_or(text).trim_end_matches(['u', 'U', 'l', 'L']);
        let radix = match hexadecimal {
            Some(_) => 16,
            None if digits.starts_with('0') => 8,
            None => 10,
        };
        let bits = u32::try_from(u64::from_str_radix(digits, radix).ok()?).ok()?;
        // To FXC a hexadecimal or an octal is a `uint`, and a decimal past the largest `int` wraps.
        let scalar = match text.ends_with(['l', 'L']) {
            _ if text.contains(['u', 'U']) => Scalar::Uint,
            true => Scalar::Int,
            false if radix == 16 || radix == 8 && bits > 0 => Scalar::Uint,
            false => Scalar::LiteralInt,
        };
        Some(Self { scalar, value: scalar.integer_value(bits) })
    }

    fn float(text: &str) -> Option<Self> {
        let (scalar, suffix) = match text.as_bytes().last()? {
            b'f' | b'F' if !text.ends_with("#INF") => (Scalar::Float, 1),
            b'h' | b'H' => (Scalar::Half, 1),
            b'l' | b'L' => (Scalar::Double, 1),
            _ => (Scalar::LiteralFloat, 0),
        };
        let number = &text[..text.len() - suffix];
        let non_finite = || NON_FINITE.iter().find(|row| row.0 == number).map(|row| row.1);
        Some(Self { scalar, value: number.parse().ok().or_else(non_finite)? })
    }

    fn character(text: &str) -> Option<Self> {
        let code = match text.as_bytes() {
            b"\\n" => b'\n',
            b"\\r" => b'\r',
            b"\\t" => b'\t',
            b"\\0" => 0,
            &[only] | &[b'\\', only] => only,
            _ => return None,
        };
        Some(Self { scalar: Scalar::Uint, value: code.into() })
    }
}
