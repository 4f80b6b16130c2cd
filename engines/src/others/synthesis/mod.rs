//! Counterexample-guided synthesis of functions within grammars.
//!
//! A *learner* finds a body for each function that meets the constraint at finitely many points. Z3 then either proves
//! the constraint for these bodies, or gives one more point. The three engines differ only in their learner. When a
//! learner runs out of terms, `refutation` tries to prove that there is no solution.
//!
//! In the paper's words, the bodies are the dual candidate, the points are the primal one, and the Lagrangian says
//! whether the bodies meet the constraint at the points. The paper has no such instance, though ICE (3.3) is the case
//! of one predicate.

mod bank;
mod checks;
mod code;
mod deduction;
mod default_grammar;
mod learners;
mod refutation;
mod space;
mod spelling;
mod testing;
mod words;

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
use learners::{BodyLearner, Enumeration, PlainTerms, Sketch, Unification};
use space::Space;
use spelling::Speller;
use testing::TestPoints;

/// How long the enumeration looks for bodies before it tries to prove that there are none. The time grows.
const FIRST_TURN: Duration = Duration::from_millis(100);

pub const ENUMERATE: Engine = engine("enumerate", "synthesis: the terms of a grammar in order of size", |task| {
    let (synthesis, spaces) = problem_and_spaces(task)?;
    let rules = spaces.iter().map(|space| Rules::new(space, |_| true).map(Rules::for_start));
    let rules = rules.collect::<Result<Vec<Rules>, Stop>>()?;
    play(task, synthesis, &spaces, Enumeration::new(&spaces, &rules), Some(FIRST_TURN))
});

pub const UNIFY: Engine = engine("unify", "synthesis: decision trees over small or deduced terms", |task| {
    let (synthesis, spaces) = problem_and_spaces(task)?;
    let plain = spaces.iter().map(PlainTerms::new).collect::<Result<Vec<PlainTerms>, Stop>>()?;
    play(task, synthesis, &spaces, Unification::new(&plain)?, None)
});

pub const SKETCH: Engine = engine("sketch", "synthesis: Z3 chooses the productions and the constants", |task| {
    let (synthesis, spaces) = problem_and_spaces(task)?;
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

/// The certificate of a solution. `derive` gives the derivation of the body of each function that has a grammar.
fn solution(
    synthesis: &Synthesis,
    spaces: &[Space],
    bodies: &[Term],
    budget: &Budget,
    derive: impl Fn(usize, &mut Speller) -> Option<Filler>,
) -> Result<Certificate, Stop> {
    let mut derived = Vec::new();
    for (number, function) in synthesis.functions.iter().enumerate() {
        if function.grammar.is_none() {
            derived.push(Body::Free(bodies[number]));
            continue;
        }
        let Some(Filler::Derived(derivation)) = derive(number, &mut Speller::new(&spaces[number], budget)) else {
            budget.check()?;
            return Err(Stop::gave_up(format!("the solution found for `{}` is outside its grammar", function.name)));
        };
        derived.push(Body::Derived(derivation));
    }
    Ok(Claim::Solution(derived).certificate())
}

/// The task's synthesis problem with the search space of each function, if all its sorts are numbers, Booleans
/// or bit-vectors.
fn problem_and_spaces<'a>(task: &Task<'a>) -> Result<(&'a Synthesis, Vec<Space>), Stop> {
    let synthesis = task.synthesis.ok_or_else(|| Stop::gave_up("there is nothing to synthesise"))?;
    let is_scalar = |sort| matches!(sort, Sort::Bool | Sort::Int | Sort::Real | Sort::Bits(_));
    let functions = &synthesis.functions;
    let parameters = functions.iter().flat_map(|function| &function.parameters).map(|parameter| parameter.ty());
    let results = functions.iter().map(|function| function.sort);
    let grammars = functions.iter().filter_map(|function| function.grammar.as_ref());
    let nonterminals = grammars.flat_map(|grammar| &grammar.nonterminals).map(|nonterminal| nonterminal.sort);
    let variables = synthesis.variables().into_iter().map(Var::ty);
    let mut sorts = parameters.chain(results).chain(nonterminals).chain(variables);
    if !sorts.all(is_scalar) {
        return Err(Stop::gave_up("it takes only numbers, Booleans and bit-vectors"));
    }
    Ok((synthesis, Space::all(synthesis)))
}

fn play(
    task: &Task,
    synthesis: &Synthesis,
    spaces: &[Space],
    learner: impl BodyLearner,
    turn: Option<Duration>,
) -> Result<Certificate, Stop> {
    let seed = (task.seed as u32).wrapping_add(task.round);
    let (variables, teacher) = (synthesis.variables(), Solver::with_parameters(task.budget, &[("random_seed", seed)]));
    let test_points = TestPoints::new(&variables, seed.into());
    let (points, sample, bodies) = Default::default();
    primal_dual(
        &mut Cegis { task, synthesis, spaces, variables, test_points, teacher, learner, turn, points, sample, bodies },
        task.budget,
    )
}

/// The loop of counterexample-guided inductive synthesis.
struct Cegis<'a, L> {
    task: &'a Task<'a>,
    synthesis: &'a Synthesis,
    spaces: &'a [Space],
    /// The variables for all of whose values the constraint must hold.
    variables: Set<Var>,
    test_points: TestPoints,
    /// Checks the bodies, and finds counterexamples.
    teacher: Solver,
    learner: L,
    /// If present, the learner has this long before the search for a refutation gets a turn.
    turn: Option<Duration>,
    points: Vec<Point>,
    /// The constraint at the points.
    sample: Sample,
    /// Empty before the first fit.
    bodies: Vec<Term>,
}

impl<L: BodyLearner> Cegis<'_, L> {
    fn point(&self, model: &Model) -> Point {
        self.variables.iter().map(|variable| (*variable, model.get(*variable))).collect()
    }

    /// The examples that the constraint spells out, as in `x = 1 => f(x) = 5`, or else some test points, or else the
    /// point where all is 0.
    fn first_points(&self) -> Vec<Point> {
        let example = |constraint: Term| {
            let premises = (!constraint).conjuncts().into_iter();
            let fixed =
                premises.filter_map(|premise| premise.definition(|variable| self.variables.contains(&variable)));
            let point: Point = fixed.filter(|(_, value)| value.is_constant()).collect();
            (point.len() == self.variables.len() && !point.is_empty()).then_some(point)
        };
        let examples = self.synthesis.constraint.conjuncts().into_iter().filter_map(example);
        let mut points: Vec<Point> = examples.take(L::EXAMPLES).collect();
        if points.is_empty() {
            points = self.test_points.first(L::EXAMPLES.max(1));
        }
        if points.is_empty() { vec![self.point(&Model::default())] } else { points }
    }

    /// A point at which the bodies break the constraint. Z3 is asked only if they pass the tests.
    fn counterexample(&mut self) -> Result<Option<Point>, Stop> {
        let instance = self.synthesis.instance(&self.bodies);
        if let Some(point) = self.test_points.failure(instance)
            && !self.points.contains(&point)
        {
            return Ok(Some(point));
        }
        Ok(self.teacher.model_of(!instance)?.map(|model| self.point(&model)))
    }

    fn refute(&self, budget: &Budget) -> Result<Certificate, Stop> {
        refutation::refute(self.synthesis, &self.points, &Task { budget, ..*self.task })
    }
}

impl<L: BodyLearner> Lagrangian for Cegis<'_, L> {
    const NAME: &'static str = "synthesis";
    type Primal = Vec<Point>;
    type Dual = Vec<Term>;
    type Witness = Certificate;

    fn check_dual(&mut self) -> Result<Check<Certificate, Vec<Point>>, Stop> {
        if self.bodies.is_empty() {
            return Ok(Check::Counter(self.first_points()));
        }
        match self.counterexample()? {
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
        for point in &delta {
            self.sample.add(self.synthesis, point);
        }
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
