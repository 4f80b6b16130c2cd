//! Jumps over a loop of a `mu` predicate.
//!
//! A set is won when, from each of its states, Prover can force either a state that is won already or a return to the
//! set with a lower rank. That is a greatest fixpoint, in a game whose inner predicates know the rank's bound as a
//! ghost. The ranks tried are distances to the cubes that were won before the last step.

use saddle_ir::{Map, PredId, Rational, Sort, Term, Var};
use saddle_smt::Stop;

use super::cover::Patch;
use super::cube::Cube;
use super::iteration::Iteration;
use super::stages::{Piece, Values};

/// No input format allows a `|` in a name.
const GHOST: &str = "|bound|";
/// At the lowest effort, how many ranks are tried for one jump.
const RANKS: usize = 2;
/// At the lowest effort, a real distance must fall by the inverse of this.
const RESOLUTION: u64 = 100;

pub fn is_ghost(variable: Var) -> bool {
    variable.name() == GHOST
}

impl Iteration<'_> {
    /// Adds what jumps over the loops of `head` in `part` win, and says whether that was anything.
    pub fn accelerate(
        &mut self,
        head: PredId,
        part: &[PredId],
        before: &[Piece],
        patches: &[Patch],
        values: &mut Values,
    ) -> Result<bool, Stop> {
        let others: Vec<PredId> = part.iter().copied().filter(|predicate| *predicate != head).collect();
        let direct = self.arena.callees[head.index()].contains(&head).then_some(&others[..0]);
        let nests = |effort: usize| 2 * self.ghosts.len() + effort <= self.effort as usize;
        let others = (!others.is_empty() && nests(0)).then_some(&others[..]);
        // With the head itself inside, the rank need only fall on some visits, which is a lexicographic argument.
        let all = nests(1).then_some(part);
        let ranks = distances(before, patches);
        // A jump that fails or widens loses nothing that the iteration could not still find.
        let (exact, mut gained) = (self.exact, false);
        for inner in direct.into_iter().chain(others).chain(all) {
            for distance in ranks.iter().take(RANKS + self.effort as usize) {
                let scale = if distance.sort() == Sort::Int { 1 } else { RESOLUTION << (2 * self.effort) };
                let ghost = Var::indexed(GHOST, self.ghosts.len() as u32, distance.sort());
                log::trace!("{:?} {} tries the rank {distance}", self.ghosts, self.arena.problem[head].name);
                let candidate = self.candidate(head, Some((distance.scaled(&scale.into()), ghost)));
                self.arena.stages[candidate.node].private = !inner.is_empty();
                gained |= self.shrink(vec![candidate], inner, values)?;
            }
            if gained {
                break;
            }
        }
        self.exact = exact;
        Ok(gained)
    }
}

/// For each limit of an old cube that a new state is over, by how much. Cubes that the state only just misses come
/// first, and each form comes once.
fn distances(before: &[Piece], patches: &[Patch]) -> Vec<Term> {
    let mut ranked: Vec<((usize, Rational), Term)> = Vec::new();
    for cube in before.iter().map(|piece| Cube::of(piece.formula)) {
        for Patch { state, .. } in patches {
            let mut values = state.evaluator();
            if cube.others.iter().all(|literal| values.holds(*literal)) {
                let missed = cube.limits.iter().filter(|(form, limit)| !values.holds(limit.on(**form)));
                let missed: Vec<Term> = missed.map(|(form, limit)| limit.excess(*form)).collect();
                let total = Term::sum(missed.iter().copied());
                let score = (missed.len(), values.number(total));
                ranked.extend(missed.iter().chain([&total]).map(|distance| (score.clone(), *distance)));
            }
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0));
    let mut by_form: Map<Term, Term> = Map::default();
    for (_, distance) in ranked.into_iter().filter(|(_, distance)| !distance.is_constant()) {
        by_form.entry(distance.linear().with_constant(Rational::ZERO).into_term()).or_insert(distance);
    }
    by_form.into_values().collect()
}
