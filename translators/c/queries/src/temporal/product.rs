//! The product of a program and the monitor of a temporal formula, as a fixpoint problem. It has a predicate for each
//! point of the program and each claim that is made there, which says that the claim holds of the runs from that point.

use std::sync::Arc;

use saddle_ir::{Equation, Fixpoint, Map, PredId, Problem, Set, Side, Term};

use super::monitor::{ClaimId, Demand, Monitor, TemporalClaim};
use super::points::{Place, Point, Points};
use crate::graph::BlockId;

pub struct Product {
    pub points: Arc<Points>,
    /// The point and the claim of each predicate, in the order of the equations.
    pub predicates: Set<(BlockId, ClaimId)>,
}

fn fixpoint(point: &Point, claim: &TemporalClaim) -> Fixpoint {
    claim.fixpoints[usize::from(point.observation.is_none())]
}

/// The value of a claim that needs no predicate at a point.
fn foregone(point: &Point, claim: &TemporalClaim) -> Option<Term> {
    if point.may_block { None } else { claim.foregone.map(Term::bool) }
}

impl Product {
    /// Whatever is not known counts against `side`, so if that side is valid, it is so of the program too.
    pub fn of(points: Arc<Points>, monitor: &Monitor, side: Side) -> (Problem, Product) {
        let sided = monitor.on(side);
        let mut found = Set::default();
        let mut bodies = Vec::new();
        let body = |block: BlockId, claim: ClaimId, found: &mut Set<(BlockId, ClaimId)>| {
            let mut call = |block: BlockId, claim: ClaimId, arguments: &[Term]| {
                foregone(&points.all[&block], &sided.claims[claim]).unwrap_or_else(|| {
                    Term::call(PredId::new(found.insert_full((block, claim)).0), arguments.iter().copied())
                })
            };
            let point = &points.all[&block];
            let parameters: Vec<Term> = point.segment.parameters.iter().map(|parameter| parameter.term()).collect();
            demands(point, &sided, claim).replace_calls(|demand, _| {
                Some(match Demand::of(demand) {
                    Demand::Now(claim) => call(block, claim, &parameters),
                    Demand::Later(claim) => {
                        point.step(sided.claims[claim].is_existential, |to, at| call(to, claim, at))
                    }
                })
            })
        };

        let query = body(0, monitor.start, &mut found);
        while let Some((block, claim)) = found.get_index(bodies.len()).copied() {
            bodies.push(body(block, claim, &mut found));
        }

        // A run that the automaton accepts is lost whatever else it passes, so each `mu` is outer to each `nu`.
        let kind = |(block, claim): (BlockId, ClaimId)| fixpoint(&points.all[&block], &monitor.claims[claim]);
        let mut predicates = found.clone();
        predicates.sort_by_cached_key(|pair| (kind(*pair) == Fixpoint::Nu, pair.1, points.all.get_index_of(&pair.0)));
        let renumbered = |body: Term| {
            let position = |old: PredId| predicates.get_index_of(&found[old.index()]).map(PredId::new);
            let body = body.replace_calls(|old, arguments| Some(Term::call(position(old)?, arguments.iter().copied())));
            if side == Side::Dual { body.dual() } else { body }
        };

        let mut name_counts: Map<String, usize> = Map::default();
        let equation = |key: &(BlockId, ClaimId)| {
            let point = &points.all[&key.0];
            let claim = &monitor.claims[key.1];
            let name = format!("{}_{}", point.place.name(), claim.name);
            let count = *name_counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            Equation {
                name: if count == 1 { name } else { format!("{name}'{count}") },
                fixpoint: kind(*key),
                parameters: point.segment.parameters.clone(),
                body: renumbered(bodies[found.get_index_of(key).expect("both sets have the same keys")]),
                note: Some(format!("{}: {}", point.place.title(), claim.texts[0])),
            }
        };
        let problem = Problem { query: renumbered(query), equations: predicates.iter().map(equation).collect() };
        (problem, Product { points, predicates })
    }

    pub fn predicate(&self, block: BlockId, claim: ClaimId) -> Option<PredId> {
        self.predicates.get_index_of(&(block, claim)).map(PredId::new)
    }

    /// That a claim holds at a point, as the problem says it on the monitor's side.
    pub fn call(&self, monitor: &Monitor, block: BlockId, claim: ClaimId, arguments: &[Term]) -> Term {
        if let Some(value) = foregone(&self.points.all[&block], &monitor.claims[claim]) {
            return value;
        }
        match self.predicate(block, claim) {
            Some(predicate) => Term::call(predicate, arguments.iter().copied()),
            None => Term::bool(false),
        }
    }
}

/// What a claim asks at a point: a formula over the point's parameters, with a call for each [`Demand`].
pub fn demands(point: &Point, monitor: &Monitor, claim: ClaimId) -> Term {
    let Some(observation) = &point.observation else { return Demand::Later(claim).term() };
    let TemporalClaim { body, at_end, .. } = monitor.claims[claim];
    observation.is_defined & monitor.given(if point.place == Place::End { at_end } else { body }, &observation.atoms)
}
