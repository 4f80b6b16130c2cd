//! Proves a certificate's obligations with Z3, on several threads, and says why one fails.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use saddle_ir::certificate::{Certificate, Illegal};
use saddle_ir::{Term, stack};
use saddle_smt::{Budget, Solver, Stop};

use crate::obligation::Obligation;

/// The unit of time in which Z3's two solvers first take turns on an obligation. Either can be far quicker.
const FIRST_TURN: Duration = Duration::from_millis(400);
/// Other threads help only after this time. Most proofs are over sooner than they would have set up Z3.
const HELPER_DELAY: Duration = Duration::from_millis(60);

/// Why a certificate is not accepted.
#[derive(Debug, thiserror::Error)]
pub enum Rejection {
    /// A step breaks a side condition of its rule.
    #[error("{0}")]
    Illegal(#[from] Illegal),
    /// The obligation with this claim is false.
    #[error("it is false that {0}")]
    Refuted(String),
    #[error("could not decide whether {claim}: {stop}")]
    Undecided { claim: String, stop: Stop },
}

/// What an accepted certificate rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Accepted {
    pub obligations: usize,
    /// How many of them Z3 had to decide with quantifiers in them.
    pub quantified: usize,
}

/// Proves the obligations that [`crate::obligations`] gave for this certificate, on up to `jobs` threads. The
/// rejection is that of the first one that fails.
pub fn discharge(
    obligations: &[Obligation],
    certificate: &Certificate,
    jobs: usize,
    budget: &Budget,
) -> Result<Accepted, Rejection> {
    let formulas: Vec<Term> = obligations.iter().map(|obligation| obligation.instance(certificate)).collect();
    let queue = Queue { formulas: &formulas, next: AtomicUsize::new(0), budget };
    let help = || {
        std::thread::park_timeout(HELPER_DELAY);
        if queue.has_work() { queue.prove_until_failure() } else { None }
    };

    let jobs = stack::jobs_that_fit(jobs.min(formulas.len()));
    let mut failures = Vec::new();
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..jobs).filter_map(|_| stack::spawn(scope, help).ok()).collect();
        failures.push(queue.prove_until_failure());
        for helper in &helpers {
            helper.thread().unpark();
        }
        for helper in helpers {
            failures.push(stack::join(helper));
        }
    });

    match failures.into_iter().flatten().min_by_key(|failure| failure.position) {
        Some(Failure { position, stop }) => {
            let claim = obligations[position].claim.clone();
            match stop {
                Some(stop) => Err(Rejection::Undecided { claim, stop }),
                None => Err(Rejection::Refuted(claim)),
            }
        }
        None => {
            let quantified = formulas.iter().filter(|formula| !formula.is_quantifier_free()).count();
            Ok(Accepted { obligations: obligations.len(), quantified })
        }
    }
}

/// The formulas to prove, from which all threads take their next one.
struct Queue<'a> {
    formulas: &'a [Term],
    /// The position of the first formula that no thread has taken.
    next: AtomicUsize,
    budget: &'a Budget,
}

/// A formula that is not proved.
struct Failure {
    position: usize,
    /// Why Z3 has no answer, or `None` if it refuted the formula.
    stop: Option<Stop>,
}

impl Queue<'_> {
    fn has_work(&self) -> bool {
        self.next.load(Ordering::Relaxed) < self.formulas.len()
    }

    /// Proves formulas until none is left. A failure empties the queue, which stops the other threads too.
    fn prove_until_failure(&self) -> Option<Failure> {
        let mut solver = Solver::new(self.budget);
        loop {
            let position = self.next.fetch_add(1, Ordering::Relaxed);
            let outcome = is_valid(*self.formulas.get(position)?, &mut solver, self.budget);
            if outcome != Ok(true) {
                self.next.store(self.formulas.len(), Ordering::Relaxed);
                return Some(Failure { position, stop: outcome.err() });
            }
        }
    }
}

/// A formula with quantifiers goes to a new solver that preprocesses. On others, that solver and the incremental one
/// take turns of growing length.
fn is_valid(formula: Term, incremental: &mut Solver, budget: &Budget) -> Result<bool, Stop> {
    if let Some(truth) = formula.as_bool() {
        return Ok(truth);
    }
    let ask_new_solver = |budget: &Budget| saddle_smt::is_satisfiable(!formula, budget).map(|refutable| !refutable);
    if !formula.is_quantifier_free() {
        return ask_new_solver(budget);
    }
    incremental.with(!formula, |incremental| {
        let mut turn = FIRST_TURN;
        loop {
            // The incremental solver gets more time: it keeps what it has learnt, and is the quicker one more often.
            incremental.set_budget(&budget.slice(3 * turn));
            let first_stop = match incremental.check() {
                Ok(is_refutable) => return Ok(!is_refutable),
                Err(stop) => stop,
            };
            let second_stop = match ask_new_solver(&budget.slice(turn)) {
                Ok(is_valid) => return Ok(is_valid),
                Err(stop) => stop,
            };
            // If both have given up, more time does not help.
            if first_stop != Stop::Timeout && second_stop != Stop::Timeout {
                return Err(second_stop);
            }
            budget.check()?;
            turn *= 3;
        }
    })
}
