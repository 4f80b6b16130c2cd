//! The rule for lower bounds on the runtime. A proof is a family of runs, one for each value of a natural number `n`,
//! the scale. The rule executes them all at once, symbolically, and sums their steps.
//!
//! A loop is checked by induction. For `while (x > 0) x--` from `x = n`, the proof claims `n` passes, with `x = n - k`
//! before pass `k`. The obligations say that this holds for `k = 0`, and that pass `k < n` can be made and leads to the
//! state for `k + 1`.

use saddle_input::complexity::LowerBound;
use saddle_ir::certificate::Illegal;
use saddle_ir::{Sort, Substitution, Term, Var};

use super::system::{START, System};
use super::{Obligations, require};
use crate::indices::{LocationId, TransitionId};
use crate::polynomial::Polynomial;
use crate::proof::{Family, Stage, counter, scale};

/// The scales whose runs have to fit into a machine.
const MACHINE_SCALES: [i64; 3] = [0, 1, 16];

/// What a family shows, if its obligations are valid.
#[derive(Clone, Debug)]
pub struct LeastSteps {
    /// The inputs of the run. Each is at most linear in the scale.
    pub inputs: Vec<Polynomial>,
    /// The number of steps of the run, for each value of the scale.
    pub length: Polynomial,
}

impl LeastSteps {
    /// The degree of the length. A length is never negative, so its leading coefficient is positive. If the length
    /// grows while the inputs stay constant, no function of the inputs bounds it.
    pub fn bound(&self) -> LowerBound {
        if self.length.degree() > 0 && self.inputs.iter().all(|input| input.degree() == 0) {
            LowerBound::Infinite
        } else {
            LowerBound::Polynomial(self.length.degree())
        }
    }
}

pub fn replay(system: &System, family: &Family, obligations: &mut Obligations) -> Result<LeastSteps, Illegal> {
    require(family.inputs.len() == system.locations[START].variables.len(), "the inputs do not fit the start")?;
    let mut execution = Execution {
        system,
        location: START,
        state: family.inputs.clone(),
        assumptions: scale().term().at_least(0),
        depth: 0,
        length: Polynomial::default(),
        has_growing_choices: false,
    };
    let inputs: Vec<Polynomial> =
        family.inputs.iter().map(|input| execution.integer(*input)).collect::<Result<_, _>>()?;
    require(inputs.iter().all(|input| input.degree() <= 1), "an input grows faster than the scale")?;
    execution.require_machine_values(family.inputs.iter().copied(), obligations);
    execution.run(&family.stages, obligations)?;
    let steps = LeastSteps { inputs, length: execution.length };
    // Without choices these runs would all be one endless run, which may exist only beyond the machine's limits.
    let is_one_run = steps.bound() == LowerBound::Infinite && !execution.has_growing_choices;
    require(!(is_one_run && system.has_machine_limits), "runs of every length from one start need a choice")?;
    Ok(steps)
}

/// A point in the symbolic execution of a family.
#[derive(Clone)]
struct Execution<'a> {
    system: &'a System,
    location: LocationId,
    /// The values of the location's variables.
    state: Vec<Term>,
    /// What holds of the scale, the counters, and the variables that stand for values.
    assumptions: Term,
    /// How many loops are around this point.
    depth: u32,
    /// The steps since the start, or since the start of the present pass.
    length: Polynomial,
    /// Whether the value of some choice so far, or the number of choices, may grow with the scale.
    has_growing_choices: bool,
}

impl Execution<'_> {
    fn run(&mut self, stages: &[Stage], obligations: &mut Obligations) -> Result<(), Illegal> {
        for stage in stages {
            match stage {
                Stage::Step { transition, choices } => self.step(*transition, choices, obligations)?,
                Stage::Repeat { times, state, body } => self.repeat(*times, state, body, obligations)?,
            }
        }
        Ok(())
    }

    fn step(&mut self, id: TransitionId, choices: &[Term], obligations: &mut Obligations) -> Result<(), Illegal> {
        let transition = self.system.transitions.get(id).filter(|transition| transition.from == self.location);
        let transition = transition.ok_or_else(|| Illegal("a step does not start where the run is".into()))?;
        require(choices.len() == transition.choices.len(), "a step's choices do not fit its transition")?;
        for choice in choices {
            self.has_growing_choices |= self.integer(*choice)?.degree() > 0 || self.depth > 0;
        }
        self.require_machine_values(choices.iter().copied(), obligations);
        let variables = self.system.locations[self.location].variables.iter().chain(&transition.choices);
        let mut values = Substitution::new(variables.copied().zip(self.state.iter().chain(choices).copied()));
        let is_enabled = self.assumptions.implies(values.apply(transition.guard));
        obligations.add(is_enabled, || format!("the run can take transition {}", id.index()));
        self.state = transition.arguments.iter().map(|argument| values.apply(*argument)).collect();
        self.location = transition.to;
        self.length = Polynomial::constant(transition.arrivals.len()) + &self.length;
        Ok(())
    }

    /// Checks a loop of `times` passes through `body`, where `state` has the values before each pass.
    fn repeat(
        &mut self,
        times: Term,
        state: &[Option<Term>],
        body: &[Stage],
        obligations: &mut Obligations,
    ) -> Result<(), Illegal> {
        require(state.len() == self.state.len(), "a loop's state does not fit its location")?;
        let passes = self.integer(times)?;
        obligations
            .add(self.assumptions.implies(times.at_least(0)), || "a loop's number of passes is not negative".into());

        let counter = counter(self.depth);
        let mut pass = Execution { depth: self.depth + 1, length: Polynomial::default(), ..self.clone() };
        for value in state.iter().flatten() {
            pass.polynomial(*value)?;
        }
        let state_at = |number: Term| -> Vec<Option<Term>> {
            state.iter().map(|value| value.map(|value| value.substitute([(counter, number)]))).collect()
        };

        // The base case.
        obligations.add(self.is_in(&state_at(Term::int(0))), || "a loop starts in its first state".into());

        // The inductive step.
        pass.assumptions = Term::all([self.assumptions, counter.term().at_least(0), counter.term().below(times)]);
        pass.require_machine_values(state.iter().flatten().copied(), obligations);
        pass.enter(state);
        pass.run(body, obligations)?;
        require(pass.location == self.location, "a pass does not end where it starts")?;
        obligations.add(pass.is_in(&state_at(counter.term() + 1)), || "a pass leads to its loop's next state".into());

        self.enter(&state_at(times));
        self.has_growing_choices |= pass.has_growing_choices;
        self.length = pass.length.sum_below(counter, &passes) + &self.length;
        Ok(())
    }

    /// Some runs of a family must be runs on the machine, so that the family does not exist only beyond its limits.
    fn require_machine_values(&self, values: impl Iterator<Item = Term>, obligations: &mut Obligations) {
        if self.system.has_machine_limits {
            let fits = |value: Term| value.at_least(i64::from(i32::MIN)) & value.at_most(i64::from(i32::MAX));
            let all_fit = self.assumptions.implies(Term::all(values.map(fits)));
            for number in MACHINE_SCALES {
                let formula = all_fit.substitute([(scale(), Term::int(number))]);
                obligations.add(formula, || format!("the values of run {number} fit into an int"));
            }
        }
    }

    /// That the execution's state has the claimed values, where one is claimed.
    fn is_in(&self, state: &[Option<Term>]) -> Term {
        let equations = self.state.iter().zip(state).filter_map(|(actual, claimed)| Some(actual.equals((*claimed)?)));
        self.assumptions.implies(Term::all(equations))
    }

    /// Goes on from any state with these values. A value such as `k * (k - 1) / 2` is an integer by the induction, but
    /// not by its sort, so a new variable stands for it.
    fn enter(&mut self, state: &[Option<Term>]) {
        self.state.clear();
        for value in state {
            if let Some(integer) = value.filter(|value| value.ty() == Sort::Int) {
                self.state.push(integer);
                continue;
            }
            let variable = Var::fresh("value", Sort::Int).term();
            if let Some(value) = value {
                self.assumptions = self.assumptions & variable.equals(*value);
            }
            self.state.push(variable);
        }
    }

    /// Requires a polynomial in the scale and the counters of the loops around this point.
    fn polynomial(&self, term: Term) -> Result<Polynomial, Illegal> {
        let is_in_scope =
            |variable: Var| variable == scale() || (0..self.depth).any(|depth| variable == counter(depth));
        match Polynomial::of_term(term) {
            Some(polynomial) if term.free_variables().into_iter().all(is_in_scope) => Ok(polynomial),
            _ => Err(Illegal(format!("{term} is no polynomial in the scale and the counters"))),
        }
    }

    fn integer(&self, term: Term) -> Result<Polynomial, Illegal> {
        require(term.ty() == Sort::Int, "an input, a choice or a number of passes is no integer")?;
        self.polynomial(term)
    }
}
