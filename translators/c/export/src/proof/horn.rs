//! Finds invariants for a flowchart by stating it as Horn clauses, and racing the engines on them.

use saddle_c_queries::flowchart::{CutKind, Flowchart, Target, Transition};
use saddle_ir::{Equation, Fixpoint, Goal, Problem, Side, Term, Var};
use saddle_portfolio::{Miss, Race, Schedule};
use saddle_smt::{Budget, Stop};
use saddle_translators::horn::interpretations;
use saddle_translators::witness::Proof;

use super::invariants::{Invariants, Lemma, premise};
use crate::subject::Request;

/// Invariants that exclude the faults, together with the `known` ones.
pub fn solve(
    request: &Request,
    flowchart: &Flowchart,
    known: &Invariants,
    budget: &Budget,
) -> Result<Vec<Lemma>, Stop> {
    let goals = [Goal::exact(problem(flowchart, known))];
    let problem = &goals[0].problem;
    let schedule = &Schedule::default();
    let race =
        Race { goals: &goals, synthesis_task: None, schedule, budget, jobs: request.jobs, seed: 0, excluded: &[] };
    let certificate = match race.run(|_| {}, |win| win.certificate) {
        Ok(certificate) if certificate.side == Side::Primal => certificate,
        Err(Miss::Unsolved { is_timeout: true, .. }) => return Err(Stop::Timeout),
        _ => return Err(Stop::gave_up("the flowchart has no invariants that exclude its faults")),
    };

    let model = interpretations(Proof { problem, certificate: &certificate }, request.oracle);
    let oracle = request.oracle.hurried();
    let mut lemmas = Vec::new();
    for (id, formula) in flowchart.ids().zip(model) {
        let formula = problem[id].apply(formula, &flowchart[id].terms());
        lemmas.push((id, if formula.is_quantifier_free() { oracle.simplify(formula, known.of(id)) } else { formula }));
    }
    Ok(lemmas)
}

/// The Horn clauses in fixpoint logic. As for a file of them, each predicate is the complement of a relation: it has
/// the states that no run reaches.
fn problem(flowchart: &Flowchart, known: &Invariants) -> Problem {
    // This says that no transition to one of the targets arrives with these values.
    let blocked = |is_target: &dyn Fn(Target) -> bool, parameters: &[Var]| {
        let arriving = flowchart.transitions.iter().filter(|transition| is_target(transition.to));
        Term::all(arriving.map(|transition| {
            let pairs = parameters.iter().zip(&transition.arguments);
            let equations = pairs.map(|(parameter, value)| parameter.term().equals(*value));
            let body = body(flowchart, known, transition) & Term::all(equations);
            let bound = body.free_variables().into_iter().filter(|variable| !parameters.contains(variable));
            Term::forall(bound, body.dual())
        }))
    };
    let mut equations = Vec::new();
    for (id, cut) in flowchart.ids().zip(&flowchart.cuts) {
        let parameters = Vec::from_iter(cut.parameters.iter().map(|parameter| parameter.refreshed()));
        let body = blocked(&|target| target == Target::Cut(id), &parameters);
        equations.push(Equation::new(format!("Cut{}", id.index()), Fixpoint::Nu, parameters, body));
    }
    Problem { query: blocked(&|target| !matches!(target, Target::Cut(_)), &[]), equations }
}

/// The body of a transition's Horn clause, strengthened by the known invariants.
fn body(flowchart: &Flowchart, known: &Invariants, transition: &Transition) -> Term {
    // A function's summary leaves out the invariant of its entry, and so holds whoever calls it. Then the summary of a
    // function without loops is not recursive, and preprocessing puts it in place of its calls.
    let returns = matches!(transition.to, Target::Cut(target) if flowchart[target].kind == CutKind::Exit);
    premise(flowchart, transition).replace_calls(|cut, arguments| {
        let is_left_out = returns && flowchart[cut].kind == CutKind::Entry;
        let call = if is_left_out { Term::bool(true) } else { Term::call(cut, arguments.iter().copied()) };
        Some(call & flowchart[cut].apply(known.of(cut), arguments))
    })
}
