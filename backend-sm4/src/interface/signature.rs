//! The input and output signatures, and the declarations of the varyings in them.

use pleach_ir::Diagnostic;

use super::Job;
use super::fields::Field;
use super::system::Seat;
use crate::isa::controls::{self, Interpolation};
use crate::isa::{Components, File, Instruction, Opcode, Operand, Place};
use crate::profile::{Kind, Profile};
use crate::{Element, SystemValue, codes};

/// An element of a signature, with what its declaration needs.
pub(super) struct Row {
    pub(super) element: Element,
    pub(super) file: File,
    interpolation: Interpolation,
    name: String,
}

pub(super) fn rows(job: Job<'_>, fields: &[Field], output: bool) -> Result<Vec<Row>, Diagnostic> {
    let mut rows: Vec<Row> = Vec::new();
    for field in fields.iter().filter(|field| field.output == output) {
        let numbered = !matches!(field.seat, Seat::Own(_));
        let listed = numbered || field.value != SystemValue::None;
        let Some(file) = field.file(job).filter(|_| listed) else { continue };
        for (piece, row) in field.pieces.iter().zip(0..) {
            let end = piece.component + piece.count;
            if end > 4 {
                return Err(Diagnostic::error(
                    codes::INTERFACE,
                    format!("`{}` runs past its register", field.name),
                ));
            }
            // The fields that share a location make one element, which starts at x.
            let by_location = field.anonymous && field.location.is_some();
            let start = if by_location { 0 } else { piece.component };
            let element = Element {
                semantic: field.semantic.0.clone(),
                index: field.semantic.1.saturating_add(row),
                register: numbered.then_some(piece.register),
                mask: (1 << end) - (1 << start),
                used: 0,
                system_value: field.value,
                component_type: piece.ty,
                stream: field.stream,
                location: field.location.map(|location| location.saturating_add(row)),
            };
            add(
                &mut rows,
                Row { element, file, interpolation: field.interpolation, name: field.name.clone() },
                by_location,
            )?;
        }
    }
    rows.sort_by_key(|Row { element, .. }| {
        (element.stream, element.register.unwrap_or(u32::MAX), element.mask.trailing_zeros())
    });
    let needed = rows
        .iter()
        .filter_map(|row| row.element.register)
        .max()
        .map_or(0, |last| u64::from(last) + 1);
    match output {
        true => job.profile.check_limit("output registers", needed, Profile::outputs)?,
        false => job.profile.check_limit("input registers", needed, Profile::inputs)?,
    }
    Ok(rows)
}

fn add(rows: &mut Vec<Row>, row: Row, by_location: bool) -> Result<(), Diagnostic> {
    let new = &row.element;
    for Row { element: old, name, .. } in
        rows.iter_mut().filter(|other| other.element.stream == new.stream)
    {
        let same_semantic =
            old.semantic.eq_ignore_ascii_case(&new.semantic) && old.index == new.index;
        let same_register = old.register.filter(|_| old.register == new.register);
        let shared = match same_register {
            Some(_) if same_semantic && by_location && old.location == new.location => {
                old.mask |= new.mask;
                return Ok(());
            }
            _ if same_semantic => format!("the semantic {}{}", new.semantic, new.index),
            Some(register) if old.mask & new.mask != 0 => {
                format!("the register {}{register}", row.file.name())
            }
            _ => continue,
        };
        return Err(Diagnostic::error(
            codes::INTERFACE,
            format!("`{name}` and `{}` both have {shared}", row.name),
        ));
    }
    rows.push(row);
    Ok(())
}

impl Row {
    /// Its declaration, if it has a numbered register. A geometry shader's input has `vertices` of them.
    pub(super) fn declaration(&self, kind: Kind, used: u8, vertices: u32) -> Option<Instruction> {
        use {Opcode::*, SystemValue as Value};
        let Element { register, mask, system_value, .. } = self.element;
        let generated = matches!(
            system_value,
            Value::VertexId
                | Value::InstanceId
                | Value::PrimitiveId
                | Value::IsFrontFace
                | Value::SampleIndex
        );
        let named = !matches!(system_value, Value::None | Value::Target);
        let (opcodes, controls, mask) = match (self.file, kind) {
            (File::Output, _) => ([DclOutput, DclOutputSiv, DclOutputSgv], 0, mask),
            (_, Kind::Pixel) => {
                ([DclInputPs, DclInputPsSiv, DclInputPsSgv], self.interpolation as u32, used)
            }
            (_, Kind::Geometry) => ([DclInput, DclInputSiv, DclInputSgv], 0, mask),
            _ => ([DclInput, DclInputSiv, DclInputSgv], 0, used),
        };
        let place = match self.file {
            File::VertexInput => Place::new(self.file, [vertices, register?]),
            file => Place::numbered(file, register?),
        };
        let head =
            opcodes[usize::from(named) + usize::from(generated)].with(controls::field(controls));
        let words = named.then_some(system_value.number());
        Some(Instruction::declaration(
            head,
            Operand::new(place, Components::Mask(mask)),
            words.as_slice(),
        ))
    }
}
