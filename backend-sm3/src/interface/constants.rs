//! Gives uniforms and samplers their registers, and lists them for the constant table.
//!
//! As with FXC, a uniform takes the registers from its start to the last one that the code reads.
//! Those with a `register()` or an override go there. The others take the first gap that fits, the
//! largest first and then in the order of their declarations.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use pleach_backend_sm4::ResourceId;
use pleach_ir::{DecorationKind, Decorations, Diagnostic};

use super::uniforms::placements;
use super::{Bindings, Interface, Job, UsedPlaces, clash, unused_override};
use crate::graph::{Owner, Place};
use crate::isa::File;
use crate::profile::FLOW_REGISTERS;
use crate::reflection::{Constant, Register, RegisterSet};

/// The registers of one set.
#[derive(Default)]
pub(crate) struct RegisterPool {
    /// The end of each taken range, by its start. Ranges may overlap.
    taken: BTreeMap<u32, u32>,
    /// One past the highest register that the code uses.
    pub(crate) used: u32,
}

impl RegisterPool {
    fn reserve(&mut self, first: u32, count: u32) {
        let end = self.taken.entry(first).or_default();
        *end = first.saturating_add(count).max(*end);
    }

    fn take_at(&mut self, first: u32, count: u32) {
        self.reserve(first, count);
        self.used = self.used.max(first.saturating_add(count));
    }

    /// Takes the lowest `count` free registers in a row, and returns the first.
    pub(crate) fn take(&mut self, count: u32) -> u32 {
        let (mut start, mut first) = (0, 0u32);
        for (&next, &end) in &self.taken {
            if first.saturating_add(count) <= next {
                break;
            }
            if next > first {
                start = next;
            }
            first = first.max(end);
        }
        // Joining it to the range before keeps the search short.
        self.reserve(start, (first - start).saturating_add(count));
        self.used = self.used.max(first.saturating_add(count));
        first
    }
}

/// The registers that one uniform or sampler needs in one set.
struct Request {
    set: RegisterSet,
    owner: Owner,
    count: u32,
    /// The places that the code names, each with its distance from the first register.
    places: Vec<(Place, u32)>,
}

pub(super) fn bind<'m>(
    job: Job<'m>,
    interface: &mut Interface<'m>,
    used: &UsedPlaces,
    bindings: &mut Bindings,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let mut pools: [RegisterPool; 4] = Default::default();
    let placed = reserve_placed(job, interface, &mut pools, warnings)?;
    let mut requests = requests(interface, used)?;
    requests.sort_by_cached_key(|&Request { set, owner, count, .. }| {
        let rank = match owner {
            Owner::Sampler(index) => Some(interface.samplers.all[index].rank(job.module)),
            _ => None,
        };
        (!placed.contains_key(&(owner, set)), Reverse(count), rank, owner)
    });
    let mut holders: BTreeMap<Register, usize> = BTreeMap::new();
    for Request { set, owner, count, places } in requests {
        let pool = &mut pools[set.number() as usize];
        let is_free = |first: u32| {
            holders
                .range(Register::new(set, first)..Register::new(set, first.saturating_add(count)))
                .next()
                .is_none()
        };
        // One sampler of HLSL may serve several textures. Only the first pair gets its register.
        let is_pair =
            matches!(owner, Owner::Sampler(index) if interface.samplers.all[index].is_pair());
        let chosen = placed.get(&(owner, set)).copied().filter(|&first| !is_pair || is_free(first));
        let first = chosen.unwrap_or_else(|| pool.take(count));
        pool.take_at(first, count);
        let constant =
            describe(job, interface, owner, Register::new(set, first), count, chosen.is_some())?;
        for (place, offset) in places {
            bindings.set(place, first.saturating_add(offset));
        }
        for number in first..first.saturating_add(count) {
            if let Some(other) =
                holders.insert(Register::new(set, number), bindings.constants.len())
            {
                let (other, register) =
                    (&bindings.constants[other].name, Register::new(set, number));
                return Err(clash(format!(
                    "`{other}` and `{}` are both in {register}",
                    constant.name
                )));
            }
        }
        bindings.constants.push(constant);
    }
    bindings
        .constants
        .sort_by(|a, b| (&a.name, Reverse(a.register)).cmp(&(&b.name, Reverse(b.register))));
    // A `def` hides whatever the application writes, so it can have any register that is not read.
    for Constant { register, count, .. } in &bindings.constants {
        match register.set {
            RegisterSet::Float => bindings.floats.take_at(register.number, *count),
            RegisterSet::Integer => bindings.integers.take_at(register.number, *count),
            _ => {}
        }
    }
    let [bools, _, _, samplers] = pools;
    job.profile.check_limit("boolean registers", bools.used, FLOW_REGISTERS)?;
    job.profile.check_limit("sampler registers", samplers.used, job.profile.samplers)
}

/// Finds the registers that the source or the options choose. No other uniform gets one, even
/// where the code does not read it, since the application may still write it.
fn reserve_placed(
    job: Job<'_>,
    interface: &mut Interface<'_>,
    pools: &mut [RegisterPool; 4],
    warnings: &mut Vec<Diagnostic>,
) -> Result<BTreeMap<(Owner, RegisterSet), u32>, Diagnostic> {
    let Interface { uniforms, samplers, .. } = interface;
    let mut placed = BTreeMap::new();
    for (index, uniform) in uniforms.all.iter().enumerate() {
        placed.extend(
            uniform.placements().map(|(set, number)| ((Owner::Uniform(index), set), number)),
        );
    }
    let own_register = |variable| {
        placements(job.module.decorations(variable)).find(|(set, _)| *set == RegisterSet::Sampler)
    };
    for (index, sampler) in samplers.all.iter().enumerate() {
        let number = own_register(sampler.sampler.variable)
            .map(|(_, number)| number.saturating_add(sampler.sampler.element));
        placed.extend(number.map(|number| ((Owner::Sampler(index), RegisterSet::Sampler), number)));
    }
    for (set, number) in job.module.globals().filter_map(own_register) {
        pools[set.number() as usize].reserve(number, 1);
    }
    for (id, register) in &job.options.registers {
        let is_named = |name: &str| matches!(id, ResourceId::Name(wanted) if wanted == name);
        let is_at = |variable| matches!(*id, ResourceId::Binding(set, binding) if job.descriptor(variable) == Some((set, binding)));
        let owner = match register.set {
            RegisterSet::Sampler => samplers
                .all
                .iter()
                .position(|it| is_named(&it.name) || is_at(it.texture.variable))
                .map(Owner::Sampler),
            _ => uniforms.all.iter().position(|it| is_named(&it.name)).map(Owner::Uniform),
        };
        match owner {
            Some(owner) => drop(placed.insert((owner, register.set), register.number)),
            None => warnings.push(unused_override(match id {
                ResourceId::Name(name) => {
                    format!("constant named `{name}` that can go in {register}")
                }
                _ => format!("sampler with the binding that was given for {register}"),
            })),
        }
    }
    for (&(owner, set), &first) in &placed {
        let count = match (owner, set) {
            (Owner::Uniform(index), RegisterSet::Bool) => {
                uniforms.layouts.width(uniforms.all[index].layout.ty)? as u32
            }
            (Owner::Uniform(index), _) => {
                uniforms.layouts.size_of(uniforms.all[index].layout)? / 16
            }
            (Owner::Sampler(index), _) => samplers.all[index].ty.elements,
            _ => 0,
        };
        pools[set.number() as usize].reserve(first, count);
    }
    Ok(placed)
}

fn requests(interface: &mut Interface<'_>, used: &UsedPlaces) -> Result<Vec<Request>, Diagnostic> {
    let mut requests: Vec<Request> = Vec::new();
    for &(place, is_indexed) in used {
        let uniforms = &mut interface.uniforms;
        let (set, offset, mut count) = match (place.file, place.owner) {
            (File::Constant, Owner::Uniform(index)) if is_indexed => (
                RegisterSet::Float,
                place.offset,
                uniforms.layouts.size_of(uniforms.all[index].layout)? / 16,
            ),
            (File::Constant, Owner::Uniform(_)) => (RegisterSet::Float, place.offset, 0),
            (File::Integer, _) => (RegisterSet::Integer, place.offset / 4, 0),
            (File::Bool, Owner::Uniform(index)) => (
                RegisterSet::Bool,
                uniforms.all[index].scalar_at(place.offset).map_or(0, |(number, _)| number),
                0,
            ),
            (File::Sampler, _) => (RegisterSet::Sampler, place.offset, 0),
            _ => continue,
        };
        count = count.max(offset + 1);
        match requests.last_mut() {
            Some(last) if (last.owner, last.set) == (place.owner, set) => {
                last.count = last.count.max(count);
                last.places.push((place, offset));
            }
            _ => requests.push(Request {
                set,
                owner: place.owner,
                count,
                places: vec![(place, offset)],
            }),
        }
    }
    Ok(requests)
}

fn describe<'m>(
    job: Job<'m>,
    interface: &mut Interface<'m>,
    owner: Owner,
    register: Register,
    count: u32,
    is_placed: bool,
) -> Result<Constant, Diagnostic> {
    let constant = |name: &str, ty, variable| Constant {
        name: name.to_owned(),
        register,
        count,
        is_placed,
        ty,
        default: None,
        descriptor: job.descriptor(variable),
        offset: None,
    };
    let index = match owner {
        Owner::Uniform(index) => index,
        Owner::Sampler(index) => {
            let sampler = &interface.samplers.all[index];
            return Ok(constant(&sampler.name, sampler.ty.clone(), sampler.texture.variable));
        }
        _ => unreachable!("only uniforms and samplers are requested"),
    };
    let uniforms = &mut interface.uniforms;
    let ty = uniforms.describe(job, uniforms.all[index].layout, uniforms.all[index].decorations)?;
    let default = uniforms
        .default_values(index)?
        .map(|values| default_words(values, register.set, count as usize));
    let uniform = &uniforms.all[index];
    let offset = uniform.decorations.literal(DecorationKind::Offset);
    Ok(Constant { default, offset, ..constant(&uniform.name, ty, uniform.variable) })
}

/// The contents of `count` registers of a set, from the value of each component.
fn default_words(mut values: Vec<(u32, f32)>, set: RegisterSet, count: usize) -> Vec<u32> {
    if set == RegisterSet::Bool {
        values.sort_by_key(|&(component, _)| component);
        return values
            .iter()
            .take(count)
            .map(|&(_, value)| u32::from(value != 0.0).wrapping_neg())
            .collect();
    }
    // An `i` register also holds the first value of `aL`, and its step.
    let mut words = if set == RegisterSet::Integer { [0, 0, 1, 0] } else { [0; 4] }.repeat(count);
    for (component, value) in values {
        if let Some(word) = words.get_mut(component as usize) {
            *word = if set == RegisterSet::Integer {
                (value as i32).cast_unsigned()
            } else {
                value.to_bits()
            };
        }
    }
    words
}
