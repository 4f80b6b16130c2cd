//! Collects terms from Horn clauses, mostly comparisons, as material for guessing invariants.
//!
//! A term is restated over the parameters of a relation that occurs in its clause. In `R(x + 1) and x < 10 => S(x)`,
//! the comparison gives `p < 11` for the parameter `p` of `R`, and `q < 10` for the parameter `q` of `S`.
//!
//! Where a function takes `pick` and `fits`, the first finds the wanted subterms of a term, and the second says which
//! of them to keep once they are restated.

use saddle_ir::{Map, Set, Substitution, Term, Time, Var};
use saddle_smt::spacer::{Atom, Clause};

use super::Clauses;
use crate::common::transitions::atoms;

/// In a system with more clauses, a relation only gets the comparisons of the clauses that mention it.
const SMALL_SYSTEM: usize = 60;
/// Over how many clauses a comparison travels in a small system.
const HOPS: usize = 2;
/// A relation takes no more terms from its neighbours once it has this many.
const CARRIED_LIMIT: usize = 32;

impl Clauses<'_> {
    /// For each relation, the comparisons and Boolean variables by which the clauses that read it branch.
    pub fn guards(&self) -> Vec<Set<Term>> {
        self.read(self.system.clauses.iter().filter(|clause| clause.head.is_some()), atoms, is_linear_literal)
    }

    /// For each relation, the subterms that `pick` finds in those of the given clauses that have it in their body.
    pub fn read<'b>(
        &self,
        clauses: impl Iterator<Item = &'b Clause>,
        pick: fn(Term) -> Set<Term>,
        fits: fn(&Term) -> bool,
    ) -> Vec<Set<Term>> {
        let mut found = vec![Set::default(); self.system.relations.len()];
        for clause in clauses {
            for atom in &clause.body {
                found[atom.relation].extend(self.restated(atom, parts(clause, pick), None).filter(fits));
            }
        }
        found
    }

    /// For each relation, every comparison and Boolean variable around it, those of the queries first.
    pub fn vocabulary(&self) -> Vec<Set<Term>> {
        self.spread(atoms, is_linear_literal)
    }

    /// For each relation, the subterms that `pick` finds in the clauses that mention it, those of the queries first. In
    /// a small system it also gets those of its neighbours.
    pub fn spread(&self, pick: fn(Term) -> Set<Term>, fits: fn(&Term) -> bool) -> Vec<Set<Term>> {
        let mut found: Vec<Set<Term>> = vec![Set::default(); self.system.relations.len()];
        let mut clauses: Vec<&Clause> = self.system.clauses.iter().collect();
        clauses.sort_by_key(|clause| clause.head.is_some());
        for clause in clauses {
            for atom in clause.body.iter().chain(&clause.head) {
                found[atom.relation].extend(self.restated(atom, parts(clause, pick), None).filter(fits));
            }
        }
        if self.system.clauses.len() <= SMALL_SYSTEM {
            let neighbours = self.neighbours();
            for _ in 0..HOPS {
                for (from, to) in &neighbours {
                    let carried = self.across(from, to, &found[from.relation], None);
                    found[to.relation].extend(carried.filter(fits));
                }
            }
        }
        found
    }

    /// Carries each relation's terms along the clauses, to every relation over whose parameters they can be restated.
    /// They may also mention `ghost`, a variable that is the same everywhere.
    pub fn carried(&self, mut terms: Vec<Set<Term>>, ghost: Var, fits: fn(&Term) -> bool) -> Vec<Set<Term>> {
        let neighbours = self.neighbours();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for (from, to) in &neighbours {
                for term in self.across(from, to, &terms[from.relation], Some(ghost)).filter(fits) {
                    has_grown |= terms[to.relation].len() < CARRIED_LIMIT && terms[to.relation].insert(term);
                }
            }
        }
        terms
    }

    /// The pairs of a clause's head and an atom of another relation in its body, in both orders.
    fn neighbours(&self) -> Vec<(&Atom, &Atom)> {
        let mut pairs = Vec::new();
        for clause in &self.system.clauses {
            let Some(head) = &clause.head else { continue };
            for premise in clause.body.iter().filter(|premise| premise.relation != head.relation) {
                pairs.extend([(head, premise), (premise, head)]);
            }
        }
        pairs
    }

    /// Restates terms over the parameters of one atom's relation for another atom of the same clause.
    fn across(
        &self,
        from: &Atom,
        to: &Atom,
        terms: &Set<Term>,
        ghost: Option<Var>,
    ) -> impl Iterator<Item = Term> + use<> {
        let mut arguments = self.arguments(from);
        self.restated(to, terms.iter().map(|term| arguments.apply(*term)).collect(), ghost)
    }

    /// Restates terms over a clause's variables in the parameters of an atom's relation. A term is left out if it has a
    /// variable, other than the ghost, that the atom's arguments do not determine.
    fn restated(&self, atom: &Atom, terms: Set<Term>, ghost: Option<Var>) -> impl Iterator<Item = Term> + use<> {
        // The clause may use the parameters' names too, so the parameters stand at `Time::Next` until the end.
        let is_clause_variable = move |variable: Var| variable.time() == Time::Now && Some(variable) != ghost;

        // Each equation `parameter = argument` is solved for a variable of the clause, the simplest arguments first.
        let mut solved: Map<Var, Term> = Map::default();
        let mut pairs: Vec<_> = self.system.relations[atom.relation].iter().zip(&atom.arguments).collect();
        pairs.sort_by_key(|(_, argument)| argument.depth());
        for (parameter, argument) in pairs {
            let known = argument.free_variables().into_iter().filter_map(|v| Some((v, *solved.get(&v)?)));
            let equation = parameter.next().term().equals(argument.substitute(known));
            if let Some((variable, value)) = equation.definition(is_clause_variable) {
                solved.insert(variable, value);
            }
        }

        let mut solved = Substitution::new(solved);
        terms
            .into_iter()
            .map(move |term| solved.apply(term))
            .filter(move |term| !term.free_variables().into_iter().any(is_clause_variable))
            .map(|term| term.shift(Time::Next, Time::Now))
    }
}

pub fn is_linear_literal(term: &Term) -> bool {
    term.is_literal() && !term.is_nonlinear()
}

/// The subterms that `pick` finds in a clause's constraint and in the arguments of its atoms.
fn parts(clause: &Clause, pick: fn(Term) -> Set<Term>) -> Set<Term> {
    let arguments = clause.body.iter().chain(&clause.head).flat_map(|atom| &atom.arguments);
    [&clause.constraint].into_iter().chain(arguments).flat_map(|term| pick(*term)).collect()
}
