//! Learns predicates that exclude some sampled states and keep others. Each is a disjunction of features, which a
//! greedy set cover chooses.
//!
//! A predicate *respects* a link, that is an implication between samples, if it holds of the link's head whenever it
//! holds of its whole body.

use saddle_ir::Term;

use super::examples::{Link, Samples, States};
use super::features::Features;

/// A relation and a formula over its parameters.
pub type Predicate = (usize, Term);

/// A bound on a conjunction of disjunctions.
#[derive(Clone, Copy)]
pub struct Size {
    /// The most conjuncts.
    pub predicates: usize,
    /// The most literals in one conjunct.
    pub literals: usize,
}

impl Size {
    pub const ANY: Size = Size { predicates: usize::MAX, literals: usize::MAX };
}

impl Features<'_> {
    /// Predicates that hold of the reachable states, and whose conjunction excludes `target` and respects `links`.
    /// Returns `None` if the search finds none within `size`.
    pub fn exclude(
        &self,
        samples: &Samples,
        mut target: Option<usize>,
        links: &[&Link],
        size: Size,
    ) -> Option<Vec<Predicate>> {
        let reachable = samples.reachable();
        let mut excluded = samples.set([]);
        let mut predicates = Vec::new();
        loop {
            let enabled: Vec<&Link> = links.iter().copied().filter(|link| link.body_avoids(&excluded)).collect();
            let state = if let Some(target) = target.take() {
                target
            } else if let Some(broken) = enabled.iter().find(|link| link.head.is_none_or(|head| excluded[head])) {
                // The head is false or excluded, so one of the premises has to be excluded too.
                *broken.body.iter().find(|state| !reachable[**state])?
            } else {
                return Some(predicates);
            };
            if predicates.len() >= size.predicates {
                return None;
            }

            // A predicate that respects the links by itself is best, since it needs no further ones.
            let separate = |links| self.separate(samples, state, &reachable, links, size.literals);
            let (predicate, violators) = separate(&enabled).or_else(|| separate(&[]))?;
            excluded.union_with(&violators);
            predicates.push(predicate);
        }
    }

    /// A disjunction of at most `width` literals that excludes `target`, holds of `kept` and respects `links`, with the
    /// states that violate it.
    pub fn separate(
        &self,
        samples: &Samples,
        target: usize,
        kept: &States,
        links: &[&Link],
        width: usize,
    ) -> Option<(Predicate, States)> {
        let relation = samples.states[target].relation;
        let states = samples.set((0..samples.states.len()).filter(|i| samples.states[*i].relation == relation));
        let mut literals = Vec::new();
        for (atom, violators) in &self.table.violators[relation] {
            literals.push(if violators[target] {
                Disjunct { literal: *atom, violators: violators.clone() }
            } else {
                Disjunct { literal: !*atom, violators: &states ^ violators }
            });
        }

        let cover = SetCover { states, literals, kept, links };
        let mut chosen = cover.without_redundant(cover.choose_greedily()?);
        if chosen.len() > width {
            return None;
        }
        chosen.sort_unstable();
        let disjunction = Term::any(chosen.iter().map(|i| cover.literals[*i].literal));
        Some(((relation, disjunction), cover.violators(&chosen)))
    }
}

/// A literal that may join the disjunction, with the states in which it is false.
struct Disjunct {
    literal: Term,
    violators: States,
}

/// The search for one disjunction. A choice of literals is a list of positions in `literals`.
struct SetCover<'a> {
    /// All sampled states of the relation.
    states: States,
    /// Each feature or its negation, whichever is false in the state to exclude.
    literals: Vec<Disjunct>,
    kept: &'a States,
    links: &'a [&'a Link],
}

impl SetCover<'_> {
    /// The states that violate the disjunction of the chosen literals.
    fn violators(&self, chosen: &[usize]) -> States {
        let mut violators = self.states.clone();
        for i in chosen {
            violators = &violators & &self.literals[*i].violators;
        }
        violators
    }

    /// The violators that must not be excluded: the kept states, and the heads of links whose bodies are not excluded.
    fn wrongly_excluded(&self, violators: &States) -> States {
        let enabled = self.links.iter().filter(|link| link.body_avoids(violators));
        let mut wrong = violators & self.kept;
        wrong.extend(enabled.filter_map(|link| link.head).filter(|head| violators[*head]));
        wrong
    }

    /// Adds literals until no state is wrongly excluded. It takes one that ends the search if there is one, and
    /// otherwise the one that leaves the fewest such states.
    fn choose_greedily(&self) -> Option<Vec<usize>> {
        let mut chosen = Vec::new();
        loop {
            let violators = self.violators(&chosen);
            let wrong = self.wrongly_excluded(&violators);
            if wrong.is_clear() {
                return Some(chosen);
            }
            let left: Vec<usize> =
                self.literals.iter().map(|literal| literal.violators.intersection_count(&wrong)).collect();
            let ends_search = |i: &usize| {
                left[*i] == 0 && self.wrongly_excluded(&(&violators & &self.literals[*i].violators)).is_clear()
            };
            let best = match (0..left.len()).find(ends_search) {
                Some(last) => last,
                None => (0..left.len()).min_by_key(|i| left[*i])?,
            };
            if left[best] >= wrong.count_ones(..) {
                return None;
            }
            chosen.push(best);
        }
    }

    fn without_redundant(&self, mut chosen: Vec<usize>) -> Vec<usize> {
        for i in (0..chosen.len()).rev() {
            let others = [&chosen[..i], &chosen[i + 1..]].concat();
            if self.wrongly_excluded(&self.violators(&others)).is_clear() {
                chosen = others;
            }
        }
        chosen
    }
}
