//! The inputs and outputs: the semantic of each, and the register that follows from it.
//!
//! A variable is cut into *rows*, its vectors and scalars. Each row has a semantic and a register
//! of its own. In Shader Model 2 the semantic decides the register; in Shader Model 3, and for the
//! inputs of a vertex shader, the rows in use are numbered in order and declared by semantic.

use std::collections::BTreeSet;

use pleach_backend_sm4::VaryingId;
use pleach_direct3d::layout::Layouts;
use pleach_ir::{
    BuiltIn, Decoration, DecorationKind, Decorations, Diagnostic, StorageClass, Type, Value,
};
use rustc_hash::FxHashMap;

use super::{Bindings, Job, UsedPlaces, clash, unused_override};
use crate::graph::{Owner, Place};
use crate::isa::{File, Register};
use crate::level9;
use crate::profile::{LAYOUT_ERRORS, Profile, unsupported};
use crate::reflection::{Semantic, Usage};

/// The most components in one variable. Past this it cannot fit, whichever of them are used.
const MAX_COMPONENTS: usize = 1024;

/// Where a row is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Seat {
    pub(crate) file: File,
    /// `None` if the register is given out in order.
    pub(crate) number: Option<u32>,
    pub(crate) semantic: Option<Semantic>,
}

/// A register, or a row that has none and is an error to use.
pub(crate) struct Row {
    pub(crate) name: String,
    pub(crate) seat: Result<Seat, Diagnostic>,
    pub(crate) centroid: bool,
    pub(crate) location: Option<u32>,
}

/// What the module says of a variable, or of one member of a block of varyings.
struct Field {
    name: String,
    ty: Type,
    is_output: bool,
    decorations: Vec<Decoration>,
}

#[derive(Default)]
pub(crate) struct Varyings {
    pub(crate) rows: Vec<Row>,
    /// The inputs that `aL` picks among: the row that it counts from, the first, and one past the last.
    pub(crate) arrays: BTreeSet<(usize, usize, usize)>,
    by_seat: FxHashMap<Seat, usize>,
    /// The register component of each scalar of each variable.
    components: FxHashMap<Value, Vec<(Place, u8)>>,
}

impl Varyings {
    pub(super) fn new(job: Job<'_>, warnings: &mut Vec<Diagnostic>) -> Result<Self, Diagnostic> {
        let mut varyings = Self::default();
        let mut is_matched = vec![false; job.options.semantics.len()];
        for variable in job.module.globals() {
            let mut components = Vec::new();
            // The members of a block count on from its location and its semantic.
            let mut skipped = 0;
            for field in fields(job, variable) {
                let names = |(id, _): &(VaryingId, String)| is_named_by(&field, id);
                let chosen = job.options.semantics.iter().position(names);
                chosen.inspect(|&index| is_matched[index] = true);
                let semantic = chosen.map(|index| &*job.options.semantics[index].1);
                skipped += varyings.add_field(
                    job,
                    &field,
                    semantic,
                    skipped,
                    variable,
                    &mut components,
                )?;
            }
            varyings.components.insert(variable, components);
        }
        // The Shader Model 4 half of a `level_9` shader has warned already.
        for ((id, _), _) in job
            .options
            .semantics
            .iter()
            .zip(is_matched)
            .filter(|(_, is)| !is && job.model_4.is_none())
        {
            warnings.push(unused_override(match id {
                VaryingId::Name(name) => format!("varying named `{name}`"),
                VaryingId::Input(location) => format!("input at location {location}"),
                VaryingId::Output(location) => format!("output at location {location}"),
                _ => "such varying".to_owned(),
            }));
        }
        Ok(varyings)
    }

    /// Adds the rows of a field, and returns how many there are. `skipped` rows of `variable` came before it.
    fn add_field(
        &mut self,
        job: Job<'_>,
        field: &Field,
        chosen: Option<&str>,
        skipped: u32,
        variable: Value,
        components: &mut Vec<(Place, u8)>,
    ) -> Result<u32, Diagnostic> {
        let (own, outer) = (&field.decorations[..], job.module.decorations(variable));
        let location = own.literal(DecorationKind::Location);
        let location = location
            .or_else(|| Some(outer.literal(DecorationKind::Location)?.saturating_add(skipped)));
        let given = chosen.or(own.text(DecorationKind::UserSemantic)).map(|text| (text, 0));
        let given = given.or(outer.text(DecorationKind::UserSemantic).map(|text| (text, skipped)));
        let first = own.literal(DecorationKind::Component).unwrap_or(0).min(3) as u8;
        let widths = row_widths(job, field.ty)?;
        for (&width, row) in widths.iter().zip(0u32..) {
            let location = location.map(|location| location.saturating_add(row));
            let spelling = Spelling::new(
                job.profile,
                field,
                given.map(|(text, skipped)| (text, skipped + row)),
                location,
            );
            let centroid = spelling.as_ref().is_ok_and(|it| it.centroid)
                || [own, outer].iter().any(|it| it.has(DecorationKind::Centroid));
            let placed = spelling.and_then(|spelling| match job.model_4 {
                Some(model_4) if !spelling.is_plain_output(job.profile) => {
                    level9::seat(job, model_4, &spelling, location, first)
                }
                _ if first + width > 4 => {
                    Err(clash(format!("`{}` runs past the end of its location", field.name)))
                }
                _ => {
                    let seat = spelling.seat(job.profile)?;
                    let register = seat.number.map(|number| Register::new(seat.file, number));
                    if first + width > 1 && register.is_some_and(Register::is_scalar) {
                        return Err(clash(format!("{} must be a scalar", spelling.stem)));
                    }
                    Ok((seat, [0, 1, 2, 3].map(|index| first + index)))
                }
            });
            let order = placed.as_ref().map_or([0, 1, 2, 3], |(_, order)| *order);
            let place = self.add_row(Row {
                name: field.name.clone(),
                seat: placed.map(|(seat, _)| seat),
                centroid,
                location,
            });
            components
                .extend(order[..usize::from(width)].iter().map(|&component| (place, component)));
        }
        Ok(widths.len() as u32)
    }

    /// The place of a row. Rows with the same seat share it.
    pub(crate) fn add_row(&mut self, row: Row) -> Place {
        let (next, file) =
            (self.rows.len(), row.seat.as_ref().map_or(File::Misc, |seat| seat.file));
        let index =
            row.seat.as_ref().map_or(next, |&seat| *self.by_seat.entry(seat).or_insert(next));
        if index == next {
            self.rows.push(row);
        }
        Place::new(file, Owner::Varying(index), 0)
    }

    /// The place of `oC0`, `oC1` and so on, whether or not the module has it.
    pub(crate) fn colour_output(&mut self, index: u32) -> Place {
        let semantic = Some(Semantic { usage: Usage::Color, index });
        let seat = Ok(Seat { file: File::ColourOut, number: Some(index), semantic });
        self.add_row(Row { name: String::new(), seat, centroid: false, location: Some(index) })
    }

    /// The register component of each scalar of an input or an output.
    pub(crate) fn components(&self, variable: Value) -> &[(Place, u8)] {
        &self.components[&variable]
    }

    /// The register of a place, if its semantic decides it.
    pub(crate) fn fixed_register(&self, place: Place) -> Option<Register> {
        let Owner::Varying(index) = place.owner else { return None };
        Some(Register::new(place.file, self.rows[index].seat.as_ref().ok()?.number?))
    }

    /// Adds every row of an array that `aL` indexes, so that they get successive registers.
    pub(super) fn complete_arrays(&mut self, used: &mut UsedPlaces) {
        let place = |row| Place::new(File::Input, Owner::Varying(row), 0);
        self.arrays.retain(|&(base, ..)| used.contains(&(place(base), true)));
        for &(base, first, end) in &self.arrays {
            used.remove(&(place(base), true));
            used.extend((first..end).map(|row| (place(row), false)));
        }
    }

    pub(super) fn bind(
        &self,
        job: Job<'_>,
        used: &UsedPlaces,
        bindings: &mut Bindings,
    ) -> Result<(), Diagnostic> {
        let (mut inputs, mut outputs) = (0, 0);
        for &(place, _) in used {
            let Owner::Varying(index) = place.owner else { continue };
            let count = if place.file == File::Input { &mut inputs } else { &mut outputs };
            let number = self.rows[index].seat.clone()?.number.unwrap_or_else(|| {
                *count += 1;
                *count - 1
            });
            bindings.set(place, number);
        }
        job.profile.check_limit(
            "input registers",
            inputs,
            if job.profile.is_vertex() { 16 } else { 10 },
        )?;
        job.profile.check_limit("output registers", outputs, 12)
    }
}

/// The fields of a variable; none unless it is an input or an output.
fn fields(job: Job<'_>, variable: Value) -> Vec<Field> {
    let module = job.module;
    let Some((class @ (StorageClass::Input | StorageClass::Output), ty)) =
        module.as_pointer(module.type_of(variable))
    else {
        return Vec::new();
    };
    let field = |name: Option<&str>, ty, decorations: &[Decoration]| Field {
        name: name.unwrap_or_default().to_owned(),
        ty,
        is_output: class == StorageClass::Output,
        decorations: decorations.to_vec(),
    };
    match module.as_struct(ty) {
        Some(block) => block
            .members
            .iter()
            .map(|it| field(it.name.as_deref(), it.ty, &it.decorations))
            .collect(),
        None => vec![field(module.name(variable), ty, module.decorations(variable))],
    }
}

fn is_named_by(field: &Field, id: &VaryingId) -> bool {
    let is_at = |location| field.decorations.literal(DecorationKind::Location) == Some(location);
    match id {
        VaryingId::Name(name) => *name == field.name,
        VaryingId::Input(location) => !field.is_output && is_at(*location),
        VaryingId::Output(location) => field.is_output && is_at(*location),
        _ => false,
    }
}

/// The components of each vector or scalar in a type.
fn row_widths(job: Job<'_>, ty: Type) -> Result<Vec<u8>, Diagnostic> {
    let (module, mut layouts) = (job.module, Layouts::new(job.module, LAYOUT_ERRORS));
    job.profile.check_limit(
        "components of one varying",
        layouts.width(ty)? as u32,
        MAX_COMPONENTS as u32,
    )?;
    let (mut widths, mut pending) = (Vec::new(), vec![ty]);
    while let Some(ty) = pending.pop() {
        match module.shape(ty) {
            Some((_, count)) => widths.push(count as u8),
            None if layouts.width(ty)? == 0 => {}
            None => pending.extend(
                (0..module.part_count(ty).unwrap_or(0))
                    .rev()
                    .filter_map(|index| module.part_type(ty, index)),
            ),
        }
    }
    Ok(widths)
}

/// The semantic of a row as text, before it is checked against a profile.
pub(crate) struct Spelling {
    /// In upper case, and without the `SV_` of those that Direct3D 9 has too.
    pub(crate) stem: String,
    pub(crate) index: u32,
    pub(crate) is_output: bool,
    centroid: bool,
}

impl Spelling {
    /// `given` is a semantic from the source or the options, and how much to add to its index.
    fn new(
        profile: Profile,
        field: &Field,
        given: Option<(&str, u32)>,
        location: Option<u32>,
    ) -> Result<Self, Diagnostic> {
        let is_output = field.is_output;
        let spelling = |stem: &str, index, centroid| {
            Ok(Self { stem: stem.to_owned(), index, is_output, centroid })
        };
        match (field.decorations.built_in(), given, location) {
            (Some(BuiltIn::Position), ..) => spelling("POSITION", 0, false),
            (Some(BuiltIn::PointSize), ..) => spelling("PSIZE", 0, false),
            (Some(BuiltIn::FragDepth), ..) => spelling("DEPTH", 0, false),
            (Some(BuiltIn::FragCoord), ..) => spelling("VPOS", 0, false),
            (Some(BuiltIn::FrontFacing), ..) => spelling("VFACE", 0, false),
            (Some(other), ..) => Err(unsupported(format!("the built-in `{other}`"))),
            (None, Some((text, skipped)), _) => {
                let upper = text.to_ascii_uppercase();
                let plain = upper.strip_suffix("_CENTROID").unwrap_or(&upper);
                let stem = plain.trim_end_matches(|it: char| it.is_ascii_digit());
                let index =
                    if stem == plain { 0 } else { plain[stem.len()..].parse().unwrap_or(u32::MAX) };
                let stem = match stem {
                    "SV_TARGET" => "COLOR",
                    "SV_POSITION"
                        if profile.is_vertex() && !profile.has(crate::profile::Caps::LEVEL_9) =>
                    {
                        "POSITION"
                    }
                    _ => stem,
                };
                spelling(stem, index.saturating_add(skipped), plain != upper)
            }
            (None, None, Some(location)) if is_output && !profile.is_vertex() => {
                // The second source of a blend would be another target.
                match field.decorations.literal(DecorationKind::Index).unwrap_or(0) {
                    0 => spelling("COLOR", location, false),
                    _ => Err(unsupported("dual-source blending")),
                }
            }
            (None, None, Some(location)) => spelling("TEXCOORD", location, false),
            (None, None, None) => {
                Err(clash(format!("the varying `{}` has no location and no semantic", field.name)))
            }
        }
    }

    /// True for an output that is not linked to another stage.
    fn is_plain_output(&self, profile: Profile) -> bool {
        self.is_output && (!profile.is_vertex() || (&*self.stem, self.index) == ("POSITION", 0))
    }

    fn seat(&self, profile: Profile) -> Result<Seat, Diagnostic> {
        let direction = if self.is_output { "output" } else { "input" };
        let what = format!("the {direction} semantic {}{}", self.stem, self.index);
        profile.require(what, |profile| self.seat_in(profile).is_some())?;
        Ok(self.seat_in(profile).expect("the profile has it"))
    }

    fn seat_in(&self, profile: Profile) -> Option<Seat> {
        use Usage::*;
        let stem = if matches!(&*self.stem, "DIFFUSE" | "SPECULAR") { "COLOR" } else { &self.stem };
        let index = self.index.saturating_add(u32::from(self.stem == "SPECULAR"));
        let usage =
            Usage::ALL.iter().copied().find(|usage| usage.name().eq_ignore_ascii_case(stem));
        let semantic = usage.map(|usage| Semantic { usage, index });
        let fixed = |Register { file, number }| Some(Seat { file, number: Some(number), semantic });
        let numbered = |file| fixed(Register::new(file, index));
        let declared = |file| Some(Seat { file, number: None, semantic });
        let (is_vertex, is_model_3) = (profile.is_vertex(), profile.is_model_3());
        let Some(usage) = usage else {
            let register = [("VPOS", Register::PIXEL), ("VFACE", Register::FACE)]
                .into_iter()
                .find(|(name, _)| *name == stem);
            return fixed(register.filter(|_| !is_vertex && is_model_3 && !self.is_output)?.1);
        };
        match (is_vertex, self.is_output, usage, index) {
            (.., 16..) => None,
            (true, false, ..) => declared(File::Input),
            (true, true, ..) if is_model_3 => declared(File::Output),
            (true, true, Position, 0) => fixed(Register::POSITION),
            (true, true, Fog, 0) => fixed(Register::FOG),
            (true, true, PointSize, 0) => fixed(Register::POINT_SIZE),
            (true, true, Color, 0..2) => numbered(File::AttributeOut),
            (true, true, TexCoord, 0..8) => numbered(File::TextureOut),
            (false, true, Color, 0..4) => numbered(File::ColourOut),
            (false, true, Depth, 0) => fixed(Register::DEPTH),
            (false, false, Position | PointSize, 0) | (false, false, PositionT | TessFactor, _) => {
                None
            }
            (false, false, ..) if is_model_3 => declared(File::Input),
            (false, false, Color, 0..2) => numbered(File::Input),
            (false, false, TexCoord, 0..8) => numbered(File::Texture),
            _ => None,
        }
    }
}
