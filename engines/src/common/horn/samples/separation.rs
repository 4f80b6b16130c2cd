//! Disjunctions of features that exclude some sampled states and keep others.

use saddle_ir::Term;

use super::{Features, Link, Samples, States};

/// A relation and a formula over its parameters.
pub type Predicate = (usize, Term);

/// A bound on a conjunction of disjunctions.
#[derive(Clone, Copy)]
pub struct Size {
    pub predicates: usize,
    pub literals: usize,
}

impl Size {
    pub const ANY: Size = Size { predicates: usize::MAX, literals: usize::MAX };
}

impl Features<'_> {
    /// Predicates that hold of the reachable states, that `links` keep when taken together, and that exclude `target`.
    pub fn exclude(
        &self,
        samples: &Samples,
        target: Option<usize>,
        links: &[&Link],
        size: Size,
    ) -> Option<Vec<Predicate>> {
        let (reachable, mut excluded, mut predicates) = (samples.reachable(), samples.set([]), Vec::new());
        let mut target = target;
        loop {
            let open: Vec<&Link> =
                links.iter().copied().filter(|link| link.body.iter().all(|s| !excluded[*s])).collect();
            let state = match (target.take(), open.iter().find(|link| link.head.is_none_or(|head| excluded[head]))) {
                (Some(state), _) => state,
                (None, Some(broken)) => *broken.body.iter().find(|state| !reachable[**state])?,
                (None, None) => return Some(predicates),
            };
            let separate = |links| self.separate(samples, state, &reachable, links, size.literals);
            let (predicate, violators) =
                separate(&open).or_else(|| separate(&[])).filter(|_| predicates.len() < size.predicates)?;
            excluded.union_with(&violators);
            predicates.push(predicate);
        }
    }

    /// A short disjunction that excludes `target`, holds of `kept`, and that `links` keep, with the states that violate
    /// it. The search is greedy.
    pub fn separate(
        &self,
        samples: &Samples,
        target: usize,
        kept: &States,
        links: &[&Link],
        width: usize,
    ) -> Option<(Predicate, States)> {
        let relation = samples.states[target].relation;
        let own = samples.set((0..samples.states.len()).filter(|i| samples.states[*i].relation == relation));
        let false_at_target = |(atom, violators): (&Term, &States)| {
            if violators[target] { (*atom, violators.clone()) } else { (!*atom, &own ^ violators) }
        };
        let literals: Vec<(Term, States)> = self.table.violators[relation].iter().map(false_at_target).collect();
        let violators = |chosen: &[usize]| chosen.iter().fold(own.clone(), |set, i| &set & &literals[*i].1);
        let wronged = |violators: &States| {
            let entered = links.iter().filter(|link| link.body.iter().all(|state| !violators[*state]));
            let mut wronged = violators & kept;
            wronged.extend(entered.filter_map(|link| link.head).filter(|head| violators[*head]));
            wronged
        };
        let mut chosen = Vec::new();
        loop {
            let present = violators(&chosen);
            let open = wronged(&present);
            if open.is_clear() {
                break;
            }
            let left: Vec<usize> = literals.iter().map(|(_, set)| set.intersection_count(&open)).collect();
            let completes = |i: &usize| left[*i] == 0 && wronged(&(&present & &literals[*i].1)).is_clear();
            let best = (0..left.len()).find(completes).or_else(|| (0..left.len()).min_by_key(|i| left[*i]));
            chosen.push(best.filter(|i| left[*i] < open.count_ones(..))?);
        }
        for i in (0..chosen.len()).rev() {
            let others = [&chosen[..i], &chosen[i + 1..]].concat();
            if wronged(&violators(&others)).is_clear() {
                chosen = others;
            }
        }
        chosen.sort_unstable();
        (chosen.len() <= width)
            .then(|| ((relation, Term::any(chosen.iter().map(|i| literals[*i].0))), violators(&chosen)))
    }
}
