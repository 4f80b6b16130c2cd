//! Linear clauses can be read in either direction, and most methods do better when they run as the program does.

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
        let most = |end: fn(&Clause) -> Option<&Atom>| {
            let ends = clauses.system.clauses.iter().filter(|c| c.body.len() + c.head.iter().len() == 1);
            ends.filter_map(|clause| Some(fixed(end(clause)?, clause.constraint))).max()
        };
        let backward = match clauses.system.clauses.iter().map(stores).sum::<isize>() {
            0 => most(|clause| clause.body.first()) > most(|clause| clause.head.as_ref()),
            balance => balance < 0,
        };
        if backward && clauses.is_linear() { clauses.reverse() } else { clauses }
    }

    /// Linear clauses as a transition system: a location for each relation, and after them one for false.
    pub fn transitions(&self) -> System {
        let error = self.system.relations.len();
        let location = |(i, variables): (usize, &Vec<_>)| Location {
            predicate: self.predicates.get_index(i).copied().unwrap_or(PredId::new(self.problem.equations.len())),
            variables: variables.clone(),
            invariant: Term::bool(true),
            failure: Term::bool(i == error),
        };
        let edge = |clause: &Clause| {
            let later = |atom: Atom| Atom { arguments: atom.arguments.into_iter().map(next).collect(), ..atom };
            let head = clause.head.iter().map(|head| later(self.own_atom(head.relation)));
            let atoms: Vec<Atom> = head.chain(clause.body.iter().map(|atom| self.own_atom(atom.relation))).collect();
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
            let head = std::mem::replace(&mut clause.head, clause.body.pop());
            clause.body.extend(head);
        }
        Clauses { reversed: !self.reversed, ..self }
    }
}

/// How many stores of a clause go into an array of its body, less those into one of its head.
fn stores(clause: &Clause) -> isize {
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

/// How many equations hold of an atom's arguments, less the disequations.
fn fixed(atom: &Atom, constraint: Term) -> isize {
    let open: Set<&Term> = atom.arguments.iter().filter(|argument| argument.as_var().is_some()).collect();
    (atom.arguments.len() - open.len()) as isize + equations(constraint, 2)
}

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
