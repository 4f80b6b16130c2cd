//! A set that is assumed to be won, and shrinks until it is closed.

use saddle_ir::certificate::NodeId;
use saddle_ir::{PredId, Term};

use super::cover::Patch;
use super::cube::{Cube, Thresholds};
use super::jump::{Jump, is_ghost};
use super::stages::Piece;
use super::widening::{coarsen, extrapolate};

/// How often a candidate is extrapolated before it is also coarsened.
const EXTRAPOLATIONS: usize = 2;
/// At the lowest effort, how often it is widened in either way before it is given up.
const WIDENINGS: usize = 7;

pub struct Candidate {
    pub predicate: PredId,
    pub node: NodeId,
    pub jump: Option<Jump>,
    /// A jump is pointless once it lies within this set.
    pub cheap: Term,
    excluded: Vec<Cube>,
    /// The cubes that had to go, before they were widened.
    history: Vec<Cube>,
    shrinks: usize,
}

impl Candidate {
    /// All states but the `lost` ones.
    pub fn new(predicate: PredId, node: NodeId, lost: &[Piece]) -> Candidate {
        let excluded = lost.iter().map(|piece| Cube::of(piece.formula)).collect();
        Candidate { predicate, node, jump: None, cheap: Term::bool(false), excluded, history: Vec::new(), shrinks: 0 }
    }

    /// Makes this a jump, from the states of `corridor` whose rank is not negative.
    pub fn aim(&mut self, jump: Jump, corridor: &[Term], cheap: Term) {
        (self.jump, self.cheap) = (Some(jump), cheap);
        self.excluded.extend(corridor.iter().chain([&jump.rank.at_least(0)]).map(|literal| Cube::of(!*literal)));
    }

    pub fn excluded(&self) -> Term {
        Term::any(self.excluded.iter().map(Cube::formula))
    }

    /// What a call may assume.
    pub fn piece(&self) -> Piece {
        let bounded = self.jump.map_or(Term::bool(true), |jump| jump.rank.at_most(jump.ghost));
        let parameters = bounded.free_variables().into_iter().filter(|variable| !is_ghost(*variable));
        let guard = bounded.substitute(parameters.map(|variable| (variable, variable.next().term())));
        Piece { formula: !self.excluded() & bounded, node: self.node, guard }
    }

    /// Takes out the losers, and more when shrinking has gone on for long. Says whether it took out only them.
    pub fn exclude(&mut self, losers: &[Patch], thresholds: &Thresholds, effort: usize) -> bool {
        self.shrinks += 1;
        let widenings = self.shrinks.saturating_sub(if self.jump.is_some() { 1 + effort } else { 2 << effort });
        let mut exact = true;
        for Patch { cube, .. } in losers {
            let wider = match widenings {
                0 => None,
                _ if widenings > WIDENINGS + effort => Some(Cube::default()),
                _ => extrapolate(cube, &self.history, thresholds)
                    .or_else(|| (widenings > EXTRAPOLATIONS).then(|| coarsen(cube, &self.history, thresholds))),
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
