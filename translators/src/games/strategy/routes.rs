//! Strengthens the guards of a certificate's moves, so that a player who follows the guards alone wins.
//!
//! The certificate's *cuts* are its ranking arguments. The checker verifies them only along the calls that are left
//! after preprocessing, and assumes that Prover wins at once where it can. A game may offer further choices that stay
//! within the regions and yet go round for ever. Where that may happen, a guard also gets the *route*: the condition
//! under which the problem makes that call.

use saddle_ir::certificate::{Cut, Move, Regions};
use saddle_ir::{Map, Problem, Term, Time, moves};

use crate::witness::Oracle;

/// The regions, with guards that alone make every play a win.
pub fn confine(problem: &Problem, regions: &Regions, oracle: &dyn Oracle) -> Regions {
    let guards_suffice = regions.cuts.iter().all(|cut| matches!(oracle.search(violation(regions, cut)), Ok(None)));
    let (mut confined, mut successors) = (regions.clone(), Map::default());
    for node in &mut confined.nodes {
        let routes =
            successors.entry(node.predicate).or_insert_with(|| moves::successors(problem, Some(node.predicate)));
        for step in &mut node.moves {
            let target = &regions.nodes[step.target];
            let route = routes.get(&target.predicate).copied().unwrap_or(Term::bool(false));
            // The checker drops a move that is plainly impossible, without a cut.
            if !guards_suffice || Term::all([node.region, route, arrival(regions, step)]).is_false() {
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
    let mut cases = Vec::new();
    for (from, before) in ranks {
        let node = &regions.nodes[*from];
        for step in &node.moves {
            let Some(rank) = ranks.get(&step.target) else { continue };
            let after = rank.shift(Time::Now, Time::Next);
            let must_descend = emptied.contains(&(*from, step.target));
            let kept = if must_descend { Cut::descends(*before, after) } else { after.at_most(*before) };
            cases.push(Term::all([node.region, arrival(regions, step), !kept]));
        }
    }
    let is_unranked = emptied.iter().any(|(from, to)| !ranks.contains_key(from) || !ranks.contains_key(to));
    cases.push(Term::bool(is_unranked));
    Term::any(cases)
}
