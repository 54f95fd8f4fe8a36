//! The `pleach` command: arguments, files and printing. The library does the rest.

mod args;
mod batch;
mod codes;
mod compile;
mod explain;
mod export;
mod files;
mod flag_hints;
mod fxc;
mod list;
mod options;
mod run;
mod session;
mod timing;
mod watch;

use std::io::{self, IsTerminal, Write};
use std::{env, ffi::OsString, path::Path, process::ExitCode};

use clap::{ColorChoice, Parser, Subcommand};
use pleach::source::SourceTexts;
use tracing_subscriber::{filter::Targets, prelude::*};

use args::{CompileArgs, ExplainArgs, Topic};
use session::{Outcome, Style};

/// An optimising shader compiler that decides when to branch and when to flatten.
#[derive(Parser)]
#[command(name = "pleach", version)]
#[command(after_help = "Exit status: 0 for success, 1 for a refused input, 2 for wrong usage.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// When to colour diagnostics
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        help_heading = "Diagnostics"
    )]
    color: ColorChoice,
}

#[derive(Subcommand)]
enum Command {
    /// Compile shaders to SPIR-V, Direct3D bytecode or assembly, or IR
    Compile(CompileArgs),
    /// Say what became of each `if` and `switch`, and why
    Explain(ExplainArgs),
    /// Write the decisions of many shaders, with their features, as JSON Lines or CSV
    Export(export::ExportArgs),
    /// Run a shader in the interpreter, and show its outputs and counts
    Run(run::RunArgs),
    /// Measure a cost table on a Vulkan device
    Calibrate(timing::CalibrateArgs),
    /// Find the fastest decisions of a compute or pixel shader on a Vulkan device
    Tune(timing::TuneArgs),
    /// Compile with the options of Microsoft's FXC; `pleach fxc /?` lists them
    #[command(disable_help_flag = true)]
    Fxc {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// List the passes, the targets, the budgets, the cost models, the diagnostic codes or the devices
    List {
        #[arg(value_enum)]
        topic: Topic,
    },
}

fn main() -> ExitCode {
    let mut arguments: Vec<OsString> = env::args_os().collect();
    // A link named `fxc` stands in for that program, where a script takes only a path.
    let own_name = arguments.first().and_then(|program| Path::new(program).file_stem());
    if own_name.is_some_and(|name| name.eq_ignore_ascii_case("fxc")) {
        arguments.insert(1, "fxc".into());
    }
    let cli = Cli::parse_from(arguments);
    let color = match cli.color {
        ColorChoice::Auto => {
            io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none_or(|set| set.is_empty())
        }
        choice => choice == ColorChoice::Always,
    };
    let style = if color { Style::Ansi } else { Style::Plain };
    if let Ok(filter) = env::var("RUST_LOG") {
        start_tracing(&filter);
    }
    let status = match &cli.command {
        Command::Compile(args) => compile::run(args, style),
        Command::Explain(args) => explain::run(args, style),
        Command::Export(args) => export::run(args, style),
        Command::Run(args) => run::run(args, style),
        Command::Calibrate(args) => timing::calibrate(args, style),
        Command::Tune(args) => timing::tune(args, style),
        Command::Fxc { arguments } => fxc::run(arguments, style),
        Command::List { topic } => list::run(*topic),
    };
    let print_error = |error| Outcome::new(vec![error], SourceTexts::default(), style).print();
    ExitCode::from(status.unwrap_or_else(print_error) as u8)
}

fn start_tracing(filter: &str) {
    match filter.parse::<Targets>() {
        Ok(targets) => {
            let format = tracing_subscriber::fmt::layer().with_writer(io::stderr).without_time();
            let format = format.log_internal_errors(false);
            tracing_subscriber::registry().with(format).with(targets).init();
        }
        Err(error) => _ = writeln!(io::stderr(), "warning: RUST_LOG is ignored: {error}"),
    }
}
