//! The comparisons that the clauses make, restated over the parameters of their relations.

use saddle_ir::{Map, Set, Substitution, Term, Time, Var};
use saddle_smt::spacer::{Atom, Clause};

use super::Clauses;
use crate::transitions::atoms;

/// In a system with more clauses, a relation only gets the comparisons of its own.
const SMALL_SYSTEM: usize = 60;
/// Over how many clauses a comparison travels in a small system.
const HOPS: usize = 2;

impl Clauses<'_> {
    /// For each relation, the comparisons and Boolean variables by which the clauses that read it branch.
    pub fn guards(&self) -> Vec<Set<Term>> {
        let mut guards = vec![Set::default(); self.system.relations.len()];
        for clause in self.system.clauses.iter().filter(|clause| clause.head.is_some()) {
            clause.body.iter().for_each(|atom| guards[atom.relation].extend(self.restated(atom, comparisons(clause))));
        }
        guards
    }

    /// For each relation, every comparison and Boolean variable around it, those of the queries first.
    pub fn vocabulary(&self) -> Vec<Set<Term>> {
        let mut found: Vec<Set<Term>> = vec![Set::default(); self.system.relations.len()];
        let mut clauses: Vec<&Clause> = self.system.clauses.iter().collect();
        clauses.sort_by_key(|clause| clause.head.is_some());
        for clause in &clauses {
            for atom in clause.body.iter().chain(&clause.head) {
                found[atom.relation].extend(self.restated(atom, comparisons(clause)));
            }
        }
        for clause in (0..HOPS).flat_map(|_| &clauses).filter(|_| clauses.len() <= SMALL_SYSTEM) {
            let Some(head) = &clause.head else { continue };
            let others = clause.body.iter().filter(|atom| atom.relation != head.relation);
            for (from, to) in others.flat_map(|atom| [(head, atom), (atom, head)]) {
                let mut arguments = self.arguments(from);
                let carried = found[from.relation].iter().map(|comparison| arguments.apply(*comparison)).collect();
                found[to.relation].extend(self.restated(to, carried));
            }
        }
        found
    }

    /// Those of the literals that speak only of an atom's arguments, over the parameters.
    fn restated(&self, atom: &Atom, literals: Set<Term>) -> Vec<Term> {
        let is_own = |variable: Var| variable.time() == Time::Now;
        let mut solved: Map<Var, Term> = Map::default();
        let mut pairs: Vec<_> = self.system.relations[atom.relation].iter().zip(&atom.arguments).collect();
        pairs.sort_by_key(|(_, argument)| argument.depth());
        for (parameter, argument) in pairs {
            let known = argument.free_variables().into_iter().filter_map(|v| Some((v, *solved.get(&v)?)));
            solved.extend(parameter.next().term().equals(argument.substitute(known)).definition(is_own));
        }
        let mut solved = Substitution::new(solved);
        let literals = literals.into_iter().map(|literal| solved.apply(literal));
        let closed =
            literals.filter(|l| l.is_literal() && !l.is_nonlinear() && !l.free_variables().into_iter().any(is_own));
        closed.map(|literal| literal.shift(Time::Next, Time::Now)).collect()
    }
}

fn comparisons(clause: &Clause) -> Set<Term> {
    let arguments = clause.body.iter().chain(&clause.head).flat_map(|atom| &atom.arguments);
    [&clause.constraint].into_iter().chain(arguments).flat_map(|term| atoms(*term)).collect()
}
