//! A game, and the fixpoint problem that says that the system wins it.

use std::cmp::Reverse;

use saddle_ir::{Equation, Fixpoint, Map, PredId, Problem, Term, Var};

#[derive(Clone)]
pub struct Game {
    pub inputs: Vec<Var>,
    pub outputs: Vec<Var>,
    /// In the order of their equations.
    pub locations: Vec<Location>,
    pub initial: PredId,
    /// The outputs from which the system must win.
    pub start: Term,
    /// The variables by which the system makes a choice definite, each with the values to try first.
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
    /// The system takes one whose condition holds, and loses if there is none.
    Choose(Vec<Choice>),
}

/// Its terms are over the outputs, the inputs and the picks.
#[derive(Clone)]
pub struct Choice {
    pub condition: Term,
    /// The condition, for some values of the picks that reach no parameter of the target.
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
        let mut new = vec![self.initial; numbered.len()];
        numbered.iter().enumerate().for_each(|(position, (old, _))| new[*old] = PredId::new(position));
        self.locations = numbered.into_iter().map(|(_, location)| location).collect();
        self.locations.iter_mut().for_each(|location| location.transition.renumber(&new));
        Game { initial: new[self.initial.index()], ..self }
    }

    /// One predicate for each location, which holds of the outputs from which the system wins.
    pub fn problem(&self) -> Problem {
        let equation = |location: &Location| {
            let fixpoint = if location.priority % 2 == 1 { Fixpoint::Nu } else { Fixpoint::Mu };
            let step = || Term::forall(self.inputs.iter().copied(), self.step(location));
            let body = location.outcome.map_or_else(step, Term::bool);
            let plain = Equation::new(&location.name, fixpoint, location.parameters.clone(), body);
            Equation { note: Some(location.note.clone()), ..plain }
        };
        let start = Term::call(self.initial, self[self.initial].parameters.iter().map(|output| output.term()));
        let query = Term::forall(self.outputs.iter().copied(), self.start.implies(start));
        Problem { query, equations: self.locations.iter().map(equation).collect() }
    }

    /// That the system can answer the inputs, over these and the outputs.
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

    pub fn picks_in(&self, terms: &[Term]) -> Vec<Var> {
        self.picks.keys().copied().filter(|pick| terms.iter().any(|term| term.mentions(*pick))).collect()
    }
}

impl Transition {
    /// That the guards lead to a choice of which `test` holds.
    pub fn offers(&self, test: &dyn Fn(&Choice) -> Term) -> Term {
        match self {
            Transition::If(guard, then, otherwise) => Term::ite(*guard, then.offers(test), otherwise.offers(test)),
            Transition::Choose(choices) => Term::any(choices.iter().map(test)),
        }
    }

    fn renumber(&mut self, new: &[PredId]) {
        match self {
            Transition::If(_, then, otherwise) => [then, otherwise].into_iter().for_each(|branch| branch.renumber(new)),
            Transition::Choose(choices) => choices.iter_mut().for_each(|own| own.target = new[own.target.index()]),
        }
    }
}
