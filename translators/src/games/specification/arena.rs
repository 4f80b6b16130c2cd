//! The graphs of a specification, moving together.

use saddle_ir::{Set, Substitution, Term, Var};

use super::{Specification, moves};
use crate::Error;
use crate::ltl::{Reasoner, TooLarge};
use crate::witness::Oracle;

/// The most locations of a game.
pub const LOCATION_LIMIT: usize = 20_000;
/// The steps that reasoning about the moves of a game may take.
pub const FUEL: usize = 30_000_000;

/// A location of each graph. The first spot is the initial one.
pub struct Spot {
    pub places: Vec<usize>,
    pub domain: Term,
    /// Each with its target, whose domain it keeps.
    pub steps: Vec<(Term, usize)>,
    /// The inputs for which there is a step.
    pub permitted: Term,
    /// The variables of the steps from here on.
    pub reads: Set<Var>,
}

pub fn too_large(_: TooLarge) -> Error {
    Error::unsupported("a specification whose automaton is too large", None)
}

impl Specification {
    pub(super) fn arena(&self, reasoner: &mut Reasoner) -> Result<Vec<Spot>, TooLarge> {
        let mut primed = Substitution::new(self.states.iter().map(|state| (state.variable, state.next())));
        let mut found = Set::from_iter([Vec::from_iter(self.graphs.iter().map(|graph| graph.initial))]);
        let mut spots: Vec<Spot> = Vec::new();
        while let Some(places) = found.get_index(spots.len()).cloned() {
            let (mut joint, mut domain) = (vec![(Term::bool(true), Vec::new())], Term::bool(true));
            for (graph, place) in self.graphs.iter().zip(&places) {
                domain = domain & graph.places[*place].domain;
                for (earlier, targets) in std::mem::take(&mut joint) {
                    for (term, target) in &graph.places[*place].transitions {
                        reasoner.spend(places.len())?;
                        let both = Term::all([earlier, *term, primed.apply(graph.places[*target].domain)]);
                        joint.extend(reasoner.admits(both).then(|| (both, [&targets[..], &[*target]].concat())));
                    }
                }
            }
            let steps: Vec<_> = joint.into_iter().map(|(term, targets)| (term, found.insert_full(targets).0)).collect();
            let permitted = moves::possible(self, steps.iter().map(|(term, _)| *term), reasoner)?;
            let reads = steps.iter().flat_map(|(term, _)| term.free_variables()).collect();
            spots.push(Spot { places, domain, steps, permitted, reads });
            if found.len() > LOCATION_LIMIT {
                return Err(TooLarge);
            }
        }
        spread_reads(&mut spots);
        Ok(spots)
    }

    pub(super) fn names(&self, spot: &Spot) -> Vec<&str> {
        self.graphs.iter().zip(&spot.places).map(|(graph, place)| graph.places[*place].name.as_str()).collect()
    }

    /// Fails with a state in which the environment may pick no input at all.
    pub fn blocking(&self, oracle: &dyn Oracle) -> Result<(), Error> {
        for spot in self.arena(&mut Reasoner::new(FUEL)).map_err(too_large)? {
            let moves = Term::exists(self.inputs.iter().copied(), spot.permitted);
            let undecided = || Error::unsupported("a game of which it is not known whether it blocks", None);
            let blocked = if moves.is_true() { continue } else { oracle.eliminate(spot.domain & !moves) };
            let blocked = blocked.ok_or_else(undecided)?;
            let Some(model) = oracle.search(blocked).map_err(|_| undecided())? else { continue };
            let values = blocked.free_variables().into_iter().map(|own| format!("{own} = {}", model.get(own)));
            let values = Vec::from_iter(values).join(", ");
            let state = if values.is_empty() { "in any state".into() } else { format!("where {values}") };
            let message = format!(
                "the game blocks at {} {state}: no input enables a transition",
                self.names(&spot).join(" and ")
            );
            return Err(Error::malformed(message, self.graphs[0].places[spot.places[0]].span.clone()));
        }
        Ok(())
    }
}

/// Adds to each spot what the later ones read.
fn spread_reads(spots: &mut [Spot]) {
    let mut sources = vec![Vec::new(); spots.len()];
    for (from, spot) in spots.iter().enumerate() {
        spot.steps.iter().for_each(|(_, to)| sources[*to].push(from));
    }
    let mut pending: Vec<(usize, Var)> =
        spots.iter().enumerate().flat_map(|(id, spot)| spot.reads.iter().map(move |own| (id, *own))).collect();
    while let Some((id, variable)) = pending.pop() {
        pending.extend(
            sources[id].iter().filter(|from| spots[**from].reads.insert(variable)).map(|from| (*from, variable)),
        );
    }
}
