//! Termination by lexicographic and nested linear rankings, with ever more help: no invariants, then cheap ones,
//! then locations split by the phases of their loops (Domenech, Gallagher and Genaim, TPLP 2019), then Spacer.
//!
//! The work is done one strongly connected part at a time. A part is *settled* once rankings cover all its cycles, and
//! the edges that no ranking covers are *stuck*. Each further kind of help is spent on the stuck edges alone.

use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Set, Side, Term};
use saddle_smt::{Budget, Solver, Stop};

use super::phases::{Source, tests};
use super::rounds::Rounds;
use crate::common::termination::argument::{Argument, Remainder, locations};
use crate::common::termination::{accepts, solve_with};
use crate::common::transitions::{LocationId, Reach, System};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "ranking",
    about: "lexicographic and nested linear rankings by Farkas' lemma, with invariants and split locations",
    accepts,
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| solve_with(task, Side::Primal, |task| solve_on(System::new(task.problem), task)),
};

/// The deepest nested ranking that is tried on a part with at most `FEW_EDGES` edges.
const DEEP: usize = 5;
/// The deepest that is tried on a larger part.
const SHALLOW: usize = 2;
const FEW_EDGES: usize = 4;
/// The most locations that one split may make.
const CASES: usize = 48;

/// Sequences of splits, cheapest first. Each split works on what the one before has left.
const SPLITS: &[&[&[Source]]] = &[
    &[&[Source::Guards], &[Source::Drifts], &[Source::Drifts]],
    &[&[Source::Drifts], &[Source::Guards, Source::Preconditions]],
    &[&[Source::Signs], &[Source::Guards]],
    &[&[Source::Images], &[Source::Guards]],
    &[&[Source::Guards, Source::Preconditions], &[Source::Preconditions], &[Source::Preconditions]],
];

pub fn solve_on(system: System, task: &Task) -> Result<Certificate, Stop> {
    prove(system, task)?.conclude(task.budget)
}

/// An argument in which every part is settled.
fn prove(system: System, task: &Task) -> Result<Argument, Stop> {
    let (mut argument, budget) = (Argument::new(system), task.budget);
    let mut stuck = settle(&mut argument, 1, budget)?;
    for depth in [1, DEEP] {
        if !stuck.is_empty() {
            let scope = argument.system.ancestors(argument.open_parts().iter().flat_map(|part| locations(part)));
            argument.system.infer_invariants(&scope, depth.min(2), budget)?;
            stuck = settle(&mut argument, depth, budget)?;
        }
    }

    let system = &argument.system;
    for location in system.cyclic_parts().into_iter().flatten().map(|edge| system.edges[edge].to) {
        task.lemmas.note_loop(system.locations[location].predicate, !stuck.iter().any(|edge| edge.from == location));
    }

    let mut timed_out = false;
    for (i, splits) in SPLITS.iter().enumerate() {
        // Spacer is expensive, so it comes only after the cheapest sequence of splits has failed.
        if i == 1 && !stuck.is_empty() {
            exclude_unreachable(&mut argument, &stuck, budget)?;
            stuck = settle(&mut argument, SHALLOW, budget)?;
        }
        if stuck.is_empty() {
            return Ok(argument);
        }
        match refine(argument.clone(), &stuck, splits, &budget.slice(budget.remaining() / 2)) {
            Ok(Some(refined)) => return Ok(refined),
            Err(Stop::Timeout) => timed_out = true,
            _ => {}
        }
    }
    Err(if timed_out { Stop::Timeout } else { Stop::gave_up("no ranking found") })
}

/// Settles the parts that nested rankings of this depth cover, and returns the stuck edges of the others.
fn settle(argument: &mut Argument, depth: usize, budget: &Budget) -> Result<Vec<Remainder>, Stop> {
    let (mut solver, mut stuck) = (Solver::new(budget), Vec::new());
    for part in argument.open_parts() {
        let part_locations = locations(&part);
        let depth = if part.len() <= FEW_EDGES { depth } else { depth.min(SHALLOW) };
        let (cuts, left) = Rounds { system: &argument.system, depth, solver: &mut solver }.cut(part)?;
        if left.is_empty() {
            argument.cuts.extend(cuts);
            argument.settled.extend(part_locations);
        }
        stuck.extend(left.into_iter().flatten());
    }
    log::debug!("ranking: {} of {} edges are stuck at depth {depth}", stuck.len(), argument.system.edges.len());
    Ok(stuck)
}

/// Applies the splits one after another, and returns the argument as soon as every part is settled.
fn refine(
    mut argument: Argument,
    stuck: &[Remainder],
    splits: &[&[Source]],
    budget: &Budget,
) -> Result<Option<Argument>, Stop> {
    let (mut solver, mut stuck) = (Solver::new(budget), stuck.to_vec());
    for sources in splits {
        let tests = tests(&argument.system, &stuck, sources, &mut solver)?;
        log::debug!("ranking: splitting by {sources:?}: {tests:?}");
        if let Some((system, cases)) = split_within_limit(&argument.system, tests, &mut solver)? {
            argument.system = system;
            let scope: Set<_> = argument.open_parts().iter().flat_map(|part| locations(part)).chain(cases).collect();
            argument.system.infer_invariants(&scope, 1, budget)?;
            stuck = settle(&mut argument, 3, budget)?;
            if stuck.is_empty() {
                return Ok(Some(argument));
            }
        }
    }
    Ok(None)
}

/// Splits the locations by the tests, which are halved until the cases are few enough. Returns the finer system with
/// its new locations.
fn split_within_limit(
    system: &System,
    mut tests: Map<LocationId, Vec<Term>>,
    solver: &mut Solver,
) -> Result<Option<(System, Set<LocationId>)>, Stop> {
    loop {
        tests.retain(|_, location_tests| !location_tests.is_empty());
        if tests.is_empty() {
            return Ok(None);
        }
        if let Some(split) = system.split(&tests, CASES, solver)? {
            return Ok(Some(split));
        }
        for location_tests in tests.values_mut() {
            location_tests.truncate(location_tests.len() / 2);
        }
    }
}

/// Asks Spacer whether the paths that are stuck can be taken at all, and keeps the invariants that say no.
fn exclude_unreachable(argument: &mut Argument, stuck: &[Remainder], budget: &Budget) -> Result<(), Stop> {
    let share = budget.slice(budget.remaining() / 3);
    let paths: Vec<_> = stuck.iter().flat_map(|edge| edge.paths.iter().map(|(cube, _)| (edge.from, *cube))).collect();
    for path in paths.into_iter().filter(|(_, cube)| !cube.is_nonlinear()) {
        let time = (share.remaining() / 2).max(Duration::from_millis(50));
        if let Ok(Reach::Never(invariants)) = argument.system.reach(&[path], &share.slice(time)) {
            argument.system.strengthen(&invariants);
        }
    }
    budget.check()
}
