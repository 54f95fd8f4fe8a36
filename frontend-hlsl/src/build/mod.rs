//! Builds the IR of one entry point and all that it reaches.
//!
//! It emits plain locals, loads and calls, and leaves optimising to the passes. It only folds
//! constants, and keeps a variable that is never written as the value that it starts with.
//!
//! | In HLSL | In the IR |
//! |---|---|
//! | a matrix of floats with at least two rows and columns | a matrix whose columns are its rows |
//! | any other matrix | its only row, or an array of its rows |
//! | a resource | a pointer to its variable, which the passes trace back |
//! | a stream | its number |
//! | an `out` parameter | a pointer to a local |
//! | the object of a method | a pointer to it, wherever it is |

mod buffers;
mod clip_planes;
mod code;
mod conversions;
mod data_flow;
mod entry;
mod flow;
mod interpolation;
mod layout;
mod operators;
mod places;
mod precise;
mod registers;
mod resources;
mod semantics;
mod types;
mod values;
mod variables;
mod varyings;

use cranelift_entity::SecondaryMap;
use pleach_ir::{
    Builder, Code, Diagnostic, File, Func, Header, Location, Module, Position, Stage, Type, Value,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::check::{Constant, Program, Ty, VariableId};
use crate::names::Symbol;
use crate::options::Api;
use crate::source::Span;
use crate::{Options, Reported, Session, codes};
use layout::Layouts;
use places::Place;
#[cfg(feature = "_foreign")]
pub(crate) use {
    entry::PRIMITIVES,
    layout::{Layout, ROW, Rules},
    semantics::split_index,
    varyings::INTERPOLATIONS,
};

pub(crate) type Values = SmallVec<[Value; 4]>;

/// HLSL, with the version that other compilers state.
const SOURCE_LANGUAGE: (u32, u32) = (Header::HLSL, 500);

pub(crate) struct Emitter<'a> {
    pub(crate) builder: Builder<'a>,
    program: &'a Program,
    session: &'a Session,
    options: &'a Options,
    api: Api,
    pub(crate) stage: Stage,
    /// Whether Direct3D 9's semantics have their old meanings.
    is_legacy: bool,
    /// After an error, building goes on with undefined values to the end of the function.
    diagnostics: Vec<Diagnostic>,
    has_failed: bool,
    span: Span,
    files: Vec<(&'a str, File)>,

    types: FxHashMap<Ty, Type>,
    sampler_type: Option<Type>,
    layouts: Layouts<'a>,
    buffer_types: FxHashMap<(Ty, layout::Packing), Type>,
    constants: FxHashMap<(Constant, Ty), Value>,
    /// The variable that holds each constant which is indexed.
    tables: FxHashMap<Value, Value>,
    variables: SecondaryMap<VariableId, Option<Place>>,
    /// The private variables whose first values are computed as the shader starts.
    initialised: Vec<(VariableId, Value)>,
    resources: resources::Resources<'a>,
    streams: Vec<varyings::Stream>,

    functions: FxHashMap<code::Instance, Func>,
    unbuilt: Vec<code::Instance>,
    /// The constructs that are open in the function being built.
    constructs: Vec<flow::Construct>,
    precise: Vec<precise::Seed>,
    interpolations: Vec<interpolation::Pending>,
}

pub(crate) fn run(
    session: &mut Session,
    program: &Program,
    options: &Options,
) -> Result<Module, Reported> {
    let entry = program.entry_point.ok_or(Reported)?;
    let mut module = Module::new();
    module.header_mut().source_language = Some(SOURCE_LANGUAGE);
    let (start, api) = (Position::End(module.declarations()), Api::of(&options.target));
    let mut emitter = Emitter {
        builder: Builder::new(&mut module, start),
        program,
        session,
        options,
        api,
        stage: Stage::Vertex,
        is_legacy: options.backwards_compatible
            || api == Api::Direct3d9
            || program.reaches_legacy_sample(entry),
        diagnostics: Vec::new(),
        has_failed: false,
        span: program.functions[entry].head.span,
        files: Vec::new(),
        types: FxHashMap::default(),
        sampler_type: None,
        layouts: Layouts::new(&program.types),
        buffer_types: FxHashMap::default(),
        constants: FxHashMap::default(),
        tables: FxHashMap::default(),
        variables: SecondaryMap::new(),
        initialised: Vec::new(),
        resources: Default::default(),
        streams: Vec::new(),
        functions: FxHashMap::default(),
        unbuilt: Vec::new(),
        constructs: Vec::new(),
        precise: Vec::new(),
        interpolations: Vec::new(),
    };
    emitter.shader(entry);
    let diagnostics = emitter.diagnostics;
    diagnostics.into_iter().for_each(|diagnostic| _ = session.report(diagnostic));
    session.check_no_errors()?;
    pleach_ir::verify(&module).map_err(|error| session.report(error))?;
    Ok(module)
}

impl<'a> Emitter<'a> {
    pub(crate) fn module(&mut self) -> &mut Module {
        self.builder.module()
    }

    pub(crate) fn is_for_vulkan(&self) -> bool {
        self.api == Api::Vulkan
    }

    pub(crate) fn has_shader_model_4(&self) -> bool {
        self.options.target.shader_model() >= Some((4, 0))
    }

    fn text(&self, symbol: Symbol) -> &'a str {
        &self.session.names[symbol]
    }

    fn add_error(&mut self, error: Diagnostic) {
        if self.diagnostics.len() < 2 * crate::limits::DIAGNOSTICS
            && !self.diagnostics.contains(&error)
        {
            self.diagnostics.push(error);
        }
        self.has_failed = true;
    }

    fn report_at(&mut self, code: Code, span: Span, message: impl Into<String>) {
        self.add_error(self.session.sources.error(code, span, message));
    }

    /// Reports an error at the instruction that is being built.
    pub(crate) fn report(&mut self, code: Code, message: impl Into<String>) {
        self.report_at(code, self.span, message);
    }

    /// Reports an error, and gives a value to go on with.
    pub(crate) fn fail(&mut self, code: Code, message: &str, ty: Ty) -> Value {
        self.report(code, message);
        self.undefined(ty)
    }

    fn refuse(&mut self, span: Span, feature: impl std::fmt::Display) {
        self.add_error(self.session.sources.unsupported(span, feature));
    }

    /// Direct3D's back ends refuse this themselves, and only if it is not dead code, as FXC does.
    pub(crate) fn require_pixel_shader(&mut self, what: &str) {
        if self.stage != Stage::Fragment && self.is_for_vulkan() {
            self.report(codes::HLSL_TYPE, format!("only a pixel shader can have {what}"));
        }
    }

    /// Gives what follows the location of `span`.
    fn locate(&mut self, span: Span) {
        self.span = span;
        let position = self.session.sources.position(span);
        let known = self.files.iter().rposition(|&(name, _)| name == position.file);
        let index = known.unwrap_or_else(|| {
            let file = self.builder.module().add_file(position.file, None);
            self.files.push((position.file, file));
            self.files.len() - 1
        });
        self.builder.set_location(Some(Location::new(
            self.files[index].1,
            position.line,
            position.column,
        )));
    }

    /// Runs `add` with the builder at another position.
    fn at<T>(&mut self, position: Position, add: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.builder.position();
        self.builder.set_position(position);
        let result = add(self);
        self.builder.set_position(outer);
        result
    }
}
