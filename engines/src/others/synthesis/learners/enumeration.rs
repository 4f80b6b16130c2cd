//! The learner that tries whole terms in order of size, so that its solution is among the smallest.
//!
//! Each function has a bank, which lists its terms that differ at the sample's points. With several functions, each new
//! term of one is tried with all earlier terms of the others, and a conjunct is tested as soon as all its functions
//! have a term.

use saddle_ir::Term;
use saddle_ir::synthesis::{Filler, Sample};
use saddle_smt::{Budget, Stop};

use super::learner::BodyLearner;
use crate::others::synthesis::bank::{Bank, Rules, TermId};
use crate::others::synthesis::checks::{Arguments, Checks, Conjunct};
use crate::others::synthesis::code::Value;
use crate::others::synthesis::space::Space;
use crate::others::synthesis::spelling::Speller;

/// How many rows stand in for arguments that depend on the functions themselves.
const RANDOM_ROWS: usize = 24;

pub struct Enumeration<'a> {
    spaces: &'a [Space],
    rules: &'a [Rules<'a>],
    round: Option<Round<'a>>,
}

/// The search for one sample. It starts anew when the sample grows.
struct Round<'a> {
    /// How many points the sample had.
    points: usize,
    checks: Checks,
    /// This and `is_exhausted` have an entry for each function.
    banks: Vec<Bank<'a>>,
    is_exhausted: Vec<bool>,
    /// The function whose newest term is being tried.
    newest: Option<usize>,
    /// For each function that can be the newest, the order in which the functions get their terms.
    plans: Vec<Vec<PlanStep>>,
    /// For each function, the position of its present term in its bank.
    chosen: Vec<usize>,
    /// The result of each call under these terms.
    results: Vec<Value>,
    registers: Vec<Value>,
    tried: usize,
}

/// The choice of a term for one function.
struct PlanStep {
    function: usize,
    /// The conjuncts that can be tested once it is made.
    conjuncts: Vec<usize>,
}

impl<'a> Enumeration<'a> {
    pub fn new(spaces: &'a [Space], rules: &'a [Rules<'a>]) -> Enumeration<'a> {
        Enumeration { spaces, rules, round: None }
    }

    fn round(&self, sample: &Sample) -> Result<Round<'a>, Stop> {
        let (count, checks) = (self.spaces.len(), Checks::new(sample, self.spaces.len())?);
        let bank = |function: usize| {
            let more = self.spaces[function].random_rows(if checks.is_nested() { RANDOM_ROWS } else { 0 });
            Bank::new(&self.rules[function], &[checks.rows[function].clone(), more].concat()).one_of(count)
        };
        let plan = |newest: usize| {
            let order = std::iter::once(newest).chain((0..count).filter(|other| *other != newest));
            let mut plan: Vec<PlanStep> = order.map(|function| PlanStep { function, conjuncts: Vec::new() }).collect();
            for (number, conjunct) in checks.conjuncts.iter().enumerate() {
                let needs =
                    |function: usize| conjunct.calls.iter().any(|call| checks.calls[*call].function == function);
                let last = plan.iter().rposition(|step| needs(step.function));
                plan[last.unwrap_or(0)].conjuncts.push(number);
            }
            plan
        };
        Ok(Round {
            points: sample.constraints.len(),
            banks: (0..count).map(bank).collect(),
            is_exhausted: vec![false; count],
            newest: None,
            plans: (0..count).map(plan).collect(),
            chosen: vec![0; count],
            results: vec![0; checks.calls.len()],
            registers: Vec::new(),
            tried: 0,
            checks,
        })
    }
}

impl BodyLearner for Enumeration<'_> {
    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        let round = match self.round.take().filter(|round| round.points == sample.constraints.len()) {
            Some(round) => round,
            None => self.round(sample)?,
        };
        let round = self.round.insert(round);
        if !round.search(budget)? {
            return Ok(None);
        }
        Ok(Some((0..round.banks.len()).map(|function| round.banks[function].meaning(round.term(function))).collect()))
    }

    fn derive(&self, function: usize, _: &mut Speller) -> Option<Filler> {
        self.round.as_ref().map(|round| round.banks[function].derivation(round.term(function)))
    }
}

impl Round<'_> {
    fn term(&self, function: usize) -> TermId {
        TermId { nonterminal: 0, index: self.chosen[function] }
    }

    /// Returns whether it has `chosen` terms that meet all conjuncts. The function with the fewest terms gets the next.
    fn search(&mut self, budget: &Budget) -> Result<bool, Stop> {
        loop {
            if let Some(newest) = self.newest
                && self.choose(newest, 0, budget)?
            {
                return Ok(true);
            }
            self.newest = None;
            let open = (0..self.banks.len()).filter(|function| !self.is_exhausted[*function]);
            let Some(function) = open.min_by_key(|function| self.banks[*function].count(0)) else { return Ok(false) };
            match self.banks[function].next(budget)? {
                Some(id) if id.nonterminal == 0 => self.newest = Some(function),
                Some(_) => {}
                None if self.banks[function].count(0) == 0 => return Ok(false),
                None => self.is_exhausted[function] = true,
            }
        }
    }

    /// Whether some terms for the functions from this stage of the plan on meet the conjuncts that are left.
    fn choose(&mut self, newest: usize, stage: usize, budget: &Budget) -> Result<bool, Stop> {
        let Some(&PlanStep { function, .. }) = self.plans[newest].get(stage) else { return Ok(true) };
        let count = self.banks[function].count(0);
        // The first function of the plan has only its newest term to try.
        let first = if stage == 0 { count - 1 } else { 0 };
        for index in first..count {
            self.tried += 1;
            if self.tried.is_multiple_of(256) {
                budget.check()?;
            }
            self.chosen[function] = index;
            let conjunct_count = self.plans[newest][stage].conjuncts.len();
            match (0..conjunct_count).find(|i| !self.holds(self.plans[newest][stage].conjuncts[*i])) {
                // A conjunct that has beaten one term tends to beat the next, so it moves toward the front.
                Some(position) => self.plans[newest][stage].conjuncts.swap(position, position / 2),
                None if self.choose(newest, stage + 1, budget)? => return Ok(true),
                None => {}
            }
        }
        Ok(false)
    }

    /// Whether a conjunct holds of the chosen terms.
    fn holds(&mut self, conjunct: usize) -> bool {
        let Conjunct { code, calls, .. } = &self.checks.conjuncts[conjunct];
        for number in calls {
            let call = &self.checks.calls[*number];
            let (bank, term) = (&self.banks[call.function], self.term(call.function));
            self.results[*number] = match &call.arguments {
                Arguments::Row(row) => bank.values(term)[*row],
                Arguments::Computed(codes) => {
                    let arguments = codes.iter().map(|code| code.value(&mut self.registers, |call| self.results[call]));
                    bank.evaluate(term, &Vec::from_iter(arguments), &mut self.registers)
                }
            };
        }
        code.value(&mut self.registers, |call| self.results[call]) == 1
    }
}
