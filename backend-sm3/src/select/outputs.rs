//! Writes the outputs.
//!
//! An output cannot be read, and in a Shader Model 2 pixel shader it is written once, whole. So
//! unless a store can simply be a `mov`, the output is kept as a variable and written at the end.

use std::collections::BTreeMap;

use pleach_direct3d::graph::vector_args;
use pleach_direct3d::graph::{Components, MemoryEffect, Src};
use pleach_ir::{Diagnostic, Value};

use super::{Result, Selector};
use crate::codes;
use crate::graph::{Owner, Place};
use crate::isa::{File, Opcode, Register};

impl Selector<'_, '_> {
    /// True if stores to an output go straight to its registers.
    pub(super) fn is_written_at_once(&self, variable: Value) -> bool {
        let varyings = &self.interface.varyings;
        let is_offset = |&(place, _): &(Place, u8)| {
            self.job.model_4.is_some() && varyings.fixed_register(place) == Some(Register::POSITION)
        };
        self.module.storage_class(variable) == Some(pleach_ir::StorageClass::Output)
            && !self.job.profile.is_pixel_2()
            && !self.memory.loaded.contains(&variable)
            && !self.memory.indexed.contains(&variable)
            && !varyings.components(variable).iter().any(is_offset)
    }

    /// Writes successive scalars of an output, if that can be done now. Returns whether it can.
    pub(super) fn write_output_at_once(
        &mut self,
        variable: Value,
        first: usize,
        values: &[Src],
    ) -> bool {
        let can = self.is_written_at_once(variable);
        if can {
            let components = &self.interface.varyings.components(variable)[first..];
            self.alu.move_to_outputs(Opcode::Mov.into(), components, values);
        }
        can
    }

    pub(super) fn write_final_outputs(&mut self) -> Result {
        self.alu.precise = false;
        let mut registers: BTreeMap<Place, [Option<Src>; 4]> = BTreeMap::new();
        for &(variable, scalar) in &self.memory.written {
            let (place, component) = self.interface.varyings.components(variable)[scalar];
            registers.entry(place).or_default()[usize::from(component)] =
                Some(self.memory.contents[&variable][scalar]);
        }
        if self.job.profile.is_pixel_2() {
            self.fill_missing_colours(&mut registers);
        }
        for (place, mut values) in registers {
            if self.job.model_4.is_some()
                && self.interface.varyings.fixed_register(place) == Some(Register::POSITION)
            {
                self.offset_position(&mut values);
            }
            if self.job.profile.is_pixel_2() && place.file == File::ColourOut {
                self.write_whole(place, values);
                continue;
            }
            let written = (0..)
                .zip(values)
                .filter_map(|(component, value)| Some(((place, component), value?)));
            let (components, values): (Vec<_>, Vec<_>) = written.unzip();
            self.alu.move_to_outputs(Opcode::Mov.into(), &components, &values);
        }
        Ok(())
    }

    /// Shader Model 2 must write `oC0`, and every colour below the last one.
    fn fill_missing_colours(&mut self, registers: &mut BTreeMap<Place, [Option<Src>; 4]>) {
        let colours = registers.keys().filter(|place| place.file == File::ColourOut);
        let last = colours.filter_map(|&place| self.interface.varyings.fixed_register(place)).max();
        for index in 0..=last.map_or(0, |register| register.number) {
            registers.entry(self.interface.varyings.colour_output(index)).or_insert_with(|| {
                let message = format!(
                    "{} must write COLOR{index}, so the shader writes zeros there",
                    self.job.profile.name
                );
                self.warnings.push(Diagnostic::warning(codes::DIFFERENCE, message));
                [None; 4]
            });
        }
    }

    /// Writes all four components with one `mov`, which nothing is folded into.
    fn write_whole(&mut self, place: Place, values: [Option<Src>; 4]) {
        let values: Components =
            values.iter().map(|value| value.unwrap_or_else(|| self.alu.float(0.0))).collect();
        let group = self.alu.new_group();
        let mov = self.alu.push(
            Opcode::Mov.into(),
            MemoryEffect::Writes,
            vector_args(&[&values]),
            4,
            group,
        );
        mov.dest = Some(place);
        for result in &mut mov.results {
            result.dest_mask = 1 << result.source_index;
        }
    }

    /// Direct3D 9 has its pixel centres half a pixel away from those of Direct3D 11. The runtime gives
    /// that distance in clip space.
    fn offset_position(&mut self, [x, y, _, w]: &mut [Option<Src>; 4]) {
        let (Some(x), Some(y), Some(w)) = (x, y, w) else { return };
        let place = Place::new(File::Constant, Owner::PositionOffset, 0);
        let offset = [0, 1].map(|component| self.alu.register_component(place, component));
        let scaled = self.alu.mul(&[*w], &offset);
        let moved = self.alu.add(&scaled, &[*x, *y]);
        (*x, *y) = (moved[0], moved[1]);
    }
}
