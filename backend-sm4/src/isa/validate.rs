//! The rules of Direct3D that its own tools do not check when they load a container.
//!
//! - Constructs nest properly, at most 64 deep. Jumps have a construct to leave, cases are distinct
//!   and do not fall through, no code follows a jump, and the code ends in `ret`.
//! - The profile has each opcode, and each operand fits its role.
//! - Each register is declared, once, with the components, the size and the kind that its uses need.
//! - Samples, interpolation and counters keep the [`special`] rules.
//! - Declarations keep within the profile's limits.

mod special;
#[cfg(test)]
mod tests;

use pleach_ir::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Class, Components, Declared, File, Instruction, Modifier, Opcode, Operand, Program, Role,
    Traits, controls,
};
use crate::profile::{self, Kind, Model, Profile};
use crate::{RegisterClass, codes};

type Verdict = Result<(), &'static str>;

fn ensure(holds: bool, fault: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(fault) }
}

/// What is declared of a register.
#[derive(Clone, Copy, Default)]
struct Extent {
    mask: u8,
    /// How many rows or vertices an array of registers has.
    rows: u32,
}

enum Open {
    If { has_else: bool },
    Loop,
    Switch { labels: FxHashSet<Option<u32>> },
}

struct Validator<'p> {
    program: &'p Program,
    declared: Declared<'p>,
    extents: FxHashMap<(File, u32), Extent>,
    temporaries: u32,
    open: Vec<Open>,
    previous: Option<Opcode>,
}

impl Program {
    /// Checks the rules above. A limit is the shader's fault; anything else is the compiler's.
    pub(crate) fn validate(&self) -> Result<(), Diagnostic> {
        self.check_limits()?;
        let invalid = |fault| {
            Diagnostic::error(
                codes::INVALID_CODE,
                format!("invalid {} code: {fault}", self.profile),
            )
        };
        let mut validator = Validator {
            program: self,
            declared: self.declared(),
            extents: FxHashMap::default(),
            temporaries: self.temporaries(),
            open: Vec::new(),
            previous: None,
        };
        for declaration in &self.declarations {
            let verdict = validator.declaration(declaration);
            verdict.map_err(|fault| invalid(fault).with_note(format!("in `{declaration}`")))?;
        }
        for instruction in &self.code {
            let verdict = validator.instruction(instruction);
            verdict.map_err(|fault| invalid(fault).with_note(format!("in `{instruction}`")))?;
            let depth = validator.open.len() as u64;
            self.profile
                .check_limit("levels of flow control", depth, |_| profile::NESTING as u32)?;
        }
        validator.end().and_then(|()| special::whole_program(self)).map_err(invalid)
    }

    fn check_limits(&self) -> Result<(), Diagnostic> {
        let profile = self.profile;
        let (mut temporaries, mut shared) = (0u64, 0u64);
        let (mut scalars, mut most_scalars) = (0u64, 0u64);
        for Instruction { head, operands, words } in &self.declarations {
            let word = |position: usize| u64::from(words[position]);
            match head.opcode {
                Opcode::DclTemps => temporaries += word(0),
                Opcode::DclIndexable => temporaries += word(1),
                Opcode::DclSharedRaw => shared += word(0),
                Opcode::DclSharedStructured => shared += word(0) * word(1),
                Opcode::DclImmediate => {
                    let what = "rows of constant arrays";
                    profile.check_limit(what, words.len() as u64 / 4, |_| profile::BUFFER_ROWS)?;
                }
                Opcode::DclConstantBuffer => {
                    let (what, rows) = ("rows in a constant buffer", operands[0].place.indices[1]);
                    profile.check_limit(what, rows.offset, |_| profile::BUFFER_ROWS)?;
                }
                Opcode::DclThreadGroup => check_thread_group(profile, words)?,
                Opcode::DclInstances => profile.check_limit("instances", word(0), |_| 32)?,
                Opcode::DclStream => scalars = 0,
                Opcode::DclOutput | Opcode::DclOutputSgv | Opcode::DclOutputSiv => {
                    scalars += u64::from(operands[0].components.mask().count_ones());
                    most_scalars = most_scalars.max(scalars);
                }
                Opcode::DclMaxOut => {
                    let what = "output components in one invocation";
                    profile.check_limit(what, most_scalars.max(1) * word(0), |_| 1024)?;
                }
                _ => {}
            }
            operands.iter().try_for_each(|operand| check_register(profile, operand))?;
        }
        profile.check_limit("temporary registers", temporaries, |_| profile::TEMPORARIES)?;
        profile.check_limit("bytes of shared memory", shared, Profile::shared_bytes)
    }
}

fn check_thread_group(profile: Profile, size: &[u32]) -> Result<(), Diagnostic> {
    let threads = size.iter().fold(1u64, |product, &side| product.saturating_mul(side.into()));
    profile.check_limit("threads in a group", threads, |p| p.since(Model::V5_0, 768, 1024))?;
    profile.check_limit("threads along z", size[2], |p| p.since(Model::V5_0, 1, 64))
}

fn check_register(profile: Profile, operand: &Operand) -> Result<(), Diagnostic> {
    let needed = u64::from(operand.place.number()) + 1;
    let check = |what, class| profile.check_limit(what, needed, |p| p.registers(class));
    match operand.place.file {
        File::Input | File::VertexInput => {
            profile.check_limit("input registers", needed, Profile::inputs)
        }
        File::Output => profile.check_limit("output registers", needed, Profile::outputs),
        File::Stream => profile.check_limit("streams", needed, |_| 4),
        File::Sampler => check("samplers", RegisterClass::Sampler),
        File::Texture => check("textures and read-only buffers", RegisterClass::Texture),
        File::Uav => check("unordered access views", RegisterClass::Uav),
        File::Constants => check("constant buffers", RegisterClass::ConstantBuffer),
        _ => Ok(()),
    }
}

impl Validator<'_> {
    fn form(&self, instruction: &Instruction) -> Verdict {
        let (opcode, Profile { kind, model }) = (instruction.opcode(), self.program.profile);
        ensure(instruction.operands.len() == opcode.roles().len(), "wrong number of operands")?;
        ensure(opcode.model() <= model, "the shader model lacks this opcode")?;
        let stage_has_it = match opcode.class() {
            Class::Emit | Class::Cut => kind == Kind::Geometry,
            Class::Barrier => {
                kind == Kind::Compute || instruction.head.controls == controls::SYNC_ALL_UAVS
            }
            _ => kind == Kind::Pixel || !opcode.is(Traits::PIXEL),
        };
        ensure(stage_has_it, "the stage lacks this opcode")
    }

    fn declaration(&mut self, declaration: &Instruction) -> Verdict {
        ensure(declaration.opcode().class() == Class::Declaration, "code among the declarations")?;
        self.form(declaration)?;
        let Instruction { head, operands, words } = declaration;
        let (key, mask, rows) = match (head.opcode, operands.first()) {
            (Opcode::DclIndexable, _) => ((File::Indexable, words[0]), 0xf, words[1]),
            (Opcode::DclImmediate, _) => ((File::Immediate, 0), 0xf, words.len() as u32 / 4),
            (_, Some(Operand { place, components, .. })) => {
                let mask = if let Components::Mask(mask) = *components { mask } else { 0xf };
                (
                    place.key(),
                    mask,
                    place.indices[usize::from(place.file == File::Constants)].offset,
                )
            }
            _ => return Ok(()),
        };
        // Each stream declares its own outputs.
        let streams = key.0 == File::Output && self.extents.contains_key(&(File::Stream, 0));
        let extent = self.extents.entry(key).or_default();
        ensure(streams || extent.mask & mask == 0, "a register is declared twice")?;
        *extent = Extent { mask: extent.mask | mask, rows };
        Ok(())
    }

    fn instruction(&mut self, instruction: &Instruction) -> Verdict {
        let head = instruction.head;
        ensure(head.opcode.class() != Class::Declaration, "a declaration among the code")?;
        self.form(instruction)?;
        let saturates = head.has(controls::SATURATE) && head.opcode != Opcode::Sync;
        ensure(!saturates || head.opcode.is(Traits::SAT), "this opcode cannot saturate")?;
        let in_range = head.offset.iter().all(|offset| (-8..8).contains(offset));
        ensure(in_range, "a texel offset is out of range")?;
        for (role, operand) in instruction.roles() {
            self.fits(role, operand)?;
            self.is_declared(operand)?;
            self.has_the_kind(head.opcode, operand)?;
        }
        self.special(instruction)?;
        self.nesting(instruction)?;
        self.previous = Some(head.opcode);
        Ok(())
    }

    fn fits(&self, role: Role, operand: &Operand) -> Verdict {
        use Components as C;
        let Operand { place, components, modifier } = *operand;
        let file = place.file;
        let readable = !file.is_output() && !file.is_resource() && file != File::Null;
        let one = matches!(components, C::Select(_) | C::Word(_) | C::Scalar);
        let masked = matches!(components, C::Mask(1..=0xf));
        let fits = match role {
            Role::Dest if file == File::Null => components == C::None,
            Role::Dest if file.is_scalar() => file.is_output() && components == C::Scalar,
            Role::Dest => matches!(file, File::Temp | File::Output | File::Indexable) && masked,
            Role::Sink => matches!(file, File::Uav | File::Shared) && masked,
            Role::Whole => matches!(file, File::Uav | File::Shared | File::Stream),
            Role::Sampler => file == File::Sampler,
            Role::Source => {
                use File::*;
                matches!(file, Texture | Uav | Shared | Input | Rasterizer)
            }
            Role::OneFloat | Role::OneWord => readable && one,
            Role::Count if self.program.profile.model < Model::V5_0 => readable && one,
            _ => readable && (one || matches!(components, C::Swizzle(_) | C::Words(_))),
        };
        ensure(fits, "an operand does not fit its place")?;
        let modifies = modifier == Modifier::None
            || role.takes_float_modifiers()
            || (role, modifier) == (Role::Int, Modifier::Neg);
        ensure(modifies, "an operand cannot take this modifier")
    }

    fn is_declared(&self, operand: &Operand) -> Verdict {
        let place = operand.place;
        let temps = place.relatives().map(|temp| temp.register);
        let mut temps = temps.chain((place.file == File::Temp).then_some(place.number()));
        ensure(temps.all(|temp| temp < self.temporaries), "a temporary is not declared")?;
        let row = match place.file {
            File::Temp | File::Literal | File::Null | File::Rasterizer => None,
            _ => {
                let extent = self.extents.get(&place.key()).ok_or("a register is not declared")?;
                ensure(
                    operand.components.mask() & !extent.mask == 0,
                    "a component is not declared",
                )?;
                let position = match place.file {
                    File::Constants | File::Indexable => Some(1),
                    File::Immediate | File::VertexInput => Some(0),
                    _ => None,
                };
                position.map(|position| (place.indices[position], extent.rows))
            }
        };
        let relative = row.is_some_and(|(index, _)| index.relative.is_some());
        ensure(place.relatives().count() == relative.into(), "this index cannot be computed")?;
        let in_range = row.is_none_or(|(index, rows)| index.offset < rows);
        ensure(in_range, "an index is past the declared size")
    }

    /// Whether a register was declared as what this opcode takes it for.
    fn has_the_kind(&self, opcode: Opcode, operand: &Operand) -> Verdict {
        use Opcode::*;
        let place = operand.place;
        if !place.file.is_resource() && place.file != File::Constants {
            return Ok(());
        }
        let head = self.declared[&place.key()].head;
        let matches = match (head.opcode, opcode) {
            (DclConstantBuffer, _) => {
                head.has(controls::DYNAMIC_INDEXED) || place.relatives().next().is_none()
            }
            (DclSampler, _) => head.has(controls::COMPARISON) == (opcode.class() == Class::Compare),
            (kind, LdRaw | StoreRaw) => matches!(kind, DclResourceRaw | DclUavRaw | DclSharedRaw),
            (kind, LdStructured | StoreStructured) => {
                matches!(kind, DclResourceStructured | DclUavStructured | DclSharedStructured)
            }
            (kind, LdTyped | StoreTyped) => kind == DclUavTyped,
            (kind, ImmAlloc | ImmConsume) => kind == DclUavStructured,
            (kind, EmitStream | CutStream) => kind == DclStream,
            (kind, ResInfo) => matches!(kind, DclResource | DclUavTyped),
            (kind, _) => {
                kind == DclResource || opcode == BufInfo || opcode.class() == Class::Atomic
            }
        };
        ensure(matches, "a register is declared as another kind")
    }

    fn nesting(&mut self, instruction: &Instruction) -> Verdict {
        use Opcode::*;
        let opcode = instruction.opcode();
        let after_jump = matches!(self.previous, Some(Break | Continue | Ret));
        let after_label = matches!(self.previous, Some(Switch | Case | Default));
        let is_label = matches!(opcode, Case | Default | EndSwitch);
        ensure(is_label || self.previous != Some(Switch), "code ahead of the first case")?;
        ensure(!after_jump || opcode.ends_an_arm(), "code follows a jump")?;
        match (opcode, self.open.last_mut()) {
            (If, _) => self.open.push(Open::If { has_else: false }),
            (Loop, _) => self.open.push(Open::Loop),
            (Switch, _) => self.open.push(Open::Switch { labels: FxHashSet::default() }),
            (Else, Some(Open::If { has_else: has_else @ false })) => *has_else = true,
            (EndIf, Some(Open::If { .. })) | (EndLoop, Some(Open::Loop)) => drop(self.open.pop()),
            (EndSwitch, Some(Open::Switch { .. })) => {
                ensure(after_jump, "a case falls through")?;
                self.open.pop();
            }
            (Case | Default, Some(Open::Switch { labels })) => {
                ensure(after_jump || after_label, "a case falls through")?;
                let label = match instruction.operands.first().map(|label| label.components) {
                    None => None,
                    Some(Components::Word(word)) => Some(word),
                    Some(_) => return Err("a case is no literal"),
                };
                ensure(labels.insert(label), "a case is repeated")?;
            }
            (Else | EndIf | EndLoop | EndSwitch | Case | Default, _) => {
                return Err("constructs do not nest");
            }
            (Break | BreakC, _) => {
                let inside = self.open.iter().any(|open| !matches!(open, Open::If { .. }));
                ensure(inside, "a break has nothing to leave")?;
            }
            (Continue | ContinueC, _) => {
                let inside = self.open.iter().any(|open| matches!(open, Open::Loop));
                ensure(inside, "a continue is in no loop")?;
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&self) -> Verdict {
        ensure(self.open.is_empty(), "a construct is left open")?;
        ensure(self.previous == Some(Opcode::Ret), "the code does not end in ret")?;
        let required: &[Opcode] = match self.program.profile.kind {
            Kind::Compute => &[Opcode::DclThreadGroup],
            Kind::Geometry => {
                &[Opcode::DclInputPrimitive, Opcode::DclOutputTopology, Opcode::DclMaxOut]
            }
            Kind::Pixel | Kind::Vertex => &[],
        };
        let complete = required.iter().all(|&opcode| self.program.declaration(opcode).is_some());
        ensure(complete, "the stage lacks one of its declarations")
    }
}
