//! Learns ranking functions for one side of MuStrat from the lassos of a play.
//!
//! A monitor counts the visits of one `mu` predicate, its head, and stops a play unless one of its ranks descends from
//! visit to visit. The cycle of a lasso is a stretch of the play from one visit to the next, and its stem is the way
//! there. Each cycle that the ranks do not cover yet is generalised to a polyhedron, and ranked by Farkas' lemma.
//!
//! The winner of a play learns, so that its own monitors will allow that play. The loser learns too if its monitor
//! stopped the play, which may only have been long.

use saddle_ir::certificate::{Cut, NodeId};
use saddle_ir::{Map, Model, Set, Term, Var};
use saddle_smt::{Solver, Stop};

use super::arena::GameArena;
use super::candidate::SideCandidate;
use super::monitor::{Monitor, RankedCycle};
use super::play::{Play, PlayedCall};
use crate::common::farkas::{rank_cycle, rank_some_cycle};
use crate::common::projection::linear_implicant;
use crate::common::termination::lasso::{separating, support};
use crate::common::transitions::{Path, Polyhedron, Sequence, next};

/// The deepest nested ranking.
const DEPTH: usize = 3;
/// How many lassos of one play are tried for one monitor.
const LASSOS: usize = 4;
/// How many of the moves before a cycle are searched for supporting facts.
const STEM: usize = 12;
/// With this many ranks, a monitor takes no more from the plays that its side loses. They could go on for ever where
/// two ranked cycles alternate in a play that never ends.
const MANY_RANKS: usize = 6;

/// The part that the learning side had in a play.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// The side lost, perhaps only because its monitor stopped the play.
    Loser,
    /// The side won, and its monitors must let it win again.
    Winner,
    /// The side won, but nothing general has been learnt. Any rank will do that descends between two visits.
    StuckWinner,
}

/// A move of the play: a call, with the state that makes it.
#[derive(Clone, Copy)]
struct PlayEdge<'a> {
    source: NodeId,
    call: &'a PlayedCall,
}

/// Whether a monitor of the loser stops the play at the end of this cycle.
fn is_stopped(cycle: &[PlayEdge]) -> bool {
    cycle.last().is_some_and(|edge| edge.call.target.is_none())
}

pub struct Lassos<'a> {
    arena: &'a GameArena,
    play: &'a Play,
    role: Role,
    solver: &'a mut Solver,
    /// One way into each state that the play reaches.
    parents: Map<NodeId, PlayEdge<'a>>,
}

impl<'a> Lassos<'a> {
    pub fn new(arena: &'a GameArena, play: &'a Play, role: Role, solver: &'a mut Solver) -> Lassos<'a> {
        let mut parents = Map::default();
        let query = play.states.len() - 1;
        for (source, state) in play.states.iter().enumerate().rev() {
            if source == query || parents.contains_key(&source) {
                parents.extend(state.calls.iter().filter_map(|call| Some((call.target?, PlayEdge { source, call }))));
            }
        }
        Lassos { arena, play, role, solver, parents }
    }

    /// Adds ranks to the candidate's monitors, and returns whether any has changed.
    pub fn improve(&mut self, candidate: &mut SideCandidate) -> Result<bool, Stop> {
        let mut changed = false;
        for monitor in &mut candidate.monitors {
            changed |= self.improve_monitor(monitor)?;
        }
        Ok(changed)
    }

    fn improve_monitor(&mut self, monitor: &mut Monitor) -> Result<bool, Stop> {
        let cycles = self.cycles(monitor);
        let mut tried = Set::default();
        let mut changed = false;
        for cycle in &cycles {
            let ends = self.ends(cycle);
            if tried.len() < LASSOS && !self.is_ranked(monitor, &ends) && tried.insert(self.relations(cycle)) {
                changed |= self.learn(monitor, cycle, &ends)?;
                if changed && self.role != Role::Winner {
                    break;
                }
            }
        }
        if !changed && self.role == Role::Loser && monitor.ranks().len() < MANY_RANKS {
            changed = self.repeat_stale_rank(monitor, &cycles);
        }
        Ok(changed)
    }

    /// Appends a second copy of a rank that descends on a cycle where the monitor stops the play, and says whether it
    /// did. Such a rank is compared with a counter from an older visit. The last counter is renewed at every visit.
    fn repeat_stale_rank(&self, monitor: &mut Monitor, cycles: &[Vec<PlayEdge>]) -> bool {
        for cycle in cycles.iter().filter(|cycle| is_stopped(cycle)) {
            let ends = self.ends(cycle);
            let descends = |rank: &Term| ends.holds(Cut::descends(*rank, next(*rank)));
            let Some(rank) = monitor.ranks().iter().copied().find(descends) else { continue };
            if monitor.ranks().last() == Some(&rank) {
                return false;
            }
            monitor.push_rank(rank);
            return true;
        }
        false
    }

    /// The ways from a visit of the head to a next one, the latest first. A loser gets none unless one is stopped.
    fn cycles(&self, monitor: &Monitor) -> Vec<Vec<PlayEdge<'a>>> {
        let (states, mut cycles) = (&self.play.states, Vec::new());
        for start in (0..states.len()).filter(|id| states[*id].predicate == Some(monitor.head)) {
            let (mut seen, mut pending) = (Set::default(), vec![(start, Vec::new())]);
            while let Some((id, path)) = pending.pop() {
                for call in states[id].calls.iter().filter(|call| monitor.scope.contains(&call.callee)) {
                    let longer = [&path[..], &[PlayEdge { source: id, call }]].concat();
                    if call.callee == monitor.head {
                        cycles.push(longer);
                    } else if let Some(target) = call.target
                        && seen.insert(target)
                    {
                        pending.push((target, longer));
                    }
                }
            }
        }
        if self.role == Role::Loser && !cycles.iter().any(|cycle| is_stopped(cycle)) {
            cycles.clear();
        }
        cycles
    }

    /// The parameters of a cycle's head.
    fn variables(&self, cycle: &[PlayEdge]) -> &'a [Var] {
        &self.arena.system.locations[self.arena.location(cycle[cycle.len() - 1].call.callee)].variables
    }

    /// The values of the head's parameters at the first visit, and as the next state at the second.
    fn ends(&self, cycle: &[PlayEdge]) -> Model {
        let before = &self.play.states[cycle[0].source].values;
        let after = self.variables(cycle).iter().zip(&cycle[cycle.len() - 1].call.arguments);
        after.flat_map(|(variable, value)| [(*variable, before.get(*variable)), (variable.next(), *value)]).collect()
    }

    /// Whether some rank descends between the two visits. For a loser no earlier rank may rise, since the monitor may
    /// otherwise have stopped the play for an outdated counter.
    fn is_ranked(&self, monitor: &Monitor, ends: &Model) -> bool {
        for rank in monitor.ranks() {
            if ends.holds(Cut::descends(*rank, next(*rank))) {
                return true;
            }
            if self.role == Role::Loser && !ends.holds(next(*rank).at_most(*rank)) {
                return false;
            }
        }
        false
    }

    /// The relation of each edge. A winner may rely on its own terms, whereas a loser must allow for any values.
    fn relations(&self, edges: &[PlayEdge]) -> Vec<Term> {
        let relation = |edge: &PlayEdge| match self.role {
            Role::Loser => edge.call.with_any_values,
            Role::Winner | Role::StuckWinner => edge.call.with_winners_terms,
        };
        edges.iter().map(relation).collect()
    }

    /// The edges, one after another, as one relation.
    fn composed(&self, edges: &[PlayEdge]) -> Term {
        let mut paths = Vec::new();
        for (edge, cube) in edges.iter().zip(self.relations(edges)) {
            let from = self.play.states[edge.source].predicate.map(|predicate| self.arena.location(predicate));
            paths.push(Path { from, to: self.arena.location(edge.call.callee), cube });
        }
        Sequence::of(&self.arena.system, &paths).relation()
    }

    /// The relation of the last moves that lead to a state, or `false` if none does.
    fn stem_to(&self, state: NodeId) -> Term {
        let parent = |id: NodeId| self.parents.get(&id).copied();
        let mut stem: Vec<PlayEdge> =
            std::iter::successors(parent(state), |edge| parent(edge.source)).take(STEM).collect();
        stem.reverse();
        if stem.is_empty() { Term::bool(false) } else { self.composed(&stem) }
    }

    /// Tries to rank one cycle, and returns whether the monitor's ranks have changed.
    fn learn(&mut self, monitor: &mut Monitor, cycle: &[PlayEdge], ends: &Model) -> Result<bool, Stop> {
        let (variables, cycle_relation) = (self.variables(cycle), self.composed(cycle));
        if self.role == Role::StuckWinner {
            let Some(rank) = separating(variables, cycle_relation, ends) else { return Ok(false) };
            monitor.push_rank(rank);
            return Ok(true);
        }

        // The winner's terms need not give the very values of the play, so for a winner only the first visit is fixed.
        let fixed = ends.entries().filter(|(variable, _)| self.role == Role::Loser || variables.contains(variable));
        let point = Term::all(fixed.map(|(variable, value)| variable.term().equals(value)));
        let relation = cycle_relation & self.arena.invariant(Some(monitor.head));
        let Some(model) = self.solver.model_of(relation & point)? else { return Ok(false) };
        let cube = Polyhedron::cases(Term::all(linear_implicant(relation, &model)), &model);

        let mut found = self.rank(cube, variables, &model)?;
        if found.is_none() {
            let stem = self.stem_to(cycle[0].source);
            let supported = cube & support(variables, stem, cube, self.solver)?;
            if supported != cube && model.holds(supported) {
                found = self.rank(supported, variables, &model)?;
            }
        }
        let Some((ranked_cycle, ranks)) = found else { return Ok(false) };

        let may_append = self.role == Role::Winner || (is_stopped(cycle) && monitor.ranks().len() < MANY_RANKS);
        let fallback = if may_append { &ranks[..] } else { &[] };
        self.add_cycle(monitor, variables, ranked_cycle, fallback)
    }

    /// A nested ranking function of one cycle, given as a cube with a model of it.
    fn rank(&mut self, cube: Term, variables: &[Var], model: &Model) -> Result<Option<(RankedCycle, Vec<Term>)>, Stop> {
        let shape = Polyhedron::new(cube, variables, model);
        let Some(ranks) = rank_cycle(&shape, variables, DEPTH, self.solver)? else { return Ok(None) };
        Ok(Some((RankedCycle { cube, shape }, ranks)))
    }

    /// Ranks the cycle together with the monitor's earlier ones, which keeps the list short. Failing that, it appends
    /// the ranks `fallback`. Returns whether the list has changed.
    fn add_cycle(
        &mut self,
        monitor: &mut Monitor,
        variables: &[Var],
        cycle: RankedCycle,
        fallback: &[Term],
    ) -> Result<bool, Stop> {
        let old = monitor.ranks().to_vec();
        let (old_joint, appended) = old.split_at(monitor.joint_rank_count);
        monitor.cycles.push(cycle);
        let ranks = match self.lexicographic(&monitor.cycles, variables)? {
            Some(joint) if joint != old_joint => {
                monitor.joint_rank_count = joint.len();
                [&joint, appended].concat()
            }
            _ => {
                monitor.cycles.pop();
                if old.ends_with(fallback) { old.clone() } else { [&old, fallback].concat() }
            }
        };
        monitor.set_ranks(ranks);
        Ok(monitor.ranks() != old)
    }

    /// A lexicographic ranking of all the cycles. Each round ranks some of those that are left, and raises none of
    /// them.
    fn lexicographic(&mut self, cycles: &[RankedCycle], variables: &[Var]) -> Result<Option<Vec<Term>>, Stop> {
        let mut unranked: Vec<&RankedCycle> = cycles.iter().collect();
        let mut ranking = Vec::new();
        while !unranked.is_empty() {
            let shapes = unranked.iter().map(|cycle| &cycle.shape);
            let Some(ranks) = rank_some_cycle(shapes, variables, DEPTH, self.solver)? else { return Ok(None) };
            let descends = Term::any(ranks.iter().map(|rank| Cut::descends(*rank, next(*rank))));
            let mut left = Vec::new();
            for cycle in &unranked {
                if self.solver.admits(cycle.cube & !descends)? {
                    left.push(*cycle);
                }
            }
            if left.len() == unranked.len() {
                return Ok(None);
            }
            unranked = left;
            ranking.extend(ranks);
        }
        Ok(Some(ranking))
    }
}
