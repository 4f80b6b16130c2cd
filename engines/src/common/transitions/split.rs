//! Control-flow refinement: splits a location into one for each reachable truth assignment of some tests.
//!
//! With the test `x > 0`, a loop becomes a location for `x > 0` and one for `x <= 0`. Each of these phases can then
//! have its own invariant and ranking function.

use saddle_ir::{Map, Model, Set, Term};
use saddle_smt::{Solver, Stop};

use super::system::{Edge, Location, LocationId, System, next};

impl System {
    /// The split system and the locations that came of splitting, unless there are more than `limit` of them.
    /// Every location keeps its number, and one that is split keeps it for its first case.
    pub fn split(
        &self,
        tests: &Map<LocationId, Vec<Term>>,
        limit: usize,
        solver: &mut Solver,
    ) -> Result<Option<(System, Set<LocationId>)>, Stop> {
        let mut split = System { locations: self.locations.clone(), edges: Vec::new() };
        // A location to split counts as unreachable until a case of it is found.
        for id in tests.keys() {
            split.locations[*id].invariant = Term::bool(false);
        }
        let mut cases: Map<(LocationId, Term), LocationId> = Map::default();
        // A pending edge has a source in the split system, and a target in this one.
        let leaves_unsplit = |edge: &&Edge| edge.from.is_none_or(|from| !tests.contains_key(&from));
        let mut pending: Vec<Edge> = self.edges.iter().filter(leaves_unsplit).cloned().collect();

        while let Some(edge) = pending.pop() {
            let Some(target_tests) = tests.get(&edge.to) else {
                split.edges.push(edge);
                continue;
            };
            let target = &self.locations[edge.to];
            let relation = Term::all([edge.step, split.invariant(edge.from), next(target.invariant)]);
            for case in reachable_cases(relation, target_tests, limit, solver)? {
                if !cases.contains_key(&(edge.to, case)) {
                    let id = split.add_case(edge.to, Location { invariant: case & target.invariant, ..target.clone() });
                    cases.insert((edge.to, case), id);
                    let leaving = self.edges.iter().filter(|other| other.from == Some(edge.to));
                    pending.extend(leaving.map(|other| Edge { from: Some(id), ..other.clone() }));
                }
                split.edges.push(Edge { to: cases[&(edge.to, case)], ..edge });
            }
            if cases.len() > limit {
                return Ok(None);
            }
        }
        Ok(Some((split, cases.into_values().collect())))
    }

    /// Adds a case of the location `original`, and returns its number. The first case takes the original's place.
    fn add_case(&mut self, original: LocationId, case: Location) -> LocationId {
        if self.locations[original].invariant.is_false() {
            self.locations[original] = case;
            original
        } else {
            self.locations.push(case);
            self.locations.len() - 1
        }
    }
}

/// The truth assignments that the tests can have after `relation`. It stops after more than `limit`.
fn reachable_cases(relation: Term, tests: &[Term], limit: usize, solver: &mut Solver) -> Result<Vec<Term>, Stop> {
    let case_of =
        |model: &Model| Term::all(tests.iter().map(|test| if model.holds(next(*test)) { *test } else { !*test }));
    solver.with(relation, |solver| {
        let mut cases = Vec::new();
        while cases.len() <= limit
            && let Some(model) = solver.find_model()?
        {
            let case = case_of(&model);
            cases.push(case);
            solver.assert(!next(case));
        }
        Ok(cases)
    })
}
