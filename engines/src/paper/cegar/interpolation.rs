//! Craig interpolants. Projection turns both formulas into cubes over the shared variables, and Farkas' lemma gives
//! a half-space between two cubes (Rybalchenko and Sofronie-Stokkermans, VMCAI 2007). Where it cannot, as for
//! divisibility, an unsatisfiable core of the first cube serves.

use saddle_ir::{Kind, Linear, Map, Model, Rational, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::projection::{linear_implicant, project_onto};

/// How many half-spaces may enclose one cube before a core does the rest.
const HALF_SPACES: usize = 4;
/// A longer cube is first cut down to Z3's own core.
const LONG_CUBE: usize = 24;

pub struct Interpolation {
    pub interpolant: Term,
    /// Its half-spaces, each moved as far toward the second formula as it can go.
    pub weakenings: Vec<Term>,
}

pub struct Interpolator {
    left: Solver,
    right: Solver,
    multipliers: Solver,
}

impl Interpolator {
    pub fn new(budget: &Budget) -> Interpolator {
        Interpolator { left: Solver::new(budget), right: Solver::new(budget), multipliers: Solver::new(budget) }
    }

    /// A formula over `shared` that `a` implies and that contradicts `b`.
    pub fn between(&mut self, a: Term, b: Term, shared: &Set<Var>) -> Result<Interpolation, Stop> {
        let cube = |formula: Term, model: &Model| {
            linear_implicant(Term::all(project_onto(|variable| shared.contains(&variable), formula, model)), model)
        };
        let Interpolator { left, right, multipliers } = self;
        let (mut cases, mut weakenings) = (Vec::new(), Vec::new());
        left.with(a, |left| {
            right.with(b, |right| {
                while let Some(model) = left.find_model()? {
                    let (own, mut case) = (cube(a, &model), Term::bool(true));
                    let mut core = minimal_core(&own, right)?;
                    let is_numeric = |literal: &&Term| row(**literal).is_some();
                    if core.iter().any(|literal| is_numeric(&literal)) {
                        case = Term::all(core.iter().filter(|literal| !is_numeric(literal)).copied());
                        for _ in 0..HALF_SPACES {
                            let Some(other) = right.model_of(case)? else { break };
                            let Some((strong, weak)) = half_space(&core, &cube(b, &other), multipliers)? else { break };
                            case = case & strong;
                            weakenings.push(weak);
                        }
                        core = right.with(case, |right| minimal_core(&core, right))?;
                    }
                    cases.push(case & Term::all(core));
                    left.assert(!cases[cases.len() - 1]);
                }
                Ok(())
            })
        })?;
        Ok(Interpolation { interpolant: Term::any(cases), weakenings })
    }
}

/// A minimal part of a cube, with its equations as two inequalities, that contradicts the solver's assertions.
fn minimal_core(cube: &[Term], solver: &mut Solver) -> Result<Vec<Term>, Stop> {
    let halves = |literal: &Term| match literal.top() {
        Kind::Eq(zero) if zero.linear().summands().iter().all(|(summand, _)| summand.as_var().is_some()) => {
            vec![zero.at_most(0), zero.at_least(0)]
        }
        _ => vec![*literal],
    };
    let mut core: Vec<Term> = cube.iter().flat_map(halves).collect();
    if solver.check_assuming(&core)? {
        return Err(Stop::gave_up("a projection is inexact"));
    }
    // Literals that relate variables are the likeliest to generalise, so they are the last to go.
    core.sort_by_cached_key(|literal| (literal.as_var().is_some(), literal.free_variables().len()));
    if core.len() > LONG_CUBE {
        let needed = solver.core();
        core.retain(|literal| needed.contains(literal));
    }
    for literal in core.clone() {
        let others: Vec<Term> = core.iter().copied().filter(|other| *other != literal).collect();
        if !solver.check_assuming(&others)? {
            core = others;
        }
    }
    Ok(core)
}

/// The sum that a comparison compares with zero.
fn row(literal: Term) -> Option<Linear> {
    if let Kind::Le(zero) | Kind::Lt(zero) | Kind::Eq(zero) = literal.top() { Some(zero.linear()) } else { None }
}

/// The strongest and the weakest of some parallel half-spaces that hold `inside` and miss `outside`.
fn half_space(inside: &[Term], outside: &[Term], solver: &mut Solver) -> Result<Option<(Term, Term)>, Stop> {
    let weighted = |cube: &[Term]| -> Vec<(Term, Linear, Term)> {
        cube.iter().filter_map(|l| Some((*l, row(*l)?, Var::fresh("weight", Sort::Real).term()))).collect()
    };
    let (inside, outside) = (weighted(inside), weighted(outside));
    let mut columns: Map<Term, Vec<Term>> = Map::default();
    let (mut constraints, mut constant, mut strict) = (Vec::new(), Vec::new(), Vec::new());
    for (literal, row, weight) in inside.iter().chain(&outside) {
        row.summands().iter().for_each(|(summand, c)| columns.entry(*summand).or_default().push(weight.scaled(c)));
        constant.push(weight.scaled(row.constant()));
        constraints.extend((!matches!(literal.top(), Kind::Eq(_))).then(|| weight.at_least(0)));
        strict.extend(matches!(literal.top(), Kind::Lt(_)).then_some(*weight));
    }
    let constant = Term::sum(constant);
    constraints.extend(columns.into_values().map(|column| Term::sum(column).equals(0)));
    constraints.extend([constant.at_least(0), (constant + Term::sum(strict)).at_least(1)]);
    let Some(model) = solver.model_of(Term::all(constraints))? else { return Ok(None) };
    let combination = |rows: &[(Term, Linear, Term)]| {
        let sum = rows.iter().fold(Linear::default(), |sum, (_, row, weight)| sum.plus(&model.number(*weight), row));
        let strict =
            rows.iter().any(|(l, _, weight)| matches!(l.top(), Kind::Lt(_)) && model.number(*weight) > Rational::ZERO);
        if strict { sum.into_term().below(0) } else { sum.into_term().at_most(0) }
    };
    Ok(Some((combination(&inside), !combination(&outside))))
}
