//! `pleach explain`: every decision, as text, JSON or a page.

mod html;
pub(crate) mod json;
mod text;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use pleach::ErrorKind;
use pleach::ir::{Diagnostic, Hint, Place};
use pleach::passes::{Decision, Report, Usage};

use crate::args::ExplainArgs;
use crate::compiler::Compiler;
use crate::output;
use crate::session::{Session, Status};

/// What there is to say about one input.
struct Explanation<'a> {
    input: &'a str,
    target: &'a str,
    cost_model: &'a str,
    report: &'a Report,
    /// The decisions in the order of the source: each ahead of those nested in it.
    nodes: Vec<Node<'a>>,
}

/// A decision, and where it stands in the tree of control flow.
struct Node<'a> {
    decision: &'a Decision,
    depth: usize,
    /// The index of the node around it, and its arm there.
    parent: Option<(usize, usize)>,
}

pub(crate) fn run(args: &ExplainArgs, color: bool) -> Result<Status, Diagnostic> {
    let compiler = Compiler::new(&args.options)?;
    let listing = args.output.as_deref().unwrap_or(Path::new("-"));
    let mut claims = vec![(listing, "the listing".into())];
    claims.extend(args.html.as_deref().map(|path| (path, "--html".into())));
    output::check_distinct(std::slice::from_ref(&args.input), &claims)?;

    let outcome = Session::run(&args.input, color, |session| {
        let job = compiler.load(&args.input, true, session)?;
        let result = compiler.optimise(job.module, &job.options, session);
        // The decisions so far are the best account of why a pass refused.
        let report = match &result {
            Ok(compiled) => compiled.report(),
            Err(error) if error.kind() != ErrorKind::Input => error.report(),
            Err(error) => return Err(error.diagnostics().to_vec()),
        };
        session.diagnostics.extend_from_slice(&report.diagnostics);
        let explanation = Explanation {
            input: &session.name,
            target: args.options.target.name(),
            cost_model: job.options.settings.cost_model.name(),
            report,
            nodes: tree(&report.decisions),
        };
        let text = if args.json { json::render(&explanation) } else { text::render(&explanation) };
        let page = args
            .html
            .as_deref()
            .map(|path| (path, html::render(&explanation, &mut session.sources)));
        let mut files = vec![(listing, text.as_bytes())];
        files.extend(page.iter().map(|(path, page)| (*path, page.as_bytes())));
        if result.is_err() {
            files.retain(|(path, _)| *path == "-");
        }
        output::write_all(&files).map_err(|error| vec![error])
    });
    let status = outcome.print();
    if args.options.watching.time_passes {
        outcome.times.print();
    }
    Ok(status)
}

fn tree(decisions: &[Decision]) -> Vec<Node<'_>> {
    let decided: HashSet<_> = decisions.iter().map(|decision| decision.inst).collect();
    let mut children: HashMap<_, Vec<_>> = HashMap::new();
    for decision in decisions {
        let parent = decision.parent.map(|(inst, _)| inst).filter(|inst| decided.contains(inst));
        children.entry(parent).or_default().push(decision);
    }
    let mut nodes: Vec<Node<'_>> = Vec::with_capacity(decisions.len());
    let mut pending = Vec::new();
    let mut owner = None;
    loop {
        let nested = children.remove(&owner.map(|index: usize| nodes[index].decision.inst));
        pending.extend(nested.into_iter().flatten().rev().map(|decision| Node {
            decision,
            depth: owner.map_or(0, |index| nodes[index].depth + 1),
            parent: owner.zip(decision.parent.map(|(_, arm)| arm)),
        }));
        let Some(node) = pending.pop() else { return nodes };
        owner = Some(nodes.len());
        nodes.push(node);
    }
}

impl Explanation<'_> {
    /// Such as `3 decisions: 1 branch, 2 flatten`.
    fn summary(&self) -> String {
        let mut counts = std::collections::BTreeMap::new();
        for node in &self.nodes {
            *counts.entry(node.decision.form).or_insert(0) += 1;
        }
        let counts: Vec<_> = counts.iter().map(|(form, count)| format!("{count} {form}")).collect();
        match self.nodes.len() {
            0 => "no `if` or `switch` was left to decide".into(),
            1 => format!("1 decision: {}", counts[0]),
            total => format!("{total} decisions: {}", counts.join(", ")),
        }
    }

    /// Such as `if [flatten], in the else arm, in 1 loop`.
    fn title(&self, node: &Node<'_>) -> String {
        let Decision { op, hint, implied, loop_depth, .. } = *node.decision;
        let mut title = op.to_string();
        title.extend(hint_name(hint).map(|hint| format!(" [{hint}]")));
        if implied {
            title += ", after an early exit";
        }
        if let Some((parent, arm)) = node.parent {
            title += &format!(", in {}", arm_name(self.nodes[parent].decision, arm));
        }
        match loop_depth {
            0 => title,
            1 => title + ", in a loop",
            _ => format!("{title}, in {loop_depth} loops"),
        }
    }
}

fn hint_name(hint: Hint) -> Option<&'static str> {
    match hint {
        Hint::Branch => Some("branch"),
        Hint::Flatten => Some("flatten"),
        _ => None,
    }
}

fn arm_name(decision: &Decision, arm: usize) -> String {
    match decision.op {
        pleach::ir::Op::If => if arm == 0 { "then" } else { "else" }.into(),
        _ if arm + 1 == decision.chances.len() => "default".into(),
        _ => format!("arm {}", arm + 1),
    }
}

/// Its place, or else its name in profiles.
fn whereabouts(decision: &Decision) -> String {
    let site = || format!("site {}", decision.site.number());
    decision.place.as_ref().map_or_else(site, Place::to_string)
}

/// What is known of a decision beside its prices, each with its heading.
fn facts(decision: &Decision) -> Vec<(&'static str, String)> {
    let chance = |(arm, chance): (usize, &f32)| {
        format!("{}: {:.0}%", arm_name(decision, arm), chance * 100.0)
    };
    let chances: Vec<_> = decision.chances.iter().enumerate().map(chance).collect();
    let merged: Vec<_> = decision.merged.iter().map(ToString::to_string).collect();
    let mut facts = vec![
        ("uniformity", decision.uniformity.to_string()),
        ("waves run", format!("{} ({})", chances.join(", "), decision.odds)),
    ];
    facts.extend((!merged.is_empty()).then(|| ("merging saves", merged.join(", "))));
    facts
}

/// What to say beside the figures of a budget.
fn remark(usage: &Usage) -> &'static str {
    match (usage.budget.is_estimate(), usage.is_over()) {
        (true, true) => "estimate, over",
        (true, false) => "estimate",
        (false, true) => "over",
        (false, false) => "",
    }
}
