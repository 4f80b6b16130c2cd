//! Jumps over a loop of a `mu` predicate.
//!
//! A set is won when, from each of its states, Prover can force either a state that is won already or a return to the
//! set with a lower rank. That is a greatest fixpoint, in a game whose inner predicates know the rank's bound as a
//! ghost. The ranks tried are distances to the won cubes, from the states that one more step would add.

use saddle_ir::{Map, PredId, Rational, Sort, Term, Var};
use saddle_smt::Stop;

use super::Iteration;
use crate::others::fixpoint::cover::Patch;
use crate::others::fixpoint::cube::Cube;
use crate::others::fixpoint::jump::{Jump, is_ghost};
use crate::others::fixpoint::stages::{Piece, Values};

/// At the lowest effort, how many ranks are tried on all states.
const RANKS: usize = 2;
/// At the lowest effort, how many are tried along a corridor.
const CORRIDORS: usize = 4;
/// At the lowest effort, a real distance must fall by the inverse of this.
const RESOLUTION: u64 = 100;

/// A way into a won cube.
#[derive(Clone)]
struct Approach {
    /// By how much a state is over some limits of the cube.
    distance: Term,
    /// The cube's other literals. Keeping to them makes a jump smaller, and far cheaper.
    corridor: Vec<Term>,
}

impl Approach {
    fn form(&self) -> Term {
        self.distance.linear().with_constant(Rational::ZERO).into_term()
    }
}

impl Iteration<'_> {
    /// Adds what jumps over the loops of `head` in `part` win, and says whether that was more than the `patches` of
    /// one step. Unless `persistent`, it stops at the simplest kind of jump that gains something.
    pub fn accelerate(
        &mut self,
        head: PredId,
        part: &[PredId],
        patches: &[Patch],
        persistent: bool,
        values: &mut Values,
    ) -> Result<bool, Stop> {
        let effort = self.effort as usize;
        let others: Vec<PredId> = part.iter().copied().filter(|predicate| *predicate != head).collect();
        let direct = self.arena.callees[head.index()].contains(&head).then_some(&others[..0]);
        let others = (!others.is_empty() && 2 * self.ghosts.len() <= effort).then_some(&others[..]);
        // With the head itself inside, the rank need only fall on some visits, which is a lexicographic argument.
        let all = (2 * self.ghosts.len() < effort).then_some(part);
        let kinds = [(true, direct), (false, direct), (true, others), (false, others), (false, all)];
        let approaches = approaches(values.pieces(head), patches);
        let step = Term::any(patches.iter().map(|patch| patch.cube.formula()));
        // A jump that fails or widens loses nothing that the iteration could not still find.
        let (exact, mut gained) = (self.exact, false);
        for (narrow, inner) in kinds.into_iter().filter_map(|(narrow, inner)| Some((narrow, inner?))) {
            let key = |approach: &Approach| (head, approach.form(), narrow, inner.len());
            let mut chosen: Map<(Term, Vec<Term>), Approach> = Map::default();
            for approach in approaches.iter().filter(|approach| !narrow || !approach.corridor.is_empty()) {
                let approach =
                    Approach { corridor: if narrow { approach.corridor.clone() } else { Vec::new() }, ..*approach };
                chosen.entry((approach.form(), approach.corridor.clone())).or_insert(approach);
            }
            // The nearest is always tried, and the others take turns.
            let mut chosen: Vec<Approach> = chosen.into_values().collect();
            if let Some(rest) = chosen.get_mut(1..) {
                rest.sort_by_key(|approach| self.arena.failed_jumps.get(&key(approach)).copied());
            }
            for approach in chosen.iter().take(effort + if narrow { CORRIDORS } else { RANKS }) {
                if self.jump(head, approach, inner, step, values)? {
                    gained = true;
                } else {
                    *self.arena.failed_jumps.entry(key(approach)).or_default() += 1;
                }
            }
            if gained && !persistent {
                break;
            }
        }
        self.exact = exact;
        Ok(gained)
    }

    fn jump(
        &mut self,
        head: PredId,
        approach: &Approach,
        inner: &[PredId],
        step: Term,
        values: &mut Values,
    ) -> Result<bool, Stop> {
        let Approach { distance, corridor } = approach;
        log::trace!("{:?} {} tries the rank {distance} in {corridor:?}", self.ghosts, self.arena.problem[head].name);
        let scale = if distance.ty() == Sort::Int { 1 } else { RESOLUTION << (2 * self.effort) };
        let jump = Jump::new(distance.scaled(&scale.into()), self.ghosts.len());
        let mut candidate = self.candidate(head);
        candidate.aim(jump, corridor, values.of(head) | step);
        let stage = &mut self.arena.stages[candidate.node];
        (stage.jump, stage.private) = (Some(jump), !inner.is_empty());
        Ok(self.is_promising(&candidate)? && self.shrink(vec![candidate], inner, values)?)
    }
}

/// The approaches from new states to won cubes. Cubes that a state only just misses come first.
fn approaches(won: &[Piece], patches: &[Patch]) -> Vec<Approach> {
    let mut ranked: Vec<((usize, Rational), Approach)> = Vec::new();
    let can_move = |distance: &Term| distance.free_variables().into_iter().any(|v: Var| !is_ghost(v));
    for cube in won.iter().map(|piece| Cube::of(piece.formula)) {
        let literals = cube.literals();
        for Patch { state, .. } in patches {
            let mut values = state.evaluator();
            if cube.others.iter().all(|literal| values.holds(*literal)) {
                let missed = cube.limits.iter().filter(|(form, limit)| !values.holds(limit.on(**form)));
                let missed: Vec<Term> = missed.map(|(form, limit)| limit.excess(*form)).collect();
                let corridor: Vec<Term> = literals.iter().copied().filter(|literal| values.holds(*literal)).collect();
                let total = Term::sum(missed.iter().copied());
                let score = (missed.len(), values.number(total));
                for distance in missed.into_iter().chain([total]).filter(can_move) {
                    ranked.push((score.clone(), Approach { distance, corridor: corridor.clone() }));
                }
            }
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0));
    ranked.into_iter().map(|(_, approach)| approach).collect()
}
