//! The induction dual. Its states are sets of predicates, and it has a transition from `p` to `q` when `q` is inductive
//! wherever `p` holds before and after a step (ID4).
//!
//! Houdini on it starts from all sampled states. A transition whose source holds of them drops those that violate its
//! target, just as a transition of the system drops predicates.

use saddle_ir::{Set, Term};
use saddle_smt::Stop;
use saddle_smt::spacer::Answer;

use crate::common::driver::Check;
use crate::common::horn::samples::{Cartesian, Example, Link, Predicate, Size, States};
use crate::common::horn::teacher::{Conjuncts, conjunctions};

/// A transition of the dual system.
pub struct Edge {
    source: Vec<Predicate>,
    target: Vec<Predicate>,
}

/// The part of the dual system that is known.
#[derive(Default)]
pub struct InductionGraph {
    pub edges: Vec<Edge>,
    /// Bounds the targets of new edges.
    stratum: usize,
}

impl InductionGraph {
    /// The predicates of edges that together drop a state of each sampled query, or else a derivation of false.
    pub fn houdini(&mut self, sides: &mut Cartesian) -> Result<Check<Answer, Vec<Predicate>>, Stop> {
        let mut alive = sides.samples.set(0..sides.samples.states.len());
        let mut used = Vec::new();
        loop {
            sides.teacher.budget.check()?;
            if let Some(derivation) = sides.samples.derivation() {
                return Ok(Check::Witness(Answer::Derivation(derivation)));
            }
            // Finding edges samples more states, of which only the reachable ones take part.
            alive.union_with(&sides.samples.reachable());
            let holds = |predicate: &Predicate| sides.violators(*predicate).is_disjoint(&alive);
            if let Some(edge) = self.edges.iter().find(|e| e.source.iter().all(holds) && !e.target.iter().all(holds)) {
                let mut dropped = sides.samples.set([]);
                edge.target.iter().for_each(|predicate| dropped.union_with(sides.violators(*predicate)));
                used.extend(edge.source.iter().chain(&edge.target));
                alive.difference_with(&dropped);
                continue;
            }
            let culprits = culprits(sides, &alive);
            if culprits.is_empty() {
                return Ok(Check::Counter(used));
            }
            self.grow(sides, &culprits, &alive)?;
        }
    }

    /// Adds an edge that drops one of the culprits, or else moves up a stratum.
    fn grow(&mut self, sides: &mut Cartesian, culprits: &Set<usize>, alive: &States) -> Result<(), Stop> {
        let size = Size { predicates: self.stratum + 1, literals: self.stratum + 2 };
        for state in culprits {
            if let Some(edge) = edge_against(sides, *state, alive, size)? {
                log::debug!("houdini finds an edge from {:?} to {:?}", edge.source, edge.target);
                self.edges.push(edge);
                return Ok(());
            }
        }
        let Cartesian { samples, features, .. } = sides;
        if features.exclude(samples, None, &Vec::from_iter(&samples.links), Size::ANY).is_some() {
            self.stratum += 1;
        } else if samples.derivation().is_none() {
            features.raise(samples);
            self.stratum = 0;
        }
        Ok(())
    }
}

/// The states that are alive and lead to false through such states, nearest first.
fn culprits(sides: &Cartesian, alive: &States) -> Set<usize> {
    let reachable = sides.samples.reachable();
    let links: Vec<&Link> = sides.samples.links.iter().filter(|link| link.states().all(|state| alive[state])).collect();
    let (mut found, mut visited) = (Set::from_iter([None]), 0);
    while let Some(head) = found.get_index(visited).copied() {
        let premises = links.iter().filter(|link| link.head == head).flat_map(|link| &link.body);
        found.extend(premises.filter(|state| !reachable[**state]).map(|state| Some(*state)));
        visited += 1;
    }
    found.into_iter().flatten().collect()
}

/// An edge whose source holds of `alive` and whose target excludes `state`. Each counterexample to a guess is either
/// excluded by one more predicate of the source, or constrains the next guess of the target.
fn edge_against(sides: &mut Cartesian, state: usize, alive: &States, size: Size) -> Result<Option<Edge>, Stop> {
    let kept = |sides: &Cartesian| &sides.samples.reachable() | alive;
    loop {
        let (source, outside) = sides.true_of(&kept(sides));
        let applies = |link: &&Link| link.head.is_some() && link.states().all(|state| !outside[state]);
        let links: Vec<&Link> = sides.samples.links.iter().filter(applies).collect();
        let Some(target) = sides.features.exclude(&sides.samples, Some(state), &links, size) else { return Ok(None) };
        let example = match relative_induction(sides, &source, &target)? {
            Check::Witness(source) => {
                sides.add_predicates(target.iter().copied());
                return Ok(Some(Edge { source, target }));
            }
            Check::Counter(example) => example,
        };
        let (links, kept) = (sides.add_examples([example]), kept(sides));
        let separate = |state| sides.features.separate(&sides.samples, state, &kept, &[], size.literals);
        let support = links.iter().flat_map(Link::states).find_map(separate);
        sides.add_predicates(support.map(|(predicate, _)| predicate));
    }
}

/// The part of `source` relative to which `target` is inductive, or a use of a clause that shows that it is not.
fn relative_induction(
    sides: &mut Cartesian,
    source: &Conjuncts,
    target: &[Predicate],
) -> Result<Check<Vec<Predicate>, Example>, Stop> {
    let (teacher, mut goals) = (&mut sides.teacher, vec![Set::default(); source.len()]);
    target.iter().for_each(|(relation, formula)| _ = goals[*relation].insert(*formula));
    let (goals, mut needed) = (conjunctions(&goals), Set::default());
    for (i, clause) in teacher.numbered() {
        let Some(head) = clause.head.as_ref().filter(|head| !goals[head.relation].is_true()) else { continue };
        let breach: Term = teacher.premise(clause, &goals) & !teacher.clauses.at(goals[head.relation], head);
        // Initial states satisfy every predicate (ID1), so the source must not hide them.
        let atoms = clause.body.iter().chain((!clause.body.is_empty()).then_some(head));
        match teacher.refute(i, breach, atoms, source)? {
            Check::Witness(lemmas) => needed.extend(lemmas),
            Check::Counter(model) => return Ok(Check::Counter(Example::new(clause, &model))),
        }
    }
    Ok(Check::Witness(needed.into_iter().collect()))
}
