//! Linear and nested ranking functions by Farkas' lemma (Podelski and Rybalchenko, VMCAI 2004; Alias, Darte,
//! Feautrier and Gonnord, SAS 2010; Leike and Heizmann, LMCS 2015).
//!
//! A rank is a linear function with unknown coefficients. By Farkas' lemma, it is non-negative on a polyhedron exactly
//! when it is a non-negative combination of the polyhedron's constraints. So "the rank is bounded and falls on this
//! path" becomes a linear program over the coefficients and the multipliers of that combination.

use std::time::Instant;

use dashu_base::BitTest;
use saddle_ir::{Linear, Map, Model, Rational, Set, Sort, Term, Var};
use saddle_smt::{Solver, Stop};

use crate::common::numbers::{common_denominator, numbers_of};
use crate::common::transitions::{LocationId, Polyhedron};

/// How often a solution is asked to descend on one more path.
const IMPROVEMENTS: usize = 6;
/// With this many locations, one function for them all is tried first. Its linear program is far quicker to solve.
const MANY_LOCATIONS: usize = 32;
/// A number with more bits is taken for the limit of a machine type.
const LIMIT_BITS: usize = 30;

/// A path between two locations, with a polyhedron that contains its steps.
#[derive(Clone, Copy)]
pub struct Arc<'a> {
    pub from: LocationId,
    pub to: LocationId,
    pub shape: &'a Polyhedron,
}

/// A linear function for each location.
pub type Ranks = Map<LocationId, Term>;

/// An affine function of a path's dimensions. Each coefficient is a weighted sum of unknowns, and the key `None` has
/// the constant.
#[derive(Default)]
struct SymbolicSum {
    coefficients: Map<Option<Term>, Vec<(Term, Rational)>>,
}

impl SymbolicSum {
    /// Adds `unknown * factor * sum`.
    fn add(&mut self, unknown: Term, sum: &Linear, factor: &Rational) {
        for (dimension, coefficient) in sum.summands() {
            self.coefficients.entry(Some(*dimension)).or_default().push((unknown, coefficient * factor));
        }
        self.coefficients.entry(None).or_default().push((unknown, sum.constant() * factor));
    }

    fn shares_dimension(&self, row: &Linear) -> bool {
        row.summands().iter().any(|(dimension, _)| self.coefficients.contains_key(&Some(*dimension)))
    }

    /// A constraint on the unknowns under which the function is at least `least` on the polyhedron. It says that
    /// adding multiples of the polyhedron's rows cancels every dimension, and leaves a constant of at least `least`.
    fn at_least(mut self, least: Term, shape: &Polyhedron) -> Term {
        let mut constraints = Vec::new();
        let mut inequalities: Vec<&Linear> = shape.inequalities.iter().collect();
        let mut equations: Vec<&Linear> = shape.equations.iter().collect();
        // Only the rows that share dimensions with the function, directly or through others, can help.
        loop {
            let new_inequalities: Vec<_> = inequalities.extract_if(.., |row| self.shares_dimension(row)).collect();
            let new_equations: Vec<_> = equations.extract_if(.., |row| self.shares_dimension(row)).collect();
            if new_inequalities.is_empty() && new_equations.is_empty() {
                break;
            }
            for row in new_inequalities {
                let multiplier = unknown();
                constraints.push(multiplier.at_least(0));
                self.add(multiplier, row, &Rational::ONE);
            }
            for row in new_equations {
                self.add(unknown(), row, &Rational::ONE);
            }
        }

        self.coefficients.entry(None).or_default();
        for (dimension, summands) in self.coefficients {
            let total = Linear::new(summands, Rational::ZERO).into_term();
            constraints.push(if dimension.is_some() { total.equals(0) } else { total.at_least(least) });
        }
        Term::all(constraints)
    }
}

fn unknown() -> Term {
    Var::fresh("c", Sort::Real).term()
}

/// A linear function of one location's variables, whose coefficients and constant are unknowns.
struct UnknownRank {
    coefficients: Vec<(Var, Term)>,
    constant: Term,
}

/// An unknown rank for each location.
struct RankTemplate(Map<LocationId, UnknownRank>);

impl RankTemplate {
    /// Each location has unknowns of its own.
    fn new(variables: &Map<LocationId, Vec<Var>>) -> RankTemplate {
        let mut ranks = Map::default();
        for (location, variables) in variables {
            let coefficients = variables.iter().map(|variable| (*variable, unknown())).collect();
            ranks.insert(*location, UnknownRank { coefficients, constant: unknown() });
        }
        RankTemplate(ranks)
    }

    /// All locations share the constant, and the coefficient of each variable.
    fn uniform(variables: &Map<LocationId, Vec<Var>>) -> RankTemplate {
        let constant = unknown();
        let mut shared: Map<Var, Term> = Map::default();
        let mut ranks = Map::default();
        for (location, variables) in variables {
            let with_coefficient = |variable: &Var| (*variable, *shared.entry(*variable).or_insert_with(unknown));
            let coefficients = variables.iter().map(with_coefficient).collect();
            ranks.insert(*location, UnknownRank { coefficients, constant });
        }
        RankTemplate(ranks)
    }

    /// Adds `sign` times a location's rank, with `value` for each variable.
    fn add_to(&self, sum: &mut SymbolicSum, location: LocationId, sign: i64, value: impl Fn(Var) -> Linear) {
        let (rank, sign) = (&self.0[&location], Rational::from(sign));
        for (variable, coefficient) in &rank.coefficients {
            sum.add(*coefficient, &value(*variable), &sign);
        }
        sum.add(rank.constant, &Linear::default().with_constant(Rational::ONE), &sign);
    }

    /// The given sum plus the rank before the arc.
    fn plus_before(&self, mut sum: SymbolicSum, arc: Arc) -> SymbolicSum {
        self.add_to(&mut sum, arc.from, 1, |variable| variable.term().linear());
        sum
    }

    /// The rank before the arc.
    fn before(&self, arc: Arc) -> SymbolicSum {
        self.plus_before(SymbolicSum::default(), arc)
    }

    /// The rank before the arc minus the rank after it.
    fn fall(&self, arc: Arc) -> SymbolicSum {
        let mut sum = self.before(arc);
        self.add_to(&mut sum, arc.to, -1, |variable| arc.shape.after(variable));
        sum
    }

    /// The ranks with the model's values for the unknowns.
    fn solution(&self, model: &Model) -> Map<LocationId, Linear> {
        let mut functions = Map::default();
        for (location, rank) in &self.0 {
            let summands =
                rank.coefficients.iter().map(|(variable, unknown)| (variable.term(), model.number(*unknown)));
            functions.insert(*location, Linear::new(summands, model.number(rank.constant)));
        }
        functions
    }
}

/// Finds `depth` ranks over `variables` that form a nested ranking function of at least one arc.
///
/// On such an arc the first rank falls, each further rank falls when the one before it is negative, and the last is not
/// negative. On the other arcs no rank rises. For `while x > 0 { x += y; y -= 1 }` the ranks are `y + 1` and `x`.
pub fn nested_ranks(
    variables: &Map<LocationId, Vec<Var>>,
    arcs: &[Arc],
    depth: usize,
    solver: &mut Solver,
) -> Result<Option<Vec<Ranks>>, Stop> {
    // The limits of machine types seldom help, and their large numbers make the linear program many times as slow.
    let is_limit = |row: &Linear| row.constant().floor().bit_len() > LIMIT_BITS;
    if arcs.len() > 1 && arcs.iter().any(|arc| arc.shape.inequalities.iter().any(is_limit)) {
        let mut shapes: Vec<Polyhedron> = arcs.iter().map(|arc| arc.shape.clone()).collect();
        for shape in &mut shapes {
            shape.inequalities.retain(|row| !is_limit(row));
        }
        let without_limits: Vec<Arc> = arcs.iter().zip(&shapes).map(|(arc, shape)| Arc { shape, ..*arc }).collect();
        if let Some(ranks) = nested_ranks(variables, &without_limits, depth, solver)? {
            return Ok(Some(ranks));
        }
    }
    if depth == 1
        && variables.len() >= MANY_LOCATIONS
        && let Some(ranks) = solve_templates(&[RankTemplate::uniform(variables)], arcs, solver)?
    {
        return Ok(Some(ranks));
    }
    let templates: Vec<RankTemplate> = (0..depth).map(|_| RankTemplate::new(variables)).collect();
    solve_templates(&templates, arcs, solver)
}

/// Builds and solves the linear program. Each arc has a flag that says that the templates rank it.
fn solve_templates(templates: &[RankTemplate], arcs: &[Arc], solver: &mut Solver) -> Result<Option<Vec<Ranks>>, Stop> {
    let (mut constraints, mut flags) = (Vec::new(), Vec::new());
    for arc in arcs.iter().copied() {
        let (first, last) = (&templates[0], &templates[templates.len() - 1]);
        let (removed, fall) = (Var::fresh("removed", Sort::Bool).term(), unknown());
        constraints.extend([first.fall(arc).at_least(fall, arc.shape), fall.at_least(0)]);

        let mut descent = vec![fall.at_least(1), last.before(arc).at_least(Term::int(0), arc.shape)];
        for [earlier, later] in templates.array_windows() {
            descent.push(earlier.plus_before(later.fall(arc), arc).at_least(Term::int(1), arc.shape));
            if arcs.len() > 1 {
                constraints.push(removed | later.fall(arc).at_least(Term::int(0), arc.shape));
            }
        }
        constraints.push(removed.implies(Term::all(descent)));
        flags.push(removed);
    }

    let started = Instant::now();
    let best = solver.with(Term::all(constraints), |solver| model_with_many_flags(flags, solver))?;
    log::debug!("a linear program over {} paths took {:.6} s", arcs.len(), started.elapsed().as_secs_f64());
    Ok(best.map(|model| templates.iter().map(|template| integral(template.solution(&model))).collect()))
}

/// A model in which at least one flag is set. Each further query keeps the flags that are set, and asks for one more.
fn model_with_many_flags(mut unset: Vec<Term>, solver: &mut Solver) -> Result<Option<Model>, Stop> {
    let mut best = None;
    for _ in 0..=IMPROVEMENTS {
        solver.assert(Term::any(unset.iter().copied()));
        let Some(model) = solver.find_model()? else { break };
        for flag in unset.extract_if(.., |flag| model.holds(*flag)) {
            solver.assert(flag);
        }
        best = Some(model);
        if unset.is_empty() {
            break;
        }
    }
    Ok(best)
}

/// Scales up to whole coefficients, which keeps every fall at least 1.
fn integral(functions: Map<LocationId, Linear>) -> Ranks {
    let scale = common_denominator(functions.values().flat_map(numbers_of));
    functions.into_iter().map(|(location, function)| (location, function.scaled(&scale).into_term())).collect()
}

/// A nested ranking function of a single cycle, of the least depth up to `depth`.
pub fn rank_cycle(
    shape: &Polyhedron,
    variables: &[Var],
    depth: usize,
    solver: &mut Solver,
) -> Result<Option<Vec<Term>>, Stop> {
    rank_some_cycle([shape], variables, depth, solver)
}

/// A nested ranking function, of the least depth up to `depth`, of at least one of several cycles through one location.
/// It rises on none of the others.
pub fn rank_some_cycle<'a>(
    shapes: impl IntoIterator<Item = &'a Polyhedron>,
    variables: &[Var],
    depth: usize,
    solver: &mut Solver,
) -> Result<Option<Vec<Term>>, Stop> {
    let arcs: Vec<Arc> = shapes.into_iter().map(|shape| Arc { from: 0, to: 0, shape }).collect();
    let numeric: Set<Var> = variables.iter().copied().filter(|variable| variable.ty() != Sort::Bool).collect();
    let variables = Map::from_iter([(0, Vec::from_iter(numeric))]);
    for depth in 1..=depth {
        if let Some(ranks) = nested_ranks(&variables, &arcs, depth, solver)? {
            return Ok(Some(ranks.iter().map(|rank| rank[&0]).collect()));
        }
    }
    Ok(None)
}
