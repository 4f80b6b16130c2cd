//! The search for a way to write a given term in a grammar.
//!
//! A term has many spellings: `x <= y` is also `y >= x` and `not (y < x)`, and `2x` is `x + x`. The search matches the
//! meanings of productions, so it sees through defined functions and `let`.
//!
//! It works top-down with memoisation. A *goal* is a nonterminal and a term. Each match of a production leaves subgoals
//! for its holes. If no match works out, the search tries *variants*: equal terms with other operators.

mod bit_vectors;
mod guard;
mod matching;
mod measured;
mod variants;

use saddle_ir::synthesis::{Filler, Hole, Production};
use saddle_ir::{Kind, Map, Rational, Set, Term, Var};
use saddle_smt::Budget;

use super::space::{Space, filled};
use guard::Guard;
use matching::{Matcher, magnitude};
use measured::Spelling;

/// How many goals one search may try.
const FUEL: usize = 30_000;

pub struct Speller<'a> {
    space: &'a Space,
    budget: Budget,
    /// For each nonterminal, the terms that it has without a search: its leaves, or else one small term.
    anchors: Vec<Map<Term, Spelling>>,
    /// The result for each goal. A goal has no spelling while it is being searched, so it cannot be its own subgoal.
    found: Map<(usize, Term), Option<Spelling>>,
    /// For each nonterminal, its substitute for `ite`, once that has been looked for.
    guards: Map<usize, Option<Guard>>,
    weights: Map<Term, usize>,
    fuel: usize,
}

impl<'a> Speller<'a> {
    pub fn new(space: &'a Space, budget: &Budget) -> Speller<'a> {
        let (found, guards, weights) = Default::default();
        Speller { space, budget: budget.clone(), anchors: anchors(space), found, guards, weights, fuel: FUEL }
    }

    /// Notes a derivation, so that its meaning needs no search. Its bit-vector operands are noted too, since their
    /// normal form may hide how they are derived.
    pub fn learn(&mut self, nonterminal: usize, filler: &Filler) {
        if let Filler::Derived(derivation) = filler {
            let meaning = self.space.grammar.meaning(nonterminal, derivation);
            self.found.insert((nonterminal, meaning), Some(Spelling::of(filler)));
            let holes = &self.space.grammar.nonterminals[nonterminal].productions[derivation.production].holes;
            for (hole, operand) in holes.iter().zip(&derivation.fillers) {
                if let Some(inner) = hole.nonterminal
                    && hole.variable.ty().width().is_some()
                    && !self.found.contains_key(&(inner, self.space.meaning(inner, operand)))
                {
                    self.learn(inner, operand);
                }
            }
        }
    }

    /// Starts a new search, which keeps what earlier ones have found.
    pub fn refuel(&mut self) {
        self.found.retain(|_, spelling| spelling.is_some());
        self.fuel = FUEL;
    }

    /// A derivation of a term that equals this one.
    pub fn spell(&mut self, nonterminal: usize, term: Term) -> Option<Filler> {
        self.goal(nonterminal, variants::balanced(term, &mut Map::default())).map(|spelling| spelling.filler)
    }

    fn goal(&mut self, nonterminal: usize, term: Term) -> Option<Spelling> {
        if let Some(anchor) = self.anchors[nonterminal].get(&term) {
            return Some(anchor.clone());
        }
        if let Some(known) = self.found.get(&(nonterminal, term)) {
            return known.clone();
        }
        if self.fuel == 0 || self.budget.is_spent() {
            return None;
        }
        self.fuel -= 1;

        self.found.insert((nonterminal, term), None);
        let spelling = self.by_production(nonterminal, term).or_else(|| self.by_variant(nonterminal, term));
        self.found.insert((nonterminal, term), spelling.clone());
        spelling
    }

    /// Spells a term by a production that matches it. The matches that leave the least to spell come first.
    fn by_production(&mut self, nonterminal: usize, term: Term) -> Option<Spelling> {
        let productions = &self.space.grammar.nonterminals[nonterminal].productions;
        let (mut matches, mut seen) = (Vec::new(), Set::default());
        for (number, production) in productions.iter().enumerate() {
            let sources: Vec<Option<usize>> = production.holes.iter().map(|hole| hole.nonterminal).collect();
            if !seen.insert((sources, production.meaning)) {
                continue;
            }
            for values in (Matcher { production, anchors: &self.anchors }).matches(term) {
                if let Some(cost) = self.cost(nonterminal, term, production, &values) {
                    matches.push((cost, number, values));
                }
            }
        }
        matches.sort_by_key(|(cost, ..)| *cost);

        for (_, number, values) in matches {
            let holes = productions[number].holes.iter();
            let parts = holes.map(|hole| self.part(hole, values.get(&hole.variable).copied())).collect();
            let Some(parts) = parts else { continue };
            let spelling = Spelling::new(number, parts);
            if spelling.is_within_limits() {
                return Some(spelling);
            }
        }
        None
    }

    /// How much a match leaves to spell. It is `None` if the match only leads further from the leaves.
    fn cost(
        &mut self,
        nonterminal: usize,
        term: Term,
        production: &Production,
        values: &Map<Var, Term>,
    ) -> Option<usize> {
        let mut cost = usize::from(values.values().any(|value| *value == term));
        for hole in &production.holes {
            let Some(&value) = values.get(&hole.variable) else { continue };
            let source = hole.nonterminal;
            let is_leaf = source.is_none_or(|source| self.anchors[source].contains_key(&value));
            let is_linear = matches!(production.meaning.top(), Kind::Sum(_));
            if !is_leaf && is_linear && source == Some(nonterminal) && magnitude(value) > magnitude(term) {
                return None;
            }
            cost = cost.saturating_add(if is_leaf { 1 } else { self.weight(value).saturating_add(1) });
        }
        // A negation gives the same atom back, so it comes last.
        let is_negation = matches!(production.meaning.top(), Kind::Not(inner) if inner.as_var().is_some());
        Some(if is_negation { usize::MAX } else { cost })
    }

    /// Fills a hole. If the production's meaning does not depend on it, anything will do.
    fn part(&mut self, hole: &Hole, value: Option<Term>) -> Option<Spelling> {
        match (hole.nonterminal, value) {
            (Some(nonterminal), Some(value)) => self.goal(nonterminal, value),
            (None, Some(value)) => Some(Spelling::constant(value)),
            (_, None) => any_filler(hole, &self.anchors).map(|(_, spelling)| spelling),
        }
    }

    /// Spells an equal term with other operators, the shortest first. A choice may also be spelled by a guard.
    fn by_variant(&mut self, nonterminal: usize, term: Term) -> Option<Spelling> {
        let mut candidates = variants::of(term, nonterminal == 0);
        if let Kind::Ite(condition, then, otherwise) = term.top() {
            let guard =
                self.guards.entry(nonterminal).or_insert_with(|| Guard::find(self.space, nonterminal, &self.budget));
            if let Some(guard) = guard.clone() {
                if let Some((test, value)) = guard.operands(*condition, *then, *otherwise) {
                    let operands = [self.goal(nonterminal, test)?, self.goal(nonterminal, value)?];
                    return Some(guard.around(self.space, &operands)).filter(Spelling::is_within_limits);
                }
                candidates.extend(variants::as_guards(*condition, *then, *otherwise));
            }
        }
        candidates.sort_by_cached_key(|variant| self.weight(*variant));
        candidates.into_iter().find_map(|variant| self.goal(nonterminal, variant))
    }

    /// A guess at the length of a term's text.
    fn weight(&mut self, term: Term) -> usize {
        if let Some(known) = self.weights.get(&term) {
            return *known;
        }
        // A factor of 0 or 1 needs no text, and a negative one needs a sign too.
        let factor = |number: &Rational| match number {
            _ if *number < Rational::ZERO => 2 + usize::from(*number != -Rational::ONE),
            _ => usize::from(!number.is_one() && !number.is_zero()),
        };
        let top = match term.top() {
            Kind::Number(number) => 1 + factor(number),
            Kind::Sum(sum) => {
                sum.summands().iter().map(|(_, coefficient)| 1 + factor(coefficient)).sum::<usize>()
                    + factor(sum.constant())
            }
            _ => 1,
        };
        let weight = term.children().into_iter().fold(top, |sum, child| self.weight(child).saturating_add(sum));
        self.weights.insert(term, weight);
        weight
    }
}

/// Some filler of a hole, with its meaning.
fn any_filler(hole: &Hole, anchors: &[Map<Term, Spelling>]) -> Option<(Term, Spelling)> {
    let Some(nonterminal) = hole.nonterminal else {
        let constant = hole.variable.ty().default_value();
        return Some((constant, Spelling::constant(constant)));
    };
    anchors[nonterminal].first().map(|(term, spelling)| (*term, spelling.clone()))
}

/// The anchors of each nonterminal: its leaves, and those of the nonterminals that it includes as they are. One that
/// has none after the first round gets a single small term.
fn anchors(space: &Space) -> Vec<Map<Term, Spelling>> {
    let mut anchors: Vec<Map<Term, Spelling>> = vec![Map::default(); space.grammar.nonterminals.len()];
    let count = |anchors: &[Map<Term, Spelling>]| anchors.iter().map(Map::len).sum::<usize>();
    for round in 0.. {
        let before = count(&anchors);
        for (nonterminal, definition) in space.grammar.nonterminals.iter().enumerate() {
            for (number, production) in definition.productions.iter().enumerate() {
                if !production.unknowns.is_empty() {
                    continue;
                }
                let new: Vec<(Term, Vec<Spelling>)> = match production.holes[..] {
                    [] => vec![(production.meaning, Vec::new())],
                    [Hole { variable, nonterminal: Some(inner) }] if production.meaning == variable.term() => {
                        anchors[inner].iter().map(|(term, spelling)| (*term, vec![spelling.clone()])).collect()
                    }
                    _ if round > 0 && anchors[nonterminal].is_empty() => {
                        let parts = production.holes.iter().map(|hole| any_filler(hole, &anchors));
                        match parts.collect::<Option<(Vec<Term>, Vec<Spelling>)>>() {
                            Some((terms, parts)) => vec![(filled(production, terms), parts)],
                            None => Vec::new(),
                        }
                    }
                    _ => Vec::new(),
                };
                for (term, parts) in new {
                    anchors[nonterminal].entry(term).or_insert_with(|| Spelling::new(number, parts));
                }
            }
        }
        if round > 0 && count(&anchors) == before {
            break;
        }
    }
    anchors
}
