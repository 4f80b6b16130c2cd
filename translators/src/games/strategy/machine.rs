//! Turns a certificate into a finite machine that follows a play, and says which moves keep the winner winning.
//!
//! A certificate is a graph whose nodes are regions of locations. The machine's *mode* is the node that the play passed
//! last, and its *memory* has the values that the next moves of that node refer to. A location that preprocessing
//! unfolded has no node: it is won where its body is, under the moves of that last node.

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
    /// The memory cells with their new values, which are assigned all at once.
    pub memory: Vec<(Var, Term)>,
}

/// A location in one mode.
pub struct Situation {
    pub location: PredId,
    /// What holds of the outputs and the memory whenever a play is here.
    pub region: Term,
    /// The memory cells that equal an output here.
    pub copies: Vec<(Var, Term)>,
    /// For each next location, its entries, of which the first that applies is taken.
    pub exits: Map<PredId, Vec<Entry>>,
}

impl Situation {
    /// The region and the location's facts, in which each memory cell that equals an output is replaced by that output.
    pub fn region_by_outputs(&self, game: &Game) -> Term {
        self.region.substitute(self.copies.iter().copied()) & game[self.location].facts
    }

    /// The formula that the strategy allows a move to `target` with these arguments. It is over the outputs and inputs
    /// before the step.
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
struct Arrival {
    condition: Term,
    mode: Mode,
    memory: Vec<(Var, Term)>,
}

/// A certificate, prepared for building its [`Machine`].
pub struct Strategy<'a> {
    game: &'a Game,
    oracle: &'a dyn Oracle,
    /// The problem on the winner's side.
    problem: Problem,
    /// Each graph of regions in the certificate, with the problem that it speaks of.
    stages: Vec<(Problem, Regions)>,
    /// The locations that preprocessing unfolded, in that order.
    unfolded: Set<PredId>,
    /// The unfolded locations that lie on a cycle of unfolded locations.
    recurring: Set<PredId>,
    /// For each location that has nodes, their stage.
    stage_of: Map<PredId, usize>,
    /// Remembers the results of [`Strategy::wins`].
    won: Map<(Mode, PredId), Term>,
}

pub fn any_applies(entries: &[Entry]) -> Term {
    Term::any(entries.iter().map(|entry| entry.condition))
}

/// Shifts a term of a move to the time after the move: the current state becomes the past, and the next the current
/// one.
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
            for node in regions.nodes.iter().filter(|node| reachable.contains(&node.predicate)) {
                stage_of.insert(node.predicate, number);
            }
        }

        let mut calls = Vec::new();
        for caller in &unfolded {
            calls.extend(problem[*caller].body.callees().into_iter().map(|callee| (*caller, callee)));
        }
        let cycles = graph::cyclic_parts(calls, |(caller, callee): &(PredId, PredId)| (caller.index(), callee.index()));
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
            let (region, copies) = match mode.node {
                Some((stage, id)) if self.stage_of.contains_key(&location) => {
                    let (problem, regions) = &self.stages[stage];
                    let node = &regions.nodes[id];
                    let region = node.region.substitute(node.ghosts.iter().map(|ghost| (*ghost, ghost.past().term())));
                    let region = self.without_quantifiers(region)?;
                    let outputs = problem[location].parameters.iter();
                    (region, outputs.map(|output| (output.past(), output.term())).collect())
                }
                _ => (self.wins(&mode, location)?, Vec::new()),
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

    /// The ways to enter a location from a mode. The situations that they lead to are added to `found`.
    fn entries(&mut self, from: &Mode, to: PredId, found: &mut Set<(Mode, PredId)>) -> Result<Vec<Entry>, String> {
        let is_decided = self.game[to].outcome.is_some();
        let mut entries = Vec::new();
        for Arrival { condition, mode, memory } in self.arrivals(from, to)? {
            let condition = self.without_quantifiers(condition)?;
            let target = if is_decided { None } else { Some(found.insert_full((mode, to)).0) };
            entries.push(Entry { condition, target, memory });
        }
        Ok(entries)
    }

    fn without_quantifiers(&self, formula: Term) -> Result<Term, String> {
        let plain = if formula.is_quantifier_free() { Some(formula) } else { self.oracle.eliminate(formula) };
        plain.ok_or_else(|| "the quantifiers of a region could not be eliminated".into())
    }

    fn arrivals(&mut self, from: &Mode, to: PredId) -> Result<Vec<Arrival>, String> {
        let mut arrivals = match self.stage_of.get(&to) {
            _ if self.game[to].outcome.is_some() => {
                vec![Arrival { condition: self.problem[to].body, mode: Mode::default(), memory: Vec::new() }]
            }
            Some(stage) => self.moves(from, *stage, to),
            None if self.unfolded.contains(&to) && !from.inside.contains(&to) => {
                // The body that was put in for `to` already held the locations unfolded before it.
                let is_later = |other: &PredId| self.unfolded.get_index_of(other) > self.unfolded.get_index_of(&to);
                let mut inside: Vec<PredId> = from.inside.iter().copied().filter(is_later).collect();
                if self.recurring.contains(&to) {
                    inside.push(to);
                }
                let mode = Mode { node: from.node, inside };
                vec![Arrival { condition: self.wins(&mode, to)?, mode, memory: Vec::new() }]
            }
            None => Vec::new(),
        };
        arrivals.retain(|arrival| !arrival.condition.is_false());
        Ok(arrivals)
    }

    /// The certificate's moves from a mode to the nodes of a location, which belong to `stage`.
    fn moves(&self, from: &Mode, stage: usize, to: PredId) -> Vec<Arrival> {
        let (problem, regions) = &self.stages[stage];
        let moves: &[Move] = match from.node {
            Some((current, id)) if current == stage => &regions.nodes[id].moves,
            Some((current, _)) if current < stage => &[],
            _ => &regions.entries,
        };
        let parameters = &problem[to].parameters;
        let next: Vec<Term> = parameters.iter().map(|output| output.next().term()).collect();

        let mut arrivals = Vec::new();
        for step in moves.iter().filter(|step| regions.nodes[step.target].predicate == to) {
            // The memory only keeps what the target's region and its moves will read.
            let target = &regions.nodes[step.target];
            let terms = target.moves.iter().flat_map(|onward| onward.ghosts.iter().chain([&onward.guard]));
            let needed: Set<Var> = terms.flat_map(|term| term.free_variables()).chain(target.ghosts.clone()).collect();
            let condition = on_arrival(regions.lands(problem, step, &next));
            let mut memory = Vec::new();
            for (cell, value) in target.state(problem).into_iter().zip(next.iter().chain(&step.ghosts)) {
                if needed.contains(&cell) {
                    memory.push((cell.past(), on_arrival(*value)));
                }
            }
            let mode = Mode { node: Some((stage, step.target)), inside: Vec::new() };
            arrivals.push(Arrival { condition, mode, memory });
        }
        arrivals
    }

    /// The outputs from which an unfolded location is won in this mode.
    fn wins(&mut self, mode: &Mode, location: PredId) -> Result<Term, String> {
        if let Some(known) = self.won.get(&(mode.clone(), location)) {
            return Ok(*known);
        }
        let (body, mut won) = (self.problem[location].body, Map::default());
        for next in body.callees() {
            won.insert(next, Term::any(self.arrivals(mode, next)?.into_iter().map(|arrival| arrival.condition)));
        }
        let formula = body.replace_calls(|next, arguments| Some(self.problem[next].apply(won[&next], arguments)));
        let formula = self.without_quantifiers(formula)?;
        self.won.insert((mode.clone(), location), formula);
        Ok(formula)
    }
}
