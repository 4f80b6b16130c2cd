//! The primal witness check of primal-dual Houdini: Houdini on the induction dual (paper, 4.2 and 4.3).
//!
//! The states of the induction dual are sets of predicates. It has a transition from `p` to `q` when `q` is inductive
//! wherever `p` holds before and after a step (the paper's condition ID4), so a path is an incremental induction proof.
//! Its transitions are called edges here, and are found on demand.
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
pub struct InductionEdge {
    source: Vec<Predicate>,
    target: Vec<Predicate>,
}

/// The part of the dual system that is known.
#[derive(Default)]
pub struct InductionGraph {
    pub edges: Vec<InductionEdge>,
    /// The higher it is, the more and longer predicates the target of a new edge may have.
    stratum: usize,
}

impl InductionGraph {
    /// The predicates of edges that together drop a state of each sampled query, or else a derivation of false.
    pub fn houdini(&mut self, candidates: &mut Cartesian) -> Result<Check<Answer, Vec<Predicate>>, Stop> {
        // The states that no edge has dropped yet.
        let mut alive = candidates.samples.set(0..candidates.samples.states.len());
        let mut used = Vec::new();
        loop {
            candidates.teacher.budget.check()?;
            if let Some(derivation) = candidates.samples.derivation() {
                return Ok(Check::Witness(Answer::Derivation(derivation)));
            }
            // Finding edges samples more states, of which only the reachable ones take part.
            alive.union_with(&candidates.samples.reachable());

            let holds = |predicate: &Predicate| candidates.violators(*predicate).is_disjoint(&alive);
            let drops_states = |edge: &&InductionEdge| edge.source.iter().all(holds) && !edge.target.iter().all(holds);
            if let Some(edge) = self.edges.iter().find(drops_states) {
                for predicate in &edge.target {
                    alive.difference_with(candidates.violators(*predicate));
                }
                used.extend(edge.source.iter().chain(&edge.target));
                continue;
            }

            let bad_states = bad_states(candidates, &alive);
            if bad_states.is_empty() {
                return Ok(Check::Counter(used));
            }
            self.grow(candidates, &bad_states, &alive)?;
        }
    }

    /// Adds an edge that drops one of the bad states, or else moves up a stratum.
    fn grow(&mut self, candidates: &mut Cartesian, bad_states: &Set<usize>, alive: &States) -> Result<(), Stop> {
        let size = Size { predicates: self.stratum + 1, literals: self.stratum + 2 };
        for state in bad_states {
            if let Some(edge) = edge_against(candidates, *state, alive, size)? {
                log::debug!("houdini finds an edge from {:?} to {:?}", edge.source, edge.target);
                self.edges.push(edge);
                return Ok(());
            }
        }

        // If the features can separate the samples at all, larger edges may help. Otherwise it takes more features.
        let Cartesian { samples, features, .. } = candidates;
        if features.exclude(samples, None, &Vec::from_iter(&samples.links), Size::ANY).is_some() {
            self.stratum += 1;
        } else if samples.derivation().is_none() {
            features.raise(samples);
            self.stratum = 0;
        }
        Ok(())
    }
}

/// The states that are alive, not known to be reachable, and lead to false through such states, the nearest first.
fn bad_states(candidates: &Cartesian, alive: &States) -> Set<usize> {
    let reachable = candidates.samples.reachable();
    let links: Vec<&Link> =
        candidates.samples.links.iter().filter(|link| link.states().all(|state| alive[state])).collect();
    // This is a breadth-first search backwards from false, which is `None`.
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
fn edge_against(
    candidates: &mut Cartesian,
    state: usize,
    alive: &States,
    size: Size,
) -> Result<Option<InductionEdge>, Stop> {
    let states_to_keep = |candidates: &Cartesian| &candidates.samples.reachable() | alive;
    loop {
        // The source is as strong as it can be, and the target must respect the sampled steps within it.
        let (source, outside) = candidates.true_of(&states_to_keep(candidates));
        let applies = |link: &&Link| link.head.is_some() && link.states().all(|state| !outside[state]);
        let links: Vec<&Link> = candidates.samples.links.iter().filter(applies).collect();
        let Some(target) = candidates.features.exclude(&candidates.samples, Some(state), &links, size) else {
            return Ok(None);
        };

        let example = match relative_induction(candidates, &source, &target)? {
            Check::Witness(source) => {
                candidates.add_predicates(target.iter().copied());
                return Ok(Some(InductionEdge { source, target }));
            }
            Check::Counter(example) => example,
        };

        let new_links = candidates.add_examples([example]);
        let kept = states_to_keep(candidates);
        let separate = |state| candidates.features.separate(&candidates.samples, state, &kept, &[], size.literals);
        if let Some((predicate, _)) = new_links.iter().flat_map(Link::states).find_map(separate) {
            candidates.add_predicates([predicate]);
        }
    }
}

/// The part of `source` relative to which `target` is inductive, or a counterexample to induction.
fn relative_induction(
    candidates: &mut Cartesian,
    source: &Conjuncts,
    target: &[Predicate],
) -> Result<Check<Vec<Predicate>, Example>, Stop> {
    let mut conjuncts = vec![Set::default(); source.len()];
    for (relation, formula) in target {
        conjuncts[*relation].insert(*formula);
    }
    let goals = conjunctions(&conjuncts);

    let teacher = &mut candidates.teacher;
    let mut needed = Set::default();
    for (i, clause) in teacher.numbered() {
        let Some(head) = clause.head.as_ref().filter(|head| !goals[head.relation].is_true()) else { continue };
        let violation: Term = teacher.premise(clause, &goals) & !teacher.clauses.at(goals[head.relation], head);
        // The source is assumed of the head too, except in an initial clause: initial states must satisfy every
        // predicate (the paper's condition ID1), so the source must not hide them.
        let mut atoms = Vec::from_iter(&clause.body);
        if !atoms.is_empty() {
            atoms.push(head);
        }
        match teacher.refute(i, violation, atoms, source)? {
            Check::Witness(lemmas) => needed.extend(lemmas),
            Check::Counter(model) => return Ok(Check::Counter(Example::new(clause, &model))),
        }
    }
    Ok(Check::Witness(needed.into_iter().collect()))
}
