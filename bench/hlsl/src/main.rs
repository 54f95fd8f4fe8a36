//! Compares Pleach with FXC on generated programs.

use std::process::{Command, ExitCode};
use std::{fs, io};

use clap::Parser;
use pleach_bench_hlsl::{Colour, check, program};

/// Prints FXC's result for each generated program, and reports where Pleach's differs.
#[derive(Parser)]
#[command(name = "pleach-hlsl")]
struct Arguments {
    /// A command that prints FXC's listing
    #[arg(long, default_value = "fxc /nologo /T {profile} {file}")]
    fxc: String,
    /// The seed of the first program
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many programs to compare
    #[arg(long, default_value_t = 500)]
    programs: u64,
    /// Only print the source of the first program
    #[arg(long)]
    print: bool,
}

fn main() -> io::Result<ExitCode> {
    let arguments = Arguments::parse();
    if arguments.print {
        print!("{}", program(arguments.seed));
        return Ok(ExitCode::SUCCESS);
    }
    let (mut same, mut different, mut unanswered) = (0, 0, 0);
    for seed in (arguments.seed..).take(arguments.programs as usize) {
        let text = program(seed);
        let colour = match ask_fxc(&arguments.fxc, &text)? {
            Ok(colour) => colour,
            Err(why) => {
                eprintln!("seed {seed}: FXC gives no result: {why}");
                unanswered += 1;
                continue;
            }
        };
        println!("{seed} {}", colour.map(|number| number.to_string()).join(" "));
        match check(&text, colour) {
            Ok(()) => same += 1,
            Err(fault) => {
                eprintln!("seed {seed}: {fault}");
                different += 1;
            }
        }
    }
    eprintln!("{same} same, {different} different, {unanswered} without a result from FXC");
    Ok(if different == 0 && same > 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The colour that FXC folds a program to, or else why it gives none.
fn ask_fxc(template: &str, text: &str) -> io::Result<Result<Colour, String>> {
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("program.hlsl"), text)?;
    let command = template.replace("{profile}", "ps_5_0").replace("{file}", "program.hlsl");
    let mut words = command.split_whitespace();
    let name = words.next().unwrap_or_default();
    let done = Command::new(name).args(words).current_dir(&folder).output();
    let done = done.map_err(|error| io::Error::other(format!("cannot run `{name}`: {error}")))?;
    let said = String::from_utf8_lossy(&[done.stdout, done.stderr].concat()).into_owned();
    let error = said.lines().find(|line| line.contains("error"));
    Ok(folded_colour(&said).ok_or_else(|| error.unwrap_or("it does not fold the program").into()))
}

fn folded_colour(listing: &str) -> Option<Colour> {
    let (_, code) = listing.split_once("dcl_output o0.xyzw")?;
    let (numbers, _) = code.trim_start().strip_prefix("mov o0.xyzw, l(")?.split_once(')')?;
    let numbers = numbers.split(',').map(|number| number.trim().parse().ok());
    numbers.collect::<Option<Vec<f64>>>()?.try_into().ok()
}
