//! Whole terms in order of size, so the solution is among the smallest.

use saddle_ir::Term;
use saddle_ir::synthesis::{Filler, Sample};
use saddle_smt::{Budget, Stop};

use super::Learner;
use crate::others::synthesis::bank::{Bank, Id, Rules};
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

/// The search for one sample. Each new term of a function is tried with all earlier ones of the others.
struct Round<'a> {
    points: usize,
    checks: Checks,
    banks: Vec<Bank<'a>>,
    is_exhausted: Vec<bool>,
    /// The function whose newest term is being tried.
    newest: Option<usize>,
    /// For each function that can be the newest: the functions in the order of choice, each with the conjuncts that
    /// its choice decides.
    plans: Vec<Vec<(usize, Vec<usize>)>>,
    chosen: Vec<usize>,
    results: Vec<Value>,
    registers: Vec<Value>,
    tried: usize,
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
            let mut plan: Vec<(usize, Vec<usize>)> = order.map(|function| (function, Vec::new())).collect();
            for (number, conjunct) in checks.conjuncts.iter().enumerate() {
                let needs =
                    |function: usize| conjunct.calls.iter().any(|call| checks.calls[*call].function == function);
                let last = plan.iter().rposition(|(function, _)| needs(*function));
                plan[last.unwrap_or(0)].1.push(number);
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

impl Learner for Enumeration<'_> {
    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        let round = match self.round.take().filter(|round| round.points == sample.constraints.len()) {
            Some(round) => round,
            None => self.round(sample)?,
        };
        let round = self.round.insert(round);
        let is_found = round.search(budget)?;
        Ok(is_found.then(|| (0..round.banks.len()).map(|own| round.banks[own].meaning(round.term(own))).collect()))
    }

    fn derive(&self, function: usize, _: &mut Speller) -> Option<Filler> {
        self.round.as_ref().map(|round| round.banks[function].derivation(round.term(function)))
    }
}

impl Round<'_> {
    fn term(&self, function: usize) -> Id {
        Id { nonterminal: 0, index: self.chosen[function] }
    }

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
                Some(id) => self.newest = (id.nonterminal == 0).then_some(function),
                None if self.banks[function].count(0) == 0 => return Ok(false),
                None => self.is_exhausted[function] = true,
            }
        }
    }

    /// Whether some terms for the functions from this stage of the plan on meet the conjuncts that are left.
    fn choose(&mut self, newest: usize, stage: usize, budget: &Budget) -> Result<bool, Stop> {
        let Some(&(function, _)) = self.plans[newest].get(stage) else { return Ok(true) };
        let count = self.banks[function].count(0);
        for index in if stage == 0 { count - 1 } else { 0 }..count {
            self.tried += 1;
            if self.tried.is_multiple_of(256) {
                budget.check()?;
            }
            self.chosen[function] = index;
            match (0..self.plans[newest][stage].1.len()).find(|i| !self.holds(self.plans[newest][stage].1[*i])) {
                // What has beaten one term tends to beat the next.
                Some(position) => self.plans[newest][stage].1.swap(position, position / 2),
                None if self.choose(newest, stage + 1, budget)? => return Ok(true),
                None => {}
            }
        }
        Ok(false)
    }

    fn holds(&mut self, conjunct: usize) -> bool {
        let Conjunct { code, calls } = &self.checks.conjuncts[conjunct];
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
