//! The samplers. In Direct3D 9 a sampler and its texture are one thing, so each pair that the code
//! samples through takes an `s` register.

use pleach_ir::{Diagnostic, Dim, Module, Value};

use super::{Job, clash};
use crate::graph::{Owner, Place};
use crate::isa::File;
use crate::profile::unsupported;
use crate::reflection::{ConstantType, ParameterClass, ParameterType, TextureKind};

/// Some pairs may turn out to be dead code. Past this many, the search for more stops.
const MAX_SAMPLERS: usize = 256;

/// A texture or a sampler of the module: a variable, and an element if it is an array.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Handle {
    pub(crate) variable: Value,
    pub(crate) element: u32,
}

/// One entry of the constant table, which may be an array.
pub(crate) struct Sampler {
    pub(crate) name: String,
    pub(crate) texture: Handle,
    /// The same as `texture` for a combined sampler.
    pub(crate) sampler: Handle,
    pub(crate) kind: TextureKind,
    pub(crate) ty: ConstantType,
}

#[derive(Default)]
pub(crate) struct Samplers {
    pub(crate) all: Vec<Sampler>,
}

impl Sampler {
    /// Its place in the order in which FXC gives out registers: that of the declarations, whatever
    /// the order of use. Applications count on it, as XNA's does on the first sampler being `s0`.
    pub(super) fn rank(&self, module: &Module) -> (bool, [(usize, u32); 2]) {
        let place = |handle: Handle| (position_of(module, handle.variable), handle.element);
        (!self.is_pair(), [self.sampler, self.texture].map(place))
    }

    /// True for a texture that is read through a sampler of another name.
    pub(super) fn is_pair(&self) -> bool {
        self.ty.columns == 4
    }
}

fn position_of(module: &Module, variable: Value) -> usize {
    module.globals().position(|global| global == variable).unwrap_or(0)
}

fn name_of(module: &Module, variable: Value) -> String {
    module
        .name(variable)
        .filter(|name| !name.is_empty())
        .map_or_else(|| format!("_{}", position_of(module, variable)), str::to_owned)
}

/// The elements of a variable over all its dimensions; `None` if it is no array.
fn element_count(module: &Module, variable: Value) -> Option<u32> {
    let types = std::iter::successors(module.pointee(variable), |&ty| module.part_type(ty, 0));
    types.filter_map(|ty| module.part_count(ty)).reduce(u32::saturating_mul)
}

impl Samplers {
    /// The register through which `sampler` reads `texture`.
    pub(crate) fn place(
        &mut self,
        job: Job<'_>,
        texture: Handle,
        sampler: Handle,
        dim: Dim,
        compares: bool,
    ) -> Result<Place, Diagnostic> {
        use ParameterType::*;
        let module = job.module;
        let (kind, as_sampler, as_texture) = match dim {
            Dim::Dim1D => (TextureKind::Texture2D, Sampler1D, Texture1D),
            Dim::Dim2D if compares => (TextureKind::Shadow, Sampler2D, Texture2D),
            Dim::Dim2D => (TextureKind::Texture2D, Sampler2D, Texture2D),
            Dim::Dim3D => (TextureKind::Volume, Sampler3D, Texture3D),
            Dim::DimCube => (TextureKind::Cube, SamplerCube, TextureCube),
            _ => return Err(unsupported(format!("a texture of the shape `{dim}`"))),
        };
        let [texture_name, sampler_name] =
            [texture, sampler].map(|handle| name_of(module, handle.variable));
        let is_combined = texture_name == sampler_name && texture.element == sampler.element;
        let object = |base, columns, elements| ConstantType {
            class: ParameterClass::Object,
            base,
            rows: 1,
            columns,
            elements,
            members: Vec::new(),
        };
        let (name, ty, offset) = if is_combined {
            (
                sampler_name,
                object(as_sampler, 1, element_count(module, texture.variable).unwrap_or(1)),
                texture.element,
            )
        } else {
            let subscript = |handle: Handle| {
                element_count(module, handle.variable)
                    .map_or(String::new(), |_| format!("[{}]", handle.element))
            };
            (
                format!(
                    "{sampler_name}{}+{texture_name}{}",
                    subscript(sampler),
                    subscript(texture)
                ),
                object(as_texture, 4, 1),
                0,
            )
        };
        // Names need not be unique in SPIR-V, but in HLSL a sampler has a texture of each shape.
        let is_same = |it: &Sampler| {
            it.name == name
                && it.sampler.variable == sampler.variable
                && (is_combined || it.texture == texture)
        };
        let index = self.all.iter().position(is_same).unwrap_or_else(|| {
            let first = |handle: Handle| Handle { element: handle.element - offset, ..handle };
            self.all.push(Sampler {
                name: name.clone(),
                texture: first(texture),
                sampler: first(sampler),
                kind,
                ty,
            });
            self.all.len() - 1
        });
        if self.all[index].kind != kind {
            return Err(clash(format!("the sampler `{name}` is used with two shapes of texture")));
        }
        if index == MAX_SAMPLERS {
            return Err(job.profile.over_budget(
                "sampler registers",
                index as u32 + 1,
                job.profile.samplers,
            ));
        }
        Ok(Place::new(File::Sampler, Owner::Sampler(index), offset))
    }
}
