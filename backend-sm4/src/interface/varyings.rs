//! Finds the inputs and outputs, and which register component each of their scalars is.

use pleach_ir::{
    BuiltIn, Decoration, DecorationKind, Decorations, Diagnostic, ModeKind, Module, Scalar,
    StorageClass, Type, TypeData, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::signature::{self, Row};
use super::system::{self, SYSTEM, Seat};
use super::{Job, Layouts, Usage, packing, unused_override};
use crate::isa::File;
use crate::isa::controls::Interpolation;
use crate::profile::{Kind, Model, unsupported};
use crate::{ComponentType, SystemValue, VaryingId, codes};

/// The part of a field that lies in one register.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub(super) ty: ComponentType,
    pub(super) count: u8,
    pub(super) register: u32,
    pub(super) component: u8,
}

/// A variable, or a member of one, with a semantic of its own.
#[derive(Debug)]
pub(super) struct Field {
    variable: Option<Value>,
    pub(super) name: String,
    pub(super) output: bool,
    used: bool,
    built_in: Option<BuiltIn>,
    pub(super) seat: Seat,
    pub(super) value: SystemValue,
    /// The semantic and the index of its first piece.
    pub(super) semantic: (String, u32),
    /// Whether the semantic is only that of its location, which other fields may share.
    pub(super) anonymous: bool,
    pub(super) location: Option<u32>,
    pub(super) component: u8,
    /// Whether FXC's packing gives it new registers: it is an array, or asks for component 0.
    pub(super) starts_register: bool,
    pub(super) interpolation: Interpolation,
    pub(super) stream: u32,
    /// The first register that the caller asked for.
    pub(super) register: Option<u32>,
    pub(super) pieces: Vec<Piece>,
}

/// One scalar of a varying.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Port {
    /// Its file, register and component, unless Direct3D lacks it.
    pub(crate) cell: Option<(File, u32, u8)>,
    /// The built-in that it belongs to, and which scalar of that it is.
    pub(crate) built_in: Option<(BuiltIn, u8)>,
    /// Whether it is the same all over a primitive.
    pub(crate) flat: bool,
}

pub(crate) struct Varyings {
    /// The scalars of each variable, for one vertex. `None` has the inputs that only we need.
    ports: FxHashMap<Option<Value>, Vec<Port>>,
    pub(super) inputs: Vec<Row>,
    pub(super) outputs: Vec<Row>,
    /// Whether an output must be the same in every shader that computes it alike.
    pub(crate) invariant: bool,
    /// Whether a pixel shader declares the sample index, and so runs once for each sample.
    pub(crate) per_sample: bool,
}

/// What the module says of a field.
struct Source {
    variable: Option<Value>,
    name: String,
    ty: Type,
    output: bool,
    used: bool,
    /// Its own decorations, and then those of the variable around it.
    decorations: Vec<Decoration>,
    /// How many locations of that variable come ahead of it, if it takes its semantic from there.
    skipped: u32,
}

impl Source {
    /// In Vulkan it is enough that the interface has such an input. FXC counts only one that is used.
    fn asks_for_each_sample(&self, job: Job<'_>) -> bool {
        let built_in = self.decorations.built_in();
        let of_sample = matches!(built_in, Some(BuiltIn::SampleId | BuiltIn::SamplePosition));
        let asks = match job.is_hlsl() {
            true => of_sample && self.used,
            false => of_sample || self.decorations.has(DecorationKind::Sample),
        };
        asks && !self.output && job.profile.kind == Kind::Pixel
    }
}

impl Varyings {
    pub(super) fn new(
        job: Job<'_>,
        usage: &Usage,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let (mut fields, mut invariant, mut per_sample) = (Vec::new(), false, false);
        let mut seen = FxHashSet::default();
        let used = job.module.globals().filter(|&variable| usage.of(variable).is_some());
        for variable in job.entry.interface.iter().copied().chain(used).filter(|&v| seen.insert(v))
        {
            for source in sources(job, usage, variable)? {
                invariant |= source.output && source.decorations.has(DecorationKind::Invariant);
                per_sample |= source.asks_for_each_sample(job);
                fields.push(field(job, source)?);
            }
        }
        add_implied_inputs(job, usage, per_sample, &mut fields)?;
        place_position(job, per_sample, &mut fields);
        apply_overrides(job, &mut fields, warnings)?;
        packing::place(job, &mut fields)?;
        let mut ports: FxHashMap<_, Vec<Port>> = FxHashMap::default();
        for field in &fields {
            ports.entry(field.variable).or_default().extend(field.ports(job));
        }
        let (inputs, outputs) =
            (signature::rows(job, &fields, false)?, signature::rows(job, &fields, true)?);
        Ok(Self { ports, inputs, outputs, invariant, per_sample })
    }

    pub(crate) fn ports(&self, variable: Value) -> &[Port] {
        self.ports.get(&Some(variable)).map_or(&[], Vec::as_slice)
    }

    /// One scalar of a built-in input that [`add_implied_inputs`] has made sure of.
    pub(crate) fn built_in(&self, built_in: BuiltIn, scalar: u8) -> Option<Port> {
        let ports = self.ports.values().flatten().copied();
        ports.filter(|port| port.built_in == Some((built_in, scalar))).max_by_key(|port| port.cell)
    }

    /// How many slots the render targets take.
    pub(super) fn targets(&self) -> u32 {
        let targets =
            self.outputs.iter().filter(|row| row.element.system_value == SystemValue::Target);
        targets.map(|row| row.element.index.saturating_add(1)).max().unwrap_or(0)
    }
}

impl Field {
    pub(super) fn file(&self, job: Job<'_>) -> Option<File> {
        match self.seat {
            Seat::Absent => None,
            Seat::Own(file) => Some(file),
            _ if self.output => Some(File::Output),
            _ if job.profile.kind == Kind::Geometry => Some(File::VertexInput),
            _ => Some(File::Input),
        }
    }

    pub(super) fn is_distance(&self) -> bool {
        matches!(self.value, SystemValue::ClipDistance | SystemValue::CullDistance)
    }

    fn ports(&self, job: Job<'_>) -> impl Iterator<Item = Port> {
        let file = self.file(job);
        let cells = self
            .pieces
            .iter()
            .flat_map(|piece| (0..piece.count).map(|n| (piece.register, piece.component + n)));
        cells.zip(0..=u8::MAX).map(move |((register, component), scalar)| Port {
            cell: file.map(|file| (file, register, component)),
            built_in: self.built_in.map(|built_in| (built_in, scalar)),
            flat: self.interpolation == Interpolation::Constant,
        })
    }
}

/// The fields of a variable: itself, or the members of its struct. None unless it is a varying.
fn sources(job: Job<'_>, usage: &Usage, variable: Value) -> Result<Vec<Source>, Diagnostic> {
    let module = job.module;
    let Some((class @ (StorageClass::Input | StorageClass::Output), mut ty)) =
        module.as_pointer(module.type_of(variable))
    else {
        return Ok(Vec::new());
    };
    if job.is_per_vertex(variable) {
        ty = module.part_type(ty, 0).unwrap_or(ty);
    }
    let initialised = module.def_inst(variable).is_some_and(|inst| !module.args(inst).is_empty());
    let whole = || Source {
        variable: Some(variable),
        name: module.name(variable).unwrap_or_default().to_owned(),
        ty,
        output: class == StorageClass::Output,
        used: usage.of(variable).is_some() || initialised,
        decorations: module.decorations(variable).to_vec(),
        skipped: 0,
    };
    let Some(contents) = module.as_struct(ty) else { return Ok(vec![whole()]) };
    let mut location = module.decorations(variable).literal(DecorationKind::Location);
    let mut skipped = 0u32;
    let mut members = Vec::new();
    for (index, member) in contents.members.iter().enumerate() {
        location = member.decorations.literal(DecorationKind::Location).or(location);
        let mut decorations = member.decorations.clone();
        decorations.extend(
            location.map(|location| Decoration::new(DecorationKind::Location, &[location])),
        );
        decorations.extend_from_slice(module.decorations(variable));
        members.push(Source {
            name: member.name.clone().unwrap_or_default(),
            ty: member.ty,
            used: usage.of(variable).is_some_and(|found| found.touches(index)),
            decorations,
            skipped: if member.decorations.has(DecorationKind::UserSemantic) { 0 } else { skipped },
            ..whole()
        });
        let taken = pieces(module, member.ty)?.len() as u32;
        skipped += taken;
        location = location.map(|location| location.saturating_add(taken));
    }
    Ok(members)
}

/// One piece for each vector or scalar of a type.
fn pieces(module: &Module, ty: Type) -> Result<Vec<Piece>, Diagnostic> {
    let mut layouts = Layouts::new(module);
    if layouts.width(ty)? > 4 * 32 {
        return Err(Diagnostic::error(
            codes::LIMIT,
            "a varying is larger than all 32 registers together",
        ));
    }
    let (mut pieces, mut pending) = (Vec::new(), vec![ty]);
    while let Some(ty) = pending.pop() {
        let Some((scalar, count)) = module.shape(ty) else {
            let count =
                if layouts.width(ty)? == 0 { 0 } else { module.part_count(ty).unwrap_or(0) };
            pending.extend((0..count).rev().filter_map(|index| module.part_type(ty, index)));
            continue;
        };
        let ty = match scalar {
            Scalar::Float(_) => ComponentType::Float,
            Scalar::Int(_) => ComponentType::Int,
            _ => ComponentType::Uint,
        };
        pieces.push(Piece { ty, count: count as u8, register: 0, component: 0 });
    }
    Ok(pieces)
}

fn field(job: Job<'_>, source: Source) -> Result<Field, Diagnostic> {
    let Source { variable, name, ty, output, used, decorations, skipped } = source;
    let number = |kind| decorations.literal(kind);
    let built_in = decorations.built_in();
    let mut pieces = pieces(job.module, ty)?;
    let (seat, value) = match built_in {
        Some(built_in) => seat(job, built_in, output, used)?,
        None if output && job.profile.kind == Kind::Pixel => (Seat::Linked, SystemValue::Target),
        None => (Seat::Linked, SystemValue::None),
    };
    for piece in
        pieces.iter_mut().filter(|piece| built_in.is_some() && piece.ty == ComponentType::Int)
    {
        piece.ty = ComponentType::Uint;
    }
    // A distance with a location is one of several that HLSL declared, and has the shape of its type.
    let is_apart =
        job.is_hlsl() && matches!(value, SystemValue::ClipDistance | SystemValue::CullDistance);
    let location = number(DecorationKind::Location).filter(|_| built_in.is_none() || is_apart);
    // To HLSL, the arrays that SPIR-V makes of built-ins are scalars and vectors.
    let is_array = matches!(job.module.type_data(ty), TypeData::Array { .. })
        && (built_in.is_none() || location.is_some());
    let given = decorations.text(DecorationKind::UserSemantic).map(split_semantic);
    let anonymous = given.is_none();
    let standard = system::semantic(value);
    // The second source of a blend goes to the next target.
    let index = location.unwrap_or(0).saturating_add(number(DecorationKind::Index).unwrap_or(0));
    let semantic = match given {
        Some((stem, index)) if value == SystemValue::None => (stem, index.saturating_add(skipped)),
        // A system value keeps the spelling that the source gave it.
        Some((stem, given)) if stem.eq_ignore_ascii_case(standard) => {
            (stem, if value == SystemValue::Target && !job.is_hlsl() { index } else { given })
        }
        None if built_in.is_none() && location.is_none() => {
            return Err(Diagnostic::error(
                codes::INTERFACE,
                format!("the varying `{name}` has no location and no semantic"),
            ));
        }
        _ => (standard.to_owned(), index),
    };
    let floats = pieces.iter().all(|piece| piece.ty == ComponentType::Float);
    let interpolation = interpolation(&decorations, floats, value);
    if used && !output && job.profile.kind == Kind::Pixel {
        check_interpolation(&name, value, interpolation)?;
    }
    if decorations.has(DecorationKind::Sample) && job.profile.kind == Kind::Pixel {
        job.profile.require(Model::V4_1, "interpolation at each sample")?;
    }
    if used && decorations.has(DecorationKind::PerVertexKHR) {
        return Err(unsupported("an input that is not interpolated but given for each vertex"));
    }
    let component = number(DecorationKind::Component).unwrap_or(0).min(4) as u8;
    let stream = number(DecorationKind::Stream).filter(|_| output).unwrap_or(0);
    if stream > 0 {
        job.profile.require(Model::V5_0, "more than one output stream")?;
    }
    Ok(Field {
        variable,
        name,
        output,
        used,
        built_in: built_in.filter(|_| used || seat != Seat::Absent),
        seat,
        value,
        semantic,
        anonymous,
        location,
        component,
        starts_register: is_array || number(DecorationKind::Component) == Some(0),
        interpolation,
        stream,
        register: None,
        pieces,
    })
}

/// Where a built-in is. One that nothing uses stays only where FXC would keep it.
fn seat(
    job: Job<'_>,
    built_in: BuiltIn,
    output: bool,
    used: bool,
) -> Result<(Seat, SystemValue), Diagnostic> {
    let Job { profile, entry, .. } = job;
    let found = SYSTEM.iter().find(|row| {
        (row.built_in, row.output) == (built_in, output) && row.kinds.contains(&profile.kind)
    });
    let kept = |row: &&system::System| used || job.is_hlsl() && row.model <= profile.model;
    let Some(row) = found.filter(kept) else {
        let what = format!("the built-in `{built_in}` of a {} shader", profile.kind.name());
        return if used { Err(unsupported(what)) } else { Ok((Seat::Absent, SystemValue::None)) };
    };
    profile.require(row.model, format_args!("the built-in `{built_in}`"))?;
    // Where the profile cannot promise a direction, plain depth gives the same picture.
    let promises = |kind| profile.model == Model::V5_0 && entry.mode(kind).is_some();
    Ok(match row.value {
        SystemValue::Depth if promises(ModeKind::DepthGreater) => {
            (Seat::Own(File::DepthGreater), SystemValue::DepthGreaterEqual)
        }
        SystemValue::Depth if promises(ModeKind::DepthLess) => {
            (Seat::Own(File::DepthLess), SystemValue::DepthLessEqual)
        }
        value => (row.seat, value),
    })
}

fn interpolation(decorations: &[Decoration], floats: bool, value: SystemValue) -> Interpolation {
    let has = |kind| decorations.has(kind);
    let affine = has(DecorationKind::NoPerspective) || value == SystemValue::Position;
    match (affine, has(DecorationKind::Sample), has(DecorationKind::Centroid)) {
        _ if has(DecorationKind::Flat) || !floats => Interpolation::Constant,
        (false, true, _) => Interpolation::Sample,
        (false, false, true) => Interpolation::Centroid,
        (false, false, false) => Interpolation::Linear,
        (true, true, _) => Interpolation::NoPerspectiveSample,
        (true, false, true) => Interpolation::NoPerspectiveCentroid,
        (true, false, false) => Interpolation::NoPerspective,
    }
}

fn check_interpolation(
    name: &str,
    value: SystemValue,
    interpolation: Interpolation,
) -> Result<(), Diagnostic> {
    let allowed = match value {
        SystemValue::ClipDistance | SystemValue::CullDistance => interpolation.has_perspective(),
        SystemValue::Position => interpolation != Interpolation::Constant,
        _ => true,
    };
    if allowed {
        return Ok(());
    }
    let message =
        format!("Direct3D cannot interpolate {} as `{name}` asks", system::semantic(value));
    Err(Diagnostic::error(codes::INTERFACE, message)
        .with_help("drop its interpolation modifier, or pass the value in a varying of your own"))
}

/// Settles where in its pixel the position is taken, and what follows from that for the depth.
fn place_position(job: Job<'_>, per_sample: bool, fields: &mut [Field]) {
    let is_position = |field: &&mut Field| field.built_in == Some(BuiltIn::FragCoord);
    let mut at_centre = false;
    for position in fields.iter_mut().filter(is_position) {
        if per_sample && !job.is_hlsl() {
            position.interpolation = Interpolation::NoPerspectiveSample;
        }
        at_centre |= position.used && position.interpolation == Interpolation::NoPerspective;
    }
    // Direct3D then takes no promise of a direction. Plain depth gives the same picture.
    for depth in fields.iter_mut().filter(|_| at_centre && !per_sample) {
        if matches!(depth.seat, Seat::Own(File::DepthGreater | File::DepthLess)) {
            (depth.seat, depth.value) = (Seat::Own(File::Depth), SystemValue::Depth);
            depth.semantic.0 = system::semantic(depth.value).into();
        }
    }
}

fn split_semantic(text: &str) -> (String, u32) {
    let stem = text.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.to_owned(), text[stem.len()..].parse().unwrap_or(0))
}

/// Adds the system values from which the selector makes up others.
fn add_implied_inputs(
    job: Job<'_>,
    usage: &Usage,
    per_sample: bool,
    fields: &mut Vec<Field>,
) -> Result<(), Diagnostic> {
    let find = |fields: &[Field], built_in| {
        fields.iter().position(|field| field.built_in == Some(built_in))
    };
    let implied = [
        (BuiltIn::FragCoord, usage.reads_subpass, 4, Type::F32),
        (BuiltIn::SampleId, per_sample, 1, Type::U32),
    ];
    for (built_in, needed, count, ty) in implied {
        let found = find(fields, built_in).filter(|&field| fields[field].seat != Seat::Absent);
        if let Some(field) = found {
            fields[field].used |= needed;
        } else if needed {
            let decorations = vec![Decoration::new(DecorationKind::BuiltIn, &[built_in.word()])];
            let name = built_in.to_string();
            let source = Source {
                variable: None,
                name,
                ty,
                output: false,
                used: true,
                decorations,
                skipped: 0,
            };
            let mut field = field(job, source)?;
            field.pieces[0].count = count;
            fields.push(field);
        }
    }
    Ok(())
}

fn apply_overrides(
    job: Job<'_>,
    fields: &mut [Field],
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let mut apply = |id: &VaryingId, change: &dyn Fn(&mut Field)| {
        let picked = |field: &&mut Field| match id {
            VaryingId::Name(name) => {
                let bare = field
                    .name
                    .strip_prefix("in.var.")
                    .or_else(|| field.name.strip_prefix("out.var."));
                field.name == *name || bare == Some(name)
            }
            VaryingId::Input(location) => !field.output && field.location == Some(*location),
            VaryingId::Output(location) => field.output && field.location == Some(*location),
        };
        let mut matched = fields.iter_mut().filter(picked).peekable();
        if matched.peek().is_none() {
            warnings.push(unused_override(match id {
                VaryingId::Name(name) => format!("varying `{name}`"),
                VaryingId::Input(location) => format!("input at location {location}"),
                VaryingId::Output(location) => format!("output at location {location}"),
            }));
        }
        matched.for_each(change);
    };
    for (id, semantic) in &job.options.semantics {
        let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
        if semantic.is_empty()
            || semantic.starts_with(|c: char| c.is_ascii_digit())
            || !semantic.chars().all(is_name)
        {
            return Err(Diagnostic::error(
                codes::INTERFACE,
                format!("`{semantic}` is no semantic"),
            )
            .with_help("write a name and an optional index, as in COLOR1"));
        }
        apply(id, &|field| field.semantic = split_semantic(semantic));
    }
    for (id, register) in &job.options.varying_registers {
        apply(id, &|field| field.register = Some(*register));
    }
    let renamed = |field: &&Field| {
        field.value != SystemValue::None
            && !field.semantic.0.eq_ignore_ascii_case(system::semantic(field.value))
    };
    fields.iter().find(renamed).map_or(Ok(()), |field| {
        let message =
            format!("`{}` must keep the semantic {}", field.name, system::semantic(field.value));
        Err(Diagnostic::error(codes::INTERFACE, message))
    })
}
