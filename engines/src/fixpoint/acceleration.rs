//! Jumps over a loop of a `mu` predicate.
//!
//! A set is won when, from each of its states, Prover can force either a state that is won already or a return to the
//! set with a lower rank. That is a greatest fixpoint, in a game whose inner predicates know the rank's bound as a
//! ghost. The ranks tried are distances to the won cubes, from the states that one more step would add.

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
    /// Adds what jumps over the loops of `head` in `part` win, and says whether that was more than the `patches` of
    /// one step. Unless `persistent`, it stops at the simplest kind of loop that gains something.
    pub fn accelerate(
        &mut self,
        head: PredId,
        part: &[PredId],
        patches: &[Patch],
        persistent: bool,
        values: &mut Values,
    ) -> Result<bool, Stop> {
        let others: Vec<PredId> = part.iter().copied().filter(|predicate| *predicate != head).collect();
        let direct = self.arena.callees[head.index()].contains(&head).then_some(&others[..0]);
        let nests = |effort: usize| 2 * self.ghosts.len() + effort <= self.effort as usize;
        let others = (!others.is_empty() && nests(0)).then_some(&others[..]);
        // With the head itself inside, the rank need only fall on some visits, which is a lexicographic argument.
        let all = nests(1).then_some(part);
        let mut ranks = distances(values.pieces(head), patches);
        let step = Term::any(patches.iter().map(|patch| patch.cube.formula()));
        // A jump that fails or widens loses nothing that the iteration could not still find.
        let (exact, mut gained) = (self.exact, false);
        for inner in direct.into_iter().chain(others).chain(all) {
            // The nearest rank is always tried, and the others take turns.
            let attempt = |form: Term| (head, form, inner.len());
            let mut forms: Vec<Term> = ranks.keys().copied().collect();
            if let Some(rest) = forms.get_mut(1..) {
                rest.sort_by_key(|form| self.arena.failed_jumps.get(&attempt(*form)).copied());
            }
            for form in forms.into_iter().take(RANKS + self.effort as usize) {
                if self.jump(head, ranks[&form], inner, step, values)? {
                    ranks.shift_remove(&form);
                    gained = true;
                } else {
                    *self.arena.failed_jumps.entry(attempt(form)).or_default() += 1;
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
        distance: Term,
        inner: &[PredId],
        step: Term,
        values: &mut Values,
    ) -> Result<bool, Stop> {
        log::trace!("{:?} {} tries the rank {distance}", self.ghosts, self.arena.problem[head].name);
        let scale = if distance.sort() == Sort::Int { 1 } else { RESOLUTION << (2 * self.effort) };
        let ghost = Var::indexed(GHOST, self.ghosts.len() as u32, distance.sort());
        let mut candidate = self.candidate(head, Some((distance.scaled(&scale.into()), ghost)));
        candidate.cheap = values.of(head) | step;
        self.arena.stages[candidate.node].private = !inner.is_empty();
        self.shrink(vec![candidate], inner, values)
    }
}

/// For each limit of an old cube that a new state is over, by how much, under its form. Cubes that the state only just misses
/// come first.
fn distances(before: &[Piece], patches: &[Patch]) -> Map<Term, Term> {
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
    let can_move = |distance: &Term| distance.free_variables().into_iter().any(|variable| !is_ghost(variable));
    for distance in ranked.into_iter().map(|(_, distance)| distance).filter(can_move) {
        by_form.entry(distance.linear().with_constant(Rational::ZERO).into_term()).or_insert(distance);
    }
    by_form
}
