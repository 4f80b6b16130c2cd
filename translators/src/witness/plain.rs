//! Describes any proof as text, in the translation's own names: the regions in which each predicate holds, the strategy
//! that stays within them, and the ranking argument. Formats without a witness of their own use it.

use std::fmt::Write;

use saddle_ir::certificate::{Cut, Move, NodeId, QUERY_KEY, Regions};
use saddle_ir::{Map, PredId, Problem, Side, Skeleton, Term, Var};

use super::{Explain, Oracle, Proof, Witness};

/// A longer section is cut short. The certificate holds all of it.
const LINE_LIMIT: usize = 300;

/// The explainer that prints [`describe`] and nothing of its own but the side.
pub struct Plain;

impl Explain for Plain {
    fn explain(&self, proof: Proof, _: &dyn Oracle) -> Result<Witness, String> {
        let preface = match proof.certificate.side {
            Side::Primal => "",
            Side::Dual => "The negated query holds. Below, each predicate stands for its complement.\n",
        };
        Ok(Witness {
            text: format!("{preface}{}", describe(proof, &|variable| variable.to_string())),
            ..Witness::default()
        })
    }
}

/// The sections "Regions", "Strategy" and "Ranking argument", of which empty ones are left out. `name` also gets
/// variables of the next and of the remembered state.
pub fn describe(proof: Proof, name: &dyn Fn(Var) -> String) -> String {
    let (mut regions, mut strategy, mut ranking) = (Vec::new(), Vec::new(), Vec::new());
    if let Some(skeleton) = proof.certificate.skeletons.get(QUERY_KEY) {
        strategy.extend(choices("in the query", skeleton, name));
    }
    for (number, (problem, graph)) in proof.stages().iter().enumerate() {
        let stage = Stage::new(problem, graph, name);
        for id in 0..graph.nodes.len() {
            regions.push(stage.region(id));
            if let Some(skeleton) = proof.certificate.skeletons.get(&format!("{number}.closed.{id}")) {
                strategy.extend(choices(&format!("in {}", stage.labels[id]), skeleton, name));
            }
            if let Some(line) = stage.moves(id) {
                strategy.push(line);
            }
        }
        ranking.extend(graph.cuts.iter().flat_map(|cut| stage.cut(cut)));
    }

    let mut text = String::new();
    for (title, lines) in [("Regions", regions), ("Strategy", strategy), ("Ranking argument", ranking)] {
        if !lines.is_empty() {
            let _ = writeln!(text, "{title}:");
        }
        for line in lines.iter().take(LINE_LIMIT) {
            let _ = writeln!(text, "  {line}");
        }
        if lines.len() > LINE_LIMIT {
            let _ = writeln!(text, "  and {} more lines; --certificate writes them all", lines.len() - LINE_LIMIT);
        }
    }
    if text.is_empty() { "The query holds by arithmetic, once its calls are unfolded.\n".into() } else { text }
}

/// A line for each choice of a skeleton, with the choices that follow it indented below.
fn choices(place: &str, skeleton: &Skeleton, name: &dyn Fn(Var) -> String) -> Vec<String> {
    let mut lines = Vec::new();
    for alternatives in skeleton.choices.values() {
        for (i, choice) in alternatives.iter().enumerate() {
            let terms: Vec<String> =
                choice.terms.iter().map(|(v, term)| format!("{} = {}", name(*v), term.display_with(name))).collect();
            lines.push(format!("{place}, {}choose {}", if i == 0 { "" } else { "or " }, terms.join(", ")));
            lines.extend(choices("then", &choice.then, name).into_iter().map(|line| format!("  {line}")));
        }
    }
    lines
}

/// One graph of regions in a certificate.
struct Stage<'a> {
    problem: &'a Problem,
    graph: &'a Regions,
    name: &'a dyn Fn(Var) -> String,
    /// For each node its predicate's name, with a number if the predicate has several nodes.
    labels: Vec<String>,
    /// How many nodes each predicate has.
    counts: Map<PredId, usize>,
}

impl<'a> Stage<'a> {
    fn new(problem: &'a Problem, graph: &'a Regions, name: &'a dyn Fn(Var) -> String) -> Self {
        let mut counts: Map<PredId, usize> = Map::default();
        let mut numbers = Vec::new();
        for node in &graph.nodes {
            let count = counts.entry(node.predicate).or_default();
            *count += 1;
            numbers.push((node.predicate, *count));
        }
        let label = |(predicate, number): (PredId, usize)| {
            let name = &problem[predicate].name;
            if counts[&predicate] == 1 { name.clone() } else { format!("{name}[{number}]") }
        };
        Stage { problem, graph, name, labels: numbers.into_iter().map(label).collect(), counts }
    }

    fn show(&self, term: Term) -> String {
        term.display_with(self.name).to_string()
    }

    fn region(&self, id: NodeId) -> String {
        let node = &self.graph.nodes[id];
        let list = |variables: &[Var]| variables.iter().copied().map(self.name).collect::<Vec<_>>().join(", ");
        let memory =
            if node.ghosts.is_empty() { String::new() } else { format!(" with memory {}", list(&node.ghosts)) };
        let equation = &self.problem[node.predicate];
        let note = equation.note.as_ref().map(|note| format!(" ({note})")).unwrap_or_default();
        format!("{}({}){memory}{note}: {}", self.labels[id], list(&equation.parameters), self.show(node.region))
    }

    /// The node's moves, unless they are just the calls of its body.
    fn moves(&self, id: NodeId) -> Option<String> {
        let node = &self.graph.nodes[id];
        let callees = self.problem[node.predicate].body.callees();
        let targets: usize = callees.iter().filter_map(|callee| self.counts.get(callee)).sum();
        let is_free = |step: &Move| step.guard.is_true() && step.ghosts.is_empty();
        if node.moves.is_empty() || (node.moves.len() == targets && node.moves.iter().all(is_free)) {
            return None;
        }
        let describe = |step: &Move| {
            let mut text = self.labels[step.target].clone();
            if !step.guard.is_true() {
                let _ = write!(text, " if {}", self.show(step.guard));
            }
            for (ghost, value) in self.graph.nodes[step.target].ghosts.iter().zip(&step.ghosts) {
                let _ = write!(text, ", setting {} = {}", (self.name)(*ghost), self.show(*value));
            }
            text
        };
        let moves: Vec<String> = node.moves.iter().map(describe).collect();
        Some(format!("from {}, go only to {}", self.labels[id], moves.join("; or to ")))
    }

    /// The lines for one step of the ranking argument.
    fn cut(&self, cut: &Cut) -> Vec<String> {
        let table = |terms: &Map<NodeId, Term>| -> Vec<String> {
            terms.iter().map(|(id, term)| format!("  {}: {}", self.labels[*id], self.show(*term))).collect()
        };
        let (title, rows) = match cut {
            Cut::Empty(_) => return Vec::new(),
            Cut::Rank { ranks, .. } => (
                "this rank never rises, so only finitely many moves lower it by 1 from 0 or more:".into(),
                table(ranks),
            ),
            Cut::TransitionInvariant { head, invariants, ranks } => {
                let ranks: Vec<String> = ranks.iter().map(|rank| self.show(*rank)).collect();
                let (head, ranks) = (&self.labels[*head], ranks.join("; "));
                (format!("between any two visits of {head}, one of [{ranks}] falls, because:"), table(invariants))
            }
        };
        std::iter::once(title).chain(rows).collect()
    }
}
