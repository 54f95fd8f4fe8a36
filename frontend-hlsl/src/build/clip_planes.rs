//! `[clipplanes]`: more outputs of a vertex shader, with the distance of its position from each plane.

use pleach_ir::{BuiltIn, Op, Stage};

use super::semantics::{Leaf, Port};
use super::varyings::Varying;
use super::{Emitter, Values};
use crate::check::{AttributeKind, Field, Initial, Numeric, Scalar};
use crate::codes;
use crate::parse::Modifiers;

/// The distances of one `SV_ClipDistance`.
const PLANES_PER_VARYING: usize = 4;

impl<'a> Emitter<'a> {
    /// Adds the varyings of the distances after all others.
    pub(super) fn add_clip_distances(&mut self, head: &'a Field, leaves: &mut Vec<Leaf<'a>>) {
        let Some(attribute) = head.attributes.get(AttributeKind::ClipPlanes) else { return };
        if self.stage != Stage::Vertex {
            let message = "only a vertex shader can have `[clipplanes]`";
            return self.report_at(codes::HLSL_ATTRIBUTE, attribute.span, message);
        }
        if !self.is_for_vulkan() && !self.has_shader_model_4() {
            let message = "`[clipplanes]` needs Shader Model 4, at a level past 9";
            return self.report_at(codes::HLSL_ATTRIBUTE, attribute.span, message);
        }
        for (planes, index) in self.program.clip_planes.chunks(PLANES_PER_VARYING).zip(0..) {
            let element = Numeric::vector(Scalar::Float, planes.len() as u8);
            leaves.push(Leaf {
                name: format!("clipplanes{index}"),
                span: attribute.span,
                ty: element.into(),
                element,
                modifiers: Modifiers::empty(),
                attributes: &head.attributes,
                semantic: ("SV_ClipDistance", index),
                port: Port { is_output: true, ..Port::default() },
                starts_struct: false,
            });
        }
    }

    /// Writes the last of `varyings`, once the position has been written.
    pub(super) fn write_clip_distances(&mut self, varyings: &[Varying]) {
        let groups = self.program.clip_planes.chunks(PLANES_PER_VARYING);
        if groups.len() == 0 {
            return;
        }
        let position = varyings.iter().find(|varying| varying.built_in == Some(BuiltIn::Position));
        let Some(position) = position else {
            return self.report(codes::HLSL_INTERFACE, "`[clipplanes]` needs a position to clip");
        };
        let position = self.builder.load(position.variable);
        let mut own = &varyings[varyings.len() - groups.len()..];
        for planes in groups {
            let distance = |&plane: &Initial| {
                let plane = self.initial_value(plane, Numeric::vector(Scalar::Float, 4).into());
                self.op(Op::Dot, &[position, plane])
            };
            let distances: Values = planes.iter().map(distance).collect();
            let (value, ty) =
                (self.vector(&distances), Numeric::vector(Scalar::Float, planes.len() as u8));
            self.write_output(value, ty.into(), &mut own);
        }
    }
}
