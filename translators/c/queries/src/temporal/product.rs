//! The problem: a predicate for each point of the program and each claim that is made there.

use std::sync::Arc;

use saddle_ir::{Equation, Fixpoint, Map, PredId, Problem, Set, Side, Term};

use super::monitor::{Claim, ClaimId, Demand, Monitor};
use super::points::{Place, Point, Points};
use crate::graph::BlockId;

pub struct Product {
    pub points: Arc<Points>,
    /// In the order of the equations.
    pub predicates: Set<(BlockId, ClaimId)>,
}

fn fixpoint(point: &Point, claim: &Claim) -> Fixpoint {
    claim.fixpoints[usize::from(point.observation.is_none())]
}

/// The value of a claim that needs no predicate at a point.
fn foregone(point: &Point, claim: &Claim) -> Option<Term> {
    claim.foregone.filter(|_| !point.may_block).map(Term::bool)
}

impl Product {
    /// Whatever is not known counts against `side`, so if that side is valid, it is so of the program too.
    pub fn of(points: Arc<Points>, monitor: &Monitor, side: Side) -> (Problem, Product) {
        let (sided, mut found, mut bodies) = (monitor.on(side), Set::default(), Vec::new());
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
            let (point, claim) = (&points.all[&key.0], &monitor.claims[key.1]);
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
        let called = || Some(Term::call(self.predicate(block, claim)?, arguments.iter().copied()));
        foregone(&self.points.all[&block], &monitor.claims[claim]).or_else(called).unwrap_or(Term::bool(false))
    }
}

/// What a claim asks at a point: a formula over the point's parameters, with a call for each [`Demand`].
pub fn demands(point: &Point, monitor: &Monitor, claim: ClaimId) -> Term {
    let Some(observation) = &point.observation else { return Demand::Later(claim).term() };
    let Claim { body, at_end, .. } = monitor.claims[claim];
    observation.is_defined & monitor.given(if point.place == Place::End { at_end } else { body }, &observation.atoms)
}
