//! Tests candidate invariants against the clauses.

use saddle_ir::{Map, Model, Set, Term};
use saddle_smt::spacer::{Atom, Clause};
use saddle_smt::{Budget, Solver, Stop};

use super::Clauses;
use crate::Task;
use crate::common::driver::Check;

/// A solver is large, so a system with more clauses has some of them made anew.
const SOLVER_LIMIT: usize = 64;

/// For each relation, the conjuncts of a formula over its parameters.
pub type Conjuncts = Vec<Set<Term>>;

pub fn conjunctions(conjuncts: &Conjuncts) -> Vec<Term> {
    conjuncts.iter().map(|own| Term::all(own.iter().copied())).collect()
}

/// An atom with the constants that a model gives to its arguments.
pub fn ground(atom: &Atom, model: &Model) -> Atom {
    let mut evaluator = model.evaluator();
    Atom { relation: atom.relation, arguments: atom.arguments.iter().map(|term| evaluator.value(*term)).collect() }
}

pub struct Teacher<'a> {
    pub clauses: &'a Clauses<'a>,
    pub budget: Budget,
    /// For the clauses that have been tested lately, a solver that holds its constraint.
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

    /// A use of a clause whose body satisfies `before` and whose head is false or violates `after`.
    pub fn violation(&mut self, clause: usize, before: &[Term], after: &[Term]) -> Result<Option<Model>, Stop> {
        let own = &self.clauses.system.clauses[clause];
        let conclusion = Term::any(own.head.iter().map(|head| self.clauses.at(after[head.relation], head)));
        if conclusion.is_true() {
            return Ok(None);
        }
        let question = self.premise(own, before) & !conclusion;
        self.solver(clause).model_of(question)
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

    /// The lemmas, each with its relation, that rule out a use of a clause with `breach` when they are assumed of
    /// `atoms`; or such a use.
    pub fn refute<'b>(
        &mut self,
        clause: usize,
        breach: Term,
        atoms: impl IntoIterator<Item = &'b Atom>,
        lemmas: &Conjuncts,
    ) -> Result<Check<Vec<(usize, Term)>, Model>, Stop> {
        let mut origins: Map<Term, (usize, Term)> = Map::default();
        for atom in atoms {
            let mut arguments = self.clauses.arguments(atom);
            origins
                .extend(lemmas[atom.relation].iter().map(|lemma| (arguments.apply(*lemma), (atom.relation, *lemma))));
        }
        self.solver(clause).with(breach, |solver| {
            if solver.check_assuming(&Vec::from_iter(origins.keys().copied()))? {
                return solver.model().map(Check::Counter);
            }
            Ok(Check::Witness(solver.core().iter().map(|assumption| origins[assumption]).collect()))
        })
    }

    /// The part of a safe inductive invariant that its proof uses.
    pub fn needed(&mut self, lemmas: &Conjuncts) -> Result<Conjuncts, Stop> {
        let mut needed: Conjuncts = vec![Set::default(); lemmas.len()];
        let mut goals = vec![(None, Term::bool(false))];
        while let Some((relation, goal)) = goals.pop() {
            for (i, clause) in self.numbered().filter(|(_, c)| c.head.as_ref().map(|head| head.relation) == relation) {
                let breach = !clause.head.as_ref().map_or(goal, |head| self.clauses.at(goal, head));
                let mut outcome = self.refute(i, breach, &clause.body, &needed)?;
                if matches!(outcome, Check::Counter(_)) {
                    outcome = self.refute(i, breach, &clause.body, lemmas)?;
                }
                let Check::Witness(used) = outcome else { return Err(Stop::gave_up("an invariant is not inductive")) };
                goals.extend(
                    used.into_iter().filter(|(r, lemma)| needed[*r].insert(*lemma)).map(|(r, lemma)| (Some(r), lemma)),
                );
            }
        }
        Ok(needed)
    }

    /// Houdini (Flanagan and Leino, FME 2001): keeps the largest inductive subset of the candidates. `observe` sees
    /// each use of a clause that removes some.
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
                let readers = self.numbered().filter(|(_, c)| c.body.iter().any(|a| a.relation == head.relation));
                pending.extend(readers.map(|(j, _)| j).filter(|j| *j != i));
            }
        }
        Ok(())
    }
}

impl Clauses<'_> {
    /// A ground atom as values of its relation's parameters.
    pub fn state(&self, atom: &Atom) -> Model {
        self.system.relations[atom.relation].iter().copied().zip(atom.arguments.iter().copied()).collect()
    }

    /// Assumes those of the other engines' lemmas that are inductive here.
    pub fn with_lemmas(mut self, task: &Task) -> Result<Self, Stop> {
        let usable = |lemma: &Term| lemma.is_quantifier_free() && !lemma.is_nonlinear();
        let mut lemmas: Conjuncts =
            self.predicates.iter().map(|p| task.lemmas.of(*p).into_iter().filter(usable).collect()).collect();
        lemmas.resize(self.system.relations.len(), Set::default());
        let sift = |budget: &Budget| Teacher::new(&self, budget).keep_inductive(&mut lemmas, |_, _| {});
        if task.budget.attempt(task.budget.remaining() / 3, sift)?.is_some() {
            self.assume(&conjunctions(&lemmas));
        }
        Ok(self)
    }
}
