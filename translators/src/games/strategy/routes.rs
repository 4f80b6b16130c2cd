//! Keeps a player to the moves that the certificate's cuts speak of.
//!
//! The checker only follows calls that are left after preprocessing, and assumes that Prover wins at once where it
//! can. A game may offer further choices that stay within the regions and yet go round for ever.

use saddle_ir::certificate::{Cut, Move, NodeId, Regions};
use saddle_ir::{Map, Problem, Term, Time, moves};

use crate::witness::Oracle;

/// The regions, with guards that alone make every play a win.
pub fn confine(problem: &Problem, regions: &Regions, oracle: &dyn Oracle) -> Regions {
    let suffice = regions.cuts.iter().all(|cut| matches!(oracle.search(violation(regions, cut)), Ok(None)));
    let (mut confined, mut successors) = (regions.clone(), Map::default());
    for node in &mut confined.nodes {
        let routes =
            successors.entry(node.predicate).or_insert_with(|| moves::successors(problem, Some(node.predicate)));
        for step in &mut node.moves {
            let target = &regions.nodes[step.target];
            let route = routes.get(&target.predicate).copied().unwrap_or(Term::bool(false));
            // The checker drops a move that is plainly impossible, without a cut.
            if !suffice || Term::all([node.region, route, arrival(regions, step)]).is_false() {
                step.guard = step.guard & route;
            }
        }
    }
    confined
}

/// What a move says of the next state.
fn arrival(regions: &Regions, step: &Move) -> Term {
    let target = &regions.nodes[step.target];
    let ghosts = target.ghosts.iter().zip(&step.ghosts).map(|(ghost, value)| ghost.next().term().equals(*value));
    Term::all(ghosts.chain([step.guard, target.region.shift(Time::Now, Time::Next)]))
}

/// A formula that has no model if the guards alone justify the cut.
fn violation(regions: &Regions, cut: &Cut) -> Term {
    let Cut::Rank { ranks, emptied } = cut else { return Term::bool(true) };
    let broken = |from: NodeId, step: &Move| {
        let (before, after) = (ranks[&from], ranks.get(&step.target)?.shift(Time::Now, Time::Next));
        let kept =
            if emptied.contains(&(from, step.target)) { Cut::descends(before, after) } else { after.at_most(before) };
        Some(Term::all([regions.nodes[from].region, arrival(regions, step), !kept]))
    };
    let moves = ranks.keys().flat_map(|from| regions.nodes[*from].moves.iter().map(|step| (*from, step)));
    let unranked = emptied.iter().any(|(from, to)| !ranks.contains_key(from) || !ranks.contains_key(to));
    Term::any(moves.filter_map(|(from, step)| broken(from, step)).chain([Term::bool(unranked)]))
}
