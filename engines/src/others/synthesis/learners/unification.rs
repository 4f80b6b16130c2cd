//! The learner that divides and conquers (Alur, Radhakrishna and Udupa, TACAS 2017). It enumerates small terms that
//! each suit some calls, and small conditions that tell those calls apart, and joins them in a decision tree.
//!
//! For the maximum of `x` and `y`, the leaf `x` suits some calls and the leaf `y` the others, and the test `x <= y`
//! separates them. That finds `ite(x <= y, y, x)` without listing all terms of its size.
//!
//! A leaf over bit-vectors may also be deduced from the results that it must give. That needs no branch, so such a
//! function is taken in any grammar.

use saddle_ir::Term;
use saddle_ir::synthesis::{Filler, Sample};
use saddle_smt::{Budget, Stop};

use super::learner::BodyLearner;
use super::plain::PlainTerms;
use super::requirements::Requirements;
use super::table::CallTable;
use super::tree_search::{self, Fitted, LARGEST_QUOTA};
use crate::others::synthesis::checks::Checks;
use crate::others::synthesis::code::Value;
use crate::others::synthesis::space::magnitudes;
use crate::others::synthesis::spelling::Speller;

/// How many terms the first tree is built from. The number grows with the largest tree so far, or poor terms would
/// fit one point after another for ever.
const FIRST_QUOTA: usize = 200;
const QUOTA_GROWTH: usize = 8;

const CANNOT_BRANCH: &str = "no grammar can branch";

pub struct Unification<'a> {
    /// One for each function.
    plain: &'a [PlainTerms<'a>],
    /// For constraints that tie calls together.
    table: CallTable<'a>,
    /// How many terms are enumerated before a tree is tried.
    quota: usize,
    fitted: Vec<Fitted>,
}

impl<'a> Unification<'a> {
    pub fn new(plain: &'a [PlainTerms<'a>]) -> Result<Unification<'a>, Stop> {
        if !plain.iter().any(|terms| terms.can_branch() || terms.deduction.is_some()) {
            return Err(Stop::gave_up(CANNOT_BRANCH));
        }
        Ok(Unification { plain, table: CallTable::new(plain), quota: FIRST_QUOTA, fitted: Vec::new() })
    }

    fn can_branch(&self) -> bool {
        self.plain.iter().any(PlainTerms::can_branch)
    }

    /// A tree for each function, when each conjunct of the constraints speaks of one call.
    fn pointwise(&self, checks: &Checks, numbers: &[Value], budget: &Budget) -> Result<Option<Vec<Fitted>>, Stop> {
        let mut all = Vec::new();
        for (function, plain) in self.plain.iter().enumerate() {
            let requirements = Requirements::of_checks(checks, function, plain.space.sort());
            // With neither branches nor results to deduce from, this would only repeat the enumeration.
            if !self.can_branch() && !requirements.has_all_targets() {
                return Err(Stop::gave_up(CANNOT_BRANCH));
            }
            let Some(fitted) = tree_search::fit(plain, requirements, numbers, self.quota, budget)? else {
                return Ok(None);
            };
            all.push(fitted);
        }
        Ok(Some(all))
    }

    /// A tree for each function, when the constraints tie calls together. A table first fixes the value of each call.
    fn tabulated(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Fitted>>, Stop> {
        if !self.can_branch() {
            return Err(Stop::gave_up(CANNOT_BRANCH));
        }
        while let Some(entries) = self.table.fill(sample, budget)? {
            let fitted = self.plain.iter().zip(&entries).map(|(plain, entries)| {
                let requirements = Requirements::of_table(entries, plain.space.sort());
                tree_search::fit(plain, requirements, &entries.values, self.quota, budget)
            });
            let fitted: Option<Vec<Fitted>> = fitted.collect::<Result<_, Stop>>()?;
            if fitted.is_some() || !self.table.heed_all() {
                return Ok(fitted);
            }
        }
        Ok(None)
    }
}

impl BodyLearner for Unification<'_> {
    const EXAMPLES: usize = 256;

    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        let checks = Checks::new(sample, self.plain.len())?;
        let numbers =
            || Vec::from_iter(magnitudes(&sample.constraints).into_iter().flat_map(|number| [number, -number]));
        let fitted = if checks.is_pointwise() {
            self.pointwise(&checks, &numbers(), budget)?
        } else {
            self.tabulated(sample, budget)?
        };
        self.fitted = fitted.unwrap_or_default();
        let leaves = self.fitted.iter().map(|fitted| fitted.leaves).max().unwrap_or(0);
        self.quota = self.quota.max(LARGEST_QUOTA.min(FIRST_QUOTA + QUOTA_GROWTH * leaves.pow(2)));
        if self.fitted.is_empty() {
            return Ok(None);
        }
        Ok(Some(self.fitted.iter().map(|fitted| fitted.body).collect()))
    }

    fn derive(&self, function: usize, speller: &mut Speller) -> Option<Filler> {
        let Fitted { body, parts, .. } = &self.fitted[function];
        for (nonterminal, derivation) in parts {
            speller.learn(*nonterminal, derivation);
        }
        speller.spell(0, *body)
    }
}
