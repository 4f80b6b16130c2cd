//! The learner of `t-ice`: lexicographic, piecewise-linear rankings that fit sample transitions.
//!
//! Templates are stratified. Each stratum is finite, so samples exhaust it and the learner moves on.

use saddle_ir::certificate::Cut;
use saddle_ir::{Map, Model, Rational, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::farkas::Ranks;
use crate::common::transitions::{LocationId, State, System};

#[derive(Clone, Copy, Debug)]
struct Stratum {
    components: usize,
    /// Whether each component has two pieces, told apart by a learnt inequality.
    piecewise: bool,
    /// The bound on the sum of a function's coefficients, in absolute value.
    weight: i64,
}

fn stratum(level: usize) -> Stratum {
    const SHAPES: [(usize, bool, i64); 7] =
        [(1, false, 2), (2, false, 2), (1, true, 2), (3, false, 3), (2, true, 2), (1, true, 4), (4, false, 4)];
    let ((components, piecewise, weight), lap) = (SHAPES[level % SHAPES.len()], level / SHAPES.len());
    Stratum { components: components + lap / 2, piecewise, weight: weight << (2 * lap).min(20) }
}

/// A linear function whose coefficients are unknown integers.
struct Function {
    coefficients: Vec<(usize, Var, Term)>,
    constant: Term,
}

impl Function {
    fn at(&self, state: &State) -> Term {
        Term::sum(self.coefficients.iter().map(|(position, _, unknown)| *unknown * state.values[*position]))
            + self.constant
    }

    fn solution(&self, model: &Model) -> Term {
        Term::sum(self.coefficients.iter().map(|(_, v, unknown)| model.value(*unknown) * *v))
            + model.value(self.constant)
    }
}

/// One component at one location.
struct Piecewise {
    first: Function,
    /// Where the first function here is negative, the second replaces `first`.
    otherwise: Option<(Function, Function)>,
}

impl Piecewise {
    fn with(&self, value: impl Fn(&Function) -> Term) -> Term {
        let first = value(&self.first);
        self.otherwise.as_ref().map_or(first, |(test, second)| Term::ite(value(test).below(0), value(second), first))
    }
}

pub struct Learner<'a> {
    system: &'a System,
    locations: Set<LocationId>,
    /// The constants of the program, near which the constant of a function lies.
    anchors: Set<Rational>,
    level: usize,
    components: Vec<Map<LocationId, Piecewise>>,
    solver: Solver,
    /// How many samples the solver knows.
    known: usize,
}

impl<'a> Learner<'a> {
    pub fn new(system: &'a System, locations: Set<LocationId>, constants: Set<Rational>, budget: &Budget) -> Self {
        let largest = constants.iter().flat_map(|c| [c.clone(), -c]).max().unwrap_or_default();
        let anchors =
            constants.into_iter().chain([Rational::ZERO, largest * Rational::from(4)]).flat_map(|c| [-&c, c]).collect();
        let mut learner = Learner {
            system,
            locations,
            anchors,
            level: 0,
            components: Vec::new(),
            solver: Solver::new(budget),
            known: 0,
        };
        learner.enter_stratum();
        learner
    }

    fn enter_stratum(&mut self) {
        let stratum = stratum(self.level);
        log::debug!("t-ice: {stratum:?}");
        (self.solver, self.known) = (Solver::new(&self.solver.budget().clone()), 0);
        let mut piecewise = |location| {
            let mut function = || function(self.system, location, stratum.weight, &self.anchors, &mut self.solver);
            (location, Piecewise { first: function(), otherwise: stratum.piecewise.then(|| (function(), function())) })
        };
        self.components =
            (0..stratum.components).map(|_| self.locations.iter().copied().map(&mut piecewise).collect()).collect();
    }

    /// A ranking of the samples, from the lowest stratum that has one. Samples are only ever added.
    pub fn fit(&mut self, samples: &Set<(State, State)>) -> Result<Vec<Ranks>, Stop> {
        loop {
            for (from, to) in samples.iter().skip(self.known) {
                let value =
                    |component: &Map<_, Piecewise>, state: &State| component[&state.location].with(|f| f.at(state));
                self.solver.assert(lexicographic(self.components.iter().map(|c| (value(c, from), value(c, to)))));
            }
            self.known = samples.len();
            if let Some(model) = self.solver.find_model()? {
                let solved = |c: &Map<LocationId, Piecewise>| {
                    c.iter().map(|(id, p)| (*id, p.with(|f| f.solution(&model)))).collect()
                };
                return Ok(self.components.iter().map(solved).collect());
            }
            self.level += 1;
            self.enter_stratum();
        }
    }
}

/// That some component descends, and no earlier one rises. Each is given before and after a step.
pub fn lexicographic(components: impl DoubleEndedIterator<Item = (Term, Term)>) -> Term {
    components.rfold(Term::bool(false), |later, (before, after)| {
        Cut::descends(before, after) | (after.at_most(before) & later)
    })
}

fn function(
    system: &System,
    location: LocationId,
    weight: i64,
    anchors: &Set<Rational>,
    solver: &mut Solver,
) -> Function {
    let unknown = || Var::fresh("c", Sort::Int).term();
    let numeric = system.locations[location].variables.iter().enumerate().filter(|(_, v)| v.ty() != Sort::Bool);
    let function = Function { coefficients: numeric.map(|(i, v)| (i, *v, unknown())).collect(), constant: unknown() };
    let mut sizes = Vec::new();
    for (_, _, coefficient) in &function.coefficients {
        sizes.push(unknown());
        solver.assert(coefficient.at_most(sizes[sizes.len() - 1]) & (-*coefficient).at_most(sizes[sizes.len() - 1]));
        solver.assert(coefficient.at_most(weight) & coefficient.at_least(-weight));
    }
    solver.assert(Term::sum(sizes).at_most(weight));
    let offsets = anchors.iter().map(|anchor| function.constant - Term::number(anchor.clone()));
    solver.assert(Term::any(offsets.map(|offset| offset.at_most(weight) & offset.at_least(-weight))));
    function
}
