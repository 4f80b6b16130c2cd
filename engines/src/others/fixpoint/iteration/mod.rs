//! Nested fixpoints from below, at one level of effort.
//!
//! Throughout, the values of the predicates that are being solved are closed: each of their states satisfies its
//! body under the values, or lies in a private stage.

mod acceleration;

use std::rc::Rc;

use saddle_ir::{Fixpoint, Map, PredId, Term, Var};
use saddle_smt::Stop;

use super::arena::Arena;
use super::candidate::Candidate;
use super::cover::Patch;
use super::stages::Values;

/// At the lowest effort, how often a predicate may grow in one `mu` iteration. Each level doubles it.
const GROWTHS: usize = 8;
/// Up to this growth, a simple jump that succeeds is enough. Beyond it, such jumps are evidently not the end.
const MODEST_JUMPS: usize = 5;
/// At the lowest effort, how often the head of a jump may grow inside that jump. Each level adds one.
const INNER_GROWTHS: usize = 2;

pub struct Iteration<'a> {
    pub arena: &'a mut Arena,
    /// What the other side has won.
    lost: &'a Values,
    pub effort: u32,
    /// One for each loop that is being jumped over.
    pub ghosts: Vec<Var>,
    /// Whether nothing has been cut short or widened.
    pub exact: bool,
}

/// The course of one predicate in a `mu` iteration.
#[derive(Default)]
struct Growth {
    count: usize,
    /// The count before which no jump is tried. It doubles with each failure.
    next_jump: usize,
    last_instance: Option<Term>,
}

impl<'a> Iteration<'a> {
    pub fn new(arena: &'a mut Arena, lost: &'a Values, effort: u32) -> Self {
        Iteration { arena, lost, effort: effort.min(24), ghosts: Vec::new(), exact: true }
    }

    /// Adds to the values of a strongly connected part, and says whether nothing is left to find. What has been
    /// added is sound even when time runs out.
    pub fn run(mut self, part: &[PredId], values: &mut Values) -> Result<bool, Stop> {
        if !self.is_decided(part, values)? {
            self.solve(part, values)?;
        }
        Ok(self.exact || self.is_decided(part, values)?)
    }

    fn is_decided(&mut self, part: &[PredId], values: &Values) -> Result<bool, Stop> {
        for predicate in part {
            if self.arena.admits(*predicate, !(values.of(*predicate) | self.lost.of(*predicate)))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn solve(&mut self, predicates: &[PredId], values: &mut Values) -> Result<(), Stop> {
        for part in self.arena.parts(predicates) {
            let kind = |predicate: &PredId| self.arena.problem[*predicate].fixpoint;
            let (block, inner) = part.split_at(part.iter().take_while(|p| kind(p) == kind(&part[0])).count());
            if part.len() == 1 && !self.arena.callees[part[0].index()].contains(&part[0]) {
                let instance = self.arena.instance(Some(part[0]), values);
                self.step(part[0], instance, values)?;
            } else if kind(&part[0]) == Fixpoint::Mu {
                self.grow(&part, block, inner, values)?;
            } else {
                let candidates = block.iter().map(|predicate| self.candidate(*predicate)).collect();
                self.shrink(candidates, inner, values)?;
            }
        }
        Ok(())
    }

    /// The states that satisfy an instance of the predicate's body, and are not won yet.
    fn patches(&mut self, predicate: PredId, instance: Term, values: &Values) -> Result<Rc<[Patch]>, Stop> {
        let set = self.arena.eliminate(predicate, instance)?;
        self.arena.cover(predicate, set, values.of(predicate))
    }

    /// Adds them as a new stage.
    fn step(&mut self, predicate: PredId, instance: Term, values: &mut Values) -> Result<(), Stop> {
        let patches = self.patches(predicate, instance, values)?;
        if !patches.is_empty() {
            let node = self.arena.open(predicate, &self.ghosts);
            self.arena.close(node, &patches, &[], values);
            log::trace!("{:?} {} grows to {}", self.ghosts, self.arena.problem[predicate].name, values.of(predicate));
        }
        Ok(())
    }

    /// The least fixpoint of `block`, which is outermost in `part`.
    fn grow(&mut self, part: &[PredId], block: &[PredId], inner: &[PredId], values: &mut Values) -> Result<(), Stop> {
        let mut growths: Map<PredId, Growth> = block.iter().rev().map(|p| (*p, Growth::default())).collect();
        let (mut inputs, mut changed) = (None, true);
        while std::mem::take(&mut changed) {
            let current = Some(self.arena.inputs(inner, values));
            if current != inputs {
                self.solve(inner, values)?;
                inputs = current;
            }
            for (predicate, growth) in &mut growths {
                let instance = self.arena.instance(Some(*predicate), values);
                if growth.last_instance.replace(instance) == Some(instance) {
                    continue;
                }
                let is_head = values.usable(*predicate).count() > values.pieces(*predicate).len();
                if growth.count >= if is_head { INNER_GROWTHS + self.effort as usize } else { GROWTHS << self.effort } {
                    self.exact = false;
                    continue;
                }
                let patches = self.patches(*predicate, instance, values)?;
                if patches.is_empty() {
                    continue;
                }
                (changed, growth.count) = (true, growth.count + 1);
                if !values.pieces(*predicate).is_empty() && growth.count >= growth.next_jump {
                    let persistent = growth.count > MODEST_JUMPS;
                    if !self.accelerate(*predicate, part, &patches, persistent, values)? {
                        growth.next_jump = 2 * growth.count - 1;
                    } else if !persistent {
                        // A jump often makes the step unnecessary, and fewer stages make a simpler strategy.
                        growth.last_instance = None;
                        continue;
                    }
                }
                self.step(*predicate, instance, values)?;
            }
        }
        Ok(())
    }

    /// All that the other side has not won.
    pub fn candidate(&mut self, predicate: PredId) -> Candidate {
        Candidate::new(predicate, self.arena.open(predicate, &self.ghosts), self.lost.pieces(predicate))
    }

    pub fn is_promising(&mut self, candidate: &Candidate) -> Result<bool, Stop> {
        Ok(candidate.jump.is_none()
            || self.arena.admits(candidate.predicate, !(candidate.excluded() | candidate.cheap))?)
    }

    /// Adds a closed part of the candidates, with `inner` solved under them, and says whether that was anything new.
    pub fn shrink(
        &mut self,
        mut candidates: Vec<Candidate>,
        inner: &[PredId],
        values: &mut Values,
    ) -> Result<bool, Stop> {
        let ghost = candidates[0].jump.map(|jump| jump.ghost);
        let mut assumed = values.clone();
        candidates.iter().for_each(|candidate| assumed.assume(candidate.predicate, candidate.piece()));
        let mut inputs = None;
        loop {
            let current = Some(self.arena.inputs(inner, &assumed));
            if current == inputs {
                break;
            }
            inputs = current;
            inner.iter().for_each(|predicate| assumed.copy(*predicate, values));
            self.ghosts.extend(ghost);
            let solved = self.solve(inner, &mut assumed);
            self.ghosts.truncate(self.ghosts.len() - usize::from(ghost.is_some()));
            solved?;
            let mut changed = true;
            while std::mem::take(&mut changed) {
                for candidate in candidates.iter_mut().rev() {
                    if self.exclude_losers(candidate, &assumed)? {
                        if !self.is_promising(candidate)? {
                            return Ok(false);
                        }
                        assumed.assume(candidate.predicate, candidate.piece());
                        changed = true;
                    }
                }
            }
        }
        let cover = |c: &Candidate| self.arena.cover(c.predicate, !c.excluded(), values.of(c.predicate));
        let covers = candidates.iter().map(cover).collect::<Result<Vec<_>, Stop>>()?;
        let base = values.clone();
        for (candidate, patches) in candidates.iter().zip(&covers) {
            let mut own = base.clone();
            self.arena.close(candidate.node, patches, &[&assumed], &mut own);
            values.copy(candidate.predicate, &own);
        }
        if ghost.is_none() {
            inner.iter().for_each(|predicate| values.copy(*predicate, &assumed));
        }
        Ok(covers.iter().any(|patches| !patches.is_empty()))
    }

    /// Takes out of a candidate the states that fail its body, and says whether there were any.
    fn exclude_losers(&mut self, candidate: &mut Candidate, assumed: &Values) -> Result<bool, Stop> {
        let instance = self.arena.instance(Some(candidate.predicate), assumed);
        let instance = candidate.jump.map_or(instance, |jump| jump.at_head(instance));
        let losers = !self.arena.eliminate(candidate.predicate, instance)?;
        let patches = self.arena.cover(candidate.predicate, losers, candidate.excluded())?;
        if !patches.is_empty() {
            self.exact &= candidate.exclude(&patches, &self.arena.thresholds, self.effort as usize);
        }
        Ok(!patches.is_empty())
    }
}
