//! Invariants by guessing and checking, in the manner of Houdini (Flanagan and Leino, FME 2001).
//!
//! The first state that reaches a relation suggests affine equations, bounds and congruences. Each further state that a
//! clause derives weakens them, until they are inductive.
//!
//! With tests to split by, a relation has separate guesses for each truth assignment that it reaches, which makes the
//! invariant disjunctive. Whatever is proved goes to the other engines.

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Kind, Map, Model, Set, Sort, Term, Time, Var};
use saddle_smt::spacer::{Answer, Atom, Clause};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::Check;
use crate::common::horn::subjects::Subjects;
use crate::common::horn::teacher::{Conjuncts, Teacher, conjunctions, ground};
use crate::common::horn::{Clauses, is_safety};
use crate::common::transitions::{Guesses, image, irredundant};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "guess",
    about: "conjunctive invariants from guessed equations, bounds and congruences",
    accepts: is_safety,
    theories: Theories::ALL,
    two_sided: true,
    solve: |task| {
        let clauses = Clauses::forward(task.problem);
        prove(&clauses, &clauses.subjects(), task, task.budget)?.ok_or_else(too_weak)
    },
};

pub const CASES: Engine = Engine {
    name: "guess-cases",
    about: "guessed invariants for each case of the Boolean variables, guards and parities",
    solve: solve_by_cases,
    ..ENGINE
};

/// The most cases of one relation.
const CASE_LIMIT: usize = 48;
/// Parities split a relation with at most this many integers.
const FEW_INTEGERS: usize = 5;
/// More lemmas would slow their readers down.
const PUBLISHED_LIMIT: usize = 1500;

fn too_weak() -> Stop {
    Stop::gave_up("the guessed invariants are too weak")
}

/// Tries one way after another to split the relations into cases.
fn solve_by_cases(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let guards = clauses.guards();
    let mut subjects = clauses.subjects();
    let splits = splits(&clauses.system.relations, &guards, &subjects);

    let mut stop = too_weak();
    for (i, split) in splits.iter().enumerate() {
        let share = if i + 1 < splits.len() { task.budget.remaining() * 2 / 3 } else { task.budget.remaining() };
        for (subject, tests) in subjects.iter_mut().zip(split) {
            subject.tests = tests.clone();
        }
        match prove(&clauses, &subjects, task, &task.budget.slice(share)) {
            Ok(Some(certificate)) => return Ok(certificate),
            Err(Stop::Timeout) => stop = Stop::Timeout,
            _ => {}
        }
    }
    Err(stop)
}

/// For each relation, the tests whose outcomes are its cases.
type CaseSplit = Vec<Vec<Term>>;

/// Up to four distinct splits: by the flags, by equations of one variable, by all guards and flags, and by parities.
fn splits(relations: &[Vec<Var>], guards: &[Set<Term>], subjects: &[Subjects]) -> Set<CaseSplit> {
    let of_sort = |relation: usize, sort| {
        relations[relation].iter().filter(move |variable| variable.ty() == sort).map(|variable| variable.term())
    };
    let flags =
        |relation: usize| of_sort(relation, Sort::Bool).chain(subjects[relation].constructors()).collect::<Vec<Term>>();
    let tests = |relation: usize| guards[relation].iter().copied().chain(flags(relation)).collect::<Vec<Term>>();
    let counters = |relation: usize| -> Vec<Term> {
        let is_counter = |test: &Term| matches!(test.top(), Kind::Eq(_)) && test.free_variables().len() == 1;
        guards[relation].iter().copied().filter(is_counter).collect()
    };
    let parities = |relation: usize| -> Vec<Term> {
        let mut tests = Vec::new();
        if of_sort(relation, Sort::Int).count() <= FEW_INTEGERS {
            tests.extend(of_sort(relation, Sort::Int).map(|integer| integer.modulo(2.into()).equals(0)));
        }
        tests.extend(counters(relation));
        tests
    };

    let choices: [&dyn Fn(usize) -> Vec<Term>; 4] = [&flags, &counters, &tests, &parities];
    let mut splits: Set<CaseSplit> = choices.iter().map(|choice| (0..relations.len()).map(choice).collect()).collect();
    splits.retain(|split| split.iter().any(|tests| !tests.is_empty()));
    splits
}

/// A certificate, if the invariants about these subjects exclude every error. Otherwise it publishes them.
fn prove(clauses: &Clauses, subjects: &[Subjects], task: &Task, budget: &Budget) -> Result<Option<Certificate>, Stop> {
    match infer(clauses, subjects, budget)? {
        Check::Witness(model) => return Ok(Some(clauses.certificate(&Answer::Model(model)))),
        Check::Counter(lemmas) if lemmas.iter().map(Set::len).sum::<usize>() > PUBLISHED_LIMIT => {}
        Check::Counter(lemmas) => {
            for (predicate, lemmas) in clauses.predicates.iter().zip(lemmas) {
                task.lemmas.publish(*predicate, lemmas);
            }
        }
    }
    Ok(None)
}

/// A model of the clauses, or else invariants that leave a query open.
pub(super) fn infer(
    clauses: &Clauses,
    subjects: &[Subjects],
    budget: &Budget,
) -> Result<Check<Vec<Term>, Conjuncts>, Stop> {
    let mut weakening =
        Weakening { teacher: Teacher::new(clauses, budget), subjects, cases: vec![Map::default(); subjects.len()] };
    weakening.run()?;
    let Weakening { mut teacher, cases, .. } = weakening;
    let all = lemmas(&cases, Ok)?;
    if teacher.open_query(&conjunctions(&all))?.is_none() {
        return Ok(Check::Witness(conjunctions(&teacher.needed(&all)?)));
    }
    let mut solver = Solver::new(budget);
    lemmas(&cases, |guesses| irredundant(guesses, &mut solver)).map(Check::Counter)
}

/// The invariant of each relation, as conjuncts: that one of its cases holds, and that each case implies each of its
/// guesses. `tidy` may simplify the guesses of a case.
fn lemmas(cases: &[Map<Term, Guesses>], mut tidy: impl FnMut(Term) -> Result<Term, Stop>) -> Result<Conjuncts, Stop> {
    let mut all = Conjuncts::new();
    for relation_cases in cases {
        let mut lemmas = Set::from_iter([Term::any(relation_cases.keys().copied())]);
        for (case, guesses) in relation_cases {
            let tidied = tidy(Term::all(guesses.conjuncts()))?;
            lemmas.extend(tidied.conjuncts().into_iter().map(|conjunct| case.implies(conjunct)));
        }
        all.push(lemmas);
    }
    Ok(all)
}

/// The worklist algorithm that weakens the guesses.
struct Weakening<'a> {
    teacher: Teacher<'a>,
    subjects: &'a [Subjects],
    /// For each relation, the guesses of each case that it has reached.
    cases: Vec<Map<Term, Guesses>>,
}

/// A clause that has to be looked at again.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Visit {
    clause: usize,
    /// `None` for a clause without premises.
    change: Option<Change>,
}

/// A case that has become weaker, of the relation at one position of a clause's body.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Change {
    position: usize,
    case: Term,
}

impl Weakening<'_> {
    fn run(&mut self) -> Result<(), Stop> {
        let rules = self.teacher.numbered().filter_map(|(i, clause)| Some((i, clause, clause.head.as_ref()?)));
        let rules: Map<usize, (&Clause, &Atom)> = rules.map(|(i, clause, head)| (i, (clause, head))).collect();
        let edges =
            rules.values().flat_map(|(clause, head)| clause.body.iter().map(|atom| (atom.relation, head.relation)));
        let part = saddle_ir::graph::component_numbers(self.cases.len(), edges);
        let facts = rules.iter().filter(|(_, (clause, _))| clause.body.is_empty());
        let mut pending: Set<Visit> = facts.map(|(number, _)| Visit { clause: *number, change: None }).collect();

        // Earlier parts go first, so that a loop is stable before the code after it takes its guesses.
        let urgency = |visit: &Visit| std::cmp::Reverse(part[rules[&visit.clause].1.relation]);
        while let Some(visit) = pending.iter().min_by_key(|visit| urgency(visit)).copied() {
            pending.shift_remove(&visit);
            let (clause, head) = rules[&visit.clause];
            for case in self.visit(visit, clause, head)? {
                for (number, (reader, _)) in &rules {
                    for (position, atom) in reader.body.iter().enumerate() {
                        if atom.relation == head.relation {
                            pending.insert(Visit { clause: *number, change: Some(Change { position, case }) });
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// That the guesses hold of a clause's body. At the position of a change, only the changed case counts.
    fn premise(&self, clause: &Clause, change: Option<Change>) -> Term {
        Term::all(clause.body.iter().enumerate().map(|(position, atom)| {
            let wanted = |case: &Term| change.is_none_or(|change| change.position != position || change.case == *case);
            let cases = self.cases[atom.relation].iter().filter(|(case, _)| wanted(case));
            let guessed = Term::any(cases.map(|(case, guesses)| *case & Term::all(guesses.conjuncts())));
            self.teacher.clauses.at(guessed, atom)
        }))
    }

    /// Weakens the head's guesses until the clause preserves them, and returns the cases that have changed.
    fn visit(&mut self, visit: Visit, clause: &Clause, head: &Atom) -> Result<Set<Term>, Stop> {
        let (clauses, premise) = (self.teacher.clauses, self.premise(clause, visit.change));
        let (cases, subjects) = (&mut self.cases[head.relation], &self.subjects[head.relation]);
        let mut arguments = clauses.arguments(head);
        let state_of = |model: &Model| clauses.state(&ground(head, model));
        self.teacher.solver(visit.clause).with(premise, |solver| {
            let mut weakened = Set::default();
            while let Some(model) = solver.find_model()? {
                let state = state_of(&model);
                let case = Term::all(subjects.tests.iter().map(|test| if state.holds(*test) { *test } else { !*test }));
                if !cases.contains_key(&case) {
                    let source = clause.constraint & premise & arguments.apply(case);
                    let parameters = &clauses.system.relations[head.relation];
                    cases.insert(case, first_guesses(parameters, head, source, model, subjects));
                    weakened.insert(case);
                }
                if cases.len() > CASE_LIMIT {
                    return Err(Stop::gave_up("there are too many cases"));
                }
                while let Some(model) = solver.model_of(arguments.apply(case & !Term::all(cases[&case].conjuncts())))? {
                    cases[&case].admit(&state_of(&model));
                    weakened.insert(case);
                }
                solver.assert(!arguments.apply(case));
            }
            Ok(weakened)
        })
    }
}

/// The guesses for the first state that arrives, from a model of `source`.
fn first_guesses(parameters: &[Var], head: &Atom, source: Term, mut model: Model, subjects: &Subjects) -> Guesses {
    let state: Model = parameters.iter().copied().zip(ground(head, &model).arguments).collect();
    for parameter in parameters {
        model.set(parameter.at(Time::Next), state.get(*parameter));
    }
    let arrival = Term::all(
        parameters.iter().zip(&head.arguments).map(|(variable, argument)| variable.next().term().equals(*argument)),
    );

    let mut hints = subjects.hints.clone();
    if (source & arrival).theories().is_empty() {
        hints.extend(image(source & arrival, &model));
    }
    hints.extend(subjects.beyond_arithmetic(&state));
    let simple = subjects.quantities.iter().filter(|quantity| quantity.ty().theories().is_empty());
    let point: Vec<Term> = simple.map(|quantity| quantity.equals(state.value(*quantity))).collect();
    Guesses::about(&subjects.quantities, &point, &hints, &state)
}
