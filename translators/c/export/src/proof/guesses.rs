//! Guesses invariants and ranking functions for the flowchart, from the certificate and from templates.
//!
//! Each guess is proved before it is used, so a wrong one only costs time.

use saddle_c_queries::flowchart::{Calls, Cut, CutId, CutKind, Flowchart, Target};
use saddle_ir::{Equation, Kind, Map, PredId, Set, Term, Var};

use super::invariants::Lemma;
use super::measure::Argument;
use crate::subject::Subject;

/// The most comparisons of one cut point, and the most constants of one variable, that become guesses.
const TEST_LIMIT: usize = 24;
const CONSTANT_LIMIT: usize = 6;

/// The certificate's regions, one by one and as their union.
pub fn from_certificate(subject: &Subject, flowchart: &Flowchart, calls: Calls) -> Vec<Lemma> {
    let proof = subject.solved.proof();
    let oracle = subject.request.oracle.hurried();
    let mut regions: Map<PredId, Vec<Term>> = Map::default();
    for (_, stage) in proof.stages() {
        for node in &stage.nodes {
            // A guess is over numbers alone, and has no quantifier. Failing that, the numeric conjuncts must do.
            let region = Term::exists(node.ghosts.iter().copied(), node.region);
            let numeric = Term::all(node.region.conjuncts().into_iter().filter(|part| part.theories().is_empty()));
            let projected = if region.theories().is_empty() { oracle.eliminate_briefly(region) } else { None };
            regions.entry(node.predicate).or_default().push(projected.unwrap_or(numeric));
        }
    }

    let mut guesses = Vec::new();
    for (id, cut) in flowchart.ids().zip(&flowchart.cuts) {
        // Several predicates may stand for one cut point, as when a function is inlined twice.
        let mut copies = Vec::new();
        for (predicate, cases) in
            regions.iter().filter(|(predicate, _)| subject.solved.is_about(**predicate, cut, calls))
        {
            let renaming = renaming(&proof.problem[*predicate], cut);
            let cases = Vec::from_iter(cases.iter().map(|case| case.substitute(renaming.clone())));
            let union = Term::any(cases.iter().copied());
            if cut.kind == CutKind::Exit {
                // The predicate of an exit holds of the results that the function cannot give.
                guesses.push((id, !union));
            } else {
                guesses.extend(cases.into_iter().chain([union]).map(|guess| (id, guess)));
                copies.push(union);
            }
        }
        guesses.push((id, Term::any(copies)));
    }
    guesses
}

/// The certificate's ranks.
pub fn argument(subject: &Subject, flowchart: &Flowchart, calls: Calls) -> Argument {
    let proof = subject.solved.proof();
    let mut argument = Argument::default();
    for (_, stage) in proof.stages() {
        argument.add(stage, |predicate| {
            let is_meant = |id: &CutId| {
                matches!(flowchart[*id].kind, CutKind::Loop | CutKind::Entry)
                    && subject.solved.is_about(predicate, &flowchart[*id], calls)
            };
            let id = flowchart.ids().find(is_meant)?;
            Some((id, renaming(&proof.problem[predicate], &flowchart[id])))
        });
    }
    argument
}

/// Pairs the parameters of a predicate with those of a cut point by their names. Namesakes are paired from the last,
/// which is that of the innermost function. The outputs of a function have no names, and go by position.
fn renaming(equation: &Equation, cut: &Cut) -> Vec<(Var, Term)> {
    let (initial, current) = cut.parameters.split_at(cut.initial_count);
    let mut unpaired = Vec::from(if cut.kind == CutKind::Exit { initial } else { current });
    let mut pairs = Vec::new();
    for parameter in equation.parameters.iter().rev().filter(|parameter| parameter.ty().is_numeric()) {
        let partner = match unpaired.iter().rposition(|variable| variable.name() == parameter.name()) {
            Some(position) => Some(unpaired.remove(position)),
            None if parameter.name() == "return" => current.get(parameter.index() as usize).copied(),
            None => None,
        };
        if let Some(partner) = partner {
            pairs.push((*parameter, partner.term()));
        }
    }
    pairs
}

/// Guesses from templates: the sign of each variable, its order with the constants that it is set to and with the
/// values that its function has been called with, and the tests after each cut point.
pub fn from_templates(flowchart: &Flowchart) -> Vec<Lemma> {
    let mut constants: Map<&str, Set<Term>> = Map::default();
    for transition in &flowchart.transitions {
        let Target::Cut(target) = transition.to else { continue };
        for (parameter, argument) in flowchart[target].parameters.iter().zip(&transition.arguments) {
            if argument.is_constant() {
                constants.entry(parameter.name()).or_default().insert(*argument);
            }
        }
    }

    let mut guesses = Vec::new();
    for (id, cut) in flowchart.ids().zip(&flowchart.cuts) {
        let mut formulas = vec![Term::bool(false)];
        for (position, parameter) in cut.parameters.iter().enumerate() {
            let value = parameter.term();
            formulas.extend([value.at_least(0), value.at_least(1), value.at_most(0)]);
            if cut.kind != CutKind::Loop {
                formulas.push(!value.equals(0));
            }
            for constant in constants.get(parameter.name()).into_iter().flatten().take(CONSTANT_LIMIT) {
                formulas.extend([value.at_least(*constant), value.at_most(*constant)]);
            }
            if position < cut.initial_count {
                continue;
            }
            let compares_all = cut.kind == CutKind::Exit && cut.parameters.len() <= TEST_LIMIT;
            for initial in &cut.parameters[..cut.initial_count] {
                if initial.name() == parameter.name() || compares_all {
                    let initial = initial.term();
                    formulas.extend([value.at_least(initial), value.at_most(initial)]);
                    formulas.extend([value.above(initial), value.below(initial)]);
                }
            }
        }
        for difference in tests_after(flowchart, id).into_iter().take(TEST_LIMIT) {
            formulas.extend([difference.at_most(0), difference.at_most(1), difference.at_least(0)]);
        }
        guesses.extend(formulas.into_iter().map(|formula| (id, formula)));
    }
    guesses
}

/// The linear terms over a cut point's parameters that the transitions from it compare with 0.
fn tests_after(flowchart: &Flowchart, id: CutId) -> Set<Term> {
    let mut differences = Set::default();
    for transition in flowchart.transitions.iter().filter(|transition| transition.from == id) {
        transition.condition.walk(|term| match term.top() {
            Kind::Le(difference) | Kind::Eq(difference) => {
                let is_parameter =
                    |summand: Term| summand.as_var().is_some_and(|v| flowchart[id].parameters.contains(&v));
                if difference.linear().summands().iter().all(|(summand, _)| is_parameter(*summand)) {
                    differences.insert(*difference);
                }
                false
            }
            _ => true,
        });
    }
    differences
}
