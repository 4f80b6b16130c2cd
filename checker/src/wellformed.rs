//! Checks that the regions of a certificate are well-formed: every index exists, every term has the right sort, and
//! each of its variables is in scope. The other rules rely on that.
//!
//! The state of a node is its predicate's parameters and its ghost variables.

use saddle_ir::certificate::{Cut, Illegal, Move, NodeId, Regions};
use saddle_ir::{Problem, Set, Sort, Term, Time, Var};

fn require(condition: bool, fault: impl FnOnce() -> String) -> Result<(), Illegal> {
    if condition { Ok(()) } else { Err(Illegal(fault())) }
}

/// Requires a term of this sort, without calls, whose variables all lie in the scopes. `what` names it in an error.
fn check_term(what: &str, term: Term, sort: Sort, scopes: &[&Set<Var>]) -> Result<(), Illegal> {
    require(sort.admits(term.ty()) && !term.has_calls(), || format!("{what} has the wrong sort, or holds a call"))?;
    for variable in term.free_variables() {
        let is_in_scope = scopes.iter().any(|scope| scope.contains(&variable));
        require(is_in_scope, || format!("{what} mentions {variable}, which is not in its scope"))?;
    }
    Ok(())
}

pub fn regions(problem: &Problem, regions: &Regions) -> Result<(), Illegal> {
    let scopes = Scopes::check_nodes(problem, regions)?;
    for entry in &regions.entries {
        scopes.check_move(&Set::default(), entry)?;
    }
    for (node, state) in regions.nodes.iter().zip(&scopes.states) {
        for step in &node.moves {
            scopes.check_move(state, step)?;
        }
    }
    for cut in &regions.cuts {
        scopes.check_cut(cut)?;
    }
    Ok(())
}

/// The variables that are in scope at each node.
struct Scopes<'a> {
    problem: &'a Problem,
    regions: &'a Regions,
    states: Vec<Set<Var>>,
}

impl<'a> Scopes<'a> {
    fn check_nodes(problem: &'a Problem, regions: &'a Regions) -> Result<Scopes<'a>, Illegal> {
        let mut states = Vec::new();
        for (id, node) in regions.nodes.iter().enumerate() {
            require(node.predicate.index() < problem.equations.len(), || format!("node {id} has no predicate"))?;
            let state = node.state(problem);
            let distinct: Set<Var> = state.iter().copied().filter(|variable| variable.time() == Time::Now).collect();
            require(distinct.len() == state.len(), || format!("the ghosts of node {id} are not new variables"))?;
            check_term("a region", node.region, Sort::Bool, &[&distinct])?;
            states.push(distinct);
        }
        Ok(Scopes { problem, regions, states })
    }

    /// The state of a node, which must exist.
    fn state(&self, id: NodeId) -> Result<&Set<Var>, Illegal> {
        self.states.get(id).ok_or_else(|| Illegal(format!("there is no node {id}")))
    }

    /// A move may mention the state of its source, and the next values of its target's parameters.
    fn check_move(&self, source: &Set<Var>, step: &Move) -> Result<(), Illegal> {
        self.state(step.target)?;
        let target = &self.regions.nodes[step.target];
        require(step.ghosts.len() == target.ghosts.len(), || "a move does not set its target's ghosts".into())?;
        if step.guard.is_true() && step.ghosts.is_empty() {
            return Ok(());
        }
        let next = self.problem[target.predicate].parameters.iter().map(|parameter| parameter.next()).collect();
        check_term("a guard", step.guard, Sort::Bool, &[source, &next])?;
        for (value, ghost) in step.ghosts.iter().zip(&target.ghosts) {
            check_term("a ghost's value", *value, ghost.ty(), &[source, &next])?;
        }
        Ok(())
    }

    /// A rank is over the state of its node. A transition invariant may mention the past state of its head too.
    fn check_cut(&self, cut: &Cut) -> Result<(), Illegal> {
        match cut {
            Cut::Rank { ranks, .. } => {
                for (id, rank) in ranks {
                    check_term("a rank", *rank, Sort::Real, &[self.state(*id)?])?;
                }
            }
            Cut::Empty(_) => {}
            Cut::TransitionInvariant { head, invariants, ranks } => {
                let head_state = self.state(*head)?;
                let past = head_state.iter().map(|variable| variable.past()).collect();
                for rank in ranks {
                    check_term("a rank", *rank, Sort::Real, &[head_state])?;
                }
                for (id, invariant) in invariants {
                    check_term("a transition invariant", *invariant, Sort::Bool, &[self.state(*id)?, &past])?;
                }
            }
        }
        Ok(())
    }
}
