//! The read-only structs that a result hands out, and the strings that they point at.

use std::ffi::{CString, c_char};

use pleach::ir::{Diagnostic, Hint, Place, Severity};
use pleach::passes::{Decision, Form};
use pleach::reflect::Reflection;

use crate::boundary::c_string;

/// A place in a source. Unlike the other structs, it will never gain a field.
#[repr(C)]
pub struct PleachPlace {
    /// The name of the file, or null if the place is not known.
    pub file: *const c_char,
    /// The line from 1, or 0 if it is not known.
    pub line: u32,
    /// The column in characters from 1, or 0 if it is not known.
    pub column: u32,
}

/// How bad a diagnostic is.
#[repr(u32)]
pub enum PleachSeverity {
    Note = 0,
    Warning = 1,
    Error = 2,
}

/// An error, a warning or a note. PLEACH_TEXT_MESSAGES has its further labels and its help too.
#[repr(C)]
pub struct PleachDiagnostic {
    pub severity: PleachSeverity,
    /// The stable name of its kind, such as "gradient-in-branch".
    pub code: *const c_char,
    /// What is wrong, in one line.
    pub message: *const c_char,
    pub place: PleachPlace,
}

/// What became of one `if` or `switch`. PLEACH_TEXT_DECISIONS_JSON has every form and feature.
#[repr(C)]
pub struct PleachDecision {
    /// Its name in a decisions file.
    pub id: *const c_char,
    pub place: PleachPlace,
    /// What the author asked for: "branch" or "flatten", or null.
    pub hint: *const c_char,
    /// The form that won: "branch", "flatten", "meld" and so on.
    pub form: *const c_char,
    /// Why it won: "hint", "cheapest", "only-legal" and so on.
    pub reason: *const c_char,
    /// How widely the lanes agree on its condition: "draw", "lane" and so on.
    pub uniformity: *const c_char,
    /// The price of the form that won. This and the next two are NaN for a form that is not legal.
    pub price: f32,
    pub branch_price: f32,
    pub flatten_price: f32,
}

/// Something that the application binds. PLEACH_TEXT_REFLECTION_JSON has the layouts of buffers and
/// the signatures too.
#[repr(C)]
pub struct PleachResource {
    /// Its name in the source, or null.
    pub name: *const c_char,
    /// What it is, as the JSON says it: "uniform_buffer", "cbuffer", "texture" and so on. For Shader
    /// Model 2 and 3 it is the base type, such as "float".
    pub kind: *const c_char,
    /// The letter of its Direct3D register, or 0 for any output but Direct3D bytecode.
    pub register_class: c_char,
    /// Its descriptor set; 0 for Direct3D and for push constants.
    pub set: u32,
    /// Its binding, or the number of its first register; 0 for push constants.
    pub binding: u32,
    /// How many descriptors or registers it takes, or 0 if the application decides.
    pub count: u32,
}

/// Owns the strings that records point at. A `CString` keeps its address as the list grows.
#[derive(Default)]
pub(crate) struct Strings(Vec<CString>);

impl Strings {
    pub(crate) fn add(&mut self, text: &str) -> *const c_char {
        self.0.push(c_string(text));
        self.0[self.0.len() - 1].as_ptr()
    }

    fn add_optional(&mut self, text: Option<&str>) -> *const c_char {
        text.map_or(std::ptr::null(), |text| self.add(text))
    }

    fn place(&mut self, place: Option<&Place>) -> PleachPlace {
        match place {
            Some(&Place::Source { ref file, line, column, .. }) => {
                PleachPlace { file: self.add(file), line, column }
            }
            _ => PleachPlace { file: std::ptr::null(), line: 0, column: 0 },
        }
    }

    pub(crate) fn diagnostic(&mut self, diagnostic: &Diagnostic) -> PleachDiagnostic {
        PleachDiagnostic {
            severity: match diagnostic.severity() {
                Severity::Error => PleachSeverity::Error,
                Severity::Warning => PleachSeverity::Warning,
                _ => PleachSeverity::Note,
            },
            code: self.add(diagnostic.code().name()),
            message: self.add(diagnostic.message()),
            place: self.place(diagnostic.labels().iter().find_map(|label| label.place.as_ref())),
        }
    }

    pub(crate) fn decision(&mut self, decision: &Decision) -> PleachDecision {
        let price = |form| decision.price(form).unwrap_or(f32::NAN);
        PleachDecision {
            id: self.add(&decision.id.to_string()),
            place: self.place(decision.place.as_ref()),
            hint: self.add_optional(match decision.hint {
                Hint::Branch => Some(Form::Branch.name()),
                Hint::Flatten => Some(Form::Flatten.name()),
                _ => None,
            }),
            form: self.add(decision.form.name()),
            reason: self.add(decision.reason.name()),
            uniformity: self.add(decision.uniformity.name()),
            price: price(decision.form),
            branch_price: price(Form::Branch),
            flatten_price: price(Form::Flatten),
        }
    }

    pub(crate) fn resources(&mut self, reflection: &Reflection) -> Vec<PleachResource> {
        match reflection {
            Reflection::Spirv(interface) => Vec::from_iter(interface.resources.iter().map(|it| {
                let (set, binding) = it.descriptor.unwrap_or_default();
                PleachResource {
                    name: self.add_optional(it.name.as_deref()),
                    kind: self.add(it.kind.name()),
                    register_class: 0,
                    set,
                    binding,
                    count: it.count.unwrap_or(0),
                }
            })),
            Reflection::Direct3d(shader) => Vec::from_iter(shader.bindings.iter().map(|it| {
                self.in_registers(&it.name, it.kind.name(), &it.register.to_string(), it.count)
            })),
            Reflection::Direct3d9(shader) => Vec::from_iter(shader.constants.iter().map(|it| {
                self.in_registers(&it.name, it.ty.base.name(), &it.register.to_string(), it.count)
            })),
            _ => Vec::new(),
        }
    }

    /// A Direct3D resource. `register` is a letter and a number.
    fn in_registers(
        &mut self,
        name: &str,
        kind: &str,
        register: &str,
        count: u32,
    ) -> PleachResource {
        let (letter, number) = register.split_at(1);
        PleachResource {
            name: self.add(name),
            kind: self.add(kind),
            register_class: c_char::from_ne_bytes([letter.as_bytes()[0]]),
            set: 0,
            binding: number.parse().expect("a register ends in its number"),
            count,
        }
    }
}
