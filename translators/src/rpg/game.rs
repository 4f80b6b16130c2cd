//! A game, and the fixpoint problem that says that the system wins it.

use saddle_ir::{Equation, Fixpoint, Map, PredId, Problem, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    Reach,
    Safety,
    Buechi,
    CoBuechi,
    Parity,
}

pub struct Game {
    pub objective: Objective,
    pub inputs: Vec<Var>,
    pub outputs: Vec<Var>,
    /// In the order of their equations.
    pub locations: Vec<Location>,
    pub initial: PredId,
}

pub struct Location {
    pub name: String,
    pub rank: u64,
    /// The line of its transition.
    pub line: usize,
    pub transition: Transition,
}

pub enum Transition {
    If(Term, Box<Transition>, Box<Transition>),
    /// At least one choice, of which the system takes one.
    Choose(Vec<Choice>),
}

pub struct Choice {
    pub updates: Map<Var, Term>,
    pub target: PredId,
}

impl Objective {
    /// The system wins a play whose highest priority that recurs is odd.
    pub fn priority(self, rank: u64) -> u64 {
        match self {
            Objective::Reach => 0,
            Objective::Safety => 1,
            Objective::Buechi => u64::from(rank > 0),
            Objective::CoBuechi => 1 + u64::from(rank == 0),
            Objective::Parity => rank,
        }
    }
}

impl Game {
    /// Whether the system has won or lost for good, once a play gets to this location.
    pub fn outcome(&self, location: PredId) -> Option<bool> {
        match (self.objective, self.locations[location.index()].rank > 0) {
            (Objective::Reach, true) => Some(true),
            (Objective::Safety, false) => Some(false),
            _ => None,
        }
    }

    /// One predicate for each location, which holds of the outputs from which the system wins.
    pub fn problem(&self) -> Problem {
        let equation = |(index, location): (usize, &Location)| {
            let fixpoint = if self.objective.priority(location.rank) % 2 == 1 { Fixpoint::Nu } else { Fixpoint::Mu };
            let step = || Term::forall(self.inputs.iter().copied(), self.formula(&location.transition));
            let body = self.outcome(PredId::new(index)).map_or_else(step, Term::bool);
            let note = Some(format!("line {}, rank {}", location.line, location.rank));
            Equation { note, ..Equation::new(&location.name, fixpoint, self.outputs.clone(), body) }
        };
        let start = Term::call(self.initial, self.outputs.iter().map(|output| output.term()));
        let query = Term::forall(self.outputs.iter().copied(), start);
        Problem { query, equations: self.locations.iter().enumerate().map(equation).collect() }
    }

    /// That the system has a winning choice, over the outputs and the inputs.
    pub fn formula(&self, transition: &Transition) -> Term {
        match transition {
            Transition::If(guard, then, otherwise) => Term::ite(*guard, self.formula(then), self.formula(otherwise)),
            Transition::Choose(choices) => {
                Term::any(choices.iter().map(|choice| Term::call(choice.target, self.outputs_after(choice))))
            }
        }
    }

    pub fn outputs_after(&self, choice: &Choice) -> Vec<Term> {
        self.outputs.iter().map(|output| choice.updates.get(output).copied().unwrap_or(output.term())).collect()
    }
}
