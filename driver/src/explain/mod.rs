//! An account of every decision to branch or to flatten, as text, as data or as a page.
//!
//! ```
//! use pleach::explain::Explanation;
//!
//! let text = "pir 1\n entry Vertex @main\n func @main() {\n }";
//! let options = pleach::Options::default();
//! let optimised = pleach::optimise(pleach::Source::new("empty.pir", text), &options)?;
//! let explanation = Explanation::new(optimised.report(), optimised.texts(), &options.settings);
//! assert!(explanation.to_text().starts_with("empty.pir for spirv, priced by generic"));
//! # Ok::<(), pleach::Error>(())
//! ```

mod export;
mod html;
mod json;
mod text;

use std::collections::{HashMap, HashSet};

use pleach_ir::{Hint, Place};
use pleach_passes::{Decision, EGraphReport, Report, Settings, Usage};

use crate::source::SourceTexts;

/// The decisions and budgets of one run of the passes.
#[derive(Debug)]
pub struct Explanation<'a> {
    input: &'a str,
    target: &'a str,
    cost_model: &'a str,
    report: &'a Report,
    texts: &'a SourceTexts,
    /// The decisions in the order of the source: each ahead of those nested in it.
    nodes: Vec<Node<'a>>,
}

/// A decision, and where it stands in the tree of control flow.
#[derive(Debug)]
struct Node<'a> {
    decision: &'a Decision,
    depth: usize,
    /// The index of the node around it, and its arm there.
    parent: Option<(usize, usize)>,
}

/// The decisions in preorder. The passes report them innermost first.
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

impl<'a> Explanation<'a> {
    /// Explains a report that was made under `settings`.
    ///
    /// The report of an [`Error`](crate::Error) will do: its decisions so far are the best account
    /// of why a pass refused.
    pub fn new(report: &'a Report, texts: &'a SourceTexts, settings: &'a Settings) -> Self {
        Self {
            input: texts.input_name(),
            target: settings.target.name(),
            // Direct3D 9 bytecode may be priced by another model than that of the settings.
            cost_model: report.cost_model.as_deref().unwrap_or(settings.cost_model.name()),
            report,
            texts,
            nodes: tree(&report.decisions),
        }
    }

    /// A listing for a terminal.
    pub fn to_text(&self) -> String {
        text::render(self)
    }

    /// The same as data, in the layout that the manual describes.
    pub fn to_json(&self) -> String {
        json::render(self)
    }

    /// A line of JSON for each decision, which names its input. The lines of many shaders can be joined.
    ///
    /// Unless there is a [policy](Settings::policy), the passes do not merge the arms of a flattened
    /// form that would lose anyway, so its price is too high. To get the rows of `pleach export`, set a
    /// policy that returns `proposal.form`.
    pub fn to_json_lines(&self) -> String {
        export::json_lines(self)
    }

    /// A row of CSV for each decision, to go under [`csv_header`](Self::csv_header).
    pub fn to_csv_rows(&self) -> String {
        export::csv_rows(self)
    }

    /// The first line of a CSV table. Later releases may add columns, so read them by name.
    pub fn csv_header() -> String {
        export::csv_header()
    }

    /// One page with the source beside the decisions. It loads nothing and runs no script.
    pub fn to_html(&self) -> String {
        html::render(self)
    }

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
            title += ", made for an early exit or a select";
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
        pleach_ir::Op::If => if arm == 0 { "then" } else { "else" }.into(),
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
    let mut facts = vec![
        ("id", decision.id.to_string()),
        ("uniformity", decision.uniformity.to_string()),
        ("waves run", format!("{} ({})", chances.join(", "), decision.odds)),
    ];
    for (heading, merges) in
        [("merging saves", &decision.merged), ("melding pairs", &decision.melded)]
    {
        let merges: Vec<_> = merges.iter().map(ToString::to_string).collect();
        facts.extend((!merges.is_empty()).then(|| (heading, merges.join(", "))));
    }
    facts.extend(decision.egraph.as_ref().map(|report| ("e-graph", describe_egraph(report))));
    facts
}

/// Such as `9 nodes in 6 classes; fired 2 × factor; saturated`.
fn describe_egraph(report: &EGraphReport) -> String {
    let fired = report.fired.iter().map(|(name, count)| format!("{count} × {name}"));
    let fired = match Vec::from_iter(fired).join(", ") {
        none if none.is_empty() => "nothing fired".to_owned(),
        list => format!("fired {list}"),
    };
    let ending = match Vec::from_iter(report.limits.iter().map(ToString::to_string)).join(", ") {
        none if none.is_empty() => "saturated".to_owned(),
        list => format!("cut short: {list}"),
    };
    format!("{} nodes in {} classes; {fired}; {ending}", report.nodes, report.classes)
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
