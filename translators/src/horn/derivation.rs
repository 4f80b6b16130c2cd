//! A derivation of false from the file's own clauses.
//!
//! The certificate has only the facts and arguments that preprocessing left. The others come from models of the
//! clauses, with each premise confined to what the certificate derives next.

use saddle_ir::certificate::{Move, NodeId, Regions};
use saddle_ir::smtlib::Printer;
use saddle_ir::{Evaluator, Kind, Map, PredId, Problem, Quantifier, Skeleton, Term};

use super::System;
use super::model::{Unfoldings, stages};
use crate::witness::{self, Oracle, Proof};

/// A longer derivation is shown as the certificate has it.
const FACT_LIMIT: usize = 2000;

pub fn describe(system: &System, printer: &Printer, proof: Proof, oracle: &dyn Oracle) -> String {
    let none = Regions::default();
    let regions = stages(proof).last().unwrap_or(&none);
    let (unfoldings, lines) = (Unfoldings::of(proof), Map::default());
    let (printer, problem) = (printer.clone(), proof.problem);
    let mut writer = Writer { system, printer, problem, regions, unfoldings, oracle, lines, asked: 0 };
    let is_ground = regions.cuts.is_empty() && regions.nodes.iter().all(|node| node.ghosts.is_empty());
    // A model of a body says nothing of a `forall` in it.
    let is_plain = |caller| !proof.problem.body(caller).has_quantifier(Quantifier::Exists);
    if is_ground && proof.problem.callers().into_iter().all(is_plain) && writer.derive(None, &regions.entries).is_some()
    {
        return writer.lines.into_values().collect();
    }
    witness::describe(proof, &|variable| variable.name().to_owned())
}

/// A relation with constants.
type Fact = (PredId, Vec<Term>);

struct Writer<'a> {
    system: &'a System,
    printer: Printer,
    problem: &'a Problem,
    regions: &'a Regions,
    unfoldings: Unfoldings,
    oracle: &'a dyn Oracle,
    /// `None` is false.
    lines: Map<Option<Fact>, String>,
    asked: usize,
}

impl Writer<'_> {
    /// The number of a fact's line. The fact follows from the targets of `moves`.
    fn derive(&mut self, fact: Option<Fact>, moves: &[Move]) -> Option<usize> {
        if let Some(position) = self.lines.get_index_of(&fact) {
            return Some(position + 1);
        }
        self.asked += 1;
        let (line, premises) = self.step(fact.as_ref(), moves).filter(|_| self.asked <= FACT_LIMIT)?;
        let mut reason = format!("by line {line}");
        for (i, premise) in premises.into_iter().enumerate() {
            let regions = self.regions;
            let onward = self.node_of(&premise, moves).map_or(moves, |node| &regions.nodes[node].moves);
            reason += &format!("{} {}", if i == 0 { " from" } else { "," }, self.derive(Some(premise), onward)?);
        }
        let text = self.text(fact.as_ref());
        let line = format!("{}: {text} {reason}\n", self.lines.len() + 1);
        let entry = self.lines.entry(fact);
        let number = entry.index() + 1;
        entry.or_insert(line);
        Some(number)
    }

    /// The line of a clause that derives a fact, and the premises.
    fn step(&self, fact: Option<&Fact>, moves: &[Move]) -> Option<(usize, Vec<Fact>)> {
        let mut derivable: Map<PredId, Term> = Map::default();
        for node in moves.iter().map(|step| &self.regions.nodes[step.target]) {
            derivable.entry(node.predicate).and_modify(|set| *set = *set | node.region).or_insert(node.region);
        }
        self.unfoldings.complete(&mut derivable, |set| set);
        let clauses = fact.map_or(&self.system.queries, |(head, _)| &self.system.relations[head.index()].clauses);
        clauses.iter().find_map(|clause| {
            let blocked =
                fact.map_or(clause.blocked, |(head, values)| self.problem[*head].apply(clause.blocked, values));
            let body = opened(blocked.dual());
            let mut premises: Map<Term, Term> = Map::default();
            let question = body.replace_calls(|callee, arguments| {
                let set =
                    derivable.get(&callee).map_or(Term::bool(false), |s| self.problem[callee].apply(*s, arguments));
                Some(*premises.entry(Term::call(callee, arguments.iter().copied())).or_insert(opened(set)))
            });
            let model = self.oracle.model(question)?;
            Some((clause.line, needed(body, &premises, &mut model.evaluator())?))
        })
    }

    fn node_of(&self, (predicate, values): &Fact, moves: &[Move]) -> Option<NodeId> {
        moves.iter().map(|step| step.target).find(|target| {
            let node = &self.regions.nodes[*target];
            node.predicate == *predicate && self.problem[*predicate].apply(node.region, values).is_true()
        })
    }

    fn text(&mut self, fact: Option<&Fact>) -> String {
        let Some((predicate, values)) = fact else { return "false".into() };
        let relation = &self.system.relations[predicate.index()];
        let pairs = values.iter().zip(&relation.parameters);
        let values: Vec<String> = pairs.map(|(value, v)| self.printer.term_as(*value, v.ty())).collect();
        if values.is_empty() { relation.symbol.clone() } else { format!("({} {})", relation.symbol, values.join(" ")) }
    }
}

/// Frees the variables of each `exists`.
fn opened(formula: Term) -> Term {
    Skeleton::default().instantiate(formula.dual()).dual()
}

/// The facts by which a body holds in a model, if it does. `premises` says when each call is derivable.
fn needed(body: Term, premises: &Map<Term, Term>, model: &mut Evaluator) -> Option<Vec<Fact>> {
    match body.top() {
        _ if !body.has_calls() => model.holds(body).then(Vec::new),
        Kind::Call(callee, arguments) => {
            let values = arguments.iter().map(|argument| model.value(*argument)).collect();
            model.holds(premises[&body]).then(|| vec![(*callee, values)])
        }
        Kind::Or(cases) => cases.iter().find_map(|case| needed(*case, premises, model)),
        _ => Some(
            body.children().iter().map(|part| needed(*part, premises, model)).collect::<Option<Vec<_>>>()?.concat(),
        ),
    }
}
