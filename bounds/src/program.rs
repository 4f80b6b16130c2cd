//! Checks a certificate of bounds against a program, and holds the bounds that are accepted.
//!
//! A program is two transition systems. An upper bound is proved of the one that has all its runs, and a lower bound of
//! the one that has only its runs.

use saddle_checker::{Accepted, Rejection};
use saddle_input::complexity::{Complexity, LowerBound, UpperBound};
use saddle_ir::certificate::{self as fixpoint, Illegal};
use saddle_ir::{Goal, Problem, Side};
use saddle_smt::Budget;

use crate::certificate::{Certificate, LowerProof};
use crate::check::lower::LeastSteps;
use crate::check::system::{Approximation, Obstacle, Steps, System};
use crate::check::upper::MostSteps;
use crate::check::{Obligations, lower, upper};
use crate::proof::UpperProof;

pub struct Program {
    pub(crate) over_approximation: Result<System, Obstacle>,
    pub(crate) under_approximation: Result<System, Obstacle>,
    /// The goals of termination. The dual of one shows a run that never ends.
    pub(crate) goals: Vec<Goal>,
}

/// Bounds whose proofs the checker has accepted.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    pub(crate) upper: Option<CheckedUpper>,
    pub(crate) lower: Option<CheckedLower>,
}

#[derive(Clone, Debug)]
pub(crate) struct CheckedUpper {
    pub proof: UpperProof,
    pub steps: MostSteps,
    pub accepted: Accepted,
}

#[derive(Clone, Debug)]
pub(crate) struct CheckedLower {
    pub proof: LowerProof,
    /// The length of the family's runs, or `None` if the proof is of a run that never ends.
    pub steps: Option<LeastSteps>,
    pub accepted: Accepted,
}

impl Program {
    /// `over` has every run of the program, and each run of `under` is one of the program.
    pub fn new(over: &Steps, under: &Steps, goals: Vec<Goal>) -> Program {
        Program {
            over_approximation: System::new(over, Approximation::Over),
            under_approximation: System::new(under, Approximation::Under),
            goals,
        }
    }

    /// Checks both halves of a certificate. No search takes part.
    pub fn check(&self, certificate: &Certificate, budget: &Budget) -> Result<Bounds, Rejection> {
        if certificate.upper.is_none() && certificate.lower.is_none() {
            return Err(Illegal("it proves no bound".into()).into());
        }
        let bounds = Bounds {
            upper: certificate.upper.clone().map(|proof| self.check_upper(proof, budget)).transpose()?,
            lower: certificate.lower.clone().map(|proof| self.check_lower(proof, budget)).transpose()?,
        };
        if bounds.is_consistent() { Ok(bounds) } else { Err(Illegal("its bounds contradict each other".into()).into()) }
    }

    /// An SMT-LIB script. The certificate is right when every `check-sat` is `unsat`.
    pub fn obligations(&self, certificate: &Certificate) -> Result<String, Illegal> {
        let mut obligations = Obligations::default();
        if let Some(proof) = &certificate.upper {
            upper::replay(system(&self.over_approximation)?, proof, &mut obligations)?;
        }
        match &certificate.lower {
            Some(LowerProof::Family(family)) => {
                lower::replay(system(&self.under_approximation)?, family, &mut obligations)?;
            }
            Some(LowerProof::Endless(proof)) => {
                let endless = saddle_checker::obligations(self.refuted_problem(proof)?, proof)?;
                return Ok(obligations.script_after(endless, proof));
            }
            None => {}
        }
        Ok(obligations.script())
    }

    pub(crate) fn check_upper(&self, proof: UpperProof, budget: &Budget) -> Result<CheckedUpper, Rejection> {
        let mut obligations = Obligations::default();
        let steps = upper::replay(system(&self.over_approximation)?, &proof, &mut obligations)?;
        Ok(CheckedUpper { proof, steps, accepted: obligations.discharge(budget)? })
    }

    pub(crate) fn check_lower(&self, proof: LowerProof, budget: &Budget) -> Result<CheckedLower, Rejection> {
        let (steps, accepted) = match &proof {
            LowerProof::Family(family) => {
                let mut obligations = Obligations::default();
                let steps = lower::replay(system(&self.under_approximation)?, family, &mut obligations)?;
                (Some(steps), obligations.discharge(budget)?)
            }
            LowerProof::Endless(proof) => (None, saddle_checker::check(self.refuted_problem(proof)?, proof, budget)?),
        };
        Ok(CheckedLower { proof, steps, accepted })
    }

    /// The termination problem that a proof of an endless run refutes. Its refutation must carry over to the program.
    fn refuted_problem(&self, proof: &fixpoint::Certificate) -> Result<&Problem, Illegal> {
        let goal = self.goals.get(proof.goal).filter(|goal| proof.side == Side::Dual && goal.carries(Side::Dual));
        goal.map(|goal| &goal.problem).ok_or_else(|| Illegal("it does not claim a run that never ends".into()))
    }
}

fn system(approximation: &Result<System, Obstacle>) -> Result<&System, Illegal> {
    approximation.as_ref().map_err(|obstacle| Illegal(obstacle.to_string()))
}

impl CheckedLower {
    pub fn bound(&self) -> LowerBound {
        self.steps.as_ref().map_or(LowerBound::Infinite, LeastSteps::bound)
    }
}

impl Bounds {
    /// Whether the lower bound is at most the upper one. That can fail, since they are of different systems: for C, the
    /// lower one may need integers without limits, where the upper one uses that they wrap around.
    pub(crate) fn is_consistent(&self) -> bool {
        !self.complexity().contradicts(self.complexity())
    }

    /// The degrees of both bounds.
    pub fn complexity(&self) -> Complexity {
        Complexity {
            lower: self.lower.as_ref().map_or(LowerBound::Unknown, CheckedLower::bound),
            upper: self
                .upper
                .as_ref()
                .map_or(UpperBound::Unknown, |upper| UpperBound::Polynomial(upper.steps.total.degree())),
        }
    }

    /// termCOMP's line: `WORST_CASE(L,U)`, `NO` for a run that never ends, or `MAYBE` without any bound.
    pub fn verdict(&self) -> String {
        match self.complexity() {
            _ if self.endless_run().is_some() => "NO".into(),
            complexity if complexity == Complexity::default() => "MAYBE".into(),
            complexity => complexity.to_string(),
        }
    }

    /// The proof that some run never ends, if that is the lower bound.
    #[doc(hidden)]
    pub fn endless_run(&self) -> Option<&fixpoint::Certificate> {
        if let LowerProof::Endless(proof) = &self.lower.as_ref()?.proof { Some(proof) } else { None }
    }

    /// The proofs of both bounds.
    pub fn certificate(&self) -> Certificate {
        Certificate {
            upper: self.upper.as_ref().map(|upper| upper.proof.clone()),
            lower: self.lower.as_ref().map(|lower| lower.proof.clone()),
        }
    }

    /// The obligations of both halves.
    #[doc(hidden)]
    pub fn accepted(&self) -> Accepted {
        let halves = [self.upper.as_ref().map(|upper| upper.accepted), self.lower.as_ref().map(|lower| lower.accepted)];
        let mut total = Accepted { obligations: 0, quantified: 0 };
        for half in halves.into_iter().flatten() {
            total.obligations += half.obligations;
            total.quantified += half.quantified;
        }
        total
    }
}
