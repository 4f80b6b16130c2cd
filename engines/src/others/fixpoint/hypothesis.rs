//! The hypothesis of a greatest fixpoint: a set of states that is assumed to be won.
//!
//! The states at which the body fails under that assumption are taken out, until none is left. To make this end, what
//! is taken out is widened after some rounds.

use saddle_ir::certificate::NodeId;
use saddle_ir::{PredId, Term};

use super::cover::Patch;
use super::cube::{Cube, Thresholds};
use super::jump::{Jump, is_ghost};
use super::stages::Piece;
use super::widening::{coarsen, extrapolate};

/// After this many widenings, a cube that cannot be extrapolated is coarsened.
const EXTRAPOLATIONS: usize = 2;
/// At the lowest effort, how many widenings there are before the hypothesis is given up.
const WIDENINGS: usize = 7;

pub struct Hypothesis {
    pub predicate: PredId,
    /// The stage that will cover the set.
    pub node: NodeId,
    /// Present if the set is that of a jump over a loop of a `mu` predicate.
    pub jump: Option<Jump>,
    /// The states that are won without the jump. A jump is pointless once it lies within them.
    pub won_anyway: Term,
    /// The set is the complement of these cubes.
    excluded: Vec<Cube>,
    /// The cubes that had to go, before they were widened.
    history: Vec<Cube>,
    shrinks: usize,
}

impl Hypothesis {
    /// All states but the `lost` ones.
    pub fn new(predicate: PredId, node: NodeId, lost: &[Piece]) -> Hypothesis {
        let excluded = lost.iter().map(|piece| Cube::of(piece.formula)).collect();
        let won_anyway = Term::bool(false);
        Hypothesis { predicate, node, jump: None, won_anyway, excluded, history: Vec::new(), shrinks: 0 }
    }

    /// Makes this a jump, from the states that satisfy the literals of `corridor` and whose rank is not negative.
    pub fn make_jump(&mut self, jump: Jump, corridor: &[Term], won_anyway: Term) {
        self.jump = Some(jump);
        self.won_anyway = won_anyway;
        self.excluded.extend(corridor.iter().chain([&jump.rank.at_least(0)]).map(|literal| Cube::of(!*literal)));
    }

    pub fn excluded(&self) -> Term {
        Term::any(self.excluded.iter().map(Cube::formula))
    }

    /// What a call may assume: the set and, in a jump, that the rank is at most the ghost that bounds it.
    pub fn piece(&self) -> Piece {
        let bounded = self.jump.map_or(Term::bool(true), |jump| jump.rank.at_most(jump.ghost));
        let parameters = bounded.free_variables().into_iter().filter(|variable| !is_ghost(*variable));
        let guard = bounded.substitute(parameters.map(|variable| (variable, variable.next().term())));
        Piece { formula: !self.excluded() & bounded, node: self.node, guard }
    }

    /// Takes out the states that fail the body, and widens them when shrinking has gone on for long. Returns whether
    /// it took out exactly these states.
    pub fn exclude(&mut self, losers: &[Patch], thresholds: &Thresholds, effort: usize) -> bool {
        self.shrinks += 1;
        let exact_rounds = if self.jump.is_some() { 1 + effort } else { 2 << effort };
        let widenings = self.shrinks.saturating_sub(exact_rounds);
        let mut exact = true;
        for Patch { cube, .. } in losers {
            let wider = match widenings {
                0 => None,
                // The cube without literals holds all states, so this gives the hypothesis up.
                _ if widenings > WIDENINGS + effort => Some(Cube::default()),
                _ => match extrapolate(cube, &self.history, thresholds) {
                    None if widenings > EXTRAPOLATIONS => Some(coarsen(cube, &self.history, thresholds)),
                    extrapolated => extrapolated,
                },
            };
            exact &= wider.is_none();
            let wider = wider.unwrap_or_else(|| cube.clone());
            log::trace!("  candidate {} loses {}, so {}", self.node, cube.formula(), wider.formula());
            self.excluded.retain(|old| !wider.contains(old));
            self.excluded.push(wider);
        }
        self.history.extend(losers.iter().map(|patch| patch.cube.clone()));
        exact
    }
}
