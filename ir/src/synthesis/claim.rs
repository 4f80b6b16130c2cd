//! What a certificate claims of a synthesis problem, and the problem that proves the claim.
//!
//! A claim is a strategy: Prover chooses productions, or Refuter chooses points. So a certificate keeps it among its
//! skeletons.

use std::sync::Arc;

use super::{Derivation, Filler, Function, Grammar, Point, Sample, Synthesis};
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
                choices.extend(bodies.iter().enumerate().map(|(i, body)| (label("function", i), vec![body.choice()])));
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
        let part = |key| certificate.skeletons.get(key).ok_or_else(|| Illegal(format!("it has no {key}")));
        if certificate.side == Side::Dual {
            let (choices, variables) = (part(POINTS_KEY)?.choices.get(&label("point", 0)), synthesis.variables());
            let point = |choice: &Choice| variables.iter().map(|v| Some((*v, constant(choice, *v, v.ty())?))).collect();
            let points = choices.into_iter().flatten().map(point).collect::<Option<Vec<Point>>>();
            return points.map(Claim::Points).ok_or_else(|| Illegal("a point lacks the value of a variable".into()));
        }
        let solution = part(SOLUTION_KEY)?;
        let body = |(number, function): (usize, &Function)| {
            let body = only(solution, label("function", number)).and_then(|choice| Body::read(function, choice));
            body.ok_or_else(|| Illegal(format!("the body of {} is outside its grammar", function.name)))
        };
        synthesis.functions.iter().enumerate().map(body).collect::<Result<_, _>>().map(Claim::Solution)
    }

    /// A problem that is valid if a solution is one, and whose dual is valid if the points allow none.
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
        let mut is_total = true;
        term.walk(|part| {
            is_total &= !matches!(part.top(), Kind::Div(_, d) | Kind::Mod(_, d) if !d.is_constant());
            is_total
        });
        let is_plain = is_total && term.is_quantifier_free() && !term.has_calls();
        (is_closed && is_plain && function.sort.admits(term.ty())).then_some(Body::Free(term))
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
        let fillers = holes.iter().enumerate().map(|(position, hole)| {
            let label = label("hole", position);
            match hole.nonterminal {
                Some(inner) => Derivation::read(grammar, inner, only(&choice.then, label)?).map(Filler::Derived),
                None => constant(choice, label, hole.variable.ty()).map(Filler::Constant),
            }
        });
        Some(Arc::new(Derivation { production, fillers: fillers.collect::<Option<_>>()? }))
    }
}

fn only(skeleton: &Skeleton, label: Var) -> Option<&Choice> {
    if let [choice] = &skeleton.choices.get(&label)?[..] { Some(choice) } else { None }
}

fn constant(choice: &Choice, label: Var, sort: Sort) -> Option<Term> {
    choice.terms.get(&label).copied().filter(|term| term.is_constant() && sort.admits(term.ty()))
}
