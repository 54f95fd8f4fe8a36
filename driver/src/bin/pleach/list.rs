//! `pleach list`.

use std::fmt::Write;

use pleach::ir::{Budget, Code, Diagnostic, Target};
use pleach::passes::Pipeline;

use crate::{args::Topic, files, session::Status};

/// Each crate's codes, under the part of the compiler that gives them.
const CODES: [(&str, &[Code]); 10] = [
    ("The command", crate::codes::ALL),
    ("The library", pleach::codes::ALL),
    ("The IR", pleach::ir::codes::ALL),
    ("Reading SPIR-V", pleach::frontend_spirv::codes::ALL),
    ("Reading HLSL", pleach::frontend_hlsl::codes::ALL),
    ("The passes", pleach::passes::codes::ALL),
    ("Writing SPIR-V", pleach::backend_spirv::codes::ALL),
    ("Writing Direct3D code", pleach::backend_sm4::codes::ALL),
    ("Writing Direct3D 9 code", pleach::backend_sm3::codes::ALL),
    ("The interpreter", pleach::interp::codes::ALL),
];

pub(crate) fn run(topic: Topic) -> Result<Status, Diagnostic> {
    let mut text = String::new();
    match topic {
        Topic::Passes => {
            let width = Pipeline::known_passes().map(|pass| pass.name().len()).max().unwrap_or(0);
            for pass in Pipeline::known_passes() {
                _ = writeln!(text, "{:width$}  {}", pass.name(), pass.description());
            }
            _ = writeln!(text, "\nstandard = {}", Pipeline::standard());
            _ = writeln!(text, "required = {}", Pipeline::required());
        }
        Topic::Targets => Target::names().for_each(|name| _ = writeln!(text, "{name}")),
        Topic::Budgets => {
            let width = Budget::ALL.iter().map(|budget| budget.name().len()).max().unwrap_or(0);
            for budget in Budget::ALL {
                _ = writeln!(text, "{:width$}  {}", budget.name(), budget.description());
            }
        }
        Topic::CostModels => {
            pleach::passes::cost_model_names().for_each(|name| _ = writeln!(text, "{name}"));
        }
        Topic::Devices => {
            for device in pleach::timing::devices()? {
                _ = writeln!(text, "{}  {device}", device.index);
            }
        }
        // This is Markdown, since the manual holds it as it is.
        Topic::Diagnostics => {
            for (part, codes) in CODES {
                _ = writeln!(text, "### {part}\n\n| Code | Meaning |\n|---|---|");
                for code in codes {
                    _ = writeln!(text, "| `{}` | {} |", code.name(), code.meaning());
                }
                text.push('\n');
            }
            text.pop();
        }
    }
    files::print(&text).map(|()| Status::Success)
}
