//! Regions are closed: from each state of a region, Prover can stay within the regions by allowed moves.

use saddle_ir::certificate::{Move, Node, Regions};
use saddle_ir::{Map, PredId, Problem, Set, Term, Var};

use crate::Obligation;

pub fn obligations(problem: &Problem, regions: &Regions) -> Vec<Obligation> {
    let obligation = |(id, node): (usize, &Node)| Obligation {
        key: format!("closed.{id}"),
        claim: format!("region {id} of {} is closed", problem[node.predicate].name),
        formula: closed(problem, regions, node),
    };
    regions.nodes.iter().enumerate().map(obligation).collect()
}

fn closed(problem: &Problem, regions: &Regions, node: &Node) -> Term {
    let state: Set<Var> = node.state(problem).into_iter().collect();
    let mut moves: Map<PredId, Vec<&Move>> = Map::default();
    node.moves.iter().for_each(|step| moves.entry(regions.nodes[step.target].predicate).or_default().push(step));
    // Guards mention the state, which no quantifier of the body may capture.
    let body = problem[node.predicate].body.rename_binders(|variable| state.contains(&variable));
    let body = body.replace_calls(|callee, arguments| {
        Some(Term::any(moves.get(&callee).into_iter().flatten().map(|step| regions.lands(problem, step, arguments))))
    });
    // Putting in the constants that the region fixes lets a ground derivation be checked by evaluation.
    let fixed = node.region.conjuncts().into_iter().filter_map(|conjunct| conjunct.definition(|_| true));
    node.region.implies(body.substitute(fixed.filter(|(_, value)| value.is_constant())))
}
