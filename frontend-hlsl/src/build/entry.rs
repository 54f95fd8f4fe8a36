//! The entry point: a function that reads the inputs, calls the source's, and writes the outputs.

use std::ops::Range;

use pleach_ir::{EntryPoint, Func, Mode, ModeKind, Position, Stage, Type};

use super::data_flow::DataFlow;
use super::semantics::{Leaf, Port};
use super::varyings::{Stream, Varying};
use super::{Emitter, Values};
use crate::check::{AttributeKind, Field, FunctionId, ObjectKind, Ty, VariableId};
use crate::codes;
use crate::parse::Modifiers;

/// Each stage, with how its profiles begin and its name in `[shader]`.
const STAGES: [(Stage, &str, &str); 6] = [
    (Stage::Vertex, "vs", "vertex"),
    (Stage::Fragment, "ps", "pixel"),
    (Stage::Geometry, "gs", "geometry"),
    (Stage::GLCompute, "cs", "compute"),
    (Stage::TessellationControl, "hs", "hull"),
    (Stage::TessellationEvaluation, "ds", "domain"),
];

/// The attributes that only one stage has.
const STAGE_ATTRIBUTES: [(AttributeKind, Stage); 4] = [
    (AttributeKind::NumThreads, Stage::GLCompute),
    (AttributeKind::MaxVertexCount, Stage::Geometry),
    (AttributeKind::PatchConstantFunc, Stage::TessellationControl),
    (AttributeKind::Domain, Stage::TessellationEvaluation),
];

/// The input primitives of a geometry shader, with their vertices.
pub(crate) const PRIMITIVES: [(Modifiers, ModeKind, u32); 5] = [
    (Modifiers::POINT, ModeKind::InputPoints, 1),
    (Modifiers::LINE, ModeKind::InputLines, 2),
    (Modifiers::TRIANGLE, ModeKind::Triangles, 3),
    (Modifiers::LINE_ADJACENCY, ModeKind::InputLinesAdjacency, 4),
    (Modifiers::TRIANGLE_ADJACENCY, ModeKind::InputTrianglesAdjacency, 6),
];

pub(super) fn stage_prefix(stage: Stage) -> &'static str {
    STAGES.iter().find(|row| row.0 == stage).map_or("", |row| row.1)
}

/// How a parameter of the entry point gets its value. The ranges are of leaves.
enum Source {
    Uniform(VariableId),
    Stream(Range<usize>),
    Varyings {
        inputs: Option<Range<usize>>,
        outputs: Option<Range<usize>>,
        vertices: Option<u32>,
        /// The global that stands for its resources.
        resources: Option<VariableId>,
    },
}

/// What the entry point's declaration says.
#[derive(Default)]
struct Declaration<'a> {
    leaves: Vec<Leaf<'a>>,
    result: Range<usize>,
    parameters: Vec<Source>,
    modes: Vec<Mode>,
}

impl<'a> Emitter<'a> {
    pub(super) fn shader(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        if let Some(fault) = &function.fault {
            return self.add_error(fault.clone());
        }
        let stated = self.stated_stage(&function.head);
        if stated.is_some_and(|stage| !STAGES[..4].iter().any(|row| row.0 == stage)) {
            return self.refuse(function.head.span, "hull, domain, mesh or ray tracing shaders");
        }
        self.stage = stated.unwrap_or(Stage::Vertex);
        let mut declaration = self.take_apart(id);
        let outputs =
            Vec::from_iter(declaration.leaves.iter().filter(|leaf| leaf.port.is_output).cloned());
        let Some(stage) = stated.or_else(|| Self::stage_of_outputs(&outputs)) else {
            let error = self.session.sources.error(
                codes::HLSL_STAGE,
                function.head.span,
                "neither the input nor the target tells the stage",
            );
            return self.add_error(
                error.with_help("say whether the stage is vertex, fragment, geometry or compute"),
            );
        };
        self.stage = stage;
        self.is_legacy |= self.has_legacy_output(&outputs);
        self.add_modes(&function.head, &mut declaration.modes);
        self.add_clip_distances(&function.head, &mut declaration.leaves);
        self.list_resources();
        let signature = self.declare_varyings(&declaration.leaves);
        if self.has_failed {
            return;
        }

        let name = &self.options.entry_point;
        let func = self.module().add_function(Some(name), &[], Type::VOID);
        self.wrap(id, func, &declaration, &signature.varyings);
        self.keep_statics_with_effects();
        self.build_functions();
        if self.has_failed {
            return;
        }
        let module = self.module();
        let start = module.start(module.body(func));
        self.at(start, Self::initialise_globals);
        self.order_resources();
        self.finish_code();

        let mut entry = EntryPoint::new(name, stage, func);
        (entry.interface, entry.modes) =
            (signature.interface, [declaration.modes, signature.modes].concat());
        self.module().entry_points_mut().push(entry);
    }

    fn finish_code(&mut self) {
        if let Some(call) = DataFlow::recursive_call(self.module()) {
            let error = pleach_ir::Diagnostic::error(
                codes::HLSL_FLOW,
                "a function calls itself, directly or not",
            );
            let place = self.module().place(call);
            return self.add_error(error.with_label(place, "this call is part of the cycle"));
        }
        if !self.precise.is_empty() || !self.interpolations.is_empty() {
            let flow = DataFlow::new(self.module());
            self.spread_precise(&flow);
            self.resolve_interpolations(&flow);
        }
        if self.options.ieee_strict {
            self.make_all_precise();
        }
    }

    fn stated_stage(&mut self, head: &Field) -> Option<Stage> {
        let named =
            head.attributes.get(AttributeKind::Shader).and_then(|found| found.text).map(|name| {
                let name = self.text(name).trim_matches('"').replace("fragment", "pixel");
                STAGES
                    .iter()
                    .find(|row| row.2 == name)
                    .map_or(Stage::TessellationControl, |row| row.0)
            });
        let implied =
            STAGE_ATTRIBUTES.iter().find(|row| head.attributes.has(row.0)).map(|row| row.1);
        self.options.target.stage().or(self.options.stage).or(named).or(implied)
    }

    fn leaves_of(
        &mut self,
        field: &'a Field,
        ty: Ty,
        port: Port,
        leaves: &mut Vec<Leaf<'a>>,
    ) -> Range<usize> {
        let start = leaves.len();
        self.add_leaves(field, ty, port, leaves);
        start..leaves.len()
    }

    /// FXC packs the result ahead of the parameters.
    fn take_apart(&mut self, id: FunctionId) -> Declaration<'a> {
        let (program, types) = (self.program, &self.program.types);
        let (function, mut declaration) = (&program.functions[id], Declaration::default());
        let (leaves, output) =
            (&mut declaration.leaves, Port { is_output: true, ..Port::default() });
        if function.head.ty != Ty::Void {
            declaration.result = self.leaves_of(&function.head, function.head.ty, output, leaves);
        }
        let mut streams = 0;
        for parameter in &function.parameters {
            let field = &program.variables[*parameter].field;
            let uniform = program.uniform_parameters.iter().find(|found| found.0 == *parameter);
            let mut add_mode = |kind| {
                let mode = Mode::new(kind, &[]);
                declaration.modes.extend((!declaration.modes.contains(&mode)).then_some(mode));
            };
            let source = match (
                uniform,
                types.as_object(field.ty).map(|object| (object.kind, object.element)),
            ) {
                (Some(&(_, global)), _) if field.has(Modifiers::UNIFORM) => Source::Uniform(global),
                (_, Some((ObjectKind::Stream(topology), vertex)))
                    if self.stage == Stage::Geometry =>
                {
                    add_mode(topology);
                    streams += 1;
                    Source::Stream(self.leaves_of(
                        field,
                        vertex,
                        Port { stream: streams - 1, ..output },
                        leaves,
                    ))
                }
                _ => {
                    let primitive = PRIMITIVES
                        .iter()
                        .find(|row| field.has(row.0) && self.stage == Stage::Geometry);
                    let (ty, vertices) = match (primitive, types.as_array(field.ty)) {
                        (Some(&(_, kind, count)), Some((vertex, length))) if length == count => {
                            add_mode(kind);
                            (vertex, Some(count))
                        }
                        (Some(&(.., count)), _) => {
                            self.report_at(
                                codes::HLSL_INTERFACE,
                                field.span,
                                format!("this primitive is an array of {count} vertices"),
                            );
                            (field.ty, None)
                        }
                        (None, Some((vertex, length))) if self.stage == Stage::Geometry => {
                            (vertex, Some(length))
                        }
                        (None, _) => (field.ty, None),
                    };
                    let inputs = field.is_input().then(|| {
                        self.leaves_of(field, ty, Port { vertices, ..Port::default() }, leaves)
                    });
                    let outputs = field
                        .has(Modifiers::OUT)
                        .then(|| self.leaves_of(field, field.ty, output, leaves));
                    Source::Varyings {
                        inputs,
                        outputs,
                        vertices,
                        resources: uniform.map(|found| found.1),
                    }
                }
            };
            declaration.parameters.push(source);
        }
        declaration
    }

    fn add_modes(&mut self, head: &Field, modes: &mut Vec<Mode>) {
        let stage = self.stage;
        let mut required = |kind, name: &str| {
            let found = head.attributes.get(kind).filter(|found| !found.numbers.contains(&0));
            if found.is_none() {
                self.report_at(
                    codes::HLSL_ATTRIBUTE,
                    head.span,
                    format!("this shader needs `[{name}]`, with numbers above 0"),
                );
            }
            found.map(|found| found.numbers.clone()).unwrap_or_default()
        };
        match stage {
            Stage::GLCompute => modes.push(Mode::new(
                ModeKind::LocalSize,
                &required(AttributeKind::NumThreads, "numthreads"),
            )),
            Stage::Geometry => {
                let has_primitive =
                    PRIMITIVES.iter().any(|row| modes.iter().any(|mode| mode.kind == row.1));
                let has_stream = modes.len() > usize::from(has_primitive);
                modes.push(Mode::new(
                    ModeKind::OutputVertices,
                    &required(AttributeKind::MaxVertexCount, "maxvertexcount"),
                ));
                modes.push(Mode::new(
                    ModeKind::Invocations,
                    &[head.attributes.number(AttributeKind::Instance).unwrap_or(1)],
                ));
                modes.extend((!has_stream).then(|| Mode::new(ModeKind::OutputPoints, &[])));
                if !has_primitive {
                    let message = "a geometry shader needs an input that is a `point`, a `line` or a `triangle`";
                    self.report_at(codes::HLSL_INTERFACE, head.span, message);
                }
            }
            Stage::Fragment => {
                modes.push(Mode::new(ModeKind::OriginUpperLeft, &[]));
                let is_early = head.attributes.has(AttributeKind::EarlyDepthStencil);
                modes.extend(is_early.then(|| Mode::new(ModeKind::EarlyFragmentTests, &[])));
            }
            _ => {}
        }
    }

    fn wrap(
        &mut self,
        id: FunctionId,
        func: Func,
        declaration: &Declaration<'_>,
        varyings: &[Varying],
    ) {
        let (function, body) = (&self.program.functions[id], self.module().body(func));
        self.builder.set_position(Position::End(body));
        let (mut arguments, mut written) = (Values::new(), Vec::new());
        for (&parameter, source) in function.parameters.iter().zip(&declaration.parameters) {
            let field = &self.program.variables[parameter].field;
            self.locate(field.span);
            let value = match source {
                &Source::Uniform(global) => {
                    let place = self.variable(global);
                    Some(self.load(&place))
                }
                Source::Stream(leaves) => {
                    self.streams
                        .push(Stream { ty: field.ty, varyings: varyings[leaves.clone()].to_vec() });
                    Some(self.builder.u32(self.streams.len() as u32 - 1))
                }
                Source::Varyings { inputs: None, .. } => None,
                Source::Varyings { inputs: Some(leaves), vertices: None, resources, .. } => {
                    let resources = resources.map(|global| self.variable(global));
                    let resources = resources.map(|place| self.load(&place));
                    Some(self.read_input(field.ty, &mut &varyings[leaves.clone()], None, resources))
                }
                Source::Varyings { inputs: Some(leaves), .. } => {
                    let types = &self.program.types;
                    let vertex = |(ty, index)| {
                        self.read_input(ty, &mut &varyings[leaves.clone()], Some(index), None)
                    };
                    let vertices: Values = types.parts(field.ty).zip(0..).map(vertex).collect();
                    let ty = self.ty(field.ty);
                    Some(self.construct(ty, &vertices))
                }
            };
            let ty = self.ty(field.ty);
            let argument = value
                .filter(|_| !field.has(Modifiers::OUT))
                .unwrap_or_else(|| self.local(ty, value));
            arguments.push(argument);
            if let Source::Varyings { outputs: Some(leaves), .. } = source {
                written.push((argument, field.ty, leaves.clone()));
            }
        }
        self.locate(function.head.span);
        let callee = self.function(id);
        if let Some(result) = self.builder.call(callee, &arguments) {
            self.write_output(result, function.head.ty, &mut &varyings[declaration.result.clone()]);
        }
        for (pointer, ty, leaves) in written {
            let value = self.builder.load(pointer);
            self.write_output(value, ty, &mut &varyings[leaves]);
        }
        self.write_clip_distances(varyings);
        self.builder.ret(None);
    }
}
