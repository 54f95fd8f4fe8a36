//! The `Aon9` chunk, which lets Direct3D 11 run a shader on a Direct3D 9 device.
//!
//! The application sees only the Shader Model 4 interface. The chunk holds Shader Model 2 code, and
//! tables that tell the runtime how to fill that code's registers:
//!
//! | Table | One record |
//! |---|---|
//! | Constants | Rows of a constant buffer, their first `c` register, and how to make each component a float |
//! | Loops, bools | A component of a constant buffer, and its `i` or `b` register |
//! | Samplers | A `t` and an `s` register, and the sampler that joins them |
//! | Runtime | The `c` register for the half-pixel offset |
//!
//! Varyings are all texture coordinates, numbered by their Shader Model 4 registers. The format is
//! that of FXC's containers, so a stage from either compiler links with a stage from the other.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use pleach_backend_sm4::{Element, Reflection, RegisterClass, SystemValue};
use pleach_direct3d::container::{self, Chunk};
use pleach_direct3d::isa::components_in;
use pleach_ir::{DecorationKind, Decorations, Diagnostic};

use crate::generate::Strategy;
use crate::graph::{Owner, Place};
use crate::interface::{
    Bindings, Handle, Interface, Job, Kind, Seat, Spelling, Uniform, UsedPlaces, clash,
};
use crate::isa::{File, Program};
use crate::profile::{FLOW_REGISTERS, unsupported};
use crate::reflection::{Semantic, TextureKind, Usage};

/// `D3D_SHADER_REQUIRES_LEVEL_9_COMPARISON_FILTERING`, a flag of the `SFI0` chunk.
const COMPARISON_FILTERING: u32 = 0x80;

#[derive(Clone, Copy, Debug)]
struct ConstantRange {
    buffer: u32,
    first_row: u32,
    count: u32,
    register: u32,
    kinds: [Kind; 4],
}

/// The tables of the chunk.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mappings {
    constants: Vec<ConstantRange>,
    /// The buffer, row and component, and the `i` register.
    loops: Vec<[u32; 4]>,
    /// Likewise with a `b` register.
    bools: Vec<[u32; 4]>,
    /// The `t` and the `s` register. The index is the Direct3D 9 sampler.
    samplers: Vec<[u32; 2]>,
    position_offset: Option<u32>,
    /// Whether a sampler compares depths, which not every device can.
    compares: bool,
}

/// The register of a linked varying, and the component of each of its scalars.
pub(crate) fn seat(
    job: Job<'_>,
    model_4: &Reflection,
    spelling: &Spelling,
    location: Option<u32>,
    first: u8,
) -> Result<(Seat, [u8; 4]), Diagnostic> {
    let Spelling { ref stem, index, is_output, .. } = *spelling;
    let signature = if is_output { &model_4.outputs } else { &model_4.inputs };
    let is_located = |it: &&Element| {
        !job.is_hlsl() && location.is_some() && it.location == location && it.mask >> first & 1 == 1
    };
    let is_named = |it: &&Element| it.semantic.eq_ignore_ascii_case(stem) && it.index == index;
    let element = signature.iter().find(is_located).or_else(|| signature.iter().find(is_named));
    let found = element
        .filter(|it| it.system_value == SystemValue::None)
        .and_then(|it| Some((it.register?, it.mask)));
    let (register, mask) = found
        .ok_or_else(|| unsupported(format!("the varying {stem}{index} at feature level 9")))?;
    let is_attribute = job.profile.is_vertex() && !is_output;
    let is_position_before =
        |it: &Element| it.system_value == SystemValue::Position && it.register < Some(register);
    // Under Vulkan's conventions the position has register 0, whether or not a stage declares it.
    let skips_position =
        signature.iter().any(is_position_before) || !job.is_hlsl() && !is_attribute;
    let number = register.saturating_sub(skips_position.into());
    job.profile.check_limit("varying registers", number + 1, if is_attribute { 16 } else { 8 })?;
    let file = match is_output {
        _ if is_attribute => File::Input,
        true => File::TextureOut,
        false => File::Texture,
    };
    let mut order = [0; 4];
    // What ends at w without starting at x is stored backwards, so that `ps_2_0` can read it as `.wzyx`.
    let is_reversed = mask & 0b1001 == 0b1000;
    for (index, component) in components_in(mask).enumerate() {
        order[index] = if is_reversed { 3 - index as u8 } else { component };
    }
    Ok((
        Seat {
            file,
            number: Some(number),
            semantic: Some(Semantic { usage: Usage::TexCoord, index: number }),
        },
        order,
    ))
}

/// The Shader Model 4 register of a resource.
fn register_of(
    job: Job<'_>,
    model_4: &Reflection,
    class: RegisterClass,
    Handle { variable, element }: Handle,
) -> Result<u32, Diagnostic> {
    let module = job.module;
    let block = module.pointee(variable).and_then(|ty| module.as_struct(ty)?.name.as_deref());
    let names: Vec<&str> = module.name(variable).into_iter().chain(block).collect();
    let of_class = || model_4.bindings.iter().filter(|binding| binding.register.class == class);
    // An array is listed by its elements, or from HLSL as a whole.
    let candidates = || {
        of_class().filter(|binding| match binding.name.ends_with(']') {
            true => binding.name.ends_with(&format!("[{element}]")),
            false => element < binding.count,
        })
    };
    let stem_is_named =
        |name: &str| name.split('[').next().is_some_and(|stem| names.contains(&stem));
    let descriptor = job.descriptor(variable);
    let found = candidates()
        .filter(|binding| binding.descriptor == descriptor)
        .max_by_key(|binding| stem_is_named(&binding.name))
        .or_else(|| candidates().find(|binding| stem_is_named(&binding.name)));
    let missing = || {
        clash(format!("the Shader Model 4 code has no resource `{}`", names.first().unwrap_or(&"")))
    };
    let found = found.ok_or_else(missing)?;
    Ok(found.register.number + if found.name.ends_with(']') { 0 } else { element })
}

/// Numbers the constants and samplers in use, and fills in the tables.
pub(crate) fn bind(
    job: Job<'_>,
    strategy: Strategy,
    model_4: &Reflection,
    interface: &Interface<'_>,
    used: &UsedPlaces,
    bindings: &mut Bindings,
) -> Result<(), Diagnostic> {
    let buffer_of = |uniform: &Uniform<'_>| match job.module.as_struct(uniform.layout.ty) {
        Some(_) => register_of(
            job,
            model_4,
            RegisterClass::ConstantBuffer,
            Handle { variable: uniform.variable, element: 0 },
        ),
        None => Err(unsupported("an array of constant buffers at feature level 9")),
    };
    let (mut rows, mut indexed) = (BTreeSet::new(), BTreeSet::new());
    for &(place, is_indexed) in used {
        match (place.file, place.owner) {
            (File::Constant, Owner::Uniform(index)) => {
                let range = if is_indexed {
                    indexed.insert(index);
                    let member = member_rows(job, &interface.uniforms.all[index], place.offset);
                    if strategy.saves_constants { member } else { 0..member.end }
                } else {
                    place.offset..place.offset + 1
                };
                rows.extend(range.map(|row| (index, row)));
            }
            (File::Integer | File::Bool, Owner::Uniform(index)) => {
                let Mappings { loops, bools, .. } = &mut bindings.mappings;
                let (number, table) = match place.file {
                    File::Integer => (bindings.integers.take(1), loops),
                    _ => (bools.len() as u32, bools),
                };
                let buffer = buffer_of(&interface.uniforms.all[index])?;
                table.push([buffer, place.offset / 4, place.offset % 4, number]);
                bindings.set(place, number);
            }
            (File::Sampler, Owner::Sampler(index)) => {
                let pair = &interface.samplers.all[index];
                let register = |class, handle: Handle| {
                    register_of(
                        job,
                        model_4,
                        class,
                        Handle { element: handle.element + place.offset, ..handle },
                    )
                };
                bindings.mappings.compares |= pair.kind == TextureKind::Shadow;
                bindings.set(place, bindings.mappings.samplers.len() as u32);
                bindings.mappings.samplers.push([
                    register(RegisterClass::Texture, pair.texture)?,
                    register(RegisterClass::Sampler, pair.sampler)?,
                ]);
            }
            _ => {}
        }
    }
    job.profile.check_limit(
        "bool registers",
        bindings.mappings.bools.len() as u32,
        FLOW_REGISTERS,
    )?;
    // As with FXC, an indexed buffer comes first and starts at its first row. An index below its array
    // then reads what the Shader Model 4 code would, and not another buffer.
    let (first, others): (Vec<_>, Vec<_>) =
        rows.into_iter().partition(|it| indexed.contains(&it.0));
    for (index, row) in first.into_iter().chain(others) {
        let uniform = &interface.uniforms.all[index];
        let (buffer, register) = (buffer_of(uniform)?, bindings.floats.take(1));
        bindings.set(Place::new(File::Constant, Owner::Uniform(index), row), register);
        let kinds = [0, 1, 2, 3].map(|component| {
            uniform.scalar_at(4 * row + component).map_or(Kind::Float, |(_, kind)| kind)
        });
        match bindings.mappings.constants.last_mut() {
            Some(last)
                if (last.buffer, last.first_row + last.count, last.kinds)
                    == (buffer, row, kinds) =>
            {
                last.count += 1
            }
            _ => bindings.mappings.constants.push(ConstantRange {
                buffer,
                first_row: row,
                count: 1,
                register,
                kinds,
            }),
        }
    }
    if let Some(&(place, _)) = used.iter().find(|(place, _)| place.owner == Owner::PositionOffset) {
        let number = bindings.floats.take(1);
        bindings.set(place, number);
        bindings.mappings.position_offset = Some(number);
    }
    job.profile.check_limit(
        "sampler registers",
        bindings.mappings.samplers.len() as u32,
        job.profile.samplers,
    )
}

/// The rows of the member of a block that starts at or before `row`.
fn member_rows(job: Job<'_>, block: &Uniform<'_>, row: u32) -> std::ops::Range<u32> {
    let members =
        job.module.as_struct(block.layout.ty).map_or(&[][..], |contents| &contents.members);
    let starts = members
        .iter()
        .filter_map(|member| Some(member.decorations.literal(DecorationKind::Offset)? / 4));
    let start = starts.clone().filter(|start| start / 4 <= row).max().unwrap_or(0);
    let next = starts.filter(|&other| other > start).min().unwrap_or(u32::MAX);
    let last = block
        .scalars
        .iter()
        .map(|&(component, _)| component)
        .take_while(|&component| component < next)
        .last();
    // A scalar may start in the last row of the array before it.
    let start = if start % 4 == 0 { start / 4 } else { row };
    start..last.map_or(row, |last| last / 4).max(row) + 1
}

impl Mappings {
    /// The Shader Model 4 container, with the `Aon9` chunk for `program` at its head.
    pub(crate) fn container(&self, program: &Program, model_4: &[u8]) -> Vec<u8> {
        let pair = |low: u32, high: u32| low | high << 16;
        let mut chunk = Chunk::default();
        let header = chunk.reserve(9);
        let mut table = |count: usize, words: Vec<u32>| pair(count as u32, chunk.append(words));
        let samplers = self
            .samplers
            .iter()
            .zip(0..)
            .map(|(&[texture, sampler], number)| texture | sampler << 8 | number << 16);
        let samplers = table(self.samplers.len(), samplers.collect());
        let constants = self.constants.iter().flat_map(|it| {
            [
                pair(it.buffer, it.first_row),
                pair(it.count, it.register),
                u32::from_le_bytes(it.kinds.map(|kind| kind as u8)),
            ]
        });
        let constants = table(self.constants.len(), constants.collect());
        let [bools, loops] = [&self.bools, &self.loops].map(|records| {
            let words = records.iter().flat_map(|&[buffer, row, component, number]| {
                [pair(buffer, row), pair(component, number)]
            });
            table(records.len(), words.collect())
        });
        let runtime: Vec<u32> =
            self.position_offset.iter().map(|&register| pair(0, register)).collect();
        let runtime = table(runtime.len(), runtime);
        let code = chunk.append(program.tokens(&[]));
        let size = 4 * chunk.words.len() as u32;
        // The chunk has version 2.0 even where the code is 2.x.
        let version = program.profile.version_token() & !0xff;
        chunk.fill(
            header,
            &[size, version, size - code, code, constants, loops, bools, samplers, runtime],
        );
        let mut chunks = container::chunks(model_4);
        chunks.insert(0, (*b"Aon9", chunk.words));
        if self.compares {
            // No feature of Shader Model 4 that needs this chunk gets through Shader Model 2.
            chunks.push((*b"SFI0", vec![COMPARISON_FILTERING, 0]));
        }
        container::assemble(chunks)
    }
}

/// Prints the tables as FXC does.
impl Display for Mappings {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if !self.constants.is_empty() || !self.loops.is_empty() || !self.bools.is_empty() {
            writeln!(f, "//\n// Constant buffer to DX9 shader constant mappings:")?;
        }
        for (letter, records) in [('b', &self.bools), ('i', &self.loops)] {
            if !records.is_empty() {
                writeln!(
                    f,
                    "//\n// Target Reg Buffer  Source Reg Component\n// ---------- ------- ---------- ---------"
                )?;
            }
            for [buffer, row, component, number] in records {
                writeln!(f, "// {letter}{number:<9} cb{buffer:<5} {row:10} {component:9}")?;
            }
        }
        if !self.constants.is_empty() {
            writeln!(f, "//\n// Target Reg Buffer  Start Reg # of Regs        Data Conversion")?;
            writeln!(f, "// ---------- ------- --------- --------- ----------------------")?;
        }
        for ConstantRange { buffer, first_row, count, register, kinds } in &self.constants {
            let kinds = kinds.map(|kind| [" FLT", "BOOL", " INT", "UINT"][kind as usize]).join(",");
            writeln!(f, "// c{register:<9} cb{buffer:<5} {first_row:9} {count:9}  ({kinds})")?;
        }
        if !self.samplers.is_empty() {
            writeln!(f, "//\n//\n// Sampler/Resource to DX9 shader sampler mappings:\n//")?;
            writeln!(
                f,
                "// Target Sampler Source Sampler  Source Resource\n// -------------- --------------- ----------------"
            )?;
        }
        for (number, [texture, sampler]) in self.samplers.iter().enumerate() {
            writeln!(f, "// s{number:<13} s{sampler:<14} t{texture}")?;
        }
        if let Some(register) = self.position_offset {
            writeln!(f, "//\n//\n// Runtime generated constant mappings:\n//")?;
            writeln!(f, "// Target Reg {:>50}\n// ---------- {:-<50}", "Constant Description", "")?;
            writeln!(f, "// c{register:<9} {:>50}", "Vertex Shader position offset")?;
        }
        writeln!(f, "//\n//\n// Level9 shader bytecode:\n//")
    }
}
