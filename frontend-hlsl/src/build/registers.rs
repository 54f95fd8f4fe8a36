//! Which `register()` holds for a target, and the descriptor bindings that follow from registers.

use rustc_hash::FxHashSet;

use super::Emitter;
use super::resources::Resource;
use crate::check::{AttributeKind, Field};
use crate::parse::Register;

impl Emitter<'_> {
    /// How closely a `register()` is meant for the target; `None` if it is for another.
    fn specificity(&self, register: &Register) -> Option<u8> {
        let Some(profile) = register.profile.map(|profile| self.text(profile)) else {
            return Some(0);
        };
        let target = self.options.target.name();
        let stage = super::entry::stage_prefix(self.stage);
        match profile.eq_ignore_ascii_case(stage) {
            true => Some(1),
            false => profile.eq_ignore_ascii_case(target).then_some(2),
        }
    }

    fn chosen_register<'f>(
        &self,
        field: &'f Field,
        suits: impl Fn(&Register) -> bool,
    ) -> Option<&'f Register> {
        let registers = field.placement.registers.iter().filter(|register| suits(register));
        let ranked = registers.filter_map(|register| Some((self.specificity(register)?, register)));
        ranked.max_by_key(|&(rank, _)| rank).map(|(_, register)| register)
    }

    /// The number that a declaration's `register()` of this class gives.
    pub(super) fn register(&self, field: &Field, class: char) -> Option<u32> {
        Some(self.register_of_class(field, class)?.slot?.1)
    }

    pub(super) fn register_of_class<'f>(
        &self,
        field: &'f Field,
        class: char,
    ) -> Option<&'f Register> {
        self.chosen_register(field, |register| register.slot.is_some_and(|slot| slot.0 == class))
    }

    pub(super) fn space(&self, field: &Field) -> Option<u32> {
        self.chosen_register(field, |register| register.space.is_some())?.space
    }

    fn shift(&self, class: char) -> u32 {
        let shifts = &self.options.binding_shifts;
        shifts.iter().rfind(|&&(shifted, _)| shifted == class).map_or(0, |&(_, shift)| shift)
    }

    /// Gives each resource a descriptor set and a binding, and likewise each counter.
    ///
    /// `[[vk::binding]]` comes first, and then `register()` with its class's shift and its space.
    /// The others take the lowest that are free, in their order, whether or not they are used.
    pub(super) fn assign_bindings(&self, resources: &mut [Resource<'_>]) {
        let mut taken = FxHashSet::default();
        for resource in resources.iter_mut() {
            let stated =
                resource.field.attributes.get(AttributeKind::Binding).map(|found| &found.numbers);
            resource.set = stated
                .and_then(|numbers| numbers.get(1).copied())
                .or(self.space(resource.field))
                .unwrap_or(0);
            let shifted =
                resource.register.map(|number| number.saturating_add(self.shift(resource.class)));
            resource.binding =
                stated.filter(|_| resource.group.is_none()).map(|numbers| numbers[0]).or(shifted);
            resource.counter_binding =
                resource.field.attributes.number(AttributeKind::CounterBinding);
            taken.extend(
                [resource.binding, resource.counter_binding]
                    .into_iter()
                    .flatten()
                    .map(|binding| (resource.set, binding)),
            );
        }
        let mut take_free =
            |set: u32, first: u32| (first..u32::MAX).find(|&binding| taken.insert((set, binding)));
        let is_bound = |resource: &&mut Resource<'_>| {
            !resource.field.attributes.has(AttributeKind::PushConstant)
        };
        for resource in resources.iter_mut().filter(is_bound) {
            resource.binding =
                resource.binding.or_else(|| take_free(resource.set, self.shift(resource.class)));
        }
        for resource in resources {
            if self.program.counted_buffers.contains(&self.program.types.innermost(resource.ty)) {
                resource.counter_binding =
                    resource.counter_binding.or_else(|| take_free(resource.set, self.shift('u')));
            }
        }
    }
}
