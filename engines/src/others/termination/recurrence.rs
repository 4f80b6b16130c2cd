//! Non-termination by recurrent sets first, and Spacer for the way there.
//!
//! A set comes from the greatest fixpoint of a whole strongly connected part, from one cycle, or from a safety
//! proof that the runs from one state never get stuck (Chen, Cook, Fuhs, Nimkar and O'Hearn, TACAS 2014).

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Set, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::runs::Run;
use crate::common::runs::walk::{Trace, Walker};
use crate::common::transitions::{Edge, LocationId, Reach, Sequence, State, System, next};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "recurrence",
    about: "non-termination by recurrent sets of whole loops, with Spacer for the way there",
    accepts: crate::common::termination::accepts,
    theories: Theories::NONE,
    two_sided: true,
    solve: |task| crate::common::termination::solve_with(task, saddle_ir::Side::Dual, solve),
};

/// How many steps of the greatest fixpoint are taken.
const STAGES: usize = 4;
/// The first time for each piece of work. It doubles from lap to lap.
const FIRST_TIME: Duration = Duration::from_millis(120);
const WALKS: usize = 4;

/// A set of states for each location of a part.
type Sets = Map<LocationId, Term>;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut system = System::new(task.problem);
    system.infer_invariants(&(0..system.locations.len()).collect(), 1, task.budget)?;
    let parts = system.cyclic_parts();
    for lap in (task.round..).take_while(|_| !parts.is_empty()) {
        let mut search = Search { system: system.clone(), time: FIRST_TIME * (1 << lap.min(12)), budget: task.budget };
        for part in &parts {
            let edges: Vec<Edge> = part.iter().map(|position| system.edges[*position].clone()).collect();
            if let Some(certificate) = search.part(&edges, task.seed.wrapping_add(lap.into()))? {
                return Ok(certificate);
            }
        }
        system = search.system;
    }
    Err(Stop::gave_up("no run reaches a loop"))
}

struct Search<'a> {
    system: System,
    time: Duration,
    budget: &'a Budget,
}

impl Search<'_> {
    fn part(&mut self, edges: &[Edge], seed: u64) -> Result<Option<Certificate>, Stop> {
        let system = &self.system.clone();
        let mut sets: Sets = edges.iter().map(|edge| (edge.to, system.locations[edge.to].invariant)).collect();
        let stable = self.budget.attempt(self.time, |slice| shrink(system, edges, &mut sets, slice))?;
        if stable == Some(true) {
            return self.enter(closed_run(system, edges, &sets));
        }
        let mut walker = Walker::new(system, sets.keys().copied().collect(), seed, self.budget);
        for _ in 0..WALKS {
            let start = sets.keys()[walker.random.usize(..sets.len())];
            let mut trace = Trace::new(system, Some(start), self.budget);
            let mut here = start;
            while trace.segments.len() < sets.len() + 3 && walker.step(&mut trace, Some(here)) == Ok(true) {
                here = trace.segments[trace.segments.len() - 1].target();
                if let Some(certificate) = walker.endless(&mut trace)?.map_or(Ok(None), |run| self.enter(run))? {
                    return Ok(Some(certificate));
                }
            }
        }
        let trapped =
            self.budget.attempt(self.time * 2, |slice| trap(system, edges, &sets, &mut walker.random, slice))?;
        trapped.flatten().map_or(Ok(None), |sets| self.enter(closed_run(system, edges, &sets)))
    }

    /// The certificate, if Spacer finds a way into the run. If there is none, the reason is kept as an invariant.
    fn enter(&mut self, mut run: Run) -> Result<Option<Certificate>, Stop> {
        let targets: Vec<_> = run.regions().collect();
        match self.budget.attempt(self.time * 2, |slice| self.system.reach(&targets, slice))? {
            Some(Reach::Run(states)) => {
                let Some((last, stem)) = states.split_last() else { return Ok(None) };
                let values =
                    || self.system.variables(Some(last.location)).iter().copied().zip(last.values.iter().copied());
                let holds = |(location, region): &(LocationId, Term)| {
                    *location == last.location && region.substitute(values()).is_true()
                };
                let Some(node) = targets.iter().position(holds) else { return Ok(None) };
                run.start_at(node);
                stem.iter().rev().for_each(|state| run.prepend_state(state));
                return Ok(Some(run.certificate()));
            }
            Some(Reach::Never(invariants)) => self.system.strengthen(&invariants),
            None => {}
        }
        Ok(None)
    }
}

/// The states of a location that have a step into the sets.
fn live(system: &System, edges: &[Edge], sets: &Sets, location: LocationId, solver: &mut Solver) -> Result<Term, Stop> {
    let leaving = edges.iter().filter(|edge| edge.from == Some(location));
    let cases = leaving.map(|edge| system.preimage(location, edge.step & next(sets[&edge.to]), solver));
    Ok(Term::any(cases.collect::<Result<Vec<_>, _>>()?))
}

/// Takes the states without a step into the sets out of them, for some stages. Says whether none is left to take.
fn shrink(system: &System, edges: &[Edge], sets: &mut Sets, budget: &Budget) -> Result<bool, Stop> {
    let mut solver = Solver::new(budget);
    for _ in 0..STAGES {
        let mut stable = true;
        for location in sets.clone().into_keys().rev() {
            let onward = live(system, edges, sets, location, &mut solver)?;
            if !solver.proves(sets[&location].implies(onward))? {
                sets[&location] = crate::common::regions::simplify(sets[&location] & onward, &mut solver)?;
                stable = false;
            }
        }
        if stable {
            return Ok(true);
        }
    }
    Ok(false)
}

fn closed_run<'a>(system: &'a System, edges: &[Edge], sets: &Sets) -> Run<'a> {
    let mut run = Run::new(system);
    for (location, set) in sets {
        let leaving = edges.iter().filter(|edge| edge.from == Some(*location));
        run.add(*location, *set, leaving.filter_map(|edge| sets.get_index_of(&edge.to)));
    }
    run
}

/// Closed sets around one state from which a long run stays within `sets`.
fn trap(
    system: &System,
    edges: &[Edge],
    sets: &Sets,
    random: &mut fastrand::Rng,
    budget: &Budget,
) -> Result<Option<Sets>, Stop> {
    let mut solver = Solver::new(budget);
    let Some(seed) = lasting_state(system, edges, sets, random, &mut solver)? else { return Ok(None) };
    let confined = edges.iter().map(|edge| Edge { step: edge.step & next(sets[&edge.to]), ..edge.clone() });
    let entry = Edge { from: None, to: seed.location, step: next(system.point(&seed)) };
    let mut inner = System { locations: system.locations.clone(), edges: confined.chain([entry]).collect() };
    let scope: Set<LocationId> = sets.keys().copied().collect();
    inner.infer_invariants(&scope, 1, budget)?;
    let mut stuck = Vec::new();
    for location in scope.iter().copied() {
        let dead = !live(system, edges, sets, location, &mut solver)?;
        stuck.extend(solver.admits(dead & inner.locations[location].invariant)?.then_some((location, dead)));
    }
    if !stuck.is_empty() {
        let Reach::Never(invariants) = inner.reach(&stuck, budget)? else { return Ok(None) };
        inner.strengthen(&invariants);
    }
    Ok(Some(scope.into_iter().map(|location| (location, inner.locations[location].invariant)).collect()))
}

/// A state in which the part is entered, and from which a long run stays within the sets.
fn lasting_state(
    system: &System,
    edges: &[Edge],
    sets: &Sets,
    random: &mut fastrand::Rng,
    solver: &mut Solver,
) -> Result<Option<State>, Stop> {
    const LENGTH: usize = 16;
    let entries: Vec<&Edge> = system
        .edges
        .iter()
        .filter(|e| sets.contains_key(&e.to) && e.from.is_none_or(|from| !sets.contains_key(&from)))
        .collect();
    let Some(entry) = random.choice(entries) else { return Ok(None) };
    let mut sequence = Sequence::at(system, entry.from);
    sequence.push(system, system.relation(entry), entry.to);
    solver.with(sequence.formula(), |solver| {
        let mut here = entry.to;
        for length in 1..=LENGTH {
            let mut leaving: Vec<&Edge> = edges.iter().filter(|edge| edge.from == Some(here)).collect();
            random.shuffle(&mut leaving);
            loop {
                let Some(edge) = leaving.pop() else { return Ok(None) };
                sequence.truncate(length);
                sequence.push(system, edge.step & next(sets[&edge.to]), edge.to);
                if solver.admits(sequence.steps[length])? {
                    solver.assert(sequence.steps[length]);
                    here = edge.to;
                    break;
                }
            }
        }
        // Small values near the edge of the guard tend to run out soon, so the run is pushed some way outward.
        for copy in sequence.states[1].values().filter(|copy| copy.ty() != saddle_ir::Sort::Bool) {
            let far = (copy.term() * if random.bool() { 1 } else { -1 }).at_least(1 << random.u8(..8));
            if random.bool() && solver.admits(far)? {
                solver.assert(far);
            }
        }
        Ok(solver
            .find_model()?
            .map(|model| system.state(entry.to, |variable| model.get(sequence.states[1][&variable]))))
    })
}
