//! Decision trees over sets of rows: each leaf suits some rows, and each test holds in some.

use fixedbitset::FixedBitSet;
use saddle_smt::{Budget, Stop};

pub enum Tree {
    Leaf(usize),
    Branch(usize, Box<Tree>, Box<Tree>),
}

impl Tree {
    pub fn leaves(&self) -> usize {
        match self {
            Tree::Leaf(_) => 1,
            Tree::Branch(_, then, otherwise) => then.leaves() + otherwise.leaves(),
        }
    }
}

/// What a tree is made from.
#[derive(Clone, Copy)]
pub struct Stock<'a> {
    pub leaves: &'a [&'a FixedBitSet],
    pub tests: &'a [&'a FixedBitSet],
    /// Whether one side of each test should be a leaf.
    pub prefers_lists: bool,
}

/// A tree that sends each of the rows to a leaf that suits it. Of two equally good leaves or tests it takes the earlier.
pub fn learn(rows: &FixedBitSet, stock: Stock, budget: &Budget) -> Result<Option<Tree>, Stop> {
    let Stock { leaves, tests, prefers_lists } = stock;
    budget.check()?;
    if let Some(leaf) = leaves.iter().position(|suited| rows.is_subset(suited)) {
        return Ok(Some(Tree::Leaf(leaf)));
    }
    let Some(classes) = classes(rows, leaves) else { return Ok(None) };
    let total = rows.count_ones(..);
    // Gini's measure, in whole numbers. A row counts for every class that suits it.
    let purity = |test: &FixedBitSet| {
        let inside = rows.intersection_count(test);
        (0 < inside && inside < total).then(|| {
            let counts = classes.iter().map(|(class, size)| (class.intersection_count(test), size));
            let (yes, no) = counts.fold((0, 0), |(yes, no), (own, size)| (yes + own.pow(2), no + (size - own).pow(2)));
            let settled = |side: usize, count: &dyn Fn(&FixedBitSet, usize) -> usize| {
                if prefers_lists && classes.iter().any(|(class, size)| count(class, *size) == side) { side } else { 0 }
            };
            let then = settled(inside, &|class, _| class.intersection_count(test));
            let otherwise = settled(total - inside, &|class, size| size - class.intersection_count(test));
            (then.max(otherwise), (yes << 10) / inside + (no << 10) / (total - inside))
        })
    };
    let scored = tests.iter().enumerate().rev().filter_map(|(number, test)| Some((number, purity(test)?)));
    let Some((test, _)) = scored.max_by_key(|(_, purity)| *purity) else { return Ok(None) };
    let inside = rows & tests[test];
    let Some(then) = learn(&inside, stock, budget)? else { return Ok(None) };
    let otherwise = learn(&(rows ^ &inside), stock, budget)?;
    Ok(otherwise.map(|otherwise| Tree::Branch(test, then.into(), otherwise.into())))
}

/// Covers the rows greedily, and gives the rows that each chosen leaf suits, with their number.
fn classes(rows: &FixedBitSet, leaves: &[&FixedBitSet]) -> Option<Vec<(FixedBitSet, usize)>> {
    let (mut left, mut classes) = (rows.clone(), Vec::new());
    while !left.is_clear() {
        let best = leaves.iter().rev().max_by_key(|suited| left.intersection_count(suited))?;
        (!left.is_disjoint(best)).then_some(())?;
        left.difference_with(best);
        classes.push((rows & best, rows.intersection_count(best)));
    }
    Some(classes)
}
