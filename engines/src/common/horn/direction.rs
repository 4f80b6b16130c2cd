//! Chooses the direction of linear Horn clauses, and turns them into a transition system.
//!
//! Swapping heads and bodies keeps linear clauses satisfiable or not. Most methods do better in the direction in which
//! the original program runs, so that direction is guessed from the clauses.

use saddle_ir::theory::{Operator, Theories, operands_of};
use saddle_ir::{Kind, PredId, Problem, Set, Term};
use saddle_smt::spacer::{Atom, Clause};

use super::Clauses;
use super::clauses::instance;
use crate::common::transitions::{Edge, Location, System, next};

impl<'a> Clauses<'a> {
    /// The clauses in the direction that starts where more is fixed: programs initialise their variables, whereas
    /// error states are mostly open. With arrays, it is the direction in which they are written to.
    pub fn forward(problem: &'a Problem) -> Clauses<'a> {
        let clauses = Clauses::new(problem);
        let store_balance: isize = clauses.system.clauses.iter().map(store_balance).sum();
        let backward = if store_balance != 0 {
            store_balance < 0
        } else {
            // A clause with a single atom is a query if that is its body, and an initial clause if that is its head.
            let most_fixed = |atom_of: fn(&Clause) -> Option<&Atom>| {
                let ends =
                    clauses.system.clauses.iter().filter(|clause| clause.body.len() + clause.head.iter().len() == 1);
                ends.filter_map(|clause| Some(fixed_arguments(atom_of(clause)?, clause.constraint))).max()
            };
            most_fixed(|clause| clause.body.first()) > most_fixed(|clause| clause.head.as_ref())
        };
        if backward && clauses.is_linear() { clauses.reverse() } else { clauses }
    }

    /// Linear clauses as a transition system: a location for each relation, and after them one for false. That one
    /// has no predicate, and takes a number that none has.
    pub fn transitions(&self) -> System {
        let error = self.system.relations.len();
        let location = |(i, variables): (usize, &Vec<_>)| Location {
            predicate: self.predicates.get_index(i).copied().unwrap_or(PredId::new(self.problem.equations.len())),
            variables: variables.clone(),
            invariant: Term::bool(true),
            failure: Term::bool(i == error),
        };
        let edge = |clause: &Clause| {
            let mut atoms = Vec::new();
            if let Some(head) = &clause.head {
                let arguments = self.parameter_atom(head.relation).arguments.into_iter().map(next).collect();
                atoms.push(Atom { relation: head.relation, arguments });
            }
            atoms.extend(clause.body.iter().map(|atom| self.parameter_atom(atom.relation)));
            Edge {
                from: clause.body.first().map(|atom| atom.relation),
                to: clause.head.as_ref().map_or(error, |head| head.relation),
                step: instance(clause, &atoms),
            }
        };
        let locations = self.system.relations.iter().chain([&Vec::new()]).enumerate().map(location).collect();
        System { locations, edges: self.system.clauses.iter().map(edge).collect() }
    }

    /// Swaps heads and bodies. The clauses are linear and assume nothing.
    pub fn reverse(mut self) -> Clauses<'a> {
        for clause in &mut self.system.clauses {
            let old_head = std::mem::replace(&mut clause.head, clause.body.pop());
            if let Some(atom) = old_head {
                clause.body.push(atom);
            }
        }
        Clauses { reversed: !self.reversed, ..self }
    }
}

/// How many stores of a clause go into an array of its body, less those into one of its head.
fn store_balance(clause: &Clause) -> isize {
    let arguments = clause.body.iter().chain(&clause.head).flat_map(|atom| &atom.arguments);
    let has = |atom: &Atom, array: Term| atom.arguments.contains(&array);
    let mut balance = 0;
    for term in arguments.chain([&clause.constraint]) {
        term.walk(|part| {
            if let Some(&[array, ..]) = operands_of(Operator::Store, part) {
                balance += isize::from(clause.body.iter().any(|atom| has(atom, array)));
                balance -= isize::from(clause.head.iter().any(|atom| has(atom, array)));
            }
            part.theories().contains(Theories::ARRAYS)
        });
    }
    balance
}

/// Estimates how many of an atom's arguments are fixed. It counts those that are not distinct variables, and the
/// constraint's equations.
fn fixed_arguments(atom: &Atom, constraint: Term) -> isize {
    let variables: Set<&Term> = atom.arguments.iter().filter(|argument| argument.as_var().is_some()).collect();
    (atom.arguments.len() - variables.len()) as isize + equations(constraint, 2)
}

/// How many equations a formula asserts within `depth` connectives, less its disequations. A Boolean variable counts as
/// an equation, and a disjunction as its weakest case.
fn equations(formula: Term, depth: usize) -> isize {
    match formula.top() {
        Kind::And(operands) if depth > 0 => operands.iter().map(|operand| equations(*operand, depth - 1)).sum(),
        Kind::Or(cases) if depth > 0 => cases.iter().map(|case| equations(*case, depth - 1)).min().unwrap_or(0),
        Kind::Not(inner) if matches!(inner.top(), Kind::Eq(_) | Kind::Apply(Operator::Same, _)) => -1,
        Kind::Not(inner) if matches!(inner.top(), Kind::Apply(..)) => 0,
        Kind::Eq(_) | Kind::Apply(Operator::Same, _) | Kind::Iff(..) | Kind::Var(_) | Kind::Not(_) => 1,
        _ => 0,
    }
}
