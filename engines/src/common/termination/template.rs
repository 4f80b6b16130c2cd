//! Learns a lexicographic, piecewise-linear ranking function from sample transitions, for the engine `t-ice`.
//!
//! The function is a template with unknown integer coefficients, and each sample is a constraint on them. Templates
//! come in strata of growing size. Each stratum is finite, so samples exhaust it and the learner moves on.

use saddle_ir::certificate::Cut;
use saddle_ir::{Map, Model, Rational, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use crate::common::farkas::Ranks;
use crate::common::transitions::{LocationId, State, System};

/// The size of a template.
#[derive(Clone, Copy, Debug)]
struct Stratum {
    /// The length of the lexicographic tuple.
    components: usize,
    /// Whether each component has two pieces, told apart by a learnt inequality.
    piecewise: bool,
    /// The bound on the sum of a function's coefficients, in absolute value.
    weight: i64,
}

const FIRST_STRATA: [Stratum; 7] = [
    Stratum { components: 1, piecewise: false, weight: 2 },
    Stratum { components: 2, piecewise: false, weight: 2 },
    Stratum { components: 1, piecewise: true, weight: 2 },
    Stratum { components: 3, piecewise: false, weight: 3 },
    Stratum { components: 2, piecewise: true, weight: 2 },
    Stratum { components: 1, piecewise: true, weight: 4 },
    Stratum { components: 4, piecewise: false, weight: 4 },
];

/// The first strata repeat, each time with four times the weight, and every other time with one more component.
fn stratum(level: usize) -> Stratum {
    let Stratum { components, piecewise, weight } = FIRST_STRATA[level % FIRST_STRATA.len()];
    let repetition = level / FIRST_STRATA.len();
    Stratum { components: components + repetition / 2, piecewise, weight: weight << (2 * repetition).min(20) }
}

/// A linear function whose coefficients are unknown integers.
struct LinearTemplate {
    summands: Vec<Summand>,
    constant: Term,
}

struct Summand {
    variable: Var,
    /// The variable's position among those of its location.
    position: usize,
    coefficient: Term,
}

impl LinearTemplate {
    /// The function's value in a state, as a term over the unknowns.
    fn at(&self, state: &State) -> Term {
        Term::sum(self.summands.iter().map(|summand| summand.coefficient * state.values[summand.position]))
            + self.constant
    }

    /// The function with the model's values for the unknowns, as a term over the variables.
    fn solution(&self, model: &Model) -> Term {
        Term::sum(self.summands.iter().map(|summand| model.value(summand.coefficient) * summand.variable))
            + model.value(self.constant)
    }
}

/// One component at one location.
struct Piecewise {
    first: LinearTemplate,
    second: Option<SecondPiece>,
}

/// A function that replaces the first piece wherever `test` is negative.
struct SecondPiece {
    test: LinearTemplate,
    function: LinearTemplate,
}

impl Piecewise {
    /// The component as a term, given a term for each of its linear functions.
    fn to_term(&self, term_of: impl Fn(&LinearTemplate) -> Term) -> Term {
        let first = term_of(&self.first);
        match &self.second {
            Some(SecondPiece { test, function }) => Term::ite(term_of(test).below(0), term_of(function), first),
            None => first,
        }
    }
}

pub struct RankingLearner<'a> {
    system: &'a System,
    locations: Set<LocationId>,
    /// The constants of the program, near which the constant of a function lies.
    anchors: Set<Rational>,
    /// The number of the present stratum.
    level: usize,
    components: Vec<Map<LocationId, Piecewise>>,
    solver: Solver,
    /// How many samples the solver knows.
    known: usize,
}

impl<'a> RankingLearner<'a> {
    pub fn new(system: &'a System, locations: Set<LocationId>, constants: Set<Rational>, budget: &Budget) -> Self {
        let largest = constants.iter().flat_map(|c| [c.clone(), -c]).max().unwrap_or_default();
        let anchors =
            constants.into_iter().chain([Rational::ZERO, largest * Rational::from(4)]).flat_map(|c| [-&c, c]).collect();
        let mut learner = RankingLearner {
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

    /// Starts afresh, with a new solver and the templates of the present stratum.
    fn enter_stratum(&mut self) {
        let stratum = stratum(self.level);
        log::debug!("t-ice: {stratum:?}");
        self.solver = Solver::new(&self.solver.budget().clone());
        self.known = 0;
        self.components.clear();
        for _ in 0..stratum.components {
            let mut component = Map::default();
            for location in self.locations.clone() {
                let mut template = || self.new_template(location, stratum.weight);
                let first = template();
                let second =
                    if stratum.piecewise { Some(SecondPiece { test: template(), function: template() }) } else { None };
                component.insert(location, Piecewise { first, second });
            }
            self.components.push(component);
        }
    }

    /// Makes a template over a location's numeric variables, and asserts the bounds that leave it finitely many
    /// instances.
    fn new_template(&mut self, location: LocationId, weight: i64) -> LinearTemplate {
        let unknown = || Var::fresh("c", Sort::Int).term();
        let mut summands = Vec::new();
        for (position, variable) in self.system.locations[location].variables.iter().copied().enumerate() {
            if variable.ty() != Sort::Bool {
                summands.push(Summand { variable, position, coefficient: unknown() });
            }
        }
        let constant = unknown();

        let mut magnitudes = Vec::new();
        for Summand { coefficient, .. } in &summands {
            let magnitude = unknown();
            self.solver.assert(coefficient.at_most(magnitude) & (-*coefficient).at_most(magnitude));
            self.solver.assert(coefficient.at_most(weight) & coefficient.at_least(-weight));
            magnitudes.push(magnitude);
        }
        self.solver.assert(Term::sum(magnitudes).at_most(weight));

        let offsets = self.anchors.iter().map(|anchor| constant - Term::number(anchor.clone()));
        self.solver.assert(Term::any(offsets.map(|offset| offset.at_most(weight) & offset.at_least(-weight))));
        LinearTemplate { summands, constant }
    }

    /// A ranking of the samples, from the lowest stratum that has one. Samples are only ever added.
    pub fn fit(&mut self, samples: &Set<(State, State)>) -> Result<Vec<Ranks>, Stop> {
        loop {
            for (from, to) in samples.iter().skip(self.known) {
                let values = self.components.iter().map(|component| {
                    let value_in = |state: &State| component[&state.location].to_term(|template| template.at(state));
                    (value_in(from), value_in(to))
                });
                self.solver.assert(lexicographic(values));
            }
            self.known = samples.len();
            if let Some(model) = self.solver.find_model()? {
                let solution = |rank: &Piecewise| rank.to_term(|template| template.solution(&model));
                let ranks = |component: &Map<LocationId, Piecewise>| {
                    component.iter().map(|(location, rank)| (*location, solution(rank))).collect()
                };
                return Ok(self.components.iter().map(ranks).collect());
            }
            self.level += 1;
            self.enter_stratum();
        }
    }
}

/// That some component descends, and no earlier one rises. Each is given before and after a step.
pub fn lexicographic(components: impl DoubleEndedIterator<Item = (Term, Term)>) -> Term {
    let mut descends = Term::bool(false);
    for (before, after) in components.rev() {
        descends = Cut::descends(before, after) | (after.at_most(before) & descends);
    }
    descends
}
