//! The obligations that a certificate's regions are closed, which is to say inductive.
//!
//! From each state of a region, Prover must be able to stay within the regions by allowed moves. So the region must
//! imply its predicate's body, where a call is read as "some allowed move lands in a region". For the equation `P(x)
//! =nu x != -1 and P(x + 1)` and the region `x >= 0`, that is `x >= 0 => x != -1 and x + 1 >= 0`.

use saddle_ir::certificate::{Move, Node, Regions};
use saddle_ir::{Map, PredId, Problem, Set, Term, Var};

use crate::obligation::Obligation;

/// One obligation for each node.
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
    let mut moves_to: Map<PredId, Vec<&Move>> = Map::default();
    for step in &node.moves {
        moves_to.entry(regions.nodes[step.target].predicate).or_default().push(step);
    }

    // Guards mention the state, which no quantifier of the body may capture.
    let body = problem[node.predicate].body.rename_binders(|variable| state.contains(&variable));
    let body = body.replace_calls(|callee, arguments| {
        let moves = moves_to.get(&callee).map(Vec::as_slice).unwrap_or_default();
        Some(Term::any(moves.iter().map(|step| regions.lands(problem, step, arguments))))
    });

    // Putting in the constants that the region fixes lets a ground derivation be checked by evaluation.
    let fixed = node.region.conjuncts().into_iter().filter_map(|conjunct| conjunct.definition(|_| true));
    node.region.implies(body.substitute(fixed.filter(|(_, value)| value.is_constant())))
}
