//! Turns the solution of Horn clauses into a certificate for the problem that they come from.
//!
//! A model of the clauses proves the problem: its formulas give the regions in which the predicates hold. A derivation
//! of false proves the dual: its ground facts become an acyclic graph of single states.

use saddle_ir::certificate::{Certificate, Move, Node, NodeId, Regions};
use saddle_ir::{Map, Set, Side, Term};
use saddle_smt::spacer::{Answer, Atom, Fact};

use super::Clauses;

impl Clauses<'_> {
    /// The certificate of the problem for a model, and of its dual for a derivation.
    pub fn certificate(&self, answer: &Answer) -> Certificate {
        match answer {
            Answer::Model(model) => Certificate::of_regions(Side::Primal, self.regions(model)),
            Answer::Derivation(facts) if self.reversed => {
                Certificate::of_regions(Side::Dual, self.derivation_regions(&reversed_derivation(facts)))
            }
            Answer::Derivation(facts) => Certificate::of_regions(Side::Dual, self.derivation_regions(facts)),
        }
    }

    /// A relation holds where its predicate is false, so a region is its complement, unless the clauses are reversed.
    fn regions(&self, model: &[Term]) -> Regions {
        let invariants = model.iter().zip(&self.assumed).map(|(found, assumed)| *found & *assumed);
        let regions = invariants.map(|invariant| if self.reversed { invariant } else { !invariant });
        Regions::unrestricted(self.problem, self.predicates.iter().copied().zip(regions))
    }

    /// A node for each distinct fact. Its first derivation counts, which keeps the graph acyclic.
    fn derivation_regions(&self, facts: &[Fact]) -> Regions {
        let (mut regions, mut nodes) = (Regions::default(), Map::<&Atom, NodeId>::default());
        // For each fact, its node. A fact of an auxiliary relation has none, and stands for the nodes of its premises.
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
        let premises_of_false = supports.pop().unwrap_or_default();
        regions.entries = premises_of_false.into_iter().map(Move::to).collect();
        regions
    }
}

/// The linear derivation of false from these atoms, each of which follows from the one before.
pub fn chain(atoms: impl IntoIterator<Item = Atom>) -> Vec<Fact> {
    let mut facts = Vec::new();
    for (i, atom) in atoms.into_iter().map(Some).chain([None]).enumerate() {
        let premises = if i == 0 { Vec::new() } else { vec![i - 1] };
        facts.push(Fact { atom, premises });
    }
    facts
}

/// The same linear derivation, for the clauses with heads and bodies swapped.
fn reversed_derivation(facts: &[Fact]) -> Vec<Fact> {
    let backward = std::iter::successors(facts.last(), |fact| Some(&facts[*fact.premises.first()?]));
    chain(backward.filter_map(|fact| fact.atom.clone()))
}
