//! Invariants by guessing and checking: affine equations, bounds and congruences, weakened until they are inductive.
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

fn solve_by_cases(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let (guards, relations) = (clauses.guards(), &clauses.system.relations);
    let of_sort = |relation: usize, sort| relations[relation].iter().filter(move |v| v.ty() == sort).map(|v| v.term());
    let mut subjects = clauses.subjects();
    let flags =
        |relation| of_sort(relation, Sort::Bool).chain(subjects[relation].constructors()).collect::<Vec<Term>>();
    let tests = |relation: usize| guards[relation].iter().copied().chain(flags(relation)).collect::<Vec<Term>>();
    let counters = |relation: usize| -> Vec<Term> {
        let is_counter = |test: &Term| matches!(test.top(), Kind::Eq(_)) && test.free_variables().len() == 1;
        guards[relation].iter().copied().filter(is_counter).collect()
    };
    let parities = |relation: usize| -> Vec<Term> {
        let few = of_sort(relation, Sort::Int).count() <= FEW_INTEGERS;
        let even = of_sort(relation, Sort::Int).filter(|_| few).map(|x| x.modulo(2.into()).equals(0));
        even.chain(counters(relation)).collect()
    };
    let choices: [&dyn Fn(usize) -> Vec<Term>; 4] = [&flags, &counters, &tests, &parities];
    let mut splits: Set<Vec<Vec<Term>>> =
        choices.iter().map(|choice| (0..relations.len()).map(choice).collect()).collect();
    splits.retain(|split| split.iter().any(|tests| !tests.is_empty()));
    let mut stop = too_weak();
    for (i, split) in splits.iter().enumerate() {
        let share = if i + 1 < splits.len() { task.budget.remaining() * 2 / 3 } else { task.budget.remaining() };
        subjects.iter_mut().zip(split).for_each(|(own, tests)| own.tests = tests.clone());
        match prove(&clauses, &subjects, task, &task.budget.slice(share)) {
            Ok(Some(certificate)) => return Ok(certificate),
            Err(Stop::Timeout) => stop = Stop::Timeout,
            _ => {}
        }
    }
    Err(stop)
}

/// A certificate if the invariants under this split refute the queries. Otherwise it publishes them.
fn prove(clauses: &Clauses, subjects: &[Subjects], task: &Task, budget: &Budget) -> Result<Option<Certificate>, Stop> {
    match infer(clauses, subjects, budget)? {
        Check::Witness(model) => return Ok(Some(clauses.certificate(&Answer::Model(model)))),
        Check::Counter(lemmas) if lemmas.iter().map(Set::len).sum::<usize>() > PUBLISHED_LIMIT => {}
        Check::Counter(lemmas) => {
            clauses.predicates.iter().zip(lemmas).for_each(|(p, own)| task.lemmas.publish(*p, own))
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
    let mut analysis =
        Analysis { teacher: Teacher::new(clauses, budget), subjects, cases: vec![Map::default(); subjects.len()] };
    analysis.run()?;
    let Analysis { mut teacher, cases, .. } = analysis;
    let all = lemmas(&cases, Ok)?;
    if teacher.open_query(&conjunctions(&all))?.is_none() {
        return Ok(Check::Witness(conjunctions(&teacher.needed(&all)?)));
    }
    let mut solver = Solver::new(budget);
    lemmas(&cases, |guesses| irredundant(guesses, &mut solver)).map(Check::Counter)
}

/// That some case holds, and that each case implies each of its guesses.
fn lemmas(cases: &[Map<Term, Guesses>], mut tidy: impl FnMut(Term) -> Result<Term, Stop>) -> Result<Conjuncts, Stop> {
    let mut all = Conjuncts::new();
    for own in cases {
        let mut lemmas = Set::from_iter([Term::any(own.keys().copied())]);
        for (case, guesses) in own {
            lemmas.extend(
                tidy(Term::all(guesses.conjuncts()))?.conjuncts().into_iter().map(|conjunct| case.implies(conjunct)),
            );
        }
        all.push(lemmas);
    }
    Ok(all)
}

struct Analysis<'a> {
    teacher: Teacher<'a>,
    subjects: &'a [Subjects],
    /// For each relation, the guesses of each case that it has reached.
    cases: Vec<Map<Term, Guesses>>,
}

/// A clause, and unless it is a fact, the position of an atom of its body and the case that has changed there.
type Visit = (usize, Option<(usize, Term)>);

impl Analysis<'_> {
    fn run(&mut self) -> Result<(), Stop> {
        let rules = self.teacher.numbered().filter_map(|(i, clause)| Some((i, clause, clause.head.as_ref()?)));
        let rules: Map<usize, (&Clause, &Atom)> = rules.map(|(i, clause, head)| (i, (clause, head))).collect();
        let edges = rules.values().flat_map(|(c, head)| c.body.iter().map(|atom| (atom.relation, head.relation)));
        let part = saddle_ir::graph::component_numbers(self.cases.len(), edges);
        let mut pending: Set<Visit> =
            rules.iter().filter(|(_, (c, _))| c.body.is_empty()).map(|(i, _)| (*i, None)).collect();
        // Earlier parts go first, so that a loop is stable before the code after it takes its guesses.
        let urgency = |(i, _): &Visit| std::cmp::Reverse(part[rules[i].1.relation]);
        while let Some(visit) = pending.iter().min_by_key(|visit| urgency(visit)).copied() {
            pending.shift_remove(&visit);
            let (clause, head) = rules[&visit.0];
            for case in self.visit(visit, clause, head)? {
                for (i, (reader, _)) in &rules {
                    let reads = reader.body.iter().enumerate().filter(|(_, atom)| atom.relation == head.relation);
                    pending.extend(reads.map(|(position, _)| (*i, Some((position, case)))));
                }
            }
        }
        Ok(())
    }

    fn premise(&self, clause: &Clause, changed: Option<(usize, Term)>) -> Term {
        Term::all(clause.body.iter().enumerate().map(|(position, atom)| {
            let wanted = |case: &Term| changed.is_none_or(|(at, only)| at != position || only == *case);
            let cases = self.cases[atom.relation].iter().filter(|(case, _)| wanted(case));
            self.teacher.clauses.at(Term::any(cases.map(|(case, own)| *case & Term::all(own.conjuncts()))), atom)
        }))
    }

    /// Weakens the head's guesses until the clause keeps them, and gives the cases that have changed.
    fn visit(&mut self, (i, changed): Visit, clause: &Clause, head: &Atom) -> Result<Set<Term>, Stop> {
        let (clauses, premise) = (self.teacher.clauses, self.premise(clause, changed));
        let (cases, subjects) = (&mut self.cases[head.relation], &self.subjects[head.relation]);
        let mut arguments = clauses.arguments(head);
        let state_of = |model: &Model| clauses.state(&ground(head, model));
        self.teacher.solver(i).with(premise, |solver| {
            let mut weakened = Set::default();
            while let Some(model) = solver.find_model()? {
                let state = state_of(&model);
                let case = Term::all(subjects.tests.iter().map(|test| if state.holds(*test) { *test } else { !*test }));
                if !cases.contains_key(&case) {
                    let source = clause.constraint & premise & arguments.apply(case);
                    cases.insert(
                        case,
                        first_guesses(&clauses.system.relations[head.relation], head, source, model, subjects),
                    );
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
    parameters.iter().for_each(|parameter| model.set(parameter.at(Time::Next), state.get(*parameter)));
    let arrival = Term::all(parameters.iter().zip(&head.arguments).map(|(v, t)| v.next().term().equals(*t)));
    let mut hints = subjects.hints.clone();
    if (source & arrival).theories().is_empty() {
        hints.extend(image(source & arrival, &model));
    }
    hints.extend(subjects.beyond_arithmetic(&state));
    let simple = subjects.quantities.iter().filter(|quantity| quantity.ty().theories().is_empty());
    let point: Vec<Term> = simple.map(|quantity| quantity.equals(state.value(*quantity))).collect();
    Guesses::about(&subjects.quantities, &point, &hints, &state)
}
