//! The comparisons that the clauses make, restated over the parameters of their relations.

use saddle_ir::{Map, Set, Substitution, Term, Time, Var};
use saddle_smt::spacer::{Atom, Clause};

use super::Clauses;
use crate::common::transitions::atoms;

/// In a system with more clauses, a relation only gets the comparisons of its own.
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

    /// For each relation, the parts that `pick` finds in those of the clauses that read it.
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

    /// For each relation, the parts that `pick` finds in its own clauses, those of the queries first, and in a small
    /// system those of its neighbours too.
    pub fn spread(&self, pick: fn(Term) -> Set<Term>, fits: fn(&Term) -> bool) -> Vec<Set<Term>> {
        let mut found: Vec<Set<Term>> = vec![Set::default(); self.system.relations.len()];
        let mut clauses: Vec<&Clause> = self.system.clauses.iter().collect();
        clauses.sort_by_key(|clause| clause.head.is_some());
        for clause in clauses {
            for atom in clause.body.iter().chain(&clause.head) {
                found[atom.relation].extend(self.restated(atom, parts(clause, pick), None).filter(fits));
            }
        }
        for (from, to) in (0..HOPS).filter(|_| self.system.clauses.len() <= SMALL_SYSTEM).flat_map(|_| self.links()) {
            let carried = self.across(from, to, &found[from.relation], None);
            found[to.relation].extend(carried.filter(fits));
        }
        found
    }

    /// Carries terms over the parameters and a `ghost` to every relation in which they can be said.
    pub fn carried(&self, mut terms: Vec<Set<Term>>, ghost: Var, fits: fn(&Term) -> bool) -> Vec<Set<Term>> {
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for (from, to) in self.links() {
                for term in self.across(from, to, &terms[from.relation], Some(ghost)).filter(fits) {
                    has_grown |= terms[to.relation].len() < CARRIED_LIMIT && terms[to.relation].insert(term);
                }
            }
        }
        terms
    }

    /// Each head with each premise of another relation, both ways round.
    fn links(&self) -> impl Iterator<Item = (&Atom, &Atom)> {
        let pairs = self
            .system
            .clauses
            .iter()
            .flat_map(|c| c.head.iter().flat_map(|head| c.body.iter().map(move |atom| (head, atom))));
        pairs
            .filter(|(head, atom)| atom.relation != head.relation)
            .flat_map(|(head, atom)| [(head, atom), (atom, head)])
    }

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

    /// Those of the terms that speak only of an atom's arguments and of the ghost, over the parameters.
    fn restated(&self, atom: &Atom, terms: Set<Term>, ghost: Option<Var>) -> impl Iterator<Item = Term> + use<> {
        let is_own = move |variable: Var| variable.time() == Time::Now && Some(variable) != ghost;
        let mut solved: Map<Var, Term> = Map::default();
        let mut pairs: Vec<_> = self.system.relations[atom.relation].iter().zip(&atom.arguments).collect();
        pairs.sort_by_key(|(_, argument)| argument.depth());
        for (parameter, argument) in pairs {
            let known = argument.free_variables().into_iter().filter_map(|v| Some((v, *solved.get(&v)?)));
            solved.extend(parameter.next().term().equals(argument.substitute(known)).definition(is_own));
        }
        let mut solved = Substitution::new(solved);
        let closed = terms
            .into_iter()
            .map(move |t| solved.apply(t))
            .filter(move |t| !t.free_variables().into_iter().any(is_own));
        closed.map(|term| term.shift(Time::Next, Time::Now))
    }
}

pub fn is_linear_literal(term: &Term) -> bool {
    term.is_literal() && !term.is_nonlinear()
}

fn parts(clause: &Clause, pick: fn(Term) -> Set<Term>) -> Set<Term> {
    let arguments = clause.body.iter().chain(&clause.head).flat_map(|atom| &atom.arguments);
    [&clause.constraint].into_iter().chain(arguments).flat_map(|term| pick(*term)).collect()
}
