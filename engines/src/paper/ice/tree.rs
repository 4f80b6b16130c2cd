//! Decision trees that agree with Horn samples (Ezudheen, Neider, D'Souza, Garg and Madhusudan, OOPSLA 2018).
//!
//! States that no feature tells apart count as one. Labels spread by unit propagation, which is complete for Horn
//! constraints: while it meets no conflict, the labelling can be finished.

use saddle_ir::{Map, Term};

use crate::common::horn::samples::{Link, Samples, States};

/// A formula for each relation that satisfies the samples, unless the features cannot express one.
pub fn learn(samples: &Samples, features: &[Map<Term, States>]) -> Option<Vec<Term>> {
    let mut classes: Map<(usize, States), usize> = Map::default();
    let representative = |(i, state): (usize, &saddle_smt::spacer::Atom)| {
        let own = &features[state.relation];
        let mut signature = States::with_capacity(own.len());
        own.values().enumerate().for_each(|(feature, violators)| signature.set(feature, violators[i]));
        *classes.entry((state.relation, signature)).or_insert(i)
    };
    let class: Vec<usize> = samples.states.iter().enumerate().map(representative).collect();
    let merged =
        |l: &Link| Link { head: l.head.map(|head| class[head]), body: l.body.iter().map(|s| class[*s]).collect() };
    let links: Vec<Link> = samples.links.iter().map(merged).collect();
    let mut touching = vec![Vec::new(); class.len()];
    links.iter().enumerate().for_each(|(i, link)| link.states().for_each(|state| touching[state].push(i)));
    let mut labels = Labels { links: &links, touching: &touching, sets: [samples.set([]), samples.set([])] };
    labels.propagate((0..links.len()).collect()).then_some(())?;
    let members = |relation| samples.set(classes.iter().filter(|((own, _), _)| *own == relation).map(|(_, i)| *i));
    features.iter().enumerate().map(|(relation, own)| labels.tree(&members(relation), own)).collect()
}

#[derive(Clone)]
struct Labels<'a> {
    links: &'a [Link],
    /// For each state, the links that it is in.
    touching: &'a [Vec<usize>],
    /// The states labelled false, and those labelled true.
    sets: [States; 2],
}

impl Labels<'_> {
    fn tree(&mut self, members: &States, features: &Map<Term, States>) -> Option<Term> {
        if let Some(value) = [true, false].into_iter().find(|value| self.label(members.ones(), *value)) {
            return Some(Term::bool(value));
        }
        // Gain needs both labels among the members.
        if self.sets[0].is_disjoint(members) {
            members.ones().for_each(|state| _ = self.label([state], true) || self.label([state], false));
        }
        let [negative, positive] = self.sets.each_ref().map(|set| set & members);
        let (size, totals) = (members.count_ones(..), [negative.count_ones(..), positive.count_ones(..)]);
        let disorder = |violators: &States| {
            let outside = [negative.intersection_count(violators), positive.intersection_count(violators)];
            entropy(outside) + entropy([totals[0] - outside[0], totals[1] - outside[1]])
        };
        let splitting =
            features.iter().filter(|(_, violators)| (1..size).contains(&violators.intersection_count(members)));
        let (_, feature, violators) =
            splitting.map(|(f, set)| (disorder(set), f, set)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let outside = members & violators;
        let (then, otherwise) = (self.tree(&(members ^ &outside), features)?, self.tree(&outside, features)?);
        Some(Term::ite(*feature, then, otherwise))
    }

    /// Gives the states one label if the links allow it, and says whether they do.
    fn label(&mut self, states: impl IntoIterator<Item = usize>, value: bool) -> bool {
        let (mut trial, mut pending) = (self.clone(), Vec::new());
        let consistent =
            states.into_iter().all(|state| trial.assign(state, value, &mut pending)) && trial.propagate(pending);
        if consistent {
            *self = trial;
        }
        consistent
    }

    fn assign(&mut self, state: usize, value: bool, pending: &mut Vec<usize>) -> bool {
        if !self.sets[usize::from(value)].put(state) {
            pending.extend(&self.touching[state]);
        }
        !self.sets[usize::from(!value)][state]
    }

    fn propagate(&mut self, mut pending: Vec<usize>) -> bool {
        while let Some(link) = pending.pop().map(|i| &self.links[i]) {
            let mut unsettled = link.body.iter().filter(|state| !self.sets[1][**state]).copied();
            let consistent = match (unsettled.next(), link.head) {
                (None, head) => head.is_some_and(|head| self.assign(head, true, &mut pending)),
                (Some(last), head) if head.is_none_or(|head| self.sets[0][head]) && unsettled.all(|s| s == last) => {
                    self.assign(last, false, &mut pending)
                }
                _ => true,
            };
            if !consistent {
                return false;
            }
        }
        true
    }
}

/// The entropy of two counts, times their sum.
fn entropy(counts: [usize; 2]) -> f64 {
    let total = (counts[0] + counts[1]) as f64;
    counts.into_iter().filter(|count| *count > 0).map(|count| count as f64 * (total / count as f64).ln()).sum()
}
