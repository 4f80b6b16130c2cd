//! A proof obligation: a first-order formula that must be valid for a certificate to be right.
//!
//! Where the formula has an `exists`, the certificate may give a skeleton, which lists candidate terms for it. With
//! those put in, the solver gets a formula without quantifiers.

use saddle_ir::certificate::Certificate;
use saddle_ir::{Quantifier, Skeleton, Term};

use crate::measures;

/// A formula that must hold for all values of its free variables.
#[derive(Clone, Debug)]
pub struct Obligation {
    /// The name under which a certificate keeps this obligation's skeleton.
    pub key: String,
    /// What it proves, in words.
    pub claim: String,
    pub formula: Term,
}

impl Obligation {
    /// The formula that Z3 must find valid. It implies the obligation, and keeps its quantifiers only if a skeleton is
    /// needed and the certificate has none.
    pub fn instance(&self, certificate: &Certificate) -> Term {
        let instance = match certificate.skeletons.get(&self.key) {
            Some(skeleton) => skeleton.instantiate(self.game()),
            None if self.needs_skeleton() => self.formula,
            None => Skeleton::default().instantiate(self.formula),
        };
        measures::assume_definitions(instance)
    }

    /// The formula to which the obligation's skeleton applies.
    ///
    /// An invariant about all cells of an array has to be used at the cells that other parts of the formula speak of.
    /// So in a formula beyond arithmetic the universal variables are made free, and a skeleton can name them.
    pub fn game(&self) -> Term {
        if self.formula.theories().is_empty() { self.formula } else { saddle_ir::open(self.formula) }
    }

    pub fn needs_skeleton(&self) -> bool {
        self.formula.has_quantifier(Quantifier::Exists)
    }
}
