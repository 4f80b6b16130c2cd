//! Finds a bit-vector term with given values by searching from both ends: a bank lists small terms bottom-up, and
//! deduction goes top-down from the wanted values until it meets one of them. That reaches terms about twice as large
//! as a bank alone. Duet (Lee, POPL 2021) combines the two directions in this way.
//!
//! A *goal* is a nonterminal with a bit pattern for each row. It is met by a term of the bank, by a constant, or by a
//! production whose inverse leaves subgoals. To get `x & ~(1 << y)`, the search guesses `x` for one hole of `&`. The
//! other hole then only matters where `x` has ones. The inverse of `~` flips that pattern, and the bank has `1 << y`.

mod index;
mod inverse;
mod pattern;

use std::hash::BuildHasher;

use saddle_ir::synthesis::{Filler, Hole, Production};
use saddle_ir::theory::bits;
use saddle_ir::{Map, Set, Term, Var};
use saddle_smt::{Budget, Stop};

use super::bank::{Bank, Rules, TermId};
use super::code::{Code, Value};
use super::space::{Space, filled, is_branching};
use index::TermIndex;
use inverse::Inverse;
use pattern::Pattern;

/// The bank first gets this many terms, and then so many times more each time that deduction has failed.
const FIRST_TERMS: usize = 200;
const GROWTH: usize = 3;
/// Deduction takes this many steps for each term of the bank, which gives both directions about the same time.
const STEPS_PER_TERM: usize = 30;
/// What one use of an inverse counts as.
const STEPS_PER_INVERSE: usize = 4;
/// The most nodes that deduction puts around a term of the bank.
const LARGEST_CONTEXT: usize = 32;
/// The most goals that a search remembers. Further ones may be tried several times.
const REMEMBERED_GOALS: usize = 1_500_000;
const STEPS_BETWEEN_CHECKS: usize = 5_000;

pub struct Deduction<'a> {
    space: &'a Space,
    rules: Rules<'a>,
    /// For each nonterminal, the ways to run its productions backward.
    steps: Vec<Vec<BackwardStep>>,
}

struct BackwardStep {
    /// Its position among the productions of its nonterminal.
    production: usize,
    guessed_hole: Option<usize>,
    inverse: Inverse,
}

impl<'a> Deduction<'a> {
    /// It uses the productions that do not branch.
    pub fn new(space: &'a Space) -> Result<Deduction<'a>, Stop> {
        let rules = Rules::new(space, |production| !is_branching(production))?;
        let mut steps = Vec::new();
        for nonterminal in &space.grammar.nonterminals {
            let (mut found, mut seen) = (Vec::new(), Set::default());
            for (number, production) in nonterminal.productions.iter().enumerate() {
                let used = (0..production.holes.len())
                    .filter(|hole| production.meaning.mentions(production.holes[*hole].variable));
                for guessed_hole in [None].into_iter().chain(used.map(Some)) {
                    if let Some(inverse) = Inverse::new(production, guessed_hole, &space.parameters)
                        && seen.insert(by_roles(production, guessed_hole, &rules))
                    {
                        found.push(BackwardStep { production: number, guessed_hole, inverse });
                    }
                }
            }
            steps.push(found);
        }
        Ok(Deduction { space, rules, steps })
    }

    /// A term of the start that has the `targets` as its values at the rows, of which there is at least one. `effort`
    /// bounds the terms of the bank, and the work of deduction with them.
    pub fn find(
        &self,
        rows: &[Vec<Value>],
        targets: &[Value],
        effort: usize,
        budget: &Budget,
    ) -> Result<Option<Filler>, Stop> {
        let width = self.space.sort().width().expect("the function gives a bit-vector");
        let patterns = Vec::from_iter(targets.iter().map(|target| Pattern::exactly(target.cast_unsigned(), width)));
        let mut bank = Bank::new(&self.rules, rows).one_of(2);
        let (mut made, mut quota) = (0, FIRST_TERMS);
        loop {
            while made < quota && !bank.is_full() && bank.next(budget)?.is_some() {
                made += 1;
            }
            let found = TopDownSearch::new(self, &bank, quota * STEPS_PER_TERM, budget).run(&patterns)?;
            if found.is_some() || quota >= effort {
                return Ok(found);
            }
            quota = effort.min(quota * GROWTH);
        }
    }
}

/// The meaning of a production, with each hole named by its role and its shelf. Guessing either hole of `A + A` gives
/// the same term, so only one of them needs a try.
fn by_roles(production: &Production, guessed_hole: Option<usize>, rules: &Rules) -> Term {
    let mut open_holes = 0;
    let renamed = production.holes.iter().enumerate().map(|(position, hole)| {
        let role = if guessed_hole == Some(position) {
            0
        } else {
            open_holes += 1;
            open_holes
        };
        Var::indexed(&format!("role|{role}"), rules.source(hole) as u32, hole.variable.ty()).term()
    });
    filled(production, renamed)
}

/// One search from the top, with the bank as it is.
struct TopDownSearch<'a> {
    deduction: &'a Deduction<'a>,
    bank: &'a Bank<'a>,
    /// One for each nonterminal.
    indices: Vec<TermIndex<'a>>,
    /// For the hash of each goal that is not met so far, the most nodes that it was allowed.
    tried: Map<u64, usize>,
    steps: usize,
    step_limit: usize,
    budget: &'a Budget,
    /// After how many steps the budget is checked next.
    next_check: usize,
    registers: Vec<Value>,
}

impl<'a> TopDownSearch<'a> {
    fn new(deduction: &'a Deduction, bank: &'a Bank, step_limit: usize, budget: &'a Budget) -> TopDownSearch<'a> {
        let indices = (0..deduction.steps.len()).map(|nonterminal| TermIndex::new(bank, nonterminal)).collect();
        let (tried, registers) = Default::default();
        TopDownSearch { deduction, bank, indices, tried, steps: 0, step_limit, budget, next_check: 0, registers }
    }

    /// Meets the goal of the start, by iterative deepening.
    fn run(&mut self, patterns: &[Pattern]) -> Result<Option<Filler>, Stop> {
        for nodes in 0..=LARGEST_CONTEXT {
            if let Some(filler) = self.meet(0, patterns, nodes)? {
                return Ok(Some(filler));
            }
        }
        Ok(None)
    }

    /// Meets a goal with at most so many `nodes` around a term of the bank.
    fn meet(&mut self, nonterminal: usize, patterns: &[Pattern], nodes: usize) -> Result<Option<Filler>, Stop> {
        let key = self.tried.hasher().hash_one((nonterminal, patterns));
        match self.tried.get_mut(&key) {
            Some(allowed) if *allowed >= nodes => return Ok(None),
            Some(allowed) => *allowed = nodes,
            None => {
                if let Some(id) = self.indices[nonterminal].find(patterns, &mut self.steps) {
                    return Ok(Some(self.bank.derivation(id)));
                }
                if self.tried.len() < REMEMBERED_GOALS {
                    self.tried.insert(key, nodes);
                }
            }
        }
        if nodes == 0 {
            return Ok(None);
        }
        for step in &self.deduction.steps[nonterminal] {
            if let Some(filler) = self.by_step(nonterminal, step, patterns, nodes - 1)? {
                self.tried.swap_remove(&key);
                return Ok(Some(filler));
            }
        }
        Ok(None)
    }

    /// Meets a goal by one production, with each term that is small enough in its guessed hole.
    fn by_step(
        &mut self,
        nonterminal: usize,
        step: &BackwardStep,
        patterns: &[Pattern],
        nodes: usize,
    ) -> Result<Option<Filler>, Stop> {
        let holes = &self.deduction.space.grammar.nonterminals[nonterminal].productions[step.production].holes;
        let Some(hole) = step.guessed_hole else { return self.with_guess(step, holes, None, patterns, nodes) };
        let shelf = self.deduction.rules.source(&holes[hole]);
        for (size, indices) in self.bank.by_size(shelf).take_while(|(size, _)| *size <= nodes) {
            for index in indices {
                let guess = Some(TermId { nonterminal: shelf, index });
                let filler = self.with_guess(step, holes, guess, patterns, nodes - size)?;
                if filler.is_some() || self.steps > self.step_limit {
                    return Ok(filler);
                }
            }
        }
        Ok(None)
    }

    /// Runs a production backward, and meets the subgoals.
    fn with_guess(
        &mut self,
        step: &BackwardStep,
        holes: &[Hole],
        guess: Option<TermId>,
        patterns: &[Pattern],
        nodes: usize,
    ) -> Result<Option<Filler>, Stop> {
        self.steps += STEPS_PER_INVERSE;
        if self.steps >= self.next_check {
            self.next_check = self.steps + STEPS_BETWEEN_CHECKS;
            self.budget.check()?;
        }
        if self.steps > self.step_limit {
            return Ok(None);
        }
        let mut evaluate = |code: &Code| self.evaluate(code, guess, patterns.len());
        let Some(subgoals) = step.inverse.subgoals(patterns, &mut evaluate) else { return Ok(None) };

        let mut found = Vec::new();
        for (position, patterns) in subgoals {
            let filler = match holes[position].nonterminal {
                Some(nonterminal) => self.meet(nonterminal, &patterns, nodes)?,
                None => constant_for(&holes[position], &patterns),
            };
            let Some(filler) = filler else { return Ok(None) };
            found.push((position, filler));
        }
        found.extend(step.guessed_hole.zip(guess.map(|id| self.bank.derivation(id))));
        Ok(self.fillers(holes, &found).map(|fillers| Filler::derived(step.production, fillers)))
    }

    /// The values at the rows of code that reads the parameters and then the guessed term.
    fn evaluate(&mut self, code: &Code, guess: Option<TermId>, rows: usize) -> Vec<Value> {
        let (bank, parameters) = (self.bank, self.deduction.space.parameters.len());
        let input = |number: usize, out: &mut [Value]| match guess {
            Some(id) if number == parameters => out.copy_from_slice(bank.values(id)),
            _ => out.copy_from_slice(bank.arguments(number)),
        };
        code.run(rows, &mut self.registers, input).to_vec()
    }

    /// A filler for each hole. One that has none among those `found` does not matter, and gets the smallest term.
    fn fillers(&self, holes: &[Hole], found: &[(usize, Filler)]) -> Option<Vec<Filler>> {
        let mut fillers = Vec::new();
        for (position, hole) in holes.iter().enumerate() {
            let shelf = self.deduction.rules.source(hole);
            fillers.push(match found.iter().find(|(known, _)| *known == position) {
                Some((_, filler)) => filler.clone(),
                None if self.bank.count(shelf) == 0 => return None,
                None => self.bank.derivation(TermId { nonterminal: shelf, index: 0 }),
            });
        }
        Some(fillers)
    }
}

/// A constant for a hole that matches the patterns of all rows.
fn constant_for(hole: &Hole, patterns: &[Pattern]) -> Option<Filler> {
    let common = patterns.iter().copied().try_fold(Pattern::ANY, Pattern::meet)?;
    Some(Filler::Constant(bits::constant(hole.variable.ty().width()?, common.bits)))
}
