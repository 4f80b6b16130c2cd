//! Tests that a race copes with engines that panic, give false certificates or ignore their interrupt.

use std::sync::Barrier;
use std::time::Duration;

use saddle_engines::Task;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Problem, Sort, Term, Var};
use saddle_smt::Stop;

use super::*;
use crate::schedule::Times;

const fn engine(name: &'static str, solve: fn(&Task) -> Result<Certificate, Stop>) -> Engine {
    Engine { name, about: "", accepts: |_| true, theories: Theories::NONE, two_sided: true, solve }
}

static PANICS: Engine = engine("panics", |_| panic!("this engine always does"));
static LIES: Engine = engine("lies", |_| Ok(Certificate::new(Side::Dual, Vec::new())));

/// Races the engines, in this order, on a valid formula.
fn race<T: Send>(engines: &[&'static Engine], jobs: usize, finish: impl FnOnce(Win) -> T + Send) -> Result<T, Miss> {
    let x = Var::fresh("x", Sort::Int);
    let query = Term::forall([x], !(x.term().equals(Term::int(0)) & x.term().equals(Term::int(1))));
    let problem = Problem { query, equations: Vec::new() };
    let prepared = [PreparedGoal::unchanged(problem.clone())];
    let runner = Runner { goals: &[Goal::exact(problem)], prepared: &prepared, synthesis_task: None, jobs, seed: 0 };
    let entry = |engine: &&'static Engine| Entry {
        engine,
        goal: 0,
        side: Side::Primal,
        times: Times { share: None, slice: None, lead: Duration::ZERO },
        round: 0,
    };
    let queue = Queue::new(engines.iter().map(entry).collect(), jobs, Schedule::default().growth());
    scheduler::run(&runner, queue, &Budget::new(Duration::from_secs(600)), |_| {}, finish)
}

#[test]
fn it_goes_on_after_a_panic_and_after_a_false_certificate() {
    let winner = race(&[&PANICS, &LIES, strategy()], 1, |win| (win.engine, win.certificate.side));
    assert_eq!(winner, Ok(("strategy", Side::Primal)));
}

#[test]
fn without_a_winner_the_reason_names_each_fault() {
    let Err(Miss::Unsolved { report: reason, .. }) = race(&[&PANICS, &LIES], 1, drop) else { panic!("it was run") };
    assert_eq!(reason, "gave up: lies: its certificate was rejected; panics: it panicked");
}

#[test]
fn the_verdict_does_not_wait_for_an_engine_that_ignores_its_interrupt() {
    static STARTED: Barrier = Barrier::new(2);
    static VERDICT: Barrier = Barrier::new(2);
    static DEAF: Engine = engine("deaf", |_| {
        STARTED.wait();
        VERDICT.wait();
        Err(Stop::Timeout)
    });
    static LATE: Engine = engine("late", |task| {
        STARTED.wait();
        (strategy().solve)(task)
    });
    let finish = |win: Win| {
        VERDICT.wait();
        win.engine
    };
    assert_eq!(race(&[&DEAF, &LATE], 2, finish), Ok("late"));
}

#[test]
#[should_panic(expected = "the caller's own")]
fn a_panic_over_the_winner_reaches_the_caller() {
    let _ = race(&[&LIES, strategy()], 2, |_| panic!("the caller's own"));
}

fn strategy() -> &'static Engine {
    crate::schedule::engine_named("strategy").unwrap()
}
