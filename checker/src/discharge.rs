//! Hands obligations to Z3, without quantifiers wherever the certificate makes that possible.

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::{Quantifier, Skeleton, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::{Accepted, Obligation, Rejection};

/// The first time given to each of Z3's two solvers. Either can be far quicker than the other.
const FIRST_TURN: Duration = Duration::from_millis(400);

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

/// Proves the obligations that [`crate::obligations`] gave for this certificate.
pub fn discharge(
    obligations: &[Obligation],
    certificate: &Certificate,
    budget: &Budget,
) -> Result<Accepted, Rejection> {
    let mut solver = Solver::new(budget);
    let mut accepted = Accepted { obligations: obligations.len(), quantified: 0 };
    for obligation in obligations {
        let formula = obligation.instance(certificate);
        accepted.quantified += usize::from(!formula.is_quantifier_free());
        match is_valid(formula, &mut solver, budget) {
            Ok(true) => {}
            Ok(false) => return Err(Rejection::Refuted(obligation.claim.clone())),
            Err(stop) => return Err(Rejection::Undecided { claim: obligation.claim.clone(), stop }),
        }
    }
    Ok(accepted)
}

fn is_valid(formula: Term, incremental: &mut Solver, budget: &Budget) -> Result<bool, Stop> {
    if let Some(truth) = formula.as_bool() {
        return Ok(truth);
    }
    let afresh = |budget: &Budget| saddle_smt::is_satisfiable(!formula, budget).map(|refutable| !refutable);
    if !formula.is_quantifier_free() {
        return afresh(budget);
    }
    let mut turn = FIRST_TURN;
    loop {
        incremental.set_budget(&budget.slice(turn));
        let first = incremental.proves(formula);
        match first.clone().or_else(|_| afresh(&budget.slice(turn))) {
            Err(stop) if stop == Stop::Timeout || first == Err(Stop::Timeout) => budget.check()?,
            result => return result,
        }
        turn *= 4;
    }
}
