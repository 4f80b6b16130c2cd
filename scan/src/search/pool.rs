//! The corpus of the concolic search: the runs that were the first to cover a feature (an outcome of a test), and the
//! choice of which to work on next.
//!
//! An *obstacle* is a test of the function itself that has never had its other outcome. Inputs may bear on it only through
//! what a callee does before, as in `if (parse(text) == 0)`. So the features that are covered on the way to each obstacle
//! are counted separately, and each obstacle gets an equal share of the search.

use fastrand::Rng;
use saddle_c_interpreter::Choices;
use saddle_ir::{Map, Set};

use super::coverage::{Feature, Trial, is_stuck};

struct Entry {
    choices: Choices,
    /// How many features it shows before the first that was new.
    first_new: usize,
    /// How much of the search it deserves, and how much it has had.
    weight: usize,
    spent: usize,
}

/// The runs that come to one obstacle, or else all runs.
#[derive(Default)]
struct Group {
    features: Set<Feature>,
    /// How often each feature has been aimed at.
    tries: Map<Feature, usize>,
    entries: Vec<usize>,
    /// Those that have not had a turn, each with how many features lie between its last new feature and the obstacle.
    fresh: Vec<(usize, usize)>,
    /// The turns since it last had a fresh one.
    idle: usize,
    spent: usize,
}

/// An entry whose turn it is.
#[derive(Clone, Copy)]
pub struct Visit {
    entry: usize,
    /// How many features the run covers before the first that was new.
    pub first_new: usize,
    pub obstacle: Option<Feature>,
}

pub struct Pool {
    entries: Vec<Entry>,
    groups: Map<Option<Feature>, Group>,
    /// What the last obstacle had spent when its turn came. A new one starts there.
    now: usize,
    /// The steps since a run has last taken a test of the function itself a new way.
    pub stale: usize,
}

impl Pool {
    /// With the run whose inputs are all 0.
    pub fn new() -> Pool {
        let all = Group { entries: vec![0], ..Group::default() };
        let first = Entry { choices: Choices::default(), first_new: 0, weight: 1, spent: 0 };
        Pool { entries: vec![first], groups: Map::from_iter([(None, all)]), now: 0, stale: 0 }
    }

    pub fn shown(&self) -> &Set<Feature> {
        &self.groups[0].features
    }

    /// Keeps a run if it shows something new, and says whether it does.
    pub fn keep(&mut self, Trial { choices, run, coverage }: &Trial) -> bool {
        let features = &coverage.features;
        let has_new_direct_feature =
            features.iter().any(|(feature, is_direct)| *is_direct && !self.shown().contains(feature));
        self.stale = if has_new_direct_feature { 0 } else { self.stale + run.steps };

        let entry = self.entries.len();
        let least = self.now;
        let mut first_new = None;
        let mut offer = |groups: &mut Map<_, Group>, obstacle, count| {
            let group = groups.entry(obstacle).or_insert_with(|| Group { spent: least, ..Group::default() });
            let is_new = |feature: &Feature| !group.features.contains(feature);
            if let Some(first) = features.keys().take(count).position(is_new) {
                group.entries.push(entry);
                group.fresh.push((entry, features.keys().take(count).rev().position(is_new).unwrap_or(0)));
                group.features.extend(features.keys().take(count));
                first_new = first_new.or(Some(first));
            }
        };

        offer(&mut self.groups, None, usize::MAX);
        for (position, obstacle) in coverage.obstacles(self.shown()) {
            offer(&mut self.groups, Some(obstacle), position + 1);
        }

        if let Some(first_new) = first_new {
            // A run deserves more if it gets far into the function and its loops, and less if it is long.
            let depth = features.values().filter(|is_direct| **is_direct).count();
            let worth = (4 + depth + 16 * run.loops_entered.min(2)) * if has_new_direct_feature { 3 } else { 1 };
            let weight = 1 + 1000 * worth / (run.steps + 500).isqrt();
            self.entries.push(Entry {
                choices: Choices { warm_up: 0, ..choices.clone() },
                first_new,
                weight,
                spent: 0,
            });
        }
        first_new.is_some()
    }

    /// The fresh entry that deserves most, or now and then one that has had too little.
    pub fn visit(&mut self, random: &mut Rng) -> (Visit, Choices) {
        let open = self.groups.iter().filter(|(key, _)| key.is_none_or(|obstacle| is_stuck(obstacle, self.shown())));
        let count = open.clone().count();
        // All runs together have a third of the time.
        let weighted_cost = |(obstacle, group): &(&Option<Feature>, &Group)| {
            group.spent * if obstacle.is_none() { 2 } else { count.max(2) }
        };
        let obstacle = open.min_by_key(weighted_cost).and_then(|(obstacle, _)| *obstacle);
        let (group, entries) = (&mut self.groups[&obstacle], &self.entries);
        if obstacle.is_some() {
            self.now = group.spent;
        }

        let best = (0..group.fresh.len())
            .max_by_key(|at| entries[group.fresh[*at].0].weight * 100 / (group.fresh[*at].1 + 100));
        let fresh = match best {
            Some(at) if random.u8(..4) > 0 => Some(group.fresh.remove(at).0),
            _ => None,
        };
        let drawn = (0..6).map(|_| group.entries[random.usize(..group.entries.len())]);
        let neglected = drawn.min_by_key(|id| entries[*id].spent * 1000 / entries[*id].weight);
        let entry = fresh.or(neglected).unwrap_or(0);
        (Visit { entry, first_new: entries[entry].first_new, obstacle }, entries[entry].choices.clone())
    }

    pub fn charge(&mut self, visit: Visit, steps: usize) {
        let group = &mut self.groups[&visit.obstacle];
        // Many obstacles cannot be passed, so a group that finds nothing new pays more for each turn.
        group.idle = if group.fresh.is_empty() { group.idle + 1 } else { 0 };
        group.spent += steps * (1 + 4 * group.idle / group.entries.len());
        self.entries[visit.entry].spent += steps;
    }

    /// Whether no run has shown a feature, or with an obstacle, none before it came there.
    pub fn lacks(&self, feature: Feature, obstacle: Option<Feature>) -> bool {
        !self.groups[&obstacle].features.contains(&feature)
    }

    pub fn tries(&mut self, visit: Visit, feature: Feature) -> &mut usize {
        self.groups[&visit.obstacle].tries.entry(feature).or_default()
    }
}
