//! Reading inputs, writing outputs, and making up the built-ins that Direct3D lacks.

use pleach_ir::{BuiltIn, Diagnostic, Inst, Op, StorageClass, Type, Value};

use super::pointers::{Pointer, Space, Sum};
use super::{Result, Selector};
use crate::codes;
use crate::graph::{Access, Lanes, Node, Src};
use crate::interface::{Port, SYSTEM_CONSTANTS, Scheme};
use crate::isa::{File, Index, Opcode, Place};
use crate::profile::{Kind, Model, unsupported};

impl Selector<'_> {
    /// Where a varying is kept. Outputs cannot be read and neither kind is indexed in place, so such a
    /// one has a shadow in an indexable temporary.
    pub(super) fn varying(&mut self, variable: Value, ty: Type) -> Result<Pointer> {
        let usage = self.interface.usage.of(variable).unwrap_or_default();
        let direct = Pointer::new(Space::Varying(variable), ty, Scheme::Tight);
        let output = self.module.storage_class(variable) == Some(StorageClass::Output);
        if !(usage.indexed || output && usage.loaded) {
            return Ok(direct);
        }
        let shadow = self.indexable(ty)?;
        if output {
            self.shadowed.push(variable);
        } else {
            let lanes = self.load(&direct)?;
            self.store(&shadow, &lanes)?;
        }
        Ok(shadow)
    }

    /// Copies the shadows of outputs to their registers.
    pub(super) fn flush_outputs(&mut self) -> Result {
        for variable in self.shadowed.clone() {
            let shadow = self.pointer(variable)?;
            let lanes = self.load(&shadow)?;
            self.write_ports(self.interface.varyings.ports(variable), &lanes);
        }
        Ok(())
    }

    /// The port of a scalar at `offset` from a pointer, and its vertex.
    fn port(&mut self, pointer: &Pointer, offset: u32) -> Option<(Port, Src)> {
        let Space::Varying(variable) = pointer.space else { return None };
        let ports = self.interface.varyings.ports(variable);
        let scalar = pointer.offset.constant.checked_add(offset)? as usize / 4;
        match pointer.element {
            Some(vertex) => Some((*ports.get(scalar)?, vertex)),
            None if self.job.is_per_vertex(variable) => {
                let vertex = self.graph.literal(scalar.checked_div(ports.len())? as u32);
                Some((ports[scalar % ports.len()], vertex))
            }
            None => Some((*ports.get(scalar)?, self.graph.literal(0))),
        }
    }

    pub(super) fn load_varying(&mut self, pointer: &Pointer, offsets: &[u32]) -> Result<Lanes> {
        let read = |&offset: &u32| match self.port(pointer, offset) {
            Some((port, vertex)) => self.read_port(port, vertex),
            None => Ok(self.graph.literal(0)),
        };
        offsets.iter().map(read).collect()
    }

    fn input_place(&mut self, file: File, register: u32, vertex: Src) -> Place<Node> {
        if file != File::VertexInput {
            return Place::numbered(file, register);
        }
        let mut sum = Sum::default();
        self.add_term(&mut sum, vertex, 1, self.job.input_vertices());
        let relative = sum.terms.first().map(|&(index, _)| self.graph.temporary(index));
        let offset = if sum.constant < self.job.input_vertices() { sum.constant } else { 0 };
        Place {
            file,
            indices: [Index { offset, relative }, Index { offset: register, relative: None }],
        }
    }

    fn read_port(&mut self, port: Port, vertex: Src) -> Result<Src> {
        let zero = self.graph.literal(0);
        let cell = port.cell.map_or(zero, |(file, register, component)| {
            let place = self.input_place(file, register, vertex);
            self.graph.cell(place, component)
        });
        let Some((built_in, scalar)) = port.built_in else { return Ok(cell) };
        let adds_bases = !self.job.is_hlsl() && self.job.options.system_constants.is_some();
        Ok(match built_in {
            BuiltIn::FragCoord if scalar == 3 && !self.job.is_hlsl() => {
                let one = self.graph.float(1.0);
                self.graph.scalar(Opcode::Div, &[one, cell])
            }
            BuiltIn::VertexIndex | BuiltIn::InstanceIndex if adds_bases => {
                let base = self.system_constant(built_in, 0)?;
                self.graph.scalar(Opcode::IAdd, &[cell, base])
            }
            BuiltIn::BaseVertex | BuiltIn::BaseInstance | BuiltIn::NumWorkgroups => {
                self.system_constant(built_in, scalar)?
            }
            BuiltIn::InvocationId if self.job.instances() <= 1 => zero,
            BuiltIn::PointSize => self.graph.float(1.0),
            BuiltIn::PointCoord => self.graph.float(0.5),
            BuiltIn::SampleMask if scalar == 0 => self.coverage()?,
            BuiltIn::HelperInvocation => self.is_helper()?[0],
            BuiltIn::SamplePosition => {
                let (rasteriser, sample) = (
                    self.graph.cell(Place::only(File::Rasterizer), 0),
                    self.built_in(BuiltIn::SampleId, 0)?,
                );
                let from_centre = self.graph.whole(
                    Opcode::SamplePos,
                    Access::None,
                    &[&[rasteriser], &[sample]],
                    2,
                );
                self.with(Opcode::Add, &[from_centre[usize::from(scalar & 1)]], 0.5f32.to_bits())[0]
            }
            _ => cell,
        })
    }

    pub(super) fn built_in(&mut self, built_in: BuiltIn, scalar: u8) -> Result<Src> {
        let port = self.interface.varyings.built_in(built_in, scalar);
        let vertex = self.graph.literal(0);
        self.read_port(
            port.ok_or_else(|| unsupported(format!("what needs `{built_in}` in this stage")))?,
            vertex,
        )
    }

    fn system_constant(&mut self, built_in: BuiltIn, scalar: u8) -> Result<Src> {
        let Some(register) = self.job.options.system_constants else {
            return Err(Diagnostic::error(codes::UNSUPPORTED, format!("Direct3D 11 does not tell a shader `{built_in}`"))
                .with_help("name a register for the system constants, and have the application fill that buffer"));
        };
        let [workgroups, base_vertex, base_instance] =
            SYSTEM_CONSTANTS.map(|(_, offset, _)| offset);
        let offset = match built_in {
            BuiltIn::NumWorkgroups => workgroups + 4 * u32::from(scalar),
            BuiltIn::BaseVertex | BuiltIn::VertexIndex => base_vertex,
            _ => base_instance,
        };
        Ok(self
            .graph
            .cell(Place::new(File::Constants, [register, offset / 16]), (offset / 4 % 4) as u8))
    }

    /// The samples that this lane shades. Direct3D gives all the pixel's, even to a lane that has one.
    fn coverage(&mut self) -> Result<Src> {
        let all = self.graph.cell(Place::only(File::CoverageIn), 0);
        if !self.interface.varyings.per_sample || self.job.is_hlsl() {
            return Ok(all);
        }
        let (one, sample) = (self.graph.literal(1), self.built_in(BuiltIn::SampleId, 0)?);
        let own = self.graph.scalar(Opcode::IShl, &[one, sample]);
        Ok(self.graph.scalar(Opcode::And, &[all, own]))
    }

    /// A lane that began as a helper covers no sample.
    pub(super) fn is_helper(&mut self) -> Result<Lanes> {
        self.require_pixels("a test for helper lanes")?;
        self.job.profile.require(Model::V5_0, "a test for helper lanes")?;
        if self.interface.usage.demotes {
            return Err(unsupported("a test for helper lanes in a shader that demotes lanes"));
        }
        let coverage = self.coverage()?;
        Ok(self.with(Opcode::IEq, &[coverage], 0))
    }

    pub(super) fn store_varying(&mut self, pointer: &Pointer, lanes: &[Src]) -> Result {
        let Space::Varying(variable) = pointer.space else { return Ok(()) };
        let ports = self.interface.varyings.ports(variable);
        self.write_ports(
            ports.get(pointer.offset.constant as usize / 4..).unwrap_or_default(),
            lanes,
        );
        Ok(())
    }

    fn write_ports(&mut self, ports: &[Port], lanes: &[Src]) {
        let (mut cells, mut values) = (Vec::new(), Lanes::new());
        for (port, &src) in ports.iter().zip(lanes) {
            if let Some((file, register, component)) =
                port.cell.filter(|(file, ..)| file.is_output())
            {
                cells.push((Place::numbered(file, register), component));
                values.push(src);
            } else if port.built_in == Some((BuiltIn::PointSize, 0))
                && self.graph.bits(src) != Some(1f32.to_bits())
            {
                self.warn_once(
                    "the point size is dropped: Direct3D 11 draws every point as one pixel",
                );
            }
        }
        self.graph.write_outputs(&cells, &values);
    }

    /// A pointer into an input's own registers, whether or not the input has a shadow.
    fn unshadowed(&mut self, mut value: Value) -> Result<Pointer> {
        let module = self.module;
        let mut indices = Vec::new();
        while let Some(inst) = module.def_by(value, Op::Access).or(module.def_by(value, Op::Copy)) {
            indices.extend(module.args(inst)[1..].iter().rev());
            value = module.args(inst)[0];
        }
        let ty = self.pointer(value)?.layout.ty;
        let mut pointer = Pointer::new(Space::Varying(value), ty, Scheme::Tight);
        for &index in indices.iter().rev() {
            let index = self.scalar(index)?;
            self.index(&mut pointer, index)?;
        }
        Ok(pointer)
    }

    pub(super) fn interpolate(&mut self, inst: Inst) -> Result<Lanes> {
        let (op, args) = (self.module.op(inst), self.module.args(inst));
        self.require_pixels("interpolation")?;
        self.job.profile.require(Model::V5_0, format_args!("`{op}`"))?;
        let pointer = self.unshadowed(args[0])?;
        let Some((port, _)) = self.port(&pointer, 0).filter(|_| pointer.offset.terms.is_empty())
        else {
            return Err(unsupported(
                "interpolation of an input that is indexed by a computed value",
            ));
        };
        if matches!(port.built_in, Some((BuiltIn::FragCoord, _))) {
            return Err(unsupported("interpolation of the position")
                .with_help("pass the position in a varying of your own"));
        }
        let Some((File::Input, register, component)) = port.cell.filter(|_| !port.flat) else {
            return self.load(&pointer);
        };
        let source = [self.graph.cell(Place::numbered(File::Input, register), component)];
        let width = self.layouts.width(pointer.layout.ty)?;
        let mut at = self.concatenate(&args[1..])?;
        if op == Op::InterpolateAtOffset {
            // The offset is in sixteenths of a pixel.
            at = self.with(Opcode::Mul, &at, 16f32.to_bits());
            at = self.graph.map(Opcode::RoundNi, &[&at]);
            at = self.graph.map(Opcode::FToI, &[&at]);
            at = self.with(Opcode::IMin, &at, 7);
        }
        Ok(match op {
            Op::InterpolateAtCentroid => {
                self.graph.whole(Opcode::EvalCentroid, Access::None, &[&source], width)
            }
            Op::InterpolateAtSample => {
                self.graph.whole(Opcode::EvalSample, Access::None, &[&source, &at], width)
            }
            _ => self.graph.whole(Opcode::EvalSnapped, Access::None, &[&source, &at], width),
        })
    }

    pub(super) fn stream(&mut self, inst: Inst) -> Result {
        let (module, profile) = (self.module, self.job.profile);
        let op = module.op(inst);
        let number = module.args(inst).first().map_or(Some(0), |&number| module.as_u32(number));
        let Some(number) = number.filter(|_| profile.kind == Kind::Geometry) else {
            return Err(unsupported(format!(
                "`{op}` outside a geometry shader, or on a computed stream"
            )));
        };
        if number > 0 {
            profile.require(Model::V5_0, "more than one output stream")?;
        }
        let (plain, numbered) = match op {
            Op::EmitVertex | Op::EmitStreamVertex => {
                self.flush_outputs()?;
                (Opcode::Emit, Opcode::EmitStream)
            }
            _ => (Opcode::Cut, Opcode::CutStream),
        };
        let stream = (profile.model == Model::V5_0)
            .then(|| self.graph.cell(Place::numbered(File::Stream, number), 0));
        self.graph.flow(if stream.is_some() { numbered } else { plain }, stream);
        Ok(())
    }
}
