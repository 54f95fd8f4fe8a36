//! The uniforms that can drive flow control, from a `b` or an `i` register.

use pleach_direct3d::graph::Src;

use super::Selector;
use crate::graph::{Index, Owner, Place, place_of};
use crate::interface::Kind;
use crate::isa::File;
use crate::profile::FLOW_REGISTERS;
use crate::reflection::RegisterSet;

impl Selector<'_, '_> {
    /// The place and the uniform that a source is a plain scalar of, with that scalar's component.
    fn uniform_scalar(&self, src: Src) -> Option<(Place, usize, u32)> {
        let (place, component) =
            place_of(self.alu.nodes(), src.node).filter(|_| src == src.node.into())?;
        let Owner::Uniform(uniform) = place.owner else { return None };
        Some((place, uniform, 4 * place.offset + u32::from(component)))
    }

    pub(super) fn uniform_kind(&self, src: Src) -> Option<Kind> {
        let (_, uniform, component) = self.uniform_scalar(src)?;
        Some(self.interface.uniforms.all[uniform].scalar_at(component)?.1)
    }

    /// True if the application gives this value as 0 or 1.
    pub(super) fn is_uniform_bool(&self, src: Src) -> bool {
        self.uniform_kind(src) == Some(Kind::Bool)
    }

    /// The `b` or `i` register that can hold a value, if it is a uniform that may go there.
    pub(super) fn flow_register(&self, src: Src, set: RegisterSet) -> Option<Place> {
        let (_, index, component) =
            self.uniform_scalar(src).filter(|(place, ..)| place.index == Index::None)?;
        let uniform = &self.interface.uniforms.all[index];
        let (number, kind) = uniform.scalar_at(component)?;
        let is_level_9 = self.job.model_4.is_some();
        // The application fills only the sets in which the source has placed it.
        let is_elsewhere = !is_level_9
            && uniform.placements().next().is_some()
            && uniform.placements().all(|(placed, _)| placed != set);
        let (file, fits) = match set {
            RegisterSet::Bool => {
                let is_bool = kind == Kind::Bool || !uniform.is_from_hlsl(self.module);
                let has_register =
                    if is_level_9 { self.job.profile.is_vertex() } else { number < FLOW_REGISTERS };
                (File::Bool, is_bool && has_register)
            }
            // D3DX puts a whole vector in one `i` register, so only its x can be a count.
            _ => {
                (File::Integer, is_level_9 || component % 4 == 0 && component / 4 < FLOW_REGISTERS)
            }
        };
        (fits && !is_elsewhere && kind != Kind::Float).then_some(Place::new(
            file,
            Owner::Uniform(index),
            component,
        ))
    }

    /// The `b` register that a condition tests, and whether it is negated.
    pub(super) fn static_test(&self, condition: Src) -> Option<(Place, bool)> {
        let known = self.static_tests.get(&condition).copied();
        known.or_else(|| Some((self.flow_register(condition, RegisterSet::Bool)?, false)))
    }

    /// Records that each of `results` says whether its source is nonzero, or is zero if `negates`.
    pub(super) fn note_static_tests(&mut self, sources: &[Src], results: &[Src], negates: bool) {
        for (&source, &result) in sources.iter().zip(results) {
            if let Some((place, is_negated)) = self.static_test(source) {
                self.static_tests.insert(result, (place, is_negated != negates));
            }
        }
    }
}
