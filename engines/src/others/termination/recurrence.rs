//! Proves non-termination by finding a recurrent set first, and then asking Spacer for a run that reaches it.
//!
//! From each state of a recurrent set, some step leads back into the set. Such a set comes from the greatest fixpoint
//! of a whole strongly connected part, from one cycle, or from a safety proof that the runs from one state never get
//! stuck (Chen, Cook, Fuhs, Nimkar and O'Hearn, TACAS 2014).

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Set, Side, Sort, Term};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::regions::simplify;
use crate::common::runs::Run;
use crate::common::runs::walk::{Trace, Walker};
use crate::common::termination::{accepts, solve_with};
use crate::common::transitions::{Edge, LocationId, Reach, Sequence, State, System, next};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "recurrence",
    about: "non-termination by recurrent sets of whole loops, with Spacer for the way there",
    accepts,
    theories: Theories::NONE,
    two_sided: true,
    solve: |task| solve_with(task, Side::Dual, solve),
};

/// How many steps of the greatest fixpoint are taken.
const STAGES: usize = 4;
/// The time for each piece of work in the first round. It doubles from round to round.
const FIRST_TIME: Duration = Duration::from_millis(120);
/// How many random walks look for a cycle in a part, in each round.
const WALKS: usize = 4;
/// How many steps a run must last for its first state to be a seed.
const SEED_RUN_LENGTH: usize = 16;

/// A set of states for each location of a part.
type Sets = Map<LocationId, Term>;

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let mut system = System::new(task.problem);
    system.infer_invariants(&(0..system.locations.len()).collect(), 1, task.budget)?;
    let parts = system.cyclic_parts();
    if parts.is_empty() {
        return Err(Stop::gave_up("no run reaches a loop"));
    }

    let mut round = task.round;
    loop {
        let mut search =
            RecurrenceSearch { system: system.clone(), time: FIRST_TIME * (1 << round.min(12)), budget: task.budget };
        for part in &parts {
            let edges: Vec<Edge> = part.iter().map(|position| system.edges[*position].clone()).collect();
            if let Some(certificate) = search.part(&edges, task.seed.wrapping_add(round.into()))? {
                return Ok(certificate);
            }
        }
        system = search.system;
        round += 1;
    }
}

struct RecurrenceSearch<'a> {
    system: System,
    time: Duration,
    budget: &'a Budget,
}

impl RecurrenceSearch<'_> {
    /// Tries the three sources of recurrent sets on one strongly connected part.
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
                if let Some(run) = walker.endless(&mut trace)?
                    && let Some(certificate) = self.enter(run)?
                {
                    return Ok(Some(certificate));
                }
            }
        }

        let closed = self
            .budget
            .attempt(self.time * 2, |slice| closed_sets_from_seed(system, edges, &sets, &mut walker.random, slice))?;
        match closed.flatten() {
            Some(sets) => self.enter(closed_run(system, edges, &sets)),
            None => Ok(None),
        }
    }

    /// The certificate, if Spacer finds a way into the endless run. If it proves that there is none, the invariants of
    /// that proof are kept.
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
                for state in stem.iter().rev() {
                    run.prepend_state(state);
                }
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

/// Removes from the sets the states that have no step into them, up to `STAGES` times. Returns whether they are closed.
fn shrink(system: &System, edges: &[Edge], sets: &mut Sets, budget: &Budget) -> Result<bool, Stop> {
    let mut solver = Solver::new(budget);
    for _ in 0..STAGES {
        let mut stable = true;
        for location in sets.clone().into_keys().rev() {
            let onward = live(system, edges, sets, location, &mut solver)?;
            if !solver.proves(sets[&location].implies(onward))? {
                sets[&location] = simplify(sets[&location] & onward, &mut solver)?;
                stable = false;
            }
        }
        if stable {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The endless run that stays within closed sets.
fn closed_run<'a>(system: &'a System, edges: &[Edge], sets: &Sets) -> Run<'a> {
    let mut run = Run::new(system);
    for (location, set) in sets {
        let leaving = edges.iter().filter(|edge| edge.from == Some(*location));
        run.add(*location, *set, leaving.filter_map(|edge| sets.get_index_of(&edge.to)));
    }
    run
}

/// Picks a seed state from which a long run stays within `sets`, and tries to prove that no run from it within them
/// gets stuck. The invariants of that proof are closed sets.
fn closed_sets_from_seed(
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
        if solver.admits(dead & inner.locations[location].invariant)? {
            stuck.push((location, dead));
        }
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
    let entries: Vec<&Edge> = system
        .edges
        .iter()
        .filter(|edge| sets.contains_key(&edge.to) && edge.from.is_none_or(|from| !sets.contains_key(&from)))
        .collect();
    let Some(entry) = random.choice(entries) else { return Ok(None) };
    let mut sequence = Sequence::at(system, entry.from);
    sequence.push(system, system.relation(entry), entry.to);
    solver.with(sequence.formula(), |solver| {
        let mut here = entry.to;
        for length in 1..=SEED_RUN_LENGTH {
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
        for copy in sequence.states[1].values().filter(|copy| copy.ty() != Sort::Bool) {
            let far = (copy.term() * if random.bool() { 1 } else { -1 }).at_least(1 << random.u8(..8));
            if random.bool() && solver.admits(far)? {
                solver.assert(far);
            }
        }
        let Some(model) = solver.find_model()? else { return Ok(None) };
        Ok(Some(system.state(entry.to, |variable| model.get(sequence.states[1][&variable]))))
    })
}
