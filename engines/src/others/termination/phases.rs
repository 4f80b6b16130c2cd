//! Suggests tests that may tell the phases of a loop apart. The `ranking` engine splits a location into one case for
//! each outcome of these tests, so that each phase can have a ranking function of its own.
//!
//! For example, `while x > 0 { x += y; y -= 1 }` has a phase in which `x` rises and one in which it falls. The test
//! `y < 0`, which says that the guard comes closer to failing, tells them apart.

use saddle_ir::{Kind, Linear, Map, Set, Sort, Term};
use saddle_smt::{Solver, Stop};

use crate::common::termination::argument::Remainder;
use crate::common::transitions::{LocationId, Polyhedron, System, image};

/// The most tests of one location.
const TESTS: usize = 7;

/// Where tests come from.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// The guards of the paths.
    Guards,
    /// Whether a guard comes closer to failing on a path. That is the condition of conditional termination.
    Drifts,
    /// The guards, one step earlier.
    Preconditions,
    /// The signs of the variables.
    Signs,
    /// What a path leaves behind, which sets the first iteration apart.
    Images,
}

/// For each location of the `stuck` edges, which no ranking has covered, tests that its invariant leaves open.
pub fn tests(
    system: &System,
    stuck: &[Remainder],
    sources: &[Source],
    solver: &mut Solver,
) -> Result<Map<LocationId, Vec<Term>>, Stop> {
    let mut found: Map<LocationId, Set<Term>> = Map::default();
    for source in sources {
        for edge in stuck {
            for (cube, shape) in &edge.paths {
                let location = if matches!(source, Source::Images) { edge.to } else { edge.from };
                let candidates = candidates(system, stuck, edge, (*cube, shape), *source, solver)?;
                let tests = candidates.iter().flat_map(|test| system.tests(location, *test));
                found.entry(location).or_default().extend(tests);
            }
        }
    }

    let mut open = Map::default();
    for (location, candidates) in found {
        let mut kept: Vec<Term> = Vec::new();
        solver.with(system.locations[location].invariant, |solver| {
            for test in candidates.into_iter().flat_map(halves).filter(|test| !test.is_nonlinear()) {
                let new = kept.len() < TESTS && !kept.contains(&test) && !kept.contains(&!test);
                if new && solver.admits(test)? && solver.admits(!test)? {
                    kept.push(test);
                }
            }
            Ok(())
        })?;
        open.insert(location, kept);
    }
    open.retain(|_, tests: &mut Vec<Term>| !tests.is_empty());
    Ok(open)
}

/// An equation between variables is two inequalities, so that every case is convex.
fn halves(test: Term) -> Vec<Term> {
    match test.top() {
        Kind::Eq(zero) if zero.linear().summands().iter().all(|(summand, _)| summand.as_var().is_some()) => {
            vec![zero.at_most(0), zero.at_least(0)]
        }
        _ => vec![test],
    }
}

/// The formulas that one source suggests for a path of an edge. The path is given as its cube and its polyhedron.
fn candidates(
    system: &System,
    stuck: &[Remainder],
    edge: &Remainder,
    (cube, shape): (Term, &Polyhedron),
    source: Source,
    solver: &mut Solver,
) -> Result<Vec<Term>, Stop> {
    let target = &system.locations[edge.to].variables;
    // A linear term over the target's variables, in terms of the state before the path.
    let after = |sum: &Linear| {
        let mut summands = Vec::new();
        for (dimension, coefficient) in sum.summands() {
            let variable = dimension.as_var().filter(|variable| target.contains(variable))?;
            summands.push((shape.after(variable).into_term(), coefficient.clone()));
        }
        Some(Linear::new(summands, sum.constant().clone()).into_term())
    };
    // The inequalities of the paths that can follow. Each says that its row is at most 0.
    let later_guards = || {
        stuck
            .iter()
            .filter(|later| later.from == edge.to)
            .flat_map(|later| &later.paths)
            .flat_map(|(_, shape)| &shape.inequalities)
    };
    Ok(match source {
        Source::Guards => cube
            .conjuncts()
            .into_iter()
            .chain(shape.inequalities.iter().map(|row| row.clone().into_term().at_most(0)))
            .collect(),
        Source::Drifts => later_guards().filter_map(|row| Some(after(row)?.above(row.clone().into_term()))).collect(),
        Source::Preconditions => later_guards().filter_map(|row| Some(after(row)?.at_most(0))).collect(),
        Source::Signs => target
            .iter()
            .filter(|variable| variable.ty() != Sort::Bool)
            .map(|variable| variable.term().equals(0))
            .collect(),
        Source::Images => match solver.model_of(cube)? {
            Some(model) => image(cube, &model),
            None => Vec::new(),
        },
    })
}
