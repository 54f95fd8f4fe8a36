//! Running the back end that a target and a format call for.

use pleach_ir::Diagnostic;

use crate::compiled::{Compiled, Output};
use crate::error::{Error, ErrorKind};
use crate::{codes, format::Format, options::Options};

impl Compiled<()> {
    /// Runs the back end for the target and the format of `options`, as
    /// [`compile`](crate::compile) does.
    pub fn emit(self, options: &Options) -> Result<Compiled, Error> {
        let target = &options.settings.target;
        let format = options.format.unwrap_or(Format::binary_for(target));
        if let Err(error) = format.check(target) {
            return Err(self.refused(ErrorKind::Input, error));
        }
        let text = match format {
            Format::Spirv => return self.emit_spirv(options),
            Format::Bytecode if options.emits_direct3d9() => return self.emit_direct3d9(options),
            Format::Bytecode => return self.emit_direct3d(options),
            Format::Ir => self.module.to_string(),
            Format::Dot => self.module.display_dot().to_string(),
        };
        Ok(self.map(|()| Output::Text(text)))
    }

    #[cfg(feature = "spirv")]
    fn emit_spirv(self, options: &Options) -> Result<Compiled, Error> {
        let target = options.settings.target.clone();
        let mut backend = pleach_backend_spirv::SpirvBackend::new().with_target(target);
        // With its own lines, the bytes would depend on the name of the source.
        if self.provenance.has_own_lines && !options.source.keep_lines {
            backend = backend.without_sources();
        }
        // A SPIR-V input keeps its language, even one that older validators refuse.
        if self.provenance.language == crate::source::Language::Spirv {
            backend = backend.naming_wgsl();
        }
        // The back end writes pointers as they are, which suits a SPIR-V input that was not legalised.
        if self.provenance.language == crate::source::Language::Hlsl
            && let Some(error) = crate::legality::forbidden_pointer(&self.module)
        {
            return Err(self.refused(ErrorKind::Backend, error));
        }
        Ok(self.emit_with(&backend)?.map(Output::Spirv))
    }

    #[cfg(not(feature = "spirv"))]
    fn emit_spirv(self, options: &Options) -> Result<Compiled, Error> {
        Err(self.refused(ErrorKind::Backend, missing_feature("spirv", options)))
    }

    #[cfg(feature = "sm4")]
    fn emit_direct3d(self, options: &Options) -> Result<Compiled, Error> {
        use pleach_backend_sm4::{Conventions, Sm4Backend};
        let mut direct3d = options.direct3d.clone();
        if self.provenance.language == crate::source::Language::Hlsl {
            direct3d.conventions = Conventions::Hlsl;
        }
        let backend = Sm4Backend::new(options.settings.target.clone(), direct3d);
        Ok(self.emit_with(&backend)?.map(|shader| Output::Direct3d(Box::new(shader))))
    }

    #[cfg(not(feature = "sm3"))]
    fn emit_direct3d9(self, options: &Options) -> Result<Compiled, Error> {
        Err(self.refused(ErrorKind::Backend, missing_feature("sm3", options)))
    }

    #[cfg(not(feature = "sm4"))]
    fn emit_direct3d(self, options: &Options) -> Result<Compiled, Error> {
        Err(self.refused(ErrorKind::Backend, missing_feature("sm4", options)))
    }
}

#[allow(dead_code, reason = "a build with every back end lacks none")]
fn missing_feature(feature: &str, options: &Options) -> Diagnostic {
    let target = options.settings.target.name();
    Diagnostic::error(
        codes::NO_BACK_END,
        format!("{target} needs the `{feature}` feature of pleach"),
    )
}
