//! Declares what the finished code touches, and writes its reflection.

use std::collections::{BTreeMap, BTreeSet};

use pleach_ir::{Diagnostic, ModeKind};

use super::bindings::Binder;
use super::signature::Row;
use super::variables::Describer;
use super::{Interface, Job};
use crate::isa::{
    Components, File, Head, Instruction, Opcode, Operand, Place, Program, Role, components,
    controls,
};
use crate::profile::{Kind, Model, not_lowered, unsupported};
use crate::{Element, Reflection, Register, RegisterClass, Requirement, SystemValue, codes};

/// The execution mode, the number in Direct3D and the vertex count of each input primitive.
const PRIMITIVES: [(ModeKind, u32, u32); 5] = [
    (ModeKind::InputPoints, 1, 1),
    (ModeKind::InputLines, 2, 2),
    (ModeKind::Triangles, 3, 3),
    (ModeKind::InputLinesAdjacency, 6, 4),
    (ModeKind::InputTrianglesAdjacency, 7, 6),
];
const TOPOLOGIES: [(ModeKind, u32); 3] = [
    (ModeKind::OutputPoints, 1),
    (ModeKind::OutputLineStrip, 3),
    (ModeKind::OutputTriangleStrip, 5),
];

/// The memory that the selector has set aside.
#[derive(Default)]
pub(crate) struct Storage {
    /// The rows of each `x` register.
    pub(crate) indexable: Vec<u32>,
    /// The bytes of each `g` register, and its stride if it is structured.
    pub(crate) shared: Vec<(u32, Option<u32>)>,
    pub(crate) immediate: Vec<u32>,
    /// Whether some arithmetic is `precise`.
    pub(crate) precise: bool,
}

/// What the code does with one register.
#[derive(Default)]
pub(super) struct Touch {
    /// The components that it names; of a resource, those that it reads.
    pub(super) mask: u8,
    /// The components of its size that it asks for.
    pub(super) sizes: u8,
    pub(super) indexed: bool,
    /// The offsets that it reads in a constant buffer, or from which it indexes.
    pub(super) bytes: BTreeSet<u32>,
    pub(super) opcodes: BTreeSet<Opcode>,
}

struct Declarer<'a> {
    job: Job<'a>,
    interface: &'a Interface,
    touched: BTreeMap<(File, u32), Touch>,
    declarations: Vec<Instruction>,
    reflection: Reflection,
}

pub(crate) fn declare(
    job: Job<'_>,
    interface: &Interface,
    storage: &Storage,
    code: Vec<Instruction>,
) -> Result<(Program, Reflection), Diagnostic> {
    let reflection = Reflection {
        profile: job.profile.to_string(),
        instructions: code.len() as u32,
        ..Reflection::default()
    };
    let (touched, temporaries) = survey(&code);
    let mut declarer = Declarer { job, interface, touched, declarations: Vec::new(), reflection };
    if declarer.touched.contains_key(&(File::Immediate, 0)) {
        declarer.add(
            Opcode::DclImmediate.with(controls::IMMEDIATE_BUFFER),
            None,
            &storage.immediate,
        );
    }
    declarer.resources()?;
    declarer.inputs();
    if job.profile.kind != Kind::Geometry {
        declarer.outputs(0);
    }
    declarer.memory(storage, temporaries);
    match job.profile.kind {
        Kind::Geometry => declarer.geometry()?,
        Kind::Compute => declarer.thread_group()?,
        Kind::Pixel | Kind::Vertex => {}
    }
    declarer.global_flags(storage.precise)?;
    let Declarer { declarations, reflection, .. } = declarer;
    Ok((Program { profile: job.profile, declarations, code }, reflection))
}

/// What the code does with each register, and how many temporaries it has.
fn survey(code: &[Instruction]) -> (BTreeMap<(File, u32), Touch>, u32) {
    let (mut touched, mut temporaries) = (BTreeMap::<_, Touch>::new(), 0);
    for instruction in code {
        for (role, &Operand { place, components: named, .. }) in instruction.roles() {
            let temps = place
                .relatives()
                .map(|temp| temp.register)
                .chain((place.file == File::Temp).then(|| place.number()));
            temporaries = temps.fold(temporaries, |count, register| count.max(register + 1));
            if matches!(place.file, File::Temp | File::Literal | File::Null) {
                continue;
            }
            let touch = touched.entry(place.key()).or_default();
            let of_texels = role != Role::Sink && instruction.opcode() != Opcode::ResInfo;
            touch.mask |= if of_texels || !place.file.is_resource() { named.mask() } else { 0 };
            touch.sizes |= if instruction.opcode() == Opcode::ResInfo { named.mask() } else { 0 };
            touch.indexed |= place.relatives().next().is_some();
            if place.file == File::Constants {
                let row = place.indices[1].offset.saturating_mul(16);
                touch.bytes.extend(
                    components(named.mask()).map(|component| row | u32::from(4 * component)),
                );
            } else if place.file.is_resource() {
                touch.opcodes.insert(instruction.opcode());
            }
        }
    }
    (touched, temporaries)
}

impl Job<'_> {
    /// The numbers that an execution mode gives.
    fn mode(self, kind: ModeKind) -> Option<Vec<u32>> {
        let number = |operand: &pleach_ir::Operand| match *operand {
            pleach_ir::Operand::Literal(word) => Some(word),
            pleach_ir::Operand::Value(value) => self.module.as_u32(value),
            _ => None,
        };
        self.entry.mode(kind)?.iter().map(number).collect()
    }

    /// How many times a geometry shader runs for each primitive.
    pub(crate) fn instances(self) -> u32 {
        self.mode(ModeKind::Invocations).and_then(|count| count.first().copied()).unwrap_or(1)
    }

    fn primitive(self) -> Option<(ModeKind, u32, u32)> {
        PRIMITIVES.into_iter().find(|&(mode, ..)| self.entry.mode(mode).is_some())
    }

    /// The vertices of a geometry shader's input primitive.
    pub(crate) fn input_vertices(self) -> u32 {
        self.primitive().map_or(0, |(.., vertices)| vertices)
    }

    /// The threads of a compute shader's group.
    pub(crate) fn thread_group(self) -> Result<[u32; 3], Diagnostic> {
        let size = self.mode(ModeKind::LocalSizeId).or_else(|| self.mode(ModeKind::LocalSize));
        let size =
            size.and_then(|size| <[u32; 3]>::try_from(size).ok()).filter(|size| !size.contains(&0));
        size.ok_or_else(|| not_lowered("a compute shader whose group has no fixed size"))
    }
}

impl Declarer<'_> {
    fn add(&mut self, head: impl Into<Head>, operand: Option<Operand>, words: &[u32]) {
        self.declarations.push(Instruction::declaration(head, operand, words));
    }

    fn numbers(&self, file: File) -> Vec<u32> {
        self.touched.range((file, 0)..=(file, u32::MAX)).map(|(&(_, number), _)| number).collect()
    }

    fn resources(&mut self) -> Result<(), Diagnostic> {
        let resources = &self.interface.resources;
        let mut binder = Binder {
            job: self.job,
            describer: Describer::new(self.job.module),
            reflection: &mut self.reflection,
        };
        let start = self.declarations.len();
        for class in RegisterClass::ALL {
            for (&(_, number), touch) in
                self.touched.range((class.file(), 0)..=(class.file(), u32::MAX))
            {
                let register = Register::new(class, number);
                let (resource, element) = resources.by_register[&register];
                self.declarations.push(binder.bind(
                    &resources.all[resource],
                    element,
                    register,
                    touch,
                )?);
            }
        }
        let routes = |row: &Row| {
            matches!(
                row.element.system_value,
                SystemValue::RenderTargetArrayIndex | SystemValue::ViewportArrayIndex
            )
        };
        let routes = self.interface.varyings.outputs.iter().any(routes);
        binder.require(
            Requirement::LayerFromVertexShader,
            routes && self.job.profile.kind == Kind::Vertex,
        );
        // Constant buffers come last among the bindings, but first among the declarations and layouts.
        self.declarations[start..]
            .sort_by_key(|declaration| declaration.opcode() != Opcode::DclConstantBuffer);
        self.reflection.buffers.sort_by_key(|buffer| buffer.kind);
        Ok(())
    }

    /// Declares a row of a signature if the code touches it, and returns its element.
    fn varying(&mut self, row: &Row, vertices: u32) -> Element {
        let touch = self.touched.get(&(row.file, row.element.register.unwrap_or(0)));
        let used = touch.map_or(0, |touch| touch.mask & row.element.mask);
        // Merely declaring the sample index makes a shader run for each sample.
        let declared = match row.element.system_value {
            SystemValue::SampleIndex if self.interface.varyings.per_sample => row.element.mask,
            _ => used,
        };
        self.declarations.extend(
            row.declaration(self.job.profile.kind, declared, vertices).filter(|_| declared != 0),
        );
        Element { used, ..row.element.clone() }
    }

    /// Declares the registers that have a name rather than a number.
    fn own_registers(&mut self, opcode: Opcode) {
        for (&(file, _), touch) in &self.touched {
            let components = match file {
                _ if file.indices() > 0 || file.is_output() != (opcode == Opcode::DclOutput) => {
                    continue;
                }
                File::Rasterizer => continue,
                File::ThreadId | File::GroupId | File::ThreadInGroup => {
                    Components::Mask(touch.mask)
                }
                File::CoverageIn | File::Depth | File::DepthGreater | File::DepthLess => {
                    Components::Scalar
                }
                _ => Components::None,
            };
            self.declarations.push(Instruction::declaration(
                opcode,
                Operand::new(Place::only(file), components),
                &[],
            ));
        }
    }

    fn inputs(&mut self) {
        for row in &self.interface.varyings.inputs {
            let element = self.varying(row, self.job.input_vertices());
            self.reflection.inputs.push(element);
        }
        self.own_registers(Opcode::DclInput);
    }

    fn outputs(&mut self, stream: u32) {
        for row in self.interface.varyings.outputs.iter().filter(|row| row.element.stream == stream)
        {
            let element = self.varying(row, 0);
            self.reflection.outputs.push(element);
        }
        self.own_registers(Opcode::DclOutput);
    }

    fn memory(&mut self, storage: &Storage, temporaries: u32) {
        self.reflection.temporaries = temporaries;
        if temporaries > 0 {
            self.add(Opcode::DclTemps, None, &[temporaries]);
        }
        for number in self.numbers(File::Indexable) {
            self.add(Opcode::DclIndexable, None, &[number, storage.indexable[number as usize], 4]);
        }
        for number in self.numbers(File::Shared) {
            let operand = Some(Operand::whole(File::Shared, number));
            match storage.shared[number as usize] {
                (bytes, Some(stride)) => {
                    self.add(Opcode::DclSharedStructured, operand, &[stride, bytes / stride])
                }
                (bytes, None) => self.add(Opcode::DclSharedRaw, operand, &[bytes]),
            }
        }
    }

    fn geometry(&mut self) -> Result<(), Diagnostic> {
        let Job { profile, entry, .. } = self.job;
        if self.job.instances() > 1 {
            profile.require(Model::V5_0, "instancing of geometry shaders")?;
            self.add(Opcode::DclInstances, None, &[self.job.instances()]);
        }
        let (_, primitive, _) =
            self.job.primitive().ok_or_else(|| missing_mode("its input primitive"))?;
        self.add(Opcode::DclInputPrimitive.with(controls::field(primitive)), None, &[]);
        let topology = TOPOLOGIES.into_iter().find(|&(mode, _)| entry.mode(mode).is_some());
        let (mode, topology) = topology.ok_or_else(|| missing_mode("its output primitive"))?;
        let mut streams: BTreeSet<u32> =
            self.interface.varyings.outputs.iter().map(|row| row.element.stream).collect();
        streams.extend(self.numbers(File::Stream).into_iter().chain([0]));
        if streams.len() > 1 && mode != ModeKind::OutputPoints {
            return Err(unsupported("several streams of anything but points"));
        }
        for stream in streams {
            if profile.model == Model::V5_0 {
                self.add(Opcode::DclStream, Some(Operand::whole(File::Stream, stream)), &[]);
            }
            self.add(Opcode::DclOutputTopology.with(controls::field(topology)), None, &[]);
            self.outputs(stream);
        }
        let vertices =
            self.job.mode(ModeKind::OutputVertices).and_then(|count| count.first().copied());
        self.add(
            Opcode::DclMaxOut,
            None,
            &[vertices.ok_or_else(|| missing_mode("how many vertices it writes"))?.max(1)],
        );
        Ok(())
    }

    fn thread_group(&mut self) -> Result<(), Diagnostic> {
        let size = self.job.thread_group()?;
        self.add(Opcode::DclThreadGroup, None, &size);
        self.reflection.thread_group = Some(size);
        Ok(())
    }

    fn global_flags(&mut self, precise: bool) -> Result<(), Diagnostic> {
        let Job { profile, entry, .. } = self.job;
        let early = entry.mode(ModeKind::EarlyFragmentTests).is_some();
        if early {
            profile.require(Model::V5_0, "forced early depth tests")?;
        }
        // Ahead of Shader Model 5 a single instruction cannot be marked precise, but only all of them.
        let refactors = profile.model == Model::V5_0
            || !precise && (profile.model == Model::V4_1 || profile.kind == Kind::Compute);
        let raw = self.reflection.requirements.contains(&Requirement::RawAndStructuredBuffers);
        let flags = [
            (refactors, controls::REFACTORING),
            (early, controls::EARLY_DEPTH),
            (raw, controls::RAW_AND_STRUCTURED),
        ];
        let flags =
            flags.into_iter().filter(|(set, _)| *set).fold(0, |flags, (_, flag)| flags | flag);
        if flags != 0 {
            self.declarations
                .insert(0, Instruction::declaration(Opcode::DclGlobalFlags.with(flags), None, &[]));
        }
        Ok(())
    }
}

fn missing_mode(what: &str) -> Diagnostic {
    Diagnostic::error(codes::ENTRY_POINT, format!("the geometry shader does not declare {what}"))
}
