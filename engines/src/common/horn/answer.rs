//! From a model or a derivation of the clauses to a certificate for their problem.

use saddle_ir::certificate::{Certificate, Move, Node, NodeId, Regions};
use saddle_ir::{Map, Set, Side, Term};
use saddle_smt::spacer::{Answer, Atom, Fact};

use super::Clauses;

impl Clauses<'_> {
    pub fn certificate(&self, answer: &Answer) -> Certificate {
        match answer {
            Answer::Model(model) => Certificate::of_regions(Side::Primal, self.regions(model)),
            Answer::Derivation(facts) if self.reversed => {
                Certificate::of_regions(Side::Dual, self.ground(&turned(facts)))
            }
            Answer::Derivation(facts) => Certificate::of_regions(Side::Dual, self.ground(facts)),
        }
    }

    /// That a relation's parameters equal an atom's arguments.
    pub fn point(&self, atom: &Atom) -> Term {
        Term::all(self.system.relations[atom.relation].iter().zip(&atom.arguments).map(|(v, t)| v.term().equals(*t)))
    }

    fn regions(&self, model: &[Term]) -> Regions {
        let invariants = model.iter().zip(&self.assumed).map(|(found, assumed)| *found & *assumed);
        let regions = invariants.map(|invariant| if self.reversed { invariant } else { !invariant });
        Regions::unrestricted(self.problem, self.predicates.iter().copied().zip(regions))
    }

    /// A node for each distinct fact. Its first derivation counts, which keeps the graph acyclic.
    fn ground(&self, facts: &[Fact]) -> Regions {
        let (mut regions, mut nodes) = (Regions::default(), Map::<&Atom, NodeId>::default());
        // For each fact, its node, or those of its premises if it has none.
        let mut supports: Vec<Set<NodeId>> = Vec::new();
        for fact in facts {
            let premises: Set<NodeId> = fact.premises.iter().flat_map(|premise| &supports[*premise]).copied().collect();
            let Some(atom) = fact.atom.as_ref().filter(|atom| atom.relation < self.predicates.len()) else {
                supports.push(premises);
                continue;
            };
            let node = *nodes.entry(atom).or_insert_with(|| {
                let moves = premises.into_iter().map(Move::to).collect();
                regions.nodes.push(Node { moves, ..Node::new(self.predicates[atom.relation], self.point(atom)) });
                regions.nodes.len() - 1
            });
            supports.push(Set::from_iter([node]));
        }
        regions.entries = supports.pop().into_iter().flatten().map(Move::to).collect();
        regions
    }
}

/// The linear derivation of false from these atoms, each of which follows from the one before.
pub fn chain(atoms: impl IntoIterator<Item = Atom>) -> Vec<Fact> {
    let atoms = atoms.into_iter().map(Some).chain([None]).enumerate();
    atoms.map(|(i, atom)| Fact { atom, premises: i.checked_sub(1).into_iter().collect() }).collect()
}

/// A linear derivation, for the clauses in the other direction.
fn turned(facts: &[Fact]) -> Vec<Fact> {
    let backward = std::iter::successors(facts.last(), |fact| Some(&facts[*fact.premises.first()?]));
    chain(backward.filter_map(|fact| fact.atom.clone()))
}
