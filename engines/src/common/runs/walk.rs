//! Random symbolic runs. A walk prefers the paths that it has taken least, and jumps over the loops that it closes.

use std::rc::Rc;
use std::time::Duration;

use saddle_ir::{Map, Model, Set, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::segment::{Segment, composed};
use super::{Acceleration, Run, cycle};
use crate::common::farkas::rank_cycle;
use crate::common::transitions::{LocationId, Path, Polyhedron, Sequence, System};

/// How many paths of an edge are listed at a time.
const LISTED_PATHS: usize = 12;
/// How many earlier visits of a location start a cycle that is examined.
const CYCLES: usize = 3;
/// The time for one cycle, which nonlinear arithmetic could otherwise fill.
const EXAMINATION: Duration = Duration::from_millis(250);

/// A feasible sequence of segments, with a solver that holds it.
pub struct Trace<'a> {
    pub system: &'a System,
    pub segments: Vec<Segment>,
    sequence: Sequence,
    /// For each segment, the copies of its relation's variables.
    copies: Vec<Map<Var, Var>>,
    solver: Solver,
}

impl<'a> Trace<'a> {
    /// The empty trace at the query, or anywhere within a location's invariant.
    pub fn new(system: &'a System, start: Option<LocationId>, budget: &Budget) -> Self {
        let mut sequence = Sequence::at(system, start);
        sequence.states[0].values_mut().for_each(|copy| *copy = copy.refreshed());
        let mut solver = Solver::new(budget);
        solver.assert(sequence.at_end(system.invariant(start)));
        Trace { system, segments: Vec::new(), sequence, copies: Vec::new(), solver }
    }

    /// Appends a segment if the trace stays feasible.
    pub fn push(&mut self, segment: Segment) -> Result<bool, Stop> {
        let length = self.segments.len();
        let mut copies = self.sequence.push(self.system, segment.relation(), segment.target());
        copies.extend(&self.sequence.states[length]);
        copies.extend(self.sequence.last().iter().map(|(variable, copy)| (variable.next(), *copy)));
        self.copies.push(copies);
        self.solver.push();
        self.solver.assert(self.sequence.steps[length]);
        self.segments.push(segment);
        let feasible = self.solver.check();
        if feasible != Ok(true) {
            self.truncate(length);
        }
        feasible
    }

    pub fn truncate(&mut self, length: usize) {
        self.segments.drain(length..).for_each(|_| self.solver.pop());
        self.sequence.truncate(length);
        self.copies.truncate(length);
    }

    /// Whether the trace ends at a location, if need be after one more step.
    pub fn arrive(&mut self, target: LocationId) -> Result<bool, Stop> {
        let here = self.segments.last().map(Segment::target);
        for edge in self.system.edges.iter().filter(|edge| edge.from == here && edge.to == target) {
            if self.push(Segment::Once(Path { from: here, to: target, cube: edge.step }))? {
                return Ok(true);
            }
        }
        Ok(here == Some(target))
    }

    /// One run along the trace, as a model of each segment's relation.
    pub fn values(&mut self) -> Result<Vec<Model>, Stop> {
        let model = self.solver.find_model()?.ok_or_else(|| Stop::gave_up("a trace is not feasible"))?;
        Ok(self.copies.iter().map(|copies| Sequence::restore(copies, &model)).collect())
    }

    /// Runs `work` on a solver in which the last location's variables are a state at the end of the trace.
    pub fn at_end<T>(&mut self, work: impl FnOnce(&mut Solver) -> T) -> T {
        self.solver
            .with(Term::all(self.sequence.last().iter().map(|(variable, copy)| variable.term().equals(*copy))), work)
    }

    /// Puts the trace, which starts at the query, in front of a run, if it can end in the run's first region.
    pub fn run_into(&mut self, mut run: Run<'a>, solver: &mut Solver) -> Result<Option<Run<'a>>, Stop> {
        let Some(model) = self.solver.model_of(self.sequence.at_end(run.start().1))? else { return Ok(None) };
        for (segment, before) in self.segments.iter().zip(&self.sequence.states).rev() {
            match (segment, segment.source()) {
                (Segment::Once(_), Some(source)) => {
                    run.prepend_state(&self.system.state(source, |v| model.get(before[&v])))
                }
                (Segment::Repeated(_), _) => run.prepend(segment, solver)?,
                (_, None) => {}
            }
        }
        Ok(Some(run))
    }
}

/// What the walks over one system have learnt.
pub struct Walker<'a> {
    system: &'a System,
    /// The locations that walks stay in.
    scope: Set<LocationId>,
    /// For each location, the known paths that leave it, with how often each was taken.
    paths: Map<Option<LocationId>, Map<Path, usize>>,
    /// How often each cycle has come up, or `None` when it has a ranking.
    cycles: Map<Vec<Segment>, Option<usize>>,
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

    /// Takes one step from `here`, the end of the trace, unless none is feasible.
    pub fn step(&mut self, trace: &mut Trace, here: Option<LocationId>) -> Result<bool, Stop> {
        let leaving = || self.system.edges.iter().filter(|edge| edge.from == here && self.scope.contains(&edge.to));
        if !self.paths.contains_key(&here) {
            let mut listed = Map::default();
            for edge in leaving() {
                let list = |solver: &mut Solver| Path::enumerate(edge.step, [], LISTED_PATHS, solver, |cube, _| cube);
                let (cubes, _) = self.solver.with(self.system.invariant(here), list)?;
                listed.extend(cubes.into_iter().map(|(cube, _)| (Path { from: here, to: edge.to, cube }, 0)));
            }
            self.paths.insert(here, listed);
        }
        let known = &mut self.paths[&here];
        let mut order: Vec<usize> = (0..known.len()).collect();
        let fewest = known.values().min().copied().unwrap_or(0);
        order.sort_by_cached_key(|i| (known[*i] - fewest).min(3) * 2 + self.random.usize(..8));
        let explores = known.len() >= LISTED_PATHS && self.random.u8(..4) == 0;
        for unlisted in [explores, !explores] {
            if !unlisted {
                for i in order.iter().copied() {
                    if known.get_index(i).map_or(Ok(false), |(path, _)| trace.push(Segment::Once(path.clone())))? {
                        known[i] += 1;
                        return Ok(true);
                    }
                }
            } else if known.len() >= LISTED_PATHS {
                for edge in leaving() {
                    let others = Term::any(known.keys().filter(|path| path.to == edge.to).map(|path| path.cube));
                    if let Some(model) = trace.at_end(|solver| solver.model_of(edge.step & !others))? {
                        let path = Path::of_model(here, edge.to, edge.step, &model);
                        known.insert(path.clone(), 1);
                        return trace.push(Segment::Once(path));
                    }
                }
            }
        }
        Ok(false)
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
        cycles.extend(cycles.first().map(|shortest| [&shortest[..], shortest].concat()));
        for cycle in cycles {
            let slice = self.budget.slice(EXAMINATION);
            [&mut self.solver, &mut trace.solver].into_iter().for_each(|solver| solver.set_budget(&slice));
            let found = self.examine(trace, cycle);
            [&mut self.solver, &mut trace.solver].into_iter().for_each(|solver| solver.set_budget(self.budget));
            if let Ok(Some(run)) = found {
                return Ok(Some(run));
            }
        }
        self.budget.check().map(|()| None)
    }

    fn examine(&mut self, trace: &mut Trace<'a>, cycle: Vec<Segment>) -> Result<Option<Run<'a>>, Stop> {
        if !self.cycles.contains_key(&cycle) {
            self.cycles.insert(cycle.clone(), Some(0));
            if self.has_ranking(&cycle)? {
                self.cycles[&cycle] = None;
            }
        }
        let Some(count) = &mut self.cycles[&cycle] else { return Ok(None) };
        *count += 1;
        // The same cycle may do better after another stem, so it is tried again, ever more rarely.
        if count.isqrt().pow(2) != *count {
            return Ok(None);
        }
        cycle::recurrent_set(trace, &cycle, &mut self.solver)
    }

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
                let found = self.budget.attempt(EXAMINATION, |slice| {
                    Acceleration::new(self.system, &paths, &near, &mut Solver::new(slice))
                })?;
                self.accelerations.insert(paths.clone(), found.flatten().map(Rc::new));
            }
            if let Some(acceleration) = self.accelerations[&paths].clone()
                && trace.push(Segment::Repeated(acceleration))?
            {
                // The loop counts as well trodden, so that the walk now tries to leave it.
                paths.iter().for_each(|path| self.paths[&path.from][path] += 3);
                break;
            }
        }
        Ok(())
    }
}
