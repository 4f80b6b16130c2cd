//! Chooses the jumps to try over a loop of a `mu` predicate. A jump wins all iterations of the loop at once.
//!
//! A set is won when, from each of its states, Prover can force either a state that is won already or a return to the
//! set with a lower rank. That is a greatest fixpoint, in a game whose inner predicates know the rank's bound as a
//! ghost. The ranks tried are distances to the won cubes, from the states that one more step would add.
//!
//! For example, let `P(x) =mu x <= 0 \/ P(x - 1)`. Plain steps win `x <= 0`, then `x <= 1`, and so on for ever. The
//! new state `x = 1` is over the limit of the won cube by `x`. With that rank, one jump wins all of `x >= 0`.

use saddle_ir::{Map, PredId, Rational, Term, Var};

use crate::others::fixpoint::cover::Patch;
use crate::others::fixpoint::cube::Cube;
use crate::others::fixpoint::jump::{JumpKey, is_ghost};
use crate::others::fixpoint::stages::Piece;

/// At the lowest effort, how many ranks are tried on all states.
const RANKS: usize = 2;
/// At the lowest effort, how many are tried along a corridor.
const CORRIDORS: usize = 4;

/// A way into a won cube, which suggests a jump.
#[derive(Clone)]
pub struct Approach {
    /// By how much a state is over some limits of the cube.
    pub distance: Term,
    /// The cube's literals that the state satisfies already. Keeping to them makes a jump smaller, and far cheaper.
    pub corridor: Vec<Term>,
}

impl Approach {
    /// The distance without its constant.
    fn form(&self) -> Term {
        self.distance.linear().with_constant(Rational::ZERO).into_term()
    }
}

/// One way to set up a jump.
pub struct JumpKind<'a> {
    /// Whether the jump keeps to the corridor of its approach.
    pub in_corridor: bool,
    /// The predicates that a play may pass between two visits of the head.
    pub inner: &'a [PredId],
}

impl JumpKind<'_> {
    pub fn key(&self, head: PredId, approach: &Approach) -> JumpKey {
        JumpKey { head, form: approach.form(), in_corridor: self.in_corridor, inner_count: self.inner.len() }
    }

    /// The few distinct approaches to try for this kind of jump. The nearest is always among them, and the others take
    /// turns: those that have failed least come first.
    pub fn choose(
        &self,
        head: PredId,
        approaches: &[Approach],
        failures: &Map<JumpKey, usize>,
        effort: usize,
    ) -> Vec<Approach> {
        let mut distinct: Map<(Term, Vec<Term>), Approach> = Map::default();
        for approach in approaches {
            if self.in_corridor && approach.corridor.is_empty() {
                continue;
            }
            let corridor = if self.in_corridor { approach.corridor.clone() } else { Vec::new() };
            distinct.entry((approach.form(), corridor.clone())).or_insert(Approach { corridor, ..*approach });
        }

        let mut chosen: Vec<Approach> = distinct.into_values().collect();
        if let Some(rest) = chosen.get_mut(1..) {
            rest.sort_by_key(|approach| failures.get(&self.key(head, approach)).copied());
        }
        chosen.truncate(effort + if self.in_corridor { CORRIDORS } else { RANKS });
        chosen
    }
}

/// The approaches from new states to won cubes. Cubes that a state only just misses come first.
pub fn approaches(won: &[Piece], patches: &[Patch]) -> Vec<Approach> {
    // The score is the number of limits that the state misses, and then by how much it misses them.
    let mut ranked: Vec<((usize, Rational), Approach)> = Vec::new();
    let can_move = |distance: &Term| distance.free_variables().into_iter().any(|variable: Var| !is_ghost(variable));
    for cube in won.iter().map(|piece| Cube::of(piece.formula)) {
        let literals = cube.literals();
        for Patch { state, .. } in patches {
            let mut evaluator = state.evaluator();
            if cube.others.iter().all(|literal| evaluator.holds(*literal)) {
                let missed = cube.limits.iter().filter(|(form, limit)| !evaluator.holds(limit.on(**form)));
                let missed: Vec<Term> = missed.map(|(form, limit)| limit.excess(*form)).collect();
                let corridor: Vec<Term> =
                    literals.iter().copied().filter(|literal| evaluator.holds(*literal)).collect();
                let total = Term::sum(missed.iter().copied());
                let score = (missed.len(), evaluator.number(total));
                for distance in missed.into_iter().chain([total]).filter(can_move) {
                    ranked.push((score.clone(), Approach { distance, corridor: corridor.clone() }));
                }
            }
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0));
    ranked.into_iter().map(|(_, approach)| approach).collect()
}
