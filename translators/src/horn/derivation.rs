//! Explains why Horn clauses are unsatisfiable, by a derivation of false from the file's own clauses.
//!
//! Each line is a fact with its clause and premises, such as `2: (P 1) by line 7 from 1`. The certificate has only the
//! facts and arguments that preprocessing left. The others come from models of the clauses, with each premise confined
//! to what the certificate derives next.

use saddle_ir::certificate::{Move, NodeId, Regions};
use saddle_ir::smtlib::Printer;
use saddle_ir::{Evaluator, Kind, Map, PredId, Problem, Quantifier, Skeleton, Term};

use super::System;
use super::model::{Unfoldings, stages};
use crate::witness::{self, Oracle, Proof};

/// A longer derivation is shown as the certificate has it.
const FACT_LIMIT: usize = 2000;

/// The derivation, or the certificate's own description if no derivation is found.
pub fn describe(system: &System, printer: &Printer, proof: Proof, oracle: &dyn Oracle) -> String {
    let none = Regions::default();
    let regions = stages(proof).last().unwrap_or(&none);
    let (unfoldings, lines) = (Unfoldings::of(proof), Map::default());
    let (printer, problem) = (printer.clone(), proof.problem);
    let mut writer = DerivationWriter { system, printer, problem, regions, unfoldings, oracle, lines, asked: 0 };

    let is_ground = regions.cuts.is_empty() && regions.nodes.iter().all(|node| node.ghosts.is_empty());
    // A model of a body says nothing of a `forall` in it.
    let has_no_forall = |caller| !proof.problem.body(caller).has_quantifier(Quantifier::Exists);
    let is_derivable = is_ground && proof.problem.callers().into_iter().all(has_no_forall);
    if is_derivable && writer.derive(None, &regions.entries).is_some() {
        return writer.lines.into_values().collect();
    }
    witness::describe(proof, &|variable| variable.name().to_owned())
}

/// A relation applied to constants.
type Fact = (PredId, Vec<Term>);

struct DerivationWriter<'a> {
    system: &'a System,
    printer: Printer,
    problem: &'a Problem,
    regions: &'a Regions,
    unfoldings: Unfoldings,
    oracle: &'a dyn Oracle,
    /// The line of each fact that is derived so far. The fact `None` is false.
    lines: Map<Option<Fact>, String>,
    /// How many facts the search has tried to derive.
    asked: usize,
}

impl DerivationWriter<'_> {
    /// Derives a fact from the targets of `moves`, and returns the number of its line.
    fn derive(&mut self, fact: Option<Fact>, moves: &[Move]) -> Option<usize> {
        if let Some(position) = self.lines.get_index_of(&fact) {
            return Some(position + 1);
        }
        self.asked += 1;
        let (line, premises) = self.step(fact.as_ref(), moves)?;
        if self.asked > FACT_LIMIT {
            return None;
        }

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

    /// The source line of a clause that derives a fact, and the premises that it uses.
    fn step(&self, fact: Option<&Fact>, moves: &[Move]) -> Option<(usize, Vec<Fact>)> {
        let mut derivable: Map<PredId, Term> = Map::default();
        for node in moves.iter().map(|step| &self.regions.nodes[step.target]) {
            derivable.entry(node.predicate).and_modify(|set| *set = *set | node.region).or_insert(node.region);
        }
        self.unfoldings.complete(&mut derivable, |set| set);

        let clauses = fact.map_or(&self.system.queries, |(head, _)| &self.system.relations[head.index()].clauses);
        for clause in clauses {
            let blocked = match fact {
                Some((head, values)) => self.problem[*head].apply(clause.blocked, values),
                None => clause.blocked,
            };
            if let Some(premises) = self.premises(without_exists(blocked.dual()), &derivable) {
                return Some((clause.line, premises));
            }
        }
        None
    }

    /// Derivable facts that make the body of a clause true. `derivable` has the tuples of each relation to choose from.
    fn premises(&self, body: Term, derivable: &Map<PredId, Term>) -> Option<Vec<Fact>> {
        let mut premises: Map<Term, Term> = Map::default();
        let question = body.replace_calls(|callee, arguments| {
            let is_derivable = match derivable.get(&callee) {
                Some(tuples) => self.problem[callee].apply(*tuples, arguments),
                None => Term::bool(false),
            };
            let call = Term::call(callee, arguments.iter().copied());
            Some(*premises.entry(call).or_insert(without_exists(is_derivable)))
        });
        let model = self.oracle.model(question)?;
        needed(body, &premises, &mut model.evaluator())
    }

    /// The target of one of the moves whose region holds the fact.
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
        let values: Vec<String> =
            pairs.map(|(value, parameter)| self.printer.term_as(*value, parameter.ty())).collect();
        if values.is_empty() { relation.symbol.clone() } else { format!("({} {})", relation.symbol, values.join(" ")) }
    }
}

/// Frees the variables of each `exists`.
fn without_exists(formula: Term) -> Term {
    Skeleton::default().instantiate(formula.dual()).dual()
}

/// The facts by which a body holds in a model, if it does. `premises` says when each call is derivable.
fn needed(body: Term, premises: &Map<Term, Term>, model: &mut Evaluator) -> Option<Vec<Fact>> {
    if !body.has_calls() {
        return if model.holds(body) { Some(Vec::new()) } else { None };
    }
    match body.top() {
        Kind::Call(callee, arguments) => {
            let values = arguments.iter().map(|argument| model.value(*argument)).collect();
            if model.holds(premises[&body]) { Some(vec![(*callee, values)]) } else { None }
        }
        Kind::Or(cases) => cases.iter().find_map(|case| needed(*case, premises, model)),
        _ => {
            let mut facts = Vec::new();
            for part in body.children() {
                facts.extend(needed(part, premises, model)?);
            }
            Some(facts)
        }
    }
}
