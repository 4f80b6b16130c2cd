//! The trusted rules. They replay a proof against the problem as first translated, and import nothing of the search.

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

/// Formulas without quantifiers that must be valid.
#[derive(Default)]
pub struct Obligations(Map<Term, Obligation>);

impl Obligations {
    fn add(&mut self, formula: Term, claim: impl FnOnce() -> String) {
        if !formula.is_true() {
            self.0.entry(formula).or_insert_with(|| Obligation { key: String::new(), claim: claim(), formula });
        }
    }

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

fn without_skeletons() -> Certificate {
    Certificate::new(Side::Primal, Vec::new())
}

fn require(condition: bool, fault: &str) -> Result<(), Illegal> {
    if condition { Ok(()) } else { Err(Illegal(fault.into())) }
}
