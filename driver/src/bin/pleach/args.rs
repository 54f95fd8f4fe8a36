//! The arguments of the subcommands. Their doc comments are the text of `--help`.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use pleach::backend_sm4::{Register, ResourceId, VaryingId};
use pleach::ir::{Budget, Stage, Target};
use pleach::passes::EGraphLimit;
use pleach::source::{ExternalCompilers, Language};

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Topic {
    Passes,
    Targets,
    Budgets,
    CostModels,
    Diagnostics,
    Devices,
}

#[derive(Args)]
pub(crate) struct CompileArgs {
    /// .spv, .pir, .wgsl, .hlsl or GLSL files; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub(crate) inputs: Vec<PathBuf>,
    /// The output: .spv, .dxbc, .asm, .h, .pir or .dot [default: text on standard output]
    #[arg(short, long, value_name = "FILE", conflicts_with = "out_dir")]
    pub(crate) output: Option<PathBuf>,
    /// Write one binary for each input into this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) out_dir: Option<PathBuf>,
    /// The form of the output, where no extension tells it
    #[arg(long, value_name = "FORM")]
    pub(crate) emit: Option<Emit>,
    /// Write the interface of the output as JSON
    #[arg(long, value_name = "FILE")]
    pub(crate) reflect: Option<PathBuf>,
    /// Write the files that the output depends on, for make or ninja
    #[arg(long, value_name = "FILE")]
    pub(crate) depfile: Option<PathBuf>,
    /// The name of the array in a C header [default: g_ and the header's own name]
    #[arg(long, value_name = "NAME")]
    pub(crate) variable_name: Option<String>,
    /// Keep the source lines of WGSL, HLSL or GLSL in SPIR-V output
    #[arg(short = 'g', long)]
    pub(crate) source_lines: bool,
    #[command(flatten)]
    pub(crate) options: CompileOptions,
}

#[derive(Args)]
pub(crate) struct ExplainArgs {
    /// A .spv, .pir, .wgsl, .hlsl or GLSL file; `-` is standard input
    pub(crate) input: PathBuf,
    /// Print JSON in place of text
    #[arg(long)]
    pub(crate) json: bool,
    /// Explain the bytecode of a Shader Model 2 or 3 profile, which may take other decisions to fit
    #[arg(long)]
    pub(crate) bytecode: bool,
    /// Also write a page with the source beside the decisions
    #[arg(long, value_name = "FILE")]
    pub(crate) html: Option<PathBuf>,
    /// Also write the decisions, for --decisions
    #[arg(long, value_name = "FILE")]
    pub(crate) save_decisions: Option<PathBuf>,
    /// Also write each e-graph into this folder, for Graphviz
    #[arg(long, value_name = "DIR")]
    pub(crate) egraphs: Option<PathBuf>,
    /// Write the text or the JSON here [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) options: CompileOptions,
}

/// A form of output.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Emit {
    Asm,
    Dxbc,
    Spirv,
    Ir,
    Dot,
    Header,
}

/// The options of every subcommand that compiles.
#[derive(Args)]
pub(crate) struct CompileOptions {
    /// `spirv`, or a Direct3D profile such as ps_4_0
    #[arg(short = 'T', long, default_value = "spirv", value_parser = target)]
    pub(crate) target: Target,
    /// The entry point [default: `main` in HLSL and GLSL, otherwise all that fit]
    #[arg(short = 'E', long)]
    pub(crate) entry: Option<String>,
    /// The stage, where neither the input nor the profile tells it
    #[arg(long)]
    pub(crate) stage: Option<StageName>,
    /// The value of a specialisation constant or a WGSL override, by id or name
    #[arg(long = "spec", value_name = "ID=VALUE", value_parser = assignment)]
    pub(crate) spec_values: Vec<(String, String)>,
    /// How many inputs to compile at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub(crate) jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    pub(crate) source: SourceArgs,
    #[command(flatten)]
    pub(crate) optimisation: OptimisationOptions,
    #[command(flatten)]
    pub(crate) direct3d: Direct3dOptions,
    #[command(flatten)]
    pub(crate) watching: WatchOptions,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum StageName {
    #[value(alias = "vert")]
    Vertex,
    #[value(alias = "frag", alias = "pixel")]
    Fragment,
    #[value(alias = "geom")]
    Geometry,
    #[value(alias = "comp")]
    Compute,
    #[value(alias = "tesc")]
    Hull,
    #[value(alias = "tese")]
    Domain,
}

impl From<StageName> for Stage {
    fn from(name: StageName) -> Self {
        match name {
            StageName::Vertex => Self::Vertex,
            StageName::Fragment => Self::Fragment,
            StageName::Geometry => Self::Geometry,
            StageName::Compute => Self::GLCompute,
            StageName::Hull => Self::TessellationControl,
            StageName::Domain => Self::TessellationEvaluation,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Source languages")]
pub(crate) struct SourceArgs {
    /// The language of the inputs, where no extension tells it: spirv, ir, wgsl, hlsl or glsl
    #[arg(short = 'x', long, value_parser = language)]
    pub(crate) language: Option<Language>,
    /// Define a macro
    #[arg(short = 'D', long = "define", value_name = "NAME[=VALUE]")]
    pub(crate) defines: Vec<String>,
    /// Look for includes in this folder too
    #[arg(short = 'I', long = "include", value_name = "DIR")]
    pub(crate) include_folders: Vec<PathBuf>,
    /// dxc, slangc or glslangValidator, by name or path [default: the first that suits]
    #[arg(long, value_name = "PROGRAM", value_parser = frontend)]
    pub(crate) frontend: Option<PathBuf>,
    /// Pass an argument on to the front end
    #[arg(short = 'X', long = "frontend-arg", value_name = "ARG", allow_hyphen_values = true)]
    pub(crate) frontend_args: Vec<OsString>,
    /// From HLSL to SPIR-V: add N to the bindings of the b, t, s or u registers
    #[arg(long = "binding-shift", value_name = "CLASS=N", value_parser = binding_shift)]
    pub(crate) binding_shifts: Vec<(char, u32)>,
    /// From WGSL: clamp indices, as a browser must
    #[arg(long)]
    pub(crate) bounds_checks: bool,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Optimisation")]
pub(crate) struct OptimisationOptions {
    /// The passes to run, with commas between; see `pleach list passes` [default: standard]
    #[arg(long, value_name = "LIST")]
    pub(crate) passes: Option<String>,
    /// What decides an `if` with no hint: a name or a TOML table [default: generic]
    #[arg(long, value_name = "NAME|FILE")]
    pub(crate) cost_model: Option<PathBuf>,
    /// Take the odds of each branch from a run
    #[arg(long, value_name = "FILE")]
    pub(crate) profile: Option<PathBuf>,
    /// Take the forms of decisions from a file that `pleach explain` saved
    #[arg(long, value_name = "FILE")]
    pub(crate) decisions: Option<PathBuf>,
    /// Move gradients out of varying flow that would get a diagnostic
    #[arg(long)]
    pub(crate) hoist_gradients: bool,
    /// Allow rewrites that change float results
    #[arg(long)]
    pub(crate) fast_math: bool,
    /// Do not merge the work that the arms of a branch share
    #[arg(long)]
    pub(crate) no_merge: bool,
    /// Promise that no descriptor is left unbound, so that more accesses can be speculated
    #[arg(long)]
    pub(crate) all_descriptors_bound: bool,
    /// Never speculate a conversion to integer that may be out of range
    #[arg(long)]
    pub(crate) strict_conversions: bool,
    /// How many trips a loop is taken to make [default: 8]
    #[arg(long, value_name = "N", value_parser = trips)]
    pub(crate) assumed_trips: Option<f32>,
    /// The probability that two numbers which vary between lanes are equal [default: 0.25]
    #[arg(long, value_name = "P", value_parser = probability)]
    pub(crate) equality_odds: Option<f32>,
    /// The probability that a lane takes an early exit [default: 0.2]
    #[arg(long, value_name = "P", value_parser = probability)]
    pub(crate) early_exit_odds: Option<f32>,
    /// A limit of the e-graph: instructions, reach, nodes or iterations
    #[arg(long = "egraph-limit", value_name = "LIMIT=N", value_parser = egraph_limit)]
    pub(crate) egraph_limits: Vec<(EGraphLimit, u32)>,
}

#[derive(Args)]
#[command(next_help_heading = "Direct3D")]
pub(crate) struct Direct3dOptions {
    /// The register of a resource, given as a name, SET.BINDING or `push`: albedo=t3, tint=c4
    #[arg(long = "register", value_name = "RESOURCE=REGISTER", value_parser = register)]
    pub(crate) registers: Vec<(ResourceId, String)>,
    /// The semantic of a varying, given as a name, in.LOCATION or out.LOCATION: in.1=NORMAL
    #[arg(long = "semantic", value_name = "VARYING=SEMANTIC", value_parser = semantic)]
    pub(crate) semantics: Vec<(VaryingId, String)>,
    /// The number of a varying's v or o register: out.0=2
    #[arg(long = "varying-register", value_name = "VARYING=N", value_parser = varying_register)]
    pub(crate) varying_registers: Vec<(VaryingId, u32)>,
    /// The b register that passes the workgroup count, the base vertex and the base instance
    #[arg(long, value_name = "bN", value_parser = buffer_register)]
    pub(crate) system_constants: Option<u32>,
    /// Leave the reflection and the statistics out of DXBC
    #[arg(long)]
    pub(crate) strip_reflection: bool,
    /// A device's own limit in place of the profile's, or `none`; see `pleach list budgets`
    #[arg(long = "limit", value_name = "BUDGET=N", value_parser = limit)]
    pub(crate) limits: Vec<(Budget, Option<u32>)>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Diagnostics")]
pub(crate) struct WatchOptions {
    /// Make any warning an error
    #[arg(long)]
    pub(crate) deny_warnings: bool,
    /// Print the IR to standard error after these passes, or after `all`
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(crate) print_after: Vec<String>,
    /// Verify the IR after each pass
    #[arg(long)]
    pub(crate) verify_each: bool,
    /// Print the time of each step, summed over the inputs
    #[arg(long)]
    pub(crate) time_passes: bool,
    /// Print counts of what each pass did, summed over the inputs
    #[arg(long)]
    pub(crate) stats: bool,
}

pub(crate) fn target(name: &str) -> Result<Target, String> {
    Target::from_name(&name.to_lowercase()).ok_or_else(|| {
        let refusal = match name.get(..3) {
            Some("hs_" | "ds_") => "hull and domain shaders compile only to SPIR-V; ",
            _ => "",
        };
        format!("{refusal}choose from {}", Target::names().collect::<Vec<_>>().join(", "))
    })
}

fn language(name: &str) -> Result<Language, &'static str> {
    Language::from_name(name).ok_or("choose from spirv, ir, wgsl, hlsl and glsl")
}

fn frontend(program: &str) -> Result<PathBuf, String> {
    let known = ExternalCompilers::recognises(program.as_ref()).then(|| program.into());
    known.ok_or_else(|| "its name must hold `dxc`, `slang` or `glslang`".into())
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let sides = text.rsplit_once('=').filter(|(key, value)| !key.is_empty() && !value.is_empty());
    let (key, value) = sides.ok_or("write a name, `=` and a value")?;
    Ok((key.into(), value.into()))
}

fn number(text: &str) -> Result<u32, String> {
    text.parse().map_err(|_| format!("`{text}` is no whole number from 0"))
}

fn number_up_to(text: &str, most: f32) -> Result<f32, String> {
    let number = text.parse().ok().filter(|number| (0.0..=most).contains(number));
    number.ok_or_else(|| format!("give a number from 0 to {most}"))
}

fn trips(text: &str) -> Result<f32, String> {
    number_up_to(text, 1e6)
}

fn probability(text: &str) -> Result<f32, String> {
    number_up_to(text, 1.0)
}

fn egraph_limit(text: &str) -> Result<(EGraphLimit, u32), String> {
    use EGraphLimit::{Instructions, Iterations, Nodes, Reach};
    let (name, allowed) = assignment(text)?;
    let limits = [Instructions, Reach, Nodes, Iterations];
    let limit = limits.into_iter().find(|limit| limit.name() == name);
    let limit =
        limit.ok_or_else(|| format!("choose from {}", limits.map(EGraphLimit::name).join(", ")))?;
    Ok((limit, number(&allowed)?))
}

fn binding_shift(text: &str) -> Result<(char, u32), String> {
    let (class, shift) = assignment(text)?;
    let class = class.parse().ok().filter(|class| "btsu".contains(*class));
    Ok((class.ok_or("the class is b, t, s or u")?, number(&shift)?))
}

fn register(text: &str) -> Result<(ResourceId, String), String> {
    let (resource, register) = assignment(text)?;
    // The target says which kind of register it must be.
    if register.parse::<pleach::backend_sm3::Register>().is_err() {
        register.parse::<Register>().map_err(|error| error.to_string())?;
    }
    Ok((resource.as_str().into(), register))
}

fn semantic(text: &str) -> Result<(VaryingId, String), String> {
    let (varying, semantic) = assignment(text)?;
    Ok((varying.as_str().into(), semantic))
}

fn varying_register(text: &str) -> Result<(VaryingId, u32), String> {
    let (varying, register) = semantic(text)?;
    Ok((varying, number(register.trim_start_matches(['v', 'o']))?))
}

fn limit(text: &str) -> Result<(Budget, Option<u32>), String> {
    let (name, allowed) = assignment(text)?;
    let names = || Budget::ALL.iter().map(|budget| budget.name()).collect::<Vec<_>>().join(", ");
    let budget = Budget::from_name(&name).ok_or_else(|| format!("choose from {}", names()))?;
    Ok((budget, if allowed == "none" { None } else { Some(number(&allowed)?) }))
}

fn buffer_register(text: &str) -> Result<u32, String> {
    number(text.strip_prefix('b').unwrap_or(text))
}
