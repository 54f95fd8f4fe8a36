//! Finds the inputs and outputs, and which register component each of their scalars is.

use pleach_ir::{BuiltIn, Diagnostic, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::fields::{Field, Source, field, sources, split_semantic};
use super::signature::{self, Row};
use super::system::{self, Seat};
use super::{Job, Usage, packing, unused_override};
use crate::isa::File;
use crate::isa::controls::Interpolation;
use crate::{SystemValue, VaryingId, codes};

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
                invariant |= source.is_invariant();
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
            let mut field = field(job, Source::implied(built_in, ty))?;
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
