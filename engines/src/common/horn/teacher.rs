//! Tests candidate invariants against Horn clauses with an SMT solver, as the teacher does in ICE learning.
//!
//! Besides single checks, it has Houdini, which keeps the inductive ones among many guesses, and a pass that cuts an
//! invariant down to the conjuncts that its proof needs. A query is a clause without a head.

use saddle_ir::{Map, Model, PredId, Set, Term};
use saddle_smt::spacer::{Atom, Clause};
use saddle_smt::{Budget, Solver, Stop};

use super::Clauses;
use crate::Task;
use crate::common::driver::Check;

/// A solver takes much memory, so only this many are kept. The oldest makes room for a new one.
const SOLVER_LIMIT: usize = 64;

/// For each relation, the conjuncts of a formula over its parameters.
pub type Conjuncts = Vec<Set<Term>>;

/// For each relation, the conjunction of its conjuncts.
pub fn conjunctions(conjuncts: &Conjuncts) -> Vec<Term> {
    conjuncts.iter().map(|formulas| Term::all(formulas.iter().copied())).collect()
}

/// An atom with the constants that a model gives to its arguments.
pub fn ground(atom: &Atom, model: &Model) -> Atom {
    let mut evaluator = model.evaluator();
    Atom { relation: atom.relation, arguments: atom.arguments.iter().map(|term| evaluator.value(*term)).collect() }
}

pub struct Teacher<'a> {
    pub clauses: &'a Clauses<'a>,
    pub budget: Budget,
    /// For each clause that has been tested lately, by its position, a solver that holds its constraint.
    solvers: Map<usize, Solver>,
}

impl<'a> Teacher<'a> {
    pub fn new(clauses: &'a Clauses<'a>, budget: &Budget) -> Teacher<'a> {
        Teacher { clauses, budget: budget.clone(), solvers: Map::default() }
    }

    /// The clauses with their positions.
    pub fn numbered(&self) -> impl Iterator<Item = (usize, &'a Clause)> + use<'a> {
        self.clauses.system.clauses.iter().enumerate()
    }

    /// A solver that holds the constraint of the clause at this position.
    pub fn solver(&mut self, clause: usize) -> &mut Solver {
        if self.solvers.len() == SOLVER_LIMIT && !self.solvers.contains_key(&clause) {
            self.solvers.shift_remove_index(0);
        }
        let solver = self.solvers.entry(clause).or_insert_with(|| {
            let mut solver = Solver::new(&self.budget);
            solver.assert(self.clauses.system.clauses[clause].constraint);
            solver
        });
        solver.set_budget(&self.budget);
        solver
    }

    /// That each atom of a clause's body satisfies its relation's formula.
    pub fn premise(&self, clause: &Clause, formulas: &[Term]) -> Term {
        Term::all(clause.body.iter().map(|atom| self.clauses.at(formulas[atom.relation], atom)))
    }

    /// A model of a clause's constraint in which its body satisfies `before`, and its head is false or violates
    /// `after`.
    pub fn violation(&mut self, position: usize, before: &[Term], after: &[Term]) -> Result<Option<Model>, Stop> {
        let clause = &self.clauses.system.clauses[position];
        let conclusion = match &clause.head {
            Some(head) => self.clauses.at(after[head.relation], head),
            None => Term::bool(false),
        };
        if conclusion.is_true() {
            return Ok(None);
        }
        let violated = self.premise(clause, before) & !conclusion;
        self.solver(position).model_of(violated)
    }

    /// A query that these formulas do not refute, with a model.
    pub fn open_query(&mut self, formulas: &[Term]) -> Result<Option<(&'a Clause, Model)>, Stop> {
        for (i, clause) in self.numbered().filter(|(_, clause)| clause.head.is_none()) {
            if let Some(model) = self.violation(i, formulas, formulas)? {
                return Ok(Some((clause, model)));
            }
        }
        Ok(None)
    }

    /// Checks that a clause's constraint and `violation` cannot both hold when the lemmas are assumed of `atoms`. The
    /// witness is an unsatisfiable core of the lemmas, each with its relation, and the counter is a model.
    pub fn refute<'b>(
        &mut self,
        clause: usize,
        violation: Term,
        atoms: impl IntoIterator<Item = &'b Atom>,
        lemmas: &Conjuncts,
    ) -> Result<Check<Vec<(usize, Term)>, Model>, Stop> {
        let mut origins: Map<Term, (usize, Term)> = Map::default();
        for atom in atoms {
            let mut arguments = self.clauses.arguments(atom);
            for lemma in &lemmas[atom.relation] {
                origins.insert(arguments.apply(*lemma), (atom.relation, *lemma));
            }
        }
        self.solver(clause).with(violation, |solver| {
            if solver.check_assuming(&Vec::from_iter(origins.keys().copied()))? {
                return solver.model().map(Check::Counter);
            }
            Ok(Check::Witness(solver.core().iter().map(|assumption| origins[assumption]).collect()))
        })
    }

    /// The part of a safe inductive invariant that its proof uses. It starts from the queries, and then proves each
    /// lemma that an unsatisfiable core names.
    pub fn needed(&mut self, lemmas: &Conjuncts) -> Result<Conjuncts, Stop> {
        let mut needed: Conjuncts = vec![Set::default(); lemmas.len()];
        let mut goals = vec![(None, Term::bool(false))];
        while let Some((relation, goal)) = goals.pop() {
            for (i, clause) in self.numbered() {
                if clause.head.as_ref().map(|head| head.relation) != relation {
                    continue;
                }
                let violation = !clause.head.as_ref().map_or(goal, |head| self.clauses.at(goal, head));
                // The lemmas that are needed anyway go first, which keeps the result small.
                let mut outcome = self.refute(i, violation, &clause.body, &needed)?;
                if matches!(outcome, Check::Counter(_)) {
                    outcome = self.refute(i, violation, &clause.body, lemmas)?;
                }
                let Check::Witness(used) = outcome else { return Err(Stop::gave_up("an invariant is not inductive")) };
                for (relation, lemma) in used {
                    if needed[relation].insert(lemma) {
                        goals.push((Some(relation), lemma));
                    }
                }
            }
        }
        Ok(needed)
    }

    /// Houdini (Flanagan and Leino, FME 2001): keeps the largest inductive subset of the candidates. `observe` sees
    /// each counterexample that removes some.
    pub fn keep_inductive(
        &mut self,
        candidates: &mut Conjuncts,
        mut observe: impl FnMut(&Clause, &Model),
    ) -> Result<(), Stop> {
        let mut formulas = conjunctions(candidates);
        let mut pending: Set<usize> = (0..self.clauses.system.clauses.len()).collect();
        pending.sort_by_key(|i| std::cmp::Reverse(self.clauses.system.clauses[*i].body.len()));
        while let Some(i) = pending.pop() {
            let clause = &self.clauses.system.clauses[i];
            let Some(head) = &clause.head else { continue };
            while let Some(model) = self.violation(i, &formulas, &formulas)? {
                observe(clause, &model);
                let state = self.clauses.state(&ground(head, &model));
                let mut state = state.evaluator();
                candidates[head.relation].retain(|candidate| state.holds(*candidate));
                formulas[head.relation] = Term::all(candidates[head.relation].iter().copied());
                for (j, other) in self.numbered() {
                    if j != i && other.body.iter().any(|atom| atom.relation == head.relation) {
                        pending.insert(j);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Clauses<'_> {
    /// Assumes those of the other engines' lemmas that are inductive here, if a third of the time is enough to tell.
    pub fn with_lemmas(mut self, task: &Task) -> Result<Self, Stop> {
        let usable = |lemma: &Term| lemma.is_quantifier_free() && !lemma.is_nonlinear();
        let published = |predicate: &PredId| task.lemmas.of(*predicate).into_iter().filter(usable).collect();
        let mut lemmas: Conjuncts = self.predicates.iter().map(published).collect();
        lemmas.resize(self.system.relations.len(), Set::default());
        let houdini = |budget: &Budget| Teacher::new(&self, budget).keep_inductive(&mut lemmas, |_, _| {});
        if task.budget.attempt(task.budget.remaining() / 3, houdini)?.is_some() {
            self.assume(&conjunctions(&lemmas));
        }
        Ok(self)
    }
}
