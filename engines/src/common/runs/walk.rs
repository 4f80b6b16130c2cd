//! Random symbolic execution of a transition system, in search of a run that never ends.
//!
//! A walk extends a [`Trace`] step by step, and prefers the paths that it has taken least. When it closes a cycle, it
//! can look for a recurrent set of that cycle, or accelerate the cycle to skip any number of its turns.

use std::rc::Rc;
use std::time::Duration;

use saddle_ir::{Map, Model, Set, Term};
use saddle_smt::{Budget, Solver, Stop};

use super::acceleration::Acceleration;
use super::cycle::recurrent_set;
use super::run::Run;
use super::segment::{Segment, composed};
pub use super::trace::Trace;
use crate::common::farkas::rank_cycle;
use crate::common::transitions::{Edge, LocationId, Path, Polyhedron, System};

/// How many paths of an edge are listed at a time.
const LISTED_PATHS: usize = 12;
/// How many earlier visits of a location start a cycle that is examined.
const CYCLES: usize = 3;
/// The time for one cycle, which nonlinear arithmetic could otherwise fill.
const CYCLE_TIME: Duration = Duration::from_millis(250);

/// What the walks over one system have learnt.
pub struct Walker<'a> {
    system: &'a System,
    /// The locations that walks stay in.
    scope: Set<LocationId>,
    /// For each location, the known paths that leave it, with how often each was taken.
    paths: Map<Option<LocationId>, Map<Path, usize>>,
    /// How often each cycle has come up, or `None` when it has a ranking.
    cycles: Map<Vec<Segment>, Option<usize>>,
    /// The acceleration of each cycle that has been tried, or `None` when it has none.
    accelerations: Map<Vec<Path>, Option<Rc<Acceleration>>>,
    pub random: fastrand::Rng,
    pub solver: Solver,
    budget: &'a Budget,
}

impl<'a> Walker<'a> {
    pub fn new(system: &'a System, scope: Set<LocationId>, seed: u64, budget: &'a Budget) -> Self {
        let (paths, cycles, accelerations) = Default::default();
        Walker {
            system,
            scope,
            paths,
            cycles,
            accelerations,
            random: fastrand::Rng::with_seed(seed),
            solver: Solver::new(budget),
            budget,
        }
    }

    /// How many paths and cycles the walks have met.
    pub fn knowledge(&self) -> usize {
        self.paths.values().map(Map::len).sum::<usize>() + self.cycles.len()
    }

    /// Extends the trace, which ends at `here`, by one step. Returns `false` if no step is feasible.
    pub fn step(&mut self, trace: &mut Trace, here: Option<LocationId>) -> Result<bool, Stop> {
        if !self.paths.contains_key(&here) {
            self.list_paths(here)?;
        }
        let known = &self.paths[&here];
        let mut order: Vec<usize> = (0..known.len()).collect();
        let fewest = known.values().min().copied().unwrap_or(0);
        // The paths that were taken least tend to come first, but the noise can outweigh any lead.
        order.sort_by_cached_key(|i| (known[*i] - fewest).min(3) * 2 + self.random.usize(..8));

        // A full list may lack paths. One time in four, a new one is tried before the known ones.
        let may_have_more = known.len() >= LISTED_PATHS;
        let prefers_new = may_have_more && self.random.u8(..4) == 0;
        if prefers_new && let Some(path) = self.find_new_path(trace, here)? {
            return trace.push(Segment::Once(path));
        }
        if self.take_known_path(trace, here, &order)? {
            return Ok(true);
        }
        if may_have_more
            && !prefers_new
            && let Some(path) = self.find_new_path(trace, here)?
        {
            return trace.push(Segment::Once(path));
        }
        Ok(false)
    }

    fn edges_from(&self, here: Option<LocationId>) -> Vec<&'a Edge> {
        self.system.edges.iter().filter(|edge| edge.from == here && self.scope.contains(&edge.to)).collect()
    }

    /// Lists the first paths of each edge that leaves a location.
    fn list_paths(&mut self, here: Option<LocationId>) -> Result<(), Stop> {
        let mut listed = Map::default();
        for edge in self.edges_from(here) {
            let list = |solver: &mut Solver| Path::enumerate(edge.step, [], LISTED_PATHS, solver, |cube, _| cube);
            let (cubes, _) = self.solver.with(self.system.invariant(here), list)?;
            listed.extend(cubes.into_iter().map(|(cube, _)| (Path { from: here, to: edge.to, cube }, 0)));
        }
        self.paths.insert(here, listed);
        Ok(())
    }

    /// Appends the first feasible one of the known paths, in the given order, and says whether there is one.
    fn take_known_path(&mut self, trace: &mut Trace, here: Option<LocationId>, order: &[usize]) -> Result<bool, Stop> {
        for i in order {
            let (path, times_taken) = self.paths[&here].get_index_mut(*i).expect("the order lists known paths");
            if trace.push(Segment::Once(path.clone()))? {
                *times_taken += 1;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Finds a path that is not yet known and that the end of the trace can take, and records it as taken once.
    fn find_new_path(&mut self, trace: &mut Trace, here: Option<LocationId>) -> Result<Option<Path>, Stop> {
        for edge in self.edges_from(here) {
            let known = &mut self.paths[&here];
            let others = Term::any(known.keys().filter(|path| path.to == edge.to).map(|path| path.cube));
            if let Some(model) = trace.at_end(|solver| solver.model_of(edge.step & !others))? {
                let path = Path::of_model(here, edge.to, edge.step, &model);
                known.insert(path.clone(), 1);
                return Ok(Some(path));
            }
        }
        Ok(None)
    }

    /// The cycles that end where the trace does, the shortest first.
    fn closed_cycles(trace: &Trace) -> Vec<Vec<Segment>> {
        let here = trace.segments.last().map(Segment::target);
        let starts = (0..trace.segments.len()).rev().filter(|i| trace.segments[*i].source() == here);
        starts.take(CYCLES).map(|start| trace.segments[start..].to_vec()).collect()
    }

    /// An endless run that the trace can go on with, by repeating a cycle that it has just closed.
    pub fn endless(&mut self, trace: &mut Trace<'a>) -> Result<Option<Run<'a>>, Stop> {
        let mut cycles = Walker::closed_cycles(trace);
        // A variable that changes its sign at each turn only shows a trend over two.
        if let Some(shortest) = cycles.first() {
            cycles.push([&shortest[..], shortest].concat());
        }
        for cycle in cycles {
            let slice = self.budget.slice(CYCLE_TIME);
            self.solver.set_budget(&slice);
            trace.set_budget(&slice);
            let found = self.examine(trace, cycle);
            self.solver.set_budget(self.budget);
            trace.set_budget(self.budget);
            if let Ok(Some(run)) = found {
                return Ok(Some(run));
            }
        }
        self.budget.check()?;
        Ok(None)
    }

    /// Looks for a recurrent set of a cycle, unless it has a ranking function.
    fn examine(&mut self, trace: &mut Trace<'a>, cycle: Vec<Segment>) -> Result<Option<Run<'a>>, Stop> {
        if !self.cycles.contains_key(&cycle) {
            self.cycles.insert(cycle.clone(), Some(0));
            if self.has_ranking(&cycle)? {
                self.cycles[&cycle] = None;
            }
        }
        let Some(count) = &mut self.cycles[&cycle] else { return Ok(None) };
        *count += 1;
        // The same cycle may do better after another stem, so it is tried again whenever its count is a square.
        if count.isqrt().pow(2) != *count {
            return Ok(None);
        }
        recurrent_set(trace, &cycle, &mut self.solver)
    }

    /// Whether a cycle is infeasible, or has a linear ranking function.
    fn has_ranking(&mut self, cycle: &[Segment]) -> Result<bool, Stop> {
        let (turn, state) = (composed(self.system, cycle), self.system.variables(cycle[0].source()));
        let Some(model) = self.solver.model_of(turn)? else { return Ok(true) };
        Ok(!turn.is_nonlinear()
            && rank_cycle(&Polyhedron::new(turn, state, &model), state, 1, &mut self.solver)?.is_some())
    }

    /// Repeats a cycle that the trace has just closed any number of times, if that is a linear relation.
    pub fn accelerate(&mut self, trace: &mut Trace) -> Result<(), Stop> {
        for cycle in Walker::closed_cycles(trace) {
            let once = |segment: Segment| if let Segment::Once(path) = segment { Some(path) } else { None };
            let Some(paths) = cycle.into_iter().map(once).collect::<Option<Vec<Path>>>() else { break };
            if !self.accelerations.contains_key(&paths) {
                let near: Model = trace.at_end(Solver::find_model)?.unwrap_or_default();
                let found = self.budget.attempt(CYCLE_TIME, |slice| {
                    Acceleration::new(self.system, &paths, &near, &mut Solver::new(slice))
                })?;
                self.accelerations.insert(paths.clone(), found.flatten().map(Rc::new));
            }
            if let Some(acceleration) = self.accelerations[&paths].clone()
                && trace.push(Segment::Repeated(acceleration))?
            {
                // The cycle's paths count as taken several times, so that the walk now tries to leave it.
                for path in &paths {
                    self.paths[&path.from][path] += 3;
                }
                break;
            }
        }
        Ok(())
    }
}
