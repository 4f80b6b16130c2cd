//! The side conditions of a regions step: every index exists, and every term has its sort and its scope.

use saddle_ir::certificate::{Cut, Illegal, Move, NodeId, Regions};
use saddle_ir::{Problem, Set, Sort, Term, Time, Var};

fn require(condition: bool, fault: impl FnOnce() -> String) -> Result<(), Illegal> {
    if condition { Ok(()) } else { Err(Illegal(fault())) }
}

fn scoped(what: &str, term: Term, sort: Sort, scopes: &[&Set<Var>]) -> Result<(), Illegal> {
    require(sort.admits(term.ty()) && !term.has_calls(), || format!("{what} has the wrong sort, or holds a call"))?;
    let stray = term.free_variables().into_iter().find(|v| !scopes.iter().any(|scope| scope.contains(v)));
    stray.map_or(Ok(()), |variable| Err(Illegal(format!("{what} mentions {variable}, which is not in its scope"))))
}

pub fn regions(problem: &Problem, regions: &Regions) -> Result<(), Illegal> {
    let mut states: Vec<Set<Var>> = Vec::new();
    for (id, node) in regions.nodes.iter().enumerate() {
        require(node.predicate.index() < problem.equations.len(), || format!("node {id} has no predicate"))?;
        let state = node.state(problem);
        let distinct: Set<Var> = state.iter().copied().filter(|v| v.time() == Time::Now).collect();
        require(distinct.len() == state.len(), || format!("the ghosts of node {id} are not new variables"))?;
        scoped("a region", node.region, Sort::Bool, &[&distinct])?;
        states.push(distinct);
    }
    let state = |id: NodeId| states.get(id).ok_or_else(|| Illegal(format!("there is no node {id}")));
    let check_move = |source: &Set<Var>, step: &Move| {
        state(step.target)?;
        let target = &regions.nodes[step.target];
        require(step.ghosts.len() == target.ghosts.len(), || "a move does not set its target's ghosts".into())?;
        if step.guard.is_true() && step.ghosts.is_empty() {
            return Ok(());
        }
        let next = problem[target.predicate].parameters.iter().map(|v| v.next()).collect();
        scoped("a guard", step.guard, Sort::Bool, &[source, &next])?;
        step.ghosts
            .iter()
            .zip(&target.ghosts)
            .try_for_each(|(t, g)| scoped("a ghost's value", *t, g.ty(), &[source, &next]))
    };
    regions.entries.iter().try_for_each(|entry| check_move(&Set::default(), entry))?;
    for (node, source) in regions.nodes.iter().zip(&states) {
        node.moves.iter().try_for_each(|step| check_move(source, step))?;
    }
    for cut in &regions.cuts {
        match cut {
            Cut::Rank { ranks, .. } => {
                ranks.iter().try_for_each(|(id, r)| scoped("a rank", *r, Sort::Real, &[state(*id)?]))?
            }
            Cut::Empty(_) => {}
            Cut::TransitionInvariant { head, invariants, ranks } => {
                let own = state(*head)?;
                let past = own.iter().map(|v| v.past()).collect();
                ranks.iter().try_for_each(|rank| scoped("a rank", *rank, Sort::Real, &[own]))?;
                for (id, invariant) in invariants {
                    scoped("a transition invariant", *invariant, Sort::Bool, &[state(*id)?, &past])?;
                }
            }
        }
    }
    Ok(())
}
