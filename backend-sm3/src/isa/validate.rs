//! Checks a program against the rules of its profile, on every compilation.
//!
//! Direct3D 9 refuses to create a shader that breaks one of these. They are the rules of Microsoft's
//! validator that concern the instructions in the [opcode table](super::opcode):
//!
//! - The profile has each instruction, modifier and swizzle.
//! - An instruction reads one constant register and one input register at most (the read ports).
//! - Texture instructions, macros and writes to outputs have the operands that they require.
//! - Every input, output and sampler is declared, and no temporary is read before it is written.
//! - Constructs nest, and no gradient of a temporary is taken in dynamic flow control.
//!
//! Counts, such as slots and dependent reads, are [measured](super::measure) apart.

use pleach_ir::Inst;
use rustc_hash::FxHashMap;

use super::{
    Declaration, FEW_SWIZZLES, File, Form, IDENTITY, Instruction, Opcode, Program, Register,
    Relative, Source, Traits,
};
use crate::profile::{Caps, Profile};

type Verdict = Result<(), &'static str>;

fn ensure(holds: bool, rule: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(rule) }
}

fn is_replicate(source: &Source) -> bool {
    source.swizzle == [source.swizzle[0]; 4] || source.register.is_scalar()
}

fn is_plain(source: &Source) -> bool {
    source.swizzle == IDENTITY && !source.negate && !source.abs
}

impl Program {
    /// The first broken rule, with the instruction that breaks it.
    pub(crate) fn validate(&self) -> Result<(), String> {
        // The components of each register that are declared, or have been written.
        let mut known: FxHashMap<Register, u8> = FxHashMap::default();
        for declaration in &self.declarations {
            match *declaration {
                Declaration::Varying { dest, .. } => known.insert(dest.register, dest.mask),
                Declaration::Sampler(number, _) => {
                    known.insert(Register::new(File::Sampler, number), 0xf)
                }
                _ => None,
            };
        }
        let mut open = Vec::new();
        for instruction in &self.code {
            check_operands(self.profile, instruction)
                .and_then(|()| check_ports(self.profile, instruction))
                .and_then(|()| check_dest(self.profile, instruction))
                .and_then(|()| self.check_data_flow(instruction, &mut known))
                .and_then(|()| check_nesting(instruction.opcode, &mut open))
                .map_err(|rule| format!("`{instruction}`: {rule}"))?;
        }
        Ok(ensure(open.is_empty(), "a construct is not closed")?)
    }

    fn check_data_flow(
        &self,
        instruction: &Instruction,
        known: &mut FxHashMap<Register, u8>,
    ) -> Verdict {
        let has = |known: &FxHashMap<_, u8>, register, mask| {
            mask & !known.get(&register).unwrap_or(&0) == 0
        };
        for (register, mask) in instruction.reads(|sampler| self.texture_kind(sampler)) {
            match register.file {
                File::Temp => {
                    ensure(has(known, register, mask), "it reads a component that is not written")?
                }
                File::Input | File::Texture | File::Misc | File::Sampler => {
                    ensure(has(known, register, mask), "it reads what is not declared")?
                }
                file => ensure(!file.is_output(), "it reads an output")?,
            }
        }
        let Some(dest) = instruction.dest else { return Ok(()) };
        match dest.register.file {
            File::Output => {
                ensure(has(known, dest.register, dest.mask), "it writes what is not declared")?
            }
            File::ColourOut | File::DepthOut if self.profile.is_pixel_2() => {
                ensure(known.insert(dest.register, 0xf).is_none(), "the output is written twice")?
            }
            _ => {
                let components = known.entry(dest.register).or_default();
                // In Shader Model 2, `sincos` leaves x, y and z undefined unless it writes them.
                if instruction.opcode == Opcode::SinCos && !self.profile.is_model_3() {
                    *components &= 0b1000;
                }
                *components |= dest.mask;
            }
        }
        Ok(())
    }

    /// The first instruction that takes the gradient of a temporary under a dynamic `if`, or in a
    /// loop that has a `break`. The outer option says whether there is one.
    pub(crate) fn gradient_in_dynamic_flow(&self) -> Option<Option<Inst>> {
        use Opcode::*;
        // For each open construct: its opcode, whether it is dynamic, and the first gradient in it.
        let mut open: Vec<(Opcode, bool, Option<&Instruction>)> = Vec::new();
        for instruction in &self.code {
            let mut gradient = None;
            match instruction.opcode {
                If | IfC | Rep | Loop => {
                    open.push((instruction.opcode, instruction.opcode == IfC, None))
                }
                Break | BreakC => {
                    open.iter_mut().rfind(|(opcode, ..)| matches!(opcode, Rep | Loop))?.1 = true
                }
                EndIf | EndRep | EndLoop => match open.pop()? {
                    (_, true, Some(gradient)) => return Some(gradient.origin),
                    (_, _, inner) => gradient = inner,
                },
                opcode
                    if opcode.is(Traits::QUAD)
                        && instruction.sources[0].register.file == File::Temp =>
                {
                    gradient = Some(instruction)
                }
                _ => {}
            }
            if let Some((_, _, first)) = open.last_mut() {
                *first = first.or(gradient);
            }
        }
        None
    }
}

fn check_nesting(opcode: Opcode, open: &mut Vec<Opcode>) -> Verdict {
    use Opcode::*;
    let is_nested = match opcode {
        If | IfC | Rep | Loop => {
            open.push(opcode);
            true
        }
        Else => {
            open.last_mut().is_some_and(|last| matches!(std::mem::replace(last, Else), If | IfC))
        }
        EndIf => matches!(open.pop(), Some(If | IfC | Else)),
        EndRep => open.pop() == Some(Rep),
        EndLoop => open.pop() == Some(Loop),
        Break | BreakC => open.iter().any(|outer| matches!(outer, Rep | Loop)),
        _ => true,
    };
    ensure(is_nested, "it does not belong to the construct around it")
}

fn check_operands(profile: Profile, instruction: &Instruction) -> Verdict {
    let Instruction { opcode, saturate, ref sources, .. } = *instruction;
    ensure(opcode.exists_in(profile), "the profile lacks the instruction")?;
    ensure(!saturate || opcode.is(Traits::SAT) && profile.has_saturate(), "it cannot saturate")?;
    for (index, source) in sources.iter().enumerate() {
        let file = source.register.file;
        ensure(!source.abs || profile.is_model_3(), "the profile lacks `_abs`")?;
        ensure(
            profile.has(Caps::SWIZZLES) || FEW_SWIZZLES.contains(&source.swizzle),
            "the profile lacks the swizzle",
        )?;
        ensure(
            source.relative.is_none_or(|index| match file {
                File::Constant => profile.is_vertex() && !source.abs,
                File::Input => profile.is_model_3() && index == Relative::Counter && !source.abs,
                _ => false,
            }),
            "the register cannot be indexed",
        )?;
        ensure(
            source.register != Register::FACE || opcode == Opcode::Cmp && index == 0,
            "`vFace` can only be tested",
        )?;
        let is_scalar = match opcode.form() {
            Form::Scalar => true,
            Form::Macro(count) => count == 1 && index == 0,
            Form::Dot(_) => index == 2,
            Form::Flow => instruction.comparison.is_some(),
            Form::Componentwise => instruction.dest.is_some_and(|dest| dest.register.is_scalar()),
            _ => false,
        };
        ensure(!is_scalar || is_replicate(source), "a source must be one component")?;
        if opcode.is_texture() {
            ensure(!source.negate && !source.abs, "a texture instruction takes no modifier")?;
            ensure(
                is_plain(source) || profile.is_model_3() && opcode != Opcode::Texkill,
                "it takes no swizzle",
            )?;
            let is_readable = match file {
                File::Temp | File::Texture => true,
                File::Input => profile.is_model_3(),
                File::Constant => profile.is_model_3() && opcode != Opcode::Texkill,
                _ => false,
            };
            ensure(index > 0 || is_readable, "the coordinate cannot be in this register")?;
        }
    }
    Ok(())
}

fn check_ports(profile: Profile, instruction: &Instruction) -> Verdict {
    // The two series constants of `sincos` are exempt.
    let counted = if instruction.opcode == Opcode::SinCos { 1 } else { usize::MAX };
    let through = |port| {
        instruction
            .sources
            .iter()
            .take(counted)
            .filter(move |source| source.register.file.port() == Some(port))
    };
    for port in [File::Input, File::Constant] {
        let name = |source: &Source| {
            (source.register, source.relative, source.abs && port == File::Constant)
        };
        let mut names = through(port).map(name);
        let first = names.next();
        ensure(names.all(|other| Some(other) == first), "it reads two registers through one port")?;
    }
    ensure(
        profile.is_model_3() || through(File::Constant).count() <= 2,
        "it reads a constant three times",
    )
}

fn check_dest(profile: Profile, instruction: &Instruction) -> Verdict {
    let Instruction { opcode, saturate, dest: Some(dest), ref sources, .. } = *instruction else {
        return Ok(());
    };
    let is_temp = dest.register.file == File::Temp;
    ensure(opcode.can_write(dest.register.file), "it must write a temporary")?;
    let clashes = |(index, source): (usize, &Source)| {
        opcode.must_differ_from_dest(index) && source.register == dest.register
    };
    ensure(!sources.iter().enumerate().any(clashes), "its destination is also a source")?;
    let is_mask_allowed = match opcode {
        _ if dest.register.is_scalar() => dest.mask == 0xf,
        Opcode::Nrm => dest.mask == 0b111,
        Opcode::SinCos => matches!(dest.mask, 1..=0b11),
        _ if profile.is_pixel_2() && (opcode.is_texture() || !is_temp) => dest.mask == 0xf,
        _ => dest.mask != 0,
    };
    ensure(is_mask_allowed, "it cannot have this write mask")?;
    if profile.is_pixel_2() && !is_temp {
        let source = &sources[0];
        let is_plain = is_plain(source) || dest.register.is_scalar() && !source.negate;
        ensure(
            opcode == Opcode::Mov && !saturate && is_plain,
            "only a plain `mov` writes an output",
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests;
