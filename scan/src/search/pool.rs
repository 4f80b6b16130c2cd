//! The runs that were the first to show something, and whose turn it is.
//!
//! An *obstacle* is a test of the function itself that has never had its other outcome. Inputs may only bear on it by way
//! of what a callee does before. So each obstacle has news of its own, and an equal part of the search.

use fastrand::Rng;
use saddle_c_interpreter::Choices;
use saddle_ir::{Map, Set};

use super::coverage::{Feature, Trial, is_stuck};

struct Entry {
    choices: Choices,
    /// How many features it shows before the first that was new.
    news: usize,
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
    /// Those that have not had a turn, each with how many features lie between its news and the obstacle.
    fresh: Vec<(usize, usize)>,
    /// The turns since it last had a fresh one.
    idle: usize,
    spent: usize,
}

/// An entry whose turn it is.
#[derive(Clone, Copy)]
pub struct Visit {
    entry: usize,
    /// As the entry has it.
    pub news: usize,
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
        let first = Entry { choices: Choices::default(), news: 0, weight: 1, spent: 0 };
        Pool { entries: vec![first], groups: Map::from_iter([(None, all)]), now: 0, stale: 0 }
    }

    pub fn shown(&self) -> &Set<Feature> {
        &self.groups[0].features
    }

    /// Keeps a run if it shows something new, and says whether it does.
    pub fn keep(&mut self, Trial { choices, run, coverage }: &Trial) -> bool {
        let features = &coverage.features;
        let has_direct_news = features.iter().any(|(feature, is_direct)| *is_direct && !self.shown().contains(feature));
        self.stale = if has_direct_news { 0 } else { self.stale + run.steps };
        let (entry, least, mut news) = (self.entries.len(), self.now, None);
        let mut offer = |groups: &mut Map<_, Group>, obstacle, count| {
            let group = groups.entry(obstacle).or_insert_with(|| Group { spent: least, ..Group::default() });
            let is_new = |feature: &Feature| !group.features.contains(feature);
            if let Some(first) = features.keys().take(count).position(is_new) {
                group.entries.push(entry);
                group.fresh.push((entry, features.keys().take(count).rev().position(is_new).unwrap_or(0)));
                group.features.extend(features.keys().take(count));
                news = news.or(Some(first));
            }
        };
        offer(&mut self.groups, None, usize::MAX);
        for (position, obstacle) in coverage.obstacles(self.shown()) {
            offer(&mut self.groups, Some(obstacle), position + 1);
        }
        if let Some(news) = news {
            let depth = features.values().filter(|is_direct| **is_direct).count();
            let worth = (4 + depth + 16 * run.loops_entered.min(2)) * if has_direct_news { 3 } else { 1 };
            let weight = 1 + 1000 * worth / (run.steps + 500).isqrt();
            self.entries.push(Entry { choices: Choices { warm_up: 0, ..choices.clone() }, news, weight, spent: 0 });
        }
        news.is_some()
    }

    /// The fresh entry that deserves most, or now and then one that has had too little.
    pub fn visit(&mut self, random: &mut Rng) -> (Visit, Choices) {
        let open = self.groups.iter().filter(|(key, _)| key.is_none_or(|obstacle| is_stuck(obstacle, self.shown())));
        let count = open.clone().count();
        // All runs together have a third of the time.
        let due = |(obstacle, group): &(&Option<Feature>, &Group)| {
            group.spent * if obstacle.is_none() { 2 } else { count.max(2) }
        };
        let obstacle = open.min_by_key(due).and_then(|(obstacle, _)| *obstacle);
        let (group, entries) = (&mut self.groups[&obstacle], &self.entries);
        self.now = if obstacle.is_some() { group.spent } else { self.now };
        let best = (0..group.fresh.len())
            .max_by_key(|at| entries[group.fresh[*at].0].weight * 100 / (group.fresh[*at].1 + 100));
        let fresh = best.filter(|_| random.u8(..4) > 0).map(|at| group.fresh.remove(at).0);
        let drawn = (0..6).map(|_| group.entries[random.usize(..group.entries.len())]);
        let neglected = drawn.min_by_key(|id| entries[*id].spent * 1000 / entries[*id].weight);
        let entry = fresh.or(neglected).unwrap_or(0);
        (Visit { entry, news: entries[entry].news, obstacle }, entries[entry].choices.clone())
    }

    pub fn charge(&mut self, visit: Visit, steps: usize) {
        let group = &mut self.groups[&visit.obstacle];
        // Many an obstacle cannot be passed.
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
