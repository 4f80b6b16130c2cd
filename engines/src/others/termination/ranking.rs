//! Termination by lexicographic and nested linear rankings, with ever more help: no invariants, then cheap ones,
//! then locations split by the phases of their loops (Domenech, Gallagher and Genaim, TPLP 2019), then Spacer.

use std::time::Duration;

use saddle_ir::Set;
use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_smt::{Budget, Solver, Stop};

use super::phases::{Source, tests};
use super::rounds::Rounds;
use crate::common::termination::argument::{Argument, Remainder, locations};
use crate::common::transitions::{Reach, System};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "ranking",
    about: "lexicographic and nested linear rankings by Farkas' lemma, with invariants and split locations",
    accepts: crate::common::termination::accepts,
    theories: Theories::NONE,
    two_sided: false,
    solve: |task| {
        crate::common::termination::solve_with(task, saddle_ir::Side::Primal, |task| {
            solve_on(System::new(task.problem), task)
        })
    },
};

/// The deepest nested ranking that is tried on a part with few paths, and on any other.
const DEEP: usize = 5;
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
        task.lemmas.note_loop(system.locations[location].predicate, !stuck.iter().any(|moves| moves.from == location));
    }
    let mut timed_out = false;
    for (i, splits) in SPLITS.iter().enumerate() {
        if i == 1 && !stuck.is_empty() {
            exclude_unreachable(&mut argument, &stuck, budget)?;
            stuck = settle(&mut argument, SHALLOW, budget)?;
        }
        if stuck.is_empty() {
            return Ok(argument);
        }
        match refine(argument.clone(), &stuck, splits, &budget.slice(budget.remaining() / 2)) {
            Ok(Some(refined)) => return Ok(refined),
            result => timed_out |= matches!(result, Err(Stop::Timeout)),
        }
    }
    Err(if timed_out { Stop::Timeout } else { Stop::gave_up("no ranking found") })
}

/// Settles the parts that can be ranked, and returns the moves at which the others got stuck.
fn settle(argument: &mut Argument, depth: usize, budget: &Budget) -> Result<Vec<Remainder>, Stop> {
    let (mut solver, mut stuck) = (Solver::new(budget), Vec::new());
    for part in argument.open_parts() {
        let (own, depth) = (locations(&part), if part.len() <= FEW_EDGES { depth } else { depth.min(SHALLOW) });
        let (cuts, left) = Rounds { system: &argument.system, depth, solver: &mut solver }.cut(part)?;
        if left.is_empty() {
            argument.cuts.extend(cuts);
            argument.settled.extend(own);
        }
        stuck.extend(left.into_iter().flatten());
    }
    log::debug!("ranking: {} of {} edges are stuck at depth {depth}", stuck.len(), argument.system.edges.len());
    Ok(stuck)
}

fn refine(
    mut argument: Argument,
    stuck: &[Remainder],
    splits: &[&[Source]],
    budget: &Budget,
) -> Result<Option<Argument>, Stop> {
    let (mut solver, mut stuck) = (Solver::new(budget), stuck.to_vec());
    for sources in splits {
        let mut tests = tests(&argument.system, &stuck, sources, &mut solver)?;
        log::debug!("ranking: splitting by {sources:?}: {tests:?}");
        let split = loop {
            tests.retain(|_, own| !own.is_empty());
            if tests.is_empty() {
                break None;
            }
            if let Some(split) = argument.system.split(&tests, CASES, &mut solver)? {
                break Some(split);
            }
            tests.values_mut().for_each(|own| own.truncate(own.len() / 2));
        };
        if let Some((system, cases)) = split {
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

/// Asks Spacer whether the paths that are stuck can be taken at all, and keeps the invariants that say no.
fn exclude_unreachable(argument: &mut Argument, stuck: &[Remainder], budget: &Budget) -> Result<(), Stop> {
    let share = budget.slice(budget.remaining() / 3);
    let paths: Vec<_> =
        stuck.iter().flat_map(|moves| moves.paths.iter().map(|(cube, _)| (moves.from, *cube))).collect();
    for path in paths.into_iter().filter(|(_, cube)| !cube.is_nonlinear()) {
        let time = (share.remaining() / 2).max(Duration::from_millis(50));
        if let Ok(Reach::Never(invariants)) = argument.system.reach(&[path], &share.slice(time)) {
            argument.system.strengthen(&invariants);
        }
    }
    budget.check()
}
