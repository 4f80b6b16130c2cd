//! The checker. It replays a certificate from the original problem, and imports no engine.
//!
//! Replaying gives a list of first-order obligations. The certificate is right when all of them are valid.

mod closure;
mod cuts;
mod discharge;
mod script;
mod wellformed;

use saddle_ir::certificate::{Certificate, Illegal, QUERY_KEY, Step};
use saddle_ir::{Problem, Term};
use saddle_smt::{Budget, Stop};

pub use discharge::discharge;
pub use script::script;

/// A formula that must hold for all values of its free variables.
#[derive(Clone, Debug)]
pub struct Obligation {
    /// The name under which a certificate keeps this obligation's skeleton.
    pub key: String,
    /// What it proves, in words.
    pub claim: String,
    pub formula: Term,
}

#[derive(Debug, thiserror::Error)]
pub enum Rejection {
    #[error("{0}")]
    Illegal(#[from] Illegal),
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

/// Checks that `certificate` proves its side of `problem` valid.
pub fn check(problem: &Problem, certificate: &Certificate, budget: &Budget) -> Result<Accepted, Rejection> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    discharge(&obligations(problem, certificate)?, certificate, cores, budget)
}

/// Replays the steps. Skeletons play no part yet.
pub fn obligations(problem: &Problem, certificate: &Certificate) -> Result<Vec<Obligation>, Illegal> {
    problem.validate().map_err(|error| Illegal(error.to_string()))?;
    let mut problem = problem.on(certificate.side);
    let mut all = Vec::new();
    let mut stages = 0;
    for step in &certificate.steps {
        if let Step::Regions(regions) = step {
            wellformed::regions(&problem, regions)?;
            let own = closure::obligations(&problem, regions).into_iter().chain(cuts::obligations(&problem, regions)?);
            all.extend(own.map(|obligation| Obligation { key: format!("{stages}.{}", obligation.key), ..obligation }));
            stages += 1;
        }
        step.apply(&mut problem)?;
    }
    let formula = problem.query.replace_calls(|_, _| Some(Term::bool(false)));
    all.push(Obligation { key: QUERY_KEY.into(), claim: "the query holds".into(), formula });
    Ok(all)
}
