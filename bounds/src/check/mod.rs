//! The trusted rules for bounds on the runtime. They replay a proof against the problem as first translated, and import
//! nothing of the search.
//!
//! A rule checks its side conditions at once, and collects the formulas that it needs to be valid in [`Obligations`].

mod graph;
pub mod lower;
pub mod reduction;
pub mod system;
#[cfg(test)]
mod tests;
pub mod upper;

use saddle_checker::{Accepted, Obligation, Rejection};
use saddle_ir::certificate::{Certificate, Illegal};
use saddle_ir::{Map, Side, Term};
use saddle_smt::Budget;

/// Formulas without quantifiers that must be valid. Each is kept once, with the first claim that gave it.
#[derive(Default)]
pub struct Obligations(Map<Term, Obligation>);

impl Obligations {
    fn add(&mut self, formula: Term, claim: impl FnOnce() -> String) {
        if !formula.is_true() {
            self.0.entry(formula).or_insert_with(|| Obligation { key: String::new(), claim: claim(), formula });
        }
    }

    /// Proves them with Z3.
    pub fn discharge(self, budget: &Budget) -> Result<Accepted, Rejection> {
        saddle_checker::discharge(&Vec::from_iter(self.0.into_values()), &without_skeletons(), 1, budget)
    }

    /// An SMT-LIB script in which every `check-sat` must be `unsat`.
    pub fn script(self) -> String {
        self.script_after(Vec::new(), &without_skeletons())
    }

    /// The same, with the obligations of another certificate first.
    pub fn script_after(self, mut others: Vec<Obligation>, certificate: &Certificate) -> String {
        others.extend(self.0.into_values());
        saddle_checker::script(&others, certificate)
    }
}

/// The checker asks for a certificate to take skeletons from. These obligations have no quantifiers, and need none.
fn without_skeletons() -> Certificate {
    Certificate::new(Side::Primal, Vec::new())
}

fn require(condition: bool, fault: &str) -> Result<(), Illegal> {
    if condition { Ok(()) } else { Err(Illegal(fault.into())) }
}
