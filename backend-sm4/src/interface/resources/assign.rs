//! Assigns the `b`, `t`, `s` and `u` registers.
//!
//! Each class is assigned separately. Registers that an override or HLSL's `register()` fixes are
//! taken first, and the other resources get the lowest free ones: in order of set and binding under
//! Vulkan's conventions, and of declaration under HLSL's, which put longer arrays of samplers first.
//! Under Vulkan's, an unused resource still takes its turn, so that shaders with the same
//! declarations agree.

use std::cmp::Reverse;

use pleach_ir::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{ResourceKind, Resources};
use crate::interface::{Job, unused_override};
use crate::{Register, RegisterClass, ResourceId, codes};

/// The first register that is prescribed for a resource (by index) in a class.
type FixedRegisters = FxHashMap<(usize, RegisterClass), u32>;

/// Resources whose registers follow one another.
#[derive(Default)]
struct Run {
    /// The index of each, and its offset from the first register.
    members: Vec<(usize, u32)>,
    /// The first register, if that is prescribed.
    first: Option<u32>,
    /// How many registers it takes.
    length: u32,
    /// How many it would take if all were used.
    declared_length: u32,
}

impl Resources {
    /// Assigns every class. The `u` registers start after `targets` render targets.
    pub(super) fn assign_registers(
        &mut self,
        job: Job<'_>,
        targets: u32,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let fixed = self.fixed_registers(job, warnings);
        // Render targets and unordered access views share their slots.
        let first = |class| if class == RegisterClass::Uav { targets } else { 0 };
        for class in RegisterClass::ALL {
            if job.is_hlsl() || self.assign(job, class, &fixed, first(class), true).is_err() {
                self.assign(job, class, &fixed, first(class), false)?;
                if !job.is_hlsl() {
                    warnings.push(unused_resources_skipped(class));
                }
            }
        }
        Ok(())
    }

    /// The first registers that the caller or the HLSL source has chosen.
    fn fixed_registers(&self, job: Job<'_>, warnings: &mut Vec<Diagnostic>) -> FixedRegisters {
        let mut fixed = FixedRegisters::default();
        for (index, resource) in self.all.iter().enumerate() {
            for &Register { class, number } in &resource.registers {
                let number = resource
                    .stated_register
                    .or((resource.kind == ResourceKind::System).then_some(number));
                fixed.extend(number.map(|number| ((index, class), number)));
            }
        }
        for (id, Register { class, number }) in &job.options.registers {
            let picked = |&index: &usize| {
                let resource = &self.all[index];
                let named = match id {
                    ResourceId::Name(name) => {
                        resource.name == *name || resource.block_name.as_ref() == Some(name)
                    }
                    ResourceId::Binding(set, binding) => {
                        resource.descriptor == Some((*set, *binding))
                    }
                    ResourceId::PushConstants => resource.is_push_constant,
                };
                named && resource.registers.iter().any(|register| register.class == *class)
            };
            if let Some(index) = (0..self.all.len()).find(picked) {
                fixed.insert((index, *class), *number);
                continue;
            }
            let what = match id {
                ResourceId::Name(name) => format!("resource `{name}`"),
                ResourceId::Binding(set, binding) => {
                    format!("resource at set {set}, binding {binding}")
                }
                ResourceId::PushConstants => "block of push constants".into(),
            };
            warnings.push(unused_override(format!(
                "{what} that takes a `{}` register",
                class.letter()
            )));
        }
        fixed
    }

    /// The resources of a class, in the order in which they take registers. Those of an HLSL struct
    /// take them as one run.
    fn runs(&self, job: Job<'_>, class: RegisterClass, fixed: &FixedRegisters) -> Vec<Run> {
        let (mut runs, mut run_of_group) = (Vec::<Run>::new(), FxHashMap::default());
        for (index, resource) in self.all.iter().enumerate() {
            if resource.registers.iter().all(|register| register.class != class) {
                continue;
            }
            let first = fixed.get(&(index, class)).copied();
            let (at, offset) = match resource.group.filter(|_| first.is_none()) {
                Some(group) => {
                    let key = (group, resource.is_implied);
                    (*run_of_group.entry(key).or_insert(runs.len()), resource.offset)
                }
                None => (runs.len(), 0),
            };
            if at == runs.len() {
                runs.push(Run { first, ..Run::default() });
            }
            let run = &mut runs[at];
            run.members.push((index, offset));
            run.declared_length = offset.saturating_add(resource.full_count);
            if resource.used || !resource.ends_at_last_use() || first.is_some() || !job.is_hlsl() {
                run.length = offset.saturating_add(resource.count.unwrap_or(1));
            }
        }
        let samplers = self.all.iter().filter(|resource| resource.kind == ResourceKind::Sampler);
        let samplers: FxHashSet<&str> = samplers.map(|sampler| &*sampler.name).collect();
        runs.sort_by_key(|run| {
            let members = || run.members.iter().map(|&(index, _)| &self.all[index]);
            let resource = &self.all[run.members[0].0];
            let rank = if !job.is_hlsl() {
                (resource.is_push_constant, Reverse(0), resource.descriptor)
            } else if class == RegisterClass::Sampler {
                // FXC starts with the variable that declares the most samplers.
                (false, Reverse(run.declared_length), None)
            } else if class == RegisterClass::Texture && samplers.contains(&*resource.name) {
                // The textures of Direct3D 9's samplers come first: by size, and then by first use.
                let first_use = members().filter_map(|member| member.first_sample).min();
                (false, Reverse(run.length), first_use.map(|position| (0, position)))
            } else {
                (resource.name != "$Globals", Reverse(0), None)
            };
            (run.first.is_none(), rank)
        });
        runs
    }

    /// Assigns the registers of one class, from `lowest` on. With `unused_too`, unused resources
    /// also take up registers.
    fn assign(
        &mut self,
        job: Job<'_>,
        class: RegisterClass,
        fixed: &FixedRegisters,
        lowest: u32,
        unused_too: bool,
    ) -> Result<(), Diagnostic> {
        self.by_register.retain(|register, _| register.class != class);
        // A bit for each register. No class has more than 128.
        let mut taken = 0u128;
        let span = |first: u32, count: u32| {
            (first..first.saturating_add(count).min(128)).fold(0, |bits, n| bits | 1u128 << n)
        };
        for Run { members, first, length, .. } in self.runs(job, class, fixed) {
            let first = match first {
                Some(first) => first,
                None if unused_too || members.iter().any(|&(index, _)| self.all[index].used) => {
                    (lowest..128).find(|&first| taken & span(first, length) == 0).unwrap_or(128)
                }
                None => continue,
            };
            taken |= span(first, length);
            for (index, offset) in members {
                if self.all[index].used {
                    let number = first.saturating_add(offset);
                    self.claim_registers(job, index, Register { class, number }, lowest)?;
                }
            }
        }
        Ok(())
    }

    /// Gives a resource the registers from `first` on, if they exist and are free.
    fn claim_registers(
        &mut self,
        job: Job<'_>,
        index: usize,
        first: Register,
        lowest: u32,
    ) -> Result<(), Diagnostic> {
        let (class, count) = (first.class, self.all[index].count.unwrap_or(1).max(1));
        let name = self.all[index].name.clone();
        let (what, needed) =
            (format!("`{}` registers", class.letter()), u64::from(first.number) + u64::from(count));
        let fits = job.profile.check_limit(&what, needed, |profile| profile.registers(class));
        fits.map_err(|error| error.with_note(format!("`{name}` would be at {first}")))?;
        if first.number < lowest {
            return Err(Diagnostic::error(
                codes::INTERFACE,
                format!("`{name}` is at {first}, the slot of a render target"),
            )
            .with_help(format!("put it at u{lowest} or later")));
        }
        for element in 0..count {
            let register = Register { class, number: first.number + element };
            if let Some((other, _)) = self.by_register.insert(register, (index, element)) {
                let message = format!(
                    "`{}` and `{name}` both have the register {register}",
                    self.all[other].name
                );
                return Err(Diagnostic::error(codes::INTERFACE, message));
            }
        }
        for register in &mut self.all[index].registers {
            if register.class == class {
                *register = first;
            }
        }
        Ok(())
    }
}

fn unused_resources_skipped(class: RegisterClass) -> Diagnostic {
    let message = format!(
        "the `{}` registers do not suffice for all that the module declares",
        class.letter()
    );
    Diagnostic::warning(codes::DIFFERENCE, message)
        .with_note("only the resources that this shader uses are counted")
}
