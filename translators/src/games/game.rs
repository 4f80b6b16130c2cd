//! An infinite-state parity game between a system and its environment, and the fixpoint problem that says that the
//! system wins it.
//!
//! In each step the environment picks the inputs. The system then takes a choice of the current location, which updates
//! the outputs and names the next location.

use std::cmp::Reverse;

use saddle_ir::{Equation, Fixpoint, Map, PredId, Problem, Term, Var};

#[derive(Clone)]
pub struct Game {
    pub inputs: Vec<Var>,
    pub outputs: Vec<Var>,
    /// The locations, in the order of their equations. A [`PredId`] is a position here.
    pub locations: Vec<Location>,
    pub initial: PredId,
    /// The outputs from which the system must win.
    pub start: Term,
    /// The *picks* are variables whose values the system chooses along with a choice. Each has the values that a
    /// strategy tries first.
    pub picks: Map<Var, Vec<Term>>,
}

#[derive(Clone)]
pub struct Location {
    pub name: String,
    pub note: String,
    /// The system wins a play whose highest priority that recurs is odd.
    pub priority: u64,
    /// Whether the system has won or lost for good, once a play gets here.
    pub outcome: Option<bool>,
    /// The outputs on which the rest of a play can depend.
    pub parameters: Vec<Var>,
    /// What holds of the outputs whenever a play is here.
    pub facts: Term,
    /// The inputs that the environment may pick.
    pub permitted: Term,
    pub transition: Transition,
}

#[derive(Clone)]
pub enum Transition {
    If(Term, Box<Transition>, Box<Transition>),
    /// The system takes a choice whose condition holds, and loses if there is none.
    Choose(Vec<Choice>),
}

/// A move of the system. Its terms are over the outputs, the inputs and the picks.
#[derive(Clone)]
pub struct Choice {
    pub condition: Term,
    /// The condition, with an `exists` over the picks on which no parameter of the target depends.
    pub guard: Term,
    pub updates: Map<Var, Term>,
    pub target: PredId,
}

impl Choice {
    pub fn new(condition: Term, mut updates: Map<Var, Term>, target: PredId) -> Choice {
        updates.retain(|output, value| output.term() != *value);
        Choice { condition, guard: condition, updates, target }
    }
}

impl std::ops::Index<PredId> for Game {
    type Output = Location;
    fn index(&self, location: PredId) -> &Location {
        &self.locations[location.index()]
    }
}

impl Game {
    /// Puts the locations with higher priorities first, since earlier equations are outer.
    pub fn sorted(mut self) -> Game {
        let mut numbered: Vec<(usize, Location)> = self.locations.into_iter().enumerate().collect();
        numbered.sort_by_key(|(_, location)| Reverse(location.priority));
        let mut new_ids = vec![self.initial; numbered.len()];
        for (position, (old, _)) in numbered.iter().enumerate() {
            new_ids[*old] = PredId::new(position);
        }

        self.locations = numbered.into_iter().map(|(_, location)| location).collect();
        for location in &mut self.locations {
            location.transition.renumber(&new_ids);
        }
        Game { initial: new_ids[self.initial.index()], ..self }
    }

    /// One predicate for each location, which holds of the outputs from which the system wins.
    pub fn problem(&self) -> Problem {
        let equation = |location: &Location| {
            let fixpoint = if location.priority % 2 == 1 { Fixpoint::Nu } else { Fixpoint::Mu };
            let body = match location.outcome {
                Some(is_won) => Term::bool(is_won),
                None => Term::forall(self.inputs.iter().copied(), self.step(location)),
            };
            let plain = Equation::new(&location.name, fixpoint, location.parameters.clone(), body);
            Equation { note: Some(location.note.clone()), ..plain }
        };
        let start = Term::call(self.initial, self[self.initial].parameters.iter().map(|output| output.term()));
        let query = Term::forall(self.outputs.iter().copied(), self.start.implies(start));
        Problem { query, equations: self.locations.iter().map(equation).collect() }
    }

    /// The formula, over the inputs and the outputs, that the system has a choice that leads to a winning state.
    pub fn step(&self, location: &Location) -> Term {
        let win = |choice: &Choice| {
            let arguments = self.arguments(choice);
            Term::exists(self.picks_in(&arguments), choice.guard & Term::call(choice.target, arguments))
        };
        location.permitted.implies(location.transition.offers(&win))
    }

    /// The values of the target's parameters.
    pub fn arguments(&self, choice: &Choice) -> Vec<Term> {
        let after = |output: &Var| choice.updates.get(output).copied().unwrap_or(output.term());
        self[choice.target].parameters.iter().map(after).collect()
    }

    /// The picks that occur in some of the terms.
    pub fn picks_in(&self, terms: &[Term]) -> Vec<Var> {
        self.picks.keys().copied().filter(|pick| terms.iter().any(|term| term.mentions(*pick))).collect()
    }
}

impl Transition {
    /// The formula that the guards lead to a choice of which `test` holds.
    pub fn offers(&self, test: &dyn Fn(&Choice) -> Term) -> Term {
        match self {
            Transition::If(guard, then, otherwise) => Term::ite(*guard, then.offers(test), otherwise.offers(test)),
            Transition::Choose(choices) => Term::any(choices.iter().map(test)),
        }
    }

    fn renumber(&mut self, new_ids: &[PredId]) {
        match self {
            Transition::If(_, then, otherwise) => {
                then.renumber(new_ids);
                otherwise.renumber(new_ids);
            }
            Transition::Choose(choices) => {
                for choice in choices {
                    choice.target = new_ids[choice.target.index()];
                }
            }
        }
    }
}
