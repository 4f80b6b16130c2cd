//! Finds the boxes of states that plays reach from the query, by forward interval analysis.
//!
//! A predicate has one box for each choice of a class for every parameter. A box grows until it holds all arguments
//! that are passed to it, and a bound that keeps moving is widened to the end of its class.

use std::collections::BTreeSet;

use saddle_ir::{Caller, Map, PredId};
use saddle_smt::{Budget, Stop};

use super::classes::Cuts;
use super::code::CompiledProblem;
use super::expansion::{BoxCall, Expansion, Moves};
use super::interval::{INFINITY, Interval};

const BOX_LIMIT: usize = 20_000;
/// How often a bound may move before it is widened to the end of its class.
const WIDENING_DELAY: u8 = 40;

/// A predicate with an interval for each parameter. The first box of an exploration is that of the query.
pub struct StateBox {
    pub caller: Caller,
    pub intervals: Vec<Interval>,
    /// A call is given by the position of the box that it leads to.
    pub moves: Moves<usize>,
    /// For each parameter, how often its lower and its upper bound have moved.
    growths: Vec<[u8; 2]>,
}

pub struct Exploration<'a> {
    cuts: &'a Cuts,
    boxes: Vec<StateBox>,
    /// The position of the box for each predicate and choice of classes.
    classes: Map<(PredId, Vec<usize>), usize>,
    /// The boxes whose moves are out of date.
    pending: BTreeSet<usize>,
}

impl StateBox {
    fn new(caller: Caller, intervals: Vec<Interval>) -> StateBox {
        StateBox { caller, growths: vec![[0; 2]; intervals.len()], intervals, moves: Moves::Outcome(None) }
    }

    /// Grows the box until it holds `intervals`, which lie in these `classes`. Returns whether it grew.
    fn admit(&mut self, intervals: &[Interval], cuts: &[Vec<i128>], classes: &[usize]) -> bool {
        let mut has_grown = false;
        for (position, (held, passed)) in self.intervals.iter_mut().zip(intervals).enumerate() {
            let (cuts, class) = (&cuts[position], classes[position]);
            let [falls, rises] = &mut self.growths[position];
            if passed.low < held.low {
                let class_start = if class == 0 { -INFINITY } else { cuts[class - 1] + 1 };
                held.low = if *falls < WIDENING_DELAY { passed.low } else { class_start };
                *falls += 1;
                has_grown = true;
            }
            if passed.high > held.high {
                let class_end = cuts.get(class).copied().unwrap_or(INFINITY);
                held.high = if *rises < WIDENING_DELAY { passed.high } else { class_end };
                *rises += 1;
                has_grown = true;
            }
        }
        has_grown
    }
}

impl Exploration<'_> {
    pub fn run(code: &CompiledProblem, cuts: &Cuts, budget: &Budget) -> Result<Vec<StateBox>, Stop> {
        let boxes = vec![StateBox::new(None, Vec::new())];
        let mut exploration = Exploration { cuts, boxes, classes: Map::default(), pending: BTreeSet::from([0]) };
        let mut expansion = Expansion::new(code, cuts);
        // The pending boxes are visited round robin, so that each takes in all its growth before it is expanded again.
        let mut cursor = 0;
        while let Some(id) = exploration.pending.range(cursor..).chain(&exploration.pending).next().copied() {
            budget.check()?;
            if exploration.boxes.len() > BOX_LIMIT {
                return Err(Stop::gave_up("there are too many boxes"));
            }
            exploration.pending.remove(&id);
            let moves = expansion.of(exploration.boxes[id].caller, &exploration.boxes[id].intervals);
            exploration.boxes[id].moves = moves.map(&mut |call| exploration.box_for(call));
            cursor = id + 1;
        }
        Ok(exploration.boxes)
    }

    /// The position of the box that holds a call's arguments. It is made or grown if need be.
    fn box_for(&mut self, (callee, intervals): BoxCall) -> usize {
        let (cuts, new) = (&self.cuts[&callee], self.boxes.len());
        let key: Vec<usize> = cuts
            .iter()
            .zip(&intervals)
            .map(|(cuts, interval)| cuts.partition_point(|cut| *cut < interval.low))
            .collect();
        let id = *self.classes.entry((callee, key.clone())).or_insert(new);
        if id == new {
            self.boxes.push(StateBox::new(Some(callee), intervals));
        } else if !self.boxes[id].admit(&intervals, cuts, &key) {
            return id;
        }
        self.pending.insert(id);
        id
    }
}
