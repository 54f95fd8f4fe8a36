//! `pleach export`: the decisions of many shaders, as one table.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use clap::{Args, ValueEnum};
use pleach::explain::Explanation;
use pleach::ir::{Diagnostic, Module};
use pleach::passes::Decision;
use pleach::source::Language;

use crate::args::CompileOptions;
use crate::options::{self, usage};
use crate::session::{Status, Style};
use crate::{batch, explain, files};

#[derive(Args)]
pub(crate) struct ExportArgs {
    /// Shaders, or folders to search for them
    #[arg(required = true, value_name = "PATH")]
    inputs: Vec<PathBuf>,
    /// The table: .jsonl or .csv [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The format, where no extension tells it [default: jsonl]
    #[arg(long)]
    format: Option<TableFormat>,
    /// Export for the bytecode of a Shader Model 2 or 3 profile, which may take other decisions to fit
    #[arg(long)]
    bytecode: bool,
    #[command(flatten)]
    options: CompileOptions,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum TableFormat {
    #[value(alias = "ndjson")]
    Jsonl,
    Csv,
}

pub(crate) fn run(args: &ExportArgs, style: Style) -> Result<Status, Diagnostic> {
    let output = args.output.as_deref().unwrap_or(Path::new("-"));
    let format = choose_format(args.format, output)?;
    let mut options = options::from_args(&args.options)?;
    if args.bytecode {
        explain::ask_for_bytecode(&mut options)?;
    }
    // Under a policy every estimate is worked out in full, so the rows show what a policy would see.
    options.settings.policy = Some(Arc::new(|_: &Module, proposal: &Decision| proposal.form));
    let inputs = find_shaders(&args.inputs)?;
    options::check_not_read(&args.options, &inputs, &[(output, "the table".into())])?;

    let rows = Mutex::new(BTreeMap::new());
    let outcome = batch::run(&inputs, &args.options, style, |index, session| {
        let parsed = session.read(args.options.source.language, &options)?;
        let report = explain::decide(parsed, &options, &mut session.watcher)?;
        session.take_report(&report);
        let explanation = Explanation::new(&report, &session.texts, &options.settings);
        let text = match format {
            TableFormat::Jsonl => explanation.to_json_lines(),
            TableFormat::Csv => explanation.to_csv_rows(),
        };
        rows.lock().expect("inserting does not panic").insert(index, text);
        Ok(())
    });
    let rows = rows.into_inner().expect("inserting does not panic");
    if !rows.is_empty() {
        let header = (format == TableFormat::Csv).then(Explanation::csv_header);
        let table: String = header.into_iter().chain(rows.into_values()).collect();
        files::write_all(&[(output, table.as_bytes())])?;
    }
    Ok(outcome.print_all(&args.options.watching))
}

fn choose_format(given: Option<TableFormat>, output: &Path) -> Result<TableFormat, Diagnostic> {
    let extension = output.extension().unwrap_or_default().to_string_lossy();
    match (given, TableFormat::from_str(&extension, true).ok()) {
        (Some(given), Some(named)) if given != named => {
            Err(usage(format!("--format asks for another format than .{extension} does")))
        }
        (given, named) => Ok(given.or(named).unwrap_or(TableFormat::Jsonl)),
    }
}

/// The given files, with each folder replaced by the shaders under it in the order of their paths.
fn find_shaders(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Diagnostic> {
    let mut shaders = Vec::new();
    for path in paths {
        if path.is_dir() {
            shaders.append(&mut shaders_under(path)?);
        } else {
            shaders.push(path.clone());
        }
    }
    Ok(shaders)
}

/// Hidden files are skipped, and so are links to folders, which could form a cycle.
fn shaders_under(root: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let (mut shaders, mut folders) = (Vec::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        let failed = |error| {
            let message = format!("cannot read {}: {error}", folder.display());
            Diagnostic::error(pleach::codes::IO, message)
        };
        for entry in fs::read_dir(&folder).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            let path = entry.path();
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            }
            if entry.file_type().map_err(failed)?.is_dir() {
                folders.push(path);
            } else if Language::from_path(&path).is_some() && path.is_file() {
                shaders.push(path);
            }
        }
    }
    if shaders.is_empty() {
        return Err(usage(format!("{} holds no shader", root.display())));
    }
    shaders.sort();
    Ok(shaders)
}
