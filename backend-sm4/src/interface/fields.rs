//! What the module says of each varying: its shape, semantic and interpolation.

use pleach_ir::{
    BuiltIn, Decoration, DecorationKind, Decorations, Diagnostic, ModeKind, Module, Scalar,
    StorageClass, Type, TypeData, Value,
};

use super::system::{self, SYSTEM, Seat};
use super::{Job, Layouts, Usage};
use crate::isa::File;
use crate::isa::controls::Interpolation;
use crate::profile::{Kind, Model, unsupported};
use crate::{ComponentType, SystemValue, codes};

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
    pub(super) variable: Option<Value>,
    pub(super) name: String,
    pub(super) output: bool,
    pub(super) used: bool,
    pub(super) built_in: Option<BuiltIn>,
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
}

/// What the module says of a field.
pub(super) struct Source {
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
    /// A built-in input that the module does not declare.
    pub(super) fn implied(built_in: BuiltIn, ty: Type) -> Self {
        let decorations = vec![Decoration::new(DecorationKind::BuiltIn, &[built_in.word()])];
        let name = built_in.to_string();
        Self { variable: None, name, ty, output: false, used: true, decorations, skipped: 0 }
    }

    pub(super) fn is_invariant(&self) -> bool {
        self.output && self.decorations.has(DecorationKind::Invariant)
    }

    /// In Vulkan it is enough that the interface has such an input. FXC counts only one that is used.
    pub(super) fn asks_for_each_sample(&self, job: Job<'_>) -> bool {
        let built_in = self.decorations.built_in();
        let of_sample = matches!(built_in, Some(BuiltIn::SampleId | BuiltIn::SamplePosition));
        let asks = match job.is_hlsl() {
            true => of_sample && self.used,
            false => of_sample || self.decorations.has(DecorationKind::Sample),
        };
        asks && !self.output && job.profile.kind == Kind::Pixel
    }
}

/// The fields of a variable: itself, or the members of its struct. None unless it is a varying.
pub(super) fn sources(
    job: Job<'_>,
    usage: &Usage,
    variable: Value,
) -> Result<Vec<Source>, Diagnostic> {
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

pub(super) fn field(job: Job<'_>, source: Source) -> Result<Field, Diagnostic> {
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

pub(super) fn split_semantic(text: &str) -> (String, u32) {
    let stem = text.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.to_owned(), text[stem.len()..].parse().unwrap_or(0))
}
