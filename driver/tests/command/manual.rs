//! What the README and the manual show must be true.
//!
//! - A `console` block holds commands that start with `$ pleach`, each followed by what it prints.
//!   A line of `...` stands for any number of lines.
//! - A code block after `<!-- from PATH -->` is an excerpt of that file, whatever its indentation.
//! - A link leads to a file, and to a heading of it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::repository;

fn pages() -> Vec<(PathBuf, String)> {
    let folders = ["", "docs", "docs/tutorials"].map(|folder| repository().join(folder));
    let files = folders.iter().flat_map(|folder| fs::read_dir(folder).unwrap());
    let paths = files.map(|entry| entry.unwrap().path());
    let pages = paths.filter(|path| path.extension().is_some_and(|it| it == "md"));
    pages.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

/// The text between the fences that follow each `opening`, and what stands ahead of its first line.
fn blocks<'a>(page: &'a str, opening: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    page.split(opening).skip(1).map(|rest| {
        let (head, rest) = rest.split_once('\n').unwrap();
        let body = rest.strip_prefix("```").map_or(rest, |it| it.split_once('\n').unwrap().1);
        (head, body.split_once("```").unwrap().0)
    })
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skip| matches(rest, &printed[skip..])),
        [line, rest @ ..] => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

fn lines(text: &str) -> Vec<&str> {
    text.trim_end().lines().map(str::trim_end).collect()
}

#[test]
fn each_command_prints_what_is_shown() {
    let mut count = 0;
    for (path, page) in pages() {
        for run in blocks(&page, "```console").flat_map(|(_, it)| it.split("$ pleach ").skip(1)) {
            let (words, shown) = run.split_once('\n').unwrap();
            let mut command = Command::new(env!("CARGO_BIN_EXE_pleach"));
            command.args(words.split_whitespace()).current_dir(repository()).env_remove("RUST_LOG");
            let output = command.output().unwrap();
            let printed = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
            let is_true = matches(&lines(shown), &lines(&printed));
            assert!(is_true, "{}: `pleach {words}` prints\n{printed}", path.display());
            count += 1;
        }
    }
    assert!(count >= 4, "the README alone shows four listings, but {count} were found");
}

#[test]
fn each_excerpt_is_in_its_file() {
    let unindented = |text: &str| Vec::from_iter(text.lines().map(str::trim)).join("\n");
    let mut count = 0;
    for (path, page) in pages() {
        for (head, excerpt) in blocks(&page, "<!-- from ") {
            let file = head.trim_end_matches(" -->");
            let source = fs::read_to_string(repository().join(file)).unwrap();
            let is_true = unindented(&source).contains(&unindented(excerpt));
            assert!(is_true, "{}: {file} does not hold\n{excerpt}", path.display());
            count += 1;
        }
    }
    assert!(count >= 2, "the README alone has two excerpts, but {count} were found");
}

#[test]
fn each_link_leads_somewhere() {
    let anchor = |heading: &str| -> String {
        let kept = heading.trim().chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    let mut broken = Vec::new();
    for (path, page) in pages() {
        let prose = page.split("```").step_by(2).flat_map(|text| text.split('`').step_by(2));
        let links = prose.flat_map(|text| text.split("](").skip(1));
        for link in links.filter_map(|rest| Some(rest.split_once(')')?.0)) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = || {
                let text = fs::read_to_string(&target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                headings.any(|line| anchor(line.trim_start_matches('#')) == heading)
            };
            let is_sound = target.exists() && (heading.is_empty() || has_heading());
            if !is_sound && !link.starts_with("https://") {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
