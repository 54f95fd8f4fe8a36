//! Fuses shifts, masks and unions into Shader Model 5's bit-field instructions.
//!
//! | Before | After |
//! |---|---|
//! | `(x >> 4) & 0xff`, `(x & 0xff0) >> 4` | `ubfe 8, 4, x` |
//! | `(x << 4) & 0xff0`, `(x & 0xff) << 4` | `bfi 8, 4, x, 0` |
//! | `bfi(8, 4, x, 0) \| y`, if those bits of `y` are 0 | `bfi 8, 4, x, y` |
//! | `(x & 0xff) \| y`, likewise | `bfi 8, 0, x, y` |

use pleach_direct3d::graph::Fusion;

use super::{Def, KnownBits, Nodes, Operation, Sm4, SourceModifier, Src, scalar_args};
use crate::isa::{Header, Opcode, Traits};

/// From 1 to 31 adjacent bits.
#[derive(Clone, Copy)]
struct Field {
    width: u32,
    offset: u32,
}

impl Field {
    fn of_mask(mask: u32) -> Option<Self> {
        let field = Self { width: mask.count_ones(), offset: mask.trailing_zeros() };
        ((1..32).contains(&field.width) && field.mask() == mask).then_some(field)
    }

    fn mask(self) -> u32 {
        ((1 << self.width) - 1) << self.offset
    }
}

/// A `ubfe` of `value`, or with a `base` a `bfi` of it.
struct BitField {
    field: Field,
    value: Src,
    /// `Some(None)` inserts into zero.
    base: Option<Option<Src>>,
}

impl BitField {
    fn write(self, nodes: &mut Nodes, operation: &mut Operation) {
        let mut literal = |bits| Src::from(nodes.add(Def::Literal(bits)));
        let (width, offset) = (literal(self.field.width), literal(self.field.offset));
        (operation.header, operation.args) = match self.base {
            None => (Opcode::UBfe.into(), scalar_args(&[width, offset, self.value])),
            Some(base) => {
                let base = base.unwrap_or_else(|| literal(0));
                (Opcode::Bfi.into(), scalar_args(&[width, offset, self.value, base]))
            }
        };
    }
}

/// The other operand and the literal, if this is a binary operation with one.
fn with_literal(nodes: &Nodes, operation: &Operation) -> Option<(Src, u32)> {
    let [a, b] = &operation.args[..] else { return None };
    match (nodes.literal(a[0]), nodes.literal(b[0])) {
        (None, Some(literal)) => Some((a[0], literal)),
        (Some(literal), None) if operation.header.opcode.is(Traits::COMMUTES) => {
            Some((b[0], literal))
        }
        _ => None,
    }
}

/// Fuses a shift and a mask.
pub(super) struct ShiftAndMask;

impl ShiftAndMask {
    fn find(nodes: &Nodes, inner: &Operation, user: &Operation) -> Option<BitField> {
        use Opcode::*;
        let ((value, first), (_, second)) =
            (with_literal(nodes, inner)?, with_literal(nodes, user)?);
        // The shift, and the mask of the bits of the result that may be set.
        let (shift, count, mask) = match (inner.header.opcode, user.header.opcode) {
            (UShr, And) => (UShr, first, second & u32::MAX.checked_shr(first)?),
            (And, UShr) => (UShr, second, first.checked_shr(second)?),
            (IShl, And) => (IShl, first, second & u32::MAX.checked_shl(first)?),
            (And, IShl) => (IShl, second, first.checked_shl(second)?),
            _ => return None,
        };
        let field = Field::of_mask(mask)?;
        match shift {
            UShr if field.offset == 0 => {
                Some(BitField { field: Field { offset: count, ..field }, value, base: None })
            }
            IShl if field.offset == count => Some(BitField { field, value, base: Some(None) }),
            _ => None,
        }
    }
}

impl Fusion<Sm4> for ShiftAndMask {
    fn is_user(&self, header: Header) -> bool {
        matches!(header.opcode, Opcode::And | Opcode::UShr | Opcode::IShl)
    }

    fn can_fuse(&self, nodes: &Nodes, inner: &Operation, user: &Operation, _side: usize) -> bool {
        Self::find(nodes, inner, user).is_some()
    }

    fn fuse(&self, nodes: &mut Nodes, inner: &Operation, user: &mut Operation, _side: usize) {
        if let Some(found) = Self::find(nodes, inner, user) {
            found.write(nodes, user);
        }
    }
}

/// Fuses a field, and its union with a value that has zeros there.
pub(super) struct Insert<'a>(pub(super) &'a KnownBits);

impl Insert<'_> {
    fn find(
        &self,
        nodes: &Nodes,
        inner: &Operation,
        user: &Operation,
        side: usize,
    ) -> Option<BitField> {
        if !self.is_user(user.header)
            || user.args.iter().any(|arg| arg[0].modifier != SourceModifier::None)
        {
            return None;
        }
        let literal = |n: usize| nodes.literal(inner.args[n][0]);
        let (field, value) = match inner.header.opcode {
            Opcode::And => {
                let (value, mask) = with_literal(nodes, inner)?;
                (Field::of_mask(mask).filter(|field| field.offset == 0)?, value)
            }
            Opcode::Bfi if literal(3) == Some(0) => {
                // `bfi` takes the low five bits of its width and its offset.
                let field = Field { width: literal(0)? % 32, offset: literal(1)? % 32 };
                (field, inner.args[2][0])
            }
            _ => return None,
        };
        let base = user.args[1 - side][0];
        let is_disjoint = self.0.may_be_set(nodes, base) & field.mask() == 0;
        is_disjoint.then_some(BitField { field, value, base: Some(Some(base)) })
    }
}

impl Fusion<Sm4> for Insert<'_> {
    fn is_user(&self, header: Header) -> bool {
        matches!(header.opcode, Opcode::Or | Opcode::Xor | Opcode::IAdd)
    }

    fn can_fuse(&self, nodes: &Nodes, inner: &Operation, user: &Operation, side: usize) -> bool {
        self.find(nodes, inner, user, side).is_some()
    }

    fn fuse(&self, nodes: &mut Nodes, inner: &Operation, user: &mut Operation, side: usize) {
        if let Some(found) = self.find(nodes, inner, user, side) {
            found.write(nodes, user);
        }
    }
}
