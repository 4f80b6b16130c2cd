//! Linear and nested ranking functions by Farkas' lemma (Podelski and Rybalchenko, VMCAI 2004; Alias, Darte,
//! Feautrier and Gonnord, SAS 2010; Leike and Heizmann, LMCS 2015).

use std::time::Instant;

use dashu_base::BitTest;
use saddle_ir::{Integer, Linear, Map, Model, Rational, Set, Sort, Term, Var, lcm};
use saddle_smt::{Solver, Stop};

use crate::common::transitions::{LocationId, Polyhedron};

/// How often a solution is asked to descend on one more path.
const IMPROVEMENTS: usize = 6;
/// With this many locations, one function for them all is tried first. Its program is far quicker to solve.
const MANY_LOCATIONS: usize = 32;
/// A number with more bits is taken for the limit of a machine type.
const LIMIT_BITS: usize = 30;

/// A path between two locations.
#[derive(Clone, Copy)]
pub struct Arc<'a> {
    pub from: LocationId,
    pub to: LocationId,
    pub shape: &'a Polyhedron,
}

/// A linear function for each location.
pub type Ranks = Map<LocationId, Term>;

/// An affine function of a path's dimensions whose coefficients are sums of unknowns. `None` is the constant.
#[derive(Default)]
struct Target(Map<Option<Term>, Vec<(Term, Rational)>>);

impl Target {
    fn add(&mut self, unknown: Term, sum: &Linear, factor: &Rational) {
        let parts = sum.summands().iter().map(|(dimension, c)| (Some(*dimension), c)).chain([(None, sum.constant())]);
        parts.for_each(|(dimension, c)| self.0.entry(dimension).or_default().push((unknown, c * factor)));
    }

    /// That the function is at least `least` on the polyhedron.
    fn at_least(mut self, least: Term, shape: &Polyhedron) -> Term {
        let mut constraints = Vec::new();
        let equations = shape.equations.iter().map(|row| (row, false));
        let mut rows: Vec<_> = shape.inequalities.iter().map(|row| (row, true)).chain(equations).collect();
        // Only the rows that share dimensions with the function, directly or through others, can help.
        loop {
            let touches =
                |row: &Linear| row.summands().iter().any(|(dimension, _)| self.0.contains_key(&Some(*dimension)));
            let connected: Vec<_> = rows.extract_if(.., |(row, _)| touches(row)).collect();
            if connected.is_empty() {
                break;
            }
            for (row, inequality) in connected {
                let multiplier = unknown();
                constraints.extend(inequality.then(|| multiplier.at_least(0)));
                self.add(multiplier, row, &Rational::ONE);
            }
        }
        self.0.entry(None).or_default();
        for (dimension, parts) in self.0 {
            let total = Linear::new(parts, Rational::ZERO).into_term();
            constraints.push(if dimension.is_some() { total.equals(0) } else { total.at_least(least) });
        }
        Term::all(constraints)
    }
}

fn unknown() -> Term {
    Var::fresh("c", Sort::Real).term()
}

/// Unknown coefficients for each location's variables, and its constant.
struct Template(Map<LocationId, (Vec<(Var, Term)>, Term)>);

impl Template {
    fn new(variables: &Map<LocationId, Vec<Var>>) -> Template {
        let of = |variables: &Vec<Var>| (variables.iter().map(|variable| (*variable, unknown())).collect(), unknown());
        Template(variables.iter().map(|(location, variables)| (*location, of(variables))).collect())
    }

    fn uniform(variables: &Map<LocationId, Vec<Var>>) -> Template {
        let (mut coefficients, constant) = (Map::<Var, Term>::default(), unknown());
        let mut coefficient = |variable: &Var| (*variable, *coefficients.entry(*variable).or_insert_with(unknown));
        Template(
            variables.iter().map(|(at, own)| (*at, (own.iter().map(&mut coefficient).collect(), constant))).collect(),
        )
    }

    fn add_to(&self, target: &mut Target, location: LocationId, sign: i64, value: impl Fn(Var) -> Linear) {
        let ((coefficients, constant), sign) = (&self.0[&location], Rational::from(sign));
        coefficients.iter().for_each(|(variable, unknown)| target.add(*unknown, &value(*variable), &sign));
        target.add(*constant, &Linear::default().with_constant(Rational::ONE), &sign);
    }

    fn before(&self, mut target: Target, arc: Arc) -> Target {
        self.add_to(&mut target, arc.from, 1, |variable| variable.term().linear());
        target
    }

    fn fall(&self, arc: Arc) -> Target {
        let mut target = self.before(Target::default(), arc);
        self.add_to(&mut target, arc.to, -1, |variable| arc.shape.after(variable));
        target
    }

    fn solution(&self, model: &Model) -> Map<LocationId, Linear> {
        let of = |(coefficients, constant): &(Vec<(Var, Term)>, Term)| {
            Linear::new(coefficients.iter().map(|(v, c)| (v.term(), model.number(*c))), model.number(*constant))
        };
        self.0.iter().map(|(location, function)| (*location, of(function))).collect()
    }
}

/// A sequence of `depth` ranks over `variables`, each of which no arc raises once the earlier ones have been cut, and
/// which together cut out at least one whole arc. On such an arc the first rank falls, each further rank falls when
/// the one before it is negative, and the last is not negative.
pub fn nested_ranks(
    variables: &Map<LocationId, Vec<Var>>,
    arcs: &[Arc],
    depth: usize,
    solver: &mut Solver,
) -> Result<Option<Vec<Ranks>>, Stop> {
    // The limits of machine types seldom help, and their large numbers make the program many times as slow.
    let is_limit = |row: &Linear| row.constant().floor().bit_len() > LIMIT_BITS;
    if arcs.len() > 1 && arcs.iter().any(|arc| arc.shape.inequalities.iter().any(is_limit)) {
        let mut shapes: Vec<Polyhedron> = arcs.iter().map(|arc| arc.shape.clone()).collect();
        shapes.iter_mut().for_each(|shape| shape.inequalities.retain(|row| !is_limit(row)));
        let lean: Vec<Arc> = arcs.iter().zip(&shapes).map(|(arc, shape)| Arc { shape, ..*arc }).collect();
        if let Some(ranks) = nested_ranks(variables, &lean, depth, solver)? {
            return Ok(Some(ranks));
        }
    }
    if depth == 1
        && variables.len() >= MANY_LOCATIONS
        && let Some(ranks) = fit(&[Template::uniform(variables)], arcs, solver)?
    {
        return Ok(Some(ranks));
    }
    fit(&(0..depth).map(|_| Template::new(variables)).collect::<Vec<_>>(), arcs, solver)
}

fn fit(templates: &[Template], arcs: &[Arc], solver: &mut Solver) -> Result<Option<Vec<Ranks>>, Stop> {
    let (mut constraints, mut flags) = (Vec::new(), Vec::new());
    for arc in arcs.iter().copied() {
        let (removed, fall) = (Var::fresh("removed", Sort::Bool).term(), unknown());
        constraints.extend([templates[0].fall(arc).at_least(fall, arc.shape), fall.at_least(0)]);
        let mut descent = vec![
            fall.at_least(1),
            templates[templates.len() - 1].before(Target::default(), arc).at_least(Term::int(0), arc.shape),
        ];
        for pair in templates.windows(2) {
            descent.push(pair[0].before(pair[1].fall(arc), arc).at_least(Term::int(1), arc.shape));
            if arcs.len() > 1 {
                constraints.push(removed | pair[1].fall(arc).at_least(Term::int(0), arc.shape));
            }
        }
        constraints.push(removed.implies(Term::all(descent)));
        flags.push(removed);
    }
    let started = Instant::now();
    let best = solver.with(Term::all(constraints), |solver| {
        let mut best = None;
        for _ in 0..=IMPROVEMENTS {
            solver.assert(Term::any(flags.iter().copied()));
            let Some(model) = solver.find_model()? else { break };
            flags.extract_if(.., |flag| model.holds(*flag)).for_each(|flag| solver.assert(flag));
            best = Some(model);
            if flags.is_empty() {
                break;
            }
        }
        Ok(best)
    })?;
    log::debug!("a linear program over {} paths took {:.6} s", arcs.len(), started.elapsed().as_secs_f64());
    Ok(best.map(|model| templates.iter().map(|template| integral(template.solution(&model))).collect()))
}

/// Scales up to whole coefficients, which keeps every fall at least 1.
fn integral(functions: Map<LocationId, Linear>) -> Ranks {
    let numbers = functions.values().flat_map(|f| f.summands().iter().map(|(_, c)| c).chain([f.constant()]));
    let scale = Rational::from(numbers.fold(Integer::ONE, |m, c| lcm(&m, &c.denominator().clone().into())));
    functions.into_iter().map(|(location, function)| (location, function.scaled(&scale).into_term())).collect()
}

/// Ranks of the least depth, up to `depth`, that cut out a single cycle.
pub fn rank_cycle(
    shape: &Polyhedron,
    variables: &[Var],
    depth: usize,
    solver: &mut Solver,
) -> Result<Option<Vec<Term>>, Stop> {
    let numeric: Set<Var> = variables.iter().copied().filter(|variable| variable.ty() != Sort::Bool).collect();
    let variables = Map::from_iter([(0, Vec::from_iter(numeric))]);
    for depth in 1..=depth {
        if let Some(ranks) = nested_ranks(&variables, &[Arc { from: 0, to: 0, shape }], depth, solver)? {
            return Ok(Some(ranks.iter().map(|rank| rank[&0]).collect()));
        }
    }
    Ok(None)
}
