//! Writes Pleach IR as Shader Model 2 and 3 assembly and bytecode, which Direct3D 9 loads.
//!
//! ```
//! use pleach_backend_sm3::{Options, Sm3Backend};
//! use pleach_ir::{Backend, Module, Target};
//!
//! let module: Module = "
//!     pir 1
//!     %tint: ptr<Input, f32x4> = variable [Location 0]
//!     %colour: ptr<Output, f32x4> = variable [Location 0]
//!     entry Fragment @main [OriginUpperLeft]
//!     func @main() {
//!       %x = load %tint
//!       %square = fmul %x, %x
//!       store %colour, %square
//!     }"
//! .parse()?;
//! let backend = Sm3Backend::new(Target::from_name("ps_3_0").unwrap(), Options::default());
//! let shader = backend.emit(&module, &mut Vec::new())?;
//! assert!(shader.assembly().contains("mul oC0, v0, v0"));
//! assert_eq!(shader.bytecode()[..4], 0xffff_0300_u32.to_le_bytes());
//! assert_eq!(shader.reflection().slots, 1);
//! # Ok::<(), pleach_ir::Diagnostic>(())
//! ```
//!
//! A module with loops, early returns or library functions must first go through the passes, for
//! the target that [`Backend::target`] gives.
//!
//! # Stages
//!
//! | Module | Its job |
//! |---|---|
//! | `interface` | Semantics, uniforms and samplers, and the registers of those in use |
//! | `select` | Instruction selection, into a graph of scalar float operations |
//! | `graph` | Describes the instruction set to `pleach-direct3d`, which schedules and allocates |
//! | `generate` | Runs those steps, writes legal instructions, and tries again if they do not fit |
//! | `isa` | The instruction list: its opcode table, counts, validator, listing and tokens |
//! | `budgets` | Says why a program does not fit |
//! | `constant_table`, `level9` | The `CTAB` comment, and the `Aon9` chunk |

mod budgets;
pub mod codes;
mod constant_table;
mod generate;
mod graph;
mod interface;
mod isa;
mod level9;
mod options;
mod profile;
mod reflection;
mod select;

use pleach_ir::{Backend, Budget, Diagnostic, Features, Module, Op, Target};

pub use options::Options;
pub use pleach_backend_sm4::{Conventions, ResourceId, VaryingId};
use profile::{Caps, Profile};
pub use reflection::{
    Constant, ConstantType, ParameterClass, ParameterType, ParseRegisterError, Reflection,
    Register, RegisterSet, Semantic, Usage, Varying,
};

/// The ops that the passes must express by others. `fma` is among them so that they form none: the
/// back end makes a better `mad` or `lrp` once it sees the components.
#[rustfmt::skip]
const LACKING: &[Op] = {
    use Op::*;
    &[
        Fma, FRem, FMod, FSign, Mix, Step, SmoothStep, Modf, Exp, Log, Radians, Degrees,
        Tan, Asin, Atan, Atan2, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh,
        Length, Distance, Cross, FaceForward, Reflect, Refract, Determinant, Inverse,
        ExtractDynamic, InsertDynamic, SSign, UClamp, SClamp, Fwidth, FwidthFine, FwidthCoarse,
    ]
};

/// The back end for the `vs` and `ps` profiles of Shader Model 2 and 3, and of feature level 9.
#[derive(Clone, Debug)]
#[doc(alias("D3D9", "Direct3D9", "Sm2Backend"))]
pub struct Sm3Backend {
    target: Target,
    options: Options,
    model_4: Option<pleach_backend_sm4::Shader>,
}

impl Sm3Backend {
    /// A back end for a profile, with the limits of `target`. With any other target, it refuses every
    /// module.
    pub fn new(target: Target, options: Options) -> Self {
        Self { target, options, model_4: None }
    }

    /// Gives a `level_9` profile the other half of its container: the same module, compiled for
    /// [`model_4_target`](Self::model_4_target). Other profiles ignore it.
    #[must_use]
    pub fn with_model_4(mut self, shader: pleach_backend_sm4::Shader) -> Self {
        self.model_4 = Some(shader);
        self
    }

    /// For a `level_9` profile, `vs_4_0` or `ps_4_0`.
    pub fn model_4_target(&self) -> Option<Target> {
        let profile =
            Profile::of(&self.target).ok().filter(|profile| profile.has(Caps::LEVEL_9))?;
        Target::from_name(if profile.is_vertex() { "vs_4_0" } else { "ps_4_0" })
    }
}

impl Backend for Sm3Backend {
    type Output = Shader;

    /// The profile, with what the passes must do for this back end. It has no limits on what the
    /// passes can only estimate, since [`emit`](Self::emit) counts those.
    fn target(&self) -> Target {
        let features = self.target.features() | Features::COUNTED_LOOPS | Features::FLOAT_INTEGERS;
        let mut target = self.target.clone().with_features(features).without_ops(LACKING);
        for &budget in Budget::ALL.iter().filter(|budget| budget.is_estimate()) {
            target = target.with_limit(budget, None);
        }
        if Profile::of(&self.target).is_ok_and(Profile::is_level_9_pixel) {
            // FXC's containers have `b` registers only in vertex shaders. And a comparison may name
            // level 0, so it is for instruction selection to refuse the other reads at a level.
            target = target.with_limit(Budget::StaticIfDepth, Some(0));
            target = target.with_limit(Budget::LevelReads, None);
        }
        target
    }

    fn emit(&self, module: &Module, warnings: &mut Vec<Diagnostic>) -> Result<Shader, Diagnostic> {
        let profile = Profile::of(&self.target)?;
        let model_4 = self.model_4.as_ref().filter(|_| profile.has(Caps::LEVEL_9));
        if profile.has(Caps::LEVEL_9) && model_4.is_none() {
            let message =
                format!("a {} container also needs the Shader Model 4 code", profile.name);
            return Err(Diagnostic::error(codes::NOT_LOWERED, message)
                .with_help("give it to `Sm3Backend::with_model_4`"));
        }
        let job = interface::Job::new(
            module,
            profile,
            &self.options,
            model_4.map(pleach_backend_sm4::Shader::reflection),
        )?;
        let generate::Generated { program, reflection, mappings, .. } =
            generate::generate(job, &self.target, warnings)?;
        let bytecode = match model_4 {
            Some(model_4) => mappings.container(&program, &model_4.dxbc()),
            None => {
                let table = constant_table::write(profile, &reflection.constants)?;
                program.tokens(&table).into_iter().flat_map(u32::to_le_bytes).collect()
            }
        };
        Ok(Shader {
            program,
            reflection,
            bytecode,
            level_9: model_4.map(|model_4| (mappings, model_4.clone())),
        })
    }
}

/// A compiled shader.
#[derive(Clone, Debug)]
pub struct Shader {
    program: isa::Program,
    reflection: Reflection,
    bytecode: Vec<u8>,
    level_9: Option<(level9::Mappings, pleach_backend_sm4::Shader)>,
}

impl Shader {
    /// The listing, in FXC's syntax and with its comment header.
    pub fn assembly(&self) -> String {
        let Some((mappings, model_4)) = &self.level_9 else {
            return format!(
                "{}{}",
                constant_table::Comment(&self.reflection.constants),
                self.program
            );
        };
        let listing = model_4.assembly();
        let header: usize = listing
            .split_inclusive('\n')
            .take_while(|line| line.starts_with("//"))
            .map(str::len)
            .sum();
        format!("{}{mappings}{}{}", &listing[..header], self.program, &listing[header..])
    }

    /// What `CreateVertexShader` or `CreatePixelShader` takes: Direct3D 9's tokens, or for a `level_9`
    /// profile a Direct3D 11 container.
    pub fn bytecode(&self) -> &[u8] {
        &self.bytecode
    }

    /// Its varyings and its constant table. A `level_9` shader has no constant table: its interface is
    /// that of [`model_4`](Self::model_4).
    pub fn reflection(&self) -> &Reflection {
        &self.reflection
    }

    /// The Shader Model 4 half of a `level_9` shader.
    pub fn model_4(&self) -> Option<&pleach_backend_sm4::Shader> {
        self.level_9.as_ref().map(|(_, model_4)| model_4)
    }

    /// How much of a budget the code uses, counted exactly. `None` for one that only the passes measure.
    pub fn usage(&self, budget: Budget) -> Option<u32> {
        self.program.usage(budget)
    }
}
