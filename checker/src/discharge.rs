//! Hands obligations to Z3, without quantifiers wherever the certificate makes that possible.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::{Quantifier, Skeleton, Term, stack};
use saddle_smt::{Budget, Solver, Stop};

use crate::{Accepted, Obligation, Rejection};

/// Z3's two solvers take turns, which start with this length. Either can be far quicker than the other.
const FIRST_TURN: Duration = Duration::from_millis(400);
/// Other threads help only after this time. Most proofs are over sooner than they would have set up Z3.
const ALONE: Duration = Duration::from_millis(60);

impl Obligation {
    /// The formula that Z3 must find valid.
    pub fn instance(&self, certificate: &Certificate) -> Term {
        match certificate.skeletons.get(&self.key) {
            Some(skeleton) => skeleton.instantiate(self.game()),
            None if self.needs_skeleton() => self.formula,
            None => Skeleton::default().instantiate(self.formula),
        }
    }

    /// The formula that a skeleton plays. An invariant about all cells of an array has to be used at the cells that
    /// other parts of the formula speak of, so beyond arithmetic their variables are made free.
    pub fn game(&self) -> Term {
        if self.formula.theories().is_empty() { self.formula } else { saddle_ir::open(self.formula) }
    }

    pub fn needs_skeleton(&self) -> bool {
        self.formula.has_quantifier(Quantifier::Exists)
    }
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
    let next = AtomicUsize::new(0);
    let first_failure = || {
        let mut solver = Solver::new(budget);
        loop {
            let position = next.fetch_add(1, Ordering::Relaxed);
            let outcome = is_valid(*formulas.get(position)?, &mut solver, budget);
            if outcome != Ok(true) {
                next.store(formulas.len(), Ordering::Relaxed);
                return Some((position, outcome));
            }
        }
    };
    let help = || {
        std::thread::park_timeout(ALONE);
        (next.load(Ordering::Relaxed) < formulas.len()).then(first_failure).flatten()
    };
    let jobs = stack::jobs_that_fit(jobs.min(formulas.len()));
    let failure = std::thread::scope(|scope| {
        let threads: Vec<_> = (1..jobs).filter_map(|_| stack::spawn(scope, help).ok()).collect();
        let own = first_failure();
        threads.iter().for_each(|thread| thread.thread().unpark());
        threads.into_iter().map(stack::join).chain([own]).flatten().min_by_key(|(position, _)| *position)
    });
    match failure {
        Some((position, Ok(_))) => Err(Rejection::Refuted(obligations[position].claim.clone())),
        Some((position, Err(stop))) => Err(Rejection::Undecided { claim: obligations[position].claim.clone(), stop }),
        None => {
            let quantified = formulas.iter().filter(|formula| !formula.is_quantifier_free()).count();
            Ok(Accepted { obligations: obligations.len(), quantified })
        }
    }
}

fn is_valid(formula: Term, incremental: &mut Solver, budget: &Budget) -> Result<bool, Stop> {
    if let Some(truth) = formula.as_bool() {
        return Ok(truth);
    }
    let afresh = |budget: &Budget| saddle_smt::is_satisfiable(!formula, budget).map(|refutable| !refutable);
    if !formula.is_quantifier_free() {
        return afresh(budget);
    }
    incremental.with(!formula, |incremental| {
        let mut turn = FIRST_TURN;
        loop {
            // It keeps what it has learnt from turn to turn, and is the quicker one more often.
            incremental.set_budget(&budget.slice(3 * turn));
            let first = incremental.check().map(|refutable| !refutable);
            match first.clone().or_else(|_| afresh(&budget.slice(turn))) {
                Err(stop) if stop == Stop::Timeout || first == Err(Stop::Timeout) => budget.check()?,
                result => return result,
            }
            turn *= 3;
        }
    })
}
