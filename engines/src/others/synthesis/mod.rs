//! Synthesis within grammars, guided by counterexamples.
//!
//! A dual candidate has a term of its grammar for each function. Primal candidates are sets of points, and accumulate.
//! The Lagrangian says whether the terms meet the constraint at the points. The dual check is one query to Z3, and the
//! primal check is a learner's: the engines differ only in that. The paper has no such instance, though ICE (3.3) is
//! the case of one predicate.

mod bank;
mod checks;
mod code;
mod learners;
mod refutation;
mod space;
mod spelling;

use std::fmt::Display;
use std::time::Duration;

use saddle_ir::certificate::Certificate;
use saddle_ir::synthesis::{Body, Claim, Filler, Point, Sample, Synthesis};
use saddle_ir::theory::Theories;
use saddle_ir::{Model, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::driver::{Check, Lagrangian, primal_dual};
use crate::{Engine, Task};
use bank::Rules;
use learners::{Enumeration, Learner, Pools, Sketch, Unification};
use space::Space;
use spelling::Speller;

/// How long the enumeration looks for a fit before it asks whether there is any. The time grows.
const FIRST_TURN: Duration = Duration::from_millis(100);

pub const ENUMERATE: Engine = engine("enumerate", "synthesis: the terms of a grammar in order of size", |task| {
    let (synthesis, spaces) = posed(task)?;
    let rules = spaces.iter().map(|space| Rules::new(space, |_| true).map(Rules::for_start));
    let rules = rules.collect::<Result<Vec<Rules>, Stop>>()?;
    play(task, synthesis, &spaces, Enumeration::new(&spaces, &rules), Some(FIRST_TURN))
});

pub const UNIFY: Engine = engine("unify", "synthesis: decision trees over small terms and conditions", |task| {
    let (synthesis, spaces) = posed(task)?;
    let pools = spaces.iter().map(Pools::new).collect::<Result<Vec<Pools>, Stop>>()?;
    play(task, synthesis, &spaces, Unification::new(&pools)?, None)
});

pub const SKETCH: Engine = engine("sketch", "synthesis: Z3 chooses the productions and the constants", |task| {
    let (synthesis, spaces) = posed(task)?;
    play(task, synthesis, &spaces, Sketch::new(synthesis, &spaces), None)
});

/// These take a task's synthesis problem, and no fixpoint problem.
pub const ENGINES: [&Engine; 3] = [&ENUMERATE, &UNIFY, &SKETCH];

const fn engine(name: &'static str, about: &'static str, solve: fn(&Task) -> Result<Certificate, Stop>) -> Engine {
    Engine { name, about, accepts: |_| false, theories: Theories::NONE, two_sided: true, solve }
}

/// The certificate of bodies that meet the constraint, if they can be written in their grammars.
pub fn spell(synthesis: &Synthesis, bodies: &[Term], budget: &Budget) -> Result<Certificate, Stop> {
    solution(synthesis, &Space::all(synthesis), bodies, budget, |function, speller| speller.spell(0, bodies[function]))
}

fn solution(
    synthesis: &Synthesis,
    spaces: &[Space],
    bodies: &[Term],
    budget: &Budget,
    derive: impl Fn(usize, &mut Speller) -> Option<Filler>,
) -> Result<Certificate, Stop> {
    let mut derived = Vec::new();
    for (number, function) in synthesis.functions.iter().enumerate() {
        derived.push(
            match function.grammar.as_ref().map(|_| derive(number, &mut Speller::new(&spaces[number], budget))) {
                None => Body::Free(bodies[number]),
                Some(Some(Filler::Derived(derivation))) => Body::Derived(derivation),
                Some(_) => {
                    budget.check()?;
                    return Err(Stop::gave_up(format!(
                        "the solution found for `{}` is outside its grammar",
                        function.name
                    )));
                }
            },
        );
    }
    Ok(Claim::Solution(derived).certificate())
}

fn posed<'a>(task: &Task<'a>) -> Result<(&'a Synthesis, Vec<Space>), Stop> {
    let synthesis = task.synthesis.ok_or_else(|| Stop::gave_up("there is nothing to synthesise"))?;
    let is_arithmetic = |sort| matches!(sort, Sort::Bool | Sort::Int | Sort::Real);
    let signatures = synthesis.functions.iter().flat_map(|own| own.parameters.iter().map(|v| v.ty()).chain([own.sort]));
    let grammars = synthesis.functions.iter().flat_map(|own| &own.grammar).flat_map(|own| &own.nonterminals);
    let mut sorts =
        signatures.chain(grammars.map(|own| own.sort)).chain(synthesis.variables().into_iter().map(Var::ty));
    if !sorts.all(is_arithmetic) {
        return Err(Stop::gave_up("it takes only numbers and Booleans"));
    }
    Ok((synthesis, Space::all(synthesis)))
}

fn play(
    task: &Task,
    synthesis: &Synthesis,
    spaces: &[Space],
    learner: impl Learner,
    turn: Option<Duration>,
) -> Result<Certificate, Stop> {
    let seed = (task.seed as u32).wrapping_add(task.round);
    let (variables, teacher) = (synthesis.variables(), Solver::with_parameters(task.budget, &[("random_seed", seed)]));
    let (points, sample, bodies) = Default::default();
    primal_dual(
        &mut Game { task, synthesis, spaces, variables, teacher, learner, turn, points, sample, bodies },
        task.budget,
    )
}

struct Game<'a, L> {
    task: &'a Task<'a>,
    synthesis: &'a Synthesis,
    spaces: &'a [Space],
    variables: Set<Var>,
    teacher: Solver,
    learner: L,
    /// With one, the learner and the search for a refutation take turns.
    turn: Option<Duration>,
    points: Vec<Point>,
    sample: Sample,
    /// Empty before the first fit.
    bodies: Vec<Term>,
}

impl<L: Learner> Game<'_, L> {
    fn point(&self, model: &Model) -> Point {
        self.variables.iter().map(|variable| (*variable, model.get(*variable))).collect()
    }

    /// The examples that are written as premises which fix every variable, or else the origin.
    fn first_points(&self) -> Vec<Point> {
        let example = |constraint: Term| {
            let premises = (!constraint).conjuncts().into_iter();
            let fixed =
                premises.filter_map(|premise| premise.definition(|variable| self.variables.contains(&variable)));
            let point: Point = fixed.filter(|(_, value)| value.is_constant()).collect();
            (point.len() == self.variables.len() && !point.is_empty()).then_some(point)
        };
        let examples = self.synthesis.constraint.conjuncts().into_iter().filter_map(example);
        let points: Vec<Point> = examples.take(L::EXAMPLES).collect();
        if points.is_empty() { vec![self.point(&Model::default())] } else { points }
    }

    fn refute(&self, budget: &Budget) -> Result<Certificate, Stop> {
        refutation::refute(self.synthesis, &self.points, &Task { budget, ..*self.task })
    }
}

impl<L: Learner> Lagrangian for Game<'_, L> {
    const NAME: &'static str = "synthesis";
    type Primal = Vec<Point>;
    type Dual = Vec<Term>;
    type Witness = Certificate;

    fn check_dual(&mut self) -> Result<Check<Certificate, Vec<Point>>, Stop> {
        if self.bodies.is_empty() {
            return Ok(Check::Counter(self.first_points()));
        }
        match self.teacher.model_of(!self.synthesis.instance(&self.bodies))?.map(|model| self.point(&model)) {
            Some(point) if self.points.contains(&point) => {
                Err(Stop::gave_up("its candidate rests on an unknown value"))
            }
            Some(point) => Ok(Check::Counter(vec![point])),
            None => {
                let derive = |function, speller: &mut Speller| self.learner.derive(function, speller);
                solution(self.synthesis, self.spaces, &self.bodies, self.task.budget, derive).map(Check::Witness)
            }
        }
    }

    fn update_primal(&mut self, delta: Vec<Point>) {
        delta.iter().for_each(|point| self.sample.add(self.synthesis, point));
        self.points.extend(delta);
    }

    fn check_primal(&mut self) -> Result<Check<Certificate, Vec<Term>>, Stop> {
        let budget = self.task.budget;
        loop {
            match (self.learner.fit(&self.sample, &budget.slice(self.turn.unwrap_or(Duration::MAX))), self.turn) {
                (Ok(Some(bodies)), _) => return Ok(Check::Counter(bodies)),
                (Ok(None), _) => return self.refute(budget).map(Check::Witness),
                (Err(Stop::Timeout), Some(turn)) => {
                    if let Some(certificate) = budget.attempt(turn / 2, |budget| self.refute(budget))? {
                        return Ok(Check::Witness(certificate));
                    }
                    self.turn = Some(turn * 3);
                }
                (Err(stop), _) => return Err(stop),
            }
        }
    }

    fn update_dual(&mut self, gamma: Vec<Term>) {
        self.bodies = gamma;
    }

    fn alpha(&self) -> impl Display {
        let values = self.points.last().into_iter().flatten().map(|(variable, value)| format!("{variable} = {value}"));
        format!("{} points, the last with {}", self.points.len(), Vec::from_iter(values).join(", "))
    }

    fn beta(&self) -> impl Display {
        let functions = self.synthesis.functions.iter().zip(&self.bodies);
        Vec::from_iter(functions.map(|(function, body)| format!("{}: {body}", function.name))).join("; ")
    }
}
