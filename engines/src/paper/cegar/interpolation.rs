//! Craig interpolants of linear arithmetic, for the refinement step of CEGAR.
//!
//! Projection turns both formulas into cubes over the shared variables, and Farkas' lemma gives a half-space between
//! two cubes (Rybalchenko and Sofronie-Stokkermans, VMCAI 2007). Where it cannot, as for divisibility, an unsatisfiable
//! core of the first cube serves. The interpolant is a disjunction, with one case for each cube of the first formula.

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
    /// Holds the first formula, without the cases that are covered so far.
    left: Solver,
    /// Holds the second formula.
    right: Solver,
    /// Solves the linear programs for Farkas' multipliers.
    multipliers: Solver,
}

impl Interpolator {
    pub fn new(budget: &Budget) -> Interpolator {
        Interpolator { left: Solver::new(budget), right: Solver::new(budget), multipliers: Solver::new(budget) }
    }

    /// A formula over `shared` that `a` implies and that contradicts `b`.
    pub fn between(&mut self, a: Term, b: Term, shared: &Set<Var>) -> Result<Interpolation, Stop> {
        let Interpolator { left, right, multipliers } = self;
        let (mut cases, mut weakenings) = (Vec::new(), Vec::new());
        left.with(a, |left| {
            right.with(b, |right| {
                let mut separator = Separator { b, shared, right, multipliers, weakenings: &mut weakenings };
                while let Some(model) = left.find_model()? {
                    let case = separator.generalise(&shared_cube(a, &model, shared))?;
                    cases.push(case);
                    left.assert(!case);
                }
                Ok(())
            })
        })?;
        Ok(Interpolation { interpolant: Term::any(cases), weakenings })
    }
}

/// A convex cube over the shared variables that holds in the model, and lies within the formula's projection.
fn shared_cube(formula: Term, model: &Model, shared: &Set<Var>) -> Vec<Term> {
    linear_implicant(Term::all(project_onto(|variable| shared.contains(&variable), formula, model)), model)
}

/// Separates cubes from the second formula, `b`.
struct Separator<'a> {
    b: Term,
    shared: &'a Set<Var>,
    /// Holds `b`.
    right: &'a mut Solver,
    multipliers: &'a mut Solver,
    weakenings: &'a mut Vec<Term>,
}

impl Separator<'_> {
    /// A conjunction that the cube implies, and that contradicts `b`.
    fn generalise(&mut self, cube: &[Term]) -> Result<Term, Stop> {
        let core = minimal_core(cube, self.right)?;
        let is_comparison = |literal: &Term| compared_sum(*literal).is_some();
        if !core.iter().any(is_comparison) {
            return Ok(Term::all(core));
        }

        // Half-spaces replace the comparisons, each of which cuts off one more cube of `b`.
        let mut case = Term::all(core.iter().copied().filter(|literal| !is_comparison(literal)));
        for _ in 0..HALF_SPACES {
            let Some(model) = self.right.model_of(case)? else { break };
            let outside = shared_cube(self.b, &model, self.shared);
            let Some(half_spaces) = separating_half_spaces(&core, &outside, self.multipliers)? else { break };
            case = case & half_spaces.strongest;
            self.weakenings.push(half_spaces.weakest);
        }
        let still_needed = self.right.with(case, |right| minimal_core(&core, right))?;
        Ok(case & Term::all(still_needed))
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
fn compared_sum(literal: Term) -> Option<Linear> {
    if let Kind::Le(zero) | Kind::Lt(zero) | Kind::Eq(zero) = literal.top() { Some(zero.linear()) } else { None }
}

/// A comparison of `sum` with zero, and its unknown multiplier in Farkas' lemma.
struct WeightedComparison {
    literal: Term,
    sum: Linear,
    weight: Term,
}

impl WeightedComparison {
    fn is_strict(&self) -> bool {
        matches!(self.literal.top(), Kind::Lt(_))
    }
}

fn weighted_comparisons(cube: &[Term]) -> Vec<WeightedComparison> {
    let mut comparisons = Vec::new();
    for literal in cube.iter().copied() {
        if let Some(sum) = compared_sum(literal) {
            comparisons.push(WeightedComparison { literal, sum, weight: Var::fresh("weight", Sort::Real).term() });
        }
    }
    comparisons
}

/// The extremes of a family of parallel half-spaces.
struct HalfSpaces {
    strongest: Term,
    weakest: Term,
}

/// Parallel half-spaces that contain the cube `inside` and miss the cube `outside`.
///
/// It looks for weights with which the comparisons of both cubes add up to a contradiction: the variables cancel, and
/// what is left is `c <= 0` for a positive `c`, or `0 < 0`. Each cube's share of that sum is a half-space.
fn separating_half_spaces(inside: &[Term], outside: &[Term], solver: &mut Solver) -> Result<Option<HalfSpaces>, Stop> {
    let (inside, outside) = (weighted_comparisons(inside), weighted_comparisons(outside));
    let mut columns: Map<Term, Vec<Term>> = Map::default();
    let (mut constraints, mut constants, mut strict_weights) = (Vec::new(), Vec::new(), Vec::new());
    for comparison in inside.iter().chain(&outside) {
        let WeightedComparison { literal, sum, weight } = comparison;
        for (summand, coefficient) in sum.summands() {
            columns.entry(*summand).or_default().push(weight.scaled(coefficient));
        }
        constants.push(weight.scaled(sum.constant()));
        if !matches!(literal.top(), Kind::Eq(_)) {
            constraints.push(weight.at_least(0));
        }
        if comparison.is_strict() {
            strict_weights.push(*weight);
        }
    }
    let constant = Term::sum(constants);
    constraints.extend(columns.into_values().map(|column| Term::sum(column).equals(0)));
    constraints.extend([constant.at_least(0), (constant + Term::sum(strict_weights)).at_least(1)]);

    let Some(model) = solver.model_of(Term::all(constraints))? else { return Ok(None) };
    Ok(Some(HalfSpaces { strongest: weighted_sum(&inside, &model), weakest: !weighted_sum(&outside, &model) }))
}

/// The inequality that the comparisons add up to, with the model's weights.
fn weighted_sum(comparisons: &[WeightedComparison], model: &Model) -> Term {
    let mut sum = Linear::default();
    let mut is_strict = false;
    for comparison in comparisons {
        let weight = model.number(comparison.weight);
        sum = sum.plus(&weight, &comparison.sum);
        is_strict |= comparison.is_strict() && weight > Rational::ZERO;
    }
    if is_strict { sum.into_term().below(0) } else { sum.into_term().at_most(0) }
}
