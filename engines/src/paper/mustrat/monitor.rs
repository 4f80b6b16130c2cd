//! The monitors that turn "a `mu` is unfolded finitely often" into safety.
//!
//! The paper compares each visit with every earlier one. Horn clauses can only do that by letting Refuter pick a
//! state to record, and then Prover must not see which (paper, end of 7.2). A monitor needs no such pick. It keeps
//! a counter for each rank. A visit must take some rank below its counter, which must not be negative. The first
//! such counter and all later ones then take the ranks' present values. So the counters fall lexicographically
//! whatever Prover sees, and a longer list of ranks accepts every lexicographic argument that it contains.
//!
//! The counters exist only inside the head's strongly connected part, without the predicates outer to it. That is
//! how unfolding an outer predicate clears the history.

use saddle_ir::certificate::Cut;
use saddle_ir::{Caller, Fixpoint, PredId, Problem, Set, Sort, Term, Var, graph};

use crate::common::transitions::{Polyhedron, next};

pub struct Monitor {
    /// The `mu` predicate whose visits are counted.
    pub head: PredId,
    pub scope: Set<PredId>,
    /// Whether the head has been visited, for a scope that can be entered elsewhere.
    armed: Option<Var>,
    ranks: Vec<Term>,
    counters: Vec<Var>,
    /// The cycles that the first ranks cover as one lexicographic argument, and how many ranks that takes.
    pub cycles: Vec<(Term, Polyhedron)>,
    pub joint: usize,
}

/// Enough monitors to watch every cycle that Prover must not stay on, outer ones first.
pub fn monitors(problem: &Problem) -> Vec<Monitor> {
    let (order, mut monitors) = (problem.reachable(), Vec::new());
    let calls_of = |caller: Caller| problem.body(caller).callees().into_iter().map(move |callee| (caller, callee));
    let calls: Vec<(Caller, PredId)> = problem.callers().into_iter().flat_map(calls_of).collect();
    let parts = |edges: Vec<(PredId, PredId)>| graph::cyclic_parts(edges, |(p, q)| (p.index(), q.index()));
    let mut pending = parts(calls.iter().filter_map(|(caller, callee)| Some(((*caller)?, *callee))).collect());
    while let Some(mut part) = pending.pop() {
        let scope: Set<PredId> = part.iter().map(|(caller, _)| *caller).collect();
        let outermost = |fixpoint| scope.iter().copied().filter(|p| problem[*p].fixpoint == fixpoint).min();
        let (Some(mu), nu) = (outermost(Fixpoint::Mu), outermost(Fixpoint::Nu)) else { continue };
        let outer = scope.iter().copied().filter(|predicate| nu.is_none_or(|nu| *predicate < nu));
        match outer.min_by_key(|predicate| order.get_index_of(predicate)) {
            Some(head) => {
                let enters = |(p, q): &&(Caller, PredId)| scope.contains(q) && p.is_none_or(|p| !scope.contains(&p));
                let armed =
                    calls.iter().filter(enters).any(|(_, q)| *q != head).then(|| Var::fresh("seen", Sort::Bool));
                let (ranks, counters, cycles, joint) = Default::default();
                monitors.push(Monitor { head, scope, armed, ranks, counters, cycles, joint });
                part.retain(|(caller, _)| *caller != head);
            }
            None => part.retain(|(caller, _)| *caller >= mu),
        }
        pending.extend(parts(part));
    }
    monitors
}

impl Monitor {
    pub fn ranks(&self) -> &[Term] {
        &self.ranks
    }

    pub fn set_ranks(&mut self, ranks: Vec<Term>) {
        self.counters = ranks.iter().map(|rank| Var::fresh("bound", rank.ty())).collect();
        self.ranks = ranks;
    }

    pub fn watches(&self, caller: Caller) -> bool {
        caller.is_some_and(|predicate| self.scope.contains(&predicate))
    }

    /// Of the flag and the counters, those that a predicate has to carry. At the head, the flag is set and the last
    /// counter is its rank.
    fn carried<T>(&self, predicate: PredId, armed: Option<T>, mut counters: Vec<T>) -> Vec<T> {
        if predicate == self.head {
            counters.pop();
        }
        armed.filter(|_| predicate != self.head).into_iter().chain(counters).collect()
    }

    /// The ghosts of a predicate of the scope.
    pub fn ghosts(&self, predicate: PredId) -> Vec<Var> {
        self.carried(predicate, self.armed, self.counters.clone())
    }

    /// Each counter with the rank that it last took, which at the head is a guess at its value.
    pub fn guesses(&self) -> impl Iterator<Item = (Var, Term)> {
        self.counters.iter().copied().zip(self.ranks.iter().copied())
    }

    /// The flag and the counters at a caller, as terms over its state.
    fn reading(&self, caller: Caller) -> (Term, Vec<Term>) {
        let mut counters: Vec<Term> = self.counters.iter().map(|counter| counter.term()).collect();
        if !self.watches(caller) {
            (Term::bool(false), vec![Term::int(0); counters.len()])
        } else if caller == Some(self.head) {
            counters.splice(counters.len().saturating_sub(1).., self.ranks.last().copied());
            (Term::bool(true), counters)
        } else {
            (self.armed.map_or(Term::bool(true), Var::term), counters)
        }
    }

    /// The guard of a call into the scope, and the callee's ghosts after it.
    pub fn step(&self, caller: Caller, callee: PredId) -> (Term, Vec<Term>) {
        let (armed, mut counters) = self.reading(caller);
        let mut fallen = Term::bool(true);
        if callee == self.head {
            fallen = !armed;
            for (counter, rank) in counters.iter_mut().zip(&self.ranks) {
                fallen = fallen | Cut::descends(*counter, next(*rank));
                *counter = Term::ite(fallen, next(*rank), *counter);
            }
        }
        (fallen, self.carried(callee, self.armed.map(|_| armed), counters))
    }

    /// At a predicate of the scope, the terms that fall lexicographically with each visit of the head.
    pub fn measures(&self, predicate: PredId) -> Vec<Term> {
        let (armed, counters) = self.reading(Some(predicate));
        self.armed.map(|_| Term::ite(armed, Term::int(0), Term::int(1))).into_iter().chain(counters).collect()
    }
}
