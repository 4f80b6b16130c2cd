//! Tests that may tell the phases of a loop apart, for splitting its locations.

use saddle_ir::{Kind, Linear, Map, Set, Sort, Term};
use saddle_smt::{Solver, Stop};

use crate::common::termination::argument::Remainder;
use crate::common::transitions::{LocationId, Polyhedron, System};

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

/// For each location of the moves, tests that its invariant leaves open.
pub fn tests(
    system: &System,
    stuck: &[Remainder],
    sources: &[Source],
    solver: &mut Solver,
) -> Result<Map<LocationId, Vec<Term>>, Stop> {
    let mut found: Map<LocationId, Set<Term>> = Map::default();
    for source in sources {
        for moves in stuck {
            for (cube, shape) in &moves.paths {
                let location = if matches!(source, Source::Images) { moves.to } else { moves.from };
                let candidates = candidates(system, stuck, moves, (*cube, shape), *source, solver)?;
                found
                    .entry(location)
                    .or_default()
                    .extend(candidates.iter().flat_map(|test| system.tests(location, *test)));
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

fn candidates(
    system: &System,
    stuck: &[Remainder],
    moves: &Remainder,
    (cube, shape): (Term, &Polyhedron),
    source: Source,
    solver: &mut Solver,
) -> Result<Vec<Term>, Stop> {
    let target = &system.locations[moves.to].variables;
    let after = |sum: &Linear| {
        let value = |(dimension, c): &(Term, _)| {
            Some((shape.after(dimension.as_var().filter(|v| target.contains(v))?).into_term(), Clone::clone(c)))
        };
        Some(
            Linear::new(sum.summands().iter().map(value).collect::<Option<Vec<_>>>()?, sum.constant().clone())
                .into_term(),
        )
    };
    let later_guards =
        || stuck.iter().filter(|m| m.from == moves.to).flat_map(|m| &m.paths).flat_map(|(_, s)| &s.inequalities);
    Ok(match source {
        Source::Guards => cube
            .conjuncts()
            .into_iter()
            .chain(shape.inequalities.iter().map(|row| row.clone().into_term().at_most(0)))
            .collect(),
        Source::Drifts => later_guards().filter_map(|row| Some(after(row)?.above(row.clone().into_term()))).collect(),
        Source::Preconditions => later_guards().filter_map(|row| Some(after(row)?.at_most(0))).collect(),
        Source::Signs => target.iter().filter(|v| v.ty() != Sort::Bool).map(|v| v.term().equals(0)).collect(),
        Source::Images => {
            solver.model_of(cube)?.map(|model| crate::common::transitions::image(cube, &model)).unwrap_or_default()
        }
    })
}
