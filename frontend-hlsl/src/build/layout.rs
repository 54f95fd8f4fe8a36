//! Where the parts of a value lie in a buffer, in bytes.
//!
//! | Rules | A vector | An array, a matrix or a struct |
//! |---|---|---|
//! | FXC's constant buffers | crosses no row of 16 bytes | starts a row, as does each element; what follows may share its last |
//! | FXC's structured buffers | no padding | no padding |
//! | Vulkan's `std140`, relaxed | crosses no row | fills whole rows, as does each element |
//! | Vulkan's `std430`, relaxed | crosses no row | is aligned as its largest vector would be without relaxing |
//!
//! In FXC's constant buffers, a row holds numbers of one minimum precision, or of none.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::check::{Field, Numeric, Scalar, Ty, Types};
use crate::parse::Modifiers;

/// The bytes of one register of a constant buffer.
pub(crate) const ROW: u32 = 16;

/// Sizes stop here, so that no sum of them overflows. No back end takes such a buffer.
const MAX_BYTES: u32 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rules {
    Constants,
    Structured,
    Std140,
    Std430,
}

/// All that decides the layout of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Packing {
    pub(super) rules: Rules,
    pub(super) is_row_major: bool,
}

impl Packing {
    pub(super) fn new(rules: Rules, modifiers: Modifiers) -> Self {
        Self { rules, is_row_major: modifiers.contains(Modifiers::ROW_MAJOR) }
    }

    pub(super) fn of(self, member: &Field) -> Self {
        Self::new(self.rules, member.modifiers)
    }

    /// A numeric type as the vectors that it is stored in, one to a row.
    pub(super) fn stored(self, numeric: Numeric) -> Numeric {
        if numeric.is_matrix() && !self.is_row_major { numeric.transposed() } else { numeric }
    }

    /// Whether its type in a buffer is that of its transpose. For the IR's own matrices, a
    /// decoration says so instead.
    pub(super) fn transposes(self, numeric: Numeric) -> bool {
        numeric.is_matrix() && !self.is_row_major && !numeric.is_ir_matrix()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub(super) size: u32,
    alignment: u32,
    /// For a scalar or a vector, the size of a component, to which it may be aligned instead.
    component: Option<u32>,
    /// The minimum precision of its first number, and that of its last.
    minimum_precision: [Option<u8>; 2],
    /// From one element of an array to the next, or from one vector of a matrix to the next.
    pub(crate) stride: u32,
    /// The offset of each member that holds numbers.
    pub(crate) offsets: Rc<[u32]>,
}

pub(super) struct Layouts<'a> {
    types: &'a Types,
    known: FxHashMap<(Ty, Packing), Layout>,
}

impl Rules {
    fn fills_rows(self) -> bool {
        matches!(self, Self::Constants | Self::Std140)
    }

    pub(crate) fn vector(self, scalar: Scalar, count: u8) -> Layout {
        let bytes = if scalar == Scalar::Double { 8 } else { 4 };
        let spread =
            if matches!(self, Self::Std140 | Self::Std430) { count.next_power_of_two() } else { 1 };
        Layout {
            size: bytes * u32::from(count),
            alignment: bytes * u32::from(spread),
            component: Some(bytes),
            minimum_precision: [scalar.minimum_precision(); 2],
            ..Layout::default()
        }
    }

    pub(crate) fn array(self, element: &Layout, length: u32) -> Layout {
        let alignment = element.alignment.max(if self.fills_rows() { ROW } else { 1 });
        let stride = element.size.next_multiple_of(alignment);
        let last = if self == Self::Constants { element.size } else { stride };
        let size =
            stride.saturating_mul(length.saturating_sub(1)).saturating_add(last).min(MAX_BYTES);
        Layout {
            size,
            alignment,
            stride,
            minimum_precision: element.minimum_precision,
            ..Layout::default()
        }
    }

    /// Lays out members, some at given offsets. The others follow all of those.
    ///
    /// # Errors
    ///
    /// The index of a member that cannot lie at its offset.
    pub(crate) fn members(self, members: &[(Layout, Option<u32>)]) -> Result<Layout, usize> {
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by_key(|&index| members[index].1.unwrap_or(u32::MAX));
        let mut offsets = vec![0; members.len()];
        let mut whole =
            Layout { alignment: if self.fills_rows() { ROW } else { 4 }, ..Layout::default() };
        for index in order {
            let (part, given) = &members[index];
            let [first, last] = part.minimum_precision;
            let starts_row = self == Self::Constants && first != whole.minimum_precision[1];
            let free = if starts_row { whole.size.next_multiple_of(ROW) } else { whole.size };
            let offset = given.unwrap_or(self.place(part, free));
            let fits =
                || (whole.size..MAX_BYTES).contains(&offset) && self.place(part, offset) == offset;
            if given.is_some() && !fits() {
                return Err(index);
            }
            offsets[index] = offset;
            whole.minimum_precision =
                [if whole.size == 0 { first } else { whole.minimum_precision[0] }, last];
            whole.size = offset.saturating_add(part.size).min(MAX_BYTES);
            whole.alignment = whole.alignment.max(part.alignment);
        }
        if self != Self::Constants {
            whole.size = whole.size.next_multiple_of(whole.alignment);
        }
        Ok(Layout { offsets: offsets.into(), ..whole })
    }

    /// The first offset from `end` on where a part may lie.
    fn place(self, part: &Layout, end: u32) -> u32 {
        let start = end.next_multiple_of(part.component.unwrap_or(part.alignment));
        let crosses = part.component.is_some() && start % ROW + part.size > ROW;
        if crosses && self != Self::Structured { start.next_multiple_of(ROW) } else { start }
    }
}

impl<'a> Layouts<'a> {
    pub(super) fn new(types: &'a Types) -> Self {
        Self { types, known: FxHashMap::default() }
    }

    /// The layout of a type that holds numbers.
    pub(super) fn of(&mut self, ty: Ty, packing: Packing) -> Layout {
        let rules = packing.rules;
        if let Ty::Numeric(numeric) = ty {
            let stored = packing.stored(numeric);
            let vector = rules.vector(stored.scalar, stored.columns);
            return if stored.rows == 1 {
                vector
            } else {
                rules.array(&vector, stored.rows.into())
            };
        }
        if let Some(known) = self.known.get(&(ty, packing)) {
            return known.clone();
        }
        let layout = match self.types.as_array(ty) {
            Some((element, length)) => rules.array(&self.of(element, packing), length),
            None => {
                let members: Vec<_> =
                    self.stored_members(ty).map(|member| (member, None)).collect();
                self.of_members(&members, rules).unwrap_or_default()
            }
        };
        self.known.insert((ty, packing), layout.clone());
        layout
    }

    /// The members of a struct that take room in a buffer.
    pub(super) fn stored_members(&self, ty: Ty) -> impl Iterator<Item = &'a Field> + use<'a> {
        let types = self.types;
        types.members(ty).iter().filter(|member| types.measure(member.ty).has_numbers())
    }

    /// [`Rules::members`] for these declarations.
    pub(super) fn of_members(
        &mut self,
        members: &[(&Field, Option<u32>)],
        rules: Rules,
    ) -> Result<Layout, usize> {
        let part = |&(member, given): &(&Field, Option<u32>)| {
            let mut layout = self.of(member.ty, Packing::new(rules, member.modifiers));
            if rules == Rules::Constants && member.follows_empty_aggregate {
                (layout.alignment, layout.component) = (ROW, None);
            }
            (layout, given)
        };
        rules.members(&Vec::from_iter(members.iter().map(part)))
    }

    /// From one element of a structured buffer to the next.
    pub(super) fn stride(&mut self, element: Ty, packing: Packing) -> u32 {
        packing.rules.array(&self.of(element, packing), 1).stride
    }

    /// Adds the offset and the type of each number in a value, with those of a matrix row by
    /// row or `by_columns`. From Shader Model 4 on, FXC pours an initialiser into the default value
    /// that it reflects by columns.
    pub(super) fn add_scalars(
        &mut self,
        ty: Ty,
        packing: Packing,
        base: u32,
        by_columns: bool,
        all: &mut Vec<(u32, Scalar)>,
    ) {
        let layout = self.of(ty, packing);
        if let Ty::Numeric(numeric) = ty {
            let bytes = Rules::Structured.vector(numeric.scalar, 1).size;
            let is_by_rows = packing.is_row_major || !numeric.is_matrix();
            let (row_step, column_step) =
                if is_by_rows { (layout.stride, bytes) } else { (bytes, layout.stride) };
            let (rows, columns) = (u32::from(numeric.rows), u32::from(numeric.columns));
            all.extend((0..rows * columns).map(|n| {
                let (row, column) =
                    if by_columns { (n % rows, n / rows) } else { (n / columns, n % columns) };
                (base + row * row_step + column * column_step, numeric.scalar)
            }));
        } else if let Some((element, length)) = self.types.as_array(ty) {
            (0..length).for_each(|index| {
                self.add_scalars(element, packing, base + index * layout.stride, by_columns, all)
            });
        } else {
            for (member, offset) in self.stored_members(ty).zip(layout.offsets.iter()) {
                self.add_scalars(member.ty, packing.of(member), base + offset, by_columns, all);
            }
        }
    }
}
