//! Adding the command's flags to the help of the library's diagnostics, which names none.

use pleach::codes::{CANNOT_TIME, ENTRY_POINT, NOT_MEASURED, SHARED_BINDING, USAGE, WRONG_KIND};
use pleach::frontend_hlsl::codes::HLSL_INTERFACE;
use pleach::interp::codes::WRONG_RESULT;
use pleach::ir::{Code, Diagnostic, codes::INVALID_IR};
use pleach::passes::codes::GRADIENT_IN_BRANCH;

const SHIFTS: &str = "--binding-shift t=16 --binding-shift s=48 --binding-shift u=64";

/// A code, a phrase of its help, and the flags that do what the phrase says.
const HINTS: &[(Code, &str, &str)] = &[
    (WRONG_KIND, "say what language", "-x"),
    (ENTRY_POINT, "name the entry point", "-E"),
    (USAGE, "the stage is", "--stage"),
    (USAGE, "choose a target", "-T"),
    (HLSL_INTERFACE, "another front end", "--frontend"),
    (INVALID_IR, "another front end", "--frontend"),
    (SHARED_BINDING, "shift", SHIFTS),
    (GRADIENT_IN_BRANCH, "hoist", "--hoist-gradients"),
    (CANNOT_TIME, "shift", SHIFTS),
    (NOT_MEASURED, "larger grid", "--grid"),
    (NOT_MEASURED, "give inputs", "--inputs"),
    (WRONG_RESULT, "tolerance", "--tolerance"),
];

/// The diagnostic, with the flags that its help speaks of in brackets after that.
pub(crate) fn with_flags(diagnostic: Diagnostic) -> Diagnostic {
    let Some(help) = diagnostic.help() else { return diagnostic };
    let hint = HINTS.iter().find(|(code, phrase, flags)| {
        *code == diagnostic.code() && help.contains(phrase) && !help.contains(flags)
    });
    match hint.map(|(_, _, flags)| format!("{help} ({flags})")) {
        Some(help) => diagnostic.with_help(help),
        None => diagnostic,
    }
}
