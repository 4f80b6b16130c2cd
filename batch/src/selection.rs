//! Chooses the tasks of a suite to run: by name, by earlier misses, by a random sample, and by shard.

use std::collections::HashSet;
use std::str::FromStr;

use regex_lite::Regex;

use crate::key::Key;
use crate::results::Row;
use crate::suite::Task;

/// Every `count`th task, from the one at `index`, which counts from 1.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        if let Some((index, count)) = text.split_once('/')
            && let (Ok(index), Ok(count)) = (index.parse(), count.parse())
            && (1..=count).contains(&index)
        {
            return Ok(Shard { index, count });
        }
        Err("expected I/N, with I from 1 to N")
    }
}

/// The conditions apply in the order of the fields, so that the shards of a sample make up that sample.
pub struct Selection<'a> {
    pub filter: Option<&'a Regex>,
    /// Keeps the tasks that these rows hold, and that none of them solved.
    pub unsolved_in: Option<&'a [Row]>,
    pub sample: Option<usize>,
    pub seed: u64,
    pub shard: Option<Shard>,
}

impl Selection<'_> {
    fn passes_filter(&self, (suite, name): Key) -> bool {
        self.filter.is_none_or(|filter| filter.is_match(name) || filter.is_match(&format!("{suite}/{name}")))
    }

    /// The rows whose task is not among `all` the tasks, unless the filter or the chosen `property` would leave it out.
    pub fn gone<'a>(&self, rows: &'a [Row], all: &[Task], property: Option<&str>) -> Vec<&'a Row> {
        let keys: HashSet<Key> = all.iter().map(Task::key).collect();
        let is_asked = |row: &Row| property.is_none() || row.property() == property || !row.may_be_c();
        rows.iter().filter(|row| !keys.contains(&row.key()) && self.passes_filter(row.key()) && is_asked(row)).collect()
    }

    pub fn apply(&self, mut tasks: Vec<Task>) -> Vec<Task> {
        tasks.retain(|task| self.passes_filter(task.key()));
        if let Some(rows) = self.unsolved_in {
            let solved: HashSet<Key> = rows.iter().filter(|row| row.is_solved()).map(Row::key).collect();
            let unsolved: HashSet<Key> = rows.iter().map(Row::key).filter(|key| !solved.contains(key)).collect();
            tasks.retain(|task| unsolved.contains(&task.key()));
        }
        if let Some(size) = self.sample {
            let mut kept: Vec<bool> = (0..tasks.len()).map(|position| position < size).collect();
            fastrand::Rng::with_seed(self.seed).shuffle(&mut kept);
            tasks = tasks.into_iter().zip(kept).filter(|(_, is_kept)| *is_kept).map(|(task, _)| task).collect();
        }
        let Shard { index, count } = self.shard.unwrap_or(Shard { index: 1, count: 1 });
        tasks.into_iter().skip(index - 1).step_by(count).collect()
    }
}
