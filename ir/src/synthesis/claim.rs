//! What a certificate claims of a synthesis problem, and the fixpoint problem that proves the claim.
//!
//! A claim is a solution, or points at which there is none. Either is a strategy: Prover chooses productions, or
//! Refuter chooses points. So a certificate keeps it among its skeletons, where variables serve as labels:
//!
//! - `function#i` has one choice, which is the body of function `i`.
//! - A derivation has its number under `production`, and the filler of hole `j` under `hole#j`.
//! - A body without a grammar is the term under `body`.
//! - `point` has one choice for each point.

use std::sync::Arc;

use super::grammar::{Derivation, Filler, Grammar};
use super::sample::Sample;
use super::specification::{Function, Point, Synthesis};
use crate::certificate::{Certificate, Illegal};
use crate::{Choice, Kind, Map, Problem, Side, Skeleton, Sort, Term, Var};

const SOLUTION_KEY: &str = "solution";
const POINTS_KEY: &str = "points";

#[derive(Clone, Debug)]
pub enum Claim {
    /// These bodies, one for each function, meet the constraint.
    Solution(Vec<Body>),
    /// No functions within the grammars meet the constraint at all of these points.
    Points(Vec<Point>),
}

#[derive(Clone, Debug)]
pub enum Body {
    /// From the start of the function's grammar.
    Derived(Arc<Derivation>),
    /// For a function without a grammar.
    Free(Term),
}

/// The names under which a skeleton holds the parts of a claim.
fn label(name: &str, number: usize) -> Var {
    Var::indexed(name, number as u32, Sort::Int)
}

impl Claim {
    /// A certificate of this claim that has no steps yet.
    pub fn certificate(&self) -> Certificate {
        let mut choices = Map::default();
        let (side, key) = match self {
            Claim::Solution(bodies) => {
                for (number, body) in bodies.iter().enumerate() {
                    choices.insert(label("function", number), vec![body.choice()]);
                }
                (Side::Primal, SOLUTION_KEY)
            }
            Claim::Points(points) => {
                let choice = |point: &Point| Choice { terms: point.clone(), ..Choice::default() };
                choices.insert(label("point", 0), points.iter().map(choice).collect());
                (Side::Dual, POINTS_KEY)
            }
        };
        let mut certificate = Certificate::new(side, Vec::new());
        certificate.skeletons.insert(key.into(), Skeleton { choices });
        certificate
    }

    pub fn is_in(certificate: &Certificate) -> bool {
        [SOLUTION_KEY, POINTS_KEY].iter().any(|key| certificate.skeletons.contains_key(*key))
    }

    /// The claim of a certificate's side. This parses each body against its grammar.
    pub fn read(synthesis: &Synthesis, certificate: &Certificate) -> Result<Claim, Illegal> {
        let skeleton = |key| certificate.skeletons.get(key).ok_or_else(|| Illegal(format!("it has no {key}")));
        match certificate.side {
            Side::Primal => read_bodies(synthesis, skeleton(SOLUTION_KEY)?).map(Claim::Solution),
            Side::Dual => read_points(synthesis, skeleton(POINTS_KEY)?).map(Claim::Points),
        }
    }

    /// The problem that proves the claim. For a solution it is valid if the bodies meet the constraint, and for points
    /// its dual is valid if no functions meet the constraint there.
    pub fn problem(&self, synthesis: &Synthesis) -> Problem {
        match self {
            Claim::Points(points) => Sample::of(synthesis, points).problem(synthesis),
            Claim::Solution(bodies) => {
                let meanings = bodies.iter().zip(&synthesis.functions).map(|(body, function)| body.meaning(function));
                let instance = synthesis.instance(&Vec::from_iter(meanings));
                Problem { query: Term::forall(instance.free_variables(), instance), equations: Vec::new() }
            }
        }
    }
}

fn read_bodies(synthesis: &Synthesis, skeleton: &Skeleton) -> Result<Vec<Body>, Illegal> {
    let mut bodies = Vec::new();
    for (number, function) in synthesis.functions.iter().enumerate() {
        let body = only_choice(skeleton, label("function", number)).and_then(|choice| Body::read(function, choice));
        bodies.push(body.ok_or_else(|| Illegal(format!("the body of {} is outside its grammar", function.name)))?);
    }
    Ok(bodies)
}

fn read_points(synthesis: &Synthesis, skeleton: &Skeleton) -> Result<Vec<Point>, Illegal> {
    let Some(choices) = skeleton.choices.get(&label("point", 0)) else { return Ok(Vec::new()) };
    let variables = synthesis.variables();
    let mut points = Vec::new();
    for choice in choices {
        let mut point = Point::default();
        for &variable in &variables {
            let value = constant(choice, variable, variable.ty());
            point.insert(variable, value.ok_or_else(|| Illegal("a point lacks the value of a variable".into()))?);
        }
        points.push(point);
    }
    Ok(points)
}

impl Body {
    pub fn meaning(&self, function: &Function) -> Term {
        match self {
            Body::Derived(derivation) => function.grammar.as_ref().expect("it has a grammar").meaning(0, derivation),
            Body::Free(term) => *term,
        }
    }

    fn choice(&self) -> Choice {
        match self {
            Body::Derived(derivation) => derivation.choice(),
            Body::Free(term) => Choice { terms: Map::from_iter([(label("body", 0), *term)]), ..Choice::default() },
        }
    }

    fn read(function: &Function, choice: &Choice) -> Option<Body> {
        if let Some(grammar) = &function.grammar {
            return Derivation::read(grammar, 0, choice).map(Body::Derived);
        }
        let term = *choice.terms.get(&label("body", 0))?;
        let is_closed = term.free_variables().iter().all(|variable| function.parameters.contains(variable));
        // The IR gives a division by zero a value, and SyGuS does not. So no divisor may be a variable.
        let mut is_total = true;
        term.walk(|part| {
            is_total &= !matches!(part.top(), Kind::Div(_, divisor) | Kind::Mod(_, divisor) if !divisor.is_constant());
            is_total
        });
        let is_plain = is_total && term.is_quantifier_free() && !term.has_calls();
        if is_closed && is_plain && function.sort.admits(term.ty()) { Some(Body::Free(term)) } else { None }
    }
}

impl Derivation {
    fn choice(&self) -> Choice {
        let mut choice = Choice::default();
        choice.terms.insert(label("production", 0), Term::number(self.production));
        for (position, filler) in self.fillers.iter().enumerate() {
            match filler {
                Filler::Derived(inner) => _ = choice.then.choices.insert(label("hole", position), vec![inner.choice()]),
                Filler::Constant(constant) => _ = choice.terms.insert(label("hole", position), *constant),
            }
        }
        choice
    }

    fn read(grammar: &Grammar, nonterminal: usize, choice: &Choice) -> Option<Arc<Derivation>> {
        let number = constant(choice, label("production", 0), Sort::Int)?.as_number()?;
        let production = usize::try_from(number.numerator()).ok()?;
        let holes = &grammar.nonterminals[nonterminal].productions.get(production)?.holes;
        let mut fillers = Vec::new();
        for (position, hole) in holes.iter().enumerate() {
            let label = label("hole", position);
            fillers.push(match hole.nonterminal {
                Some(inner) => Filler::Derived(Derivation::read(grammar, inner, only_choice(&choice.then, label)?)?),
                None => Filler::Constant(constant(choice, label, hole.variable.ty())?),
            });
        }
        Some(Arc::new(Derivation { production, fillers }))
    }
}

fn only_choice(skeleton: &Skeleton, label: Var) -> Option<&Choice> {
    if let [choice] = &skeleton.choices.get(&label)?[..] { Some(choice) } else { None }
}

/// The term under a label, if it is a constant of this sort.
fn constant(choice: &Choice, label: Var, sort: Sort) -> Option<Term> {
    choice.terms.get(&label).copied().filter(|term| term.is_constant() && sort.admits(term.ty()))
}
