//! The options handle, and the functions that set each option.

use std::ffi::c_void;
use std::str::FromStr;
use std::sync::Arc;

use pleach::ir::{Budget, Diagnostic, Features, Stage, Target};
use pleach::passes::{CostTable, cost_model, cost_model_names};
use pleach::source::parse_settings;
use pleach::{Format, Options};

use crate::boundary::{
    Failure, Output, PleachStatus, PleachString, decode, guarded, invalid, required,
};
use crate::include::{IncludeSources, PleachIncludeCallback};

/// The choices for a compilation.
#[derive(Clone)]
pub struct PleachOptions {
    pub(crate) options: Options,
    includes: IncludeSources,
}

/// A stage of the pipeline.
#[repr(u32)]
pub enum PleachStage {
    /// Whatever the target or the input says. This is the default.
    Any = 0,
    Vertex = 1,
    /// Direct3D's pixel shader.
    Fragment = 2,
    Geometry = 3,
    Compute = 4,
    Hull = 5,
    Domain = 6,
}

const STAGES: &[(u32, Option<Stage>)] = &[
    (PleachStage::Any as u32, None),
    (PleachStage::Vertex as u32, Some(Stage::Vertex)),
    (PleachStage::Fragment as u32, Some(Stage::Fragment)),
    (PleachStage::Geometry as u32, Some(Stage::Geometry)),
    (PleachStage::Compute as u32, Some(Stage::GLCompute)),
    (PleachStage::Hull as u32, Some(Stage::TessellationControl)),
    (PleachStage::Domain as u32, Some(Stage::TessellationEvaluation)),
];

/// What `pleach_result_bytes` gives.
#[repr(u32)]
pub enum PleachFormat {
    /// A SPIR-V binary. This is the default for the target "spirv".
    Spirv = 0,
    /// Direct3D bytecode. This is the default for every Direct3D profile.
    Bytecode = 1,
    /// The text form of Pleach's IR.
    Ir = 2,
    /// The control-flow graph, for Graphviz.
    Dot = 3,
}

const FORMATS: &[(u32, Format)] = &[
    (PleachFormat::Spirv as u32, Format::Spirv),
    (PleachFormat::Bytecode as u32, Format::Bytecode),
    (PleachFormat::Ir as u32, Format::Ir),
    (PleachFormat::Dot as u32, Format::Dot),
];

/// An option that is on or off. All start off. They are numbers, and not bits to combine.
#[repr(u32)]
pub enum PleachFlag {
    /// Make any warning an error.
    DenyWarnings = 0,
    /// Allow rewrites that change float results.
    FastMath = 1,
    /// Move gradients out of varying flow that would get a diagnostic.
    HoistGradients = 2,
    /// Do not merge or meld the work that the arms of a branch share.
    NoMerge = 3,
    /// Promise that no descriptor is left unbound, so that more accesses can be speculated.
    AllDescriptorsBound = 4,
    /// Never speculate a conversion to integer that may be out of range.
    StrictConversions = 5,
    /// Leave the reflection and the statistics out of DXBC.
    StripReflection = 6,
    /// Keep the source lines of HLSL or WGSL in SPIR-V output.
    SourceLines = 7,
    /// HLSL matrices are row-major by default, as under FXC's /Zpr.
    RowMajor = 8,
    /// Shader Model 4 and 5 take Direct3D 9's syntax, as under FXC's /Gec.
    BackwardsCompatible = 9,
    /// All HLSL arithmetic is `precise`, as under FXC's /Gis.
    IeeeStrict = 10,
    /// Clamp the indices of WGSL, as a browser must.
    BoundsChecks = 11,
}

type SetFlag = fn(&mut Options, bool);

const FLAGS: &[(u32, SetFlag)] = &[
    (PleachFlag::DenyWarnings as u32, |it, on| it.deny_warnings = on),
    (PleachFlag::FastMath as u32, |it, on| it.settings.fast_math = on),
    (PleachFlag::HoistGradients as u32, |it, on| it.settings.hoist_gradients = on),
    (PleachFlag::NoMerge as u32, |it, on| it.settings.merge_arms = !on),
    (PleachFlag::AllDescriptorsBound as u32, |it, on| {
        set_feature(it, Features::ALL_DESCRIPTORS_BOUND, on)
    }),
    (PleachFlag::StrictConversions as u32, |it, on| {
        set_feature(it, Features::STRICT_CONVERSIONS, on)
    }),
    (PleachFlag::StripReflection as u32, |it, on| it.direct3d.strip_reflection = on),
    (PleachFlag::SourceLines as u32, |it, on| it.source.keep_lines = on),
    (PleachFlag::RowMajor as u32, |it, on| it.source.row_major = on),
    (PleachFlag::BackwardsCompatible as u32, |it, on| it.source.backwards_compatible = on),
    (PleachFlag::IeeeStrict as u32, |it, on| it.source.ieee_strict = on),
    (PleachFlag::BoundsChecks as u32, |it, on| it.source.bounds_checks = on),
];

/// Adds a feature to the target, or takes it away again unless the profile has it of itself.
fn set_feature(options: &mut Options, feature: Features, on: bool) {
    let target = &mut options.settings.target;
    let is_inherent = Target::from_name(target.name()).is_some_and(|plain| plain.has(feature));
    let mut features = target.features();
    features.set(feature, on || is_inherent);
    *target = target.clone().with_features(features);
}

/// Makes the default options for a target: "spirv", or a Direct3D profile such as "ps_5_0".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_options_new(
    target: PleachString,
    options: *mut *mut PleachOptions,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the header's contract.
        let made = unsafe { Output::new(options, "options", std::ptr::null_mut()) }?;
        let name = target.required("target")?;
        let target = Target::from_name(&name.to_lowercase())
            .ok_or_else(|| unknown("target", name, Target::names()))?;
        let format = target.shader_model().map(|_| Format::Bytecode);
        let mut options = Options::new(target);
        options.format = format;
        let options = PleachOptions { options, includes: IncludeSources::none() };
        made.set(Box::into_raw(Box::new(options)));
        Ok(())
    })
}

/// Makes a copy of some options, which can be changed on its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_options_clone(
    options: Option<&PleachOptions>,
    copy: *mut *mut PleachOptions,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the header's contract.
        let made = unsafe { Output::new(copy, "copy", std::ptr::null_mut()) }?;
        made.set(Box::into_raw(Box::new(required(options, "options")?.clone())));
        Ok(())
    })
}

/// Frees options. Their results stay valid. Null is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_free(options: Option<Box<PleachOptions>>) {
    drop(options);
}

fn unknown<T: AsRef<str>>(what: &str, name: &str, known: impl Iterator<Item = T>) -> Failure {
    let known: Vec<String> = known.map(|it| it.as_ref().to_owned()).collect();
    invalid(format!("there is no {what} `{name}`: choose from {}", known.join(", ")))
}

/// Runs the body of a setter, which must change nothing before its last check.
fn change(
    options: Option<&mut PleachOptions>,
    body: impl FnOnce(&mut Options) -> Result<(), Failure>,
) -> PleachStatus {
    guarded(|| body(&mut required(options, "options")?.options))
}

/// Sets the entry point. With null, the default, it is `main` in HLSL and otherwise all that fit.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_entry_point(
    options: Option<&mut PleachOptions>,
    name: PleachString,
) -> PleachStatus {
    change(options, |options| {
        options.entry_point = name.optional("name")?.map(str::to_owned);
        Ok(())
    })
}

/// Sets a PleachStage, where neither the input nor the target tells it.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_stage(
    options: Option<&mut PleachOptions>,
    stage: u32,
) -> PleachStatus {
    change(options, |options| {
        options.stage = decode(STAGES, stage, "stage")?;
        Ok(())
    })
}

/// Sets the PleachFormat of the output.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_format(
    options: Option<&mut PleachOptions>,
    format: u32,
) -> PleachStatus {
    change(options, |options| {
        let format = decode(FORMATS, format, "format")?;
        format.check(&options.settings.target)?;
        options.format = Some(format);
        Ok(())
    })
}

/// Turns one PleachFlag on or off.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_flag(
    options: Option<&mut PleachOptions>,
    flag: u32,
    on: bool,
) -> PleachStatus {
    change(options, |options| decode(FLAGS, flag, "flag").map(|set| set(options, on)))
}

/// Defines a macro for HLSL. A null value means 1.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_define(
    options: Option<&mut PleachOptions>,
    name: PleachString,
    value: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let (name, value) = (name.required("name")?, value.optional("value")?);
        options.source.defines.push(format!("{name}={}", value.unwrap_or("1")));
        Ok(())
    })
}

/// Gives a specialisation constant or a WGSL override its value. `name` may be its id instead, and
/// `value` is a number, "true" or "false".
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_constant(
    options: Option<&mut PleachOptions>,
    name: PleachString,
    value: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let (name, value) = (name.required("name")?, value.required("value")?);
        options.constants.retain(|(earlier, _)| earlier != name);
        options.constants.push((name.into(), value.into()));
        Ok(())
    })
}

fn change_includes(
    handle: Option<&mut PleachOptions>,
    body: impl FnOnce(&mut IncludeSources) -> Result<(), Failure>,
) -> PleachStatus {
    guarded(|| {
        let handle = required(handle, "options")?;
        body(&mut handle.includes)?;
        handle.options.source.includes = Some(Arc::new(handle.includes.clone()));
        Ok(())
    })
}

/// Sets the function that finds includes; null removes it. `user_data` is passed to it, and must
/// stay valid for as long as these options or a copy of them are used.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_options_set_include_callback(
    options: Option<&mut PleachOptions>,
    callback: PleachIncludeCallback,
    user_data: *mut c_void,
) -> PleachStatus {
    change_includes(options, |includes| {
        (includes.callback, includes.user_data) = (callback, user_data);
        Ok(())
    })
}

/// Adds a folder to search for includes, after the folders of the including files. Until one is
/// added, Pleach opens no file.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_add_include_folder(
    options: Option<&mut PleachOptions>,
    folder: PleachString,
) -> PleachStatus {
    change_includes(options, |includes| {
        includes.folders.push(folder.required("folder")?.into());
        Ok(())
    })
}

/// Sets the passes to run, as names with commas between. The default is "standard", and "required"
/// optimises least. Passes that the back end needs are added.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_passes(
    options: Option<&mut PleachOptions>,
    list: PleachString,
) -> PleachStatus {
    change(options, |options| {
        options.pipeline = list.required("list")?.parse()?;
        options.complete_pipeline = true;
        Ok(())
    })
}

/// Sets what decides an `if` that has no hint, by name: "generic", "amd-rdna", "fxc" and so on.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_cost_model(
    options: Option<&mut PleachOptions>,
    name: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let name = name.required("name")?;
        options.settings.cost_model =
            cost_model(name).ok_or_else(|| unknown("cost model", name, cost_model_names()))?;
        Ok(())
    })
}

/// Parses the text of a file of settings, which diagnostics call `name`.
fn parse<T: FromStr<Err = Diagnostic>>(name: &str, text: &str) -> Result<T, Failure> {
    Ok(parse_settings(name, text.as_bytes())?)
}

/// Sets the cost model to a table of your own, from the text of its TOML file.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_cost_table(
    options: Option<&mut PleachOptions>,
    text: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let table: CostTable = parse("cost table", text.required("text")?)?;
        options.settings.cost_model = Arc::new(table);
        Ok(())
    })
}

/// Takes the odds of each branch from the text of a profile; null removes it.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_profile(
    options: Option<&mut PleachOptions>,
    text: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let profile = text.optional("text")?.map(|text| parse("profile", text));
        options.settings.profile = profile.transpose()?;
        Ok(())
    })
}

/// Takes the forms of decisions from the text of a decisions file; null removes it.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_decisions(
    options: Option<&mut PleachOptions>,
    text: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let file = text.optional("text")?.map(|text| parse("decisions", text));
        options.settings.decisions = file.transpose()?;
        Ok(())
    })
}

/// From HLSL to SPIR-V: adds `shift` to the bindings of the 'b', 't', 's' or 'u' registers.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_binding_shift(
    options: Option<&mut PleachOptions>,
    register_class: std::ffi::c_char,
    shift: u32,
) -> PleachStatus {
    change(options, |options| {
        let class = char::from(register_class.to_ne_bytes()[0]);
        if !"btsu".contains(class) {
            return Err(invalid("`register_class` is none of b, t, s and u"));
        }
        options.source.binding_shifts.retain(|&(earlier, _)| earlier != class);
        options.source.binding_shifts.push((class, shift));
        Ok(())
    })
}

/// For Direct3D: puts a resource in a register such as "t3" or "c4". The resource is a name,
/// "SET.BINDING", or "push" for the push constants.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_register(
    options: Option<&mut PleachOptions>,
    resource: PleachString,
    register_name: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let register = register_name.required("register_name")?;
        Ok(options.set_register(resource.required("resource")?.into(), register)?)
    })
}

/// For Direct3D: gives a varying a semantic. The varying is a name, "in.LOCATION" or "out.LOCATION".
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_semantic(
    options: Option<&mut PleachOptions>,
    varying: PleachString,
    semantic: PleachString,
) -> PleachStatus {
    change(options, |options| {
        let semantic = semantic.required("semantic")?;
        Ok(options.set_semantic(varying.required("varying")?.into(), semantic)?)
    })
}

/// For Shader Model 4 and 5: sets the number of the v or o register of a varying.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_varying_register(
    options: Option<&mut PleachOptions>,
    varying: PleachString,
    number: u32,
) -> PleachStatus {
    change(options, |options| {
        Ok(options.set_varying_register(varying.required("varying")?.into(), number)?)
    })
}

/// For Shader Model 4 and 5: sets the number of the b register that passes the workgroup count,
/// the base vertex and the base instance.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_system_constants(
    options: Option<&mut PleachOptions>,
    number: u32,
) -> PleachStatus {
    change(options, |options| Ok(options.set_system_constants(number)?))
}

/// Replaces a limit of the profile, such as "instruction-slots", by a device's own. UINT32_MAX
/// lifts it.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_options_set_limit(
    options: Option<&mut PleachOptions>,
    budget: PleachString,
    limit: u32,
) -> PleachStatus {
    change(options, |options| {
        let name = budget.required("budget")?;
        let budget = Budget::from_name(name)
            .ok_or_else(|| unknown("budget", name, Budget::ALL.iter().map(|it| it.name())))?;
        options.set_limit(budget, (limit != u32::MAX).then_some(limit));
        Ok(())
    })
}
