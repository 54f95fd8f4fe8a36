//! What a compilation takes.

use pleach_ir::{Diagnostic, Module, Stage, Target};
use pleach_passes::{Pipeline, Settings};

/// A shader to compile. Words, bytes and modules all convert into it.
#[derive(Debug)]
pub struct Input<'a>(Source<'a>);

#[derive(Debug)]
enum Source<'a> {
    Words(&'a [u32]),
    Bytes(&'a [u8]),
    Module { module: Box<Module>, verified: bool },
}

impl Input<'_> {
    /// A module that is known to [verify](pleach_ir::verify), as any from a reader or the parser
    /// does. This saves checking it again; compiling one that does not verify may panic.
    #[doc(hidden)]
    pub fn verified(module: Module) -> Self {
        Self(Source::Module { module: Box::new(module), verified: true })
    }

    pub(crate) fn read(self) -> Result<Module, Diagnostic> {
        match self.0 {
            Source::Words(words) => pleach_frontend_spirv::read_words(words),
            Source::Bytes(bytes) => pleach_frontend_spirv::read_bytes(bytes),
            Source::Module { module, verified: true } => Ok(*module),
            Source::Module { module, .. } => pleach_ir::verify(&module).map(|()| *module),
        }
    }
}

macro_rules! spirv_inputs {
    ($($variant:ident $container:ty),*) => {$(
        /// SPIR-V, in either byte order.
        impl<'a> From<&'a $container> for Input<'a> {
            fn from(spirv: &'a $container) -> Self {
                Self(Source::$variant(spirv))
            }
        }
    )*};
}

spirv_inputs!(Words [u32], Words Vec<u32>, Bytes [u8], Bytes Vec<u8>);

/// A module, which is verified first.
impl From<Module> for Input<'_> {
    fn from(module: Module) -> Self {
        Self(Source::Module { module: Box::new(module), verified: false })
    }
}

/// The choices for a compilation. Start from [`Options::new`] and set the fields.
///
/// ```
/// let mut options = pleach::Options::default();
/// options.settings.fast_math = true;
/// options.settings.cost_model = pleach::passes::cost_model("fxc").unwrap();
/// options.pipeline = "required".parse()?;
/// # Ok::<(), pleach::ir::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The target, the cost model, and all else that passes read.
    pub settings: Settings,
    /// The passes to run. The default is [`Pipeline::standard`].
    pub pipeline: Pipeline,
    /// Keep only the entry points with this name.
    pub entry_point: Option<String>,
    /// Keep only the entry points of this stage. A Direct3D profile implies its own.
    pub stage: Option<Stage>,
    /// Whether any warning is an error.
    pub deny_warnings: bool,
    /// Registers, semantics and the like, for Shader Model 4 and 5.
    #[cfg(feature = "sm4")]
    pub direct3d: pleach_backend_sm4::Options,
}

impl Options {
    /// The defaults for a target.
    pub fn new(target: Target) -> Self {
        Self {
            settings: Settings::new(target),
            pipeline: Pipeline::standard(),
            entry_point: None,
            stage: None,
            deny_warnings: false,
            #[cfg(feature = "sm4")]
            direct3d: pleach_backend_sm4::Options::default(),
        }
    }
}

/// The defaults for SPIR-V.
impl Default for Options {
    fn default() -> Self {
        Self::new(Target::spirv())
    }
}
