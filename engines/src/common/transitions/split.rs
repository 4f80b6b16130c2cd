//! Control-flow refinement: a location becomes one for each reachable truth assignment of some tests.

use saddle_ir::{Map, Model, Set, Term};
use saddle_smt::{Solver, Stop};

use super::{Edge, Location, LocationId, System, next};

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
        tests.keys().for_each(|id| split.locations[*id].invariant = Term::bool(false));
        let mut cases: Map<(LocationId, Term), LocationId> = Map::default();
        let whole = |edge: &&Edge| edge.from.is_none_or(|from| !tests.contains_key(&from));
        let mut pending: Vec<Edge> = self.edges.iter().filter(whole).cloned().collect();
        while let Some(edge) = pending.pop() {
            let Some(own) = tests.get(&edge.to) else {
                split.edges.push(edge);
                continue;
            };
            let relation = Term::all([edge.step, split.invariant(edge.from), next(self.locations[edge.to].invariant)]);
            for case in reachable_cases(relation, own, limit, solver)? {
                let to = *cases.entry((edge.to, case)).or_insert_with(|| {
                    let original = &self.locations[edge.to];
                    let location = Location { invariant: case & original.invariant, ..original.clone() };
                    let id =
                        if split.locations[edge.to].invariant.is_false() { edge.to } else { split.locations.len() };
                    split.locations.splice(id..split.locations.len().min(id + 1), [location]);
                    let leaving = self.edges.iter().filter(|other| other.from == Some(edge.to));
                    pending.extend(leaving.map(|other| Edge { from: Some(id), ..other.clone() }));
                    id
                });
                split.edges.push(Edge { to, ..edge });
            }
            if cases.len() > limit {
                return Ok(None);
            }
        }
        Ok(Some((split, cases.into_values().collect())))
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
            cases.push(case_of(&model));
            solver.assert(!next(case_of(&model)));
        }
        Ok(cases)
    })
}
