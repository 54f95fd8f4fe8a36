//! Address analysis: takes a chain of `access`es apart into its variable and its indices, and says
//! which of those are sure to be in range.

use pleach_ir::{Inst, Module, Op, StorageClass, TypeData, Value};
use smallvec::SmallVec;

use super::definedness::is_surely_defined;
use super::ranges::is_below;
use crate::util::edit::Values;

/// One index of an address.
pub(crate) struct Index {
    pub(crate) value: Value,
    /// True if it is in range in every lane, whatever conditions guard its use.
    pub(crate) is_in_range: bool,
    /// The last valid index, if that is known.
    last: Option<u32>,
    /// True if it indexes a run-time array.
    pub(crate) is_unbounded: bool,
}

impl Index {
    /// The last valid index, if this one needs clamping and that is sure to give a valid one.
    pub(crate) fn clamp(&self, module: &Module) -> Option<u32> {
        self.last.filter(|_| !self.is_in_range && is_surely_defined(module, self.value))
    }
}

/// The variable that a pointer leads into, and all the indices on the way, outermost first. `None`
/// if the pointer comes from anything but `access`es of a variable.
pub(crate) fn address_of(
    module: &Module,
    mut pointer: Value,
) -> Option<(Value, SmallVec<[Index; 4]>)> {
    let mut reversed = Values::new();
    while let Some(access) = module.def_by(pointer, Op::Access) {
        reversed.extend(module.args(access)[1..].iter().rev().copied());
        pointer = module.args(access)[0];
    }
    module.def_by(pointer, Op::Variable)?;
    let mut ty = module.pointee(pointer)?;
    let mut indices = SmallVec::new();
    while let Some(value) = reversed.pop() {
        let is_unbounded = matches!(module.type_data(ty), TypeData::Array { length: None, .. });
        let count = module.part_count(ty);
        let is_in_range = module.as_bits(value) == Some(0) || is_below(module, value, count);
        let last = count.and_then(|count| count.checked_sub(1));
        indices.push(Index {
            value,
            is_in_range: is_in_range && !is_unbounded,
            last,
            is_unbounded,
        });
        ty = module.part_type(ty, module.as_u32(value).unwrap_or(0))?;
    }
    Some((pointer, indices))
}

/// Whether an instruction goes through a computed index into push constants or into an array of
/// resources. Vulkan wants the lanes that run it to agree on that, so no others may join them.
pub(crate) fn needs_uniform_index(module: &Module, inst: Inst) -> bool {
    use StorageClass as Class;
    let Some(&pointer) = module.args(inst).first().filter(|_| module.op(inst) != Op::Access) else {
        return false;
    };
    let class = module.storage_class(pointer);
    if module.def_by(pointer, Op::Access).is_none()
        || !matches!(
            class,
            Some(
                Class::PushConstant
                    | Class::UniformConstant
                    | Class::Uniform
                    | Class::StorageBuffer
            )
        )
    {
        return false;
    }
    let Some((root, indices)) = address_of(module, pointer) else { return true };
    let is_array = module.pointee(root).is_some_and(|ty| module.innermost_element(ty) != ty);
    let bound = if class == Some(Class::PushConstant) { indices.len() } else { is_array.into() };
    indices.iter().take(bound).any(|index| !module.is_constant(index.value))
}
