//! A specification as one game: its arena, in step with a deterministic automaton for its formulas.
//!
//! A variable that only ever gets constants usually says where a program is. Its value becomes part of the location,
//! unless that gives too many.

use saddle_ir::{Kind, Map, PredId, Set, Sort, Substitution, Term, Var};

use super::arena::{FUEL, LOCATION_LIMIT, Spot, too_large};
use super::{Specification, State, colour, moves};
use crate::Error;
use crate::games::game::{Choice, Game, Location, Transition};
use crate::ltl::{Arc, Deterministic, Reasoner, TooLarge, to_parity};

/// The most locations that following the values of variables may give, and how many more for each of the arena's.
const FOLLOWING_LIMIT: usize = 150;
const FOLLOWING_FACTOR: usize = 8;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    spot: usize,
    /// Of the automaton.
    state: usize,
    known: Vec<(Var, Term)>,
}

struct Product<'a> {
    specification: &'a Specification,
    spots: &'a [Spot],
    automaton: &'a mut Deterministic,
    reasoner: Reasoner,
    followed: Set<Var>,
    live: Map<(usize, usize), Set<Var>>,
    nodes: Set<Node>,
    arcs: Set<(usize, usize, u64)>,
    /// For each node. Their targets are positions in `arcs`.
    choices: Vec<Vec<Choice>>,
}

impl Specification {
    pub fn game(&self) -> Result<Game, Error> {
        self.build().map_err(too_large)
    }

    fn build(&self) -> Result<Game, TooLarge> {
        let mut formulas = self.logic.formulas.clone();
        let mut parts = Vec::new();
        for block in &self.blocks {
            let [assumed, guaranteed] =
                [&block.assumptions, &block.guarantees].map(|all| formulas.and(all.iter().map(|own| own.formula)));
            let excused = formulas.not(assumed);
            parts.push(formulas.or([excused, guaranteed]));
        }
        let root = formulas.and(parts);
        let mut automaton = Deterministic::of(formulas, root, self.logic.atoms.clone())?;
        let spots = self.arena(&mut Reasoner::new(FUEL))?;
        let mut attempt = |followed, fuel, limit| {
            let (live, nodes, arcs, choices) = Default::default();
            let (specification, spots, automaton, reasoner) = (self, &spots[..], &mut automaton, Reasoner::new(fuel));
            Product { specification, spots, automaton, reasoner, followed, live, nodes, arcs, choices }.game(limit)
        };
        let controls = self.controls();
        let limit = (FOLLOWING_LIMIT + FOLLOWING_FACTOR * spots.len()).min(LOCATION_LIMIT);
        let followed = if controls.is_empty() { Err(TooLarge) } else { attempt(controls, FUEL / 10, limit) };
        followed.or_else(|_| attempt(Set::default(), FUEL, LOCATION_LIMIT))
    }

    /// The variables whose next values are compared with nothing but constants and their present ones.
    fn controls(&self) -> Set<Var> {
        let places = self.graphs.iter().flat_map(|graph| &graph.places);
        let terms = places.flat_map(|place| &place.transitions).map(|(term, _)| term).chain(&self.logic.atoms);
        let mut related = Set::default();
        for term in terms {
            term.walk(|part| {
                let is_comparison = matches!(part.top(), Kind::Eq(_) | Kind::Le(_) | Kind::Lt(_));
                let variables = if is_comparison { part.free_variables() } else { Set::default() };
                let is_keeping = || {
                    self.states
                        .iter()
                        .any(|own| variables.contains(&own.pick) && part == own.pick.term().equals(own.variable))
                };
                if variables.len() > 1 && !is_keeping() {
                    related.extend(variables);
                }
                !is_comparison
            });
        }
        let is_control = |state: &&State| {
            state.variable.ty() == Sort::Bool
                || !related.contains(&state.pick) && state.updates.iter().skip(1).all(|update| update.is_constant())
        };
        self.states.iter().filter(is_control).map(|state| state.variable).collect()
    }
}

impl Product<'_> {
    fn game(mut self, limit: usize) -> Result<Game, TooLarge> {
        self.nodes.insert(Node { spot: 0, state: 0, known: Vec::new() });
        while self.choices.len() < self.nodes.len() {
            let choices = self.explore(self.choices.len())?;
            self.choices.push(choices);
            if self.nodes.len() > limit {
                return Err(TooLarge);
            }
        }
        let arcs: Vec<Arc> = self.arcs.iter().map(|&(from, to, colours)| Arc { from, to, colours }).collect();
        let states = to_parity(&arcs, |node| self.automaton.acceptance(self.nodes[node].state), LOCATION_LIMIT)?;
        let (mut locations, mut names) = (Vec::new(), Set::default());
        for state in states {
            let onward = |own: &Choice| Choice { target: PredId::new(state.next[&own.target.index()]), ..own.clone() };
            let transition = Transition::Choose(self.choices[state.node].iter().map(onward).collect());
            locations.push(self.location(state.node, state.priority, transition, &mut names));
        }
        let Specification { inputs, states, .. } = self.specification;
        let usual = |state: &State| {
            let same = state.updates.is_empty().then(|| state.variable.term());
            (state.pick, same.into_iter().chain(state.options().unwrap_or_default()).collect())
        };
        let (outputs, picks) =
            (states.iter().map(|state| state.variable).collect(), states.iter().map(usual).collect());
        let (initial, start) = (PredId::new(0), self.spots[0].domain);
        Ok(Game { inputs: inputs.clone(), outputs, locations, initial, start, picks }.sorted())
    }

    fn location(&mut self, node: usize, priority: u64, transition: Transition, names: &mut Set<String>) -> Location {
        let Node { spot: id, state, known } = self.nodes[node].clone();
        let (spot, outcome) = (&self.spots[id], self.automaton.outcome(state));
        let mut parts = self.specification.names(spot);
        parts.extend(if outcome == Some(true) { Some("won") } else { parts.is_empty().then_some("step") });
        let (stem, mut number) = (parts.join("_"), 1);
        let mut name = stem.clone();
        while !names.insert(name.clone()) {
            number = if number < 100 { number + 1 } else { number.max(names.len()) + 1 };
            name = format!("{stem}_{number}");
        }
        let is = |(variable, value): &(Var, Term)| match variable.ty() {
            Sort::Bool => variable.term().iff(*value),
            _ => variable.term().equals(*value),
        };
        let facts = Term::all(known.iter().map(is)) & spot.domain;
        let note = if facts.is_true() {
            format!("priority {priority}")
        } else {
            format!("priority {priority}, where {facts}")
        };
        let parameters =
            self.live(id, state).into_iter().filter(|own| known.iter().all(|(other, _)| other != own)).collect();
        Location {
            name,
            note,
            priority,
            outcome,
            parameters,
            facts,
            permitted: spot.permitted.substitute(known),
            transition,
        }
    }

    /// The state variables on which the winner can still depend.
    fn live(&mut self, spot: usize, state: usize) -> Set<Var> {
        let states = &self.specification.states;
        let find = || {
            let mut read = self.automaton.reads(state);
            read.extend(self.spots[spot].reads.iter().filter(|_| self.automaton.outcome(state).is_none()));
            let mut visited = 0;
            while let Some(variable) = read.get_index(visited).copied() {
                let updates = states.iter().filter(|own| own.variable == variable).flat_map(|own| &own.updates);
                read.extend(updates.flat_map(|update| update.free_variables()));
                visited += 1;
            }
            states.iter().map(|own| own.variable).filter(|own| read.contains(own)).collect()
        };
        self.live.entry((spot, state)).or_insert_with(find).clone()
    }

    /// The choices that do not lose at once.
    fn explore(&mut self, from: usize) -> Result<Vec<Choice>, TooLarge> {
        let (Node { spot, state, known }, specification) = (self.nodes[from].clone(), self.specification);
        let mut found: Map<(usize, Vec<Term>), Vec<Term>> = Map::default();
        for (step, to) in &self.spots[spot].steps {
            let graphs = specification.graphs.iter().zip(&self.spots[*to].places).enumerate();
            let colours = graphs.map(|(id, (graph, place))| (colour(id), Term::number(graph.places[*place].colour)));
            let mut values = Substitution::new(known.iter().copied().chain(colours));
            let step = self.reasoner.simplify(values.apply(*step), Term::bool(true));
            if step.is_false() {
                continue;
            }
            for ((next, colours), letters) in self.automaton.edges(state, &mut values, step, &mut self.reasoner)? {
                if self.automaton.outcome(next) == Some(false) {
                    continue;
                }
                let live = self.live(*to, next);
                for own in moves::cut(specification, step & letters, &live, &mut self.reasoner)? {
                    let mut picked = Substitution::new(own.fixed);
                    let after: Vec<Term> =
                        specification.states.iter().map(|own| values.apply(picked.apply(own.next()))).collect();
                    let pairs = specification.states.iter().map(|own| own.variable).zip(&after);
                    let followed =
                        pairs.filter(|(variable, _)| self.followed.contains(variable) && live.contains(variable));
                    let known = followed
                        .filter_map(|(variable, term)| Some((variable, self.reasoner.value(*term, own.condition)?)));
                    let (target, _) = self.nodes.insert_full(Node { spot: *to, state: next, known: known.collect() });
                    found
                        .entry((self.arcs.insert_full((from, target, colours)).0, after))
                        .or_default()
                        .push(own.condition);
                }
            }
        }
        Ok(found.into_iter().map(|((arc, after), conditions)| self.choice(arc, after, conditions)).collect())
    }

    fn choice(&mut self, arc: usize, after: Vec<Term>, conditions: Vec<Term>) -> Choice {
        let (specification, Node { spot, state, known }) = (self.specification, self.nodes[self.arcs[arc].1].clone());
        let updates: Map<Var, Term> = specification.states.iter().map(|own| own.variable).zip(after).collect();
        let parameters = self.live(spot, state).into_iter().filter(|own| known.iter().all(|(other, _)| other != own));
        let passed: Vec<Term> = parameters.map(|own| updates[&own]).collect();
        let guards = conditions.iter().map(|own| moves::for_some(specification, *own, &passed, &mut self.reasoner));
        let mut guard = Term::any(guards);
        if conditions.len() > 1 && guard.is_quantifier_free() {
            guard = if self.reasoner.admits(!guard) {
                self.reasoner.simplify(guard, Term::bool(true))
            } else {
                Term::bool(true)
            };
        }
        Choice { guard, ..Choice::new(Term::any(conditions), updates, PredId::new(arc)) }
    }
}
