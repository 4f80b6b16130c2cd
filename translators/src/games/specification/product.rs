//! Turns a specification into one parity game: the product of its arena with a deterministic automaton for its
//! formulas.
//!
//! The product is explored from the start, and its acceptance condition is then turned into priorities. A variable that
//! only ever gets constants usually says where a program is. So its value is *tracked* as a part of the location,
//! unless that gives too many locations.

use saddle_ir::{Kind, Map, PredId, Set, Sort, Substitution, Term, Var};

use super::arena::{Arena, FUEL, LOCATION_LIMIT, too_large};
use super::moves::Move;
use super::{GameSpecification, StateVariable, colour, moves};
use crate::Error;
use crate::games::game::{Choice, Game, Location, Transition};
use crate::ltl::{Arc, Colours, Deterministic, Reasoner, TooLarge, to_parity};

/// Tracking values may give this many locations, and [`TRACKING_FACTOR`] more for each location of the arena.
const TRACKING_LIMIT: usize = 150;
const TRACKING_FACTOR: usize = 8;

#[derive(Clone, PartialEq, Eq, Hash)]
struct ProductNode {
    /// A position in the arena.
    location: usize,
    /// A state of the automaton.
    state: usize,
    /// The tracked variables whose values are known here.
    known: Vec<(Var, Term)>,
}

struct Product<'a> {
    specification: &'a GameSpecification,
    arena: &'a Arena,
    automaton: &'a mut Deterministic,
    reasoner: Reasoner,
    tracked: Set<Var>,
    /// Remembers the results of [`Product::live`].
    live: Map<(usize, usize), Set<Var>>,
    nodes: Set<ProductNode>,
    /// Each arc's source node, target node and colours.
    arcs: Set<(usize, usize, Colours)>,
    /// The choices of each node that is explored. Their targets are positions in `arcs`.
    choices: Vec<Vec<Choice>>,
}

impl GameSpecification {
    pub fn game_and_arena(&self) -> Result<(Game, Arena), Error> {
        let automaton = self.automaton().map_err(too_large)?;
        let arena = self.arena().map_err(too_large)?;
        let game = self.product(automaton, &arena).map_err(too_large)?;
        Ok((game, arena))
    }

    /// The game on the arena of a specification that differs from this one in its formulas alone.
    pub(super) fn game_on(&self, arena: &Arena) -> Result<Game, TooLarge> {
        self.product(self.automaton()?, arena)
    }

    /// The automaton for the formula that in each block the assumptions imply the guarantees.
    fn automaton(&self) -> Result<Deterministic, TooLarge> {
        let mut formulas = self.logic.formulas.clone();
        let mut parts = Vec::new();
        for block in &self.blocks {
            let assumed = formulas.and(block.assumptions.iter().map(|clause| clause.formula));
            let guaranteed = formulas.and(block.guarantees.iter().map(|clause| clause.formula));
            let excused = formulas.not(assumed);
            parts.push(formulas.or([excused, guaranteed]));
        }
        let root = formulas.and(parts);
        Deterministic::of(formulas, root, self.logic.atoms.clone())
    }

    fn product(&self, mut automaton: Deterministic, arena: &Arena) -> Result<Game, TooLarge> {
        let tracked = self.control_variables();
        let limit = (TRACKING_LIMIT + TRACKING_FACTOR * arena.locations.len()).min(LOCATION_LIMIT);
        if !tracked.is_empty()
            && let Ok(game) = Product::new(self, arena, &mut automaton, tracked, FUEL / 10).game(limit)
        {
            return Ok(game);
        }
        Product::new(self, arena, &mut automaton, Set::default(), FUEL).game(LOCATION_LIMIT)
    }

    /// The Boolean variables, and those whose next values are compared with nothing but constants and their present
    /// ones.
    fn control_variables(&self) -> Set<Var> {
        let locations = self.graphs.iter().flat_map(|graph| &graph.locations);
        let terms = locations.flat_map(|location| &location.transitions).map(|(term, _)| term).chain(&self.logic.atoms);
        let mut related = Set::default();
        for term in terms {
            term.walk(|part| {
                let is_comparison = matches!(part.top(), Kind::Eq(_) | Kind::Le(_) | Kind::Lt(_));
                let variables = if is_comparison { part.free_variables() } else { Set::default() };
                let is_kept_value = |state: &StateVariable| {
                    variables.contains(&state.pick) && part == state.pick.term().equals(state.variable)
                };
                if variables.len() > 1 && !self.states.iter().any(is_kept_value) {
                    related.extend(variables);
                }
                !is_comparison
            });
        }

        let is_control = |state: &&StateVariable| {
            state.variable.ty() == Sort::Bool
                || !related.contains(&state.pick) && state.updates.iter().skip(1).all(|update| update.is_constant())
        };
        self.states.iter().filter(is_control).map(|state| state.variable).collect()
    }
}

impl<'a> Product<'a> {
    fn new(
        specification: &'a GameSpecification,
        arena: &'a Arena,
        automaton: &'a mut Deterministic,
        tracked: Set<Var>,
        fuel: usize,
    ) -> Self {
        let (live, nodes, arcs, choices) = Default::default();
        Product { specification, arena, automaton, reasoner: Reasoner::new(fuel), tracked, live, nodes, arcs, choices }
    }

    /// Builds the game, unless the product has more than `limit` nodes.
    fn game(mut self, limit: usize) -> Result<Game, TooLarge> {
        self.nodes.insert(ProductNode { location: 0, state: 0, known: Vec::new() });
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
            let onward =
                |choice: &Choice| Choice { target: PredId::new(state.next[&choice.target.index()]), ..choice.clone() };
            let transition = Transition::Choose(self.choices[state.node].iter().map(onward).collect());
            locations.push(self.location(state.node, state.priority, transition, &mut names));
        }

        let GameSpecification { inputs, states, .. } = self.specification;
        let mut picks = Map::default();
        for state in states {
            // A strategy first tries to leave a variable as it is.
            let mut values = if state.updates.is_empty() { vec![state.variable.term()] } else { Vec::new() };
            values.extend(state.options().unwrap_or_default());
            picks.insert(state.pick, values);
        }
        let outputs = states.iter().map(|state| state.variable).collect();
        let (initial, start) = (PredId::new(0), self.arena.locations[0].domain);
        Ok(Game { inputs: inputs.clone(), outputs, locations, initial, start, picks }.sorted())
    }

    /// A location of the game at a node. `names` has those that are taken.
    fn location(&mut self, node: usize, priority: u64, transition: Transition, names: &mut Set<String>) -> Location {
        let node = self.nodes[node].clone();
        let (location, outcome) = (&self.arena.locations[node.location], self.automaton.outcome(node.state));

        let mut parts = self.specification.names(location);
        if outcome == Some(true) {
            parts.push("won");
        } else if parts.is_empty() {
            parts.push("step");
        }
        let name = unique_name(&parts.join("_"), names);

        let has_value = |(variable, value): &(Var, Term)| match variable.ty() {
            Sort::Bool => variable.term().iff(*value),
            _ => variable.term().equals(*value),
        };
        let facts = Term::all(node.known.iter().map(has_value)) & location.domain;
        let note = if facts.is_true() {
            format!("priority {priority}")
        } else {
            format!("priority {priority}, where {facts}")
        };

        let parameters = self.parameters(&node);
        let permitted = location.permitted.substitute(node.known);
        Location { name, note, priority, outcome, parameters, facts, permitted, transition }
    }

    /// The live variables of a node whose values it does not know.
    fn parameters(&mut self, node: &ProductNode) -> Vec<Var> {
        let is_unknown = |variable: &Var| node.known.iter().all(|(known, _)| known != variable);
        self.live(node.location, node.state).into_iter().filter(is_unknown).collect()
    }

    /// The state variables on which the winner can still depend, at a location of the arena and a state of the
    /// automaton.
    fn live(&mut self, location: usize, state: usize) -> Set<Var> {
        if let Some(known) = self.live.get(&(location, state)) {
            return known.clone();
        }
        let mut read = self.automaton.reads(state);
        if self.automaton.outcome(state).is_none() {
            read.extend(&self.arena.locations[location].reads);
        }

        // What the updates of a live variable read is live too.
        let variables = &self.specification.states;
        let mut visited = 0;
        while let Some(variable) = read.get_index(visited).copied() {
            for updated in variables.iter().filter(|candidate| candidate.variable == variable) {
                read.extend(updated.updates.iter().flat_map(|update| update.free_variables()));
            }
            visited += 1;
        }

        let live: Set<Var> =
            variables.iter().map(|candidate| candidate.variable).filter(|variable| read.contains(variable)).collect();
        self.live.insert((location, state), live.clone());
        live
    }

    /// The choices at a node that do not lose at once. It adds the nodes and arcs that they lead to.
    fn explore(&mut self, from: usize) -> Result<Vec<Choice>, TooLarge> {
        let ProductNode { location, state, known } = self.nodes[from].clone();
        let (specification, arena) = (self.specification, self.arena);
        // Moves with the same arc and the same next values become one choice. This collects their conditions.
        let mut found: Map<(usize, Vec<Term>), Vec<Term>> = Map::default();
        for (step, to) in &arena.locations[location].steps {
            let graphs = specification.graphs.iter().zip(&arena.locations[*to].positions).enumerate();
            let colours =
                graphs.map(|(id, (graph, position))| (colour(id), Term::number(graph.locations[*position].colour)));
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
                for Move { condition, fixed } in moves::cut(specification, step & letters, &live, &mut self.reasoner)? {
                    let mut picked = Substitution::new(fixed);
                    let after: Vec<Term> =
                        specification.states.iter().map(|state| values.apply(picked.apply(state.next()))).collect();
                    let known = self.tracked_values(&after, &live, condition);
                    let (target, _) = self.nodes.insert_full(ProductNode { location: *to, state: next, known });
                    let (arc, _) = self.arcs.insert_full((from, target, colours));
                    found.entry((arc, after)).or_default().push(condition);
                }
            }
        }
        Ok(found.into_iter().map(|((arc, after), conditions)| self.choice(arc, after, conditions)).collect())
    }

    /// The constants that a move gives to tracked variables that are `live`. `after` has the next value of each
    /// variable.
    fn tracked_values(&mut self, after: &[Term], live: &Set<Var>, condition: Term) -> Vec<(Var, Term)> {
        let mut known = Vec::new();
        for (StateVariable { variable, .. }, term) in self.specification.states.iter().zip(after) {
            if self.tracked.contains(variable)
                && live.contains(variable)
                && let Some(value) = self.reasoner.value(*term, condition)
            {
                known.push((*variable, value));
            }
        }
        known
    }

    /// The choice that takes an arc with the next values `after`, under any of the conditions.
    fn choice(&mut self, arc: usize, after: Vec<Term>, conditions: Vec<Term>) -> Choice {
        let (_, target, _) = self.arcs[arc];
        let (specification, target) = (self.specification, self.nodes[target].clone());
        let updates: Map<Var, Term> = specification.states.iter().map(|state| state.variable).zip(after).collect();
        let passed: Vec<Term> = self.parameters(&target).iter().map(|parameter| updates[parameter]).collect();

        let guards = conditions.iter().map(|case| moves::for_some(specification, *case, &passed, &mut self.reasoner));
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

/// Adds `stem` to the names that are taken, with a number after it if it is taken already.
fn unique_name(stem: &str, taken: &mut Set<String>) -> String {
    let (mut name, mut number) = (stem.to_owned(), 1);
    while !taken.insert(name.clone()) {
        // After 100 tries the number jumps, since counting on would take quadratic time.
        number = if number < 100 { number + 1 } else { number.max(taken.len()) + 1 };
        name = format!("{stem}_{number}");
    }
    name
}
