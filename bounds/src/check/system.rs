//! Reads a termination problem as an integer transition system, with a location for each predicate and a transition for
//! each call.
//!
//! For example, `Loop(x) =mu x <= 0 or forall y. Loop(x - y)` has one transition from `Loop` to itself, with the guard
//! `x > 0`, the choice `y` and the argument `x - y`. What has no such reading is left out of an under-approximation,
//! and is an [`Obstacle`] to an over-approximation.

use index_vec::IndexVec;
use saddle_ir::{Fixpoint, Kind, PredId, Problem, Quantifier, Set, Sort, Substitution, Term, Var};

use crate::indices::{LocationId, TransitionId};

/// The query's location. No transition leads there, and its variables are the inputs.
pub const START: LocationId = LocationId::from_raw_unchecked(0);
/// Where an over-approximation goes when the translation does not follow a run any further. It loops for ever.
const UNKNOWN_CODE: LocationId = LocationId::from_raw_unchecked(1);

/// The locations of the predicates follow those two, in the order of the equations.
fn location_of(predicate: PredId) -> LocationId {
    UNKNOWN_CODE + 1 + predicate.index()
}

/// A problem of termination in which each call is one step of the program.
pub struct Steps<'a> {
    pub problem: &'a Problem,
    /// The variables of the query's outermost quantifier that make up the size of the start.
    pub inputs: &'a [Var],
    /// The predicates at which paths only meet. An under-approximation counts no call of one as a step.
    pub joins: &'a [PredId],
    /// Whether the query's calls are steps too.
    pub counts_first_call: bool,
    /// Whether the integers are a machine's, whose limits the problem leaves out.
    pub has_machine_limits: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Approximation {
    /// The system has every run of the problem.
    Over,
    /// Every run of the system is one of the problem.
    Under,
}

/// Why a problem is no transition system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error("a loop or a recursive call follows a recursive call")]
    Branching,
    #[error("a guard has a universal quantifier")]
    Quantifier,
    #[error("a variable is not an integer")]
    Sort,
    #[error("the problem is ill-formed")]
    IllFormed,
}

#[derive(Clone)]
pub struct Location {
    /// As a reader knows it, such as `loop at line 4`.
    pub title: String,
    pub variables: Vec<Var>,
}

#[derive(Clone)]
pub struct Transition {
    pub from: LocationId,
    pub to: LocationId,
    /// The values that the transition picks. No location has one of these variables.
    pub choices: Vec<Var>,
    /// The condition under which it can be taken, without quantifiers. Like the arguments, it is over the source's
    /// variables and the choices.
    pub guard: Term,
    /// The values of the target's variables.
    pub arguments: Vec<Term>,
    /// For each step of the program that it stands for, the location at which that step arrives.
    pub arrivals: Vec<LocationId>,
}

#[derive(Clone)]
pub struct System {
    pub locations: IndexVec<LocationId, Location>,
    pub transitions: IndexVec<TransitionId, Transition>,
    pub has_machine_limits: bool,
    /// No variable of the system has a greater index.
    last_index: u32,
}

impl System {
    pub fn new(steps: &Steps, approximation: Approximation) -> Result<System, Obstacle> {
        let problem = steps.problem;
        problem.validate().map_err(|_| Obstacle::IllFormed)?;
        let mut locations = IndexVec::new();
        let inputs: Set<Var> = steps.inputs.iter().copied().collect();
        locations.push(Location { title: "the start".into(), variables: inputs.iter().copied().collect() });
        locations.push(Location { title: "code that is not followed".into(), variables: Vec::new() });
        for equation in &problem.equations {
            let title = equation.note.clone().unwrap_or_else(|| equation.name.clone());
            locations.push(Location { title, variables: equation.parameters.clone() });
        }

        let variables = || locations.iter().flat_map(|location| &location.variables);
        if variables().any(|variable| variable.ty() != Sort::Int) {
            return Err(Obstacle::Sort);
        }
        let last_index = variables().map(|variable| variable.index()).max().unwrap_or(0);
        let last_index = u32::try_from(last_index).map_err(|_| Obstacle::IllFormed)?;
        let system = System {
            locations,
            transitions: IndexVec::new(),
            has_machine_limits: steps.has_machine_limits,
            last_index,
        };

        let mut builder = SystemBuilder { steps, approximation, system };
        // The inputs are the variables of the start, so they are no choices of its transitions.
        let query = match problem.query.top() {
            Kind::Quantified(Quantifier::Forall, bound, body) => {
                Term::forall(bound.iter().copied().filter(|variable| !inputs.contains(variable)), *body)
            }
            _ => problem.query,
        };
        builder.read(START, query, Term::bool(true))?;
        for predicate in problem.reachable() {
            if problem[predicate].fixpoint == Fixpoint::Mu {
                builder.read(location_of(predicate), problem[predicate].body, Term::bool(true))?;
            }
        }
        if builder.system.transitions.iter().any(|transition| transition.to == UNKNOWN_CODE) {
            builder.add(UNKNOWN_CODE, Term::bool(true), UNKNOWN_CODE, Vec::new())?;
        }
        Ok(builder.system)
    }

    /// Turns a term over the variables of a transition's target into its value after the transition.
    pub fn after(&self, transition: &Transition) -> Substitution {
        let variables = self.locations[transition.to].variables.iter().copied();
        Substitution::new(variables.zip(transition.arguments.iter().copied()))
    }

    /// The transitions that leave each location.
    pub fn outgoing(&self) -> IndexVec<LocationId, Vec<TransitionId>> {
        let mut outgoing: IndexVec<LocationId, Vec<TransitionId>> = self.locations.iter().map(|_| Vec::new()).collect();
        for (id, transition) in self.transitions.iter_enumerated() {
            outgoing[transition.from].push(id);
        }
        outgoing
    }

    /// A variable that the system does not have yet. It is the same in every run, since certificates name it.
    pub(super) fn new_choice(&mut self, like: Var) -> Var {
        self.last_index += 1;
        Var::indexed(like.name(), self.last_index, like.ty())
    }
}

struct SystemBuilder<'a> {
    steps: &'a Steps<'a>,
    approximation: Approximation,
    system: System,
}

impl SystemBuilder<'_> {
    /// Adds the transitions of a part of a body, which a run gets to where `guard` holds.
    fn read(&mut self, from: LocationId, body: Term, guard: Term) -> Result<(), Obstacle> {
        match body.top() {
            _ if body.is_true() || guard.is_false() => Ok(()),
            _ if !body.has_calls() && self.approximation == Approximation::Under => Ok(()),
            // Where a part without calls is false, the problem does not show that the run ends.
            _ if !body.has_calls() => {
                let is_failing = self.without_exists(!body);
                self.add(from, guard & is_failing, UNKNOWN_CODE, Vec::new())
            }
            Kind::Call(callee, arguments) if self.steps.problem[*callee].fixpoint == Fixpoint::Mu => {
                self.add(from, guard, location_of(*callee), arguments.clone())
            }
            Kind::And(operands) => {
                for operand in operands {
                    self.read(from, *operand, guard)?;
                }
                Ok(())
            }
            Kind::Or(operands) => {
                let (with_calls, tests): (Vec<Term>, Vec<Term>) =
                    operands.iter().partition(|operand| operand.has_calls());
                let [continuation] = with_calls[..] else { return self.leave_out(Obstacle::Branching) };
                let is_passed = self.without_exists(!Term::any(tests));
                self.read(from, continuation, guard & is_passed)
            }
            Kind::Quantified(Quantifier::Forall, bound, body) => {
                let body = self.with_new_choices(bound, *body);
                self.read(from, body, guard)
            }
            _ => self.leave_out(Obstacle::Branching),
        }
    }

    /// Adds a transition. Its choices are the variables that are not those of its source.
    fn add(&mut self, from: LocationId, guard: Term, to: LocationId, arguments: Vec<Term>) -> Result<(), Obstacle> {
        let terms = || arguments.iter().copied().chain([guard]);
        let mut choices: Set<Var> = terms().flat_map(Term::free_variables).collect();
        choices.retain(|variable| !self.system.locations[from].variables.contains(variable));
        if !terms().all(Term::is_quantifier_free) {
            return self.leave_out(Obstacle::Quantifier);
        }
        if choices.iter().any(|choice| choice.ty() != Sort::Int) || terms().any(|term| !term.theories().is_empty()) {
            return self.leave_out(Obstacle::Sort);
        }
        let is_join = self.steps.joins.iter().any(|join| to == location_of(*join));
        let is_step =
            (from != START || self.steps.counts_first_call) && !(is_join && self.approximation == Approximation::Under);
        let arrivals = if is_step { vec![to] } else { Vec::new() };
        let choices = choices.into_iter().collect();
        self.system.transitions.push(Transition { from, to, choices, guard, arguments, arrivals });
        Ok(())
    }

    /// Skips a transition that cannot be written. Only an under-approximation can do without one.
    fn leave_out(&self, obstacle: Obstacle) -> Result<(), Obstacle> {
        if self.approximation == Approximation::Under { Ok(()) } else { Err(obstacle) }
    }

    /// Makes the variables of each `exists` in a guard choices of its transition.
    fn without_exists(&mut self, guard: Term) -> Term {
        match guard.top() {
            _ if guard.is_quantifier_free() => guard,
            Kind::And(_) | Kind::Or(_) => guard.map_children(|operand| self.without_exists(operand)),
            Kind::Quantified(Quantifier::Exists, bound, body) => {
                let body = self.with_new_choices(bound, *body);
                self.without_exists(body)
            }
            _ => guard,
        }
    }

    fn with_new_choices(&mut self, bound: &[Var], body: Term) -> Term {
        body.substitute(bound.iter().map(|variable| (*variable, self.system.new_choice(*variable).term())))
    }
}
