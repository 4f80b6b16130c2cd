//! Invariants about all cells of arrays, through one watched position (Monniaux and Gonnord, SAS 2016).
//!
//! Each relation gets one more parameter, which stands for any value of a loop's counter. Where the clauses read
//! `a[base + i]`, the invariants may then speak of `a[base + k]`. A clause derives its head for every position, and
//! assumes its body at each position that it touches. What is proved of the position holds for all of them.

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::{Operator, Theories, operands_of};
use saddle_ir::{Set, Sort, Term, Var};
use saddle_smt::Stop;
use saddle_smt::spacer::{Answer, Atom, Clause};

use super::{guess, spacer};
use crate::common::driver::Check;
use crate::common::horn::subjects::{Subjects, cells, is_cell};
use crate::common::horn::vocabulary::is_linear_literal;
use crate::common::horn::{Clauses, is_linear_safety, is_safety};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "watch",
    about: "guessed invariants and Spacer, about the cells at one watched position of arrays",
    accepts: |problem| is_safety(problem) && problem.theories().contains(Theories::ARRAYS),
    theories: Theories::ALL,
    two_sided: true,
    solve: |task| {
        solve(task, |watched, subjects| match spacer::after_guessing(watched, subjects, task)? {
            Answer::Model(model) => Ok(Some(model)),
            Answer::Derivation(_) => Ok(None),
        })
    },
};

pub const GUESSES: Engine = Engine {
    name: "watch-guess",
    about: "a short try of guessed invariants alone, about the cells at one watched position",
    accepts: |problem| is_linear_safety(problem) && problem.theories().contains(Theories::ARRAYS),
    solve: |task| {
        solve(task, |watched, subjects| {
            for subjects in [&of_cells_alone(&watched, subjects), subjects] {
                let found = task.budget.attempt(GUESS_TIME, |budget| guess::infer(&watched, subjects, budget))?;
                if let Some(Check::Witness(model)) = found {
                    return Ok(Some(model));
                }
            }
            Ok(None)
        })
    },
    ..ENGINE
};

/// Guesses that suffice mostly do so within this time.
const GUESS_TIME: Duration = Duration::from_millis(1500);

/// The most cells, and the most tests, that follow the position in one relation.
const PATTERN_LIMIT: usize = 16;
const TEST_LIMIT: usize = 6;
/// The most positions at which one atom is assumed.
const INSTANCE_LIMIT: usize = 6;

/// Adds the position to the clauses, lets `prove` look for a model of them, and quantifies the position in that model.
fn solve(
    task: &Task,
    prove: impl FnOnce(Clauses, &[Subjects]) -> Result<Option<Vec<Term>>, Stop>,
) -> Result<Certificate, Stop> {
    let (clauses, position) = (Clauses::forward(task.problem), Var::fresh("k", Sort::Int));
    let subjects = subjects(&clauses, position);
    if !subjects.iter().flat_map(|subject| &subject.quantities).any(|quantity| quantity.mentions(position)) {
        return Err(Stop::gave_up("no loop walks over an array"));
    }

    let mut watched = clauses.clone();
    for parameters in &mut watched.system.relations {
        parameters.push(position);
    }
    watched.system.clauses = clauses.system.clauses.iter().map(|clause| watch(&watched, &subjects, clause)).collect();

    let model = prove(watched, &subjects)?.ok_or_else(|| Stop::gave_up("one position is not enough"))?;
    let everywhere = |invariant: &Term| {
        let (about, others): (Vec<Term>, Vec<Term>) =
            invariant.conjuncts().iter().partition(|conjunct| conjunct.mentions(position));
        Term::all(others) & Term::forall([position], Term::all(about))
    };
    Ok(clauses.certificate(&Answer::Model(model.iter().map(everywhere).collect())))
}

/// The subjects without the quantities and hints that mention no watched cell. Often the cases say all that matters of
/// the counters, and then these far fewer guesses are enough.
fn of_cells_alone(watched: &Clauses, subjects: &[Subjects]) -> Vec<Subjects> {
    let alone = |(subject, parameters): (&Subjects, &Vec<Var>)| {
        let is_watched = |term: &Term| {
            parameters.last().is_some_and(|position| cells(*term).iter().any(|cell| cell.mentions(*position)))
        };
        let [quantities, hints] =
            [&subject.quantities, &subject.hints].map(|terms| terms.iter().copied().filter(is_watched).collect());
        Subjects { quantities, hints, tests: subject.tests.clone() }
    };
    subjects.iter().zip(&watched.system.relations).map(alone).collect()
}

/// An integer parameter that a loop changes.
struct Counter {
    variable: Var,
    rises: bool,
    /// The constants with which other clauses start it.
    starts: Set<Term>,
}

/// The counters of a relation. The first clause from the relation to itself that changes one gives its direction.
fn counters(clauses: &Clauses, relation: usize) -> Vec<Counter> {
    let is_of_relation = |atom: &&Atom| atom.relation == relation;
    let deriving: Vec<(&Clause, &Atom)> = clauses
        .system
        .clauses
        .iter()
        .filter_map(|clause| Some((clause, clause.head.as_ref().filter(is_of_relation)?)))
        .collect();

    let mut counters = Vec::new();
    for (i, variable) in clauses.system.relations[relation].iter().enumerate() {
        if variable.ty() != Sort::Int {
            continue;
        }
        let mut changes = deriving.iter().filter_map(|(clause, head)| {
            let premise = clause.body.iter().find(is_of_relation)?;
            Some(value_of(head.arguments[i], clause) - value_of(premise.arguments[i], clause))
        });
        let Some(change) = changes.find(|change| *change != Term::int(0)) else { continue };
        let values = deriving.iter().map(|(clause, head)| value_of(head.arguments[i], clause));
        let starts = values.filter(|value| value.is_constant()).collect();
        counters.push(Counter { variable: *variable, rises: !change.below(0).is_true(), starts });
    }
    counters
}

/// The term that a clause's constraint gives to a variable of an atom, or else the argument itself.
fn value_of(argument: Term, clause: &Clause) -> Term {
    let mut definitions = clause
        .constraint
        .conjuncts()
        .into_iter()
        .filter_map(|conjunct| conjunct.definition(|variable| variable.term() == argument));
    definitions.next().map_or(argument, |(_, value)| value)
}

/// What to guess invariants about: the usual subjects, and their copies with the position in place of a counter. The
/// cases say where the position lies: before or after the counter, its starts, 0, and the limits of the loop.
fn subjects(clauses: &Clauses, position: Var) -> Vec<Subjects> {
    let (mut subjects, guards) = (clauses.subjects(), clauses.guards());
    let [mut patterns, mut tests, mut hints] = [(); 3].map(|()| vec![Set::<Term>::default(); subjects.len()]);
    let accesses = clauses.read(clauses.system.clauses.iter(), cells, is_cell);
    for (relation, subject) in subjects.iter().enumerate() {
        for Counter { variable, rises, starts } in counters(clauses, relation) {
            let moved = |term: &Term| {
                if term.mentions(variable) { Some(term.substitute([(variable, position.term())])) } else { None }
            };
            if !accesses[relation].iter().any(|cell| cell.mentions(variable)) {
                continue;
            }
            patterns[relation].extend(accesses[relation].iter().filter_map(moved));
            hints[relation].extend(subject.hints.iter().filter_map(moved));
            let is_behind =
                |bound: Term| if rises { position.term().below(bound) } else { position.term().above(bound) };
            let limits =
                guards[relation].iter().filter(|guard| is_limit(**guard, &accesses[relation])).filter_map(moved);
            let bounds = [variable.term()].into_iter().chain(starts).map(is_behind);
            tests[relation].extend(bounds.chain([position.term().below(0)]).chain(limits));
        }
    }

    let patterns = clauses.carried(patterns, position, is_cell);
    let [tests, hints] = [tests, hints].map(|terms| clauses.carried(terms, position, is_linear_literal));
    for (relation, subject) in subjects.iter_mut().enumerate() {
        subject.quantities.extend(patterns[relation].iter().take(PATTERN_LIMIT).chain([&position.term()]));
        subject.hints.extend(&hints[relation]);
        let distinct: Set<Term> = tests[relation].iter().map(|test| (*test).min(!*test)).collect();
        subject.tests = distinct.into_iter().take(TEST_LIMIT).collect();
        log::debug!("watch: {} has {:?}, split by {:?}", clauses.name(relation), subject.quantities, subject.tests);
    }
    subjects
}

/// Whether a guard may bound a loop. One that compares an address with a constant is only a test for null.
fn is_limit(guard: Term, accesses: &Set<Term>) -> bool {
    let variables = guard.free_variables();
    let is_address = |cell: &Term| variables.len() > 1 && cell.children()[1].free_variables() == variables;
    guard.theories().is_empty() && !accesses.iter().any(is_address)
}

/// The clause over the relations that have the position as their last parameter.
///
/// The head is derived at a fresh position. Each atom of the body is assumed there too, and at each position at which
/// one of its watched cells is a cell that the clause touches.
fn watch(watched: &Clauses, subjects: &[Subjects], clause: &Clause) -> Clause {
    let at = |atom: &Atom, position: Term| Atom { arguments: [&atom.arguments[..], &[position]].concat(), ..*atom };
    let watched_cells = |atom: &Atom, position: Var| -> Set<Term> {
        let mut arguments = watched.arguments(&at(atom, position.term()));
        let all = subjects[atom.relation].quantities.iter().flat_map(|quantity| cells(arguments.apply(*quantity)));
        all.filter(|cell| cell.mentions(position)).collect()
    };
    let head_position = Var::fresh("k", Sort::Int);
    let unknown = Var::fresh("k", Sort::Int);

    let arguments = clause.head.iter().chain(&clause.body).flat_map(|atom| &atom.arguments);
    let mut touched: Set<Term> = clause.head.iter().flat_map(|head| watched_cells(head, head_position)).collect();
    touched.extend(arguments.chain([&clause.constraint]).flat_map(|term| cells(*term)));

    let mut body = Vec::new();
    for atom in &clause.body {
        let mut positions = Set::from_iter([head_position.term()]);
        for pattern in watched_cells(atom, unknown).into_iter().filter_map(|cell| operands_of(Operator::Select, cell)) {
            for cell in touched.iter().filter_map(|cell| operands_of(Operator::Select, *cell)) {
                // The two operands of a read are the array and the index.
                if cell[0] == pattern[0]
                    && let Some((_, position)) = cell[1].equals(pattern[1]).definition(|variable| variable == unknown)
                {
                    positions.insert(position);
                }
            }
        }
        body.extend(positions.into_iter().take(INSTANCE_LIMIT).map(|position| at(atom, position)));
    }
    let head = clause.head.as_ref().map(|head| at(head, head_position.term()));
    Clause { head, body, constraint: clause.constraint }
}
