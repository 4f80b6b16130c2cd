//! A certificate as a machine that follows a play.
//!
//! The machine's mode is the node of the certificate that the play passed last. A location that preprocessing
//! unfolded has no node: it is won where its own body is, under the moves of that last node.

use saddle_ir::certificate::{Move, NodeId, Regions, Step};
use saddle_ir::{Map, PredId, Problem, Set, Term, Time, Var, graph};

use super::routes::confine;
use crate::games::game::Game;
use crate::witness::{Oracle, Proof};

/// One way to enter a location. Its terms are over the new outputs, and over the memory at [`Time::Past`].
#[derive(Clone)]
pub struct Entry {
    pub condition: Term,
    /// A position in [`Machine::situations`], or `None` once the game is decided.
    pub target: Option<usize>,
    /// Assigned all at once.
    pub memory: Vec<(Var, Term)>,
}

/// A location in one mode.
pub struct Situation {
    pub location: PredId,
    /// Holds of the outputs and the memory whenever a play is here.
    pub region: Term,
    /// The memory cells that equal an output here.
    pub copies: Vec<(Var, Term)>,
    /// For each next location, its entries, of which the first that applies is taken.
    pub exits: Map<PredId, Vec<Entry>>,
}

impl Situation {
    /// The region, with the memory that equals an output by that output's name.
    pub fn own_region(&self, game: &Game) -> Term {
        self.region.substitute(self.copies.iter().copied()) & game[self.location].facts
    }

    /// That a call enters its location as the strategy wants, over the outputs and inputs before the step.
    pub fn allows(&self, game: &Game, target: PredId, arguments: &[Term]) -> Term {
        let outputs = game[target].parameters.iter().copied().zip(arguments.iter().copied());
        let entries = self.exits.get(&target).map_or(&[][..], Vec::as_slice);
        any_applies(entries).substitute(outputs.chain(self.copies.iter().copied()))
    }
}

pub struct Machine {
    pub start: Vec<Entry>,
    pub situations: Vec<Situation>,
    /// The locations of the further situations that entries lead to, beyond the limit.
    pub omitted: Vec<PredId>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Mode {
    /// A stage of the certificate, and one of its nodes.
    node: Option<(usize, NodeId)>,
    /// The unfolded locations that the play is inside of. The certificate cannot rely on their recursive calls.
    inside: Vec<PredId>,
}

/// An [`Entry`] with the mode that it leads to.
type Arrival = (Term, Mode, Vec<(Var, Term)>);

pub struct Strategy<'a> {
    game: &'a Game,
    oracle: &'a dyn Oracle,
    /// The winner's side.
    problem: Problem,
    stages: Vec<(Problem, Regions)>,
    /// In the order of their unfolding.
    unfolded: Set<PredId>,
    /// The unfolded locations that lie on a cycle of their own kind.
    recurring: Set<PredId>,
    /// For each location that has nodes, their stage.
    stage_of: Map<PredId, usize>,
    won: Map<(Mode, PredId), Term>,
}

pub fn any_applies(entries: &[Entry]) -> Term {
    Term::any(entries.iter().map(|entry| entry.condition))
}

/// A term of a move, as seen on arrival.
fn on_arrival(term: Term) -> Term {
    term.shift(Time::Now, Time::Past).shift(Time::Next, Time::Now)
}

impl<'a> Strategy<'a> {
    pub fn new(game: &'a Game, proof: Proof, oracle: &'a dyn Oracle) -> Self {
        let confined = |(reduced, regions): (Problem, &Regions)| {
            let regions = confine(&reduced, regions, oracle);
            (reduced, regions)
        };
        let stages: Vec<(Problem, Regions)> = proof.stages().into_iter().map(confined).collect();
        let problem = proof.problem.on(proof.certificate.side);
        let mut unfolded = Set::default();
        for step in &proof.certificate.steps {
            if let Step::Unfold(calls) = step {
                unfolded.extend(calls.iter().map(|(_, callee)| *callee));
            }
        }
        let mut stage_of = Map::default();
        for (number, (reduced, regions)) in stages.iter().enumerate() {
            let reachable = reduced.reachable();
            let predicates = regions.nodes.iter().map(|node| node.predicate).filter(|p| reachable.contains(p));
            stage_of.extend(predicates.map(|predicate| (predicate, number)));
        }
        let calls = unfolded.iter().flat_map(|p| problem[*p].body.callees().into_iter().map(move |q| (*p, q)));
        let cycles = graph::cyclic_parts(calls, |(p, q): &(PredId, PredId)| (p.index(), q.index()));
        let recurring = cycles.into_iter().flatten().map(|(location, _)| location).collect();
        Strategy { game, oracle, problem, stages, unfolded, recurring, stage_of, won: Map::default() }
    }

    /// The situations that the start leads to, nearest first, and at most `limit` of them.
    pub fn machine(&mut self, limit: usize) -> Result<Machine, String> {
        if self.stage_of.keys().any(|location| self.unfolded.contains(location)) {
            return Err("the certificate unrolls a loop of the game".into());
        }
        let mut found: Set<(Mode, PredId)> = Set::default();
        let start = self.entries(&Mode::default(), self.game.initial, &mut found)?;
        let mut situations = Vec::new();
        while let Some((mode, location)) = found.get_index(situations.len()).cloned()
            && situations.len() < limit
        {
            let (region, copies) = match mode.node.filter(|_| self.stage_of.contains_key(&location)) {
                Some((stage, id)) => {
                    let (node, parameters) =
                        (&self.stages[stage].1.nodes[id], &self.stages[stage].0[location].parameters);
                    let region = node.region.substitute(node.ghosts.iter().map(|ghost| (*ghost, ghost.past().term())));
                    (self.plain(region)?, parameters.iter().map(|output| (output.past(), output.term())).collect())
                }
                None => (self.wins(&mode, location)?, Vec::new()),
            };
            let mut exits = Map::default();
            for next in self.problem[location].body.callees() {
                exits.insert(next, self.entries(&mode, next, &mut found)?);
            }
            situations.push(Situation { location, region, copies, exits });
        }
        let omitted = found.iter().skip(situations.len()).map(|(_, location)| *location).collect();
        Ok(Machine { start, situations, omitted })
    }

    fn entries(&mut self, from: &Mode, to: PredId, found: &mut Set<(Mode, PredId)>) -> Result<Vec<Entry>, String> {
        let (arrivals, open) = (self.arrivals(from, to)?, self.game[to].outcome.is_none());
        let entry = |(condition, mode, memory): Arrival| {
            Ok(Entry {
                condition: self.plain(condition)?,
                target: open.then(|| found.insert_full((mode, to)).0),
                memory,
            })
        };
        arrivals.into_iter().map(entry).collect()
    }

    fn plain(&self, formula: Term) -> Result<Term, String> {
        let plain = if formula.is_quantifier_free() { Some(formula) } else { self.oracle.eliminate(formula) };
        plain.ok_or_else(|| "the quantifiers of a region could not be eliminated".into())
    }

    fn arrivals(&mut self, from: &Mode, to: PredId) -> Result<Vec<Arrival>, String> {
        let mut arrivals = match self.stage_of.get(&to) {
            _ if self.game[to].outcome.is_some() => vec![(self.problem[to].body, Mode::default(), Vec::new())],
            Some(stage) => self.moves(from, *stage, to),
            None if self.unfolded.contains(&to) && !from.inside.contains(&to) => {
                // The body that was put in for `to` already held the locations unfolded before it.
                let is_later = |other: &PredId| self.unfolded.get_index_of(other) > self.unfolded.get_index_of(&to);
                let inside = from.inside.iter().copied().filter(is_later).chain(self.recurring.get(&to).copied());
                let mode = Mode { node: from.node, inside: inside.collect() };
                vec![(self.wins(&mode, to)?, mode, Vec::new())]
            }
            None => Vec::new(),
        };
        arrivals.retain(|(condition, ..)| !condition.is_false());
        Ok(arrivals)
    }

    fn moves(&self, from: &Mode, stage: usize, to: PredId) -> Vec<Arrival> {
        let (problem, regions) = &self.stages[stage];
        let moves: &[Move] = match from.node {
            Some((own, id)) if own == stage => &regions.nodes[id].moves,
            Some((own, _)) if own < stage => &[],
            _ => &regions.entries,
        };
        let parameters = &problem[to].parameters;
        let next: Vec<Term> = parameters.iter().map(|output| output.next().term()).collect();
        let arrival = |step: &Move| {
            let target = &regions.nodes[step.target];
            let terms = target.moves.iter().flat_map(|onward| onward.ghosts.iter().chain([&onward.guard]));
            let needed: Set<Var> = terms.flat_map(|term| term.free_variables()).chain(target.ghosts.clone()).collect();
            let cells = target.state(problem).into_iter().zip(next.iter().chain(&step.ghosts));
            let memory = cells.filter(|(cell, _)| needed.contains(cell)).map(|(cell, v)| (cell.past(), on_arrival(*v)));
            let mode = Mode { node: Some((stage, step.target)), inside: Vec::new() };
            (on_arrival(regions.lands(problem, step, &next)), mode, memory.collect())
        };
        moves.iter().filter(|step| regions.nodes[step.target].predicate == to).map(arrival).collect()
    }

    /// Where an unfolded location is won.
    fn wins(&mut self, mode: &Mode, location: PredId) -> Result<Term, String> {
        if let Some(known) = self.won.get(&(mode.clone(), location)) {
            return Ok(*known);
        }
        let (body, mut won) = (self.problem[location].body, Map::default());
        for next in body.callees() {
            won.insert(next, Term::any(self.arrivals(mode, next)?.into_iter().map(|(condition, ..)| condition)));
        }
        let formula = body.replace_calls(|next, arguments| Some(self.problem[next].apply(won[&next], arguments)));
        let formula = self.plain(formula)?;
        self.won.insert((mode.clone(), location), formula);
        Ok(formula)
    }
}
