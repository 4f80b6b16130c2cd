//! Computes nested fixpoints from below, for one side and at one level of effort.
//!
//! A `mu` block grows step by step from what is won already, with jumps over its loops. A `nu` block starts from the
//! hypothesis that all is won which the other side has not won, and shrinks until that is inductive. Higher effort
//! allows more steps before a `mu` is cut short or a `nu` is widened.
//!
//! Throughout, the won sets of the predicates that are being solved are closed: each of their states satisfies its
//! body under the won sets, or lies in a private stage.

mod acceleration;

use std::rc::Rc;

use saddle_ir::{Fixpoint, Map, PredId, Sort, Term, Var};
use saddle_smt::Stop;

use super::cover::Patch;
use super::game::SideGame;
use super::hypothesis::Hypothesis;
use super::jump::Jump;
use super::stages::WonSets;
use acceleration::{Approach, JumpKind};

/// At the lowest effort, how often a predicate may grow in one `mu` iteration. Each level doubles it.
const GROWTHS: usize = 8;
/// Up to this many growths, the simplest jump that succeeds is enough. Beyond it, all kinds of jump are tried.
const MODEST_JUMPS: usize = 5;
/// At the lowest effort, how often the head of a jump may grow inside that jump. Each level adds one.
const INNER_GROWTHS: usize = 2;
/// At the lowest effort, a real distance must fall by the inverse of this.
const RESOLUTION: u64 = 100;

pub struct Iteration<'a> {
    game: &'a mut SideGame,
    /// What the other side has won.
    lost: &'a WonSets,
    effort: u32,
    /// For each loop that is being jumped over, the variable that bounds its rank.
    ghosts: Vec<Var>,
    /// Whether nothing has been cut short or widened.
    exact: bool,
}

/// How far an attempt at acceleration goes.
#[derive(Clone, Copy, PartialEq)]
enum JumpSearch {
    /// It stops after the simplest kind of jump that gains something.
    FirstGain,
    AllKinds,
}

/// The course of one predicate in a `mu` iteration.
#[derive(Default)]
struct Growth {
    /// How often its won set has grown.
    count: usize,
    /// The count before which no jump is tried. It doubles with each failure.
    next_jump: usize,
    /// The body under the won sets at the last step. The same instance again cannot add anything.
    last_instance: Option<Term>,
}

impl<'a> Iteration<'a> {
    pub fn new(game: &'a mut SideGame, lost: &'a WonSets, effort: u32) -> Self {
        Iteration { game, lost, effort: effort.min(24), ghosts: Vec::new(), exact: true }
    }

    /// Adds to the won sets of a strongly connected part, and returns whether nothing is left to find. What has been
    /// added is sound even when time runs out.
    pub fn run(mut self, part: &[PredId], won: &mut WonSets) -> Result<bool, Stop> {
        if !self.is_decided(part, won)? {
            self.solve(part, won)?;
        }
        Ok(self.exact || self.is_decided(part, won)?)
    }

    /// Whether each state of the part is won by one of the sides.
    fn is_decided(&mut self, part: &[PredId], won: &WonSets) -> Result<bool, Stop> {
        for predicate in part {
            if self.game.admits(*predicate, !(won.of(*predicate) | self.lost.of(*predicate)))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Solves each strongly connected part of the predicates by its outermost block of equal fixpoints.
    fn solve(&mut self, predicates: &[PredId], won: &mut WonSets) -> Result<(), Stop> {
        for part in self.game.parts(predicates) {
            let kind = |predicate: &PredId| self.game.problem[*predicate].fixpoint;
            let (block, inner) =
                part.split_at(part.iter().take_while(|predicate| kind(predicate) == kind(&part[0])).count());
            if part.len() == 1 && !self.game.callees[part[0].index()].contains(&part[0]) {
                let instance = self.game.instance(Some(part[0]), won);
                self.step(part[0], instance, won)?;
            } else if kind(&part[0]) == Fixpoint::Mu {
                self.grow(&part, block, inner, won)?;
            } else {
                let hypotheses = block.iter().map(|predicate| self.hypothesis(*predicate)).collect();
                self.shrink(hypotheses, inner, won)?;
            }
        }
        Ok(())
    }

    /// The states that satisfy an instance of the predicate's body, and are not won yet.
    fn patches(&mut self, predicate: PredId, instance: Term, won: &WonSets) -> Result<Rc<[Patch]>, Stop> {
        let set = self.game.eliminate(predicate, instance)?;
        self.game.cover(predicate, set, won.of(predicate))
    }

    /// Adds those states as a new stage.
    fn step(&mut self, predicate: PredId, instance: Term, won: &mut WonSets) -> Result<(), Stop> {
        let patches = self.patches(predicate, instance, won)?;
        if !patches.is_empty() {
            let node = self.game.open(predicate, &self.ghosts);
            self.game.close(node, &patches, &[], won);
            log::trace!("{:?} {} grows to {}", self.ghosts, self.game.problem[predicate].name, won.of(predicate));
        }
        Ok(())
    }

    /// Approximates the least fixpoint of `block`, which is outermost in `part`. `inner` is the rest of the part.
    fn grow(&mut self, part: &[PredId], block: &[PredId], inner: &[PredId], won: &mut WonSets) -> Result<(), Stop> {
        let mut growths: Map<PredId, Growth> =
            block.iter().rev().map(|predicate| (*predicate, Growth::default())).collect();
        let (mut inputs, mut changed) = (None, true);
        while std::mem::take(&mut changed) {
            let current = Some(self.game.inputs(inner, won));
            if current != inputs {
                self.solve(inner, won)?;
                inputs = current;
            }
            for (predicate, growth) in &mut growths {
                let instance = self.game.instance(Some(*predicate), won);
                if growth.last_instance.replace(instance) == Some(instance) {
                    continue;
                }
                // Only the head of an enclosing jump has an assumed piece.
                let is_head = won.usable(*predicate).count() > won.pieces(*predicate).len();
                let limit = if is_head { INNER_GROWTHS + self.effort as usize } else { GROWTHS << self.effort };
                if growth.count >= limit {
                    self.exact = false;
                    continue;
                }
                let patches = self.patches(*predicate, instance, won)?;
                if patches.is_empty() {
                    continue;
                }
                changed = true;
                growth.count += 1;

                if !won.pieces(*predicate).is_empty() && growth.count >= growth.next_jump {
                    let search = if growth.count > MODEST_JUMPS { JumpSearch::AllKinds } else { JumpSearch::FirstGain };
                    if !self.accelerate(*predicate, part, &patches, search, won)? {
                        growth.next_jump = 2 * growth.count - 1;
                    } else if search == JumpSearch::FirstGain {
                        // A jump often makes the step unnecessary, and fewer stages make a simpler strategy.
                        growth.last_instance = None;
                        continue;
                    }
                }
                self.step(*predicate, instance, won)?;
            }
        }
        Ok(())
    }

    /// Tries jumps over the loops of `head` in `part`, adds what they win, and returns whether any gained something.
    /// `patches` are what one plain step would add.
    fn accelerate(
        &mut self,
        head: PredId,
        part: &[PredId],
        patches: &[Patch],
        search: JumpSearch,
        won: &mut WonSets,
    ) -> Result<bool, Stop> {
        let effort = self.effort as usize;
        let others: Vec<PredId> = part.iter().copied().filter(|predicate| *predicate != head).collect();
        let depth = self.ghosts.len();
        let mut kinds = Vec::new();
        if self.game.callees[head.index()].contains(&head) {
            kinds.extend([true, false].map(|in_corridor| JumpKind { in_corridor, inner: &[] }));
        }
        if !others.is_empty() && 2 * depth <= effort {
            kinds.extend([true, false].map(|in_corridor| JumpKind { in_corridor, inner: &others }));
        }
        if 2 * depth < effort {
            // With the head itself inside, the rank need only fall on some visits, which is a lexicographic argument.
            kinds.push(JumpKind { in_corridor: false, inner: part });
        }

        let approaches = acceleration::approaches(won.pieces(head), patches);
        let step = Term::any(patches.iter().map(|patch| patch.cube.formula()));
        // A jump that fails or widens loses nothing that the iteration could not still find, so it stays exact.
        let exact = self.exact;
        let mut gained = false;
        for kind in kinds {
            for approach in kind.choose(head, &approaches, &self.game.failed_jumps, effort) {
                if self.jump(head, &approach, kind.inner, step, won)? {
                    gained = true;
                } else {
                    *self.game.failed_jumps.entry(kind.key(head, &approach)).or_default() += 1;
                }
            }
            if gained && search == JumpSearch::FirstGain {
                break;
            }
        }
        self.exact = exact;
        Ok(gained)
    }

    /// Tries one jump, and returns whether it won new states. `step` is the set that a plain step would add.
    fn jump(
        &mut self,
        head: PredId,
        approach: &Approach,
        inner: &[PredId],
        step: Term,
        won: &mut WonSets,
    ) -> Result<bool, Stop> {
        let Approach { distance, corridor } = approach;
        log::trace!("{:?} {} tries the rank {distance} in {corridor:?}", self.ghosts, self.game.problem[head].name);
        let scale = if distance.ty() == Sort::Int { 1 } else { RESOLUTION << (2 * self.effort) };
        let jump = Jump::new(distance.scaled(&scale.into()), self.ghosts.len());
        let mut hypothesis = self.hypothesis(head);
        hypothesis.make_jump(jump, corridor, won.of(head) | step);
        let stage = &mut self.game.stages[hypothesis.node];
        stage.jump = Some(jump);
        stage.private = !inner.is_empty();
        Ok(self.is_promising(&hypothesis)? && self.shrink(vec![hypothesis], inner, won)?)
    }

    /// The hypothesis that a predicate holds wherever the other side has not won.
    fn hypothesis(&mut self, predicate: PredId) -> Hypothesis {
        Hypothesis::new(predicate, self.game.open(predicate, &self.ghosts), self.lost.pieces(predicate))
    }

    /// False for a jump that has shrunk so far that it would win nothing new.
    fn is_promising(&mut self, hypothesis: &Hypothesis) -> Result<bool, Stop> {
        Ok(hypothesis.jump.is_none()
            || self.game.admits(hypothesis.predicate, !(hypothesis.excluded() | hypothesis.won_anyway))?)
    }

    /// Shrinks the hypotheses until they are inductive, with the `inner` predicates solved under them. Adds what is
    /// left to `won`, and returns whether any of it is new.
    fn shrink(&mut self, mut hypotheses: Vec<Hypothesis>, inner: &[PredId], won: &mut WonSets) -> Result<bool, Stop> {
        let ghost = hypotheses[0].jump.map(|jump| jump.ghost);
        let mut assumed = won.clone();
        for hypothesis in &hypotheses {
            assumed.assume(hypothesis.predicate, hypothesis.piece());
        }

        let mut inputs = None;
        loop {
            let current = Some(self.game.inputs(inner, &assumed));
            if current == inputs {
                break;
            }
            inputs = current;
            for predicate in inner {
                assumed.copy(*predicate, won);
            }
            self.solve_under(ghost, inner, &mut assumed)?;
            if !self.make_inductive(&mut hypotheses, &mut assumed)? {
                return Ok(false);
            }
        }

        let cover = |hypothesis: &Hypothesis| {
            self.game.cover(hypothesis.predicate, !hypothesis.excluded(), won.of(hypothesis.predicate))
        };
        let covers = hypotheses.iter().map(cover).collect::<Result<Vec<_>, Stop>>()?;
        let base = won.clone();
        for (hypothesis, patches) in hypotheses.iter().zip(&covers) {
            let mut extended = base.clone();
            self.game.close(hypothesis.node, patches, &[&assumed], &mut extended);
            won.copy(hypothesis.predicate, &extended);
        }
        // Inside a jump, what the inner predicates win depends on the ghost, so it is of no use outside.
        if ghost.is_none() {
            for predicate in inner {
                won.copy(*predicate, &assumed);
            }
        }
        Ok(covers.iter().any(|patches| !patches.is_empty()))
    }

    /// Solves the inner predicates, with the ghost of a jump in scope if there is one.
    fn solve_under(&mut self, ghost: Option<Var>, inner: &[PredId], assumed: &mut WonSets) -> Result<(), Stop> {
        let Some(ghost) = ghost else { return self.solve(inner, assumed) };
        self.ghosts.push(ghost);
        let solved = self.solve(inner, assumed);
        self.ghosts.pop();
        solved
    }

    /// Shrinks the hypotheses until each satisfies its body. Returns false as soon as one is no longer promising.
    fn make_inductive(&mut self, hypotheses: &mut [Hypothesis], assumed: &mut WonSets) -> Result<bool, Stop> {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for hypothesis in hypotheses.iter_mut().rev() {
                if self.exclude_losers(hypothesis, assumed)? {
                    if !self.is_promising(hypothesis)? {
                        return Ok(false);
                    }
                    assumed.assume(hypothesis.predicate, hypothesis.piece());
                    changed = true;
                }
            }
        }
        Ok(true)
    }

    /// Takes out of a hypothesis the states that fail its body, and returns whether there were any.
    fn exclude_losers(&mut self, hypothesis: &mut Hypothesis, assumed: &WonSets) -> Result<bool, Stop> {
        let instance = self.game.instance(Some(hypothesis.predicate), assumed);
        let instance = hypothesis.jump.map_or(instance, |jump| jump.at_head(instance));
        let losers = !self.game.eliminate(hypothesis.predicate, instance)?;
        let patches = self.game.cover(hypothesis.predicate, losers, hypothesis.excluded())?;
        if !patches.is_empty() {
            self.exact &= hypothesis.exclude(&patches, &self.game.thresholds, self.effort as usize);
        }
        Ok(!patches.is_empty())
    }
}
