//! Makes legal instructions of an operation on any components of any registers.
//!
//! What the profile cannot do directly is done with more instructions:
//!
//! | Obstacle | Rewrite |
//! |---|---|
//! | A swizzle that `ps_2_0` lacks | One instruction for each set of components that has one |
//! | An operand in the wrong components, file or form | A `mov` to a scratch register |
//! | A destination that is also a source, or in the wrong components | A scratch register, and a `mov` from it |
//! | Literals that no one `def` can hold | A `mov` of some to a scratch register |

use pleach_direct3d::isa::components_in;
use smallvec::{SmallVec, smallvec};

use super::literals::Literal;
use super::write::Writer;
use crate::graph::Header;
use crate::isa::{
    Dest, FEW_SWIZZLES, File, IDENTITY, Instruction, Opcode, Register, Relative, Source, Swizzle,
    Traits,
};
use crate::profile::{Caps, Profile};

/// What an operand has at each position that is read: a component, or the bits of a literal.
pub(super) type Parts = [Option<u32>; 4];

pub(super) fn mask_of(parts: Parts) -> u8 {
    parts.iter().rev().fold(0, |mask, part| mask << 1 | u8::from(part.is_some()))
}

fn only(parts: Parts, mask: u8) -> Parts {
    std::array::from_fn(|position| parts[position].filter(|_| mask >> position & 1 == 1))
}

/// The 24 orders of four components, in lexicographic order.
pub(super) const PERMUTATIONS: [Swizzle; 24] = {
    let (mut all, mut count, mut code) = ([IDENTITY; 24], 0, 0u32);
    while code < 256 {
        let order =
            [(code >> 6) as u8, (code >> 4 & 3) as u8, (code >> 2 & 3) as u8, (code & 3) as u8];
        if 1 << order[0] | 1 << order[1] | 1 << order[2] | 1 << order[3] == 0xf {
            all[count] = order;
            count += 1;
        }
        code += 1;
    }
    all
};

/// The swizzles that an operand may have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Swizzles {
    Any,
    Few,
    Identity,
}

impl Swizzles {
    pub(super) fn of(profile: Profile) -> Self {
        if profile.has(Caps::SWIZZLES) { Self::Any } else { Self::Few }
    }

    /// One that reads these components. It repeats one component if it can.
    pub(super) fn find(self, parts: Parts) -> Option<Swizzle> {
        let repeated = [parts.iter().flatten().next().map_or(0, |&first| first as u8); 4];
        let filled = [std::array::from_fn(|position| {
            parts[position].map_or(position as u8, |part| part as u8)
        })];
        let (first, others) = match self {
            Self::Any => (repeated, &filled[..]),
            Self::Few => (repeated, &FEW_SWIZZLES[..]),
            Self::Identity => (IDENTITY, &[][..]),
        };
        let reads = |swizzle: &Swizzle| {
            parts.iter().zip(swizzle).all(|(part, &at)| part.is_none_or(|part| part == at.into()))
        };
        std::iter::once(first).chain(others.iter().copied()).find(reads)
    }
}

/// Splits a write mask into the fewest masks for which every operand has a swizzle. It recurses once
/// for each of them.
pub(super) fn split_by_swizzle(
    profile: Profile,
    operands: &[Parts],
    mask: u8,
) -> SmallVec<[u8; 4]> {
    let has_swizzles = |mask| {
        operands.iter().all(|&parts| Swizzles::of(profile).find(only(parts, mask)).is_some())
    };
    if has_swizzles(mask) {
        return smallvec![mask];
    }
    let lowest = mask & mask.wrapping_neg();
    let firsts =
        (1..mask).filter(|&first| first & !mask == 0 && first & lowest != 0 && has_swizzles(first));
    let splits = firsts.map(|first| {
        let mut masks = split_by_swizzle(profile, operands, mask & !first);
        masks.push(first);
        masks
    });
    splits.min_by_key(SmallVec::len).expect("one component always has a swizzle")
}

/// The order of the terms of a dot product in which most operands have a swizzle.
pub(super) fn dot_order(profile: Profile, operands: &[Parts], count: u8) -> Swizzle {
    let misfits = |order: &Swizzle| {
        let reordered =
            operands.iter().map(|parts| order.map(|position| parts[usize::from(position)]));
        reordered.filter(|&parts| Swizzles::of(profile).find(parts).is_none()).count()
    };
    if misfits(&IDENTITY) == 0 {
        return IDENTITY;
    }
    PERMUTATIONS
        .into_iter()
        .filter(|order| order[count.into()..] == IDENTITY[count.into()..])
        .min_by_key(misfits)
        .unwrap_or(IDENTITY)
}

/// A source operand that has no swizzle yet.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    /// `None` for literals.
    pub(super) register: Option<(Register, Option<Relative>)>,
    pub(super) parts: Parts,
    pub(super) abs: bool,
    pub(super) negate: bool,
    /// True if it may have neither a swizzle nor a modifier.
    pub(super) is_fixed: bool,
}

impl Operand {
    pub(super) fn new(register: Register, parts: Parts) -> Self {
        Self { register: Some((register, None)), parts, abs: false, negate: false, is_fixed: false }
    }

    /// The components in `mask`, each at its own position.
    fn in_place(register: Register, mask: u8) -> Self {
        Self::new(register, only([0, 1, 2, 3].map(Some), mask))
    }

    /// The components that it reads. Literals can be put anywhere, so they have none.
    pub(super) fn components(&self) -> Parts {
        if self.register.is_some() { self.parts } else { Parts::default() }
    }

    fn is_temp(&self) -> bool {
        self.register.is_some_and(|(register, _)| register.file == File::Temp)
    }

    fn is_in(&self, register: Register) -> bool {
        self.register.is_some_and(|(own, _)| own == register)
    }
}

fn clashes(opcode: Opcode, dest: Register, operands: &[Operand]) -> bool {
    operands
        .iter()
        .enumerate()
        .any(|(index, operand)| opcode.must_differ_from_dest(index) && operand.is_in(dest))
}

impl Writer<'_> {
    /// Writes a componentwise operation.
    pub(super) fn componentwise(&mut self, header: Header, dest: Dest, operands: &[Operand]) {
        let components: SmallVec<[Parts; 3]> = operands.iter().map(Operand::components).collect();
        let masks = split_by_swizzle(self.profile, &components, dest.mask);
        let ordered = safe_order(masks.clone(), dest.register, operands)
            .filter(|_| !clashes(header.opcode, dest.register, operands));
        let register = if ordered.is_some() { dest.register } else { self.scratch() };
        for mask in ordered.unwrap_or(masks) {
            let operands: SmallVec<[Operand; 3]> =
                operands.iter().map(|&it| Operand { parts: only(it.parts, mask), ..it }).collect();
            self.instruction(header, Some(Dest { register, mask }), &operands);
        }
        if register != dest.register {
            self.copy(dest.register, Operand::in_place(register, dest.mask));
        }
    }

    /// Copies an operand to the components at its positions.
    pub(super) fn copy(&mut self, register: Register, from: Operand) {
        self.componentwise(
            Opcode::Mov.into(),
            Dest { register, mask: mask_of(from.parts) },
            &[Operand { is_fixed: false, ..from }],
        );
    }

    fn in_scratch(&mut self, operand: Operand) -> Operand {
        let register = self.scratch();
        self.copy(register, operand);
        Operand {
            is_fixed: operand.is_fixed,
            ..Operand::in_place(register, mask_of(operand.parts))
        }
    }

    fn swizzles(&self, operand: &Operand) -> Swizzles {
        if operand.is_fixed { Swizzles::Identity } else { Swizzles::of(self.profile) }
    }

    /// An operand that an instruction which is not componentwise can read: itself, or a copy.
    pub(super) fn readable(&mut self, opcode: Opcode, index: usize, operand: Operand) -> Operand {
        let file = operand.register.map_or(File::Constant, |(register, _)| register.file);
        let is_in_right_file = match file {
            _ if !opcode.is_texture() || index == 1 => true,
            File::Temp | File::Texture => true,
            File::Input => self.profile.is_model_3(),
            File::Constant => self.profile.is_model_3() && opcode != Opcode::Texkill,
            _ => false,
        };
        let is_modified = operand.is_fixed && (operand.abs || operand.negate);
        let has_swizzle = self.swizzles(&operand).find(operand.components()).is_some();
        if is_in_right_file && has_swizzle && !is_modified {
            operand
        } else {
            self.in_scratch(operand)
        }
    }

    /// Writes an instruction whose results are in the components of `written`, and belong where
    /// `wanted` says: at each of its positions, the component to take. They go there through a
    /// scratch register if that differs, or if `is_direct` is false.
    pub(super) fn routed(
        &mut self,
        header: Header,
        register: Register,
        written: u8,
        wanted: Parts,
        is_direct: bool,
        operands: &[Operand],
    ) {
        if is_direct && !clashes(header.opcode, register, operands) {
            return self.instruction(header, Some(Dest { register, mask: written }), operands);
        }
        let scratch = self.scratch();
        self.instruction(header, Some(Dest { register: scratch, mask: written }), operands);
        self.copy(register, Operand::new(scratch, wanted));
    }

    /// Writes one instruction. Each operand that is a register must have a swizzle.
    pub(super) fn instruction(&mut self, header: Header, dest: Option<Dest>, operands: &[Operand]) {
        let Header { opcode, saturate, comparison, .. } = header;
        let mut operands: SmallVec<[Operand; 4]> = operands.into();
        // A temporary comes first, as in FXC's code. `min` and `max` give their second operand if the
        // first is NaN, so this is also the order in which a clamp removes one.
        if opcode.is(Traits::COMMUTES) && operands[1].is_temp() && !operands[0].is_temp() {
            operands.swap(0, 1);
        }
        let mut literals = loop {
            let literal = |operand: &Operand| Literal {
                values: operand
                    .parts
                    .map(|bits| bits.map(|bits| bits ^ u32::from(operand.negate) << 31)),
                swizzles: self.swizzles(operand),
                can_negate: !(operand.is_fixed
                    || opcode.is_texture()
                    || (self.profile.is_pixel_2()
                        && dest.is_some_and(|it| it.register == Register::DEPTH))),
            };
            let literals: SmallVec<[Literal; 3]> =
                operands.iter().filter(|it| it.register.is_none()).map(literal).collect();
            let Some(last) = operands.iter().rposition(|it| it.register.is_none()) else {
                break SmallVec::new().into_iter();
            };
            match self.literals.place(&literals, &mut self.bindings.floats) {
                Some(sources) => break sources.into_iter(),
                None => operands[last] = self.in_scratch(operands[last]),
            }
        };
        let source = |operand: &Operand| {
            let Some((register, relative)) = operand.register else {
                return literals.next().expect("each literal is placed");
            };
            let swizzle = if register.is_scalar() {
                Some(IDENTITY)
            } else {
                self.swizzles(operand).find(operand.parts)
            };
            Source {
                register,
                relative,
                swizzle: swizzle.expect("the operand is legal"),
                abs: operand.abs,
                negate: operand.negate,
            }
        };
        let dest = dest
            .map(|dest| if dest.register.is_scalar() { Dest { mask: 0xf, ..dest } } else { dest });
        let instruction = Instruction {
            saturate,
            comparison,
            ..Instruction::new(opcode, dest, operands.iter().map(source))
        };
        self.push(instruction);
    }
}

/// Orders the parts of a split instruction so that none overwrites what a later one reads.
fn safe_order(
    mut masks: SmallVec<[u8; 4]>,
    dest: Register,
    operands: &[Operand],
) -> Option<SmallVec<[u8; 4]>> {
    let reads = |mask: u8| {
        let parts = operands
            .iter()
            .filter(|it| it.is_in(dest))
            .flat_map(|it| components_in(mask).filter_map(|at| it.parts[usize::from(at)]));
        parts.fold(0u8, |read, component| read | 1 << component)
    };
    let mut ordered = SmallVec::new();
    while !masks.is_empty() {
        let is_unread =
            |&mask: &u8| masks.iter().all(|&other| other == mask || reads(other) & mask == 0);
        ordered.push(masks.remove(masks.iter().rposition(is_unread)?));
    }
    Some(ordered)
}
