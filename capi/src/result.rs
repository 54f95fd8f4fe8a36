//! Compiling, and the result handle that holds all that came of it.

use std::ffi::{CString, c_char, c_void};
use std::sync::OnceLock;

use pleach::explain::Explanation;
use pleach::passes::{DecisionsFile, Report, Settings};
use pleach::render::{Style, render};
use pleach::source::{Language, SourceTexts};
use pleach::{Compiled, Error, Options, Source};

use crate::boundary::{
    Failure, Output, PleachStatus, PleachString, bytes, c_string, decode, guarded, invalid,
    required,
};
use crate::options::PleachOptions;
use crate::records::{PleachDecision, PleachDiagnostic, PleachResource, Strings};

/// The language of a source.
#[repr(u32)]
pub enum PleachLanguage {
    /// Whatever its contents or the extension of its name tell.
    Detect = 0,
    Spirv = 1,
    Hlsl = 2,
    Wgsl = 3,
    /// The text form of Pleach's IR.
    Ir = 4,
}

const LANGUAGES: &[(u32, Option<Language>)] = &[
    (PleachLanguage::Detect as u32, None),
    (PleachLanguage::Spirv as u32, Some(Language::Spirv)),
    (PleachLanguage::Hlsl as u32, Some(Language::Hlsl)),
    (PleachLanguage::Wgsl as u32, Some(Language::Wgsl)),
    (PleachLanguage::Ir as u32, Some(Language::Ir)),
];

/// A text that a result can give.
#[repr(u32)]
pub enum PleachText {
    /// The diagnostics, each with the source lines that it points at; "" if there are none.
    Messages = 0,
    /// The listing of Direct3D bytecode, in FXC's syntax.
    Assembly = 1,
    /// The interface of the shader, as JSON.
    ReflectionJson = 2,
    /// The decisions and the budgets, as `pleach explain` lists them.
    Decisions = 3,
    /// The same as JSON.
    DecisionsJson = 4,
    /// The same as a page, with the source beside the decisions.
    DecisionsHtml = 5,
    /// A decisions file, for `pleach_options_set_decisions`.
    DecisionsFile = 6,
}

/// Writes a text, if the result has it.
type Write = fn(&PleachResult) -> Option<String>;

const TEXTS: [(u32, Write); 7] = [
    (PleachText::Messages as u32, |it| {
        let (report, texts) = it.report_and_texts();
        Some(render(&report.diagnostics, texts, Style::Plain))
    }),
    (PleachText::Assembly as u32, |it| it.outcome.as_ref().ok()?.assembly()),
    (PleachText::ReflectionJson as u32, |it| {
        Some(it.outcome.as_ref().ok()?.reflection().to_json())
    }),
    (PleachText::Decisions as u32, |it| Some(it.explanation().to_text())),
    (PleachText::DecisionsJson as u32, |it| Some(it.explanation().to_json())),
    (PleachText::DecisionsHtml as u32, |it| Some(it.explanation().to_html())),
    (PleachText::DecisionsFile as u32, |it| {
        let decisions = &it.report_and_texts().0.decisions;
        Some(it.blank_decisions.clone()?.with_decisions(decisions).to_string())
    }),
];

/// All that came of one compilation, whether the shader was compiled or refused.
pub struct PleachResult {
    outcome: Result<Compiled, Error>,
    settings: Settings,
    /// A decisions file for the module as it was read. `None` if it could not be read.
    blank_decisions: Option<DecisionsFile>,
    /// The output, in words so that Vulkan can take SPIR-V where it lies.
    words: Vec<u32>,
    byte_count: usize,
    /// Each row of [`TEXTS`], once it has been asked for.
    texts: [OnceLock<Option<CString>>; TEXTS.len()],
    diagnostics: Vec<PleachDiagnostic>,
    decisions: Vec<PleachDecision>,
    resources: Vec<PleachResource>,
    included_files: Vec<*const c_char>,
    /// What the four lists above point at.
    _strings: Strings,
}

impl PleachResult {
    fn compile(source: Source<'_>, options: &Options) -> Self {
        let parsed = pleach::read(source, options);
        let blank_decisions = parsed.as_ref().ok().map(|it| DecisionsFile::new(it.module()));
        let outcome = parsed.and_then(|parsed| pleach::compile(parsed, options));
        let compiled = outcome.as_ref().ok();
        let report = outcome.as_ref().map_or_else(Error::report, Compiled::report);
        let bytes = compiled.map(Compiled::bytes).unwrap_or_default();
        let included = compiled.map_or(&[][..], Compiled::included_files).iter();
        let mut strings = Strings::default();
        Self {
            settings: options.settings.clone(),
            blank_decisions,
            words: zero_terminated_words(&bytes),
            byte_count: bytes.len(),
            texts: Default::default(),
            diagnostics: report.diagnostics.iter().map(|it| strings.diagnostic(it)).collect(),
            decisions: report.decisions.iter().map(|it| strings.decision(it)).collect(),
            resources: compiled.map_or(Vec::new(), |it| strings.resources(&it.reflection())),
            included_files: included.map(|path| strings.add(&path.to_string_lossy())).collect(),
            _strings: strings,
            outcome,
        }
    }

    fn report_and_texts(&self) -> (&Report, &SourceTexts) {
        match &self.outcome {
            Ok(compiled) => (compiled.report(), compiled.texts()),
            Err(error) => (error.report(), error.texts()),
        }
    }

    fn explanation(&self) -> Explanation<'_> {
        let (report, texts) = self.report_and_texts();
        Explanation::new(report, texts, &self.settings)
    }
}

/// The same bytes in aligned memory, with at least one zero byte after them.
fn zero_terminated_words(bytes: &[u8]) -> Vec<u32> {
    let (whole, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    whole.iter().copied().chain([last]).map(u32::from_ne_bytes).collect()
}

/// Compiles the `size` bytes at `data`, which are in a PleachLanguage. Text may be UTF-8, UTF-16 or
/// UTF-32. `name` is what diagnostics call the source, and where its includes start from.
///
/// After PLEACH_STATUS_OK and PLEACH_STATUS_REFUSED there is a result to free. Otherwise it is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_compile(
    options: Option<&PleachOptions>,
    name: PleachString,
    language: u32,
    data: *const c_void,
    size: usize,
    result: *mut *mut PleachResult,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the header's contract.
        let made = unsafe { Output::new(result, "result", std::ptr::null_mut()) }?;
        // SAFETY: the header's contract.
        let contents = unsafe { bytes(data.cast(), size) }?;
        let mut source = Source::new(name.required("name")?, contents);
        if let Some(language) = decode(LANGUAGES, language, "language")? {
            source = source.with_language(language);
        }
        let result = PleachResult::compile(source, &required(options, "options")?.options);
        let refusal = result.outcome.as_ref().err().map(Error::to_string);
        made.set(Box::into_raw(Box::new(result)));
        refusal.map_or(Ok(()), |message| Err(Failure(PleachStatus::Refused, message)))
    })
}

/// Frees a result, with all that it handed out. Null is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn pleach_result_free(result: Option<Box<PleachResult>>) {
    drop(result);
}

/// Gives the compiled shader. It is aligned to 4 bytes, and followed by a zero byte that `size`
/// leaves out. A shader that was refused has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_bytes(
    result: Option<&PleachResult>,
    data: *mut *const c_void,
    size: *mut usize,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the header's contract.
        let (data, size) =
            unsafe { (Output::new(data, "data", std::ptr::null()), Output::new(size, "size", 0)) };
        let (data, size, result) = (data?, size?, required(result, "result")?);
        if result.outcome.is_err() {
            return Err(Failure(PleachStatus::Unavailable, "the shader was refused".into()));
        }
        data.set(result.words.as_ptr().cast());
        size.set(result.byte_count);
        Ok(())
    })
}

/// Gives a PleachText.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_text(
    result: Option<&PleachResult>,
    kind: u32,
    text: *mut *const c_char,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the header's contract.
        let given = unsafe { Output::new(text, "text", std::ptr::null()) }?;
        let (result, write) = (required(result, "result")?, decode(&TEXTS, kind, "kind")?);
        let text =
            result.texts[kind as usize].get_or_init(|| write(result).map(|it| c_string(&it)));
        let missing = || Failure(PleachStatus::Unavailable, "the result has no such text".into());
        given.set(text.as_ref().ok_or_else(missing)?.as_ptr());
        Ok(())
    })
}

/// One of the lists of a result.
type List<T> = fn(&PleachResult) -> &[T];

/// # Safety
///
/// `count` is null or writable.
unsafe fn count_of<T>(
    result: Option<&PleachResult>,
    list: List<T>,
    count: *mut usize,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the caller vouches for it.
        let count = unsafe { Output::new(count, "count", 0) }?;
        count.set(list(required(result, "result")?).len());
        Ok(())
    })
}

/// Gives what `view` makes of one item of a list.
///
/// # Safety
///
/// `item` is null or writable.
unsafe fn item_of<T, U>(
    result: Option<&PleachResult>,
    list: List<T>,
    index: usize,
    view: fn(&T) -> *const U,
    item: *mut *const U,
) -> PleachStatus {
    guarded(|| {
        // SAFETY: the caller vouches for it.
        let given = unsafe { Output::new(item, "item", std::ptr::null()) }?;
        let items = list(required(result, "result")?);
        let past_end = || invalid(format!("there is no item {index} among {}", items.len()));
        given.set(view(items.get(index).ok_or_else(past_end)?));
        Ok(())
    })
}

/// Gives the number of diagnostics.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_diagnostic_count(
    result: Option<&PleachResult>,
    count: *mut usize,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { count_of(result, |it| &it.diagnostics, count) }
}

/// Gives one diagnostic. They are in the order in which they arose.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_diagnostic(
    result: Option<&PleachResult>,
    index: usize,
    item: *mut *const PleachDiagnostic,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { item_of(result, |it| &it.diagnostics, index, std::ptr::from_ref, item) }
}

/// Gives the number of decisions. A shader that was refused has those that were made until then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_decision_count(
    result: Option<&PleachResult>,
    count: *mut usize,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { count_of(result, |it| &it.decisions, count) }
}

/// Gives one decision. An inner `if` comes before the one around it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_decision(
    result: Option<&PleachResult>,
    index: usize,
    item: *mut *const PleachDecision,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { item_of(result, |it| &it.decisions, index, std::ptr::from_ref, item) }
}

/// Gives the number of resources; 0 for a shader that was refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_resource_count(
    result: Option<&PleachResult>,
    count: *mut usize,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { count_of(result, |it| &it.resources, count) }
}

/// Gives one resource.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_resource(
    result: Option<&PleachResult>,
    index: usize,
    item: *mut *const PleachResource,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { item_of(result, |it| &it.resources, index, std::ptr::from_ref, item) }
}

/// Gives the number of files that the source included; 0 for a shader that was refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_included_file_count(
    result: Option<&PleachResult>,
    count: *mut usize,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { count_of(result, |it| &it.included_files, count) }
}

/// Gives the path of one included file. Each is listed once, in the order of first reading.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pleach_result_included_file(
    result: Option<&PleachResult>,
    index: usize,
    item: *mut *const c_char,
) -> PleachStatus {
    // SAFETY: the header's contract.
    unsafe { item_of(result, |it| &it.included_files, index, |&path| path, item) }
}
