//! Dense side tables that start at their full size.
//!
//! An empty `SecondaryMap` grows on each write past its end, which is nearly every write of a walk.

use cranelift_entity::SecondaryMap;
use pleach_ir::{Inst, Module, Region, Value};

/// A table with the default for each value of a module.
pub(crate) fn value_table<T: Clone + Default>(module: &Module) -> SecondaryMap<Value, T> {
    let mut table = SecondaryMap::new();
    table.resize(module.value_count());
    table
}

/// A table with the default for each instruction of a module.
pub(crate) fn inst_table<T: Clone + Default>(module: &Module) -> SecondaryMap<Inst, T> {
    let mut table = SecondaryMap::new();
    table.resize(module.inst_bound());
    table
}

/// A table with the default for each region of a module.
pub(crate) fn region_table<T: Clone + Default>(module: &Module) -> SecondaryMap<Region, T> {
    let mut table = SecondaryMap::new();
    table.resize(module.region_bound());
    table
}
