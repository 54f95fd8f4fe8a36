//! Declares the varyings and samplers that the code uses, and lists the varyings for reflection.

use pleach_ir::Diagnostic;
use rustc_hash::FxHashMap;

use crate::graph::{Owner, Place};
use crate::interface::{Bindings, Interface};
use crate::isa::{Declaration, Dest, File, Form, Program, Register};
use crate::profile::unsupported;
use crate::reflection::{Reflection, Usage, Varying};

pub(super) fn declare(
    interface: &Interface<'_>,
    bindings: &Bindings,
    program: &mut Program,
) -> Result<Reflection, Diagnostic> {
    let (profile, registers) = (program.profile, bindings.registers());
    let sampler_kind = |(register, owner): &(Register, Owner)| match *owner {
        Owner::Sampler(index) => Some((*register, interface.samplers.all[index].kind)),
        _ => None,
    };
    let samplers: Vec<_> = registers.iter().filter_map(sampler_kind).collect();
    let mut masks: FxHashMap<Register, u8> = FxHashMap::default();
    for instruction in &program.code {
        let reads = instruction.reads(|sampler| {
            samplers.iter().find(|(register, _)| *register == sampler).map(|&(_, kind)| kind)
        });
        for (register, mask) in
            reads.into_iter().chain(instruction.dest.map(|dest| (dest.register, dest.mask)))
        {
            *masks.entry(register).or_default() |= if register.is_scalar() { 1 } else { mask };
        }
    }
    // All the registers that `aL` picks among are declared alike.
    let input = |row| bindings.register(Place::new(File::Input, Owner::Varying(row), 0));
    for &(base, first, end) in &interface.varyings.arrays {
        let mask = masks.get(&input(base)).copied().unwrap_or(1);
        (first..end).for_each(|row| *masks.entry(input(row)).or_default() |= mask);
    }

    let mut reflection = Reflection {
        profile: profile.name.to_owned(),
        slots: program.slots(|_| true),
        temporaries: program.usage(pleach_ir::Budget::Temporaries).unwrap_or(0),
        ..Reflection::default()
    };
    for (register, owner) in registers {
        let (Owner::Varying(index), Some(&used)) = (owner, masks.get(&register)) else { continue };
        if register == Register::PIXEL && used > 0b11 {
            return Err(unsupported("the z or w of a pixel's position")
                .with_help("pass it from the vertex shader as a texture coordinate"));
        }
        let row = &interface.varyings.rows[index];
        let semantic = row.seat.as_ref().ok().and_then(|seat| seat.semantic);
        let list = if register.file.is_output() {
            &mut reflection.outputs
        } else {
            &mut reflection.inputs
        };
        list.push(Varying {
            name: row.name.clone(),
            semantic,
            register: register.to_string(),
            mask: used,
            location: row.location,
        });
        if register.file.is_output() && register.file != File::Output {
            continue;
        }
        let is_whole = match register.file {
            File::Input => profile.is_vertex(),
            File::Output => semantic.is_some_and(|it| {
                matches!(it.usage, Usage::Position | Usage::PointSize) && it.index == 0
            }),
            _ => register.is_scalar(),
        };
        if is_whole
            && semantic.is_some_and(|it| it.usage == Usage::PointSize)
            && register.file == File::Output
        {
            write_whole(program, register);
        }
        // A declared mask starts at x and has no gaps.
        let mask = if is_whole { 0xf } else { (2 << used.ilog2()) - 1 };
        let can_be_centroid = !profile.is_vertex()
            && (register.file == File::Texture
                || register.file == File::Input && profile.is_model_3());
        program.declarations.push(Declaration::Varying {
            dest: Dest { register, mask },
            semantic: semantic.filter(|_| !profile.is_pixel_2()),
            centroid: row.centroid && can_be_centroid,
        });
    }
    program.declarations.extend(
        samplers.into_iter().map(|(register, kind)| Declaration::Sampler(register.number, kind)),
    );
    Ok(reflection)
}

/// A scalar output has only its x, but every write to it must have the full mask.
fn write_whole(program: &mut Program, register: Register) {
    for instruction in &mut program.code {
        let Some(dest) = instruction.dest.as_mut().filter(|it| it.register == register) else {
            continue;
        };
        dest.mask = 0xf;
        if instruction.opcode.form() == Form::Componentwise {
            instruction.sources.iter_mut().for_each(|it| it.swizzle = [it.swizzle[0]; 4]);
        }
    }
}
