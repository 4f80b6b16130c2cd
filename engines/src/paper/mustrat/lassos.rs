//! Ranking functions from the lassos of a play: its stretches from one visit of a monitor's head to the next.

use saddle_ir::certificate::{Cut, NodeId};
use saddle_ir::{Map, Model, Set, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use super::arena::Arena;
use super::candidate::Candidate;
use super::monitor::Monitor;
use super::play::{Call, Play};
use crate::common::farkas::{Arc, nested_ranks, rank_cycle};
use crate::common::projection::linear_implicant;
use crate::common::termination::lasso::{separating, support};
use crate::common::transitions::{Path, Polyhedron, Sequence, next};

/// The deepest nested ranking.
const DEPTH: usize = 3;
/// How many lassos of one play are tried for one monitor.
const LASSOS: usize = 4;
/// How many of the moves before a cycle are searched for supporting facts.
const STEM: usize = 12;
/// With this many ranks, a monitor takes no more from its side's defeats. They could go on for ever where two
/// ranked cycles alternate in a play that never ends.
const MANY_RANKS: usize = 6;

/// What a play is to the side that learns from it.
#[derive(Clone, Copy, PartialEq)]
pub enum Teacher {
    /// The side lost, perhaps only because its monitor stopped the play.
    Defeat,
    /// The side won, and its monitors must let it win again.
    Victory,
    /// A victory, where any rank will do that tells the two visits apart.
    LastResort,
}

/// A call, with the state that makes it.
type Edge<'a> = (NodeId, &'a Call);

fn is_stopped(cycle: &[Edge]) -> bool {
    cycle.last().is_some_and(|(_, call)| call.target.is_none())
}

pub struct Lassos<'a> {
    arena: &'a Arena,
    play: &'a Play,
    teacher: Teacher,
    solver: &'a mut Solver,
    /// One way into each state that the play reaches.
    parents: Map<NodeId, Edge<'a>>,
}

impl<'a> Lassos<'a> {
    pub fn new(arena: &'a Arena, play: &'a Play, teacher: Teacher, solver: &'a mut Solver) -> Lassos<'a> {
        let (mut parents, query) = (Map::default(), play.states.len() - 1);
        for (id, state) in play.states.iter().enumerate().rev() {
            if id == query || parents.contains_key(&id) {
                parents.extend(state.calls.iter().filter_map(|call| Some((call.target?, (id, call)))));
            }
        }
        Lassos { arena, play, teacher, solver, parents }
    }

    /// Returns whether some monitor has new ranks.
    pub fn teach(&mut self, candidate: &mut Candidate) -> Result<bool, Stop> {
        candidate.monitors.iter_mut().try_fold(false, |taught, monitor| Ok(self.teach_monitor(monitor)? || taught))
    }

    fn teach_monitor(&mut self, monitor: &mut Monitor) -> Result<bool, Stop> {
        let (cycles, mut tried, mut taught) = (self.cycles(monitor), Set::default(), false);
        for cycle in &cycles {
            let ends = self.ends(cycle);
            if tried.len() < LASSOS && self.is_unranked(monitor, &ends) && tried.insert(self.relations(cycle)) {
                taught |= self.learn(monitor, cycle, &ends)?;
                if taught && self.teacher != Teacher::Victory {
                    break;
                }
            }
        }
        if taught || self.teacher != Teacher::Defeat || monitor.ranks().len() >= MANY_RANKS {
            return Ok(taught);
        }
        // A rank that falls where the monitor stops the play has a stale counter. At the end of the list it has none.
        let mut stops = cycles.iter().filter(|cycle| is_stopped(cycle)).map(|cycle| self.ends(cycle));
        let falling = |ends: Model| monitor.ranks().iter().copied().find(|r| ends.holds(Cut::descends(*r, next(*r))));
        let rank = stops.find_map(falling).filter(|rank| Some(rank) != monitor.ranks().last());
        Ok(rank.map(|rank| monitor.set_ranks([monitor.ranks(), &[rank]].concat())).is_some())
    }

    /// The ways from a visit of the head to a next one, the latest first.
    fn cycles(&self, monitor: &Monitor) -> Vec<Vec<Edge<'a>>> {
        let (states, mut cycles) = (&self.play.states, Vec::new());
        for start in (0..states.len()).filter(|id| states[*id].predicate == Some(monitor.head)) {
            let (mut seen, mut pending) = (Set::default(), vec![(start, Vec::new())]);
            while let Some((id, path)) = pending.pop() {
                for call in states[id].calls.iter().filter(|call| monitor.scope.contains(&call.callee)) {
                    let longer = [&path[..], &[(id, call)]].concat();
                    if call.callee == monitor.head {
                        cycles.push(longer);
                    } else if let Some(target) = call.target.filter(|target| seen.insert(*target)) {
                        pending.push((target, longer));
                    }
                }
            }
        }
        if self.teacher == Teacher::Defeat && !cycles.iter().any(|cycle| is_stopped(cycle)) {
            cycles.clear();
        }
        cycles
    }

    fn variables(&self, cycle: &[Edge]) -> &'a [Var] {
        &self.arena.system.locations[self.arena.location(cycle[cycle.len() - 1].1.callee)].variables
    }

    /// The head's parameters at both visits.
    fn ends(&self, cycle: &[Edge]) -> Model {
        let (before, after) = (&self.play.states[cycle[0].0].values, &cycle[cycle.len() - 1].1.arguments);
        self.variables(cycle).iter().zip(after).flat_map(|(v, t)| [(*v, before.get(*v)), (v.next(), *t)]).collect()
    }

    /// After a defeat the ranks must fall lexicographically, or else a stale counter may be to blame.
    fn is_unranked(&self, monitor: &Monitor, ends: &Model) -> bool {
        let mut kept = true;
        !monitor.ranks().iter().any(|rank| {
            let falls = kept && ends.holds(Cut::descends(*rank, next(*rank)));
            kept &= self.teacher != Teacher::Defeat || ends.holds(next(*rank).at_most(*rank));
            falls
        })
    }

    fn relations(&self, edges: &[Edge]) -> Vec<Term> {
        edges.iter().map(|(_, call)| if self.teacher == Teacher::Defeat { call.open } else { call.chosen }).collect()
    }

    fn composed(&self, edges: &[Edge]) -> Term {
        let path = |((id, call), cube): (&Edge, Term)| {
            let from = self.play.states[*id].predicate.map(|predicate| self.arena.location(predicate));
            Path { from, to: self.arena.location(call.callee), cube }
        };
        let paths: Vec<Path> = edges.iter().zip(self.relations(edges)).map(path).collect();
        Sequence::of(&self.arena.system, &paths).relation()
    }

    fn learn(&mut self, monitor: &mut Monitor, cycle: &[Edge], ends: &Model) -> Result<bool, Stop> {
        let (variables, plain) = (self.variables(cycle), self.composed(cycle));
        if self.teacher == Teacher::LastResort {
            let rank = separating(variables, plain, ends);
            return Ok(rank.map(|rank| monitor.set_ranks([monitor.ranks(), &[rank]].concat())).is_some());
        }
        // The winner's terms need not give the very values of the play.
        let fixed = ends.entries().filter(|(v, _)| self.teacher == Teacher::Defeat || variables.contains(v));
        let point = Term::all(fixed.map(|(variable, value)| variable.term().equals(value)));
        let mut relation = plain & self.arena.invariant(Some(monitor.head));
        let Some(model) = self.solver.model_of(relation & point)? else { return Ok(false) };
        relation = Polyhedron::cases(Term::all(linear_implicant(relation, &model)), &model);
        let mut ranked = self.ranked(relation, variables, &model)?;
        if ranked.is_none() {
            let parent = |id: &NodeId| self.parents.get(id).copied();
            let mut stem: Vec<Edge> =
                std::iter::successors(parent(&cycle[0].0), |(id, _)| parent(id)).take(STEM).collect();
            stem.reverse();
            let arrival = if stem.is_empty() { Term::bool(false) } else { self.composed(&stem) };
            let supported = relation & support(variables, arrival, relation, self.solver)?;
            if supported != relation && model.holds(supported) {
                (ranked, relation) = (self.ranked(supported, variables, &model)?, supported);
            }
        }
        let Some((shape, own)) = ranked else { return Ok(false) };
        let may_append = self.teacher == Teacher::Victory || (is_stopped(cycle) && monitor.ranks().len() < MANY_RANKS);
        self.adopt(monitor, variables, (relation, shape), if may_append { own } else { Vec::new() })
    }

    fn ranked(
        &mut self,
        cube: Term,
        variables: &[Var],
        model: &Model,
    ) -> Result<Option<(Polyhedron, Vec<Term>)>, Stop> {
        let shape = Polyhedron::new(cube, variables, model);
        Ok(rank_cycle(&shape, variables, DEPTH, self.solver)?.map(|ranks| (shape, ranks)))
    }

    /// Ranks the cycle together with the earlier ones, which keeps the list short. Failing that, appends `own`.
    fn adopt(
        &mut self,
        monitor: &mut Monitor,
        variables: &[Var],
        cycle: (Term, Polyhedron),
        own: Vec<Term>,
    ) -> Result<bool, Stop> {
        let old = monitor.ranks().to_vec();
        monitor.cycles.push(cycle);
        let joint = self.lexicographic(&monitor.cycles, variables)?.filter(|joint| *joint != old[..monitor.joint]);
        let ranks = match joint {
            Some(joint) => [&joint, &old[std::mem::replace(&mut monitor.joint, joint.len())..]].concat(),
            None => {
                monitor.cycles.pop();
                if old.ends_with(&own) { old.clone() } else { [&old[..], &own].concat() }
            }
        };
        monitor.set_ranks(ranks);
        Ok(monitor.ranks() != old)
    }

    fn lexicographic(&mut self, cycles: &[(Term, Polyhedron)], variables: &[Var]) -> Result<Option<Vec<Term>>, Stop> {
        let numeric = Map::from_iter([(0, variables.iter().copied().filter(|v| v.ty() != Sort::Bool).collect())]);
        let (mut left, mut all): (Vec<&(Term, Polyhedron)>, _) = (cycles.iter().collect(), Vec::new());
        while !left.is_empty() {
            let arcs: Vec<Arc> = left.iter().map(|(_, shape)| Arc { from: 0, to: 0, shape }).collect();
            let mut depths = (1..=DEPTH).map(|depth| nested_ranks(&numeric, &arcs, depth, self.solver));
            let Some(ranks) = depths.find_map(Result::transpose).transpose()? else { return Ok(None) };
            let ranks: Vec<Term> = ranks.iter().map(|rank| rank[&0]).collect();
            let falls = Term::any(ranks.iter().map(|rank| Cut::descends(*rank, next(*rank))));
            let count = left.len();
            for cycle in std::mem::take(&mut left) {
                left.extend(self.solver.admits(cycle.0 & !falls)?.then_some(cycle));
            }
            if left.len() == count {
                return Ok(None);
            }
            all.extend(ranks);
        }
        Ok(Some(all))
    }
}
