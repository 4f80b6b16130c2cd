//! Learns decision trees that agree with Horn samples (Ezudheen, Neider, D'Souza, Garg and Madhusudan, OOPSLA 2018).
//!
//! A sampled state is labelled positive if it lies inside the invariant, and negative if not. The samples are Horn
//! constraints on these labels, called links, so most states have no label at first. The learner tries to give all
//! states of a tree node one label, and otherwise splits the node by the feature with the best information gain.
//!
//! States that no feature tells apart count as one. Labels spread by unit propagation, which is complete for Horn
//! constraints: while it meets no conflict, the labelling can be finished.

use saddle_ir::{Map, Term};

use crate::common::horn::samples::{Link, Samples, States};

/// A formula for each relation that satisfies the samples, unless the features cannot express one. Each relation's
/// features come with the states that violate them.
pub fn learn(samples: &Samples, features: &[Map<Term, States>]) -> Option<Vec<Term>> {
    // The first state with the same relation and the same values of all features represents a state.
    let mut classes: Map<(usize, States), usize> = Map::default();
    let mut representative = Vec::new();
    for (i, state) in samples.states.iter().enumerate() {
        let mut signature = States::with_capacity(features[state.relation].len());
        for (feature, violators) in features[state.relation].values().enumerate() {
            signature.set(feature, violators[i]);
        }
        representative.push(*classes.entry((state.relation, signature)).or_insert(i));
    }

    let between_representatives = |link: &Link| Link {
        head: link.head.map(|head| representative[head]),
        body: link.body.iter().map(|state| representative[*state]).collect(),
    };
    let links: Vec<Link> = samples.links.iter().map(between_representatives).collect();
    let mut touching = vec![Vec::new(); samples.states.len()];
    for (i, link) in links.iter().enumerate() {
        for state in link.states() {
            touching[state].push(i);
        }
    }

    let mut labels =
        Labels { links: &links, touching: &touching, negative: samples.set([]), positive: samples.set([]) };
    if !labels.propagate((0..links.len()).collect()) {
        return None;
    }
    let mut trees = Vec::new();
    for (relation, features) in features.iter().enumerate() {
        let members = classes.values().copied().filter(|i| samples.states[*i].relation == relation);
        trees.push(labels.tree(&samples.set(members), features)?);
    }
    Some(trees)
}

#[derive(Clone, Copy)]
enum Label {
    Negative,
    Positive,
}

/// A partial labelling of the states that is closed under unit propagation.
#[derive(Clone)]
struct Labels<'a> {
    links: &'a [Link],
    /// For each state, the links that it is in.
    touching: &'a [Vec<usize>],
    negative: States,
    positive: States,
}

impl Labels<'_> {
    /// Labels all the members, and returns a tree that holds of just the positive ones.
    fn tree(&mut self, members: &States, features: &Map<Term, States>) -> Option<Term> {
        if self.try_label(members.ones(), Label::Positive) {
            return Some(Term::bool(true));
        }
        if self.try_label(members.ones(), Label::Negative) {
            return Some(Term::bool(false));
        }
        // Information gain needs both labels among the members.
        if self.negative.is_disjoint(members) {
            for state in members.ones() {
                if !self.try_label([state], Label::Positive) {
                    self.try_label([state], Label::Negative);
                }
            }
        }

        let (feature, violators) = self.best_split(members, features)?;
        let outside = members & violators;
        let then = self.tree(&(members ^ &outside), features)?;
        let otherwise = self.tree(&outside, features)?;
        Some(Term::ite(feature, then, otherwise))
    }

    /// Of the features that tell some members apart, the one that leaves the least entropy, with its violators.
    fn best_split<'f>(&self, members: &States, features: &'f Map<Term, States>) -> Option<(Term, &'f States)> {
        let (negative, positive) = (&self.negative & members, &self.positive & members);
        let (size, totals) = (members.count_ones(..), [negative.count_ones(..), positive.count_ones(..)]);
        let entropy_left = |violators: &States| {
            let outside = [negative.intersection_count(violators), positive.intersection_count(violators)];
            entropy(outside) + entropy([totals[0] - outside[0], totals[1] - outside[1]])
        };
        let splitting =
            features.iter().filter(|(_, violators)| (1..size).contains(&violators.intersection_count(members)));
        let scored = splitting.map(|(feature, violators)| (entropy_left(violators), *feature, violators));
        let (_, feature, violators) = scored.min_by(|(left, ..), (right, ..)| left.total_cmp(right))?;
        Some((feature, violators))
    }

    /// Gives the states one label if the links allow it, and says whether they do.
    fn try_label(&mut self, states: impl IntoIterator<Item = usize>, label: Label) -> bool {
        let (mut trial, mut pending) = (self.clone(), Vec::new());
        for state in states {
            if !trial.assign(state, label, &mut pending) {
                return false;
            }
        }
        let consistent = trial.propagate(pending);
        if consistent {
            *self = trial;
        }
        consistent
    }

    /// Labels a state, and queues its links if the label is new. Returns `false` if it already has the other label.
    fn assign(&mut self, state: usize, label: Label, pending: &mut Vec<usize>) -> bool {
        let (same, opposite) = match label {
            Label::Negative => (&mut self.negative, &self.positive),
            Label::Positive => (&mut self.positive, &self.negative),
        };
        let had_label = same.put(state);
        if !had_label {
            pending.extend(&self.touching[state]);
        }
        !opposite[state]
    }

    /// Unit propagation from the pending links. Returns `false` on a conflict.
    fn propagate(&mut self, mut pending: Vec<usize>) -> bool {
        while let Some(link) = pending.pop().map(|i| &self.links[i]) {
            let mut unsettled = link.body.iter().filter(|state| !self.positive[**state]).copied();
            let head_is_false = link.head.is_none_or(|head| self.negative[head]);
            let consistent = match unsettled.next() {
                // All premises are positive, so the head must be too.
                None => link.head.is_some_and(|head| self.assign(head, Label::Positive, &mut pending)),
                // The head is false and only one premise is not positive, so that one must be negative.
                Some(premise) if head_is_false && unsettled.all(|other| other == premise) => {
                    self.assign(premise, Label::Negative, &mut pending)
                }
                Some(_) => true,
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
