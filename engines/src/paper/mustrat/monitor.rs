//! The monitors that turn "a `mu` is unfolded finitely often" into safety.
//!
//! The paper compares each visit with every earlier one. Horn clauses can only do that by letting Refuter pick a
//! state to record, and then Prover must not see which (paper, end of 7.2). A monitor needs no such pick. It keeps
//! a counter for each rank. A visit must take some rank below its counter, which must not be negative. The first
//! such counter and all later ones then take the ranks' present values. So the counters fall lexicographically
//! whatever Prover sees, and a longer list of ranks accepts every lexicographic argument that it contains.
//!
//! With the ranks `[x, y]` and the counters `(5, 3)`, a visit at `x = 7, y = 2` is allowed and leaves `(5, 2)`. A visit
//! at `x = 4, y = 9` then leaves `(4, 9)`, and one at `x = 4, y = 9` again is stopped. The counters are ghost
//! parameters of the predicates in the Horn clauses.
//!
//! The counters exist only inside the head's strongly connected part, without the predicates outer to it. That is
//! how unfolding an outer predicate clears the history.

use saddle_ir::certificate::Cut;
use saddle_ir::{Caller, Fixpoint, PredId, Problem, Set, Sort, Term, Var, graph};

use crate::common::transitions::{Polyhedron, next};

pub struct Monitor {
    /// The `mu` predicate whose visits are counted.
    pub head: PredId,
    /// The predicates within which the counters exist.
    pub scope: Set<PredId>,
    /// A ghost that says whether the head has been visited. Only a scope that can be entered elsewhere has one.
    visited_flag: Option<Var>,
    ranks: Vec<Term>,
    /// A ghost for each rank.
    counters: Vec<Var>,
    /// The cycles that the first `joint_rank_count` ranks cover as one lexicographic argument.
    pub cycles: Vec<RankedCycle>,
    pub joint_rank_count: usize,
}

/// A way from the head back to it, as a conjunction of literals and as a polyhedron that contains that.
pub struct RankedCycle {
    pub cube: Term,
    pub shape: Polyhedron,
}

/// Enough monitors to watch every cycle of calls whose outermost predicate is a `mu`, outer ones first.
///
/// It takes each strongly connected part of the call graph apart from the outside in. A smaller `PredId` is further
/// out.
pub fn monitors(problem: &Problem) -> Vec<Monitor> {
    let (order, mut monitors) = (problem.reachable(), Vec::new());
    let calls_of = |caller: Caller| problem.body(caller).callees().into_iter().map(move |callee| (caller, callee));
    let calls: Vec<(Caller, PredId)> = problem.callers().into_iter().flat_map(calls_of).collect();
    let cyclic_parts =
        |edges: Vec<(PredId, PredId)>| graph::cyclic_parts(edges, |(from, to)| (from.index(), to.index()));

    let mut pending = cyclic_parts(calls.iter().filter_map(|(caller, callee)| Some(((*caller)?, *callee))).collect());
    while let Some(mut part) = pending.pop() {
        let scope: Set<PredId> = part.iter().map(|(caller, _)| *caller).collect();
        let outermost =
            |fixpoint| scope.iter().copied().filter(|predicate| problem[*predicate].fixpoint == fixpoint).min();
        let Some(mu) = outermost(Fixpoint::Mu) else { continue };
        let nu = outermost(Fixpoint::Nu);
        let outer_mus = scope.iter().copied().filter(|predicate| nu.is_none_or(|nu| *predicate < nu));
        // The head is the one that is nearest the query.
        if let Some(head) = outer_mus.min_by_key(|predicate| order.get_index_of(predicate)) {
            monitors.push(Monitor::new(head, scope, &calls));
            part.retain(|(caller, _)| *caller != head);
        } else {
            // A cycle through one of the outer `nu` predicates may go on for ever.
            part.retain(|(caller, _)| *caller >= mu);
        }
        pending.extend(cyclic_parts(part));
    }
    monitors
}

impl Monitor {
    /// A monitor without ranks. `calls` are all the calls of the problem.
    fn new(head: PredId, scope: Set<PredId>, calls: &[(Caller, PredId)]) -> Monitor {
        let is_entered_elsewhere = calls.iter().any(|(caller, callee)| {
            *callee != head && scope.contains(callee) && caller.is_none_or(|caller| !scope.contains(&caller))
        });
        let visited_flag = if is_entered_elsewhere { Some(Var::fresh("seen", Sort::Bool)) } else { None };
        Monitor {
            head,
            scope,
            visited_flag,
            ranks: Vec::new(),
            counters: Vec::new(),
            cycles: Vec::new(),
            joint_rank_count: 0,
        }
    }

    pub fn ranks(&self) -> &[Term] {
        &self.ranks
    }

    pub fn set_ranks(&mut self, ranks: Vec<Term>) {
        self.counters = ranks.iter().map(|rank| Var::fresh("bound", rank.ty())).collect();
        self.ranks = ranks;
    }

    pub fn push_rank(&mut self, rank: Term) {
        self.set_ranks([&self.ranks[..], &[rank]].concat());
    }

    pub fn watches(&self, caller: Caller) -> bool {
        caller.is_some_and(|predicate| self.scope.contains(&predicate))
    }

    /// Of the flag and the counters, those that a predicate has to carry. The head needs neither the flag, which is set
    /// there, nor the last counter, which equals its rank there.
    fn carried<T>(&self, predicate: PredId, flag: Option<T>, mut counters: Vec<T>) -> Vec<T> {
        if predicate == self.head {
            counters.pop();
        } else if let Some(flag) = flag {
            counters.insert(0, flag);
        }
        counters
    }

    /// The ghosts of a predicate of the scope.
    pub fn ghosts(&self, predicate: PredId) -> Vec<Var> {
        self.carried(predicate, self.visited_flag, self.counters.clone())
    }

    /// Each counter with the rank that it last took, which at the head is a guess at its value.
    pub fn guesses(&self) -> impl Iterator<Item = (Var, Term)> {
        self.counters.iter().copied().zip(self.ranks.iter().copied())
    }

    /// Whether the head has been visited, and the counters, as terms over a caller's parameters and ghosts.
    fn state_at(&self, caller: Caller) -> (Term, Vec<Term>) {
        let mut counters: Vec<Term> = self.counters.iter().map(|counter| counter.term()).collect();
        if !self.watches(caller) {
            (Term::bool(false), vec![Term::int(0); counters.len()])
        } else if caller == Some(self.head) {
            if let (Some(counter), Some(rank)) = (counters.last_mut(), self.ranks.last()) {
                *counter = *rank;
            }
            (Term::bool(true), counters)
        } else {
            (self.visited_flag.map_or(Term::bool(true), Var::term), counters)
        }
    }

    /// The condition under which the monitor allows a call into the scope, and the callee's ghosts after it.
    pub fn step(&self, caller: Caller, callee: PredId) -> (Term, Vec<Term>) {
        let (visited, mut counters) = self.state_at(caller);
        let mut allowed = Term::bool(true);
        if callee == self.head {
            // The first visit is always allowed. A counter is renewed if its rank or an earlier one has descended.
            allowed = !visited;
            for (counter, rank) in counters.iter_mut().zip(&self.ranks) {
                allowed = allowed | Cut::descends(*counter, next(*rank));
                *counter = Term::ite(allowed, next(*rank), *counter);
            }
        }
        let flag = if self.visited_flag.is_some() { Some(visited) } else { None };
        (allowed, self.carried(callee, flag, counters))
    }

    /// At a predicate of the scope, the terms that fall lexicographically with each visit of the head.
    pub fn measures(&self, predicate: PredId) -> Vec<Term> {
        let (visited, mut measures) = self.state_at(Some(predicate));
        if self.visited_flag.is_some() {
            measures.insert(0, Term::ite(visited, Term::int(0), Term::int(1)));
        }
        measures
    }
}
