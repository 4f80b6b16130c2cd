//! Learns a decision tree greedily, from the root down, by Gini's measure of purity.
//!
//! The data are *rows*. Each possible leaf is given as the set of rows that it suits, and each possible test as the set
//! of rows in which it holds. Unlike a label in classification, several leaves may suit one row.

use fixedbitset::FixedBitSet;
use saddle_smt::{Budget, Stop};

/// Leaves and tests are given by their positions in the [`Stock`].
pub enum DecisionTree {
    Leaf(usize),
    /// A test, the tree for where it holds, and the tree for where it fails.
    Branch(usize, Box<DecisionTree>, Box<DecisionTree>),
}

impl DecisionTree {
    pub fn leaves(&self) -> usize {
        match self {
            DecisionTree::Leaf(_) => 1,
            DecisionTree::Branch(_, then, otherwise) => then.leaves() + otherwise.leaves(),
        }
    }
}

/// Why there is no tree.
pub enum Obstacle {
    /// No leaf suits this row.
    Uncovered(usize),
    /// No leaf suits all of these rows, and no test separates them.
    Inseparable(Vec<usize>),
}

/// What a tree is made from.
#[derive(Clone, Copy)]
pub struct Stock<'a> {
    pub leaves: &'a [&'a FixedBitSet],
    pub tests: &'a [&'a FixedBitSet],
    /// Whether one side of each test should be a leaf.
    pub prefers_lists: bool,
}

/// A tree that sends each of the rows to a leaf that suits it. Of two equally good leaves or tests it takes the
/// earlier.
pub fn learn(rows: &FixedBitSet, stock: Stock, budget: &Budget) -> Result<Result<DecisionTree, Obstacle>, Stop> {
    let Stock { leaves, tests, prefers_lists } = stock;
    budget.check()?;
    if let Some(leaf) = leaves.iter().position(|suited| rows.is_subset(suited)) {
        return Ok(Ok(DecisionTree::Leaf(leaf)));
    }
    let classes = match classes(rows, leaves) {
        Ok(classes) => classes,
        Err(obstacle) => return Ok(Err(obstacle)),
    };

    // `max_by_key` takes the last of equals, so the tests are reversed.
    let scored = tests
        .iter()
        .enumerate()
        .rev()
        .filter_map(|(number, test)| Some((number, score(test, rows, &classes, prefers_lists)?)));
    let Some((test, _)) = scored.max_by_key(|(_, score)| *score) else {
        return Ok(Err(Obstacle::Inseparable(rows.ones().collect())));
    };

    let inside = rows & tests[test];
    let then = match learn(&inside, stock, budget)? {
        Ok(tree) => tree,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    let otherwise = learn(&(rows ^ &inside), stock, budget)?;
    Ok(otherwise.map(|otherwise| DecisionTree::Branch(test, then.into(), otherwise.into())))
}

/// How good a test is. The fields are compared in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// If lists are preferred, the number of rows on the larger of the sides that one class covers.
    settled_rows: usize,
    /// Gini's measure, scaled to whole numbers. A row counts for every class that it is in.
    purity: usize,
}

/// The score of a test, or `None` if it does not separate the rows.
fn score(test: &FixedBitSet, rows: &FixedBitSet, classes: &[Class], prefers_lists: bool) -> Option<Score> {
    let inside = rows.intersection_count(test);
    let outside = rows.count_ones(..) - inside;
    if inside == 0 || outside == 0 {
        return None;
    }

    let (mut squares_inside, mut squares_outside, mut settled_rows) = (0, 0, 0);
    for class in classes {
        let class_inside = class.rows.intersection_count(test);
        let class_outside = class.size - class_inside;
        squares_inside += class_inside.pow(2);
        squares_outside += class_outside.pow(2);
        if prefers_lists && class_inside == inside {
            settled_rows = settled_rows.max(inside);
        }
        if prefers_lists && class_outside == outside {
            settled_rows = settled_rows.max(outside);
        }
    }
    Some(Score { settled_rows, purity: (squares_inside << 10) / inside + (squares_outside << 10) / outside })
}

/// The rows that one leaf suits, and their number.
struct Class {
    rows: FixedBitSet,
    size: usize,
}

/// Covers the rows greedily with few leaves, and returns their classes.
fn classes(rows: &FixedBitSet, leaves: &[&FixedBitSet]) -> Result<Vec<Class>, Obstacle> {
    let (mut left, mut classes) = (rows.clone(), Vec::new());
    while let Some(row) = left.minimum() {
        let best = leaves.iter().rev().max_by_key(|suited| left.intersection_count(suited));
        let best = best.filter(|best| !left.is_disjoint(best)).ok_or(Obstacle::Uncovered(row))?;
        left.difference_with(best);
        classes.push(Class { rows: rows & best, size: rows.intersection_count(best) });
    }
    Ok(classes)
}
