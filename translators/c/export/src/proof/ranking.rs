//! Asks one engine for ranking functions on the flowchart. The engine gets the problem without preprocessing, which
//! would merge loops, so that each loop has separate ranks.

use saddle_c_queries::flowchart::{CutId, CutKind, Flowchart, Target};
use saddle_engines::{Lemmas, Task};
use saddle_ir::certificate::Step;
use saddle_ir::{Equation, Fixpoint, Problem, Side, Term};
use saddle_smt::{Budget, Stop};

use super::invariants::{Invariants, premise};
use super::measure::{Argument, Part};

/// Searches for a termination argument: for the whole flowchart, or for one part from all the states of its invariants.
pub fn search(
    engine: &str,
    flowchart: &Flowchart,
    invariants: &Invariants,
    part: Option<&Part>,
    budget: &Budget,
) -> Result<Argument, Stop> {
    let problem = &problem(flowchart, invariants, part);
    let engine = saddle_engines::ENGINES.iter().find(|known| known.name == engine && known.takes(problem));
    let solve = engine.ok_or_else(|| Stop::gave_up("it does not take the problem"))?.solve;
    let certificate = solve(&Task { problem, budget, seed: 0, round: 0, lemmas: &Lemmas::default(), synthesis: None })?;
    if certificate.side != Side::Primal {
        return Err(Stop::gave_up("the flowchart has an endless run"));
    }

    let mut argument = Argument::default();
    for step in &certificate.steps {
        if let Step::Regions(regions) = step {
            argument.add(regions, |predicate| Some((predicate, Vec::new())));
        }
    }
    Ok(argument)
}

/// The problem of termination, in which the predicate of a cut point holds of the states from which all runs end.
fn problem(flowchart: &Flowchart, invariants: &Invariants, part: Option<&Part>) -> Problem {
    let is_included = |id: CutId| flowchart[id].kind != CutKind::Exit && part.is_none_or(|part| part.contains(&id));
    let ends_from = |from: CutId| {
        let mut demands = Vec::new();
        for transition in flowchart.transitions.iter().filter(|transition| transition.from == from && is_included(from))
        {
            if let Target::Cut(to) = transition.to
                && is_included(to)
            {
                let taken = invariants.instantiate(premise(flowchart, transition));
                let demand = taken.implies(Term::call(to, transition.arguments.iter().copied()));
                let choices = demand.free_variables().into_iter().filter(|v| !flowchart[from].parameters.contains(v));
                demands.push(Term::forall(choices, demand).eliminate_fixed());
            }
        }
        Term::all(demands)
    };
    let from_anywhere = |id: &CutId| {
        let cut = &flowchart[*id];
        Term::forall(cut.parameters.iter().copied(), invariants.of(*id).implies(Term::call(*id, cut.terms())))
    };
    let equation = |id: CutId| {
        let body = if flowchart[id].kind == CutKind::Start { Term::bool(true) } else { ends_from(id) };
        Equation::new(format!("Cut{}", id.index()), Fixpoint::Mu, flowchart[id].parameters.clone(), body)
    };
    let query = part.map_or_else(|| ends_from(CutId::new(0)), |part| Term::all(part.iter().map(from_anywhere)));
    Problem { query, equations: flowchart.ids().map(equation).collect() }
}
