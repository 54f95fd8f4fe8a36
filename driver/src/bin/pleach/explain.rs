//! `pleach explain`: where the listing and the further files go.

use std::path::Path;

use pleach::explain::Explanation;
use pleach::ir::Diagnostic;
use pleach::passes::{DecisionsFile, Observer, Report};
use pleach::{Error, ErrorKind, Format, Options, Parsed};

use crate::args::ExplainArgs;
use crate::session::{Session, Status, Style};
use crate::{files, options};

pub(crate) fn run(args: &ExplainArgs, style: Style) -> Result<Status, Diagnostic> {
    let mut options = options::from_args(&args.options)?;
    options.settings.egraph.keep_dot = args.egraphs.is_some();
    if args.bytecode {
        ask_for_bytecode(&mut options)?;
    }
    let listing = args.output.as_deref().unwrap_or(Path::new("-"));
    let mut claims = vec![(listing, "the listing".into())];
    claims.extend(args.html.as_deref().map(|path| (path, "--html".into())));
    claims.extend(args.save_decisions.as_deref().map(|path| (path, "--save-decisions".into())));
    options::check_not_read(&args.options, std::slice::from_ref(&args.input), &claims)?;

    let outcome = Session::run(&args.input, &args.options.watching, style, |session| {
        let parsed = session.read(args.options.source.language, &options)?;
        let blank = DecisionsFile::new(parsed.module());
        let result = decide(parsed, &options, &mut session.watcher);
        // The decisions so far are the best account of why a pass refused.
        let report = match &result {
            Ok(report) => report,
            Err(error) if error.kind() != ErrorKind::Input => error.report(),
            Err(_) => return Ok(result.map(drop)?),
        };
        session.take_report(report);
        if args.html.is_some() {
            let places = report.decisions.iter().filter_map(|decision| decision.place.as_ref());
            files::load_named_sources(places, &mut session.texts);
        }

        let explanation = Explanation::new(report, &session.texts, &options.settings);
        let text = if args.json { explanation.to_json() } else { explanation.to_text() };
        let page = args.html.as_deref().map(|path| (path, explanation.to_html()));
        let decisions = args.save_decisions.as_deref();
        let decisions =
            decisions.map(|path| (path, blank.with_decisions(&report.decisions).to_string()));
        let mut outputs = vec![(listing, text.as_bytes())];
        outputs.extend(page.iter().chain(&decisions).map(|(path, text)| (*path, text.as_bytes())));
        let mut graphs = Vec::new();
        if let Some(folder) = args.egraphs.as_deref().filter(|_| result.is_ok()) {
            files::make_folder(folder)?;
            for decision in &report.decisions {
                let dot = decision.egraph.as_ref().and_then(|egraph| egraph.dot.as_ref());
                graphs.extend(dot.map(|dot| (folder.join(format!("{}.dot", decision.id)), dot)));
            }
        }
        outputs.extend(graphs.iter().map(|(path, dot)| (path.as_path(), dot.as_bytes())));
        if result.is_err() {
            outputs.retain(|(path, _)| *path == "-");
        }
        Ok(files::write_all(&outputs)?)
    });
    Ok(outcome.print_all(&args.options.watching))
}

pub(crate) fn ask_for_bytecode(options: &mut Options) -> Result<(), Diagnostic> {
    Format::Bytecode.check(&options.settings.target)?;
    options.format = Some(Format::Bytecode);
    Ok(())
}

/// Runs the passes. For bytecode it runs the back end too, since code that does not fit is compiled
/// again with other decisions.
pub(crate) fn decide(
    parsed: Parsed,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Report, Error> {
    if options.format == Some(Format::Bytecode) {
        pleach::compile_observed(parsed, options, observer).map(|it| it.report().clone())
    } else {
        pleach::optimise_observed(parsed, options, observer).map(|it| it.report().clone())
    }
}
