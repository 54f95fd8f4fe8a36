//! Gives each varying its registers.
//!
//! Direct3D 11 links stages by register. So for a Vulkan shader, the register of a varying depends on
//! nothing but its location or its meaning, and stages link whatever else each declares.

use pleach_ir::Diagnostic;

use super::Job;
use super::fields::{Field, Piece};
use super::system::{Seat, semantic};
use crate::isa::controls::Interpolation;
use crate::profile::Kind;
use crate::{SystemValue, codes};

const POSITION: u32 = 0;
const FIRST_LOCATION: u32 = 1;
/// The layer, the viewport and the primitive id; then two registers of distances. These are the last
/// that `vs_4_0` has.
const INDICES: u32 = 13;
const DISTANCES: u32 = 14;
/// What the rasteriser adds, clear of what an earlier stage is likely to write.
const GENERATED: u32 = 31;

pub(super) fn place(job: Job<'_>, fields: &mut [Field]) -> Result<(), Diagnostic> {
    for output in [false, true] {
        let mut side = numbered(fields, output);
        let pieces = side.iter().map(|field| field.pieces.len() as u64).sum::<u64>();
        job.profile.check_limit("components of varyings", pieces, |_| 4 * 32)?;
        let distances = side.iter().filter(|field| field.is_distance()).map(|field| scalars(field));
        job.profile.check_limit("clip and cull distances", distances.sum::<u32>(), |_| 8)?;
        match (job.profile.kind, output) {
            (Kind::Vertex, false) => place_attributes(job, &mut side),
            (Kind::Pixel, true) => {
                side.iter_mut().for_each(|field| put(field, field.semantic.1, field.component))
            }
            _ if job.is_hlsl() => pack_in_order(&mut side),
            _ if side.iter().any(|field| lacks_location(field)) => {
                side.sort_by_key(|field| field.seat == Seat::Generated);
                pack_in_order(&mut side)
            }
            _ => place_by_location(&mut side),
        }
        if job.profile.kind == Kind::Pixel {
            check_generated_come_last(&side)?;
        }
    }
    Ok(())
}

/// What the rasteriser adds must lie past all that a pixel shader takes from the stage before.
fn check_generated_come_last(fields: &[&mut Field]) -> Result<(), Diagnostic> {
    let end = |field: &Field| field.pieces.last().map(|piece| (piece.register, piece.component));
    let seated = |seat| fields.iter().filter(move |field| field.seat == seat);
    let first = seated(Seat::Generated).min_by_key(|field| end(field));
    match (first, seated(Seat::Linked).max_by_key(|field| end(field))) {
        (Some(first), Some(last)) if end(first) < end(last) => {
            let message = format!(
                "the input `{}` has a register after that of {}",
                last.name, first.semantic.0
            );
            Err(Diagnostic::error(codes::INTERFACE, message)
                .with_help("declare that system value last, or leave the last register to it"))
        }
        _ => Ok(()),
    }
}

/// The inputs or the outputs that have numbered registers. If another was to start a register, the
/// next of these does so in its place.
fn numbered(fields: &mut [Field], output: bool) -> Vec<&mut Field> {
    let (mut side, mut starts_register) = (Vec::new(), false);
    for field in fields.iter_mut().filter(|field| field.output == output) {
        starts_register |= field.starts_register;
        if matches!(field.seat, Seat::Linked | Seat::Generated) {
            field.starts_register = std::mem::take(&mut starts_register);
            side.push(field);
        }
    }
    side
}

fn lacks_location(field: &Field) -> bool {
    field.value == SystemValue::None && field.location.is_none()
}

fn scalars(field: &Field) -> u32 {
    field.pieces.iter().map(|piece| u32::from(piece.count)).sum()
}

/// Puts the pieces of a field in successive registers from `register`, unless the caller chose others.
fn put(field: &mut Field, register: u32, component: u8) {
    let first = field.register.unwrap_or(register);
    for (piece, row) in field.pieces.iter_mut().zip(0..) {
        (piece.register, piece.component) = (first.saturating_add(row), component);
    }
}

/// Cuts an array of distances into the pieces that fill registers from `component` on.
fn fold_distances(field: &mut Field, component: u32) {
    let (ty, end) = (crate::ComponentType::Float, component + scalars(field));
    let piece = |start: u32| {
        let count = end.min(start + 4) - start.max(component);
        Piece { ty, count: count as u8, register: 0, component: 0 }
    };
    field.pieces = (0..end).step_by(4).map(piece).collect();
}

/// An input layout finds attributes by semantic, so they simply count up.
fn place_attributes(job: Job<'_>, fields: &mut [&mut Field]) {
    if !job.is_hlsl() {
        fields.sort_by_key(|field| (field.location.is_none(), field.location));
    }
    // The last field's location and register, and the first free register.
    let (mut last, mut next) = (None::<(u32, u32)>, 0);
    for field in fields {
        let location = field.location.filter(|_| !job.is_hlsl());
        let shared = last
            .zip(location)
            .map(|((first, register), location)| (location - first).saturating_add(register));
        let register = shared.filter(|&shared| shared < next).unwrap_or(next);
        put(field, register, field.component);
        last = location.map(|location| (location, register));
        next = next.max(register + field.pieces.len() as u32);
    }
}

fn place_by_location(fields: &mut [&mut Field]) {
    let mut taken = Vec::new();
    for field in fields.iter_mut() {
        match (field.location, field.value) {
            (Some(location), _) => {
                put(field, location.saturating_add(FIRST_LOCATION), field.component)
            }
            (None, SystemValue::Position) => put(field, POSITION, 0),
            _ => continue,
        }
        taken.extend(field.pieces.iter().map(|piece| piece.register));
    }
    // Where locations have claimed a register, its system values take the nearest free one.
    let mut claim = |wanted: u32, count: u32| {
        let is_free =
            |first: &u32| (*first..first + count).all(|register| !taken.contains(&register));
        let first = (wanted..=32 - count).chain((0..wanted).rev()).find(is_free).unwrap_or(32);
        taken.extend(first..first + count);
        first
    };
    let count = |value| {
        fields.iter().filter(|field| field.value == value).map(|field| scalars(field)).sum::<u32>()
    };
    let (clips, culls) = (count(SystemValue::ClipDistance), count(SystemValue::CullDistance));
    let first_cull = if clips <= 4 && culls <= 4 { 4 } else { clips };
    let rows = if culls > 0 { first_cull + culls } else { clips }.div_ceil(4);
    let distances = claim(DISTANCES, rows);
    let (mut indices, mut generated) = (None, None);
    for field in fields {
        let (register, component) = match field.value {
            SystemValue::ClipDistance => (distances, 0),
            SystemValue::CullDistance => (distances + first_cull / 4, first_cull % 4),
            SystemValue::RenderTargetArrayIndex => {
                (*indices.get_or_insert_with(|| claim(INDICES, 1)), 0)
            }
            SystemValue::ViewportArrayIndex => {
                (*indices.get_or_insert_with(|| claim(INDICES, 1)), 1)
            }
            SystemValue::PrimitiveId => (*indices.get_or_insert_with(|| claim(INDICES, 1)), 2),
            SystemValue::IsFrontFace => (*generated.get_or_insert_with(|| claim(GENERATED, 1)), 0),
            SystemValue::SampleIndex => (*generated.get_or_insert_with(|| claim(GENERATED, 1)), 1),
            _ => continue,
        };
        if field.is_distance() {
            fold_distances(field, component);
        }
        put(field, register, 0);
        field.pieces.iter_mut().take(1).for_each(|piece| piece.component = component as u8);
    }
}

/// What may share a register under FXC's rules.
#[derive(Clone, Copy, PartialEq)]
struct Company {
    interpolation: Interpolation,
    distance: bool,
    generated: bool,
    stream: u32,
}

/// A register that [`pack_in_order`] has begun.
#[derive(Clone, Copy)]
struct Begun {
    company: Company,
    /// The mask of the components that are taken.
    taken: u8,
    /// Whether it holds a system value, which only others may follow.
    system: bool,
}

/// FXC's packing: each field in turn goes as far left as it can among like ones, with all its rows in
/// registers that are begun. One that finds no room starts new registers.
fn pack_in_order(fields: &mut [&mut Field]) {
    let mut registers: Vec<Begun> = Vec::new();
    for field in fields {
        if field.is_distance() && field.location.is_none() {
            fold_distances(field, 0);
        }
        let company = Company {
            interpolation: field.interpolation,
            distance: field.is_distance(),
            generated: field.seat == Seat::Generated,
            stream: field.stream,
        };
        // An `SV_InstanceID` that is passed on is plain data, and yet packs as a system value.
        let system = field.value != SystemValue::None
            || field.semantic.0.eq_ignore_ascii_case(semantic(SystemValue::InstanceId));
        let rows = field.pieces.len();
        let width = field.pieces.iter().map(|piece| piece.count).max().unwrap_or(0);
        let mask = |column: u8| ((1 << width) - 1) << column;
        let has_room = |&(column, first): &(u8, usize)| {
            registers[first..first + rows].iter().all(|begun| {
                begun.company == company
                    && (system || !begun.system)
                    && begun.taken & mask(column) == 0
            })
        };
        let firsts = 0..(registers.len() + 1).saturating_sub(rows);
        let columns = 0..5u8.saturating_sub(width);
        let mut places = columns.flat_map(|column| firsts.clone().map(move |n| (column, n)));
        let starts_register =
            field.starts_register || field.output && field.value == SystemValue::PrimitiveId;
        let place = if starts_register { None } else { places.find(has_room) };
        let (column, first) = place.unwrap_or((0, registers.len()));
        registers.resize(registers.len().max(first + rows), Begun { company, taken: 0, system });
        for begun in &mut registers[first..first + rows] {
            begun.taken |= mask(column);
            begun.system |= system;
        }
        put(field, first as u32, column);
    }
}
